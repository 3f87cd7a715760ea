"""Cutting a text file into cells, and keeping each row's line."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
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


def text_pages(text: str, source: str) -> list[Page]:
    """Return the file as each separator would cut it. The header decides between them."""
    if re.match(r"\s*(<[?!a-zA-Z]|[{\[]\s*[{\[\"])", text):
        raise InputError("this is HTML, XML or JSON. Save it as CSV or xlsx.", Place(source))
    check_size(text.count("\n"), 1, source)
    text = text if text.endswith("\n") else text + "\n"
    declared = _DECLARED.match(text)
    pages = []
    for separator in declared[1] if declared else _SEPARATORS:
        head: list[list[str]] = []
        with suppress(csv.Error):  # Met again, and reported, if this separator is the one.
            head.extend(islice(_reader(_lines(text), separator), HEAD_ROWS))
        pages.append(Page(source, head, partial(_below, text, separator, source), separator))
    return pages


# Keyed by the content, so a changed file is never served stale.
@lru_cache(maxsize=2)
def _below(text: str, separator: str, source: str, header: int) -> Grid:
    reader = _reader(_lines(text), separator)
    width = len(next(islice(reader, header, None)))
    first = reader.line_num + 1
    body = text[sum(map(len, islice(_lines(text), first - 1))) :]
    height = body.count("\n")
    check_size(height, width, source)
    columns, widths = _quickly(body, separator, width) or _ragged(
        body, separator, width, Place(source, first)
    )
    spans = np.ones(len(widths), int)
    if len(widths) != height:
        spans += sum(np.asarray(pc.count_substring(column, "\n")) for column in columns)
    starts = spans.cumsum() - spans
    # A stray quotation mark would swallow the rows after it without a sound.
    long_rows = np.flatnonzero(spans > 1)
    lines = body.split("\n") if len(long_rows) else []
    swallowing = []
    for start, span in zip(starts[long_rows].tolist(), spans[long_rows].tolist(), strict=True):
        spanned = lines[start : start + span]
        if not _well_quoted(spanned, separator):
            raise InputError(_UNCLOSED, Place(source, first + start))
        if all(line.count(separator) >= width - 1 for line in spanned if line):
            swallowing.append(first + start)
    doubt = f"a quoted cell runs over lines that look like records. If they are: {_QUOTE_REMEDY}"
    return Grid(list(map(Cells.of_text, columns)), first + starts, widths, [(swallowing, doubt)])


def _quickly(body: str, separator: str, width: int) -> tuple[list[pa.Array], np.ndarray] | None:
    """Cut quickly, provided that few rows differ from the header in width."""
    if '"' in body and f'{separator} "' in body:
        return None  # Arrow would not take this for the start of a quoted cell.
    names = [str(position) for position in range(width)]
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text + "\n"
        return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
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
    order = np.insert(
        np.arange(len(table)),
        np.array(list(odd), int) - np.arange(len(odd)),
        len(table) + np.arange(len(odd)),
    )
    columns = [
        pa.concat_arrays([*column.chunks, rest])
        for column, rest in zip(table.columns, extra, strict=True)
    ]
    columns = [column.take(order) for column in columns] if odd else columns
    if any(column[-1].as_py().endswith("\n") for column in columns):
        return None  # Perhaps a quoted cell that never ends.
    return columns, np.append(np.full(len(table), width), odd_widths)[order]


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


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n", text))
