"""The cells over which curves are averaged.

A curve has a value on each day of the grid, and an average over each cell of a mesh. Yearly
downtime comes from the cells, which follow the curves' own detail and not the grid.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines import outline
from bayes_wtp.engines.overhaul_windows import split_at_overhauls
from bayes_wtp.engines.time_grid import TimeGrid, steps_up_to
from bayes_wtp.processes.asset_process import AssetProcess, Phase
from bayes_wtp.processes.calendar_terms import MONTH

FREQUENT = 28.0
"""A stop with a shorter interval, in days, gets no edges in the mesh."""

_CELLS_BETWEEN_TESTS = 12
_LEVELS_AFTER_A_TEST = (0.3, 0.7, 0.95)
_MOST_CELLS = 200_000
_CELLS_A_WIDTH = 12
# Each halving of the cells reaches some patches of cells to either side of a detail.
_PATCHES_A_SIDE = 4
_CELLS_A_PATCH = 16
_QUANTILE_LEVELS = np.r_[
    0.001, 0.01, np.linspace(0, 1, 25)[1:-1], 1 - 0.04 / 2.0 ** np.arange(1, 10)
]
# For draws whose repairs end far from those of the median draw.
_CELLS_A_SPREAD = 3
_LEAST_LOG_STEP = 0.01
_MOST_OUTLYING_EDGES = 100


class _Detail(NamedTuple):
    """Where a curve changes fast."""

    centres: FloatArray
    widths: FloatArray
    edges: FloatArray
    """Those that the mesh must have as they are, such as at jumps."""

    @classmethod
    def of_edges(cls, edges: FloatArray) -> _Detail:
        return cls(np.empty(0), np.empty(0), edges)


def build_mesh(phases: Iterable[Phase], grid: TimeGrid) -> tuple[FloatArray, bool]:
    """Return the edges of cells over which no curve changes much, and whether that was reached.

    Months are halved, and halved again, around each moment at which a curve has detail.
    """
    details = [_Detail.of_edges(np.empty(0))]
    for process, begins in phases:
        if process.stages:
            for detail in _details(process, grid.horizon - begins):
                details.append(
                    _Detail(detail.centres + begins, detail.widths, detail.edges + begins)
                )
        month_edges = process.modulation.month_edges() if process.modulation else np.empty(0)
        details.append(_Detail.of_edges(np.r_[begins, month_edges]))
    centres = np.concatenate([detail.centres for detail in details])
    widths = np.concatenate([detail.widths for detail in details])
    required = np.concatenate([detail.edges for detail in details])

    def inside(times: FloatArray) -> FloatArray:
        return times[(times > 0) & (times < grid.horizon)]

    edges = np.unique(np.r_[steps_up_to(grid.horizon, MONTH), inside(required)])
    cell = MONTH
    while (is_unresolved := widths < cell * _CELLS_A_WIDTH).any():
        centres, widths = centres[is_unresolved], widths[is_unresolved]
        cell = cell / 2
        nearest = np.unique(np.rint(centres / (cell * _CELLS_A_PATCH)))
        patches = np.unique(nearest[:, None] + np.arange(-_PATCHES_A_SIDE, _PATCHES_A_SIDE))
        new_edges = (patches[:, None] * _CELLS_A_PATCH + np.arange(_CELLS_A_PATCH)).ravel() * cell
        finer = np.union1d(edges, inside(new_edges))
        if len(finer) > _MOST_CELLS:
            # With two cells to a width, the overlap of two outages is still right to 1%.
            return edges, bool(widths.min() >= 4 * cell)
        edges = finer
    return edges, True


def _details(whole: AssetProcess, horizon: float) -> Iterator[_Detail]:
    yield from _details_of_stops(whole, horizon)
    renewals = [task.outage for task in whole.renewals]
    for window in split_at_overhauls(whole, horizon):
        process = window.process
        starts = window.starts[:, None]
        length = window.length(horizon)
        opening = process.stages[-1].transitions[0].outage
        begins_with_overhaul = opening in renewals
        if begins_with_overhaul:
            yield _repairs_from(starts, process.distribution(opening.repair))
        else:
            onset = outline.onset(process) + starts[0]
            yield _Detail(onset, _width_of_first_rise(process), np.empty(0))
        inspections = process.inspections
        if inspections and not inspections.at_random:
            repair = process.distribution(inspections.outage.repair)
            yield _repairs_from(starts + inspections.times(length), repair)
        for clusters in outline.all_outage_clusters(process, length):
            detail = _detail_of_clusters(process, clusters, skip_first=begins_with_overhaul)
            yield _Detail(
                (starts + detail.centres).ravel(),
                np.tile(detail.widths, len(starts)),
                (starts + detail.edges).ravel(),
            )


def _details_of_stops(process: AssetProcess, horizon: float) -> Iterator[_Detail]:
    """Yield the edges of the rarer stops, and those that follow hidden failures between tests."""
    for task in process.stops:
        if task.every >= FREQUENT:
            duration = process.distribution(task.outage.repair)
            ends = np.median(duration.quantile(0.9))
            yield _Detail.of_edges((task.times(horizon)[:, None] + [0, ends]).ravel())
    if tests := process.tests:
        days = tests.times(horizon + tests.every)
        shares = np.arange(_CELLS_BETWEEN_TESTS) / _CELLS_BETWEEN_TESTS
        repair_ends = [
            np.median(process.distribution(repair).quantile(level))
            for repair in process.repairs
            for level in _LEVELS_AFTER_A_TEST
        ]
        offsets = np.unique(np.r_[-shares * tests.every, repair_ends])
        yield _Detail.of_edges((days[:, None] + offsets).ravel())


def _width_of_first_rise(process: AssetProcess) -> FloatArray:
    scales = [hazard.scale for hazard in process.failure_processes] if process.clock else []
    return np.maximum(np.min([outline.shortest_repair(process), *scales], axis=0), 1e-6)


def _repairs_from(starts: FloatArray, repair: Distribution) -> _Detail:
    """Return edges between which like shares of the repairs end that begin at known moments."""
    quantiles = np.array([repair.quantile(level) for level in _QUANTILE_LEVELS])
    if repair.is_random:
        ends = np.median(quantiles, axis=1)
        ends = np.r_[ends, _edges_for_outlying_draws(repair, ends[0], ends[-1])]
    else:
        ends = np.unique(quantiles)
    return _Detail.of_edges((starts.reshape(-1, 1) + np.r_[0, ends]).ravel())


def _edges_for_outlying_draws(repair: Distribution, first: float, last: float) -> FloatArray:
    """Return edges before `first` and after `last`, if a quarter of some draw's repairs end there.

    That happens where the length is less certain than it is random. The edges are in geometric
    progression, since a draw's spread grows with its length.
    """
    is_early = repair.quantile(0.25) < first
    is_late = repair.quantile(0.75) > last
    if not (is_early | is_late).any():
        return np.empty(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative_spreads = np.nan_to_num(repair.bulk_width() / repair.quantile(0.5))
    log_step = max(np.median(relative_spreads) / _CELLS_A_SPREAD, _LEAST_LOG_STEP)
    earliest = float(repair.quantile(0.01)[is_early].min(initial=first))
    latest = float(repair.quantile(0.99)[is_late].max(initial=last))
    return np.r_[
        _geometric_edges(earliest, first, log_step), _geometric_edges(last, latest, log_step)
    ]


def _geometric_edges(lower: float, upper: float, log_step: float) -> FloatArray:
    if not 0 < lower < upper < np.inf:
        return np.empty(0)
    cells = np.ceil((np.log(upper) - np.log(lower)) / log_step)
    return np.geomspace(lower, upper, min(int(cells) + 1, _MOST_OUTLYING_EDGES))


def _detail_of_clusters(
    process: AssetProcess, clusters: outline.PathClusters, *, skip_first: bool
) -> _Detail:
    """Each cluster of outages has a detail where they begin, and one where they end."""
    repairs = [
        process.distribution(transition.outage.repair) for transition in clusters.transitions
    ]
    medians = np.stack([repair.quantile(0.5) for repair in repairs], axis=-1)[:, clusters.order]
    spreads = np.stack([repair.bulk_width() for repair in repairs], axis=-1)[:, clusters.order]
    ends = clusters.centre + medians
    end_widths = np.hypot(clusters.width, spreads)
    # A curve falls from a jump as fast as the repairs end.
    after_jump = np.minimum(spreads, outline.shortest_repair(process)[:, None])
    start_widths = np.where(clusters.width > 0, clusters.width, after_jump)
    is_kept = clusters.is_distinct.copy()
    if skip_first:
        is_kept[:, :1] = False
    centres = np.r_[clusters.centre[is_kept], ends[is_kept]]
    widths = np.r_[start_widths[is_kept], end_widths[is_kept]]
    jumps = np.r_[
        clusters.centre[is_kept & (clusters.width == 0)], ends[is_kept & (end_widths == 0)]
    ]
    return _Detail(centres[widths > 0], np.maximum(widths[widths > 0], 1e-6), jumps)
