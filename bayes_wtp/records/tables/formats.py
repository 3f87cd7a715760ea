"""Opening a source, by its content and not its extension, as pages on which a table may be."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bayes_wtp.errors import InputError, Place, suggest
from bayes_wtp.files import decode, read_bytes
from bayes_wtp.plant.sources import Source
from bayes_wtp.records.tables.cells import (
    HEAD_ROWS,
    MOST_BYTES,
    MOST_CELLS,
    Cells,
    Grid,
    Page,
    as_text,
    check_size,
)
from bayes_wtp.records.tables.delimited import text_pages
from bayes_wtp.records.tables.names import folded

_ZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_DIMENSION = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>/]*><(?!/)')


def open_pages(source: Source, folder: Path, named_at: Place) -> list[Page]:
    """Return the pages of a file or DataFrame."""
    if isinstance(source.file, pd.DataFrame):
        pages = [_frame_page(source.file, "DataFrame")]
    else:
        name, path = source.file, folder / source.file
        if "\\" in name and not path.exists():  # A plant file written on Windows.
            path = folder / name.replace("\\", "/")
        content = read_bytes(path, MOST_BYTES, named_at)
        if content.startswith((_ZIP, _XLS)):
            return _sheet_pages(content, name, source.sheet, named_at)
        if content.startswith(_PARQUET):
            pages = [_frame_page(_parquet(content, name), name)]
        else:
            pages = text_pages(decode(content, Place(name)), name)
    if source.sheet is not None:
        raise InputError(f"{pages[0].source} has no sheets. Remove 'sheet'.", named_at)
    return pages


def _frame_page(frame: pd.DataFrame, name: str) -> Page:
    check_size(len(frame), len(frame.columns), name)
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    if levels:
        frame = frame.reset_index(levels)
    with _readable(name, "table"):
        columns = [Cells.of_series(series) for _, series in frame.items()]
    grid = Grid(columns, 1 + np.arange(len(frame)))
    return Page(name, [[as_text(header) for header in frame.columns]], lambda _: grid)


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    with _readable(name, "Parquet file"):
        file = ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(about.num_rows, about.num_columns, name)
        groups = map(about.row_group, range(about.num_row_groups))
        _check_unpacked(sum(group.total_byte_size for group in groups), name)
        return file.read().to_pandas(ignore_metadata=True)


def _sheet_pages(content: bytes, name: str, wanted: str | None, named_at: Place) -> list[Page]:
    sheets = _sheets(content, name)
    if wanted is None:
        chosen = [sheet for sheet, visible in sheets.items() if visible]
    else:
        chosen = [sheet for sheet in sheets if folded(sheet) == folded(wanted)]
        if not chosen:
            raise InputError(f"{name} has no sheet '{wanted}'. {suggest(wanted, sheets)}", named_at)
    if not chosen:
        raise InputError("the workbook has no visible sheet. Name one with 'sheet'.", Place(name))
    return [_sheet_page(content, name, sheet) for sheet in chosen]


# These two are keyed by the content, so a changed file is never served stale.
@lru_cache(maxsize=2)
def _sheets(content: bytes, name: str) -> dict[str, bool]:
    """Return whether each sheet is visible."""
    with _readable(name, "workbook"):
        if content.startswith(_ZIP):
            _check_archive(content, name)
        return {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }


@lru_cache(maxsize=8)
def _sheet_page(content: bytes, name: str, sheet: str) -> Page:
    source = f"{name}, sheet '{sheet}'"
    with _readable(source, "sheet"):
        cells = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(sheet)
        last_row, last_column = cells.end or (0, 0)
        check_size(last_row + 1, last_column + 1, source)
        rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
    columns = [Cells.of_values(column) for column in zip_longest(*rows)]
    head = [[as_text(value) for value in row] for row in rows[:HEAD_ROWS]]
    return Page(source, head, partial(_rows_below, columns, len(rows)))


def _rows_below(columns: list[Cells], height: int, header: int) -> Grid:
    rows = np.arange(header + 1, height)
    return Grid([column.take(rows) for column in columns], rows + 1)


def _check_archive(content: bytes, name: str) -> None:
    """Measure a workbook first: one far-off cell makes its reader lay out billions of them."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()), name)
        for member in archive.namelist():
            if not re.search(r"worksheets/[^/]+\.xml$", member):
                continue
            xml = archive.read(member)
            stated = _DIMENSION.search(xml, 0, 4000)
            if stated and _column_number(stated[1]) * int(stated[2]) <= MOST_CELLS:
                continue
            # The stated size takes in cells that are merely formatted, which cost nothing.
            rows, letters = 0, set()
            for cell in _FILLED_CELL.finditer(xml):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1])
            check_size(rows, max(map(_column_number, letters), default=0), name)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _check_unpacked(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"it unpacks to {size / 1e6:,.0f} MB, over the limit of {MOST_BYTES / 1e6:,.0f} MB. "
            "Keep only the sheets, rows and columns that are needed.",
            Place(name),
        )


@contextmanager
def _readable(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message."""
    try:
        yield
    except BaseException as error:
        # A panic in a Rust library is no Exception, and has no class that can be imported.
        damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not damage or isinstance(error, InputError):
            raise
        raise InputError(
            f"cannot read this {kind} ({error}). Save it again, as CSV or as xlsx without a "
            "password.",
            Place(name),
        ) from None
