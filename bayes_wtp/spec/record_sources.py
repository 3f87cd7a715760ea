"""Where a component's records are, and how they are to be read."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BeforeValidator, Field, PlainSerializer, PrivateAttr, model_validator

from bayes_wtp._core.moments import Moment, day_number, format_moment, read_moment
from bayes_wtp._core.validation import (
    Fraction,
    Name,
    Probability,
    Spec,
    SpecError,
    read_by,
)
from bayes_wtp.tables.source import TableSource

LAST_FAILURE = "last_failure"
"""As the end of an observation window, this makes the log failure-truncated."""
FIRST_RECORD = "first_record"
LAST_RECORD = "last_record"
"""These two give each asset the window from its first row in the log's file to its last."""
REGISTER = "assets"
"""The kind of record that an asset register is."""

_REGISTER_KINDS = (REGISTER, "inspections", "observed", "lifetimes", "spells", "failures")


def _read_window_start(raw: object) -> object:
    return raw if raw == FIRST_RECORD else read_moment(raw)


def _read_window_end(raw: object) -> object:
    return raw if raw in (LAST_FAILURE, LAST_RECORD) else read_moment(raw)


_WindowStart = Annotated[
    dt.datetime | float | str, read_by(_read_window_start, str), PlainSerializer(format_moment)
]


class AssetRegister(TableSource):
    """A table that lists a component's assets. The four further keys name its headers."""

    column: str | None = None
    """The header of the assets' names."""
    installed: str | None = None
    retired: str | None = None
    capacity: str | None = None

    def as_table(self) -> TableSource:
        """Return the source, with those headers under `columns`."""
        headers = {
            "asset": self.column,
            "installed": self.installed,
            "retired": self.retired,
            "capacity": self.capacity,
        }
        stated = {name: header for name, header in headers.items() if header}
        return self.model_copy(update={"columns": self.columns | stated})


class ObservationWindow(Spec):
    """The observation window: the period in which every failure of every asset was logged."""

    start: _WindowStart | None = Field(None, alias="from")
    to: Annotated[
        Any,
        BeforeValidator(_read_window_end),
        PlainSerializer(format_moment),
    ]
    installed: Moment | None = None
    ongoing: bool = False
    """Whether the log is still kept, so that it reaches to the plant's latest record."""

    @property
    def follows_the_records(self) -> bool:
        return self.start == FIRST_RECORD or self.to == LAST_RECORD

    @property
    def is_dated(self) -> bool:
        stated = (self.installed, self.start)
        return self.follows_the_records or any(isinstance(moment, dt.datetime) for moment in stated)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        stated = (self.installed, self.start, self.to)
        moments = [moment for moment in stated if isinstance(moment, dt.datetime | float)]
        kinds = {isinstance(moment, float) for moment in moments}
        if len(kinds) > 1 or (self.follows_the_records and True in kinds):
            raise SpecError("dates and numbers are mixed. Use one kind for all of the window.")
        has_start = self.start is not None or self.installed is not None
        if not has_start and (isinstance(self.to, dt.datetime) or self.to == LAST_RECORD):
            raise SpecError("'from' is missing. Add the date on which the log begins.")
        days = [day_number(moment) for moment in moments]
        # Without 'from' the window begins at the installation, and without that too on day 0.
        begins = days[-2] if len(days) > 1 else 0.0
        is_empty = not isinstance(self.to, str) and days[-1] == begins
        if days != sorted(days) or is_empty:
            raise SpecError("the order must be: installed, then from, then to.", "to")
        return self


def _read_source(raw: object) -> TableSource:
    """Read the keys of a table, or its file alone."""
    keys = raw if isinstance(raw, Mapping | TableSource) else {"file": raw}
    return TableSource.model_validate(keys)


def _read_failure_log(raw: object) -> TableSource:
    """Read a table, or the word `none` for a log with no failure in it."""
    if isinstance(raw, str) and raw.lower() == "none":
        return _read_source(pd.DataFrame({"asset": [], "failed_at": []}))
    return _read_source(raw)


def _read_window_or_source(raw: object) -> ObservationWindow | TableSource:
    if isinstance(raw, ObservationWindow) or (isinstance(raw, Mapping) and "file" not in raw):
        return ObservationWindow.model_validate(raw)
    return _read_source(raw)


AnyTableSource = Annotated[TableSource, read_by(_read_source, str | TableSource)]
_FailureLog = Annotated[TableSource, read_by(_read_failure_log, str | TableSource)]
_WindowOrSource = Annotated[
    ObservationWindow | TableSource,
    read_by(_read_window_or_source, str | ObservationWindow | TableSource),
]


class Records(Spec):
    """A component's records, by kind."""

    failures: _FailureLog | None = None
    observed: _WindowOrSource | None = None
    spells: AnyTableSource | None = None
    lifetimes: AnyTableSource | None = None
    inspections: AnyTableSource | None = None
    repairs: AnyTableSource | None = None
    overhauls: AnyTableSource | None = None
    tests: AnyTableSource | None = None

    # A plant file names the register under `assets`, which then holds the names in it.
    _register: AssetRegister | None = PrivateAttr(None)

    def with_register(self, register: AssetRegister) -> Self:
        records = self.model_copy()
        records._register = register
        return records

    @property
    def tables(self) -> dict[str, TableSource]:
        """The sources by kind of record, and last the register."""
        sources = {kind: source for kind, source in self if isinstance(source, TableSource)}
        return sources | ({REGISTER: self._register.as_table()} if self._register else {})

    @property
    def kinds(self) -> list[str]:
        """The kinds of record that are given."""
        return [kind for kind, source in self if source is not None]

    @property
    def register_kind(self) -> str | None:
        """The kind of record whose further columns describe the assets."""
        return next((kind for kind in _REGISTER_KINDS if kind in self.tables), None)

    @model_validator(mode="after")
    def _check_log_has_window(self) -> Self:
        if self.failures and not self.observed:
            raise SpecError(
                "'observed' is missing. Time without a failure is evidence too: add the period "
                "that the log covers, as observed: {from: 2005-01-01, to: 2025-01-01}.",
                "failures",
            )
        if self.tests and self.failures:
            message = "'failures' is given too. List every failure here, as a test that was failed."
            raise SpecError(message, "tests")
        if self.tests and not self.observed:
            raise SpecError(
                "'observed' is missing. Say when the assets were new and which period the tests "
                "cover, as observed: {installed: 1998-01-01, from: 2005-01-01, to: 2025-01-01}.",
                "tests",
            )
        observed = self.observed
        if (
            isinstance(observed, ObservationWindow)
            and observed.follows_the_records
            and not self.failures
        ):
            raise SpecError("only a log of failures has such a window. Give dates.", "observed")
        if self.overhauls and not (self.failures or self.tests):
            raise SpecError("overhauls are read beside a log of failures. Add it.", "overhauls")
        return self


class Experts(Spec):
    """How much each expert counts: as stated, or by Cooke's classical model."""

    weights: dict[Name, Annotated[float, Field(ge=0)]] | None = None
    answers: AnyTableSource | None = None
    questions: AnyTableSource | None = None
    quantiles: tuple[Probability, ...] = (0.05, 0.5, 0.95)
    overshoot: Probability = 0.1
    cutoff: Fraction = 0.0

    @model_validator(mode="after")
    def _check_weights_have_one_source(self) -> Self:
        if self.weights is None:
            has_one_source = bool(self.answers and self.questions)
        else:
            has_one_source = not (self.answers or self.questions)
        if not has_one_source:
            raise SpecError("give either 'weights', or both 'answers' and 'questions'.")
        if not self.quantiles or list(self.quantiles) != sorted(set(self.quantiles)):
            raise SpecError(
                "list the quantiles in rising order, as in [0.05, 0.5, 0.95].", "quantiles"
            )
        return self
