"""Forecasts a plant: each posterior draw goes through the engines and the block diagram."""

from __future__ import annotations

import datetime as dt
import json

import numpy as np
import xarray as xr

from bayes_wtp._core import defaults
from bayes_wtp._core.cluster import DaskScheduler
from bayes_wtp._core.errors import InputError, warn_of_result
from bayes_wtp._core.moments import format_day
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.storage import file_attributes
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_summary
from bayes_wtp.analyses.forecast.draws import run_all_draws
from bayes_wtp.analyses.forecast.prior_sensitivity import prior_sensitivity_cautions
from bayes_wtp.analyses.forecast.result import Forecast, seed_of, specification_of
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import stored_attribute
from bayes_wtp.spec.description import last_whole_year, specification_json, specification_matches
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.cautions import cautions_on
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.chunks import (
    ASSET_MEASURES,
    Chunk,
    PlantResults,
)
from bayes_wtp.system.evaluation.delivery import after_storage
from bayes_wtp.system.evaluation.monte_carlo_error import size_and_presolve
from bayes_wtp.system.evaluation.results import numerical_doubts, yearly_dataset
from bayes_wtp.system.evaluation.source_curves import KeptCurves
from bayes_wtp.system.options import Options
from bayes_wtp.system.system_model import SystemBuilder


def forecast(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    seed: int = defaults.SEED,
    draws: int | None = None,
    step: str | dt.timedelta = defaults.STEP,
    probability: float = defaults.PROBABILITY,
    engine: str = defaults.ENGINE,
    tolerance: float = defaults.TOLERANCE,
    workers: int | None = None,
    scheduler: DaskScheduler | None = None,
    progress: bool = True,
) -> Forecast:
    """Forecast the availability of a plant, its blocks and its components.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        A fit of the same distributions, priors and records. The blocks and the horizon may differ.
        Without one, the plant is fitted first.
    seed : int
        The same seed gives the same numbers, however many workers there are.
    draws : int, optional
        The number of posterior draws; 2,000 by default, and fewer for a large fleet of assets that
        each have a curve of their own.
    step : str or datetime.timedelta
        The time between the points of a curve. Yearly downtime does not depend on it.
    probability : float
        The probability of the equal-tailed credible interval.
    engine : {"auto", "exact", "simulate"}
        ``auto`` is exact wherever a component allows, and simulates the rest.
    tolerance : float
        The Monte Carlo error to aim for, relative to the mean.
    workers : int, optional
        The number of threads; by default one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler, whose workers are to do the work.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    Forecast

    Raises
    ------
    InputError
        If an option is out of range, or the posterior does not belong to the plant.

    Warns
    -----
    TrustWarning
        For each of the result's `doubts`.
    InputWarning
        For each of its `cautions`.
    """
    options = Options(
        seed=seed,
        draws=draws,
        step=step,
        probability=probability,
        engine=engine,
        tolerance=tolerance,
    )
    context = AnalysisContext.of(
        plant, posterior, options, workers=workers, scheduler=scheduler, progress=progress
    )
    result, _ = run_forecast(context)
    warn_of_result(result.cautions, result.doubts)
    return result


def context_of(plant: Plant, posterior: Posterior, result: Forecast) -> AnalysisContext:
    """Return what a forecast was made from, or refuse one of another plant or fit."""
    if not isinstance(result, Forecast):
        raise InputError("expected a Forecast. Read a stored one with Forecast.load first.")
    draws = result.hours_down.sizes["draw"]
    options = Options(
        seed=seed_of(result), draws=draws if draws > 1 else None, probability=result.probability
    )
    context = AnalysisContext.of(plant, posterior, options)
    if not specification_matches(specification_of(result), context.plant):
        raise InputError("the forecast is of another plant. Forecast this one again.")
    return context


def run_forecast(context: AnalysisContext, *, keeps: int = 0) -> tuple[Forecast, KeptCurves]:
    """Do the work of `forecast`. If there is room, the sources' curves of some draws are kept."""
    probability = context.options.probability
    with progress_display("Forecasting", None, show=context.progress) as progress:
        builder = SystemBuilder()
        model = builder.build(context.with_options(splits_downtime=True))
        whole = Chunk.of(context, builder, [model], daily=True)
        with worker_pool(context.workers, context.scheduler) as pool:
            whole, (monte_carlo_error,) = size_and_presolve(whole, context.options, pool)

        results, curves, kept = run_all_draws(context, whole, progress, keeps=keeps)
        with worker_pool(context.workers) as pool:
            blocks = range(len(model.curve_names))
            summaries = list(
                pool.map(lambda block: credible_summary(curves.read(block), probability), blocks)
            )

    connections = context.plant.connections
    data = yearly_dataset(whole, model, results, monte_carlo_error, connections=connections)
    (data,) = after_storage([context], [data])
    data = data.assign_coords(day=whole.days, statistic=list(SUMMARY_COLUMNS))
    data["unavailability_band"] = ("block", "statistic", "day"), np.stack(summaries)
    data["unavailability_mc_error"] = ("block", "day"), monte_carlo_error.by_day
    data["asset_outlook"] = _asset_outlook(context.plant, results, probability)
    doubts = context.posterior.doubts + numerical_doubts(whole, results, monte_carlo_error)
    data.attrs |= _attributes(context, whole, cautions=_cautions(context, data), doubts=doubts)
    return Forecast(data, curves), kept


def _asset_outlook(plant: Plant, results: PlantResults, probability: float) -> xr.DataArray:
    return xr.DataArray(
        credible_summary(results.asset_measures.swapaxes(0, 1), probability),
        coords={
            "asset": list(plant.assets),
            "outlook": list(ASSET_MEASURES),
            "owner": ("asset", list(plant.assets.values())),
        },
        dims=("statistic", "asset", "outlook"),
    )


def _attributes(
    context: AnalysisContext, whole: Chunk, *, cautions: list[str], doubts: list[str]
) -> dict[str, object]:
    """Return the attributes of ``forecast.nc``, which are part of its format."""
    histories = {
        name: source.histories
        for source in whole.sources
        if source.simulated
        for name in source.components
    }
    engines = {
        name: "simulate" if name in histories else "exact" for name in context.plant.components
    }
    return {
        **file_attributes("forecast"),
        "specification": specification_json(context.plant),
        "input_hash": stored_attribute(context.posterior, "input_hash"),
        "seed": context.options.seed,
        "probability": context.options.probability,
        "engines": json.dumps(engines),
        "histories": json.dumps(histories),
        "start": "" if context.start_date is None else format_day(context.start_date),
        "splits_downtime": 1,
        "cautions": json.dumps(cautions),
        "doubts": json.dumps(doubts),
    }


def _cautions(context: AnalysisContext, data: xr.Dataset) -> list[str]:
    posterior, options = context.posterior, context.options
    year = last_whole_year(context.plant)
    hours_down = data["hours_down"].to_numpy()[-1, :, year - 1]
    cautions = [
        *posterior.cautions,
        *prior_sensitivity_cautions(posterior, hours_down, year),
        *cautions_on(context.plant, data),
    ]
    if not options.draws and context.draws < min(options.default_draws, posterior.draws):
        cautions.append(
            f"{sum(context.distinct_curves.values()):,} assets each have a curve of their "
            f"own, so the forecast takes only {context.draws:,} draws. For steadier bands, ask for "
            "more."
        )
    return cautions
