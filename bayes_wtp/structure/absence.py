"""Whether a plant works without some assets: those stopped, not yet bought, or on standby."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bayes_wtp.errors import InputError, listed
from bayes_wtp.plant.plant import SYSTEM, Plant, assets_in, place
from bayes_wtp.plant.variants import Variant
from bayes_wtp.structure.functions import Function
from bayes_wtp.structure.logic import Logic, check_size

_AT_ONCE = ("without", "stretch", "components", "groups", "common_causes", "demand")


def _fails_without(logic: Logic, up: Function, assets: Iterable[str]) -> bool:
    for asset in assets:
        up = logic.functions.given(up, asset, up=False)
    return up == logic.functions.false


def _stops_until_bought(variant: Variant, added: Iterable[str]) -> bool:
    """Say whether the system, or a block that the last change keeps, needs some added assets."""
    logic, change = Logic(variant.plant), variant.changes[-1]
    rewritten = {*change.blocks, *[SYSTEM] * bool(change.system)}
    kept = [b for name, own in logic.blocks.items() if name not in rewritten for _, b in own.walk()]
    needed = [logic.works(SYSTEM), *map(logic.works, kept)]
    return any(_fails_without(logic, up, added) for up in needed)


def in_series(plant: Plant) -> list[list[str]]:
    """Return the sets of assets of which the plant loses as much by one as by all together."""
    logic, sets = Logic(plant), dict[Function, list[str]]()
    up = logic.serves(SYSTEM)
    for asset in plant.assets:
        sets.setdefault(logic.functions.given(up, asset, up=False), []).append(asset)
    return [assets for without, assets in sets.items() if without != up and len(assets) > 1]


def can_wait(variant: Variant) -> bool:
    """Say whether all that the last change does could be done in any year."""
    number = len(variant.changes) - 1
    added, replaced = variant.assets_of_change(number)
    if not (added or replaced) or any(getattr(variant.changes[-1], key) for key in _AT_ONCE):
        return False
    if any(asset in variant.bought or len(variant.replaced[asset]) > 1 for asset in replaced):
        return False
    return not _stops_until_bought(variant, added)


def check_structure(variant: Variant) -> None:
    """Refuse, before any fit, a structure that is too large or that waits for a purchase."""
    check_size(variant.plant)
    while variant.before:
        added, _ = variant.assets_of_change(len(variant.changes) - 1)
        if variant.changes[-1].after and _stops_until_bought(variant, added):
            raise InputError(
                f"a block cannot work without {listed(added)}, and would be down until then. "
                "Add it at once or, if it is a spare, write that block with 'at_least'.",
                place(variant.plant, "after"),
            )
        variant = variant.before


def short_of_duty(plant: Plant) -> Iterator[str]:
    """Name the groups whose assets on duty cannot keep the plant up by themselves."""
    sets = [(name, own, each) for name, own in plant.groups.items() for each in own.standby]
    if not sets:
        return
    logic = Logic(plant)
    for name, group, standby in sets:
        assets = assets_in(plant, standby.of or group.of)
        if _fails_without(logic, logic.serves(SYSTEM), assets[standby.duty :]):
            yield (
                f"Group '{name}' runs only {listed(assets[: standby.duty])}, which is not enough "
                "for the plant. Assets on standby count as up, so raise 'duty'."
            )
