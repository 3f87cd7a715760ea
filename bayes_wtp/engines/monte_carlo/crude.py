"""Crude Monte Carlo: the unavailability is the share of simulated histories that are down.

    U(t) = (1 / n) sum over histories i of 1{history i is down at t}

Source: van de Loo and Smit (2018), section 4.3.3.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.engines.curve import SAME_MOMENT, Curve
from bayes_wtp.engines.mesh import build_mesh
from bayes_wtp.engines.monte_carlo.asset_loop import OutageBatch
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess, Phase


def crude_estimate(
    process: AssetProcess,
    grid: TimeGrid,
    histories: int,
    batches_by_draw: Sequence[Iterable[OutageBatch]],
) -> Curve:
    """Count the histories that are down on each day, and their time down in each cell."""
    curve = Curve(process.draws, grid.count_times)
    count_edges = np.r_[0, grid.count_times]
    # The first period is before day 0, and the last is after the horizon.
    counts = np.zeros((len(process.outages), process.draws, len(count_edges) + 1))
    is_downtime = np.array([process.counts_downtime_of(outage) for outage in process.outages])
    days = grid.days + SAME_MOMENT
    for draw, batches in enumerate(batches_by_draw):
        edges, _ = build_mesh([Phase(process.take([draw]))], grid)
        widths = np.diff(edges)
        # A change in the number down holds for the rest of its cell, and for all later ones.
        changes_by_day = np.zeros(len(days) + 1)
        changes_by_edge = np.zeros(len(edges))
        rest_of_cell = np.zeros(len(widths))
        for batch in batches:
            period = np.searchsorted(count_edges, batch.began + SAME_MOMENT)
            np.add.at(counts[:, draw], (batch.outage, period), 1)
            rows = is_downtime[batch.outage]
            for change, moments in ((1, batch.began[rows]), (-1, batch.ended[rows])):
                np.add.at(changes_by_day, np.searchsorted(days, moments), change)
                within = np.clip(moments, 0, grid.horizon)
                cell = np.minimum(np.searchsorted(edges, within, "right"), len(widths)) - 1
                np.add.at(changes_by_edge, cell + 1, change)
                np.add.at(rest_of_cell, cell, change * (edges[cell + 1] - within))
        downtime = changes_by_edge.cumsum()[:-1] * widths + rest_of_cell
        down = changes_by_day.cumsum()[:-1]
        curve.pieces.append(
            _CountedPiece(draw, grid.days, down / histories, edges, downtime / histories)
        )
    mean_counts = counts[..., 1:-1].cumsum(axis=-1) / histories
    curve.add_counts(dict(zip(process.outages, mean_counts, strict=True)))
    return curve


@dataclass(frozen=True)
class _CountedPiece:
    """One draw's curve, on the days and cells that it was counted on."""

    draw: int
    days: FloatArray
    unavailability: FloatArray
    edges: FloatArray
    downtime: FloatArray

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        unavailability[self.draw] += np.interp(days, self.days, self.unavailability)
        cumulative = np.interp(edges, self.edges, np.r_[0, self.downtime.cumsum()])
        downtime[self.draw] += np.diff(cumulative)
