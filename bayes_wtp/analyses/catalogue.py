"""The analyses that go with a forecast. The report and the command line walk this list."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import pandas as pd

from bayes_wtp._core.errors import InputError
from bayes_wtp._core.parallel import map_in_processes, threads_within_a_job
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
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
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
"""In the order of the report."""


_Outcome: TypeAlias = Contribution | InputError | None


class AnalysisResults(NamedTuple):
    contributions: list[Contribution]
    refusals: list[str]
    """Why analyses are left out."""
    files: dict[str, pd.DataFrame | str | None]
    """Every file that an analysis may write, with None for those that this plant lacks."""


def run_analyses(run: ForecastRun) -> AnalysisResults:
    """Run each analysis. One that refuses the plant leaves a remark, and costs no other."""
    first = [analysis for analysis in ANALYSES if analysis.uses_all_cores]
    rest = [analysis for analysis in ANALYSES if not analysis.uses_all_cores]
    rest.sort(key=lambda analysis: -analysis.effort)

    outcomes: dict[str, _Outcome] = {}
    effort = sum(analysis.effort for analysis in ANALYSES)
    with progress_display("Analysing", effort, show=run.context.progress) as progress:
        for analysis in first:
            with progress.step(analysis.effort):
                outcome = outcomes[analysis.subject] = _outcome_of(run, analysis)
            if isinstance(outcome, Contribution):
                run = replace(run, files={**run.files, **outcome.files})

        workers = run.context.workers
        run = replace(run, context=replace(run.context, workers=threads_within_a_job(workers)))
        side_by_side = map_in_processes(partial(_outcome_of, run), rest, workers)
        for analysis, outcome in zip(rest, side_by_side, strict=True):
            outcomes[analysis.subject] = outcome
            progress.advance(analysis.effort)

    results = AnalysisResults([], [], {})
    for analysis in ANALYSES:
        results.files.update(dict.fromkeys(analysis.files))
        outcome = outcomes[analysis.subject]
        if isinstance(outcome, InputError):
            results.refusals.append(f"{analysis.subject} are left out. {outcome}")
        elif outcome:
            results.contributions.append(outcome)
            results.files.update(outcome.files)
    return results


def _outcome_of(run: ForecastRun, analysis: Analysis) -> _Outcome:
    try:
        return analysis.run(run)
    except InputError as error:
        return error
