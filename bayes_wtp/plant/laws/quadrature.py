"""Moments of a law that is known by its cumulative hazard alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bayes_wtp.plant.maths import Array

Hazard = Callable[[Array], Array]

# A double-exponential rule for integrals from 0 to infinity.
_STEPS = np.arange(-3.2, 4.7, 0.125)
NODES = np.exp(_STEPS - np.exp(-_STEPS))
WEIGHTS = 0.125 * NODES * (1 + np.exp(-_STEPS))
_SLICES = 4
# The first cell is cut into slices that each are this much longer than the last, in logs.
_GROWTH = 0.25
_FIRST_CELL = np.r_[0, np.exp(_GROWTH * np.arange(-55, 0))]


def mean(time_at: Hazard) -> Array:
    """Return the mean duration, given the inverse of the cumulative hazard."""
    return sum(w * np.exp(-h) * time_at(h) for h, w in zip(NODES, WEIGHTS, strict=True))


def partial_moment(hazards: Sequence[Hazard], time: Array, order: int) -> Array:
    """Return E[X^order; X <= time, and X comes first] for the first of some rival hazards.

    The times rise along the last axis, and are close enough to follow the law. Only the first
    cell, from zero, may be long.
    """
    if order == 0 and len(hazards) == 1:
        return -np.expm1(-hazards[0](time))
    skip = int(not time[..., 0].any())
    ends = time[..., skip:]
    slices = ends[..., :-1, None] + np.diff(ends)[..., None] * (np.arange(_SLICES) / _SLICES)
    pieces = ends[..., :1] * _FIRST_CELL, slices.reshape(*ends.shape[:-1], -1), ends[..., -1:]
    edges = np.concatenate(pieces, axis=-1)
    own, *rivals = (np.minimum(hazard(edges), 1e300) for hazard in hazards)
    total = own + sum(rivals)
    rise = np.diff(total)
    mass = np.exp(-total[..., :-1]) * -np.expm1(-rise)
    if rivals:
        mass *= np.diff(own) / np.maximum(rise, 1e-300)
    if order:
        power, first = ((edges[..., 1:] + edges[..., :-1]) / 2) ** order, len(_FIRST_CELL)
        # Sheppard's correction, for slices that are even in the logarithm.
        power[..., :first] /= np.cosh(_GROWTH / 2) ** order * (1 + (order * _GROWTH) ** 2 / 24)
        mass = mass * power
    sums = np.cumsum(mass, axis=-1)[..., len(_FIRST_CELL) - 1 :: _SLICES]
    return np.concatenate([0 * sums[..., :skip], sums], axis=-1)
