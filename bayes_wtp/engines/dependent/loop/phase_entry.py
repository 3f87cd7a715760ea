"""How an asset of a group enters a phase: at the start, on its purchase, or at a replacement."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from bayes_wtp.engines.dependent.loop.asset_events import begin_stage_if_reachable, renew
from bayes_wtp.engines.dependent.loop.bookkeeping import (
    push,
    push_outage,
    set_asset_timer,
    set_speed,
)
from bayes_wtp.engines.dependent.loop.group_arrays import OWN_FAILURE, GroupArrays
from bayes_wtp.engines.dependent.loop.task_events import schedule_next_turn
from bayes_wtp.engines.dependent.loop.workspace import (
    ABOUT_TO_RESUME,
    BEGIN_STAGE,
    INSPECTION_TIMER,
    PHASE_TIMER,
    SCHEDULE_INSPECTION,
    STATE_TIMER,
    STOP_TIMER,
    Workspace,
)
from bayes_wtp.engines.monte_carlo import event_rules
from bayes_wtp.engines.monte_carlo.event_rules import NONE
from bayes_wtp.engines.monte_carlo.numba_support import Record, inlined


@inlined
def enter_phase(
    group: GroupArrays, work: Workspace, rng: Generator, asset: int, is_replaced: int, now: float
) -> None:
    """Let an asset take up its phase: in the state that it is in, or with its replacement."""
    state = work.states[asset]
    phase = group.phases[state.phase]
    standby = group.assets[asset].standby
    state.speed = group.sets[standby].factor if standby >= 0 and not state.on_duty else 1.0
    state.stage = phase.first_stage
    state.holding = NONE
    state.since = now
    state.age = phase.age
    state.kept_reduction = 0.0
    reduction = phase.age_reduction
    if phase.age_reduction_end - reduction > 1:
        probabilities = group.age_reductions[1]
        reduction = event_rules.choose_index(
            probabilities, reduction, phase.age_reduction_end, rng.random()
        )
    state.age_reduction = group.age_reductions[0, reduction]
    _schedule_planned_work(group, work, asset, is_replaced, now)

    new_at = now - phase.time_in_service
    if is_replaced:
        state.stage = phase.stage_when_new
        push_outage(work, asset, phase.opening_outage, OWN_FAILURE)
    elif phase.opening_outage >= 0 and group.outages[phase.opening_outage].resets_clock:
        # A replacement on day 0 waits until all the assets have entered.
        state.stage = phase.stage_when_new
        set_asset_timer(work, PHASE_TIMER, asset, now)
        begin_stage_if_reachable(group, work, rng, asset)
    elif phase.opening_outage >= 0:
        state.stage = group.stages[phase.first_stage].next_stage
        _resume_outage(work, asset, phase.opening_outage, now)
    elif phase.has_past:
        _take_over_from_past(group, work, asset, now)
        if phase.is_renewal:
            new_at = now - _handover(group, work, asset).age
    else:
        begin_stage_if_reachable(group, work, rng, asset)
    renew(group, work, rng, asset, new_at)


@inlined
def _handover(group: GroupArrays, work: Workspace, asset: int) -> Record:
    return work.handovers[work.counters[0].history, group.assets[asset].handover_column]


@inlined
def _schedule_planned_work(
    group: GroupArrays, work: Workspace, asset: int, is_replaced: int, now: float
) -> None:
    """Set the timers of the next phase, the first task and the first inspection."""
    state = work.states[asset]
    phase = group.phases[state.phase]
    if phase.successor >= 0:
        set_asset_timer(work, PHASE_TIMER, asset, group.phases[phase.successor].begins)
    state.turn = phase.turn
    state.waiting_tasks = 0
    if state.is_stopped:
        set_asset_timer(work, STOP_TIMER, asset, now)
        state.stopped_until = now
    schedule_next_turn(group, work, asset)
    if phase.inspection_outage >= 0:
        state.first_inspection = now + phase.first_inspection
        state.inspection_period = 0
        due = -np.inf
        if phase.has_past and not is_replaced:
            handover = _handover(group, work, asset)
            state.inspection_period = handover.inspection_period + 1
            due = handover.next_inspection
        if due >= now:
            set_asset_timer(work, INSPECTION_TIMER, asset, due)
        else:
            push(work, SCHEDULE_INSPECTION, asset, 0)


@inlined
def _take_over_from_past(group: GroupArrays, work: Workspace, asset: int, now: float) -> None:
    state = work.states[asset]
    phase = group.phases[state.phase]
    handover = _handover(group, work, asset)
    state.stage = phase.stage_when_new + handover.stage
    state.age = handover.age
    state.age_reduction = handover.age_reduction
    state.kept_reduction = handover.kept_reduction
    stage = group.stages[state.stage]
    if handover.outage >= 0:
        state.residual_outage = handover.time
        _resume_outage(work, asset, phase.first_outage + handover.outage, now)
    elif stage.selection_rule == event_rules.COMPETING_HAZARDS:
        push(work, BEGIN_STAGE, asset, 0)
    else:
        state.transition = stage.transition + handover.transition
        state.holding = group.transitions[state.transition].holding + handover.holding
        state.time_left = handover.time
        set_speed(work, asset, state.speed, now)


@inlined
def _resume_outage(work: Workspace, asset: int, outage: int, now: float) -> None:
    """Let an asset go on with an outage that is under way, once all the assets have entered."""
    state = work.states[asset]
    state.outage = outage
    state.holding = ABOUT_TO_RESUME
    state.time_left = 0.0
    set_asset_timer(work, STATE_TIMER, asset, now)
