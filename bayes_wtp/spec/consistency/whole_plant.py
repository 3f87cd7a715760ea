"""The checks of a plant as a whole, and those of its blocks and supports."""

from __future__ import annotations

import datetime as dt
import graphlib
import math
from collections.abc import Collection, Iterator

from bayes_wtp._core.errors import InputError, comma_list, suggest
from bayes_wtp._core.moments import day_number
from bayes_wtp._core.validation import KeyPath, SpecError
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.consistency.dependence import (
    check_dependence,
    hidden_failure_warnings,
    standby_warnings,
)
from bayes_wtp.spec.consistency.misplaced_parameters import parameter_warnings
from bayes_wtp.spec.consistency.names import require_known, unique_member_names
from bayes_wtp.spec.consistency.prices import price_warnings
from bayes_wtp.spec.consistency.supply import check_supply
from bayes_wtp.spec.description import PlantDescription, place_in_file
from bayes_wtp.spec.scenarios import BASE
from bayes_wtp.spec.topology import (
    SYSTEM,
    all_blocks,
    all_dependencies,
    assets_in_service,
    assets_of,
    direct_dependencies,
    expanded_members,
    lacks_system,
    supports_of,
)


def check_plant(plant: PlantDescription) -> None:
    """Raise a `SpecError` for the first contradiction."""
    # A dict keeps the order for hints, and is quick to search.
    member_names = dict.fromkeys(unique_member_names(plant))
    for name in plant.components:
        _check_values_by_asset(plant, name)
        _check_supports(plant, name, member_names)
        _check_damage(plant, name)
    for name, outer in all_blocks(plant).items():
        outer_keys = (SYSTEM,) if name == SYSTEM else ("blocks", name)
        for keys, block in outer.walk(*outer_keys):
            _check_block(plant, block, keys, member_names)
    _check_has_no_cycle(plant)
    check_supply(plant)
    check_dependence(plant)
    if BASE in plant.scenarios:
        raise SpecError(f"'{BASE}' is the plant as it is. Choose another name.", "scenarios", BASE)


def require_system(plant: PlantDescription) -> None:
    """Refuse to work out what needs the structure, if the plant states none."""
    if lacks_system(plant):
        example = ", ".join(list(plant.components)[:3])
        raise InputError(
            "'system' is missing. Say how the assets combine, "
            f"for instance system: {{series: [{example}]}}.",
            place_in_file(plant),
        )


def plant_warnings(plant: PlantDescription) -> Iterator[tuple[str, KeyPath]]:
    """Yield what is allowed but looks unintended, with the keys that it is about."""
    in_use = set(all_dependencies(plant, SYSTEM))
    unused_assets = [asset for asset in plant.assets if asset not in in_use]
    unused_blocks = sorted(set(plant.blocks) - in_use)
    if unused_assets:
        names = comma_list(unused_assets)
        yield f"the system does not depend on {names}. If it should, add them to it.", (SYSTEM,)
    elif unused_blocks and not lacks_system(plant):
        names = comma_list(unused_blocks)
        yield f"the system does not use the block {names}. If it should, add it.", (SYSTEM,)
    with_capacity = [
        name for name, component in plant.components.items() if component.capacity is not None
    ]
    if with_capacity and not plant.demand:
        message = "a capacity counts only if the plant has a 'demand'. Add one."
        yield message, ("components", with_capacity[0], "capacity")
    yield from standby_warnings(plant)
    yield from hidden_failure_warnings(plant)
    yield from _task_warnings(plant)
    yield from parameter_warnings(plant)
    yield from price_warnings(plant)


def _task_warnings(plant: PlantDescription) -> Iterator[tuple[str, KeyPath]]:
    for name, component in plant.components.items():
        for keys, task in component.tasks.items():
            dates = task.date.values() if isinstance(task.date, dict) else [task.date]
            days = [_day_of_forecast(plant, date) for date in dates if date is not None]
            if any(day >= plant.horizon for day in days):
                message = f"this is beyond the horizon, so that '{task.name}' is left out."
                yield message, ("components", name, *keys, "date")


def _day_of_forecast(plant: PlantDescription, moment: dt.datetime | float) -> float:
    """Return NaN for a date, if only the records can tell when the forecast starts."""
    if isinstance(moment, float):
        return moment
    if isinstance(plant.start, dt.datetime):
        return day_number(moment) - day_number(plant.start)
    return math.nan


def check_task_dates(plant: PlantDescription, name: str, assets: Collection[str]) -> None:
    """Refuse a date for an asset that is none of a component's."""
    for keys, task in plant.components[name].tasks.items():
        if isinstance(task.date, dict):
            require_known(task.date, assets, f"asset of {name}", "components", name, *keys, "date")


def _check_values_by_asset(plant: PlantDescription, name: str) -> None:
    component = plant.components[name]
    assets = assets_of(plant, name)
    if component.retired:
        keys = ("components", name, "retired")
        require_known(component.retired, dict.fromkeys(assets), f"asset of {name}", *keys)
    if isinstance(component.capacity, dict):
        keys = ("components", name, "capacity")
        require_known(component.capacity, assets, f"asset of {name}", *keys)
        in_service = assets_in_service(plant, name)
        missing = [asset for asset in in_service if asset not in component.capacity]
        if missing:
            raise SpecError(f"the capacity of {comma_list(missing)} is missing. Add it.", *keys)
    if isinstance(component.needs, dict):
        require_known(component.needs, assets, f"asset of {name}", "components", name, "needs")


def _check_supports(plant: PlantDescription, name: str, member_names: Collection[str]) -> None:
    if not plant.components[name].needs:
        return
    supports = {
        support for asset in assets_of(plant, name) for support in supports_of(plant, name, asset)
    }
    keys = ("components", name, "needs")
    require_known(sorted(supports), member_names, "block, component or asset", *keys)


def _check_damage(plant: PlantDescription, name: str) -> None:
    for index, damage in enumerate(plant.components[name].damage):
        keys = ("components", name, "damage", index)
        component_of = {component: component for component in plant.components} | plant.assets
        require_known([damage.to], component_of, "component or asset", *keys)
        damaged = plant.components[component_of[damage.to]]
        if damage.cost is None and FAILURE not in damaged.costs:
            message = f"'cost' is missing, and {damage.to} has no cost of failure. Add either."
            raise SpecError(message, *keys)


def _check_block(
    plant: PlantDescription, block: Block, keys: KeyPath, member_names: Collection[str]
) -> None:
    for member_keys, member in block.members.items():
        if isinstance(member, str) and member not in member_names:
            hint = suggest(member, member_names)
            message = f"unknown block, component or asset '{member}'. {hint}"
            raise SpecError(message, *keys, *member_keys)
    members = expanded_members(plant, block)
    names = [member for member in members if isinstance(member, str)]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise SpecError(f"'{repeated}' is in this block twice. List it once.", *keys)
    if not 0 < block.members_needed(len(members)) <= len(members):
        key = "vote" if block.vote else "at_least"
        message = f"{key} is {block.vote or block.at_least}, but there are {len(members)} members."
        raise SpecError(f"{message} Lower it, or add members.", *keys, key)


def _check_has_no_cycle(plant: PlantDescription) -> None:
    try:
        graphlib.TopologicalSorter(direct_dependencies(plant)).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        if all(name in plant.blocks for name in cycle):
            message = f"these blocks form a cycle: {' contains '.join(cycle)}."
            raise SpecError(f"{message} Take one out of the other.", "blocks", cycle[0]) from None
        asset = next(name for name in cycle if name in plant.assets)
        message = f"this goes round in a circle: {' depends on '.join(cycle)}. Break it."
        raise SpecError(message, "components", plant.assets[asset], "needs") from None
