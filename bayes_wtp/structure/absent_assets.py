"""Whether a plant works without some assets: those stopped, not yet bought, or on standby."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bayes_wtp._core.errors import InputError, comma_list
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.scenarios import Scenario
from bayes_wtp.spec.topology import SYSTEM, assets_in
from bayes_wtp.structure.bdd.builder import Bdd
from bayes_wtp.structure.structure_function import StructureFunction, check_size


def check_structure(variant: PlantVariant) -> None:
    """Refuse, before any fit, a structure that is too large or that waits for a purchase."""
    check_size(variant.plant)
    while variant.previous:
        added, _ = variant.assets_of_change(len(variant.changes) - 1)
        if variant.changes[-1].after and _is_down_until_added(variant, added):
            raise InputError(
                f"a block cannot work without {comma_list(added)}, and would be down until then. "
                "Add it at once or, if it is a spare, write that block with 'at_least'.",
                place_in_file(variant.plant, "after"),
            )
        variant = variant.previous


def can_be_deferred(variant: PlantVariant) -> bool:
    """Say whether all that the last change does could be done in any year."""
    added, replaced = variant.assets_of_change(len(variant.changes) - 1)
    *earlier, last = variant.changes
    if not (added or replaced or last.storage) or _has_effect_from_the_start(last):
        return False
    # The order of two changes to one asset, or to the tank, must not be upset.
    if last.storage and any(change.storage for change in earlier):
        return False
    if any(asset in variant.added_by or len(variant.replaced_by[asset]) > 1 for asset in replaced):
        return False
    return not _is_down_until_added(variant, added)


def series_sets(plant: Plant) -> list[list[str]]:
    """Return the sets of assets of which the plant loses as much by one as by all together."""
    structure = StructureFunction(plant)
    system_up = structure.meets_demand(SYSTEM)
    assets_by_cofactor: dict[Bdd, list[str]] = {}
    for asset in plant.assets:
        without_asset = structure.bdd_builder.restrict(system_up, asset, up=False)
        assets_by_cofactor.setdefault(without_asset, []).append(asset)
    return [
        assets
        for cofactor, assets in assets_by_cofactor.items()
        if cofactor != system_up and len(assets) > 1
    ]


def duty_shortfall_warnings(plant: Plant) -> Iterator[str]:
    """Name the groups whose assets on duty cannot keep the plant up by themselves."""
    if not any(group.standby for group in plant.groups.values()):
        return
    structure = StructureFunction(plant)
    system_up = structure.meets_demand(SYSTEM)
    for name, group in plant.groups.items():
        for standby in group.standby:
            assets = assets_in(plant, standby.of or group.of)
            on_duty, on_standby = assets[: standby.duty], assets[standby.duty :]
            if _is_cut_set(structure, system_up, on_standby):
                yield (
                    f"Group '{name}' runs only {comma_list(on_duty)}, which is not enough for the "
                    "plant. Assets on standby count as up, so raise 'duty'."
                )


def _has_effect_from_the_start(change: Scenario) -> bool:
    return bool(
        change.without
        or change.stretch
        or change.components
        or change.groups
        or change.common_causes
        or change.demand
    )


def _is_down_until_added(variant: PlantVariant, added: Sequence[str]) -> bool:
    """Say whether the system, or a block that the last change keeps, needs some added assets."""
    structure = StructureFunction(variant.plant)
    change = variant.changes[-1]
    rewritten = set(change.blocks)
    if change.system:
        rewritten.add(SYSTEM)
    must_work = [structure.works(SYSTEM)]
    for name, outer in structure.blocks.items():
        if name not in rewritten:
            must_work += [structure.works(block) for _, block in outer.walk()]
    return any(_is_cut_set(structure, up, added) for up in must_work)


def _is_cut_set(structure: StructureFunction, up: Bdd, assets: Sequence[str]) -> bool:
    """Say whether a function is down whenever some assets all are."""
    for asset in assets:
        up = structure.bdd_builder.restrict(up, asset, up=False)
    return up == structure.bdd_builder.false
