"""The cells of a table as columns of text, whatever they were stored in."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.tables.faults import TableFaults
from bayes_wtp.tables.limits import check_size

HEAD_ROWS = 100
"""The number of rows in which a header is looked for."""

_DASHES = ("-", "--", "\u2013", "\u2014")
_WORDS_FOR_ABSENT = "na n/a n.a. #n/a #n/b <na> nan nat null (null) \\n none nvt n.v.t. (blank)"
MISSING_WORDS = ("", *_DASHES, *_WORDS_FOR_ABSENT.split())
# Minitab writes a star.
UNKNOWN_WORDS = ("?", "*", "unknown", "missing", "onbekend", "unbekannt", "inconnu")
INFINITY_WORDS = ("inf", "+inf", "infinity", "infinite", "\u221e")
_PADDING = " \t\n\r\u00a0\u202f\u2009\u3000\u200b\ufeff"
_MAX_QUOTED_LENGTH = 60
_CELLS_TO_JUDGE_BY = 10_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one column."""

    as_stored: pa.Array
    is_typed: BoolArray
    """Whether each cell was stored as a number or a date, and not as text."""
    shown_in: FloatArray | None = None
    """In days, the unit of time that a cell's format shows after its number. NaN if none."""
    is_utc: bool = False
    """Whether the cells were stored as moments with a zone, and are written in UTC."""

    @classmethod
    def of_text(cls, text: pa.Array) -> Cells:
        return cls(text.fill_null(""), np.zeros(len(text), bool))

    @classmethod
    def of_values(cls, values: Sequence[object]) -> Cells:
        """Hold values of any types."""
        text = pa.array(map(as_text, values), pa.string())
        return cls(text, np.array([not isinstance(value, str) for value in values], bool))

    @classmethod
    def of_series(cls, series: pd.Series) -> Cells:
        """Hold a column of a DataFrame."""
        if isinstance(series.dtype, pd.StringDtype):
            return cls.of_text(_arrow_text(series))
        if isinstance(series.dtype, pd.DatetimeTZDtype):
            return replace(cls.of_series(series.dt.tz_convert(None)), is_utc=True)
        if series.dtype.kind == "m":  # Time differences.
            text = pc.binary_join_element_wise(_arrow_text(series.dt.total_seconds()), "s", " ")
            return cls(text.fill_null(""), np.ones(len(series), bool))
        if series.dtype.kind in "biufM":  # Booleans, numbers and dates.
            return cls(_arrow_text(series).fill_null(""), np.ones(len(series), bool))
        return cls.of_values(series.tolist())

    def __len__(self) -> int:
        return len(self.is_typed)

    @cached_property
    def text(self) -> pa.Array:
        """The cells without their padding."""
        return pc.utf8_trim(self.as_stored, _PADDING)

    @cached_property
    def is_empty(self) -> BoolArray:
        """Whether each cell holds nothing at all."""
        return self.where(lambda text: pc.equal(text, ""))

    @cached_property
    def is_blank(self) -> BoolArray:
        """Whether each cell says that there is no value."""
        return self.is_one_of(MISSING_WORDS + UNKNOWN_WORDS)

    @cached_property
    def encoded(self) -> tuple[IntArray, pa.Array]:
        """Each cell's index among the distinct texts, and those texts."""
        stored = self.as_stored.dictionary_encode()
        trimmed = pc.utf8_trim(stored.dictionary, _PADDING).dictionary_encode()
        return np.asarray(trimmed.indices).take(np.asarray(stored.indices)), trimmed.dictionary

    @cached_property
    def distinct(self) -> tuple[IntArray, list[str]]:
        """The same, with the texts in a list."""
        codes, texts = self.encoded
        return codes, texts.to_pylist()

    def take(self, rows: IntArray) -> Cells:
        shown_in = None if self.shown_in is None else self.shown_in[rows]
        return Cells(self.as_stored.take(rows), self.is_typed[rows], shown_in, self.is_utc)

    def filter(self, is_kept: BoolArray) -> Cells:
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept))

    def where(self, test: Callable[[pa.Array], pa.Array | BoolArray]) -> BoolArray:
        """Mark the cells that pass a test. If they repeat, each distinct text is tested once."""
        first_cells = self.as_stored[:_CELLS_TO_JUDGE_BY]
        if len(first_cells.unique()) > len(first_cells) / 2:
            return np.array(test(self.text), bool)
        codes, texts = self.encoded
        passes = np.array(test(texts), bool)
        return passes.take(codes) if passes.any() else np.zeros(len(codes), bool)

    def is_one_of(self, words: Collection[str]) -> BoolArray:
        """Mark the cells that hold one of these lower-case words, in any case."""

        def test(text: pa.Array) -> BoolArray:
            is_match = np.array(pc.binary_length(text)) <= max(len(word.encode()) for word in words)
            short_texts = pc.ascii_lower(text.filter(is_match))
            is_match[is_match] = pc.is_in(short_texts, pa.array(words, pa.string()))
            return is_match

        return self.where(test)

    def matches(self, pattern: str) -> BoolArray:
        """Mark the cells in which a regular expression is found."""
        return self.where(lambda text: pc.match_substring_regex(text, pattern))


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The rows below a header."""

    columns: list[Cells]
    lines: IntArray
    """The line of the file on which each row begins."""
    widths: IntArray | None = None
    """The number of cells in each row, for a text file."""
    warnings: list[tuple[list[int], str]] = field(default_factory=list)
    """What to warn of, each message after the lines that it is about."""


@dataclass(frozen=True, eq=False)
class CandidateTable:
    """Somewhere the table may be: a sheet, a DataFrame, or a text file split at one separator."""

    source: str
    head: list[list[str]]
    """The first rows."""
    rows_below: Callable[[int], CellGrid]
    """Reads everything under one row of the head."""
    separator: str = ""
    sheet: str | None = None
    counts_from_1904: bool = False
    """Whether it is in a workbook whose serial numbers of dates count from 1904."""

    @classmethod
    def of_rows(
        cls,
        source: str,
        rows: Sequence[Sequence[object]],
        *,
        shown_in: Mapping[tuple[int, int], float] | None = None,
    ) -> CandidateTable:
        """Hold rows of values. `shown_in` has the units in formats, by row and column from 0."""
        check_size(len(rows), max(map(len, rows), default=0), source)
        columns = [Cells.of_values(column) for column in zip_longest(*rows, fillvalue="")]
        units_by_column: dict[int, FloatArray] = {}
        for (row, position), days in (shown_in or {}).items():
            if row < len(rows) and position < len(columns):
                if position not in units_by_column:
                    units_by_column[position] = np.full(len(rows), np.nan)
                units_by_column[position][row] = days
        for position, units in units_by_column.items():
            columns[position] = replace(columns[position], shown_in=units)
        head = [[as_text(value) for value in row] for row in rows[:HEAD_ROWS]]
        return cls(source, head, partial(_rows_below, columns, len(rows)))


@dataclass(frozen=True, eq=False)
class RawColumn:
    """A column being read. All rows help to tell its format, but only used ones can be faulty."""

    header: str
    cells: Cells
    lines: IntArray
    is_used: BoolArray
    faults: TableFaults

    @classmethod
    def on_trial(cls, header: str, cells: Cells) -> RawColumn:
        """Return a column that is read to see what it holds, and gives no warning."""
        is_used = np.ones(len(cells), bool)
        return cls(header, cells, np.arange(len(cells)), is_used, TableFaults("", is_silent=True))

    def note_fault(self, is_faulty: BoolArray, message: str) -> None:
        """Note a fault, in a sentence that starts with the first faulty cell."""
        is_faulty = is_faulty & self.is_used
        if is_faulty.any():
            self.faults.add(self.lines[is_faulty], self._about_first(is_faulty, message))

    def warn(self, is_doubtful: BoolArray, message: str) -> None:
        """Warn once, in a sentence that starts with the first doubtful cell."""
        is_doubtful = is_doubtful & self.is_used
        if is_doubtful.any():
            first_line = self.lines[is_doubtful.argmax()]
            self.faults.warn([first_line], self._about_first(is_doubtful, message))

    def example(self, is_marked: BoolArray) -> str:
        """Quote the first of some cells, with its line."""
        return f"{self._quote_first(is_marked)} on line {self.lines[is_marked.argmax()]}"

    def _about_first(self, is_marked: BoolArray, message: str) -> str:
        return f"{self._quote_first(is_marked)} in column '{self.header}' {message}"

    def _quote_first(self, is_marked: BoolArray) -> str:
        return quoted(self.cells.take(np.flatnonzero(is_marked)[:1]).text[0].as_py())


def as_text(value: object) -> str:
    """Write a stored value in a form that reads back in one way only."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, dt.timedelta | np.timedelta64):
        return "" if pd.isna(value) else f"{pd.Timedelta(value).total_seconds()} s"
    return str(value)


def quoted(text: str) -> str:
    """Quote a cell for a message: short, on one line, with hidden characters shown."""
    if len(text) > _MAX_QUOTED_LENGTH:
        text = text[: _MAX_QUOTED_LENGTH - 3] + "..."
    return repr(text)


def distinct_texts(text: pa.Array) -> tuple[IntArray, list[str]]:
    """Return each text's index among the distinct ones, and those. Each is then parsed once."""
    encoded = text.fill_null("").dictionary_encode()
    return np.asarray(encoded.indices), encoded.dictionary.to_pylist()


def _rows_below(columns: list[Cells], row_count: int, header_row: int) -> CellGrid:
    rows = np.arange(header_row + 1, row_count)
    return CellGrid([column.take(rows) for column in columns], lines=rows + 1)


def _arrow_text(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    return pa.table({"cells": series})["cells"].cast(pa.string()).combine_chunks()
