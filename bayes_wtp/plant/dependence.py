"""How assets depend on each other: common causes, and groups that are maintained together."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayes_wtp.errors import suggest
from bayes_wtp.plant.domains import Chance
from bayes_wtp.plant.laws import StatedLaw
from bayes_wtp.plant.spec import ChangeableSpec, Mistake, Name, Names, Spec, one_or_more
from bayes_wtp.plant.units import Duration


class CommonCause(ChangeableSpec):
    """Assets whose failures take them all down together, for a share `beta` of the time."""

    of: Names
    beta: Chance


class Subset(Spec):
    of: Names = ()
    """By default, the whole group."""


class Standby(Subset):
    """Assets of which `duty` run, while the others wait."""

    duty: Annotated[int, Field(ge=1)] = 1
    ageing: Chance = 0.0
    """How fast one that waits ages, against one that runs: 0 is cold standby."""
    fails_to_start: Chance = 0.0

    @model_validator(mode="before")
    @classmethod
    def _has_keys(cls, given: Any) -> Any:
        if given is None or isinstance(given, str):
            raise Mistake(
                "expected keys here. Write {duty: 1} for cold standby, or {duty: 1, ageing: 0.3}, "
                "say, for warm."
            )
        return given


class LoadSharing(Subset):
    """Assets that age (all / those up)^exponent times as fast when some are down."""

    exponent: Annotated[float, Field(ge=0, le=10)] = 1.0


class Spares(Subset):
    """A store that each repair after a failure draws on. Each spare taken is ordered again."""

    stock: Annotated[int, Field(ge=0, le=10_000)]
    lead_time: StatedLaw


class Treatment(Spec):
    """What an inspection does to the assets of a component."""

    level: Name
    action: Literal["replace", "perfect_repair", "minimal_repair"] | None = None
    life_limit: Duration | None = None
    scrap: StatedLaw | None = None


class Rounds(Spec):
    """Inspections, one `every` period. Each level comes once in its number of periods."""

    every: Duration
    levels: Annotated[dict[Name, Annotated[int, Field(ge=1, le=10_000)]], Field(min_length=1)]
    components: Annotated[dict[Name, Treatment], Field(min_length=1)]
    action: Literal["replace", "perfect_repair", "minimal_repair"] = "replace"
    duration: StatedLaw | None = None

    @field_validator("levels", mode="before")
    @classmethod
    def _in_periods(cls, given: Any) -> Any:
        if not isinstance(given, dict) or any(str(n)[-1:].isalpha() for n in given.values()):
            raise Mistake(
                "give each level its number of periods, with no unit. In {minor: 1, major: 2}, "
                "every second inspection is major."
            )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, own in self.components.items():
            if own.level not in self.levels:
                message = f"unknown level '{own.level}'. {suggest(own.level, self.levels)}"
                raise Mistake(message, "components", name, "level")
            if (own.life_limit or own.scrap) and self.action_of(name) == "replace":
                raise Mistake(
                    f"'{name}' is replaced at every inspection, so a life limit or a scrap law "
                    "decides nothing. Choose action: perfect_repair or minimal_repair.",
                    "components",
                    name,
                )
        return self

    def action_of(self, component: str) -> str:
        return self.components[component].action or self.action


class Trigger(Spec):
    """What the failure of an asset of some components sets off."""

    of: Annotated[Names, Field(min_length=1)]
    mode: Name | None = None
    brings_forward: Name | None = None
    induces: Names = ()

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.brings_forward or self.induces):
            raise Mistake("this failure sets nothing off. Add 'brings_forward' or 'induces'.")
        return self


class Group(ChangeableSpec):
    """Assets that are simulated together."""

    of: Annotated[Names, Field(min_length=1)]
    crews: Annotated[int, Field(ge=1)] | None = None
    spares: one_or_more(Spares) = ()  # type: ignore[valid-type]
    standby: one_or_more(Standby) = ()  # type: ignore[valid-type]
    load_sharing: one_or_more(LoadSharing) = ()  # type: ignore[valid-type]
    inspections: Rounds | None = None
    failures: one_or_more(Trigger) = ()  # type: ignore[valid-type]
