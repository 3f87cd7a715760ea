"""The failures of a log that share a day, and how many of those chance explains."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.inference.checks.failure_counts import Counts, bin_of
from bayes_wtp.records.logs.failure_log import FailureLog

_FALSE_PAIR_RATE = 0.01
"""The chance that any two assets are wrongly taken to fail together."""


@dataclass(frozen=True)
class Coincidences:
    """The failures of some assets, by the day on which they came.

    A repeat is a failure on the day of an earlier failure of another of these assets.
    """

    log: FailureLog
    members: IntArray
    month_edges: FloatArray
    same_day_load_factor: float
    """The factor by which a failure raises the others' hazard over the rest of its day."""

    @cached_property
    def _is_of_member(self) -> BoolArray:
        return np.isin(self.log.asset, self.members)

    @cached_property
    def _asset(self) -> IntArray:
        return self.log.asset[self._is_of_member]

    @cached_property
    def _failed_at(self) -> FloatArray:
        return self.log.failed_at[self._is_of_member]

    @cached_property
    def _day(self) -> FloatArray:
        return np.floor(self._failed_at)

    @cached_property
    def _month(self) -> IntArray:
        return bin_of(self._failed_at, self.month_edges)

    @property
    def _month_count(self) -> int:
        return len(self.month_edges) - 1

    @cached_property
    def _days_in_month(self) -> FloatArray:
        """As far as the log covers each month."""
        covered_edges = np.maximum(self.month_edges, np.nanmin(self.log.windows.start))
        return np.maximum(np.diff(covered_edges), 1)

    @cached_property
    def failure_count(self) -> int:
        return len(self._asset)

    @cached_property
    def failures_by_month(self) -> IntArray:
        return np.bincount(self._month, minlength=self._month_count)

    @cached_property
    def repeats(self) -> int:
        asset_days = np.unique([self._day, self._asset], axis=1).shape[1]
        return int(asset_days - len(np.unique(self._day)))

    @cached_property
    def repeats_of_any_asset(self) -> int:
        """With the failures on the day of an earlier one of the same asset."""
        return self.failure_count - len(np.unique(self._day))

    @cached_property
    def members_observed(self) -> IntArray:
        """How many members the log covered at each failure."""
        windows = self.log.windows
        begun = np.searchsorted(np.sort(windows.start[self.members]), self._failed_at, "right")
        ended = np.searchsorted(np.sort(windows.end[self.members]), self._failed_at)
        return np.maximum(begun - ended, 1)

    @cached_property
    def repeats_at_beta_one(self) -> float:
        """The repeats if every failure struck all members: n - 1 of every n failures."""
        return max(float((1 - 1 / self.members_observed).sum()), 1)

    @cached_property
    def independent_events(self) -> FloatArray:
        """By month, how many independent events would fill as many days as have a failure.

        This is linear counting. If k of a month's d days have a failure,

            events = log(1 - k / d) / log(1 - 1 / d).

        A cause that strikes many assets counts once. The estimate fails for a month with no day
        free, which gets no fewer events than it has failures.

        Source: Whang, Vander-Zanden and Taylor, as stated in stream-lib, for a large d.
        """
        _, first_of_day = np.unique(self._day, return_index=True)
        filled_days = np.bincount(self._month[first_of_day], minlength=self._month_count)
        days = self._days_in_month + 1e-9
        events = np.log1p(-np.minimum(filled_days, days - 1) / days) / np.log1p(-1 / days)
        is_full = filled_days > days - 1
        return np.where(is_full, np.maximum(events, self.failures_by_month), events)

    def chance_of_shared_day(self, events: Counts) -> FloatArray:
        """Return, by month, the chance that one of so many events comes on an earlier one's day."""
        days = self._days_in_month
        expected_filled_days = days * (1 - (1 - 1 / days) ** events)
        on_shared_day = events - expected_filled_days
        return np.clip(self.same_day_load_factor * on_shared_day / np.maximum(events, 1), 0, 1)

    @cached_property
    def chance_of_different_assets(self) -> FloatArray:
        """By month, the chance that two of its failures are of different assets."""
        (month, _), failures = np.unique([self._month, self._asset], axis=1, return_counts=True)
        pairs_of_one_asset = np.bincount(month, failures * (failures - 1), self._month_count)
        pairs = self.failures_by_month * (self.failures_by_month - 1)
        return 1 - pairs_of_one_asset / np.maximum(pairs, 1)

    @cached_property
    def repeats_beyond_chance(self) -> float:
        events = self.independent_events
        chance_of_repeat = self.chance_of_shared_day(events) * self.chance_of_different_assets
        return max(self.repeats - float(events @ chance_of_repeat), 0)

    def sets_that_fail_together(self) -> list[IntArray]:
        """Return the sets that are linked by pairs with more days in common than chance gives.

        By chance, two assets with a and b failures in a month of d days share a b / d of them.
        Each pair has a Poisson test of its total, with Bonferroni's correction.
        """
        asset_count = self.members.max() + 1
        _, day_index = np.unique(self._day, return_inverse=True)
        ones = np.ones(self.failure_count)
        by_day = sparse.csr_array(
            (ones, (self._asset, day_index)), (asset_count, day_index.max() + 1)
        )
        by_month = sparse.csr_array(
            (ones, (self._asset, self._month)), (asset_count, self._month_count)
        )
        failed_on_day = by_day.sign()
        shared_days = sparse.triu(failed_on_day @ failed_on_day.T, k=1).tocoo()
        first, second = shared_days.row, shared_days.col

        chance_per_pair = self.same_day_load_factor / self._days_in_month
        expected_shared_days = (by_month[first] * by_month[second]) @ chance_per_pair
        p_values = special.pdtrc(shared_days.data - 1, expected_shared_days)
        pair_count = len(self.members) * (len(self.members) - 1) / 2
        is_linked = p_values < _FALSE_PAIR_RATE / pair_count

        links = sparse.coo_array(
            (np.ones(is_linked.sum(), bool), (first[is_linked], second[is_linked])),
            (asset_count, asset_count),
        )
        _, set_of_asset = sparse.csgraph.connected_components(links, directed=False)
        linked_sets = np.unique(set_of_asset[first[is_linked]])
        return [np.flatnonzero(set_of_asset == label) for label in linked_sets]
