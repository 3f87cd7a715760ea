"""Plots of the policies' cost curves, and of the plans."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.optimisation.plans.evaluation import AS_TODAY
from bayes_wtp.analyses.supply.words import loss_title
from bayes_wtp.presentation.plots import (
    ACCENT,
    COLOURS,
    INK,
    WASH,
    cost_axes,
    legend,
    plot_series,
    styled_axes,
)
from bayes_wtp.presentation.words import spaced
from bayes_wtp.spec.economics import HOURS_DOWN
from bayes_wtp.spec.plant import Plant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GREY = COLOURS[-1]


def plot_cost_curves(
    component: str,
    policies: pd.DataFrame,
    cost_curves: pd.DataFrame,
    *,
    currency: str,
    ax: Axes | None,
) -> Axes:
    """Plot each policy's cost against its interval, with its optimum and today's cost."""
    ax = styled_axes(ax, component)
    policies = policies[policies["component"] == component].set_index("policy")
    curves = cost_curves[cost_curves["component"] == component]
    for number, (policy, curve) in enumerate(curves.groupby("policy", sort=False)):
        plot_series(ax, curve["interval_days"] / YEAR, curve, number, spaced(str(policy)))
    optima = policies.loc[curves["policy"].unique()]
    optima = optima[np.isfinite(optima["interval_days"])]
    if len(optima):
        _mark_optima(ax, optima)

    least_cost = curves["mean"].min()
    todays_cost = policies["cost_per_year"].iloc[0]
    highest_shown = 2.2 * least_cost
    if todays_cost < 5 * least_cost:
        ax.axhline(todays_cost, color=_GREY, linestyle="--", linewidth=1, label="today")
        highest_shown = max(highest_shown, 1.25 * todays_cost)
    longest_shown = np.nanmin([curves["interval_days"].max(), 4 * optima["interval_days"].max()])
    cost_axes(ax, longest_shown / YEAR, highest_shown, currency)
    return ax


def _mark_optima(ax: Axes, optima: pd.DataFrame) -> None:
    """Mark each optimum, and that at the point estimate where it lies visibly apart."""
    ax.plot(optima["interval_days"] / YEAR, optima["cost_per_year"], "ko", ms=6, label="best")
    is_apart = (optima["point_interval_days"] / optima["interval_days"] - 1).abs() > 0.005
    apart = optima[is_apart & np.isfinite(optima["point_interval_days"])]
    if len(apart):
        ax.plot(
            apart["point_interval_days"] / YEAR,
            apart["point_cost_per_year"],
            "ko",
            ms=6,
            mfc="white",
            label="best at the point estimate",
        )


def plot_plans(plans: pd.DataFrame, plant: Plant, ax: Axes | None) -> Axes:
    """Plot what each plan spends against the loss that it leaves, with the Pareto front."""
    measure = plant.measure_of_loss
    budget, currency = plant.economics.budget, plant.economics.currency
    ax = styled_axes(
        ax, "Cost against downtime" if measure == HOURS_DOWN else "Cost against supply"
    )
    # What is too rare to measure is drawn at zero.
    plans = plans.assign(loss=plans[measure].fillna(0))
    front = plans[plans["on_frontier"]].sort_values("loss")
    infeasible = plans[~plans["feasible"]]
    today = plans[plans["plan"] == AS_TODAY]
    best = plans[plans["best"]]

    ax.plot(*_points(plans), "o", color=WASH, ms=4, label="a plan")
    ax.hlines(
        front["spending_per_year"],
        front[f"{measure}_lower"],
        front[f"{measure}_upper"],
        INK,
        lw=0.6,
    )
    ax.plot(*_points(front), "o-", color=INK, ms=4, label="none is better in both")
    if len(infeasible):
        ax.plot(*_points(infeasible), "x", color=ACCENT, ms=4, mew=0.7, label="ruled out")
    ax.plot(*_points(today), "s", color="black", mfc="none", ms=10, label=AS_TODAY)
    ax.plot(*_points(best), "*", color=ACCENT, ms=14, label="chosen")
    if budget:
        ax.axhline(budget, color=_GREY, linestyle="--", linewidth=1, label="budget")

    if plans["loss"].max() > 20 * plans["loss"].min() > 0:
        ax.set_xscale("log")
    ax.set_xlabel(f"Expected {loss_title(measure, plant).lower()} in an average year")
    ax.set_ylabel(f"Spending a year, {currency}" if currency else "Spending a year")
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    legend(ax, beside=True)
    return ax


def _points(plans: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    return plans["loss"].to_numpy(), plans["spending_per_year"].to_numpy()
