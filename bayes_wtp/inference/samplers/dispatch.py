"""Chooses the quickest sampler that is exact for a submodel.

    up to three free scalars        an adaptive grid, or NUTS where the grid declines
    a mixture of two lognormals     a grid of up to two dimensions, or else importance sampling
    each candidate of `auto`        the same, and then Bayesian model averaging
    all else, or on request         NUTS

Under several experts, each expert's prior is fitted apart; see `expert_mixing`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions.families.mixture import Mixture
from bayes_wtp.inference.samplers.density import PosteriorDensity
from bayes_wtp.inference.samplers.expert_mixing import mix_by_bridge_sampling, mix_samples
from bayes_wtp.inference.samplers.grid import MAX_GRID_DIMENSIONS, AdaptiveGrid
from bayes_wtp.inference.samplers.importance_sampling import importance_sample, log_standard_normal
from bayes_wtp.inference.samplers.prior_draws import draw_indicators
from bayes_wtp.inference.samplers.sample import (
    GRID,
    IMPORTANCE,
    NUTS,
    ImpossibleRecords,
    SubmodelSample,
)
from bayes_wtp.inference.samplers.starting_region import StartingRegion
from bayes_wtp.inference.submodels.parameters import Draws
from bayes_wtp.inference.submodels.submodel import Submodel

_MAX_VALUES_IN_3D = 2000
"""Beyond so many values a draw, compiling for NUTS is quicker than a grid of three dimensions."""
_MIN_LOG_DENSITY = -1e13
"""Below this, rounding hides the differences between points."""
_MIN_WEIGHT_DIAGNOSED = 0.01
"""The diagnostics of a candidate distribution count only above this posterior probability."""


class _SampleWithEvidence(NamedTuple):
    sample: SubmodelSample
    log_evidence: float
    """The log marginal likelihood."""


_SamplerWithEvidence: TypeAlias = Callable[
    [PosteriorDensity, int, np.random.Generator], _SampleWithEvidence | None
]


def sample_posterior(
    submodel: Submodel, sampler: str, count: int, rng: np.random.Generator, *, threads: int
) -> SubmodelSample:
    """Draw from the posterior of a submodel that has records."""
    if submodel.averaged:
        return _sample_model_average(submodel, count, rng)
    if sampler != NUTS:
        has_mixture = any(issubclass(model.family, Mixture) for model in submodel.distributions)
        if has_mixture and not submodel.latent:
            return _sample_condensed(submodel, count, rng).sample
        if on_grid := _sample_with_evidence(submodel, _sample_grid, count, rng):
            return on_grid.sample
    if submodel.expert_weights is None:
        return _sample_nuts(PosteriorDensity(submodel), count, rng, threads=threads)
    densities = [PosteriorDensity(under_expert) for under_expert in submodel.under_each_expert()]
    samples = [_sample_nuts(density, count, rng, threads=threads) for density in densities]
    return mix_by_bridge_sampling(densities, samples, submodel.expert_weights, rng)


def _sample_with_evidence(
    submodel: Submodel, sampler: _SamplerWithEvidence, count: int, rng: np.random.Generator
) -> _SampleWithEvidence | None:
    """Return draws and the log marginal likelihood, unless the sampler declines."""
    if submodel.expert_weights is None:
        return sampler(PosteriorDensity(submodel), count, rng)
    *under_experts, _spanning = submodel.under_each_expert()
    tried = [sampler(PosteriorDensity(under_expert), count, rng) for under_expert in under_experts]
    fits = [fit for fit in tried if fit is not None]
    if len(fits) < len(tried):
        return None
    log_weights = np.log(submodel.expert_weights) + [fit.log_evidence for fit in fits]
    mixed = mix_samples([fit.sample for fit in fits], special.softmax(log_weights), rng)
    return _SampleWithEvidence(mixed, special.logsumexp(log_weights))


def _sample_model_average(
    submodel: Submodel, count: int, rng: np.random.Generator
) -> SubmodelSample:
    """Fit each candidate distribution, and weigh it by its marginal likelihood Z.

    This is Bayesian model averaging, with equal prior probabilities:

        P(candidate k | records) = Z[k] / (sum of Z)

    Source: Book of Statistical Proofs, on Bayesian model averaging.
    """
    assert submodel.averaged
    fits = [
        _sample_condensed(candidate, count, rng) for candidate in submodel.under_each_candidate()
    ]
    log_evidence = np.array([fit.log_evidence for fit in fits])
    draws = draw_indicators(submodel.averaged, log_evidence, count, rng)
    diagnostics: dict[str, tuple[float, float]] = {}
    for fit, probability in zip(fits, special.softmax(log_evidence), strict=True):
        draws |= fit.sample.draws
        if probability > _MIN_WEIGHT_DIAGNOSED:
            diagnostics |= fit.sample.diagnostics
    return SubmodelSample(draws, IMPORTANCE if diagnostics else GRID, diagnostics)


def _sample_condensed(
    submodel: Submodel, count: int, rng: np.random.Generator
) -> _SampleWithEvidence:
    """Fit a mixture, or a candidate of `auto`. Each takes many points, so records are condensed."""
    fit = _sample_with_evidence(submodel.condensed(), _sample_grid_or_importance, count, rng)
    assert fit
    return fit


def _sample_grid_or_importance(
    density: PosteriorDensity, count: int, rng: np.random.Generator
) -> _SampleWithEvidence:
    # With several candidates to fit, a third dimension makes a grid too slow.
    on_grid = _sample_grid(density, count, rng) if len(density.free) < MAX_GRID_DIMENSIONS else None
    return on_grid or _sample_importance(density, count, rng)


def _sample_importance(
    density: PosteriorDensity, count: int, rng: np.random.Generator
) -> _SampleWithEvidence:
    start = StartingRegion.of(density)
    axes = range(len(density.free))
    log_posterior = start.log_posterior_along(density, axes)

    def target(standardised: FloatArray) -> tuple[FloatArray, Draws]:
        coordinates = start.centre + start.width * standardised
        log_density = log_posterior(coordinates) + np.log(start.width).sum()
        return log_density - log_standard_normal(standardised), {"coordinates": coordinates}

    resampled = importance_sample(target, len(axes), count, rng)
    draws = density.draws_at(start.point_at(axes, resampled.draws["coordinates"]))
    diagnostics = dict.fromkeys(draws, (1.0, resampled.ess))
    sample = SubmodelSample(draws, IMPORTANCE, diagnostics)
    return _SampleWithEvidence(sample, resampled.log_evidence)


def _sample_grid(
    density: PosteriorDensity, count: int, rng: np.random.Generator
) -> _SampleWithEvidence | None:
    """Return exact draws and the log marginal likelihood, if a grid can give them."""
    n_dimensions = len(density.free)
    if density.submodel.latent or n_dimensions > MAX_GRID_DIMENSIONS:
        return None
    if n_dimensions == MAX_GRID_DIMENSIONS and density.values_per_draw > _MAX_VALUES_IN_3D:
        return None
    start = StartingRegion.of(density)
    axes = _axes_with_scales_last(density)
    log_posterior = start.log_posterior_along(density, axes)
    low, high = start.ranges(axes)
    for fineness in (1, 2):
        grid = AdaptiveGrid.covering(log_posterior, low, high, fineness=fineness)
        _check_possible(grid)
        if not grid.holds_the_mass(log_posterior):
            continue
        if drawn := grid.draw(log_posterior, count, rng):
            coordinates, log_evidence = drawn
            draws = density.draws_at(start.point_at(axes, coordinates))
            return _SampleWithEvidence(SubmodelSample(draws, GRID), log_evidence)
    return None


def _sample_nuts(
    density: PosteriorDensity, count: int, rng: np.random.Generator, *, threads: int
) -> SubmodelSample:
    """Sample with NUTS. A small model is checked for impossible records and for a missed mode."""
    # These load nutpie and scipy.stats, which are slow to import.
    from bayes_wtp.inference.samplers.missed_peaks import misses_a_peak
    from bayes_wtp.inference.samplers.nuts import sample_nuts

    start = StartingRegion.of(density)
    scalar_axes = [axis for axis in _axes_with_scales_last(density) if not start.shapes[axis]]
    if not scalar_axes or len(density.submodel.parts) > 1 or density.submodel.latent:
        return sample_nuts(density, start, count, rng, threads=threads)

    axes = scalar_axes[-2:]
    low, high = start.ranges(axes)
    grid = AdaptiveGrid.covering(start.log_posterior_along(density, axes), low, high)
    _check_possible(grid)
    sample = sample_nuts(density, start, count, rng, threads=threads)
    if not sample.has_converged:
        return sample
    full_grid = grid if len(axes) == len(density.free) else None
    return replace(sample, misses_a_peak=misses_a_peak(density, sample.draws, full_grid, axes))


def _axes_with_scales_last(density: PosteriorDensity) -> list[int]:
    """Order the free variables so that a grid's lines cross the ridge between scale and shape."""
    scales = [
        model.parameters[model.family.scale_key].name for model in density.submodel.distributions
    ]
    return sorted(range(len(density.free)), key=lambda axis: (density.free[axis] in scales, -axis))


def _check_possible(grid: AdaptiveGrid) -> None:
    if grid.log_mass.max() < _MIN_LOG_DENSITY:
        raise ImpossibleRecords
