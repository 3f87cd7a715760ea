"""The `running` key of a component: the share of its time up for which an asset runs."""

from __future__ import annotations

import re
from typing import Annotated

from bayes_wtp._core.units import read_duration
from bayes_wtp._core.validation import SpecError, read_by, read_fraction

_TIME_PER_PERIOD = re.compile(r"(?P<time>.+?)(?:\s+(?:an?|per)\s+|\s*/\s*)(?P<period>[a-z]+)")


def read_running_share(raw: object) -> float:
    match = _TIME_PER_PERIOD.fullmatch(str(raw).strip().lower())
    try:
        if match:
            share = read_duration(match["time"]) / read_duration(f"1 {match['period']}")
        else:
            share = read_fraction(raw)
    except SpecError:
        share = 0.0
    # Rounded, so that one share in two spellings gives one number.
    share = float(f"{share:.10g}")
    if not 0 < share <= 1:
        raise SpecError(
            f"'{raw}' is no share of the time, above zero and up to all of it. Write one for the "
            "whole component, such as 40%, 3500 hours a year or 8 hours a day."
        )
    return share


RunningShare = Annotated[float, read_by(read_running_share, float | str)]
