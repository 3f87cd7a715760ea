"""A parameter's prior, as a PyMC variable."""

from __future__ import annotations

import pymc as pm
from pytensor.tensor import TensorVariable

from bayes_wtp.inference.models.frozen_prior import frozen_prior
from bayes_wtp.inference.models.variables import real
from bayes_wtp.inference.submodel import Parameter
from bayes_wtp.plant.priors import FrozenPrior, Prior


def prior(parameter: Parameter) -> TensorVariable:
    """Add a parameter to the model under its name. A fixed one is a constant."""
    if not isinstance(parameter.stated, Prior):
        return real(parameter.stated)
    return pm.modelcontext(None).register_rv(distribution(parameter), parameter.name)


def distribution(parameter: Parameter) -> TensorVariable:
    """Return a parameter's prior without a name, truncated to the values that it can take."""
    stated, lower, upper = parameter.stated, parameter.lower, parameter.upper
    assert isinstance(stated, Prior)
    if isinstance(stated, FrozenPrior):
        return frozen_prior(stated, lower, upper)
    family, arguments = stated.in_pymc()
    untruncated = getattr(pm, family).dist(**{key: real(v) for key, v in arguments.items()})
    if lower is None and upper is None and not stated.is_truncated:
        return untruncated
    # PyMC finds the transform from these bounds alone, so the prior's own are among them.
    lowest, highest = stated.bounds
    ends = lowest if lower is None else lower, highest if upper is None else upper
    return pm.Truncated.dist(untruncated, *(None if end is None else real(end) for end in ends))
