"""Keeping the rows that are wanted: by `where`, and by the asset that they name."""

from __future__ import annotations

import datetime as dt
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import InputError, Place, comma_list, suggest, warn
from bayes_wtp._core.moments import day_number
from bayes_wtp.tables.amounts import read_numbers
from bayes_wtp.tables.cells import Cells, RawColumn
from bayes_wtp.tables.columns import ASSET, ColumnSpec
from bayes_wtp.tables.moments import MomentReader
from bayes_wtp.tables.names import name_matcher, normalised, parent_matcher, typo_proof
from bayes_wtp.tables.rows import RowSelection
from bayes_wtp.tables.source import Condition, TableSource

_MAX_TEXTS_CHECKED_FOR_TYPOS = 10_000
_COMPARISON = re.compile(r"\s*([<>]=?|!=|.*\d\s*\.\.\s*\d)")


@dataclass
class RowFilter:
    """Applies a source's choice of rows. `assets` describes the column of assets, if it has one."""

    rows: RowSelection
    source: TableSource
    assets: ColumnSpec | None
    named_at: Place

    def apply(self) -> list[int]:
        """Leave out the unwanted rows, and return the positions of the columns under `where`."""
        rows = self.rows
        positions = {header: self._position_of(header) for header in self.source.where}
        is_kept = {
            header: self._is_listed(header, positions[header], values)
            for header, values in self.source.where.items()
            if not isinstance(values, Condition)
        }
        # Merged cells look filled to the user, but all except the first are empty.
        is_empty = {header: rows.grid.columns[at].is_empty for header, at in positions.items()}
        may_be_wanted = np.logical_and.reduce(
            [rows.is_used, *(is_empty[header] | is_kept[header] for header in is_kept)]
        )
        for header, condition in self.source.where.items():
            if isinstance(condition, Condition):
                is_kept[header] = self._meets(header, positions[header], condition, may_be_wanted)
                may_be_wanted = may_be_wanted & (is_empty[header] | is_kept[header])
        for header, position in positions.items():
            if position == rows.positions.get(ASSET):
                is_wanted_otherwise = np.logical_and.reduce(
                    [rows.is_used, *(is_kept[other] for other in is_kept if other != header)]
                )
                is_kept[header] = self._with_sub_locations(is_kept[header], is_wanted_otherwise)
                self._warn_of_filtered_assets(is_kept[header])
        for header, stated in self.source.where.items():
            if not (isinstance(stated, Condition) and "" in stated.excluded):
                message = f"column '{header}' is empty, so 'where' leaves this row out."
                rows.faults.warn(rows.grid.lines[may_be_wanted & ~is_kept[header]], message)
            rows.drop(~is_kept[header], "filtered")
        has_condition = any(isinstance(entry, Condition) for entry in self.source.where.values())
        if has_condition and rows.row_counts["filtered"] and not rows.is_used.any():
            rows.faults.warn(rows.grid.lines[:1], "no row meets all the entries of 'where'.")
        if self.assets:
            self._keep_own_assets(self.assets)
        return list(positions.values())

    def _position_of(self, header: str) -> int:
        """Find a column that `where` names: by the user's header, or else by our name for it."""
        rows = self.rows
        source = rows.faults.source
        positions = [] if rows.header.is_wide else rows.header.find(header)
        if not positions and header.lower() in rows.positions:
            positions = [rows.positions[header.lower()]]
        if not positions:
            hint = suggest(header, rows.labels)
            raise InputError(f"'where': {source} has no column '{header}'. {hint}", self.named_at)
        if len(positions) > 1:
            labels = " or ".join(f"'{rows.labels[position]}'" for position in positions)
            message = f"'where': {source} has several columns '{header}'. Write {labels}."
            raise InputError(message, self.named_at)
        return positions[0]

    def _is_listed(self, header: str, position: int, values: Sequence[str]) -> BoolArray:
        """Mark the rows that hold one of some values, and warn of what looks like a mistake."""
        rows = self.rows
        codes, texts = rows.grid.columns[position].distinct
        is_listed, absent_values = match_values(texts, values)
        if position == rows.positions.get(ASSET):
            # An asset whose rows are all of its sub-locations is not absent.
            parents = set(map(parent_matcher(absent_values), texts)) if absent_values else set()
            absent_values = [value for value in absent_values if value not in parents]
        notes = [self._absence(header, value, texts) for value in absent_values]
        if rows.is_used.any() and len(notes) == len(set(values)):
            raise InputError(
                f"'where' keeps nothing: {notes[0] if notes else 'its list is empty.'} If there "
                "truly are no such records, use a file that holds only the header.",
                self.named_at,
            )
        if rows.is_used.any():
            for note in notes:
                warn(note, self.named_at)
        self._warn_of_typos(position, values, ~is_listed, "'where'", f"its '{header}'")
        return is_listed[codes]

    def _absence(self, header: str, value: str, texts: Sequence[str]) -> str:
        hint = suggest(value, filter(None, texts[:1000]))
        if _COMPARISON.match(value):
            hint = "Write a range as {from: 1, to: 9} or {above: 0}, and exceptions as {not: [A]}."
        return f"no row of {self.rows.faults.source} has '{value}' in column '{header}'. {hint}"

    def _meets(
        self, header: str, position: int, condition: Condition, may_be_wanted: BoolArray
    ) -> BoolArray:
        rows = self.rows
        cells = rows.grid.columns[position]
        codes, texts = cells.distinct
        is_excluded, absent_values = match_values(texts, condition.excluded)
        for value in filter(None, absent_values):
            if rows.is_used.any():
                warn(self._absence(header, value, texts), self.named_at)
        is_kept = ~is_excluded[codes] & ~(cells.is_blank & ("" in condition.excluded))
        if not condition.bounds:
            return is_kept

        is_used = may_be_wanted & is_kept
        column = RawColumn(rows.labels[position], cells, rows.grid.lines, is_used, rows.faults)
        is_dated = isinstance(condition.bounds[0], dt.datetime)
        if is_dated:
            spec = ColumnSpec(header, "moment", may_be_year=True)
            # The bounds are read off the same clock as the cells.
            as_written = self.source.model_copy(update={"time_zone": None})
            reader = MomentReader(as_written, rows.header.table, expect_dates=True)
            values = reader.read({spec: column}, {}).days[header]
        else:
            values = read_numbers(column, self.source.decimal, rows.header.table.separator)
        rows.faults.raise_if_any()
        for bound, compare in (
            (condition.at_least, operator.ge),
            (condition.at_most, operator.le),
            (condition.above, operator.gt),
            (condition.below, operator.lt),
        ):
            if bound is not None:
                # A date stands for the whole of its day.
                is_a_day = is_dated and day_number(bound) % 1 == 0
                is_kept &= compare(np.floor(values) if is_a_day else values, day_number(bound))
        return is_kept

    def _with_sub_locations(self, is_kept: BoolArray, is_wanted_otherwise: BoolArray) -> BoolArray:
        """Keep the sub-locations of the assets that `where` lists, if that is asked for."""
        column = self.rows.column(ASSET)
        if not (self.assets and column) or self.source.sub_locations == "leave_out":
            return is_kept
        codes, texts = column.cells.distinct
        parents = self._parents(self.assets, texts)
        listed = [
            values
            for header, values in self.source.where.items()
            if not isinstance(values, Condition)
            and self._position_of(header) == self.rows.positions[ASSET]
        ]
        if not listed:
            return is_kept
        has_listed_parent, _ = match_values([parent or "" for parent in parents], listed[0])
        is_below = (has_listed_parent & np.array(parents, bool))[codes] & ~is_kept
        if self.source.sub_locations == "include":
            return is_kept | is_below
        column.warn(
            is_below & is_wanted_otherwise,
            f"looks like a part of an asset, but 'where' leaves it out, in "
            f"{(is_below & is_wanted_otherwise).sum()} rows in all. To count them as the asset's, "
            "add sub_locations: include; else sub_locations: leave_out.",
        )
        return is_kept

    def _keep_own_assets(self, assets: ColumnSpec) -> None:
        """Roll sub-locations up to their asset, and leave out other assets if that is asked for."""
        rows = self.rows
        column = rows.column(ASSET)
        if not column:
            return
        codes, texts = column.cells.distinct
        parents = self._parents(assets, texts)
        is_below = np.array(parents, bool)[codes]
        if self.source.sub_locations == "leave_out":
            rows.drop(is_below, "of sub-locations")
            parents = [None] * len(texts)
        elif (is_below & rows.is_used).any():
            if self.source.sub_locations is None:
                first = codes[(is_below & rows.is_used).argmax()]
                column.warn(
                    is_below,
                    f"is taken as a part of {parents[first]}, and counts as that asset, as do "
                    f"{(is_below & rows.is_used).sum()} rows in all. If that is right, add "
                    "sub_locations: include; else sub_locations: leave_out.",
                )
            names = [parent or text for parent, text in zip(parents, texts, strict=True)]
            rolled_up = Cells.of_text(pa.array(names, pa.string()).take(codes))
            rows.replace_cells(rows.positions[ASSET], rolled_up)
        if self.source.other_assets == "leave_out":
            match_asset = name_matcher(assets.known)
            is_other = np.array(
                [
                    not (parent or match_asset(text))
                    for parent, text in zip(parents, texts, strict=True)
                ],
                bool,
            )
            if rows.grid.columns[rows.positions[ASSET]] is column.cells:
                self._warn_of_typos(
                    rows.positions[ASSET], assets.known, is_other, "'other_assets'", "its asset"
                )
            had_rows = rows.is_used.any()
            rows.drop(is_other[codes], "of other assets")
            if had_rows and not rows.is_used.any():
                message = f"no row is of {comma_list(assets.known)}. Check how they are spelt."
                rows.faults.warn(rows.grid.lines[:1], message)

    def _parents(self, assets: ColumnSpec, texts: Sequence[str]) -> list[str | None]:
        """Return the asset that each text is a sub-location of, if it is one of the known."""
        all_assets = (*assets.known, *assets.other_assets)
        match_asset, match_parent = name_matcher(all_assets), parent_matcher(all_assets)
        parents = [None if match_asset(text) else match_parent(text) for text in texts]
        known = set(assets.known)
        return [parent if parent in known else None for parent in parents]

    def _warn_of_typos(
        self, position: int, wanted: Sequence[str], is_left_out: BoolArray, key: str, what: str
    ) -> None:
        """Warn of the distinct texts that are left out, though they are nearly a wanted one."""
        rows = self.rows
        codes, texts = rows.grid.columns[position].distinct
        if len(texts) > _MAX_TEXTS_CHECKED_FOR_TYPOS:
            return
        # The sign of a number, and a wildcard, are no slips.
        tags = {typo_proof(value) for value in wanted if not re.search(r"^-|[*?]", value)}
        is_similar = np.array([typo_proof(text) in tags for text in texts], bool)
        lines = rows.grid.lines[(is_similar & is_left_out)[codes] & rows.is_used]
        rows.faults.warn(lines, f"{key} leaves this row out, but {what} is nearly one of its list.")

    def _warn_of_filtered_assets(self, is_kept: BoolArray) -> None:
        """Warn of an asset that `where` leaves out, which would seem never to have failed."""
        column = self.rows.column(ASSET)
        if not (self.assets and column):
            return
        codes, texts = column.cells.distinct
        match_asset = name_matcher(self.assets.known)
        kept = {match_asset(texts[code]) for code in np.unique(codes[is_kept])}
        if names := sorted(filter(None, set(map(match_asset, texts)) - kept)):
            message = f"'where' leaves out all rows of {comma_list(names)}. Add them to its list."
            warn(message, self.named_at)


def match_values(texts: Sequence[str], values: Sequence[str]) -> tuple[BoolArray, list[str]]:
    """Mark the texts that the values stand for, and list the values that match none.

    A value that no text is equal to may have wildcards: * for any characters, and ? for one.
    """
    keys = [normalised(text) for text in texts]
    match_key = name_matcher(keys)
    wanted_keys = set()
    absent_values = []
    for value in dict.fromkeys(values):
        key = match_key(value)
        matched = set() if key is None else {key}
        if not matched and set(value) & set("*?"):
            pattern = re.escape(normalised(value)).replace(r"\*", ".*").replace(r"\?", ".")
            matched = set(filter(re.compile(pattern).fullmatch, keys))
        if not matched:
            absent_values.append(value)
        wanted_keys |= matched
    return np.array([key in wanted_keys for key in keys], bool), absent_values
