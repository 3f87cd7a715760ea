"""What a maintenance policy is, and what the search for its best setting gives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, NamedTuple, TypeVar

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates
from bayes_wtp.analyses.optimisation.policies.restating import KeyChanges

ROUGH_DRAWS = 48
"""A search first finds its way on so many draws."""

# A gain below these shares is within the error of the calculation.
MIN_GAIN = 1e-4
MIN_SIMULATED_GAIN = 3e-3

NO_INTERVAL_PAYS = "No finite interval pays."
SHORTER_IS_BETTER = (
    "The shorter the interval, the better, so none is best. Check the cost and the duration."
)

CostingPeriod = Literal["for_ever", "horizon"]
"""An infinite horizon from new, or the plant's horizon from the assets' present ages."""

SettingT = TypeVar("SettingT")


class StatedPolicy(NamedTuple):
    """A policy at one setting, in words and as a plant file states it."""

    words: str
    changes: KeyChanges


@dataclass(frozen=True)
class Proposal:
    """A policy for plans to try, at intervals of their own choosing."""

    policy: str
    stated_at: Callable[..., StatedPolicy]
    """Takes an interval in days. For periodic work, it also takes `first` and `joint`."""
    interval: float = math.nan
    """Where the search begins, if the policy has an interval."""
    shortest_interval: float = 0.0
    age: float | None = None
    """For periodic work, the age from which it falls due. Infinite if it is due at once."""
    sets_tests: bool = False
    """Whether it changes only the tests, so that a plan can have it beside another."""

    @property
    def is_periodic(self) -> bool:
        return self.age is not None

    def fixed_at(self, days: float) -> Proposal:
        """Return the proposal of just one interval."""
        return Proposal(self.policy, lambda _: self.stated_at(days), sets_tests=self.sets_tests)


@dataclass(frozen=True, kw_only=True)
class Optimum(Generic[SettingT]):
    """A policy's best setting, and what was tried on the way."""

    setting: SettingT
    interval: float = math.nan
    """In days: infinite if never is best, and NaN if the policy has none."""
    rates_at: Callable[[SettingT, float], EventRates]
    """Takes any setting, and a discount rate."""
    words: str = ""
    """Empty if no setting is best."""
    note: str = ""
    intervals_tried: FloatArray | None = None
    costs_tried: FloatArray | None = None
    """The cost a year, by draw and each of `intervals_tried`, or each setting that was tried."""
    proposals: Sequence[Proposal] = ()


class Policy(ABC, Generic[SettingT]):
    """A rule for when to do planned work. Its best setting has the least posterior mean cost."""

    name: ClassVar[str]
    event: str | None = None
    """The planned work that it needs a price for."""

    @abstractmethod
    def optimum(self, asset: RepresentativeAsset) -> Optimum[SettingT]: ...

    def costing_period(self, asset: RepresentativeAsset) -> CostingPeriod:
        return "for_ever"

    def left_out(self, asset: RepresentativeAsset) -> str:
        """In words, what its figures leave out and those of the asset's other policies do not."""
        if asset.has_steady_tasks or self.costing_period(asset) == "horizon":
            return ""
        if asset.component.hidden:
            return "the time for which its failures stay hidden"
        return "some of what its tasks cost and do"

    def proposals_without_interval(self, stated: StatedPolicy) -> list[Proposal]:
        """Return the one proposal of a setting, or none if it changes nothing."""
        return [Proposal(self.name, lambda _: stated)] if stated.changes else []
