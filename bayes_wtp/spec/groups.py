"""How assets depend on each other: common causes, and groups that are maintained together."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.units import Duration
from bayes_wtp._core.validation import (
    ChangeableSpec,
    Name,
    Names,
    Spec,
    SpecError,
    as_list,
    read_by,
)
from bayes_wtp.distributions import StatedDistribution
from bayes_wtp.distributions.priors.demands import ProbabilityOnDemand
from bayes_wtp.distributions.priors.domains import UncertainFraction

InspectionAction = Literal["replace", "perfect_repair", "minimal_repair"]


class CommonCause(ChangeableSpec):
    """The beta-factor model: a share `beta` of the downtime after failures is common to all.

    With q an asset's unavailability from failures, the common-cause event and the asset's
    independent failure have the probabilities

        beta q        and        (q - beta q) / (1 - beta q)

    so that the asset's total stays q.

    Source: Open-PSA MEF, "Common Cause Groups". The divisor, which keeps the total, is our own.
    """

    of: Names
    beta: UncertainFraction


class GroupSubset(Spec):
    """Some of a group's assets."""

    of: Names = ()
    """By default, the whole group."""


class Standby(GroupSubset):
    """Standby redundancy: `duty` of the assets run, while the others wait.

    Source: Valenzuela (2014), section 2.1.1.
    """

    duty: Annotated[int, Field(ge=1)] = 1
    ageing: UncertainFraction = 0.0
    """How fast one that waits ages, against one that runs: 0 is cold standby."""
    fails_to_start: ProbabilityOnDemand = 0.0

    @model_validator(mode="before")
    @classmethod
    def _refuse_a_bare_word(cls, raw: object) -> object:
        if raw is None or isinstance(raw, str):
            raise SpecError(
                "expected keys here. Write {duty: 1} for cold standby, or {duty: 1, ageing: 0.3}, "
                "say, for warm."
            )
        return raw


class LoadSharing(GroupSubset):
    """Load sharing: when some of the assets are down, the others age faster.

    With u of the n assets up, each ages (n / u)^exponent times as fast as when all are up.

    Source: Valenzuela (2014), section 2.1.3, for the shared load. The power law is our choice.
    """

    exponent: Annotated[float, Field(ge=0, le=10)] = 1.0


class Spares(GroupSubset):
    """A base stock of spares: each repair after a failure takes one, which is ordered again."""

    stock: Annotated[int, Field(ge=0, le=10_000)]
    lead_time: StatedDistribution


class InspectionTreatment(Spec):
    """What an inspection does to the assets of a component."""

    level: Name
    action: InspectionAction | None = None
    life_limit: Duration | None = None
    scrap: StatedDistribution | None = None


class GroupInspections(Spec):
    """Inspections, one `every` period. Each level comes once in its number of periods."""

    every: Duration
    levels: Annotated[dict[Name, Annotated[int, Field(ge=1, le=10_000)]], Field(min_length=1)]
    components: Annotated[dict[Name, InspectionTreatment], Field(min_length=1)]
    action: InspectionAction = "replace"
    duration: StatedDistribution | None = None

    @field_validator("levels", mode="before")
    @classmethod
    def _check_levels_have_no_unit(cls, raw: object) -> object:
        if not isinstance(raw, dict) or any(str(count)[-1:].isalpha() for count in raw.values()):
            raise SpecError(
                "give each level its number of periods, with no unit. In {minor: 1, major: 2}, "
                "every second inspection is major."
            )
        return raw

    @model_validator(mode="after")
    def _check_treatments(self) -> Self:
        for name, treatment in self.components.items():
            if treatment.level not in self.levels:
                hint = suggest(treatment.level, self.levels)
                message = f"unknown level '{treatment.level}'. {hint}"
                raise SpecError(message, "components", name, "level")
            if (treatment.life_limit or treatment.scrap) and self.action_of(name) == "replace":
                raise SpecError(
                    f"'{name}' is replaced at every inspection, so a life limit or a scrap law "
                    "decides nothing. Choose action: perfect_repair or minimal_repair.",
                    "components",
                    name,
                )
        return self

    def action_of(self, component: str) -> InspectionAction:
        """Return what an inspection does to a component: its own action, or the default."""
        return self.components[component].action or self.action


class FailureTrigger(Spec):
    """What a failure sets off: opportunistic maintenance, or induced failures of other assets.

    Source: Valenzuela (2014), sections 2.1.3 and 6.3.
    """

    of: Annotated[Names, Field(min_length=1)]
    mode: Name | None = None
    brings_forward: Name | None = None
    induces: Names = ()

    @model_validator(mode="after")
    def _check_has_an_effect(self) -> Self:
        if not (self.brings_forward or self.induces):
            raise SpecError("this failure sets nothing off. Add 'brings_forward' or 'induces'.")
        return self


class Group(ChangeableSpec):
    """Assets that depend on each other, and so are simulated together."""

    of: Annotated[Names, Field(min_length=1)]
    crews: Annotated[int, Field(ge=1)] | None = None
    spares: Annotated[tuple[Spares, ...], read_by(as_list, Spares | list[Spares])] = ()
    standby: Annotated[tuple[Standby, ...], read_by(as_list, Standby | list[Standby])] = ()
    load_sharing: Annotated[
        tuple[LoadSharing, ...], read_by(as_list, LoadSharing | list[LoadSharing])
    ] = ()
    inspections: GroupInspections | None = None
    failures: Annotated[
        tuple[FailureTrigger, ...], read_by(as_list, FailureTrigger | list[FailureTrigger])
    ] = ()
