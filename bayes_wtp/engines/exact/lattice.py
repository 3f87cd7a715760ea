"""Distributions on an even lattice of times, where convolution is multiplying transforms.

The discretisation is by local matching of the first moment: mass that falls between two nodes is
split between them so that its mean is kept. With spacing h, and A(t) = E[max(t - X, 0)] the
integral of the distribution function, node k gets

    p_k = (A((k + 1) h) - 2 A(k h) + A((k - 1) h)) / h

Its error in a smooth curve is of second order in h. The transform is the FFT of the masses after
exponential tilting, p_k exp(-c k), and zero padding to twice their length. Both keep what lies
beyond the lattice from wrapping round.

Source: actuar, `discretize`, for the discretisation; aggregate, "Fourier Transform Convolution
Algorithm", for the transform.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bayes_wtp._core.arrays import FloatArray, Floats, FloatScalar, IntArray
from bayes_wtp.distributions import Distribution, quadrature
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.distributions.residual_life import ResidualLife
from bayes_wtp.engines.exact.weibull_moments import weibull_partial_moments
from bayes_wtp.processes.asset_process import AssetProcess, Stage, Transition
from bayes_wtp.processes.outages import Outage

Spectrum: TypeAlias = NDArray[np.inexact[Any]]
"""The transform of a measure on the nodes, by row and frequency."""
Transform: TypeAlias = Spectrum | FloatScalar
"""The same, where 1.0 is a moment at the origin and 0.0 is never."""
OutageStarts: TypeAlias = dict[Outage, Transform]
"""For each outage, the transform of the expected number that begin at each node."""

# The tilt over one span. What wraps round the transform shrinks by its square, 3e-10, while
# rounding errors grow to 1e-11.
_TILT = 11.0
_SECOND_DIFFERENCE = np.array([0.5, -1, 0.5])


class Lattice:
    """A batch of lattices with the same number of cells, each row with its own draw and span."""

    def __init__(
        self,
        process: AssetProcess,
        draw: IntArray,
        span: FloatArray,
        cells: int,
        origin: FloatArray | None = None,
    ) -> None:
        self._all_draws = process
        self.process = process.take(draw[:, None])
        self.draw = draw
        self.span = span
        self.cells = cells
        self.spacing = span[:, None] / cells
        # The last node's share needs the cell beyond it.
        self.times = self.spacing * np.arange(cells + 2)
        self.tilt = np.exp(-_TILT / cells * np.arange(cells + 1))
        self.age_at_origin: Floats = process.age
        if process.clock == "calendar" and origin is not None:
            self.age_at_origin = process.age + origin[:, None]
        self._supports: dict[str, FloatArray] = {}
        self._moments: dict[str, list[FloatArray]] = {}
        self._durations: dict[str, Spectrum] = {}
        self._times_up: dict[Hashable, Transform] = {}

    def transform(self, masses: FloatArray) -> Spectrum:
        """Return the transform of masses at the first nodes."""
        nodes = masses.shape[-1]
        padded = np.zeros((*masses.shape[:-1], 2 * self.cells))
        np.multiply(masses, self.tilt[:nodes], out=padded[..., :nodes])
        return fft.rfft(padded, overwrite_x=True)

    def invert(self, transform: Transform) -> FloatArray:
        """Return the masses at the nodes that a transform stands for."""
        return fft.irfft(transform)[..., : self.cells + 1] / self.tilt

    def duration(self, names: Iterable[str]) -> Transform:
        """Return the transform of the sum of some parts' durations."""
        product: Transform = 1.0
        for name in names:
            if name not in self._durations:
                self._durations[name] = self._by_row(name, Lattice._transform_of)
            product = convolved(product, self._durations[name])
        return product

    def first_failure(
        self, hazards: Sequence[quadrature.Hazard], until: Floats = np.inf
    ) -> Spectrum:
        """Return the transform of the cumulative incidence of the first of some competing risks.

        None of their cumulative hazards may rise after `until`.
        """
        times = self._nodes_up_to(until)
        incidence = quadrature.partial_moment(hazards, times, 0)
        first_moment = quadrature.partial_moment(hazards, times, 1)
        second_moment = quadrature.partial_moment(hazards, self.spacing, 2)
        return self._discretise(times, incidence, first_moment, second_moment)

    def time_up(
        self, stage: Stage, transition: Transition, skip: tuple[str, ...] = ()
    ) -> Transform:
        """Return the transform of a stage's time up, as far as it ends in one transition."""
        key = stage.transitions, transition, skip
        if key not in self._times_up:
            process = self.process
            if stage.has_competing_risks and not process.is_fixed(transition):
                risks = [transition, *(rival for rival in stage.transitions if rival != transition)]
                hazards = competing_hazards(process, risks)
                self._times_up[key] = self.first_failure(hazards, _censoring_time(process, risks))
            else:
                names = (name for name in transition.holding_times if name not in skip)
                probability = probability_of_transition(process, stage, transition)
                self._times_up[key] = convolved(self.duration(names), probability)
        return self._times_up[key]

    def survival(self, name: str) -> FloatArray:
        """Return the probability at each node that a duration, begun around node 0, goes on."""
        within_reach = self._by_row(name, Lattice._survival_within_reach).real
        return np.pad(within_reach, [(0, 0), (0, self.cells + 1 - within_reach.shape[1])])

    def hazard_since_origin(self, hazard: PowerLawHazard, times: FloatArray) -> FloatArray:
        """Return the hazard that has built up, capped where an asset fails again at once."""
        age = self.age_at_origin
        built_up = hazard.cumulative_hazard(age + times) - hazard.cumulative_hazard(age)
        return np.fmin(built_up, 1e15 * times / self.spacing)

    def hazard_shares(self, hazard: PowerLawHazard) -> tuple[FloatArray, FloatArray]:
        """Return the hazard in each cell that goes to its left node, and to its right."""
        built_up = self.hazard_since_origin(hazard, self.times)
        at_left, at_right = built_up[:, :-1], built_up[:, 1:]
        ages = self.age_at_origin + self.times
        at_origin = hazard.cumulative_hazard(self.age_at_origin)
        # A power law H has the integral age H(age) / (shape + 1).
        rise = np.diff(ages * (built_up + at_origin))
        cell_mean = rise / ((hazard.weibull_shape + 1) * self.spacing) - at_origin
        if np.any(self.age_at_origin):
            # That difference loses its digits at a great age, where Simpson's rule has them all.
            at_middle = self.hazard_since_origin(hazard, self.times[:, 1:] - self.spacing / 2)
            simpson = (at_left + 4 * at_middle + at_right) / 6
            cell_mean = np.where(ages[:, :-1] > 20 * self.spacing, simpson, cell_mean)
        cell_mean = np.clip(cell_mean, at_left, at_right)
        return cell_mean - at_left, at_right - cell_mean

    def unavailability(self, starts: Mapping[Outage, Transform]) -> FloatArray:
        """Return the unavailability at the nodes, from the transforms of when outages begin.

            U(t) = sum over outages of the integral of S(t - s) dM(s)

        with S the survival function of the outage's duration, and M the expected number begun.
        """
        begun_by_repair: dict[str, Transform] = {}
        for outage, start in starts.items():
            # One whose downtime does not count is multiplied by 0, which keeps the shape.
            counted = convolved(start, float(self.process.counts_downtime_of(outage)))
            begun_by_repair[outage.repair] = added(begun_by_repair.get(outage.repair, 0.0), counted)

        total: Transform = 0.0
        for repair, begun in begun_by_repair.items():
            total = added(total, begun * self._by_row(repair, Lattice._transform_of_survival))
        return self.invert(total)

    def _survival_within_reach(self, name: str) -> FloatArray:
        times, (cdf, first_moment, second_moment) = self._partial_moments(name, orders=3)
        # The survival function, integrated twice.
        integral = times * (first_moment + 0.5 * times * (1 - cdf)) - 0.5 * second_moment
        return self._node_masses(integral) / self.spacing

    def _transform_of_survival(self, name: str) -> Spectrum:
        return self.transform(self._survival_within_reach(name))

    def _transform_of(self, name: str) -> Spectrum:
        if self.process.is_repair(name):
            times, (cdf, first_moment, at_nodes) = self._partial_moments(name, orders=3)
            return self._discretise(times, cdf, first_moment, at_nodes[:, 1:2])

        times, (cdf, first_moment) = self._partial_moments(name, orders=2)
        second_moment = self.process.distribution(name).partial_moment(self.spacing, 2)
        return self._discretise(times, cdf, first_moment, second_moment)

    def _discretise(
        self,
        times: FloatArray,
        cdf: FloatArray,
        first_moment: FloatArray,
        second_moment: FloatArray,
    ) -> Spectrum:
        """Return a duration's transform. The second partial moment is that of the first cell."""
        masses = self._node_masses(times * cdf - first_moment)
        # Splitting a duration far shorter than a cell adds a variance that falls only slowly with
        # the spacing. A second difference takes it out again.
        added_variance = (first_moment[:, 1:2] - second_moment / self.spacing) / self.spacing
        masses[:, :3] -= added_variance * _SECOND_DIFFERENCE
        return self.transform(masses)

    def _nodes_up_to(self, time: Floats) -> FloatArray:
        """Return the nodes that a duration of at most some time has a share in."""
        last_cell = int(np.minimum(time / self.spacing, self.cells).max())
        return self.times[:, : last_cell + 4]

    def _partial_moments(self, name: str, *, orders: int) -> tuple[FloatArray, list[FloatArray]]:
        """Return the nodes that a duration reaches, and its partial moments there from order 0."""
        distribution = self.process.distribution(name)
        if name not in self._supports:
            self._supports[name] = self._nodes_up_to(distribution.quantile(1 - 1e-13))
            self._moments[name] = []

        times, moments = self._supports[name], self._moments[name]
        if len(moments) < orders:
            moments += _moments_at(distribution, times, range(len(moments), orders))
        return times, moments[:orders]

    def _by_row(self, name: str, compute: Callable[[Lattice, str], Spectrum]) -> Spectrum:
        """Work something out of a duration: only once for each span, if all draws have the same."""
        distribution = self.process.distribution(name)
        if isinstance(distribution, ResidualLife):
            # Its elapsed time can differ between draws where its parameters do not.
            columns = [self.draw]
        else:
            columns = list(distribution.parameters.values())
        if not all((values == values[0]).all() for values in columns):
            return compute(self, name)

        one_of_each_span, to_all_rows = self._one_of_each_span
        return compute(one_of_each_span, name)[to_all_rows]

    @cached_property
    def _one_of_each_span(self) -> tuple[Lattice, IntArray]:
        spans, first_rows, to_all_rows = np.unique(
            self.span, return_index=True, return_inverse=True
        )
        return Lattice(self._all_draws, self.draw[first_rows], spans, self.cells), to_all_rows

    def _node_masses(self, second_integral: FloatArray) -> FloatArray:
        """Return the nodes' shares of a measure, given its second integral at the first nodes."""
        slope = np.diff(second_integral) / self.spacing
        masses = slope.copy()
        masses[:, 1:] -= slope[:, :-1]
        return masses


def convolved(first: Transform, second: Transform) -> Transform:
    """Return the product of two transforms, with no copy if one of them is 1."""
    if isinstance(first, float) and first == 1:
        return second
    if isinstance(second, float) and second == 1:
        return first
    return first * second


def added(total: Transform, term: Transform) -> Transform:
    """Return the sum of two transforms, with no copy if the first is 0."""
    return term if isinstance(total, float) and not total else total + term


def _moments_at(distribution: Distribution, nodes: FloatArray, orders: range) -> list[FloatArray]:
    if isinstance(distribution, PowerLawHazard):
        moments = weibull_partial_moments(distribution, nodes[:, 1:2], nodes.shape[1], orders.stop)
        return list(moments[orders.start :])
    return [distribution.partial_moment(nodes, order) for order in orders]


def _censoring_time(process: AssetProcess, risks: Sequence[Transition]) -> Floats:
    """Return when a fixed time up, as under age replacement, puts an end to competing risks."""
    for risk in risks:
        life = process.distribution(risk.holding_times[0])
        if not life.is_random:
            return life.mean()
    return np.inf


def competing_hazards(
    process: AssetProcess, risks: Sequence[Transition]
) -> list[quadrature.Hazard]:
    """Return the cumulative hazards of the risks that are random. A fixed one censors them."""
    lives = [process.distribution(risk.holding_times[0]) for risk in risks]
    until = _censoring_time(process, risks)

    def censored(life: Distribution) -> quadrature.Hazard:
        return lambda time: life.cumulative_hazard(np.minimum(time, until))

    return [censored(life) for life in lives if life.is_random]


def probability_of_transition(
    process: AssetProcess, stage: Stage, transition: Transition
) -> Floats:
    """Return the probability that it is chosen or, if it is fixed and competes, that it wins."""
    if not stage.has_competing_risks:
        return process.transition_probability(transition)
    time = process.distribution(transition.holding_times[0]).mean()
    return np.exp(-sum(hazard(time) for hazard in competing_hazards(process, stage.transitions)))
