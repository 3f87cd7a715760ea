"""The times at which curves are computed.

A curve has a value on each day of the grid, and an average over each cell of a mesh. Yearly
downtime comes from the cells, which follow the curves' own detail and not the grid.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_wtp.engines.outline import clusters, fixed_time, shortest_repair, step_order
from bayes_wtp.plant.behaviour import Behaviour
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.units import YEAR

MOST_CELLS = 200_000
_MONTH = YEAR / 12
_CELLS_A_WIDTH = 12
# Each halving of the cells reaches this many patches of this many cells to either side.
_REACH, _PATCH = 4, 16


@dataclass(frozen=True)
class Grid:
    """The horizon and the step of the results, in days."""

    horizon: float
    step: float

    @cached_property
    def days(self) -> Array:
        """Every step from zero, and the horizon."""
        return _up_to(self.horizon, self.step)

    @cached_property
    def year_edges(self) -> Array:
        """The start of each year, and the horizon."""
        return _up_to(self.horizon, YEAR)


def _up_to(end: float, step: float) -> Array:
    return np.append(np.arange(math.ceil(end / step * (1 - 1e-11))) * step, end)


def mesh(behaviours: Iterable[Behaviour], grid: Grid) -> tuple[Array, bool]:
    """Return the edges of cells over which no curve changes much, and whether that was reached.

    Months are halved, and halved again, around each moment at which a curve has detail.
    """
    details = [_detail(behaviour, grid.horizon) for behaviour in behaviours if behaviour.steps]
    centre, width, jumps = (
        np.concatenate([[], *(detail[kind] for detail in details)]) for kind in range(3)
    )
    edges = np.unique(np.r_[_up_to(grid.horizon, _MONTH), jumps[jumps < grid.horizon]])
    size = _MONTH
    while (sharp := width < size * _CELLS_A_WIDTH).any():
        centre, width, size = centre[sharp], width[sharp], size / 2
        nearest = np.unique(np.rint(centre / (size * _PATCH)))
        patches = np.unique(nearest[:, None] + np.arange(-_REACH, _REACH))
        halves = (patches[:, None] * _PATCH + np.arange(_PATCH)).ravel() * size
        finer = np.union1d(edges, halves[(halves > 0) & (halves < grid.horizon)])
        if len(finer) > MOST_CELLS:
            # With two cells to a width, the overlap of two outages is still right to 1%.
            return edges, bool(width.min() >= 4 * size)
        edges = finer
    return edges, True


def _detail(behaviour: Behaviour, horizon: float) -> tuple[Array, Array, Array]:
    """Return the centres and widths of a curve's details, and the moments at which it jumps."""
    repair = shortest_repair(behaviour)
    onset = fixed_time(behaviour, behaviour.steps[0].holding)
    if behaviour.clock:
        return onset, np.minimum(repair, np.maximum(behaviour.hazard.scale, 1e-6)), np.empty(0)
    found = clusters(behaviour, horizon)
    laws = [behaviour.law(step.repair) for step in behaviour.steps]
    order = step_order(behaviour, found.centre.shape[1])
    ends = found.centre + np.stack([law.quantile(0.5) for law in laws], axis=-1)[:, order]
    fading = np.stack([law.spread() for law in laws], axis=-1)[:, order]
    end_width = np.hypot(found.width, fading)
    # A curve falls from a jump as fast as the repairs end.
    start_width = np.where(found.width > 0, found.width, np.minimum(fading, repair[:, None]))
    keep = found.distinct
    centre = np.r_[onset, found.centre[keep], ends[keep]]
    width = np.r_[repair, start_width[keep], end_width[keep]]
    jumps = np.r_[found.centre[keep & (found.width == 0)], ends[keep & (end_width == 0)]]
    return centre[width > 0], np.maximum(width[width > 0], 1e-6), jumps
