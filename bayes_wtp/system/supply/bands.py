"""A demand that varies, cut into bands within each of which the plant has one structure function.

Between two neighbouring flows of the plant, the same states of its assets meet any demand. A
question about the structure is thus put to each band, and the answers are weighted by the share of
the time that the demand spends there:

    Q(t) = sum over k of P(demand in band k at t) Q_k(t)

Source: our own.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.engines.cells import Cells
from bayes_wtp.spec.topology import SYSTEM
from bayes_wtp.structure.flows import DEMAND_TOLERANCE
from bayes_wtp.structure.structure_function import StructureFunction
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.supply.demand import DemandCurve
from bayes_wtp.system.supply.shortfall import expected_shortfall, load_duration_curves

_MOST_EXACT_BANDS = 12
_SHARES_OF_TIME_BELOW = (0.5, 0.8, 0.93, 0.98, 0.996)
"""Where the bands meet if the plant has too many flows. Most of what is short is at the peak."""


class DemandBand(NamedTuple):
    """The demands `above` one flow and `up_to` another. A constant demand has a single band."""

    structure: StructureFunction
    demand: DemandCurve | None = None
    above: float = 0.0
    up_to: float = 0.0

    def share_of_time(self, draws: IntArray, cells: Cells) -> FloatArray | None:
        """Return it by draw and cell, or None for all of the time."""
        if not self.demand:
            return None
        loads = load_duration_curves(self.demand, cells)
        growth = self.demand.growth_factors[draws]
        no_lower_levels = np.empty((0, len(draws), len(cells)))
        above, beyond = (
            expected_shortfall(np.array([flow]), no_lower_levels, growth, loads, False)[0]
            for flow in (self.above, self.up_to)
        )
        return np.maximum(above - beyond, 0)


def demand_bands(context: AnalysisContext) -> list[DemandBand]:
    plant = context.plant
    demand = DemandCurve.of(context)
    if demand.is_constant:
        return [DemandBand(StructureFunction(plant))]

    def structure_at(flow: float) -> StructureFunction:
        return StructureFunction(plant, ceiling=flow, exact_up_to=flow)

    highest = demand.highest
    lowest = demand.flows[demand.flows > 0].min() * demand.growth_factors.min()
    edges = [
        flow
        for flow in sorted(structure_at(highest).flows[SYSTEM])
        if lowest <= flow * (1 + DEMAND_TOLERANCE) < highest
    ]
    if len(edges) < _MOST_EXACT_BANDS:
        bands = pairwise([0.0, *edges, highest])
        return [DemandBand(structure_at(up_to), demand, above, up_to) for above, up_to in bands]

    # Each band then stands for its mean demand, at the mean growth.
    flows = demand.flows * demand.growth_factors.mean(axis=0)[demand.year]
    days = np.diff(demand.edges)
    quantiles = np.quantile(flows, _SHARES_OF_TIME_BELOW, weights=days, method="inverted_cdf")
    rough_bands = []
    for above, up_to in pairwise(np.unique([0.0, *quantiles, highest])):
        is_within = (flows > above) & (flows <= up_to)
        flow = np.average(flows[is_within], weights=days[is_within]) if is_within.any() else up_to
        rough_bands.append(DemandBand(structure_at(float(flow)), demand, above, up_to))
    return rough_bands
