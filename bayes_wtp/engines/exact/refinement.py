"""Chooses lattices, and refines them by Romberg's method until the curve has converged.

One lattice covers the horizon, the next its first quarter, and so on down to the length of a
repair; each is used for its last three quarters. Early times thus keep their relative precision.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, Floats, IntArray
from bayes_wtp.engines.curve import Curve, InterpolatedPiece, counts_up_to
from bayes_wtp.engines.exact.lattice import Lattice, OutageStarts
from bayes_wtp.engines.outline import OutageClusters, has_early_failures, shortest_repair
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import Outage

LatticeSolver = Callable[[Lattice], OutageStarts]

MOST_CELLS = 2**18
_FEWEST_CELLS = 32
_MOST_CELLS_FOR_A_WIDTH = 2**13
_MOST_LEVELS = 24
_ZOOM = 4
"""Each lattice is this many times as long as the next."""
_TOLERANCE = 2e-4
"""The relative error aimed at, as a root mean square. A single point may have ten times this."""
_SLACK_AT_A_POINT = 10
_GAIN_OF_THE_FIRST_DOUBLING = 16
_GAIN_OF_A_LATER_DOUBLING = 3
"""The difference between two answers, over the error of the finer. The first doubling gains most,
since its coarse answer has not been extrapolated."""
_SLACK_WITH_JUMPS = 5
_AVERAGES_WITH_JUMPS = 16
_NODES_AT_ONCE = 40_000


@dataclass(frozen=True)
class LatticePlan:
    """The lattices to begin with, one to a row."""

    draw: IntArray
    origin: FloatArray
    span: FloatArray
    is_shortest: BoolArray
    """Whether the lattice is its draw's shortest, which is used from its origin."""
    cells: IntArray

    @property
    def used_from(self) -> FloatArray:
        return np.where(self.is_shortest, 0, self.span / _ZOOM)

    def take(self, rows: BoolArray) -> LatticePlan:
        return LatticePlan(*(column[rows] for column in vars(self).values()))


class _Solution(NamedTuple):
    outages: list[Outage]
    unavailability: FloatArray
    """By row and node."""
    counts: FloatArray
    """By row, outage and count time."""

    def take(self, rows: BoolArray) -> _Solution:
        return _Solution(self.outages, self.unavailability[rows], self.counts[rows])


def plan_lattices(
    process: AssetProcess,
    grid: TimeGrid,
    origin: FloatArray,
    clusters: OutageClusters | None,
    *,
    widest_cell: Floats = np.inf,
) -> LatticePlan:
    """Lay out the lattices of each draw from its origin, fine enough to see its clusters.

    No cell is longer than `widest_cell`, unless that takes thousands of them.
    """
    longest = (grid.horizon - origin)[:, None]
    finest_detail = shortest_repair(process, np.where(has_early_failures(process), 1.0, 2.0))
    short_enough = np.minimum(6 * finest_detail, 4 * grid.step)
    levels = np.arange(_MOST_LEVELS)
    spans = longest / float(_ZOOM) ** levels
    is_needed = (levels == 0) | (_ZOOM * spans > short_enough[:, None])
    draw, level = np.nonzero(is_needed & (longest > 0))
    span = spans[draw, level]
    widest = np.broadcast_to(widest_cell, len(origin))[draw]
    cells = np.clip(span / widest, _FEWEST_CELLS, _MOST_CELLS_FOR_A_WIDTH)
    if clusters is not None:
        # Two lattices that both blur the clusters away would agree, and be wrong.
        is_seen = clusters.is_distinct & (clusters.width > 0)
        width_of_a_term = clusters.width / np.sqrt(np.maximum(clusters.terms, 1))
        spacing = np.where(is_seen, width_of_a_term, np.inf).min(axis=1)
        first = np.where(is_seen, clusters.centre - 6 * clusters.width, np.inf).min(axis=1) - origin
        last = np.where(is_seen, clusters.centre + 4 * clusters.width, 0).max(axis=1) - origin
        has_clusters = (span > first[draw]) & (span / _ZOOM < last[draw])
        cells = np.where(has_clusters, np.maximum(cells, span / spacing[draw]), cells)
    power_of_two = 2 ** np.ceil(np.log2(np.minimum(cells, 2 * MOST_CELLS))).astype(int)
    is_shortest = span <= np.maximum(short_enough, 0)[draw]
    return LatticePlan(draw, origin[draw], span, is_shortest, power_of_two)


def refine(
    curve: Curve,
    process: AssetProcess,
    plan: LatticePlan,
    solver: LatticeSolver,
    *,
    tolerance: float = _TOLERANCE,
    most_cells: int = MOST_CELLS,
    has_jumps: bool = False,
    extrapolate: bool = True,
) -> None:
    """Add to a curve what a solver gives, doubling each lattice's cells until two answers agree.

    No lattice follows a curve that `has_jumps` through them, so then only averages need agree.
    """
    extrapolations = 1 if has_jumps else 2
    if not extrapolate:
        extrapolations = 0

    first_cells = np.minimum(plan.cells, most_cells // 2)
    error_left = np.where(plan.cells > most_cells, 1.0, 0.0)
    # Lattices of like span go together, since a repair reaches over as many nodes in each.
    waiting = np.argsort(-plan.span, kind="stable")
    while len(waiting):
        cells = int(first_cells[waiting].min())
        most_rows = max(1, 16 * _NODES_AT_ONCE // cells)
        rows = waiting[first_cells[waiting] == cells][:most_rows]
        waiting = waiting[~np.isin(waiting, rows)]
        coarse = [_solve_rows(process, plan, rows, cells, solver, curve.count_times)]
        while len(rows):
            cells *= 2
            fine = [_solve_rows(process, plan, rows, cells, solver, curve.count_times)]
            for column, of_coarse in enumerate(coarse[:extrapolations], start=1):
                fine.append(_extrapolate(of_coarse, fine[-1], order=2 * column))

            error = _estimated_error(coarse, fine[-1], has_jumps=has_jumps)
            is_done = (error <= tolerance) | (cells >= most_cells)
            has_failed = is_done & (error > tolerance)
            error_left[rows] = np.maximum(error_left[rows], np.where(has_failed, error, 0))
            _add_rows(curve, plan, rows[is_done], fine[-1].take(is_done))

            rows = rows[~is_done]
            coarse = [solution.take(~is_done) for solution in fine]

    worst_by_draw = np.zeros(curve.draws)
    np.maximum.at(worst_by_draw, plan.draw, error_left)
    curve.discretisation_error = np.maximum(curve.discretisation_error, worst_by_draw)


def _solve_rows(
    process: AssetProcess,
    plan: LatticePlan,
    rows: IntArray,
    cells: int,
    solver: LatticeSolver,
    count_times: FloatArray,
) -> _Solution:
    unavailability, counts = [], []
    # Small batches stay in the processor's cache.
    batches = min(len(rows), 1 + len(rows) * cells // _NODES_AT_ONCE)
    for batch in np.array_split(rows, batches):
        origin, span = plan.origin[batch], plan.span[batch]
        lattice = Lattice(process, plan.draw[batch], span, cells, origin)
        starts = solver(lattice)
        unavailability.append(lattice.unavailability(starts))
        masses = lattice.invert(np.stack(list(starts.values()), axis=1))
        counts.append(counts_up_to(masses, origin, span, plan.used_from[batch], count_times))
    return _Solution(list(starts), np.concatenate(unavailability), np.concatenate(counts))


def _add_rows(curve: Curve, plan: LatticePlan, rows: IntArray, solution: _Solution) -> None:
    draw = plan.draw[rows]
    curve.pieces.append(
        InterpolatedPiece(
            draw, plan.origin[rows], plan.span[rows], plan.used_from[rows], solution.unavailability
        )
    )
    by_draw = np.zeros((curve.draws, *solution.counts.shape[1:]))
    np.add.at(by_draw, draw, solution.counts)
    curve.add_counts(dict(zip(solution.outages, by_draw.swapaxes(0, 1), strict=True)))


def _extrapolate(coarse: _Solution, fine: _Solution, *, order: int) -> _Solution:
    """Remove the error of order p in the spacing h, by Richardson extrapolation.

        A = A(h / 2) + (A(h / 2) - A(h)) / (2^p - 1)

    A node that only the fine lattice has takes its correction from the four around it.

    Source: Hermans, "Richardson Extrapolation: Higher order corrections".
    """
    divisor = 2**order - 1
    correction = (fine.unavailability[:, ::2] - coarse.unavailability) / divisor
    between_nodes = (correction[:, 1:] + correction[:, :-1]) / 2
    curvature = np.diff(correction, n=2)
    between_nodes[:, 1:-1] -= (curvature[:, 1:] + curvature[:, :-1]) / 16
    between_nodes[:, -1] -= curvature[:, -1] / 8

    unavailability = fine.unavailability.copy()
    unavailability[:, ::2] += correction
    unavailability[:, 1::2] += between_nodes
    unavailability[:, 0] = 0
    counts = fine.counts + (fine.counts - coarse.counts) / divisor
    return _Solution(coarse.outages, unavailability, counts)


def _estimated_error(coarse: list[_Solution], fine: _Solution, *, has_jumps: bool) -> FloatArray:
    """Return the finer answer's error by row, given the coarse one after each extrapolation."""
    old, new = coarse[-1].unavailability, fine.unavailability[:, ::2]
    if has_jumps:
        return _relative_difference(_averages(old), _averages(new)) / _SLACK_WITH_JUMPS

    gain = _GAIN_OF_THE_FIRST_DOUBLING if len(coarse) == 1 else _GAIN_OF_A_LATER_DOUBLING
    return _relative_difference(old, new) / gain


def _averages(values: FloatArray) -> FloatArray:
    twice_by_cell = values[:, 1:] + values[:, :-1]
    return twice_by_cell.reshape(len(values), _AVERAGES_WITH_JUMPS, -1).mean(axis=-1) / 2


def _relative_difference(old: FloatArray, new: FloatArray) -> FloatArray:
    used = slice(old.shape[1] // _ZOOM, None)
    size = np.abs(new[:, used])
    # Rounding errors follow the lattice's highest value, even where that is not used.
    rounding = np.maximum(1e-5 * np.abs(new).max(axis=1, keepdims=True), 1e-10)
    floor = np.maximum(1e-3 * size.max(axis=1, keepdims=True), rounding)
    relative = np.abs(old[:, used] - new[:, used]) / np.maximum(size, floor)
    root_mean_square = np.sqrt((relative**2).mean(axis=1))
    return np.maximum(root_mean_square, relative.max(axis=1) / _SLACK_AT_A_POINT)
