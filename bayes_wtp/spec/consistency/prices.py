"""The checks of what a plant file says about its prices, across components and changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.validation import KeyPath, SpecError
from bayes_wtp.processes.outages import FAILURE, INSPECTION, OVERHAUL, REPLACEMENT
from bayes_wtp.spec.description import PlantDescription
from bayes_wtp.spec.economics import (
    DAMAGE,
    DEFAULT,
    INVESTMENT,
    OTHER_COSTS,
    RESIDUAL_VALUE,
    RUNNING,
    STORAGE,
    running_item,
)

_ITEMS_OF_ANY_PLANT = (
    *OTHER_COSTS,
    FAILURE,
    OVERHAUL,
    REPLACEMENT,
    INSPECTION,
    DAMAGE,
    INVESTMENT,
    STORAGE,
)


class _StatedCosts(NamedTuple):
    """The `costs` of a component, or those that a change gives it."""

    keys: KeyPath
    prices: Mapping[str, object]
    states: list[str]


def check_escalation(plant: PlantDescription) -> None:
    """Refuse a rate for an item that does not exist, since its price would silently stay flat."""
    priced = [str(item) for costs in _stated_costs(plant) for item in costs.prices]
    known = [DEFAULT, *_ITEMS_OF_ANY_PLANT, *plant.economics.priced_items, *priced]
    for item in plant.economics.escalation or ():
        if item in known:
            continue
        message = f"nothing with a price is called '{item}'. {suggest(item, known)}"
        if item == RESIDUAL_VALUE:
            message = "a residual value is a share of what was paid, and has no rate. Remove this."
        raise SpecError(message, "economics", "escalation", item)


def price_warnings(plant: PlantDescription) -> Iterator[tuple[str, KeyPath]]:
    """Yield a warning for each running cost whose bearers have the names of condition states."""
    for costs in _stated_costs(plant):
        price = costs.prices.get(RUNNING)
        bearers = map(str, price) if isinstance(price, Mapping) else ()
        states = [bearer for bearer in bearers if bearer in costs.states]
        if states:
            example = ", ".join(f"{running_item(state)}: ..." for state in states)
            message = (
                "these keys name who bears the cost, so all are paid in every state. For a cost "
                f"by condition state, write costs: {{{example}}}."
            )
            yield message, (*costs.keys, RUNNING)


def _stated_costs(plant: PlantDescription) -> Iterator[_StatedCosts]:
    states_of = {name: component.condition_states for name, component in plant.components.items()}
    for name, component in plant.components.items():
        yield _StatedCosts(("components", name, "costs"), component.costs, [*states_of[name]])
    for section, changes in (
        ("changes", enumerate(plant.changes)),
        ("scenarios", plant.scenarios.items()),
    ):
        for label, change in changes:
            for name, keys in change.components.items():
                prices, new_states = keys.get("costs"), keys.get("states")
                states = [*states_of.get(name, ())]
                if isinstance(new_states, Mapping):
                    states += map(str, new_states)
                if isinstance(prices, Mapping):
                    yield _StatedCosts(
                        (section, label, "components", name, "costs"), prices, states
                    )
