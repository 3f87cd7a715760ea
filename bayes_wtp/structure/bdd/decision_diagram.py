"""A binary decision diagram in plain arrays, and the exact unavailability that it gives."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.structure.bdd.builder import Bdd, BddBuilder
from bayes_wtp.structure.bdd.terminals import DOWN, FIRST_INNER_NODE, UP

# The kernels take a tile of cases at a time, so that all nodes' values stay in the cache.
_VALUES_IN_CACHE = 2**17
_MIN_TILE = 8
_MAX_TILE = 256


class SharedShock(NamedTuple):
    """A random factor on the odds that some variables are down, which they all share."""

    variables: IntArray
    """They follow each other in the diagram."""
    values: FloatArray
    """By draw and node of a quadrature."""
    weights: FloatArray
    """By node of the quadrature."""


class _ShockedNodes(NamedTuple):
    """The range of nodes that test the variables of one shared shock."""

    start: int
    stop: int
    shock: SharedShock


@dataclass(frozen=True)
class DecisionDiagram:
    """A binary decision diagram with several roots, as arrays by node.

    Each inner node tests whether one variable is up, and comes after the two nodes that it leads
    to. The terminal nodes `DOWN` and `UP` come first, and lead to themselves.
    """

    variables: tuple[str, ...]
    roots: IntArray
    node_variable: IntArray
    if_up: IntArray
    if_down: IntArray

    @classmethod
    def of(cls, builder: BddBuilder, functions: Sequence[Bdd]) -> DecisionDiagram:
        """Copy some functions out of their builder. Each becomes a root."""
        node_of = {builder.false: DOWN, builder.true: UP}
        nodes: list[tuple[int | None, int, int]] = [(0, DOWN, DOWN), (0, UP, UP)]
        stack = list(functions)
        while stack:
            function = stack.pop()
            if function in node_of:
                continue
            branches = function.cofactors()
            assert branches is not None, "only the terminals have none"
            not_copied = [branch for branch in branches if branch not in node_of]
            if not_copied:
                stack += [function, *not_copied]
            else:
                if_up, if_down = branches
                node_of[function] = len(nodes)
                nodes.append((function.node_var(), node_of[if_up], node_of[if_down]))
        roots = np.array([node_of[function] for function in functions])
        return cls.from_rows(builder.names, roots, np.array(nodes))

    @classmethod
    def from_rows(
        cls, variables: tuple[str, ...], roots: IntArray, nodes: IntArray
    ) -> DecisionDiagram:
        """Make a diagram from a row for each node: its variable, `if_up` and `if_down`."""
        node_variable, if_up, if_down = nodes.T.copy()
        return cls(variables, roots, node_variable, if_up, if_down)

    def rows(self) -> list[list[int]]:
        """Return a row for each node: its variable, `if_up` and `if_down`."""
        return np.stack([self.node_variable, self.if_up, self.if_down], axis=1).tolist()

    def sorted_by_level(self) -> DecisionDiagram:
        """Return the same with the nodes of each variable together, the last variable's first."""
        inner_order = np.argsort(-self.node_variable[FIRST_INNER_NODE:], kind="stable")
        old_node = np.r_[DOWN, UP, FIRST_INNER_NODE + inner_order]
        new_node = np.argsort(old_node)
        return DecisionDiagram(
            self.variables,
            roots=new_node[self.roots],
            node_variable=self.node_variable[old_node],
            if_up=new_node[self.if_up[old_node]],
            if_down=new_node[self.if_down[old_node]],
        )

    def unavailability(self, curves: FloatArray, curve_of: IntArray) -> FloatArray:
        """Return each root's unavailability, by root and case, for independent variables.

        `curves` holds unavailabilities by curve and case, and `curve_of` each variable's curve.
        """
        # Imported here, so that checking a plant needs no Numba.
        from bayes_wtp.structure.bdd.shannon_expansion import evaluate

        order, slot = self._schedule
        slot_count = int(slot.max()) + 1
        values = np.zeros((slot_count, _tile_for(slot_count)))
        values[DOWN] = 1.0
        result = np.empty((len(self.roots), curves.shape[1]))
        steps = np.stack(
            [
                curve_of[self.node_variable[order]],
                slot[order],
                slot[self.if_up[order]],
                slot[self.if_down[order]],
            ],
            axis=1,
        )
        evaluate(
            np.ascontiguousarray(curves, float),
            steps.astype(np.int64),
            slot[self.roots],
            values,
            result,
        )
        return result

    def interchangeable_neighbours(self) -> BoolArray:
        """Say, for each variable but the last, whether no root changes if it swaps with the next.

        That holds if, from each of its nodes, "up, then down" leads where "down, then up" does,
        and no node of the next variable is reached in any other way.
        """
        variable = np.r_[-1, -1, self.node_variable[FIRST_INNER_NODE:]]
        nodes = np.arange(FIRST_INNER_NODE, len(variable))
        up, down = self.if_up[nodes], self.if_down[nodes]
        up_is_next, down_is_next = (variable[child] == variable[nodes] + 1 for child in (up, down))
        up_then_down = np.where(up_is_next, self.if_down[up], up)
        down_then_up = np.where(down_is_next, self.if_up[down], down)

        differs = np.zeros(len(self.variables), bool)
        differs[variable[nodes[up_then_down != down_then_up]]] = True
        reached_otherwise = variable[np.r_[self.roots, up[~up_is_next], down[~down_is_next]]]
        differs[reached_otherwise[reached_otherwise > 0] - 1] = True
        return ~differs[:-1]

    @cached_property
    def _schedule(self) -> tuple[IntArray, IntArray]:
        """Return an order in which to evaluate the inner nodes, and where each node's value goes.

        From the terminals up, a slot is used again once nothing more needs its value. Then k out
        of n takes about 2 (n - k) slots and not k (n - k), and they stay in the cache.
        """
        if_up, if_down = self.if_up.tolist(), self.if_down.tolist()
        height = [0] * len(if_up)
        for node in range(FIRST_INNER_NODE, len(height)):
            height[node] = 1 + max(height[if_up[node]], height[if_down[node]])
        order = np.argsort(height, kind="stable")[FIRST_INNER_NODE:]

        readers = np.r_[self.if_up, self.if_down, self.roots]
        uses_left = np.bincount(readers, minlength=len(height)).tolist()
        slot = list(range(len(height)))
        unused = itertools.count(FIRST_INNER_NODE)
        freed: list[int] = []
        for node in order.tolist():
            slot[node] = freed.pop() if freed else next(unused)
            for branch in (if_up[node], if_down[node]):
                uses_left[branch] -= 1
                if not uses_left[branch]:
                    freed.append(slot[branch])
        return order, np.array(slot, np.int64)

    def unavailability_under_shocks(
        self,
        curves: FloatArray,
        curve_of: IntArray,
        after_failure: IntArray,
        shared: Sequence[SharedShock],
    ) -> FloatArray:
        """Return each root's unavailability by draw and time, averaged over shared shocks.

        The diagram must be `sorted_by_level`. `curves` go by curve, draw and time. `after_failure`
        holds, for each variable, the curve of the part of its downtime that a shock acts on.
        """
        from bayes_wtp.structure.bdd.shannon_expansion import evaluate_under_shocks

        shocked = self._shocked_nodes(shared)
        draw_count = curves.shape[1]
        max_points = max(len(shock.weights) for shock in shared)
        node_ranges = np.zeros((len(shocked), 3), int)
        values = np.ones((len(shocked), draw_count, max_points))
        weights = np.zeros((len(shocked), max_points))
        for index, (start, stop, shock) in enumerate(shocked):
            points = len(shock.weights)
            node_ranges[index] = start, stop, points
            values[index, :, :points] = shock.values
            weights[index, :points] = shock.weights
        return evaluate_under_shocks(
            curves,
            curve_of[self.node_variable],
            after_failure[self.node_variable],
            self.if_up,
            self.if_down,
            self.roots,
            node_ranges,
            values,
            weights,
            _tile_for(len(self.node_variable)),
        )

    def _shocked_nodes(self, shocks: Sequence[SharedShock]) -> list[_ShockedNodes]:
        """Return the nodes of each shock that has any, in the order of evaluation."""
        shocked = []
        for shock in shocks:
            is_shocked = np.isin(self.node_variable[FIRST_INNER_NODE:], shock.variables)
            nodes = FIRST_INNER_NODE + np.flatnonzero(is_shocked)
            if len(nodes):
                shocked.append(_ShockedNodes(nodes[0], nodes[-1] + 1, shock))
        return sorted(shocked, key=lambda nodes: (nodes.start, nodes.stop))


def _tile_for(slots: int) -> int:
    """Return the number of cases that stay in the cache together."""
    return int(np.clip(_VALUES_IN_CACHE // slots, _MIN_TILE, _MAX_TILE))
