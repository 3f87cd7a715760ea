"""The `nhpp` model: a non-homogeneous Poisson process, with minimal or imperfect repair."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from bayes_wtp._core.validation import Name, SpecError
from bayes_wtp.distributions.priors.domains import AT_LEAST_ONE
from bayes_wtp.processes.asset_process import AssetProcess, Clock, Stage
from bayes_wtp.processes.failure_process import AnyFailureProcess, FailureProcess
from bayes_wtp.processes.imperfect_repair import reduces_intensity
from bayes_wtp.processes.outages import REPAIR_EFFECT
from bayes_wtp.processes.repair_effect import RepairEffect
from bayes_wtp.spec.components.choices import PolicyName
from bayes_wtp.spec.components.failure_modes import CompetingRisksComponent, FailureMode
from bayes_wtp.spec.components.repairable import RepairableComponent


class ProcessMode(FailureMode):
    """A failure mode with its own Poisson process."""

    failures: AnyFailureProcess

    @property
    def uptime(self) -> FailureProcess:
        return self.failures


class MinimalRepair(CompetingRisksComponent):
    """A non-homogeneous Poisson process (NHPP): a repair leaves the asset as bad as old.

    With H the cumulative intensity of `failures`, an asset of age a runs for a further time t with
    the probability

        exp(-(H(a + t) - H(a)))

    The age is operating time or calendar time, as `clock` says. With a `repair_effect` the repair
    is imperfect, and reduces the virtual age or the intensity. Several `modes` are competing risks.

    Source: van de Loo and Smit (2018), sections 3.2.2.3 and 3.2.2.4.
    """

    model: Literal["nhpp"] = "nhpp"
    failures: AnyFailureProcess | None = None
    modes: Annotated[dict[Name, ProcessMode], Field(min_length=2)] | None = None
    clock: Clock = "operating"
    repair_effect: RepairEffect | None = None

    uptime_key: ClassVar[str] = "failures"
    record_kinds: ClassVar[tuple[str, ...]] = (
        "failures",
        "tests",
        "observed",
        "repairs",
        "overhauls",
    )
    suited_policies: ClassVar[tuple[PolicyName, ...]] = (
        *RepairableComponent.suited_policies,
        "failure_rate_limit",
        "failure_count",
    )

    @property
    def uptime(self) -> FailureProcess | None:
        return self.failures

    @property
    def calendar_process(self) -> FailureProcess | None:
        return self.as_time_up(self.failures) if self.failures and self.failures.terms else None

    def process_without_tasks(self) -> AssetProcess:
        parts, transitions = self.failure_transitions()
        repair_model = None
        if self.repair_effect:
            parts[REPAIR_EFFECT] = self.repair_effect
            repair_model = self.repair_effect.model
        stages = (Stage(tuple(transitions)),)
        return AssetProcess(parts, stages, clock=self.clock, repair_effect=repair_model)

    def check_model_keys(self) -> None:
        super().check_model_keys()
        self._check_calendar_terms()
        self._check_repair_effect()
        if self.running and self.clock == "calendar":
            message = "with 'running', age is running time, which stands still during downtime."
            raise SpecError(f"{message} Remove this, or 'running'.", "clock")

    def _check_calendar_terms(self) -> None:
        for name, mode in (self.modes or {}).items():
            if mode.failures.terms or mode.failures.is_model_averaged:
                message = (
                    f"{mode.failures.terms_in_words} cannot go with several modes. Choose "
                    "power_law or constant here, or make each mode a component."
                )
                raise SpecError(message, "modes", name, "failures")
        if not (self.failures and (self.failures.terms or self.failures.is_model_averaged)):
            return
        terms = self.failures.terms_in_words
        if self.repair_effect:
            message = f"{terms} cannot go with a repair_effect. Keep one of them."
            raise SpecError(message, REPAIR_EFFECT)
        if self.pooling_of("failures") == "none":
            raise SpecError(f"{terms} cannot go with pooling: none. Choose partial.", "pooling")

    def _check_repair_effect(self) -> None:
        if not self.repair_effect:
            return
        if not (self.failures and self.failures.shape_key):
            message = "imperfect repair needs a single power_law process under 'failures'."
            raise SpecError(message, REPAIR_EFFECT)
        if reduces_intensity(self.repair_effect.model):
            try:
                AT_LEAST_ONE.read(self.failures.parameters["shape"])
            except SpecError as error:
                message = f"only a rising intensity can be reduced, so the shape {error}"
                raise SpecError(message, "failures", "shape") from None
