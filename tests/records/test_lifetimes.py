"""Lives from dates, bounds and open ends."""

import pytest
from helpers.remedies import lives_of
from helpers.tables import day

DATES = """installed,removed,Why
2000-01-01,2010-01-01,failure
2005-01-01,,
2012-01-01,2014-01-01,suspension
2014-01-01,31.12.9999,"""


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


def test_a_setting_of_another_kind_is_refused(tmp_path):
    assert (
        "'outside' has no meaning" in lives_of(tmp_path, "duration_h\n1", outside="leave_out").error
    )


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
