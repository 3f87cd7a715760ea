"""Moments: dates, or times from an origin of the user's choice."""

from __future__ import annotations

import datetime as dt
from typing import Annotated

from pydantic import PlainSerializer

from bayes_wtp._core.units import EPOCH, read_duration
from bayes_wtp._core.validation import SpecError, read_by

_MINUTES_A_DAY = 1440


def read_moment(raw: object) -> dt.datetime | float:
    """Read a date, or a time from an origin of the user's choice, in days."""
    if isinstance(raw, dt.timedelta):
        return read_duration(raw, zero=True)
    text = str(raw).strip()
    if text == "0":
        return 0.0
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        try:
            return read_duration(text, zero=True)
        except SpecError:
            raise SpecError(
                f"'{raw}' is neither a date such as 2017-05-01 (year, month, day) "
                "nor a time with its unit, such as '761 days'."
            ) from None
    return moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def format_moment(moment: dt.datetime | float | str) -> str:
    return f"{moment!r} days" if isinstance(moment, float) else str(moment)


Moment = Annotated[dt.datetime | float, read_by(read_moment, str), PlainSerializer(format_moment)]


def day_number(moment: dt.datetime | float) -> float:
    """Return a moment in days: a date counts from 1970."""
    return moment if isinstance(moment, float) else (moment - EPOCH) / dt.timedelta(days=1)


def format_day(day: float) -> str:
    """Write a day that counts from 1970, with its time if it has one."""
    return str(EPOCH + dt.timedelta(minutes=round(day * _MINUTES_A_DAY))).removesuffix(" 00:00:00")


def read_date(raw: object) -> dt.datetime:
    try:
        moment = read_moment(raw)
    except SpecError:
        moment = 0.0
    if isinstance(moment, float):
        raise SpecError(f"'{raw}' is not a date. Write one such as 2017-05-01 (year, month, day).")
    return moment


Date = Annotated[dt.datetime, read_by(read_date, str), PlainSerializer(format_moment)]
