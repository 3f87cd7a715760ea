"""Chooses the number of histories from the tolerance, and says what noise is left.

A pilot simulates a few draws several times each. The scatter between repeats is the noise. The gap
between the mean of a block's repeats and the block of the mean curves is the bias that comes from
giving one noisy curve to several assets. Both fall in a known way with the histories.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_wtp.engines.grid import Grid
from bayes_wtp.forecasting.chunks import Chunk
from bayes_wtp.forecasting.sources import Solution, Source
from bayes_wtp.plant.maths import Array
from bayes_wtp.workers import Pool

_TRIALS, _REPEATS = 16, 4
_PILOT_EVENTS, _PILOT_EVENTS_OF_A_GROUP = 20_000, 150_000
_FEWEST_HISTORIES = 16
MOST_EVENTS = 4e9
"""For all the histories of all the draws: a few minutes on one core."""
# A group's downtime is a plain count. The tolerance holds for the plant's sum over the horizon; a
# single year has this many tolerances, and so has the sum before a result is not to be trusted.
_SLACK_FOR_A_GROUP = 4
_DEARER_IN_A_GROUP, _EVENTS_A_SECOND = 8, 3e7
# The noise of one draw may be this many tolerances of the posterior's own spread. At the default
# tolerance, that widens a band by 2%.
_OF_THE_SPREAD = 40
# A value is judged against a share of its block's peak where it is far below that, and against a
# least size near zero: for curves, yearly hours, counts of events, and the plant's hours in all.
_FLOORS = (0.25, 1e-14), (0.01, 1e-10), (0.0, 0.5), (0.0, 1e-10)


@dataclass(frozen=True)
class Noise:
    """The root mean square error of the mean over the draws, for each block of one plant."""

    by_day: Array
    by_year: Array
    shortfall: float = 0.0
    """How many times the tolerance is exceeded, where the limit on events stood in the way."""


def made_ready(whole: Chunk, tolerance: float, pool: Pool) -> tuple[Chunk, list[Noise]]:
    """Choose the histories, and solve what is the same in every draw, which so gets no band."""
    whole, noise = choose_histories(whole, tolerance, pool)
    batches = [[] if source.varies else source.in_batches() for source in whole.sources]
    tasks = [batch for own in batches for batch in own]
    solutions = pool.map(partial(_solve, whole.grid, whole.seed), tasks)
    sources = [
        replace(source, solved=source.merged([next(solutions) for _ in own])) if own else source
        for source, own in zip(whole.sources, batches, strict=True)
    ]
    return replace(whole, sources=sources), noise


def _solve(grid: Grid, seed: int, source: Source) -> Solution:
    return source.solve(grid, [(seed, 0)])


def choose_histories(whole: Chunk, tolerance: float, pool: Pool) -> tuple[Chunk, list[Noise]]:
    """Return the work with its numbers of histories, and the noise to expect in each plant."""
    sizes = [len(plant.names) for plant in whole.plants]
    squares = [np.zeros((sum(sizes), size)) for size in (len(whole.days), len(whole.grid.count_at))]
    # Sources that vary are simulated anew in every draw; the others once for all the draws.
    kinds = sorted({_kind(source) for source in whole.sources if source.simulated})
    events = [s.effort(whole.grid.horizon) if s.simulated else 0 for s in whole.sources]
    alone = [each for each, s in zip(events, whole.sources, strict=True) if not s.is_counted]
    few = {
        False: int(np.clip(_PILOT_EVENTS / max([*alone, 1]), _FEWEST_HISTORIES, 500)),
        True: int(np.clip(_PILOT_EVENTS_OF_A_GROUP / max(*events, 1), _FEWEST_HISTORIES, 5000)),
    }
    pilot = replace(whole, sources=[replace(s, histories=few[s.is_counted]) for s in whole.sources])
    sources, shortfall = list(whole.sources), 0.0
    for kind in kinds:
        (varies, is_counted), aim = kind, tolerance / len(kinds) ** 0.5
        draws = len(whole.draws) if varies else 1
        chosen = np.arange(_TRIALS) * len(whole.draws) // _TRIALS
        trials = ((number, pilot.take(chosen[[number]])) for number in range(_TRIALS))
        found = [
            np.stack(each, axis=1)
            for each in zip(*pool.map(partial(_trial, kind), trials), strict=True)
        ]
        # For each kind of result: the mean of each trial, and the variance and bias of one history.
        results = [
            (means, *(few[is_counted] * each.mean(axis=0, dtype=float) for each in rest))
            for means, *rest in found
        ]
        by_day, by_year, by_event, in_all = (
            _needed(result, draws, aim, *floors) if result[1].size else 0.0
            for result, floors in zip(results, _FLOORS, strict=True)
        )
        own = [at for at, s in enumerate(sources) if s.simulated and _kind(s) == kind]
        most, wanted = MOST_EVENTS / draws / sum(events[at] for at in own), max(by_day, by_year)
        if is_counted:
            # A group that the pilot never saw stop the plant may yet do so: all the work is spent.
            is_rare = results[1][0].any() and not results[3][0].any(axis=0).all()
            most, by_year = most / _DEARER_IN_A_GROUP, in_all
            peaks = (each[..., np.cumsum(sizes) - 1, :] for each in results[1])
            yearly = _needed(
                [*peaks], draws, aim * _SLACK_FOR_A_GROUP, 1.0, 1e-10, _SLACK_FOR_A_GROUP
            )
            # Counts of events get a second's work at the default tolerance, and five at most.
            second = _EVENTS_A_SECOND / draws / sum(events[at] for at in own)
            by_event = np.clip(
                by_event,
                second * (0.005 / max(tolerance, 0.005)) ** 2,
                5 * second * max(0.005 / tolerance, 1) ** 2,
            )
            wanted = most if is_rare else max(in_all, yearly)
        histories = math.ceil(max(min(max(wanted, by_event), most), _FEWEST_HISTORIES))
        shortfall = max(
            shortfall, math.sqrt(by_year / histories) / (_SLACK_FOR_A_GROUP if is_counted else 1)
        )
        for at in own:
            sources[at] = replace(sources[at], histories=histories)
        for square, (_, variance, bias) in zip(squares, results, strict=False):
            square += variance / (histories * draws) + (bias / histories) ** 2
    by_plant = (np.split(np.sqrt(square), np.cumsum(sizes)[:-1]) for square in squares)
    noise = [Noise(days, years, shortfall) for days, years in zip(*by_plant, strict=True)]
    return replace(whole, sources=sources), noise


def _kind(source: Source) -> tuple[bool, bool]:
    return source.varies, source.is_counted


def _trial(kind: tuple[bool, bool], trial: tuple[int, Chunk]) -> list[Array]:
    """Repeat one draw. Return the mean, variance and bias of each kind of result in `_FLOORS`."""
    number, chunk = trial

    def solve(source: Source) -> Solution:
        repeats = _REPEATS if source.simulated and _kind(source) == kind else 1
        seeds = [(chunk.seed, number, at + 1) for at in range(repeats)]
        return source.take([0] * repeats).solve(chunk.grid, seeds)

    repeated = replace(chunk, draws=chunk.draws.repeat(_REPEATS))
    rows, _ = repeated.rows(map(solve, chunk.sources), chunk.mesh()[0])
    # A last draw has the mean of the repeats' curves.
    values = np.concatenate([rows.values, rows.values.mean(axis=1, keepdims=True)], axis=1)
    events = [
        np.concatenate([e, e.mean(axis=1, keepdims=True)], 1) if e.shape[1] > 1 else e
        for e in rows.events
    ]
    repeated, rows = (
        replace(chunk, draws=chunk.draws.repeat(_REPEATS + 1)),
        replace(rows, values=values, events=events),
    )
    results: list[list[Array]] = [[], [], [], []]
    for plant in chunk.plants:
        points, hours, counts = repeated.combine(plant, rows)
        totals = (
            counts.sum(axis=-1, keepdims=True),
            hours[[len(points) - 1]].sum(axis=-1, keepdims=True),
        )
        for result, own in zip(results, (points, hours[: len(points)], *totals), strict=True):
            result.append(np.asarray(own))
    summaries = []
    for found in (np.concatenate(result).swapaxes(0, 1) for result in results):
        bias = (found[:-1].mean(axis=0) - found[-1]) * _REPEATS / (_REPEATS - 1) * (not kind[1])
        summaries.append(np.array([found[-1], found[:-1].var(axis=0, ddof=1), bias], "f4"))
    return summaries


def _needed(
    result: Sequence[Array],
    draws: int,
    tolerance: float,
    floor: float,
    least: float,
    slack: float = 1.0,
) -> float:
    """Return the histories that one kind of result needs."""
    means, variance, bias = result
    mean = means.mean(axis=0, dtype=float)
    spread = np.subtract(*np.quantile(means, [0.75, 0.25], axis=0)) / 1.349
    allowed = tolerance * np.maximum(
        mean, np.maximum(floor * mean.max(axis=1, keepdims=True), least)
    )
    noise, drift = variance / draws / allowed**2, bias / allowed
    for_the_mean = (noise + np.sqrt(noise**2 + 4 * drift**2)) / 2
    in_a_draw = np.maximum(allowed, _OF_THE_SPREAD * tolerance / slack * spread)
    return float(max(for_the_mean.max(), (variance / in_a_draw**2).mean(axis=1).max()))
