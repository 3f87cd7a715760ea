"""What a forecast brings that can have a price: events, periodic work, asset years and downtime.

A discounted quantity counts each unit at its discount factor exp(-r t), where r is the continuous
discount rate and t the time of the unit. Multiplied by a price, it gives a present value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.economics.state_years import years_in_priced_states
from bayes_wtp.engines.planned_work import discounted_planned_work
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import FAILURE, INSPECTION, REPLACEMENT
from bayes_wtp.spec.economics import DOWNTIME, RUNNING, annuity_factor
from bayes_wtp.spec.topology import assets_of
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.cohorts import cohorts_of


def component_event_counts(data: xr.Dataset, name: str) -> dict[str, FloatArray]:
    """Return the expected number of each of a component's events, by draw and year."""
    is_of_component = data["component"].to_numpy() == name
    events = data["event"].to_numpy()[is_of_component]
    counts = data["events"].to_numpy()[is_of_component].astype(float)
    return dict(zip(events, counts, strict=True))


def corrective_event_counts(
    process: AssetProcess, event_counts: Mapping[str, FloatArray]
) -> dict[str, FloatArray]:
    """Return the counts of what failures bring, less the repairs that inspections called for."""
    corrective = {
        event: event_counts[event]
        for outage in process.outages
        if outage.follows_failure
        for event in outage.events
    }
    if process.inspections and process.inspections.outage.repair in corrective:
        # Failures and inspections share this repair. It takes the failures that no other does.
        shared = process.inspections.outage.repair
        other_repairs = sum(corrective[repair] for repair in process.repairs if repair != shared)
        corrective[shared] = np.maximum(event_counts[FAILURE] - other_repairs, 0)
    return corrective


def discounted_quantities(
    context: AnalysisContext, name: str, data: xr.Dataset, daily_discount_rate: float
) -> dict[str, FloatArray]:
    """Return a component's events, asset years and hours down by draw and year, discounted.

    The years are those in service, and those up in each state that has a running cost.
    Periodic work is discounted from its day, and the rest as if spread evenly through its year.
    The replacements that changes make are left out, being investments.
    """
    variant = context.variant
    assets = assets_of(context.plant, name)
    undiscounted = component_event_counts(data, name)
    for asset in assets:
        for change in variant.replaced_by.get(asset, ()):
            others = undiscounted[REPLACEMENT] - year_of_change(context, change)
            undiscounted[REPLACEMENT] = np.maximum(others, 0)

    days_added = np.array([variant.day_added(asset) for asset in assets])
    if days_added.any():
        undiscounted[DOWNTIME] = data["asset_hours"].sel(growing=name).to_numpy()
    else:
        undiscounted[DOWNTIME] = len(assets) * data["hours_down"].sel(block=name).to_numpy()
    undiscounted |= years_in_priced_states(context, name)
    discount_factors = mean_discount_factors(context, daily_discount_rate)
    discounted: dict[str, FloatArray] = {
        item: quantity * discount_factors for item, quantity in undiscounted.items()
    }

    # By asset, the edges of the part of each year in which it exists.
    edges_in_service = np.maximum(context.grid.year_edges, days_added[:, None])
    days_in_service = np.diff(annuity_factor(edges_in_service, daily_discount_rate))
    discounted[RUNNING] = days_in_service.sum(axis=0, keepdims=True) / YEAR

    waiting = [
        task.name for task in context.plant.components[name].tasks.values() if task.waits_for
    ]
    for work, by_year in _periodic_work(context, name, daily_discount_rate).items():
        if work in waiting:
            # Only the simulation can tell when it is done.
            continue
        if work == INSPECTION and work in discounted:
            # The engines count only a group's own inspections, whose days vary.
            discounted[work] = by_year[None] + discounted[work]
        else:
            discounted[work] = by_year[None]
    return discounted


def mean_discount_factors(context: AnalysisContext, daily_discount_rate: float) -> FloatArray:
    """Return, by year, the present value of one unit that is paid evenly through that year.

        factor = (a(t1) - a(t0)) / (t1 - t0),   a(t) = (1 - exp(-r t)) / r

    The year runs from t0 to t1, r is the continuous discount rate, and a the annuity factor.

    Source: Le et al., section VII.1, equation 22, for continuous discounting.
    """
    edges = context.grid.year_edges
    return np.diff(annuity_factor(edges, daily_discount_rate)) / np.diff(edges)


def year_of_change(context: AnalysisContext, change: int) -> FloatArray:
    """Return a row with 1 for the year of a change, and 0 for the others.

    A change at the very end of a year falls in the next.
    """
    year_ends = context.grid.count_times
    year = np.searchsorted(year_ends, context.plant.changes[change].after + 1e-6)
    is_that_year = np.arange(len(year_ends)) == year
    return is_that_year[None].astype(float)


def _periodic_work(
    context: AnalysisContext, name: str, daily_discount_rate: float
) -> dict[str, FloatArray]:
    """Return, by year, the discounted number of each periodic job on a component's assets."""
    component = context.plant.components[name]
    if not (component.schedules or component.tasks):
        return {}
    component_alone = context.for_variant(context.variant.component_alone(name))
    cohorts = cohorts_of(component_alone).values()
    cohort_sizes = Counter(cohort.key for cohort in cohorts)
    distinct_cohorts = {cohort.key: cohort for cohort in cohorts}
    totals: dict[str, FloatArray] = {}
    for key, cohort in distinct_cohorts.items():
        for process, begins, ends in cohort.spans():
            edges = context.grid.year_edges.clip(begins, ends) - begins
            discount_to_day_0 = np.exp(-daily_discount_rate * begins)
            per_asset = discounted_planned_work(process, edges, daily_discount_rate)
            for work, by_year in per_asset.items():
                of_cohort = cohort_sizes[key] * by_year * discount_to_day_0
                totals[work] = totals.get(work, 0.0) + of_cohort
    return totals
