"""Brings records in running time to calendar time, in which all else is worked out.

With `running`, times up are running time, and so are moments that are numbers: they are readings
of an hour meter. Dates and the lengths of outages are calendar time as they stand.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.errors import Place, warn
from bayes_wtp._core.moments import day_number
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.records.component_data import ComponentData
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.records.meters import Meters
from bayes_wtp.spec.components import ComponentModels
from bayes_wtp.spec.record_sources import ObservationWindow
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import RUNNING_TIME, mentions

_READING_COLUMNS = {
    "failures": "failed_at",
    "overhauls": "overhauled_at",
    "spells": "ended_at",
    "inspections": "inspected_at",
}
_DURATION_COLUMNS = ("duration", "at_most", "entry")


class _Records(Protocol):
    """What this asks of `ComponentRecords`, whose package imports this module."""

    component: ComponentModels
    assets: tuple[str, ...]
    process: AssetProcess
    data: ComponentData


class _Outages(NamedTuple):
    """The rows of a table that are outages, and the days for which each stopped the meter."""

    is_outage: BoolArray
    downtime: FloatArray


def convert_running_time(records: _Records) -> None:
    """Convert a component's tables, which have just been read, if it states `running`."""
    share = records.component.running_share
    if share is None:
        return
    records.data.notes.append(
        f"It runs for {100 * share:.3g}% of its time up. The parameters of its times up are in "
        "running time, and so are records of them that are numbers."
    )
    _convert_readings(records, share)
    _convert_lifetimes(records, share)
    _convert_spells(records, share)


def warn_of_running_hours(records: _Records, kind: str, table: RecordTable) -> None:
    """Warn of times that are headed as running hours, if nothing says how much the assets run."""
    if records.component.running_share is not None or kind == "repairs":
        return
    for name in ("duration",) if table.dated else ("duration", "to", *_READING_COLUMNS.values()):
        header = table.header_of(name)
        if name in table.frame and mentions(RUNNING_TIME, header):
            warn(
                f"'{header}' seems to be in running hours, but is taken as calendar time, as if "
                "the assets never stood idle. Say how much they run, by giving the component a "
                "key such as running: 40%, or else running: 100%.",
                Place(table.source),
            )


def windows_in_calendar_time(
    records: _Records, windows: ObservationWindows | None
) -> ObservationWindows | None:
    """Convert observation windows whose ends are meter readings."""
    meters = records.data.meters
    if not meters or not windows or windows.dated:
        return windows
    end = windows.end
    observed = records.component.records.observed
    if isinstance(observed, ObservationWindow) and observed.ongoing and np.isfinite(end).all():
        # These windows reach to the latest record, which is in calendar time by now.
        end = np.full(len(end), max(day_number(observed.to), meters.latest_reading))
    asset = np.arange(len(end))
    return replace(
        windows,
        installed=meters.calendar_time(asset, windows.installed, after=False),
        start=meters.calendar_time(asset, windows.start, after=False),
        end=meters.calendar_time(asset, end, after=True),
    )


def _convert_readings(records: _Records, share: float) -> None:
    """Set up the meters from the tables whose moments are numbers, and convert those moments."""
    tables = records.data.tables
    frames = {
        kind: tables[kind].frame
        for kind, column in _READING_COLUMNS.items()
        if kind in tables and column in tables[kind].frame and not tables[kind].dated
    }
    asset = {kind: asset_index(frame, records.assets) for kind, frame in frames.items()}
    reading = {kind: column_values(frame, _READING_COLUMNS[kind]) for kind, frame in frames.items()}
    outages = {kind: _outages(records, kind, frame, share) for kind, frame in frames.items()}
    rows = {kind: outages[kind].is_outage for kind in frames}
    meters = Meters(
        share=share,
        outage_asset=np.concatenate([np.empty(0, int), *(asset[k][rows[k]] for k in frames)]),
        outage_reading=np.concatenate([[], *(reading[k][rows[k]] for k in frames)]),
        downtime=np.concatenate([[], *(outages[k].downtime[rows[k]] for k in frames)]),
        latest_reading=float(np.nanmax(np.concatenate([[-np.inf], *reading.values()]))),
    )
    records.data.meters = meters

    table_ends = np.cumsum([rows[kind].sum() for kind in frames], dtype=int)
    starts_by_table = np.split(meters.outage_starts(), table_ends)
    for (kind, frame), outage_starts in zip(frames.items(), starts_by_table, strict=False):
        moment = meters.calendar_time(asset[kind], reading[kind], after=False)
        moment[rows[kind]] = outage_starts
        if kind == "spells":
            moment += np.where(rows[kind], outages[kind].downtime, 0.0)
        converted = frame.assign(**{_READING_COLUMNS[kind]: moment})
        if "restored_at" in frame:
            converted = _with_restorations(converted, frame, outages[kind].downtime, share)
        tables[kind] = replace(tables[kind], frame=converted)


def _outages(records: _Records, kind: str, frame: pd.DataFrame, share: float) -> _Outages:
    downtime = np.fmax(column_values(frame, "downtime"), column_values(frame, "duration"))
    is_outage = ~np.isnan(column_values(frame, _READING_COLUMNS[kind]))
    if "inspections" in records.data.tables:
        # Inspections take a repair to last no time, so its downtime would count as wear.
        is_outage[:] = False
    elif kind == "spells":
        is_outage &= ~_is_in_a_state(records, frame)
    # What a meter went on counting during an outage is in the later readings already.
    counted = np.nan_to_num(_counted_while_down(frame)) / share
    return _Outages(is_outage, np.maximum(np.nan_to_num(downtime - counted), 0.0))


def _counted_while_down(frame: pd.DataFrame) -> FloatArray:
    return column_values(frame, "restored_at") - column_values(frame, "failed_at")


def _with_restorations(
    converted: pd.DataFrame, as_read: pd.DataFrame, stood_still: FloatArray, share: float
) -> pd.DataFrame:
    counted = _counted_while_down(as_read)
    if "downtime" not in as_read and not np.nan_to_num(counted).any():
        # Meters that stood still say nothing of how long the repairs took.
        return converted.drop(columns="restored_at")
    return converted.assign(restored_at=converted["failed_at"] + counted / share + stood_still)


def _convert_lifetimes(records: _Records, share: float) -> None:
    table = records.data.tables.get("lifetimes")
    if not table or "duration" not in table.frame:
        return
    records.data.tables["lifetimes"] = replace(table, frame=_stretched(table.frame, 1 / share))
    # The reader of lifetimes takes their rounding from the component.
    stated = records.component.records
    if stated.lifetimes and stated.lifetimes.rounded_to:
        source = stated.lifetimes.model_copy(
            update={"rounded_to": stated.lifetimes.rounded_to / share}
        )
        converted = stated.model_copy(update={"lifetimes": source})
        records.component = records.component.model_copy(update={"records": converted})


def _convert_spells(records: _Records, share: float) -> None:
    table = records.data.tables.get("spells")
    source = records.component.records.spells
    if not table or not source or "duration" not in table.frame:
        return
    frame = table.frame
    is_in_a_state = _is_in_a_state(records, frame)
    if source.rounded_to:
        # The key serves the repairs as well, so it cannot be converted. Its effect can.
        frame = _as_intervals(frame, is_in_a_state, source.rounded_to)
    frame = _stretched(frame, np.where(is_in_a_state, 1 / share, 1.0))
    records.data.tables["spells"] = replace(table, frame=frame)


def _is_in_a_state(records: _Records, spells: pd.DataFrame) -> BoolArray:
    return spells["state"].isin(records.process.states).to_numpy(bool)


def _stretched(frame: pd.DataFrame, factor: float | FloatArray) -> pd.DataFrame:
    columns = [column for column in _DURATION_COLUMNS if column in frame]
    return frame.assign(**{column: frame[column] * factor for column in columns})


def _as_intervals(frame: pd.DataFrame, rows: BoolArray, rounded_to: float) -> pd.DataFrame:
    """Widen the exact durations among some rows, as `allow_for_rounding` would."""
    duration = column_values(frame, "duration")
    at_most = column_values(frame, "at_most")
    entry = column_values(frame, "entry", default=0.0)
    has_ended = column_values(frame, "censored", default=0.0) == 0
    is_exact = rows & has_ended & (np.isnan(at_most) | (at_most == duration)) & (entry <= duration)
    return frame.assign(
        duration=np.where(is_exact, np.maximum(duration - rounded_to / 2, entry), duration),
        at_most=np.where(is_exact, duration + rounded_to / 2, at_most),
    )
