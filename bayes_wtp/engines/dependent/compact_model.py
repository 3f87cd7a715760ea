"""Valenzuela's compact model of opportunistic maintenance, and the two methods it is held against.

The compact model takes one part at a time. In place of the failures of the other parts stands a
Weibull distribution of opportunities. Each such distribution is a stand-in part, which sets off
what those failures would, and is renewed when they are.

Source: Valenzuela (2014), chapter 4.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions.base import Distribution, ParametricDistribution
from bayes_wtp.distributions.families.fixed import zero_duration
from bayes_wtp.distributions.families.weibull import Weibull
from bayes_wtp.engines.dependent.group import DependentGroup
from bayes_wtp.engines.dependent.members import AssetKind, KnockOnEffect
from bayes_wtp.engines.dependent.renewal_equations import expected_renewals
from bayes_wtp.processes.asset_process import AssetProcess, Stage, Transition
from bayes_wtp.processes.outages import FAILURE, INDUCED, INSPECTION, REPAIR, REPLACEMENT, Outage

EventCounts = dict[tuple[str, str], float]
"""Expected numbers over the horizon, by component and event."""
_Solution = tuple[EventCounts, float]
"""The counts, and the number of histories that they rest on."""

_MOST_ITERATIONS = 10
_EFFORT_OF_AN_ITERATION = 0.15
"""As a share of that of the last solution."""
_FEWEST_HISTORIES = 20
_LOWEST_SHAPE = 0.1
_HIGHEST_SHAPE = 40.0
_BISECTIONS = 40


class _Mode(NamedTuple):
    """A failure mode of some parts of one kind."""

    kind: AssetKind
    transition: Transition
    parts: int

    @property
    def life(self) -> Distribution:
        return self.kind.process.distribution(self.transition.holding_times[0])

    @property
    def brings_forward(self) -> int:
        effects = self.kind.effects_of(self.transition.outage)
        return max((effect.brings_forward for effect in effects), default=0)

    @property
    def induces(self) -> set[int]:
        effects = self.kind.effects_of(self.transition.outage)
        return {asset for effect in effects for asset in effect.induces}


@dataclass
class _StandIn:
    """The other parts that are renewed together, and whose failures set off the same."""

    inspection_period: int
    effect: KnockOnEffect
    modes: list[_Mode]
    hazard_factor: float = 1.0
    """What the iteration adjusts."""


def _modes_of(kind: AssetKind, parts: int) -> list[_Mode]:
    return [_Mode(kind, transition, parts) for transition in kind.process.modes]


def _all_modes(group: DependentGroup) -> list[_Mode]:
    return [mode for kind in group.kinds for mode in _modes_of(kind, len(kind.assets))]


def obstacle_to_compact(group: DependentGroup) -> str | None:
    """Say what, if anything, keeps the compact model from a group."""
    effects = [effect for kind in group.kinds for effect in kind.effects]
    if not any(effect.brings_forward for effect in effects):
        return "no failure brings an inspection forward"
    if group.asset_sets or group.crews or group.inspection_duration:
        return "it has crews, spares, standby, load sharing, or inspections that take time"
    for kind in group.kinds:
        if not _is_new_renewal_part(kind):
            return f"{kind.name} is not a new renewal part with no planned work of its own"
        assets = set(kind.assets)
        for effect in effects:
            induced = assets.intersection(effect.induces)
            if induced and induced != assets:
                return f"a failure induces that of some assets of {kind.name}, but not of all"
    return None


def _is_new_renewal_part(kind: AssetKind) -> bool:
    process = kind.process
    is_renewal = not (process.clock or process.stages[0].next_stage)
    is_new = not (process.first_stage or process.past or kind.begins or kind.later_phases)
    has_planned_work = (
        process.tasks
        or process.inspections
        or len(process.modes) < len(process.stages[0].transitions)
    )
    has_states = any(len(mode.holding_times) > 1 or mode.chance for mode in process.modes)
    return is_renewal and is_new and not has_planned_work and not has_states


def renews_as_one(group: DependentGroup) -> bool:
    """Say whether each failure and each inspection renews every part, at once."""
    period = group.kinds[0].inspection_period
    return not obstacle_to_compact(group) and all(
        mode.kind.action == "replace"
        and mode.kind.inspection_period == period > 0
        and not mode.kind.process.distribution(mode.transition.outage.repair).mean().any()
        and mode.life.is_random
        and mode.brings_forward
        and mode.brings_forward % period == 0
        and not mode.induces
        for mode in _all_modes(group)
    )


def counts_by_renewal_equations(group: DependentGroup, horizon: float) -> EventCounts:
    """Return the events of a group that `renews_as_one`, as the mean over its draws."""
    counts = dict.fromkeys(group.counted_events(), 0.0)
    interval = group.kinds[0].inspection_period * group.inspection_interval
    for draw in range(group.draws):
        modes = _all_modes(group.take(draw))
        hazards = [partial(_total_hazard, [(mode.life, mode.parts)]) for mode in modes]
        failures, scheduled = expected_renewals(hazards, interval, horizon)
        renewals = np.float64(scheduled + failures.sum())
        for kind in group.kinds:
            counts[kind.name, REPLACEMENT] += len(kind.assets) * renewals / group.draws
        # The part that fails counts as a failure, and only the others as replacements.
        for mode, count in zip(modes, failures / group.draws, strict=True):
            counts[mode.kind.name, REPLACEMENT] -= count
            for event in mode.transition.outage.events:
                counts[mode.kind.name, event] += count
    for kind in group.kinds:
        counts[kind.name, INSPECTION] = counts[kind.name, REPLACEMENT]
    return counts


def _total_hazard(lives: Sequence[tuple[Distribution, int]], times: FloatArray) -> FloatArray:
    """Return the cumulative hazard of parts in series, given each life with its number."""
    return sum((parts * life.cumulative_hazard(times) for life, parts in lives), 0 * times)


def counts_by_simulation(
    group: DependentGroup, horizon: float, effort: float, seed: int
) -> tuple[EventCounts, int]:
    """Return the mean events of a group, and the histories that an effort, in outages, bought."""
    histories = int(max(effort / group.simulation_effort(horizon) / group.draws, _FEWEST_HISTORIES))
    seeds = [(seed, draw) for draw in range(group.draws)]
    events = group.counted_events()
    batches = group.simulate(np.array([horizon]), histories, seeds)
    totals = sum((batch.counts[:, 0] for batch in batches), np.zeros(len(events)))
    in_all = histories * group.draws
    return dict(zip(events, totals / in_all, strict=True)), in_all


def counts_by_compact_model(
    group: DependentGroup,
    horizon: float,
    effort: float,
    seed: int,
    map_tasks: Callable[[Callable[[int], _Solution], Iterable[int]], Iterator[_Solution]],
    *,
    exponential: bool,
) -> tuple[EventCounts, bool]:
    """Return a group's events by the compact model, and whether its iteration converged.

    The scales are iterated until each stand-in comes as often as the parts that it stands for
    fail. The `exponential` variant is matched once, and not iterated.
    """
    # Several kinds can have one name, so here each goes by its index.
    kinds = [replace(kind, name=str(index)) for index, kind in enumerate(group.kinds)]
    stand_ins = [_stand_ins(kinds, kind) for kind in kinds]
    match = partial(
        _matched_weibull,
        inspection_interval=group.inspection_interval,
        horizon=horizon,
        exponential=exponential,
    )
    opportunities = [
        [match(kind, stand_in) for stand_in in of_kind]
        for kind, of_kind in zip(kinds, stand_ins, strict=True)
    ]

    def solve(share_of_effort: float, index: int) -> _Solution:
        submodel = _part_with_stand_ins(group, kinds[index], stand_ins[index], opportunities[index])
        if renews_as_one(submodel):
            return counts_by_renewal_equations(submodel, horizon), np.inf
        return counts_by_simulation(submodel, horizon, share_of_effort * effort / len(kinds), seed)

    converged = exponential
    for _ in range(_MOST_ITERATIONS):
        if converged:
            break
        solutions = list(map_tasks(partial(solve, _EFFORT_OF_AN_ITERATION), range(len(kinds))))
        converged = _balance(stand_ins, solutions)

    totals: EventCounts = {}
    solutions = list(map_tasks(partial(solve, 1.0), range(len(kinds))))
    for original, kind, (counts, _) in zip(group.kinds, kinds, solutions, strict=True):
        for (name, event), count in counts.items():
            if name == kind.name:
                key = original.name, event
                totals[key] = totals.get(key, 0.0) + count * len(kind.assets)
    return totals, converged


def _balance(stand_ins: Sequence[Sequence[_StandIn]], solutions: Sequence[_Solution]) -> bool:
    """Scale each stand-in's hazard towards the failures it stands for. Say if none needed it."""
    counts_by_kind = [counts for counts, _ in solutions]
    is_balanced = True
    for of_kind, (counts, histories) in zip(stand_ins, solutions, strict=True):
        for number, stand_in in enumerate(of_kind):
            by_mode = [
                (_spontaneous_failures(counts_by_kind[int(mode.kind.name)], mode), mode.parts)
                for mode in stand_in.modes
            ]
            wanted = sum(failures * parts for failures, parts in by_mode)
            actual = counts[_stand_in_name(number), FAILURE]
            # The counts are about Poisson.
            variance = actual + sum(failures * parts**2 for failures, parts in by_mode)
            standard_error = np.sqrt(variance / histories)
            if abs(wanted - actual) > max(1e-4 * wanted, 3 * standard_error) and actual:
                stand_in.hazard_factor = stand_in.hazard_factor * wanted / actual
                is_balanced = False
    return is_balanced


def _spontaneous_failures(counts: EventCounts, mode: _Mode) -> float:
    """Return one part's failures in a mode, without those that others induced."""
    event = mode.transition.outage.events[-1]
    induced = counts.get((mode.kind.name, INDUCED), 0.0) if event == FAILURE else 0.0
    return counts[mode.kind.name, event] - induced


def _stand_in_name(number: int) -> str:
    return f"stand-in {number}"


def _stand_ins(kinds: Sequence[AssetKind], part: AssetKind) -> list[_StandIn]:
    """Group the failure modes of all the other parts by what they do to one part."""
    stand_ins: dict[tuple[int, KnockOnEffect], _StandIn] = {}
    for kind in kinds:
        other_parts = len(kind.assets) - 1 if kind is part else len(kind.assets)
        for mode in _modes_of(kind, other_parts):
            # In its submodel, the part is asset 0.
            induces = (0,) if part.assets[0] in mode.induces else ()
            if other_parts and (mode.brings_forward or induces) and mode.life.is_random:
                key = kind.inspection_period, KnockOnEffect(None, mode.brings_forward, induces)
                stand_ins.setdefault(key, _StandIn(*key, modes=[])).modes.append(mode)
    return list(stand_ins.values())


def _matched_weibull(
    part: AssetKind,
    stand_in: _StandIn,
    *,
    inspection_interval: float,
    horizon: float,
    exponential: bool,
) -> ParametricDistribution:
    """Return the Weibull distribution with the other parts' failure probability and winning ratio.

    Within one interval s, with F the part's distribution function and G that of the opportunity,
    it matches both

        G(s)    and    integral from 0 to s of (F(s) - F(t)) dG(t)

    The second is the probability that both come, the opportunity first. Bisection finds the shape
    that matches it. An `exponential` distribution matches G(s) alone.

    Source: Valenzuela (2014), section 4.2.
    """
    interval = min(stand_in.inspection_period * inspection_interval or horizon, horizon)
    fractions = np.linspace(0, 1, 401) ** 2

    def hazard_of(modes: Sequence[_Mode]) -> FloatArray:
        lives = [(mode.life.take((..., None)), mode.parts) for mode in modes if mode.life.is_random]
        return _total_hazard(lives, interval * fractions[None])

    hazard_of_others = np.clip(hazard_of(stand_in.modes), 1e-300, 700)
    hazard_of_part = hazard_of(_modes_of(part, 1))
    # A part that cannot fail runs no race, so a constant hazard takes its place.
    can_fail = hazard_of_part[:, -1:] > 1e-100
    failed_by = -np.expm1(-np.where(can_fail, hazard_of_part, 1e-6 * fractions))
    fails_later = failed_by[:, -1:] - (failed_by[:, 1:] + failed_by[:, :-1]) / 2

    def winning_probability(hazard: FloatArray) -> FloatArray:
        return (np.diff(-np.expm1(-hazard)) * fails_later).sum(axis=-1, keepdims=True)

    target = winning_probability(hazard_of_others)
    low, high = np.log(_LOWEST_SHAPE), np.log(_HIGHEST_SHAPE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        weibull_hazard = hazard_of_others[:, -1:] * fractions ** np.exp(middle)
        comes_too_early = winning_probability(weibull_hazard) > target
        low = np.where(comes_too_early, middle, low)
        high = np.where(comes_too_early, high, middle)
    log_shape = np.zeros(len(middle)) if exponential else middle[:, 0]
    log_scale = np.log(interval) - np.log(hazard_of_others[:, -1]) / np.exp(log_shape)
    return Weibull(time_unit="days").with_log_parameters(np.minimum(log_scale, 600), log_shape)


def _part_with_stand_ins(
    group: DependentGroup,
    part: AssetKind,
    stand_ins: Sequence[_StandIn],
    opportunities: Sequence[ParametricDistribution],
) -> DependentGroup:
    effects = tuple(replace(effect, induces=()) for effect in part.effects)
    kinds = [replace(part, assets=(0,), effects=effects)]
    renewal = Stage((Transition(("life",), Outage(REPAIR)),))
    for number, (stand_in, matched) in enumerate(zip(stand_ins, opportunities, strict=True)):
        life = matched.stretched(stand_in.hazard_factor ** (-1 / matched.parameters["shape"]))
        process = AssetProcess({"life": life, REPAIR: zero_duration(group.draws)}, (renewal,))
        kinds.append(
            AssetKind(
                _stand_in_name(number),
                process,
                assets=(number + 1,),
                inspection_period=stand_in.inspection_period,
                effects=(stand_in.effect,),
            )
        )
    return replace(group, kinds=tuple(kinds))
