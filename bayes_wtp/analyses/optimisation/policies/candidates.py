"""The policies to weigh for an asset: today's, and those that suit it and have their prices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_wtp._core.errors import InputError, comma_list
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.optimisation.policies import condition_based
from bayes_wtp.analyses.optimisation.policies.age_replacement import (
    AgeReplacement,
    AgeReplacementForAvailability,
)
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import CostingPeriod, Optimum, Policy
from bayes_wtp.analyses.optimisation.policies.failure_count import FailureCount
from bayes_wtp.analyses.optimisation.policies.periodic import (
    BlockReplacement,
    FailureRateLimit,
    PeriodicOverhaul,
)
from bayes_wtp.analyses.optimisation.policies.proof_test import ProofTest
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates, periodic_rates
from bayes_wtp.analyses.optimisation.policies.run_to_failure import (
    RUN_TO_FAILURE_WORDS,
    RunToFailure,
)
from bayes_wtp.economics.prices import require_price
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT
from bayes_wtp.processes.schedules import Task
from bayes_wtp.spec.description import place_in_file

TODAY = "today"

AnyPolicy = Policy[Any]
"""A policy with whatever kind of setting."""


class TodaysPolicy(Policy[None]):
    """What the plant file says is done. It is costed as the policy of its kind."""

    name = TODAY

    def costing_period(self, asset: RepresentativeAsset) -> CostingPeriod:
        if asset.without_planned_work() and not asset.is_costed_over_horizon:
            return "for_ever"
        return RunToFailure().costing_period(asset)

    def optimum(self, asset: RepresentativeAsset) -> Optimum[None]:
        component = asset.component
        intervals: dict[str, float] = {}
        if overhaul := _todays_overhaul(asset):
            intervals |= _interval_by_words(overhaul)
        if age := component.replacement_age:
            intervals[AgeReplacement().words(age)] = age
        if component.has_repair_cycle:
            setting = condition_based.todays_setting(asset)
            words = condition_based.setting_in_words(asset, setting)
            intervals[words] = setting.interval if setting.interval < math.inf else math.nan
        if tests := asset.todays_process.tests:
            intervals |= _interval_by_words(tests)
        other_tasks = [task for task in asset.todays_process.tasks if task not in (overhaul, tests)]
        of_other_tasks = [words for task in other_tasks for words in _interval_by_words(task)]
        return Optimum(
            setting=None,
            interval=next(iter(intervals.values()), math.nan),
            rates_at=lambda _, discount_rate: self._rates(asset, discount_rate),
            words="; ".join([*(intervals or [RUN_TO_FAILURE_WORDS]), *of_other_tasks]),
        )

    def _rates(self, asset: RepresentativeAsset, discount_rate: float) -> EventRates:
        component = asset.component
        if not asset.without_planned_work():
            return RunToFailure().rates(asset, discount_rate)
        if asset.is_costed_over_horizon:
            return asset.rates_over_horizon({}, discount_rate)
        if overhaul := _todays_overhaul(asset):
            other_work = [key for key in component.planned_work_keys if key != OVERHAUL]
            rates = periodic_rates(
                asset.process_keeping(other_work),
                np.array([overhaul.every]),
                event=OVERHAUL,
                duration=asset.duration(OVERHAUL),
                context=asset.context,
                priced_states=component.priced_states,
                discount_rate=discount_rate,
            )
            return asset.with_stops(rates, discount_rate)
        if asset.is_renewal_process:
            ages = np.array([component.replacement_age])
            return AgeReplacement().long_run_rates(asset, ages, discount_rate)
        setting = condition_based.todays_setting(asset)
        return condition_based.rates_under(asset, setting, discount_rate)


def _todays_overhaul(asset: RepresentativeAsset) -> Task | None:
    return next((task for task in asset.todays_process.tasks if task.name == OVERHAUL), None)


def _interval_by_words(task: Task) -> dict[str, float]:
    if task.every == math.inf:
        return {f"{task.name} on its date": math.nan}
    words = f"{task.name} every {duration_in_words(task.every)}"
    return {f"{words}, in season" if task.season else words: task.every}


def policies_for(asset: RepresentativeAsset) -> list[AnyPolicy]:
    """Return the policies to weigh, today's first. Refuse a component that lacks their prices."""
    component = asset.component
    if component.has_repair_cycle:
        for repair in component.choices.repairs:
            require_price(asset.context.plant, asset.name, [repair])
    policies = [
        policy for policy in _applicable_policies(asset) if policy.name in component.suited_policies
    ]
    if component.choices.policies is None:
        _require_a_renewal_price(asset)
    else:
        policies = _asked_for(asset, policies, component.choices.policies)
    priced = [
        policy for policy in policies if policy.event is None or policy.event in component.costs
    ]
    return [TodaysPolicy(), RunToFailure(), *priced]


def _applicable_policies(asset: RepresentativeAsset) -> Iterator[AnyPolicy]:
    """Yield the policies with planned work that an asset's distributions do not rule out."""
    component = asset.component
    process = asset.corrective_process
    yield PeriodicOverhaul()
    yield BlockReplacement()
    if component.hidden:
        yield ProofTest()
    if asset.is_renewal_process and not component.hidden:
        yield AgeReplacement()
        if asset.repairs_take_time:
            yield AgeReplacementForAvailability()
    if process.is_ageing and not (process.repair_effect or _tasks_bear_on_failures(asset)):
        prices_only_replacement = REPLACEMENT in component.costs and OVERHAUL not in component.costs
        event = REPLACEMENT if prices_only_replacement else OVERHAUL
        if limit := component.choices.most_failures_a_year:
            yield FailureRateLimit(event, limit)
        ages_only_when_up = process.clock == "operating" or not asset.repairs_take_time
        if len(process.modes) == 1 and ages_only_when_up:
            yield FailureCount(event)
    if component.has_repair_cycle:
        decision_process = condition_based.decision_process(asset)
        if len(decision_process.cycle) > 1:
            yield condition_based.RepairCycle()
        if decision_process.rules() and not component.hidden:
            yield condition_based.ConditionBased()


def _tasks_bear_on_failures(asset: RepresentativeAsset) -> bool:
    """Say whether a task other than the overhaul finds failures, or takes off age."""
    process = asset.todays_process
    return process.is_swayed_by_stops or any(task.name != OVERHAUL for task in process.renewals)


def _asked_for(
    asset: RepresentativeAsset, policies: list[AnyPolicy], names: Sequence[str]
) -> list[AnyPolicy]:
    """Return the policies that `choices` names, which must suit the asset and have prices."""
    plant = asset.context.plant
    known = [RunToFailure.name, *(policy.name for policy in policies)]
    if unsuited := [name for name in names if name not in known]:
        raise InputError(
            f"{comma_list(unsuited)} does not suit {asset.name}. Choose from: {comma_list(known)}.",
            place_in_file(plant, "components", asset.name, "choices", "policies"),
        )
    chosen = [policy for policy in policies if policy.name in names]
    for policy in chosen:
        if policy.event is not None:
            require_price(plant, asset.name, [policy.event])
    return chosen


def _require_a_renewal_price(asset: RepresentativeAsset) -> None:
    """Refuse an asset that may wear out, if no way to renew it has a price."""
    if asset.is_in_group or _tasks_bear_on_failures(asset):
        return
    process = asset.corrective_process
    if process.is_ageing:
        any_of = [OVERHAUL, REPLACEMENT]
    elif asset.is_renewal_process and any(life.shape_key for life in process.hazards):
        any_of = [REPLACEMENT, OVERHAUL]
    else:
        return
    remedy = "Give it, or rule such work out with choices: {policies: run_to_failure}."
    require_price(asset.context.plant, asset.name, any_of, remedy)
