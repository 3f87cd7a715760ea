"""The exact engine's entry points: which processes it takes, and which equation it solves for each.

    process                               module
    a cycle, a renewal, competing risks   `markov_renewal`
    fixed times up                        `timetable`
    minimal repair                        `minimal_repair`
    an intensity that follows a calendar  `modulated_intensity`
    failures that only a test reveals     `hidden_failures`

Its curves have a discretisation error, which `refinement` controls, and no Monte Carlo error.
"""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines import outline
from bayes_wtp.engines.curve import ConstantPiece, Curve
from bayes_wtp.engines.exact import hidden_failures, minimal_repair
from bayes_wtp.engines.exact.markov_renewal import solve_markov_renewal, solve_off_the_timetable
from bayes_wtp.engines.exact.modulated_intensity import solve_modulated
from bayes_wtp.engines.exact.refinement import LatticePlan, plan_lattices, refine
from bayes_wtp.engines.exact.timetable import solve_timetable
from bayes_wtp.engines.overhaul_windows import solve_by_window
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess

_MOST_DRIFTING_OUTAGES = 2000
# The work on them goes as the square of their number in each draw.
_MOST_DRIFTING_WORK = 4e6
_NEGLIGIBLE_PROBABILITY = 1e-13


def obstacle_to_exact(process: AssetProcess, grid: TimeGrid) -> str | None:
    """Say what, if anything, keeps this engine from a process."""
    if process.repair_effect:
        return "it has imperfect repair"
    if process.inspections:
        return "it has inspections"
    if process.past:
        return "its past was lived under other rules"
    if not process.stages:
        return None
    if process.partial_renewals:
        return "a task renews it in part"
    if process.tests and not hidden_failures.is_solvable(process):
        return "it has hidden failures, and more than a single life that each repair renews"
    has_outcomes = any(len(stage.transitions) > 1 for stage in process.stages)
    if has_outcomes and outline.is_on_timetable(process):
        return "it has fixed times up and repairs with several outcomes"
    if _drifting_outages(process, grid).max() > _MOST_DRIFTING_OUTAGES:
        return f"it has fixed times up, random repairs and over {_MOST_DRIFTING_OUTAGES:,} outages"
    return None


def suits_exact_engine(process: AssetProcess, grid: TimeGrid) -> bool:
    """Say whether this engine can take a process, and in reasonable time."""
    if obstacle_to_exact(process, grid):
        return False
    return bool((_drifting_outages(process, grid) ** 2).sum() <= _MOST_DRIFTING_WORK)


def _drifting_outages(process: AssetProcess, grid: TimeGrid) -> FloatArray:
    """Count the outages of a timetable that random repairs shift, which are solved one by one."""
    recurrent = process.route[1] if process.stages else []
    drifts = False
    for stage in recurrent:
        transition = outline.fixed_transition(process, stage)
        if not transition:
            return np.zeros(1)
        drifts |= process.distribution(transition.outage.repair).is_random
    return outline.rough_outage_count(process, grid.horizon) if drifts else np.zeros(1)


def solve_exactly(process: AssetProcess, grid: TimeGrid) -> Curve:
    """Return the curve of a process that has been given its draws."""
    if not process.stages:
        constant = ConstantPiece(process.constant_unavailability())
        return Curve(process.draws, grid.count_times, [constant])
    if process.modulation:
        return solve_modulated(process, grid)
    if process.tests:
        return solve_by_window(hidden_failures.solve_between_renewals, process, grid)
    return solve_by_window(_solve_window, process, grid)


def _solve_window(process: AssetProcess, grid: TimeGrid) -> Curve:
    curve = solve_timetable(process, grid)
    if outline.is_on_timetable(process):
        return curve
    if process.is_ageing:
        _add_minimal_repairs(curve, process, grid)
    else:
        # A constant hazard has no memory, so on either clock it makes a cycle of one stage.
        _add_cycles(curve, process, grid)
    return curve


def _add_minimal_repairs(curve: Curve, process: AssetProcess, grid: TimeGrid) -> None:
    if process.clock == "operating":
        solver = minimal_repair.solve_on_operating_clock
    else:
        solver = minimal_repair.solve_on_calendar_clock
    plan = plan_lattices(process, grid, outline.onset(process), None)
    refine(curve, process, plan, solver, most_cells=minimal_repair.MOST_CELLS)


def _add_cycles(curve: Curve, process: AssetProcess, grid: TimeGrid) -> None:
    origin = outline.onset(process)
    clusters = outline.outage_clusters(process, grid.horizon)
    first_fixed = outline.fixed_transition(process, outline.first_uncertain_stage(process))
    if first_fixed:
        _, recurrent = process.route
        fixed = outline.fixed_transition(process, recurrent[0]) or first_fixed
        interval = np.maximum(outline.fixed_time(process, fixed.holding_times), grid.horizon / 100)
        plan = plan_lattices(process, grid, origin, clusters, widest_cell=interval / 128)
        refine(curve, process, plan, solve_off_the_timetable, has_jumps=True)
        return
    # Failures set in abruptly at a distribution's threshold.
    has_threshold = any(
        isinstance(part, Distribution) and part.threshold_key for part in process.parts.values()
    )
    widest_cell = grid.horizon / 1024 if has_threshold else np.inf
    plan = plan_lattices(process, grid, origin, clusters, widest_cell=widest_cell)
    refine(
        curve,
        process,
        _without_quiet_lattices(process, plan),
        solve_markov_renewal,
        has_jumps=has_threshold,
    )


def _without_quiet_lattices(process: AssetProcess, plan: LatticePlan) -> LatticePlan:
    """Leave out the short lattices within which a first outage is below the rounding error.

    Every holding time of a transition must end within the lattice for its outage to begin there.
    """
    by_row = process.take(plan.draw)
    bound: FloatArray = np.zeros(len(plan.draw))
    for transition in outline.first_uncertain_stage(process).transitions:
        holding_times = [by_row.distribution(name) for name in transition.holding_times]
        hazards = [time.cumulative_hazard(plan.span) for time in holding_times if time.is_random]
        bound += np.prod(np.minimum(hazards, 1), axis=0)

    is_longest = np.diff(plan.draw, prepend=-1) > 0
    return plan.take(is_longest | ~(bound < _NEGLIGIBLE_PROBABILITY))
