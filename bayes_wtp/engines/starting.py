"""Makes a behaviour begin where an asset stands, by giving it a first step of its own."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from bayes_wtp.engines.remaining import Mixture, remaining
from bayes_wtp.inference.likelihoods import repairs
from bayes_wtp.plant import maths
from bayes_wtp.plant.behaviour import EFFECT, FAILURE, Behaviour, Step, Stop, Way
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
        ways = [replace(way, holding=(_NOW + way.holding[0],)) for way in step.ways]
    return _beginning_with(behaviour, replace(step, ways=tuple(ways)))


def opening_with(behaviour: Behaviour, stop: Stop, then: int) -> Behaviour:
    """Make a behaviour begin with a stop."""
    return _beginning_with(behaviour, Step((Way((), stop),), then))


def _beginning_with(behaviour: Behaviour, step: Step) -> Behaviour:
    return replace(behaviour, steps=(*behaviour.steps, step), first=len(behaviour.steps))


def _from(behaviour: Behaviour, state: str) -> tuple[str, ...]:
    states = behaviour.steps[0].ways[0].holding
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
    own, number = (np.log(law.scale), law.power, efficiency), np.arange(len(first))
    if behaviour.effect != repairs.BY_CHANCE:
        by_run = own[0][:, None], own[1][:, None], own[2][:, None]
        return Mixture.of(
            repairs.relief(maths, str(behaviour.effect), *by_run, first, number)[:, -1]
        )
    failed = (number < number[-1]) | (start.state is not None)
    columns = (1.0 * each[:, None] for each in (first, last, failed, number >= 0))
    weights = special.softmax(repairs.last_renewal(maths, *own, *columns), axis=-1)
    return Mixture(np.broadcast_to(first * (number > 0), weights.shape), weights)


def _as_inspected(behaviour: Behaviour, start: Start) -> Behaviour:
    """Find the chance of each state now, and of each time spent in it, given no failure since."""
    states, step = behaviour.steps[0].ways[0].holding, behaviour.steps[start.step]
    laws: dict[str, Any] = {name: behaviour.law(name).take((..., None)) for name in states}
    (state, earliest, latest), draws = start.sightings[0], behaviour.draws
    if not laws[seen := start.sightings[-1][0]].is_random:
        middle = -np.nanmax([latest, np.mean(start.sightings[-1][1:])])
        return started(behaviour, replace(start, sightings=(), state=seen, elapsed=middle))
    # When the state was entered, as weights that do not yet ask for it to have lasted.
    entered = Mixture.of(np.full(draws, latest))
    if math.isinf(earliest):
        reach = laws[state].quantile(0.9999) * np.linspace(0, 1, _SLICES + 1) ** 2
        entered = Mixture(latest - (reach[:, 1:] + reach[:, :-1]) / 2, np.diff(reach))
    for (state, *_), (_, earliest, latest) in pairwise(start.sightings):
        entered, _ = _move(laws[state], entered, earliest, latest)

    chances: dict[str, Array] = {}
    parts, log_scale = {}, 0.0
    for state in states[states.index(seen) :]:
        if not laws[state].is_random or (chances and start.seen_at > -1e-6):
            break
        with np.errstate(divide="ignore"):
            logs = np.log(entered.weights) - laws[state].cumulative_hazard(-entered.values)
        chances[state] = log_scale + special.logsumexp(logs, axis=-1)
        spent = Mixture(-entered.values, special.softmax(logs, axis=-1))
        parts[_NOW + state] = remaining(behaviour.law(state), spent)
        entered, log_total = _move(laws[state], entered, start.seen_at, 0.0)
        log_scale = log_scale + log_total
    parts[_NOW] = Chances(
        of=dict(zip(chances, special.softmax([*chances.values()], 0), strict=True))
    )
    ways = (Way(_from(behaviour, state), step.ways[0].stop, (_NOW, state)) for state in chances)
    behaviour = replace(behaviour, parts={**behaviour.parts, **parts})
    return _beginning_with(behaviour, replace(step, ways=tuple(ways)))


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
