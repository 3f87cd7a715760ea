"""How well the plant meets its demand."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.page import some_years_by_measure
from bayes_wtp.analyses.supply.simulated_year import simulated_year_pieces
from bayes_wtp.analyses.supply.words import demand_in_words, storage_in_words
from bayes_wtp.presentation.html import Cell, Section, footnote, html_table, interval_cells
from bayes_wtp.presentation.words import format_availability, format_rare_probability
from bayes_wtp.spec.economics import CUSTOMER_MINUTES, HOURS_SHORT, VOLUME_SHORT
from bayes_wtp.system.supply.storage import RUNS_DRY

_UNSEEN = Cell("too rare to measure")


def _table_pieces(run: ForecastRun, table: pd.DataFrame) -> Iterator[Markup]:
    rows = some_years_by_measure(run.plant, table)
    volume_unit = ", m3" if run.plant.demand.has_unit else ""
    columns = {
        "Demand met": interval_cells(rows["demand_met"], lambda met: format_availability(1 - met)),
        "Hours short": interval_cells(rows[HOURS_SHORT]),
        f"Volume short{volume_unit}": interval_cells(rows[VOLUME_SHORT]),
    }
    if CUSTOMER_MINUTES in rows:
        columns["Customer minutes lost"] = interval_cells(rows[CUSTOMER_MINUTES])
    if RUNS_DRY in rows:
        columns["Tank runs dry"] = interval_cells(rows[RUNS_DRY], format_rare_probability)
    filled = {
        title: [cell if cell.text else _UNSEEN for cell in cells]
        for title, cells in columns.items()
    }
    yield html_table({"Year": rows[HOURS_SHORT]["year"], **filled})
    yield footnote(f"{demand_in_words(run.plant)} {storage_in_words(run.context.variant)}".strip())


def _contribute(run: ForecastRun) -> Contribution | None:
    if not run.plant.demand:
        return None
    table = run.forecast.supply()
    pieces = [*_table_pieces(run, table), *simulated_year_pieces(run.context)]
    return Contribution(files={"supply.csv": table}, sections=[Section("How much water?", pieces)])


ANALYSIS = Analysis(subject="The figures of supply", files=("supply.csv",), run=_contribute)
