"""The small operations on a workspace that the events of a group are written in."""

from __future__ import annotations

import numpy as np

from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.dependent.loop.group_arrays import GroupArrays
from bayes_wtp.engines.dependent.loop.timers import update_heap
from bayes_wtp.engines.dependent.loop.workspace import (
    ABOUT_TO_RESUME,
    BEGIN_OUTAGE,
    CALL_CREW,
    FLIP_ASSET,
    FLIP_DOWN,
    FLIP_FAILED,
    FLIP_HISTORY,
    FLIP_IS_FAILURE,
    FLIP_TIME,
    FLIP_UNPLANNED,
    IN_REPAIR,
    QUEUED,
    STATE_TIMER,
    TIMERS_AN_ASSET,
    UNDETECTED,
    UP,
    Workspace,
)
from bayes_wtp.engines.monte_carlo.numba_support import inlined


@inlined
def push(work: Workspace, kind: int, subject: int, detail: int) -> None:
    """Put a job on the stack. The last one pushed is the first done."""
    counters = work.counters[0]
    job = work.jobs[counters.jobs]
    job.kind = kind
    job.subject = subject
    job.detail = detail
    counters.jobs += 1


@inlined
def push_outage(work: Workspace, asset: int, outage: int, cause: int) -> None:
    work.jobs[work.counters[0].jobs].cause = cause
    push(work, BEGIN_OUTAGE, asset, outage)


@inlined
def timer_of(work: Workspace, kind: int, asset: int) -> int:
    return kind * len(work.states) + asset


@inlined
def group_inspection_timer(work: Workspace) -> int:
    return TIMERS_AN_ASSET * len(work.states)


@inlined
def set_timer(work: Workspace, timer: int, due: float) -> None:
    """Set a timer, or clear it if it is due after the horizon."""
    end = work.horizon + SAME_MOMENT
    if due <= end or work.heap[timer].slot:
        counters = work.counters[0]
        counters.timers = update_heap(work.heap, counters.timers, timer, due, end)


@inlined
def set_asset_timer(work: Workspace, kind: int, asset: int, due: float) -> None:
    set_timer(work, timer_of(work, kind, asset), due)


@inlined
def is_due(work: Workspace, kind: int, asset: int, now: float) -> bool:
    slot = work.heap[timer_of(work, kind, asset)].slot
    return slot > 0 and work.heap[slot].due <= now + SAME_MOMENT


@inlined
def set_speed(work: Workspace, asset: int, speed: float, now: float) -> None:
    """Bring an asset's age up to date, and let it age at a new speed until its state ends."""
    state = work.states[asset]
    worn = max(now - state.since, 0.0) * state.speed
    state.time_left = max(state.time_left - worn, 0.0)
    state.age += worn
    state.since = max(state.since, now)
    state.speed = speed
    if not state.time_left:
        due = state.since
    elif speed:
        due = state.since + state.time_left / speed
    else:
        due = np.inf
    set_asset_timer(work, STATE_TIMER, asset, due)


@inlined
def is_up(work: Workspace, asset: int) -> bool:
    state = work.states[asset]
    return state.status == UP and state.holding != ABOUT_TO_RESUME


@inlined
def is_down_after_failure(group: GroupArrays, work: Workspace, asset: int) -> int:
    """Return 1 or 0."""
    state = work.states[asset]
    needs_repair = state.status == QUEUED or state.status == IN_REPAIR or state.status == UNDETECTED
    return group.outages[state.outage].follows_failure if needs_repair else 0


@inlined
def record_flip(work: Workspace, asset: int, down: int, failed: int, now: float) -> None:
    """Note the changes in whether an asset is down, and in whether it is so after a failure."""
    flips, counters, state = work.flips, work.counters[0], work.states[asset]
    # A stop and an outage may overlap, and the asset is down while either lasts.
    was_down = min(state.reasons_down, 1)
    state.reasons_down += down
    down = min(state.reasons_down, 1) - was_down
    state.has_failed += failed
    unplanned = state.has_failed * (1 - state.is_stopped) - state.is_unplanned
    state.is_unplanned += unplanned
    if not (down or failed or unplanned):
        return
    time = min(now, work.horizon)
    row, last = counters.flips, counters.flips - 1
    # An outage that took no time and followed no failure leaves no trace.
    cancels_last = (
        row > 0
        and down < 0
        and flips[last, FLIP_ASSET] == asset
        and flips[last, FLIP_TIME] == time
        and flips[last, FLIP_DOWN] == 1
        and not (failed or flips[last, FLIP_FAILED])
    )
    if cancels_last:
        counters.flips -= 1
    else:
        flips[row, FLIP_HISTORY] = counters.history
        flips[row, FLIP_TIME] = time
        flips[row, FLIP_ASSET] = asset
        flips[row, FLIP_DOWN] = down
        flips[row, FLIP_FAILED] = failed
        flips[row, FLIP_IS_FAILURE] = 0
        flips[row, FLIP_UNPLANNED] = unplanned
        counters.flips += 1


@inlined
def crew_queue(work: Workspace) -> int:
    return len(work.states)


@inlined
def queue_of_set(work: Workspace, asset_set: int) -> int:
    return len(work.states) + 1 + asset_set


@inlined
def join_queue(work: Workspace, asset: int, queue: int) -> None:
    nodes = work.queues
    last = nodes[queue].previous
    nodes[asset].previous = last
    nodes[asset].next = queue
    nodes[last].next = asset
    nodes[queue].previous = asset
    nodes[queue].waiting += 1
    work.states[asset].status = QUEUED
    work.states[asset].queue = queue


@inlined
def leave_queue(work: Workspace, asset: int) -> None:
    nodes = work.queues
    before, behind = nodes[asset].previous, nodes[asset].next
    nodes[before].next = behind
    nodes[behind].previous = before
    nodes[work.states[asset].queue].waiting -= 1


@inlined
def release(work: Workspace, queue: int) -> None:
    """Free a crew or a spare, and hand it to the first asset in its queue."""
    head = work.queues[queue]
    head.free += 1
    if head.waiting:
        first = head.next
        leave_queue(work, first)
        # A crew is taken by the job that calls it.
        if queue != crew_queue(work):
            head.free -= 1
        push(work, CALL_CREW, first, 0)
