"""Condition-based maintenance as a semi-Markov decision process.

The asset regenerates at each repair. A passage runs from the start of one repair to what calls for
the next: a failure, or a finding at an inspection. Sampled paths give the probability and the time
of each such end, which is the semi-Markov kernel. A decision rule names the repair for each
finding, and is evaluated by solving

    V_i = r_i + sum over j of Q_ij V_j

Here r_i is the discounted reward of a passage that begins with repair i, Q_ij the discounted
probability that it ends in a finding that calls for repair j, and V_i the reward up to the next
failure. The repair cycle, which says what follows each failure, then closes the chain.

Source: van de Loo and Smit (2018), section 3.2.1.3, for the model. The estimation of its kernel by
randomised quasi-Monte Carlo is our own.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise, product
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats, IntArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.optimisation.policies.passages import Passages
from bayes_wtp.analyses.optimisation.policies.renewal_reward import (
    EventCount,
    EventRates,
    discounted_mean,
)
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.families.fixed import zero_duration
from bayes_wtp.processes.asset_process import AssetProcess, Stage
from bayes_wtp.processes.outages import FAILURE, INSPECTION
from bayes_wtp.spec.components.semi_markov import CycleEntry, InspectionSchedule, SemiMarkov
from bayes_wtp.spec.economics import annuity_factor

_PATHS = 2**16
"""Over all draws together."""
_MIN_PATHS_A_DRAW = 512
_MAX_RULES = 200
_LEAK = 1e-9
"""A rule under which nothing ever fails would leave its equations singular without this."""

# The rewards up to a failure, along the last axis of an array.
_DISCOUNT_AT_FAILURE = 0
_TIME = 1
_DOWNTIME = 2
_FIRST_ACTION = 3
"""From here on, the number of each action, and then the time in each state that has a price."""

DecisionRule = tuple[int | None, ...]
"""For each finding, the index of its action. Findings before the first with one have None."""


def threshold_of(rule: DecisionRule) -> int:
    """Return the index of the first state that a rule acts on: its control limit."""
    return rule.count(None)


class RepairAction(NamedTuple):
    name: str
    duration: Distribution
    outcomes: Mapping[int, Floats]
    """By the index of a state, the probability that the repair leads to it."""
    stated_outcomes: object = None
    """The same as a plant file states it."""


class _Uniforms(NamedTuple):
    """The random numbers of the paths, each by draw and path."""

    holding_times: FloatArray
    """With a first axis for the state."""
    first_state: FloatArray
    repair_time: FloatArray
    inspections: FloatArray
    """With a last axis of two."""


@dataclass(frozen=True)
class DecisionProcess:
    """The states, the actions and the rules of an asset with condition states."""

    component: SemiMarkov
    asset_process: AssetProcess
    """With its draws, and with today's inspections if it has any."""
    further_repairs: Mapping[str, Distribution]
    """The durations of the repairs under `choices`."""
    seed: int

    @property
    def states(self) -> list[str]:
        return list(self.component.states)

    @cached_property
    def cycle(self) -> list[RepairAction]:
        """The repair of each entry of the cycle."""
        repairs = []
        failures = 0
        for entry in self.component.cycle:
            failures += entry.times
            repairs.append(self._repair_action(entry, self.asset_process.stages[failures]))
        return repairs

    @cached_property
    def actions(self) -> list[RepairAction]:
        """The repairs that have a price, and so may follow a finding. Today's is the first."""
        actions = []
        if inspection := self.component.inspection:
            stages = self.asset_process.stages
            actions.append(self._repair_action(inspection, stages[stages[0].next_if_inspected]))
        actions += [repair for repair in self.cycle if repair.name in self.component.costs]
        for name, option in self.component.choices.repairs.items():
            outcomes = {self.states.index(option.to): 1.0}
            actions.append(RepairAction(name, self.further_repairs[name], outcomes, option.to))
        distinct: dict[tuple[str, tuple[int, ...]], RepairAction] = {}
        for action in actions:
            distinct.setdefault((action.name, tuple(action.outcomes)), action)
        return list(distinct.values())

    def _repair_action(
        self, entry: CycleEntry | InspectionSchedule, stage_after: Stage
    ) -> RepairAction:
        outcomes = {}
        for transition in stage_after.transitions:
            state = self.states.index(transition.holding_times[0])
            outcomes[state] = self.asset_process.transition_probability(transition)
        stated: object
        if len(outcomes) == 1:
            stated = next(iter(entry.to))
        elif None in entry.to.values():
            stated = list(entry.to)
        else:
            stated = entry.to
        duration = self.asset_process.distribution(entry.repair)
        return RepairAction(entry.repair, duration, outcomes, stated)

    @property
    def todays_rule(self) -> DecisionRule:
        inspection = self.component.inspection
        threshold = self.states.index(inspection.act_from) if inspection else len(self.states)
        return tuple(0 if state >= threshold else None for state in range(len(self.states)))

    def rules(self) -> list[DecisionRule]:
        """Return the rules to try. If there are very many, only the monotone ones."""
        rules = list(islice(self._improving_rules(), _MAX_RULES + 1))
        if len(rules) <= _MAX_RULES:
            return rules
        return [rule for rule in islice(self._improving_rules(), 10**6) if self._is_monotone(rule)]

    def _improving_rules(self) -> Iterator[DecisionRule]:
        """Yield the rules in which every repair leaves the asset better than it was found."""
        improving_actions = [
            [index for index, action in enumerate(self.actions) if max(action.outcomes) < state]
            for state in range(len(self.states))
        ]
        for threshold in range(1, len(self.states)):
            for chosen in product(*improving_actions[threshold:]):
                yield (None,) * threshold + chosen

    def _is_monotone(self, rule: DecisionRule) -> bool:
        """Say whether a worse state never gets a lighter repair."""
        worst_outcomes = [max(self.actions[index].outcomes) for index in rule if index is not None]
        return all(earlier >= later for earlier, later in pairwise(worst_outcomes))

    def kernel(self, intervals: FloatArray, discount_rate: float) -> SemiMarkovKernel:
        """Sample the passages from each origin: the actions, the cycle's repairs, and being new."""
        uniforms = self._uniforms()
        holding_times = np.stack(
            [
                self.asset_process.distribution(state).take((..., None)).quantile(probabilities)
                for state, probabilities in zip(self.states, uniforms.holding_times, strict=True)
            ],
            axis=-1,
        )
        cumulative_findings = self._finding_probabilities().cumsum(axis=1)
        inspection = self.component.inspection
        at_random = bool(inspection and inspection.timing == "random")

        draws = self.asset_process.draws
        being_new = RepairAction("", zero_duration(draws), {0: 1.0})
        origins = [*self.actions, *self.cycle, being_new]
        end_probabilities = []
        passage_times = []
        state_times = []
        priced_states = [self.states.index(state) for state in self.component.priced_states]
        for index, origin in enumerate(origins):
            repair_times = origin.duration.take((..., None)).quantile(uniforms.repair_time)
            first_states = _sample_outcomes(origin, uniforms.first_state)
            # The calendar begins with a new asset as it goes on after an inspection.
            follows_inspection = index < len(self.actions) or (
                origin is being_new and not at_random
            )
            passages = Passages(
                holding_times=holding_times,
                repair_times=repair_times,
                first_states=first_states,
                uniforms=uniforms.inspections,
                cumulative_findings=cumulative_findings,
                intervals=intervals,
                at_random=at_random,
                was_inspected=follows_inspection,
                discount_rate=discount_rate,
            )
            probabilities, times = passages.ends_and_times()
            end_probabilities.append(probabilities)
            passage_times.append(times)
            state_times.append(passages.times_in_states(priced_states, times))
        downtimes = [discounted_mean(origin.duration, discount_rate) for origin in origins]
        return SemiMarkovKernel(
            process=self,
            intervals=intervals,
            discount_rate=discount_rate,
            end_probabilities=np.stack(end_probabilities),
            passage_times=np.stack(passage_times),
            state_times=np.stack(state_times),
            downtimes=np.stack(downtimes),
        )

    def _uniforms(self) -> _Uniforms:
        """Return Sobol points, with a random shift for each draw."""
        from scipy.stats import qmc

        draws = self.asset_process.draws
        dimensions = len(self.states) + 4
        log2_paths = int(np.log2(max(_PATHS / draws, _MIN_PATHS_A_DRAW)))
        points = qmc.Sobol(dimensions, seed=self.seed).random_base2(log2_paths)
        shifts = np.random.default_rng(self.seed).random((draws, 1, dimensions))
        by_dimension = np.moveaxis((points + shifts) % 1, -1, 0).clip(1e-12, 1 - 1e-12)
        return _Uniforms(
            holding_times=by_dimension[:-4],
            first_state=by_dimension[-4],
            repair_time=by_dimension[-3],
            inspections=np.stack(list(by_dimension[-2:]), axis=-1),
        )

    def _finding_probabilities(self) -> FloatArray:
        """Return the probability of each finding, by true state and finding."""
        states = self.states
        probabilities = np.eye(len(states))
        if inspection := self.component.inspection:
            for true, state in enumerate(states):
                for finding, probability in inspection.misclassification(state, states).items():
                    probabilities[true, true] -= probability
                    probabilities[true, states.index(finding)] += probability
        return probabilities


def _sample_outcomes(repair: RepairAction, uniforms: FloatArray) -> IntArray:
    """Return the state that a repair leads to, by draw and path."""
    draws = len(uniforms)
    probabilities = [np.broadcast_to(chance, draws) for chance in repair.outcomes.values()]
    cumulative = np.cumsum(probabilities, axis=0)
    chosen = (uniforms > cumulative[:-1, :, None]).sum(axis=0)
    states: IntArray = np.array(list(repair.outcomes))[chosen]
    return states


@dataclass(frozen=True, kw_only=True)
class SemiMarkovKernel:
    """The discounted passages. Arrays go by a passage's origin, the draw and the interval."""

    process: DecisionProcess
    intervals: FloatArray
    """Between inspections. An infinite one means that there are none."""
    discount_rate: float
    end_probabilities: FloatArray
    """Further by a rule's threshold, and by the end: each finding, and last a failure."""
    passage_times: FloatArray
    """Further by a rule's threshold."""
    state_times: FloatArray
    """Further by a rule's threshold, and by each state that has a running cost."""
    downtimes: FloatArray
    """Alike for all intervals."""

    def rewards_until_failure(self, rule: DecisionRule) -> FloatArray:
        """Return V for each of the cycle's repairs, and last for being new.

        The last axis has the discount at the failure, the time, the time down, the number of each
        action, and the time in each state that has a running cost.
        """
        actions = len(self.process.actions)
        # A rule that never acts goes with no inspections, for which any threshold will do.
        threshold = threshold_of(rule) % len(rule)
        ends = self.end_probabilities[..., threshold, :]
        times = self.passage_times[..., threshold]
        is_chosen = np.array([[chosen == action for action in range(actions)] for chosen in rule])
        to_action = ends[..., :-1] @ is_chosen.astype(float).reshape(len(rule), actions)

        rewards = np.stack([ends[..., -1] + _LEAK, times, self.downtimes + 0 * times], axis=-1)
        state_times = self.state_times[..., threshold, :]
        rewards = np.concatenate([rewards, to_action, state_times], axis=-1)
        transitions = to_action * (1 - _LEAK)
        # Only the actions lead to each other, so their V is solved first, and gives the others'.
        after_actions = np.linalg.solve(
            np.eye(actions) - np.moveaxis(transitions[:actions], 0, -2),
            np.moveaxis(rewards[:actions], 0, -2),
        )
        onward = (transitions[actions:, ..., None, :] @ after_actions)[..., 0, :]
        until_failure: FloatArray = rewards[actions:] + onward
        return until_failure

    def rates(self, until_failure: FloatArray, first_repair_times: float) -> EventRates:
        """Close the cycle, whose first entry comes so many times in a row, or for ever."""
        process = self.process
        later_times = [entry.times for entry in process.component.cycle[1:]]
        if first_repair_times == np.inf:
            times_in_a_row = [1.0] + [0.0] * len(later_times)
        else:
            times_in_a_row = [first_repair_times, *later_times]

        # One round of the cycle, discounted to its start.
        rewards: FloatArray = np.zeros(until_failure.shape[1:])
        discount: FloatArray = np.ones(until_failure.shape[1:-1])
        repair_counts = []
        for after_repair, times in zip(until_failure[:-1], times_in_a_row, strict=True):
            if self.discount_rate:
                factor = np.clip(after_repair[..., _DISCOUNT_AT_FAILURE], 1e-300, 1)
            else:
                factor = np.ones(after_repair.shape[:-1])
            # The geometric sum 1 + factor + ... + factor^(times - 1), which holds at 1 too.
            decay = -np.log(factor)
            count = discount * annuity_factor(times, decay) / annuity_factor(1, decay)
            repair_counts.append(count)
            rewards = rewards + count[..., None] * after_repair
            discount = discount * factor**times
        if self.discount_rate:
            # The asset begins new, and the cycle then goes round for ever.
            from_new = until_failure[-1]
            rounds = from_new[..., _DISCOUNT_AT_FAILURE] / (1 - discount)
            rewards = from_new + rounds[..., None] * rewards
            repair_counts = [rounds * count for count in repair_counts]

        counts: list[EventCount] = []
        for repair, count in zip(process.cycle, repair_counts, strict=True):
            counts.append(((FAILURE, repair.name), count))
        for index, action in enumerate(process.actions):
            counts.append(((action.name,), rewards[..., _FIRST_ACTION + index]))
        first_state = _FIRST_ACTION + len(process.actions)
        for index, item in enumerate(process.component.priced_states.values()):
            counts.append(((item,), rewards[..., first_state + index] / YEAR))
        rates = EventRates.per_cycle(counts, rewards[..., _DOWNTIME], rewards[..., _TIME])
        inspections = self._inspection_rates() + 0 * rates.unavailability
        return EventRates({**rates.events, INSPECTION: inspections}, rates.unavailability)

    def _inspection_rates(self) -> FloatArray:
        intervals = np.minimum(self.intervals, 1e200)
        discount: FloatArray = np.exp(-self.discount_rate * intervals)
        return discount / annuity_factor(intervals, self.discount_rate)
