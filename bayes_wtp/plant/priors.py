"""Priors on single parameters, and the parameter types that may hold one."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator
from scipy import special

from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.spec import Mistake, Positive, Probability, Spec, number, pick, read_by
from bayes_wtp.plant.spec import share as read_share


class Prior(Spec):
    """What is believed of one parameter before the records are seen."""

    prior: str

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest value that the prior allows."""
        return 0.0, math.inf

    @property
    @abstractmethod
    def standard(self) -> tuple[float, ...]:
        """The prior as origin + stretch * a standard variate: those two, then the variate's own."""

    @abstractmethod
    def quantile(self, share: Array) -> Array:
        """Return the value below which `share` of the prior lies."""

    @abstractmethod
    def cdf(self, value: Array) -> Array:
        """Return the share of the prior below `value`."""

    @staticmethod
    @abstractmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        """Return the log density of the standard variate, up to a constant."""

    def __str__(self) -> str:
        numbers = ", ".join(f"{name} {value:.4g}" for name, value in self if name != "prior")
        return f"{self.prior}({numbers})"


class NormalPrior(Prior):
    prior: Literal["normal"] = "normal"
    mu: float
    sigma: Positive

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def standard(self) -> tuple[float, ...]:
        return self.mu, self.sigma

    def quantile(self, share: Array) -> Array:
        return self.mu + self.sigma * special.ndtri(share)

    def cdf(self, value: Array) -> Array:
        return special.ndtr((value - self.mu) / self.sigma)

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        return -0.5 * value**2


class LognormalPrior(Prior):
    prior: Literal["lognormal"] = "lognormal"
    mu: float
    sigma: Positive

    @model_validator(mode="after")
    def _on_log_scale(self) -> Self:
        if abs(self.mu) > 50:
            raise Mistake(
                f"mu is the natural logarithm of the median, so {self.mu:g} is out of all range. "
                f"For a median of {abs(self.mu):g}, write mu: {math.log(abs(self.mu)):.3f}.",
                "mu",
            )
        return self

    @property
    def standard(self) -> tuple[float, ...]:
        return 0.0, math.exp(self.mu), self.sigma

    def quantile(self, share: Array) -> Array:
        return np.exp(self.mu + self.sigma * special.ndtri(share))

    def cdf(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return special.ndtr((np.log(value) - self.mu) / self.sigma)

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        return -0.5 * (xp.log(value) / settings[0]) ** 2 - xp.log(value)


class HalfNormalPrior(Prior):
    prior: Literal["half_normal"] = "half_normal"
    sigma: Positive

    @property
    def standard(self) -> tuple[float, ...]:
        return 0.0, self.sigma

    def quantile(self, share: Array) -> Array:
        return self.sigma * math.sqrt(2) * special.erfinv(share)

    def cdf(self, value: Array) -> Array:
        return special.erf(value / self.sigma / math.sqrt(2))

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        return -0.5 * value**2


class GammaPrior(Prior):
    prior: Literal["gamma"] = "gamma"
    shape: Positive
    rate: Positive

    @property
    def standard(self) -> tuple[float, ...]:
        return 0.0, 1 / self.rate, self.shape

    def quantile(self, share: Array) -> Array:
        return special.gammaincinv(self.shape, share) / self.rate

    def cdf(self, value: Array) -> Array:
        return special.gammainc(self.shape, value * self.rate)

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        return (settings[0] - 1) * xp.log(value) - value


class InverseGammaPrior(Prior):
    """One over the value is gamma: the usual prior on a failure rate, put on the mean time."""

    prior: Literal["inverse_gamma"] = "inverse_gamma"
    shape: Positive
    rate: Positive

    @property
    def standard(self) -> tuple[float, ...]:
        return 0.0, self.rate, self.shape

    def quantile(self, share: Array) -> Array:
        return self.rate / special.gammainccinv(self.shape, share)

    def cdf(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return special.gammaincc(self.shape, np.divide(self.rate, value))

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        return -(settings[0] + 1) * xp.log(value) - 1 / value


class UniformPrior(Prior):
    prior: Literal["uniform"] = "uniform"
    lower: float
    upper: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower >= self.upper:
            raise Mistake("lower must be below upper.", "lower")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def standard(self) -> tuple[float, ...]:
        return self.lower, self.upper - self.lower

    def quantile(self, share: Array) -> Array:
        return self.lower + share * (self.upper - self.lower)

    def cdf(self, value: Array) -> Array:
        return (value - self.lower) / (self.upper - self.lower)

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        return 0 * value


class BetaPrior(Prior):
    prior: Literal["beta"] = "beta"
    a: Positive
    b: Positive

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def standard(self) -> tuple[float, ...]:
        return 0.0, 1.0, self.a, self.b

    def quantile(self, share: Array) -> Array:
        return special.betaincinv(self.a, self.b, share)

    def cdf(self, value: Array) -> Array:
        return special.betainc(self.a, self.b, value)

    @staticmethod
    def log_density(xp: Any, value: Array, *settings: Array) -> Array:
        a, b = settings
        return (a - 1) * xp.log(value) + (b - 1) * xp.log1p(-value)


AnyPrior = (
    NormalPrior
    | LognormalPrior
    | HalfNormalPrior
    | GammaPrior
    | InverseGammaPrior
    | UniformPrior
    | BetaPrior
)


class Between(Spec):
    """A range that a value is believed to lie in, with equal doubt on either side."""

    between: tuple[float, float]
    probability: Probability = 0.9

    @field_validator(
        "between", mode="before", json_schema_input_type=tuple[float | str, float | str]
    )
    @classmethod
    def _two_ends(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise Mistake("expected the two ends of a range, as in between: [2, 5].")
        low, high = map(cls.read_end, given)
        if low >= high:
            raise Mistake("the first end must be below the second.")
        return low, high

    @staticmethod
    def read_end(given: Any) -> float:
        return number(given)

    @property
    def score(self) -> float:
        """How many standard deviations each end is from the middle."""
        return float(special.ndtri((1 + self.probability) / 2))


@dataclass(frozen=True)
class Domain:
    """The values that a parameter can take. A prior that reaches beyond them is cut off."""

    low: float
    high: float
    closed: bool
    words: str

    def read(self, given: Any) -> float | Prior | None:
        """Validate what a plant file gives for the parameter."""
        if given is None:
            return None
        if isinstance(given, Mapping) and "between" in given:
            return self._between(Between.model_validate(given))
        if isinstance(given, Mapping | Prior):
            prior = pick("prior", AnyPrior, given)
            low, high = self.bounds(prior)
            if low >= high or prior.cdf(high) - prior.cdf(low) < 0.5:
                raise Mistake(f"must be {self.words}, but most of this prior is not.")
            return prior
        value = number(given)
        if not (self.low < value < self.high or (self.closed and value in (self.low, self.high))):
            raise Mistake(f"must be {self.words}, not {value:g}.")
        return value

    def _between(self, stated: Between) -> Prior:
        """Return the prior that leaves equal tails outside a range."""
        (low, high), score = stated.between, stated.score
        if low <= self.low or high >= self.high:
            edge = self.low if low <= self.low else self.high
            hint = "Move that end inwards, or use a uniform prior."
            if self.high == 1 < low and high <= 100:
                hint = f"For percentages, write [{low / 100:g}, {high / 100:g}]."
            raise Mistake(
                f"the parameter must be {self.words}, which leaves no room for doubt beyond "
                f"{edge:g}. {hint}",
                "between",
            )
        if self.low < 0:
            return NormalPrior(mu=(low + high) / 2, sigma=(high - low) / 2 / score)
        if self.high > 1:
            return LognormalPrior(
                mu=math.log(low * high) / 2, sigma=math.log(high / low) / 2 / score
            )
        tail = (1 - stated.probability) / 2

        def excess(log_a: float) -> float:
            a = math.exp(log_a)
            return special.betaincc(a, special.btdtrib(a, tail, low), high) - tail

        from scipy.optimize import brentq

        a = math.exp(brentq(excess, -12, 25))
        return BetaPrior(a=a, b=special.btdtrib(a, tail, low))

    def score(self, prior: Prior, value: Array) -> Array:
        """Return where values lie in the prior, as standard normal scores."""
        low, high = (prior.cdf(end) for end in self.bounds(prior))
        return special.ndtri(np.clip((prior.cdf(value) - low) / (high - low), 1e-15, 1 - 1e-15))

    def bounds(self, prior: Prior) -> tuple[float, float]:
        """Return the range that both the parameter and its prior allow."""
        return max(self.low, prior.support[0]), min(self.high, prior.support[1])

    def quantile(self, prior: Prior, share: Array) -> Array:
        """Return a quantile of the prior, cut off at the ends of the domain."""
        low, high = (prior.cdf(end) for end in self.bounds(prior))
        return prior.quantile(low + share * (high - low))


REAL = Domain(-math.inf, math.inf, False, "a number")
POSITIVE = Domain(0, math.inf, False, "above zero")
NOT_NEGATIVE = Domain(0, math.inf, True, "zero or more")
AT_LEAST_ONE = Domain(1, math.inf, True, "1 or more")
FRACTION = Domain(0, 1, True, "from 0 to 1")

_Written = float | AnyPrior | Between | None
# In a plant a parameter is a number, a prior or None; in a law that is `given` draws, an array.
RealParameter = Annotated[Any, REAL, read_by(REAL.read, _Written)]
PositiveParameter = Annotated[Any, POSITIVE, read_by(POSITIVE.read, _Written)]
NotNegativeParameter = Annotated[Any, NOT_NEGATIVE, read_by(NOT_NEGATIVE.read, _Written)]
FractionParameter = Annotated[Any, FRACTION, read_by(FRACTION.read, _Written)]


def _chance(given: Any) -> float | Prior:
    if (found := FRACTION.read(read_share(given) if isinstance(given, str) else given)) is None:
        raise Mistake("this is empty. Give a number from 0 to 1, or a percentage.")
    return found


Chance = Annotated[Any, read_by(_chance, float | str | AnyPrior | Between)]
"""A share that no records inform: a number, a percentage or a prior."""


def holds_prior(value: Any) -> bool:
    """Say whether there is a prior anywhere within some keys."""
    if isinstance(value, Prior):
        return True
    if isinstance(value, Mapping | Spec):
        value = tuple(dict(value).values())
    return isinstance(value, tuple | list) and any(map(holds_prior, value))
