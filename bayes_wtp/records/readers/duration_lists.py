"""Lists of durations: `spells` in a state, `lifetimes`, and the times of `repairs`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import InputError, Place, warn
from bayes_wtp.distributions.parts import OutcomeProbabilities
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.observations import Observations
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.records.readers.outcomes import with_lives_from_dates
from bayes_wtp.records.rounding import allow_for_rounding
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable

_MAX_COUNT = 1e9
_SETTINGS = ("codes", "empty_at_most")


def durations_layout(records: ComponentRecords) -> TableLayout:
    mode_columns = records.mode_columns()
    return TableLayout(
        [*_duration_columns(records), *mode_columns],
        allow_ties=True,
        wide=None if mode_columns else ("asset", "duration"),
        defer_faults=True,
        settings=_SETTINGS,
    )


def lifetimes_layout(records: ComponentRecords) -> TableLayout:
    """Return the layout of durations, for which two dates may stand."""
    layout = durations_layout(records)
    columns = [
        replace(column, replaced_by=("installed", "removed"))
        if column.name == "duration"
        else column
        for column in layout.columns
    ]
    columns += [
        ColumnSpec("installed", "moment", required=False, may_be_year=True),
        ColumnSpec(
            "removed",
            "moment",
            required=False,
            allow_blanks=True,
            is_end=True,
            start="installed",
            may_be_year=True,
        ),
    ]
    return layout._replace(columns=columns, settings=(*_SETTINGS, "since", "until"))


def spells_layout(records: ComponentRecords) -> TableLayout:
    timed_parts = tuple(name for name, part in records.process.parts.items() if part.unit)
    columns = [
        ColumnSpec("state", "name", known=timed_parts),
        ColumnSpec("ended_at", "moment", required=False, allow_blanks=True),
        *_duration_columns(records),
    ]
    return TableLayout(columns, allow_ties=True, defer_faults=True, settings=_SETTINGS)


def add_spells(records: ComponentRecords, table: RecordTable, source: TableSource) -> None:
    """Add the sojourn times in each state and repair, and the states that repairs led to."""
    for name, part in records.process.parts.items():
        if not isinstance(part, OutcomeProbabilities):
            is_of_part = (table.frame["state"] == name).to_numpy(bool)
            _add_durations(records, name, table, source, is_of_part=is_of_part)
        elif part.uncertain:
            records.data.outcome_counts[name] = _count_outcomes(table, records.assets, name, part)


def add_lifetimes(records: ComponentRecords, table: RecordTable, source: TableSource) -> None:
    """Add each lifetime to every failure mode. Under competing risks, the others censor it."""
    if "removed" in table.frame and not {"censored", "duration"} & set(table.frame):
        records.data.notes.append(
            "Each removal counts as a failure, since no column says which are."
        )
    table = records.data.tables["lifetimes"] = with_lives_from_dates(records, table, source)
    is_censored = column_values(table.frame, "censored", default=0.0) > 0
    if records.process.tests and "at_most" not in table.frame and not is_censored.all():
        warn(
            "its failures are hidden, and yet these lives are taken to end at the very failure. If "
            "they end at the test that found it, give that age as 'at_most', and the age at the "
            "last pass as 'duration'.",
            records.place("lifetimes"),
        )
    if records.process.test_coverage not in (None, 1) and is_censored.any():
        warn(
            "a life that had not ended is taken as sound, though with a coverage below 100% a pass "
            "does not show that. If only tests say so, list those under 'tests' in place of this.",
            records.place("lifetimes"),
        )
    mode = records.mode_index(table, is_required=~is_censored)
    for index, part in enumerate(records.mode_names):
        _add_durations(records, part, table, source, is_of_other_mode=mode != index)


def add_repairs(records: ComponentRecords, table: RecordTable, source: TableSource) -> None:
    """Add each repair time to the repair of its failure mode."""
    repair_by_mode = [
        outage.repair for outage in records.process.outages if FAILURE in outage.events
    ]
    repairs = list(dict.fromkeys(repair_by_mode))
    has_several = len(repairs) > 1
    if has_several and "mode" not in table.frame:
        message = "there are several repairs. List them under 'spells', which names each."
        raise InputError(message, records.place("repairs"))
    repair_by_row = np.array(repair_by_mode)[records.mode_index(table, is_required=has_several)]
    for repair in repairs:
        _add_durations(records, repair, table, source, is_of_part=repair_by_row == repair)


def _duration_columns(records: ComponentRecords) -> list[ColumnSpec]:
    return [
        records.asset_column(required=False),
        ColumnSpec("duration", "duration", allow_blanks=True),
        ColumnSpec("at_most", "duration", required=False, allow_blanks=True, is_end=True),
        ColumnSpec("failed", "flag", required=False, allow_blanks=True, found_by_name="if_it_fits"),
        ColumnSpec("censored", "flag", required=False, allow_blanks=True),
        ColumnSpec("entry", "duration", required=False, allow_blanks=True),
        ColumnSpec("count", "number", required=False),
    ]


def _add_durations(
    records: ComponentRecords,
    part: str,
    table: RecordTable,
    source: TableSource,
    *,
    is_of_part: BoolArray | bool = True,
    is_of_other_mode: BoolArray | bool = False,
) -> None:
    """Add some rows of a list to a part's observations.

    A row is right-censored if it is `censored` or another failure mode ended it, interval-censored
    from `duration` to `at_most` if it has that, and else exact. `entry` is its left truncation.
    """
    frame = table.frame
    duration = column_values(frame, "duration")
    at_most = column_values(frame, "at_most")
    entry = column_values(frame, "entry", default=0.0)
    count = column_values(frame, "count", default=1.0)
    is_censored = column_values(frame, "censored", default=0.0) > 0

    # What failed by some age, and was working when first seen, failed between the two.
    duration = np.where(entry < at_most, np.maximum(duration, entry), duration)
    table.note_fault(entry > duration, "'entry' is after the end. Count both from the same start.")
    table.note_fault(
        at_most < duration, "'at_most' is below 'duration', which is the least it lasted."
    )
    table.note_fault(
        is_censored & (at_most >= 0), "a censored duration has no 'at_most'. Clear one."
    )
    is_count = (count >= 0) & (count <= _MAX_COUNT) & (count == np.round(count))
    table.note_fault(~is_count, "'count' must be a whole number from 0 to 1,000,000,000.")
    table.faults.raise_if_any()

    ended_by = np.where(np.isnan(at_most), duration, at_most)
    observations = Observations.of(
        lower=duration,
        upper=np.where(is_censored | is_of_other_mode, np.inf, ended_by),
        left_truncated_at=entry,
        count=np.where(is_of_part, count, 0.0),
        asset=asset_index(frame, records.assets),
    )
    observations = observations.where(observations.count > 0)
    # The records of a fixed part are only counted, so their rounding is of no interest.
    rounded_to = source.rounded_to if records.process.parts[part].uncertain else 0.0
    observations = allow_for_rounding(observations, rounded_to, Place(table.source))
    records.add_observations(part, observations)


def _count_outcomes(
    table: RecordTable, assets: tuple[str, ...], name: str, part: OutcomeProbabilities
) -> dict[str, int]:
    """Count the states that follow one repair in the assets' spells. `name` is 'after REPAIR'."""
    asset = asset_index(table.frame, assets)
    if (asset < 0).any():
        table.refuse_whole(
            f"the chances {name} are read from each asset's spells in turn. Add 'asset'."
        )
    spells = table.frame.assign(owner=asset)
    if "ended_at" in spells:
        spells = spells.sort_values("ended_at", kind="stable")
    previous_state = spells.groupby("owner")["state"].shift()
    outcomes = spells["state"][previous_state == name.removeprefix("after ")]
    message = f"this state is not among those listed {name}. Add it under 'to'."
    table.refuse(~outcomes.isin(part.parameters), message)
    return outcomes.astype(str).value_counts().to_dict()
