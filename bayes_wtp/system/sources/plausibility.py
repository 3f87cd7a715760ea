"""Refuses a component that no engine could finish, and warns of an initial state that is stale."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatScalar
from bayes_wtp._core.errors import InputError, Place, comma_list, warn
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.distributions import Distribution
from bayes_wtp.engines.outline import rough_failure_count, rough_outage_count
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import AutoProcess
from bayes_wtp.records import InitialState
from bayes_wtp.spec.description import place_in_file, place_of_part
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext

MAX_OUTAGES = 1_000_000
"""Of one asset, within the horizon."""
MAX_ROUNDS = 20_000
"""Of one schedule of inspections or overhauls, within the horizon."""
MAX_STOPS = 100_000
"""Of one lesser task, such as a backwash."""

_MAX_SHARE_OF_EXTREME_DRAWS = 0.01
_MIN_PLAUSIBLE_SURVIVAL = 1e-4


def warn_if_overdue(
    plant: Plant, component: str, asset: str, process: AssetProcess, initial_state: InitialState
) -> None:
    """Warn of an asset that has been in its state for longer than is plausible, less a day."""
    elapsed = initial_state.elapsed
    if elapsed <= 1:
        return
    state = initial_state.state
    if not state:
        state = process.stages[initial_state.stage].transitions[0].holding_times[0]
    if np.median(process.distribution(state).survival(elapsed - 1)) < _MIN_PLAUSIBLE_SURVIVAL:
        warn(
            f"{comma_list([asset])} has been in '{state}' for {duration_in_words(elapsed)}, which "
            "its law all but rules out. Check that its records are up to date.",
            place_in_file(plant, "components", component),
        )


def _check_rounds(
    horizon: float, interval: float, place: Place | None, *, most: int = MAX_ROUNDS
) -> None:
    """Refuse periodic work that is due too often."""
    if horizon / interval > most:
        message = f"this makes over {most:,} rounds within the horizon. Check its unit."
        raise InputError(message, place)


def inspection_duration(context: AnalysisContext, group: str) -> Distribution | None:
    """Return the draws of a group's, or refuse inspections that are too many or never end."""
    plant = context.plant
    inspections = plant.groups[group].inspections
    if not inspections:
        return None

    place = partial(place_in_file, plant, "groups", group, "inspections")
    _check_rounds(plant.horizon, inspections.every, place("every"))
    duration = context.draw_stated_distribution(f"{group}.duration", inspections.duration)
    if duration and np.median(duration.quantile(0.5)) >= inspections.every:
        message = "an inspection lasts longer than the time between two. Check the units."
        raise InputError(message, place("duration"))
    return duration


def check_event_counts(
    plant: Plant,
    component: str,
    process: AssetProcess,
    horizon: float,
    unfitted: Collection[str] = (),
) -> None:
    """Refuse a process with too many rounds or failures, or with overhauls that never end.

    What depends on a part that is still `unfitted` is let through.
    """
    if not process.stages:
        return
    if process.inspections:
        place = place_in_file(plant, "components", component, "inspection", "every")
        _check_rounds(horizon, process.inspections.every, place)
    for keys, task in zip(plant.components[component].tasks, process.tasks, strict=True):
        interval_key = "tested_every" if task is process.tests else "every"
        place = place_in_file(plant, "components", component, *keys, interval_key)
        _check_rounds(horizon, task.every, place, most=MAX_ROUNDS if task.renews else MAX_STOPS)
        duration = process.distribution(task.outage.repair)
        if task.outage.repair not in unfitted and np.median(duration.quantile(0.5)) >= task.every:
            message = f"each {task.name} lasts until the next is due. Check the units of both."
            raise InputError(message, place_in_file(plant, "components", component, *keys))
    if set(unfitted) - {task.outage.repair for task in process.tasks}:
        return
    share = _share_with_too_many_failures(process, horizon)
    if share:
        message = _too_many_failures_message(plant, component, process, share)
        raise InputError(message, place_of_part(plant, component, process.states[0]))


def _share_with_too_many_failures(process: AssetProcess, horizon: float) -> FloatScalar:
    """Return the share of the draws that are over the limit, or 0 if they do no harm."""
    # Negated, so that a count that is not a number is over the limit too.
    share = np.mean(~(rough_outage_count(process, horizon) <= MAX_OUTAGES))
    if process.clock:
        # Repairs bound the count, so a rare extreme draw is harmless. Many of them are a mistake.
        extreme_share = np.mean(rough_failure_count(process, horizon) > MAX_OUTAGES)
        if extreme_share > _MAX_SHARE_OF_EXTREME_DRAWS:
            return max(share, extreme_share)
    return share


def _too_many_failures_message(
    plant: Plant, component: str, process: AssetProcess, share: FloatScalar
) -> str:
    finding = f"an asset would fail more than {MAX_OUTAGES:,} times within the horizon"
    stated = plant.components[component].asset_process().parts[process.states[0]]
    if isinstance(stated, AutoProcess) and stated.shape is None and not stated.judgement:
        return (
            f"the log covers too little of the assets' lives to tell how they age: in "
            f"{100 * share:.2g}% of the draws {finding}. If they were not new when it began, "
            "give 'installed' under 'observed'. If they do not age, write shape: 1."
        )
    if process.draws > 1:
        return (
            f"the prior is too wide: in {100 * share:.2g}% of the draws {finding}. State a "
            "narrower prior, on the shape above all, and check its time_unit."
        )
    return f"{finding}. Check the values and their time_unit."
