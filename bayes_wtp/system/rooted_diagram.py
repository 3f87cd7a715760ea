"""The decision diagram of a plant's blocks, and of the flows that they can carry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import SYSTEM
from bayes_wtp.structure.bdd.builder import Bdd, within_node_limit
from bayes_wtp.structure.bdd.decision_diagram import DecisionDiagram
from bayes_wtp.structure.structure_function import StructureFunction
from bayes_wtp.system.supply.demand import DemandCurve


def structure_under(plant: Plant, demand: DemandCurve | None) -> StructureFunction:
    """Return the structure function, with each level of flow that the demand may reach."""
    # This refuses a demand that the plant cannot carry.
    structure = StructureFunction(plant)
    if demand and not demand.is_constant:
        return StructureFunction(plant, ceiling=demand.highest, exact_up_to=demand.highest)
    return structure


class RootedDiagram(NamedTuple):
    """A decision diagram with the meaning of its roots, as in `SystemModel`."""

    diagram: DecisionDiagram
    blocks: tuple[str, ...]
    flow_levels: dict[str, FloatArray]


def rooted_diagram(
    structure: StructureFunction, extra_roots: Sequence[Bdd] | None, demand: DemandCurve | None
) -> RootedDiagram:
    carrying = []
    if demand:
        carrying = [SYSTEM] if demand.is_constant else structure.carrying_blocks()
    with within_node_limit(structure.place(SYSTEM)):
        if extra_roots is None:
            blocks = structure.block_functions()
        else:
            blocks = {SYSTEM: structure.meets_demand(SYSTEM)}
        carries = {block: structure.flow_levels(block) for block in carrying}
    flow_roots = [root for by_level in carries.values() for root in by_level.values()]
    diagram = structure.diagram([*blocks.values(), *flow_roots, *(extra_roots or ())])
    if structure.shock_variables:
        diagram = diagram.sorted_by_level()
    flow_levels = {block: np.array([0.0, *by_level]) for block, by_level in carries.items()}
    return RootedDiagram(diagram, tuple(blocks), flow_levels)
