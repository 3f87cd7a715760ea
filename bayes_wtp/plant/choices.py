"""What could be done with a component, beyond what is done today."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from bayes_wtp.plant.laws import StatedLaw
from bayes_wtp.plant.spec import Name, Positive, Probability, Spec, as_list, read_by
from bayes_wtp.plant.units import Duration

Policy = Literal[
    "run_to_failure",
    "periodic_overhaul",
    "block_replacement",
    "age_replacement",
    "age_replacement_for_availability",
    "failure_rate_limit",
    "failure_count",
    "repair_cycle",
    "condition_based",
]


class Action(Spec):
    """A repair that an inspection could call for."""

    to: Name
    duration: StatedLaw


class Stock(Spec):
    """The terms on which to size a stock of spares."""

    lead_time: Duration
    service_level: Probability = 0.95


class Choices(Spec):
    """The room that `optimise` has."""

    policies: Annotated[tuple[Policy, ...], read_by(as_list, Policy | list[Policy])] | None = None
    """By default, all that suit the model and have their costs."""
    duration: StatedLaw | None = None
    """Of an overhaul or a replacement that the plant does not have yet."""
    most_failures_a_year: Positive | None = None
    repairs: dict[Name, Action] = {}
    add: Annotated[int, Field(ge=0, le=5)] = 0
    spares: Stock | None = None
