"""What a workbook says beside its values: units in the formats of cells, and its date system."""

from __future__ import annotations

import io
import re
import zipfile
from contextlib import suppress
from typing import NamedTuple

from defusedxml import ElementTree

from bayes_wtp._core.units import DAYS_IN
from bayes_wtp.tables.vocabulary import unit_spelt

_NUMBER_AND_LITERAL = re.compile(r'[#0?][#0?,. ]*(?P<literal>(?:"[^"]*"|\\.|\s)+)(?:_.)?')
_STYLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>]*? s="(\d+)"')
_XLSX_FROM_1904 = re.compile(rb'date1904="(1|true)"')
_SHOWN_WITH_A_WORD = re.compile(r"[-\d\s.,]+([^\W\d]+)\.?")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


class CellFormats(NamedTuple):
    shown_in: dict[tuple[int, int], float]
    """In days, the unit that a cell shows after its number, by row and column from 0."""
    counts_from_1904: bool = False


def cell_formats(content: bytes, sheet_name: str, sheet_xml: bytes) -> CellFormats:
    """Return the formats of a sheet. `sheet_xml` is empty, unless the workbook is an xlsx file."""
    if not content.startswith(b"PK"):
        # Some systems write xls files whose values can be read, though their styles cannot.
        with suppress(Exception):
            return _xls_formats(content, sheet_name)
        return CellFormats({})
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sheet_xml:
            return _xlsx_formats(archive, sheet_xml)
        if "content.xml" in archive.namelist():
            return _ods_formats(archive.read("content.xml"), sheet_name)
    return CellFormats({})


def column_number(letters: bytes) -> int:
    """Return 1 for A, 26 for Z, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _unit_of_format(code: str) -> float | None:
    """Return in days the unit of a format such as `0.0 "min"`."""
    for_positive_numbers = code.split(";")[0].replace("General", "0")
    match = _NUMBER_AND_LITERAL.fullmatch(for_positive_numbers)
    unit = unit_spelt(re.sub(r'["\\]', "", match["literal"])) if match else None
    return DAYS_IN[unit] if unit else None


def _xlsx_formats(archive: zipfile.ZipFile, sheet_xml: bytes) -> CellFormats:
    counts_from_1904 = bool(_XLSX_FROM_1904.search(archive.read("xl/workbook.xml")))
    if "xl/styles.xml" not in archive.namelist():
        return CellFormats({}, counts_from_1904)
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    unit_by_format = {
        element.get("numFmtId"): _unit_of_format(element.get("formatCode", ""))
        for element in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    unit_by_style = {
        index: unit
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (unit := unit_by_format.get(style.get("numFmtId")))
    }
    shown_in = {}
    if unit_by_style:
        for letters, row, style in _STYLED_CELL.findall(sheet_xml):
            if unit := unit_by_style.get(int(style)):
                shown_in[int(row) - 1, column_number(letters) - 1] = unit
    return CellFormats(shown_in, counts_from_1904)


def _xls_formats(content: bytes, sheet_name: str) -> CellFormats:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    unit_by_style = {
        index: unit
        for index, style in enumerate(book.xf_list)
        if (unit := _unit_of_format(book.format_map[style.format_key].format_str or ""))
    }
    shown_in = {}
    if unit_by_style:
        sheet = book.sheet_by_name(sheet_name)
        for row in range(sheet.nrows):
            for column in range(sheet.row_len(row)):
                if unit := unit_by_style.get(sheet.cell_xf_index(row, column)):
                    shown_in[row, column] = unit
    return CellFormats(shown_in, counts_from_1904=book.datemode == 1)


def _ods_formats(xml: bytes, sheet_name: str) -> CellFormats:
    """An ods file stores the text that each cell shows, beside its value."""
    shown_in = {}
    # Only a format of numbers with some text in it can show a unit.
    if re.search(rb"<number:number-style(?:(?!</number:number-style).)*<number:text", xml, re.S):
        tables = ElementTree.fromstring(xml).iter(f"{_ODS_TABLE}table")
        table = next(table for table in tables if table.get(f"{_ODS_TABLE}name") == sheet_name)
        row = 0
        for row_element in table.iter(f"{_ODS_TABLE}table-row"):
            height = int(row_element.get(f"{_ODS_TABLE}number-rows-repeated", 1))
            column = 0
            for cell in row_element:
                width = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                shown = _SHOWN_WITH_A_WORD.fullmatch("".join(cell.itertext()).strip())
                is_number = cell.get(f"{_ODS_OFFICE}value-type") == "float"
                if is_number and shown and (unit := unit_spelt(shown[1])):
                    for down in range(height):
                        for across in range(width):
                            shown_in[row + down, column + across] = DAYS_IN[unit]
                column += width
            row += height
    return CellFormats(shown_in, counts_from_1904=b'table:date-value="1904-01-01"' in xml[:100_000])
