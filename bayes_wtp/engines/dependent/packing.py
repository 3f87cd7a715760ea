"""Packs a dependent group into the arrays that the event loop reads, for all draws at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayes_wtp._core.arrays import AnyArray, FloatArray, Floats
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines.dependent.loop import group_arrays
from bayes_wtp.engines.dependent.loop.inversion_tables import KNOTS, log_time_table
from bayes_wtp.engines.dependent.members import AssetKind, AssetSet
from bayes_wtp.engines.initial_state import part_of
from bayes_wtp.engines.monte_carlo.event_rules import COMPETING_HAZARDS, NONE, selection_rule
from bayes_wtp.engines.monte_carlo.process_arrays import sampled_parts
from bayes_wtp.processes.asset_process import AssetProcess, Phase, Stage
from bayes_wtp.processes.imperfect_repair import repair_model_code
from bayes_wtp.processes.outages import FAILURE, Outage, OutageCause
from bayes_wtp.processes.schedules import Turns

_MARGIN = 1.001
"""On a time that no asset gets to see, against rounding."""


class _Table:
    """The rows of a structured array. Each field is a number, or an array of draws."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.dtype = dtype
        self.rows: list[Mapping[str, Floats]] = []

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, **fields: Floats) -> int:
        """Add a row, whose other fields are zero, and return its index."""
        self.rows.append(fields)
        return len(self.rows) - 1

    def by_draw(self, draws: int) -> AnyArray:
        array = np.zeros((draws, len(self.rows)), self.dtype)
        for index, row in enumerate(self.rows):
            for field, value in row.items():
                array[field][:, index] = value
        return array


class GroupPacker:
    """Numbers the phases, stages, transitions, outages, durations and sets of a group."""

    def __init__(
        self,
        kinds: Sequence[AssetKind],
        asset_sets: Sequence[AssetSet],
        *,
        crews: int | None,
        inspection_interval: float,
        inspection_duration: Distribution | None,
        horizon: float,
    ) -> None:
        size = sum(len(kind.assets) for kind in kinds)
        self.draws = kinds[0].process.draws
        self.crews = min(crews or size, size)
        self.inspection_interval = inspection_interval
        self.horizon = horizon
        self.phases = _Table(group_arrays.PHASE)
        self.stages = _Table(group_arrays.STAGE)
        self.transitions = _Table(group_arrays.TRANSITION)
        self.outages = _Table(group_arrays.OUTAGE)
        self.tasks = _Table(group_arrays.TASK)
        self.turns: list[AnyArray] = []
        self.has_waiting_tasks = any(kind.partners for kind in kinds)
        self.durations = _Table(group_arrays.DURATION)
        self.sets = _Table(group_arrays.ASSET_SET)
        self.log_times: list[FloatArray] = []
        self.indices: list[int] = []
        self.age_reductions: list[FloatArray] = []

        self.assets: AnyArray = np.full(size, NONE, group_arrays.ASSET)
        self.assets["on_duty"] = 0
        with_a_past = [asset for kind in kinds if kind.process.past for asset in kind.assets]
        self.assets["handover_column"][with_a_past] = range(len(with_a_past))
        absent = {asset for kind in kinds if kind.begins for asset in kind.assets}
        for asset_set in asset_sets:
            self._add_set(asset_set, absent)
        for kind in kinds:
            self.assets["first_phase"][list(kind.assets)] = len(self.phases)
            for number, phase in enumerate(kind.phases):
                self._add_phase(kind, phase, is_last=number == len(kind.later_phases))
        self.first_inspection_level = len(self.sets)
        self._add_inspection_levels(kinds)
        self.inspection_duration = self._add_duration(inspection_duration)

    def by_draw(self) -> Iterator[group_arrays.GroupArrays]:
        phases = self.phases.by_draw(self.draws)
        stages = self.stages.by_draw(self.draws)
        transitions = self.transitions.by_draw(self.draws)
        outages = self.outages.by_draw(self.draws)
        tasks = self.tasks.by_draw(self.draws)
        turns = np.concatenate(self.turns)
        durations = self.durations.by_draw(self.draws)
        sets = self.sets.by_draw(self.draws)
        log_times = np.stack(self.log_times, axis=1)
        age_reductions = np.concatenate(self.age_reductions, axis=-1)
        indices = np.array(self.indices, np.int64)
        for draw in range(self.draws):
            yield group_arrays.GroupArrays(
                phases=phases[draw],
                assets=self.assets,
                stages=stages[draw],
                transitions=transitions[draw],
                outages=outages[draw],
                tasks=tasks[draw],
                turns=turns,
                durations=durations[draw],
                log_times=log_times[draw],
                sets=sets[draw],
                indices=indices,
                age_reductions=age_reductions[draw],
                has_waiting_tasks=self.has_waiting_tasks,
                crews=self.crews,
                first_inspection_level=self.first_inspection_level,
                inspection_interval=float(self.inspection_interval),
                inspection_duration=self.inspection_duration,
            )

    def _add_indices(self, indices: Sequence[int]) -> tuple[int, int]:
        """Return where they begin and end among all the indices."""
        start = len(self.indices)
        self.indices += indices
        return start, len(self.indices)

    def _add_set(self, asset_set: AssetSet, absent: set[int]) -> None:
        vacant_duties = 0
        if asset_set.role == "standby":
            present = [asset for asset in asset_set.assets if asset not in absent]
            on_duty = present[: asset_set.size]
            self.assets["on_duty"][on_duty] = 1
            vacant_duties = asset_set.size - len(on_duty)
        member, member_end = self._add_indices(asset_set.assets)
        self.assets[asset_set.role][list(asset_set.assets)] = self.sets.add(
            member=member,
            member_end=member_end,
            size=asset_set.size,
            lead_time=self._add_duration(asset_set.lead_time),
            vacant_duties=vacant_duties,
            factor=asset_set.factor,
            probability=asset_set.probability,
        )

    def _add_inspection_levels(self, kinds: Sequence[AssetKind]) -> None:
        for period in sorted({kind.inspection_period for kind in kinds} - {0}):
            inspected = (kind for kind in kinds if kind.inspection_period == period)
            assets = [asset for kind in inspected for asset in kind.assets]
            member, member_end = self._add_indices(assets)
            self.sets.add(member=member, member_end=member_end, size=period, lead_time=NONE)

    def _add_duration(
        self,
        distribution: Distribution | None,
        *,
        unreachable: float = np.inf,
        repair_probability: float = 0.0,
    ) -> int:
        """Add a distribution, of which no asset gets to see the times beyond `unreachable`."""
        if distribution is None:
            return NONE
        if not distribution.is_random:
            self.log_times.append(np.zeros((self.draws, KNOTS)))
            # One that is out of reach is treated as a random one that never ends.
            is_out_of_reach = distribution.mean() > unreachable
            return self.durations.add(
                is_fixed=np.where(is_out_of_reach, 0.0, 1.0),
                value=distribution.mean(),
                reachable_hazard=np.where(is_out_of_reach, 0.0, np.inf),
                repair_probability=repair_probability,
            )
        self.log_times.append(log_time_table(distribution))
        reachable_hazard: Floats = unreachable
        if unreachable < np.inf:
            reachable_hazard = distribution.cumulative_hazard(np.full(self.draws, unreachable))
        return self.durations.add(
            reachable_hazard=reachable_hazard, repair_probability=repair_probability
        )

    def _unreachable_time_up(self, kind: AssetKind) -> float:
        """Return a time up that an asset of this kind cannot get through."""
        if (self.assets["sharing"][list(kind.assets)] >= 0).any():
            return np.inf
        longest = self.horizon
        if kind.inspection_period and _is_renewal(kind.process):
            until_renewed = kind.inspection_period * self.inspection_interval
            if kind.action == "minimal_repair":
                until_renewed += kind.life_limit
            longest = min(longest, until_renewed)
        return longest * _MARGIN

    def _add_phase(self, kind: AssetKind, phase: Phase, *, is_last: bool) -> None:
        process = phase.process
        stage_when_new = len(self.stages)
        first_outage = len(self.outages)
        duration_rows = self._add_durations_of(kind, process)
        outage_rows = {
            outage: self._add_outage(kind, process, outage, duration_rows)
            for outage in process.outages_and_stops
        }
        first_task = len(self.tasks)
        turn, turn_end = self._add_tasks(kind, phase, outage_rows)
        for stage in process.stages:
            self._add_stage(process, stage, stage_when_new, duration_rows, outage_rows)
        age_reduction, age_reduction_end = self._add_age_reduction(process)

        opening = process.stages[process.first_stage].transitions[0]
        inspections = process.inspections
        efficiency = process.repair_efficiency if process.repair_effect else 0.0
        surely_replaced = kind.life_limit + kind.inspection_period * self.inspection_interval
        self.phases.add(
            successor=NONE if is_last else len(self.phases) + 1,
            first_outage=first_outage,
            opening_outage=NONE if opening.holding_times else outage_rows[opening.outage],
            has_past=bool(process.past),
            is_renewal=_is_renewal(process),
            first_stage=stage_when_new + process.first_stage,
            stage_when_new=stage_when_new,
            on_calendar_clock=process.clock == "calendar",
            repair_effect=repair_model_code(process.repair_effect),
            efficiency=efficiency,
            age_reduction=age_reduction,
            age_reduction_end=age_reduction_end,
            begins=phase.begins,
            age=process.age,
            time_in_service=kind.time_in_service if phase.begins == kind.begins else 0.0,
            inspection_outage=outage_rows[inspections.outage] if inspections else NONE,
            first_inspection=inspections.first if inspections else 0,
            inspection_interval=inspections.every if inspections else 0,
            inspected_at_random=bool(inspections and inspections.at_random),
            first_task=first_task,
            turn=turn,
            turn_end=turn_end,
            test_coverage=process.test_coverage or 0.0,
            group_inspection_row=self.outages.add(),
            action=group_arrays.ACTIONS.index(kind.action),
            life_limit=kind.life_limit,
            scrap_life=self._add_duration(kind.scrap, unreachable=surely_replaced * _MARGIN),
        )

    def _add_tasks(
        self, kind: AssetKind, phase: Phase, outage_rows: Mapping[Outage, int]
    ) -> tuple[int, int]:
        """Return where the phase's turns begin and end among all."""
        process = phase.process
        calendar = Turns.of(process.tasks, self.horizon - phase.begins)
        turns = np.zeros(len(calendar.days), group_arrays.TURN)
        turns["day"] = phase.begins + calendar.days
        turns["next_day"] = np.inf
        for index, task in enumerate(process.tasks):
            partner, partner_end = self._add_indices(kind.partners.get(task.name, ()))
            own_turns = np.flatnonzero(calendar.task == index)
            turns["task"][own_turns] = self.tasks.add(
                outage=outage_rows[task.outage],
                is_a_test=task is process.tests,
                partner=partner,
                partner_end=partner_end,
                efficiency=process.efficiency_of(task),
            )
            turns["next_day"][own_turns[:-1]] = turns["day"][own_turns[1:]]
        start = sum(map(len, self.turns))
        self.turns.append(turns)
        return start, start + len(turns)

    def _add_durations_of(self, kind: AssetKind, process: AssetProcess) -> dict[str, int]:
        unreachable_time_up = self._unreachable_time_up(kind)
        probabilities = process.inspections.repair_probabilities if process.inspections else {}
        stop_durations = [task.outage.repair for task in process.stops]
        return {
            name: self._add_duration(
                process.distribution(name),
                unreachable=np.inf if process.is_repair(name) else unreachable_time_up,
                repair_probability=probabilities.get(part_of(name), 0.0),
            )
            for name in dict.fromkeys([*sampled_parts(process), *stop_durations])
        }

    def _add_outage(
        self,
        kind: AssetKind,
        process: AssetProcess,
        outage: Outage,
        duration_rows: Mapping[str, int],
    ) -> int:
        effects = kind.effects_of(outage)
        induced = dict.fromkeys(asset for effect in effects for asset in effect.induces)
        induces, induces_end = self._add_indices(list(induced))
        is_handed_over = process.past and outage in process.past.outages
        return self.outages.add(
            duration=NONE if is_handed_over else duration_rows[outage.repair],
            is_a_failure=FAILURE in outage.events,
            follows_failure=outage.follows_failure,
            is_planned=outage.cause is OutageCause.SCHEDULE,
            resets_clock=outage.resets_clock,
            brings_forward=max((effect.brings_forward for effect in effects), default=0),
            induces=induces,
            induces_end=induces_end,
        )

    def _add_stage(
        self,
        process: AssetProcess,
        stage: Stage,
        stage_when_new: int,
        duration_rows: Mapping[str, int],
        outage_rows: Mapping[Outage, int],
    ) -> None:
        rule = selection_rule(process, stage)
        first_transition = len(self.transitions)
        for index, transition in enumerate(stage.transitions):
            power_law: dict[str, Floats] = {}
            holding_rows = []
            if rule == COMPETING_HAZARDS:
                hazard = process.failure_processes[index]
                power_law = {"scale": hazard.scale, "shape": hazard.weibull_shape}
            else:
                holding_rows = [duration_rows[name] for name in transition.holding_times]
            holding, holding_end = self._add_indices(holding_rows)
            self.transitions.add(
                outage=outage_rows[transition.outage],
                probability=process.transition_probability(transition),
                holding=holding,
                holding_end=holding_end,
                **power_law,
            )
        # One random number can rule out all competing risks, but not transitions that are chosen.
        can_be_skipped = (
            _is_renewal(process)
            and stage is process.stages[0]
            and not process.inspections
            and (stage.has_competing_risks or len(stage.transitions) == 1)
        )
        reachable_hazard: Floats = np.inf
        if can_be_skipped:
            lives = (duration_rows[rival.holding_times[0]] for rival in stage.transitions)
            reachable_hazard = sum(self.durations.rows[life]["reachable_hazard"] for life in lives)
        self.stages.add(
            selection_rule=rule,
            next_stage=stage_when_new + stage.next_stage,
            next_if_inspected=stage_when_new + stage.next_if_inspected,
            transition=first_transition,
            transition_end=len(self.transitions),
            reachable_hazard=reachable_hazard,
        )

    def _add_age_reduction(self, process: AssetProcess) -> tuple[int, int]:
        """Return where the values that a process may begin with begin and end among all."""
        start = sum(block.shape[-1] for block in self.age_reductions)
        reduction = process.age_reduction
        if reduction:
            self.age_reductions.append(np.stack([reduction.values, reduction.weights], axis=1))
        else:
            self.age_reductions.append(np.zeros((self.draws, 2, 1)))
        return start, start + self.age_reductions[-1].shape[-1]


def _is_renewal(process: AssetProcess) -> bool:
    return not process.clock and process.stages[0].next_stage == 0
