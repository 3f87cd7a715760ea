"""A plant's demand hour by hour, from its profile or from a file."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.errors import InputError, Place, comma_list, warn
from bayes_wtp.spec.description import PlantDescription, folder_of, place_in_file
from bayes_wtp.spec.supply import Profile, ProfileFile
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.table import RecordTable

UNDATED_START = 11323.0
"""The day number of Monday 1 January 2001, on which a forecast with no date is taken to start."""

_HOURS_A_DAY = 24
_HOURS_A_WEEK = 168
_HOURS_OF_A_YEAR = range(364 * 24, 366 * 24 + 1, 24)
_VALUE_HEADERS = ("flow", "demand", "load", "factor", "value")
_TIME_HEADERS = ("time", "timestamp", "datetime", "date")
_HOUR = r"^\s*(?P<hours>\d{1,4})(?:\.0+|:(?P<minutes>\d\d)(?::00)?)?\s*$"
_UNEVEN = "this is not an hour after the row before. Give each hour in order."


class DemandLevels(NamedTuple):
    """Those of a year with no growth."""

    mean: float
    peak: float


def demand_levels(plant: PlantDescription) -> DemandLevels:
    flows = hourly_demand(plant, int(UNDATED_START) * _HOURS_A_DAY + np.arange(_HOURS_OF_A_YEAR[1]))
    return DemandLevels(float(flows.mean()), float(flows.max()))


def hourly_demand(plant: PlantDescription, hours: IntArray) -> FloatArray:
    """Return the demand, before any growth, in some hours that count from 1970."""
    demand = plant.demand
    day, hour = np.divmod(hours, _HOURS_A_DAY)
    flows = np.full(len(hours), demand.value)
    if isinstance(demand.profile, ProfileFile):
        factors = _factors_in_file(plant, demand.profile)
        return flows * factors[_place_in_cycle(hours, len(factors))]
    if isinstance(demand.profile, Profile):
        month = day.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
        profile = demand.profile
        for factors, index in (
            (np.array(profile.hour), hour),
            (np.array(profile.weekday), _weekday(day)),
            (np.array(profile.season), month),
        ):
            if len(factors):
                flows *= factors[index]
    return flows


def _weekday(day: IntArray) -> IntArray:
    """Count from Monday. Day 0 was a Thursday."""
    return (day + 3) % 7


def _place_in_cycle(hours: IntArray, length: int) -> IntArray:
    """Count the hours from midnight, from Monday or from 1 January."""
    day, hour = np.divmod(hours, _HOURS_A_DAY)
    if length <= _HOURS_A_WEEK:
        day_of_cycle = _weekday(day)
    else:
        dates = day.astype("datetime64[D]")
        day_of_cycle = (dates - dates.astype("datetime64[Y]")).astype(int)
    return (day_of_cycle * _HOURS_A_DAY + hour) % length


def _factors_in_file(plant: PlantDescription, source: ProfileFile) -> FloatArray:
    if not source._cycle:
        source._cycle.append(_read_cycle(plant, source))
    return source._cycle[0]


def _read_cycle(plant: PlantDescription, source: ProfileFile) -> FloatArray:
    """Return the values of a day, a week or a year, from its beginning."""
    place = place_in_file(plant, "demand", "profile")
    if source.column:
        source = source.model_copy(update={"columns": source.columns | {"flow": source.column}})
    value_headers = ("flow",) if "flow" in source.columns else _VALUE_HEADERS
    time_headers = ("time",) if "time" in source.columns else _TIME_HEADERS

    def read(dates: str | None) -> RecordTable:
        columns = [ColumnSpec(name, "number", required=False) for name in value_headers]
        for name in ("hour", *time_headers):
            kind: Literal["moment", "text"] = "moment" if name == dates else "text"
            columns.append(ColumnSpec(name, kind, required=False, by_local_clock=True))
        return read_table(
            source, columns, folder_of(plant), place, allow_ties=True, expect_dates=True
        )

    # Only its cells tell whether a column called time holds dates, or times of day.
    table = read(dates=None)
    times = {
        name: _hours_in(table.frame[name])
        for name in ("hour", *time_headers)
        if name in table.frame
    }
    dates = next((name for name, hours in times.items() if hours is None), None)
    hours = next((hours for hours in times.values() if hours is not None), None)
    if dates:
        table = read(dates)
    elif len(times) > 1:
        raise InputError(
            "two columns hold counts or times of day, and neither a date. Give the days as dates, "
            "or begin the file on Monday or 1 January and list their column under 'ignore'.",
            Place(table.source),
        )
    found = [name for name in value_headers if name in table.frame]
    if len(found) != 1:
        raise InputError(
            "it is not clear which column holds the demand. Say so, as columns: {flow: HEADER}.",
            place,
        )
    values = table.frame[found[0]].to_numpy(float)
    table.refuse(table.frame[found[0]] < 0, "a demand cannot be below zero. Correct it.")
    if len(values) not in (_HOURS_A_DAY, _HOURS_A_WEEK, *_HOURS_OF_A_YEAR):
        raise InputError(
            f"there are {len(values):,} rows. Give one for each hour of a day (24), a week (168) "
            "or a year (8,736, 8,760 or 8,784).",
            Place(table.source),
        )
    if not values.any():
        raise InputError("every demand is zero. Give some above it.", Place(table.source))
    if dates:
        return _placed_by_date(table, values, table.frame[dates], hours)
    if hours is None or len(values) > _HOURS_A_DAY:
        _warn_of_unread_columns(table, source, place)
    if hours is None:
        return values
    steps = hours.diff().fillna(1).round(3)
    table.refuse((steps != 1) & (steps != 1 - _HOURS_A_DAY), _UNEVEN)
    return np.roll(values, int(_hour_of_day(hours).iloc[0]))


def _hours_in(cells: pd.Series) -> pd.Series | None:
    """Return a column of hours or of times of day as hours, or None if it holds anything else."""
    parts = cells.astype(str).str.extract(_HOUR).astype(float)
    hours: pd.Series = parts["hours"] + parts["minutes"].fillna(0) / 60
    return None if hours.isna().any() else hours


def _hour_of_day(hours: pd.Series) -> pd.Series:
    """Count from 0, even if the column counts from 1."""
    return (hours - (1 <= hours.min() < 2)) % _HOURS_A_DAY


def _placed_by_date(
    table: RecordTable, values: FloatArray, days: pd.Series, hours_of_day: pd.Series | None
) -> FloatArray:
    """Give each hour of the cycle the value of its row. One with no row repeats the day before."""
    hours = days * _HOURS_A_DAY
    if hours_of_day is not None and not (days % 1).any():
        hours = hours + _hour_of_day(hours_of_day)
    steps = hours.diff().fillna(1).round(3)
    # Clocks go forward and back once in a year.
    is_clock_change = steps.isin([0, 2]) & ((steps != 1).cumsum() <= 2)
    table.refuse((steps != 1) & ~is_clock_change, _UNEVEN)
    cycle = np.full(len(values), np.nan)
    # A time that was stored as a fraction of a day can lie just before its hour.
    cycle[_place_in_cycle(np.floor(hours.to_numpy() + 1e-3).astype(int), len(values))] = values
    by_day = pd.DataFrame(cycle.reshape(-1, _HOURS_A_DAY)).ffill().bfill()
    return by_day.ffill(axis=1).bfill(axis=1).to_numpy().ravel()


def _warn_of_unread_columns(table: RecordTable, source: ProfileFile, place: Place) -> None:
    unread = [column.header for column in table.unread if column.header not in source.ignore]
    if unread:
        warn(
            f"the first day is taken as Monday 1 January, and {comma_list(unread)} is not read. If "
            "that holds each row's date or hour, write columns: {time: HEADER} or columns: "
            "{hour: HEADER}. Else begin the file on that day, and list it under 'ignore'.",
            place,
        )
