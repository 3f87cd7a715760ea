"""The policy that renews an asset at a given failure."""

from __future__ import annotations

import math
from dataclasses import replace

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import Optimum
from bayes_wtp.analyses.optimisation.policies.line_search import LineSearch, Regularity
from bayes_wtp.analyses.optimisation.policies.one_setting import OneSettingPolicy
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates, failure_count_rates


class FailureCount(OneSettingPolicy):
    """Replacement at the N-th failure, with minimal repair at those before it.

    A cycle ends at failure N. If nothing takes time and nothing is discounted, the cost rate is

        C(N) = (N c_f + c_p) / E[A_N]

    where A_N is the age at failure N, c_f the cost of a failure and c_p that of the renewal.
    `failure_count_rates` adds downtime and discounting. A plant file cannot state this policy, so
    no plan has it.

    Source: the policy is Makabe and Morimura's, as stated in Sheu (1993), section 1.
    """

    name = "failure_count"

    def __init__(self, event: str) -> None:
        self.event = event

    def line_search(self, asset: RepresentativeAsset) -> LineSearch:
        return LineSearch(first_top=32, lowest=1, highest=4096, regularity=Regularity.INTEGER)

    def rates_on_grid(
        self, asset: RepresentativeAsset, settings: FloatArray, discount_rate: float
    ) -> EventRates:
        rates = failure_count_rates(
            asset.corrective_process,
            settings,
            event=self.event,
            duration=asset.duration(self.event),
            discount_rate=discount_rate,
        )
        return asset.with_stops(rates, discount_rate)

    def words(self, setting: float) -> str:
        return f"{self.event} at failure {setting:.0f}"

    def optimum(self, asset: RepresentativeAsset) -> Optimum[float]:
        optimum = super().optimum(asset)
        note = optimum.note.replace("interval", "count")
        return replace(optimum, interval=math.nan, intervals_tried=None, note=note)
