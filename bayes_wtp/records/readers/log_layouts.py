"""Brings the other layouts of a failure log to the usual one, with a row for each failure."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError, InputWarning, Place, comma_list, warn
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.contradictions import warn_of_contradictions
from bayes_wtp.records.logs.state_changes import (
    ANY_STATE,
    STATE,
    column_of_states,
    failed_states,
    outages_from_states,
)
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.records.unread.naming import name_unread_columns
from bayes_wtp.tables.columns import ASSET, SIGNAL, ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.limits import MAX_ROWS
from bayes_wtp.tables.names import normalised
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import FILTERED_ON, RecordTable


def one_row_a_failure(
    records: ComponentRecords, table: RecordTable, source: TableSource
) -> RecordTable:
    """Question what a log leaves unread or contradicts, and spell out its states or counts."""
    if STATE in table.frame:
        name_unread_columns(table, source)
        table = outages_from_states(table, source, records.place("failures"))
        ends = source.codes.restored if source.codes else ()
        records.data.notes.append(
            "The log is of changes of state. An outage lasts from a failed state to the next "
            f"that is {comma_list(ends) or 'not'}."
        )
        return table
    if source.codes or SIGNAL in table.frame:
        message = "this needs a column of states. Name it, as in columns: {state: State}."
        raise InputError(message, records.place("failures"))
    states = _warn_of_state_log(records, table, source)
    name_unread_columns(table, source, except_for=[states] if states else [])
    if {"downtime", "restored_at"} <= set(table.frame):
        # SAP gives an order that is still open a downtime of zero.
        frame = table.frame
        is_open = frame["restored_at"].isna() & (frame["downtime"] == 0)
        table = replace(table, frame=frame.assign(downtime=frame["downtime"].mask(is_open)))
    warn_of_contradictions(table, source, are_readings=_are_readings(records, table))
    return _with_counts_spelt_out(records, table) if "count" in table.frame else table


def first_and_last_records(records: ComponentRecords) -> tuple[FloatArray, FloatArray]:
    """Return the moment of each asset's first and last row in the log's file, of any kind."""
    table = _rows_of_any_kind(records, records.data.tables["failures"])
    if not table.dated and len(table.frame):
        message = "a window from the first or to the last record needs a log with dates."
        raise InputError(f"{message} Give 'observed' as a table.", records.place("observed"))
    by_asset = table.frame["failed_at"].groupby(asset_index(table.frame, records.assets))
    spans = by_asset.agg(["min", "max"]).reindex(range(len(records.assets)))
    if spans["min"].isna().any():
        names = comma_list(np.array(records.assets)[spans["min"].isna()])
        warn(
            f"{names} has no row in {table.source}, so the fit learns nothing from the time that "
            "it ran. Give 'observed' dates.",
            records.place("observed"),
        )
    return spans["min"].to_numpy(float), spans["max"].to_numpy(float)


def _rows_of_any_kind(records: ComponentRecords, table: RecordTable) -> RecordTable:
    """Read the assets and moments of a log again, with the rows that `where` leaves out."""
    source = records.component.records.failures
    assert source
    if not source.where and STATE not in source.columns:
        return table
    columns = {
        name: source.columns[name] for name in (ASSET, "failed_at") if name in source.columns
    }
    settings = {"columns": columns, "where": {}, "codes": None, "other_assets": "leave_out"}
    layout = TableLayout(
        [records.asset_column(), ColumnSpec("failed_at", "moment", allow_blanks=True)],
        wide=(ASSET, "failed_at"),
        defer_faults=True,
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        unfiltered = source.model_copy(update=settings)
        return records.read("failures", unfiltered, layout, expect_dates=table.dated)


def _warn_of_state_log(
    records: ComponentRecords, table: RecordTable, source: TableSource
) -> str | None:
    """Ask whether a log without downtimes is one of changes of state. Return their header."""
    if {"downtime", "restored_at"} & set(table.frame) or table.frame.empty:
        return None
    profile = None
    with suppress(InputError):
        profile = column_of_states(_rows_of_any_kind(records, table))
    if not profile:
        return None
    header = profile.header
    is_filtered = table.uses.get(header) == FILTERED_ON
    failed = failed_states(list(profile.counts.index)) or [ANY_STATE]
    for key, values in source.where.items():
        if normalised(key) == normalised(header) and isinstance(values, tuple):
            failed = list(values)
    loss = "the downtimes are lost" if is_filtered else "every row counts as a failure"
    warn(
        f"the column '{header}' changes from row to row, as in a log of changes of state. Read as "
        f"it is, {loss}. If it is one, {'take it out of where, and ' if is_filtered else ''}write "
        f"columns: {as_yaml({STATE: header})} and codes: {as_yaml({'failed': failed})}. If not, "
        f"add ignore: {as_yaml([header])}.",
        Place(table.source),
    )
    return header


def _with_counts_spelt_out(records: ComponentRecords, table: RecordTable) -> RecordTable:
    """Repeat each row by its count. Its downtime is that of all together, one after another."""
    if records.component.records.tables["failures"].overlaps == "merge":
        message = "overlaps: merge would make one failure of all that a row counts. Remove either."
        raise InputError(message, records.place("failures"))
    count = column_values(table.frame, "count", default=1.0)
    table.note_fault((count < 0) | (count % 1 > 0), "'count' must be a whole number, from 0.")
    table.faults.raise_if_any()
    if count.sum() > MAX_ROWS:
        table.refuse_whole(f"the counts add up to over {MAX_ROWS:,}. Check the column of counts.")
    rows = np.repeat(np.arange(len(count)), count.astype(int))
    frame = table.frame.iloc[rows].drop(columns="count")
    note = f"Each row stands for as many failures as '{table.header_of('count')}' says."
    if {"downtime", "restored_at"} & set(frame) and (count > 1).any():
        note += " They share its downtime equally."
        failed_at = column_values(frame, "failed_at")
        earlier_ones = np.arange(len(rows)) - np.searchsorted(rows, rows)
        elapsed = (column_values(frame, "restored_at") - failed_at) / count[rows]
        downtime = column_values(frame, "downtime") / count[rows]
        # An hour meter stands still while its asset is down.
        earlier_ones *= not _are_readings(records, table)
        frame["failed_at"] = failed_at + earlier_ones * np.nan_to_num(np.fmin(elapsed, downtime))
        if "restored_at" in frame:
            frame["restored_at"] = frame["failed_at"].to_numpy() + elapsed
        if "downtime" in frame:
            frame["downtime"] = downtime
    records.data.notes.append(note)
    return replace(table, frame=frame)


def _are_readings(records: ComponentRecords, table: RecordTable) -> bool:
    """Say whether a log's moments are readings of an hour meter."""
    return records.component.running_share is not None and not table.dated
