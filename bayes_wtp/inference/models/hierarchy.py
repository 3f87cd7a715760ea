"""Assets that differ in their scale: hierarchical (partial) pooling, and covariates.

offset[asset] ~ Normal(0, 1)
log scale[asset] = log scale + spread * offset[asset] - sum of effect * covariate[asset]
"""

from __future__ import annotations

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_wtp.inference.models.variables import Variables, latent_dimension, named_elements
from bayes_wtp.inference.submodel import SPREAD, LawModel


def scale_by_asset(law: LawModel, parameters: Variables) -> TensorVariable:
    """Return each asset's scale or, for a lognormal distribution, its mu."""

    def stretched(scale: TensorVariable, log_factor: TensorVariable) -> TensorVariable:
        return scale + log_factor if law.family.location_is_log else scale * pt.exp(log_factor)

    scale = parameters[law.family.location]
    if SPREAD in parameters:
        offset = pm.Normal(law.offset_name, 0, 1, dims=latent_dimension(law, law.offset_name))
        scale = named_elements(law, stretched(scale, parameters[SPREAD] * offset))
    for effect, covariate in law.covariates:
        scale = stretched(scale, -parameters[effect] * covariate)
    return scale
