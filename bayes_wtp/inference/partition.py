"""Partitions a plant into submodels whose posteriors are independent.

The priors of different parts are independent and the likelihood factorises, so that

    p(parameters | records) = product over submodels s of p(parameters_s | records_s).

A submodel is usually one part of one component. The condition states that inspections tie together
are one submodel, and so is a failure process with the effects of its repairs and of its tasks on
record. Without pooling, each asset has its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp.distributions import AutoDistribution, ParametricDistribution
from bayes_wtp.distributions.families.auto import indicator_name, prefix_of
from bayes_wtp.distributions.families.mixture import Mixture
from bayes_wtp.distributions.parts import ConstantAvailability, OutcomeProbabilities
from bayes_wtp.distributions.priors.domains import (
    AT_LEAST_ONE,
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
)
from bayes_wtp.distributions.priors.prior import HalfNormalPrior, NormalPrior, Prior
from bayes_wtp.distributions.priors.spike_and_slab import SpikeAndSlab
from bayes_wtp.inference.submodels.observed import (
    ObservedCounts,
    ObservedDurations,
    ObservedIntervals,
    ObservedSojourns,
    PartialCoverage,
)
from bayes_wtp.inference.submodels.opinion_pool import OpinionPool
from bayes_wtp.inference.submodels.overdispersion import dispersion_within_quarters
from bayes_wtp.inference.submodels.parameters import (
    EFFICIENCY,
    SPREAD,
    Parameter,
    effect_name,
    efficiency_key,
    variable_name,
)
from bayes_wtp.inference.submodels.part_models import (
    AveragedModel,
    DistributionModel,
    OutcomeModel,
    PartModel,
    RateModel,
    ServiceModel,
)
from bayes_wtp.inference.submodels.submodel import Submodel
from bayes_wtp.processes import calendar_terms
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import LEVEL, REVERTS_IN, SHOCKS, FailureProcess
from bayes_wtp.processes.imperfect_repair import reduces_intensity
from bayes_wtp.records import ComponentData, Observations
from bayes_wtp.records.condition.inspections import wearing_states
from bayes_wtp.records.logs.failure_log import IntervalsAtRisk
from bayes_wtp.records.logs.time_at_risk import MonthlySegments
from bayes_wtp.records.sufficiency import effects_fitted_with_failures
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_of

_DEFAULT_FRAILTY_SPREAD = HalfNormalPrior(sigma=1.0)


def submodels_of(
    plant: Plant, component_data: Mapping[str, ComponentData], *, with_terms: bool = True
) -> list[Submodel]:
    """Return the submodels of the components whose records have been read.

    Unless `with_terms`, a failure process is modelled without its calendar terms.
    """
    submodels: list[Submodel] = []
    for name, data in component_data.items():
        component = plant.components[name]
        assets = assets_of(plant, name)
        builder = _SubmodelBuilder(
            name, component, component.asset_process(), data, assets, with_terms=with_terms
        )
        submodels.extend(builder.submodels())
    return submodels


def rate_model_of(name: str, component: Component, data: ComponentData) -> RateModel:
    """Return the model of a component's failure process, which has terms."""
    assets = component.asset_names(name)
    builder = _SubmodelBuilder(
        name, component, component.asset_process(), data, assets, with_terms=True
    )
    model = builder.model_of_distribution("failures")
    assert isinstance(model, RateModel)
    return model


@dataclass(frozen=True)
class _SubmodelBuilder:
    """Builds the submodels of a component or, without pooling, of one of its assets.

    Throughout, `key` is the name of one of the component's parts.
    """

    name: str
    component: Component
    process: AssetProcess
    data: ComponentData
    assets: tuple[str, ...]
    with_terms: bool
    asset: int | None = None
    candidate_prefix: str = ""
    """What the names of the parameters begin with, if they are a candidate distribution's."""

    def submodels(self) -> Iterator[Submodel]:
        parts = self.process.parts
        parametric = [key for key in parts if isinstance(parts[key], ParametricDistribution)]
        inspected = wearing_states(self.process) if self.data.sojourns else []
        fitted_together = [inspected] + [[key] for key in parametric if key not in inspected]
        for keys in fitted_together:
            if any(parts[key].uncertain or self._has_uncertain_effect(key) for key in keys):
                yield from self._submodels_of_distributions(keys)
        for key, part in parts.items():
            if part.uncertain and key not in parametric and key not in self._effects:
                yield Submodel((self._model_of_other_part(key),), self.name, (key,))

    @property
    def _effects(self) -> list[str]:
        return effects_fitted_with_failures(self.process, self.data)

    def _has_uncertain_effect(self, key: str) -> bool:
        is_uncertain = any(self.process.parts[effect].uncertain for effect in self._effects)
        return is_uncertain and not self.process.is_repair(key)

    def _submodels_of_distributions(self, keys: Sequence[str]) -> Iterator[Submodel]:
        """Yield one submodel for all assets or, without pooling, one for each."""
        if all(self.data.pooling.get(key) != "none" for key in keys):
            models = tuple(self.model_of_distribution(key) for key in keys)
            yield Submodel(models, self.name, tuple(keys))
            return
        for index, asset_name in enumerate(self.assets):
            builder = replace(self, asset=index)
            models = tuple(builder.model_of_distribution(key) for key in keys)
            yield Submodel(models, self.name, tuple(keys), (index, asset_name))

    def _parameter(
        self, key: str, name: str, stated: float | Prior | None, domain: Domain
    ) -> Parameter:
        labels = {"component": self.name, "part": key, "parameter": self.candidate_prefix + name}
        if self.asset is not None:
            labels["asset"] = self.assets[self.asset]
        return Parameter.of(labels, stated, domain)

    def model_of_distribution(self, key: str) -> PartModel:
        """Return the model of a named distribution, or the model average of `auto`."""
        part = self.process.parts[key]
        assert isinstance(part, ParametricDistribution)
        if not isinstance(part, AutoDistribution):
            return self._model_of_family(key, part)
        event_count = self.data.observations[key].event_count
        models = []
        parameters = {}
        for candidate in self.component.candidate_distributions(key, event_count):
            prefix = prefix_of(candidate)
            model = replace(self, candidate_prefix=prefix)._model_of_family(key, candidate)
            models.append(model)
            indicator = indicator_name(candidate)
            parameters[indicator] = self._parameter(key, indicator, None, FRACTION)
            for name, parameter in model.parameters.items():
                parameters[prefix + name] = parameter
        return AveragedModel(
            name=models[0].name, parameters=parameters, part=part, candidates=tuple(models)
        )

    def _model_of_family(self, key: str, distribution: ParametricDistribution) -> DistributionModel:
        name = variable_name(self.name, key)
        if self.asset is not None:
            name += f"[{variable_name(self.assets[self.asset])}]"
        model = DistributionModel(
            name=name,
            parameters={},
            part=distribution,
            family=type(distribution),
            days_per_unit=distribution.days_per_unit,
        )
        if isinstance(distribution, FailureProcess) and self.data.test_coverage is None:
            model = self._with_failure_log(model, key)
        else:
            model = self._with_sojourns(self._with_durations(model, key), key)
        model = self._with_parameters(model, key)
        if isinstance(distribution, FailureProcess) and self._needs_rate_model(distribution):
            model = self._as_rate_model(model, key, distribution)
        model = self._with_partial_pooling(model)
        if distribution.uncertain and not self.process.is_repair(key):
            model = self._with_covariates(self._with_exposure(model), key)
        return self._with_judgement(_with_quasi_likelihood(model))

    def _with_failure_log(self, model: DistributionModel, key: str) -> DistributionModel:
        """Add the intervals at risk, as the failure mode `key` sees them."""
        repair_model = self.process.repair_effect
        intervals = self.data.intervals
        if not intervals:
            return replace(model, repair_model=repair_model)
        mode_index = [mode.holding_times[0] for mode in self.process.modes].index(key)
        if reductions := self.data.age_reductions:
            if self.asset is not None:
                reductions = reductions.where(reductions.asset == self.asset)
            observed = ObservedIntervals.between_tasks(reductions, mode_index, model.days_per_unit)
        else:
            if self.asset is not None:
                is_of_asset = intervals.asset == self.asset
                intervals = IntervalsAtRisk(*(column[is_of_asset] for column in intervals))
            observed = ObservedIntervals.of(
                intervals, mode_index, model.days_per_unit, imperfect=bool(repair_model)
            )
        return replace(model, intervals=observed, repair_model=repair_model)

    def _with_durations(self, model: DistributionModel, key: str) -> DistributionModel:
        observations = self.data.observations[key]
        if self.asset is not None:
            observations = observations.of_asset(self.asset)
        if not (len(observations) and model.part.uncertain):
            return model
        is_evaluated_often = bool(self.candidate_prefix) or isinstance(model.part, Mixture)
        assets_differ = key in self.data.pooling or (
            self.data.assets_differ(key) and not self.process.is_repair(key)
        )
        if is_evaluated_often and not assets_differ:
            # With no assets named, equal durations of all of them make one row.
            observations = Observations.of(
                observations.lower,
                observations.upper,
                left_truncated_at=observations.left_truncated_at,
                count=observations.count,
            )
        durations = ObservedDurations.of(
            observations, model.days_per_unit, by_dates=key in self.data.repairs_by_dates
        )
        share = self.data.test_coverage
        if share is not None and share < 1 and not self.process.is_repair(key):
            coverage = PartialCoverage(share, is_sound_at_entry=bool(self.process.clock))
            durations = replace(durations, coverage=coverage)
        return replace(model, durations=durations)

    def _with_sojourns(self, model: DistributionModel, key: str) -> DistributionModel:
        sojourns = self.data.sojourns
        if not sojourns:
            return model
        states = wearing_states(self.process)
        if key not in states:
            return model
        if self.asset is not None:
            sojourns = sojourns.where(sojourns.asset == self.asset)
        observed = ObservedSojourns.of(
            sojourns, states.index(key), model.days_per_unit, has_shape=bool(model.part.shape_key)
        )
        return replace(model, sojourns=observed)

    def _with_parameters(self, model: DistributionModel, key: str) -> DistributionModel:
        """Add the distribution's parameters, scale first, and any spread and efficiencies."""
        distribution = model.part
        domains = distribution.domains()
        domains = {distribution.scale_key: domains[distribution.scale_key], **domains}
        if distribution.shape_key and reduces_intensity(model.repair_model):
            domains[distribution.shape_key] = AT_LEAST_ONE

        parameters = {}
        for name, domain in domains.items():
            if name in distribution.uncertain:
                stated = distribution.prior(name, repair=self.process.is_repair(key))
            else:
                stated = distribution.parameters[name]
            parameters[name] = self._parameter(key, name, stated, domain)

        threshold_key = distribution.threshold_key
        if threshold_key and model.durations:
            # No duration ends before the threshold.
            shortest = float(model.durations.upper.min())
            if math.isfinite(shortest):
                parameters[threshold_key] = replace(parameters[threshold_key], ceiling=shortest)
        if self.data.pooling.get(key) == "partial":
            parameters[SPREAD] = self._parameter(key, SPREAD, self.component.spread, NOT_NEGATIVE)
        for part in self._effects if isinstance(distribution, FailureProcess) else ():
            effect = self.process.parts[part]
            stated = effect.prior(EFFICIENCY) if effect.uncertain else effect.parameters[EFFICIENCY]
            parameters[efficiency_key(part)] = self._parameter(part, EFFICIENCY, stated, FRACTION)
        return replace(model, parameters=parameters)

    def _needs_rate_model(self, failures: FailureProcess) -> bool:
        if not self.with_terms or self.data.age_reductions or self.data.test_coverage:
            return False
        if failures.terms or failures.is_model_averaged:
            return True
        rates_differ = bool(self.data.covariates) or self.data.exposure is not None
        is_minimal_repair = len(self.process.modes) == 1 and not self.process.repair_effect
        return rates_differ and is_minimal_repair

    def _as_rate_model(
        self, model: DistributionModel, key: str, failures: FailureProcess
    ) -> RateModel:
        """Add the calendar terms, and count the failures by month in place of their intervals."""
        parameters = dict(model.parameters)
        for name, stated in failures.term_parameters().items():
            domain = POSITIVE if name in (REVERTS_IN, LEVEL) else NOT_NEGATIVE
            parameters[name] = self._parameter(key, name, stated, domain)
        if SPREAD in parameters and "spread" not in self.component.model_fields_set:
            parameters[SPREAD] = self._parameter(key, SPREAD, _DEFAULT_FRAILTY_SPREAD, NOT_NEGATIVE)

        segments = None
        if self.data.log and self.data.intervals:
            segments = MonthlySegments.of(self.data.log, self.data.intervals, merged=True)
        shape = parameters.get("shape")
        if shape and isinstance(shape.stated, SpikeAndSlab) and not segments:
            # Nothing could bound the ageing, and 30 years of it would outweigh what was stated.
            parameters["shape"] = replace(shape, stated=shape.stated.only_the_spike())
        phases = calendar_terms.month_phases(segments.origin if segments else 0.0)
        return RateModel(
            **vars(replace(model, parameters=parameters, intervals=None)),
            counts=ObservedCounts.of(segments, model.days_per_unit) if segments else None,
            quarters=np.arange(segments.months // 3 if segments else 1),
            harmonics=calendar_terms.harmonics(phases),
            log_stated_season=calendar_terms.log_stated_season(failures.stated_season, phases),
        )

    def _with_partial_pooling(self, model: DistributionModel) -> DistributionModel:
        """Give each asset a scale of its own, in a hierarchical model."""
        if not model.has_offsets:
            return model
        shared_scale = model.parameters[model.part.scale_key]
        asset_scales = tuple(
            Parameter.of({**shared_scale.labels, "asset": asset}, None, shared_scale.domain)
            for asset in self.assets
        )
        return replace(model, assets=np.array(self.assets), elements=asset_scales)

    def _with_exposure(self, model: DistributionModel) -> DistributionModel:
        if self.data.exposure is not None:
            log_exposure = np.log(self.data.exposure)
        elif isinstance(model, RateModel):
            log_exposure = np.zeros(len(self.assets))
        else:
            return model
        return replace(model, assets=np.array(self.assets), log_exposure=log_exposure)

    def _with_covariates(self, model: DistributionModel, key: str) -> DistributionModel:
        for covariate, by_asset in self.data.covariates.items():
            stated = self.component.covariate_priors[covariate]
            if stated is None:
                # The effect of one standard deviation of the covariate is standard normal.
                stated = NormalPrior(mu=0, sigma=1 / (float(by_asset.std()) or 1))
            effect = effect_name(covariate)
            model = replace(
                model,
                assets=np.array(self.assets),
                parameters={**model.parameters, effect: self._parameter(key, effect, stated, REAL)},
                covariates=(*model.covariates, (effect, by_asset)),
            )
        return model

    def _with_judgement(self, model: DistributionModel) -> DistributionModel:
        """Take the prior from the experts' opinion pool, if there is one."""
        distribution = model.part
        shape = model.parameters[distribution.shape_key or distribution.scale_key]
        spike_and_slab = shape.stated if isinstance(shape.stated, SpikeAndSlab) else None
        pool = OpinionPool.for_distribution(
            distribution, self.data.expert_weights, shape.domain, spike_and_slab
        )
        return model.with_opinion_pool(pool) if pool else model

    def _model_of_other_part(self, key: str) -> PartModel:
        """Return the model of a part that is no parametric distribution."""
        part = self.process.parts[key]
        name = variable_name(self.name, key)
        if isinstance(part, OutcomeProbabilities):
            states = list(part.of)
            counts = [self.data.outcome_counts.get(key, {}).get(state, 0) for state in states]
            return OutcomeModel(
                name=name,
                parameters={},
                elements=tuple(self._parameter(key, state, None, FRACTION) for state in states),
                part=part,
                states=np.array(states),
                outcomes=np.repeat(np.arange(len(counts)), counts) if any(counts) else None,
            )
        parameters = {
            parameter: self._parameter(
                key, parameter, part.prior(parameter), part.domains()[parameter]
            )
            for parameter in part.uncertain
        }
        if isinstance(part, ConstantAvailability) and part.evidence:
            service = part.evidence
            downtime = service.downtime or 0
            return ServiceModel(
                name=name,
                parameters=parameters,
                part=part,
                failures=float(service.failures),
                time_up=service.observed - downtime,
                mean_repair=service.repair_time or downtime / service.failures,
                repair_log_sd=1 / math.sqrt(max(service.failures, 1)),
            )
        return PartModel(name=name, parameters=parameters, part=part)


def _with_quasi_likelihood(model: DistributionModel) -> DistributionModel:
    """Discount the detail of a log with shocks, as far as that is overdispersed too."""
    if not (isinstance(model, RateModel) and model.counts and SHOCKS in model.parameters):
        return model
    dispersion = dispersion_within_quarters(model)
    return replace(model, detail_weight=1 / dispersion if dispersion > 1 else None)
