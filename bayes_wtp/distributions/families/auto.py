"""A duration whose distribution is left to the records: Bayesian model averaging."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationError, model_validator

from bayes_wtp._core.arrays import (
    ArrayIndex,
    ArrayNamespace,
    FloatArray,
    Floats,
    Tensor,
    TensorLike,
)
from bayes_wtp._core.validation import SpecError, explain_error
from bayes_wtp.distributions.base import ParametricDistribution
from bayes_wtp.distributions.elicitation.elicited_prior import ElicitedPrior
from bayes_wtp.distributions.families.exponential import Exponential
from bayes_wtp.distributions.families.gamma import Gamma
from bayes_wtp.distributions.families.lognormal import Lognormal
from bayes_wtp.distributions.families.mixture import Mixture, MixtureWithDelays
from bayes_wtp.distributions.families.weibull import Weibull
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.distributions.priors.domains import ParameterValue
from bayes_wtp.distributions.priors.prior import InverseGammaPrior, LognormalPrior, Prior
from bayes_wtp.distributions.priors.wrapped import PyMCPrior

_Family = type[ParametricDistribution]

_FAMILIES = (Lognormal, Weibull, Gamma, Exponential, Mixture, MixtureWithDelays)
"""A new distribution does not join these by itself, since that changes every fit with `auto`."""

_FEWEST_RECORDS: dict[_Family, int] = {Mixture: 15, MixtureWithDelays: 200}
"""With fewer, all the records could be resets, and the real repairs of any length."""

# These are narrower than a named distribution's. A heavy tail that nothing on record calls for
# would rule the mean: the prior on sigma must fall faster than the lognormal's mean,
# exp(sigma^2 / 2), grows.
_SIGMA_PRIOR = PyMCPrior(
    family="Weibull", arguments={"alpha": 2.2, "beta": 0.9}, lower=0, upper=None, truncated=False
)
_SHAPE_PRIORS: dict[_Family, Prior] = {
    Lognormal: _SIGMA_PRIOR,
    Weibull: InverseGammaPrior(shape=3.5, rate=4.5),
    Gamma: LognormalPrior(mu=math.log(2), sigma=1),
    Mixture: _SIGMA_PRIOR,
    MixtureWithDelays: _SIGMA_PRIOR,
}


def indicator_name(candidate: ParametricDistribution) -> str:
    """Name the parameter that is 1 in the draws which follow a candidate, and 0 in the others."""
    return f"is_{candidate}"


def prefix_of(candidate: ParametricDistribution) -> str:
    """Return what the names of a candidate's parameters begin with."""
    return f"{candidate}_"


class AutoDistribution(ParametricDistribution):
    """Bayesian model averaging over candidate distributions.

    Each candidate m has a posterior probability in proportion to its marginal likelihood:

        p(parameters | records) = sum of p(m | records) p(parameters | records, m)

    Each draw follows one candidate, and has that one's survival, hazard and cumulative hazard.

    Source: Book of Statistical Proofs, proofs P143 and P67.
    """

    distribution: Literal["auto"] = "auto"

    _drawn_candidates: tuple[tuple[ParametricDistribution, FloatArray], ...] = PrivateAttr(())
    """Once it has draws: each candidate, with its indicator."""

    @model_validator(mode="after")
    def _apply_judgement(self) -> Self:
        """Check that some candidate can meet the judgement. This replaces the inherited check."""
        if not self.judgement:
            return self
        # A candidate turns an exact judgement into parameters, and so is left without one.
        if any(not candidate.judgement for candidate in self.candidates(repair=False)):
            message = "an exact judgement needs a named distribution. Add doubt."
            raise SpecError(message, "judgement")
        return self

    def candidates(
        self, *, repair: bool, proportional: bool = False, records: float = 0
    ) -> list[ParametricDistribution]:
        """Return the distributions that can meet the judgement.

        Only a `repair` with enough `records` may be a mixture. With `proportional`, a family must
        be closed under proportional hazards.
        """
        candidates = []
        refusals = []
        for family in _FAMILIES:
            if issubclass(family, Mixture) and not repair:
                continue
            if proportional and not issubclass(family, PowerLawHazard):
                continue
            if records < _FEWEST_RECORDS.get(family, 0):
                continue
            try:
                candidates.append(self._candidate(family).with_running_share(self.running_share))
            except ValidationError as error:
                refusals.append(explain_error(error.errors()[0]))
        if not candidates:
            message, key_path = refusals[0]
            raise SpecError(message, *key_path)
        return candidates

    def _candidate(self, family: _Family) -> ParametricDistribution:
        """Return a family with the judgement, and a prior on its shape unless an expert has one."""
        keys: dict[str, object] = {"time_unit": self.time_unit}
        if self.judgement:
            keys["judgement"] = self.judgement
        candidate = family.model_validate(keys)
        if candidate.shape_key not in candidate.unstated:
            return candidate
        if any(prior.shape for prior in candidate.elicited_priors()):
            return candidate
        return family.model_validate({**keys, candidate.shape_key: _SHAPE_PRIORS[family]})

    def elicited_priors(self) -> list[ElicitedPrior]:
        return []

    @property
    def unstated(self) -> list[str]:
        return [] if self.judgement else ["distribution"]

    @property
    def parameters(self) -> dict[str, ParameterValue]:
        if not self._drawn_candidates:
            return {"distribution": None}
        parameters = {}
        for candidate, indicator in self._drawn_candidates:
            parameters[indicator_name(candidate)] = indicator
            for name, draws in candidate.parameters.items():
                parameters[prefix_of(candidate) + name] = draws
        return parameters

    def with_candidates(self, drawn: Sequence[tuple[ParametricDistribution, FloatArray]]) -> Self:
        """Return the distribution whose draws follow some candidates, each with its indicator."""
        averaged = self._in_days({})
        averaged._drawn_candidates = tuple(drawn)
        return averaged

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        parameters = {**self.parameters, **values}
        drawn = []
        for candidate, _ in self._drawn_candidates:
            prefix = prefix_of(candidate)
            candidate_values = {name: parameters[prefix + name] for name in candidate.parameters}
            indicator = parameters[indicator_name(candidate)]
            drawn.append((candidate.with_values(candidate_values), indicator))
        return self.with_candidates(drawn)

    def take(self, index: ArrayIndex) -> Self:
        drawn = [
            (candidate.take(index), indicator[index])
            for candidate, indicator in self._drawn_candidates
        ]
        return self.with_candidates(drawn)

    def point_estimate(self) -> Self:
        """Return the most probable candidate, with the median of each parameter."""
        return self.with_candidates([(self._most_probable().point_estimate(), np.ones(1))])

    def _most_probable(self) -> ParametricDistribution:
        probabilities = [np.mean(indicator) for _, indicator in self._drawn_candidates]
        candidate, _ = self._drawn_candidates[np.argmax(probabilities)]
        return candidate

    def stretched(self, factor: Floats) -> Self:
        drawn = [
            (candidate.stretched(factor), indicator)
            for candidate, indicator in self._drawn_candidates
        ]
        return self.with_candidates(drawn)

    def _of_chosen(self, quantity: Callable[[ParametricDistribution], FloatArray]) -> FloatArray:
        """Return, in each draw, a quantity of the candidate that the draw follows."""
        candidates, indicators = zip(*self._drawn_candidates, strict=True)
        chosen = np.argmax(indicators, axis=0)
        first, *others = np.unique(chosen)
        with np.errstate(all="ignore"):
            result = quantity(candidates[first])
            for index in others:
                result = np.where(chosen == index, quantity(candidates[index]), result)
        return result

    def survival(self, time: Floats) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.survival(time))

    def cumulative_hazard(self, time: Floats) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.cumulative_hazard(time))

    def inverse_cumulative_hazard(self, hazard: Floats) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.inverse_cumulative_hazard(hazard))

    def partial_moment(self, time: Floats, order: int) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.partial_moment(time, order))

    def quantile(self, probability: Floats) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.quantile(probability))

    def mean(self) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.mean())

    def bulk_width(self) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.bulk_width())

    def sample(self, rng: np.random.Generator, size: int) -> FloatArray:
        return self._of_chosen(lambda candidate: candidate.sample(rng, size))

    @staticmethod
    def log_density(xp: ArrayNamespace, log_ratio: Tensor, log_shape: TensorLike) -> Tensor:
        raise TypeError("each candidate has a likelihood of its own")

    log_survival = log_density
