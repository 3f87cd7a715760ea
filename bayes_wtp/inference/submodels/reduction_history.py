"""The sequence of tasks and repairs from which an asset's virtual age follows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_wtp._core.arrays import AnyArray, BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class ReductionHistory:
    """Moments at which the age may be reduced, in order. A history lasts until an overhaul."""

    age: FloatArray
    """At each moment, as if nothing had reduced it."""
    acts: Mapping[str, FloatArray]
    """By the part that has an efficiency: 1 at the moments at which it acts, and else 0."""
    continues: FloatArray
    """0 at the first moment of a history, and else 1."""
    doublings: int
    """No history has more than 2^doublings moments."""

    @classmethod
    def of(cls, age: FloatArray, effect: AnyArray, is_new: BoolArray) -> ReductionHistory:
        """`effect` names the part that acts at each moment, or is empty."""
        longest = np.bincount(np.cumsum(is_new)).max(initial=2)
        # In steps of three, so that histories of like length share one compiled model.
        doublings = 3 * int(np.ceil(np.log2(longest) / 3))
        acts = {part: 1.0 * (effect == part) for part in sorted(set(effect.tolist())) if part}
        return cls(age, acts, 1.0 * ~is_new, doublings)
