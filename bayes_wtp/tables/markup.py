"""Tables in HTML, MHTML and Excel's XML of 2003, which many systems save under the name .xls."""

from __future__ import annotations

import email
import email.policy
import re
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from bayes_wtp._core.errors import InputError, Place
from bayes_wtp.tables.cells import CandidateTable
from bayes_wtp.tables.headers import holds_no_values
from bayes_wtp.tables.limits import check_size, damage_reported

_MIME_HEADER = re.compile(rb"\s*(?:[\w-]+:.*\r?\n(?:[ \t].*\r?\n)*)*?MIME-Version:", re.IGNORECASE)
_MARKUP_OR_JSON = re.compile(r"\s*(<[?!a-zA-Z]|[{\[]\s*[{\[\"])")
_DECLARED_CHARSET = re.compile(rb"\s*<.*?(?:charset|encoding)=[\"']?([\w-]+)", re.I | re.S)
_SPREADSHEET_XML = "urn:schemas-microsoft-com:office:spreadsheet"
_OPENING_BYTES = 2000
_MAX_SPAN = 1000
_HEADER_ROWS = 5
_YEAR = re.compile(r"\b(19|20)\d\d\b")
_Rows = list[list[object]]


def is_mhtml(content: bytes) -> bool:
    return bool(_MIME_HEADER.match(content[:_OPENING_BYTES]))


def html_in_mhtml(content: bytes, source: str) -> str:
    with damage_reported(source, "MHTML file"):
        message = email.message_from_bytes(content, policy=email.policy.default)
        pages = [part for part in message.walk() if part.get_content_type() == "text/html"]
        return "<html>" + "".join(page.get_content() for page in pages)


def is_markup(text: str) -> bool:
    return bool(_MARKUP_OR_JSON.match(text[:_OPENING_BYTES]))


def declared_encoding(content: bytes) -> str | None:
    """Return the code page that a page says it is in."""
    match = _DECLARED_CHARSET.match(content[:_OPENING_BYTES])
    name = match[1].decode().lower() if match else ""
    return name if re.fullmatch(r"windows-125[0-8]|iso-8859-([1-9]|15)", name) else None


def markup_candidates(text: str, source: str) -> list[CandidateTable]:
    """Return each table of a page, or each sheet of a workbook in XML."""
    with damage_reported(source, "page"):
        if _SPREADSHEET_XML in text[:_OPENING_BYTES] and "<html" not in text[:_OPENING_BYTES]:
            rows_by_sheet = _spreadsheet_rows(text, source)
        else:
            parser = _TableParser(source)
            parser.feed(text)
            parser.close()
            tables = _joined_pages([table.rows for table in parser.tables if any(table.rows)])
            rows_by_sheet = {str(number): rows for number, rows in enumerate(tables, 1)}
    if not rows_by_sheet:
        message = "this is HTML, XML or JSON, with no table in it. Save it as CSV or xlsx."
        raise InputError(message, Place(source))
    candidates = []
    for sheet, rows in rows_by_sheet.items():
        name = f"{source}, sheet '{sheet}'" if len(rows_by_sheet) > 1 else source
        candidates.append(replace(CandidateTable.of_rows(name, rows), sheet=sheet))
    return candidates


def _joined_pages(tables: list[_Rows]) -> list[_Rows]:
    """Join a table to an earlier one that has its header or, if it has none, rows like its own."""
    joined: list[_Rows] = []
    for rows in tables:
        first = _first_full_row(rows)
        has_values = not holds_no_values(first) or any(map(_YEAR.search, first))
        same = [table for table in joined if _first_full_row(table) == first]
        wide_enough = [table for table in joined if _width(table) >= len(first)]
        alike = [table for table in wide_enough if _goes_on_with(table, first)]
        alike = alike or [table for table in joined if _width(table) == _width(rows)]
        if len(first) > 1 and same and not has_values:
            # What stands above a repeated header is the title of the page.
            same[-1].extend(rows[list(map(_filled, rows)).index(first) :])
        elif len(first) > 1 and alike and has_values:
            alike[-1].extend(rows)
        else:
            joined.append(rows)
    return joined


def _goes_on_with(table: _Rows, row: list[str]) -> bool:
    """Say whether a row has its numbers and dates in the same cells as a table's last."""
    last_row = next(filter(None, map(_filled, reversed(table))), [])
    pairs = list(zip(last_row, row, strict=False))
    begin_with_digits = [(one[0].isdigit(), two[0].isdigit()) for one, two in pairs if one and two]
    return (True, True) in begin_with_digits and all(one == two for one, two in begin_with_digits)


def _width(rows: _Rows) -> int:
    return max(map(len, rows))


def _first_full_row(rows: _Rows) -> list[str]:
    return max(map(_filled, rows[:_HEADER_ROWS]), key=lambda cells: sum(map(bool, cells)))


def _filled(row: list[object]) -> list[str]:
    """Return the texts of a row, without the empty ones at its end."""
    texts = [str(cell).strip() for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


@dataclass
class _HtmlTable:
    rows: list[list[object]] = field(default_factory=list)
    covered_until: dict[int, int] = field(default_factory=dict)
    """By column, the number of the last row that a cell with a `rowspan` reaches."""
    open_cell: int | None = None

    def begin_cell(self, *, columns: int, rows: int) -> None:
        """Add a cell. One that spans rows stands in each; one that spans columns, in the first."""
        if not self.rows:
            self.rows.append([])
        row = self.rows[-1]
        self.fill_from_above()
        self.open_cell = len(row)
        for _ in range(columns):
            self.covered_until[len(row)] = len(self.rows) + rows - 1
            row.append("")

    def fill_from_above(self) -> None:
        row = self.rows[-1] if self.rows else []
        while len(self.rows) > 1 and self.covered_until.get(len(row), 0) >= len(self.rows):
            above = self.rows[-2]
            row.append(above[len(row)] if len(row) < len(above) else "")

    def add_text(self, text: str) -> None:
        if self.open_cell is not None:
            row = self.rows[-1]
            row[self.open_cell] = re.sub(r"[ \t\n]+", " ", f"{row[self.open_cell]}{text}")


class _TableParser(HTMLParser):
    """Collects the text of each table's cells. It loads nothing, and runs nothing."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source
        self.tables: list[_HtmlTable] = []
        self._open_tables: list[_HtmlTable] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append(_HtmlTable())
            self._open_tables.append(self.tables[-1])
        if not self._open_tables:
            return
        table = self._open_tables[-1]
        if tag == "tr":
            table.fill_from_above()
            table.rows.append([])
            table.open_cell = None
        elif tag in ("td", "th"):
            spans = {key: int(value) for key, value in attrs if value and value.isdecimal()}
            columns = min(spans.get("colspan", 1), _MAX_SPAN) or 1
            table.begin_cell(columns=columns, rows=spans.get("rowspan", 1))
            check_size(len(table.rows), len(table.rows[-1]), self.source)
        elif tag in ("br", "p", "div"):
            table.add_text(" ")

    def handle_endtag(self, tag: str) -> None:
        if self._open_tables and tag in ("td", "th", "tr"):
            self._open_tables[-1].open_cell = None
        elif self._open_tables and tag == "table":
            self._open_tables.pop().fill_from_above()

    def handle_data(self, data: str) -> None:
        if self._open_tables:
            self._open_tables[-1].add_text(data)


def _spreadsheet_rows(text: str, source: str) -> dict[str, list[list[object]]]:
    def number(element: Element, name: str, default: int) -> int:
        return int(element.get(f"{{{_SPREADSHEET_XML}}}{name}", default))

    rows_by_sheet = {}
    for sheet in ElementTree.fromstring(text.lstrip()).iterfind("{*}Worksheet"):
        rows: list[list[object]] = []
        for row_element in sheet.iterfind("{*}Table/{*}Row"):
            row: list[object] = []
            for cell in row_element.iterfind("{*}Cell"):
                position = number(cell, "Index", len(row) + 1)
                merged = number(cell, "MergeAcross", 0)
                check_size(1, position + merged, source)
                row += [*[""] * (position - 1 - len(row)), _cell_value(cell), *[""] * merged]
            row_number = number(row_element, "Index", len(rows) + 1)
            check_size(row_number, len(row), source)
            rows += [*[[]] * (row_number - 1 - len(rows)), row]
        if rows:
            rows_by_sheet[sheet.get(f"{{{_SPREADSHEET_XML}}}Name", "")] = rows
    return rows_by_sheet


def _cell_value(cell: Element) -> object:
    data = cell.find("{*}Data")
    if data is None:
        return ""
    text = "".join(data.itertext())
    return float(text) if text and data.get(f"{{{_SPREADSHEET_XML}}}Type") == "Number" else text
