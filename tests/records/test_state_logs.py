"""Logs with a row for each change of state."""

import pytest
from helpers.remedies import log_of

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


def states_of(tmp_path, rows, header="Tag,Time,State", **settings):
    codes = {"failed": "1", **settings.pop("codes", {})}
    text = "\n".join([header, *rows])
    return log_of(tmp_path, text, columns=dict(STATE_COLUMNS), codes=codes, **settings)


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


def test_a_stop_after_a_trip_clears_no_alarm(tmp_path):
    changes = [("P1.A", "08:00,1"), ("P1", "08:05,STOPPED"), ("P1.A", "18:00,0")]
    rows = [f"{tag},2015-03-01 {change}" for tag, change in changes]
    assert states_of(tmp_path, rows, sub_locations="include").totals == (1, 10)


def test_a_state_log_that_was_pasted_twice(tmp_path):
    rows = [f"P1,2015-03-01 {time}" for time in ["04:00,1", "04:00,0", "20:00,1", "23:00,0"]]
    assert states_of(tmp_path, rows * 2).following("duplicates", choice=1).totals == (2, 3)


def test_a_listed_state_of_the_whole_asset_ends_an_alarm(tmp_path):
    changes = ["03-01 01:00,1,A", "03-01 04:00,In Service,", "04-01 01:00,1,A", "04-01 03:00,0,A"]
    reading = log_of(
        tmp_path,
        "\n".join(["Tag,Time,State,Alarm", *(f"P1,2015-{change}" for change in changes)]),
        columns=STATE_COLUMNS | {"signal": "Alarm"},
        codes={"failed": "1", "restored": ["In Service", "0"]},
    )
    assert reading.totals == (2, 5)
