"""Forecasts a plant."""

from __future__ import annotations

import datetime as dt
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_wtp.bands import COLUMNS, band
from bayes_wtp.engines.curve import Curve
from bayes_wtp.engines.grid import Grid
from bayes_wtp.errors import InputError, TrustWarning, listed, warn
from bayes_wtp.forecasting.chunks import Chunk
from bayes_wtp.forecasting.cohorts import Cohort, cohorts_of
from bayes_wtp.forecasting.noise import Noise, choose_histories
from bayes_wtp.forecasting.options import USUAL_DRAWS, Options
from bayes_wtp.forecasting.result import Forecast
from bayes_wtp.forecasting.sensitivity import leaning
from bayes_wtp.forecasting.spool import Spool
from bayes_wtp.inference.fingerprints import check_match
from bayes_wtp.inference.fitting import fit_evidence
from bayes_wtp.inference.posterior import Posterior, note
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, last_year, specification
from bayes_wtp.plant.sources import as_date
from bayes_wtp.progress import working
from bayes_wtp.records import Evidence, gather
from bayes_wtp.storage import stamp
from bayes_wtp.structure import diagram_of
from bayes_wtp.workers import Pool, pool


def forecast(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    seed: int = 0,
    draws: int | None = None,
    step: str | dt.timedelta = "1 week",
    probability: float = 0.9,
    engine: str = "auto",
    tolerance: float = 0.005,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Forecast:
    """Forecast the availability of a plant, its blocks and its components.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        A fit of the same laws, priors and records. The blocks and the horizon may differ.
        Without one, the plant is fitted first.
    seed : int
        The same seed gives the same numbers, however many workers there are.
    draws : int, optional
        The number of posterior draws; 2,000 by default.
    step : str or datetime.timedelta
        The time between the points of a curve. Yearly downtime does not depend on it.
    probability : float
        The probability of the equal-tailed band.
    engine : {"auto", "exact", "simulate"}
        ``auto`` is exact wherever a component allows, and simulates the rest.
    tolerance : float
        The simulation noise to aim for, relative to the mean.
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
    options = Options(seed, draws, step, probability, engine, tolerance)
    evidence = gather(plant)
    if posterior is None:
        posterior = fit_evidence(plant, evidence, seed, draws or 1, workers, scheduler, progress)
    result = forecast_with(plant, evidence, posterior, options, workers, scheduler, progress)
    for caution in result.cautions:
        warn(caution)
    for doubt in result.doubts:
        warnings.warn(doubt, TrustWarning, stacklevel=2)
    return result


def forecast_with(
    plant: Plant,
    evidence: Mapping[str, Evidence],
    posterior: Posterior,
    options: Options,
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> Forecast:
    """Do the work of `forecast`, with records that have been read."""
    check_match(posterior, plant, evidence)
    grid = Grid(plant.horizon, options.step_within(plant.horizon))
    draws = options.draws or min(USUAL_DRAWS, posterior.draws)
    if 1 < posterior.draws < draws:
        message = f"the posterior has {posterior.draws:,} draws. Ask for fewer, or fit with more."
        raise InputError(message)
    cohorts = cohorts_of(plant, evidence, posterior, draws, grid, options.engine)
    draws = draws if any(cohort.varies for cohort in cohorts) else 1
    whole = Chunk(grid, diagram_of(plant), cohorts, np.arange(draws), options.seed)

    spool = Spool(len(whole.blocks), draws, len(grid.days))
    hours, events, unsettled = [], [], []
    with pool(workers, scheduler) as team, working("Forecasting", draws, show=progress) as report:
        whole, noise = choose_histories(whole, options.tolerance, team)
        whole, done = _solve_once(whole, team), 0
        for outcome in team.map(Chunk.run, whole.split()):
            for block, values in enumerate(outcome.unavailability):
                spool.write(block, done, values)
            hours.append(outcome.hours_down)
            events.append(outcome.events)
            unsettled.append(outcome.unsettled)
            report(done := done + outcome.hours_down.shape[1])
    with pool(workers) as team:
        blocks = range(len(whole.blocks))
        bands = list(team.map(lambda block: band(spool.read(block), options.probability), blocks))

    data = _labelled(whole, np.stack(bands), np.hstack(hours), np.hstack(events), noise)
    today, year = next(iter(evidence.values())).today, last_year(plant)
    plant_hours = data["hours_down"].to_numpy()[-1]
    data.attrs = stamp("forecast") | {
        "specification": specification(plant),
        "input_hash": note(posterior, "input_hash"),
        "seed": options.seed,
        "probability": options.probability,
        "engines": json.dumps(_engines(whole.cohorts)),
        "histories": json.dumps({c.component: c.histories for c in whole.cohorts if c.simulated}),
        "start": "" if today is None else as_date(today),
        "cautions": json.dumps(
            posterior.cautions + leaning(posterior, plant_hours[:, year - 1], year)
        ),
        "doubts": json.dumps(
            posterior.doubts + _doubts(cohorts, np.hstack(unsettled), noise, data)
        ),
    }
    return Forecast(data, spool)


def _solve_once(whole: Chunk, team: Pool) -> Chunk:
    """Solve the cohorts that are the same in every draw, which thus get a band of no width."""
    curves = team.map(
        partial(_curve, whole.grid, whole.seed), [c for c in whole.cohorts if not c.varies]
    )
    cohorts = [c if c.varies else replace(c, solved=next(curves)) for c in whole.cohorts]
    return replace(whole, cohorts=cohorts)


def _curve(grid: Grid, seed: int, cohort: Cohort) -> Curve:
    return cohort.curve(grid, [(seed, 0)])


def _labelled(whole: Chunk, bands: Array, hours: Array, events: Array, noise: Noise) -> xr.Dataset:
    names = np.array(whole.events, str).reshape(-1, 2)
    return xr.Dataset(
        {
            "unavailability_band": (("block", "statistic", "day"), bands),
            "unavailability_mc_error": (("block", "day"), noise.by_day),
            "hours_down": (("block", "draw", "year"), hours),
            "hours_down_mc_error": (("block", "year"), noise.by_year),
            "events": (("count", "draw", "year"), events),
        },
        coords={
            "block": whole.blocks,
            "draw": whole.draws,
            "day": whole.grid.days,
            "year": np.arange(1, len(whole.grid.year_edges)),
            "statistic": list(COLUMNS),
            "component": ("count", names[:, 0]),
            "event": ("count", names[:, 1]),
        },
    )


def _engines(cohorts: Sequence[Cohort]) -> dict[str, str]:
    simulated = {cohort.component for cohort in cohorts if cohort.simulated}
    return {c.component: "simulate" if c.component in simulated else "exact" for c in cohorts}


def _doubts(
    cohorts: Sequence[Cohort], unsettled: Array, noise: Noise, data: xr.Dataset
) -> list[str]:
    doubts = []
    # A few extreme draws among thousands move neither the mean nor the band.
    rough = (np.minimum(unsettled, 0.2).mean(axis=1) > 0.002).nonzero()[0]
    if len(rough):
        doubts.append(
            f"The curves of {listed(dict.fromkeys(cohorts[at].component for at in rough))} have "
            "finer detail than can be resolved over this horizon, and may be off by more than "
            "0.2%. Shorten the horizon, or model very frequent stops as an average availability."
        )
    if noise.shortfall > 1.001:
        doubts.append(
            f"The simulation stopped at its limit on events, with {noise.shortfall:.2g} times the "
            "noise that was asked for. Take fewer draws, or a larger tolerance."
        )
    if not np.isfinite(data["hours_down"]).all():
        doubts.append("Some draws could not be computed. Check the laws for extreme values.")
    return doubts
