"""Turns a plant's blocks into a decision diagram."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping, Sequence
from typing import Any

from oxidd.bdd import BDDManager

from bayes_wtp.errors import InputError
from bayes_wtp.plant.blocks import INLET, OUTLET, Block
from bayes_wtp.plant.plant import SYSTEM, Plant, all_blocks, assets_of, expand, place, reached
from bayes_wtp.structure.diagram import Diagram

MOST_NODES = 2_000_000


def diagram_of(plant: Plant) -> Diagram:
    """Return one diagram that says, for each block and for the system, when it is up."""
    blocks = all_blocks(plant)
    # Assets in the order that the blocks meet them keep the diagram small.
    known = plant.assets
    assets = [name for name in reached(plant, SYSTEM, *blocks, *known) if name in known]
    manager = BDDManager(MOST_NODES, 2**16, 1)
    manager.add_vars(len(assets))
    is_up = {asset: manager.var(index) for index, asset in enumerate(assets)}

    def build(member: str | Block) -> Any:
        if isinstance(member, str):
            if member in is_up:
                return is_up[member]
            # In a network, the assets of a component stand side by side.
            return _at_least(1, [is_up[asset] for asset in assets_of(plant, member)], manager)
        if member.network is not None:
            own = {name: build(name) for name in member.names()}
            return _connects(member.network, own, manager)
        members = [build(inner) for inner in expand(plant, member)]
        return _at_least(member.needs(len(members)), members, manager)

    inner_first = graphlib.TopologicalSorter({n: list(b.names()) for n, b in blocks.items()})
    try:
        for name in inner_first.static_order():
            if name in blocks:
                is_up[name] = build(blocks[name])
    except MemoryError:
        raise InputError(
            f"the structure needs more than {MOST_NODES:,} decision nodes. Group assets that "
            "belong together into blocks, or forecast the plant in parts.",
            place(plant, *([SYSTEM] if name == SYSTEM else ["blocks", name])),
        ) from None
    return Diagram.of(assets, {name: is_up[name] for name in blocks}, manager)


def _at_least(needed: int, members: Sequence[Any], manager: Any) -> Any:
    # enough[k]: at least k of the members seen so far are up. Only the k that matter are kept.
    enough = {0: manager.true()}
    for seen, member in enumerate(reversed(members), 1):
        counts = range(max(1, needed - len(members) + seen), min(needed, seen) + 1)
        more = {k: member.ite(enough[k - 1], enough.get(k, manager.false())) for k in counts}
        enough = {0: manager.true(), **more}
    return enough[needed]


def _connects(feeds: Mapping[str, Sequence[str]], is_up: Mapping[str, Any], manager: Any) -> Any:
    drains = dict.fromkeys(feeds, manager.false()) | {OUTLET: manager.true()}
    changed = True
    while changed:
        changed = False
        for name in (*reversed(list(is_up)), INLET):
            onward = _at_least(1, [drains[fed] for fed in feeds[name]], manager)
            now = is_up[name] & onward if name != INLET else onward
            changed |= now != drains[name]
            drains[name] = now
    return drains[INLET]
