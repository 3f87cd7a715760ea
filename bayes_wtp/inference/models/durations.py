"""Censored and left-truncated durations: lifetimes, times in a state, and repair times.

duration ~ family(shape, scale), given that it lasted until its entry
"""

from __future__ import annotations

import warnings

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorConstant, TensorVariable

from bayes_wtp.errors import TrustWarning
from bayes_wtp.inference.likelihoods.durations import is_censored, log_likelihood
from bayes_wtp.inference.model_data import Durations
from bayes_wtp.inference.models import tensor_maths
from bayes_wtp.inference.models.variables import Variables, observe_censored
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.maths import Array


def observe_durations(
    name: str, family: type[FittedLaw], parameters: Variables, records: Durations
) -> TensorVariable:
    """Add the durations on record, as one observed variable."""
    names = list(family.domains())

    def logp(time: TensorVariable, *arguments: TensorVariable) -> TensorVariable:
        *values, entry, count, lower, upper = arguments
        given = dict(zip(names, values, strict=True))
        if family.delay and not isinstance(parameters[family.delay], TensorConstant):
            _warn_of_longer_lives(name, time, records)
        by_record = count * log_likelihood(
            tensor_maths, family, given, time, entry, lower, upper, records.incomplete
        )
        if records.incomplete.left_truncated:
            return pt.where(time < entry, -np.inf, by_record)
        return by_record

    def random(*arguments: Array, rng: np.random.Generator, size: Array) -> Array:
        *values, entry, _ = arguments
        law = family.model_construct(**dict(zip(names, values, strict=True)))
        return law.time_at(law.cumulative_hazard(entry) + rng.standard_exponential(size))

    return observe_censored(
        name,
        records,
        *(parameters[key] for key in names),
        records.entry,
        records.count,
        class_name=family.__name__,
        logp=logp,
        random=random,
    )


def _warn_of_longer_lives(name: str, time: TensorVariable, records: Durations) -> None:
    """Warn if `pm.observe` gave lives that allow a threshold beyond the sampler's ceiling."""
    if not isinstance(time, TensorConstant) or time.data.shape != np.shape(records.upper):
        return
    ends = np.where(is_censored(time.data, records.lower, records.upper), records.upper, time.data)
    if ends.min() > records.upper.min():
        warnings.warn(
            f"Sampling keeps the resistance time of {name} below {records.upper.min():g}, the "
            "shortest duration in the plant's records. To fit others, make a plant of them.",
            TrustWarning,
            stacklevel=2,
        )
