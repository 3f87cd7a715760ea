"""Finite mixtures of lognormal distributions, for repair times: brief resets, and real repairs."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy import special

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import ArrayNamespace, FloatArray, Floats, Tensor, TensorLike
from bayes_wtp._core.maths import log1mexp
from bayes_wtp._core.validation import SpecError
from bayes_wtp.distributions.base import ParametricDistribution
from bayes_wtp.distributions.families.lognormal import Lognormal
from bayes_wtp.distributions.priors.domains import (
    FractionParameter,
    PositiveParameter,
    RealParameter,
)
from bayes_wtp.distributions.priors.prior import BetaPrior, LognormalPrior, Prior

_DEFAULT_PRIORS = {
    "resets": BetaPrior(a=2, b=5),
    "reset_ratio": LognormalPrior(mu=math.log(0.01), sigma=3),
    # Resets that are logged as zero say nothing of their spread, which must not grow a long tail.
    "reset_sigma": LognormalPrior(mu=math.log(0.8), sigma=0.3),
    "delays": BetaPrior(a=1.2, b=15),
    "delay_ratio": LognormalPrior(mu=math.log(0.1), sigma=0.8),
    "delay_sigma": LognormalPrior(mu=math.log(0.8), sigma=0.3),
}
_BISECTIONS = 36
_LARGEST_RATIO = 0.999


class MixtureComponent(NamedTuple):
    """One lognormal distribution of a mixture."""

    log_weight: Tensor
    log_ratio: TensorLike
    """The log of the ratio of its median to that of the real repairs."""
    log_sigma: TensorLike


class Mixture(ParametricDistribution):
    """A finite mixture of two lognormal distributions: brief resets, and real repairs.

    With S_i and f_i the survival function and the density of each:

        survival            S(t) = resets S_reset(t) + (1 - resets) S_repair(t)
        hazard              h(t) = (resets f_reset(t) + (1 - resets) f_repair(t)) / S(t)
        cumulative hazard   H(t) = -log S(t)

    Real repairs have `mu` and `sigma`. `resets` is the share of resets. Their median is
    `reset_ratio` times that of the real repairs, and their sigma is `reset_sigma`. The ratio is
    below 1, so the two cannot switch labels.

    Source: Stan User's Guide, "Finite Mixtures".
    """

    distribution: Literal["mixture"] = "mixture"
    mu: RealParameter = None
    sigma: PositiveParameter = None
    resets: FractionParameter = None
    reset_ratio: FractionParameter = None
    reset_sigma: PositiveParameter = None

    scale_key: ClassVar[str] = "mu"
    scale_is_log: ClassVar[bool] = True
    shape_key: ClassVar[str | None] = "sigma"
    default_shape_prior: ClassVar[Prior] = Lognormal.default_shape_prior

    def model_post_init(self, context: object) -> None:
        for key in ("resets", "reset_ratio"):
            value = getattr(self, key)
            if isinstance(value, float) and not 0 < value < 1:
                raise SpecError("must lie between 0 and 1. For one kind, choose lognormal.", key)

    @classmethod
    def takes_judgement(cls) -> bool:
        return True

    def with_log_parameters(self, log_scale: Floats, log_shape: Floats) -> ParametricDistribution:
        """Return the distribution of the real repairs, which is what a judgement speaks of."""
        return Lognormal(time_unit="days").with_log_parameters(log_scale, log_shape)

    def prior(self, parameter: str, *, repair: bool = False) -> Prior:
        if getattr(self, parameter) is None and parameter in _DEFAULT_PRIORS:
            return _DEFAULT_PRIORS[parameter]
        return super().prior(parameter, repair=repair)

    @staticmethod
    def mixture_components(
        xp: ArrayNamespace, log_sigma: TensorLike, *other_log_shapes: Tensor
    ) -> list[MixtureComponent]:
        """Return the components, real repairs first, from the logs of the `shape_keys`."""
        log_resets, log_reset_ratio, log_reset_sigma = other_log_shapes
        return [
            MixtureComponent(log1mexp(xp, log_resets), 0.0, log_sigma),
            MixtureComponent(log_resets, log_reset_ratio, log_reset_sigma),
        ]

    def _weighted_lognormals(self) -> list[tuple[FloatArray, Lognormal]]:
        log_shapes = [np.log(getattr(self, key)) for key in self.shape_keys()]
        weighted = []
        for component in self.mixture_components(maths, *log_shapes):
            lognormal = Lognormal.model_construct(
                mu=self.mu + component.log_ratio, sigma=np.exp(component.log_sigma)
            )
            weighted.append((np.exp(component.log_weight), lognormal))
        return weighted

    def _weighted_sum(self, quantity: Callable[[Lognormal], FloatArray]) -> FloatArray:
        terms = (weight * quantity(lognormal) for weight, lognormal in self._weighted_lognormals())
        return reduce(add, terms)

    def survival(self, time: Floats) -> FloatArray:
        return self._weighted_sum(lambda lognormal: lognormal.survival(time))

    def partial_moment(self, time: Floats, order: int) -> FloatArray:
        return self._weighted_sum(lambda lognormal: lognormal.partial_moment(time, order))

    def mean(self) -> FloatArray:
        return self._weighted_sum(Lognormal.mean)

    def cumulative_hazard(self, time: Floats) -> FloatArray:
        log_terms = (
            np.log(weight) - lognormal.cumulative_hazard(time)
            for weight, lognormal in self._weighted_lognormals()
        )
        return np.maximum(-reduce(np.logaddexp, log_terms), 0)

    def inverse_cumulative_hazard(self, hazard: Floats) -> FloatArray:
        # Bisection in log time. The quantile of a mixture lies between those of its components.
        weighted = self._weighted_lognormals()
        normal_score = np.clip(-special.ndtri_exp(-hazard), -300, 300)
        log_quantiles = [lognormal.mu + lognormal.sigma * normal_score for _, lognormal in weighted]
        low = reduce(np.minimum, log_quantiles)
        high = reduce(np.maximum, log_quantiles)
        target_survival = np.exp(-hazard)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            survival = sum(
                weight * special.ndtr((lognormal.mu - middle) / lognormal.sigma)
                for weight, lognormal in weighted
            )
            is_too_early = survival > target_survival
            low = np.where(is_too_early, middle, low)
            high = np.where(is_too_early, high, middle)
        return np.exp(np.minimum((low + high) / 2, 700)) * (hazard > 0)

    def bulk_width(self) -> FloatArray:
        _, real_repairs = self._weighted_lognormals()[0]
        return real_repairs.bulk_width()

    def peak_width(self) -> FloatArray:
        widths = (lognormal.bulk_width() for _, lognormal in self._weighted_lognormals())
        return reduce(np.minimum, widths)

    def sample(self, rng: np.random.Generator, size: int) -> FloatArray:
        weights, lognormals = zip(*self._weighted_lognormals(), strict=True)
        chosen = np.searchsorted(np.cumsum(weights)[:-1], rng.random(size))
        mu, sigma = np.array([(lognormal.mu, lognormal.sigma) for lognormal in lognormals]).T
        return np.exp(mu[chosen] + sigma[chosen] * rng.standard_normal(size))

    @classmethod
    def log_density(
        cls, xp: ArrayNamespace, log_ratio: Tensor, log_sigma: TensorLike, *other_log_shapes: Tensor
    ) -> Tensor:
        components = cls.mixture_components(xp, log_sigma, *other_log_shapes)
        return _log_weighted_sum(xp, Lognormal.log_density, log_ratio, components)

    @classmethod
    def log_survival(
        cls, xp: ArrayNamespace, log_ratio: Tensor, log_sigma: TensorLike, *other_log_shapes: Tensor
    ) -> Tensor:
        components = cls.mixture_components(xp, log_sigma, *other_log_shapes)
        return _log_weighted_sum(xp, Lognormal.log_survival, log_ratio, components)


class MixtureWithDelays(Mixture):
    """The mixture with a third component: repairs that are delayed, as by waiting for a spare.

        S(t) = resets S_reset(t) + (1 - resets) ((1 - delays) S_repair(t) + delays S_delayed(t))

    `delays` is their share among the real repairs, and their sigma is `delay_sigma`. The median of
    a repair without delay is `delay_ratio` times theirs. Only `distribution: auto` proposes it.
    """

    delays: FractionParameter = None
    delay_ratio: FractionParameter = None
    delay_sigma: PositiveParameter = None

    @staticmethod
    def mixture_components(
        xp: ArrayNamespace, log_sigma: TensorLike, *other_log_shapes: Tensor
    ) -> list[MixtureComponent]:
        *log_reset_shapes, log_delays, log_delay_ratio, log_delay_sigma = other_log_shapes
        repairs, resets = Mixture.mixture_components(xp, log_sigma, *log_reset_shapes)
        return [
            repairs._replace(log_weight=repairs.log_weight + log1mexp(xp, log_delays)),
            resets,
            MixtureComponent(repairs.log_weight + log_delays, -log_delay_ratio, log_delay_sigma),
        ]

    def __str__(self) -> str:
        return "delayed"


def _log_weighted_sum(
    xp: ArrayNamespace,
    log_formula: Callable[[ArrayNamespace, Tensor, TensorLike], Tensor],
    log_ratio: Tensor,
    components: list[MixtureComponent],
) -> Tensor:
    """Mix a lognormal's log density or log survival over the components."""
    log_terms = (
        component.log_weight + log_formula(xp, log_ratio - component.log_ratio, component.log_sigma)
        for component in components
    )
    return reduce(xp.logaddexp, log_terms)
