"""The observed data of the PyMC models: arrays, in the unit of time of the part they inform."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp._core.arrays import AnyArray, FloatArray, IntArray
from bayes_wtp.inference.submodels.reduction_history import ReductionHistory
from bayes_wtp.inference.submodels.repair_history import RepairHistory
from bayes_wtp.records import Observations
from bayes_wtp.records.condition.sojourns import Sojourns
from bayes_wtp.records.logs.age_reductions import AgeReductions
from bayes_wtp.records.logs.failure_log import IntervalsAtRisk
from bayes_wtp.records.logs.time_at_risk import MonthlySegments

MAX_SINGLE_RECORDS = 100_000
"""Beyond so many, equal durations stay one record with a count."""


@dataclass(frozen=True, eq=False)
class ObservedData:
    """The values of an observed variable, by record, each with its censoring interval.

    A time from `lower` to `upper` is censored: only that it lies there is known. `upper` is
    infinite under right censoring. Where the two are equal, nothing is censored.
    """

    time: FloatArray
    """The exact time, the time of right censoring, or the middle of the censoring interval."""
    lower: FloatArray
    upper: FloatArray
    asset: IntArray


@dataclass(frozen=True)
class CensoringAndTruncation:
    """The kinds of incomplete record in some data. The likelihood leaves out the other kinds."""

    right_censored: bool
    interval_censored: bool
    left_truncated: bool
    by_dates: bool = False
    """Whether some durations are differences between dates that have no time of day."""

    @classmethod
    def of(
        cls, entry: FloatArray, lower: FloatArray, upper: FloatArray, *, by_dates: bool = False
    ) -> CensoringAndTruncation:
        is_right_censored = np.isinf(upper)
        return cls(
            right_censored=bool(is_right_censored.any()),
            interval_censored=bool((lower < upper)[~is_right_censored].any()),
            left_truncated=bool(entry.any()),
            by_dates=by_dates,
        )


@dataclass(frozen=True, eq=False)
class PartialCoverage:
    """Of tests that find only a share of the failures."""

    share: float
    is_sound_at_entry: bool
    """Whether an asset is known to work at its left truncation, as it is after a minimal repair."""


@dataclass(frozen=True, eq=False)
class ObservedDurations(ObservedData):
    """Lifetimes, times in a state or repair times."""

    entry: FloatArray
    """The time of left truncation: the duration is on record only because it lasted until then."""
    count: FloatArray
    """The number of equal durations that the row stands for."""
    incomplete: CensoringAndTruncation
    day: FloatArray
    """The length of a day where the duration is a difference between two dates, and else zero."""
    coverage: PartialCoverage | None = None
    """If set, a right-censored duration may have ended without being seen to."""

    @classmethod
    def of(
        cls, observations: Observations, days_per_unit: float, *, by_dates: bool = False
    ) -> ObservedDurations:
        lower = observations.lower / days_per_unit
        upper = observations.upper / days_per_unit
        is_by_dates = by_dates & observations.is_whole_days
        incomplete = CensoringAndTruncation.of(
            observations.left_truncated_at, lower, upper, by_dates=bool(is_by_dates.any())
        )
        return cls(
            time=observations.midpoint / days_per_unit,
            lower=lower,
            upper=upper,
            asset=observations.asset,
            entry=observations.left_truncated_at / days_per_unit,
            count=observations.count,
            incomplete=incomplete,
            day=is_by_dates / days_per_unit,
        )

    def with_single_records(self) -> ObservedDurations:
        """Give each duration a row of its own, as the pointwise log likelihood needs."""
        if self.count.sum() > MAX_SINGLE_RECORDS:
            return self
        rows = np.repeat(np.arange(len(self.count)), self.count.astype(int))
        return replace(
            self,
            time=self.time[rows],
            lower=self.lower[rows],
            upper=self.upper[rows],
            asset=self.asset[rows],
            entry=self.entry[rows],
            count=np.ones(len(rows)),
            day=self.day[rows],
        )


@dataclass(frozen=True, eq=False)
class ObservedCounts(ObservedData):
    """The segments of a failure log, each within one month. `time` is the number of failures."""

    month: IntArray
    age: FloatArray
    """At the start of the segment."""
    time_up: FloatArray

    @classmethod
    def of(cls, segments: MonthlySegments, days_per_unit: float) -> ObservedCounts:
        # They stay integers, which is how the Poisson variable stores what it observed.
        failures: AnyArray = segments.failures
        return cls(
            time=failures,
            lower=failures,
            upper=failures,
            asset=segments.asset,
            month=segments.month,
            age=segments.entry_age / days_per_unit,
            time_up=(segments.exit_age - segments.entry_age) / days_per_unit,
        )


@dataclass(frozen=True, eq=False)
class ObservedIntervals(ObservedData):
    """The times up in a failure log, each right-censored by the end of the log or an overhaul.

    `lower` is the time of that censoring, even where a failure came first, so that posterior
    predictive draws are censored as the records would have been.
    """

    age: FloatArray
    """At the start of the interval."""
    history: RepairHistory | None
    """None under minimal repair, and where there are `reductions`."""
    reductions: ReductionHistory | None = None
    """If tasks have reduced the age. Each of them then ends an interval, and begins another."""
    reduction_before: IntArray | None = None
    """The moment among those at which each interval begins."""

    @classmethod
    def of(
        cls, intervals: IntervalsAtRisk, mode: int, days_per_unit: float, *, imperfect: bool
    ) -> ObservedIntervals | None:
        """Return the intervals of one failure mode, which its competing risks right-censor."""
        starts_as_new = intervals.starts_as_new
        entry_age, exit_age = intervals.entry_age, intervals.exit_age
        failed = intervals.mode == mode

        ends_history = np.r_[starts_as_new[1:], True][: len(starts_as_new)]
        history_end = exit_age[ends_history][np.cumsum(starts_as_new) - 1]
        # A log that ends in a failure does not say how long it would have gone on.
        observed_until = np.where(history_end > exit_age, history_end, np.inf)
        censoring_age = np.where(failed, observed_until, exit_age)

        is_informative = failed | (exit_age > entry_age)
        if not is_informative.any():
            return None
        age = entry_age[is_informative] / days_per_unit
        time_up = (exit_age - entry_age)[is_informative] / days_per_unit
        history = None
        if imperfect:
            history = RepairHistory.of(
                age, time_up, failed[is_informative], starts_as_new[is_informative]
            )
        return cls(
            time=time_up,
            lower=(censoring_age - entry_age)[is_informative] / days_per_unit,
            upper=np.full(len(time_up), np.inf),
            asset=intervals.asset[is_informative],
            age=age,
            history=history,
        )

    @classmethod
    def between_tasks(
        cls, rows: AgeReductions, mode: int, days_per_unit: float
    ) -> ObservedIntervals | None:
        """Return the same for a log with tasks that reduce the age."""
        intervals = IntervalsAtRisk(
            rows.asset, rows.age, rows.age + rows.time_up, rows.mode, rows.starts_as_new
        )
        # Up to the next task, and no further, a replicate would have the same virtual age.
        is_task_next = np.r_[False, np.diff(rows.interval) == 0]
        cut_at_tasks = intervals._replace(starts_as_new=rows.starts_as_new | is_task_next)
        observed = cls.of(cut_at_tasks, mode, days_per_unit, imperfect=False)
        if not (observed and rows.effects):
            return observed
        return replace(
            observed,
            reductions=ReductionHistory.of(
                rows.age / days_per_unit, rows.effect, rows.starts_as_new
            ),
            reduction_before=np.flatnonzero((rows.mode == mode) | (intervals.exit_age > rows.age)),
        )


@dataclass(frozen=True, eq=False)
class ObservedSojourns(ObservedData):
    """When the sojourns in one state ended, counted from the start of each inspection history."""

    previous: IntArray
    """The sojourn in the state before, counted from 1, or 0 for the first of a history."""
    may_be_brief: FloatArray
    """1 if the state may have been left as soon as it was entered."""
    under_way: FloatArray
    """1 if the sojourn had begun, at an unknown time, before its history did."""
    hidden: IntArray
    """The sojourn's place among those whose exit time is a latent variable, from 1; or 0."""
    hidden_rows: IntArray | None
    """The rows of those sojourns, if there are any."""

    @classmethod
    def of(
        cls, sojourns: Sojourns, state: int, days_per_unit: float, *, has_shape: bool
    ) -> ObservedSojourns | None:
        """Return the sojourns in the state of that index, if there are any."""
        in_state = sojourns.state == state
        if not in_state.any():
            return None
        has_previous = sojourns.position > 0
        has_next = np.roll(has_previous, -1)
        previous = np.where(has_previous, np.cumsum(sojourns.state == state - 1), 0)

        is_exact = sojourns.lower == sojourns.upper
        latest_entry = np.where(has_previous, np.roll(sojourns.upper, 1), 1e-300)
        may_be_brief = ~is_exact & (sojourns.lower < latest_entry)
        # Without a shape the hazard is constant, and the age makes no difference.
        under_way = sojourns.under_way & has_shape
        is_hidden = (~is_exact & (has_next | under_way))[in_state]

        lower = sojourns.lower[in_state] / days_per_unit
        upper = sojourns.upper[in_state] / days_per_unit
        return cls(
            time=np.where(np.isinf(upper), lower, (lower + upper) / 2),
            lower=lower,
            upper=upper,
            asset=sojourns.asset[in_state],
            previous=previous[in_state],
            may_be_brief=1.0 * may_be_brief[in_state],
            under_way=1.0 * under_way[in_state],
            hidden=np.where(is_hidden, np.cumsum(is_hidden), 0),
            hidden_rows=np.flatnonzero(is_hidden) if is_hidden.any() else None,
        )
