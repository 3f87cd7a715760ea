"""The failures that a fit expects over its own log, given when each asset was up and its age.

That is the compensator of the counting process N(t), the integral of its conditional intensity:

    A(t) = integral from 0 to t of Y(s) intensity(s | the history before s) ds,

where Y is 1 while the asset is up and under observation. N - A is a martingale, and on the time
scale A the failures are a Poisson process, whatever the model of repair. So the checks replicate a
count as a Poisson variable whose mean is the increase of A.

Source: Almost Sure, on the compensators of counting processes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import FloatArray, Floats, IntArray
from bayes_wtp.distributions.parts import Part
from bayes_wtp.distributions.power_law_hazard import PowerLawHazard
from bayes_wtp.inference.checks.failure_counts import (
    Clustering,
    FailuresByAge,
    age_bin_edges,
    bin_of,
    total_by,
)
from bayes_wtp.inference.checks.stated_dependence import StatedDependence
from bayes_wtp.inference.component_draws import ComponentDraws
from bayes_wtp.inference.likelihoods import (
    failure_process,
    failure_rate,
    imperfect_repair,
    task_effects,
)
from bayes_wtp.inference.partition import rate_model_of
from bayes_wtp.inference.submodels.parameters import EFFICIENCY, SHOCK_SCORES
from bayes_wtp.inference.submodels.reduction_history import ReductionHistory
from bayes_wtp.inference.submodels.repair_history import RepairHistory
from bayes_wtp.processes import calendar_terms
from bayes_wtp.processes.failure_process import SHOCKS
from bayes_wtp.processes.imperfect_repair import BROWN_PROSCHAN, reduces_intensity
from bayes_wtp.processes.outages import REPAIR_EFFECT
from bayes_wtp.records.logs.time_at_risk import MonthlySegments
from bayes_wtp.records.sufficiency import effects_fitted_with_failures
from bayes_wtp.spec.plant import Plant

_MAX_EXPECTED_IN_SEGMENT = 1e9


@dataclass(frozen=True)
class Compensator:
    """A log's failures as recorded, and as expected in each draw."""

    month_edges: FloatArray
    failures_by_month: FloatArray
    failures_by_asset: FloatArray
    expected_by_month: FloatArray
    """With the season and the level. The shocks are aleatory, and a replicate draws its own."""
    expected_by_asset: FloatArray
    """With the shocks as they came."""
    shock_size: FloatArray
    """The shocks' coefficient of variation, by draw."""
    by_age: FailuresByAge
    """With the shocks as they came."""
    clustering: Clustering

    @classmethod
    def of(cls, plant: Plant, draws: ComponentDraws) -> Compensator | None:
        """Return None unless a log was fitted."""
        segments = _fitted_segments(draws)
        if not segments:
            return None
        calendar = _calendar_factors(draws, segments.months)
        clustering = StatedDependence(plant, draws).clustering
        ages = (segments.entry_age + segments.exit_age) / 2
        age_edges = age_bin_edges(
            segments.entry_age.min(), ages, segments.failures, dispersion=clustering.dispersion
        )
        age_bin = bin_of(ages, age_edges)
        bin_count = len(age_edges) - 1
        asset_count = len(draws.assets)

        by_month = np.zeros((draws.count, segments.months))
        by_asset = np.zeros((draws.count, asset_count))
        by_age = np.zeros((draws.count, bin_count))
        first_row = np.searchsorted(segments.asset, np.arange(asset_count + 1))
        for asset in np.flatnonzero(np.diff(first_row)).tolist():
            rows = slice(first_row[asset], first_row[asset + 1])
            month = segments.month[rows]
            expected = _expected_failures(draws, asset, segments, rows)
            expected = np.fmin(expected, _MAX_EXPECTED_IN_SEGMENT)
            expected *= np.exp(calendar.log_season_and_level[:, month])
            np.add.at(by_month.T, month, expected.T)
            expected *= np.exp(calendar.log_shocks[:, month])
            by_asset[:, asset] = expected.sum(axis=1)
            by_age += expected @ np.eye(bin_count)[age_bin[rows]]

        failures_by_age = total_by(age_bin, segments.failures, bin_count)
        return cls(
            month_edges=segments.edges,
            failures_by_month=total_by(segments.month, segments.failures, segments.months),
            failures_by_asset=total_by(segments.asset, segments.failures, asset_count),
            expected_by_month=by_month,
            expected_by_asset=by_asset,
            shock_size=calendar.shock_size,
            by_age=FailuresByAge(age_edges, failures_by_age, by_age),
            clustering=clustering,
        )

    def replicate(self, rng: np.random.Generator) -> FloatArray:
        """Draw the failures afresh, with new shocks, by draw and month."""
        quarter_count = len(self.failures_by_month) // 3
        scores = rng.standard_normal((len(self.shock_size), quarter_count))
        shocks = np.exp(calendar_terms.log_factor(maths, self.shock_size[:, None], scores))
        return self.clustering.draw(self.expected_by_month * shocks.repeat(3, axis=1), rng)


def sum_in_bins(by_month: FloatArray, months: int) -> FloatArray:
    """Sum so many months at a time, counting back from the last. The first bin may be shorter."""
    starts_from_last = np.arange(by_month.shape[-1] - months, -months, -months)
    starts = np.unique(np.maximum(starts_from_last, 0))
    return np.add.reduceat(by_month, starts, axis=-1)


def _fitted_segments(draws: ComponentDraws) -> MonthlySegments | None:
    """Return the log's time at risk by month, if the fit has learnt anything from it."""
    log = draws.data.timed_log
    intervals = draws.data.intervals
    process = draws.asset_process
    if not (log and intervals and all(hazard.is_random for hazard in process.hazards)):
        return None
    informed_parts: list[Part] = list(process.hazards)
    effects = effects_fitted_with_failures(process, draws.data)
    informed_parts.extend(process.parts[effect] for effect in effects)
    if not any(part.uncertain for part in informed_parts):
        return None
    return MonthlySegments.of(log, intervals, merged=not effects)


class _CalendarFactors(NamedTuple):
    """The factors on the intensity by draw and month, and the size of the shocks by draw."""

    log_season_and_level: FloatArray
    log_shocks: FloatArray
    shock_size: FloatArray


def _calendar_factors(draws: ComponentDraws, months: int) -> _CalendarFactors:
    zeros = np.zeros((draws.count, months))
    if not draws.component.calendar_process:
        return _CalendarFactors(zeros, zeros, zeros[:, 0])
    model = rate_model_of(draws.name, draws.component, draws.data)
    terms = draws.process_draws()
    shock_size = terms.get(SHOCKS, zeros[:, 0])
    log_factors = failure_rate.log_month_factors(maths, model, terms) + zeros
    if SHOCK_SCORES not in terms:
        return _CalendarFactors(log_factors, zeros, shock_size)
    by_quarter = calendar_terms.log_factor(maths, shock_size[:, None], terms[SHOCK_SCORES])
    log_shocks = by_quarter.repeat(3, axis=1)
    return _CalendarFactors(log_factors - log_shocks, log_shocks, shock_size)


def _expected_failures(
    draws: ComponentDraws, asset: int, segments: MonthlySegments, rows: slice
) -> FloatArray:
    """Return the increase of the cumulative hazard over each of an asset's segments, by draw."""
    entry_age = segments.entry_age[rows]
    exit_age = segments.exit_age[rows]
    at_entry: Floats
    at_exit: Floats
    if draws.data.age_reductions:
        at_entry, at_exit = _hazards_between_tasks(
            draws, asset, segments.interval[rows], entry_age, exit_age
        )
    elif draws.asset_process.repair_effect:
        at_entry, at_exit = _hazards_since_repair(
            draws, asset, segments.interval[rows], entry_age, exit_age
        )
    else:
        modes = [
            draws.distribution(mode.holding_times[0], asset).take((..., None))
            for mode in draws.asset_process.modes
        ]
        at_entry = sum(mode.cumulative_hazard(entry_age) for mode in modes)
        at_exit = sum(mode.cumulative_hazard(exit_age) for mode in modes)
    with np.errstate(invalid="ignore"):
        return np.maximum(at_exit - at_entry, 0)


def _hazards_between_tasks(
    draws: ComponentDraws,
    asset: int,
    interval_of_segment: IntArray,
    entry_age: FloatArray,
    exit_age: FloatArray,
) -> list[FloatArray]:
    """Return the cumulative hazard at each segment's entry and exit, where tasks reduce the age.

    It counts over all of the asset's time at risk.
    """
    reductions, intervals = draws.data.age_reductions, draws.data.intervals
    assert reductions and intervals
    rows = reductions.where(reductions.asset == asset)
    history = ReductionHistory.of(rows.age, rows.effect, rows.starts_as_new)
    efficiencies = {
        part: draws.part(part, asset).parameters[EFFICIENCY][:, None] for part in history.acts
    }
    virtual_age = task_effects.virtual_age(maths, efficiencies, history)
    modes = [
        draws.distribution(mode.holding_times[0], asset).take((..., None))
        for mode in draws.asset_process.modes
    ]

    def hazard_within(row: IntArray, time: FloatArray) -> FloatArray:
        age = virtual_age[..., row]
        by_mode = [
            mode.cumulative_hazard(age + time) - mode.cumulative_hazard(age) for mode in modes
        ]
        return np.sum(by_mode, axis=0)

    of_rows = hazard_within(np.arange(len(rows.age)), rows.time_up)
    hazard_before = np.cumsum(of_rows, axis=-1) - of_rows
    time_before = np.cumsum(rows.time_up) - rows.time_up
    interval_began = time_before[np.searchsorted(rows.interval, interval_of_segment)]
    hazards: list[FloatArray] = []
    for age in (entry_age, exit_age):
        time = interval_began + np.maximum(age - intervals.entry_age[interval_of_segment], 0)
        row = np.searchsorted(time_before, time, "right") - 1
        hazards.append(hazard_before[:, row] + hazard_within(row, time - time_before[row]))
    return hazards


def _hazards_since_repair(
    draws: ComponentDraws,
    asset: int,
    interval_of_segment: IntArray,
    entry_age: FloatArray,
    exit_age: FloatArray,
) -> list[FloatArray]:
    """Return the cumulative hazard at each segment's entry and exit, under imperfect repair.

    It counts from the start of the interval at risk in which the segment lies.
    """
    intervals = draws.data.intervals
    repair_model = draws.asset_process.repair_effect
    assert intervals and repair_model
    asset_rows = np.flatnonzero(intervals.asset == asset)
    interval_starts = intervals.entry_age[asset_rows]
    history = RepairHistory.of(
        interval_starts,
        intervals.exit_age[asset_rows] - interval_starts,
        intervals.mode[asset_rows] >= 0,
        intervals.starts_as_new[asset_rows],
    )
    failures_key = draws.asset_process.modes[0].holding_times[0]
    power_law = draws.distribution(failures_key, asset).take((..., None))
    assert isinstance(power_law, PowerLawHazard)
    shape, scale = power_law.weibull_shape, power_law.scale
    efficiency = draws.part(REPAIR_EFFECT, asset).parameters[EFFICIENCY][:, None]

    interval = interval_of_segment - asset_rows[0]
    start_age = interval_starts[interval]
    times_since_repair = [entry_age - start_age, exit_age - start_age]

    if repair_model == BROWN_PROSCHAN:
        # Which repair last renewed the asset is latent: the survival is averaged over it.
        hazards = np.zeros((2, draws.count, len(interval)))
        no_failure = np.zeros(len(interval))
        for draw in range(draws.count):
            virtual_ages, log_weights = imperfect_repair.filter_last_renewal(
                maths, shape[draw], scale[draw], efficiency[draw], history
            )
            virtual_ages, log_weights = virtual_ages[interval], log_weights[interval]
            for end, time in enumerate(times_since_repair):
                hazards[end, draw] = -imperfect_repair.log_likelihood_over_renewals(
                    maths, shape[draw], scale[draw], virtual_ages, log_weights, time, no_failure
                )
        return list(hazards)

    reduction = imperfect_repair.reduction(maths, repair_model, shape, scale, efficiency, history)
    reduction = reduction[:, interval]
    if reduces_intensity(repair_model):
        return [
            failure_process.expected_failures(maths, shape, scale, start_age, time)
            - reduction * time
            for time in times_since_repair
        ]
    virtual_age = start_age - reduction
    return [
        failure_process.expected_failures(maths, shape, scale, virtual_age, time)
        for time in times_since_repair
    ]
