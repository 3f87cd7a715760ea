"""A log of recurrent failures, and the intervals in which its assets were at risk."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.processes.asset_process import Clock
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.records.observations import Observations

# What may end an interval besides a failure, whose mode counts from 0.
_CENSORED = -1
_PLANNED_OUTAGE = -2

_MILLISECONDS_A_DAY = 864e5


class IntervalsAtRisk(NamedTuple):
    """Each time up between two outages, in order of asset and time. Ages are in days.

    This is the counting-process form of a log. A row is the age interval (entry_age, exit_age].
    It is left-truncated at its entry age, and ends in a failure or is right-censored: by planned
    work, or by the end of the observation window.

    Source: SAS/STAT, section "The PHREG Procedure: Left-Truncation of Failure Times".
    """

    # The fingerprints of stored posteriors hash these fields, in this order.
    asset: IntArray
    entry_age: FloatArray
    exit_age: FloatArray
    mode: IntArray
    """The mode of the failure that ends the interval, or -1 if it is right-censored."""
    starts_as_new: BoolArray
    """Whether no failure is on record since the asset was new or overhauled."""

    @property
    def ends_in_failure(self) -> BoolArray:
        return self.mode >= 0

    @property
    def is_right_censored(self) -> BoolArray:
        return self.mode < 0

    @property
    def is_left_truncated(self) -> BoolArray:
        return self.entry_age > 0


class IntervalEnds(NamedTuple):
    """How each interval at risk ends, in order of asset and time."""

    # The fingerprints of stored posteriors hash these fields, in this order.
    asset: IntArray
    ended_at: FloatArray
    mode: IntArray
    """The mode of the failure, or a negative code for planned work or the end of the window."""
    downtime: FloatArray
    """That of the outage which follows, or zero if none is known."""


class PlannedOutages(NamedTuple):
    """Planned work on record."""

    asset: IntArray
    began_at: FloatArray
    downtime: FloatArray
    """NaN where it was not recorded."""
    kind: AnyArray
    """The name of its task, or `REPLACEMENT`."""

    @classmethod
    def empty(cls) -> PlannedOutages:
        return cls(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0, str))

    def where(self, keep: BoolArray) -> PlannedOutages:
        return PlannedOutages._make(column[keep] for column in self)


@dataclass(frozen=True, eq=False)
class FailureLog:
    """Failures in order of asset and time, in days."""

    windows: ObservationWindows
    asset: IntArray
    failed_at: FloatArray
    downtime: FloatArray
    """NaN where it was not recorded."""
    still_open: BoolArray
    """Whether the repair was under way when the log ended, so that its time is right-censored."""
    mode: IntArray
    merged_rows: int = 0
    """The number of rows that were merged into an outage which they overlap."""
    planned_outages: PlannedOutages = field(default_factory=PlannedOutages.empty)
    """The overhauls and preventive replacements. Each makes its asset new."""
    stops: PlannedOutages = field(default_factory=PlannedOutages.empty)
    """The lesser tasks, through which an asset stays at risk."""

    @property
    def is_last(self) -> BoolArray:
        """Whether each failure is its asset's last."""
        return np.diff(self.asset, append=-1) != 0

    def repair_times(self, keep: BoolArray) -> Observations:
        """Return the repair times of some of the failures: exact, or right-censored if open."""
        has_only_begun = self.still_open & (self.downtime == 0)
        is_informative = keep & ~np.isnan(self.downtime) & ~has_only_begun
        upper = np.where(self.still_open, np.inf, self.downtime)
        return Observations.of(
            self.downtime[is_informative], upper[is_informative], asset=self.asset[is_informative]
        )

    def time_down(self) -> FloatArray:
        """Return the downtime after each failure, up to the next failure or the end of the log."""
        next_failure = np.roll(self.failed_at, -1)
        limit = np.where(self.is_last, self.windows.end[self.asset], next_failure)
        return np.minimum(np.nan_to_num(self.downtime), limit - self.failed_at)

    def interval_ends(self) -> IntervalEnds:
        """Return each asset's failures and planned outages, and then the end of its window."""
        planned = self.planned_outages
        observed = np.flatnonzero(~np.isnan(self.windows.end))
        asset = np.r_[self.asset, planned.asset, observed].astype(int)
        ended_at = np.r_[self.failed_at, planned.began_at, self.windows.end[observed]]
        mode = np.r_[
            self.mode,
            np.full(len(planned.asset), _PLANNED_OUTAGE),
            np.full(len(observed), _CENSORED),
        ]
        downtime = np.nan_to_num(np.r_[self.downtime, planned.downtime, np.zeros(len(observed))])
        order = np.lexsort((ended_at, asset))
        return IntervalEnds(asset[order], ended_at[order], mode[order], downtime[order])

    def intervals_at_risk(self, clock: Clock | None, place: Place | None = None) -> IntervalsAtRisk:
        """Return the intervals, with their ages on a clock.

            None        a renewal process: each repair makes the asset new
            calendar    the time since the installation, or since planned work began
            operating   the time up since the installation, or since planned work ended

        Given a `place`, warn of failures at an age of zero.
        """
        asset, ended_at, mode, recorded_downtime = self.interval_ends()
        # An outage lasts at most until the next event.
        downtime = np.clip(np.roll(ended_at, -1) - ended_at, 0, recorded_downtime)
        is_first = np.diff(asset, prepend=-1) != 0
        starts_as_new = is_first | (np.roll(mode, 1) == _PLANNED_OUTAGE)
        restored_at = np.roll(ended_at + downtime, 1)
        began_at = np.where(is_first, self.windows.installed[asset], restored_at)

        # For each interval, the latest one that began with the asset as new.
        last_renewal = np.flatnonzero(starts_as_new)[np.cumsum(starts_as_new) - 1]
        if clock == "operating":
            downtime_so_far = pd.Series(downtime).groupby(last_renewal).cumsum().to_numpy()
            age_zero_at = began_at[last_renewal] + downtime_so_far - downtime
        elif clock == "calendar":
            age_zero_at = np.where(is_first, began_at, np.roll(ended_at, 1))[last_renewal]
        else:
            age_zero_at = began_at

        observed_from = np.maximum(began_at, self.windows.start[asset])
        # Whole milliseconds, so that an interval begins exactly where the one before it ended.
        entry_age = round_to_milliseconds(observed_from - age_zero_at)
        exit_age = round_to_milliseconds(ended_at - age_zero_at)
        exit_age = _without_failures_at_zero(exit_age, mode >= 0, place)
        return IntervalsAtRisk(
            asset=asset,
            entry_age=np.minimum(entry_age, exit_age),
            exit_age=exit_age,
            mode=np.maximum(mode, _CENSORED),
            starts_as_new=starts_as_new,
        )


def round_to_milliseconds(days: FloatArray) -> FloatArray:
    return np.rint(days * _MILLISECONDS_A_DAY) / _MILLISECONDS_A_DAY


def _without_failures_at_zero(
    exit_age: FloatArray, is_failure: BoolArray, place: Place | None
) -> FloatArray:
    """Move failures at an age of zero to half the least other age, or at most to half a day."""
    fails_at_zero = is_failure & (exit_age == 0)
    if not fails_at_zero.any():
        return exit_age
    early_age = min(0.5, float(exit_age[exit_age > 0].min(initial=1.0)) / 2)
    if place:
        warn(
            f"{fails_at_zero.sum()} of the failures come at an age of zero, which no law allows. "
            f"They are taken to come after {duration_in_words(early_age)}. Give the time of day.",
            place,
        )
    return np.where(fails_at_zero, early_age, exit_age)
