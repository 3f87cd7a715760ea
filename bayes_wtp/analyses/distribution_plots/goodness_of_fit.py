"""Posterior predictive plots of a fit, in the forms that reliability engineers know.

Each band holds replicates: sets of records that were simulated from the posterior. Real records
that leave it for long speak against the distribution.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.presentation.plots import ACCENT, INK, PALE_GREY, WASH, legend, styled_axes
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.records import Observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_IN_A_BAND = 60
_REPLICATES = 200
_MAX_RECORDS = 3000
_MAX_MARKERS = 150
_WEIBULL_PAPER_TICKS = np.array([0.001, 0.01, 0.05, 0.2, 0.5, 0.9, 0.99])


def plot_kinds_for(distribution: ParametricDistribution) -> tuple[str, ...]:
    if isinstance(distribution, FailureProcess):
        return ("mean_failures",)
    return ("weibull", "time_on_test")


def time_axis_label(stated: ParametricDistribution) -> str:
    """Name the unit that a distribution's parameters are in."""
    return f"Running {stated.unit}" if stated.running_share < 1 else stated.unit.capitalize()


def plot_fit(
    kind: str,
    title: str,
    distribution: ParametricDistribution,
    observations: Observations,
    stated: ParametricDistribution,
    ax: Axes | None,
) -> Axes:
    """Draw one of the plots of `plot_kinds_for`, for a distribution with its posterior draws."""
    ax = styled_axes(ax, title)
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(len(observations)), np.minimum(observations.count, 1e5).astype(int))
    if len(rows) > _MAX_RECORDS and not isinstance(distribution, FailureProcess):
        rows = rng.choice(rows, _MAX_RECORDS, replace=False)
    records = _SurvivalData(
        entry=observations.left_truncated_at[rows],
        exit=observations.midpoint[rows],
        is_event=np.isfinite(observations.upper[rows]),
    )
    distribution = distribution.take((slice(_REPLICATES), None))
    with np.errstate(all="ignore"):
        if kind == "mean_failures":
            _plot_mean_cumulative_function(ax, distribution, records, rng)
        elif kind == "weibull":
            _plot_on_weibull_paper(ax, records, records.replicates(distribution, rng), stated)
        else:
            _plot_total_time_on_test(ax, records, records.replicates(distribution, rng))
    legend(ax)
    return ax


class _SurvivalData(NamedTuple):
    """Durations that may be left-truncated and right-censored."""

    entry: FloatArray
    exit: FloatArray
    is_event: BoolArray

    @property
    def event_times(self) -> FloatArray:
        return np.sort(self.exit[self.is_event])

    def at_risk(self, ages: FloatArray) -> IntArray:
        entered = np.searchsorted(np.sort(self.entry), ages)
        return entered - np.searchsorted(np.sort(self.exit), ages)

    def nelson_aalen(self) -> tuple[FloatArray, FloatArray]:
        """Return the event times, and the Nelson-Aalen estimate of the cumulative hazard at each.

            H(t) = sum over the events up to t of 1 / (number at risk just before the event)

        Source: Ramanan (2016), section 2.2.4.3.
        """
        ages = self.event_times
        earlier_ties = np.arange(len(ages)) - np.searchsorted(ages, ages)
        return ages, np.cumsum(1 / np.maximum(self.at_risk(ages) - earlier_ties, 1))

    def time_on_test(self, ages: FloatArray) -> FloatArray:
        """Return the total time at risk up to each age."""
        return np.array([(np.clip(age, self.entry, self.exit) - self.entry).sum() for age in ages])

    def replicates(
        self, distribution: ParametricDistribution, rng: np.random.Generator
    ) -> list[_SurvivalData]:
        """Simulate each row again for each draw.

        A row that ended takes its censoring time from one that outlasted it, as in the conditional
        bootstrap.

        Source: boot, `censboot`.
        """
        last_limit = np.inf if self.is_event[self.exit.argmax()] else self.exit.max()
        limits = np.r_[np.sort(self.exit[~self.is_event]), last_limit]
        first_later = np.minimum(np.searchsorted(limits, self.exit), len(limits) - 1)
        shape = len(distribution.mean()), len(self.exit)
        borrowed = limits[rng.integers(first_later, len(limits), shape)]
        censored_at = np.where(self.is_event, borrowed, self.exit)
        lives = distribution.inverse_cumulative_hazard(
            distribution.cumulative_hazard(self.entry) + rng.standard_exponential(shape)
        )
        return [
            _SurvivalData(self.entry, np.minimum(life, limit), life <= limit)
            for life, limit in zip(lives, censored_at, strict=True)
        ]


def _plot_replicates(ax: Axes, x: FloatArray, replicates: FloatArray) -> None:
    lower, median, upper = np.quantile(replicates, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(x, lower, upper, color=WASH, linewidth=0, label="90% predicted")
    ax.plot(x, median, color=INK, linewidth=1)


def _plot_records(ax: Axes, x: FloatArray, y: FloatArray) -> None:
    stride = 1 + len(x) // _MAX_MARKERS
    ax.plot(x[::stride], y[::stride], "o", color=ACCENT, markersize=2.5, label="records")


def _plot_on_weibull_paper(
    ax: Axes,
    records: _SurvivalData,
    replicates: list[_SurvivalData],
    stated: ParametricDistribution,
) -> None:
    """Plot log H(t) against log t, which for a Weibull distribution is a line."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ages, hazard = records.nelson_aalen()
    band_ages = np.geomspace(ages[0] / 1.3, ages[-1] * 1.1, _POINTS_IN_A_BAND)
    replicated = np.zeros((len(replicates), len(band_ages)))
    for row, replicate in enumerate(replicates):
        if replicate.is_event.any():
            replicated[row] = np.interp(band_ages, *replicate.nelson_aalen(), left=0)
    _plot_replicates(ax, band_ages / stated.days_per_unit, np.maximum(replicated, hazard[0] / 10))
    _plot_records(ax, ages / stated.days_per_unit, hazard)

    ax.set(xscale="log", yscale="log")
    ax.set(xlabel=time_axis_label(stated), ylabel="Ended, on Weibull paper")
    labels = [f"{100 * share:g}%" for share in _WEIBULL_PAPER_TICKS]
    ax.set_yticks(-np.log1p(-_WEIBULL_PAPER_TICKS), labels)
    ax.set_ylim(hazard[0] / 2, hazard[-1] * 2)
    ax.yaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_minor_locator(NullLocator())
    span = ages[-1] / ages[0]
    if span > 8:
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if span > 300 else (1, 2, 5)))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter("{x:g}")


def _plot_total_time_on_test(
    ax: Axes, records: _SurvivalData, replicates: list[_SurvivalData]
) -> None:
    """Plot TTT(i-th event) / TTT(last event) against i / n. Above the diagonal, the hazard rises.

    Source: NIST Dataplot.
    """

    def scaled_time_on_test(data: _SurvivalData, shares_ended: FloatArray) -> FloatArray:
        ages = np.r_[0, data.event_times]
        total = data.time_on_test(np.interp(shares_ended, np.linspace(0, 1, len(ages)), ages))
        return total / (total[-1] or 1)

    band_shares = np.linspace(0, 1, 21)
    replicated = np.array([scaled_time_on_test(data, band_shares) for data in replicates])
    _plot_replicates(ax, 100 * band_shares, 100 * replicated)
    shares = np.linspace(0, 1, min(int(records.is_event.sum()), 100) + 1)
    _plot_records(ax, 100 * shares, 100 * scaled_time_on_test(records, shares))
    ax.plot([0, 100], [0, 100], color=PALE_GREY, linewidth=0.8, linestyle="--")
    ax.set(xlim=(0, 100), ylim=(0, 102), xlabel="Ended, %", ylabel="Total time on test, %")


def _plot_mean_cumulative_function(
    ax: Axes, process: ParametricDistribution, records: _SurvivalData, rng: np.random.Generator
) -> None:
    """Plot the failures of one asset by age: the Nelson-Aalen estimate for recurrent events.

    Source: Ramanan (2016), section 2.3.2.
    """
    edges = np.linspace(records.entry.min(), records.exit.max(), _POINTS_IN_A_BAND + 1)
    mean_at_risk = np.diff(records.time_on_test(edges)) / np.diff(edges)
    failures = rng.poisson(
        np.minimum(np.diff(process.cumulative_hazard(edges)) * mean_at_risk, 1e9)
    )
    replicated = (failures / np.maximum(mean_at_risk, 1e-9)).cumsum(axis=1)
    _plot_replicates(ax, edges / YEAR, np.column_stack([np.zeros(len(replicated)), replicated]))
    ages = records.event_times
    _plot_records(ax, ages / YEAR, np.cumsum(1 / np.maximum(records.at_risk(ages), 1)))
    ax.set(xlim=(0, None), ylim=(0, None), xlabel="Age in years", ylabel="Mean cumulative failures")
