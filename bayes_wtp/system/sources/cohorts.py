"""Cohorts: the assets of a component that share one curve, with their draws and their engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp._core.errors import InputError
from bayes_wtp.distributions.parts import ConstantAvailability
from bayes_wtp.engines import life_measures
from bayes_wtp.engines.curve import SAME_MOMENT, ConstantPiece, Curve
from bayes_wtp.engines.exact import solver
from bayes_wtp.engines.monte_carlo import simulation
from bayes_wtp.engines.outline import simulation_effort
from bayes_wtp.engines.overhaul_windows import ShiftedPiece
from bayes_wtp.engines.stops import Stops
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess, Phase
from bayes_wtp.processes.calendar_terms import MONTH
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.records import InitialState
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.structure.bdd.subdiagrams import sequential_probabilities
from bayes_wtp.system.context import AnalysisContext, seed_from_name
from bayes_wtp.system.sources.curve_source import (
    CurveSource,
    DrawIndex,
    EventLabel,
    Seeds,
    SourceSolution,
)
from bayes_wtp.system.sources.derated_states import (
    edges_between_inspections,
    exact_state_curves,
    simulated_state_curves,
)
from bayes_wtp.system.sources.plausibility import check_event_counts, warn_if_overdue
from bayes_wtp.system.sources.population import CurveKey, Population, PopulationAsset

_ALWAYS_UP = AssetProcess({"availability": ConstantAvailability(availability=1)})


class ProcessSpan(NamedTuple):
    """A process that holds between two days of the forecast. Its own time 0 is `begins`."""

    process: AssetProcess
    begins: float
    ends: float


class _CohortKey(NamedTuple):
    """What decides a cohort's unavailability, and which further rows it has."""

    curve: CurveKey
    has_derated_states: bool
    separates_failures: bool


@dataclass(frozen=True, kw_only=True)
class Cohort(CurveSource):
    """Independent assets of one component that have the same curve, which is solved once.

    Its rows are, in order:

    - the unavailability, to which its `stops` are still to be added;
    - the probability of each derated state, given that the asset is up and in no earlier one;
    - with `separates_failures`, the unavailability after failures, from which its `stops` are
      still to be taken out.
    """

    component: str
    name: str
    """One of its assets. It seeds the cohort, so that variants have common random numbers."""
    process: AssetProcess
    initial_state: InitialState
    begins: float = 0.0
    """The day from which its assets exist. Until then they count as down."""
    later_phases: tuple[Phase, ...] = ()
    """What takes over at each replacement."""
    derated_states: tuple[str, ...] = ()
    extra_edges: FloatArray = field(default_factory=lambda: np.empty(0))
    """Days at which the curves of the derated states need the edge of a cell."""
    separates_failures: bool = False
    """Whether the downtime after failures is wanted apart from that which is planned."""

    @property
    def row_count(self) -> int:
        return 1 + len(self.derated_states) + int(self.separates_failures)

    @property
    def events(self) -> list[EventLabel]:
        names = dict.fromkeys(event for span in self.spans() for event in span.process.events)
        return [EventLabel(self.component, event) for event in names]

    @property
    def components(self) -> list[str]:
        return [self.component]

    def spans(self) -> list[ProcessSpan]:
        """Return the first process, and that after each replacement."""
        phases = [Phase(self.process, self.begins), *self.later_phases]
        end_days = [*(phase.begins for phase in self.later_phases), np.inf]
        spans = []
        for (process, begins), ends in zip(phases, end_days, strict=True):
            if begins and process.modulation:
                process = replace(process, modulation=process.modulation.seen_from(begins))
            spans.append(ProcessSpan(process, begins, ends))
        return spans

    def phases(self) -> list[Phase]:
        # A mesh has an edge wherever a phase begins, even one in which nothing happens.
        edge_markers = [Phase(_ALWAYS_UP, day) for day in self.extra_edges]
        return [Phase(self.process, self.begins), *self.later_phases, *edge_markers]

    @property
    def counts_its_days(self) -> bool:
        return self.process.is_swayed_by_stops

    def stops(self, horizon: float) -> list[Stops]:
        return [
            Stops.of(task, process, begins, ends, horizon)
            for process, begins, ends in self.spans()
            for task in process.stops
        ]

    @property
    def row_after_failures(self) -> int | None:
        return self.row_count - 1 if self.separates_failures else None

    @property
    def key_apart_from_stops(self) -> Hashable:
        """Return what it shares with cohorts that differ only in the turns of their stops."""
        process = self.process
        if process.is_swayed_by_stops or process.renewals or process.inspections:
            return self.key
        key = cast(_CohortKey, self.key)
        state = replace(self.initial_state, first_due=(), first_due_unchanged=())
        return key._replace(curve=key.curve._replace(initial_state=state))

    @property
    def family(self) -> Hashable:
        """Return what it shares with the cohorts that differ from it only in `coordinates`."""
        key = cast(_CohortKey, self.key)
        if self.begins or self.later_phases or self.process.past or not self.process.stages:
            return key

        # Whether an asset is new decides its first stage.
        state = self.initial_state
        state = replace(state, age=float(state.age > 0), elapsed=float(state.elapsed > 0))
        is_on_register = tuple(value is not None for value in key.curve.covariates_and_exposure)
        curve = key.curve._replace(initial_state=state, covariates_and_exposure=is_on_register)
        return key._replace(curve=curve)

    @property
    def coordinates(self) -> list[float]:
        """Its age and the like, each on a scale on which the logarithm of a curve is smooth."""
        times = self.initial_state.age, self.initial_state.elapsed
        register = cast(_CohortKey, self.key).curve.covariates_and_exposure
        return [*(math.log(MONTH + time) for time in times), *(value or 0.0 for value in register)]

    def events_per_history(self, horizon: float) -> float:
        return max(
            simulation_effort(span.process, horizon) if span.process.stages else 1
            for span in self.spans()
        )

    def take(self, draws: DrawIndex) -> Cohort:
        later_phases = tuple(
            Phase(process.take(draws), begins) for process, begins in self.later_phases
        )
        return replace(self, process=self.process.take(draws), later_phases=later_phases)

    def own_seeds(self, seeds: Seeds) -> list[list[int]]:
        """Return seeds for a random stream that no other source has."""
        return [[seed_from_name(self.name), *seed] for seed in seeds]

    def engine(self, seeds: Seeds) -> Callable[[AssetProcess, TimeGrid], Curve]:
        """Return the function that gives its curves."""
        if not self.simulated:
            return solver.solve_exactly
        return partial(simulation.simulate_curve, histories=self.histories, seeds=seeds)

    def solve(self, grid: TimeGrid, seeds: Seeds) -> SourceSolution:
        own_seeds = self.own_seeds(seeds)
        if self.later_phases or self.begins:
            return self._solve_span_by_span(grid, own_seeds)
        curves = self._curves(self.process, grid, own_seeds)
        events = curves[0].event_counts(self.process)
        return self._solution(curves, events, curves[0].discretisation_error)

    @property
    def _simulates_states(self) -> bool:
        """Whether its derated states are counted in histories, with the outages of those."""
        return bool(self.derated_states and self.simulated)

    @property
    def _curve_count(self) -> int:
        """One curve for each row, and one more for the outages counted with derated states."""
        return self.row_count + int(self._simulates_states)

    def _solve_span_by_span(self, grid: TimeGrid, seeds: Seeds) -> SourceSolution:
        """Solve each span in its own time, and shift its curves into place."""
        draws = self.process.draws
        curves = [Curve(draws, grid.count_times) for _ in range(self._curve_count)]
        always_down = Curve(draws, grid.count_times, [ConstantPiece(np.ones(draws))])
        curves[0].pieces.append(ShiftedPiece(always_down, np.zeros(1), np.array([self.begins])))
        row_of_event = {label.event: row for row, label in enumerate(self.events)}
        events = np.zeros((len(row_of_event), draws, len(grid.count_times)))
        error: Floats = 0.0
        for index, (process, begins, ends) in enumerate(self.spans()):
            count_times = np.clip(grid.count_times, begins, ends) - begins
            span_grid = TimeGrid(count_times[-1], grid.step, tuple(count_times))
            # The first span keeps the seeds of an asset that is never replaced.
            span_seeds = [[*seed, index] for seed in seeds] if index else seeds
            span_curves = self._curves(process, span_grid, span_seeds)
            for curve, span_curve in zip(curves, span_curves, strict=True):
                curve.pieces.append(ShiftedPiece(span_curve, np.array([begins]), np.array([ends])))
            if process.stages:
                rows = [row_of_event[event] for event in process.events]
                events[rows] += span_curves[0].event_counts(process)
            error = np.maximum(error, span_curves[0].discretisation_error)
        return self._solution(curves, events, error)

    def _curves(self, process: AssetProcess, grid: TimeGrid, seeds: Seeds) -> list[Curve]:
        """Return the curves of one process, from which `_rows_on` makes the rows."""
        if not process.stages:
            return [solver.solve_exactly(process, grid)] * self._curve_count
        solve = self.engine(seeds)
        curves = [solve(process, grid)]
        # An engine sees no stop, nor a renewal that another ends in the moment that it begins.
        for task in process.tasks if len(process.renewals) > 1 else process.stops:
            turns = np.searchsorted(task.times(grid.horizon), grid.count_times - SAME_MOMENT)
            curves[0].outage_counts[task.outage] = np.tile(turns, (process.draws, 1)).astype(float)
        if self._simulates_states:
            curves += simulated_state_curves(
                process, self.derated_states, grid, histories=self.histories, seeds=seeds
            )
        elif self.derated_states:
            curves += exact_state_curves(process, self.derated_states, grid)
        if self.separates_failures:
            has_only_failures = all(outage.follows_failure for outage in process.outages)
            if has_only_failures:
                curves.append(curves[0])
            else:
                curves.append(solve(replace(process, failures_only=True), grid))
        return curves

    def _solution(
        self, curves: Sequence[Curve], events: FloatArray, discretisation_error: Floats
    ) -> SourceSolution:
        labels = self.events
        failure = EventLabel(self.component, FAILURE)
        if failure in labels:
            failures = events[[labels.index(failure)]]
        else:
            failures = np.full((1, *events.shape[1:]), np.nan)
        curves_on = partial(self._rows_on, curves)
        return SourceSolution(curves_on, events, failures, discretisation_error)

    def _rows_on(
        self, curves: Sequence[Curve], days: FloatArray, edges: FloatArray
    ) -> list[FloatArray]:
        values = [curves[0].on_days_and_cells(days, edges)]
        for curve in curves[1:]:
            values.append(values[0] if curve is curves[0] else curve.on_days_and_cells(days, edges))
        if not self.derated_states:
            return values
        # Counted states add up to one only with the outages of the same histories.
        outages_at = 1 if self._simulates_states else 0
        states_end = outages_at + 1 + len(self.derated_states)
        _, *states = sequential_probabilities(np.stack(values[outages_at:states_end]))
        return [np.clip(values[0], 0, 1), *states, *values[states_end:]]


def cohorts_of(
    context: AnalysisContext, known: dict[Hashable, Cohort] | None = None
) -> dict[str, Cohort]:
    """Return the cohort of each asset. Those in `known` are reused, and new ones join them."""
    if known is None:
        known = {}
    plant = context.plant
    cause_members = [name for cause in plant.common_causes.values() for name in cause.of]
    assets_in_a_cause = set(assets_in(plant, cause_members))
    cohorts = {}
    for name, component in plant.components.items():
        population = Population(context, name)
        on_record = context.variant.stated_plant.components.get(name, component)
        has_planned_outages = _has_planned_outages(component)
        had_planned_outages = _has_planned_outages(on_record)
        has_derated_states = bool(plant.demand and component.derated_states)
        for asset, curve_key in zip(population.assets, population.cohort_keys(), strict=True):
            # An asset with a past may begin in planned work that it has no more of.
            has_planned_downtime = (
                has_planned_outages
                or asset.replacements
                or asset.begins
                or (asset.has_past and had_planned_outages)
            )
            # Shocks and common causes act on failures alone.
            shares_failures = population.has_shocks or asset.name in assets_in_a_cause
            is_wanted = shares_failures or context.options.splits_downtime
            separates_failures = bool(is_wanted and has_planned_downtime)
            key = _CohortKey(curve_key, has_derated_states, separates_failures)
            if key not in known:
                known[key] = _new_cohort(population, asset, key)
            cohorts[asset.name] = known[key]
    return cohorts


def _has_planned_outages(component: Component) -> bool:
    outages = component.asset_process().outages_and_stops
    return not all(outage.follows_failure for outage in outages)


def _new_cohort(population: Population, asset: PopulationAsset, key: _CohortKey) -> Cohort:
    context, name = population.context, population.name
    plant, horizon = context.plant, context.grid.horizon
    phases = population.phases(asset)
    first_phase, later_phases = phases[0], tuple(phases[1:])
    check_event_counts(plant, name, first_phase.process, horizon)
    if not (asset.has_past or asset.replacements):
        warn_if_overdue(plant, name, asset.name, first_phase.process, asset.initial_state)

    derated_states: tuple[str, ...] = ()
    extra_edges: FloatArray = np.empty(0)
    if key.has_derated_states:
        derated_states = tuple(plant.components[name].derated_states)
        extra_edges = edges_between_inspections(first_phase.process, horizon)
    # Every phase is looked at, since any of them may be refused.
    simulated_phases = [
        _needs_simulation(context, name, phase.process, has_derated_states=key.has_derated_states)
        for phase in phases
    ]
    is_replaced_on_day_0 = len(later_phases) < len(asset.replacements)
    return Cohort(
        key=key,
        varies=population.varies,
        simulated=any(simulated_phases),
        component=name,
        name=asset.name,
        process=first_phase.process,
        initial_state=InitialState() if is_replaced_on_day_0 else asset.initial_state,
        begins=first_phase.begins,
        later_phases=later_phases,
        derated_states=derated_states,
        extra_edges=extra_edges,
        separates_failures=key.separates_failures,
    )


def _needs_simulation(
    context: AnalysisContext, component: str, process: AssetProcess, *, has_derated_states: bool
) -> bool:
    """Choose the engine for a process, and refuse the exact one where it cannot serve."""
    if not process.stages:
        return False
    engine = context.options.engine
    obstacle = solver.obstacle_to_exact(process, context.grid)
    if not obstacle and has_derated_states and not life_measures.is_exactly_solvable(process):
        obstacle = "it has derated states, and planned work or fixed times"
    if obstacle:
        # An asset with a simulated past is let through, unless the process itself rules it out.
        has_own_obstacle = process.inspections or process.repair_effect or process.partial_renewals
        is_excused = process.past and not has_own_obstacle
        if engine == "exact" and not is_excused:
            raise InputError(
                f"the exact engine cannot take this component: {obstacle}. Use engine auto.",
                place_in_file(context.plant, "components", component),
            )
        return True
    if engine == "auto":
        return not solver.suits_exact_engine(process, context.grid)
    return engine == "simulate"
