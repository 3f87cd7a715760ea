"""Stops: the planned tasks that lie over an asset's own process, such as a backwash or a test.

They keep to the calendar, whatever the asset does. So with P the probability of being in one, and
U0 the unavailability without them, the asset's is

    U(t) = U0(t) + (1 - U0(t)) P(t)

Source: our own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines.curve import SAME_MOMENT, limited_mean
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.schedules import Task

_LEVEL_OF_THE_REACH = 0.999
_LEVELS_WITHIN = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.98])


@dataclass(frozen=True)
class Stops:
    """The turns of one task of one asset, in days of the forecast."""

    starts: FloatArray
    limits: FloatArray
    """When each ends at the latest: at the next turn, or when the asset is replaced."""
    duration: Distribution
    """With its draws."""
    task: Task

    @classmethod
    def of(
        cls, task: Task, process: AssetProcess, begins: float, ends: float, horizon: float
    ) -> Stops:
        """Return the turns of a process that holds between two days."""
        starts = begins + task.times(min(ends, horizon) - begins)
        starts = starts[starts < ends - SAME_MOMENT]
        limits = np.minimum(np.append(starts[1:], ends)[: len(starts)], starts + task.every)
        return cls(starts, limits, process.distribution(task.outage.repair), task)

    @cached_property
    def reach(self) -> float:
        """The time within which all but a trace of the stops have ended, in every draw."""
        return min(float(self.duration.quantile(_LEVEL_OF_THE_REACH).max()), self.task.every)

    @property
    def ends(self) -> FloatArray:
        """The end of each turn's reach."""
        return np.minimum(self.starts + self.reach, self.limits)

    def steps_within(self) -> FloatArray:
        """Return times into a stop between which like shares of them end."""
        by_level = self.duration.take((slice(None), None)).quantile(_LEVELS_WITHIN)
        of_a_typical_draw = np.median(by_level, axis=0)
        if not self.duration.is_random:
            return np.unique(np.quantile(by_level[:, 0], _LEVELS_WITHIN))
        return np.r_[of_a_typical_draw, by_level[:, 0].min(), by_level[:, -1].max()]

    def elapsed_at(self, times: FloatArray) -> FloatArray:
        """Return how far into a turn's reach each time lies, or NaN if it lies in none."""
        if not len(self.starts):
            return np.full(len(times), np.nan)
        turn = np.searchsorted(self.starts, times + SAME_MOMENT) - 1
        is_within = (turn >= 0) & (times + SAME_MOMENT < self.ends[turn])
        return np.where(is_within, np.maximum(times - self.starts[turn], 0), np.nan)

    def probability_at(self, elapsed: FloatArray) -> FloatArray:
        """Return P by draw, some time into a stop."""
        return self.duration.take((slice(None), None)).survival(elapsed + SAME_MOMENT)

    def probability_over(self, elapsed: FloatArray, widths: FloatArray) -> FloatArray:
        """Return the mean of P by draw, over some widths from some time into a stop."""
        duration = self.duration.take((slice(None), None))
        days_down = limited_mean(duration, elapsed + widths) - limited_mean(duration, elapsed)
        # The trace beyond the reach is counted within it.
        at_most = min(100 * self.reach, self.task.every)
        longest = np.minimum(self.limits - self.starts, at_most).max(initial=self.reach)
        in_reach, in_all = limited_mean(duration, np.array([self.reach, longest])).T
        with_trace = np.divide(in_all, in_reach, out=np.ones(len(in_all)), where=in_reach > 0)
        return np.clip(days_down / widths * with_trace[:, None], 0, 1)
