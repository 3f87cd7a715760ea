"""Draws that span their distribution more evenly than independent ones would.

A forecast takes every second draw, and its analyses every tenth or so. So the draws are put in an
order in which each such selection is itself a stratified sample. Within a selection the order is
random, which keeps the submodels independent of each other. Each draw by itself has the exact
distribution.

Source: SciPy, `scipy.stats.qmc.LatinHypercube`, for stratification. The order is our own.
"""

from __future__ import annotations

import numpy as np

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray, FloatScalar, IntArray

_PRIMES = (2, 3, 5)
_FACTORS = (2, 5, 2, 2, 2)
"""Every second draw is a stratified sample, every fifth of those, and so on."""


def spanning_count(most: FloatScalar) -> int:
    """Return a number of draws, up to a limit, that a default fit holds as a stratified sample."""
    counts = defaults.FIT_DRAWS // np.cumprod(_FACTORS)
    return int(max(counts[counts <= most], default=most))


def stratified_order(count: int, rng: np.random.Generator) -> IntArray:
    """Return, for each draw, the one of so many consecutive strata that it is to come from."""
    return _dealt(np.arange(count), _FACTORS, rng)


def _dealt(strata: IntArray, factors: tuple[int, ...], rng: np.random.Generator) -> IntArray:
    """Deal each run of so many neighbours to as many hands, at random, and interleave the hands."""
    if not factors or len(strata) % factors[0]:
        return rng.permutation(strata)

    hands = rng.permuted(strata.reshape(-1, factors[0]), axis=1).T
    return np.column_stack([_dealt(hand, factors[1:], rng) for hand in hands]).ravel()


def stratified_uniforms(count: int, rng: np.random.Generator) -> FloatArray:
    """Return uniform numbers, one from each of as many equal strata."""
    return (stratified_order(count, rng) + rng.random(count)) / count


def stratified_choice(probabilities: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Return indices, each as often as its probability says."""
    return np.searchsorted(probabilities.cumsum()[:-1], stratified_uniforms(count, rng))


def systematic_sample(probabilities: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Return the indices at evenly spaced positions in the sum of the probabilities, in order."""
    # The positions stop short of 1, which that sum may miss by rounding.
    positions = (rng.random() + np.arange(count)) / count * (1 - 1e-9)
    return np.searchsorted(probabilities.cumsum(), positions)


def evenly_spread(count: int, dimensions: int, rng: np.random.Generator) -> FloatArray:
    """Return uniform points in the unit cube, of which any run is spread evenly.

    This is Richtmyer's sequence with a random shift: x[i] = (u + i sqrt(prime)) mod 1.
    """
    steps = np.sqrt(_PRIMES[:dimensions])
    return (rng.random(dimensions) + np.arange(count)[:, None] * steps) % 1
