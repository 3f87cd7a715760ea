"""The chance that an outage outlasts the reservoir, for a plant whose flows are not known."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp.system.supply import level_loop
from bayes_wtp.system.supply.service import ServiceSimulator
from bayes_wtp.system.supply.storage import HAS_RUN_DRY, MOST_WORK, RUNS_DRY

_DRY_YEARS_WANTED = 120
"""So many give a relative standard error of 9%."""
_RAREST_RESOLVED = 1e-3


def outlasted_reservoir(
    simulator: ServiceSimulator, measures: FloatArray, *, may_add: bool
) -> xr.Dataset:
    """Return the probabilities by batch and year, as `simulate_storage` lays them out.

    `measures` are those of `level_loop`, by batch. If they hold few dry years, and `may_add`
    allows it, further rounds of as many batches are simulated.
    """
    reservoir = simulator.context.plant.reservoir
    assert reservoir
    batches, size = measures.shape[:2]

    def shares_dry(of_batch: FloatArray) -> FloatArray:
        runs_dry = of_batch[..., level_loop.LONGEST_SPELL] > reservoir * (1 + 1e-9)
        return np.array([runs_dry.mean(axis=0), np.maximum.accumulate(runs_dry, 1).mean(axis=0)])

    def simulate(batch: int) -> FloatArray:
        return shares_dry(simulator.simulate(size, batch, times_spells=True).measures)

    shares = [shares_dry(of_batch) for of_batch in measures]
    usual_probability = np.median(np.mean(shares, axis=0)[0])
    wanted = _DRY_YEARS_WANTED / max(usual_probability, _RAREST_RESOLVED)
    histories = min(wanted, MOST_WORK / simulator.events_per_history) if may_add else 0
    rounds = math.ceil(histories / size / batches)
    with worker_pool(simulator.context.workers) as pool:
        shares += pool.map(simulate, range(batches, rounds * batches))

    data = xr.Dataset()
    for measure, by_batch in zip((RUNS_DRY, HAS_RUN_DRY), np.swapaxes(shares, 0, 1), strict=True):
        by_batch = np.where(by_batch.any(axis=0), by_batch, np.nan)
        data[measure] = ("draw", "year"), by_batch
        data[f"{measure}_mc_error"] = "year", by_batch.std(axis=0, ddof=1) / len(by_batch) ** 0.5
    return data
