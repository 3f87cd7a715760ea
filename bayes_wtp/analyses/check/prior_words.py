"""Gives each expert's statements back, as the prior that was elicited from them implies them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.distributions.elicitation.elicited_prior import ElicitedPrior
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.inference.submodels.opinion_pool import OpinionPool
from bayes_wtp.processes.failure_process import FailureProcess

_DRAWS = 4000


def with_prior_draws(
    distribution: ParametricDistribution, expert_weights: pd.DataFrame, *, repair: bool
) -> ParametricDistribution:
    """Return a distribution whose parameters are draws from their prior."""
    rng = np.random.default_rng(0)
    if pool := OpinionPool.for_distribution(distribution, expert_weights):
        return distribution.with_log_parameters(*pool.draw(rng, _DRAWS))
    draws = {}
    for name, domain in distribution.domains().items():
        if name in distribution.uncertain:
            prior = distribution.prior(name, repair=repair)
            draws[name] = domain.quantile(prior, rng.random(_DRAWS))
        else:
            draws[name] = np.full(_DRAWS, distribution.parameters[name])
    return distribution.with_values(draws)


def has_stated_prior(distribution: ParametricDistribution) -> bool:
    """Say whether the plant file gives a prior or a judgement, in place of the default priors."""
    has_prior = any(isinstance(value, Prior) for value in distribution.parameters.values())
    return has_prior or bool(distribution.elicited_priors())


def prior_in_words(
    distribution: ParametricDistribution, expert_weights: pd.DataFrame, *, repair: bool
) -> list[str]:
    """Return a sentence for each statement, and one that keeps aleatory and epistemic apart."""
    # What was stated in running time is given back in running time.
    of_running = " of running" if distribution.running_share < 1 else ""
    distribution = distribution.with_running_share(1.0)
    sentences: list[str] = []
    pool = OpinionPool.for_distribution(distribution, expert_weights)
    for prior in pool.priors if pool else ():
        sentences += _statements_in_words(distribution, prior)
    with np.errstate(all="ignore"):
        drawn = with_prior_draws(distribution, expert_weights, repair=repair)
        short = duration_in_words(float(np.median(drawn.quantile(0.1))))
        long = duration_in_words(float(np.median(drawn.quantile(0.9))))
        low, high = map(duration_in_words, _credible_interval(drawn.quantile(0.5)))
    what = "times to the first failure" if isinstance(distribution, FailureProcess) else "durations"
    sentences.append(
        f"Before any records, 8 in 10 {what} lie from {short} to {long}{of_running}: that is "
        f"variation. Their median lies from {low} to {high}, with 90% probability: that is doubt."
    )
    return sentences


def _statements_in_words(
    distribution: ParametricDistribution, prior: ElicitedPrior
) -> Iterator[str]:
    log_scale, log_shape = OpinionPool([prior], np.ones(1)).draw(np.random.default_rng(0), _DRAWS)
    who = f"{prior.expert} puts" if prior.expert else "You put"
    for statement in prior.statements:
        # The log of what is stated is linear in the log of the scale.
        with np.errstate(all="ignore"):
            at_unit_scale = distribution.with_log_parameters(np.zeros_like(log_shape), log_shape)
            slope, intercept = statement.line(at_unit_scale)
        implied = np.exp(slope * log_scale + intercept)
        low, high = map(statement.format_value, _credible_interval(implied))
        yield (
            f"{who} {statement.description} at about {statement.format_value(statement.value)}; "
            f"the prior is 90% sure of {low} to {high}."
        )


def _credible_interval(draws: FloatArray) -> FloatArray:
    return np.quantile(draws, [0.05, 0.95])
