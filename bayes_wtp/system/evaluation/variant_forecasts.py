"""Forecasts several variants of a plant on common random numbers.

The variants share the posterior draws, and each source is seeded by its own name. What a change
leaves alone thus has the same histories, and little of its Monte Carlo error reaches a difference.

Source: Starsim, "Common random numbers".
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.parallel import WorkerPool, parallel_map, worker_pool
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.units import YEAR
from bayes_wtp.system.cautions import cautions_on
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.chunks import Chunk, PlantResults, concatenate_results
from bayes_wtp.system.evaluation.delivery import after_storage, yearly_loss
from bayes_wtp.system.evaluation.monte_carlo_error import (
    MonteCarloError,
    choose_histories,
    size_and_presolve,
)
from bayes_wtp.system.evaluation.results import numerical_doubts, yearly_dataset
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.curve_source import CurveSource
from bayes_wtp.system.system_model import SystemBuilder, SystemModel


@dataclass(frozen=True)
class VariantForecast:
    """One variant's yearly results, by draw."""

    context: AnalysisContext
    data: xr.Dataset
    """As `yearly_dataset` lays it out."""
    doubts: list[str]
    asset_failures: Mapping[str, FloatArray]
    """By asset and year, the mean over the draws."""

    @property
    def cautions(self) -> list[str]:
        return cautions_on(self.context.plant, self.data)

    @property
    def hours_down(self) -> FloatArray:
        """The plant's hours down, by draw and year."""
        return self.data["hours_down"].to_numpy()[-1]

    def in_average_year(self, measure: str) -> FloatArray:
        """Return the hours down or a measure of supply, by draw."""
        return yearly_loss(self.data, measure).sum(axis=1) * YEAR / self.context.plant.horizon

    def as_reported(self, measure: str) -> FloatArray:
        """Return the same, but NaN in place of a zero that only says that none was seen."""
        is_unseen = bool(self.data[measure].isnull().all())
        return self.in_average_year(measure) * (np.nan if is_unseen else 1)

    @property
    def target_ratio(self) -> FloatArray:
        """By draw, the target's measure in the worst year, as a multiple of what is allowed."""
        target = self.context.plant.target
        if not target:
            return np.zeros(len(self.hours_down))
        year_lengths = np.diff(self.context.grid.year_edges) / YEAR
        worst_year = (yearly_loss(self.data, target.measure) / year_lengths).max(axis=1)
        return worst_year / target.allowed_a_year


def forecast_variants(
    contexts: Sequence[AnalysisContext], description: str = "Comparing"
) -> list[VariantForecast]:
    """Forecast each variant, with the options of the first. A shared source is solved once."""
    base = contexts[0]
    builder = SystemBuilder()
    models = [builder.build(context) for context in contexts]
    all_draws = Chunk.of(base, builder, models, daily=False)

    results_by_chunk = []
    with progress_display(description, len(all_draws.draws), show=base.progress) as progress:
        with worker_pool(base.workers, base.scheduler) as pool:
            all_draws, errors = size_and_presolve(all_draws, base.options, pool)
        for results_of_models in parallel_map(
            Chunk.run, all_draws.split(), base.workers, base.scheduler
        ):
            results_by_chunk.append(results_of_models)
            progress.advance(results_of_models[0].hours_down.shape[1])

    forecasts = []
    for index, context in enumerate(contexts):
        results = concatenate_results([of_chunk[index] for of_chunk in results_by_chunk])
        forecasts.append(_as_forecast(context, all_draws, models[index], results, errors[index]))
    return _after_storage(forecasts)


def _after_storage(
    forecasts: Sequence[VariantForecast], histories: int = 0
) -> list[VariantForecast]:
    contexts = [forecast.context for forecast in forecasts]
    results = after_storage(contexts, [forecast.data for forecast in forecasts], histories)
    return [replace(forecast, data=data) for forecast, data in zip(forecasts, results, strict=True)]


def _as_forecast(
    context: AnalysisContext,
    all_draws: Chunk,
    model: SystemModel,
    results: PlantResults,
    mc_error: MonteCarloError,
) -> VariantForecast:
    mean_failures = results.asset_failures.sum(axis=1) / len(all_draws.draws)
    return VariantForecast(
        context=context,
        data=yearly_dataset(
            all_draws, model, results, mc_error, connections=context.plant.connections
        ),
        doubts=numerical_doubts(all_draws, results, mc_error),
        asset_failures=dict(zip(model.asset_rows, mean_failures, strict=True)),
    )


@dataclass
class CachingForecaster:
    """Forecasts variant after variant on a few draws, and keeps every solved source for the next.

    Each variant has a mesh of its own, which stays coarse however many variants there are.
    """

    solved_sources: dict[Hashable, CurveSource] = field(default_factory=dict)
    """By key."""
    error_excess: dict[Hashable, float] = field(default_factory=dict)
    """By key of a simulated source, the `MonteCarloError.excess` when it was first sized."""
    storage_histories: int = 0
    """Those of the first variant with a tank, which all keep for their common random numbers."""

    def forecast_variants(self, contexts: Sequence[AnalysisContext]) -> list[VariantForecast]:
        """Forecast each variant. The results have no estimate of their Monte Carlo error."""
        chunks = []
        for context in contexts:
            builder = SystemBuilder()
            chunks.append(Chunk.of(context, builder, [builder.build(context)], daily=False))
        with worker_pool(contexts[0].workers) as pool:
            unsolved: dict[Hashable, tuple[Chunk, CurveSource]] = {}
            for chunk in chunks:
                sized = self._with_histories(chunk, contexts[0].options, pool)
                for source in sized.sources:
                    if source.key not in self.solved_sources:
                        unsolved.setdefault(source.key, (sized, source))
            solved = pool.map(_with_solution, unsolved.values())
            self.solved_sources.update(zip(unsolved, solved, strict=True))
            tasks = zip(contexts, chunks, strict=True)
            forecasts = list(pool.map(self._forecast_from_cache, tasks))
        forecasts = _after_storage(forecasts, self.storage_histories)
        for forecast in forecasts:
            simulated = forecast.data.attrs.get("storage_histories", 0)
            self.storage_histories = self.storage_histories or simulated
        return forecasts

    def _with_histories(self, chunk: Chunk, options: Options, pool: WorkerPool) -> Chunk:
        """Choose the numbers of histories, if a variant has a simulated source that is new."""
        new_keys = [
            source.key
            for source in chunk.sources
            if source.simulated and source.key not in self.error_excess
        ]
        if not new_keys:
            return chunk
        sized, (mc_error,) = choose_histories(chunk, options, pool)
        self.error_excess.update(dict.fromkeys(new_keys, mc_error.excess))
        return sized

    def _forecast_from_cache(self, task: tuple[AnalysisContext, Chunk]) -> VariantForecast:
        context, chunk = task
        keys = [source.key for source in chunk.sources]
        solved = replace(chunk, sources=[self.solved_sources[key] for key in keys])
        (model,) = solved.models
        (results,) = solved.run()
        zeros = np.zeros((len(model.curve_names), len(solved.grid.count_times)))
        excess = max(self.error_excess.get(key, 0.0) for key in keys)
        return _as_forecast(context, solved, model, results, MonteCarloError(zeros, zeros, excess))


def _with_solution(task: tuple[Chunk, CurveSource]) -> CurveSource:
    chunk, source = task
    draws = chunk.draws if source.varies else chunk.draws[:1]
    seeds = [(chunk.seed, draw) for draw in draws]
    return replace(source, solution=source.solve(chunk.grid, seeds))
