"""The planned tasks of an asset in a group: they fall due, may wait for partners, and are done.

The docstring of `event_loop` says when each of these jobs is done.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from bayes_wtp.engines.dependent.loop.asset_events import (
    count_outage,
    give_up_work,
    rejoin_sets,
    reveal,
)
from bayes_wtp.engines.dependent.loop.bookkeeping import (
    is_up,
    push,
    push_outage,
    record_flip,
    set_asset_timer,
    set_speed,
)
from bayes_wtp.engines.dependent.loop.group_arrays import OWN_FAILURE, GroupArrays
from bayes_wtp.engines.dependent.loop.inversion_tables import sample_duration
from bayes_wtp.engines.dependent.loop.workspace import (
    ABSENT,
    BEGIN_STAGE,
    BEGIN_TASK,
    BEING_INSPECTED,
    RESUME_TASKS,
    SCHEDULE_INSPECTION,
    STOP_TIMER,
    TASK_TIMER,
    UNDETECTED,
    UP,
    Workspace,
)
from bayes_wtp.engines.monte_carlo.numba_support import inlined


@inlined
def schedule_next_turn(group: GroupArrays, work: Workspace, asset: int) -> None:
    state = work.states[asset]
    has_turn = state.turn < group.phases[state.phase].turn_end
    set_asset_timer(work, TASK_TIMER, asset, group.turns[state.turn].day if has_turn else np.inf)


@inlined
def on_turn(group: GroupArrays, work: Workspace, asset: int) -> None:
    """Begin the task that falls due, or let it wait. Turns of one task that wait become one."""
    state = work.states[asset]
    turn = group.turns[state.turn]
    state.turn += 1
    schedule_next_turn(group, work, asset)
    if _must_wait(group, work, asset, turn.task):
        state.waiting_tasks |= 1 << (turn.task - group.phases[state.phase].first_task)
    else:
        state.stop_limit = turn.next_day
        push(work, BEGIN_TASK, asset, turn.task)


@inlined
def _must_wait(group: GroupArrays, work: Workspace, asset: int, row: int) -> bool:
    """Say whether a partner is known to be down."""
    task = group.tasks[row]
    for index in range(task.partner, task.partner_end):
        partner = group.indices[index]
        state = work.states[partner]
        seems_up = is_up(work, partner) or state.status == UNDETECTED or state.status == ABSENT
        if partner != asset and (state.is_stopped or not seems_up):
            return True
    return False


@inlined
def resume_tasks(group: GroupArrays, work: Workspace) -> None:
    """Begin the first task that need wait no longer, and then look again."""
    for asset in range(len(work.states)):
        state = work.states[asset]
        first_task = group.phases[state.phase].first_task
        number = 0
        while state.waiting_tasks >> number:
            is_waiting = (state.waiting_tasks >> number) & 1
            if is_waiting and not _must_wait(group, work, asset, first_task + number):
                state.waiting_tasks ^= 1 << number
                state.stop_limit = _next_due(group, work, asset, first_task + number)
                push(work, RESUME_TASKS, 0, 0)
                push(work, BEGIN_TASK, asset, first_task + number)
                return
            number += 1


@inlined
def _next_due(group: GroupArrays, work: Workspace, asset: int, row: int) -> float:
    state = work.states[asset]
    for turn in range(state.turn, group.phases[state.phase].turn_end):
        if group.turns[turn].task == row:
            return float(group.turns[turn].day)
    return np.inf


@inlined
def begin_task(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, row: int, now: float
) -> None:
    state, task = work.states[asset], group.tasks[row]
    phase = group.phases[state.phase]
    if group.outages[task.outage].is_planned:
        state.stage = phase.stage_when_new
        state.first_inspection = now + phase.inspection_interval
        state.inspection_period = 0
        if phase.inspection_outage >= 0:
            push(work, SCHEDULE_INSPECTION, asset, 0)
        push_outage(work, asset, task.outage, OWN_FAILURE)
        return

    count_outage(work, task.outage, OWN_FAILURE, now)
    downtime = sample_duration(group, work, rng, group.outages[task.outage].duration)
    if downtime:
        _stop(group, work, asset, min(now + downtime, state.stop_limit), now)
    if task.efficiency:
        _renew_in_part(group, work, asset, 1 - task.efficiency, now)
    if task.is_a_test and state.status == UNDETECTED and state.is_covered:
        reveal(group, work, rng, asset, now)


@inlined
def _stop(group: GroupArrays, work: Workspace, asset: int, until: float, now: float) -> None:
    """Take an asset out of service, while its own process runs on."""
    state = work.states[asset]
    if state.is_stopped:
        state.stopped_until = max(state.stopped_until, until)
    else:
        state.is_stopped = 1
        state.stopped_until = until
        record_flip(work, asset, 1, 0, now)
        standby = group.assets[asset].standby
        if standby >= 0 and state.on_duty:
            set_speed(work, asset, group.sets[standby].factor, now)
        give_up_work(group, work, asset)
    set_asset_timer(work, STOP_TIMER, asset, state.stopped_until)


@inlined
def end_stop(group: GroupArrays, work: Workspace, asset: int, now: float) -> None:
    work.states[asset].is_stopped = 0
    set_asset_timer(work, STOP_TIMER, asset, np.inf)
    record_flip(work, asset, -1, 0, now)
    rejoin_sets(group, work, asset)


@inlined
def _renew_in_part(
    group: GroupArrays, work: Workspace, asset: int, share_kept: float, now: float
) -> None:
    state = work.states[asset]
    phase = group.phases[state.phase]
    if is_up(work, asset):
        set_speed(work, asset, state.speed, now)
        push(work, BEGIN_STAGE, asset, 0)
    elif state.status != UP and phase.on_calendar_clock:
        state.age += now - state.since
        state.since = now
    if state.status == BEING_INSPECTED:
        # It is no longer as it was, so its next failure will be drawn anew.
        state.outage = phase.group_inspection_row
    state.age *= share_kept
    state.age_reduction *= share_kept
    state.kept_reduction *= share_kept
