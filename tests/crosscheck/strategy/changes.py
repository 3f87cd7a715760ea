"""Draws a change, which serves as a scenario or as one of a plant's `changes`.

Each function returns some keys of a change, or None if the plant gives no occasion for them.
"""

import json

from crosscheck.reference.changes import ChangedPlant
from crosscheck.reference.demand import in_long_form
from crosscheck.reference.quantities import flow, listed
from crosscheck.reference.structure import assets_in
from crosscheck.reference.tasks import tasks_of
from crosscheck.strategy import blocks, components, dependence, supply, tasks


def change(dice, written):
    """Return a change of one or two kinds, to a plant after the changes that it already has."""
    before, combined = ChangedPlant(written), {}
    kinds = [adding, adding, replacing, replacing, stretching, stretching, leaving_out]
    kinds += [other_keys] * 5 + [new_component, regrouping, regrouping, other_cause, other_blocks]
    kinds += [other_tasks] * 2 + [other_demand, other_tank] * 3
    kinds_left = dice.pick(1, 1, 2)
    for _ in range(20):
        keys = dice.pick(*kinds)(dice, ChangedPlant(written, combined).plant, before)
        if keys and go_together(combined, keys) and is_sound(written, combined | keys):
            combined |= keys
            kinds_left -= 1
            if not kinds_left:
                break
    if "economics" in written and {"add", "replace"} & set(combined):
        combined |= dice.maybe(0.3, investment=dice.price(8000))
    if "investment" in combined:
        combined |= dice.maybe(0.6, service_life=dice.duration(200, 1500))
    return combined


def go_together(first, second):
    """The manual leaves open in which order one change's keys apply, where that would matter."""
    alone = {"without", "blocks", "system"}
    if first and alone & {*first, *second}:
        return False
    text = json.dumps([first.get("components"), second.get("components")])
    renames = "add" in {*first, *second} and ("replace" in {*first, *second} or '"age"' in text)
    stretches_what_goes = "stretch" in {*first, *second} and ": null" in text
    return not (
        set(first) & set(second) or renames or stretches_what_goes or (first and '"model"' in text)
    )


def is_sound(written, keys):
    after = ChangedPlant(written, keys)
    late = [asset for asset, day in after.bought.items() if day]
    serves = blocks.serves(after.plant) and blocks.serves(after.plant, absent=late)
    return serves and tasks.are_allowed(after.plant)


def when(dice, before):
    """Deliveries come in the order of their changes."""
    latest = max((delivery.day for delivery in before.deliveries), default=0)
    if not any(
        delivery.added or delivery.replaced for delivery in before.deliveries
    ) and dice.chance(0.3):
        return {}
    return {"after": f"{round(latest + 1 + dice.between(0.1, 0.7) * (355 - latest))} days"}


def failing(plant):
    return {
        name: component
        for name, component in plant["components"].items()
        if component["model"] != "average"
    }


def adding(dice, plant, before):
    if names := [name for name in plant["components"] if name in blocks.all_names(plant)]:
        return {"add": {dice.pick(*names): dice.pick(1, 1, 1, 2)}} | when(dice, before)
    return None


def replacing(dice, plant, before):
    if not failing(plant):
        return None
    name = dice.pick(*failing(plant))
    assets = plant["components"][name]["assets"]
    names = dice.some(assets) if len(assets) > 1 and dice.chance(0.6) else [name]
    duration = dice.maybe(0.6, duration=dice.distribution(5, 20, fixed=0.6))
    return {"replace": dice.one_or_list(names)} | duration | when(dice, before)


def stretching(dice, plant, before):
    if not failing(plant):
        return None
    name, keys = dice.pick(*failing(plant).items())
    parts = [key for key in ("failures", "life", "overhaul", "replacement") if key in keys]
    parts += [*keys.get("states", ()), *keys.get("modes", ()), *components.repairs_of(keys)]
    parts += [
        task_name
        for task_name, task in tasks_of(keys).items()
        if task_name in tasks.NAMES and task["duration"] not in components.repairs_of(keys)
    ]
    stretched = dice.some([*parts, "repairs", "repairs"], most=2)
    return {"stretch": {name: {part: dice.pick(0.6, 0.75, 1.5, 2) for part in stretched}}}


def leaving_out(dice, plant, before):
    """Leave out an asset of several, or a member of the system's series, that nothing needs."""
    system = plant["system"]
    all_keys = plant["components"].values()
    members = system.get("series", system.get("or", []))
    names = [member for member in members if isinstance(member, str) and len(members) > 1]
    names += [keys["assets"][-1] for keys in all_keys if len(keys["assets"]) > 2]
    ties = [[keys["needs"], keys.get("damage"), keys.get("maintenance")] for keys in all_keys]
    ties += [plant["groups"], plant["common_causes"], before.deliveries]
    if names and "network" not in json.dumps([system, plant["blocks"]]):
        name = dice.pick(*names)
        gone = set(before.owner) - set(ChangedPlant(plant | {"changes": {"without": name}}).owner)
        mentions = {*gone, *(before.owner[asset] for asset in gone)}
        is_named = name in before.owner and name in blocks.all_names(plant)
        if not (is_named or any(f'"{mention}"' in json.dumps(ties) for mention in mentions)):
            return {"without": dice.one_or_list([name])}
    return None


def other_keys(dice, plant, before):
    if not failing(plant):
        return None
    name, keys = dice.pick(*failing(plant).items())
    options = [{"overhaul": components.overhaul(dice, plant)}]
    if "overhaul" in keys:
        options += [{"overhaul": None}, {"overhaul": {"every": dice.duration(150, 500)}}]
    at_start = [asset for asset in keys["assets"] if asset not in before.bought]
    if len(at_start) > 1 and not (keys["start"] or keys["installed"]):
        options += [{"age": {dice.pick(*at_start): components.age(dice, keys)}}] * 2
    if "costs" in keys:
        options += [{"costs": {"failure": {"insurer": dice.amount(3000)}}}]
    if keys["capacity"] and len(keys["assets"]) > 1:
        options += [{"capacity": {keys["assets"][0]: dice.flow(700)}}]
    if keys["model"] == "smp":
        options += of_states(dice, keys)
    else:
        options += of_modes(dice, name, keys, before)
    return {"components": {name: dice.pick(*options)}}


def of_states(dice, keys):
    states, inspection = list(keys["states"]), keys.get("inspection")
    options = [
        {"states": {dice.pick(*states): dice.distribution(30, 120, fixed=0)}},
        {"repairs": {dice.pick(*keys["repairs"]): components.repair(dice)}},
        {"cycle": [entry | {"times": dice.pick(1, 2, 3)} for entry in keys["cycle"]]},
    ]
    for state in states:
        if f"running in {state}" in keys.get("costs", ()):
            options += [{"costs": {f"running in {state}": dice.pick(None, dice.amount(9000))}}]
    if inspection:
        options += [{"inspection": None}, {"inspection": {"every": dice.duration(30, 150)}}]
        options += [{"inspection": {"misjudged": {states[-1]: 0.5}}}]
    elif len(states) > 1:
        in_cycle = [entry["repair"] for entry in keys["cycle"]]
        options += [{"inspection": components.inspection(dice, states, in_cycle)}] * 4
    return options


def of_modes(dice, name, keys, before):
    options = [{"repair": components.repair(dice)}]
    if "life" in keys and "pooling" not in keys:
        options += [{"life": dice.distribution(60, 200, fixed=0)}]
        if not (keys["start"] or any(name in factors for factors in before.stretches)):
            options += [{"model": "nhpp", "failures": dice.process(60, 200)}]
    if keys["model"] == "renewal":
        options += [{"replace_at": dice.duration(60, 200)}]
    else:
        options += [{"clock": "operating" if keys.get("clock") == "calendar" else "calendar"}]
    if "repair_effect" in keys:
        options += [{"repair_effect": {"efficiency": dice.between(0.1, 0.9)}}]
    return options


def other_tasks(dice, plant, before):
    if not failing(plant):
        return None
    name, keys = dice.pick(*failing(plant).items())
    options = [{"maintenance": tasks.maintenance(dice, keys, keys["assets"], plant)}]
    if "hidden" in keys:
        options += [{"hidden": None}, {"hidden": {"tested_every": dice.duration(30, 120)}}]
    else:
        options += [{"hidden": tasks.hidden(dice, plant)}]
    if "maintenance" in keys:
        options += [{"maintenance": None}]
    new = dice.pick(*options)
    if "costs" in keys and not ("hidden" in keys and "hidden" in new):
        prices = dict(keys["costs"])
        tasks.add_prices(dice, new | {"costs": prices})
        if added := {item: prices[item] for item in prices if item not in keys["costs"]}:
            new["costs"] = added
    return {"components": {name: new}}


def other_demand(dice, plant, before):
    if "demand" not in plant:
        return None
    lower = dice.flow(round(flow(in_long_form(plant["demand"])["flow"]) * dice.pick(0.52, 0.7)))
    keys = {"flow": lower, "profile": supply.profile(dice), "growth": supply.growth(dice)}
    return {"demand": dice.pick(lower, {key: keys[key] for key in dice.some(keys)})}


def other_tank(dice, plant, before):
    if "demand" not in plant:
        return None
    tank = supply.priced_tank(dice) if plant["economics"] else supply.tank(dice)
    return {"storage": tank} | when(dice, before)


def new_component(dice, plant, before):
    """Put a new component beside the whole plant, or after it."""
    if "booster" in plant["components"] or "demand" in plant:
        return None
    keys = components.component(dice, "booster", {}, is_new=True)
    if "overhaul" in keys and "start" in plant:
        keys["overhaul"] |= dice.maybe(0.5, first=tasks.on_day(plant, 360))
    if any("costs" in component for component in plant["components"].values()):
        keys |= components.money(dice, keys)
    kind = dice.pick("parallel", "series")
    system = {kind: [plant["system"], {"parallel": ["booster"]}]}
    later = when(dice, before) if kind == "parallel" else {}
    return {"components": {"booster": keys}, "system": system} | later


def regrouping(dice, plant, before):
    if plant["groups"] and dice.chance(0.6):
        keys = dice.pick(None, {"crews": dice.pick(1, 2)}, {"spares": dependence.spares(dice)})
        name = dice.pick(*plant["groups"])
        if not (keys and "spares" in keys and "spares" in plant["groups"][name]):
            return {"groups": {name: keys}}
    group = dependence.group(dice, plant)
    return {"groups": {f"new_group{len(before.deliveries)}": group}} if group else None


def other_cause(dice, plant, before):
    if causes := plant["common_causes"]:
        return {"common_causes": {dice.pick(*causes): dice.pick(None, {"beta": 0.5})}}
    cause = dependence.common_cause(dice, plant)
    return {"common_causes": {"new_cause": cause}} if cause else None


def other_blocks(dice, plant, before):
    if any(component["capacity"] for component in plant["components"].values()):
        return None
    for name, block in plant["blocks"].items():
        members = listed(next(iter(block.values())))
        if "of" not in block and all(assets_in(plant, [member]) for member in members):
            return {"blocks": {name: blocks.gate(dice, members, len(assets_in(plant, members)))}}
    return None
