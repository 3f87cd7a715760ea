"""What the models of repairable assets share: planned tasks, covariates, exposure and running."""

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
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import OVERHAUL
from bayes_wtp.spec.components.base import Component
from bayes_wtp.spec.components.choices import PolicyName
from bayes_wtp.spec.components.maintenance import (
    HiddenFailures,
    Overhaul,
    PlannedTask,
    PlannedTasks,
)
from bayes_wtp.spec.components.periodic_work import PeriodicWork
from bayes_wtp.spec.components.running_share import RunningShare
from bayes_wtp.spec.components.task_checks import check_tasks
from bayes_wtp.spec.record_sources import AssetRegister

_Distribution = TypeVar("_Distribution", bound=Distribution)


def _read_covariates(raw: object) -> object:
    """Let the names of columns alone stand for those columns with the default prior."""
    return raw if isinstance(raw, Mapping) else dict.fromkeys(as_list(raw))


_Covariates = Annotated[
    dict[Name, RealParameter], read_by(_read_covariates, str | list[str] | dict[str, RealParameter])
]


class RepairableComponent(Component):
    """A component whose assets fail and are repaired, and may have planned work."""

    overhaul: Overhaul | None = None
    maintenance: PlannedTasks = ()
    hidden: HiddenFailures | None = None
    covariates: _Covariates = {}
    exposure: Name | None = None
    running: RunningShare | None = None

    suited_policies: ClassVar[tuple[PolicyName, ...]] = (
        "run_to_failure",
        "periodic_overhaul",
        "block_replacement",
        "proof_test",
    )
    planned_work_keys: ClassVar[tuple[str, ...]] = ("overhaul",)

    @abstractmethod
    def process_without_tasks(self) -> AssetProcess:
        """Return the process that one new asset follows if no planned task is done."""

    def asset_process(self) -> AssetProcess:
        process = self.process_without_tasks()
        tasks = self.tasks.values()
        if not self.stated_tasks:
            return process
        parts = dict(process.parts)
        for task in self.stated_tasks.values():
            parts |= task.parts
        has_several_assets = (self.count or 1) > 1 or len(self.listed_assets) > 1
        return replace(
            process,
            parts=parts,
            tasks=tuple(task.for_process(has_several_assets=has_several_assets) for task in tasks),
            test_coverage=self.hidden.coverage if self.hidden else None,
        )

    @property
    def listed_assets(self) -> tuple[str, ...]:
        """The assets that are listed by name, if any."""
        return self.assets if isinstance(self.assets, tuple) else ()

    @property
    def tasks(self) -> dict[KeyPath, PlannedTask]:
        return {keys: task for keys, task in self.stated_tasks.items() if task.is_ever_done}

    @property
    def stated_tasks(self) -> dict[KeyPath, PlannedTask]:
        """The `tasks`, and one that is never done."""
        tasks: dict[KeyPath, PlannedTask] = {}
        if self.overhaul:
            tasks[OVERHAUL,] = self.overhaul.as_task()
        for index, task in enumerate(self.maintenance):
            tasks["maintenance", index] = task
        if self.hidden:
            tasks["hidden",] = self.hidden.as_task()
        return tasks

    @property
    def overhaul_task(self) -> PlannedTask | None:
        """The task that is called overhaul, in whichever form it is written."""
        return next((task for task in self.stated_tasks.values() if task.name == OVERHAUL), None)

    def lends_to_a_task(self, part: str) -> bool:
        """Say whether a task takes its duration from a part."""
        return any(task.duration == part for task in self.tasks.values())

    def without_ties(self) -> Self:
        component = super().without_ties()
        if not any(task.waits_for for task in self.maintenance):
            return component
        tasks = tuple(task.model_copy(update={"waits_for": ()}) for task in self.maintenance)
        return component.model_copy(update={"maintenance": tasks})

    def check_planned_work(self) -> None:
        check_tasks(self.stated_tasks, self.process_without_tasks(), is_hidden=bool(self.hidden))
        for keys, task in self.stated_tasks.items():
            if task.cost is None:
                continue
            if self.costs.get(task.name, task.cost) is not task.cost:
                raise SpecError(f"'costs' prices '{task.name}' too. Keep one.", *keys, "cost")
            # All prices are looked up in one place. The model is frozen only once it is valid.
            vars(self)["costs"] = {**self.costs, task.name: task.cost}

    def as_time_up(self, distribution: _Distribution) -> _Distribution:
        """Return a stated distribution as the part for a time up, which is in running time."""
        return distribution.with_running_share(self.running) if self.running else distribution

    @property
    def running_share(self) -> float | None:
        return self.running

    def keys_of_part(self, part: str) -> KeyPath:
        for keys, task in self.stated_tasks.items():
            if part in task.parts:
                return *keys, "effect" if part == task.effect_part else "duration"
        return (part,)

    @property
    def schedules(self) -> dict[str, PeriodicWork]:
        return {task.name: task.schedule for task in self.tasks.values() if task.schedule}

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
