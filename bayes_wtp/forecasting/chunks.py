"""A chunk of draws: the unit of work for a thread or a Dask worker."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp.engines.grid import Grid
from bayes_wtp.engines.mesh import mesh
from bayes_wtp.forecasting.cohorts import Cohort
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.units import HOURS_A_DAY, tidy
from bayes_wtp.structure import Diagram

_VALUES_AT_ONCE = 4e7
_MOST_DRAWS = 128
# Five digits: well past any engine's error, and the stored curves shrink to a third.
_BITS_KEPT = 16


@dataclass(frozen=True)
class Outcome:
    """Arrays whose second axis is the draw."""

    unavailability: Array
    """By block, draw and day."""
    hours_down: Array
    """By block, draw and year."""
    events: Array
    """By event, draw and year."""
    unsettled: Array
    """By cohort and draw: the relative error that could not be refined away."""


@dataclass(frozen=True)
class Chunk:
    grid: Grid
    diagram: Diagram
    cohorts: Sequence[Cohort]
    draws: Array
    """The number of each draw, which with the seed settles its histories."""
    seed: int

    @property
    def components(self) -> list[str]:
        return list(dict.fromkeys(cohort.component for cohort in self.cohorts))

    @property
    def blocks(self) -> list[str]:
        """The names of the curves: the components, the blocks, and last the system."""
        return [*self.components, *self.diagram.blocks]

    @property
    def events(self) -> list[tuple[str, str]]:
        """The components and their events."""
        pairs = ((c.component, event) for c in self.cohorts for event in c.behaviour.events)
        return list(dict.fromkeys(pairs))

    def take(self, draws: slice | Array) -> Chunk:
        return replace(self, cohorts=[c.take(draws) for c in self.cohorts], draws=self.draws[draws])

    def split(self) -> Iterator[Chunk]:
        """Yield chunks of bounded memory. Their size depends on the plant, never on the workers."""
        size = int(np.clip(self._room(2000), 1, _MOST_DRAWS))
        return (self.take(slice(at, at + size)) for at in range(0, len(self.draws), size))

    def run(self) -> Outcome:
        edges, resolved = mesh((cohort.behaviour for cohort in self.cohorts), self.grid)
        if len(self.draws) > 1 and (not resolved or len(self.draws) > 2 * self._room(len(edges))):
            half = len(self.draws) // 2
            halves = [vars(self.take(part).run()) for part in (slice(half), slice(half, None))]
            return Outcome(**{k: np.concatenate([h[k] for h in halves], axis=1) for k in halves[0]})
        values = np.empty(
            (len(self.cohorts), len(self.draws), len(self.grid.days) + len(edges) - 1)
        )
        unsettled = np.zeros(values.shape[:2])
        row_of = {event: row for row, event in enumerate(self.events)}
        events = np.zeros((len(row_of), len(self.draws), len(self.grid.count_at)), np.float32)
        for index, cohort in enumerate(self.cohorts):
            curve = cohort.curve(self.grid, [(self.seed, draw) for draw in self.draws])
            values[index], unsettled[index] = curve.on(self.grid.days, edges), curve.unsettled
            rows = [row_of[cohort.component, event] for event in cohort.behaviour.events]
            events[rows] += len(cohort.assets) * curve.events(cohort.behaviour)
            if not resolved and not mesh([cohort.behaviour], self.grid)[1]:
                unsettled[index] = 1.0
        points, hours = zip(*self.combine(values, edges), strict=True)
        rounded = np.stack([tidy(each.astype(np.float32), _BITS_KEPT) for each in points])
        return Outcome(rounded, np.stack(hours), events, unsettled)

    def combine(self, values: Array, edges: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each block's unavailability by day and hours down by year, from the cohorts'."""
        days, hours = len(self.grid.days), np.diff(edges) * HOURS_A_DAY
        years = np.searchsorted(edges, self.grid.year_edges[:-1])
        curve_of = {asset: at for at, cohort in enumerate(self.cohorts) for asset in cohort.assets}
        asked = np.array([curve_of[asset] for asset in self.diagram.assets])
        blocks = self.diagram.unavailability(values.reshape(len(values), -1), asked)
        means = []
        for name in self.components:
            sizes = {at: len(c.assets) for at, c in enumerate(self.cohorts) if c.component == name}
            first, *others = sizes
            means.append(
                np.average(values[[*sizes]], 0, [*sizes.values()]) if others else values[first]
            )
        for curve in (*means, *blocks.reshape(-1, *values.shape[1:])):
            yield curve[:, :days], np.add.reduceat(curve[:, days:] * hours, years, axis=1)

    def _room(self, cells: int) -> float:
        rows = len(self.cohorts) + len(self.diagram.blocks)
        return _VALUES_AT_ONCE / (rows * (len(self.grid.days) + cells))
