"""Time zones, from `zoneinfo`. Offsets are in seconds ahead of UTC."""

from __future__ import annotations

import datetime as dt
import math
import re
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray

_OFFSET = re.compile(r"(?:utc|gmt)?(?P<sign>[-+])(?P<hour>\d\d|\d$)(?::?(?P<minute>\d\d))?")
_HOUR = 3600
_MAX_OFFSET_HOURS = 14
# Their abbreviations are read as they stand. IST is Irish, Indian or Israeli, and so is left out.
_WELL_KNOWN_ZONES = (
    "UTC",
    "Europe/London",
    "Europe/Lisbon",
    "Europe/Paris",
    "Europe/Athens",
    "Europe/Moscow",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Australia/Sydney",
    "Australia/Adelaide",
    "Australia/Perth",
    "Pacific/Auckland",
)
_OTHER_ABBREVIATIONS = {"z": 0.0, "mez": 3600.0, "mesz": 7200.0}
_WINTER_AND_SUMMER = (dt.datetime(2020, 1, 15), dt.datetime(2020, 7, 15))


def offset_written(zone: str, time_zone: str | None) -> float:
    """Return the offset of a lower-case text such as `cest` or `+02:00`, or else NaN."""
    if match := _OFFSET.fullmatch(zone):
        hours, minutes = int(match["hour"]), int(match["minute"] or 0)
        if hours > _MAX_OFFSET_HOURS or minutes >= 60:
            return math.nan
        return (-1 if match["sign"] == "-" else 1) * (hours * 3600.0 + minutes * 60)
    for name in (time_zone or "UTC", *_WELL_KNOWN_ZONES):
        if zone in _abbreviations(name):
            return _abbreviations(name)[zone]
    return _OTHER_ABBREVIATIONS.get(zone, math.nan)


def standard_offset(time_zone: str | None) -> float:
    """Return a zone's offset in winter. Moments are held in that time, or else in UTC."""
    return min(_abbreviations(time_zone).values()) if time_zone else 0.0


def local_seconds(utc_seconds: FloatArray, time_zone: str) -> FloatArray:
    """Return what the clocks of a zone show at some moments."""
    utc = pd.to_datetime(utc_seconds, unit="s", utc=True)
    local = utc.tz_convert(ZoneInfo(time_zone)).tz_localize(None)
    return np.asarray((local - pd.Timestamp(0)).total_seconds(), float)


def local_offsets(local_seconds: FloatArray, time_zone: str) -> tuple[FloatArray, FloatArray]:
    """Return the offsets of local times. The hour that comes twice in autumn has two."""
    whole_seconds = np.floor(np.nan_to_num(local_seconds))
    local = pd.DatetimeIndex(whole_seconds.astype("int64").astype("datetime64[s]"))
    offsets = []
    for is_summer_time in (True, False):
        utc = local.tz_localize(
            ZoneInfo(time_zone), ambiguous=np.full(len(local), is_summer_time), nonexistent="NaT"
        ).tz_convert(None)
        seconds = np.asarray((local - utc).total_seconds(), float)
        # A time in the hour that spring skips is from a clock that has not been put forward.
        offsets.append(np.where(np.isnan(seconds), standard_offset(time_zone), seconds))
    return np.maximum(*offsets), np.minimum(*offsets)


def is_second_pass(local_seconds: FloatArray, comes_twice: BoolArray) -> BoolArray:
    """Mark the times of the hour that comes twice which follow a step back in a sorted log."""
    is_second = np.zeros(len(local_seconds), bool)
    steps = np.diff(local_seconds)
    forward, backward = (steps > 0).sum(), (steps < 0).sum()
    rows = np.flatnonzero(comes_twice)[:: 1 if forward >= backward else -1]
    for previous, row in pairwise(rows):
        step = local_seconds[row] - local_seconds[previous]
        is_second[row] = (
            abs(row - previous) == 1 and abs(step) < _HOUR and (step < 0 or is_second[previous])
        )
    return is_second


@cache
def _abbreviations(time_zone: str) -> dict[str, float]:
    moments = [moment.replace(tzinfo=ZoneInfo(time_zone)) for moment in _WINTER_AND_SUMMER]
    return {
        str(moment.tzname()).lower(): (moment.utcoffset() or dt.timedelta()).total_seconds()
        for moment in moments
    }
