"""Draws a plant as it is, before any change."""

from crosscheck.reference.changes import ChangedPlant
from crosscheck.reference.tasks import tasks_of
from crosscheck.strategy import blocks, components, dependence, supply, tasks


def plant_as_it_is(dice, for_plans=False):
    plant = {"horizon": dice.pick("1 year", "1 year", "18 months", "2 years", "800 days")}
    plant |= dice.maybe(0.1, format=1, name="A drawn plant")
    plant |= dice.maybe(0.25, start=f"2027-{dice.pick('01-01', '04-15', '09-30')}")
    count = dice.pick(1, 2) if for_plans else dice.pick(1, 1, 2, 2, 2, 3)
    names = ["pump", "filter", "mixer"][:count]
    plant["components"] = {name: components.component(dice, name, plant) for name in names}
    blocks.structure(dice, plant)
    if dice.chance(0.3):
        blocks.capacities(dice, plant)
    for key, draw, chance in [
        ("groups", dependence.group, 0.4),
        ("common_causes", dependence.common_cause, 0.25),
    ]:
        for name in ("first", "second"):
            if dice.chance(chance) and (entry := draw(dice, ChangedPlant(plant).plant)):
                plant[key] = plant.get(key, {}) | {f"{name}_{key[:-1]}": entry}
            if key not in plant:
                chance = 0.0
    tasks.add_partners(dice, plant, ChangedPlant(plant).plant)
    reservoir = dice.duration(1, 8) if "demand" in plant else dice.duration(5, 20)
    plant |= dice.maybe(0.4, target=target(dice), reservoir=reservoir)
    if "demand" in plant:
        supply.customers(dice, plant)
    if for_plans or dice.chance(0.6):
        money(dice, plant)
    if for_plans:
        room_for_plans(dice, plant)
    return plant


def target(dice):
    hours, availability = dice.pick(100, 400, 1000), dice.pick(0.9, "95%", "99%")
    stated = dice.pick({"hours": hours}, {"availability": availability})
    return dice.pick(f"{hours} hours", availability, stated | dice.maybe(0.5, probability=0.8))


def money(dice, plant):
    terms = dice.maybe(0.8, downtime=dice.price(10), discount_rate=dice.share(0.05, 0.4))
    compounding = dice.pick("continuous", "continuous", "yearly")
    plant["economics"] = terms | dice.maybe(0.3, compounding=compounding, currency="EUR")
    if "demand" in plant:
        plant["economics"] |= supply.prices(dice, plant)
    free = dependence.free_components(ChangedPlant(plant).plant, "groups")
    failing = [name for name, keys in plant["components"].items() if keys["model"] != "average"]
    for name, keys in plant["components"].items():
        keys |= components.money(dice, keys, is_in_a_group=name not in free)
        others = [other for other in failing if other != name]
        if name in failing and others and dice.chance(0.3):
            damage = dice.maybe(0.6, chance=dice.fraction(0.2, 0.6), cost=dice.price(2000))
            keys["damage"] = dice.one_or_list([{"to": dice.pick(*others)} | damage])
    plant["economics"] |= dice.maybe(0.4, escalation=escalation(dice, plant))


def escalation(dice, plant):
    if dice.chance(0.4):
        return dice.share(-0.2, 0.4)
    priced = [item for keys in plant["components"].values() for item in keys["costs"]]
    priced += [name for keys in plant["components"].values() for name in tasks_of(keys)]
    priced += [*supply.measures_of(plant), "storage"] if "demand" in plant else []
    items = dice.some([*priced, "running", "downtime", "damage", "investment"], most=5)
    rates = {item: dice.share(-0.3, 0.5) for item in items}
    return rates | dice.maybe(0.5, default=dice.share(-0.2, 0.4))


def room_for_plans(dice, plant):
    """Give `choices`, which mark a plant as one to optimise."""
    named = blocks.all_names(ChangedPlant(plant).plant)
    for name, keys in plant["components"].items():
        if keys["model"] != "average":
            keys["choices"] = components.choices(dice, keys)
            keys["costs"] |= dict.fromkeys(keys["choices"].get("repairs", ()), 400)
            if name not in named:
                keys["choices"].pop("add", None)
    if "storage" in plant:
        plant["storage"]["choices"] = dice.one_or_list([supply.priced_tank(dice, 9, 20)])
        plant["economics"] |= {"volume_short": dice.price(supply.TYPICAL_PRICE["volume_short"])}
    over, budget = dice.pick("horizon", "for_ever"), dice.pick(10_000, 30_000)
    plant["economics"] |= dice.maybe(0.25, over=over, budget=budget)
