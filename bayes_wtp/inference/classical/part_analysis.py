"""The classical analysis of each distribution of a component: its estimates, and its rivals."""

from __future__ import annotations

from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from bayes_wtp.inference.classical.leave_one_out import LooRow, compare_by_loo
from bayes_wtp.inference.classical.maximum_likelihood import (
    Estimates,
    estimate_by_calendar_age,
    estimate_distribution,
    estimate_markov_states,
)
from bayes_wtp.inference.submodels.parameters import EFFICIENCY
from bayes_wtp.inference.submodels.part_models import DistributionModel
from bayes_wtp.inference.submodels.submodel import Submodel
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.records import ComponentData, Observations
from bayes_wtp.records.condition.inspections import panel_transitions, wearing_states
from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.records.sufficiency import all_observations


class PartAnalysis(TypedDict):
    maximum_likelihood: Estimates
    if_exponential: NotRequired[Estimates]
    """For a state that inspections inform."""
    by_calendar_age: NotRequired[Estimates]
    """For a failure process with a log."""
    comparison: NotRequired[list[LooRow]]


def analyse_parts(
    submodel: Submodel, process: AssetProcess, data: ComponentData
) -> dict[str, PartAnalysis]:
    """Analyse each of a submodel's distributions."""
    models = submodel.distributions
    if not models:
        return {}
    markov_estimates = []
    if data.sojourns and submodel.part_names[0] in wearing_states(process):
        transitions = panel_transitions(data.panel_data, len(models))
        markov_estimates = estimate_markov_states([model.part for model in models], transitions)

    parts = {}
    for index, (key, model) in enumerate(zip(submodel.part_names, models, strict=True)):
        observations = all_observations(process, data, key)
        part = PartAnalysis(maximum_likelihood=estimate_distribution(model, observations))
        if markov_estimates:
            part["if_exponential"] = markov_estimates[index]
        if data.timed_log and key == "failures":
            part["by_calendar_age"] = estimate_by_calendar_age(
                model, _calendar_ages(data.timed_log)
            )
        # The comparison knows neither of virtual ages nor of failures that tests miss.
        is_plain = process.is_repair(key) or not (
            model.repair_model or data.age_reductions or data.test_coverage not in (None, 1)
        )
        durations = data.observations[key] if is_plain else Observations.empty()
        part["comparison"] = compare_by_loo(model.part, durations, repair=process.is_repair(key))
        parts[key] = part
        parts |= _split_off_task_effects(part, model)
    return parts


def _split_off_task_effects(
    part: PartAnalysis, model: DistributionModel
) -> dict[str, PartAnalysis]:
    """Move the estimate of each task's efficiency from a failure process to the task's own part."""
    estimates = part["maximum_likelihood"]
    of_tasks = {}
    for key, parameter in model.parameters.items():
        if key in estimates and key != EFFICIENCY and parameter.labels["parameter"] == EFFICIENCY:
            of_tasks[parameter.labels["part"]] = PartAnalysis(
                maximum_likelihood={EFFICIENCY: estimates.pop(key)}, comparison=[]
            )
    return of_tasks


def _calendar_ages(log: FailureLog) -> Observations:
    """Return the ages at failure as left-truncated durations, as if repairs took no time."""
    without_downtime = replace(log, downtime=np.zeros(len(log.asset)))
    intervals = without_downtime.intervals_at_risk("calendar")
    upper = np.where(intervals.mode >= 0, intervals.exit_age, np.inf)
    return Observations.of(intervals.exit_age, upper, left_truncated_at=intervals.entry_age)
