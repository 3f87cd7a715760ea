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
    """Warn if the last few failures took far longer than the usual rate and the recent lulls."""
    windows = log.windows
    days = np.sort(log.failed_at)
    if not windows.dated or len(days) <= _MIN_FAILURES_MISSED:
        return
    regular = days[len(days) // 3 : -_STRAGGLERS]
    longest_lull = (regular[_STRAGGLERS:] - regular[:-_STRAGGLERS]).max()
    last_ones = np.append(days[-_STRAGGLERS - 1 :], np.nanmax(windows.end))
    if last_ones[-1] - last_ones[0] < _TIMES_THE_LONGEST_LULL * longest_lull:
        return
    begins_a_gap = np.diff(last_ones) > longest_lull
    last_day = np.floor(last_ones[begins_a_gap.argmax()])
    expected = _expected_after(log, last_day + 1)
    if expected >= _MIN_FAILURES_MISSED:
        day = windows.format_moment(last_day)
        warn(
            f"the failures after {day} number {(days >= last_day + 1).sum()}, where the usual rate "
            f"gives {expected:,.0f}. The fit takes that for an improvement. If the log was not "
            f"kept by then, write to: {day} under 'observed', with no 'ongoing', and give the "
            "failures outside: leave_out.",
            place,
        )


def _expected_after(log: FailureLog, day: float) -> float:
    """Return the failures to the end of the windows, at each asset's own rate before a day."""
    start, end = log.windows.start, log.windows.end
    failures_before = np.bincount(log.asset[log.failed_at < day], minlength=len(start))
    days_before = np.minimum(end, day) - start
    was_watched = days_before > 0
    rate = failures_before[was_watched] / days_before[was_watched]
    return float(rate @ np.maximum(end[was_watched] - day, 0))
