"""One asset of a component as a policy sees it: its distributions, prices and present age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp._core.units import HOURS_A_DAY, HOURS_A_YEAR, YEAR
from bayes_wtp.analyses.optimisation.policies.escalation import PolicyDiscounting, levelising_factor
from bayes_wtp.analyses.optimisation.policies.kept_tasks import has_steady_tasks, with_stops
from bayes_wtp.analyses.optimisation.policies.renewal_reward import EventRates, mean_rates_until
from bayes_wtp.analyses.optimisation.policies.restating import (
    KeyChanges,
    without_planned_work,
    without_waiting,
)
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.families.fixed import zero_duration
from bayes_wtp.distributions.parts import Part
from bayes_wtp.economics.prices import component_prices, times_paid
from bayes_wtp.economics.quantities import discounted_quantities
from bayes_wtp.engines import accrual, life_measures
from bayes_wtp.engines.exact import hidden_failures
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.processes.outages import OVERHAUL, REPAIR, REPLACEMENT, OutageCause
from bayes_wtp.spec.components.repairable import RepairableComponent
from bayes_wtp.spec.economics import DOWNTIME, RUNNING
from bayes_wtp.spec.scenarios import Scenario
from bayes_wtp.spec.topology import assets_in, assets_of
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.variant_forecasts import VariantForecast, forecast_variants
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.cohorts import Cohort, cohorts_of
from bayes_wtp.system.sources.state_occupancy import long_run_state_shares

_SEARCH_TOLERANCE = 0.03
"""On each year of a simulated asset whose tasks are not steady."""
_NEGLIGIBLE_DOWNTIME = 0.25
"""As a share of today's. Less than this need not be known to the tolerance."""
_DURATION_STREAM = "\3planned"
"""Seeds the draws of `choices.duration`. No repair under `choices` can have this name."""


@dataclass(frozen=True, kw_only=True)
class RepresentativeAsset:
    """Stands for all the assets of a component. Where they differ, they take turns by draw."""

    context: AnalysisContext
    name: str
    """The component's."""
    parts: Mapping[str, Part]
    """With their draws, and with the repairs under `choices`. If none varies, there is one draw."""
    choices_duration: Distribution | None
    """That of planned work which the plant does not have yet, with its draws."""
    prices: Mapping[str, FloatArray]
    """By item and draw, for all bearers together. Those that escalate are levelised."""
    discounting: PolicyDiscounting
    ages: FloatArray
    """The distinct ages of the assets at the start, in rising order."""
    is_worn: bool
    """Whether an asset starts in a condition that its age does not tell."""
    has_steady_tasks: bool
    """Whether its tasks let a policy be costed in the long run."""
    run_to_failure_cache: dict[float, EventRates] = field(default_factory=dict, init=False)
    """The long-run rates without planned work, by discount rate."""
    _horizon_cache: dict[tuple[str, float], EventRates] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, context: AnalysisContext, name: str, *, plant_downtime_price: Floats
    ) -> RepresentativeAsset:
        """`plant_downtime_price` is what an hour down costs through the plant's downtime."""
        alone = context.for_variant(context.variant.component_alone(name))
        cohorts = list(cohorts_of(alone).values())
        choices = context.plant.components[name].choices

        no_price = np.zeros(context.draws)
        prices: dict[str, FloatArray] = {
            item: sum(by_bearer.values(), no_price)
            for item, by_bearer in component_prices(context, name).items()
        }
        prices[DOWNTIME] = prices.get(DOWNTIME, no_price) + plant_downtime_price

        parts = _interleaved_parts(context, name, cohorts)
        for repair, option in choices.repairs.items():
            stream = f"{name}.choices.{repair}"
            parts[repair] = context.draw_stated_distribution(stream, option.duration)
        duration = None
        if choices.duration:
            stream = f"{name}.choices.{_DURATION_STREAM}"
            duration = context.draw_stated_distribution(stream, choices.duration)

        starts = [cohort.initial_state for cohort in cohorts]
        asset = cls(
            context=context,
            name=name,
            parts=parts,
            choices_duration=duration,
            prices={
                item: price * levelising_factor(context.plant, item)
                for item, price in prices.items()
            },
            discounting=PolicyDiscounting.of(context.plant, prices),
            ages=np.unique([max(start.age, start.elapsed, start.lead_time) for start in starts]),
            is_worn=any(map(_starts_worn, cohorts)),
            has_steady_tasks=has_steady_tasks(context, name),
        )
        return asset if asset._has_varying_parts else asset._with_part_draws(slice(1))

    # Draws

    @property
    def draws(self) -> int:
        return AssetProcess(self.parts).draws

    def first_draws(self, count: int) -> RepresentativeAsset:
        """Keep only a few draws, for a rough search."""
        if self.draws <= count:
            return self
        kept = self.context.kept_draws
        return replace(
            self._with_part_draws(slice(count)),
            context=replace(
                self.context, kept_draws=np.arange(count) if kept is None else kept[:count]
            ),
            prices={item: price[:count] for item, price in self.prices.items()},
        )

    @cached_property
    def at_point_estimate(self) -> RepresentativeAsset:
        """The asset with the median of each parameter, and the mean of each price."""
        duration = self.choices_duration
        return replace(
            self,
            context=replace(self.context, at_point_estimate=True),
            parts={key: part.point_estimate() for key, part in self.parts.items()},
            choices_duration=duration.point_estimate() if duration else None,
            prices={item: price.mean(keepdims=True) for item, price in self.prices.items()},
        )

    @property
    def _has_varying_parts(self) -> bool:
        parts = list(self.parts.values())
        if self.choices_duration:
            parts.append(self.choices_duration)
        return any(np.ptp(draws) for part in parts for draws in part.parameters.values())

    def _with_part_draws(self, kept: slice) -> RepresentativeAsset:
        duration = self.choices_duration
        return replace(
            self,
            parts={key: part.take(kept) for key, part in self.parts.items()},
            choices_duration=duration.take(kept) if duration else None,
        )

    # Its place in the plant

    @property
    def component(self) -> RepairableComponent:
        component = self.context.plant.components[self.name]
        assert isinstance(component, RepairableComponent)
        return component

    @property
    def discount_rate(self) -> float:
        """The continuous rate a day, net of the escalation of its prices."""
        return self.discounting.daily_rate

    @property
    def is_costed_over_horizon(self) -> bool:
        """The policies for condition states are costed for ever, and so must be their rivals."""
        if not self.has_steady_tasks:
            return True
        economics = self.context.plant.economics
        return economics.over == "horizon" and not self.component.has_repair_cycle

    @cached_property
    def is_in_group(self) -> bool:
        plant = self.context.plant
        assets = set(assets_of(plant, self.name))
        return any(assets & set(assets_in(plant, group.of)) for group in plant.groups.values())

    @property
    def left_out(self) -> str:
        """In words, what bears on its costs but is beyond a policy for one asset by itself."""
        if self.is_in_group:
            return "its group"
        if self.context.plant.demand and self.component.derated_states:
            return "its derated states"
        return self.discounting.left_out

    @property
    def plan_may_need_more_work(self) -> bool:
        """Whether the plant may call for work that does not pay for one asset by itself."""
        plant = self.context.plant
        has_constraint = (
            plant.target or plant.economics.budget or self.component.choices.most_failures_a_year
        )
        # Beside other assets, planned work can cost the plant less downtime than failures do.
        may_be_covered = plant.economics.prices_of_supply or (
            plant.economics.downtime and len(plant.assets) > 1
        )
        # A policy is costed from new, so it does not see what an asset wastes that is worn today.
        may_be_wasteful = self.is_worn and self.component.priced_states
        # The policies for condition states see only the tasks that are steady.
        may_be_misjudged = self.left_out or (
            self.component.has_repair_cycle and not self.has_steady_tasks
        )
        return bool(has_constraint or may_be_misjudged or may_be_covered or may_be_wasteful)

    def breakpoints(self, *, jobs_below: int) -> FloatArray:
        """Return the intervals that put one more job beyond the horizon, where the cost drops."""
        spans = self.context.plant.horizon + np.union1d([0], self.ages)
        return np.ravel(spans[:, None] / np.arange(1, jobs_below))

    # How it fails and is renewed

    def without_planned_work(self) -> KeyChanges:
        """Return the changes that remove today's planned work, but for its other tasks."""
        return without_planned_work(self.component)

    def process_keeping(self, planned_work: Sequence[str]) -> AssetProcess:
        """Return the process of a new asset that has no tasks, and only some of today's work."""
        removed = [key for key in self.component.planned_work_keys if key not in planned_work]
        process = self.component.model_copy(update=dict.fromkeys(removed)).process_without_tasks()
        names = [*process.parts, *(outage.repair for outage in process.outages)]
        return replace(process, parts={key: self.parts[key] for key in names})

    @cached_property
    def corrective_process(self) -> AssetProcess:
        """The process of a new asset that has no planned work, and whose failures all show."""
        return self.process_keeping([])

    @cached_property
    def todays_process(self) -> AssetProcess:
        """The process of a new asset as the plant file states it."""
        process = self.component.asset_process()
        return replace(process, parts={key: self.parts[key] for key in process.parts})

    @property
    def is_simulated(self) -> bool:
        """Whether its costs have a Monte Carlo error, even without planned work."""
        process = self.todays_process
        if process.tests and not hidden_failures.is_solvable(process):
            return True
        return bool(process.repair_effect or process.partial_renewals)

    @property
    def is_renewal_process(self) -> bool:
        """Whether each repair makes it new, after a random life."""
        if "age_replacement" not in self.component.suited_policies:
            return False
        return all(life.is_random for life in self.corrective_process.hazards)

    @property
    def repairs_take_time(self) -> bool:
        process = self.corrective_process
        return any(process.distribution(repair).mean().any() for repair in process.repairs)

    @cached_property
    def typical_life(self) -> float:
        """A time to the first failure: the medians of the holding times, in the quickest mode."""
        process = self.at_point_estimate.corrective_process
        lives = (
            sum(process.distribution(state).quantile(0.5)[0] for state in mode.holding_times)
            for mode in process.modes
        )
        return float(min(lives))

    def distribution(self, name: str) -> Distribution:
        return AssetProcess(self.parts).distribution(name)

    def duration_part(self, event: str) -> str | None:
        """Return the part that says how long some planned work takes, unless `choices` does."""
        process = self.todays_process
        part_of_work = {
            outage.events[0]: outage.repair
            for outage in process.outages_and_stops
            if outage.cause in (OutageCause.SCHEDULE, OutageCause.STOP)
        }
        candidates = [event]
        if not self.choices_duration:
            candidates += [OVERHAUL, REPLACEMENT]
            # A minimal repair says nothing of how long a renewal takes.
            if not process.clock:
                repairs = [o.repair for o in process.outages if o.cause is not OutageCause.SCHEDULE]
                repairs.sort(key=lambda key: -self.distribution(key).mean().mean())
                candidates += [REPAIR, *repairs]
        parts = (part_of_work.get(name, name) for name in candidates)
        return next((part for part in parts if part in self.parts), None)

    def known_duration(self, event: str) -> Distribution | None:
        """Return how long some planned work takes, or None if nothing says."""
        part = self.duration_part(event)
        return self.distribution(part) if part else self.choices_duration

    def duration(self, event: str) -> Distribution:
        """Return how long some planned work takes: no time, if nothing says."""
        return self.known_duration(event) or zero_duration(self.draws)

    def stated_duration(self, event: str) -> object:
        """Return `duration` as a plan states it. A part goes by name, and so keeps its draws."""
        part = self.duration_part(event)
        if part in self.todays_process.parts:
            return part
        choices = dict(self.component.as_written().get("choices", {}))
        if part:
            return dict(choices["repairs"][part])["duration"]
        return choices.get("duration") or "0 days"

    # Rates and costs

    def with_stops(self, rates: EventRates, discount_rate: float) -> EventRates:
        """Add the tasks that every policy keeps to some long-run rates."""
        return with_stops(rates, self.todays_process, discount_rate)

    def annual_cost(self, rates: EventRates) -> FloatArray:
        """Return the cost a year, by draw and setting."""
        quantities = {event: rate * YEAR for event, rate in rates.events.items()}
        quantities[RUNNING] = np.ones((1, 1))
        quantities[DOWNTIME] = rates.unavailability * HOURS_A_YEAR
        paid = times_paid(self.component, quantities)
        cost: FloatArray = np.zeros((1, 1))
        for item, price in self.prices.items():
            cost = cost + price[:, None] * paid.get(item, 0.0)
        return cost

    def rates_over_horizon(self, changes: KeyChanges, discount_rate: float) -> EventRates:
        """Forecast the component by itself with some changes, each asset from where it stands."""
        key = repr(changes), discount_rate
        if key not in self._horizon_cache:
            variant = self.context.variant.component_alone(self.name)
            if changes:
                change = Scenario(components={self.name: without_waiting(changes)})
                variant = variant.with_change(self.name, change)
            context = self.context.for_variant(variant)
            if changes and not self.has_steady_tasks:
                context = replace(context, options=self._options_for_a_search)
            (forecast,) = forecast_variants([context])
            self.remember_forecast(changes, forecast)
        return self._horizon_cache[key]

    @cached_property
    def _options_for_a_search(self) -> Options:
        """A search takes dozens of forecasts, and those with the least downtime cost the most."""
        options, horizon = self.context.options, self.context.plant.horizon
        todays_share = self.rates_over_horizon({}, 0.0).unavailability.mean()
        return replace(
            options,
            tolerance=max(options.tolerance, _SEARCH_TOLERANCE),
            downtime_floor=float(_NEGLIGIBLE_DOWNTIME * todays_share * horizon * HOURS_A_DAY),
        )

    def remember_forecast(self, changes: KeyChanges, forecast: VariantForecast) -> None:
        """Keep the rates of a forecast for `rates_over_horizon`, discounted and not."""
        for discount_rate in {0.0, self.discount_rate}:
            by_year = discounted_quantities(
                forecast.context, self.name, forecast.data, discount_rate
            )
            totals = {item: yearly.sum(axis=1, keepdims=True) for item, yearly in by_year.items()}
            asset_days = totals.pop(RUNNING) * YEAR
            days_down = totals.pop(DOWNTIME) / HOURS_A_DAY
            events = {event: count / asset_days for event, count in totals.items()}
            rates = EventRates(events, days_down / asset_days)
            self._horizon_cache[repr(changes), discount_rate] = rates

    def steady_state_rates(self, discount_rate: float) -> EventRates:
        """Follow an asset that settles down without planned work, for ever."""
        process, priced_states = self.corrective_process, self.component.priced_states
        if discount_rate:
            # What comes later than this is discounted by more than exp(-12).
            for_ever = np.array([12 / discount_rate])
            return mean_rates_until(process, for_ever, self.context, priced_states)(discount_rate)
        seed = self.context.options.seed
        unavailability, outage_rates = life_measures.long_run_rates(
            process,
            TimeGrid(self.context.plant.horizon, YEAR),
            partial(accrual.solve_or_simulate, seed=seed),
            [(seed, draw) for draw in range(self.draws)],
        )
        rates = EventRates.of_outages(unavailability, outage_rates)
        if not priced_states:
            return rates
        shares = dict(zip(process.states, long_run_state_shares(process), strict=True))
        years = {item: shares[state][:, None] / YEAR for state, item in priced_states.items()}
        return replace(rates, events={**rates.events, **years})


def _interleaved_parts(
    context: AnalysisContext, name: str, cohorts: Sequence[Cohort]
) -> dict[str, Part]:
    """Return a component's parts, with each draw taken from the next of its cohorts in turn."""
    draws = np.arange(context.draws)
    stated_parts = context.plant.components[name].asset_process().parts
    first_process = cohorts[0].process
    parts = {}
    for key, part in first_process.parts.items():
        if key not in stated_parts:
            continue
        values = {}
        for parameter in part.parameters:
            by_cohort = np.stack([c.process.parts[key].parameters[parameter] for c in cohorts])
            values[parameter] = by_cohort[draws % len(cohorts), draws % by_cohort.shape[1]]
        parts[key] = part.with_values(values)
    if modulation := first_process.modulation:
        # A setting is proposed at each draw's mean level. Plans have the whole calendar.
        level = modulation.mean_between(np.array([0, context.plant.horizon]))[:, 0]
        failures = parts["failures"]
        assert isinstance(failures, FailureProcess)
        parts["failures"] = failures.stretched(level ** (-1 / failures.weibull_shape))
    return parts


def _starts_worn(cohort: Cohort) -> bool:
    start = cohort.initial_state
    return cohort.process.has_cycle and bool(start.state or start.stage)
