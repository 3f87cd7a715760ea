"""Pages, framed lists, formats of cells, languages and zones."""

import base64
import datetime as dt
import io

import openpyxl
import pytest
import xlwt
from babel.dates import format_date
from helpers.tables import HEADER, day, refused, warned
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bayes_wtp.tables.vocabulary import header_unit

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")

PAGE = """<html><body><table><tr><td>Orders of 2012</td></tr></table><table>
<tr><th rowspan=2>asset<th colspan=2>Störung</tr><tr><th>Beginn<th>Dauer<br>(h)
<tr><td><b>R1</b><td>14.03.2012<td>4,5&nbsp;
</table>"""
PAGE_COLUMNS = {"failed_at": "Störung Beginn", "downtime": "Dauer (h)"}
FRAMED = """24.12.2024  Dynamic list  1
---------------------------------------------
| |asset|failed_at |downtime_h|Text       |
|-------------------------------------------|
| |R1   |14.03.2012|     4,50 |"a| b      |
|*|R1   |          |     4,50 |           |
---------------------------------------------
\f24.12.2024  Dynamic list  2
| |asset|failed_at |downtime_h|Text       |
| |R2   |15.03.2012| 1.000,00 |6" pipe    |"""


def rows(table):
    return [(asset, moment, round(24 * days, 6)) for asset, moment, days in table.frame.to_numpy()]


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_a_page_with_merged_headers(read):
    mime = "MIME-Version: 1.0\nContent-Type: text/html; charset=cp1252\n"
    mime += (
        "Content-Transfer-Encoding: base64\n\n" + base64.encodebytes(PAGE.encode("cp1252")).decode()
    )
    declared = PAGE.replace("<body>", '<meta charset="windows-1252">').encode("cp1252")
    for content in (PAGE, mime, declared):
        assert rows(read(content, columns=PAGE_COLUMNS)) == [("R1", day("2012-03-14"), 4.5)]


def test_a_workbook_in_xml(read):
    cell = '<Cell{}><Data ss:Type="{}">{}</Data></Cell>'.format
    header = "".join(cell("", "String", name) for name in ("asset", "x", "failed_at", "downtime_h"))
    row = cell("", "String", "R1") + cell(' ss:Index="3"', "DateTime", "2012-03-14T06:00:00.000")
    row += cell("", "Number", 1.125)
    namespace = "urn:schemas-microsoft-com:office:spreadsheet"
    text = (
        f'<?xml version="1.0"?><Workbook xmlns="{namespace}" xmlns:ss="{namespace}">'
        f'<Worksheet ss:Name="S"><Table><Row>{header}</Row><Row>{row}</Row>'
        "</Table></Worksheet></Workbook>"
    )
    assert rows(read(text)) == [("R1", day("2012-03-14 06:00"), 1.125)]


def test_a_framed_list_of_two_pages(read):
    table = read(FRAMED)
    assert rows(table) == [("R1", day("2012-03-14"), 4.5), ("R2", day("2012-03-15"), 1000)]
    assert (table.frame.index.tolist(), table.row_counts["totals"]) == ([5, 10], 1)


def test_the_title_of_a_second_page(read):
    page = "24.12.2024\t\tDynamic list\t{}\n\tasset\tfailed_at\tdowntime_h\n\tR1\t1{}.03.2012\t2\n"
    assert len(read(page.format(1, 3) + page.format(2, 4)).frame) == 2


def test_equal_and_empty_headers(read):
    text = "asset,When,When,\nR1,2012-03-14,06:00,2 h"
    for moment in (["When", "When"], ["When#1", "When#2"], ["#2", "#3"]):
        table = read(text, columns={"failed_at": moment, "downtime": "#4"})
        assert rows(table) == [("R1", day("2012-03-14 06:00"), 2)]


def test_units_in_the_formats_of_an_old_workbook(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Log")
    for column, (header, cell) in enumerate([("asset", "R1"), ("failed_at", "2012-03-14")]):
        sheet.write(0, column, header)
        sheet.write(1, column, cell)
    sheet.write(0, 2, "downtime")
    sheet.write(1, 2, 2, xlwt.easyxf(num_format_str='0.0 "Tage"'))
    assert rows(read(saved(book)))[0][2] == 48


def test_a_workbook_that_counts_from_1904(read):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["asset", "failed_at", "downtime"])
    book.active.append(["R1", dt.datetime(2012, 3, 14), 2.25])
    book.active.append(["R2", 39520, 0.25])
    for cell in ("C2", "C3"):
        book.active[cell].number_format = "h:mm"
    expected = [("R1", day("2012-03-14"), 54), ("R2", day("2012-03-14"), 6)]
    with warned("1904", "dates: excel_1904"):
        assert rows(read(saved(book), dates="excel")) == expected
    assert rows(read(saved(book), dates="excel_1904")) == expected


@pytest.mark.parametrize(
    "language",
    [
        "de",
        "nl",
        "fr",
        "es",
        "it",
        "pt",
        "da",
        "sv",
        "nb",
        "fi",
        "pl",
        "cs",
        "hr",
        "ro",
        "el",
        "ru",
    ],
)
@pytest.mark.parametrize("pattern", ["d MMM y", "d. MMMM y"])
def test_the_months_of_a_language(read, language, pattern):
    dates = [dt.date(2012, month, 13) for month in range(1, 13)]
    text = "".join(f"R1;{format_date(date, pattern, locale=language)}\n" for date in dates)
    moments = read(f"asset;failed_at\n{text}").frame["failed_at"].tolist()
    assert moments == [day(str(date)) for date in dates]


def test_a_month_that_two_languages_disagree_on(read):
    with refused("line 2", "neither a date"):
        read("asset;failed_at\nR1;13 lis 2012")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Dauer (Std.)", "hours"),
        ("Ausfalltage", "days"),
        ("Durée en jours", "days"),
        ("Horas de parada", "hours"),
        ("Stilstand (uur)", "hours"),
        ("Czas (godz.)", "hours"),
        ("Betriebsstunden", "hours"),
        ("Down Time", None),
        ("Outage", None),
        ("Asset tag", None),
        ("Reparaturen", None),
        ("Stunden pro Jahr", None),
    ],
)
def test_units_in_headers(header, unit):
    assert header_unit(header) == unit


def test_a_letter_that_may_be_several_units_can_still_contradict(read):
    settings = {"columns": {"downtime": "Durée (j)"}}
    text = "asset;failed_at;Durée (j)\nR1;2012-03-14;2"
    with refused("days or years by its header"):
        read(text, time_unit="hours", **settings)
    assert rows(read(text, time_unit="days", **settings))[0][2] == 48


@pytest.mark.parametrize(
    "cell",
    [
        "2012-03-14-22.30.15.000000",
        "14-MAR-2012 10.30.15.000000 PM",
        "14MAR2012:22:30:15",
        "Mar 14 2012 10:30:15:000PM",
        "2012-03-14 23:30:15.0000000 +01:00",
        "20120314223015",
        "Wed Mar 14 23:30:15 CET 2012",
        "Mittwoch, 14. März 2012 um 22:30:15 Uhr",
        "14 de marzo de 2012 22:30:15",
        "03/14/2012 6:30:15 PM EDT",
        "1331764215000",
    ],
)
def test_timestamps(read, cell):
    settings = {"dates": "unix"} if len(cell) == 13 else {}
    table = read(f"asset;failed_at\nR1;{cell}", **settings)
    assert table.frame["failed_at"].tolist() == pytest.approx(
        [day("2012-03-14 22:30:15")], abs=1e-9
    )


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2021-03-28 01:00", "2021-03-28 04:00", 2),
        ("2021-10-31 01:00", "2021-10-31 04:00", 4),
        ("2021-10-31 02:45", "2021-10-31 02:15", 0.5),
        ("2021-10-31 02:15", "2021-10-31 02:45", 0.5),
        ("2021-07-01 08:00Z", "2021-07-01 12:00", 2),
        ("2021-03-27", "2021-03-29", 48),
    ],
)
def test_the_clocks_change(read, start, end, hours):
    frame = read(f"asset,failed_at,restored_at\nR1,{start},{end}", time_zone="Europe/Berlin").frame
    assert 24 * (frame["restored_at"] - frame["failed_at"]).item() == pytest.approx(hours)


@pytest.mark.parametrize(
    "cell", ["1.04:30:00", "1:04:30:00", "P1DT4H30M", "1 Tag 4,5 Std.", "28h 30m"]
)
def test_durations_of_other_systems(read, cell):
    assert rows(read(HEADER.replace(",", ";") + f"R1;2012-03-14;{cell}"))[0][2] == 28.5


def test_a_stated_encoding(read):
    text = "asset;Początek\nR1;2012-03-14"
    settings = {"columns": {"failed_at": "Początek"}}
    assert len(read(text.encode("cp1250"), encoding="windows-1250", **settings).frame) == 1
    with warned("Remove encoding"):
        read(text, encoding="cp1250", **settings)
    with refused("line 1", "not in utf-8"):
        read(text.encode("cp1250"), encoding="utf-8", **settings)


@pytest.mark.parametrize("header_of_page_2", ["", "<tr><td>asset<td>failed_at"])
def test_a_table_over_two_pages(read, header_of_page_2):
    page = "<table>{}<tr><td rowspan=2>R1<td>{year}-03-14<tr><td>{year}-04-14</table>"
    text = page.format("<tr><td>asset<td>failed_at", year=2012) + page.format(
        header_of_page_2, year=2013
    )
    assert read(text).frame["asset"].tolist() == ["R1"] * 4


def test_letters_for_units(read):
    header = "asset;failed_at;downtime;unit\n"
    assert rows(read(f"{header}R1;2012-03-14;2;u", columns={"unit": "unit"}))[0][2] == 2
    with refused("'2 g'", "not a duration"):
        read(f"{header}R1;2012-03-14;2 g;")
    with warned("'M'", "minutes"):
        table = read(f"{header}R1;2012-03-14;2;H\nR1;2012-03-15;90;M", columns={"unit": "unit"})
    assert [hours for *_, hours in rows(table)] == [2, 1.5]
    with refused("hours by its header", "units says otherwise"):
        read("asset;failed_at;downtime_h;U\nR1;2012-03-14;90;MIN", columns={"unit": "U"})
