"""The decision diagram against an enumeration of every state."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.structure.logic import Logic

pytestmark = pytest.mark.filterwarnings("ignore:.*does not depend on")
NAMES = list("ABCDEF")


def chance_down(system, chances):
    components = {name: {"model": "average", "availability": 0.5} for name in chances}
    logic = Logic(bw.Plant(horizon="1 year", components=components, system=system))
    diagram = logic.diagram([logic.serves("system")])
    curves = np.array([[chances[asset]] for asset in diagram.variables])
    return diagram.unavailability(curves, np.arange(len(curves)))[-1, 0]


def is_up(block, up):
    if isinstance(block, str):
        return block in up
    if "network" in block:
        wet = {"in"}
        for _ in block["network"]:
            wet |= {fed for name in wet - {"out"} for fed in block["network"][name]} & {*up, "out"}
        return "out" in wet
    members = block.get("series") or block.get("parallel") or block["of"]
    needed = block.get("at_least", len(members) if "series" in block else 1)
    return sum(is_up(member, up) for member in members) >= needed


@st.composite
def networks(draw):
    """A path through every member, and any further links, loops among them."""
    path = draw(st.lists(st.sampled_from(NAMES), min_size=1, unique=True))
    feeds = {name: [fed] for name, fed in zip(["in", *path], [*path, "out"], strict=True)}
    for name, fed in feeds.items():
        fed += draw(st.lists(st.sampled_from(path + ["out"] * (name != "in")), max_size=2))
    return {"network": feeds}


@st.composite
def groups(draw, inner):
    members = draw(st.lists(inner, min_size=1, max_size=4, unique_by=str))
    k_of_n = {"at_least": draw(st.integers(1, len(members))), "of": members}
    return draw(st.sampled_from([{"series": members}, {"parallel": members}, k_of_n]))


blocks = groups(st.recursive(st.sampled_from(NAMES) | networks(), groups, max_leaves=8))


@settings(max_examples=150)
@given(blocks, st.lists(st.floats(-6, 0), min_size=6, max_size=6))
def test_any_nesting_with_repeated_assets(system, exponents):
    chances = dict(zip(NAMES, 10.0 ** np.array(exponents), strict=True))
    expected = 0.0
    for state in itertools.product([False, True], repeat=6):
        up = set(itertools.compress(NAMES, state))
        if not is_up(system, up):
            expected += np.prod([1 - p if name in up else p for name, p in chances.items()])
    assert chance_down(system, chances) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_block_far_too_large_to_enumerate():
    chances = {f"U{number}": 0.01 for number in range(200)}
    found = chance_down({"at_least": 180, "of": list(chances)}, chances)
    assert found == pytest.approx(stats.binom.sf(20, 200, 0.01), rel=1e-10, abs=0)
