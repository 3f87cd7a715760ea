"""Reading lengths of time, in the unit of their cell, their row, their header or the source."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.units import DAYS_IN
from bayes_wtp.tables.amounts import Amounts, clock_format, read_amounts
from bayes_wtp.tables.cells import INFINITY_WORDS, CandidateTable, RawColumn
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.vocabulary import header_unit, unit_spelt, units_in_brackets, units_of_column

_SIGNIFICANT_DIGITS = 12
_EXCEL_EARLY_DATE = r"^(1899-12-3[01]|190[04]-\d\d-\d\d)([ T]|$)"
_MINUTES_AFTER_THE_POINT = re.compile(r"\bh+[.,]mm\b", re.IGNORECASE)
_ALL_NINES = r"^9{4,}([.,][09]*)?$"


class Durations(NamedTuple):
    days: FloatArray
    assumed_unit: str | None
    """The `time_unit`, if some cells have their unit from that alone."""


@dataclass(frozen=True)
class DurationReader:
    """Reads the durations of one table."""

    source: TableSource
    table: CandidateTable
    row_units: FloatArray | None = None
    """In days, the unit that a column of units gives each row. NaN where it gives none."""
    unit_remedy: str = ""
    """What else to propose for numbers without a unit."""
    is_only_duration: bool = False
    """Whether a column of units can only be meant for this column."""

    def read(self, column: RawColumn, spec: ColumnSpec) -> Durations:
        cells = column.cells
        is_open = cells.is_one_of(INFINITY_WORDS) & spec.is_end
        is_filled = ~cells.is_blank & ~is_open
        amounts = read_amounts(
            column, is_filled, decimal=self.source.decimal, separator=self.table.separator
        )
        amounts = self._with_stored_times(column, amounts)
        column.note_fault(
            np.isnan(amounts.values) & is_filled,
            "is not a duration. Write one such as 2.5, 2:30 or 3 days.",
        )
        column.note_fault(amounts.values < 0, "is negative. A duration is zero or more.")
        self._question_clock_times(column, amounts)
        is_longest = amounts.values >= np.nanmax(amounts.values[column.is_used], initial=0)
        column.warn(
            cells.matches(_ALL_NINES) & is_longest,
            "looks like a placeholder, but is read as it stands. If it means that there is no end "
            f"yet, {'write inf' if spec.is_end else 'clear it, or mark the row as censored'}.",
        )
        days, assumed_unit = self.in_days(column, amounts)
        return Durations(np.where(is_open, np.inf, days), assumed_unit)

    def in_days(self, column: RawColumn, amounts: Amounts) -> Durations:
        """Convert the bare numbers among some amounts, and say what contradicts their unit."""
        time_unit = self.source.time_unit
        in_header = header_unit(column.header)
        days_per_unit = self._units_of_cells(column, amounts.is_bare, in_header)
        lacks_unit = amounts.is_bare & np.isnan(days_per_unit)

        possible_units = {in_header} if in_header else units_in_brackets(column.header)
        if possible_units and time_unit and time_unit not in possible_units:
            units = " or ".join(sorted(possible_units))
            remedy = "Remove 'time_unit'" if in_header else "Correct 'time_unit'"
            column.note_fault(
                lacks_unit,
                f"is in {units} by its header, but 'time_unit' is {time_unit}. {remedy}, and give "
                "each other column of numbers its unit in its header.",
            )
        unit = in_header or time_unit
        if not unit:
            # Zero is the same in any unit, and SAP leaves its unit out.
            is_zero = (amounts.values == 0) & (self.row_units is not None)
            column.note_fault(
                lacks_unit & ~is_zero,
                f"has no unit. {self.unit_remedy}Put it in the header, as "
                f"'{column.header} (hours)', or add time_unit: hours (or days, or another).",
            )
        days_per_unit[lacks_unit] = DAYS_IN[unit or "days"]
        days = _round_significant(amounts.values * np.where(amounts.is_bare, days_per_unit, 1))
        is_assumed = not in_header and (lacks_unit & column.is_used).any()
        return Durations(days, time_unit if is_assumed else None)

    def _units_of_cells(
        self, column: RawColumn, is_bare: BoolArray, in_header: str | None
    ) -> FloatArray:
        """Return in days the unit that each cell has from its format or its row, or else NaN."""
        units = np.full(len(is_bare), np.nan)
        if self.row_units is not None and not in_header:
            units = self.row_units.copy()
        elif self.row_units is not None and in_header and self.is_only_duration:
            column.note_fault(
                is_bare & (np.abs(self.row_units - DAYS_IN[in_header]) > 0),
                f"is in {in_header} by its header, but the column of units says otherwise. Take "
                "'unit' out of 'columns', or the unit out of the header.",
            )
        shown_in = column.cells.shown_in
        if shown_in is None:
            return units
        is_shown = is_bare & column.cells.is_typed & ~np.isnan(shown_in)
        for unit, days in DAYS_IN.items():
            is_in_unit = is_shown & (shown_in == days)
            if in_header and in_header != unit:
                message = f"is shown in {unit} by its format, but its header says {in_header}."
                column.note_fault(is_in_unit, f"{message} Correct one of them.")
            elif self.source.time_unit not in (None, unit):
                column.warn(
                    is_in_unit,
                    f"is shown in {unit} by its format, and is read so, though 'time_unit' is "
                    f"{self.source.time_unit}. Remove 'time_unit', or correct the format.",
                )
        return np.where(is_shown, shown_in, units)

    def _with_stored_times(self, column: RawColumn, amounts: Amounts) -> Amounts:
        """Read a day or more in the format h:mm, which a workbook stores as a date in 1900."""
        is_stored_time = column.cells.is_typed & column.cells.matches(_EXCEL_EARLY_DATE)
        if not is_stored_time.any():
            return amounts
        texts = column.cells.text.filter(is_stored_time).to_pylist()
        moments = pd.to_datetime(texts, format="ISO8601")
        day_zero = pd.Timestamp("1904-01-01" if self.table.counts_from_1904 else "1899-12-31")
        days = np.asarray((moments - day_zero) / pd.Timedelta(days=1))
        values = amounts.values.copy()
        # Excel counts a 29 February 1900, which there never was.
        values[is_stored_time] = days + ((moments.year == 1900) & (moments.month > 2))
        return replace(amounts, values=values)

    def _question_clock_times(self, column: RawColumn, amounts: Amounts) -> None:
        unit = header_unit(column.header) or self.source.time_unit
        if unit in ("minutes", "seconds") and not clock_format(column.header):
            column.note_fault(
                amounts.clock_fields == 2,
                "may be hours and minutes, or minutes and seconds. Write it as h:mm:ss.",
            )
        if clock_format(column.header):
            column.note_fault(
                (amounts.clock_fields > 0) & column.cells.is_typed,
                "is stored as hours, minutes and seconds, but its header says otherwise. Correct "
                "the header, or store the cells as text.",
            )
        if _MINUTES_AFTER_THE_POINT.search(column.header):
            column.note_fault(
                amounts.is_bare & (amounts.values % 1 > 0),
                "has minutes after its decimal mark, by its header. Write it as h:mm.",
            )


def read_units(column: RawColumn) -> FloatArray:
    """Return in days the unit of time that each cell names, or NaN where it is blank."""
    codes, texts = column.cells.distinct
    units = units_of_column([texts[code] for code in np.unique(codes[column.is_used])])
    days = np.array([DAYS_IN.get(units.get(text, ""), np.nan) for text in texts], float)[codes]
    for text, unit in units.items():
        if not unit_spelt(text):
            is_such = codes == texts.index(text)
            column.warn(is_such, f"is taken as {unit}, beside the others. Spell it out to be sure.")
    column.note_fault(
        np.isnan(days) & ~column.cells.is_blank,
        "is no unit of time, or could be several. Write one such as min, h or days.",
    )
    return days


def _round_significant(values: FloatArray) -> FloatArray:
    """Round as `read_duration` does, so that a time in a record equals it in a plant file."""
    with np.errstate(all="ignore"):
        factor = 10.0 ** (_SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.abs(values))))
        rounded = np.round(values * factor) / factor
    # Adding zero turns minus zero into zero.
    return np.where(np.isfinite(rounded), rounded, values + 0.0)
