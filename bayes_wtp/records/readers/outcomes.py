"""How each duration in a list ended: in a failure, or not yet. An open end is no failure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_wtp._core.errors import Place, warn
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp.records.frames import column_values
from bayes_wtp.records.logs.failure_log import round_to_milliseconds
from bayes_wtp.records.logs.windows import end_of_open_rows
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
    return replace(table, frame=frame)


def with_lives_from_dates(table: RecordTable, source: TableSource) -> RecordTable:
    """Give a table of `installed` and `removed` its durations, and their left truncation."""
    frame = table.frame
    if not {"installed", "removed"} <= set(frame):
        return table
    installed = column_values(frame, "installed")
    removed = column_values(frame, "removed")
    table.note_fault(removed < installed, "'removed' is before 'installed'. Correct one of them.")
    if "duration" in frame:
        difference = np.abs(frame["duration"] - (removed - installed))
        table.faults.warn(
            frame.index[difference > np.fmax(_ROUNDING * frame["duration"], _DAYS_OF_SLACK)],
            "'duration' disagrees with 'installed' and 'removed', and is used. To use the dates, "
            "put its column under 'ignore'.",
        )
        return replace(table, frame=frame.drop(columns=["installed", "removed"]), dated=False)

    is_open = np.isnan(removed)
    # A no under 'censored' may be an empty cell, but a yes under 'failed' is meant.
    if FAILED in table.uses.values():
        table.note_fault(
            is_open & ~frame[CENSORED].to_numpy(),
            "this is marked as a failure, but has no 'removed'. Fill it in, or correct the mark.",
        )
    latest = np.nanmax([-np.inf, *installed, *removed])
    ended = np.where(is_open, end_of_open_rows(table, is_open, source, latest, "removed"), removed)
    table.note_fault(is_open & (ended < installed), "this is installed after 'until'. Move that.")
    lives = frame.drop(columns=["installed", "removed"]).assign(
        duration=round_to_milliseconds(ended - installed),
        censored=is_open | (column_values(frame, CENSORED, default=0.0) > 0),
    )
    if source.since and "entry" not in frame:
        since = day_number(source.since)
        lives["entry"] = round_to_milliseconds(np.maximum(since - installed, 0))
        message = f"this ended before 'since', {format_day(since)}. Move that, or use 'where'."
        table.note_fault(ended < since, message)
    table.faults.raise_if_any()
    return replace(table, frame=lives, dated=False)


def _empty_bounds_are_open(table: RecordTable, source: TableSource) -> bool:
    """Say whether an empty `at_most` means still running, in a table with no `censored`."""
    frame = table.frame
    is_empty = frame["at_most"].isna()
    if source.empty_at_most or not is_empty.any():
        return source.empty_at_most == CENSORED
    # Where exact failures are written with both bounds, an empty one must mean something else.
    is_open = bool((frame["at_most"] == frame["duration"]).any())
    taken, other = (CENSORED, FAILED) if is_open else (FAILED, CENSORED)
    meaning = {CENSORED: "still running", FAILED: "failed at exactly that age"}
    warn(
        f"'{table.header_of('at_most')}' is empty in {is_empty.sum()} rows, which are taken as "
        f"{meaning[taken]}. If that is right, add empty_at_most: {taken}; if they had "
        f"{'not failed' if other == CENSORED else 'failed'}, empty_at_most: {other}.",
        Place(table.source, int(frame.index[is_empty][0])),
    )
    return is_open
