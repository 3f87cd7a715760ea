"""Each item's share of the plant's downtime, which decides what a report shows first."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.spec.topology import SYSTEM

_LEAST_SHARE_OVER_HORIZON = 0.02
_LEAST_SHARE_IN_A_YEAR = 0.25
"""An item with less than both is not worth a plot."""


@dataclass(frozen=True)
class DowntimeShares:
    over_horizon: Mapping[str, float]
    """By item, the share of the expected downtime that would go if the item never failed."""
    in_worst_year: Mapping[str, float]
    own_hours: Mapping[str, float]
    """By component and block, over the horizon. A component's are for one asset."""

    @classmethod
    def of(cls, forecast: Forecast, removable_hours: Mapping[str, FloatArray]) -> DowntimeShares:
        """Without `removable_hours` there are no shares. An item's own hours cannot tell them."""
        hours_down = forecast.hours_down
        own_hours = dict(
            zip(
                hours_down["block"].to_numpy().tolist(),
                hours_down.to_numpy().mean(axis=1),
                strict=True,
            )
        )
        by_item = dict(removable_hours)
        of_plant = np.maximum(by_item.pop(SYSTEM, own_hours[SYSTEM]), 1e-300)
        return cls(
            over_horizon={
                name: min(hours.sum() / of_plant.sum(), 1) for name, hours in by_item.items()
            },
            in_worst_year={
                name: float((hours / of_plant).max()) for name, hours in by_item.items()
            },
            own_hours={name: hours.sum() for name, hours in own_hours.items()},
        )

    def largest_first(self, names: Iterable[str]) -> list[str]:
        """Sort components or blocks by their share, and then by their own downtime."""
        return sorted(
            names,
            key=lambda name: (-round(self.over_horizon.get(name, 0.0), 6), -self.own_hours[name]),
        )

    def worth_a_plot(self, names: Iterable[str], most: int) -> list[str]:
        """Return the few that matter or, if none is known to, the first."""
        ranked = self.largest_first(names)
        that_matter = [name for name in ranked if self._matters(name)]
        return (that_matter or ranked)[:most]

    def _matters(self, name: str) -> bool:
        over_horizon, in_worst_year = (
            self.over_horizon.get(name, 0),
            self.in_worst_year.get(name, 0),
        )
        return over_horizon >= _LEAST_SHARE_OVER_HORIZON or in_worst_year >= _LEAST_SHARE_IN_A_YEAR
