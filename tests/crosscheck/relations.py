"""Other ways to write a plant, which must give the same results. They need no reference.

Each relation returns the other plant, or None if it does not apply.
"""

import copy
import json
import math
import re

import pandas as pd

from crosscheck.reference.changes import BY_ASSET, ChangedPlant, spelt_out
from crosscheck.reference.demand import cycles_of, in_long_form, mean_demand
from crosscheck.reference.quantities import days, days_in, flow, is_prior, listed, volume
from crosscheck.reference.tasks import AS_GOOD_AS_NEW, tasks_of
from crosscheck.strategy.dependence import can_join_a_group, free_components
from crosscheck.strategy.tasks import has_terms

TIME_KEYS = ("scale", "value", "resistance")
NEW_NAMES = {
    "pump": "screen",
    "filter": "basin",
    "mixer": "dosing",
    "stage": "step",
    "good": "zero",
    "worn": "one",
    "leak": "wear",
    "patch": "weld",
    "minor": "small",
    "flush": "wash",
}


def walked(value, rewrite, key=None):
    """Rewrite each value of a plant, the innermost first."""
    if isinstance(value, dict):
        value = {name: walked(inner, rewrite, name) for name, inner in value.items()}
    elif isinstance(value, list):
        value = [walked(inner, rewrite) for inner in value]
    return rewrite(key, value)


def with_new_names(text):
    return re.sub(rf"\b({'|'.join(NEW_NAMES)})", lambda match: NEW_NAMES[match[0]], text)


def renamed(plant):
    return json.loads(with_new_names(json.dumps(plant)))


def reordered(plant):
    """The order of states, modes, a cycle and a group's members has a meaning. No other has."""

    def reverse(key, value):
        if key in ("series", "parallel", "and", "or") and isinstance(value, list):
            return value[::-1]
        is_mapping = key in (None, "components", "blocks", "network", "groups", "costs", "repairs")
        return dict(reversed(value.items())) if is_mapping and isinstance(value, dict) else value

    return walked(plant, reverse)


def in_other_units(plant):
    def convert(key, value):
        if isinstance(value, dict) and "time_unit" in value:
            return distribution_in_minutes(value)
        if isinstance(value, str) and key != "target":
            if re.fullmatch(r"[\d.]+ (hours|d|days?|weeks|months|years?)", value):
                return f"{days(value) * 1440!r} minutes"
            if re.fullmatch(r"[\d.e-]+ (m3/.|l/s|Ml/d|gpm|MGD)", value):
                return f"{flow(value) / 3.6!r} l/s"
            if re.fullmatch(r"[\d.e+-]+ (m3|Ml|gal|MG)", value):
                return f"{volume(value) / 1000!r} Ml"
        return value

    return walked(plant, convert)


def distribution_in_minutes(distribution):
    if any(map(is_prior, distribution.values())):
        return distribution
    factor = days_in(distribution["time_unit"]) * 1440
    times = {key: distribution[key] * factor for key in TIME_KEYS if key in distribution}
    logs = {"mu": distribution["mu"] + math.log(factor)} if "mu" in distribution else {}
    return distribution | times | logs | {"time_unit": "minutes"}


def as_a_file(plant):
    """Return the plain file of a plant whose components list their assets."""
    components = {
        name: {
            key: value
            for key, value in component.items()
            if key != "count" and (value or key not in BY_ASSET)
        }
        for name, component in plant["components"].items()
    }
    keys = {
        key: value
        for key, value in plant.items()
        if key not in ("changes", "scenarios") and value != {}
    }
    return keys | {"components": components}


def split(plant):
    """Make a component of each asset of one whose assets share no draw, shock or turns."""
    whole = ChangedPlant(plant).plant
    for name, keys in whole["components"].items():
        text, assets = json.dumps(keys), keys["assets"]
        shares_draws = any(
            word in text for word in ('"prior"', '"between"', '"evidence"', '"overhaul": {')
        )
        ties = [[other["needs"], other.get("damage")] for other in whole["components"].values()]
        ties += [other.get("maintenance") for other in whole["components"].values()]
        is_staggered = keys.get("inspection", {}).get("stagger") or any(
            task["stagger"] for task in tasks_of(keys).values()
        )
        is_tied = f'"{name}"' in json.dumps(ties) or '"network"' in json.dumps(whole)
        if len(assets) > 1 and not (shares_draws or is_tied or is_staggered or has_terms(keys)):
            return None if "changes" in plant else split_up(whole, name)
    return None


def split_up(whole, name):
    keys = whole["components"].pop(name)
    parts = {f"part {asset}": asset for asset in keys["assets"]}

    def expand(key, value):
        if key == "components" and name in value:
            return {
                other: entry for other, entry in value.items() if other != name
            } | dict.fromkeys(parts, value[name])
        if isinstance(value, list) or key in ("of", "induces"):
            return [new for old in listed(value) for new in (parts if old == name else [old])]
        return value

    whole |= {
        key: walked(whole[key], expand) for key in ("blocks", "system", "groups", "common_causes")
    }
    for part, asset in parts.items():
        by_asset = {
            key: {asset: keys[key][asset]} if asset in keys[key] else {} for key in BY_ASSET
        }
        whole["components"][part] = keys | by_asset | {"assets": [asset]}
    return as_a_file(whole)


def in_a_group_with_no_coupling(plant):
    free = free_components(ChangedPlant(plant).plant, "groups")
    names = [name for name, keys in free.items() if can_join_a_group(keys)]
    if not names:
        return None
    change = {"groups": {"idle": {"of": names, "crews": 20}}}
    if "changes" in plant:
        return plant | {"changes": [*listed(plant["changes"]), change]}
    return plant | {"groups": plant.get("groups", {}) | change["groups"]}


def with_a_change_of_nothing(plant):
    """State again what is so already."""
    changed = ChangedPlant(plant)
    whole = as_a_file(changed.plant)
    restated_keys = (
        "model",
        "failures",
        "life",
        "repair",
        "states",
        "cycle",
        "inspection",
        "overhaul",
        "maintenance",
        "hidden",
        "costs",
    )
    change = {key: whole[key] for key in ("groups", "common_causes", "demand") if key in whole}
    if "storage" in whole and not any(delivery.tank for delivery in changed.deliveries):
        change["storage"] = {"volume": whole["storage"]["volume"]}
    # To state a stretched distribution again would end its stretch, which is a change.
    stretched = {name for factors in changed.stretches for name in factors}
    change["components"] = {
        name: {key: keys[key] for key in restated_keys if key in keys}
        for name, keys in whole["components"].items()
        if name not in stretched
    }
    failing = [name for name, keys in whole["components"].items() if keys["model"] != "average"]
    change["stretch"] = {name: {"repairs": 1} for name in failing}
    return plant | {"scenarios": {"nothing": copy.deepcopy(change)}}


def with_the_scenario_decided(plant):
    decided = [*listed(plant.get("changes")), *plant["scenarios"].values()]
    return {key: value for key, value in plant.items() if key != "scenarios"} | {"changes": decided}


def with_the_scenario_in_the_file(plant):
    """A file has no words for deliveries and stretches, and would give the past its new keys."""
    changed = ChangedPlant(plant, *plant["scenarios"].values())
    has_deliveries = any(
        delivery.added or delivery.replaced or delivery.tank for delivery in changed.deliveries
    )
    resizes_the_tank = "reservoir" in plant and changed.plant.get("demand") != plant.get("demand")
    rewrites_the_past = any(
        keys != changed.past[name] and (keys["start"] or keys["model"] == "smp")
        for name, keys in changed.plant["components"].items()
        if name in changed.past and (keys["age"] or keys["installed"] or keys["start"])
    )
    leaves_out = any(
        keys["assets"] != changed.plant["components"].get(name, {}).get("assets")
        for name, keys in changed.past.items()
    )
    if (
        has_deliveries
        or any(changed.stretches)
        or rewrites_the_past
        or leaves_out
        or resizes_the_tank
    ):
        return None
    return as_a_file(changed.plant)


def with_retired_assets(plant):
    """Give each component one more asset, which is retired."""
    components = copy.deepcopy(plant["components"])
    for name, keys in components.items():
        assets = spelt_out(name, keys)["assets"]
        # A second asset would give the pooling of a single one a meaning.
        if len(assets) > 1 or "pooling" not in keys:
            keys.pop("count", None)
            keys["assets"] = [f"old {name}", *assets]
            keys["retired"] = {f"old {name}": "2020-02-29", assets[0]: "no"}
    return plant | {"components": components} if components != plant["components"] else None


def in_running_time(plant):
    """Let assets run for part of the time, and make their times up as much shorter."""
    components = copy.deepcopy(plant["components"])
    changed = {
        name for change in listed(plant.get("changes")) for name in change.get("components", ())
    }
    for name, keys in components.items():
        holders = [keys, *keys.get("modes", {}).values()]
        places = [
            (holder, key) for holder in holders for key in ("life", "failures") if key in holder
        ]
        places += [(keys["states"], state) for state in keys.get("states", ())]
        shorter = [as_running_time(holder[key]) for holder, key in places]
        if places and all(shorter) and name not in changed and keys.get("clock") != "calendar":
            keys["running"] = "6 hours a day"
            for (holder, key), distribution in zip(places, shorter, strict=True):
                holder[key] = distribution
    return plant | {"components": components} if components != plant["components"] else None


def as_running_time(distribution):
    """Return a time up at a quarter of its length, unless a prior holds that length."""
    if isinstance(distribution, str):
        return f"{days(distribution) / 4!r} days"
    lengths = {key: distribution[key] for key in (*TIME_KEYS, "mu") if key in distribution}
    if any(map(is_prior, lengths.values())):
        return None
    return distribution | {
        key: value - math.log(4) if key == "mu" else value / 4 for key, value in lengths.items()
    }


def with_a_tank_of_no_volume(plant):
    if "demand" not in plant or {"storage", "reservoir"} & set(plant):
        return None
    return plant | {"storage": {"volume": 0}}


def with_the_reservoir_as_storage(plant):
    if not {"demand", "reservoir"} <= set(plant):
        return None
    held = 24 * days(plant["reservoir"]) * mean_demand(plant)
    has_unit = isinstance(in_long_form(plant["demand"])["flow"], str)
    others = {key: value for key, value in plant.items() if key != "reservoir"}
    return others | {"storage": {"volume": f"{held!r} m3" if has_unit else held}}


def with_overhauls_as_tasks(plant):
    """A change names an `overhaul` by that key, so plants with changes keep theirs."""
    components = copy.deepcopy(plant["components"])
    for keys in components.values():
        if "overhaul" in keys and "changes" not in plant:
            task = {"name": "overhaul", "effect": AS_GOOD_AS_NEW} | keys.pop("overhaul")
            keys["maintenance"] = [task, *listed(keys.get("maintenance"))]
    return plant | {"components": components} if components != plant["components"] else None


def with_a_flat_profile(plant):
    if "demand" not in plant or cycles_of(plant["demand"]):
        return None
    flat = {"hour": [2] * 24, "weekday": [0.25] * 7, "season": [2] * 12}
    return plant | {"demand": in_long_form(plant["demand"]) | {"profile": flat}}


def with_the_profile_as_a_table(plant):
    """A table of a week has no season."""
    cycles = cycles_of(plant.get("demand"))
    if not cycles or "season" in cycles:
        return None
    week = [
        of_the_day * of_the_hour
        for of_the_day in cycles.get("weekday", [1] * 7)
        for of_the_hour in cycles.get("hour", [1] * 24)
    ]
    return plant | {"demand": plant["demand"] | {"profile": pd.DataFrame({"factor": week})}}


OF_A_PLANT = [
    renamed,
    reordered,
    in_other_units,
    split,
    in_a_group_with_no_coupling,
    with_a_change_of_nothing,
]
SHORT_FORMS = [
    with_a_tank_of_no_volume,
    with_the_reservoir_as_storage,
    with_overhauls_as_tasks,
    with_a_flat_profile,
    with_the_profile_as_a_table,
]
OF_A_SCENARIO = [with_the_scenario_in_the_file, with_the_scenario_decided]
WITH_FURTHER_KEYS = [with_retired_assets, in_running_time]
"""These bring in keys that the strategy does not draw."""


def relations_for(plant):
    """Return those that apply."""
    candidates = (
        OF_A_SCENARIO if "scenarios" in plant else OF_A_PLANT + WITH_FURTHER_KEYS + SHORT_FORMS
    )
    return [relation for relation in candidates if relation(plant)]
