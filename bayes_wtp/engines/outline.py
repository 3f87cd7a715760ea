"""A rough outline of an asset's outages: when they cluster, and how tightly.

It tells the lattices and the mesh how fine to be. No result is read from it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_wtp.plant.behaviour import Behaviour, Step
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.maths import Array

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
    medians = np.array([behaviour.law(step.repair).quantile(0.5) for step in behaviour.kinds])
    return np.clip(np.where(medians > 0, medians, 1.0).min(axis=0), 1e-6, 1.0)


def cycle_length(behaviour: Behaviour) -> Array:
    """Return the typical time that the repeating steps take together."""
    length = {name: typical(behaviour.law(name)) for name in behaviour.parts}
    return sum(length[name] for step in behaviour.steps[1:] for name in _parts(step))


def outages(behaviour: Behaviour, horizon: float) -> Array:
    """Estimate the number of outages in one history."""
    with np.errstate(divide="ignore", over="ignore"):
        if behaviour.clock:
            back_to_back = horizon / typical(behaviour.law(behaviour.steps[0].repair))
            return np.minimum(behaviour.hazard.cumulative_hazard(horizon), 1 + back_to_back)
        return horizon / cycle_length(behaviour) * (len(behaviour.steps) - 1)


@dataclass(frozen=True)
class Clusters:
    """The start of the first outage, the second and so on, each by draw and outage."""

    centre: Array
    width: Array
    terms: Array
    """The number of durations that add up to the start."""
    distinct: Array
    """Whether the cluster lies within the horizon and stands out from its neighbours."""


def clusters(behaviour: Behaviour, horizon: float) -> Clusters:
    """Outline the outages of an asset that goes round a cycle, for as long as they stand out."""
    length = {name: typical(behaviour.law(name)) for name in behaviour.parts}
    variance = {name: behaviour.law(name).spread() ** 2 for name in behaviour.parts}
    steps, cycle = behaviour.steps, cycle_length(behaviour)
    blur = sum(variance[name] for step in steps[1:] for name in _parts(step))
    with np.errstate(divide="ignore", invalid="ignore"):
        rounds = np.fmin(horizon / cycle, (_MERGED * cycle) ** 2 / blur).max() + 2
    order = step_order(behaviour, int(min(rounds * (len(steps) - 1), MOST_CLUSTERS)))

    def at_starts(of: dict[str, Array]) -> Array:
        up = np.stack([sum(of[name] for name in step.holding) for step in steps], axis=-1)
        down = np.stack([of[step.repair] for step in steps], axis=-1)
        total = np.cumsum(up[..., order], axis=-1)
        total[..., 1:] += np.cumsum(down[..., order[:-1]], axis=-1)
        return total

    centre, width = at_starts(length), np.sqrt(at_starts(variance))
    distinct = (centre - 4 * width <= horizon) & (width < _MERGED * cycle[:, None])
    return Clusters(centre, width, at_starts(dict.fromkeys(length, 1)), distinct)


def step_order(behaviour: Behaviour, count: int) -> Array:
    """Return the index in `steps` of each of the first `count` outages."""
    return np.r_[0, 1 + np.arange(count - 1) % (len(behaviour.steps) - 1)]


def _parts(step: Step) -> tuple[str, ...]:
    return (*step.holding, step.repair)
