"""The initial state in which a failure log leaves an asset."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import REPAIR_EFFECT
from bayes_wtp.records.component_data import ComponentData, InitialState
from bayes_wtp.records.logs.failure_log import FailureLog

_TIME_TOLERANCE = 1e-6


class _LoggedOutage(NamedTuple):
    repair: str
    began_at: float
    ended_at: float
    """Infinite if it was under way when the log ended, and NaN if that is not recorded."""


def state_from_log(process: AssetProcess, data: ComponentData, asset: int) -> InitialState | None:
    """Return an asset's initial state, or None if the log does not cover the asset."""
    log = data.log
    intervals = data.intervals
    if not log or not intervals or math.isnan(log.windows.end[asset]):
        return None
    end_of_log = log.windows.end[asset]
    now = data.start_time_of(asset)

    first_row, end_row = np.searchsorted(intervals.asset, [asset, asset + 1])
    last_row = end_row - 1
    renewal_row = first_row + np.flatnonzero(intervals.starts_as_new[first_row:end_row])[-1]
    age = intervals.exit_age[last_row]
    past_intervals: tuple[tuple[float, float], ...] = ()
    past_effects = data.age_reductions.since_new(asset) if data.age_reductions else ()
    if all(part == REPAIR_EFFECT for part, _ in past_effects):
        past_effects = ()
    if process.repair_effect and not past_effects:
        since_new = slice(renewal_row, end_row)
        past_intervals = tuple(
            zip(intervals.entry_age[since_new], intervals.exit_age[since_new], strict=True)
        )

    has_failed_since_new = renewal_row < last_row
    if has_failed_since_new:
        outage: _LoggedOutage | None = _last_repair(process, log, asset)
    else:
        outage = _last_planned_outage(process, log, asset)
    if outage and outage.ended_at > now + _TIME_TOLERANCE:
        # A repair with no end is known to have been under way only until the log ended.
        down_until = end_of_log if math.isinf(outage.ended_at) else now
        if has_failed_since_new and process.repair_effect and past_effects:
            past_effects = _without_last_repair(past_effects)
        return InitialState(
            state=outage.repair,
            elapsed=down_until - outage.began_at,
            age=age,
            past_intervals=past_intervals[:-1],
            lead_time=now - down_until,
            past_effects=past_effects,
        )

    known_until = end_of_log
    if outage and outage.ended_at > end_of_log:
        known_until = min(outage.ended_at, now)
        if process.clock == "calendar":
            age = age + (outage.ended_at - end_of_log)
    if process.clock:
        return InitialState(
            age=age,
            past_intervals=past_intervals,
            past_effects=past_effects,
            lead_time=now - known_until,
        )
    return InitialState(elapsed=age, lead_time=now - known_until)


def _without_last_repair(effects: tuple[tuple[str, float], ...]) -> tuple[tuple[str, float], ...]:
    """Leave out the effect of a repair that has not yet ended."""
    last = max(index for index, (part, _) in enumerate(effects) if part == REPAIR_EFFECT)
    return effects[:last] + effects[last + 1 :]


def _last_repair(process: AssetProcess, log: FailureLog, asset: int) -> _LoggedOutage:
    row = np.searchsorted(log.asset, asset, "right") - 1
    failed_at = log.failed_at[row]
    ended_at = math.inf if log.still_open[row] else failed_at + log.downtime[row]
    return _LoggedOutage(process.modes[log.mode[row]].outage.repair, failed_at, ended_at)


def _last_planned_outage(
    process: AssetProcess, log: FailureLog, asset: int
) -> _LoggedOutage | None:
    """Return an asset's last planned outage, if it had one and the model has such work."""
    planned = log.planned_outages
    rows = np.flatnonzero(planned.asset == asset)
    if not len(rows):
        return None
    row = rows[planned.began_at[rows].argmax()]
    repair = next(
        (outage.repair for outage in process.outages if outage.events == (planned.kind[row],)), None
    )
    if repair is None:
        return None
    began_at = planned.began_at[row]
    return _LoggedOutage(repair, began_at, began_at + planned.downtime[row])
