"""Builds a failure log from users' tables, and checks them against the observation windows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.processes.asset_process import OVERHAUL
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.failure_log import FailureLog, PlannedOutages, round_to_milliseconds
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
    table: RecordTable, source: TableSource, windows: ObservationWindows, assets: tuple[str, ...]
) -> RecordTable:
    """Note the failures outside their asset's window as faults, or leave them out on request."""
    if table.dated != windows.dated:
        in_table, in_windows = ("dates", "numbers") if table.dated else ("numbers", "dates")
        remedy = "" if table.dated else " If they are Excel's dates, add dates: excel."
        table.refuse_whole(
            f"the failures are {in_table}, but 'observed' is in {in_windows}. "
            f"Use one kind for both.{remedy}"
        )
    asset = asset_index(table.frame, assets)
    failed_at = column_values(table.frame, "failed_at")
    if source.time_zone:
        # Just after midnight in summer time is still the day before in winter time.
        hours_early = (windows.start[asset] - failed_at) * HOURS_A_DAY
        failed_at = np.where(
            (hours_early > 0) & (hours_early <= 1), windows.start[asset], failed_at
        )
        table = replace(table, frame=table.frame.assign(failed_at=failed_at))
    is_outside = ~windows.contain(asset, failed_at)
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
            f"the failure at {windows.format_moment(failed_at[row])} is outside the observation "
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
    failed_later: IntArray,
) -> FailureLog:
    """Put a table of failures in order, each with its `mode`.

    `failed_later` are the assets with a failure after their window, and so with no open repair.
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
        log = _censor_open_repairs(log, frame.index[order], table.source, failed_later)
    if merge_overlaps and len(order):
        log = _merge_overlaps(log)
    return log


def with_planned_outages(
    log: FailureLog, table: RecordTable, assets: tuple[str, ...], planned_work: tuple[str, ...]
) -> FailureLog:
    """Add a table of overhauls. One before the log begins still makes its asset new."""
    frame = table.frame
    windows = log.windows
    asset = asset_index(frame, assets)
    began_at = column_values(frame, "overhauled_at")
    table.refuse(
        overhauls_outside(table, windows, assets) | (table.dated != windows.dated),
        "the overhaul is not between 'installed' and 'to'. Correct it, widen 'observed', or "
        "add outside: leave_out.",
    )
    downtime = np.fmax(column_values(frame, "downtime"), column_values(frame, "duration"))
    if len(planned_work) > 1:
        is_overhaul = (frame["kind"] == OVERHAUL).to_numpy(bool)
    else:
        only_work = planned_work[0] if planned_work else OVERHAUL
        is_overhaul = np.full(len(frame), only_work == OVERHAUL)
    return replace(log, planned_outages=PlannedOutages(asset, began_at, downtime, is_overhaul))


def overhauls_outside(
    table: RecordTable, windows: ObservationWindows, assets: tuple[str, ...]
) -> BoolArray:
    asset = asset_index(table.frame, assets)
    began_at = column_values(table.frame, "overhauled_at")
    return ~((began_at >= windows.installed[asset]) & (began_at <= windows.end[asset]))


def _closed_windows(
    windows: ObservationWindows, asset: IntArray, failed_at: FloatArray
) -> ObservationWindows:
    """End the windows that end with a failure there, and stretch the others over their last."""
    end = np.where(np.isinf(windows.end), windows.start, windows.end)
    np.fmax.at(end, asset, failed_at)
    return replace(windows, end=end)


def _censor_open_repairs(
    log: FailureLog, lines: pd.Index, source: str, failed_later: IntArray
) -> FailureLog:
    """Take an asset's last repair, if it has no end, as right-censored by the end of the log."""
    still_open = log.is_last & np.isnan(log.downtime) & ~np.isin(log.asset, failed_later)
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
