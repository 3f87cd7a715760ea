"""A column that could change the answer is named, under any header, and its remedy works."""

import pytest
from helpers.remedies import lives_of, log_of, saved
from helpers.tables import day

LOG = ["P1;2012-03-14", "P2;2013-07-21", "P1;2015-10-02", "P2;2017-12-15"]
LIVES = ["100", "250", "300", "450", "700", "900"]


def table(header, rows, *columns):
    return "\n".join([header, *map(";".join, zip(rows, *columns, strict=True))])


def split(text):
    return text.split(",")


@pytest.mark.parametrize(
    "times",
    ["22:00,08:15,14:00,23:30", "220000,81500,140000,233000", "10:00 PM,8:15 AM,2 pm,11:30 PM"],
)
def test_a_time_of_day(tmp_path, times):
    reading = log_of(tmp_path, table("asset;failed_at;Kello", LOG, split(times)))
    mended = reading.following("columns")
    assert 24 * (mended.data.log.failed_at % 1) == pytest.approx([22, 14, 8.25, 23.5])
    assert mended.messages == reading.following("ignore").messages == ""


def test_a_unit(tmp_path):
    text = table(
        "asset;failed_at;downtime;Jedn.", LOG, split("2,30,1,4"), split("godz,min,dni,godz")
    )
    for settings in ({"time_unit": "hours"}, {}):
        mended = log_of(tmp_path, text, **settings).following("columns")
        assert (mended.totals, mended.messages) == ((4, 30.5), "")
    agreeing = table("asset;failed_at;downtime;Jedn.", LOG, split("2,30,1,4"), ["H"] * 4)
    assert log_of(tmp_path, agreeing, time_unit="hours").messages == ""


def test_a_column_called_unit_that_holds_none_is_not_taken_for_one(tmp_path):
    reading = log_of(tmp_path, table("asset;failed_at;downtime_h;Unit", LOG, "1234", "ABAB"))
    assert (reading.totals, reading.messages) == ((4, 10), "")


@pytest.mark.parametrize(
    ("header", "counts"), [("Darab", "1,1,2,1,7,30"), ("Aantal", "2,3,4,5,8,20")]
)
def test_a_count(tmp_path, header, counts):
    reading = lives_of(tmp_path, table(f"duration_h;{header}", LIVES, split(counts)))
    assert reading.following("columns").totals == (42, 0)


def test_a_count_in_a_log(tmp_path):
    reading = log_of(tmp_path, table("asset;failed_at;Kpl", LOG, "1311"))
    assert (reading.totals, reading.following("columns").totals) == ((4, 0), (6, 0))


def test_the_number_of_a_row_is_no_count(tmp_path):
    assert lives_of(tmp_path, table("duration_h;No", LIVES, "123456")).messages == ""
    numbered = log_of(tmp_path, table("asset;failed_at;count", LOG, "1234"))
    assert numbered.totals == (4, 0)
    assert numbered.following("columns").totals == (10, 0)


@pytest.mark.parametrize(
    ("header", "values", "choice", "totals"),
    [
        ("event", "1,1,1,1,0,0", 0, (4, 2)),
        ("Ausgefallen", "ja,ja,ja,ja,nein,nein", 0, (4, 2)),
        ("suspended", ",,,,x,x", 0, (4, 2)),
        ("uncensored", "1,1,1,1,0,0", 0, (4, 2)),
        ("cens", "0,0,0,0,1,1", 0, (4, 2)),
        ("Tila", "1,1,1,1,0,0", 0, (4, 2)),
        ("Tila", "1,1,1,1,0,0", 1, (2, 4)),
        ("Zustand", "Ausfall,Ausfall,Ausfall,Ausfall,in Betrieb,in Betrieb", 0, (4, 2)),
    ],
)
def test_a_status_of_two_values(tmp_path, header, values, choice, totals):
    reading = lives_of(tmp_path, table(f"duration_h;{header}", LIVES, split(values)))
    if header == "cens":
        choice = -1
    mended = reading.following("columns", choice=choice)
    assert (mended.totals, mended.messages) == (totals, "")
    assert reading.following("ignore").totals == (6, 0)


def test_a_status_in_unknown_codes(tmp_path):
    reading = lives_of(tmp_path, table("duration_h;Tila", LIVES, "QQQQZZ"))
    mended = reading.following("columns", "codes")
    assert (mended.totals, mended.messages) == ((4, 2), "")


def test_a_header_that_seems_opposite_can_be_confirmed(tmp_path):
    text = table("duration_h;event", LIVES, "111100")
    confirmed = lives_of(tmp_path, text, columns={"censored": "event"}).following("codes")
    assert (confirmed.totals, confirmed.messages) == ((2, 4), "")


def test_a_second_age(tmp_path):
    reading = lives_of(tmp_path, table("duration_h;Von (h)", LIVES, split("0,200,100,400,0,850")))
    truncated = reading.following("columns").data.observations["life"]
    assert sorted(24 * truncated.left_truncated_at) == pytest.approx([0, 0, 100, 200, 400, 850])
    between = reading.following("columns", choice=1).data.observations["life"]
    assert sorted(24 * (between.upper - between.lower)) == pytest.approx(
        [50, 50, 50, 100, 200, 700]
    )
    later = lives_of(tmp_path, table("duration_h;Bis", LIVES, split("200,300,400,500,800,990")))
    assert (
        later.following("columns", "time_unit").data.observations["life"].is_interval_censored.all()
    )


@pytest.mark.parametrize(
    ("header", "values", "hours"),
    [
        ("Loppu", "2012-03-17,2013-07-23,2015-10-03,2017-12-19", 240),
        ("Kesto (tuntia)", "1,2,3,4", 10),
        ("Kesto", "1 h,2 h,3 h,2 days", 54),
    ],
)
def test_an_end_or_a_downtime(tmp_path, header, values, hours):
    mended = log_of(tmp_path, table(f"asset;failed_at;{header}", LOG, split(values))).following(
        "columns"
    )
    assert (mended.totals, mended.messages) == ((4, hours), "")


def test_a_misspelt_header(tmp_path):
    text = table("asset;failed_at;Downtme", LOG, "1234")
    assert log_of(tmp_path, text, time_unit="hours").following("columns").totals == (4, 10)
    assert "'Downtme (h)' is not read" in log_of(tmp_path, "asset,failed_at,Downtme (h)").messages


@pytest.mark.parametrize(
    ("values", "failures"),
    [("PM01,PM02,PM01,PM01", 3), ("done,Cancelled,open,done", 3), ("X,,,X", 2)],
)
def test_a_kind_of_order(tmp_path, values, failures):
    rows = [LOG[0], LOG[2], LOG[1], LOG[3]]
    mended = log_of(tmp_path, table("asset;failed_at;Laji", rows, split(values))).following("where")
    assert (mended.totals, mended.messages) == ((failures, 0), "")


@pytest.mark.parametrize("dates", ["1985-01-01,1990-01-01", "1985,1990"])
def test_a_date_of_installation_beside_the_windows(tmp_path, dates):
    windows = table(
        "asset;from;to;Asennettu",
        ["P1;2010-01-01;2020-01-01", "P2;2010-01-01;2020-01-01"],
        split(dates),
    )
    reading = log_of(
        tmp_path, table("asset;failed_at", LOG), observed=saved(tmp_path, windows, "w")
    )
    installed = reading.following("columns", within="observed").data.windows.installed
    assert installed.tolist() == [day("1985-01-01"), day("1990-01-01")]


def test_a_date_of_installation_in_the_log(tmp_path):
    text = table("asset;failed_at;Asennettu", LOG, ["1985-01-01", "1990-01-01"] * 2)
    mended = log_of(tmp_path, text, more={"start": "records"}).following(
        "assets", within="component"
    )
    assert mended.data.windows.installed.tolist() == [day("1985-01-01"), day("1990-01-01")]
    assert "'Asennettu'" not in mended.following("ignore", about="Asennettu").messages


def test_an_ordinary_export_raises_no_question(tmp_path):
    text = table(
        "asset;failed_at;downtime_h;Order;Cost;Priority;Site;Text;Created",
        LOG,
        "1234",
        split("4001,4007,4013,4020"),
        split("120.5,80,3000,45"),
        "2323"[::-1],
        ["North", "South"] * 2,
        split("seal,bearing,trip,leak"),
        split("2012-03-15,2013-07-22,2015-10-02,2017-12-18"),
    )
    assert log_of(tmp_path, text).messages == ""


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("D1;D2;T1;T2", (0, 2, 1, 3)),
        ("T1;D1;T2;D2", (1, 0, 3, 2)),
        ("D1;Outage Time;D2;T2", (0, 1, 2, 3)),
    ],
)
def test_each_time_goes_with_its_own_date(tmp_path, header, order):
    cells = ["2016-07-21", "22:15", "2016-07-22", "01:15"]
    text = f"asset;{header}\nP1;" + ";".join(cells[index] for index in order)
    reading = log_of(tmp_path, text, columns={"failed_at": "D1", "restored_at": "D2"})
    assert reading.following("columns").totals == (1, 3)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Cancelled", "N,Y,N,N"),
        ("Geplant", ",X,,"),
        ("Breakdown", "ja,nein,ja,ja"),
        ("Type", "Non-scheduled,Scheduled,nicht geplant,Un-planned"),
    ],
)
def test_the_advice_for_a_status_is_the_right_way_round(tmp_path, header, values):
    mended = log_of(tmp_path, table(f"asset;failed_at;{header}", LOG, split(values))).following(
        "where"
    )
    assert mended.data.tables["failures"].frame.index.tolist() == [2, 4, 5]


@pytest.mark.parametrize(
    "values", ["2,2,2,2,1,1", "Seal,Bearing,Seal,Seal,Censored,Censored", ",,,,S,S"]
)
def test_the_codes_that_are_proposed_for_lives(tmp_path, values):
    reading = lives_of(tmp_path, table("duration_h;status", LIVES, split(values)))
    assert reading.following("columns", "codes").totals == (4, 2)


@pytest.mark.parametrize("denial", ["ohne Ausfall", "Failure-free", "brak awarii"])
def test_a_denied_failure_is_none(tmp_path, denial):
    text = table("duration_h;Befund", LIVES, ["Ausfall"] * 4 + [denial] * 2)
    assert lives_of(tmp_path, text, columns={"failed": "Befund"}).totals == (4, 2)


@pytest.mark.parametrize("other", ["Left censored", "hors Ausfall", "NA"])
def test_an_outcome_that_is_not_understood_is_refused(tmp_path, other):
    first = "yes" if other == "NA" else "Ausfall"
    text = table("duration_h;Befund", LIVES, [first] * 4 + [other] * 2)
    assert "codes:" in lives_of(tmp_path, text, columns={"failed": "Befund"}).error


def test_columns_with_our_new_names_keep_the_meaning_that_they_had(tmp_path):
    text = table("asset;failed_at;downtime;Unit;Count", LOG, "1234", "AAAA", split("14,15,7,8"))
    assert log_of(tmp_path, text, time_unit="hours").totals == (4, 10)


def test_cancelled_overhauls(tmp_path):
    reading = log_of(tmp_path, table("asset;failed_at", LOG))
    text = "asset,overhauled_at,Status\nP1,2016-01-01,CLOSE\nP2,2016-01-01,CANCELLED"
    reading.keys["components"]["pump"]["records"]["overhauls"] = saved(tmp_path, text, "o")
    mended = reading.following().following("where", within="overhauls")
    assert mended.data.log.planned_outages.asset.tolist() == [0]
