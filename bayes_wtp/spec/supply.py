"""The demand for water, and the tank that stands between it and the plant."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PrivateAttr, model_validator

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import Duration
from bayes_wtp._core.validation import (
    ChangeableSpec,
    Spec,
    SpecError,
    as_list,
    read_by,
    read_fraction,
)
from bayes_wtp.distributions.priors.domains import Between, Domain
from bayes_wtp.distributions.priors.prior import AnyPrior
from bayes_wtp.spec.economics import Price
from bayes_wtp.spec.service_levels import AnyFlow, AnyVolume, read_flow
from bayes_wtp.tables.source import TableSource

GROWTH = Domain(-0.5, 0.5, closed=False, words="a yearly rate between -50% and 50%, such as 1.5%")

_CYCLE_OF_LENGTH = {24: "hour", 7: "weekday", 12: "season"}
_Factors = Annotated[tuple[Annotated[float, Field(ge=0)], ...], read_by(as_list, list[float])]


class Profile(Spec):
    """Factors on the flow, which multiply."""

    hour: _Factors = ()
    """From midnight."""
    weekday: _Factors = ()
    """From Monday."""
    season: _Factors = ()
    """By month, from January."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        for length, key in _CYCLE_OF_LENGTH.items():
            factors = getattr(self, key)
            if key in self.model_fields_set and len(factors) != length:
                raise SpecError(f"there are {len(factors)} factors. Give {length}.", key)
            if factors and not any(factors):
                raise SpecError("every factor is zero. Give some above it.", key)
        return self


class ProfileFile(TableSource):
    """A table with a row for each hour of a day, a week or a year."""

    column: str | None = None
    """The header of the values."""

    _cycle: list[FloatArray] = PrivateAttr(default_factory=list)
    """Holds the table once it has been read."""


def _read_profile(raw: object) -> object:
    if raw is None or isinstance(raw, Profile | ProfileFile):
        return raw
    if isinstance(raw, list | tuple):
        if len(raw) not in _CYCLE_OF_LENGTH:
            raise SpecError(
                f"there are {len(raw)} factors. Give 24 hours, 7 weekdays or 12 months, or the "
                "name of a file with a row for each hour."
            )
        return Profile.model_validate({_CYCLE_OF_LENGTH[len(raw)]: raw})
    if not isinstance(raw, Mapping):
        return ProfileFile.model_validate({"file": raw})
    return (ProfileFile if "file" in raw else Profile).model_validate(raw)


def _read_growth(raw: object) -> object:
    if isinstance(raw, Mapping) and isinstance(raw.get("between"), list | tuple):
        raw = {**raw, "between": [read_fraction(end) for end in raw["between"]]}
    return GROWTH.read(read_fraction(raw) if isinstance(raw, str) else raw) or 0.0


class Demand(Spec):
    """The flow that customers draw: `flow`, times the `profile`, grown year by year."""

    flow: AnyFlow = None
    """It may be left out if a file holds the flows themselves."""
    profile: Annotated[
        Any, read_by(_read_profile, Profile | ProfileFile | list[float] | str | None)
    ] = None
    growth: Annotated[Any, read_by(_read_growth, float | str | AnyPrior | Between)] = 0.0

    @property
    def value(self) -> float:
        """What the profile's factors multiply."""
        return self.flow.value if self.flow else 1.0

    @property
    def has_unit(self) -> bool:
        return bool(self.flow and self.flow.has_unit)

    @property
    def varies(self) -> bool:
        """Whether it changes with time."""
        return self.profile is not None or self.growth != 0

    def changed_by(self, change: Demand | None) -> Demand:
        """Return the demand with the keys that a change states."""
        stated = change.model_fields_set if change else ()
        return self.model_copy(update={key: getattr(change, key) for key in stated})

    def __str__(self) -> str:
        return str(self.flow)


def _read_demand(raw: object) -> Demand | None:
    if raw is None or isinstance(raw, Demand):
        return raw
    if isinstance(raw, Mapping):
        return Demand.model_validate(raw)
    return Demand.model_construct(flow=read_flow(raw))


def _stored_demand(demand: Demand | None) -> object:
    """A constant demand is stored as its flow alone."""
    if demand is None or not demand.varies:
        return demand and str(demand)
    return demand.model_dump(mode="json", by_alias=True, exclude_none=True)


AnyDemand = Annotated[
    Any, read_by(_read_demand, float | str | Demand), PlainSerializer(_stored_demand)
]
"""A `Demand`, or None where the key is left out."""


class Tank(ChangeableSpec):
    """Storage that a change brings, or that a plan may."""

    volume: AnyVolume
    """All that can then be drawn on, today's tank included."""
    cost: Price = None
    service_life: Duration | None = None

    @model_validator(mode="after")
    def _check_service_life_has_a_cost(self) -> Self:
        if self.service_life and self.cost is None:
            raise SpecError("a residual value needs the tank's 'cost'. Add that.", "service_life")
        return self


class Storage(Spec):
    """A tank, which falls by the plant's shortfall and refills from its spare capacity."""

    volume: AnyVolume
    """What can be drawn on. The tank is full at the start."""
    choices: Annotated[tuple[Tank, ...], read_by(as_list, Tank | list[Tank])] = ()
    """The larger tanks that `optimise` may choose from."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        for index, tank in enumerate(self.choices):
            if tank.cost is None:
                raise SpecError("'cost' is missing. Give it, or 0.", "choices", index)
            if tank.volume.value <= self.volume.value:
                message = (
                    "this is no more than today's tank holds. Give the volume of both together."
                )
                raise SpecError(message, "choices", index, "volume")
        return self
