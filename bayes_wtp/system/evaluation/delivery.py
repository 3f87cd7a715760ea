"""Puts the tank into a plant's yearly results, and reads the water short from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp._core.progress import progress_display
from bayes_wtp.spec.economics import CUSTOMER_MINUTES, HOURS_DOWN, VOLUME_SHORT
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.supply.demand import has_tank
from bayes_wtp.system.supply.service import ServiceSimulator
from bayes_wtp.system.supply.storage import histories_needed, simulate_storage


def after_storage(
    contexts: Sequence[AnalysisContext], results: Sequence[xr.Dataset], histories: int = 0
) -> list[xr.Dataset]:
    """Return some variants' results, with what is short after the tank for those that have one.

    All get one number of `histories`, so that they share their random numbers. By default it is
    the most that any needs.
    """
    simulators = {
        index: ServiceSimulator(context, with_tank=True)
        for index, context in enumerate(contexts)
        if context.options.follows_storage and has_tank(context.variant)
    }
    results = list(results)
    if not simulators:
        return results
    first = contexts[0]
    with progress_display("Following the tank", len(simulators), show=first.progress) as progress:
        if not histories:
            with worker_pool(first.workers) as pool:
                histories = max(histories_needed(each, pool) for each in simulators.values())
        for index, simulator in simulators.items():
            exposure = results[index][VOLUME_SHORT].to_numpy()
            if simulator.varies and len(exposure) < simulator.context.draws:
                exposure = exposure[:1]
            simulated = simulate_storage(simulator, histories, exposure, progress)
            results[index] = _merged(contexts[index], results[index], simulated)
    return results


def _merged(context: AnalysisContext, data: xr.Dataset, simulated: xr.Dataset) -> xr.Dataset:
    is_never_short = not data[VOLUME_SHORT].any() and not context.plant.groups
    data = data.assign_attrs(simulated.attrs)
    for name, values in simulated.data_vars.items():
        factor = 1
        if str(name).startswith(CUSTOMER_MINUTES):
            if not context.plant.connections:
                continue
            factor = context.plant.connections
        shape = [data.sizes[dimension] for dimension in values.dims]
        merged = factor * np.broadcast_to(values.to_numpy(), shape)
        data[name] = values.dims, np.nan_to_num(merged) if is_never_short else merged

    data["shortfall"] = data[VOLUME_SHORT] / context.grid.hours_in_year
    return data


def yearly_loss(data: xr.Dataset, measure: str) -> FloatArray:
    """Return the plant's hours down, or a measure of supply, by draw and year.

    What is too rare for a simulation to see counts as none. The cautions say so.
    """
    if measure == HOURS_DOWN:
        return data[HOURS_DOWN].to_numpy()[-1]
    return np.nan_to_num(data[measure].to_numpy())
