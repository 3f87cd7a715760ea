"""Cutting a text file into cells, and keeping each row's line."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_wtp.errors import InputError, Place
from bayes_wtp.records.tables.cells import HEAD_ROWS, Cells, Grid, Page
from bayes_wtp.records.tables.guards import check_size

_SEPARATORS = "\t;,|"
_MOST_ODD_ROWS = 10_000
_DECLARED = re.compile(r'"?sep=([\t -!#-~])"?[\t;,]*\n', re.IGNORECASE)
_QUOTE_REMEDY = 'Remove the stray quotation mark ("), or save the file again from a spreadsheet.'
_UNCLOSED = f"a quoted cell starts here and does not end properly. {_QUOTE_REMEDY}"


def text_pages(text: bytes, source: str) -> list[Page]:
    """Return UTF-8 text as each separator would cut it. The header decides between them."""
    opening = text[:1000].decode(errors="ignore")
    if re.match(r"\s*(<[?!a-zA-Z]|[{\[]\s*[{\[\"])", opening):
        raise InputError("this is HTML, XML or JSON. Save it as CSV or xlsx.", Place(source))
    text = text if text.endswith(b"\n") else text + b"\n"
    declared = _DECLARED.match(opening)
    pages = []
    for separator in declared[1] if declared else _SEPARATORS:
        head: list[list[str]] = []
        with suppress(csv.Error):  # Met again, and reported, if this separator is the one.
            head.extend(islice(_reader(_lines(text), separator), HEAD_ROWS))
        pages.append(Page(source, head, partial(_below, text, separator, source), separator))
    return pages


_LAST_CUT: list[tuple[tuple[Any, ...], Grid]] = []


def _below(text: bytes, separator: str, source: str, header: int) -> Grid:
    """Cut a file, or reuse the last: one export often feeds several components."""
    key = separator, source, header, text
    for known, grid in _LAST_CUT[:]:
        if known == key:
            return grid
    grid = _cut(text, separator, source, header)
    _LAST_CUT[:] = [(key, grid)]
    return grid


def _cut(text: bytes, separator: str, source: str, header: int) -> Grid:
    reader = _reader(_lines(text), separator)
    width = len(next(islice(reader, header, None)))
    first = reader.line_num + 1
    offset = sum(len(line.encode()) for line in islice(_lines(text), first - 1))
    body, height = memoryview(text)[offset:], text.count(b"\n", offset)
    check_size(height, width, source)
    # Arrow would not take a quotation mark after a space for the start of a quoted cell.
    is_plain = b'"' not in text or f'{separator} "'.encode() not in text
    columns, widths = (is_plain and _quickly(body, separator, width)) or _ragged(
        str(body, "utf-8"), separator, width, Place(source, first)
    )
    spans = np.ones(len(widths), int)
    if len(widths) != height:
        spans += sum(np.asarray(pc.count_substring(column, "\n")) for column in columns)
    starts = spans.cumsum() - spans
    # A stray quotation mark would swallow the rows after it without a sound.
    long_rows = np.flatnonzero(spans > 1)
    ends = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n")) if len(long_rows) else spans
    swallowing = []
    for start, span in zip(starts[long_rows].tolist(), spans[long_rows].tolist(), strict=True):
        own = body[ends[start - 1] + 1 if start else 0 : ends[min(start + span, height) - 1]]
        spanned = str(own, "utf-8").split("\n")
        if not _well_quoted(spanned, separator):
            raise InputError(_UNCLOSED, Place(source, first + start))
        if all(line.count(separator) >= width - 1 for line in spanned if line):
            swallowing.append(first + start)
    doubt = f"a quoted cell runs over lines that look like records. If they are: {_QUOTE_REMEDY}"
    return Grid(list(map(Cells.of_text, columns)), first + starts, widths, [(swallowing, doubt)])


def _quickly(
    body: memoryview, separator: str, width: int
) -> tuple[list[pa.Array], np.ndarray] | None:
    """Cut quickly, provided that few rows differ from the header in width."""
    names = [str(position) for position in range(width)]
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text + "\n"
        return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        extra, odd_widths = _ragged("".join(odd.values()), separator, width, Place())
    except (pa.ArrowInvalid, InputError):
        return None
    if len(extra) > width or len(odd_widths) != len(odd):
        return None
    columns = [
        pa.concat_arrays([*column.chunks, rest])
        for column, rest in zip(table.columns, extra, strict=True)
    ]
    widths = np.append(np.full(len(table), width), odd_widths)
    if odd:
        at = np.array(list(odd)) - np.arange(len(odd))
        order = np.insert(np.arange(len(table)), at, len(table) + np.arange(len(odd)))
        columns, widths = [column.take(order) for column in columns], widths[order]
    if any(column[-1].as_py().endswith("\n") for column in columns):
        return None  # Perhaps a quoted cell that never ends.
    return columns, widths


def _ragged(
    body: str, separator: str, width: int, start: Place
) -> tuple[list[pa.Array], np.ndarray]:
    """Cut rows of any width. The empty line added at the end shows up an unclosed quote."""
    reader = _reader(io.StringIO(body + "\n"), separator)
    cells: list[str] = []
    ends, lines_done = [0], [0]
    try:
        for row in reader:
            cells += row
            ends.append(len(cells))
            lines_done.append(reader.line_num)
        unclosed = lines_done[-2] if ends[-1] > ends[-2] else None
    except csv.Error:
        unclosed = lines_done[-1]
    if unclosed is not None:
        raise InputError(_UNCLOSED, Place(start.source, (start.line or 0) + unclosed))
    flat, offsets = pa.array(cells, pa.string()), np.array(ends[:-1])
    widths = np.diff(offsets)
    widest = int(widths.max(initial=width))
    check_size(len(widths), widest, start.source)
    return [
        flat.take(pa.array(offsets[:-1] + position, mask=widths <= position)).fill_null("")
        for position in range(widest)
    ], widths


def _well_quoted(lines: list[str], separator: str) -> bool:
    try:
        next(_reader(lines, separator, strict=True))
    except csv.Error:
        return False
    return True


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _lines(text: bytes) -> Iterator[str]:
    return (match[0].decode() for match in re.finditer(rb".*\n", text))
