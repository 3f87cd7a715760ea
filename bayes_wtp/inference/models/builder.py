"""Builds a submodel in PyMC: first each part's priors, then its observed variables."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_wtp.inference.likelihoods.task_effects import ages_at_entry
from bayes_wtp.inference.models.durations import observe_durations
from bayes_wtp.inference.models.failure_process import observe_failures
from bayes_wtp.inference.models.failure_rate import observe_counts
from bayes_wtp.inference.models.hierarchy import scale_by_asset
from bayes_wtp.inference.models.imperfect_repair import observe_imperfect_repair
from bayes_wtp.inference.models.inspections import observe_sojourns
from bayes_wtp.inference.models.priors.elicited import ElicitedPriorBuilder
from bayes_wtp.inference.models.priors.parametric import add_prior
from bayes_wtp.inference.models.repair_outcomes import add_repair_outcomes
from bayes_wtp.inference.models.service_history import add_service_history
from bayes_wtp.inference.models.tensors import tensor_maths
from bayes_wtp.inference.models.variables import Variables, as_float64
from bayes_wtp.inference.submodels.observed import ObservedData
from bayes_wtp.inference.submodels.parameters import EFFICIENCY
from bayes_wtp.inference.submodels.part_models import (
    DistributionModel,
    OutcomeModel,
    RateModel,
    ServiceModel,
)
from bayes_wtp.inference.submodels.submodel import Submodel


def add_submodel(submodel: Submodel) -> None:
    """Add a submodel's variables to the model in context."""
    elicited_priors = ElicitedPriorBuilder(submodel.expert_weights)
    # Inspected states come in order, and each is entered when the one before it is left.
    exit_times = pt.as_tensor_variable(np.zeros(0))
    for part in submodel.parts:
        if isinstance(part, RateModel):
            observe_counts(part, _add_priors(part, elicited_priors))
        elif isinstance(part, DistributionModel):
            exit_times = _observe_times(part, _add_priors(part, elicited_priors), exit_times)
        elif isinstance(part, OutcomeModel):
            add_repair_outcomes(part)
        elif isinstance(part, ServiceModel):
            add_service_history(part)
        else:
            for parameter in part.parameters.values():
                add_prior(parameter)


def _add_priors(model: DistributionModel, elicited_priors: ElicitedPriorBuilder) -> Variables:
    """Add the priors of a distribution's parameters. Elicited ones take the place of others."""
    parameters = elicited_priors.add(model) if model.experts else {}
    for key, parameter in model.parameters.items():
        if model.durations and parameter.ceiling is not None:
            # A threshold lies below the first duration to have ended.
            parameters[key] = add_prior(parameter, ceiling=pt.min(model.durations.upper))
        elif key not in parameters and parameter.stated is not None:
            parameters[key] = add_prior(parameter)
    return parameters


def _observe_times(
    model: DistributionModel, parameters: Variables, previous_exit_times: TensorVariable
) -> TensorVariable:
    """Add a distribution's observed variables, and return the last inspected state's exit times."""
    scale_key = model.family.scale_key
    asset_scales = None if model.assets is None else scale_by_asset(model, parameters)
    shape = parameters.get("shape", as_float64(1.0))

    def scale_of(records: ObservedData) -> TensorVariable:
        return parameters[scale_key] if asset_scales is None else asset_scales[records.asset]

    if model.durations:
        by_record = parameters | {scale_key: scale_of(model.durations)}
        observe_durations(model.name, model.family, by_record, model.durations)
    if model.intervals and model.intervals.history:
        assert model.repair_model
        observe_imperfect_repair(
            model.name,
            model.repair_model,
            shape,
            scale_of(model.intervals),
            parameters[EFFICIENCY],
            model.intervals,
        )
    elif model.intervals:
        observe_failures(
            model.name,
            shape,
            scale_of(model.intervals),
            ages_at_entry(tensor_maths, parameters, model.intervals),
            model.intervals,
            class_name=model.family.__name__,
        )
    if model.sojourns:
        return observe_sojourns(model, shape, scale_of(model.sojourns), previous_exit_times)
    return previous_exit_times
