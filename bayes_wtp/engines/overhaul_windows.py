"""A task that renews an asset, such as an overhaul, cuts its life into windows that start alike.

Each kind of window is solved once, and put in its places on the calendar.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.engines.curve import SAME_MOMENT, Curve
from bayes_wtp.engines.initial_state import beginning_with_outage
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.schedules import Turns

Engine = Callable[[AssetProcess, TimeGrid], Curve]

SHORTEST_WINDOW = 1e-3


@dataclass(frozen=True)
class OverhaulWindow:
    """A process with no lead time and no renewals, which holds from each start to its end."""

    process: AssetProcess
    starts: FloatArray
    ends: FloatArray

    def length(self, horizon: float) -> float:
        """Return how much of the process is needed."""
        return max(float((np.minimum(self.ends, horizon) - self.starts).max()), SHORTEST_WINDOW)


def split_at_overhauls(process: AssetProcess, horizon: float) -> list[OverhaulWindow]:
    """Return the window before the first overhaul, if it has any length, and that after each."""
    inspections, lead_time = process.inspections, process.lead_time
    if inspections and lead_time:
        # The first window's own time begins with the lead time.
        first = (inspections.first + lead_time) % inspections.every
        inspections = replace(inspections, first=first or inspections.every)
    until_overhaul = replace(
        process, tasks=tuple(process.stops), lead_time=0.0, inspections=inspections
    )
    renewals = process.renewals
    turns = Turns.of(renewals, horizon)
    ends = np.r_[turns.days, np.inf]

    windows = []
    if ends[0] + lead_time > 0:
        windows.append(OverhaulWindow(until_overhaul, np.array([-lead_time]), ends[:1]))
    as_new = replace(
        until_overhaul,
        age=0.0,
        age_reduction=None,
        past=None,
        inspections=replace(inspections, first=inspections.every) if inspections else None,
    )
    for index in np.unique(turns.task):
        from_overhaul = beginning_with_outage(as_new, renewals[index].outage, 0)
        is_of_task = turns.task == index
        windows.append(OverhaulWindow(from_overhaul, turns.days[is_of_task], ends[1:][is_of_task]))
    return windows


def _solved_apart(window: OverhaulWindow) -> Iterator[OverhaulWindow]:
    """Yield a window as it is or, if its stops bear on it, each repetition with its own."""
    process = window.process
    if not process.is_swayed_by_stops:
        yield window
        return
    for start, end in zip(window.starts, window.ends, strict=True):
        tasks = tuple(task.seen_from(start) for task in process.tasks)
        yield OverhaulWindow(replace(process, tasks=tasks), np.array([start]), np.array([end]))


def solve_by_window(engine: Engine, process: AssetProcess, grid: TimeGrid) -> Curve:
    """Return a process's curve, given an engine for one with no lead time and no overhauls."""
    if not (process.renewals or process.lead_time):
        return engine(process, grid)
    whole = Curve(process.draws, grid.count_times)
    windows = split_at_overhauls(process, grid.horizon)
    for window in chain.from_iterable(map(_solved_apart, windows)):
        # How far day 0 and each count time lie into each repetition of the window.
        reached = np.minimum(np.r_[0, grid.count_times][:, None], window.ends) - window.starts
        local_times, positions = np.unique(np.maximum(reached, 0), return_inverse=True)
        local_grid = TimeGrid(window.length(grid.horizon), grid.step, tuple(local_times))
        curve = engine(window.process, local_grid)
        whole.pieces.append(ShiftedPiece(curve, window.starts, window.ends))
        rows = positions.reshape(reached.shape)
        repetitions = np.array([np.bincount(row, minlength=len(local_times)) for row in rows])
        since_day_zero = (repetitions[1:] - repetitions[0]).T
        whole.add_counts(
            {outage: counts @ since_day_zero for outage, counts in curve.outage_counts.items()}
        )
        whole.discretisation_error = np.maximum(
            whole.discretisation_error, curve.discretisation_error
        )
    return whole


@dataclass(frozen=True)
class ShiftedPiece:
    """A curve in its own time, repeated from each start to its end."""

    curve: Curve
    starts: FloatArray
    ends: FloatArray

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        for start, end in zip(self.starts, self.ends, strict=True):
            within = slice(*np.searchsorted(days, np.array([start, end]) - SAME_MOMENT))
            first_edge = min(max(np.searchsorted(edges, start, "right") - 1, 0), len(edges) - 2)
            last_edge = np.clip(np.searchsorted(edges, end), first_edge + 1, len(edges) - 1)
            local_days = np.maximum(days[within] - start, 0)
            local_edges = np.clip(edges[first_edge : last_edge + 1], start, end) - start
            on_days, in_cells = self.curve.evaluate(local_days, local_edges)
            unavailability[:, within] += on_days
            downtime[:, first_edge:last_edge] += in_cells
