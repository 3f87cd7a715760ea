"""The `retired` key of a component: which of its assets have left service, and when."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Annotated

from bayes_wtp._core.moments import read_moment
from bayes_wtp._core.validation import Name, SpecError, read_by

_STILL_IN_SERVICE = ("no", "false", "none")


def _read_date(raw: object) -> dt.datetime | None:
    if str(raw).strip().lower() in _STILL_IN_SERVICE:
        return None
    try:
        moment = read_moment(raw)
    except SpecError:
        moment = None
    if not isinstance(moment, dt.datetime):
        raise SpecError(
            f"'{raw}' is no date. Write one such as 2022-06-30 (year, month, day), or no for an "
            "asset that is still in service."
        )
    return moment


def _read_by_asset(raw: object) -> object:
    if not isinstance(raw, Mapping):
        raise SpecError("give each retired asset with its date, as in retired: {P2: 2022-06-30}.")
    return raw


RetirementDates = Annotated[
    dict[Name, Annotated[dt.datetime | None, read_by(_read_date, str | bool | None)]],
    read_by(_read_by_asset, dict[str, str | bool | None]),
]
"""By asset. None says that it is still in service."""
