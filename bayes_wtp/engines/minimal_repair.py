"""When the repairs of an asset under minimal repair begin, on a lattice."""

from __future__ import annotations

import numba
import numpy as np

from bayes_wtp.engines.lattice import Lattice
from bayes_wtp.plant.behaviour import Step
from bayes_wtp.plant.maths import Array

# The work on both clocks goes as the square of the number of cells.
MOST_CELLS = 2**13


def on_operating_clock(lattice: Lattice) -> dict[Step, Array]:
    """Sum, over n, the age at failure n + 1 convolved with n repairs.

    The repairs before age a are Poisson in number, so their total has the transform
    exp(-H(a) (1 - G)), for cumulative hazard H and repair transform G. One pass over the ages thus
    sums over every n, however many failures there are.
    """
    step = lattice.behaviour.steps[0]
    loss = 1 - lattice.duration([step.repair])
    around_nodes = lattice.failures_by(np.maximum(lattice.times - lattice.spacing / 2, 0))
    delay = lattice.transform(np.eye(1, lattice.cells + 1, 1)[0])
    parts = loss.real, loss.imag, delay.real, delay.imag
    return {step: _sum_over_ages(np.diff(around_nodes), *map(np.ascontiguousarray, parts))}


def on_calendar_clock(lattice: Lattice) -> dict[Step, Array]:
    """Solve the Volterra equation: failures come at the hazard times the chance of being up."""
    step = lattice.behaviour.steps[0]
    left, right = lattice.hazard_shares()
    left[:, 1:] += right[:, :-1]
    return {step: lattice.transform(_volterra(left, lattice.still_down(step.repair)))}


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _volterra(hazard: Array, still_down: Array) -> Array:
    begun = np.empty_like(hazard)
    for row in range(len(hazard)):
        down = np.zeros(hazard.shape[1])
        for node in range(len(down)):
            rate = hazard[row, node]
            begun[row, node] = mass = rate * (1 - down[node]) / (1 + rate * still_down[row, 0])
            later, weights = down[node:], still_down[row]
            for lag in range(len(later)):
                later[lag] += mass * weights[lag]
    return begun


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _sum_over_ages(
    hazard: Array, loss_re: Array, loss_im: Array, delay_re: Array, delay_im: Array
) -> Array:
    # Real and imaginary parts are kept apart so that the loops over frequency vectorise.
    size = loss_re.shape[1]
    result = np.empty(loss_re.shape, np.complex128)
    mean_re, mean_im = np.empty(size), np.empty(size)
    for row in range(len(hazard)):
        c_re, c_im = loss_re[row], loss_im[row]
        sum_re, sum_im = np.zeros(size), np.zeros(size)
        largest = np.sqrt((c_re**2 + c_im**2).max())
        for node in range(hazard.shape[1] - 1, -1, -1):
            # With x = hazard * loss: (1 - exp(-x)) / x, by its series at x / 2^k and k doublings.
            mass = small = hazard[row, node]
            doublings = 0
            while small * largest > 0.04 and doublings < 80:
                small, doublings = small / 2, doublings + 1
            for k in range(size):
                x_re, x_im = small * c_re[k], small * c_im[k]
                a_re, a_im = 1 / 6 - x_re * (1 / 24), -x_im * (1 / 24)
                b_re, b_im = 0.5 - x_re * a_re + x_im * a_im, -x_re * a_im - x_im * a_re
                mean_re[k], mean_im[k] = 1 - x_re * b_re + x_im * b_im, -x_re * b_im - x_im * b_re
            for _ in range(doublings):
                for k in range(size):
                    m_re, m_im = mean_re[k], mean_im[k]
                    f_re = 1 - 0.5 * small * (c_re[k] * m_re - c_im[k] * m_im)
                    f_im = -0.5 * small * (c_re[k] * m_im + c_im[k] * m_re)
                    mean_re[k], mean_im[k] = m_re * f_re - m_im * f_im, m_re * f_im + m_im * f_re
                small *= 2
            # Horner's rule: this age's failures, and all later ones delayed by its repairs.
            for k in range(size):
                z_re = sum_re[k] * delay_re[k] - sum_im[k] * delay_im[k]
                z_im = sum_re[k] * delay_im[k] + sum_im[k] * delay_re[k]
                r_re = mass * (1 - c_re[k] * z_re + c_im[k] * z_im)
                r_im = -mass * (c_re[k] * z_im + c_im[k] * z_re)
                sum_re[k] = z_re + mean_re[k] * r_re - mean_im[k] * r_im
                sum_im[k] = z_im + mean_re[k] * r_im + mean_im[k] * r_re
        for k in range(size):
            result[row, k] = complex(sum_re[k], sum_im[k])
    return result
