"""Whether the records and the priors together say enough about each part, and how it is pooled."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.errors import InputError, Place, comma_list, warn
from bayes_wtp.distributions import Distribution, ParametricDistribution
from bayes_wtp.distributions.parts import Part
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.imperfect_repair import BROWN_PROSCHAN
from bayes_wtp.processes.outages import REPAIR_EFFECT
from bayes_wtp.processes.task_effect import TaskEffect
from bayes_wtp.records.component_data import ComponentData
from bayes_wtp.records.condition.inspections import wearing_states
from bayes_wtp.records.expert_weights import expert_panel
from bayes_wtp.records.logs.failure_log import IntervalsAtRisk
from bayes_wtp.records.observations import NO_ASSET, Observations
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.description import place_of_part
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in, assets_of

_MAX_BROWN_PROSCHAN_FAILURES = 500
"""For each asset, since the work of that likelihood goes as the square of the failures."""
_NEGLIGIBLE_PROBABILITY = 1e-9


def all_observations(process: AssetProcess, data: ComponentData, part: str) -> Observations:
    """Return a part's observations, with approximate ones for its sojourns in panel data."""
    if part == REPAIR_EFFECT and process.repair_effect:
        part = process.modes[0].holding_times[0]
    observations = data.observations[part]
    if data.sojourns:
        states = wearing_states(process)
        if part in states:
            observations += data.sojourns.approximate_durations(states.index(part))
    return observations


def effects_fitted_with_failures(process: AssetProcess, data: ComponentData) -> list[str]:
    """Return the parts that share a failure process's likelihood: effects of repairs and tasks."""
    of_repairs = [REPAIR_EFFECT] if process.repair_effect else []
    of_tasks = data.age_reductions.effects if data.age_reductions else []
    return list(dict.fromkeys(of_repairs + of_tasks))


def check_parts_and_set_pooling(plant: Plant, name: str, data: ComponentData) -> None:
    """Refuse a part that nothing informs, and settle how far the assets share each of the rest."""
    component = plant.components[name]
    assets = assets_of(plant, name)
    process = component.asset_process()
    # A stated share says how much the assets ran, and a meter does.
    is_taken_to_run = component.running_share is None or (
        component.running_share == 1 and data.log and data.log.windows.dated
    )
    if data.log and is_taken_to_run and any(hazard.uncertain for hazard in process.hazards):
        _warn_of_standby(plant, name)
    for part_name, part in process.parts.items():
        place = place_of_part(plant, name, part_name)
        observations = all_observations(process, data, part_name)
        is_fitted = part.uncertain and isinstance(part, ParametricDistribution)
        is_time_up = isinstance(part, Distribution) and not process.is_repair(part_name)
        if is_time_up and not is_fitted and not data.sojourns:
            check_effects_are_stated(component, part_name, place)
        if not part.uncertain:
            if len(observations) and not _serves_a_fitted_effect(process, data, part_name):
                data.notes.append(f"'{part_name}' is fixed, so its records are not used.")
            continue
        _check_can_be_fitted(process, data, part_name, observations, place)
        if not isinstance(part, ParametricDistribution):
            continue
        _check_threshold(part, observations, place)
        if data.has_covariates_or_exposure and is_time_up and _lacks_assets(observations):
            message = "covariates and exposure need records that name the asset. Add that column."
            raise InputError(message, place)
        pooling = component.pooling_of(part_name)
        if pooling == "full" or len(assets) == 1:
            continue
        if _lacks_assets(observations):
            raise InputError(
                f"pooling: {pooling} needs records that name the asset, and those of "
                f"'{part_name}' do not. Add an 'asset' column, or pool by part, as "
                "pooling: {part: partial}.",
                place,
            )
        if pooling == "none":
            if data.has_covariates_or_exposure and is_time_up and not data.sojourns:
                message = "covariates and exposure cannot go with pooling: none. Choose partial."
                raise InputError(message, place)
            _check_each_asset_is_informed(part, part_name, observations, assets, place)
        data.pooling[part_name] = pooling
    if data.sojourns:
        _check_states_fit_together(plant, name, process, data)


def _serves_a_fitted_effect(process: AssetProcess, data: ComponentData, part: str) -> bool:
    effects = data.age_reductions.effects if data.age_reductions else []
    return not process.is_repair(part) and any(process.parts[key].uncertain for key in effects)


def check_effects_are_stated(component: Component, part: str, place: Place) -> None:
    """Refuse a time up in numbers beside a covariate whose effect is left to a fit."""
    for covariate, effect in component.covariate_priors.items():
        if not isinstance(effect, float):
            raise InputError(
                f"'{part}' is given in numbers, so no effect of '{covariate}' is fitted with it. "
                f"Give that a number too, as in covariates: {{{covariate}: NUMBER}}, or state a "
                "law with a prior. In a scenario, 'stretch' keeps the fitted effects.",
                place,
            )


def check_is_stated(part: Part, part_name: str, place: Place) -> None:
    """Refuse a part with no records that leaves a parameter to them."""
    if part.unstated and isinstance(part, TaskEffect):
        raise InputError(
            "nothing informs this effect. Give it a number or a prior, or list the task's past "
            "turns under 'overhauls', with its name as their 'kind', beside a log of 'failures' "
            "that goes on after them.",
            place,
        )
    if part.unstated:
        raise InputError(
            f"nothing says what '{part.unstated[0]}' is: it has no value, no prior and no records. "
            f"Give it a number or a prior, or add records of '{part_name}'.",
            place,
        )


def _check_can_be_fitted(
    process: AssetProcess,
    data: ComponentData,
    part_name: str,
    observations: Observations,
    place: Place,
) -> None:
    """Check an uncertain part of any type against its records."""
    part = process.parts[part_name]
    if len(observations) and part.unit and not isinstance(part, ParametricDistribution):
        message = "records cannot be fitted to a fixed duration. Choose a law that varies."
        raise InputError(message, place)
    if not len(observations) and not data.outcome_counts.get(part_name):
        check_is_stated(part, part_name, place)
    is_inspected = data.sojourns and part_name in wearing_states(process)
    if is_inspected and not data.observations[part_name].event_count:
        _warn_of_uninformed_transition(process, data, part_name, observations, place)
    if process.repair_effect == BROWN_PROSCHAN and data.intervals:
        _check_brown_proschan_size(data.intervals, place)


def _check_brown_proschan_size(intervals: IntervalsAtRisk, place: Place) -> None:
    # A history has one interval more than it has failures.
    most_intervals = np.bincount(np.cumsum(intervals.starts_as_new)).max(initial=0)
    if most_intervals > _MAX_BROWN_PROSCHAN_FAILURES + 1:
        raise InputError(
            f"brown_proschan is fitted to at most {_MAX_BROWN_PROSCHAN_FAILURES} failures an "
            "asset. Choose kijima2, which is much like it.",
            place,
        )


def _check_threshold(
    distribution: ParametricDistribution, observations: Observations, place: Place
) -> None:
    """Refuse a threshold, before which nothing ends, that an observation contradicts."""
    key = distribution.threshold_key
    if not key or not observations.event_count:
        return
    threshold = distribution.parameters[key]
    if threshold is None:
        return
    _, days_per_unit = distribution.to_days(key)
    shortest = observations.upper.min() / days_per_unit
    if isinstance(threshold, float):
        is_contradicted = threshold >= shortest
    else:
        is_contradicted = threshold.cdf(shortest) < _NEGLIGIBLE_PROBABILITY
    if is_contradicted:
        raise InputError(
            f"a duration on record ends at {shortest:.4g} {distribution.unit}, within the {key} "
            f"time, when none can. Lower '{key}'.",
            place,
        )


def _lacks_assets(observations: Observations) -> bool:
    return bool((observations.asset == NO_ASSET).any())


def _check_each_asset_is_informed(
    part: Part, part_name: str, observations: Observations, assets: tuple[str, ...], place: Place
) -> None:
    """Refuse an unpooled part for which some asset has neither records nor a prior."""
    unobserved = np.setdiff1d(range(len(assets)), observations.asset)
    if len(unobserved) and part.unstated:
        raise InputError(
            f"with pooling: none, nothing informs '{part_name}' of "
            f"{comma_list(assets[index] for index in unobserved)}. State a prior, choose "
            "pooling: partial, or pool by part, as pooling: {part: none}.",
            place,
        )


def _check_states_fit_together(
    plant: Plant, name: str, process: AssetProcess, data: ComponentData
) -> None:
    """Check that the states agree in pooling and experts, since panel data fit them jointly."""
    states = wearing_states(process)
    are_unpooled = [
        data.pooling.get(state) == "none" for state in states if process.parts[state].uncertain
    ]
    if any(are_unpooled) and (not all(are_unpooled) or data.has_covariates_or_exposure):
        message = "with inspections, pooling: none must hold for all states, with no covariates."
        raise InputError(message, place_of_part(plant, name, "pooling"))
    panels = [expert_panel(process.parts[state]) for state in states]
    if len({frozenset(panel) for panel in panels if panel}) > 1:
        message = "with inspections, the states that have several experts must have the same ones."
        raise InputError(message, place_of_part(plant, name, "states"))


def _warn_of_standby(plant: Plant, name: str) -> None:
    """Warn that a log overstates the time at risk of assets that take turns on standby."""
    assets = set(assets_of(plant, name))
    for group_name, group in plant.groups.items():
        for standby in group.standby:
            members = assets_in(plant, standby.of or group.of)
            if standby.ageing != 1 and assets.intersection(members):
                warn(
                    f"its log is fitted as if every asset ran all the time, but in '{group_name}' "
                    f"only {standby.duty} of {len(members)} run. If that held during the log too, "
                    "the forecast has too few failures. Then give lifetimes in running time, or "
                    "write ageing: 1 under 'standby'.",
                    place_of_part(plant, name, "records"),
                )


def _warn_of_uninformed_transition(
    process: AssetProcess, data: ComponentData, state: str, observations: Observations, place: Place
) -> None:
    """Warn of a state on whose sojourn time the panel data give at most a one-sided bound."""
    states = (*process.states, "failure")
    next_state = states[states.index(state) + 1]
    opening = f"the records cannot inform the transition from {state} to {next_state}"
    remedy = "State a prior on it." if process.parts[state].unstated else "Its prior decides."
    findings = (row.name for asset in data.panel_data.values() for row in asset.rows)
    if not len(observations):
        warn(f"{opening}: no asset was watched in that state.", place)
    elif not observations.event_count:
        reason = "no asset was seen to make it, so they say only that it is not quick"
        warn(f"{opening}: {reason}. {remedy}", place)
    elif state not in findings:
        reason = "no inspection found that state, so they say only that it is short"
        warn(f"{opening}: {reason}. {remedy}", place)
