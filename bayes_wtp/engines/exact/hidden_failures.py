"""The curve of an asset whose failures stay hidden until a periodic proof test finds them.

A repair begins only at a test t[k], so the renewal equation is a sum over the tests. With Phi the
expected number of failures, r[k] the probability that test k finds one, and c the coverage:

    Phi(t) = F0(t) + sum over k of r[k] G(t - t[k])
    r[k]   = c (Phi(t[k]) - Phi(t[k - 1]))
    U(t)   = Phi(t) - sum over t[k] <= t of r[k] (1 - S(t - t[k]))

F0 is the distribution of the first failure, S the survival function of a repair, and G the
distribution of a repair and the life after it. For a constant rate L, a repair that takes no time
and an interval T, the mean of U is 1 - (1 - exp(-L T)) / (L T).

Source: our own, from the renewal equation in ReLife, `renewal_equation_solver`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines.curve import SAME_MOMENT, Curve, limited_mean
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess

_FEWEST_CELLS = 12
"""Between two tests."""
_USUAL_CELLS = 48
_CELLS_A_LIFE = 16
"""In the spread of a life, where that is short."""
_USUAL_NODES = 6000
_MOST_NODES = 50_000
_NEGLIGIBLE_SURVIVAL = 1e-7
_TESTS_SUMMED = 400
_REPAIR_NODES = 8


def is_solvable(process: AssetProcess) -> bool:
    """Say whether the asset has a single random life, which each repair renews."""
    if process.is_ageing or process.has_cycle or process.repair_effect or process.lead_time:
        return False
    return len(process.stages[0].transitions) == 1 and process.hazards[0].is_random


def solve_between_renewals(process: AssetProcess, grid: TimeGrid) -> Curve:
    """Return the curve of a process that no task renews."""
    tests = process.tests
    assert tests and process.test_coverage
    (life,), outage = process.hazards, process.modes[0].outage
    repair = process.distribution(outage.repair)
    # The lattice has a node at each test, and begins a whole number of intervals before the first.
    first_day = tests.first if tests.first >= 0 else tests.first % tests.every
    first_test = math.ceil(first_day / tests.every)
    origin = first_day - first_test * tests.every
    intervals = int((grid.horizon - origin) / tests.every) + 1
    cells = _cells_between_tests(life, tests.every, intervals)
    width = tests.every / cells
    lags = width * np.arange(intervals * cells + 1)

    curve = Curve(process.draws, grid.count_times)
    life_cdf = _cdf(life, lags)
    (opening,) = process.stages[process.first_stage].transitions
    if opening.holding_times:
        first_failure = _cdf(process.distribution(opening.holding_times[0]), origin + lags)
    else:
        curve.add_known_outage(np.zeros(curve.draws), opening.outage, process, np.ones(curve.draws))
        opening_duration = process.distribution(opening.outage.repair)
        first_failure = _delayed(life_cdf, opening_duration, origin, width)
    next_failure = _delayed(life_cdf, repair, 0.0, width)

    found = _solve_findings(
        np.ascontiguousarray(first_failure[:, ::cells]),
        np.ascontiguousarray(next_failure[:, ::cells]),
        first_test,
        process.test_coverage,
    )
    found_by_node = np.zeros(first_failure.shape)
    found_by_node[:, ::cells] = found
    later_failures = _convolve(found_by_node, np.diff(next_failure, prepend=0))
    failures = first_failure + np.maximum(later_failures, 0).cumsum(axis=1)

    piece = _HiddenOutagePiece(origin, width, cells, failures, found, repair)
    curve.pieces.append(piece)
    counts = piece.failures_by(np.r_[0, grid.count_times])
    curve.add_counts({outage: counts[:, 1:] - counts[:, :1]})
    return curve


def mean_cycle(life: Distribution, repair: Distribution, interval: float) -> FloatArray:
    """Return the mean time from a test that finds a failure to the next such test, by draw.

        E[cycle] = T sum over k >= 0 of P(repair + life > k T)

    Far terms of the sum are replaced by their integral, by the Euler-Maclaurin formula.

    Source: Tijms, theorem 2.2.1, for the cycle.
    """
    test_days = interval * np.arange(_TESTS_SUMMED + 1)
    by_draw = life.take((slice(None), None))
    nodes = _REPAIR_NODES if repair.is_random else 1
    waits = np.zeros(len(life.mean()))
    for level in (np.arange(nodes) + 0.5) / nodes:
        repair_time = repair.quantile(level)[:, None]
        ages = np.maximum(test_days - repair_time, 0)
        survival = by_draw.survival(ages)
        summed = interval * (survival.sum(axis=1) - survival[:, -1] / 2)
        integral = np.minimum(repair_time, test_days[-1]) + limited_mean(by_draw, ages[:, -1:])
        waits += (summed - integral[:, 0]) / nodes
    return repair.mean() + life.mean() + waits


def _cells_between_tests(life: Distribution, interval: float, intervals: int) -> int:
    spread = np.quantile(np.minimum(life.bulk_width(), life.quantile(0.5)), 0.1)
    usual = min(_USUAL_CELLS, _USUAL_NODES / intervals)
    for_short_lives = min(_CELLS_A_LIFE * interval / spread, _MOST_NODES / intervals)
    return _FEWEST_CELLS * max(int(max(usual, for_short_lives) / _FEWEST_CELLS), 1)


def _cdf(distribution: Distribution, times: FloatArray) -> FloatArray:
    hazard = distribution.take((slice(None), None)).cumulative_hazard(np.maximum(times, 0))
    return -np.expm1(-hazard)


def _convolve(first: FloatArray, second: FloatArray) -> FloatArray:
    """Convolve by draw, and keep as many nodes as the first has."""
    length = fft.next_fast_len(first.shape[1] + second.shape[1] - 1, real=True)
    convolved: FloatArray = fft.irfft(fft.rfft(first, length) * fft.rfft(second, length), length)
    return convolved[:, : first.shape[1]]


def _delayed(cdf: FloatArray, delay: Distribution, origin: float, width: float) -> FloatArray:
    """Return the distribution of a life after a delay, at nodes that begin at `origin`."""
    longest = np.max(delay.quantile(1 - _NEGLIGIBLE_SURVIVAL))
    nodes = int(min((longest - origin) / width + 2, cdf.shape[1]))
    times = origin + width * np.arange(-1, nodes + 1)
    # The second differences of the limited mean split the delay between its neighbouring nodes.
    limited = limited_mean(delay.take((slice(None), None)), np.maximum(times, 0))
    masses = -np.diff(limited + np.minimum(times, 0), n=2) / width
    return np.maximum(_convolve(np.diff(cdf, prepend=0), masses), 0).cumsum(axis=1)


@compiled(nogil=True, fastmath=True)
def _solve_findings(
    first_failure: FloatArray, next_failure: FloatArray, first_test: int, coverage: float
) -> FloatArray:
    """Return r by draw and test, from F0 and G at the tests. None is held before `first_test`."""
    draws, tests = first_failure.shape
    found = np.zeros((draws, tests))
    for draw in range(draws):
        in_interval = np.diff(next_failure[draw])
        new_failures = np.diff(first_failure[draw])
        undetected = first_failure[draw, 0]
        for test in range(tests):
            if test:
                undetected += new_failures[test - 1]
            if test >= first_test:
                finding = coverage * undetected
                found[draw, test] = finding
                undetected = 0.0
                for lag in range(len(new_failures) - test):
                    new_failures[test + lag] += finding * in_interval[lag]
    return found


@dataclass(frozen=True)
class _HiddenOutagePiece:
    """U(t), from Phi at the nodes of a lattice and r at every `cells`-th of them."""

    origin: float
    width: float
    cells: int
    failures: FloatArray
    found: FloatArray
    repair: Distribution

    def failures_by(self, times: FloatArray) -> FloatArray:
        """Return Phi, which is linear between the nodes."""
        node, share = self._locate(times)
        return self.failures[:, node] * (1 - share) + self.failures[:, node + 1] * share

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        found_so_far = self.found.cumsum(axis=1)
        if len(days):
            last_test = self._last_test(days + SAME_MOMENT)
            undetected = self.failures_by(days) - found_so_far[:, last_test]
            unavailability += undetected * (days > 0) + self._in_repair(days, integrated=False)

        found_before = np.repeat(found_so_far[:, :-1], self.cells, axis=1)
        at_left = self.failures[:, :-1] - found_before
        rise = np.diff(self.failures)
        by_cell = at_left + rise / 2
        node, share = self._locate(edges)
        within = share * (at_left[:, node] + rise[:, node] * share / 2)
        undetected_days = self.width * ((by_cell.cumsum(axis=1) - by_cell)[:, node] + within)
        downtime += np.diff(undetected_days + self._in_repair(edges, integrated=True))

    def _locate(self, times: FloatArray) -> tuple[IntArray, FloatArray]:
        position = (times - self.origin) / self.width
        node = np.clip(position.astype(int), 0, self.failures.shape[1] - 2)
        return node, position - node

    def _last_test(self, times: FloatArray) -> IntArray:
        return np.minimum(self._locate(times)[0] // self.cells, self.found.shape[1] - 1)

    def _in_repair(self, times: FloatArray, *, integrated: bool) -> FloatArray:
        """Return the probability of being in repair at some times, or its integral up to them."""
        interval = self.width * self.cells
        last_test = self._last_test(times + SAME_MOMENT)
        # Most times lie alike between their tests, so the repair is evaluated at few.
        since_test = np.maximum(times - self.origin - last_test * interval, 0)
        distinct, which = np.unique(since_test.round(8), return_inverse=True)
        repair = self.repair.take((slice(None), None))
        longest = np.max(self.repair.quantile(1 - _NEGLIGIBLE_SURVIVAL))
        lags = int(min(longest / interval + 1, self.found.shape[1]))
        found = np.pad(self.found, ((0, 0), (lags, 0)))

        total = np.zeros((len(found), len(times)))
        for lag in range(lags):
            elapsed = distinct + lag * interval
            if integrated:
                by_elapsed = limited_mean(repair, elapsed)
            else:
                by_elapsed = repair.survival(elapsed + SAME_MOMENT)
            total += found[:, last_test + lags - lag] * by_elapsed[:, which]
        if integrated:
            finished = found.cumsum(axis=1)[:, last_test]
            total += finished * limited_mean(repair, np.array([lags * interval]))
        return total
