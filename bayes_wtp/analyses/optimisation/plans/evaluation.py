"""What a plan's forecast says of it: its cost, its downtime, and the constraints that it breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats, FloatScalar
from bayes_wtp._core.errors import InputError
from bayes_wtp._core.units import YEAR
from bayes_wtp.economics.ledger import Ledger, ledger_of
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.economics import DOWNTIME
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.scenarios import BASE
from bayes_wtp.spec.topology import SYSTEM, assets_of
from bayes_wtp.system.evaluation.variant_forecasts import VariantForecast

AS_TODAY = "as today"

# Within so many standard errors of the target's probability, a plan is a close call.
ERRORS_TO_CONFIRM = 3
ERRORS_TO_WARN = 2

NEAR_A_LIMIT = 0.03
"""The share by which the rough forecasts may put a plan on the wrong side of a constraint."""

_MIN_GAIN = 1e-3
_TARGET = "the target"
_BUDGET = "the budget"


class PlanRank(NamedTuple):
    """Plans are ordered by these in turn, the least first. Each is rounded, so that ties hold."""

    violation: float
    objective: float
    """With only a budget, the downtime; otherwise the cost."""
    spending: float


class FailureLimit(NamedTuple):
    """A component's limit, beside the expected failures of its worst asset in its worst year."""

    allowed: float
    expected: float


@dataclass(frozen=True, kw_only=True)
class EvaluatedPlan:
    words: str
    forecast: VariantForecast
    ledger: Ledger
    cost: FloatArray
    """By draw, the equivalent annual cost."""
    spending: FloatScalar
    """The mean of that, without the price of the plant's downtime and the residual values."""
    hours_down: FloatArray
    """By draw, the plant's in an average year."""
    target_ratio: FloatArray
    """By draw, the hours down in the worst year as a multiple of the target."""
    failure_limits: dict[str, FailureLimit]
    """By component, for those that have one."""

    @classmethod
    def of(cls, forecast: VariantForecast) -> EvaluatedPlan:
        context = forecast.context
        ledger = ledger_of(context, forecast.data)
        spent = [
            entry
            for entry in ledger.payments
            if (entry.component, entry.item) != (SYSTEM, DOWNTIME)
        ]
        return cls(
            words=AS_TODAY if context.variant.name == BASE else context.variant.name,
            forecast=forecast,
            ledger=ledger,
            cost=ledger.present_value() / ledger.annuity_factor,
            spending=(ledger.present_value(spent) / ledger.annuity_factor).mean(),
            hours_down=forecast.hours_down.sum(axis=1) * YEAR / context.plant.horizon,
            target_ratio=forecast.target_ratio,
            failure_limits=_failure_limits(forecast),
        )

    @property
    def plant(self) -> Plant:
        return self.forecast.context.plant

    def corrected_by(self, *, rough: EvaluatedPlan, precise: EvaluatedPlan) -> EvaluatedPlan:
        """Take out the error that the same few draws make in another plan: a ratio estimator."""
        hours_down = self.hours_down
        if self._minimises_downtime:
            hours_down = hours_down * _ratio_of_means(precise.hours_down, rough.hours_down)
        target_ratio = self.target_ratio
        quantile = precise.target_ratio_quantile
        if quantile > 1 + NEAR_A_LIMIT and not precise.is_close_call(ERRORS_TO_CONFIRM):
            target_ratio = target_ratio * (quantile / (rough.target_ratio_quantile or quantile))
        return replace(
            self,
            cost=self.cost * _ratio_of_means(precise.cost, rough.cost),
            spending=self.spending * _ratio_of_means(precise.spending, rough.spending),
            hours_down=hours_down,
            target_ratio=target_ratio,
        )

    # The constraints

    @property
    def probability_of_target(self) -> float:
        """The share of the draws that meet the target in every year."""
        return float(np.mean(self.target_ratio <= 1)) if self.plant.target else math.nan

    @property
    def target_ratio_quantile(self) -> float:
        """The multiple of the target that the plan keeps to, with the target's probability."""
        probability = self.plant.target.probability if self.plant.target else 1.0
        return float(np.quantile(self.target_ratio, probability, method="inverted_cdf"))

    def is_close_call(self, standard_errors: float) -> bool:
        """Say whether the Monte Carlo error of `probability_of_target` could make or break it."""
        target = self.plant.target
        if not target or not np.ptp(self.target_ratio):
            return False
        if any(constraint != _TARGET for constraint in self.violations):
            return False
        draws = len(self.target_ratio)
        standard_error = math.sqrt(target.probability * (1 - target.probability) / draws)
        gap = abs(self.probability_of_target - target.probability)
        return gap <= standard_errors * standard_error

    @cached_property
    def violations(self) -> dict[str, FloatScalar]:
        """By what share the plan exceeds the target, the budget or a component's limit."""
        usage: dict[str, FloatScalar] = {
            _TARGET: self.target_ratio_quantile,
            _BUDGET: self.spending / (self.plant.economics.budget or np.inf),
        }
        for name, limit in self.failure_limits.items():
            usage[name] = limit.expected / limit.allowed
        return {constraint: share - 1 for constraint, share in usage.items() if share > 1}

    @property
    def violation(self) -> float:
        """The largest of the violations."""
        return max(map(float, self.violations.values()), default=0.0)

    @property
    def is_feasible(self) -> bool:
        return not self.violations

    # Against other plans

    @property
    def _minimises_downtime(self) -> bool:
        return bool(self.plant.economics.budget and not self.plant.target)

    @cached_property
    def rank(self) -> PlanRank:
        objective = self.hours_down if self._minimises_downtime else self.cost
        if not np.isfinite(objective.mean() + self.spending):
            raise InputError(
                "some draws have such extreme parameters that no plan can be costed. Narrow the "
                "priors, above all one that lets a shape come near zero.",
                place_in_file(self.plant, "components"),
            )
        return PlanRank(
            violation=float(f"{self.violation:.6g}"),
            objective=float(f"{objective.mean():.9g}"),
            spending=round(self.spending),
        )

    def clearly_beats(self, other: EvaluatedPlan) -> bool:
        if not other.is_feasible:
            return self.rank.violation < other.rank.violation * (1 - _MIN_GAIN)
        return self.is_feasible and self.rank.objective < other.rank.objective * (1 - _MIN_GAIN)

    def may_be_beaten_between(self, shorter: EvaluatedPlan, longer: EvaluatedPlan) -> bool:
        """Say whether a constraint's boundary lies between two plans, with a better plan on it."""
        if shorter.is_feasible and longer.is_feasible:
            return False
        if shorter.violations.keys() & longer.violations.keys():
            return False
        least_objective = min(shorter.rank.objective, longer.rank.objective)
        return not self.is_feasible or least_objective < self.rank.objective * (1 - NEAR_A_LIMIT)


def _failure_limits(forecast: VariantForecast) -> dict[str, FailureLimit]:
    plant = forecast.context.plant
    year_lengths = np.diff(forecast.context.grid.year_edges) / YEAR
    limits = {}
    for name, component in plant.components.items():
        allowed = component.choices.most_failures_a_year
        if allowed and component.asset_process().stages:
            worst_years = (
                float((forecast.asset_failures[asset] / year_lengths).max())
                for asset in assets_of(plant, name)
            )
            limits[name] = FailureLimit(allowed, max(worst_years))
    return limits


def _ratio_of_means(precise: Floats, rough: Floats) -> FloatScalar:
    ratio: FloatScalar = np.mean(precise) / (np.mean(rough) or 1)
    return ratio or 1
