"""The policies and plans of a component that has `maintenance`."""

import numpy as np
import pandas as pd
import pytest
from helpers.money import policies_of, wearing_pump
from helpers.plans import from_its_file, optimise
from helpers.plants import YEAR, events, exponential, power_law, renewal, run, single, weibull

WASH = {"name": "wash", "every": "17 days", "duration": "6 hours", "cost": 50}
SUMMER = {"from": "June", "to": "August"}
COSTS = {"failure": 20_000, "overhaul": 2000, "replacement": 3000, "downtime": 5}
OVERHAUL = {"every": "2 years", "duration": "4 days"}
WEARING = renewal(weibull(3, 700), "2 days", costs=COSTS)
RARELY_FAILING = renewal(exponential(1e9), "2 days", costs={"failure": 0, "downtime": 5})


@pytest.mark.parametrize(
    "unit",
    [
        WEARING | {"overhaul": OVERHAUL},
        WEARING | {"replace_at": "1 year"},
        power_law(2, 500, "2 days", costs=COSTS, overhaul=OVERHAUL),
        # With a price of downtime, the stop would move the setting, and with it the random paths.
        wearing_pump(costs={"failure": 9000, "inspection": 30, "rebuild": 100, "downtime": 0}),
    ],
    ids=["overhaul", "age", "minimal repair", "states"],
)
def test_an_even_stop_adds_its_cost_and_downtime_to_every_policy(unit):
    without = policies_of(single(unit)).query("over == 'for_ever'")
    table = policies_of(single(unit | {"maintenance": WASH})).loc[without.index]
    share = 0.25 / 17
    added = 50 * YEAR / 17 + unit["costs"]["downtime"] * 24 * YEAR * share * without["availability"]
    np.testing.assert_allclose(table["cost_per_year"], without["cost_per_year"] + added, rtol=1e-4)
    np.testing.assert_allclose(
        table["availability"], without["availability"] * (1 - share), rtol=1e-4
    )


def test_an_even_stop_is_discounted_from_its_days():
    economics = {"discount_rate": 0.2, "compounding": "continuous"}
    unit = RARELY_FAILING | {"maintenance": WASH | {"every": "1 year"}}
    today = policies_of(single(unit, economics=economics)).loc["today"]
    assert today["present_cost"] == pytest.approx((50 + 6 * 5) / np.expm1(0.2), rel=1e-4)
    assert 1 - today["availability"] == pytest.approx(0.25 / YEAR, rel=1e-4)


@pytest.mark.parametrize(
    ("tasks", "cost"),
    [
        ([WASH | {"every": "1 year", "season": SUMMER}], 2 * 80),
        ([{"name": "paint", "date": "100 days", "duration": "1 day", "cost": 70}], 70 + 120),
        ([WASH | {"every": "1 year", "duration": "repair", "effect": "as_good_as_new"}], 2 * 290),
        # These begin together, so the asset is down for only the longer one.
        (
            [WASH | {"every": "1 year"}, WASH | {"name": "oil", "every": "1 year", "cost": 0}],
            2 * 80,
        ),
    ],
    ids=["season", "date", "renewal", "in step"],
)
def test_other_tasks_are_costed_over_the_horizon(tasks, cost):
    today = policies_of(single(RARELY_FAILING | {"maintenance": tasks}, "3 years")).loc["today"]
    assert today["over"] == "horizon"
    assert today["cost_per_year"] == pytest.approx(cost / 3, rel=1e-3)


def test_a_partial_effect_lowers_todays_failures():
    task = WASH | {"every": "1 year", "duration": "0 h", "effect": "50%"}
    unit = power_law(2, YEAR / 4, "0 h", costs={"failure": 100}, maintenance=task)
    today = policies_of(single(unit, "2 years")).loc["today"]
    # The ages run from 0 to 1 year, and from 0.5 to 1.5. The tolerance is three standard errors.
    assert today["failures_a_year"] == pytest.approx(16 * (1 + 1.5**2 - 0.5**2) / 2, rel=0.03)


def test_a_policy_that_cannot_count_the_tasks_says_so():
    costs = {"failure": 9000, "inspection": 30, "rebuild": 100}
    unit = wearing_pump(costs=costs, maintenance=WASH | {"season": SUMMER})
    table = policies_of(single(unit, "2 years"))
    assert list(table.index[table["note"].str.contains("leave out")]) == ["condition_based"]


@pytest.mark.parametrize("cheapest", ["overhaul", "replacement"])
def test_a_task_called_overhaul_is_optimised_as_the_short_form_is(cheapest, tmp_path):
    costs = COSTS | {cheapest: 1000}
    unit = WEARING | {"choices": {"policies": ["periodic_overhaul", "block_replacement"]}}
    short = unit | {"overhaul": OVERHAUL, "maintenance": WASH, "costs": dict(costs)}
    task = {"name": "overhaul", **OVERHAUL, "cost": costs.pop("overhaul")}
    long = unit | {"maintenance": [WASH, task], "costs": costs}
    expected, decisions = (optimise(single(form, "3 years")) for form in (short, long))
    for name in ("policies", "cost_curves", "plans"):
        pd.testing.assert_frame_equal(getattr(decisions, name), getattr(expected, name))
    assert decisions.plans["plan"][0].startswith(f"unit ({cheapest} every")

    result = run(from_its_file(decisions.plan, tmp_path))
    work = decisions.interventions.groupby("action")[["number", "cost"]].sum()
    assert work.loc["wash", "number"] == events(result, "wash") == int(3 * YEAR / 17)
    assert work.loc[cheapest, "cost"] == pytest.approx(1000 * events(result, "overhaul"))


def test_an_overhaul_keeps_to_its_season():
    task = {"name": "overhaul", **OVERHAUL, "season": {"from": "June", "to": "June"}}
    unit = WEARING | {"maintenance": task, "choices": {"policies": "periodic_overhaul"}}
    decisions = optimise(single(unit, "3 years"))
    assert not decisions.cautions
    (entry,) = decisions.plan.changes[0].components["unit"]["maintenance"]
    assert entry["season"] == task["season"]
    assert "in season" in decisions.plans["plan"][0]


def test_a_task_that_waits_is_costed_as_if_it_did_not():
    tasks = [WASH | {"season": SUMMER}, {"name": "overhaul", **OVERHAUL}]
    unit = WEARING | {"count": 2, "choices": {"policies": "periodic_overhaul"}}
    waiting = [task | {"waits_for": "unit"} for task in tasks]
    groups = {"pair": {"of": "unit"}}
    table = policies_of(single(unit | {"maintenance": waiting}, "2 years", groups=groups))
    alone = policies_of(single(unit | {"maintenance": tasks}, "2 years"))
    np.testing.assert_allclose(table["cost_per_year"], alone["cost_per_year"])
    assert table["note"].str.contains("leave out its group").all()
