"""Laws on an even lattice of times, where adding durations is multiplying transforms.

Mass that falls between two nodes is split between them so that its mean is kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import fft

from bayes_wtp.plant.behaviour import Behaviour, Step
from bayes_wtp.plant.maths import Array

# Damping over one span. What wraps round the transform shrinks by its square, 3e-10, while
# rounding errors grow to 1e-11.
_DAMPING = 11.0


class Lattice:
    """A batch of lattices with the same number of cells, each row with its own draw and span."""

    def __init__(self, behaviour: Behaviour, draw: Array, span: Array, cells: int) -> None:
        self.behaviour = behaviour.take(draw[:, None])
        self.draw, self.span, self.cells = draw, span, cells
        self.spacing = span[:, None] / cells
        # The last node's share needs the cell beyond it.
        self.times = self.spacing * np.arange(cells + 2)
        self.damping = np.exp(-_DAMPING / cells * np.arange(cells + 1))
        self._moments: dict[str, list[Array]] = {}
        self._transforms: dict[str, Array] = {}

    def transform(self, masses: Array) -> Array:
        """Return the damped Fourier transform of masses at the nodes."""
        return fft.rfft(masses * self.damping, 2 * self.cells)

    def invert(self, transform: Array) -> Array:
        """Return the masses at the nodes that a transform stands for."""
        return fft.irfft(transform)[..., : self.cells + 1] / self.damping

    def duration(self, names: Iterable[str]) -> Array:
        """Return the transform of the sum of some parts' durations."""
        product: Array = 1.0
        for name in names:
            if name not in self._transforms:
                self._transforms[name] = self.transform(self._masses(name))
            product = product * self._transforms[name]
        return product

    def still_down(self, repair: str) -> Array:
        """Return the unavailability at each node that one repair, begun around node 0, causes."""
        times, ended, first, second = self._moments_of(repair, 3)
        return (
            self._split(times * (first + 0.5 * times * (1 - ended)) - 0.5 * second) / self.spacing
        )

    def failures_by(self, times: Array) -> Array:
        """Return the cumulative hazard, capped where an asset fails again at once."""
        return np.minimum(
            self.behaviour.hazard.cumulative_hazard(times), 1e15 * times / self.spacing
        )

    def hazard_shares(self) -> tuple[Array, Array]:
        """Return the hazard in each cell that goes to its left node, and to its right."""
        total = self.failures_by(self.times)
        mean = np.diff(self.times * total) / ((self.behaviour.hazard.power + 1) * self.spacing)
        mean = np.clip(mean, total[:, :-1], total[:, 1:])
        return mean - total[:, :-1], total[:, 1:] - mean

    def unavailability(self, starts: Mapping[Step, Array]) -> Array:
        """Return the unavailability at the nodes, from the transforms of when repairs begin."""
        total: Array = 0.0
        for repair in dict.fromkeys(step.repair for step in starts):
            begun = sum(start for step, start in starts.items() if step.repair == repair)
            total = total + begun * self.transform(self.still_down(repair))
        return self.invert(total)

    def _masses(self, name: str) -> Array:
        times, ended, first = self._moments_of(name, 2)
        masses = self._split(times * ended - first)
        # Splitting a duration far shorter than a cell adds a variance that falls only slowly with
        # the spacing. A second difference takes it out again.
        second = self.behaviour.law(name).partial_moment(self.spacing, 2)
        masses[:, :3] -= (first[:, 1:2] - second / self.spacing) / self.spacing * [0.5, -1, 0.5]
        return masses

    def _moments_of(self, name: str, orders: int) -> list[Array]:
        """Return the nodes that a law reaches, and its first few partial moments at them."""
        law = self.behaviour.law(name)
        if name not in self._moments:
            reach = np.minimum(law.quantile(1 - 1e-13) / self.spacing, self.cells).max()
            self._moments[name] = [self.times[:, : int(reach) + 4]]
        known = self._moments[name]
        known += [law.partial_moment(known[0], order) for order in range(len(known) - 1, orders)]
        return known[: orders + 1]

    def _split(self, area: Array) -> Array:
        """Return the nodes' shares of a measure, given its second integral at the first nodes."""
        shares = np.zeros((len(area), self.cells + 1))
        slope = np.diff(area) / self.spacing
        shares[:, : slope.shape[1]] = slope
        shares[:, 1 : slope.shape[1]] -= slope[:, :-1]
        return shares
