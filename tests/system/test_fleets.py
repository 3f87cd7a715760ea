"""Fleets, whose curves are interpolated between a few of their assets."""

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    HOURS,
    YEAR,
    around,
    fit,
    fixed,
    hours,
    lognormal,
    power_law,
    renewal,
    run,
    single,
    weibull,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_wtp as bw
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.fleets import Fleet
from bayes_wtp.system.sources.leja_points import LejaPoints
from bayes_wtp.system.system_model import SystemBuilder

COUNT = 60
NAMES = [f"P{number}" for number in range(COUNT)]
# Some are new, and some are as old as another.
AGES = np.r_[0, 0, 5, 40, 40, np.random.default_rng(1).uniform(0, 30 * YEAR, COUNT - 5).round()]
WEAR = power_law(around(2, 0.2), around(2000), lognormal(1, 0.8))


def fleet(component, horizon="10 years", **more):
    ages = {name: f"{age} days" for name, age in zip(NAMES, AGES, strict=True)}
    more.setdefault("system", {"at_least": COUNT - 3, "of": ["unit"]})
    return single(component | {"assets": NAMES, "age": ages}, horizon, **more)


def solved_cohorts(plant, posterior, draws):
    builder = SystemBuilder()
    builder.build(AnalysisContext.of(plant, posterior, Options(draws=draws)))
    return sum(len(source.nodes) if isinstance(source, Fleet) else 1 for source in builder.sources)


@pytest.fixture
def one_by_one(monkeypatch):
    return lambda: monkeypatch.setattr("bayes_wtp.system.sources.fleets.SMALLEST_FLEET", 10**6)


def register():
    rng = np.random.default_rng(2)
    columns = {"length": rng.lognormal(0, 1, COUNT), "is_lined": rng.integers(0, 2, COUNT)}
    return pd.DataFrame({"asset": NAMES, "from_days": 0, "to_days": 1, **columns})


def by_register():
    keys = {"exposure": "length", "covariates": {"is_lined": -0.7}, "assets": NAMES}
    no_failures = pd.DataFrame({"asset": [], "failed_at_days": []})
    pipe = power_law(
        1.5, 900, lognormal(1, 0.8), records={"failures": no_failures, "observed": register()}
    )
    return single(pipe | keys, system={"at_least": COUNT - 3, "of": ["unit"]})


SHOCKED = {"failures": WEAR["failures"] | {"shocks": 0.5}}
PLANTS = {
    "minimal repair": lambda: fleet(WEAR),
    "a falling rate": lambda: fleet(power_law(0.5, around(100), lognormal(2, 1), clock="calendar")),
    "renewal": lambda: fleet(
        renewal(weibull(around(2, 0.1), around(9000, 0.1)), lognormal(3, 0.5))
    ),
    "shocks": lambda: fleet(WEAR | SHOCKED),
    "a common cause": lambda: fleet(WEAR, common_causes={"flood": {"of": ["unit"], "beta": 0.1}}),
    "a demand": lambda: fleet(
        WEAR | {"capacity": 1}, demand=COUNT - 2.5, system={"parallel": ["unit"]}
    ),
    "a replacement": lambda: fleet(WEAR, changes={"replace": ["P7"], "after": "2 years"}),
    "exposure and a covariate": by_register,
}


@pytest.mark.parametrize("name", PLANTS)
def test_a_fleet_against_its_assets_one_by_one(name, one_by_one):
    plant = PLANTS[name]()
    posterior = fit(plant)
    assert solved_cohorts(plant, posterior, draws=10) < 2 * COUNT / 3
    shared = run(plant, posterior, draws=10)
    one_by_one()
    alone = run(plant, posterior, draws=10)

    # The engine states 0.2%. The plant's downtime goes as the fourth power of the assets'.
    assert not shared.doubts
    np.testing.assert_allclose(shared.hours_down, alone.hours_down, rtol=2e-3)
    np.testing.assert_allclose(shared.unavailability, alone.unavailability, rtol=2e-3, atol=1e-12)
    pd.testing.assert_frame_equal(shared.events(), alone.events(), rtol=5e-4)
    by_asset = [result.assets().set_index("asset").sort_index() for result in (shared, alone)]
    pd.testing.assert_frame_equal(*by_asset, rtol=1e-3)


def test_a_fleet_against_a_poisson_binomial_count():
    plant = fleet(power_law(2, 500, fixed(0.1), clock="calendar"))
    assert solved_cohorts(plant, fit(plant), draws=1) < COUNT / 2

    def plant_down(day):
        # So short a repair follows the intensity at once.
        odds = 0.1 * 2 * (AGES + day) / 500**2
        return stats.poisson_binom(odds / (1 + odds)).pmf(np.arange(4, 12)).sum()

    in_year_10, _ = integrate.quad(plant_down, 9 * YEAR, 10 * YEAR)
    assert hours(run(plant))[-1] == pytest.approx(in_year_10 / YEAR * HOURS, rel=2e-3)


def test_sharp_lives_are_not_blurred(one_by_one):
    plant = fleet(renewal(weibull(40, 31 * YEAR), lognormal(3, 0.3)))
    shared = run(plant)
    one_by_one()
    np.testing.assert_allclose(shared.hours_down, run(plant).hours_down, rtol=2e-3, atol=1e-9)


@pytest.mark.parametrize("pilot_draws", [1, 12], ids=["unseen by the pilot", "seen"])
def test_draws_with_a_step_among_the_ages(pilot_draws, one_by_one, monkeypatch):
    monkeypatch.setattr("bayes_wtp.system.sources.fleets._PILOT_DRAWS", pilot_draws)
    life = {"distribution": "herz", "time_unit": "years", "shape": 20, "scale": 8}
    ages = {name: f"{30 + 0.3 * number} years" for number, name in enumerate(NAMES[:20])}
    unit = renewal(life | {"resistance": {"between": [10, 50]}}, lognormal(1, 0.5))
    plant = single(unit | {"assets": list(ages), "age": ages}, "2 years")
    posterior = fit(plant)
    shared = run(plant, posterior, draws=40)
    one_by_one()
    alone = run(plant, posterior, draws=40)
    assert not shared.doubts
    np.testing.assert_allclose(shared.hours_down, alone.hours_down, rtol=2e-3, atol=1e-6)
    pd.testing.assert_frame_equal(shared.events(), alone.events(), rtol=1e-3)


def test_a_rare_mode_without_downtime_is_counted():
    def mode(shape, scale, **more):
        law = {"process": "power_law", "time_unit": "days", "shape": shape, "scale": scale}
        return {"failures": law, **more}

    modes = {"trip": mode(1, 40), "crack": mode(5, 16_000)}
    result = run(fleet({"model": "nhpp", "modes": modes, "repair": fixed(0.001)}, "3 years"))
    cracks = result.events().set_index("event")["mean"].filter(like="crack").item()
    expected = (((AGES + 3 * YEAR) / 16_000) ** 5 - (AGES / 16_000) ** 5).sum()
    assert not result.doubts
    assert cracks == pytest.approx(expected, rel=1e-3)


def test_replacements_that_take_no_time_are_counted():
    life = weibull(1, 1e9)
    result = run(
        fleet(renewal(life, fixed(1), replace_at="12 years", replacement=fixed(0)), "1 year")
    )
    replacements = result.events().set_index("event")["mean"]["replacement"]
    assert replacements == pytest.approx((AGES > 11 * YEAR).sum(), rel=1e-3)


@pytest.mark.slow
def test_the_survival_of_a_fleet_under_age_replacement():
    scale, limit = 15 * YEAR, 20 * YEAR
    unit = renewal(weibull(3, scale), fixed(1), replace_at="20 years", replacement=fixed(0.01))
    ages = np.linspace(0.3, 25, 14) * YEAR
    age_of = {name: f"{age} days" for name, age in zip(NAMES, ages, strict=False)}
    plant = single(unit | {"assets": list(age_of), "age": age_of}, "5 years")
    first = bw.reliability(plant, progress=False).survival.query("failure == 1")

    days, left = first["day"].to_numpy()[:, None], np.maximum(limit - ages, 0)
    cubes = (ages + np.minimum(days, left)) ** 3 - ages**3 + np.maximum(days - left, 0) ** 3
    # With 10,000 histories or more of each asset, the mean has a standard error below 0.0014.
    np.testing.assert_allclose(first["mean"], np.exp(-cubes / scale**3).mean(axis=1), atol=0.005)


def test_a_scenario_for_one_asset_leaves_the_others_curves_alone(one_by_one):
    scenario = {"new": {"replace": ["P7"], "after": "5 years"}}
    plant = fleet(WEAR, scenarios=scenario)
    downtime = bw.compare(plant, draws=10, progress=False).downtime
    by_scenario = downtime.query("block == 'system' and year < 6").groupby("scenario")["mean"]
    before, after = (rows.to_numpy() for _, rows in by_scenario)
    # Only that asset, one of 60, is solved by itself and no longer interpolated.
    np.testing.assert_allclose(after, before, rtol=4e-4 * 4 / COUNT)


def test_the_survival_of_a_fleet_against_its_closed_form():
    result = bw.reliability(fleet(power_law(2, 4000, fixed(1))), progress=False)
    first = result.survival.query("failure == 1")
    days = first["day"].to_numpy()[:, None]
    expected = np.exp((AGES / 4000) ** 2 - ((AGES + days) / 4000) ** 2).mean(axis=1)
    np.testing.assert_allclose(first["mean"], expected, atol=5e-4)
    failures = result.measures.set_index("measure")["mean"]["failures_a_year"]
    in_ten_years = ((AGES + 10 * YEAR) / 4000) ** 2 - (AGES / 4000) ** 2
    assert failures == pytest.approx(in_ten_years.mean() / 10, rel=2e-3)


def test_the_simulated_years_of_a_fleet_agree_with_its_forecast():
    plant = fleet(power_law(2, 700, lognormal(0.5, 0.5)), "2 years")
    years = bw.outages(plant, histories=4000, progress=False).query("measure == 'hours_down'")
    assert (np.abs(years["mean"] - hours(run(plant))) < 4 * years["mc_error"]).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(0, 4))
def test_leja_points_reproduce_a_polynomial(seed, axes, degree):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(100, axes))
    if axes > 1:
        points[:, 0] = points[:, 0] > 0
    values = (1 + points @ rng.normal(size=axes)) ** degree
    leja = LejaPoints.of(points, most=64).up_to(degree)
    assert np.abs(leja.basis).max() <= 1 + 1e-9
    np.testing.assert_allclose(
        leja.weights @ values[leja.nodes], values, atol=1e-8 * np.abs(values).max()
    )
