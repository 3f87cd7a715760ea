"""Flows, derated states, common causes, supports and targets, against independent answers."""

import itertools
import math

import numpy as np
import pytest
from helpers.plants import (
    MODELS,
    YEAR,
    alternating,
    around,
    exponential,
    fit,
    fixed,
    hours,
    run,
    single,
)
from helpers.structures import (
    HOURS,
    average,
    in_a_year,
    measures_of,
    networks,
    plant_of,
    sets_of,
    wearing,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML
from scipy import integrate, linalg, sparse, stats
from scipy.sparse.csgraph import maximum_flow

import bayes_wtp as bw

NAMES = list("ABCDEF")


def supply(result, measure):
    return result.supply().query("measure == @measure")["mean"].to_numpy()


def largest_flow(feeds, capacity):
    """Solve a network as a graph in which each member is an edge."""
    inlet = {name: 2 * index for index, name in enumerate([*feeds, "out"])}
    node_count = 2 * len(inlet)
    edges = np.zeros((node_count, node_count), np.int32)
    for name, successors in feeds.items():
        outlet = inlet[name] + 1
        edges[inlet[name], outlet] = capacity.get(name, 1000)
        edges[outlet, [inlet[successor] for successor in successors]] = 1000
    return maximum_flow(sparse.csr_matrix(edges), inlet["in"], inlet["out"]).flow_value


def by_enumeration(states, flow, demand):
    """Return the chance of a shortfall, and its mean, given each asset's chance of each flow."""
    probability_short = 0.0
    mean_shortfall = 0.0
    for case in itertools.product(*(by_flow.items() for by_flow in states.values())):
        flows, probabilities = zip(*case, strict=True)
        shortfall = demand - flow(dict(zip(states, flows, strict=True)))
        if shortfall > 0:
            probability_short += math.prod(probabilities)
            mean_shortfall += math.prod(probabilities) * shortfall
    return probability_short, mean_shortfall


@settings(max_examples=15)
@given(networks(NAMES, 4), st.lists(st.integers(1, 9), min_size=6, max_size=6), st.floats(0.2, 1))
def test_flow_through_a_random_network(system, sizes, load):
    feeds = system["network"]
    sizes = {name: size for name, size in zip(NAMES, sizes, strict=True) if name in feeds}
    downs = {name: 0.05 * rank for rank, name in enumerate(sizes, 1)}
    demand = round(load * largest_flow(feeds, sizes), 2)
    components = {name: average(downs[name], capacity=sizes[name]) for name in sizes}
    result = run(bw.Plant(horizon="1 year", components=components, system=system, demand=demand))
    states = {name: {0: down, sizes[name]: 1 - down} for name, down in downs.items()}
    short, missing = by_enumeration(states, lambda flows: largest_flow(feeds, flows), demand)
    assert 1 - supply(result, "demand_met") == pytest.approx(short, rel=1e-9)
    assert supply(result, "shortfall") == pytest.approx(missing, rel=1e-9)
    assert supply(result, "volume_short") == pytest.approx(missing * HOURS, rel=1e-9)


def test_flow_through_nested_blocks_with_units_and_a_support(tmp_path):
    components = {
        "A": average(0.1, capacity="100 l/s"),
        "B": average(0.2, capacity="4.8 Ml/d", needs="power"),
        "C": average(0.3, capacity="250 m3/h"),
        "D": average(0.15, capacity="7200 m3/d"),
        "E": average(0.25, capacity="0.125 m3/s"),
        "power": average(0.05),
        "pipe": average(0.01),
    }
    lanes = ["A", {"series": ["B", "C"]}, {"at_least": 2, "of": ["D", "E"]}]
    system = {"series": ["pipe", {"parallel": lanes}]}
    plant = bw.Plant(horizon="1 year", components=components, system=system, demand="800 m3/h")
    sizes = dict(zip(components, [360, 200, 250, 300, 450, 1, 1], strict=True))
    states = {
        name: {0: 1 - keys["availability"], sizes[name]: keys["availability"]}
        for name, keys in components.items()
    }

    def flow(flows):
        second_lane = min(flows["B"] * flows["power"], flows["C"])
        third_lane = flows["D"] + flows["E"] if flows["D"] and flows["E"] else 0
        return flows["pipe"] * (flows["A"] + second_lane + third_lane)

    short, missing = by_enumeration(states, flow, 800)
    assert supply(run(plant), "shortfall") == pytest.approx(missing, rel=1e-9)
    importance = bw.importance(plant)
    for name in components:
        if_up, _ = by_enumeration(states | {name: {sizes[name]: 1}}, flow, 800)
        if_down, _ = by_enumeration(states | {name: {0: 1}}, flow, 800)
        assert measures_of(importance)["asset", name, "birnbaum"] == pytest.approx(if_down - if_up)
    (tmp_path / "tree.xml").write_text(importance.open_psa)
    assert bw.fault_tree(tmp_path / "tree.xml")["probability"] == pytest.approx(short, rel=1e-9)


def test_leiduin_by_capacities_is_leiduin_by_blocks():
    hours_down = []
    for name in ("published", "capacities"):
        keys = YAML(typ="safe").load(MODELS / f"leiduin-{name}.yaml") | {"horizon": "5 years"}
        hours_down.append(run(bw.Plant(**keys)).hours_down)
    assert [*hours_down[0]["block"]] == [*hours_down[1]["block"]]
    np.testing.assert_allclose(*hours_down, rtol=1e-10)


WEAR = np.array([[-1 / 60, 1 / 60, 0, 0], [0, -1 / 30, 1 / 30, 0], [0, 0, -1 / 20, 1 / 20]])
WEAR = np.r_[WEAR, [[1 / 10, 0, 0, -1 / 10]]]


def flows_on(day, faster=1):
    """The chance of each flow from an asset of `wearing`."""
    return dict(zip([100, 70, 30, 0], linalg.expm(WEAR * day * faster)[0], strict=True))


@pytest.mark.parametrize(
    ("engine", "years", "faster"), [("exact", 2, 1), ("simulate", 2, 1), ("exact", 100, 10)]
)
def test_derated_states_against_a_markov_chain(engine, years, faster):
    plant = single(wearing(faster, count=3), f"{years} years", demand=190)
    result = run(plant, engine=engine, step="1 year")

    def expected(day):
        states = dict.fromkeys("ABC", flows_on(day, faster))
        return by_enumeration(states, lambda flows: sum(flows.values()), 190)

    # A simulation has a Monte Carlo error of 0.5% at most.
    within = 0.02 if engine == "simulate" else 0.002
    for year in (1, years // 2, years):
        short, missing = in_a_year(expected, year)
        assert hours(result)[year - 1] / HOURS == pytest.approx(short, rel=within)
        assert supply(result, "shortfall")[year - 1] == pytest.approx(missing, rel=within)


def test_derated_states_that_weekly_inspections_end_together():
    component = alternating(None, fixed(0), count=2, capacity=100, derated={"worn": 0.5})
    component["states"] = {"up": exponential(10), "worn": exponential(1e9)}
    component["inspection"] = {"every": "1 week", "act_from": "worn", "repair": "down", "to": "up"}
    result = run(single(component, "52 weeks", demand=150), step="1 year")
    both = integrate.quad(lambda day: np.expm1(-day / 10) ** 2, 0, 7)[0]
    assert hours(result)[0] == pytest.approx(52 * 24 * both, rel=4 * 0.005)


def test_a_state_that_is_left_for_good_keeps_no_share_of_a_simulations_noise():
    life = {"distribution": "weibull", "time_unit": "days", "shape": 2, "scale": 20}
    component = alternating(None, exponential(15), capacity=100, derated={"worn": 0.5})
    component["states"] = {"up": fixed(10), "worn": life}
    component["cycle"] = [{"repair": "down", "to": "worn"}]
    result = run(single(component, "3 years", demand=80), engine="simulate", step="1 year")
    assert supply(result, "demand_met") == pytest.approx([10 / YEAR, 0, 0], abs=2e-4)


def test_cut_sets_and_importance_of_derated_states():
    components = {"A": wearing(), "B": average(0.1, capacity=50)}
    plant = bw.Plant(
        horizon="2 years", components=components, system={"and": ["A", "B"]}, demand=75
    )
    importance = bw.importance(plant)
    mean = [in_a_year(lambda day: [*flows_on(day).values()], year) for year in (1, 2)]
    _, worn, bad, down = np.mean(mean, axis=0)
    expected = {
        frozenset(["A"]): down,
        frozenset(["A (in state bad)", "B"]): 0.1 * bad,
        frozenset(["A (in state worn)", "B"]): 0.1 * worn,
    }
    cuts = dict(zip(sets_of(importance.cut_sets), importance.cut_sets["mean"] / HOURS, strict=True))
    assert cuts == pytest.approx(expected, rel=1e-3)
    _, worn, bad, down = mean[1]
    share = 0.1 * (worn + bad) / (down + 0.1 * (worn + bad))
    assert measures_of(importance, 2)["asset", "B", "fussell_vesely"] == pytest.approx(
        share, rel=1e-3
    )


@pytest.mark.parametrize(
    ("system", "demand", "message"),
    [
        ({"parallel": ["A", "B"]}, 25, "carries only 20"),
        ({"parallel": ["A", {"series": ["A", "B"]}]}, 15, "count twice"),
        ({"parallel": ["A", "B"]}, "15 m3/h", "has a unit"),
        ({"parallel": ["A", "B"]}, "15 buckets", "not a unit of flow"),
        ({"parallel": ["A", "B"]}, "1e999 m3/h", "demand"),
    ],
)
def test_flows_that_make_no_sense_are_refused(system, demand, message):
    components = dict.fromkeys("AB", average(0.1, capacity=10))
    with pytest.raises(bw.InputError, match=message):
        run(bw.Plant(horizon="1 year", components=components, system=system, demand=demand))


def test_a_thousand_different_flows():
    # Each sum of the capacities is as likely as any other.
    components = {f"U{power}": average(0.5, capacity=2**power) for power in range(10)}
    system = {"parallel": list(components)}
    result = run(bw.Plant(horizon="1 year", components=components, system=system, demand=1000))
    assert hours(result) / HOURS == pytest.approx(1000 / 1024)
    shortfall = result.supply().set_index("measure").loc["shortfall", "mean"]
    assert shortfall == pytest.approx(1000 * 1001 / 2 / 1024)


def test_too_many_different_flows_are_refused():
    components = {f"U{power}": average(0.1, capacity=2**power) for power in range(17)}
    system = {"parallel": list(components)}
    with pytest.raises(bw.InputError, match="too many different flows"):
        run(bw.Plant(horizon="1 year", components=components, system=system, demand=100_000))


def test_a_beta_factor():
    causes = {"flood": {"of": "unit", "beta": 0.1}}
    system = {"at_least": 2, "of": ["unit"]}
    plant = single(average(0.02, count=3), "1 year", system=system, common_causes=causes)
    common, independent = 0.002, 0.018 / 0.998
    alone = stats.binom.sf(1, 3, independent)
    down = common + (1 - common) * alone
    result = run(plant)
    assert hours(result) / HOURS == pytest.approx(down, rel=1e-10)
    assert hours(result, "unit") / HOURS == pytest.approx(0.02, rel=1e-10)
    measures = measures_of(bw.importance(plant))
    assert measures["common_cause", "flood", "fussell_vesely"] == pytest.approx(common / down)
    assert measures["common_cause", "flood", "risk_reduction"] == pytest.approx(down / alone)
    assert measures["component", "unit", "criticality"] == pytest.approx(1)
    assert measures["component", "unit", "fussell_vesely"] == pytest.approx(1)


def test_an_uncertain_beta_gives_a_band():
    causes = {"flood": {"of": "unit", "beta": {"prior": "uniform", "lower": 0, "upper": 0.2}}}
    result = run(single(average(0.01, count=2), "1 year", common_causes=causes), draws=1000)
    common = 0.01 * np.array([0.01, 0.1, 0.19])
    band = result.downtime().query("block == 'system'")[["lower", "median", "upper"]] / HOURS
    # The draws are one from each of 1,000 strata, so beta is off by 0.0002 at most.
    assert band.iloc[0].to_numpy() == pytest.approx(
        common + (0.01 - common) ** 2 / (1 - common), abs=2e-6
    )


def test_planned_work_has_no_common_cause():
    overhaul = {"every": "1 year", "duration": "20 days"}
    component = alternating(exponential(1e4), exponential(1), count=2, overhaul=overhaul)
    causes = {"flood": {"of": "unit", "beta": 0.5}}
    result = run(single(component, "3 years", common_causes=causes))
    # While one is overhauled, each failure of the other stops the plant; otherwise half of them do.
    expected = 1e-4 * 24 * (40 + 0.5 * (YEAR - 40))
    assert hours(result)[1] == pytest.approx(expected, rel=0.01)


def test_an_added_asset_joins_a_common_cause_once_it_is_bought():
    def third(**when):
        causes = {"flood": {"of": "unit", "beta": 0.1}}
        scenario = {"add": {"unit": 1}, **when}
        keys = {"common_causes": causes, "scenarios": {"third": scenario}}
        return bw.compare(single(average(0.02, count=2), "1 year", **keys), progress=False)

    at_once = third().downtime.query("block == 'system'")["mean"] / HOURS
    assert [*at_once] == pytest.approx([0.002 + 0.998 * (0.018 / 0.998) ** n for n in (2, 3)])
    later = third(after="6 months").downtime.query("block == 'system'")["mean"] / HOURS
    assert later.iloc[1] == pytest.approx(at_once.mean())


def test_a_common_cause_of_unlike_assets_and_its_export(tmp_path):
    causes = {"flood": {"of": ["A", "B"], "beta": 0.1}}
    plant = plant_of({"A": 0.01, "B": 0.03}, {"and": ["A", "B"]}, common_causes=causes)
    down = 0.002 + 0.998 * (0.009 / 0.999) * (0.027 / 0.997)
    assert hours(run(plant)) / HOURS == pytest.approx(down, rel=1e-10)
    (tmp_path / "tree.xml").write_text(bw.importance(plant).open_psa)
    tree = bw.fault_tree(tmp_path / "tree.xml")
    assert tree["probability"] == pytest.approx(down, rel=1e-9)
    assert [cut["events"] for cut in tree["likeliest"]] == [["flood"], ["A", "B"]]


def test_a_shared_support():
    components = {"pump": average(0.1, count=3, needs="power"), "grid": average(0.01)}
    components["generator"] = average(0.2)
    blocks = {"power": {"parallel": ["grid", "generator"]}}
    system = {"parallel": ["pump"]}
    plant = bw.Plant(horizon="1 year", components=components, blocks=blocks, system=system)
    assert hours(run(plant)) / HOURS == pytest.approx(1 - 0.998 * 0.999, rel=1e-10)
    assert {*map(len, sets_of(bw.importance(plant).cut_sets))} == {2, 3}


def test_the_chance_of_meeting_a_target_as_an_asset_wears():
    failures = {"process": "power_law", "time_unit": "years", "shape": 2, "scale": around(2, 0.2)}
    component = {"model": "nhpp", "failures": failures, "repair": "1 hour"}
    plant = single(component, "5 years", target="1.5 hours a year")
    result = run(plant, fit(plant, seed=1), draws=1000, step="1 year")
    # Year y has (2y - 1) / scale^2 failures of an hour each.
    met = stats.norm.sf(np.log(np.sqrt((2 * np.arange(1, 6) - 1) / 1.5) / 2) / 0.2)
    table = result.target()
    for estimate, chance in (
        (table["probability"], met),
        (table["first_missed"], -np.diff([1, *met])),
    ):
        assert (abs(estimate - chance) <= 4 * np.sqrt(chance * (1 - chance) / 1000)).all()
    assert table.equals(result.target(f"{100 * (1 - 1.5 / HOURS)}%"))


def test_a_last_part_of_a_year_has_its_share_of_the_target():
    result = run(single(average(0.002), "18 months"))
    assert [*result.target("99.9%")["probability"]] == [0, 0]
    assert [*result.target("99.9%")["first_missed"]] == [1, 0]
    assert [*result.target("18 hours")["probability"]] == [1, 1]
    for faulty in (None, 99, "101%", "soon", "2 years", "-3 hours", ""):
        with pytest.raises(bw.InputError, match="target"):
            result.target(faulty)
