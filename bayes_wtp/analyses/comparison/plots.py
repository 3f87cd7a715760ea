"""Plots with a credible band for each scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.supply.words import loss_title
from bayes_wtp.presentation.plots import as_steps, legend, plot_series, styled_axes, time_axis
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.economics import HOURS_DOWN
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.scenarios import BASE
from bayes_wtp.spec.topology import SYSTEM

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_by_scenario(
    title: str, label: str, table: pd.DataFrame, plant: Plant, ax: Axes | None
) -> Axes:
    """Plot a table by scenario and year."""
    ax = styled_axes(ax, title)
    table = table[table["year"] <= last_whole_year(plant)]
    start = pd.Timestamp(table["date"].min()).to_pydatetime() if "date" in table else None
    for name, rows in table.groupby("scenario", sort=False):
        steps = as_steps(rows)
        years = time_axis(ax, steps["day"].to_numpy() / YEAR, start)
        # A scenario has the same colour in every plot, even where some are missing.
        plot_series(ax, years, steps, [BASE, *plant.scenarios].index(str(name)), str(name))
    if table["lower"].min() < 0 < table["upper"].max():
        ax.axhline(0, color="black", linewidth=0.8)
    ax.set_ylabel(label)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    legend(ax, beside=True)
    return ax


def plot_scenario_downtime(downtime: pd.DataFrame, plant: Plant, ax: Axes | None) -> Axes:
    rows = downtime[downtime["block"] == SYSTEM]
    return _plot_loss("The whole plant", HOURS_DOWN, rows, plant, ax)


def plot_scenario_supply(supply: pd.DataFrame, measure: str, plant: Plant, ax: Axes | None) -> Axes:
    return _plot_loss("At the tap", measure, supply[supply["measure"] == measure], plant, ax)


def _plot_loss(title: str, measure: str, rows: pd.DataFrame, plant: Plant, ax: Axes | None) -> Axes:
    """Scenarios that differ by orders of magnitude get a log scale."""
    label = f"Expected {loss_title(measure, plant).lower()} a year"
    ax = plot_by_scenario(title, label, rows, plant, ax)
    lowest_mean = rows.groupby("scenario")["mean"].mean().min()
    if rows["mean"].max() > 20 * lowest_mean > 0:
        ax.set(yscale="log", ylim=(lowest_mean / 10, 1.5 * rows["upper"].max()))
        ax.yaxis.set_major_formatter("{x:,g}")
    else:
        ax.set_ylim(bottom=0)
    if plant.target and plant.target.measure == measure:
        allowed = plant.target.allowed_a_year
        ax.axhline(allowed, color="black", linewidth=0.8, ls="--", label="target")
        legend(ax, beside=True)
    return ax
