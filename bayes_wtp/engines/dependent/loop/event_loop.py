"""Discrete-event simulation of a dependent group, by event scheduling.

The clock jumps to the earliest timer. Its event pushes jobs on a stack, and a job may push more.
All are done, the last pushed first, before the clock moves on.

Each asset has one status:

    status             the asset is                         until
    UP                 running, or on standby               its last condition state ends, or an
                                                            outage is called for
    QUEUED             down, waiting for a spare or a crew  one is released to it
    IN_REPAIR          down, with a crew                    its state timer
    UNDETECTED         down, with a hidden failure          a test, or a call to duty
    IN_PLANNED_OUTAGE  down for a task that renews it       its state timer
    BEING_INSPECTED    down for the group's inspection      its state timer
    ABSENT             not yet bought                       its phase timer

A task that renews, or a replacement, ends any other outage too. Any other task is a stop, which
keeps the asset out of service whatever its status.

The events, in the order in which those of one moment are taken:

    timer             if the asset is        then
    STATE_TIMER       down                   RESTORE
                      to resume an outage    BEGIN_OUTAGE
                      up, in its last state  FAIL
                      up, in another state   it moves to the next condition state
    STOP_TIMER                               its stop ends: FILL_DUTY, SHARE_LOAD, RESUME_TASKS
    TASK_TIMER                               BEGIN_TASK, unless that must wait for a partner
    INSPECTION_TIMER                         BEGIN_OUTAGE on a finding; SCHEDULE_INSPECTION
    PHASE_TIMER       absent                 it comes up, and ENTER_PHASE
                      present                ENTER_PHASE, to be replaced
    the group's                              INSPECT_GROUP
    a spare's order                          it goes on the shelf, or to an asset: CALL_CREW

But of all that falls due for one asset at one moment, a replacement comes first, then a task that
renews it, then the end of its state or outage, and last its inspection.

The jobs, each done by the function of its name in a module beside this one:

    job                  subject  detail               may push
    ENTER_PHASE          asset    1 to be replaced     BEGIN_STAGE, BEGIN_OUTAGE,
                                                       SCHEDULE_INSPECTION
    BEGIN_STAGE          asset    1 if it has reserved
                                  its random number
    FAIL                 asset    the cause            BEGIN_OUTAGE, FAIL, INSPECT_GROUP
    BEGIN_OUTAGE         asset    the outage           CALL_CREW, FILL_DUTY, SHARE_LOAD
    CALL_CREW            asset
    RESTORE              asset                         BEGIN_STAGE, CALL_CREW, FILL_DUTY, SHARE_LOAD
                                                       RESUME_TASKS
    SCHEDULE_INSPECTION  asset
    BEGIN_TASK           asset    the task             BEGIN_OUTAGE, SCHEDULE_INSPECTION, CALL_CREW,
                                                       BEGIN_STAGE, FILL_DUTY, SHARE_LOAD
    RESUME_TASKS                                       BEGIN_TASK, RESUME_TASKS
    FILL_DUTY            set                           FILL_DUTY, FAIL, CALL_CREW
    SHARE_LOAD           set
    INSPECT_GROUP                 the level's periods  BEGIN_STAGE, FILL_DUTY, SHARE_LOAD

Source: Teo, "Event Scheduling Approach". Opportunistic maintenance follows Valenzuela (2014),
section 5.1. The jobs, and the order of simultaneous events, are our own.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from bayes_wtp._core.compilation import compiled
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.dependent.loop import asset_events, phase_entry, set_events, task_events
from bayes_wtp.engines.dependent.loop.bookkeeping import (
    crew_queue,
    group_inspection_timer,
    is_down_after_failure,
    is_due,
    push,
    push_outage,
    queue_of_set,
    record_flip,
    release,
    set_asset_timer,
    set_speed,
    set_timer,
    timer_of,
)
from bayes_wtp.engines.dependent.loop.group_arrays import OWN_FAILURE, GroupArrays
from bayes_wtp.engines.dependent.loop.inversion_tables import sample_duration
from bayes_wtp.engines.dependent.loop.workspace import (
    ABOUT_TO_RESUME,
    ABSENT,
    BEGIN_OUTAGE,
    BEGIN_STAGE,
    BEGIN_TASK,
    CALL_CREW,
    ENTER_PHASE,
    FAIL,
    FILL_DUTY,
    INSPECT_GROUP,
    INSPECTION_TIMER,
    PHASE_TIMER,
    RESTORE,
    RESUME_TASKS,
    SCHEDULE_INSPECTION,
    SHARE_LOAD,
    STATE_TIMER,
    STOP_TIMER,
    TASK_TIMER,
    UP,
    Workspace,
)
from bayes_wtp.engines.monte_carlo.event_rules import calls_for_repair
from bayes_wtp.engines.monte_carlo.numba_support import inlined

# What can go wrong.
FLIPS_FULL = -1
ENDLESS = -2

_MOST_EVENTS = 50_000_000


# Counting references to the arrays would double the time, so nothing is allocated in here.
@compiled(nogil=True, error_model="numpy", _nrt=False)
def simulate_group(group: GroupArrays, work: Workspace, rng: Generator, histories: int) -> int:
    """Fill a workspace's counts and flips. Return the number of flips, or what went wrong."""
    counters = work.counters[0]
    most_flips = len(work.flips) - 4 * len(group.assets) - 4
    most_at_one_moment = 1000 + 100 * len(group.assets)
    counters.exponential = rng.standard_exponential()
    for history in range(histories):
        _begin_history(group, work, history)
        now = 0.0
        events = 0
        events_at_this_moment = 0
        while counters.jobs or counters.timers:
            if counters.flips > most_flips:
                return FLIPS_FULL
            if not counters.jobs:
                timer, due = work.heap[1].timer, work.heap[1].due
                events += 1
                events_at_this_moment = events_at_this_moment + 1 if due <= now + SAME_MOMENT else 0
                if events_at_this_moment > most_at_one_moment or events > _MOST_EVENTS:
                    return ENDLESS
                now = due
                _handle_event(group, work, rng, timer, now)
            while counters.jobs:
                _do_next_job(group, work, rng, now)
        _end_history(group, work)
    return counters.flips


@inlined
def _begin_history(group: GroupArrays, work: Workspace, history: int) -> None:
    counters = work.counters[0]
    for slot in range(1, counters.timers + 1):
        work.heap[work.heap[slot].timer].slot = 0
    counters.timers = 0
    counters.history = history
    counters.count_period = 0
    counters.periods_inspected = 0
    _reset_queues(group, work)
    # In reverse, since the last job pushed is the first done.
    for asset in range(len(group.assets) - 1, -1, -1):
        state = work.states[asset]
        state.phase = group.assets[asset].first_phase
        state.on_duty = group.assets[asset].on_duty
        state.waiting_tasks = 0
        bought_at = group.phases[state.phase].begins
        if bought_at:
            state.status = ABSENT
            record_flip(work, asset, 1, 0, 0.0)
            set_asset_timer(work, PHASE_TIMER, asset, bought_at)
        else:
            state.status = UP
            push(work, ENTER_PHASE, asset, 0)
    set_timer(work, group_inspection_timer(work), group.inspection_interval)


@inlined
def _reset_queues(group: GroupArrays, work: Workspace) -> None:
    """Empty the queues, free the crews and fill the stores."""
    for queue in range(crew_queue(work), len(work.queues)):
        head = work.queues[queue]
        head.next = queue
        head.previous = queue
        head.waiting = 0
        head.on_order = 0
    work.queues[crew_queue(work)].free = group.crews
    for row in range(len(group.sets)):
        asset_set, queue = group.sets[row], queue_of_set(work, row)
        head = work.queues[queue]
        if asset_set.lead_time >= 0:
            head.free = asset_set.size
            most_orders = asset_set.size + asset_set.member_end - asset_set.member
            for order in range(head.first_order, head.first_order + most_orders):
                work.unused_orders[order] = order
                work.store_of_order[order] = queue
        else:
            head.free = asset_set.vacant_duties


@inlined
def _end_history(group: GroupArrays, work: Workspace) -> None:
    """Bring every asset up at the horizon, so that each history's flips sum to zero."""
    for asset in range(len(group.assets)):
        state = work.states[asset]
        had_failed = is_down_after_failure(group, work, asset)
        record_flip(work, asset, -state.reasons_down, -had_failed, work.horizon)
        state.is_stopped = 0


@inlined
def _handle_event(
    group: GroupArrays, work: Workspace, rng: Generator, timer: int, now: float
) -> None:
    """Clear the earliest timer, or one of its asset that has precedence, and act on it."""
    counters = work.counters[0]
    last_period = len(work.count_times) - 1
    while (
        counters.count_period < last_period
        and now >= work.count_times[counters.count_period] - SAME_MOMENT
    ):
        counters.count_period += 1

    if timer >= group_inspection_timer(work):
        set_timer(work, timer, np.inf)
        if timer == group_inspection_timer(work):
            push(work, INSPECT_GROUP, 0, 1)
        else:
            _on_delivery(work, timer - group_inspection_timer(work) - 1)
        return

    kind, asset = divmod(timer, len(group.assets))
    kind = _timer_with_precedence(group, work, kind, asset, now)
    set_timer(work, timer_of(work, kind, asset), np.inf)
    if kind == STATE_TIMER:
        _on_end_of_state(group, work, rng, asset, now)
    elif kind == STOP_TIMER:
        task_events.end_stop(group, work, asset, now)
    elif kind == TASK_TIMER:
        task_events.on_turn(group, work, asset)
    elif kind == INSPECTION_TIMER:
        _on_inspection(group, work, rng, asset)
    else:
        _on_new_phase(group, work, asset, now)


@inlined
def _timer_with_precedence(
    group: GroupArrays, work: Workspace, kind: int, asset: int, now: float
) -> int:
    if kind == PHASE_TIMER or is_due(work, PHASE_TIMER, asset, now):
        return PHASE_TIMER
    if is_due(work, TASK_TIMER, asset, now):
        task = group.tasks[group.turns[work.states[asset].turn].task]
        if group.outages[task.outage].is_planned:
            return TASK_TIMER
    if kind == INSPECTION_TIMER and is_due(work, STATE_TIMER, asset, now):
        return STATE_TIMER
    return kind


@inlined
def _on_end_of_state(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float
) -> None:
    state = work.states[asset]
    if state.status != UP:
        push(work, RESTORE, asset, 0)
    elif state.holding == ABOUT_TO_RESUME:
        push_outage(work, asset, state.outage, OWN_FAILURE)
    elif 0 <= state.holding < group.transitions[state.transition].holding_end - 1:
        state.holding += 1
        state.time_left = sample_duration(group, work, rng, group.indices[state.holding])
        state.since = now
        set_speed(work, asset, state.speed, now)
    else:
        push(work, FAIL, asset, OWN_FAILURE)


@inlined
def _on_inspection(group: GroupArrays, work: Workspace, rng: Generator, asset: int) -> None:
    state = work.states[asset]
    push(work, SCHEDULE_INSPECTION, asset, 0)
    if state.status == UP and state.holding >= 0:
        condition = group.durations[group.indices[state.holding]]
        if calls_for_repair(condition.repair_probability, rng):
            state.stage = group.stages[state.stage].next_if_inspected
            push_outage(work, asset, group.phases[state.phase].inspection_outage, OWN_FAILURE)


@inlined
def _on_new_phase(group: GroupArrays, work: Workspace, asset: int, now: float) -> None:
    state = work.states[asset]
    if state.status == ABSENT:
        state.status = UP
        record_flip(work, asset, -1, 0, now)
        asset_events.rejoin_sets(group, work, asset)
        push(work, ENTER_PHASE, asset, 0)
    else:
        # Only on day 0 is an asset replaced within its first phase.
        if now:
            state.phase = group.phases[state.phase].successor
        push(work, ENTER_PHASE, asset, 1)


@inlined
def _on_delivery(work: Workspace, order: int) -> None:
    queue = work.store_of_order[order]
    shelf = work.queues[queue]
    shelf.on_order -= 1
    work.unused_orders[shelf.first_order + shelf.on_order] = order
    release(work, queue)


@inlined
def _do_next_job(group: GroupArrays, work: Workspace, rng: Generator, now: float) -> None:
    counters = work.counters[0]
    counters.jobs -= 1
    # The job is copied out, since the next push overwrites it.
    job = work.jobs[counters.jobs]
    kind, subject, detail = job.kind, job.subject, job.detail
    if kind == ENTER_PHASE:
        phase_entry.enter_phase(group, work, rng, subject, detail, now)
    elif kind == BEGIN_STAGE:
        asset_events.begin_stage(group, work, rng, subject, detail, now)
    elif kind == FAIL:
        asset_events.fail(group, work, subject, detail)
    elif kind == BEGIN_OUTAGE:
        asset_events.begin_outage(group, work, rng, subject, detail, job.cause, now)
    elif kind == CALL_CREW:
        asset_events.call_crew(group, work, rng, subject, now)
    elif kind == RESTORE:
        asset_events.restore(group, work, rng, subject, now)
    elif kind == SCHEDULE_INSPECTION:
        asset_events.schedule_inspection(group, work, rng, subject, now)
    elif kind == BEGIN_TASK:
        task_events.begin_task(group, work, rng, subject, detail, now)
    elif kind == RESUME_TASKS:
        task_events.resume_tasks(group, work)
    elif kind == FILL_DUTY:
        set_events.fill_duty(group, work, rng, subject, now)
    elif kind == SHARE_LOAD:
        set_events.share_load(group, work, subject, now)
    elif kind == INSPECT_GROUP:
        set_events.inspect_group(group, work, rng, detail, now)
