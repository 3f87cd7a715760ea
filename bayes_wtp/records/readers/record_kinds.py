"""Takes a component's records through the reader of each kind."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from bayes_wtp._core.errors import InputError
from bayes_wtp.records.covariates import add_covariates, covariate_columns
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.records.readers import duration_lists, logged_failures, panel_data
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.records.running_hours import convert_running_time, windows_in_calendar_time
from bayes_wtp.records.sufficiency import check_parts_and_set_pooling
from bayes_wtp.records.tables import RecordTable, read_table
from bayes_wtp.spec.description import folder_of
from bayes_wtp.spec.record_sources import ObservationWindow, TableSource


class RecordReader(NamedTuple):
    """How to read one kind of record."""

    layout: Callable[[ComponentRecords], TableLayout]
    add_to_data: Callable[[ComponentRecords, RecordTable, TableSource], None] | None = None
    """None for a table that only serves the readers of other kinds."""


READERS = {
    "failures": RecordReader(logged_failures.failures_layout, logged_failures.add_failures),
    "observed": RecordReader(logged_failures.windows_layout),
    "overhauls": RecordReader(logged_failures.overhauls_layout),
    "spells": RecordReader(duration_lists.spells_layout, duration_lists.add_spells),
    "lifetimes": RecordReader(duration_lists.durations_layout, duration_lists.add_lifetimes),
    "repairs": RecordReader(duration_lists.durations_layout, duration_lists.add_repairs),
    "inspections": RecordReader(panel_data.inspections_layout, panel_data.add_inspections),
}
"""By the key under a component's `records`."""


def read_tables(records: ComponentRecords) -> None:
    """Read each of a component's tables into `records.data.tables`."""
    for kind, source in _table_sources(records).items():
        layout = READERS[kind].layout(records)
        columns = layout.columns
        if kind == records.component.records.register_kind:
            columns = [*columns, *covariate_columns(records.component)]
        table = read_table(
            source,
            columns,
            folder_of(records.plant),
            records.place(kind),
            allow_ties=layout.allow_ties,
            wide=layout.wide,
            defer_faults=layout.defer_faults,
        )
        records.data.tables[kind] = table
    convert_running_time(records)
    if records.cutoff:
        for kind, table in records.data.tables.items():
            records.data.tables[kind] = records.cutoff.trim_table(kind, table)


def interpret_tables(records: ComponentRecords, latest_date: float) -> None:
    """Turn the tables into the data of each part. `latest_date` is that of the whole plant."""
    data = records.data
    component = records.component
    stated = component.records
    data.windows = windows_in_calendar_time(records, _observation_windows(records, latest_date))
    if records.cutoff:
        data.windows = records.cutoff.windows
    if stated.observed and not stated.failures and "failures" in component.record_kinds:
        raise InputError(
            "'failures' is missing. Name the log, or write failures: none if nothing failed.",
            records.place("observed"),
        )
    for kind, source in _table_sources(records).items():
        if add_to_data := READERS[kind].add_to_data:
            add_to_data(records, data.tables[kind], source)
    if stated.register_kind:
        add_covariates(data, component, records.assets, stated.register_kind)
    check_parts_and_set_pooling(records.plant, records.name, data)


def _table_sources(records: ComponentRecords) -> dict[str, TableSource]:
    stated = records.component.records
    return {kind: source for kind, source in stated if isinstance(source, TableSource)}


def _observation_windows(
    records: ComponentRecords, latest_date: float
) -> ObservationWindows | None:
    observed = records.component.records.observed
    if observed is None:
        return None
    if not isinstance(observed, ObservationWindow):
        return ObservationWindows.from_table(records.data.tables["observed"], records.assets)
    # Numbers count from an origin of the component's own, which other components do not share.
    is_in_numbers = isinstance(observed.start or observed.installed or 0.0, float)
    latest_record = records.data.latest_time() if is_in_numbers else latest_date
    return ObservationWindows.for_all(observed, len(records.assets), latest_record)
