"""Prices, scenarios and plans on the water delivered, against the fluid queue."""

import numpy as np
import pytest
from helpers.money import costs_of
from helpers.plants import HOURS, single
from helpers.supply import share_of_time_dry, source

import bayes_wtp as bw
from bayes_wtp.spec.plant_file.yaml_writer import plant_to_yaml

TOLERANCE = 0.04
"""The simulation aims at a standard error of half of this in a year, so a quarter over four."""


def hours_short(volume, demand=1000):
    return HOURS * share_of_time_dry(1500, volume, demand=demand)


def station(purchase=None, choices=(), **keys):
    unit = source(1500, costs={"failure": 0}, service_life="4 years")
    if purchase:
        unit |= {"costs": {"failure": 0, "purchase": purchase}, "choices": {"add": 1}}
    storage = {"volume": 12_000, "choices": list(choices)}
    return single(unit, "4 years", **{"demand": 1000, "storage": storage, **keys})


def tank(volume, cost):
    return {"volume": volume, "cost": cost, "service_life": "4 years"}


def test_each_price_of_supply_is_paid_after_the_tank_and_that_of_downtime_before():
    prices = {"downtime": 1, "hours_short": 10, "volume_short": 2, "customer_minutes": 0.5}
    costs = costs_of(station(economics=prices, connections=100))
    short = 4 * hours_short(12_000)
    expected = [10 * short, 2 * 1000 * short, 0.5 * 6000 * short]
    # `costs_of` has a tolerance of 0.1.
    np.testing.assert_allclose(costs[list(prices)[1:]], expected, rtol=0.1)
    assert costs["downtime"] == pytest.approx(4 * 171.88, rel=2e-3)


@pytest.fixture(scope="module")
def comparison():
    scenarios = {
        "same": {"storage": {"volume": 12_000}},
        "larger": {"storage": {"volume": 24_000, "cost": 100_000, "service_life": "10 years"}},
        "later": {"storage": tank(24_000, 100_000), "after": "2 years"},
        "less": {"demand": {"flow": 800}},
    }
    plant = station(scenarios=scenarios, economics={"hours_short": 1000})
    return bw.compare(plant, tolerance=TOLERANCE, progress=False)


def test_scenarios_change_the_tank_and_the_demand(comparison):
    means = comparison.summary.set_index(["measure", "scenario"])["mean"]
    today, larger = hours_short(12_000), hours_short(24_000)
    expected = {"base": today, "larger": larger, "less": hours_short(12_000, demand=800)}
    expected["later"] = (today + larger) / 2
    for name, hours in expected.items():
        assert means["hours_short", name] == pytest.approx(hours, rel=TOLERANCE)
    assert means["hours_short_saved", "same"] == means["hours_saved", "larger"] == 0
    later = comparison.supply.query("scenario == 'later' and measure == 'hours_short'")
    np.testing.assert_allclose(later["mean"], [today, today, larger, larger], rtol=2 * TOLERANCE)


def test_a_tank_is_paid_for_on_its_day_and_has_a_residual_value(comparison):
    yearly_gain = 1000 * (hours_short(12_000) - hours_short(24_000))
    years_left = np.arange(4, 0, -1)
    timing = comparison.timing.query("scenario == 'larger'")["mean"]
    error = TOLERANCE * 4 * yearly_gain
    np.testing.assert_allclose(timing, years_left * (yearly_gain - 100_000 / 10), atol=error)
    costs = comparison.costs.query("scenario == 'later'").set_index("item")["mean"]
    assert costs[["storage", "residual_value"]].tolist() == pytest.approx([100_000, -50_000])


def test_a_larger_tank_without_a_cost_is_refused():
    plant = station(scenarios={"larger": {"storage": {"volume": 24_000}}})
    with pytest.raises(bw.InputError, match=r"larger.*the tank's 'cost' is missing"):
        bw.compare(plant, tolerance=0.5, progress=False)


def test_a_shortage_that_was_never_seen_is_blank_in_a_comparison():
    plant = station(scenarios={"vast": {"storage": tank(10**6, 1)}})
    with pytest.warns(bw.InputWarning, match="never ran dry"):
        result = bw.compare(plant, tolerance=0.2, progress=False)
    means = result.summary.set_index(["measure", "scenario"])["mean"]
    assert np.isnan(means["hours_short", "vast"])
    assert means["hours_short_saved", "vast"] == means["hours_short", "base"]


TANKS = [tank(24_000, 80_000), tank(48_000, 240_000)]


@pytest.mark.parametrize(
    ("purchase", "keys", "best"),
    [
        # Over four years, the tanks' shortage costs 211,000, 66,000 and 7,000.
        (200_000, {"economics": {"hours_short": 1000}}, "storage of 24,000 in year 1"),
        (100_000, {"economics": {"hours_short": 1000}}, "add 1 unit in year 1"),
        (300_000, {"target": {"hours_short": 5}}, "storage of 48,000 in year 1"),
        (None, {"economics": {"budget": 21_000}}, "storage of 24,000 in year 1"),
    ],
)
def test_optimise_weighs_a_tank_against_a_pump(purchase, keys, best):
    found = bw.optimise(station(purchase, TANKS, **keys), tolerance=0.1, progress=False)
    plans = found.plans.set_index("plan")
    assert plans.index[0] == best
    assert plans.loc["as today", "hours_short"] == pytest.approx(hours_short(12_000), rel=0.1)
    assert plans.loc["as today", "spending_per_year"] == 0


def test_a_plan_with_a_tank_is_a_plant_file(tmp_path):
    plant = station(None, TANKS[:1], economics={"hours_short": 1000})
    found = bw.optimise(plant, tolerance=0.1, progress=False)
    found.report(tmp_path / "report.html")
    (tmp_path / "plan.yaml").write_text(plant_to_yaml(found.plan, tmp_path), "utf-8")
    costs = costs_of(bw.load(tmp_path / "plan.yaml"))
    assert costs["total"] == pytest.approx(80_000 + 4000 * hours_short(24_000), rel=0.05)
    assert found.interventions[["action", "cost"]].values.tolist() == [["storage", 80_000]]


def test_tanks_that_nothing_could_pay_for_are_named():
    with pytest.warns(bw.InputWarning, match="The tanks are left out"):
        bw.optimise(station(None, TANKS, economics={"downtime": 1000}), progress=False)


def test_a_policy_over_the_horizon_is_costed_apart_from_the_tank():
    """At a constant rate, one failure in 100 days costs 1,000 each time."""
    pump = {
        "model": "nhpp",
        "capacity": 100,
        "failures": {"process": "constant", "time_unit": "days", "scale": 100},
        "repair": "1 day",
        "clock": "calendar",
        "costs": {"failure": 1000, "overhaul": 500},
        "choices": {"policies": ["run_to_failure"]},
        "maintenance": {"name": "flush", "date": "100 days", "duration": "1 hour", "cost": 0},
    }
    plant = bw.Plant(
        horizon="1 year", components={"pump": pump}, demand=80, storage={"volume": 500}
    )
    policies = bw.optimise(plant, tolerance=0.1, progress=False).policies
    assert policies["cost_per_year"].to_numpy() == pytest.approx(1000 * 365.25 / 101, rel=0.01)


def test_tanks_that_a_decided_one_rules_out_are_named():
    plant = station(None, TANKS, changes={"storage": tank(13_000, 1)})
    with pytest.warns(bw.InputWarning, match="a change has settled the tank"):
        bw.optimise(plant, tolerance=0.3, progress=False)
