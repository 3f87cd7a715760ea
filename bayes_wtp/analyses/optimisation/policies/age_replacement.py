"""The policies that replace an asset on failure or at an age, whichever comes first."""

from __future__ import annotations

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import StatedPolicy
from bayes_wtp.analyses.optimisation.policies.one_setting import IntervalPolicy
from bayes_wtp.analyses.optimisation.policies.renewal_reward import (
    EventRates,
    age_replacement_rates,
)
from bayes_wtp.analyses.optimisation.policies.restating import overhaul_changes
from bayes_wtp.processes.outages import OVERHAUL, REPAIR, REPLACEMENT
from bayes_wtp.spec.components.maintenance import NEVER


class AgeReplacement(IntervalPolicy):
    """Age replacement, for the least cost.

    A cycle ends at a failure or at the age T. If nothing takes time and nothing is discounted,
    the cost rate is

        C(T) = (c_f F(T) + c_p R(T)) / (integral of R(t) dt over 0..T)

    where R = 1 - F is the survival function, c_f the cost of a failure and c_p that of a planned
    replacement. `age_replacement_rates` adds downtime, discounting and competing risks.

    Source: Le et al., section VII.2.1, equation 33.
    """

    name = "age_replacement"
    event = REPLACEMENT

    def long_run_rates(
        self, asset: RepresentativeAsset, intervals: FloatArray, discount_rate: float
    ) -> EventRates:
        rates = age_replacement_rates(
            asset.corrective_process,
            intervals,
            event=REPLACEMENT,
            duration=asset.duration(REPLACEMENT),
            discount_rate=discount_rate,
        )
        return asset.with_stops(rates, discount_rate)

    def words(self, setting: float) -> str:
        return f"{REPLACEMENT} at an age of {duration_in_words(setting)}"

    def stated(self, asset: RepresentativeAsset, days: float) -> StatedPolicy:
        changes = asset.without_planned_work() | {"replace_at": f"{days:.12g} days"}
        duration = asset.stated_duration(REPLACEMENT)
        if duration == REPLACEMENT:
            changes.pop(REPLACEMENT, None)
        elif duration != REPAIR:
            # Without this key, it takes as long as a repair.
            changes[REPLACEMENT] = duration
        if duration == OVERHAUL:
            # The overhauls end, but their duration stays, with all that the records say of it.
            changes |= overhaul_changes(asset.component, {"every": NEVER})
        return StatedPolicy(self.words(days), changes)


class AgeReplacementForAvailability(AgeReplacement):
    """Age replacement, for the greatest long-run availability.

        A(T) = U / (U + t_f F(T) + t_p R(T)),    U = integral of R(t) dt over 0..T

    t_f is the mean repair time, and t_p the mean duration of a planned replacement.

    Source: Le et al., section VII.2.2, equation 35.
    """

    name = "age_replacement_for_availability"
    maximises_availability = True
