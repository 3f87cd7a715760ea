"""Builds a failure log from users' tables, and checks them against the observation windows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.failure_log import FailureLog, round_to_milliseconds
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


def after_earlier_outages(
    windows: ObservationWindows, table: RecordTable, assets: tuple[str, ...]
) -> ObservationWindows:
    """Begin each window when an outage from before it ends, since that was no time at risk."""
    frame = table.frame
    asset = asset_index(frame, assets)
    failed_at = column_values(frame, "failed_at")
    ended_at = failed_at + column_values(frame, "downtime")
    ended_at = np.where(np.isnan(ended_at), column_values(frame, "restored_at"), ended_at)
    is_inside = windows.contain(asset, failed_at)
    latest_start = windows.end.copy()
    np.fmin.at(latest_start, asset[is_inside], failed_at[is_inside])
    start = windows.start.copy()
    is_earlier = (failed_at < start[asset]) & ~is_inside
    np.fmax.at(start, asset[is_earlier], ended_at[is_earlier])
    return replace(windows, start=np.fmax(windows.start, np.minimum(start, latest_start)))


def within_windows(
    table: RecordTable,
    source: TableSource,
    windows: ObservationWindows,
    assets: tuple[str, ...],
    *,
    column: str = "failed_at",
    event: str = "failure",
) -> RecordTable:
    """Note the events outside their asset's window as faults, or leave them out on request."""
    if table.dated != windows.dated:
        in_table, in_windows = ("dates", "numbers") if table.dated else ("numbers", "dates")
        remedy = "" if table.dated else " If they are Excel's dates, add dates: excel."
        table.refuse_whole(
            f"the {event}s are {in_table}, but 'observed' is in {in_windows}. "
            f"Use one kind for both.{remedy}"
        )
    asset = asset_index(table.frame, assets)
    moment = column_values(table.frame, column)
    if source.time_zone:
        # Just after midnight in summer time is still the day before in winter time.
        hours_early = (windows.start[asset] - moment) * HOURS_A_DAY
        moment = np.where((hours_early > 0) & (hours_early <= 1), windows.start[asset], moment)
        table = replace(table, frame=table.frame.assign(**{column: moment}))
    is_outside = ~windows.contain(asset, moment)
    if source.outside == "leave_out":
        return table.without(is_outside, "outside the window")
    remedy = "or add outside: leave_out."
    has_no_window = np.isnan(windows.end[asset])
    table.note_fault(
        has_no_window,
        "this asset has no window under 'observed', or was not in service then. Give it one, "
        + remedy,
    )
    is_outside &= ~has_no_window
    if is_outside.any():
        row = is_outside.argmax()
        start, end = windows.start[asset[row]], windows.end[asset[row]]
        until = windows.format_moment(end) if np.isfinite(end) else "the last failure"
        table.note_fault(
            is_outside,
            f"the {event} at {windows.format_moment(moment[row])} is outside the observation "
            f"window, {windows.format_moment(start)} to {until}. Correct it, widen 'observed', "
            + remedy,
        )
    return table


def read_failure_log(
    table: RecordTable,
    windows: ObservationWindows,
    assets: tuple[str, ...],
    mode: IntArray,
    *,
    merge_overlaps: bool,
    seen_later: IntArray,
) -> FailureLog:
    """Put a table of failures in order, each with its `mode`.

    `seen_later` are the assets that were back in service by the end, and so have no open repair.
    """
    table.faults.raise_if_any()
    frame = table.frame
    asset = asset_index(frame, assets)
    failed_at = column_values(frame, "failed_at")
    time_to_restore = column_values(frame, "restored_at") - failed_at
    downtime = column_values(frame, "downtime")
    downtime = np.where(np.isnan(downtime), round_to_milliseconds(time_to_restore), downtime)

    order = np.lexsort((downtime, failed_at, asset))
    log = FailureLog(
        windows=_closed_windows(windows, asset, failed_at),
        asset=asset[order],
        failed_at=failed_at[order],
        downtime=downtime[order],
        still_open=np.zeros(len(order), bool),
        mode=mode[order],
    )
    if "restored_at" in frame:
        log = _censor_open_repairs(log, frame.index[order], table.source, seen_later)
    if merge_overlaps and len(order):
        log = _merge_overlaps(log)
    return log


def _closed_windows(
    windows: ObservationWindows, asset: IntArray, failed_at: FloatArray
) -> ObservationWindows:
    """End the windows that end with a failure there, and stretch the others over their last."""
    end = np.where(np.isinf(windows.end), windows.start, windows.end)
    np.fmax.at(end, asset, failed_at)
    return replace(windows, end=end)


def _censor_open_repairs(
    log: FailureLog, lines: pd.Index, source: str, seen_later: IntArray
) -> FailureLog:
    """Take an asset's last repair, if it has no end, as right-censored by the end of the log."""
    still_open = log.is_last & np.isnan(log.downtime) & ~np.isin(log.asset, seen_later)
    if not still_open.any():
        return log
    time_so_far = log.windows.end[log.asset] - log.failed_at
    longest = duration_in_words(time_so_far[still_open].max())
    warn(
        f"{still_open.sum()} of the orders have no end and are their asset's last, so count as "
        f"repairs still under way, for up to {longest}. If such a repair did end, fill in when.",
        Place(source, lines[still_open].min()),
    )
    downtime = np.where(still_open, time_so_far, log.downtime)
    return replace(log, downtime=downtime, still_open=still_open)


def _merge_overlaps(log: FailureLog) -> FailureLog:
    """Make one outage of the rows that overlap or touch."""
    restored_at = pd.Series(log.failed_at + np.nan_to_num(log.downtime))
    down_until = restored_at.groupby(log.asset).cummax().to_numpy()
    is_first_of_asset = np.roll(log.is_last, 1)
    begins_outage = is_first_of_asset | (log.failed_at > np.roll(down_until, 1) + 1e-8)
    first_rows = np.flatnonzero(begins_outage)
    downtime = np.maximum.reduceat(down_until, first_rows) - log.failed_at[first_rows]
    is_unknown = np.logical_and.reduceat(np.isnan(log.downtime), first_rows)
    return FailureLog(
        windows=log.windows,
        asset=log.asset[first_rows],
        failed_at=log.failed_at[first_rows],
        downtime=np.where(is_unknown, np.nan, round_to_milliseconds(downtime)),
        still_open=np.logical_or.reduceat(log.still_open, first_rows),
        mode=log.mode[first_rows],
        merged_rows=len(log.asset) - len(first_rows),
    )
