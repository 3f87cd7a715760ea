"""How the assets of a changed component begin: as they stood, with the new periodic work due."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bayes_wtp._core.errors import warn
from bayes_wtp.records.component_data import ComponentData, InitialState
from bayes_wtp.records.initial.forecast_start import starts_from_records
from bayes_wtp.records.initial.resolver import InitialStateResolver, StatedStart, TimesSinceWork
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.components.initial_conditions import InitialCondition
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.topology import assets_of


class ChangedInitialState(NamedTuple):
    """How an asset of a changed component begins."""

    start: InitialState
    has_past: bool
    """Whether the start is in terms of the component on record, or else of the changed one."""


def initial_states_under(
    variant: PlantVariant, name: str, data: ComponentData
) -> dict[str, ChangedInitialState]:
    """Return how a component's assets begin, once it is changed. The past stays as it was.

    For an asset that is added to those that a component has, the times at which periodic work is
    first due are left open.
    """
    assets = assets_of(variant.plant, name)
    needs_date = starts_from_records(variant.plant.components[name]) and data.start_date is None
    if needs_date and data.last_record_date is not None:
        data = replace(data, start_date=data.last_record_date, start_time=data.last_record_date)
    no_records = ComponentData({}, data.expert_weights, start_date=data.start_date)
    changed = InitialStateResolver(variant.plant, name, no_records)
    if not changed.process.stages:
        return dict.fromkeys(assets, ChangedInitialState(InitialState(), has_past=False))
    changed.check_asset_names()

    recorded_indices = _recorded_indices(variant, name)
    if not recorded_indices or not variant.stated_plant.components[name].asset_process().stages:
        return _without_past(variant, name, assets, no_records)
    return _CarryOver(variant, changed, data, recorded_indices).initial_states()


class _CarryOver:
    """Carries the assets on record over from a component as it was to the changed one."""

    def __init__(
        self,
        variant: PlantVariant,
        changed: InitialStateResolver,
        data: ComponentData,
        recorded_indices: dict[str, int],
    ) -> None:
        self.recorded_indices = recorded_indices
        self.changed = changed
        # What the plant file says of each asset on record, after the change and before it.
        self.stated_after = {
            asset: StatedStart.of(changed.component, asset) for asset in recorded_indices
        }
        restated = {index: self.stated_after[asset] for asset, index in recorded_indices.items()}
        self.recorded = InitialStateResolver(
            variant.stated_plant, changed.name, data, restated=restated
        )
        self.stated_before = {
            asset: StatedStart.of(self.recorded.component, variant.recorded_names[asset])
            for asset in recorded_indices
        }
        self.keeps_model = _keeps_model(self.recorded, changed)

    def initial_states(self) -> dict[str, ChangedInitialState]:
        starts = {}
        times_since = []
        for index, asset in enumerate(self.changed.assets):
            if asset in self.recorded_indices:
                starts[asset], times = self._carry_over(index, asset)
                times_since.append(times)
            else:
                state = self.changed.resolve(index) or InitialState()
                starts[asset] = ChangedInitialState(state, has_past=False)
        states = [starts[asset].start for asset in self.recorded_indices]
        scheduled = self._with_first_due(states, times_since)
        for asset, state in zip(self.recorded_indices, scheduled, strict=True):
            starts[asset] = starts[asset]._replace(start=state)
        return starts

    def _carry_over(self, index: int, asset: str) -> tuple[ChangedInitialState, TimesSinceWork]:
        """Return the start of an asset on record, whose `index` is in the changed component."""
        changed = self.changed
        recorded = self.recorded
        start = self.stated_after[asset].start
        is_restated = start != self.stated_before[asset].start
        has_new_condition = isinstance(start, InitialCondition) and is_restated
        if has_new_condition or (not self.keeps_model and changed.is_known_condition(start)):
            state = changed.resolve(index) or InitialState()
            times_since = changed.times_since_work(index, state)
            return ChangedInitialState(state, has_past=False), times_since

        recorded_index = self.recorded_indices[asset]
        resolved = recorded.resolve(recorded_index)
        if not resolved and is_restated:
            message = f"no dated record gives the condition of {asset}, so it is taken as new."
            warn(message, place_in_file(changed.plant, "components", changed.name, "start"))
        state = resolved or InitialState()
        times_since = recorded.times_since_work(recorded_index, state)
        if not self.keeps_model:
            # Only the age means the same in another model.
            state = changed.at_age(recorded.age_of(state, times_since))
        return ChangedInitialState(state, has_past=self.keeps_model), times_since

    def _with_first_due(
        self, states: Sequence[InitialState], times_since: Sequence[TimesSinceWork]
    ) -> list[InitialState]:
        """Schedule the periodic work. That which the change leaves alone stays due when it was."""
        recorded = self.recorded
        if self.stated_after == self.stated_before:
            # An asset that is left out still had its turn, so the others keep theirs.
            as_planned = recorded.data.initial_states
            before = [as_planned[index] for index in self.recorded_indices.values()]
        else:
            before = recorded.with_first_due(states, times_since)
        after = self.changed.with_first_due(
            states, times_since, inspected_before="inspections" in recorded.component.schedules
        )
        scheduled = []
        for state_before, state in zip(before, after, strict=True):
            kept = {work: day for work, day in state_before.first_due if self._keeps_schedule(work)}
            first_due = tuple((work, kept.get(work, day)) for work, day in state.first_due)
            scheduled.append(
                replace(state, first_due=first_due, first_due_unchanged=state_before.first_due)
            )
        return scheduled

    def _keeps_schedule(self, work: str) -> bool:
        before = self.recorded.component.schedules.get(work)
        after = self.changed.component.schedules.get(work)
        if not (self.keeps_model and before and after):
            return False
        renewals_before, renewals_after = (
            [task.name for task in version.process.renewals]
            for version in (self.recorded, self.changed)
        )
        return (
            (work in renewals_before) == (work in renewals_after)
            and before.every == after.every
            and before.first == after.first
            and before.stagger == after.stagger
        )


def _keeps_model(recorded: InitialStateResolver, changed: InitialStateResolver) -> bool:
    """Say whether every state of the component on record means the same in the changed one."""
    if recorded.component.model != changed.component.model:
        return False
    if recorded.process.has_cycle:
        return set(recorded.process.states) <= set(changed.process.states)
    return True


def _without_past(
    variant: PlantVariant, name: str, assets: Sequence[str], no_records: ComponentData
) -> dict[str, ChangedInitialState]:
    """Start the assets as their keys say, and schedule the work on those of the first delivery."""
    # A delivery is a day, and the change that adds the asset.
    deliveries = [(variant.day_added(asset), variant.added_by.get(asset, -1)) for asset in assets]
    first_delivery = min(deliveries)
    first_day, _ = first_delivery
    resolver = InitialStateResolver(variant.plant, name, no_records, exists_from=first_day)
    states = [resolver.resolve(index) or InitialState() for index in range(len(assets))]

    first_assets = [
        index for index, delivery in enumerate(deliveries) if delivery == first_delivery
    ]
    scheduled = resolver.with_first_due(
        [states[index] for index in first_assets],
        [resolver.times_since_work(index, states[index]) for index in first_assets],
    )
    for index, state in zip(first_assets, scheduled, strict=True):
        states[index] = state
    return {
        asset: ChangedInitialState(state, has_past=False)
        for asset, state in zip(assets, states, strict=True)
    }


def _recorded_indices(variant: PlantVariant, name: str) -> dict[str, int]:
    """Return the index on record of each asset that has one, by its name after the changes."""
    if name not in variant.stated_plant.components:
        return {}
    recorded_assets = assets_of(variant.stated_plant, name)
    index_of = {asset: index for index, asset in enumerate(recorded_assets)}
    indices = {}
    for asset in assets_of(variant.plant, name):
        recorded_name = variant.recorded_names.get(asset)
        if recorded_name in index_of:
            indices[asset] = index_of[recorded_name]
    return indices
