"""When work that goes by the calendar falls, so that it is counted and discounted on its day."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.overhaul_windows import split_at_overhauls
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import INSPECTION
from bayes_wtp.processes.schedules import Turns
from bayes_wtp.spec.economics import annuity_factor


def discounted_planned_work(
    process: AssetProcess, edges: FloatArray, discount_rate: float
) -> dict[str, FloatArray]:
    """Return the number of each task and of inspections between each two edges.

    One on day t counts as exp(-discount_rate t). Inspections at random times count as an even rate.
    """
    inspections = process.inspections
    counts = {
        task.name: _discounted_counts(task.times(edges[-1]), edges, discount_rate)
        for task in process.tasks
    }
    if inspections and inspections.at_random:
        first_renewal = Turns.of(process.renewals, edges[-1]).days[:1]
        begins = min([inspections.first - inspections.every, *first_renewal])
        discounted_days = np.diff(annuity_factor(np.maximum(edges, begins), discount_rate))
        counts[INSPECTION] = discounted_days / inspections.every
    elif inspections:
        days = _inspection_days(process, edges[-1])
        counts[INSPECTION] = _discounted_counts(days, edges, discount_rate)
    return counts


def _inspection_days(process: AssetProcess, horizon: float) -> FloatArray:
    """An overhaul starts the calendar of inspections anew, and takes the place of one."""
    by_window: list[FloatArray] = [np.empty(0)]
    for window in split_at_overhauls(process, horizon):
        if inspections := window.process.inspections:
            days = window.starts[:, None] + inspections.times(window.length(horizon))
            by_window.append(days[days < window.ends[:, None] - SAME_MOMENT])
    return np.concatenate(by_window)


def _discounted_counts(days: FloatArray, edges: FloatArray, discount_rate: float) -> FloatArray:
    # As in the engines, what falls on an edge belongs to the time after it.
    days = days[days + SAME_MOMENT < edges[-1]]
    return np.histogram(days + SAME_MOMENT, edges, weights=np.exp(-discount_rate * days))[0]
