"""Numbers that stand for dates: Excel's serial numbers, Unix times, and years."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp.tables.amounts import Amounts
from bayes_wtp.tables.cells import CandidateTable, RawColumn
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.dates import FIRST_YEAR, LAST_YEAR
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.times_of_day import SECONDS_A_DAY
from bayes_wtp.tables.vocabulary import header_unit

# Excel's serial numbers for 1 January of these years, in its usual system.
_EXCEL_1904 = 1462
_EXCEL_1950 = 18264
_EXCEL_1970 = 25569
_EXCEL_2100 = 73051
# From 1974 to 2099, no count of seconds can be taken for one of milliseconds.
_UNIX_1974 = 126_230_400
_UNIX_2100 = 4_102_444_800
_UNIX_TICKS_A_SECOND = (1, 10**3, 10**6, 10**9)


@dataclass(frozen=True)
class SerialDates:
    """Finds the bare numbers that are dates: as stated, or for lack of any other reading."""

    source: TableSource
    table: CandidateTable
    expect_dates: bool

    def read(
        self, column: RawColumn, spec: ColumnSpec, amounts: Amounts
    ) -> tuple[FloatArray, bool]:
        """Return seconds from 1970, or NaN for what is no date, and whether those are in UTC."""
        numbers = np.where(amounts.is_bare, amounts.values, np.nan)
        has_unit = bool(header_unit(column.header) or self.source.time_unit)

        def fits(seconds: FloatArray) -> bool:
            return not (amounts.is_bare & column.is_used & np.isnan(seconds)).any()

        # A life from one year to another lasts their difference. A retirement has no such start.
        years = _from_years(numbers, at_end=spec.is_end and not spec.start)
        if spec.may_be_year and fits(years) and (self.expect_dates or not has_unit):
            return years, False
        unix = _from_unix(numbers)
        if self.source.dates == "unix":
            self._refuse_others(column, amounts.is_bare & np.isnan(unix), "Unix time from 1974")
            return unix, True
        excel = self._from_excel(numbers)
        if self.source.dates in ("excel", "excel_1904"):
            self._refuse_others(column, amounts.is_bare & np.isnan(excel), "Excel date from 1950")
            if self.source.dates == "excel" and self.table.counts_from_1904:
                column.warn(
                    amounts.is_bare,
                    "is read as counting from 1904, as its workbook's dates do. If that is right, "
                    "write dates: excel_1904.",
                )
            return excel, False

        if fits(unix) and (self.expect_dates or not has_unit):
            column.warn(amounts.is_bare, "is read as a Unix time. If it is one, add dates: unix.")
            return unix, True
        if fits(excel) and not has_unit:
            setting = "excel_1904" if self.table.counts_from_1904 else "excel"
            column.warn(
                amounts.is_bare,
                f"is read as an Excel date. Add dates: {setting} if it is one, or else give the "
                "column's unit.",
            )
            return excel, False
        return np.full(len(numbers), np.nan), False

    def _from_excel(self, numbers: FloatArray) -> FloatArray:
        if self.source.dates == "excel_1904" or self.table.counts_from_1904:
            numbers = numbers + _EXCEL_1904
        is_in_range = (numbers >= _EXCEL_1950) & (numbers < _EXCEL_2100)
        return np.where(is_in_range, np.round((numbers - _EXCEL_1970) * SECONDS_A_DAY), np.nan)

    def _refuse_others(self, column: RawColumn, is_other: BoolArray, what: str) -> None:
        column.note_fault(is_other, f"is no {what} to 2099. Correct it.")


def kind_of_serial_dates(numbers: FloatArray) -> str | None:
    """Return `excel` or `unix`, if all of a column's numbers could be dates of that kind."""
    numbers = numbers[numbers > 0]
    if not len(numbers):
        return None
    if ((numbers >= _EXCEL_1970) & (numbers < _EXCEL_2100)).all():
        return "excel"
    return None if np.isnan(_from_unix(numbers)).any() else "unix"


def seconds_if_dates(numbers: FloatArray) -> FloatArray:
    """Return the dates that numbers of the right size would be, in seconds from 1970."""
    is_excel = (numbers >= _EXCEL_1970) & (numbers < _EXCEL_2100)
    excel = np.where(is_excel, (numbers - _EXCEL_1970) * SECONDS_A_DAY, np.nan)
    return np.fmax.reduce([_from_years(numbers, at_end=False), excel, _from_unix(numbers)])


def _from_unix(numbers: FloatArray) -> FloatArray:
    seconds = np.full(len(numbers), np.nan)
    for ticks in _UNIX_TICKS_A_SECOND:
        is_in_range = (numbers >= _UNIX_1974 * float(ticks)) & (numbers < _UNIX_2100 * float(ticks))
        seconds[is_in_range] = numbers[is_in_range] / ticks
    return seconds


def _from_years(numbers: FloatArray, *, at_end: bool) -> FloatArray:
    """Return the first day of each year or, for the end of something, the last."""
    is_year = (numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR) & (numbers % 1 == 0)
    years = np.where(is_year, numbers - 1970 + at_end, 0).astype("int64").astype("datetime64[Y]")
    days = years.astype("datetime64[D]").astype(float) - at_end
    return np.where(is_year, days * SECONDS_A_DAY, np.nan)
