"""The `renewal` model: an alternating renewal process, with optional age replacement."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.units import Duration
from bayes_wtp._core.validation import Name, SpecError
from bayes_wtp.distributions import AnyDistribution, Distribution
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.processes.asset_process import AssetProcess, Stage, Transition
from bayes_wtp.processes.outages import OVERHAUL, REPAIR, REPLACEMENT, Outage, OutageCause
from bayes_wtp.spec.components.choices import PolicyName
from bayes_wtp.spec.components.failure_modes import REPLACE_AT, CompetingRisksComponent, FailureMode
from bayes_wtp.spec.components.maintenance import TaskDuration
from bayes_wtp.spec.components.repairable import RepairableComponent


class LifeMode(FailureMode):
    """A failure mode with its own lifetime distribution."""

    life: AnyDistribution

    @property
    def uptime(self) -> Distribution:
        return self.life


class Renewal(CompetingRisksComponent):
    """An alternating renewal process: each repair makes the asset as good as new.

    Times up and times down alternate, and are independent. Under age replacement, a time up is

        min(life, replace_at)

    and one that reaches `replace_at` ends in a replacement. Several `modes` are competing risks.

    Source: Le et al., section VII.2, for age replacement.
    """

    model: Literal["renewal"] = "renewal"
    life: AnyDistribution | None = None
    modes: Annotated[dict[Name, LifeMode], Field(min_length=2)] | None = None
    replace_at: Duration | None = None
    replacement: TaskDuration | None = None
    """How long one takes: a distribution, the name of a repair, or `overhaul`."""

    uptime_key: ClassVar[str] = "life"
    record_kinds: ClassVar[tuple[str, ...]] = (
        "lifetimes",
        "failures",
        "tests",
        "observed",
        "repairs",
        "overhauls",
    )
    suited_policies: ClassVar[tuple[PolicyName, ...]] = (
        *RepairableComponent.suited_policies,
        "age_replacement",
        "age_replacement_for_availability",
    )
    planned_work_keys: ClassVar[tuple[str, ...]] = ("overhaul", "replace_at", "replacement")

    @property
    def uptime(self) -> Distribution | None:
        return self.life

    @property
    def replacement_age(self) -> float | None:
        return self.replace_at

    def process_without_tasks(self) -> AssetProcess:
        parts, transitions = self.failure_transitions()
        if isinstance(self.replacement, Distribution):
            downtime_part = REPLACEMENT
        else:
            downtime_part = self.replacement or REPAIR
        if self.replace_at:
            # The replacement age is one more competing risk, with a fixed time.
            parts[REPLACE_AT] = Fixed(time_unit="days", value=self.replace_at)
            outage = Outage(downtime_part, events=(REPLACEMENT,), cause=OutageCause.SCHEDULE)
            transitions.append(Transition((REPLACE_AT,), outage))
        if isinstance(self.replacement, Distribution):
            parts[REPLACEMENT] = self.replacement
        return AssetProcess(parts, (Stage(tuple(transitions)),))

    def check_model_keys(self) -> None:
        super().check_model_keys()
        if self.life and not self.life.is_random:
            if self.life.parameters == {"value": 0}:
                raise SpecError("the asset is never up. Give it a life above zero.", "life")
            if self.replace_at:
                raise SpecError("a fixed life needs no replacement age. Shorten it.", REPLACE_AT)
        if isinstance(self.replacement, str):
            self._check_shared_replacement_time(self.replacement)
        if self.replacement and not (self.replace_at or self.lends_to_a_task(REPLACEMENT)):
            raise SpecError("'replace_at' is missing. Say at what age.", REPLACEMENT)
        if self.replace_at and not (self.replacement or self.repair):
            raise SpecError("'replacement' is missing. Say how long one takes.", REPLACE_AT)

    def _check_shared_replacement_time(self, name: str) -> None:
        if name == OVERHAUL:
            overhaul = self.overhaul_task
            if not (overhaul and isinstance(overhaul.duration, Distribution)):
                raise SpecError(
                    "'replacement' takes as long as an overhaul, and there is none with a duration "
                    "of its own. Add one, or give 'replacement' a duration.",
                    OVERHAUL,
                )
            return
        _, transitions = self.failure_transitions()
        repairs = list(dict.fromkeys(transition.outage.repair for transition in transitions))
        if name not in repairs:
            message = f"'{name}' is neither a duration such as '8 hours' nor the name of a repair."
            raise SpecError(f"{message} {suggest(name, [*repairs, OVERHAUL])}", REPLACEMENT)
