"""Cutting a text file into cells, and keeping each row's line."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_wtp.errors import InputError, Place
from bayes_wtp.records.tables.cells import HEAD_ROWS, Cells, Grid, Page, check_size

_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([\t -!#-~])"?[\t;,]*\n', re.IGNORECASE)
_QUOTE_REMEDY = 'Remove the stray quotation mark ("), or save the file again from a spreadsheet.'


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
    check_size(body.count("\n"), width, source)
    return _regular(body, separator, width, first) or _irregular(
        body, separator, width, first, source
    )


def _regular(body: str, separator: str, width: int, first: int) -> Grid | None:
    """Read quickly, provided that every line is one row of the header's width."""
    if f'{separator} "' in body:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != body.count("\n"):
        return None
    columns = [Cells.of_text(column.combine_chunks()) for column in table.columns]
    return Grid(columns, first + np.arange(len(table)), np.full(len(table), width))


def _irregular(body: str, separator: str, width: int, first: int, source: str) -> Grid:
    """Read rows of any width, and cells that run over several lines."""
    lines = body.split("\n")[:-1]
    reader = _reader(lines, separator)
    cells: list[str] = []
    ends, line_ends = [0], [0]
    swallowing = []
    try:
        for row in reader:
            cells += row
            ends.append(len(cells))
            line_ends.append(reader.line_num)
        starts = np.array(line_ends[:-1], int)
        for at in np.flatnonzero(np.diff(line_ends) > 1):
            # A stray quotation mark would swallow the rows after it without a sound.
            spanned = lines[line_ends[at] : line_ends[at + 1]]
            if not _well_quoted(spanned, separator):
                del line_ends[at + 1 :]
                raise csv.Error
            if all(line.count(separator) >= width - 1 for line in spanned if line):
                swallowing.append(first + line_ends[at])
    except csv.Error:
        message = f"a quoted cell starts here and does not end properly. {_QUOTE_REMEDY}"
        raise InputError(message, Place(source, first + line_ends[-1])) from None
    flat, widths, offsets = pa.array(cells, pa.string()), np.diff(ends), np.array(ends[:-1], int)
    widest = int(widths.max(initial=width))
    check_size(len(widths), widest, source)
    columns = [
        Cells.of_text(flat.take(pa.array(offsets + position, mask=widths <= position)))
        for position in range(widest)
    ]
    doubt = f"a quoted cell runs over lines that look like records. If they are: {_QUOTE_REMEDY}"
    return Grid(columns, first + starts, widths, [(swallowing, doubt)])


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
