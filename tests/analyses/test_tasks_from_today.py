"""When tasks fall due, after records or a change, and what share of the time they take."""

import pandas as pd
import pytest
from helpers.plants import YEAR, constant, run, single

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
