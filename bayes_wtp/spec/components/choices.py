"""What could be done with a component, beyond what is done today."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from bayes_wtp._core.units import Duration
from bayes_wtp._core.validation import Name, Positive, Probability, Spec, as_list, read_by
from bayes_wtp.distributions import StatedDistribution

PolicyName = Literal[
    "run_to_failure",
    "periodic_overhaul",
    "block_replacement",
    "age_replacement",
    "age_replacement_for_availability",
    "failure_rate_limit",
    "failure_count",
    "repair_cycle",
    "condition_based",
    "proof_test",
]


class RepairOption(Spec):
    """A repair that an inspection could call for."""

    to: Name
    duration: StatedDistribution


class SparesSizing(Spec):
    """The terms on which to size a stock of spares."""

    lead_time: Duration
    service_level: Probability = 0.95


class Choices(Spec):
    """The policies and the investments that `optimise` may choose from."""

    policies: (
        Annotated[tuple[PolicyName, ...], read_by(as_list, PolicyName | list[PolicyName])] | None
    ) = None
    """By default, all that suit the model and have their costs."""
    duration: StatedDistribution | None = None
    """Of an overhaul or a replacement that the plant does not have yet."""
    most_failures_a_year: Positive | None = None
    repairs: dict[Name, RepairOption] = {}
    add: Annotated[int, Field(ge=0, le=5)] = 0
    """How many assets a plan may add."""
    spares: SparesSizing | None = None
