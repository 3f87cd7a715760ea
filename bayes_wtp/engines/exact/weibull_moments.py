"""The partial moments of a Weibull distribution at a lattice's nodes, several times quicker.

With H = (t / scale)^shape and a = 1 + k / shape, the series of the incomplete gamma function gives

    E[X^k; X <= t] = t^k H exp(-H) / a (1 + H / (a + 1) (1 + H / (a + 2) (1 + ...)))

Every term is positive, and neighbouring nodes need as many, so that the sum vectorises.

Source: SciPy, `scipy.special.gammainc`, for the series.
"""

from __future__ import annotations

import math

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard

_TILE = 32
_NEGLIGIBLE_TAIL = 35.0
"""Beyond this cumulative hazard, and three times a, a partial moment rounds to the whole one."""


def weibull_partial_moments(
    distribution: PowerLawHazard, spacing: FloatArray, nodes: int, orders: int
) -> FloatArray:
    """Return them by order from 0, row and node. The parameters and `spacing` are columns."""
    columns = np.broadcast_arrays(distribution.scale, distribution.weibull_shape, spacing)
    scale, shape, spacing = (np.array(column, float).ravel() for column in columns)
    moments = np.zeros((orders, len(spacing), nodes))
    log_node = np.log(np.maximum(np.arange(nodes, dtype=float), 1))
    _fill_moments(moments, scale, shape, spacing, log_node, np.empty((3, _TILE)))
    return moments


@compiled(nogil=True, fastmath={"contract"}, error_model="numpy", _nrt=False)
def _fill_moments(
    moments: FloatArray,
    scale: FloatArray,
    shape: FloatArray,
    spacing: FloatArray,
    log_node: FloatArray,
    scratch: FloatArray,
) -> None:
    orders, rows, nodes = moments.shape
    hazard, factor, series = scratch[0], scratch[1], scratch[2]
    for row in range(rows):
        log_spacing = math.log(spacing[row] / scale[row])
        last_hazard = _NEGLIGIBLE_TAIL + 3 * (1 + (orders - 1) / shape[row])
        first = 1
        while first < nodes:
            size = 0
            while size < min(_TILE, nodes - first):
                at_node = math.exp(shape[row] * (log_node[first + size] + log_spacing))
                if not at_node < last_hazard:
                    break
                hazard[size] = at_node
                factor[size] = at_node * math.exp(-at_node)
                size += 1
            if not size:
                break

            # The terms fall as a Poisson distribution's, with the mean H.
            terms = int(hazard[size - 1] + 9 * math.sqrt(hazard[size - 1])) + 8
            for order in range(orders):
                a = 1 + order / shape[row]
                for node in range(_TILE):
                    series[node] = 1.0
                for term in range(terms, 0, -1):
                    reciprocal = 1 / (a + term)
                    for node in range(size):
                        series[node] = 1 + series[node] * hazard[node] * reciprocal
                for node in range(size):
                    moments[order, row, first + node] = factor[node] * series[node] / a
                    factor[node] *= spacing[row] * (first + node)
            first += size

        for order in range(orders):
            whole = scale[row] ** order * math.gamma(1 + order / shape[row])
            for node in range(first, nodes):
                moments[order, row, node] = whole
