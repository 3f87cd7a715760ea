"""Partial pooling: each asset's log location is normal around that of its component.

A sampler stalls where the spread is small if it moves the assets themselves, and where the records
are many if it moves their standard scores. So it moves each asset relative to what its records and
the spread together suggest. That is an exact change of variables.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_wtp.inference.transport import highest
from bayes_wtp.plant.maths import Array

_USUAL_SPREAD = 0.5


@dataclass(frozen=True)
class Pooling:
    """By member, which is an asset or a whole law: its records as a normal curve in its offset."""

    law: Array
    is_pooled: Array
    pull: Array
    precision: Array
    prior_precision: Array
    """By law, of its log location."""

    @classmethod
    def measure(
        cls, log_likelihood: Callable[[Array], Array], law: Array, is_pooled: Array, prior: Array
    ) -> Pooling:
        """Measure each member's records, given their likelihood as a function of the offsets."""
        with np.errstate(all="ignore"):
            best = highest(
                lambda offset: log_likelihood(offset) - 0.5 * (offset / _USUAL_SPREAD) ** 2,
                np.full(len(law), -5.0),
                np.full(len(law), 5.0),
            )
            below, at, above = (log_likelihood(best + step) for step in (-0.01, 0, 0.01))
            precision = np.maximum(np.nan_to_num((2 * at - below - above) / 1e-4, posinf=0), 0)
        pull = best * (precision + _USUAL_SPREAD**-2)
        return cls(
            law, is_pooled, (is_pooled * pull).round(4), (is_pooled * precision).round(4), prior
        )

    def widening(self, xp: Any, spread: Array) -> Array:
        """Return, by law, how much less sure its location is than if the assets were alike."""
        total = np.bincount(self.law, self.precision)
        left = total / (1 + total / np.bincount(self.law) * spread**2)
        return xp.sqrt((self.prior_precision + total) / (self.prior_precision + left))

    def offsets(self, xp: Any, free: Array, spread: Array, moved: Array) -> tuple[Array, Array]:
        """Return each member's offset, and the log prior of its coordinate.

        `moved` is how far each law's log location is from where the records were measured.
        """
        own = free[..., np.maximum(np.cumsum(self.is_pooled) - 1, 0)] * self.is_pooled
        spread, pull = spread[..., self.law], self.pull - self.precision * moved[..., self.law]
        sharpness = 1 + self.precision * spread**2
        score = spread * pull / sharpness + own / xp.sqrt(sharpness)
        return spread * score, -0.5 * (score**2 + xp.log(sharpness))
