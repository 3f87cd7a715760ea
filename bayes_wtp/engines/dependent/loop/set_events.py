"""What happens to several assets of a group at once: standby, load sharing and inspections.

The docstring of `event_loop` says when each of these jobs is done.
"""

from __future__ import annotations

from numpy.random import Generator

from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.dependent.loop.asset_events import (
    begin_stage_if_reachable,
    go_down,
    renew,
    reset_clock,
    reveal,
)
from bayes_wtp.engines.dependent.loop.bookkeeping import (
    group_inspection_timer,
    is_up,
    push,
    queue_of_set,
    set_asset_timer,
    set_speed,
    set_timer,
)
from bayes_wtp.engines.dependent.loop.group_arrays import (
    FAILED_TO_START,
    MINIMAL_REPAIR,
    NOT_REPLACED,
    REPLACE,
    REPLACED,
    GroupArrays,
)
from bayes_wtp.engines.dependent.loop.inversion_tables import sample_duration
from bayes_wtp.engines.dependent.loop.workspace import (
    ABSENT,
    BEING_INSPECTED,
    FAIL,
    FILL_DUTY,
    STATE_TIMER,
    UNDETECTED,
    UP,
    Workspace,
)
from bayes_wtp.engines.monte_carlo.event_rules import NONE
from bayes_wtp.engines.monte_carlo.numba_support import inlined


@inlined
def fill_duty(group: GroupArrays, work: Workspace, rng: Generator, row: int, now: float) -> None:
    """Offer a vacant duty to the first asset on standby, which may fail to start or have failed."""
    standby, duties = group.sets[row], work.queues[queue_of_set(work, row)]
    if not duties.free:
        return
    for index in range(standby.member, standby.member_end):
        asset = group.indices[index]
        if work.states[asset].is_stopped:
            continue
        if work.states[asset].status == UNDETECTED:
            push(work, FILL_DUTY, row, 0)
            reveal(group, work, rng, asset, now)
            return
        if is_up(work, asset) and not work.states[asset].on_duty:
            # This duty, or another, may still be vacant afterwards.
            push(work, FILL_DUTY, row, 0)
            if standby.probability and rng.random() < standby.probability:
                push(work, FAIL, asset, FAILED_TO_START)
            else:
                work.states[asset].on_duty = 1
                duties.free -= 1
                set_speed(work, asset, 1.0, now)
            return


@inlined
def share_load(group: GroupArrays, work: Workspace, row: int, now: float) -> None:
    """Let the members that are up age (all present / those up)^exponent times as fast."""
    sharing = group.sets[row]
    present = 0
    running = 0
    for index in range(sharing.member, sharing.member_end):
        state = work.states[group.indices[index]]
        present += state.status != ABSENT
        running += state.status == UP and not state.is_stopped
    speed = (present / max(running, 1)) ** sharing.factor
    for index in range(sharing.member, sharing.member_end):
        asset = group.indices[index]
        if work.states[asset].status == UP:
            set_speed(work, asset, 1.0 if work.states[asset].is_stopped else speed, now)


@inlined
def inspect_group(
    group: GroupArrays, work: Workspace, rng: Generator, periods: int, now: float
) -> None:
    """Hold the next inspection that comes once in so many periods, with all that are due before.

    The schedule runs on from here. If a failure has called for it, this is opportunistic
    maintenance.

    Source: Valenzuela (2014), section 5.1.
    """
    counters = work.counters[0]
    before = counters.periods_inspected
    reached = (before // periods + 1) * periods
    counters.periods_inspected = reached
    set_timer(work, group_inspection_timer(work), now + group.inspection_interval)
    downtime = 0.0
    if group.inspection_duration >= 0:
        downtime = sample_duration(group, work, rng, group.inspection_duration)
    # An inspection on the last day of a period is counted in that period.
    count_period = counters.count_period
    if count_period > 0 and now < work.count_times[count_period - 1] + SAME_MOMENT:
        count_period -= 1
    for row in range(group.first_inspection_level, len(group.sets)):
        level = group.sets[row]
        if reached // level.size == before // level.size:
            continue
        for index in range(level.member, level.member_end):
            asset = group.indices[index]
            if is_up(work, asset):
                _maintain(group, work, rng, asset, downtime, count_period, now)


@inlined
def _maintain(
    group: GroupArrays,
    work: Workspace,
    rng: Generator,
    asset: int,
    downtime: float,
    count_period: int,
    now: float,
) -> None:
    """Replace or repair an asset at the group's inspection."""
    state = work.states[asset]
    phase = group.phases[state.phase]
    worn_out_at = min(state.scrap_at, state.new_at + phase.life_limit - SAME_MOMENT)
    is_replaced = phase.action == REPLACE or now >= worn_out_at
    outcome = REPLACED if is_replaced else NOT_REPLACED
    work.counts[phase.group_inspection_row, outcome, count_period] += 1
    if downtime:
        go_down(group, work, asset, 0, now)
        state.status = BEING_INSPECTED
        state.outage = NONE
        set_asset_timer(work, STATE_TIMER, asset, now + downtime)
    if is_replaced:
        renew(group, work, rng, asset, now)
    if is_replaced or phase.action != MINIMAL_REPAIR:
        state.stage = phase.stage_when_new
        state.outage = phase.group_inspection_row
        state.since = now
        reset_clock(work, asset)
        if state.status == UP:
            begin_stage_if_reachable(group, work, rng, asset)
