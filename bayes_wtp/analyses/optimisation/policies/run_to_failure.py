"""The policy of no overhauls, replacements or inspections."""

from __future__ import annotations

import numpy as np

from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import (
    CostingPeriod,
    Optimum,
    Policy,
    StatedPolicy,
)
from bayes_wtp.analyses.optimisation.policies.renewal_reward import (
    EventRates,
    age_replacement_rates,
    proof_test_rates,
)
from bayes_wtp.engines import life_measures
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT, TEST

RUN_TO_FAILURE_WORDS = "run to failure"

_HEAVY_TAIL = 1e6
"""The ratio of the longest life to a typical one."""


class RunToFailure(Policy[None]):
    """Run to failure: corrective maintenance only.

    If each repair renews the asset, a cycle is a life and a repair, and without discounting

        C = c_f / (MTTF + MTTR)

    where c_f is the cost of a failure with its downtime. An asset that ages under minimal repair
    has no steady state. It is costed over the horizon L, from its present age s. If repairs take
    no time, and H is the cumulative intensity,

        C = c_f (H(s + L) - H(s)) / L

    Source: ReLife, `RunToFailurePolicy`; Ramanan (2016), section 3.4.1.
    """

    name = "run_to_failure"

    def optimum(self, asset: RepresentativeAsset) -> Optimum[None]:
        words = RUN_TO_FAILURE_WORDS
        if any(task.name != OVERHAUL for task in asset.todays_process.tasks):
            words += ", with its other tasks as today"
        stated = StatedPolicy(words, asset.without_planned_work())
        return Optimum(
            setting=None,
            rates_at=lambda _, discount_rate: self.rates(asset, discount_rate),
            words=stated.words,
            proposals=self.proposals_without_interval(stated),
        )

    def costing_period(self, asset: RepresentativeAsset) -> CostingPeriod:
        has_steady_state = life_measures.has_steady_state(asset.corrective_process)
        return "for_ever" if has_steady_state and not asset.is_costed_over_horizon else "horizon"

    def rates(self, asset: RepresentativeAsset, discount_rate: float) -> EventRates:
        if self.costing_period(asset) == "horizon":
            return asset.rates_over_horizon(asset.without_planned_work(), discount_rate)
        cache = asset.run_to_failure_cache
        if discount_rate not in cache:
            cache[discount_rate] = _long_run_rates(asset, discount_rate)
        return cache[discount_rate]


def _long_run_rates(asset: RepresentativeAsset, discount_rate: float) -> EventRates:
    if hidden := asset.component.hidden:
        intervals = np.array([hidden.tested_every])
        return proof_test_rates(asset.corrective_process, intervals, duration=asset.duration(TEST))
    if asset.is_renewal_process:
        return asset.with_stops(_renewal_rates(asset, discount_rate), discount_rate)
    return asset.with_stops(asset.steady_state_rates(discount_rate), discount_rate)


def _renewal_rates(asset: RepresentativeAsset, discount_rate: float) -> EventRates:
    """Return the rates of age replacement, at an age that no asset reaches."""
    process = asset.corrective_process
    longest_lives = np.min([life.quantile(1 - 1e-12) for life in process.hazards], axis=0)
    has_heavy_tail = longest_lives.max() > _HEAVY_TAIL * asset.typical_life
    if has_heavy_tail and not discount_rate:
        # Part of the mean life then lies beyond any age.
        return EventRates.of_outages(*life_measures.mean_cycle_rates(process))
    beyond_any_life = min(max(longest_lives.max(), asset.typical_life), 1e12)
    # The first age only makes the grid of the integrals reach far enough down.
    ages = np.array([asset.typical_life / 16, beyond_any_life])
    rates = age_replacement_rates(
        process,
        ages,
        event=REPLACEMENT,
        duration=asset.duration(REPLACEMENT),
        discount_rate=discount_rate,
    )
    return rates.map(lambda by_age: by_age[:, 1:])
