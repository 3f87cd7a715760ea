"""Chooses the number of histories from the tolerance, and says what noise is left.

A pilot simulates a few draws several times each. The scatter between repeats is the noise. The gap
between the mean of a block's repeats and the block of the mean curves is the bias that comes from
giving one noisy curve to several assets. Both fall in a known way with the histories.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_wtp.engines.mesh import mesh
from bayes_wtp.engines.outline import outages
from bayes_wtp.forecasting.chunks import Chunk
from bayes_wtp.plant.maths import Array
from bayes_wtp.workers import Pool

_TRIALS, _REPEATS = 16, 4
_PILOT_EVENTS = 20_000
_FEWEST_HISTORIES = 16
MOST_EVENTS = 4e9
"""For all the histories of all the draws: a few minutes on one core."""
# The noise of one draw may be this many tolerances of the posterior's own spread. At the default
# tolerance, that widens a band by 2%.
_OF_THE_SPREAD = 40


@dataclass(frozen=True)
class Noise:
    """The root mean square error of the mean over the draws."""

    by_day: Array
    by_year: Array
    shortfall: float = 0.0
    """How many times the tolerance is exceeded, where the limit on events stood in the way."""


def choose_histories(whole: Chunk, tolerance: float, pool: Pool) -> tuple[Chunk, Noise]:
    """Return the work with its numbers of histories, and the noise to expect of it."""
    days, horizon = len(whole.grid.days), whole.grid.horizon
    square = np.zeros((len(whole.blocks), days + len(whole.grid.year_edges) - 1))
    # Cohorts that vary are simulated anew in every draw; the others once for all the draws.
    kinds = sorted({cohort.varies for cohort in whole.cohorts if cohort.simulated})
    events = [outages(c.behaviour, horizon).mean() + 1 if c.simulated else 0 for c in whole.cohorts]
    few = int(np.clip(_PILOT_EVENTS / max(*events, 1), _FEWEST_HISTORIES, 500))
    pilot = replace(whole, cohorts=[replace(cohort, histories=few) for cohort in whole.cohorts])
    cohorts, shortfall = list(whole.cohorts), 0.0
    for varies in kinds:
        draws = len(whole.draws) if varies else 1
        chosen = np.arange(_TRIALS) * len(whole.draws) // _TRIALS
        trials = ((number, pilot.take(chosen[[number]])) for number in range(_TRIALS))
        means, variance, bias = np.zeros((_TRIALS, *square.shape), "f4"), 0.0, 0.0
        for number, (mean, scatter, gap) in enumerate(pool.map(partial(_trial, varies), trials)):
            means[number] = mean
            variance, bias = variance + scatter * few / _TRIALS, bias + gap * few / _TRIALS
        by_day, by_year = _needed(means, variance, bias, days, draws, tolerance / len(kinds) ** 0.5)
        own = [at for at, c in enumerate(cohorts) if c.simulated and c.varies == varies]
        most = MOST_EVENTS / draws / sum(events[at] for at in own)
        histories = math.ceil(max(min(max(by_day, by_year), most), _FEWEST_HISTORIES))
        shortfall = max(shortfall, math.sqrt(by_year / histories))
        for at in own:
            cohorts[at] = replace(cohorts[at], histories=histories)
        square += variance / (histories * draws) + (bias / histories) ** 2
    error = np.sqrt(square)
    return replace(whole, cohorts=cohorts), Noise(error[:, :days], error[:, days:], shortfall)


def _trial(varies: bool, trial: tuple[int, Chunk]) -> tuple[Array, Array, Array]:
    """Repeat one draw. Return the mean, variance and bias by block, for each day and then year."""
    number, chunk = trial
    edges, _ = mesh((cohort.behaviour for cohort in chunk.cohorts), chunk.grid)
    values = np.empty((len(chunk.cohorts), _REPEATS + 1, len(chunk.grid.days) + len(edges) - 1))
    for index, cohort in enumerate(chunk.cohorts):
        repeats = _REPEATS if cohort.simulated and cohort.varies == varies else 1
        repeated = replace(cohort, behaviour=cohort.behaviour.take([0] * repeats))
        seeds = [(chunk.seed, number, repeat + 1) for repeat in range(repeats)]
        values[index, :-1] = repeated.curve(chunk.grid, seeds).on(chunk.grid.days, edges)
    values[:, -1] = values[:, :-1].mean(axis=1)
    found = np.stack([np.hstack(block) for block in chunk.combine(values, edges)], axis=1)
    bias = (found[:-1].mean(axis=0) - found[-1]) * _REPEATS / (_REPEATS - 1)
    return found[-1], found[:-1].var(axis=0, ddof=1), bias


def _needed(
    means: Array, variance: Array, bias: Array, days: int, draws: int, tolerance: float
) -> list[float]:
    """Return the histories that the curves need, and those that the yearly downtime needs."""
    mean = means.mean(axis=0, dtype=float)
    spread = np.subtract(*np.quantile(means, [0.75, 0.25], axis=0)) / 1.349
    needed = []
    # A curve is judged against its own peak where it is far below it, and not at all near zero.
    for columns, floor, least in ((slice(days), 0.25, 1e-14), (slice(days, None), 0.01, 1e-10)):
        size = np.maximum(mean[:, columns], floor * mean[:, columns].max(axis=1, keepdims=True))
        allowed = tolerance * np.maximum(size, least)
        noise, drift = variance[:, columns] / draws / allowed**2, bias[:, columns] / allowed
        for_the_mean = (noise + np.sqrt(noise**2 + 4 * drift**2)) / 2
        in_a_draw = np.maximum(allowed, _OF_THE_SPREAD * tolerance * spread[:, columns])
        for_the_band = (variance[:, columns] / in_a_draw**2).mean(axis=1)
        needed.append(float(max(for_the_mean.max(), for_the_band.max())))
    return needed
