"""The period in which each asset's failures were logged."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.errors import Place, comma_list, warn
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp._core.units import YEAR
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.spec.record_sources import LAST_FAILURE, LAST_RECORD, ObservationWindow
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


@dataclass(frozen=True, eq=False)
class ObservationWindows:
    """By asset, in days: when it was new, and when its log begins and ends.

    A start after the installation is left truncation, and the end is right censoring. All three
    are NaN for an asset that was not observed.
    """

    installed: FloatArray
    start: FloatArray
    end: FloatArray
    """Infinite where the log ends with the asset's last failure, until the log has been read."""
    dated: bool
    """Whether the days are dates, which count from 1970."""

    @classmethod
    def for_all(
        cls,
        window: ObservationWindow,
        asset_count: int,
        latest_record: float,
        spans: tuple[FloatArray, FloatArray] | None = None,
    ) -> ObservationWindows:
        """Give every asset the same window, which if it is ongoing reaches the latest record.

        `spans` has each asset's first and last record, for a window that follows those.
        """
        first_records, last_records = spans or np.full((2, asset_count), np.nan)
        stated_start = window.installed if window.start is None else window.start
        if isinstance(stated_start, str):
            # From the day before, so that a first row that is a failure has an age above zero.
            start = np.floor(first_records) - 1
        else:
            start = np.full(asset_count, day_number(stated_start or 0.0))
        installed = start
        if window.installed is not None:
            installed = np.full(asset_count, day_number(window.installed))
        if window.to == LAST_RECORD:
            end = last_records
        else:
            end = np.full(
                asset_count, np.inf if window.to == LAST_FAILURE else day_number(window.to)
            )
        if window.ongoing:
            end = np.maximum(end, latest_record)
        return cls(installed, np.maximum(start, installed), end, window.is_dated)._where_observed()

    @classmethod
    def from_table(
        cls, table: RecordTable, source: TableSource, assets: tuple[str, ...], latest_record: float
    ) -> ObservationWindows:
        """Read a window for each asset. One that is not listed was not observed."""
        frame = table.frame
        asset = asset_index(frame, assets)
        installed = column_values(frame, "installed")
        start = column_values(frame, "from")
        end = column_values(frame, "to")
        end = np.where(is_yet_to_come(table, end, source, "to"), np.nan, end)
        if np.isnan(end).any():
            latest = np.nanmax([latest_record, *installed, *start, *end])
            end = np.where(
                np.isnan(end), end_of_open_rows(table, np.isnan(end), source, latest, "to"), end
            )
        if source.since and table.dated:
            since = np.minimum(np.fmax(installed, day_number(source.since)), end)
            start = np.where(np.isnan(start), since, start)
        start = np.where(np.isnan(start), installed, start)
        if table.dated:
            table.refuse(np.isnan(start), "'from' is missing. Add the log's first day.")
        start = np.nan_to_num(start)
        installed = np.where(np.isnan(installed), start, installed)
        table.refuse((installed > start) | (start > end), "the order must be: installed, from, to.")
        table.refuse(pd.Index(asset).duplicated(), "this asset has a window already. Keep one.")
        if unlisted := [name for index, name in enumerate(assets) if index not in asset]:
            warn(
                f"no window is given for {comma_list(unlisted)}, so the fit learns nothing from "
                "the time they ran. Add a row for each that was watched, even if it never failed.",
                Place(table.source),
            )

        def by_asset(by_row: FloatArray) -> FloatArray:
            days = np.full(len(assets), np.nan)
            days[asset] = by_row
            return days

        return cls(by_asset(installed), by_asset(start), by_asset(end), table.dated)

    def in_service(self, installed: FloatArray | None, retired: FloatArray) -> ObservationWindows:
        """Keep to the time between each asset's installation and its retirement."""
        if not self.dated:
            return self
        windows = replace(
            self, end=np.where(np.isinf(self.end), self.end, np.minimum(self.end, retired))
        )
        if installed is not None:
            windows = replace(windows, installed=installed, start=np.maximum(self.start, installed))
        return windows._where_observed()

    def contain(self, asset: IntArray, moment: FloatArray) -> BoolArray:
        """Say whether each moment lies in its asset's window."""
        end = self.end[asset]
        if self.dated:
            # A window that ends on a date, with no time, takes in the whole of that day.
            is_in_time = np.where(end > np.floor(end), moment <= end, moment < end + 1)
        else:
            is_in_time = moment <= end * (1 + 1e-9)
        return is_in_time & (moment >= self.start[asset] - 1e-7)

    def _where_observed(self) -> ObservationWindows:
        is_observed = self.start <= self.end
        days = [
            np.where(is_observed, day, np.nan) for day in (self.installed, self.start, self.end)
        ]
        return replace(self, installed=days[0], start=days[1], end=days[2])

    def format_moment(self, day: float) -> str:
        """Write a moment as the user would."""
        return format_day(day) if self.dated else f"{day:g} days"


def is_yet_to_come(
    table: RecordTable, end: FloatArray, source: TableSource, name: str
) -> BoolArray:
    """Mark the ends after `until`. Without that, ask about those that lie in the future."""
    if table.dated and source.until:
        return end >= day_number(source.until) + 1
    if table.dated:
        table.faults.warn(
            table.frame.index[end > day_number(dt.datetime.now()) + YEAR],
            f"'{table.header_of(name)}' lies in the future, and is read as it stands. If it means "
            "that there is no end yet, give the day of the export, as in until: 2025-01-01.",
        )
    return np.zeros(len(end), bool)


def end_of_open_rows(
    table: RecordTable, is_open: BoolArray, source: TableSource, latest: float, name: str
) -> float:
    """Return the day up to which rows with no end ran: `until`, or else the latest on record."""
    if source.until and table.dated:
        return day_number(source.until)
    remedy = "Fill it in."
    if table.dated:
        remedy = "Give the day of the export, as in until: 2025-01-01."
    if is_open.any() and not np.isfinite(latest):
        table.refuse(is_open, f"'{table.header_of(name)}' is empty. {remedy}")
    if is_open.any():
        day = format_day(latest) if table.dated else f"{latest:g} days"
        table.faults.warn(
            table.frame.index[is_open],
            f"'{table.header_of(name)}' is empty, which is taken as still in service at the latest "
            f"moment on record, {day}. That may be too early. {remedy}",
        )
    return latest
