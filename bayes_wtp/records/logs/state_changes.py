"""A state log, as SCADA keeps it: one row for each change of an asset's state."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import AnyArray, BoolArray, IntArray
from bayes_wtp._core.errors import InputError, Place, comma_list, suggest, warn
from bayes_wtp._core.units import DAYS_IN
from bayes_wtp.tables.cells import quoted
from bayes_wtp.tables.columns import ASSET, SIGNAL, SUB_LOCATION
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.filters import match_values
from bayes_wtp.tables.names import typo_proof
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.source import Codes, TableSource
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import BAD_QUALITY, RUNNING, marks_failure, mentions

STATE = "state"
ANY_STATE = "<the failed state>"

_OVER = re.compile(r"clear|reset|\bend|\bover\b|gone|gegangen|\bende|quit")
_MAX_STATES = 8
_DAYS_TO_DOUBT_AN_OUTAGE = 90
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
        setting = as_yaml({"failed": failed_states(texts) or [ANY_STATE]})
        message = f"say which states in '{header}' are failures, as in codes: {setting}."
        raise InputError(f"{message} It holds {comma_list(map(quoted, texts))}.", place)
    if {"downtime", "restored_at", "count"} & set(frame):
        message = (
            "a state log has no 'downtime', 'restored_at' or 'count'. Put them under 'ignore'."
        )
        raise InputError(message, place)
    is_failed, is_restored = _meanings(texts, source.codes, place)
    if len(frame) > 1 and is_failed.all():
        message = f"every state in '{header}' is a failed one, so no outage ends. Keep all the "
        raise InputError(f"{message}states: take it out of 'where', and check 'codes'.", place)
    _warn_of_steps_back(table, source)

    # Only a change between down and up counts. A state that is neither leaves things as they are.
    frame = frame.assign(is_down=is_failed[codes])[(is_failed | is_restored)[codes]]
    frame = _with_general_resets(frame, source.codes)
    was_down = frame["is_down"].groupby(_signals(frame)).shift(fill_value=False)
    _warn_of_several_alarms(table, frame, was_down)
    changes = frame[frame["is_down"] != was_down]
    # The asset is down while any of its signals is.
    steps = pd.Series(np.where(changes["is_down"], 1, -1), changes.index)
    signals_down = steps.groupby(_assets(changes)).cumsum()
    changes = changes[signals_down == (steps > 0)]
    next_change = changes["failed_at"].groupby(_assets(changes)).shift(-1)
    outages = changes.assign(restored_at=next_change)[changes["is_down"]]
    _warn_of_missing_ends(table, frame, outages)
    row_counts = {"used": len(outages), "that begin no outage": len(table.frame) - len(outages)}
    return replace(
        table,
        frame=outages.drop(
            columns=[STATE, SIGNAL, SUB_LOCATION, "is_down"], errors="ignore"
        ).sort_index(),
        row_counts=table.row_counts | row_counts,
    )


def _meanings(states: list[str], codes: Codes, place: Place) -> tuple[BoolArray, BoolArray]:
    """Mark the states that begin an outage, and those that end one."""
    matched = [
        match_values(states, listed) for listed in (codes.failed, codes.restored, codes.ignored)
    ]
    for state in (state for _, absent in matched for state in absent if states):
        warn(f"no row has the state '{state}'. {suggest(state, states)}", place)
    is_failed, is_restored, is_ignored = (is_listed for is_listed, _ in matched)
    # A state that is spelt out is not taken by a wildcard in another list.
    is_surely_restored, is_surely_ignored = (
        match_values(states, [code for code in listed if not set(code) & set("*?")])[0]
        for listed in (codes.restored, codes.ignored)
    )
    is_failed &= ~(is_surely_restored | is_surely_ignored)
    is_restored &= ~is_surely_ignored
    is_unlisted = ~(is_failed | is_restored | is_ignored) & np.array(states, bool)
    if not codes.restored:
        is_restored = is_unlisted & ~np.array(
            [mentions(BAD_QUALITY, state) for state in states], bool
        )
        _warn_of_likely_failures(list(np.array(states, object)[is_restored]), codes, place)
    if unlisted := list(np.array(states, object)[is_unlisted & ~is_restored]):
        warn(
            f"the states {comma_list(map(quoted, unlisted))} neither begin nor end an outage. If "
            f"that is right, add codes: {as_yaml({'ignored': unlisted})}; else list them under "
            "'failed' or 'restored'.",
            place,
        )
    return is_failed, is_restored & ~is_failed


def _with_general_resets(frame: pd.DataFrame, codes: Codes) -> pd.DataFrame:
    """Repeat for each signal a row which says that the asset as a whole is running."""
    keys = [key for key in (SUB_LOCATION, SIGNAL) if key in frame]
    is_general = np.ones(len(frame), bool)
    if SIGNAL in frame:
        is_general &= (frame[SIGNAL] == "").to_numpy(bool)
    if SUB_LOCATION in frame:
        tags = frame[SUB_LOCATION].str.casefold()
        is_general &= (tags == frame[ASSET].str.casefold()).to_numpy(bool)
    is_down = frame["is_down"].to_numpy()
    if not (is_down & ~is_general).any():
        return frame
    is_reset = is_general & ~is_down
    if not codes.restored:
        # A pump that reports STOPPED after a trip has not been restored.
        running = [state for state in frame[STATE].unique() if mentions(RUNNING, state)]
        is_reset &= frame[STATE].isin(running).to_numpy()
    rows = frame.assign(order=np.arange(len(frame)), owner=_assets(frame))
    signals = rows[is_down & ~is_general][["owner", *keys]].drop_duplicates()
    resets = (
        rows[is_reset].drop(columns=keys).join(signals.set_index("owner"), on="owner", how="inner")
    )
    in_order = pd.concat([rows, resets]).sort_values("order", kind="stable")
    return in_order.drop(columns=["order", "owner"])


def _warn_of_missing_ends(table: RecordTable, frame: pd.DataFrame, outages: pd.DataFrame) -> None:
    """Warn of a failed state that comes long after its outage began, and so may be another."""
    down = frame[frame["is_down"]]
    began = down["failed_at"].where(down.index.isin(outages.index)).groupby(_assets(down)).ffill()
    table.faults.warn(
        down.index[down["failed_at"] - began > _DAYS_TO_DOUBT_AN_OUTAGE],
        f"the asset has been down for over {_DAYS_TO_DOUBT_AN_OUTAGE} days by now, so this is no "
        "new failure. If the row that ended that outage is missing, add it.",
    )


def _warn_of_likely_failures(unlisted: list[str], codes: Codes, place: Place) -> None:
    """Warn of states that end outages only for not being listed, and that look like failures."""
    listed = set(map(typo_proof, codes.failed))
    by_words = failed_states(unlisted)
    likely = [state for state in unlisted if state in by_words or typo_proof(state) in listed]
    if likely:
        warn(
            f"the states {comma_list(map(quoted, likely))} are taken as running, as they are not "
            f"listed. If they are failures, write codes: "
            f"{as_yaml({'failed': [*codes.failed, *likely]})}; else add "
            f"{as_yaml({'restored': unlisted})}.",
            place,
        )


def _warn_of_steps_back(table: RecordTable, source: TableSource) -> None:
    """Warn of a log that is in order but for the hour in which the clocks went back."""
    steps = table.frame["failed_at"].groupby(_assets(table.frame)).diff()
    steps = steps if (steps > 0).sum() >= (steps < 0).sum() else -steps
    if table.dated and not source.time_zone and not (steps < -DAYS_IN["hours"]).any():
        table.faults.warn(
            table.frame.index[steps < 0],
            "this row is a little out of order, and is taken by its time. If the clocks went back, "
            "name their zone, as in time_zone: Europe/Amsterdam.",
        )


def _warn_of_several_alarms(table: RecordTable, frame: pd.DataFrame, was_down: pd.Series) -> None:
    """Warn of an unread column within whose values the states alternate, as those of alarms do."""
    if SIGNAL in frame or not (frame["is_down"] & was_down).any():
        return
    for profile in table.unread:
        names = pd.Series(profile.cells.distinct[0], table.frame.index)[frame.index].to_numpy()
        previous = frame["is_down"].groupby([_signals(frame), names]).shift(fill_value=False)
        if (frame["is_down"] != previous).mean() >= _SHARE_THAT_ARE_CHANGES:
            warn(
                f"the column '{profile.header}' is not read, so any row ends an outage of its "
                "asset. If it names alarms that each have their own states, write "
                f"columns: {as_yaml({SIGNAL: profile.header})}; else "
                f"ignore: {as_yaml([profile.header])}.",
                Place(table.source),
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
    """Return the states whose words speak of a failure, and not of its end."""
    return [state for state in states if marks_failure(state) and not mentions(_OVER, state)]


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort by asset and time. Rows of one moment keep the order in which they were logged."""
    steps = frame["failed_at"].groupby(_assets(frame)).diff()
    is_latest_first = (steps < 0).sum() > (steps > 0).sum()
    frame = frame.iloc[::-1] if is_latest_first else frame
    return frame.sort_values([key for key in (ASSET, "failed_at") if key in frame], kind="stable")


def _assets(frame: pd.DataFrame) -> AnyArray:
    return frame[ASSET].to_numpy(object) if ASSET in frame else np.full(len(frame), "", object)


def _signals(frame: pd.DataFrame) -> IntArray:
    """Number each row by its asset, its sub-location and its signal."""
    keys = [
        frame[key].astype(str).str.casefold()
        for key in (ASSET, SUB_LOCATION, SIGNAL)
        if key in frame
    ]
    return frame.groupby(keys).ngroup().to_numpy() if keys else np.zeros(len(frame), int)
