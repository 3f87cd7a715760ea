"""The simulation engine: curves from simulated histories, with the last of the chance removed.

A history does not say whether the asset is down on a day, but how likely that is given its past:

- In a cycle it marks the moment each step begins. That step's time up and its repair are then
  integrated out, by convolution.
- Under minimal repair it marks when the asset is up. The hazard and the repair are integrated out.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numba
import numpy as np

from bayes_wtp.engines import exact
from bayes_wtp.engines.curve import SAME_MOMENT, Curve
from bayes_wtp.engines.histories import Outages, simulate_outages
from bayes_wtp.engines.lattice import Lattice
from bayes_wtp.engines.mesh import Grid
from bayes_wtp.engines.outline import clusters, fixed_time, outages
from bayes_wtp.engines.refinement import MOST_CELLS, Plan, plan, refine
from bayes_wtp.engines.tally import tally
from bayes_wtp.plant.behaviour import Behaviour, Step
from bayes_wtp.plant.maths import Array

# The lattices reach a little past the horizon, and so must the histories.
_OVERRUN = 1 + 1 / 32


def lives(
    behaviour: Behaviour, grid: Grid, histories: int, seeds: Sequence[Sequence[int]]
) -> list[Iterable[Outages]]:
    """Return each draw's histories. They depend on its seed alone, not on who runs them."""
    expected = outages(behaviour, grid.horizon)
    until = grid.horizon * _OVERRUN + SAME_MOMENT
    rngs = (np.random.Generator(np.random.SFC64(seed)) for seed in seeds)
    return [
        simulate_outages(behaviour.take(draw), until, histories, expected[draw], rng)
        for draw, rng in enumerate(rngs)
    ]


def simulate(
    behaviour: Behaviour, grid: Grid, histories: int, seeds: Sequence[Sequence[int]]
) -> Curve:
    """Return the curve of a behaviour that has been given its draws, with a seed for each."""
    batches = lives(behaviour, grid, histories, seeds)
    if behaviour.on_timetable:
        return tally(behaviour, grid, histories, batches)
    origin = fixed_time(behaviour, behaviour.steps[0].holding)
    found = None if behaviour.clock else clusters(behaviour, grid.horizon)
    rows = plan(behaviour, grid, origin, found)
    # The lattice's error is kept well below the noise, which falls with the histories.
    finer = 2 ** max(1, round(math.log2(histories) / 4 - 1.5))
    rows = replace(rows, cells=rows.cells * finer)
    marks = _Marks(rows, 2 if behaviour.clock else len(behaviour.kinds), histories)
    for draw, life in enumerate(batches):
        (_mark_hazard if behaviour.clock else _mark_steps)(marks, behaviour, draw, life)
    curve = Curve(behaviour.draws)
    method = marks.under_hazard if behaviour.clock else marks.after_steps
    refine(curve, behaviour, rows, method, error=math.inf)
    return curve


class _Marks:
    """Weighted moments from the histories, in several channels, gathered on each row's lattice."""

    def __init__(self, rows: Plan, channels: int, histories: int) -> None:
        self.rows, self.histories = rows, histories
        self.cells = np.minimum(2 * rows.cells, MOST_CELLS)
        self.offsets = np.r_[0, np.cumsum(self.cells + 4)]
        self.masses = np.zeros((channels, self.offsets[-1]))
        self.row_of = {key: row for row, key in enumerate(zip(rows.draw, rows.span, strict=True))}

    def add(self, draw: int, moments: Array, channel: Array, weight: Array) -> None:
        first, last = np.searchsorted(self.rows.draw, [draw, draw + 1])
        if first < last:
            rate = self.cells[first:last] / self.rows.span[first:last]
            since = moments - self.rows.origin[first]
            _deposit(since, channel, weight, rate, self.offsets[first : last + 1], self.masses)

    def on(self, lattice: Lattice) -> Array:
        """Return the mass of a history by channel, row and node."""
        rows = [self.row_of[key] for key in zip(lattice.draw, lattice.span, strict=True)]
        cells = self.cells[rows[0]]
        masses = self.masses[:, self.offsets[rows, None] + np.arange(cells + 2)] / self.histories
        if cells == lattice.cells:
            return masses[..., :-1]
        coarse, between = masses[..., ::2], masses[..., 1::2] / 2
        coarse += between
        coarse[..., 1:] += between[..., :-1]
        return coarse

    def after_steps(self, lattice: Lattice) -> dict[Step, Array]:
        kinds = lattice.behaviour.kinds
        begun = zip(kinds, lattice.transform(self.on(lattice)), strict=True)
        starts = {step: marks * lattice.duration(step.holding) for step, marks in begun}
        starts[kinds[0]] += exact.first_failure(lattice)
        return starts

    def under_hazard(self, lattice: Lattice) -> dict[Step, Array]:
        switches, begun = self.on(lattice)
        up = 1 + switches.cumsum(axis=1)
        left, right = lattice.hazard_shares()
        begun = begun + up * left
        begun[:, 1:] += (up * right)[:, :-1]
        return {lattice.behaviour.steps[0]: lattice.transform(begun)}


def _mark_steps(marks: _Marks, behaviour: Behaviour, draw: int, life: Iterable[Outages]) -> None:
    steps, kinds = behaviour.steps, behaviour.kinds
    following = np.array([kinds.index(step) for step in (*steps[1:], steps[1])])
    for batch in life:
        marks.add(draw, batch.ended, following[batch.step], np.ones(len(batch.step)))


def _mark_hazard(marks: _Marks, behaviour: Behaviour, draw: int, life: Iterable[Outages]) -> None:
    """Split the failure rate into a share of the hazard at calendar age, and a remainder.

    The share is set at each restart and marked as a switch. The remainder, which downtime on the
    operating clock leaves, is marked at the failures themselves. Their sum has no bias.
    """
    growth = behaviour.take(draw).hazard.power - 1 if behaviour.clock == "operating" else 0.0
    carried = 1.0
    for batch in life:
        if not (size := len(batch.step)):
            continue
        share = before = np.ones(size)
        if growth:
            age = np.maximum(batch.age, 1e-100)
            if growth > 0:
                share = np.minimum(age / np.maximum(batch.ended, age), 1) ** growth
            before = np.where(batch.step == 0, 1.0, np.r_[carried, share[:-1]])
            carried = share[-1]
            # The first factor is never above the second's inverse; logs keep both in range.
            with np.errstate(divide="ignore"):
                ratio = np.log(before) + growth * np.log(np.maximum(batch.began, age) / age)
            marks.add(draw, batch.began, np.ones(size, int), -np.expm1(ratio))
        marks.add(draw, batch.began, np.zeros(size, int), -before)
        marks.add(draw, batch.ended, np.zeros(size, int), share)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _deposit(
    moments: Array, channel: Array, weight: Array, rate: Array, offsets: Array, masses: Array
) -> None:
    for index in range(len(moments)):
        for level in range(len(rate)):
            at = max(moments[index], 0.0) * rate[level]
            if not at < offsets[level + 1] - offsets[level] - 1:
                break
            node = int(at)
            beyond = (at - node) * weight[index]
            masses[channel[index], offsets[level] + node] += weight[index] - beyond
            masses[channel[index], offsets[level] + node + 1] += beyond
