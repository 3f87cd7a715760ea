"""Refuses what a forecast would, as far as that is known without a fit."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from bayes_wtp.inference.fitting import provisional_posterior
from bayes_wtp.records import ComponentData
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.rooted_diagram import rooted_diagram, structure_under
from bayes_wtp.system.sources.plausibility import check_event_counts, inspection_duration
from bayes_wtp.system.sources.population import Population
from bayes_wtp.system.supply.demand import DemandCurve


def dry_run(plant: Plant, component_data: Mapping[str, ComponentData]) -> None:
    """Make a forecast's own preparations, with its default options."""
    # The priors that stand in for a fit may have extreme draws.
    with np.errstate(all="ignore"):
        posterior, unfitted = provisional_posterior(plant, component_data)
        context = AnalysisContext(PlantVariant.of(plant), component_data, posterior, Options())
        for name in context.plant.components:
            _check_component(context, name, unfitted.get(name, ()))

    for group in context.plant.groups:
        inspection_duration(context, group)
    demand = DemandCurve.of(context) if context.plant.demand else None
    rooted_diagram(structure_under(context.plant, demand), None, demand)


def _check_component(context: AnalysisContext, name: str, unfitted: Collection[str]) -> None:
    population = Population(context, name)
    distinct = list(dict(zip(population.cohort_keys(), population.assets, strict=True)).values())
    horizon = context.grid.horizon
    # What is known before a fit is the same for all the assets.
    for asset in distinct[:1] if unfitted else distinct:
        first_phase, *_ = population.phases(asset)
        check_event_counts(context.plant, name, first_phase.process, horizon, unfitted)
