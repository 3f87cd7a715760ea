"""Work that falls due by the calendar: planned tasks, their seasons, and inspections."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.processes.outages import Outage, OutageCause

_ROUNDING = 1e-6
"""In days."""


class Season(NamedTuple):
    """So many days of each year, from the day on which it `opens` in any one year."""

    opens: float
    length: float
    is_shared: bool = False
    """Whether several assets take turns in it, and so must not all wait for its first day."""

    def kept_to(self, due: FloatArray, every: float) -> FloatArray:
        """Return the days on which some turns are done.

        Work that comes more often than yearly pauses outside the season. Other work waits for the
        season to open. Where assets take turns, the year up to the season's close is compressed
        into the season, which keeps their turns apart and in order.
        """
        closes = self.opens + self.length
        since_close = (due - closes + _ROUNDING) % YEAR - _ROUNDING
        off_season = YEAR - self.length
        if every < YEAR - _ROUNDING:
            return due[since_close >= off_season - _ROUNDING]
        if self.is_shared:
            return due + off_season * (1 - since_close / YEAR)
        return due + np.maximum(off_season - since_close, 0)


@dataclass(frozen=True)
class Schedule:
    """An outage that falls due by the calendar: on the day `first`, and `every` so many days."""

    outage: Outage
    every: float
    first: float

    def times(self, horizon: float) -> FloatArray:
        """Return when it falls due, up to and at the horizon."""
        if math.isinf(self.every) or math.isinf(self.first):
            return np.array([self.first] if self.first <= horizon else [])
        count = int(np.floor((horizon - self.first) / self.every + 1e-9)) + 1
        return self.first + self.every * np.arange(max(count, 0))


@dataclass(frozen=True)
class Task(Schedule):
    """Planned work: an overhaul, a proof test, or any other. `every` is infinite if it comes once.

    One that renews the asset ends any other outage, and begins the process anew. Any other is a
    stop: the asset is out of service, while it ages, fails and is repaired as it would have.
    """

    effect: str | None = None
    """For a stop that takes off some of the age, the part that says how much."""
    season: Season | None = None
    waits_for: tuple[str, ...] = ()
    """The components and assets that must be up first. Only a dependent group can tell."""
    is_joint: bool = False
    """Whether other assets of the component may begin it at the same moment."""

    @property
    def name(self) -> str:
        return self.outage.events[0]

    @property
    def renews(self) -> bool:
        return self.outage.cause is OutageCause.SCHEDULE

    @property
    def is_regular(self) -> bool:
        """Whether its turns are evenly spaced for ever."""
        return self.every < math.inf and not self.season

    def times(self, horizon: float) -> FloatArray:
        due = super().times(horizon)
        if self.season:
            due = self.season.kept_to(due, self.every)
        return due[(due > -_ROUNDING) & (due <= horizon + _ROUNDING)]

    def seen_from(self, day: float) -> Task:
        """Return the same for an asset whose time counts from a later day."""
        season = self.season and self.season._replace(opens=self.season.opens - day)
        return replace(self, first=self.first - day, season=season)


class Turns(NamedTuple):
    """The turns of several tasks, in order of time.

    At one moment, those that renew come first. Each of them ends the one before, so the rarest,
    which is the larger job, is the last. The others keep the order of the tasks.
    """

    days: FloatArray
    task: IntArray
    """The index of each turn's task."""

    @classmethod
    def of(cls, tasks: Sequence[Task], horizon: float) -> Turns:
        if not tasks:
            return cls(np.empty(0), np.empty(0, np.int64))
        by_task = [task.times(horizon) for task in tasks]
        days = np.concatenate(by_task)
        task = np.repeat(np.arange(len(tasks)), [len(turns) for turns in by_task]).astype(np.int64)
        is_stop = np.array([not work.renews for work in tasks], bool)
        period = np.array([work.every if work.renews else 0.0 for work in tasks])
        order = np.lexsort((period[task], is_stop[task], days.round(6)))
        return cls(np.maximum.accumulate(days[order]), task[order])


@dataclass(frozen=True)
class ScheduledInspections(Schedule):
    """Inspections of an asset's condition, which lead to the outage only if they find cause."""

    at_random: bool
    """Whether they come as a Poisson process, with `every` as the mean interval."""
    repair_probabilities: Mapping[str, float]
    """By state, the probability that an inspection calls for the outage."""
