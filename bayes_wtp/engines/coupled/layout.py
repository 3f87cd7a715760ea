"""A group for one draw, as the plain records that the compiled loop reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp.plant.maths import Array

# A law is a table of the log time at evenly spaced logs of the cumulative hazard.
KNOTS, LOWEST, SPACING = 512, -20.0, 0.047
OWN, INDUCED, FAILED_START = range(3)
REPLACE, PERFECT_REPAIR, MINIMAL_REPAIR = range(3)
ACTIONS = ("replace", "perfect_repair", "minimal_repair")


def _record(whole: str, real: str = "") -> np.dtype:
    return np.dtype([(n, "i8") for n in whole.split()] + [(n, "f8") for n in real.split()])


# An index of -1 means none. A pair `x`, `x_end` is a range of rows in another array.
KIND = _record(
    "first home calendar effect relief relief_end inspection at_random overhaul round action scrap",
    "begins age service efficiency inspect_first inspect_every overhaul_first overhaul_every "
    "life_limit",
)
ASSET = _record("kind store standby sharing on_duty")
STEP = _record("kind then if_inspected way way_end", "beyond")
WAY = _record("stop holding holding_end", "chance scale shape")
STOP = _record("law is_failure is_planned renews brings_forward induces induces_end")
LAW = _record("is_fixed", "value beyond acts")
"""A draw of the hazard above `beyond` gives a time that cannot be reached, and is not looked up."""
SET = _record("member member_end size law", "factor chance")
"""A store (its stock and lead time), a standby set (duty, ageing, chance of not starting), a
set that shares its load (exponent), or the assets that are inspected once in `size` periods."""


class Layout(NamedTuple):
    kinds: Array
    assets: Array
    steps: Array
    ways: Array
    stops: Array
    laws: Array
    tables: Array
    sets: Array
    indices: Array
    """The rows that `holding`, `induces` and `member` range over."""
    reliefs: Array
    crews: int
    rounds: int
    """The first of the sets that are inspected, which are the last sets."""
    every: float
    duration: int
