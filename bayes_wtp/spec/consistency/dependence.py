"""The checks of dependent groups and of common causes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.validation import KeyPath, SpecError
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.consistency.names import require_known
from bayes_wtp.spec.description import PlantDescription
from bayes_wtp.spec.groups import GroupSubset, LoadSharing, Standby
from bayes_wtp.spec.topology import assets_in, assets_in_service, retired_names


def check_dependence(plant: PlantDescription) -> None:
    """Raise a `SpecError` for the first contradiction in the groups or the common causes."""
    component_of = plant.assets
    known = [*plant.components, *component_of]

    group_of: dict[str, str] = {}
    for name, group in plant.groups.items():
        keys = ("groups", name, "of")
        require_known(group.of, known, "component or asset", *keys)
        for asset in assets_in(plant, group.of):
            if group_of.setdefault(asset, name) != name:
                raise _in_two_sets(asset, f"groups.{group_of[asset]}", "group", keys)
            _check_can_be_grouped(asset, plant.components[component_of[asset]], keys)

    cause_of: dict[str, str] = {}
    for name, cause in plant.common_causes.items():
        keys = ("common_causes", name, "of")
        require_known(cause.of, known, "component or asset", *keys)
        assets = assets_in(plant, cause.of)
        if len(assets) < 2:
            raise SpecError("a common cause needs two assets or more.", *keys)
        for asset in assets:
            if cause_of.setdefault(asset, name) != name:
                raise _in_two_sets(asset, f"common_causes.{cause_of[asset]}", "common cause", keys)

    for name in plant.groups:
        _GroupChecker(plant, name).check()
    for name in plant.components:
        _check_partners(plant, name, group_of)


def _check_partners(plant: PlantDescription, name: str, group_of: Mapping[str, str]) -> None:
    """Refuse a task that waits for what is not simulated together with its asset."""
    known = [*plant.components, *plant.assets]
    assets = assets_in_service(plant, name)
    for task_keys, task in plant.components[name].tasks.items():
        if not task.waits_for:
            continue
        keys = ("components", name, *task_keys, "waits_for")
        require_known(task.waits_for, known, "component or asset", *keys)
        retired = retired_names(plant)
        partners = [asset for asset in assets_in(plant, task.waits_for) if asset not in retired]
        if len(assets) == 1 and set(partners) <= set(assets):
            raise SpecError(f"'{assets[0]}' has no partner here. Name another asset.", *keys)
        groups = {group_of.get(asset) for asset in (*assets, *partners)}
        if len(groups) > 1 or None in groups:
            members = ", ".join(dict.fromkeys([name, *task.waits_for]))
            raise SpecError(
                "a task can wait only for assets in its own group. Put them in one, as in "
                f"groups: {{partners: {{of: [{members}]}}}}.",
                *keys,
            )


def standby_warnings(plant: PlantDescription) -> Iterator[tuple[str, KeyPath]]:
    """Warn of a share of running that looks like the turns which a group counts already."""
    component_of = plant.assets
    for group_name, group in plant.groups.items():
        for standby in group.standby:
            assets = assets_in(plant, standby.of or group.of)
            share_on_duty = standby.duty / len(assets)
            for name in dict.fromkeys(component_of[asset] for asset in assets):
                share = plant.components[name].running_share or 1.0
                looks_like_turns = share < 1 and math.isclose(share, share_on_duty, rel_tol=0.2)
                if looks_like_turns and standby.ageing != 1:
                    message = (
                        f"in '{group_name}', {standby.duty} of {len(assets)} are on duty, and this "
                        "is the share of its time on duty that an asset runs. If it only stands "
                        "for their turns, those count twice. Then write ageing: 1 under 'standby'."
                    )
                    yield message, ("components", name, "running")


def hidden_failure_warnings(plant: PlantDescription) -> Iterator[tuple[str, KeyPath]]:
    """Warn of hidden failures that nothing would end, and of those that cannot occur."""
    in_cold_standby = {
        asset
        for group in plant.groups.values()
        for standby in group.standby
        if standby.ageing == 0
        for asset in assets_in(plant, standby.of or group.of)
    }
    for name, component in plant.components.items():
        process = component.asset_process()
        if process.test_coverage is None:
            continue
        if process.test_coverage < 1 and not process.renewals:
            message = (
                f"no test finds {1 - process.test_coverage:.0%} of the failures, and no task "
                "renews the asset, so those can last until the horizon. Add any 'overhaul'."
            )
            yield message, ("components", name, "hidden", "coverage")
        if in_cold_standby.intersection(assets_in_service(plant, name)):
            message = (
                "on cold standby nothing fails while it waits, so no failure is hidden. Give "
                "'ageing' under 'standby', such as 1 if it fails as often as when it runs."
            )
            yield message, ("components", name, "hidden")


def _in_two_sets(asset: str, other_set: str, noun: str, keys: KeyPath) -> SpecError:
    message = f"'{asset}' is in {other_set} too, and can be in one {noun} only. Merge the two."
    return SpecError(message, *keys)


def _check_can_be_grouped(asset: str, component: Component, keys: KeyPath) -> None:
    if process := component.calendar_process:
        raise SpecError(
            f"'{asset}' has {process.terms_in_words}, which a group cannot take. Leave "
            "it out, or choose a process with no season, shocks or drift.",
            *keys,
        )
    if component.derated_states or not component.asset_process().stages:
        obstacle = "derated states" if component.derated_states else "a constant availability"
        message = f"'{asset}' has {obstacle}, which a group cannot take. Leave it out."
        raise SpecError(message, *keys)
    if component.priced_states:
        raise SpecError(
            f"'{asset}' has a running cost by condition state, which a group cannot take. Leave "
            "it out, or give one cost for all states under 'running'.",
            *keys,
        )


class _GroupChecker:
    """Holds the keys within one group against the group's members."""

    def __init__(self, plant: PlantDescription, name: str) -> None:
        self.plant = plant
        self.group = plant.groups[name]
        self.keys: KeyPath = ("groups", name)
        self.component_of = plant.assets
        self.assets = assets_in(plant, self.group.of)
        self.components = list(dict.fromkeys(self.component_of[asset] for asset in self.assets))
        self.whole_components = [
            component
            for component in self.components
            if set(assets_in_service(plant, component)) <= set(self.assets)
        ]

    def check(self) -> None:
        group = self.group
        self._check_subsets("spares", group.spares)
        self._check_subsets("standby", group.standby)
        self._check_subsets("load_sharing", group.load_sharing)
        in_both = sorted(
            self._assets_in_any(group.standby) & self._assets_in_any(group.load_sharing)
        )
        if in_both:
            message = f"{comma_list(in_both)} cannot both stand by and share the load. Keep one."
            raise SpecError(message, *self.keys, "load_sharing")
        if group.inspections:
            keys = (*self.keys, "inspections", "components")
            self._require_components(group.inspections.components, *keys)
            for name in group.inspections.components:
                if self.plant.components[name].asset_process().tests:
                    message = f"an inspection would see a failure of '{name}', so none is hidden."
                    raise SpecError(f"{message} Keep one of the two.", *keys, name)
        self._check_failure_triggers()

    def _check_subsets(self, key: str, subsets: Sequence[GroupSubset]) -> None:
        seen: set[str] = set()
        for index, subset in enumerate(subsets):
            keys = (*self.keys, key, index)
            self._require_members(subset.of, *keys)
            assets = self._assets_of(subset)
            repeated = sorted(seen.intersection(assets))
            if repeated:
                raise SpecError(f"{comma_list(repeated)} is under '{key}' twice. Keep one.", *keys)
            seen.update(assets)
            if isinstance(subset, Standby) and subset.duty >= len(assets):
                message = f"with {subset.duty} of {len(assets)} on duty, none stands by."
                remedy = "Lower 'duty'." if len(assets) > 1 else "Remove 'standby'."
                raise SpecError(f"{message} {remedy}", *keys)
            if isinstance(subset, LoadSharing) and len(assets) < 2:
                message = f"'{assets[0]}' has none to share its load with. List two assets or more."
                raise SpecError(message, *keys)

    def _check_failure_triggers(self) -> None:
        inspections = self.group.inspections
        level_by_mode: dict[tuple[str, str], str] = {}
        for index, trigger in enumerate(self.group.failures):
            keys = (*self.keys, "failures", index)
            self._require_components(trigger.of, *keys, "of")
            self._require_members(trigger.induces, *keys, "induces")
            level = trigger.brings_forward
            if level:
                if not inspections:
                    raise SpecError("there are no 'inspections' to bring forward. Add them.", *keys)
                levels = inspections.levels
                require_known([level], levels, "level of inspection", *keys, "brings_forward")
            for component in trigger.of:
                modes = _failure_modes(self.plant.components[component])
                if trigger.mode:
                    require_known([trigger.mode], modes, f"mode of {component}", *keys, "mode")
                    modes = [trigger.mode]
                if not level:
                    continue
                for mode in modes:
                    first_level = level_by_mode.setdefault((component, mode), level)
                    if first_level != level:
                        message = (
                            f"this failure of {component} also brings '{first_level}' forward."
                        )
                        raise SpecError(f"{message} Keep the higher level.", *keys)

    def _require_members(self, names: Sequence[str], *keys: str | int) -> None:
        """Refuse a name that is neither an asset of the group nor a component wholly within it."""
        for name in names:
            if name in self.components and name not in self.whole_components:
                message = f"only some assets of '{name}' are in this group."
                raise SpecError(f"{message} Name those, or add the rest to the group.", *keys)
        require_known(names, [*self.whole_components, *self.assets], "member of this group", *keys)

    def _require_components(self, names: Collection[str], *keys: str | int) -> None:
        """Refuse a name that is not a component with an asset in the group."""
        for name in names:
            if name in self.assets and name not in self.components:
                message = f"'{name}' is an asset, and this takes components."
                remedy = f"Write '{self.component_of[name]}', or split that component."
                raise SpecError(f"{message} {remedy}", *keys)
        require_known(names, self.components, "component in this group", *keys)

    def _assets_of(self, subset: GroupSubset) -> list[str]:
        return assets_in(self.plant, subset.of) or self.assets

    def _assets_in_any(self, subsets: Iterable[GroupSubset]) -> set[str]:
        return {asset for subset in subsets for asset in self._assets_of(subset)}


def _failure_modes(component: Component) -> list[str]:
    """Return the most specific event of each outage that follows a failure."""
    outages = component.asset_process().outages
    return [outage.events[-1] for outage in outages if FAILURE in outage.events]
