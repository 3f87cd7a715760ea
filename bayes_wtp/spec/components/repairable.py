"""What the models of repairable assets share: overhauls, covariates, exposure and running."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Self, TypeVar

from pydantic import model_validator

from bayes_wtp._core.validation import KeyPath, Name, SpecError, as_list, read_by
from bayes_wtp.distributions import AutoDistribution, Distribution, ParametricDistribution
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.distributions.priors.domains import RealParameter
from bayes_wtp.processes.asset_process import OVERHAUL, AssetProcess, Outage, OutageCause, Schedule
from bayes_wtp.spec.components.base import Component
from bayes_wtp.spec.components.choices import PolicyName
from bayes_wtp.spec.components.periodic_work import Overhaul, PeriodicWork
from bayes_wtp.spec.components.running_share import RunningShare
from bayes_wtp.spec.record_sources import AssetRegister

_Distribution = TypeVar("_Distribution", bound=Distribution)


def _read_covariates(raw: object) -> object:
    """Let the names of columns alone stand for those columns with the default prior."""
    return raw if isinstance(raw, Mapping) else dict.fromkeys(as_list(raw))


_Covariates = Annotated[
    dict[Name, RealParameter], read_by(_read_covariates, str | list[str] | dict[str, RealParameter])
]


class RepairableComponent(Component):
    """A component whose assets fail and are repaired, and may be overhauled."""

    overhaul: Overhaul | None = None
    covariates: _Covariates = {}
    exposure: Name | None = None
    running: RunningShare | None = None

    suited_policies: ClassVar[tuple[PolicyName, ...]] = (
        "run_to_failure",
        "periodic_overhaul",
        "block_replacement",
    )
    planned_work_keys: ClassVar[tuple[str, ...]] = ("overhaul",)

    @abstractmethod
    def process_between_overhauls(self) -> AssetProcess:
        """Return the process that one new asset follows if it is never overhauled."""

    def asset_process(self) -> AssetProcess:
        process = self.process_between_overhauls()
        if not self.overhaul:
            return process
        if OVERHAUL in process.parts:
            raise SpecError("a state, a mode or a repair is also called that. Rename it.", OVERHAUL)
        outage = Outage(OVERHAUL, events=(OVERHAUL,), cause=OutageCause.SCHEDULE)
        return replace(
            process,
            parts={**process.parts, OVERHAUL: self.overhaul.duration},
            overhauls=Schedule(outage, every=self.overhaul.every, first=self.overhaul.every),
        )

    def as_time_up(self, distribution: _Distribution) -> _Distribution:
        """Return a stated distribution as the part for a time up, which is in running time."""
        return distribution.with_running_share(self.running) if self.running else distribution

    @property
    def running_share(self) -> float | None:
        return self.running

    def keys_of_part(self, part: str) -> KeyPath:
        return (OVERHAUL, "duration") if part == OVERHAUL else (part,)

    @property
    def schedules(self) -> dict[str, PeriodicWork]:
        return {"overhauls": self.overhaul} if self.overhaul else {}

    @property
    def covariate_priors(self) -> Mapping[str, RealParameter]:
        return self.covariates

    @property
    def exposure_column(self) -> str | None:
        return self.exposure

    @model_validator(mode="after")
    def _check_covariates_and_exposure(self) -> Self:
        has_a_table = self.records.register_kind or isinstance(self.assets, AssetRegister)
        if (self.covariates or self.exposure) and not has_a_table:
            raise SpecError(
                "this names a column of the records, and there is no table to hold it. Take "
                "'assets' from a register, or give 'observed' as a table with a row an asset.",
                "covariates" if self.covariates else "exposure",
            )
        if self.exposure:
            self._check_hazards_can_be_proportional()
        return self

    def _check_hazards_can_be_proportional(self) -> None:
        process = self.asset_process()
        for name, part in process.parts.items():
            is_uptime = isinstance(part, ParametricDistribution) and not process.is_repair(name)
            if is_uptime and not isinstance(part, PowerLawHazard | AutoDistribution):
                raise SpecError(
                    f"exposure multiplies the hazard, which a {part} law cannot take. Choose "
                    "weibull, or list the column under 'covariates'.",
                    *self.keys_of_part(name),
                )
