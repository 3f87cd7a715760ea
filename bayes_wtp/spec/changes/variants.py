"""A variant: a plant after the changes of a scenario, of a plan, or of the file itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from bayes_wtp._core.errors import InputError, comma_list, suggest
from bayes_wtp._core.validation import KeyPath, SpecError
from bayes_wtp.distributions import Distribution
from bayes_wtp.processes.failure_process import DRIFT
from bayes_wtp.processes.outages import OutageCause
from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.changes.applying import apply_change
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.consistency.whole_plant import require_system
from bayes_wtp.spec.economics import SUPPLY_MEASURES
from bayes_wtp.spec.in_service import plant_in_service
from bayes_wtp.spec.merging import START_KEYS, restates_scale
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.scenarios import BASE, Scenario
from bayes_wtp.spec.topology import SYSTEM, all_dependencies, assets_in, retired_names

ALL_REPAIRS = "repairs"
"""Under `stretch`, this stands for every repair that is not planned work."""

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class PlantVariant:
    """A plant with its changes made. Every forecast is of one of these.

    A change's number is its index in `changes`.
    """

    name: str
    stated_plant: Plant
    """As a file states it: the keys that the records were made under, and the `changes`."""
    plant: Plant
    """With the keys and the assets that hold from the start onward."""
    recorded_names: Mapping[str, str]
    """For each asset that is not added, its name in the stated plant."""
    added_by: Mapping[str, int] = field(default_factory=dict)
    """For each asset that is added, the number of the change that adds it."""
    replaced_by: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For each asset, the numbers of the changes that replace it, the earliest first."""
    stretch_factors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By component and part, the factor on its durations."""
    previous: PlantVariant | None = None
    """The same without the last change."""

    @classmethod
    def as_recorded(cls, plant: Plant) -> PlantVariant:
        """Return a plant without its changes, and with every asset that it has had."""
        if plant.changes:
            plant = plant.model_copy(update={"changes": ()})
        same_names = {asset: asset for asset in plant.assets}
        return cls(BASE, stated_plant=plant, plant=plant, recorded_names=same_names)

    @classmethod
    def of(cls, plant: Plant) -> PlantVariant:
        """Leave out the retired assets and make the plant's own changes, or say what is amiss."""
        require_system(plant)
        variant = cls.as_recorded(plant)
        in_service = plant_in_service(variant.plant)
        same_names = {asset: asset for asset in in_service.assets}
        variant = replace(variant, plant=in_service, recorded_names=same_names)
        for number, change in enumerate(plant.changes):
            # A single change may be written without a list.
            is_in_a_list = ("changes", number) in plant._origin.lines
            written_at: KeyPath = ("changes", number) if is_in_a_list else ("changes",)
            variant = variant.with_change(BASE, change, written_at=written_at)
        return variant

    @property
    def changes(self) -> tuple[Scenario, ...]:
        return self.stated_plant.changes

    def is_unchanged(self, component: str) -> bool:
        """Say whether no change has touched a component. A retirement is no change."""
        first = self
        while first.previous:
            first = first.previous
        return self.plant.components[component] is first.plant.components.get(component)

    def day_added(self, asset: str) -> float:
        """Return the day from which an asset exists."""
        return self.changes[self.added_by[asset]].after if asset in self.added_by else 0.0

    def assets_of_change(self, number: int) -> tuple[list[str], list[str]]:
        """Return the assets that a change adds, and those that it replaces."""
        added = [asset for asset, added_by in self.added_by.items() if added_by == number]
        replaced = [asset for asset, numbers in self.replaced_by.items() if number in numbers]
        return added, replaced

    def with_change(
        self, name: str, change: Scenario, *, written_at: KeyPath | None = None
    ) -> PlantVariant:
        """Make one more change. By default, errors place it among the file's scenarios."""
        written_at = written_at or ("scenarios", name)
        file_origin = self.stated_plant._origin
        depth = len(written_at)
        # A key of the changed plant is found in the change if that has it, and else in the plant.
        lines_of_change = {
            keys[depth:]: line
            for keys, line in file_origin.lines.items()
            if keys[:depth] == written_at
        }
        lines = {**file_origin.lines, **lines_of_change}
        origin = replace(file_origin, lines=lines, within=written_at)
        try:
            variant = _variant_after(self, name, change)
        except SpecError as error:
            raise InputError(str(error), origin.place(*error.keys)) from None
        variant.plant._origin = origin
        return variant

    def without_groups(self) -> PlantVariant:
        """Return the same plant, as if the assets of its groups were independent."""
        return replace(self, plant=self.plant.model_copy(update={"groups": {}}))

    def component_alone(self, name: str) -> PlantVariant:
        """Return one component by itself, its assets in series."""
        component = self.plant.components[name].without_ties()
        plant = without_supply(self.plant).model_copy(
            update={
                "components": {name: component},
                "system": Block(series=(name,)),
                "blocks": {},
                "groups": {},
                "common_causes": {},
            }
        )
        return replace(self, plant=plant)


def without_supply(plant: Plant) -> Plant:
    """Return a plant with no demand, and nothing that is stated in terms of one."""
    keys: dict[str, object] = dict.fromkeys(("demand", "storage", "connections"))
    keys["economics"] = plant.economics.model_copy(update=dict.fromkeys(SUPPLY_MEASURES))
    if plant.target and plant.target.is_on_supply:
        keys["target"] = None
    return plant.model_copy(update=keys)


def variants_of(plant: Plant) -> list[PlantVariant]:
    """Return the plant as it is, and then each scenario."""
    base = PlantVariant.of(plant)
    return [base, *(base.with_change(name, change) for name, change in plant.scenarios.items())]


def _variant_after(previous: PlantVariant, name: str, change: Scenario) -> PlantVariant:
    retired = retired_names(previous.stated_plant)
    plant, old_names = apply_change(previous.plant, change, retired=retired)
    number = len(previous.changes)

    added_by = _under_new_names(previous.added_by, old_names)
    added_by |= {asset: number for asset in plant.assets if asset not in old_names}
    replaced_by = _under_new_names(previous.replaced_by, old_names)
    for asset in assets_in(plant, change.replace):
        if asset in old_names:
            numbers = (*replaced_by.get(asset, ()), number)
            earliest_first = sorted(numbers, key=lambda index: plant.changes[index].after)
            replaced_by[asset] = tuple(earliest_first)
    variant = PlantVariant(
        name,
        stated_plant=previous.stated_plant.model_copy(update={"changes": plant.changes}),
        plant=plant,
        recorded_names=_under_new_names(previous.recorded_names, old_names),
        added_by=added_by,
        replaced_by=replaced_by,
        stretch_factors=_stretch_factors_after(plant, previous.stretch_factors, change),
        previous=previous,
    )
    _check_last_change(variant)
    _check_running_keeps_the_past(variant)
    return variant


def _under_new_names(
    by_old_name: Mapping[str, _Value], old_names: Mapping[str, str]
) -> dict[str, _Value]:
    """Carry the entries of the assets that a change keeps over to their names after it."""
    return {
        asset: by_old_name[old_name]
        for asset, old_name in old_names.items()
        if old_name in by_old_name
    }


def _stretch_factors_after(
    plant: Plant, old_factors: Mapping[str, Mapping[str, float]], change: Scenario
) -> dict[str, dict[str, float]]:
    """Multiply the factors so far by a change's. A scale that it states anew loses its factor."""
    factors: dict[str, dict[str, float]] = {}
    for name, by_part in old_factors.items():
        if name in plant.components:
            changed_keys = change.components.get(name, {})
            factors[name] = {
                part: factor
                for part, factor in by_part.items()
                if not restates_scale(plant.components[name], part, changed_keys)
            }
    for name, stated in change.stretch.items():
        if name not in plant.components:
            message = f"unknown component '{name}'. {suggest(name, plant.components)}"
            raise SpecError(message, "stretch", name)
        so_far = factors.setdefault(name, {})
        for part, factor in _factors_by_part(name, plant.components[name], stated).items():
            so_far[part] = so_far.get(part, 1.0) * factor
    return factors


def _factors_by_part(
    name: str, component: Component, stated: Mapping[str, float]
) -> dict[str, float]:
    """Return the factors other than 1 that one component's `stretch` puts on its parts."""
    process = component.asset_process()
    durations = [key for key, part in process.parts.items() if isinstance(part, Distribution)]
    known = [*durations, ALL_REPAIRS] if durations else []
    for part in stated:
        if part not in known:
            hint = suggest(part, known) if durations else "Change its availability."
            raise SpecError(f"'{part}' is no duration of {name}. {hint}", "stretch", name, part)
    repairs = [
        outage.repair for outage in process.outages if outage.cause is not OutageCause.SCHEDULE
    ]
    factors = {**dict.fromkeys(repairs, stated.get(ALL_REPAIRS, 1.0)), **stated}
    return {part: factors[part] for part in durations if factors.get(part, 1.0) != 1}


def _check_running_keeps_the_past(variant: PlantVariant) -> None:
    """Refuse another share of running for assets with a past.

    One age serves both for wear and for the calendar of planned work, and the two would part.
    """
    for name, changed in variant.plant.components.items():
        recorded = variant.stated_plant.components.get(name)
        if not recorded or (recorded.running_share or 1) == (changed.running_share or 1):
            continue
        if not (recorded.asset_process().stages and changed.asset_process().stages):
            continue
        has_past = variant.plant.start or any(
            getattr(component, key) for component in (recorded, changed) for key in START_KEYS
        )
        drifts = changed.calendar_process and DRIFT in changed.calendar_process.terms
        if has_past or drifts:
            raise SpecError(
                "this can change only for assets that start new, with no 'start', 'age' or "
                "'installed', and no drift. Else use 'stretch' on the times up, 2 for half as "
                "much running, which leaves each asset its age in calendar time.",
                "components",
                name,
                "running",
            )


def _check_last_change(variant: PlantVariant) -> None:
    plant = variant.plant
    change = variant.changes[-1]
    added, replaced = variant.assets_of_change(len(variant.changes) - 1)
    in_use = set(all_dependencies(plant, SYSTEM))
    unused = [asset for asset in added if asset not in in_use]
    if unused:
        message = f"no block holds the new {comma_list(unused)}. Write one anew under 'blocks'."
        raise SpecError(message)
    if change.after >= plant.horizon:
        raise SpecError("this is beyond the horizon.", "after")
    if change.after and not (added or change.replace or change.storage):
        message = (
            "only assets that are added or replaced can wait, and a tank; other changes hold "
            "throughout."
        )
        raise SpecError(f"{message} Remove this.", "after")
    if change.storage and change.storage.cost is not None and change.investment is not None:
        message = "'investment' pays for all that the change brings. Keep one of the two."
        raise SpecError(message, "storage", "cost")
    if change.storage and any(
        earlier.storage and earlier.after > change.after for earlier in variant.changes
    ):
        message = "another change brings its tank later, and would take the place of this one."
        raise SpecError(f"{message} Give this one an 'after' that is no sooner.", "storage")
    if change.duration and not change.replace:
        raise SpecError("this is the time that 'replace' takes. Add that.", "duration")
    for asset in variant.replaced_by:
        if not plant.components[plant.assets[asset]].asset_process().stages:
            message = "a constant availability is not changed by a replacement."
            raise SpecError(f"{message} Change that instead.", "replace")
    for asset in replaced:
        days = [variant.changes[number].after for number in variant.replaced_by[asset]]
        is_before_it_exists = asset in variant.added_by and days[0] <= variant.day_added(asset)
        is_twice_on_a_day = len(set(days)) < len(days)
        if is_before_it_exists or is_twice_on_a_day:
            message = f"another change adds or replaces {asset} then, or adds it later."
            raise SpecError(f"{message} Choose another moment.", "replace")
