"""The years that a component's assets are up in each condition state that has a running cost."""

from __future__ import annotations

from collections import Counter

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.cohorts import Cohort, cohorts_of
from bayes_wtp.system.sources.state_occupancy import days_in_states


def years_in_priced_states(context: AnalysisContext, name: str) -> dict[str, FloatArray]:
    """Return the expected years of all assets together, by item of cost, draw and year.

    At a price c_j a year in state j, the running cost at the time t has the expected rate

        v_o(t) = sum over j of c_j P_j(t)

    where P_j(t) is the probability that an asset is up and in state j.

    Source: Le et al., section VII.1, equation 19, for a cost of operation that changes as an asset
    ages. Its form by state is our own.
    """
    component = context.plant.components[name]
    if not component.priced_states:
        return {}
    cohorts = cohorts_of(context.for_variant(context.variant.component_alone(name))).values()
    cohort_sizes = Counter(cohort.key for cohort in cohorts)
    distinct_cohorts = {cohort.key: cohort for cohort in cohorts}
    days: FloatArray = np.zeros(())
    for key, cohort in distinct_cohorts.items():
        days = days + cohort_sizes[key] * _days_of_one_asset(context, cohort)
    years_by_state = dict(zip(component.condition_states, days / YEAR, strict=True))
    return {item: years_by_state[state] for state, item in component.priced_states.items()}


def _days_of_one_asset(context: AnalysisContext, cohort: Cohort) -> FloatArray:
    """Return the days by state, draw and year. Variants that share a cohort solve it once."""
    kept_draws = None if context.kept_draws is None else context.kept_draws.tobytes()
    key = cohort.key, context.options, kept_draws, context.at_point_estimate
    if key not in context.state_days_cache:
        by_span = [
            days_in_states(
                process,
                context.grid.year_edges.clip(begins, ends) - begins,
                context.options,
                stream=f"{cohort.name}.states.{index}",
            )
            for index, (process, begins, ends) in enumerate(cohort.spans())
        ]
        context.state_days_cache[key] = np.sum(by_span, axis=0)
    return context.state_days_cache[key]
