"""A component's planned tasks in their long form, and the seasons that move their turns."""

import calendar
import math

from crosscheck.reference.quantities import MOMENT, MONTH, YEAR, date, days, listed

AS_GOOD_AS_NEW = "as_good_as_new"
NEVER = "never"


def tasks_of(component):
    """Return each task by its name, with its `effect`, its `duration` and its `stagger`."""
    tasks = list(listed(component.get("maintenance")))
    if overhaul := component.get("overhaul"):
        tasks.insert(0, {"name": "overhaul", "effect": AS_GOOD_AS_NEW} | overhaul)
    if hidden := component.get("hidden"):
        defaults = {"duration": "0 days", "stagger": False}
        tasks.append({"name": "test", "every": hidden["tested_every"]} | defaults | hidden)
    return {task["name"]: {"effect": "none", "stagger": True} | task for task in tasks}


def renews(task):
    return task["effect"] == AS_GOOD_AS_NEW


def in_order_of_turns(tasks):
    """Name the tasks as they go at one moment: first those that renew, the rarest last."""

    def period(name):
        return math.inf if (every := tasks[name].get("every", NEVER)) == NEVER else days(every)

    renewals = sorted((name for name in tasks if renews(tasks[name])), key=period)
    return [*renewals, *(name for name in tasks if name not in renewals)]


def prices_of(component):
    """Return a component's `costs`, with those that its tasks state."""
    stated = {name: task["cost"] for name, task in tasks_of(component).items() if "cost" in task}
    return component.get("costs", {}) | stated


def month_number(month):
    return month if isinstance(month, int) else list(calendar.month_abbr).index(month[:3])


def days_since_1970(plant):
    return (date(plant.get("start", "1970-01-01")) - date("1970-01-01")).days


def in_its_season(due, task, assets, plant):
    """Return the day of a turn that is due on a day, or None if it is left out."""
    if "season" not in task:
        return due
    first, last = (month_number(task["season"][key]) for key in ("from", "to"))
    length = MONTH * ((last - first) % 12 + 1)
    since_close = (days_since_1970(plant) + due - MONTH * last + MOMENT) % YEAR - MOMENT
    until_opening = YEAR - length - since_close
    if days(task["every"]) < YEAR - MOMENT:
        return due if until_opening < MOMENT else None
    if task["stagger"] and len(assets) > 1:
        return due + until_opening + since_close * length / YEAR
    return due + max(until_opening, 0.0)
