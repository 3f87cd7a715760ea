"""Draws planned tasks and hidden failures, and says which of them the manual allows."""

import calendar
import datetime as dt

from crosscheck.reference.quantities import MONTH, YEAR, date, days, listed
from crosscheck.reference.structure import assets_in
from crosscheck.reference.tasks import AS_GOOD_AS_NEW, renews, tasks_of

NAMES = ["flush", "tune", "reline"]


def on_day(plant, day):
    return str(date(plant["start"]) + dt.timedelta(round(day)))


def moment(dice, plant, low, high):
    stated = dice.duration(low, high)
    return on_day(plant, days(stated)) if "start" in plant and dice.chance(0.5) else stated


def turns(dice, plant):
    first = moment(dice, plant, 10, 300)
    return dice.maybe(0.25, first=first) | dice.maybe(0.35, stagger=dice.chance(0.5))


def has_terms(keys):
    return bool({"season", "shocks", "drift"} & set(keys.get("failures", ())))


def can_be_renewed_in_part(keys):
    modes = keys.get("modes", {"only": keys}).values()
    is_ageing = any(mode.get("failures", {}).get("process") == "power_law" for mode in modes)
    reduces_intensity = keys.get("repair_effect", {}).get("model") in ("ari", "ari1")
    return is_ageing and not (reduces_intensity or has_terms(keys))


def can_be_hidden(keys):
    policies = keys.get("choices", {}).get("policies", ())
    sees_failures = any(
        policy.startswith(("age_", "condition_", "failure_")) for policy in policies
    )
    return not ({"inspection", "replace_at"} & set(keys) or sees_failures or has_terms(keys))


def repairs_in_use(keys):
    if "cycle" in keys:
        return [entry["repair"] for entry in keys["cycle"]]
    modes = keys.get("modes", {"only": {}})
    return [f"{name} repair" if "repair" in mode else "repair" for name, mode in modes.items()]


def maintenance(dice, keys, assets, plant):
    names = dice.some(NAMES, most=dice.pick(1, 2, 3))
    return dice.one_or_list([task(dice, name, keys, assets, plant) for name in names])


def task(dice, name, keys, assets, plant):
    effects = [{}, {"effect": "none"}, {"effect": AS_GOOD_AS_NEW}]
    if can_be_renewed_in_part(keys):
        effects += [{"effect": dice.fraction(0.2, 0.8)}, {"effect": dice.share(0.2, 0.8)}] * 2
    effect = dice.pick(*effects)
    duration = dice.distribution(3, 15, fixed=0.6)
    if dice.chance(0.12):
        duration = dice.pick(*repairs_in_use(keys))
    kind = dice.pick("date", "frequent", "periodic", "periodic", "yearly")
    if kind == "date":
        by_asset = {asset: moment(dice, plant, 5, 360) for asset in dice.some(assets)}
        is_by_asset = len(assets) > 1 and dice.chance(0.5)
        timing = {"date": by_asset if is_by_asset else moment(dice, plant, 5, 360)}
        return {"name": name, "duration": duration} | timing | effect
    if kind == "frequent":
        every, duration = dice.duration(6, 27), dice.distribution(1, 3, fixed=0.6)
    elif kind == "yearly":
        every = dice.pick("1 year", "1 year", dice.duration(370, 500))
    else:
        every = dice.duration(30, 300)
    timing = {"every": every} | turns(dice, plant)
    timing |= dice.maybe(0.7 if kind == "yearly" else 0.25, season=season(dice, days(every)))
    return {"name": name, "duration": duration} | timing | effect


def season(dice, every):
    """A season must hold a whole period of a task that comes more often than yearly."""
    fewest_months = int(every / MONTH) + 1 if every < YEAR - 1e-6 else 1
    first = dice.pick(*range(12))
    last = (first + dice.pick(*range(min(fewest_months, 12), 13)) - 1) % 12
    names = dice.pick(calendar.month_name, calendar.month_abbr, range(13))
    return {"from": names[first + 1], "to": names[last + 1]}


def hidden(dice, plant):
    every = dice.duration(7, 27) if dice.chance(0.2) else dice.duration(30, 120)
    keys = {"tested_every": every} | turns(dice, plant)
    duration = dice.distribution(1, 4, fixed=0.6)
    return keys | dice.maybe(0.5, duration=duration, coverage=dice.share(0.5, 0.95))


def add_prices(dice, keys):
    """Price each task that has no price yet, in the task itself or under `costs`."""
    written = {task["name"]: task for task in listed(keys.get("maintenance"))}
    if keys.get("hidden"):
        written["test"] = keys["hidden"]
    for name, stated in written.items():
        if name in keys["costs"] or "cost" in stated:
            continue
        if dice.chance(0.6):
            stated["cost"] = dice.price(400)
        else:
            keys["costs"][name] = dice.price(400)


def add_partners(dice, plant, whole):
    """Let some tasks of a plant wait for other members of their group."""
    for group in whole["groups"].values():
        for name in (name for name in group["of"] if name in plant["components"]):
            assets = assets_in(whole, name)
            options = [member for member in group["of"] if member != name or len(assets) > 1]
            for stated in listed(plant["components"][name].get("maintenance")):
                if options and dice.chance(0.5):
                    stated["waits_for"] = dice.one_or_list(dice.some(options))


def are_allowed(plant):
    """Say whether a changed plant's tasks go with its models and its groups."""
    groups = [set(assets_in(plant, group["of"])) for group in plant["groups"].values()]
    inspected = [
        name
        for group in plant["groups"].values()
        for name in group.get("inspections", {}).get("components", ())
    ]
    for name, keys in plant["components"].items():
        if "hidden" in keys and (name in inspected or not can_be_hidden(keys)):
            return False
        for stated in tasks_of(keys).values():
            together = set(assets_in(plant, [name, *listed(stated.get("waits_for"))]))
            if "waits_for" in stated and not any(together <= members for members in groups):
                return False
            if not (renews(stated) or stated["effect"] == "none" or can_be_renewed_in_part(keys)):
                return False
    return True
