"""The Monte Carlo engine's entry points: simulated histories, and a curve estimated from them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import Floats
from bayes_wtp.engines import outline
from bayes_wtp.engines.curve import SAME_MOMENT, Curve
from bayes_wtp.engines.exact.refinement import LatticePlan, plan_lattices, refine
from bayes_wtp.engines.exact.timetable import solve_timetable
from bayes_wtp.engines.monte_carlo.asset_loop import OutageBatch
from bayes_wtp.engines.monte_carlo.conditional import conditional_estimator
from bayes_wtp.engines.monte_carlo.crude import crude_estimate
from bayes_wtp.engines.monte_carlo.histories import simulate_outages
from bayes_wtp.engines.monte_carlo.process_arrays import AssetDifferences
from bayes_wtp.engines.overhaul_windows import solve_by_window
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess

Seeds = Sequence[Sequence[int]]
"""A seed for each draw."""

# The lattices reach a little past the horizon, and so must the histories.
_OVERRUN = 1 + 1 / 32

_NARROW_PEAK = 1 / 32
"""As a share of the time between inspections: the longest cell that the finer lattice can have."""
_CELLS_A_PERIOD_WITH_PEAKS = 32


def simulate_histories(
    process: AssetProcess,
    horizon: float,
    histories: int,
    seeds: Seeds,
    *,
    spells: bool = False,
    until_failure: bool = False,
    most_outages: float = np.inf,
    fleet: AssetDifferences | None = None,
) -> list[Iterable[OutageBatch]]:
    """Return each draw's batches of outages. They depend on its seed alone, not on who runs them.

    `simulate_outages` says what the options mean.
    """
    expected_outages = outline.rough_outage_count(process, horizon)
    return [
        simulate_outages(
            process.take(draw),
            horizon,
            histories,
            expected_outages[draw],
            random_numbers(process, seed),
            spells=spells,
            until_failure=until_failure,
            most_outages=most_outages,
            fleet=fleet,
        )
        for draw, seed in enumerate(seeds)
    ]


def random_numbers(process: AssetProcess, seed: Sequence[int]) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([*seed, process.first_stage]))


def simulate_curve(process: AssetProcess, grid: TimeGrid, histories: int, seeds: Seeds) -> Curve:
    """Estimate the curve of a process that has been given its draws.

    The estimator is conditional Monte Carlo. Fixed times up, hidden failures, and an intensity
    that follows the calendar, take crude Monte Carlo instead.
    """
    stages = outline.first_uncertain_stage(process), process.stages[0]
    has_fixed_time_up = any(outline.fixed_transition(process, stage) for stage in stages)
    follows_calendar = process.modulation or process.tests
    if follows_calendar or has_fixed_time_up or outline.is_on_timetable(process):
        batches = simulate_histories(process, grid.horizon + SAME_MOMENT, histories, seeds)
        return crude_estimate(process, grid, histories, batches)
    return solve_by_window(partial(_estimate_window, histories, seeds), process, grid)


def _estimate_window(histories: int, seeds: Seeds, process: AssetProcess, grid: TimeGrid) -> Curve:
    # A partial renewal makes the intensity jump, which is as hard on an extrapolation as a peak.
    has_peaks = _has_narrow_peaks(process) or bool(process.partial_renewals)
    plan = _plan_for_histories(process, grid, histories, has_peaks=has_peaks)
    estimator = conditional_estimator(process, plan, histories, grid.horizon)
    batches_by_draw = simulate_histories(process, grid.horizon * _OVERRUN, histories, seeds)
    for draw, batches in enumerate(batches_by_draw):
        estimator.gather(draw, batches)
    curve = solve_timetable(process, grid)
    # The histories were gathered on lattices that are fine enough for one doubling, and no more.
    refine(
        curve, process, plan, estimator.outage_starts, tolerance=math.inf, extrapolate=not has_peaks
    )
    estimator.add_known_outages(curve)
    return curve


def _has_narrow_peaks(process: AssetProcess) -> bool:
    """Say whether the repairs after an inspection make failures peak within less than a cell.

    Richardson extrapolation would gain or lose downtime there, so a finer lattice takes its place.
    """
    inspections = process.inspections
    if not inspections or inspections.at_random:
        return False
    for stage in process.stages:
        for transition in process.stages[stage.next_if_inspected].transitions:
            widths = [process.distribution(name).peak_width() for name in transition.holding_times]
            if (np.linalg.norm(widths, axis=0) < _NARROW_PEAK * inspections.every).any():
                return True
    return False


def _plan_for_histories(
    process: AssetProcess, grid: TimeGrid, histories: int, *, has_peaks: bool
) -> LatticePlan:
    clusters = None if process.is_ageing else outline.outage_clusters(process, grid.horizon)
    widest_cell: Floats = np.inf
    if process.inspections:
        cells_a_period = 2 if process.inspections.at_random else 8
        if has_peaks:
            cells_a_period = _CELLS_A_PERIOD_WITH_PEAKS
        widest_cell = process.inspections.every / cells_a_period
    elif process.repair_effect:
        widest_cell = np.maximum(process.failure_processes[0].bulk_width(), grid.horizon / 256)
    for task in process.partial_renewals:
        interval = np.clip(task.every, grid.horizon / 64, grid.horizon / 8)
        widest_cell = np.minimum(widest_cell, interval / _CELLS_A_PERIOD_WITH_PEAKS)
    plan = plan_lattices(process, grid, outline.onset(process), clusters, widest_cell=widest_cell)
    # The discretisation error is kept well below the Monte Carlo error, which falls with the
    # square root of the histories, as that does with the square of the cells.
    doublings = max(1, round(math.log2(histories) / 4 - 1.5))
    return replace(plan, cells=plan.cells * 2**doublings)
