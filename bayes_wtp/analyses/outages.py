"""What an actual year may bring, by Monte Carlo simulation of the whole plant.

Each history has one posterior draw, so the spread over the histories is that of the posterior
predictive distribution. The Monte Carlo error of a mean is the standard error of the batch means.

Source: van de Loo and Smit (2018), sections 4.3.2 and 4.3.3.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.errors import check_range, warn
from bayes_wtp._core.parallel import parallel_map, worker_pool
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import HOURS_A_DAY, YEAR, duration_in_words
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.forecast.result import yearly_data
from bayes_wtp.analyses.page import some_years_by_measure
from bayes_wtp.analyses.supply.words import loss_cells
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.samplers.stratification import spanning_count
from bayes_wtp.presentation.html import (
    Section,
    footnote,
    html_table,
    interval_cells,
    paragraph,
)
from bayes_wtp.presentation.words import format_hours, format_rare_probability
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.cautions import assumed_outage_lengths
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.plant_histories import MAX_EVENTS_PER_BATCH, draws_for_histories
from bayes_wtp.system.supply import level_loop
from bayes_wtp.system.supply.demand import has_tank
from bayes_wtp.system.supply.reservoir import outlasted_reservoir
from bayes_wtp.system.supply.service import ServiceSimulator
from bayes_wtp.system.supply.storage import (
    HAS_RUN_DRY,
    RUNS_DRY,
    histories_needed,
    simulate_storage,
)
from bayes_wtp.system.tables import with_dates

_MAX_HISTORIES = 40_000
_MAX_EVENTS = 6e6
_MAX_HISTORIES_TIMES_YEARS = 4e6
_MIN_BATCHES = 40
_TITLES_OF_PROBABILITIES = {
    "target_met": "Target met",
    "reservoir_runs_dry": "Reservoir runs dry",
    "reservoir_has_run_dry": "Has run dry by then",
}


def outages(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    histories: int | None = None,
    seed: int = defaults.SEED,
    probability: float = defaults.PROBABILITY,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate the whole plant, to show how an actual year may turn out.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        Without one, the plant is fitted first.
    histories : int, optional
        The number of lives to simulate; by default up to 40,000, as a few seconds allow.
    seed, probability, workers, progress
        As for `forecast`.

    Returns
    -------
    pandas.DataFrame
        The table of ``outages.csv``, by ``measure`` and ``year``. For ``hours_down``, ``outages``
        and ``longest_outage_hours`` the interval is the predictive one of an actual year, with
        both aleatory and epistemic uncertainty. ``target_met``, ``reservoir_runs_dry`` and
        ``reservoir_has_run_dry`` (in that year or before) are probabilities, and need the plant's
        ``target``, or its ``reservoir`` or ``storage``. Where capacities are known, the last two
        follow the tank's level. They are NaN if no history ran dry.
    """
    if histories is not None:
        check_range("histories", histories, 100, 2_000_000)
    options = Options(seed=seed, probability=probability)
    context = AnalysisContext.of(plant, posterior, options, workers=workers, progress=progress)
    if remark := assumed_outage_lengths(context.plant):
        warn(remark)
    return _outage_table(context, histories)


def _outage_table(
    context: AnalysisContext, histories: int | None, stored: xr.Dataset | None = None
) -> pd.DataFrame:
    """`stored` are a forecast's yearly results, which spare a second simulation of the tank."""
    plant = context.plant
    coarse = context.coarsened(draws_for_histories(plant), engine="auto")
    simulator = ServiceSimulator(coarse, with_tank=False)
    if (affordable_draws := simulator.assets.affordable_draws) < coarse.draws:
        simulator = ServiceSimulator(
            coarse.coarsened(spanning_count(affordable_draws)), with_tank=False
        )
    measures = _simulate(simulator, histories)
    hours_down = measures[..., level_loop.TIME_SHORT] * HOURS_A_DAY
    longest_hours = measures[..., level_loop.LONGEST_SPELL] * HOURS_A_DAY

    is_true_of: dict[str, BoolArray] = {}
    if plant.target and not plant.target.is_on_supply:
        hours_allowed = plant.target.hours_a_year * np.diff(context.grid.year_edges) / YEAR
        is_true_of["target_met"] = hours_down <= hours_allowed

    values_of = {
        "hours_down": hours_down,
        "outages": measures[..., level_loop.SPELLS],
        "longest_outage_hours": longest_hours,
        **is_true_of,
    }

    tables = []
    for measure, values in values_of.items():
        batches, _, years = values.shape
        table = pd.DataFrame(
            {
                "measure": measure,
                "year": np.arange(1, years + 1),
                **credible_columns(values.reshape(-1, years), context.options.probability),
                "mc_error": values.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(batches),
            }
        )
        if measure in is_true_of:
            table[["lower", "median", "upper"]] = np.nan
        tables.append(table)
    if has_tank(context.variant):
        if stored is None or RUNS_DRY not in stored:
            stored = _simulate_tank(context, histories)
        tables += _tank_tables(stored)
    elif plant.reservoir and not plant.demand:
        tables += _tank_tables(outlasted_reservoir(simulator, measures, may_add=not histories))
    return with_dates(pd.concat(tables, ignore_index=True), context.start_date)


def _simulate(simulator: ServiceSimulator, histories: int | None) -> FloatArray:
    """Return the measures of `level_loop`, by batch, history, year and measure."""
    context, events = simulator.context, simulator.events_per_history
    if not histories:
        years = len(context.grid.count_times)
        affordable = min(_MAX_HISTORIES, _MAX_EVENTS / events, _MAX_HISTORIES_TIMES_YEARS / years)
        histories = int(max(affordable, _MIN_BATCHES))
    draws = context.draws if simulator.varies or simulator.common_causes else 0
    batches_for_memory = int(histories * events / MAX_EVENTS_PER_BATCH)
    batches = max(min(max(draws, batches_for_memory), histories), _MIN_BATCHES)
    size = math.ceil(histories / batches)

    def simulate_batch(batch: int) -> FloatArray:
        return simulator.simulate(size, batch, times_spells=True).measures

    with progress_display("Simulating", batches, show=context.progress) as progress:
        by_batch = parallel_map(simulate_batch, range(batches), context.workers)
        return np.stack(list(progress.counting(by_batch)))


def _simulate_tank(context: AnalysisContext, histories: int | None) -> xr.Dataset:
    draws = min(context.draws, histories // 2) if histories else context.draws
    simulator = ServiceSimulator(context.coarsened(draws, engine="auto"), with_tank=True)
    with worker_pool(context.workers) as pool:
        histories = histories or histories_needed(simulator, pool)
    return simulate_storage(simulator, histories)


def _tank_tables(data: xr.Dataset) -> list[pd.DataFrame]:
    return [
        pd.DataFrame(
            {
                "measure": f"reservoir_{measure}",
                "year": np.arange(1, data.sizes["year"] + 1),
                "mean": data[measure].to_numpy().mean(axis=0),
                "mc_error": data[f"{measure}_mc_error"].to_numpy(),
            }
        )
        for measure in (RUNS_DRY, HAS_RUN_DRY)
    ]


def _section_pieces(plant: Plant, table: pd.DataFrame) -> list[Markup]:
    rows = some_years_by_measure(plant, table)
    columns = {
        "Year": rows["outages"]["year"],
        "Hours down": interval_cells(rows["hours_down"], format_hours),
        "Outages": interval_cells(rows["outages"]),
        "Longest outage, hours": interval_cells(rows["longest_outage_hours"], format_hours),
    }
    for measure, title in _TITLES_OF_PROBABILITIES.items():
        if measure in rows:
            columns[title] = loss_cells(
                rows[measure], format_rare_probability, columns=("mean",) * 3
            )
    note = "From simulated lives of the plant. These bands hold luck as well as doubt."
    if plant.reservoir and not plant.demand:
        note += f" The reservoir lasts {duration_in_words(plant.reservoir)}."
    return [
        html_table(columns),
        footnote(note),
        paragraph(assumed_outage_lengths(plant), "caution"),
    ]


def _contribute(run: ForecastRun) -> Contribution | None:
    if not run.is_ever_down:
        return None
    table = _outage_table(run.context, histories=None, stored=yearly_data(run.forecast))
    section = Section("How may an actual year turn out?", _section_pieces(run.plant, table))
    return Contribution(files={"outages.csv": table}, sections=[section])


ANALYSIS = Analysis(
    subject="The outages of actual years",
    files=("outages.csv",),
    run=_contribute,
    effort=20,
    uses_all_cores=True,
)
