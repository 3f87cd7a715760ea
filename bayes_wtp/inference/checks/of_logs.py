"""Checks on when the failures of a log came, and to which assets."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_wtp.inference.asset_draws import AssetDraws
from bayes_wtp.inference.checks import remedies
from bayes_wtp.inference.checks.counts import beta_at, common_causes_of
from bayes_wtp.inference.checks.past import Past, in_bins
from bayes_wtp.inference.checks.verdicts import Check, Misfit, is_off
from bayes_wtp.plant import calendar, maths
from bayes_wtp.plant.laws import AutoLaw
from bayes_wtp.plant.laws.processes import DRIFT, LEVEL, SHOCKS
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, is_redundant

# How large a misfit must be to matter.
_OFF_IN_NUMBER = 1.15
_OFF_IN_VARIANCE = 1.5
_CHANGE_OVER_THE_LOG = 0.3
_HIGH_LEVEL = 2.5
_SEASONAL_SWING = 0.25
_SPREAD_OF_ASSETS = 0.5
_SPREAD_OF_REDUNDANT_ASSETS = 0.25
_LEAST_SPREAD_TO_STATE = 0.05
_SHARE_IN_CLUSTERS = 0.1
_SHARE_IN_COMMON = 0.05

_FEWEST_FAILURES = 5
_FEWEST_BINS = 4
_LEAST_IN_A_BIN = 2
_FEWEST_MONTHS_FOR_A_SEASON = 21
_PADDING = 0.25
"""Added to a variance, so that one failure where next to none is expected does not decide."""


@dataclass(frozen=True)
class LogChecks:
    plant: Plant
    draws: AssetDraws
    past: Past

    def __iter__(self) -> Iterator[Check]:
        past = self.past
        yield self._by_month("failures", lambda counts, _: counts.sum(axis=-1), on_number)
        if past.by_month.sum() < _FEWEST_FAILURES:
            return
        months = len(past.by_month)
        shortest = 3 * math.ceil(_LEAST_IN_A_BIN * months / past.by_month.sum() / 3)
        for name, width in (("dispersion", shortest), ("slow_dispersion", 4 * shortest)):
            if months >= _FEWEST_BINS * width:
                yield self._dispersion(name, width)
        if (past.expected_by_month.any(axis=0)).sum() >= _FEWEST_BINS:
            yield self._by_month("trend", _mean_moment, self._on_trend)
        if months >= _FEWEST_MONTHS_FOR_A_SEASON:
            yield self._by_month("season", self._swing, self._on_season, two_sided=False)
        process = self.draws.component.process
        if process and DRIFT in process.terms and process.drift is None:
            yield self._check("level", self._level, self._on_level, two_sided=False, is_aimed=True)
        if past.expected_by_asset.any(axis=0).sum() > 1:
            yield self._check("between_assets", self._between, self._on_assets, two_sided=False)
        log = self.draws.evidence.log
        can_coincide = self._is_poisson or len(self.draws.assets) > 1
        if log and log.windows.dated and months > 3 and can_coincide:
            yield self._check("same_day", self._same_day, self._on_clusters, two_sided=False)

    def _check(self, name: str, simulate: Callable, explain: Callable, **options: bool) -> Check:
        part = (
            self.draws.stated.modes[0].holding[0] if len(self.draws.stated.modes) == 1 else "modes"
        )
        return Check(self.draws.name, part, name, simulate, explain, **options)

    def _by_month(
        self,
        name: str,
        quantity: Callable[[Array, Array], Array],
        explain: Callable[[float, float], Misfit],
        **options: bool,
    ) -> Check:
        def simulate(rng: np.random.Generator) -> tuple[Array, Array]:
            expected = self.past.expected_by_month
            return quantity(self.past.by_month, expected), quantity(
                self.past.replica(rng), expected
            )

        return self._check(name, simulate, explain, **options)

    def _dispersion(self, name: str, months: int) -> Check:
        def quantity(counts: Array, expected: Array) -> Array:
            return dispersion_index(in_bins(counts, months), in_bins(expected, months))

        def explain(observed: float, predicted: float) -> Misfit:
            period = {3: "quarter", 12: "year"}.get(months, f"span of {months} months")
            cause = (
                f"its failures vary {observed / predicted:,.1f} times as much from one {period} to "
                "the next as the model allows"
            )
            return Misfit(observed > _OFF_IN_VARIANCE * predicted, cause, self._remedy)

        return self._by_month(name, quantity, explain, two_sided=False)

    def _swing(self, counts: Array, expected: Array) -> Array:
        """Return the amplitude of the yearly and half-yearly waves in what the model misses."""
        waves = calendar.harmonics(calendar.phases_from(0.0))[np.arange(counts.shape[-1]) % 12]
        total = counts.sum(axis=-1, keepdims=True)
        missed = counts / total - expected / expected.sum(axis=-1, keepdims=True)
        return 2 * np.linalg.norm(missed @ waves, axis=-1)

    def _level(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the level at the end of the log, and one from the long run of the drift."""
        terms, scores = self.draws.terms(), rng.standard_normal(self.draws.draws)
        return terms[LEVEL], np.exp(calendar.log_factor(maths, terms[DRIFT], scores))

    def _between(self, rng: np.random.Generator) -> tuple[Array, Array]:
        expected = self.past.expected_by_asset
        of_records = dispersion_index(self.past.by_asset, expected)
        return of_records, dispersion_index(rng.poisson(expected), expected)

    @property
    def _is_poisson(self) -> bool:
        """If not, a repair changes the hazard, and an asset may well fail again on the same day."""
        return bool(self.draws.stated.clock and not self.draws.stated.effect)

    @cached_property
    def _repeats(self) -> tuple[int, int]:
        """The failures on the day of an earlier one, and those of them that are another asset's."""
        log = self.draws.evidence.log
        assert log
        day = np.floor(log.failed_at)
        days, days_of_assets = len(np.unique(day)), np.unique([day, log.asset], axis=1).shape[1]
        return (len(day) if self._is_poisson else days_of_assets) - days, days_of_assets - days

    def _same_day(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Spread each month's failures over its days, as far as the log covers them."""
        log, in_common = self.draws.evidence.log, np.zeros((self.draws.draws, 1))
        assert log
        for beta, members in common_causes_of(self.plant, self.draws.name):
            shares = beta_at(beta, rng.random(in_common.shape))
            each = self.past.by_asset[members].mean()
            in_common += (len(members) - 1) * rng.poisson(shares * each, in_common.shape)
        counts = self.past.by_month * np.maximum(1 - in_common / self.past.by_month.sum(), 0)
        days = np.maximum(np.diff(np.maximum(self.past.edges, np.nanmin(log.windows.start))), 1)
        repeats = counts - days * (1 - (1 - 1 / days) ** counts)
        chance = np.clip(repeats / np.maximum(counts, 1), 0, 1)
        by_chance = rng.binomial(np.rint(counts).astype(int), chance)
        return self._repeats[0], by_chance.sum(axis=1) + in_common[:, 0]

    @property
    def _remedy(self) -> str:
        return remedies.for_the_calendar(self.plant, self.draws)

    def _on_trend(self, observed: float, predicted: float) -> Misfit:
        way = "more" if observed > predicted else "less"
        cause = f"its failures have come {way} often of late than the model has it"
        # A rate that changes by a share r from end to end moves the mean moment by r / 12.
        return Misfit(12 * abs(observed - predicted) > _CHANGE_OVER_THE_LOG, cause, self._remedy)

    def _on_level(self, observed: float, _: float) -> Misfit:
        cause = (
            f"its failures have risen to {observed:.1f} times their usual level, and the forecast "
            "takes that for a rise that will pass"
        )
        remedy = f"If it will pass, write drift: true. Or else it is wear. {remedies.FOR_A_BATHTUB}"
        return Misfit(observed > _HIGH_LEVEL, cause, remedy)

    def _on_season(self, observed: float, _: float) -> Misfit:
        cause = (
            f"its failures have a season of about {observed:.0%} either way, which the fit lacks"
        )
        return Misfit(observed > _SEASONAL_SWING, cause, self._remedy)

    def _on_assets(self, _observed: float, _predicted: float) -> Misfit:
        counts, expected = self.past.by_asset, self.past.expected_by_asset.mean(axis=0)
        spread = math.sqrt(
            max(((counts - expected) ** 2 - counts).sum() / (expected @ expected), 0)
        )
        redundant = is_redundant(self.plant, self.draws.name)
        least = _SPREAD_OF_REDUNDANT_ASSETS if redundant else _SPREAD_OF_ASSETS
        parts = ", ".join(f"{way.holding[0]}: partial" for way in self.draws.stated.modes)
        remedy = f"Write pooling: {{{parts}}} on the component."
        if any(isinstance(law, AutoLaw) for law in self.draws.stated.hazards):
            remedy = f"Name the distribution that was found, and write pooling: {{{parts}}}."
        if self.draws.stated.modes[0].holding[0] in self.draws.evidence.pooling:
            remedy = "Widen the component's 'spread'."
        how_much = f"by about {spread:.0%}" if spread > _LEAST_SPREAD_TO_STATE else "a little"
        cause = f"its assets' failure rates differ {how_much} more than the model allows"
        return Misfit(spread > least, cause, remedy)

    def _on_clusters(self, observed: float, predicted: float) -> Misfit:
        name, failures = self.draws.name, self.past.by_month.sum()
        cause = (
            f"{observed:.0f} of its {failures:.0f} failures share a day with an earlier one, where "
            f"the model gives {predicted:.0f}"
        )
        stated = sum(
            (len(members) - 1) * beta_at(beta, np.array(0.5)) * self.past.by_asset[members].mean()
            for beta, members in common_causes_of(self.plant, name)
        )
        by_chance = max(predicted - stated, 0) * (1 - 1 / len(self.draws.assets))
        in_common, process = self._repeats[1] - by_chance, self.draws.component.process
        is_allowed_for = bool(process and SHOCKS in process.terms)
        if in_common - stated > _SHARE_IN_COMMON * failures:
            line = remedies.for_failures_in_common(self.plant, self.draws, in_common / failures)
            if line and is_redundant(self.plant, name):
                return Misfit(True, f"{cause}, so its redundancy is overrated", line)
            is_allowed_for |= not line
        remedy = "If such orders are one failure, write duplicates: count_once or overlaps: merge."
        if is_allowed_for:
            return Misfit(False, cause, remedy)
        matters = observed - predicted > _SHARE_IN_CLUSTERS * failures
        return Misfit(matters, cause, f"{self._remedy} {remedy}")


def on_number(observed: float, predicted: float) -> Misfit:
    """Explain a misfit in the number of failures, which only what is stated can cause."""
    return Misfit(
        is_off(observed, predicted, _OFF_IN_NUMBER),
        f"they hold {observed:.0f} failures, where the fit expects {predicted:.0f}",
        "Check the unit of its stated values and priors, or widen them.",
    )


def dispersion_index(counts: Array, expected: Array) -> Array:
    """Return Pearson's statistic over its mean for Poisson counts, given their total."""
    expected = expected * (counts.sum(axis=-1) / expected.sum(axis=-1))[..., None]
    pearson = ((counts - expected) ** 2 / (expected + _PADDING)).sum(axis=-1)
    return pearson / (expected / (expected + _PADDING)).sum(axis=-1)


def _mean_moment(counts: Array, _: Array) -> Array:
    """Return the mean moment of the failures, as a share of the log: Laplace's statistic."""
    return counts @ ((np.arange(counts.shape[-1]) + 0.5) / counts.shape[-1]) / counts.sum(axis=-1)
