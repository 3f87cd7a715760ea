"""Draws groups and common causes, for a plant whose components list their assets."""

from crosscheck.reference.structure import assets_in
from crosscheck.strategy.tasks import has_terms


def free_components(plant, key):
    """Return the components with no asset in any group, or in any common cause."""
    taken = {asset for entry in plant[key].values() for asset in assets_in(plant, entry["of"])}
    return {
        name: keys for name, keys in plant["components"].items() if not taken & set(keys["assets"])
    }


def can_join_a_group(keys):
    has_cost_by_state = any(item.startswith("running in ") for item in keys.get("costs", ()))
    goes_by_state = "derated" in keys or has_cost_by_state
    return not (keys["model"] == "average" or has_terms(keys) or goes_by_state)


def members(dice, plant, names):
    """Name some components, and now and then only some assets of one."""
    names = dice.some(names, most=2)
    assets = plant["components"][names[0]]["assets"]
    return [*assets[:2], *names[1:]] if len(assets) > 2 and dice.chance(0.3) else names


def common_cause(dice, plant):
    """Return None if there are too few assets for one."""
    if names := free_components(plant, "common_causes"):
        member_names = members(dice, plant, names)
        if len(assets_in(plant, member_names)) > 1:
            return {"of": dice.one_or_list(member_names), "beta": dice.fraction(0.1, 0.4)}
    return None


def group(dice, plant):
    """Return None if no component can be in one."""
    names = [
        name for name, keys in free_components(plant, "groups").items() if can_join_a_group(keys)
    ]
    if not names:
        return None
    member_names = members(dice, plant, names)
    count = len(assets_in(plant, member_names))
    whole_components = [name for name in member_names if name in names]
    keys = {"of": member_names} | dice.maybe(0.5, crews=dice.pick(1, 1, 1, 2))
    if dice.chance(0.35):
        parts = [{"of": name} for name in dice.some(member_names)] if dice.chance(0.4) else [{}]
        keys["spares"] = dice.one_or_list([part | spares(dice) for part in parts])
    sizes = {name: len(assets_in(plant, name)) for name in whole_components}
    subsets = [({"of": [name]}, size) for name, size in sizes.items() if size > 1]
    if not subsets or dice.chance(0.5):
        subsets = [({}, count)]
    for subset, size in subsets:
        key = dice.pick("standby", "standby", "load_sharing", None)
        if key and size > 1:
            entry = standby(dice, size) if key == "standby" else load_sharing(dice)
            keys[key] = [*keys.get(key, []), subset | entry]
    visible = [name for name in whole_components if "hidden" not in plant["components"][name]]
    if visible and dice.chance(0.4):
        keys["inspections"] = rounds(dice, dice.some(visible))
    if whole_components and dice.chance(0.6 if "inspections" in keys else 0.2):
        triggers = (trigger(dice, plant, name, keys) for name in dice.some(whole_components))
        if entries := [entry for entry in triggers if entry]:
            keys["failures"] = dice.one_or_list(entries)
    return keys


def spares(dice):
    return {"stock": dice.pick(0, 1, 1, 2), "lead_time": dice.distribution(20, 90, fixed=0.5)}


def standby(dice, size):
    chances = {"ageing": dice.fraction(0.1, 0.6), "fails_to_start": dice.fraction(0.05, 0.3)}
    return {"duty": dice.pick(*range(1, size))} | dice.maybe(0.5, **chances)


def load_sharing(dice):
    return dice.maybe(0.8, exponent=dice.between(0.5, 2))


def rounds(dice, names):
    actions = ("replace", "perfect_repair", "minimal_repair")
    keys = {"every": dice.duration(60, 200), "levels": {"minor": 1, "major": dice.pick(2, 3)}}
    keys |= dice.maybe(0.6, action=dice.pick(*actions)) | dice.maybe(
        0.4, duration=dice.distribution(1, 6)
    )
    keys["components"] = {}
    for name in names:
        treatment = {"level": dice.pick("minor", "major")} | dice.maybe(
            0.5, action=dice.pick(*actions)
        )
        if treatment.get("action", keys.get("action", "replace")) != "replace":
            treatment |= dice.maybe(
                0.4, life_limit=dice.duration(150, 400), scrap=dice.distribution(150, 400)
            )
        keys["components"][name] = treatment
    return keys


def trigger(dice, plant, name, keys):
    effects = {}
    if "inspections" in keys:
        effects |= dice.maybe(0.7, brings_forward=dice.pick("minor", "major"))
    if len(assets_in(plant, keys["of"])) > 1 and (not effects or dice.chance(0.4)):
        others = [member for member in keys["of"] if member != name] or [name]
        effects["induces"] = dice.one_or_list(dice.some(others))
    if effects and (modes := plant["components"][name].get("modes")):
        effects |= dice.maybe(0.7, mode=dice.pick(*modes))
    return {"of": name} | effects if effects else None
