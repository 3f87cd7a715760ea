"""The classical analysis of a whole plant, as plain values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypedDict

from bayes_wtp._core.parallel import map_in_processes
from bayes_wtp.inference.classical.advice import advise
from bayes_wtp.inference.classical.part_analysis import PartAnalysis, analyse_parts
from bayes_wtp.inference.classical.trend_tests import TrendTests, trend_tests
from bayes_wtp.inference.partition import submodels_of
from bayes_wtp.records import ComponentData
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_of


class ComponentAnalysis(TypedDict):
    tests: TrendTests
    parts: dict[str, PartAnalysis]
    advice: list[str]


def classical_analysis(
    plant: Plant, component_data: Mapping[str, ComponentData], workers: int | None = None
) -> dict[str, ComponentAnalysis]:
    """Return each component's tests, estimates and advice, with its assets taken as alike."""
    analyses = map_in_processes(
        lambda item: _analyse_component(plant, *item), component_data.items(), workers
    )
    return dict(zip(component_data, analyses, strict=True))


def _analyse_component(plant: Plant, name: str, data: ComponentData) -> ComponentAnalysis:
    process = plant.components[name].asset_process()
    log = data.timed_log
    tests = trend_tests(log, assets_of(plant, name)) if log else TrendTests()
    fully_pooled = replace(data, pooling={}, covariates={}, exposure=None)
    parts: dict[str, PartAnalysis] = {}
    for submodel in submodels_of(plant, {name: fully_pooled}, with_terms=False):
        parts |= analyse_parts(submodel, process, fully_pooled)
    return {"tests": tests, "parts": parts, "advice": advise(process, data, tests, parts)}
