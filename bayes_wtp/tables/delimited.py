"""Splitting a delimited text file into cells, and keeping each row's line."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_wtp._core.arrays import IntArray
from bayes_wtp._core.errors import InputError, Place
from bayes_wtp.tables.cells import HEAD_ROWS, CandidateTable, CellGrid, Cells
from bayes_wtp.tables.limits import check_size

_SEPARATORS = "\t;,|"
_MAX_RAGGED_ROWS = 10_000
"""With more rows that differ from the header in width, Arrow's parser gives way to Python's."""
_ARROW_BLOCK_BYTES = 2**22
_DECLARED_SEPARATOR = re.compile(r'"?sep=([\t -!#-~])"?[\t;,]*\n', re.IGNORECASE)
_QUOTE_REMEDY = 'Remove the stray quotation mark ("), or save the file again from a spreadsheet.'
_UNCLOSED_QUOTE = f"a quoted cell starts here and does not end properly. {_QUOTE_REMEDY}"


class _ParseRequest(NamedTuple):
    """All that a parse depends on. The text is last, since it takes longest to compare."""

    separator: str
    source: str
    header_row: int
    text: bytes


class _ParsedRows(NamedTuple):
    columns: list[pa.Array]
    widths: IntArray
    """The number of cells in each row."""


class _CsvReader(Protocol):
    """What `csv.reader` returns."""

    @property
    def line_num(self) -> int: ...
    def __iter__(self) -> Iterator[list[str]]: ...


_LAST_PARSED: list[tuple[_ParseRequest, CellGrid]] = []
"""A cache of one entry: one export often feeds several components."""


def text_candidates(text: bytes, source: str) -> list[CandidateTable]:
    """Return UTF-8 text as each separator would split it. The header decides between them."""
    opening = text[:1000].decode(errors="ignore")
    if not text.endswith(b"\n"):
        text += b"\n"
    declared = _DECLARED_SEPARATOR.match(opening)
    separators = declared[1] if declared else _SEPARATORS
    candidates = []
    for separator in separators:
        head: list[list[str]] = []
        with suppress(csv.Error):  # Met again, and reported, if this separator is the one.
            head.extend(islice(_csv_reader(_lines(text), separator), HEAD_ROWS))
        rows_below = partial(_cached_rows_below, text, separator, source)
        candidates.append(CandidateTable(source, head, rows_below, separator))
    return candidates


def _cached_rows_below(text: bytes, separator: str, source: str, header_row: int) -> CellGrid:
    request = _ParseRequest(separator, source, header_row, text)
    # A copy, since another thread may replace the entry.
    for cached_request, grid in _LAST_PARSED.copy():
        if cached_request == request:
            return grid
    grid = _rows_below(text, separator, source, header_row)
    _LAST_PARSED[:] = [(request, grid)]
    return grid


def _rows_below(text: bytes, separator: str, source: str, header_row: int) -> CellGrid:
    reader = _csv_reader(_lines(text), separator)
    header = next(islice(reader, header_row, None))
    width = len(header)
    first_line = reader.line_num + 1
    body_offset = sum(len(line.encode()) for line in islice(_lines(text), first_line - 1))
    body = memoryview(text)[body_offset:]
    line_ends = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))
    check_size(len(line_ends), width, source)

    has_quotes = b'"' in text
    parsed = None
    # Arrow would not take a quotation mark after a space for the start of a quoted cell.
    if not has_quotes or f'{separator} "'.encode() not in text:
        parsed = _parse_with_arrow(body, separator, width, has_quotes=has_quotes)
    if parsed is None:
        parsed = _parse_with_python(str(body, "utf-8"), separator, width, Place(source, first_line))
    columns = [Cells.of_text(column) for column in parsed.columns]
    if len(parsed.widths) == len(line_ends):
        return CellGrid(columns, first_line + np.arange(len(line_ends)), parsed.widths)

    # Some quoted cells hold line ends. A stray quotation mark would thus swallow the rows after it.
    line_counts = _lines_per_row(parsed, line_count=len(line_ends))
    lines_before = line_counts.cumsum() - line_counts
    line_starts = np.r_[0, line_ends + 1]
    is_multiline = line_counts > 1
    row_starts = line_starts.take(lines_before[is_multiline], mode="clip")
    row_ends = line_starts.take((lines_before + line_counts)[is_multiline], mode="clip") - 1
    lines = first_line + lines_before
    multiline_rows = {
        line: str(body[start:end], "utf-8")
        for line, start, end in zip(
            lines[is_multiline].tolist(), row_starts.tolist(), row_ends.tolist(), strict=True
        )
    }
    _check_quotes(multiline_rows, separator, source)
    suspect_lines = [
        line for line, row in multiline_rows.items() if _looks_like_records(row, separator, width)
    ]
    warning = f"a quoted cell runs over lines that look like records. If they are: {_QUOTE_REMEDY}"
    return CellGrid(columns, lines, parsed.widths, [(suspect_lines, warning)])


def _lines_per_row(parsed: _ParsedRows, *, line_count: int) -> IntArray:
    line_counts = np.ones(len(parsed.widths), int)
    # Remarks tend to stand last, and to account for all the further lines.
    for column in reversed(parsed.columns):
        if line_counts.sum() < line_count:
            line_counts += np.asarray(pc.count_substring(column, "\n"))
    return line_counts


def _check_quotes(rows_by_line: dict[int, str], separator: str, source: str) -> None:
    """Refuse the first of some rows in which a quoted cell does not end properly."""
    if _is_well_quoted(rows_by_line.values(), separator):
        return
    faulty_lines = (
        line for line, row in rows_by_line.items() if not _is_well_quoted([row], separator)
    )
    raise InputError(_UNCLOSED_QUOTE, Place(source, next(faulty_lines, min(rows_by_line))))


def _is_well_quoted(rows: Iterable[str], separator: str) -> bool:
    try:
        for _ in _csv_reader(rows, separator, strict=True):
            pass
    except csv.Error:
        return False
    return True


def _looks_like_records(row: str, separator: str, width: int) -> bool:
    """Say whether a row has two or more lines, each with enough separators to be a record."""
    separators_per_record = width - 1
    return row.count(separator) >= 2 * separators_per_record and all(
        line.count(separator) >= separators_per_record for line in row.split("\n") if line
    )


def _parse_with_arrow(
    body: memoryview, separator: str, width: int, *, has_quotes: bool
) -> _ParsedRows | None:
    """Parse quickly, provided that few rows are ragged: that they differ from the header."""
    names = [str(position) for position in range(width)]
    ragged_texts: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged_texts[row.number - 1] = row.text + "\n"
        return "skip" if len(ragged_texts) <= _MAX_RAGGED_ROWS else "error"

    def read(*, allow_ragged: bool) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(
                column_names=names,
                # Only a single thread knows the number of a ragged row.
                use_threads=not allow_ragged,
                block_size=_ARROW_BLOCK_BYTES,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside if allow_ragged else None,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )

    try:
        try:
            regular = read(allow_ragged=False)
        except pa.ArrowInvalid:
            regular = read(allow_ragged=True)
        ragged = _parse_with_python("".join(ragged_texts.values()), separator, width, Place())
    except (pa.ArrowInvalid, InputError):
        return None
    if len(ragged.columns) > width or len(ragged.widths) != len(ragged_texts):
        return None
    columns = [
        pa.concat_arrays([*regular_cells.chunks, ragged_cells])
        for regular_cells, ragged_cells in zip(regular.columns, ragged.columns, strict=True)
    ]
    widths = np.append(np.full(len(regular), width), ragged.widths)
    if ragged_texts:
        # Move the ragged rows from the end to where they stood.
        ragged_range = np.arange(len(ragged_texts))
        regular_rows_before = np.array(list(ragged_texts)) - ragged_range
        order = np.insert(np.arange(len(regular)), regular_rows_before, len(regular) + ragged_range)
        columns = [column.take(order) for column in columns]
        widths = widths[order]
    if any(column[-1].as_py().endswith("\n") for column in columns):
        return None  # Perhaps a quoted cell that never ends.
    return _ParsedRows(columns, widths)


def _parse_with_python(body: str, separator: str, width: int, start: Place) -> _ParsedRows:
    """Parse rows of any width."""
    # One more line gives an empty last row, unless an unclosed quotation mark has swallowed it.
    reader = _csv_reader(io.StringIO(body + "\n"), separator)
    cells: list[str] = []
    cells_read = [0]
    lines_read = [0]
    try:
        for row in reader:
            cells += row
            cells_read.append(len(cells))
            lines_read.append(reader.line_num)
        last_row_has_cells = cells_read[-1] > cells_read[-2]
        lines_before_fault = lines_read[-2] if last_row_has_cells else None
    except csv.Error:
        lines_before_fault = lines_read[-1]
    if lines_before_fault is not None:
        line = (start.line or 0) + lines_before_fault
        raise InputError(_UNCLOSED_QUOTE, Place(start.source, line))

    all_cells = pa.array(cells, pa.string())
    row_offsets = np.array(cells_read[:-1])
    widths = np.diff(row_offsets)
    widest = int(widths.max(initial=width))
    check_size(len(widths), widest, start.source)
    columns = [
        all_cells.take(pa.array(row_offsets[:-1] + position, mask=widths <= position)).fill_null("")
        for position in range(widest)
    ]
    return _ParsedRows(columns, widths)


def _csv_reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> _CsvReader:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _lines(text: bytes) -> Iterator[str]:
    return (match[0].decode() for match in re.finditer(rb".*\n", text))
