"""An outline of an asset's outages: which are certain, and roughly when the others cluster.

It tells the lattices where to begin, and them and the mesh how fine to be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, cycle, islice, takewhile
from typing import Any

import numpy as np

from bayes_wtp.plant.behaviour import EFFECT, Behaviour, Step, Way
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.units import YEAR

Pick = Callable[[Behaviour, Step], Way | None]

MOST_CLUSTERS = 50_000
# A cluster this wide, as a share of the cycle, has merged with its neighbours to within 1e-4.
_MERGED = 0.7


def typical(law: Law) -> Array:
    """Return the mean duration, short of any very long tail."""
    return np.minimum(law.mean(), law.quantile(0.9))


def fixed_time(behaviour: Behaviour, names: tuple[str, ...]) -> Array:
    """Return the sum of the fixed durations among some parts."""
    laws = [behaviour.law(name) for name in names]
    return sum((law.mean() for law in laws if not law.is_random), np.zeros(behaviour.draws))


def shortest_repair(behaviour: Behaviour) -> Array:
    """Return the median of the shortest repair that takes any time, at most a day."""
    medians = np.array([behaviour.law(stop.repair).quantile(0.5) for stop in behaviour.stops])
    return np.clip(np.where(medians > 0, medians, 1.0).min(axis=0), 1e-6, 1.0)


def steps_in_turn(behaviour: Behaviour) -> Iterator[Step]:
    """Yield the steps for ever."""
    once, loop = behaviour.route
    return chain(once, cycle(loop))


def on_timetable(behaviour: Behaviour) -> bool:
    """Say whether every time up is fixed, so that outages come at all but known moments."""
    return all(behaviour.is_fixed(way) for step in chain(*behaviour.route) for way in step.ways)


def fixed_way(behaviour: Behaviour, step: Step) -> Way | None:
    """Return the way, if any, in which a step may end at a known time."""
    ways = (way for way in step.ways if not (behaviour.inspections and way.holding))
    return next(filter(behaviour.is_fixed, ways), None)


def certain_steps(behaviour: Behaviour) -> list[Step]:
    """Return the first steps, as far as each is sure to end at a known time."""
    steps = chain(*behaviour.route)
    return list(takewhile(lambda step: len(step.ways) == 1 and fixed_way(behaviour, step), steps))


def first_open_step(behaviour: Behaviour) -> Step:
    """Return the step after the certain ones."""
    return next(islice(steps_in_turn(behaviour), len(certain_steps(behaviour)), None))


def random_repairs(behaviour: Behaviour) -> list[str]:
    """Return the repairs of the certain steps that vary. The others are part of the onset."""
    repairs = (step.ways[0].stop.repair for step in certain_steps(behaviour))
    return [name for name in repairs if behaviour.law(name).is_random]


def sure_parts(behaviour: Behaviour) -> tuple[str, ...]:
    """Return the fixed times that the first open step holds, whichever way it takes."""
    ways = () if behaviour.inspections or behaviour.past else first_open_step(behaviour).ways
    common = [
        name for name in (ways[0].holding if ways else ()) if all(name in w.holding for w in ways)
    ]
    return tuple(name for name in common if not behaviour.law(name).is_random)


def onset(behaviour: Behaviour) -> Array:
    """Return the earliest moment of an outage whose time is not certain."""
    before = [name for step in certain_steps(behaviour) for name in _parts(step.ways[0])]
    return fixed_time(behaviour, (*before, *sure_parts(behaviour)))


def outages(behaviour: Behaviour, horizon: float) -> Array:
    """Estimate the number of outages in one history, and of the inspections."""
    horizon += behaviour.lead
    planned = sum(
        horizon / each.every for each in (behaviour.inspections, behaviour.overhauls) if each
    )
    with np.errstate(divide="ignore", over="ignore"):
        if behaviour.clock:
            repair = np.min([typical(behaviour.law(way.stop.repair)) for way in behaviour.modes], 0)
            return planned + np.minimum(failures(behaviour, horizon), 1 + horizon / repair)
        loop = behaviour.route[1]
        length = sum(np.min([_length(behaviour, way) for way in step.ways], 0) for step in loop)
        return planned + horizon / length * len(loop)


def failures(behaviour: Behaviour, horizon: float) -> Array:
    """Estimate the failures of an asset with a clock, if repairs took no time."""
    every = min(behaviour.overhauls.every, horizon) if behaviour.overhauls else horizon
    total: Array = 0.0
    for law in behaviour.hazards:
        aged = law.cumulative_hazard(behaviour.age + every) - law.cumulative_hazard(behaviour.age)
        own = np.where(np.isnan(aged), np.inf, aged)
        own += law.cumulative_hazard(every) * (horizon / every - 1) if horizon > every else 0
        if behaviour.effect:
            # Repairs hold the age near that at which they take off as much as accrues.
            kept = np.clip(1 - behaviour.parts[EFFECT].efficiency, 1e-9, 1 - 1e-9)
            steady = horizon / law.scale * (1 - kept) ** (1 / law.power - 1) * law.power
            own = np.minimum(
                own, steady if behaviour.forgets else np.maximum(own * kept, horizon / law.scale)
            )
        total = total + own
    return total * behaviour.modulation.factors.mean(axis=-1) if behaviour.modulation else total


def effort(behaviour: Behaviour, horizon: float) -> float:
    """Estimate the work of one history, in outages. Going through a year's months is like three."""
    months = 3 * horizon / YEAR if behaviour.modulation else 0.0
    before = outages(behaviour.past.behaviour, 0.0).mean() if behaviour.past else 0.0
    return 1 + months + before + outages(behaviour, horizon).mean()


@dataclass(frozen=True)
class Clusters:
    """The start of the first outage, the second and so on, each by draw and outage."""

    centre: Array
    width: Array
    terms: Array
    """The number of durations that add up to the start."""
    distinct: Array
    """Whether the cluster lies within the horizon and stands out from its neighbours."""
    ways: Sequence[Way] = ()
    order: Array = None
    """The index in `ways` of each outage."""


def clusters(behaviour: Behaviour, horizon: float, pick: Pick | None = None) -> Clusters:
    """Outline the outages along one way through each step, for as long as they stand out."""
    once, loop = ([(pick or _usual_way)(behaviour, step) for step in s] for s in behaviour.route)
    ways: list[Any] = [*once, *loop]
    names = {name for way in ways for name in _parts(way)}
    length = {name: typical(behaviour.law(name)) for name in names}
    variance = {name: behaviour.law(name).spread() ** 2 for name in names}
    period, blur = (
        sum(of[n] for w in ways[len(once) :] for n in _parts(w)) for of in (length, variance)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        rounds = np.fmin(horizon / period, (_MERGED * period) ** 2 / blur).max() + 2
    later = np.arange(int(min(rounds * len(loop), MOST_CLUSTERS)) * (not behaviour.ages))
    order = np.r_[np.arange(len(once)), len(once) + later % len(loop)]

    def at_starts(of: Mapping[str, Array]) -> Array:
        none = 0 * next(iter(of.values()))
        up = np.stack([sum((of[name] for name in way.holding), none) for way in ways], axis=-1)
        down = np.stack([of[way.stop.repair] for way in ways], axis=-1)
        total = np.cumsum(up[..., order], axis=-1)
        total[..., 1:] += np.cumsum(down[..., order[:-1]], axis=-1)
        return total

    centre, width = at_starts(length), np.sqrt(at_starts(variance))
    distinct = (centre - 4 * width <= horizon) & (width < _MERGED * np.reshape(period, (-1, 1)))
    return Clusters(centre, width, at_starts(dict.fromkeys(names, 1)), distinct, ways, order)


def all_clusters(behaviour: Behaviour, horizon: float) -> Iterator[Clusters]:
    """Yield the clusters along the usual ways and, if an asset can keep to them, the fixed ones."""
    if not behaviour.ages or behaviour.route[0]:
        yield clusters(behaviour, horizon)
    if not on_timetable(behaviour) and all(
        fixed_way(behaviour, s) for s in chain(*behaviour.route)
    ):
        yield clusters(behaviour, horizon, fixed_way)


def _usual_way(behaviour: Behaviour, step: Step) -> Way:
    ways = [way for way in step.ways if not behaviour.is_fixed(way)] or step.ways
    if step.is_race:
        return min(ways, key=lambda way: np.median(_length(behaviour, way)))
    return max(ways, key=lambda way: np.mean(behaviour.chance(way)))


def _length(behaviour: Behaviour, way: Way) -> Array:
    return sum(typical(behaviour.law(name)) for name in _parts(way))


def _parts(way: Way) -> tuple[str, ...]:
    return (*way.holding, way.stop.repair)
