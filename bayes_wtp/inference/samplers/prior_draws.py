"""Draws that need no density: from the priors, and from a conjugate posterior.

A plant without records is thus fitted without loading PyMC. Each function mirrors the priors of a
PyMC model in `models`. A stated prior with the CDF F is drawn by inverse transform sampling, as
F^-1(u) with u ~ Uniform(0, 1), from a Latin hypercube.

Source: van de Loo and Smit (2018), section 4.3.1.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.distributions.priors.spike_and_slab import SpikeAndSlab
from bayes_wtp.inference.likelihoods import failure_rate
from bayes_wtp.inference.samplers.stratification import stratified_choice, stratified_uniforms
from bayes_wtp.inference.submodels.parameters import FRAILTY, SPREAD, Draws
from bayes_wtp.inference.submodels.part_models import (
    AveragedModel,
    DistributionModel,
    OutcomeModel,
    PartModel,
    RateModel,
    ServiceModel,
)
from bayes_wtp.inference.submodels.submodel import Submodel
from bayes_wtp.processes.failure_process import DRIFT, LEVEL

MIN_FRAILTY = 1e-12
"""A gamma variable with a small shape can round to zero, which lies outside its support."""


def draw_prior(
    submodel: Submodel, count: int, rng: np.random.Generator, *, feasible: bool = False
) -> Draws:
    """Draw every parameter and latent variable from its prior.

    With `feasible`, a parameter stays below its ceiling, where the likelihood is above zero.
    """
    draws: Draws = {}
    for part in submodel.parts:
        if isinstance(part, OutcomeModel):
            no_outcomes = np.zeros(0, int)
            draws |= draw_outcome_probabilities(part, no_outcomes, count, rng)
        elif isinstance(part, ServiceModel):
            draws |= _draw_service_history(part, count, rng)
        elif isinstance(part, AveragedModel):
            for candidate in submodel.under_each_candidate():
                draws |= draw_prior(candidate, count, rng)
            draws |= draw_indicators(part, np.zeros(len(part.candidates)), count, rng)
        elif isinstance(part, RateModel):
            draws |= _draw_rate_model(part, count, rng)
        elif isinstance(part, DistributionModel):
            draws |= _draw_distribution(part, count, rng, feasible=feasible)
        else:
            draws |= _draw_stated_priors(part, count, rng, feasible=feasible)
    return draws


def draw_indicators(
    part: AveragedModel, log_evidence: FloatArray, count: int, rng: np.random.Generator
) -> Draws:
    """Draw which candidate each draw follows, in proportion to its marginal likelihood."""
    chosen = stratified_choice(special.softmax(log_evidence), count, rng)
    return {
        indicator.name: (chosen == index).astype(float)
        for index, indicator in enumerate(part.indicators)
    }


def draw_spike_and_slab_scores(
    model: DistributionModel, draws: Draws, rng: np.random.Generator
) -> Draws:
    """Draw the normal score behind each parameter with a spike-and-slab prior, given its value."""
    return {
        parameter.score_name: parameter.stated.draw_score(draws[parameter.name], rng)
        for parameter in model.parameters.values()
        if isinstance(parameter.stated, SpikeAndSlab)
    }


def draw_outcome_probabilities(
    part: OutcomeModel, outcomes: IntArray, count: int, rng: np.random.Generator
) -> Draws:
    """Draw from the conjugate posterior Dirichlet(1 + the number of outcomes in each state).

    Source: Wikipedia, "Dirichlet distribution".
    """
    probabilities = rng.dirichlet(1 + np.bincount(outcomes, minlength=len(part.states)), count)
    draws: Draws = {part.probabilities_name: probabilities}
    for state, element in enumerate(part.elements):
        draws[element.name] = probabilities[:, state]
    return draws


def _draw_service_history(part: ServiceModel, count: int, rng: np.random.Generator) -> Draws:
    rate = rng.gamma(part.failures + 0.5, 1 / part.time_up, count)
    mean_repair = part.mean_repair * np.exp(part.repair_log_sd * rng.standard_normal(count))
    return {
        part.failure_rate_name: rate,
        part.mean_repair_name: mean_repair,
        part.parameters["availability"].name: 1 / (1 + rate * mean_repair),
    }


def _draw_stated_priors(
    part: PartModel, count: int, rng: np.random.Generator, *, feasible: bool
) -> Draws:
    draws: Draws = {}
    for parameter in part.parameters.values():
        if isinstance(parameter.stated, Prior):
            domain = parameter.feasible_domain if feasible else parameter.domain
            draws[parameter.name] = domain.quantile(
                parameter.stated, stratified_uniforms(count, rng)
            )
    return draws


def _draw_distribution(
    model: DistributionModel, count: int, rng: np.random.Generator, *, feasible: bool
) -> Draws:
    """Draw the stated priors, then any elicited ones in their place, and then what is latent."""
    distribution = model.part
    scale_key, shape_key = distribution.scale_key, distribution.shape_key
    draws = _draw_stated_priors(model, count, rng, feasible=feasible)
    if model.opinions:
        log_scale, log_shape = model.opinions.draw(rng, count)
        draws[model.parameters[scale_key].name] = distribution.from_log_scale(log_scale)
        if shape_key and shape_key in distribution.uncertain:
            draws[model.parameters[shape_key].name] = np.exp(log_shape)
    if model.elements:
        offsets_by_asset = rng.standard_normal((len(model.elements), count))
        draws[model.offset_name] = offsets_by_asset.T
        common_log_scale = distribution.to_log_scale(_values_of(model, scale_key, draws))
        spread = _values_of(model, SPREAD, draws)
        for element, offset in zip(model.elements, offsets_by_asset, strict=True):
            draws[element.name] = distribution.from_log_scale(common_log_scale + spread * offset)
    if model.sojourns and model.sojourns.hidden_rows is not None:
        draws[model.exit_name] = rng.random((count, len(model.sojourns.hidden_rows)))
    return draws


def _draw_rate_model(model: RateModel, count: int, rng: np.random.Generator) -> Draws:
    # The penalty on ageing with drift rejects at most a quarter, so that twice as many are enough.
    n_proposals = 2 * count + 100
    proposals = _draw_distribution(model, n_proposals, rng, feasible=False)
    accepted: IntArray = np.arange(n_proposals)
    if model.selects_ageing_and_drift:
        rivals = {key: _values_of(model, key, proposals) for key in ("shape", DRIFT)}
        log_acceptance = failure_rate.log_ageing_drift_penalty(maths, rivals)
        accepted = accepted[np.log(rng.random(n_proposals)) <= log_acceptance]
    draws = {name: values[accepted[:count]] for name, values in proposals.items()}
    draws |= _draw_latent_vectors(model, draws, count, rng)
    return draws | draw_spike_and_slab_scores(model, draws, rng)


def _draw_latent_vectors(
    model: RateModel, parameter_draws: Draws, count: int, rng: np.random.Generator
) -> Draws:
    """Draw the scores and the frailties, with the level that they give at the end of the log."""
    values = {
        key: np.broadcast_to(_values_of(model, key, parameter_draws), count)
        for key in model.parameters
        if key != LEVEL
    }
    for key, dimension in model.latent_vectors.items():
        size = count, len(dimension.coordinates)
        if key == FRAILTY:
            shape = failure_rate.frailty_shape(maths, values[SPREAD])[:, None]
            values[key] = np.maximum(rng.standard_gamma(shape, size) / shape, MIN_FRAILTY)
        else:
            values[key] = rng.standard_normal(size)
    draws = {model.latent_name(key): values[key] for key in model.latent_vectors}
    if LEVEL in model.parameters:
        last_log_level = failure_rate.log_levels(maths, model, values)[:, -1]
        draws[model.parameters[LEVEL].name] = np.exp(last_log_level)
    return draws


def _values_of(model: PartModel, key: str, draws: Draws) -> FloatArray:
    """Return a parameter's draws or, if it is fixed, its one value."""
    parameter = model.parameters[key]
    if parameter.name in draws:
        return draws[parameter.name]
    return np.asarray(parameter.stated)


def prior_scores(submodel: Submodel, draws: Draws) -> Draws:
    """Return where draws lie in their priors, as standard normal scores."""
    scores: Draws = {}
    if submodel.averaged:
        # A candidate's parameters say little where the records reject that candidate.
        return scores
    for part in submodel.parts:
        for parameter in part.parameters.values():
            if isinstance(parameter.stated, Prior):
                domain = parameter.feasible_domain
                scores[parameter.name] = domain.normal_score(
                    parameter.stated, draws[parameter.name]
                )
        if isinstance(part, OutcomeModel):
            # Each of n probabilities under Dirichlet(1, ..., 1) is Beta(1, n - 1).
            for element in part.elements:
                cdf = special.betainc(1, len(part.elements) - 1, draws[element.name])
                scores[element.name] = special.ndtri(cdf)
        if isinstance(part, DistributionModel) and part.opinions:
            scores |= _elicited_prior_scores(part, draws)
    return scores


def _elicited_prior_scores(model: DistributionModel, draws: Draws) -> Draws:
    assert model.opinions
    distribution = model.part
    scale_key, shape_key = distribution.scale_key, distribution.shape_key
    log_scale = distribution.to_log_scale(_values_of(model, scale_key, draws))
    log_shape = np.log(_values_of(model, shape_key, draws)) if shape_key else np.zeros(())
    log_scale, log_shape = np.broadcast_arrays(log_scale, log_shape)
    scale_score, shape_score = model.opinions.normal_scores(log_scale, log_shape)
    scores = {model.parameters[scale_key].name: scale_score}
    if shape_key and shape_key in distribution.uncertain:
        scores[model.parameters[shape_key].name] = shape_score
    return scores
