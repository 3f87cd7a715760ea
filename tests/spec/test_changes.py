"""A change keeps what it does not name, shares the fit's draws, and leaves the past as it was."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    YEAR,
    around,
    constant,
    events,
    exponential,
    fit,
    hours,
    power_law,
    renewal,
    run,
    side_by_side,
    single,
    weibull,
)
from scipy import integrate, linalg

import bayes_wtp as bw
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.plant_file.yaml_writer import plant_to_yaml

# Four times the tolerance that a simulation aims at.
MONTE_CARLO_ERROR = 0.02


def changed(component, keys, **more):
    plant = single(component, changes={"components": {"unit": keys}, **more})
    return PlantVariant.of(plant).plant.components["unit"]


def worn(**more):
    states = {"good": exponential(300), "worn": exponential(100)}
    cycle = [{"repair": "rebuild", "to": "good"}]
    keys = {"states": states, "repairs": {"rebuild": exponential(20)}, "cycle": cycle}
    return {"model": "smp", **keys, **more}


def test_another_model_keeps_the_keys_that_it_knows():
    pump = power_law(2, 500, "3 days", age="2 years", costs={"failure": 9}, clock="calendar")
    new = changed(pump, {"model": "renewal", "life": weibull(2, 900)})
    assert (new.model, new.age, new.costs) == (
        "renewal",
        {"unit": 2 * YEAR},
        {"failure": {"utility": 9}},
    )
    assert new.repair.value == 3


@pytest.mark.parametrize(
    ("old_keys", "change", "key", "expected"),
    [
        ({"age": "9 days"}, {"age": {"A": "1 day"}}, "age", {"A": 1, "B": 9}),
        ({"age": "9 days"}, {"age": {"A": None}}, "age", {"B": 9}),
        ({"age": "9 days"}, {"start": {"A": "new"}}, "age", {"B": 9}),
        ({"start": "new"}, {"age": {"A": "1 day"}}, "start", {"B": "new"}),
        ({"pooling": "none"}, {"pooling": {}}, "pooling", {"failures": "none"}),
        ({"installed": "2020-01-01"}, {"age": "1 day"}, "installed", None),
        ({"costs": {"failure": 5}}, {"costs": {"failure": {"insurer": 2}}}, "costs",
         {"failure": {"utility": 5, "insurer": 2}}),
    ],
)  # fmt: skip
def test_an_entry_that_is_not_named_is_kept(old_keys, change, key, expected):
    assert (
        getattr(changed(constant(99, "1 day", assets=["A", "B"], **old_keys), change), key)
        == expected
    )


def test_a_capacity_for_one_asset_leaves_the_others_theirs():
    pump = constant(99, "1 day", assets=["P1", "P2"], capacity=5)
    change = {"add": {"unit": 1}, "components": {"unit": {"capacity": {"P3": 7}}}}
    new = PlantVariant.of(single(pump, demand=5, changes=change)).plant.components["unit"]
    assert {asset: flow.value for asset, flow in new.capacity.items()} == {
        "P1": 5,
        "P2": 5,
        "P3": 7,
    }


def test_a_group_without_its_members_changes_only_the_keys_that_it_names():
    groups = {"station": {"of": "unit", "standby": {"duty": 1, "ageing": 0.5}}}
    change = {"groups": {"station": {"crews": 1, "standby": {"fails_to_start": 0.1}}}}
    plant = single(constant(99, "1 day", count=2), groups=groups, changes=change)
    group = PlantVariant.of(plant).plant.groups["station"]
    assert (group.crews, group.standby[0].ageing, group.standby[0].fails_to_start) == (1, 0.5, 0.1)


def test_a_repair_that_nothing_calls_for_goes_with_its_price():
    inspection = {"every": "1 year", "act_from": "worn", "repair": "clean", "to": "good"}
    repairs, costs = {"rebuild": "9 days", "clean": "1 day"}, {"failure": 9, "clean": 1}
    new = changed(worn(inspection=inspection, repairs=repairs, costs=costs), {"inspection": None})
    assert ([*new.repairs], [*new.costs]) == (["rebuild"], ["failure"])


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.slow
def test_an_age_is_lived_under_the_old_laws(grouped):
    def generator(good, repair):
        rates = 1 / np.array([good, 100, repair])
        return np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)

    change = {"stretch": {"unit": {"good": 8, "rebuild": 2}}}
    groups = {"crew": {"of": "unit", "crews": 1}} if grouped else {}
    result = run(single(worn(age="400 days"), "1 year", changes=change, groups=groups))
    at_the_start = linalg.expm(400 * generator(300, 20))[0]
    spent, _ = integrate.quad_vec(
        lambda t: at_the_start @ linalg.expm(t * generator(2400, 40)), 0, YEAR
    )
    assert hours(result)[0] == pytest.approx(24 * spent[2], rel=MONTE_CARLO_ERROR)
    assert events(result) == pytest.approx(spent[1] / 100, rel=MONTE_CARLO_ERROR)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.slow
def test_a_period_that_spans_the_start_has_one_random_inspection(grouped):
    # The period runs from day -10 to day 10. The asset fails on day 8, unless it was inspected
    # from day -8 to then. Two draws, one for each side of the start, would give it 0.36.
    inspection = {"every": "20 days", "first": "10 days", "timing": "random"}
    unit = worn(
        states={"good": "2 days", "worn": "16 days"},
        repairs={"rebuild": "1 hour"},
        inspection={**inspection, "act_from": "worn", "repair": "rebuild", "to": "good"},
        age="10 days",
    )
    groups = {"crew": {"of": "unit", "crews": 1}} if grouped else {}
    plant = single(unit, "8.5 days", changes={"stretch": {"unit": {"rebuild": 2}}}, groups=groups)
    assert events(run(plant)) == pytest.approx(1 - 16 / 20, rel=MONTE_CARLO_ERROR)


def test_a_cold_standby_has_the_age_that_it_is_given():
    groups = {"pair": {"of": "unit", "standby": {"duty": 1}}}
    pair = run(single(worn(age="10 years", count=2), "1 day", groups=groups), tolerance=0.01)
    assert hours(pair, "unit")[0] == pytest.approx(24 * 20 / 420, rel=2 * MONTE_CARLO_ERROR)


@pytest.mark.parametrize("effect", [None, {"model": "kijima1", "efficiency": 0}])
def test_earlier_repairs_keep_what_they_took_off(effect):
    log = pd.DataFrame({"asset": "unit", "failed_at": [400.0, 800.0], "downtime": 0.0})
    records = {"failures": {"file": log, "time_unit": "days"}, "observed": {"to": "1000 days"}}
    old_effect = {"model": "kijima1", "efficiency": 0.5}
    pump = power_law(2, 300, "0 days", repair_effect=old_effect, records=records, start="records")
    change = {"components": {"unit": {"repair_effect": effect}}}
    expected = ((600 + YEAR) / 300) ** 2 - (600 / 300) ** 2
    assert events(run(single(pump, "1 year", changes=change))) == pytest.approx(
        expected, rel=MONTE_CARLO_ERROR
    )


def test_a_repair_under_way_leads_where_it_would_have():
    repairs = {"rebuild": "9 days", "patch": "5 days"}
    cycle = [{"repair": "patch", "to": "worn"}, {"repair": "rebuild", "to": "good"}]
    states = {"good": "1000 days", "worn": "30 days"}
    start = {"state": "patch", "for": "2 days"}
    unit = worn(states=states, repairs=repairs, cycle=cycle, start=start)
    change = {"components": {"unit": {"cycle": cycle[1:]}}}
    assert hours(run(single(unit, "1 year", changes=change)))[0] == pytest.approx(24 * (3 + 9))


def test_a_changed_prior_keeps_each_draws_rank_and_the_other_parameters():
    life = weibull(around(2, 0.1), around(400))
    scenarios = {"longer": {"components": {"unit": {"life": {"scale": around(800)}}}}}
    scenarios["stretched"] = {"stretch": {"unit": {"life": 2}}}
    plant = single(renewal(life, "2 days"), "5 years", scenarios=scenarios)
    summary = bw.compare(plant, fit(plant, seed=5), draws=100, progress=False).summary
    saved = summary.query("measure == 'hours_saved'")[["mean", "lower", "upper"]].to_numpy()
    assert saved[0] == pytest.approx(saved[1], rel=1e-6)


def test_a_new_component_keeps_its_turns_when_more_assets_come():
    overhaul = {"every": "4 years", "duration": "10 days", "first": "1 year"}
    booster = constant(1e9, "0 days", count=2, overhaul=overhaul)
    booster["costs"] = {"purchase": 0, "failure": 0, "overhaul": 1}
    changes = [
        {"components": {"booster": booster}, "system": {"parallel": ["unit", "booster"]}},
        {"add": {"booster": 1}, "after": "1.5 years"},
    ]
    keys = {"changes": changes, "economics": {"discount_rate": 0.1}}
    plant = single(constant(1e9, "0 days", costs={"failure": 0}), "9.25 years", **keys)
    posterior = fit(plant)
    paid = bw.life_cycle_cost(plant, posterior, run(plant, posterior)).set_index("item")["mean"]
    assert paid["overhaul"] == pytest.approx(sum(1.1**-year for year in (1, 3, 5, 5.5, 7, 9)))


def test_changes_are_made_in_turn_and_paid_for_on_their_days():
    changes = [
        {"add": {"unit": 1}, "after": "1 year"},
        {"replace": "unit_1", "after": "2 years"},
        {"replace": "unit", "after": "3 years", "investment": 70},
    ]
    costs = {"failure": 1, "purchase": 1000, "replacement": 300}
    unit = power_law(2, YEAR, "0 days", costs=costs)
    plant = single(unit, "4 years", changes=changes, economics={"discount_rate": 0.1})
    posterior = fit(plant)
    result = run(plant, posterior)
    assert events(result) == pytest.approx((4 + 1 + 1) + (4 + 1), rel=1e-3)
    paid = bw.life_cycle_cost(plant, posterior, result).set_index("item")["mean"]
    expected = 1000 / 1.1, 300 / 1.1**2, 70 / 1.1**3
    assert [*paid[["purchase", "replacement", "investment"]]] == pytest.approx(expected)
    assert result.assets()["hours_down"].max() == 0
    predicted = bw.predictions(plant, posterior, progress=False).query("measure == 'failures'")
    assert [*predicted["mean"]] == pytest.approx([1, 3 + 1, 1 + 3, 1 + 1], rel=0.05)


def test_the_downtime_of_an_added_asset_is_priced_from_its_purchase():
    costs = {"failure": 0, "purchase": 0, "downtime": 1}
    unit = renewal("100 days", "10 days", costs=costs, start={"state": "repair"})
    plant = single(unit, "1 year", changes={"add": {"unit": 1}, "after": "200 days"})
    posterior = fit(plant)
    paid = bw.life_cycle_cost(plant, posterior, run(plant, posterior)).set_index("item")["mean"]
    assert paid["downtime"] == pytest.approx(24 * 10 * (4 + 1))


def test_a_date_of_a_new_component_is_that_date():
    overhaul = {"every": "9 years", "duration": "20 days", "first": "2027-10-01"}
    change = {"components": {"new": renewal("99 years", "1 day", overhaul=overhaul)}}
    change |= {"system": {"parallel": ["unit", "new"]}, "after": "200 days"}
    unit = {"model": "average", "availability": 0.9}
    result = run(single(unit, "2 years", start="2027-01-01", changes=change))
    assert hours(result, "new") == pytest.approx([480, 0])


@pytest.mark.parametrize(
    ("old_keys", "change", "factor"),
    [
        ({"exposure": "length"}, {"exposure": None}, 1),
        ({}, {"exposure": "length"}, 1.8),
        ({}, {"covariates": {"bore": 0.5}}, math.exp(-1)),
        ({"covariates": {"bore": 0.5}}, {"covariates": None}, 1),
    ],
)
def test_a_change_of_what_tells_assets_apart_is_read(old_keys, change, factor):
    register = {"asset": ["A", "B"], "to": [9.0, 9.0], "length": [9, 1], "bore": [0, 4]}
    observed = {"file": pd.DataFrame(register), "time_unit": "days"}
    unit = constant(
        YEAR,
        "0 days",
        assets=["A", "B"],
        records={"failures": "none", "observed": observed},
        **old_keys,
    )
    assets = run(single(unit, "1 year", changes={"components": {"unit": change}})).assets()
    assert assets.set_index("asset").loc["A", "failures"] == pytest.approx(factor, rel=1e-3)


@pytest.mark.parametrize("term", [{"season": True}, {"shocks": 0.5}, {"drift": 0.5}])
def test_a_term_that_a_change_brings_in_keeps_the_draws_and_the_mean(term):
    scenarios = {"term": {"components": {"unit": {"failures": term}}}}
    plant = single(constant(around(50), "1 hour"), "8 years", scenarios=scenarios)
    summary = bw.compare(plant, draws=400, progress=False).summary.query("measure == 'hours_down'")
    # A level of that size leaves a draw's sum a scatter below 0.5, and so the mean one of 2.5%.
    assert summary["mean"].iloc[1] == pytest.approx(summary["mean"].iloc[0], rel=0.1)


def test_under_another_model_an_asset_has_the_age_since_it_was_renewed():
    log = pd.DataFrame({"asset": ["unit"], "failed_at": ["2019-01-01"], "downtime": [0.0]})
    observed = {"from": "2010-01-01", "to": "2020-01-01"}
    records = {"failures": {"file": log, "time_unit": "days"}, "observed": observed}
    change = {"components": {"unit": power_law(2, 1000, "0 days")}}
    unit = renewal(weibull(2, 9000), "0 days", records=records)
    result = run(single(unit, "1 year", start="2021-01-01", changes=change))
    assert events(result) == pytest.approx(((731 + YEAR) / 1000) ** 2 - 0.731**2, rel=1e-3)


def test_a_change_that_starts_from_the_records_starts_when_the_plants_records_end():
    def logged(to):
        records = {"failures": "none", "observed": {"from": "2010-01-01", "to": to}}
        return power_law(2, 1000, "0 days", records=records)

    components = {"unit": logged("2012-01-01"), "other": logged("2013-01-01")}
    change = {"components": {"unit": {"start": "records"}}}
    result = run(side_by_side(components, changes=change))
    assert events(result) == pytest.approx(((1096 + YEAR) / 1000) ** 2 - 1.096**2, rel=1e-3)


def test_a_component_is_changed_as_it_is_and_not_as_its_keys_are_now():
    keys = constant(YEAR, exponential(1))
    copied = bw.MinimalRepair(**keys).model_copy(update={"age": 5.0})
    keys["repair"]["scale"] = 9
    new = changed(copied, {}, add={"unit": 1})
    assert (new.repair.scale, new.age) == (1, {"unit_1": 5})


def test_a_law_that_is_stated_anew_is_not_stretched_by_an_earlier_change():
    changes = [{"stretch": {"unit": {"life": 2, "repair": 2}}}]
    changes.append({"components": {"unit": {"repair": "3 days"}}})
    result = run(single(renewal("100 days", "1 day"), "1 year", changes=changes))
    assert hours(result)[0] == pytest.approx(72)


def test_the_priors_that_a_change_brings_in_can_be_measured():
    change = {"components": {"unit": {"repair": exponential(around(2, 0.5))}}}
    plant = single(constant(around(100, 0.01), "1 day"), "2 years", changes=change)
    posterior = fit(plant)
    learning = bw.what_to_measure(plant, posterior, run(plant, posterior, draws=400))
    assert (
        learning.variance["part"].iloc[0] == "repair" and learning.variance["mean"].iloc[0] > 0.95
    )


def test_a_plant_that_loses_a_component_and_gains_one_has_a_report(tmp_path):
    components = {"unit": constant(around(100), "1 day"), "old": constant(around(50), "1 day")}
    change = {"components": {"new": constant(around(70), "1 day")}, "after": "3 months"}
    change |= {"system": {"parallel": ["unit", "new"]}}
    plant = side_by_side(components, changes=change)
    posterior = fit(plant)
    result = run(plant, posterior, draws=200)
    bw.report(plant, posterior, result, tmp_path / "report.html")
    assert [*result.engines] == ["unit", "new"]
    assert "Availability of new" in (tmp_path / "report.html").read_text("utf-8")


def test_a_component_with_a_support_is_costed_over_the_horizon():
    costs = {"failure": 900, "overhaul": 1e9}
    pump = power_law(
        2, YEAR, "0 days", costs=costs, needs="motor", damage={"to": "motor", "cost": 100}
    )
    components = {"pump": pump, "motor": {"model": "average", "availability": 0.99}}
    plant = side_by_side(components, "2 years", economics={"over": "horizon"})
    policies = bw.optimise(plant, progress=False).policies.set_index("policy")
    assert policies.loc["periodic_overhaul", "cost_per_year"] == pytest.approx(2000, rel=1e-3)


def test_hot_standby_with_a_common_cause_is_the_common_cause_alone():
    pump = renewal(
        weibull(2, 200),
        exponential(30),
        count=2,
        overhaul={"every": "1 year", "duration": "20 days"},
    )
    causes = {"flood": {"of": "unit", "beta": 0.3}}
    groups = {"pair": {"of": "unit", "standby": {"duty": 1, "ageing": 1}}}
    alone, grouped = (
        hours(run(single(pump, "2 years", common_causes=causes, **more))).sum()
        for more in ({}, {"groups": groups})
    )
    assert grouped == pytest.approx(alone, rel=MONTE_CARLO_ERROR)


def test_a_replaced_asset_in_a_group_is_as_one_alone():
    unit = power_law(2.5, 300, exponential(10), age="2 years", count=2)
    changes = [{"replace": "unit_1", "after": "200 days", "duration": "30 days"}]
    changes.append({"add": {"unit": 1}, "after": "500 days"})
    alone, grouped = (
        run(single(unit, "2 years", changes=changes, **more))
        for more in ({}, {"groups": {"station": {"of": "unit"}}})
    )
    for block in ("unit", "system"):
        assert hours(grouped, block).sum() == pytest.approx(
            hours(alone, block).sum(), rel=MONTE_CARLO_ERROR
        )
    assert events(grouped) == pytest.approx(events(alone), rel=MONTE_CARLO_ERROR)
    assert events(grouped, "replacement") == events(alone, "replacement") == 1


def test_a_failed_start_takes_the_place_of_no_replacement():
    groups = {"station": {"of": "unit", "standby": {"duty": 1, "fails_to_start": 0.5}}}
    plant = single(
        constant(200, "10 days", count=3), "1 year", groups=groups, changes={"replace": "unit"}
    )
    assert events(run(plant, tolerance=0.1), "replacement") == 3


def test_a_life_limit_counts_the_age_of_an_asset_that_does_not_wear():
    treatment = {"level": "minor", "life_limit": "390 days", "action": "minimal_repair"}
    rounds = {"every": "180 days", "levels": {"minor": 1}, "components": {"unit": treatment}}
    unit = constant(1e9, "1 day", assets=["A", "B"], age={"A": "1 day", "B": "400 days"})
    plant = single(unit, "1 year", groups={"station": {"of": "unit", "inspections": rounds}})
    assert events(run(plant, tolerance=0.5), "replacement") == pytest.approx(1)


def test_assets_that_wait_for_one_crew_at_the_start_each_have_their_own_downtime():
    unit = constant(1e9, "10 days", assets=["A", "B"], start={"state": "repair", "for": "4 days"})
    plant = single(unit, "1 year", groups={"crew": {"of": "unit", "crews": 1}})
    down = run(plant, tolerance=0.5).assets().set_index("asset")["hours_down"]
    assert [*down[["A", "B"]]] == pytest.approx([24 * 6, 24 * 12], rel=1e-3)


def test_an_asset_that_is_down_for_an_inspection_misses_another():
    rounds = {"every": "100 days", "levels": {"minor": 1}, "duration": "10 days"}
    rounds["components"] = {"unit": {"level": "minor"}}
    trigger = {"of": "other", "brings_forward": "minor"}
    components = {"unit": constant(1e9, "1 day"), "other": renewal("105 days", "99 days")}
    groups = {"site": {"of": [*components], "inspections": rounds, "failures": trigger}}
    result = run(side_by_side(components, "150 days", groups=groups), tolerance=0.5)
    assert events(result, "inspection") == pytest.approx(1)


@pytest.mark.slow
def test_a_grouped_component_gets_a_policy_from_the_plants_forecast():
    costs, choices = {"failure": 900, "overhaul": 1500}, {"policies": "periodic_overhaul"}
    unit = power_law(3, 300, "1 day", count=2, costs=costs, choices=choices)
    groups = {"pair": {"of": "unit", "standby": {"duty": 1, "ageing": 1}}}
    plants = (single(unit, "6 years", **more) for more in ({}, {"groups": groups}))
    alone, grouped = (
        bw.optimise(plant, tolerance=0.02, progress=False).plans.iloc[0] for plant in plants
    )
    assert "overhaul every" in grouped["plan"]
    assert grouped["cost_per_year"] == pytest.approx(alone["cost_per_year"], rel=MONTE_CARLO_ERROR)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("[{add: {unit: 1}, after: 2 years}, {replace: unit, after: 1 year}]", "adds it later"),
        ("{components: {unit: {repair: soon}}}", "changes.components.unit.repair"),
        ("{groups: {crew: {crews: 1}}}", "'of' is missing"),
        ("{components: {unit: {records: {repairs: x.csv}}}}", "takes no records"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_with_its_line(cli, tmp_path, changes, message):
    unit = "{model: renewal, life: 9 days, repair: 1 day}"
    text = f"horizon: 5 years\ncomponents: {{unit: {unit}}}\nchanges: {changes}\n"
    (tmp_path / "plant.yaml").write_text(text)
    outcome = cli("check", tmp_path / "plant.yaml")
    assert outcome.status == 2 and message in outcome.err and "line 3" in outcome.err


def test_a_written_plant_reads_back_the_same(tmp_path):
    names = ["null", "007", "no", "a: b", "~", "é #1"]
    unit = constant(math.pi * 100, "1 day", assets=names, age=dict.fromkeys(names, "1 day"))
    change = {"components": {"unit": {"age": {"null": None}}}, "replace": ["~"]}
    plant = single(unit, changes=change)
    (tmp_path / "plan.yaml").write_text(plant_to_yaml(plant, tmp_path), "utf-8")
    again = bw.load(tmp_path / "plan.yaml")
    assert PlantVariant.of(again).plant.components == PlantVariant.of(plant).plant.components
    assert [*PlantVariant.of(again).replaced_by] == ["~"]


@pytest.mark.parametrize(
    ("keys", "change", "expected_days"),
    [
        ({}, {"replace": "A", "duration": "10 days"}, 10),
        ({}, {"replace": "B", "duration": "10 days"}, 10),
        # Staggered, they come on days 100, 200 and 300.
        ({"overhaul": {"every": "200 days", "duration": "10 days"}}, {"replace": "unit"}, 30),
    ],
)
def test_seasonal_assets_replaced_at_once_have_histories_of_their_own(keys, change, expected_days):
    unit = power_law(2, 1e9, "1 day", assets=["A", "B"], **keys)
    unit["failures"] |= {"season": [1] * 6 + [2] * 6}
    plant = single(unit, "1 year", system={"series": ["unit"]}, changes=change)
    in_series = bw.outages(plant, histories=100, progress=False).set_index("measure")["mean"]
    assert in_series["hours_down"] == pytest.approx(24 * expected_days)
    predicted = bw.predictions(plant, progress=False).set_index("measure")["mean"]
    assert predicted["hours_down"] == pytest.approx(24 * expected_days)
