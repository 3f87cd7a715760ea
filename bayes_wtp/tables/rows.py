"""Telling the records from the other rows, and accounting for every row."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.errors import InputError, Place
from bayes_wtp.tables.cells import MISSING_WORDS, CellGrid, Cells, RawColumn
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import TableFaults
from bayes_wtp.tables.headers import Header
from bayes_wtp.tables.names import name_matcher, without_leading_zeros
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import TOTAL_PATTERN, header_unit

_RULE = r"^([-=_]{3,})?$"
_STARS = r"^\*+( |$)"
_SPECIAL = re.compile(r"[][\\.^$*+?{}|()]")
_DIGITS = re.compile(r"\d+")


@dataclass
class RowSelection:
    """The rows under a header, while those that are no records are taken out."""

    header: Header
    labels: list[str]
    positions: dict[str, int]
    """Where in the grid each wanted column is."""
    grid: CellGrid
    faults: TableFaults
    row_counts: dict[str, int]
    """The rows that have been left out, by the reason."""
    is_used: BoolArray

    @classmethod
    def under(cls, header: Header) -> RowSelection:
        """Start with every row below the header."""
        grid = header.table.rows_below(header.row)
        row_counts = dict.fromkeys(("used", "filtered", "duplicate", "totals", "empty"), 0)
        row_counts["header"] = header.row + 1
        return cls(
            header=header,
            labels=header.labels,
            positions={name: positions[0] for name, positions in header.positions.items()},
            grid=grid,
            faults=TableFaults(header.table.source),
            row_counts=row_counts,
            is_used=np.ones(len(grid.lines), bool),
        )

    def column_at(self, position: int) -> RawColumn:
        """Return a column, with the rows that are in use now."""
        cells = self.grid.columns[position]
        return RawColumn(self.labels[position], cells, self.grid.lines, self.is_used, self.faults)

    def column(self, name: str) -> RawColumn | None:
        """Return a wanted column, if the table has it."""
        return self.column_at(self.positions[name]) if name in self.positions else None

    def profile(self, position: int) -> ColumnProfile:
        """Return what a column holds in the rows that are in use now."""
        cells = self.grid.columns[position].filter(self.is_used)
        return ColumnProfile(self.labels[position], position, cells)

    def other_columns(self) -> list[ColumnProfile]:
        """Return the profiles of the columns that are not read."""
        others = sorted(set(range(len(self.labels))) - set(self.positions.values()))
        return [self.profile(position) for position in others]

    def drop(self, is_unwanted: BoolArray, reason: str) -> IntArray:
        """Leave rows out, and return the lines of those that were still in."""
        is_dropped = is_unwanted & self.is_used
        if is_dropped.any():
            self.row_counts[reason] = self.row_counts.get(reason, 0) + int(is_dropped.sum())
        # Not in place, since earlier masks are still read.
        self.is_used = self.is_used & ~is_dropped
        return self.grid.lines[is_dropped]

    def replace_cells(self, position: int, cells: Cells) -> None:
        columns = list(self.grid.columns)
        columns[position] = cells
        self.grid = replace(self.grid, columns=columns)

    def drop_layout(self, columns: Sequence[ColumnSpec]) -> None:
        """Leave out empty rows, rules, totals, and the header and titles of each further page."""
        self._drop_titles()
        # A row whose moment begins with a digit is none of the others, and most rows are such.
        may_be_layout = self.is_used.copy()
        for column in columns:
            if column.kind == "moment" and column.required and column.name in self.positions:
                text = self.grid.columns[self.positions[column.name]].text
                may_be_layout &= np.asarray(pc.or_(pc.less(text, "0"), pc.greater(text, ":")))
        rows = np.flatnonzero(may_be_layout)
        self._drop_rows(self._rows_where_all(rows, lambda _, cells: cells.matches(_RULE)), "empty")
        self._drop_repeated_headers(rows)
        self._drop_totals(rows[self.is_used[rows]], columns)

    def check_widths(self) -> None:
        """Find the rows of a text file whose cells may have slipped into other columns."""
        grid = self.grid
        for lines, message in grid.warnings:
            self.faults.warn(lines, message)
        if grid.widths is None:
            return
        named = [position for position, cell in enumerate(self.header.cells) if cell]
        width = max([*named, *self.positions.values()]) + 1
        has_extra_cells = np.zeros_like(self.is_used)
        for cells in grid.columns[width:]:
            has_extra_cells |= ~cells.is_empty
        self.faults.add(
            grid.lines[has_extra_cells & self.is_used],
            f"this row has more cells than the header's {width}. Put quotation marks round a "
            f"cell that holds {self.header.table.separator!r}, or give the extra column a header.",
        )
        self.faults.raise_if_any()
        self.faults.warn(
            grid.lines[(grid.widths < width) & self.is_used],
            f"this row has fewer cells than the header's {width}. The last are taken as empty.",
        )

    def wide_to_long(self, name_column: str, value_column: str) -> None:
        """Turn one column per asset into one row per filled cell."""
        unit = self._unit_of_assets()
        columns = [self.grid.columns[position] for position in self.positions.values()]
        is_filled = np.column_stack([~cells.is_one_of(MISSING_WORDS) for cells in columns])
        self.drop(is_filled.sum(axis=1) == 0, "empty")
        rows, assets = np.nonzero(is_filled & self.is_used[:, None])
        shown_in = [
            np.full(len(cells), np.nan) if cells.shown_in is None else cells.shown_in
            for cells in columns
        ]
        end_to_end = Cells(
            pa.concat_arrays([cells.text for cells in columns]),
            np.concatenate([cells.is_typed for cells in columns]),
            np.concatenate(shown_in),
        )
        values = end_to_end.take(assets * len(is_filled) + rows)
        names = Cells.of_text(pa.array(self.positions, pa.string()).take(assets))
        self.grid = CellGrid([names, values], self.grid.lines[rows])
        self.labels = [name_column, f"{value_column} ({unit})" if unit else value_column]
        self.positions = {name_column: 0, value_column: 1}
        self.is_used = np.ones(len(rows), bool)

    def repeats(self, columns: Sequence[Cells], key: FloatArray | None = None) -> BoolArray:
        """Mark the used rows that are like an earlier one in all of some columns.

        A `key` is a number that such rows share. It rules out most rows sooner than their text.
        """
        suspects = np.flatnonzero(self.is_used)
        if key is not None:
            in_order = np.sort(key)
            shared = in_order[1:][in_order[1:] == in_order[:-1]]
            suspects = np.flatnonzero(self.is_used & (pd.Series(key).isin(shared) | np.isnan(key)))
        # Rows stay in one group while they are equal in all columns so far.
        group: IntArray = np.zeros(len(suspects), np.int64)
        for cells in columns:
            codes, _ = cells.take(suspects).encoded
            group, _ = pd.factorize(group * len(suspects) + codes)
            has_twin = np.bincount(group)[group] > 1
            suspects = suspects[has_twin]
            group = group[has_twin]
        is_repeat = np.zeros_like(self.is_used)
        is_repeat[suspects] = pd.Series(group).duplicated()
        return is_repeat

    def _rows_where_all(self, rows: IntArray, test: Callable[[int, Cells], BoolArray]) -> IntArray:
        """Return those of some rows that pass a test in each column, which gets its position."""
        for position, cells in enumerate(self.grid.columns):
            rows = rows[test(position, cells.take(rows))]
        return rows

    def _drop_rows(self, rows: IntArray, reason: str) -> IntArray:
        is_unwanted = np.zeros_like(self.is_used)
        is_unwanted[rows] = True
        return self.drop(is_unwanted, reason)

    def _drop_repeated_headers(self, rows: IntArray) -> None:
        for cells in self.header.rows:
            is_same = [
                np.asarray(pc.equal(self.grid.columns[position].take(rows).text, cells[position]))
                for position in self.positions.values()
            ]
            if any(cells[position] for position in self.positions.values()):
                self._drop_rows(rows[np.logical_and.reduce(is_same)], "header")

    def _drop_titles(self) -> None:
        """Leave out the titles above the header where they recur, with any page number."""
        header = self.header
        for title in header.table.head[: header.row + 1 - header.height]:
            if _is_title(title, len(header.cells)):
                rows = self._rows_where_all(np.flatnonzero(self.is_used), partial(_is_like, title))
                self._drop_rows(rows, "header")

    def _drop_totals(self, rows: IntArray, columns: Sequence[ColumnSpec]) -> None:
        # A remark or a severity can say "Total" too, so a row with a name or a moment is none.
        key_columns = [
            column
            for column in columns
            if column.name in self.positions and column.identifies_record
        ]
        has_moments = any(column.kind == "moment" for column in key_columns)
        # SAP puts stars before a subtotal, which may name its asset.
        has_stars = np.zeros_like(self.is_used)
        for cells in self.grid.columns[:2] if key_columns else ():
            has_stars[rows] |= cells.take(rows).matches(_STARS)
        for column in key_columns:
            may_be_total = _lacks_key(
                self.grid.columns[self.positions[column.name]].take(rows), column.known
            )
            if column.kind == "name" and has_moments:
                may_be_total |= has_stars[rows]
            rows = rows[may_be_total]
        has_label = [cells.take(rows).matches(TOTAL_PATTERN) for cells in self.grid.columns]
        last_line = self.grid.lines[self.is_used][-1:] if len(rows) else rows
        lines = self._drop_rows(rows[np.logical_or.reduce([has_stars[rows], *has_label])], "totals")
        # Without key columns, only a total on the last line is beyond doubt.
        if not key_columns and not np.array_equal(lines, last_line):
            self.faults.warn(lines, "this row is taken for a total and left out.")

    def _unit_of_assets(self) -> str | None:
        """Return the unit in the headers of a wide table. The D of 'Pump D' is not one."""
        headers = {asset: self.labels[position] for asset, position in self.positions.items()}
        if all(
            without_leading_zeros(header) == without_leading_zeros(asset)
            for asset, header in headers.items()
        ):
            return None
        units = {header_unit(header) for header in headers.values()}
        if len(units) > 1:
            message = "the assets' columns have different units. Give them all the same one."
            raise InputError(message, Place(self.faults.source))
        return units.pop()


def _is_title(cells: Sequence[str], header_width: int) -> bool:
    """Tell a title from a record that stands above the header: it has words, and empty cells."""
    filled = [cell for cell in cells if cell.strip()]
    has_words = any(re.search(r"[^\W\d]{4}", cell) for cell in filled)
    has_a_phrase = any(" " in cell.strip() and not cell.strip()[0].isdigit() for cell in filled)
    return has_words and (len(filled) == 1 < header_width or (has_a_phrase and "" in cells))


def _is_like(title: Sequence[str], position: int, cells: Cells) -> BoolArray:
    """Mark the cells that are as that of a title, but for their numbers."""
    text = title[position].strip() if position < len(title) else ""
    pieces = (_SPECIAL.sub(r"\\\g<0>", piece.rstrip()) for piece in _DIGITS.split(text))
    return cells.matches("^" + r"\s*\d+".join(pieces) + "$")


def _lacks_key(cells: Cells, known: tuple[str, ...]) -> BoolArray:
    """Mark the cells that are missing or label a total, unless that is a known name."""
    lacks_key = (
        cells.is_one_of(MISSING_WORDS) | cells.matches(TOTAL_PATTERN) | cells.matches(_STARS)
    )
    match_name = name_matcher(known)
    codes, texts = cells.take(np.flatnonzero(lacks_key)).distinct
    lacks_key[lacks_key] = np.array([match_name(text) is None for text in texts], bool)[codes]
    return lacks_key
