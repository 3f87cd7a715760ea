"""A chunk of draws: the unit of work for a thread or a Dask worker."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.engines.cells import Cells
from bayes_wtp.engines.mesh import build_mesh
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.source_curves import SourceCurves
from bayes_wtp.system.sources.curve_source import (
    CurveSource,
    DrawIndex,
    EventLabel,
    SourceSolution,
)
from bayes_wtp.system.sources.fleets import Fleet
from bayes_wtp.system.system_model import SystemBuilder, SystemModel

ASSET_MEASURES = ("failures_first_year", "hours_down_first_year", "failures", "hours_down")

_VALUES_PER_CHUNK = 4e7
_VALUES_OF_A_FLEET = 3e6
_MAX_DRAWS_PER_CHUNK = 125
_TYPICAL_CELLS = 2000
"""The size of mesh that chunks are sized for, before their own mesh is known."""
_UNRESOLVED_ERROR = 1.0
"""The relative discretisation error of a source that no mesh resolves."""


class SolvedChunk(NamedTuple):
    """Some draws with the curves of their sources."""

    chunk: Chunk
    curves: SourceCurves
    discretisation_error: FloatArray
    """By source and draw."""

    def results_of(self, model: SystemModel) -> PlantResults:
        return self.chunk.plant_results(model, self.curves, self.discretisation_error)


class BlockResults(NamedTuple):
    """What a system model makes of the sources' curves, as in `PlantResults`."""

    unavailability: list[FloatArray]
    hours_down: FloatArray
    events: FloatArray


class PlantResults(NamedTuple):
    """One plant's results. Chunks are joined along the second axis of each array."""

    unavailability: FloatArray
    """By block, draw and day."""
    hours_down: FloatArray
    """By block, draw and year. With a demand, two last rows have the shortfall and its share."""
    events: FloatArray
    """By event, draw and year."""
    discretisation_error: FloatArray
    """By source and draw: the relative error that could not be refined away."""
    asset_measures: FloatArray
    """By asset, draw and entry of `ASSET_MEASURES`. It has no assets unless the chunk is daily."""
    asset_failures: FloatArray
    """By asset, chunk and year, summed over the chunk's draws. It has no assets if it is daily."""
    asset_hours: FloatArray
    """By growing component, draw and year, the hours down of all its assets together."""
    planned_hours: FloatArray
    """By block, draw and year. It has no blocks unless the model splits its downtime."""


@dataclass(frozen=True)
class Chunk:
    """Some draws of some sources, with the system models that read their curves."""

    grid: TimeGrid
    sources: Sequence[CurveSource]
    models: Sequence[SystemModel]
    draws: IntArray
    """The number of each draw, which with the seed settles its histories."""
    seed: int
    daily: bool = True
    """Whether curves are wanted day by day, or only their yearly sums."""

    @classmethod
    def of(
        cls,
        context: AnalysisContext,
        builder: SystemBuilder,
        models: Sequence[SystemModel],
        *,
        daily: bool,
    ) -> Chunk:
        """Return the chunk of all the draws, of which there is one if no model varies."""
        draw_count = context.draws if any(model.varies for model in models) else 1
        return cls(
            grid=context.grid,
            sources=builder.sources,
            models=models,
            draws=np.arange(draw_count),
            seed=context.options.seed,
            daily=daily,
        )

    @cached_property
    def days(self) -> FloatArray:
        return self.grid.days if self.daily else np.empty(0)

    def event_labels(self, model: SystemModel) -> list[EventLabel]:
        """Return the events of a model's sources, each once, in the order of its components."""
        labels = dict.fromkeys(
            label for source in model.source_counts for label in self.sources[source].events
        )
        position = {component: index for index, component in enumerate(model.asset_counts)}
        return sorted(labels, key=lambda label: position[label.component])

    def take(self, draws: DrawIndex) -> Chunk:
        """Keep some of the draws."""
        sources = []
        for source in self.sources:
            if source.varies:
                solution = source.solution.take(draws) if source.solution else None
                sources.append(replace(source.take(draws), solution=solution))
            else:
                sources.append(source)
        return replace(self, sources=sources, draws=self.draws[draws])

    def split(self, *, smaller_by: int = 1) -> Iterator[Chunk]:
        """Yield chunks of bounded memory. Their size depends on the plant, never on the workers."""
        draws_that_fit = self._draws_that_fit(_TYPICAL_CELLS) / smaller_by
        size = int(np.clip(draws_that_fit, 1, _MAX_DRAWS_PER_CHUNK))
        return (self.take(slice(first, first + size)) for first in range(0, len(self.draws), size))

    def cells(self) -> tuple[Cells, bool]:
        """Return the cells of one mesh for all the sources, and whether it resolves them."""
        phases = (phase for source in self.sources for phase in source.phases())
        edges, is_resolved = build_mesh(phases, self.grid)
        stops = [stops for source in self.sources for stops in source.stops(self.grid.horizon)]
        return Cells.of(edges, stops), is_resolved

    def solutions(self) -> Iterator[SourceSolution]:
        """Solve the sources that are not yet solved, one at a time to spare memory."""
        seeds = [(self.seed, draw) for draw in self.draws]
        return (source.solution or source.solve(self.grid, seeds) for source in self.sources)

    def source_curves(
        self, solutions: Iterable[SourceSolution], cells: Cells
    ) -> tuple[SourceCurves, FloatArray]:
        """Return the solved rows on one mesh, and the discretisation error by source and draw."""
        row_count = sum(source.solved_row_count for source in self.sources)
        time_count = len(self.days) + len(cells)
        values = np.empty((row_count, len(self.draws), time_count))
        errors = np.zeros((len(self.sources), len(self.draws)))
        events = []
        failures = []
        row = 0
        for source, solution in enumerate(solutions):
            first_row = row
            for curve in self._rows_of(solution, cells):
                values[row] = curve
                row += 1
            stops = self.sources[source].stops(self.grid.horizon)
            failure_row = self.sources[source].row_after_failures
            after_failures = None if failure_row is None else values[first_row + failure_row]
            cells.add_stops(values[first_row], stops, self.days, after_failures)
            events.append(solution.events)
            failures.append(solution.failures)
            errors[source] = solution.discretisation_error
        year_starts = cells.first_from(self.grid.year_edges[:-1])
        return SourceCurves(values, events, failures, self.days, cells, year_starts), errors

    def _rows_of(self, solution: SourceSolution, cells: Cells) -> Iterator[FloatArray]:
        """Yield its curves on the days and in the cells, which stops may have cut from the mesh."""
        is_cut = len(cells) > len(cells.mesh) - 1
        columns = np.r_[np.arange(len(self.days)), len(self.days) + cells.interval]
        for curve in solution.curves_on(self.days, cells.mesh):
            yield curve[:, columns] if is_cut else curve

    def with_all_rows(self, solved: SourceCurves) -> SourceCurves:
        """Return the curves with those that fleets interpolate."""
        if not self._has_fleets:
            return solved

        values = np.empty(
            (sum(source.row_count for source in self.sources), *solved.values.shape[1:])
        )
        row = solved_row = 0
        for source in self.sources:
            end, solved_end = row + source.row_count, solved_row + source.solved_row_count
            source.fill_rows(values[row:end], solved.values[solved_row:solved_end])
            row, solved_row = end, solved_end

        def of_all(by_source: list[FloatArray]) -> list[FloatArray]:
            pairs = zip(self.sources, by_source, strict=True)
            return [source.counts_of_all(counts) for source, counts in pairs]

        return replace(
            solved, values=values, events=of_all(solved.events), failures=of_all(solved.failures)
        )

    def _interpolated_or_solved(self, solved: SourceCurves, first_draw: int) -> SourceCurves:
        """Return all the rows of some draws. In a fleet's hard ones, each cohort is solved."""
        curves = self.with_all_rows(solved)
        first_rows = np.cumsum([0, *(source.row_count for source in self.sources)])
        for index, fleet in enumerate(self.sources):
            if not (isinstance(fleet, Fleet) and fleet.varies):
                continue
            hard = fleet.hard_draws(solved.events[index], solved.failures[index])
            if not len(hard):
                continue

            row = first_rows[index]
            for cohort, solution in enumerate(fleet.solve_each(self.grid, first_draw + hard)):
                curves.events[index][cohort][:, hard] = solution.events
                curves.failures[index][cohort, hard] = solution.failures[0]
                for curve in self._rows_of(solution, solved.cells):
                    curves.values[row, hard] = curve
                    row += 1
        return curves

    def solve_in_parts(self) -> Iterator[SolvedChunk]:
        """Solve the sources, halving the draws while their mesh is unresolved or too large."""
        cells, is_resolved = self.cells()
        draw_count = len(self.draws)
        is_too_large = draw_count > 2 * self._draws_that_fit(len(cells) + 1)
        if draw_count > 1 and (is_too_large or not is_resolved):
            half = draw_count // 2
            yield from self.take(slice(half)).solve_in_parts()
            yield from self.take(slice(half, None)).solve_in_parts()
            return
        curves, errors = self.source_curves(self.solutions(), cells)
        if not is_resolved:
            for index, source in enumerate(self.sources):
                _, is_resolved_alone = build_mesh(source.phases(), self.grid)
                if not is_resolved_alone:
                    errors[index] = _UNRESOLVED_ERROR
        if not self._has_fleets:
            yield SolvedChunk(self, curves, errors)
            return

        # The engines are quickest on many draws at once, and a fleet's rows take much room.
        row_count = sum(source.row_count for source in self.sources)
        size = max(int(_VALUES_OF_A_FLEET / row_count / len(curves.times)), 1)
        for first in range(0, draw_count, size):
            draws = slice(first, first + size)
            part = replace(self, draws=self.draws[draws])
            all_rows = self._interpolated_or_solved(curves.take(draws), first)
            yield SolvedChunk(part, all_rows, errors[:, draws])

    def run(self) -> list[PlantResults]:
        """Solve the sources, and return the results of each model."""
        by_part = [
            [part.results_of(model) for model in self.models] for part in self.solve_in_parts()
        ]
        if len(by_part) == 1:
            return by_part[0]
        return [concatenate_results(parts) for parts in zip(*by_part, strict=True)]

    def combine(self, model: SystemModel, curves: SourceCurves) -> BlockResults:
        """Evaluate a system model on the sources' curves."""
        block_curves = list(model.curves(curves.values, self.draws, curves.days, curves.cells))
        without_shortfall = block_curves[: len(model.curve_names)]
        return BlockResults(
            unavailability=[curves.on_days(curve) for curve in without_shortfall],
            hours_down=np.stack([curves.hours_by_year(curve) for curve in block_curves]),
            events=self._event_counts(model, curves),
        )

    def plant_results(
        self, model: SystemModel, curves: SourceCurves, discretisation_error: FloatArray
    ) -> PlantResults:
        blocks = self.combine(model, curves)
        return PlantResults(
            unavailability=np.array(blocks.unavailability, np.float32),
            hours_down=blocks.hours_down,
            events=blocks.events,
            discretisation_error=discretisation_error,
            asset_measures=self._asset_measures(model, curves),
            asset_failures=self._asset_failures(model, curves),
            asset_hours=self._asset_hours(model, curves),
            planned_hours=self._planned_hours(model, curves),
        )

    @property
    def _has_fleets(self) -> bool:
        return any(source.solved_row_count < source.row_count for source in self.sources)

    @property
    def _year_count(self) -> int:
        return len(self.grid.count_times)

    def _event_counts(self, model: SystemModel, curves: SourceCurves) -> FloatArray:
        row_of_event = {label: row for row, label in enumerate(self.event_labels(model))}
        events = np.zeros((len(row_of_event), len(self.draws), self._year_count), np.float32)
        for source, count in model.source_counts.items():
            rows = [row_of_event[label] for label in self.sources[source].events]
            events[rows] += np.tensordot(count, curves.events[source], axes=np.ndim(count))
        return events

    def _asset_measures(self, model: SystemModel, curves: SourceCurves) -> FloatArray:
        if not self.daily:
            return np.zeros((0, len(self.draws), len(ASSET_MEASURES)), np.float32)

        rows = model.asset_row_arrays
        hours = curves.hours_by_year(curves.values)[rows.row]
        for index in np.flatnonzero(rows.begins):
            hours[index] = curves.asset_hours_by_year(rows.row[index], rows.begins[index])
        failures = np.empty(hours.shape)
        for source in model.source_counts:
            is_of_source = rows.source == source
            failures[is_of_source] = curves.failures[source][rows.row_in_source[is_of_source]]

        measures = failures[..., 0], hours[..., 0], failures.sum(axis=-1), hours.sum(axis=-1)
        return np.stack(measures, axis=-1).astype(np.float32)

    def _asset_failures(self, model: SystemModel, curves: SourceCurves) -> FloatArray:
        assets = [] if self.daily else list(model.asset_rows.values())
        # The sum comes from a mean, since a source that does not vary has one draw for all.
        means = [
            curves.failures[asset.source][asset.row_in_source].mean(axis=0) for asset in assets
        ]
        return len(self.draws) * np.reshape(means, (-1, 1, self._year_count))

    def _asset_hours(self, model: SystemModel, curves: SourceCurves) -> FloatArray:
        """Return what the mean curve of a component cannot give, if its assets grow in number."""
        components = model.growing_components
        totals = np.zeros((len(components), len(self.draws), self._year_count))
        for index, component in enumerate(components):
            for (row, begins), count in model.asset_counts[component].items():
                totals[index] += count * curves.asset_hours_by_year(row, begins)
        return totals

    def _planned_hours(self, model: SystemModel, curves: SourceCurves) -> FloatArray:
        """Return the hours for which planned work alone would take each block down."""
        if not model.splits_downtime:
            return np.zeros((0, len(self.draws), self._year_count))
        in_cells = curves.only_in_cells()
        planned = model.planned_curves(in_cells.values, self.draws, curves.cells)
        return np.stack([in_cells.hours_by_year(curve) for curve in planned])

    def _draws_that_fit(self, cells: int) -> float:
        """Return how many draws fit in a chunk's memory, on a mesh of so many cells."""
        roots = max((len(model.diagram.roots) for model in self.models), default=0)
        rows = sum(source.solved_row_count for source in self.sources) + roots
        return _VALUES_PER_CHUNK / (rows * (len(self.days) + cells))


def concatenate_results(results: Sequence[PlantResults]) -> PlantResults:
    """Join one plant's results from consecutive chunks."""
    by_field = zip(*results, strict=True)
    return PlantResults(*(np.concatenate(arrays, axis=1) for arrays in by_field))
