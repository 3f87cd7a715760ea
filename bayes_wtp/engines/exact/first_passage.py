"""The first-passage times to an asset's failures, and its state probabilities, on a lattice.

The time to failure n is the convolution of n times up with the repairs between them. Under minimal
repair, the age at failure n has the survival function Q(n, H(age)), the regularised upper
incomplete gamma function of the cumulative hazard H. A condition state has the probability

    P(t) = integral from 0 to t of S(t - s) dE(s)

with S the survival function of its holding time, and E the expected number of entries into it,
which `markov_renewal`'s equation gives.

Source: van de Loo and Smit (2018), sections 3.2.1.2 and 3.2.2.3, for the processes; ReLife,
`delayed_renewal`, for the equation.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp.distributions import quadrature
from bayes_wtp.distributions.residual_life import ElapsedTime, residual_life
from bayes_wtp.engines import outline
from bayes_wtp.engines.exact.lattice import Lattice, OutageStarts, Transform, competing_hazards
from bayes_wtp.engines.exact.markov_renewal import convolve_stage
from bayes_wtp.engines.exact.refinement import plan_lattices
from bayes_wtp.engines.initial_state import part_of
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess, Stage

_FEWEST_CELLS = 512
_MOST_CELLS = 8192
_QUADRATURE_NODES = 1000
_MOST_TERMS_SUMMED = 10
_LONG_TAIL = 1000
"""The ratio of the longest life to the median, beyond which the nodes are even in log time."""


def solve_survival_and_states(
    process: AssetProcess, grid: TimeGrid, *, failures: int, states: tuple[str, ...]
) -> tuple[FloatArray, FloatArray]:
    """Return the survival to each of the first failures, and the probability of each state.

    Both are then by draw and day.
    """
    draws = process.draws
    clusters = None if process.is_ageing else outline.outage_clusters(process, grid.horizon)
    needed = 2 * plan_lattices(process, grid, np.zeros(draws), clusters).cells.max(initial=1)
    cells = int(np.clip(needed, _FEWEST_CELLS, _MOST_CELLS)) if draws > 1 else _MOST_CELLS
    lattice = Lattice(process, np.arange(draws), np.full(draws, grid.horizon), cells)

    masses = lattice.invert(np.stack(_failure_times(lattice, failures)))
    # Half of a node's mass lies after it.
    survival = 1 - masses.cumsum(axis=-1) + masses / 2
    survival[..., 0] = 1
    position = grid.days / grid.horizon * cells
    node = np.minimum(position.astype(int), cells - 1)

    def on_days(at_nodes: FloatArray) -> FloatArray:
        interpolated = at_nodes[..., node] + (position - node) * np.diff(at_nodes)[..., node]
        return np.clip(interpolated, 0, 1)

    return on_days(survival), on_days(_state_probabilities(lattice, states))


def _failure_times(lattice: Lattice, failures: int) -> list[Transform]:
    process = lattice.process
    times: list[Transform] = []
    if process.is_ageing:
        hazard = partial(lattice.hazard_since_origin, process.failure_processes[0])
        repair = lattice.duration([process.modes[0].outage.repair])
        for earlier in range(failures):
            age = lattice.first_failure([partial(_hazard_of_nth_failure, hazard, earlier + 1)])
            times.append(age * repair**earlier)
        return times
    begins: Transform = 1.0
    for stage in islice(outline.stages_in_turn(process), failures):
        starts: OutageStarts = {}
        begins = convolve_stage(lattice, stage, stage.transitions, begins, starts)
        times.append(sum(starts.values()))
    return times


def _hazard_of_nth_failure(hazard: quadrature.Hazard, number: int, time: FloatArray) -> FloatArray:
    """Return -log Q(n, H). For a whole n, Q is exp(-H) times the first n terms of exp(H)."""
    cumulative = hazard(time)
    if number > _MOST_TERMS_SUMMED:
        return -np.log(np.maximum(special.gammaincc(number, cumulative), 1e-300))

    later_terms: Floats = 0.0
    for power in range(number - 1, 0, -1):
        later_terms = (1 + later_terms) * cumulative / power
    return np.maximum(cumulative - np.log1p(later_terms), 0)


def _state_probabilities(lattice: Lattice, states: tuple[str, ...]) -> FloatArray:
    """Return them by state, row and node."""
    process = lattice.process
    probabilities = np.zeros((len(states), len(lattice.draw), lattice.cells + 1))
    if not states:
        return probabilities
    transient, recurrent = process.route
    before_cycles, delay = _entries(lattice, transient)
    within_cycle, cycle = _entries(lattice, recurrent)
    for name in before_cycles | within_cycle:
        entries = before_cycles.get(name, 0.0) + within_cycle.get(name, 0.0) * delay / (1 - cycle)
        survival = lattice.transform(lattice.survival(name))
        probabilities[states.index(part_of(name))] += lattice.invert(entries * survival)
    probabilities[..., 0] = 0
    for transition in process.stages[process.first_stage].transitions:
        first_state = states.index(part_of(transition.holding_times[0]))
        probabilities[first_state, :, :1] += process.transition_probability(transition)
    return probabilities


def _entries(lattice: Lattice, stages: Sequence[Stage]) -> tuple[dict[str, Transform], Transform]:
    """Return when each holding time begins in one pass through some stages, and when that ends."""
    entries: dict[str, Transform] = {}
    begins: Transform = 1.0
    for stage in stages:
        for transition in stage.transitions:
            entered = begins * lattice.process.transition_probability(transition)
            for name in transition.holding_times:
                entries[name] = entries.get(name, 0.0) + entered
                entered = entered * lattice.duration([name])
        begins = convolve_stage(lattice, stage, stage.transitions, begins, {})
    return entries, begins


def mean_residual_life(process: AssetProcess) -> FloatArray:
    """Return the mean time to the next failure, by draw."""
    if process.is_ageing:
        age = ElapsedTime.known(np.full(process.draws, process.age))
        return residual_life(process.failure_processes[0], age).mean()
    time_up, _ = stage_means(process, process.stages[process.first_stage])
    return time_up


def stage_means(process: AssetProcess, stage: Stage) -> tuple[FloatArray, list[Floats]]:
    """Return a stage's mean time up, and the probability of each of its transitions."""
    if stage.has_competing_risks:
        return _means_of_competing_risks(process, stage)
    probabilities = [process.transition_probability(outcome) for outcome in stage.transitions]
    time_up: FloatArray = np.zeros(process.draws)
    for probability, outcome in zip(probabilities, stage.transitions, strict=True):
        length = sum(process.distribution(name).mean() for name in outcome.holding_times)
        time_up = time_up + np.where(probability, length, 0.0) * probability
    return time_up, probabilities


def _means_of_competing_risks(
    process: AssetProcess, stage: Stage
) -> tuple[FloatArray, list[Floats]]:
    """Integrate the joint survival function, and each risk's cumulative incidence."""
    lives = [process.distribution(risk.holding_times[0]) for risk in stage.transitions]
    longest = np.min([life.quantile(1 - 1e-12) for life in lives], axis=0).clip(max=1e300)
    times = longest[:, None] * np.linspace(0, 1, _QUADRATURE_NODES) ** 3
    median = np.min([life.quantile(0.5) for life in lives], axis=0)
    has_long_tail = longest > _LONG_TAIL * median
    if has_long_tail.any():
        first = 1e-4 * median[has_long_tail]
        last = longest[has_long_tail]
        times[has_long_tail, 1:] = np.geomspace(first, last, _QUADRATURE_NODES - 1, axis=-1)
    functions = competing_hazards(process.take((..., None)), stage.transitions)
    hazards = np.stack([hazard(times) for hazard in functions])
    survival = np.exp(-hazards.sum(axis=0))
    increments = np.diff(hazards)
    shares = increments / np.maximum(increments.sum(axis=0), 1e-300)
    incidences = iter((-np.diff(survival) * shares).sum(axis=-1))
    # A fixed time up gets all that survives the others.
    probabilities = [
        survival[:, -1] if process.is_fixed(risk) else next(incidences)
        for risk in stage.transitions
    ]
    time_up = np.asarray(np.trapezoid(survival, times))
    if has_long_tail.any():
        is_open_ended = not any(map(process.is_fixed, stage.transitions))
        time_up[has_long_tail] = _integral_in_log_time(
            times[has_long_tail], hazards.sum(axis=0)[has_long_tail], with_tail=is_open_ended
        )
    return time_up, probabilities


def _integral_in_log_time(times: FloatArray, hazard: FloatArray, *, with_tail: bool) -> FloatArray:
    """Integrate a survival function, taken as a power of time between nodes and beyond the last.

    The first node is at zero. The tail's integral is infinite unless it falls faster than 1 / t.
    """
    log_times = np.log(times[:, 1:])
    log_integrand = log_times - hazard[:, 1:]
    integrand, widths, rises = np.exp(log_integrand), np.diff(log_times), np.diff(log_integrand)
    between_nodes = (integrand[:, :-1] * widths * special.exprel(rises)).sum(axis=-1)
    integral: FloatArray = integrand[:, 0] + between_nodes
    if not with_tail:
        return integral
    decay = -rises[:, -1] / widths[:, -1]
    return np.where(decay > 1e-9, integral + integrand[:, -1] / np.maximum(decay, 1e-9), np.inf)
