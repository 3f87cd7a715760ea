"""How much of the downtime is planned, and how much follows failures."""

from __future__ import annotations

from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.forecast.result import yearly_data
from bayes_wtp.presentation.html import Section, footnote, html_table, number_cells
from bayes_wtp.presentation.notebook import MAX_ROWS
from bayes_wtp.presentation.words import format_hours

_FILE = "downtime_by_cause.csv"


def _contribute(run: ForecastRun) -> Contribution | None:
    if "planned_hours" not in yearly_data(run.forecast):
        return None
    table = run.forecast.downtime_by_cause()
    totals = table.groupby(["block", "cause"], sort=False)["mean"].sum().unstack(sort=False)
    system_first = (totals * YEAR / run.plant.horizon).iloc[::-1]
    shown = system_first[
        (system_first["planned"] > 0) | (system_first.index == system_first.index[0])
    ]
    shown = shown.head(MAX_ROWS)
    columns = {
        "Block": shown.index,
        "Planned, hours a year": number_cells(shown["planned"], format_hours),
        "Unplanned, hours a year": number_cells(shown["unplanned"], format_hours),
    }
    note = footnote(
        "Means over the horizon; a component's are for one asset. Downtime is unplanned if it "
        "takes a failure, even one during a partner's planned work."
    )
    section = Section("Planned or unplanned?", [html_table(columns, folds=True), note])
    return Contribution(files={_FILE: table}, sections=[section])


ANALYSIS = Analysis(subject="The causes of the downtime", files=(_FILE,), run=_contribute)
