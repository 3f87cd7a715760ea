"""Logs of states and of counts, lives from dates, choices of rows, and what contradicts itself."""

import pytest
from helpers.remedies import lines_for, lives_of, log_of, saved
from helpers.tables import day

HEADER = "asset,failed_at,downtime_h"
STATES = """Tag,Time,State
P1,2012-01-01 00:00,RUN
P1,2012-01-02 00:00,FAULT
P2,2012-01-02 01:00,TRIP 2
P1,2012-01-02 02:00,FAULT
P1,2012-01-02 03:00,STOP
P2,2012-01-02 05:00,RUN
P1,2012-01-02 10:00,RUN
P2,2024-12-31 18:00,FAULT"""
STATE_COLUMNS = {"asset": "Tag", "failed_at": "Time", "state": "State"}
ORDERS = """asset,failed_at,Where,Priority
P1,2012-03-14 22:00,WTP-A-1,1
P2,2013-07-21 08:00,WTP-A-2,2
P1,2015-10-02 14:00,WTP-B-1,3
P2,2017-12-15 23:00,WTP-B-22,4"""
DATES = """installed,removed,Why
2000-01-01,2010-01-01,failure
2005-01-01,,
2012-01-01,2014-01-01,suspension
2014-01-01,31.12.9999,"""


@pytest.mark.parametrize("latest_first", [False, True])
@pytest.mark.parametrize(("restored", "hours"), [([], 3 + 4 + 6), (["RUN"], 10 + 4 + 6)])
def test_a_state_log(tmp_path, latest_first, restored, hours):
    header, *rows = STATES.splitlines()
    text = "\n".join([header, *(rows[::-1] if latest_first else rows)])
    codes = {"failed": ["FAULT", "TRIP*"], "restored": restored}
    reading = log_of(tmp_path, text, columns=STATE_COLUMNS, codes=codes)
    assert reading.totals == (3, hours)
    assert reading.data.log.still_open.tolist() == [False, False, True]
    counts = reading.checked()["records"]["failures"]
    assert (counts["used"], counts["that begin no outage"]) == (3, 5)


def test_a_state_log_without_codes_is_told_them(tmp_path):
    assert log_of(tmp_path, STATES, columns=STATE_COLUMNS).following("codes").totals == (3, 13)


def test_a_state_log_cannot_lose_its_ends_to_where(tmp_path):
    settings = {"columns": STATE_COLUMNS, "codes": {"failed": "FAULT"}, "where": {"State": "FAULT"}}
    reading = log_of(tmp_path, STATES, **settings)
    assert "take it out of 'where'" in reading.error
    assert reading.following(without=["where"]).totals == (2, 9)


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


def test_lives_from_two_dates(tmp_path):
    reading = lives_of(tmp_path, DATES, columns={"failed": "Why"}, since="2008-01-01")
    lives = reading.following("until").data.observations["life"]
    rows = zip(lives.left_truncated_at, lives.lower, lives.is_exact, strict=True)
    assert sorted(rows) == [
        (0, 731, False),
        (0, 4018, False),
        (1095, 7305, False),
        (2922, 3653, True),
    ]


def test_an_open_end_is_never_a_failure(tmp_path):
    assert lives_of(tmp_path, DATES, ignore="Why", until="2025-01-01").totals == (2, 2)
    assert lives_of(tmp_path, "duration_h,at_most_h\n1,2\n3,inf\n4,\u221e").totals == (1, 2)
    marked = lives_of(tmp_path, "installed,removed,failed\n2000-01-01,,yes", until="2025-01-01")
    assert "line 2: this is marked as a failure" in marked.error
    bounds = lives_of(tmp_path, "duration_h,at_most_h\n1,2\n3,")
    assert bounds.following("empty_at_most", choice=1).totals == (1, 1)
    assert "placeholder" in lives_of(tmp_path, "duration_h,at_most_h\n1,2\n3,99999").messages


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


def test_a_setting_of_another_kind_is_refused(tmp_path):
    assert (
        "'outside' has no meaning" in lives_of(tmp_path, "duration_h\n1", outside="leave_out").error
    )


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


def states_of(tmp_path, rows, header="Tag,Time,State", **settings):
    codes = {"failed": "1", **settings.pop("codes", {})}
    text = "\n".join([header, *rows])
    return log_of(tmp_path, text, columns=dict(STATE_COLUMNS), codes=codes, **settings)


def test_an_asset_is_down_while_any_of_its_signals_is(tmp_path):
    changes = [
        ("A", "01 00:00", 1),
        ("B", "01 01:00", 1),
        ("B", "01 02:00", 0),
        ("A", "03 00:00", 0),
    ]
    by_tag = [f"P1.{name},2015-03-{time},{state}" for name, time, state in changes]
    assert states_of(tmp_path, by_tag, sub_locations="include").totals == (1, 48)
    by_alarm = [f"P1,2015-03-{time},{state},{name}" for name, time, state in changes]
    mended = states_of(tmp_path, by_alarm, "Tag,Time,State,Alarm").following("columns")
    assert (mended.totals, mended.messages) == ((1, 48), "")


def test_a_state_log_through_the_hour_that_comes_twice(tmp_path):
    times = ["24 12:00,0", "25 02:50,1", "25 02:10,0", "26 12:00,1", "26 14:00,0"]
    mended = states_of(tmp_path, [f"P1,2015-10-{time}" for time in times]).following("time_zone")
    assert (mended.totals, mended.messages) == ((2, 2.33), "")


def test_a_state_that_is_unknown_ends_no_outage(tmp_path):
    rows = [f"P1,2015-03-01 0{hour}:00,{state}" for hour, state in enumerate([1, "Bad", 1, 0])]
    reading = states_of(tmp_path, rows)
    assert (reading.totals, reading.following("codes").messages) == ((1, 3), "")


@pytest.mark.parametrize("state", ["E-1.", "Tripped"])
def test_an_unlisted_state_that_looks_like_a_failure_is_named(tmp_path, state):
    states = ["E-1", "RUN", state, "RUN"]
    rows = [f"P1,2015-03-01 0{hour}:00,{state}" for hour, state in enumerate(states)]
    reading = states_of(tmp_path, rows, codes={"failed": ["E-1"]})
    mended = reading.following("codes")
    assert (reading.totals, mended.totals, mended.messages) == ((1, 1), (2, 2), "")
    as_running = states_of(tmp_path, rows, codes={"failed": ["E-1"], "restored": [state, "RUN"]})
    assert (as_running.totals, as_running.messages) == ((1, 1), "")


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


@pytest.mark.parametrize("end", ["31.12.2049", "14.03.2031", "9999"])
def test_a_removal_after_the_export_has_not_come(tmp_path, end):
    text = f"installed;removed\n14.03.2002;14.03.2012\n14.03.2002;{end}"
    assert lives_of(tmp_path, text, until="2025-01-01").totals == (1, 1)


def test_lives_between_two_years_last_their_difference(tmp_path):
    lives = lives_of(tmp_path, "installed,removed\n1990,2005\n1985,2010").data.observations["life"]
    assert lives.lower / 365.25 == pytest.approx([15, 25], abs=0.01)


@pytest.mark.parametrize("header", ["removed", "Ausgebaut"])
def test_a_duration_beside_an_open_removal_is_censored(tmp_path, header):
    reading = lives_of(tmp_path, f"duration_h,{header}\n15,2005-01-13\n29,\n25,31.12.9999")
    assert (reading.following("columns") if reading.messages else reading).totals == (1, 2)


def test_bounds_as_minitab_and_r_write_them(tmp_path):
    for missing in ("*", "NA"):
        text = f"duration_h,at_most_h,count\n{missing},100,2\n100,200,3\n200,{missing},10"
        reading = lives_of(tmp_path, text)
        assert (reading.totals, reading.data.observations["life"].lower.min()) == ((5, 10), 0)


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


def test_a_state_that_comes_back_within_the_minute(tmp_path):
    times = ["04:00,1", "08:00,0", "08:00,1", "08:00,0", "20:00,1", "23:00,0"]
    reading = states_of(tmp_path, [f"P1,2015-03-01 {time}" for time in times])
    assert (reading.totals, reading.messages) == ((3, 7), "")


def test_a_row_of_the_whole_asset_ends_the_outages_of_its_parts(tmp_path):
    times = [
        "2015-03-01 01:00,1",
        "2015-03-01 04:00,RUN",
        "2016-03-01 01:00,1",
        "2016-03-01 03:00,0",
    ]
    by_tag = [
        f"{tag},{time}" for tag, time in zip(["P1.A", "P1", "P1.B", "P1.B"], times, strict=True)
    ]
    assert states_of(tmp_path, by_tag, sub_locations="include").totals == (2, 5)


def test_an_outage_that_seems_to_have_lost_its_end(tmp_path):
    times = ["2015-03-01 01:00,1", "2016-03-01 01:00,1", "2016-03-01 03:00,0"]
    reading = states_of(tmp_path, [f"P1,{time}" for time in times])
    assert "line 3: the asset has been down for over 90 days" in reading.messages


def test_a_state_that_is_spelt_out_beats_a_wildcard(tmp_path):
    rows = ["P1,2015-03-01 01:00,FAULT 7", "P1,2015-03-01 05:00,FAULT CLEARED"]
    codes = {"failed": ["FAULT*"], "restored": ["FAULT CLEARED"]}
    assert states_of(tmp_path, rows, codes=codes).totals == (1, 4)


def test_a_column_of_quality_is_named(tmp_path):
    states = ["1,Good", "0,Bad", "1,Good", "0,Good"]
    rows = [f"P1,2015-03-01 0{hour}:00,{state}" for hour, state in enumerate(states, 1)]
    mended = states_of(tmp_path, rows, "Tag,Time,State,Quality").following("where")
    assert (mended.totals, mended.messages) == ((1, 3), "")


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


@pytest.mark.parametrize(
    ("text", "settings", "failures", "hours"),
    [
        ("Note,duration_hours\n,100\n,200\n* estimated,500", {}, 3, 800),
        ("duration,unit\n100,D\n200,H\n500,D", {"time_unit": "hours"}, 3, 800),
        ("duration_hours,censored,failed\n100,no,x\n200,no,\n500,yes,", {}, 2, 800),
    ],
)
def test_a_remark_changes_no_life(tmp_path, text, settings, failures, hours):
    reading = lives_of(tmp_path, text, **settings)
    assert reading.totals[0] == failures
    assert 24 * reading.data.observations["life"].lower.sum() == pytest.approx(hours)


def test_a_second_date_that_may_end_lives_is_named(tmp_path):
    text = "installed,removed,Scrapped\n2000-01-01,2010-01-01,\n2001-01-01,,2005-01-01"
    assert "'Scrapped' is not read" in lives_of(tmp_path, text, until="2025-01-01").messages


def test_survivors_with_the_date_of_the_export_keep_their_age(tmp_path):
    text = "installed,removed,failed,asset\n2000-01-01,2012-01-01,yes,seal\n"
    text += "2012-01-01,2025-01-01,no,seal"
    assert lives_of(tmp_path, text).data.renewed_at.tolist() == [day("2012-01-01")]


@pytest.mark.parametrize(
    "second_page",
    [
        [["P2", "2016-03-01", "4", ""]],
        [["continued"], HEADER.split(","), ["P2", "2016-03-01", "4"]],
        [["P2", "March 1 2016", "4"]],
    ],
)
def test_the_pages_of_a_report_in_html(tmp_path, second_page):
    pages = [[HEADER.split(","), ["P1", "2015-03-01", "3"]], second_page]
    assert log_of(tmp_path, as_html(pages)).totals == (2, 7)


def as_html(pages):
    rows_by_page = (["<tr><td>" + "<td>".join(row) for row in page] for page in pages)
    return "<html>" + "".join(f"<table>{''.join(rows)}</table>" for rows in rows_by_page)


def test_a_page_in_html_goes_to_the_table_with_rows_like_its_own(tmp_path):
    pages = [
        [["Site", "North", "All"]] * 4,
        [["From", "2010-01-01"]],
        [[*HEADER.split(","), "Cause", "Remark"], ["P1", "2015-03-01", "3", "Seal", "None"]],
        [["Printed 2024-05-01", "Page 1 of 2"]],
        [["P2", "2016-03-01", "4", "", ""]],
    ]
    assert log_of(tmp_path, as_html(pages)).totals == (2, 7)


def test_a_stop_after_a_trip_clears_no_alarm(tmp_path):
    changes = [("P1.A", "08:00,1"), ("P1", "08:05,STOPPED"), ("P1.A", "18:00,0")]
    rows = [f"{tag},2015-03-01 {change}" for tag, change in changes]
    assert states_of(tmp_path, rows, sub_locations="include").totals == (1, 10)


def test_a_state_log_that_was_pasted_twice(tmp_path):
    rows = [f"P1,2015-03-01 {time}" for time in ["04:00,1", "04:00,0", "20:00,1", "23:00,0"]]
    assert states_of(tmp_path, rows * 2).following("duplicates", choice=1).totals == (2, 3)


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


def test_a_listed_state_of_the_whole_asset_ends_an_alarm(tmp_path):
    changes = ["03-01 01:00,1,A", "03-01 04:00,In Service,", "04-01 01:00,1,A", "04-01 03:00,0,A"]
    reading = log_of(
        tmp_path,
        "\n".join(["Tag,Time,State,Alarm", *(f"P1,2015-{change}" for change in changes)]),
        columns=STATE_COLUMNS | {"signal": "Alarm"},
        codes={"failed": "1", "restored": ["In Service", "0"]},
    )
    assert reading.totals == (2, 5)
