"""A study: the laws that some records inform together, with those records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_wtp.inference.likelihoods.repairs import ON_INTENSITY
from bayes_wtp.inference.slots import Slot
from bayes_wtp.plant.behaviour import EFFECT
from bayes_wtp.plant.beliefs import Belief
from bayes_wtp.plant.components import Component
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import RepairEffect
from bayes_wtp.plant.priors import (
    AT_LEAST_ONE,
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    NormalPrior,
    Prior,
)
from bayes_wtp.records import Evidence, Observations
from bayes_wtp.records.failure_log import Runs
from bayes_wtp.records.inspections import Stays, wearing_states
from bayes_wtp.records.sufficiency import all_records

SPREAD, EFFICIENCY = "spread", "efficiency"


@dataclass(frozen=True, eq=False)
class Unknown:
    """A law to be fitted."""

    law: FittedLaw
    is_repair: bool
    observations: Observations
    """The records that are durations."""
    rough: Observations
    """All the records, as the durations nearest to them. They guide the sampler, no more."""
    part: str = ""
    belief: Belief | None = None
    assets: int = 1
    """The number of assets that have a location of their own."""
    spread: float | Prior | None = None
    covariates: Mapping[str, tuple[Array, float | Prior]] = field(default_factory=dict)
    """By the name of its effect: each asset's value, and the effect as stated."""
    effect: RepairEffect | None = None
    runs: Runs | None = None

    def slots(self) -> dict[str, Slot]:
        """Describe the parameters: the location, the form (1 if there is none), and the rest."""
        law = self.law
        found = {law.location: Slot(1.0, POSITIVE), law.form or "": Slot(1.0, POSITIVE)}
        for name, domain in law.domains().items():
            uncertain = name in law.uncertain
            stated = law.prior(name, repair=self.is_repair) if uncertain else getattr(law, name)
            if self.belief:
                stated = self.belief.form if name == law.form else None
            if name == law.delay:
                shortest = self.rough.upper.min(initial=np.inf) / law.to_days(name)[1]
                domain = Domain(0, shortest, True, "")
            if name == law.form and self.effect and self.effect.model in ON_INTENSITY:
                domain = AT_LEAST_ONE
            found[name] = Slot(stated, domain, law.to_days(name))
        if self.spread is not None:
            found[SPREAD] = Slot(self.spread, NOT_NEGATIVE)
        if effect := self.effect:
            stated = effect.prior(EFFICIENCY) if effect.uncertain else effect.efficiency
            found[EFFICIENCY] = Slot(stated, FRACTION)
        return found | {name: Slot(stated, REAL) for name, (_, stated) in self.covariates.items()}

    def of_asset(self, asset: int) -> Unknown:
        """Keep the records of one asset."""
        runs = self.runs and Runs(*(column[self.runs.asset == asset] for column in self.runs))
        own, rough = self.observations.of_asset(asset), self.rough.of_asset(asset)
        return replace(self, observations=own, rough=rough, runs=runs)


@dataclass(frozen=True, eq=False)
class Study:
    unknowns: tuple[Unknown, ...]
    stays: Stays | None = None
    """Stays in the states whose laws are the unknowns, in order."""
    asset: int | None = None
    """The asset that it is about, if it is not about all."""

    @property
    def has_records(self) -> bool:
        return any(len(unknown.rough) for unknown in self.unknowns)


def studies_of(component: Component, evidence: Evidence, assets: int) -> Iterator[Study]:
    """Yield a study for each uncertain law, or for those that share their records."""
    behaviour = component.behaviour()
    together = wearing_states(behaviour) if evidence.stays else []
    alone = [[k] for k, part in behaviour.parts.items() if isinstance(part, FittedLaw)]
    for names in [together, *(each for each in alone if each[0] not in together)]:
        unknowns = tuple(_unknown(component, evidence, name, assets) for name in names)
        if not any(u.law.uncertain or (u.effect and u.effect.uncertain) for u in unknowns):
            continue
        stays = evidence.stays if names is together else None
        if "none" not in map(evidence.pooling.get, names):
            yield Study(unknowns, stays)
            continue
        for asset in range(assets):
            own = stays and stays.where(stays.asset == asset)
            yield Study(tuple(unknown.of_asset(asset) for unknown in unknowns), own, asset)


def _unknown(component: Component, evidence: Evidence, name: str, assets: int) -> Unknown:
    behaviour = component.behaviour()
    law, is_repair = behaviour.parts[name], behaviour.is_repair(name)
    rough = all_records(behaviour, evidence, name)
    unknown = Unknown(law, is_repair, evidence.parts[name], rough, name)
    if evidence.pooling.get(name) == "partial":
        unknown = replace(unknown, assets=assets, spread=component.spread)
    if evidence.covariates and law.uncertain and not is_repair:
        effects = {}
        for key, values in evidence.covariates.items():
            stated = component.covariate_priors[key]
            default = NormalPrior(mu=0, sigma=1 / (values.std() or 1))
            effects[effect_name(key)] = values, default if stated is None else stated
        unknown = replace(unknown, assets=assets, covariates=effects)
    if behaviour.effect and not is_repair:
        effect = behaviour.parts[EFFECT]
        return replace(unknown, observations=Observations.none(), effect=effect, runs=evidence.runs)
    return unknown


def effect_name(covariate: str) -> str:
    """Return the name of the parameter that holds a covariate's effect."""
    return f"effect[{covariate}]"
