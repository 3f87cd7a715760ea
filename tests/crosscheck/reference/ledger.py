"""Turns what happened into money."""

import math
from collections import defaultdict
from typing import NamedTuple

from crosscheck.reference.quantities import SUPPLY_MEASURES, YEAR, by_bearer, days, listed, share
from crosscheck.reference.tasks import prices_of

PAID_FOR = {
    "inspection": ("inspection", "own inspection"),
    "replacement": ("replacement", "replacement in round"),
}


class Payment(NamedTuple):
    component: str
    item: str
    bearer: str
    year: int
    number: float
    price: float
    """At the time of the payment."""
    discount_factor: float
    """The present value of one unit that is paid then."""


def continuous_rate(economics, yearly_rate):
    """Return a rate of discount or escalation as a continuous one, a day."""
    rate = share(yearly_rate)
    return (rate if economics.get("compounding") == "continuous" else math.log1p(rate)) / YEAR


def escalation_of(economics, item):
    stated = economics.get("escalation", 0)
    if isinstance(stated, dict):
        otherwise = stated.get("default", 0)
        if item.startswith("running in "):
            otherwise = stated.get("running", otherwise)
        stated = stated.get(item, otherwise)
    return continuous_rate(economics, stated)


def mean_discount_factor(begins, ends, discount_rate):
    """Return the present value of one unit that is paid evenly over a time."""
    exponent = discount_rate * (ends - begins)
    return math.exp(-discount_rate * begins) * (
        -math.expm1(-exponent) / exponent if exponent else 1.0
    )


class Ledger:
    """The `payments` of an average history in one draw."""

    def __init__(self, changed, years, draw, tally):
        self.changed = changed
        self.years = years
        self.draw = draw
        self.tally = tally
        self.payments = []
        plant = changed.plant
        self.economics = plant["economics"]
        self.discount_rate = continuous_rate(self.economics, self.economics.get("discount_rate", 0))
        if "downtime" in plant["economics"]:
            price = self.price(plant["economics"]["downtime"], "system")
            for year in range(len(years.ends)):
                self.pay("system", "downtime", price, tally.hours["system", year], year=year)
        for measure in SUPPLY_MEASURES:
            if measure in self.economics:
                price = self.price(self.economics[measure], "system", measure)
                for year in range(len(years.ends)):
                    self.pay("system", measure, price, tally.supply[measure, year], year=year)
        for number, delivery in enumerate(changed.deliveries):
            self.pay_for_tank(delivery, number)
            self.pay_for_delivery(delivery, number)
        for asset, name in changed.owner.items():
            if costs := prices_of(plant["components"][name]):
                for item, stated in costs.items():
                    self.pay_for_item(asset, name, item, self.price(stated, name, item))
                self.pay_for_item(asset, name, "damage", self.damage_by(name))

    def price(self, stated, *name):
        return {
            bearer: self.draw.number(amount, *name, bearer)
            for bearer, amount in by_bearer(stated).items()
        }

    def pay(self, component, item, price, number, *, year=None, day=None, since=0.0):
        """Pay on a day, or else evenly through the part of a year that is after `since`."""
        growth = escalation_of(self.economics, item)
        if day is None:
            span = max(self.years.begins[year], since), self.years.ends[year]
            price_index = mean_discount_factor(*span, -growth)
            discount_factor = mean_discount_factor(*span, self.discount_rate - growth) / price_index
        else:
            year = self.years.holding(day)
            price_index = math.exp(growth * day)
            discount_factor = math.exp(-self.discount_rate * day)
        for bearer, amount in price.items():
            self.payments.append(
                Payment(
                    component, item, bearer, year, number, amount * price_index, discount_factor
                )
            )

    def pay_for_tank(self, delivery, number):
        if delivery.tank and "cost" in delivery.tank:
            price = self.price(delivery.tank["cost"], "storage", number)
            self.invest(
                "system", "storage", price, delivery.day, delivery.tank.get("service_life"), 1
            )

    def pay_for_delivery(self, delivery, number):
        owner = self.changed.owner
        replaced_later = {
            asset
            for later in self.changed.deliveries
            if later.day > delivery.day
            for asset in later.replaced
        }
        if delivery.investment is not None:
            price = self.price(delivery.investment, "investment", number)
            assets = {*delivery.added, *delivery.replaced} & set(owner)
            kept = len(assets - replaced_later) / len(assets) if assets else 1
            return self.invest(
                "system", "investment", price, delivery.day, delivery.service_life, kept
            )
        for item, assets in (("purchase", delivery.added), ("replacement", delivery.replaced)):
            for asset in filter(owner.get, assets):
                name = owner[asset]
                keys = self.changed.plant["components"][name]
                if item in keys.get("costs", {}):
                    price = self.price(keys["costs"][item], name, item)
                    kept = asset not in replaced_later
                    self.invest(name, item, price, delivery.day, keys.get("service_life"), kept)

    def invest(self, component, item, price, day, service_life, share_kept):
        """Pay on a day, and get back at the horizon the share of the service life that is left."""
        first = len(self.payments)
        self.pay(component, item, price, 1, day=day)
        horizon = self.years.horizon
        if service_life and (days_left := day + days(service_life) - horizon) > 0:
            self.payments += [
                payment._replace(
                    item="residual_value",
                    year=len(self.years.ends) - 1,
                    number=-share_kept * days_left / days(service_life),
                    discount_factor=math.exp(-self.discount_rate * horizon),
                )
                for payment in self.payments[first:]
            ]

    def damage_by(self, name):
        """Return the expected damage of one failure."""
        components, total = self.changed.plant["components"], defaultdict(float)
        for number, damage in enumerate(listed(components[name].get("damage"))):
            chance = self.draw.number(damage.get("chance", 1), name, number, domain="fraction")
            if "cost" in damage:
                price = self.price(damage["cost"], name, "damage", number)
            else:
                other = self.changed.owner.get(damage["to"], damage["to"])
                price = self.price(components[other]["costs"]["failure"], other, "failure")
            for bearer, amount in price.items():
                total[bearer] += chance * amount
        return total

    def pay_for_item(self, asset, name, item, price):
        events = self.events_paid_by(item, self.changed.plant["components"][name])
        numbers = [
            sum(self.tally.events[asset, event, year] for event in events)
            for year in range(len(self.years.ends))
        ]
        for (event_asset, event, day), number in self.tally.on_their_day.items():
            if event_asset == asset and event in events:
                self.pay(name, item, price, number, day=day)
                numbers[self.years.holding(day)] -= number
        since = self.changed.bought.get(asset, 0.0) if item == "running" else 0.0
        for year, number in enumerate(numbers):
            if item == "running":
                number = max(self.years.ends[year] - max(self.years.begins[year], since), 0) / YEAR
            elif item.startswith("running in "):
                number = self.tally.years_in_state[asset, item.removeprefix("running in "), year]
            elif item == "downtime":
                number = self.tally.hours_of_assets[asset, year]
            self.pay(name, item, price, number, year=year, since=since)

    @staticmethod
    def events_paid_by(item, component):
        if item == "repair":
            is_a_name = "repair" in component.get("repairs", ())
            return ("repair" if is_a_name else "failure", "repair in round")
        return ("failure",) if item == "damage" else PAID_FOR.get(item, (item,))
