"""What was read from a plant file and its records, and what they say, as plain values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_wtp._core.errors import comma_list, warn_of_result
from bayes_wtp._core.moments import format_day
from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.analyses.check.dry_run import dry_run
from bayes_wtp.analyses.check.prior_words import has_stated_prior, prior_in_words
from bayes_wtp.analyses.check.what_was_read import table_as_read
from bayes_wtp.analyses.supply.words import demand_in_words, storage_in_words
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.distributions.parts import ConstantAvailability, Part
from bayes_wtp.distributions.priors.demands import BinomialPosterior
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.inference.classical.plant_analysis import classical_analysis
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.failure_process import FailureProcess
from bayes_wtp.records import ComponentData, InitialState, read_records
from bayes_wtp.records.sufficiency import all_observations
from bayes_wtp.spec.changes.variants import PlantVariant, variants_of
from bayes_wtp.spec.in_service import plant_in_service
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in, assets_of, lacks_system
from bayes_wtp.structure.absent_assets import check_structure, duty_shortfall_warnings


def check(plant: Plant) -> dict[str, Any]:
    """Read a plant's records, and analyse them classically. Nothing is sampled.

    Parameters
    ----------
    plant : Plant

    Returns
    -------
    dict
        What ``bayes-wtp check --json`` prints: under ``components``, what was read, how each
        asset starts, trend tests, maximum likelihood, candidate distributions and advice; under
        ``experts``, their weights; under ``failed_starts``, what counts of demands say. Estimates
        are in each distribution's ``time_unit``.

    Raises
    ------
    InputError
        If a record cannot be used, nothing informs a parameter, or a forecast would refuse the
        plant for a reason that is known without a fit.
    """
    if not lacks_system(plant):
        for variant in variants_of(plant):
            check_structure(variant)
        warn_of_result(duty_shortfall_warnings(PlantVariant.of(plant).plant), [])
    component_data = read_records(plant)
    if not lacks_system(plant):
        dry_run(plant, component_data)
    return inventory(plant, component_data)


def inventory(
    plant: Plant, component_data: Mapping[str, ComponentData], workers: int | None = None
) -> dict[str, Any]:
    """Do the work of `check`, with records that have been read."""
    classical = classical_analysis(plant, component_data, workers)
    # All components have the same start and the same experts.
    shared = next(iter(component_data.values()))
    in_service = plant_in_service(plant)
    return {
        "name": plant.name,
        "horizon_days": plant.horizon,
        "start": None if shared.start_date is None else format_day(shared.start_date),
        "components": {
            name: _component(plant, name, component_data[name], classical[name])
            for name in plant.components
        },
        "blocks": list(plant.blocks),
        "groups": {
            name: assets_in(in_service, group.of) for name, group in in_service.groups.items()
        },
        "supply": _supply_in_words(plant),
        "failed_starts": list(_failed_starts(plant)),
        "scenarios": list(plant.scenarios),
        "experts": shared.expert_weights.to_dict("index"),
    }


def _supply_in_words(plant: Plant) -> str:
    if not plant.demand or lacks_system(plant):
        return ""
    variant = PlantVariant.of(plant)
    return f"{demand_in_words(variant.plant)} {storage_in_words(variant)}".strip()


def _failed_starts(plant: Plant) -> Iterator[str]:
    """Yield what each count of demands says of a standby's probability of failing to start."""
    for name, group in plant.groups.items():
        for standby in group.standby:
            if isinstance(standby.fails_to_start, BinomialPosterior):
                assets = comma_list(standby.of or group.of)
                yield f"Starts of {assets} in {name}: {standby.fails_to_start}."


def _component(
    plant: Plant, name: str, data: ComponentData, classical: Mapping[str, Any]
) -> dict[str, object]:
    component, assets = plant.components[name], assets_of(plant, name)
    process = component.asset_process()
    failures, days_down = _failures_and_days_down(process, data)
    records = {kind: table_as_read(table) for kind, table in data.tables.items()}
    if data.log and data.log.merged_rows:
        records["failures"] |= {"used": len(data.log.asset), "merged": data.log.merged_rows}
    retirements = component.retirements
    starts = {
        asset: ", ".join(_initial_state_in_words(state))
        for asset, state in zip(assets, data.initial_states, strict=True)
        if asset not in retirements
    }
    return {
        "model": component.model,
        "assets": len(assets),
        "asset_names": list(assets),
        "retired": [asset for asset in assets if asset in retirements],
        "failures": failures,
        "downtime_hours": round(days_down * HOURS_A_DAY, 4),
        "parts": {
            part: _part(process, data, part) | classical["parts"].get(part, {})
            for part in process.parts
        },
        "records": records,
        "starts": {asset: words for asset, words in starts.items() if words},
        "tests": classical["tests"],
        "advice": classical["advice"],
        "notes": data.notes,
    }


def _failures_and_days_down(process: AssetProcess, data: ComponentData) -> tuple[int, float]:
    if data.log:
        return len(data.log.asset), float(np.nansum(data.log.downtime))
    repairs = [data.observations[part] for part in process.repairs]
    if "lifetimes" in data.tables:
        lives = [data.observations[mode.holding_times[0]] for mode in process.modes]
        failures = sum(observed.event_count for observed in lives)
    else:
        failures = sum(observed.event_count + observed.right_censored_count for observed in repairs)
    return failures, float(sum(observed.count @ observed.midpoint for observed in repairs))


def _part(process: AssetProcess, data: ComponentData, name: str) -> dict[str, object]:
    part, observed = process.parts[name], all_observations(process, data, name)
    parameters = {
        parameter: _parameter_in_words(part, parameter, value)
        for parameter, value in part.parameters.items()
    }
    if isinstance(part, FailureProcess):
        parameters |= {term: _term_in_words(getattr(part, term)) for term in part.terms}
    prior = []
    if isinstance(part, ParametricDistribution) and has_stated_prior(part):
        prior = prior_in_words(part, data.expert_weights, repair=process.is_repair(name))
    # The end of a log cuts short no duration that a reader would know of.
    is_poisson_process = process.clock and not process.is_repair(name)
    return {
        "law": str(part),
        "time_unit": part.unit,
        "ended": observed.event_count + sum(data.outcome_counts.get(name, {}).values()),
        "censored": 0 if is_poisson_process else observed.right_censored_count,
        "pooling": data.pooling.get(name, "full"),
        "parameters": parameters,
        "prior": prior,
    }


def _parameter_in_words(part: Part, parameter: str, value: float | Prior | None) -> str:
    if isinstance(value, Prior):
        return str(value)
    if value is not None:
        is_part_of_a_day = (parameter, part.unit) == ("value", "days") and value % 1
        return f"{value:.4g} ({duration_in_words(value)})" if is_part_of_a_day else f"{value:.10g}"
    is_judged = isinstance(part, ParametricDistribution) and part.judgement
    if is_judged and parameter not in part.unstated:
        return "by judgement"
    if isinstance(part, ConstantAvailability) and part.evidence:
        return "from the evidence"
    return "default prior"


def _term_in_words(stated: object) -> str:
    """Describe a season, shocks or a drift."""
    if stated is None:
        return "if supported"
    if isinstance(stated, tuple):
        return "by month, as stated"
    return "default prior" if stated is True else str(stated)


def _initial_state_in_words(start: InitialState) -> Iterator[str]:
    if start.state_entries:
        last_state = start.state_entries[-1][0]
        yield f"seen in '{last_state}' {duration_in_words(-start.last_inspected_at)} before"
    if start.state:
        yield f"in '{start.state}' for {duration_in_words(start.elapsed)}"
    elif start.elapsed:
        yield f"{duration_in_words(start.elapsed)} since it was new"
    if start.age:
        less = " less what its tasks took off" if start.past_effects else ""
        yield f"aged {duration_in_words(start.age)}{less}"
    if start.lead_time:
        yield f"not watched for the last {duration_in_words(start.lead_time)}"
    for work, due in start.first_due:
        when = f"in {duration_in_words(due)}" if due else "at once"
        yield f"first {work.removesuffix('s')} {when}"
