"""Capacities as a multi-state system: each flow that a member can carry, and when it does."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from bayes_wtp._core.errors import Place
from bayes_wtp.structure.bdd.builder import Bdd, BddBuilder, TooLargeError

Flows = dict[float, Bdd]
"""Each flow that a member can carry, up to the demand, and when it does. The cases are disjoint."""

MAX_FLOWS = 50_000
_MAX_PAIRS = 2_000_000
"""Of the flows of two members in parallel, each of which takes an operation on the diagram."""
# A flow this near to the demand meets it.
DEMAND_TOLERANCE = 1e-7


@dataclass(frozen=True)
class FlowAlgebra:
    """Combines the flows of members: they add in parallel, and the least counts in series.

    Flows above the demand count as the demand, which keeps their number small.
    """

    builder: BddBuilder
    demand: float
    place: Place
    """Where the demand is stated, for errors."""

    def two_state(self, when: Bdd, flow: float, *, otherwise: float = 0.0) -> Flows:
        """Return one flow while a condition holds, and another while it does not."""
        return self._collect([(flow, when), (otherwise, ~when)])

    def in_series(self, members: Sequence[Flows]) -> Flows:
        return self._combine(self._least_of, members)

    def in_parallel(self, members: Sequence[Flows]) -> Flows:
        return self._combine(self._sum_of, members)

    def at_least(self, flows: Flows, levels: Iterable[float]) -> dict[float, Bdd]:
        """Return when each of some levels is carried, the lowest first."""
        carries = {}
        when = self.builder.false
        for level in sorted(levels, reverse=True):
            when = carries[level] = when | flows.get(level, self.builder.false)
        return dict(reversed(carries.items()))

    def _combine(self, join: Callable[[Flows, Flows], Flows], members: Sequence[Flows]) -> Flows:
        def combine_two(first: Flows, second: Flows) -> Flows:
            self.builder.collect_garbage()
            return join(first, second)

        # From the last member back, so that each adds its variables at the top of the diagram.
        return reduce(combine_two, reversed(members))

    def _least_of(self, first: Flows, second: Flows) -> Flows:
        levels = {*first, *second}
        return self._collect(
            (flow, when & other_carries[flow])
            for flows, other_carries in (
                (first, self.at_least(second, levels)),
                (second, self.at_least(first, levels)),
            )
            for flow, when in flows.items()
        )

    def _sum_of(self, first: Flows, second: Flows) -> Flows:
        if len(first) * len(second) > _MAX_PAIRS:
            raise self._too_many_flows()
        return self._collect(
            (first_flow + second_flow, when_first & when_second)
            for first_flow, when_first in first.items()
            for second_flow, when_second in second.items()
        )

    def _too_many_flows(self) -> TooLargeError:
        message = "the capacities add up to too many different flows. Round them to three digits."
        return TooLargeError(message, self.place)

    def _collect(self, cases: Iterable[tuple[float, Bdd]]) -> Flows:
        """Merge the cases with the same flow, and drop those that cannot occur."""
        never = self.builder.false
        flows: Flows = {}
        for flow, when in cases:
            if when == never:
                continue
            meets_demand = flow > self.demand * (1 - DEMAND_TOLERANCE)
            level = self.demand if meets_demand else rounded_flow(flow)
            flows[level] = flows.get(level, never) | when
        if len(flows) > MAX_FLOWS:
            raise self._too_many_flows()
        return flows


def rounded_flow(flow: float) -> float:
    """Let sums that differ only by rounding count as one flow."""
    return float(f"{flow:.10g}")
