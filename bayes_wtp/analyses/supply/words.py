"""The demand and the tank in plain words."""

from __future__ import annotations

from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.presentation.words import format_number
from bayes_wtp.records.demand import demand_levels
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.supply import GROWTH
from bayes_wtp.system.supply.demand import has_tank, tank_volumes


def demand_in_words(plant: Plant) -> str:
    demand = plant.demand
    if not demand.varies:
        return f"The demand is {demand}."
    mean, peak = map(format_number, demand_levels(plant))
    unit = " m3/h" if demand.has_unit else ""
    words = f"The demand is {mean}{unit}"
    if demand.profile is not None:
        words += f" on average, with a peak of {peak}"
    if isinstance(demand.growth, Prior):
        low, high = (100 * GROWTH.quantile(demand.growth, level) for level in (0.05, 0.95))
        words += f", and grows by {low:.2g}% to {high:.2g}% a year"
    elif demand.growth:
        words += f", and grows by {100 * demand.growth:.3g}% a year"
    return f"{words}."


def storage_in_words(variant: PlantVariant) -> str:
    if not has_tank(variant):
        return ""
    plant = variant.plant
    unit = " m3" if plant.demand.has_unit else ""
    mean_demand = demand_levels(plant).mean
    sizes = []
    for day, volume in sorted(tank_volumes(variant).items()):
        size = f"{volume:,.6g}{unit}"
        if volume:
            size += f" ({duration_in_words(volume / mean_demand / HOURS_A_DAY)} of the mean demand)"
        sizes.append(f"{size} after {duration_in_words(day)}" if day else size)
    return f"These figures are after a tank of {', and '.join(sizes)}."
