"""Finds a window that goes on after its log has stopped, which would read as an improvement."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.errors import Place, warn
from bayes_wtp.records.logs.failure_log import FailureLog

_STRAGGLERS = 3
"""So many failures may stand in a silence: late entries, plans, or slips of the year."""
_MIN_FAILURES_MISSED = 50
_TIMES_THE_LONGEST_LULL = 3


def warn_of_silent_end(log: FailureLog, place: Place) -> None:
    """Warn if the last few failures took far longer than the usual rate and any earlier lull."""
    windows = log.windows
    days = np.sort(log.failed_at)
    if not windows.dated or len(days) <= _MIN_FAILURES_MISSED:
        return
    end = float(np.nanmax(windows.end))
    began = days[-_STRAGGLERS]
    earlier = days[: len(days) - _STRAGGLERS + 1]
    longest_lull = (earlier[_STRAGGLERS:] - earlier[:-_STRAGGLERS]).max()
    exposure = np.nansum(np.maximum(windows.end - windows.start, 0))
    exposure_since = np.nansum(np.maximum(windows.end - np.maximum(windows.start, began), 0))
    if not 0 < exposure_since < exposure or end - began < _TIMES_THE_LONGEST_LULL * longest_lull:
        return
    expected = len(earlier) * exposure_since / (exposure - exposure_since)
    if expected >= _MIN_FAILURES_MISSED:
        last_day = windows.format_moment(np.floor(began))
        warn(
            f"after {last_day} the log has {(days >= np.floor(began) + 1).sum()} failures, where "
            f"its usual rate gives {expected:,.0f}. The fit takes that for an improvement. If the "
            f"log was not kept by then, write to: {last_day} under 'observed', and give the "
            "failures outside: leave_out.",
            place,
        )
