"""Distributions of durations, such as lifetimes and repair times, with their priors.

To add one, write a file in `families`, and add its class to the union `Distributions` below.
"""

from functools import reduce
from operator import or_
from typing import Annotated

from pydantic import InstanceOf, SerializeAsAny

from bayes_wtp._core.units import read_duration
from bayes_wtp._core.validation import SpecError, read_by, read_tagged_union
from bayes_wtp.distributions.base import Distribution, ParametricDistribution
from bayes_wtp.distributions.families.auto import AutoDistribution
from bayes_wtp.distributions.families.exponential import Exponential
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.distributions.families.gamma import Gamma
from bayes_wtp.distributions.families.herz import Herz
from bayes_wtp.distributions.families.loglogistic import LogLogistic
from bayes_wtp.distributions.families.lognormal import Lognormal
from bayes_wtp.distributions.families.mixture import Mixture
from bayes_wtp.distributions.families.registered import REGISTERED, RegisteredDistribution
from bayes_wtp.distributions.families.weibull import Weibull

Distributions = (
    Weibull
    | Lognormal
    | Exponential
    | Gamma
    | LogLogistic
    | Herz
    | Fixed
    | Mixture
    | AutoDistribution
)
"""All that a plant file can name under `distribution`, besides those that a user registers."""


def read_distribution(raw: object) -> Distribution:
    """Read a distribution from its keys, or a fixed one from a plain duration."""
    if isinstance(raw, str) and raw.strip()[:1].isdigit():
        return Fixed(time_unit="days", value=read_duration(raw, zero=True))
    if isinstance(raw, RegisteredDistribution):
        return raw
    with_registered = reduce(or_, REGISTERED.values(), Distributions)
    return read_tagged_union("distribution", with_registered, raw)


def _read_stated_distribution(raw: object) -> Distribution:
    distribution = read_distribution(raw)
    has_judgement = isinstance(distribution, ParametricDistribution) and distribution.judgement
    if distribution.unstated or has_judgement:
        raise SpecError("no records inform this law. Give each parameter a number or a prior.")
    return distribution


_BuiltInOrRegistered = Distributions | SerializeAsAny[InstanceOf[RegisteredDistribution]]

AnyDistribution = Annotated[_BuiltInOrRegistered, read_by(read_distribution, Distributions | str)]
"""The type of a key that holds a distribution, whose parameters may be left to the records."""

StatedDistribution = Annotated[
    _BuiltInOrRegistered, read_by(_read_stated_distribution, Distributions | str)
]
"""The same where no records apply, so that each parameter needs a number or a prior."""

__all__ = [
    "AnyDistribution",
    "AutoDistribution",
    "Distribution",
    "Distributions",
    "ParametricDistribution",
    "StatedDistribution",
    "read_distribution",
]
