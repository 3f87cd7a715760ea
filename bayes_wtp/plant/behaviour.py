"""How an asset behaves, in terms that every component model reduces to.

Records, the fit and the engines know these terms, and nothing of `smp`, `nhpp` or `average`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np

from bayes_wtp.plant.laws import Law, PowerHazard
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Part, Share

Clock = Literal["operating", "calendar"]


@dataclass(frozen=True)
class Step:
    """Up for the holding times in turn, then down for a repair. Each names a part."""

    holding: tuple[str, ...]
    repair: str
    events: tuple[str, ...] = ("failure",)
    """What the start of the repair counts as."""


@dataclass(frozen=True)
class Behaviour:
    """An asset that goes round a cycle of steps or, without any, has a constant availability."""

    parts: Mapping[str, Part]
    steps: tuple[Step, ...] = ()
    """The first step, taken once, and then the steps that repeat."""
    clock: Clock | None = None
    """Under minimal repair, the clock that the hazard of the one holding time runs on."""

    @property
    def events(self) -> list[str]:
        """The events that are counted."""
        return list(dict.fromkeys(event for step in self.steps for event in step.events))

    @property
    def kinds(self) -> list[Step]:
        """The distinct steps."""
        return list(dict.fromkeys(self.steps))

    @property
    def hazard(self) -> PowerHazard:
        """The failure process of an asset under minimal repair."""
        return cast(PowerHazard, self.parts[self.steps[0].holding[0]])

    @property
    def draws(self) -> int:
        """The number of draws that the behaviour has been `given`."""
        return len(next(iter(next(iter(self.parts.values())).parameters.values())))

    @property
    def on_timetable(self) -> bool:
        """Whether every time up is fixed, so that outages come at all but known moments."""
        laws = [self.law(name) for step in self.kinds for name in step.holding]
        return bool(laws) and not any(law.is_random for law in laws)

    def law(self, name: str) -> Law:
        """Return the law of a holding time or a repair."""
        return cast(Law, self.parts[name])

    def is_repair(self, name: str) -> bool:
        """Say whether a part is a time down."""
        return any(step.repair == name for step in self.steps)

    def constant_unavailability(self) -> Array:
        """Return the unavailability of an asset that has no steps."""
        (share,) = self.parts.values()
        return 1 - cast(Share, share).availability

    def given(self, values: Mapping[str, Mapping[str, Array]], draws: int) -> Behaviour:
        """Make every parameter an array of draws, in days. `values` go by part and parameter."""
        parts = {}
        for name, part in self.parts.items():
            stated = part.parameters | dict(values.get(name, {}))
            parts[name] = part.given({k: np.broadcast_to(v, draws) for k, v in stated.items()})
        return replace(self, parts=parts)

    def take(self, index: Any) -> Behaviour:
        """Index the draws."""
        return replace(self, parts={name: part.take(index) for name, part in self.parts.items()})
