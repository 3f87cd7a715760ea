"""The compiled loops that take probabilities through a binary decision diagram.

With independent variables, Shannon's expansion gives each node's exact unavailability Q in one pass
from the terminals up. For a node whose variable is down with the probability q,

    Q(node) = q Q(if_down) + (1 - q) Q(if_up),    Q(DOWN) = 1,    Q(UP) = 0

Every term is positive, so a block at 1e-12 keeps all its digits.

Source: SCRAM, "Probability Analysis", for the exact probability from a decision diagram.
"""

import numba
import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.structure.bdd.terminals import DOWN, FIRST_INNER_NODE

_FIXED_POINT_STEPS = 2


@compiled(nogil=True, fastmath={"contract"}, _nrt=False)
def evaluate(
    curves: FloatArray,
    steps: IntArray,
    root_slots: IntArray,
    values: FloatArray,
    result: FloatArray,
) -> None:
    """Fill in the unavailability by root and case, from `curves` by curve and case.

    `values` has a tile of cases in each slot. A step is a node's curve, and the slots of the node,
    of `if_up` and of `if_down`.
    """
    case_count, tile = curves.shape[1], values.shape[1]
    for first in range(0, case_count, tile):
        size = min(tile, case_count - first)
        for step in range(len(steps)):
            q = curves[steps[step, 0], first : first + size]
            _expand(values[steps[step, 1]], q, values[steps[step, 3]], values[steps[step, 2]], size)

        for root in range(len(root_slots)):
            target = result[root, first : first + size]
            root_values = values[root_slots[root]]
            for case in range(size):
                target[case] = root_values[case]


@numba.njit(inline="always")
def _expand(
    out: FloatArray, q: FloatArray, when_down: FloatArray, when_up: FloatArray, size: int
) -> None:
    for case in range(size):
        out[case] = q[case] * when_down[case] + (1 - q[case]) * when_up[case]


@compiled(nogil=True, fastmath={"contract"}, error_model="numpy")
def evaluate_under_shocks(
    curves: FloatArray,
    node_curve: IntArray,
    node_failure_curve: IntArray,
    if_up: IntArray,
    if_down: IntArray,
    roots: IntArray,
    node_ranges: IntArray,
    shock_values: FloatArray,
    shock_weights: FloatArray,
    tile: int,
) -> FloatArray:
    """Return the unavailability by root, draw and time, averaged over shared shocks.

    Given its shock s, a variable is down with the probability q(s) of `_fit_response_to_shock`, and
    is independent of the others. The nodes of one shock are a range, which is expanded at each
    point s_k of a quadrature, and then averaged:

        Q(node) = sum_k w_k Q(node | s_k)

    The nodes below the range do not depend on that shock, so the order of averaging is exact.

    `curves` go by curve, draw and time, and `shock_values` by range, draw and point. A row of
    `node_ranges` is the first node, the one beyond the last, and the number of points.

    Source: our own, built on Shannon's expansion.
    """
    draw_count, time_count = curves.shape[1:]
    node_count = len(node_curve)
    result = np.empty((len(roots), draw_count, time_count))
    values = np.zeros((node_count, tile))
    values[DOWN] = 1.0
    q = np.empty(tile)
    mean = np.empty_like(values)
    planned = np.empty_like(values)
    odds = np.empty_like(values)
    factor = np.empty_like(values)
    for draw in range(draw_count):
        for first in range(0, time_count, tile):
            size = min(tile, time_count - first)
            times = slice(first, first + size)
            next_node = FIRST_INNER_NODE
            # One more round, with an empty range at the end, takes the nodes after the last shock.
            for index in range(len(node_ranges) + 1):
                if index < len(node_ranges):
                    start, stop, points = node_ranges[index]
                else:
                    start, stop, points = node_count, node_count, 0
                for node in range(next_node, start):
                    curve = curves[node_curve[node], draw, times]
                    _expand(values[node], curve, values[if_down[node]], values[if_up[node]], size)
                if not points:
                    break

                shock = shock_values[index, draw, :points]
                weights = shock_weights[index, :points]
                if shock[0] == shock[-1]:
                    # This draw has no shocks, so the next round takes the range as plain nodes.
                    next_node = start
                    continue
                for node in range(start, stop):
                    down = curves[node_curve[node], draw][times]
                    failed = curves[node_failure_curve[node], draw][times]
                    _fit_response_to_shock(
                        down, failed, shock, weights, planned[node], odds[node], factor[node]
                    )
                    mean[node] = 0.0
                for point in range(points):
                    for node in range(start, stop):
                        for case in range(size):
                            response = shock[point] / (1 + shock[point] * odds[node, case])
                            q[case] = min(planned[node, case] + factor[node, case] * response, 1)
                        _expand(values[node], q, values[if_down[node]], values[if_up[node]], size)
                        for case in range(size):
                            mean[node, case] += weights[point] * values[node, case]
                values[start:stop] = mean[start:stop]
                next_node = stop
            for root in range(len(roots)):
                result[root, draw, times] = values[roots[root], :size]
    return result


@numba.njit(fastmath={"contract"}, error_model="numpy")
def _fit_response_to_shock(
    down: FloatArray,
    failed: FloatArray,
    shock: FloatArray,
    weights: FloatArray,
    planned: FloatArray,
    odds: FloatArray,
    factor: FloatArray,
) -> None:
    """Fill `planned`, `odds` and `factor`, which give the unavailability under a shock s.

        q(s) = planned + factor s / (1 + s odds)

    `down` is the mean unavailability, and `failed` the part of it that follows failures. The shock
    multiplies the odds of that part. `odds` takes a few steps towards the fixed point at which
    factor = (1 - planned) odds, and `factor` then makes the mean of q(s) exactly `down`.
    """
    for case in range(len(down)):
        planned[case] = max(down[case] - failed[case], 0.0)
        share = min((down[case] - planned[case]) / max(1 - planned[case], 1e-300), 1 - 1e-9)
        odds[case] = share / (1 - share)
    for steps_left in range(_FIXED_POINT_STEPS, -1, -1):
        # Until it is set below, `factor` holds the mean of s / (1 + s odds).
        factor[:] = 0.0
        for point in range(len(shock)):
            for case in range(len(down)):
                factor[case] += weights[point] * shock[point] / (1 + shock[point] * odds[case])
        for case in range(len(down)):
            after_failure = down[case] - planned[case]
            mean_response = factor[case]
            factor[case] = after_failure / mean_response
            if steps_left:
                up = max(1 - odds[case] * mean_response, 1e-9)
                odds[case] = after_failure / max(1 - down[case], 1e-9) * up / mean_response
