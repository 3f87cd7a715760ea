"""Reads durations, dates, shares, flows, volumes and targets."""

import datetime as dt
import re

YEAR = 365.25
MONTH = YEAR / 12
MOMENT = 1e-6
"""Times that are closer than this are the same."""

DAYS_IN = {"mi": 1 / 1440, "h": 1 / 24, "d": 1.0, "w": 7.0, "mo": MONTH, "y": YEAR}
GALLON = 0.003785411784
M3_AN_HOUR = {
    "": 1.0,
    "m3/h": 1.0,
    "m3/d": 1 / 24,
    "m3/s": 3600.0,
    "l/s": 3.6,
    "Ml/d": 1000 / 24,
    "gpm": 60 * GALLON,
    "MGD": 1e6 * GALLON / 24,
}
M3_IN = {"": 1.0, "m3": 1.0, "Ml": 1000.0, "gal": GALLON, "MG": 1e6 * GALLON}
SUPPLY_MEASURES = ("hours_short", "volume_short", "customer_minutes")


def amount_and_unit(text):
    amount, unit = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(.*)", str(text)).groups()
    return float(amount), unit


def days_in(unit):
    return DAYS_IN[unit[:2] if unit[0] == "m" else unit[0]]


def days(duration):
    amount, unit = amount_and_unit(duration)
    return amount * days_in(unit)


def share(stated):
    return float(stated[:-1]) / 100 if isinstance(stated, str) else float(stated)


def flow(stated):
    amount, unit = amount_and_unit(stated)
    return amount * M3_AN_HOUR[unit]


def volume(stated):
    amount, unit = amount_and_unit(stated)
    return amount * M3_IN[unit]


def is_date(stated):
    return bool(re.match(r"\d{4}-\d\d-\d\d", str(stated)))


def date(stated):
    return dt.date.fromisoformat(str(stated)[:10])


def day_of(moment, plant):
    """Return a duration or a date as days from the plant's start."""
    return (date(moment) - date(plant["start"])).days if is_date(moment) else days(moment)


def listed(stated):
    """Return a key that takes one entry or a list as a list."""
    if stated is None:
        return []
    return stated if isinstance(stated, list) else [stated]


def is_prior(stated):
    return isinstance(stated, dict) and ("prior" in stated or "between" in stated)


def by_bearer(price):
    return price if isinstance(price, dict) and not is_prior(price) else {"utility": price}


def hours_allowed(target):
    """Return the hours down that a target allows in a whole year."""
    if isinstance(target, dict):
        return target["hours"] if "hours" in target else hours_allowed(target["availability"])
    if "hours" in str(target):
        return amount_and_unit(target)[0]
    return (1 - share(target)) * YEAR * 24


def target_of(plant):
    """Return the target's measure, and how much of it a whole year may have."""
    target = plant.get("target")
    for measure in SUPPLY_MEASURES:
        if isinstance(target, dict) and measure in target:
            return measure, volume(target[measure])
    return ("hours_down", hours_allowed(target)) if target else (None, None)


class Years:
    """The years of a horizon, of which the last may be a part."""

    def __init__(self, horizon):
        self.horizon = horizon
        self.begins = [YEAR * n for n in range(int((horizon - MOMENT) / YEAR) + 1)]
        self.ends = [*self.begins[1:], horizon]
        self.lengths = [end - begin for begin, end in zip(self.begins, self.ends, strict=True)]

    def holding(self, day):
        """Return a day's year, from 0. What falls on an edge belongs to the time after it."""
        return int((day + MOMENT) / YEAR)
