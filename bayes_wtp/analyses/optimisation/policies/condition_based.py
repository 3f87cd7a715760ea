"""The policies of an asset with condition states: its cycle, and what inspections call for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import (
    MIN_GAIN,
    MIN_SIMULATED_GAIN,
    NO_INTERVAL_PAYS,
    ROUGH_DRAWS,
    SHORTER_IS_BETTER,
    Optimum,
    Policy,
    Proposal,
    StatedPolicy,
)
from bayes_wtp.analyses.optimisation.policies.line_search import LineSearch, Regularity
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates
from bayes_wtp.analyses.optimisation.policies.restating import KeyChanges
from bayes_wtp.analyses.optimisation.policies.semi_markov_decisions import (
    DecisionProcess,
    DecisionRule,
    threshold_of,
)
from bayes_wtp.processes.outages import INSPECTION
from bayes_wtp.spec.components.semi_markov import SemiMarkov

# How often the cycle's first repair may come in a row.
_TIMES_TO_TRY = (math.inf, 0, 1, 2, 3, 4, 6, 9, 14)
_TIMES_FOR_PLANS = (0, 1, 3, math.inf)


class ConditionSetting(NamedTuple):
    rule: DecisionRule
    first_repair_times: float
    """How often the cycle's first repair comes in a row."""
    interval: float = math.inf
    """Between inspections."""


CostsBySetting = dict[ConditionSetting, FloatArray]
"""The cost a year, by draw and interval. The settings leave their own interval open."""


class RepairCycle(Policy[ConditionSetting]):
    """Corrective maintenance by a cycle of repairs, such as n partial repairs and then a renewal.

    There are no inspections, and the setting is n_1. A renewal cycle is one round of the repairs,
    so without discounting the cost rate is

        C = (sum of n_i c_i) / (sum of n_i m_i)

    where repair i comes n_i times in a row, c_i is its cost with that of the failure and the
    downtime, and m_i is the mean time from its start to the next failure.

    Source: van de Loo and Smit (2018), section 3.2.1.2, for the model; Tijms, theorem 2.2.1.
    """

    name = "repair_cycle"

    def optimum(self, asset: RepresentativeAsset) -> Optimum[ConditionSetting]:
        costs = _costs_without_inspections(asset)
        best = _cheapest(costs)
        note = ""
        if best.first_repair_times == math.inf:
            note = "No finite cycle pays, since in this model a repair never does less good."

        times_to_propose = [best.first_repair_times]
        if asset.plan_may_need_more_work:
            times_to_propose += _TIMES_FOR_PLANS
        proposals = []
        for times in times_to_propose:
            changes = asset.without_planned_work() | _cycle_changes(asset, times)
            stated = StatedPolicy(_cycle_words(asset, times), changes)
            proposals += self.proposals_without_interval(stated)
        return Optimum(
            setting=best,
            rates_at=partial(rates_under, asset),
            words=_cycle_words(asset, best.first_repair_times),
            note=note,
            costs_tried=np.hstack(list(costs.values())),
            proposals=proposals,
        )


class ConditionBased(Policy[ConditionSetting]):
    """Condition-based maintenance, with periodic inspections and a control limit.

    The setting is the interval T of the inspections, the repair for each finding, and the repair
    cycle. A renewal cycle is one round of that, so without discounting the cost rate is

        C = c_insp / T + (sum of n_i c_i) / (sum of n_i m_i)

    The symbols are those of `RepairCycle`, but c_i and m_i now take in the preventive repairs
    before the next failure. `semi_markov_decisions` solves for them. Every rule and cycle is tried
    at each interval.

    Source: van de Loo and Smit (2018), section 3.2.1.3; Tijms, theorem 2.2.1.
    """

    name = "condition_based"
    event = INSPECTION

    def optimum(self, asset: RepresentativeAsset) -> Optimum[ConditionSetting]:
        rules = decision_process(asset).rules()
        costs_by_call: list[CostsBySetting] = []

        def least_cost(sample: RepresentativeAsset, intervals: FloatArray) -> FloatArray:
            costs_by_call.append(_costs(sample, rules, intervals))
            means = [cost.mean(axis=0) for cost in costs_by_call[-1].values()]
            least: FloatArray = np.min(means, axis=0)
            return least

        life = asset.typical_life
        search = LineSearch(
            first_top=life,
            lowest=life / 400,
            highest=8 * life,
            points=16,
            regularity=Regularity.NOISY,
        )
        if asset.draws > ROUGH_DRAWS:
            rough = search.minimise(partial(least_cost, asset.first_draws(ROUGH_DRAWS)))
            search = search.centred_on(rough.value)
        interval, grid = search.minimise(partial(least_cost, asset))
        costs = costs_by_call[-1]
        best = _cheapest(costs)

        uninspected_costs = _costs_without_inspections(asset)
        uninspected = Optimum(
            setting=_cheapest(uninspected_costs),
            rates_at=partial(rates_under, asset),
            intervals_tried=grid,
            costs_tried=costs[best],
            proposals=list(_inspection_proposals(asset, costs, grid, interval)),
        )
        least_uninspected = np.hstack(list(uninspected_costs.values())).mean(axis=0).min()
        cost_ratio = costs[best].mean(axis=0).min() / least_uninspected
        if interval == math.inf or cost_ratio > 1 - MIN_SIMULATED_GAIN:
            return replace(uninspected, interval=math.inf, note=NO_INTERVAL_PAYS)
        if interval == 0:
            return replace(uninspected, note=SHORTER_IS_BETTER)
        setting = best._replace(interval=interval)
        words = setting_in_words(asset, setting)
        return replace(uninspected, setting=setting, interval=interval, words=words)


def decision_process(asset: RepresentativeAsset) -> DecisionProcess:
    component = _semi_markov(asset)
    return DecisionProcess(
        component,
        asset.process_keeping([INSPECTION]),
        {name: asset.distribution(name) for name in component.choices.repairs},
        asset.context.options.seed,
    )


def todays_setting(asset: RepresentativeAsset) -> ConditionSetting:
    component = _semi_markov(asset)
    interval = component.inspection.every if component.inspection else math.inf
    return ConditionSetting(decision_process(asset).todays_rule, component.cycle[0].times, interval)


def rates_under(
    asset: RepresentativeAsset, setting: ConditionSetting, discount_rate: float
) -> EventRates:
    intervals = np.array([setting.interval or np.inf])
    kernel = decision_process(asset).kernel(intervals, discount_rate)
    rates = kernel.rates(kernel.rewards_until_failure(setting.rule), setting.first_repair_times)
    return asset.with_stops(rates, discount_rate)


def setting_in_words(asset: RepresentativeAsset, setting: ConditionSetting) -> str:
    cycle = _cycle_words(asset, setting.first_repair_times)
    if setting.interval == math.inf:
        return cycle
    process = decision_process(asset)
    actions = []
    previous_action = None
    for state, action in zip(process.states, setting.rule, strict=True):
        if action is not None and action != previous_action:
            actions.append(f"{process.actions[action].name} from state {state}")
        previous_action = action
    every = duration_in_words(setting.interval)
    return f"inspect every {every}, with {', '.join(actions)}; {cycle}"


def _semi_markov(asset: RepresentativeAsset) -> SemiMarkov:
    component = asset.component
    assert isinstance(component, SemiMarkov)
    return component


def _costs(
    asset: RepresentativeAsset, rules: Sequence[DecisionRule], intervals: FloatArray
) -> CostsBySetting:
    """Cost each rule with each cycle, today's cycle first."""
    cycle = _semi_markov(asset).cycle
    times_to_try: list[float] = [cycle[0].times]
    if len(cycle) > 1:
        times_to_try += [times for times in _TIMES_TO_TRY if times != cycle[0].times]
    kernel = decision_process(asset).kernel(intervals, asset.discount_rate)
    costs = {}
    for rule in rules:
        rewards = kernel.rewards_until_failure(rule)
        for times in times_to_try:
            rates = asset.with_stops(kernel.rates(rewards, times), asset.discount_rate)
            costs[ConditionSetting(rule, times)] = asset.annual_cost(rates)
    return costs


def _costs_without_inspections(asset: RepresentativeAsset) -> CostsBySetting:
    return _costs(asset, [decision_process(asset).todays_rule], np.array([np.inf]))


def _cheapest(costs: CostsBySetting) -> ConditionSetting:
    """Return the cheapest, or else an earlier one that is as cheap as can be told."""
    at_best_interval = {setting: cost.mean(axis=0).min() for setting, cost in costs.items()}
    as_cheap = min(at_best_interval.values()) * (1 + MIN_GAIN)
    return next(setting for setting, cost in at_best_interval.items() if cost <= as_cheap)


def _cycle_words(asset: RepresentativeAsset, first_repair_times: float) -> str:
    cycle = _semi_markov(asset).cycle
    if first_repair_times == math.inf or len(cycle) == 1:
        return f"{cycle[0].repair} after every failure"
    has_namesakes = len({entry.repair for entry in cycle}) < len(cycle)
    times_in_a_row = [first_repair_times, *(entry.times for entry in cycle[1:])]
    repairs = []
    for entry, times in zip(cycle, times_in_a_row, strict=True):
        if not times:
            continue
        words = entry.repair
        if has_namesakes:
            words += f" to state {' or '.join(entry.to)}"
        if times > 1:
            words += f" x{times:.0f}"
        repairs.append(words)
    return f"after failures {', then '.join(repairs)}"


def _cycle_changes(asset: RepresentativeAsset, first_repair_times: float) -> KeyChanges:
    component = _semi_markov(asset)
    if first_repair_times == component.cycle[0].times:
        return {}
    first, *later = (dict(entry) for entry in component.as_written()["cycle"])
    if first_repair_times == math.inf:
        return {"cycle": [first]}
    if first_repair_times == 0:
        return {"cycle": later}
    return {"cycle": [first | {"times": first_repair_times}, *later]}


def _inspection_proposals(
    asset: RepresentativeAsset, costs: CostsBySetting, intervals: FloatArray, best_interval: float
) -> Iterator[Proposal]:
    """Yield the best rule that a plant file can state, which is with one repair.

    If the plan may need more work than pays here, yield the best such rule for each threshold.
    """
    rival_sets: dict[int | None, CostsBySetting] = {}
    for setting, cost in costs.items():
        if len(set(setting.rule) - {None}) == 1:
            threshold = threshold_of(setting.rule) if asset.plan_may_need_more_work else None
            rival_sets.setdefault(threshold, {})[setting] = cost
    for rivals in rival_sets.values():
        setting = _cheapest(rivals)
        if setting == _cheapest(costs) and 0 < best_interval < math.inf:
            interval = best_interval
        else:
            interval = min(intervals[costs[setting].mean(axis=0).argmin()], asset.typical_life)
        stated_at = partial(_stated_inspections, asset, setting)
        yield Proposal(ConditionBased.name, stated_at, interval)


def _stated_inspections(
    asset: RepresentativeAsset, setting: ConditionSetting, days: float
) -> StatedPolicy:
    process = decision_process(asset)
    action = process.actions[setting.rule[-1] or 0]
    changes = asset.without_planned_work() | _cycle_changes(asset, setting.first_repair_times)
    changes[INSPECTION] = {
        "every": f"{days:.12g} days",
        "act_from": process.states[threshold_of(setting.rule)],
        "repair": action.name,
        "to": action.stated_outcomes,
    }
    if action.name in asset.component.choices.repairs:
        choices = dict(asset.component.as_written()["choices"])
        changes["repairs"] = {action.name: dict(choices["repairs"][action.name])["duration"]}
    return StatedPolicy(setting_in_words(asset, setting._replace(interval=days)), changes)
