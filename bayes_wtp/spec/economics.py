"""Prices, their escalation, and the discounting of future costs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator
from scipy import special

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp._core.validation import Name, Positive, Spec, SpecError, read_by, read_fraction
from bayes_wtp.distributions.priors.domains import NOT_NEGATIVE, Between, UncertainFraction
from bayes_wtp.distributions.priors.prior import AnyPrior, Prior

RUNNING = "running"
DOWNTIME = "downtime"
PURCHASE = "purchase"
OTHER_COSTS = (RUNNING, DOWNTIME, PURCHASE)
"""What a component costs apart from its events."""
DAMAGE = "damage"
INVESTMENT = "investment"
RESIDUAL_VALUE = "residual_value"
UTILITY = "utility"
"""Who bears a cost that is not split."""
DEFAULT = "default"
"""Under `escalation`, this stands for every item that has no rate of its own."""
RUNNING_IN = f"{RUNNING} in "
"""With the name of a condition state, the item for a year up in that state."""

_KEYS_OF_A_PRIOR = {"prior", "between"}
_SAME_RATE = 1e-12


def running_item(state: str) -> str:
    """Name the item for a year up in a condition state."""
    return RUNNING_IN + state


def is_running_cost(item: str) -> bool:
    """Say whether an item is the running cost, or that in a condition state."""
    return item == RUNNING or item.startswith(RUNNING_IN)


def _read_amount(raw: object, *keys: str) -> float | Prior:
    try:
        amount = NOT_NEGATIVE.read(raw)
    except SpecError as error:
        raise SpecError(str(error), *keys, *error.keys) from None
    if amount is None:
        message = "the amount is missing. Give one, or 0, and write it without commas."
        raise SpecError(message, *keys)
    return amount


def _read_price(raw: object) -> dict[str, float | Prior]:
    if not (isinstance(raw, Mapping) and raw and _KEYS_OF_A_PRIOR.isdisjoint(raw)):
        return {UTILITY: _read_amount(raw)}
    for key, amount in raw.items():
        # Within braces, the comma of 30,000 begins a new key.
        if str(key)[:1].isdigit() and amount is None:
            raise SpecError("write numbers without commas.", key)
    return {str(bearer): _read_amount(amount, str(bearer)) for bearer, amount in raw.items()}


_Amount = float | AnyPrior | Between
Price = Annotated[Any, read_by(_read_price, _Amount | dict[str, _Amount])]
"""A dict with an amount, or a prior on one, for each who bears a part of the cost."""


def _read_escalation_rate(raw: object, *keys: str) -> float:
    try:
        rate = read_fraction(raw)
    except SpecError as error:
        raise SpecError(str(error), *keys) from None
    if abs(rate) < 1:
        return rate
    if str(raw).strip().endswith("%"):
        raise SpecError("give a rate a year between -100% and 100%, such as 2%.", *keys)
    raise SpecError(f"write {rate:g}% or {rate / 100:g}.", *keys)


def _read_escalation(raw: object) -> dict[str, float] | None:
    if raw is None:
        return None
    if not isinstance(raw, Mapping):
        return {DEFAULT: _read_escalation_rate(raw)}
    if not _KEYS_OF_A_PRIOR.isdisjoint(raw):
        raise SpecError("a rate takes no prior. Give a number, and run again with another.")
    return {str(item): _read_escalation_rate(rate, str(item)) for item, rate in raw.items()}


_Escalation = Annotated[
    dict[str, float] | None, read_by(_read_escalation, float | str | dict[str, float | str] | None)
]


def annuity_factor(time: Floats, discount_rate: Floats) -> FloatArray:
    """Return the present value of a continuous annuity that pays at the rate 1 until `time`.

        a(t) = integral from 0 to t of exp(-r s) ds = (1 - exp(-r t)) / r

    r is the continuous discount rate, in the unit of t. At r = 0 the value is t.

    Source: ReLife, `ExponentialDiscounting`.
    """
    return time * special.exprel(-discount_rate * time)


class Damage(Spec):
    """Harm that a failure may do to another asset."""

    to: Name
    chance: UncertainFraction = 1.0
    cost: Price = None
    """By default, what a failure of that asset costs."""


class Economics(Spec):
    """The price of the plant's downtime, and the terms on which costs are compared."""

    currency: str = ""
    downtime: Price = None
    """For an hour of the whole plant."""
    discount_rate: Annotated[float, Field(ge=0), read_by(read_fraction, float | str)] = 0.0
    compounding: Literal["yearly", "continuous"] = "yearly"
    over: Literal["for_ever", "horizon"] = "for_ever"
    budget: Positive | None = None
    """For a year, without the price of downtime."""
    escalation: _Escalation = None
    """By item, the rate a year at which its price rises."""

    @model_validator(mode="after")
    def _check_rate_is_a_fraction(self) -> Self:
        rate = self.discount_rate
        if rate >= 1:
            raise SpecError(f"write {rate:g}% or {rate / 100:g}.", "discount_rate")
        return self

    @property
    def continuous_discount_rate(self) -> float:
        """The force of interest, a year: log(1 + i) for a rate i that is compounded yearly."""
        return self._as_continuous(self.discount_rate)

    @property
    def priced_items(self) -> list[str]:
        """Those of its own keys that hold a price."""
        is_a_price = get_args(Price)[1]
        return [key for key, info in type(self).model_fields.items() if is_a_price in info.metadata]

    def escalation_rate(self, item: str) -> float:
        """Return the continuous rate a year at which an item's price rises."""
        rates = self.escalation or {}
        names = (item, RUNNING, DEFAULT) if is_running_cost(item) else (item, DEFAULT)
        return self._as_continuous(next((rates[name] for name in names if name in rates), 0.0))

    def net_discount_rate(self, item: str) -> float:
        """Return the continuous discount rate less the item's escalation, which may be negative."""
        net_rate = self.continuous_discount_rate - self.escalation_rate(item)
        # 1.1% and 0.011 differ by rounding.
        return net_rate if abs(net_rate) > _SAME_RATE else 0.0

    def _as_continuous(self, rate: float) -> float:
        return rate if self.compounding == "continuous" else math.log1p(rate)
