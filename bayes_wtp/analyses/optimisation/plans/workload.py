"""What a plan asks of the maintenance department: interventions, and spare parts."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import special

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.optimisation.plans.evaluation import EvaluatedPlan
from bayes_wtp.economics.entries import LedgerEntry, evenly_spread_entry
from bayes_wtp.economics.prices import times_paid
from bayes_wtp.economics.quantities import component_event_counts, corrective_event_counts
from bayes_wtp.processes.outages import FAILURE, OVERHAUL, REPLACEMENT
from bayes_wtp.spec.economics import DOWNTIME, is_running_cost
from bayes_wtp.system.tables import with_dates

_FEWEST_LISTED = 0.005
"""Work that is expected less often in a year is left out."""


def interventions_table(plan: EvaluatedPlan, *, block_replaced: Collection[str]) -> pd.DataFrame:
    """Return each year's planned work. The overhauls of the `block_replaced` are replacements."""
    rows = []
    for entry in plan.ledger.spending:
        if entry.item == DOWNTIME or is_running_cost(entry.item):
            continue
        is_block_replacement = entry.item == OVERHAUL and entry.component in block_replaced
        action = REPLACEMENT if is_block_replacement else entry.item
        planned = _planned_part(plan, entry)
        numbers = planned.quantity.mean(axis=0)
        costs = plan.ledger.cash_flow([planned]).mean(axis=0)
        for year, (number, cost) in enumerate(zip(numbers, costs, strict=True), start=1):
            if number >= _FEWEST_LISTED:
                rows.append((year, entry.component, action, number, cost))
    table = pd.DataFrame(rows, columns=["year", "component", "action", "number", "cost"])
    table = table.sort_values("year", kind="stable", ignore_index=True)
    return with_dates(table, plan.forecast.context.start_date)


def _planned_part(plan: EvaluatedPlan, entry: LedgerEntry) -> LedgerEntry:
    """Return an entry without what follows from failures."""
    if entry.change is not None:
        return entry
    component = plan.plant.components[entry.component]
    counts = component_event_counts(plan.forecast.data, entry.component)
    corrective_counts = corrective_event_counts(component.asset_process(), counts)
    quantity = times_paid(component, corrective_counts).get(entry.item)
    if quantity is None:
        return entry
    context = plan.forecast.context
    corrective = evenly_spread_entry(context, entry.component, entry.item, entry.price, quantity)
    return entry._replace(
        quantity=entry.quantity - corrective.quantity,
        escalated_quantity=entry.escalated_quantity - corrective.escalated_quantity,
        discounted_quantity=entry.discounted_quantity - corrective.discounted_quantity,
    )


def spares_table(plan: EvaluatedPlan) -> pd.DataFrame:
    """Return the least stock in each year from which enough failures are served at once."""
    context, data = plan.forecast.context, plan.forecast.data
    rows = []
    for name, component in context.plant.components.items():
        spares = component.choices.spares
        if not spares:
            continue
        no_failures = np.zeros((1, data.sizes["year"]))
        failures = component_event_counts(data, name).get(FAILURE, no_failures)
        lead_time_demand = failures / np.diff(context.grid.year_edges) * spares.lead_time
        for year, demand in enumerate(lead_time_demand.T, start=1):
            stock, fill_rate = _base_stock(demand, spares.service_level)
            rows.append((name, year, demand.mean(), stock, fill_rate))
    columns = ["component", "year", "failures_in_lead_time", "stock", "service_level"]
    return with_dates(pd.DataFrame(rows, columns=columns), context.start_date)


def _base_stock(demand: FloatArray, service_level: float) -> tuple[int, float]:
    """Return the least base stock S whose fill rate reaches a level, and that fill rate.

    Under the (S - 1, S) policy each part that is used is reordered at once. The number on order is
    then Poisson, with the mean m of the demand in a lead time, which `demand` has by draw. A
    failure is served at once if fewer than S are on order:

        fill rate = E[m P(Poisson(m) <= S - 1)] / E[m]

    A draw counts by its m, since the fill rate is a share of the failures.

    Source: Feeney and Sherbrooke (1966), for the number on order (Palm's theorem).
    """
    if not demand.any():
        return 0, 1.0
    ample = int(demand.max() + 8 * demand.max() ** 0.5 + 12)
    # Every small stock is tried, and large ones on a geometric grid.
    stocks = np.unique(np.rint(np.r_[1 : min(ample, 300), np.geomspace(1, ample, 600)]))
    fill_rates = special.pdtr(stocks[:, None] - 1, demand) @ demand / max(demand.sum(), 1e-300)
    least = min(int(np.searchsorted(fill_rates, service_level)), len(stocks) - 1)
    return int(stocks[least]), fill_rates[least]
