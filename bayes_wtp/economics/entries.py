"""An entry of the ledger: a quantity of an item, at a price that escalates and is discounted.

A unit that costs c today and is paid for at the time t has

    cash flow = c exp(g t)        present value = c exp(-(r - g) t)

g is the continuous rate at which the item's price escalates, and r the continuous discount rate.
Both are thus the quantity discounted at some rate: at -g, and at the net rate r - g.

Source: Le et al., section VII.1, for continuous discounting.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.economics.prices import PriceDraws
from bayes_wtp.economics.quantities import mean_discount_factors
from bayes_wtp.spec.economics import RESIDUAL_VALUE
from bayes_wtp.system.context import AnalysisContext


class LedgerEntry(NamedTuple):
    """A quantity of an item, at a price."""

    component: str
    item: str
    price: PriceDraws
    """Today's."""
    quantity: FloatArray
    """By draw and year."""
    escalated_quantity: FloatArray
    """The same, with each unit counted at the factor by which the price has grown by then."""
    discounted_quantity: FloatArray
    """The same, with each unit counted at that factor and at its discount factor."""
    change: int | None = None
    """For an investment and its residual value, the index of the change that makes it."""

    @property
    def is_residual_value(self) -> bool:
        return self.change is not None and self.item == RESIDUAL_VALUE


def ledger_entry(
    context: AnalysisContext,
    component: str,
    item: str,
    price: PriceDraws,
    quantity_at: Callable[[float], FloatArray],
) -> LedgerEntry:
    """Return an entry, given its quantity by draw and year as discounted at any daily rate."""
    economics = context.plant.economics
    return LedgerEntry(
        component,
        item,
        price,
        quantity=quantity_at(0.0),
        escalated_quantity=quantity_at(-economics.escalation_rate(item) / YEAR),
        discounted_quantity=quantity_at(economics.net_discount_rate(item) / YEAR),
    )


def evenly_spread_entry(
    context: AnalysisContext, component: str, item: str, price: PriceDraws, quantity: FloatArray
) -> LedgerEntry:
    """Return the entry of a quantity by draw and year, which is paid evenly through each year."""

    def quantity_at(daily_rate: float) -> FloatArray:
        return quantity * mean_discount_factors(context, daily_rate)

    return ledger_entry(context, component, item, price, quantity_at)
