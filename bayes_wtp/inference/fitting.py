"""Fits a plant."""

from __future__ import annotations

import json
import math
import warnings
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import quote

import numpy as np
import xarray as xr

from bayes_wtp.errors import InputError, TrustWarning, check_range
from bayes_wtp.inference.fingerprints import fingerprints_of, input_hash
from bayes_wtp.inference.posterior import CHAINS, Posterior
from bayes_wtp.inference.problem import Problem, Unknown
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Part
from bayes_wtp.plant.plant import Plant, place, specification
from bayes_wtp.records import Evidence, gather
from bayes_wtp.storage import stamp
from bayes_wtp.workers import cores, pool

if TYPE_CHECKING:
    from bayes_wtp.inference.sampling import Sample

FEWEST_DRAWS, MOST_DRAWS = 4000, 1_000_000
MOST_SEED = 2**62


def fit(
    plant: Plant,
    *,
    seed: int = 0,
    draws: int = FEWEST_DRAWS,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Posterior:
    """Learn a plant's uncertain parameters from its records and priors.

    Parameters
    ----------
    plant : Plant
    seed : int
        The same seed gives the same draws, however many workers there are.
    draws : int
        The number of draws to keep. At least 4,000 are, so that the fit can be checked.
    workers : int, optional
        The number of threads; by default one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler, one of whose workers is to do the sampling.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    Posterior

    Raises
    ------
    InputError
        If a record cannot be used, or nothing informs a parameter.

    Warns
    -----
    TrustWarning
        If the fit fails its checks even when it is tried again with more care.
    """
    posterior = fit_evidence(plant, gather(plant), seed, draws, workers, scheduler, progress)
    for doubt in posterior.doubts:
        warnings.warn(doubt, TrustWarning, stacklevel=2)
    return posterior


def fit_evidence(
    plant: Plant,
    evidence: Mapping[str, Evidence],
    seed: int,
    draws: int,
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> Posterior:
    """Do the work of `fit`, on records that have been read."""
    check_range("seed", seed, 0, MOST_SEED)
    each = math.ceil(max(check_range("draws", draws, 1, MOST_DRAWS), FEWEST_DRAWS) / CHAINS)
    parts: dict[tuple[str, str], Part] = {}
    unknowns = {}
    for name, component in plant.components.items():
        behaviour = component.behaviour()
        for key, part in behaviour.parts.items():
            if part.uncertain:
                parts[name, key] = part
                if len(observations := evidence[name].parts[key]):
                    law = cast(FittedLaw, part)
                    unknowns[name, key] = Unknown(law, behaviour.is_repair(key), observations)

    groups, fitted, attempts = {}, {}, 0
    if unknowns:
        job = partial(_sample, draws=each, seed=seed, threads=cores(workers))
        try:
            if scheduler is None:
                sample = job(list(unknowns.values()), progress=progress)
            else:
                with pool(scheduler=scheduler) as cluster:
                    sample = cluster.submit(job, list(unknowns.values())).result()
        except RuntimeError as error:
            raise InputError(
                "the fit cannot start: the records are impossible under the fixed values and "
                "priors. Check each law's time_unit, and widen its priors.",
                place(plant, "components"),
            ) from error
        results = zip(sample.parameters, sample.r_hat, sample.ess, strict=True)
        fitted = dict(zip(unknowns, results, strict=True))
        groups["sample_stats"], attempts = sample.statistics, sample.attempts

    variables = {}
    for (name, key), part in parts.items():
        values, r_hat, ess = fitted.get((name, key)) or _from_priors(
            part, f"{name}.{key}", each, seed
        )
        for parameter in part.uncertain:
            labels = {
                "component": name,
                "part": key,
                "parameter": parameter,
                "time_unit": part.unit,
            }
            notes = labels | {"r_hat": r_hat[parameter], "ess": ess[parameter]}
            variables[_name(name, key, parameter)] = ("chain", "draw"), values[parameter], notes
    shape = (CHAINS, each) if variables else (1, 1)
    coordinates = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    groups = {"posterior": xr.Dataset(variables), **groups}
    data = xr.DataTree.from_dict(
        {k: group.assign_coords(coordinates) for k, group in groups.items()}
    )
    data.attrs = stamp("posterior") | {
        "specification": specification(plant),
        "input_hash": input_hash(plant, evidence),
        "fingerprints": json.dumps(fingerprints_of(plant, evidence)),
        "seed": seed,
        "attempts": attempts,
    }
    return Posterior(data)


def _sample(
    unknowns: Sequence[Unknown], draws: int, seed: int, threads: int, progress: bool = False
) -> Sample:
    from bayes_wtp.inference.sampling import sample

    return sample(Problem(unknowns), draws, seed, threads, progress)


def _from_priors(part: Part, name: str, draws: int, seed: int) -> tuple[dict[str, Array], ...]:
    """Draw a part that has no records. Independent draws need no check."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    values = {
        parameter: part.domains()[parameter].quantile(prior, rng.random((CHAINS, draws)))
        for parameter, prior in part.parameters.items()
        if parameter in part.uncertain
    }
    return values, dict.fromkeys(values, 1.0), dict.fromkeys(values, float(CHAINS * draws))


def _name(*pieces: str) -> str:
    """Join names with dots, escaping what netCDF or the dots would trip over."""
    return ".".join(quote(piece, safe=" ").replace(".", "%2E") for piece in pieces)
