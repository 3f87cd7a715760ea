"""The intervals at risk of a failure log, cut at each task that took off some of the age."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import AnyArray, ArrayIndex, BoolArray, FloatArray, IntArray
from bayes_wtp.processes.outages import REPAIR_EFFECT
from bayes_wtp.records.logs.failure_log import FailureLog, IntervalsAtRisk, round_to_milliseconds
from bayes_wtp.records.observations import Observations

_NO_EFFECT = ""


class AgeReductions(NamedTuple):
    """A row for each task and each start of an interval, with the time at risk that follows it.

    Rows are in order of asset and time. Ages are in days, as if nothing had reduced them.
    """

    asset: IntArray
    interval: IntArray
    """The index of the interval at risk in which, or in the outage before which, the row lies."""
    effect: AnyArray
    """The part whose efficiency acts as the row begins, or an empty name."""
    age: FloatArray
    time_up: FloatArray
    """Zero after a task that was done during an outage, or before the log begins."""
    mode: IntArray
    """The mode of the failure that ends the row, or -1."""
    starts_as_new: BoolArray

    @classmethod
    def of(
        cls,
        log: FailureLog,
        intervals: IntervalsAtRisk,
        *,
        asset: IntArray,
        done_at: FloatArray,
        effect: AnyArray,
        has_repair_effect: bool,
    ) -> AgeReductions:
        """Cut a log at some tasks. One at the very moment of a failure comes after that."""
        ended_at = log.interval_ends().ended_at
        interval_of_task = np.zeros(len(asset), int)
        for index in np.unique(asset):
            rows = np.flatnonzero(intervals.asset == index)
            position = np.searchsorted(ended_at[rows], done_at[asset == index], "right")
            interval_of_task[asset == index] = rows[np.minimum(position, len(rows) - 1)]
        # An operating clock stands still in the outage before an interval.
        least_age = np.where(intervals.starts_as_new, 0.0, np.roll(intervals.exit_age, 1))
        latest_age = intervals.exit_age[interval_of_task]
        age_at_task = round_to_milliseconds(latest_age - (ended_at[interval_of_task] - done_at))
        age_at_task = np.clip(age_at_task, least_age[interval_of_task], latest_age)

        follows_repair = ~intervals.starts_as_new & has_repair_effect
        interval = np.r_[np.arange(len(ended_at)), interval_of_task]
        age = np.r_[intervals.entry_age, age_at_task]
        effects = np.r_[np.where(follows_repair, REPAIR_EFFECT, _NO_EFFECT), effect]
        order = np.lexsort((effects, age, interval))
        interval, age = interval[order], age[order]

        is_first = np.diff(interval, prepend=-1) != 0
        is_last = np.roll(is_first, -1)
        exit_age = np.where(is_last, intervals.exit_age[interval], np.roll(age, -1))
        return cls(
            asset=intervals.asset[interval],
            interval=interval,
            effect=effects[order],
            age=age,
            time_up=np.where(age >= intervals.entry_age[interval], exit_age - age, 0.0),
            mode=np.where(is_last, intervals.mode[interval], -1),
            starts_as_new=is_first & intervals.starts_as_new[interval],
        )

    def where(self, keep: ArrayIndex) -> AgeReductions:
        """Return the rows of whole histories."""
        return AgeReductions._make(column[keep] for column in self)

    @property
    def effects(self) -> list[str]:
        """The parts that act in some row."""
        return sorted(set(self.effect.tolist()) - {_NO_EFFECT})

    def since_new(self, asset: int) -> tuple[tuple[str, float], ...]:
        """Return what has acted on an asset since it was last new, each with the age then."""
        rows = np.flatnonzero(self.asset == asset)
        rows = rows[np.flatnonzero(self.starts_as_new[rows])[-1] :]
        acted = zip(self.effect[rows].tolist(), self.age[rows].tolist(), strict=True)
        return tuple((effect, age) for effect, age in acted if effect)

    def times_up_after(self, effect: str) -> Observations:
        """Return the times at risk on which a part has had a bearing."""
        row = np.arange(len(self.age))
        last_acted = np.maximum.accumulate(np.where(self.effect == effect, row, -1))
        last_new = np.maximum.accumulate(np.where(self.starts_as_new, row, -1))
        after = self.where((last_acted >= last_new) & ((self.time_up > 0) | (self.mode >= 0)))
        exit_age = after.age + after.time_up
        upper = np.where(after.mode >= 0, exit_age, np.inf)
        return Observations.of(exit_age, upper, left_truncated_at=after.age, asset=after.asset)
