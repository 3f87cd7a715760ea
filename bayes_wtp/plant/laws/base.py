"""What every law of a duration provides."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Part
from bayes_wtp.plant.priors import LognormalPrior, NormalPrior, Prior
from bayes_wtp.plant.units import DAYS_IN, YEAR, Unit, tidy

# Default priors are set in days, so that they mean the same whatever the law's unit of time.
USUAL_UP_TIME = 5 * YEAR
USUAL_REPAIR_TIME = 1.0
DEFAULT_DOUBT = 3.0


class Law(Part):
    """The law of a duration.

    The methods need numbers for parameters: call them on `law.given(draws)`, which is in days.
    """

    time_unit: Unit

    location: ClassVar[str] = "scale"
    """The parameter that stretches time."""
    location_is_log: ClassVar[bool] = False
    is_random: ClassVar[bool] = True

    @property
    def unit(self) -> str:
        return self.time_unit

    def given(self, values: Mapping[str, Array]) -> Self:
        values = {**self.parameters, **values}
        shift, factor = self.to_days(self.location)
        in_days = tidy(shift + factor * values[self.location])
        return super().given({**values, self.location: in_days, "time_unit": "days"})

    def to_days(self, parameter: str) -> tuple[float, float]:
        """Return the shift and the factor that bring a parameter from the law's unit to days."""
        unit = DAYS_IN[self.time_unit] if parameter == self.location else 1.0
        return (math.log(unit), 1.0) if self.location_is_log else (0.0, unit)

    @abstractmethod
    def survival(self, time: Array) -> Array:
        """Return P(X > time)."""

    @abstractmethod
    def partial_moment(self, time: Array, order: int) -> Array:
        """Return E[X^order; X <= time], with full relative precision where it is tiny."""

    @abstractmethod
    def quantile(self, share: Array) -> Array:
        """Return the time by which `share` of the durations have ended."""

    @abstractmethod
    def mean(self) -> Array:
        """Return E[X]."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Draw durations."""

    def spread(self) -> Array:
        """Return the width of the law's bulk: a standard deviation that ignores long tails."""
        return (self.quantile(0.75) - self.quantile(0.25)) / 1.349

    def __str__(self) -> str:
        return str(getattr(self, "distribution", None) or getattr(self, "process", ""))


class FittedLaw(Law):
    """A law that records can be fitted to.

    Its likelihood is written in logarithms: of the time in days, of the location in days, and of
    the form, which is the parameter without a unit.
    """

    form: ClassVar[str | None] = "shape"
    default_form: ClassVar[Prior]

    def prior(self, parameter: str, *, repair: bool) -> Prior:
        """Return a parameter's prior: the stated one, or else the default."""
        stated = getattr(self, parameter)
        if isinstance(stated, Prior):
            return stated
        if parameter == self.form:
            return self.default_form
        usual = (USUAL_REPAIR_TIME if repair else USUAL_UP_TIME) / DAYS_IN[self.time_unit]
        family = NormalPrior if self.location_is_log else LognormalPrior
        return family(mu=math.log(usual), sigma=DEFAULT_DOUBT)

    @staticmethod
    @abstractmethod
    def log_density(xp: Any, log_ratio: Array, log_form: Array) -> Array:
        """Return the log density of log X, at `log_ratio` = log time - log location."""

    @staticmethod
    @abstractmethod
    def log_survival(xp: Any, log_ratio: Array, log_form: Array) -> Array:
        """Return log P(X > time), at `log_ratio` = log time - log location."""
