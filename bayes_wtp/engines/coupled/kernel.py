"""The compiled loop that takes a group of assets from event to event.

An event pushes jobs on a stack, and a job may push more. All are done before time moves on.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayes_wtp.compilation import compiled
from bayes_wtp.engines import kernel as alone
from bayes_wtp.engines.coupled.layout import (
    FAILED_START,
    INDUCED,
    MINIMAL_REPAIR,
    OWN,
    REPLACE,
    Layout,
)
from bayes_wtp.engines.coupled.tables import draw
from bayes_wtp.engines.coupled.timers import set_timer
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.plant.maths import Array

FULL, ENDLESS = -1, -2
MOST_EVENTS = 50_000_000
_UP, _QUEUED, _IN_REPAIR, _PLANNED, _INSPECTED = range(5)
_BEGIN, _FAIL, _STOP, _CALL_CREW, _RESTORE, _CHANGE_OVER, _SHARE, _ROUND, _NEXT_LOOK = range(9)


# Counting references to the arrays would double the time, so nothing is allocated in here.
@compiled(nogil=True, error_model="numpy", _nrt=False)
def run(
    layout: Layout,
    work: Any,
    histories: int,
    count_at: Array,
    rng: Any,
    counts: Array,
    flips: Array,
) -> int:
    """Add to `counts`, by stop, cause and period. Return the number of flips, or what went wrong.

    A flip is a row of the history, the time, the asset, and +1 for down or -1 for up.
    """
    kinds, assets, steps, ways, stops, laws, tables, sets, indices, reliefs = layout[:10]
    state, ring, heap, jobs, usage, spare_timers, store_of = work
    n, horizon, used = len(assets), count_at[-1], usage[0]
    end, tick, crews = horizon + SAME_MOMENT, 3 * n, n

    def push(job: int, whom: int, detail: int) -> None:
        jobs[used.jobs, 0], jobs[used.jobs, 1], jobs[used.jobs, 2] = job, whom, detail
        used.jobs += 1

    def set_due(timer: int, due: float) -> None:
        if due <= end or heap[timer].slot:
            used.timers = set_timer(heap, used.timers, timer, due, end)

    def is_due(timer: int, now: float) -> bool:
        return heap[timer].slot > 0 and heap[heap[timer].slot].due <= now + SAME_MOMENT

    def set_speed(a: int, speed: float, now: float) -> None:
        own = state[a]
        worn = max(now - own.since, 0.0) * own.speed
        own.left, own.age = max(own.left - worn, 0.0), own.age + worn
        own.since, own.speed = max(own.since, now), speed
        set_due(
            a,
            own.since + (own.left / speed if own.left else 0.0)
            if speed or not own.left
            else np.inf,
        )

    def flip(history: int, now: float, a: int, change: int) -> None:
        now = min(max(now, 0.0), horizon)
        if (
            used.flips
            and change < 0
            and flips[used.flips - 1, 2] == a
            and flips[used.flips - 1, 1] == now
        ):
            used.flips -= 1
        else:
            row = used.flips
            flips[row, 0], flips[row, 1], flips[row, 2], flips[row, 3] = history, now, a, change
            used.flips += 1

    def go_down(history: int, now: float, a: int) -> None:
        set_speed(a, 0.0, now)
        set_due(a, np.inf)
        flip(history, now, a, 1)
        if assets[a].standby >= 0 and state[a].on_duty:
            state[a].on_duty = 0
            ring[n + 1 + assets[a].standby].free += 1
            push(_CHANGE_OVER, assets[a].standby, 0)
        if assets[a].sharing >= 0:
            push(_SHARE, assets[a].sharing, 0)

    def join(a: int, queue: int) -> None:
        last = ring[queue].last
        ring[a].last, ring[a].next, ring[last].next, ring[queue].last = last, queue, a, a
        ring[queue].waiting += 1
        state[a].status, state[a].queue = _QUEUED, queue

    def leave(a: int) -> None:
        ring[ring[a].last].next, ring[ring[a].next].last = ring[a].next, ring[a].last
        ring[state[a].queue].waiting -= 1

    def release(queue: int) -> None:
        """Hand a crew or a spare to the first in its queue."""
        ring[queue].free += 1
        if ring[queue].waiting:
            first = ring[queue].next
            leave(first)
            ring[queue].free -= queue != crews
            push(_CALL_CREW, first, 0)

    def begin(a: int) -> None:
        """Start an asset's step. Most parts will not fail before they are next renewed."""
        beyond = steps[state[a].step].beyond
        if used.luck > beyond:
            used.luck, state[a].left = used.luck - beyond, np.inf
            set_due(a, np.inf)
        else:
            # This draw has been looked at, so it is this asset's and no other's.
            state[a].luck, used.luck = used.luck, rng.standard_exponential()
            push(_BEGIN, a, 1)

    def renew(a: int, born: float) -> None:
        scrap = kinds[assets[a].kind].scrap
        state[a].born = born
        state[a].scrap_at = born + draw(laws, tables, used, scrap, rng) if scrap >= 0 else np.inf

    used.luck = rng.standard_exponential()
    for history in range(histories):
        for slot in range(1, used.timers + 1):
            heap[heap[slot].timer].slot = 0
        used.timers = 0
        position = events = instant = year = 0
        for queue in range(n, len(ring)):
            ring[queue].next = ring[queue].last = queue
            ring[queue].waiting = ring[queue].ordered = 0
            ring[queue].free = layout.crews if queue == crews else 0
            if queue > crews and sets[queue - n - 1].law >= 0:
                store = sets[queue - n - 1]
                ring[queue].free = store.size
                for at in range(store.size + store.member_end - store.member):
                    spare_timers[ring[queue].slot + at] = ring[queue].slot + at
                    store_of[ring[queue].slot + at] = queue
        for a in range(n - 1, -1, -1):
            kind, own = kinds[assets[a].kind], state[a]
            own.status, own.step, own.on_duty = _UP, kind.first, assets[a].on_duty
            own.speed = (
                1.0 if assets[a].standby < 0 or own.on_duty else sets[assets[a].standby].factor
            )
            own.since, own.age, own.relief = kind.begins, kind.age, reliefs[0, kind.relief]
            if kind.relief_end - kind.relief > 1:
                own.relief = reliefs[
                    0, alone.choose(reliefs[1], kind.relief, kind.relief_end, rng.random())
                ]
            renew(a, kind.begins - kind.service)
            begin(a)
            if kind.overhaul >= 0:
                set_due(n + a, kind.overhaul_first)
            if kind.inspection >= 0:
                own.base = kind.inspect_first - kind.inspect_every
                own.window = -math.ceil((kind.inspect_first - kind.begins) / kind.inspect_every)
                push(_NEXT_LOOK, a, 0)
        set_due(tick, layout.every)
        now = -np.inf

        while used.jobs or used.timers:
            if used.flips > len(flips) - 2 * n - 2:
                return FULL
            if not used.jobs:
                timer, due = heap[1].timer, heap[1].due
                instant, events = (instant + 1) * (due <= now + SAME_MOMENT), events + 1
                if instant > 1000 + 100 * n or events > MOST_EVENTS:
                    return ENDLESS
                now, a = due, timer % n
                set_due(timer, np.inf)
                while year < len(count_at) - 1 and now >= count_at[year] - SAME_MOMENT:
                    year += 1
                kind, own = kinds[assets[a].kind], state[a]
                if timer == tick:
                    push(_ROUND, 0, 1)
                elif timer > tick:
                    queue = store_of[timer - tick - 1]
                    ring[queue].ordered -= 1
                    spare_timers[ring[queue].slot + ring[queue].ordered] = timer - tick - 1
                    release(queue)
                elif own.status == _UP and is_due(n + a, now):
                    pass  # An overhaul takes the place of whatever else falls due with it.
                elif timer >= 2 * n:
                    push(_NEXT_LOOK, a, 0)
                    if own.status == _UP and own.holding >= 0:
                        acts = laws[indices[own.holding]].acts
                        if acts == 1 or (acts and rng.random() < acts):
                            own.step = steps[own.step].if_inspected
                            push(_STOP, a, kind.inspection)
                elif timer >= n:
                    set_due(timer, now + kind.overhaul_every)
                    own.step, own.base, own.window = kind.home, now, 0
                    if kind.inspection >= 0:
                        push(_NEXT_LOOK, a, 0)
                    push(_STOP, a, kind.overhaul)
                elif own.status != _UP:
                    push(_RESTORE, a, 0)
                elif 0 <= own.holding < ways[own.way].holding_end - 1:
                    own.holding += 1
                    own.left, own.since = draw(laws, tables, used, indices[own.holding], rng), now
                    set_speed(a, own.speed, now)
                else:
                    push(_FAIL, a, OWN)

            while used.jobs:
                used.jobs -= 1
                job, a, detail = jobs[used.jobs, 0], jobs[used.jobs, 1], jobs[used.jobs, 2]
                if job == _BEGIN:
                    own = state[a]
                    step, own.left, own.holding = steps[own.step], np.inf, -1
                    own.way = step.way
                    if detail:
                        used.luck = own.luck
                    if step.kind == alone.CHOICE:
                        luck = rng.random() if step.way_end - step.way > 1 else 0.0
                        while own.way < step.way_end - 1 and luck >= ways[own.way].chance:
                            luck -= ways[own.way].chance
                            own.way += 1
                        own.left = 0.0
                        if ways[own.way].holding < ways[own.way].holding_end:
                            own.holding = ways[own.way].holding
                            own.left = draw(laws, tables, used, indices[own.holding], rng)
                    else:
                        for rival in range(step.way, step.way_end):
                            way = ways[rival]
                            if step.kind == alone.RACE:
                                time = draw(laws, tables, used, indices[way.holding], rng)
                            elif kinds[assets[a].kind].effect >= alone.ARI1:
                                time = alone.under_less_intensity(
                                    way.scale,
                                    way.shape,
                                    own.age,
                                    own.relief,
                                    rng.standard_exponential(),
                                )
                            else:
                                age = max(own.age - own.relief, 0.0)
                                time = alone.from_age(
                                    way.scale, way.shape, age, rng.standard_exponential()
                                )
                            if time < own.left:
                                own.way, own.left = rival, time
                    own.since = max(own.since, now)
                    if own.left < np.inf or heap[a].slot:
                        set_speed(a, own.speed, now)

                elif job == _FAIL and state[a].status == _UP:
                    own = state[a]
                    stop = ways[own.way if detail == OWN else steps[own.step].way].stop
                    own.step = steps[own.step].then
                    if detail == OWN and now >= 0:
                        if stops[stop].brings_forward:
                            push(_ROUND, 0, stops[stop].brings_forward)
                        for index in range(stops[stop].induces, stops[stop].induces_end):
                            push(_FAIL, indices[index], INDUCED)
                    push(_STOP, a, stop + detail * len(stops))

                elif job == _STOP:
                    own, stop = state[a], stops[detail % len(stops)]
                    if own.status == _UP:
                        go_down(history, now, a)
                    elif own.status == _QUEUED:
                        leave(a)
                    elif own.status == _IN_REPAIR:
                        release(crews)
                    own.stop, own.since = detail % len(stops), now
                    if 0 <= now < horizon - SAME_MOMENT:
                        counts[own.stop, detail // len(stops), year] += 1
                    if stop.is_planned:
                        own.status = _PLANNED
                        set_due(a, now + draw(laws, tables, used, stop.law, rng))
                    elif stop.is_failure and assets[a].store >= 0:
                        store, queue = sets[assets[a].store], n + 1 + assets[a].store
                        if ring[queue].free:
                            ring[queue].free -= 1
                            push(_CALL_CREW, a, 0)
                        else:
                            join(a, queue)
                        if (
                            ring[queue].free + ring[queue].ordered - ring[queue].waiting
                            < store.size
                        ):
                            timer = spare_timers[ring[queue].slot + ring[queue].ordered]
                            ring[queue].ordered += 1
                            set_due(
                                tick + 1 + timer, now + draw(laws, tables, used, store.law, rng)
                            )
                    else:
                        push(_CALL_CREW, a, 0)

                elif job == _CALL_CREW:
                    if ring[crews].free:
                        ring[crews].free -= 1
                        state[a].status = _IN_REPAIR
                        set_due(a, now + draw(laws, tables, used, stops[state[a].stop].law, rng))
                    else:
                        join(a, crews)

                elif job == _RESTORE:
                    kind, own, status = kinds[assets[a].kind], state[a], state[a].status
                    down, own.status, own.since = now - own.since, _UP, now
                    flip(history, now, a, -1)
                    own.age += down * kind.calendar
                    if status != _INSPECTED and stops[own.stop].renews:
                        own.age, own.relief = down * kind.calendar, 0.0
                        renew(a, now)
                    elif status != _INSPECTED and kind.effect:
                        way, luck = ways[steps[kind.home].way], rng.random()
                        own.relief = alone.relief_after(
                            kind.effect,
                            kind.efficiency,
                            way.scale,
                            way.shape,
                            own.age,
                            own.relief,
                            luck,
                        )
                    own.speed = 1.0
                    if assets[a].standby >= 0:
                        own.speed = sets[assets[a].standby].factor
                        push(_CHANGE_OVER, assets[a].standby, 0)
                    if assets[a].sharing >= 0:
                        push(_SHARE, assets[a].sharing, 0)
                    # A calendar clock has run on, so its next failure is drawn anew.
                    if status == _INSPECTED and own.stop < 0 and not kind.calendar:
                        set_speed(a, own.speed, now)
                    else:
                        push(_BEGIN, a, 0)
                    if status == _IN_REPAIR:
                        release(crews)

                elif job == _CHANGE_OVER and ring[n + 1 + a].free:
                    for index in range(sets[a].member, sets[a].member_end):
                        other = indices[index]
                        if state[other].status == _UP and not state[other].on_duty:
                            push(_CHANGE_OVER, a, 0)
                            if sets[a].chance and rng.random() < sets[a].chance:
                                push(_FAIL, other, FAILED_START)
                            else:
                                state[other].on_duty = 1
                                ring[n + 1 + a].free -= 1
                                set_speed(other, 1.0, now)
                            break

                elif job == _SHARE:
                    members, running = range(sets[a].member, sets[a].member_end), 0
                    for index in members:
                        running += state[indices[index]].status == _UP
                    speed = (len(members) / max(running, 1)) ** sets[a].factor
                    for index in members:
                        if state[indices[index]].status == _UP:
                            set_speed(indices[index], speed, now)

                elif job == _NEXT_LOOK:
                    kind, own, due = kinds[assets[a].kind], state[a], -np.inf
                    while due < max(now, kind.begins) or due == -np.inf:
                        within = rng.random() if kind.at_random else 1.0
                        due = own.base + kind.inspect_every * (own.window + within)
                        own.window += 1
                    set_due(2 * n + a, due)

                elif job == _ROUND:
                    # The schedule skips to the next inspection of this level, and runs on from it.
                    before, position = position, (position // detail + 1) * detail
                    set_due(tick, now + layout.every)
                    lasts = (
                        draw(laws, tables, used, layout.duration, rng)
                        if layout.duration >= 0
                        else 0.0
                    )
                    period = year - (year > 0 and now < count_at[year - 1] + SAME_MOMENT)
                    for level in range(layout.rounds, len(sets)):
                        if position // sets[level].size == before // sets[level].size:
                            continue
                        for index in range(sets[level].member, sets[level].member_end):
                            a = indices[index]
                            kind, own = kinds[assets[a].kind], state[a]
                            if own.status != _UP and own.status != _INSPECTED:
                                continue
                            limit = min(own.scrap_at, own.born + kind.life_limit - SAME_MOMENT)
                            replaced = kind.action == REPLACE or now >= limit
                            counts[kind.round, int(replaced), period] += 1
                            if lasts and own.status == _UP:
                                go_down(history, now, a)
                                own.status, own.stop = _INSPECTED, -1
                            if lasts and (not heap[a].slot or is_due(a, now + lasts)):
                                set_due(a, now + lasts)
                            if replaced:
                                renew(a, now)
                            if replaced or kind.action != MINIMAL_REPAIR:
                                own.step, own.stop, own.since = kind.home, kind.round, now
                                own.age = own.relief = 0.0
                                if own.status == _UP:
                                    begin(a)
        for a in range(n):
            if state[a].status != _UP:
                flip(history, horizon, a, -1)
    return used.flips
