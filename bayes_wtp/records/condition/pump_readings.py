"""Turns a pump's readings of flow, head and power into condition states, by its efficiency.

Source: Le et al., section IV. `PumpEfficiency` has the equation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp.records.frames import asset_index
from bayes_wtp.spec.components.pump_efficiency import PumpEfficiency
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.table import RecordTable

_READING_COLUMNS = ["flow", "head", "power"]
_MIN_EFFICIENCY = 0.05
_SUSPECT_SHARE_OF_LIMIT = 0.75


def with_reading_columns(columns: Sequence[ColumnSpec]) -> list[ColumnSpec]:
    """Add the readings to the columns of inspections, whose `state` then marks only repairs."""
    with_optional_state = [
        replace(column, required=False, allow_blanks=True) if column.name == "state" else column
        for column in columns
    ]
    readings = [ColumnSpec(name, "number", allow_blanks=True) for name in _READING_COLUMNS]
    return [*with_optional_state, *readings]


def with_states(
    table: RecordTable, rule: PumpEfficiency, states: Sequence[str], assets: tuple[str, ...]
) -> RecordTable:
    """Add each row's efficiency, and fill in the state of each row that has none."""
    frame = table.frame
    if "state" in frame:
        names = np.array(frame["state"].astype(object).fillna(""), object)
    else:
        names = np.full(len(frame), "", object)
    needs_state = names == ""
    readings = frame[_READING_COLUMNS].to_numpy(float).T
    flow, head, power = readings
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = rule.from_readings(flow, head, power)
    _check_readings(table, readings, efficiency, needs_state)
    _warn_of_wrong_units(table, rule, efficiency[needs_state])

    measured_state = rule.state_index(efficiency)
    worst_state_within_noise = rule.state_index(efficiency - rule.noise)
    asset = asset_index(frame, assets)
    state_by_asset: dict[int, int] = {}
    # On one day, what was found comes before the repair that it led to.
    is_repair = [bool(name) and name not in states for name in names]
    for row in np.lexsort([is_repair, frame["inspected_at"].to_numpy()]):
        if needs_state[row]:
            previous_state = state_by_asset.get(asset[row], 0)
            # An improvement that noise can explain is none.
            is_noise = measured_state[row] < previous_state <= worst_state_within_noise[row]
            names[row] = states[previous_state if is_noise else measured_state[row]]
        state_by_asset[asset[row]] = states.index(names[row]) if names[row] in states else 0
    return replace(table, frame=frame.assign(state=names.astype(str), efficiency=efficiency))


def _check_readings(
    table: RecordTable, readings: FloatArray, efficiency: FloatArray, needs_state: BoolArray
) -> None:
    remedy = "Fill it in, name the state or repair, or remove the row."
    for name, values in zip(_READING_COLUMNS, readings, strict=True):
        table.note_fault(needs_state & ~np.isfinite(values), f"the {name} is missing. {remedy}")
    is_complete = np.isfinite(readings).all(axis=0)
    is_plausible = (efficiency >= _MIN_EFFICIENCY) & (efficiency <= 1) & (readings > 0).all(axis=0)
    table.note_fault(
        needs_state & is_complete & ~is_plausible,
        "these readings give an efficiency outside 5% to 100%. Check the units under 'efficiency', "
        "and leave out readings of a pump that was off.",
    )
    table.faults.raise_if_any()


def _warn_of_wrong_units(table: RecordTable, rule: PumpEfficiency, efficiency: FloatArray) -> None:
    # A wrong unit scales every reading alike, and would pass for pumps that are all worn out.
    lowest_limit = min(rule.at_least.values())
    if len(efficiency) and efficiency.max() < lowest_limit * _SUSPECT_SHARE_OF_LIMIT:
        warn(
            f"no reading gives an efficiency above {efficiency.max():.0%}, far below every limit. "
            f"Check that they are in {rule.flow_unit}, {rule.head_unit} and {rule.power_unit}, as "
            "'efficiency' says.",
            Place(table.source),
        )
