"""The members of a dependent group: kinds of asset, and the sets that couple them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bayes_wtp._core.arrays import ArrayIndex, Floats
from bayes_wtp.distributions import Distribution
from bayes_wtp.processes.asset_process import AssetProcess, Phase
from bayes_wtp.processes.outages import FAILURE, Outage


@dataclass(frozen=True)
class KnockOnEffect:
    """What a failure sets off: an inspection of so many periods, and the failure of assets."""

    mode: str | None
    brings_forward: int = 0
    induces: tuple[int, ...] = ()


@dataclass(frozen=True)
class AssetKind:
    """Assets of a group that behave alike, and are treated alike."""

    name: str
    process: AssetProcess
    assets: tuple[int, ...]
    time_in_service: float = 0.0
    """The days since they were new, at the start."""
    inspection_period: int = 0
    """The group inspects them once in so many periods, or never."""
    action: str = "replace"
    life_limit: float = np.inf
    scrap: Distribution | None = None
    """The time from new after which an inspection replaces them."""
    effects: tuple[KnockOnEffect, ...] = ()
    partners: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """By task, the assets that it waits for."""
    begins: float = 0.0
    """The day from which they exist."""
    later_phases: tuple[Phase, ...] = ()
    """What takes over at each replacement."""

    @property
    def phases(self) -> list[Phase]:
        return [Phase(self.process, self.begins), *self.later_phases]

    @property
    def has_simultaneous_repairs(self) -> bool:
        """Whether its assets can need a repair at one and the same moment."""
        process = self.process
        begins_in_an_outage = not process.stages[process.first_stage].transitions[0].holding_times
        has_fixed_life = any(map(process.is_fixed, process.modes))
        is_found_together = process.inspections or process.tests
        return bool(is_found_together or process.past or begins_in_an_outage or has_fixed_life)

    def effects_of(self, outage: Outage) -> list[KnockOnEffect]:
        """Return what the beginning of an outage sets off."""
        if FAILURE not in outage.events:
            return []
        return [effect for effect in self.effects if (effect.mode or FAILURE) in outage.events]

    def take(self, index: ArrayIndex) -> AssetKind:
        """Index the draws."""
        later_phases = (Phase(process.take(index), day) for process, day in self.later_phases)
        return replace(
            self,
            process=self.process.take(index),
            scrap=self.scrap.take(index) if self.scrap else None,
            later_phases=tuple(later_phases),
        )


@dataclass(frozen=True)
class AssetSet:
    """Assets that share a store, a duty, a load or a common cause.

    `group_arrays.ASSET_SET` says what the numbers mean in each role. The `probability` of a common
    cause is its beta factor.
    """

    role: Literal["store", "standby", "sharing", "cause"]
    assets: tuple[int, ...]
    size: int = 0
    factor: Floats = 0.0
    probability: Floats = 0.0
    lead_time: Distribution | None = None

    def take(self, index: ArrayIndex) -> AssetSet:
        """Index the draws."""
        return replace(
            self,
            factor=_take(self.factor, index),
            probability=_take(self.probability, index),
            lead_time=self.lead_time.take(index) if self.lead_time else None,
        )


def _take(values: Floats, index: ArrayIndex) -> Floats:
    return values[index] if isinstance(values, np.ndarray) else values
