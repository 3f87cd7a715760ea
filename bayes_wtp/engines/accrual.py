"""What one asset accrues from new, by whichever engine suits it and at a fixed effort."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp.engines import outline
from bayes_wtp.engines.curve import Curve
from bayes_wtp.engines.exact.solver import solve_exactly, suits_exact_engine
from bayes_wtp.engines.monte_carlo.simulation import simulate_curve
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import Outage

_SIMULATED_EVENTS = 3e6
_FEWEST_HISTORIES = 30
_MOST_HISTORIES = 200_000
_DRAWS_AT_ONCE = 128

_Accrual = tuple[dict[Outage, FloatArray], FloatArray]


def solve_or_simulate(process: AssetProcess, grid: TimeGrid, seed: int) -> Curve:
    """Return a curve by the exact engine if that suits, and otherwise by Monte Carlo."""
    if suits_exact_engine(process, grid):
        return solve_exactly(process, grid)
    events = process.draws * (1 + outline.rough_outage_count(process, grid.horizon).mean())
    histories = int(np.clip(_SIMULATED_EVENTS / events, _FEWEST_HISTORIES, _MOST_HISTORIES))
    seeds = [(seed, draw) for draw in range(process.draws)]
    return simulate_curve(process, grid, histories, seeds)


def accrual_by_cell(
    process: AssetProcess, edges: FloatArray, seed: int, workers: int | None
) -> _Accrual:
    """Return the expected number of each outage and the days down, by draw and cell."""
    if _is_poisson_process(process):
        # The expected number of failures is the cumulative hazard itself.
        hazards = process.take((..., None)).hazards
        failures = {
            mode.outage: np.diff(np.minimum(hazard.cumulative_hazard(edges), 1e200))
            for mode, hazard in zip(process.modes, hazards, strict=True)
        }
        return failures, np.zeros((process.draws, len(edges) - 1))
    grid = TimeGrid(edges[-1], edges[-1], tuple(edges[1:]))

    def solve(draws: slice) -> _Accrual:
        curve = solve_or_simulate(process.take(draws), grid, seed)
        return curve.outage_counts, curve.downtime(edges)

    size = _DRAWS_AT_ONCE if suits_exact_engine(process, grid) else process.draws
    batches = (slice(start, start + size) for start in range(0, process.draws, size))
    with worker_pool(workers) as pool:
        solved = list(pool.map(solve, batches))
    counts_by_cell = {}
    for outage in dict.fromkeys(outage for counts, _ in solved for outage in counts):
        # An outage need not come in every batch of draws.
        cumulative = [counts.get(outage, 0.0) + 0 * downtime for counts, downtime in solved]
        counts_by_cell[outage] = np.diff(np.vstack(cumulative), prepend=0)
    return counts_by_cell, np.vstack([downtime for _, downtime in solved])


def _is_poisson_process(process: AssetProcess) -> bool:
    """Say whether the repairs are minimal, and take no time."""
    transitions = [transition for stage in process.stages for transition in stage.transitions]
    means = [process.distribution(transition.outage.repair).mean() for transition in transitions]
    is_left_as_it_was = not (process.repair_effect or process.is_swayed_by_stops)
    return bool(process.clock) and is_left_as_it_was and not np.any(means)
