"""Where a table is, and the settings by which it is read."""

from __future__ import annotations

import codecs
import datetime as dt
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from bayes_wtp._core.errors import suggest
from bayes_wtp._core.moments import Date
from bayes_wtp._core.units import Duration, Unit
from bayes_wtp._core.validation import Spec, SpecError, as_list, read_by, read_number


def _read_file_or_frame(raw: object) -> str | pd.DataFrame:
    if isinstance(raw, pd.DataFrame):
        return raw.copy()
    if not isinstance(raw, str | Path) or not str(raw).strip():
        raise SpecError("expected the name of a file (or, in Python, a DataFrame).")
    return str(raw)


def _read_texts(raw: object) -> tuple[str, ...]:
    entries = as_list(raw)
    if any(entry is None or isinstance(entry, Mapping | list) for entry in entries):
        raise SpecError('expected a list of values, such as [A, B]. Write an empty cell as "".')
    return tuple(map(str, entries))


def _read_header(raw: object) -> str | tuple[str, ...]:
    headers = _read_texts(raw) if raw is not None and not isinstance(raw, Mapping) else ()
    if len(headers) not in (1, 2):
        raise SpecError("expected a header or, for a date and its time of day, [DATE, TIME].")
    return headers[0] if len(headers) == 1 else headers


def _read_bound(raw: object) -> dt.datetime | float:
    try:
        return read_number(raw)
    except SpecError:
        pass
    try:
        return dt.datetime.fromisoformat(str(raw)).replace(tzinfo=None)
    except ValueError:
        raise SpecError(f"'{raw}' is neither a number nor a date such as 2017-05-01.") from None


def _check_encoding(name: str) -> str:
    try:
        b"text".decode(name, errors="ignore")
    except (LookupError, ValueError):
        message = f"'{name}' is no known encoding. Write one such as utf-8, cp1252 or cp1250."
        raise SpecError(message) from None
    return codecs.lookup(name).name


def _check_time_zone(name: str) -> str:
    known = zoneinfo.available_timezones()
    if name not in known:
        cities = [zone for zone in sorted(known) if zone.lower().endswith(f"/{name.lower()}")]
        hint = f"Did you mean '{cities[0]}'?" if cities else suggest(name, sorted(known))
        raise SpecError(f"'{name}' is no time zone, such as Europe/Amsterdam. {hint}")
    return name


Texts = Annotated[tuple[str, ...], read_by(_read_texts, str | list[str])]
_Header = Annotated[str | tuple[str, ...], read_by(_read_header, str | list[str])]
_Bound = Annotated[dt.datetime | float, read_by(_read_bound, float | str)]


class Condition(Spec):
    """The rows that `where` keeps: those in a range of numbers or dates, or without some values."""

    at_least: _Bound | None = Field(None, alias="from")
    at_most: _Bound | None = Field(None, alias="to")
    above: _Bound | None = None
    below: _Bound | None = None
    excluded: Texts = Field((), alias="not")

    @property
    def bounds(self) -> list[dt.datetime | float]:
        stated = (self.at_least, self.at_most, self.above, self.below)
        return [bound for bound in stated if bound is not None]

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if not self.bounds and not self.excluded:
            raise SpecError("this is empty. Give from, to, above, below or not.")
        if len({type(bound) for bound in self.bounds}) > 1:
            raise SpecError("dates and numbers are mixed. Use one kind for the range.")
        return self


def _read_filter(raw: object) -> tuple[str, ...] | Condition:
    if isinstance(raw, Mapping | Condition):
        return Condition.model_validate(raw)
    return _read_texts(raw)


Filter = Annotated[tuple[str, ...] | Condition, read_by(_read_filter, str | list[str] | Condition)]


class Codes(Spec):
    """What the values in a column of `failed`, `censored`, `state` or `result` stand for."""

    failed: Texts = ()
    censored: Texts = ()
    restored: Texts = ()
    """In a state log, the states that end an outage. By default, all but the failed ones do."""
    ignored: Texts = ()
    """In a state log, the states that neither begin an outage nor end one."""
    passed: Texts = ()
    """In a table of tests, the results that found no failure."""

    @model_validator(mode="after")
    def _check_have_one_meaning(self) -> Self:
        if not (self.failed or self.censored or self.passed):
            raise SpecError("'failed' is missing. List the values that mark a failure.")
        other_codes = (*self.censored, *self.restored, *self.ignored, *self.passed)
        others = {code.casefold() for code in other_codes}
        for code in self.failed:
            if code.casefold() in others:
                raise SpecError(f"'{code}' has two meanings. Keep one.", "failed")
        return self


class TableSource(Spec):
    """A table of records: a file, or a DataFrame in its place."""

    file: Annotated[
        Any,
        read_by(_read_file_or_frame, str),
        PlainSerializer(lambda file: file if isinstance(file, str) else "<DataFrame>"),
    ]
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None

    columns: dict[str, _Header] = {}
    ignore: Texts = ()
    """The headers of columns that are known to be of no use."""

    where: dict[str, Filter] = {}
    sub_locations: Literal["include", "leave_out"] | None = None
    other_assets: Literal["leave_out"] | None = None
    outside: Literal["leave_out"] | None = None
    """What becomes of events outside the observation window."""
    duplicates: Literal["count_once", "keep"] | None = None
    overlaps: Literal["merge", "keep"] | None = None

    time_unit: Unit | None = None
    dates: Literal["day_first", "month_first", "excel", "excel_1904", "unix"] | None = None
    time_zone: Annotated[str, AfterValidator(_check_time_zone)] | None = None
    decimal: Literal["point", "comma"] | None = None
    codes: Codes | None = None
    rounded_to: Duration | None = None

    empty_at_most: Literal["failed", "censored"] | None = None
    since: Date | None = None
    """The day from which lives that ended are on record."""
    until: Date | None = None
    """The day on which whatever has no end was still running."""
