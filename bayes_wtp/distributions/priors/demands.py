"""The probability of failure on demand, from a count of the demands and of those that failed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator
from scipy import special

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp._core.validation import Spec, SpecError, read_by
from bayes_wtp.distributions.priors.domains import (
    FRACTION,
    Between,
    ParameterValue,
    read_uncertain_fraction,
)
from bayes_wtp.distributions.priors.prior import AnyPrior, BetaPrior, Prior

JEFFREYS_PRIOR = BetaPrior(a=0.5, b=0.5)

_NORMAL_SCORES = np.linspace(-8, 8, 8001)
_LOGITS = np.linspace(-35, 35, 14001)
_TAIL_OF_THE_PRIOR = 1e-12
"""Beyond this, rounding spoils the differences between the values of a prior's CDF."""
_MOST_MASS_IN_THAT_TAIL = 1e-3
_Count = Annotated[int, Field(ge=0, le=10**9)]


def _read_prior(raw: object) -> Prior:
    prior = FRACTION.read(raw) if not isinstance(raw, str | float | int) else None
    if not isinstance(prior, Prior):
        raise SpecError(
            "expected a prior, such as {between: [0.005, 0.05]}. Leave it out for Jeffreys' prior."
        )
    return prior


class DemandCounts(Spec):
    """How often an asset was called on, and how often it then failed."""

    demands: _Count
    failures: _Count
    prior: Annotated[ParameterValue, read_by(_read_prior, AnyPrior | Between)] = None
    """What was known before these demands. By default it is Jeffreys' prior."""

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if not self.demands:
            raise SpecError("no demand says nothing. Give a probability or a prior.", "demands")
        if self.failures > self.demands:
            raise SpecError(
                f"{self.failures:,} failures cannot come of {self.demands:,} demands. Count every "
                "attempt under 'demands', also those that failed.",
                "failures",
            )
        return self


class BinomialPosterior(Prior):
    """The posterior of a probability p, after k failures in n independent demands.

        density(p) ~ prior(p) p^k (1 - p)^(n - k)

    The prior Beta(a, b) is conjugate, and gives Beta(a + k, b + n - k). Any other is integrated by
    the midpoint rule, in cells that are narrow against both the prior and the likelihood.

    Source: Wikipedia, "Dirichlet distribution", of which the beta is the case of two outcomes.
    """

    prior: Literal["binomial_posterior"] = "binomial_posterior"
    demands: int
    failures: int
    before: SerializeAsAny[Prior]

    @classmethod
    def of(cls, counts: DemandCounts) -> BinomialPosterior:
        before = counts.prior or JEFFREYS_PRIOR
        posterior = cls(demands=counts.demands, failures=counts.failures, before=before)
        # A prior that the counts contradict is refused while its line is known.
        posterior.quantile(0.5)
        return posterior

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return FRACTION.bounds(self.before)

    def in_pymc(self) -> tuple[str, dict[str, float]]:
        raise TypeError("this posterior is only drawn from")

    def quantile(self, probability: Floats) -> FloatArray:
        if isinstance(self.before, BetaPrior):
            return _updated(self.before, self.demands, self.failures).quantile(probability)
        edges, cdf = _tabulated_cdf(self.before, self.demands, self.failures)
        return np.asarray(np.interp(probability, cdf, edges))

    def cdf(self, value: Floats) -> FloatArray:
        if isinstance(self.before, BetaPrior):
            return _updated(self.before, self.demands, self.failures).cdf(value)
        return np.asarray(
            np.interp(value, *_tabulated_cdf(self.before, self.demands, self.failures))
        )

    def __str__(self) -> str:
        before = "Jeffreys' prior" if self.before == JEFFREYS_PRIOR else f"the prior {self.before}"
        low, median, high = self.quantile(np.array([0.05, 0.5, 0.95]))
        return (
            f"{self.failures:,} of {self.demands:,} demands failed. With {before}, the probability "
            f"is about {median:.2g}, and 90% sure to lie from {low:.2g} to {high:.2g}"
        )


def _updated(prior: BetaPrior, demands: int, failures: int) -> BetaPrior:
    return BetaPrior(a=prior.a + failures, b=prior.b + demands - failures)


@lru_cache(maxsize=32)
def _tabulated_cdf(prior: Prior, demands: int, failures: int) -> tuple[FloatArray, FloatArray]:
    """Return the edges of cells, and the posterior probability of lying below each."""
    low, high = FRACTION.bounds(prior)
    levels = special.ndtr(_NORMAL_SCORES)
    of_likelihood = _updated(JEFFREYS_PRIOR, demands, failures).quantile(levels)
    edges = np.r_[
        low, high, FRACTION.quantile(prior, levels), of_likelihood, special.expit(_LOGITS)
    ]
    edges = np.unique(np.clip(edges, low, high))
    middles = (edges[1:] + edges[:-1]) / 2
    prior_cdf = np.maximum.accumulate(prior.cdf(edges))
    with np.errstate(divide="ignore"):
        log_mass = np.log(np.diff(prior_cdf))
    log_mass += special.xlogy(failures, middles) + special.xlog1py(demands - failures, -middles)
    mass = special.softmax(log_mass)
    if mass[prior_cdf[:-1] > 1 - _TAIL_OF_THE_PRIOR].sum() > _MOST_MASS_IN_THAT_TAIL:
        raise SpecError(
            f"this prior all but rules out {failures:,} failures in {demands:,} demands. Check the "
            "counts, or widen it.",
            "prior",
        )
    return edges, np.r_[0.0, np.cumsum(mass)]


def _read_probability_on_demand(raw: object) -> float | Prior:
    if isinstance(raw, DemandCounts) or (
        isinstance(raw, Mapping) and not {"demands", "failures"}.isdisjoint(raw)
    ):
        return BinomialPosterior.of(DemandCounts.model_validate(raw))
    return raw if isinstance(raw, BinomialPosterior) else read_uncertain_fraction(raw)


ProbabilityOnDemand = Annotated[
    ParameterValue,
    read_by(_read_probability_on_demand, float | str | AnyPrior | Between | DemandCounts),
]
"""A number, a percentage, a prior, or the counts from which it is fitted."""
