"""Draws how the assets combine, and what they carry."""

from crosscheck.reference.changes import Changed
from crosscheck.reference.structure import ABSENT, UP, Moment, names_in
from crosscheck.strategy.components import for_all_or_some

DEMAND = 600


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


def joint_stage(dice, one, other, assets):
    """Return a stage of two components."""
    both = [*assets[one], *assets[other]]
    if min(len(assets[one]), len(assets[other])) == 1 or dice.chance(0.3):
        beside = {"network": {"in": [one, other], one: ["out"], other: "out"}}
        in_line = {"network": {"in": [one], one: [other], other: ["out"]}}
        return dice.pick(beside, in_line, *[gate(dice, [one, other], len(both))] * 3)
    a, b, c, d, *further = [
        *assets[one][:2],
        *assets[other][:2],
        *assets[one][2:],
        *assets[other][2:],
    ]
    if dice.chance(0.4):
        trains = [[a, c], [b, d], *([each, dice.pick(a, c)] for each in further)]
        return {"parallel": [{"series": train} for train in trains]}
    links = {"in": [a, b], a: [c], b: [d], c: ["out"], d: ["out"]}
    for name in further:
        links |= {a: [*links[a], name], b: [*links[b], name], name: [c, d]}
    return {"network": links if further else links | {a: [c, d]}}


def structure(dice, plant):
    """Add `blocks`, `system` and `needs`."""
    assets = {k: own["assets"] for k, own in Changed(plant).plant["components"].items()}
    assets |= {
        k: [k] for k, own in plant["components"].items() if not {"count", "assets"} & set(own)
    }
    names, blocks, stages = list(assets), {}, []
    if len(names) > 1 and dice.chance(0.2):
        support = needed = names.pop()
        if len(assets[support]) > 1 and dice.chance(0.5):
            blocks["services"], needed = stage(dice, support, assets[support]), "services"
        user = dice.pick(*names)
        needs = for_all_or_some(dice, assets[user], lambda: dice.one_or_list([needed]))
        plant["components"][user]["needs"] = needs
    if len(names) > 1 and dice.chance(0.35):
        stages.append(joint_stage(dice, names.pop(), names.pop(), assets))
    stages += [stage(dice, name, assets[name]) for name in names]
    for number, block in enumerate(stages):
        if isinstance(block, dict) and dice.chance(0.6):
            blocks[f"stage{number + 1}"], stages[number] = block, f"stage{number + 1}"
    if blocks:
        plant["blocks"] = blocks
    if len(stages) == 1 and isinstance(stages[0], dict):
        plant["system"] = stages[0]
    elif sum(map(len, assets.values())) > 1 or dice.chance(0.5):
        plant["system"] = {dice.pick("series", "series", "or"): stages}


def serves(plant, absent=()):
    """Say whether a changed plant and its blocks are up if all but some of its assets are."""
    assets = [asset for own in plant["components"].values() for asset in own["assets"]]
    levels = {asset: ABSENT if asset in absent else UP for asset in assets}
    moment = Moment(plant, levels)
    return not moment.shares_down()["system"] and all(map(moment.is_up, plant["blocks"]))


def all_names(plant):
    return [name for own in (plant["system"], *plant["blocks"].values()) for name in names_in(own)]


def capacities(dice, plant):
    """Add a `demand`, and capacities with which it is met."""
    plant["demand"] = dice.flow(DEMAND)
    whole = Changed(plant).plant
    named = all_names(whole)
    for name, keys in plant["components"].items():
        assets = whole["components"][name]["assets"]
        if any(named.count(asset) > 1 for asset in assets) or dice.chance(0.15):
            continue
        for sizes in ([220, 340, 430], [340, 430, 650], [650, 800]):
            flows = {asset: dice.flow(dice.pick(*sizes)) for asset in assets}
            keys["capacity"] = flows if len(assets) > 1 and dice.chance(0.5) else flows[assets[0]]
            if serves(Changed(plant).plant):
                break
        if len(states := list(keys.get("states", ()))) > 1 and dice.chance(0.7):
            keys["derated"] = {state: dice.share(0.4, 0.9) for state in dice.some(states[1:])}
    if not any("capacity" in keys for keys in plant["components"].values()):
        del plant["demand"]
