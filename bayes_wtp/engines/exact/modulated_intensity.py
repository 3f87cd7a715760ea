"""The curve of an asset under minimal repair whose failure intensity follows the calendar.

With intensity h, repair survival function S and unavailability U, the failure frequency is

    f(t) = factor(t) h(age(t)) (1 - U(t)),   U(t) = integral of f(s) S(t - s) ds

This Volterra equation is solved for the mean of each cell, of a month or less. On the operating
clock, the age is the expected one. A shock s multiplies the odds of being down, which is exact
once repairs have settled within the quarter, and is integrated out by Gauss-Hermite quadrature.

Source: our own, for the process in van de Loo and Smit (2018), section 3.2.2.3.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines.curve import SAME_MOMENT, Curve, limited_mean
from bayes_wtp.engines.overhaul_windows import SHORTEST_WINDOW, ShiftedPiece, split_at_overhauls
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes import calendar_terms
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.calendar_terms import MONTH, QUARTER
from bayes_wtp.processes.schedules import Turns

_FEWEST_CELLS = 24
_CELLS_A_MONTH_IF_UNALIGNED = 6
_SHOCK_NODES = 15
_TAIL_LUMPED = 1e-3
"""The share of the downtime that may lie beyond the last lag, in which it is then counted."""
_NODES_A_QUARTER = 8
_QUARTERS_FOLLOWED = 12


def solve_modulated(process: AssetProcess, grid: TimeGrid) -> Curve:
    """Return the curve of a process with a modulation, which has been given its draws."""
    whole = Curve(process.draws, grid.count_times)
    shock_variation = effective_shock_variation(process, grid.horizon)
    for window in split_at_overhauls(process, grid.horizon):
        # No two windows have the same calendar, so each is solved by itself.
        for start, end in zip(window.starts, window.ends, strict=True):
            local_times = np.clip(np.r_[0, grid.count_times], start, end) - start
            length = max(min(end, grid.horizon) - start, SHORTEST_WINDOW)
            curve = _solve_window(window.process, start, length, local_times, shock_variation)
            whole.pieces.append(ShiftedPiece(curve, np.array([start]), np.array([end])))
            for outage, counts in curve.outage_counts.items():
                whole.add_counts({outage: counts[:, 1:] - counts[:, :1]})
    return whole


def effective_shock_variation(process: AssetProcess, horizon: float) -> FloatArray:
    """Return the coefficient of variation that shocks give to the unavailability, by draw.

    Long repairs mix the shocks of several quarters. If the shares w of the downtime stem from
    each, and c is a shock's coefficient of variation, the variance is c^2 times the sum of w^2.
    That is averaged over the moment within a quarter, by Gauss-Legendre quadrature.
    """
    assert process.modulation
    variation = process.modulation.shocks
    if not variation.any():
        return variation
    repair = process.distribution(process.modes[0].outage.repair).take((slice(None), None))
    roots, legendre_weights = np.polynomial.legendre.leggauss(_NODES_A_QUARTER)
    # The repairs under way are those of the last moments, so a cube crowds the nodes there.
    uniform_nodes = (roots + 1) / 2
    into_quarter = uniform_nodes**3
    weights = 1.5 * uniform_nodes**2 * legendre_weights
    to_quarter_starts = QUARTER * (into_quarter[:, None] + np.arange(_QUARTERS_FOLLOWED)).ravel()
    cumulative = limited_mean(repair, to_quarter_starts) / np.maximum(repair.mean(), 1e-300)
    # No repair under way is older than the asset's time in service. That time is taken as its mean
    # over the horizon, and each overhaul sets it back to zero.
    overhauls = Turns.of(process.renewals, horizon).days
    windows = np.diff(np.r_[0, overhauls, horizon])
    in_service = (windows**2).sum() / (2 * horizon)
    followed = limited_mean(repair, np.array([min(in_service, QUARTER * _QUARTERS_FOLLOWED)]))
    is_cut_short = followed < (1 - _TAIL_LUMPED) * repair.mean()
    if is_cut_short.any():
        so_far = limited_mean(repair, np.array([in_service]))
        shares_so_far = np.minimum(limited_mean(repair, to_quarter_starts) / so_far, 1)
        cumulative = np.where(is_cut_short, shares_so_far, cumulative)
    shares = np.diff(cumulative.reshape(len(variation), _NODES_A_QUARTER, -1), prepend=0)
    return variation * np.sqrt((shares**2).sum(axis=-1) @ weights)


def _solve_window(
    process: AssetProcess,
    start: float,
    length: float,
    count_times: FloatArray,
    shock_variation: FloatArray,
) -> Curve:
    assert process.modulation
    # The cells keep to the months, so that the first may begin before the window does.
    since_origin = start - process.modulation.origin
    is_unaligned = _remainder(since_origin, MONTH) or _remainder(since_origin + length, MONTH)
    cells_a_month = _CELLS_A_MONTH_IF_UNALIGNED if is_unaligned else 1
    width = MONTH / max(cells_a_month, math.ceil(_FEWEST_CELLS * MONTH / length))
    head_start = _remainder(since_origin, width)
    cells = math.ceil((length + head_start) / width - 1e-9)
    edges = width * np.arange(cells + 1) - head_start

    curve = Curve(process.draws, count_times)
    # The share of each cell that is left by the outage that the window opens with.
    available: FloatArray = np.ones((process.draws, cells))
    if process.first_stage:
        opening = process.stages[process.first_stage].transitions[0].outage
        curve.add_known_outage(np.zeros(process.draws), opening, process, np.ones(process.draws))
        duration = process.distribution(opening.repair).take((slice(None), None))
        in_window = np.maximum(edges, 0)
        taken = np.diff(limited_mean(duration, in_window)) / np.diff(in_window)
        available = np.maximum(available - taken, 0)

    (hazard,) = process.failure_processes
    outage = process.modes[0].outage
    repair = process.distribution(outage.repair).take((slice(None), None))
    failures, unavailability = _solve_cell_by_cell(
        factors=process.modulation.mean_between(start + edges),
        scale=np.array(hazard.scale, np.float64),
        shape=hazard.weibull_shape + np.zeros(process.draws),
        first_age=float(process.age),
        on_operating_clock=process.clock == "operating",
        available=available,
        repair_survival=_survival_by_lag(repair, width, cells),
        width=width,
        share_of_first_cell=1 - head_start / width,
    )
    if shock_variation.any():
        scores, weights = calendar_terms.shock_nodes(_SHOCK_NODES)
        shocks = np.exp(calendar_terms.log_factor(maths, shock_variation[:, None], scores))
        _average_over_shocks(failures, unavailability, available, shocks, weights)
    curve.pieces.append(_CellwisePiece(width, head_start, unavailability, repair))
    counts = _sum_up_to(failures, (np.r_[0, count_times] + head_start) / width)
    curve.add_counts({outage: counts[:, 1:] - counts[:, :1]})
    return curve


def _remainder(time: float, step: float) -> float:
    """Return how far a time is past a multiple of a step, but for rounding."""
    return time % step if abs(time / step - round(time / step)) > 1e-6 else 0.0


def _integrated_limited_mean(repair: Distribution, times: FloatArray) -> FloatArray:
    """Return the integral of `limited_mean` up to each time."""
    first_moment, second_moment = repair.partial_moment(times, 1), repair.partial_moment(times, 2)
    return times * (first_moment + times * repair.survival(times) / 2) - second_moment / 2


def _survival_by_lag(repair: Distribution, width: float, cells: int) -> FloatArray:
    """Return, by draw and lag, the mean probability that a repair which began in a cell goes on."""
    mean = repair.mean()
    lags = 2
    while lags < cells:
        covered = repair.partial_moment(np.array([(lags - 1) * width]), 1)
        if not (covered < (1 - _TAIL_LUMPED) * mean).any():
            break
        lags *= 2
    times = width * np.arange(min(lags, cells) + 1)
    cumulative_downtime = np.diff(_integrated_limited_mean(repair, times)) / width
    if lags < cells:
        cumulative_downtime[:, -1:] = mean
    return np.maximum(np.diff(cumulative_downtime, prepend=0), 0) / width


@compiled(nogil=True, error_model="numpy")
def _solve_cell_by_cell(
    factors: FloatArray,
    scale: FloatArray,
    shape: FloatArray,
    first_age: float,
    on_operating_clock: bool,
    available: FloatArray,
    repair_survival: FloatArray,
    width: float,
    share_of_first_cell: float,
) -> tuple[FloatArray, FloatArray]:
    """Return each cell's failures and unavailability. The first counts as if it were whole."""
    draws, cells = factors.shape
    failures, unavailability = np.zeros(factors.shape), np.zeros(factors.shape)
    for draw in range(draws):
        age = first_age
        availability = 1.0
        for cell in range(cells):
            left_by_earlier = max(available[draw, cell] - unavailability[draw, cell], 0.0)
            share = share_of_first_cell if cell == 0 else 1.0
            hazard_at_age = (age / scale[draw]) ** shape[draw]
            # The age that the cell adds depends on its time up, which a second pass gets right.
            for _ in range(2):
                ageing = share * width * (max(availability, 1e-6) if on_operating_clock else 1.0)
                hazard = min(((age + ageing) / scale[draw]) ** shape[draw] - hazard_at_age, 1e200)
                failures_if_always_up = factors[draw, cell] * hazard * width / ageing
                odds_of_down = failures_if_always_up * repair_survival[draw, 0]
                availability = left_by_earlier / (1 + odds_of_down)
            count = failures_if_always_up * availability
            failures[draw, cell] = count
            age += share * width * (availability if on_operating_clock else 1.0)
            unavailability[draw, cell] += count * repair_survival[draw, 0]
            for lag in range(1, min(repair_survival.shape[1], cells - cell)):
                unavailability[draw, cell + lag] += share * count * repair_survival[draw, lag]
    return failures, unavailability


@compiled(nogil=True, error_model="numpy", fastmath=True)
def _average_over_shocks(
    failures: FloatArray,
    unavailability: FloatArray,
    available: FloatArray,
    shocks: FloatArray,
    weights: FloatArray,
) -> None:
    """Take off what a large shock loses, since an asset that is down cannot fail."""
    for draw in range(len(unavailability)):
        for cell in range(unavailability.shape[1]):
            down = min(unavailability[draw, cell] / max(available[draw, cell], 1e-300), 1.0)
            factor = 0.0
            for node in range(len(weights)):
                factor += weights[node] * shocks[draw, node] / (1 + down * (shocks[draw, node] - 1))
            failures[draw, cell] *= factor
            unavailability[draw, cell] *= factor


def _sum_up_to(by_cell: FloatArray, positions: FloatArray) -> FloatArray:
    """Return the sum of some cells' values up to each position, which counts in cells."""
    cell = np.clip(positions.astype(int), 0, by_cell.shape[1] - 1)
    return by_cell.cumsum(axis=1)[:, cell] - by_cell[:, cell] * (cell + 1 - positions)


@dataclass(frozen=True)
class _CellwisePiece:
    """An unavailability that is level within each cell, but for the first, where it builds up."""

    width: float
    head_start: float
    """How long before the start the first cell begins."""
    levels: FloatArray
    repair: Distribution

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        position = (days + self.head_start + SAME_MOMENT) / self.width
        cell = np.minimum(position.astype(int), self.levels.shape[1] - 1)
        has_begun = days > SAME_MOMENT
        by_day = self.levels[:, cell] * has_begun
        cumulative = _sum_up_to(self.levels, (edges + self.head_start) / self.width) * self.width

        # The first cell takes the constant failure frequency that gives it its mean.
        first_level = self.levels[:, :1]
        first_end = self.width - self.head_start
        downtime_at_unit_frequency = _integrated_limited_mean(self.repair, np.array([first_end]))
        frequency = first_level * first_end / np.maximum(downtime_at_unit_frequency, 1e-300)
        early_days = has_begun & (cell == 0)
        if early_days.any():
            by_day[:, early_days] = frequency * limited_mean(self.repair, days[early_days])
        early_edges = (edges > 0) & (edges < first_end)
        if early_edges.any():
            built_up = frequency * _integrated_limited_mean(self.repair, edges[early_edges])
            cumulative[:, early_edges] = first_level * self.head_start + built_up
        unavailability += by_day
        downtime += np.diff(cumulative)
