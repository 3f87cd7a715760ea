"""An asset's reliability: when failures come, which state it is in, and its long-run rates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, Floats
from bayes_wtp._core.units import YEAR
from bayes_wtp.engines import outline
from bayes_wtp.engines.cells import Cells
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.exact import first_passage, hidden_failures
from bayes_wtp.engines.monte_carlo import simulated_life
from bayes_wtp.engines.monte_carlo.simulation import Seeds, simulate_histories
from bayes_wtp.engines.overhaul_windows import Engine
from bayes_wtp.engines.stops import Stops
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import FAILURE, Outage
from bayes_wtp.processes.schedules import Task, Turns

_EVENTS_A_DRAW = 40_000
_EVENTS_OF_A_SINGLE_DRAW = 4_000_000
_FEWEST_HISTORIES = 100
_MOST_HISTORIES = 1_000_000
_TURNS_OF_A_LONG_RUN = 20_000
_CELLS_OF_AN_AVERAGE = 64


@dataclass(frozen=True)
class LifeMeasures:
    """An asset's reliability, by draw. Times are in days."""

    survival: FloatArray
    """By the number of the failure, draw and day: the probability that it has not yet come."""
    states: FloatArray
    """By condition state, draw and day: its probability."""
    mean_residual_life: FloatArray
    """The mean time to the next failure."""
    unavailability: FloatArray
    """The share of time down."""
    failure_frequency: FloatArray
    """Failures a day."""
    failure_unavailability: FloatArray
    """The share of time down after failures."""


def condition_states(process: AssetProcess) -> tuple[str, ...]:
    """Return the condition states, if there is more than one."""
    return process.states if len(process.states) > 1 else ()


def has_steady_state(process: AssetProcess) -> bool:
    """Say whether an asset settles down, in every draw.

    It does not if it ages for ever or follows the calendar, or if its mean cycle is infinite.
    Nor can a simulation find the steady state if a duration has an infinite variance.
    """
    if process.modulation:
        return False
    if process.renewals or process.is_swayed_by_stops:
        return _has_overhaul_cycle(process) or _has_test_cycle(process)
    if _has_infinite_mean_cycle(process):
        return False
    if _needs_long_history(process) and _has_infinite_variance(process):
        return False
    if not process.is_ageing:
        return True
    if not process.has_bounded_virtual_age:
        return False
    return bool((process.repair_efficiency > 0).all())


def _has_overhaul_cycle(process: AssetProcess) -> bool:
    """Say whether one evenly spaced task renews the asset, and no other bears on it."""
    renewals = process.renewals
    is_alone = len(renewals) == 1 and not (process.is_swayed_by_stops or process.modulation)
    return is_alone and renewals[0].is_regular


def _has_test_cycle(process: AssetProcess) -> bool:
    """Say whether each test that finds a failure begins a cycle like the last."""
    if process.renewals or process.test_coverage != 1 or _has_infinite_mean_duration(process):
        return False
    return hidden_failures.is_solvable(process)


def _needs_long_history(process: AssetProcess) -> bool:
    return bool(process.inspections or process.repair_effect)


def _has_infinite_variance(process: AssetProcess) -> bool:
    return any(duration.has_infinite_variance().any() for duration in process.durations.values())


def _has_infinite_mean_cycle(process: AssetProcess) -> bool:
    if not _has_infinite_mean_duration(process):
        return False
    # An outage that is under way at the start has no events, and does not recur.
    recurring = [outage for outage in process.outages if outage.events]
    if _has_infinite_mean_outage(process, recurring).any():
        return True
    # A rival risk, or replacement at an age, may cut a life short.
    _, recurrent = process.route
    return any(np.isinf(first_passage.stage_means(process, stage)[0]).any() for stage in recurrent)


def _has_infinite_mean_duration(process: AssetProcess) -> bool:
    return any(np.isinf(duration.mean()).any() for duration in process.durations.values())


def _has_infinite_mean_outage(process: AssetProcess, outages: Iterable[Outage]) -> BoolArray:
    is_infinite = np.zeros(process.draws, dtype=bool)
    for outage in outages:
        is_infinite |= np.isinf(process.distribution(outage.repair).mean())
    return is_infinite


def _has_infinite_mean_residual_life(process: AssetProcess) -> BoolArray:
    """Say, by draw, whether the mean time to the next failure is infinite."""
    if process.renewals or not _has_infinite_mean_duration(process):
        return np.zeros(process.draws, dtype=bool)
    may_start_in_repair = process.lead_time or process.past
    outages_on_the_way = [
        outage for outage in process.outages if may_start_in_repair or FAILURE not in outage.events
    ]
    is_infinite = _has_infinite_mean_outage(process, outages_on_the_way)
    if process.clock or (process.inspections and condition_states(process)):
        return is_infinite
    for stage in outline.distinct_stages(process):
        time_up, _ = first_passage.stage_means(process, stage)
        is_infinite |= np.isinf(time_up)
        if any(FAILURE in transition.outage.events for transition in stage.transitions):
            break
    return is_infinite


def is_exactly_solvable(process: AssetProcess) -> bool:
    """Say whether survival and state probabilities can be had without simulation."""
    if process.inspections or process.renewals or process.repair_effect or process.lead_time:
        return False
    if process.modulation or process.past or process.is_swayed_by_stops:
        return False
    if process.is_ageing:
        return process.clock == "operating" and len(process.modes) == 1 and not process.first_stage
    stages = outline.distinct_stages(process)
    transitions = (transition for stage in stages for transition in stage.transitions)
    return not any(map(process.is_fixed, transitions))


def measure_life(
    process: AssetProcess,
    grid: TimeGrid,
    failures: int,
    engine: Engine,
    seeds: Seeds,
    *,
    simulate: bool,
    over_horizon: bool = False,
) -> LifeMeasures:
    """Return an asset's reliability. `engine` gives curves, where a rate needs one.

    With `over_horizon`, the rates are averages over it even if these draws have a steady state.
    """
    states = condition_states(process)
    if simulate or not is_exactly_solvable(process):
        affordable = _events_to_simulate(process) / outline.simulation_effort(process, grid.horizon)
        histories = int(np.clip(affordable, _FEWEST_HISTORIES, _MOST_HISTORIES))
        survival, by_state = simulated_life.simulate_survival_and_states(
            process, grid, seeds, failures=failures, states=states, histories=histories
        )
        mean_residual_life = simulated_life.simulate_mean_residual_life(process, seeds, histories)
        # No simulation can show that a mean is infinite.
        is_infinite = _has_infinite_mean_residual_life(process)
        mean_residual_life = np.where(is_infinite, np.inf, mean_residual_life)
    else:
        survival, by_state = first_passage.solve_survival_and_states(
            process, grid, failures=failures, states=states
        )
        mean_residual_life = first_passage.mean_residual_life(process)
    if over_horizon:
        unavailability, rates = _averages_over(grid.horizon, process, grid.step, engine)
    else:
        unavailability, rates = long_run_rates(process, grid, engine, seeds)
    failure_rates = {outage: rate for outage, rate in rates.items() if FAILURE in outage.events}
    failure_unavailability = _unavailability(process, failure_rates)
    if process.tests:
        # The time until a failure is found belongs to it too.
        planned_rates = {outage: rates[outage] for outage in rates.keys() - failure_rates.keys()}
        failure_unavailability = unavailability - _unavailability(process, planned_rates)
    is_long_run = not over_horizon and has_steady_state(process)
    stopped = _share_stopped(process, math.inf if is_long_run else grid.horizon)
    unavailability = unavailability + (1 - unavailability) * stopped
    return LifeMeasures(
        survival=survival,
        states=by_state,
        mean_residual_life=mean_residual_life,
        unavailability=unavailability,
        failure_frequency=sum(failure_rates.values(), np.zeros(process.draws)),
        failure_unavailability=failure_unavailability,
    )


def _share_stopped(process: AssetProcess, horizon: float) -> Floats:
    """Return the share that stops take of the time outside overhauls, up to any horizon."""
    if not process.stops:
        return 0.0
    in_any, in_overhauls = (
        _share_in_tasks(process, tasks, horizon) for tasks in (process.tasks, process.renewals)
    )
    return np.maximum(in_any - in_overhauls, 0) / np.maximum(1 - in_overhauls, 1e-12)


def _share_in_tasks(process: AssetProcess, tasks: Sequence[Task], horizon: float) -> Floats:
    """Return the share of the time in which any of some tasks is under way."""
    if horizon < math.inf:
        return _share_within(process, tasks, 0.0, horizon)
    periodic = [task for task in tasks if task.every < math.inf]
    if not periodic:
        return 0.0
    # One window cannot hold whole periods of all the tasks, so it gives only their overlap.
    window = _long_window(periodic)
    one_by_one = sum(_share_within(process, [task], *window) for task in periodic)
    without_overlap = _share_within(process, periodic, *window) / np.maximum(one_by_one, 1e-300)
    own_shares = (_share_within(process, [task], *_long_window([task])) for task in periodic)
    return np.minimum(without_overlap * sum(own_shares), 1)


def _long_window(tasks: Sequence[Task]) -> tuple[float, float]:
    """Return the ends of many of the longest period, from when all the tasks have begun."""
    period = max(max(task.every, YEAR if task.season else 0) for task in tasks)
    turns_a_period = sum(period / task.every for task in tasks)
    begins = max(task.first for task in tasks)
    return begins, begins + period * int(np.clip(_TURNS_OF_A_LONG_RUN / turns_a_period, 1, 240))


def _turns_as_stops(process: AssetProcess, task: Task, horizon: float) -> Stops:
    """A task that renews is ended by the next that does, whichever task that is."""
    stops = Stops.of(task, process, 0.0, math.inf, horizon)
    if not task.renews:
        return stops
    turns = Turns.of(process.renewals, horizon)
    next_days = np.append(turns.days[1:], math.inf)
    is_own = turns.task == process.renewals.index(task)
    lasts = is_own & (next_days > turns.days + SAME_MOMENT)
    return replace(stops, starts=turns.days[lasts], limits=next_days[lasts])


def _share_within(
    process: AssetProcess, tasks: Sequence[Task], begins: float, ends: float
) -> FloatArray:
    all_stops = [_turns_as_stops(process, task, ends) for task in tasks]
    cells = Cells.of(np.unique([0.0, begins, ends]), all_stops)
    stopped = np.zeros((process.draws, len(cells)))
    cells.add_stops(stopped, all_stops, days=np.empty(0))
    return stopped @ (cells.widths * (cells.begins >= begins)) / (ends - begins)


def state_probabilities(
    process: AssetProcess, grid: TimeGrid, seeds: Seeds, histories: int
) -> FloatArray:
    """Return the probability by condition state, draw and day; simulated, given `histories`."""
    states = condition_states(process)
    if histories:
        _, by_state = simulated_life.simulate_survival_and_states(
            process, grid, seeds, failures=0, states=states, histories=histories
        )
    else:
        _, by_state = first_passage.solve_survival_and_states(
            process, grid, failures=1, states=states
        )
    return by_state


def long_run_rates(
    process: AssetProcess, grid: TimeGrid, engine: Engine, seeds: Seeds
) -> tuple[FloatArray, dict[Outage, FloatArray]]:
    """Return the unavailability and the rate of each outage, in the steady state if there is one.

    By the renewal-reward theorem, with N an outage's number in a cycle and D its duration,

        rate = E[N] / E[length of a cycle]        unavailability = sum over outages of rate E[D]

    With overhauls, a cycle is the time between two. With inspections or imperfect repair, one long
    simulated history stands for it. Without a steady state, these are averages over the horizon.

    Source: Tijms, theorem 2.2.1.
    """
    if _has_overhaul_cycle(process):
        at_once = replace(process.renewals[0], first=0.0)
        one_cycle = replace(process, tasks=(at_once,), lead_time=0.0, past=None)
        return _averages_over(at_once.every, one_cycle, grid.step, engine)
    if process.tests and _has_test_cycle(process):
        (life,), outage = process.hazards, process.modes[0].outage
        repair = process.distribution(outage.repair)
        cycle = hidden_failures.mean_cycle(life, repair, process.tests.every)
        return 1 - life.mean() / cycle, {outage: 1 / cycle}
    if not has_steady_state(process):
        return _averages_over(grid.horizon, process, grid.step, engine)
    if _needs_long_history(process):
        return _rates_in_cycle(process, *_simulate_long_history(process, grid.horizon, seeds))
    return mean_cycle_rates(process)


def mean_cycle_rates(process: AssetProcess) -> tuple[FloatArray, dict[Outage, FloatArray]]:
    """Return `long_run_rates` for a cycle of stages, from their means."""
    return _rates_in_cycle(process, *_mean_cycle(process))


def _rates_in_cycle(
    process: AssetProcess, counts: dict[Outage, FloatArray], length: Floats
) -> tuple[FloatArray, dict[Outage, FloatArray]]:
    rates = {outage: count / length for outage, count in counts.items()}
    return _unavailability(process, rates), rates


def _averages_over(
    span: float, process: AssetProcess, step: float, engine: Engine
) -> tuple[FloatArray, dict[Outage, FloatArray]]:
    curve = engine(process, TimeGrid(span, step, (span,)))
    downtime = curve.downtime(np.linspace(0, span, _CELLS_OF_AN_AVERAGE + 1)).sum(axis=1)
    rates = {outage: count[:, 0] / span for outage, count in curve.outage_counts.items()}
    return downtime / span, rates


def _simulate_long_history(
    process: AssetProcess, horizon: float, seeds: Seeds
) -> tuple[dict[Outage, FloatArray], Floats]:
    """Return the number of each outage in one history a draw, and the history's length."""
    rough_rate = outline.rough_outage_count(process, horizon).mean() / horizon
    length = _events_to_simulate(process) / rough_rate
    counts = np.zeros((len(process.outages), process.draws))
    for draw, batches in enumerate(simulate_histories(process, float(length), 1, seeds)):
        for batch in batches:
            counts[:, draw] += np.bincount(batch.outage, minlength=len(counts))
    return dict(zip(process.outages, counts, strict=True)), length


def _mean_cycle(process: AssetProcess) -> tuple[dict[Outage, FloatArray], Floats]:
    """Return the expected number of each outage in the cycle of stages, and its mean length."""
    counts: dict[Outage, FloatArray] = {}
    length: Floats = 0.0
    _, recurrent = process.route
    for stage in recurrent:
        time_up, probabilities = first_passage.stage_means(process, stage)
        length += time_up
        for transition, probability in zip(stage.transitions, probabilities, strict=True):
            outage = transition.outage
            counts[outage] = counts.get(outage, np.zeros(process.draws)) + probability
            length += probability * process.distribution(outage.repair).mean()
    return counts, length


def _unavailability(process: AssetProcess, rates: dict[Outage, FloatArray]) -> FloatArray:
    shares = (
        rate * np.where(rate > 0, process.distribution(outage.repair).mean(), 0.0)
        for outage, rate in rates.items()
    )
    return sum(shares, np.zeros(process.draws))


def _events_to_simulate(process: AssetProcess) -> int:
    return _EVENTS_OF_A_SINGLE_DRAW if process.draws == 1 else _EVENTS_A_DRAW
