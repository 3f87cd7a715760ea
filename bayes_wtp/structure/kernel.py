"""The compiled loop that takes chances through a decision diagram."""

import numba
import numpy as np

from bayes_wtp.plant.maths import Array
from bayes_wtp.structure.diagram import DOWN


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def evaluate(
    curves: Array, asks: Array, if_up: Array, if_down: Array, roots: Array, tile: int
) -> Array:
    # Every term is positive, so a block at 1e-12 keeps all its digits.
    cases = curves.shape[1]
    result = np.empty((len(roots), cases))
    values = np.zeros((len(asks), tile))
    values[DOWN] = 1.0
    for first in range(0, cases, tile):
        size = min(tile, cases - first)
        for node in range(2, len(asks)):
            chance = curves[asks[node], first : first + size]
            own, down, up = values[node], values[if_down[node]], values[if_up[node]]
            for case in range(size):
                own[case] = chance[case] * down[case] + (1 - chance[case]) * up[case]
        for block in range(len(roots)):
            target, own = result[block, first : first + size], values[roots[block]]
            for case in range(size):
                target[case] = own[case]
    return result
