"""The mean of some measures over a component's assets, from a few of those that differ in age.

The mean of an interpolating polynomial is a quadrature on its nodes. Degrees are added until the
last two no longer change it. Measures that are simulated are never interpolated: their noise would
hide the kinks that fixed times put in them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.engines import life_measures
from bayes_wtp.system.sources.cohorts import Cohort
from bayes_wtp.system.sources.fleets import SMALLEST_FLEET, Interpolated, families_of, share_work

Measures = Mapping[str, FloatArray]
"""By name. One with a single axis is an amount by draw, and any other is probabilities."""

_TOLERANCE = 3e-4
"""On the mean over the draws: relative for an amount, and absolute for a probability."""


def mean_over_assets(
    cohorts: Sequence[Cohort], measure: Callable[[Cohort], Measures], *, is_simulated: bool
) -> dict[str, FloatArray]:
    """Return each measure's mean, given the cohort of each asset."""
    by_key = {cohort.key: cohort for cohort in cohorts}
    asset_counts = Counter(cohort.key for cohort in cohorts)

    @cache
    def measures_of(key: Hashable) -> Measures:
        return measure(by_key[key])

    def part_of_mean(part: Interpolated, degree: int) -> dict[str, FloatArray]:
        points = part.points.up_to(degree)
        shares = np.array([asset_counts[cohort.key] for cohort in part.cohorts]) / len(cohorts)
        at_nodes = [measures_of(part.cohorts[node].key) for node in points.nodes]
        weights = shares @ points.weights
        return {
            name: _weighted_sum(weights, [node[name] for node in at_nodes]) for name in at_nodes[0]
        }

    def is_enough(trial: Interpolated) -> bool:
        share = sum(asset_counts[cohort.key] for cohort in trial.cohorts) / len(cohorts)
        degree = int(trial.points.degrees[-1])
        latest = part_of_mean(trial, degree)
        change = max(_change(part_of_mean(trial, degree - back), latest, share) for back in (1, 2))
        return change <= _TOLERANCE

    mean: dict[str, FloatArray] = {}
    for family in families_of(cohorts):
        is_shared = _can_share(family) and not is_simulated
        for part in share_work(family, is_enough) if is_shared else family:
            if isinstance(part, Interpolated):
                terms = part_of_mean(part, int(part.points.degrees[-1]))
            else:
                share = asset_counts[part.key] / len(cohorts)
                terms = {name: share * values for name, values in measures_of(part.key).items()}
            for name, term in terms.items():
                mean[name] = mean.get(name, 0.0) + term
            measures_of.cache_clear()
    return mean


def unshared_cohorts(cohorts: Sequence[Cohort]) -> int:
    """Count the distinct cohorts that can share no work with others."""
    return sum(len(family) for family in families_of(cohorts) if not _can_share(family))


def _can_share(family: Sequence[Cohort]) -> bool:
    is_exact = all(life_measures.is_exactly_solvable(cohort.process) for cohort in family)
    return is_exact and len(family) >= SMALLEST_FLEET


def _weighted_sum(weights: FloatArray, at_nodes: Sequence[FloatArray]) -> FloatArray:
    """A weight may be negative, so the sum is held within what the nodes have."""
    values = np.stack(at_nodes)
    with np.errstate(invalid="ignore"):
        total = np.tensordot(weights, values, axes=1)
    lowest, highest = weights.sum() * values.min(axis=0), weights.sum() * values.max(axis=0)
    return np.where(np.isinf(highest), highest, np.clip(total, lowest, highest))


def _change(earlier: Measures, latest: Measures, share: float) -> float:
    changes = [0.0]
    for name, values in latest.items():
        with np.errstate(invalid="ignore", divide="ignore"):
            difference = np.abs(values - earlier[name])
            relative = (
                difference / values if values.ndim == 1 else difference.swapaxes(0, 1) / share
            )
        changes.append(float(np.nan_to_num(relative).mean(axis=0).max(initial=0)))
    return max(changes)
