"""Fleets: many cohorts that differ only in age, exposure or covariates, and share their work.

A curve changes smoothly from one such cohort to the next. So only some are solved, and the
logarithm of each other's curve is interpolated between theirs. A pilot on the most extreme draws
finds how many that takes, for the curves and for the counts of each event. Where no polynomial will
do, the fleet is halved, and at last each cohort is solved by itself. So it is in any draw whose
counts show that it is harder than those of the pilot.

Source: our own, on `leja_points`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.engines.time_grid import TimeGrid, steps_up_to
from bayes_wtp.processes.asset_process import Phase
from bayes_wtp.processes.calendar_terms import MONTH
from bayes_wtp.system.sources.cohorts import Cohort
from bayes_wtp.system.sources.curve_source import (
    CurveSource,
    DrawIndex,
    EventLabel,
    Seeds,
    SourceSolution,
)
from bayes_wtp.system.sources.leja_points import LejaPoints

SMALLEST_FLEET = 13
"""Fewer cohorts are solved one by one."""

_MOST_NODES = 64
_DEGREES_COMPARED = 2
"""The terms of the last two degrees must be negligible, since one may be so by chance."""
_TOLERANCE = 4e-4
"""On those terms, as a root mean square over time. A single point may have ten times this."""
_TOLERANCE_OF_ANY_DRAW = 2e-3
"""The error that the exact engine states. Beyond it, a draw is not interpolated."""
_SLACK_AT_A_POINT = 10
_SHARE_OF_PEAK_HELD = 1e-3
"""As in the exact engine, the tolerance is relative to at least this share of a curve's peak."""
_NEGLIGIBLE_PROBABILITY = 1e-14
_NEGLIGIBLE_COUNT = 1e-6
_FLOOR = 1e-7
"""As a share of the peak. It is added before the logarithm, to hide the engine's rounding."""
_PILOT_DRAWS = 12
"""Besides the extreme ones."""
_VALUES_IN_CACHE = 2**17


class Interpolated(NamedTuple):
    """Some cohorts, and the Leja points among them that stand for all."""

    cohorts: Sequence[Cohort]
    points: LejaPoints


def families_of(cohorts: Iterable[Cohort]) -> list[list[Cohort]]:
    """Return the distinct cohorts, with those together that differ only in their coordinates."""
    families: dict[Hashable, dict[Hashable, Cohort]] = {}
    for cohort in cohorts:
        families.setdefault(cohort.family, {})[cohort.key] = cohort
    return [list(family.values()) for family in families.values()]


def share_work(
    family: Sequence[Cohort], is_enough: Callable[[Interpolated], bool]
) -> Iterator[Interpolated | Cohort]:
    """Yield the parts of a family: each interpolated, or else a cohort by itself."""
    if len(family) < SMALLEST_FLEET:
        yield from family
        return

    coordinates = np.array([cohort.coordinates for cohort in family])
    points = LejaPoints.of(coordinates, most=min(_MOST_NODES, 2 * len(family) // 3))
    for degree in range(_DEGREES_COMPARED, points.degrees[-1] + 1):
        if is_enough(trial := Interpolated(family, points.up_to(degree))):
            yield trial
            return

    widest = coordinates[:, np.ptp(coordinates, axis=0).argmax()]
    for half in np.array_split(np.argsort(widest, kind="stable"), 2):
        yield from share_work([family[index] for index in half], is_enough)


def last_terms(points: LejaPoints) -> FloatArray:
    """Return the matrix that takes the nodes' values to the terms which must be negligible."""
    return points.to_coefficients[points.degrees > points.degrees[-1] - _DEGREES_COMPARED]


@dataclass(frozen=True, kw_only=True)
class Fleet(CurveSource):
    """Cohorts with interpolated curves. Its rows are those of each in turn.

    Its solution has only the nodes: their rows in turn, and their events and failures each along
    a further first axis.
    """

    position_of: dict[Hashable, int]
    """By key, of each of its cohorts."""
    nodes: tuple[Cohort, ...]
    weights: FloatArray
    """By cohort and node."""
    last_terms: FloatArray
    cohorts: Sequence[Cohort]
    """They keep all their draws, since they are many and seldom solved."""
    draws: IntArray
    """Those of the cohorts that the nodes have."""

    @classmethod
    def of(cls, cohorts: Sequence[Cohort], points: LejaPoints) -> Fleet:
        return cls(
            # A frozen set keeps its hash, which is looked up for each asset.
            key=frozenset(enumerate(cohort.key for cohort in cohorts)),
            varies=cohorts[0].varies,
            simulated=False,
            position_of={cohort.key: position for position, cohort in enumerate(cohorts)},
            nodes=tuple(cohorts[node] for node in points.nodes),
            weights=points.weights,
            last_terms=last_terms(points),
            cohorts=cohorts,
            draws=np.arange(cohorts[0].process.draws),
        )

    @property
    def row_count(self) -> int:
        return len(self.weights) * self.nodes[0].row_count

    @property
    def solved_row_count(self) -> int:
        return len(self.nodes) * self.nodes[0].row_count

    @property
    def events(self) -> list[EventLabel]:
        return self.nodes[0].events

    @property
    def components(self) -> list[str]:
        return self.nodes[0].components

    def phases(self) -> list[Phase]:
        return [phase for node in self.nodes for phase in node.phases()]

    def events_per_history(self, horizon: float) -> float:
        return 0.0

    def take(self, draws: DrawIndex) -> Fleet:
        nodes = tuple(node.take(draws) for node in self.nodes)
        return replace(self, nodes=nodes, draws=self.draws[draws])

    def solve(self, grid: TimeGrid, seeds: Seeds) -> SourceSolution:
        solutions = [node.solve(grid, seeds) for node in self.nodes]

        def curves_on(days: FloatArray, edges: FloatArray) -> list[FloatArray]:
            return [row for solution in solutions for row in solution.curves_on(days, edges)]

        events, failures = _stacked_counts(solutions)
        errors = [np.broadcast_to(node.discretisation_error, len(self.draws)) for node in solutions]
        return SourceSolution(curves_on, events, failures, np.max(errors, axis=0))

    def hard_draws(self, events: FloatArray, failures: FloatArray) -> IntArray:
        """Return the draws that cannot be interpolated, given the counts of its solution."""
        errors = _error_of_counts(self.last_terms, events, failures)
        return np.flatnonzero(errors > _TOLERANCE_OF_ANY_DRAW)

    def solve_each(self, grid: TimeGrid, draws: IntArray) -> Iterator[SourceSolution]:
        """Solve every cohort by itself, in some of the draws."""
        seeds = [(0,)] * len(draws)
        return (cohort.take(self.draws[draws]).solve(grid, seeds) for cohort in self.cohorts)

    def fill_rows(self, rows: FloatArray, solved_rows: FloatArray) -> None:
        shape = -1, self.nodes[0].row_count, *rows.shape[1:]
        _interpolate(self.weights, solved_rows.reshape(shape), rows.reshape(shape), at_most=1.0)

    def counts_of_all(self, solved_counts: FloatArray) -> FloatArray:
        counts = np.empty((len(self.weights), *solved_counts.shape[1:]))
        _interpolate(self.weights, solved_counts, counts, at_most=np.inf)
        return counts


def fleets_among(cohorts: Iterable[Cohort], grid: TimeGrid) -> list[Fleet]:
    """Return the fleets that some cohorts make. One that is in none is solved by itself."""
    # Stops are laid over a source's first row alone.
    exact = (cohort for cohort in cohorts if not (cohort.simulated or cohort.process.stops))
    fleets = []
    for family in families_of(exact):
        if len(family) >= SMALLEST_FLEET:
            parts = share_work(family, _pilot(family, grid))
            fleets += [Fleet.of(*part) for part in parts if isinstance(part, Interpolated)]
    return fleets


def _pilot(family: Sequence[Cohort], grid: TimeGrid) -> Callable[[Interpolated], bool]:
    """Return the test of whether some nodes are enough."""
    draws = _extreme_draws(family[0])
    by_key = {cohort.key: cohort for cohort in family}
    months = steps_up_to(grid.horizon, MONTH)
    days = grid.days[: len(months)]

    @cache
    def solved(key: Hashable) -> tuple[SourceSolution, FloatArray]:
        solution = by_key[key].take(draws).solve(grid, [(0,)] * len(draws))
        return solution, np.stack(solution.curves_on(days, months))

    def is_enough(trial: Interpolated) -> bool:
        at_nodes = (solved(trial.cohorts[node].key) for node in trial.points.nodes)
        solutions, curves = zip(*at_nodes, strict=True)
        to_terms = last_terms(trial.points)
        of_curves = _interpolation_error(to_terms, np.stack(curves), _NEGLIGIBLE_PROBABILITY)
        of_counts = _error_of_counts(to_terms, *_stacked_counts(solutions))
        return bool(max(of_curves.max(), of_counts.max()) <= _TOLERANCE)

    return is_enough


def _extreme_draws(cohort: Cohort) -> IntArray:
    """Return those with the least and the most of each parameter, and some others."""
    draws = list(np.linspace(0, cohort.process.draws - 1, _PILOT_DRAWS).astype(int))
    for part in cohort.process.parts.values():
        # A residual life has no parameters of its own.
        for values in getattr(part, "parameters", {}).values():
            draws += [np.argmin(values), np.argmax(values)]
    return np.unique(draws)


def _logarithms(at_nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return them with the floor that was added. The last axis is time."""
    floor = np.maximum(_FLOOR * at_nodes.max(axis=(0, -1), keepdims=True)[0], 1e-30)
    return np.log(at_nodes + floor), floor


def _stacked_counts(at_nodes: Sequence[SourceSolution]) -> tuple[FloatArray, FloatArray]:
    """Return the events and the failures, each by node first."""
    events = np.stack([node.events for node in at_nodes])
    return events, np.stack([node.failures[0] for node in at_nodes])


def _error_of_counts(to_terms: FloatArray, events: FloatArray, failures: FloatArray) -> FloatArray:
    """Return the worst by draw. An event that takes little time leaves no trace in the curves."""
    counts = np.concatenate([events, failures[:, None]], axis=1)
    return _interpolation_error(to_terms, counts, _NEGLIGIBLE_COUNT).max(axis=0)


def _interpolation_error(
    to_terms: FloatArray, at_nodes: FloatArray, negligible: float
) -> FloatArray:
    """Return the relative error of each curve. Its values go by node first, and by time last."""
    logs, _ = _logarithms(at_nodes)
    held_from = np.maximum(_SHARE_OF_PEAK_HELD * at_nodes.max(axis=-1, keepdims=True), negligible)
    weight = np.minimum(at_nodes / held_from, 1).max(axis=0)
    errors = weight * np.abs(np.tensordot(to_terms, logs, axes=1)).max(axis=0)
    return np.maximum(np.sqrt((errors**2).mean(axis=-1)), errors.max(axis=-1) / _SLACK_AT_A_POINT)


def _interpolate(
    weights: FloatArray, at_nodes: FloatArray, out: FloatArray, *, at_most: float
) -> None:
    """Fill in the values of each cohort. Single precision is ample, and several times as quick."""
    logs, floor = _logarithms(at_nodes)
    # What is zero for every node stays so, whatever the rounding.
    floor = np.where(at_nodes.any(axis=0), floor, np.inf).ravel().astype(np.float32)
    logs = logs.reshape(len(logs), -1).astype(np.float32)
    weights, out = weights.astype(np.float32), out.reshape(len(out), -1)

    size = max(_VALUES_IN_CACHE // logs.shape[1], 4)
    for first in range(0, len(weights), size):
        values = weights[first : first + size] @ logs
        np.exp(values, out=values)
        values -= floor
        out[first : first + size] = np.clip(values, 0, at_most, out=values)
