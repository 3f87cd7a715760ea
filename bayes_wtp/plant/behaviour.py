"""How an asset behaves, in terms that every component model reduces to.

Records, the fit and the engines know these terms, and nothing of `smp`, `nhpp` or `renewal`. An
asset takes steps. In each it is up, in one of the step's ways, and then down for that way's stop.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayes_wtp.plant.calendar import Modulation
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.laws.fixed import Fixed
from bayes_wtp.plant.maths import Array

Clock = Literal["operating", "calendar"]
EFFECT, _INSTANT = "repair_effect", "\1instant"
FAILURE, REPAIR, OVERHAUL, REPLACEMENT = "failure", "repair", "overhaul", "replacement"
INSPECTION, INDUCED, FAILED_START = GROUP_EVENTS = "inspection", "induced", "failed_start"


@dataclass(frozen=True)
class Stop:
    """A time down: the part that gives its length, and what its start counts as."""

    repair: str
    events: tuple[str, ...] = (FAILURE,)


@dataclass(frozen=True)
class Way:
    """Up for the holding times in turn, and then a stop. Each time names a part."""

    holding: tuple[str, ...]
    stop: Stop
    chance: tuple[str, str] | None = None
    """The part and the parameter that give the way's probability."""


@dataclass(frozen=True)
class Step:
    """Ways with chances are chosen among. Ways without them race, and the first to end counts."""

    ways: tuple[Way, ...]
    then: int = 0
    """The index of the next step."""
    if_inspected: int = 0
    """The index of the next step after a repair that an inspection called for."""

    @property
    def is_race(self) -> bool:
        return len(self.ways) > 1 and self.ways[0].chance is None


@dataclass(frozen=True)
class Schedule:
    """A stop that falls due by the calendar, in days."""

    stop: Stop
    every: float
    first: float

    def times(self, horizon: float) -> Array:
        """Return when it falls due, up to and at the horizon."""
        count = int(np.floor((horizon - self.first) / self.every + 1e-9)) + 1
        return self.first + self.every * np.arange(max(count, 0))


@dataclass(frozen=True)
class Inspections(Schedule):
    at_random: bool
    acts: Mapping[str, float]
    """By state, the chance that an inspection calls for the stop."""


@dataclass(frozen=True)
class Behaviour:
    """An asset that takes steps or, without any, has a constant availability."""

    parts: Mapping[str, Any]
    steps: tuple[Step, ...] = ()
    """A new asset takes step 0. Step n is the one that it takes after n failures."""
    clock: Clock | None = None
    """If set, step 0 races hazards that run on this clock, and a repair does not renew them."""
    effect: str | None = None
    """The model of what a repair takes off the hazard, if it takes anything."""
    inspections: Inspections | None = None
    overhauls: Schedule | None = None

    first: int = 0
    """The step that the asset takes first."""
    age: float = 0.0
    """The clock at the start."""
    relief: Any = None
    """What earlier repairs took off the hazard."""
    lead: float = 0.0
    """How long the asset has been taking its steps when the forecast begins."""
    modulation: Modulation | None = None
    """What the calendar does to the hazard, once the behaviour has its draws."""

    @cached_property
    def stops(self) -> list[Stop]:
        """The distinct stops."""
        planned = [each.stop for each in (self.inspections, self.overhauls) if each]
        return list(dict.fromkeys([way.stop for step in self.steps for way in step.ways] + planned))

    @property
    def events(self) -> list[str]:
        """The events that are counted."""
        return list(dict.fromkeys(event for stop in self.stops for event in stop.events))

    @property
    def repairs(self) -> list[str]:
        """The parts that are times down after a failure."""
        return list(dict.fromkeys(stop.repair for stop in self.stops if FAILURE in stop.events))

    @property
    def states(self) -> tuple[str, ...]:
        """The holding times that a new asset passes through, in its first way."""
        return self.steps[0].ways[0].holding

    @property
    def forgets(self) -> bool:
        """Whether repairs take off old age too, so that the virtual age can settle."""
        return self.effect in ("kijima2", "brown_proschan")

    @property
    def modes(self) -> list[Way]:
        """The ways in which a new asset can fail."""
        return [way for way in self.steps[0].ways if FAILURE in way.stop.events]

    @property
    def hazards(self) -> list[Any]:
        """The law of each way to fail, where each has a single one."""
        return [self.parts[way.holding[0]] for way in self.modes]

    @property
    def ages(self) -> bool:
        """Whether the asset has a clock, and its hazard depends on it."""
        return bool(self.clock) and any(hazard.form for hazard in self.hazards)

    @property
    def draws(self) -> int:
        """The number of draws that the behaviour has been `given`."""
        return len(next(iter(next(iter(self.parts.values())).parameters.values())))

    @cached_property
    def route(self) -> tuple[list[Step], list[Step]]:
        """The steps from the first on, if only failures stop the asset: once, and for ever."""
        order: dict[int, int] = {}
        index = self.first
        while index not in order:
            order[index], index = len(order), self.steps[index].then
        steps = [self.steps[at] for at in order]
        return steps[: order[index]], steps[order[index] :]

    def law(self, name: str) -> Law:
        """Return the law of a holding time or a repair."""
        return self.parts[name]

    def chance(self, way: Way) -> Array:
        """Return the probability that a way is chosen."""
        return self.parts[way.chance[0]].parameters[way.chance[1]] if way.chance else 1.0

    def is_fixed(self, way: Way) -> bool:
        """Say whether a way's time up is always the same."""
        return not any(self.law(name).is_random for name in way.holding)

    def is_repair(self, name: str) -> bool:
        """Say whether a part is a time down."""
        return any(stop.repair == name for stop in self.stops)

    def constant_unavailability(self) -> Array:
        """Return the unavailability of an asset that has no steps."""
        (share,) = self.parts.values()
        return 1 - share.availability

    def given(self, values: Mapping[str, Mapping[str, Array]], draws: int) -> Behaviour:
        """Make every parameter an array of draws, in days. `values` go by part and parameter."""
        parts = {}
        for name, part in self.parts.items():
            own = values.get(name, {})
            stated = {key: own.get(key, value) for key, value in part.parameters.items()}
            parts[name] = part.given({k: np.broadcast_to(v, draws) for k, v in stated.items()})
        return replace(self, parts=parts)

    def without_planned_downtime(self) -> Behaviour:
        """Let every stop take no time unless it follows a failure. It has been given its draws."""
        instant = Fixed(time_unit="days", value=0).given({"value": np.zeros(self.draws)})

        def quick(owner: Any) -> Any:
            if not owner or FAILURE in owner.stop.events or not owner.stop.events:
                return owner
            return replace(owner, stop=replace(owner.stop, repair=_INSTANT))

        return replace(
            self,
            parts={**self.parts, _INSTANT: instant},
            steps=tuple(replace(step, ways=tuple(map(quick, step.ways))) for step in self.steps),
            inspections=quick(self.inspections),
            overhauls=quick(self.overhauls),
        )

    def take(self, index: Any) -> Behaviour:
        """Index the draws."""
        parts = {name: part.take(index) for name, part in self.parts.items()}
        relief = self.relief and self.relief.take(index)
        modulation = self.modulation and self.modulation.take(index)
        return replace(self, parts=parts, relief=relief, modulation=modulation)
