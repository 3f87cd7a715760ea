"""What if, and what it is worth."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    DATA,
    MODELS,
    YEAR,
    around,
    constant,
    exponential,
    fit,
    fixed,
    hours,
    power_law,
    run,
    single,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_wtp as bw
from bayes_wtp.spec.components.maintenance import Overhaul
from bayes_wtp.system.sources.cohorts import Cohort


def compare(plant, posterior=None, **options):
    return bw.compare(plant, posterior, progress=False, **options)


def yearly(comparison, scenario, block="system"):
    rows = comparison.downtime
    return rows[(rows["scenario"] == scenario) & (rows["block"] == block)]["mean"].to_numpy()


def measure(comparison, scenario, name, bearer="all"):
    rows = comparison.summary.set_index(["scenario", "measure", "bearer"])
    return rows.loc[scenario, name, bearer]


@pytest.fixture(scope="module")
def leiduin():
    return compare(bw.load(MODELS / "leiduin-published.yaml"), tolerance=0.02)


@pytest.mark.parametrize(
    ("scenario", "expected"), [("base", 44.43), ("five reactors", 2.720), ("no softening", 0.577)]
)
def test_leiduin_in_year_30(leiduin, scenario, expected):
    assert yearly(leiduin, scenario)[-1] == pytest.approx(expected, rel=2e-3)


def test_one_crew_makes_leiduin_wait(leiduin):
    assert yearly(leiduin, "one crew").sum() > 1.5 * yearly(leiduin, "base").sum()


PUMP = power_law(2, around(400), exponential(5), count=2)
AS_A_PLANT = {
    "added": ({"add": {"unit": 1}}, {"count": 3}),
    "faster": ({"stretch": {"unit": {"repair": 0.5}}}, {"repair": exponential(2.5)}),
    "older": ({"components": {"unit": {"age": "2 years"}}}, {"age": "2 years"}),
    "fewer": ({"without": ["unit_2"]}, {"count": 1}),
}


def test_each_scenario_is_the_plant_that_it_describes():
    plant = single(
        PUMP, "3 years", scenarios={name: change for name, (change, _) in AS_A_PLANT.items()}
    )
    comparison = compare(plant, fit(plant), draws=50)
    for name, (_, keys) in AS_A_PLANT.items():
        expected = hours(run(single(PUMP | keys, "3 years"), draws=50))
        assert yearly(comparison, name) == pytest.approx(expected, rel=1e-3), name


def test_differences_are_taken_draw_by_draw():
    plant = single(PUMP, "3 years", scenarios={"a little": {"stretch": {"unit": {"repair": 0.99}}}})
    comparison = compare(plant, draws=50)
    # The credible intervals of the two overlap almost wholly, but each draw gains.
    assert (comparison.differences["probability_better"] == 1).all()
    assert (comparison.differences["upper"] < 0).all()
    assert [*comparison.differences["mean"]] == pytest.approx(
        yearly(comparison, "a little") - yearly(comparison, "base")
    )


def test_a_scenario_solves_only_what_it_changes(monkeypatch):
    solved = []
    solve = Cohort.solve

    def recording_solve(cohort, *arguments):
        solved.append(cohort.component)
        return solve(cohort, *arguments)

    monkeypatch.setattr(Cohort, "solve", recording_solve)
    scenarios = {"more": {"add": {"a": 1}}, "faster": {"stretch": {"b": {"repair": 0.5}}}}
    keys = {"components": {"a": PUMP, "b": PUMP}, "system": {"parallel": ["a", "b"]}}
    compare(bw.Plant(horizon="1 year", scenarios=scenarios, **keys), draws=20)
    assert sorted(solved) == ["a", "b", "b"]


def test_scenarios_share_their_random_numbers():
    keys = {"components": {"a": PUMP, "b": PUMP}, "system": {"parallel": ["a", "b"]}}
    plant = bw.Plant(horizon="1 year", scenarios={"s": {"stretch": {"b": {"repair": 2}}}}, **keys)
    comparison = compare(plant, draws=20, engine="simulate", tolerance=0.1)
    assert (yearly(comparison, "s", "a") == yearly(comparison, "base", "a")).all()


def test_a_replacement_makes_the_asset_new_in_its_year():
    old = power_law(2.5, 500, exponential(5))
    scenarios = {"new": {"replace": ["unit"], "after": "3 years"}}
    comparison = compare(single(old, "5 years", scenarios=scenarios))
    base = yearly(comparison, "base")
    assert yearly(comparison, "new") == pytest.approx(np.r_[base[:3], base[:2]], rel=1e-3)


def plant_of_pumps(system, scenarios, count=3):
    pump = {"model": "average", "availability": 0.9, "count": count, "costs": {"purchase": 1}}
    keys = {"components": {"pump": pump}, "system": system, "scenarios": scenarios}
    return bw.Plant(horizon="2 years", economics={"downtime": 1}, **keys)


@pytest.mark.parametrize("block", [{"vote": 2, "of": ["pump"]}, {"at_least": 2, "of": ["pump"]}])
@pytest.mark.parametrize("is_nested", [False, True])
def test_as_many_must_be_up_when_assets_come_or_go(block, is_nested):
    scenarios = {
        "later": {"add": {"pump": 1}, "after": "1 year"},
        "fewer": {"without": ["pump_3"]},
        "counted": {"components": {"pump": {"count": 5}}, "investment": 1},
    }
    comparison = compare(plant_of_pumps({"or": [block]} if is_nested else block, scenarios))
    for name, sizes in {"later": [3, 4], "fewer": [2, 2], "counted": [5, 5]}.items():
        assert yearly(comparison, name) == pytest.approx(8766 * stats.binom.cdf(1, sizes, 0.9)), (
            name
        )


def test_a_further_stage_cannot_wait():
    now = {"add": {"pump": 1}}
    comparison = compare(plant_of_pumps({"series": ["pump"]}, {"now": now}))
    assert (
        yearly(comparison, "now")[0] == pytest.approx(8766 * (1 - 0.9**4))
        and comparison.timing is None
    )
    with pytest.raises(bw.InputError, match=r"late\.after: a block cannot work without pump_4"):
        bw.check(plant_of_pumps({"series": ["pump"]}, {"late": now | {"after": "1 year"}}))


def test_a_plant_of_one_named_asset_can_have_a_second():
    pump = {"model": "average", "availability": 0.9, "assets": ["P1"]}
    scenarios = {"two": {"add": {"pump": 1}}}
    comparison = compare(bw.Plant(horizon="1 year", components={"pump": pump}, scenarios=scenarios))
    assert yearly(comparison, "two")[0] == pytest.approx(87.66)


def test_leaving_out_a_support_is_refused_with_the_remedy():
    grid = {"model": "average", "availability": 0.9}
    keys = {"components": {"grid": grid, "pump": grid | {"needs": "grid"}}}
    keys |= {"system": {"series": ["pump"]}, "scenarios": {"off": {"without": ["grid"]}}}
    with pytest.raises(bw.InputError, match="grid is left out, but pump has it under 'needs'"):
        bw.check(bw.Plant(horizon="1 year", **keys))


@pytest.mark.parametrize(
    ("scenario", "years"),
    [
        ({"replace": ["unit"]}, [2, 4, 6, 8]),
        ({"replace": ["unit"], "after": "3 years"}, [2, 5, 7, 9]),
        ({"replace": ["unit_2"], "after": "2 years"}, [2, 4, 6, 8]),
        ({"add": {"unit": 2}}, [2, 3, 3.5, 4, 6, 7, 7.5, 8]),
        ({"add": {"unit": 1}, "after": "1.5 years"}, [2, 4, 5.5, 6, 8]),
    ],
)
def test_new_assets_are_overhauled_in_turn(scenario, years):
    overhaul = {"every": "4 years", "duration": "10 days"}
    unit = constant(1e9, fixed(0), count=2, overhaul=overhaul, costs={"failure": 0, "overhaul": 1})
    keys = {"economics": {"discount_rate": "10%"}, "scenarios": {"s": scenario | {"investment": 0}}}
    comparison = compare(single(unit, "9.25 years", **keys))
    cost = measure(comparison, "s", "present_cost")["mean"]
    assert cost == pytest.approx(sum(1.1**-year for year in years))
    assert yearly(comparison, "s").max() < 1e-3


@given(st.floats(30, 4000), st.lists(st.floats(-1e4, 1e4), max_size=5), st.integers(1, 5))
def test_a_new_turn_falls_within_a_period_and_clear_of_all_others(every, others, count):
    overhaul = Overhaul(every=f"{every} days", duration="1 day")
    turns = overhaul.first_due_times_among(others, count)
    assert len(turns) == count and all(0 < turn <= overhaul.every * (1 + 1e-9) for turn in turns)
    for index, turn in enumerate(turns):
        apart = (np.array([*others, *turns[:index]]) - turn) % overhaul.every
        room = min(overhaul.every / (len(others) + count) / 2, YEAR / 4)
        assert (np.minimum(apart, overhaul.every - apart) >= room * (1 - 1e-6)).all()


def test_a_scenario_that_would_need_a_new_fit_is_refused(cli, tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "plant")
    with (folder / "plant.yaml").open("a") as file:
        file.write("scenarios: {other: {components: {pump: {failures: {shape: 2}}}}}")
    options = "--posterior", folder / "posterior.nc", "--out", tmp_path
    ran = cli("compare", folder / "plant.yaml", *options)
    assert ran.status == 2
    assert "a scenario keeps the fit" in ran.err


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"add": {"unti": 1}}, "Did you mean 'unit'"),
        ({"without": ["unit"]}, "leaves nothing"),
        ({"replace": ["unit"], "after": "99 years"}, "beyond the horizon"),
        ({"stretch": {"unit": {"repair": 2}}, "after": "1 year"}, "other changes hold throughout"),
        ({"stretch": {"unit": {"mending": 2}}}, "no duration of unit"),
    ],
)
def test_a_contradictory_scenario_is_refused_by_name(scenario, message):
    with pytest.raises(bw.InputError, match=message) as error:
        compare(single(PUMP, scenarios={"wrong": scenario}))
    assert "scenarios.wrong" in str(error.value)


def test_the_command_writes_every_scenario(cli, tmp_path):
    assert cli("compare", MODELS / "booster-pump.yaml", "--out", tmp_path).status == 0
    table = pd.read_csv(tmp_path / "downtime.csv")
    assert [*table["scenario"].unique()][:2] == ["base", "with repair times"]
    assert "overhauled every 24 months" in (tmp_path / "report.html").read_text()
    assert "there are no scenarios" in cli("compare", MODELS / "aged-reactor.yaml").err


CONTINUOUS_RATE = math.log(1.05)


def annuity_factor(years, start=0):
    return (
        math.exp(-CONTINUOUS_RATE * start) - math.exp(-CONTINUOUS_RATE * years)
    ) / CONTINUOUS_RATE


def test_the_worth_of_a_second_asset_has_its_closed_form():
    unit = {"model": "average", "availability": 0.99, "costs": {"purchase": 4e4, "running": 1000}}
    economics = {"discount_rate": "5%", "downtime": {"utility": 40, "customers": 60}}
    scenarios = {"now": {"add": {"unit": 1}}, "later": {"add": {"unit": 1}, "after": "4 years"}}
    comparison = compare(single(unit, "20 years", economics=economics, scenarios=scenarios))
    saved = (0.01 - 0.0001) * 8766
    gain = 100 * saved - 1000
    values = [gain * annuity_factor(20, start) - 4e4 * 1.05**-start for start in range(20)]
    payback = optimize.brentq(lambda years: gain * annuity_factor(years) - 4e4, 0, 20)
    for scenario, name, bearer, expected in [
        ("now", "net_present_value", "all", values[0]),
        ("later", "net_present_value", "all", values[4]),
        ("now", "net_present_value", "customers", 60 * saved * annuity_factor(20)),
        ("base", "equivalent_annual_cost", "all", 1000 + 8766),
        ("now", "return_on_investment", "all", values[0] / 4e4),
        ("now", "payback_years", "all", payback),
    ]:
        assert measure(comparison, scenario, name, bearer)["mean"] == pytest.approx(
            expected, rel=2e-3
        )
    assert [*comparison.timing.query("scenario == 'now'")["mean"]] == pytest.approx(
        values, rel=1e-5
    )
    flow = comparison.cash_flow.query("scenario == 'later' and bearer == 'all'")["mean"]
    assert [*flow][3:6] == pytest.approx([9766, 4e4 + 9766 - gain, 9766 - gain])


def test_the_timing_agrees_with_the_summary_though_it_has_few_draws():
    unit = constant(around(300, 0.6), exponential(5), costs={"purchase": 1})
    keys = {"economics": {"downtime": 10}, "scenarios": {"two": {"add": {"unit": 1}}}}
    comparison = compare(single(unit, "2 years", **keys))
    value = measure(comparison, "two", "net_present_value")["mean"]
    # A hundred draws at random would be off by 6%.
    assert comparison.timing["mean"][0] == pytest.approx(value, rel=0.015)


def test_failure_modes_are_ranked_on_the_matrix():
    def mode(years, consequence):
        process = {"process": "constant", "time_unit": "years", "scale": years}
        return {"failures": process, "consequence": consequence}

    modes = {"seal": mode(0.5, "insignificant"), "shaft": mode(5, "catastrophic")}
    plant = single({"model": "nhpp", "modes": modes, "repair": fixed(0)})
    posterior = fit(plant)
    ranking = bw.fmea(plant, posterior, run(plant, posterior))
    assert ranking[["mode", "score", "level"]].to_numpy().tolist() == [
        ["shaft", 15, "high"],
        ["seal", 4, "low"],
    ]
    assert [*ranking["mean"]] == pytest.approx([0.2, 2], rel=1e-3)


def risks(plant):
    posterior = fit(plant)
    return bw.fmea(plant, posterior, run(plant, posterior)).set_index("component")


def test_a_failure_costs_the_mean_of_the_repairs_in_a_cycle():
    cycle = [{"repair": "patch", "to": "good", "times": 2}, {"repair": "rebuild", "to": "good"}]
    unit = {"model": "smp", "states": {"good": exponential(100)}, "cycle": cycle}
    unit |= {"repairs": {"patch": fixed(0), "rebuild": fixed(0)}}
    unit |= {"costs": {"failure": 100, "patch": 500, "rebuild": 9000}}
    failures = np.arange(100)
    rebuilds = stats.poisson(YEAR / 50).pmf(failures) @ (failures // 3) / (YEAR / 50)
    cost = risks(single(unit, "2 years"))["cost_of_one"]["unit"]
    assert cost == pytest.approx(600 + 8500 * rebuilds, rel=2e-3)


def test_an_average_component_is_ranked_or_remarked_on():
    average = {"model": "average", "consequence": "major"}
    components = {
        "seen": average | {"evidence": {"observed": "10 years", "failures": 20, "downtime": "2 d"}},
        "timed": average | {"availability": 0.99, "repair_time": "1 day", "count": 2},
        "bare": average | {"availability": 0.99},
    }
    plant = bw.Plant(horizon="1 year", components=components, system={"series": [*components]})
    with pytest.warns(bw.InputWarning, match="components.bare: nothing says how often"):
        failure_rates = risks(plant)["mean"].to_dict()
    assert failure_rates == pytest.approx({"seen": 2.05, "timed": 0.02 * YEAR}, rel=2e-3)


@pytest.mark.parametrize(("duty", "remarks"), [(1, 1), (2, 0)])
def test_too_few_on_duty_are_remarked_on(duty, remarks, recwarn):
    unit = constant(100, exponential(10), count=3, capacity=50)
    groups = {"g": {"of": ["unit"], "standby": {"duty": duty}}}
    plant = single(unit, "1 year", demand=100, groups=groups)
    bw.check(plant)
    assert sum("runs only unit_1, which" in str(warning.message) for warning in recwarn) == remarks
    assert (
        sum("raise 'duty'" in caution for caution in run(plant, tolerance=0.1).cautions) == remarks
    )


@pytest.mark.parametrize(("availability", "remarks"), [(0.999, 1), (0.95, 0)])
def test_a_common_cause_of_unlike_assets_is_remarked_on(availability, remarks):
    availabilities = {"good": availability, "bad": 0.9}
    plant = bw.Plant(
        horizon="1 year",
        components={
            name: {"model": "average", "availability": value}
            for name, value in availabilities.items()
        },
        system={"parallel": [*availabilities]},
        common_causes={"c": {"of": [*availabilities], "beta": 0.1}},
    )
    assert sum("bad is down over 3 times" in caution for caution in run(plant).cautions) == remarks


def test_a_scenario_that_does_not_pay_is_not_called_best(tmp_path):
    unit = constant(300, exponential(3), costs={"failure": 5, "purchase": 900})
    scenarios = {"two": {"add": {"unit": 1}}}
    compare(single(unit, "1 year", scenarios=scenarios)).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No scenario is expected to pay" in page and "Downtime has no price" in page


def test_an_investment_in_a_plant_without_costs_is_remarked_on():
    scenarios = {"two": {"add": {"unit": 1}, "investment": 900}}
    with pytest.warns(bw.InputWarning, match="Money is left out"):
        compare(single(constant(300, exponential(3)), "1 year", scenarios=scenarios))


def test_an_added_asset_is_like_the_last():
    pump = {"model": "average", "availability": 0.9, "assets": ["P-01", "P-02"]}
    pump |= {"capacity": {"P-01": 10, "P-02": 5}, "needs": {"P-02": "power"}}
    plant = bw.Plant(
        horizon="1 year",
        components={"pump": pump, "power": {"model": "average", "availability": 0.8}},
        system={"parallel": ["pump"]},
        demand=10,
        scenarios={
            "like": {"add": {"pump": 1}},
            "large": {"add": {"pump": 1}, "components": {"pump": {"capacity": {"P-03": 10}}}},
        },
    )
    comparison = compare(plant)
    assert yearly(comparison, "like")[0] == pytest.approx(8766 * 0.1 * (1 - 0.8 * 0.81))
    assert yearly(comparison, "large")[0] == pytest.approx(8766 * 0.1 * (1 - 0.8 * 0.9))
