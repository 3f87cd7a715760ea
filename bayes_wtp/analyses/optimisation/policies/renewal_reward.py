"""What a policy brings in the long run, by the renewal-reward theorem.

A policy renews the asset in independent cycles. The long-run rate of any reward, such as a count of
failures or a time down, is then its mean in one cycle over the mean length of a cycle. Discounted
at a continuous rate d, the constant rate that has the same present value is

    rate = E[discounted reward in a cycle] / E[a(L)],    a(t) = (1 - exp(-d t)) / d

where L is the length of a cycle and a is the annuity factor. At d = 0, a(L) = L. Prices times these
rates give the equivalent annual cost.

Source: Tijms, theorem 2.2.1; with discounting, ReLife, `RenewalRewardProcess`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import FloatArray, Floats
from bayes_wtp._core.units import YEAR
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines.accrual import accrual_by_cell
from bayes_wtp.engines.curve import limited_mean
from bayes_wtp.engines.exact.hidden_failures import mean_cycle
from bayes_wtp.engines.exact.lattice import competing_hazards
from bayes_wtp.engines.initial_state import beginning_with_outage
from bayes_wtp.engines.planned_work import discounted_planned_work
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import FAILURE, OVERHAUL, TEST, Outage, OutageCause
from bayes_wtp.spec.economics import annuity_factor
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.state_occupancy import days_in_states

# Gauss-Hermite quadrature on normal scores: E[g(X)] = g(quantile(_PROBABILITIES)) @ _WEIGHTS.
_NORMAL_SCORES, _HERMITE_WEIGHTS = special.roots_hermitenorm(15)
_PROBABILITIES: FloatArray = special.ndtr(_NORMAL_SCORES)
_WEIGHTS: FloatArray = _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()
_SHARE_OF_MEAN_MISSED = 1e-3
"""If that quadrature misses more of a mean than this, the tail is too heavy for it."""
_MOST_TESTS_IN_A_REPAIR = 16
"""Later ones are taken to fall at random in it."""

EventCount = tuple[Sequence[str], FloatArray]
"""The events that happen together, and how often they do."""


@dataclass(frozen=True)
class EventRates:
    """One asset under some settings of a policy. Arrays go by draw and setting."""

    events: Mapping[str, FloatArray]
    """The number of each a day. A year up in a state that has a running cost counts as one."""
    unavailability: FloatArray
    undiscounted: EventRates | None = None
    """The same without discounting, where that comes at no further cost."""

    @classmethod
    def per_cycle(
        cls, counts: Iterable[EventCount], downtime: FloatArray, cycle_length: Floats
    ) -> EventRates:
        """Divide the rewards of a cycle by its length."""
        events: dict[str, FloatArray] = {}
        for names, count in counts:
            for name in names:
                events[name] = events.get(name, 0.0) + count / cycle_length
        return cls(events, downtime / cycle_length)

    @classmethod
    def of_outages(
        cls, unavailability: FloatArray, outage_rates: Mapping[Outage, FloatArray]
    ) -> EventRates:
        """Take the engines' long-run rates, which go by draw, as those of one setting."""
        counts = [(outage.events, rate[:, None]) for outage, rate in outage_rates.items()]
        return cls.per_cycle(counts, np.asarray(unavailability)[:, None], 1.0)

    @classmethod
    def side_by_side(cls, settings: Sequence[EventRates]) -> EventRates:
        """Join the rates under several settings. An event that one lacks has a rate of zero."""
        events = {}
        for name in dict.fromkeys(name for rates in settings for name in rates.events):
            columns = [rates.events.get(name, 0.0) + 0 * rates.unavailability for rates in settings]
            events[name] = np.hstack(columns)
        return cls(events, np.hstack([rates.unavailability for rates in settings]))

    def map(self, function: Callable[[FloatArray], FloatArray]) -> EventRates:
        """Apply a function to each array."""
        shape = self.unavailability.shape
        events = {
            name: function(np.broadcast_to(rate, shape)) for name, rate in self.events.items()
        }
        return EventRates(events, function(self.unavailability))


def discounted_mean(duration: Distribution, discount_rate: float) -> FloatArray:
    """Return E[a(D)], the mean discounted length of a duration D, as a column of draws."""
    times = duration.take((..., None)).quantile(_PROBABILITIES)
    discounted = annuity_factor(times, discount_rate) @ _WEIGHTS
    undiscounted = times @ _WEIGHTS
    # The quadrature gives only the ratio of the two, so that the mean itself stays exact.
    mean: FloatArray = duration.mean() * discounted / np.maximum(undiscounted, 1e-300)
    has_heavy_tail = undiscounted < (1 - _SHARE_OF_MEAN_MISSED) * duration.mean()
    if discount_rate and has_heavy_tail.any():
        mean = np.where(has_heavy_tail, _discounted_survival(duration, discount_rate), mean)
    return mean[:, None]


def _discounted_survival(duration: Distribution, discount_rate: float) -> FloatArray:
    """Return E[a(D)] as the integral of exp(-d t) S(t), by the trapezoidal rule in log time."""
    log_times = np.arange(-30, 4, 0.25) - np.log(discount_rate)
    times = np.exp(log_times)
    integrand = times * np.exp(-discount_rate * times) * duration.take((..., None)).survival(times)
    return np.asarray(np.trapezoid(integrand, log_times))


def mean_rates_until(
    process: AssetProcess,
    times: FloatArray,
    context: AnalysisContext,
    priced_states: Mapping[str, str],
) -> Callable[[float], EventRates]:
    """Return a new asset's mean rates up to each of some rising times, by the discount rate.

    The engines count events and downtime in cells, and each cell is discounted from its middle.
    `priced_states` has the item of each condition state whose time is wanted.
    """
    economics = context.plant.economics
    cells = 128 if economics.discount_rate or economics.escalation else 32
    edges = np.union1d(np.linspace(0, times[-1], cells + 1), times)
    edges = edges[np.r_[True, np.diff(edges) > 1e-9 * times[-1]]]
    outages, downtime = accrual_by_cell(process, edges, context.options.seed, context.workers)
    years_by_item = {}
    if priced_states:
        days = days_in_states(process, edges, context.options, stream="policies")
        for state, item in priced_states.items():
            years_by_item[item] = days[process.states.index(state)] / YEAR
    last_cells = np.abs(edges[1:, None] - times).argmin(axis=0)

    def accumulated(by_cell: FloatArray) -> FloatArray:
        return by_cell.cumsum(axis=1)[:, last_cells]

    def rates(discount_rate: float) -> EventRates:
        discount = np.exp(-discount_rate * (edges[1:] + edges[:-1]) / 2)
        counts: list[EventCount] = [
            (outage.events, accumulated(count * discount)) for outage, count in outages.items()
        ]
        for job, count in discounted_planned_work(process, edges, discount_rate).items():
            counts.append(((job,), accumulated(count[None])))
        for item, years in years_by_item.items():
            counts.append(((item,), accumulated(years * discount)))
        return EventRates.per_cycle(
            counts, accumulated(downtime * discount), annuity_factor(times, discount_rate)
        )

    return rates


def periodic_rates(
    process: AssetProcess,
    intervals: FloatArray,
    *,
    event: str,
    duration: Distribution,
    context: AnalysisContext,
    priced_states: Mapping[str, str],
    discount_rate: float,
) -> EventRates:
    """Renew by the calendar, so that a cycle is one interval T.

        renewals = exp(-d T) / a(T)
        failures = (integral of exp(-d t) dM(t) over 0..T) / a(T)

    M(t) is the expected number of failures by time t, from the engines. They follow a cycle that
    begins with the renewal's outage. The asset is new at the start, so each renewal in fact ends
    its cycle, and its downtime is discounted from there.
    """
    cycle = process
    if duration.mean().any():
        with_duration = replace(process, parts={**process.parts, OVERHAUL: duration})
        cycle = beginning_with_outage(with_duration, Outage(OVERHAUL, (), OutageCause.SCHEDULE), 0)
    rates_within = mean_rates_until(cycle, intervals, context, priced_states)
    by_draw = duration.take((..., None))
    # E[min(D, T)], since the next renewal cuts a longer one short.
    renewal_time = by_draw.partial_moment(intervals, 1) + intervals * by_draw.survival(intervals)

    def discounted_at(rate: float) -> EventRates:
        within = rates_within(rate)
        end_discount = np.exp(-rate * intervals)
        cycle_length = annuity_factor(intervals, rate)
        renewal_share = np.minimum(renewal_time / cycle_length, within.unavailability)
        unavailability = within.unavailability - renewal_share * (1 - end_discount)
        renewals = within.events.get(event, 0.0) + end_discount / cycle_length
        return EventRates({**within.events, event: renewals}, unavailability)

    return replace(discounted_at(discount_rate), undiscounted=discounted_at(0.0))


def age_replacement_rates(
    process: AssetProcess,
    ages: FloatArray,
    *,
    event: str,
    duration: Distribution,
    discount_rate: float,
) -> EventRates:
    """Replace on failure or at an age T, whichever comes first.

    One cycle has

        failures by mode k   N_k = integral of exp(-d t) R(t) dH_k(t) over 0..T
        planned renewals     P = exp(-d T) R(T)
        time up              U = integral of exp(-d t) R(t) dt over 0..T
        time down            sum of N_k E[a(D_k)], plus P E[a(D)]

    R is the survival function under the competing risks, H_k a mode's cumulative hazard, D_k its
    repair time and D the duration of a planned renewal. The integrals are taken on a geometric
    grid, with 40 points to an octave.
    """
    modes = process.modes
    octaves = 12 + np.log2(ages[-1] / ages[0])
    geometric_grid = ages[-1] * 2.0 ** np.linspace(-octaves, 0, int(40 * octaves))
    times = np.unique(np.r_[0, geometric_grid, ages])
    widths = np.diff(times)
    age_positions = np.searchsorted(times, ages)

    hazard_functions = competing_hazards(process.take((..., None)), modes)
    cumulative_hazards = np.minimum([hazard(times) for hazard in hazard_functions], 1e200)
    hazard_increments = np.diff(cumulative_hazards)
    discounted_survival = np.exp(-cumulative_hazards.sum(axis=0) - discount_rate * times)
    # Within a cell the hazard is constant, so the decay is exponential.
    mean_decay = special.exprel(-hazard_increments.sum(axis=0) - discount_rate * widths)
    mean_survival = discounted_survival[:, :-1] * mean_decay

    def integral(increments: FloatArray) -> FloatArray:
        by_cell: FloatArray = mean_survival * increments
        return by_cell.cumsum(axis=1)[:, age_positions - 1]

    counts: list[EventCount] = []
    downtime: Floats = 0.0
    for mode, increments in zip(modes, hazard_increments, strict=True):
        failures = integral(increments)
        counts.append((mode.outage.events, failures))
        repair_time = discounted_mean(process.distribution(mode.outage.repair), discount_rate)
        downtime = downtime + failures * repair_time
    renewals = discounted_survival[:, age_positions]
    counts.append(((event,), renewals))
    total_downtime = downtime + renewals * discounted_mean(duration, discount_rate)
    return EventRates.per_cycle(counts, total_downtime, integral(widths) + total_downtime)


def proof_test_rates(
    process: AssetProcess, intervals: FloatArray, *, duration: Distribution
) -> EventRates:
    """Test for a hidden failure at the interval T. Nothing is discounted.

    A cycle runs from one test that finds a failure to the next. With L its mean length, it has

        failures    1
        tests       L / T
        time down   L - E[X] + E[D] L / T - E[D^2] / (2 T) - E[time in both a test and the repair]

    X is the life, and D the duration of a test, which is at most T. The last two terms take out
    the time in tests for which the asset is down anyway. In the first of them, a failure is as
    likely during a test as at any other time.

    Source: Tijms, theorem 2.2.1. The terms for a test's duration are our own.
    """
    (life,), (mode,) = process.hazards, process.modes
    repair = process.distribution(mode.outage.repair)
    by_interval = []
    for interval in intervals:
        cycle = mean_cycle(life, repair, interval)
        downtime = cycle - life.mean()
        if duration.mean().any():
            limit = np.array([interval])
            mean_square = duration.partial_moment(limit, 2) + limit**2 * duration.survival(limit)
            in_tests = (limited_mean(duration, limit) * cycle - mean_square / 2) / interval
            downtime = downtime + in_tests - _time_tested_in_repair(repair, duration, interval)
        counts = [(mode.outage.events, np.ones((1, 1))), ((TEST,), cycle[:, None] / interval)]
        by_interval.append(EventRates.per_cycle(counts, downtime[:, None], cycle[:, None]))
    return EventRates.side_by_side(by_interval)


def _time_tested_in_repair(
    repair: Distribution, duration: Distribution, interval: float
) -> FloatArray:
    """Return the mean time in tests of a repair that begins with one, by draw."""
    lengths = np.minimum(duration.take((..., None)).quantile(_PROBABILITIES), interval)
    by_draw = repair.take((..., None))
    longest_repair = float(repair.quantile(0.9999).max())
    tests = int(min(longest_repair / interval + 1, _MOST_TESTS_IN_A_REPAIR))
    beyond = repair.mean() - limited_mean(repair, np.array([tests * interval]))
    overlap: FloatArray = beyond * (lengths @ _WEIGHTS) / interval
    for day in interval * np.arange(tests):
        within = limited_mean(by_draw, day + lengths) - limited_mean(by_draw, np.array([day]))
        overlap = overlap + within @ _WEIGHTS
    return overlap


def failure_count_rates(
    process: AssetProcess,
    counts: FloatArray,
    *,
    event: str,
    duration: Distribution,
    discount_rate: float,
) -> EventRates:
    """Renew in place of the minimal repair at failure N. The clock stops during repairs.

    The age at failure n is A_n = H^-1(G_n), where H is the cumulative intensity and G_n is gamma
    distributed with shape n. With E[exp(-d X)] = 1 - d E[a(X)], one cycle has

        discount at failure n   v_n = E[exp(-d A_n)] E[exp(-d D_r)]^(n - 1)
        failures                v_1 + ... + v_N
        time down               (v_1 + ... + v_(N-1)) E[a(D_r)] + v_N E[a(D)]
        length                  (1 - v_N E[exp(-d D)]) / d, or at d = 0, E[A_N] + time down

    D_r is the repair time, and D the duration of the renewal.
    """
    (intensity,) = process.take((..., None, None)).failure_processes
    (mode,) = process.modes
    repair_time = discounted_mean(process.distribution(mode.outage.repair), discount_rate)
    renewal_time = discounted_mean(duration, discount_rate)

    # v_n is computed at these n only, and is taken as linear in between.
    numbers = np.unique(np.r_[1, counts, np.rint(np.geomspace(1, counts[-1], 40))])
    ages = intensity.inverse_cumulative_hazard(
        special.gammaincinv(numbers[:, None], _PROBABILITIES)
    )
    uptime = annuity_factor(ages, discount_rate) @ _WEIGHTS
    discount_from_repairs = (1 - discount_rate * repair_time) ** (numbers - 1)
    discounts = (1 - discount_rate * uptime) * discount_from_repairs
    gaps = np.diff(numbers)
    sums_over_gaps = discounts[:, 1:] * (gaps + 1) / 2 + discounts[:, :-1] * (gaps - 1) / 2

    positions = np.searchsorted(numbers, counts)
    failures = np.c_[discounts[:, :1], sums_over_gaps].cumsum(axis=1)[:, positions]
    renewals = discounts[:, positions]
    downtime = (failures - renewals) * repair_time + renewals * renewal_time
    if discount_rate:
        cycle_length = (1 - renewals * (1 - discount_rate * renewal_time)) / discount_rate
    else:
        cycle_length = uptime[:, positions] + downtime
    event_counts = [((FAILURE,), failures), ((event,), renewals)]
    return EventRates.per_cycle(event_counts, downtime, cycle_length)
