"""The log-logistic distribution, and what its heavy tail asks of the rest of the package."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    YEAR,
    alternating,
    around,
    assert_posterior,
    constant,
    exponential,
    fit,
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
from scipy import integrate, stats

import bayes_wtp as bw
from bayes_wtp.distributions.families.loglogistic import LogLogistic
from bayes_wtp.distributions.families.registered import REGISTERED
from bayes_wtp.distributions.residual_life import ElapsedTime, ResidualLife
from bayes_wtp.engines.dependent.loop.inversion_tables import _HAZARDS, log_time_table

SHAPES = [0.7, 1.5, 3, 12]
COSTS = {"failure": 1000, "replacement": 200, "downtime": 1}
FEW = np.array([20.0, 90, 400, 2500])


def loglogistic(shape=None, scale=None, **more):
    return law("loglogistic", shape=shape, scale=scale, **more)


def durations(days):
    return pd.DataFrame({"duration_days": days})


def integral(function, start, end):
    """In log time, which suits a heavy tail."""
    edges = np.linspace(np.log(start), np.log(end), 200)
    return sum(
        integrate.fixed_quad(lambda u: np.exp(u) * function(np.exp(u)), a, b, n=40)[0]
        for a, b in pairwise(edges)
    )


@pytest.mark.parametrize("shape", [*SHAPES, 0.3, 1, 2])
def test_against_scipy(shape):
    ours, theirs = LogLogistic(time_unit="days", shape=shape, scale=5), stats.fisk(shape, scale=5)
    times = np.array([1.0, 4, 5, 12])
    assert ours.survival(times) == pytest.approx(theirs.sf(times))
    assert ours.quantile(theirs.cdf(times)) == pytest.approx(times)
    assert ours.mean() == pytest.approx(theirs.mean() if shape > 1 else np.inf)
    for order in (1, 2):
        for time in (1.0, 12.0, 5000.0):
            expected = integral(lambda t, k=order: t**k * theirs.pdf(t), 1e-9, time)
            assert ours.partial_moment(time, order) == pytest.approx(expected, rel=1e-4)


def test_a_fit_against_quadrature_and_the_infinite_means_of_its_draws():
    plant = single(renewal(loglogistic(), fixed(1), records={"lifetimes": durations(FEW)}))
    shape, scale = np.ix_(np.geomspace(0.05, 20, 300), np.geomspace(1e-2, 1e8, 500))
    likelihood = sum(stats.fisk.logpdf(time, shape, scale=scale) for time in FEW)
    prior = stats.norm.logpdf(np.log(shape / 3), 0, 0.9)
    prior = prior + stats.norm.logpdf(np.log(scale / (5 * YEAR)), 0, 3)
    posterior = fit(plant)
    assert_posterior(posterior, "unit.life.shape", shape, likelihood + prior)
    table = bw.reliability(plant, posterior, draws=40).measures.set_index("measure")
    assert not table.isna().any(axis=None)
    life = table.loc["remaining_life_years"]
    assert life["lower"] < life["mean"] == life["upper"] == np.inf
    assert table.loc["availability", "over"] == "horizon"


@pytest.mark.parametrize("shape", [*SHAPES, 1.02])
def test_the_mean_residual_life(shape):
    def survival(time):
        return 1 / (1 + (time / 200) ** shape)

    expected = np.inf
    if shape > 1:
        tail = 1e12 * survival(1e12) / (shape - 1)
        expected = (integral(survival, 300, 1e12) + tail) / survival(300) / YEAR
    plant = single(renewal(loglogistic(shape, 200), fixed(1), age="300 days"))
    assert measures(plant)["unit", "remaining_life_years"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_table_from_which_a_group_draws_a_residual_life(shape):
    life = LogLogistic(time_unit="days").with_log_parameters(np.log([200.0]), np.log([shape]))
    table = log_time_table(ResidualLife(life, ElapsedTime.known(np.array([300.0]))))
    exact = stats.fisk(shape, scale=200)
    in_bulk = (_HAZARDS > 1e-4) & (_HAZARDS < 10)
    expected = exact.isf(exact.sf(300) * np.exp(-_HAZARDS[in_bulk])) - 300
    assert np.exp(table[0, in_bulk]) == pytest.approx(expected, rel=1e-3)


def test_a_simulation_does_not_make_an_infinite_mean_life_finite():
    plant = single(renewal(loglogistic(0.7, 200), fixed(1)), "1 year")
    assert measures(plant, engine="simulate")["unit", "remaining_life_years"] == np.inf


@pytest.mark.parametrize("shape", [0.4, 0.7, 1.5, 3])
def test_the_mean_life_under_competing_risks(shape):
    modes = {name: {"life": loglogistic(shape, 200), "repair": fixed(1)} for name in "ab"}
    # The first of the two has Burr's distribution.
    expected = stats.burr12(shape, 2, scale=200).mean() / YEAR if shape > 0.5 else np.inf
    plant = single({"model": "renewal", "modes": modes})
    assert measures(plant)["unit", "remaining_life_years"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_mean_time_to_repair(shape):
    repair = loglogistic(shape, 2)
    expected = 24 * stats.fisk.mean(shape, scale=2) if shape > 1 else np.inf
    for component in (renewal(exponential(100), repair), constant(100, repair)):
        found = measures(single(component))["unit"]
        assert found["mttr_hours"] == pytest.approx(expected)
        assert found["mtbf_hours"] == pytest.approx(2400, rel=1e-3)


@pytest.mark.slow
def test_an_infinite_mean_replacement_leaves_no_steady_state():
    plant = single(
        renewal(weibull(2, 200), fixed(2), replace_at="150 days", replacement=loglogistic(0.7, 2))
    )
    table = bw.reliability(plant).measures.set_index("measure")
    forecast = run(plant, engine="simulate", tolerance=0.005)
    down = hours(forecast).sum() / (10 * YEAR * 24)
    assert table.loc["availability", "over"] == "horizon"
    assert 1 - table.loc["availability", "mean"] == pytest.approx(down, rel=0.03)
    assert table.loc["mttr_hours", "mean"] == pytest.approx(48)
    assert table.loc["remaining_life_years", "mean"] == np.inf


@pytest.mark.parametrize(("life_shape", "repair_shape"), [(3, 0.7), (0.7, 3)])
def test_the_mean_life_from_a_start_in_repair(life_shape, repair_shape):
    component = alternating(
        loglogistic(life_shape, 200), loglogistic(repair_shape, 2), start={"state": "down"}
    )
    assert measures(single(component, "1 year"))["unit", "remaining_life_years"] == np.inf


def simulated_share_both_down(repair_time, quarters, histories=100_000, mean_life=200):
    """Two assets fail at a constant rate, times a shared quarterly shock. By history."""
    rng = np.random.default_rng(1)
    quarter = YEAR / 4
    shocks = rng.lognormal(-np.log(2) / 2, np.sqrt(np.log(2)), (histories, quarters))
    repaired_at = np.zeros((2, histories))
    both_down = np.zeros(histories)
    for number in range(quarters):
        end = (number + 1) * quarter
        looked_at = end - quarter * rng.random(histories)
        is_down = repaired_at > looked_at
        time = np.maximum(repaired_at, end - quarter)
        while (time < end).any():
            asset, history = np.nonzero(time < end)
            failed = time[asset, history] + rng.exponential(mean_life / shocks[history, number])
            repair = repair_time.rvs(size=len(failed), random_state=rng)
            repaired = failed + np.where(failed < end, repair, 0)
            is_down[asset, history] |= (failed < looked_at[history]) & (
                looked_at[history] < repaired
            )
            repaired_at[asset, history] = np.where(failed < end, repaired, end)
            time[asset, history] = repaired
        both_down += is_down.all(axis=0)
    return both_down / quarters


@pytest.mark.parametrize("shape", [0.9, 1, 1.05])
def test_shocks_count_under_a_repair_whose_mean_lies_beyond_the_horizon(shape):
    component = constant(200, loglogistic(shape, 2), count=2)
    component["failures"]["shocks"] = 1.0
    solved = hours(run(single(component))).sum() / (10 * YEAR * 24)
    simulated = simulated_share_both_down(stats.fisk(shape, scale=2), quarters=40)
    assert solved == pytest.approx(simulated.mean(), abs=4 * stats.sem(simulated))


def test_and_between_overhauls():
    yearly = {"every": "1 year", "duration": "0 days", "stagger": False}
    component = constant(200, loglogistic(0.7, 2), count=2, overhaul=yearly)
    component["failures"]["shocks"] = 1.0
    solved = hours(run(single(component, "30 years"))).mean() / (YEAR * 24)
    simulated = simulated_share_both_down(stats.fisk(0.7, scale=2), quarters=4, histories=300_000)
    assert solved == pytest.approx(simulated.mean(), abs=4 * stats.sem(simulated))


def test_overhauls_cut_a_light_tail_short_too():
    half_yearly = {"every": "6 months", "duration": "0 days", "stagger": False}
    component = constant(2000, exponential(120), count=2, overhaul=half_yearly)
    component["failures"]["shocks"] = 1.0
    solved = hours(run(single(component, "5 years"))).mean() / (YEAR * 24)
    repair = stats.expon(scale=120)
    simulated = simulated_share_both_down(repair, quarters=2, histories=2_000_000, mean_life=2000)
    assert solved == pytest.approx(simulated.mean(), abs=4 * stats.sem(simulated))


def test_overhauls_that_begin_late_leave_the_shocks_of_earlier_years_alone():
    component = constant(1000, lognormal(3, 1.5), count=2)
    component["failures"]["shocks"] = 1.0
    late = {"every": "6 months", "first": "9.5 years", "duration": "0 days", "stagger": False}
    without, overhauled = (
        hours(run(single(component | keys))) for keys in ({}, {"overhaul": late})
    )
    assert overhauled[:9] == pytest.approx(without[:9], rel=0.01)


HEAVY = loglogistic(0.7, 2)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("life", {"life": HEAVY}),
        ("repair", {"repair": HEAVY}),
        ("replacement", {"replace_at": "150 days", "replacement": HEAVY}),
        ("overhaul", {"overhaul": {"every": "1 year", "duration": HEAVY}}),
        ("duration", {"choices": {"duration": HEAVY}}),
    ],
)
def test_policies_are_not_costed_with_an_infinite_mean(name, keys):
    component = renewal(weibull(2, 300), fixed(2), costs=COSTS | {"overhaul": 200}) | keys
    with pytest.raises(bw.InputError, match=f"mean of '{name}' is infinite"):
        bw.optimise(single(component), progress=False)


def test_nor_with_imperfect_repair_of_infinite_variance():
    effect = {"model": "kijima2", "efficiency": 0.3}
    costs = {"failure": 1000, "overhaul": 1500}
    component = power_law(2, 100, loglogistic(1.8, 2), repair_effect=effect, costs=costs)
    with pytest.raises(bw.InputError, match="variance of 'repair' is infinite"):
        bw.optimise(single(component, "1 year"), progress=False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_nor_with_draws_that_cannot_be_computed():
    life = weibull({"prior": "uniform", "lower": 0, "upper": 5}, 300)
    component = renewal(life, fixed(2), costs=COSTS, choices={"policies": "age_replacement"})
    with pytest.raises(bw.InputError, match="can be costed"):
        bw.optimise(single(component, "2 years"), progress=False)


def test_nor_with_condition_states_of_infinite_variance():
    def optimise(shape):
        component = alternating(loglogistic(shape, 200), fixed(2), costs={"failure": 1000})
        return bw.optimise(single(component, "2 years"), draws=20, progress=False)

    with pytest.raises(bw.InputError, match="variance of 'up' is infinite"):
        optimise(1.1)
    policies = optimise({"prior": "uniform", "lower": 2, "upper": 10}).policies
    at_shapes = 1000 * YEAR / (stats.fisk.mean([2, 10], scale=200) + 2)
    assert policies["cost_per_year"].between(*at_shapes).all()


@pytest.mark.parametrize(
    "repair", [loglogistic(1.1, around(2, 0.1)), lognormal(0, around(2, 0.05))]
)
def test_a_plan_leaves_out_of_an_overhaul_what_the_next_one_cuts_short(repair):
    costs = {"failure": 5000, "overhaul": 200, "downtime": 8}
    component = renewal(weibull(4, 300), repair, costs=costs)
    plan = bw.optimise(single(component, "5 years"), draws=50, progress=False).plan
    (change,) = plan.changes
    overhaul = change.components["unit"]["overhaul"]
    with_true_duration = component | {"overhaul": overhaul | {"duration": repair}}
    stated, true = (
        hours(run(plant, draws=50)).sum() for plant in (plan, single(with_true_duration, "5 years"))
    )
    # Each mean has the sampling error of 50 draws that vary by a tenth to a fifth.
    assert stated == pytest.approx(true, rel=0.1)


def test_a_plan_keeps_the_whole_of_a_replacement_that_is_due_at_once():
    modes = {
        "wear": {"life": weibull(6, 1000), "repair": exponential(around(60, 0.001))},
        "odd": {"life": exponential(1e7), "repair": fixed(1)},
    }
    component = {
        "model": "renewal",
        "age": "1200 days",
        "modes": modes,
        "costs": {"failure": 100_000, "replacement": 2000, "downtime": 1},
        "choices": {"policies": "age_replacement"},
    }
    plan = bw.optimise(single(component, "6 months"), draws=20, progress=False).plan
    expected = 24 * 60 * -np.expm1(-YEAR / 2 / 60)
    assert hours(run(plan, draws=20)).sum() == pytest.approx(expected, rel=0.005)


def test_imperfect_repair_with_a_repair_time_of_infinite_variance():
    repair = loglogistic(1.01, 2)
    perfect = {"model": "kijima2", "efficiency": 1.0}
    table = bw.reliability(single(power_law(2, 100, repair, repair_effect=perfect))).measures
    availability = table.set_index("measure").loc["availability"]
    down = hours(run(single(renewal(weibull(2, 100), repair)))).sum() / (10 * YEAR * 24)
    assert availability["over"] == "horizon"
    assert 1 - availability["mean"] == pytest.approx(down, rel=0.04)


def run_to_failure_cost(component, **economics):
    plant = single(component | {"costs": COSTS}, economics=economics)
    row = bw.optimise(plant, progress=False).policies.set_index("policy").loc["run_to_failure"]
    assert row["over"] == "for_ever"
    return row["cost_per_year"]


@pytest.mark.parametrize("shape", [1.02, 1.1, 1.5])
def test_the_cost_of_running_to_failure_counts_the_whole_mean_life(shape):
    mean_life = stats.fisk.mean(shape, scale=200)
    cost = run_to_failure_cost(renewal(loglogistic(shape, 200), fixed(2)))
    assert cost == pytest.approx((1000 + 48) * YEAR / (mean_life + 2), rel=1e-6)


def test_a_rival_mode_gives_an_infinite_mean_life_a_cost():
    modes = {"wear": {"life": weibull(3, 300)}, "odd": {"life": loglogistic(0.8, 3000)}}
    wear, odd = stats.weibull_min(3, scale=300), stats.fisk(0.8, scale=3000)
    mean_life = integral(lambda time: wear.sf(time) * odd.sf(time), 1e-9, 1e4)
    cost = run_to_failure_cost({"model": "renewal", "modes": modes, "repair": fixed(2)})
    assert cost == pytest.approx((1000 + 48) * YEAR / (mean_life + 2), rel=1e-3)


@pytest.mark.parametrize("shape", [1.02, 1.1, 1.5])
def test_the_discounted_cost_of_a_heavy_tailed_repair(shape):
    rate = np.log(1.05) / YEAR

    def discounted(survival):
        return integral(lambda time: np.exp(-rate * time) * survival(time), 1e-9, 1e7)

    up = discounted(stats.weibull_min(2, scale=300).sf)
    failures = 1 - rate * up
    down = failures * discounted(stats.fisk(shape, scale=2).sf)
    cost = run_to_failure_cost(renewal(weibull(2, 300), loglogistic(shape, 2)), discount_rate=0.05)
    assert cost == pytest.approx(YEAR * (1000 * failures + 24 * down) / (up + down), rel=1e-3)


def test_a_judgement_of_the_mean_needs_a_finite_one():
    judgement = {"mean": "10 days", "doubt": 1.5}
    for shape in (None, 0.7):
        with pytest.raises(bw.InputError, match="mean is infinite"):
            LogLogistic(time_unit="days", shape=shape, judgement=judgement)
    exact = LogLogistic(time_unit="days", shape=3, judgement=judgement | {"doubt": 1})
    assert stats.fisk.mean(3, scale=exact.scale) == pytest.approx(10)


def test_check_recommends_it_with_a_caution():
    lives = durations(stats.fisk(0.9, scale=50).ppf((np.arange(400) + 0.5) / 400))
    plant = single(renewal(weibull(None, None), fixed(1), records={"lifetimes": lives}))
    advice = " ".join(bw.check(plant)["components"]["unit"]["advice"])
    assert "loglogistic predicts" in advice
    assert "mean is infinite" in advice


@pytest.mark.parametrize("name", ["loglogistic", "log_logistic"])
def test_a_registered_distribution_takes_its_place(name):
    # It is an exponential, so that ours could not pass for it.
    bw.register_distribution(name, lambda time, scale: time / scale)
    try:
        found = measures(single(renewal(law(name, scale=100), fixed(1))))
    finally:
        del REGISTERED[name]
    assert found["unit", "mtbf_hours"] == pytest.approx(2400)
