"""The ledger: turns a plant's events and downtime into money, year by year."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp.bands import banded
from bayes_wtp.decisions.prices import (
    Price,
    drawn,
    is_costed,
    prices_of,
    require,
    require_all,
    times_paid,
    uncosted,
)
from bayes_wtp.errors import InputError, speak_up
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.forecast import basis_of
from bayes_wtp.forecasting.quantities import counts_in, evenly, once, quantities
from bayes_wtp.forecasting.result import Forecast, data_of
from bayes_wtp.inference.posterior import Posterior
from bayes_wtp.plant.behaviour import INSPECTION, REPAIR, REPLACEMENT
from bayes_wtp.plant.costs import DOWNTIME, PURCHASE, lasting
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import SYSTEM, Plant, assets_of, place
from bayes_wtp.plant.units import YEAR

ALL, INVESTMENT = "all", "investment"


class Entry(NamedTuple):
    """So many of an item, at a price."""

    component: str
    item: str
    price: Price
    number: Array
    """By draw and year."""
    discounted: Array
    """The same, each counting as what a payment for it is worth at the start."""
    change: int | None = None
    """For an investment, the number of the change that makes it."""


@dataclass(frozen=True)
class Ledger:
    basis: Basis
    entries: list[Entry]
    draws: int

    def flow(
        self, entries: list[Entry] | None = None, bearer: str = ALL, *, discounted: bool = False
    ) -> Array:
        """Return what is paid, by draw and year."""
        total = np.zeros((self.draws, len(self.basis.grid.count_at)))
        for entry in self.entries if entries is None else entries:
            for who, amount in entry.price.items():
                if bearer in (ALL, who):
                    number = entry.discounted if discounted else entry.number
                    total += number * amount[: self.draws, None]
        return total

    def present(self, entries: list[Entry] | None = None, bearer: str = ALL) -> Array:
        """Return the present cost, by draw."""
        return self.flow(entries, bearer, discounted=True).sum(axis=1)

    @property
    def annuity(self) -> float:
        """The present worth of one a year over the horizon."""
        return lasting(self.basis.plant.horizon / YEAR, self.basis.plant.economics.force)

    @property
    def bearers(self) -> list[str]:
        """All together and then, if there are several, each."""
        names = list(dict.fromkeys(who for entry in self.entries for who in entry.price))
        return [ALL, *names * (len(names) > 1)]

    def table(self) -> pd.DataFrame:
        """Return the present cost of each item, and of all."""
        items: dict[tuple[str, str, str], list[Entry]] = {}
        for entry in self.entries:
            for who in entry.price:
                items.setdefault((entry.component, entry.item, who), []).append(entry)
        items |= {(SYSTEM, "total", who): self.entries for who in self.bearers}
        draws = np.array([self.present(own, who) for (*_, who), own in items.items()]).T
        labels = pd.DataFrame([*items], columns=["component", "item", "bearer"])
        return labels.assign(**banded(draws, self.basis.options.probability))


def life_cycle_cost(plant: Plant, posterior: Posterior, result: Forecast) -> pd.DataFrame:
    """Return what a plant will cost over its horizon, discounted to the start.

    Parameters
    ----------
    plant : Plant
        With ``costs`` on its components, or a price of downtime under ``economics``.
    posterior : Posterior
    result : Forecast
        The forecast of this plant from this posterior.

    Returns
    -------
    pandas.DataFrame
        The table of ``costs.csv``: by ``component``, ``item`` and ``bearer``, the band of the
        present cost of all assets together. The last rows have the ``total``.
    """
    basis = basis_of(plant, posterior, result)
    if not is_costed(basis.plant):
        raise InputError("no component has 'costs'. Add them.", place(plant, "components"))
    speak_up(uncosted(basis.plant), [])
    return ledger_of(basis, data_of(result)).table()


def ledger_of(basis: Basis, data: xr.Dataset) -> Ledger:
    """Price a plant's yearly results."""
    plant, hours = basis.plant, data["hours_down"].to_numpy()[-1]
    entries = [entry for name in plant.components for entry in _entries(basis, name, data)]
    price = drawn(basis, DOWNTIME, plant.economics.downtime)
    worth = evenly(basis, plant.economics.force / YEAR)
    entries.append(Entry(SYSTEM, DOWNTIME, price, hours, hours * worth))
    for number, change in enumerate(plant.changes):
        price = drawn(basis, INVESTMENT, change.investment)
        entries.append(_invested(basis, SYSTEM, INVESTMENT, price, number, 1))
    entries = [entry for entry in entries if entry.price]
    varies = any(np.ptp(amount) for entry in entries for amount in entry.price.values())
    return Ledger(basis, entries, basis.draws if varies else len(hours))


def _invested(basis: Basis, name: str, item: str, price: Price, change: int, number: int) -> Entry:
    paid, years = number * once(basis, change), basis.plant.changes[change].after / YEAR
    return Entry(
        name, item, price, paid, paid * np.exp(-basis.plant.economics.force * years), change
    )


def _entries(basis: Basis, name: str, data: xr.Dataset) -> Iterator[Entry]:
    plant, variant, prices = basis.plant, basis.variant, prices_of(basis, name)
    component, assets = plant.components[name], set(assets_of(plant, name))
    for at, change in enumerate(plant.changes):
        for item, whose in zip((PURCHASE, REPLACEMENT), variant.assets_of_change(at), strict=True):
            # A change's own investment stands in place of these.
            if (number := len(assets & set(whose))) and change.investment is None:
                require(plant, name, [item], "Give it, or an 'investment' for the change.")
                yield _invested(basis, name, item, prices[item], at, number)
    if not set(component.costs) - {PURCHASE}:
        return
    require_all(plant, name)
    counts, force = quantities(basis, name, data, 0.0), plant.economics.force / YEAR
    for item in (REPAIR, REPLACEMENT) if INSPECTION in counts_in(data, name) else ():
        if item in counts and counts[item].max() > 1e-6:
            require(plant, name, [item])
    if "inspections" in component.schedules:
        require(plant, name, [INSPECTION])
    plain = times_paid(component, counts)
    discounted = times_paid(component, quantities(basis, name, data, force)) if force else plain
    for item in filter(plain.__contains__, prices):
        yield Entry(name, item, prices[item], plain[item], discounted[item])
