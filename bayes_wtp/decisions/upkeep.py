"""What a plan asks of the maintenance department: interventions, and spare parts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_wtp.decisions.cash import Ledger
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.result import with_dates
from bayes_wtp.plant.behaviour import FAILURE, INSPECTION, OVERHAUL, REPLACEMENT
from bayes_wtp.plant.costs import PURCHASE
from bayes_wtp.plant.maths import Array

_RARE = 0.005


def interventions(ledger: Ledger) -> pd.DataFrame:
    """Return the planned work of each year, with its expected number and cost."""
    rows, plant = [], ledger.basis.plant
    for entry in ledger.entries:
        component = plant.components.get(entry.component)
        stops = component.behaviour().stops if component else ()
        planned = {event for stop in stops if FAILURE not in stop.events for event in stop.events}
        if entry.item in (*planned, PURCHASE, REPLACEMENT, INSPECTION):
            both = zip(entry.number.mean(axis=0), ledger.flow([entry]).mean(axis=0), strict=True)
            # A block replacement is planned as an overhaul at the price of a replacement.
            changes = ledger.basis.variant.scenario.components.get(entry.component, {})
            is_block = entry.item == OVERHAUL and OVERHAUL in changes.get("costs", ())
            rows += [
                (year, entry.component, REPLACEMENT if is_block else entry.item, number, cost)
                for year, (number, cost) in enumerate(both, 1)
                if number >= _RARE
            ]
    table = pd.DataFrame(rows, columns=["year", "component", "action", "number", "cost"])
    table = table.sort_values("year", kind="stable", ignore_index=True)
    return with_dates(table, ledger.basis.today)


def counts_of(data: xr.Dataset, component: str, event: str) -> Array:
    """Return the expected number of an event, by draw and year."""
    own = (data["component"].to_numpy() == component) & (data["event"].to_numpy() == event)
    return data["events"].to_numpy()[own].sum(axis=0, dtype=float)


def spares(basis: Basis, data: xr.Dataset) -> pd.DataFrame:
    """Return the least stock in each year from which enough failures are served at once."""
    columns = ["component", "year", "failures_in_lead_time", "stock", "service_level"]
    return with_dates(pd.DataFrame([*_stocks(basis, data)], columns=columns), basis.today)


def _stocks(basis: Basis, data: xr.Dataset) -> Iterator[tuple]:
    for name, component in basis.plant.components.items():
        if not (terms := component.choices.spares):
            continue
        on_order = counts_of(data, name, FAILURE) / np.diff(basis.grid.year_edges) * terms.lead_time
        for year, means in enumerate(on_order.T, 1):
            most = int(means.max() + 8 * means.max() ** 0.5 + 12)
            stocks = np.unique(np.rint(np.r_[1 : min(most, 300), np.geomspace(1, most, 600)]))
            # A draw counts by its failures, since the service level is a share of those.
            served = special.pdtr(stocks[:, None] - 1, means) @ means / max(means.sum(), 1e-300)
            at = min(int(np.searchsorted(served, terms.service_level)), len(stocks) - 1)
            stock, level = (int(stocks[at]), served[at]) if means.any() else (0, 1.0)
            yield name, year, means.mean(), stock, level
