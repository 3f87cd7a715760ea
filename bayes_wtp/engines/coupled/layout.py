"""A group for one draw, as the plain records that the compiled loop reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp.plant.maths import Array

OWN, INDUCED, FAILED_START = range(3)
REPLACE, PERFECT_REPAIR, MINIMAL_REPAIR = range(3)
ACTIONS = ("replace", "perfect_repair", "minimal_repair")


def record(whole: str, real: str = "") -> np.dtype:
    return np.dtype([(n, "i8") for n in whole.split()] + [(n, "f8") for n in real.split()])


# An index of -1 means none. A pair `x`, `x_end` is a range of rows in another array.
KIND = record(
    "first home calendar effect relief relief_end inspection at_random overhaul round action scrap",
    "begins age service efficiency inspect_first inspect_every overhaul_first overhaul_every "
    "life_limit",
)
ASSET = record("kind store standby sharing on_duty")
STEP = record("kind then if_inspected way way_end", "beyond")
WAY = record("stop holding holding_end", "chance scale shape")
STOP = record("law is_failure is_planned renews brings_forward induces induces_end")
LAW = record("is_fixed", "value beyond acts")
"""A draw of the hazard above `beyond` gives a time that cannot be reached, and is not looked up."""
SET = record("member member_end size law", "factor chance")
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
