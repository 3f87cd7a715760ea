"""Checks that each name stands for one thing, and that each reference is to a known name."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.validation import SpecError
from bayes_wtp.spec.blocks import INLET, OUTLET
from bayes_wtp.spec.description import PlantDescription
from bayes_wtp.spec.topology import SYSTEM, assets_of

RESERVED_NAMES = (SYSTEM, INLET, OUTLET)


def unique_member_names(plant: PlantDescription) -> list[str]:
    """Return the names that a block may hold, refusing any name that stands for two things."""
    meanings = dict.fromkeys(RESERVED_NAMES, "a reserved word")

    def claim(name: str, meaning: str, *keys: str | int) -> None:
        if name in meanings:
            raise SpecError(f"'{name}' is already {meanings[name]}. Choose another name.", *keys)
        meanings[name] = meaning

    for name in plant.components:
        claim(name, "a component", "components", name)
    for name in plant.components:
        assets = assets_of(plant, name)
        if assets != (name,):
            for index, asset in enumerate(assets):
                claim(asset, f"an asset of {name}", "components", name, "assets", index)
    for name in plant.blocks:
        claim(name, "a block", "blocks", name)
    member_names = [name for name in meanings if name not in RESERVED_NAMES]
    for name in plant.common_causes:
        claim(name, "a common cause", "common_causes", name)
    return member_names


def require_known(
    names: Iterable[str], known: Collection[str], expected: str, *keys: str | int
) -> None:
    """Refuse the first name that is not known. `expected` says in words what it should be."""
    for name in names:
        if name not in known:
            hint = f"Write a list as [{name}]." if "," in name else suggest(name, known)
            raise SpecError(f"'{name}' is no {expected}. {hint}", *keys)
