"""Makes the plant that a scenario describes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from bayes_wtp.errors import InputError, listed, suggest
from bayes_wtp.plant.blocks import Block
from bayes_wtp.plant.components import Component, Components
from bayes_wtp.plant.consistency import check_plant
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.plant import SYSTEM, Plant, all_blocks, assets_in, assets_of, expand, reached
from bayes_wtp.plant.scenarios import BASE, Scenario
from bayes_wtp.plant.spec import Mistake, explain, pick

# A mapping with one of these keys is given whole, not merged into the one that it replaces.
_TAGS = {"model", "distribution", "process", "prior", "between", "file"}
ALL_REPAIRS = "repairs"


@dataclass(frozen=True)
class Variant:
    """A plant, with what its keys cannot say of how it came from the one on record."""

    name: str
    plant: Plant
    recorded: Plant
    """The same with the assets that the records know."""
    scenario: Scenario = field(default_factory=Scenario)
    changed: frozenset[str] = frozenset()
    """The components whose keys differ."""
    formerly: Mapping[str, str | None] = field(default_factory=dict)
    """The name on record of an asset that has another now, or None for one that is added."""

    @classmethod
    def base(cls, plant: Plant) -> Variant:
        return cls(BASE, plant, plant)

    @cached_property
    def added(self) -> list[str]:
        return [a for a in self.plant.assets if self.formerly.get(a, a) is None]

    @cached_property
    def replaced(self) -> list[str]:
        return [a for a in assets_in(self.plant, self.scenario.replace) if a not in self.added]

    def stretch(self, component: str) -> dict[str, float]:
        """Return the factor on each of a component's parts."""
        own = dict(self.scenario.stretch.get(component, {}))
        if ALL_REPAIRS in own:
            behaviour = self.plant.components[component].behaviour()
            own = dict.fromkeys(behaviour.repairs, own.pop(ALL_REPAIRS)) | own
        return own


def variants_of(plant: Plant) -> list[Variant]:
    """Return the plant as it is, and then each scenario."""
    return [Variant.base(plant), *(varied(plant, *each) for each in plant.scenarios.items())]


def varied(plant: Plant, name: str, scenario: Scenario) -> Variant:
    """Apply a scenario, or say where it contradicts the plant."""
    at = ("scenarios", name)
    lines = plant._origin.lines
    own = {keys[2:]: line for keys, line in lines.items() if keys[:2] == at}
    origin = replace(plant._origin, lines={**lines, **own}, within=at)
    try:
        variant = _apply(plant, name, scenario)
    except Mistake as mistake:
        raise InputError(str(mistake), origin.place(*mistake.keys)) from None
    variant.plant._origin = variant.recorded._origin = origin
    return variant


def _apply(plant: Plant, name: str, scenario: Scenario) -> Variant:
    recorded: dict[str, Any] = dict(plant.components)
    assets = {n: assets_of(plant, n) for n in plant.components}
    for key, changes in scenario.components.items():
        recorded[key], assets[key] = _component(plant, key, changes)
    formerly: dict[str, str | None] = {}
    for key, count in scenario.add.items():
        if key not in assets:
            raise Mistake(f"unknown component '{key}'. {suggest(key, assets)}", "add", key)
        assets[key] = _with_more(key, assets[key], count, plant)
    doubled = set()
    for key, own in assets.items():
        before = assets_of(plant, key) if key in plant.components else ()
        if before == (key,) and own != before:
            formerly[own[0]] = key
        doubled |= {key} if key in scenario.add and len(before) == 1 else set()
        formerly |= {asset: None for asset in own if asset not in (*before, *formerly)}

    touched = {*scenario.add, *scenario.components, *scenario.without}
    touched |= {name for asset, name in plant.assets.items() if asset in touched}
    blocks = {key: _unvoted(plant, own, touched) for key, own in all_blocks(plant).items()}
    blocks |= scenario.blocks | ({SYSTEM: s} if (s := scenario.system) else {})
    known = [*blocks, *assets, *(asset for own in assets.values() for asset in own)]
    for key in ("without", "replace"):
        for each in getattr(scenario, key):
            if each not in known or (each in blocks and key == "replace") or each == SYSTEM:
                what = "block, component" if key == "without" else "component"
                raise Mistake(f"'{each}' is no {what} or asset. {suggest(each, known)}", key)

    def member(each: str, block: Block) -> str | Block | None:
        # A second asset stands by the first, even where their component is in a series.
        if each in doubled and block.in_series:
            return Block(parallel=(each,))
        return None if each in scenario.without else each

    for key in [key for key in blocks if key not in scenario.without]:
        if not (block := blocks[key].rewritten(member)):
            raise Mistake(f"this leaves nothing of '{key}'. Leave that out instead.", "without")
        if left := set(block.names()) & set(scenario.without):
            message = f"{listed(left)} is in a network. Write that block anew under 'blocks'."
            raise Mistake(message, "without")
        blocks[key] = block

    def assemble(kept: set[str]) -> Plant:
        own = {key: tuple(a for a in names if a in kept) for key, names in assets.items()}
        return plant.model_copy(
            update={
                "components": {k: _having(k, recorded[k], v) for k, v in own.items() if v},
                "blocks": {k: v for k, v in blocks.items() if k in kept and k != SYSTEM},
                "system": blocks[SYSTEM],
                "groups": _among(plant.groups | scenario.groups, gone - kept),
                "common_causes": _among(plant.common_causes | scenario.common_causes, gone - kept),
                "demand": scenario.demand or plant.demand,
                "scenarios": {},
            }
        )

    # What the system has ceased to depend on is gone, and costs nothing.
    gone = {*scenario.without, *(a for key in scenario.without for a in assets.get(key, ()))}
    in_use = set(reached(assemble(set(known) - gone), SYSTEM))
    gone |= {each for each in reached(plant, SYSTEM) if each not in in_use}
    gone -= {key for key, own in assets.items() if set(own) - gone}
    result = assemble(set(known) - gone)
    _check_not_missed(result, gone)
    check_plant(result)
    on_record = result.model_copy(update={"components": recorded})
    variant = Variant(name, result, on_record, scenario, frozenset(scenario.components), formerly)
    _check(variant, in_use)
    return variant


def _unvoted(plant: Plant, block: Block, touched: set[str]) -> Block:
    """Turn votes into `at_least`, so that as many must be up when members come or go."""
    if block.network is not None:
        return block
    own = [
        _unvoted(plant, m, touched) if isinstance(m, Block) else m for m in block.members.values()
    ]
    if block.vote and touched & set(block.names()):
        return Block(at_least=block.needs(len(expand(plant, block))), of=tuple(own))
    return block.holding(own)


def _check_not_missed(plant: Plant, gone: set[str]) -> None:
    for name, own in plant.components.items():
        needs = {n for asset in assets_of(plant, name) for n in own.stated("needs", asset) or ()}
        for key, names in (("needs", needs), ("damage", {each.to for each in own.damage})):
            if missed := sorted(names & gone):
                raise Mistake(
                    f"{listed(missed)} is left out, but {name} has it under '{key}'. Change that "
                    "too, under 'components'.",
                    "without",
                )


def _component(plant: Plant, name: str, changes: Mapping[str, Any]) -> tuple[Component, tuple]:
    """Return a changed component with its assets on record, and the assets that it has now."""
    old = plant.components.get(name)
    if not old and "model" not in changes:
        message = f"unknown component '{name}'. {suggest(name, plant.components)}"
        raise Mistake(message, "components", name)
    written = dict(plant._written.get(name, {}))
    own = {key: value for key, value in changes.items() if key not in ("assets", "count")}
    if old and changes.get("model", old.model) != old.model:
        written = {key: written[key] for key in ("assets", "count") if key in written}
    elif old:
        written["records"] = old.records
    try:
        new = pick("model", Components, _merged(written, own) if old else changes)
        counted = pick(
            "model", Components, _COUNTED | {k: changes[k] for k in changes if k not in own}
        )
    except ValidationError as error:
        message, keys = explain(error.errors()[0])
        raise Mistake(message, "components", name, *keys) from None
    except Mistake as mistake:
        raise Mistake(str(mistake), "components", name, *mistake.keys) from None
    assets = counted.assets or new.asset_names(name)
    if old and counted.count and not counted.assets:
        assets = _with_more(name, assets[: counted.count], counted.count - len(assets), plant)
    return new, assets


_COUNTED = {"model": "average", "availability": 1}


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    merged = {str(key): value for key, value in old.items()}
    for key, value in new.items():
        before = merged.get(key := str(key))
        before = before.as_written() if isinstance(before, Law) else before
        both = isinstance(before, Mapping) and isinstance(value, Mapping)
        whole = not both or key == "to" or _TAGS & set(value)
        merged[key] = value if whole else _merged(before or {}, value)
    return {key: value for key, value in merged.items() if value is not None}


def _with_more(name: str, assets: tuple[str, ...], count: int, plant: Plant) -> tuple[str, ...]:
    """Name further assets as the last one is named: R5 after R4."""
    names, taken = [f"{name}_1"] if assets == (name,) and count > 0 else [*assets], plant.assets
    match = re.fullmatch(r"(.*?)(\d+)", names[-1])
    stem, number = (match[1], int(match[2])) if match else (f"{name}_", len(names))
    digits = len(match[2]) if match else 1
    while len(names) < len(assets) + count:
        if (new := f"{stem}{(number := number + 1):0{digits}}") not in (*names, *taken):
            names.append(new)
    return tuple(names)


def _having(name: str, component: Component, assets: tuple[str, ...]) -> Component:
    if assets == component.asset_names(name):
        return component
    update: dict[str, Any] = {"assets": assets, "count": None}
    for key in ("capacity", "needs"):
        if isinstance(stated := getattr(component, key), dict):
            # An added asset is like the last one, unless the scenario says otherwise.
            before = component.asset_names(name)
            like = {asset: asset if asset in (*before, *stated) else before[-1] for asset in assets}
            update[key] = {asset: stated[own] for asset, own in like.items() if own in stated}
    return component.model_copy(update=update)


def _among(entries: Mapping[str, Any], gone: set[str]) -> dict[str, Any]:
    """Return the groups or common causes, without the members that are gone."""
    members = {k: tuple(n for n in v.of if n not in gone) for k, v in entries.items() if v}
    return {k: entries[k].model_copy(update={"of": own}) for k, own in members.items() if own}


def tied(plant: Plant) -> set[str]:
    """Return the assets that are in a group or a common cause."""
    names = [each.of for own in (plant.groups, plant.common_causes) for each in own.values()]
    return {asset for own in names for asset in assets_in(plant, own)}


def _check(variant: Variant, in_use: set[str]) -> None:
    plant, scenario = variant.plant, variant.scenario
    if idle := [asset for asset in variant.added if asset not in in_use]:
        raise Mistake(f"no block holds the new {listed(idle)}. Write one anew under 'blocks'.")
    if scenario.after >= plant.horizon:
        raise Mistake("this is beyond the horizon.", "after")
    if scenario.after and not (variant.added or scenario.replace):
        message = "only assets that are added or replaced can wait; other changes hold throughout."
        raise Mistake(f"{message} Remove this.", "after")
    if scenario.duration and not scenario.replace:
        raise Mistake("this is the time that 'replace' takes. Add that.", "duration")
    later = {*variant.replaced, *(variant.added if scenario.after else ())}
    if clash := sorted(later & tied(plant)):
        message = "is in a group or a common cause, and so cannot be replaced or added later."
        raise Mistake(f"{listed(clash)} {message} Change its 'age', or add it at once.")
    for name, factors in scenario.stretch.items():
        if name not in plant.components:
            message = f"unknown component '{name}'. {suggest(name, plant.components)}"
            raise Mistake(message, "stretch", name)
        parts = plant.components[name].behaviour().parts
        laws = [key for key, part in parts.items() if isinstance(part, Law)]
        for part in set(factors) - {*laws, *[ALL_REPAIRS] * bool(laws)}:
            hint = suggest(part, [*laws, ALL_REPAIRS]) if laws else "Change its availability."
            raise Mistake(f"'{part}' is no duration of {name}. {hint}", "stretch", name, part)
