"""A failure log as it stood on an earlier day, for a backtest: right-censored on that day."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.tables.table import RecordTable

_START_COLUMN_BY_KIND = {"failures": "failed_at", "overhauls": "overhauled_at"}


@dataclass(frozen=True)
class Cutoff:
    """The day from which records are left out."""

    day: float
    full_windows: ObservationWindows
    """Those of the whole log."""

    @property
    def windows(self) -> ObservationWindows:
        """The windows up to the day. An asset whose log begins later was not yet observed."""
        full = self.full_windows
        is_observed = full.start < self.day
        return ObservationWindows(
            installed=np.where(is_observed, full.installed, np.nan),
            start=np.where(is_observed, full.start, np.nan),
            end=np.where(is_observed, np.minimum(full.end, self.day), np.nan),
            dated=full.dated,
        )

    def trim_table(self, kind: str, table: RecordTable) -> RecordTable:
        """Leave out the rows from the day on, and end what was then under way."""
        start_column = _START_COLUMN_BY_KIND.get(kind)
        if start_column is None:
            return table
        frame = table.frame[table.frame[start_column] < self.day].copy()
        time_so_far = self.day - frame[start_column]
        limits = {"restored_at": self.day, "downtime": time_so_far, "duration": time_so_far}
        for column, limit in limits.items():
            if column in frame:
                frame[column] = frame[column].clip(upper=limit)
        return replace(table, frame=frame)

    def censor_repairs(self, log: FailureLog) -> FailureLog:
        """Mark the repairs that the day cut short as right-censored."""
        is_cut_short = log.failed_at + log.downtime >= self.day - 1e-7
        return replace(log, still_open=log.still_open | is_cut_short)
