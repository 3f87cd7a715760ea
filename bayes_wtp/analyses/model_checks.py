"""The report's section on the posterior predictive checks of the fit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.summaries import credible_columns
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.predictions.periods import period_edges
from bayes_wtp.inference.checks.compensator import Compensator, sum_in_bins
from bayes_wtp.inference.checks.verdicts import FAILED, PASSED
from bayes_wtp.inference.posterior.checking import draws_by_component
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import (
    Cell,
    Section,
    folded,
    footnote,
    html_table,
    interval_cells,
    number_cells,
    paragraph,
)
from bayes_wtp.presentation.period_plots import as_years, plot_predictive_interval, plot_recorded
from bayes_wtp.presentation.plots import styled_axes
from bayes_wtp.presentation.words import counted, format_level, format_number, spaced
from bayes_wtp.processes.calendar_terms import MONTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PLOTS = 3
_MAX_CHECKS_SHOWN = 200
_REPLICATES_PER_DRAW = 5
_PAST_COLOUR = "#dde3e7"


def _contribute(run: ForecastRun) -> Contribution | None:
    posterior = run.context.posterior
    checks = posterior.checks()
    if checks.empty:
        return None
    pieces = [
        *map(paragraph, posterior.findings),
        *_verdicts(checks),
        *_plots_of_logs(run, checks),
        folded("All checks", [_table(checks)]),
    ]
    section = Section("Does the model fit its records?", pieces)
    return Contribution(verdict=_verdict(checks), sections=[section])


def _verdict(checks: pd.DataFrame) -> str:
    misfits = checks[checks["verdict"] != PASSED]
    if misfits.empty:
        return f"The fit passed all {counted(len(checks), 'check')} against its records."

    failed = int((misfits["verdict"] == FAILED).sum())
    minor = len(misfits) - failed
    of_minor = f", and {minor} found a misfit that is too small to matter" if minor else ""
    return f"Of {counted(len(checks), 'check')}, {failed or 'none'} failed{of_minor}."


def _verdicts(checks: pd.DataFrame) -> Iterator[Markup]:
    yield paragraph(_verdict(checks))
    yield _table(checks[checks["verdict"] != PASSED], with_causes=True)
    yield footnote(
        "Each check compares the records with records simulated from the fit. Passing shows that "
        "the model can give the past, not that the future will be like it. A backtest tries that."
    )


def _table(checks: pd.DataFrame, *, with_causes: bool = False) -> Markup:
    rows = checks.head(_MAX_CHECKS_SHOWN)
    columns = {
        "Component": rows["component"],
        "Part": rows["part"],
        "Check": map(spaced, rows["check"]),
        "Recorded": number_cells(rows["observed"]),
        "Predicted": interval_cells(rows, columns=("predicted", "lower", "upper")),
        "Tail probability": number_cells(rows["tail_probability"], _format_tail_probability),
        "Verdict": [
            Cell(verdict, style="bad" if verdict == FAILED else "") for verdict in rows["verdict"]
        ],
    }
    if with_causes:
        columns["Cause"] = [f"{cause[0].upper()}{cause[1:]}." for cause in rows["cause"]]
    return html_table(columns)


def _format_tail_probability(probability: float) -> str:
    return format_number(probability, digits=2) if probability >= 0.001 else "<0.001"


def _plots_of_logs(run: ForecastRun, checks: pd.DataFrame) -> Iterator[Markup]:
    """Plot the failure logs that are fitted worst."""
    context = run.context
    worst_first = checks.sort_values("tail_probability", kind="stable")["component"].unique()
    with_logs = [name for name in worst_first if context.component_data[name].log]
    plotted = {name: context.component_data[name] for name in with_logs[:_MAX_PLOTS]}
    stated_plant = context.variant.stated_plant
    for draws in draws_by_component(context.posterior, stated_plant, plotted):
        if compensator := Compensator.of(stated_plant, draws):
            plot = partial(_plot_log, run, draws.name, compensator)
            yield plot_images({f"Failures of {draws.name}, recorded and modelled": plot})


def _plot_log(run: ForecastRun, name: str, compensator: Compensator, ax: Axes | None) -> Axes:
    """Plot the failures of each period as recorded and as modelled, and then as predicted."""
    windows, probability = run.context.component_data[name].windows, run.context.options.probability
    assert windows
    months_in_log = len(compensator.failures_by_month)
    months = int(np.clip(round(run.period / MONTH), 1, months_in_log))
    # A first period that is cut short would look like a rise.
    first_month = months_in_log % months
    rng = np.random.default_rng(0)
    replicates = np.concatenate(
        [compensator.replicate(rng)[:, first_month:] for _ in range(_REPLICATES_PER_DRAW)]
    )
    modelled = credible_columns(sum_in_bins(replicates, months), probability)
    days = compensator.month_edges[first_month::months]
    years = as_years(days, dated=windows.dated)

    ax = styled_axes(ax, f"{name}: failures")
    label = f"{format_level(probability)} modelled"
    plot_predictive_interval(ax, years, modelled, label=label, colour=_PAST_COLOUR)
    if np.isclose(months * MONTH, run.period):
        _plot_predictions(ax, run, name, end_of_log=days[-1], dated=windows.dated)
    recorded = sum_in_bins(compensator.failures_by_month[first_month:], months)
    plot_recorded(
        ax, years, recorded, forecast_from=years[-1], measure="failures", dated=windows.dated
    )
    return ax


def _plot_predictions(
    ax: Axes, run: ForecastRun, name: str, *, end_of_log: float, dated: bool
) -> None:
    table, start_date = run.files.get("predictions.csv"), run.context.start_date
    if not isinstance(table, pd.DataFrame) or name not in run.plant.components:
        return
    rows = table[(table["component"] == name) & (table["measure"] == "failures")]
    begins = start_date if dated and start_date is not None else end_of_log
    edges = begins + period_edges(run.period, run.plant.horizon, start_date)
    label = f"{format_level(run.context.options.probability)} forecast"
    if dated and start_date is None:
        label += ", from new"
    # A last period that is cut short would look like a fall.
    is_cut_short = edges[-1] - edges[-2] < 0.9 * run.period
    whole_periods = len(rows) - 1 if is_cut_short else len(rows)
    if whole_periods:
        years = as_years(edges[: whole_periods + 1], dated=dated)
        plot_predictive_interval(ax, years, rows[:whole_periods], label=label)


ANALYSIS = Analysis(subject="The checks of the model", files=(), run=_contribute, effort=3)
