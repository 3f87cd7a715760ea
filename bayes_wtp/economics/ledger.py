"""The ledger: turns a plant's events and downtime into cash flows and present values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import YEAR
from bayes_wtp.economics.entries import LedgerEntry, evenly_spread_entry, ledger_entry
from bayes_wtp.economics.investments import asset_investments, change_investments, tank_investments
from bayes_wtp.economics.prices import (
    PriceDraws,
    component_prices,
    draw_price,
    require_all_prices,
    require_price,
    times_paid,
)
from bayes_wtp.economics.quantities import component_event_counts, discounted_quantities
from bayes_wtp.processes.outages import INSPECTION, REPAIR, REPLACEMENT
from bayes_wtp.spec.economics import DOWNTIME, HOURS_DOWN, PURCHASE, annuity_factor
from bayes_wtp.spec.topology import SYSTEM
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.delivery import yearly_loss

ALL_BEARERS = "all"

_NEGLIGIBLE_COUNT = 1e-6


class _TableRow(NamedTuple):
    component: str
    item: str
    bearer: str


@dataclass(frozen=True)
class Ledger:
    """All that a plant costs over its horizon, by draw, year and bearer.

    The present value, which is the life-cycle cost, is a sum over the entries and their units:

        PV = sum of c exp(-(r - g) t)

    c is today's price of a unit, t the time at which it is paid, r the continuous discount rate,
    and g the continuous rate at which the price escalates. A residual value counts as negative.

    Source: Le et al., section VII.1 for costs by stakeholder and continuous discounting, and
    section VIII for the net present value.
    """

    context: AnalysisContext
    entries: list[LedgerEntry]
    draws: int
    """Their number, which is 1 if neither a price nor a quantity is uncertain."""

    @property
    def payments(self) -> list[LedgerEntry]:
        """The entries without the residual values, which no one receives within the horizon."""
        return [entry for entry in self.entries if not entry.is_residual_value]

    @property
    def spending(self) -> list[LedgerEntry]:
        """The payments without the prices of the plant's downtime and of the water short."""
        return [entry for entry in self.payments if not entry.is_lost_service]

    def cash_flow(
        self,
        entries: Sequence[LedgerEntry] | None = None,
        *,
        bearer: str = ALL_BEARERS,
        discounted: bool = False,
    ) -> FloatArray:
        """Return what a bearer pays for some entries, by default all, by draw and year."""
        if entries is None:
            entries = self.entries
        total = np.zeros((self.draws, len(self.context.grid.count_times)))
        for entry in entries:
            quantity = entry.discounted_quantity if discounted else entry.escalated_quantity
            for payer, amount in entry.price.items():
                if bearer in (ALL_BEARERS, payer):
                    total += quantity * amount[: self.draws, None]
        return total

    def present_value(
        self, entries: Sequence[LedgerEntry] | None = None, *, bearer: str = ALL_BEARERS
    ) -> FloatArray:
        """Return the present value of `cash_flow`, by draw."""
        return self.cash_flow(entries, bearer=bearer, discounted=True).sum(axis=1)

    @property
    def annuity_factor(self) -> float:
        """The present value of one a year, paid evenly over the horizon."""
        plant = self.context.plant
        rate = plant.economics.continuous_discount_rate
        return float(annuity_factor(plant.horizon / YEAR, rate))

    @property
    def bearers(self) -> list[str]:
        """All together and then, if there are several, each."""
        names = dict.fromkeys(bearer for entry in self.entries for bearer in entry.price)
        if len(names) > 1:
            return [ALL_BEARERS, *names]
        return [ALL_BEARERS]

    def table(self) -> pd.DataFrame:
        """Return the present value of each item and of all, with its credible interval."""
        entries_of_row: dict[_TableRow, list[LedgerEntry]] = {}
        for entry in self.entries:
            for bearer in entry.price:
                row = _TableRow(entry.component, entry.item, bearer)
                entries_of_row.setdefault(row, []).append(entry)
        for bearer in self.bearers:
            entries_of_row[_TableRow(SYSTEM, "total", bearer)] = self.entries
        present_values = [
            self.present_value(entries, bearer=row.bearer)
            for row, entries in entries_of_row.items()
        ]
        labels = pd.DataFrame(list(entries_of_row), columns=["component", "item", "bearer"])
        summary = credible_columns(np.array(present_values).T, self.context.options.probability)
        return labels.assign(**summary)


def ledger_of(context: AnalysisContext, data: xr.Dataset) -> Ledger:
    """Price a plant's yearly results."""
    plant = context.plant
    entries: list[LedgerEntry] = []
    for name in plant.components:
        prices = component_prices(context, name)
        entries += asset_investments(context, name, prices)
        entries += _operating_costs(context, name, prices, data)

    prices_of_loss = {DOWNTIME: plant.economics.downtime, **plant.economics.prices_of_supply}
    for item, stated in prices_of_loss.items():
        lost = yearly_loss(data, HOURS_DOWN if item == DOWNTIME else item)
        price = draw_price(context, item, stated)
        entries.append(evenly_spread_entry(context, SYSTEM, item, price, lost))
    entries += change_investments(context)
    entries += tank_investments(context)

    priced = [entry for entry in entries if entry.price]
    has_uncertain_price = any(np.ptp(amount) for entry in priced for amount in entry.price.values())
    return Ledger(context, priced, context.draws if has_uncertain_price else data.sizes["draw"])


def _operating_costs(
    context: AnalysisContext, name: str, prices: Mapping[str, PriceDraws], data: xr.Dataset
) -> Iterator[LedgerEntry]:
    """Yield what a component costs to run and maintain. If any of that has a price, all must."""
    plant = context.plant
    component = plant.components[name]
    if set(component.costs) <= {PURCHASE}:
        return
    require_all_prices(plant, name)
    quantities = discounted_quantities(context, name, data, daily_discount_rate=0.0)
    if INSPECTION in component_event_counts(data, name):
        # A group inspects the component, and repairs or replaces what it finds.
        for item in (REPAIR, REPLACEMENT):
            if item in quantities and quantities[item].max() > _NEGLIGIBLE_COUNT:
                require_price(plant, name, [item])
    if "inspections" in component.schedules:
        require_price(plant, name, [INSPECTION])

    paid_by_rate = {0.0: times_paid(component, quantities)}

    def paid_at(item: str, daily_rate: float) -> FloatArray:
        if daily_rate not in paid_by_rate:
            discounted = discounted_quantities(context, name, data, daily_rate)
            paid_by_rate[daily_rate] = times_paid(component, discounted)
        return paid_by_rate[daily_rate][item]

    for item, price in prices.items():
        if item in paid_by_rate[0.0]:
            yield ledger_entry(context, name, item, price, partial(paid_at, item))
