"""A component's prices by draw, and the checks that none is missing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypeVar

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError, comma_list
from bayes_wtp.distributions.priors.domains import FRACTION, NOT_NEGATIVE
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.processes.outages import FAILURE, INSPECTION, REPAIR
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.economics import DAMAGE
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext

PriceDraws: TypeAlias = dict[str, FloatArray]
"""The draws of a price, by the stakeholder who bears it. It is empty if no price is stated."""

_Count = TypeVar("_Count", float, FloatArray)


def draw_price(
    context: AnalysisContext, name: str, stated: Mapping[str, float | Prior] | None
) -> PriceDraws:
    """Draw a price. Its name seeds the draws, so that all variants share them."""
    return {
        bearer: context.draw_stated(f"{name}.{bearer}", amount, NOT_NEGATIVE)
        for bearer, amount in (stated or {}).items()
    }


def component_prices(context: AnalysisContext, name: str) -> dict[str, PriceDraws]:
    """Return the price of each of a component's items.

    The item `damage` is the expected harm that one failure does to other assets:

        damage = sum over k of p[k] C[k]

    p[k] is the probability of harm to asset k, and C[k] its cost: by default, that of a failure.

    Source: Le et al., section VII.1, equation 17.
    """
    plant = context.plant
    component = plant.components[name]
    prices = {
        item: draw_price(context, f"{name}.{item}", stated)
        for item, stated in component.costs.items()
    }
    for index, damage in enumerate(component.damage):
        harmed = plant.assets.get(damage.to, damage.to)
        if harmed not in plant.components:
            continue
        label = f"{name}.damage.{index}"
        price = draw_price(context, label, damage.cost)
        if not price:
            failure_cost = plant.components[harmed].costs.get(FAILURE)
            price = draw_price(context, f"{harmed}.{FAILURE}", failure_cost)
        probability = context.draw_stated(label, damage.chance, FRACTION)
        expected_damage = prices.setdefault(DAMAGE, {})
        for bearer, amount in price.items():
            expected_damage[bearer] = expected_damage.get(bearer, 0.0) + probability * amount
    return prices


def times_paid(component: Component, event_counts: Mapping[str, _Count]) -> dict[str, _Count]:
    """Return how often each item of a component is paid for, given how often each event comes."""
    paid = dict(event_counts)
    if FAILURE in event_counts:
        failures = event_counts[FAILURE]
        paid[DAMAGE] = failures
        # Unless one of its repairs has that name, `repair` stands for any.
        if REPAIR not in (*component.asset_process().events, *component.choices.repairs):
            paid[REPAIR] = event_counts.get(REPAIR, 0.0) + failures
    return paid


def require_price(
    plant: Plant, name: str, any_of: Sequence[str], remedy: str = "Give it, or 0 if it is free."
) -> None:
    """Refuse a component that has a price for none of some items."""
    costs = plant.components[name].costs
    if not any(item in costs for item in any_of):
        items = " or ".join(f"'{item}'" for item in any_of)
        message = f"the cost of {items} is missing. {remedy}"
        raise InputError(message, place_in_file(plant, "components", name, "costs"))


def require_all_prices(plant: Plant, name: str) -> None:
    """Refuse a component that has an outage without a price."""
    component = plant.components[name]
    for outage in component.asset_process().outages_and_stops:
        items = times_paid(component, dict.fromkeys(outage.events, 1.0))
        require_price(plant, name, [item for item in items if item != DAMAGE])


def has_costs(plant: Plant) -> bool:
    """Say whether the plant has a price of lost service, or any component has costs."""
    has_component_costs = any(component.costs for component in plant.components.values())
    return has_component_costs or plant.economics.prices_lost_service


def missing_cost_warnings(plant: Plant) -> list[str]:
    """Say which components, and whose inspections by a group, are left out of the costs."""
    costs_of = {
        name: component.costs
        for name, component in plant.components.items()
        if component.asset_process().stages
    }
    without_costs = [name for name, costs in costs_of.items() if not costs]
    inspected_for_free = [
        name
        for group in plant.groups.values()
        if group.inspections
        for name in group.inspections.components
        if costs_of.get(name) and INSPECTION not in costs_of[name]
    ]
    warnings = []
    if without_costs:
        names = comma_list(without_costs)
        warnings.append(f"No costs are given for {names}, so that upkeep is left out.")
    if inspected_for_free:
        names = comma_list(inspected_for_free)
        warnings.append(f"No cost of 'inspection' is given for {names}, so it is left out.")
    return warnings
