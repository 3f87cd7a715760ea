"""A log of `failures`, with the windows in which it was `observed`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import IntArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp.records.frames import asset_index
from bayes_wtp.records.logs.contradictions import note_ends_before_starts
from bayes_wtp.records.logs.failure_log import FailureLog, IntervalsAtRisk
from bayes_wtp.records.logs.from_tables import (
    after_earlier_outages,
    read_failure_log,
    within_windows,
)
from bayes_wtp.records.logs.silent_end import warn_of_silent_end
from bayes_wtp.records.logs.state_changes import STATE
from bayes_wtp.records.observations import Observations
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.records.readers.planned_work import add_age_reductions, with_planned_work
from bayes_wtp.records.readers.register import retirement_dates
from bayes_wtp.records.rounding import allow_for_rounding
from bayes_wtp.tables.columns import SIGNAL, ColumnSpec
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


def repair_columns(*, start: str) -> list[ColumnSpec]:
    """Return the two columns that can say how long a repair took from the moment `start`."""
    return [
        ColumnSpec("downtime", "duration", required=False, allow_blanks=True),
        ColumnSpec(
            "restored_at", "moment", required=False, allow_blanks=True, is_end=True, start=start
        ),
    ]


def failures_layout(records: ComponentRecords) -> TableLayout:
    columns = [
        records.asset_column(),
        ColumnSpec("failed_at", "moment"),
        *repair_columns(start="failed_at"),
        ColumnSpec("count", "number", required=False, found_by_name="never"),
        ColumnSpec(SIGNAL, "text", required=False, allow_blanks=True, found_by_name="never"),
        ColumnSpec(STATE, "text", required=False, allow_blanks=True, found_by_name="never"),
    ]
    mode_columns = records.mode_columns()
    source = records.component.records.failures
    # A log that is `none` has no rows, and so no modes.
    is_none = source and isinstance(source.file, pd.DataFrame) and source.file.empty
    if not is_none:
        columns += mode_columns
    wide = None if mode_columns else ("asset", "failed_at")
    return TableLayout(columns, wide=wide, defer_faults=True, settings=("outside", "codes"))


def windows_layout(records: ComponentRecords) -> TableLayout:
    columns = [
        records.asset_column(),
        ColumnSpec("from", "moment", required=False, allow_blanks=True),
        ColumnSpec("to", "moment", allow_blanks=True, is_end=True),
        ColumnSpec("installed", "moment", required=False, allow_blanks=True, may_be_year=True),
    ]
    return TableLayout(columns, settings=("since", "until"))


def add_failures(records: ComponentRecords, table: RecordTable, source: TableSource) -> None:
    """Add the log and its intervals at risk, and the times to failure and to repair in it."""
    data = records.data
    log = log_within_windows(records, table, source)
    table = data.tables["failures"]
    data.windows = log.windows
    data.log = log
    data.intervals = log.intervals_at_risk(records.process.clock, Place(table.source))
    _add_times_to_failure(records, data.intervals)
    add_age_reductions(records)
    add_repairs_in_log(records, log, table, source)
    warn_of_silent_end(log, records.place("observed"))


def log_within_windows(
    records: ComponentRecords, table: RecordTable, source: TableSource
) -> FailureLog:
    """Keep the table of `failures` to the windows, and return it as a log."""
    data = records.data
    assert data.windows
    if source.outside == "leave_out":
        data.windows = after_earlier_outages(data.windows, table, records.assets)
    asset = asset_index(table.frame, records.assets)
    failed_later = asset[table.frame["failed_at"].to_numpy() >= data.windows.end[asset] + 1]
    table = data.tables["failures"] = within_windows(table, source, data.windows, records.assets)
    return log_of(records, table, source, seen_later=failed_later)


def log_of(
    records: ComponentRecords, table: RecordTable, source: TableSource, *, seen_later: IntArray
) -> FailureLog:
    """Return failures within the windows as a log, with the planned work on record."""
    windows = records.data.windows
    assert windows
    note_ends_before_starts(table, source)
    if table.dated:
        retired = retirement_dates(records)[asset_index(table.frame, records.assets)]
        is_late = np.isinf(windows.end).any() & (table.frame["failed_at"] >= retired + 1)
        table.note_fault(is_late, "this asset was retired by then. Correct one of the dates.")
    log = read_failure_log(
        table,
        windows,
        records.assets,
        records.mode_index(table, is_required=True),
        merge_overlaps=source.overlaps == "merge",
        seen_later=seen_later,
    )
    if records.cutoff:
        log = records.cutoff.censor_repairs(log)
    return with_planned_work(records, log)


def add_repairs_in_log(
    records: ComponentRecords, log: FailureLog, table: RecordTable, source: TableSource
) -> None:
    """Add the repair times, and remark on those that are doubtful or came before the log."""
    _add_repair_times(records, log, table, source)
    _remark_on_downtimes(records, log, table, source)
    _warn_of_unknown_past(records, log)


def _add_times_to_failure(records: ComponentRecords, intervals: IntervalsAtRisk) -> None:
    """Add each interval to every failure mode. Under competing risks, the others censor it."""
    for index, part in enumerate(records.mode_names):
        ages_at_failure = Observations.of(
            lower=intervals.exit_age,
            upper=np.where(intervals.mode == index, intervals.exit_age, np.inf),
            left_truncated_at=intervals.entry_age,
            asset=intervals.asset,
        )
        records.add_observations(part, ages_at_failure)


def _add_repair_times(
    records: ComponentRecords, log: FailureLog, table: RecordTable, source: TableSource
) -> None:
    data = records.data
    repair_by_mode = [mode.outage.repair for mode in records.process.modes]
    for repair in dict.fromkeys(repair_by_mode):
        if not records.process.parts[repair].uncertain:
            continue
        mode_has_repair = np.array(repair_by_mode) == repair
        repair_times = log.repair_times(mode_has_repair[log.mode])
        rounded_to = source.rounded_to
        if _are_known_by_dates(repair_times, table, source):
            rounded_to = 1.0
            data.repairs_by_dates.add(repair)
            data.notes.append(
                f"The log has no time of day, so each '{repair}' is known only by the "
                "midnights that it spanned."
            )
        repair_times = allow_for_rounding(repair_times, rounded_to, Place(table.source))
        records.add_observations(repair, repair_times)


def _has_downtime_from_dates(table: RecordTable) -> bool:
    return table.dated and "restored_at" in table.frame and "downtime" not in table.frame


def _are_known_by_dates(
    repair_times: Observations, table: RecordTable, source: TableSource
) -> bool:
    """Say whether repair times come from whole dates, and are too short to be taken as exact."""
    if not _has_downtime_from_dates(table):
        return False
    moments = table.frame[["failed_at", "restored_at"]].to_numpy(float)
    if np.nan_to_num(moments % 1).any():
        return False
    if source.rounded_to is None:
        return 0 in repair_times.upper
    return source.rounded_to == 1


def _only_ends_have_times(table: RecordTable) -> bool:
    """Say whether the failures have only dates, while most restorations have a time of day."""
    frame = table.frame
    if not _has_downtime_from_dates(table) or len(frame) < 3:
        return False
    return not (frame["failed_at"] % 1).any() and (frame["restored_at"] % 1 > 0).mean() > 0.5


def _remark_on_downtimes(
    records: ComponentRecords, log: FailureLog, table: RecordTable, source: TableSource
) -> None:
    """Note or warn of downtimes that are missing, too long, or overlap the next failure."""
    notes = records.data.notes
    place = Place(table.source)
    failure_count = len(log.asset)
    if missing_count := int(np.isnan(log.downtime).sum()):
        notes.append(
            f"The downtime is missing for {missing_count} of {failure_count} failures. Such a "
            "failure counts, with no time out of service."
        )
    if _only_ends_have_times(table):
        warn(
            "'failed_at' has no time of day and 'restored_at' has, so each downtime counts "
            "from midnight and is too long. Give both their times, or both only their dates.",
            place,
        )
    overlaps_next = (log.time_down() < log.downtime - 1e-8) & ~log.is_last
    overlap_count = int(overlaps_next.sum())
    finding = f"in {overlap_count} of {failure_count} outages the asset fails again before the end"
    if overlap_count > max(2, failure_count / 20) and source.overlaps is None:
        warn(f"{finding}. Add overlaps: merge if they are one outage, or overlaps: keep.", place)
    elif overlap_count:
        notes.append(
            f"{finding.capitalize()}. Each counts in full, unless you add overlaps: merge."
        )


def _warn_of_unknown_past(records: ComponentRecords, log: FailureLog) -> None:
    """Warn of left truncation, unless repair is minimal and earlier failures make no difference."""
    repairs_matter = records.process.repair_effect or not records.process.clock
    if repairs_matter and (log.windows.start > log.windows.installed).any():
        warn(
            "the log begins after installation, and in this model earlier repairs matter. The "
            "fit takes it that there were none. If there were, list the last as an overhaul.",
            records.place("observed"),
        )
