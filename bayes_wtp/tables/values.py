"""Reading each wanted column of the selected rows by its kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bayes_wtp._core.arrays import AnyArray
from bayes_wtp.tables.amounts import read_numbers
from bayes_wtp.tables.columns import UNIT, ColumnSpec, time_of_day_name
from bayes_wtp.tables.durations import DurationReader, read_units
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.flags import read_flags
from bayes_wtp.tables.moments import MomentReader
from bayes_wtp.tables.names import read_names
from bayes_wtp.tables.rows import RowSelection
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.vocabulary import header_unit


class Values(NamedTuple):
    by_column: dict[str, AnyArray | pd.Series]
    """For every row of the grid, used or not."""
    dated: bool
    assumed_units: dict[str, str]


def read_values(
    rows: RowSelection, specs: Mapping[str, ColumnSpec], source: TableSource, *, expect_dates: bool
) -> Values:
    """Read the columns, and note what is faulty in the rows that are used."""
    table = rows.header.table
    columns = {spec: column for spec in specs.values() if (column := rows.column(spec.name))}
    moment_columns = {spec: column for spec, column in columns.items() if spec.kind == "moment"}
    times_of_day = {
        spec.name: column
        for spec in moment_columns
        if (column := rows.column(time_of_day_name(spec.name)))
    }
    moments = MomentReader(source, table, expect_dates).read(moment_columns, times_of_day)
    durations = _duration_reader(rows, specs, source)

    values: dict[str, AnyArray | pd.Series] = {}
    assumed_units = {}
    for spec, column in columns.items():
        is_blank = column.cells.is_blank
        if spec.kind in ("name", "text"):
            names, is_blank = read_names(column, spec)
            values[spec.name] = names.to_pandas()
        elif spec.kind == "flag":
            # A life that has no end needs no word on how it ended.
            has_no_end = moments.is_blank.get("removed", False)
            needs_flag = column.is_used & ~(is_blank & has_no_end)
            values[spec.name] = read_flags(
                replace(column, is_used=needs_flag), spec.name, source.codes
            )
        elif spec.kind == "moment":
            values[spec.name] = moments.days[spec.name]
            is_blank = moments.is_blank[spec.name]
        elif spec.kind == "duration":
            values[spec.name], assumed_unit = durations.read(column, spec)
            if assumed_unit:
                assumed_units[spec.name] = assumed_unit
        elif spec.kind != "unit":
            values[spec.name] = read_numbers(column, source.decimal, table.separator)
        if not spec.allow_blanks:
            column.faults.add(
                column.lines[is_blank & column.is_used],
                f"column '{column.header}' has no value. Fill it in or, to leave such rows out, "
                f"add where: {as_yaml({column.header: {'not': ['']}})}.",
            )
    return Values(values, moments.dated, assumed_units)


def _duration_reader(
    rows: RowSelection, specs: Mapping[str, ColumnSpec], source: TableSource
) -> DurationReader:
    table = rows.header.table
    if UNIT not in specs or specs[UNIT].kind != "unit":
        return DurationReader(source, table)
    if units := rows.column(UNIT):
        durations = [
            name for name in rows.positions if name in specs and specs[name].kind == "duration"
        ]
        return DurationReader(
            source, table, read_units(units), is_only_duration=len(durations) == 1
        )
    may_lack_unit = not source.time_unit and any(
        spec.kind == "duration" and not header_unit(rows.labels[rows.positions[name]])
        for name, spec in specs.items()
        if name in rows.positions
    )
    for profile in rows.other_columns() if may_lack_unit else ():
        if profile.units:
            setting = as_yaml({UNIT: profile.header})
            remedy = f"If '{profile.header}' holds it, add columns: {setting}. If not: "
            return DurationReader(source, table, unit_remedy=remedy)
    return DurationReader(source, table)
