"""Simulated lives of one asset, event by event.

NumPy draws the durations in bulk, which is quick and lets any law take part. The kernel takes them
from these pools, and pauses when one runs dry.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numba
import numpy as np

from bayes_wtp.plant.behaviour import Behaviour
from bayes_wtp.plant.maths import Array

_BATCH = 16_384
_CLOCKS = {None: 0, "operating": 1, "calendar": 2}


class Outages(NamedTuple):
    """Outages in the order in which they happen, one history after another."""

    began: Array
    ended: Array
    step: Array
    """The index in the behaviour's steps, which is 0 for the first outage of a history."""
    age: Array
    """Under minimal repair, the age at failure."""


def simulate_outages(
    behaviour: Behaviour, horizon: float, histories: int, expected: float, rng: np.random.Generator
) -> Iterator[Outages]:
    """Yield batches of the outages up to the horizon, for a behaviour with plain numbers.

    `expected` is the rough number of outages in a history. A batch is overwritten by the next.
    """
    names, steps = list(behaviour.parts), behaviour.steps
    samplers: list[Callable[[int], Array]] = [partial(behaviour.law(n).sample, rng) for n in names]
    scale = shape = 1.0
    if behaviour.clock:
        samplers[names.index(steps[0].holding[0])] = rng.standard_exponential
        scale, shape = float(behaviour.hazard.scale), float(behaviour.hazard.power)
    # Each step's pools in turn: its holding times, and last its repair.
    route = np.array([names.index(n) for step in steps for n in (*step.holding, step.repair)])
    bounds = np.cumsum([0, *(len(step.holding) + 1 for step in steps)])
    size = int(np.clip(histories * (expected + 1) / 4, 256, _BATCH))
    pools, used = np.empty((len(names), size)), np.full(len(names), size)
    outages = Outages(np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH, int), np.empty(_BATCH))
    place, clock = np.array([histories, 0, 0]), np.zeros(3)
    process = _CLOCKS[behaviour.clock], scale, shape
    while place[0]:
        dry = _run(route, bounds, pools, used, *process, horizon, place, clock, *outages)
        if dry >= 0:
            pools[dry], used[dry] = samplers[dry](size), 0
        else:
            yield Outages(*(column[: place[2]] for column in outages))
            place[2] = 0


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _run(
    route: Array,
    bounds: Array,
    pools: Array,
    used: Array,
    clock_kind: int,
    scale: float,
    shape: float,
    horizon: float,
    place: Array,
    clock: Array,
    began: Array,
    ended: Array,
    steps: Array,
    ages: Array,
) -> int:
    """Go on from `place` and `clock`. Return the pool that is dry, or -1 when a batch is ready."""
    left, step, count = place[0], place[1], place[2]
    now, age, hazard = clock[0], clock[1], clock[2]
    dry = -1
    while left and count < len(began):
        first, last = bounds[step], bounds[step + 1] - 1
        for index in range(first, last + 1):
            if used[route[index]] == pools.shape[1]:
                dry = route[index]
        if dry >= 0:
            break
        up = 0.0
        for index in range(first, last):
            up += pools[route[index], used[route[index]]]
            used[route[index]] += 1
        if clock_kind:
            if clock_kind == 2:
                age, hazard = now, (now / scale) ** shape
            hazard += up
            older = scale * (hazard if shape == 1 else hazard ** (1 / shape))
            up, age = max(older - age, 0.0), older
        now += up
        if now <= horizon:
            began[count], steps[count], ages[count] = now, step, age
            now += pools[route[last], used[route[last]]]
            used[route[last]] += 1
            ended[count] = now
            count += 1
            step = step + 1 if step + 2 < len(bounds) else 1
        if not now <= horizon:
            left, step, now, age, hazard = left - 1, 0, 0.0, 0.0, 0.0
    place[0], place[1], place[2] = left, step, count
    clock[0], clock[1], clock[2] = now, age, hazard
    return dry
