"""What an engine returns: an asset's point unavailability over time, and its expected outages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numba
import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.distributions import Distribution
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import Outage

# Moments this close, in days, are the same: an outage due on a day of the grid has begun by then.
SAME_MOMENT = 1e-7


class CurvePiece(Protocol):
    def add_to(
        self,
        unavailability: FloatArray,
        days: FloatArray,
        downtime: FloatArray,
        edges: FloatArray,
        /,
    ) -> None:
        """Add, by draw, the unavailability on each day and the days down between each two edges."""


@dataclass
class Curve:
    """The unavailability of one asset in each draw, as a sum of pieces, and its outages."""

    draws: int
    count_times: FloatArray
    pieces: list[CurvePiece] = field(default_factory=list)
    outage_counts: dict[Outage, FloatArray] = field(default_factory=dict)
    """The expected number of each outage that has begun, by draw and count time."""
    discretisation_error: Floats = 0.0
    """By draw, the relative error that is left where the finest lattice was not fine enough."""

    def add_counts(self, counts: Mapping[Outage, FloatArray]) -> None:
        """Add to the expected numbers of outages."""
        for outage, count in counts.items():
            self.outage_counts[outage] = self.outage_counts.get(outage, 0.0) + count

    def add_known_outage(
        self, begins: FloatArray, outage: Outage, process: AssetProcess, probability: FloatArray
    ) -> None:
        """Add an outage that begins at a known moment, if it comes."""
        if process.counts_downtime_of(outage):
            repair = process.distribution(outage.repair)
            self.pieces.append(KnownOutagePiece(begins, repair, probability))
        has_begun = begins[:, None] < self.count_times - SAME_MOMENT
        self.add_counts({outage: probability[:, None] * has_begun})

    def event_counts(self, process: AssetProcess) -> FloatArray:
        """Return the expected number of each event, by event, draw and period of counting."""
        events = process.events
        cumulative = np.zeros((len(events), self.draws, len(self.count_times)))
        for outage, count in self.outage_counts.items():
            cumulative[[events.index(event) for event in outage.events]] += count
        return np.maximum(np.diff(cumulative, prepend=0), 0)

    def evaluate(self, days: FloatArray, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return, by draw, the unavailability on each day and the days down in each cell."""
        unavailability = np.zeros((self.draws, len(days)))
        downtime = np.zeros((self.draws, len(edges) - 1))
        for piece in self.pieces:
            piece.add_to(unavailability, days, downtime, edges)
        return unavailability, downtime

    def downtime(self, edges: FloatArray) -> FloatArray:
        """Return the days down by draw and cell."""
        return self.evaluate(np.empty(0), edges)[1]

    def on_days_and_cells(self, days: FloatArray, edges: FloatArray) -> FloatArray:
        """Return, by draw, the unavailability on each day and then its average over each cell."""
        values = np.hstack(self.evaluate(days, edges))
        values[:, len(days) :] /= np.diff(edges)
        return np.clip(values, 0, 1, out=values)


def limited_mean(distribution: Distribution, times: FloatArray) -> FloatArray:
    """Return E[min(X, time)], which is the integral of the survival function up to each time."""
    return distribution.partial_moment(times, 1) + times * distribution.survival(times)


@dataclass(frozen=True)
class ConstantPiece:
    """An unavailability that never changes."""

    value: FloatArray

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        unavailability += self.value[:, None]
        downtime += self.value[:, None] * np.diff(edges)


@dataclass(frozen=True)
class KnownOutagePiece:
    """An outage that begins at a known moment b: U(t) = probability S(t - b), for survival S."""

    begins: FloatArray
    distribution: Distribution
    probability: FloatArray

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        begins, probability = self.begins[:, None], self.probability[:, None]
        repair = self.distribution.take((slice(None), None))
        support = begins.min() - 1e-3, (begins + repair.quantile(1 - 1e-12)).max() + 1e-3

        within = slice(*np.searchsorted(days, support))
        elapsed = days[within] - begins + SAME_MOMENT
        survival = repair.survival(np.maximum(elapsed, 0))
        unavailability[:, within] += probability * survival * (elapsed >= 0)

        first_within, last_edge = np.searchsorted(edges, support)
        first_edge = max(first_within - 1, 0)
        elapsed_by_edge = np.maximum(edges[first_edge : last_edge + 1] - begins, 0)
        cumulative = limited_mean(repair, elapsed_by_edge)
        downtime[:, first_edge:last_edge] += probability * np.diff(cumulative)


@dataclass(frozen=True)
class InterpolatedPiece:
    """Stretches of curves, each known at evenly spaced nodes from its `origin` over its `span`."""

    draw: IntArray
    origin: FloatArray
    span: FloatArray
    used_from: FloatArray
    """The time after the origin from which the stretch counts."""
    nodes: FloatArray

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        starts = self.origin + self.used_from
        first_day = np.searchsorted(days, starts + SAME_MOMENT)
        first_cell = np.maximum(np.searchsorted(edges, starts) - 1, 0)
        stretches = self.draw, self.origin, self.span, starts, self.nodes, first_day, first_cell
        _interpolate(*stretches, unavailability, days, downtime, edges)


@numba.njit(forceinline=True, fastmath=True, _nrt=False)
def _cubic(nodes: FloatArray, position: float) -> float:
    """Interpolate through the four nodes around a position, by Newton's forward differences."""
    first = min(max(int(position) - 1, 0), len(nodes) - 4)
    x = position - first
    # With constant indices, Numba need not ask whether they count from the end.
    around = nodes[first:]
    y0, y1, y2, y3 = around[0], around[1], around[2], around[3]
    third_order = (y3 - y0 + 3 * (y1 - y2)) * (1 / 6)
    return y0 + x * (y1 - y0 + (x - 1) * ((y0 + y2) * 0.5 - y1 + (x - 2) * third_order))


@compiled(nogil=True, fastmath={"contract", "arcp"}, error_model="numpy", _nrt=False)
def _interpolate(
    draw: IntArray,
    origin: FloatArray,
    span: FloatArray,
    starts: FloatArray,
    nodes: FloatArray,
    first_day: IntArray,
    first_cell: IntArray,
    unavailability: FloatArray,
    days: FloatArray,
    downtime: FloatArray,
    edges: FloatArray,
) -> None:
    """Add each stretch on the days, and its integral by two-point Gauss-Legendre quadrature."""
    gauss_offset = 0.5 / np.sqrt(3.0)
    for row in range(len(draw)):
        values = nodes[row]
        row_origin = origin[row]
        row_draw = draw[row]
        nodes_a_day = (len(values) - 1) / span[row]
        start, end = starts[row], row_origin + span[row]
        on_days = unavailability[row_draw]
        day = first_day[row]
        while day < len(days) and days[day] < end + SAME_MOMENT:
            on_days[day] += _cubic(values, (days[day] - row_origin) * nodes_a_day)
            day += 1
        cell = first_cell[row]
        while cell < len(edges) - 1 and edges[cell] < end:
            left = (max(edges[cell], start) - row_origin) * nodes_a_day
            length = (min(edges[cell + 1], end) - row_origin) * nodes_a_day - left
            panels = int(length) + 1
            width = length / panels
            total = 0.0
            for panel in range(panels):
                middle = left + (panel + 0.5) * width
                total += _cubic(values, middle - gauss_offset * width)
                total += _cubic(values, middle + gauss_offset * width)
            downtime[row_draw, cell] += 0.5 * total * width / nodes_a_day
            cell += 1


def counts_up_to(
    masses: FloatArray,
    origin: FloatArray,
    span: FloatArray,
    used_from: FloatArray,
    times: FloatArray,
) -> FloatArray:
    """Sum masses, by row, outage and node, over the part of each stretch before each time."""
    # Half of a node's mass lies before it.
    cumulative = masses.cumsum(axis=-1) - masses / 2
    counts = np.zeros((*masses.shape[:2], len(times)))
    _fill_counts(counts, cumulative, origin, span, used_from, times)
    return counts


@compiled(nogil=True, error_model="numpy", _nrt=False)
def _fill_counts(
    counts: FloatArray,
    cumulative: FloatArray,
    origin: FloatArray,
    span: FloatArray,
    used_from: FloatArray,
    times: FloatArray,
) -> None:
    cells = cumulative.shape[2] - 1
    for row in range(len(counts)):
        nodes_a_day = cells / span[row]
        for outage in range(counts.shape[1]):
            by_node = cumulative[row, outage]
            unused = by_node[int(used_from[row] * nodes_a_day + 0.5)] if used_from[row] else 0.0
            for index in range(len(times)):
                if times[index] - origin[row] > used_from[row]:
                    position = min((times[index] - origin[row]) * nodes_a_day, cells)
                    counts[row, outage, index] = _cubic(by_node, position) - unused
