"""The expected time that one asset is up in each of its condition states.

    O_j(t) = integral from 0 to t of P_j(s) ds

P_j(s) is the probability that the asset is up and in state j at the time s.

Source: van de Loo and Smit (2018), section 3.2.1.2, for the process.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.families.fixed import zero_duration
from bayes_wtp.engines import life_measures
from bayes_wtp.engines.monte_carlo.simulation import simulate_histories
from bayes_wtp.engines.outline import simulation_effort
from bayes_wtp.engines.overhaul_windows import OverhaulWindow, split_at_overhauls
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.system.context import seed_from_name
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.derated_states import count_occupancy, exact_state_curves

_DRAWS_AT_ONCE = 128
_CELLS_OF_A_WINDOW = 512
_OUTAGE_CELLS = np.geomspace(1e-4, 1, 96)
"""Their ends, as shares of the length of a window."""

_MOST_EVENTS = 2e7
_FEWEST_HISTORIES = 30


def days_in_states(
    process: AssetProcess, edges: FloatArray, options: Options, *, stream: str
) -> FloatArray:
    """Return the expected days up in each state between each two edges, by state, draw and cell.

    Inspections, fixed times up and a past under other rules take simulation, which `stream` seeds.
    """
    windows = split_at_overhauls(process, edges[-1])
    if options.engine == "simulate" or not all(map(_is_exactly_solvable, windows)):
        return np.diff(_simulated_occupancy(process, edges, options, stream))
    by_batch = []
    for first in range(0, process.draws, _DRAWS_AT_ONCE):
        batch = slice(first, first + _DRAWS_AT_ONCE)
        by_window = [
            _occupancy_in_window(replace(window, process=window.process.take(batch)), edges)
            for window in windows
        ]
        by_batch.append(np.sum(by_window, axis=0))
    return np.diff(np.concatenate(by_batch, axis=1))


def long_run_state_shares(process: AssetProcess) -> FloatArray:
    """Return the long-run share of the time in each state, by state and draw, without planned work.

        share of j = E[time in j in a round of the repair cycle] / E[length of a round]

    Source: Tijms, theorem 2.2.1.
    """
    days = np.zeros((len(process.states), process.draws))
    days_down = np.zeros(process.draws)
    _, recurrent = process.route
    for transition in (transition for stage in recurrent for transition in stage.transitions):
        probability = process.transition_probability(transition)
        days_down += probability * process.distribution(transition.outage.repair).mean()
        for state in transition.holding_times:
            days[process.states.index(state)] += probability * process.distribution(state).mean()
    shares: FloatArray = days / (days.sum(axis=0) + days_down)
    return shares


def _split_off_first_outage(process: AssetProcess) -> tuple[Distribution | None, AssetProcess]:
    """Return the duration of the outage that a process begins with, if any, and what follows."""
    stage = process.stages[process.first_stage]
    first = stage.transitions[0]
    if first.holding_times or len(stage.transitions) > 1:
        return None, process
    return process.distribution(first.outage.repair), replace(process, first_stage=stage.next_stage)


def _is_exactly_solvable(window: OverhaulWindow) -> bool:
    _, process = _split_off_first_outage(window.process)
    has_states = bool(life_measures.condition_states(process))
    return has_states and life_measures.is_exactly_solvable(process)


def _occupancy_in_window(window: OverhaulWindow, times: FloatArray) -> FloatArray:
    """Return O_j at some times, summed over a window's repetitions, by state, draw and time.

    If the window begins with an outage of length D, O_j(t) = E[O'_j(max(t - D, 0))], where O'_j is
    that of the process that follows the outage.
    """
    reached = np.minimum(times[:, None], window.ends) - window.starts
    local_times, positions = np.unique(np.maximum(reached, 0), return_inverse=True)
    length = window.length(times[-1])
    nodes = np.union1d(np.linspace(0, length, _CELLS_OF_A_WINDOW + 1), local_times)

    outage, process = _split_off_first_outage(window.process)
    curves = exact_state_curves(process, process.states, TimeGrid(length, length))
    by_cell = np.stack([curve.downtime(nodes) for curve in curves])
    at_nodes = np.pad(by_cell.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
    delays, probabilities = _discretised(outage or zero_duration(process.draws), length)

    occupancy = np.empty((*at_nodes.shape[:2], len(local_times)))
    for state, draw in np.ndindex(at_nodes.shape[:2]):
        since_outage = local_times[:, None] - delays[draw]
        by_delay = np.interp(since_outage, nodes, at_nodes[state, draw])
        occupancy[state, draw] = by_delay @ probabilities[draw]
    by_repetition: FloatArray = occupancy[..., positions.reshape(reached.shape)]
    return by_repetition.sum(axis=-1)


def _discretised(duration: Distribution, longest: float) -> tuple[FloatArray, FloatArray]:
    """Return a duration's mean within each cell up to `longest`, and its probability, by draw."""
    by_draw, ends = duration.take((..., None)), longest * _OUTAGE_CELLS
    probabilities = -np.diff(by_draw.survival(ends), prepend=1)
    means = np.diff(by_draw.partial_moment(ends, 1), prepend=0) / np.maximum(probabilities, 1e-300)
    # Rounding can put the mean of an all but empty cell anywhere.
    return means.clip(0, ends), probabilities


def _simulated_occupancy(
    process: AssetProcess, times: FloatArray, options: Options, stream: str
) -> FloatArray:
    """Return O_j at some times by crude Monte Carlo, by state, draw and time."""
    histories = _history_count(process, times[-1], options.tolerance)
    seeds = [(seed_from_name(stream), options.seed, draw) for draw in range(process.draws)]
    by_draw = []
    for batches in simulate_histories(process, times[-1], histories, seeds, spells=True):
        _, days_spent = count_occupancy(process, process.states, batches, np.empty(0), times)
        # The first row is the time down.
        by_draw.append(days_spent[1:] / histories)
    return np.stack(by_draw, axis=1)


def _history_count(process: AssetProcess, horizon: float, tolerance: float) -> int:
    """Return the number of histories for each draw.

    A history's share of any period in a state has a standard deviation of at most 1/2. With
    (2 / tolerance)^2 histories in all, the standard error of the mean share is thus at most a
    quarter of the tolerance. The least number for one draw keeps its error out of the interval.
    """
    wanted = max((2 / tolerance) ** 2 / process.draws, 4 / tolerance)
    affordable = _MOST_EVENTS / (process.draws * simulation_effort(process, horizon))
    return math.ceil(max(min(wanted, affordable), _FEWEST_HISTORIES))
