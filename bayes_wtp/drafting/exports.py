"""Finds the tables in an export, and what their columns hold, before any is asked for."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import InputError, InputWarning, Place
from bayes_wtp._core.files import decode_unicode, read_bytes, relative_path
from bayes_wtp.tables.cells import CandidateTable
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.encodings import likeliest_code_page
from bayes_wtp.tables.filters import match_values
from bayes_wtp.tables.formats import is_plain_text, open_candidates
from bayes_wtp.tables.headers import Header, holds_no_values, possible_headers
from bayes_wtp.tables.limits import MAX_BYTES
from bayes_wtp.tables.pairing import pair_dates_with_times
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.rows import RowSelection
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.vocabulary import unit_spelt


@dataclass(frozen=True, eq=False)
class Export:
    """One table of a file, or some of its rows."""

    file: str
    """Its path from the folder of the plant file."""
    name: str
    sheet: str | None
    """Set if the file has several."""
    encoding: str | None
    rows: RowSelection

    @cached_property
    def columns(self) -> list[ColumnProfile]:
        """The columns that hold something."""
        profiles = map(self.rows.profile, range(len(self.rows.labels)))
        return [profile for profile in profiles if len(profile.counts)]

    @cached_property
    def time_by_date(self) -> dict[str, str]:
        """The header of the times of day, for each column of dates that has them apart."""
        dates = [column.header for column in self.columns if column.are_bare_dates]
        return pair_dates_with_times(self.rows.labels, dates, self.columns)

    @property
    def stem(self) -> str:
        """A name for what the table is of."""
        return Path(self.file).stem

    @property
    def row_count(self) -> int:
        return int(self.rows.is_used.sum())

    def column(self, header: str) -> ColumnProfile:
        return self.rows.profile(self.rows.labels.index(header))

    def only(self, is_kept: BoolArray) -> Export:
        """Return some of the rows that are in use."""
        is_used = self.rows.is_used.copy()
        is_used[is_used] = is_kept
        return replace(self, rows=replace(self.rows, is_used=is_used))

    def with_values(self, header: str, values: list[str]) -> Export:
        codes, texts = self.column(header).cells.distinct
        return self.only(match_values(texts, values)[0][codes])


def exports_in(file: Path, folder: Path) -> list[Export]:
    """Return the table of a text file, or that of each sheet. `folder` is the plant file's."""
    content = read_bytes(file, MAX_BYTES)
    needs_encoding = is_plain_text(content) and decode_unicode(content) is None
    encoding = likeliest_code_page(content) if needs_encoding else None
    exports = []
    # The draft is read once it is written, which gives the warnings that still hold.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        source = TableSource(file=os.fspath(file), encoding=encoding)
        candidates = open_candidates(source, Path(), Place())
        sheets = dict.fromkeys(table.sheet for table in candidates)
        for sheet in sheets:
            headers = [_likeliest_header(table) for table in candidates if table.sheet == sheet]
            header = max(filter(None, headers), key=_filled_cells, default=None)
            if header is None:
                continue
            # With every column wanted, a row is known for a repeated header only if it all is.
            positions = {label: [at] for at, label in enumerate(header.labels) if header.cells[at]}
            rows = RowSelection.under(replace(header, positions=positions))
            rows.drop_layout(_dated_columns(rows))
            path = relative_path(file, start=folder)
            exports.append(
                Export(
                    path, header.table.source, sheet if len(sheets) > 1 else None, encoding, rows
                )
            )
    if not any(export.row_count for export in exports):
        message = "there is no table with a header and rows in it. Name an export of records."
        raise InputError(message, Place(os.fspath(file)))
    return [export for export in exports if export.row_count]


def _dated_columns(rows: RowSelection) -> list[ColumnSpec]:
    """Describe the columns of dates, so that no row with a date is taken for a total."""
    dated = [label for label, at in rows.positions.items() if rows.profile(at).share_of_dates > 0.5]
    return [ColumnSpec(label, "moment", required=False) for label in dated]


def _likeliest_header(table: CandidateTable) -> Header | None:
    """Return the first of the fullest rows of words, with a second row that completes it."""
    rows = [header for header in possible_headers(table, height=1) if holds_no_values(header.cells)]
    header = max(rows, key=_filled_cells, default=None)
    if header is None:
        return None
    for pair in possible_headers(table, height=2):
        upper, lower = pair.rows
        below = table.head[pair.row + 1 : pair.row + 4]
        is_above_values = not all(holds_no_values([cell.strip() for cell in row]) for row in below)
        fills_gaps = any(low and not up for up, low in zip(upper, lower, strict=True))
        has_gaps = any(up and not low for up, low in zip(upper, lower, strict=True))
        has_units = all(unit_spelt(cell) for cell in lower if cell)
        is_title = sum(map(bool, upper)) < 2
        completes = (has_units or (fills_gaps and has_gaps)) and not is_title
        if header.row in (pair.row - 1, pair.row) and is_above_values and completes:
            return pair
    return header


def _filled_cells(header: Header) -> int:
    return sum(map(bool, header.cells))
