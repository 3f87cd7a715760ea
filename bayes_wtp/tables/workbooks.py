"""Reading the sheets of xlsx, xls and ods workbooks. Formulas and macros are never run."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bayes_wtp._core.errors import InputError, Place, suggest
from bayes_wtp.tables.cell_formats import cell_formats, column_number
from bayes_wtp.tables.cells import CandidateTable
from bayes_wtp.tables.limits import (
    MAX_CELLS,
    check_size,
    check_unpacked_size,
    damage_reported,
)
from bayes_wtp.tables.names import normalised

_ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# Patterns in the XML of an xlsx sheet.
_ADDRESS = rb"(?P<column>[A-Z]{1,3})(?P<row>\d{1,9})"
_CELL_START = rb'<c r="' + _ADDRESS + rb'"'
_FORMULA = rb"<f[^<>]*(?:/>|>[^<]*</f>)"
_STATED_EXTENT = re.compile(rb'<dimension ref="\w+:' + _ADDRESS + rb'"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="' + _ADDRESS + rb'"[^<>/]*><(?!/)')
_ERROR_CELL = re.compile(
    _CELL_START + rb'[^<>]* t="e"[^<>/]*>(?:' + _FORMULA + rb")?<v>(?P<error>[^<]+)"
)
_UNCALCULATED_CELL = re.compile(
    _CELL_START + rb'(?![^<>]* t="str")[^<>/]*>' + _FORMULA + rb"(?:<v ?/>|<v></v>)?</c>"
)


@dataclass(frozen=True, eq=False)
class _Workbook:
    content: bytes
    name: str
    is_visible: dict[str, bool]
    """By the name of each worksheet."""


class _ValuelessCell(NamedTuple):
    """A cell that holds an error, or a formula without a result. Positions count from 1."""

    row: int
    column: int
    text: str


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def sheet_candidates(
    content: bytes, name: str, wanted_sheet: str | None, named_at: Place
) -> list[CandidateTable]:
    """Return the sheet that is asked for, or else all that are visible."""
    workbook = _open_workbook(content, name)
    if wanted_sheet is None:
        sheets = [sheet for sheet, is_visible in workbook.is_visible.items() if is_visible]
        if not sheets:
            message = "the workbook has no visible sheet. Name one with 'sheet'."
            raise InputError(message, Place(name))
    else:
        wanted = normalised(wanted_sheet)
        sheets = [sheet for sheet in workbook.is_visible if normalised(sheet) == wanted]
        if not sheets:
            hint = suggest(wanted_sheet, workbook.is_visible)
            raise InputError(f"{name} has no sheet '{wanted_sheet}'. {hint}", named_at)
    return [_read_sheet(workbook, sheet) for sheet in sheets]


# Keyed by the content, so a changed file is never served stale.
@lru_cache(maxsize=2)
def _open_workbook(content: bytes, name: str) -> _Workbook:
    with damage_reported(name, "workbook"):
        if content.startswith(_ZIP_SIGNATURE):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
        is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    return _Workbook(content, name, is_visible)


@lru_cache(maxsize=8)
def _read_sheet(workbook: _Workbook, sheet_name: str) -> CandidateTable:
    source = f"{workbook.name}, sheet '{sheet_name}'"
    with damage_reported(source, "sheet"):
        xml = _sheet_xml(workbook.content, sheet_name)
        _check_extent(xml, source)
        reader = CalamineWorkbook.from_filelike(io.BytesIO(workbook.content))
        sheet = reader.get_sheet_by_name(sheet_name, load_merged_cells=False)
        last_row, last_column = sheet.end or (0, 0)
        check_size(last_row + 1, last_column + 1, source)
        rows = sheet.to_python(skip_empty_area=False)
        for cell in _valueless_cells(xml):
            if cell.row <= len(rows) and cell.column <= len(rows[0]):
                rows[cell.row - 1][cell.column - 1] = cell.text
        formats = cell_formats(workbook.content, sheet_name, xml)
        table = CandidateTable.of_rows(source, rows, shown_in=formats.shown_in)
    return replace(table, sheet=sheet_name, counts_from_1904=formats.counts_from_1904)


def _sheet_xml(content: bytes, sheet_name: str) -> bytes:
    """Return a sheet of an xlsx file as it is stored; for other formats, nothing."""
    if not content.startswith(_ZIP_SIGNATURE):
        return b""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheets = workbook.iterfind(".//{*}sheet")
            sheet = next(element for element in sheets if element.get("name") == sheet_name)
            link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration):
            return b""


def _check_extent(xml: bytes, source: str) -> None:
    """Measure a sheet first: one far-off cell makes its reader lay out billions of them."""
    stated = _STATED_EXTENT.search(xml, 0, 4000)
    if stated and column_number(stated["column"]) * int(stated["row"]) <= MAX_CELLS:
        return
    # The stated size takes in cells that are merely formatted, which cost nothing.
    last_row = 0
    column_letters = set()
    for cell in _FILLED_CELL.finditer(xml):
        last_row = max(last_row, int(cell["row"]))
        column_letters.add(cell["column"])
    last_column = max(map(column_number, column_letters), default=0)
    check_size(last_row, last_column, source)


def _valueless_cells(xml: bytes) -> Iterator[_ValuelessCell]:
    """Yield the errors and the formulas without a result, which would pass for empty cells."""
    if b't="e"' in xml:
        for cell in _ERROR_CELL.finditer(xml):
            text = cell["error"].decode()
            yield _ValuelessCell(int(cell["row"]), column_number(cell["column"]), text)
    if b"<f" in xml:
        for cell in _UNCALCULATED_CELL.finditer(xml):
            text = "=formula never calculated"
            yield _ValuelessCell(int(cell["row"]), column_number(cell["column"]), text)
