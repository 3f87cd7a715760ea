"""A dependent group as a source: its members' curves, and the probabilities of joint states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.engines.dependent.group import DependentGroup
from bayes_wtp.engines.dependent.members import AssetKind
from bayes_wtp.engines.mesh import build_mesh
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess, Phase, Stage, Transition
from bayes_wtp.processes.outages import OVERHAUL, REPAIR, Outage, OutageCause
from bayes_wtp.processes.schedules import Task
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.structure.bdd.subdiagrams import StateChanges, Subdiagram
from bayes_wtp.system.context import AnalysisContext, seed_from_name
from bayes_wtp.system.sources.cohorts import Cohort
from bayes_wtp.system.sources.curve_source import (
    CurveSource,
    DrawIndex,
    EventLabel,
    Seeds,
    SourceSolution,
)
from bayes_wtp.system.sources.dependent_groups import common_causes_among, dependent_group_of

_BATCHES = 8
"""Fixed, so that the results do not depend on the number of workers."""
_ENTRIES_PER_EVENT = 20
"""Following a subdiagram from so many entries costs as much as simulating an event."""


class _StepIntegrals(NamedTuple):
    """Accumulates the integrals of step functions over the cells of a mesh, by row and cell.

    A step adds to the rest of its own cell, and to the level in all later cells. The last column
    stands for what is beyond the mesh.
    """

    edges: FloatArray
    level_changes: FloatArray
    """The change of level since the edge before."""
    within_cell: FloatArray
    """What the steps inside a cell add to its integral."""

    def of_draw(self, draw: int) -> _StepIntegrals:
        """Return a view of one draw, where the arrays go by draw first."""
        return _StepIntegrals(self.edges, self.level_changes[draw], self.within_cell[draw])

    def by_cell(self) -> FloatArray:
        levels = self.level_changes.cumsum(axis=-1)[..., :-1]
        return levels * np.diff(self.edges) + self.within_cell[..., :-1]


@dataclass(frozen=True)
class _GroupCurves:
    """A group's rows, as days down in the cells of its own mesh. A call puts them on another."""

    own_edges: FloatArray
    downtime: FloatArray
    """By row, draw and cell."""
    subdiagram: Subdiagram
    passage_rows: range

    def __call__(self, days: FloatArray, edges: FloatArray) -> list[FloatArray]:
        """A day has its cell's mean, since a count at one moment is mostly Monte Carlo error."""
        cell_means = self.downtime / np.diff(self.own_edges)
        on_days = cell_means[..., self._own_cell(days)]
        over_cells = self._means_over(edges, cell_means)
        values = np.clip(np.concatenate([on_days, over_cells], axis=-1), 0, 1)
        count = self.subdiagram.passage_count
        for first in self.passage_rows[:: max(count, 1)]:
            passages = slice(first, first + count)
            values[passages] = self.subdiagram.conditional_probabilities(values[passages])
        return list(values)

    def _own_cell(self, times: FloatArray) -> IntArray:
        last_cell = len(self.own_edges) - 2
        return np.clip(np.searchsorted(self.own_edges, times, "right") - 1, 0, last_cell)

    def _means_over(self, edges: FloatArray, cell_means: FloatArray) -> FloatArray:
        cell = self._own_cell(edges)
        before_cell = self.downtime.cumsum(axis=-1) - self.downtime
        into_cell = edges - self.own_edges[cell]
        cumulative = before_cell[..., cell] + cell_means[..., cell] * into_cell
        # Within one of its own cells, a difference of cumulative sums would only lose digits.
        is_within_one = cell[:-1] == self._own_cell(edges[1:] - 1e-9)
        return np.where(
            is_within_one, cell_means[..., cell[:-1]], np.diff(cumulative) / np.diff(edges)
        )


@dataclass(frozen=True, kw_only=True)
class GroupSource(CurveSource):
    """A dependent group, whose curves are estimated by crude Monte Carlo.

    The value of a row over a cell of length d is the mean over n histories of the time T[h] for
    which its condition holds in the cell:

        U = sum over h of T[h] / (n d)

    Its rows are, in order:

    - the mean unavailability of each set of interchangeable assets;
    - the probability of each passage through the group's subdiagram, which carries the
      dependence between the assets into the plant's decision diagram;
    - with `splits_downtime`, the same if only planned work took assets down;
    - with that or a common cause, the unavailability of each set after failures.

    With a common cause, the passages are conditional on no member being down by it. Each moment
    of a history then has the weight

        w = product of (1 - beta) over the members that are down after a failure

    and a passage's weighted time is divided by the mean weight in its cell.

    Source: van de Loo and Smit (2018), section 4.3.3, for crude Monte Carlo. The passages and the
    weights are our own.
    """

    name: str
    group: DependentGroup
    subdiagram: Subdiagram
    assets: tuple[str, ...]
    """In the order of the group, which settles ties."""
    batch: int = 0
    splits_downtime: bool = False

    is_crude_monte_carlo: ClassVar[bool] = True

    @cached_property
    def interchangeable_sets(self) -> list[tuple[AssetKind, list[int]]]:
        """Each set's kind, and its assets as indices of `assets`."""
        return self.group.interchangeable()

    @property
    def row_count(self) -> int:
        failure_rows = len(self.interchangeable_sets) if self.separates_failures else 0
        return self.failure_row(0) + failure_rows

    @property
    def separates_failures(self) -> bool:
        return bool(self.group.common_causes) or self.splits_downtime

    def failure_row(self, row: int) -> int:
        """Return the row of a set's unavailability after failures, given that of all of it."""
        passage_rows = self.subdiagram.passage_count * (1 + self.splits_downtime)
        return len(self.interchangeable_sets) + passage_rows + row

    @property
    def events(self) -> list[EventLabel]:
        return [EventLabel(component, event) for component, event in self.group.counted_events()]

    @property
    def components(self) -> list[str]:
        return [kind.name for kind in self.group.kinds]

    def phases(self) -> list[Phase]:
        phases = [phase for kind in self.group.kinds for phase in kind.phases]
        if self.group.inspection_duration:
            phases.append(self._inspections_as_phase(self.group.inspection_duration))
        return phases

    def events_per_history(self, horizon: float) -> float:
        overhead = 1 + len(self.subdiagram.entries) / _ENTRIES_PER_EVENT
        return self.group.simulation_effort(horizon) * overhead

    def take(self, draws: DrawIndex) -> GroupSource:
        return replace(self, group=self.group.take(draws))

    def in_batches(self) -> list[GroupSource]:
        histories = math.ceil(self.histories / _BATCHES)
        return [replace(self, histories=histories, batch=batch) for batch in range(_BATCHES)]

    def merge_batches(self, batches: Sequence[SourceSolution]) -> SourceSolution:
        curves = []
        for batch in batches:
            assert isinstance(batch.curves_on, _GroupCurves)
            curves.append(batch.curves_on)
        downtime = np.mean([of_batch.downtime for of_batch in curves], axis=0)
        return SourceSolution(
            curves_on=replace(curves[0], downtime=downtime),
            events=np.mean([batch.events for batch in batches], axis=0),
            failures=np.mean([batch.failures for batch in batches], axis=0),
        )

    def own_seeds(self, seeds: Seeds) -> list[list[int]]:
        """Return seeds for a random stream that no other source or batch has."""
        return [[seed_from_name(self.name), self.batch, *seed] for seed in seeds]

    def solve(self, grid: TimeGrid, seeds: Seeds) -> SourceSolution:
        group = self.group
        edges, _ = build_mesh(self.phases(), grid)
        set_count = len(self.interchangeable_sets)
        row_of_asset = np.zeros(group.size, int)
        for row, (_, assets) in enumerate(self.interchangeable_sets):
            row_of_asset[assets] = row
        variable_of_asset = pd.Index(self.subdiagram.variables).get_indexer(self.assets)

        events = np.zeros((len(self.events), group.draws, len(grid.count_times)))
        failures = np.zeros((set_count, group.draws, len(grid.count_times)))
        # One more row integrates 1 - w, the weight that the common causes take off.
        shape = group.draws, self.row_count + 1, len(edges)
        all_integrals = _StepIntegrals(edges, np.zeros(shape), np.zeros(shape))
        batches = group.simulate(grid.count_times, self.histories, self.own_seeds(seeds))
        for draw, event_counts, log in batches:
            changes = StateChanges.of(log)
            # Only outside a stop does downtime count as following a failure.
            *_, is_new_failure, failure_change = log.T
            rows = row_of_asset[changes.variable]
            events[:, draw] += event_counts
            is_counted = (is_new_failure > 0) & (changes.time < grid.horizon)
            year = np.searchsorted(grid.count_times, changes.time[is_counted], "right")
            np.add.at(failures[:, draw], (rows[is_counted], year), 1)

            integrals = all_integrals.of_draw(draw)
            _add_steps(changes.time, rows, changes.change.astype(float), *integrals)
            weights: FloatArray = np.ones(len(rows))
            if self.separates_failures:
                failure_rows = self.failure_row(0) + rows
                _add_steps(changes.time, failure_rows, failure_change.copy(), *integrals)
            if group.common_causes:
                weights = self._weights(draw, changes.variable, failure_change)
                extra_row = np.full_like(rows, self.row_count)
                _add_steps(changes.time, extra_row, -np.diff(weights, prepend=1), *integrals)
            in_subdiagram = changes._replace(variable=variable_of_asset[changes.variable])
            passages = self.subdiagram.passages_taken(in_subdiagram)
            _add_passages(changes.time, passages, weights, set_count, *integrals)
            if self.splits_downtime:
                planned = in_subdiagram._replace(change=changes.change - failure_change.astype(int))
                passages = self.subdiagram.passages_taken(planned)
                first_row = set_count + self.subdiagram.passage_count
                _add_passages(changes.time, passages, np.ones(len(rows)), first_row, *integrals)

        passage_rows = range(set_count, self.failure_row(0))
        downtime = self._mean_downtime(all_integrals)
        curves = _GroupCurves(edges, downtime, self.subdiagram, passage_rows)
        failures_per_asset = failures / self._set_sizes / self.histories
        return SourceSolution(curves, events / self.histories, failures_per_asset)

    @property
    def _set_sizes(self) -> IntArray:
        """The number of assets in each interchangeable set, with axes for draws and times."""
        return np.array([len(assets) for _, assets in self.interchangeable_sets])[:, None, None]

    def _mean_downtime(self, integrals: _StepIntegrals) -> FloatArray:
        """Return the days down in one history, by row, draw and cell. A set's are of one asset."""
        totals = integrals.by_cell()
        # Rounding leaves a trace where nothing was down.
        means = np.where(totals > 1e-9, totals, 0).swapaxes(0, 1) / self.histories
        downtime = means[:-1]
        set_count = len(self.interchangeable_sets)
        downtime[:set_count] /= self._set_sizes
        if self.group.common_causes:
            mean_weight = 1 - means[-1] / np.diff(integrals.edges)
            passages = slice(set_count, set_count + self.subdiagram.passage_count)
            downtime[passages] /= np.maximum(mean_weight, 1e-12)
        if self.separates_failures:
            downtime[-set_count:] /= self._set_sizes
        return downtime

    def _weights(self, draw: int, asset: IntArray, failure_change: FloatArray) -> FloatArray:
        """Return w after each state change: the probability that no failure under way is common."""
        betas = np.zeros(self.group.size)
        for cause in self.group.common_causes:
            betas[list(cause.assets)] = min(np.asarray(cause.probability)[draw], 1 - 1e-12)
        return np.exp(np.cumsum(failure_change * np.log1p(-betas)[asset]))

    def _inspections_as_phase(self, duration: Distribution) -> Phase:
        """For the mesh, treat inspections that take time as overhauls of an asset that lasts."""
        interval = self.group.inspection_interval
        life = Fixed(time_unit="days", value=1).with_values(
            {"value": np.full(self.group.draws, 2 * interval)}
        )
        stage = Stage((Transition(("life",), Outage(REPAIR)),))
        overhauls = Task(Outage(REPAIR, (OVERHAUL,), OutageCause.SCHEDULE), interval, interval)
        return Phase(AssetProcess({"life": life, REPAIR: duration}, (stage,), tasks=(overhauls,)))


def group_source_of(
    context: AnalysisContext, name: str, subdiagram: Subdiagram, cohorts: Mapping[str, Cohort]
) -> GroupSource:
    """Return the source of the group `name`, whose assets are the variables of `subdiagram`."""
    plant = context.plant
    assets = tuple(assets_in(plant, plant.groups[name].of))
    group = dependent_group_of(context, name, assets, cohorts)
    dependence = repr((plant.groups[name], common_causes_among(plant, assets)))
    cohort_keys = tuple(cohorts[asset].key for asset in assets)
    has_planned_work = group.inspection_duration or any(
        cohorts[asset].separates_failures for asset in assets
    )
    splits_downtime = bool(context.options.splits_downtime and has_planned_work)
    return GroupSource(
        key=(name, dependence, subdiagram.key, cohort_keys, splits_downtime),
        splits_downtime=splits_downtime,
        varies=group.draws > 1,
        simulated=True,
        name=name,
        group=group,
        subdiagram=subdiagram,
        assets=assets,
    )


@compiled(nogil=True)
def _add_steps(
    times: FloatArray,
    rows: IntArray,
    steps: FloatArray,
    edges: FloatArray,
    level_changes: FloatArray,
    within_cell: FloatArray,
) -> None:
    """Add a step at each time to the fields of a `_StepIntegrals`."""
    for index in range(len(times)):
        row, time, step = rows[index], times[index], steps[index]
        next_edge = min(np.searchsorted(edges, time, "right"), len(edges) - 1)
        level_changes[row, next_edge] += step
        within_cell[row, next_edge - 1] += step * (edges[next_edge] - time)


@compiled(nogil=True)
def _add_passages(
    times: FloatArray,
    passages: IntArray,
    weights: FloatArray,
    first_row: int,
    edges: FloatArray,
    level_changes: FloatArray,
    within_cell: FloatArray,
) -> None:
    """Likewise add each passage that holds from one state change to the next, with its weight."""
    for index in range(len(times) - 1):
        for passage in passages[index]:
            if passage < 0:
                continue
            row, weight = first_row + passage, weights[index]
            for time, step in ((times[index], weight), (times[index + 1], -weight)):
                next_edge = min(np.searchsorted(edges, time, "right"), len(edges) - 1)
                level_changes[row, next_edge] += step
                within_cell[row, next_edge - 1] += step * (edges[next_edge] - time)
