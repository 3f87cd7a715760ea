"""Dates, numbers, durations, flags and names, as people write them."""

import numpy as np
import pytest
from helpers.tables import HEADER, LIVES, day, refused, warned

from bayes_wtp.tables.columns import ColumnSpec

# A warning that no test expects is a false alarm.
pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")


@pytest.fixture
def column(read):
    """Read one column of cells, from a file with semicolons."""

    def read_column(kind, header, *cells, known=(), **settings):
        text = "".join(f"{cell};note\n" for cell in (header, *cells))
        wanted = [ColumnSpec("x", kind, allow_blanks=True, known=known)]
        return read(text, wanted, **settings).frame["x"].tolist()

    return read_column


@pytest.mark.parametrize(
    "cell, meant",
    [
        ("2017-05-01T14:30:15.5+02:00", "2017-05-01 12:30:15.5"),
        ("2017-05-01 23:30 -0130", "2017-05-02 01:00"),
        ("2017-05-01 14:30Z", "2017-05-01 14:30"),
        ("1 mei 2017 14:30 CEST", "2017-05-01 12:30"),
        ("Monday, May 1st, 2017 12:05 AM", "2017-05-01 00:05"),
        ("5/13/2017 12 pm", "2017-05-13 12:00"),
        ("30.04.2017 24:00:00", "2017-05-01"),
        ("20170501", "2017-05-01"),
        ("29-FEB-1964", "1964-02-29"),
        ("3/3/2017", "2017-03-03"),
    ],
)
def test_dates(column, cell, meant):
    assert column("moment", "x", cell, cell) == [day(meant)] * 2


@pytest.mark.parametrize(
    "cell",
    ["2017-02-29", "13/13/2017", "2017-05-01 25:00", "9999-12-31", "14:30", "May 2017", "1-2-3"],
)
def test_what_is_no_date(column, cell):
    with refused("line 3", cell):
        column("moment", "x", "2017-01-01", cell)


def test_the_order_of_dates(read, column):
    with refused("line 2", "'x'", "dates: day_first", "month_first"):
        column("moment", "x", "03/04/2001", "2001-05-25")
    assert column("moment", "x", "03/04/2001", dates="day_first") == [day("2001-04-03")]
    assert column("moment", "x", "03/04/2001", dates="month_first") == [day("2001-03-04")]
    with refused("line 4", "another order than '13/04/2001' on line 2"):
        column("moment", "x", "13/04/2001", "14/04/2001", "04/15/2001")
    with refused("does not fit dates: month_first"):
        column("moment", "x", "13/04/2001", dates="month_first")
    by_other_column = read("asset,failed_at,restored_at\nR1,03/04/2001,03/14/2001")
    by_other_row = read(HEADER + "R1,03/04/2001,1\nX,03/14/2001,1", where={"asset": "R1"})
    for table in (by_other_column, by_other_row):
        assert table.frame["failed_at"].tolist() == [day("2001-03-04")]


def test_short_years(column):
    with warned("1969 to 2068"):
        assert column("moment", "x", "25-3-92", "1-2-03") == [day("1992-03-25"), day("2003-02-01")]
    with warned("two digits"), refused("may begin with its year"):
        column("moment", "x", "17-04-19")


def test_numbers_as_moments(read, column):
    with warned("Excel date"):
        assert column("moment", "x", "42856,5") == [day("2017-05-01 12:00")]
    assert column("moment", "x", "42856", dates="excel", time_unit="h") == [day("2017-05-01")]
    table = read("asset,failed_at_hours\nR1,42864\nR1,3 weeks")
    assert (table.frame["failed_at"].tolist(), table.dated) == ([1786, 21], False)
    with refused("has no unit"):
        column("moment", "x", "400")
    with refused("line 3", "a number among dates"):
        column("moment", "x", "2017-05-01", "400", time_unit="days")
    with refused("'restored_at_days' is a number among dates"):
        read("asset,failed_at,restored_at_days\nR1,2017-05-01,3")


@pytest.mark.parametrize(
    "cells, meant",
    [
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1 234,5", "1'000", "-1,5E+2"], [1234.5, 1000, -150]),
        (["n/a", "-", "NULL", "#N/A", "?", ""], [np.nan] * 6),
    ],
)
def test_numbers(column, cells, meant):
    np.testing.assert_equal(column("number", "x", *cells), meant)


def test_the_decimal_mark(read, column):
    with refused("line 3", "'2.146'", "decimal: point"):
        column("number", "x", "63", "2.146")
    assert column("number", "x", "2.146", decimal="point") == [2.146]
    assert column("number", "x", "2.146", decimal="comma") == [2146]
    with refused("does not fit decimal: comma"):
        column("number", "x", "2.5", decimal="comma")
    with refused("line 4", "another decimal mark"):
        column("number", "x", "2.5", "3.5", "4,5")
    with warned("read with a decimal point"):
        assert read("duration_days,count\n2.146,1", LIVES).frame["duration"].tolist() == [2.146]
    with refused("'2,146'", "decimal: point"):
        read('duration_days,count\n"2,146",1', LIVES)
    assert read("duration_days\n1,5\n2,5", LIVES).frame["duration"].tolist() == [1.5, 2.5]


def test_durations(column):
    cells = ["2:30", "100:00:36", "3 days", "1,5h", "2h 30min", "1 days 02:00:00", "90"]
    hours = 24 * np.array(column("duration", "x_hours", *cells))
    assert hours == pytest.approx([2.5, 100.01, 72, 1.5, 2.5, 26, 90])


@pytest.mark.parametrize(
    "cell", ["-3", "-0:30", "2:75", "5 m", "1 2", "2h30", "1,2,3", "inf", "1e999", ">5", '"1\n2"']
)
def test_what_is_no_duration(column, cell):
    with refused("line 2", "column 'x_hours'"):
        column("duration", "x_hours", cell)


def test_units(read, column):
    assert column("duration", "X (weeks)", "2") == column("duration", "x", "2", time_unit="w")
    assert read("hours\n48", LIVES, columns={"duration": "hours"}).frame["duration"].tolist() == [2]
    with refused("has no unit", "time_unit"):
        column("duration", "x", "2")
    with refused("in hours by its header", "'time_unit' is days"):
        column("duration", "x_hours", "2", time_unit="days")
    with refused("has no unit"):
        read("Life (1000 h)\n2", LIVES, columns={"duration": "Life (1000 h)"})
    with refused("minutes and seconds"):
        column("duration", "x_min", "2:30")
    under_its_header = read("asset,failed_at,downtime\n,yyyy-mm-dd,[h]\nR1,2001-01-01,3")
    assert under_its_header.frame["downtime"].to_dict() == pytest.approx({3: 3 / 24})


def test_flags(column):
    cells = ["Yes", "TRUE", "1", "no", "False", "0", ""]
    assert column("flag", "x", *cells) == [True] * 3 + [False] * 4
    with refused("line 2", "neither yes nor no", "line 3"):
        column("flag", "x", "unknown", "2")


def test_names(column):
    known = ("1", "007", "a", "A", "Pump 2", "NA", "1.10")
    cells = ["1.0", "7", "a", "A", " pump  2", "NA", "n/a"]
    assert column("name", "x", *cells, known=known) == ["1", "007", "a", "A", "Pump 2", "NA", ""]
    with refused("'Pump2'", "Did you mean 'Pump 2'?", "'1.1'", "where: {x:"):
        column("name", "x", "Pump2", "1.1", known=known)
    with refused("'7'", "not a known name"):
        column("name", "x", "7", known=("07", "007"))
