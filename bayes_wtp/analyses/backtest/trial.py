"""One trial of a backtest: a component, fitted up to one cut and scored after it."""

from __future__ import annotations

import datetime as dt
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.errors import InputWarning, comma_list
from bayes_wtp._core.moments import day_number
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import HOURS_A_DAY, duration_in_words
from bayes_wtp.analyses.backtest.scores import baseline, crps
from bayes_wtp.analyses.predictions.periods import count_by_period, days_by_period, days_in_periods
from bayes_wtp.analyses.predictions.predictions import MEASURES, simulate_periods
from bayes_wtp.distributions.families.fixed import Fixed
from bayes_wtp.inference.fitting import FitOptions, fit_components
from bayes_wtp.records import read_records
from bayes_wtp.records.logs.cutoff import Cutoff
from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.spec.changes.variants import PlantVariant, without_supply
from bayes_wtp.spec.components import RepairableComponent
from bayes_wtp.spec.components.failure_modes import CompetingRisksComponent
from bayes_wtp.spec.components.maintenance import FITTED
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options

_MIN_SHARE_WITH_A_DOWNTIME = 0.9


@dataclass(frozen=True)
class RecordedPeriods:
    """A measure in each period before a cut and after it."""

    edges: FloatArray
    values: FloatArray
    dated: bool


class ScoredMeasure(NamedTuple):
    measure: str
    periods: pd.DataFrame
    recorded: RecordedPeriods


@dataclass(frozen=True)
class Trial:
    """One component and one cut."""

    plant: Plant
    name: str
    log: FailureLog
    period_length: float
    cut: float

    @property
    def label(self) -> str:
        return self.log.windows.format_moment(self.cut)

    @property
    def is_observed_at_cut(self) -> BoolArray:
        """By asset."""
        return (self.log.windows.start < self.cut) & (self.log.windows.end > self.cut)

    @cached_property
    def edges_after(self) -> FloatArray:
        """The edges of the whole periods that follow the cut."""
        end_of_log = float(self.log.windows.end[self.is_observed_at_cut].max())
        offsets, is_within = self._offsets(end_of_log, 1)
        return self.cut + offsets[is_within]

    @cached_property
    def edges_before(self) -> FloatArray:
        """The edges of the whole periods before the cut, or else of the one that is not whole."""
        offsets, is_within = self._offsets(float(np.nanmin(self.log.windows.start)), -1)
        return self.cut + np.sort(offsets[is_within] if is_within.sum() > 1 else offsets[:2])

    def _offsets(self, end_of_log: float, direction: int) -> tuple[FloatArray, BoolArray]:
        """Return the days from the cut to the edges of periods, and which lie within the log."""
        dated, length = self.log.windows.dated, self.period_length
        # A window that ends on a date takes in the whole of that day.
        reach = abs(end_of_log - self.cut) + (1.0 if dated else 1e-9 * length)
        counts = direction * np.arange(int(reach // length) + 2)
        offsets = days_in_periods(length, counts, self.cut if dated else None)
        return offsets, np.abs(offsets) <= reach

    def obstacle(self, *, dated: bool) -> str | None:
        """Say why the log cannot be cut here, given whether the cut is a date."""
        windows = self.log.windows
        first = windows.format_moment(float(np.nanmin(windows.start)))
        last = windows.format_moment(float(np.nanmax(windows.end)))
        span = f"The log of {self.name} runs from {first} to {last}"
        if dated != windows.dated:
            return f"{span}. Give its cut as {'a date' if windows.dated else 'a time in days'}."
        if not self.is_observed_at_cut.any():
            return f"{span}, so it cannot be cut at {self.label}. Choose a cut within it."
        if len(self.edges_after) < 2:
            return (
                f"{span}, so no whole period of {duration_in_words(self.period_length)} follows "
                f"{self.label}. Choose an earlier cut, or a shorter period."
            )
        done = self.log.stops.kind[self.log.stops.began_at < self.cut]
        for task in self.plant.components[self.name].tasks.values():
            if task.effect == FITTED and task.name not in done:
                return (
                    f"No '{task.name}' of {self.name} is on record before {self.label}, so nothing "
                    "informs its effect. Choose a later cut, or give the effect a prior."
                )
        return None

    def left_out(self) -> Iterator[str]:
        """Yield what is not scored."""
        periods = self._periods_with_downtimes()
        if periods < len(self.edges_after) - 1 and not np.isnan(self.log.downtime).all():
            since = self.log.windows.format_moment(self.edges_after[periods])
            yield f"Failures of {self.name} lack a downtime from {since}, so its hours end there."
        assets = np.array(self.plant.components[self.name].asset_names(self.name))
        later = assets[self.log.windows.start >= self.cut]
        if len(later):
            yield f"The log of {comma_list(later)} begins after {self.label}, so it is not scored."

    def fit(self, options: Options, *, workers: int | None) -> AnalysisContext:
        """Fit the component by itself, as its log stood at the cut."""
        plant = self._plant_at_cut()
        # Reading the whole log has given its warnings.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            data = read_records(plant, cutoff=Cutoff(self.cut, self.log.windows))
        return AnalysisContext(
            variant=PlantVariant.as_recorded(plant),
            component_data=data,
            posterior=fit_components(plant, data, FitOptions(seed=options.seed), workers=workers),
            options=replace(options, step=dt.timedelta(days=plant.horizon)),
            workers=workers,
        )

    def _plant_at_cut(self) -> Plant:
        component = self.plant.components[self.name]
        assets = component.asset_names(self.name)
        is_observed = dict(zip(assets, self.is_observed_at_cut, strict=True))
        # What the plant file says of the assets today is no knowledge of them at the cut.
        keys: dict[str, object] = dict.fromkeys(("age", "installed", "start", "needs"))
        keys["retired"] = {
            asset: date
            for asset, date in component.retirements.items()
            if not is_observed[asset] and day_number(date) <= self.cut
        }
        keys["records"] = component.records.model_copy(update={"lifetimes": None, "repairs": None})
        if isinstance(component, RepairableComponent):
            if component.overhaul:
                keys["overhaul"] = component.overhaul.model_copy(update={"first": None})
            # A task on a date lies ahead of today, and so of all that is scored.
            after_the_log = 2 * float(self.edges_after[-1] - self.cut)
            keys["maintenance"] = tuple(
                task.model_copy(
                    update={
                        "first": None,
                        "waits_for": (),
                        "date": None if task.every else after_the_log,
                    }
                )
                for task in component.maintenance
            )
        if not self._has_downtimes_before_cut:
            keys["repair"] = Fixed(time_unit="days", value=0)
            if isinstance(component, CompetingRisksComponent) and component.modes:
                keys["modes"] = {
                    name: mode.model_copy(update={"repair": None})
                    for name, mode in component.modes.items()
                }
        return without_supply(self.plant).model_copy(
            update={
                "components": {self.name: component.model_copy(update=keys)},
                "start": "records",
                "horizon": self.edges_after[-1] - self.cut,
                "system": None,
                "blocks": {},
                "groups": {},
                "common_causes": {},
                "scenarios": {},
            }
        )

    def score(self, context: AnalysisContext) -> Iterator[ScoredMeasure]:
        """Hold the model's predictions and the baseline's against what followed the cut."""
        windows = self.log.windows
        last_day = np.where(self.is_observed_at_cut, windows.end - self.cut, 0.0)
        watched = np.array([np.zeros_like(last_day), last_day])
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            (simulated,) = simulate_periods(context, self.edges_after - self.cut, watched=watched)
        past_exposure, past_of = self._recorded(self.edges_before, ~np.isnan(windows.end))
        exposure, actual_of = self._recorded(self.edges_after, self.is_observed_at_cut)

        for measure, histories in zip(MEASURES, simulated, strict=True):
            is_count = measure == "failures"
            if is_count:
                periods, usable_exposure = len(exposure), past_exposure
            else:
                periods = self._periods_with_downtimes()
                usable_exposure = past_exposure * self._has_downtimes(self.edges_before)
            if not periods:
                continue
            edges = self.edges_after[: periods + 1]
            past, actual = past_of[measure], actual_of[measure][:periods]
            of_baseline = baseline(past, usable_exposure, exposure[:periods], is_count=is_count)
            columns = {
                "component": self.name,
                "measure": measure,
                "cut": self.label,
                "period": range(1, periods + 1),
                "from": [windows.format_moment(edge) for edge in edges[:-1]],
                "actual": actual,
            }
            for prefix, draws in (("", histories[:, :periods]), ("baseline_", of_baseline)):
                interval = credible_columns(draws, context.options.probability)
                is_covered = (interval["lower"] <= actual) & (actual <= interval["upper"])
                scores = {**interval, "covered": is_covered, "crps": crps(draws, actual)}
                columns |= {prefix + name: column for name, column in scores.items()}
            recorded = RecordedPeriods(
                np.r_[self.edges_before[:-1], edges], np.r_[past, actual], dated=windows.dated
            )
            yield ScoredMeasure(measure, pd.DataFrame(columns), recorded)

    @property
    def _has_downtimes_before_cut(self) -> bool:
        return not np.isnan(self.log.downtime[self.log.failed_at < self.cut]).all()

    def _periods_with_downtimes(self) -> int:
        """Return the number of periods after the cut for which hours down can be scored."""
        if not (self._has_downtimes_before_cut and self._has_downtimes(self.edges_before).any()):
            return 0
        return int(np.cumprod(self._has_downtimes(self.edges_after)).sum())

    def _has_downtimes(self, edges: FloatArray) -> BoolArray:
        """Say, by period, whether nearly all of its failures have a downtime."""
        failures, _ = np.histogram(self.log.failed_at, edges)
        with_downtime, _ = np.histogram(self.log.failed_at[~np.isnan(self.log.downtime)], edges)
        return with_downtime >= _MIN_SHARE_WITH_A_DOWNTIME * failures

    def _recorded(
        self, edges: FloatArray, is_counted: BoolArray
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Return by period the days under observation, and each measure, of some of the assets."""
        log, shape = self.log, (len(edges) - 1,)

        def days_covered(began: FloatArray, ended: FloatArray) -> FloatArray:
            changes = np.repeat([1.0, -1.0], len(began))
            row = np.zeros(len(changes), int)
            return days_by_period(row, np.r_[began, ended], changes, edges, shape)

        failed_at = log.failed_at[is_counted[log.asset]]
        days_down = log.time_down()[is_counted[log.asset]]
        exposure = days_covered(log.windows.start[is_counted], log.windows.end[is_counted])
        return exposure, {
            "failures": count_by_period(np.zeros(len(failed_at), int), failed_at, edges, shape),
            "hours_down": days_covered(failed_at, failed_at + days_down) * HOURS_A_DAY,
        }
