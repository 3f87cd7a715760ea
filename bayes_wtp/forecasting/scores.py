"""How a predictive distribution is scored, and the plain forecast that it has to beat."""

from __future__ import annotations

import numpy as np

from bayes_wtp.plant.maths import Array

_QUANTILES = (np.arange(4000)[:, None] + 0.5) / 4000


def crps(draws: Array, actual: Array) -> Array:
    """Return the continuous ranked probability score of draws along the first axis.

    CRPS = E|X - actual| - E|X - X'| / 2 (Gneiting and Raftery, 2007). Less is better.
    """
    ordered, count = np.sort(draws.astype(float), axis=0), len(draws)
    half_gap = (2 * np.arange(count) + 1 - count) @ ordered / count**2
    return np.abs(ordered - actual).mean(axis=0) - half_gap


def baseline(past: Array, past_exposure: Array, exposure: Array, *, is_count: bool) -> Array:
    """Return quantiles, by period, of a forecast at the past mean rate with the past dispersion.

    Counts are negative binomial, and hours are gamma. The exposure is the time watched.
    """
    from scipy import stats

    past, past_exposure = past[past_exposure > 0], past_exposure[past_exposure > 0]
    rate = (past.sum() or 0.5) / past_exposure.sum()
    pearson = ((past - rate * past_exposure) ** 2 / (rate * past_exposure)).sum()
    dispersion = pearson / (len(past) - 1) if len(past) > 1 else 1.0
    mean = rate * exposure
    if not is_count:
        dispersion = max(dispersion, 1e-6)
        return stats.gamma.ppf(_QUANTILES, mean / dispersion, scale=dispersion)
    dispersion = max(dispersion, 1 + 1e-6)
    return stats.nbinom.ppf(_QUANTILES, mean / (dispersion - 1), 1 / dispersion)
