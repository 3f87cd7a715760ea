"""Checks on the times to repair.

    check           test quantity
    downtime        their sum, in hours
    longest_repair  their maximum, in hours
    repair_tail     the mean of the longest tenth, over that of the next three tenths
    repair_shape    the Shapiro-Francia correlation of their logarithms
    brief_repairs   the log likelihood ratio of two lognormal classes over one
    zeros           how far the other repairs lie above those recorded as zero

A replicate is right-censored as the records were, and has whole days where they have.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.inference.checks.verdicts import (
    Misfit,
    PredictiveCheck,
    Simulate,
    TestQuantities,
    differ_by_factor,
)
from bayes_wtp.inference.component_draws import ComponentDraws, DistributionRows
from bayes_wtp.records import Observations

# How large a misfit must be to matter, as a factor.
_MEAN_FACTOR = 1.25
_TAIL_FACTOR = 2.0
_MEAN_FACTOR_FROM_BRIEF_REPAIRS = 2.0

_BRIEF_SHARE_OF_MEAN = 1 / 10
_BRIEF_FALSE_ALARM_RATE = 0.01
# Shares of the whole variance of the logarithms, so that tied times do not make a class.
_VARIANCE_FLOOR_OF_BRIEF = 0.1
_VARIANCE_FLOOR_OF_OTHERS = 0.02

_MIN_REPAIRS = 3
_MIN_REPAIRS_FOR_SHAPE = 10
_MAX_REPAIRS = 3000
_QUICK_TO_INVERT = ("lognormal", "weibull", "exponential")
_MAX_DISTRIBUTIONS_SAMPLED_BY_DRAW = 30

# What is drawn once, and then taken as the records, does not depend on the fit's seed.
_SUBSAMPLE_SEED = 0
_IMPUTATION_SEED = 1
_CENSORING_SEED = 2


@dataclass(frozen=True)
class RepairChecks:
    """Yields the checks of one repair time for which there are enough records."""

    draws: ComponentDraws
    part: str
    remedy: str

    def __iter__(self) -> Iterator[PredictiveCheck]:
        repairs = self._repairs
        if repairs.event_count < _MIN_REPAIRS:
            return
        check = partial(PredictiveCheck, self.draws.name, self.part)
        yield check("downtime", self._simulator(_total), self._explain)
        yield check("longest_repair", self._simulator(_longest), self._explain)
        if self._is_by_dates.any():
            return

        if repairs.event_count >= _MIN_REPAIRS_FOR_SHAPE:
            yield check("repair_tail", self._simulator(_tail_ratio), self._explain)
            if np.ptp(repairs.midpoint):
                yield check("repair_shape", self._simulator(_shapiro_francia), self._explain)

        if self._is_brief.any() and len(self._distributions) == 1:
            check_of_brief = partial(
                check,
                explain=self._explain_brief,
                two_sided=False,
                false_alarm_rate=_BRIEF_FALSE_ALARM_RATE,
            )
            yield check_of_brief("brief_repairs", self._simulator(_two_class_likelihood_ratio))
            is_lognormal = str(self._only_distribution) == "lognormal"
            if is_lognormal and self._is_zero.any() and (repairs.lower > 0).sum() > 1:
                yield check_of_brief("zeros", self._simulate_gap_above_zeros)

    @cached_property
    def _repairs(self) -> Observations:
        """The repairs that are not left-truncated, a row each: all, or a random sample of many."""
        repairs = self.draws.data.observations[self.part]
        repairs = repairs.where(repairs.left_truncated_at == 0)
        total = int(repairs.count.sum())
        rng = np.random.default_rng(_SUBSAMPLE_SEED)
        chosen = np.sort(rng.choice(total, min(total, _MAX_REPAIRS), replace=False))
        sample = repairs.where(np.searchsorted(repairs.count.cumsum(), chosen, "right"))
        return replace(sample, count=np.ones(len(sample)))

    @cached_property
    def _distributions(self) -> list[DistributionRows]:
        return self.draws.distributions_of(self.part, self._repairs.asset)

    @property
    def _only_distribution(self) -> ParametricDistribution:
        (only,) = self._distributions
        return only.distribution

    @cached_property
    def _is_by_dates(self) -> BoolArray:
        """Whether each repair is a difference between two dates with no time of day."""
        return self._repairs.is_whole_days & (self.part in self.draws.data.repairs_by_dates)

    @cached_property
    def _is_zero(self) -> BoolArray:
        return (self._repairs.lower == 0) & np.isfinite(self._repairs.upper)

    @cached_property
    def _is_brief(self) -> BoolArray:
        """Whether each repair is zero, or far shorter than the mean."""
        longest_brief = _BRIEF_SHARE_OF_MEAN * self._repairs.lower.mean()
        return self._is_zero | (self._repairs.upper < longest_brief)

    @cached_property
    def _recorded_hours(self) -> FloatArray:
        """By draw and repair. A rounded time is imputed from the fit, within its interval."""
        repairs = self._repairs
        rng = np.random.default_rng(_IMPUTATION_SEED)
        as_recorded = np.where(self._is_by_dates, repairs.upper - 0.5, repairs.lower)
        days = np.tile(as_recorded, (self.draws.count, 1))
        is_interval = (repairs.lower < repairs.upper) & np.isfinite(repairs.upper)
        is_rounded = is_interval & ~self._is_by_dates
        for distribution, rows in self._distributions:
            rounded_rows = rows[is_rounded[rows]]
            lower = repairs.lower[rounded_rows]
            upper = np.minimum(repairs.upper[rounded_rows], self._censoring_times[:, rounded_rows])
            days[:, rounded_rows] = _draw_between(distribution, lower, upper, rng)
        return days * HOURS_A_DAY

    @cached_property
    def _censoring_times(self) -> FloatArray:
        """For how long each repair could have been watched, by draw.

        This is the conditional bootstrap. An unfinished repair keeps its own censoring time. One
        that ended at t gets a time c > t with P(C > c) = G(c) / G(t), where G is the Kaplan-Meier
        estimate of the survival function of the censoring times C.

        Source: Davison and Hinkley (1997), section 3.5, as stated in boot, `censboot`.
        """
        repairs = self._repairs
        is_censored = np.isinf(repairs.upper)
        if not is_censored.any():
            return np.full((1, len(repairs)), np.inf)
        # It is slow to import.
        from scipy import stats

        # One that ended as others were censored could have been watched just as long as they.
        ended_at = np.where(self._is_by_dates, repairs.midpoint, repairs.lower)
        days = np.where(is_censored, repairs.lower, np.nextafter(ended_at, -1))
        kaplan_meier = stats.ecdf(stats.CensoredData.right_censored(days, ~is_censored)).sf
        uniforms = np.random.default_rng(_CENSORING_SEED).random((self.draws.count, len(days)))
        survival = kaplan_meier.evaluate(days) * uniforms
        steps = np.searchsorted(-kaplan_meier.probabilities, -survival)
        drawn = np.r_[kaplan_meier.quantiles, np.inf][steps]
        return np.where(is_censored, days, drawn)

    @cached_property
    def _distributions_by_draw(self) -> list[list[ParametricDistribution]]:
        return [
            [distribution.take(draw) for draw in range(self.draws.count)]
            for distribution, _ in self._distributions
        ]

    def _replicate_hours(self, rng: np.random.Generator) -> FloatArray:
        """Draw the repairs afresh, by draw and repair."""
        days: FloatArray = np.empty((self.draws.count, len(self._repairs)))
        are_many = len(self._distributions) > _MAX_DISTRIBUTIONS_SAMPLED_BY_DRAW
        for index, (distribution, rows) in enumerate(self._distributions):
            if are_many or str(distribution) in _QUICK_TO_INVERT:
                hazards = rng.standard_exponential((self.draws.count, len(rows)))
                days[:, rows] = distribution.take((..., None)).inverse_cumulative_hazard(hazards)
            else:
                by_draw = self._distributions_by_draw[index]
                days[:, rows] = [of_draw.sample(rng, len(rows)) for of_draw in by_draw]
        if self._is_by_dates.any():
            time_of_day = rng.random(days.shape)
            days = np.where(self._is_by_dates, np.floor(days + time_of_day), days)
        return np.minimum(days, self._censoring_times) * HOURS_A_DAY

    def _simulator(self, quantity: Callable[[FloatArray], FloatArray]) -> Simulate:
        def simulate(rng: np.random.Generator) -> TestQuantities:
            return quantity(self._recorded_hours), quantity(self._replicate_hours(rng))

        return simulate

    def _simulate_gap_above_zeros(self, rng: np.random.Generator) -> TestQuantities:
        """Return how far the other repairs lie above the zeros, in their own standard deviations.

        That is on a logarithmic scale. The replicate has as many zeros as the records, since the
        fit has adapted to their number.
        """
        distribution = self._only_distribution.take((..., None))
        is_positive = self._repairs.lower > 0
        longest_zero = self._repairs.upper[self._is_zero].max()
        further_hazard = rng.standard_exponential((self.draws.count, is_positive.sum()))
        hazards = distribution.cumulative_hazard(longest_zero) + further_hazard
        replicate = distribution.inverse_cumulative_hazard(hazards)
        replicate = np.minimum(replicate, self._censoring_times[:, is_positive])
        recorded = self._recorded_hours[:, is_positive] / HOURS_A_DAY

        def gap(days: FloatArray) -> FloatArray:
            logs = np.log(days / longest_zero)
            return logs.mean(axis=-1) / logs.std(axis=-1)

        return gap(recorded), gap(replicate)

    @property
    def _recorded_mean_days(self) -> float:
        return float(self._recorded_hours.mean()) / HOURS_A_DAY

    def _explain(self, observed: float, predicted: float) -> Misfit:
        recorded_mean = self._recorded_mean_days
        fitted_total = sum(
            np.median(distribution.mean()) * len(rows) for distribution, rows in self._distributions
        )
        fitted_mean = fitted_total / len(self._repairs)
        means_differ = differ_by_factor(recorded_mean, fitted_mean, _MEAN_FACTOR)
        if observed > _TAIL_FACTOR * predicted and not means_differ:
            cause = f"the longest times of '{self.part}' are far longer than the fit allows"
            return Misfit(True, cause, self.remedy)
        so_far = " so far" if self._repairs.right_censored_count else ""
        cause = (
            f"the times of '{self.part}' do not follow the fitted distribution (their mean{so_far} "
            f"is {duration_in_words(recorded_mean)}, and its mean {duration_in_words(fitted_mean)})"
        )
        return Misfit(means_differ, cause, self.remedy)

    def _explain_brief(self, _observed: float, _predicted: float) -> Misfit:
        recorded_mean = self._recorded_mean_days
        fitted_mean = float(np.mean(self._only_distribution.mean()))
        cause = (
            f"{self._is_brief.sum()} of the times of '{self.part}' are far briefer than the rest, "
            f"and stretch the mean repair from {duration_in_words(recorded_mean)} "
            f"to {duration_in_words(fitted_mean)}"
        )
        matters = fitted_mean > _MEAN_FACTOR_FROM_BRIEF_REPAIRS * recorded_mean
        return Misfit(matters, cause, self.remedy)


def _draw_between(
    distribution: ParametricDistribution,
    lower: FloatArray,
    upper: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw from a distribution truncated to each interval, by inverting its cumulative hazard."""
    by_draw = distribution.take((..., None))
    at_lower = by_draw.cumulative_hazard(lower)
    at_upper = by_draw.cumulative_hazard(upper)
    further_hazard = -np.log1p(np.expm1(at_lower - at_upper) * rng.random(at_lower.shape))
    days = np.nan_to_num(by_draw.inverse_cumulative_hazard(at_lower + further_hazard))
    return np.clip(days, lower, upper)


def _total(hours: FloatArray) -> FloatArray:
    return hours.sum(axis=-1)


def _longest(hours: FloatArray) -> FloatArray:
    return hours.max(axis=-1)


def _tail_ratio(hours: FloatArray) -> FloatArray:
    """Return the mean of the longest tenth, over that of the next three tenths."""
    ordered = np.sort(hours, axis=-1)
    tenth = hours.shape[-1] // 10
    return ordered[..., -tenth:].mean(axis=-1) / ordered[..., -4 * tenth : -tenth].mean(axis=-1)


def _two_class_likelihood_ratio(hours: FloatArray) -> FloatArray:
    """Return the log likelihood ratio, per repair, of two lognormal classes over one.

    This is the classification likelihood at the best split into the brief repairs and the others:

        max over splits of  sum over both classes k of  p_k log(p_k / s_k)

    Class k has the share p_k of the repairs, and their standardised logarithms have the standard
    deviation s_k. The ratio is free of the median and the spread, which the fit has adapted.

    Source: the minimum error threshold of Kittler and Illingworth (1986), as stated in ReactivIP.
    The floors on the variances are our own.
    """
    count = hours.shape[-1]
    logs = _sorted_logs(hours)
    # Equal repairs have no scores.
    deviation = np.where(np.ptp(logs, axis=-1) > 0, logs.std(axis=-1), np.nan)
    scores = (logs - logs.mean(axis=-1, keepdims=True)) / deviation[..., None]
    brief_count = np.arange(1, count)
    other_count = count - brief_count
    # Over all repairs, the scores sum to zero and their squares to the count.
    brief_sum = np.cumsum(scores, axis=-1)[..., :-1]
    brief_squares = np.cumsum(scores**2, axis=-1)[..., :-1]
    brief_variance = (
        brief_squares / brief_count - (brief_sum / brief_count) ** 2 + _VARIANCE_FLOOR_OF_BRIEF
    )
    other_variance = (
        (count - brief_squares) / other_count
        - (brief_sum / other_count) ** 2
        + _VARIANCE_FLOOR_OF_OTHERS
    )
    log_ratio = brief_count * np.log(brief_count / count / np.sqrt(brief_variance))
    log_ratio += other_count * np.log(other_count / count / np.sqrt(other_variance))
    return log_ratio.max(axis=-1) / count


def _shapiro_francia(hours: FloatArray) -> FloatArray:
    """Return the correlation in a lognormal probability plot.

        corr(log t_i, Phi^-1((i - 3/8) / (n + 1/4))),   for the ordered times t_1 to t_n

    Its square is the Shapiro-Francia statistic of the logarithms.

    Source: DescTools, `ShapiroFranciaTest`.
    """
    count = hours.shape[-1]
    normal_scores = special.ndtri((np.arange(count) + 0.625) / (count + 0.25))
    logs = _sorted_logs(hours)
    logs -= logs.mean(axis=-1, keepdims=True)
    return logs @ normal_scores / (np.linalg.norm(logs, axis=-1) * np.linalg.norm(normal_scores))


def _sorted_logs(hours: FloatArray) -> FloatArray:
    return np.log(np.maximum(np.sort(hours, axis=-1), 1e-300))
