"""New planned work that borrows its duration from a repair with uncertain parameters."""

import numpy as np
import pandas as pd
import pytest
from bayes_wtp.analyses.optimisation.policies.stated_duration import (
    predictive_stand_in,
    within_draw_stand_in,
)
from helpers.plants import (
    around,
    exponential,
    fixed,
    hours,
    law,
    lognormal,
    renewal,
    run,
    single,
    weibull,
)
from scipy import integrate

import bayes_wtp as bw
from bayes_wtp.distributions.families.mixture import MixtureWithDelays

COSTS = {"failure": 20_000, "overhaul": 200, "downtime": 2}
CAUTION = "leaves out the uncertainty"


def pair(repair, **more):
    return renewal(weibull(4, 300), repair, count=2, costs=COSTS, **more)


def optimise(component, **plant_keys):
    return bw.optimise(single(component, "2 years", **plant_keys), draws=40, progress=False)


def overhaul_in(plan):
    (change,) = plan.changes
    return change.components["unit"]["overhaul"]


def limited_moments(survival, limit):
    mean, _ = integrate.quad(survival, 0, limit, limit=200)
    mean_square, _ = integrate.quad(lambda time: 2 * time * survival(time), 0, limit, limit=200)
    return mean, mean_square


@pytest.mark.parametrize(
    "repair", [lognormal(1, around(1.5, 1e-4)), exponential(around(5, 1e-4))], ids=str
)
def test_staggered_overhauls_of_random_length_overlap(repair):
    decisions = optimise(pair(repair))
    overhaul = overhaul_in(decisions.plan) | {"duration": repair}
    true = run(single(pair(repair, overhaul=overhaul), "2 years"), draws=20)
    assert hours(run(decisions.plan, draws=20)) == pytest.approx(hours(true), rel=0.01)
    assert not decisions.cautions


def test_the_uncertainty_that_is_left_out_is_named_with_a_remedy_that_works():
    repair = lognormal(1, around(1, 0.2))
    with pytest.warns(bw.InputWarning, match=CAUTION):
        optimise(pair(repair))
    decisions = optimise(pair(repair, choices={"duration": repair}))
    assert not decisions.cautions
    assert overhaul_in(decisions.plan)["duration"] == repair


def test_a_fixed_duration_of_uncertain_length_is_not_taken_for_its_mean():
    with pytest.warns(bw.InputWarning, match=CAUTION):
        plan = optimise(pair(fixed(around(10, 0.7)))).plan
    assert overhaul_in(plan)["duration"]["distribution"] == "weibull"


def test_assets_that_stop_together_share_the_uncertain_length_of_the_stop():
    repair = fixed({"prior": "uniform", "lower": 1, "upper": 5})
    row = renewal(weibull(4, 600), repair, count=4, costs={"failure": 20_000, "overhaul": 500})
    with pytest.warns(bw.InputWarning, match=CAUTION):
        plan = optimise(row, system={"series": ["unit"]}, economics={"downtime": 100}).plan
    overhaul = overhaul_in(plan)
    assert overhaul["stagger"] is False
    # In each draw the four jobs end together, so the stop takes the prior's mean. The tolerance is
    # three standard errors of 40 draws.
    assert overhaul["duration"].endswith(" days")
    days = float(overhaul["duration"].removesuffix(" days"))
    assert days == pytest.approx(3, abs=3 * 4 / np.sqrt(12 * 40))


def test_assets_with_repairs_of_their_own_keep_their_differences_in_a_joint_stop():
    medians = np.repeat([1, 2, 4, 8], 20)
    repairs = pd.DataFrame(
        {
            "asset": np.repeat(["unit_1", "unit_2", "unit_3", "unit_4"], 20),
            "duration_days": medians * np.random.default_rng(1).lognormal(0, 0.2, 80),
        }
    )
    row = renewal(
        weibull(4, 600),
        law("lognormal", sigma=0.2),
        count=4,
        pooling={"repair": "none"},
        records={"repairs": repairs},
        costs={"failure": 20_000, "overhaul": 500},
    )
    with pytest.warns(bw.InputWarning, match="difference between its assets"):
        plan = optimise(row, system={"series": ["unit"]}, economics={"downtime": 100}).plan
    # A lognormal's sigma from its coefficient of variation, which 80 records give to about 5%.
    variation = repairs["duration_days"].std(ddof=0) / repairs["duration_days"].mean()
    sigma = np.sqrt(np.log1p(variation**2))
    assert overhaul_in(plan)["duration"]["sigma"] == pytest.approx(sigma, rel=0.15)


def test_a_single_asset_is_warned_of_too():
    alone = renewal(weibull(4, 300), fixed(around(3, 0.4)), costs=COSTS)
    with pytest.warns(bw.InputWarning, match="credible intervals are too narrow"):
        optimise(alone)


def test_a_duration_from_a_model_average():
    days = np.random.default_rng(1).lognormal(1, 0.8, 30)
    component = pair(law("auto"), records={"repairs": pd.DataFrame({"duration_days": days})})
    with pytest.warns(bw.InputWarning, match=CAUTION):
        plan = optimise(component).plan
    assert overhaul_in(plan)["duration"]["distribution"] in {"lognormal", "gamma", "weibull"}


RNG = np.random.default_rng(1)
VARYING = RNG.lognormal(0, 0.3, (2, 200))
ONES = np.ones(200)
DELAYED = {
    "mu": VARYING[0],
    "sigma": 0.7 * VARYING[1],
    "resets": np.full(200, 0.3),
    "reset_ratio": np.full(200, 0.02),
    "reset_sigma": np.full(200, 0.8),
    "delays": np.full(200, 0.1),
    "delay_ratio": np.full(200, 0.1),
    "delay_sigma": np.full(200, 0.8),
}


@pytest.mark.parametrize(
    ("family", "draws"),
    [
        (bw.Exponential, {"scale": 5 * VARYING[0]}),
        (bw.Weibull, {"scale": 5 * VARYING[0], "shape": VARYING[1]}),
        (bw.LogLogistic, {"scale": 2 * VARYING[0], "shape": VARYING[1]}),
        (bw.Herz, {"scale": 2 * VARYING[0] ** 3, "shape": 20 * ONES, "resistance": 3 * ONES}),
        (MixtureWithDelays, DELAYED),
    ],
)
def test_the_stand_in_has_the_predictive_moments(family, draws):
    duration = family(time_unit="days").with_values(draws)
    stand_in = predictive_stand_in(duration, cut_short_at=90)
    assert type(stand_in) is not MixtureWithDelays
    expected = limited_moments(lambda time: duration.survival(time).mean(), 90)
    found = limited_moments(lambda time: stand_in.survival(time).mean(), 90)
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_longest_of_jobs_that_begin_together():
    duration = bw.Lognormal(time_unit="days").with_values({"mu": VARYING[0], "sigma": 0.3 * ONES})
    stand_in = within_draw_stand_in(duration, cut_short_at=300)

    def longest_of_four(distribution):
        def survival(time):
            return np.mean(1 - (1 - distribution.survival(time)) ** 4)

        return limited_moments(survival, 300)[0]

    assert longest_of_four(stand_in) == pytest.approx(longest_of_four(duration), rel=1e-3)
