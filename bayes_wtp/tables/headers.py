"""Finding the header among a source's first rows, and the wanted columns in it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

from bayes_wtp._core.errors import Place
from bayes_wtp._core.units import UNIT_SPELLINGS
from bayes_wtp.tables.cells import MISSING_WORDS, CandidateTable
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.names import name_matcher, normalised
from bayes_wtp.tables.vocabulary import header_unit, unit_spelt, words_of

_NAME_AND_UNIT = re.compile(
    r"(?P<name>.+?)[\s_(\[]+(?:in[\s_])?(?P<unit>[a-z]+)[)\]]?", re.IGNORECASE
)
_NUMBERED = re.compile(r"(?P<header>.*?)\s*#(?P<number>[1-9]\d*)")
_STARTS_AS_A_VALUE = re.compile(r"[-+]?\d")
_FORMAT_OF_A_TIME = re.compile(r"[(\[]?([dmyhsjt]{1,4}[-./: ]+)+[dmyhsjt]{1,4}[)\]]?", re.I)


@dataclass(frozen=True, eq=False)
class Header:
    """A row that may be the header, or two rows that together may be."""

    table: CandidateTable
    row: int
    """The last of its rows."""
    height: int = 1
    positions: dict[str, list[int]] = field(default_factory=dict)
    """The cells that may stand for each wanted column or, in a wide table, for each asset."""
    is_wide: bool = False

    @cached_property
    def rows(self) -> list[list[str]]:
        """Its rows, equally long, with each cell on one line."""
        written = self.table.head[self.row + 1 - self.height : self.row + 1]
        by_column = zip_longest(*written, fillvalue="")
        return [[" ".join(cell.split()) for cell in row] for row in zip(*by_column, strict=True)]

    @cached_property
    def cells(self) -> list[str]:
        """The headers. In two rows, an upper cell also heads the empty ones to its right."""
        if self.height == 1:
            return self.rows[0] if self.rows else []
        joined = []
        group = ""
        for upper, lower in zip(*self.rows, strict=True):
            group = upper or (group if lower else "")
            joined.append(upper if upper == lower else f"{group} {lower}".strip())
        return joined

    @cached_property
    def labels(self) -> list[str]:
        """The headers as `columns` can name them: Start#2 for the second Start, #5 for none."""
        totals = Counter(self.cells)
        seen: Counter[str] = Counter()
        labels = []
        for position, cell in enumerate(self.cells):
            seen[cell] += 1
            if not cell:
                labels.append(f"#{position + 1}")
            else:
                labels.append(f"{cell}#{seen[cell]}" if totals[cell] > 1 else cell)
        return labels

    @property
    def unused_positions(self) -> list[int]:
        """Where the headers are that stand for nothing that was asked for."""
        taken = {position for positions in self.positions.values() for position in positions}
        return [
            position for position, cell in enumerate(self.cells) if cell and position not in taken
        ]

    @property
    def place(self) -> Place:
        """Where the header stands. That of a DataFrame, alone in its head, is on no line."""
        is_on_a_line = self.table.separator or len(self.table.head) > 1
        return Place(self.table.source, self.row + 1 if is_on_a_line else None)

    def texts_below(self, position: int) -> list[str]:
        """Return the first cells of a column."""
        rows = self.table.head[self.row + 1 :]
        return [row[position].strip() for row in rows if position < len(row)]

    def find(self, header: str) -> list[int]:
        """Find a header by its text: as written if possible, else by its words alone."""
        numbered = _NUMBERED.fullmatch(header)
        if numbered and header not in self.cells:
            alike = self.find(numbered["header"]) if numbered["header"] else range(len(self.cells))
            number = int(numbered["number"])
            if number <= len(alike):
                return [alike[number - 1]]
        for cells in self._spellings:
            for simplify in (str.strip, normalised, joined_words):
                wanted = simplify(header)
                positions = [index for index, cell in enumerate(cells) if simplify(cell) == wanted]
                if wanted and positions:
                    return positions
        return []

    def with_columns(
        self, columns: Sequence[ColumnSpec], stated: Mapping[str, str], ignored: Sequence[str]
    ) -> Header:
        """Find the columns: by the headers that are `stated` for them, or else by their names."""
        positions = {name: self.find(header) for name, header in stated.items()}
        taken = {position for of_column in positions.values() for position in of_column}
        taken |= {position for header in ignored for position in self.find(header)}
        for column in columns:
            if column.name not in stated and column.found_by_name == "always":
                positions[column.name] = [
                    position for position in self.named_as(column) if position not in taken
                ]
        return replace(self, positions={name: at for name, at in positions.items() if at})

    def named_as(self, column: ColumnSpec) -> list[int]:
        """Return the cells that hold a column's own name."""
        name = joined_words(column.name)
        for cells in self._spellings:
            positions = [
                position
                for position, cell in enumerate(cells)
                if joined_words(cell) == name or (column.holds_times and without_unit(cell) == name)
            ]
            if positions:
                return positions
        return []

    def with_row_of_units(self, columns: Sequence[ColumnSpec]) -> Header:
        """Take in the next row, if it holds only units and formats under the wanted columns."""
        if self.height > 1 or self.row + 1 >= len(self.table.head):
            return self
        taller = replace(self, row=self.row + 1, height=2)
        below = {name: taller.rows[1][at[0]] for name, at in self.positions.items()}
        filled = [cell for cell in below.values() if cell.lower() not in MISSING_WORDS]
        # An asset may be called A or D.
        if any(below.get(column.name) in filled for column in columns if column.kind == "name"):
            return self
        are_units = all(unit_spelt(cell) or _FORMAT_OF_A_TIME.fullmatch(cell) for cell in filled)
        return taller if filled and are_units and holds_no_values(taller.rows[1]) else self

    @property
    def _spellings(self) -> list[list[str]]:
        """The ways to name the columns. Of two rows, either alone will do."""
        return [self.cells] if self.height == 1 else [self.cells, *reversed(self.rows)]


def possible_headers(table: CandidateTable, *, height: int) -> Iterator[Header]:
    """Yield each row of a table's head that is not empty, or each pair that holds no values."""
    for row in range(height - 1, len(table.head)):
        header = Header(table, row, height)
        if not header.rows or not all(any(cells) for cells in header.rows):
            continue
        if height == 1 or all(map(holds_no_values, header.rows)):
            yield header


def wide_header(table: CandidateTable, assets: tuple[str, ...]) -> Header | None:
    """Find a row of assets, each at the head of its own column."""
    match_asset = name_matcher(assets)

    def asset_named_by(cell: str) -> str | None:
        if asset := match_asset(cell):
            return asset
        split = _NAME_AND_UNIT.fullmatch(cell.strip()[:300])
        return match_asset(split["name"]) if split and header_unit(cell) else None

    for row, cells in enumerate(table.head):
        positions: dict[str, list[int]] = {}
        for position, cell in enumerate(cells):
            if asset := asset_named_by(cell):
                positions.setdefault(asset, []).append(position)
        if not positions:
            continue
        header = Header(table, row, positions=positions, is_wide=True)
        # In a long table the assets recur further down, and have times beside them.
        cells_below = (cell for lower_row in table.head[row + 1 :] for cell in lower_row)
        assets_recur = any(match_asset(cell) for cell in cells_below if not cell[:1].isdigit())
        others = [header.cells[position] for position in header.unused_positions]
        has_times = any(cell[0].isdigit() for cell in others)
        if assets_recur or has_times or len(others) > len(positions):
            return None
        return header
    return None


def joined_words(header: str) -> str:
    return "".join(words_of(header))


def without_unit(header: str) -> str:
    """Return a header's words, joined, without the unit that ends them."""
    words = words_of(header)
    if len(words) > 1 and words[-1] in UNIT_SPELLINGS:
        words = words[:-2] if words[-2] == "in" else words[:-1]
    return "".join(words)


def holds_no_values(cells: Sequence[str]) -> bool:
    return not any(_STARTS_AS_A_VALUE.match(cell) for cell in cells)
