"""The demand over the horizon, and the volume of the tank."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.units import HOURS_A_DAY
from bayes_wtp.records.demand import UNDATED_START, demand_levels, hourly_demand
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.supply import GROWTH
from bayes_wtp.system.context import AnalysisContext


@dataclass(frozen=True, eq=False)
class DemandCurve:
    """A step function of time, times a factor for each draw and year.

        d(t) = flow profile(t) (1 + growth)^(year - 1)

    A plant that states no demand has one of 1, which it carries while it is up.
    """

    edges: FloatArray
    """They include the edges of the years."""
    flows: FloatArray
    year: IntArray
    """By step, as are the flows."""
    growth_factors: FloatArray
    """By draw and year."""

    @classmethod
    def of(cls, context: AnalysisContext) -> DemandCurve:
        plant, year_edges = context.plant, context.grid.year_edges
        demand = plant.demand
        edges, flows = year_edges, np.full(len(year_edges) - 1, demand.value if demand else 1.0)
        if demand and demand.profile is not None:
            start = UNDATED_START if context.start_date is None else context.start_date
            first_hour = math.floor(start * HOURS_A_DAY + 1e-6)
            hours = first_hour + np.arange(math.ceil(plant.horizon * HOURS_A_DAY) + 1)
            by_hour = hourly_demand(plant, hours)
            begins = (hours - round(start * HOURS_A_DAY, 6)) / HOURS_A_DAY
            changes = begins[1:][np.diff(by_hour) != 0]
            edges = np.union1d(year_edges, changes[changes < plant.horizon])
            flows = by_hour[np.searchsorted(begins[1:], edges[:-1], "right")]
        factors = (1 + growth_rates(context)[:, None]) ** np.arange(len(year_edges) - 1)
        return cls(edges, flows, np.searchsorted(year_edges, edges[:-1], "right") - 1, factors)

    @property
    def is_constant(self) -> bool:
        return not (np.ptp(self.flows) or np.ptp(self.growth_factors))

    @property
    def is_uncertain(self) -> bool:
        return bool(np.ptp(self.growth_factors, axis=0).any())

    @property
    def highest(self) -> float:
        """The highest demand at any time, in any draw."""
        return float((self.flows * self.growth_factors.max(axis=0)[self.year]).max())

    def step_at(self, days: FloatArray) -> IntArray:
        return np.searchsorted(self.edges[1:-1], days, "right")


def growth_rates(context: AnalysisContext) -> FloatArray:
    """Return the demand's yearly growth, by draw."""
    demand = context.plant.demand
    return context.draw_stated("demand.growth", demand.growth if demand else 0.0, GROWTH)


def tank_volumes(variant: PlantVariant) -> dict[float, float]:
    """Return the volume from each day on which it changes, the first of which is day 0."""
    if not variant.plant.demand:
        # A component that is forecast alone has left the plant's tank behind with its demand.
        return {0.0: 0.0}
    volumes = {0.0: volume_before_change(variant, 0)}
    for change in sorted(variant.changes, key=lambda change: change.after):
        if change.storage:
            volumes[change.after] = change.storage.volume.value
    return volumes


def volume_before_change(variant: PlantVariant, change: int) -> float:
    """Return the volume that the plant file, and its changes before some one, have stated."""
    for earlier in reversed(variant.changes[:change]):
        if earlier.storage:
            return float(earlier.storage.volume.value)
    stated = variant.stated_plant
    if stated.storage:
        return float(stated.storage.volume.value)
    if not (stated.reservoir and variant.plant.demand):
        return 0.0
    # The tank stays as it is when a change alters the demand.
    first = variant
    while first.previous and first.previous.plant.demand:
        first = first.previous
    return stated.reservoir * HOURS_A_DAY * demand_levels(first.plant).mean


def has_tank(variant: PlantVariant) -> bool:
    return any(tank_volumes(variant).values())
