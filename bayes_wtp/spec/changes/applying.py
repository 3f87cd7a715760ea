"""Applies one change to a plant's components, blocks, groups and common causes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from bayes_wtp._core.errors import comma_list, suggest
from bayes_wtp._core.validation import SpecError, explain_error, read_tagged_union
from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.changes.retired_assets import check_leaves_retired_alone
from bayes_wtp.spec.components import Component, ComponentModels
from bayes_wtp.spec.consistency.whole_plant import check_plant, check_task_dates
from bayes_wtp.spec.groups import CommonCause, Group
from bayes_wtp.spec.merging import changed_component, merge_keys
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.scenarios import Scenario
from bayes_wtp.spec.supply import Storage
from bayes_wtp.spec.topology import (
    SYSTEM,
    all_blocks,
    all_dependencies,
    assets_of,
    expanded_members,
    supports_of,
)

_AssetsByComponent = Mapping[str, tuple[str, ...]]
_AssetSet = TypeVar("_AssetSet", Group, CommonCause)

_COUNTING_KEYS = ("assets", "count")
_NUMBERED_NAME = re.compile(r"(?P<stem>.*?)(?P<number>\d+)")


class ChangedPlant(NamedTuple):
    """A plant after a change."""

    plant: Plant
    old_names: dict[str, str]
    """For each asset that the change did not add, its name before the change."""


def apply_change(old: Plant, change: Scenario, *, retired: Collection[str]) -> ChangedPlant:
    """Return the plant after a change, or raise a `SpecError` with keys within the change.

    `retired` are the names that have left `old`, and that no new asset may take.
    """
    check_leaves_retired_alone(change, retired)
    assets = _assets_after(old, change, taken={*old.assets, *retired})
    old_names = {asset: asset for asset in old.assets}
    for name in old.components:
        # A single asset has its component's name, and takes a new one when it gets company.
        if assets_of(old, name) == (name,) and assets[name] != (name,):
            old_names[assets[name][0]] = old_names.pop(name)
    plant = _changed_plant(old, change, assets, old_names)
    check_plant(plant)
    for name, keys in change.components.items():
        if "maintenance" in keys and name in plant.components:
            check_task_dates(plant, name, assets[name])
    kept = {asset: old_names[asset] for asset in plant.assets if asset in old_names}
    return ChangedPlant(plant, kept)


def _changed_plant(
    old: Plant, change: Scenario, assets: _AssetsByComponent, old_names: Mapping[str, str]
) -> Plant:
    blocks = _changed_blocks(old, change, assets)
    groups = _changed_sets(old.groups, change.groups, "groups")
    causes = _changed_sets(old.common_causes, change.common_causes, "common_causes")

    def plant_without(removed: set[str]) -> Plant:
        components = {}
        for name, names in assets.items():
            remaining = [asset for asset in names if asset not in removed]
            if remaining:
                components[name] = _component_after(old, name, change, remaining, old_names)
        named_blocks = {
            name: block for name, block in blocks.items() if name not in removed and name != SYSTEM
        }
        return old.model_copy(
            update={
                "components": components,
                "blocks": named_blocks,
                "system": blocks[SYSTEM],
                "groups": _sets_without(groups, removed),
                "common_causes": _sets_without(causes, removed),
                "demand": old.demand.changed_by(change.demand) if old.demand else change.demand,
                **_storage_after(change),
                "changes": (*old.changes, change),
            }
        )

    left_out = set(change.without)
    for name in change.without:
        left_out.update(assets.get(name, ()))
    plant = plant_without(left_out)

    # What the system has ceased to depend on is removed too, and costs nothing.
    was_in_use = set(all_dependencies(old, SYSTEM)).intersection(_all_names(blocks, assets))
    removed = left_out | (was_in_use - set(all_dependencies(plant, SYSTEM)))
    removed -= {name for name, names in assets.items() if not removed.issuperset(names)}
    if removed != left_out:
        plant = plant_without(removed)
    _check_nothing_refers_to(plant, removed)
    return plant


def _storage_after(change: Scenario) -> dict[str, object]:
    """A change's tank takes the place of the plant's, in whichever way that is written."""
    if not change.storage:
        return {}
    return {"storage": Storage.model_construct(volume=change.storage.volume), "reservoir": None}


def _all_names(blocks: Collection[str], assets: _AssetsByComponent) -> list[str]:
    """Return the names of the blocks, the components and the assets."""
    return [*blocks, *assets, *(asset for names in assets.values() for asset in names)]


def _changed_blocks(old: Plant, change: Scenario, assets: _AssetsByComponent) -> dict[str, Block]:
    """Return the named blocks and the system. Those that are left out are still among them."""
    touched = {*change.add, *change.components, *change.without}
    touched |= {component for asset, component in old.assets.items() if asset in touched}
    blocks = {name: _without_votes(old, block, touched) for name, block in all_blocks(old).items()}
    blocks |= change.blocks
    if change.system:
        blocks[SYSTEM] = change.system
    _check_targets_exist(change, blocks, assets)
    were_single = {
        name for name in change.add if name in old.components and len(assets_of(old, name)) == 1
    }

    def new_member(name: str, holder: Block) -> str | Block | None:
        # A second asset is in parallel with the first, even where their component is in a series.
        if name in were_single and holder.in_series:
            return Block(parallel=(name,))
        return None if name in change.without else name

    for name in list(blocks):
        if name in change.without:
            continue
        block = blocks[name].with_names_replaced(new_member)
        if not block:
            raise SpecError(f"this leaves nothing of '{name}'. Leave that out instead.", "without")
        still_held = set(block.referenced_names()) & set(change.without)
        if still_held:
            names = comma_list(still_held)
            message = f"{names} is in a network. Write that block anew under 'blocks'."
            raise SpecError(message, "without")
        blocks[name] = block
    return blocks


def _check_targets_exist(
    change: Scenario, blocks: Collection[str], assets: _AssetsByComponent
) -> None:
    known = _all_names(blocks, assets)
    for name in change.without:
        if name not in known or name == SYSTEM:
            message = f"'{name}' is no block, component or asset. {suggest(name, known)}"
            raise SpecError(message, "without")
    for name in change.replace:
        if name not in known or name in blocks:
            raise SpecError(f"'{name}' is no component or asset. {suggest(name, known)}", "replace")


def _without_votes(plant: Plant, block: Block, touched: set[str]) -> Block:
    """Turn voting gates into k-out-of-n blocks, so that as many must be up if members change."""
    if block.network is not None:
        return block
    members: list[str | Block] = [
        _without_votes(plant, member, touched) if isinstance(member, Block) else member
        for member in block.members.values()
    ]
    if block.vote and touched.intersection(block.referenced_names()):
        needed = block.members_needed(len(expanded_members(plant, block)))
        return Block(at_least=needed, of=tuple(members))
    return block.with_members(members)


def _check_nothing_refers_to(plant: Plant, removed: set[str]) -> None:
    for name, component in plant.components.items():
        assets = assets_of(plant, name)
        references = {
            "needs": {support for asset in assets for support in supports_of(plant, name, asset)},
            "damage": {damage.to for damage in component.damage},
        }
        for key, names in references.items():
            missing = sorted(names & removed)
            if missing:
                raise SpecError(
                    f"{comma_list(missing)} is left out, but {name} has it under '{key}'. Change "
                    "that too, under 'components'.",
                    "without",
                )


def _assets_after(
    old: Plant, change: Scenario, *, taken: Collection[str]
) -> dict[str, tuple[str, ...]]:
    """Name each component's assets after a change, before any is left out."""
    assets = {name: assets_of(old, name) for name in old.components}
    for name, keys in change.components.items():
        if name not in assets and "model" not in keys:
            message = f"unknown component '{name}'. {suggest(name, old.components)}"
            raise SpecError(message, "components", name)
        # The simplest component validates the two keys as any other would.
        stand_in_keys: dict[str, object] = {"model": "average", "availability": 1}
        stand_in_keys |= {key: keys[key] for key in _COUNTING_KEYS if key in keys}
        with _errors_under("components", name):
            stand_in = read_tagged_union("model", ComponentModels, stand_in_keys)
        if name not in assets or stand_in.assets:
            assets[name] = stand_in.asset_names(name)
        elif stand_in.count:
            kept = assets[name][: stand_in.count]
            assets[name] = _with_more_assets(name, kept, stand_in.count - len(assets[name]), taken)
    for name, count in change.add.items():
        if name not in assets:
            raise SpecError(f"unknown component '{name}'. {suggest(name, assets)}", "add", name)
        assets[name] = _with_more_assets(name, assets[name], count, taken)
    return assets


def _with_more_assets(
    component: str, assets: tuple[str, ...], count: int, taken: Collection[str]
) -> tuple[str, ...]:
    """Name `count` further assets as the last one is named: R5 after R4."""
    if count <= 0:
        return assets
    names = [f"{component}_1"] if assets == (component,) else list(assets)
    match = _NUMBERED_NAME.fullmatch(names[-1])
    if match:
        stem = match["stem"]
        number = int(match["number"])
        digits = len(match["number"])
    else:
        stem = f"{component}_"
        number = len(names)
        digits = 1
    while len(names) < len(assets) + count:
        number += 1
        candidate = f"{stem}{number:0{digits}}"
        if candidate not in names and candidate not in taken:
            names.append(candidate)
    return tuple(names)


def _component_after(
    plant: Plant, name: str, change: Scenario, assets: list[str], old_names: Mapping[str, str]
) -> Component:
    old = plant.components.get(name)
    keys = change.components.get(name, {})
    if old and not keys and tuple(assets) == old.asset_names(name):
        return old
    if keys.get("records") is not None:
        message = "a change keeps the fit, and so takes no records. Give numbers or priors."
        raise SpecError(message, "components", name, "records")
    other_keys = {key: value for key, value in keys.items() if key not in _COUNTING_KEYS}
    kept = {asset: old_names[asset] for asset in assets if asset in old_names}
    with _errors_under("components", name):
        return changed_component(old, other_keys, assets, kept)


def _changed_sets(
    old: Mapping[str, _AssetSet], changes: Mapping[str, Any], section: str
) -> dict[str, _AssetSet | None]:
    """Return the groups or the common causes after their changes. A removed one is None."""
    sets: dict[str, _AssetSet | None] = {**old, **changes}
    for name, change in changes.items():
        if not isinstance(change, Mapping):
            continue
        if name not in old:
            raise SpecError(f"'of' is missing, and '{name}' is new. Add it.", section, name)
        with _errors_under(section, name):
            sets[name] = type(old[name]).model_validate(merge_keys(old[name].as_written(), change))
    return sets


def _sets_without(sets: Mapping[str, _AssetSet | None], removed: set[str]) -> dict[str, _AssetSet]:
    """Take removed members out of the groups or common causes, and drop those left empty."""
    remaining_sets = {}
    for name, asset_set in sets.items():
        if asset_set is None:
            continue
        members = tuple(member for member in asset_set.of if member not in removed)
        if members:
            remaining_sets[name] = asset_set.model_copy(update={"of": members})
    return remaining_sets


@contextmanager
def _errors_under(*keys: str) -> Iterator[None]:
    """Say where in a change an error lies."""
    try:
        yield
    except ValidationError as error:
        message, inner_keys = explain_error(error.errors()[0])
        raise SpecError(message, *keys, *inner_keys) from None
    except SpecError as error:
        raise SpecError(str(error), *keys, *error.keys) from None
