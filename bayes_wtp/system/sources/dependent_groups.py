"""From a group in the plant file to the dependent engine's `DependentGroup`, with its draws."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp._core.errors import InputError, Place
from bayes_wtp.distributions.priors.domains import FRACTION
from bayes_wtp.distributions.priors.prior import holds_prior
from bayes_wtp.engines.dependent.group import DependentGroup
from bayes_wtp.engines.dependent.members import AssetKind, AssetSet, KnockOnEffect
from bayes_wtp.engines.initial_state import with_simulated_past
from bayes_wtp.records import InitialState
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.groups import CommonCause, Group
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.cohorts import Cohort
from bayes_wtp.system.sources.plausibility import inspection_duration


def dependent_group_of(
    context: AnalysisContext, name: str, assets: Sequence[str], cohorts: Mapping[str, Cohort]
) -> DependentGroup:
    """Return a group with its draws. Its assets are numbered in the order given."""
    asset_index = {asset: index for index, asset in enumerate(assets)}
    return _GroupBuilder(context, name, asset_index, cohorts).build()


def common_causes_among(
    plant: Plant, assets: Collection[str]
) -> dict[str, tuple[CommonCause, list[str]]]:
    """Return the common causes that some assets have, each with its members among them."""
    causes = {}
    for name, cause in plant.common_causes.items():
        members = [asset for asset in assets_in(plant, cause.of) if asset in assets]
        if members:
            causes[name] = cause, members
    return causes


@dataclass(frozen=True)
class _GroupBuilder:
    """The labels that it passes to `draw_stated` seed the draws, so a new label changes results."""

    context: AnalysisContext
    name: str
    asset_index: Mapping[str, int]
    cohorts: Mapping[str, Cohort]

    def build(self) -> DependentGroup:
        if self.context.options.engine == "exact":
            message = "the exact engine cannot take a group. Use engine auto."
            raise InputError(message, self._place())
        inspections = self._stated.inspections
        duration_of_inspections = inspection_duration(self.context, self.name)

        assets_by_cohort: dict[Hashable, list[str]] = {}
        for asset in assets_in(self.context.plant, self._stated.of):
            assets_by_cohort.setdefault(self.cohorts[asset].key, []).append(asset)
        group = DependentGroup(
            kinds=tuple(self._kind(assets) for assets in assets_by_cohort.values()),
            asset_sets=(*self._spare_stores(), *self._standby_sets(), *self._load_sharing_sets()),
            crews=self._stated.crews,
            inspection_interval=inspections.every if inspections else np.inf,
            inspection_duration=duration_of_inspections,
            place=self._place(),
            common_causes=tuple(self._common_causes()),
        )
        varies = (
            holds_prior(self._stated)
            or any(self.cohorts[asset].varies for asset in self.asset_index)
            or any(np.ptp(cause.probability) > 0 for cause in group.common_causes)
        )
        return group if varies else group.take(slice(1))

    @property
    def _stated(self) -> Group:
        return self.context.plant.groups[self.name]

    def _place(self, *keys: str) -> Place | None:
        return place_in_file(self.context.plant, "groups", self.name, *keys)

    def _indices(self, names: Sequence[str]) -> tuple[int, ...]:
        """Return the index of each asset that some names of assets or components stand for."""
        return tuple(self.asset_index[asset] for asset in assets_in(self.context.plant, names))

    def _partners(self, names: Sequence[str]) -> tuple[int, ...]:
        """Return the indices of those that are still in the plant."""
        assets = assets_in(self.context.plant, names)
        return tuple(self.asset_index[asset] for asset in assets if asset in self.asset_index)

    def _kind(self, assets: Sequence[str]) -> AssetKind:
        """Return the assets of one cohort, with what the group does to them."""
        cohort = self.cohorts[assets[0]]
        if not cohort.varies:
            cohort = cohort.take([0] * self.context.draws)
        process = cohort.process
        if process.lead_time:
            # An asset comes to day 0 as it would outside the group.
            process = with_simulated_past(process, process, cohort.initial_state.elapsed)
        kind = AssetKind(
            name=cohort.component,
            process=process,
            assets=self._indices(assets),
            time_in_service=_time_in_service(cohort.initial_state),
            effects=self._knock_on_effects(cohort.component),
            partners={
                task.name: self._partners(task.waits_for)
                for task in process.tasks
                if task.waits_for
            },
            begins=cohort.begins,
            later_phases=cohort.later_phases,
        )
        inspections = self._stated.inspections
        if not inspections or cohort.component not in inspections.components:
            return kind
        treatment = inspections.components[cohort.component]
        label = f"{self.name}.{cohort.component}.scrap"
        return replace(
            kind,
            inspection_period=inspections.levels[treatment.level],
            action=inspections.action_of(cohort.component),
            life_limit=treatment.life_limit or np.inf,
            scrap=self.context.draw_stated_distribution(label, treatment.scrap),
        )

    def _knock_on_effects(self, component: str) -> tuple[KnockOnEffect, ...]:
        inspections = self._stated.inspections
        periods_of_level = inspections.levels if inspections else {}
        return tuple(
            KnockOnEffect(
                mode=trigger.mode,
                brings_forward=periods_of_level.get(trigger.brings_forward or "", 0),
                induces=self._indices(trigger.induces),
            )
            for trigger in self._stated.failures
            if component in trigger.of
        )

    def _spare_stores(self) -> list[AssetSet]:
        return [
            AssetSet(
                "store",
                self._indices(spares.of or self._stated.of),
                size=spares.stock,
                lead_time=self.context.draw_stated_distribution(
                    f"{self.name}.lead_time.{index}", spares.lead_time
                ),
            )
            for index, spares in enumerate(self._stated.spares)
        ]

    def _standby_sets(self) -> list[AssetSet]:
        return [
            AssetSet(
                "standby",
                self._indices(standby.of or self._stated.of),
                size=standby.duty,
                factor=self.context.draw_stated(
                    f"{self.name}.ageing.{index}", standby.ageing, FRACTION
                ),
                probability=self.context.draw_stated(
                    f"{self.name}.fails_to_start.{index}", standby.fails_to_start, FRACTION
                ),
            )
            for index, standby in enumerate(self._stated.standby)
        ]

    def _load_sharing_sets(self) -> list[AssetSet]:
        return [
            AssetSet(
                "sharing",
                self._indices(sharing.of or self._stated.of),
                factor=np.full(self.context.draws, sharing.exponent),
            )
            for sharing in self._stated.load_sharing
        ]

    def _common_causes(self) -> list[AssetSet]:
        causes = common_causes_among(self.context.plant, self.asset_index)
        return [
            AssetSet(
                "cause",
                self._indices(members),
                probability=self.context.draw_stated(name, cause.beta, FRACTION),
            )
            for name, (cause, members) in causes.items()
        ]


def _time_in_service(state: InitialState) -> float:
    """Return the days since an asset was new, on day 0, from the best that is known of it."""
    age = state.age or state.nominal_age
    if not age and not state.state:
        age = state.elapsed
    return state.lead_time + age
