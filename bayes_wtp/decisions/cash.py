"""Turns a plant's events and downtime into money, year by year."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp.bands import banded
from bayes_wtp.decisions.prices import (
    Price,
    drawn,
    event_of,
    is_costed,
    prices_of,
    require,
    require_all,
    uncosted,
)
from bayes_wtp.decisions.rounds import lasting, rounds
from bayes_wtp.engines.mesh import Stint
from bayes_wtp.errors import InputError, speak_up
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.cohorts import Cohort, cohorts_of
from bayes_wtp.forecasting.forecast import basis_of
from bayes_wtp.forecasting.result import Forecast, data_of
from bayes_wtp.inference.posterior import Posterior
from bayes_wtp.plant.behaviour import INSPECTION, REPAIR, REPLACEMENT
from bayes_wtp.plant.costs import DOWNTIME, PURCHASE, RUNNING
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import SYSTEM, Plant, assets_of, place
from bayes_wtp.plant.units import YEAR

ALL, INVESTMENT = "all", "investment"


class Entry(NamedTuple):
    """So many of an item, at a price."""

    component: str
    item: str
    number: Array
    """By draw and year."""
    price: Price
    is_investment: bool = False
    """Whether it is paid at the scenario's one moment, or else evenly through each year."""
    worth: Array = None
    """By year, what one is worth at the start, where its days are known, and else NaN."""


@dataclass(frozen=True)
class Ledger:
    basis: Basis
    entries: list[Entry]
    draws: int

    def worth(self, entry: Entry) -> Array:
        """Return what money that is paid in each year is worth at the start."""
        force, edges = self.basis.plant.economics.force / YEAR, self.basis.grid.year_edges
        if entry.is_investment:
            return np.exp(-force * self.basis.variant.scenario.after)
        even = np.diff(lasting(edges, force)) / np.diff(edges)
        return even if entry.worth is None else np.where(np.isnan(entry.worth), even, entry.worth)

    def flow(
        self, entries: list[Entry] | None = None, bearer: str = ALL, *, discounted: bool = False
    ) -> Array:
        """Return what is paid, by draw and year."""
        total = np.zeros((self.draws, len(self.basis.grid.count_at)))
        for entry in self.entries if entries is None else entries:
            for who, amount in entry.price.items():
                if bearer in (ALL, who):
                    worth = self.worth(entry) if discounted else 1.0
                    total += entry.number * amount[: self.draws, None] * worth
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
    if not is_costed(plant):
        raise InputError("no component has 'costs'. Add them.", place(plant, "components"))
    speak_up(uncosted(plant), [])
    return ledger_of(basis_of(plant, posterior, result), data_of(result)).table()


def ledger_of(basis: Basis, data: xr.Dataset) -> Ledger:
    """Price a plant's yearly results."""
    plant, scenario, hours = basis.plant, basis.variant.scenario, data["hours_down"].to_numpy()
    has_rounds = any(own.costs and own.schedules for own in plant.components.values())
    cohorts = cohorts_of(basis) if has_rounds else {}
    entries = [
        *(entry for name in plant.components for entry in _entries(basis, name, data, cohorts)),
        Entry(SYSTEM, DOWNTIME, hours[-1], drawn(basis, DOWNTIME, plant.economics.downtime)),
        Entry(
            SYSTEM, INVESTMENT, _once(basis), drawn(basis, INVESTMENT, scenario.investment), True
        ),
    ]
    entries = [entry for entry in entries if entry.price]
    varies = any(np.ptp(amount) for entry in entries for amount in entry.price.values())
    return Ledger(basis, entries, basis.draws if varies else hours.shape[1])


def _once(basis: Basis) -> Array:
    """Return one in the year of the scenario's moment."""
    ends = basis.grid.count_at
    year = np.searchsorted(ends, basis.variant.scenario.after + 1e-6)
    return 1.0 * (np.arange(len(ends)) == year)[None]


def days_owned(basis: Basis, name: str) -> Array:
    """Return, by year, the days of all of a component's assets together."""
    assets, edges = assets_of(basis.plant, name), basis.grid.year_edges
    added = len(set(assets) & set(basis.variant.added))
    present = np.diff(np.maximum(edges, basis.variant.scenario.after))
    return (len(assets) - added) * np.diff(edges) + added * present


def _rounds(basis: Basis, cohorts: list[Cohort], force: float) -> dict[str, Array]:
    """Return, by year, the discounted number of each periodic job on some assets."""
    edges, found = basis.grid.year_edges, dict[str, Array]()
    distinct = {cohort.key: cohort for cohort in cohorts}
    for key, count in Counter(cohort.key for cohort in cohorts).items():
        cohort, ends = distinct[key], np.inf
        for behaviour, begins in [*filter(None, [cohort.later]), Stint(cohort.behaviour)]:
            for job, number in rounds(behaviour, edges.clip(begins, ends) - begins, force).items():
                found[job] = found.get(job, 0.0) + count * number * np.exp(-force * begins)
            ends = begins
    return found


def _entries(
    basis: Basis, name: str, data: xr.Dataset, cohorts: Mapping[str, Cohort]
) -> Iterator[Entry]:
    plant, variant, edges = basis.plant, basis.variant, basis.grid.year_edges
    component, assets = plant.components[name], set(assets_of(plant, name))
    added, replaced = (len(assets & set(own)) for own in (variant.added, variant.replaced))
    own = data["component"].to_numpy() == name
    counts = dict(zip(data["event"].to_numpy()[own], data["events"].to_numpy()[own], strict=True))
    prices = prices_of(basis, name)
    if replaced:
        counts[REPLACEMENT] = np.maximum(counts[REPLACEMENT] - replaced * _once(basis), 0)
    for item, number in ((PURCHASE, added), (REPLACEMENT, replaced)):
        # A scenario's own investment stands in place of these.
        if number and variant.scenario.investment is None:
            require(plant, name, [item], f"Give it, or an 'investment' for '{variant.name}'.")
            yield Entry(name, item, number * _once(basis), prices[item], True)
    if not set(component.costs) - {PURCHASE}:
        return
    require_all(plant, name)
    for item in (REPAIR, REPLACEMENT) if INSPECTION in counts else ():
        if item in counts and counts[item].max() > 1e-6:
            require(plant, name, [item])
    days = days_owned(basis, name)[None]
    mine = [cohort for asset, cohort in cohorts.items() if asset in assets]
    jobs, worths = (_rounds(basis, mine, force) for force in (0.0, plant.economics.force / YEAR))
    worths = {job: own / np.where(jobs[job], jobs[job], np.nan) for job, own in worths.items()}
    if INSPECTION in jobs:
        require(plant, name, [INSPECTION])
        if INSPECTION in counts:
            del worths[INSPECTION]  # The days of a group's own inspections vary.
        counts[INSPECTION] = counts.get(INSPECTION, 0.0) + jobs[INSPECTION][None]
    down = data["hours_down"].sel(block=name).to_numpy() * days / np.diff(edges)
    numbers = counts | {RUNNING: days / YEAR, DOWNTIME: down}
    for item, price in prices.items():
        if (event := event_of(item, counts)) in numbers:
            yield Entry(name, item, numbers[event], price, worth=worths.get(event))
