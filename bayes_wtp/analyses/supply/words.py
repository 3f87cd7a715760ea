"""The demand, the tank and the water short, in plain words."""

from __future__ import annotations

import math

import pandas as pd

from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.presentation.html import Cell, NumberFormat, interval_cells
from bayes_wtp.presentation.words import format_number
from bayes_wtp.records.demand import demand_levels
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.economics import VOLUME_SHORT
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.service_levels import unit_of_loss
from bayes_wtp.spec.supply import GROWTH
from bayes_wtp.system.supply.demand import has_tank, tank_volumes

_UNSEEN = "too rare to measure"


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
    mean_demand = demand_levels(plant).mean
    sizes = []
    for day, volume in sorted(tank_volumes(variant).items()):
        size = volume_in_words(volume, plant)
        if volume:
            size += f" ({duration_in_words(volume / mean_demand / HOURS_A_DAY)} of the mean demand)"
        sizes.append(f"{size} after {duration_in_words(day)}" if day else size)
    return f"The tank holds {', and '.join(sizes)}."


def volume_in_words(volume: float, plant: Plant) -> str:
    return f"{volume:,.7g} m3" if plant.demand.has_unit else f"{volume:,.7g}"


def measure_in_words(measure: str, plant: Plant) -> str:
    return unit_of_loss(measure, has_unit=bool(plant.demand and plant.demand.has_unit))


def loss_in_words(loss: float, measure: str, plant: Plant) -> str:
    if math.isnan(loss):
        return f"a shortage {_UNSEEN}"
    return f"{format_number(loss, 2)} {measure_in_words(measure, plant)}"


def loss_title(measure: str, plant: Plant) -> str:
    if measure == VOLUME_SHORT:
        return "Volume short, m3" if plant.demand.has_unit else "Volume short"
    return measure_in_words(measure, plant).capitalize()


def loss_cells(
    rows: pd.DataFrame,
    write: NumberFormat = format_number,
    *,
    columns: tuple[str, str, str] = ("mean", "lower", "upper"),
) -> list[Cell]:
    """Return `interval_cells`, with words for a loss that no simulated history had."""
    cells = interval_cells(rows, write, columns=columns)
    return [cell if cell.text else Cell(_UNSEEN) for cell in cells]
