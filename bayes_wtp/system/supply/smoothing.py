"""The expected value of a rare loss in each draw and year, from few histories of each.

A loss that comes once in a thousand years is seen a few thousand times in a whole simulation, but
hardly ever in one year of one draw. Taken as they are, those means would give a credible interval
of mere noise. So only a mean that is precise stands by itself, and the others share their total in
proportion to

    mu[d, y] = exposure[d, y] exp(x[d, y] . b) year[y] draw[d]

The exposure is the same loss without storage, which is known. b comes from a quasi-Poisson
regression on the draw's parameters and the time. The last two factors are what that leaves
unexplained, each shrunk towards 1 by its Buhlmann credibility.

Source: our own. Strong et al. (2014) likewise regress the results of a simulation on its draws.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from bayes_wtp._core.arrays import BoolArray, FloatArray

_PRECISE = 0.05
"""The relative standard error of a mean that stands by itself."""
_MOST_PARAMETERS = 12
_MOST_WITH_CURVATURE = 5
_PRIOR_PRECISION = 2.0
"""Of a coefficient on a standardised feature."""
_CLEAR_TREND = 2.5
"""In standard errors."""
_NEWTON_STEPS = 50
_LEAST_EXPOSURE = 1e-9
"""As a share of the mean. A simulated exposure may be zero by chance."""


def smoothed(
    means: FloatArray, variances: FloatArray, exposure: FloatArray, parameters: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the estimates by draw and year, and the standard error of each year's mean.

    `variances` are those of the `means`. `parameters` go by draw and parameter.
    """
    is_noisy = (variances > (_PRECISE * means) ** 2) | (means == 0)
    total = means[is_noisy].sum()
    if not total:
        # Beside years of shortage there may be others with none seen: those are truly far rarer.
        return means, np.sqrt(variances.sum(axis=0)) / len(means)
    dispersion = variances[is_noisy].sum() / total
    # In units of the dispersion, a mean scatters as a count of events does.
    counts = np.where(is_noisy, means, 0) / dispersion

    expected = _regressed(counts, is_noisy, exposure, parameters)
    expected *= _credible_ratios(counts.sum(axis=0), expected.sum(axis=0), power=1)
    # With the root of the credibility, the draws keep their true spread.
    expected *= _credible_ratios(counts.sum(axis=1), expected.sum(axis=1), power=0.5)[:, None]
    expected *= total / expected.sum()
    variances = np.where(is_noisy, dispersion * expected, variances)
    return np.where(is_noisy, expected, means), np.sqrt(variances.sum(axis=0)) / len(means)


def _regressed(
    counts: FloatArray, is_used: BoolArray, exposure: FloatArray, parameters: FloatArray
) -> FloatArray:
    """Return the fitted counts. A trend in time is kept only if it stands out from the noise."""
    log_exposure = np.log(np.maximum(exposure / (exposure.mean() or 1), _LEAST_EXPOSURE))
    levels, trends = _features(counts, is_used, log_exposure, parameters)
    levels, trends = levels[is_used], trends[is_used]
    observed, offset = counts[is_used], log_exposure[is_used]
    offset = offset - special.logsumexp(offset) + np.log(observed.sum())

    fitted, z_scores = _poisson_regression(observed, offset, np.hstack([levels, trends]))
    is_clear = np.abs(z_scores[levels.shape[1] :]) > _CLEAR_TREND
    if not is_clear.all():
        fitted, _ = _poisson_regression(observed, offset, np.hstack([levels, trends[:, is_clear]]))
    expected = np.zeros(counts.shape)
    expected[is_used] = fitted
    return expected


def _poisson_regression(
    observed: FloatArray, offset: FloatArray, features: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the fitted counts and each coefficient's z-score, by ridge-penalised Newton steps."""
    # The first feature is the intercept, which is free.
    precision = np.r_[1e-9, np.full(features.shape[1] - 1, _PRIOR_PRECISION)]
    coefficients = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        fitted = np.exp(offset + features @ coefficients)
        gradient = features.T @ (observed - fitted) - precision * coefficients
        information = features.T * fitted @ features + np.diag(precision)
        step = np.linalg.solve(information, gradient)
        largest_rise = (features @ step).max()
        coefficients += step / max(largest_rise / 3, 1)
        if gradient @ step < 0.01:
            break
    standard_errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return np.exp(offset + features @ coefficients), coefficients / standard_errors


def _features(
    counts: FloatArray, is_used: BoolArray, log_exposure: FloatArray, parameters: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return by draw, year and feature: those that set a draw's level, and those of its trend."""
    draws, years = counts.shape
    time = np.linspace(-1, 1, years)[None] if years > 1 else np.zeros((1, 1))
    used_exposure = log_exposure[is_used]
    exposure = (log_exposure - used_exposure.mean()) / max(used_exposure.std(), 1)
    levels, trends = [np.ones((1, 1)), exposure], [time, time**2]
    if draws > 1:
        scores = special.ndtri((stats.rankdata(parameters, axis=0) - 0.5) / draws)
        by_exposure = (np.exp(log_exposure) * is_used).sum(axis=1)
        by_draw = counts.sum(axis=1)
        residuals = by_draw - by_exposure * by_draw.sum() / by_exposure.sum()
        # A parameter may matter beyond the exposure, or the exposure may overstate it.
        relevance = np.abs(residuals @ scores) + np.abs(by_draw @ scores)
        for rank, index in enumerate(np.argsort(-relevance)[:_MOST_PARAMETERS]):
            score = scores[:, [index]]
            levels.append(score)
            if rank < _MOST_WITH_CURVATURE:
                levels.append((score**2 - 1) / 4)
                trends.append(score * time)

    def stacked(features: Sequence[FloatArray]) -> FloatArray:
        return np.stack([np.broadcast_to(feature, counts.shape) for feature in features], axis=-1)

    return stacked(levels), stacked(trends)


def _credible_ratios(observed: FloatArray, expected: FloatArray, *, power: float) -> FloatArray:
    """Return each ratio of observed to expected counts, shrunk towards 1.

        ratio = 1 + Z^power (observed / expected - 1),    Z = t / (t + 1 / expected)

    t is the variance of the true ratios, by the method of moments.
    """
    is_used = expected > 0
    observed, weights = observed[is_used], expected[is_used]
    excess = ((observed - weights) ** 2 - np.maximum(observed, weights)) / (1 + weights)
    between = max(excess.sum() / (weights**2 / (1 + weights)).sum(), 0)
    credibility = between * weights / (between * weights + 1)
    ratios = np.ones(len(expected))
    ratios[is_used] = 1 + credibility**power * (observed / weights - 1)
    return ratios
