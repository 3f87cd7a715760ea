"""The policy that sets how often an asset is tested for hidden failures."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import Optimum, Proposal, StatedPolicy
from bayes_wtp.analyses.optimisation.policies.line_search import LineSearch, Regularity
from bayes_wtp.analyses.optimisation.policies.one_setting import IntervalPolicy
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates, proof_test_rates
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT, TEST
from bayes_wtp.spec.components.maintenance import HiddenFailures
from bayes_wtp.spec.economics import DOWNTIME
from bayes_wtp.spec.topology import assets_of, is_redundant

_MOST_TESTS_IN_HORIZON = 2000
_NO_TEST = 1e9
"""As a multiple of a typical life, an interval that stands for never."""


class ProofTest(IntervalPolicy):
    """Periodic proof testing, or failure finding. The asset's overhauls and tasks stay as today.

    A failure at the constant rate L stays hidden for about half the interval T. If L T is small,
    the cost rate and the best interval are

        C(T) = c_t / T + c_d L T / 2 + c_f L,    T = sqrt(2 c_t / (L c_d))

    where c_t is the cost of a test with its own downtime, c_d that of a day down, and c_f that of
    a failure. That is where the search begins. `proof_test_rates` takes any life and any repair.

    Source: our own, by the renewal-reward theorem (Tijms, theorem 2.2.1).
    """

    name = "proof_test"
    event = TEST

    def words(self, setting: float) -> str:
        return f"{TEST} every {duration_in_words(setting)}"

    def stated(
        self, asset: RepresentativeAsset, days: float, *, stagger: bool | None = None
    ) -> StatedPolicy:
        """Unless `stagger` says otherwise, the assets take turns if they do today."""
        words = self.words(days)
        tests: dict[str, object] = {"tested_every": f"{days:.12g} days"}
        if _todays_tests(asset).first is not None:
            tests["first"] = None
        if stagger is not None:
            words += ", staggered" if stagger else ", not staggered"
            tests["stagger"] = stagger
        return StatedPolicy(words, {"hidden": tests})

    def long_run_rates(
        self, asset: RepresentativeAsset, intervals: FloatArray, discount_rate: float
    ) -> EventRates:
        assert not discount_rate
        return proof_test_rates(asset.corrective_process, intervals, duration=asset.duration(TEST))

    def rates(self, asset: RepresentativeAsset, setting: float, discount_rate: float) -> EventRates:
        """An infinite interval is no test at all. At zero, the tests are today's."""
        is_over_horizon = self.costing_period(asset) == "horizon"
        if setting == 0 and is_over_horizon:
            return asset.rates_over_horizon({}, discount_rate)
        never = _beyond_the_horizon(asset) if is_over_horizon else _NO_TEST * asset.typical_life
        days = never if setting == math.inf else setting or _todays_tests(asset).tested_every
        return self.rates_on_grid(asset, np.array([days]), discount_rate)

    def left_out(self, asset: RepresentativeAsset) -> str:
        plant = asset.context.plant
        if not asset.prices[DOWNTIME].any():
            return "its downtime, which has no price" if _plant_minds_downtime(asset) else ""
        if plant.economics.downtime and is_redundant(plant, asset.name):
            return "how well its assets cover for each other at another interval"
        return ""

    def optimum(self, asset: RepresentativeAsset) -> Optimum[float]:
        if asset.prices[DOWNTIME].any():
            optimum = super().optimum(asset)
            # No other policy stands for doing without tests.
            return replace(optimum, words="no test") if optimum.setting == math.inf else optimum
        # Tests would only cost, and it is no finding that the cheapest is none.
        note = "Nothing weighs against fewer tests. Give 'downtime' a price, or set a 'target'."
        proposals = []
        if _plant_minds_downtime(asset):
            note = "They are for today's tests."
            proposals = self.proposals(asset, _todays_tests(asset).tested_every)
        return Optimum(
            setting=0.0, rates_at=partial(self.rates, asset), note=note, proposals=proposals
        )

    def proposals(self, asset: RepresentativeAsset, best: float) -> list[Proposal]:
        """Several assets are tested in turn or together, at today's interval too."""
        plant, today = asset.context.plant, _todays_tests(asset)
        has_several_assets = len(assets_of(plant, asset.name)) + asset.component.choices.add > 1
        # A renewal ends a hidden failure too, so frequent ones can take the place of tests.
        may_be_renewed = not {OVERHAUL, REPLACEMENT}.isdisjoint(asset.component.costs)
        proposals = []
        for stagger in [today.stagger, not today.stagger] if has_several_assets else [None]:
            proposal = Proposal(
                self.name,
                partial(self.stated, asset, stagger=stagger),
                interval=min(best, plant.horizon),
                shortest_interval=self._shortest_interval(asset),
                sets_tests=True,
            )
            proposals.append(proposal)
            if stagger not in (None, today.stagger):
                proposals.append(proposal.fixed_at(today.tested_every))
            if (best >= plant.horizon or may_be_renewed) and not stagger:
                # A ladder ends where no test falls within the horizon.
                beyond = best if plant.horizon < best < math.inf else plant.horizon
                proposals.append(proposal.fixed_at(beyond))
        return proposals

    def line_search(self, asset: RepresentativeAsset) -> LineSearch:
        life, horizon = asset.typical_life, asset.context.plant.horizon
        shortest = self._shortest_interval(asset)
        if self.costing_period(asset) == "for_ever":
            lowest = max(shortest, life / 1e6)
            search = LineSearch(first_top=life, lowest=lowest, highest=32 * life, points=26)
        else:
            search = LineSearch(
                first_top=horizon,
                lowest=max(shortest, horizon / _MOST_TESTS_IN_HORIZON),
                highest=_beyond_the_horizon(asset),
                points=13,
                octaves=3,
                regularity=Regularity.DISCONTINUOUS,
                breakpoints=horizon / np.arange(1, 200),
            )
        return search.centred_on(_first_order_interval(asset))


def _todays_tests(asset: RepresentativeAsset) -> HiddenFailures:
    assert asset.component.hidden
    return asset.component.hidden


def _plant_minds_downtime(asset: RepresentativeAsset) -> bool:
    plant = asset.context.plant
    return bool(plant.target or plant.economics.budget or plant.economics.downtime)


def _beyond_the_horizon(asset: RepresentativeAsset) -> float:
    """Return an interval at which no test falls within the horizon, even if assets take turns."""
    plant = asset.context.plant
    turns = len(assets_of(plant, asset.name)) if _todays_tests(asset).stagger else 1
    return 1.01 * turns * plant.horizon


def _first_order_interval(asset: RepresentativeAsset) -> float:
    """Return sqrt(2 c_t / (L c_d)), with the rate L that has the asset's median life."""
    day_down = asset.prices[DOWNTIME].mean() * HOURS_A_DAY
    test = asset.prices[TEST].mean() + day_down * asset.duration(TEST).mean().mean()
    return math.sqrt(2 * test * asset.typical_life / math.log(2) / day_down)
