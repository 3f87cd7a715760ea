"""The analyses that go with a forecast. The report and the command line walk this list."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bayes_wtp._core.errors import InputError
from bayes_wtp._core.progress import progress_display
from bayes_wtp.analyses import (
    asset_outlooks,
    fmea,
    life_cycle_cost,
    model_checks,
    opportunities,
    outages,
    planned_downtime,
    reliability,
    target,
)
from bayes_wtp.analyses.base import Contribution, ForecastRun
from bayes_wtp.analyses.importance import importance
from bayes_wtp.analyses.predictions import predictions
from bayes_wtp.analyses.supply import supply
from bayes_wtp.analyses.what_to_measure import what_to_measure

ANALYSES = (
    predictions.ANALYSIS,
    model_checks.ANALYSIS,
    importance.ANALYSIS,
    target.ANALYSIS,
    planned_downtime.ANALYSIS,
    outages.ANALYSIS,
    supply.ANALYSIS,
    life_cycle_cost.ANALYSIS,
    fmea.ANALYSIS,
    opportunities.ANALYSIS,
    what_to_measure.ANALYSIS,
    asset_outlooks.ANALYSIS,
    reliability.ANALYSIS,
)
"""In the order of the report, which is also that in which they run."""


class AnalysisResults(NamedTuple):
    contributions: list[Contribution]
    refusals: list[str]
    """Why analyses are left out."""
    files: dict[str, pd.DataFrame | str | None]
    """Every file that an analysis may write, with None for those that this plant lacks."""


def run_analyses(run: ForecastRun) -> AnalysisResults:
    """Run each analysis. One that refuses the plant leaves a remark, and costs no other."""
    contributions = []
    refusals = []
    files: dict[str, pd.DataFrame | str | None] = {}
    with progress_display("Analysing", None, show=run.context.progress):
        for analysis in ANALYSES:
            files |= dict.fromkeys(analysis.files)
            try:
                contribution = analysis.run(replace(run, files=files))
            except InputError as error:
                refusals.append(f"{analysis.subject} are left out. {error}")
                continue
            if contribution:
                contributions.append(contribution)
                files |= contribution.files
    return AnalysisResults(contributions, refusals, files)
