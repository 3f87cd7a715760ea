"""The intervals that plans try: a geometric ladder of them for each proposal."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.optimisation.plans.levers import Lever
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import Proposal

RUNG_RATIO = 0.7**-0.5
"""That of the intervals on neighbouring rungs."""
_MAX_JOBS_IN_HORIZON = 2000

JointProposal = dict[str, Proposal]
"""By component: the proposal of one, or those of several that share their interval."""


class IntervalLadder:
    """Rung r has the interval `start * RUNG_RATIO**r`, where r need not be whole.

    The even rungs are tried first, and others where it matters. A policy without an interval has
    only rung 0.
    """

    def __init__(
        self, proposals: JointProposal, assets: Mapping[str, RepresentativeAsset], horizon: float
    ) -> None:
        self.proposals = proposals
        self.options: dict[float, dict[Lever, int]] = {}
        """By each rung that is in use, the index of each lever's option."""
        self.lead_lever = Lever.of(*next(iter(proposals.items())))
        """That of the first component."""
        self.lead_asset = assets[self.lead_lever.component]

        self._shortest = max(
            horizon / _MAX_JOBS_IN_HORIZON,
            *(proposal.shortest_interval for proposal in proposals.values()),
        )
        # Beyond this no work falls due. A worn asset's one job at once needs a rung beyond it.
        reach = horizon * RUNG_RATIO if self.lead_asset.is_worn else horizon
        self._longest = reach + max(assets[name].ages[-1] for name in proposals)
        if self.lead_lever.sets_tests:
            # Tests count from the start, whatever an asset's age.
            self._longest = horizon
        proposed = min(proposal.interval for proposal in proposals.values())
        self._start = np.clip(proposed, self._shortest * RUNG_RATIO, self._longest / RUNG_RATIO)

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self._start)

    def has_rung(self, rung: float) -> bool:
        if not self.has_interval:
            return rung == 0
        return not math.isnan(self.interval_at(rung))

    def interval_at(self, rung: float) -> float:
        """Return the days on a rung, or NaN beyond the ladder's ends."""
        days: float = self._start * RUNG_RATIO**rung
        return days if self._shortest <= days < self._longest else math.nan

    def steps_to(self, intervals: FloatArray, *, from_rung: float) -> FloatArray:
        """Return how many rungs up some intervals lie."""
        steps: FloatArray = np.log(intervals / self.interval_at(from_rung)) / math.log(RUNG_RATIO)
        return steps
