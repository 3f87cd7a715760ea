"""The demand from hour to hour, by the calendar."""

import datetime as dt
import json
import math
from functools import cache

from crosscheck.reference.quantities import YEAR, date, flow

UNDATED_START = "2001-01-01"
CYCLE_OF_LENGTH = {24: "hour", 7: "weekday", 12: "season"}


def in_long_form(demand):
    return demand if isinstance(demand, dict) else {"flow": demand}


def cycles_of(demand):
    profile = in_long_form(demand).get("profile") or {}
    return {CYCLE_OF_LENGTH[len(profile)]: profile} if isinstance(profile, list) else profile


def demand_steps(plant, until):
    """Return the day of each change in the demand before growth, with the flow from then on."""
    base, cycles = flow(in_long_form(plant["demand"])["flow"]), cycles_of(plant["demand"])
    start = date(plant.get("start", UNDATED_START))
    steps = []
    for day in range(math.ceil(until) if cycles else 1):
        today = start + dt.timedelta(day)
        of_the_day = (
            cycles.get("weekday", [1] * 7)[today.weekday()]
            * cycles.get("season", [1] * 12)[today.month - 1]
        )
        for hour, factor in enumerate(cycles.get("hour", [1])):
            value = base * of_the_day * factor
            if day + hour / 24 < until and not (steps and steps[-1][1] == value):
                steps.append((day + hour / 24, value))
    return steps


def mean_demand(plant):
    """Return the mean of the first year."""
    return mean_of(
        json.dumps({key: plant[key] for key in ("demand", "start") if key in plant}, default=str)
    )


@cache
def mean_of(keys_as_json):
    steps = demand_steps(json.loads(keys_as_json), YEAR)
    ends = [*(day for day, _ in steps[1:]), YEAR]
    return sum((end - day) * value for (day, value), end in zip(steps, ends, strict=True)) / YEAR


def growth_of(plant, draw):
    stated = in_long_form(plant.get("demand")).get("growth", 0)
    return draw.number(stated, "demand", "growth", domain="real")
