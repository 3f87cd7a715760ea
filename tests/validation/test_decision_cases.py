"""Plants in which two features meet, each with the value of an independent simulation.

A tolerance is four standard errors of that value and of the package's own simulation together.
"""

import math

import numpy as np
import pandas as pd
import pytest
from helpers.plants import ROOT, YEAR, fit, hours, run
from scipy import integrate, special

import bayes_wtp as bw
from bayes_wtp.analyses.forecast.result import yearly_data

CASES = ROOT / "tests" / "cases" / "decisions"
TOLERANCE = 0.005


def case(name):
    return bw.load(CASES / f"{name}.yaml")


def summary(name, posterior=None, **options):
    table = bw.compare(case(name), posterior, progress=False, **options).summary
    return table.set_index(["scenario", "measure"])


def optimise(name, **options):
    return bw.optimise(case(name), progress=False, **options)


def near(value, error=0.0, of=None):
    """`of` is the size of what was simulated, where the value is a difference of two such."""
    mc_error = TOLERANCE * (math.sqrt(2) * of if of else abs(value))
    return pytest.approx(value, abs=4 * math.hypot(error, mc_error))


def test_planned_work_under_way_has_no_common_cause():
    # The value is given to two digits.
    assert hours(run(case("cause_overhaul_under_way")))[0] == pytest.approx(0.50, abs=0.01)


def test_new_inspections_do_not_reach_back_through_an_age():
    means = summary("age_rewrites_past", tolerance=TOLERANCE)["mean"]
    cost = means["base", "present_cost"]
    assert means["start inspecting", "net_present_value"] == near(-6734, 152, of=cost)


@pytest.mark.slow
def test_a_new_age_for_one_asset_leaves_the_others_theirs():
    means = summary("scenario_age")["mean"]
    assert means["new P1", "hours_down"] == near(140.1, 0.4)
    assert means["new P1", "hours_down"] == means["new P1 in full", "hours_down"]


def days_down(scale_years, mean_repair):
    """Over 5 years, from the rate equation of a power law of shape 1.6 in the expected time up."""

    def change(_day, state):
        age, down, _ = state
        intensity = 1.6 / (scale_years * YEAR) * (age / (scale_years * YEAR)) ** 0.6
        return 1 - down, intensity * (1 - down) - down / mean_repair, down

    return integrate.solve_ivp(change, (0, 5 * YEAR), [0, 0, 0], method="LSODA", rtol=1e-6).y[2, -1]


def test_a_new_prior_shares_the_draws_of_a_fit_with_another_seed():
    table = summary("scenario_draws", fit(case("scenario_draws"), seed=1), draws=400)
    as_range, as_number = (
        table.loc[(scenario, "hours_saved"), ["mean", "lower", "upper"]].to_numpy(float)
        for scenario in ("as a range", "as a number")
    )
    # The saving falls as the scale rises, so it is taken at fixed scales that span the prior.
    levels = np.r_[0.95, 0.05, (np.arange(400) + 0.5) / 400]
    scales = 2 * np.exp(np.log(2) / special.ndtri(0.95) * special.ndtri(levels))
    lower, upper, *by_stratum = (
        24 * (days_down(scale, 10) - days_down(scale, 8)) / 5 for scale in scales
    )
    # Of 400 stratified draws, a limit is within one stratum, which is 2% of its value.
    expected = [np.mean(by_stratum), lower, upper]
    assert as_number == pytest.approx(expected, rel=0.02)
    assert as_number == pytest.approx(expected, abs=0.5)
    # The range moves a saving of 2 days by 0.1 at most.
    assert as_range == pytest.approx(as_number, rel=0.05)


def test_a_crew_for_a_lone_asset_saves_nothing():
    means = summary("group_inspection")["mean"]
    assert means["a crew of its own", "hours_saved"] == near(0, of=means["base", "hours_down"])


@pytest.mark.slow
def test_a_round_of_inspections_leaves_the_price_of_repairs_after_failures():
    means = summary("repair_price_in_group")["mean"]
    assert means["yearly round", "net_present_value"] == near(
        -90_019, of=means["base", "present_cost"]
    )


def test_all_repairs_are_stretched_that_inspections_call_for_too():
    means = summary("inspection_target")["mean"]
    assert means["all repairs halved", "hours_down"] == near(45.35, 0.06)
    assert means["all repairs halved", "hours_down"] == means["each repair halved", "hours_down"]


@pytest.mark.slow
def test_the_search_widens_until_it_holds_the_target():
    decisions = optimise("inspection_target")
    best, worst_year = decisions.plans.iloc[0], hours(run(decisions.plan)).max()
    assert best["feasible"] and not decisions.cautions
    assert worst_year <= 25 * (1 + 4 * TOLERANCE)
    compared = bw.compare(case("inspection_target"), progress=False)
    bimonthly = compared.downtime.query("scenario == 'every 2 months' and block == 'system'")
    assert bimonthly["mean"].max() == near(17.6, 0.3)
    costs = compared.summary.set_index(["scenario", "measure"])["mean"]
    assert best["cost_per_year"] < costs["every 2 months", "equivalent_annual_cost"]


@pytest.mark.slow
def test_a_plan_sees_what_derating_costs():
    costs = summary("derated_optimise")["mean"]
    assert costs["inspect quarterly", "equivalent_annual_cost"] == near(10_487, 37)
    decisions = optimise("derated_optimise")
    assert decisions.plans["cost_per_year"].iloc[0] < 10_487
    assert [*decisions.policies.query("best")["policy"]] == ["condition_based"]
    assert decisions.policies["note"].str.contains("derated").all()


def test_a_plan_that_brings_in_a_repair_keeps_to_the_limit():
    decisions = optimise("limit_dropped")
    plans = decisions.plans.set_index("plan")
    assert plans["feasible"].iloc[0] and not plans.loc["as today", "feasible"]
    by_year = yearly_data(run(decisions.plan))["events"]
    failures = by_year[by_year["event"] == "failure"].mean("draw")
    assert failures.max() <= 0.15 * (1 + 4 * TOLERANCE)
    assert not plans.query("cost_per_year < @plans.cost_per_year.iloc[0]")["feasible"].any()


def test_each_asset_has_its_own_age_with_its_own_parameters():
    today = optimise("pooling_ages").policies.set_index("policy").loc["today"]
    assert today["failures_a_year"] == pytest.approx(15.6, abs=4 * 0.6)


def test_repairs_after_failures_are_no_planned_work():
    decisions = optimise("interventions")
    planned = decisions.interventions.groupby("action")["number"].sum()["rebuild"]
    events = run(decisions.plan).events().set_index("event")["mean"]
    assert planned == near(events["rebuild"] - events["failure"], of=events["rebuild"])
    inspection = {"every": "201 days", "act_from": "worn", "repair": "rebuild", "to": "good"}
    keys = case("interventions").components["filter"].as_written() | {"inspection": inspection}
    keys["choices"] = {"policies": "run_to_failure"}
    kept = bw.optimise(bw.Plant(horizon="4 years", components={"filter": keys}), progress=False)
    assert kept.plans["plan"].iloc[0] == "as today"
    assert kept.interventions.query("action == 'rebuild'")["number"].sum() == near(1.369, 0.004)


def test_a_plan_is_written_that_forecasts_as_promised(cli, tmp_path):
    out = tmp_path / "deep" / "plans"
    assert cli("optimise", CASES / "crash_overhaul_under_way.yaml", "--out", out).status == 0
    plans = pd.read_csv(out / "plans.csv").set_index("plan")
    # The overhaul that is under way has its last 6 days, though the plan has no further one.
    assert plans.loc["pump (run to failure)", "hours_down"] * 5 > 6 * 24
    again = "--posterior", out / "posterior.nc", "--out", tmp_path / "again"
    assert cli("forecast", out / "plan.yaml", *again).status == 0
    costs = pd.read_csv(tmp_path / "again" / "costs.csv").set_index("item")["mean"]
    down = pd.read_csv(tmp_path / "again" / "downtime.csv").query("block == 'system'")["mean"]
    promised = plans.iloc[0][["cost_per_year", "hours_down"]].to_numpy(float)
    assert np.array([costs["total"] / 5, down.mean()]) == pytest.approx(promised, rel=1e-4)


@pytest.mark.slow
def test_a_standby_pump_can_be_bought_in_any_year():
    decisions = optimise("slow_standby_add")
    assert {f"add 1 pump in year {year}" for year in range(1, 7)} < set(decisions.plans["plan"])
    assert not decisions.doubts
