"""The expected shortfall after the tank, by Monte Carlo simulation of the whole plant.

A dry tank is rare, so the number of histories follows from a pilot run. It is enough for the
tolerance where that comes cheaply, and otherwise for a tenth of a figure that is as rare as once
in a thousand years.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.parallel import WorkerPool, parallel_map
from bayes_wtp._core.progress import Progress
from bayes_wtp._core.units import HOURS_A_DAY
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.spec.economics import CUSTOMER_MINUTES, HOURS_SHORT, VOLUME_SHORT
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.supply import level_loop
from bayes_wtp.system.supply.service import ServiceSimulator
from bayes_wtp.system.supply.smoothing import Predictors, smoothed

RUNS_DRY = "runs_dry"
HAS_RUN_DRY = "has_run_dry"
MEASURES = (HOURS_SHORT, VOLUME_SHORT, CUSTOMER_MINUTES, RUNS_DRY, HAS_RUN_DRY)

# Work is counted in outages. All three budgets are for the default tolerance.
_PILOT_WORK = 5e5
_USUAL_WORK = 2e7
MOST_WORK = 2e8
_WORK_OF_A_BATCH = 2e5
_VALUES_OF_A_BATCH = 2e5
_PILOT_BATCHES = 16
_RARE_ERROR = 0.08
_HISTORIES_FOR_RARE = 250_000
"""A loss with an exponential size that comes once in 1,000 years then has an error of 9%."""
_FEWEST_SEEN = 20
"""With fewer dry years, a pilot does not tell how rare they are."""


class _Sums(NamedTuple):
    """Over some histories, by year and measure."""

    values: FloatArray
    squares: FloatArray
    work: float


def histories_needed(simulator: ServiceSimulator, pool: WorkerPool) -> int:
    """Return the number of histories, for all the draws together."""
    effort = (defaults.TOLERANCE / simulator.context.options.tolerance) ** 2
    years = len(simulator.context.grid.count_times)
    pilot_work = _PILOT_WORK * min(effort, 1) / _PILOT_BATCHES
    size = max(math.ceil(pilot_work / max(simulator.events_per_history, years)), 2)
    batches = list(pool.map(partial(_sums, simulator, size), range(_PILOT_BATCHES)))
    work = np.mean([batch.work for batch in batches]) + years / 4
    values = np.array([batch.values for batch in batches])
    squares = np.array([batch.squares for batch in batches])

    for_tolerance = for_rare = math.inf
    if values[..., MEASURES.index(RUNS_DRY)].sum() >= _FEWEST_SEEN:
        volume = MEASURES.index(VOLUME_SHORT)
        means = values[..., volume] / size
        variances = (squares[..., volume] - size * means**2) / (size - 1)
        # The squared coefficient of variation of one history, in the year of the median.
        with np.errstate(divide="ignore", invalid="ignore"):
            by_year = variances.mean(axis=0) / means.mean(axis=0) ** 2
        pooled = variances.mean() / means.mean() ** 2
        relative_variance = max(np.median(np.nan_to_num(by_year, nan=math.inf)), pooled)
        for_tolerance = relative_variance / (simulator.context.options.tolerance / 2) ** 2
        for_rare = relative_variance / _RARE_ERROR**2 * min(effort, 1)
    wanted = max(
        min(for_tolerance, effort * _USUAL_WORK / work), min(for_rare, effort * _HISTORIES_FOR_RARE)
    )
    return math.ceil(max(min(wanted, effort * MOST_WORK / work), size * _PILOT_BATCHES))


def simulate_storage(
    simulator: ServiceSimulator,
    histories: int,
    exposure: FloatArray | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Return `MEASURES` by draw and year, with the Monte Carlo error of each year's mean.

    `exposure` is the volume short without the tank, by draw and year. Customer minutes are those
    of one connection. If no history ran dry, every value is NaN. `progress` advances by one in all.
    """
    context = simulator.context
    draws = context.draws if simulator.varies else 1
    years = len(context.grid.count_times)
    batch_size = max(
        min(_WORK_OF_A_BATCH / simulator.events_per_history, _VALUES_OF_A_BATCH / years), 2
    )
    rounds = math.ceil(histories / draws / batch_size)
    if draws == 1:
        rounds = max(rounds, _PILOT_BATCHES)
    size = max(math.ceil(histories / draws / rounds), 2)

    values, squares = np.zeros((2, draws, years, len(MEASURES)))
    batches = range(draws * rounds)
    for batch, sums in enumerate(
        parallel_map(partial(_sums, simulator, size), batches, context.workers)
    ):
        values[batch % draws] += sums.values
        squares[batch % draws] += sums.squares
        if progress:
            progress.advance(1 / len(batches))
    count = size * rounds
    means = values / count
    variances = np.maximum(squares / count - means**2, 0) / (count - 1)

    if exposure is None:
        exposure = np.ones((1, 1))
    exposure = np.broadcast_to(exposure[:draws], (draws, years))
    parameters = _uncertain_parameters(simulator) if draws > 1 else np.empty((1, 0))
    predictors = Predictors(exposure, simulator.demand.growth_factors[:draws], parameters)
    data = xr.Dataset(attrs={"storage_histories": max(histories, 2 * draws)})
    for index, measure in enumerate(MEASURES):
        estimates = means[..., index].copy()
        error = np.sqrt(variances[..., index].sum(axis=0)) / draws
        for period in _periods_between_changes(context) if measure != HAS_RUN_DRY else ():
            estimates[:, period], error[period] = smoothed(
                estimates[:, period], variances[:, period, index], predictors.in_years(period)
            )
        if measure == RUNS_DRY:
            estimates = np.minimum(estimates, 1)
        is_unseen = ~estimates.any(axis=0)
        data[measure] = ("draw", "year"), np.where(is_unseen, np.nan, estimates)
        data[f"{measure}_mc_error"] = "year", np.where(is_unseen, np.nan, error)
    return data


def _periods_between_changes(context: AnalysisContext) -> list[BoolArray]:
    """Return the sets of years in which the plant is the same. A change may have one to itself."""
    changes = context.variant.changes
    # A new tank has yet to fill, so its first year is unlike the later ones.
    filling = [change.after + 1 for change in changes if change.storage and change.after]
    days = np.sort([*(change.after for change in changes), *filling])
    edges = context.grid.year_edges
    made_before = np.searchsorted(days, edges[:-1] + SAME_MOMENT)
    made_by_the_end = np.searchsorted(days, edges[1:] - SAME_MOMENT)
    period = made_before + made_by_the_end
    return [period == number for number in np.unique(period)]


def _sums(simulator: ServiceSimulator, histories: int, batch: int) -> _Sums:
    measures, work, _ = simulator.simulate(histories, batch)
    runs_dry = measures[..., level_loop.TIME_SHORT] > 0
    ever_dry = runs_dry.any(axis=1)
    measures, runs_dry = measures[ever_dry], runs_dry[ever_dry]
    by_measure: Sequence[FloatArray] = [
        measures[..., level_loop.TIME_SHORT] * HOURS_A_DAY,
        measures[..., level_loop.VOLUME_SHORT] * HOURS_A_DAY,
        measures[..., level_loop.SHARE_SHORT] * HOURS_A_DAY * 60,
        1.0 * runs_dry,
        1.0 * np.maximum.accumulate(runs_dry, axis=1),
    ]
    values = np.stack(by_measure, axis=-1)
    return _Sums(values.sum(axis=0), (values**2).sum(axis=0), work)


def _uncertain_parameters(simulator: ServiceSimulator) -> FloatArray:
    """Return, by draw, each parameter of the assets that varies."""
    context = simulator.context
    columns = [cause.beta for cause in simulator.common_causes]
    for by_name in context.parameter_draws_in_use().values():
        columns += by_name.values()
    varying = [column for column in columns if column.shape == (context.draws,) and np.ptp(column)]
    return np.reshape(varying, (-1, context.draws)).T
