"""A state log, as SCADA keeps it: one row for each change of an asset's state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import AnyArray
from bayes_wtp._core.errors import InputError, Place, comma_list, suggest, warn
from bayes_wtp.tables.cells import quoted
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.filters import match_values
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import marks_failure

STATE = "state"

_MAX_STATES = 8
_SHARE_THAT_ARE_CHANGES = 0.9
_CHANGES_TO_TELL_BY_WORDS = 3
_CHANGES_TO_TELL_BY_ORDER = 12


def outages_from_states(table: RecordTable, source: TableSource, place: Place) -> RecordTable:
    """Return a row for each entry into a failed state, with the moment at which that ended."""
    header = table.header_of(STATE)
    frame = _in_order(table.frame)
    codes, states = pd.factorize(frame[STATE].astype(str))
    texts = list(states)
    if not source.codes or not source.codes.failed:
        setting = as_yaml({"failed": failed_states(texts)})
        message = f"say which states in '{header}' are failures, as in codes: {setting}."
        raise InputError(f"{message} It holds {comma_list(map(quoted, texts))}.", place)
    if {"downtime", "restored_at", "count"} & set(frame):
        message = (
            "a state log has no 'downtime', 'restored_at' or 'count'. Put them under 'ignore'."
        )
        raise InputError(message, place)
    is_failed, absent = match_values(texts, source.codes.failed)
    is_restored, absent_too = match_values(texts, source.codes.restored)
    for state in absent + absent_too if len(frame) else ():
        warn(f"no row has the state '{state}'. {suggest(state, texts)}", place)
    if not source.codes.restored:
        is_restored = ~is_failed & np.array(texts, bool)
    if len(frame) > 1 and not is_restored.any():
        message = f"no state in '{header}' ends an outage. Keep all states: take it out of 'where'."
        raise InputError(message, place)

    # Only a change between down and up counts. A state that is neither leaves things as they are.
    frame = frame.assign(is_down=is_failed[codes])[(is_failed | is_restored)[codes]]
    was_down = frame["is_down"].groupby(_assets(frame)).shift(fill_value=False)
    changes = frame[frame["is_down"] != was_down]
    next_change = changes["failed_at"].groupby(_assets(changes)).shift(-1)
    outages = changes.assign(restored_at=next_change)[changes["is_down"]]
    row_counts = {"used": len(outages), "of other changes": len(table.frame) - len(outages)}
    return replace(
        table,
        frame=outages.drop(columns=[STATE, "is_down"]).sort_index(),
        row_counts=table.row_counts | row_counts,
    )


def column_of_states(table: RecordTable) -> ColumnProfile | None:
    """Find an unread column whose value changes at nearly every row of an asset."""
    frame = table.frame.assign(row=np.arange(len(table.frame)))
    frame = _in_order(frame.dropna(subset="failed_at"))
    has_earlier = pd.Series(_assets(frame)).duplicated().to_numpy()
    is_later = np.diff(frame["failed_at"].to_numpy(), prepend=-np.inf) > 0
    pairs = has_earlier & is_later
    for profile in table.unread:
        if not 2 <= len(profile.counts) <= _MAX_STATES or profile.date_readings:
            continue
        meanings = {marks_failure(text) for text in profile.counts.index}
        needed = (
            _CHANGES_TO_TELL_BY_WORDS if {True, False} <= meanings else _CHANGES_TO_TELL_BY_ORDER
        )
        values = profile.cells.distinct[0][frame["row"].to_numpy()]
        is_change = np.diff(values, prepend=-1) != 0
        has_few_ties = pairs.sum() >= _SHARE_THAT_ARE_CHANGES * has_earlier.sum()
        if (
            pairs.sum() >= needed
            and has_few_ties
            and is_change[pairs].mean() >= _SHARE_THAT_ARE_CHANGES
        ):
            return profile
    return None


def failed_states(states: list[str]) -> list[str]:
    """Propose which of some states are failures."""
    return [state for state in states if marks_failure(state)] or ["<the failed state>"]


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort by asset and time. Rows of one moment keep the order in which they were logged."""
    steps = frame["failed_at"].groupby(_assets(frame)).diff()
    is_latest_first = (steps < 0).sum() > (steps > 0).sum()
    frame = frame.iloc[::-1] if is_latest_first else frame
    return frame.sort_values([key for key in (ASSET, "failed_at") if key in frame], kind="stable")


def _assets(frame: pd.DataFrame) -> AnyArray:
    return frame[ASSET].to_numpy(object) if ASSET in frame else np.full(len(frame), "", object)
