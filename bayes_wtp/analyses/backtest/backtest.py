"""Fits a plant on its records up to a cut, and scores the forecast against what followed."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayes_wtp._core import defaults
from bayes_wtp._core.errors import InputError, comma_list, warn_of_result
from bayes_wtp._core.moments import day_number, read_moment
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.validation import SpecError
from bayes_wtp.analyses.backtest.result import Backtest
from bayes_wtp.analyses.backtest.scores import summarise, verdict_on
from bayes_wtp.analyses.backtest.trial import Trial
from bayes_wtp.analyses.predictions.periods import period_in_days
from bayes_wtp.inference.posterior.convergence import convergence_doubts
from bayes_wtp.records import read_records
from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.options import Options

StatedCut = str | dt.date | dt.timedelta


def backtest(
    plant: Plant,
    cuts: StatedCut | Sequence[StatedCut] | None = None,
    *,
    period: str | dt.timedelta = defaults.PERIOD,
    seed: int = defaults.SEED,
    probability: float = defaults.PROBABILITY,
    workers: int | None = None,
    progress: bool = True,
) -> Backtest:
    """Fit each failure log up to a cut, and score the predictions of the periods that followed.

    The baseline is a negative binomial at the past mean rate, with the past dispersion. Assets
    count while their log covers them, and only if it did at the cut.

    Parameters
    ----------
    plant : Plant
    cuts : date, str or a list of them, optional
        Dates or, for a log in numbers, times such as ``"400 days"``. By default each log is cut
        after about 60% of its length.
    period : str or datetime.timedelta
        The length of a period, such as ``"3 months"``.
    seed, probability, workers, progress
        As for `forecast`.

    Returns
    -------
    Backtest

    Raises
    ------
    InputError
        If no component has a failure log with a whole period after a cut.
    """
    options = Options(seed=seed, probability=probability)
    result = run_backtest(
        plant, cuts, period=period, options=options, workers=workers, progress=progress
    )
    warn_of_result(result.cautions, result.doubts)
    return result


def run_backtest(
    plant: Plant,
    cuts: StatedCut | Sequence[StatedCut] | None,
    *,
    period: str | dt.timedelta,
    options: Options,
    workers: int | None,
    progress: bool,
) -> Backtest:
    """Do the work of `backtest`."""
    trials, cautions = _trials(plant, cuts, period)
    tables = []
    recorded = {}
    doubts = []
    with progress_display("Backtesting", len(trials), show=progress) as display:
        for trial in trials:
            context = trial.fit(options, workers=workers)
            for doubt in convergence_doubts(context.posterior):
                doubts.append(f"Up to {trial.label}: {doubt}")
            cautions += trial.left_out()
            for scored in trial.score(context):
                tables.append(scored.periods)
                recorded[trial.name, scored.measure, trial.label] = scored.recorded
            display.advance()
    periods = pd.concat(tables, ignore_index=True)
    summary = summarise(periods)
    by_measure = summary.groupby(["component", "measure"], sort=False)
    return Backtest(
        periods=periods,
        summary=summary,
        verdicts=[verdict_on(rows, options.probability) for _, rows in by_measure],
        doubts=doubts,
        cautions=list(dict.fromkeys(cautions)),
        _recorded=recorded,
        _probability=options.probability,
    )


def _trials(
    plant: Plant, cuts: StatedCut | Sequence[StatedCut] | None, period: str | dt.timedelta
) -> tuple[list[Trial], list[str]]:
    """Return a trial for each failure log and cut, and what cannot be tried."""
    component_data = read_records(plant)
    logs = {name: log for name, data in component_data.items() if (log := data.timed_log)}
    hidden = [name for name, data in component_data.items() if data.test_coverage]
    cautions = list(_not_tested(plant, list(logs), hidden))
    if not logs:
        message = "a backtest needs a log of 'failures' with its dates, and no component has one."
        raise InputError(cautions[0] if hidden else message, place_in_file(plant, "components"))
    trials = []
    for name, log in logs.items():
        days_in_log = float(np.nanmax(log.windows.end) - np.nanmin(log.windows.start))
        length = period_in_days(period, days_in_log)
        for cut in _read_cuts(cuts) or [_default_cut(log, length)]:
            trial = Trial(plant, name, log, period_length=length, cut=day_number(cut))
            if obstacle := trial.obstacle(dated=not isinstance(cut, float)):
                cautions.append(obstacle)
            else:
                trials.append(trial)
    if not trials:
        raise InputError(" ".join(dict.fromkeys(cautions)))
    return trials, cautions


def _read_cuts(cuts: StatedCut | Sequence[StatedCut] | None) -> list[dt.datetime | float]:
    if cuts is None:
        return []
    try:
        listed = [cuts] if isinstance(cuts, StatedCut) else cuts
        return list(dict.fromkeys(map(read_moment, listed)))
    except SpecError as error:
        raise InputError(f"cut: {error}") from None
    except TypeError:
        raise InputError("cut: expected dates, such as '2017-05-01'.") from None


def _default_cut(log: FailureLog, period_length: float) -> dt.datetime | float:
    """Return the start of the year, quarter or month in which 60% of a log has passed."""
    first, last = np.nanmin(log.windows.start), np.nanmax(log.windows.end)
    day = first + defaults.SHARE_FITTED * (last - first)
    if not log.windows.dated:
        return float(last - period_length * max(round((last - day) / period_length), 1))
    date = pd.Timestamp(day, unit="D").floor("D")
    for frequency in ("YS", "QS", "MS"):
        rounded = pd.tseries.frequencies.to_offset(frequency).rollback(date)
        if (date - rounded).days < (last - first) / 10:
            return rounded.to_pydatetime()
    return date.to_pydatetime()


def _not_tested(plant: Plant, with_logs: list[str], hidden: list[str]) -> Iterator[str]:
    if hidden:
        yield (
            f"The failures of {comma_list(hidden)} are hidden, so no record says in which period "
            "each came or how long it lasted, and a backtest cannot score them."
        )
    kinds_of = {name: component.records.kinds for name, component in plant.components.items()}
    logged = {*with_logs, *hidden}
    if others := [name for name, kinds in kinds_of.items() if kinds and name not in logged]:
        yield f"Only a log of failures can be cut, so these are not tested: {comma_list(others)}."
    for name in with_logs:
        if undated := [kind for kind in ("lifetimes", "repairs") if kind in kinds_of[name]]:
            yield (
                f"The {comma_list(undated)} of {name} have no dates, so the backtest leaves them "
                "out."
            )
