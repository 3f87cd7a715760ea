"""The `smp` model: a semi-Markov process over condition states, with a cycle of repairs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field, TypeAdapter

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.validation import (
    Fraction,
    KeyPath,
    Name,
    Spec,
    SpecError,
    as_list,
    one_or_by_name,
    read_by,
)
from bayes_wtp.distributions import AnyDistribution
from bayes_wtp.distributions.parts import OutcomeProbabilities, Part
from bayes_wtp.processes.asset_process import AssetProcess, Stage, Transition
from bayes_wtp.processes.outages import FAILURE, GROUP_EVENTS, Outage, OutageCause
from bayes_wtp.processes.schedules import ScheduledInspections
from bayes_wtp.spec.components.choices import PolicyName
from bayes_wtp.spec.components.periodic_work import PeriodicWork
from bayes_wtp.spec.components.pump_efficiency import PumpEfficiency
from bayes_wtp.spec.components.repairable import RepairableComponent
from bayes_wtp.spec.economics import OTHER_COSTS

FAILED = "failed"
"""What an inspection finds of an asset that has left its last state."""

_EVENT_NAMES = (FAILURE, FAILED, *OTHER_COSTS, *GROUP_EVENTS)
# Three probabilities of 0.33 may stand for thirds.
_SUM_TOLERANCE = 0.011


def _read_outcomes(raw: object) -> dict[str, float | None]:
    """Read a state, states with their probabilities, or a list whose probabilities are fitted."""
    if not isinstance(raw, Mapping):
        states = dict.fromkeys(map(str, as_list(raw)))
        if not states:
            raise SpecError("this is empty. Name the state that the repair leads to.")
        return dict.fromkeys(states, 1.0 if len(states) == 1 else None)
    by_state = {str(state): value for state, value in raw.items()}
    probabilities = TypeAdapter(dict[str, Fraction]).validate_python(by_state)
    total = sum(probabilities.values())
    if not math.isclose(total, 1, abs_tol=_SUM_TOLERANCE):
        raise SpecError(f"the chances add up to {total:g}. Make them add up to 1.")
    return {
        state: probability / total for state, probability in probabilities.items() if probability
    }


Outcomes = Annotated[
    dict[str, float | None], read_by(_read_outcomes, str | list[str] | dict[str, Fraction])
]
"""The states that a repair can lead to, each with its probability, or None if that is fitted."""

_FractionByFinding = Annotated[Any, one_or_by_name(Fraction, may_be_empty=False)]


class CycleEntry(Spec):
    """A repair after a failure, the state that it leads to, and how often it comes in a row."""

    repair: Name
    to: Outcomes
    times: Annotated[int, Field(ge=1, le=1000)] = 1


class InspectionSchedule(PeriodicWork):
    """Condition-based maintenance: a finding of `act_from` or worse calls for the repair."""

    timing: Literal["fixed", "random"] = "fixed"
    act_from: Name
    repair: Name
    to: Outcomes
    misjudged: Annotated[Any, one_or_by_name(_FractionByFinding, may_be_empty=False)] = 0.0
    """The probability of a wrong finding: one for all, by true state, or by state and finding."""

    def misclassification(self, state: str, states: list[str]) -> dict[str, float]:
        """Return the probability of each wrong finding, for an asset that is truly in a state.

        A single number is split evenly between the neighbouring states.
        """
        error = self.misjudged
        if isinstance(error, dict):
            error = error.get(state, 0.0)
        if isinstance(error, dict):
            return error
        index = states.index(state)
        neighbours = states[max(index - 1, 0) : index] + states[index + 1 : index + 2]
        return {neighbour: error / len(neighbours) for neighbour in neighbours}

    def repair_probabilities(self, states: list[str]) -> dict[str, float]:
        """Return, by true state, the probability that the finding calls for the repair."""
        acted_on = states[states.index(self.act_from) :]
        probabilities = {}
        for state in states:
            errors = self.misclassification(state, states)
            by_right_finding = 1 - sum(errors.values()) if state in acted_on else 0.0
            by_wrong_finding = sum(errors[finding] for finding in errors if finding in acted_on)
            probabilities[state] = by_right_finding + by_wrong_finding
        return probabilities


_RepairRule = CycleEntry | InspectionSchedule
"""What names a repair, and the states that it leads to."""


class _NameUse(NamedTuple):
    """A place where the keys refer to a state or a repair."""

    keys: KeyPath
    kind: Literal["state", "repair"]
    name: str


class SemiMarkov(RepairableComponent):
    """A semi-Markov process (SMP): the asset wears through condition states, and then fails.

    The holding time T_j in each state has its own distribution. With n states, an asset that a
    repair leaves in state i fails after

        T_i + T_(i+1) + ... + T_n

    Each failure takes the next repair of the `cycle`, which repeats. An `inspection` may call for a
    repair before the failure, and that does not advance the cycle.

    Source: van de Loo and Smit (2018), sections 3.2.1.2 and 4.3.4.
    """

    model: Literal["smp"] = "smp"
    states: Annotated[dict[Name, AnyDistribution], Field(min_length=1)]
    repairs: Annotated[dict[Name, AnyDistribution], Field(min_length=1)]
    cycle: Annotated[tuple[CycleEntry, ...], Field(min_length=1)]
    inspection: InspectionSchedule | None = None
    derated: dict[Name, Fraction] = {}
    efficiency: PumpEfficiency | None = None

    record_kinds: ClassVar[tuple[str, ...]] = ("spells", "inspections", "repairs", "observed")
    suited_policies: ClassVar[tuple[PolicyName, ...]] = (
        *RepairableComponent.suited_policies,
        "repair_cycle",
        "condition_based",
    )
    planned_work_keys: ClassVar[tuple[str, ...]] = ("overhaul", "inspection")
    has_repair_cycle: ClassVar[bool] = True

    @property
    def pump_efficiency(self) -> PumpEfficiency | None:
        return self.efficiency

    @property
    def condition_states(self) -> tuple[str, ...]:
        return tuple(self.states)

    @property
    def derated_states(self) -> dict[str, float]:
        smallest_first = sorted(self.derated.items(), key=lambda item: item[1])
        return {state: fraction for state, fraction in smallest_first if fraction < 1}

    @property
    def schedules(self) -> dict[str, PeriodicWork]:
        if self.inspection:
            return super().schedules | {"inspections": self.inspection}
        return super().schedules

    def process_without_tasks(self) -> AssetProcess:
        """Unroll the cycle into stages.

        With m repairs in the cycle, stage 0 is a new asset's, and stage k follows the k-th repair.
        Stage m + 1 + k follows a repair that an inspection called for, after k of the cycle's.
        """
        states = list(self.states)
        times_up = {state: self.as_time_up(time) for state, time in self.states.items()}
        parts: dict[str, Part] = {**times_up, **self.repairs}
        cycle = [entry for entry in self.cycle for _ in range(entry.times)]

        def stage_after(last_repair: _RepairRule | None, repairs_done: int) -> Stage:
            position = repairs_done % len(cycle)
            next_repair = cycle[position].repair
            outage = Outage(next_repair, events=(FAILURE, next_repair))
            first_states = list(last_repair.to) if last_repair else states[:1]
            outcome_part = None
            if last_repair and len(first_states) > 1:
                outcome_part = _add_outcome_part(parts, last_repair)
            transitions = []
            for state in first_states:
                holding_times = tuple(states[states.index(state) :])
                probability = (outcome_part, state) if outcome_part else None
                transitions.append(Transition(holding_times, outage, probability))
            return Stage(
                tuple(transitions),
                next_stage=position + 1,
                next_if_inspected=len(cycle) + 1 + position,
            )

        stages = [stage_after(None, 0)]
        stages += [stage_after(entry, done) for done, entry in enumerate(cycle, start=1)]
        inspection = self.inspection
        if not inspection:
            return AssetProcess(parts, tuple(stages))

        stages += [stage_after(inspection, done) for done in range(len(cycle))]
        inspections = ScheduledInspections(
            Outage(inspection.repair, events=(inspection.repair,), cause=OutageCause.FINDING),
            every=inspection.every,
            first=inspection.every,
            at_random=inspection.timing == "random",
            repair_probabilities=inspection.repair_probabilities(states),
        )
        return AssetProcess(parts, tuple(stages), inspections=inspections)

    def keys_of_part(self, part: str) -> KeyPath:
        if part in self.states:
            return "states", part
        if part in self.repairs:
            return "repairs", part
        for keys, rule in self._repair_rules():
            if part.rstrip("'") == _outcome_part_name(rule):
                return (*keys, "to")
        return super().keys_of_part(part)

    def check_model_keys(self) -> None:
        self._check_names_are_known()
        self._check_repairs()
        if all(
            not time.is_random and time.parameters == {"value": 0} for time in self.states.values()
        ):
            raise SpecError("the asset is never up. Give a state a duration above zero.", "states")
        self._check_fitted_outcomes()
        self._check_misclassification()
        if self.derated and (self.capacity is None or len(self.states) < 2):
            raise SpecError("this needs a 'capacity', and several states. Add them.", "derated")
        self._check_pump_efficiency()

    def _check_names_are_known(self) -> None:
        for use in self._name_uses():
            known = self.repairs if use.kind == "repair" else self.states
            if use.name not in known:
                message = f"unknown {use.kind} '{use.name}'. {suggest(use.name, known)}"
                raise SpecError(message, *use.keys)

    def _check_repairs(self) -> None:
        used = {rule.repair for _, rule in self._repair_rules()}
        for name in self.repairs:
            if name in self.states or name in _EVENT_NAMES:
                other_meaning = "a state" if name in self.states else "an event"
                message = f"'{name}' also names {other_meaning}. Rename the repair."
                raise SpecError(message, "repairs", name)
            if name not in used and not self.lends_to_a_task(name):
                message = f"the cycle never uses '{name}'. Add it to the cycle, or remove it."
                raise SpecError(message, "repairs", name)

    def _check_fitted_outcomes(self) -> None:
        for keys, rule in self._repair_rules():
            is_fitted = None in rule.to.values()
            same_repair = (
                other for _, other in self._repair_rules() if other.repair == rule.repair
            )
            if is_fitted and any(other.to != rule.to for other in same_repair):
                message = f"fitted chances need every '{rule.repair}' to lead to the same list."
                raise SpecError(message, *keys, "to")

    def _check_misclassification(self) -> None:
        if not self.inspection:
            return
        states = list(self.states)
        for state in states:
            if sum(self.inspection.misclassification(state, states).values()) > 1:
                message = f"the chances for state '{state}' add up to more than 1."
                raise SpecError(message, "inspection", "misjudged")

    def _check_pump_efficiency(self) -> None:
        if not self.efficiency:
            return
        if not self.records.inspections:
            raise SpecError("the readings are columns of the inspections. Add those.", "efficiency")
        bounded_states = list(self.efficiency.at_least)
        all_but_the_worst = list(self.states)[:-1]
        if bounded_states != all_but_the_worst[: len(bounded_states)]:
            message = "list the states in order from the first, and leave out the worst."
            raise SpecError(message, "efficiency", "at_least")

    def _repair_rules(self) -> Iterator[tuple[KeyPath, _RepairRule]]:
        for index, entry in enumerate(self.cycle):
            yield ("cycle", index), entry
        if self.inspection:
            yield ("inspection",), self.inspection

    def _name_uses(self) -> Iterator[_NameUse]:
        for state in self.derated:
            yield _NameUse(("derated", state), "state", state)
        for keys, rule in self._repair_rules():
            yield _NameUse((*keys, "repair"), "repair", rule.repair)
            for state in rule.to:
                yield _NameUse((*keys, "to"), "state", state)
        if not self.inspection:
            return
        yield _NameUse(("inspection", "act_from"), "state", self.inspection.act_from)
        misjudged = self.inspection.misjudged
        if isinstance(misjudged, dict):
            states = list(misjudged)
            for errors in misjudged.values():
                if isinstance(errors, dict):
                    states.extend(errors)
            for state in states:
                yield _NameUse(("inspection", "misjudged"), "state", state)


def _outcome_part_name(rule: _RepairRule) -> str:
    return f"after {rule.repair}"


def _add_outcome_part(parts: dict[str, Part], rule: _RepairRule) -> str:
    """Add the probabilities of a repair's outcomes to `parts`, and return their name there.

    Where one repair has several sets of probabilities, each further set gets one more prime.
    """
    outcomes = OutcomeProbabilities(of=rule.to)
    name = _outcome_part_name(rule)
    while parts.setdefault(name, outcomes) != outcomes:
        name += "'"
    return name
