"""How well the plant meets its demand."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.page import some_years_by_measure
from bayes_wtp.analyses.supply.simulated_year import simulated_year_pieces
from bayes_wtp.analyses.supply.words import (
    demand_in_words,
    loss_cells,
    loss_title,
    storage_in_words,
)
from bayes_wtp.presentation.html import Section, footnote, html_table
from bayes_wtp.presentation.words import format_availability, format_rare_probability
from bayes_wtp.spec.economics import HOURS_SHORT, SUPPLY_MEASURES
from bayes_wtp.system.supply.storage import RUNS_DRY


def _table_pieces(run: ForecastRun, table: pd.DataFrame) -> Iterator[Markup]:
    rows = some_years_by_measure(run.plant, table)
    columns = {
        "Demand met": loss_cells(rows["demand_met"], lambda met: format_availability(1 - met))
    }
    for measure in SUPPLY_MEASURES:
        if measure in rows:
            columns[loss_title(measure, run.plant)] = loss_cells(rows[measure])
    if RUNS_DRY in rows:
        columns["Tank runs dry"] = loss_cells(rows[RUNS_DRY], format_rare_probability)
    yield html_table({"Year": rows[HOURS_SHORT]["year"], **columns})
    yield footnote(f"{demand_in_words(run.plant)} {storage_in_words(run.context.variant)}".strip())


def _contribute(run: ForecastRun) -> Contribution | None:
    if not run.plant.demand:
        return None
    table = run.forecast.supply()
    pieces = [*_table_pieces(run, table), *simulated_year_pieces(run.context)]
    return Contribution(files={"supply.csv": table}, sections=[Section("How much water?", pieces)])


ANALYSIS = Analysis(subject="The figures of supply", files=("supply.csv",), run=_contribute)
