"""When tasks fall due, after records or a change, and what share of the time they take."""

import numpy as np
import pandas as pd
import pytest
from helpers.plants import YEAR, constant, exponential, hours, run, single

import bayes_wtp as bw

AGEING = {
    "model": "nhpp",
    "failures": {"process": "power_law", "time_unit": "years", "shape": 2, "scale": 2},
    "repair": {"distribution": "fixed", "time_unit": "days", "value": 0},
}
WINDOW = {"installed": "2010-01-01", "from": "2010-01-01", "to": "2020-01-01"}


def with_past_work(tasks, **columns):
    records = {"failures": "none", "overhauls": pd.DataFrame(columns), "observed": WINDOW}
    return single(AGEING | {"maintenance": tasks, "records": records}, "3 years", start="records")


def test_a_task_that_comes_to_renew_is_due_by_age():
    task = {"name": "service", "every": "2 years", "duration": "1 minute"}
    change = {"components": {"unit": {"maintenance": [task | {"effect": "as_good_as_new"}]}}}
    unit = AGEING | {"age": "4 years", "maintenance": [task]}
    result = bw.compare(single(unit, "5 years", scenarios={"renew": change}), progress=False)
    failures = result.events.query("scenario == 'renew' and event == 'failure'")["mean"].item()
    assert failures == pytest.approx(1 + 1 + 0.25, rel=2e-3)


def test_each_renewing_task_counts_from_its_own_last_turn():
    tasks = [
        {"name": "overhaul", "every": "10 years", "duration": "1 day"},
        {"name": "rebuild", "every": "6 years", "duration": "1 day", "effect": "as_good_as_new"},
    ]
    plant = with_past_work(
        tasks, overhauled_at=["2015-06-01", "2019-01-01"], kind=["rebuild", "overhaul"]
    )
    events = run(plant).events().set_index("event")["mean"]
    assert events[["rebuild", "overhaul"]].tolist() == pytest.approx([1, 0])


def test_a_stop_under_way_at_the_start_is_named():
    task = {"name": "service", "every": "2 years", "duration": "100 hours"}
    plant = with_past_work(
        [task], overhauled_at=["2019-12-31"], kind=["service"], downtime=["100 h"]
    )
    with pytest.warns(bw.InputWarning, match="is in its service at the start"):
        bw.check(plant)


@pytest.mark.parametrize(
    ("unit", "timing", "days_a_year"),
    [
        (AGEING, {"every": "10 years"}, 0),
        (AGEING, {"every": "2 years"}, 2 * 30 / 5),
        (constant(1e9, "1 h"), {"date": "1 year"}, 0),
        (constant(1e9, "1 h"), {"every": "2 years"}, 15),
        (constant(1e9, "1 h"), {"every": "2 months", "season": {"from": 1, "to": 6}}, 90),
    ],
)
def test_availability_counts_the_stops_of_the_horizon_or_of_the_long_run(unit, timing, days_a_year):
    task = {"name": "reline", "duration": "30 days", **timing}
    result = bw.reliability(single(unit | {"maintenance": [task]}, "5 years"), progress=False)
    availability = result.measures.query("measure == 'availability'")["mean"].item()
    assert availability == pytest.approx(1 - days_a_year / YEAR, abs=1e-6)


def test_stops_that_coincide_count_once_in_the_availability():
    tasks = [
        {"name": f"wash {days}", "every": f"{days} days", "duration": "1 day"} for days in (10, 20)
    ]
    result = bw.reliability(single(constant(100, "5 days", maintenance=tasks)), progress=False)
    availability = result.measures.query("measure == 'availability'")["mean"].item()
    assert availability == pytest.approx(100 / 105 * 0.9)


def wash(every, duration, name="wash"):
    return {"name": name, "every": every, "duration": duration}


def long_run_unavailability(**keys):
    result = bw.reliability(single(constant(1e9, "1 h", **keys)), progress=False)
    return 1 - result.measures.query("measure == 'availability'")["mean"].item()


def test_a_stop_of_random_length_ends_when_it_is_next_due():
    tasks = [wash("1 day", exponential(8, "hours"))]
    share = -np.expm1(-3) / 3
    assert long_run_unavailability(maintenance=tasks) == pytest.approx(share, rel=1e-6)
    by_year = hours(run(single(constant(1e9, "1 h", maintenance=tasks), "4 years")))
    assert by_year.sum() == pytest.approx(share * 24 * (4 * YEAR - 1), rel=1e-6)


def test_rare_stops_keep_their_share_beside_a_frequent_one():
    tasks = [
        wash("2 hours", "1 minute"),
        wash("3 years", "30 days", "a"),
        wash("5 years", "1 day", "b"),
    ]
    share = 1 - (1 - 1 / 120) * (1 - 30 / 3 / YEAR - 1 / 5 / YEAR)
    # Those two coincide once in 15 years, which is 0.5% of their time.
    assert long_run_unavailability(maintenance=tasks) == pytest.approx(share, rel=0.007)


def test_a_stop_within_an_overhaul_adds_nothing():
    overhaul = {"every": "1 year", "duration": "10 days"}
    share = long_run_unavailability(overhaul=overhaul, maintenance=[wash("1 year", "10 days")])
    assert share == pytest.approx(10 / YEAR, rel=1e-4)


def test_a_stop_counts_where_another_renewal_has_cut_an_overhaul_short():
    renews = {"effect": "as_good_as_new"}
    tasks = [
        wash("1 year", "40 days", "long") | renews | {"first": "100 days"},
        wash("1 year", "2 days", "short") | renews | {"first": "105 days"},
        wash("1 year", "20 days") | {"first": "110 days"},
    ]
    result = bw.reliability(
        single(constant(100, "1 minute", maintenance=tasks), "4 years"), progress=False
    )
    availability = result.measures.query("measure == 'availability'")["mean"].item()
    assert 1 - availability == pytest.approx((5 + 2 + 20) / YEAR, rel=2e-3)


def test_the_last_stop_of_a_season_ends_when_it_is_next_due():
    task = wash("10 days", exponential(10)) | {"season": {"from": 1, "to": 6}}
    plant = single(constant(1e9, "1 h", maintenance=[task]), "1 year")
    down = bw.outages(plant, histories=4000, progress=False).iloc[0]
    assert down["mean"] == pytest.approx(18 * 240 * -np.expm1(-1), abs=4 * down["mc_error"])
