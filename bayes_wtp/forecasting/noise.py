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
# A value is judged against a share of its block's peak where it is far below that, and against a
# least size near zero: for curves, for yearly hours, and for counts of events.
_FLOORS = (0.25, 1e-14), (0.01, 1e-10), (0.0, 0.5)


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
    squares = [np.zeros((len(whole.blocks), size)) for size in (days, len(whole.grid.count_at))]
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
        found = [
            np.stack(each, axis=1)
            for each in zip(*pool.map(partial(_trial, varies), trials), strict=True)
        ]
        # For each kind of result: the mean of each trial, and the variance and bias of one history.
        results = [
            (means, *(few * each.mean(axis=0, dtype=float) for each in rest))
            for means, *rest in found
        ]
        by_day, by_year, by_event = (
            _needed(means, variance, bias, draws, tolerance / len(kinds) ** 0.5, *floors)
            for (means, variance, bias), floors in zip(results, _FLOORS, strict=True)
        )
        own = [at for at, c in enumerate(cohorts) if c.simulated and c.varies == varies]
        most = MOST_EVENTS / draws / sum(events[at] for at in own)
        histories = math.ceil(max(min(max(by_day, by_year, by_event), most), _FEWEST_HISTORIES))
        shortfall = max(shortfall, math.sqrt(by_year / histories))
        for at in own:
            cohorts[at] = replace(cohorts[at], histories=histories)
        for square, (_, variance, bias) in zip(squares, results, strict=False):
            square += variance / (histories * draws) + (bias / histories) ** 2
    return replace(whole, cohorts=cohorts), Noise(
        np.sqrt(squares[0]), np.sqrt(squares[1]), shortfall
    )


def _trial(varies: bool, trial: tuple[int, Chunk]) -> list[Array]:
    """Repeat one draw. Return the mean, variance and bias of curves, downtime and events."""
    number, chunk = trial
    edges, _ = mesh((cohort.behaviour for cohort in chunk.cohorts), chunk.grid)
    values = np.empty((len(chunk.cohorts), _REPEATS + 1, len(chunk.grid.days) + len(edges) - 1))
    events = np.zeros((_REPEATS + 1, len(chunk.events), 1))
    for index, cohort in enumerate(chunk.cohorts):
        repeats = _REPEATS if cohort.simulated and cohort.varies == varies else 1
        repeated = replace(cohort, behaviour=cohort.behaviour.take([0] * repeats))
        curve = repeated.curve(chunk.grid, [(chunk.seed, number, at + 1) for at in range(repeats)])
        values[index, :-1] = curve.on(chunk.grid.days, edges)
        rows = [chunk.events.index((cohort.component, event)) for event in cohort.behaviour.events]
        events[:-1, rows, 0] += len(cohort.assets) * curve.events(cohort.behaviour).sum(axis=-1).T
    values[:, -1], events[-1] = values[:, :-1].mean(axis=1), events[:-1].mean(axis=0)
    points, hours = (
        np.stack(each, axis=1) for each in zip(*chunk.combine(values, edges), strict=True)
    )
    summaries = []
    for found in (points, hours, events):
        bias = (found[:-1].mean(axis=0) - found[-1]) * _REPEATS / (_REPEATS - 1)
        summaries.append(np.array([found[-1], found[:-1].var(axis=0, ddof=1), bias], "f4"))
    return summaries


def _needed(
    means: Array,
    variance: Array,
    bias: Array,
    draws: int,
    tolerance: float,
    floor: float,
    least: float,
) -> float:
    """Return the histories that one kind of result needs."""
    mean = means.mean(axis=0, dtype=float)
    spread = np.subtract(*np.quantile(means, [0.75, 0.25], axis=0)) / 1.349
    allowed = tolerance * np.maximum(
        mean, np.maximum(floor * mean.max(axis=1, keepdims=True), least)
    )
    noise, drift = variance / draws / allowed**2, bias / allowed
    for_the_mean = (noise + np.sqrt(noise**2 + 4 * drift**2)) / 2
    in_a_draw = np.maximum(allowed, _OF_THE_SPREAD * tolerance * spread)
    return float(max(for_the_mean.max(), (variance / in_a_draw**2).mean(axis=1).max()))
