"""Fits a plant."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
import xarray as xr

from bayes_wtp.errors import InputError, check_range, speak_up
from bayes_wtp.inference.estimates import Estimate, Inquiry, without_sampling
from bayes_wtp.inference.fingerprints import fingerprints_of, input_hash
from bayes_wtp.inference.posterior import CHAINS, Posterior
from bayes_wtp.inference.problem import Problem
from bayes_wtp.inference.studies import Study, studies_of
from bayes_wtp.plant.parts import Part
from bayes_wtp.plant.plant import Plant, assets_of, place, specification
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
    InputWarning
        If a prior and the records contradict each other.
    """
    posterior = fit_evidence(plant, gather(plant), seed, draws, workers, scheduler, progress)
    speak_up(posterior.cautions, posterior.doubts)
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
    """Do the work of `fit`, for the components whose records have been read."""
    check_range("seed", seed, 0, MOST_SEED)
    each = math.ceil(max(check_range("draws", draws, 1, MOST_DRAWS), FEWEST_DRAWS) / CHAINS)
    inquiries = inquiries_of(plant, evidence)
    studies = [study for own in inquiries.values() for one in own for study in one.to_sample()]
    groups, attempts = {}, 0
    sampled: Iterator[Any] = iter(())
    if studies:
        job = partial(_sample, draws=each, seed=seed, threads=cores(workers))
        try:
            if scheduler is None:
                sample = job(studies, progress=progress)
            else:
                with pool(scheduler=scheduler) as cluster:
                    sample = cluster.submit(job, studies).result()
        except RuntimeError as error:
            raise InputError(
                "the fit cannot start: the records are impossible under the fixed values and "
                "priors. Check each law's time_unit, and widen its priors.",
                place(plant, "components"),
            ) from error
        sampled = zip(sample.parameters, sample.health, strict=True)
        groups["sample_stats"], attempts = sample.statistics, sample.attempts

    size = CHAINS, each
    found = {
        name: _estimates(
            name,
            plant.components[name].behaviour().parts,
            own,
            inquiries[name],
            sampled,
            seed,
            size,
        )
        for name, own in evidence.items()
    }
    return assemble(plant, evidence, found, size, groups, {"seed": seed, "attempts": attempts})


def inquiries_of(plant: Plant, evidence: Mapping[str, Evidence]) -> dict[str, list[Inquiry]]:
    """Return what there is to learn of each component's laws."""
    return {
        name: [
            Inquiry.of(study, own.experts)
            for study in studies_of(plant.components[name], own, len(assets_of(plant, name)))
        ]
        for name, own in evidence.items()
    }


def other_parts(parts: Mapping[str, Part], inquiries: Sequence[Inquiry]) -> dict[str, Part]:
    """Return a component's uncertain parts that no inquiry is about."""
    covered = {part for each in inquiries for (part, _, _), _ in each.domains()}
    return {name: part for name, part in parts.items() if part.uncertain and name not in covered}


def labels(plant: Plant, component: str, part: str, name: str, asset: int | None) -> dict[str, str]:
    """Say what a parameter is, as the attributes of its variable do."""
    whose = {} if asset is None else {"asset": assets_of(plant, component)[asset]}
    return {"component": component, "part": part, "parameter": name, **whose}


def variable_name(*pieces: str) -> str:
    """Join names with dots, escaping what netCDF or the dots would trip over."""
    return ".".join(quote(piece, safe=" ").replace(".", "%2E") for piece in pieces)


def assemble(
    plant: Plant,
    evidence: Mapping[str, Evidence],
    estimates: Mapping[str, Sequence[Estimate]],
    size: tuple[int, int],
    groups: Mapping[str, xr.Dataset],
    attributes: Mapping[str, Any],
) -> Posterior:
    """Lay out each component's draws as a posterior is stored, in the order of the plant file."""
    variables, scores = {}, {}
    for component, own in estimates.items():
        parts = plant.components[component].behaviour().parts
        for found in sorted(own, key=partial(_position, parts)):
            r_hat, ess = found.health or (1.0, float(math.prod(size)))
            what = labels(plant, component, *found[:3])
            notes = what | {"time_unit": parts[found.part].unit, "r_hat": r_hat, "ess": ess}
            variables[name := variable_name(*what.values())] = (
                ("chain", "draw"),
                found.values,
                notes,
            )
            if found.scores is not None:
                scores[name] = found.scores
    shape = size if variables else (1, 1)
    coordinates = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    # One array for all, since the time to write a file grows faster than its variables.
    stacked = np.array([*scores.values()], "f4").reshape(-1, *shape)
    in_prior = xr.Dataset(
        {"score": (("name", "chain", "draw"), stacked)}, {"name": np.array([*scores], str)}
    )
    groups = {"posterior": xr.Dataset(variables), "prior_scores": in_prior, **groups}
    data = xr.DataTree.from_dict(
        {k: group.assign_coords(coordinates) for k, group in groups.items()}
    )
    data.attrs = stamp("posterior") | {
        "specification": specification(plant),
        "input_hash": input_hash(plant, evidence),
        "fingerprints": json.dumps(fingerprints_of(plant, evidence)),
        **attributes,
    }
    return Posterior(data)


def _sample(
    studies: Sequence[Study], draws: int, seed: int, threads: int, progress: bool = False
) -> Sample:
    from bayes_wtp.inference.sampling import sample

    return sample(Problem(studies), draws, seed, threads, progress)


def _estimates(
    component: str,
    parts: Mapping[str, Part],
    evidence: Evidence,
    inquiries: Sequence[Inquiry],
    sampled: Iterator[Any],
    seed: int,
    size: tuple[int, int],
) -> list[Estimate]:
    """Return the draws of a component's parameters."""

    def rng(part: str, asset: int | None = None) -> np.random.Generator:
        return np.random.default_rng([seed, zlib.crc32(f"{component}.{part}.{asset}".encode())])

    found: list[Estimate] = []
    for each in inquiries:
        found += each.estimates(sampled, rng(each.study.unknowns[0].part, each.study.asset), size)
    for name, part in other_parts(parts, inquiries).items():
        found += without_sampling(name, part, evidence.outcomes.get(name, {}), rng(name), size)
    return found


def _position(parts: Mapping[str, Part], each: Estimate) -> tuple[int, int, int]:
    named = [*parts[each.part].parameters, each.parameter].index(each.parameter)
    return [*parts].index(each.part), -1 if each.asset is None else each.asset, named
