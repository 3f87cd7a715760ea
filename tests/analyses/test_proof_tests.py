"""The best interval of tests for hidden failures, against closed forms and quadrature."""

import numpy as np
import pytest
from helpers.money import policies_of
from helpers.plans import draws_in_use, from_its_file, optimise
from helpers.plants import (
    HOURS,
    YEAR,
    around,
    constant,
    exponential,
    fit,
    hours,
    renewal,
    run,
    side_by_side,
    single,
    weibull,
)
from scipy import integrate, optimize, special

import bayes_wtp as bw

TEST, HOUR_DOWN, FAILURE = 200, 5, 2000
COSTS = {"failure": FAILURE, "downtime": HOUR_DOWN}


def yearly_tests(**more):
    return {"hidden": {"tested_every": "1 year", "cost": TEST, **more}}


def mean_unavailability(hazard):
    return 1 + np.expm1(-hazard) / hazard


def cost_at_a_constant_rate(interval, scale):
    failures = -np.expm1(-interval / scale)
    down = mean_unavailability(interval / scale)
    return (TEST + FAILURE * failures) * YEAR / interval + HOUR_DOWN * HOURS * down


def least(cost, bounds=(10, 1000)):
    return optimize.minimize_scalar(cost, bounds=bounds, method="bounded")


def test_the_square_root_rule_for_a_rare_failure():
    scale = 1000 * YEAR
    unit = constant(scale, "0 h", costs={"failure": 0, "downtime": 500}, **yearly_tests())
    best = policies_of(single(unit)).loc["proof_test"]
    rule = np.sqrt(2 * TEST * scale / (500 * 24))
    assert best["interval_days"] == pytest.approx(rule, rel=1e-3)
    assert best["cost_per_year"] == pytest.approx(2 * TEST * YEAR / rule, rel=1e-3)
    assert best["best"]


def test_the_row_the_curve_and_the_plan_under_an_uncertain_rate(tmp_path):
    plant = single(constant(around(3000, 0.6), "0 h", costs=COSTS, **yearly_tests()), "5 years")
    posterior = fit(plant)
    scales = draws_in_use(posterior, "unit.failures.scale", 60)
    decisions = optimise(plant, posterior, draws=len(scales))
    table = decisions.policies.set_index("policy")

    def cost(interval):
        return cost_at_a_constant_rate(interval, scales).mean()

    assert table.loc["today", "cost_per_year"] == pytest.approx(cost(YEAR), rel=1e-5)
    assert table.loc["proof_test", "interval_days"] == pytest.approx(least(cost).x, rel=2e-3)
    at_median = least(lambda interval: cost_at_a_constant_rate(interval, np.median(scales)))
    assert table.loc["proof_test", "point_interval_days"] == pytest.approx(at_median.x, rel=2e-3)
    curve = decisions.cost_curves.query("policy == 'proof_test'")
    np.testing.assert_allclose(curve["mean"], curve["interval_days"].map(cost), rtol=1e-5)

    plan = from_its_file(decisions.plan, tmp_path)
    days = float(plan.changes[0].components["unit"]["hidden"]["tested_every"].split()[0])
    assert cost(days) < 1.02 * least(cost).fun
    down = run(plan, posterior, draws=len(scales))
    assert hours(down).mean() == pytest.approx(decisions.plans["hours_down"][0], rel=0.01)
    tests = decisions.interventions.query("action == 'test'")
    assert tests["number"].sum() == int(5 * YEAR / days)
    assert tests["cost"].sum() == pytest.approx(TEST * tests["number"].sum())


@pytest.mark.parametrize(("repair", "stop"), [(0, 0), (2, 0.5), (0.2, 0.5), (150, 0.5)])
def test_a_weibull_life_against_quadrature(repair, stop):
    shape, scale = 2.5, 1500

    def survival(day):
        return np.exp(-((np.maximum(day - repair, 0) / scale) ** shape))

    def cost(interval):
        test_days = interval * np.arange(int(5 * scale / interval))
        cycle = interval * survival(test_days).sum()
        up_in_tests, _ = integrate.quad(
            lambda into: (survival(test_days + into) * (test_days + into >= repair)).sum(), 0, stop
        )
        days_down = cycle - scale * special.gamma(1 + 1 / shape) + up_in_tests
        return (TEST * cycle / interval + FAILURE + 24 * HOUR_DOWN * days_down) * YEAR / cycle

    tests = yearly_tests(duration=f"{stop} days")
    unit = renewal(weibull(shape, scale), f"{repair} days", costs=COSTS, **tests)
    table = policies_of(single(unit))
    assert list(table.index) == ["today", "run_to_failure", "proof_test"]
    assert table.loc["today", "cost_per_year"] == pytest.approx(cost(YEAR), rel=1e-4)
    best = table.loc["proof_test"]
    assert best["cost_per_year"] == pytest.approx(cost(best["interval_days"]), rel=1e-3)
    assert best["cost_per_year"] == pytest.approx(least(cost).fun, rel=2e-3)


def test_discounted_tests_are_costed_over_the_horizon():
    scale, rate, horizon = 3000, 0.08 / YEAR, 4 * YEAR
    unit = constant(scale, "0 h", costs=COSTS, **yearly_tests())
    economics = {"discount_rate": 0.08, "compounding": "continuous"}
    best = policies_of(single(unit, "4 years", economics=economics)).loc["proof_test"]

    def cost(interval):
        def flow(day):
            up = np.exp(-(day % interval) / scale)
            return np.exp(-rate * day) * (FAILURE * up / scale + 24 * HOUR_DOWN * (1 - up))

        tests = np.arange(interval, horizon - 1e-6, interval)
        total = integrate.quad(flow, 0, horizon, points=tests, limit=200)[0]
        total += TEST * np.exp(-rate * tests).sum()
        return total * rate * YEAR / -np.expm1(-rate * horizon)

    assert best["over"] == "horizon"
    assert best["cost_per_year"] == pytest.approx(cost(best["interval_days"]), rel=3e-3)
    assert best["cost_per_year"] < 1.005 * min(cost(horizon / jobs) for jobs in range(8, 24))


def test_the_plants_price_reaches_a_standby_through_the_structure():
    duty = {"model": "average", "availability": 0.99}
    standby = constant(3000, "0 h", costs={"failure": FAILURE}, **yearly_tests())
    plant = side_by_side(
        {"duty": duty, "unit": standby}, "3 years", economics={"downtime": HOUR_DOWN / 0.01}
    )
    best = optimise(plant).policies.set_index("policy").loc["proof_test"]
    expected = least(lambda interval: cost_at_a_constant_rate(interval, 3000))
    assert best["interval_days"] == pytest.approx(expected.x, rel=2e-3)


def test_a_target_without_a_price_has_a_pair_tested_in_turn_and_no_more_than_it_needs():
    pair = constant(1000, "0 h", count=2, costs={"failure": 0}, **yearly_tests())
    decisions = optimise(single(pair, "3 years", target={"hours": 20}))
    tests = decisions.plan.changes[0].components["unit"]["hidden"]
    assert tests["stagger"]
    # A pair that is tested in turn is down for 5 (L T)^2 / 24 of the time. A year's own share
    # differs by where its ends cut the intervals.
    longest = 1000 * np.sqrt(20 / HOURS * 24 / 5)
    assert float(tests["tested_every"].split()[0]) == pytest.approx(longest, rel=0.06)
    assert 0.93 * 20 < hours(run(decisions.plan)).max() <= 20
    (best,) = decisions.policies.query("best").itertuples()
    assert best.policy == "proof_test"
    assert "go by the plan" in best.note


def test_tests_are_not_given_up_because_nothing_prices_their_gain():
    decisions = optimise(single(constant(1000, "0 h", costs={"failure": 100}, **yearly_tests())))
    assert list(decisions.plans["plan"]) == ["as today"]
    assert "Give 'downtime' a price" in decisions.policies["note"].iloc[-1]


def test_a_test_that_never_pays():
    unit = constant(1000, "0 h", costs={"failure": 0, "downtime": 1e-3}, **yearly_tests())
    best = policies_of(single(unit)).query("best").iloc[0]
    assert (best["setting"], best["interval_days"]) == ("no test", np.inf)
    assert best["cost_per_year"] == pytest.approx(1e-3 * HOURS)


def test_a_plan_has_both_an_overhaul_and_a_test_interval():
    scale, coverage, overhaul, horizon = 2000, 0.7, 1500, 4 * YEAR
    costs = {"failure": 0, "downtime": HOUR_DOWN, "overhaul": overhaul}
    tests = yearly_tests(coverage=coverage, tested_every="2 years", cost=50)
    with pytest.warns(bw.InputWarning, match="no test finds"):
        plant = single(renewal(exponential(scale), "0 h", costs=costs, **tests), "4 years")
    decisions = optimise(plant)

    def cost(between_overhauls, between_tests):
        overhauls = np.arange(between_overhauls, horizon - 1e-6, between_overhauls)
        tests = np.arange(between_tests, horizon - 1e-6, between_tests)
        up, hidden, days_up, last = 1.0, 0.0, 0.0, 0.0
        for day in np.union1d(np.r_[overhauls, horizon], tests):
            failed = -up * np.expm1((last - day) / scale)
            up, hidden, last = up - failed, hidden + coverage * failed, day
            days_up += failed * scale
            up, hidden = 1.0 if day in overhauls else up + hidden, 0.0
        spent = overhaul * len(overhauls) + 50 * len(tests)
        return (spent + 24 * HOUR_DOWN * (horizon - days_up)) / 4

    table = decisions.policies.set_index("policy")
    assert set(table["over"]) == {"horizon"}
    row = table.loc["periodic_overhaul"]
    assert row["cost_per_year"] == pytest.approx(cost(row["interval_days"], 2 * YEAR), rel=2e-3)
    keys = decisions.plan.changes[0].components["unit"]
    written = keys["overhaul"]["every"], keys["hidden"]["tested_every"]
    chosen = cost(*(float(interval.split()[0]) for interval in written))
    assert decisions.plans["cost_per_year"][0] == pytest.approx(chosen, rel=2e-3)
    grid = [cost(horizon / jobs, horizon / tests) for jobs in range(1, 9) for tests in range(1, 50)]
    assert chosen < 1.02 * min(grid) < 0.95 * table["cost_per_year"].min()


def test_age_replacement_does_not_suit_hidden_failures():
    unit = renewal(weibull(3, 900), "1 day", costs=COSTS | {"replacement": 500}, **yearly_tests())
    with pytest.raises(bw.InputError, match=r"does not suit unit.*proof_test"):
        optimise(single(unit | {"choices": {"policies": "age_replacement"}}))


def test_the_cost_of_a_hidden_failure_has_all_its_downtime_and_none_of_the_tests():
    duty = {"model": "average", "availability": 0.99}
    unit = constant(3000, "0 h", costs=COSTS, **yearly_tests(duration="2 hours"))
    plant = side_by_side({"duty": duty, "unit": unit}, "3 years", economics={"downtime": 1000})
    hazard = YEAR / 3000
    hours_hidden = HOURS * mean_unavailability(hazard) / -np.expm1(-hazard)
    expected = FAILURE + (HOUR_DOWN + 0.01 * 1000) * hours_hidden
    posterior = fit(plant)
    for table in (bw.fmea(plant, posterior, run(plant, posterior)), optimise(plant).fmea):
        assert table["cost_of_one"].item() == pytest.approx(expected, rel=1e-3)


def test_importance_counts_the_time_that_a_failure_is_hidden():
    other = {"model": "average", "availability": 0.99}
    components = {"other": other, "unit": constant(3000, "0 h", **yearly_tests())}
    plant = bw.Plant(horizon="2 years", components=components, system={"series": list(components)})
    table = bw.importance(plant, progress=False).measures
    rows = table.query("kind == 'component' and item == 'unit' and measure == 'criticality'")
    down = 1 - 0.99 * (1 - mean_unavailability(YEAR / 3000))
    np.testing.assert_allclose(rows["mean"], 1 - 0.01 / down, rtol=1e-3)


def test_an_asset_that_the_plan_adds_is_tested_in_turn():
    costs = {"failure": 0, "purchase": 500}
    keys = {"costs": costs, "choices": {"add": 1}, "service_life": "9 years", **yearly_tests()}
    plant = single(constant(1000, "0 h", **keys), "1 year", economics={"downtime": 200})
    (change,) = optimise(plant).plan.changes
    assert change.add == {"unit": 1}
    assert change.components["unit"]["hidden"]["stagger"]
