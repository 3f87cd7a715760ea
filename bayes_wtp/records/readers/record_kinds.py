"""Takes a component's records through the reader of each kind."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from bayes_wtp._core.errors import InputError
from bayes_wtp.records.covariates import add_covariates, covariate_columns
from bayes_wtp.records.readers import (
    duration_lists,
    log_layouts,
    logged_failures,
    panel_data,
    planned_work,
    proof_tests,
    register,
)
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.records.readers.observed import observation_windows
from bayes_wtp.records.readers.outcomes import with_censoring
from bayes_wtp.records.running_hours import (
    convert_running_time,
    warn_of_running_hours,
    windows_in_calendar_time,
)
from bayes_wtp.records.sufficiency import check_parts_and_set_pooling
from bayes_wtp.records.unread.naming import name_unread_columns
from bayes_wtp.spec.record_sources import REGISTER, ObservationWindow
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable

_SETTINGS_OF_SOME_KINDS = ("outside", "codes", "empty_at_most", "since", "until")


def _as_it_is(_: ComponentRecords, table: RecordTable, source: TableSource) -> RecordTable:
    name_unread_columns(table, source)
    return table


def _with_outcomes(_: ComponentRecords, table: RecordTable, source: TableSource) -> RecordTable:
    name_unread_columns(table, source)
    return with_censoring(table, source)


class RecordReader(NamedTuple):
    """How to read one kind of record."""

    layout: Callable[[ComponentRecords], TableLayout]
    add_to_data: Callable[[ComponentRecords, RecordTable, TableSource], None] | None = None
    """None for a table that only serves the readers of other kinds."""
    tidy: Callable[[ComponentRecords, RecordTable, TableSource], RecordTable] = _as_it_is
    """Questions what is left unread, and brings the table's other layouts to the usual one."""


READERS = {
    "failures": RecordReader(
        logged_failures.failures_layout,
        proof_tests.add_failures_or_findings,
        log_layouts.one_row_a_failure,
    ),
    "tests": RecordReader(
        proof_tests.tests_layout, proof_tests.add_tests, proof_tests.with_verdicts
    ),
    "observed": RecordReader(logged_failures.windows_layout),
    "overhauls": RecordReader(planned_work.overhauls_layout),
    "spells": RecordReader(duration_lists.spells_layout, duration_lists.add_spells, _with_outcomes),
    "lifetimes": RecordReader(
        duration_lists.lifetimes_layout, duration_lists.add_lifetimes, _with_outcomes
    ),
    "repairs": RecordReader(
        duration_lists.durations_layout, duration_lists.add_repairs, _with_outcomes
    ),
    "inspections": RecordReader(panel_data.inspections_layout, panel_data.add_inspections),
    REGISTER: RecordReader(register.register_layout),
}
"""By the key under a component's `records`, but for the register."""


def read_tables(records: ComponentRecords) -> None:
    """Read each of a component's tables into `records.data.tables`."""
    stated = records.component.records
    expect_dates = isinstance(stated.observed, ObservationWindow) and stated.observed.is_dated
    tables = {}
    # The windows come first, since they tell whether the numbers in a log may be dates.
    for kind in sorted(stated.tables, key=lambda kind: kind != "observed"):
        tables[kind] = _read_table(
            records, kind, expect_dates=expect_dates or kind in (REGISTER, "lifetimes")
        )
        expect_dates |= kind == "observed" and tables[kind].dated
    records.data.tables = {kind: tables[kind] for kind in stated.tables}
    convert_running_time(records)
    if records.cutoff:
        for kind, table in records.data.tables.items():
            records.data.tables[kind] = records.cutoff.trim_table(kind, table)


def _read_table(records: ComponentRecords, kind: str, *, expect_dates: bool) -> RecordTable:
    stated = records.component.records
    source = stated.tables[kind]
    layout = READERS[kind].layout(records)
    for setting in set(_SETTINGS_OF_SOME_KINDS) - set(layout.settings):
        if getattr(source, setting):
            raise InputError(
                f"'{setting}' has no meaning for {kind}. Remove it.", records.place(kind)
            )
    if source.codes and source.codes.passed and kind != "tests":
        raise InputError("only tests have codes for 'passed'. Remove them.", records.place(kind))
    if kind == stated.register_kind:
        layout = layout._replace(columns=[*layout.columns, *covariate_columns(records.component)])
    table = records.read(kind, source, layout, expect_dates=expect_dates)
    warn_of_running_hours(records, kind, table)
    return READERS[kind].tidy(records, table, source)


def interpret_tables(records: ComponentRecords, latest_date: float) -> None:
    """Turn the tables into the data of each part. `latest_date` is that of the whole plant."""
    data = records.data
    component = records.component
    stated = component.records
    data.installed = register.installation_dates(records)
    data.windows = windows_in_calendar_time(records, observation_windows(records, latest_date))
    if records.cutoff:
        data.windows = records.cutoff.windows
    has_a_log = stated.failures or stated.tests
    if stated.observed and not has_a_log and "failures" in component.record_kinds:
        raise InputError(
            "'failures' is missing. Name the log, or write failures: none if nothing failed.",
            records.place("observed"),
        )
    for kind, source in stated.tables.items():
        if add_to_data := READERS[kind].add_to_data:
            add_to_data(records, data.tables[kind], source)
    if stated.register_kind:
        add_covariates(data, component, records.assets, stated.register_kind)
    check_parts_and_set_pooling(records.plant, records.name, data)
