"""Choosing among the rows that may be the header, and saying what is missing if none will do."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_wtp._core.errors import InputError, Place, comma_list, suggest, warn
from bayes_wtp.tables.cells import CandidateTable, Cells, quoted
from bayes_wtp.tables.columns import ColumnSpec, time_of_day_name
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.headers import (
    Header,
    joined_words,
    possible_headers,
    wide_header,
    without_unit,
)
from bayes_wtp.tables.names import name_matcher
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.vocabulary import header_unit, words_of

_SIMILARITY_TO_PROPOSE = 0.6
_SIMILARITY_IF_CONTAINED = 0.75
_NUMBERED = re.compile(r"#\d+$")


def stated_headers(source: TableSource) -> dict[str, str]:
    """Return the headers under `columns`, with an entry of its own for each time of day."""
    stated = {}
    for name, headers in source.columns.items():
        if isinstance(headers, str):
            stated[name] = headers
            continue
        date, time = headers
        if date == time:
            date, time = f"{date}#1", f"{time}#2"
        stated[name] = date
        stated[time_of_day_name(name)] = time
    return stated


def find_header(
    candidates: Sequence[CandidateTable],
    columns: Sequence[ColumnSpec],
    source: TableSource,
    wide_assets: tuple[str, ...],
) -> Header:
    """Find the first row, or else pair of rows, that names every needed column or `wide_assets`."""
    stated = stated_headers(source)
    tried: list[Header] = []
    complete: list[Header] = []
    for height in (1, 2):
        for table in candidates:
            for header in possible_headers(table, height=height):
                header = header.with_columns(columns, stated, source.ignore)
                tried.append(header)
                if header.positions and not _missing(header, columns, stated):
                    complete.append(header)
                    break
        if complete:
            break
    if not tried:
        names = comma_list(column.name for column in columns if column.required) or columns[0].name
        message = f"there is nothing in it. It needs a header with: {names}."
        raise InputError(message, Place(candidates[0].source))
    if not complete and wide_assets and not stated:
        wide_headers = (wide_header(table, wide_assets) for table in candidates)
        complete = [header for header in wide_headers if header]
    if not complete:
        raise _missing_columns_error(tried, columns, source)

    sheets = dict.fromkeys(header.table.source for header in complete)
    if len(sheets) > 1:
        raise InputError(
            f"several sheets hold such a table ({'; '.join(sheets)}). Name one with 'sheet'."
        )
    # Among separators, take the one that finds the most columns, and then the most cells.
    best = min(
        complete, key=lambda header: (header.row, -len(header.positions), -len(header.cells))
    )
    if best.is_wide:
        _check_unambiguous(best, ())
        _warn_of_unknown_assets(best, wide_assets, source)
        return best
    best = _without_needless_columns(best, columns, stated).with_row_of_units(columns)
    _check_unambiguous(best, columns)
    return best


def similarity(name: str, header: str) -> float:
    """Return how much a user's header is like the name of a column, from 0 to 1."""
    wanted = joined_words(name)
    written = without_unit(header)
    ratio = difflib.SequenceMatcher(None, wanted, written).ratio()
    contains_name = name in words_of(header) or (len(wanted) > 4 and wanted in written)
    abbreviates_name = len(written) > 3 and wanted.startswith(written)
    if contains_name or abbreviates_name:
        return max(ratio, _SIMILARITY_IF_CONTAINED)
    return ratio


def _missing(header: Header, columns: Sequence[ColumnSpec], stated: Mapping[str, str]) -> list[str]:
    """Return the names of the columns that a header must have, and has not."""
    needed = [
        column.name
        for column in columns
        if column.required and not _is_replaced(header, column, stated)
    ]
    return [name for name in dict.fromkeys([*needed, *stated]) if name not in header.positions]


def _is_replaced(header: Header, column: ColumnSpec, stated: Mapping[str, str]) -> bool:
    return bool(column.replaced_by) and all(
        name in header.positions or name in stated for name in column.replaced_by
    )


def _without_needless_columns(
    header: Header, columns: Sequence[ColumnSpec], stated: Mapping[str, str]
) -> Header:
    """Leave unread, unless they are stated, the stand-ins for a column that is there itself."""
    needless = {
        name
        for column in columns
        if column.name in header.positions
        for name in column.replaced_by
        if name not in stated
    }
    for column in columns:
        # With nothing else to say which lives had not ended, their lack of an end does.
        is_telling = column.name in needless & header.positions.keys() and column.is_end
        if is_telling and "censored" not in header.positions:
            profile = _profile(header, header.positions[column.name][0])
            if profile.date_readings and np.isnan(profile.date_readings[0]).any():
                needless.remove(column.name)
    positions = {name: at for name, at in header.positions.items() if name not in needless}
    return replace(header, positions=positions)


def _check_unambiguous(header: Header, columns: Sequence[ColumnSpec]) -> None:
    """Refuse a header that can be read in two ways."""
    moments = {column.name for column in columns if column.kind == "moment"}
    name_at: dict[int, str] = {}
    for name, positions in header.positions.items():
        labels = [header.labels[position] for position in positions]
        if len(positions) > 1:
            cells = " and ".join(f"'{header.cells[position]}'" for position in positions)
            remedy = f"Choose one, as in columns: {as_yaml({name: labels[0]})}."
            if name in moments and _profile(header, positions[1]).are_times_of_day:
                remedy = f"For a date and its time, write columns: {as_yaml({name: labels[:2]})}."
            if header.is_wide:
                remedy = "Rename all but one."
            raise InputError(f"the columns {cells} could each be '{name}'. {remedy}", header.place)
        position = positions[0]
        # The time of day of an end may go with the date of its start.
        shares_a_date = {time_of_day_name(name), time_of_day_name(name_at.get(position, ""))}
        if position in name_at and not shares_a_date & header.positions.keys():
            raise InputError(
                f"the column '{labels[0]}' is given as both '{name_at[position]}' and '{name}'. "
                "Correct 'columns'.",
                header.place,
            )
        name_at[position] = name


def _warn_of_unknown_assets(header: Header, assets: tuple[str, ...], source: TableSource) -> None:
    ignored = {position for cell in source.ignore for position in header.find(cell)}
    for position in set(header.unused_positions) - ignored:
        cell = header.cells[position]
        message = f"the column '{cell}' is not an asset, and is left out."
        warn(f"{message} {suggest(cell, assets)}", header.place)


def _missing_columns_error(
    tried: list[Header], columns: Sequence[ColumnSpec], source: TableSource
) -> InputError:
    """Say what the likeliest header lacks, and propose a setting for `columns`."""

    def likeness_to_a_header(header: Header) -> tuple[int, ...]:
        cells_with_letters = sum(any(map(str.isalpha, cell)) for cell in header.rows[-1])
        return len(header.positions), cells_with_letters, -header.row

    header = max(tried, key=likeness_to_a_header)
    stated = stated_headers(source)
    specs = {column.name: column for column in columns}
    # Where no column is required, any one would do.
    missing = _missing(header, columns, stated) or [columns[0].name]
    unused = header.unused_positions
    proposed: dict[str, object] = dict(source.columns)
    for name in missing:
        if name in specs and not isinstance(proposed.get(name), tuple):
            likely = _likeliest_position(header, unused, specs[name], stated.get(name, name))
            proposed[name] = "<its header>" if likely is None else header.labels[likely]
            unused = [position for position in unused if position != likely]
    sought = " or ".join(f"'{_NUMBERED.sub('', stated.get(name, name))}'" for name in missing)
    present = comma_list((quoted(cell) for cell in header.cells if cell), limit=30)
    message = (
        f"there is no column {sought}. The headers seem to be {present}. "
        f"Rename them, or say which is which, perhaps as columns: {as_yaml(proposed)}."
    )
    for column in columns:
        if column.replaced_by and column.name in missing:
            stand_ins = " and ".join(f"'{name}'" for name in column.replaced_by)
            message += f" In place of '{column.name}', it may have the dates {stand_ins}."
    return InputError(message, header.place)


def _likeliest_position(
    header: Header, unused: Sequence[int], column: ColumnSpec, sought: str
) -> int | None:
    """Judge the columns by their headers, or else by their first cells."""
    likeness = {position: similarity(sought, header.cells[position]) for position in unused}
    fitting = [position for position in unused if _could_hold(header, position, column)]
    for positions in (fitting, [] if fitting else unused):
        best = max(positions, key=likeness.__getitem__, default=None)
        if best is not None and likeness[best] >= _SIMILARITY_TO_PROPOSE:
            return best
    return next(iter(fitting), None)


def _could_hold(header: Header, position: int, column: ColumnSpec) -> bool:
    if column.kind == "moment":
        return bool(_profile(header, position).share_of_dates > 0)
    if column.kind == "duration":
        return header_unit(header.cells[position]) is not None
    return any(map(name_matcher(column.known), header.texts_below(position)))


def _profile(header: Header, position: int) -> ColumnProfile:
    cells = Cells.of_values(header.texts_below(position))
    return ColumnProfile(header.labels[position], position, cells)
