"""An outline of an asset's outages: which are certain, and roughly when the others cluster.

It tells the lattices where to begin, and them and the mesh how fine to be. Its counts say how much
work a simulation is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, cycle, islice
from typing import cast

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, Floats, IntArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.processes.asset_process import AssetProcess, Stage, Transition

_MOST_CLUSTERS = 50_000
# A cluster this wide, as a share of the cycle, has merged with its neighbours to within 1e-4.
_MERGED_WIDTH = 0.7
# Going through a year's months is as much work as so many outages.
_EFFORT_OF_A_YEAR = 3
_BRIEF_LIFE_HAZARD = 0.1


def typical_duration(distribution: Distribution) -> FloatArray:
    """Return the mean duration, short of any very long tail."""
    return np.minimum(distribution.mean(), distribution.quantile(0.9))


def fixed_time(process: AssetProcess, names: Sequence[str]) -> FloatArray:
    """Return the sum of the fixed durations among some parts."""
    fixed = [part for part in map(process.distribution, names) if not part.is_random]
    return sum((part.mean() for part in fixed), np.zeros(process.draws))


def shortest_repair(process: AssetProcess, at_most: Floats = 1.0) -> FloatArray:
    """Return the median of the shortest repair that takes any time, at most so many days."""
    repairs = [process.distribution(outage.repair) for outage in process.outages]
    medians = np.array([repair.quantile(0.5) for repair in repairs])
    return np.clip(np.where(medians > 0, medians, 1.0).min(axis=0), 1e-6, at_most)


def has_early_failures(process: AssetProcess) -> BoolArray:
    """Say, by draw, whether a hazard falls within the first days, or acts on so short a scale."""
    is_early = np.zeros(process.draws, bool)
    for life in process.hazards:
        if life.is_random:
            in_one_day, in_two = life.cumulative_hazard(1.0), life.cumulative_hazard(2.0)
            is_early |= (in_two < 1.99 * in_one_day) | (in_two > _BRIEF_LIFE_HAZARD)
    return is_early


def stages_in_turn(process: AssetProcess) -> Iterator[Stage]:
    """Yield the stages for ever."""
    transient, recurrent = process.route
    return chain(transient, cycle(recurrent))


def distinct_stages(process: AssetProcess) -> list[Stage]:
    """Return each stage that the asset comes to, in the order of its first visit."""
    transient, recurrent = process.route
    return [*transient, *recurrent]


def is_on_timetable(process: AssetProcess) -> bool:
    """Say whether every time up is fixed, so that outages come at all but known moments."""
    stages = distinct_stages(process)
    return all(process.is_fixed(transition) for stage in stages for transition in stage.transitions)


def fixed_transition(process: AssetProcess, stage: Stage) -> Transition | None:
    """Return the transition, if any, by which a stage may end at a known time."""
    for transition in stage.transitions:
        can_be_cut_short = process.inspections and transition.holding_times
        if not can_be_cut_short and process.is_fixed(transition):
            return transition
    return None


def certain_stages(process: AssetProcess) -> list[Stage]:
    """Return the first stages, as far as each is sure to end at a known time."""
    certain = []
    for stage in distinct_stages(process):
        if len(stage.transitions) != 1 or not fixed_transition(process, stage):
            break
        certain.append(stage)
    return certain


def first_uncertain_stage(process: AssetProcess) -> Stage:
    """Return the stage after the certain ones."""
    return next(islice(stages_in_turn(process), len(certain_stages(process)), None))


def random_repairs(process: AssetProcess) -> list[str]:
    """Return the repairs of the certain stages that vary. The others are part of the onset."""
    repairs = (stage.transitions[0].outage.repair for stage in certain_stages(process))
    return [name for name in repairs if process.distribution(name).is_random]


def common_fixed_times(process: AssetProcess) -> tuple[str, ...]:
    """Return the fixed holding times that every transition of the first uncertain stage has."""
    if process.inspections or process.past:
        return ()
    first, *others = first_uncertain_stage(process).transitions
    return tuple(
        name
        for name in first.holding_times
        if all(name in other.holding_times for other in others)
        and not process.distribution(name).is_random
    )


def onset(process: AssetProcess) -> FloatArray:
    """Return the earliest moment of an outage whose time is not certain."""
    before = [name for stage in certain_stages(process) for name in _parts(stage.transitions[0])]
    return fixed_time(process, (*before, *common_fixed_times(process)))


def rough_outage_count(process: AssetProcess, horizon: float) -> FloatArray:
    """Estimate the number of outages in one history, and of the inspections."""
    span = horizon + process.lead_time
    schedules = (process.inspections, *process.renewals, *process.partial_renewals)
    planned = sum(span / schedule.every for schedule in schedules if schedule)
    with np.errstate(divide="ignore", over="ignore"):
        if process.clock:
            repairs = [process.distribution(mode.outage.repair) for mode in process.modes]
            quickest = np.min([typical_duration(repair) for repair in repairs], axis=0)
            return planned + np.minimum(rough_failure_count(process, span), 1 + span / quickest)
        _, recurrent = process.route
        lengths = (_shortest_length(process, stage) for stage in recurrent)
        cycle_length = sum(lengths, np.zeros(1))
        return planned + span / cycle_length * len(recurrent)


def rough_failure_count(process: AssetProcess, horizon: float) -> FloatArray:
    """Estimate the failures of an asset with a clock, if repairs took no time."""
    by_mode = (
        _rough_failures_in_mode(process, mode, horizon) for mode in process.failure_processes
    )
    total: FloatArray = sum(by_mode, np.zeros(1))
    return total * process.modulation.factors.mean(axis=-1) if process.modulation else total


def _rough_failures_in_mode(
    process: AssetProcess, hazard: PowerLawHazard, horizon: float
) -> FloatArray:
    window = min([horizon, *(task.every for task in process.renewals)])
    at_start = hazard.cumulative_hazard(process.age)
    in_first_window = hazard.cumulative_hazard(process.age + window) - at_start
    failures = np.where(np.isnan(in_first_window), np.inf, in_first_window)
    if horizon > window:
        failures += hazard.cumulative_hazard(window) * (horizon / window - 1)
    for task in process.partial_renewals:
        # The virtual age stays below that at which a task takes off as much as accrues.
        oldest = task.every / np.maximum(process.efficiency_of(task), 1e-9)
        oldest = np.minimum(np.maximum(oldest, process.age), process.age + horizon)
        at_oldest = hazard.weibull_shape * hazard.cumulative_hazard(oldest) / oldest * horizon
        failures = np.where(hazard.weibull_shape > 1, np.fmin(failures, at_oldest), failures)
    if not process.repair_effect:
        return failures
    share_kept = np.clip(1 - process.repair_efficiency, 1e-9, 1 - 1e-9)
    scale, shape = hazard.scale, hazard.weibull_shape
    if process.has_bounded_virtual_age:
        # Repairs hold the virtual age near that at which they take off as much as accrues.
        return np.minimum(failures, horizon / scale * (1 - share_kept) ** (1 / shape - 1) * shape)
    return np.minimum(failures, np.maximum(failures * share_kept, horizon / scale))


def simulation_effort(process: AssetProcess, horizon: float) -> float:
    """Estimate the work of one history, in outages."""
    of_calendar = _EFFORT_OF_A_YEAR * horizon / YEAR if process.modulation else 0.0
    of_past = rough_outage_count(process.past.process, 0.0).mean() if process.past else 0.0
    # It stays a NumPy double, since `sum` rounds Python floats differently from version 3.12 on.
    return cast(float, 1 + of_calendar + of_past + rough_outage_count(process, horizon).mean())


@dataclass(frozen=True)
class OutageClusters:
    """When the first outage begins, the second and so on, each by draw and outage."""

    centre: FloatArray
    width: FloatArray
    terms: Floats
    """The number of durations that add up to that moment."""
    is_distinct: BoolArray
    """Whether the cluster lies within the horizon and stands out from its neighbours."""


@dataclass(frozen=True)
class PathClusters(OutageClusters):
    """The clusters along one transition through each stage."""

    transitions: Sequence[Transition]
    order: IntArray
    """The index in `transitions` of each outage."""


def outage_clusters(process: AssetProcess, horizon: float) -> PathClusters:
    """Outline the outages along the usual transitions, for as long as they stand out."""
    path = [_usual_transition(process, stage) for stage in distinct_stages(process)]
    return _clusters_along(process, path, horizon)


def all_outage_clusters(process: AssetProcess, horizon: float) -> Iterator[PathClusters]:
    """Yield the clusters along the usual transitions, and any along fixed ones."""
    transient, _ = process.route
    if transient or not process.is_ageing:
        yield outage_clusters(process, horizon)
    if not is_on_timetable(process):
        candidates = [fixed_transition(process, stage) for stage in distinct_stages(process)]
        path = [transition for transition in candidates if transition]
        if len(path) == len(candidates):
            yield _clusters_along(process, path, horizon)


def _clusters_along(
    process: AssetProcess, path: Sequence[Transition], horizon: float
) -> PathClusters:
    """Add up typical durations and variances, given a transition for each distinct stage."""
    transient, recurrent = map(len, process.route)
    parts = {name: process.distribution(name) for transition in path for name in _parts(transition)}
    lengths = {name: typical_duration(part) for name, part in parts.items()}
    variances = {name: part.bulk_width() ** 2 for name, part in parts.items()}
    in_a_cycle = [name for transition in path[transient:] for name in _parts(transition)]
    cycle_length = sum(lengths[name] for name in in_a_cycle)
    cycle_variance = sum(variances[name] for name in in_a_cycle)
    with np.errstate(divide="ignore", invalid="ignore"):
        cycles_until_merged = (_MERGED_WIDTH * cycle_length) ** 2 / cycle_variance
        cycles = np.fmin(horizon / cycle_length, cycles_until_merged).max() + 2
    recurrences = 0 if process.is_ageing else int(min(cycles * recurrent, _MOST_CLUSTERS))
    order = np.r_[np.arange(transient), transient + np.arange(recurrences) % recurrent]

    def sum_before_each_outage(by_part: Mapping[str, Floats]) -> FloatArray:
        zero = np.zeros_like(next(iter(by_part.values())))
        ups = [
            sum((by_part[name] for name in transition.holding_times), zero) for transition in path
        ]
        downs = [by_part[transition.outage.repair] for transition in path]
        total = np.cumsum(np.stack(ups, axis=-1)[..., order], axis=-1)
        total[..., 1:] += np.cumsum(np.stack(downs, axis=-1)[..., order[:-1]], axis=-1)
        return total

    centre = sum_before_each_outage(lengths)
    width = np.sqrt(sum_before_each_outage(variances))
    terms = sum_before_each_outage(dict.fromkeys(parts, 1.0))
    stands_out = width < _MERGED_WIDTH * np.reshape(cycle_length, (-1, 1))
    is_distinct = (centre - 4 * width <= horizon) & stands_out
    return PathClusters(centre, width, terms, is_distinct, path, order)


def _usual_transition(process: AssetProcess, stage: Stage) -> Transition:
    random = [transition for transition in stage.transitions if not process.is_fixed(transition)]
    candidates = random or stage.transitions
    if stage.has_competing_risks:
        return min(candidates, key=lambda risk: np.median(_typical_length(process, risk)))
    return max(candidates, key=lambda outcome: np.mean(process.transition_probability(outcome)))


def _shortest_length(process: AssetProcess, stage: Stage) -> FloatArray:
    lengths = [_typical_length(process, transition) for transition in stage.transitions]
    return np.stack(lengths).min(axis=0)


def _typical_length(process: AssetProcess, transition: Transition) -> FloatArray:
    lengths = (typical_duration(process.distribution(name)) for name in _parts(transition))
    return sum(lengths, np.zeros(1))


def _parts(transition: Transition) -> tuple[str, ...]:
    return (*transition.holding_times, transition.outage.repair)
