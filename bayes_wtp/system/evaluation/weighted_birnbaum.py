"""How much of a component's downtime reaches the plant: its weighted Birnbaum importance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.probing import Probe, probe_system
from bayes_wtp.system.evaluation.source_curves import SourceCurves
from bayes_wtp.system.supply.bands import demand_bands
from bayes_wtp.system.system_model import SystemModel

_RELATIVE_STEP = 1e-4
_UNAVAILABILITY_FLOOR = 1e-8
"""Gives an answer for an asset that is never down today."""


def weighted_birnbaum_importance(
    context: AnalysisContext, components: Sequence[str]
) -> dict[str, float]:
    """Return, by component, the plant's further hours down for each further hour of its assets.

    The Birnbaum importance of asset i is I[i](t) = dU(t) / dU[i](t), where U is the plant's
    unavailability and U[i] the asset's. For independent assets, this function gives

        sum of integral of I[i](t) U[i](t) dt / sum of integral of U[i](t) dt

    with sums over the component's assets and the draws. It is a finite difference, in which the
    unavailability of all those assets rises by one small factor.

    Source: dist.structure, `birnbaum_importance`. The weighting is our own.
    """
    question = partial(_extra_hours, components)
    answers = probe_system(context, [Probe(band, question) for band in demand_bands(context)])
    plant_hours, asset_hours = np.sum(answers, axis=(0, 1))
    importances = np.maximum(plant_hours, 0) / np.maximum(asset_hours, 1e-300)
    return dict(zip(components, importances, strict=True))


def _extra_hours(
    components: Sequence[str], model: SystemModel, curves: SourceCurves, draws: IntArray
) -> FloatArray:
    """Stack the plant's and the assets' further hours down, as each component fails more."""
    plant_hours = np.zeros(len(components))
    asset_hours = np.zeros(len(components))
    (before,) = model.root_unavailability(curves.values, draws)
    for index, component in enumerate(components):
        values = curves.values.copy()
        for (row, _begins), count in model.asset_counts[component].items():
            # An asset that is more likely down than up is out for planned work.
            unplanned = values[row] * (values[row] < 0.5)
            increase = _RELATIVE_STEP * (unplanned + _UNAVAILABILITY_FLOOR)
            values[row] += increase
            if row in model.failure_rows:
                values[model.failure_rows[row]] += increase
            asset_hours[index] += count * curves.hours_by_year(increase).sum()
        (after,) = model.root_unavailability(values, draws)
        plant_hours[index] += curves.hours_by_year(after - before).sum()
    return np.stack([plant_hours, asset_hours])
