"""Prices that escalate, against geometric sums."""

import math

import numpy as np
import pytest
from helpers.money import cash_flow_of, costs_of, policies_of
from helpers.plants import YEAR, constant, fixed, power_law, single

import bayes_wtp as bw


def integral(growth, years):
    """The integral of growth ** t from 0."""
    return (growth**years - 1) / math.log(growth)


def overhauled_unit(**costs):
    overhaul = {"every": "2 years", "duration": fixed(0)}
    return constant(YEAR / 2, fixed(0), overhaul=overhaul, costs=costs)


def test_each_item_escalates_at_its_rate_and_the_rest_at_the_default():
    unit = overhauled_unit(failure=10, overhaul=100, running=7)
    rates = {"running": "8%", "overhaul": "-5%", "default": 0.02}
    plant = single(unit, "5 years", economics={"discount_rate": "4%", "escalation": rates})
    expected = {
        "running": 7 * integral(1.08 / 1.04, 5),
        "overhaul": 100 * ((0.95 / 1.04) ** 2 + (0.95 / 1.04) ** 4),
        "failure": 20 * integral(1.02 / 1.04, 5),
    }
    assert costs_of(plant).drop("total").to_dict() == pytest.approx(expected, rel=1e-5)
    edges = np.arange(6)
    flows = 7 * np.diff(integral(1.08, edges)) + 20 * np.diff(integral(1.02, edges))
    flows += 100 * np.array([0, 0, 0.95**2, 0, 0.95**4])
    assert cash_flow_of(plant) == pytest.approx(flows, rel=1e-5)


def test_downtime_and_a_later_investment_escalate():
    unit = {"model": "average", "availability": 0.99, "costs": {"purchase": 500}}
    changes = [{"add": {"unit": 1}, "after": "3 years"}]
    economics = {"downtime": 2, "discount_rate": "3%", "escalation": "6%"}
    costs = costs_of(single(unit, "4 years", economics=economics, changes=changes))
    growth = 1.06 / 1.03
    years_down = 0.01 * integral(growth, 3) + 1e-4 * growth**3 * integral(growth, 1)
    assert costs["purchase"] == pytest.approx(500 * growth**3)
    assert costs["downtime"] == pytest.approx(2 * 24 * YEAR * years_down, rel=1e-5)


def ageing_plant(**economics):
    unit = power_law(2, 2 * YEAR, fixed(0), costs={"failure": 100, "overhaul": 100})
    return single(unit, "6 years", economics={"compounding": "continuous", **economics})


def test_one_rate_for_all_costs_a_policy_at_the_net_rate():
    escalating = policies_of(ageing_plant(discount_rate=0.09, escalation=0.06))
    net = policies_of(ageing_plant(discount_rate=0.03))
    for column in ("interval_days", "present_cost"):
        assert escalating[column].tolist() == pytest.approx(net[column].tolist(), nan_ok=True)
    levelised = integral(math.exp(-0.03), 6) / integral(math.exp(-0.09), 6)
    assert escalating["cost_per_year"].tolist() == pytest.approx(levelised * net["cost_per_year"])


def test_prices_that_keep_up_with_the_discount_rate_have_a_best_policy_and_no_sum():
    row = policies_of(ageing_plant(discount_rate="1.1%", escalation=0.011)).loc["periodic_overhaul"]
    assert row["interval_days"] == pytest.approx(2 * YEAR, rel=1e-3)
    assert row["best"]
    assert math.isnan(row["present_cost"])


@pytest.mark.parametrize(
    ("escalation", "note"), [(0.05, "rise faster than the discount"), ({"failure": 0.01}, "apart")]
)
def test_the_plan_decides_where_no_net_rate_holds(escalation, note):
    table = policies_of(ageing_plant(discount_rate=0.03, escalation=escalation))
    assert table["note"].str.contains(f"{note}.* go by the plan").all()
    assert table["present_cost"].isna().all()


def test_interventions_have_the_prices_of_their_year():
    result = bw.optimise(ageing_plant(escalation=0.1), progress=False)
    work = result.interventions
    every = result.plan.changes[-1].components["unit"]["overhaul"]["every"]
    years = float(every.split()[0]) / YEAR * np.arange(1, len(work) + 1)
    assert work["number"].tolist() == pytest.approx([1] * len(work))
    assert work["cost"].tolist() == pytest.approx(100 * np.exp(0.1 * years))


def test_a_plan_does_not_price_a_replacement_at_the_rate_of_an_overhaul():
    unit = power_law(2, 2 * YEAR, fixed(0), costs={"failure": 100, "replacement": 100})
    plant = single(unit, "6 years", economics={"escalation": {"replacement": "5%"}})
    with pytest.warns(bw.InputWarning, match="give 'overhaul' and 'replacement' the same rate"):
        assert bw.optimise(plant, progress=False).plans["plan"].tolist() == ["as today"]


@pytest.mark.parametrize(
    ("escalation", "message"),
    [
        ("2", "escalation: write 2% or 0.02"),
        ("{running: -100%}", "escalation.running: give a rate a year between"),
        ("{runing: 2%}", "escalation.runing: .* Did you mean 'running'"),
        ("{residual_value: 2%}", "has no rate"),
        ("{between: [1%, 3%]}", "takes no prior"),
    ],
)
def test_a_bad_rate_is_refused_with_its_line(tmp_path, escalation, message):
    file = tmp_path / "plant.yaml"
    components = "components: {unit: {model: average, availability: 0.9}}"
    file.write_text(f"horizon: 1 year\n{components}\neconomics:\n  escalation: {escalation}\n")
    with pytest.raises(bw.InputError, match=f"line 4.*{message}"):
        bw.load(file)
