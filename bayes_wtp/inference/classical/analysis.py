"""The classical analysis of a whole plant, as plain values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_wtp.inference.classical import maximum_likelihood
from bayes_wtp.inference.classical.advice import advise
from bayes_wtp.inference.classical.comparison import compare
from bayes_wtp.inference.classical.trends import trend_tests
from bayes_wtp.inference.studies import Unknown, studies_of
from bayes_wtp.plant.plant import Plant, assets_of
from bayes_wtp.records import Evidence, Observations
from bayes_wtp.records.inspections import moves


def analyse(plant: Plant, evidence: Mapping[str, Evidence]) -> dict[str, dict[str, Any]]:
    """Return each component's tests, estimates and advice, with its assets taken as alike."""
    found: dict[str, dict[str, Any]] = {}
    compared: list[tuple[Unknown, dict[str, Any]]] = []
    for name, component in plant.components.items():
        own = replace(evidence[name], pooling={}, covariates={})
        tests = trend_tests(own.log, assets_of(plant, name)) if own.log else {}
        found[name] = {"tests": tests, "parts": (parts := {})}
        for study in studies_of(component, own, 1):
            laws = [unknown.law for unknown in study.unknowns]
            inspected = study.stays and maximum_likelihood.of_states(
                laws, moves(own.inspected, len(laws))
            )
            for at, unknown in enumerate(study.unknowns):
                part: dict[str, Any] = {"maximum_likelihood": maximum_likelihood.of_law(unknown)}
                parts[unknown.part] = part
                if inspected:
                    part["if_exponential"] = inspected[at]
                if own.log and len(laws) == 1 and unknown.part == "failures":
                    part["by_calendar_age"] = maximum_likelihood.on_calendar(unknown, _ages(own))
                compared.append((unknown, part))
    for (_, part), rows in zip(compared, compare([each for each, _ in compared]), strict=True):
        part["comparison"] = rows
    for name, component in plant.components.items():
        found[name]["advice"] = advise(component.behaviour(), evidence[name], found[name])
    return found


def _ages(evidence: Evidence) -> Observations:
    assert evidence.log
    log = replace(evidence.log, downtime=np.zeros(len(evidence.log.asset)))
    runs = log.runs("calendar")
    return Observations.of(runs.last, np.where(runs.mode >= 0, runs.last, np.inf), runs.first)
