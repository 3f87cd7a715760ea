"""What a sampler returns, and the convergence diagnostics that it must pass."""

from __future__ import annotations

from dataclasses import dataclass, field

from bayes_wtp._core.arrays import AnyArray
from bayes_wtp.inference.submodels.parameters import Draws

CHAINS = 4
MAX_R_HAT = 1.01
MIN_ESS = 400

# The methods that a sample can come from.
DIRECT = "direct"
GRID = "grid"
IMPORTANCE = "importance"
NUTS = "nuts"

AUTO = "auto"
SAMPLERS = (AUTO, NUTS)
"""The values of the option `sampler`."""


class ImpossibleRecords(Exception):
    """The likelihood is zero wherever the prior has mass."""


@dataclass(frozen=True)
class SubmodelSample:
    """The draws of one submodel, with the chains one after another."""

    draws: Draws
    method: str
    """`DIRECT` and `GRID` give exact draws. `IMPORTANCE` and `NUTS` have diagnostics."""
    diagnostics: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The R-hat and the effective sample size (ESS) of each parameter."""
    statistics: dict[str, AnyArray] = field(default_factory=dict)
    """The sample statistics of NUTS, by draw."""
    attempts: int = 1
    misses_a_peak: bool = False
    """Whether the posterior has a mode that no chain visited."""

    @property
    def count(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum()) if self.statistics else 0

    @property
    def has_converged(self) -> bool:
        if self.divergences:
            return False
        return all(
            r_hat <= MAX_R_HAT and ess >= MIN_ESS for r_hat, ess in self.diagnostics.values()
        )
