"""The compiled loop that takes any one asset through its stages, one history after another.

Each pass is one stage: a time up, and then an outage. The time up ends at the first of:

    event               in a stage that selects by  the outage          the next stage
    its last state ends BY_PROBABILITY              its transition's    `next_stage`
    a finding           BY_PROBABILITY              the inspection's    `next_if_inspected`
    the first failure   COMPETING_DURATIONS         its transition's    `next_stage`
                        or COMPETING_HAZARDS
    a task that renews  any rule                    the task's          stage 0
    the horizon         any rule                    none: the history ends

Such a task also cuts short the outage before it. A partial renewal only sets the clock back, and
the outage of a hidden failure includes the wait for a test. The loop pauses when its batch is full
or a pool is dry, and goes on from its `PROGRESS` record.

Source: van de Loo and Smit (2018), sections 4.3.2, 4.3.4.2 and 4.3.5.2.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayes_wtp._core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.monte_carlo.event_rules import (
    BY_PROBABILITY,
    COMPETING_DURATIONS,
    NONE,
    calls_for_repair,
    choose_index,
    inspection_day,
    modulated_time_to_failure,
    reduction_after_repair,
    time_to_failure,
)
from bayes_wtp.engines.monte_carlo.numba_support import Record, inlined
from bayes_wtp.engines.monte_carlo.process_arrays import ProcessArrays

_BEYOND_ANY_HORIZON = 1e12
"""In days."""

PROGRESS = np.dtype(
    [
        ("histories_left", "i8"),
        ("rows", "i8"),  # Of the batch, that are filled.
        ("initial_states_used", "i8"),
        ("stage", "i8"),  # NONE between histories.
        ("outages", "i8"),
        ("inspection_period", "i8"),
        ("renewals", "i8"),  # This and the next are the numbers of turns that are done.
        ("partial_renewals", "i8"),
        ("now", "f8"),
        ("age", "f8"),
        ("age_reduction", "f8"),
        ("kept_reduction", "f8"),
        ("next_overhaul", "f8"),
        ("next_inspection", "f8"),
    ]
)
"""How far the loop has come, and the state of the history that it is in."""


class OutageBatch(NamedTuple):
    """Outages in the order in which they happen, one history after another."""

    began: FloatArray
    ended: FloatArray
    age: FloatArray
    """The clock at the failure."""
    outage: IntArray
    """The index in the process's outages."""
    next_stage: IntArray
    number: IntArray
    """How many outages the history has had before."""
    history: IntArray

    def where(self, is_selected: BoolArray) -> OutageBatch:
        return OutageBatch._make(column[is_selected] for column in self)


class DurationPools(NamedTuple):
    """Sampled durations in one array. Those of each pool from its cursor to its end are unused."""

    durations: FloatArray
    cursors: IntArray
    ends: IntArray


class _Resumption(NamedTuple):
    """Where in its first stage a history begins that takes over from a past."""

    applies: bool
    outage: int
    transition: int
    holding: int
    time_left: float


class _EndOfTimeUp(NamedTuple):
    outage: int
    next_stage: int
    state_entered: float
    """When the last condition state began."""
    states_to_come: int


@compiled(nogil=True, error_model="numpy", _nrt=False)
def advance_histories(
    process: ProcessArrays,
    pools: DurationPools,
    progress: AnyArray,
    rng: Generator,
    batch: OutageBatch,
) -> bool:
    """Go on from `progress`. Say whether the batch is ready; if not, a pool is dry."""
    state = progress[0]
    # A stage adds at most one row for each pool and one more, and takes one duration from each.
    room = len(batch.began) - len(pools.ends) - 1
    stages_in_stock = 0
    while state.histories_left and state.rows < room:
        if not stages_in_stock:
            stages_in_stock = _fewest_unused(pools)
            if not stages_in_stock:
                break
        stages_in_stock -= 1
        resumption = _Resumption(False, NONE, 0, 0, 0.0)
        if state.stage == NONE:
            has_past = len(process.initial_states) > 0
            if has_past and state.initial_states_used == len(process.initial_states):
                break
            _begin_history(process, state, rng)
            if has_past:
                resumption = _take_over_from_past(process, state)
        _run_stage(process, pools, state, rng, batch, resumption)
        if not state.now <= process.horizon:
            _end_history(process, state)
    return not state.histories_left or state.rows >= room


@inlined
def _fewest_unused(pools: DurationPools) -> int:
    fewest = len(pools.durations)
    for pool in range(len(pools.ends)):
        fewest = min(fewest, pools.ends[pool] - pools.cursors[pool])
    return fewest


@inlined
def _take_duration(pools: DurationPools, pool: int) -> float:
    cursor = pools.cursors[pool]
    pools.cursors[pool] = cursor + 1
    return pools.durations[cursor]


@inlined
def _history_number(state: Record) -> int:
    """The histories count down to 0."""
    return state.histories_left - 1


@inlined
def _begin_history(process: ProcessArrays, state: Record, rng: Generator) -> None:
    asset = _history_number(state) // process.histories_an_asset
    state.stage = process.first_stage
    state.outages = 0
    state.now = process.begins
    state.age = process.age + process.extra_ages[asset]
    state.renewals = 0
    state.partial_renewals = 0
    state.next_overhaul = process.renewal_days[0]
    state.next_inspection = -np.inf
    state.inspection_period = -1
    if process.begins:
        # The calendar of inspections goes back through the lead time.
        before_first = process.first_inspection - process.begins
        state.inspection_period -= math.ceil(before_first / process.inspection_interval)
    reductions = len(process.age_reductions)
    chosen = 0
    if reductions > 1:
        chosen = choose_index(process.age_reduction_weights, 0, reductions, rng.random())
    state.age_reduction = process.age_reductions[chosen]
    state.kept_reduction = 0.0


@inlined
def _take_over_from_past(process: ProcessArrays, state: Record) -> _Resumption:
    handover = process.initial_states[state.initial_states_used]
    state.initial_states_used += 1
    state.stage = handover.stage
    state.age = handover.age
    state.age_reduction = handover.age_reduction
    state.kept_reduction = handover.kept_reduction
    state.inspection_period = handover.inspection_period
    state.next_inspection = handover.next_inspection
    return _Resumption(True, handover.outage, handover.transition, handover.holding, handover.time)


@inlined
def _end_history(process: ProcessArrays, state: Record) -> None:
    if len(process.final_states):
        handover = process.final_states[_history_number(state)]
        handover.inspection_period = state.inspection_period
        handover.next_inspection = state.next_inspection
    state.histories_left -= 1
    state.stage = NONE


@inlined
def _run_stage(
    process: ProcessArrays,
    pools: DurationPools,
    state: Record,
    rng: Generator,
    batch: OutageBatch,
    resumption: _Resumption,
) -> None:
    age_at_start = state.age
    if resumption.outage != NONE:
        end = _EndOfTimeUp(resumption.outage, state.stage, state.now, 0)
    elif process.selection_rule[state.stage] == BY_PROBABILITY:
        end = _pass_through_states(process, pools, state, rng, batch, resumption)
    else:
        end = _race_competing_risks(process, pools, state, rng, resumption)

    outage, next_stage = end.outage, end.next_stage
    if state.now >= state.next_overhaul:
        outage, next_stage = process.renewal_outage[state.renewals], 0
        state.now = state.next_overhaul
        state.renewals = min(state.renewals + 1, len(process.renewal_days) - 1)
        state.next_overhaul = process.renewal_days[state.renewals]
        state.next_inspection = -np.inf
        state.inspection_period = -1

    if state.now <= process.horizon:
        downtime = _take_duration(pools, process.repair_pool[outage])
        if outage == resumption.outage:
            downtime = resumption.time_left
        if process.test_coverage and process.is_a_failure[outage]:
            downtime += _time_until_revealed(process, rng, state.now)
        _run_outage(process, state, rng, batch, outage, downtime, next_stage)
    elif state.now > process.horizon and len(process.final_states):
        handover = process.final_states[_history_number(state)]
        handover.stage = state.stage
        handover.outage = NONE
        handover.holding = end.states_to_come
        handover.time = end.state_entered
        handover.age = age_at_start + process.horizon - end.state_entered
        handover.age_reduction = state.age_reduction


@inlined
def _time_until_revealed(process: ProcessArrays, rng: Generator, now: float) -> float:
    """Return the wait for the test that finds a hidden failure. None is hidden before day 0."""
    if now < 0:
        return 0.0
    if process.test_coverage < 1 and rng.random() >= process.test_coverage:
        return _BEYOND_ANY_HORIZON
    earliest, latest = 0, len(process.test_days) - 1
    while earliest < latest:
        middle = (earliest + latest) // 2
        if process.test_days[middle] < now - SAME_MOMENT:
            earliest = middle + 1
        else:
            latest = middle
    return min(max(process.test_days[earliest] - now, 0.0), _BEYOND_ANY_HORIZON)


@inlined
def _renew_in_part(process: ProcessArrays, state: Record) -> None:
    """Take the effect of the next partial renewal, at an age that is up to date."""
    share_kept = process.share_of_age_kept[state.partial_renewals]
    state.age *= share_kept
    state.age_reduction *= share_kept
    state.kept_reduction *= share_kept
    state.partial_renewals += 1


@inlined
def _pass_through_states(
    process: ProcessArrays,
    pools: DurationPools,
    state: Record,
    rng: Generator,
    batch: OutageBatch,
    resumption: _Resumption,
) -> _EndOfTimeUp:
    """Choose a transition, and go through its condition states until a failure or a finding."""
    stage = state.stage
    transition, transition_end = (
        process.first_transition[stage],
        process.first_transition[stage + 1],
    )
    if resumption.applies:
        transition += resumption.transition
    elif transition_end - transition > 1:
        transition = choose_index(process.probability, transition, transition_end, rng.random())
    first_holding = process.first_holding[transition] + resumption.holding
    holding_end = process.first_holding[transition + 1]

    until = min(state.next_overhaul, process.horizon)
    entered = state.now
    states_to_come = 0
    is_found = False
    for holding in range(first_holding, holding_end):
        pool = process.holding_pool[holding]
        entered = state.now
        states_to_come = holding_end - holding - 1
        holding_time = _take_duration(pools, pool)
        if resumption.applies and holding == first_holding:
            holding_time = resumption.time_left
        state.now += holding_time
        if process.repair_probability[pool]:
            is_found = _inspect(
                process, state, rng, process.repair_probability[pool], entered, until
            )
        if process.records_spells:
            _record_spell(state, batch, pool, entered)
        if is_found or state.now > until:
            break
    if is_found:
        outage, next_stage = process.inspection_outage, process.next_if_inspected[stage]
    else:
        outage, next_stage = process.outage[transition], process.next_stage[stage]
    return _EndOfTimeUp(outage, next_stage, entered, states_to_come)


@inlined
def _inspect(
    process: ProcessArrays,
    state: Record,
    rng: Generator,
    repair_probability: float,
    entered: float,
    until: float,
) -> bool:
    """Hold the inspections from `entered` until now. If one finds the state, go back to its day."""
    interval = process.inspection_interval
    while state.next_inspection < min(state.now, until):
        if state.next_inspection >= entered and calls_for_repair(repair_probability, rng):
            state.now = state.next_inspection
            state.next_inspection = -np.inf
            return True
        first = process.first_inspection
        if state.renewals:
            first = process.renewal_days[state.renewals - 1] + interval
        # The periods that ended before this state began are skipped.
        period = max(state.inspection_period + 1, math.ceil((entered - first) / interval))
        at_random = process.inspected_at_random
        uniform = rng.random() if at_random else 0.0
        state.inspection_period = period
        state.next_inspection = inspection_day(first, interval, period, at_random, uniform)
    return False


@inlined
def _record_spell(state: Record, batch: OutageBatch, pool: int, entered: float) -> None:
    row = state.rows
    batch.began[row] = entered
    batch.ended[row] = min(state.now, state.next_overhaul)
    batch.outage[row] = -1 - pool
    batch.number[row] = state.outages
    batch.history[row] = _history_number(state)
    state.rows = row + 1


@inlined
def _race_competing_risks(
    process: ProcessArrays,
    pools: DurationPools,
    state: Record,
    rng: Generator,
    resumption: _Resumption,
) -> _EndOfTimeUp:
    stage, began = state.stage, state.now
    has_durations = process.selection_rule[stage] == COMPETING_DURATIONS
    first, end = process.first_transition[stage], process.first_transition[stage + 1]
    winner = first
    if resumption.applies and has_durations:
        winner += resumption.transition
        state.now = resumption.time_left
    else:
        while True:
            time_up = np.inf
            for rival in range(first, end):
                if has_durations:
                    pool = process.holding_pool[process.first_holding[rival]]
                    time = _take_duration(pools, pool)
                else:
                    time = _sample_time_to_failure(process, state, rng, rival)
                if time < time_up:
                    winner, time_up = rival, time
            task_day = process.partial_renewal_days[state.partial_renewals]
            if not task_day < min(state.now + time_up, state.next_overhaul):
                break
            # Given its age, the asset has no memory, so the failure is drawn anew after the task.
            state.age += task_day - state.now
            state.now = task_day
            _renew_in_part(process, state)
        state.now += time_up
        state.age += time_up
    return _EndOfTimeUp(process.outage[winner], process.next_stage[stage], began, 0)


@inlined
def _sample_time_to_failure(
    process: ProcessArrays, state: Record, rng: Generator, mode: int
) -> float:
    scale, shape = process.scale[mode], process.shape[mode]
    hazard = rng.standard_exponential()
    if len(process.scale_factors) > 1:
        scale *= process.scale_factors[_history_number(state) // process.histories_an_asset]
    terms = process.calendar_terms
    if len(terms.factors):
        history = _history_number(state) % process.histories_an_asset
        until = min(state.next_overhaul, process.horizon)
        return modulated_time_to_failure(
            terms, history, scale, shape, state.age, state.now, until, hazard
        )
    return time_to_failure(
        process.repair_effect, scale, shape, state.age, state.age_reduction, hazard
    )


@inlined
def _run_outage(
    process: ProcessArrays,
    state: Record,
    rng: Generator,
    batch: OutageBatch,
    outage: int,
    downtime: float,
    next_stage: int,
) -> None:
    """Record an outage that begins now, and go to its end."""
    began, age, row, number = state.now, state.age, state.rows, state.outages
    downtime = min(downtime, state.next_overhaul - began)
    ended = began + downtime
    batch.began[row] = began
    batch.ended[row] = ended
    batch.age[row] = age
    batch.outage[row] = outage
    batch.next_stage[row] = next_stage
    batch.number[row] = number
    batch.history[row] = _history_number(state)

    if process.resets_clock[outage]:
        age = 0.0
        state.age_reduction = 0.0
        state.kept_reduction = 0.0
    ageing_speed = 1.0 if process.on_calendar_clock else 0.0
    if ended > process.horizon and len(process.final_states):
        handover = process.final_states[_history_number(state)]
        handover.stage = next_stage
        handover.outage = outage
        handover.time = began
        handover.age = age + (process.horizon - began) * ageing_speed
        handover.age_reduction = state.age_reduction
    state.age = age
    aged_for = 0.0
    while process.partial_renewal_days[state.partial_renewals] < ended:
        until_task = process.partial_renewal_days[state.partial_renewals] - began
        state.age += (until_task - aged_for) * ageing_speed
        aged_for = until_task
        _renew_in_part(process, state)
    state.age += (downtime - aged_for) * ageing_speed
    if process.repair_effect and process.follows_failure[outage]:
        state.age_reduction = reduction_after_repair(
            process.repair_effect,
            process.efficiency,
            process.scale[0],
            process.shape[0],
            state.age,
            state.age_reduction,
            state.kept_reduction,
            rng,
        )
    is_last = number + 1 >= process.most_outages or (process.ends_history[outage] and began >= 0)
    state.now = np.inf if is_last else ended
    state.stage = next_stage
    state.rows = row + 1
    state.outages = number + 1
