"""Draws a plant as a reliability block diagram or a fault tree, and shows it in a notebook."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from markupsafe import Markup

from bayes_wtp._core.units import duration_in_words
from bayes_wtp.presentation import diagrams
from bayes_wtp.presentation.diagrams import Drawing
from bayes_wtp.presentation.html import html_table, image, number_cells, paragraph
from bayes_wtp.presentation.notebook import MAX_ROWS, rows_left_out
from bayes_wtp.presentation.words import counted
from bayes_wtp.spec.blocks import INLET, OUTLET, Block
from bayes_wtp.spec.description import PlantDescription
from bayes_wtp.spec.topology import (
    SYSTEM,
    all_blocks,
    all_dependencies,
    assets_of,
    expanded_members,
    lacks_system,
    supports_of,
)

_MAX_STACKED_ASSETS = 8
_MAX_NAMES_OPENED = 80
_MAX_DEPTH = 6
_MAX_ASSETS_IN_A_NOTEBOOK = 200

Shares = Mapping[str, float]
"""By asset, component or block, its share of the plant's downtime."""
_NO_SHARES: Shares = {}

DrawMember = Callable[[str | Block], list[Drawing]]
DrawBlock = Callable[[Block, str, DrawMember], Drawing]


def block_diagram(plant: PlantDescription, top: str = SYSTEM, shares: Shares = _NO_SHARES) -> str:
    """Return the reliability block diagram of the system, or of another block, as SVG."""

    def draw_block(block: Block, name: str, draw_member: DrawMember) -> Drawing:
        title = "" if name == SYSTEM else name
        share = shares.get(title, 0.0)
        if block.network:
            nodes = {
                member: diagrams.in_parallel(draw_member(member))
                for member in block.referenced_names()
            }
            network = diagrams.as_network(block.network, nodes, source=INLET, sink=OUTLET)
            return diagrams.framed(network, title, share)
        members = _draw_members(block, draw_member)
        if block.in_series:
            return diagrams.framed(diagrams.in_series(members), title, share)
        if block.of:
            needed = f"at least {block.members_needed(len(expanded_members(plant, block)))} up"
            title = f"{title}: {needed}" if title else needed
        return diagrams.framed(diagrams.in_parallel(members), title, share)

    return diagrams.to_svg("Block diagram", _draw(plant, draw_block, top, shares), with_ends=True)


def fault_tree_diagram(plant: PlantDescription) -> str:
    """Return the system's fault tree, with the top event on the left. A network stays closed."""

    def draw_block(block: Block, name: str, draw_member: DrawMember) -> Drawing:
        event = diagrams.box("the plant is down" if name == SYSTEM else name or "a network")
        if block.network:
            return event
        inputs = len(expanded_members(plant, block))
        gate = diagrams.gate(inputs - block.members_needed(inputs) + 1, inputs)
        causes = diagrams.as_branches(_draw_members(block, draw_member))
        return diagrams.in_a_row([event, gate, causes] if name else [gate, causes])

    return diagrams.to_svg("Fault tree", _draw(plant, draw_block, SYSTEM, _NO_SHARES))


def has_gates(plant: PlantDescription) -> bool:
    return any(nested.is_gate for block in all_blocks(plant).values() for _, nested in block.walk())


def supports(plant: PlantDescription) -> dict[str, list[str]]:
    """Return what assets need, each with the components or the single assets that need it."""
    users_of: dict[str, list[str]] = {}
    for name in plant.components:
        assets = assets_of(plant, name)
        needs = {asset: supports_of(plant, name, asset) for asset in assets}
        for support in dict.fromkeys(support for needed in needs.values() for support in needed):
            users = [asset for asset in assets if support in needs[asset]]
            users_of.setdefault(support, []).extend([name] if len(users) == len(assets) else users)
    return users_of


def notebook_pieces(plant: PlantDescription) -> Iterator[Markup]:
    size = counted(len(plant.assets), "asset")
    yield paragraph(f"{plant.name}: {size}, {duration_in_words(plant.horizon)}")
    if lacks_system(plant):
        yield paragraph(
            "It has no 'system' yet, so it can be checked and fitted, but not forecast."
        )
    elif len(plant.assets) <= _MAX_ASSETS_IN_A_NOTEBOOK:
        yield image("Block diagram", block_diagram(plant))
    names = list(plant.components)[:MAX_ROWS]
    yield html_table(
        {
            "Component": names,
            "Model": [plant.components[name].model for name in names],
            "Assets": number_cells((len(assets_of(plant, name)) for name in names), str),
        }
    )
    yield rows_left_out(len(plant.components), "components")


def _draw(plant: PlantDescription, draw_block: DrawBlock, top: str, shares: Shares) -> Drawing:
    """Draw `top`, given how to draw one block. In a large plant, blocks are shown closed."""
    blocks = all_blocks(plant)
    component_of = plant.assets
    max_depth = _MAX_DEPTH if len(all_dependencies(plant, top)) <= _MAX_NAMES_OPENED else 0

    def opened(block: Block, name: str, depth: int) -> Drawing:
        return draw_block(block, name, lambda member: draw_member(member, depth))

    def draw_member(member: str | Block, depth: int) -> list[Drawing]:
        if isinstance(member, Block):
            return [opened(member, "", depth + 1)]
        if member in blocks and depth < max_depth:
            return [opened(blocks[member], member, depth + 1)]
        if member in blocks:
            return [diagrams.box(member, share=shares.get(member, 0.0))]
        assets = assets_of(plant, member) if member in plant.components else (member,)
        if len(assets) > _MAX_STACKED_ASSETS:
            return [diagrams.box(f"{member} ({len(assets)} assets)", share=shares.get(member, 0.0))]
        return [draw_asset(asset) for asset in assets]

    def draw_asset(asset: str) -> Drawing:
        capacity = plant.components[component_of[asset]].value_for_asset("capacity", asset)
        detail = str(replace(capacity, value=float(f"{capacity.value:.4g}"))) if capacity else ""
        return diagrams.box(asset, detail, shares.get(asset, 0.0))

    return opened(blocks[top], top, 0)


def _draw_members(block: Block, draw_member: DrawMember) -> list[Drawing]:
    return [drawing for member in block.members.values() for drawing in draw_member(member)]
