"""Makes a process begin in an asset's initial state, by giving it a first stage of its own.

The state follows from the asset's `past`: the process on record, which a change leaves as it was.
The first duration is then a residual life, which makes a renewal process a delayed one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions.parts import OutcomeProbabilities
from bayes_wtp.distributions.residual_life import ElapsedTime, residual_life
from bayes_wtp.engines.state_filter import filter_current_state
from bayes_wtp.inference.likelihoods import failure_process, imperfect_repair, task_effects
from bayes_wtp.processes.asset_process import (
    AddedPart,
    AssetProcess,
    PastProcess,
    Stage,
    Transition,
)
from bayes_wtp.processes.imperfect_repair import BROWN_PROSCHAN
from bayes_wtp.processes.outages import Outage
from bayes_wtp.records import InitialState

_SHORTEST_LEAD_TIME = 1e-6
_RESIDUAL = "residual "


_STATE_PROBABILITIES = AddedPart("initial state")


def _residual(name: str) -> str:
    return AddedPart(_RESIDUAL + name)


def is_residual(name: str) -> bool:
    """Say whether a name stands for the residual life of a part."""
    return isinstance(name, AddedPart) and name.startswith(_RESIDUAL)


def part_of(name: str) -> str:
    """Return the part that a name stands for, whole or as its residual life."""
    return name.removeprefix(_RESIDUAL) if is_residual(name) else name


def from_initial_state(
    process: AssetProcess, start: InitialState, past: AssetProcess | None = None
) -> AssetProcess:
    """Return a process, which has been given its draws, as it goes on from an initial state."""
    if not process.stages:
        return process
    past = _with_first_due(past or process, start.first_due_unchanged)
    process = _with_first_due(process, start.first_due)
    has_history = start.lead_time or len(start.past_intervals) > 1 or start.past_effects
    # A calendar that goes back through the lead time would have inspections before a late first.
    inspections = process.inspections
    is_inspected_late = start.lead_time and inspections and inspections.first >= inspections.every
    # Only simulation knows of a virtual age, and without the tasks it might not be chosen.
    has_lost_tasks = start.past_effects and not process.partial_renewals
    if is_inspected_late or has_lost_tasks or (has_history and not _has_same_rules(process, past)):
        return with_simulated_past(process, _started(past, past, start), start.elapsed)
    return _started(process, past, start)


def with_simulated_past(process: AssetProcess, past: AssetProcess, elapsed: float) -> AssetProcess:
    """Let each history begin in the state that one of a started past has after its lead time."""
    continuations = []
    for index in range(len(past.stages)):
        process, continuation = _with_continuation(process, past, index)
        continuations.append(continuation)
    under_way = tuple(outage.under_way(part_of(outage.repair)) for outage in past.outages)
    past_repairs = {outage.repair: past.parts[outage.repair] for outage in under_way}
    # No task falls within a lead time.
    tasks = tuple(replace(task, first=math.inf) for task in past.tasks)
    past = replace(past, tasks=tasks, lead_time=max(past.lead_time, _SHORTEST_LEAD_TIME))
    return replace(
        process,
        parts={**past_repairs, **process.parts},
        past=PastProcess(past, elapsed, tuple(continuations), under_way),
        first_stage=0,
        age=past.age,
        age_reduction=None,
        lead_time=0.0,
    )


def beginning_with_outage(process: AssetProcess, outage: Outage, next_stage: int) -> AssetProcess:
    return _beginning_with(process, Stage((Transition((), outage),), next_stage))


def _beginning_with(process: AssetProcess, stage: Stage) -> AssetProcess:
    return replace(process, stages=(*process.stages, stage), first_stage=len(process.stages))


def _with_first_due(process: AssetProcess, first_due: Iterable[tuple[str, float]]) -> AssetProcess:
    days = dict(first_due)
    inspections = process.inspections
    if inspections and "inspections" in days:
        inspections = replace(inspections, first=days["inspections"])
    tasks = tuple(replace(task, first=days.get(task.name, task.first)) for task in process.tasks)
    return replace(process, inspections=inspections, tasks=tasks)


def _has_same_rules(new: AssetProcess, old: AssetProcess) -> bool:
    """Say whether two processes differ in nothing but their tasks."""
    has_same_form = (
        new.stages == old.stages
        and new.clock == old.clock
        and new.repair_effect == old.repair_effect
        and new.inspections == old.inspections
        and bool(new.modulation) == bool(old.modulation)
    )
    if not has_same_form:
        return False
    names = new.parts.keys() & old.parts.keys()
    names -= {name for task in new.tasks for name in (task.name, task.effect)}
    pairs = []
    for name in names:
        new_part, old_part = new.parts[name], old.parts[name]
        if type(new_part) is not type(old_part):
            return False
        new_values, old_values = new_part.parameters, old_part.parameters
        if new_values.keys() != old_values.keys():
            return False
        pairs += [(new_values[key], old_values[key]) for key in new_values]
    if new.modulation and old.modulation:
        pairs.append((new.modulation.factors, old.modulation.factors))
        pairs.append((new.modulation.shocks, old.modulation.shocks))
    return all(np.allclose(value, former, rtol=1e-9, atol=0) for value, former in pairs)


def _started(process: AssetProcess, past: AssetProcess, start: InitialState) -> AssetProcess:
    process = replace(process, age=start.age, lead_time=start.lead_time)
    if start.past_effects:
        process = replace(process, age_reduction=_age_reduction_by_tasks(past, start))
    elif len(start.past_intervals) > 1:
        process = replace(process, age_reduction=_age_reduction(past, start))
    elapsed = ElapsedTime.known(np.full(process.draws, start.elapsed))
    if start.state and past.is_repair(start.state):
        return _under_repair(process, past, start.state, start.stage, elapsed)

    process, first_stage = _with_continuation(process, past, start.stage)
    process = replace(process, first_stage=first_stage)
    if start.state_entries:
        return _as_inspected(process, past, start)
    if start.state:
        return _in_known_state(process, start.state, elapsed)
    if start.state is None and not start.elapsed:
        return process
    return _since_last_repair(process, past, start.elapsed)


def _under_repair(
    process: AssetProcess, past: AssetProcess, repair: str, stage: int, elapsed: ElapsedTime
) -> AssetProcess:
    duration = (process if repair in process.parts else past).distribution(repair)
    outage, next_in_past = _outage_with_repair(past, repair, stage)
    process, next_stage = _with_continuation(process, past, next_in_past)
    parts = {repair: duration, **process.parts, _residual(repair): residual_life(duration, elapsed)}
    rest = outage.under_way(_residual(repair))
    return beginning_with_outage(replace(process, parts=parts), rest, next_stage)


def _outage_with_repair(process: AssetProcess, repair: str, from_stage: int) -> tuple[Outage, int]:
    """Return the outage with a repair, at its next time in the cycle, and the stage after it."""
    transient, recurrent = replace(process, first_stage=from_stage).route
    inspections = process.inspections
    for stage in (*transient, *recurrent):
        for transition in stage.transitions:
            if transition.outage.repair == repair and transition.outage.follows_failure:
                return transition.outage, stage.next_stage
        if inspections and inspections.outage.repair == repair:
            return inspections.outage, stage.next_if_inspected
    return next(outage for outage in process.outages if outage.repair == repair), 0


def _in_known_state(process: AssetProcess, state: str, elapsed: ElapsedTime) -> AssetProcess:
    stage = process.stages[process.first_stage]
    process = _with_residual_lives(process, {state: elapsed})
    transition = Transition(_holding_times_from(process, state), stage.transitions[0].outage)
    return _beginning_with(process, replace(stage, transitions=(transition,)))


def _since_last_repair(process: AssetProcess, past: AssetProcess, days: float) -> AssetProcess:
    """Begin some days into the first holding time of whichever transition the asset is on."""
    stage = process.stages[process.first_stage]
    first_states = [transition.holding_times[0] for transition in stage.transitions]
    elapsed = ElapsedTime.known(np.full(process.draws, days))
    process = _with_residual_lives(process, dict.fromkeys(first_states, elapsed))
    if stage.transitions[0].chance:
        # Bayes' rule: an outcome is the less likely, the less likely its state is to last so long.
        weights = [
            process.transition_probability(transition)
            * (1e-300 + past.distribution(state).survival(days))
            for transition, state in zip(stage.transitions, first_states, strict=True)
        ]
        return _in_uncertain_state(process, dict(zip(first_states, np.log(weights), strict=True)))
    transitions = tuple(
        replace(transition, holding_times=(_residual(state), *transition.holding_times[1:]))
        for transition, state in zip(stage.transitions, first_states, strict=True)
    )
    return _beginning_with(process, replace(stage, transitions=transitions))


def _as_inspected(process: AssetProcess, past: AssetProcess, start: InitialState) -> AssetProcess:
    candidates = filter_current_state(process, past, start)
    residual_lives = {
        _residual(state): residual_life(candidate.holding_time, candidate.elapsed)
        for state, candidate in candidates.items()
    }
    log_weights = {state: candidate.log_weight for state, candidate in candidates.items()}
    process = replace(process, parts={**process.parts, **residual_lives})
    return _in_uncertain_state(process, log_weights)


def _in_uncertain_state(
    process: AssetProcess, log_weights: Mapping[str, FloatArray]
) -> AssetProcess:
    """Begin in one of several states, whose residual lives are among the parts."""
    stage = process.stages[process.first_stage]
    outage = stage.transitions[0].outage
    probabilities = special.softmax(list(log_weights.values()), axis=0)
    outcomes = OutcomeProbabilities(of=dict(zip(log_weights, probabilities, strict=True)))
    transitions = tuple(
        Transition(_holding_times_from(process, state), outage, (_STATE_PROBABILITIES, state))
        for state in log_weights
    )
    process = replace(process, parts={**process.parts, _STATE_PROBABILITIES: outcomes})
    return _beginning_with(process, replace(stage, transitions=transitions))


def _with_residual_lives(process: AssetProcess, elapsed: Mapping[str, ElapsedTime]) -> AssetProcess:
    residual_lives = {
        _residual(name): residual_life(process.distribution(name), time)
        for name, time in elapsed.items()
    }
    return replace(process, parts={**process.parts, **residual_lives})


def _holding_times_from(process: AssetProcess, state: str) -> tuple[str, ...]:
    states = process.states
    return (_residual(state), *states[states.index(state) + 1 :])


def _with_continuation(
    process: AssetProcess, past: AssetProcess, index: int
) -> tuple[AssetProcess, int]:
    """Find, or else add, the stage that begins as one of the past's and ends under the new rules.

    It has the outcomes of the repair that was made, and keeps the place in the cycle.
    """
    old_stage = past.stages[index]
    if not (process.has_cycle and old_stage.transitions[0].holding_times):
        return process, 0
    # Stage n follows the cycle's nth repair, and leads to the next.
    cycle_length = max(
        stage.next_stage for stage in process.stages if stage.transitions[0].holding_times
    )
    repairs_made = (old_stage.next_stage - 1) % cycle_length
    new_stage = next(stage for stage in process.stages if stage.next_stage == repairs_made + 1)
    parts = dict(process.parts)
    transitions = []
    for old in old_stage.transitions:
        chance = old.chance
        if chance:
            outcomes, outcome = chance
            if process.parts.get(outcomes) is not past.parts[outcomes]:
                past_outcomes = AddedPart(f"past {outcomes}")
                parts[past_outcomes] = past.parts[outcomes]
                chance = past_outcomes, outcome
        states = process.states[process.states.index(part_of(old.holding_times[0])) :]
        transitions.append(Transition(states, new_stage.transitions[0].outage, chance))
    continuation = replace(new_stage, transitions=tuple(transitions))
    if index < len(process.stages) and process.stages[index] == continuation:
        return process, index
    extended = replace(process, parts=parts, stages=(*process.stages, continuation))
    return extended, len(process.stages)


def _age_reduction_by_tasks(process: AssetProcess, start: InitialState) -> ElapsedTime:
    """Return what the tasks on record, and any repairs between them, have taken off the age."""
    parts, ages = map(np.array, zip(*start.past_effects, strict=True))
    history = task_effects.ReductionHistory.of(ages, parts, np.arange(len(ages)) == 0)
    efficiencies = {
        part: process.parts[part].parameters["efficiency"][:, None] for part in history.acts
    }
    virtual_age = task_effects.virtual_age(maths, efficiencies, history)
    return ElapsedTime.known(ages[-1] - virtual_age[:, -1])


def _age_reduction(process: AssetProcess, start: InitialState) -> ElapsedTime:
    """Return what the repairs on record have taken off the age, or off the intensity.

    Under Brown-Proschan that is uncertain: it is the age at the last perfect repair, with its
    posterior probability given the failures since.
    """
    (hazard,) = process.failure_processes
    shape, scale = hazard.weibull_shape[:, None], hazard.scale[:, None]
    efficiency = process.repair_efficiency[:, None]
    entry_ages, exit_ages = np.array(start.past_intervals).T
    number = np.arange(len(entry_ages))
    failed = (number < number[-1]) | (start.state is not None)
    history = imperfect_repair.RepairHistory.of(
        entry_ages, exit_ages - entry_ages, failed, number == 0
    )
    model = str(process.repair_effect)
    if model != BROWN_PROSCHAN:
        reductions = imperfect_repair.reduction(maths, model, shape, scale, efficiency, history)
        return ElapsedTime.known(reductions[:, -1])
    virtual_ages, log_weights = imperfect_repair.filter_last_renewal(
        maths, shape, scale, efficiency, history
    )
    since_last_repair = failure_process.log_likelihood(
        maths, shape, scale, virtual_ages[-1], history.time_up[-1], history.failed[-1]
    )
    weights = special.softmax(log_weights[:, -1] + since_last_repair, axis=-1)
    renewed_at = np.where(number > 0, entry_ages, 0.0)
    return ElapsedTime(np.broadcast_to(renewed_at, weights.shape), weights)
