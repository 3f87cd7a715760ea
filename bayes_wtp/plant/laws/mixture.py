"""Repair times of two kinds: brief resets, and real repairs."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import special

from bayes_wtp.plant.laws.base import FittedLaw
from bayes_wtp.plant.laws.lognormal import Lognormal
from bayes_wtp.plant.maths import Array, log1mexp
from bayes_wtp.plant.priors import (
    BetaPrior,
    FractionParameter,
    LognormalPrior,
    PositiveParameter,
    Prior,
    RealParameter,
)
from bayes_wtp.plant.spec import Mistake

_DEFAULT_PRIORS = {
    "resets": BetaPrior(a=1.5, b=3),
    "reset_ratio": LognormalPrior(mu=math.log(0.01), sigma=3),
    # Resets that are logged as zero say nothing of their spread, which must not grow a long tail.
    "reset_sigma": LognormalPrior(mu=math.log(0.8), sigma=0.3),
}
_BISECTIONS = 36


class Mixture(FittedLaw):
    """A finite mixture of two lognormal distributions.

    S(t) = resets S_reset(t) + (1 - resets) S_repair(t)

    Real repairs have `mu` and `sigma`. The median of a reset is `reset_ratio` times theirs.
    """

    distribution: Literal["mixture"] = "mixture"
    mu: RealParameter = None
    sigma: PositiveParameter = None
    resets: FractionParameter = None
    reset_ratio: FractionParameter = None
    reset_sigma: PositiveParameter = None

    location: ClassVar[str] = "mu"
    location_is_log: ClassVar[bool] = True
    form: ClassVar[str | None] = "sigma"
    default_form: ClassVar[Prior] = Lognormal.default_form

    def model_post_init(self, context: Any) -> None:
        for name in ("resets", "reset_ratio"):
            if isinstance(value := getattr(self, name), float) and not 0 < value < 1:
                raise Mistake("must lie between 0 and 1. For one kind, choose lognormal.", name)

    @classmethod
    def takes_judgement(cls) -> bool:
        return True

    def at(self, log_location: Array, log_form: Array) -> Any:
        """Return the law of the real repairs, which is what a judgement speaks of."""
        return Lognormal(time_unit="days").at(log_location, log_form)

    def prior(self, parameter: str, *, repair: bool = False) -> Prior:
        if getattr(self, parameter) is None and parameter in _DEFAULT_PRIORS:
            return _DEFAULT_PRIORS[parameter]
        return super().prior(parameter, repair=repair)

    def _kinds(self) -> tuple[Lognormal, Lognormal]:
        reset_mu = self.mu + np.log(self.reset_ratio)
        return (
            Lognormal.model_construct(time_unit="days", mu=reset_mu, sigma=self.reset_sigma),
            Lognormal.model_construct(time_unit="days", mu=self.mu, sigma=self.sigma),
        )

    def _mixed(self, of_resets: Array, of_repairs: Array) -> Array:
        return self.resets * of_resets + (1 - self.resets) * of_repairs

    def survival(self, time: Array) -> Array:
        return self._mixed(*(kind.survival(time) for kind in self._kinds()))

    def partial_moment(self, time: Array, order: int) -> Array:
        return self._mixed(*(kind.partial_moment(time, order) for kind in self._kinds()))

    def mean(self) -> Array:
        return self._mixed(*(kind.mean() for kind in self._kinds()))

    def cumulative_hazard(self, time: Array) -> Array:
        of_resets, of_repairs = (kind.cumulative_hazard(time) for kind in self._kinds())
        both = np.logaddexp(np.log(self.resets) - of_resets, np.log1p(-self.resets) - of_repairs)
        return np.maximum(-both, 0)

    def time_at(self, hazard: Array) -> Array:
        # The time lies between those of the two kinds.
        score, (reset, repair) = -special.ndtri_exp(-hazard), self._kinds()
        ends = [kind.mu + kind.sigma * np.clip(score, -300, 300) for kind in (reset, repair)]
        low, high = np.minimum(*ends), np.maximum(*ends)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            left = [special.ndtr((kind.mu - middle) / kind.sigma) for kind in (reset, repair)]
            is_early = self._mixed(*left) > np.exp(-hazard)
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
        return np.exp(np.minimum((low + high) / 2, 700)) * (hazard > 0)

    def spread(self) -> Array:
        return np.minimum(super().spread(), self._kinds()[1].spread())

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        is_reset = rng.random(size) < self.resets
        return np.where(is_reset, *(kind.sample(rng, size) for kind in self._kinds()))

    @staticmethod
    def log_density(xp: Any, log_ratio: Array, log_form: Array, *of_resets: Array) -> Array:
        return _log_mixed(xp, Lognormal.log_density, log_ratio, log_form, *of_resets)

    @staticmethod
    def log_survival(xp: Any, log_ratio: Array, log_form: Array, *of_resets: Array) -> Array:
        return _log_mixed(xp, Lognormal.log_survival, log_ratio, log_form, *of_resets)


def _log_mixed(
    xp: Any, formula: Any, log_ratio: Array, log_sigma: Array, *of_resets: Array
) -> Array:
    log_resets, log_reset_ratio, log_reset_sigma = of_resets
    return xp.logaddexp(
        log_resets + formula(xp, log_ratio - log_reset_ratio, log_reset_sigma),
        log1mexp(xp, log_resets) + formula(xp, log_ratio, log_sigma),
    )
