"""Tells whether a posterior belongs to a plant and its records.

Stored posteriors are matched by these hashes. What goes into them, and in which order, is thus part
of the file format, and must not change.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping

import numpy as np

from bayes_wtp._core.arrays import AnyArray
from bayes_wtp._core.errors import InputError, Place, comma_list
from bayes_wtp.distributions import Distribution, ParametricDistribution
from bayes_wtp.distributions.families.registered import RegisteredDistribution
from bayes_wtp.distributions.parts import Part
from bayes_wtp.inference.posterior.stored import StoredPosterior, stored_fingerprints
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.processes.outages import REPAIR_EFFECT
from bayes_wtp.processes.task_effect import TaskEffect
from bayes_wtp.records import ComponentData
from bayes_wtp.records.condition.inspections import wearing_states
from bayes_wtp.records.sufficiency import effects_fitted_with_failures
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_of


def fingerprints_of(plant: Plant, component_data: Mapping[str, ComponentData]) -> dict[str, str]:
    """Hash, for each uncertain part, all that its posterior depends on."""
    fingerprints = {}
    for name, data in component_data.items():
        process = plant.components[name].asset_process()
        for key, part in process.parts.items():
            if part.uncertain:
                fingerprints[f"{name}.{key}"] = _fingerprint(plant, name, process, data, key)
    return fingerprints


def _fingerprint(
    plant: Plant, name: str, process: AssetProcess, data: ComponentData, key: str
) -> str:
    """Hash what is stated about a part as JSON, and then its records as arrays."""
    component = plant.components[name]
    is_repair = process.is_repair(key)
    stated: list[object] = [is_repair, data.outcome_counts.get(key)]
    records: list[AnyArray] = list(data.observations[key].columns())
    fitted_together = [key]
    is_logged = not (is_repair or _is_effect_off_record(process, data, key))

    if data.sojourns and key in wearing_states(process):
        fitted_together = wearing_states(process)
        stated.append(component.model_dump(mode="json", include={"covariates"}))
        records.extend(data.sojourns)
        records.extend(data.covariates.values())
    elif data.age_reductions and is_logged:
        hazard = key if isinstance(process.parts[key], FailureProcess) else process.states[0]
        fitted_together = [hazard, *effects_fitted_with_failures(process, data)]
        rows = data.age_reductions
        stated.append(rows.effect.tolist())
        records = [*data.observations[hazard].columns(), *rows._replace(effect=np.empty(0))]
    elif process.repair_effect and is_logged:
        fitted_together = [process.modes[0].holding_times[0], REPAIR_EFFECT]
        records = list(data.intervals or ())

    if not is_repair and data.test_coverage:
        stated.append({"coverage": data.test_coverage})
    if not is_repair and data.exposure is not None:
        stated.append("exposure")
        records.append(data.exposure)
    # With inspections, the covariates have been added above.
    if not is_repair and data.covariates and not data.sojourns:
        stated.append(component.model_dump(mode="json", include={"covariates"}))
        records.extend(data.covariates.values())
    if data.log and _follows_the_calendar(process.parts[key]):
        records.extend(data.log.interval_ends())

    for part_name in fitted_together:
        stated.extend(_stated_about(process.parts[part_name], data))
        if pooling := data.pooling.get(part_name):
            stated.append(pooling)
            stated.append(assets_of(plant, name))
            stated.append(component.model_dump(mode="json", include={"spread"}))

    digest = hashlib.sha256(json.dumps(stated, sort_keys=True).encode())
    for array in records:
        digest.update(np.asarray(array, "<f8").tobytes())
    return digest.hexdigest()


def _is_effect_off_record(process: AssetProcess, data: ComponentData, key: str) -> bool:
    """Say whether a part is the effect of a task that no record has, and so only a prior."""
    is_of_task = isinstance(process.parts[key], TaskEffect)
    return is_of_task and key not in effects_fitted_with_failures(process, data)


def _follows_the_calendar(part: Part) -> bool:
    """Say whether the dates of a log matter to a part, and not only the ages."""
    return isinstance(part, FailureProcess) and bool(part.terms or part.is_model_averaged)


def _stated_about(part: Part, data: ComponentData) -> list[object]:
    """Return a part's keys and family and, if several experts judged it, their weights."""
    stated: list[object] = [part.model_dump(mode="json", exclude_defaults=True), str(part)]
    if isinstance(part, Distribution) and part.running_share != 1:
        stated.append({"running": part.running_share})
    if isinstance(part, RegisteredDistribution):
        stated.append(part.family_id())
    if isinstance(part, ParametricDistribution) and part.judgement and len(part.judgement) > 1:
        weights = data.expert_weights["weight"]
        stated.extend(f"{weights[judgement.expert]:.9g}" for judgement in part.judgement)
    return stated


def input_hash(plant: Plant, component_data: Mapping[str, ComponentData]) -> str:
    """Hash the uncertain parts and every record that was read, used or not."""
    fingerprints = fingerprints_of(plant, component_data)
    digest = hashlib.sha256(json.dumps(fingerprints, sort_keys=True).encode())
    for name in sorted(component_data):
        for table in component_data[name].tables.values():
            numeric_columns = table.frame.select_dtypes(["number", "bool"])
            for _, column in sorted(numeric_columns.items()):
                digest.update(np.sort(column.to_numpy("<f4")).tobytes())
    return digest.hexdigest()


def check_posterior_matches(
    posterior: StoredPosterior,
    plant: Plant,
    component_data: Mapping[str, ComponentData],
    *,
    place: Place | None = None,
) -> None:
    """Refuse a posterior that was fitted from other distributions, priors or records."""
    if not isinstance(posterior, StoredPosterior):
        raise InputError("expected a Posterior. Read a stored one with Posterior.load first.")
    fitted = stored_fingerprints(posterior)
    current = fingerprints_of(plant, component_data)
    # A part that has been fixed since must not be given the old draws either.
    parts = [f"{name}.{key}" for name, data in component_data.items() for key in data.observations]
    if stale := [part for part in parts if fitted.get(part) != current.get(part)]:
        raise InputError(
            f"the posterior does not belong to this plant: the law, the prior or the records of "
            f"{comma_list(stale)} are not those it was fitted from. Fit the plant again.",
            place,
        )
