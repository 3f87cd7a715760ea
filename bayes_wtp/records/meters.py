"""Hour meters, which count an asset's running time and stand still while it is down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Meters:
    """The meters of a component's assets, with the outages on record. Times are in days.

        calendar time = reading / share + the asset's downtime before that reading

    An asset's time up between two readings is thus their difference over the share, and nothing
    else. Each asset's calendar time counts from when its own meter stood at zero.
    """

    share: float
    outage_asset: IntArray
    outage_reading: FloatArray
    downtime: FloatArray
    latest_reading: float
    """The highest in any table."""

    def calendar_time(self, asset: IntArray, reading: FloatArray, *, after: bool) -> FloatArray:
        """Return the moments of some readings: before the outages at that reading, or `after`."""
        is_outage = np.r_[np.ones(len(self.downtime), bool), np.zeros(len(reading), bool)]
        earlier = _sum_of_earlier(
            np.r_[self.outage_asset, asset],
            np.r_[self.outage_reading, reading],
            np.r_[self.downtime, np.zeros(len(reading))],
            rank_in_ties=is_outage != after,
        )
        return reading / self.share + earlier[~is_outage]

    def outage_starts(self) -> FloatArray:
        """Return the moment at which each outage began. Those at one reading follow each other."""
        earlier = _sum_of_earlier(
            self.outage_asset,
            self.outage_reading,
            self.downtime,
            rank_in_ties=np.arange(len(self.downtime)),
        )
        return self.outage_reading / self.share + earlier


def _sum_of_earlier(
    asset: IntArray,
    reading: FloatArray,
    downtime: FloatArray,
    *,
    rank_in_ties: BoolArray | IntArray,
) -> FloatArray:
    """Return, for each row, the downtime of the same asset's earlier rows."""
    order = np.lexsort((rank_in_ties, reading, asset))
    by_asset = asset[order]
    so_far = pd.Series(downtime[order]).groupby(by_asset).cumsum()
    earlier = np.empty(len(order))
    earlier[order] = so_far.groupby(by_asset).shift(fill_value=0.0)
    return earlier
