"""Inspections, imperfect repair, overhauls and replacement against references and closed forms."""

import numpy as np
import pytest
from helpers.plants import (
    MODELS,
    YEAR,
    around,
    constant,
    curve,
    events,
    exponential,
    fixed,
    hours,
    law,
    lognormal,
    measures,
    power_law,
    renewal,
    run,
    single,
    weibull,
)
from scipy import integrate, linalg, stats

import bayes_wtp as bw

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning")
EXACT, NOISE = 2e-3, 4 * 0.005


def test_appendix_2_2_four_states():
    reliability = bw.reliability(bw.load(MODELS / "four-states.yaml"), step="20 years")
    assert reliability.measures["mean"][0] == pytest.approx(61.71, abs=0.005)
    first_failure = reliability.survival.query("failure == 1")["mean"]
    np.testing.assert_allclose(first_failure[2:5], [0.959, 0.540, 0.083], atol=0.001)
    # A direct convolution gives 0.5406 at 60, which the reference cuts off and does not round.
    edges, masses = np.arange(-0.005, 100, 0.01), [1.0]
    for shape, scale in ((2.35, 17.544), (3.568, 27.778), (1.732, 12.346), (2.961, 11.364)):
        masses = np.convolve(masses, np.diff(stats.weibull_min(shape, scale=scale).cdf(edges)))[
            :10_000
        ]
    expected = (1 - masses.cumsum() + masses / 2)[[4000, 6000, 8000]]
    np.testing.assert_allclose(first_failure[2:5], expected, atol=1e-5)


def test_appendix_2_3_1_long_run_availability():
    means = measures(bw.load(MODELS / "two-strategies.yaml"))
    assert means["strategy1", "availability"] == pytest.approx(0.970372, abs=5e-7)
    assert means["strategy2", "availability"] == pytest.approx(0.952045, abs=5e-7)
    assert means["strategy2", "mttr_hours"] == pytest.approx(24 * np.exp(3.08))
    assert means["strategy2", "mtbf_hours"] == pytest.approx(61.71 * 7 * 24, rel=1e-4)


@pytest.mark.slow
def test_appendix_2_3_2_random_inspection():
    result = run(bw.load(MODELS / "periodic-inspection.yaml"))
    assert result.engines == {"asset": "simulate"}
    assert hours(result).sum() == pytest.approx(1727, rel=0.005)
    assert events(result, "failure", "asset") == pytest.approx(0.709, rel=0.01)
    assert events(result, "repair", "asset") == pytest.approx(7.32, rel=0.005)


@pytest.mark.parametrize(("engine", "within"), [("exact", EXACT), ("simulate", NOISE)])
def test_the_aged_reactor(engine, within):
    hours_down = hours(run(bw.load(MODELS / "aged-reactor.yaml"), engine=engine))
    np.testing.assert_allclose(hours_down[[0, 1, 9]], [282.4, 349.7, 514.5], rtol=within)


def three_states(**keys):
    states = {
        name: exponential(mean) for name, mean in {"good": 300, "worn": 200, "bad": 100}.items()
    }
    cycle = [{"repair": "mend", "to": {"good": 0.7, "worn": 0.3}}]
    return {
        "model": "smp",
        "states": states,
        "repairs": {"mend": exponential(10)},
        "cycle": cycle,
    } | keys


GENERATOR = np.array([[-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1], [0.7, 0.3, 0, -1]]) / np.array(
    [[300], [200], [100], [10]]
)


@pytest.mark.parametrize("engine", ["exact", "simulate"])
def test_repairs_with_several_outcomes_against_their_markov_chain(engine):
    plant = single(three_states(start={"state": "worn", "for": "1 year"}), "4 years")
    days, unavailability = curve(run(plant, engine=engine, step="1 month"))
    expected = linalg.expm(days[:, None, None] * GENERATOR)[:, 1]
    np.testing.assert_allclose(
        unavailability, expected[:, 3], rtol=EXACT if engine == "exact" else NOISE
    )
    states = bw.reliability(plant, engine=engine).states["mean"].to_numpy().reshape(3, -1)
    np.testing.assert_allclose(states.T, expected[:, :3], atol=0.003)


def test_inspections_that_misjudge_against_their_markov_chain():
    misjudged = {"good": {"bad": 0.05}, "worn": {"good": 0.3}}
    plan = {"every": "100 days", "act_from": "worn", "repair": "mend", "misjudged": misjudged}
    component = three_states(inspection=plan | {"to": {"good": 0.7, "worn": 0.3}})
    result = run(single(component, "2 years"), step="5 days")
    (days, unavailability), mc_error = (
        curve(result),
        result.curves()["mc_error"].to_numpy()[-148:-1],
    )
    repair_probabilities, state_probabilities, expected = (
        np.array([0.05, 0.7, 1, 0]),
        np.eye(4)[0],
        [],
    )
    for day in days[:-1]:
        if day and day % 100 == 0:
            state_probabilities = state_probabilities * (1 - repair_probabilities) + np.eye(4)[
                3
            ] * (state_probabilities @ repair_probabilities)
        expected.append(state_probabilities[3])
        state_probabilities = state_probabilities @ linalg.expm(5 * GENERATOR)
    assert (
        np.abs(unavailability[:-1] - expected) < 5 * mc_error + 0.01 * np.array(expected) + 1e-5
    ).all()


@pytest.mark.parametrize("clock", ["operating", "calendar"])
@pytest.mark.parametrize(
    ("model", "efficiency"),
    [(model, 0) for model in ("kijima1", "kijima2", "ari1", "ari", "brown_proschan")]
    + [(model, 1) for model in ("kijima1", "kijima2", "brown_proschan")],
)
def test_efficiency_0_is_minimal_repair_and_1_is_renewal(model, efficiency, clock):
    repair, effect = lognormal(2.5, 0.5), {"model": model, "efficiency": efficiency}
    equivalent = (
        renewal(weibull(2.5, 500), repair)
        if efficiency
        else power_law(2.5, 500, repair, clock=clock)
    )
    result = run(
        single(power_law(2.5, 500, repair, clock=clock, repair_effect=effect), "5 years"),
        tolerance=0.02,
    )
    error = result.downtime()["mc_error"][-5:]
    expected = hours(run(single(equivalent, "5 years")))
    assert (np.abs(hours(result) - expected) < 4 * error + EXACT * expected).all()


@pytest.mark.parametrize("model", ["kijima1", "kijima2", "ari1", "ari", "brown_proschan"])
def test_imperfect_repair_against_a_simulation_in_small_steps(model):
    rng, size, efficiency = np.random.default_rng(3), 20_000, 0.6
    virtual_age, settled, reduction, count = np.zeros((4, size))
    for _ in range(1461):
        virtual_age += 0.25
        intensity = 2.5 / 200 * (virtual_age / 200) ** 1.5
        failed = rng.random(size) < 0.5 * (intensity - reduction)
        count += failed
        if model.startswith("ari"):
            reduction = np.where(
                failed,
                efficiency * intensity + (1 - efficiency) * reduction * (model == "ari"),
                reduction,
            )
        else:
            taken = rng.random(size) < efficiency if model == "brown_proschan" else efficiency
            virtual_age -= failed * taken * (virtual_age - settled)
            settled = np.where(failed & (model == "kijima1"), virtual_age, settled)
        virtual_age += 0.25
    effect = {"model": model, "efficiency": efficiency}
    result = run(
        single(power_law(2.5, 200, fixed(1e-3), repair_effect=effect), "2 years"), tolerance=0.02
    )
    assert events(result) == pytest.approx(
        count.mean(), abs=4 * stats.sem(count) + 0.01 * count.mean()
    )


def test_overhauls_are_staggered_unless_told_otherwise():
    def overhauled(**keys):
        plan = {"every": "1 year", "duration": fixed(10), **keys}
        return run(single(power_law(2, 1e7, fixed(1), count=2, overhaul=plan), "1100 days"))

    together, apart = overhauled(stagger=False), overhauled()
    np.testing.assert_allclose(hours(together)[:3], [0, 240, 240], atol=1e-4)
    assert hours(apart).max() < 1e-4
    np.testing.assert_allclose(hours(apart, "unit")[:3], [120, 240, 240], atol=1e-4)
    assert events(apart, "overhaul") == pytest.approx(6)


def test_an_overhaul_makes_an_ageing_asset_new():
    plan = {"every": "2 years", "duration": fixed(5)}
    plant = single(power_law(3, 400, fixed(1e-4), overhaul=plan, age="1 year"), "5 years")
    first, later = (730.5 / 400) ** 3 - (365.25 / 400) ** 3, (725.5 / 400) ** 3
    assert events(run(plant)) == pytest.approx(first + 2 * later, rel=EXACT)
    means = measures(plant)["unit"]
    assert means["failures_a_year"] == pytest.approx(later / 2, rel=EXACT)
    assert 1 - means["availability"] == pytest.approx(5 / 730.5, rel=EXACT)


def test_age_replacement_against_the_renewal_reward_theorem():
    life = stats.weibull_min(2.5, scale=500)
    component = renewal(
        weibull(2.5, 500), exponential(20), replace_at="400 days", replacement=lognormal(1, 0.4)
    )
    down = life.cdf(400) * 20 + life.sf(400) * np.exp(1.08)
    unavailability = down / (down + integrate.quad(life.sf, 0, 400)[0])
    plant = single(component, "30 years")
    assert hours(run(plant, engine="exact"))[-1] == pytest.approx(
        24 * YEAR * unavailability, rel=EXACT
    )
    assert 1 - measures(plant)["unit", "availability"] == pytest.approx(unavailability, rel=1e-4)


def test_assets_replaced_at_one_age_are_down_together():
    component = renewal(
        weibull(2.5, 1000), fixed(0), replace_at="300 days", replacement=fixed(2), count=2
    )
    expected = 48 * stats.weibull_min(2.5, scale=1000).sf(300) ** 2
    assert hours(run(single(component, "1 year"))).item() == pytest.approx(expected, rel=EXACT)


def test_competing_modes_against_their_markov_chain():
    modes = {
        name: {
            key: value for key, value in constant(up, exponential(down)).items() if key != "model"
        }
        for name, up, down in (("seal", 100, 1), ("shaft", 700, 30))
    }
    result = run(single({"model": "nhpp", "modes": modes}))
    days, unavailability = curve(result)
    rates = np.array([[-1 / 100 - 1 / 700, 1 / 100, 1 / 700], [1, -1, 0], [1 / 30, 0, -1 / 30]])
    np.testing.assert_allclose(
        unavailability, 1 - linalg.expm(days[:, None, None] * rates)[:, 0, 0], rtol=EXACT
    )
    assert events(result, "seal") / events(result, "shaft") == pytest.approx(7, rel=EXACT)


@pytest.mark.parametrize(("engine", "within"), [("exact", 3e-4), ("simulate", 0.004)])
def test_an_old_pipe_under_the_herz_law(engine, within):
    def survival(years):
        return np.minimum(41 / (40 + np.exp((years - 15) / 8)), 1)

    pipe = renewal(law("herz", "years", shape=40, scale=8, resistance=15), fixed(2), age="30 years")
    reliability = bw.reliability(single(pipe, "40 years"), engine=engine)
    first_failure = reliability.survival.query("failure == 1")
    np.testing.assert_allclose(
        first_failure["mean"],
        survival(30 + first_failure["day"] / YEAR) / survival(30),
        atol=within,
    )
    mean_residual_life = integrate.quad(survival, 30, 400)[0] / survival(30)
    assert reliability.measures["mean"][0] == pytest.approx(mean_residual_life, rel=within)


@pytest.mark.parametrize(("engine", "within"), [("exact", 3e-4), ("simulate", 0.004)])
def test_survival_to_later_failures_under_minimal_repair(engine, within):
    reliability = bw.reliability(
        single(power_law(2, 800, fixed(20), age="100 days"), "5 years"), engine=engine
    )
    number, day = reliability.survival["failure"], reliability.survival["day"]
    hazard = ((100 + np.maximum(day - 20 * (number - 1), 0)) / 800) ** 2 - (100 / 800) ** 2
    np.testing.assert_allclose(
        reliability.survival["mean"], stats.poisson.cdf(number - 1, hazard), atol=within
    )
    assert set(reliability.measures["over"]) == {"from_start", "horizon"}


def test_measures_have_the_credible_interval_of_their_prior():
    table = bw.reliability(single(constant(around(100), fixed(1))), draws=4000).measures
    bounds = table.set_index("measure").loc["mtbf_hours", ["lower", "upper"]].to_numpy(float)
    # A 5% quantile of 4,000 draws has a standard error of 0.033 standard deviations.
    np.testing.assert_allclose(np.log(bounds / 2400) / 0.3, [-1.645, 1.645], atol=4 * 0.033)
