"""The residual value of what changes and plans buy, against straight lines."""

import math

import numpy as np
import pytest
from helpers.money import cash_flow_of, costs_of
from helpers.plants import YEAR, constant, fixed, single

import bayes_wtp as bw

QUIET = {"progress": False}


def unit(**more):
    costs = {"failure": 0, "purchase": 1000, "replacement": 800}
    return constant(YEAR, fixed(0), **{"assets": ["P1", "P2"], "costs": costs} | more)


def test_what_was_paid_is_credited_in_a_straight_line_at_the_horizon():
    economics = {"discount_rate": "5%", "escalation": "2%"}
    changes = {"add": {"unit": 2}, "after": "3 years"}
    plant = single(unit(service_life="10 years"), "5 years", economics=economics, changes=changes)
    paid = 2000 * 1.02**3
    assert cash_flow_of(plant) == pytest.approx([0, 0, 0, paid, -0.8 * paid])
    costs = costs_of(plant)
    assert costs["residual_value"] == pytest.approx(-0.8 * paid / 1.05**5)
    assert costs["total"] == pytest.approx(paid / 1.05**3 - 0.8 * paid / 1.05**5)


def test_nothing_is_left_after_the_service_life():
    plant = single(unit(service_life="4 years"), "5 years", changes={"add": {"unit": 1}})
    assert "residual_value" not in costs_of(plant)


@pytest.mark.parametrize(
    ("investment", "first_credit"),
    [({}, 800 * 0.6), ({"investment": 5000, "service_life": "20 years"}, 2500 * 0.8)],
)
def test_an_asset_that_is_replaced_again_is_credited_once(investment, first_credit):
    changes = [
        {"replace": "unit", "after": "1 year"} | investment,
        {"replace": "P1", "after": "4 years"},
    ]
    costs = costs_of(single(unit(service_life="10 years"), "5 years", changes=changes))
    assert costs["residual_value"] == pytest.approx(-first_credit - 800 * 0.9)


def standby_plant(*, economics=None, scenario=None, **more):
    """A second asset saves 900 a year."""
    keys = {"model": "average", "availability": 0.9, "costs": {"purchase": 3000}} | more
    economics = {"downtime": 10_000 / (24 * YEAR)} | (economics or {})
    scenarios = {"second": {"add": {"unit": 1}} | (scenario or {})}
    return single(keys, "5 years", economics=economics, scenarios=scenarios)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("after", "payback"), [(0, 3000 / 900), (3, math.inf)])
def test_the_residual_value_counts_in_the_return_and_the_timing_but_pays_nothing_back(
    after, payback
):
    plant = standby_plant(service_life="10 years", scenario={"after": f"{after} years"})
    result = bw.compare(plant, **QUIET)
    summary = result.summary.query("scenario == 'second'").set_index("measure")["median"]
    # Each year of service saves 900, and uses up 300.
    assert summary["net_present_value"] == pytest.approx(600 * (5 - after))
    assert summary["return_on_investment"] == pytest.approx(600 * (5 - after) / 3000)
    assert summary["payback_years"] == pytest.approx(payback)
    assert result.timing["mean"].tolist() == pytest.approx(600 * np.arange(5, 0, -1))


@pytest.mark.parametrize(
    ("keys", "lacking"),
    [({}, "unit"), ({"service_life": "9 years", "scenario": {"investment": 1}}, "the investment")],
)
def test_a_timing_without_a_service_life_is_cautioned(keys, lacking):
    with pytest.warns(bw.InputWarning, match=f"no 'service_life' is given for {lacking},"):
        bw.compare(standby_plant(**keys), **QUIET)


def test_scrapping_an_asset_within_its_service_life_is_cautioned():
    keys = unit(service_life="10 years", age={"P1": "2 years", "P2": "9 years"})
    plant = single(keys, "2 years", scenarios={"new": {"replace": "unit"}})
    with pytest.warns(bw.InputWarning, match="In 'new', P1 would still be within the service life"):
        bw.compare(plant, **QUIET)


def test_a_plan_gains_by_the_residual_value_but_cannot_spend_it():
    def decisions(**more):
        plant = standby_plant(costs={"purchase": 6000}, choices={"add": 1}, **more)
        return bw.optimise(plant, **QUIET)

    with pytest.warns(bw.InputWarning, match="In the plans, no 'service_life' is given for unit"):
        assert decisions().plans["plan"][0] == "as today"
    result = decisions(service_life="20 years")
    best = result.plans.iloc[0]
    assert best["cost_per_year"] == pytest.approx(100 + 300)
    assert best["spending_per_year"] == pytest.approx(6000 / 5)
    assert result.interventions[["action", "cost"]].to_numpy().tolist() == [["purchase", 6000]]


def test_a_service_life_without_an_investment_is_refused():
    with pytest.raises(bw.InputError, match=r"service_life: .* on the component"):
        standby_plant(scenario={"service_life": "9 years"})
