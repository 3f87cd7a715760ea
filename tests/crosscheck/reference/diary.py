"""The days of overhauls and of each asset's own inspections, which no failure can move."""

import math
from itertools import pairwise
from typing import NamedTuple

from crosscheck.reference.quantities import MOMENT, YEAR, day_of, days, is_date

THREE_MONTHS = YEAR / 4


class Look(NamedTuple):
    """An inspection at a uniform time from `earliest` to `latest`, if that is in a span."""

    earliest: float
    latest: float
    not_before: float
    before: float


class Diary(NamedTuple):
    overhauls: list
    looks: list
    looks_in_the_past: list
    """Under the keys as they were. It is `looks` itself if their calendar has not changed."""


def in_overhaul_for(asset, component):
    """Return the time since an overhaul that is under way began, or else None."""
    start = component["start"].get(asset)
    is_under_way = isinstance(start, dict) and start.get("state") == "overhaul"
    return days(start.get("for", "0 days")) if is_under_way else None


def age_of(asset, component, plant):
    if (since := in_overhaul_for(asset, component)) is not None:
        return since
    if asset in component["installed"]:
        return -day_of(component["installed"][asset], plant)
    return days(component["age"].get(asset, "0 days"))


def first_turns(plan, ages, staggered, plant):
    """Return the first turn of each of the assets that are there at the start."""
    every, count = days(plan["every"]), len(ages)
    due = {asset: max(every - age, 0.0) for asset, age in ages.items()}
    oldest_first = sorted(ages, key=lambda asset: -ages[asset])
    if "first" in plan:
        first, gap = day_of(plan["first"], plant), every / count if staggered else 0.0
        return {asset: first + gap * rank for rank, asset in enumerate(oldest_first)}
    turns, near = [due[asset] for asset in oldest_first], min(THREE_MONTHS, every / count)
    if not staggered or all(b - a > near - MOMENT for a, b in pairwise(turns)):
        return due
    # As evenly as there is time for: no turn is put off unless it is overdue.
    gap = max(near, min(every / count, *(turn / (n + 1) for n, turn in enumerate(turns))))
    for n in reversed(range(count - 1)):
        turns[n] = min(turns[n], turns[n + 1] - gap)
    return {asset: max(turns[n], gap * n) for n, asset in enumerate(oldest_first)}


def turns_of_new(plan, new, others, staggered):
    """Return the days from a delivery to each new asset's turn, given those to the others'."""
    every = days(plan["every"])
    if not (staggered and others):
        return first_turns({"every": plan["every"]}, dict.fromkeys(new, 0.0), staggered, None)
    near = min(THREE_MONTHS, every / (len(new) + len(others))) - MOMENT
    taken, found = [round(turn, 7) % every for turn in others], {}
    for asset in new:
        taken.sort()
        turn = every
        if min(taken[0], every - taken[-1]) < near:
            gaps = list(pairwise([*taken, taken[0] + every]))
            room = min(2 * near, max(end - begin for begin, end in gaps) - MOMENT)
            turn = max((a + b) / 2 % every for a, b in gaps if b - a >= room) or every
        found[asset] = turn
        taken.append(turn % every)
    return found


def lives_of(changed, name, key, keys):
    """Return, by asset, the day on which each of its lives begins, with its first turn in it."""
    plan, plant = keys[key], changed.plant
    staggered = plan.get("stagger", key == "overhaul")
    at_start = changed.past.get(name, {}).get("assets", [])
    ages = {asset: age_of(asset, keys, plant) for asset in at_start}
    if key == "inspection":
        ages = {asset: in_overhaul_for(asset, keys) or 0.0 for asset in at_start}
    turns = first_turns(plan, ages, staggered, plant) if ages else {}
    lives = {asset: [(0.0, turn)] for asset, turn in turns.items() if asset in keys["assets"]}
    for delivery in sorted(changed.deliveries, key=lambda each: each.day):
        if new := [a for a in keys["assets"] if a in (*delivery.added, *delivery.replaced)]:
            others = [own[-1][1] - delivery.day for a, own in lives.items() if a not in new]
            turns = turns_of_new(plan, new, others, staggered)
            if "first" in plan and not lives:
                # A new component's `first` counts from its delivery, unless it is a date.
                counted_from = delivery.day * is_date(plan["first"])
                turns = first_turns(plan, dict.fromkeys(new, 0.0), staggered, plant)
                turns = {asset: turn - counted_from for asset, turn in turns.items()}
            for asset, turn in turns.items():
                lives.setdefault(asset, []).append((delivery.day, delivery.day + turn))
    return lives


def overhaul_days(plan, lives, horizon):
    every, found = days(plan["every"]), []
    for (_, turn), (ends, _) in pairwise([*lives, (horizon, None)]):
        found += [turn + every * n for n in range(math.ceil((ends - MOMENT - turn) / every))]
    return found


def looks_of(plan, lives, overhauls, horizon, age):
    """Inspections count from each life's first turn, and anew from the date of each overhaul."""
    every, found = days(plan["every"]), []
    width = every if plan.get("timing") == "random" else 0.0
    past_ends = -MOMENT if "first" in plan else MOMENT
    counts = sorted([*lives, *((day, day + every) for day in overhauls)], key=lambda own: own[0])
    for n, ((begins, turn), (ends, _)) in enumerate(pairwise([*counts, (horizon, None)])):
        begins = -age if n == 0 and age else begins
        for period in range(math.floor((begins - turn) / every), int((ends - turn) / every) + 2):
            # Before the first turn, they only go back through the past, to day 0 at most.
            before = ends - MOMENT if period >= 0 else min(ends - MOMENT, past_ends)
            latest = turn + period * every
            if latest > begins + MOMENT or (period >= 0 and latest > begins - MOMENT):
                found.append(Look(latest - width, latest, begins - MOMENT, before))
    return [look for look in found if look.earliest < look.before]


def calendar_of(plan):
    if not plan:
        return None
    return days(plan["every"]), plan.get("timing"), plan.get("first"), plan.get("stagger", False)


def diaries_of(changed):
    plant, found = changed.plant, {}
    horizon = days(plant["horizon"])
    for name, keys in plant["components"].items():
        past = changed.past.get(name, {})
        lives = {
            k: lives_of(changed, name, k, keys) for k in ("overhaul", "inspection") if k in keys
        }
        for asset in keys["assets"]:
            overhauls, looks, earlier = [], [], []
            age = age_of(asset, keys, plant) if asset in past.get("assets", ()) else 0.0
            if "overhaul" in keys:
                overhauls = overhaul_days(keys["overhaul"], lives["overhaul"][asset], horizon)
            if "inspection" in keys:
                back = age if "inspection" in past and asset not in keys["start"] else 0.0
                own = lives["inspection"][asset]
                looks = looks_of(keys["inspection"], own, overhauls, horizon, back)
            if calendar_of(past.get("inspection")) == calendar_of(keys.get("inspection")):
                earlier = looks
            elif age and "inspection" in past:
                own = lives_of(changed, name, "inspection", past)[asset][:1]
                earlier = looks_of(past["inspection"], own, [], horizon, age)
            found[asset] = Diary(overhauls, looks, earlier)
    return found


def days_drawn(looks, rng):
    drawn = ((rng.uniform(look.earliest, look.latest), look) for look in looks)
    return [round(day, 7) for day, look in drawn if look.not_before <= day < look.before]
