"""A demand that varies, against sums over the hours."""

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    HOURS,
    constant,
    exponential,
    hours,
    outside,
    run,
    single,
)
from helpers.supply import supply
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.records.demand import hourly_demand

# As count, capacity and availability.
IEEE_UNITS = [
    (5, 12, 0.98),
    (4, 20, 0.90),
    (6, 50, 0.99),
    (4, 76, 0.98),
    (3, 100, 0.96),
    (4, 155, 0.96),
    (3, 197, 0.95),
    (1, 350, 0.92),
    (2, 400, 0.88),
]
PAIR = {"model": "average", "availability": 0.9, "count": 2, "capacity": 100, "repair_time": "1 d"}
# The chances that none, one and both of the pair are up.
STATES = np.array([0.01, 0.18, 0.81])


def short_by_hour(demands):
    return np.maximum(demands[:, None] - [0, 100, 200], 0)


def test_the_ieee_reliability_test_system():
    components = {
        f"U{capacity}": {
            "model": "average",
            "availability": up,
            "count": count,
            "capacity": capacity,
        }
        for count, capacity, up in IEEE_UNITS
    }
    plant = bw.Plant(
        horizon="8736 hours",
        components=components,
        system={"parallel": list(components)},
        demand={"profile": str(outside("PUBLIC", "ieee_rts_load.csv"))},
    )
    result = run(plant)
    assert supply(result, "hours_short")[0] == pytest.approx(9.39418, rel=1e-5)
    assert supply(result, "volume_short")[0] == pytest.approx(1176.3, rel=1e-4)


def test_hour_weekday_season_and_growth_follow_the_calendar():
    rng = np.random.default_rng(1)
    profile = {
        key: rng.uniform(0.7, 1.3, size).round(2)
        for key, size in (("hour", 24), ("weekday", 7), ("season", 12))
    }
    demand = {"flow": 110, "profile": {key: list(factors) for key, factors in profile.items()}}
    keys = {"start": "2027-03-17", "connections": 7}
    result = run(single(PAIR, "2 years", demand=demand | {"growth": "8%"}, **keys))
    times = pd.date_range("2027-03-17", periods=2 * 8766, freq="h")
    demands = 110 * profile["hour"][times.hour] * profile["weekday"][times.day_of_week]
    demands *= profile["season"][times.month - 1] * np.repeat([1, 1.08], 8766)
    short = short_by_hour(demands)
    for measure, by_hour in (
        ("hours_short", short > 0),
        ("volume_short", short),
        ("customer_minutes", 7 * 60 * short / demands[:, None]),
    ):
        expected = (by_hour @ STATES).reshape(2, -1).sum(axis=1)
        np.testing.assert_allclose(supply(result, measure), expected, rtol=1e-9)
    np.testing.assert_allclose(hours(result), supply(result, "hours_short"))


def test_growth_with_a_prior_gives_the_interval_of_its_quantiles():
    plant = single(PAIR, "11 years", demand={"flow": 120, "growth": {"between": ["1%", "3%"]}})
    result = run(plant, step="1 year")
    for column, growth in (("lower", 0.01), ("median", 0.02), ("upper", 0.03)):
        expected = HOURS * short_by_hour(np.array([120 * (1 + growth) ** 10])) @ STATES
        assert supply(result, "volume_short", column)[-1] == pytest.approx(expected[0], rel=1e-3)


def test_a_backwash_at_night_costs_nothing():
    def hours_short(first):
        wash = {
            "name": "wash",
            "every": "1 day",
            "first": first,
            "duration": "1 h",
            "stagger": False,
        }
        components = {
            "washed": constant(1e12, "1 h", capacity=100, maintenance=wash),
            "other": constant(1e12, "1 h", capacity=100),
        }
        demand = {"flow": 100, "profile": [0.5] * 6 + [1.5] * 18}
        plant = bw.Plant(
            horizon="100 days",
            components=components,
            system={"parallel": list(components)},
            demand=demand,
        )
        return supply(run(plant), "hours_short")[0]

    assert hours_short("3 hours") == pytest.approx(0, abs=1e-6)
    assert hours_short("5.5 hours") == pytest.approx(50)


def test_the_actual_years_agree_with_the_expected_one():
    unit = constant(20, exponential(2), count=2, capacity=100)
    plant = single(unit, "1 year", demand={"flow": 100, "profile": [0.5] * 12 + [1.5] * 12})
    actual = (
        bw.outages(plant, histories=4000, progress=False).set_index("measure").loc["hours_down"]
    )
    assert actual["mean"] == pytest.approx(hours(run(plant))[0], abs=4 * actual["mc_error"])


def test_a_dated_file_keeps_its_place_in_the_week():
    times = pd.date_range("2026-06-04 07:00", periods=168, freq="h")
    flows = np.where((times.day_of_week == 0) & (times.hour < 10), 150, 50)
    frame = pd.DataFrame({"When": times, "Outflow": flows})
    profile = {"file": frame, "column": "Outflow", "columns": {"time": "When"}}
    result = run(single(PAIR, "1 day", demand={"profile": profile}, start="2027-01-04"))
    assert supply(result, "hours_short")[0] == pytest.approx(10 * 0.19 + 14 * 0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flow\n" + "50\n" * 100, "100 rows. Give one for each hour"),
        ("flow\n" + "50\n" * 5 + "-1\n" + "50\n" * 18, "line 7.*below zero"),
        ("Q1,Q2\n" + "50,60\n" * 24, "no column 'flow'.*columns: {flow: "),
        ("date,hour,flow\n" + "".join(f"3,{hour},50\n" for hour in range(24)), "neither a date"),
        ("flow,demand\n" + "50,60\n" * 24, "which column holds the demand"),
        ("hour,flow\n" + "".join(f"{2 * hour},50\n" for hour in range(24)), "not an hour after"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, text, message):
    (tmp_path / "demand.csv").write_text(text)
    with pytest.raises(bw.InputError, match=f"(?s){message}"):
        run(single(PAIR, demand={"profile": str(tmp_path / "demand.csv")}))


@pytest.mark.parametrize("peak", [150, 210])
def test_importance_and_cut_sets_follow_the_demand(peak):
    # One of the pair is enough for 18 hours of the day. A peak of 210 is more than both carry.
    demand = {"flow": 1, "profile": [50] * 18 + [peak] * 6}
    result = bw.importance(single(PAIR, "10 days", demand=demand), progress=False)
    at_peak, if_up_at_peak = (0.19, 0.1) if peak == 150 else (1, 1)
    down = 0.75 * 0.01 + 0.25 * at_peak
    if_up, if_down = 0.25 * if_up_at_peak, 0.75 * 0.1 + 0.25
    measures = result.measures.query("item == 'unit_1'").set_index("measure")["mean"]
    assert measures["birnbaum"] == pytest.approx(if_down - if_up)
    assert measures["criticality"] == pytest.approx(1 - if_up / down)
    share_of_time = result.cut_sets.set_index("members")["mean"] / HOURS
    assert share_of_time["unit_1 + unit_2"] == pytest.approx(0.75 * 0.01)
    assert share_of_time.iloc[0] == pytest.approx(0.25 * if_up_at_peak)


def test_bands_of_demand_stand_for_many_flows():
    small = PAIR | {"count": 30, "capacity": 10}
    profile = np.linspace(100, 270, 24)
    plant = single(small, "10 days", demand={"flow": 1, "profile": list(profile)})
    measures = bw.importance(plant, progress=False).measures
    needed = np.ceil(profile / 10 - 1e-9)
    birnbaum = stats.binom.pmf(needed - 1, 29, 0.9).mean()
    found = measures.query("item == 'unit_1' and measure == 'birnbaum'")["mean"].item()
    # A band's mean demand is up to half of a band from each of its own.
    assert found == pytest.approx(birnbaum, rel=0.3)


CLOCK = pd.date_range("2022-07-01 06:00", periods=8760, freq="h", tz="Europe/London")


@pytest.mark.parametrize(
    ("rows", "times", "keys"),
    [
        (24, {"hour": CLOCK.hour}, {}),
        (24, {"hour": CLOCK.hour + 1}, {}),
        (24, {"time": CLOCK.strftime("%H:%M")}, {}),
        (168, {"date": CLOCK.strftime("%Y-%m-%d"), "time": CLOCK.strftime("%H:%M")}, {}),
        (168, {"time": CLOCK.strftime("%Y-%m-%dT%H:30:00+10:00")}, {}),
        (168, {"time": CLOCK.tz_convert("UTC").astype(str)}, {"time_zone": "Europe/London"}),
        (8760, {"time": CLOCK.strftime("%Y-%m-%d %H:%M")}, {}),
    ],
)
def test_each_row_of_a_file_is_placed_by_the_local_clock(tmp_path, rows, times, keys):
    pd.DataFrame({**times, "flow": CLOCK.hour}).head(rows).to_csv(tmp_path / "q.csv", index=False)
    plant = single(PAIR, demand={"profile": {"file": str(tmp_path / "q.csv"), **keys}})
    for day in (0, 200):
        assert hourly_demand(plant, 24 * day + np.arange(24)).tolist() == list(range(24))


def test_a_column_that_may_hold_the_days_is_not_passed_over(tmp_path):
    week = CLOCK[:168]
    pd.DataFrame({"Datum": week.date, "hour": week.hour, "flow": 50}).to_csv(
        tmp_path / "q.csv", index=False
    )
    with pytest.warns(bw.InputWarning, match="Datum is not read"):
        run(single(PAIR, demand={"profile": str(tmp_path / "q.csv")}))


def test_a_demand_beyond_the_assets_bought_so_far_is_not_planned():
    changes = {"add": {"unit": 1}, "after": "1 year"}
    unit = constant(500, "5 days", capacity=100, count=1)
    by_cause = run(single(unit, "2 years", demand=150, changes=changes)).downtime_by_cause()
    system = by_cause.query("block == 'system' and year == 1").set_index("cause")["mean"]
    assert system[["planned", "unplanned"]].tolist() == pytest.approx([0, HOURS])
