"""Makes a behaviour begin where an asset stands, by giving it a first step of its own."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from bayes_wtp.engines.remaining import Mixture, remaining
from bayes_wtp.inference.likelihoods import failure_process, imperfect_repair
from bayes_wtp.plant import maths
from bayes_wtp.plant.behaviour import EFFECT, FAILURE, Behaviour, Step, Stop, Way
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.laws.lognormal import Lognormal
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Chances
from bayes_wtp.records import Start

# No name in a plant file can hold this character.
_NOW = "\0"
_SLICES = 24


def part_of(name: str) -> str:
    """Return the part that a name stands for, whole or as what is left of it."""
    return name.removeprefix(_NOW)


def started(behaviour: Behaviour, start: Start) -> Behaviour:
    """Return a behaviour, which has been given its draws, as it goes on from a start."""
    due = {kind: replace(getattr(behaviour, kind), first=first) for kind, first in start.due}
    behaviour = replace(behaviour, first=start.step, age=start.age, lead=start.lead, **due)
    if len(start.runs) > 1:
        behaviour = replace(behaviour, relief=_relief(behaviour, start))
    if start.sightings:
        return _as_inspected(behaviour, start)
    if start.state is None and not start.elapsed:
        return behaviour
    step, elapsed = behaviour.steps[start.step], Mixture.of(np.full(behaviour.draws, start.elapsed))
    names = [start.state] if start.state else [way.holding[0] for way in step.ways]
    left = {_NOW + name: remaining(behaviour.law(name), elapsed) for name in names}
    behaviour = replace(behaviour, parts={**behaviour.parts, **left})
    if start.state and behaviour.is_repair(start.state):
        return opening_with(behaviour, Stop(_NOW + start.state, ()), _after(behaviour, start))
    if start.state:
        ways = [Way(_from(behaviour, start.state), step.ways[0].stop)]
    else:
        ways = [
            replace(way, holding=(_NOW + way.holding[0], *way.holding[1:])) for way in step.ways
        ]
    if not start.state and ways[0].chance:
        # An outcome is the less likely, the less likely its state is to have lasted so long.
        odds = [
            behaviour.chance(w) * (1e-300 + behaviour.law(w.holding[0]).survival(start.elapsed))
            for w in step.ways
        ]
        return _by_chance(behaviour, step, dict(zip(names, np.log(odds), strict=True)))
    return _beginning_with(behaviour, replace(step, ways=tuple(ways)))


def opening_with(behaviour: Behaviour, stop: Stop, then: int) -> Behaviour:
    """Make a behaviour begin with a stop."""
    return _beginning_with(behaviour, Step((Way((), stop),), then))


def _beginning_with(behaviour: Behaviour, step: Step) -> Behaviour:
    return replace(behaviour, steps=(*behaviour.steps, step), first=len(behaviour.steps))


def _from(behaviour: Behaviour, state: str) -> tuple[str, ...]:
    states = behaviour.states
    return (_NOW + state, *states[states.index(state) + 1 :])


def _after(behaviour: Behaviour, start: Start) -> int:
    """Return the step that follows the repair under way: the next time it comes in the cycle."""
    once, loop = behaviour.route
    plan = behaviour.inspections
    for step in (*once, *loop):
        if any(way.stop.repair == start.state and FAILURE in way.stop.events for way in step.ways):
            return step.then
        if plan and plan.stop.repair == start.state:
            return step.if_inspected
    return 0


def _relief(behaviour: Behaviour, start: Start) -> Mixture:
    (law,), efficiency = behaviour.hazards, behaviour.parts[EFFECT].efficiency
    first, last = np.array(start.runs).T
    number = np.arange(len(first))
    failed = (number < number[-1]) | (start.state is not None)
    past = imperfect_repair.RepairHistory.of(first, last - first, failed, number == 0)
    shape, scale, efficiency = law.power[:, None], law.scale[:, None], efficiency[:, None]
    if (model := str(behaviour.effect)) != imperfect_repair.BROWN_PROSCHAN:
        reduced = imperfect_repair.reduction(maths, model, shape, scale, efficiency, past)
        return Mixture.of(reduced[:, -1])
    virtual_ages, log_weights = imperfect_repair.last_renewal(maths, shape, scale, efficiency, past)
    since_last_repair = failure_process.log_likelihood(
        maths, shape, scale, virtual_ages[-1], past.time_up[-1], past.failed[-1]
    )
    weights = special.softmax(log_weights[:, -1] + since_last_repair, axis=-1)
    return Mixture(np.broadcast_to(first * (number > 0), weights.shape), weights)


def _by_chance(behaviour: Behaviour, step: Step, log_odds: dict[str, Array]) -> Behaviour:
    """Begin in one of several states, what is left of each being among the parts."""
    chances = Chances(of=dict(zip(log_odds, special.softmax([*log_odds.values()], 0), strict=True)))
    ways = (Way(_from(behaviour, state), step.ways[0].stop, (_NOW, state)) for state in log_odds)
    behaviour = replace(behaviour, parts={**behaviour.parts, _NOW: chances})
    return _beginning_with(behaviour, replace(step, ways=tuple(ways)))


def _as_inspected(behaviour: Behaviour, start: Start) -> Behaviour:
    """Find the chance of each state now, and of each time spent in it, given no failure since."""
    states, step = behaviour.states, behaviour.steps[start.step]
    (state, earliest, latest), seen = start.sightings[0], start.sightings[-1][0]
    unsure = [-start.seen_at, *(high - low for _, low, high in start.sightings)]
    laws = {name: _smooth(behaviour.law(name), max(unsure)) for name in states}
    by_slice = {name: law.take((..., None)) for name, law in laws.items()}
    # When the state was entered, as weights that do not yet ask for it to have lasted.
    entered = Mixture.of(np.full(behaviour.draws, latest))
    if math.isinf(earliest):
        reach = by_slice[state].quantile(0.9999) * np.linspace(0, 1, _SLICES + 1) ** 1.5
        entered = Mixture(latest - (reach[:, 1:] + reach[:, :-1]) / 2, np.diff(reach))
    for (state, *_), (_, earliest, latest) in pairwise(start.sightings):
        entered, _ = _move(by_slice[state], entered, earliest, latest)

    origins = {seen: 1.0} if seen else {way.holding[0]: behaviour.chance(way) for way in step.ways}
    found: dict[str, list[Array]] = {}
    for origin, chance in origins.items():
        own, log_chance = entered, np.log(chance) + np.zeros(behaviour.draws)
        for state in states[states.index(origin) :][: None if start.seen_at < -1e-6 else 1]:
            with np.errstate(divide="ignore"):
                logs = np.log(own.weights) - by_slice[state].cumulative_hazard(-own.values)
            found.setdefault(state, []).append([-own.values, logs + log_chance[:, None]])
            own, log_moved = _move(by_slice[state], own, start.seen_at, 0.0)
            log_chance = log_chance + log_moved
    parts, log_odds = dict(behaviour.parts), {}
    for state in filter(found.__contains__, states):
        spent, logs = np.concatenate(found[state], axis=-1)
        parts[_NOW + state] = remaining(laws[state], Mixture(spent, special.softmax(logs, axis=-1)))
        log_odds[state] = special.logsumexp(logs, axis=-1)
    return _by_chance(replace(behaviour, parts=parts), step, log_odds)


def _smooth(law: Law, interval: float) -> Any:
    """Blur a fixed duration by one slice of the interval in which it began, so they merge."""
    if law.is_random:
        return law
    length = np.maximum(law.mean(), 1e-6)
    sigma = np.clip(np.where(math.isinf(interval), 1, interval / length) / _SLICES / 2, 0.003, 0.25)
    return Lognormal(time_unit="days").at(np.log(length) - sigma**2 / 2, np.log(sigma))


def _move(law: Any, entered: Mixture, earliest: float, latest: float) -> tuple[Mixture, Array]:
    """Return when a state was left, given that it was within an interval, and the log chance."""
    edges = np.linspace(earliest, max(latest, earliest + 1e-6), _SLICES + 1)
    hazard = law.take((..., None)).cumulative_hazard(
        np.maximum(edges - entered.values[..., None], 0)
    )
    with np.errstate(divide="ignore"):
        logs = np.log(entered.weights[..., None] * (1e-300 - np.expm1(-np.diff(hazard))))
    logs = special.logsumexp(logs - hazard[..., :-1], axis=1)
    middles = np.broadcast_to(np.minimum((edges[1:] + edges[:-1]) / 2, latest), logs.shape)
    return Mixture(middles, special.softmax(logs, axis=-1)), special.logsumexp(logs, axis=-1)
