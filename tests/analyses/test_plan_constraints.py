"""Plans under a target, a budget or a limit on failures."""

import pytest
from helpers.plans import optimise, station
from helpers.plants import (
    YEAR,
    around,
    constant,
    exponential,
    fixed,
    power_law,
    renewal,
    single,
    weibull,
)
from scipy import stats

import bayes_wtp as bw


def test_a_dearer_cycle_is_tried_for_a_target():
    cycle = [{"repair": "patch", "to": "worn", "times": 2}, {"repair": "rebuild", "to": "good"}]
    states = {"good": exponential(2 * YEAR), "worn": exponential(YEAR / 2)}
    unit = {"model": "smp", "states": states, "repairs": {"patch": "1 day", "rebuild": "3 days"}}
    unit |= {"cycle": cycle, "costs": {"failure": 100, "patch": 100, "rebuild": 5000}}
    best = optimise(single(unit, target="30 hours")).plans.iloc[0]
    assert best["feasible"] and best["plan"] == "unit (after failures rebuild)"


def test_the_target_is_met_with_the_stated_probability():
    unit = constant(around(200, 0.5), exponential(4), costs={"failure": 1, "purchase": 900})
    unit |= {"choices": {"add": 2}}
    # One asset has 172 hours down at the median; two have 3.4, and 12 at the 90% quantile.
    for probability, plan in [(0.5, "add 1 unit in year 1"), (0.9, "add 2 unit in year 1")]:
        target = {"hours": 6, "probability": probability}
        assert optimise(single(unit, "2 years", target=target)).plans["plan"][0] == plan


@pytest.mark.slow
def test_a_target_that_nothing_meets_is_reported_with_the_nearest():
    with pytest.warns(bw.InputWarning, match="No plan meets the target of 1 hours.*The nearest"):
        plans = optimise(station(target="1 hour a year")).plans
    assert not plans["feasible"].any()
    assert "add 1 pump in year 1" in plans["plan"][0]


def test_the_search_goes_on_beyond_the_intervals_that_it_began_with():
    unit = power_law(3, 1000, fixed(10), costs={"failure": 1, "overhaul": 900})
    plans = optimise(single(unit | {"choices": {"duration": fixed(0)}}, target="0.1 hours")).plans
    # Overhauls every t days leave 8766 (t⁴ - (t - 10)⁴) / (4e9 t) hours a year, so t is up to 41.
    assert plans["feasible"][0] and 0.7 * 41 < float(plans["plan"][0].split()[-2]) < 41


@pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")
@pytest.mark.parametrize("economics", [{}, {"budget": 26_000}])
def test_the_search_closes_in_on_a_limit(economics):
    terms = {"costs": {"failure": 10_000, "replacement": 40_000}, "choices": {"duration": "1 hour"}}
    unit = renewal(weibull(3, 2, "years"), "10 days", **terms)
    best = optimise(single(unit, "20 years", target="60 hours", economics=economics)).plans.iloc[0]
    # By an independent simulation, an age of 1.36 years keeps to 58.8 hours, for 24,284.
    assert best["feasible"] and best["cost_per_year"] == pytest.approx(24_284, rel=0.03)


def with_a_weak_screen(hours_a_year):
    """Today's downtime is the pump's. Once that has a spare, the screen decides on the target."""
    pump = constant(around(50, 0.5), exponential(0.005), costs={"failure": 1, "purchase": 900})
    screen = constant(around(1000, 0.5), fixed(0.01), costs={"failure": 1, "purchase": 90_000})
    return bw.Plant(
        horizon="1 year",
        components={
            "pump": pump | {"choices": {"add": 1}},
            "screen": screen | {"choices": {"add": 1}},
        },
        system={"series": ["pump", "screen"]},
        target={"hours": hours_a_year, "probability": 0.9},
    )


def screen_hours(probability):
    return 0.24 * YEAR / (0.01 + stats.lognorm(0.5, scale=1000).ppf(1 - probability))


@pytest.mark.filterwarnings("error::bayes_wtp.InputWarning", "ignore:.*no 'service_life'")
@pytest.mark.parametrize("probability", [0.87, 0.93])
@pytest.mark.slow
def test_a_close_call_is_judged_on_all_the_draws(probability):
    plans = optimise(with_a_weak_screen(screen_hours(probability)), draws=4000).plans
    row = plans.set_index("plan").loc["add 1 pump in year 1"]
    # Three standard errors of 4,000 draws. One of 100 draws is 0.03.
    assert row["target_met"] == pytest.approx(probability, abs=0.016)
    assert ("screen" in plans["plan"][0]) == (probability < 0.9)


def test_the_best_plan_is_confirmed_however_many_others_were(monkeypatch):
    monkeypatch.setattr("bayes_wtp.analyses.optimisation.plans.search._MAX_CONFIRMED", 0)
    # With this seed, the few draws say that the spare pump is enough.
    plans = optimise(with_a_weak_screen(screen_hours(0.87)), draws=4000, seed=14).plans
    met = plans.set_index("plan")["target_met"]["add 1 pump in year 1"]
    assert met == pytest.approx(0.87, abs=0.016) and "screen" in plans["plan"][0]


def test_a_call_that_the_draws_cannot_settle_is_named(tmp_path):
    with pytest.warns(bw.InputWarning, match="'add 1 pump in year 1', at .* close call.*1,000 d"):
        decisions = optimise(with_a_weak_screen(screen_hours(0.9)))
    assert [*decisions.plans.query("close_call")["plan"]] == ["add 1 pump in year 1"]
    page = tmp_path / "report.html"
    decisions.report(page)
    assert page.read_text().count(">a close call<") == 1
    assert "the first, and add 1 screen" in page.read_text()


def test_a_doubt_about_the_confirming_forecast_is_passed_on(monkeypatch):
    monkeypatch.setattr(
        "bayes_wtp.system.evaluation.variant_forecasts.numerical_doubts",
        lambda chunk, *_: ["Too rough."] if len(chunk.draws) > 100 else [],
    )
    with pytest.warns(UserWarning, match="Too rough"):
        decisions = optimise(with_a_weak_screen(screen_hours(0.93)))
    assert decisions.doubts == ["Too rough."]


def test_a_plan_keeps_to_the_limit_on_failures():
    costs, choices = {"failure": 1, "overhaul": 9}, {"most_failures_a_year": 0.5}
    plans = optimise(single(power_law(2, 1000, fixed(0), costs=costs, choices=choices))).plans
    assert plans["feasible"][0] and plans["plan"][0] != "as today"
    with pytest.warns(bw.InputWarning, match="No plan meets the limit of 0.5 failures a year"):
        optimise(single(constant(100, fixed(0), costs={"failure": 1}, choices=choices)))


def test_each_asset_keeps_to_the_limit_on_failures():
    unit = power_law(2, 1000, fixed(0), costs={"failure": 1, "overhaul": 900}, assets=[*"abcd"])
    unit |= {"age": {"a": "5 years"}, "choices": {"most_failures_a_year": 1}}
    # In year 2, a fails 1.73 times and the others 0.40 times.
    plans = optimise(single(unit, "2 years")).plans.set_index("plan")
    assert not plans["feasible"]["as today"] and plans["feasible"].iloc[0]


def test_a_budget_can_buy_the_age_for_the_greatest_availability():
    life = {"distribution": "weibull", "time_unit": "years", "shape": 3, "scale": 5}
    unit = {"model": "renewal", "life": life, "repair": "10 days"}
    unit |= {"costs": {"failure": 3000, "replacement": 3000}, "choices": {"duration": "4 hours"}}
    decisions = optimise(single(unit, "20 years", economics={"budget": 5000}))
    assert decisions.plans["hours_down"][0] <= 8766 * (1 - decisions.policies["availability"].max())


def test_of_plans_with_equal_downtime_a_budget_takes_the_cheapest():
    unit = power_law(2, 300, fixed(0), costs={"failure": 900, "overhaul": 900})
    free, bound = (
        optimise(single(unit, "5 years", economics=terms)).plans for terms in ({}, {"budget": 1e6})
    )
    assert bound["plan"][0] == free["plan"][0] != "as today"
