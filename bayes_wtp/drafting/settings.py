"""The settings for reading an export, as they are drafted."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bayes_wtp._core.errors import InputWarning, Place
from bayes_wtp._core.units import unit_name
from bayes_wtp.drafting import roles
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import Answer, Interview
from bayes_wtp.drafting.plant_text import Section, plain
from bayes_wtp.tables.columns import UNIT, ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import header_unit


@dataclass
class Settings:
    """Gathers the keys of one table of records."""

    export: Export
    interview: Interview
    columns: Section = field(default_factory=Section)
    where: Section = field(default_factory=Section)
    ignore: dict[str, str] = field(default_factory=dict)
    """The headers, each with the comment on it."""
    others: Section = field(default_factory=Section)

    @property
    def headers_taken(self) -> list[str]:
        taken = [*self.where, *self.ignore]
        for headers in map(plain, self.columns.values()):
            taken += headers if isinstance(headers, list) else [str(headers)]
        return taken

    def tell_what_is_read(self) -> None:
        """Show the choices that the figures rest on, for one who did not make them."""
        if not self.interview.takes_proposals:
            return
        for key, section in (("columns", self.columns), ("where", self.where)):
            if section:
                self.interview.tell(f"  {key}: {as_yaml(plain(section))}")

    def keys(self) -> Section:
        export = self.export
        keys = Section(file=export.file)
        if export.sheet:
            keys["sheet"] = export.sheet
        if export.encoding:
            reason = "Proposed: the file is not Unicode. If names look wrong, try another."
            keys["encoding"] = Answer(export.encoding, reason)
        keys |= {
            key: value for key, value in (("columns", self.columns), ("where", self.where)) if value
        }
        if self.ignore:
            keys["ignore"] = Answer(list(self.ignore), " ".join(filter(None, self.ignore.values())))
        return Section(keys | self.others)

    def read(self, specs: Sequence[ColumnSpec], folder: Path, *, filtered: bool) -> RecordTable:
        """Read some columns as the settings stand. Faulty rows are left for the final reading."""
        names = {UNIT, *(spec.name for spec in specs)}
        if not any(spec.kind == "duration" for spec in specs):
            names.remove(UNIT)
        keys = self.keys() | {"duplicates": "keep"}
        keys["columns"] = {name: header for name, header in self.columns.items() if name in names}
        if not filtered:
            keys.pop("where", None)
        source = TableSource.model_validate(plain(keys))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return read_table(source, specs, folder, Place(), defer_faults=True)

    def add_moment(self, name: str, header: Answer[str]) -> None:
        """Add a column of dates, with the time of day beside it."""
        date = self.export.column(header.value)
        time = self.export.time_by_date.get(date.header)
        self.columns[name] = Answer([date.header, time], header.comment) if time else header
        if serial_dates := roles.serial_dates(date):
            if serial_dates == "excel" and self.export.rows.header.table.counts_from_1904:
                serial_dates = "excel_1904"
            self.others["dates"] = Answer(serial_dates, "Proposed: the numbers are of that size.")

    def settle_order_of_dates(self, columns: Sequence[ColumnProfile]) -> None:
        """Ask for the order of day and month, unless some date proves it."""
        readings = [column.orders_of_dates for column in columns if column.date_readings]
        is_open = all(len(orders) == 2 for orders in readings)
        if is_open and any((np.abs(one - other) > 0).any() for one, other in readings):
            self.others["dates"] = self.interview.choose(
                f"In which order are the dates of '{columns[0].header}'?",
                ["day_first", "month_first"],
                "day_first",
                "every date reads in both orders, so this is a guess.",
            )

    def add_duration(self, name: str, header: Answer[str], likely_unit: str = "hours") -> None:
        """Add a column of durations, and whatever its unit and its decimal mark need."""
        self.columns[name] = header
        column = self.export.column(header.value)
        separator = self.export.rows.header.table.separator
        if column.needs_decimal_mark and "decimal" not in self.others:
            self.others["decimal"] = self.interview.choose(
                f"Which is the decimal mark of '{column.header}'?",
                ["point", "comma"],
                "comma" if separator == ";" else "point",
                "the numbers read in both ways, so this is a guess.",
            )
        has_unit = header_unit(column.header) or column.cells.shown_in is not None
        if has_unit or column.numbers is None or "time_unit" in self.others:
            return
        if units := roles.units_beside(self.export, column):
            self.columns[UNIT] = Answer(
                units.header, header.comment and "Proposed: it holds units."
            )
            return
        unit = self.interview.ask(
            f"In which unit is '{column.header}'?",
            likely_unit,
            f"'{column.header}' names no unit, so this is a guess.",
            unit_name,
        )
        self.others["time_unit"] = Answer(unit_name(unit.value), unit.comment)
