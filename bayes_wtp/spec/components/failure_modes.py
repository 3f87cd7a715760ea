"""Failure modes as competing risks: an asset runs until the first of them occurs."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from pydantic import field_validator

from bayes_wtp._core.validation import KeyPath, Spec, SpecError
from bayes_wtp.distributions import AnyDistribution, Distribution
from bayes_wtp.distributions.parts import Part
from bayes_wtp.processes.asset_process import Transition
from bayes_wtp.processes.outages import FAILURE, GROUP_EVENTS, REPAIR, REPLACEMENT, Outage
from bayes_wtp.spec.components.repairable import RepairableComponent
from bayes_wtp.spec.economics import OTHER_COSTS
from bayes_wtp.spec.risk_matrix import AnyConsequence, Consequence

REPLACE_AT = "replace_at"
_RESERVED_NAMES = (FAILURE, REPAIR, REPLACEMENT, REPLACE_AT, *OTHER_COSTS, *GROUP_EVENTS)
# A mode's own repair is the part that has the mode's name with this after it.
_REPAIR_SUFFIX = " repair"


class FailureMode(Spec):
    """One of several ways to fail. The keys that it leaves out are the component's."""

    repair: AnyDistribution | None = None
    consequence: AnyConsequence | None = None

    @property
    @abstractmethod
    def uptime(self) -> Distribution:
        """The distribution of the time until this mode occurs."""


class CompetingRisksComponent(RepairableComponent):
    """A component with one failure mode, under `uptime_key`, or with several under `modes`.

    The modes are independent competing risks. With S_j and h_j the survival function and the
    hazard of mode j, those of the asset are

        S(t) = prod_j S_j(t)        h(t) = sum_j h_j(t)

    Source: Valenzuela (2014), section 2.1.1.
    """

    repair: AnyDistribution | None = None
    modes: Mapping[str, FailureMode] | None = None

    uptime_key: ClassVar[str]
    """The key that gives the time to failure, in the component or in each of its modes."""

    @field_validator("modes", mode="before")
    @classmethod
    def _refuse_a_single_mode(cls, modes: object) -> object:
        if isinstance(modes, Mapping) and len(modes) == 1:
            raise SpecError(
                f"there is only one mode. Add another, or give its '{cls.uptime_key}' and "
                "'repair' as the component's, without 'modes'."
            )
        return modes

    @property
    @abstractmethod
    def uptime(self) -> Distribution | None:
        """The value of `uptime_key`, which a component with `modes` does not have."""

    def failure_transitions(self) -> tuple[dict[str, Part], list[Transition]]:
        """Return the distributions of failure and repair by name, and each mode's transition."""
        parts: dict[str, Part] = {}
        if not self.modes:
            assert self.uptime and self.repair
            parts = {self.uptime_key: self.as_time_up(self.uptime), REPAIR: self.repair}
            return parts, [Transition((self.uptime_key,), Outage(REPAIR))]
        transitions = []
        for name, mode in self.modes.items():
            repair = mode.repair or self.repair
            assert repair
            repair_name = name + _REPAIR_SUFFIX if mode.repair else REPAIR
            parts[name] = self.as_time_up(mode.uptime)
            parts[repair_name] = repair
            transitions.append(Transition((name,), Outage(repair_name, events=(FAILURE, name))))
        return parts, transitions

    def consequence_of(self, mode: str) -> Consequence | None:
        if self.modes and mode in self.modes:
            return self.modes[mode].consequence or self.consequence
        return self.consequence

    def keys_of_part(self, part: str) -> KeyPath:
        mode = part.removesuffix(_REPAIR_SUFFIX)
        if self.modes and mode in self.modes:
            return "modes", mode, self.uptime_key if mode == part else REPAIR
        return super().keys_of_part(part)

    def check_model_keys(self) -> None:
        modes = self.modes or {}
        if modes and self.uptime:
            raise SpecError(f"'{self.uptime_key}' is given too. Make it one of the modes.", "modes")
        if not modes and not self.uptime:
            raise SpecError(f"'{self.uptime_key}' is missing. Add it.")
        needs_shared_repair = not modes or any(mode.repair is None for mode in modes.values())
        if needs_shared_repair and not self.repair:
            raise SpecError("'repair' is missing. Add it.")
        if self.repair and not needs_shared_repair:
            raise SpecError("every mode has its own repair, so this is never used.", REPAIR)
        for name, mode in modes.items():
            if name in _RESERVED_NAMES or name.endswith(_REPAIR_SUFFIX):
                raise SpecError(f"'{name}' has another meaning. Rename the mode.", "modes", name)
            if not mode.uptime.is_random:
                raise SpecError("a mode needs a law that varies.", "modes", name, self.uptime_key)
