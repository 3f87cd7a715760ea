"""What a prior predicts before any records: a survival function, or a failure intensity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.check.prior_words import with_prior_draws
from bayes_wtp.analyses.distribution_plots.goodness_of_fit import time_axis_label
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.distributions.elicitation.judgement import Statement
from bayes_wtp.presentation.plots import COLOURS, INK, WASH, legend, styled_axes
from bayes_wtp.processes.failure_process import FailureProcess

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 1000
_POINTS = 150


def plot_prior(
    title: str,
    distribution: ParametricDistribution,
    expert_weights: pd.DataFrame,
    *,
    repair: bool,
    ax: Axes | None,
) -> Axes:
    """Plot what a prior predicts, with the statements that it was elicited from."""
    ax = styled_axes(ax, title)
    time_label = time_axis_label(distribution)
    rate_label = "Failures a year" + (" of running" if distribution.running_share < 1 else "")
    # The statements are in running time, and so is this plot.
    distribution = distribution.with_running_share(1.0)
    unit = distribution.days_per_unit
    statements = [
        (prior.expert, statement)
        for prior in distribution.elicited_priors()
        for statement in prior.statements
    ]
    stated_ages = [statement.age for _, statement in statements if statement.age is not None]
    shows_intensity = isinstance(distribution, FailureProcess) and (
        not statements or bool(stated_ages)
    )
    with np.errstate(all="ignore"):
        drawn = with_prior_draws(distribution, expert_weights, repair=repair)
        drawn = drawn.take((slice(_DRAWS), None))
        longest = max(
            [float(np.median(drawn.quantile(0.995))), *(1.2 * age for age in stated_ages)]
        )
        times = np.linspace(0, longest, _POINTS)[1:]
        if shows_intensity and isinstance(drawn, FailureProcess):
            curves = drawn.weibull_shape * drawn.cumulative_hazard(times) / times * YEAR
        else:
            curves = 100 * drawn.survival(times)
    lower, median, upper = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(times / unit, lower, upper, color=WASH, linewidth=0, label="doubt, 90%")
    ax.plot(times / unit, median, color=INK)

    colour_of: dict[str | None, str] = {}
    for expert, statement in statements:
        label = None
        if expert not in colour_of:
            colour_of[expert] = COLOURS[1 + len(colour_of) % (len(COLOURS) - 1)]
            label = expert or "stated"
        colour = colour_of[expert]
        if shows_intensity:
            age, failures_a_year = _as_intensity(statement, longest)
            ax.plot(age / unit, failures_a_year, "o", color=colour, label=label)
        elif statement.quantile_level is not None:
            surviving = 100 * (1 - statement.quantile_level)
            ax.plot(statement.value / unit, surviving, "o", color=colour, label=label)
        else:
            mean = statement.value if statement.age is None else 1 / statement.value
            ax.axvline(mean / unit, linestyle=":", color=colour, label=label)

    # An intensity may be unbounded near age 0, which must not flatten the rest.
    top = 1.3 * upper[len(upper) // 8 :].max() if shows_intensity else 102
    ax.set(xlim=(0, longest / unit), ylim=(0, top), xlabel=time_label)
    ax.set_ylabel(rate_label if shows_intensity else "Still going, %")
    legend(ax, inside=True)
    return ax


def _as_intensity(statement: Statement, longest: float) -> tuple[float, float]:
    """Return the age at which to mark a statement, and the failures a year that it implies."""
    failures_a_year = YEAR * (1 / statement.value if statement.age is None else statement.value)
    return statement.age or min(1 / failures_a_year * YEAR, longest) / 2, failures_a_year
