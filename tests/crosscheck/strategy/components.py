"""Draws components."""

from crosscheck.reference.quantities import days, is_prior
from crosscheck.strategy import tasks
from crosscheck.strategy.tasks import has_terms, on_day, turns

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
    if dice.chance(0.3):
        keys["maintenance"] = tasks.maintenance(dice, keys, assets, plant)
    if tasks.can_be_hidden(keys) and dice.chance(0.2):
        keys["hidden"] = tasks.hidden(dice, plant)
    if not is_new:
        keys |= beginning(dice, keys, assets, plant) | pooling(dice, keys)
    return keys


def repair(dice):
    return dice.distribution(5, 20, repair=True)


def failure_modes(dice, key, time_up):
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
    keys |= failure_modes(dice, "failures", dice.process)
    if "failures" in keys and dice.chance(0.3):
        season = [dice.pick(1, 1, 2, 4) for _ in range(12)]
        keys["failures"] |= dice.maybe(0.6, season=season, shocks=dice.between(0.2, 0.6))
        if dice.chance(0.3):
            keys["failures"] |= {"drift": dice.between(0.1, 0.3), "reverts_in": "1 year"}
    return keys


def renewal(dice):
    keys = failure_modes(dice, "life", lambda low, high: dice.distribution(low, high, fixed=0))
    if dice.chance(0.35):
        keys["replace_at"] = dice.duration(60, 200)
        keys |= dice.maybe(0.7, replacement=dice.distribution(2, 10))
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
            name: dice.distribution(30, 240 / len(states), fixed=0 if name == states[-1] else 0.15)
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
            keys["repairs"]["service"] = dice.distribution(2, 10)
    return keys


def inspection(dice, states, repairs):
    misjudged = dice.pick(
        dice.share(0.1, 0.4), {states[-1]: 0.3}, {states[-1]: {states[0]: 0.4}, states[0]: 0.1}
    )
    return {
        "every": dice.duration(30, 150),
        "act_from": dice.pick(*states[1:]),
        "repair": dice.pick(*repairs),
        "to": outcome(dice, states[:-1]),
    } | dice.maybe(0.4, timing=dice.pick("random", "random", "fixed"), misjudged=misjudged)


def average(dice):
    repair_time = dice.maybe(0.85, repair_time=dice.duration(5, 20))
    if not (dice.has_priors and dice.chance(0.6)):
        return {"availability": dice.fraction(0.85, 0.97)} | repair_time
    failures = dice.pick(10, 20)
    with_failures = {
        "observed": "6 years",
        "failures": failures,
        "downtime": f"{8 * failures} days",
    }
    without_failures = {"observed": "1 year", "failures": 0, "repair_time": "10 days"}
    return {"evidence": dice.pick(with_failures, with_failures, without_failures)}


MODELS = {"nhpp": nhpp, "renewal": renewal, "smp": smp, "average": average}


def overhaul(dice, plant):
    every, duration = dice.duration(150, 500), dice.distribution(5, 20, fixed=0.6)
    return {"every": every, "duration": duration} | turns(dice, plant)


def for_all_or_some(dice, assets, draw_value):
    if len(assets) == 1 or dice.chance(0.5):
        return draw_value()
    return {asset: draw_value() for asset in dice.some(assets)}


def age(dice, keys):
    return dice.duration(30, 200 if keys["model"] == "renewal" else 600)


def beginning(dice, keys, assets, plant):
    kind = dice.pick("new", "new", "age", "age", "condition")
    if kind == "new":
        return dice.maybe(0.1, start="new")
    if kind == "condition":
        stated = {"start": for_all_or_some(dice, assets, lambda: condition(dice, keys))}
        return stated | dice.maybe(0.5 if keys["model"] == "nhpp" else 0, age=age(dice, keys))
    if "start" in plant and dice.chance(0.6):
        when = for_all_or_some(dice, assets, lambda: on_day(plant, -days(age(dice, keys))))
        return {"installed": when}
    return {"age": for_all_or_some(dice, assets, lambda: age(dice, keys))}


def repairs_of(keys):
    """Return the names of the parts that are repairs."""
    of_modes = [
        f"{name} repair" for name, mode in keys.get("modes", {}).items() if "repair" in mode
    ]
    return [*keys.get("repairs", ["repair"]), *of_modes]


def condition(dice, keys):
    if keys["model"] == "smp" and dice.chance(0.6):
        stated = {"state": dice.pick(*keys["states"])}
        stated |= dice.maybe(0.7, **{"for": f"{dice.pick(10, 25)} days"})
    else:
        work = [*repairs_of(keys), *(key for key in ("overhaul", "replacement") if key in keys)]
        state = dice.pick(*work)
        stated = {"state": state, "for": "1 day" if state in ("service", "replacement") else "4 d"}
    return stated | dice.maybe(
        0.4 if keys["model"] == "smp" else 0, repairs_done=dice.pick(1, 2, 3)
    )


def pooling(dice, keys):
    """With no records, pooling says how far the assets share the draws of a prior."""
    part = next((key for key in ("failures", "life") if key in keys), STATES[0])
    distribution = keys.get("states", keys).get(part, "")
    if (
        isinstance(distribution, str)
        or not is_prior(distribution.get("scale", distribution.get("mu")))
        or has_terms(keys)
    ):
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


def money(dice, keys, *, is_in_a_group=False):
    prices = costs(dice, keys)
    if "states" in keys and not is_in_a_group and dice.chance(0.6):
        prices |= {f"running in {state}": dice.price(4000) for state in dice.some(keys["states"])}
    tasks.add_prices(dice, keys | {"costs": prices})
    return {"costs": prices} | dice.maybe(0.5, service_life=dice.duration(200, 1500))


def choices(dice, keys):
    policies = ["periodic_overhaul", "block_replacement"]
    if keys["model"] == "renewal":
        policies += ["age_replacement", "age_replacement_for_availability"]
    elif keys["model"] == "smp":
        if len(keys["cycle"]) > 1:
            policies += ["repair_cycle"]
        if len(keys["states"]) > 1:
            policies += ["condition_based"] * 2
    elif "repair_effect" not in keys and keys.get("failures", {}).get("process") != "constant":
        policies += ["failure_rate_limit"]
    if "hidden" in keys:
        policies = ["periodic_overhaul", "block_replacement", "proof_test", "proof_test"]
    allowed = {
        "policies": ["run_to_failure", dice.pick(*policies)],
        "duration": dice.distribution(2, 8),
    }
    allowed |= dice.maybe(0.3, add=1, most_failures_a_year=dice.between(1.5, 4))
    if "failure_rate_limit" in allowed["policies"]:
        allowed["most_failures_a_year"] = dice.between(1.5, 4)
    if "condition_based" in allowed["policies"] and dice.chance(0.5):
        allowed["repairs"] = {"refit": {"to": "good", "duration": dice.distribution(2, 6)}}
    return allowed
