"""The reader gives the same table for every way of saving it, or says what is wrong and where."""

import csv
import datetime as dt
import io
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from helpers.tables import ASSETS, DATA, FAILURES, HEADER, LIVES, day, read_in, refused, warned
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_wtp._core.errors import Place
from bayes_wtp._core.moments import day_number
from bayes_wtp._core.units import read_duration
from bayes_wtp.tables import limits
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource

# A warning that no test expects is a false alarm.
pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")


@pytest.fixture
def log():
    return pd.read_csv(DATA / "reactor_failures.csv", parse_dates=["failed_at"])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def assert_is_log(table, log):
    assert table.dated
    assert table.frame["asset"].tolist() == log["asset"].tolist()
    assert table.frame["failed_at"].tolist() == [day_number(moment) for moment in log["failed_at"]]
    assert table.frame["downtime"].tolist() == [
        read_duration(f"{h} h") for h in log["downtime_hours"]
    ]


def test_the_clean_log(log):
    table = read_table(TableSource(file="reactor_failures.csv"), FAILURES, DATA, Place())
    assert_is_log(table, log)
    assert list(table.frame) == ["asset", "failed_at", "downtime"]
    assert table.frame.index.tolist() == list(range(2, 63))
    assert table.frame["downtime"].sum() * 24 == pytest.approx(14_865)


def test_a_dutch_export(read, log):
    rows = [
        f"{asset};{moment.day}-{moment.month}-{moment.year};"
        + f"{hours:,},0".replace(",", ".", hours > 999)
        for asset, moment, hours in log.to_numpy()
    ]
    text = "\r\n".join(["Locatie één;;", "", "Object;Datum;Duur (uur)", *rows, ";;", "Totaal;;9"])
    names = {"asset": "object", "failed_at": "Datum", "downtime": "Duur (uur)"}
    with warned("Windows-1252"):
        table = read(text.encode("cp1252"), columns=names, time_unit="h")
    assert_is_log(table, log)
    assert table.frame.index[0] == 4
    assert table.row_counts == {
        "used": 61,
        "filtered": 0,
        "duplicate": 0,
        "totals": 1,
        "empty": 1,
        "header": 3,
    }


def test_work_orders_in_a_workbook(read, log):
    orders = [
        [order, "PM01", asset, moment, moment + pd.Timedelta(hours=hours)]
        for order, (asset, moment, hours) in enumerate(log.to_numpy())
    ]
    rows = [["Orders"], [], ["No", "Type", "Place", "Start", "End"], *orders]
    content = workbook(Notes=[["An export"]], Orders=[*rows, [99, "PM02", "X9", "soon"], orders[0]])
    names = {"asset": "Place", "failed_at": "Start", "restored_at": "End"}
    with warned("sheet 'Orders', line 66", "duplicates: keep"):
        table = read(content, columns=names, where={"type": "pm01"})
    assert table.row_counts == {
        "used": 61,
        "filtered": 1,
        "duplicate": 1,
        "totals": 0,
        "empty": 0,
        "header": 3,
    }
    hours = 24 * (table.frame["restored_at"] - table.frame["failed_at"])
    assert hours.tolist() == pytest.approx(log["downtime_hours"].tolist())
    with refused("line 3", "columns: {asset: Place, failed_at: Start}"):
        read(content)
    with refused("plant.yaml, line 7", "Did you mean 'Orders'?"):
        read(content, sheet="Order")


def test_an_open_document_spreadsheet(read):
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = [
        "".join(cell("string", "string-value", name) for name in HEADER.strip().split(",")),
        cell("string", "string-value", "R1")
        + cell("date", "date-value", "2001-04-03")
        + cell("float", "value", "1.125"),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{body}</table:table>')
    assert read(file.getvalue()).frame.loc[2].tolist() == ["R1", day("2001-04-03"), 1.125 / 24]


def test_stored_numbers_and_times_are_not_text(read):
    cells = [1.125, "2,5", "1.125", dt.time(2, 30), dt.timedelta(hours=30)]
    table = read(workbook(S=[["Duration (h)"], *([cell] for cell in cells)]), LIVES)
    assert (table.frame["duration"] * 24).tolist() == pytest.approx([1.125, 2.5, 1125, 2.5, 30])


@pytest.mark.parametrize("cell, shown", [("#REF!", "#REF!"), ("=A2>1", "never calculated")])
def test_a_cell_without_a_value_is_not_blank(read, cell, shown):
    with refused("line 2", shown, "'censored'"):
        read(workbook(S=[["duration_days", "censored"], [5, cell], [6, True]]), LIVES)


def test_two_sheets_that_fit_are_not_chosen_between(read):
    content = workbook(Old=[["duration_days"], [1]], New=[["duration_days"], [2]])
    with refused("'Old'", "'New'", "Name one with 'sheet'"):
        read(content, LIVES)
    assert read(content, LIVES, sheet="new").frame["duration"].tolist() == [2]


def test_dates_that_a_spreadsheet_may_have_swapped(read):
    rows = [["asset", "failed_at"], ["R1", dt.date(2001, 3, 4)], ["R1", "25/04/2001"]]
    with warned("line 2", "swapped day and month"):
        read(workbook(S=rows))


def test_dataframes_and_parquet(read, log):
    typed = pd.DataFrame(
        {
            "Asset": log["asset"].astype("category"),
            "FailedAt": log["failed_at"].dt.tz_localize("UTC").dt.tz_convert("Europe/Amsterdam"),
            "downtime": pd.to_timedelta(log["downtime_hours"], unit="h"),
        }
    )
    before = typed.copy()
    plain = (log, log.set_index("asset"), log.astype(str), log.convert_dtypes())
    for content in (*plain, typed, typed.astype(object), typed.to_parquet()):
        assert_is_log(read(content), log)
    pd.testing.assert_frame_equal(typed, before)
    assert read(log.iloc[:0]).frame.empty
    with refused("DataFrame, line 2", "no value"):
        read(log.assign(failed_at=log["failed_at"].mask(log.index == 1)))


@st.composite
def saved_records(draw):
    """Random records, and a text file that holds them in a random dialect."""
    record = st.tuples(
        st.sampled_from(ASSETS),
        st.integers(0, 30_000_000).map(lambda n: dt.datetime(1975, 1, 1) + dt.timedelta(minutes=n)),
        st.integers(0, 10**7).map(lambda n: n / 100),
    )
    # The last record settles the order of the dates.
    records = [*draw(st.lists(record, max_size=8)), ("R1", dt.datetime(2001, 3, 25), 0.5)]
    pick = lambda *options: draw(st.sampled_from(options))  # noqa: E731
    date = pick("%Y-%m-%dT", "%Y/%m/%d ", "%d.%m.%Y ", "%m/%d/%Y ", "%d %b %Y ", "%B %d, %Y ")
    date += pick("%H:%M", "%H:%M:%S", "%I:%M %p")
    marks = str.maketrans(pick({",": ""}, {}, {",": ".", ".": ","}, {",": "\u00a0", ".": ","}))
    spell = pick(str, str.lower, " {} ".format)
    remark = st.sampled_from(["", "é", "a, b; c", 'a "b"', "two\nlines", "Total"])
    header = ["no", pick("asset", "ASSET "), pick("failed_at", "Failed at")]
    header += [pick("downtime_hours", "Downtime [h]", "Downtime (in hours)"), "remark"]
    rows = [
        [n, spell(asset), moment.strftime(date), f"{hours:,.2f}".translate(marks), draw(remark)]
        for n, (asset, moment, hours) in enumerate(records)
    ]
    order, separator = draw(st.permutations(range(5))), pick(",", ";", "\t", "|")
    file, lines = io.StringIO(), []
    file.write(pick("", f"sep={separator}\n", "Failures, all; 2020\n\n"))
    gaps = ("", "", "\n", separator * 2 + "\n", separator * pick(1, 7) + "\n")
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator="\n")
    for row in (header, *rows):
        lines.append(file.getvalue().count("\n") + 1)
        writer.writerow([row[position] for position in order])
        file.write(pick(*gaps))
    text = file.getvalue().replace("\n", pick("\n", "\r\n", "\r"))
    return records, lines[1:], text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(saved_records())
def test_any_dialect_reads_back(tmp_path_factory, case):
    records, lines, content = case
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Windows-1252")
        table = read_in(tmp_path_factory.getbasetemp(), content)
    assets, moments, hours = zip(*records, strict=True)
    assert table.frame.index.tolist() == lines
    assert table.frame["asset"].tolist() == list(assets)
    assert table.frame["failed_at"].tolist() == [day_number(moment) for moment in moments]
    assert (table.frame["downtime"] * 24).tolist() == pytest.approx(hours, rel=1e-11)


def test_all_faults_are_listed_at_once(read):
    with refused("log, line 2", "R9", "line 3", "negative", "line 5", "line 4", "'soon'"):
        read(HEADER + "R9,2001-01-01,1\nR1,2001-01-02,-1\nR1,soon,1\nR1,2001-01-03,-2")


def test_refuse_names_the_lines(read):
    table = read("Title\n\nduration_days\n5\n1\n\n7\n9", LIVES)
    long = table.frame["duration"] > 2
    table.refuse(long & ~long, "never.")
    for mask in (long, long.to_numpy(), long.sort_values(), long.reset_index(drop=True)):
        with refused("log, line 4: too long. Also on lines 7, 8."):
            table.refuse(mask, "too long.")


def test_headers(read):
    with refused("line 1", "could each be 'downtime'"):
        read("asset,failed_at,downtime_hours,downtime_days")
    with refused("no column 'Lost'"):
        read(HEADER, columns={"downtime": "Lost"})
    with refused("plant.yaml, line 7", "Did you mean 'failed_at'?"):
        read(HEADER, columns={"failed": "failed_at"})
    with refused("no column 'asset'"):
        read("R1,2001-01-01,5\nR2,2001-01-02,5")
    with warned("line 1", "above the header"):
        read("R1,2001-01-01,5\n" + HEADER)


def test_a_header_alone_is_an_empty_table(read):
    table = read(HEADER, where={"asset": "R1"})
    assert table.frame.empty
    assert table.frame["failed_at"].dtype == table.frame["downtime"].dtype == float


def test_duplicates(read):
    text = HEADER + "R1,2001-01-01,5\n" * 2 + "R1,2001-01-01,6"
    with warned("line 3", "counts once"):
        assert read(text).frame.index.tolist() == [2, 4]
    assert len(read(text, duplicates="keep").frame) == 3
    assert len(read("duration_days\n5\n5", LIVES).frame) == 2
    once = read("duration_days\n5\n5", LIVES, duplicates="count_once")
    assert (len(once.frame), once.row_counts["duplicate"]) == (1, 1)


def test_totals(read):
    table = read("loss," + HEADER + "Total,R1,2001-01-01,5\n" + "loss," + HEADER + "Total,,,5")
    assert (table.frame.index.tolist(), table.row_counts["header"]) == ([2], 2)
    assert read("no,duration_days\n1,5\nTotal:,5", LIVES).row_counts["totals"] == 1
    with warned("line 2", "taken for a total"):
        read("loss,duration_days\nTotal,5\nPartial,6", LIVES)
    with warned("line 5", "sum of the cells above"):
        read("duration_days\n5\n6\n7\n18", LIVES)


def test_where(read):
    text = "kind,duration_days\n007,1\n7,2\nA,3\na ,4\n"
    assert read(text, LIVES, where={"Kind": [7, "a"]}).frame["duration"].tolist() == [2, 3, 4]
    with refused("plant.yaml, line 7", "Did you mean 'kind'?"):
        read(text, LIVES, where={"kinds": "A"})
    with refused("keeps nothing", "'B'"):
        read(text, LIVES, where={"kind": "B"})
    with warned("no row of log has 'B'"):
        read(text, LIVES, where={"kind": ["A", "B"]})
    with warned("line 6", "'kind' is empty"):
        read(text + ",5", LIVES, where={"kind": "A"})


def test_one_column_for_each_asset(read, log):
    wide = log.assign(row=log.groupby("asset").cumcount())
    table = read(wide.pivot(index="row", columns="asset", values="failed_at").to_csv(index=False))
    failures = sorted(zip(table.frame["asset"], table.frame["failed_at"], strict=True))
    assert failures == sorted(zip(log["asset"], map(day_number, log["failed_at"]), strict=True))
    with warned("'R 3' is not an asset"):
        table = read("r1 (weeks);R2 (weeks);R 3\n1;2;3\n4;;")
    assert table.frame["failed_at"].tolist() == [7, 14, 28]
    assert table.frame.index.tolist() == [2, 2, 3]
    with refused("different units"):
        read("R1 (weeks);R2 (days)\n1;2")


def test_rows_that_do_not_fit_the_header(read):
    with refused("line 3", "more cells"):
        read(HEADER + "R1,2001-01-01,5\nR1,2001-01-02,5,5")
    with warned("line 2", "fewer cells"):
        read(HEADER + "R1,2001-01-01")


def test_a_stray_quote_swallows_no_rows_in_silence(read):
    for rest in ("6,b\n7,c", '6,b\n7,"c"', '6,b\n7,"c",', "6,b\n" * 40_000):
        with refused("line 3", "quotation mark"):
            read(f'duration_days,note\n4,a\n5,"a\n{rest}', LIVES)
    with warned("line 2", "look like records"):
        read('duration_days,note\n5,"\n6,"\n7,c', LIVES)


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "nothing in it"),
        (b"PK\x03\x04 cut short", "cannot read this workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot read this workbook"),
        (b"PAR1 cut short", "cannot read this Parquet file"),
        (b"<html><table>", "HTML"),
        (b"some\0bytes", "not a text file"),
    ],
)
def test_what_is_no_table(read, content, cause):
    with refused("log", cause):
        read(content)


def test_limits(read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "duration_days", "stray"
    with refused("1,048,576 rows by 16,384 columns", "limit"):
        read(saved(book), LIVES)
    with refused("rows", "limit"):
        read("duration_days" + "\n" * (limits.MAX_ROWS + 2), LIVES)
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with refused("unpacks to"):
        read(workbook(Large=[["duration_days"]]), LIVES)


def test_a_changed_file_is_read_again(read):
    assert [read(f"duration_days\n{n}", LIVES).frame.iloc[0, 0] for n in (1, 2, 1)] == [1, 2, 1]


def test_an_old_workbook(read, log):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Log"), xlwt.easyxf(num_format_str="dd-mm-yyyy")
    for row, cells in enumerate([log.columns, *log.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            if isinstance(cell, dt.datetime):
                sheet.write(row, column, cell, dated)
            else:
                sheet.write(row, column, cell)
    assert_is_log(read(saved(book)), log)
