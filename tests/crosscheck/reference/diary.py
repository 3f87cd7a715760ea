"""The days of tasks and of each asset's own inspections, which no failure can move."""

import math
from itertools import pairwise
from typing import NamedTuple

from crosscheck.reference.quantities import MOMENT, YEAR, day_of, days, is_date
from crosscheck.reference.tasks import NEVER, in_its_season, renews, tasks_of

THREE_MONTHS = YEAR / 4


class InspectionWindow(NamedTuple):
    """An inspection at a uniform time from `earliest` to `latest`, if that is in a span."""

    earliest: float
    latest: float
    not_before: float
    before: float


class Diary(NamedTuple):
    turns: dict
    """The days of each task."""
    inspection_lives: list
    renewals: list
    """The days of the tasks that make the asset new, and wait for nothing."""
    inspections: list
    past_inspections: list
    """Under the keys as they were. It is `inspections` itself if their calendar is the same."""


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


def first_turns(schedule, ages, staggered, plant):
    """Return the first turn of each of the assets that are there at the start."""
    every, count = days(schedule["every"]), len(ages)
    due = {asset: max(every - age, 0.0) for asset, age in ages.items()}
    oldest_first = sorted(ages, key=lambda asset: -ages[asset])
    if "first" in schedule:
        first, gap = day_of(schedule["first"], plant), every / count if staggered else 0.0
        return {asset: first + gap * rank for rank, asset in enumerate(oldest_first)}
    turns, least_gap = [due[asset] for asset in oldest_first], min(THREE_MONTHS, every / count)
    if not staggered or all(
        later - earlier > least_gap - MOMENT for earlier, later in pairwise(turns)
    ):
        return due
    # As evenly as there is time for: no turn is put off unless it is overdue.
    gap = max(least_gap, min(every / count, *(turn / (n + 1) for n, turn in enumerate(turns))))
    for n in reversed(range(count - 1)):
        turns[n] = min(turns[n], turns[n + 1] - gap)
    return {asset: max(turns[n], gap * n) for n, asset in enumerate(oldest_first)}


def turns_of_new(schedule, new, others, staggered):
    """Return the days from a delivery to each new asset's turn, given those to the others'."""
    every = days(schedule["every"])
    if not (staggered and others):
        return first_turns({"every": schedule["every"]}, dict.fromkeys(new, 0.0), staggered, None)
    least_gap = min(THREE_MONTHS, every / (len(new) + len(others))) - MOMENT
    taken, turns = [round(turn, 7) % every for turn in others], {}
    for asset in new:
        taken.sort()
        turn = every
        if min(taken[0], every - taken[-1]) < least_gap:
            gaps = list(pairwise([*taken, taken[0] + every]))
            room = min(2 * least_gap, max(end - begin for begin, end in gaps) - MOMENT)
            turn = (
                max((begin + end) / 2 % every for begin, end in gaps if end - begin >= room)
                or every
            )
        turns[asset] = turn
        taken.append(turn % every)
    return turns


def lives_of(changed, name, schedule, keys):
    """Return, by asset, the day on which each of its lives begins, with its first turn in it."""
    plant, staggered = changed.plant, schedule.get("stagger", False)
    at_start = changed.past.get(name, {}).get("assets", [])
    if "act_from" in schedule:
        ages = {asset: in_overhaul_for(asset, keys) or 0.0 for asset in at_start}
    elif renews(schedule):
        ages = {asset: age_of(asset, keys, plant) for asset in at_start}
    else:
        ages = dict.fromkeys(at_start, 0.0)
    turns = first_turns(schedule, ages, staggered, plant) if ages else {}
    lives = {asset: [(0.0, turn)] for asset, turn in turns.items() if asset in keys["assets"]}
    for delivery in sorted(changed.deliveries, key=lambda delivery: delivery.day):
        delivered = (*delivery.added, *delivery.replaced)
        if new := [asset for asset in keys["assets"] if asset in delivered]:
            others = [
                asset_lives[-1][1] - delivery.day
                for asset, asset_lives in lives.items()
                if asset not in new
            ]
            turns = turns_of_new(schedule, new, others, staggered)
            if "first" in schedule and not lives:
                # A new component's `first` counts from its delivery, unless it is a date.
                counted_from = delivery.day if is_date(schedule["first"]) else 0.0
                turns = first_turns(schedule, dict.fromkeys(new, 0.0), staggered, plant)
                turns = {asset: turn - counted_from for asset, turn in turns.items()}
            for asset, turn in turns.items():
                lives.setdefault(asset, []).append((delivery.day, delivery.day + turn))
    return lives


def turns_of(changed, name, task, asset):
    """Return the days on which an asset's task falls due, as its season leaves them."""
    plant = changed.plant
    keys, horizon = plant["components"][name], days(plant["horizon"])
    if "date" in task:
        stated = task["date"].get(asset) if isinstance(task["date"], dict) else task["date"]
        due_days = [day_of(stated, plant)] if stated else []
        return [day for day in due_days if day >= changed.bought.get(asset, 0.0)]
    if task["every"] == NEVER:
        return []
    every, due_days = days(task["every"]), []
    lives = lives_of(changed, name, task, keys)[asset]
    for (_, turn), (ends, _) in pairwise([*lives, (horizon, None)]):
        for period in range(math.ceil((ends - MOMENT - turn) / every)):
            day = in_its_season(turn + every * period, task, keys["assets"], plant)
            if day is not None and day < ends - MOMENT:
                due_days.append(day)
    return due_days


def inspection_windows(schedule, lives, overhauls, horizon, age):
    """Inspections count from each life's first turn, and anew from the date of each overhaul."""
    every, windows = days(schedule["every"]), []
    width = every if schedule.get("timing") == "random" else 0.0
    past_ends = -MOMENT if "first" in schedule else MOMENT
    restarts = sorted(
        [*lives, *((day, day + every) for day in overhauls)], key=lambda restart: restart[0]
    )
    for n, ((begins, turn), (ends, _)) in enumerate(pairwise([*restarts, (horizon, None)])):
        begins = -age if n == 0 and age else begins
        for period in range(math.floor((begins - turn) / every), int((ends - turn) / every) + 2):
            # Before the first turn, they only go back through the past, to day 0 at most.
            before = ends - MOMENT if period >= 0 else min(ends - MOMENT, past_ends)
            latest = turn + period * every
            if latest > begins + MOMENT or (period >= 0 and latest > begins - MOMENT):
                windows.append(InspectionWindow(latest - width, latest, begins - MOMENT, before))
    return [window for window in windows if window.earliest < window.before]


def calendar_of(schedule):
    if not schedule:
        return None
    return (
        days(schedule["every"]),
        schedule.get("timing"),
        schedule.get("first"),
        schedule.get("stagger", False),
    )


def diaries_of(changed):
    plant, diaries = changed.plant, {}
    horizon = days(plant["horizon"])
    for name, keys in plant["components"].items():
        past = changed.past.get(name, {})
        tasks = tasks_of(keys)
        for asset in keys["assets"]:
            turns = {label: turns_of(changed, name, task, asset) for label, task in tasks.items()}
            renewals = [
                day
                for label, task in tasks.items()
                if renews(task) and "waits_for" not in task
                for day in turns[label]
            ]
            lives = []
            inspections = []
            past_inspections = []
            age = age_of(asset, keys, plant) if asset in past.get("assets", ()) else 0.0
            if "inspection" in keys:
                days_back = age if "inspection" in past and asset not in keys["start"] else 0.0
                lives = lives_of(changed, name, keys["inspection"], keys)[asset]
                inspections = inspection_windows(
                    keys["inspection"], lives, renewals, horizon, days_back
                )
            if calendar_of(past.get("inspection")) == calendar_of(keys.get("inspection")):
                past_inspections = inspections
            elif age and "inspection" in past:
                asset_lives = lives_of(changed, name, past["inspection"], past)[asset][:1]
                past_inspections = inspection_windows(
                    past["inspection"], asset_lives, [], horizon, age
                )
            diaries[asset] = Diary(turns, lives, renewals, inspections, past_inspections)
    return diaries


def days_drawn(windows, rng):
    drawn = ((rng.uniform(window.earliest, window.latest), window) for window in windows)
    return [round(day, 7) for day, window in drawn if window.not_before <= day < window.before]
