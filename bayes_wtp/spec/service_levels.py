"""What a plant is asked to deliver: flows and volumes of water, and a target."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainSerializer, model_validator

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.units import HOURS_A_DAY, HOURS_A_YEAR, read_duration
from bayes_wtp._core.validation import Positive, Probability, Spec, SpecError, read_by, read_number
from bayes_wtp.spec.economics import HOURS_DOWN, SUPPLY_MEASURES, VOLUME_SHORT

CUBIC_METRES_AN_HOUR = {
    "m3/h": 1.0,
    "m3/d": 1 / 24,
    "m3/s": 3600.0,
    "l/s": 3.6,
    "Ml/d": 1000 / 24,
    "gpm": 3.785411784 * 60 / 1000,
    "MGD": 3785.411784 / 24,
}
CUBIC_METRES = {"m3": 1.0, "Ml": 1000.0, "gal": 3.785411784 / 1000, "MG": 3785.411784}

_NUMBER_AND_UNIT = re.compile(r"(?P<number>[-+.\deE]+)\s*(?P<unit>[a-zA-Z].*)")
_HoursOfAYear = Annotated[float, Field(gt=0, lt=HOURS_A_YEAR)]
_PER_YEAR = re.compile(r"\s*(a|per|/)\s*(year|yr|y)$")


@dataclass(frozen=True)
class _Quantity:
    """A number in `UNIT` or, if no unit was written, in one that the plant's numbers share."""

    UNIT: ClassVar[str]
    value: float
    has_unit: bool

    def __str__(self) -> str:
        number = f"{self.value:,.10g}"
        return f"{number} {self.UNIT}" if self.has_unit else number


class Flow(_Quantity):
    """A flow of water."""

    UNIT = "m3/h"


class Volume(_Quantity):
    """A volume of water. With no unit, it is in the plant's unit of flow times hours."""

    UNIT = "m3"


def read_flow(raw: object) -> Flow:
    if isinstance(raw, Flow):
        return raw
    try:
        flow = Flow(read_number(raw), has_unit=False)
    except SpecError:
        flow = _read_flow_with_unit(raw)
    if flow.value <= 0:
        raise SpecError(f"a flow must be above zero, not {raw}.")
    return flow


def _read_flow_with_unit(raw: object) -> Flow:
    match = _match_number_and_unit(raw)
    if not match:
        raise SpecError(f"'{raw}' is not a flow. Write one such as '600 m3/h'.") from None
    unit = match["unit"].lower().replace("/hour", "/h").replace("/day", "/d")
    size = _size_of_unit(unit, CUBIC_METRES_AN_HOUR)
    if size is None:
        hint = suggest(unit, CUBIC_METRES_AN_HOUR)
        raise SpecError(f"'{match['unit']}' is not a unit of flow. {hint}") from None
    return Flow(read_number(match["number"]) * size, has_unit=True)


def read_volume(raw: object) -> Volume:
    if isinstance(raw, Volume):
        return raw
    try:
        volume = Volume(read_number(raw), has_unit=False)
    except SpecError:
        volume = _read_volume_with_unit(raw)
    if volume.value < 0:
        raise SpecError(f"a volume cannot be below zero, as {raw} is.")
    return volume


def _read_volume_with_unit(raw: object) -> Volume:
    match = _match_number_and_unit(raw)
    size = _size_of_unit(match["unit"], CUBIC_METRES) if match else None
    if match is None or size is None:
        raise SpecError(
            f"'{raw}' is not a volume. Write one such as '5000 m3', with no commas, in "
            f"{', '.join(CUBIC_METRES)}."
        ) from None
    return Volume(read_number(match["number"]) * size, has_unit=True)


def _match_number_and_unit(raw: object) -> re.Match[str] | None:
    return _NUMBER_AND_UNIT.fullmatch(str(raw).strip().replace("³", "3"))


def _size_of_unit(unit: str, sizes: Mapping[str, float]) -> float | None:
    return {name.lower(): size for name, size in sizes.items()}.get(unit.lower())


AnyFlow = Annotated[Any, read_by(read_flow, float | str), PlainSerializer(str)]
"""A `Flow`, or None where the key is left out."""

AnyVolume = Annotated[Any, read_by(read_volume, float | str), PlainSerializer(str)]
"""A `Volume`, or None where the key is left out."""


class Target(Spec):
    """What the plant is to keep to in a year: in its downtime, or in the water delivered."""

    availability: Probability | None = None
    hours: _HoursOfAYear | None = None
    hours_short: _HoursOfAYear | None = None
    volume_short: AnyVolume = None
    customer_minutes: Positive | None = None
    probability: Probability = 0.9
    """How sure a plan must be to keep to it in every year."""

    @model_validator(mode="after")
    def _check_is_stated_once(self) -> Self:
        keys = ("availability", "hours", *SUPPLY_MEASURES)
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise SpecError(
                f"give either 'availability' or 'hours', or one of: {', '.join(SUPPLY_MEASURES)}."
            )
        if not self.allowed_a_year:
            raise SpecError("no plant keeps to none at all. Allow a little.", VOLUME_SHORT)
        return self

    @property
    def measure(self) -> str:
        """`hours_down`, or a measure of supply."""
        return next((key for key in SUPPLY_MEASURES if getattr(self, key)), HOURS_DOWN)

    @property
    def is_on_supply(self) -> bool:
        return self.measure in SUPPLY_MEASURES

    @property
    def allowed_a_year(self) -> float:
        """How much of its measure the target allows."""
        if self.volume_short:
            return self.volume_short.value
        return self.hours_short or self.customer_minutes or self.hours_a_year

    @property
    def hours_a_year(self) -> float:
        """The downtime that the target allows, which is all if it is on the supply."""
        return self.hours or (1 - (self.availability or 0)) * HOURS_A_YEAR

    @property
    def unit(self) -> str:
        """Its measure in words, to follow a number."""
        has_unit = bool(self.volume_short and self.volume_short.has_unit)
        return unit_of_loss(self.measure, has_unit=has_unit) if self.is_on_supply else "hours"


def unit_of_loss(measure: str, *, has_unit: bool) -> str:
    """Return the words that follow a number of hours down, or of some measure of supply."""
    if measure == VOLUME_SHORT:
        return "m3 short" if has_unit else "units of volume short"
    return measure.replace("_", " ")


def read_target(raw: object) -> Target:
    """Read `99.9%`, `40 hours a year`, or the keys of a target."""
    if isinstance(raw, Mapping | Target):
        return Target.model_validate(raw)
    text = _PER_YEAR.sub("", str(raw).strip())
    if text[-1:].isalpha():
        return Target(hours=read_duration(text) * HOURS_A_DAY)
    if not text.endswith("%") and read_number(text) >= 1:
        raise SpecError(f"'{text}' could be either. Write '{text}%' or '{text} hours'.")
    return Target.model_validate({"availability": text})


AnyTarget = Annotated[Target, read_by(read_target, float | str | Target)]
