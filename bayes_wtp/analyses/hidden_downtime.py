"""What the downtime after one hidden failure costs, from the failure to the end of its repair."""

from __future__ import annotations

from dataclasses import replace

import xarray as xr

from bayes_wtp.economics.prices import PriceDraws, component_prices, draw_price
from bayes_wtp.economics.quantities import component_event_counts
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.economics import DOWNTIME
from bayes_wtp.spec.topology import assets_of
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.variant_forecasts import forecast_variants
from bayes_wtp.system.evaluation.weighted_birnbaum import weighted_birnbaum_importance

_DRAWS = 200
_TOLERANCE = 0.02


def hidden_downtime_costs(context: AnalysisContext, yearly: xr.Dataset) -> dict[str, float]:
    """Return that cost, for each component that has hidden failures and a price on its downtime.

        cost = (c + I C) E[unplanned hours down] / E[failures]

    c is the component's price of an hour down, C the plant's, and I the component's weighted
    Birnbaum importance. The means are over the horizon.

    Source: our own.
    """
    plant = context.plant
    names = [
        name
        for name, component in plant.components.items()
        if component.asset_process().tests
        and (component.costs.get(DOWNTIME) or plant.economics.downtime)
    ]
    if not names:
        return {}
    rough = replace(context, progress=False).coarsened(_DRAWS, tolerance=_TOLERANCE)
    if "planned_hours" not in yearly:
        (forecast,) = forecast_variants([rough.with_options(splits_downtime=True)])
        yearly = forecast.data
    unplanned = (yearly["hours_down"] - yearly["planned_hours"]).sum("year").mean("draw")

    plant_price = _mean_price(draw_price(context, DOWNTIME, plant.economics.downtime))
    importance = dict.fromkeys(names, 1.0)
    if plant_price and len(plant.assets) > 1:
        without_groups = rough.for_variant(context.variant.without_groups())
        importance = weighted_birnbaum_importance(without_groups, names)

    costs = {}
    for name in names:
        hours = float(unplanned.sel(block=name)) * len(assets_of(plant, name))
        failures = float(component_event_counts(yearly, name)[FAILURE].sum(axis=1).mean())
        own_price = _mean_price(component_prices(context, name).get(DOWNTIME, {}))
        if failures:
            costs[name] = (own_price + importance[name] * plant_price) * hours / failures
    return costs


def _mean_price(price: PriceDraws) -> float:
    return float(sum(amount.mean() for amount in price.values()))
