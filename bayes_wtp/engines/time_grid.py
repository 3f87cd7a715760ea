"""The times at which results are given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import HOURS_A_DAY, YEAR


@dataclass(frozen=True)
class TimeGrid:
    """The horizon and the step of the results, in days."""

    horizon: float
    step: float
    stated_count_times: tuple[float, ...] = ()

    @cached_property
    def days(self) -> FloatArray:
        """Every step from zero, and the horizon."""
        return steps_up_to(self.horizon, self.step)

    @cached_property
    def year_edges(self) -> FloatArray:
        """The start of each year, and the horizon."""
        return steps_up_to(self.horizon, YEAR)

    @property
    def hours_in_year(self) -> FloatArray:
        """By year. The last may be cut short by the horizon."""
        return np.diff(self.year_edges) * HOURS_A_DAY

    @cached_property
    def count_times(self) -> FloatArray:
        """The times up to which events are counted: unless others are stated, each year's end."""
        return np.array(self.stated_count_times) if self.stated_count_times else self.year_edges[1:]


def steps_up_to(end: float, step: float) -> FloatArray:
    """Return every step from zero, and the end."""
    # A step that falls on the end but for rounding is left out.
    steps = math.ceil(end / step * (1 - 1e-11))
    return np.append(np.arange(steps) * step, end)
