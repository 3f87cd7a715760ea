"""What proof tests say of hidden failures: each lies between the last pass and its finding."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.processes.asset_process import Clock
from bayes_wtp.records.logs.failure_log import FailureLog, IntervalsAtRisk, round_to_milliseconds
from bayes_wtp.records.observations import Observations

_SAME_MOMENT = 1e-7


class Passes(NamedTuple):
    """The tests that found nothing."""

    asset: IntArray
    tested_at: FloatArray

    @classmethod
    def on_schedule(cls, findings: FailureLog, every: float) -> Passes:
        """Return those of tests that came `every` so many days, in step with the findings."""
        windows = findings.windows
        assets, days = [np.empty(0, int)], [np.empty(0)]
        for asset in np.flatnonzero(~np.isnan(windows.end)):
            start, end = windows.start[asset], windows.end[asset]
            found_at = findings.failed_at[findings.asset == asset]
            # Half an interval keeps a finding that came a little late from having a pass beside it.
            earliest = np.r_[start, found_at + every / 2]
            tested_at = [
                np.arange(found - every, since - _SAME_MOMENT, -every)
                for found, since in zip(found_at, earliest, strict=False)
            ]
            last = found_at[-1] if len(found_at) else start
            tested_at.append(np.arange(last + every, end + _SAME_MOMENT, every))
            days.append(np.concatenate(tested_at))
            assets.append(np.full(len(days[-1]), asset))
        return cls(np.concatenate(assets), np.concatenate(days))


@dataclass(frozen=True, eq=False)
class TestedIntervals:
    """For each interval of a log of findings, the moments between which tests watched the asset.

    A test at the moment of an overhaul comes before it, and a pass at that of a finding after it.
    """

    findings: FailureLog
    """Its `failed_at` are the moments of the tests that were failed."""
    began_at: FloatArray
    """When the asset was installed, or came back from a repair or an overhaul."""
    watched_from: FloatArray
    """The same or, if the records begin later, the first test in them."""
    last_passed_at: FloatArray
    """It is `watched_from` if no test was passed since."""
    ended_at: FloatArray
    is_found: BoolArray
    """Whether the interval ends with a finding."""
    begins_late: BoolArray

    @classmethod
    def of(cls, findings: FailureLog, passes: Passes) -> TestedIntervals:
        asset, ended_at, mode, downtime = findings.interval_ends()
        windows = findings.windows
        is_first = np.diff(asset, prepend=-1) != 0
        began_at = np.where(is_first, windows.installed[asset], np.roll(ended_at + downtime, 1))
        began_at = np.minimum(began_at, ended_at)
        begins_late = began_at < windows.start[asset] - _SAME_MOMENT
        is_found = mode >= 0

        first_pass, last_pass = np.full((2, len(asset)), np.nan)
        until = ended_at + np.where(is_found, -_SAME_MOMENT, _SAME_MOMENT)
        for index in np.unique(passes.asset):
            days = np.sort(passes.tested_at[passes.asset == index])
            rows = np.flatnonzero(asset == index)
            first = np.searchsorted(days, began_at[rows] - _SAME_MOMENT)
            last = np.searchsorted(days, until[rows]) - 1
            has_pass = first <= last
            first_pass[rows[has_pass]] = days[first[has_pass]]
            last_pass[rows[has_pass]] = days[last[has_pass]]
        watched_from = np.where(begins_late, np.fmin(first_pass, ended_at), began_at)
        last_passed_at = np.minimum(np.fmax(last_pass, watched_from), ended_at)
        return cls(
            findings, began_at, watched_from, last_passed_at, ended_at, is_found, begins_late
        )

    @property
    def is_first_test_failed(self) -> BoolArray:
        """Whether late records begin with a finding, whose last pass is thus not among them."""
        return self.is_found & self.begins_late & (self.watched_from == self.ended_at)

    @property
    def is_found_too_soon(self) -> BoolArray:
        """Whether a finding comes before the asset has been in service at all."""
        return self.is_found & ~self.begins_late & (self.ended_at < self.began_at + _SAME_MOMENT)

    def intervals_at_risk(self, clock: Clock | None) -> IntervalsAtRisk:
        """Return the intervals, with each failure halfway between its last pass and its finding.

        Only an operating clock, which stands still from a failure on, carries that into the ages
        of later intervals.
        """
        hidden_for = (self.ended_at - self.last_passed_at)[self.is_found] / 2
        log = self.findings
        downtime = np.nan_to_num(log.downtime) + hidden_for
        failures = replace(log, failed_at=log.failed_at - hidden_for, downtime=downtime)
        return failures.intervals_at_risk(clock)

    def ages_at_failure(self, intervals: IntervalsAtRisk) -> Observations:
        """Return them as interval-censored, or as right-censored at the last pass.

        Records that begin late are left-truncated at their first test, and not at the start of the
        window: that test may find a failure from before it.
        """
        window_start = self.findings.windows.start[intervals.asset]
        entered_at = np.where(self.begins_late, window_start, self.began_at)

        def age_at(moment: FloatArray) -> FloatArray:
            age = round_to_milliseconds(intervals.entry_age + (moment - entered_at))
            return age[is_informative]

        has_a_pass = self.last_passed_at > self.watched_from + _SAME_MOMENT
        is_informative = np.where(self.is_found, ~self.is_first_test_failed, has_a_pass)
        return Observations.of(
            lower=age_at(self.last_passed_at),
            upper=age_at(np.where(self.is_found, self.ended_at, np.inf)),
            left_truncated_at=age_at(self.watched_from),
            asset=intervals.asset[is_informative],
        )
