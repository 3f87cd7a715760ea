"""Preventive maintenance at fixed calendar intervals, and its staggering across assets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.moments import Moment
from bayes_wtp._core.units import YEAR, Duration
from bayes_wtp._core.validation import Spec

# Jobs that are this far apart count as staggered, even if they are not evenly spaced.
_SUFFICIENT_GAP = YEAR / 4
# A gap that falls short only by rounding is wide enough.
_JUST_UNDER_ONE = 1 - 1e-9


class PeriodicWork(Spec):
    """Work that is done by the calendar."""

    every: Duration
    first: Moment | None = None
    stagger: bool = False
    """Whether the assets take turns, so that they are not all down at once."""

    def first_due_times(self, since: Sequence[float], first: float | None) -> list[float]:
        """Return the day on which each asset's job first falls due.

        `since` holds the days since each asset's last job. `first`, if it is stated, is the day of
        the earliest job. Staggered jobs come in order of how long the assets have waited.
        """
        count = len(since)
        due: FloatArray = np.maximum(self.every - np.array(since), 0)
        if not self.stagger:
            return list(due) if first is None else [first] * count

        longest_wait_first = np.argsort(-np.array(since), kind="stable")
        rank = np.arange(count)
        even_gap = self.every / count
        min_gap = min(even_gap, _SUFFICIENT_GAP)
        times: FloatArray = np.sort(due)
        if first is not None:
            times = first + even_gap * rank
        elif (np.diff(times) < min_gap * _JUST_UNDER_ONE).any():
            # Jobs are brought forward as far as time allows. Only overdue ones must wait.
            gap = np.clip((times / (rank + 1)).min(), min_gap, even_gap)
            offsets = gap * rank
            slack = np.minimum.accumulate((times - offsets)[::-1])[::-1]
            times = offsets + np.maximum(slack, 0)
        return list(times[np.argsort(longest_wait_first)])

    def first_due_times_among(self, others: Sequence[float], count: int) -> list[float]:
        """Return the first due times of `count` new assets, given those of `others`, which stay."""
        if not (self.stagger and others):
            return self.first_due_times([0.0] * count, first=None)
        min_gap = min(self.every / (len(others) + count), _SUFFICIENT_GAP) * _JUST_UNDER_ONE
        phases = [due % self.every for due in others]
        for _ in range(count):
            phases.append(self._free_phase(phases, min_gap))
        # A new asset with the phase zero is due after a whole interval.
        return [phase or self.every for phase in phases[len(others) :]]

    def _free_phase(self, phases: Sequence[float], min_gap: float) -> float:
        """Return a time within the interval for one more job, apart from those at `phases`.

        The job is brought forward only if it must be, and then to the latest gap with room.
        """
        taken = np.unique(phases)
        if min(taken[0], self.every - taken[-1]) >= min_gap:
            return 0.0
        gaps = np.diff(taken, append=taken[0] + self.every)
        has_room = gaps >= min(2 * min_gap, gaps.max() * _JUST_UNDER_ONE)
        midpoints = (taken + gaps / 2)[has_room]
        return float((midpoints % self.every).max())
