"""The sets of moments over which curves are averaged: a mesh, with the stops cut out of it.

A backwash would give a mesh tens of thousands of edges, though its assets' own curves hardly change
from one to the next. So the stops cut each interval of the mesh into pieces, and the pieces that
lie alike in the stops make one cell. A month with four filters that take turns has five cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.mesh import FREQUENT
from bayes_wtp.engines.stops import Stops

_DECIMALS = 7
"""Of a day, to which pieces must agree to lie alike."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells in the order of the mesh. Without stops, they are its intervals."""

    mesh: FloatArray
    """The edges of the intervals."""
    piece_edges: FloatArray
    cell_of_piece: IntArray
    first_piece: IntArray
    """By cell, as are the next two."""
    interval: IntArray
    widths: FloatArray
    has_frequent_stops: bool = False

    @classmethod
    def of(cls, mesh: FloatArray, all_stops: Sequence[Stops]) -> Cells:
        all_stops = [stops for stops in all_stops if len(stops.starts) and stops.reach]
        if not all_stops:
            intervals = np.arange(len(mesh) - 1)
            return cls(mesh, mesh, intervals, intervals, intervals, np.diff(mesh))

        edges = _piece_edges(mesh, all_stops)
        piece_widths = np.diff(edges)
        interval = np.searchsorted(mesh, edges[:-1], "right") - 1
        kind: IntArray = interval
        for stops in all_stops:
            place = _place_in_stop(stops.elapsed_at(edges[:-1]), piece_widths)
            _, kind = np.unique(kind * (place.max() + 1) + place, return_inverse=True)
        _, first_piece = np.unique(kind, return_index=True)
        return cls(
            mesh=mesh,
            piece_edges=edges,
            cell_of_piece=kind,
            first_piece=first_piece,
            interval=interval[first_piece],
            widths=np.asarray(np.bincount(kind, piece_widths), float),
            has_frequent_stops=any(stops.task.every < FREQUENT for stops in all_stops),
        )

    def __len__(self) -> int:
        return len(self.widths)

    @property
    def begins(self) -> FloatArray:
        """The day on which each cell's interval begins."""
        return self.mesh[self.interval]

    @cached_property
    def _first_of_interval(self) -> IntArray:
        return np.searchsorted(self.interval, np.arange(len(self.mesh) - 1))

    def first_from(self, days: FloatArray) -> IntArray:
        """Return the first cell from each of some edges of the mesh."""
        return self._first_of_interval[np.searchsorted(self.mesh, days)]

    def interval_means(self, by_cell: FloatArray, days: FloatArray) -> FloatArray:
        """Return a curve's mean over the interval that holds each day. Its last axis is cells."""
        integrals = np.add.reduceat(by_cell * self.widths, self._first_of_interval, axis=-1)
        interval = np.searchsorted(self.mesh[1:-1], days + SAME_MOMENT)
        return integrals[..., interval] / np.diff(self.mesh)[interval]

    def add_stops(
        self,
        values: FloatArray,
        all_stops: Sequence[Stops],
        days: FloatArray,
        after_failures: FloatArray | None = None,
    ) -> None:
        """Lay stops over an unavailability, in place. It goes by draw, and days and then cells.

        A stop is planned downtime even if the asset has failed, so `after_failures` loses it.
        """
        piece_widths = np.diff(self.piece_edges)[self.first_piece]
        for stops in all_stops:
            elapsed = stops.elapsed_at(np.r_[days, self.piece_edges[self.first_piece]])
            within = np.flatnonzero(~np.isnan(elapsed))
            on_days, in_cells = within[within < len(days)], within[within >= len(days)]
            # A stop's cells are of few kinds, so its duration is evaluated at few times.
            spans = elapsed[in_cells] + 1j * piece_widths[in_cells - len(days)]
            _, first, which = np.unique(spans.round(9), return_index=True, return_inverse=True)
            over_cells = stops.probability_over(spans[first].real, spans[first].imag)[:, which]
            probability = np.hstack([stops.probability_at(elapsed[on_days]), over_cells])
            values[:, within] += (1 - values[:, within]) * probability
            if after_failures is not None:
                after_failures[:, within] *= 1 - probability


def _piece_edges(mesh: FloatArray, all_stops: Sequence[Stops]) -> FloatArray:
    """Cut the mesh at each stop's reach, and finer where the reaches of two overlap."""
    starts = np.sort(np.concatenate([stops.starts for stops in all_stops]))
    ends = np.sort(np.concatenate([stops.ends for stops in all_stops]))
    cuts = [starts, ends]
    for stops in all_stops:
        begun_by_its_end = np.searchsorted(starts, stops.ends - SAME_MOMENT)
        ended_by_its_start = np.searchsorted(ends, stops.starts + SAME_MOMENT)
        overlaps_another = (begun_by_its_end - ended_by_its_start > 1) | stops.task.is_joint
        steps = np.minimum(stops.steps_within(), stops.reach)
        cuts.append((stops.starts[overlaps_another, None] + steps).ravel())
    new_edges = np.unique(np.concatenate(cuts))
    new_edges = new_edges[np.diff(new_edges, prepend=-np.inf) > SAME_MOMENT]
    new_edges = new_edges[(new_edges > mesh[0]) & (new_edges < mesh[-1])]
    above = np.searchsorted(mesh, new_edges)
    to_mesh = np.minimum(mesh[above] - new_edges, new_edges - mesh[above - 1])
    return np.union1d(mesh, new_edges[to_mesh > SAME_MOMENT / 2])


def _place_in_stop(elapsed: FloatArray, widths: FloatArray) -> IntArray:
    """Number the ways in which pieces lie in a stop, with 0 for those outside any."""
    is_within = ~np.isnan(elapsed)
    spans = (elapsed[is_within] + 1j * widths[is_within]).round(_DECIMALS)
    place = np.zeros(len(elapsed), int)
    place[is_within] = 1 + np.unique(spans, return_inverse=True)[1]
    return place
