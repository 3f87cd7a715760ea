"""Reading times of day: after a date, or in a column of their own."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.tables.cells import Cells, distinct_texts

SECONDS_A_DAY = 86400

_DAY_AND_TIME = (
    r"(?i)^(?P<day>.{5,}?\d\.?)(?:t|[-:_]|,?\s+(?:(?:um|om|\x{e0}|at|kl\.?|-)\s+)?)(?P<hour>\d\d?)"
    r"[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?(?P<suffix>\s*(?:[-+a-z].*)?)$"
)
# Rarer forms, each with the usual one that it is rewritten to.
_REWRITINGS = (
    # 12 pm
    (r"(?i)(\d\s+\d\d?)(\s*[ap]\.?\s?m\.?)", r"\1:00\2"),
    # 20170501143000, or 20170501T1430Z
    (r"(?i)^((?:19|20|00|99)\d{6})[t _]?(\d\d)(\d\d)(\d\d)(z|[-+][\d:]+)?$", r"\1 \2:\3:\4\5"),
    (r"(?i)^(\d{8})[t _](\d\d)(\d\d)(z|[-+][\d:]+)?$", r"\1 \2:\3\4"),
    # SQL Server's 2:30:00:000PM
    (r"(\d:\d\d:\d\d):(\d\d\d)", r"\1.\2"),
    # Java's Mon May 01 14:30:00 CEST 2017
    (r"^(\w{3} \w{3} +\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$", r"\1 \3 \2"),
)
_JAVA_DATE = r"^\w{3} \w{3} +\d\d? \d\d:.* \d{4}$"
_SUFFIX = re.compile(r"\s*(?:(?P<meridiem>[ap])\.?\s?m\b\.?|uhr|uur|hrs|h)?(?:\s*(?P<zone>.+))?")
_ANY_DAY = "2000-01-01 "
_STORED_DAY_OF_A_TIME = r"^(1899-12-3[01]|1900-01-0[01]|1904-01-01|1970-01-01|0001-01-01)[ T]"


@dataclass(frozen=True, eq=False)
class ClockTimes:
    """The times of day of a column's cells."""

    seconds: FloatArray
    """From midnight: zero where a cell has no time, and NaN where there is no such time."""
    has_time: BoolArray
    zone_index: IntArray
    zones: list[str]
    """The distinct texts after the times, in lower case. A time with no zone has an empty one."""


def split_off_times(text: pa.Array) -> tuple[pa.Array, ClockTimes]:
    """Return each text without its time of day, and those times."""
    parts = pc.extract_regex(text, _DAY_AND_TIME)
    is_unusual = pc.or_(parts.is_null(), pc.match_substring_regex(text, _JAVA_DATE))
    rewritten = unusual = text.filter(is_unusual)
    for pattern, replacement in _REWRITINGS:
        rewritten = pc.replace_substring_regex(rewritten, pattern, replacement)
    if not rewritten.equals(unusual):
        text = pc.replace_with_mask(text, is_unusual, rewritten)
        parts = pc.extract_regex(text, _DAY_AND_TIME)

    hour, minute, second = (_numbers(parts, name) for name in ("hour", "minute", "second"))
    codes, suffixes = distinct_texts(pc.struct_field(parts, "suffix"))
    matches = [_SUFFIX.fullmatch(suffix.lower()) for suffix in suffixes]
    meridiem = np.array([(match and match["meridiem"]) or "" for match in matches], str)[codes]
    zones = [(match and match["zone"]) or "" for match in matches]

    is_valid = (minute < 60) & (second < 60) & ((hour <= 12) | (meridiem == ""))
    hour = np.where(meridiem == "", hour, hour % 12 + 12 * (meridiem == "p"))
    seconds = hour * 3600 + minute * 60 + second
    seconds[~is_valid | (seconds > SECONDS_A_DAY)] = np.nan
    days = pc.coalesce(pc.struct_field(parts, "day"), text)
    return days, ClockTimes(seconds, np.asarray(parts.is_valid()), codes, zones)


def read_times_of_day(cells: Cells) -> ClockTimes:
    """Read a column of times: 14:30, 2:30 PM, 143000, 1430, or the fraction of a day."""
    text = pc.if_else(pa.array(cells.is_blank), "", cells.text)
    text = pc.replace_substring_regex(text, _STORED_DAY_OF_A_TIME, "")
    codes, texts = distinct_texts(text)
    with_day = [_ANY_DAY + time if time else "" for time in _as_clock_times(texts)]
    days, times = split_off_times(pa.array(with_day, pa.string()))
    is_time = np.asarray(pc.equal(days, _ANY_DAY.strip())) & times.has_time
    is_blank = np.array([not time for time in texts], bool)
    seconds = np.where(is_time | is_blank, times.seconds, np.nan)
    return ClockTimes(seconds[codes], ~is_blank[codes], times.zone_index[codes], times.zones)


def _as_clock_times(texts: list[str]) -> list[str]:
    """Put colons into a column of numbers. Its longest says whether 1430 has seconds."""
    filled = [text for text in texts if text]
    if all(text.isdecimal() for text in filled):
        width = max(2 * math.ceil(max(map(len, filled), default=0) / 2), 2)
        padded = [text.zfill(width).ljust(4, "0") if text else "" for text in texts]
        return [":".join(re.findall("..", text)) for text in padded]
    if all(re.fullmatch(r"0([.,]\d+)?", text) for text in filled):
        seconds = [round(float(text.replace(",", ".") or 0) * SECONDS_A_DAY) for text in texts]
        clock = [f"{count // 3600}:{count // 60 % 60:02}:{count % 60:02}" for count in seconds]
        return [time if text else "" for time, text in zip(clock, texts, strict=True)]
    return texts


def _numbers(parts: pa.Array, name: str) -> FloatArray:
    digits = pc.replace_substring(pc.struct_field(parts, name).fill_null(""), ",", ".")
    return np.asarray(pc.if_else(pc.equal(digits, ""), "0", digits).cast(pa.float64()))
