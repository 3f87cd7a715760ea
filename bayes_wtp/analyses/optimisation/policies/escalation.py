"""How the policies for one asset allow for prices that escalate.

If all prices escalate at one continuous rate g, discounting at r is the same as discounting today's
prices at the net rate r - g. The renewal-reward theorem then holds as it stands, provided that
g <= r. With several rates, or with g > r, the result only proposes a setting to the plans.

A price c is levelised over the horizon H, to the constant price with the same present value:

    c a(H, r - g) / a(H, r)

a is the annuity factor. A steady cost then has the same figure a year in a policy as in a plan.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.spec.economics import PURCHASE, annuity_factor
from bayes_wtp.spec.plant import Plant


class PolicyDiscounting(NamedTuple):
    """The terms on which one asset's policies are costed."""

    daily_rate: float
    """The continuous discount rate, net of escalation."""
    levelising_factor: float = 1.0
    """A levelised price over today's, where that is the same for all."""
    left_out: str = ""
    """In words, what one net rate cannot stand for."""

    @classmethod
    def of(cls, plant: Plant, prices: Mapping[str, FloatArray]) -> PolicyDiscounting:
        economics = plant.economics
        items = [item for item, price in prices.items() if price.any() and item != PURCHASE]
        net_rates = {economics.net_discount_rate(item) for item in items}
        rate = economics.continuous_discount_rate / YEAR
        if not net_rates:
            return cls(rate)
        if len(net_rates) > 1:
            return cls(rate, left_out="that its prices drift apart over the years")
        (net_rate,) = net_rates
        if net_rate < 0:
            return cls(0.0, left_out="that its prices rise faster than the discount rate")
        return cls(net_rate / YEAR, levelising_factor(plant, items[0]))


def levelising_factor(plant: Plant, item: str) -> float:
    """Return an item's levelised price as a multiple of today's."""
    economics, years = plant.economics, plant.horizon / YEAR
    escalating = annuity_factor(years, economics.net_discount_rate(item))
    return float(escalating / annuity_factor(years, economics.continuous_discount_rate))
