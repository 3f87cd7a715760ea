"""Failure processes: Poisson processes in an asset's age, with terms that follow the calendar.

    intensity = h(age) season(month) level(quarter) shock(quarter)
    H(age) = (age / scale)^shape, whose derivative is h

Each of the three factors has a mean of one, so that H remains the expected number of failures in
the long run. `calendar_terms` defines them.
"""

from __future__ import annotations

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from bayes_wtp._core.units import YEAR, Duration
from bayes_wtp._core.validation import Positive, SpecError, read_by, tagged_union
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.distributions.priors.domains import (
    NOT_NEGATIVE,
    Between,
    ParameterValue,
    PositiveParameter,
)
from bayes_wtp.distributions.priors.prior import AnyPrior, HalfNormalPrior, LognormalPrior, Prior
from bayes_wtp.distributions.priors.spike_and_slab import SpikeAndSlab

SEASON = "season"
SHOCKS = "shocks"
DRIFT = "drift"
REVERTS_IN = "reverts_in"
LEVEL = "level"
TERMS = (SEASON, SHOCKS, DRIFT)

_PRIOR_SIGMA_OF_SIZE = {SEASON: 0.5, SHOCKS: 0.75, DRIFT: 0.75}
"""That of each term's half-normal prior. It allows a factor of about two either way."""
_PRIOR_INCLUSION_PROBABILITY = 0.5
_PRIOR_MEDIAN_REVERSION_TIME = 3 * YEAR
_PRIOR_SIGMA_OF_LOG_REVERSION_TIME = 0.65

_BOOLEAN_WORDS = {"true": True, "yes": True, "false": False, "no": False}
_MonthlyFactors = Annotated[tuple[Positive, ...], Field(min_length=12, max_length=12)]


def _read_term_size(raw: object) -> bool | float | Prior | None:
    word = str(raw).lower()
    if word in _BOOLEAN_WORDS:
        return _BOOLEAN_WORDS[word]
    return NOT_NEGATIVE.read(raw)


def _read_season(raw: object) -> bool | tuple[float, ...] | None:
    if raw is None:
        return None
    if isinstance(raw, list | tuple) and len(raw) == 12:
        return TypeAdapter(_MonthlyFactors).validate_python(raw)
    word = str(raw).lower()
    if word not in _BOOLEAN_WORDS:
        raise SpecError("expected true, false, or twelve factors on the rate, from January on.")
    return _BOOLEAN_WORDS[word]


TermSize = Annotated[ParameterValue, read_by(_read_term_size, bool | float | AnyPrior | Between)]
"""Whether there is a term or, if that is known, its coefficient of variation."""


class FailureProcess(PowerLawHazard):
    """The failures of a repairable asset, with the terms that all of a component's assets share.

    As a distribution, it is that of the time to the first failure, without the terms.
    """

    season: Annotated[ParameterValue, read_by(_read_season, bool | list[float])] = None
    shocks: TermSize = None
    drift: TermSize = None
    reverts_in: Duration | None = None
    """The time in which a departure of the level fades to 1/e."""

    tag_key: ClassVar[str] = "process"
    is_failure_process: ClassVar[bool] = True
    is_model_averaged: ClassVar[bool] = False
    """Whether a term that is not stated may be present, or else is absent."""

    @model_validator(mode="after")
    def _reverts_only_with_drift(self) -> Self:
        if self.reverts_in and DRIFT not in self.terms:
            raise SpecError("only a level that drifts can revert. Add drift: true.", REVERTS_IN)
        return self

    @property
    def terms(self) -> list[str]:
        """The terms that are, or may be, present."""
        terms = []
        for term in TERMS:
            stated = getattr(self, term)
            if stated or (stated is None and self.is_model_averaged):
                terms.append(term)
        return terms

    @property
    def terms_in_words(self) -> str:
        """The keys that bring the terms, for a message."""
        if self.is_model_averaged:
            return "process: auto"
        return " and ".join(f"'{term}'" for term in self.terms)

    @property
    def stated_season(self) -> tuple[float, ...] | None:
        """The factor of each month, if the season is not left to the records."""
        return self.season if isinstance(self.season, tuple) else None

    def term_parameters(self) -> dict[str, float | Prior | None]:
        """Return each parameter of the terms: a number, a prior, or None if others imply it."""
        parameters: dict[str, float | Prior | None] = {}
        for term in self.terms:
            stated = getattr(self, term)
            if stated is None:
                parameters[term] = SpikeAndSlab.of(
                    0.0, above=_PRIOR_INCLUSION_PROBABILITY, rise=_PRIOR_SIGMA_OF_SIZE[term]
                )
            elif stated is True:
                parameters[term] = HalfNormalPrior(sigma=_PRIOR_SIGMA_OF_SIZE[term])
            elif not isinstance(stated, tuple):
                # Twelve stated factors leave the season without a parameter.
                parameters[term] = stated
        if DRIFT in parameters:
            parameters[REVERTS_IN] = self._reversion_time()
            parameters[LEVEL] = None
        return parameters

    def _reversion_time(self) -> float | Prior:
        """Return `reverts_in` in the process's unit of time, or else its default prior."""
        days_per_unit = self.days_per_unit
        if self.reverts_in:
            return self.reverts_in / days_per_unit
        return LognormalPrior(
            mu=math.log(_PRIOR_MEDIAN_REVERSION_TIME / days_per_unit),
            sigma=_PRIOR_SIGMA_OF_LOG_REVERSION_TIME,
        )

    @property
    def uncertain(self) -> list[str]:
        of_terms = [
            name for name, value in self.term_parameters().items() if not isinstance(value, float)
        ]
        return super().uncertain + of_terms


class PowerLawProcess(FailureProcess):
    """The power-law process (Crow-AMSAA): a non-homogeneous Poisson process in the age t.

        intensity                       h(t) = (shape / scale) (t / scale)^(shape - 1)
        expected failures by then       H(t) = (t / scale)^shape
        probability of none by then     S(t) = exp(-H(t))

    `scale` is the age by which one failure is expected. With a `shape` above 1 the asset
    deteriorates, and below 1 it improves. `season`, `shocks` and `drift` multiply the intensity.

    Source: van de Loo and Smit (2018), section 3.2.2.3.
    """

    process: Literal["power_law"] = "power_law"
    shape: PositiveParameter = None

    default_shape_prior: ClassVar[Prior] = LognormalPrior(mu=math.log(1.3), sigma=0.7)


class ConstantProcess(FailureProcess):
    """The homogeneous Poisson process, whose failure rate does not depend on the age t.

        intensity                       h(t) = 1 / scale
        expected failures by then       H(t) = t / scale
        probability of none by then     S(t) = exp(-t / scale)

    `scale` is the mean time between failures. `season`, `shocks` and `drift` multiply the
    intensity.

    Source: van de Loo and Smit (2018), section 3.2.2.2.
    """

    process: Literal["constant"] = "constant"

    shape_key: ClassVar[str | None] = None


class AutoProcess(FailureProcess):
    """Bayesian model averaging over ageing, a season, shocks and drift.

    It is the power-law process, with a spike-and-slab prior on the shape, whose spike is at 1, and
    one on the size of each term, whose spike is at 0. Each thus counts as far as the records
    support it. The combination is our own.

    Source: van de Loo and Smit (2018), section 3.2.2.3; Shin and Liu (2021).
    """

    process: Literal["auto"] = "auto"
    shape: PositiveParameter = None

    is_model_averaged: ClassVar[bool] = True
    default_shape_prior: ClassVar[Prior] = SpikeAndSlab.of(
        1.0, above=0.35, rise=1.2, below=0.15, fall=0.6
    )

    @property
    def unstated(self) -> list[str]:
        return [name for name in super().unstated if name != "shape"]

    def prior(self, parameter: str, *, repair: bool = False) -> Prior:
        # Among experts of whom some speak of ageing, the others are vague on it.
        is_shape_elicited = any(prior.shape is not None for prior in self.elicited_priors())
        if parameter == "shape" and self.shape is None and is_shape_elicited:
            return PowerLawProcess.default_shape_prior
        return super().prior(parameter, repair=repair)


FailureProcesses = ConstantProcess | PowerLawProcess | AutoProcess
"""All that a plant file can name under `process`."""

AnyFailureProcess = Annotated[FailureProcesses, tagged_union("process", FailureProcesses)]
"""The type of a key that holds a failure process."""
