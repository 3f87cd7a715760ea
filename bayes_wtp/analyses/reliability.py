"""Reliability beside availability: survival, condition, mean residual life, MTBF and MTTR.

With w the failure frequency, Q the unavailability, and Q_f the part of it that follows failures:

    MTBF = (1 - Q) / w
    MTTR = Q_f / w

`engines.life_measures` gives those for each cohort, and states its methods and their sources.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import check_range, comma_list
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_columns, credible_summary
from bayes_wtp._core.units import HOURS_A_DAY, YEAR
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.engines import life_measures
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.presentation.figures import Plot
from bayes_wtp.presentation.html import footnote, html_table, interval_cells, subheading
from bayes_wtp.presentation.notebook import NotebookDisplay
from bayes_wtp.presentation.plots import plot_probabilities
from bayes_wtp.presentation.words import format_number, spaced
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.cohorts import Cohort, cohorts_of
from bayes_wtp.system.sources.fleet_means import mean_over_assets, unshared_cohorts
from bayes_wtp.system.tables import with_dates

_DEFAULT_DRAWS = 400
_DEFAULT_FAILURES = 3
_MAX_HETEROGENEOUS_ASSETS = 100
_DRAWS_AT_ONCE = 100
_HISTORIES_PER_DRAW = 2000
_HISTORIES_OF_A_SINGLE_DRAW = 200_000


@dataclass(frozen=True)
class Reliability(NotebookDisplay):
    """The reliability of each component, as the mean of its assets. `reliability` makes one.

    A component with assets in a group is left out, and so is one with over 100 assets that differ
    in frailty or exposure, or with one that the plant's `changes` replace. An asset that they add
    later has no part in the mean.

    Each table has ``mean``, ``lower``, ``median`` and ``upper`` over the posterior.

    Attributes
    ----------
    survival : pandas.DataFrame
        By ``component``, ``failure`` and ``day``: the chance that an asset's first failure, its
        second and so on has not yet come.
    states : pandas.DataFrame
        By ``component``, ``state`` and ``day``: the chance that an asset is in a condition state.
    measures : pandas.DataFrame
        By ``component`` and ``measure``: ``remaining_life_years``, ``failures_a_year``,
        ``availability``, ``mtbf_hours`` and ``mttr_hours``. The last four hold in the long run
        or, where ``over`` says ``horizon`` because the asset ages for ever or a mean duration is
        infinite, over the horizon.
    """

    survival: pd.DataFrame
    states: pd.DataFrame
    measures: pd.DataFrame

    def _html_pieces(self) -> Iterator[Markup]:
        if self.measures.empty:
            return
        rows = dict(iter(self.measures.groupby("measure")))
        up = rows["availability"]
        down = up.assign(mean=1 - up["mean"], lower=1 - up["upper"], upper=1 - up["lower"])
        yield subheading("Reliability of one asset")
        yield html_table(
            {
                "Component": up["component"],
                "Years to the next failure": interval_cells(rows["remaining_life_years"]),
                "Failures a year": interval_cells(rows["failures_a_year"]),
                "MTBF, hours": interval_cells(rows["mtbf_hours"]),
                "MTTR, hours": interval_cells(rows["mttr_hours"]),
                "Down, %": interval_cells(down, lambda share: format_number(100 * share)),
                "Over": "the " + up["over"].map(spaced),
            },
            folds=True,
        )


def reliability(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    failures: int = _DEFAULT_FAILURES,
    seed: int = defaults.SEED,
    draws: int | None = None,
    step: str | dt.timedelta = defaults.RELIABILITY_STEP,
    probability: float = defaults.PROBABILITY,
    engine: str = defaults.ENGINE,
    workers: int | None = None,
    progress: bool = True,
) -> Reliability:
    """Forecast when each component's assets fail, and what condition they are in.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        A fit of the same distributions, priors and records. Without one, the plant is fitted first.
    failures : int
        Survival is given to the first failure, the second, and so on up to this one.
    draws : int, optional
        The number of posterior draws; 400 by default.
    seed, step, probability, engine, workers, progress
        As for `forecast`.

    Returns
    -------
    Reliability
    """
    check_range("failures", failures, 1, 100)
    options = Options(
        seed=seed,
        draws=draws,
        step=step,
        probability=probability,
        engine=engine,
        default_draws=_DEFAULT_DRAWS,
    )
    context = AnalysisContext.of(plant, posterior, options, workers=workers, progress=progress)
    return _run_reliability(context, _cohorts_by_component(context), failures)


class _ComponentTables(NamedTuple):
    survival: list[pd.DataFrame]
    states: list[pd.DataFrame]
    measures: list[pd.DataFrame]


def _run_reliability(
    context: AnalysisContext, by_component: Mapping[str, Sequence[Cohort]], failures: int
) -> Reliability:
    tables_of = partial(_component_tables, context.grid, context.options, failures)
    survival, states, measures = [], [], []
    with worker_pool(context.workers) as pool:
        for tables in pool.map(tables_of, by_component.values()):
            survival += tables.survival
            states += tables.states
            measures += tables.measures
    return Reliability(
        survival=with_dates(_concatenated(survival, ["failure", "day"]), context.start_date),
        states=with_dates(_concatenated(states, ["state", "day"]), context.start_date),
        measures=_concatenated(measures, ["measure", "over"]),
    )


def _concatenated(tables: list[pd.DataFrame], labels: list[str]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=["component", *labels, *SUMMARY_COLUMNS])
    return pd.concat(tables, ignore_index=True)


def _cohorts_by_component(context: AnalysisContext) -> dict[str, list[Cohort]]:
    """Return the cohort of each asset, for the components that these tables can describe."""
    plant, component_of = context.plant, context.plant.assets
    # These tables take each asset by itself, which one in a group is not.
    in_groups = [asset for group in plant.groups.values() for asset in assets_in(plant, group.of)]
    left_out = {component_of[asset] for asset in (*in_groups, *context.variant.replaced_by)}
    for name, asset_count in context.heterogeneous_assets.items():
        if asset_count > _MAX_HETEROGENEOUS_ASSETS:
            left_out.add(name)
    by_component: dict[str, list[Cohort]] = {}
    for cohort in cohorts_of(context).values():
        if cohort.process.stages and not cohort.begins and cohort.component not in left_out:
            by_component.setdefault(cohort.component, []).append(cohort)
    return by_component


def _component_tables(
    grid: TimeGrid, options: Options, failures: int, cohorts: Sequence[Cohort]
) -> _ComponentTables:
    """Return the tables of one component, given the cohort of each asset."""
    process = cohorts[0].process
    distinct = {cohort.key: cohort for cohort in cohorts}
    is_steady = all(life_measures.has_steady_state(cohort.process) for cohort in distinct.values())
    measure = partial(_life_measures, grid, options, failures, over_horizon=not is_steady)
    mean = mean_over_assets(cohorts, measure, is_simulated=options.engine == "simulate")

    def table(draws: FloatArray, **labels: object) -> pd.DataFrame:
        summary = credible_summary(draws.reshape(len(draws), -1), options.probability)
        columns = dict(zip(SUMMARY_COLUMNS, summary, strict=True))
        return pd.DataFrame({"component": cohorts[0].component, **labels, **columns})

    def measure_row(draws: FloatArray, **labels: str) -> pd.DataFrame:
        columns = credible_columns(draws, options.probability)
        return pd.DataFrame({"component": cohorts[0].component, **labels, **columns})

    over = "long_run" if is_steady else "horizon"
    frequency = np.maximum(mean["failure_frequency"], 1e-30)
    rates = {
        "failures_a_year": mean["failure_frequency"] * YEAR,
        "availability": 1 - mean["unavailability"],
        "mtbf_hours": (1 - mean["unavailability"]) / frequency * HOURS_A_DAY,
        "mttr_hours": mean["failure_unavailability"] / frequency * HOURS_A_DAY,
    }
    residual_years = mean["mean_residual_life"] / YEAR
    states = zip(life_measures.condition_states(process), mean["states"], strict=True)
    return _ComponentTables(
        survival=[
            table(draws, failure=number, day=grid.days)
            for number, draws in enumerate(mean["survival"], 1)
        ],
        states=[table(draws, state=state, day=grid.days) for state, draws in states],
        measures=[
            measure_row(residual_years, measure="remaining_life_years", over="from_start"),
            *(measure_row(draws, measure=name, over=over) for name, draws in rates.items()),
        ],
    )


def _life_measures(
    grid: TimeGrid, options: Options, failures: int, cohort: Cohort, *, over_horizon: bool
) -> dict[str, FloatArray]:
    """Return the fields of a cohort's `LifeMeasures`, worked out a batch of draws at a time."""
    all_draws = np.arange(cohort.process.draws)
    histories = _HISTORIES_PER_DRAW if cohort.varies else _HISTORIES_OF_A_SINGLE_DRAW
    batches: dict[str, list[FloatArray]] = {}
    for draws in np.array_split(all_draws, math.ceil(len(all_draws) / _DRAWS_AT_ONCE)):
        batch = replace(cohort.take(draws), histories=histories)
        seeds = batch.own_seeds([(options.seed, int(draw)) for draw in draws])
        measures = life_measures.measure_life(
            batch.process,
            grid,
            failures,
            batch.engine(seeds),
            seeds,
            simulate=options.engine == "simulate",
            over_horizon=over_horizon,
        )
        for name, values in vars(measures).items():
            by_draw = values if np.ndim(values) > 1 else np.broadcast_to(values, len(draws))
            batches.setdefault(name, []).append(by_draw)
    # The draw is the second axis of a set of curves, and the only one of the other measures.
    return {
        name: np.concatenate(arrays, axis=1 if arrays[0].ndim > 1 else 0)
        for name, arrays in batches.items()
    }


def _component_plots(result: Reliability, start: dt.datetime | None, name: str) -> Iterator[Plot]:
    survival = result.survival[result.survival["component"] == name]
    # Past the last failure of interest the plot would be empty.
    last_day = max(survival["day"][survival["upper"] > 0.01].max() * 1.1, YEAR)
    survival = survival[survival["day"] <= last_day]
    states = result.states[result.states["component"] == name]
    for title, table, column in (
        ("Survival to failure", survival, "failure"),
        ("State", states, "state"),
    ):
        curves = {str(label): rows for label, rows in table.groupby(column, sort=False)}
        if curves:
            yield partial(plot_probabilities, title, "Chance, %", curves, start)


def _contribute(run: ForecastRun) -> Contribution:
    context = run.context.coarsened(_DEFAULT_DRAWS, step=defaults.RELIABILITY_STEP)
    by_component = _cohorts_by_component(context)
    too_slow = [
        name
        for name, cohorts in by_component.items()
        if unshared_cohorts(cohorts) > _MAX_HETEROGENEOUS_ASSETS
    ]
    affordable = {name: cohorts for name, cohorts in by_component.items() if name not in too_slow}
    result = _run_reliability(context, affordable, _DEFAULT_FAILURES)

    pieces = list(result._html_pieces())
    if too_slow:
        pieces.append(
            footnote(
                f"The reliability of {comma_list(too_slow)} is left out, since each asset would "
                "have to be solved by itself. In Python, bayes_wtp.reliability gives it."
            )
        )
    return Contribution(
        files={
            "survival.csv": result.survival,
            "states.csv": result.states,
            "measures.csv": result.measures,
        },
        under_components=pieces,
        component_plots=partial(_component_plots, result, run.forecast.start),
    )


ANALYSIS = Analysis(
    subject="The measures of reliability",
    files=("survival.csv", "states.csv", "measures.csv"),
    run=_contribute,
    effort=5,
)
