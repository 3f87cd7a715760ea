"""Proposes the observation window of a log, from the dates of its rows."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.moments import format_day, read_date
from bayes_wtp._core.units import YEAR
from bayes_wtp._core.validation import SpecError
from bayes_wtp.drafting.interview import NONE, Answer, Interview
from bayes_wtp.drafting.plant_text import Section
from bayes_wtp.spec.record_sources import FIRST_RECORD, LAST_RECORD

_ROWS_MISSED_IN_A_SILENCE = 30
"""An asset that is in service hardly misses so many rows, even if its failures come in bursts."""
_MIN_ROWS_TO_TELL_STRAYS = 8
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
    all_days = rows["failed_at"].to_numpy()
    days = _without_strays(all_days)
    first_day = _first_usual_day(days)
    begin_late, _ = ([], {}) if has_register else silent_ends(rows)
    strays = int((all_days < first_day).sum())
    start, reason = format_day(first_day), f"the first row is of {format_day(float(days.min()))}."
    if strays:
        reason = f"only {strays} rows are older, too few for a log that was kept then."
    if begin_late and not strays:
        start = FIRST_RECORD
        reason = f"the rows of {comma_list(begin_late)} begin long after the others."
    window = Section()
    start_answer = interview.ask(
        "From which day is every failure on record?", start, reason, _date_or(FIRST_RECORD)
    )
    window["from"] = _in_full(start_answer)
    began = None if start_answer.value == FIRST_RECORD else _read_day(start_answer.value)
    reason = "it is the day of the last row."
    if later := int((all_days > days.max()).sum()):
        reason = f"only {later} rows are later, by years, and so seem to be plans or slips."
    end = format_day(float(np.floor(days.max())))
    window["to"] = _in_full(
        interview.ask("Up to which day?", end, reason, _date_or(LAST_RECORD, after=began)),
        day="12-31",
    )
    if not has_register:
        installed = interview.ask(
            "When were the assets new?",
            NONE,
            "with no such date, they are taken as new when the log begins.",
            _date_or(NONE, at_the_latest=began or _read_day(format_day(float(days.min())))),
        )
        if installed.value != NONE:
            window["installed"] = _in_full(installed)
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


def _without_strays(days: FloatArray) -> FloatArray:
    """Leave out a few rows that lie further from all the others than those span."""
    days = np.sort(days)
    few = max(1, int(_MAX_SHARE_OF_STRAY_ROWS * len(days)))
    if len(days) < _MIN_ROWS_TO_TELL_STRAYS:
        return days
    core = days[few:-few]
    reach = max(core[-1] - core[0], 2 * YEAR)
    return days[(days >= core[0] - reach) & (days <= core[-1] + reach)]


def _read_day(text: str, day: str = "01-01") -> dt.datetime:
    return read_date(f"{text}-{day}" if re.fullmatch(r"\d{4}", text) else text)


def _in_full(answer: Answer[str], day: str = "01-01") -> Answer[str]:
    """Write a year alone as one of its days."""
    return (
        replace(answer, value=f"{answer.value}-{day}")
        if answer.value.isdecimal() and len(answer.value) == 4
        else answer
    )


def _date_or(
    word: str, *, after: dt.datetime | None = None, at_the_latest: dt.datetime | None = None
) -> Callable[[str], None]:
    def check(text: str) -> None:
        if text == word:
            return
        date = _read_day(text, "12-31" if after else "01-01")
        if after and date <= after:
            raise SpecError(f"the log begins on {after:%Y-%m-%d}. Give a later day.")
        if at_the_latest and date > at_the_latest:
            raise SpecError(
                f"the log begins on {at_the_latest:%Y-%m-%d}. Give that day or an earlier."
            )

    return check
