"""A table of `inspections`: panel data on condition states, or a pump's readings."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.errors import InputError
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.records.condition.inspections import read_inspections, wearing_states
from bayes_wtp.records.condition.pump_readings import with_reading_columns, with_states
from bayes_wtp.records.condition.sojourns import sojourns_of
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.spec.components.semi_markov import FAILED
from bayes_wtp.spec.description import place_of_part
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


def inspections_layout(records: ComponentRecords) -> TableLayout:
    repairs = [outage.repair for outage in records.process.outages]
    names = dict.fromkeys([*records.process.states, *repairs, FAILED])
    columns = [
        records.asset_column(),
        ColumnSpec("inspected_at", "moment"),
        ColumnSpec("state", "name", known=tuple(names)),
    ]
    if records.component.pump_efficiency:
        columns = with_reading_columns(columns)
    return TableLayout(columns)


def add_inspections(records: ComponentRecords, table: RecordTable, _source: TableSource) -> None:
    """Add each asset's condition histories, and the censored sojourns in them."""
    data = records.data
    process = records.process
    states = wearing_states(process)
    if rule := records.component.pump_efficiency:
        table = with_states(table, rule, process.states, records.assets)
        data.tables["inspections"] = table
        efficiency = table.frame["efficiency"].dropna()
        if len(efficiency):
            data.notes.append(
                f"{len(efficiency)} readings give efficiencies from {efficiency.min():.0%} to "
                f"{efficiency.max():.0%}."
            )
    for state in states:
        if not isinstance(process.distribution(state), PowerLawHazard):
            raise InputError(
                "with inspections, a state's law must be exponential or weibull. Only the "
                "last states may be fixed.",
                place_of_part(records.plant, records.name, state),
            )
    if data.windows and data.windows.dated != table.dated:
        message = "one of 'observed' and 'inspections' has dates, the other numbers. Use one kind."
        raise InputError(message, records.place("observed"))
    installed = data.windows.installed if data.windows else np.full(len(records.assets), np.nan)
    if data.installed is not None and table.dated:
        installed = data.installed
    data.panel_data = read_inspections(table, process, records.assets, installed)
    data.sojourns = sojourns_of(data.panel_data, len(states))
