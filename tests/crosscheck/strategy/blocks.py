"""Draws how the assets combine, and what they carry."""

from crosscheck.reference.changes import ChangedPlant
from crosscheck.reference.demand import mean_demand
from crosscheck.reference.structure import ABSENT, UP, Snapshot, names_in
from crosscheck.strategy import supply
from crosscheck.strategy.components import for_all_or_some


def gate(dice, members, count):
    """Return a block over some members, which stand for so many."""
    kind = dice.pick("parallel", "parallel", "and", "series", "or", "at_least", "vote")
    if kind in ("at_least", "vote"):
        return {kind: dice.pick(*range(1, count + 1), min(2, count)), "of": members}
    return {kind: members}


def stage(dice, name, assets):
    if len(assets) == 1:
        return name
    return gate(dice, assets if dice.chance(0.2) else [name], len(assets))


def joint_stage(dice, first, second, assets):
    """Return a stage of two components."""
    all_assets = [*assets[first], *assets[second]]
    if min(len(assets[first]), len(assets[second])) == 1 or dice.chance(0.3):
        beside = {"network": {"in": [first, second], first: ["out"], second: "out"}}
        in_line = {"network": {"in": [first], first: [second], second: ["out"]}}
        return dice.pick(beside, in_line, *[gate(dice, [first, second], len(all_assets))] * 3)
    first_a, first_b, second_a, second_b, *further = [
        *assets[first][:2],
        *assets[second][:2],
        *assets[first][2:],
        *assets[second][2:],
    ]
    if dice.chance(0.4):
        trains = [
            [first_a, second_a],
            [first_b, second_b],
            *([asset, dice.pick(first_a, second_a)] for asset in further),
        ]
        return {"parallel": [{"series": train} for train in trains]}
    links = {
        "in": [first_a, first_b],
        first_a: [second_a],
        first_b: [second_b],
        second_a: ["out"],
        second_b: ["out"],
    }
    for name in further:
        links |= {
            first_a: [*links[first_a], name],
            first_b: [*links[first_b], name],
            name: [second_a, second_b],
        }
    return {"network": links if further else links | {first_a: [second_a, second_b]}}


def structure(dice, plant):
    """Add `blocks`, `system` and `needs`."""
    assets = {
        name: keys["assets"] for name, keys in ChangedPlant(plant).plant["components"].items()
    }
    assets |= {
        name: [name]
        for name, keys in plant["components"].items()
        if not {"count", "assets"} & set(keys)
    }
    names = list(assets)
    blocks = {}
    stages = []
    if len(names) > 1 and dice.chance(0.2):
        support = needed = names.pop()
        if len(assets[support]) > 1 and dice.chance(0.5):
            blocks["services"] = stage(dice, support, assets[support])
            needed = "services"
        user = dice.pick(*names)
        needs = for_all_or_some(dice, assets[user], lambda: dice.one_or_list([needed]))
        plant["components"][user]["needs"] = needs
    if len(names) > 1 and dice.chance(0.35):
        stages.append(joint_stage(dice, names.pop(), names.pop(), assets))
    stages += [stage(dice, name, assets[name]) for name in names]
    for number, block in enumerate(stages):
        if isinstance(block, dict) and dice.chance(0.6):
            name = f"stage{number + 1}"
            blocks[name] = block
            stages[number] = name
    if blocks:
        plant["blocks"] = blocks
    if len(stages) == 1 and isinstance(stages[0], dict):
        plant["system"] = stages[0]
    elif sum(map(len, assets.values())) > 1 or dice.chance(0.5):
        plant["system"] = {dice.pick("series", "series", "or"): stages}


def serves(plant, absent=()):
    """Say whether a changed plant and its blocks are up if all but some of its assets are."""
    assets = [asset for keys in plant["components"].values() for asset in keys["assets"]]
    levels = {asset: ABSENT if asset in absent else UP for asset in assets}
    snapshot = Snapshot(plant, levels)
    demand = mean_demand(plant) if "demand" in plant else None
    return not snapshot.shares_down(demand)["system"] and all(map(snapshot.is_up, plant["blocks"]))


def all_names(plant):
    return [
        name for block in (plant["system"], *plant["blocks"].values()) for name in names_in(block)
    ]


def capacities(dice, plant):
    """Add a `demand`, and capacities with which it is met."""
    plant["demand"] = supply.demand(dice)
    whole = ChangedPlant(plant).plant
    named = all_names(whole)
    for name, keys in plant["components"].items():
        assets = whole["components"][name]["assets"]
        if any(named.count(asset) > 1 for asset in assets) or dice.chance(0.15):
            continue
        for sizes in ([220, 340, 430], [340, 430, 650], [650, 800], [900, 1200]):
            flows = {asset: dice.flow(dice.pick(*sizes)) for asset in assets}
            keys["capacity"] = flows if len(assets) > 1 and dice.chance(0.5) else flows[assets[0]]
            if serves(ChangedPlant(plant).plant):
                break
        states = list(keys.get("states", ()))
        if len(states) > 1 and dice.chance(0.7):
            keys["derated"] = {state: dice.share(0.4, 0.9) for state in dice.some(states[1:])}
    if not any("capacity" in keys for keys in plant["components"].values()):
        del plant["demand"]
