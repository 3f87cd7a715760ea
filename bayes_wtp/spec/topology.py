"""The graph of a plant: which assets a name stands for, and what depends on what.

Its nodes are the system, the named blocks, the components and the assets. A block depends on its
members, a component on its assets, and an asset on the supports that it `needs`.
"""

from __future__ import annotations

from collections.abc import Iterable, KeysView, Mapping

from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.description import PlantDescription

SYSTEM = "system"
"""The name of the block that is the whole plant."""


def assets_of(plant: PlantDescription, component: str) -> tuple[str, ...]:
    """Return the names of a component's assets."""
    return plant.components[component].asset_names(component)


def assets_in_service(plant: PlantDescription, component: str) -> tuple[str, ...]:
    """Return the names of a component's assets that are not retired."""
    retirements = plant.components[component].retirements
    return tuple(asset for asset in assets_of(plant, component) if asset not in retirements)


def retired_names(plant: PlantDescription) -> KeysView[str]:
    """Return the retired assets, and the components that have no other."""
    names: list[str] = []
    for name, component in plant.components.items():
        names += component.retirements
        if not assets_in_service(plant, name):
            names.append(name)
    return dict.fromkeys(names).keys()


def lacks_system(plant: PlantDescription) -> bool:
    """Say whether several assets are in service, and nothing says how they combine."""
    if plant.system is not None:
        return False
    return sum(len(assets_in_service(plant, name)) for name in plant.components) > 1


def assets_in(plant: PlantDescription, names: Iterable[str]) -> list[str]:
    """Return the assets that some names of components and assets stand for, each once."""
    assets: list[str] = []
    for name in names:
        assets += assets_of(plant, name) if name in plant.components else [name]
    return list(dict.fromkeys(assets))


def all_blocks(plant: PlantDescription) -> dict[str, Block]:
    """Return the named blocks and, last, the system.

    A plant with no `system` gets one that holds every component. That is its structure only if it
    has one asset, and `PlantVariant.of` refuses any other.
    """
    return {**plant.blocks, SYSTEM: plant.system or Block(series=tuple(plant.components))}


def expanded_members(plant: PlantDescription, block: Block) -> list[str | Block]:
    """Return a block's members, with each component replaced by its assets."""
    members: list[str | Block] = []
    for member in block.members.values():
        if isinstance(member, str) and member in plant.components:
            members += assets_of(plant, member)
        else:
            members.append(member)
    return members


def supports_of(plant: PlantDescription, component: str, asset: str) -> tuple[str, ...]:
    """Return the blocks, components and assets that an asset `needs`."""
    return plant.components[component].value_for_asset("needs", asset) or ()


def direct_dependencies(
    plant: PlantDescription, *, supports: bool = True
) -> dict[str, tuple[str, ...]]:
    """Return what each block, component and asset depends on directly."""
    blocks = all_blocks(plant)
    dependencies = {name: tuple(block.referenced_names()) for name, block in blocks.items()}
    for component in plant.components:
        assets = assets_of(plant, component)
        dependencies[component] = assets
        # A single asset with its component's name takes over that entry.
        for asset in assets:
            dependencies[asset] = supports_of(plant, component, asset) if supports else ()
    return dependencies


def all_dependencies(plant: PlantDescription, *starts: str) -> list[str]:
    """Return some names and all that they depend on, in depth-first order."""
    return reachable_from(direct_dependencies(plant), *starts)


def reachable_from(edges: Mapping[str, Iterable[str]], *starts: str) -> list[str]:
    """Return some nodes of a directed graph and all that they lead to, in depth-first order."""
    visited: dict[str, None] = {}
    stack = list(reversed(starts))
    while stack:
        name = stack.pop()
        if name not in visited:
            visited[name] = None
            stack += reversed(list(edges.get(name, ())))
    return list(visited)


def is_redundant(plant: PlantDescription, component: str) -> bool:
    """Say whether it can matter that several of a component's assets are down together."""
    assets = set(assets_in_service(plant, component))
    if len(assets) < 2:
        return False
    dependencies = direct_dependencies(plant)
    is_a_support = any(component in dependencies[asset] for asset in plant.assets)
    if plant.demand or is_a_support or lacks_system(plant):
        return True
    blocks = (block for outer in all_blocks(plant).values() for _, block in outer.walk())
    return any(
        assets.intersection(reachable_from(dependencies, *block.referenced_names()))
        for block in blocks
        if not block.in_series
    )
