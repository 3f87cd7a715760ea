"""Reading dates, day first and month first, and telling which of the two a column has."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.units import EPOCH
from bayes_wtp.tables.cells import RawColumn, distinct_texts
from bayes_wtp.tables.times_of_day import SECONDS_A_DAY, ClockTimes, split_off_times
from bayes_wtp.tables.vocabulary import month_numbers

FIRST_YEAR = 1800
LAST_YEAR = 2199
_PIVOT_YEAR = 69
"""A year of two digits is in the twentieth century from this one on."""

# Databases write their first or last day for "none", and people a round year far away.
_PLACEHOLDER_YEARS = (0, 1, 100, 1601, 1753, 1899, 1900, 2099, 2100, 2199, 2200, 2999, 3000, 4000)
_PLACEHOLDER_DAYS = ((0, 0), (1, 0), (0, 1), (1, 1), (12, 30), (12, 31), (30, 12), (31, 12))
_OTHER_PLACEHOLDERS = ((2079, 6, 6), (2038, 1, 19))
_FIRST_FAR_YEAR = 2049
_YEAR_BEYOND_ANY_SLIP = 4700

_ORDINARY_DAYS = [(dt.datetime(year, 1, 1) - EPOCH).days for year in (1901, 2038)]
_CELLS_TO_TRY = 100

_MAX_LENGTH = 60
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,?\s+)??"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|\u00ba)?"
_MONTH_NAME = r"(?P<month_name>[^\W\d_]{3,12})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATE_PATTERNS = [
    re.compile(_WEEKDAY + date + r"(?:\.|\s*[r\u0433]\.?)?")
    for date in (
        # 2017-05-01
        r"(?P<year>\d{4})(?P<gap>[-/.]) ?(?P<month>\d\d?)(?P=gap) ?(?P<day>\d\d?)",
        # 20170501
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        # 01/05/2017, the only form in which day and month may be swapped
        rf"(?P<day>\d\d?)(?P<swappable>[-/.]) ?(?P<month>\d\d?)(?P=swappable) ?{_YEAR}",
        # 1 May 2017, or 1 de mayo de 2017
        rf"{_DAY}[-/. ]*(?:de )?{_MONTH_NAME}[-/, ]*(?:de )?{_YEAR}",
        # May 1, 2017
        rf"{_MONTH_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
        # 2017-May-01
        rf"(?P<year>\d{{4}})[-/. ]+{_MONTH_NAME}[-/ ]{_DAY}",
    )
]


class _Day(NamedTuple):
    """What one text says, without its time of day. Days count from 1970."""

    day_first: float = math.nan
    month_first: float = math.nan
    looks_like_date: bool = False
    is_placeholder: bool = False
    has_short_year: bool = False
    may_be_year_first: bool = False
    is_swappable: bool = False
    day_could_be_month: bool = False


@dataclass(frozen=True, eq=False)
class DateReadings:
    """A column's whole days, as they read day first and month first. What is no date is NaN."""

    column: RawColumn
    day_first: FloatArray
    month_first: FloatArray
    times: ClockTimes
    looks_like_date: BoolArray
    """Whether each cell is written as a date, whether or not there is such a day."""
    is_placeholder: BoolArray
    has_short_year: BoolArray
    may_be_year_first: BoolArray
    """Whether a year of two digits might also be the first of the three numbers."""

    def proofs_of_order(self) -> tuple[BoolArray, BoolArray]:
        """Mark the dates that read day first only, and those that read month first only."""
        reads_day_first = ~np.isnan(self.day_first)
        reads_month_first = ~np.isnan(self.month_first)
        return reads_day_first & ~reads_month_first, reads_month_first & ~reads_day_first


def read_dates(
    column: RawColumn, *, allows_compact: Callable[[RawColumn], bool] | None = None
) -> DateReadings:
    """Read a column's dates in both orders. `allows_compact` may deny that 8 digits are a date."""
    if iso_dates := _read_iso_dates(column):
        return iso_dates
    day_texts, times = split_off_times(column.cells.text)
    # A column may hold a million numbers, and none of them need be looked at.
    is_number = np.asarray(pc.match_substring_regex(day_texts, r"^-?\d*[.,]?\d*$"))
    is_compact = np.asarray(pc.match_substring_regex(day_texts, r"^\d{8}$"))
    if is_compact.any() and allows_compact and not allows_compact(column):
        is_compact = is_compact & times.has_time
    codes, texts = distinct_texts(pc.if_else(pa.array(is_number & ~is_compact), "", day_texts))
    table = np.array(_parse_days(texts), float).reshape(-1, len(_Day._fields))
    fields = dict(zip(_Day._fields, table[codes].T, strict=True))
    is_ = {name: values > 0 for name, values in fields.items()}

    has_short_year = is_["has_short_year"] & ~is_["is_placeholder"]
    column.warn(
        has_short_year,
        f"has a year of two digits. Such years are read as {1900 + _PIVOT_YEAR} to "
        f"{1999 + _PIVOT_YEAR}. Write them in full to be sure.",
    )
    is_stored_as_date = is_["looks_like_date"] & column.cells.is_typed
    if is_["is_swappable"].any() and is_["day_could_be_month"][is_stored_as_date].all():
        # A spreadsheet set to the other order converts the dates it can, and leaves the rest.
        column.warn(
            is_stored_as_date,
            f"is stored as a date, but {column.example(is_['is_swappable'])} as text. Check that "
            "the spreadsheet has not swapped day and month.",
        )
    return DateReadings(
        column=column,
        day_first=fields["day_first"],
        month_first=fields["month_first"],
        times=times,
        looks_like_date=is_["looks_like_date"],
        is_placeholder=is_["is_placeholder"],
        has_short_year=has_short_year,
        may_be_year_first=is_["may_be_year_first"],
    )


def choose_order(
    dates: DateReadings, all_date_columns: Sequence[DateReadings], stated_order: str | None
) -> FloatArray:
    """Return a column's days, in the stated order or the one that the table's dates prove."""
    column = dates.column
    if dates.day_first is dates.month_first:
        return dates.day_first
    preferring_day_first = np.where(np.isnan(dates.day_first), dates.month_first, dates.day_first)
    only_day_first, only_month_first = dates.proofs_of_order()
    misfit = f"does not fit dates: {stated_order}. Correct the cell or the setting."
    if stated_order == "day_first":
        column.note_fault(only_month_first, misfit)
        return preferring_day_first
    if stated_order == "month_first":
        column.note_fault(only_day_first, misfit)
        return np.where(only_day_first, dates.day_first, dates.month_first)

    remedy = "Add dates: day_first or dates: month_first."
    if dates.may_be_year_first.any() and dates.may_be_year_first[dates.has_short_year].all():
        column.note_fault(
            dates.may_be_year_first,
            f"may begin with its year. If so, write years in full. {remedy}",
        )
        return preferring_day_first
    used_day_first = only_day_first & column.is_used
    used_month_first = only_month_first & column.is_used
    if used_day_first.any() and used_month_first.any():
        minority, majority = sorted((used_month_first, used_day_first), key=np.sum)
        column.note_fault(
            minority,
            f"has day and month in another order than {column.example(majority)}. Use one order.",
        )
        return preferring_day_first

    # The nearest proof counts: the rows in use, the whole column, then the other columns.
    for proofs in (
        [(used_day_first, used_month_first)],
        [(only_day_first, only_month_first)],
        [other.proofs_of_order() for other in all_date_columns],
    ):
        proves_day_first = any(for_day.any() for for_day, _ in proofs)
        proves_month_first = any(for_month.any() for _, for_month in proofs)
        if proves_day_first and proves_month_first:
            break
        if proves_day_first:
            return dates.day_first
        if proves_month_first:
            return dates.month_first
    is_ambiguous = np.abs(dates.day_first - dates.month_first) > 0
    column.note_fault(is_ambiguous, f"reads both day first and month first. {remedy}")
    return preferring_day_first


def _read_iso_dates(column: RawColumn) -> DateReadings | None:
    """Let Arrow read a column that holds only ISO dates, none of which may be a placeholder."""
    cells = column.cells
    is_date = ~cells.is_blank
    text = cells.text if is_date.all() else pc.if_else(is_date, cells.text, "1970-01-01")
    try:
        # A failure costs time for each cell, so a few are tried first.
        text[:_CELLS_TO_TRY].cast(pa.timestamp("s"))
        seconds = np.asarray(text.cast(pa.timestamp("s")).cast(pa.int64()))
    except pa.ArrowInvalid:
        return None
    whole_days = seconds // SECONDS_A_DAY
    if (
        not len(seconds)
        or whole_days.min() < _ORDINARY_DAYS[0]
        or whole_days.max() > _ORDINARY_DAYS[1]
    ):
        return None
    seconds_of_day = (seconds - whole_days * SECONDS_A_DAY).astype(float)
    has_time = np.asarray(pc.binary_length(text)) > len("2017-05-01")
    times = ClockTimes(seconds_of_day, has_time, np.zeros(len(seconds), int), [""])
    days = np.where(is_date, whole_days, np.nan)
    none = np.zeros(len(days), bool)
    return DateReadings(column, days, days, times, is_date, none, none, none)


def _parse_days(texts: Sequence[str]) -> list[_Day]:
    matches = [_match_date(text.lower()) for text in texts]
    groups = [match.groupdict() if match else {} for match in matches]
    months = month_numbers({fields["month_name"] for fields in groups if "month_name" in fields})
    days = []
    for fields in groups:
        month = (
            int(fields["month"]) if "month" in fields else months.get(fields.get("month_name", ""))
        )
        if month is None:
            days.append(_Day())
        else:
            days.append(
                _parse_day(fields["year"], month, int(fields["day"]), "swappable" in fields)
            )
    return days


def _match_date(text: str) -> re.Match[str] | None:
    if len(text) > _MAX_LENGTH:
        return None
    return next(filter(None, (pattern.fullmatch(text) for pattern in _DATE_PATTERNS)), None)


def _parse_day(year_digits: str, month: int, day: int, is_swappable: bool) -> _Day:
    year = int(year_digits)
    has_short_year = len(year_digits) == 2
    may_be_year_first = has_short_year and is_swappable and year <= 31 and month <= 12
    if has_short_year and (month, day) != (0, 0):
        year += 2000 if year < _PIVOT_YEAR else 1900
    if _is_placeholder(year, month, day):
        return _Day(looks_like_date=True, is_placeholder=True)
    day_first = _days_from_epoch(year, month, day)
    return _Day(
        day_first=day_first,
        month_first=_days_from_epoch(year, month=day, day=month) if is_swappable else day_first,
        looks_like_date=True,
        has_short_year=has_short_year,
        may_be_year_first=may_be_year_first,
        is_swappable=is_swappable,
        day_could_be_month=day <= 12,
    )


def _is_placeholder(year: int, month: int, day: int) -> bool:
    is_round_day = (month, day) in _PLACEHOLDER_DAYS
    return (
        (year in _PLACEHOLDER_YEARS and is_round_day)
        or (year >= _YEAR_BEYOND_ANY_SLIP and (is_round_day or year == 9999))
        or (year >= _FIRST_FAR_YEAR and year % 10 == 9 and {month, day} == {12, 31})
        or (year, month, day) in _OTHER_PLACEHOLDERS
        or (year, day, month) in _OTHER_PLACEHOLDERS
    )


def _days_from_epoch(year: int, month: int, day: int) -> float:
    """Return NaN if there is no such day."""
    try:
        days = (dt.datetime(year, month, day) - EPOCH).days
    except ValueError:
        return math.nan
    return days if FIRST_YEAR <= year <= LAST_YEAR else math.nan
