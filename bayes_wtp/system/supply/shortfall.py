"""The expected shortfall before any storage, from the distribution of a block's capacity.

With p[k] the probability that the capacity is the level c[k], and d the demand,

    loss-of-load probability    sum of p[k] 1{d > c[k]}
    expected shortfall          sum of p[k] max(d - c[k], 0)
    share of demand not met     sum of p[k] max(d - c[k], 0) / d

Within a cell p is constant, so each is averaged over the cell's load duration curve. Integrated
over a year, the first two are the loss-of-load expectation and the expected energy not supplied.

Source: gen_adequacy.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.engines.cells import Cells
from bayes_wtp.structure.flows import DEMAND_TOLERANCE
from bayes_wtp.system.supply.demand import DemandCurve


class LoadDurationCurves(NamedTuple):
    """The demands of each cell in rising order, before growth. One cell follows another."""

    first: IntArray
    """Where each cell's begin, and where the last one's end."""
    demand: FloatArray
    from_here_up: FloatArray
    """By demand, the sums over it and the cell's higher ones of w, w d and w / d.

    w is a demand's share of the cell's time.
    """
    year: IntArray
    """By cell."""


@lru_cache(maxsize=2)
def load_duration_curves(demand: DemandCurve, cells: Cells) -> LoadDurationCurves:
    edges = np.union1d(demand.edges, cells.piece_edges)
    cell = cells.cell_of_piece[np.searchsorted(cells.piece_edges, edges[:-1], "right") - 1]
    flows = demand.flows[demand.step_at(edges[:-1])]
    first, flows, sums = _sorted_by_cell(cell, flows, np.diff(edges) / cells.widths[cell])
    return LoadDurationCurves(first, flows, sums, demand.year[demand.step_at(cells.begins)])


@compiled(nogil=True)
def _sorted_by_cell(
    cell: IntArray, flows: FloatArray, shares: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    first = np.zeros(cell.max() + 2, np.int64)
    first[1:] = np.cumsum(np.bincount(cell))
    by_cell = np.empty(len(cell), np.int64)
    filled = first.copy()
    for piece in range(len(cell)):
        by_cell[filled[cell[piece]]] = piece
        filled[cell[piece]] += 1

    sorted_flows = np.empty(len(cell))
    sums = np.empty((len(cell), 3))
    for index in range(len(first) - 1):
        pieces = by_cell[first[index] : first[index + 1]]
        position = first[index + 1]
        time, volume, inverse = 0.0, 0.0, 0.0
        for piece in pieces[np.argsort(-flows[pieces])]:
            position -= 1
            time += shares[piece]
            volume += shares[piece] * flows[piece]
            inverse += shares[piece] / max(flows[piece], 1e-300)
            sorted_flows[position] = flows[piece]
            sums[position, 0], sums[position, 1], sums[position, 2] = time, volume, inverse
    return first, sorted_flows, sums


@compiled(nogil=True, error_model="numpy")
def expected_shortfall(
    levels: FloatArray,
    below_level: FloatArray,
    growth: FloatArray,
    loads: LoadDurationCurves,
    of_outages: bool,
) -> FloatArray:
    """Return the three measures, each by draw and cell.

    The `levels` rise from zero. `below_level` is the probability of less than each after the
    first, by level, draw and cell. `growth` goes by draw and year. With `of_outages`, the first
    measure leaves out the time in which even the highest level is short.
    """
    draws, cell_count = len(growth), len(loads.year)
    measures = np.zeros((3, draws, cell_count))
    # Cell by cell, a load duration curve stays in the cache.
    for cell in range(cell_count):
        for draw in range(draws):
            factor = growth[draw, loads.year[cell]]
            position, end = loads.first[cell], loads.first[cell + 1]
            below = 0.0
            for level in range(len(levels)):
                capacity = levels[level] / factor
                met = capacity * (1 + DEMAND_TOLERANCE)
                if loads.demand[end - 1] <= met:
                    break
                if loads.demand[position] <= met:
                    position += np.searchsorted(loads.demand[position:end], met, "right")
                up_to = below_level[level, draw, cell] if level < len(levels) - 1 else 1.0
                probability = max(up_to - below, 0.0)
                below = up_to
                time = loads.from_here_up[position, 0]
                volume, inverse = loads.from_here_up[position, 1], loads.from_here_up[position, 2]
                measures[0, draw, cell] += probability * time
                if of_outages and level == len(levels) - 1:
                    measures[0, draw, cell] = max(measures[0, draw, cell] - time, 0.0)
                measures[1, draw, cell] += probability * factor * (volume - capacity * time)
                measures[2, draw, cell] += probability * (time - capacity * inverse)
    return measures
