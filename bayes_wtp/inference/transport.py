"""A change of variables that makes each law's posterior look like a standard normal.

Records tie a law's location to its form along a curved ridge, which narrows at one end and, with
few failures, is a wall on one side. Such shapes make a sampler diverge. The ridge and its two
flanks are therefore measured beforehand, and the sampler moves along and across it. The change is
exact whatever the measurement: a poor one costs only speed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayes_wtp.plant import maths
from bayes_wtp.plant.maths import Array

LogDensity = Callable[[Array, Array], Array]
"""Of the coordinates of each law's location and form, by case and law."""

_KNOTS = np.linspace(-3.6, 3.6, 9)[:, None]
_GOLDEN = (math.sqrt(5) - 1) / 2
_FLANK = 3.0


@dataclass(frozen=True)
class Transport:
    """By law: where the form lies, and curves in the form for the ridge and its flanks."""

    centre: Array
    width: Array
    curves: Array
    """The coefficients of the ridge, and of the logs of its left and right width."""

    def ridge(self, xp: Any, along: Array) -> tuple[Array, Array, Array]:
        """Return the location's most likely coordinate, and its width to either side."""
        basis = _basis(xp, along)
        ridge, left, right = (
            sum(term * weight for term, weight in zip(basis, curve, strict=True))
            for curve in self.curves
        )
        return ridge, xp.exp(left), xp.exp(right)

    def apply(self, xp: Any, across: Array, along: Array) -> tuple[Array, Array, Array]:
        """Return the coordinates of location and form, and the log of the Jacobian."""
        ridge, left, right = self.ridge(xp, along)
        mean, lean, bend = (right + left) / 2, (right - left) / 2, xp.sqrt(across**2 + 0.5)
        location = ridge + mean * across + lean * (bend - math.sqrt(0.5))
        slope = (mean + lean * across / bend) * self.width
        return location, self.centre + self.width * along, xp.log(slope)


def _basis(xp: Any, along: Array) -> list[Array]:
    # The higher powers level off, so that the curves stay tame beyond the knots.
    bounded = along / xp.sqrt(1 + along**2 / 25)
    return [1.0, along, bounded**2, bounded**3]


def measure(log_density: LogDensity, centre: Array, width: Array, is_free: Array) -> Transport:
    """Measure each law's ridge, starting from the form's prior.

    `is_free` says, for location and then form, which laws leave it open.
    """
    with np.errstate(all="ignore"):
        for attempt in range(30):
            form = centre + width * _KNOTS
            ridge, height, left, right = _cross_section(log_density, form, is_free[0])
            log_mass = height + np.log(left + right)
            mass = np.exp(log_mass - log_mass.max(axis=0))
            mass = np.where(np.isfinite(mass).all(axis=0), mass, np.exp(-(_KNOTS**2) / 2))
            mass /= mass.sum(axis=0)
            shift = (mass * _KNOTS).sum(axis=0)
            ratio = np.sqrt((mass * (_KNOTS - shift) ** 2).sum(axis=0))
            ratio = np.where(np.abs(shift) > 3, 1.5, np.maximum(ratio, 0.25))
            moving = is_free[1] & ((np.abs(shift) > 0.3) | (np.abs(np.log(ratio)) > 0.2))
            if not moving.any() or attempt == 29:
                break
            centre, width = centre + moving * shift * width, np.where(moving, ratio, 1) * width
    # Knots far out, where there is little mass, count for less.
    weights = np.sqrt(mass + 0.02 * mass.max(axis=0) * (height > height.max(axis=0) - 50)).T
    design = np.hstack(np.broadcast_arrays(*_basis(maths, _KNOTS)))
    inverse = np.linalg.pinv(weights[..., None] * design, rcond=1e-6)
    targets = np.stack([ridge, np.log(left), np.log(right)]) * weights.T
    curves = np.einsum("lbk,ckl->cbl", inverse, targets)
    curves[:, 1:] *= is_free[1]
    return Transport(centre.round(6), np.where(is_free[1], width, 1).round(8), curves.round(6))


def _cross_section(log_density: LogDensity, form: Array, is_free: Array) -> tuple[Array, ...]:
    def height_at(location: Array) -> Array:
        return log_density(location, form)

    ridge = highest(height_at, np.full(form.shape, -60.0), np.full(form.shape, 60.0)) * is_free
    height = height_at(ridge)
    sides = []
    for direction in (-1, 1):
        low, high = np.full(form.shape, -14.0), np.full(form.shape, 4.5)
        for _ in range(9):
            middle = (low + high) / 2
            near = height_at(ridge + direction * np.exp(middle)) > height - _FLANK**2 / 2
            low, high = np.where(near, middle, low), np.where(near, high, middle)
        sides.append(np.where(is_free, np.exp((low + high) / 2) / _FLANK, 1.0))
    return ridge, height, *sides


def highest(function: Callable[[Array], Array], low: Array, high: Array, steps: int = 34) -> Array:
    """Return where each of many functions with one peak is highest, by golden section."""
    inner = low + _GOLDEN * (high - low)
    best = function(inner)
    for _ in range(steps):
        trial = low + high - inner
        value = function(trial)
        # Likelihoods underflow where the location is too short, so ties go to the longer.
        better = (value > best) | ((value == best) & (trial > inner))
        inner, lost = np.where(better, trial, inner), np.where(better, inner, trial)
        best = np.where(better, value, best)
        low, high = np.where(lost < inner, lost, low), np.where(lost < inner, high, lost)
        # Mirroring would let rounding errors grow, so the golden ratio is restored.
        span = high - low
        inner = np.where(inner - low > span / 2, low + _GOLDEN * span, high - _GOLDEN * span)
    return inner


@dataclass(frozen=True)
class Shear:
    """By law: how the ridge moves with a third parameter, such as the efficiency of repair."""

    weights: Array

    def shift(self, xp: Any, along: Array, third: Array) -> Array:
        """Return what to add to the location's coordinate."""
        return sum(
            term * own for term, own in zip(_cross(xp, along, third), self.weights, strict=True)
        )

    @classmethod
    def measure(
        cls, log_density: Callable[..., Array], transport: Transport, moves: Array
    ) -> Shear:
        """Fit the true ridge of the laws that move, on a grid of the form and the third."""
        knots = np.array(
            [(along, third) for along in (-2, 0, 2, 4.5) for third in (-5, -2, 0, 2, 5)]
        )
        shifts = []
        for along, third in knots:
            form, ridge = (
                transport.centre + transport.width * along,
                transport.ridge(maths, along)[0],
            )
            with np.errstate(all="ignore"):
                height = partial(log_density, form=form, third=third)
                shifts.append(highest(height, ridge - 12, ridge + 12, steps=18) - ridge)
        design = np.stack(np.broadcast_arrays(*_cross(maths, *knots.T)), axis=1)
        return cls((np.linalg.pinv(design) @ np.array(shifts) * moves).round(4))


def _cross(xp: Any, along: Array, third: Array) -> list[Array]:
    x, y = along / xp.sqrt(9 + along**2), third / xp.sqrt(16 + third**2)
    return [one * other for one in (1.0, x, x**2) for other in (1.0, y, y**2, y**3)]
