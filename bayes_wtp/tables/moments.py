"""Reading a table's moments: dates with their times and zones, or numbers."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp.tables import zones
from bayes_wtp.tables.amounts import Amounts, read_amounts
from bayes_wtp.tables.cells import INFINITY_WORDS, CandidateTable, RawColumn
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.dates import FIRST_YEAR, LAST_YEAR, DateReadings, choose_order, read_dates
from bayes_wtp.tables.durations import DurationReader
from bayes_wtp.tables.serial_dates import SerialDates
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.times_of_day import SECONDS_A_DAY, ClockTimes, read_times_of_day
from bayes_wtp.tables.vocabulary import header_unit

_UTC_IN_HEADER = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s*\d)", re.IGNORECASE)
_WORDS_FOR_NO_END = (*INFINITY_WORDS, "#")
_FEW_ROWS = 3
_NUMBERS_FOR_NO_DATE = ("0", "0.0", "0,0", "-1", "00:00:00", "2958465", "9999")


class Moments(NamedTuple):
    days: dict[str, FloatArray]
    """By column. Dates count from 1970, and NaN stands for none."""
    is_blank: dict[str, BoolArray]
    dated: bool


@dataclass(frozen=True, eq=False)
class _Column:
    """A column of moments, before its zones are settled."""

    raw: RawColumn
    local_seconds: FloatArray
    """Its dates, from 1970 and by the clock that they are written in. NaN for all else."""
    offset: FloatArray
    """The seconds by which that clock is ahead of UTC, or NaN if the cell does not say."""
    has_time: BoolArray
    numbers: FloatArray
    """The days of the cells that are no dates."""
    is_blank: BoolArray

    @property
    def is_date(self) -> BoolArray:
        return ~np.isnan(self.local_seconds)

    @property
    def lacks_zone(self) -> BoolArray:
        return self.has_time & self.is_date & np.isnan(self.offset)


@dataclass(frozen=True)
class MomentReader:
    """Reads the moments of one table together, since each column tells something of the others."""

    source: TableSource
    table: CandidateTable
    expect_dates: bool = False
    """Whether the other records of the component have dates."""

    def read(
        self, columns: Mapping[ColumnSpec, RawColumn], times_of_day: Mapping[str, RawColumn]
    ) -> Moments:
        """Read the columns, of which some have their times of day in another."""
        readings = {
            spec: read_dates(column, allows_compact=self._allows_compact_dates)
            for spec, column in columns.items()
        }
        all_readings = list(readings.values())
        starts_first = sorted(columns, key=lambda spec: spec.start is not None)
        headers = {spec.name: column.header for spec, column in columns.items()}
        parsed: dict[str, _Column] = {}
        for spec in starts_first:
            times = times_of_day.get(spec.name)
            if times and spec.start and headers.get(spec.start) == headers[spec.name]:
                parsed[spec.name] = self._next_time_of_day(parsed[spec.start], times)
            else:
                parsed[spec.name] = self._parse(spec, readings[spec], times, all_readings)
        days: dict[str, FloatArray] = {}
        is_blank = {name: column.is_blank for name, column in parsed.items()}
        for spec in starts_first:
            column = parsed[spec.name]
            start = days.get(spec.start or "")
            if spec.by_local_clock:
                dates = self._on_local_clock(column)
            else:
                dates = self._on_one_clock(column, list(parsed.values()), start)
            if start is not None:
                # An end that was never filled in is second 0 of Unix time.
                is_unset = (column.local_seconds == 0) & (start > 0)
                dates[is_unset] = np.nan
                is_blank[spec.name] = column.is_blank | is_unset
            days[spec.name] = np.where(column.is_date, dates, column.numbers)
        return Moments(days, is_blank, _are_dates(list(parsed.values())))

    def _allows_compact_dates(self, column: RawColumn) -> bool:
        """Say whether 20170501 is a date. Only a count of minutes or seconds grows that large."""
        unit = header_unit(column.header) or self.source.time_unit
        is_unix = self.source.dates == "unix"
        return not is_unix and (self.expect_dates or unit not in ("minutes", "seconds"))

    def _parse(
        self,
        spec: ColumnSpec,
        dates: DateReadings,
        time_column: RawColumn | None,
        all_readings: Sequence[DateReadings],
    ) -> _Column:
        column = dates.column
        has_dates = any(other.looks_like_date[column.is_used].any() for other in all_readings)
        is_blank = column.cells.is_blank | self._placeholders(spec, dates, has_dates=has_dates)
        is_written_date = dates.looks_like_date & ~is_blank
        whole_days = choose_order(dates, all_readings, self.source.dates)
        column.note_fault(
            is_written_date
            & np.isnan(np.fmax(dates.day_first, dates.month_first) + dates.times.seconds),
            f"is no day and time from {FIRST_YEAR} to {LAST_YEAR}, or stands for none. Correct it.",
        )
        seconds = whole_days * SECONDS_A_DAY + dates.times.seconds
        offset = self._offsets(column, dates.times, is_written_date)
        has_time = dates.times.has_time & is_written_date

        numbers = np.full(len(seconds), np.nan)
        is_other = ~dates.looks_like_date & ~is_blank
        if is_other.any():
            serial_dates = SerialDates(self.source, self.table, self.expect_dates or has_dates)
            amounts = self._read_numbers(column, is_other)
            serial_seconds, is_utc = serial_dates.read(column, spec, amounts)
            is_serial = ~np.isnan(serial_seconds)
            seconds[is_serial] = serial_seconds[is_serial]
            offset[is_serial & is_utc] = 0.0
            has_time |= is_serial & ((serial_seconds % SECONDS_A_DAY > 0) | is_utc)
            # A number among dates is refused for that, and not for lacking a unit.
            needs_unit = amounts.is_bare & ~is_serial & ~(is_written_date & column.is_used).any()
            durations = DurationReader(self.source, self.table)
            numbers, _ = durations.in_days(column, replace(amounts, is_bare=needs_unit))
            numbers[is_serial] = np.nan

        parsed = _Column(column, seconds, offset, has_time, numbers, is_blank)
        return self._with_times_of_day(parsed, time_column) if time_column else parsed

    def _placeholders(self, spec: ColumnSpec, dates: DateReadings, *, has_dates: bool) -> BoolArray:
        """Mark the cells that stand for no moment, where the column may lack one."""
        cells = dates.column.cells
        if not (spec.is_end or spec.may_be_year):
            return np.zeros(len(cells), bool)
        is_placeholder = dates.is_placeholder | cells.is_one_of(_WORDS_FOR_NO_END)
        if has_dates or self.expect_dates or self.source.dates:
            is_placeholder |= cells.is_one_of(_NUMBERS_FOR_NO_DATE)
        if not spec.is_end:
            dates.column.warn(is_placeholder, "is a placeholder, and is taken as unknown.")
        return is_placeholder

    def _read_numbers(self, column: RawColumn, is_wanted: BoolArray) -> Amounts:
        amounts = read_amounts(
            column, is_wanted, decimal=self.source.decimal, separator=self.table.separator
        )
        # A time of day alone is no moment.
        numbers = np.where(amounts.clock_fields > 0, np.nan, amounts.values)
        column.note_fault(
            is_wanted & np.isnan(numbers),
            "is neither a date nor a number. Write a date such as 2017-05-01 or 2017-05-01 14:30.",
        )
        return replace(amounts, values=numbers, is_bare=amounts.is_bare & ~np.isnan(numbers))

    def _offsets(self, column: RawColumn, times: ClockTimes, is_date: BoolArray) -> FloatArray:
        time_zone = self.source.time_zone
        by_zone = [
            zones.offset_written(zone, time_zone) if zone else np.nan for zone in times.zones
        ]
        offset = np.array(by_zone, float)[times.zone_index]
        # Oracle writes the name of the zone, and the time is then local.
        is_named = [bool(zone) and zone != str(time_zone).lower() for zone in times.zones]
        names_a_zone = np.array(is_named, bool)[times.zone_index] & is_date
        regions = [zone.title() for zone in times.zones if "/" in zone]
        column.note_fault(
            is_date & names_a_zone & np.isnan(offset),
            "ends in no known time zone. If that is one, name its region, as in "
            f"time_zone: {regions[0] if regions else 'Europe/Dublin'}.",
        )
        says_utc = column.cells.is_utc or (time_zone and _UTC_IN_HEADER.search(column.header))
        return np.where(names_a_zone, offset, 0.0 if says_utc else np.nan)

    def _next_time_of_day(self, start: _Column, time_column: RawColumn) -> _Column:
        """Return the end of a row with one date: when the clock next shows that time."""
        has_end = start.is_date & ~time_column.cells.is_blank
        midnight = start.local_seconds - start.local_seconds % SECONDS_A_DAY
        day = replace(start, local_seconds=np.where(has_end, midnight, np.nan), is_blank=~has_end)
        end = self._with_times_of_day(day, time_column)
        # An hour or less before its start is rather rounding, or the clocks going back.
        is_overnight = end.local_seconds < start.local_seconds - SECONDS_A_DAY / 24
        if is_overnight.sum() > max(_FEW_ROWS, has_end.sum() / 2):
            time_column.warn(
                is_overnight,
                "is before its start, and is taken as on the next day. So are most ends: check "
                "that the two times are not swapped, and that this is no duration.",
            )
        return replace(end, local_seconds=end.local_seconds + SECONDS_A_DAY * is_overnight)

    def _with_times_of_day(self, dates: _Column, time_column: RawColumn) -> _Column:
        times = read_times_of_day(time_column.cells)
        time_column.note_fault(
            dates.is_date & np.isnan(times.seconds), "is no time of day. Write one such as 14:30."
        )
        time_column.warn(dates.is_date & ~times.has_time, "is no time, so midnight is taken.")
        dates.raw.note_fault(
            ~np.isnan(dates.numbers), f"is no date, so it cannot go with '{time_column.header}'."
        )
        own_seconds = dates.local_seconds % SECONDS_A_DAY
        dates.raw.note_fault(
            (own_seconds > 0) & times.has_time & (np.abs(own_seconds - times.seconds) >= 60),
            f"has another time of day than '{time_column.header}'. Name one column, or correct it.",
        )
        offset = self._offsets(time_column, times, dates.is_date)
        seconds = np.where(times.has_time, times.seconds, own_seconds)
        return replace(
            dates,
            local_seconds=dates.local_seconds - own_seconds + seconds,
            offset=np.where(np.isnan(offset), dates.offset, offset),
            has_time=dates.has_time | (times.has_time & dates.is_date),
        )

    def _on_local_clock(self, column: _Column) -> FloatArray:
        """Return a column's dates in days: as written or, given a `time_zone`, as it shows them."""
        time_zone = self.source.time_zone
        if not time_zone:
            if (column.offset[column.raw.is_used] == 0).all():
                remedy = "If the clocks differ, name their zone, as in time_zone: Europe/Amsterdam."
                column.raw.warn(column.is_date, f"is in UTC, and is taken as local time. {remedy}")
            return column.local_seconds / SECONDS_A_DAY
        utc = column.local_seconds - column.offset
        local = np.where(np.isnan(utc), column.local_seconds, zones.local_seconds(utc, time_zone))
        return local / SECONDS_A_DAY

    def _on_one_clock(
        self, column: _Column, all_columns: Sequence[_Column], start: FloatArray | None
    ) -> FloatArray:
        """Return a column's dates in days: in the winter time of `time_zone`, or else in UTC."""
        time_zone = self.source.time_zone
        if not time_zone:
            offset = np.where(
                column.lacks_zone, _borrowed_offsets(column, all_columns), column.offset
            )
            return (column.local_seconds - np.nan_to_num(offset)) / SECONDS_A_DAY

        winter = zones.standard_offset(time_zone)
        offset = column.offset.copy()
        # Dates that are all at midnight have no time of day, and must keep their day.
        if np.nansum(column.local_seconds[column.raw.is_used] % SECONDS_A_DAY):
            earlier, later = zones.local_offsets(column.local_seconds, time_zone)
            earlier = np.where(
                zones.is_second_pass(column.local_seconds, earlier > later), later, earlier
            )
            if start is not None:
                is_too_early = column.local_seconds - earlier + winter < start * SECONDS_A_DAY - 0.5
                earlier = np.where(is_too_early, later, earlier)
            offset = np.where(column.lacks_zone, earlier, offset)
        return (column.local_seconds - np.nan_to_num(offset - winter)) / SECONDS_A_DAY


def _borrowed_offsets(column: _Column, all_columns: Sequence[_Column]) -> FloatArray:
    """Give the times without a zone that of another moment in their row, and warn of it."""
    remedy = "To be sure, name the zone of such times, as in time_zone: Europe/Amsterdam."
    borrowed = np.full(len(column.offset), np.nan)
    for other in all_columns:
        lends = column.lacks_zone & np.isnan(borrowed) & ~np.isnan(other.offset) & other.is_date
        borrowed[lends] = other.offset[lends]
        column.raw.warn(
            lends,
            f"has no time zone, but '{other.raw.header}' has. It is taken as the same. {remedy}",
        )
    if (~np.isnan(column.offset) & column.raw.is_used).any():
        column.raw.warn(
            column.lacks_zone & np.isnan(borrowed),
            f"has no time zone, though others do. It is taken as UTC. {remedy}",
        )
    return borrowed


def _are_dates(columns: Sequence[_Column]) -> bool:
    """Say whether the moments are dates. In a mixture, the rarer kind is a fault."""
    date_count = sum(int((column.is_date & column.raw.is_used).sum()) for column in columns)
    number_count = sum(
        int((~np.isnan(column.numbers) & column.raw.is_used).sum()) for column in columns
    )
    if date_count and number_count:
        remedy = "Use one kind throughout or, if the numbers are Excel's dates, add dates: excel."
        for column in columns:
            if date_count >= number_count:
                column.raw.note_fault(
                    ~np.isnan(column.numbers), f"is a number among dates. {remedy}"
                )
            else:
                column.raw.note_fault(column.is_date, f"is a date among numbers. {remedy}")
    return date_count >= max(number_count, 1)
