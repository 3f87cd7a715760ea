"""Draws components."""

import datetime as dt

from crosscheck.reference.quantities import date, days, is_prior

STATES = ["good", "worn", "bad"]


def component(dice, name, plant, *, model=None, is_new=False):
    model = model or dice.pick(*["nhpp", "renewal", "smp"] * 3, "average")
    count = dice.pick(1, 1, 2, 2, 3)
    assets = [f"{name}_{n + 1}" for n in range(count)]
    keys = {"model": model}
    if dice.chance(0.4):
        keys["assets"] = assets = [f"{name[0].upper()}{n + 1}" for n in range(count)]
    elif count > 1:
        keys["count"] = count
    keys |= MODELS[model](dice)
    if model == "average":
        return keys
    if dice.chance(0.35):
        keys["overhaul"] = overhaul(dice, plant)
    if "inspection" in keys:
        keys["inspection"] |= turns(dice, plant)
    if not is_new:
        keys |= beginning(dice, keys, assets, plant) | pooling(dice, keys)
    return keys


def repair(dice):
    return dice.law(5, 20, repair=True)


def ways_to_fail(dice, key, time_up):
    if dice.chance(0.7):
        return {key: time_up(60, 200), "repair": repair(dice)}
    modes = {"leak": {key: time_up(120, 300)}, "crack": {key: time_up(120, 400)}}
    modes[dice.pick(*modes)] |= dice.maybe(0.7, repair=repair(dice))
    return {"modes": modes, "repair": repair(dice)}


def nhpp(dice):
    keys = dice.maybe(0.5, clock=dice.pick("calendar", "calendar", "operating"))
    if dice.chance(0.35):
        model = dice.pick("kijima1", "kijima2", "brown_proschan", "ari1", "ari")
        return keys | {
            "failures": dice.process(50, 150, wearing=True),
            "repair": repair(dice),
            "repair_effect": {"model": model, "efficiency": dice.fraction(0.2, 0.8)},
        }
    keys |= ways_to_fail(dice, "failures", dice.process)
    if "failures" in keys and dice.chance(0.3):
        season = [dice.pick(1, 1, 2, 4) for _ in range(12)]
        keys["failures"] |= dice.maybe(0.6, season=season, shocks=dice.between(0.2, 0.6))
        if dice.chance(0.3):
            keys["failures"] |= {"drift": dice.between(0.1, 0.3), "reverts_in": "1 year"}
    return keys


def renewal(dice):
    keys = ways_to_fail(dice, "life", lambda low, high: dice.law(low, high, fixed=0))
    if dice.chance(0.35):
        keys["replace_at"] = dice.duration(60, 200)
        keys |= dice.maybe(0.7, replacement=dice.law(2, 10))
    return keys


def outcome(dice, states):
    if len(states) == 1 or dice.chance(0.6):
        return dice.pick(states[0], *states[:-1])
    chance = dice.pick(0.25, 0.5, 0.75)
    return dict(zip(dice.some(states, 2, 2), [chance, 1 - chance], strict=True))


def smp(dice):
    states = STATES[: dice.pick(1, 2, 2, 3, 3)]
    repairs = dice.some(["patch", "rebuild"])
    keys = {
        "states": {
            name: dice.law(30, 240 / len(states), fixed=0.15 * (name != states[-1]))
            for name in states
        },
        "repairs": {name: repair(dice) for name in repairs},
        "cycle": [
            {"repair": name, "to": outcome(dice, states)} | dice.maybe(0.3, times=2)
            for name in repairs
        ],
    }
    if len(states) > 1 and dice.chance(0.6):
        keys["inspection"] = inspection(dice, states, [*repairs, "service", "service"])
        if keys["inspection"]["repair"] == "service":
            keys["repairs"]["service"] = dice.law(2, 10)
    return keys


def inspection(dice, states, repairs):
    wrong = dice.pick(
        dice.share(0.1, 0.4), {states[-1]: 0.3}, {states[-1]: {states[0]: 0.4}, states[0]: 0.1}
    )
    return {
        "every": dice.duration(30, 150),
        "act_from": dice.pick(*states[1:]),
        "repair": dice.pick(*repairs),
        "to": outcome(dice, states[:-1]),
    } | dice.maybe(0.4, timing=dice.pick("random", "random", "fixed"), misjudged=wrong)


def average(dice):
    length = dice.maybe(0.85, repair_time=dice.duration(5, 20))
    if not (dice.has_priors and dice.chance(0.6)):
        return {"availability": dice.fraction(0.85, 0.97)} | length
    failures = dice.pick(10, 20)
    seen = {"observed": "6 years", "failures": failures, "downtime": f"{8 * failures} days"}
    unseen = {"observed": "1 year", "failures": 0, "repair_time": "10 days"}
    return {"evidence": dice.pick(seen, seen, unseen)}


MODELS = {"nhpp": nhpp, "renewal": renewal, "smp": smp, "average": average}


def on_day(plant, day):
    return str(date(plant["start"]) + dt.timedelta(round(day)))


def turns(dice, plant):
    first = dice.duration(10, 300)
    if "start" in plant and dice.chance(0.5):
        first = on_day(plant, days(first))
    return dice.maybe(0.25, first=first) | dice.maybe(0.35, stagger=dice.chance(0.5))


def overhaul(dice, plant):
    every, duration = dice.duration(150, 500), dice.law(5, 20, fixed=0.6)
    return {"every": every, "duration": duration} | turns(dice, plant)


def for_all_or_some(dice, assets, value):
    if len(assets) == 1 or dice.chance(0.5):
        return value()
    return {asset: value() for asset in dice.some(assets)}


def age(dice, keys):
    return dice.duration(30, 200 if keys["model"] == "renewal" else 600)


def beginning(dice, keys, assets, plant):
    kind = dice.pick("new", "new", "age", "age", "condition")
    if kind == "new":
        return dice.maybe(0.1, start="new")
    if kind == "condition":
        stated = {"start": for_all_or_some(dice, assets, lambda: condition(dice, keys))}
        return stated | dice.maybe(0.5 * (keys["model"] == "nhpp"), age=age(dice, keys))
    if "start" in plant and dice.chance(0.6):
        when = for_all_or_some(dice, assets, lambda: on_day(plant, -days(age(dice, keys))))
        return {"installed": when}
    return {"age": for_all_or_some(dice, assets, lambda: age(dice, keys))}


def repairs_of(keys):
    """Return the names of the parts that are repairs."""
    own = [f"{name} repair" for name, mode in keys.get("modes", {}).items() if "repair" in mode]
    return [*keys.get("repairs", ["repair"]), *own]


def condition(dice, keys):
    if keys["model"] == "smp" and dice.chance(0.6):
        stated = {"state": dice.pick(*keys["states"])}
        stated |= dice.maybe(0.7, **{"for": f"{dice.pick(10, 25)} days"})
    else:
        work = [*repairs_of(keys), *(key for key in ("overhaul", "replacement") if key in keys)]
        state = dice.pick(*work)
        stated = {"state": state, "for": "1 day" if state in ("service", "replacement") else "4 d"}
    return stated | dice.maybe(0.4 * (keys["model"] == "smp"), repairs_done=dice.pick(1, 2, 3))


def has_terms(keys):
    return bool({"season", "shocks", "drift"} & set(keys.get("failures", ())))


def pooling(dice, keys):
    """With no records, pooling says how far the assets share the draws of a prior."""
    part = next((key for key in ("failures", "life") if key in keys), STATES[0])
    law = keys.get("states", keys).get(part, "")
    if isinstance(law, str) or not is_prior(law.get("scale", law.get("mu"))) or has_terms(keys):
        return {}
    return dice.pick(
        {"pooling": "full"},
        {"pooling": {part: "none"}},
        {"pooling": {part: "partial"}, "spread": dice.between(0.1, 0.25)},
    )


def costs(dice, keys):
    """Price all that the component does, or that a change or a group could have it do."""
    prices = {"purchase": dice.price(5000)}
    prices |= dice.maybe(0.4, running=dice.price(1500), downtime=dice.price(3))
    if keys["model"] == "average":
        return prices
    typical = {"failure": 1500, "overhaul": 1500, "replacement": 700, "inspection": 100}
    typical |= {"repair": 300} | dict.fromkeys(keys.get("repairs", ()), 500)
    typical |= dice.maybe(0.5, **dict.fromkeys(keys.get("modes", ()), 800))
    return prices | {item: dice.price(amount) for item, amount in typical.items()}


def choices(dice, keys):
    policies = ["periodic_overhaul", "block_replacement"]
    if keys["model"] == "renewal":
        policies += ["age_replacement", "age_replacement_for_availability"]
    elif keys["model"] == "smp":
        policies += ["repair_cycle"] * (len(keys["cycle"]) > 1)
        policies += ["condition_based"] * 2 * (len(keys["states"]) > 1)
    elif "repair_effect" not in keys and keys.get("failures", {}).get("process") != "constant":
        policies += ["failure_rate_limit"]
    found = {"policies": ["run_to_failure", dice.pick(*policies)], "duration": dice.law(2, 8)}
    found |= dice.maybe(0.3, add=1, most_failures_a_year=dice.between(1.5, 4))
    if "failure_rate_limit" in found["policies"]:
        found["most_failures_a_year"] = dice.between(1.5, 4)
    if "condition_based" in found["policies"] and dice.chance(0.5):
        found["repairs"] = {"refit": {"to": "good", "duration": dice.law(2, 6)}}
    return found
