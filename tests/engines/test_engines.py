"""Each engine against closed forms and against a plain simulation."""

import numpy as np
import pytest
from helpers.plants import (
    YEAR,
    alternating,
    around,
    constant,
    curve,
    events,
    exponential,
    fixed,
    hours,
    law,
    lognormal,
    power_law,
    run,
    single,
    weibull,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayes_wtp as bw
from bayes_wtp.engines.exact.weibull_moments import weibull_partial_moments

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning")
EXACT = 2e-3


def markov(days, up, down):
    """The unavailability of an asset with exponential times up and down."""
    return down / (up + down) * -np.expm1(-days * (1 / up + 1 / down))


def yearly(function, years):
    def within(start):
        points = start + np.array([1e-3, 1e-2, 0.1, 1, 10, 100])
        return integrate.quad(function, start, start + YEAR, points=points, epsabs=0)[0]

    return 24 * np.array([within(year * YEAR) for year in range(years)])


@pytest.mark.parametrize(("up", "down"), [(500, 5), (30, 10 / 1440), (2, 0.5), (1e6, 300)])
@pytest.mark.parametrize("step", ["1 day", "5 months"])
@pytest.mark.parametrize("model", ["smp", "operating", "calendar"])
def test_exponential_up_and_down(up, down, step, model):
    component = alternating(exponential(up), exponential(down))
    if model != "smp":
        # A shape of 1 takes the methods for minimal repair, which a constant process skips.
        component = power_law(1, up, exponential(down), clock=model)
    result = run(single(component), step=step, engine="exact")
    days, unavailability = curve(result)
    np.testing.assert_allclose(unavailability, markov(days, up, down), rtol=EXACT)
    expected = yearly(lambda day: markov(day, up, down), 10)
    np.testing.assert_allclose(hours(result), expected, rtol=EXACT)
    assert events(result) == pytest.approx((10 * YEAR - expected.sum() / 24) / up, rel=EXACT)


def test_a_block_near_one_in_a_billion_keeps_its_digits():
    result = run(single(constant(177, exponential(1), count=4)), engine="exact")
    days, unavailability = curve(result)
    assert unavailability[-1] == pytest.approx(1e-9, rel=0.01)
    np.testing.assert_allclose(unavailability, markov(days, 177, 1) ** 4, rtol=EXACT)
    expected = yearly(lambda day: markov(day, 177, 1) ** 4, 10)
    np.testing.assert_allclose(hours(result), expected, rtol=EXACT)


@pytest.mark.parametrize("shape", [0.4, 3.0, 40.0])
def test_gamma_times_with_one_scale_add_up_to_a_series(shape):
    scale, down = 300 / shape, shape / 50
    component = alternating(
        *(law("gamma", shape=gamma_shape, scale=scale) for gamma_shape in (shape, down))
    )
    days, unavailability = curve(run(single(component), engine="exact"))
    before = np.arange(200)[:, None] * (shape + down) + shape
    terms = special.gammainc(before, days / scale) - special.gammainc(before + down, days / scale)
    np.testing.assert_allclose(
        unavailability, terms.sum(axis=0), rtol=EXACT, atol=1e-5 * unavailability.max()
    )


@pytest.mark.parametrize(("shape", "scale"), [(0.5, 40), (2.84, 900), (1.6, 25)])
def test_minimal_repair_with_a_fixed_repair_time(shape, scale):
    """Failure n has begun by day t if n failures come by the age t - (n - 1) repairs."""
    repair = 0.25
    result = run(single(power_law(shape, scale, fixed(repair))), engine="exact")
    days, unavailability = curve(result)
    number = np.arange(1, 4000)[:, None]
    begun, ended = (
        special.gammainc(number, (np.maximum(days - repairs * repair, 0) / scale) ** shape)
        for repairs in (number - 1, number)
    )
    np.testing.assert_allclose(unavailability, (begun - ended).sum(axis=0), rtol=EXACT, atol=1e-9)
    assert events(result) == pytest.approx(begun[:, -1].sum(), rel=EXACT)


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_the_calendar_clock_against_its_differential_equation(shape):
    days, unavailability = curve(
        run(single(power_law(shape, 400, exponential(20), clock="calendar")))
    )

    def slope(hazard, down):
        """In terms of the cumulative hazard, which has no singularity at zero."""
        return 1 - down - down / 20 * 400 / shape * max(hazard, 1e-30) ** (1 / shape - 1)

    hazards = (days / 400) ** shape
    solved = integrate.solve_ivp(
        slope, (0, hazards[-1]), [0.0], "LSODA", hazards, rtol=1e-9, atol=1e-14
    )
    np.testing.assert_allclose(unavailability, solved.y[0], rtol=EXACT)


@pytest.mark.parametrize("engine", ["exact", "simulate"])
def test_a_timetable_is_followed_to_the_hour(engine):
    result = run(single(alternating(fixed(100), fixed(2)), "2 years"), step="1 day", engine=engine)
    days, unavailability = curve(result)
    np.testing.assert_array_equal(unavailability, days % 102 >= 100)
    np.testing.assert_allclose(hours(result), [3 * 48, 4 * 48])
    assert events(result) == pytest.approx(7)


def test_outages_on_one_timetable_coincide():
    """Yearly downtime from yearly means would make this 2.4 hours."""
    result = run(single(alternating(fixed(100), fixed(2), count=2), "1 year"), step="1 year")
    np.testing.assert_allclose(hours(result), [144])


def test_fixed_times_up_drift_with_random_repairs():
    component = alternating(fixed(90), exponential(2))
    days, unavailability = curve(run(single(component, "3 years"), step="1 day", engine="exact"))
    number = np.arange(1, 14)[:, None]
    since = days - 90 * number
    expected = np.where(since >= 0, stats.poisson.pmf(number - 1, np.abs(since) / 2), 0).sum(axis=0)
    np.testing.assert_allclose(unavailability, expected, rtol=EXACT, atol=2e-4)


def test_a_repair_cycle_against_a_plain_simulation():
    component = {
        "model": "smp",
        "states": {"good": weibull(3, 300), "worn": lognormal(5, 0.5), "bad": fixed(20)},
        "repairs": {"minor": exponential(3), "major": law("gamma", shape=4, scale=8)},
        "cycle": [{"repair": "minor", "to": "worn", "times": 2}, {"repair": "major", "to": "good"}],
    }
    rng, size = np.random.default_rng(1), 200_000
    now, down, majors = np.zeros(size), np.zeros((size, 5)), np.zeros(size)
    edges = np.arange(6) * YEAR
    for outage in range(30):
        now += 300 * rng.weibull(3, size) * (outage % 3 == 0) + rng.lognormal(5, 0.5, size) + 20
        repair = rng.gamma(4, 8, size) if outage % 3 == 2 else rng.exponential(3, size)
        down += 24 * np.diff(np.clip(edges, now[:, None], (now + repair)[:, None]))
        majors += (now < edges[-1]) * (outage % 3 == 2)
        now += repair
    result = run(single(component, "5 years"), engine="exact")
    assert (np.abs(hours(result) - down.mean(axis=0)) < 4 * stats.sem(down)).all()
    assert events(result, "major") == pytest.approx(majors.mean(), abs=4 * stats.sem(majors))


def test_mc_error_is_the_size_of_the_actual_error():
    plant = single(alternating(weibull(3, 200), lognormal(1, 0.6), count=2), "8 years")
    expected = hours(run(plant, engine="exact"))[1:]
    scores = []
    for seed in range(12):
        downtime = run(plant, engine="simulate", tolerance=0.03, seed=seed).downtime()
        downtime = downtime[downtime["block"] == "system"][1:]
        assert (downtime["mc_error"] < 1.01 * 0.03 * 1.2 * expected).all()
        scores.append((downtime["mean"] - expected) / downtime["mc_error"])
    # 84 scores, correlated within a run: their root mean square has an error of about 0.12.
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.4)


def test_a_shared_noisy_curve_does_not_bias_a_redundant_block():
    system = {"at_least": 4, "of": ["unit"]}
    plant = single(constant(around(680), lognormal(1.7, 1), count=6), system=system)
    exact, simulated = (run(plant, draws=100, engine=engine) for engine in ("exact", "simulate"))
    np.testing.assert_allclose(hours(simulated), hours(exact), rtol=3 * 0.005)


@pytest.mark.slow
def test_auto_simulates_what_the_exact_engine_cannot_take():
    backwashed = alternating(fixed(1), exponential(0.02))
    plant = bw.Plant(
        horizon="6 years",
        components={"filter": backwashed, "pump": constant(100, fixed(1))},
        system={"series": ["filter", "pump"]},
    )
    result = run(plant, tolerance=0.2)
    assert result.engines == {"filter": "simulate", "pump": "exact"}
    assert hours(result, "filter")[1:] == pytest.approx(24 * YEAR * 0.02 / 1.02, rel=0.05)
    with pytest.raises(bw.InputError, match="exact engine cannot take"):
        run(plant, engine="exact")


@given(st.floats(0.1, 60), st.floats(1e-4, 30))
def test_the_compiled_weibull_moments_against_the_incomplete_gamma_function(shape, spacing):
    life = bw.Weibull(time_unit="days").with_values({"shape": np.array([[shape]]), "scale": 1.0})
    moments = weibull_partial_moments(life, np.array([[spacing]]), nodes=200, orders=3)
    times = spacing * np.arange(200)
    for order in range(3):
        expected = life.partial_moment(times, order)
        np.testing.assert_allclose(moments[order], expected, rtol=1e-11, atol=1e-300)
