"""The probabilities over time of derated states, in which an asset has part of its capacity."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp.engines import life_measures
from bayes_wtp.engines.curve import SAME_MOMENT, Curve, InterpolatedPiece
from bayes_wtp.engines.initial_state import part_of
from bayes_wtp.engines.mesh import build_mesh
from bayes_wtp.engines.monte_carlo import simulation
from bayes_wtp.engines.monte_carlo.asset_loop import OutageBatch
from bayes_wtp.engines.monte_carlo.process_arrays import sampled_parts
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess, Phase
from bayes_wtp.system.sources.curve_source import Seeds

_STEPS_PER_SPAN = 1024
_WIDTHS_PER_SPAN = 100
"""A span is short enough once it is at most so many times the narrowest sojourn's spread."""
_ZOOM_FACTOR = 8
_MAX_ZOOMS = 5
_CELLS_PER_INSPECTION = 12
_MARGIN = 1e-6
"""In days. An interpolated piece leaves out its first moment, so each begins just before day 0."""


def is_sojourn_in(process: AssetProcess, batch: OutageBatch, state: str) -> BoolArray:
    """Mark the rows of a simulation that are sojourns in a state."""
    # A sojourn has, in place of an outage, the code -1 - (the index of its part).
    codes = [
        -1 - index for index, name in enumerate(sampled_parts(process)) if part_of(name) == state
    ]
    return np.isin(batch.outage, codes)


def edges_between_inspections(process: AssetProcess, horizon: float) -> FloatArray:
    """Return the edges of cells that follow the wear from one inspection to the next.

    Assets that are inspected together wear together, which a mean over the period would hide.
    """
    if not process.inspections:
        return np.empty(0)
    return np.arange(0, horizon, process.inspections.every / _CELLS_PER_INSPECTION)


def exact_state_curves(process: AssetProcess, states: Sequence[str], grid: TimeGrid) -> list[Curve]:
    """Return the probability of each state, from the exact engine.

    The early days change most, so they are solved again over ever shorter spans. Each span serves
    from where the next shorter one ends.
    """
    curves = [Curve(process.draws, grid.count_times) for _ in states]
    ones = np.ones(process.draws)
    spans = _nested_spans(process, grid.horizon)
    first_used = [*(span + _MARGIN for span in spans[1:]), 0.0]
    for span, used_from in zip(spans, first_used, strict=True):
        span_grid = TimeGrid(span, span / _STEPS_PER_SPAN)
        probabilities = life_measures.state_probabilities(process, span_grid, [], 0)
        for curve, state in zip(curves, states, strict=True):
            piece = InterpolatedPiece(
                draw=np.arange(process.draws),
                origin=-_MARGIN * ones,
                span=(span + _MARGIN) * ones,
                used_from=used_from * ones,
                nodes=np.ascontiguousarray(probabilities[process.states.index(state)]),
            )
            curve.pieces.append(piece)
    return curves


def _nested_spans(process: AssetProcess, horizon: float) -> list[float]:
    """Return the horizon and then ever shorter spans, until one resolves the narrowest sojourn."""
    sojourns = [process.distribution(state) for state in process.states]
    widths = [np.min(sojourn.bulk_width()) for sojourn in sojourns if sojourn.is_random]
    short_enough = _WIDTHS_PER_SPAN * min(widths, default=np.inf)
    spans = [horizon]
    while spans[-1] > short_enough and len(spans) <= _MAX_ZOOMS:
        spans.append(spans[-1] / _ZOOM_FACTOR)
    return spans


def simulated_state_curves(
    process: AssetProcess, states: Sequence[str], grid: TimeGrid, *, histories: int, seeds: Seeds
) -> list[Curve]:
    """Return the probability of being down, and then of each state, by crude Monte Carlo.

    Each is the share of the histories: on each day, and as a mean over each cell of a mesh.

    Source: van de Loo and Smit (2018), section 4.3.3.
    """
    curves = [Curve(process.draws, grid.count_times) for _ in range(1 + len(states))]
    batches_by_draw = simulation.simulate_histories(
        process, grid.horizon + SAME_MOMENT, histories, seeds, spells=True
    )
    for draw, batches in enumerate(batches_by_draw):
        mesh_edges, _ = build_mesh([Phase(process.take([draw]))], grid)
        edges = np.union1d(mesh_edges, edges_between_inspections(process, grid.horizon))
        occupancy, time_spent = count_occupancy(process, states, batches, grid.days, edges)
        for row, curve in enumerate(curves):
            piece = _OccupancyPiece(
                draw=draw,
                days=grid.days,
                probability=occupancy[row] / histories,
                edges=edges,
                time_spent=time_spent[row] / histories,
            )
            curve.pieces.append(piece)
    return curves


def count_occupancy(
    process: AssetProcess,
    states: Sequence[str],
    batches: Iterable[OutageBatch],
    days: FloatArray,
    edges: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the number of histories in a state on each day, and their time in it up to each edge.

    The first row is for being down, and the others for `states`. With a sign s of +1 at each entry
    and -1 at each exit, the time up to an edge e is the sum of s (e - t) over the times t before e.
    """
    rows = 1 + len(states)
    signs_by_day = np.zeros((rows, len(days) + 1))
    signs_by_edge = np.zeros((rows, len(edges) + 1))
    signed_times_by_edge = np.zeros((rows, len(edges) + 1))
    for batch in batches:
        masks = [batch.outage >= 0, *(is_sojourn_in(process, batch, state) for state in states)]
        for row, is_in_state in enumerate(masks):
            for sign, moments in ((1, batch.began), (-1, batch.ended)):
                times = np.clip(moments[is_in_state], 0, edges[-1] + 1)
                next_day = np.searchsorted(days + SAME_MOMENT, times)
                next_edge = np.searchsorted(edges, times)
                np.add.at(signs_by_day[row], next_day, sign)
                np.add.at(signs_by_edge[row], next_edge, sign)
                np.add.at(signed_times_by_edge[row], next_edge, sign * times)

    def running_total(changes: FloatArray) -> FloatArray:
        return changes.cumsum(axis=1)[:, :-1]

    time_spent = running_total(signs_by_edge) * edges - running_total(signed_times_by_edge)
    return running_total(signs_by_day), time_spent


@dataclass(frozen=True)
class _OccupancyPiece:
    """A piece of a curve, in one draw, that was counted in histories."""

    draw: int
    days: FloatArray
    probability: FloatArray
    """On each of `days`."""
    edges: FloatArray
    time_spent: FloatArray
    """The mean days in the state up to each of `edges`."""

    def add_to(
        self, points: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        points[self.draw] += np.interp(days, self.days, self.probability)
        downtime[self.draw] += np.diff(np.interp(edges, self.edges, self.time_spent))
