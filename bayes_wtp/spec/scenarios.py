"""A scenario: a named change to the plant."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from bayes_wtp._core.units import Age, Duration
from bayes_wtp._core.validation import (
    ChangeableSpec,
    Name,
    Names,
    Spec,
    SpecError,
    read_by,
    read_fraction,
)
from bayes_wtp.distributions import StatedDistribution
from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.economics import Price
from bayes_wtp.spec.groups import CommonCause, Group
from bayes_wtp.spec.service_levels import AnyFlow

BASE = "base"
"""The name of the plant as it is, among its scenarios."""
_Factor = Annotated[float, Field(gt=0, le=1e6), read_by(read_fraction, float | str)]


def _whole_or_partial(entry_type: type[Spec]) -> BeforeValidator:
    """Annotate an entry that is stated whole if it has `of`, and else holds the keys to change."""

    def read(raw: object) -> object:
        if raw is None or (isinstance(raw, Mapping) and "of" not in raw):
            return raw
        return entry_type.model_validate(raw)

    return read_by(read, entry_type | dict[str, Any] | None)


class Scenario(ChangeableSpec):
    """A change to the plant. Entries go by name, and one that is null is removed."""

    add: dict[Name, Annotated[int, Field(ge=1, le=1000)]] = {}
    replace: Names = ()
    after: Age = 0.0
    """When assets are added or replaced, and the investment is made."""
    duration: StatedDistribution | None = None
    """How long a replacement takes."""
    without: Names = ()
    stretch: dict[Name, dict[Name, _Factor]] = {}
    """By component and part, a factor on its durations."""
    investment: Price = None
    service_life: Duration | None = None
    """The time over which the investment loses its value."""

    components: Annotated[dict[Name, dict[str, Any]], PlainSerializer(repr)] = {}
    blocks: dict[Name, Block] = {}
    system: Block | None = None
    groups: dict[Name, Annotated[Any, _whole_or_partial(Group)]] = {}
    common_causes: dict[Name, Annotated[Any, _whole_or_partial(CommonCause)]] = {}
    demand: AnyFlow = None

    @model_validator(mode="after")
    def _check_service_life_has_an_investment(self) -> Self:
        if self.service_life and self.investment is None:
            raise SpecError(
                "this is the life of the change's 'investment'. Add that, or give the "
                "'service_life' on the component whose assets are bought.",
                "service_life",
            )
        return self
