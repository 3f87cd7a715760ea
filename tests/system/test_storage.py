"""A tank between the plant and its demand, against the fluid queue and plain arithmetic."""

import numpy as np
import pytest
from helpers.plants import (
    HOURS,
    YEAR,
    around,
    constant,
    exponential,
    fit,
    hours,
    run,
    single,
)
from helpers.supply import share_of_time_dry, source, supply
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_wtp as bw
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.plant_histories import DownIntervals
from bayes_wtp.system.supply import level_loop
from bayes_wtp.system.supply.service import ServiceSimulator

NEVER_FAILS = constant(1e12, "1 h")


@pytest.mark.parametrize(("capacity", "expected"), [(1100, 57.016), (1500, 52.810)])
def test_one_source_and_one_tank(capacity, expected):
    assert HOURS * share_of_time_dry(capacity, 12_000) == pytest.approx(expected, rel=1e-4)
    keys = {"demand": 1000, "storage": {"volume": 12_000}, "connections": 2000}
    result = run(single(source(capacity), "3 years", **keys))
    np.testing.assert_allclose(supply(result, "hours_short"), expected, rtol=0.01)
    np.testing.assert_allclose(supply(result, "volume_short"), 1000 * expected, rtol=0.01)
    np.testing.assert_allclose(supply(result, "customer_minutes"), 120_000 * expected, rtol=0.01)
    assert hours(result)[1] == pytest.approx(171.88, rel=1e-3)


def test_a_tank_of_no_volume_is_none():
    keys = {"demand": {"flow": "1000 m3/h", "profile": [1.2] + [0.9] * 11}, "connections": 10}
    unit = source("600 m3/h", count=2)
    without = run(single(unit, "2 years", **keys)).supply()
    assert run(single(unit, "2 years", storage={"volume": "0 m3"}, **keys)).supply().equals(without)


def test_a_very_small_tank_gives_the_exact_figures_of_none():
    demand = {"flow": 1000, "profile": {"hour": [0.5] * 12 + [1.5] * 12}, "growth": "5%"}
    backwash = {"name": "backwash", "every": "3 days", "duration": "5 hours"}
    unit = source(550, count=3, maintenance=[backwash])
    keys = {"demand": demand, "connections": 100}
    exact = run(single(unit, "3 years", **keys))
    simulated = run(single(unit, "3 years", storage={"volume": 0.01}, **keys), tolerance=0.02)
    for measure in ("hours_short", "volume_short", "customer_minutes"):
        error = np.hypot(supply(simulated, measure, "mc_error"), 1e-3 * supply(exact, measure))
        assert (abs(supply(simulated, measure) - supply(exact, measure)) < 4 * error).all()


def two_pumps(**keys):
    pumps = constant(YEAR, exponential(20, "hours"), count=2, capacity="950 m3/h")
    return single(pumps, "2 years", demand="1000 m3/h", **keys)


def test_a_reservoir_is_a_tank_and_a_dry_one_is_resolved_to_a_tenth():
    result = run(two_pumps(reservoir="12 hours"))
    assert result.supply().equals(run(two_pumps(storage={"volume": "12 Ml"})).supply())
    # Both are down 2 * 20 / 8766 times a year, for a time with a mean of 10 hours. By then the
    # first outage has drawn on the tank at 50 m3/h for about 20 hours.
    expected = 2 * 20 / HOURS * np.exp(-1.2) / (1 - 50 * 20 / 10_000)
    np.testing.assert_allclose(supply(result, "runs_dry"), expected, rtol=0.15)
    for measure in ("runs_dry", "hours_short"):
        assert (supply(result, measure, "mc_error") < 0.1 * supply(result, measure)).all()


def test_the_outages_follow_the_tank_where_capacities_are_known():
    table = bw.outages(two_pumps(reservoir="12 hours"), histories=200_000, progress=False)
    rows = table.set_index(["measure", "year"])
    assert rows.loc[("reservoir_runs_dry", 1), "mean"] == pytest.approx(0.0016, abs=0.0005)
    assert rows.loc[("reservoir_has_run_dry", 2), "mean"] == pytest.approx(0.0032, abs=0.0008)


def test_what_is_too_rare_to_see_is_not_zero():
    with pytest.warns(bw.InputWarning, match="never ran dry.*below 1 in"):
        result = run(two_pumps(storage={"volume": "500 Ml"}), tolerance=0.05)
    assert result.supply()["mean"].isna().all()


def test_the_credible_interval_of_a_rare_shortage():
    # A draw's year holds less than one dry spell, yet the interval must be that of the formula.
    unit = source(1500, around(4, 0.15))
    plant = single(unit, "4 years", demand=1000, storage={"volume": 36_000})
    posterior = fit(plant)
    result = run(plant, posterior, draws=500, step="1 year", tolerance=0.01)
    repairs = posterior.data["posterior"]["unit.repair.scale"].to_numpy().ravel()
    expected = HOURS * share_of_time_dry(1500, 36_000, repairs)
    for column, level in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        # The 500 draws alone leave an error of a tenth of the spread of the log, which is 1.5.
        ratio = supply(result, "hours_short", column) / np.quantile(expected, level)
        assert abs(np.log(ratio)).max() < 4 * 0.15


def test_a_tank_carries_a_daily_peak_until_the_demand_has_grown():
    demand = {"flow": 100, "profile": [0.5] * 12 + [1.5] * 12, "growth": "10%"}
    plant = single(
        NEVER_FAILS | {"capacity": 125}, "3 years", demand=demand, storage={"volume": 450}
    )
    with pytest.warns(bw.InputWarning, match="never ran dry in 1 year"):
        result = run(plant, tolerance=0.1)
    # In year 2 the afternoon lacks 40 an hour, and in year 3 it lacks 56.5.
    afternoons = 365 * (12 - 450 / np.array([40, 56.5]))
    np.testing.assert_allclose(supply(result, "hours_short")[1:], afternoons, rtol=0.005)
    np.testing.assert_allclose(hours(result), HOURS / 2, rtol=0.002)


@pytest.fixture(scope="module")
def simulator():
    demand = {"flow": 100, "profile": [0.6] * 14 + [1.6] * 10}
    wash = {"name": "wash", "every": "3 days", "duration": "7 hours"}
    unit = NEVER_FAILS | {"capacity": 55, "count": 3, "maintenance": wash}
    plant = single(unit, "400 days", demand=demand, storage={"volume": 300})
    return ServiceSimulator(AnalysisContext.of(plant, None, Options()), with_tank=True)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.floats(355, 399), st.floats(0, 6)), max_size=12))
def test_skipping_to_the_baseline_loses_nothing(simulator, outages):
    variable, began, length = np.reshape(outages, (-1, 3)).T.copy()
    zeros = np.zeros(len(began))
    growth = simulator.growth_factors(0)
    timeline, _ = simulator.trace(DownIntervals.concatenate([]), 0)
    (skipping,), _ = level_loop.follow_histories(
        simulator.diagram, timeline, growth, (zeros, variable, began, began + length), 1, True
    )
    intervals = DownIntervals(zeros, variable, began, began + length, zeros, zeros)
    _, slot_by_slot = simulator.trace(intervals, 0)
    np.testing.assert_allclose(skipping, slot_by_slot.measures, atol=1e-5)


def test_a_rare_outage_that_outlasts_a_reservoir_is_resolved_or_blank():
    unit = constant(YEAR, exponential(2, "hours"))
    rare = bw.outages(
        single(unit, "2 years", reservoir=f"{2 * np.log(1000)} hours"), progress=False
    )
    dry = rare.query("measure == 'reservoir_runs_dry'")
    assert (dry["mc_error"] < 0.11 * 1e-3).all()
    assert (abs(dry["mean"] - 1e-3) < 4 * dry["mc_error"]).all()
    never = bw.outages(single(unit, "2 years", reservoir="9 days"), histories=500, progress=False)
    assert never.query("measure == 'reservoir_runs_dry'")["mean"].isna().all()


def test_a_stored_forecast_keeps_what_the_tank_left_short(tmp_path):
    keys = {"demand": 1000, "storage": {"volume": 12_000}, "connections": 20}
    plant = single(source(overhaul={"every": "1 year", "duration": "1 day"}), "2 years", **keys)
    result = run(plant, tolerance=0.1)
    result.save(tmp_path / "forecast.nc")
    stored = bw.Forecast.load(tmp_path / "forecast.nc")
    assert stored.supply().equals(result.supply())
    assert stored.downtime_by_cause().equals(result.downtime_by_cause())


def test_draws_that_outgrow_the_plant_leave_the_others_their_own_figures():
    demand = {"flow": 1000, "growth": {"between": ["0%", "10%"]}}
    plant = single(source(1300), "5 years", demand=demand, storage={"volume": 30_000})
    result = run(plant, draws=300, step="1 year", tolerance=0.03)
    assert supply(result, "hours_short", "upper")[-1] > 1000
    for column in ("lower", "upper"):
        first_year = supply(result, "hours_short", column)[0]
        assert first_year == pytest.approx(HOURS * share_of_time_dry(1300, 30_000), rel=0.15)
    at_the_median = HOURS * share_of_time_dry(1300, 30_000, demand=1000 * 1.05**3)
    assert supply(result, "hours_short", "median")[3] == pytest.approx(at_the_median, rel=0.15)


def test_the_years_after_a_tank_is_built_owe_nothing_to_those_before():
    unit = source(2000, around(10, 0.1))
    keys = {
        "storage": {"volume": 5000},
        "changes": {"storage": {"volume": 60_000}, "after": "2 years"},
    }
    plant = single(unit, "7 years", demand=1000, **keys)
    posterior = fit(plant)
    result = run(plant, posterior, draws=200, step="1 year", tolerance=0.03)
    repairs = posterior.data["posterior"]["unit.repair.scale"].to_numpy().ravel()
    expected = HOURS * share_of_time_dry(2000, 60_000, repairs).mean()
    errors = supply(result, "hours_short", "mc_error")[3:]
    assert (errors < 0.15 * expected).all()
    assert (abs(supply(result, "hours_short")[3:] - expected) < 4 * errors).all()


def test_an_assumed_length_of_outage_is_named_where_a_tank_depends_on_it():
    unit = {"model": "average", "availability": 0.99, "capacity": 2000}
    with pytest.warns(bw.InputWarning, match="taken to last a day"):
        run(single(unit, "1 year", demand=1000, storage={"volume": 5000}), tolerance=0.2)


def test_frequent_stops_of_random_length_differ_in_every_history():
    wash = {"name": "wash", "every": "1 week", "duration": exponential(2, "hours")}
    unit = NEVER_FAILS | {"capacity": 200, "maintenance": [wash]}
    result = run(single(unit, "3 years", demand=100, storage={"volume": 1000}), tolerance=0.02)
    # Each wash outlasts the tank's 10 hours by this much, on average.
    expected = 52 * 2 * np.exp(-10 / 2)
    errors = supply(result, "hours_short", "mc_error")
    assert (errors < 0.05 * expected).all()
    assert (abs(supply(result, "hours_short") - expected) < 4 * errors).all()
