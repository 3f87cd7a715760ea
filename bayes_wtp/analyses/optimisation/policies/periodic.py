"""The policies that renew an asset by the calendar, whatever has happened since the last time."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR, duration_in_words
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import Optimum, Proposal, StatedPolicy
from bayes_wtp.analyses.optimisation.policies.one_setting import IntervalPolicy
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates, periodic_rates
from bayes_wtp.analyses.optimisation.policies.restating import KeyChanges, overhaul_changes
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT
from bayes_wtp.spec.description import LONGEST_HORIZON
from bayes_wtp.spec.merging import price_by_bearer
from bayes_wtp.spec.topology import assets_of


class PeriodicRenewal(IntervalPolicy):
    """Renews at the times T, 2T, 3T ... `periodic_rates` adds downtime and discounting."""

    def long_run_rates(
        self, asset: RepresentativeAsset, intervals: FloatArray, discount_rate: float
    ) -> EventRates:
        rates = periodic_rates(
            asset.corrective_process,
            intervals,
            event=self.event,
            duration=asset.duration(self.event),
            context=asset.context,
            priced_states=asset.component.priced_states,
            discount_rate=discount_rate,
        )
        return asset.with_stops(rates, discount_rate)

    def rates_over_horizon(
        self, asset: RepresentativeAsset, days: float, discount_rate: float
    ) -> EventRates:
        changes = self.stated(asset, days, joint=True).changes
        rates = asset.rates_over_horizon(changes, discount_rate)
        # A block replacement is stated as an overhaul, and gets its own name back here.
        events = dict(rates.events)
        if OVERHAUL in events:
            events[self.event] = events.pop(OVERHAUL) + events.get(self.event, 0.0)
        return replace(rates, events=events)

    def optimum(self, asset: RepresentativeAsset) -> Optimum[float]:
        optimum = super().optimum(asset)
        if not optimum.words:
            return optimum
        days = _kept_to_season(asset, optimum.setting)
        return replace(optimum, setting=days, interval=days, words=self._words_for(asset, days))

    def _words_for(self, asset: RepresentativeAsset, days: float) -> str:
        overhaul = asset.component.overhaul_task
        return (
            f"{self.words(days)}, in season" if overhaul and overhaul.season else self.words(days)
        )

    def words(self, setting: float) -> str:
        return f"{self.event} every {duration_in_words(setting)}"

    def stated(
        self,
        asset: RepresentativeAsset,
        days: float,
        *,
        first: float | None = None,
        joint: bool = False,
    ) -> StatedPolicy:
        """`first` is the day of the first job. Under `joint`, the assets all stop together."""
        component = asset.component
        days = _kept_to_season(asset, days)
        words = self._words_for(asset, days)
        if joint:
            words += ", not staggered"
        if first is not None:
            words += f", first in {duration_in_words(first)}" if first else ", first at once"

        schedule: KeyChanges = {"every": f"{days:.12g} days"}
        if component.overhaul_task or joint or first is not None:
            schedule["first"] = None if first is None else f"{first:.12g} days"
            schedule["stagger"] = not joint
        changes = asset.without_planned_work()
        duration = asset.stated_duration(self.event)
        if duration != OVERHAUL:
            schedule["duration"] = duration
        if duration == REPLACEMENT:
            changes.pop(REPLACEMENT, None)
        if self.event != OVERHAUL:
            # The plant file has one kind of periodic renewal, so a replacement goes by that name.
            price = price_by_bearer(component.as_written()["costs"][self.event])
            without_old_bearers = dict.fromkeys(component.costs.get(OVERHAUL, ()))
            changes["costs"] = {OVERHAUL: without_old_bearers | price}
            if component.overhaul_task and component.overhaul_task.cost:
                schedule["cost"] = None
        return StatedPolicy(words, changes | overhaul_changes(component, schedule))

    def proposal(self, asset: RepresentativeAsset, best: float) -> Proposal:
        return replace(super().proposal(asset, best), age=asset.ages[-1])

    def proposals(self, asset: RepresentativeAsset, best: float) -> list[Proposal]:
        """A worn asset may also have its first job at once: in turn with others, or with them."""
        proposals = super().proposals(asset, best)
        if asset.is_worn:
            by_age = self.proposal(asset, best)
            has_several_assets = len(assets_of(asset.context.plant, asset.name)) > 1
            for joint in [False, True] if has_several_assets else [False]:
                at_once = partial(by_age.stated_at, first=0, joint=joint)
                proposals.append(replace(by_age, stated_at=at_once, age=math.inf))
        return proposals


class PeriodicOverhaul(PeriodicRenewal):
    """Periodic overhaul with minimal repair at failures.

    A cycle is one interval T. If nothing takes time and nothing is discounted, the cost rate is

        C(T) = (c_p + c_f H(T)) / T

    where c_p is the cost of an overhaul, c_f that of a failure, and H the cumulative intensity,
    (T / scale)^shape for the power-law process. For an asset whose repairs are not minimal, its
    expected number of failures by T takes the place of H(T).

    Source: Ramanan (2016), sections 2.1.1 and 3.3.1 (after Barlow and Hunter, 1960).
    """

    name = "periodic_overhaul"
    event = OVERHAUL


class BlockReplacement(PeriodicRenewal):
    """Block replacement: at fixed times, however lately a failure has renewed the asset.

    A cycle is one interval T. If nothing takes time and nothing is discounted, the cost rate is

        C(T) = (c_p + c_f M(T)) / T

    where c_p is the cost of a planned replacement, c_f that of a failure, and M(T) the expected
    number of failures by T: the renewal function, if each repair makes the asset new.

    Source: Le et al., section VII.1; its equation 25 is the discounted form.
    """

    name = "block_replacement"
    event = REPLACEMENT


class FailureRateLimit(PeriodicRenewal):
    """The failure limit policy: renew when the rate of occurrence of failures reaches a limit.

    Failures in between get a minimal repair. The interval T is not optimised, but solves

        E[h(T)] = most_failures_a_year,    h(t) = sum over the modes of shape H(t) / t

    where h is the intensity, H a mode's cumulative intensity, and the mean is over the posterior.
    The cost rate is that of `PeriodicOverhaul`, C(T) = (c_p + c_f H(T)) / T.

    Source: Ramanan (2016), section 2.1.3 (after Lie and Chun, 1986).
    """

    name = "failure_rate_limit"

    def __init__(self, event: str, failures_a_year: float) -> None:
        self.event = event
        self.failures_a_year = failures_a_year

    def optimum(self, asset: RepresentativeAsset) -> Optimum[float]:
        age = _kept_to_season(asset, self._age_at_limit(asset))
        optimum = Optimum(
            setting=age, interval=age or math.nan, rates_at=partial(self.rates, asset)
        )
        if age == 0:
            return replace(optimum, note="No interval keeps to the limit.")
        if age == math.inf:
            return replace(optimum, note="The limit is never reached.")
        words = f"{self._words_for(asset, age)}, at {self.failures_a_year:g} failures a year"
        return replace(optimum, words=words, proposals=[self.proposal(asset, age)])

    def _age_at_limit(self, asset: RepresentativeAsset) -> float:
        """Return zero if the mean intensity is always above the limit, and infinity if below."""
        modes = asset.corrective_process.take((..., None)).failure_processes
        ages = np.geomspace(asset.typical_life / 1e4, LONGEST_HORIZON, 1000)
        with np.errstate(over="ignore", invalid="ignore"):
            by_draw = (
                sum(mode.weibull_shape * mode.cumulative_hazard(ages) for mode in modes) / ages
            )
        intensity = np.nan_to_num(by_draw.mean(axis=0), nan=1e300) * YEAR
        rising = slice(intensity.argmin(), None)
        log_age = np.interp(
            np.log(self.failures_a_year),
            np.log(intensity[rising]),
            np.log(ages[rising]),
            left=-math.inf,
            right=math.inf,
        )
        return float(np.exp(log_age))


def _kept_to_season(asset: RepresentativeAsset, days: float) -> float:
    """Lengthen to a year an interval at which the overhaul might never fall in its season."""
    overhaul = asset.component.overhaul_task
    if overhaul and overhaul.season and overhaul.season.length < days < YEAR:
        return YEAR
    return days
