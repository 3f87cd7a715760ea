"""Draws a demand that varies, a tank, and what is stated in terms of the water delivered."""

from crosscheck.reference.quantities import M3_IN, SUPPLY_MEASURES
from crosscheck.strategy.dice import rounded

DEMAND = 600
TYPICAL_PRICE = {"hours_short": 10, "volume_short": 0.03, "customer_minutes": 0.0002}
TYPICAL_TARGET = {"hours_short": 500, "volume_short": 200_000, "customer_minutes": 2e7}


def factors(dice, count):
    """Now and then nothing is drawn at all. Hours come in runs, which are quick to follow."""
    options = [0.6, 0.8, 1, 1, 1.1, 1.3] * 4 + [0]
    if count != 24:
        return [1, *(dice.pick(*options) for _ in range(count - 1))]
    morning, evening = dice.pick(5, 7, 10), dice.pick(15, 20, 23)
    night = dice.pick(0, 0.4, 0.4, 0.7, 0.7)
    by_day = dice.pick(1, 1.2, 1.4)
    return [by_day if morning <= hour < evening else night for hour in range(24)]


def profile(dice):
    lengths = {"hour": 24, "weekday": 7, "season": 12}
    cycles = {key: factors(dice, lengths[key]) for key in dice.some(lengths, most=dice.pick(1, 3))}
    return next(iter(cycles.values())) if len(cycles) == 1 and dice.chance(0.4) else cycles


def growth(dice):
    if dice.has_priors and dice.chance(0.6):
        return dice.pick(
            {"between": ["2%", "20%"]}, {"prior": "uniform", "lower": -0.2, "upper": 0.3}
        )
    return dice.share(-0.3, 0.4)


def demand(dice):
    if dice.chance(0.4):
        return dice.flow(DEMAND)
    return {"flow": dice.flow(DEMAND)} | dice.maybe(0.6, profile=profile(dice), growth=growth(dice))


def volume(dice, cubic_metres):
    unit = dice.pick(*filter(None, M3_IN))
    stated = f"{rounded(cubic_metres / M3_IN[unit])} {unit}"
    return stated if dice.flows_have_units else rounded(cubic_metres)


def tank(dice, least_days=0.2, most_days=8):
    return {"volume": volume(dice, 24 * DEMAND * dice.between(least_days, most_days))}


def priced_tank(dice, least_days=0.2, most_days=8):
    keys = tank(dice, least_days, most_days) | {"cost": dice.price(3000)}
    return keys | dice.maybe(0.5, service_life=dice.duration(200, 1500))


def measures_of(plant):
    return SUPPLY_MEASURES if "connections" in plant else SUPPLY_MEASURES[:2]


def customers(dice, plant):
    """Add `connections`, a tank in place of any `reservoir`, and a target on the supply."""
    plant |= dice.maybe(0.5, connections=dice.pick(500, 2000))
    if "reservoir" not in plant:
        plant |= dice.maybe(0.5, storage=tank(dice))
    if dice.chance(0.3):
        measure = dice.pick(*measures_of(plant))
        allowed = TYPICAL_TARGET[measure] * dice.pick(0.3, 1, 3)
        stated = volume(dice, allowed) if measure == "volume_short" else allowed
        plant["target"] = {measure: stated} | dice.maybe(0.3, probability=0.8)


def prices(dice, plant):
    typical = {measure: dice.price(TYPICAL_PRICE[measure]) for measure in measures_of(plant)}
    return dice.maybe(0.5, **typical)
