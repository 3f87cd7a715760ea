"""Fits a plant, submodel by submodel."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_wtp._core import defaults
from bayes_wtp._core.errors import InputError, Place, check_range, suggest, warn_of_result
from bayes_wtp._core.parallel import garbage_collection_paused, thread_count, worker_pool
from bayes_wtp._core.progress import progress_display
from bayes_wtp.inference.partition import submodels_of
from bayes_wtp.inference.posterior import reuse
from bayes_wtp.inference.posterior.arviz_groups import arviz_groups_of, is_small
from bayes_wtp.inference.posterior.checking import with_checks
from bayes_wtp.inference.posterior.layout import (
    posterior_tree,
    sampler_statistics,
    sampling_attributes,
)
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.samplers.prior_draws import (
    draw_outcome_probabilities,
    draw_prior,
    prior_scores,
)
from bayes_wtp.inference.samplers.rate_model.sampling import sample_failure_rate
from bayes_wtp.inference.samplers.sample import (
    CHAINS,
    DIRECT,
    NUTS,
    SAMPLERS,
    ImpossibleRecords,
    SubmodelSample,
)
from bayes_wtp.inference.submodels.parameters import Draws
from bayes_wtp.inference.submodels.part_models import OutcomeModel, RateModel
from bayes_wtp.inference.submodels.submodel import Submodel
from bayes_wtp.records import ComponentData, read_records
from bayes_wtp.spec.description import place_of_part
from bayes_wtp.spec.plant import Plant

MAX_DRAWS = 1_000_000
MAX_SEED = 2**62


def fit(
    plant: Plant,
    *,
    seed: int = defaults.SEED,
    draws: int = defaults.FIT_DRAWS,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
    sampler: str = defaults.SAMPLER,
    arviz_groups: bool | None = None,
) -> Posterior:
    """Learn a plant's uncertain parameters from its records and priors.

    A part whose records and priors have already been fitted in this process, with the same
    settings, is not fitted again.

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
    sampler : {"auto", "nuts"}
        By default, up to three parameters are drawn exactly and with no compilation, and NUTS
        takes the larger models. ``"nuts"`` takes NUTS for all that has records, except an ``auto``
        distribution and a failure rate with terms.
    arviz_groups : bool, optional
        Whether `Posterior.data` holds the prior, the records, their posterior predictive draws,
        the log likelihood and the log prior. By default it does, up to 2,000 records and 200
        parameters.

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
        If the sampler does not converge, or the model does not fit its records where it matters.
    InputWarning
        If a prior and the records contradict each other.
    """
    options = FitOptions(seed=seed, draws=draws, sampler=sampler, arviz_groups=arviz_groups)
    posterior = fit_components(
        plant, read_records(plant), options, workers=workers, scheduler=scheduler, progress=progress
    )
    warn_of_result(posterior.cautions, posterior.doubts)
    return posterior


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The settings that decide what a fit gives."""

    seed: int = defaults.SEED
    draws: int = defaults.FIT_DRAWS
    sampler: str = defaults.SAMPLER
    arviz_groups: bool | None = False
    """None adds them to a small fit only."""

    def __post_init__(self) -> None:
        check_range("seed", self.seed, 0, MAX_SEED)
        check_range("draws", self.draws, 1, MAX_DRAWS)
        if self.sampler not in SAMPLERS:
            raise InputError(f"unknown sampler '{self.sampler}'. {suggest(self.sampler, SAMPLERS)}")

    @property
    def count(self) -> int:
        """The number of draws to keep: no fewer than the default, and as many in each chain."""
        return CHAINS * math.ceil(max(self.draws, defaults.FIT_DRAWS) / CHAINS)

    def generator(self, submodel: Submodel, *stream: int) -> np.random.Generator:
        """Return a submodel's own random numbers, on which no other submodel has a bearing."""
        asset_index = submodel.asset[0] if submodel.asset else None
        name = f"{submodel.component}.{submodel.part_names[0]}.{asset_index}"
        return np.random.default_rng([self.seed, zlib.crc32(name.encode()), *stream])


def fit_components(
    plant: Plant,
    component_data: Mapping[str, ComponentData],
    options: FitOptions,
    *,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = False,
    earlier: Posterior | None = None,
) -> Posterior:
    """Do the work of `fit`, for the components whose records have been read.

    A submodel that is unchanged since an `earlier` fit keeps its draws.
    """
    submodels = submodels_of(plant, component_data)
    threads = thread_count(workers)
    recall = reuse.recaller(earlier)
    samples: dict[Submodel, SubmodelSample] = {}
    reuse_keys: dict[Submodel, str] = {}
    for submodel in submodels:
        sample = _draw_directly(submodel, options)
        if sample is None:
            reuse_keys[submodel] = reuse.key_of(
                submodel, seed=options.seed, draws=options.count, sampler=options.sampler
            )
            sample = recall(submodel, reuse_keys[submodel])
        if sample is not None:
            samples[submodel] = sample

    if pending := [submodel for submodel in submodels if submodel not in samples]:
        places = [
            place_of_part(plant, submodel.component, submodel.part_names[0]) for submodel in pending
        ]
        sample_all = partial(_sample_in_turn, places=places, options=options, threads=threads)
        if scheduler is None:
            new_samples = sample_all(pending, progress=progress)
        else:
            with worker_pool(scheduler=scheduler) as cluster:
                (new_samples,) = cluster.map(sample_all, [pending])
        for submodel, new_sample in zip(pending, new_samples, strict=True):
            reuse.remember(reuse_keys[submodel], new_sample)
            samples[submodel] = new_sample

    in_order = {submodel: samples[submodel] for submodel in submodels}
    posterior = _posterior_of(plant, component_data, in_order, reuse_keys, options)
    return with_checks(posterior, plant, component_data)


def provisional_posterior(
    plant: Plant, component_data: Mapping[str, ComponentData]
) -> tuple[Posterior, dict[str, set[str]]]:
    """Return a posterior with no sampling, and by component the parts that are left unfitted."""
    options = FitOptions()
    samples = {}
    unfitted: dict[str, set[str]] = {}
    for submodel in submodels_of(plant, component_data):
        sample = _draw_directly(submodel, options)
        if sample is None:
            unfitted.setdefault(submodel.component, set()).update(submodel.part_names)
            draws = draw_prior(submodel, options.count, options.generator(submodel), feasible=True)
            sample = SubmodelSample(draws, DIRECT, attempts=0)
        samples[submodel] = sample
    return _posterior_of(plant, component_data, samples, {}, options), unfitted


def _posterior_of(
    plant: Plant,
    component_data: Mapping[str, ComponentData],
    samples: Mapping[Submodel, SubmodelSample],
    reuse_keys: Mapping[Submodel, str],
    options: FitOptions,
) -> Posterior:
    """Join the samples of all submodels. Those that needed a sampler have a key."""
    scores: Draws = {}
    for submodel, sample in samples.items():
        scores |= prior_scores(submodel, sample.draws)
    groups = sampler_statistics({submodel: samples[submodel] for submodel in reuse_keys})
    if options.arviz_groups or (options.arviz_groups is None and is_small(samples, options.count)):
        groups |= arviz_groups_of(samples, options.generator, always=bool(options.arviz_groups))
    attributes = sampling_attributes(samples, reuse_keys)
    tree = posterior_tree(
        plant,
        component_data,
        samples,
        chains=CHAINS,
        prior_scores=scores,
        groups=groups,
        attributes={**attributes, "seed": options.seed, "sampler": options.sampler},
    )
    return Posterior(tree)


def _draw_directly(submodel: Submodel, options: FitOptions) -> SubmodelSample | None:
    """Return the draws of a submodel that has no records, or a conjugate prior."""
    model = submodel.parts[0]
    rng = options.generator(submodel)
    if not submodel.observed:
        draws = draw_prior(submodel, options.count, rng)
    elif isinstance(model, OutcomeModel) and options.sampler != NUTS:
        assert model.outcomes is not None
        draws = draw_outcome_probabilities(model, model.outcomes, options.count, rng)
    else:
        return None
    return SubmodelSample(draws, DIRECT, attempts=0)


def _sample_in_turn(
    submodels: Sequence[Submodel],
    *,
    places: Sequence[Place],
    options: FitOptions,
    threads: int,
    progress: bool = False,
) -> list[SubmodelSample]:
    """Sample some submodels. An error names the submodel, and its place in the plant file."""
    samples: list[SubmodelSample] = []
    with progress_display("Sampling", len(submodels), show=progress) as display:
        for submodel, place in zip(submodels, places, strict=True):
            try:
                samples.append(_sample(submodel, options, threads=threads))
            except ImpossibleRecords:
                raise InputError(
                    f"the records of {submodel} are impossible under the fixed values and priors. "
                    "Check the law's time_unit, and widen its priors.",
                    place,
                ) from None
            except Exception as error:
                error.add_note(f"This arose while fitting {submodel}.")
                raise
            display.advance()
    return samples


def _sample(submodel: Submodel, options: FitOptions, *, threads: int) -> SubmodelSample:
    model = submodel.parts[0]
    rng = options.generator(submodel)
    if isinstance(model, RateModel):
        return sample_failure_rate(model, options.count, rng)
    # PyMC is slow to import, and slower still while the garbage collector runs.
    with garbage_collection_paused():
        from bayes_wtp.inference.samplers.dispatch import sample_posterior

    return sample_posterior(submodel, options.sampler, options.count, rng, threads=threads)
