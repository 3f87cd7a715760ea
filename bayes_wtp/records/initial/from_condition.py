"""The initial state in which spells or inspections leave an asset with a cycle of repairs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp.processes.asset_process import AssetProcess, Stage
from bayes_wtp.records.component_data import ComponentData, InitialState, StateEntry
from bayes_wtp.records.condition.condition_histories import AssetInspections
from bayes_wtp.records.condition.inspections import is_corrective, state_after
from bayes_wtp.records.frames import asset_index
from bayes_wtp.spec.components.semi_markov import FAILED


class _CycleFit(NamedTuple):
    """How a record fits the cycle of repairs, from one place in it."""

    misfits: int
    final_stage: int


class ConditionRecords:
    """A component's spells and inspections, as far as they tell its assets' initial states."""

    def __init__(self, process: AssetProcess, data: ComponentData, assets: tuple[str, ...]) -> None:
        self.process = process
        self.data = data
        self.assets = assets

    @cached_property
    def spells(self) -> dict[int, pd.DataFrame]:
        """By asset, its spells in order of time, if they say when they ended."""
        table = self.data.tables.get("spells")
        if not table or "ended_at" not in table.frame:
            return {}
        frame = table.frame.sort_values("ended_at", kind="stable")
        return dict(iter(frame.groupby(asset_index(frame, self.assets))))

    def initial_state(self, asset: int) -> InitialState | None:
        """Return the state after an asset's latest spell or inspection, if it has any."""
        spells = self.spells.get(asset)
        inspections = self.data.panel_data.get(asset)
        now = self.data.start_time_of(asset)
        if inspections and (spells is None or inspections.rows[-1].time > spells["ended_at"].max()):
            return self._from_inspections(inspections, now)
        return None if spells is None else self._from_spells(spells, now)

    def _from_spells(self, spells: pd.DataFrame, now: float) -> InitialState | None:
        names = list(spells["state"])
        last_spell = spells.iloc[-1]
        last_name = names[-1]
        time_since = now - last_spell["ended_at"]
        if last_spell.get("censored", False):
            elapsed = np.nan_to_num(time_since) + last_spell["duration"]
            stage = self._stage_after(names[:-1], is_complete=True)
            return InitialState(stage, last_name, elapsed)
        if math.isnan(time_since):
            return None

        stage = self._stage_after(names, is_complete=True)
        transitions = self.process.stages[stage].transitions
        if not self.process.is_repair(last_name):
            sequence = (*self.process.states, transitions[0].outage.repair)
            return InitialState(stage, sequence[sequence.index(last_name) + 1], time_since)
        if len(transitions) > 1:
            # The repair has several outcomes, so the state is not known.
            return InitialState(stage, elapsed=time_since)
        return InitialState(stage, transitions[0].holding_times[0], time_since)

    def _from_inspections(self, inspections: AssetInspections, now: float) -> InitialState:
        process = self.process
        last_row = inspections.rows[-1]
        stage = self._stage_after([row.name for row in inspections.rows], is_complete=False)
        if last_row.name == FAILED:
            repair = process.stages[stage].transitions[0].outage.repair
            return InitialState(stage, repair, lead_time=now - last_row.time)

        inspected_at = last_row.time - now
        if process.is_repair(last_row.name) and not state_after(process, last_row.name):
            entry = StateEntry("", inspected_at, inspected_at)
            return InitialState(stage, state_entries=(entry,), last_inspected_at=inspected_at)

        history = inspections.histories[-1]
        first_entry = (-math.inf if history.under_way else history.began_at, history.began_at)
        # Each exit from a state is the entry into the next.
        entries = tuple(
            StateEntry(process.states[state], earliest - now, latest - now)
            for state, (earliest, latest) in enumerate(
                [first_entry, *history.exits], start=history.first_state
            )
        )
        return InitialState(stage, state_entries=entries, last_inspected_at=inspected_at)

    def _stage_after(self, names: Sequence[str], *, is_complete: bool) -> int:
        """Return the stage after some states and repairs, which may begin anywhere in the cycle.

        Spells are a complete record, with every state. Inspections may miss some.
        """
        _, cycle = self.process.route
        fits = [
            _follow_cycle(self.process, first_stage, names, is_complete=is_complete)
            for first_stage in range(len(cycle))
        ]
        best = min(fits, key=lambda fit: fit.misfits)
        note = "Some assets' records do not follow the cycle. Each starts where they fit it best."
        if best.misfits and note not in self.data.notes:
            self.data.notes.append(note)
        return best.final_stage


def _follow_cycle(
    process: AssetProcess, first_stage: int, names: Sequence[str], *, is_complete: bool
) -> _CycleFit:
    """Walk the stages along a record, and count the repairs and outcomes that do not fit."""
    misfits = 0
    stage_index = first_stage
    for position, name in enumerate(names):
        if not process.is_repair(name):
            continue
        stage = process.stages[stage_index]
        previous = names[position - 1] if position else process.states[-1]
        if _follows_inspection(process, stage, name, previous, is_complete=is_complete):
            stage_index = stage.next_if_inspected
        elif is_corrective(process, name):
            if name != stage.transitions[0].outage.repair:
                misfits += 1
            stage_index = stage.next_stage
        else:
            stage_index = 0  # Planned work makes the asset new.
        if is_complete and position + 1 < len(names):
            transitions = process.stages[stage_index].transitions
            outcomes = [transition.holding_times[0] for transition in transitions]
            if names[position + 1] not in outcomes:
                misfits += 1
    return _CycleFit(misfits, stage_index)


def _follows_inspection(
    process: AssetProcess, stage: Stage, repair: str, previous: str, *, is_complete: bool
) -> bool:
    """Say whether an inspection called for a repair, given the state on record before it."""
    inspections = process.inspections
    if not inspections or repair != inspections.outage.repair:
        return False
    if is_complete:
        is_due_in_cycle = repair == stage.transitions[0].outage.repair
        return not (is_due_in_cycle and previous == process.states[-1])
    if previous == FAILED:
        return False
    is_likely_called_for = inspections.repair_probabilities.get(previous, 0) >= 0.5
    return is_likely_called_for or not is_corrective(process, repair)
