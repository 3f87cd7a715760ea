"""Preposterior analysis: how far further records would narrow the credible interval.

Each of some draws in turn is taken as the truth, and records y are simulated from it. The posterior
after those follows by importance sampling, with no new fit:

    weight of draw theta_i ~ p(y | theta_i)

Source: pypmc, section "Importance sampling", for the weights. Their use here is our own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.distributions.parts import ConstantAvailability, OutcomeProbabilities
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.cohorts import Cohort

_FUTURES = 100
_MIN_EFFECTIVE_DRAWS = 50
_TEMPERING = 0.7
_MAX_TEMPERINGS = 60


class SimulatedRecords(NamedTuple):
    kind: str
    log_likelihood: FloatArray
    """By future and draw."""


def simulate_records(
    context: AnalysisContext,
    cohorts: Sequence[Cohort],
    name: str,
    records: int,
    rng: np.random.Generator,
) -> SimulatedRecords | None:
    """Simulate further records of a part, given each asset's cohort, if it can have any."""
    process = cohorts[0].process
    part = process.parts[name]
    truths = rng.choice(process.draws, _FUTURES, replace=False)
    if isinstance(part, OutcomeProbabilities):
        probabilities = np.array(list(part.of.values()))
        outcomes = rng.multinomial(records, probabilities.T[truths])
        return SimulatedRecords(
            "outcomes of repairs", outcomes.astype(float) @ np.log(probabilities)
        )
    if isinstance(part, ConstantAvailability):
        # So many times up and down tell the log odds of being down to within sqrt(2 / records).
        log_odds, standard_error = special.logit(part.availability), np.sqrt(2 / records)
        observed = log_odds[truths, None] + standard_error * rng.standard_normal((_FUTURES, 1))
        return SimulatedRecords("outages", -0.5 * ((observed - log_odds) / standard_error) ** 2)
    if not isinstance(part, ParametricDistribution):
        return None

    is_poisson_process = bool(process.clock) and not process.is_repair(name)
    if is_poisson_process and (process.repair_effect or process.modulation):
        return None
    if process.is_swayed_by_stops and not process.is_repair(name):
        # Its further records would be neither exact, nor at ages that are known.
        return None
    data = context.data_of(cohorts[0].component)
    age = process.age
    if data.intervals and not process.renewals:
        age = max(age, float(data.intervals.exit_age.max()))
    # Assets with parameters of their own take turns. Otherwise the first stands for them all.
    distinct = cohorts if name in data.pooling else cohorts[:1]
    assets_at_risk = len(cohorts) // len(distinct)
    log_likelihood = np.zeros((_FUTURES, process.draws))
    for turn, cohort in enumerate(distinct[:records]):
        distribution = cohort.process.parts[name]
        assert isinstance(distribution, ParametricDistribution)
        count = len(range(turn, records, len(distinct)))
        if is_poisson_process:
            _add_failures(log_likelihood, distribution, truths, count, age, assets_at_risk, rng)
        else:
            _add_durations(log_likelihood, distribution, truths, count, rng)
    log_likelihood = np.nan_to_num(log_likelihood, nan=-1e30, neginf=-1e30)
    if is_poisson_process:
        return SimulatedRecords("failures", log_likelihood)
    return SimulatedRecords(
        "repair times" if process.is_repair(name) else "times up", log_likelihood
    )


def _add_durations(
    log_likelihood: FloatArray,
    distribution: ParametricDistribution,
    truths: IntArray,
    count: int,
    rng: np.random.Generator,
) -> None:
    """Add log h(t) - H(t) for each of some independent durations t."""
    truth = distribution.take((truths, None))
    for _ in range(count):
        time = truth.inverse_cumulative_hazard(rng.standard_exponential((_FUTURES, 1)))
        cumulative_hazard = distribution.cumulative_hazard(time)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_likelihood += _log_hazard(distribution, time, cumulative_hazard) - cumulative_hazard


def _add_failures(
    log_likelihood: FloatArray,
    distribution: ParametricDistribution,
    truths: IntArray,
    count: int,
    age: float,
    assets_at_risk: int,
    rng: np.random.Generator,
) -> None:
    """Add the log likelihood of some failures of a Poisson process, from an age on."""
    truth = distribution.take((truths, None))
    accrued = np.zeros((_FUTURES, 1))
    for _ in range(count):
        accrued = accrued + rng.standard_exponential((_FUTURES, 1)) / assets_at_risk
        time = truth.inverse_cumulative_hazard(accrued + truth.cumulative_hazard(age))
        cumulative_hazard = distribution.cumulative_hazard(time)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_likelihood += _log_hazard(distribution, time, cumulative_hazard)
    log_likelihood -= assets_at_risk * (cumulative_hazard - distribution.cumulative_hazard(age))


def _log_hazard(
    distribution: ParametricDistribution, time: FloatArray, cumulative_hazard: FloatArray
) -> FloatArray:
    """Return the log hazard by a finite difference, up to a term that is the same in every draw."""
    return np.log(distribution.cumulative_hazard(time * 1.001) - cumulative_hazard)


def narrowing_of(
    hours_down: FloatArray, log_likelihood: FloatArray, probability: float
) -> tuple[FloatArray, bool]:
    """Return how far the interval narrows in each future, and whether that is a lower bound."""
    order = np.argsort(hours_down)
    log_likelihood = log_likelihood[:, order]
    power = np.ones((len(log_likelihood), 1))
    for _ in range(_MAX_TEMPERINGS):
        # Too few effective draws would make any interval look narrow, so such records are tempered.
        weights = special.softmax(power * log_likelihood, axis=1)
        has_too_few = (weights**2).sum(axis=1) > 1 / _MIN_EFFECTIVE_DRAWS
        if not has_too_few.any():
            break
        power[has_too_few] *= _TEMPERING

    tails = np.array([1 - probability, 1 + probability]) / 2

    def interval_width(draw_weights: FloatArray) -> float:
        levels = draw_weights.cumsum() - draw_weights / 2
        return float(np.ptp(np.interp(tails, levels, hours_down[order])))

    width_now = interval_width(np.full(len(hours_down), 1 / len(hours_down)))
    widths = np.array([interval_width(future) for future in weights])
    return 1 - widths / width_now, bool((power < 1).mean() > 0.25)
