"""Adaptive importance sampling, for models that are too large for a grid and awkward for NUTS.

It has no chain that could stick or diverge, and it gives the marginal likelihood. Its one
diagnostic is the effective sample size (ESS) of its weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.inference.samplers.sample import ImpossibleRecords
from bayes_wtp.inference.samplers.stratification import stratified_order, systematic_sample
from bayes_wtp.inference.submodels.parameters import Draws

Target: TypeAlias = Callable[[FloatArray], tuple[FloatArray, Draws]]
"""From points, by draw and coordinate, to the log of the target over N(0, I), and their draws."""
Learner: TypeAlias = Callable[[Draws, FloatArray], None]
"""Takes the draws and the normalised weights of a round of adaptation."""

_COMPONENTS = 4
_DEGREES_OF_FREEDOM = 8.0
_DEFENSIVE_WEIGHT = 0.05
_EM_STEPS = 8

_POINTS_PER_ROUND = 1500
_MAX_ROUNDS = 30
_UNTEMPERED_ROUNDS = 3
_MIN_RELATIVE_ESS = 0.08
"""While the proposal adapts, the weights are tempered until their ESS is this share of them."""
_TEMPERING_FACTOR = 0.7

_POINTS_PER_BATCH = 2000
_MAX_POINTS = 32_000


@dataclass(frozen=True)
class ImportanceSample:
    """Draws of equal weight, resampled from weighted ones."""

    draws: Draws
    log_evidence: float
    """The log marginal likelihood."""
    ess: float


def importance_sample(
    target: Target,
    n_dimensions: int,
    count: int,
    rng: np.random.Generator,
    *,
    learn: Learner | None = None,
    stratify: Callable[[Draws], FloatArray] | None = None,
) -> ImportanceSample:
    """Sample by population Monte Carlo, with a mixture of Student's t distributions as proposal.

    For N points x from the proposal q, and the unnormalised target p:

        weight                w = p(x) / q(x)
        marginal likelihood   Z = (sum of w) / N
        ESS                   (sum of w)^2 / (sum of w^2)

    Each round of adaptation fits q to the weighted points of the round before, and shows them to
    `learn`. Batches from the last q follow, until the ESS reaches `count` or the points run out.
    Systematic resampling then gives `count` draws of equal weight.

    These span the quantity that `stratify` gives, and so do those that a forecast takes of them.
    The mean of that quantity then hardly moves from seed to seed.

    Source: Cappé et al. (2008), as stated in pypmc, sections "Importance sampling" and "PMC".
    """
    proposal = _adapt_proposal(target, n_dimensions, rng, learn)
    max_points = max(_MAX_POINTS, 2 * count)
    log_weights: FloatArray = np.zeros(0)
    batches = []
    while _ess(log_weights) < count and len(log_weights) < max_points:
        batch = _draw_weighted(target, proposal, _POINTS_PER_BATCH, rng)
        log_weights = np.concatenate([log_weights, batch.log_weights])
        batches.append(batch.draws)
    draws = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    with np.errstate(all="ignore"):
        order = np.argsort(stratify(draws)) if stratify else np.arange(len(log_weights))
    chosen = order[systematic_sample(special.softmax(log_weights)[order], count, rng)]
    chosen = chosen[stratified_order(count, rng)]
    ess_of_copies = count**2 / (np.bincount(chosen) ** 2).sum()
    return ImportanceSample(
        draws={name: values[chosen] for name, values in draws.items()},
        log_evidence=float(special.logsumexp(log_weights) - math.log(len(log_weights))),
        ess=min(_ess(log_weights), ess_of_copies),
    )


def log_standard_normal(points: FloatArray) -> FloatArray:
    """Return the log density of N(0, I), with the coordinates along the last axis."""
    return -((points**2).sum(axis=-1) + points.shape[-1] * math.log(2 * math.pi)) / 2


def _ess(log_weights: FloatArray) -> float:
    """Return Kish's effective sample size."""
    if not len(log_weights):
        return 0.0
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _adapt_proposal(
    target: Target, n_dimensions: int, rng: np.random.Generator, learn: Learner | None
) -> _StudentTMixture:
    proposal = _StudentTMixture.standard(n_dimensions)
    untempered_rounds = 0
    for _ in range(_MAX_ROUNDS):
        population = _draw_weighted(target, proposal, _POINTS_PER_ROUND, rng)
        power = _tempering_power(population.log_weights)
        weights = special.softmax(power * population.log_weights)
        if n_dimensions:
            proposal = _StudentTMixture.fit(population.points, weights, rng)
        if learn:
            learn(population.draws, weights)
        if power == 1:
            untempered_rounds += 1
        if untempered_rounds == _UNTEMPERED_ROUNDS:
            break
    return proposal


def _tempering_power(log_weights: FloatArray) -> float:
    """Return a power on the weights, up to 1, under which enough of them count."""
    min_ess = _MIN_RELATIVE_ESS * np.isfinite(log_weights).sum()
    power = 1.0
    while _ess(power * log_weights) < min_ess:
        power *= _TEMPERING_FACTOR
    return power


class _WeightedPoints(NamedTuple):
    points: FloatArray
    log_weights: FloatArray
    draws: Draws


def _draw_weighted(
    target: Target, proposal: _StudentTMixture, size: int, rng: np.random.Generator
) -> _WeightedPoints:
    points = proposal.draw(size, rng)
    with np.errstate(all="ignore"):
        log_ratio, draws = target(points)
    log_weights = log_ratio + log_standard_normal(points) - proposal.log_density(points)
    is_finite = np.isfinite(log_weights)
    if not is_finite.any():
        raise ImpossibleRecords
    return _WeightedPoints(points, np.where(is_finite, log_weights, -np.inf), draws)


@dataclass(frozen=True)
class _StudentTMixture:
    """A mixture of multivariate t distributions. Each array begins with an axis of components."""

    weights: FloatArray
    means: FloatArray
    cholesky: FloatArray
    """The Cholesky factor of each scale matrix."""

    @classmethod
    def standard(cls, n_dimensions: int) -> _StudentTMixture:
        return cls(np.ones(1), np.zeros((1, n_dimensions)), np.eye(n_dimensions)[None])

    @classmethod
    def fit(
        cls, points: FloatArray, point_weights: FloatArray, rng: np.random.Generator
    ) -> _StudentTMixture:
        """Fit weighted points by expectation-maximisation (EM), with a Gaussian mixture's M-step.

        A standard component is added, as a defensive mixture that bounds the importance weights.
        """
        n_dimensions = points.shape[1]
        ess = 1 / (point_weights**2).sum()
        centred = points - point_weights @ points
        covariance = centred.T @ (point_weights[:, None] * centred) + 1e-14 * np.eye(n_dimensions)
        mixture = cls(
            weights=np.full(_COMPONENTS, 1 / _COMPONENTS),
            means=points[rng.choice(len(points), _COMPONENTS, p=point_weights)],
            cholesky=np.repeat(np.linalg.cholesky(covariance)[None], _COMPONENTS, axis=0),
        )
        for _ in range(_EM_STEPS):
            responsibilities = special.softmax(mixture._log_joint(points), axis=0)
            weighted = responsibilities * point_weights + 1e-300
            weights = weighted.sum(axis=1)
            means = weighted @ points / weights[:, None]
            deviations = points - means[:, None]
            scatter = ess * np.swapaxes(deviations * weighted[..., None], 1, 2) @ deviations
            # A component with few points is shrunk towards the covariance of them all.
            divisor = ess * weights + n_dimensions
            scale_matrices = (scatter + n_dimensions * covariance) / divisor[:, None, None]
            mixture = cls(weights, means, np.linalg.cholesky(scale_matrices))

        defensive = cls.standard(n_dimensions)
        fitted_weights = (1 - _DEFENSIVE_WEIGHT) * mixture.weights / mixture.weights.sum()
        return cls(
            weights=np.append(fitted_weights, _DEFENSIVE_WEIGHT),
            means=np.concatenate([mixture.means, defensive.means]),
            cholesky=np.concatenate([mixture.cholesky, defensive.cholesky]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        component = rng.choice(len(self.weights), size, p=self.weights)
        normal = rng.standard_normal((size, self.means.shape[1], 1))
        stretch = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (size, 1)))
        return self.means[component] + stretch * (self.cholesky[component] @ normal)[..., 0]

    def log_density(self, points: FloatArray) -> FloatArray:
        return special.logsumexp(self._log_joint(points), axis=0)

    def _log_joint(self, points: FloatArray) -> FloatArray:
        """Return the log of each component's weight times its density, by component and point."""
        n_dimensions = points.shape[1]
        nu = _DEGREES_OF_FREEDOM
        whitened = (points - self.means[:, None]) @ np.swapaxes(np.linalg.inv(self.cholesky), 1, 2)
        exponent = (nu + n_dimensions) / 2
        log_constant = special.gammaln(exponent) - special.gammaln(nu / 2)
        log_constant -= n_dimensions / 2 * math.log(nu * math.pi)
        log_at_mean = np.log(self.weights) - np.linalg.slogdet(self.cholesky)[1] + log_constant
        return log_at_mean[:, None] - exponent * np.log1p((whitened**2).sum(axis=-1) / nu)
