"""Opening a source by its content, and not by its extension, to find where a table may be."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_wtp._core.errors import InputError, Place, suggest
from bayes_wtp._core.files import read_bytes
from bayes_wtp.tables import markup
from bayes_wtp.tables.cells import CandidateTable, CellGrid, Cells, as_text
from bayes_wtp.tables.delimited import text_candidates
from bayes_wtp.tables.encodings import decode_table
from bayes_wtp.tables.framed import framed_candidate, is_framed
from bayes_wtp.tables.limits import MAX_BYTES, check_size, check_unpacked_size, damage_reported
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.workbooks import is_workbook, sheet_candidates

_PARQUET_SIGNATURE = b"PAR1"
_OPENING_BYTES = 100_000


def open_candidates(
    source: TableSource, folder: Path, named_at: Place, *, sought: Iterable[str] = ()
) -> list[CandidateTable]:
    """Return the candidate tables in a file or a DataFrame. `sought` are words that it may hold."""
    if isinstance(source.file, pd.DataFrame):
        name = "DataFrame"
        candidates = [_frame_candidate(source.file, name)]
    else:
        name = source.file
        content = read_bytes(_locate(name, folder), MAX_BYTES, named_at)
        if is_workbook(content):
            return sheet_candidates(content, name, source.sheet, named_at)
        candidates = _file_candidates(content, source, sought)
    if source.sheet is None:
        return candidates
    sheets = {table.sheet: table for table in candidates if table.sheet}
    if not sheets:
        raise InputError(f"{name} has no sheets. Remove 'sheet'.", named_at)
    if source.sheet not in sheets:
        hint = suggest(source.sheet, sheets)
        raise InputError(f"{name} has no sheet '{source.sheet}'. {hint}", named_at)
    return [sheets[source.sheet]]


def is_plain_text(content: bytes) -> bool:
    """Say whether a file is text whose encoding only `encoding` can state."""
    is_binary = is_workbook(content) or content.startswith(_PARQUET_SIGNATURE)
    return not (is_binary or markup.is_mhtml(content) or markup.declared_encoding(content))


def _file_candidates(
    content: bytes, source: TableSource, sought: Iterable[str]
) -> list[CandidateTable]:
    name = source.file
    if content.startswith(_PARQUET_SIGNATURE):
        return [_frame_candidate(_read_parquet(content, name), name)]
    if markup.is_mhtml(content):
        return markup.markup_candidates(markup.html_in_mhtml(content, name), name)
    opening = content[:_OPENING_BYTES].decode("ascii", errors="ignore")
    if _needs_no_decoding(content) and not (markup.is_markup(opening) or is_framed(opening)):
        return text_candidates(content, name)
    encoding = source.encoding or markup.declared_encoding(content)
    text = decode_table(content, encoding, sought, Place(name))
    if markup.is_markup(text):
        return markup.markup_candidates(text, name)
    if is_framed(text):
        return [framed_candidate(text, name)]
    return text_candidates(text.encode(), name)


def _needs_no_decoding(content: bytes) -> bool:
    return content.isascii() and not any(byte in content for byte in (b"\0", b"\r", b"\x1a"))


def _locate(name: str, folder: Path) -> Path:
    # The folder of a draft does not exist until the draft is written.
    path = folder / name if folder.exists() else Path(os.path.normpath(folder / name))
    if "\\" in name and not path.exists():  # A plant file written on Windows.
        return folder / name.replace("\\", "/")
    return path


def _frame_candidate(frame: pd.DataFrame, name: str) -> CandidateTable:
    check_size(len(frame), len(frame.columns), name)
    named_levels = [
        level for level in frame.index.names if level is not None and level not in frame
    ]
    if named_levels:
        frame = frame.reset_index(named_levels)
    with damage_reported(name, "table"):
        columns = [Cells.of_series(series) for _, series in frame.items()]
    grid = CellGrid(columns, lines=1 + np.arange(len(frame)))
    headers = [as_text(header) for header in frame.columns]
    return CandidateTable(name, head=[headers], rows_below=lambda _: grid)


def _read_parquet(content: bytes, name: str) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    with damage_reported(name, "Parquet file"):
        file = ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        check_size(metadata.num_rows, metadata.num_columns, name)
        row_groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_unpacked_size(sum(group.total_byte_size for group in row_groups), name)
        return file.read().to_pandas(ignore_metadata=True)
