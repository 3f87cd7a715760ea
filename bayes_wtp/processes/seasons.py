"""The part of the year to which a task keeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR

_ROUNDING = 1e-6


class Season(NamedTuple):
    """So many days of each year, from the day on which it `opens` in any one year."""

    opens: float
    length: float
    is_shared: bool = False
    """Whether several assets take turns in it, and so must not all wait for its first day."""

    def kept_to(self, due: FloatArray, every: float) -> FloatArray:
        """Return the days on which some turns are done.

        Work that comes more often than yearly pauses outside the season. Other work waits for the
        season to open. Where assets take turns, the year up to the season's close is compressed
        into the season, which keeps their turns apart and in order.
        """
        closes = self.opens + self.length
        since_close = (due - closes + _ROUNDING) % YEAR - _ROUNDING
        off_season = YEAR - self.length
        if every < YEAR - _ROUNDING:
            return due[since_close >= off_season - _ROUNDING]
        if self.is_shared:
            return due + off_season * (1 - since_close / YEAR)
        return due + np.maximum(off_season - since_close, 0)
