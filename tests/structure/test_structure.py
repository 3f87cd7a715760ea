"""Structures, their minimal sets and importance, against enumeration and closed forms."""

import itertools
import math

import numpy as np
import pytest
from helpers.plants import YEAR, alternating, around, exponential, fit, hours, run
from helpers.structures import HOURS, Enumeration, average, measures_of, plant_of, plants, sets_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.structure.bdd.builder import BddBuilder
from bayes_wtp.structure.bdd.decision_diagram import DecisionDiagram
from bayes_wtp.structure.structure_function import StructureFunction

pytestmark = pytest.mark.filterwarnings("ignore:.*does not (depend on|use)")


def chances_down(plant, chances):
    """Solve each block's diagram, with no engine."""
    structure = StructureFunction(plant)
    diagram = structure.diagram([*structure.block_functions().values()])
    curves = np.array([[chances[asset]] for asset in diagram.variables])
    unavailability = diagram.unavailability(curves, np.arange(len(curves)))[:, 0]
    return dict(zip(structure.blocks, unavailability, strict=True))


@settings(max_examples=100)
@given(plants())
def test_each_block_of_a_random_plant(keys):
    enumeration = Enumeration(keys)
    chances = {
        name: 1 - component["availability"] for name, component in keys["components"].items()
    }
    expected = {name: enumeration.chance_down(name) for name in keys["blocks"]}
    expected["system"] = enumeration.chance_down()
    unavailability = chances_down(bw.Plant(horizon="1 year", **keys), chances)
    assert unavailability == pytest.approx(expected, rel=1e-11, abs=0)


@settings(max_examples=40)
@given(keys=plants())
def test_the_sets_the_importance_and_the_export_of_a_random_plant(keys, tmp_path_factory):
    enumeration = Enumeration(keys)
    importance = bw.importance(bw.Plant(horizon="1 year", **keys))
    assert importance.counts == {
        "cut_sets": len(enumeration.cuts),
        "path_sets": len(enumeration.paths),
    }
    cuts, paths = (
        [sum(enumeration.bit[name] for name in members) for members in sets_of(table)]
        for table in (importance.cut_sets, importance.path_sets)
    )
    assert len({*cuts} & {*enumeration.cuts}) == len(cuts)
    assert len({*paths} & {*enumeration.paths}) == len(paths)
    likeliest = sorted(
        (enumeration.chance_of_any([cut]) for cut in enumeration.cuts), reverse=True
    )[:100]
    assert importance.cut_sets["mean"].to_numpy() / HOURS == pytest.approx(
        likeliest, rel=1e-8, abs=0
    )
    assert [*importance.path_sets["order"]] == sorted(
        int(p).bit_count() for p in enumeration.paths
    )[:100]

    measures = measures_of(importance)
    for kind, items in (("asset", enumeration.names), ("block", keys["blocks"])):
        expected = {item: enumeration.importance(item) for item in items}
        for item, enumerated in expected.items():
            computed = {measure: measures[kind, item, measure] for measure in enumerated}
            # The plant less one part is a difference, so a ratio of 1e12 keeps four digits.
            computed["risk_reduction"] **= -1
            enumerated["risk_reduction"] **= -1
            assert computed == pytest.approx(enumerated, rel=1e-8, abs=1e-12), item
        highest = max((enumerated["criticality"] for enumerated in expected.values()), default=0)
        largest = [item for item in items if measures[kind, item, "largest_cause"]]
        assert all(expected[item]["criticality"] > 0.99 * highest - 1e-9 for item in largest)
        assert largest or highest < 1e-9

    file = tmp_path_factory.mktemp("export") / "tree.xml"
    file.write_text(importance.open_psa)
    tree = bw.fault_tree(file)
    assert tree["probability"] == pytest.approx(enumeration.chance_down(), rel=1e-9, abs=0)
    assert tree["cut_sets"] == len(enumeration.cuts)


def test_the_bridge_of_the_thesis():
    """Van de Loo & Smit, appendix 1."""
    x1, x2, x3, x4, x5 = up = 0.9, 0.8, 0.7, 0.95, 0.6
    feeds = {"in": [1, 2], 1: [3, 4], 2: [3, 5], 3: [4, 5], 4: ["out"], 5: ["out"]}
    plant = plant_of({str(number): 1 - x for number, x in enumerate(up, 1)}, {"network": feeds})
    formula = x1 * x4 + x2 * x5 + x1 * x3 * x5 + x2 * x3 * x4 + 2 * math.prod(up)
    formula -= sum(map(math.prod, itertools.combinations(up, 4)))
    assert 1 - hours(run(plant)) / HOURS == pytest.approx(formula, rel=1e-12)
    importance = bw.importance(plant)
    assert {*sets_of(importance.path_sets)} == {*map(frozenset, ["14", "25", "135", "234"])}
    assert {*sets_of(importance.cut_sets)} == {*map(frozenset, ["12", "45", "135", "234"])}


def test_a_block_far_too_large_to_enumerate():
    chances = {f"U{number}": 0.01 for number in range(200)}
    unavailability = chances_down(
        plant_of(chances, {"at_least": 180, "of": list(chances)}), chances
    )
    assert unavailability["system"] == pytest.approx(
        stats.binom.sf(20, 200, 0.01), rel=1e-10, abs=0
    )


def test_fifty_of_a_hundred_unlike_assets():
    chances = {f"U{number}": 0.1 + number / 250 for number in range(100)}
    failed = [1.0]
    for chance in chances.values():
        failed = np.convolve(failed, [1 - chance, chance])
    plant = plant_of(chances, {"at_least": 50, "of": list(chances)})
    assert chances_down(plant, chances)["system"] == pytest.approx(failed[51:].sum(), rel=1e-10)
    assert StructureFunction(plant).up["system"].node_count() == 50 * 51 + 2


def test_a_structure_too_large_is_refused():
    # The first block fixes the worst order for the second, which then needs 2^30 nodes.
    chances = {f"{side}{number}": 0.1 for side in "AB" for number in range(30)}
    pairs = [{"series": [f"A{number}", f"B{number}"]} for number in range(30)]
    system = {"series": [{"parallel": list(chances)}, {"parallel": pairs}]}
    with pytest.raises(bw.InputError, match=r"system: .* more than 2,000,000 decision nodes"):
        run(plant_of(chances, system))


def test_importance_of_too_large_a_stage_is_refused():
    components = {"unit": average(0.1, count=201)}
    plant = bw.Plant(horizon="1 year", components=components, system={"parallel": ["unit"]})
    with pytest.raises(bw.InputError, match="200 in one stage"):
        bw.importance(plant)


def test_importance_of_a_component_that_is_spread_over_stages():
    components = {"pump": average(0.1, count=4), "valve": average(0.01)}
    stages = [{"parallel": ["pump_1", "pump_2"]}, {"parallel": ["pump_3", "pump_4"]}, "valve"]
    plant = bw.Plant(horizon="1 year", components=components, system={"series": stages})
    measures = measures_of(bw.importance(plant))
    down = 1 - 0.99**3
    assert measures["component", "pump", "birnbaum"] == pytest.approx(0.99)
    assert measures["component", "pump", "risk_reduction"] == pytest.approx(down / 0.01)
    assert measures["component", "pump", "fussell_vesely"] == pytest.approx((1 - 0.99**2) / down)
    assert measures["component", "pump", "largest_cause"] == 1
    assert measures["asset", "pump_1", "largest_cause"] == pytest.approx(1 / 5)


def test_importance_follows_the_years():
    slow = alternating(exponential(3000), exponential(1000))
    components = {"slow": slow, "steady": average(0.1)}
    plant = bw.Plant(horizon="3 years", components=components, system={"series": [*components]})
    importance = bw.importance(plant)
    rate = 1 / 3000 + 1 / 1000
    for year in (1, 2, 3):
        fading = np.exp(-rate * YEAR * (year - 1)) * -np.expm1(-rate * YEAR) / (rate * YEAR)
        down = (1 - fading) / 4
        measures = measures_of(importance, year)
        assert measures["asset", "steady", "birnbaum"] == pytest.approx(1 - down, rel=1e-3)
        assert measures["asset", "slow", "criticality"] == pytest.approx(
            0.9 * down / (0.1 + 0.9 * down), rel=1e-3
        )
        assert measures["asset", "slow", "largest_cause"] == (down > 0.1)


def test_assets_that_differ_by_a_hair_share_the_first_place():
    plant = bw.Plant(
        horizon="1 year",
        components={"A": average(0.1), "B": average(0.0999), "C": average(0.098)},
        system={"series": ["A", "B", "C"]},
    )
    measures = measures_of(bw.importance(plant))
    assert [measures["asset", name, "largest_cause"] for name in "ABC"] == [0.5, 0.5, 0]


def test_the_probability_of_being_the_largest_cause():
    lives = {"A": 100, "B": 130}
    components = {
        name: alternating(exponential(around(life)), exponential(1)) for name, life in lives.items()
    }
    plant = bw.Plant(horizon="1 year", components=components, system={"series": ["A", "B"]})
    measures = measures_of(bw.importance(plant, fit(plant, seed=1), draws=400))
    chance = stats.norm.cdf(np.log(1.3) / (0.3 * np.sqrt(2)))
    error = np.sqrt(chance * (1 - chance) / 400)
    assert measures["asset", "A", "largest_cause"] == pytest.approx(chance, abs=4 * error)


@given(
    st.lists(st.lists(st.integers(0, 4), min_size=1, unique=True), min_size=1, max_size=3),
    st.data(),
)
def test_interchangeable_variables_against_the_truth_table(member_sets, data):
    names = list("abcde")
    builder = BddBuilder(names)
    votes = [data.draw(st.integers(1, len(members))) for members in member_sets]
    roots = [
        builder.at_least(needed, [builder.variables[names[member]] for member in members])
        for needed, members in zip(votes, member_sets, strict=True)
    ]
    diagram = DecisionDiagram.of(builder, roots)

    is_up = np.indices((2,) * 5)
    table = np.stack(
        [
            is_up[members].sum(axis=0) >= needed
            for needed, members in zip(votes, member_sets, strict=True)
        ],
        axis=-1,
    )
    expected = [(table == table.swapaxes(index, index + 1)).all() for index in range(4)]
    assert list(diagram.interchangeable_neighbours()) == expected
    is_down = diagram.unavailability(1.0 - is_up.reshape(5, -1), np.arange(5))
    np.testing.assert_array_equal(is_down, ~table.reshape(32, -1).T)
