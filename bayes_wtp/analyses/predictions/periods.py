"""The periods for which actual failures and downtime are predicted."""

from __future__ import annotations

import datetime as dt
import math

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.errors import InputError
from bayes_wtp._core.units import duration_in_words, read_duration
from bayes_wtp._core.validation import SpecError
from bayes_wtp.engines.time_grid import steps_up_to
from bayes_wtp.processes.calendar_terms import MONTH

_MAX_PERIODS = 12_000
_CALENDAR_SLACK = 3.0
"""The days by which whole calendar months can differ from as many mean ones."""


def period_in_days(period: str | dt.timedelta, horizon: float) -> float:
    """Return the length of a period, or refuse it."""
    try:
        length = read_duration(period)
    except SpecError as error:
        raise InputError(f"period: {error}") from None
    if horizon / length > _MAX_PERIODS:
        raise InputError(
            f"a period of {duration_in_words(length)} makes more than {_MAX_PERIODS:,} of them in "
            f"{duration_in_words(horizon)}. Choose a longer one."
        )
    return length


def period_edges(length: float, horizon: float, start_date: float | None) -> FloatArray:
    """Return the days on which periods begin, and the horizon. A last period may be shorter."""
    edges = days_in_periods(length, np.arange(len(steps_up_to(horizon, length))), start_date)
    slack = _CALENDAR_SLACK if _follows_the_calendar(length, start_date) else 1e-9 * horizon
    return np.r_[0, edges[(edges > 0) & (edges < horizon - slack)], horizon]


def days_in_periods(length: float, counts: IntArray, start_date: float | None) -> FloatArray:
    """Return the days to the end of so many periods. From a date, months are the calendar's."""
    if start_date is None or not _follows_the_calendar(length, start_date):
        return length * counts
    months = round(length / MONTH)
    start = pd.Timestamp(np.datetime64(int(np.floor(start_date)), "D"))
    ends = (start + pd.DateOffset(months=int(months * count)) for count in counts)
    return np.array([(end - start).days for end in ends], float)


def _follows_the_calendar(length: float, start_date: float | None) -> bool:
    is_whole_months = np.isclose(length / MONTH, max(round(length / MONTH), 1))
    return start_date is not None and bool(is_whole_months)


def count_by_period(
    row: IntArray, moments: FloatArray, edges: FloatArray, shape: tuple[int, ...]
) -> FloatArray:
    """Count moments by row and period. The last axis of `shape` is the periods."""
    period = np.searchsorted(edges, moments, "right") - 1
    is_inside = (period >= 0) & (period < shape[-1])
    cell = (row * shape[-1] + period)[is_inside]
    return np.bincount(cell, minlength=math.prod(shape)).reshape(shape).astype(float)


def days_by_period(
    row: IntArray,
    moments: FloatArray,
    changes: FloatArray,
    edges: FloatArray,
    shape: tuple[int, ...],
) -> FloatArray:
    """Return the days down by row and period, from the changes in the number that are down."""
    moments = np.clip(moments, edges[0], edges[-1])
    period = np.minimum(np.searchsorted(edges, moments, "right"), shape[-1]) - 1

    def sum_by_cell(weights: FloatArray) -> FloatArray:
        sums = np.bincount(row * shape[-1] + period, weights, math.prod(shape))
        return sums.reshape(shape).astype(float, copy=False)

    net_change = sum_by_cell(changes)
    down_at_the_start = net_change.cumsum(axis=-1) - net_change
    from_changes = sum_by_cell(changes * (edges[period + 1] - moments))
    days = down_at_the_start * np.diff(edges) + from_changes
    return np.where(np.abs(days) > 1e-9, days, 0.0)


def without_overlaps(
    row: IntArray, began: FloatArray, ended: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Trim from each interval what earlier ones of its row cover."""
    order = np.lexsort((began, row))
    # With this added, the rows follow each other in time.
    offset = row[order] * (1 + ended.max(initial=0))
    covered_until = np.maximum.accumulate(np.r_[0, ended[order] + offset])[:-1] - offset
    trimmed = began.copy()
    trimmed[order] = np.maximum(began[order], covered_until)
    return trimmed, np.maximum(ended, trimmed)
