"""When the repairs of an asset under minimal repair begin, on a lattice.

Its failures are a non-homogeneous Poisson process in its age. On the operating clock that age
stands still during a repair, and on the calendar clock it runs on.
"""

from __future__ import annotations

import numba
import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.engines.exact.lattice import Lattice, OutageStarts
from bayes_wtp.engines.outline import random_repairs

# The work on both clocks goes as the square of the number of cells.
MOST_CELLS = 2**13

# Up to this size of its argument, four terms of the series of (1 - exp(-x)) / x are enough.
_SERIES_RADIUS = 0.04
_MOST_DOUBLINGS = 80


def solve_on_operating_clock(lattice: Lattice) -> OutageStarts:
    """Convolve the age at each failure with the compound Poisson sum of the repairs before it.

    With cumulative hazard H and repair transform G, the repairs before age a are Poisson in number,
    so their total has the transform exp(-H(a) (1 - G)). The failures thus have the transform

        integral over ages a of z^a exp(-H(a) (1 - G)) dH(a)

    where z^a is that of a fixed time a. One pass over the ages sums over every number of failures,
    however many there are. Each failure mode adds its own term to the exponent.

    Source: aggregate, "Fourier Transform Convolution Algorithm", for a compound sum's transform.
    Its use here is our own.
    """
    process = lattice.process
    outages = [mode.outage for mode in process.modes]
    one_less_repair = np.stack(
        [1 - lattice.duration([outage.repair]) for outage in outages], axis=1
    )
    around_nodes = np.maximum(lattice.times - lattice.spacing / 2, 0)
    cumulative = [
        lattice.hazard_since_origin(hazard, around_nodes) for hazard in process.failure_processes
    ]
    one_cell = lattice.transform(np.eye(1, lattice.cells + 1, 1)[0])
    failures_re, failures_im = np.zeros((2, *one_less_repair.shape))
    _integrate_over_ages(
        np.diff(np.stack(cumulative, axis=1)),
        np.ascontiguousarray(one_less_repair.real),
        np.ascontiguousarray(one_less_repair.imag),
        np.abs(one_less_repair).max(axis=(1, 2)),
        np.ascontiguousarray(one_cell.real),
        np.ascontiguousarray(one_cell.imag),
        failures_re,
        failures_im,
        np.empty((6, len(one_cell))),
    )
    failures = failures_re + 1j * failures_im
    delay = lattice.duration(random_repairs(process))
    return {outage: delay * failures[:, mode] for mode, outage in enumerate(outages)}


def solve_on_calendar_clock(lattice: Lattice) -> OutageStarts:
    """Solve the Volterra equation of the second kind for the failure frequency f of each mode.

        f(t) = h(t) (1 - U(t))        U(t) = U0(t) + sum over modes of integral of f(s) S(t - s) ds

    Here h is the mode's intensity, S the survival function of its repair, and U0 the unavailability
    from a repair that is under way at the origin. It is solved by forward substitution.

    Source: our own, for the process in van de Loo and Smit (2018), section 3.2.2.3.
    """
    process = lattice.process
    outages = [mode.outage for mode in process.modes]
    hazard_by_mode = []
    for hazard in process.failure_processes:
        at_nodes, to_right_node = lattice.hazard_shares(hazard)
        at_nodes[:, 1:] += to_right_node[:, :-1]
        hazard_by_mode.append(at_nodes)
    under_way = (lattice.survival(repair) for repair in random_repairs(process))
    unavailability = sum(under_way, np.zeros_like(at_nodes))
    # Only half of node 0 lies after the start.
    unavailability[:, 0] *= 2
    repair_survival = np.stack([lattice.survival(outage.repair) for outage in outages], axis=1)
    failures = _forward_substitution(
        np.stack(hazard_by_mode, axis=1), repair_survival, unavailability
    )
    transforms = lattice.transform(failures)
    return {outage: transforms[:, mode] for mode, outage in enumerate(outages)}


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _forward_substitution(
    hazard: FloatArray, repair_survival: FloatArray, unavailability: FloatArray
) -> FloatArray:
    """Return the failures by row, mode and node, and add their downtime to `unavailability`."""
    failures = np.empty_like(hazard)
    rows, modes, nodes = hazard.shape
    for row in range(rows):
        for node in range(nodes):
            # A node's own failures are down at that node too, which makes the step implicit.
            diagonal = 1.0
            for mode in range(modes):
                diagonal += hazard[row, mode, node] * repair_survival[row, mode, 0]
            availability = (1 - unavailability[row, node]) / diagonal
            for mode in range(modes):
                mass = hazard[row, mode, node] * availability
                failures[row, mode, node] = mass
                later, survival = unavailability[row, node:], repair_survival[row, mode]
                for lag in range(len(later)):
                    later[lag] += mass * survival[lag]
    return failures


@compiled(nogil=True, fastmath=True, error_model="numpy", _nrt=False)
def _integrate_over_ages(
    hazard: FloatArray,
    loss_re: FloatArray,
    loss_im: FloatArray,
    largest_losses: FloatArray,
    cell_re: FloatArray,
    cell_im: FloatArray,
    result_re: FloatArray,
    result_im: FloatArray,
    scratch: FloatArray,
) -> None:
    """Add up the transform of the failures, by row, mode and frequency k.

    `hazard` is that around each node, `loss` is 1 - G, and `cell` is the transform of one cell.
    At a node with total hazard H and mean loss c over the modes, x = H c and

        average = (1 - exp(-x)) / x      is the mean of exp(-x u) over the node, for u from 0 to 1
        failures += hazard reached average
        reached *= exp(-x) cell          is the calendar time at which the asset reaches the age

    Real and imaginary parts are kept apart, so that the loops over k vectorise.
    """
    rows, modes, frequencies = loss_re.shape
    average_re, average_im = scratch[0], scratch[1]
    reached_re, reached_im = scratch[2], scratch[3]
    c_re, c_im = scratch[4], scratch[5]
    for row in range(rows):
        failures_re, failures_im = result_re[row], result_im[row]
        first_mode_re, first_mode_im = failures_re[0], failures_im[0]
        largest_loss = largest_losses[row]
        for k in range(frequencies):
            reached_re[k], reached_im[k] = 1.0, 0.0
            c_re[k], c_im[k] = loss_re[row, 0, k], loss_im[row, 0, k]

        for node in range(hazard.shape[2]):
            first_mode_hazard = hazard[row, 0, node]
            total_hazard = first_mode_hazard
            if modes > 1:
                for mode in range(1, modes):
                    total_hazard += hazard[row, mode, node]
                for k in range(frequencies):
                    c_re[k], c_im[k] = 0.0, 0.0
                for mode in range(modes):
                    share = hazard[row, mode, node] / max(total_hazard, 1e-300)
                    for k in range(frequencies):
                        c_re[k] += share * loss_re[row, mode, k]
                        c_im[k] += share * loss_im[row, mode, k]

            # The series converges fast at x / 2^doublings, and doubling leads back to x.
            scaled_hazard = total_hazard
            doublings = 0
            while scaled_hazard * largest_loss > _SERIES_RADIUS and doublings < _MOST_DOUBLINGS:
                scaled_hazard = scaled_hazard / 2
                doublings += 1
            for k in range(frequencies):
                average_re[k], average_im[k] = _average_by_series(
                    scaled_hazard * c_re[k], scaled_hazard * c_im[k]
                )
            for _ in range(doublings):
                for k in range(frequencies):
                    average_re[k], average_im[k] = _average_at_double(
                        average_re[k], average_im[k], scaled_hazard, c_re[k], c_im[k]
                    )
                scaled_hazard *= 2

            for mode in range(1, modes):
                mode_hazard = hazard[row, mode, node]
                for k in range(frequencies):
                    failures_re[mode, k] += mode_hazard * (
                        reached_re[k] * average_re[k] - reached_im[k] * average_im[k]
                    )
                    failures_im[mode, k] += mode_hazard * (
                        reached_re[k] * average_im[k] + reached_im[k] * average_re[k]
                    )
            # The first mode shares its loop with the step to the next node.
            for k in range(frequencies):
                within_re, within_im = _multiply(
                    reached_re[k], reached_im[k], average_re[k], average_im[k]
                )
                first_mode_re[k], first_mode_im[k] = (
                    first_mode_re[k] + first_mode_hazard * within_re,
                    first_mode_im[k] + first_mode_hazard * within_im,
                )
                # exp(-x) = 1 - x average. The tiny term keeps the numbers out of the processor's
                # slow, subnormal range.
                lost_re, lost_im = _multiply(c_re[k], c_im[k], within_re, within_im)
                after_re = reached_re[k] - total_hazard * lost_re + 1e-100
                after_im = reached_im[k] - total_hazard * lost_im
                reached_re[k] = after_re * cell_re[k] - after_im * cell_im[k]
                reached_im[k] = after_re * cell_im[k] + after_im * cell_re[k]


@numba.njit(forceinline=True, fastmath=True)
def _multiply(a_re: float, a_im: float, b_re: float, b_im: float) -> tuple[float, float]:
    return a_re * b_re - a_im * b_im, a_re * b_im + a_im * b_re


@numba.njit(forceinline=True, fastmath=True)
def _average_by_series(x_re: float, x_im: float) -> tuple[float, float]:
    """Return (1 - exp(-x)) / x as 1 - x (1/2 - x (1/6 - x / 24)), for a small x."""
    inner_re, inner_im = 1 / 6 - x_re * (1 / 24), -x_im * (1 / 24)
    outer_re = 0.5 - x_re * inner_re + x_im * inner_im
    outer_im = -x_re * inner_im - x_im * inner_re
    return 1 - x_re * outer_re + x_im * outer_im, -x_re * outer_im - x_im * outer_re


@numba.njit(forceinline=True, fastmath=True)
def _average_at_double(
    average_re: float, average_im: float, hazard: float, c_re: float, c_im: float
) -> tuple[float, float]:
    """Return average(2 x) = average(x) (1 - x average(x) / 2), for x = hazard c."""
    factor_re = 1 - 0.5 * hazard * (c_re * average_re - c_im * average_im)
    factor_im = -0.5 * hazard * (c_re * average_im + c_im * average_re)
    return _multiply(average_re, average_im, factor_re, factor_im)
