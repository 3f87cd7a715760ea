"""A source: what one call of an engine solves, which gives curves and event counts by draw."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats, IntArray
from bayes_wtp.engines.stops import Stops
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import Phase

Seeds: TypeAlias = Sequence[Sequence[int]]
"""For each draw, the integers that seed its random generator."""
DrawIndex: TypeAlias = slice | list[int] | IntArray
"""Picks some draws, or repeats one."""


class EventLabel(NamedTuple):
    """What a row of event counts is of."""

    component: str
    event: str


@dataclass(frozen=True)
class SourceSolution:
    """What an engine gives for a source, in each draw."""

    curves_on: Callable[[FloatArray, FloatArray], Sequence[FloatArray]]
    """Given days and the edges of cells, each curve by draw: on the days, then over the cells."""
    events: FloatArray
    """The expected counts, by event, draw and year."""
    failures: FloatArray
    """The expected failures of one asset, by row, draw and year, for the rows that are assets."""
    discretisation_error: Floats = 0.0
    """By draw, the relative error that the exact engine could not refine away."""

    def take(self, draws: DrawIndex) -> SourceSolution:
        """Keep some of the draws."""

        def curves_on(days: FloatArray, edges: FloatArray) -> list[FloatArray]:
            return [curve[draws] for curve in self.curves_on(days, edges)]

        errors = np.broadcast_to(self.discretisation_error, self.events.shape[-2])
        return SourceSolution(
            curves_on, self.events[..., draws, :], self.failures[:, draws], errors[draws]
        )


def of_draws(counts: FloatArray, draws: DrawIndex) -> FloatArray:
    """Index counts whose last axes are the draw and the year. A single draw stands for all."""
    return counts[..., draws, :] if counts.shape[-2] > 1 else counts


@dataclass(frozen=True, kw_only=True)
class CurveSource(ABC):
    """A cohort, a fleet or a dependent group. Each of its curves is a row for the system model."""

    key: Hashable
    """Sources with one key give the same curves, so variants of a plant share them."""
    varies: bool
    """Whether it has an uncertain parameter. If not, it has a single draw."""
    simulated: bool
    """Whether it is solved by Monte Carlo, or else by the exact engine."""
    histories: int = 0
    """The number of histories to simulate for each draw."""
    solution: SourceSolution | None = None
    """Set if it has been solved ahead of its use."""

    is_crude_monte_carlo: ClassVar[bool] = False
    """Whether its curves are plain counts of histories, whose Monte Carlo error is far larger."""

    @property
    @abstractmethod
    def row_count(self) -> int:
        """The number of its curves."""

    @property
    @abstractmethod
    def events(self) -> list[EventLabel]:
        """The events that it counts, in the order of its solution."""

    @property
    @abstractmethod
    def components(self) -> list[str]:
        """The components of its assets."""

    @abstractmethod
    def phases(self) -> list[Phase]:
        """Return the phases whose detail a mesh must resolve."""

    @abstractmethod
    def events_per_history(self, horizon: float) -> float:
        """Estimate the work of simulating one history, in events."""

    @abstractmethod
    def take(self, draws: DrawIndex) -> Self:
        """Keep some of the draws, or repeat one."""

    @abstractmethod
    def solve(self, grid: TimeGrid, seeds: Seeds) -> SourceSolution:
        """Run the engine."""

    @property
    def counts_its_days(self) -> bool:
        """Whether its value on a day is too plain a count to be held to the tolerance."""
        return False

    def stops(self, horizon: float) -> list[Stops]:
        """Return the stops that are still to be laid over its first curve."""
        return []

    @property
    def row_after_failures(self) -> int | None:
        """The row, if it has one, of that part of its first curve which follows failures."""
        return None

    @property
    def solved_row_count(self) -> int:
        """The number of curves in its solution, from which `fill_rows` makes all."""
        return self.row_count

    def fill_rows(self, rows: FloatArray, solved_rows: FloatArray) -> None:
        rows[:] = solved_rows

    def counts_of_all(self, solved_counts: FloatArray) -> FloatArray:
        """Do the same for the events, or for the failures."""
        return solved_counts

    def in_batches(self) -> list[Self]:
        """Split the histories of a source that does not vary, so that workers can share them."""
        return [self]

    def merge_batches(self, batches: Sequence[SourceSolution]) -> SourceSolution:
        """Return the solution of the whole, from those of `in_batches`."""
        return batches[0]
