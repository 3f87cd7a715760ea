"""Weighs a component's policies against each other, and against today's."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, Floats, FloatScalar
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_columns
from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import MIN_GAIN, CostingPeriod, Proposal
from bayes_wtp.analyses.optimisation.policies.candidates import TODAY, AnyPolicy, policies_for
from bayes_wtp.analyses.optimisation.policies.periodic import FailureRateLimit
from bayes_wtp.analyses.optimisation.policies.run_to_failure import RunToFailure
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.economics import annuity_factor

LEFT_OUT_NOTE = "These figures leave out"
"""Begins the note of a policy that is to be judged by the plan."""

POLICY_COLUMNS = [
    "component",
    "policy",
    "interval_days",
    "cost_per_year",
    "availability",
    "lower",
    "median",
    "upper",
    "failures_a_year",
    "present_cost",
    "over",
    "best",
    "probability_better",
    "point_interval_days",
    "point_cost_per_year",
    "value_of_information",
    "setting",
    "note",
]
COST_CURVE_COLUMNS = ["component", "policy", "interval_days", *SUMMARY_COLUMNS]


@dataclass(frozen=True, kw_only=True)
class PolicyRanking:
    """One component's policies, each at its best setting."""

    asset: RepresentativeAsset
    table: pd.DataFrame
    cost_curves: list[pd.DataFrame]
    proposals: list[Proposal]
    left_out: Mapping[str, str]
    """By policy, what the figures of that one alone leave out, if anything."""

    def table_given_plan(self, planned_policy: str) -> pd.DataFrame:
        """Return the table. If it leaves something out, its best is the best plan's policy."""
        table = self.table
        limit = self.asset.component.choices.most_failures_a_year or np.inf
        left_out = dict(self.left_out)
        if self.asset.left_out:
            left_out = dict.fromkeys(table["policy"], self.asset.left_out)
        elif table["failures_a_year"][table["best"]].item() > limit:
            left_out = dict.fromkeys(table["policy"], "the limit on failures")
        notes = [
            f"{LEFT_OUT_NOTE} {left_out[policy]}, so go by the plan. {note}".strip()
            if policy in left_out
            else note
            for policy, note in zip(table["policy"], table["note"], strict=True)
        ]
        table = table.assign(note=notes)
        # A policy that no plan can have does not put the choice in doubt.
        contenders = {TODAY, *(proposal.policy for proposal in self.proposals)}
        if contenders.isdisjoint(left_out):
            return table
        return table.assign(best=table["policy"] == planned_policy, value_of_information=np.nan)


class _OptimisedPolicy:
    """A policy at its best setting under the posterior, beside that at the point estimate."""

    def __init__(self, policy: AnyPolicy, asset: RepresentativeAsset) -> None:
        self.policy = policy
        self.asset = asset
        self.optimum = optimum = policy.optimum(asset)
        self.rates = optimum.rates_at(optimum.setting, asset.discount_rate)
        self.cost: FloatArray = asset.annual_cost(self.rates)[:, 0]

    def row(self, todays_cost: FloatArray) -> dict[str, object]:
        asset, optimum = self.asset, self.optimum
        undiscounted = self.rates
        if asset.discount_rate:
            undiscounted = self.rates.undiscounted or optimum.rates_at(optimum.setting, 0.0)

        point_optimum = optimum
        if asset.draws > 1 and optimum.setting is not None:
            point_optimum = self.policy.optimum(asset.at_point_estimate)
        point_rates = self.rates
        if point_optimum.setting != optimum.setting:
            point_rates = optimum.rates_at(point_optimum.setting, asset.discount_rate)

        has_no_best_setting = optimum.setting in (0, math.inf)
        period = (RunToFailure() if has_no_best_setting else self.policy).costing_period(asset)
        summary = credible_columns(self.cost, asset.context.options.probability)
        return {
            "component": asset.name,
            "policy": self.policy.name,
            "interval_days": optimum.interval,
            "cost_per_year": self.cost.mean(),
            "availability": 1 - undiscounted.unavailability.mean(),
            "lower": summary["lower"][0],
            "median": summary["median"][0],
            "upper": summary["upper"][0],
            "failures_a_year": np.mean(undiscounted.events.get(FAILURE, 0.0)) * YEAR,
            "present_cost": self._present_cost(period),
            "over": period,
            "probability_better": np.mean(self.cost < todays_cost * (1 - 1e-6)),
            "point_interval_days": point_optimum.interval,
            "point_cost_per_year": asset.annual_cost(point_rates).mean(),
            "setting": optimum.words,
            "note": optimum.note,
        }

    def _present_cost(self, period: CostingPeriod) -> FloatScalar:
        """Return NaN for no cost at all, and for a sum that is infinite or has no one rate."""
        discounting = self.asset.discounting
        if discounting.left_out:
            return math.nan
        discount_rate = self.asset.discount_rate
        discounted_days: Floats
        if period == "horizon":
            discounted_days = annuity_factor(self.asset.context.plant.horizon, discount_rate)
        elif discount_rate:
            discounted_days = 1 / discount_rate
        else:
            return math.nan
        cost_at_todays_prices = self.cost.mean() / discounting.levelising_factor
        return float(cost_at_todays_prices * discounted_days / YEAR) or math.nan

    def cost_curve(self) -> pd.DataFrame | None:
        intervals, costs = self.optimum.intervals_tried, self.optimum.costs_tried
        if intervals is None or costs is None:
            return None
        return pd.DataFrame(
            {
                "component": self.asset.name,
                "policy": self.policy.name,
                "interval_days": intervals,
                **credible_columns(costs, self.asset.context.options.probability),
            }
        )


def rank_policies(asset: RepresentativeAsset) -> PolicyRanking:
    """Find each policy's best setting, and the policy with the least posterior mean cost."""
    policies = [_OptimisedPolicy(policy, asset) for policy in policies_for(asset)]
    todays_cost = policies[0].cost
    table = pd.DataFrame([policy.row(todays_cost) for policy in policies], columns=POLICY_COLUMNS)
    table.loc[0, "probability_better"] = math.nan

    is_eligible = _eligible(asset, table)
    # Today's policy comes first, and stays unless another is measurably cheaper.
    as_cheap = table["cost_per_year"][is_eligible].min() * (1 + MIN_GAIN)
    best = int((is_eligible & (table["cost_per_year"] <= as_cheap)).argmax())
    table["best"] = table.index == best
    table.loc[best, "value_of_information"] = _value_of_information(
        policies[best], policies, list(is_eligible), table["over"][best]
    )
    curves = (policy.cost_curve() for policy in policies)
    left_out = {entry.policy.name: entry.policy.left_out(asset) for entry in policies}
    return PolicyRanking(
        asset=asset,
        table=table,
        cost_curves=[curve for curve in curves if curve is not None],
        proposals=[proposal for policy in policies for proposal in policy.optimum.proposals],
        left_out={name: words for name, words in left_out.items() if words},
    )


def _eligible(asset: RepresentativeAsset, table: pd.DataFrame) -> pd.Series[bool]:
    """Say which policies may be chosen. A limit on failures counts unless none keeps to it."""
    is_eligible = table["setting"] != ""
    if asset.is_costed_over_horizon:
        is_eligible &= table["over"] == "horizon"
    if limit := asset.component.choices.most_failures_a_year:
        keeps_to_limit = table["failures_a_year"] <= limit
        # Past the interval at which the limit is reached, a policy does not keep to it.
        longest_interval = table["interval_days"][table["policy"] == FailureRateLimit.name].min()
        if np.isfinite(longest_interval):
            keeps_to_limit &= table["interval_days"] <= longest_interval
        if (is_eligible & keeps_to_limit).any():
            is_eligible &= keeps_to_limit
    return is_eligible


def _value_of_information(
    best: _OptimisedPolicy,
    policies: Sequence[_OptimisedPolicy],
    is_eligible: Sequence[bool],
    period: CostingPeriod,
) -> FloatScalar:
    """Return the expected value of perfect information: what knowing the parameters would save.

        EVPI = E[C(best, theta) - min over a of C(a, theta)]

    C(a, theta) is the cost a year of choice a under the draw theta. The choices are the eligible
    optima and, unless failures have a limit, every setting that was costed over the same period.

    Source: Wikipedia, "Expected value of perfect information".
    """
    if not np.ptp(best.cost):
        return 0.0
    asset = best.asset
    choices = []
    for candidate, may_be_chosen in zip(policies, is_eligible, strict=True):
        if may_be_chosen:
            choices.append(candidate.cost[:, None])
        costs_tried = candidate.optimum.costs_tried
        if costs_tried is None or asset.component.choices.most_failures_a_year:
            continue
        if may_be_chosen or candidate.policy.costing_period(asset) == period:
            choices.append(costs_tried)
    regret: FloatArray = best.cost - np.hstack(choices).min(axis=1)
    return regret.mean()
