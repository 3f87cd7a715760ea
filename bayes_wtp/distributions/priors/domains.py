"""The values that a parameter can take, and the types that read it as a number or a prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import field_validator
from scipy import special

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp._core.validation import (
    Probability,
    Spec,
    SpecError,
    read_by,
    read_fraction,
    read_number,
    read_tagged_union,
)
from bayes_wtp.distributions.priors.other_libraries import library_of
from bayes_wtp.distributions.priors.prior import (
    AnyPrior,
    BetaPrior,
    LognormalPrior,
    NormalPrior,
    Prior,
)
from bayes_wtp.distributions.priors.wrapped import wrap_as_prior

RANGE_PROBABILITY = 0.9
"""How probable a range in a plant file is, unless the file says otherwise."""


class Between(Spec):
    """An equal-tailed interval that holds a value with some `probability`."""

    between: tuple[float, float]
    probability: Probability = RANGE_PROBABILITY

    @field_validator(
        "between", mode="before", json_schema_input_type=tuple[float | str, float | str]
    )
    @classmethod
    def _read_ends(cls, raw: object) -> tuple[float, float]:
        if not isinstance(raw, list | tuple) or len(raw) != 2:
            raise SpecError("expected the two ends of a range, as in between: [2, 5].")
        low, high = map(cls.read_end, raw)
        if low >= high:
            raise SpecError("the first end must be below the second.")
        return low, high

    @staticmethod
    def read_end(raw: object) -> float:
        return read_number(raw)

    @property
    def normal_score(self) -> float:
        """How many standard deviations each end is from the middle, in a normal distribution."""
        return float(special.ndtri((1 + self.probability) / 2))


@dataclass(frozen=True)
class Domain:
    """The values that a parameter can take. A prior that reaches beyond them is truncated."""

    low: float
    high: float
    closed: bool
    """Whether the ends belong to it."""
    words: str
    """What a message says that a value must be."""

    def read(self, raw: object) -> float | Prior | None:
        """Validate what a plant file gives for the parameter."""
        if raw is None:
            return None
        if isinstance(raw, Mapping) and "between" in raw:
            return self._prior_between(Between.model_validate(raw))
        if isinstance(raw, Mapping | Prior) or library_of(raw):
            prior = _read_prior(raw)
            low, high = self.bounds(prior)
            if low >= high or prior.cdf(high) - prior.cdf(low) < 0.5:
                raise SpecError(f"must be {self.words}, but most of this prior is not.")
            return prior
        value = read_number(raw)
        is_allowed_end = self.closed and value in (self.low, self.high)
        if not (self.low < value < self.high or is_allowed_end):
            raise SpecError(f"must be {self.words}, not {value:g}.")
        return value

    def _prior_between(self, interval: Between) -> Prior:
        """Return the normal, lognormal or beta prior that has this equal-tailed interval."""
        low, high = interval.between
        if low <= self.low or high >= self.high:
            edge = self.low if low <= self.low else self.high
            hint = "Move that end inwards, or use a uniform prior."
            if self.high == 1 and low > 1 and high <= 100:
                hint = f"For percentages, write [{low / 100:g}, {high / 100:g}]."
            raise SpecError(
                f"the parameter must be {self.words}, which leaves no room for doubt beyond "
                f"{edge:g}. {hint}",
                "between",
            )
        z = interval.normal_score
        if self.low < 0:
            return NormalPrior(mu=(low + high) / 2, sigma=(high - low) / 2 / z)
        if self.high > 1:
            return LognormalPrior(mu=math.log(low * high) / 2, sigma=math.log(high / low) / 2 / z)
        return _beta_between(low, high, tail=(1 - interval.probability) / 2)

    def bounds(self, prior: Prior) -> tuple[float, float]:
        """Return the range that both the parameter and its prior allow."""
        lowest, highest = prior.support
        return max(self.low, lowest), min(self.high, highest)

    def quantile(self, prior: Prior, probability: Floats) -> FloatArray:
        """Return a quantile of the prior, truncated to the domain."""
        cdf_at_low, cdf_at_high = self._cdf_at_bounds(prior)
        return prior.quantile(cdf_at_low + probability * (cdf_at_high - cdf_at_low))

    def at_normal_score(self, prior: Prior, score: Floats) -> FloatArray:
        """Return the same at a standard normal score, which keeps its digits further out."""
        if self.bounds(prior) == prior.support:
            return prior.at_normal_score(score)
        return self.quantile(prior, special.ndtr(score))

    def normal_score(self, prior: Prior, value: Floats) -> FloatArray:
        """Return where values lie in the truncated prior, as standard normal scores."""
        cdf_at_low, cdf_at_high = self._cdf_at_bounds(prior)
        probability = (prior.cdf(value) - cdf_at_low) / (cdf_at_high - cdf_at_low)
        return special.ndtri(np.clip(probability, 1e-15, 1 - 1e-15))

    def _cdf_at_bounds(self, prior: Prior) -> tuple[Floats, Floats]:
        lowest, highest = prior.support
        cdf_at_low = prior.cdf(self.low) if self.low > lowest else 0.0
        cdf_at_high = prior.cdf(self.high) if self.high < highest else 1.0
        return cdf_at_low, cdf_at_high


def _read_prior(raw: object) -> Prior:
    """Return the prior that some keys state, or that another library's object stands for."""
    if isinstance(raw, Prior):
        return raw
    if library_of(raw):
        return wrap_as_prior(raw)
    return read_tagged_union("prior", AnyPrior, raw)


def _beta_between(low: float, high: float, *, tail: float) -> BetaPrior:
    """Return the beta prior with the probability `tail` below `low`, and as much above `high`."""
    from scipy.optimize import brentq

    def b_for_lower_tail(a: float) -> float:
        return special.btdtrib(a, tail, low)

    def excess_of_upper_tail(log_a: float) -> float:
        a = math.exp(log_a)
        return special.betaincc(a, b_for_lower_tail(a), high) - tail

    a = math.exp(brentq(excess_of_upper_tail, -12, 25))
    return BetaPrior(a=a, b=b_for_lower_tail(a))


REAL = Domain(-math.inf, math.inf, closed=False, words="a number")
POSITIVE = Domain(0, math.inf, closed=False, words="above zero")
NOT_NEGATIVE = Domain(0, math.inf, closed=True, words="zero or more")
AT_LEAST_ONE = Domain(1, math.inf, closed=True, words="1 or more")
FRACTION = Domain(0, 1, closed=True, words="from 0 to 1")

ParameterValue: TypeAlias = Any
"""In a plant, a number, a prior or None. After `Part.with_values`, a number or an array of draws.

One field holds both in turn, which no static type can follow.
"""

_Written = float | AnyPrior | Between | None
RealParameter = Annotated[ParameterValue, REAL, read_by(REAL.read, _Written)]
PositiveParameter = Annotated[ParameterValue, POSITIVE, read_by(POSITIVE.read, _Written)]
NotNegativeParameter = Annotated[ParameterValue, NOT_NEGATIVE, read_by(NOT_NEGATIVE.read, _Written)]
FractionParameter = Annotated[ParameterValue, FRACTION, read_by(FRACTION.read, _Written)]


def read_uncertain_fraction(raw: object) -> float | Prior:
    fraction = FRACTION.read(read_fraction(raw) if isinstance(raw, str) else raw)
    if fraction is None:
        raise SpecError("this is empty. Give a number from 0 to 1, or a percentage.")
    return fraction


UncertainFraction = Annotated[
    ParameterValue, read_by(read_uncertain_fraction, float | str | AnyPrior | Between)
]
"""A fraction that no records inform: a number, a percentage or a prior."""
