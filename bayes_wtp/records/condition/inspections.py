"""Reads a table of inspections and repairs into panel data: each asset's condition histories."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import Place, comma_list, warn
from bayes_wtp._core.units import DAYS_IN
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.records.condition.condition_histories import (
    AssetInspections,
    ConditionHistory,
    InspectionRow,
)
from bayes_wtp.records.frames import asset_index
from bayes_wtp.spec.components.semi_markov import FAILED
from bayes_wtp.tables.table import RecordTable


def read_inspections(
    table: RecordTable, process: AssetProcess, assets: tuple[str, ...], installed: FloatArray
) -> dict[int, AssetInspections]:
    """Cut each asset's rows into histories. `installed` is NaN where it is not known."""
    frame = table.frame.assign(owner=asset_index(table.frame, assets))
    table.refuse(
        frame["inspected_at"].to_numpy() < installed[frame["owner"]],
        "the inspection is before the asset was installed. Correct one of the dates.",
    )
    # On one day, what was found comes before the repair that it led to.
    is_repair = frame["state"].map(process.is_repair).astype(bool)
    frame = frame.assign(is_repair=is_repair).sort_values(["owner", "inspected_at", "is_repair"])
    builder = _HistoryBuilder(process, frame["inspected_at"][~frame["is_repair"]].max())
    panel_data = {
        asset: builder.read_asset(rows, installed[asset]) for asset, rows in frame.groupby("owner")
    }
    table.refuse(
        table.frame.index.isin(builder.contradicting_lines),
        "the asset was in a better state at this same moment. Correct the state or the date.",
    )
    if improved_lines := sorted(builder.improved_lines):
        warn(
            "the state is better than at the inspection before, so the asset is taken as repaired "
            "in between. If it was, add a row with the repair's name as its state. "
            f"Lines: {comma_list(improved_lines)}.",
            Place(table.source, improved_lines[0]),
        )
    return panel_data


def panel_transitions(
    panel_data: dict[int, AssetInspections], wearing_state_count: int
) -> FloatArray:
    """Return three rows: the state before, the state after, and the days between.

    There is a column for each two inspections in turn. All later states than the wearing ones
    count as one absorbing state.
    """
    transitions = []
    for inspections in panel_data.values():
        for history in inspections.histories:
            findings = [(history.began_at, history.first_state), *history.findings]
            for (earlier, before), (later, after) in pairwise(findings):
                if before < wearing_state_count and later > earlier:
                    transitions.append((before, min(after, wearing_state_count), later - earlier))
    return np.array(transitions, float).reshape(-1, 3).T


def wearing_states(process: AssetProcess) -> list[str]:
    """Return the states, without those at the end that last a fixed time."""
    states = list(process.states)
    while states and not process.distribution(states[-1]).is_random:
        states.pop()
    return states


def state_after(process: AssetProcess, repair: str) -> str | None:
    """Return the state that a repair leads to, if it is always the same."""
    next_stages = [
        stage.next_stage for stage in process.stages if stage.transitions[0].outage.repair == repair
    ]
    if process.inspections and process.inspections.outage.repair == repair:
        next_stages.append(process.stages[0].next_if_inspected)
    if any(task.name == task.outage.repair == repair for task in process.renewals):
        next_stages.append(0)
    states = {
        transition.holding_times[0]
        for stage in next_stages
        for transition in process.stages[stage].transitions
    }
    return states.pop() if len(states) == 1 else None


def is_corrective(process: AssetProcess, repair: str) -> bool:
    """Say whether a repair is among those that follow failures."""
    return any(outage.repair == repair and FAILURE in outage.events for outage in process.outages)


class _HistoryBuilder:
    """Reads the assets' rows in turn, and keeps the lines that do not fit."""

    def __init__(self, process: AssetProcess, last_inspection: float) -> None:
        self.process = process
        self.last_inspection = last_inspection
        """The time of the last inspection of any asset."""
        self.contradicting_lines: list[int] = []
        self.improved_lines: list[int] = []

    def read_asset(self, frame: pd.DataFrame, installed: float) -> AssetInspections:
        states = self.process.states
        failed_state = len(states)
        rows = list(map(InspectionRow, frame["inspected_at"], frame["state"]))
        histories = []
        history = None
        if not math.isnan(installed):
            history = ConditionHistory.entering(0, installed)
            histories.append(history)
        for line, (time, name) in zip(frame.index, rows, strict=True):
            if self.process.is_repair(name):
                history = self._after_repair(history, time, name)
                if history:
                    histories.append(history)
                continue
            state = failed_state if name == FAILED else states.index(name)
            if history and state > history.current_state and time == history.last_seen_at:
                self.contradicting_lines.append(line)
            elif history and state >= history.current_state:
                history.add_finding(time, state)
            else:
                if history and history.current_state < failed_state:
                    self.improved_lines.append(line)
                history = ConditionHistory.found_in(state, time)
                histories.append(history)
        return AssetInspections(histories, rows)

    def _after_repair(
        self, history: ConditionHistory | None, time: float, repair: str
    ) -> ConditionHistory | None:
        """End a history with a repair, and begin the next if its first state is certain."""
        # A failure after the last inspection is left out, as are the assets that survived it.
        if history and time <= self.last_inspection and self._reveals_failure(repair, history):
            self._add_failure(history, time)
        state = state_after(self.process, repair)
        if state is None:
            return None
        return ConditionHistory.entering(self.process.states.index(state), time)

    def _reveals_failure(self, repair: str, history: ConditionHistory) -> bool:
        """Say whether a repair marks a failure that no inspection has found."""
        states = self.process.states
        if history.current_state >= len(states):
            return False
        inspections = self.process.inspections
        if inspections and inspections.outage.repair == repair:
            probability_called_for = inspections.repair_probabilities[states[history.current_state]]
            if probability_called_for >= 0.5:
                return False
        return is_corrective(self.process, repair)

    def _add_failure(self, history: ConditionHistory, failed_at: float) -> None:
        """End a history with a failure, which gives the exact exit from the last wearing state."""
        wearing_count = len(wearing_states(self.process))
        if history.current_state >= wearing_count:
            return
        fixed_durations = []
        for state in self.process.states[wearing_count:]:
            distribution = self.process.distribution(state)
            value = distribution.parameters["value"]
            if isinstance(value, float):
                fixed_durations.append(value * distribution.days_per_unit)
        exit_time = max(failed_at - sum(fixed_durations), history.last_seen_at + DAYS_IN["hours"])
        history.add_exact_exit(exit_time, wearing_count - 1)
