"""What a plant states that makes some of a component's assets fail together."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayes_wtp.plant.dependence import Group
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, assets_in, assets_of
from bayes_wtp.plant.priors import FRACTION, Prior


@dataclass(frozen=True, eq=False)
class Tie:
    """A common cause with its beta, or a group's standby with its chance of a failed start."""

    name: str
    members: Array
    """Their indices among the component's assets."""
    stated: float | Prior

    def at(self, probability: Array) -> Array:
        """Return the quantiles of what is stated."""
        if isinstance(self.stated, Prior):
            return FRACTION.quantile(self.stated, probability)
        return np.full_like(probability, self.stated)

    @property
    def median(self) -> float:
        return float(self.at(np.array(0.5)))


def common_causes_of(plant: Plant, component: str) -> list[Tie]:
    """Return the common causes that hold several of a component's assets."""
    ties = (
        Tie(name, members_of(plant, component, cause.of), cause.beta)
        for name, cause in plant.common_causes.items()
    )
    return [tie for tie in ties if len(tie.members) > 1]


def standbys_of(plant: Plant, component: str) -> list[Tie]:
    """Return the sets of duty and standby that hold several of a component's assets."""
    ties = (
        Tie(name, members_of(plant, component, standby.of or group.of), standby.fails_to_start)
        for name, group in plant.groups.items()
        for standby in group.standby
    )
    return [tie for tie in ties if len(tie.members) > 1]


def groups_of(plant: Plant, component: str) -> dict[str, Group]:
    """Return the groups that hold any of a component's assets."""
    return {
        k: group for k, group in plant.groups.items() if members_of(plant, component, group.of).size
    }


def members_of(plant: Plant, component: str, names: Iterable[str]) -> Array:
    """Return the indices of those of a component's assets that some names stand for."""
    return np.flatnonzero(np.isin(assets_of(plant, component), assets_in(plant, names)))
