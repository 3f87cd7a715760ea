"""The expected value of a rare loss in each draw and year, from few histories of each.

A loss that comes once in a thousand years is seen a few thousand times in a whole simulation, but
hardly ever in one year of one draw. Taken as they are, those means would give a credible interval
of mere noise. So a mean stands by itself only if it is precise, or plainly unlike its neighbours.
The others share their total in proportion to

    mu[d, y] = g(exposure[d, y] exp(x[d, y] . b)) year[y] draw[d]

The exposure is the same loss without storage, which is known. b comes from a negative binomial
regression on the draw's parameters, the demand's growth and the time. g rescales each range of the
fitted values to what was observed in it. The last two factors are what is still unexplained, each
shrunk towards 1 by its Buhlmann credibility.

Source: our own. Strong et al. (2014) likewise regress the results of a simulation on its draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_wtp._core.arrays import BoolArray, FloatArray

_PRECISE = 0.05
"""The relative standard error of a mean that stands by itself."""
_PLAINLY_UNLIKE = 4.0
_CLEAR_TREND = 2.5
"""Both are in standard errors."""
_MOST_PARAMETERS = 12
_MOST_WITH_CURVATURE = 5
_KNOTS = (0.5, 0.9, 0.2, 0.75, 0.97, 0.05)
"""As quantiles of a feature, in the order in which more events allow them."""
_EVENTS_FOR_A_KNOT = 300
_EVENTS_IN_A_RANGE = 2500
_MOST_RANGES = 20
_MISFIT = 0.1
"""The squared relative error that the regression may have in a cell, which caps its weight."""
_PRIOR_PRECISION = 2.0
"""Of a coefficient on a standardised feature."""
_NEWTON_STEPS = 50
_LEAST_EXPOSURE = 1e-9
"""As a share of the mean. A simulated exposure may be zero by chance."""
_EXTRAPOLATED = 0.1
"""A year with no loss seen, and less than this share of the usual one fitted, is left at zero."""


class Predictors(NamedTuple):
    """What is known of each draw and year without a simulation."""

    exposure: FloatArray
    growth_factors: FloatArray
    parameters: FloatArray
    """By draw and parameter."""

    def in_years(self, years: BoolArray) -> Predictors:
        return Predictors(self.exposure[:, years], self.growth_factors[:, years], self.parameters)


def smoothed(
    means: FloatArray, variances: FloatArray, predictors: Predictors
) -> tuple[FloatArray, FloatArray]:
    """Return the estimates by draw and year, and the standard error of each year's mean.

    `variances` are those of the `means`. The plant must be the same in all these years.
    """
    is_pooled = (variances > (_PRECISE * means) ** 2) | (means == 0)
    if not means[is_pooled].any():
        # Beside years of shortage there may be others with none seen: those are truly far rarer.
        return means, np.sqrt(variances.sum(axis=0)) / len(means)
    # In units of the dispersion, a mean scatters as a count of events does.
    dispersion = _dispersion(means[is_pooled], variances[is_pooled])
    counts, noise = means / dispersion, variances / dispersion**2

    expected = _regressed(counts, is_pooled, predictors)
    is_unlike = np.abs(counts - expected) > _PLAINLY_UNLIKE * np.sqrt(np.maximum(noise, expected))
    if counts[is_pooled & ~is_unlike].any():
        is_pooled &= ~is_unlike
    counts, noise, expected = (values * is_pooled for values in (counts, noise, expected))

    expected[is_pooled] = _calibrated(counts[is_pooled], expected[is_pooled])
    expected *= _credible_ratios(counts, noise, expected, axis=0, power=1)
    if predictors.parameters.size:
        # With the root of the credibility, the draws keep their true spread.
        expected *= _credible_ratios(counts, noise, expected, axis=1, power=0.5)
    by_year = expected.sum(axis=0)
    expected[:, ~means.any(axis=0) & (by_year < _EXTRAPOLATED * by_year.mean())] = 0
    expected *= counts.sum() / expected.sum()

    variances = np.where(is_pooled, expected * dispersion**2, variances)
    errors = np.sqrt(variances.sum(axis=0)) / len(means)
    return np.where(is_pooled, expected * dispersion, means), errors


def _dispersion(means: FloatArray, variances: FloatArray) -> float:
    """Return the ratio of variance to mean, in which the few largest means count no more."""
    weights = 1 / np.maximum(means, np.quantile(means[means > 0], 0.95))
    return float(variances @ weights / (means @ weights))


def _regressed(counts: FloatArray, is_used: BoolArray, predictors: Predictors) -> FloatArray:
    """Return the fitted counts. A trend in time is kept only if it stands out from the noise."""
    exposure = predictors.exposure
    log_exposure = np.log(np.maximum(exposure / (exposure.mean() or 1), _LEAST_EXPOSURE))
    levels, trends = _features(counts * is_used, is_used, log_exposure, predictors)
    levels, trends = levels[is_used], trends[is_used]
    observed, offset = counts[is_used], log_exposure[is_used]
    offset = offset - special.logsumexp(offset) + np.log(observed.sum())

    fitted, z_scores = _count_regression(observed, offset, np.hstack([levels, trends]))
    is_clear = np.abs(z_scores[levels.shape[1] :]) > _CLEAR_TREND
    if not is_clear.all():
        fitted, _ = _count_regression(observed, offset, np.hstack([levels, trends[:, is_clear]]))
    expected = np.zeros(counts.shape)
    expected[is_used] = fitted
    return expected


def _count_regression(
    observed: FloatArray, offset: FloatArray, features: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the fitted counts and each coefficient's z-score, by ridge-penalised Newton steps."""
    # The first feature is the intercept, which is free.
    precision = np.r_[1e-9, np.full(features.shape[1] - 1, _PRIOR_PRECISION)]
    coefficients = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        fitted = np.exp(offset + features @ coefficients)
        inflation = 1 + _MISFIT * fitted
        gradient = features.T @ ((observed - fitted) / inflation) - precision * coefficients
        curvature = fitted * (1 + _MISFIT * observed) / inflation**2
        information = features.T * curvature @ features + np.diag(precision)
        step = np.linalg.solve(information, gradient)
        largest_change = np.abs(features @ step)[fitted + observed > 1e-6].max(initial=0)
        coefficients += step / max(largest_change / 2, (features @ step).max() / 5, 1)
        if gradient @ step < 0.01:
            break
    standard_errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return np.exp(offset + features @ coefficients), coefficients / standard_errors


def _features(
    counts: FloatArray, is_used: BoolArray, log_exposure: FloatArray, predictors: Predictors
) -> tuple[FloatArray, FloatArray]:
    """Return by draw, year and feature: those that set a draw's level, and those of its trend."""
    draws, years = counts.shape
    time = np.linspace(-1, 1, years)[None] if years > 1 else np.zeros((1, 1))
    knots = _KNOTS[: int(counts.sum() / _EVENTS_FOR_A_KNOT)]
    levels = [np.ones((1, 1)), *_linear_spline(log_exposure, is_used, knots, least_spread=1)]
    levels += _linear_spline(np.log(predictors.growth_factors), is_used, knots, least_spread=0.01)
    trends = [time, time**2]

    ranks = pd.DataFrame(predictors.parameters).rank().to_numpy()
    scores = special.ndtri((ranks - 0.5) / draws)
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


def _linear_spline(
    values: FloatArray, is_used: BoolArray, knots: Sequence[float], *, least_spread: float
) -> list[FloatArray]:
    """Return a standardised feature, and a hinge at each of some of its quantiles."""
    used = values[is_used]
    if not np.ptp(used):
        return []
    standardised = (values - used.mean()) / max(float(used.std()), least_spread)
    at_knots = np.unique(np.quantile(standardised[is_used], knots))
    return [standardised, *(np.maximum(standardised - knot, 0) for knot in at_knots)]


def _calibrated(observed: FloatArray, fitted: FloatArray) -> FloatArray:
    """Scale the fitted counts, range by range of their size, to the sum that was observed."""
    edges: list[float] = []
    for edge in np.quantile(fitted, np.arange(1, _MOST_RANGES) / _MOST_RANGES):
        below = observed[(fitted > max(edges, default=-1)) & (fitted <= edge)].sum()
        if min(below, observed[fitted > edge].sum()) > _EVENTS_IN_A_RANGE:
            # The margin keeps cells that differ only by rounding in one range.
            edges.append(edge * (1 + 1e-6))
    ranges = np.searchsorted(edges, fitted)
    ratios = np.bincount(ranges, observed) / np.maximum(np.bincount(ranges, fitted), 1e-300)
    calibrated: FloatArray = fitted * ratios[ranges]
    return calibrated


def _credible_ratios(
    counts: FloatArray, noise: FloatArray, fitted: FloatArray, *, axis: int, power: float
) -> FloatArray:
    """Return the ratios of observed to expected sums along an axis, shrunk towards 1.

        ratio = 1 + Z^power (observed / expected - 1),    Z = t / (t + 1 / expected)

    t is the variance of the true ratios, by the method of moments and less its standard error. A
    sum that is plainly unlike its expectation has Z = 1.
    """
    observed, variance, expected = (
        values.sum(axis, keepdims=True) for values in (counts, noise, fitted)
    )
    expected = np.maximum(expected, 1e-300)
    is_unlike = np.abs(observed - expected) > _PLAINLY_UNLIKE * np.sqrt(
        np.maximum(variance, expected)
    )
    excess = ((observed - expected) ** 2 - variance) / (1 + expected) * ~is_unlike
    clear_excess = max(excess.sum() - np.sqrt((excess**2).sum()), 0)
    between = clear_excess / (expected**2 / (1 + expected)).sum()
    credibility = np.where(is_unlike, 1, between * expected / (between * expected + 1))
    ratios: FloatArray = 1 + credibility**power * (observed / expected - 1)
    return ratios
