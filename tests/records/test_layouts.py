"""Logs of failures: counts, choices of rows, windows, and what contradicts itself."""

import pytest
from helpers.remedies import lines_for, log_of, saved
from helpers.tables import day

HEADER = "asset,failed_at,downtime_h"
ORDERS = """asset,failed_at,Where,Priority
P1,2012-03-14 22:00,WTP-A-1,1
P2,2013-07-21 08:00,WTP-A-2,2
P1,2015-10-02 14:00,WTP-B-1,3
P2,2017-12-15 23:00,WTP-B-22,4"""


def test_counted_failures_share_their_downtime(tmp_path):
    reading = log_of(
        tmp_path,
        f"{HEADER},count\nP1,2012-01-01,6,3\nP2,2013-01-01,0,0\nP2,2014-01-01,1,1",
        columns={"count": "count"},
    )
    assert 24 * reading.data.log.time_down() == pytest.approx([2, 2, 2, 1])
    assert reading.messages == ""


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ({"Where": "wtp-a-*"}, [2, 3]),
        ({"Where": "WTP-?-?"}, [2, 3, 4]),
        ({"Where": {"not": "*-1"}}, [3, 5]),
        ({"Priority": {"from": 2, "to": 3}}, [3, 4]),
        ({"Priority": {"above": 1, "below": 4, "not": 2}}, [4]),
        ({"failed_at": {"from": "2013-07-21", "to": "2015-10-02"}}, [3, 4]),
        ({"failed_at": {"above": "2013-07-21", "below": "2017-12-15 23:30"}}, [4, 5]),
        ({"Where": "*A*", "Priority": {"from": 2}}, [3]),
    ],
)
def test_wildcards_and_ranges(tmp_path, where, lines):
    reading = log_of(tmp_path, ORDERS, where=where)
    assert (reading.data.tables["failures"].frame.index.tolist(), reading.messages) == (lines, "")


def test_a_star_that_a_cell_holds_is_no_wildcard(tmp_path):
    assert (
        log_of(tmp_path, ORDERS.replace("WTP-A-1", "WTP*"), where={"Where": "WTP*"}).totals[0] == 1
    )


def test_a_range_needs_numbers(tmp_path):
    assert "line 2: 'WTP-A-1'" in log_of(tmp_path, ORDERS, where={"Where": {"above": 1}}).error
    assert "{above: 0}" in log_of(tmp_path, ORDERS, where={"Priority": "> 2"}).error


def test_other_assets_and_empty_cells_are_left_out_on_request(tmp_path):
    text = f"{HEADER}\nP1,2012-01-01,1\nV9,2013-01-01,2\nP2,,4"
    mended = log_of(tmp_path, text).following("other_assets", "where")
    assert (mended.totals, mended.messages) == ((1, 1), "")
    counts = mended.checked()["records"]["failures"]
    assert (counts["used"], counts["of other assets"], counts["filtered"]) == (1, 1, 1)


def test_a_sub_location_goes_to_its_nearest_asset(tmp_path):
    text = f"{HEADER}\nP1-M-2,2012-01-01,1\nP1/S,2013-01-01,2\nP1-M,2014-01-01,4\nP1,2015-01-01,8"
    reading = log_of(tmp_path, text, assets=("P1", "P1-M"))
    assert reading.data.log.asset.tolist() == [0, 0, 1, 1]
    assert reading.following("sub_locations", choice=1).totals == (2, 12)


def test_rows_outside_the_window_are_counted_and_do_not_move_the_start(tmp_path):
    text = f"{HEADER}\nP1,2009-12-31,1\nP1,2025-01-01 09:00,2\nP2,2025-01-02,4"
    reading = log_of(tmp_path, text).following("outside")
    assert reading.checked()["records"]["failures"]["outside the window"] == 2
    assert reading.data.start_time == day("2025-01-01 09:00")


def test_windows_from_the_first_record_to_the_last(tmp_path):
    window = {"from": "first_record", "to": "last_record"}
    reading = log_of(tmp_path, ORDERS, where={"Priority": [2, 3]}, observed=window)
    windows = reading.data.windows
    assert windows.start.tolist() == [day("2012-03-13"), day("2013-07-20")]
    assert windows.end.tolist() == [day("2015-10-02 14:00"), day("2017-12-15 23:00")]
    retired = reading.following("retired", within="component")
    assert (list(retired.plant.components["pump"].retirements), retired.messages) == (["P1"], "")
    assert reading.following("retired", choice=1, within="component").messages == ""


@pytest.mark.parametrize(
    "end",
    ["", "00.00.0000", "9999-12-31 23:59:59", "1900-01-01", "2099-12-31", "inf", "0", "1970-01-01"],
)
def test_an_open_order_with_a_downtime_of_zero_is_under_way(tmp_path, end):
    text = f"asset,failed_at,restored_at,downtime_h\nP1,2024-12-31 12:00,{end},0"
    log = log_of(tmp_path, text).data.log
    assert (log.still_open.tolist(), log.downtime.tolist()) == ([True], [0.5])


def test_a_downtime_against_its_start_and_end(tmp_path):
    text = "asset,failed_at,restored_at,downtime_h\nP1,2012-01-01 08:00,2012-01-02 08:00,{}"
    assert log_of(tmp_path, text.format(23)).messages == ""
    reading = log_of(tmp_path, text.format(8))
    assert [reading.following("ignore", choice=n).totals for n in (0, 1)] == [(1, 24), (1, 8)]


def test_failures_at_one_moment_can_be_kept(tmp_path):
    kept = log_of(tmp_path, f"{HEADER}\nP1,2012-01-01,1\nP1,2012-01-01,2").following(
        "overlaps", choice=1
    )
    assert (kept.totals, kept.messages) == ((2, 3), "")


def test_identical_rows_either_way(tmp_path):
    reading = log_of(tmp_path, HEADER + "\nP1,2012-01-01,1" * 2)
    mended = [reading.following("duplicates", choice=n) for n in (0, 1)]
    assert [(each.totals, each.messages) for each in mended] == [((2, 2), ""), ((1, 1), "")]


@pytest.mark.parametrize(
    ("rows", "key", "choice", "totals", "moment"),
    [
        ("P1;03/04/2012;2 h", "dates", 0, (1, 2), "2012-04-03"),
        ("P1;03/04/2012;2 h", "dates", 1, (1, 2), "2012-03-04"),
        ("P1;2012-03-04;1.500 h", "decimal", 0, (1, 1.5), "2012-03-04"),
        ("P1;2012-03-04;1.500 h", "decimal", 1, (1, 1500), "2012-03-04"),
        ("P1;2012-03-04;2", "time_unit", 0, (1, 2), "2012-03-04"),
        ("P1;40972;2 h", "dates", 0, (1, 2), "2012-03-04"),
        ("P1;2012-07-04 01:00 IST;2 h", "time_zone", 0, (1, 2), "2012-07-04"),
    ],
)
def test_the_remedies_for_cells(tmp_path, rows, key, choice, totals, moment):
    mended = log_of(tmp_path, f"asset;failed_at;downtime\n{rows}").following(key, choice=choice)
    assert (mended.totals, mended.messages) == (totals, "")
    assert mended.data.log.failed_at.tolist() == [day(moment)]


def test_the_proposed_columns_are_the_right_ones(tmp_path):
    mended = log_of(tmp_path, "No,Pumpe,Beginn\n7,P2,14.03.2012").following("columns")
    assert mended.data.log.failed_at.tolist() == [day("2012-03-14")]


def test_overhauls_outside_the_window(tmp_path):
    reading = log_of(tmp_path, f"{HEADER}\nP1,2012-01-01,1")
    overhauls = saved(tmp_path, "asset,overhauled_at\nP1,2015-01-01\nP1,2026-01-01", "o")
    reading.keys["components"]["pump"]["records"]["overhauls"] = overhauls
    mended = reading.following().following("outside", within="overhauls")
    assert mended.data.log.planned_outages.began_at.tolist() == [day("2015-01-01")]


def test_check_shows_every_column_and_the_first_rows(tmp_path):
    reading = log_of(tmp_path, ORDERS, where={"Priority": {"from": 3}}, time_zone="Europe/London")
    table = reading.checked()["records"]["failures"]
    assert table["headers"] == {
        "asset": "asset",
        "failed_at": "failed_at",
        "Where": None,
        "Priority": "where",
    }
    assert table["first_rows"] == [
        {"line": 4, "asset": "P1", "failed_at": "2015-10-02 13:00"},
        {"line": 5, "asset": "P2", "failed_at": "2017-12-15 23:00"},
    ]


def test_an_outage_from_before_the_window_is_no_time_at_risk(tmp_path):
    text = "asset,failed_at,restored_at\nP1,2009-12-01,2011-01-01\nP1,2011-06-01,2011-06-02"
    intervals = log_of(tmp_path, text, outside="leave_out").data.intervals
    assert intervals.exit_age[0] - intervals.entry_age[0] == 151


def test_a_summer_night_is_on_its_own_day(tmp_path):
    window = {"from": "2015-07-01", "to": "2020-01-01"}
    where = {"failed_at": {"from": "2015-07-01"}}
    text = f"{HEADER}\nP1,2015-07-01 00:30,1"
    assert log_of(
        tmp_path, text, observed=window, where=where, time_zone="Europe/Berlin"
    ).totals == (1, 1)


def test_one_date_with_the_times_of_start_and_end(tmp_path):
    text = "asset,Date,From,To\nP1,2015-01-14,08:30,13:30\nP1,2016-03-20,22:00,\n"
    text += "P1,2017-03-20,22:00,04:00"
    reading = log_of(tmp_path, text, columns={"failed_at": "Date"})
    mended = reading.following("columns")
    assert (mended.totals, mended.messages) == ((3, 5 + 6), "")


def test_a_time_goes_to_the_date_with_its_words(tmp_path):
    text = "asset,Start date,End date,End time,Start time\nP1,2015-03-14,2015-03-15,12:45,08:30"
    reading = log_of(tmp_path, text, columns={"failed_at": "Start date", "restored_at": "End date"})
    assert reading.following("columns").totals == (1, 28.25)


def test_a_failure_after_the_window_shows_that_a_repair_ended(tmp_path):
    text = "asset,failed_at,restored_at\nP1,2012-06-01,\nP1,2025-06-01,2025-06-02"
    assert not log_of(tmp_path, text, outside="leave_out").data.log.still_open.any()


def test_more_numbers_than_dates(tmp_path):
    text = "asset,failed_at\nP1,4000123\nP2,4000124\nP1,2015-01-01 04:00"
    assert "is a date among numbers" in log_of(tmp_path, text).error


def test_many_unread_columns_share_a_warning_and_its_remedy(tmp_path):
    rows = [f"P1,201{year}-03-01,{','.join('AB'[year % 3 > 0] * 4)}" for year in range(1, 7)]
    reading = log_of(tmp_path, "\n".join(["asset,failed_at,Crew,Shift,Lead,Site", *rows]))
    assert len(reading.warnings) == 1
    assert reading.following("ignore").messages == ""


def test_ends_that_are_nearly_all_overnight_are_doubted(tmp_path):
    rows = [f"P1,201{year}-03-01,13:00,0{year}:00" for year in range(1, 6)]
    columns = {"failed_at": ["Date", "A"], "restored_at": ["Date", "B"]}
    reading = log_of(tmp_path, "\n".join(["asset,Date,A,B", *rows]), columns=columns)
    assert "not swapped" in reading.messages


@pytest.mark.parametrize(("last_year", "is_silent"), [(2019, True), (2024, False)])
def test_a_window_that_goes_on_after_its_log(tmp_path, last_year, is_silent):
    months = [f"{year}-{month:02}" for year in range(2010, last_year + 1) for month in range(1, 13)]
    rows = [f"P{number},{month}-1{number}" for month in months for number in (1, 2)]
    text = "\n".join(["asset,failed_at", *rows, "P1,2024-12-30"])
    reading = log_of(tmp_path, text)
    assert bool(reading.messages) == is_silent
    if is_silent:
        (last_day,) = lines_for("to", reading.messages)
        window = {"from": "2010-01-01", "to": last_day}
        mended = log_of(tmp_path, text, observed=window, outside="leave_out")
        assert (last_day, mended.messages) == ("2019-12-12", "")


def test_the_retirement_of_a_bad_asset_is_no_silence(tmp_path):
    rows = [f"P1,{year}-{month:02}-11" for year in range(2010, 2020) for month in range(1, 13)]
    text = "\n".join(["asset,failed_at", *rows, "P2,2012-05-01", "P2,2022-05-01"])
    assert log_of(tmp_path, text, more={"retired": {"P1": "2020-01-01"}}).messages == ""
