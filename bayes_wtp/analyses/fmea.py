"""Failure mode and effects analysis (FMEA): a plant's failure modes, ranked on the risk matrix.

    score = likelihood class * the worst of the consequence classes

Each class runs from 1 to 5. The likelihood class is that of the forecast failure frequency.

Source: Le et al., section V.1.1, for the FMEA. The classes are those of the plant's `risk_matrix`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup
from scipy import special

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import warn
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_columns
from bayes_wtp._core.units import HOURS_A_DAY, YEAR
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.forecast.forecast import context_of
from bayes_wtp.analyses.forecast.result import Forecast, yearly_data
from bayes_wtp.analyses.hidden_downtime import hidden_downtime_costs
from bayes_wtp.economics.prices import component_prices, times_paid
from bayes_wtp.economics.quantities import component_event_counts, corrective_event_counts
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.presentation.html import (
    Cell,
    Section,
    footnote,
    html_table,
    interval_cells,
    number_cells,
)
from bayes_wtp.presentation.words import format_probability
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.components.average import Average
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.risk_matrix import (
    LIKELIHOOD_CLASSES,
    RISK_LEVELS,
    SEVERITY_CLASSES,
    Consequence,
    RiskMatrix,
)
from bayes_wtp.spec.topology import assets_of
from bayes_wtp.system.context import AnalysisContext

CONSEQUENCES = ("cost", "safety", "environment")

_COLUMNS = [
    "component",
    "mode",
    *SUMMARY_COLUMNS,
    "cost_of_one",
    "likelihood",
    *CONSEQUENCES,
    "score",
    "level",
    "probability_high",
    "stated",
]
_MAX_MODES_SHOWN = 20
_MAX_NAMES_IN_A_CELL = 4


class _ForecastMode(NamedTuple):
    name: str
    failures_a_year: FloatArray
    """By draw, of all the assets together."""
    events_per_failure: Mapping[str, float]


def fmea(plant: Plant, posterior: Posterior, result: Forecast) -> pd.DataFrame:
    """Rank each way in which a component fails by its risk.

    Parameters
    ----------
    plant : Plant
        Its ``consequence`` and ``costs`` keys give the classes, on its ``risk_matrix``.
    posterior : Posterior
    result : Forecast
        The forecast of this plant from this posterior.

    Returns
    -------
    pandas.DataFrame
        The table of ``fmea.csv``, the highest risk first. By ``component`` and ``mode``: the
        credible interval of the failures in an average year, all assets together; the classes from
        1 to 5 for ``likelihood``, ``cost``, ``safety`` and ``environment``; the ``score``, which is
        the likelihood times the worst of the others; its ``level``; and the probability that the
        level is high. Where no consequence is ``stated``, it is taken as moderate.
    """
    return fmea_table(context_of(plant, posterior, result), yearly_data(result))


def fmea_table(context: AnalysisContext, yearly: xr.Dataset) -> pd.DataFrame:
    """Do the work of `fmea`, given a plant's yearly results."""
    rows = []
    downtime_costs = hidden_downtime_costs(context, yearly)
    for name, component in context.plant.components.items():
        prices = component_prices(context, name)
        for mode in _modes(context, name, yearly):
            costs = [
                times * float(amount.mean())
                for item, times in times_paid(component, mode.events_per_failure).items()
                for amount in prices.get(item, {}).values()
            ]
            if name in downtime_costs:
                costs.append(downtime_costs[name])
            rows.append(_row(context, name, mode, float(sum(costs)) if costs else None))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values(["score", "mean"], ascending=False, ignore_index=True)


def _row(
    context: AnalysisContext, name: str, mode: _ForecastMode, cost_of_one: float | None
) -> dict[str, object]:
    component, matrix = context.plant.components[name], context.plant.risk_matrix
    consequence = component.consequence_of(mode.name)
    severities = matrix.severity_classes(consequence or Consequence(), cost_of_one)
    worst_severity = max(severities.values())
    likelihood = matrix.likelihood_class(mode.failures_a_year.mean())
    level_by_draw = matrix.risk_level(
        matrix.likelihood_class(mode.failures_a_year) * worst_severity
    )
    frequency = credible_columns(mode.failures_a_year, context.options.probability)
    return {
        "component": name,
        "mode": mode.name,
        **{column: values[0] for column, values in frequency.items()},
        "cost_of_one": np.nan if cost_of_one is None else cost_of_one,
        "likelihood": likelihood,
        **severities,
        "score": likelihood * worst_severity,
        "level": RISK_LEVELS[matrix.risk_level(likelihood * worst_severity)],
        "probability_high": np.mean(level_by_draw == len(RISK_LEVELS) - 1),
        "stated": bool(consequence),
    }


def _modes(context: AnalysisContext, name: str, yearly: xr.Dataset) -> Iterator[_ForecastMode]:
    plant = context.plant
    component = plant.components[name]
    if isinstance(component, Average):
        frequency = _frequency_of_an_average(context, name, component, yearly)
        if frequency is not None:
            yield _ForecastMode(FAILURE, frequency * len(assets_of(plant, name)), {FAILURE: 1.0})
        elif component.consequence:
            message = "nothing says how often this fails, so it has no rank. Give 'repair_time'."
            warn(message, place_in_file(plant, "components", name))
        return

    process = component.asset_process()
    years = plant.horizon / YEAR
    by_year = component_event_counts(yearly, name)
    counts = {event: count.sum(axis=1) for event, count in by_year.items()}
    events_of_modes = list(dict.fromkeys(mode.outage.events for mode in process.modes))
    if len(events_of_modes) > 1:
        for events in events_of_modes:
            # The last event of a mode has its name.
            yield _ForecastMode(events[-1], counts[events[-1]] / years, dict.fromkeys(events, 1.0))
    elif mean_failures := counts[FAILURE].mean():
        corrective = corrective_event_counts(process, counts)
        per_failure = {
            event: float(count.mean() / mean_failures) for event, count in corrective.items()
        }
        yield _ForecastMode(FAILURE, counts[FAILURE] / years, per_failure)
    else:
        yield _ForecastMode(FAILURE, counts[FAILURE], dict.fromkeys(events_of_modes[0], 1.0))


def _frequency_of_an_average(
    context: AnalysisContext, name: str, component: Average, yearly: xr.Dataset
) -> FloatArray | None:
    """Return one asset's failures a year by draw, or None if nothing says."""
    if service := component.evidence:
        # Jeffreys' prior, as for its availability, but by calendar time and not time up.
        levels = (np.arange(context.draws) + 0.5) / context.draws
        return special.gammaincinv(service.failures + 0.5, levels) * YEAR / service.observed
    if not component.repair_time:
        return None
    hours_down = yearly["hours_down"].sel(block=name).to_numpy().sum(axis=1)
    return hours_down * YEAR / context.plant.horizon / (component.repair_time * HOURS_A_DAY)


def fmea_pieces(matrix: RiskMatrix, modes: pd.DataFrame) -> Iterator[Markup]:
    """Show the FMEA table, and the modes on the risk matrix."""
    names = [f"{row.component} {row.mode}" for row in modes.itertuples()]
    shown = modes.head(_MAX_MODES_SHOWN)
    severities = {
        consequence.capitalize(): [SEVERITY_CLASSES[number - 1] for number in shown[consequence]]
        for consequence in CONSEQUENCES
    }
    risks = [Cell(row.level, f"score {row.score}", style=row.level) for row in shown.itertuples()]
    yield html_table(
        {
            "Failure mode": names[:_MAX_MODES_SHOWN],
            "Failures a year": interval_cells(shown),
            **severities,
            "Risk": risks,
            "Probability that it is high": number_cells(
                shown["probability_high"], format_probability
            ),
        }
    )
    if not modes["stated"].all():
        yield footnote("Where the plant file states no consequence, it is taken as moderate.")
    classes = zip(modes["likelihood"], modes[[*CONSEQUENCES]].max(axis=1), strict=True)
    yield from risk_matrix_pieces(matrix, dict(zip(names, classes, strict=True)))


def risk_matrix_pieces(
    matrix: RiskMatrix, classes_of: Mapping[str, tuple[int, int]]
) -> Iterator[Markup]:
    """Show the matrix with its thresholds, and each name at its likelihood and severity."""

    def cell(likelihood: int, severity: int) -> Cell:
        names = [name for name, classes in classes_of.items() if classes == (likelihood, severity)]
        not_shown = len(names) - _MAX_NAMES_IN_A_CELL
        return Cell(
            "; ".join(names[:_MAX_NAMES_IN_A_CELL]) or "\N{NO-BREAK SPACE}",
            f"and {not_shown} more" if not_shown > 0 else "",
            style=RISK_LEVELS[matrix.risk_level(likelihood * severity)],
        )

    likelihoods = zip(LIKELIHOOD_CLASSES, _class_ranges(matrix.failures_a_year), strict=True)
    headings = [Cell(name, frequencies, style="") for name, frequencies in likelihoods]
    columns = {"Failures a year": headings[::-1]}
    for severity, name in enumerate(SEVERITY_CLASSES, 1):
        columns[name.capitalize()] = [cell(likelihood, severity) for likelihood in range(5, 0, -1)]
    yield html_table(columns)
    yield footnote(
        "A score is the class of likelihood times that of consequence, each from 1 to 5. The risk "
        f"is medium from {matrix.medium_from:g} and high from {matrix.high_from:g}. The classes "
        f"for the cost of one failure are: {'; '.join(_class_ranges(matrix.cost))}."
    )


def _class_ranges(bounds: tuple[float, ...]) -> list[str]:
    edges = [f"{bound:,.10g}" for bound in bounds]
    between = [f"{lower} to {upper}" for lower, upper in pairwise(edges)]
    return [f"under {edges[0]}", *between, f"from {edges[-1]}"]


def _contribute(run: ForecastRun) -> Contribution | None:
    modes = fmea_table(run.context, yearly_data(run.forecast))
    if not modes["stated"].any():
        return None
    section = Section("Failure modes by risk", [*fmea_pieces(run.plant.risk_matrix, modes)])
    return Contribution(files={"fmea.csv": modes}, sections=[section])


ANALYSIS = Analysis(subject="The failure modes", files=("fmea.csv",), run=_contribute)
