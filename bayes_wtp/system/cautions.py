"""Warnings about results that follow from the plant file, but are easy to misread."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp._core.errors import comma_list
from bayes_wtp.presentation.words import counted
from bayes_wtp.spec.economics import HOURS_SHORT
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import all_blocks, all_dependencies, assets_in
from bayes_wtp.structure.absent_assets import duty_shortfall_warnings
from bayes_wtp.system.supply.storage import RUNS_DRY

_UNRESOLVED_ERROR = 0.3
_MAX_DOWNTIME_RATIO = 3
"""Between the members of a common cause, since the beta-factor model assumes similar assets."""


def cautions_on(plant: Plant, data: xr.Dataset) -> list[str]:
    """Return what a reader of a plant's yearly results should know."""
    hours_down = data["hours_down"].sum(["draw", "year"]).to_series()
    cautions = [
        *_blocks_never_seen_down(plant, hours_down),
        *duty_shortfall_warnings(plant),
        *_unresolved_shortage(data),
        *([assumed_outage_lengths(plant)] if RUNS_DRY in data else []),
        *_dissimilar_cause_members(plant, hours_down),
    ]
    return [caution for caution in cautions if caution]


def assumed_outage_lengths(plant: Plant) -> str:
    """Say where the length of an outage had to be assumed, if anywhere."""
    names = [name for name, component in plant.components.items() if component.lacks_outage_length]
    if not names:
        return ""
    return (
        f"An outage of {comma_list(names)} is taken to last a day on average. Give it a "
        "'repair_time' if it does not."
    )


def _blocks_never_seen_down(plant: Plant, hours_down: pd.Series) -> Iterator[str]:
    """Name the blocks that a group's simulation never saw down, though their assets were."""
    component_of = plant.assets
    grouped_assets_seen_down = {
        asset
        for group in plant.groups.values()
        for asset in assets_in(plant, group.of)
        if hours_down[component_of[asset]]
    }
    blocks = [
        block
        for block in all_blocks(plant)
        if not hours_down[block] and grouped_assets_seen_down & set(all_dependencies(plant, block))
    ]
    if blocks:
        yield (
            f"{comma_list(blocks)} was never down in the simulation. Read its downtime as too "
            "rare to measure, not as none."
        )


def _unresolved_shortage(data: xr.Dataset) -> Iterator[str]:
    """Say if the tank ran dry in no history, or in too few for precise figures."""
    if RUNS_DRY not in data:
        return
    histories = data.attrs["storage_histories"]
    probability = data[RUNS_DRY].mean("draw", skipna=False).to_numpy()
    is_unseen = np.isnan(probability)
    if is_unseen.any():
        # By the rule of three, with 95% confidence.
        years = histories * is_unseen.sum()
        when = (
            "" if is_unseen.all() else f" in {counted(int(is_unseen.sum()), 'year')} of the horizon"
        )
        yield (
            f"The tank never ran dry{when}, in {years:,} simulated years. Its chance of that is "
            f"below 1 in {years // 3:,} a year. What is short is left blank, since it is too rare "
            "to measure, and a price or a target counts it as none."
        )
        return
    error = data[f"{HOURS_SHORT}_mc_error"].sum() / data[HOURS_SHORT].mean("draw").sum()
    if error > _UNRESOLVED_ERROR:
        yield (
            f"The tank runs dry so seldom that a year's figures of supply have a Monte Carlo error "
            f"of about {float(error):.0%}. Read them as rough, or lower the tolerance."
        )


def _dissimilar_cause_members(plant: Plant, hours_down: pd.Series) -> Iterator[str]:
    for name, cause in plant.common_causes.items():
        by_member = hours_down[[plant.assets[asset] for asset in assets_in(plant, cause.of)]]
        if by_member.max() > _MAX_DOWNTIME_RATIO * by_member.min():
            yield (
                f"In the common cause '{name}', {by_member.idxmax()} is down over "
                f"{_MAX_DOWNTIME_RATIO} times as long as {by_member.idxmin()}. One beta factor "
                "passes downtime from the first to the second, which only the blocks show. "
                "Consider a support that both 'needs' instead."
            )
