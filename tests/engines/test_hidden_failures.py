"""Failures that only a test reveals, against closed forms and in each engine."""

from functools import partial

import numpy as np
import pytest
from helpers import plants
from helpers.plants import (
    HOURS,
    IDLE_GROUP,
    YEAR,
    around,
    constant,
    events,
    exponential,
    fit,
    hours,
    lognormal,
    measures,
    power_law,
    renewal,
    single,
    weibull,
)
from scipy import integrate, linalg

import bayes_wtp as bw

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning")
TOLERANCE = 0.01
EXACT, NOISE = 2e-3, 4 * TOLERANCE
run = partial(plants.run, tolerance=TOLERANCE)
LIFE = weibull(2.55, 6.89, "years")


def every(interval, **more):
    return {"hidden": {"tested_every": interval, **more}}


def mean_unavailability(hazard):
    return 1 + np.expm1(-hazard) / hazard


@pytest.mark.parametrize("hazard", [1e-4, 0.1, 3])
@pytest.mark.parametrize("model", ["nhpp", "renewal"])
def test_a_constant_rate_that_is_mended_at_once(hazard, model):
    scale = YEAR / 4 / hazard
    unit = constant(scale, "0 h") if model == "nhpp" else renewal(exponential(scale), "0 h")
    result = run(single(unit | every("3 months"), "3 years"))
    np.testing.assert_allclose(hours(result), HOURS * mean_unavailability(hazard), rtol=EXACT)
    assert events(result, "failure") == pytest.approx(-12 * np.expm1(-hazard), rel=EXACT)
    assert events(result, "test") == 11


@pytest.mark.parametrize(("years", "availability"), [(1, 0.9244), (2, 0.8596), (3, 0.8034)])
def test_the_long_run_availability_of_a_weibull_life(years, availability):
    plant = single(renewal(LIFE, "0 h", **every(f"{years} years")), "60 years")
    assert 1 - hours(run(plant))[-12:].mean() / HOURS == pytest.approx(availability, abs=1e-4)
    assert measures(plant)["unit", "availability"] == pytest.approx(availability, abs=1e-4)


@pytest.mark.parametrize(("engine", "tolerance"), [("exact", EXACT), ("simulate", NOISE)])
def test_years_10_to_12_of_a_weibull_life(engine, tolerance):
    result = run(single(renewal(LIFE, "0 h", **every("1 year")), "12 years"), engine=engine)
    np.testing.assert_allclose(hours(result)[9:], [664.1, 642.7, 639.2], rtol=tolerance)


@pytest.mark.parametrize(("stagger", "shift"), [(False, 0.0), (True, 0.5)])
def test_a_pair_that_is_tested_together_or_in_turn(stagger, shift):
    unit = constant(YEAR, "0 h", count=2, **every("1 month", stagger=stagger))
    both = integrate.quad(
        lambda t: np.expm1(-t / 12) * np.expm1(-((t + shift) % 1) / 12), 0, 1, points=[0.5]
    )[0]
    assert hours(run(single(unit, "2 years")))[1] == pytest.approx(HOURS * both, rel=0.004)


@pytest.mark.parametrize(
    ("options", "keys", "tolerance"),
    [({}, {}, EXACT), ({"engine": "simulate"}, {}, NOISE), ({}, IDLE_GROUP, NOISE)],
)
@pytest.mark.filterwarnings("ignore:.*no test finds")
def test_repairs_coverage_and_the_time_of_a_test_against_a_markov_chain(options, keys, tolerance):
    # The states are up, hidden but covered, hidden for good, and in repair.
    rate, coverage, interval, stop = 1 / 200, 0.8, YEAR / 6, 3.0
    generator = np.zeros((4, 4))
    generator[0, :3] = -rate, rate * coverage, rate * (1 - coverage)
    generator[3, [0, 3]] = 1 / 20, -1 / 20
    state, days_down = np.array([1.0, 0, 0, 0]), 0.0
    for period in range(12):
        begins = stop if period else 0.0
        up = integrate.quad(
            lambda t, at=state: (at @ linalg.expm(generator * t))[0], begins, interval
        )
        days_down += interval - up[0]
        state = state @ linalg.expm(generator * interval)
        state[[1, 3]] = 0, state[1] + state[3]
    tests = every("2 months", coverage=coverage, duration="3 days")
    result = run(single(constant(200, exponential(20), **tests), "2 years", **keys), **options)
    assert hours(result).sum() == pytest.approx(24 * days_down, rel=tolerance)


@pytest.mark.parametrize(
    "start", [{}, {"age": "150 days"}, {"start": {"state": "repair", "for": "2 days"}}]
)
def test_the_engines_agree_on_overhauls_that_end_what_tests_miss(start):
    unit = renewal(
        weibull(1.7, 200),
        lognormal(2, 0.6),
        overhaul={"every": "400 days", "duration": lognormal(2, 0.3)},
        **every("70 days", coverage="70%", first="100 days", duration=exponential(1)),
        **start,
    )
    exact = run(single(unit, "3 years"), engine="exact")
    for other in (
        run(single(unit, "3 years"), engine="simulate"),
        run(single(unit, "3 years", **IDLE_GROUP)),
    ):
        np.testing.assert_allclose(hours(other), hours(exact), rtol=NOISE)
        assert events(other) == pytest.approx(events(exact), rel=NOISE)


def test_an_ageing_asset_on_the_calendar_clock():
    unit = power_law(2, 1000, "0 h", clock="calendar", **every("1 year"))
    ends = YEAR * np.arange(4)
    expected = [
        24 * integrate.quad(lambda t, a=a: -np.expm1((a**2 - t**2) / 1e6), a, a + YEAR)[0]
        for a in ends[:-1]
    ]
    np.testing.assert_allclose(hours(run(single(unit, "3 years"))), expected, rtol=NOISE)


def test_each_draw_has_its_own_rate():
    plant = single(constant(around(2000, 0.8), "0 h", **every("6 months")), "1 year")
    posterior = fit(plant)
    result = run(plant, posterior)
    scales = posterior.data["posterior"]["unit.failures.scale"].to_numpy().ravel()
    expected = HOURS * mean_unavailability(YEAR / 2 / scales)
    levels = [0.05, 0.5, 0.95]
    by_draw = result.hours_down.sel(block="system", year=1)
    # Half of the posterior's draws are used.
    np.testing.assert_allclose(by_draw.quantile(levels), np.quantile(expected, levels), rtol=0.1)


def test_a_call_to_duty_reveals_the_failure_of_a_standby():
    # With no test within the horizon, the pair is a Markov chain of: both up, one up and one
    # hidden, one up and one in repair, and both in repair.
    rate, repair = 1 / 50, 1 / 10
    generator = np.array(
        [
            [-2 * rate, rate, rate, 0],
            [0, -rate, 0, rate],
            [repair, 0, -repair - rate, rate],
            [0, 0, 2 * repair, -2 * repair],
        ]
    )
    expected = integrate.quad(lambda t: linalg.expm(generator * t)[0, 3], 0, YEAR)[0]
    unit = constant(50, exponential(10), count=2, **every("2 years"))
    plant = single(unit, "1 year", groups={"pair": {"of": "unit", "standby": {"ageing": 1}}})
    assert hours(run(plant))[0] == pytest.approx(24 * expected, rel=NOISE)


def test_failures_that_nothing_would_end_are_warned_of():
    with pytest.warns(bw.InputWarning, match="no test finds 10% of the failures"):
        single(constant(500, "1 day", **every("1 month", coverage="90%")))
