"""Chooses the number of histories from the tolerance, and reports the Monte Carlo error left.

With n histories in each of m draws, the mean of a result over the draws has the squared error

    MSE = v / (n m) + (b / n)^2

where v and b are the variance and the bias of one history, which a pilot run estimates. The number
of histories is the least n that keeps the root of this within the tolerance.

Source: Analytica, "Selecting the Sample Size", for the first term. The second is our own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.parallel import WorkerPool
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.system.evaluation.chunks import Chunk
from bayes_wtp.system.evaluation.pilot_run import PilotRun, PilotStatistics, SourceClass, run_pilot
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.curve_source import CurveSource, SourceSolution

MAX_EVENTS = 4e9
"""For all the histories of all the draws: a few minutes on one core."""
_MIN_HISTORIES = 16
_RELATIVE_COST_OF_A_GROUP_EVENT = 8
_GROUP_EVENTS_PER_SECOND = 3e7

# The work of one repeat of a pilot run, for the costliest source.
_PILOT_EVENTS = 20_000
_PILOT_EVENTS_OF_A_GROUP = 150_000
_MAX_PILOT_HISTORIES = 500
_MAX_PILOT_HISTORIES_OF_A_GROUP = 5000
_FIRST_PILOT_SHARE = 1 / 16
"""The share of its pilot that a group gets, unless that shows too few outages of some block."""

_GROUP_SLACK = 4
"""A group's downtime is a plain count, so the tolerance holds for the system's sum over the
horizon. A single year may have this many tolerances, and so may the sum before it is distrusted."""
_TOLERANCES_OF_SPREAD = 40
"""The error of one draw may be this many tolerances of the posterior's standard deviation. At the
default tolerance, that widens a credible interval by 2%."""
_IQR_OF_STANDARD_NORMAL = 1.349


class _Floor(NamedTuple):
    """The tolerance is relative to a value, or to the larger of these where the value is less."""

    share_of_peak: float
    """Of the largest value of the same curve."""
    absolute: float


_UNAVAILABILITY_FLOOR = _Floor(share_of_peak=0.25, absolute=1e-14)
_HOURS_FLOOR = _Floor(share_of_peak=0.01, absolute=1e-10)
_EVENTS_FLOOR = _Floor(share_of_peak=0.0, absolute=0.5)


class _HistoriesNeeded(NamedTuple):
    wanted: float
    """To meet the tolerance in every result."""
    trusted: float
    """The fewest with which the downtime can be trusted."""


@dataclass(frozen=True)
class MonteCarloError:
    """The root mean square error of the mean over the draws, for each block of one plant."""

    by_day: FloatArray
    """Of the unavailability, by block and day."""
    by_year: FloatArray
    """Of the hours down, by block and year."""
    excess: float = 0.0
    """The error over that which can be trusted. It passes 1 where `MAX_EVENTS` stood in the way."""


def size_and_presolve(
    all_draws: Chunk, options: Options, pool: WorkerPool
) -> tuple[Chunk, list[MonteCarloError]]:
    """Choose the numbers of histories, and solve each source that does not vary.

    Such a source is solved once for all draws, so its error widens no credible interval.
    """
    sized, errors = choose_histories(all_draws, options, pool)
    batches_by_source = [[] if source.varies else source.in_batches() for source in sized.sources]
    all_batches = [batch for batches in batches_by_source for batch in batches]
    solutions = pool.map(partial(_solve_one_draw, sized.grid, sized.seed), all_batches)
    sources = []
    for source, batches in zip(sized.sources, batches_by_source, strict=True):
        if batches:
            solution = source.merge_batches([next(solutions) for _ in batches])
            sources.append(replace(source, solution=solution))
        else:
            sources.append(source)
    return replace(sized, sources=sources), errors


def _solve_one_draw(grid: TimeGrid, seed: int, source: CurveSource) -> SourceSolution:
    return source.solve(grid, [(seed, 0)])


def choose_histories(
    all_draws: Chunk, options: Options, pool: WorkerPool
) -> tuple[Chunk, list[MonteCarloError]]:
    """Return the chunk with its numbers of histories, and the error to expect in each model."""
    # The curves of all models follow each other, and the last of each is its system.
    model_ends = np.cumsum([len(model.curve_names) for model in all_draws.models])
    mse_by_day = np.zeros((model_ends[-1], len(all_draws.days)))
    mse_by_year = np.zeros((model_ends[-1], len(all_draws.grid.count_times)))
    excess = 0.0
    sources = list(all_draws.sources)
    classes = sorted({SourceClass.of(source) for source in sources if source.simulated})
    for source_class in classes:
        members = [index for index, source in enumerate(sources) if source_class.includes(source)]
        # Sources that vary are simulated anew in every draw; the others once for all the draws.
        draws = len(all_draws.draws) if source_class.varies else 1
        # The classes' errors are independent, so they share the tolerance in squares.
        tolerance = options.tolerance / len(classes) ** 0.5
        horizon = all_draws.grid.horizon
        events = draws * sum(sources[index].events_per_history(horizon) for index in members)
        affordable = MAX_EVENTS / events

        pilot = _pilot(all_draws, source_class, pool, group_share=_FIRST_PILOT_SHARE)
        if source_class.is_crude_monte_carlo:
            if not _has_seen_enough(pilot, options):
                pilot = _pilot(all_draws, source_class, pool, group_share=1.0)
            wanted, trusted = _for_groups(
                pilot, draws, tolerance, systems=model_ends - 1, events=events, options=options
            )
            affordable /= _RELATIVE_COST_OF_A_GROUP_EVENT
        else:
            held = pilot
            if any(sources[index].counts_its_days for index in members):
                held = replace(pilot, unavailability=pilot.unavailability.of_curves(np.arange(0)))
            wanted, trusted = _for_components(held, draws, tolerance)
        histories = math.ceil(max(min(wanted, affordable), _MIN_HISTORIES))

        for index in members:
            sources[index] = replace(sources[index], histories=histories)
        excess = max(excess, math.sqrt(trusted / histories))
        mse_by_day += _mean_squared_error(pilot.unavailability, histories, draws)
        mse_by_year += _mean_squared_error(pilot.hours_down, histories, draws)

    errors_by_day = np.split(np.sqrt(mse_by_day), model_ends[:-1])
    errors_by_year = np.split(np.sqrt(mse_by_year), model_ends[:-1])
    errors = [
        MonteCarloError(by_day, by_year, excess)
        for by_day, by_year in zip(errors_by_day, errors_by_year, strict=True)
    ]
    return replace(all_draws, sources=sources), errors


def _mean_squared_error(statistics: PilotStatistics, histories: int, draws: int) -> FloatArray:
    return statistics.variance / (histories * draws) + (statistics.bias / histories) ** 2


def _pilot(
    all_draws: Chunk, source_class: SourceClass, pool: WorkerPool, *, group_share: float
) -> PilotRun:
    """Size and run the pilot of one class. Groups get a share of their usual histories."""
    most_events = 1.0
    most_events_of_a_cohort = 1.0
    for source in all_draws.sources:
        if source.simulated:
            events = source.events_per_history(all_draws.grid.horizon)
            most_events = max(most_events, events)
            if not source.is_crude_monte_carlo:
                most_events_of_a_cohort = max(most_events_of_a_cohort, events)
    for_cohorts = min(_PILOT_EVENTS / most_events_of_a_cohort, _MAX_PILOT_HISTORIES)
    for_groups = min(_PILOT_EVENTS_OF_A_GROUP / most_events, _MAX_PILOT_HISTORIES_OF_A_GROUP)

    def histories_of(sized: SourceClass) -> int:
        histories = group_share * for_groups if sized.is_crude_monte_carlo else for_cohorts
        return int(max(histories, _MIN_HISTORIES))

    sources = [
        replace(source, histories=histories_of(SourceClass.of(source)))
        for source in all_draws.sources
    ]
    pilot_chunk = replace(all_draws, sources=sources)
    return run_pilot(pilot_chunk, source_class, histories_of(source_class), pool)


def _has_seen_enough(pilot: PilotRun, options: Options) -> bool:
    """Say whether a pilot has every block's downtime to 3%, which takes over a thousand outages.

    For a rough forecast, such as one of many in a search, 10% or a hundred outages will do.
    """
    standard_error = np.sqrt(pilot.hours_down.variance.sum(axis=-1) / pilot.histories)
    total_hours = pilot.hours_down.means.mean(axis=0).sum(axis=-1)
    relative_limit = np.clip(_GROUP_SLACK * options.tolerance, 0.03, 0.1)
    limit = relative_limit * np.maximum(total_hours, options.downtime_floor)
    return bool((standard_error < limit).all())


def _for_components(pilot: PilotRun, draws: int, tolerance: float) -> _HistoriesNeeded:
    """Return the histories for cohorts, whose every curve and count is held to the tolerance."""
    for_curves = _histories_for(pilot.unavailability, draws, tolerance, _UNAVAILABILITY_FLOOR)
    for_hours = _histories_for(pilot.hours_down, draws, tolerance, _HOURS_FLOOR)
    for_events = _histories_for(pilot.event_totals, draws, tolerance, _EVENTS_FLOOR)
    return _HistoriesNeeded(wanted=max(for_curves, for_hours, for_events), trusted=for_hours)


def _for_groups(
    pilot: PilotRun,
    draws: int,
    tolerance: float,
    *,
    systems: IntArray,
    events: float,
    options: Options,
) -> _HistoriesNeeded:
    """Return the histories for dependent groups, where the tolerance holds for the system alone.

    `systems` has the index of each model's system among the curves, and `events` is the work of
    one history in every draw.
    """
    has_seen_every_system_down = pilot.system_total.means.any(axis=0).all()
    has_seen_any_downtime = pilot.hours_down.means.any()
    if has_seen_any_downtime and not has_seen_every_system_down and not options.downtime_floor:
        # The pilot never saw the plant stop, so all the work is spent, and is taken to see no
        # more than one outage for each time that it repeats the pilot's.
        trusted = pilot.histories / draws / (tolerance * _GROUP_SLACK) ** 2
        return _HistoriesNeeded(wanted=math.inf, trusted=trusted)

    least_hours = max(options.downtime_floor, _HOURS_FLOOR.absolute)
    total_floor = _Floor(share_of_peak=0.0, absolute=least_hours)
    for_total = _histories_for(pilot.system_total, draws, tolerance, total_floor)

    by_year = pilot.hours_down.of_curves(systems)
    yearly_floor = _Floor(share_of_peak=1.0, absolute=least_hours / by_year.means.shape[-1])
    for_years = _histories_for(
        by_year, draws, tolerance * _GROUP_SLACK, yearly_floor, slack=_GROUP_SLACK
    )

    # Counts of events get a second's work at the default tolerance, and five at most.
    histories_per_second = _GROUP_EVENTS_PER_SECOND / events
    relative_work = (defaults.TOLERANCE / options.tolerance) ** 2
    for_events = np.clip(
        _histories_for(pilot.event_totals, draws, tolerance, _EVENTS_FLOOR),
        histories_per_second * min(relative_work, 1),
        5 * histories_per_second * max(relative_work, 1),
    )
    return _HistoriesNeeded(
        wanted=max(for_total, for_years, for_events), trusted=for_total / _GROUP_SLACK**2
    )


def _histories_for(
    statistics: PilotStatistics, draws: int, tolerance: float, floor: _Floor, *, slack: float = 1.0
) -> float:
    """Return the histories that one kind of result needs: for its mean, and for its interval.

    If a is the error allowed, MSE = a^2 is a quadratic in n, with the root

        n = (p + sqrt(p^2 + 4 q^2)) / 2,   p = v / (m a^2),   q = b / a

    This must hold at every time. Besides, the error of one draw, sqrt(v / n), must on average be
    small beside the posterior's spread, or it would widen the credible interval. `slack` is a
    factor in `tolerance` that does not extend to that.
    """
    means, variance, bias = statistics
    if not variance.size:
        return 0.0
    mean = means.mean(axis=0, dtype=float)
    least = np.maximum(floor.share_of_peak * mean.max(axis=1, keepdims=True), floor.absolute)
    allowed = tolerance * np.maximum(mean, least)
    p = variance / draws / allowed**2
    q = bias / allowed
    for_the_mean = (p + np.sqrt(p**2 + 4 * q**2)) / 2

    upper_quartile, lower_quartile = np.quantile(means, [0.75, 0.25], axis=0)
    spread = (upper_quartile - lower_quartile) / _IQR_OF_STANDARD_NORMAL
    allowed_in_a_draw = np.maximum(allowed, _TOLERANCES_OF_SPREAD * tolerance / slack * spread)
    for_the_interval = (variance / allowed_in_a_draw**2).mean(axis=1)
    return float(max(for_the_mean.max(), for_the_interval.max()))
