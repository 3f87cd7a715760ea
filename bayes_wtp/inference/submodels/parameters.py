"""The parameters of a submodel, and the names of their PyMC variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias
from urllib.parse import quote

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions.priors.domains import Domain
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.inference.submodels.templates import BOOKKEEPING
from bayes_wtp.processes.outages import REPAIR_EFFECT

# The keys of the parameters that a model adds to those of its distribution.
SPREAD = "spread"
EFFICIENCY = "efficiency"

# The keys of a failure rate's latent vectors.
FRAILTY = "frailty"
SEASON_SCORES = "season_scores"
SHOCK_SCORES = "shock_scores"
DRIFT_SCORES = "drift_scores"

Draws: TypeAlias = dict[str, FloatArray]
"""By the name of the variable. The first axis counts the draws."""


def variable_name(*pieces: str) -> str:
    """Join names with dots, escaping what netCDF or the dots would trip over."""
    return ".".join(quote(piece, safe=" ").replace(".", "%2E") for piece in pieces)


def efficiency_key(part: str) -> str:
    """Return the key, within a failure process's model, of a repair's or a task's efficiency."""
    return EFFICIENCY if part == REPAIR_EFFECT else f"{EFFICIENCY}[{part}]"


def effect_name(covariate: str) -> str:
    """Return the name of the parameter that holds a covariate's regression coefficient."""
    return f"effect[{covariate}]"


@dataclass(frozen=True, eq=False)
class Parameter:
    """One scalar parameter of a model."""

    name: str
    """The name of its PyMC variable."""
    stated: float | Prior | None
    """Its fixed value or its prior, or None if it is derived from other variables."""
    lower: float | None
    upper: float | None
    """The bounds at which the parameter's domain truncates its prior, if it does."""
    domain: Domain = field(metadata=BOOKKEEPING)
    labels: Mapping[str, str] = field(metadata=BOOKKEEPING)
    """Its component, part, parameter and, if it has one, asset."""
    ceiling: float | None = None
    """Above this the likelihood is zero. It bounds the sampler, and is no part of the prior."""

    @classmethod
    def of(
        cls, labels: Mapping[str, str], stated: float | Prior | None, domain: Domain
    ) -> Parameter:
        lower = None
        upper = None
        if isinstance(stated, Prior):
            lowest, highest = stated.support
            if domain.low > lowest:
                lower = float(domain.low)
            if domain.high < highest:
                upper = float(domain.high)
        return cls(variable_name(*labels.values()), stated, lower, upper, domain, labels)

    @property
    def feasible_domain(self) -> Domain:
        """The values that the records leave possible."""
        return self.domain if self.ceiling is None else replace(self.domain, high=self.ceiling)

    @property
    def is_uncertain(self) -> bool:
        return not isinstance(self.stated, float)

    @property
    def score_name(self) -> str:
        """The name of the standard normal variable behind a spike-and-slab prior."""
        return f"{self.name}[score]"
