"""The measures by which a scenario is held against the base, draw by draw.

With PV the present value of the costs over the horizon:

    net present value        PV of the base - PV of the scenario
    equivalent annual cost   PV / annuity factor
    return on investment     net present value / PV of the investment

Residual values count in these, and not in the payback period.

Source: Le et al., section VIII, equations 36 and 37.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.economics.ledger import ALL_BEARERS, Ledger
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.system.evaluation.variant_forecasts import VariantForecast


class Measure(NamedTuple):
    name: str
    draws: FloatArray
    gain: FloatArray | None = None
    """By draw, how much better than the base the scenario is."""
    bearer: str = ""


def difference(minuend: FloatArray, subtrahend: FloatArray) -> FloatArray:
    """Subtract, leaving no trace of rounding that would count as better or worse."""
    return np.where(np.isclose(minuend, subtrahend, rtol=1e-9, atol=0), 0.0, minuend - subtrahend)


def downtime_measures(scenario: VariantForecast, base: VariantForecast) -> Iterator[Measure]:
    plant = scenario.context.plant
    last_year = last_whole_year(plant) - 1
    in_average_year = scenario.hours_down.sum(axis=1) * YEAR / plant.horizon
    in_last_year = scenario.hours_down[:, last_year]
    if scenario is base:
        yield Measure("hours_down", in_average_year)
        yield Measure("hours_down_last_year", in_last_year)
    else:
        saved = difference(base.hours_down.sum(axis=1) * YEAR / plant.horizon, in_average_year)
        saved_in_last_year = difference(base.hours_down[:, last_year], in_last_year)
        yield Measure("hours_down", in_average_year, gain=saved)
        yield Measure("hours_down_last_year", in_last_year, gain=saved_in_last_year)
        yield Measure("hours_saved", saved, gain=saved)
    if plant.target:
        yield Measure("target_met", np.mean(scenario.target_ratio <= 1, keepdims=True))


def money_measures(scenario: Ledger, base: Ledger) -> Iterator[Measure]:
    for bearer in dict.fromkeys([*scenario.bearers, *base.bearers]):
        cost = scenario.present_value(bearer=bearer)
        gain = None if scenario is base else difference(base.present_value(bearer=bearer), cost)
        yield Measure("present_cost", cost, gain=gain, bearer=bearer)
        annual_cost = cost / scenario.annuity_factor
        yield Measure("equivalent_annual_cost", annual_cost, gain=gain, bearer=bearer)
        if gain is not None:
            yield Measure("net_present_value", gain, gain=gain, bearer=bearer)

    # A scenario is the last of its plant's changes.
    change = len(scenario.context.plant.changes) - 1
    invested = scenario.present_value(
        [entry for entry in scenario.payments if entry.change == change]
    )
    if scenario is not base and invested.all():
        paid_in_base = base.cash_flow(base.payments, discounted=True)
        saved = paid_in_base - scenario.cash_flow(scenario.payments, discounted=True)
        payback = _payback_years(scenario, saved, invested)
        yield Measure("payback_years", payback, bearer=ALL_BEARERS)
        net_present_value = base.present_value() - scenario.present_value()
        yield Measure("return_on_investment", net_present_value / invested, bearer=ALL_BEARERS)


def _payback_years(scenario: Ledger, saved: FloatArray, invested: FloatArray) -> FloatArray:
    """Return the discounted payback period: until the balance is positive, and stays so."""
    year_edges = scenario.context.grid.year_edges
    invested_on = scenario.context.plant.changes[-1].after
    days = np.r_[invested_on, year_edges[year_edges > invested_on + 1e-6]]
    years_before = len(year_edges) - len(days)
    opening_balance = saved[:, :years_before].sum(axis=1) - invested
    balance = np.column_stack([opening_balance, saved.cumsum(axis=1)[:, years_before:]])

    draws = np.arange(len(balance))
    is_negative = balance < 0
    last_negative = np.where(is_negative, np.arange(len(days)), 0).max(axis=1)
    following = np.minimum(last_negative + 1, len(days) - 1)
    before, after = balance[draws, last_negative], balance[draws, following]
    with np.errstate(all="ignore"):
        share_of_step = np.clip(before / (before - after), 0, 1)
    paid_back_on = days[last_negative] + share_of_step * (days[following] - days[last_negative])
    years = (paid_back_on - invested_on) / YEAR * is_negative.any(axis=1)
    return np.where(is_negative[:, -1], np.inf, years)
