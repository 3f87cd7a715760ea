"""The likelihood of states that are seen only at inspections, for Weibull holding times.

The moment of each transition is unknown, and is sampled with the parameters. It is drawn as a
quantile of its law within the interval that the inspections leave, so that the two hardly depend
on each other. No rates are subtracted, so equal ones do no harm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_wtp.inference.slots import Term
from bayes_wtp.plant.maths import Array
from bayes_wtp.records.inspections import Stays


class Transitions:
    """Stays gathered by their depth in a history."""

    def __init__(self, observed: Sequence[tuple[Stays, Array, Array]]) -> None:
        """Take stays, each row's law, and whether that law has a shape."""
        self.size, self.levels = 0, []
        if not observed:
            return
        rows = np.hstack([[*stays, law, has_shape] for stays, law, has_shape in observed])
        _, _, depth, lower, upper, under_way, law, has_shape = rows
        is_left = np.roll(depth, -1) > depth
        is_open, is_exact = np.isinf(upper), lower == upper
        at_once = ~is_exact & (lower < np.where(depth > 0, np.roll(upper, 1), 1e-300))
        under_way *= has_shape
        is_hidden = is_left | ((under_way > 0) & ~is_exact)
        self.size = int(is_hidden.sum())
        columns = {
            "law": law.astype(int),
            "lower": lower,
            "upper": np.where(is_open, lower, upper),
            "at_once": at_once,
            "bounded": ~is_open & ~is_exact,
            "exact": 1.0 * is_exact,
            "under_way": under_way,
            "hidden": 1.0 * is_hidden,
            "slot": np.maximum(np.cumsum(is_hidden) - 1, 0),
        }
        for level in range(int(depth.max()) + 1):
            before = np.cumsum(depth == level - 1) - 1
            self.levels.append(
                {k: v[depth == level] for k, v in (columns | {"before": before}).items()}
            )

    def terms(self, xp: Any, log_scale: Array, log_shape: Array, hidden: Array) -> Iterator[Term]:
        """Yield log densities by law, given a coordinate for each hidden moment."""
        left = None
        for rows in self.levels:
            scale, shape = log_scale[..., rows["law"]], xp.exp(log_shape[..., rows["law"]])
            entered = 0.0 if left is None else left[..., rows["before"]]
            low, high = (
                xp.exp(xp.minimum(shape * (xp.log(xp.maximum(end - entered, 1e-9)) - scale), 500.0))
                for end in (rows["lower"], rows["upper"])
            )
            low = xp.where(rows["at_once"], 0.0, low)
            chance = xp.where(rows["bounded"], 1e-300 - xp.expm1(xp.minimum(low - high, 0.0)), 1.0)
            total, hazard = xp.log(chance) - low, low
            if rows["hidden"].any():
                odds = 1.7 * hidden[..., rows["slot"]] * rows["hidden"]
                # What is left of a stay under way is nearly uniform, not Weibull.
                power = xp.where(rows["at_once"] & (rows["under_way"] > 0), shape, 1.0)
                log_share = -power * xp.logaddexp(0.0, -odds)
                slope = log_share + xp.log(power) - xp.logaddexp(0.0, odds)
                total += rows["hidden"] * slope
                hazard = low - (1 - rows["exact"]) * xp.log1p(-xp.exp(log_share) * chance)
            log_hazard = xp.log(hazard + 1e-300)
            log_time = scale + log_hazard / shape
            if rows["exact"].any() or rows["under_way"].any():
                # What is left of a stay under way has the density survival / mean.
                log_rate = xp.log(shape) + log_hazard - log_time
                total += (rows["exact"] - rows["under_way"]) * log_rate
                total -= rows["under_way"] * (scale + xp.gammaln(1 + 1 / shape))
            left = entered + xp.exp(log_time)
            yield rows["law"], total
