"""The stochastic process of one asset, to which every component model reduces.

Records, the fit and the engines know this process, and nothing of `smp`, `nhpp` or `renewal`.

An asset passes through stages. In each it follows one transition: it is up for that transition's
holding times in turn, and then down for its outage. The three models are special cases:

    renewal   an alternating renewal process: one stage, which leads back to itself
    smp       a semi-Markov process: one stage for each repair of the cycle
    nhpp      one stage, whose hazards run on a clock that a repair does not set back to zero

Source: van de Loo and Smit (2018), sections 3.2.1.2 and 3.2.2, for the last two. Their common form
is our own.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, cast

import numpy as np

from bayes_wtp._core.arrays import ArrayIndex, FloatArray, Floats
from bayes_wtp.distributions.base import Distribution
from bayes_wtp.distributions.parts import Part
from bayes_wtp.distributions.residual_life import ElapsedTime
from bayes_wtp.processes.calendar_terms import Modulation
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.processes.imperfect_repair import REPAIR_MODELS
from bayes_wtp.processes.outages import (
    FAILURE,
    REPAIR_EFFECT,
    TEST,
    Outage,
)
from bayes_wtp.processes.repair_effect import RepairEffect
from bayes_wtp.processes.schedules import ScheduledInspections, Task
from bayes_wtp.processes.task_effect import TaskEffect

Clock = Literal["operating", "calendar"]


@dataclass(frozen=True)
class Transition:
    """One way through a stage: up for the holding times in turn, and then an outage."""

    holding_times: tuple[str, ...]
    """The parts that give their distributions."""
    outage: Outage
    chance: tuple[str, str] | None = None
    """The part and the parameter that give the transition's probability."""


@dataclass(frozen=True)
class Stage:
    """The time from the end of one outage to the end of the next.

    If its transitions have a `chance`, one is drawn by those probabilities. Otherwise they are
    competing risks, and the first to end counts.
    """

    transitions: tuple[Transition, ...]
    next_stage: int = 0
    """The index of the stage that follows."""
    next_if_inspected: int = 0
    """The same after a repair that an inspection called for."""

    @property
    def has_competing_risks(self) -> bool:
        return len(self.transitions) > 1 and self.transitions[0].chance is None


@dataclass(frozen=True)
class PastProcess:
    """What an asset lives through before the start, under other rules than what follows."""

    process: AssetProcess
    """It runs for its `lead_time`."""
    elapsed: float
    """The time that the asset had spent in its first state or repair, when the lead time began."""
    stages: tuple[int, ...]
    """For each of its stages, the one in which the asset goes on."""
    outages: tuple[Outage, ...]
    """For each of its outages, the rest of it."""

    def take(self, index: ArrayIndex) -> PastProcess:
        """Index the draws."""
        return replace(self, process=self.process.take(index))


@dataclass(frozen=True)
class AssetProcess:
    """An asset that passes through stages or, without any, has a constant availability."""

    parts: Mapping[str, Part]
    stages: tuple[Stage, ...] = ()
    """A new asset is in stage 0. Stage n is the one that it is in after n failures."""
    clock: Clock | None = None
    """If set, stage 0 has competing hazards that run on this clock, which no repair renews."""
    repair_effect: str | None = None
    """The model of imperfect repair, or None for minimal repair."""
    inspections: ScheduledInspections | None = None
    tasks: tuple[Task, ...] = ()
    test_coverage: float | None = None
    """If set, failures are hidden, and the task `TEST` reveals this share of them."""

    first_stage: int = 0
    """The stage in which the asset begins."""
    age: float = 0.0
    """The clock at the start."""
    age_reduction: ElapsedTime | None = None
    """What earlier repairs took off the virtual age or, under ARI, off the intensity."""
    lead_time: float = 0.0
    """How long the process has been running when the forecast begins."""
    modulation: Modulation | None = None
    """The calendar's factors on the intensity, once the process has its draws."""
    past: PastProcess | None = None
    """If set, each history begins where one of these ends, and `first_stage` says nothing."""
    failures_only: bool = False
    """Whether its curve leaves out the outages that follow no failure. They still take time."""

    @cached_property
    def outages(self) -> list[Outage]:
        """The distinct outages of the process itself, which leaves out the stops."""
        outages = [transition.outage for stage in self.stages for transition in stage.transitions]
        for schedule in (self.inspections, *self.renewals):
            if schedule:
                outages.append(schedule.outage)
        if self.past:
            outages.extend(self.past.outages)
        return list(dict.fromkeys(outages))

    @property
    def outages_and_stops(self) -> list[Outage]:
        return [*self.outages, *(task.outage for task in self.stops)]

    @property
    def renewals(self) -> list[Task]:
        """The tasks that leave the asset as good as new."""
        return [task for task in self.tasks if task.renews]

    @property
    def stops(self) -> list[Task]:
        """The other tasks."""
        return [task for task in self.tasks if not task.renews]

    @property
    def partial_renewals(self) -> list[Task]:
        """The stops that take off some of the age."""
        return [task for task in self.tasks if task.effect]

    @property
    def tests(self) -> Task | None:
        """The proof tests, if failures are hidden."""
        if self.test_coverage is None:
            return None
        return next(task for task in self.tasks if task.name == TEST)

    @property
    def is_swayed_by_stops(self) -> bool:
        """Whether a stop bears on the process itself, and does not only lie over it."""
        return bool(self.tests or self.partial_renewals)

    def efficiency_of(self, task: Task) -> Floats:
        """Return the draws of the share of the age that a stop takes off."""
        return cast(TaskEffect, self.parts[task.effect]).efficiency if task.effect else 0.0

    @property
    def events(self) -> list[str]:
        """The events that are counted."""
        outages = self.outages_and_stops
        return list(dict.fromkeys(event for outage in outages for event in outage.events))

    @property
    def durations(self) -> dict[str, Distribution]:
        """The parts that are the distribution of one time up or down."""
        return {
            name: part
            for name, part in self.parts.items()
            if isinstance(part, Distribution) and not part.is_failure_process
        }

    @property
    def repairs(self) -> list[str]:
        """The parts that are times down after a failure."""
        repairs = [outage.repair for outage in self.outages if FAILURE in outage.events]
        return list(dict.fromkeys(repairs))

    @property
    def states(self) -> tuple[str, ...]:
        """The holding times that a new asset passes through, in its first transition."""
        return self.stages[0].transitions[0].holding_times

    @property
    def has_cycle(self) -> bool:
        """Whether it wears through condition states, and goes round a cycle of repairs."""
        return bool(self.stages and self.stages[0].next_stage)

    @property
    def has_bounded_virtual_age(self) -> bool:
        """Whether repairs take off old age too, so that the virtual age can settle."""
        if self.repair_effect is None:
            return False
        return REPAIR_MODELS[self.repair_effect].virtual_age_settles

    @property
    def modes(self) -> list[Transition]:
        """The failure modes: the transitions by which a new asset can fail."""
        transitions = self.stages[0].transitions
        return [transition for transition in transitions if FAILURE in transition.outage.events]

    @property
    def hazards(self) -> list[Distribution]:
        """The distribution of each failure mode, where each has a single holding time."""
        return [self.distribution(mode.holding_times[0]) for mode in self.modes]

    @property
    def failure_processes(self) -> list[FailureProcess]:
        """The `hazards` of an asset that has a clock, which are all failure processes."""
        return cast("list[FailureProcess]", self.hazards)

    @property
    def repair_efficiency(self) -> FloatArray:
        """The draws of the efficiency, for an asset that has a `repair_effect`."""
        return cast(RepairEffect, self.parts[REPAIR_EFFECT]).efficiency

    @property
    def is_ageing(self) -> bool:
        """Whether the asset has a clock, and its hazard depends on it."""
        return bool(self.clock) and any(hazard.shape_key for hazard in self.hazards)

    @property
    def draws(self) -> int:
        """The number of draws that `with_draws` has given it."""
        first_part = next(iter(self.parts.values()))
        first_parameter = next(iter(first_part.parameters.values()))
        return len(first_parameter)

    @cached_property
    def route(self) -> tuple[list[Stage], list[Stage]]:
        """The stages from the first on, if only failures stop the asset.

        First come the transient ones, which it passes once, and then the cycle that it repeats.
        """
        visited: list[int] = []
        index = self.first_stage
        while index not in visited:
            visited.append(index)
            index = self.stages[index].next_stage
        cycle_start = visited.index(index)
        stages = [self.stages[position] for position in visited]
        return stages[:cycle_start], stages[cycle_start:]

    def distribution(self, name: str) -> Distribution:
        """Return the distribution of a holding time or an outage."""
        # It is not checked, since a `ResidualLife` may stand in for one.
        return cast(Distribution, self.parts[name])

    def transition_probability(self, transition: Transition) -> Floats:
        """Return the probability that a transition is chosen, which is 1 for a competing risk."""
        if transition.chance is None:
            return 1.0
        part, outcome = transition.chance
        return self.parts[part].parameters[outcome]

    def is_fixed(self, transition: Transition) -> bool:
        """Say whether a transition's time up is always the same."""
        return not any(self.distribution(name).is_random for name in transition.holding_times)

    def is_repair(self, name: str) -> bool:
        """Say whether a part is a time down."""
        return any(outage.repair == name for outage in self.outages_and_stops)

    def counts_downtime_of(self, outage: Outage) -> bool:
        """Say whether an outage's time is part of the curve."""
        return outage.follows_failure or not self.failures_only

    def constant_unavailability(self) -> FloatArray:
        """Return the unavailability of an asset that has no stages."""
        (part,) = self.parts.values()
        return 1 - part.parameters["availability"]

    def with_draws(self, values: Mapping[str, Mapping[str, Floats]], draws: int) -> AssetProcess:
        """Make every parameter an array of draws, in days. `values` go by part and parameter."""
        parts = {}
        for name, part in self.parts.items():
            drawn = values.get(name, {})
            parameters = {
                key: np.broadcast_to(drawn.get(key, stated), draws)
                for key, stated in part.parameters.items()
            }
            parts[name] = part.with_values(parameters)
        return replace(self, parts=parts)

    def take(self, index: ArrayIndex) -> AssetProcess:
        """Index the draws."""
        return replace(
            self,
            parts={name: part.take(index) for name, part in self.parts.items()},
            age_reduction=self.age_reduction.take(index) if self.age_reduction else None,
            modulation=self.modulation.take(index) if self.modulation else None,
            past=self.past.take(index) if self.past else None,
        )


class Phase(NamedTuple):
    """A process that holds from a day of the forecast until the next phase begins."""

    process: AssetProcess
    begins: float = 0.0


class AddedPart(str):
    """The name of a part that the toolkit adds to a process. It equals no name in a plant file."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AddedPart) and str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__
