"""Takes one plant, or a portfolio, from its files to a folder of results."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayes_wtp._core import defaults
from bayes_wtp._core.cluster import dask_client
from bayes_wtp._core.errors import InputError, Place, warn
from bayes_wtp._core.forks import forbid_forks, prepare_meanwhile
from bayes_wtp._core.parallel import map_in_processes, thread_count, worker_pool
from bayes_wtp._core.replacing import check_writable
from bayes_wtp._core.summaries import check_probability
from bayes_wtp.cli.output import exit_status, write_files
from bayes_wtp.inference.fitting import FitOptions, fit_components
from bayes_wtp.inference.posterior.checking import with_checks
from bayes_wtp.inference.posterior.fingerprints import check_posterior_matches, input_hash
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import (
    checks_hash,
    has_group,
    sampler_of,
    stored_attribute,
    write_netcdf,
)
from bayes_wtp.inference.posterior.stored_fit import StoredFit
from bayes_wtp.records import ComponentData, read_records
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.consistency.whole_plant import require_system
from bayes_wtp.spec.plant import Plant, load
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options

if TYPE_CHECKING:
    from distributed import Client

    from bayes_wtp.analyses.command import Command, FileContent

_MAX_FITS_AT_ONCE = 32


@dataclass(frozen=True)
class _Job:
    plant: Plant
    component_data: Mapping[str, ComponentData]
    folder: Path


class _FittedJob(NamedTuple):
    job: _Job
    posterior: Posterior
    stored: StoredFit | None
    """What the posterior was read from, unless it is a new fit."""


@dataclass(frozen=True, kw_only=True)
class Run:
    """A command's options, with None for those not given. Its methods return the exit status."""

    files: Sequence[Path]
    out: Path
    seed: int | None
    draws: int | None
    probability: float
    workers: int | None
    scheduler: str | None
    sampler: str | None
    arviz_groups: bool | None
    workbook: bool
    posterior_file: Path | None = None

    def fit(self) -> int:
        status = 0
        with self._fitted(self._jobs()) as (_, fitted_jobs):
            for job, posterior, stored in fitted_jobs:
                self._write(job, self._files_of_fit(posterior, stored))
                if not stored and (job.folder / "forecast.nc").exists():
                    message = "the forecast here is from an earlier fit. Run forecast to renew it."
                    warn(message, Place(str(job.folder)))
                print(f"{job.plant.name}: the parameters are in {job.folder / 'parameters.csv'}")
                for finding in posterior.findings:
                    print(f"  {finding}")
                lacks_groups = posterior.draws > 1 and not _has_arviz_groups(posterior)
                if lacks_groups and self.arviz_groups is None:
                    print("  posterior.nc has no log likelihood. For that, add --arviz-groups.")
                status |= exit_status(cautions=posterior.cautions, doubts=posterior.doubts)
        return status

    def analyse(self, command: Command, *, step: str, engine: str, tolerance: float) -> int:

        options = Options(
            seed=self._seed,
            draws=self.draws,
            step=step,
            probability=self.probability,
            engine=engine,
            tolerance=tolerance,
        )
        jobs = self._jobs()
        for job in jobs:
            require_system(job.plant)
            options.step_in_days(job.plant.horizon)
            command.check(job.plant)
        for preparation in command.preparations:
            prepare_meanwhile(preparation)

        status = 0
        with self._fitted(jobs) as (client, fitted_jobs):
            for job, posterior, stored in fitted_jobs:
                context = AnalysisContext(
                    variant=PlantVariant.of(job.plant),
                    component_data=job.component_data,
                    posterior=posterior,
                    options=options,
                    workers=self.workers,
                    scheduler=client,
                    progress=True,
                )
                output = command.run(context)
                self._write(job, {**self._files_of_fit(posterior, stored), **output.files})
                report = f"Report: {job.folder / 'report.html'}"
                print(job.plant.name, *posterior.findings, *output.lines, report, sep="\n  ")
                status |= exit_status(cautions=output.cautions, doubts=output.doubts)
        return status

    @property
    def _seed(self) -> int:
        return defaults.SEED if self.seed is None else self.seed

    def _fit_options(self) -> FitOptions:
        return FitOptions(
            seed=self._seed,
            draws=self.draws or 1,
            sampler=defaults.SAMPLER if self.sampler is None else self.sampler,
            arviz_groups=self.arviz_groups,
        )

    def _jobs(self) -> list[_Job]:
        """Check the options and read every file, so that a mistake in the last costs no time."""
        check_probability(self.probability)
        if thread_count(self.workers) == 1 or self.scheduler:
            forbid_forks()
        self._fit_options()
        names = [file.stem.casefold() for file in self.files]
        if len(set(names)) < len(names):
            raise InputError("two plant files have the same name, and would share a folder.")
        if self.posterior_file and len(names) > 1:
            raise InputError("--posterior goes with one plant file. Run the plants one by one.")
        folders = [self.out / file.stem for file in self.files] if len(names) > 1 else [self.out]
        for folder in folders:
            check_writable(folder)

        plants = [load(file) for file in self.files]
        return [
            _Job(plant, read_records(plant), folder)
            for plant, folder in zip(plants, folders, strict=True)
        ]

    @contextmanager
    def _fitted(self, jobs: list[_Job]) -> Iterator[tuple[Client | None, Iterator[_FittedJob]]]:
        """Yield the cluster, if any, and the fits. On a cluster they run side by side."""
        threads = min(len(jobs), _MAX_FITS_AT_ONCE)
        with dask_client(self.scheduler) as client, worker_pool(threads) as pool:
            fit_job = partial(self._fit_job, client)
            if client:
                yield client, pool.map(fit_job, jobs)
            else:
                yield client, (self._fit_apart(job) for job in jobs)

    def _fit_apart(self, job: _Job) -> _FittedJob:
        """Fit in another process, if this one has libraries to load meanwhile."""
        (fit,) = map_in_processes(lambda job: self._fit_job(None, job)[1:], [job], self.workers)
        return _FittedJob(job, *fit)

    def _fit_job(self, client: Client | None, job: _Job) -> _FittedJob:
        """Take the posterior that is given, or the one in the folder if it serves, or else fit."""
        plant, data = job.plant, job.component_data
        if self.posterior_file:
            given = StoredFit.read(self.posterior_file)
            check_posterior_matches(
                given.posterior, plant, data, place=Place(str(self.posterior_file))
            )
            return _FittedJob(job, with_checks(given.posterior, plant, data), given)
        earlier = _fit_in(job.folder)
        if earlier and self._can_reuse(earlier.posterior, job):
            print(f"Using the fit in {job.folder}: its inputs are unchanged.", file=sys.stderr)
            return _FittedJob(job, with_checks(earlier.posterior, plant, data), earlier)
        posterior = fit_components(
            plant,
            data,
            self._fit_options(),
            workers=self.workers,
            scheduler=client,
            progress=True,
            earlier=earlier.posterior if earlier else None,
        )
        return _FittedJob(job, posterior, stored=None)

    def _can_reuse(self, earlier: Posterior, job: _Job) -> bool:
        """Say whether an earlier fit has the same inputs, and meets each option that is given."""
        # The first release, which stored no checks, misread repairs that have only dates.
        has_repairs_by_dates = any(data.repairs_by_dates for data in job.component_data.values())
        if has_repairs_by_dates and not checks_hash(earlier):
            return False
        return (
            stored_attribute(earlier, "input_hash") == input_hash(job.plant, job.component_data)
            and self.seed in (None, stored_attribute(earlier, "seed"))
            and self.sampler in (None, sampler_of(earlier))
            and self.arviz_groups in (None, _has_arviz_groups(earlier))
            and (earlier.draws >= (self.draws or 1) or earlier.draws == 1)
        )

    def _write(self, job: _Job, files: Mapping[str, FileContent | None]) -> None:
        write_files(job.folder, files, workbook=self.workbook, workers=self.workers)

    def _files_of_fit(
        self, posterior: Posterior, stored: StoredFit | None
    ) -> dict[str, FileContent]:
        return {
            "posterior.nc": partial(stored.write if stored else write_netcdf, posterior),
            "parameters.csv": posterior.summary(self.probability),
            "influence.csv": posterior.influence(),
            "checks.csv": posterior.checks(),
        }


def _fit_in(folder: Path) -> StoredFit | None:
    file = folder / "posterior.nc"
    if not file.exists():
        return None
    try:
        return StoredFit.read(file)
    except InputError as error:
        raise InputError(f"{error} To fit afresh, remove it or choose another folder.") from None


def _has_arviz_groups(posterior: Posterior) -> bool:
    return has_group(posterior, "prior")
