"""A plant without its retired assets, as a file would state it that had never listed them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.validation import KeyPath, SpecError, as_list
from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.consistency.whole_plant import check_plant
from bayes_wtp.spec.description import PlantDescription
from bayes_wtp.spec.groups import Group
from bayes_wtp.spec.merging import changed_component
from bayes_wtp.spec.topology import (
    SYSTEM,
    assets_in,
    assets_in_service,
    retired_names,
    supports_of,
)

_Plant = TypeVar("_Plant", bound=PlantDescription)


def plant_in_service(plant: _Plant) -> _Plant:
    """Return a plant without its retired assets, or raise a `SpecError` if it needs one."""
    retired = retired_names(plant)
    if not retired:
        return plant
    components = {
        name: _component_in_service(plant, name, retired)
        for name in plant.components
        if name not in retired
    }
    if not components:
        message = "every asset is retired, so there is nothing to forecast. List one in service."
        raise SpecError(message, "components", next(iter(plant.components)), "retired")
    blocks = {
        name: _block_without(block, retired, ("blocks", name))
        for name, block in plant.blocks.items()
    }
    groups = {
        name: _group_without(plant, group, retired)
        for name, group in plant.groups.items()
        if _without(group.of, retired)
    }
    # A cause that is common to one asset leaves that asset's downtime as it is.
    causes = {
        name: cause.model_copy(update={"of": _without(cause.of, retired)})
        for name, cause in plant.common_causes.items()
        if len(_without(assets_in(plant, cause.of), retired)) > 1
    }
    in_service = plant.model_copy(
        update={
            "components": components,
            "blocks": blocks,
            "system": plant.system and _block_without(plant.system, retired, (SYSTEM,)),
            "groups": groups,
            "common_causes": causes,
        }
    )
    try:
        check_plant(in_service)
    except SpecError as error:
        raise SpecError(f"with {comma_list(retired)} retired, {error}", *error.keys) from None
    return in_service


def _without(names: Iterable[str], retired: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in names if name not in retired)


def _component_in_service(
    plant: PlantDescription, name: str, retired: Collection[str]
) -> Component:
    component = plant.components[name]
    assets = assets_in_service(plant, name)
    references = {
        "needs": [support for asset in assets for support in supports_of(plant, name, asset)],
        "damage": [damage.to for damage in component.damage],
    }
    for key, names in references.items():
        for other in names:
            if other in retired:
                message = f"{other} is retired. Remove it here, or name what took its place."
                raise SpecError(message, "components", name, key)
    if not component.retirements:
        return component
    same_names = {asset: asset for asset in assets}
    return changed_component(component, {"retired": None}, assets, same_names)


def _block_without(block: Block, retired: Collection[str], keys: KeyPath) -> Block:
    """Drop the retired members. `at_least` and `vote` keep their numbers, and count the rest."""
    if block.network is not None:
        for member_keys, member in block.members.items():
            if member in retired:
                message = f"{member} is retired. Write this network without it."
                raise SpecError(message, *keys, *member_keys)
        return block
    members: list[str | Block] = []
    for member_keys, member in block.members.items():
        if isinstance(member, Block):
            members.append(_block_without(member, retired, (*keys, *member_keys)))
        elif member not in retired:
            members.append(member)
    if not members:
        raise SpecError(
            f"with {comma_list(block.referenced_names())} retired, nothing is left of this block. "
            "Name the assets that are in service, or remove it.",
            *keys,
        )
    return block.with_members(members)


def _group_without(plant: PlantDescription, group: Group, retired: Collection[str]) -> Group:
    """Drop the retired members, and each rule that was only about them."""
    members = _without(group.of, retired)
    owner = plant.assets
    components = {owner[asset] for asset in _without(assets_in(plant, members), retired)}
    # A component may have left the group, and yet have assets in service elsewhere.
    absent = {*retired, *(name for name in plant.components if name not in components)}

    keys: dict[str, Any] = group.as_written() | {"of": members}
    for key in ("spares", "standby", "load_sharing", "failures"):
        if key in keys:
            rules = (_rule_without(rule, absent) for rule in as_list(keys[key]))
            kept = [rule for rule in rules if rule is not None]
            # A change is merged into a single rule, but replaces a list.
            keys[key] = kept[0] if kept and isinstance(keys[key], Mapping) else kept
    if group.inspections:
        treatments = keys["inspections"]["components"]
        treatments = {name: treatments[name] for name in treatments if str(name) not in absent}
        keys["inspections"] = (
            keys["inspections"] | {"components": treatments} if treatments else None
        )
    return Group.model_validate(keys)


def _rule_without(rule: Mapping[str, Any], absent: Collection[str]) -> dict[str, Any] | None:
    """Return a group's rule, as written, without some names. None if it has lost its point."""
    kept = dict(rule)
    for key in ("of", "induces"):
        if rule.get(key):
            kept[key] = _without(map(str, as_list(rule[key])), absent)
    has_no_subject = rule.get("of") and not kept["of"]
    has_no_effect = rule.get("induces") and not (kept["induces"] or rule.get("brings_forward"))
    return None if has_no_subject or has_no_effect else kept
