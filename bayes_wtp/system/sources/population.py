"""A component's assets, each with its own parameters, initial state and planned replacements."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp._core.validation import KeyPath
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.distributions.priors.prior import holds_prior
from bayes_wtp.engines.initial_state import beginning_with_outage, from_initial_state
from bayes_wtp.inference.component_draws import ComponentDraws
from bayes_wtp.processes.asset_process import AddedPart, AssetProcess, Phase
from bayes_wtp.processes.calendar_terms import Modulation
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT, Outage, OutageCause
from bayes_wtp.records import InitialState
from bayes_wtp.records.initial.under_changes import ChangedInitialState, initial_states_under
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.components.maintenance import PlannedTask
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.topology import assets_of
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.future_modulation import future_modulation

_INSTALLATION = AddedPart("installation")
"""The part for the time that a replacement takes."""

# Keys of a component that do not bear on an asset's curve, or only through its initial state.
_KEYS_IGNORED_BY_COHORTS = {
    "assets",
    "count",
    "records",
    "capacity",
    "needs",
    "costs",
    "service_life",
    "damage",
    "consequence",
    "choices",
    "age",
    "installed",
    "retired",
    "start",
}


class PlannedReplacement(NamedTuple):
    """The replacement of an asset by a change of the plant."""

    change: int
    """The index of that change."""
    initial_state: InitialState
    """That of the new asset."""


@dataclass(frozen=True)
class PopulationAsset:
    """One asset of a component, once the plant's changes are made."""

    name: str
    index: int | None
    """Its place among the assets on record, which gives it its parameters. None if it is added."""
    initial_state: InitialState
    has_past: bool
    """Whether its initial state is in terms of the component on record, which has been changed."""
    begins: float
    """The day from which it exists."""
    replacements: tuple[PlannedReplacement, ...] = ()

    @property
    def aged_before_change(self) -> bool:
        """Whether it came to its initial state under the component on record, and is not new."""
        return self.has_past and not self.initial_state.is_new


class _ReplacementKey(NamedTuple):
    day: float
    duration: str
    initial_state: InitialState


class CurveKey(NamedTuple):
    """All that decides an asset's curve. Assets with equal keys form a cohort, in any variant."""

    component: str
    specification: str
    stretch_factors: tuple[tuple[str, float], ...]
    initial_state: InitialState
    nominal_age: float
    """Zero unless a group inspects the asset, since only such inspections depend on it."""
    pooled_index: int | None
    """Its index on record, if each asset has parameters of its own."""
    covariates_and_exposure: tuple[float | None, ...]
    """The latter as its logarithm."""
    begins: float
    replacements: tuple[_ReplacementKey, ...]
    task_days: tuple[float, ...]
    """Of the tasks that are done on a date."""
    shares_stops_or_seasons: bool
    """Whether it has company that bears on a task."""


class _ModulatedDraws(NamedTuple):
    """A component's draws, with the future of its calendar terms in each."""

    draws: ComponentDraws
    modulation: Modulation | None


@dataclass(frozen=True)
class Population:
    """The assets of the component `name`, under a plant's changes."""

    context: AnalysisContext
    name: str

    @cached_property
    def assets(self) -> list[PopulationAsset]:
        variant = self.context.variant
        data = self.context.data_of(self.name)
        names = assets_of(variant.plant, self.name)
        on_record = variant.stated_plant.components.get(self.name)
        recorded_names = on_record.asset_names(self.name) if on_record else ()
        index_on_record = {name: index for index, name in enumerate(recorded_names)}
        if self._component is on_record or variant.is_unchanged(self.name):
            initial_states = {
                name: ChangedInitialState(
                    data.initial_states[index_on_record[name]], has_past=False
                )
                for name in names
            }
        else:
            initial_states = initial_states_under(variant, self.name, data)

        assets = {}
        for name in names:
            initial_state, has_past = initial_states[name]
            assets[name] = PopulationAsset(
                name=name,
                index=index_on_record.get(variant.recorded_names.get(name, "")),
                initial_state=initial_state,
                has_past=has_past,
                begins=variant.day_added(name),
            )
        self._schedule_new_assets(assets)
        return list(assets.values())

    @cached_property
    def varies(self) -> bool:
        """Whether anything about the assets is uncertain. If not, they have a single draw."""
        variant = self.context.variant
        components = [self._component]
        if any(asset.aged_before_change for asset in self.assets):
            components.append(variant.stated_plant.components[self.name])
        has_uncertain_part = any(
            part.uncertain
            for component in components
            for part in component.asset_process().parts.values()
        )
        changes = {change for asset in self.assets for change, _ in asset.replacements}
        has_uncertain_replacement = any(
            holds_prior(variant.changes[change].duration) for change in changes
        )
        is_uncertain = has_uncertain_part or has_uncertain_replacement
        return is_uncertain and not self.context.at_point_estimate

    @property
    def has_shocks(self) -> bool:
        modulation = self._draws.modulation
        return bool(modulation and modulation.shocks.any())

    def first_overhauls(self, among: Collection[str] | None = None) -> list[float]:
        """Return the days on which an asset, or one that replaces it, is first overhauled."""
        changes = self.context.variant.changes
        days = []
        for asset in self.assets:
            if among is not None and asset.name not in among:
                continue
            replacement_days = [changes[change].after for change, _ in asset.replacements]
            states = [asset.initial_state, *(state for _, state in asset.replacements)]
            for state, begins, ends in zip(
                states,
                [asset.begins, *replacement_days],
                [*replacement_days, math.inf],
                strict=True,
            ):
                day = begins + dict(state.first_due).get(OVERHAUL, math.inf)
                if day < ends:
                    days.append(day)
        return days

    def cohort_keys(self) -> Iterator[CurveKey]:
        """Yield the key of each of `assets`."""
        variant = self.context.variant
        data = self.context.data_of(self.name)
        data_on_record = self.context.component_data.get(self.name, data)
        specification = self._component.model_dump_json(exclude=_KEYS_IGNORED_BY_COHORTS)
        stretch_factors = tuple(sorted(self._stretch_factors.items()))
        register_columns = [
            column
            for version in (data, data_on_record)
            for column in (*version.covariates.values(), _logarithm(version.exposure))
            if column is not None
        ]
        has_own_parameters = data.pooling or self._component.pooling != "full"
        is_inspected_by_group = any(
            group.inspections and self.name in group.inspections.components
            for group in variant.plant.groups.values()
        )
        shares = any(
            (task.is_joint and not task.renews) or (task.season and task.season.is_shared)
            for task in self._component.asset_process().tasks
        )
        for asset in self.assets:
            replacements = []
            for change_index, initial_state in asset.replacements:
                change = variant.changes[change_index]
                replacements.append(
                    _ReplacementKey(change.after, repr(change.duration), initial_state)
                )
            yield CurveKey(
                component=self.name,
                specification=specification,
                stretch_factors=stretch_factors,
                initial_state=asset.initial_state,
                nominal_age=asset.initial_state.nominal_age if is_inspected_by_group else 0.0,
                pooled_index=asset.index if has_own_parameters else None,
                covariates_and_exposure=tuple(
                    None if asset.index is None else column[asset.index]
                    for column in register_columns
                ),
                begins=asset.begins,
                replacements=tuple(replacements),
                task_days=tuple(self._days_of_dated_tasks(asset).values()),
                shares_stops_or_seasons=shares,
            )

    def process_as_new(self, asset: PopulationAsset) -> AssetProcess:
        """Return the process of an asset if it were new, with its draws."""
        return self._process(self._draws, asset, stretch_factors=self._stretch_factors)

    def phases(self, asset: PopulationAsset) -> list[Phase]:
        """Return an asset's process from its first day, and from each replacement."""
        as_new = self.process_as_new(asset)
        first = from_initial_state(as_new, asset.initial_state, self._past_process(asset))
        later = [self._phase_after(replacement, as_new) for replacement in asset.replacements]
        # An asset that is replaced on day 0 has no phase of its own.
        phases = later if later and not later[0].begins else [Phase(first, asset.begins), *later]
        return [self._on_the_calendar(phase, asset) for phase in phases]

    def _on_the_calendar(self, phase: Phase, asset: PopulationAsset) -> Phase:
        """Put the dates and the seasons of the tasks into the time of a phase."""
        process, begins = phase
        days = self._days_of_dated_tasks(asset)
        # Without a date, the forecast starts on 1 January, as the day numbers do.
        first_day = (self.context.start_date or 0.0) + begins
        tasks = []
        for task in process.tasks:
            first = days[task.name] - begins if task.name in days else task.first
            tasks.append(replace(task.seen_from(first_day), first=first))
        return Phase(replace(process, tasks=tuple(tasks)), begins) if tasks else phase

    def _days_of_dated_tasks(self, asset: PopulationAsset) -> dict[str, float]:
        """Return the day of the forecast for each, which is infinite if the asset has none."""
        return {
            task.name: self._day_of_task(task, keys, asset.name)
            for keys, task in self._component.tasks.items()
            if task.date is not None
        }

    def _day_of_task(self, task: PlannedTask, keys: KeyPath, asset: str) -> float:
        date = task.date.get(asset, math.inf) if isinstance(task.date, dict) else task.date
        if not isinstance(date, dt.datetime):
            return float(date)
        start_date = self.context.start_date
        place = place_in_file(self.context.plant, "components", self.name, *keys, "date")
        if start_date is None:
            raise InputError("a date needs a plant with a 'start'. Else give a duration.", place)
        if day_number(date) < math.floor(start_date):
            raise InputError(
                f"the forecast starts on {format_day(start_date)}, after this. Move the task, or "
                "remove it if it has been done.",
                place,
            )
        return max(day_number(date) - start_date, 0.0)

    @property
    def _component(self) -> Component:
        return self.context.plant.components[self.name]

    @property
    def _stretch_factors(self) -> Mapping[str, float]:
        """By part, the factor by which the changes stretch its times."""
        return self.context.variant.stretch_factors.get(self.name, {})

    @cached_property
    def _draws(self) -> _ModulatedDraws:
        return self._modulated_draws(on_record=False)

    @cached_property
    def _draws_on_record(self) -> _ModulatedDraws:
        return self._modulated_draws(on_record=True)

    def _modulated_draws(self, *, on_record: bool) -> _ModulatedDraws:
        # A point estimate is the median of all the draws.
        count = self.context.draws if self.varies or self.context.at_point_estimate else 1
        draws = self.context.draws_of(self.name, count, on_record=on_record)
        return _ModulatedDraws(draws, future_modulation(self.context, draws))

    def _process(
        self,
        modulated_draws: _ModulatedDraws,
        asset: PopulationAsset,
        *,
        stretch_factors: Mapping[str, float],
    ) -> AssetProcess:
        draws, modulation = modulated_draws
        parts = {name: draws.part(name, asset.index) for name in draws.asset_process.parts}
        for name, factor in stretch_factors.items():
            part = parts.get(name)
            if isinstance(part, Distribution):
                parts[name] = part.stretched(factor)
        if self.context.at_point_estimate:
            parts = {name: part.point_estimate() for name, part in parts.items()}
            if modulation:
                modulation = modulation.point_estimate()
        return replace(draws.asset_process, parts=parts, modulation=modulation)

    def _past_process(self, asset: PopulationAsset) -> AssetProcess | None:
        """Return the process that an asset followed before day 0, if the changes altered it."""
        if asset.aged_before_change:
            return self._process(self._draws_on_record, asset, stretch_factors={})
        if asset.index is not None and self._stretch_factors:
            return self._process(self._draws, asset, stretch_factors={})
        return None

    def _phase_after(self, replacement: PlannedReplacement, as_new: AssetProcess) -> Phase:
        """Return the phase of a new asset, which begins with the outage for its installation."""
        change = self.context.variant.changes[replacement.change]
        stated_duration = change.duration or Fixed(time_unit="days", value=0)
        duration = self.context.draw_stated_distribution(REPLACEMENT, stated_duration)
        process = from_initial_state(as_new, replacement.initial_state)
        parts = {**process.parts, _INSTALLATION: duration.take(slice(as_new.draws))}
        outage = Outage(_INSTALLATION, (REPLACEMENT,), OutageCause.SCHEDULE)
        return Phase(beginning_with_outage(replace(process, parts=parts), outage, 0), change.after)

    def _schedule_new_assets(self, assets: dict[str, PopulationAsset]) -> None:
        """Stagger the periodic work of the assets that each change adds or replaces, in place.

        This also records each replacement.
        """
        variant = self.context.variant
        # By asset and kind of work, the day of the forecast on which it is first due.
        due_days = {
            name: {work: asset.begins + wait for work, wait in asset.initial_state.first_due}
            for name, asset in assets.items()
            if asset.initial_state.first_due
        }
        in_time_order = sorted(enumerate(variant.changes), key=lambda pair: pair[1].after)
        for change_index, change in in_time_order:
            added, replaced = variant.assets_of_change(change_index)
            new_names = [
                name
                for name in assets
                if name in replaced or (name in added and name not in due_days)
            ]
            if not new_names:
                continue
            # By kind of work and new asset, the days from the change until it is first due.
            waits = {}
            for work, schedule in self._component.schedules.items():
                waits_of_others = [
                    days[work] - change.after
                    for name, days in due_days.items()
                    if name not in new_names
                ]
                waits[work] = schedule.first_due_times_among(waits_of_others, len(new_names))
            for position, name in enumerate(new_names):
                asset = assets[name]
                first_due = tuple((work, waits[work][position]) for work in waits)
                due_days[name] = {work: change.after + wait for work, wait in first_due}
                if name in replaced:
                    planned = PlannedReplacement(change_index, InitialState(first_due=first_due))
                    assets[name] = replace(asset, replacements=(*asset.replacements, planned))
                else:
                    initial_state = replace(
                        asset.initial_state, first_due=first_due, first_due_unchanged=first_due
                    )
                    assets[name] = replace(asset, initial_state=initial_state)


def _logarithm(exposure: FloatArray | None) -> FloatArray | None:
    return None if exposure is None else np.log(exposure)
