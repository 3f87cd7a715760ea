"""Takes one plant, or a portfolio, from its files to a folder of results."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayes_wtp.errors import InputError, Place, check_range, warn
from bayes_wtp.files import replacing
from bayes_wtp.forecasting.options import Options
from bayes_wtp.inference import posterior as posteriors
from bayes_wtp.inference.fingerprints import check_match, input_hash
from bayes_wtp.inference.fitting import fit_evidence
from bayes_wtp.inference.posterior import Posterior, note
from bayes_wtp.plant.plant import Plant, load
from bayes_wtp.plant.variants import Variant
from bayes_wtp.records import Evidence, gather
from bayes_wtp.reporting.tables import write_csv
from bayes_wtp.workers import client_of, cores, pool

_NOT_TO_BE_TRUSTED = 3


@dataclass(frozen=True)
class Job:
    plant: Plant
    evidence: Mapping[str, Evidence]
    folder: Path


@dataclass(frozen=True)
class Run:
    """A command's options. Its methods return the exit status."""

    files: Sequence[Path]
    out: Path
    seed: int | None
    draws: int
    probability: float
    workers: int | None
    scheduler: str | None
    given: Path | None = None

    def fit(self) -> int:
        status = 0
        with self._fitted(self._jobs()) as (_, fits):
            for job, posterior, is_new in fits:
                with replacing(job.folder) as staging:
                    self._write_fit(posterior, staging)
                if is_new and (job.folder / "forecast.nc").exists():
                    message = "the forecast here is from an earlier fit. Run forecast to renew it."
                    warn(message, Place(str(job.folder)))
                print(f"{job.plant.name}: the parameters are in {job.folder / 'parameters.csv'}")
                status |= _judge(posterior.cautions, posterior.doubts)
        return status

    def forecast(self, options: Options) -> int:
        jobs, status = self._jobs(), 0
        for job in jobs:
            options.step_within(job.plant.horizon)

        from bayes_wtp.forecasting import result as results
        from bayes_wtp.forecasting.basis import Basis
        from bayes_wtp.forecasting.forecast import forecast_with
        from bayes_wtp.forecasting.reliability import USUAL_DRAWS, reliability_with
        from bayes_wtp.reporting import answer
        from bayes_wtp.reporting.report import render

        with self._fitted(jobs) as (client, fits):
            for job, posterior, _ in fits:
                plant, evidence = job.plant, job.evidence
                basis = Basis(
                    Variant.base(plant), evidence, posterior, options, self.workers, client, True
                )
                result = forecast_with(basis)
                lives = reliability_with(basis.lighter(USUAL_DRAWS, step="1 month"))
                page = render(plant, evidence, posterior, result, lives)
                with replacing(job.folder) as staging:
                    self._write_fit(posterior, staging)
                    write_csv(result.curves(), staging / "availability.csv")
                    write_csv(result.downtime(), staging / "downtime.csv")
                    write_csv(result.events(), staging / "events.csv")
                    for name, table in vars(lives).items():
                        write_csv(table, staging / f"{name}.csv")
                    results.write(result, staging / "forecast.nc")
                    (staging / "report.html").write_text(page, encoding="utf-8")
                engines = ", ".join(f"{name} {engine}" for name, engine in result.engines.items())
                if len(used := set(result.engines.values())) == 1:
                    engines = used.pop()
                lines = [*answer.periods(plant, result), answer.cause(plant, result)]
                lines += [f"Engine: {engines}. Report: {job.folder / 'report.html'}"]
                print(plant.name, *filter(None, lines), sep="\n  ")
                status |= _judge(result.cautions, result.doubts)
        return status

    def _jobs(self) -> list[Job]:
        """Read everything first, so that a mistake in the last plant costs no time."""
        check_range("probability", self.probability, 0.01, 0.999)
        cores(self.workers)
        names = [file.stem.casefold() for file in self.files]
        if len(set(names)) < len(names):
            raise InputError("two plant files have the same name, and would share a folder.")
        if self.given and len(names) > 1:
            raise InputError("--posterior goes with one plant file. Run the plants one by one.")
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out} is a file. Give --out a folder.")
        plants = [load(file) for file in self.files]
        folders = [self.out / file.stem for file in self.files] if len(plants) > 1 else [self.out]
        return [Job(plant, gather(plant), at) for plant, at in zip(plants, folders, strict=True)]

    @contextmanager
    def _fitted(
        self, jobs: list[Job]
    ) -> Iterator[tuple[Any, Iterator[tuple[Job, Posterior, bool]]]]:
        """Yield the cluster, if any, and the fits. On a cluster they run side by side."""
        with client_of(self.scheduler) as client, pool(min(len(jobs), 32)) as waiting:
            yield client, (waiting.map if client else map)(partial(self._posterior, client), jobs)

    def _posterior(self, client: Any, job: Job) -> tuple[Job, Posterior, bool]:
        if self.given:
            given = Posterior.load(self.given)
            check_match(given, job.plant, job.evidence, Place(str(self.given)))
            return job, given, False
        if earlier := self._earlier(job):
            print(f"Using the fit in {job.folder}: its inputs are unchanged.", file=sys.stderr)
            return job, earlier, False
        settings = self.seed or 0, self.draws, self.workers, client, True
        return job, fit_evidence(job.plant, job.evidence, *settings), True

    def _earlier(self, job: Job) -> Posterior | None:
        if not (file := job.folder / "posterior.nc").exists():
            return None
        try:
            earlier = Posterior.load(file)
        except InputError as error:
            raise InputError(
                f"{error} To fit afresh, remove it or choose another folder."
            ) from None
        same_inputs = note(earlier, "input_hash") == input_hash(job.plant, job.evidence)
        same_seed = self.seed in (None, note(earlier, "seed"))
        enough = earlier.draws >= self.draws or earlier.draws == 1
        return earlier if same_inputs and same_seed and enough else None

    def _write_fit(self, posterior: Posterior, folder: Path) -> None:
        posteriors.write(posterior, folder / "posterior.nc")
        write_csv(posterior.summary(self.probability), folder / "parameters.csv")
        write_csv(posterior.influence(), folder / "influence.csv")


def _judge(cautions: Sequence[str], doubts: Sequence[str]) -> int:
    for caution in cautions:
        warn(caution)
    for doubt in doubts:
        print(f"Not to be trusted: {doubt}", file=sys.stderr)
    return _NOT_TO_BE_TRUSTED if doubts else 0
