"""What to measure next: each parameter's share of the variance, and what new records would do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError, check_range, warn
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_columns
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.forecast.forecast import context_of
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.analyses.what_to_measure.preposterior import narrowing_of, simulate_records
from bayes_wtp.analyses.what_to_measure.variance_shares import variance_shares
from bayes_wtp.distributions.priors.domains import FRACTION
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.presentation.html import (
    Cell,
    Section,
    footnote,
    html_table,
    interval_cells,
    number_cells,
)
from bayes_wtp.presentation.notebook import NotebookDisplay
from bayes_wtp.presentation.words import format_percent
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.cohorts import cohorts_of
from bayes_wtp.system.supply.demand import growth_rates

_MIN_DRAWS = 200
_MAX_DRAWS_REWEIGHTED = 4000
_DEFAULT_RECORDS = 10
_MAX_PARTS = 12
_MAX_ROWS_SHOWN = 8
_MIN_SHARE_SHOWN = 0.005
_NARROWING_COLUMNS = ["component", "part", "kind", "records", *SUMMARY_COLUMNS, "at_least"]


@dataclass(frozen=True)
class Learning(NotebookDisplay):
    """Where more records would pay. `what_to_measure` makes one.

    Attributes
    ----------
    variance : pandas.DataFrame
        By ``component``, ``part`` and ``parameter``, the share of the variance of the plant's
        downtime. The interval is the sampling error of that share. A last row, ``together``, has
        what only several parts at once explain.
    narrowing : pandas.DataFrame
        By ``component`` and ``part``, the share by which so many further ``records`` of a ``kind``
        would narrow the credible interval. Its own interval is over what those records might say.
        ``at_least`` marks records that would teach more than the draws can show.
    year : int
        The year whose downtime this is about.
    """

    variance: pd.DataFrame
    narrowing: pd.DataFrame
    year: int

    def _html_pieces(self) -> Iterator[Markup]:
        yield _largest_shares(self.variance, self.year)
        if _most_telling(self.narrowing):
            yield _best_records(self.narrowing)
            yield footnote(
                "How far a band narrows depends on what the records say, and this is the median. "
                "Below zero, it widens."
            )


def what_to_measure(
    plant: Plant,
    posterior: Posterior,
    result: Forecast,
    *,
    records: int = _DEFAULT_RECORDS,
    year: int | None = None,
) -> Learning:
    """Split the epistemic uncertainty about the downtime, and say what more records would do.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior
    result : Forecast
        The forecast of this plant from this posterior, with at least 200 draws.
    records : int
        The number of further records of each kind.
    year : int, optional
        By default the last whole year.

    Returns
    -------
    Learning
    """
    context = context_of(plant, posterior, result)
    check_range("records", records, 1, 1000)
    if year is not None:
        check_range("year", year, 1, result.hours_down.sizes["year"])
    learning = _learning(context, result, records=records, year=year)
    if not learning:
        raise InputError(
            f"this needs a band from {_MIN_DRAWS} draws or more. Forecast with more draws or, "
            "if nothing is uncertain, give the plant records or priors."
        )
    unexplained = learning.variance["mean"].iloc[-1]
    if unexplained > 0.8:
        warn(
            f"no single part explains {unexplained:.0%} of the variance. Check that the forecast "
            "was made from this same posterior."
        )
    return learning


def _learning(
    context: AnalysisContext, forecast: Forecast, *, records: int, year: int | None
) -> Learning | None:
    """Do the work of `what_to_measure`, if the forecast has a credible interval to speak of."""
    year = year or last_whole_year(context.plant)
    probability = forecast.probability
    hours_down = forecast.hours_down.to_numpy()[-1, :, year - 1]
    if len(hours_down) < _MIN_DRAWS or not np.ptp(np.quantile(hours_down, [0.1, 0.9])) > 0:
        return None
    rng = np.random.default_rng(context.options.seed)
    variance = variance_shares(_parameter_draws(context), hours_down, probability, rng)
    share_by_part = variance.iloc[:-1].groupby(["component", "part"])["mean"].sum()
    share_by_part = share_by_part.nlargest(_MAX_PARTS)

    all_cohorts = list(cohorts_of(context).values())
    draws = np.arange(0, len(hours_down), math.ceil(len(hours_down) / _MAX_DRAWS_REWEIGHTED))
    tables = []
    for component, part in share_by_part[share_by_part > 0].index:
        cohorts = [
            cohort.take(draws)
            for cohort in all_cohorts
            if cohort.component == component and cohort.varies and part in cohort.process.parts
        ]
        simulated = simulate_records(context, cohorts, part, records, rng) if cohorts else None
        if not simulated:
            continue
        narrowing, is_lower_bound = narrowing_of(
            hours_down[draws], simulated.log_likelihood, probability
        )
        labels = {"component": component, "part": part, "kind": simulated.kind, "records": records}
        interval = credible_columns(narrowing, probability)
        tables.append(pd.DataFrame({**labels, **interval, "at_least": is_lower_bound}))
    table = pd.concat(tables) if tables else pd.DataFrame(columns=_NARROWING_COLUMNS, dtype=float)
    return Learning(variance, table.sort_values("mean", ascending=False, ignore_index=True), year)


def _parameter_draws(context: AnalysisContext) -> dict[tuple[str, str], dict[str, FloatArray]]:
    """Return the draws of all that is uncertain, by component and part, and by parameter."""
    by_part: dict[tuple[str, str], dict[str, FloatArray]] = {}
    for (component, asset, part), parameters in context.parameter_draws_in_use().items():
        draws_of = by_part.setdefault((component, part), {})
        for name, draws in parameters.items():
            draws_of[f"{name}[{asset}]" if asset else name] = draws
    for name, cause in context.plant.common_causes.items():
        if isinstance(cause.beta, Prior):
            beta = context.draw_stated(name, cause.beta, FRACTION)
            by_part[name, "common_cause"] = {"beta": beta}
    demand = context.plant.demand
    if demand and isinstance(demand.growth, Prior):
        by_part["demand", "growth"] = {"rate": growth_rates(context)}
    return by_part


def _largest_shares(variance: pd.DataFrame, year: int) -> Markup:
    rows = variance.nlargest(_MAX_ROWS_SHOWN, "mean")
    rows = rows[rows["mean"] >= _MIN_SHARE_SHOWN]
    names = [
        ", ".join(labels) if labels.component else "several together, and noise"
        for labels in rows[["component", "part", "parameter"]].itertuples(index=False)
    ]
    title = f"Share of the variance of downtime in year {year}"
    return html_table({"Parameter": names, title: number_cells(rows["mean"], format_percent)})


def _most_telling(narrowing: pd.DataFrame) -> dict[str, Cell]:
    """Return the further records that narrow the interval most, each with how far."""
    # A few surprises that widen the band can outweigh, in the mean, records that mostly narrow it.
    rows = narrowing.nlargest(_MAX_ROWS_SHOWN, "median")
    rows = rows[rows["median"] >= _MIN_SHARE_SHOWN]
    cells = interval_cells(rows, "{:z.0%}".format, columns=("median", "lower", "upper"))

    share_of = {}
    for row, cell in zip(rows.itertuples(), cells, strict=True):
        which_part = "" if row.part in ("failures", "repair", "life") else f" ({row.part})"
        records = f"{row.records} {row.kind} of {row.component}{which_part}"
        share_of[records] = cell._replace(text=f"at least {cell.text}") if row.at_least else cell
    return share_of


def _best_records(narrowing: pd.DataFrame) -> Markup:
    share_of = _most_telling(narrowing)
    return html_table({"Further records": share_of, "The band narrows by": share_of.values()})


def _advice(learning: Learning) -> str:
    for records, share in _most_telling(learning.narrowing).items():
        return (
            f"To be surer, record a further {records}. "
            f"That would narrow the band of year {learning.year} by {share.text}."
        )
    return ""


def _contribute(run: ForecastRun) -> Contribution | None:
    learning = _learning(run.context, run.forecast, records=_DEFAULT_RECORDS, year=None)
    if not learning:
        return None
    return Contribution(
        files={"variance.csv": learning.variance, "narrowing.csv": learning.narrowing},
        advice=_advice(learning),
        sections=[Section("What to measure next", list(learning._html_pieces()))],
    )


ANALYSIS = Analysis(
    subject="The shares of the variance", files=("variance.csv", "narrowing.csv"), run=_contribute
)
