"""Fits a plant on its records up to a cut, and scores the forecast against what followed."""

from __future__ import annotations

import datetime as dt
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_wtp.bands import banded
from bayes_wtp.errors import InputError, InputWarning, listed, speak_up, suggest
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.options import Options
from bayes_wtp.forecasting.periods import USUAL_PERIOD, from_a_day, length_of
from bayes_wtp.forecasting.predictions import (
    MEASURES,
    count_by_period,
    days_by_period,
    simulate_periods,
)
from bayes_wtp.forecasting.scores import baseline, crps
from bayes_wtp.inference.fitting import FitOptions, fit_records
from bayes_wtp.inference.posterior import sampler_doubts
from bayes_wtp.notebook import Shown
from bayes_wtp.plant.components.failing import Failing
from bayes_wtp.plant.laws.fixed import Fixed
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, place
from bayes_wtp.plant.sources import day_number, read_moment
from bayes_wtp.plant.spec import Mistake
from bayes_wtp.plant.units import HOURS_A_DAY, in_words
from bayes_wtp.plant.variants import Variant
from bayes_wtp.progress import working
from bayes_wtp.records import gather
from bayes_wtp.records.cutting import Cut
from bayes_wtp.records.failure_log import FailureLog

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Moment = str | dt.date | dt.timedelta

_USUAL_SHARE_FITTED = 0.6
_LEAST_SHARE_TIMED = 0.9
_FEWEST_PERIODS = 8
_SIGNIFICANT = 0.05
_SHORTFALL_THAT_MATTERS = 0.1
_LEVEL_WITH_THE_BASELINE = 1.05


@dataclass(frozen=True, repr=False)
class Backtest(Shown):
    """How forecasts from earlier days held against what followed. `backtest` makes one.

    Attributes
    ----------
    periods : pandas.DataFrame
        The table of ``backtest.csv``. By ``component``, ``measure``, ``cut`` and ``period``: the
        predictive interval, the ``actual`` value, whether that is ``covered``, and the ``crps``;
        and the same of the baseline.
    summary : pandas.DataFrame
        By ``component``, ``measure`` and ``cut``: the number of ``periods``, how many were
        ``covered``, and the mean ``crps``; and the same of the baseline.
    verdicts : list of str
        A sentence for each component and measure.
    doubts, cautions : list of str
        Where a fit did not converge, and what could not be tested.
    """

    periods: pd.DataFrame
    summary: pd.DataFrame
    verdicts: list[str]
    doubts: list[str]
    cautions: list[str]
    _recorded: dict[tuple[str, str, str], Recorded] = field(compare=False)
    _probability: float = field(compare=False)

    def plot(
        self,
        component: str | None = None,
        *,
        measure: str = "failures",
        cut: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot the records, and the forecast from a cut against them.

        Parameters
        ----------
        component : str, optional
        measure : {"failures", "hours_down"}
        cut : str, optional
            As in `summary`. By default the component and the cut are the first.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_wtp.reporting.backtest import plot_backtest

        keys = [*self._recorded]
        for at, (what, given) in enumerate(
            (("component", component), ("measure", measure), ("cut", cut))
        ):
            known = [*dict.fromkeys(key[at] for key in keys)]
            if given is not None and str(given) not in known:
                raise InputError(f"the backtest has no {what} '{given}'. {suggest(given, known)}")
            keys = [key for key in keys if key[at] == (known[0] if given is None else str(given))]
        rows = self.periods[
            (self.periods[["component", "measure", "cut"]] == [*keys[0]]).all(axis=1)
        ]
        return plot_backtest(rows, self._recorded[keys[0]], self._probability, ax)


@dataclass(frozen=True)
class Recorded:
    """A measure in each period before a cut and after it."""

    edges: Array
    values: Array
    dated: bool


def backtest(
    plant: Plant,
    cuts: Moment | Sequence[Moment] | None = None,
    *,
    period: str | dt.timedelta = USUAL_PERIOD,
    seed: int = 0,
    probability: float = 0.9,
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
    options = Options(seed, probability=probability)
    result = backtest_with(plant, cuts, period, options, workers, progress)
    speak_up(result.cautions, result.doubts)
    return result


def backtest_with(
    plant: Plant,
    cuts: Moment | Sequence[Moment] | None,
    period: str | dt.timedelta,
    options: Options,
    workers: int | None,
    progress: bool,
) -> Backtest:
    """Do the work of `backtest`."""
    logs = {name: records.log for name, records in gather(plant).items() if records.log}
    if not logs:
        message = "a backtest needs a log of 'failures' with its dates, and no component has one."
        raise InputError(message, place(plant, "components"))
    cautions, trials = [*_not_tested(plant, [*logs])], []
    for name, log in logs.items():
        length = length_of(period, np.nanmax(log.windows.end) - np.nanmin(log.windows.start))
        for moment in _moments(cuts) or [_usual_cut(log, length)]:
            trial = _Trial(plant, name, log, length, day_number(moment))
            if obstacle := trial.obstacle(dated=not isinstance(moment, float)):
                cautions.append(obstacle)
            else:
                trials.append(trial)
    if not trials:
        raise InputError(" ".join(dict.fromkeys(cautions)))

    tables, recorded, doubts = [], {}, []
    with working("Backtesting", len(trials), show=progress) as show_done:
        for done, trial in enumerate(trials, 1):
            basis = trial.fitted(options, workers)
            doubts += [f"Up to {trial.label}: {each}" for each in sampler_doubts(basis.posterior)]
            cautions += trial.left_out()
            for measure, rows, values in trial.scores(basis):
                tables.append(rows)
                recorded[trial.name, measure, trial.label] = values
            show_done(done)
    periods = pd.concat(tables, ignore_index=True)
    summary = _summary(periods)
    by_measure = summary.groupby(["component", "measure"], sort=False)
    verdicts = [_verdict(rows, options.probability) for _, rows in by_measure]
    return Backtest(
        periods,
        summary,
        verdicts,
        doubts,
        [*dict.fromkeys(cautions)],
        recorded,
        options.probability,
    )


def _moments(cuts: Any) -> list[dt.datetime | float]:
    listed_cuts = [cuts] if isinstance(cuts, str | dt.date | dt.timedelta) else cuts
    try:
        return [*dict.fromkeys(map(read_moment, () if listed_cuts is None else listed_cuts))]
    except (Mistake, TypeError) as mistake:
        told = mistake if isinstance(mistake, Mistake) else "expected dates, such as '2017-05-01'."
        raise InputError(f"cut: {told}") from None


def _usual_cut(log: FailureLog, length: float) -> dt.datetime | float:
    """Return the start of the year or the month in which 60% of a log has passed."""
    first, last = np.nanmin(log.windows.start), np.nanmax(log.windows.end)
    day = first + _USUAL_SHARE_FITTED * (last - first)
    if not log.windows.dated:
        return float(last - length * max(round((last - day) / length), 1))
    date = pd.Timestamp(day, unit="D").floor("D")
    for starts in ("YS", "QS", "MS"):
        rounded = pd.tseries.frequencies.to_offset(starts).rollback(date)
        if (date - rounded).days < (last - first) / 10:
            return rounded.to_pydatetime()
    return date.to_pydatetime()


def _not_tested(plant: Plant, with_logs: list[str]) -> Iterator[str]:
    records = {name: component.records for name, component in plant.components.items()}
    if others := [name for name, own in records.items() if own.kinds and name not in with_logs]:
        yield f"Only a log of failures can be cut, so these are not tested: {listed(others)}."
    for name in with_logs:
        if undated := [kind for kind in ("lifetimes", "repairs") if kind in records[name].kinds]:
            yield f"The {listed(undated)} of {name} have no dates, so the backtest leaves them out."


@dataclass(frozen=True)
class _Trial:
    """One component and one cut."""

    plant: Plant
    name: str
    log: FailureLog
    length: float
    day: float

    @property
    def label(self) -> str:
        return self.log.windows.moment(self.day)

    @property
    def is_watched(self) -> Array:
        return (self.log.windows.start < self.day) & (self.log.windows.end > self.day)

    def edges(self, direction: int) -> Array:
        """Return the edges of the whole periods after the cut (+1) or before it (-1)."""
        windows = self.log.windows
        last = windows.end[self.is_watched].max() if direction > 0 else np.nanmin(windows.start)
        # A window that ends on a date takes in the whole of that day.
        reach = abs(last - self.day) + (1.0 if windows.dated else 1e-9 * self.length)
        numbers = direction * np.arange(reach // self.length + 2)
        offsets = from_a_day(self.length, numbers, self.day if windows.dated else None)
        whole = offsets[np.abs(offsets) <= reach]
        return self.day + np.sort(whole if direction > 0 or len(whole) > 1 else offsets[:2])

    def obstacle(self, *, dated: bool) -> str | None:
        windows = self.log.windows
        first, last = np.nanmin(windows.start), np.nanmax(windows.end)
        told = f"The log of {self.name} runs from {windows.moment(first)} to {windows.moment(last)}"
        if dated != windows.dated:
            return f"{told}. Give its cut as {'a date' if windows.dated else 'a time in days'}."
        if not self.is_watched.any():
            return f"{told}, so it cannot be cut at {self.label}. Choose a cut within it."
        if len(self.edges(+1)) < 2:
            return (
                f"{told}, so no whole period of {in_words(self.length)} follows {self.label}. "
                "Choose an earlier cut, or a shorter period."
            )
        return None

    def periods_timed(self) -> int:
        """Return the number of periods after the cut for which hours down can be scored."""
        before, is_earlier = self.edges(-1), self.log.failed_at < self.day
        if np.isnan(self.log.downtime[is_earlier]).all() or not self._is_timed(before).any():
            return 0
        return int(np.cumprod(self._is_timed(self.edges(+1))).sum())

    def _is_timed(self, edges: Array) -> Array:
        """Say, by period, whether nearly all of its failures have a downtime."""
        failed_at = self.log.failed_at
        timed, _ = np.histogram(failed_at[~np.isnan(self.log.downtime)], edges)
        return timed >= _LEAST_SHARE_TIMED * np.histogram(failed_at, edges)[0]

    def left_out(self) -> Iterator[str]:
        """Yield what is not scored."""
        after, timed = self.edges(+1), self.periods_timed()
        if timed < len(after) - 1 and not np.isnan(self.log.downtime).all():
            since = self.log.windows.moment(after[timed])
            yield f"Failures of {self.name} lack a downtime from {since}, so its hours end there."
        assets = np.array(self.plant.components[self.name].asset_names(self.name))
        if len(later := assets[self.log.windows.start >= self.day]):
            yield f"The log of {listed(later)} begins after {self.label}, so it is not scored."

    def fitted(self, options: Options, workers: int | None) -> Basis:
        """Fit the component by itself, as its log stood at the cut."""
        component = self.plant.components[self.name]
        # What the plant file says of the assets today is no knowledge of them at the cut.
        changes: dict[str, Any] = dict.fromkeys(("age", "installed", "start", "needs"))
        changes["records"] = component.records.model_copy(
            update={"lifetimes": None, "repairs": None}
        )
        if overhaul := component.schedules.get("overhauls"):
            changes["overhaul"] = overhaul.model_copy(update={"first": None})
        if np.isnan(self.log.downtime[self.log.failed_at < self.day]).all():
            changes["repair"] = Fixed(time_unit="days", value=0)
            if isinstance(component, Failing) and component.modes:
                modes = component.modes.items()
                changes["modes"] = {
                    k: mode.model_copy(update={"repair": None}) for k, mode in modes
                }
        alone = self.plant.model_copy(
            update={key: {} for key in ("blocks", "groups", "common_causes", "scenarios")}
            | dict.fromkeys(("system", "demand"))
            | {"components": {self.name: component.model_copy(update=changes)}}
            | {"start": "records", "horizon": self.edges(+1)[-1] - self.day}
        )
        # Reading the whole log has given its warnings.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            evidence = gather(alone, cut=Cut(self.day, self.log.windows))
        posterior = fit_records(alone, evidence, FitOptions(options.seed), workers=workers)
        options = replace(options, step=dt.timedelta(days=alone.horizon))
        return Basis(Variant.base(alone), evidence, posterior, options, workers)

    def scores(self, basis: Basis) -> Iterator[tuple[str, pd.DataFrame, Recorded]]:
        """Yield each measure with its rows, and with what was recorded before and after."""
        before, after, windows = self.edges(-1), self.edges(+1), self.log.windows
        until = np.where(self.is_watched, windows.end - self.day, 0.0)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            (simulated,) = simulate_periods(basis, after - self.day, np.array([0 * until, until]))
        past_exposure, *past = self._recorded(before, ~np.isnan(windows.end))
        exposure, *actuals = self._recorded(after, self.is_watched)
        for measure, draws, earlier, actual in zip(MEASURES, simulated, past, actuals, strict=True):
            is_count = measure == "failures"
            if not (scored := len(actual) if is_count else self.periods_timed()):
                continue
            after, draws, actual = after[: scored + 1], draws[:, :scored], actual[:scored]
            watched = past_exposure * (is_count | self._is_timed(before))
            plain = baseline(earlier, watched, exposure[:scored], is_count=is_count)
            columns: dict[str, Any] = {"component": self.name, "measure": measure}
            columns |= {"cut": self.label, "period": range(1, len(after))}
            columns |= {"from": [*map(windows.moment, after[:-1])], "actual": actual}
            for prefix, values in (("", draws), ("baseline_", plain)):
                interval = banded(values, basis.options.probability)
                interval["covered"] = (interval["lower"] <= actual) & (actual <= interval["upper"])
                interval["crps"] = crps(values, actual)
                columns |= {prefix + key: column for key, column in interval.items()}
            recorded = Recorded(np.r_[before[:-1], after], np.r_[earlier, actual], windows.dated)
            yield measure, pd.DataFrame(columns), recorded

    def _recorded(self, edges: Array, counts: Array) -> tuple[Array, Array, Array]:
        """Return by period the days watched, the failures and their hours down, of some assets."""
        log, shape = self.log, (len(edges) - 1,)

        def days(began: Array, ended: Array) -> Array:
            changes = np.repeat([1.0, -1.0], len(began))
            return days_by_period(
                np.zeros(len(changes), int), np.r_[began, ended], changes, edges, shape
            )

        failed_at, stopped = (each[counts[log.asset]] for each in (log.failed_at, log.stopped()))
        return (
            days(log.windows.start[counts], log.windows.end[counts]),
            count_by_period(np.zeros(len(failed_at), int), failed_at, edges, shape),
            days(failed_at, failed_at + stopped) * HOURS_A_DAY,
        )


def _summary(periods: pd.DataFrame) -> pd.DataFrame:
    totals = {"periods": ("period", "size")}
    for prefix in ("", "baseline_"):
        totals[f"{prefix}covered"] = f"{prefix}covered", "sum"
        totals[f"{prefix}crps"] = f"{prefix}crps", "mean"
    return periods.groupby(["component", "measure", "cut"], sort=False).agg(**totals).reset_index()


def _verdict(cuts: pd.DataFrame, probability: float) -> str:
    """Judge one component's measure over its cuts. Those overlap, so the longest counts."""
    periods, covered = cuts["periods"].sum(), cuts["covered"].sum()
    ratio = np.exp(np.log((cuts["crps"] + 1e-9) / (cuts["baseline_crps"] + 1e-9)).mean())
    distinct, share = cuts["periods"].max(), covered / periods
    by_chance = special.bdtr(round(share * distinct), distinct, probability)
    if share < probability - _SHORTFALL_THAT_MATTERS and by_chance < _SIGNIFICANT:
        verdict = "The forecast is overconfident, and should not be relied on."
    elif distinct < _FEWEST_PERIODS:
        verdict = "That is too few periods to tell. Try a shorter period, or an earlier cut."
    elif ratio > _LEVEL_WITH_THE_BASELINE:
        verdict = "The intervals hold, but the past average would have forecast better."
    else:
        verdict = "The forecast holds."
    component, measure = cuts.iloc[0][["component", "measure"]]
    return (
        f"{component}, {measure.replace('_', ' ')}: the {100 * probability:g}% intervals held "
        f"{covered} of {periods} periods, and the error (CRPS) is {ratio:.2f} times the "
        f"baseline's. {verdict}"
    )
