"""What happens to one asset of a group: it runs, fails, is down and is restored.

The docstring of `event_loop` says when each of these jobs is done.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.dependent.loop.bookkeeping import (
    crew_queue,
    group_inspection_timer,
    is_down_after_failure,
    is_up,
    join_queue,
    leave_queue,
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
from bayes_wtp.engines.dependent.loop.group_arrays import (
    FAILED_TO_START,
    INDUCED_FAILURE,
    OWN_FAILURE,
    GroupArrays,
)
from bayes_wtp.engines.dependent.loop.inversion_tables import sample_duration
from bayes_wtp.engines.dependent.loop.workspace import (
    BEGIN_STAGE,
    BEING_INSPECTED,
    CALL_CREW,
    FAIL,
    FILL_DUTY,
    FLIP_IS_FAILURE,
    IN_PLANNED_OUTAGE,
    IN_REPAIR,
    INSPECT_GROUP,
    INSPECTION_TIMER,
    QUEUED,
    RESUME_TASKS,
    SHARE_LOAD,
    STATE_TIMER,
    UNDETECTED,
    UP,
    Workspace,
)
from bayes_wtp.engines.monte_carlo import event_rules
from bayes_wtp.engines.monte_carlo.event_rules import NONE
from bayes_wtp.engines.monte_carlo.numba_support import inlined


@inlined
def renew(group: GroupArrays, work: Workspace, rng: Generator, asset: int, new_at: float) -> None:
    """Restart the time that counts towards an asset's life limit, and draw when it is scrap."""
    state = work.states[asset]
    scrap_life = group.phases[state.phase].scrap_life
    state.new_at = new_at
    if scrap_life >= 0:
        state.scrap_at = new_at + sample_duration(group, work, rng, scrap_life)
    else:
        state.scrap_at = np.inf


@inlined
def begin_stage_if_reachable(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int
) -> None:
    """Skip the job that begins a stage if the asset outlasts its next renewal, as most parts do."""
    state, counters = work.states[asset], work.counters[0]
    reachable_hazard = group.stages[state.stage].reachable_hazard
    if counters.exponential > reachable_hazard:
        counters.exponential -= reachable_hazard
        state.time_left = np.inf
        set_asset_timer(work, STATE_TIMER, asset, np.inf)
    else:
        # This number has been looked at, so it is this asset's and no other's.
        state.reserved_exponential = counters.exponential
        counters.exponential = rng.standard_exponential()
        push(work, BEGIN_STAGE, asset, 1)


@inlined
def begin_stage(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, has_reserved: int, now: float
) -> None:
    """Select the transition of an asset's stage, and draw its first holding time."""
    state = work.states[asset]
    stage = group.stages[state.stage]
    state.transition = stage.transition
    state.holding = NONE
    state.time_left = np.inf
    if has_reserved:
        work.counters[0].exponential = state.reserved_exponential

    if stage.selection_rule == event_rules.BY_PROBABILITY:
        uniform = rng.random() if stage.transition_end - stage.transition > 1 else 0.0
        while (
            state.transition < stage.transition_end - 1
            and uniform >= group.transitions[state.transition].probability
        ):
            uniform -= group.transitions[state.transition].probability
            state.transition += 1
        chosen = group.transitions[state.transition]
        state.time_left = 0.0
        if chosen.holding < chosen.holding_end:
            state.holding = chosen.holding
            state.time_left = sample_duration(group, work, rng, group.indices[chosen.holding])
    else:
        for row in range(stage.transition, stage.transition_end):
            rival = group.transitions[row]
            if stage.selection_rule == event_rules.COMPETING_DURATIONS:
                time = sample_duration(group, work, rng, group.indices[rival.holding])
            else:
                time = event_rules.time_to_failure(
                    group.phases[state.phase].repair_effect,
                    rival.scale,
                    rival.shape,
                    state.age,
                    state.age_reduction,
                    rng.standard_exponential(),
                )
            if time < state.time_left:
                state.transition = row
                state.time_left = time

    state.since = max(state.since, now)
    if state.time_left < np.inf or work.heap[timer_of(work, STATE_TIMER, asset)].slot:
        set_speed(work, asset, state.speed, now)


@inlined
def fail(group: GroupArrays, work: Workspace, asset: int, cause: int) -> None:
    """End an asset's stage, if it is up. Only a failure of its own has knock-on effects."""
    if not is_up(work, asset):
        return
    state = work.states[asset]
    stage = group.stages[state.stage]
    transition = state.transition if cause == OWN_FAILURE else stage.transition
    row = group.transitions[transition].outage
    state.stage = stage.next_stage
    if cause == OWN_FAILURE:
        outage = group.outages[row]
        if outage.brings_forward:
            push(work, INSPECT_GROUP, 0, outage.brings_forward)
        # In reverse, since the last job pushed is the first done.
        for index in range(outage.induces_end - 1, outage.induces - 1, -1):
            push(work, FAIL, group.indices[index], INDUCED_FAILURE)
    push_outage(work, asset, row, cause)


@inlined
def go_down(group: GroupArrays, work: Workspace, asset: int, failed: int, now: float) -> None:
    """Halt an asset that is up."""
    set_speed(work, asset, 0.0, now)
    set_asset_timer(work, STATE_TIMER, asset, np.inf)
    record_flip(work, asset, 1, failed, now)
    give_up_work(group, work, asset)


@inlined
def give_up_work(group: GroupArrays, work: Workspace, asset: int) -> None:
    """Pass on an asset's duty and its share of the load."""
    state, membership = work.states[asset], group.assets[asset]
    if membership.standby >= 0 and state.on_duty:
        state.on_duty = 0
        work.queues[queue_of_set(work, membership.standby)].free += 1
        push(work, FILL_DUTY, membership.standby, 0)
    if membership.sharing >= 0:
        push(work, SHARE_LOAD, membership.sharing, 0)


@inlined
def begin_outage(
    group: GroupArrays,
    work: Workspace,
    rng: Generator,
    asset: int,
    row: int,
    cause: int,
    now: float,
) -> None:
    """Begin and count an outage. It takes the place of any that the asset is in."""
    state, outage, counters = work.states[asset], group.outages[row], work.counters[0]
    coverage = group.phases[state.phase].test_coverage
    # In a standby set, only the failure of one that waits can go unseen.
    is_seen = state.on_duty or cause == FAILED_TO_START
    is_hidden = coverage > 0 and outage.is_a_failure and not is_seen
    if state.status == UP:
        go_down(group, work, asset, outage.follows_failure, now)
        if outage.is_a_failure:
            work.flips[counters.flips - 1, FLIP_IS_FAILURE] = 1
    elif is_down_after_failure(group, work, asset):
        record_flip(work, asset, 0, -1, now)
    if state.status == QUEUED:
        leave_queue(work, asset)
    elif state.status == IN_REPAIR:
        release(work, crew_queue(work))

    state.outage = row
    state.holding = NONE
    state.since = now
    if outage.resets_clock:
        reset_clock(work, asset)
    count_outage(work, row, cause, now)

    if outage.is_planned:
        state.status = IN_PLANNED_OUTAGE
        _schedule_restoration(group, work, rng, asset, now)
    elif is_hidden:
        state.status = UNDETECTED
        state.is_covered = coverage == 1 or rng.random() < coverage
    else:
        reveal(group, work, rng, asset, now)


@inlined
def count_outage(work: Workspace, row: int, cause: int, now: float) -> None:
    if now < work.horizon - SAME_MOMENT:
        work.counts[row, cause, work.counters[0].count_period] += 1


@inlined
def reveal(group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float) -> None:
    """Call for the repair that an asset is now known to need: first a spare, then a crew."""
    if group.outages[work.states[asset].outage].is_a_failure and group.assets[asset].store >= 0:
        _take_spare(group, work, rng, asset, now)
    else:
        push(work, CALL_CREW, asset, 0)


@inlined
def reset_clock(work: Workspace, asset: int) -> None:
    state = work.states[asset]
    state.age = 0.0
    state.age_reduction = 0.0
    state.kept_reduction = 0.0


@inlined
def _take_spare(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float
) -> None:
    """Take a spare or queue for one, and order another: a one-for-one (base-stock) policy."""
    store = group.sets[group.assets[asset].store]
    queue = queue_of_set(work, group.assets[asset].store)
    shelf = work.queues[queue]
    if shelf.free:
        shelf.free -= 1
        push(work, CALL_CREW, asset, 0)
    else:
        join_queue(work, asset, queue)
    inventory_position = shelf.free + shelf.on_order - shelf.waiting
    if inventory_position < store.size:
        order = work.unused_orders[shelf.first_order + shelf.on_order]
        shelf.on_order += 1
        delivery = now + sample_duration(group, work, rng, store.lead_time)
        set_timer(work, group_inspection_timer(work) + 1 + order, delivery)


@inlined
def call_crew(group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float) -> None:
    """Begin an asset's repair if a crew is free. Otherwise it queues, first come first served."""
    crews = work.queues[crew_queue(work)]
    if crews.free:
        crews.free -= 1
        work.states[asset].status = IN_REPAIR
        _schedule_restoration(group, work, rng, asset, now)
    else:
        join_queue(work, asset, crew_queue(work))


@inlined
def _schedule_restoration(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float
) -> None:
    state = work.states[asset]
    duration = group.outages[state.outage].duration
    if duration >= 0:
        downtime = sample_duration(group, work, rng, duration)
    else:
        downtime = state.residual_outage
    set_asset_timer(work, STATE_TIMER, asset, now + downtime)


@inlined
def restore(group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float) -> None:
    """Bring an asset up at the end of its outage, with the effect of its repair."""
    state = work.states[asset]
    phase = group.phases[state.phase]
    old_status = state.status
    had_failed = is_down_after_failure(group, work, asset)
    record_flip(work, asset, -1, -had_failed, now)
    if phase.on_calendar_clock:
        state.age += now - state.since
    state.status = UP
    state.since = now
    if old_status == IN_PLANNED_OUTAGE or (old_status == IN_REPAIR and phase.is_renewal):
        renew(group, work, rng, asset, now)
    if phase.repair_effect and had_failed:
        power_law = group.transitions[group.stages[phase.stage_when_new].transition]
        state.age_reduction = event_rules.reduction_after_repair(
            phase.repair_effect,
            phase.efficiency,
            power_law.scale,
            power_law.shape,
            state.age,
            state.age_reduction,
            state.kept_reduction,
            rng,
        )

    standby = group.assets[asset].standby
    state.speed = group.sets[standby].factor if standby >= 0 else 1.0
    rejoin_sets(group, work, asset)
    was_left_as_it_was = old_status == BEING_INSPECTED and state.outage == NONE
    # A calendar clock has run on, so its next failure is drawn anew.
    if was_left_as_it_was and not phase.on_calendar_clock:
        set_speed(work, asset, state.speed, now)
    else:
        push(work, BEGIN_STAGE, asset, 0)
    if old_status == IN_REPAIR:
        release(work, crew_queue(work))


@inlined
def rejoin_sets(group: GroupArrays, work: Workspace, asset: int) -> None:
    """Offer an asset that has come up for duty, give it its load, and end any wait for it."""
    membership = group.assets[asset]
    if group.has_waiting_tasks:
        push(work, RESUME_TASKS, 0, 0)
    if membership.standby >= 0:
        push(work, FILL_DUTY, membership.standby, 0)
    if membership.sharing >= 0:
        push(work, SHARE_LOAD, membership.sharing, 0)


@inlined
def schedule_inspection(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, now: float
) -> None:
    """Set the timer of an asset's own next inspection."""
    state = work.states[asset]
    phase = group.phases[state.phase]
    at_random = phase.inspected_at_random > 0
    due = -np.inf
    while due < now:
        uniform = rng.random() if at_random else 0.0
        due = event_rules.inspection_day(
            state.first_inspection,
            phase.inspection_interval,
            state.inspection_period,
            at_random,
            uniform,
        )
        state.inspection_period += 1
    set_asset_timer(work, INSPECTION_TIMER, asset, due)
