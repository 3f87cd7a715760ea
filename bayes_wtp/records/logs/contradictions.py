"""Says where the rows of a failure log contradict themselves, or each other."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.units import DAYS_IN, HOURS_A_DAY, YEAR
from bayes_wtp.records.frames import column_values
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable

_ROUNDING = 0.05
"""The share by which a downtime may differ from its start and end."""
_CLOCK_CHANGE = 61 * DAYS_IN["minutes"]
_LONGEST_LIKELY_REPAIR = 5 * YEAR
_SHARE_THAT_CLOCK_CHANGES_EXPLAIN = 0.25


def warn_of_contradictions(table: RecordTable, source: TableSource, *, are_readings: bool) -> None:
    """`are_readings` says that the moments are those of an hour meter, which misses downtime."""
    if not are_readings:
        _warn_of_unequal_downtimes(table, source)
    _warn_of_failures_at_one_moment(table, source)
    _warn_of_distant_ends(table)


def note_ends_before_starts(table: RecordTable, source: TableSource) -> None:
    frame = table.frame
    time_to_restore = column_values(frame, "restored_at") - column_values(frame, "failed_at")
    start = table.specs["restored_at"].start if "restored_at" in table.specs else "failed_at"
    message = f"'restored_at' is before '{start}'. Correct one of them."
    may_be_clock_change = (time_to_restore > -_CLOCK_CHANGE) & (
        table.dated and not source.time_zone
    )
    table.note_fault((time_to_restore < 0) & ~may_be_clock_change, message)
    table.note_fault(
        (time_to_restore < 0) & may_be_clock_change,
        f"{message} If the clocks went back in between, name their zone, as in "
        "time_zone: Europe/Amsterdam.",
    )


def _warn_of_unequal_downtimes(table: RecordTable, source: TableSource) -> None:
    frame = table.frame
    downtime = column_values(frame, "downtime")
    moments = [column_values(frame, name) for name in ("failed_at", "restored_at")]
    elapsed = moments[1] - moments[0]
    has_both = ~np.isnan(downtime - elapsed)
    if not has_both.any():
        return
    lacks_times = table.dated and not all(np.nansum(moment % 1) for moment in moments)
    difference = np.abs(downtime - elapsed)
    slack = 1.0 if lacks_times else 3 * DAYS_IN["minutes"]
    differs = difference > np.fmax(_ROUNDING * elapsed, slack)
    # Up to an hour is the clocks changing, or rounding, unless it comes often and one way.
    is_slight = differs & (difference <= _CLOCK_CHANGE)
    is_biased = abs((downtime - elapsed)[has_both].sum()) > _ROUNDING * elapsed[has_both].sum()
    if not (is_biased and is_slight.sum() > _SHARE_THAT_CLOCK_CHANGES_EXPLAIN * has_both.sum()):
        differs &= ~is_slight

    def without(name: str) -> str:
        header = table.header_of(name)
        if name in source.columns:
            return f"take '{name}' out of 'columns'"
        return f"add ignore: {as_yaml([header])}"

    table.faults.warn(
        frame.index[differs],
        f"'{table.header_of('downtime')}' disagrees with the start and the end: in all, "
        f"{HOURS_A_DAY * downtime[has_both].sum():,.0f} h against "
        f"{HOURS_A_DAY * elapsed[has_both].sum():,.0f} h. The first is used. To use the start and "
        f"the end, {without('downtime')}; to keep the downtime, {without('restored_at')}.",
    )


def _warn_of_failures_at_one_moment(table: RecordTable, source: TableSource) -> None:
    if source.overlaps or source.duplicates == "keep":
        return
    frame = table.frame
    is_repeat = frame.duplicated([key for key in (ASSET, "failed_at") if key in frame])
    table.faults.warn(
        frame.index[is_repeat],
        f"the same asset fails at the same moment in an earlier row; {is_repeat.sum():,} of "
        f"{len(frame):,} rows are such, and each counts. If they are lines of one order, add "
        "overlaps: merge; if they are separate failures, overlaps: keep.",
    )


def _warn_of_distant_ends(table: RecordTable) -> None:
    frame = table.frame
    if "restored_at" not in frame or not table.dated:
        return
    is_distant = frame["restored_at"] > frame["failed_at"].max() + _LONGEST_LIKELY_REPAIR
    table.faults.warn(
        frame.index[is_distant],
        "this repair ends years after the last failure in the log, and is read so. If the date "
        "stands for a repair that has not ended, clear it.",
    )
