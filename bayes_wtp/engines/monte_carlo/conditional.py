"""Conditional Monte Carlo: a history gives the probability of being down, given part of its past.

    U(t) = E[P(down at t | Z)],    estimated by the mean over histories of P(down at t | Z)

The estimate has the mean of crude Monte Carlo, and no more variance. What Z leaves open is
integrated out by convolution, on the lattices of the exact engine:

    process                 Z                           integrated out
    a cycle, or a renewal   when each stage begins      that stage's time up and its repair
    minimal repair          when the asset is up        the hazard and the repair
    any other               when each outage begins     the repair

Source: Wikipedia, "Rao-Blackwell theorem", for the principle. These estimators are our own.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.engines import outline
from bayes_wtp.engines.curve import SAME_MOMENT, Curve
from bayes_wtp.engines.exact.lattice import Lattice, OutageStarts
from bayes_wtp.engines.exact.markov_renewal import convolve_first_stage, convolve_stage
from bayes_wtp.engines.exact.refinement import MOST_CELLS, LatticePlan
from bayes_wtp.engines.monte_carlo.asset_loop import OutageBatch
from bayes_wtp.processes.asset_process import AssetProcess

_SPARE_NODES = 4


def conditional_estimator(
    process: AssetProcess, plan: LatticePlan, histories: int, horizon: float
) -> ConditionalEstimator:
    """Return the estimator that integrates out the most for a process."""
    if not (process.past or process.inspections):
        if not process.is_ageing:
            return _GivenStageStarts(process, plan, histories)
        is_rejuvenated = process.repair_effect or process.partial_renewals
        if not (is_rejuvenated or process.first_stage or len(process.modes) > 1):
            return _GivenTimesUp(process, plan, histories)
    return _GivenOutageStarts(process, plan, histories, horizon)


class ConditionalEstimator(ABC):
    """Gathers weighted moments from the histories, in several channels, on a plan's lattices."""

    def __init__(
        self, process: AssetProcess, plan: LatticePlan, histories: int, channels: int
    ) -> None:
        self.process = process
        self.plan = plan
        self.histories = histories
        self.certain_stages = len(outline.certain_stages(process))
        self.cells = np.minimum(2 * plan.cells, MOST_CELLS)
        self.offsets = np.r_[0, np.cumsum(self.cells + _SPARE_NODES)]
        self.masses = np.zeros((channels, self.offsets[-1]))
        self.row_of = {key: row for row, key in enumerate(zip(plan.draw, plan.span, strict=True))}

    @abstractmethod
    def gather(self, draw: int, batches: Iterable[OutageBatch]) -> None:
        """Gather one draw's histories."""

    @abstractmethod
    def outage_starts(self, lattice: Lattice) -> OutageStarts:
        """Return the transform of when each outage begins."""

    def add_known_outages(self, curve: Curve) -> None:
        """Add the outages that begin at known moments, which a lattice would blur."""
        return

    def _deposit(
        self, draw: int, moments: FloatArray, channels: IntArray, weights: FloatArray
    ) -> None:
        first, end = np.searchsorted(self.plan.draw, [draw, draw + 1])
        if first < end:
            cells_a_day = self.cells[first:end] / self.plan.span[first:end]
            times = moments - self.plan.origin[first]
            offsets = self.offsets[first : end + 1]
            _bin_linearly(times, channels, weights, cells_a_day, offsets, self.masses)

    def _mean_masses(self, lattice: Lattice) -> FloatArray:
        """Return the mass of a history by channel, row and node."""
        rows = [self.row_of[key] for key in zip(lattice.draw, lattice.span, strict=True)]
        cells = self.cells[rows[0]]
        masses = self.masses[:, self.offsets[rows, None] + np.arange(cells + 2)] / self.histories
        if cells == lattice.cells:
            return masses[..., :-1]
        # The lattice has half the cells, so every other node goes half to each neighbour.
        coarse = masses[..., ::2]
        halves = masses[..., 1::2] / 2
        coarse += halves
        coarse[..., 1:] += halves[..., :-1]
        return coarse


class _GivenStageStarts(ConditionalEstimator):
    """Has a channel for each set of transitions that a stage can begin with."""

    def __init__(self, process: AssetProcess, plan: LatticePlan, histories: int) -> None:
        successors = (process.stages[stage.next_stage] for stage in process.stages)
        self.distinct_stages = {stage.transitions: stage for stage in successors}
        channel_of = {key: channel for channel, key in enumerate(self.distinct_stages)}
        self.channels = np.array([channel_of.get(stage.transitions, 0) for stage in process.stages])
        super().__init__(process, plan, histories, channels=len(channel_of))

    def gather(self, draw: int, batches: Iterable[OutageBatch]) -> None:
        for batch in batches:
            is_uncertain = batch.number >= self.certain_stages
            channels = self.channels[batch.next_stage]
            self._deposit(draw, batch.ended, channels, is_uncertain.astype(float))

    def outage_starts(self, lattice: Lattice) -> OutageStarts:
        starts: OutageStarts = {}
        convolve_first_stage(lattice, starts)
        beginnings = lattice.transform(self._mean_masses(lattice))
        for stage, begins in zip(self.distinct_stages.values(), beginnings, strict=True):
            convolve_stage(lattice, stage, stage.transitions, begins, starts)
        return starts


class _GivenTimesUp(ConditionalEstimator):
    """Splits the failure intensity into a share of the hazard at calendar age, and a remainder.

    The share is set at each restart, and gathered as its changes. The remainder, which downtime on
    the operating clock leaves, is gathered at the failures themselves. Their sum has no bias.
    """

    _CHANGES_OF_SHARE = 0
    _REMAINDER = 1

    def __init__(self, process: AssetProcess, plan: LatticePlan, histories: int) -> None:
        super().__init__(process, plan, histories, channels=2)

    def gather(self, draw: int, batches: Iterable[OutageBatch]) -> None:
        process = self.process
        # The intensity at the asset's age, over that at its calendar age, is their ratio to this.
        exponent: Floats = 0.0
        if process.clock == "operating":
            exponent = process.take(draw).failure_processes[0].weibull_shape - 1
        last_share = 1.0
        for batch in batches:
            size = len(batch.outage)
            if not size:
                continue
            share_before = np.ones(size)
            share_after = share_before
            if exponent:
                age = np.maximum(batch.age, 1e-100)
                if exponent > 0:
                    share_after = (age / np.maximum(process.age + batch.ended, age)) ** exponent
                previous = np.r_[last_share, share_after[:-1]]
                share_before = np.where(batch.number == 0, 1.0, previous)
                last_share = share_after[-1]
                calendar_age = np.maximum(process.age + batch.began, age)
                # The first factor is never above the second's inverse; logs keep both in range.
                with np.errstate(divide="ignore"):
                    log_explained = np.log(share_before) + exponent * np.log(calendar_age / age)
                remainder = -np.expm1(log_explained)
                self._deposit(draw, batch.began, np.full(size, self._REMAINDER), remainder)
            changes = np.full(size, self._CHANGES_OF_SHARE)
            self._deposit(draw, batch.began, changes, -share_before)
            self._deposit(draw, batch.ended, changes, share_after)

    def outage_starts(self, lattice: Lattice) -> OutageStarts:
        changes_of_share, remainder = self._mean_masses(lattice)
        share = 1 + changes_of_share.cumsum(axis=1)
        to_left_node, to_right_node = lattice.hazard_shares(lattice.process.failure_processes[0])
        failures = remainder + share * to_left_node
        failures[:, 1:] += (share * to_right_node)[:, :-1]
        return {self.process.modes[0].outage: lattice.transform(failures)}


class _GivenOutageStarts(ConditionalEstimator):
    """Has a channel for each outage. Those that begin at known moments are kept apart."""

    def __init__(
        self, process: AssetProcess, plan: LatticePlan, histories: int, horizon: float
    ) -> None:
        super().__init__(process, plan, histories, channels=len(process.outages))
        # Early failures are rare, and so noisy. Where the first has a known distribution, that is
        # used instead.
        self.first_failure_is_known = _has_known_first_failure(process)
        inspections = process.inspections
        self.dated_inspections = inspections if inspections and not inspections.at_random else None
        self.inspection_days: FloatArray = np.empty(0)
        if self.dated_inspections:
            self.inspection_days = self.dated_inspections.times(horizon)
        self.findings = np.zeros((process.draws, len(self.inspection_days) + 1))
        handed_over = process.past.outages if process.past else ()
        self.is_handed_over = np.array([outage in handed_over for outage in process.outages])
        self.is_downtime = np.array(list(map(process.counts_downtime_of, process.outages)))
        self.under_way: list[_UnderWayPiece] = []

    def gather(self, draw: int, batches: Iterable[OutageBatch]) -> None:
        solved_exactly = self.certain_stages + int(self.first_failure_is_known)
        for batch in batches:
            goes_on_lattice = batch.number >= solved_exactly
            if self.dated_inspections:
                finding = self.process.outages.index(self.dated_inspections.outage)
                is_finding = batch.outage == finding
                day = np.searchsorted(self.inspection_days, batch.began[is_finding] - SAME_MOMENT)
                self.findings[draw] += np.bincount(day, minlength=len(self.inspection_days) + 1)
                goes_on_lattice &= ~is_finding
            is_under_way = self.is_handed_over[batch.outage]
            if is_under_way.any():
                ends = np.sort(batch.ended[is_under_way & self.is_downtime[batch.outage]])
                self.under_way.append(_UnderWayPiece(draw, ends, 1 / self.histories))
                goes_on_lattice &= ~is_under_way
            self._deposit(draw, batch.began, batch.outage, goes_on_lattice.astype(float))

    def outage_starts(self, lattice: Lattice) -> OutageStarts:
        process = lattice.process
        transforms = lattice.transform(self._mean_masses(lattice))
        starts = dict(zip(process.outages, transforms, strict=True))
        if self.first_failure_is_known:
            delay = lattice.duration(outline.random_repairs(process))
            hazards = [
                partial(lattice.hazard_since_origin, hazard) for hazard in process.failure_processes
            ]
            for index, mode in enumerate(process.modes):
                this_mode_first = hazards[index:] + hazards[:index]
                starts[mode.outage] += delay * lattice.first_failure(this_mode_first)
        return starts

    def add_known_outages(self, curve: Curve) -> None:
        curve.pieces += self.under_way
        if not self.dated_inspections:
            return
        outage = self.dated_inspections.outage
        probabilities = self.findings[:, :-1].T / self.histories
        for day, probability in zip(self.inspection_days, probabilities, strict=True):
            if probability.any():
                curve.add_known_outage(np.full(curve.draws, day), outage, self.process, probability)


def _has_known_first_failure(process: AssetProcess) -> bool:
    """Say whether an ageing asset's first failure comes by its hazards alone, from a known age."""
    if not process.is_ageing or process.age_reduction or process.past or process.partial_renewals:
        return False
    if process.clock == "calendar" and outline.random_repairs(process):
        return False
    # An overhaul has no effect on the age reduction, but a repair that is under way has.
    is_under_repair = not process.stages[process.first_stage].transitions[0].outage.events
    return not (process.repair_effect and is_under_repair)


@dataclass(frozen=True)
class _UnderWayPiece:
    """The outages that some histories of a draw begin in, by when they end, the earliest first."""

    draw: int
    ends: FloatArray
    weight: float

    def add_to(
        self, unavailability: FloatArray, days: FloatArray, downtime: FloatArray, edges: FloatArray
    ) -> None:
        count = len(self.ends)
        still_down = count - np.searchsorted(self.ends, days, "right")
        unavailability[self.draw] += self.weight * still_down
        ended = np.searchsorted(self.ends, edges)
        cumulative = np.r_[0, self.ends.cumsum()][ended] + (count - ended) * edges
        downtime[self.draw] += self.weight * np.diff(cumulative)


@compiled(nogil=True, error_model="numpy")
def _bin_linearly(
    times: FloatArray,
    channels: IntArray,
    weights: FloatArray,
    cells_a_day: FloatArray,
    offsets: IntArray,
    masses: FloatArray,
) -> None:
    """Split each weight between the nodes around its time, on every lattice that reaches it."""
    for index in range(len(times)):
        # Each lattice is shorter than the last.
        for lattice in range(len(cells_a_day)):
            position = max(times[index], 0.0) * cells_a_day[lattice]
            if not position < offsets[lattice + 1] - offsets[lattice] - 1:
                break
            node = int(position)
            to_right = (position - node) * weights[index]
            masses[channels[index], offsets[lattice] + node] += weights[index] - to_right
            masses[channels[index], offsets[lattice] + node + 1] += to_right
