"""Makes the plant that changes lead to: those of a scenario, of a plan, or of the file itself."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ValidationError

from bayes_wtp.errors import InputError, listed, suggest
from bayes_wtp.plant.behaviour import Cause
from bayes_wtp.plant.blocks import Block
from bayes_wtp.plant.components import Component, Components
from bayes_wtp.plant.consistency import check_plant
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.merging import changed_component, merged, restates
from bayes_wtp.plant.plant import SYSTEM, Plant, all_blocks, assets_in, assets_of, expand, reached
from bayes_wtp.plant.scenarios import BASE, Scenario
from bayes_wtp.plant.spec import ChangeableSpec, Keys, Mistake, explain, pick

ALL_REPAIRS = "repairs"


@dataclass(frozen=True)
class Variant:
    """A plant with its changes made. Every forecast is of one of these."""

    name: str
    stated: Plant
    """As a file states it: the keys that the records were made under, and the `changes`."""
    plant: Plant
    """With the keys and the assets that hold from the start onward."""
    on_record: Mapping[str, str]
    """For each asset that is not added, its name in the stated plant."""
    bought: Mapping[str, int] = field(default_factory=dict)
    """For each asset that is added, the number of the change that adds it."""
    replaced: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For each asset, the numbers of the changes that replace it, the earliest first."""
    stretch: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By component and part, the factor on its durations."""
    before: Variant | None = None
    """The same without the last change."""

    @classmethod
    def as_recorded(cls, plant: Plant) -> Variant:
        """Return a plant without its changes."""
        plant = plant.model_copy(update={"changes": ()}) if plant.changes else plant
        return cls(BASE, plant, plant, {asset: asset for asset in plant.assets})

    @classmethod
    def of(cls, plant: Plant) -> Variant:
        """Make a plant's own changes, or say where one contradicts it."""
        variant = cls.as_recorded(plant)
        for number, change in enumerate(plant.changes):
            at: Keys = ("changes", number)
            variant = variant.with_change(BASE, change, at if at in plant._origin.lines else at[:1])
        return variant

    @property
    def changes(self) -> tuple[Scenario, ...]:
        return self.stated.changes

    def day_bought(self, asset: str) -> float:
        """Return the day from which an asset exists."""
        return self.changes[self.bought[asset]].after if asset in self.bought else 0.0

    def assets_of_change(self, number: int) -> tuple[list[str], list[str]]:
        """Return the assets that a change adds, and those that it replaces."""
        added = [asset for asset, by in self.bought.items() if by == number]
        return added, [asset for asset, by in self.replaced.items() if number in by]

    def with_change(self, name: str, change: Scenario, at: Keys | None = None) -> Variant:
        """Make one more change. `at` is where it is written, by default among the scenarios."""
        at, origin = at or ("scenarios", name), self.stated._origin
        its_lines = {k[len(at) :]: line for k, line in origin.lines.items() if k[: len(at)] == at}
        origin = replace(origin, lines={**origin.lines, **its_lines}, within=at)
        try:
            variant = _apply(self, name, change)
        except Mistake as mistake:
            raise InputError(str(mistake), origin.place(*mistake.keys)) from None
        variant.plant._origin = origin
        return variant

    def alone(self, name: str) -> Variant:
        """Return one component by itself, its assets in series."""
        component = self.plant.components[name].model_copy(update={"needs": None, "damage": ()})
        keys = {"components": {name: component}, "system": Block(series=(name,)), "demand": None}
        plant = self.plant.model_copy(
            update=keys | {"blocks": {}, "groups": {}, "common_causes": {}}
        )
        return replace(self, plant=plant)


def variants_of(plant: Plant) -> list[Variant]:
    """Return the plant as it is, and then each scenario."""
    base = Variant.of(plant)
    return [base, *(base.with_change(*scenario) for scenario in plant.scenarios.items())]


def _apply(before: Variant, name: str, change: Scenario) -> Variant:
    old, number = before.plant, len(before.changes)
    assets = _assets_after(old, change)
    formerly = {asset: asset for asset in old.assets}
    for key in old.components:
        if assets_of(old, key) == (key,) and assets[key] != (key,):
            formerly[assets[key][0]] = formerly.pop(key)
    plant = _changed_plant(old, change, assets, formerly)
    check_plant(plant)

    kept = {asset: formerly[asset] for asset in plant.assets if asset in formerly}
    bought = {a: before.bought[was] for a, was in kept.items() if was in before.bought}
    bought |= {asset: number for asset in plant.assets if asset not in kept}
    replaced = {a: before.replaced[was] for a, was in kept.items() if was in before.replaced}
    for asset in filter(kept.__contains__, assets_in(plant, change.replace)):
        numbers = (*replaced.get(asset, ()), number)
        replaced[asset] = (*sorted(numbers, key=lambda at: plant.changes[at].after),)
    variant = Variant(
        name,
        stated=before.stated.model_copy(update={"changes": plant.changes}),
        plant=plant,
        on_record={a: before.on_record[was] for a, was in kept.items() if was in before.on_record},
        bought=bought,
        replaced=replaced,
        stretch=_stretched(plant, before.stretch, change),
        before=before,
    )
    _check(variant, change)
    return variant


def _changed_plant(
    old: Plant, change: Scenario, assets: Mapping[str, tuple[str, ...]], formerly: Mapping[str, str]
) -> Plant:
    blocks = _changed_blocks(old, change, assets)
    known = {*blocks, *assets, *(asset for names in assets.values() for asset in names)}
    groups = _changed_entries(old.groups, change.groups, "groups")
    causes = _changed_entries(old.common_causes, change.common_causes, "common_causes")

    def without(gone: set[str]) -> Plant:
        left = {key: [a for a in names if a not in gone] for key, names in assets.items()}
        return old.model_copy(
            update={
                "components": {
                    key: _component(old, key, change, names, formerly)
                    for key, names in left.items()
                    if names
                },
                "blocks": {k: v for k, v in blocks.items() if k not in gone and k != SYSTEM},
                "system": blocks[SYSTEM],
                "groups": _among(groups, gone),
                "common_causes": _among(causes, gone),
                "demand": change.demand or old.demand,
                "changes": (*old.changes, change),
            }
        )

    # What the system has ceased to depend on is gone, and costs nothing.
    left_out = {*change.without, *(a for key in change.without for a in assets.get(key, ()))}
    plant = without(left_out)
    in_use = set(reached(plant, SYSTEM))
    gone = left_out | (set(reached(old, SYSTEM)) & known - in_use)
    gone -= {key for key, names in assets.items() if set(names) - gone}
    plant = plant if gone == left_out else without(gone)
    _check_not_missed(plant, gone)
    return plant


def _changed_blocks(
    old: Plant, change: Scenario, assets: Mapping[str, tuple[str, ...]]
) -> dict[str, Block]:
    touched = {*change.add, *change.components, *change.without}
    touched |= {name for asset, name in old.assets.items() if asset in touched}
    blocks = {key: _unvoted(old, block, touched) for key, block in all_blocks(old).items()}
    blocks |= change.blocks | ({SYSTEM: change.system} if change.system else {})
    known = [*blocks, *assets, *(asset for names in assets.values() for asset in names)]
    for key in ("without", "replace"):
        for each in getattr(change, key):
            if each not in known or (each in blocks and key == "replace") or each == SYSTEM:
                what = "block, component" if key == "without" else "component"
                raise Mistake(f"'{each}' is no {what} or asset. {suggest(each, known)}", key)
    doubled = {k for k in change.add if k in old.components and len(assets_of(old, k)) == 1}

    def member(each: str, block: Block) -> str | Block | None:
        # A second asset stands by the first, even where their component is in a series.
        if each in doubled and block.in_series:
            return Block(parallel=(each,))
        return None if each in change.without else each

    for key in [key for key in blocks if key not in change.without]:
        if not (block := blocks[key].rewritten(member)):
            raise Mistake(f"this leaves nothing of '{key}'. Leave that out instead.", "without")
        if left := set(block.names()) & set(change.without):
            message = f"{listed(left)} is in a network. Write that block anew under 'blocks'."
            raise Mistake(message, "without")
        blocks[key] = block
    return blocks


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


def _assets_after(old: Plant, change: Scenario) -> dict[str, tuple[str, ...]]:
    """Name each component's assets, before any is left out."""
    assets = {name: assets_of(old, name) for name in old.components}
    for name, keys in change.components.items():
        if name not in assets and "model" not in keys:
            message = f"unknown component '{name}'. {suggest(name, old.components)}"
            raise Mistake(message, "components", name)
        counts = {key: keys[key] for key in ("assets", "count") if key in keys}
        with _within("components", name):
            counted = pick("model", Components, {"model": "average", "availability": 1} | counts)
        if name not in assets or counted.assets:
            assets[name] = counted.asset_names(name)
        elif count := counted.count:
            assets[name] = _with_more(name, assets[name][:count], count - len(assets[name]), old)
    for name, count in change.add.items():
        if name not in assets:
            raise Mistake(f"unknown component '{name}'. {suggest(name, assets)}", "add", name)
        assets[name] = _with_more(name, assets[name], count, old)
    return assets


def _component(
    plant: Plant, name: str, change: Scenario, assets: list[str], formerly: Mapping[str, str]
) -> Component:
    old, keys = plant.components.get(name), change.components.get(name, {})
    if old and not keys and (*assets,) == old.asset_names(name):
        return old
    if keys.get("records") is not None:
        message = "a change keeps the fit, and so takes no records. Give numbers or priors."
        raise Mistake(message, "components", name, "records")
    keys = {key: value for key, value in keys.items() if key not in ("assets", "count")}
    kept = {asset: formerly[asset] for asset in assets if asset in formerly}
    with _within("components", name):
        return changed_component(old, keys, assets, kept)


@contextmanager
def _within(*keys: str) -> Iterator[None]:
    """Say where in a change a mistake lies."""
    try:
        yield
    except ValidationError as error:
        message, at = explain(error.errors()[0])
        raise Mistake(message, *keys, *at) from None
    except Mistake as mistake:
        raise Mistake(str(mistake), *keys, *mistake.keys) from None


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


def _changed_entries(
    old: Mapping[str, ChangeableSpec], changes: Mapping[str, Any], kind: str
) -> dict[str, Any]:
    """Return the groups or the common causes. Those that are removed are None."""
    entries: dict[str, Any] = {**old, **changes}
    for name, keys in changes.items():
        if isinstance(keys, Mapping):
            if name not in old:
                raise Mistake(f"'of' is missing, and '{name}' is new. Add it.", kind, name)
            with _within(kind, name):
                entries[name] = type(old[name]).model_validate(merged(old[name].as_written(), keys))
    return entries


def _among(entries: Mapping[str, Any], gone: set[str]) -> dict[str, Any]:
    """Return the groups or common causes, without the members that are gone."""
    members = {k: tuple(n for n in v.of if n not in gone) for k, v in entries.items() if v}
    return {k: entries[k].model_copy(update={"of": left}) for k, left in members.items() if left}


def _stretched(
    plant: Plant, before: Mapping[str, Mapping[str, float]], change: Scenario
) -> dict[str, dict[str, float]]:
    stretch = {
        name: {
            part: factor
            for part, factor in factors.items()
            if not restates(plant.components[name], part, change.components.get(name, {}))
        }
        for name, factors in before.items()
        if name in plant.components
    }
    for name, factors in change.stretch.items():
        if name not in plant.components:
            message = f"unknown component '{name}'. {suggest(name, plant.components)}"
            raise Mistake(message, "stretch", name)
        behaviour = plant.components[name].behaviour()
        laws = [key for key, part in behaviour.parts.items() if isinstance(part, Law)]
        known = [*laws, ALL_REPAIRS] if laws else []
        for part in set(factors) - set(known):
            hint = suggest(part, known) if laws else "Change its availability."
            raise Mistake(f"'{part}' is no duration of {name}. {hint}", "stretch", name, part)
        repairs = [stop.repair for stop in behaviour.stops if stop.cause is not Cause.SCHEDULE]
        by_part = dict.fromkeys(repairs, factors.get(ALL_REPAIRS, 1.0)) | factors
        so_far = stretch.setdefault(name, {})
        for part in (part for part in laws if by_part.get(part, 1.0) != 1):
            so_far[part] = so_far.get(part, 1.0) * by_part[part]
    return stretch


def _check(variant: Variant, change: Scenario) -> None:
    plant, (added, replaced) = variant.plant, variant.assets_of_change(len(variant.changes) - 1)
    in_use = set(reached(plant, SYSTEM))
    if idle := [asset for asset in added if asset not in in_use]:
        raise Mistake(f"no block holds the new {listed(idle)}. Write one anew under 'blocks'.")
    if change.after >= plant.horizon:
        raise Mistake("this is beyond the horizon.", "after")
    if change.after and not (added or change.replace):
        message = "only assets that are added or replaced can wait; other changes hold throughout."
        raise Mistake(f"{message} Remove this.", "after")
    if change.duration and not change.replace:
        raise Mistake("this is the time that 'replace' takes. Add that.", "duration")
    for asset in variant.replaced:
        if not plant.components[plant.assets[asset]].behaviour().steps:
            message = "a constant availability is not changed by a replacement."
            raise Mistake(f"{message} Change that instead.", "replace")
    for asset in replaced:
        days = [variant.changes[number].after for number in variant.replaced[asset]]
        is_early = asset in variant.bought and days[0] <= variant.day_bought(asset)
        if is_early or len(set(days)) < len(days):
            message = f"another change adds or replaces {asset} then, or adds it later."
            raise Mistake(f"{message} Choose another moment.", "replace")
