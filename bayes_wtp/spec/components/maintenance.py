"""Planned tasks, and their two short forms: an `overhaul`, and the tests for `hidden` failures."""

from __future__ import annotations

import calendar
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializeAsAny, model_validator

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.moments import Moment
from bayes_wtp._core.units import YEAR, Duration, duration_in_words, read_duration
from bayes_wtp._core.validation import (
    Fraction,
    Name,
    Names,
    Spec,
    SpecError,
    as_list,
    one_or_by_name,
    read_by,
    read_fraction,
)
from bayes_wtp.distributions import Distribution, Distributions, read_distribution
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.distributions.parts import Part
from bayes_wtp.distributions.priors.domains import FRACTION, Between
from bayes_wtp.distributions.priors.prior import AnyPrior
from bayes_wtp.processes.calendar_terms import MONTH
from bayes_wtp.processes.outages import OVERHAUL, TEST, Outage, OutageCause
from bayes_wtp.processes.schedules import Season, Task
from bayes_wtp.processes.task_effect import TaskEffect
from bayes_wtp.spec.components.periodic_work import PeriodicWork
from bayes_wtp.spec.economics import Price

NO_EFFECT = "none"
AS_GOOD_AS_NEW = "as_good_as_new"
FITTED = "fitted"
NEVER = "never"
_MONTHS = [name.lower() for name in calendar.month_name[1:]]
_NO_TIME = Fixed(time_unit="days", value=0)


def _read_task_duration(raw: object) -> object:
    if isinstance(raw, str) and raw.strip()[:1].isalpha():
        return raw.strip()
    return read_distribution(raw)


TaskDuration = Annotated[SerializeAsAny[Any], read_by(_read_task_duration, Distributions | str)]
"""A distribution, or the name of a repair whose distribution and parameters the task shares."""


def _read_interval(raw: object) -> float:
    return math.inf if str(raw).strip().lower() == NEVER else read_duration(raw)


_Interval = Annotated[
    float, Field(allow_inf_nan=True), read_by(_read_interval, Duration | Literal["never"])
]
"""An overhaul that is `never` done is there only for a `replacement` to share its duration."""


def _read_effect(raw: object) -> object:
    word = str(raw).strip().lower().replace(" ", "_")
    if raw is None or word in (NO_EFFECT, AS_GOOD_AS_NEW, FITTED):
        return None if raw is None else word
    if isinstance(raw, str) and word[:1].isalpha():
        raise SpecError(
            f"'{raw}' is no effect. Write none, as_good_as_new, fitted, or the share of the age "
            "that the task takes off, such as 30%."
        )
    efficiency = FRACTION.read(read_fraction(raw) if word.endswith("%") else raw)
    if isinstance(efficiency, float):
        return {0.0: NO_EFFECT, 1.0: AS_GOOD_AS_NEW}.get(efficiency, efficiency)
    return efficiency


_WrittenEffect = Literal["none", "as_good_as_new", "fitted"] | float | str | AnyPrior | Between


def _read_month(raw: object) -> int:
    text = str(raw).strip().lower()
    for number, name in enumerate(_MONTHS, start=1):
        if text in (name, name[:3], str(number)):
            return number
    raise SpecError(f"'{raw}' is no month. {suggest(text, _MONTHS)}")


_Month = Annotated[int, read_by(_read_month, int | str)]


class TaskSeason(Spec):
    """The months in which a task may begin. The last one counts in full."""

    first_month: _Month = Field(alias="from")
    last_month: _Month = Field(alias="to")

    @property
    def length(self) -> float:
        return MONTH * ((self.last_month - self.first_month) % 12 + 1)


class PlannedTask(Spec):
    """Planned work, done `every` so often or once on a `date`."""

    name: Name
    every: _Interval | None = None
    first: Moment | None = None
    stagger: bool = True
    date: Annotated[Any, one_or_by_name(Moment)] = None
    """One for all the assets, or one for each asset that has the task."""
    duration: TaskDuration
    cost: Price = None
    effect: Annotated[Any, read_by(_read_effect, _WrittenEffect)] = None
    """By default none, unless the task is called overhaul."""
    season: TaskSeason | None = None
    waits_for: Names = ()
    """The components and assets that must be up before it begins."""

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if (self.every is None) == (self.date is None):
            raise SpecError(
                "give either 'every', for a periodic task, or 'date', for a single one."
            )
        if self.date is not None:
            for key in sorted(self.model_fields_set & {"first", "stagger", "season"}):
                message = f"a task on a date has no '{key}'. Remove it, or give each asset a date."
                raise SpecError(message, key)
        if self.season and self.every and self.season.length < self.every < YEAR:
            raise SpecError(
                f"a task that comes every {duration_in_words(self.every)} may never fall in this "
                "season. Lengthen the season, or make the task yearly.",
                "season",
            )
        if self.effect is None and self.name != OVERHAUL and OVERHAUL in self.name.lower():
            raise SpecError(
                f"'{self.name}' would have no effect. Write effect: as_good_as_new, a share such "
                "as 30%, or none.",
                "name",
            )
        if self.name == OVERHAUL and not self.renews:
            message = "an overhaul leaves an asset as good as new. Give this task another name."
            raise SpecError(message, "effect")
        return self

    @property
    def renews(self) -> bool:
        """Whether it leaves an asset as good as new."""
        return self.name == OVERHAUL if self.effect is None else self.effect == AS_GOOD_AS_NEW

    @property
    def is_ever_done(self) -> bool:
        return self.every != math.inf

    @property
    def effect_part(self) -> str | None:
        """The name of the part that says how much age it takes off, if that is some but not all."""
        if self.effect in (None, NO_EFFECT, AS_GOOD_AS_NEW):
            return None
        return f"{self.name} effect"

    @property
    def schedule(self) -> PeriodicWork | None:
        if self.every is None:
            return None
        return PeriodicWork.model_construct(
            every=self.every, first=self.first, stagger=self.stagger
        )

    @property
    def parts(self) -> dict[str, Part]:
        """Its duration, unless that is a repair's, and any partial effect."""
        parts: dict[str, Part] = {}
        if isinstance(self.duration, Distribution):
            parts[self.name] = self.duration
        if self.effect_part:
            efficiency = None if self.effect == FITTED else self.effect
            parts[self.effect_part] = TaskEffect.model_construct(efficiency=efficiency)
        return parts

    def for_process(self, *, has_several_assets: bool) -> Task:
        """Return the task of an asset that is new on 1 January. A date is left for later."""
        duration = self.duration if isinstance(self.duration, str) else self.name
        cause = OutageCause.SCHEDULE if self.renews else OutageCause.STOP
        season = None
        if self.season:
            opens = MONTH * (self.season.first_month - 1)
            season = Season(opens, self.season.length, self.stagger and has_several_assets)
        return Task(
            Outage(duration, events=(self.name,), cause=cause),
            every=self.every or math.inf,
            first=self.every or math.inf,
            effect=self.effect_part,
            season=season,
            waits_for=self.waits_for,
            is_joint=has_several_assets and not (self.every and self.stagger),
        )


PlannedTasks = Annotated[
    tuple[PlannedTask, ...], read_by(as_list, PlannedTask | list[PlannedTask]), Field(max_length=30)
]


class Overhaul(PeriodicWork):
    """The short form of a periodic task that leaves an asset as good as new."""

    every: _Interval
    duration: TaskDuration
    stagger: bool = True

    def as_task(self) -> PlannedTask:
        return PlannedTask.model_construct(name=OVERHAUL, **dict(self))


class HiddenFailures(Spec):
    """Failures that nobody sees, and the periodic proof test that reveals them."""

    tested_every: Duration
    first: Moment | None = None
    stagger: bool = False
    duration: TaskDuration = _NO_TIME
    """For which a test takes the asset out of service."""
    cost: Price = None
    coverage: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of the failures that a test can reveal. The others last until a renewal."""

    def as_task(self) -> PlannedTask:
        return PlannedTask.model_construct(
            name=TEST,
            every=self.tested_every,
            first=self.first,
            stagger=self.stagger,
            duration=self.duration,
            cost=self.cost,
        )
