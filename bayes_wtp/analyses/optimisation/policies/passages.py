"""Sampled passages of a semi-Markov decision process, each from one repair up to the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.engines.monte_carlo.decision_process import estimate_transitions


@dataclass(frozen=True, kw_only=True)
class Passages:
    """The arguments of `estimate_transitions`. The first four go by draw and path."""

    holding_times: FloatArray
    repair_times: FloatArray
    first_states: IntArray
    uniforms: FloatArray
    cumulative_findings: FloatArray
    intervals: FloatArray
    at_random: bool
    was_inspected: bool
    discount_rate: float

    def ends_and_times(self) -> tuple[FloatArray, FloatArray]:
        """Return the discounted probability of each end, and the discounted length.

        Both go by draw, interval and threshold.
        """
        by_draw = [
            estimate_transitions(
                self.holding_times[draw],
                self.repair_times[draw],
                self.first_states[draw],
                self.uniforms[draw],
                self.cumulative_findings,
                self.intervals,
                at_random=self.at_random,
                was_inspected=self.was_inspected,
                discount_rate=self.discount_rate,
            )
            for draw in range(len(self.holding_times))
        ]
        probabilities, times = zip(*by_draw, strict=True)
        return np.stack(probabilities), np.stack(times)

    def times_in_states(self, states: Sequence[int], lengths: FloatArray) -> FloatArray:
        """Return the discounted time in some states, as a last axis to the passages' `lengths`.

            time in j = E[a(min(T, B_(j+1)))] - E[a(min(T, B_j))]

        T is the end of the passage, B_j the time at which state j or a worse one would begin, and a
        the annuity factor. min(T, B_j) is the length of the same path with no time from j onward.
        """
        state_count = self.holding_times.shape[-1]
        until_state = {state_count: lengths}
        for state in {*states, *(state + 1 for state in states)} - {state_count}:
            cut_short = np.where(np.arange(state_count) < state, self.holding_times, 0.0)
            _, until_state[state] = replace(self, holding_times=cut_short).ends_and_times()
        times = np.empty((*lengths.shape, len(states)))
        for index, state in enumerate(states):
            times[..., index] = until_state[state + 1] - until_state[state]
        return times
