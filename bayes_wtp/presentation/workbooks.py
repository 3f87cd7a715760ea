"""Result tables as one Excel workbook, whose numbers and dates read alike in every language."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    import xlsxwriter

_ROWS_OF_A_SHEET = 1_048_575
"""Excel's limit, less the header."""
_COLUMN_WIDTHS = (11, 50)
_OPTIONS = {
    "constant_memory": True,
    "use_zip64": True,
    "default_date_format": "yyyy-mm-dd",
    # A user's name is text, whatever it looks like.
    "strings_to_formulas": False,
    "strings_to_urls": False,
}


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table. One that is too long for a sheet goes on in the next."""
    import xlsxwriter

    # XlsxWriter would report a full disk in its own way, and again as it is collected.
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, _OPTIONS) as workbook:
        for name, table in tables.items():
            for number, first in enumerate(range(0, max(len(table), 1), _ROWS_OF_A_SHEET), 1):
                title = f"{name} {number}" if first else name
                _add_sheet(workbook, title, table.iloc[first : first + _ROWS_OF_A_SHEET])
    path.write_bytes(content.getbuffer())


def _add_sheet(workbook: xlsxwriter.Workbook, title: str, table: pd.DataFrame) -> None:
    sheet = workbook.add_worksheet(title)
    narrowest, widest = _COLUMN_WIDTHS
    for index, (header, column) in enumerate(table.items()):
        texts = [header, *(value for value in column.unique() if isinstance(value, str))]
        sheet.set_column(
            index, index, min(max(narrowest, *(len(str(text)) + 3 for text in texts)), widest)
        )

    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, list(table.columns), workbook.add_format({"bold": True}))
    for row, values in enumerate(table.itertuples(index=False), 1):
        sheet.write_row(row, 0, [_as_cell(value) for value in values])


def _as_cell(value: object) -> object:
    """Excel has no infinite number, so that is text, as in the CSV files."""
    if pd.isna(value):
        return None
    return str(value) if isinstance(value, float) and math.isinf(value) else value
