"""The search that the policies share whose one setting is a number: a count, or a time."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.base import (
    MIN_GAIN,
    MIN_SIMULATED_GAIN,
    NO_INTERVAL_PAYS,
    ROUGH_DRAWS,
    SHORTER_IS_BETTER,
    CostingPeriod,
    Optimum,
    Policy,
    Proposal,
    StatedPolicy,
)
from bayes_wtp.analyses.optimisation.policies.line_search import (
    LineSearch,
    Regularity,
    interpolate,
)
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates
from bayes_wtp.analyses.optimisation.policies.run_to_failure import RunToFailure
from bayes_wtp.spec.description import LONGEST_HORIZON


class OneSettingPolicy(Policy[float]):
    """A policy whose setting is a number. At zero or infinity, the asset runs to failure."""

    event: str
    maximises_availability: ClassVar[bool] = False

    @abstractmethod
    def rates_on_grid(
        self, asset: RepresentativeAsset, settings: FloatArray, discount_rate: float
    ) -> EventRates: ...

    @abstractmethod
    def line_search(self, asset: RepresentativeAsset) -> LineSearch: ...

    @abstractmethod
    def words(self, setting: float) -> str: ...

    def rates(self, asset: RepresentativeAsset, setting: float, discount_rate: float) -> EventRates:
        if not 0 < setting < math.inf:
            return RunToFailure().rates(asset, discount_rate)
        return self.rates_on_grid(asset, np.array([setting]), discount_rate)

    def optimum(self, asset: RepresentativeAsset) -> Optimum[float]:
        search_rate = 0.0 if self.maximises_availability else asset.discount_rate
        rates_by_call: list[EventRates] = []

        def objective(sample: RepresentativeAsset, settings: FloatArray) -> FloatArray:
            rates_by_call.append(self.rates_on_grid(sample, settings, search_rate))
            return self._scores(sample, rates_by_call[-1])

        search = self.line_search(asset)
        if asset.draws > ROUGH_DRAWS and search.regularity is not Regularity.DISCONTINUOUS:
            rough = search.minimise(partial(objective, asset.first_draws(ROUGH_DRAWS)))
            search = search.centred_on(rough.value)
        best, grid = search.minimise(partial(objective, asset))
        grid_rates = rates_by_call[-1]
        grid_scores = self._scores(asset, grid_rates)
        known_rates = {0.0: grid_rates.undiscounted}
        known_rates[search_rate] = grid_rates

        def rates_at(setting: float, discount_rate: float) -> EventRates:
            """Read the rates off the last grid, if that will do."""
            on_grid = known_rates.get(discount_rate)
            if on_grid and setting in grid:
                return on_grid.map(lambda values: values[:, grid == setting])
            if on_grid and search.can_interpolate(grid, grid_scores, setting):
                return on_grid.map(lambda values: interpolate(grid, values, np.array([setting])))
            return self.rates(asset, setting, discount_rate)

        if 0 < best < math.inf:
            # It must measurably beat the grid's longest setting and, if alike in period, none.
            to_beat = grid_scores[-1]
            if RunToFailure().costing_period(asset) == self.costing_period(asset):
                to_beat = min(to_beat, self._scores(asset, rates_at(math.inf, search_rate))[0])
            min_gain = MIN_SIMULATED_GAIN if asset.is_simulated else MIN_GAIN
            pays = self._scores(asset, rates_at(best, search_rate))[0] < to_beat * (1 - min_gain)
            if not pays:
                best = math.inf

        optimum = Optimum(
            setting=best,
            interval=best or math.nan,
            rates_at=rates_at,
            words=self.words(best) if 0 < best < math.inf else "",
            note=self._note(asset, best),
        )
        if self.maximises_availability:
            return optimum
        return replace(optimum, intervals_tried=grid, costs_tried=asset.annual_cost(grid_rates))

    def _scores(self, asset: RepresentativeAsset, rates: EventRates) -> FloatArray:
        """Return the posterior mean of what is minimised, by setting."""
        losses = rates.unavailability if self.maximises_availability else asset.annual_cost(rates)
        scores: FloatArray = losses.mean(axis=0)
        return scores

    def _note(self, asset: RepresentativeAsset, best: float) -> str:
        if best == 0:
            return SHORTER_IS_BETTER
        if best == math.inf:
            return NO_INTERVAL_PAYS
        if asset.known_duration(self.event) is None and asset.repairs_take_time:
            return f"The {self.event} is taken to need no time. Give 'duration' under 'choices'."
        return ""


class IntervalPolicy(OneSettingPolicy):
    """A policy whose setting is a time. A plant file can state it, so it can be forecast."""

    @abstractmethod
    def long_run_rates(
        self, asset: RepresentativeAsset, intervals: FloatArray, discount_rate: float
    ) -> EventRates: ...

    @abstractmethod
    def stated(self, asset: RepresentativeAsset, days: float) -> StatedPolicy: ...

    def costing_period(self, asset: RepresentativeAsset) -> CostingPeriod:
        if asset.is_costed_over_horizon and not self.maximises_availability:
            return "horizon"
        return "for_ever"

    def optimum(self, asset: RepresentativeAsset) -> Optimum[float]:
        optimum = super().optimum(asset)
        if self.maximises_availability and not asset.component.choices.policies:
            return optimum
        return replace(optimum, proposals=self.proposals(asset, optimum.setting))

    def proposals(self, asset: RepresentativeAsset, best: float) -> list[Proposal]:
        """Return what plans should try, given the interval that is best for the asset alone."""
        if best < math.inf or (_may_wear_out(asset) and asset.plan_may_need_more_work):
            return [self.proposal(asset, best)]
        return []

    def proposal(self, asset: RepresentativeAsset, best: float) -> Proposal:
        return Proposal(
            self.name,
            partial(self.stated, asset),
            interval=best if best < math.inf else asset.typical_life,
            shortest_interval=self._shortest_interval(asset),
        )

    def rates_on_grid(
        self, asset: RepresentativeAsset, settings: FloatArray, discount_rate: float
    ) -> EventRates:
        if self.costing_period(asset) == "for_ever":
            return self.long_run_rates(asset, settings, discount_rate)
        forecasts = [self.rates_over_horizon(asset, days, discount_rate) for days in settings]
        return EventRates.side_by_side(forecasts)

    def line_search(self, asset: RepresentativeAsset) -> LineSearch:
        long_run_search = _long_run_search(asset)
        if self.costing_period(asset) == "for_ever":
            return long_run_search

        # Each forecast is dear, so the long-run optimum says where to begin.
        sample = asset.first_draws(ROUGH_DRAWS)

        def long_run_cost(intervals: FloatArray) -> FloatArray:
            return self._scores(sample, self.long_run_rates(sample, intervals, asset.discount_rate))

        guess = long_run_search.minimise(long_run_cost).value
        oldest_at_horizon = asset.context.plant.horizon + asset.ages[-1]
        lowest = max(
            min(asset.typical_life, oldest_at_horizon) / 1000,
            oldest_at_horizon / 4000,
            self._shortest_interval(asset),
        )
        search = LineSearch(
            first_top=oldest_at_horizon,
            lowest=lowest,
            highest=oldest_at_horizon * 1.01,
            points=25,
            octaves=4,
            regularity=Regularity.DISCONTINUOUS,
            breakpoints=asset.breakpoints(jobs_below=200),
        )
        return search.centred_on(guess)

    def rates_over_horizon(
        self, asset: RepresentativeAsset, days: float, discount_rate: float
    ) -> EventRates:
        return asset.rates_over_horizon(self.stated(asset, days).changes, discount_rate)

    def _shortest_interval(self, asset: RepresentativeAsset) -> float:
        return 2 * float(np.median(asset.duration(self.event).mean()))


def _long_run_search(asset: RepresentativeAsset) -> LineSearch:
    life = asset.typical_life
    process = asset.at_point_estimate.corrective_process
    highest = 32 * life
    if process.clock:
        # Under minimal repair, the best interval can hold very many failures.
        most_failures = 300.0 if process.repair_effect else 3000.0
        modes = process.failure_processes
        age = min(mode.inverse_cumulative_hazard(most_failures)[0] for mode in modes)
        highest = max(highest, min(age, LONGEST_HORIZON))
    return LineSearch(
        first_top=4 * life,
        lowest=life / 1e4,
        highest=highest,
        regularity=Regularity.NOISY if process.repair_effect else Regularity.SMOOTH,
    )


def _may_wear_out(asset: RepresentativeAsset) -> bool:
    """Say whether its hazard can depend on its age or its condition, or a failure can hide."""
    if asset.component.hidden:
        return True
    process = asset.corrective_process
    return process.has_cycle or any(
        life.shape_key or not life.is_random for life in process.hazards
    )
