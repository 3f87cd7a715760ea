"""Reading numbers, and amounts of time with their units."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.units import DAYS_IN
from bayes_wtp.tables.cells import RawColumn
from bayes_wtp.tables.vocabulary import unit_spelt

_MAX_LENGTH = 100
_THOUSANDS_GAPS = " '\u2019\u00a0\u202f\u2009"
_NUMBER_AND_UNIT = re.compile(
    rf"(?P<number>[.,]?\d(?:[\d.,]|[{_THOUSANDS_GAPS}](?=\d\d\d))*(?:e[-+]?\d+)?)"
    r"\s*(?P<unit>[^\W\d_]+)\.?,?\s*"
)
_CLOCK_TIME = re.compile(
    r"\+?(?:(?P<days>\d+)[.: ](?=\d\d?:\d\d:))?(?P<first>\d+):(?P<second>\d\d)"
    r"(?::(?P<third>\d\d(?:[.,]\d+)?))?"
)
_ISO_8601 = re.compile(r"p(?:([\d.,]+)d)?(?:t(?:([\d.,]+)h)?(?:([\d.,]+)m)?(?:([\d.,]+)s)?)?")
_DAYS_HOURS_MINUTES = re.compile(r"(\d+\s*h[a-z]*\s*\d+\s*)m\b")
_CLOCK_FORMATS = {
    r"\b[djt]+:[hs]+:m+\b(?!:)": ("days", "hours", "minutes"),
    r"\b[djt]+:[hs]+\b(?!:)": ("days", "hours"),
    r"(?<!:)\bm+:s+\b": ("minutes", "seconds"),
}
_USUAL_CLOCK = ("hours", "minutes", "seconds")
_LIMIT_AFTER = {"days": 24, "hours": 60, "minutes": 60}


def _number_pattern(mark: str, other_mark: str) -> str:
    # No thousands begin with a zero, so 0.125 reads in one way only.
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{gap}]\d\d\d)+" for gap in other_mark + _THOUSANDS_GAPS)
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$"


_NUMBER_BY_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_NOT_OF_THE_VALUE = {".": f"[,{_THOUSANDS_GAPS}]", ",": f"[.{_THOUSANDS_GAPS}]"}


@dataclass(frozen=True, eq=False)
class Amounts:
    """A column's amounts."""

    values: FloatArray
    """In days where a cell has its own unit, and as written where it is a bare number."""
    is_bare: BoolArray
    clock_fields: IntArray
    """Two for a time such as 2:30, three for 2:30:00, and else zero."""


class _Amount(NamedTuple):
    """The days in a cell with a unit, as read with either decimal mark."""

    with_point: float = math.nan
    with_comma: float = math.nan
    clock_fields: int = 0


def read_numbers(column: RawColumn, decimal: str | None, separator: str) -> FloatArray:
    """Read a column of numbers without a unit."""
    is_filled = ~column.cells.is_blank
    amounts = read_amounts(column, is_filled, decimal=decimal, separator=separator)
    is_number = amounts.is_bare & ~np.isnan(amounts.values)
    column.note_fault(is_filled & ~is_number, "is not a number. Write one such as 12 or 2.5.")
    return np.where(is_number, amounts.values, np.nan)


def read_amounts(
    column: RawColumn, is_wanted: BoolArray, *, decimal: str | None, separator: str
) -> Amounts:
    """Read the wanted cells. What is no amount is NaN."""
    codes, texts = column.cells.encoded
    # One more text, which is no amount, stands for the cells that are not wanted.
    codes = np.where(is_wanted, codes, len(texts))
    is_in_use = np.bincount(codes, minlength=len(texts) + 1) > 0
    texts = pc.if_else(is_in_use, pa.concat_arrays([texts, pa.array([""])]), "")
    texts = pc.replace_substring(texts, "\u2212", "-")
    readings = np.array([_bare_numbers(texts, mark) for mark in ".,"])
    is_bare = ~np.isnan(readings).all(axis=0)
    clock_fields = np.zeros(len(texts), np.int8)

    may_have_unit = ~is_bare & np.asarray(pc.match_substring_regex(texts, r"^(?i)[-+p.,t]*\d"))
    with_unit = texts.filter(may_have_unit).to_pylist()
    clock = clock_format(column.header) or _USUAL_CLOCK
    for index, text in zip(np.flatnonzero(may_have_unit), with_unit, strict=True):
        amount = _parse_amount(text.lower(), clock)
        readings[:, index] = amount.with_point, amount.with_comma
        clock_fields[index] = amount.clock_fields
    readings[~np.isfinite(readings)] = np.nan

    with_point, with_comma = readings.take(codes, axis=1)
    with_comma[column.cells.is_typed] = with_point[column.cells.is_typed]
    values = _choose_decimal_mark(
        column, with_point, with_comma, decimal=decimal, separator=separator
    )
    return Amounts(values, is_bare.take(codes), clock_fields.take(codes))


def clock_format(header: str) -> tuple[str, ...] | None:
    """Return the units between the colons, if a header gives them as in dd:hh:mm."""
    for pattern, units in _CLOCK_FORMATS.items():
        if re.search(pattern, header.lower()):
            return units
    return None


def _bare_numbers(texts: pa.Array, mark: str) -> FloatArray:
    numbers = pc.if_else(pc.match_substring_regex(texts, _NUMBER_BY_MARK[mark]), texts, "nan")
    numbers = pc.replace_substring_regex(numbers, _NOT_OF_THE_VALUE[mark], "")
    return np.asarray(pc.replace_substring(numbers, ",", ".").cast(pa.float64()))


def _number(text: str, mark: str) -> float:
    if not re.match(_NUMBER_BY_MARK[mark], text):
        return math.nan
    return float(re.sub(_NOT_OF_THE_VALUE[mark], "", text).replace(",", "."))


def _parse_amount(text: str, clock: tuple[str, ...]) -> _Amount:
    """Read terms such as '2 d 3 h', which may end in a time such as 2:30."""
    if len(text) > _MAX_LENGTH:
        return _Amount()
    sign = -1 if text.startswith("-") else 1
    text = text.removeprefix("-") if sign < 0 else text.removeprefix("+")
    if iso := _ISO_8601.fullmatch(text):
        terms = zip(iso.groups(), ("d", "h", "min", "s"), strict=True)
        text = " ".join(f"{number} {unit}" for number, unit in terms if number)
    # After hours, an m cannot be months.
    text = _DAYS_HOURS_MINUTES.sub(r"\1min", text)
    with_point = with_comma = 0.0
    clock_fields = 0
    position = 0
    while position < len(text):
        if time := _CLOCK_TIME.fullmatch(text, position):
            clock_fields = 3 if time["third"] else 2
            days = _days_on_clock(time, clock)
            with_point += days
            with_comma += days
            break
        term = _NUMBER_AND_UNIT.match(text, position)
        unit = unit_spelt(term["unit"]) if term else None
        if not (term and unit):
            return _Amount()
        with_point += _number(term["number"], ".") * DAYS_IN[unit]
        with_comma += _number(term["number"], ",") * DAYS_IN[unit]
        position = term.end()
    return _Amount(sign * with_point, sign * with_comma, clock_fields)


def _days_on_clock(time: re.Match[str], units: tuple[str, ...]) -> float:
    fields = [time[name] for name in ("first", "second", "third") if time[name]]
    if time["days"]:
        fields, units = [time["days"], *fields], ("days", *_USUAL_CLOCK)
    elif units[0] == "minutes" and len(fields) == 3:
        units = _USUAL_CLOCK
    if len(fields) > len(units) or (len(fields) < len(units) and units != _USUAL_CLOCK):
        return math.nan
    days = 0.0
    limit = math.inf
    for digits, unit in zip(fields, units, strict=False):
        count = float(digits.replace(",", "."))
        if count >= limit:
            return math.nan
        days += count * DAYS_IN[unit]
        limit = _LIMIT_AFTER.get(unit, 0)
    return days


def _choose_decimal_mark(
    column: RawColumn,
    with_point: FloatArray,
    with_comma: FloatArray,
    *,
    decimal: str | None,
    separator: str,
) -> FloatArray:
    """Choose between a column's two readings. Cells that stay ambiguous are faults."""
    needs_point = np.isnan(with_comma) & ~np.isnan(with_point)
    needs_comma = np.isnan(with_point) & ~np.isnan(with_comma)
    preferring_point = np.where(needs_comma, with_comma, with_point)
    if decimal:
        misfit = f"does not fit decimal: {decimal}. Correct the cell or the setting."
        if decimal == "point":
            column.note_fault(needs_comma, misfit)
            return preferring_point
        column.note_fault(needs_point, misfit)
        return np.where(needs_point, with_point, with_comma)

    # The rows in use decide if they can, and else the whole column.
    if ((needs_point | needs_comma) & column.is_used).any():
        needs_point = needs_point & column.is_used
        needs_comma = needs_comma & column.is_used
    if needs_point.any() and not needs_comma.any():
        return preferring_point
    if needs_comma.any() and not needs_point.any():
        return with_comma
    if needs_point.any():
        minority, majority = sorted((needs_comma, needs_point), key=np.sum)
        column.note_fault(
            minority, f"has another decimal mark than {column.example(majority)}. Use one mark."
        )

    is_ambiguous = np.abs(with_point - with_comma) > 0
    remedy = "Add decimal: point or decimal: comma, whichever is the file's decimal mark."
    if separator == "," and not needs_comma.any():
        # Programs that write a decimal comma separate their cells by something else.
        has_point = abs(with_point) < abs(with_comma)
        column.warn(is_ambiguous & has_point, f"is read with a decimal point. {remedy}")
        is_ambiguous &= abs(with_point) > abs(with_comma)
    column.note_fault(is_ambiguous, f"may have a decimal mark or a thousands separator. {remedy}")
    return preferring_point
