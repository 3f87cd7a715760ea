"""What a column holds, judged by its values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.tables.amounts import Amounts, clock_format, read_amounts
from bayes_wtp.tables.cells import Cells, RawColumn
from bayes_wtp.tables.dates import FIRST_YEAR, DateReadings, read_dates
from bayes_wtp.tables.flags import yes_or_no
from bayes_wtp.tables.serial_dates import seconds_if_dates
from bayes_wtp.tables.times_of_day import SECONDS_A_DAY, read_times_of_day
from bayes_wtp.tables.vocabulary import DOWNTIME, header_unit, mentions, units_of_column

_SAMPLE_SIZE = 2000
_MOST_CELLS = 0.9
"""The share of a column's filled cells that must be of a kind, for the column to be of it."""
_MAX_UNIT_SPELLINGS = 12
_MIN_DISTINCT_TIMES = 4
_LAST_LIKELY_YEAR = 2100
_WRITTEN_AS_A_TIME = r"(?i)\d[:h]\d\d|\d ?[ap]\.?m\b"


def sampled_rows(row_count: int) -> IntArray:
    """Return the rows, evenly spread, by which a long column is judged."""
    return np.linspace(0, row_count - 1, min(row_count, _SAMPLE_SIZE)).astype(int)


@dataclass(frozen=True, eq=False)
class ColumnProfile:
    """A column's cells in the rows that are used. Its arrays have a value for `sampled_rows`."""

    header: str
    position: int
    cells: Cells

    @cached_property
    def counts(self) -> pd.Series:
        """How often each value occurs in all the rows, the commonest first. Blanks are left out."""
        counted = self.cells.text.filter(~self.cells.is_blank).value_counts()
        counts = pd.Series(counted.field("counts").to_numpy(), counted.field("values").to_pandas())
        return counts.sort_values(ascending=False, kind="stable")

    @property
    def blank_count(self) -> int:
        return int(self.cells.is_blank.sum())

    @property
    def values_and_blank(self) -> list[str]:
        """Its values, the commonest first, and then an empty one if any cell is blank."""
        return [*self.counts.index, ""] if self.blank_count else list(self.counts.index)

    @cached_property
    def sample(self) -> Cells:
        return self.cells.take(sampled_rows(len(self.cells)))

    @property
    def share_of_dates(self) -> float:
        """Among the filled cells. Placeholders count as dates."""
        dates = self._dates
        is_date = ~np.isnan(np.fmax(dates.day_first, dates.month_first)) | dates.is_placeholder
        return self._share(is_date)

    @cached_property
    def date_readings(self) -> list[FloatArray]:
        """If it holds dates, their days in each order of day and month that all of them allow."""
        if self.share_of_dates < _MOST_CELLS:
            return []
        return _fitting_orders(self._dates)

    @property
    def are_bare_dates(self) -> bool:
        """Whether it holds dates without a time of day."""
        return bool(self.date_readings) and not np.nansum(self.date_readings[0] % 1)

    @property
    def orders_of_dates(self) -> list[FloatArray]:
        """The same for all the rows, of which one may be enough to prove the order."""
        return _fitting_orders(read_dates(RawColumn.on_trial(self.header, self.cells)))

    @cached_property
    def moment_readings(self) -> list[FloatArray]:
        """The same if it holds dates in any form: also years, Excel's numbers or Unix times."""
        amounts = self._amounts
        numbers = np.where(amounts.is_bare, amounts.values, np.nan)
        in_numbers = seconds_if_dates(numbers) / SECONDS_A_DAY
        readings = [
            np.where(np.isnan(days), in_numbers, days) for days in _fitting_orders(self._dates)
        ]
        return [
            days for days in readings if self._holds(~np.isnan(days) | self._dates.is_placeholder)
        ]

    @cached_property
    def numbers(self) -> FloatArray | None:
        """Its values, if they are numbers without a unit."""
        amounts = self._amounts
        is_number = amounts.is_bare & ~np.isnan(amounts.values)
        return np.where(is_number, amounts.values, np.nan) if self._holds(is_number) else None

    @cached_property
    def durations(self) -> FloatArray | None:
        """In days, if its cells have their own unit or are written as h:mm."""
        amounts = self._amounts
        has_unit = ~amounts.is_bare & ~np.isnan(amounts.values)
        return np.where(has_unit, amounts.values, np.nan) if self._holds(has_unit) else None

    @property
    def needs_decimal_mark(self) -> bool:
        """Whether its numbers read in two ways, as 2.146 does."""
        column = RawColumn.on_trial(self.header, self.cells)
        read_amounts(column, ~self.cells.is_blank, decimal=None, separator="")
        return bool(column.faults.messages)

    @property
    def are_whole_numbers(self) -> bool:
        numbers = self.numbers
        return numbers is not None and not np.nansum(numbers % 1) and not (numbers < 0).any()

    @property
    def are_flags(self) -> bool:
        """Whether each of its values is a yes or a no."""
        return len(yes_or_no(list(self.counts.index))) == len(self.counts)

    @property
    def are_years(self) -> bool:
        numbers = self.numbers
        if numbers is None or not self.are_whole_numbers:
            return False
        return self._holds((numbers >= FIRST_YEAR) & (numbers <= _LAST_LIKELY_YEAR))

    @cached_property
    def are_times_of_day(self) -> bool:
        """Whether it holds times such as 14:30."""
        is_written_so = self.sample.matches(_WRITTEN_AS_A_TIME)
        has_points = (
            self._holds(self.sample.matches(r"^\d\d?\.\d\d\.\d\d$")) and not self.date_readings
        )
        return (has_points or self._holds(is_written_so)) and self._could_be_times_of_day

    def is_time_of_day(self, *, follows_date: bool) -> bool:
        """Take 14:30 for one anywhere, but 143000, 1430 and 0.604 only straight after a date."""
        if clock_format(self.header):
            return False
        if self.are_times_of_day:
            return True
        numbers = self.numbers
        if numbers is None or not follows_date or header_unit(self.header) not in (None, "hours"):
            return False
        is_of_that_size = np.nanmax(numbers) < 1 or np.nanmedian(numbers) >= 100
        is_of_that_size |= self._holds(self.sample.matches(r"^\d\d?\.\d\d$"))
        if mentions(DOWNTIME, self.header) and not self._holds(self.sample.matches(r"^\d{6}$")):
            return False
        has_many_values = len(self.counts) >= min(_MIN_DISTINCT_TIMES, len(self.cells))
        return (
            bool(is_of_that_size)
            and has_many_values
            and self._could_be_times_of_day
            and not self.are_years
        )

    @cached_property
    def _could_be_times_of_day(self) -> bool:
        times = read_times_of_day(self.sample)
        is_time = times.has_time & ~np.isnan(times.seconds)
        return self._holds(is_time) and bool(np.nansum(times.seconds))

    @cached_property
    def units(self) -> set[str]:
        """The units of time that it names, if most of its cells name one."""
        if len(self.counts) > _MAX_UNIT_SPELLINGS or self.numbers is not None:
            return set()
        texts = list(self.counts.index)
        # A lone S, D or Y is more often a code than a unit.
        if len(texts) == 1 and len(texts[0]) == 1 and texts[0].lower() != "h":
            return set()
        unit_of = units_of_column(texts)
        is_most = self.counts[list(unit_of)].sum() >= _MOST_CELLS * self.counts.sum()
        return set(unit_of.values()) if is_most else set()

    @property
    def are_row_numbers(self) -> bool:
        """Whether it counts 1, 2, 3 down the rows, perhaps beginning again for each asset."""
        numbers = self.numbers
        if numbers is None or not self.are_whole_numbers or np.nanmax(numbers) < 3:
            return False
        # However the assets are mixed, each n > 1 takes up an n - 1 that stands before it.
        waiting: dict[float, int] = {}
        for number in numbers[~np.isnan(numbers)]:
            if number > 1:
                if not waiting.get(number - 1):
                    return False
                waiting[number - 1] -= 1
            waiting[number] = waiting.get(number, 0) + 1
        return bool((numbers == 1).mean() <= 0.5)

    @cached_property
    def _dates(self) -> DateReadings:
        return read_dates(RawColumn.on_trial(self.header, self.sample))

    @cached_property
    def _amounts(self) -> Amounts:
        column = RawColumn.on_trial(self.header, self.sample)
        return read_amounts(column, ~self.sample.is_blank, decimal=None, separator="")

    def _share(self, is_of_kind: BoolArray) -> float:
        is_filled = ~self.sample.is_blank
        return float(is_of_kind[is_filled].mean()) if is_filled.any() else 0.0

    def _holds(self, is_of_kind: BoolArray) -> bool:
        return self._share(is_of_kind) >= _MOST_CELLS


def _fitting_orders(dates: DateReadings) -> list[FloatArray]:
    readings = [dates.day_first, dates.month_first]
    fewest_misfits = min(np.isnan(days).sum() for days in readings)
    return [
        days + np.nan_to_num(dates.times.seconds) / SECONDS_A_DAY
        for days in readings
        if np.isnan(days).sum() == fewest_misfits
    ]
