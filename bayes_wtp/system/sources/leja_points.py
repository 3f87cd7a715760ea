"""Polynomial interpolation between some of a set of points, which are chosen one by one.

Gaussian elimination with partial pivoting, on the matrix of polynomials by point, orders the points
so that each is where those before it interpolate worst. These are the discrete Leja points x[j]. It
also gives Newton's basis L, in which each further point adds one term:

    f(x) = sum of c[j] L[j](x),    c[j] = f(x[j]) - sum over i < j of c[i] L[i](x[j])

Since |L[j]| <= 1, c[j] is both the error at x[j] before its term is added, and the most that the
term changes anywhere. The last few thus say whether there are enough.

Source: Townsend (2014), for the points.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray

_DEPENDENT_BELOW = 1e-9
_MOST_DEGREE = 16


@dataclass(frozen=True)
class LejaPoints:
    """The first Leja points of a set, which are the nodes of the interpolation."""

    nodes: IntArray
    """Their indices in the set."""
    basis: FloatArray
    """L, by point of the set and node."""
    degrees: IntArray
    """The total degree of each node's polynomial."""

    @classmethod
    def of(cls, coordinates: FloatArray, most: int) -> LejaPoints:
        """Choose whole degrees, with at most so many nodes. `coordinates` go by point and axis."""
        coordinates = coordinates[:, np.ptp(coordinates, axis=0) > 0]
        on_unit_interval = (coordinates - coordinates.min(axis=0)) / np.ptp(coordinates, axis=0)
        angles = np.arccos(2 * on_unit_interval - 1)
        axes = range(angles.shape[1])

        nodes: list[int] = []
        basis: list[FloatArray] = []
        degrees: list[int] = []
        for degree in range(_MOST_DEGREE + 1):
            for factors in combinations_with_replacement(axes, degree):
                # A product of Chebyshev polynomials, less what the nodes so far make of it.
                polynomial = np.cos(angles * [factors.count(axis) for axis in axes]).prod(axis=1)
                for node, earlier in zip(nodes, basis, strict=True):
                    polynomial = polynomial - polynomial[node] * earlier

                worst = int(np.abs(polynomial).round(12).argmax())
                # A category has few values, on which its higher powers are nothing new.
                if abs(polynomial[worst]) < _DEPENDENT_BELOW:
                    continue
                if len(nodes) == most:
                    points = cls(np.array(nodes), np.column_stack(basis), np.array(degrees))
                    return points.up_to(degree - 1)
                nodes.append(worst)
                basis.append(polynomial / polynomial[worst])
                degrees.append(degree)
        return cls(np.array(nodes), np.column_stack(basis), np.array(degrees))

    def up_to(self, degree: int) -> LejaPoints:
        kept = self.degrees <= degree
        return LejaPoints(self.nodes[kept], self.basis[:, kept], self.degrees[kept])

    @property
    def to_coefficients(self) -> FloatArray:
        """The matrix that takes the values at the nodes to c."""
        return np.linalg.inv(self.basis[self.nodes])

    @property
    def weights(self) -> FloatArray:
        """The matrix that takes the values at the nodes to those at all the points."""
        return self.basis @ self.to_coefficients
