"""Checks on the ages at which assets failed.

The failures in each bin of ages are held against the cumulative hazard H that built up there:

    expected in (a, b] = sum over durations i of H(clip(b, l_i, t_i)) - H(clip(a, l_i, t_i)),

where l_i is the age of left truncation, and t_i that of the failure or of right censoring.

    check           test quantity
    failures        their number, unless a log's checks have it
    age_at_failure  the geometric mean of the ages at failure, in years
    hazard_shape    Pearson's dispersion index of the failures by bin

Source: our own choice of test quantities. `compensator` says why the counts are Poisson.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.inference.checks.failure_counts import (
    MIN_AGE_BINS,
    MIN_FAILURES_PER_AGE_BIN,
    Clustering,
    FailuresByAge,
    age_bin_edges,
    bin_of,
    dispersion_index,
    explain_failure_count,
    total_by,
)
from bayes_wtp.inference.checks.verdicts import (
    Misfit,
    PredictiveCheck,
    TestQuantities,
    differ_by_factor,
)
from bayes_wtp.inference.component_draws import ComponentDraws

# How large a misfit must be to matter.
_SHARE_AT_OTHER_AGES = 0.2
_MEAN_AGE_FACTOR = 1.1

_MIN_FAILURES_FOR_MEAN_AGE = 10
_WIDE_INTERVAL_RATIO = 1.25
_MAX_SHARE_IN_WIDE_INTERVALS = 0.1
_MAX_CUMULATIVE_HAZARD = 1e6
_ROWS_PER_CHUNK = 500


def durations_by_age(
    draws: ComponentDraws, part: str, clustering: Clustering
) -> FailuresByAge | None:
    """Return None if too many durations are widely interval-censored, or the ages are not known."""
    data = draws.data
    if draws.asset_process.repair_effect or data.age_reductions or data.test_coverage:
        return None
    durations = data.observations[part]
    has_ended = np.isfinite(durations.upper)
    is_wide = has_ended & (durations.upper > _WIDE_INTERVAL_RATIO * durations.lower)
    if durations.count @ is_wide > _MAX_SHARE_IN_WIDE_INTERVALS * durations.event_count:
        return None
    entry_age = durations.left_truncated_at
    exit_age = durations.midpoint
    failures = durations.count * has_ended
    edges = age_bin_edges(entry_age.min(), exit_age, failures, dispersion=clustering.dispersion)
    if len(edges) < 2:
        return None

    hazard_up_to_edge = np.zeros((draws.count, len(edges)))
    for distribution, rows in draws.distributions_of(part, durations.asset):
        at_edges = _cumulative_hazard(distribution, edges)
        for start in range(0, len(rows), _ROWS_PER_CHUNK):
            chunk = rows[start : start + _ROWS_PER_CHUNK]
            at_entry = _cumulative_hazard(distribution, entry_age[chunk])
            at_exit = _cumulative_hazard(distribution, exit_age[chunk])
            while_at_risk = np.clip(at_edges[..., None], at_entry[:, None], at_exit[:, None])
            hazard_up_to_edge += while_at_risk @ durations.count[chunk]
    recorded = total_by(bin_of(exit_age, edges), failures, len(edges) - 1)
    return FailuresByAge(edges, recorded, np.maximum(np.diff(hazard_up_to_edge), 0))


def _cumulative_hazard(distribution: ParametricDistribution, ages: FloatArray) -> FloatArray:
    """Return the cumulative hazard by draw and age, kept finite."""
    with np.errstate(all="ignore"):
        hazard = distribution.take((..., None)).cumulative_hazard(ages)
        return np.fmin(hazard, _MAX_CUMULATIVE_HAZARD)


@dataclass(frozen=True)
class AgeChecks:
    """Yields the checks of one time up for which there are enough failures."""

    draws: ComponentDraws
    part: str
    by_age: FailuresByAge
    clustering: Clustering
    remedy: str

    def __iter__(self) -> Iterator[PredictiveCheck]:
        check = partial(PredictiveCheck, self.draws.name, self.part)
        failure_count = self.by_age.failures.sum()
        bin_count = len(self.by_age.failures)
        if not self.draws.data.log:
            yield check("failures", self._simulate_count, explain_failure_count)
        if failure_count >= _MIN_FAILURES_FOR_MEAN_AGE and bin_count > 1:
            yield check("age_at_failure", self._simulate_mean_age, self._explain_mean_age)
        if failure_count >= MIN_AGE_BINS * MIN_FAILURES_PER_AGE_BIN and bin_count >= MIN_AGE_BINS:
            yield check("hazard_shape", self._simulate_shape, self._explain_shape, two_sided=False)

    def _simulate_count(self, rng: np.random.Generator) -> TestQuantities:
        replicate = self.clustering.draw(self.by_age.expected.sum(axis=1), rng)
        return self.by_age.failures.sum(), replicate

    def _simulate_mean_age(self, rng: np.random.Generator) -> TestQuantities:
        edges, failures, expected = self.by_age
        log_years = np.log((edges[1:] + edges[:-1]) / 2 / YEAR)
        replicate = self.clustering.draw(expected, rng)
        of_records = failures @ log_years / failures.sum()
        of_replicate = replicate @ log_years / replicate.sum(axis=1)
        return np.exp(of_records), np.exp(of_replicate)

    def _explain_mean_age(self, observed: float, predicted: float) -> Misfit:
        more_or_less = "more" if observed > predicted else "less"
        cause = f"'{self.part}' depends {more_or_less} on old age in the records than in the fit"
        return Misfit(differ_by_factor(observed, predicted, _MEAN_AGE_FACTOR), cause, self.remedy)

    def _simulate_shape(self, rng: np.random.Generator) -> TestQuantities:
        _, failures, expected = self.by_age
        replicate = self.clustering.draw(expected, rng)
        return dispersion_index(failures, expected), dispersion_index(replicate, expected)

    def _explain_shape(self, _observed: float, _predicted: float) -> Misfit:
        failures = self.by_age.failures
        expected = self.by_age.expected.mean(axis=0)
        # The total variation distance between the two distributions of age.
        misplaced = np.abs(failures / failures.sum() - expected / expected.sum()).sum() / 2
        subject = "its failures" if self.part == "failures" else f"the failures of '{self.part}'"
        cause = f"about {misplaced:.0%} of {subject} come at other ages than fitted"
        return Misfit(misplaced > _SHARE_AT_OTHER_AGES, cause, self.remedy)
