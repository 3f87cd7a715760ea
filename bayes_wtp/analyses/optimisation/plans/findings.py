"""What a finished search has to tell: the table of plans, and the cautions on the choice."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_wtp._core.summaries import credible_summary
from bayes_wtp.analyses.optimisation.plans.evaluation import ERRORS_TO_WARN, EvaluatedPlan
from bayes_wtp.analyses.optimisation.plans.search import PlanSearch
from bayes_wtp.spec.economics import HOURS_DOWN


def plans_table(search: PlanSearch) -> pd.DataFrame:
    """Return the plans that were tried, the best first."""
    probability = search.context.options.probability
    best = search.best
    front = set(search.pareto_front())
    rows = []
    for combination in search.ranked():
        plan = search.plans[combination]
        cost, cost_lower, _, cost_upper = credible_summary(plan.cost, probability)

        rows.append(
            {
                "plan": plan.words,
                "cost_per_year": cost,
                "lower": cost_lower,
                "upper": cost_upper,
                "spending_per_year": plan.spending,
                **_loss_columns(plan, probability),
                "target_met": plan.probability_of_target,
                "close_call": plan.is_close_call(ERRORS_TO_WARN),
                "feasible": plan.is_feasible,
                "on_frontier": combination in front,
                "best": combination == best,
            }
        )
    return pd.DataFrame(rows)


def _loss_columns(plan: EvaluatedPlan, probability: float) -> dict[str, float]:
    """Return the hours down and, if the plans are judged by it, the water short."""
    judged_by = plan.plant.measure_of_loss
    columns: dict[str, float] = {}
    for measure in (HOURS_DOWN, judged_by):
        draws = plan.forecast.as_reported(measure)
        if measure == judged_by and not np.isnan(draws).any():
            draws = plan.loss
        mean, lower, _, upper = credible_summary(draws, probability)
        columns |= {measure: mean, f"{measure}_lower": lower, f"{measure}_upper": upper}
    return columns


def cautions_on_the_choice(search: PlanSearch) -> list[str]:
    """Say if no plan is feasible, and if the draws cannot settle which is best."""
    cautions = []
    best = search.plans[search.best]
    if not best.is_feasible:
        cautions.append(_none_is_feasible(best))
    close_calls = [search.plans[rival] for rival in search.close_calls(ERRORS_TO_WARN)]
    target = search.context.plant.target
    if target and close_calls:
        plan = min(close_calls, key=lambda rival: rival.rank.objective)
        cautions.append(
            f"'{plan.words}', at {plan.cost.mean():,.0f} a year, is a close call. It meets the "
            f"target with a probability of {plan.probability_of_target:.1%}, which "
            f"{len(plan.target_ratio):,} draws cannot tell from the {target.probability:.1%} "
            "asked for. Accept that, or try it as a scenario with more draws."
        )
    return cautions


def _none_is_feasible(nearest: EvaluatedPlan) -> str:
    constraints = []
    outcomes = []
    if target := nearest.plant.target:
        loss = nearest.target_ratio_quantile * target.allowed_a_year
        constraints.append(f"the target of {target.allowed_a_year:.3g} {target.unit} a year")
        outcomes.append(
            f"keeps to {loss:.3g} {target.unit} with a probability of {target.probability:.0%}"
        )
    if budget := nearest.plant.economics.budget:
        constraints.append(f"the budget of {budget:,.0f}")
        outcomes.append(f"spends {nearest.spending:,.0f} a year")
    for name, limit in nearest.failure_limits.items():
        if limit.expected > limit.allowed:
            constraints.append(f"the limit of {limit.allowed:g} failures a year for {name}")
            outcomes.append(f"has {limit.expected:.3g} failures of each {name} in the worst year")
    return (
        f"No plan meets {' and '.join(constraints)}. "
        f"The nearest, '{nearest.words}', {' and '.join(outcomes)}."
    )
