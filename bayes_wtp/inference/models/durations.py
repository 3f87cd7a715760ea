"""A parametric survival model of lifetimes, times in a state or repair times.

Data: durations T[i], each exact, right-censored or interval-censored, and each left-truncated at an
entry time, which may be zero. A row stands for `count` equal durations.

    priors       shape, scale ~ as stated, as elicited from experts, or the family's defaults
    likelihood   T[i] ~ family(shape, scale), given T[i] > entry[i]

A family may have a threshold too, and more shapes or none. Under partial pooling, covariates or
exposure, `hierarchy` gives each asset its own scale. `likelihoods.durations` has the term for each
kind of censoring.

Hidden failures have this model too, with the ages at the tests as the bounds of each duration. One
that the tests can never find has an infinite posterior predictive draw, unless that is censored.

Source: Stan User's Guide, chapter "Survival Models".
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions.base import ParametricDistribution
from bayes_wtp.inference.likelihoods.durations import (
    is_censored,
    log_likelihood,
    under_partial_coverage,
)
from bayes_wtp.inference.models.tensors import tensor_maths
from bayes_wtp.inference.models.variables import Size, Variables, as_float64, observe_censored
from bayes_wtp.inference.submodels.observed import ObservedDurations


def observe_durations(
    name: str,
    family: type[ParametricDistribution],
    parameters: Variables,
    records: ObservedDurations,
) -> TensorVariable:
    """Add the durations on record, as one observed variable."""
    keys = list(family.domains())

    coverage = records.coverage

    def logp(time: TensorVariable, *arguments: TensorVariable) -> TensorVariable:
        by_key = dict(zip(keys, arguments, strict=False))
        entry, count, day, *share, lower, upper = arguments[len(keys) :]
        by_record = log_likelihood(
            tensor_maths, family, by_key, time, entry, lower, upper, records.incomplete, day
        )
        if coverage:
            by_record = under_partial_coverage(
                tensor_maths,
                family,
                by_key,
                by_record,
                entry=entry,
                is_found=~(is_censored(time, lower, upper) & pt.isinf(upper)),
                coverage=replace(coverage, share=share[0]),
            )
        by_record = count * by_record
        if records.incomplete.left_truncated:
            return pt.where(time < entry, -np.inf, by_record)
        return by_record

    def random(*arguments: FloatArray, rng: np.random.Generator, size: Size) -> FloatArray:
        by_key = dict(zip(keys, arguments, strict=False))
        entry, _count, _day, *share = arguments[len(keys) :]
        distribution = family.model_construct(_fields_set=None, **by_key)
        # Given survival until entry, the cumulative hazard from there on is standard exponential.
        hazard_at_entry = distribution.cumulative_hazard(entry)
        time = distribution.inverse_cumulative_hazard(
            hazard_at_entry + rng.standard_exponential(size)
        )
        if not coverage:
            return time
        findable = share[0] * (1.0 if coverage.is_sound_at_entry else np.exp(-hazard_at_entry))
        return np.where(rng.random(size) < findable / (1 - share[0] + findable), time, np.inf)

    arguments = [*(parameters[key] for key in keys), records.entry, records.count, records.day]
    if coverage:
        arguments.append(as_float64(coverage.share))
    return observe_censored(
        name,
        records,
        arguments,
        class_name=family.__name__,
        logp=logp,
        random=random,
        fixed_by_records="the ceiling on its threshold" if family.threshold_key else None,
    )
