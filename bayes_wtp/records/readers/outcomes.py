"""How each duration in a list ended: in a failure, or not yet. An open end is no failure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.failure_log import round_to_milliseconds
from bayes_wtp.records.logs.windows import end_of_open_rows, is_yet_to_come
from bayes_wtp.records.readers.component_records import ComponentRecords
from bayes_wtp.records.readers.register import retirement_dates
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.flags import CENSORED, FAILED
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable

_DAYS_OF_SLACK = 1.0
_ROUNDING = 0.05


def with_censoring(table: RecordTable, source: TableSource) -> RecordTable:
    """Say in the one column `censored` what `failed`, or an open `at_most`, says."""
    frame = table.frame
    if FAILED in frame:
        if CENSORED in frame:
            message = "'failed' and 'censored' contradict each other. Correct one of them."
            table.note_fault(frame[FAILED] == frame[CENSORED], message)
        frame = frame.assign(censored=~frame[FAILED]).drop(columns=FAILED)
    if "at_most" in frame:
        is_open = np.isinf(frame["at_most"])
        if CENSORED not in frame and _empty_bounds_are_open(table, source):
            is_open |= frame["at_most"].isna()
        if is_open.any():
            is_censored = is_open | (column_values(frame, CENSORED, default=0.0) > 0)
            frame = frame.assign(censored=is_censored, at_most=frame["at_most"].mask(is_open))
    if "duration" in frame:
        # What has only an upper bound is left-censored.
        has_bound = ~np.isnan(column_values(frame, "at_most"))
        frame = frame.assign(
            duration=frame["duration"].mask(frame["duration"].isna() & has_bound, 0.0)
        )
        header = table.header_of("duration")
        table.note_fault(
            frame["duration"].isna(),
            f"column '{header}' has no value. Fill it in or, to leave such rows out, add "
            f"where: {as_yaml({header: {'not': ['']}})}.",
        )
    return replace(table, frame=frame)


def with_lives_from_dates(
    records: ComponentRecords, table: RecordTable, source: TableSource
) -> RecordTable:
    """Work out from `installed` and `removed` how long lives lasted, and whether they had ended."""
    frame = table.frame
    if not {"installed", "removed"} & set(frame):
        return table
    if not table.dated and frame.filter(["installed", "removed"]).notna().any(axis=None):
        table.refuse_whole("'installed' and 'removed' must be dates or years. Correct them.")
    installed = column_values(frame, "installed")
    removed = column_values(frame, "removed")
    table.note_fault(removed < installed, "'removed' is before 'installed'. Correct one of them.")
    has_no_end = np.isnan(removed) & ("removed" in frame)
    # A no under 'censored' may be an empty cell, but a yes under 'failed' is meant.
    if FAILED in table.uses.values():
        table.note_fault(
            has_no_end & ~frame[CENSORED].to_numpy(),
            "this is marked as a failure, but has no 'removed'. Fill it in, or correct the mark.",
        )
    is_open = has_no_end | is_yet_to_come(table, removed, source, "removed")
    is_censored = is_open | (column_values(frame, CENSORED, default=0.0) > 0)
    lives = frame.drop(columns=["installed", "removed"], errors="ignore").assign(
        censored=is_censored
    )

    asset = asset_index(frame, records.assets)
    if "duration" in frame:
        _warn_of_other_durations(table, removed - installed)
        ended = installed + column_values(frame, "duration")
    else:
        latest = np.nanmax([-np.inf, *installed, *removed[~is_open]])
        last_seen = end_of_open_rows(table, is_open, source, latest, "removed")
        retired = np.where(asset >= 0, retirement_dates(records)[asset], np.inf)
        ended = np.where(is_open, np.minimum(last_seen, retired), removed)
        message = "this is installed after 'until', or after its retirement. Correct one of them."
        table.note_fault(is_open & (ended < installed), message)
        lives["duration"] = round_to_milliseconds(ended - installed)
    if source.since and "entry" not in frame:
        since = day_number(source.since)
        lives["entry"] = round_to_milliseconds(np.fmax(since - installed, 0))
        message = f"this ended before 'since', {format_day(since)}. Move that, or use 'where'."
        table.note_fault(ended < since, message)
    table.faults.raise_if_any()
    if ASSET in frame or len(records.assets) == 1 == is_open.sum():
        is_in_service = is_open if is_open.any() else _ends_with_the_export(removed, is_censored)
        _add_renewals(records, asset, np.where(is_in_service, installed, removed))
        if (is_in_service & ~is_open).any():
            records.data.notes.append(
                "The lives that end without a failure on the last date are taken as still in "
                "service, and not as renewed then."
            )
    return replace(table, frame=lives, dated=False)


def _ends_with_the_export(removed: FloatArray, is_censored: BoolArray) -> BoolArray:
    """Mark the suspensions on the table's last date, which is how many exports show survivors."""
    return is_censored & (removed == np.nanmax([-np.inf, *removed[np.isfinite(removed)]]))


def _add_renewals(records: ComponentRecords, asset: IntArray, renewed_at: FloatArray) -> None:
    """Take each asset as new at the start of its open life, or else at its last removal."""
    latest = pd.Series(renewed_at).groupby(asset).max().reindex(range(len(records.assets)))
    records.data.renewed_at = latest.to_numpy(float)


def _warn_of_other_durations(table: RecordTable, between_dates: FloatArray) -> None:
    duration = column_values(table.frame, "duration")
    table.faults.warn(
        table.frame.index[
            np.abs(duration - between_dates) > np.fmax(_ROUNDING * duration, _DAYS_OF_SLACK)
        ],
        "'duration' disagrees with 'installed' and 'removed', and is used. To use the dates, put "
        "its column under 'ignore'.",
    )


def _empty_bounds_are_open(table: RecordTable, source: TableSource) -> bool:
    """Say whether an empty `at_most` means still running, in a table with no `censored`."""
    frame = table.frame
    is_empty = frame["at_most"].isna()
    if source.empty_at_most or not is_empty.any():
        return source.empty_at_most == CENSORED
    # Where exact failures have both bounds, or lower bounds are empty too, an empty one is open.
    is_open = bool(((frame["at_most"] == frame["duration"]) | frame["duration"].isna()).any())
    taken, other = (CENSORED, FAILED) if is_open else (FAILED, CENSORED)
    meaning = {CENSORED: "still running", FAILED: "failed at exactly that age"}
    warn(
        f"'{table.header_of('at_most')}' is empty in {is_empty.sum()} rows, which are taken as "
        f"{meaning[taken]}. If that is right, add empty_at_most: {taken}; if they had "
        f"{'not failed' if other == CENSORED else 'failed'}, empty_at_most: {other}.",
        Place(table.source, int(frame.index[is_empty][0])),
    )
    return is_open
