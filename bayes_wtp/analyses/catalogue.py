"""The analyses that go with a forecast. The report and the command line walk this list."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import pandas as pd

from bayes_wtp._core.errors import InputError
from bayes_wtp._core.parallel import map_in_processes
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


_WORK_OF_A_SLOW_ANALYSIS = 20

_Outcome: TypeAlias = Contribution | InputError | None


class AnalysisResults(NamedTuple):
    contributions: list[Contribution]
    refusals: list[str]
    """Why analyses are left out."""
    files: dict[str, pd.DataFrame | str | None]
    """Every file that an analysis may write, with None for those that this plant lacks."""


def run_analyses(run: ForecastRun) -> AnalysisResults:
    """Run each analysis. One that refuses the plant leaves a remark, and costs no other."""
    leaders = [analysis for analysis in ANALYSES if not analysis.follows]
    leaders.sort(key=lambda analysis: not analysis.is_slow)
    outcomes: dict[str, _Outcome] = {}
    work = sum(map(_usual_work, leaders))
    with progress_display("Analysing", work, show=run.context.progress) as progress:
        by_leader = map_in_processes(
            partial(_run_with_followers, run), leaders, run.context.workers
        )
        for leader, by_subject in zip(leaders, by_leader, strict=True):
            outcomes |= by_subject
            progress.advance(_usual_work(leader))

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


def _usual_work(analysis: Analysis) -> int:
    return _WORK_OF_A_SLOW_ANALYSIS if analysis.is_slow else 1


def _run_with_followers(run: ForecastRun, leader: Analysis) -> dict[str, _Outcome]:
    outcomes = {leader.subject: _outcome_of(leader, run)}
    if isinstance(contribution := outcomes[leader.subject], Contribution):
        run = replace(run, files=contribution.files)
    followers = (analysis for analysis in ANALYSES if analysis.follows is leader)
    return outcomes | {analysis.subject: _outcome_of(analysis, run) for analysis in followers}


def _outcome_of(analysis: Analysis, run: ForecastRun) -> _Outcome:
    try:
        return analysis.run(run)
    except InputError as error:
        return error
