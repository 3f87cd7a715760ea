"""What every distribution of a duration X provides.

    S(t) = P(X > t)      the survival function
    H(t) = -log S(t)     the cumulative hazard
    h(t) = H'(t)         the hazard

A distribution has two forms. As read from a plant file, each parameter is a number, a prior or
None, in the distribution's `time_unit`. After `with_values`, each is a number or an array of draws,
in days. Only then can it be evaluated, and times broadcast against the draws.

Those days are calendar days. The `time_unit` may be one of running time, which takes longer.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from bayes_wtp._core.arrays import ArrayNamespace, BoolArray, FloatArray, Floats, Tensor, TensorLike
from bayes_wtp._core.units import DAYS_IN, YEAR, Unit, round_mantissa
from bayes_wtp._core.validation import PublicSpec, SpecError, as_list, read_by
from bayes_wtp.distributions import quadrature
from bayes_wtp.distributions.elicitation.elicited_prior import ElicitedPrior, elicit_prior
from bayes_wtp.distributions.elicitation.judgement import Judgement
from bayes_wtp.distributions.parts import Part
from bayes_wtp.distributions.priors.prior import HalfNormalPrior, LognormalPrior, NormalPrior, Prior

# Default priors are set in days, so that they mean the same whatever the unit of time.
_PRIOR_MEDIAN_UPTIME = 5 * YEAR
_PRIOR_MEDIAN_REPAIR_TIME = 1.0
_PRIOR_SIGMA_OF_LOG_SCALE = 3.0
_PRIOR_SIGMA_OF_THRESHOLD = 30 * YEAR

_SHORTEST_RESIDUAL = 1e-9

NORMAL_INTERQUARTILE_RANGE = 1.349
"""In standard deviations."""


class Distribution(Part, PublicSpec):
    """The distribution of a duration."""

    time_unit: Unit

    tag_key: ClassVar[str] = "distribution"
    """The key under which a plant file names the family."""
    scale_key: ClassVar[str] = "scale"
    """The name of the parameter that stretches time."""
    scale_is_log: ClassVar[bool] = False
    """Whether that parameter is the logarithm of the scale, as a lognormal's `mu` is."""
    shape_key: ClassVar[str | None] = None
    """The name of the main parameter without a unit, if there is one."""
    threshold_key: ClassVar[str | None] = None
    """The name of the parameter, if any, that gives a time before which no duration ends."""
    is_random: ClassVar[bool] = True
    is_failure_process: ClassVar[bool] = False
    """Whether its hazard is the intensity of repeated failures, and not that of one duration."""

    _running_share: float = PrivateAttr(1.0)

    @property
    def unit(self) -> str:
        return self.time_unit

    @property
    def running_share(self) -> float:
        """The share of calendar time that counts towards the `time_unit`."""
        return self._running_share

    @property
    def days_per_unit(self) -> float:
        """The calendar days that one `time_unit` takes."""
        return DAYS_IN[self.time_unit] / self._running_share

    def with_running_share(self, share: float) -> Self:
        """Return the distribution for an asset that runs for a share of the time."""
        in_running_time = self.model_copy()
        in_running_time._running_share = share
        return in_running_time

    def _in_days(self, parameters: Mapping[str, object]) -> Self:
        """Return the distribution with some parameters, which are in calendar days."""
        in_days = self.model_copy(update={**parameters, "time_unit": "days"})
        in_days._running_share = 1.0
        return in_days

    @classmethod
    def _keys_with_unit(cls) -> list[str]:
        if cls.threshold_key:
            return [cls.scale_key, cls.threshold_key]
        return [cls.scale_key]

    def as_written(self) -> dict[str, object]:
        """Return the keys that state this distribution."""
        stated_keys = {self.tag_key, *self.model_fields_set}
        return {key: value for key, value in self if key in stated_keys}

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        """Return the distribution in days, given values of its parameters in its own unit."""
        parameters = {**self.parameters, **values}
        for key in self._keys_with_unit():
            shift, factor = self.to_days(key)
            parameters[key] = round_mantissa(shift + factor * parameters[key])
        return self._in_days(parameters)

    def stretched(self, factor: Floats) -> Self:
        """Make every duration `factor` times as long, as in an accelerated failure time model."""
        parameters = {}
        for key in self._keys_with_unit():
            value = getattr(self, key)
            parameters[key] = value + np.log(factor) if self.scale_is_log else value * factor
        return self.model_copy(update=parameters)

    def to_days(self, parameter: str) -> tuple[float, float]:
        """Return the shift and the factor that bring a parameter from `time_unit` to days."""
        days_per_unit = self.days_per_unit if parameter in self._keys_with_unit() else 1.0
        if self.scale_is_log:
            return math.log(days_per_unit), 1.0
        return 0.0, days_per_unit

    @abstractmethod
    def survival(self, time: Floats) -> FloatArray:
        """Return S(time) = P(X > time)."""

    @abstractmethod
    def cumulative_hazard(self, time: Floats) -> FloatArray:
        """Return H(time) = -log S(time), accurately far into the tail."""

    @abstractmethod
    def partial_moment(self, time: Floats, order: int) -> FloatArray:
        """Return E[X^order; X <= time], with full relative precision where it is tiny."""

    @abstractmethod
    def quantile(self, probability: Floats) -> FloatArray:
        """Return the time by which a duration has ended with this probability."""

    @abstractmethod
    def mean(self) -> FloatArray:
        """Return E[X]."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> FloatArray:
        """Draw durations."""

    def has_infinite_variance(self) -> BoolArray:
        """Say whether the tail is so heavy that the mean of a sample is no guide to the mean."""
        return np.asarray(False)

    def bulk_width(self) -> FloatArray:
        """Return a standard deviation that ignores long tails, from the interquartile range."""
        return (self.quantile(0.75) - self.quantile(0.25)) / NORMAL_INTERQUARTILE_RANGE

    def peak_width(self) -> FloatArray:
        """Return the width of the narrowest peak of the density, as a standard deviation."""
        return self.bulk_width()

    def __str__(self) -> str:
        # Fingerprints hash this, so it is part of the format of stored posteriors.
        return str(getattr(self, self.tag_key))


class ParametricDistribution(Distribution):
    """A family of distributions whose parameters can be fitted to records, or elicited.

    A subclass declares its parameters and `default_shape_prior`, and gives four functions:

        cumulative_hazard, inverse_cumulative_hazard    for the engines, in NumPy
        log_density, log_survival                       for the likelihood, written against `xp`

    All else follows from those, the moments by quadrature. Override what has a closed form.

    The likelihood is that of log X, in which the scale is a mere shift. Its functions take
    `log_ratio` = log(time / scale), with any threshold taken off the time, and the log of each
    shape. They must be stable as written, since the grid sampler evaluates them without PyTensor's
    rewrites.
    """

    shape_key: ClassVar[str | None] = "shape"
    default_shape_prior: ClassVar[Prior]
    tail_caution: ClassVar[str] = ""
    """What `check` adds when it recommends a family whose mean can be infinite."""

    judgement: (
        Annotated[tuple[Judgement, ...], read_by(as_list, Judgement | list[Judgement])] | None
    ) = None

    @model_validator(mode="after")
    def _apply_judgement(self) -> Self:
        """Check the judgements, and turn an exact one into the parameters that it implies."""
        if not self.judgement:
            return self
        remedy = "State either the parameters or a judgement."
        if not self.takes_judgement():
            raise SpecError(f"a {self} law takes none. {remedy}", "judgement")
        if getattr(self, self.scale_key) is not None:
            raise SpecError(f"'{self.scale_key}' is given too. {remedy}", "judgement")
        experts = [judgement.expert for judgement in self.judgement]
        if len(experts) > 1 and (None in experts or len(set(experts)) < len(experts)):
            raise SpecError("give each judgement its own 'expert'.", "judgement")

        priors = self.elicited_priors()
        if not any(prior.is_exact for prior in priors):
            return self
        if len(priors) > 1:
            raise SpecError("among several experts, none can be exact. Add doubt.", "judgement")
        (exact,) = priors
        # With a fixed shape, every column of the table is the same.
        scale = float(self.from_log_scale(exact.table[0, 0]))
        implied: dict[str, object] = {self.scale_key: scale, "judgement": None}
        if self.shape_key:
            implied[self.shape_key] = exact.shape
        return self.model_copy(update=implied)

    @classmethod
    def takes_judgement(cls) -> bool:
        """Say whether statements about the durations settle the parameters."""
        return not cls.threshold_key and len(cls.shape_keys()) <= 1

    @classmethod
    def shape_keys(cls) -> list[str]:
        """Name the parameters that have no unit. The first is the `shape_key`."""
        keys_with_unit = cls._keys_with_unit()
        return [key for key in cls.domains() if key not in keys_with_unit]

    @classmethod
    def family_id(cls) -> str:
        """Return what tells this family from all others."""
        return cls.__name__

    @property
    def unstated(self) -> list[str]:
        priors = self.elicited_priors()
        if not priors:
            return super().unstated
        if any(prior.shape is None for prior in priors):
            return [str(self.shape_key)]
        return []

    def elicited_priors(self) -> list[ElicitedPrior]:
        """Return each expert's prior. An exact judgement has become the parameters instead."""
        priors = []
        for index, judgement in enumerate(self.judgement or ()):
            try:
                prior = elicit_prior(self, judgement)
            except SpecError as error:
                raise SpecError(str(error), "judgement", index, *error.keys) from None
            # The statements are in running time, and the table in calendar days.
            shift = np.array([[math.log(self._running_share)], [0.0]])
            priors.append(replace(prior, table=prior.table - shift))
        return priors

    def prior(self, parameter: str, *, repair: bool = False) -> Prior:
        stated = getattr(self, parameter)
        if isinstance(stated, Prior):
            return stated
        if parameter == self.shape_key:
            return self.default_shape_prior
        # Like a stated prior, a default one is in running time where the parameter is.
        days_per_unit = DAYS_IN[self.time_unit]
        if parameter == self.threshold_key:
            return HalfNormalPrior(sigma=_PRIOR_SIGMA_OF_THRESHOLD / days_per_unit)
        median = (_PRIOR_MEDIAN_REPAIR_TIME if repair else _PRIOR_MEDIAN_UPTIME) / days_per_unit
        family = NormalPrior if self.scale_is_log else LognormalPrior
        return family(mu=math.log(median), sigma=_PRIOR_SIGMA_OF_LOG_SCALE)

    def with_log_parameters(self, log_scale: Floats, log_shape: Floats) -> ParametricDistribution:
        """Return the distribution in days, given the logs of its scale in days and of its shape."""
        parameters = {self.scale_key: log_scale if self.scale_is_log else np.exp(log_scale)}
        if self.shape_key:
            parameters[self.shape_key] = np.exp(log_shape)
        return self._in_days(parameters)

    def to_log_scale(self, stated: Floats) -> FloatArray:
        """Return the log of the scale in days, from the scale parameter in `time_unit`."""
        log_scale_in_unit = stated if self.scale_is_log else np.log(stated)
        return np.add(math.log(self.days_per_unit), log_scale_in_unit)

    def from_log_scale(self, log_scale: Floats) -> FloatArray:
        """Undo `to_log_scale`."""
        log_scale_in_unit = np.subtract(log_scale, math.log(self.days_per_unit))
        return log_scale_in_unit if self.scale_is_log else np.exp(log_scale_in_unit)

    @abstractmethod
    def inverse_cumulative_hazard(self, hazard: Floats) -> FloatArray:
        """Return the time at which the cumulative hazard reaches `hazard`."""

    def survival(self, time: Floats) -> FloatArray:
        return np.exp(-self.cumulative_hazard(time))

    def quantile(self, probability: Floats) -> FloatArray:
        return self.inverse_cumulative_hazard(-np.log1p(-probability))

    def partial_moment(self, time: Floats, order: int) -> FloatArray:
        if order == 0:
            return -np.expm1(-self.cumulative_hazard(time))
        return quadrature.partial_moment_at(
            self.cumulative_hazard, self.inverse_cumulative_hazard, time, order
        )

    def mean(self) -> FloatArray:
        return self.partial_moment(np.inf, 1)

    def mean_residual_life(self, age: FloatArray) -> FloatArray:
        """Return E[X - age | X > age]."""
        return quadrature.mean(lambda hazard: self.time_left(age, hazard))

    def time_left(self, age: FloatArray, hazard: Floats) -> FloatArray:
        """Return the time in which the cumulative hazard rises by so much, from an age."""
        end = self.inverse_cumulative_hazard(self.cumulative_hazard(age) + hazard)
        return np.maximum(end - age, _SHORTEST_RESIDUAL)

    def sample(self, rng: np.random.Generator, size: int) -> FloatArray:
        # Inverse transform sampling: H(X) has the standard exponential distribution.
        return self.inverse_cumulative_hazard(rng.standard_exponential(size))

    @staticmethod
    @abstractmethod
    def log_density(xp: ArrayNamespace, log_ratio: Tensor, log_shape: TensorLike, /) -> Tensor:
        """Return the log density of log X, which is log(time f(time)) for a density f of X."""

    @staticmethod
    @abstractmethod
    def log_survival(xp: ArrayNamespace, log_ratio: Tensor, log_shape: TensorLike, /) -> Tensor:
        """Return log S(time)."""
