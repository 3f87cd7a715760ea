"""A plant's yearly results as a labelled dataset, and the numerical reasons to distrust them."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_wtp._core.errors import comma_list
from bayes_wtp.spec.economics import CUSTOMER_MINUTES, HOURS_SHORT, VOLUME_SHORT
from bayes_wtp.system.evaluation.chunks import Chunk, PlantResults
from bayes_wtp.system.evaluation.monte_carlo_error import MonteCarloError
from bayes_wtp.system.system_model import SystemModel

_MAX_DISCRETISATION_ERROR = 0.002
"""Relative, and as a mean over the draws."""
_DISCRETISATION_ERROR_CAP = 0.2
"""On one draw's error: a few extreme draws among thousands move neither mean nor interval."""


def yearly_dataset(
    all_draws: Chunk,
    model: SystemModel,
    results: PlantResults,
    mc_error: MonteCarloError,
    *,
    connections: int | None,
) -> xr.Dataset:
    """Return a plant's hours down, events and shortfall before storage, by draw and year."""
    components, events = np.array(all_draws.event_labels(model), str).reshape(-1, 2).T
    hours_down = results.hours_down[: len(model.curve_names)]
    data = xr.Dataset(
        {
            "hours_down": (("block", "draw", "year"), hours_down),
            "hours_down_mc_error": (("block", "year"), mc_error.by_year),
            "events": (("count", "draw", "year"), results.events),
        },
        coords={
            "block": model.curve_names,
            "draw": all_draws.draws,
            "year": np.arange(1, len(all_draws.grid.year_edges)),
            "component": ("count", components),
            "event": ("count", events),
        },
    )
    if model.splits_downtime:
        planned = np.minimum(results.planned_hours, hours_down)
        data["planned_hours"] = ("block", "draw", "year"), planned
    if model.growing_components:
        data["asset_hours"] = xr.DataArray(
            results.asset_hours,
            coords={"growing": model.growing_components},
            dims=("growing", "draw", "year"),
        )
    if model.demand:
        volume_short, share_short = results.hours_down[-2:]

        data["shortfall"] = ("draw", "year"), volume_short / all_draws.grid.hours_in_year
        data[VOLUME_SHORT] = ("draw", "year"), volume_short
        data[HOURS_SHORT] = ("draw", "year"), hours_down[-1]
        if connections:
            data[CUSTOMER_MINUTES] = ("draw", "year"), share_short * 60 * connections
    return data


def numerical_doubts(
    all_draws: Chunk, results: PlantResults, mc_error: MonteCarloError
) -> list[str]:
    """Return the reasons not to trust what the engines gave."""
    doubts = []
    errors = np.minimum(results.discretisation_error, _DISCRETISATION_ERROR_CAP).mean(axis=1)
    unresolved_components = dict.fromkeys(
        component
        for source, error in zip(all_draws.sources, errors, strict=True)
        if error > _MAX_DISCRETISATION_ERROR
        for component in source.components
    )
    if unresolved_components:
        doubts.append(
            f"The curves of {comma_list(unresolved_components)} have "
            "finer detail than can be resolved over this horizon, and may be off by more than "
            "0.2%. Shorten the horizon, or model very frequent stops as an average availability."
        )
    if mc_error.excess > 1.001:
        doubts.append(
            f"The simulation stopped at its limit on events, with {mc_error.excess:.2g} times the "
            "noise that is allowed. Take fewer draws, or a larger tolerance."
        )
    if not np.isfinite(results.hours_down).all():
        doubts.append("Some draws could not be computed. Check the laws for extreme values.")
    return doubts
