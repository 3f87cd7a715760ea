"""Checks on the times to repair, and on the ages at which times up end."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from bayes_wtp.inference.asset_draws import AssetDraws
from bayes_wtp.inference.checks.of_logs import dispersion_index, on_number
from bayes_wtp.inference.checks.verdicts import Check, Misfit, is_off
from bayes_wtp.plant.laws import AutoLaw, Process
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.units import HOURS_A_DAY, YEAR, in_words
from bayes_wtp.records import Observations

_OFF_IN_DOWNTIME = 1.25
_OFF_IN_THE_TAIL = 2.0
_SHARE_AT_OTHER_AGES = 0.2
_LEAST_IN_A_SPAN = 8
_OFF_IN_AGE = 1.1
_FEWEST_ENDED = 3
_FEWEST_FOR_A_SHAPE = 10
_MOST_RECORDS = 3000
_MOST_LAWS = 30
_MOST_VAGUE = 0.1
_AGE_BINS = 12


def checks_on_durations(draws: AssetDraws, part: str) -> Iterator[Check]:
    """Yield the checks of a fitted law. Of very many records, a random sample is checked."""
    seen = draws.evidence.parts[part]
    if not len(seen):
        return
    rng = np.random.default_rng(0)
    if draws.stated.is_repair(part):
        yield from _Repairs(draws, part, _one_by_one(seen.where(seen.entry == 0), rng))
        return
    is_vague = np.isfinite(seen.upper) & (seen.upper > 1.25 * seen.lower)
    is_plain = not (draws.stated.effect or draws.component.process)
    if is_plain and seen.count @ is_vague <= _MOST_VAGUE * seen.ended:
        few = seen if len(seen) <= _MOST_RECORDS else _one_by_one(seen, rng)
        yield from _TimesUp(draws, part, few)


def _one_by_one(seen: Observations, rng: np.random.Generator) -> Observations:
    count = seen.count.astype(np.int64)
    if count.sum() > _MOST_RECORDS:
        count = np.minimum(rng.multinomial(_MOST_RECORDS, count / count.sum()), count)
    rows = seen.where(np.repeat(np.arange(len(seen)), count))
    return Observations(rows.lower, rows.upper, rows.entry, np.ones(len(rows)), rows.asset)


@dataclass(frozen=True)
class _Fitted:
    draws: AssetDraws
    part: str
    seen: Observations

    @cached_property
    def laws(self) -> list[tuple[Any, Array]]:
        """Each distinct law with its draws, and the records that follow it."""
        draws, asset = self.draws, self.seen.asset
        is_repair = draws.stated.is_repair(self.part)
        evidence = draws.evidence
        if not (self.part in evidence.pooling if is_repair else evidence.assets_differ(self.part)):
            return [(draws.part(self.part, 0), np.arange(len(asset)))]
        return [(draws.part(self.part, at), np.flatnonzero(asset == at)) for at in np.unique(asset)]

    @property
    def remedy(self) -> str:
        law = self.draws.stated.parts[self.part]
        if isinstance(law, Process):
            return f"Write process: auto under '{self.part}'."
        if not isinstance(law, AutoLaw):
            is_pooled = self.draws.component.pooling_of(self.part) == "partial"
            pooling = f", and pooling: {{{self.part}: full}}" if is_pooled else ""
            return f"Write distribution: auto under '{self.part}', with no parameters{pooling}."
        if self.draws.stated.is_repair(self.part) and not law.judgement:
            return (
                "Check the longest records, or add what an expert knows, as in judgement: "
                "{longest: 5 days, doubt: 1.5}."
            )
        return "Check the records and the judgement, or split the failures into modes."


class _Repairs(_Fitted):
    def __iter__(self) -> Iterator[Check]:
        quantities: dict[str, Callable[[Array], Array]] = {}
        if self.seen.ended >= _FEWEST_ENDED:
            quantities["downtime"] = lambda hours: hours.sum(axis=-1)
            quantities["longest_repair"] = lambda hours: hours.max(axis=-1)
        if self.seen.ended >= _FEWEST_FOR_A_SHAPE and not self._by_dates.any():
            quantities["repair_tail"] = _tail_ratio
        for name, quantity in quantities.items():
            simulate = self._simulator(quantity)
            yield Check(self.draws.name, self.part, name, simulate, self._explain)

    def _simulator(self, quantity: Callable[[Array], Array]) -> Callable:
        def simulate(rng: np.random.Generator) -> tuple[Array, Array]:
            return quantity(self._recorded), quantity(self._replica(rng))

        return simulate

    @cached_property
    def _by_dates(self) -> Array:
        return self.seen.is_whole_days & (self.part in self.draws.evidence.by_dates)

    @cached_property
    def _recorded(self) -> Array:
        """The hours by draw and record. One that was rounded is drawn from within its interval."""
        seen, rng = self.seen, np.random.default_rng(1)
        days = np.tile(
            np.where(self._by_dates, seen.upper - 0.5, seen.lower), (self.draws.draws, 1)
        )
        for law, rows in self.laws:
            is_rounded = (seen.lower < seen.upper) & np.isfinite(seen.upper) & ~self._by_dates
            rows = rows[is_rounded[rows]]
            law, ends = law.take((..., None)), (seen.lower[rows], seen.upper[rows])
            before, after = (law.cumulative_hazard(end) for end in ends)
            further = -np.log1p(np.expm1(before - after) * rng.random(before.shape))
            days[:, rows] = np.clip(np.nan_to_num(law.time_at(before + further)), *ends)
        return days * HOURS_A_DAY

    @cached_property
    def _by_draw(self) -> list[list[Any]]:
        return [[law.take(draw) for draw in range(self.draws.draws)] for law, _ in self.laws]

    def _replica(self, rng: np.random.Generator) -> Array:
        days = np.empty((self.draws.draws, len(self.seen)))
        for index, (law, rows) in enumerate(self.laws):
            is_quick_to_invert = str(law) in ("lognormal", "weibull", "exponential")
            if is_quick_to_invert or len(self.laws) > _MOST_LAWS:
                hazards = rng.standard_exponential((len(days), len(rows)))
                days[:, rows] = law.take((..., None)).time_at(hazards)
            else:
                days[:, rows] = [one.sample(rng, len(rows)) for one in self._by_draw[index]]
        if self._by_dates.any():
            days = np.where(self._by_dates, np.floor(days + rng.random(days.shape)), days)
        return np.minimum(days, self._censoring_times(rng)) * HOURS_A_DAY

    def _censoring_times(self, rng: np.random.Generator) -> Array:
        """Draw for how long each repair could have been watched.

        This is the conditional bootstrap (Davison and Hinkley, 1997, section 3.5.2): a finished
        repair gets a time beyond its own from the Kaplan-Meier estimate of the censoring.
        """
        days, is_censored = self.seen.middle, np.isinf(self.seen.upper)
        if not is_censored.any():
            return np.inf
        watched = stats.ecdf(stats.CensoredData.right_censored(days, ~is_censored)).sf
        beyond = watched.evaluate(days) * rng.random((self.draws.draws, len(days)))
        drawn = np.r_[watched.quantiles, np.inf][np.searchsorted(-watched.probabilities, -beyond)]
        return np.where(is_censored, days, drawn)

    def _explain(self, observed: float, predicted: float) -> Misfit:
        recorded = float(self._recorded.mean()) / HOURS_A_DAY
        total = sum(np.median(law.mean()) * len(rows) for law, rows in self.laws)
        fitted = total / len(self.seen)
        so_far = " so far" if self.seen.censored else ""
        cause = (
            f"the times of '{self.part}' do not follow the fitted distribution (their mean{so_far} "
            f"is {in_words(recorded)}, and its mean {in_words(fitted)})"
        )
        if observed > _OFF_IN_THE_TAIL * predicted and not is_off(
            recorded, fitted, _OFF_IN_DOWNTIME
        ):
            cause = f"the longest times of '{self.part}' are far longer than the fit allows"
            return Misfit(True, cause, self.remedy)
        return Misfit(is_off(recorded, fitted, _OFF_IN_DOWNTIME), cause, self.remedy)


def _tail_ratio(hours: Array) -> Array:
    """Return the mean of the longest tenth, over that of the next three tenths."""
    ordered, tenth = np.sort(hours, axis=-1), hours.shape[-1] // 10
    return ordered[..., -tenth:].mean(axis=-1) / ordered[..., -4 * tenth : -tenth].mean(axis=-1)


class _TimesUp(_Fitted):
    """Holds the times up that ended in each span of ages against the hazard that built up there."""

    def __iter__(self) -> Iterator[Check]:
        labels = self.draws.name, self.part
        if not self.draws.evidence.log:
            yield Check(*labels, "failures", self._number, on_number)
        if self.seen.ended >= _FEWEST_FOR_A_SHAPE and len(self._edges) > 2:
            yield Check(*labels, "age_at_failure", self._mean_age, self._on_age)
        if self.seen.ended >= 4 * _LEAST_IN_A_SPAN and len(self._edges) > 4:
            yield Check(*labels, "hazard_shape", self._shape, self._on_shape, two_sided=False)

    @cached_property
    def _edges(self) -> Array:
        seen = self.seen
        spans = int(np.clip(seen.ended // _LEAST_IN_A_SPAN, 4, _AGE_BINS))
        ended = seen.count * np.isfinite(seen.upper) + 1e-9
        shares = np.arange(1, spans) / spans
        inner = np.quantile(seen.middle, shares, weights=ended, method="inverted_cdf")
        # Halfway to the next age on record, so that rounded ages do not sit on an edge.
        ages = np.unique(seen.middle)
        following = ages[np.minimum(np.searchsorted(ages, inner) + 1, len(ages) - 1)]
        return np.unique(np.r_[seen.entry.min(), (inner + following) / 2, ages[-1]])

    @cached_property
    def _ended(self) -> Array:
        seen, spans = self.seen, len(self._edges) - 1
        span = np.clip(np.searchsorted(self._edges, seen.middle) - 1, 0, spans - 1)
        return np.bincount(span, seen.count * np.isfinite(seen.upper), spans)

    @cached_property
    def _expected(self) -> Array:
        seen, built_up = self.seen, np.zeros((self.draws.draws, len(self._edges)))
        for law, rows in self.laws:
            ages = np.clip(self._edges[:, None], seen.entry[rows], seen.middle[rows])
            with np.errstate(all="ignore"):
                hazards = law.take((..., None, None)).cumulative_hazard(ages)
            built_up += np.fmin(hazards, 1e6) @ seen.count[rows]
        return np.maximum(np.diff(built_up), 0)

    def _number(self, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.seen.ended, rng.poisson(self._expected.sum(axis=1))

    def _mean_age(self, rng: np.random.Generator) -> tuple[Array, Array]:
        ended, edges = self._ended, self._edges
        log_years = np.log((edges[1:] + edges[:-1]) / 2 / YEAR)
        replica: Array = rng.poisson(self._expected)
        of_records = ended @ log_years / ended.sum()
        return np.exp(of_records), np.exp(replica @ log_years / replica.sum(axis=1))

    def _shape(self, rng: np.random.Generator) -> tuple[Array, Array]:
        of_records = dispersion_index(self._ended, self._expected)
        return of_records, dispersion_index(rng.poisson(self._expected), self._expected)

    def _on_shape(self, _observed: float, _predicted: float) -> Misfit:
        expected = self._expected.mean(axis=0)
        moved = np.abs(self._ended / self._ended.sum() - expected / expected.sum()).sum() / 2
        cause = f"about {moved:.0%} of the failures of '{self.part}' come at other ages than fitted"
        return Misfit(moved > _SHARE_AT_OTHER_AGES, cause, self.remedy)

    def _on_age(self, observed: float, predicted: float) -> Misfit:
        way = "more" if observed > predicted else "less"
        cause = f"'{self.part}' depends {way} on old age in the records than in the fit"
        return Misfit(is_off(observed, predicted, _OFF_IN_AGE), cause, self.remedy)
