"""Proposes the observation window of a log, from the dates of its rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.moments import format_day, read_date
from bayes_wtp._core.units import YEAR
from bayes_wtp.drafting.interview import NONE, Interview
from bayes_wtp.drafting.plant_text import Section
from bayes_wtp.spec.record_sources import FIRST_RECORD, LAST_RECORD

_ROWS_MISSED_IN_A_SILENCE = 30
"""An asset that is in service hardly misses so many rows, even if its failures come in bursts."""
_SHARE_OF_A_USUAL_YEAR = 0.1
_MAX_SHARE_OF_STRAY_ROWS = 0.02


def silent_ends(rows: pd.DataFrame) -> tuple[list[str], dict[str, str]]:
    """Return the assets whose rows begin late, and the last days of those whose rows end early."""
    if "asset" not in rows:
        return [], {}
    all_days = np.sort(rows["failed_at"].to_numpy())
    spans = rows.groupby("asset")["failed_at"].agg(["min", "max", "size"])
    rows_before = np.searchsorted(all_days, spans["min"], "left")
    rows_after = len(all_days) - np.searchsorted(all_days, spans["max"], "right")
    # Counting in the other assets' rows allows for times in which the whole log is quiet.
    others_meanwhile = len(all_days) - rows_before - rows_after - spans["size"]
    own_per_other = (spans["size"] - 2) / (others_meanwhile + 1)

    def is_silence(days: pd.Series, other_rows: IntArray) -> pd.Series:
        is_regular = spans["size"] >= _ROWS_MISSED_IN_A_SILENCE
        return is_regular & (days > YEAR) & (own_per_other * other_rows > _ROWS_MISSED_IN_A_SILENCE)

    begins_late = is_silence(spans["min"] - all_days[0], rows_before)
    ends_early = is_silence(all_days[-1] - spans["max"], rows_after)
    last_days = np.floor(spans["max"][ends_early]).map(format_day)
    return list(spans.index[begins_late]), last_days.to_dict()


def ask_window(rows: pd.DataFrame, interview: Interview, *, has_register: bool) -> Section:
    """Ask when the log begins and ends. `rows` has the asset and the moment of every row."""
    days = rows["failed_at"].to_numpy()
    first_day = _first_usual_day(days)
    begin_late, _ = ([], {}) if has_register else silent_ends(rows)
    strays = int((days < first_day).sum())
    start, reason = format_day(first_day), f"the first row is of {format_day(days.min())}."
    if strays:
        reason = f"only {strays} rows are older, too few for a log that was kept then."
    if begin_late and not strays:
        start = FIRST_RECORD
        reason = f"the rows of {comma_list(begin_late)} begin long after the others."
    window = Section()
    window["from"] = interview.ask(
        "From which day is every failure on record?", start, reason, _read_date_or(FIRST_RECORD)
    )
    end, reason = format_day(np.floor(days.max())), "this is the day of the last row."
    window["to"] = interview.ask("Up to which day?", end, reason, _read_date_or(LAST_RECORD))
    if not has_register:
        installed = interview.ask(
            "When were the assets new?",
            NONE,
            "with no such date, they are taken as new when the log begins.",
            _read_date_or(NONE),
        )
        if installed.value != NONE:
            window["installed"] = installed
    return window


def _first_usual_day(days: FloatArray) -> float:
    """Return the first of the month in which a log begins, passing over stray early years."""
    dates = pd.to_datetime(days, unit="D")
    by_year = pd.Series(dates.year).value_counts().sort_index()
    is_usual = by_year >= _SHARE_OF_A_USUAL_YEAR * by_year.median()
    first_usual_year = by_year.index[is_usual][0]
    are_strays = (
        0 < by_year.iloc[: np.argmax(is_usual)].sum() <= _MAX_SHARE_OF_STRAY_ROWS * len(days)
    )
    if are_strays and first_usual_year - by_year.index[0] > 1:
        first = pd.Timestamp(year=first_usual_year, month=1, day=1)
    else:
        # A failure at the very moment that the window opens would come at an age of zero.
        first = (dates.min() - pd.Timedelta(seconds=1)).normalize().replace(day=1)
    return float((first - pd.Timestamp(0)).days)


def _read_date_or(word: str) -> Callable[[str], object]:
    return lambda text: text == word or read_date(text)
