"""The system model: from the curves of assets to those of components, blocks and the plant.

Each source (a cohort, a fleet or a group) gives some curves. The curves of all sources are the
rows of one array, by row, draw and time. A `SystemModel` says which row each variable of a plant's
decision diagram reads, so that several variants of a plant can read one array.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.distributions.priors.domains import FRACTION
from bayes_wtp.distributions.priors.prior import holds_prior
from bayes_wtp.engines.cells import Cells
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.structure.bdd.builder import Bdd
from bayes_wtp.structure.bdd.decision_diagram import DecisionDiagram, SharedShock
from bayes_wtp.structure.bdd.subdiagrams import StateChanges, Subdiagram, collapse_subdiagrams
from bayes_wtp.structure.structure_function import StructureFunction
from bayes_wtp.system.common_causes import (
    BetaFactorCause,
    CauseMember,
    VariableCurves,
    shared_shock,
    split_common_causes,
)
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.rooted_diagram import rooted_diagram, structure_under
from bayes_wtp.system.sources.cohorts import Cohort, cohorts_of
from bayes_wtp.system.sources.curve_source import CurveSource
from bayes_wtp.system.sources.fleets import Fleet, fleets_among
from bayes_wtp.system.sources.group_source import GroupSource, group_source_of
from bayes_wtp.system.supply.demand import DemandCurve
from bayes_wtp.system.supply.shortfall import expected_shortfall, load_duration_curves


class AssetRow(NamedTuple):
    """Where an asset's results are."""

    component: str
    source: int
    row: int
    """Among the rows of all sources."""
    row_in_source: int
    """Among the source's `failures`."""
    begins: float
    """The day from which the asset exists."""


class AssetRowArrays(NamedTuple):
    """The same by asset, for work on thousands at once."""

    source: IntArray
    row: IntArray
    row_in_source: IntArray
    begins: FloatArray


class Absence(NamedTuple):
    """A time in which a row is 1 because assets are yet to be bought, though all others are up."""

    row: int
    begins: float
    ends: float


class SourcePosition(NamedTuple):
    """Where a source is among all sources, and where its curves are among all rows."""

    source: int
    first_row: int


@dataclass(frozen=True)
class SystemModel:
    """A plant's reliability block diagram, as a binary decision diagram over rows of curves.

    In each draw and at each time t, the unavailability of a block is

        U(t) = psi(U_1(t), ..., U_n(t))

    where U_i(t) is the probability that variable i is down, and psi the probability that the
    block's structure function fails for independent variables. Dependence enters as further
    variables: one for each common cause, and one for each passage through a dependent group.

    Source: van de Loo and Smit (2018), sections 3.1.1 and 4.4, which give it for availability.
    """

    blocks: tuple[str, ...]
    """The names of the diagram's first roots. The system is the last of them."""
    diagram: DecisionDiagram
    row_of_variable: IntArray
    """The row of each of the diagram's variables. Common causes get theirs on evaluation."""
    asset_counts: Mapping[str, Mapping[tuple[int, float], int]]
    """By component, and then by row and the day from which they exist, the number of assets."""
    source_counts: Mapping[int, int | IntArray]
    """By source, how many times its events count: once for a group, and per asset for a cohort.

    A fleet has a number for each of its cohorts.
    """
    common_causes: Sequence[BetaFactorCause]
    demand: DemandCurve | None
    flow_levels: Mapping[str, FloatArray]
    """By block that is held against the demand, its flows from zero up. The system is the last.

    After those of the blocks, the diagram has a root for each of these flows above zero.
    """
    varies: bool
    """Whether anything is uncertain. If not, one draw is enough."""
    shocks: Sequence[SharedShock]
    """For all the draws."""
    failure_rows: Mapping[int, int]
    """For a row whose downtime is in part planned, the row of its downtime after failures."""
    asset_rows: Mapping[str, AssetRow]
    planned_passages: Mapping[int, int]
    """For the row of a group's passage, its row if only planned work took assets down."""
    absences: Sequence[Absence]
    splits_downtime: bool
    """Whether the plant has planned work, and its share of the downtime is wanted."""

    @property
    def curve_names(self) -> list[str]:
        """The components, the blocks, and last the system."""
        return [*self.asset_counts, *self.blocks]

    @cached_property
    def asset_row_arrays(self) -> AssetRowArrays:
        _components, *columns = zip(*self.asset_rows.values(), strict=True)
        return AssetRowArrays(*map(np.array, columns))

    @cached_property
    def growing_components(self) -> list[str]:
        """The components with an asset that is bought after day 0."""
        return [
            component
            for component, counts in self.asset_counts.items()
            if any(begins for _row, begins in counts)
        ]

    def variable_rows(self, values: FloatArray, draws: IntArray) -> tuple[FloatArray, IntArray]:
        """Return the rows with those of the common causes added, and the row of each variable."""
        curves = self._variable_curves(values, draws)
        return curves.values, curves.row_of_variable

    def root_unavailability(self, values: FloatArray, draws: IntArray) -> FloatArray:
        """Return the probability that each root of the diagram is down, by root, draw and time.

        `values` goes by row, draw and time, and `draws` gives the number of each of its draws.
        """
        rows, row_of_variable, failure_rows = self._variable_curves(values, draws)
        if self.shocks:
            shocks = [shock._replace(values=shock.values[draws]) for shock in self.shocks]
            failure_row_of_variable = np.array(
                [failure_rows.get(row, row) for row in row_of_variable]
            )
            return self.diagram.unavailability_under_shocks(
                np.ascontiguousarray(rows), row_of_variable, failure_row_of_variable, shocks
            )
        by_root = self.diagram.unavailability(rows.reshape(len(rows), -1), row_of_variable)
        return by_root.reshape(-1, *values.shape[1:])

    def curves(
        self, values: FloatArray, draws: IntArray, days: FloatArray, cells: Cells
    ) -> Iterator[FloatArray]:
        """Yield the unavailability of each of `curve_names`.

        With a demand, the flow and the share of it that the plant is short follow. A block that is
        held against a demand has, on each day, its mean over the mesh's interval.
        """
        for counts in self.asset_counts.values():
            yield _mean_over_assets(values, counts, np.r_[days, cells.begins])
        by_root = self.root_unavailability(values, draws)
        by_block = dict(zip(self.blocks, by_root, strict=False))
        shortfall: Sequence[FloatArray] = []
        for block, in_cells in self._shortfalls(by_root[..., len(days) :], draws, cells):
            is_short, *shortfall = in_cells
            if self._demand_varies:
                by_block[block] = np.hstack([cells.interval_means(is_short, days), is_short])
        yield from by_block.values()
        # Only their sums over the years are wanted.
        yield from (np.pad(curve, [(0, 0), (len(days), 0)]) for curve in shortfall)

    def planned_curves(
        self, values: FloatArray, draws: IntArray, cells: Cells
    ) -> Iterator[FloatArray]:
        """Yield the unavailability of each of `curve_names` by planned work alone, in the cells."""
        planned = self._only_planned(values)
        for counts in self.asset_counts.values():
            yield _mean_over_assets(planned, counts, cells.begins)
        by_block = self._lost_by_outages(planned, draws, cells)
        if self.absences:
            # What the assets bought so far cannot do is no result of planned work.
            all_up = self._lost_by_outages(self._only_absent(values.shape, cells), draws, cells)
            by_block = np.maximum(by_block - all_up, 0)
        yield from by_block

    def _lost_by_outages(self, values: FloatArray, draws: IntArray, cells: Cells) -> FloatArray:
        """Return each block's unavailability, without the time of a demand above all capacity."""
        by_root = self.root_unavailability(values, draws)
        if self._demand_varies:
            for block, (is_short, *_) in self._shortfalls(by_root, draws, cells, of_outages=True):
                by_root[self.blocks.index(block)] = is_short
        return by_root[: len(self.blocks)]

    @property
    def _demand_varies(self) -> bool:
        return bool(self.demand and not self.demand.is_constant)

    def _shortfalls(
        self, by_root: FloatArray, draws: IntArray, cells: Cells, *, of_outages: bool = False
    ) -> Iterator[tuple[str, FloatArray]]:
        """Yield each block that is held against the demand, with its `expected_shortfall`."""
        if not self.demand:
            return
        loads = load_duration_curves(self.demand, cells)
        growth = self.demand.growth_factors[draws]
        first_root = len(self.blocks)
        for block, levels in self.flow_levels.items():
            end = first_root + len(levels) - 1
            below_level = by_root[first_root:end]
            yield block, expected_shortfall(levels, below_level, growth, loads, of_outages)
            first_root = end

    def _only_planned(self, values: FloatArray) -> FloatArray:
        """Return the rows as they are if only planned work takes an asset down."""
        planned = np.zeros(values.shape)
        for row, failure_row in self.failure_rows.items():
            planned[row] = np.maximum(values[row] - values[failure_row], 0)
        for row, planned_row in self.planned_passages.items():
            planned[row] = values[planned_row]
        return planned

    def _only_absent(self, shape: tuple[int, ...], cells: Cells) -> FloatArray:
        """Return the rows as they are if every asset is up from the day of its purchase."""
        values = np.zeros(shape)
        for row, begins, ends in self.absences:
            values[row, :, (cells.begins >= begins) & (cells.begins < ends)] = 1
        return values

    def _variable_curves(self, values: FloatArray, draws: IntArray) -> VariableCurves:
        curves = VariableCurves(values, self.row_of_variable, self.failure_rows)
        # After the split, only shocks still tell downtime after failures from planned downtime.
        return split_common_causes(
            curves, self.common_causes, draws, split_failure_rows=bool(self.shocks)
        )


def _mean_over_assets(
    values: FloatArray, counts: Mapping[tuple[int, float], int], times: FloatArray
) -> FloatArray:
    """Return a component's unavailability: the mean over the assets that exist at each time."""
    if len(counts) == 1:
        row, begins = next(iter(counts))
        if not begins:
            return values[row]
    rows, days_added = np.transpose(list(counts))
    if not days_added.any():
        rows = rows.astype(int)
        shares = np.bincount(rows - rows.min(), list(counts.values())) / sum(counts.values())
        if shares.all():
            return np.tensordot(shares, values[rows.min() : rows.max() + 1], axes=1)

    weights = [(row, count * (times >= begins)) for (row, begins), count in counts.items()]
    existing_assets = np.maximum(sum(weight for _, weight in weights), 1)
    return sum(values[row] * weight for row, weight in weights) / existing_assets


@dataclass
class SystemBuilder:
    """Builds the system models of one or more variants, and lists each distinct source once."""

    sources: list[CurveSource] = field(default_factory=list)
    cohorts: dict[Hashable, Cohort] = field(default_factory=dict)
    """By key, every cohort so far, which later variants reuse."""
    _fleet_of: dict[Hashable, Fleet] = field(default_factory=dict)
    """By key of a cohort. A later variant keeps it, so that what it leaves alone stays the same."""
    _positions: dict[Hashable, SourcePosition] = field(default_factory=dict)
    _row_count: int = 0

    def add_source(self, source: CurveSource) -> SourcePosition:
        """Return the position of a source, which is added unless one with its key is there."""
        if source.key not in self._positions:
            self._positions[source.key] = SourcePosition(len(self.sources), self._row_count)
            self.sources.append(source)
            self._row_count += source.row_count
        return self._positions[source.key]

    def build(
        self,
        context: AnalysisContext,
        structure: StructureFunction | None = None,
        extra_roots: Sequence[Bdd] | None = None,
    ) -> SystemModel:
        """Return a variant's model, and add its sources.

        The diagram's roots are the blocks and then the levels of flow or, given `extra_roots` of a
        `structure`, the system and then those.
        """
        plant = context.plant
        demand = DemandCurve.of(context) if plant.demand and extra_roots is None else None
        if structure is None:
            structure = structure_under(plant, demand)

        cohorts = cohorts_of(context, self.cohorts)
        diagram, blocks, flow_levels = rooted_diagram(structure, extra_roots, demand)
        layout = _RowLayout(plant, diagram)

        subdiagrams = [
            Subdiagram.of(diagram, assets_in(plant, group.of)) for group in plant.groups.values()
        ]
        for name, subdiagram in zip(plant.groups, subdiagrams, strict=True):
            source = group_source_of(context, name, subdiagram, cohorts)
            layout.add_group(source, self.add_source(source))
        grouped_assets = {asset for subdiagram in subdiagrams for asset in subdiagram.variables}
        independent = {
            asset: cohort for asset, cohort in cohorts.items() if asset not in grouped_assets
        }
        self._form_fleets(independent.values(), context.grid)
        for asset, cohort in independent.items():
            fleet = self._fleet_of.get(cohort.key)
            position = self.add_source(fleet or cohort)
            layout.add_independent_asset(
                asset, structure.variables_of(asset), cohort, position, fleet
            )

        common_causes = [
            BetaFactorCause(
                layout.variable_index[name],
                context.draw_stated(name, cause.beta, FRACTION),
                [layout.cause_member(asset) for asset in assets_in(plant, cause.of)],
            )
            for name, cause in plant.common_causes.items()
        ]
        shocks = []
        for component, names in structure.shock_variables.items():
            indices = [layout.variable_index[name] for name in names]
            shocks.append(shared_shock(context, component, indices, cohorts[names[0]]))
        has_varying_source = any(self.sources[source].varies for source in layout.source_counts)
        has_uncertain_demand = bool(demand and demand.is_uncertain)
        return SystemModel(
            blocks=blocks,
            diagram=collapse_subdiagrams(diagram, subdiagrams) if subdiagrams else diagram,
            row_of_variable=layout.row_of_variable,
            asset_counts=layout.asset_counts,
            source_counts=layout.source_counts,
            common_causes=common_causes,
            demand=demand,
            flow_levels=flow_levels,
            varies=holds_prior(plant.common_causes) or has_varying_source or has_uncertain_demand,
            shocks=shocks,
            failure_rows=layout.failure_rows,
            planned_passages=layout.planned_passages,
            absences=layout.absences,
            splits_downtime=context.options.splits_downtime and bool(layout.failure_rows),
            asset_rows={asset: layout.asset_rows[asset] for asset in plant.assets},
        )

    def _form_fleets(self, cohorts: Iterable[Cohort], grid: TimeGrid) -> None:
        new = [
            cohort
            for cohort in cohorts
            if cohort.key not in self._fleet_of and cohort.key not in self._positions
        ]
        for fleet in fleets_among(new, grid):
            self._fleet_of |= dict.fromkeys(fleet.position_of, fleet)


class _RowLayout:
    """Collects, source by source, the fields of a `SystemModel` that point to rows."""

    def __init__(self, plant: Plant, diagram: DecisionDiagram) -> None:
        self.variable_index = {name: index for index, name in enumerate(diagram.variables)}
        self.row_of_variable: IntArray = np.zeros(len(self.variable_index), int)
        self.asset_counts = {name: Counter[tuple[int, float]]() for name in plant.components}
        self.source_counts: dict[int, int | IntArray] = {}
        self.failure_rows: dict[int, int] = {}
        self.planned_passages: dict[int, int] = {}
        self.absences: list[Absence] = []
        self.asset_rows: dict[str, AssetRow] = {}

    def add_group(self, source: GroupSource, position: SourcePosition) -> None:
        self.source_counts[position.source] = 1
        for row_in_source, (kind, members) in enumerate(source.interchangeable_sets):
            row = position.first_row + row_in_source
            self.asset_counts[kind.name][row, kind.begins] = len(members)
            if source.separates_failures:
                self.failure_rows[row] = position.first_row + source.failure_row(row_in_source)
            asset_row = AssetRow(kind.name, position.source, row, row_in_source, kind.begins)
            for member in members:
                asset = source.assets[member]
                self.asset_rows[asset] = asset_row
                self.row_of_variable[self.variable_index[asset]] = row
        # `collapse_subdiagrams` appends a variable for each passage, group by group.
        first_passage_row = position.first_row + len(source.interchangeable_sets)
        passage_rows = first_passage_row + np.arange(source.subdiagram.passage_count)
        self.row_of_variable = np.r_[self.row_of_variable, passage_rows]
        if source.splits_downtime:
            self.planned_passages |= {row: row + len(passage_rows) for row in passage_rows.tolist()}
        self._add_absences_in_group(source.subdiagram, first_passage_row)

    def _add_absences_in_group(self, subdiagram: Subdiagram, first_passage_row: int) -> None:
        """Note the passages that are taken until each of a group's assets has been bought."""
        begins = np.array([self.asset_rows[asset].begins for asset in subdiagram.variables])
        late = np.argsort(begins)[np.count_nonzero(begins == 0) :]
        if not len(late):
            return
        times = np.r_[np.zeros(len(late)), begins[late]]
        steps = np.repeat([1, -1], len(late))
        changes = StateChanges(np.zeros(len(times), int), times, np.tile(late, 2), steps)
        for step, passages in enumerate(subdiagram.passages_taken(changes)):
            for passage in passages[passages >= 0]:
                self.absences.append(Absence(first_passage_row + passage, *times[step : step + 2]))

    def add_independent_asset(
        self,
        asset: str,
        variables: Sequence[str],
        cohort: Cohort,
        position: SourcePosition,
        fleet: Fleet | None,
    ) -> None:
        """Add an asset in no group. Its `variables` are itself and then its derated states."""
        source = position.source
        in_fleet = fleet.position_of[cohort.key] if fleet else 0
        one_more = (np.arange(len(fleet.weights)) == in_fleet).astype(int) if fleet else 1
        self.source_counts[source] = self.source_counts.get(source, 0) + one_more

        row = position.first_row + in_fleet * cohort.row_count
        self.asset_counts[cohort.component][row, cohort.begins] += 1
        self.asset_rows[asset] = AssetRow(cohort.component, source, row, in_fleet, cohort.begins)
        if cohort.row_after_failures is not None:
            self.failure_rows[row] = row + cohort.row_after_failures
        if cohort.begins:
            self.absences.append(Absence(row, 0.0, cohort.begins))
        for row_in_source, variable in enumerate(variables):
            self.row_of_variable[self.variable_index[variable]] = row + row_in_source

    def cause_member(self, asset: str) -> CauseMember:
        variable = self.variable_index[asset]
        row = int(self.row_of_variable[variable])
        return CauseMember(variable, row, self.failure_rows.get(row, row))
