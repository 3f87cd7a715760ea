"""A failure log under minimal repair: a non-homogeneous Poisson process with a power-law intensity.

Data: the times up T[i], each from the age a[i] on record, and each exact or right-censored.

    priors       shape, scale ~ as stated, as elicited from experts, or the process's defaults
    likelihood   P(T[i] > t) = exp(H(a[i]) - H(a[i] + t)),   H(age) = (age / scale)^shape

A constant rate has a shape of 1. Under partial pooling, covariates or exposure, `hierarchy` gives
each asset its own scale. Where tasks have reduced the age, a[i] is the virtual age of
`likelihoods.task_effects`, and each task's efficiency has its stated prior, or a uniform one.

Source: van de Loo and Smit (2018), appendix 3.1.
"""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_wtp._core.arrays import FloatArray, Tensor
from bayes_wtp.inference.likelihoods.failure_process import log_likelihood
from bayes_wtp.inference.models.tensors import tensor_maths
from bayes_wtp.inference.models.variables import Size, observe_censored
from bayes_wtp.inference.submodels.observed import ObservedIntervals


def observe_failures(
    name: str,
    shape: TensorVariable,
    scale: TensorVariable,
    age: Tensor,
    records: ObservedIntervals,
    *,
    class_name: str,
) -> TensorVariable:
    """Add the times up in a failure log, as one observed variable. `age` may be a virtual age."""
    return observe_censored(
        name, records, [shape, scale, age], class_name=class_name, logp=_logp, random=draw_time_up
    )


def right_censor(
    time_up: TensorVariable, censored_at: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Return the time at risk, and whether it ends in a failure."""
    return pt.minimum(time_up, censored_at), time_up < censored_at


def _logp(
    time_up: TensorVariable,
    shape: TensorVariable,
    scale: TensorVariable,
    age: TensorVariable,
    censored_at: TensorVariable,
    _upper: TensorVariable,
) -> TensorVariable:
    time_at_risk, failed = right_censor(time_up, censored_at)
    return log_likelihood(tensor_maths, shape, scale, age, time_at_risk, failed)


def draw_time_up(
    shape: FloatArray, scale: FloatArray, age: FloatArray, rng: np.random.Generator, size: Size
) -> FloatArray:
    """Draw the time t to the next failure, for which H(age + t) - H(age) ~ Exponential(1)."""
    with np.errstate(divide="ignore", over="ignore"):
        log_hazard_at_entry = shape * np.log(np.maximum(age, 0) / scale)
        log_increase = np.log(rng.standard_exponential(size))
        log_hazard_at_failure = np.logaddexp(log_hazard_at_entry, log_increase)
        return np.maximum(scale * np.exp(log_hazard_at_failure / shape) - age, 0)
