"""A binary decision diagram in plain arrays, and the probability that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_wtp.plant.maths import Array
from bayes_wtp.structure.functions import Function, Functions

DOWN, UP = 0, 1


@dataclass(frozen=True)
class Diagram:
    """Nodes that each ask whether one asset is up. A node comes after those it leads to.

    Node 0 means that the block is down, and node 1 that it is up.
    """

    variables: tuple[str, ...]
    roots: Array
    asks: Array
    if_up: Array
    if_down: Array

    @classmethod
    def of(cls, functions: Functions, is_up: Sequence[Function]) -> Diagram:
        """Copy some functions, each of which becomes a root."""
        index = {functions.false: DOWN, functions.true: UP}
        nodes = [(0, DOWN, DOWN), (0, UP, UP)]
        stack = list(is_up)
        while stack:
            if (function := stack.pop()) in index:
                continue
            branches = function.cofactors()
            if missing := [branch for branch in branches if branch not in index]:
                stack += [function, *missing]
            else:
                index[function] = len(nodes)
                nodes.append((function.node_var(), index[branches[0]], index[branches[1]]))
        roots = np.array([index[function] for function in is_up])
        return cls(functions.names, roots, *np.array(nodes).T.copy())

    def unavailability(self, curves: Array, curve_of: Array) -> Array:
        """Return each root's unavailability, by root and case.

        `curves` holds unavailabilities by curve and case, and `curve_of` each variable's curve.
        """
        # Imported here, so that checking a plant needs no Numba.
        from bayes_wtp.structure.kernel import evaluate

        tile = int(np.clip(2**17 // len(self.asks), 8, 256))
        return evaluate(curves, curve_of[self.asks], self.if_up, self.if_down, self.roots, tile)
