"""A pilot run, which measures the variance and the bias that Monte Carlo leaves in the results.

Each trial takes one draw, and simulates it R times with h histories each. A block's result g is
nonlinear in the curves, and all assets of a cohort share one estimated curve. So g has a bias
b / h as well as a variance v / h. If g[r] is the result of repeat r, and g_pooled that of the mean
of the repeats' curves, whose bias is b / (R h), then

    v = h var(g[r])
    b = h (mean(g[r]) - g_pooled) R / (R - 1)

Both are averaged over the trials. The estimate of the bias is our own.

Source: Analytica, "Selecting the Sample Size", for the variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.parallel import WorkerPool
from bayes_wtp.system.evaluation.chunks import Chunk
from bayes_wtp.system.evaluation.source_curves import SourceCurves
from bayes_wtp.system.sources.curve_source import CurveSource, SourceSolution

_TRIALS = 16
_REPEATS = 4


class SourceClass(NamedTuple):
    """Simulated sources of one class share a pilot run, and get the same number of histories."""

    varies: bool
    is_crude_monte_carlo: bool

    @classmethod
    def of(cls, source: CurveSource) -> SourceClass:
        return cls(source.varies, source.is_crude_monte_carlo)

    def includes(self, source: CurveSource) -> bool:
        return source.simulated and SourceClass.of(source) == self


class PilotStatistics(NamedTuple):
    """One kind of result. The last two axes of each array are the curve and the time."""

    means: FloatArray
    """By trial. They differ mainly by epistemic uncertainty."""
    variance: FloatArray
    """v, that of one history."""
    bias: FloatArray
    """b, that of one history."""

    def of_curves(self, curves: IntArray) -> PilotStatistics:
        return PilotStatistics(self.means[:, curves], self.variance[curves], self.bias[curves])


@dataclass(frozen=True)
class PilotRun:
    """The statistics of each kind of result. The curves of all models follow each other."""

    unavailability: PilotStatistics
    """Of each block, by day."""
    hours_down: PilotStatistics
    """Of each block, by year."""
    event_totals: PilotStatistics
    """Of each event, over the horizon."""
    system_total: PilotStatistics
    """The hours down of each model's system, over the horizon."""
    histories: int
    """Those of a source, over all trials and repeats."""


class _TrialSummary(NamedTuple):
    """One trial's mean, variance and bias, stacked, for each kind of result of a `PilotRun`."""

    unavailability: FloatArray
    hours_down: FloatArray
    event_totals: FloatArray
    system_total: FloatArray


def run_pilot(
    all_draws: Chunk, source_class: SourceClass, histories: int, pool: WorkerPool
) -> PilotRun:
    """Run trials on evenly spaced draws, and repeat only the sources of one class.

    Every source must have its number of histories, which for that class is `histories`.
    """
    trial_draws = np.arange(_TRIALS) * len(all_draws.draws) // _TRIALS
    trials = ((trial, all_draws.take(trial_draws[[trial]])) for trial in range(_TRIALS))
    summaries = list(pool.map(partial(_run_trial, source_class), trials))
    return PilotRun(
        unavailability=_over_trials([trial.unavailability for trial in summaries], histories),
        hours_down=_over_trials([trial.hours_down for trial in summaries], histories),
        event_totals=_over_trials([trial.event_totals for trial in summaries], histories),
        system_total=_over_trials([trial.system_total for trial in summaries], histories),
        histories=histories * _TRIALS * _REPEATS,
    )


def _over_trials(summaries: Sequence[FloatArray], histories: int) -> PilotStatistics:
    means, variances, biases = np.stack(summaries, axis=1)
    return PilotStatistics(
        means=means,
        variance=histories * variances.mean(axis=0, dtype=float),
        bias=histories * biases.mean(axis=0, dtype=float),
    )


def _run_trial(source_class: SourceClass, task: tuple[int, Chunk]) -> _TrialSummary:
    """Simulate a chunk of one draw several times. The repeats take the place of draws."""
    trial, chunk = task

    def solve(source: CurveSource) -> SourceSolution:
        repeats = _REPEATS if source_class.includes(source) else 1
        seeds = [(chunk.seed, trial, repeat + 1) for repeat in range(repeats)]
        return source.take([0] * repeats).solve(chunk.grid, seeds)

    cells, _ = chunk.cells()
    repeated = replace(chunk, draws=chunk.draws.repeat(_REPEATS))
    curves, _ = repeated.source_curves(map(solve, chunk.sources), cells)
    curves = _with_pooled_repeat(chunk.with_all_rows(curves))
    with_pooled = replace(chunk, draws=chunk.draws.repeat(_REPEATS + 1))

    unavailability = []
    hours_down = []
    event_totals = []
    system_totals = []
    for model in chunk.models:
        results = with_pooled.combine(model, curves)
        block_hours = results.hours_down[: len(model.curve_names)]
        unavailability.append(np.asarray(results.unavailability))
        hours_down.append(block_hours)
        event_totals.append(results.events.sum(axis=-1, keepdims=True))
        system_totals.append(block_hours[[-1]].sum(axis=-1, keepdims=True))
    # A group's histories give its joint states themselves, so no curve is shared to cause a bias.
    summarise = partial(_summarise_repeats, is_biased=not source_class.is_crude_monte_carlo)
    return _TrialSummary(
        unavailability=summarise(unavailability),
        hours_down=summarise(hours_down),
        event_totals=summarise(event_totals),
        system_total=summarise(system_totals),
    )


def _with_pooled_repeat(curves: SourceCurves) -> SourceCurves:
    """Append the mean of the repeats as one more."""

    def with_mean(by_repeat: FloatArray) -> FloatArray:
        return np.concatenate([by_repeat, by_repeat.mean(axis=-2, keepdims=True)], axis=-2)

    # The events of a source that was solved once are broadcast to all repeats.
    events = [with_mean(counts) if counts.shape[-2] > 1 else counts for counts in curves.events]
    return replace(curves, values=with_mean(curves.values), events=events)


def _summarise_repeats(by_model: Sequence[FloatArray], *, is_biased: bool) -> FloatArray:
    """Stack the mean, variance and bias of results that go by curve, repeat and time."""
    results = np.concatenate(by_model).swapaxes(0, 1)
    repeats, pooled = results[:-1], results[-1]
    if is_biased:
        bias = (repeats.mean(axis=0) - pooled) * _REPEATS / (_REPEATS - 1)
    else:
        bias = np.zeros_like(pooled)
    return np.array([pooled, repeats.var(axis=0, ddof=1), bias], np.float32)
