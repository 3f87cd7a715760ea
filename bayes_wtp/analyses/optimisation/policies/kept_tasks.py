"""What the tasks that a policy leaves as they are do to its cost.

Stops that come evenly lie over any policy's cycle, and tests can make a cycle of their own. With
other tasks no cycle is like the last, and only a forecast over the horizon can cost a policy.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates
from bayes_wtp.engines.curve import limited_mean
from bayes_wtp.engines.exact import hidden_failures
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT
from bayes_wtp.processes.schedules import Schedule
from bayes_wtp.spec.economics import annuity_factor
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.cohorts import cohorts_of

_RENEWING_POLICY = {OVERHAUL: "periodic_overhaul", REPLACEMENT: "block_replacement"}
_TURNS_COMPARED = 50
"""Of the rarest work."""
_MOST_TURNS = 200_000
_NEGLIGIBLE_OVERLAP = 0.01
"""As a share of the planned downtime."""


def has_steady_tasks(context: AnalysisContext, name: str) -> bool:
    """Say whether a component's tasks let every one of its policies be costed in the long run."""
    process = context.plant.components[name].asset_process()
    if process.tests:
        return _has_only_a_test_cycle(context, name)
    for task in process.tasks:
        if not task.is_regular or task.effect or (task.renews and task.name != OVERHAUL):
            return False
    if not process.stops:
        return True
    cohorts = cohorts_of(context.for_variant(context.variant.component_alone(name))).values()
    by_calendar = {cohort.initial_state.first_due: cohort.process for cohort in cohorts}
    return all(map(_overlaps_as_if_by_chance, by_calendar.values()))


def with_stops(rates: EventRates, process: AssetProcess, discount_rate: float) -> EventRates:
    """Lay the evenly spaced stops of a process over a policy's long-run rates.

        stops a day = exp(-d T) / a(T),    U = U0 + (1 - U0) (stops a day) E[min(D, T)]

    T is a task's interval, D its duration, d the discount rate and a the annuity factor.

    Source: our own, from `engines/stops.py`.
    """
    events, unavailability = dict(rates.events), rates.unavailability
    for task in process.stops:
        if task.is_regular:
            rate = np.exp(-discount_rate * task.every) / annuity_factor(task.every, discount_rate)
            duration = process.distribution(task.outage.repair)
            share = rate * limited_mean(duration, np.array([task.every]))[:, None]
            unavailability = unavailability + (1 - unavailability) * share
            events[task.name] = np.full(unavailability.shape, rate)
    undiscounted = rates.undiscounted and with_stops(rates.undiscounted, process, 0.0)
    return EventRates(events, unavailability, undiscounted)


def _has_only_a_test_cycle(context: AnalysisContext, name: str) -> bool:
    """Say whether `proof_test_rates` holds, for today's policy and for all its rivals."""
    component, economics = context.plant.components[name], context.plant.economics
    process = component.asset_process()
    allowed = component.choices.policies or component.suited_policies
    may_be_renewed = any(
        event in component.costs and policy in allowed for event, policy in _RENEWING_POLICY.items()
    )
    if may_be_renewed or economics.discount_rate or economics.escalation:
        return False
    is_only_tested = len(process.tasks) == 1 and process.test_coverage == 1
    return is_only_tested and hidden_failures.is_solvable(process)


def _overlaps_as_if_by_chance(process: AssetProcess) -> bool:
    """Say whether planned outages overlap no more than independent ones. Those in step do."""
    schedules: list[Schedule] = [*process.tasks]
    if process.inspections and not process.inspections.at_random:
        schedules.append(process.inspections)
    intervals = [schedule.every for schedule in schedules]
    span = min(_TURNS_COMPARED * max(intervals), _MOST_TURNS * min(intervals))
    starts = [schedule.times(span) for schedule in schedules]
    ends = []
    for schedule, days in zip(schedules, starts, strict=True):
        typical = float(np.median(process.distribution(schedule.outage.repair).mean()))
        ends.append(np.minimum(days + min(typical, schedule.every), span))
    shares = np.array([(end - start).sum() / span for start, end in zip(starts, ends, strict=True)])
    if_independent = span * (1 - np.prod(1 - shares))
    return bool(
        abs(_days_covered(starts, ends) - if_independent) <= _NEGLIGIBLE_OVERLAP * if_independent
    )


def _days_covered(starts: Sequence[FloatArray], ends: Sequence[FloatArray]) -> float:
    """Return the length of the union of some spans."""
    begins, finishes = np.sort(np.concatenate(starts)), np.sort(np.concatenate(ends))
    return float((np.minimum(finishes, np.append(begins[1:], np.inf)) - begins).sum())
