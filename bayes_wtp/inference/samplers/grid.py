"""A grid that holds all the mass of a density in a few dimensions, and exact draws from it.

A line is a row of nodes along one axis, at fixed coordinates on the axes before it. Each line has
its own range, so that the grid follows a curved ridge.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.inference.samplers.stratification import (
    evenly_spread,
    stratified_order,
    systematic_sample,
)

LogDensity: TypeAlias = Callable[[FloatArray], FloatArray]
"""From points, by point and coordinate, to the log of an unnormalised density at each."""

MAX_GRID_DIMENSIONS = 3
DEPTH = 18.0
"""A line reaches to where the log density is this far below its peak: 6 sigmas of a normal."""

_NODES_BY_DIMENSIONS = {1: 129, 2: 33, 3: 25}
_MIN_DEPTH_AT_EDGE = 12.0

_SEARCH_NODES = 17
_MIN_NODES_IN_MASS = 7
_MAX_SEARCH_PASSES = 24

_GUESSED_ACCEPTANCE = 0.6
_MIN_ACCEPTANCE = 0.04
_PROPOSALS_MULTIPLE = 500


@dataclass(frozen=True)
class AdaptiveGrid:
    """Nodes, evenly spaced along each line. A line's range depends on the axes before it."""

    points: FloatArray
    """By an index for each axis, and coordinate."""
    log_mass: FloatArray
    """The log density at each node, plus the log volume of its cell."""

    @classmethod
    def covering(
        cls,
        log_density: LogDensity,
        low: FloatArray,
        high: FloatArray,
        *,
        depth: float = DEPTH,
        fineness: int = 1,
    ) -> AdaptiveGrid:
        """Zoom in on the mass, from a first guess at each coordinate's range.

        `fineness` multiplies the nodes on each line, and above 1 it widens the lines too.
        """
        n_dimensions = len(low)
        n_nodes = _NODES_BY_DIMENSIONS[n_dimensions] * fineness
        search = _RangeSearch(log_density, low, high, depth)
        points: FloatArray = np.zeros((1, 0))
        log_volume: FloatArray = np.zeros(1)
        for _ in range(n_dimensions):
            lines = search.find_lines(points)
            margin = (lines.high - lines.low) * 0.1 * (fineness - 1)
            nodes, step = np.linspace(
                lines.low - margin, lines.high + margin, n_nodes, axis=-1, retstep=True
            )
            points = _points_on_lines(points, nodes)
            log_volume = np.repeat(log_volume + np.log(step + 1e-300), n_nodes)
        shape = (n_nodes,) * n_dimensions
        return cls(points.reshape(*shape, -1), (log_density(points) + log_volume).reshape(shape))

    def holds_the_mass(self, log_density: LogDensity) -> bool:
        """Say whether the density is negligible on each face of the grid, between its nodes."""
        n_dimensions = self.log_mass.ndim
        n_cells = len(self.log_mass) - 1
        cell_middles = np.arange(n_cells) + 0.5
        on_a_face = np.array(list(itertools.product(cell_middles, repeat=n_dimensions - 1)))
        on_a_face = on_a_face.reshape(n_cells ** (n_dimensions - 1), -1)
        faces = [
            np.insert(on_a_face, axis, end, axis=1)
            for axis in range(n_dimensions)
            for end in (0, n_cells)
        ]
        points, log_volume = self._points_at(np.concatenate(faces))
        highest = (log_density(points) + log_volume).max()
        return bool(highest < self.log_mass.max() - _MIN_DEPTH_AT_EDGE)

    def draw(
        self, log_density: LogDensity, count: int, rng: np.random.Generator
    ) -> tuple[FloatArray, float] | None:
        """Return stratified draws and the log of the density's integral, if the grid serves.

        This is empirical supremum rejection sampling. Proposals x come from an envelope g that in
        each cell is as high as the density f at the cell's highest corner:

            accept x with the probability f(x) / (c g(x))
            integral of f = (integral of g) (mean of f(x) / g(x))

        c is at least the largest f(x) / g(x), and such that `count` are accepted. Both the cells
        and the accepted proposals are chosen systematically, in the order of the grid, so that each
        part of the density gets its due. If too few would be accepted, the grid is too coarse, and
        the result is None.

        Source: Caffo et al. (2002), summary. The envelope and the systematic choice are our own.
        """
        log_envelope = self._highest_corners()
        cell_probabilities = special.softmax(log_envelope).ravel()

        flat_cells: IntArray = np.zeros(0, int)
        proposals: FloatArray = np.zeros((0, log_envelope.ndim))
        log_ratios: FloatArray = np.zeros(0)
        acceptable = 0.0
        acceptance = _GUESSED_ACCEPTANCE
        while acceptable < count:
            if not acceptance >= _MIN_ACCEPTANCE:
                return None

            n_needed = max(1.1 * (count - acceptable) / acceptance, count / 2)
            n_new = math.ceil(n_needed / _PROPOSALS_MULTIPLE) * _PROPOSALS_MULTIPLE
            new_cells = systematic_sample(cell_probabilities, n_new, rng)
            cells = np.unravel_index(new_cells, log_envelope.shape)
            within_cells = evenly_spread(n_new, len(cells), rng)
            points, log_volume = self._points_at(np.transpose(cells) + within_cells)
            new_log_ratios = log_density(points) + log_volume - log_envelope[cells]

            flat_cells = np.concatenate([flat_cells, new_cells])
            proposals = np.concatenate([proposals, points])
            log_ratios = np.concatenate([log_ratios, new_log_ratios])
            acceptable = float(np.exp(log_ratios - np.maximum(log_ratios.max(), 0)).sum())
            acceptance = acceptable / len(proposals)

        in_order = np.argsort(flat_cells, kind="stable")
        accepted = in_order[systematic_sample(special.softmax(log_ratios[in_order]), count, rng)]
        log_mean_ratio = special.logsumexp(log_ratios) - math.log(len(proposals))
        log_integral = float(special.logsumexp(log_envelope) + log_mean_ratio)
        return proposals[accepted[stratified_order(count, rng)]], log_integral

    def _highest_corners(self) -> FloatArray:
        """Return, for each cell, the highest `log_mass` among its corners."""
        highest = self.log_mass
        for axis in range(highest.ndim):
            highest = np.maximum(np.delete(highest, -1, axis), np.delete(highest, 0, axis))
        return highest

    def _points_at(self, index: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the points at fractional indices, with the log Jacobian of that mapping."""
        coordinates = []
        log_volume: FloatArray = np.zeros(len(index))
        for axis in range(self.log_mass.ndim):
            # A coordinate does not depend on the axes after its own, so any node on those will do.
            lines = self.points[..., axis]
            while lines.ndim > axis + 1:
                lines = lines[..., 0]
            first_node, second_node = lines[..., 0], lines[..., 1]
            start = _interpolate(first_node, index[:, :axis])
            step = _interpolate(second_node - first_node, index[:, :axis])
            coordinates.append(start + step * index[:, axis])
            log_volume = log_volume + np.log(step + 1e-300)
        return np.stack(coordinates, axis=-1), log_volume


def _interpolate(values: FloatArray, index: FloatArray) -> FloatArray:
    """Interpolate multilinearly at fractional indices."""
    corner = np.minimum(index.astype(int), np.array(values.shape, int) - 2)
    interpolated = np.zeros(len(index))
    for sides in itertools.product((0, 1), repeat=values.ndim):
        weight = np.where(sides, index - corner, 1 - (index - corner)).prod(axis=-1)
        interpolated += weight * values[tuple((corner + np.array(sides, int)).T)]
    return interpolated


def _points_on_lines(outer: FloatArray, nodes: FloatArray) -> FloatArray:
    """Return the points of lines, given each line's coordinates on earlier axes and its nodes."""
    return np.column_stack([np.repeat(outer, nodes.shape[1], axis=0), nodes.ravel()])


class _Lines(NamedTuple):
    """Some lines along one axis. Each array goes by line."""

    outer: FloatArray
    """The coordinates on the axes before."""
    low: FloatArray
    high: FloatArray
    log_mass: FloatArray
    """The log of the density's integral over this axis and all later ones."""


class _RangeSearch:
    """Finds the ranges of many lines at once. An outer axis sees the mass of the inner ones."""

    def __init__(
        self, log_density: LogDensity, low: FloatArray, high: FloatArray, depth: float
    ) -> None:
        self.log_density = log_density
        self.low = low
        self.high = high
        self.depth = depth
        self.latest_by_axis: dict[int, _Lines] = {}

    def find_lines(self, outer: FloatArray) -> _Lines:
        """Return the lines along the next axis, at some coordinates on the axes before it."""
        axis = outer.shape[1]
        is_innermost = axis == len(self.low) - 1
        last_node = _SEARCH_NODES - 1
        low, high = self._guess_ranges(outer)
        log_mass = np.full(len(outer), -np.inf)
        unsettled: IntArray = np.arange(len(outer))
        for _ in range(_MAX_SEARCH_PASSES):
            start = low[unsettled]
            width = (high - low)[unsettled]
            nodes = np.linspace(start, start + width, _SEARCH_NODES).T
            points = _points_on_lines(outer[unsettled], nodes)
            at_points = (
                self.log_density(points) if is_innermost else self.find_lines(points).log_mass
            )
            log_marginal = at_points.reshape(len(unsettled), -1)

            peak = log_marginal.max(axis=-1)
            has_mass = np.isfinite(peak)
            is_in_mass = log_marginal >= peak[:, None] - self.depth
            first = is_in_mass.argmax(axis=-1)
            last = last_node - is_in_mass[:, ::-1].argmax(axis=-1)
            # A range doubles at an end that cuts off mass, and otherwise shrinks to the mass.
            relative_low = np.where(first == 0, -1, (first - 1) / last_node)
            relative_high = np.where(last == last_node, 2, (last + 1) / last_node)
            low[unsettled] = start + width * np.where(has_mass, relative_low, 0)
            high[unsettled] = start + width * np.where(has_mass, relative_high, 1)
            with np.errstate(all="ignore"):
                mass = np.exp(log_marginal - peak[:, None]).sum(axis=-1) * width / last_node
                log_mass[unsettled] = np.where(has_mass, peak + np.log(mass), -np.inf)

            is_settled = (first > 0) & (last < last_node) & (last - first + 1 >= _MIN_NODES_IN_MASS)
            unsettled = unsettled[has_mass & ~is_settled]
            if not len(unsettled):
                break
        kept = np.isfinite(log_mass)
        if kept.any():
            self.latest_by_axis[axis] = _Lines(outer[kept], low[kept], high[kept], log_mass[kept])
        return _Lines(outer, low, high, log_mass)

    def _guess_ranges(self, outer: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return ranges that span those of the nearest lines of the search before."""
        axis = outer.shape[1]
        if axis not in self.latest_by_axis:
            return np.full(len(outer), self.low[axis]), np.full(len(outer), self.high[axis])
        known = self.latest_by_axis[axis]
        extent = np.ptp(known.outer, axis=0) + 1e-100
        squared_distance = (((outer[:, None] - known.outer) / extent) ** 2).sum(axis=-1)
        # Rounded, so that no tie is decided by the last bit.
        nearest = np.argsort(squared_distance.round(9), axis=-1, kind="stable")[:, : 2**axis]
        return known.low[nearest].min(axis=-1), known.high[nearest].max(axis=-1)
