"""All the parameters of a fit as one vector, each on an unbounded coordinate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.priors import Domain, Prior
from bayes_wtp.plant.units import tidy

Term = tuple[Array, Array]
"""Log densities, after the index of what each belongs to."""


@dataclass(frozen=True)
class Slot:
    """One parameter: a number or a prior as stated, and the way from its unit to days.

    None stands for a prior that is flat on the coordinate, to which a belief is then added.
    """

    stated: float | Prior | None
    domain: Domain
    to_days: tuple[float, float] = (0.0, 1.0)

    def layout(self) -> tuple[float, float, float, float]:
        """Return the origin and stretch in days, and the bounds of the standard variate."""
        shift, factor = self.to_days
        if self.stated is None:
            return 0.0, 1.0, self.domain.low, self.domain.high
        if not isinstance(self.stated, Prior):
            return shift + factor * self.stated, 0.0, -np.inf, np.inf
        origin, stretch = self.stated.standard[:2]
        low, high = ((end - origin) / stretch for end in self.domain.bounds(self.stated))
        return shift + factor * origin, factor * stretch, low, high


class Slots:
    """Parameters side by side. The formulas go by family of prior, however many there are."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        self.slots = slots
        # Rounded, since the sampler would turn a difference in the last bit into other draws.
        origin, stretch, low, high = np.array([slot.layout() for slot in slots]).T
        self.origin = np.where(np.abs(origin) < 1e-11, 0.0, tidy(origin, 28))
        self.stretch, low, high = (tidy(values, 28) for values in (stretch, low, high))
        self.is_free = self.stretch > 0
        self.is_flat = np.array([slot.stated is None for slot in slots])
        self.size = int(self.is_free.sum())
        self.has_low, self.has_high = np.isfinite(low), np.isfinite(high)
        self.low = np.where(self.has_low, low, 0.0)
        self.range = np.where(self.has_high, high - self.low, 1.0)
        priors = {at: s.stated for at, s in enumerate(slots) if isinstance(s.stated, Prior)}
        self.families = {}
        for kind in sorted({type(prior) for prior in priors.values()}, key=str):
            own = {at: prior.standard[2:] for at, prior in priors.items() if type(prior) is kind}
            self.families[kind] = np.array([*own]), np.array([*own.values()]).T

    def values(self, xp: Any, coordinates: Array) -> tuple[Array, list[Term]]:
        """Return the parameters in days, and the log prior of their coordinates by slot."""
        log_reach = log_slope = coordinates
        if self.has_high.any():
            squash = self.has_high * xp.logaddexp(0.0, coordinates)
            log_reach, log_slope = coordinates - squash, coordinates - 2 * squash
        standard = xp.where(self.has_low, self.low + self.range * xp.exp(log_reach), coordinates)
        terms = [
            (np.arange(len(self.slots)), (self.has_low & ~self.is_flat) * log_slope),
            *self._priors(xp, standard),
        ]
        return self.origin + self.stretch * standard, terms

    def spread_out(self, free: Array) -> Array:
        """Give each slot its own of the free coordinates, and a fixed one zero."""
        if not self.size:
            return np.zeros(
                (*free.shape[:-1], len(self.slots)) if free.ndim > 1 else len(self.slots)
            )
        return free[..., np.maximum(np.cumsum(self.is_free) - 1, 0)] * self.is_free

    def _priors(self, xp: Any, standard: Array) -> Iterator[Term]:
        for kind, (index, settings) in self.families.items():
            yield index, kind.log_density(xp, standard[..., index], *settings)

    def rough_prior(self) -> tuple[Array, Array]:
        """Return the centre and the width of each coordinate's prior."""
        shares = np.array([0.16, 0.5, 0.84])
        standard = np.zeros((3, len(self.slots)))
        for index, slot in enumerate(self.slots):
            if isinstance(prior := slot.stated, Prior):
                origin, stretch = prior.standard[:2]
                standard[:, index] = (slot.domain.quantile(prior, shares) - origin) / stretch
        reach = np.maximum((standard - self.low) / self.range, 1e-12)
        odds = reach / np.where(self.has_high, np.maximum(1 - reach, 1e-12), 1.0)
        low, centre, high = np.where(self.has_low, np.log(odds), standard)
        return centre.round(4), np.maximum((high - low) / 2, 1e-3).round(4)
