"""Maximum likelihood estimates, with Wald (Fisher matrix) confidence intervals.

Each parameter is estimated on a logarithmic scale or, if it has an upper bound, on a logit scale.
There the interval is

    estimate -+ z sqrt(diagonal of I^-1),

where I is the observed information, the Hessian of the negative log likelihood at its minimum, and
z is the normal quantile of the confidence level. The likelihoods are those of the Bayesian fit.

Source: ReliaWiki, "Weibull Confidence Bounds", section "Fisher Matrix Confidence Bounds".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np
from scipy import linalg, optimize, special

from bayes_wtp._core import defaults, maths
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.distributions.families.weibull import Weibull
from bayes_wtp.inference.classical import array_maths
from bayes_wtp.inference.likelihoods import (
    durations,
    failure_process,
    imperfect_repair,
    task_effects,
)
from bayes_wtp.inference.submodels.observed import ObservedDurations
from bayes_wtp.inference.submodels.parameters import EFFICIENCY, Parameter
from bayes_wtp.inference.submodels.part_models import DistributionModel
from bayes_wtp.records import Observations

_NEWTON_STEPS = 3
_DIFFERENCE_STEP = 1e-4
_MIN_INFORMATION = 0.01
"""A likelihood that is flatter in some direction has its maximum at an edge."""

_Objective = Callable[[FloatArray], float]


class Estimate(TypedDict):
    estimate: float
    lower: float
    upper: float
    ross: NotRequired[float]
    hirose: NotRequired[float]


Estimates = dict[str, Estimate]
"""By parameter. It is empty where there is no estimate."""


def estimate_distribution(model: DistributionModel, observations: Observations) -> Estimates:
    """Estimate each uncertain parameter of a distribution or a failure process.

    The `observations` are the model's records as durations, from which the search starts.
    """
    distribution = model.part
    free = [name for name, parameter in model.parameters.items() if parameter.is_uncertain]
    events_needed = max(len(set(distribution.uncertain) & set(free)), 1)
    if observations.event_count < events_needed or not (model.durations or model.intervals):
        return {}

    def log_likelihood(point: FloatArray) -> float:
        values = {
            name: np.full(1, parameter.stated) for name, parameter in model.parameters.items()
        }
        for axis, name in enumerate(free):
            values[name] = _from_unconstrained(model, name, point[[axis]])
        return _log_likelihood(model, values)

    intervals = _wald_intervals(log_likelihood, _starting_points(model, free, observations))
    if intervals is None:
        return {}
    estimates = {
        name: _as_estimate(_from_unconstrained(model, name, interval))
        for name, interval in zip(free, intervals, strict=True)
    }
    is_truncated = observations.left_truncated_at.any()
    is_plain = not (is_truncated or (model.durations and model.durations.coverage))
    if isinstance(distribution, Weibull) and len(free) == 2 and is_plain:
        _add_bias_corrections(estimates["shape"], observations)
    # Engineers name the shape first.
    return dict(sorted(estimates.items(), key=lambda item: item[0] != "shape"))


def estimate_by_calendar_age(model: DistributionModel, ages: Observations) -> Estimates:
    """Estimate a process as textbooks do: by calendar age, with no time down or repair effect."""
    if not model.part.uncertain:
        return {}
    parameters = {
        key: parameter
        for key, parameter in model.parameters.items()
        if parameter.labels["parameter"] != EFFICIENCY
    }
    observed = ObservedDurations.of(ages, model.days_per_unit)
    textbook_model = replace(model, parameters=parameters, durations=observed, intervals=None)
    return estimate_distribution(textbook_model, ages)


def estimate_markov_states(
    distributions: Sequence[ParametricDistribution], transitions: FloatArray
) -> list[Estimates]:
    """Estimate each state's scale as if all sojourns were exponential, from panel data.

    The states then form a continuous-time Markov chain, and the likelihood is

        product over successive inspections of  exp(Q t)[state before, state after],

    where t is the time between the two. The generator Q has the rate 1 / scale from each state to
    the next. `transitions` has three rows: the state before, the state after, and t in days. A
    state that no asset was seen to leave has no estimate.

    Source: msm, `pmatrix.msm`.
    """
    state_count = len(distributions)
    estimates: list[Estimates] = [{} for _ in distributions]
    distinct, counts = np.unique(transitions, axis=1, return_counts=True)
    before, after = distinct[:2].astype(int)
    states_left = [
        state for state in range(state_count) if ((before <= state) & (after > state)).any()
    ]
    if not states_left:
        return estimates
    gaps, gap_index = np.unique(distinct[2], return_inverse=True)

    def log_likelihood(log_scales: FloatArray) -> float:
        rates = np.zeros(state_count + 1)
        rates[states_left] = np.exp(-np.clip(log_scales, -10, 30))
        generator = np.diag(rates[:-1], 1) - np.diag(rates)
        probabilities = linalg.expm(gaps[:, None, None] * generator)
        return counts @ np.log(probabilities[gap_index, before, after])

    start = np.full(len(states_left), np.log(3 * gaps.mean()))
    intervals = _wald_intervals(log_likelihood, [start])
    if intervals is not None:
        for state, log_scales in zip(states_left, intervals, strict=True):
            scales = distributions[state].from_log_scale(log_scales)
            estimates[state]["scale"] = _as_estimate(scales)
    return estimates


def _is_bounded(parameter: Parameter) -> bool:
    return bool(np.isfinite(parameter.feasible_domain.high))


def _from_unconstrained(model: DistributionModel, name: str, coordinate: FloatArray) -> FloatArray:
    """Return a parameter as the plant file has it, from its logarithm or its logit."""
    if name == model.part.scale_key:
        return model.part.from_log_scale(coordinate)
    parameter = model.parameters[name]
    if _is_bounded(parameter):
        return parameter.feasible_domain.high * special.expit(coordinate)
    return np.exp(coordinate)


def _starting_points(
    model: DistributionModel, free: Sequence[str], observations: Observations
) -> list[FloatArray]:
    """Start at the exponential estimate of the scale. A bounded parameter gets several starts."""
    time_at_risk = observations.count @ (observations.midpoint - observations.left_truncated_at)
    log_mean = float(np.log(time_at_risk / observations.event_count))

    def point(log_shape: float, logit: float) -> FloatArray:
        coordinates: list[float] = []
        for name in free:
            if name == model.part.scale_key:
                coordinates.append(log_mean)
            elif _is_bounded(model.parameters[name]):
                coordinates.append(logit)
            else:
                coordinates.append(log_shape)
        return np.array(coordinates)

    if any(_is_bounded(model.parameters[name]) for name in free):
        return [point(log_shape, logit) for log_shape in (0.3, 1.2) for logit in (-2, 2)]
    return [point(0.3, 0.0)]


def _log_likelihood(model: DistributionModel, values: Mapping[str, FloatArray]) -> float:
    if observed := model.durations:
        by_row = durations.log_likelihood(
            array_maths,
            model.family,
            values,
            observed.time,
            observed.entry,
            observed.lower,
            observed.upper,
            observed.incomplete,
            observed.day,
        )
        if observed.coverage:
            by_row = durations.under_partial_coverage(
                array_maths,
                model.family,
                values,
                by_row,
                entry=observed.entry,
                is_found=np.isfinite(observed.upper),
                coverage=observed.coverage,
            )
        return float(observed.count @ by_row)
    intervals = model.intervals
    assert intervals
    shape = values.get("shape", np.array(1.0))
    scale = values["scale"]
    if intervals.history:
        assert model.repair_model
        by_row = imperfect_repair.log_likelihood(
            maths, model.repair_model, shape, scale, values[EFFICIENCY], intervals.history
        )
    else:
        failed = intervals.time < intervals.lower
        age = task_effects.ages_at_entry(maths, values, intervals)
        by_row = failure_process.log_likelihood(maths, shape, scale, age, intervals.time, failed)
    return float(by_row.sum())


def _wald_intervals(log_likelihood: _Objective, starts: Sequence[FloatArray]) -> FloatArray | None:
    """Return a row for each coordinate: the estimate, and the two ends of its interval.

    A Nelder-Mead search from each start finds the maximum, and Newton's method refines the best.
    Return None if it lies at an edge.
    """

    def loss(point: FloatArray) -> float:
        return float(np.nan_to_num(-log_likelihood(point), nan=1e300, posinf=1e300))

    with np.errstate(all="ignore"):
        searches = [_nelder_mead(loss, start) for start in starts]
        best = min(searches, key=lambda search: search.fun).x
        for _ in range(_NEWTON_STEPS):
            gradient = _gradient(loss, best)
            information = _hessian(loss, best)
            if not np.isfinite(information).all():
                return None
            if np.linalg.eigvalsh(information)[0] < _MIN_INFORMATION:
                return None
            best = best - np.linalg.solve(information, gradient)
    standard_errors = np.sqrt(np.diag(np.linalg.inv(information)))
    margin = special.ndtri((1 + defaults.PROBABILITY) / 2) * standard_errors
    return np.transpose([best, best - margin, best + margin])


def _nelder_mead(loss: _Objective, start: FloatArray) -> optimize.OptimizeResult:
    simplex = start + np.eye(len(start) + 1, len(start)) / 2
    options = {"xatol": 1e-3, "fatol": 1e-3, "initial_simplex": simplex}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options)


def _gradient(function: _Objective, point: FloatArray) -> FloatArray:
    """Return the first derivatives, by central differences."""
    steps = _DIFFERENCE_STEP * np.eye(len(point))
    differences = [function(point + step) - function(point - step) for step in steps]
    return np.array(differences) / (2 * _DIFFERENCE_STEP)


def _hessian(function: _Objective, point: FloatArray) -> FloatArray:
    """Return the second derivatives, by central differences."""

    def second_difference(first: FloatArray, second: FloatArray) -> float:
        return sum(
            [
                function(point + first + second),
                -function(point + first - second),
                -function(point - first + second),
                function(point - first - second),
            ]
        )

    steps = _DIFFERENCE_STEP * np.eye(len(point))
    differences = [[second_difference(column, row) for column in steps] for row in steps]
    return np.array(differences) / (2 * _DIFFERENCE_STEP) ** 2


def _as_estimate(interval: FloatArray) -> Estimate:
    estimate, lower, upper = map(float, interval)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def _add_bias_corrections(shape: Estimate, observations: Observations) -> None:
    """Add the Weibull shape as corrected for its bias in a small sample, where a formula applies.

        Ross:    shape / (1 + 1.37 / (r - 1.92) sqrt(n / r))
        Hirose:  shape / (1.0115 + 1.278 / r + 2.001 / r^2 + 20.35 / r^3 - 46.98 / r^4)

    Ross's is for a test that is stopped at the r-th of n failures (type II censoring). Its factor
    grows without bound in n / r, whereas the bias tends to r / (r - 2), which the factor passes
    near n = 2 r. Hirose's is for complete samples.

    Source: Ross (1996) and Hirose (1999), as stated in van de Loo and Smit (2018), appendix 2.1.1.
    """
    r = observations.event_count
    n = r + observations.right_censored_count
    is_censored = np.isinf(observations.upper)
    are_failures_exact = (observations.lower == observations.upper)[~is_censored].all()
    last_failure = observations.lower[~is_censored].max()
    is_stopped_at_a_failure = np.allclose(observations.lower[is_censored], last_failure)
    if r < 3 or n > 2 * r or not (are_failures_exact and is_stopped_at_a_failure):
        return
    shape["ross"] = shape["estimate"] / (1 + 1.37 / (r - 1.92) * (n / r) ** 0.5)
    if n == r:
        bias = 1.0115 + 1.278 / r + 2.001 / r**2 + 20.35 / r**3 - 46.98 / r**4
        shape["hirose"] = shape["estimate"] / bias
