"""What the sources give on one mesh, and what a forecast keeps of that for later analyses."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.units import HOURS_A_DAY
from bayes_wtp.engines.cells import Cells
from bayes_wtp.system.sources.curve_source import DrawIndex, of_draws


@dataclass(frozen=True)
class SourceCurves:
    """What all the sources give, on one mesh."""

    values: FloatArray
    """By row, draw and time. The times are first `days`, and then the `cells`."""
    events: list[FloatArray]
    """For each source, as in its `SourceSolution`."""
    failures: list[FloatArray]
    """Likewise."""
    days: FloatArray
    cells: Cells
    year_starts: IntArray
    """The first cell of each year."""
    share_counted: FloatArray | None = None
    """By draw and cell, the share of the time that `hours_by_year` counts. By default, all."""

    def take(self, draws: DrawIndex) -> SourceCurves:
        """Keep some of the draws."""
        return replace(
            self,
            values=self.values[:, draws],
            events=[of_draws(counts, draws) for counts in self.events],
            failures=[of_draws(counts, draws) for counts in self.failures],
            share_counted=None if self.share_counted is None else self.share_counted[draws],
        )

    def only_in_cells(self) -> SourceCurves:
        """Return the curves without their days, and without the counts."""
        in_cells = self.values[..., len(self.days) :]
        return replace(self, values=in_cells, events=[], failures=[], days=np.empty(0))

    @property
    def times(self) -> FloatArray:
        """The days, and then the beginning of each cell."""
        return np.r_[self.days, self.cells.begins]

    def hours_by_year(self, curve: FloatArray) -> FloatArray:
        """Integrate an unavailability, whose last axis is the times, to hours down by year."""
        hours_by_cell = curve[..., len(self.days) :] * (self.cells.widths * HOURS_A_DAY)
        if self.share_counted is not None:
            hours_by_cell = hours_by_cell * self.share_counted
        return np.add.reduceat(hours_by_cell, self.year_starts, axis=-1)

    def on_days(self, curve: FloatArray) -> FloatArray:
        """Return an unavailability on the days. Frequent stops are averaged, not hit or missed."""
        if self.cells.has_frequent_stops:
            return self.cells.interval_means(curve[..., len(self.days) :], self.days)
        return curve[..., : len(self.days)]

    def asset_hours_by_year(self, row: int, begins: float) -> FloatArray:
        """Return an asset's hours down by draw and year. It is not down before it is bought."""
        return self.hours_by_year(self.values[row] * (self.times >= begins))


class KeptPart(NamedTuple):
    """The curves of some draws, in the cells alone."""

    draws: IntArray
    """Their numbers in the forecast."""
    curves: SourceCurves


class KeptCurves(NamedTuple):
    """Some of a forecast's draws, which another analysis need not solve again."""

    source_keys: Sequence[Hashable]
    forecast_draws: int
    """The number of all its draws."""
    parts: Sequence[KeptPart]

    def thinned_to(self, draws: int) -> list[KeptPart] | None:
        """Return those of a context with fewer draws, as it numbers them, if all were kept."""
        stride, remainder = divmod(self.forecast_draws, draws)
        if remainder:
            return None

        parts = []
        for numbers, curves in self.parts:
            wanted = np.flatnonzero(numbers % stride == 0)
            if len(wanted):
                parts.append(KeptPart(numbers[wanted] // stride, curves.take(wanted)))
        return parts if sum(len(part.draws) for part in parts) == draws else None
