"""What all the histories of a batch share: the demand, the tank, and the stops by the calendar."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.units import HOURS_A_DAY
from bayes_wtp.system.plant_histories import DownIntervals
from bayes_wtp.system.supply.demand import DemandCurve


class Timeline(NamedTuple):
    """Slots within which nothing shared changes, in periods of one year and one tank."""

    edges: FloatArray
    # By slot.
    demand: FloatArray
    """Before growth."""
    pattern: IntArray

    is_down: BoolArray
    """By pattern and variable."""

    period_edges: FloatArray
    first_slot: IntArray
    """Of each period, and after the last."""
    # By period.
    year: IntArray
    peak: FloatArray
    volume: FloatArray
    """In flow times days."""

    @classmethod
    def of(
        cls, demand: DemandCurve, volumes: Mapping[float, float], shared: DownIntervals, size: int
    ) -> Timeline:
        """`volumes` go by the day from which they hold. `size` is the number of variables."""
        horizon = demand.edges[-1]
        year_edges = demand.edges[np.r_[np.flatnonzero(np.diff(demand.year, prepend=-1)), -1]]
        period_edges = np.union1d(year_edges, list(volumes))
        began, ended = np.clip([shared.began, shared.ended], 0, horizon)
        edges = np.unique(np.r_[demand.edges, period_edges, began, ended])

        pattern: IntArray = np.zeros(len(edges) - 1, np.int64)
        is_down: BoolArray = np.zeros((1, size), bool)
        for variable in np.unique(shared.variable):
            is_own = shared.variable == variable
            begun = np.searchsorted(np.sort(began[is_own]), edges[:-1], "right")
            is_stopped = begun > np.searchsorted(np.sort(ended[is_own]), edges[:-1], "right")
            kinds, pattern = np.unique(2 * pattern + is_stopped, return_inverse=True)
            is_down = is_down[kinds // 2]
            is_down[:, int(variable)] = kinds % 2

        flows = demand.flows[demand.step_at(edges[:-1])]
        first_slot = np.searchsorted(edges, period_edges)
        tank = np.searchsorted(sorted(volumes), period_edges[:-1], "right") - 1
        return cls(
            edges=edges,
            demand=flows,
            pattern=pattern,
            is_down=is_down,
            period_edges=period_edges,
            first_slot=first_slot,
            year=demand.year[demand.step_at(period_edges[:-1])],
            peak=np.maximum.reduceat(flows, first_slot[:-1]),
            volume=np.array([volumes[day] for day in sorted(volumes)])[tank] / HOURS_A_DAY,
        )
