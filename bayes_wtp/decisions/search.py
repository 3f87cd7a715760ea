"""Finds the best value of a policy's one setting, or that it has none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_wtp.plant.maths import Array

_OCTAVES, _CENTRE = 5, 6.0


@dataclass(frozen=True)
class Range:
    """Where to look. The window of five octaves moves until the minimum is well inside it."""

    top: float
    lowest: float
    highest: float
    points: int = 41
    scale: Literal["smooth", "ragged", "whole"] = "smooth"

    def window(self, top: float) -> Array:
        top = float(np.clip(top, self.lowest * 2**_OCTAVES, self.highest))
        values = top * 2.0 ** np.linspace(-_OCTAVES, 0, self.points)
        if self.scale != "whole":
            return values
        return np.unique(np.rint(np.r_[np.arange(values[0], min(top, 100)), values]))

    def minimum(self, objective: Callable[[Array], Array]) -> tuple[float, Array]:
        """Return the best value and the last window, on which the objective was last called.

        The value is 0 or infinite if the objective still falls at that end of the range.
        """
        values, tried = self.window(self.top), set()
        while True:
            found = np.nan_to_num(objective(values), nan=np.inf)
            # On a flat stretch the later value counts, so that it is not taken for a minimum.
            best = len(found) - 1 - int(np.argmax(found[::-1] <= found.min() * (1 + 1e-9)))
            tried.add(round(np.log(values[-1]), 6))
            at_an_end = best in (0, len(values) - 1)
            following = self.window(values[best] * (_CENTRE if best < len(values) - 1 else 16))
            is_inside = 3 * values[0] <= values[best] <= values[-1] / 3
            if is_inside or round(np.log(following[-1]), 6) in tried or len(tried) > 12:
                break
            values = following
        if at_an_end and (best or self.scale != "whole"):
            return (np.inf if best else 0.0), values
        if self.scale != "smooth":
            return float(values[best]), values
        fine = np.geomspace(values[best - 1], values[best + 1], 4001)
        return float(fine[interpolated(values, found, fine).argmin()]), values

    def near(self, value: float) -> Range:
        """Return the range that begins where a rough search ended."""
        top = float(np.clip(value * _CENTRE, self.lowest, self.highest))
        return Range(top, self.lowest, self.highest, self.points, self.scale)


def interpolated(values: Array, found: Array, at: Array) -> Array:
    """Interpolate along the last axis, by a cubic in the log through the nearest four."""
    logs, wanted = np.log(values), np.log(at)
    first = int(np.clip(np.searchsorted(logs, np.median(wanted)) - 2, 0, len(logs) - 4))
    near = slice(first, first + 4)
    centred = (np.vander(each - logs[first + 1], 4) for each in (logs[near], wanted))
    return found[..., near] @ np.linalg.solve(*(each.T for each in centred))
