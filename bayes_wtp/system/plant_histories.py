"""Monte Carlo histories of all a plant's assets, for what an actual period may bring.

A forecast gives expected values. These histories add the aleatory uncertainty: each is one sample
path of every asset, under one posterior draw.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, FloatScalar, IntArray
from bayes_wtp.engines.dependent.group import DependentGroup
from bayes_wtp.engines.dependent.loop.workspace import FLIP_DOWN, FLIP_FAILED
from bayes_wtp.engines.monte_carlo import simulation
from bayes_wtp.engines.monte_carlo.asset_loop import OutageBatch
from bayes_wtp.engines.monte_carlo.histories import simulate_outages
from bayes_wtp.engines.monte_carlo.process_arrays import AssetDifferences
from bayes_wtp.engines.outline import rough_outage_count
from bayes_wtp.engines.stops import Stops
from bayes_wtp.inference.samplers.stratification import spanning_count
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.structure.bdd.builder import TooLargeError
from bayes_wtp.structure.structure_function import derated_variable
from bayes_wtp.system.context import AnalysisContext, seed_from_name
from bayes_wtp.system.sources.cohorts import Cohort, ProcessSpan, cohorts_of
from bayes_wtp.system.sources.dependent_groups import dependent_group_of
from bayes_wtp.system.sources.derated_states import is_sojourn_in
from bayes_wtp.system.sources.fleets import SMALLEST_FLEET

DEFAULT_OUTAGE_DAYS = 1.0
"""The mean outage of a component that states only its average availability."""
MAX_EVENTS_PER_BATCH = 1e6
_FEW_COMPONENTS = 3
_USUAL_CALLS = 4000
_MOST_CALLS = 20_000
_MOST_DRAWS = 400
_FEWEST_DRAWS = 50

BatchSeed = tuple[int, int]
"""The seed of the run, and the number of a batch of histories, which also picks its draw."""


def draws_for_histories(plant: Plant) -> int:
    """Return the number of posterior draws among which the histories of actual periods are shared.

    Each takes a call for each component. The more components, the less any one's draw counts.
    """
    components = len(plant.components)
    if components <= _FEW_COMPONENTS:
        return _MOST_DRAWS
    return spanning_count(np.clip(_USUAL_CALLS / components, _FEWEST_DRAWS, _MOST_DRAWS / 2))


class DownIntervals(NamedTuple):
    """Intervals in which a variable is down: an asset's outages, and sojourns in derated states.

    Each field has an entry for each interval. Within this module, intervals travel as one array
    whose rows are these fields, so the indices are floats too.
    """

    history: FloatArray
    variable: FloatArray
    began: FloatArray
    ended: FloatArray
    is_failure: FloatArray
    """1 for a failure, and for the rest of a repair that is under way at the start."""
    is_counted: FloatArray
    """1 for a failure that occurs at `began`."""

    @classmethod
    def from_state_changes(cls, state_changes: FloatArray) -> DownIntervals:
        """Return the intervals of a group, whose failures count with its events instead."""
        history, _, variable, _, _ = state_changes
        # The sort is stable, so the changes of one asset in one history keep their order in time.
        order = np.lexsort((history, variable))
        history, time, variable, change, failure_change = state_changes[:, order]
        # Each change begins an interval, but for that which brings the asset up.
        starts = np.flatnonzero(change >= 0)
        return cls(
            history=history[starts],
            variable=variable[starts],
            began=time[starts],
            ended=time[starts + 1],
            is_failure=(failure_change[starts] > 0).astype(float),
            is_counted=np.zeros(len(starts)),
        )

    @classmethod
    def concatenate(cls, blocks: Sequence[FloatArray]) -> DownIntervals:
        """Join any number of arrays, each by field and interval."""
        empty = np.empty((len(cls._fields), 0))
        return cls(*np.concatenate([empty, *blocks], axis=1))


class AssetStops(NamedTuple):
    """The turns of a lesser task of an asset in no group."""

    variable: int
    turns: Stops

    @property
    def is_certain(self) -> bool:
        """Whether they last as long in every history of every draw."""
        duration = self.turns.duration
        return not (duration.is_random or np.ptp(duration.mean()))

    def sample(self, draw: int, histories: int, rng: np.random.Generator) -> FloatArray:
        """Return the intervals of some histories, as the rows of `DownIntervals`."""
        turns = self.turns
        duration = turns.duration.take(draw % len(turns.duration.mean()))
        history = np.repeat(np.arange(histories), len(turns.starts))
        began = np.tile(turns.starts, histories)
        ended = np.minimum(
            began + duration.sample(rng, len(began)), np.tile(turns.limits, histories)
        )
        zeros = np.zeros(len(began))
        return np.stack([history, zeros + self.variable, began, ended, zeros, zeros])


class SimulatedGroup(NamedTuple):
    """A dependent group, with the index of each of its assets' variables."""

    name: str
    group: DependentGroup
    variables: IntArray


class GroupHistories(NamedTuple):
    """Some histories of a dependent group."""

    group: DependentGroup
    event_counts: FloatArray
    """By event and period, summed over the histories."""
    state_changes: FloatArray
    """The rows are history, time, variable, the change in being down, and that after a failure."""


class _Phase(NamedTuple):
    """A span of a cohort, with what every batch of its histories needs."""

    span: ProcessSpan
    length: float
    expected_outages: FloatArray
    """By draw, in a history."""
    counts_as_failure: BoolArray
    follows_failure: BoolArray
    """Both go by outage."""

    @classmethod
    def of(cls, span: ProcessSpan, horizon: float) -> _Phase:
        length, outages = min(span.ends, horizon) - span.begins, span.process.outages
        return cls(
            span,
            length,
            rough_outage_count(span.process, length),
            np.array([FAILURE in outage.events for outage in outages]),
            np.array([outage.follows_failure for outage in outages]),
        )

    def intervals(self, batch: OutageBatch, variables: IntArray, histories: int) -> FloatArray:
        """Return a batch as the rows of `DownIntervals`, given the variable of each asset."""
        _, begins, ends = self.span
        intervals = np.empty((len(DownIntervals._fields), len(batch.began)))
        history, variable, began, ended, is_failure, is_counted = intervals
        asset = batch.history // histories
        history[:] = batch.history - asset * histories
        variable[:] = variables[asset]
        np.clip(begins + batch.began, begins, ends, out=began)
        np.clip(begins + batch.ended, begins, ends, out=ended)
        # A sojourn has a negative code, and takes the flags of the first outage.
        outage = np.maximum(batch.outage, 0)
        is_failure[:] = self.follows_failure[outage]
        is_counted[:] = self.counts_as_failure[outage] & (batch.began >= 0) & (began < ends)
        return intervals


@dataclass(frozen=True)
class JointlySimulatedAssets:
    """Assets that are simulated in one call: a cohort, or several that differ in scale and age."""

    cohort: Cohort
    """That of the first asset."""
    assets: list[str]
    scale_factors: FloatArray
    """By draw and asset, the factor on the cohort's scale."""
    age_offsets: FloatArray
    """By asset, the days by which it is older than the cohort."""
    events_per_history: FloatScalar
    """The work of one history of all the assets, in outages."""
    phases: list[_Phase]


class PlantSimulator:
    """Simulates histories of each independent asset and each dependent group of a plant.

    `variable_index` gives each asset and each derated state the index that it has in the results.

    Source: van de Loo and Smit (2018), section 4.3.2, for a history of up and down times.
    """

    def __init__(self, context: AnalysisContext, variable_index: Mapping[str, int]) -> None:
        plant = context.plant
        self.context = context
        self.horizon = plant.horizon
        self.variable_index = variable_index

        cohorts = cohorts_of(context)
        self.groups: list[SimulatedGroup] = []
        for name, stated_group in plant.groups.items():
            assets = assets_in(plant, stated_group.of)
            group = dependent_group_of(context, name, assets, cohorts)
            self.groups.append(SimulatedGroup(name, group, self.variable_indices(assets)))
            cohorts = {asset: cohort for asset, cohort in cohorts.items() if asset not in assets}

        self.stops = [
            AssetStops(variable_index[asset], turns)
            for asset, cohort in cohorts.items()
            for turns in cohort.stops(self.horizon)
        ]
        """They are no part of what `simulate_independent_assets` gives."""

        distinct = {cohort.key: cohort.component for cohort in cohorts.values()}
        cohort_counts = Counter(distinct.values())
        fleets: dict[Hashable, dict[str, Cohort]] = {}
        for asset, cohort in cohorts.items():
            key = self._fleet_key(
                cohort, is_one_of_many=cohort_counts[cohort.component] >= SMALLEST_FLEET
            )
            fleets.setdefault(key, {})[asset] = cohort
        self.independent_assets = [self._join(members) for members in fleets.values()]

        in_groups = sum(group.simulation_effort(self.horizon) for _, group, _ in self.groups)
        outside_groups = sum(fleet.events_per_history for fleet in self.independent_assets)
        self.events_per_history = in_groups + outside_groups
        has_varying_group = any(group.draws > 1 for _, group, _ in self.groups)
        has_varying_cohort = any(fleet.cohort.varies for fleet in self.independent_assets)
        self.varies = has_varying_group or has_varying_cohort

    @property
    def affordable_draws(self) -> int:
        """The most draws that take only seconds, since each takes a call for each set of assets."""
        return max(_MOST_CALLS // max(len(self.independent_assets), 1), _FEWEST_DRAWS)

    def variable_indices(self, names: Sequence[str]) -> IntArray:
        return np.array([self.variable_index[name] for name in names])

    def simulate_independent_assets(
        self, histories: int, seed: BatchSeed, rng: np.random.Generator
    ) -> DownIntervals:
        """Return the intervals of the assets in no group. `rng` serves average availabilities."""
        blocks: list[FloatArray] = []
        for fleet in self.independent_assets:
            draw = self._draw_of_batch(seed) if fleet.cohort.varies else 0
            if fleet.cohort.process.stages:
                blocks += self._simulate_process(fleet, draw, histories, seed)
            else:
                blocks += self._simulate_constant_availability(fleet, draw, histories, rng)
        return DownIntervals.concatenate(blocks)

    def absences(self, histories: int) -> DownIntervals:
        """Return the intervals before the assets in no group are bought."""
        blocks = []
        for fleet in self.independent_assets:
            if not fleet.cohort.begins:
                continue
            asset, history = np.divmod(np.arange(histories * len(fleet.assets)), histories)
            variable = self.variable_indices(fleet.assets)[asset]
            zeros = np.zeros(len(asset))
            ended = zeros + fleet.cohort.begins
            blocks.append(np.stack([history, variable, zeros, ended, zeros, zeros]))
        return DownIntervals.concatenate(blocks)

    def simulate_groups(
        self, histories: int, seed: BatchSeed, count_times: FloatArray, *, one_by_one: bool = False
    ) -> Iterator[GroupHistories]:
        """Yield the histories of each group, in batches or `one_by_one`.

        Events are counted in the periods that end at `count_times`.
        """
        for name, group, variables in self.groups:
            in_one_draw = group.take([self._draw_of_batch(seed) % group.draws])
            seeds = [(seed_from_name(name), *seed)]
            batches = in_one_draw.simulate(count_times, histories, seeds, one_by_one=one_by_one)
            for _draw, event_counts, log in batches:
                # A stop that begins or ends while its asset is failed changes nothing here.
                flips = log[log[:, [FLIP_DOWN, FLIP_FAILED]].any(axis=1)]
                history, time, asset, change, failure_change, *_ = flips.T
                variable = variables[asset.astype(int)]
                state_changes = np.stack([history, time, variable, change, failure_change])
                yield GroupHistories(group, event_counts, state_changes)

    def _draw_of_batch(self, seed: BatchSeed) -> int:
        _run_seed, batch = seed
        return batch % self.context.draws

    def _fleet_key(self, cohort: Cohort, *, is_one_of_many: bool) -> Hashable:
        """Return what a cohort shares with those that can be simulated in one call with it.

        Cohorts of a component join if they are under minimal repair, and differ only in scale (by
        frailty, exposure or covariates) and in age. A few that differ in age alone keep their own
        random numbers, which a variant that changes another then leaves as they are.
        """
        process = cohort.process
        data = self.context.data_of(cohort.component)
        # A first stage of its own is a repair under way, or a replacement on day 0.
        if cohort.begins or cohort.later_phases or process.past or process.first_stage:
            return cohort.key
        if not all(task.every < np.inf for task in process.tasks):
            return cohort.key
        is_minimal_repair = process.clock and len(process.modes) == 1 and not process.repair_effect
        has_rate_factors = process.modulation or data.covariates or data.exposure is not None
        pools_only_failures = data.pooling in ({}, {"failures": "partial"})
        if is_minimal_repair and (has_rate_factors or is_one_of_many) and pools_only_failures:
            return cohort.component, replace(cohort.initial_state, age=0.0)
        return cohort.key_apart_from_stops

    def _join(self, cohort_of_asset: Mapping[str, Cohort]) -> JointlySimulatedAssets:
        cohorts = list(cohort_of_asset.values())
        first = cohorts[0]
        scale_factors: FloatArray = np.ones((first.process.draws, len(cohorts)))
        age_offsets: FloatArray = np.zeros(len(cohorts))
        if first.process.clock and any(cohort is not first for cohort in cohorts):
            scales = np.column_stack(
                [cohort.process.failure_processes[0].scale for cohort in cohorts]
            )
            scale_factors = scales / scales[:, :1]
            age_offsets = np.array([cohort.process.age - first.process.age for cohort in cohorts])
        distinct = {cohort.key: cohort for cohort in cohorts}
        events = {key: self._events_per_history(cohort) for key, cohort in distinct.items()}
        return JointlySimulatedAssets(
            cohort=first,
            assets=list(cohort_of_asset),
            scale_factors=scale_factors,
            age_offsets=age_offsets,
            events_per_history=sum(events[cohort.key] for cohort in cohorts),
            phases=[_Phase.of(span, self.horizon) for span in first.spans() if span.process.stages],
        )

    def _events_per_history(self, cohort: Cohort) -> FloatScalar:
        if cohort.process.stages:
            return cohort.events_per_history(self.horizon) * (1 + len(cohort.derated_states))
        _mean_outage, frequency = self._outage_length_and_frequency(cohort)
        return 1 + frequency.mean() * self.horizon

    def _outage_length_and_frequency(self, cohort: Cohort) -> tuple[float, FloatArray]:
        """Return the mean outage, and by draw the outages a day, of a constant availability."""
        plant = self.context.plant
        mean_outage = plant.components[cohort.component].outage_length or DEFAULT_OUTAGE_DAYS
        unavailability = np.minimum(cohort.process.constant_unavailability(), 1 - 1e-6)
        frequency = unavailability / mean_outage
        if frequency.max() * self.horizon > MAX_EVENTS_PER_BATCH:
            raise TooLargeError(
                f"a history would have over {MAX_EVENTS_PER_BATCH:,.0f} outages. Give a longer "
                "'repair_time', or a shorter horizon.",
                place_in_file(plant, "components", cohort.component),
            )
        return mean_outage, frequency

    def _simulate_constant_availability(
        self, fleet: JointlySimulatedAssets, draw: int, histories: int, rng: np.random.Generator
    ) -> Iterator[FloatArray]:
        """Yield the outages of an alternating renewal process, begun in its steady state.

        Up and down times are exponential. With unavailability U and a mean outage D,

            f = U / D,   mean time up = 1 / f - D

        where f is the frequency of outages. An asset is down at the start with probability U.
        """
        mean_outage, (frequency,) = self._outage_length_and_frequency(fleet.cohort.take([draw]))
        if not frequency:
            return
        variables = self.variable_indices(fleet.assets)
        cycles_per_pass = 4 + int(frequency * self.horizon / 2)
        # A path is one history of one asset.
        paths: IntArray = np.arange(histories * len(fleet.assets))
        now: FloatArray = np.full(len(paths), fleet.cohort.begins)
        starts_down = rng.random(len(paths)) < frequency * mean_outage
        while len(paths):
            uptimes = rng.exponential(1 / frequency - mean_outage, (len(paths), cycles_per_pass))
            downtimes = rng.exponential(mean_outage, uptimes.shape)
            uptimes[starts_down, 0] = 0
            ended = now[:, None] + np.cumsum(uptimes + downtimes, axis=1)
            began = ended - downtimes

            in_horizon = began < self.horizon
            asset, history = np.divmod(paths[in_horizon.nonzero()[0]], histories)
            is_failure = np.ones(len(asset))
            is_counted = uptimes[in_horizon] > 0
            times = began[in_horizon], ended[in_horizon]
            yield np.stack([history, variables[asset], *times, is_failure, is_counted])

            is_unfinished = ended[:, -1] < self.horizon
            paths = paths[is_unfinished]
            now = ended[is_unfinished, -1]
            starts_down = np.zeros(len(paths), bool)

    def _simulate_process(
        self, fleet: JointlySimulatedAssets, draw: int, histories: int, seed: BatchSeed
    ) -> Iterator[FloatArray]:
        """Yield the outages and derated sojourns that the Monte Carlo engine gives, by phase."""
        cohort = fleet.cohort
        shock_seed = 0
        if cohort.process.modulation:
            # Seeded by the component, so that all its cohorts meet the same shocks.
            shock_rng = np.random.default_rng([seed_from_name(cohort.component), *seed])
            shock_seed = int(shock_rng.integers(2**62))
        differences = AssetDifferences(fleet.scale_factors[draw], fleet.age_offsets, shock_seed)
        outage_variables = self.variable_indices(fleet.assets)
        state_variables = {
            state: self.variable_indices([derated_variable(asset, state) for asset in fleet.assets])
            for state in cohort.derated_states
        }
        for number, phase in enumerate(fleet.phases):
            process = phase.span.process
            (own_seed,) = cohort.own_seeds([(*seed, number) if number else seed])
            batches = simulate_outages(
                process.take(draw),
                phase.length,
                histories * len(fleet.assets),
                phase.expected_outages[draw],
                simulation.random_numbers(process, own_seed),
                spells=bool(cohort.derated_states),
                fleet=differences,
            )
            for batch in batches:
                if not state_variables:
                    yield phase.intervals(batch, outage_variables, histories)
                    continue

                yield phase.intervals(batch.where(batch.outage >= 0), outage_variables, histories)
                for state, variables in state_variables.items():
                    sojourns = batch.where(is_sojourn_in(process, batch, state))
                    yield phase.intervals(sojourns, variables, histories)
