"""Samples a problem with NUTS, checks the result, and tries again with more care if it must."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from bayes_wtp.inference.diagnostics import diagnose
from bayes_wtp.inference.estimates import Health
from bayes_wtp.inference.posterior import CHAINS, LEAST_ESS, MOST_R_HAT
from bayes_wtp.inference.problem import Parameters, Problem
from bayes_wtp.plant import maths
from bayes_wtp.progress import announce, is_live, working

with warnings.catch_warnings(action="ignore"):
    import nutpie
    import pymc as pm
    import pytensor
    from pytensor.compile.builders import OpFromGraph

    from bayes_wtp.inference import tensor_maths

# PyTensor's compiler is not safe in threads, and a Dask worker has several.
_COMPILING = threading.Lock()


@dataclass(frozen=True)
class Care:
    tune: int
    target_accept: float
    thin: int = 1
    low_rank: bool = False


ATTEMPTS = (Care(400, 0.85), Care(1000, 0.97, 2), Care(2000, 0.995, 4, low_rank=True))


@dataclass(frozen=True)
class Sample:
    """Each law's draws by chain, with their health."""

    parameters: list[Parameters]
    health: list[Health]
    statistics: xr.Dataset
    attempts: int


def sealed(formula: Callable[[Any, Any], Any], free: Any) -> Any:
    """Return `formula(xp, free)` as one operation on the sampler's vector.

    nutpie simplifies a graph before it differentiates, which the formulas do not need and which
    never ends if it finds a zero divided by a variable. It does not look inside an Op.
    """
    point = free.type("point")
    return OpFromGraph([point], [formula(tensor_maths, point)], inline=True)(free)


def model_of(problem: Problem) -> Any:
    """Return the PyMC model."""
    # The model has no matrix products, so PyTensor's advice on BLAS is of no use.
    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
    with pm.Model(model=None) as model:
        free = pm.Flat("free", shape=problem.size)
        pm.Potential("log_posterior", sealed(problem.log_density, free))
    return model


def sample(problem: Problem, draws: int, seed: int, cores: int, progress: bool) -> Sample:
    """Draw `draws` from each chain. The last attempt is returned even if it is not healthy."""
    with (
        working("Compiling the model", None, show=progress),
        _COMPILING,
        # With fast maths, cached code rounds unlike new code, and one seed gives two samples.
        pytensor.config.change_flags(numba__fastmath=False),
    ):
        compiled = nutpie.compile_pymc_model(model_of(problem))
    for attempt, care in enumerate(ATTEMPTS, 1):
        what = "Sampling" if attempt == 1 else "Sampling again, with smaller steps"
        if progress:
            announce(what)
        trace = _run(compiled, care, draws, seed + attempt - 1, cores, progress and is_live())
        parameters = problem.parameters(
            maths, trace["posterior"]["free"].to_numpy()[:, :: care.thin]
        )
        r_hat, ess = diagnose([values for own in parameters for values in own.values()])
        statistics = _thinned(trace["sample_stats"], care.thin)
        if r_hat.max() <= MOST_R_HAT and ess.min() >= LEAST_ESS and not statistics.diverging.any():
            break

    checks = zip(r_hat.tolist(), ess.tolist(), strict=True)
    health = [{key: next(checks) for key in own} for own in parameters]
    return Sample(parameters, health, statistics, attempt)


def _run(compiled: Any, care: Care, draws: int, seed: int, cores: int, bars: bool) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return nutpie.sample(
            compiled,
            draws=draws * care.thin,
            tune=care.tune,
            chains=CHAINS,
            cores=min(cores, CHAINS),
            seed=seed,
            target_accept=care.target_accept,
            low_rank_modified_mass_matrix=care.low_rank,
            save_warmup=False,
            progress_bar=bars,
        )


def _thinned(statistics: Any, thin: int) -> xr.Dataset:
    kept = {
        name: (("chain", "draw"), statistics[name].to_numpy()[:, ::thin])
        for name in ("energy", "step_size", "n_steps", "depth")
    }
    # A divergence counts even if its draw is thinned away.
    diverging = statistics["diverging"].to_numpy().reshape(CHAINS, -1, thin).any(axis=-1)
    return xr.Dataset({**kept, "diverging": (("chain", "draw"), diverging)})
