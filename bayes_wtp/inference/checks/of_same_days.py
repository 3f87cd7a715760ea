"""Holds the failures that share a day against chance, and against what the plant ties together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_wtp.inference.asset_draws import AssetDraws
from bayes_wtp.inference.checks import remedies
from bayes_wtp.inference.checks.past import Past
from bayes_wtp.inference.checks.ties import Tie, common_causes_of, groups_of, standbys_of
from bayes_wtp.inference.checks.verdicts import Check, Misfit
from bayes_wtp.plant.laws.processes import SHOCKS
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, assets_in, is_redundant
from bayes_wtp.records.failure_log import FailureLog

# How large a misfit must be to matter.
_SHARE_IN_CLUSTERS = 0.1
_SHARE_IN_COMMON = 0.05
_OVERSTATED_BETA = 2.0

_FEWEST_FAILURES = 5
_FEWEST_MONTHS = 4
_HIGHEST_ADVISED = 0.9
_FOR_REPEATED_ORDERS = (
    "If such orders are one failure, write duplicates: count_once or overlaps: merge."
)


@dataclass(frozen=True)
class SameDayCheck:
    plant: Plant
    draws: AssetDraws
    past: Past
    log: FailureLog

    def __iter__(self) -> Iterator[Check]:
        by_month = self.past.by_month
        is_enough = by_month.sum() >= _FEWEST_FAILURES and len(by_month) >= _FEWEST_MONTHS
        can_coincide = self._is_poisson or len(self.draws.assets) > 1
        if self.log.windows.dated and is_enough and can_coincide:
            labels = self.draws.name, self.draws.logged_part, "same_day"
            yield Check(*labels, self._simulate, self._explain, two_sided=bool(self._causes))

    @property
    def _is_poisson(self) -> bool:
        """If not, a repair changes the hazard, and an asset may well fail again on the same day."""
        return bool(self.draws.stated.clock and not self.draws.stated.effect)

    @cached_property
    def _causes(self) -> list[Tie]:
        return common_causes_of(self.plant, self.draws.name)

    @cached_property
    def _standbys(self) -> list[Tie]:
        return standbys_of(self.plant, self.draws.name)

    @cached_property
    def _repeats(self) -> int:
        """The failures on the day of an earlier one."""
        if self._is_poisson:
            return len(self.log.asset) - len(np.unique(np.floor(self.log.failed_at)))
        return self._repeats_among(np.arange(len(self.draws.assets)))

    def _repeats_among(self, members: Array) -> int:
        """Count the failures on the day of an earlier one of another member."""
        own = np.isin(self.log.asset, members)
        day, asset = np.floor(self.log.failed_at[own]), self.log.asset[own]
        return int(np.unique([day, asset], axis=1).shape[1] - len(np.unique(day)))

    def _watched(self, members: Array) -> Array:
        """Return how many members the log covered at each of their failures."""
        moments, windows = self.log.failed_at[np.isin(self.log.asset, members)], self.log.windows
        begun = np.searchsorted(np.sort(windows.start[members]), moments, "right")
        ended = np.searchsorted(np.sort(windows.end[members]), moments)
        return np.maximum(begun - ended, 1)

    def _chance_of_a_repeat(self, by_month: Array) -> Array:
        """Spread each month's failures over its days, as far as the log covers them."""
        edges = np.maximum(self.past.edges, np.nanmin(self.log.windows.start))
        days = np.maximum(np.diff(edges), 1)
        repeats = by_month - days * (1 - (1 - 1 / days) ** by_month)
        return np.clip(self._under_load * repeats / np.maximum(by_month, 1), 0, 1)

    @cached_property
    def _under_load(self) -> float:
        """The factor by which one failure raises the others' hazard, at most."""
        factors = [1.0]
        for group in groups_of(self.plant, self.draws.name).values():
            for shared in group.load_sharing:
                count = len(assets_in(self.plant, shared.of or group.of))
                factors.append((count / max(count - 1, 1)) ** shared.exponent)
        return max(factors)

    def _simulate(self, rng: np.random.Generator) -> tuple[Array, Array]:
        tied = np.zeros(self.draws.draws)
        for cause in self._causes:
            # A common cause strikes all that are watched, and all but the first are repeats.
            watched, beta = self._watched(cause.members), cause.at(rng.random(len(tied)))
            occasions = (1 / watched).sum()
            tied += (len(watched) / max(occasions, 1) - 1) * rng.poisson(beta * occasions)
        for standby in self._standbys:
            starts = self.past.by_asset[standby.members].sum()
            tied += rng.poisson(standby.at(rng.random(len(tied))) * starts)
        singly = np.maximum(1 - tied / self.past.by_month.sum(), 0)[:, None] * self.past.by_month
        by_chance = rng.binomial(np.rint(singly).astype(int), self._chance_of_a_repeat(singly))
        return np.array(self._repeats), by_chance.sum(axis=1) + np.rint(tied)

    def _beyond_chance(self, members: Array) -> float:
        """Return the repeats among some members that chance does not explain."""
        share = self.past.by_asset[members].sum() / self.past.by_month.sum()
        by_month = share * self.past.by_month
        by_chance = by_month @ self._chance_of_a_repeat(by_month) * (1 - 1 / len(members))
        return max(self._repeats_among(members) - float(by_chance), 0)

    def _repeats_at_beta_one(self, members: Array) -> float:
        return max(float((1 - 1 / self._watched(members)).sum()), 1)

    def _beta_of(self, members: Array) -> float:
        """Estimate beta by moments, with half a repeat added so that none do not give zero."""
        beta = (self._beyond_chance(members) + 0.5) / self._repeats_at_beta_one(members)
        return min(beta, _HIGHEST_ADVISED)

    def _fails_to_start_of(self, members: Array) -> float:
        repeats = self._beyond_chance(members)
        starts = self.past.by_asset[members].sum() - repeats
        return min(repeats / max(starts, 1), _HIGHEST_ADVISED)

    def _explain(self, observed: float, predicted: float) -> Misfit:
        failures, redundant = self.past.by_month.sum(), is_redundant(self.plant, self.draws.name)
        cause = (
            f"{observed:.0f} of its {failures:.0f} failures share a day with an earlier one, where "
            f"the model gives {predicted:.0f}"
        )
        if observed < predicted:
            betas = {each: self._beta_of(each.members) for each in self._causes}
            matters = any(each.median > _OVERSTATED_BETA * beta for each, beta in betas.items())
            return Misfit(redundant and matters, cause, remedies.for_stated_betas(betas))
        groups = groups_of(self.plant, self.draws.name).values()
        is_induced = any(trigger.induces for group in groups for trigger in group.failures)
        if redundant and not is_induced and self._unexplained > _SHARE_IN_COMMON * failures:
            return Misfit(True, f"{cause}, so its redundancy is overrated", self._remedy_in_common)
        process = self.draws.component.process
        if is_induced or (process and SHOCKS in process.terms):
            return Misfit(False, cause, _FOR_REPEATED_ORDERS)
        remedy = f"{remedies.for_the_calendar(self.plant, self.draws)} {_FOR_REPEATED_ORDERS}"
        return Misfit(observed - predicted > _SHARE_IN_CLUSTERS * failures, cause, remedy)

    @property
    def _unexplained(self) -> float:
        """The repeats across assets that neither chance nor the plant's ties explain."""
        stated = [each.median * self._repeats_at_beta_one(each.members) for each in self._causes]
        stated += [each.median * self.past.by_asset[each.members].sum() for each in self._standbys]
        return self._beyond_chance(np.arange(len(self.draws.assets))) - sum(stated)

    @property
    def _remedy_in_common(self) -> str:
        """Raise what is stated, if that would explain most of the excess; or else tie them all."""
        most = self._unexplained / 2
        betas = {each: self._beta_of(each.members) for each in self._causes}
        too_low = {each: beta for each, beta in betas.items() if beta > each.median}
        gained = sum(
            (beta - each.median) * self._repeats_at_beta_one(each.members)
            for each, beta in too_low.items()
        )
        if gained > most:
            return remedies.for_stated_betas(too_low)
        chances = {each: self._fails_to_start_of(each.members) for each in self._standbys}
        too_low = {each: chance for each, chance in chances.items() if chance > each.median}
        gained = sum(
            self._beyond_chance(each.members) * (1 - each.median / chance)
            for each, chance in too_low.items()
        )
        if gained > most:
            return remedies.for_stated_failed_starts(too_low)
        beta = self._beta_of(np.arange(len(self.draws.assets)))
        return remedies.for_failures_in_common(self.plant, self.draws, beta)
