"""What actual periods may bring each component: the posterior predictive distribution.

    p(y | records) = integral of p(y | theta) p(theta | records) d theta

It is sampled by Monte Carlo: each history of the assets has one posterior draw theta.

Source: Stan User's Guide, chapter "Posterior and Prior Predictive Checks".
"""

from __future__ import annotations

import datetime as dt
import math
from functools import partial

import numpy as np
import pandas as pd

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import warn_of_result
from bayes_wtp._core.parallel import parallel_map
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import HOURS_A_DAY
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.predictions.periods import (
    count_by_period,
    days_by_period,
    period_edges,
    period_in_days,
    without_overlaps,
)
from bayes_wtp.engines.mesh import FREQUENT
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.samplers.stratification import spanning_count
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.spec.plant import Plant
from bayes_wtp.structure.structure_function import derated_variable
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.plant_histories import (
    MAX_EVENTS_PER_BATCH,
    BatchSeed,
    DownIntervals,
    PlantSimulator,
    draws_for_histories,
)

MEASURES = ("failures", "hours_down")

_MIN_HISTORIES = 50
_MAX_HISTORIES = 20_000
_MAX_HISTORIES_OF_GROUPS = 4000
_ENOUGH_HISTORIES = 1000
_USUAL_EVENTS = 4e6
_MAX_EVENTS = 5e7
_MAX_VALUES = 2e7


def predictions(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    period: str | dt.timedelta = defaults.PERIOD,
    seed: int = defaults.SEED,
    probability: float = defaults.PROBABILITY,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate the failures and the downtime that each actual period may bring.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        Without one, the plant is fitted first.
    period : str or datetime.timedelta
        The length of a period, such as ``"3 months"``.
    seed, probability, workers, progress
        As for `forecast`.

    Returns
    -------
    pandas.DataFrame
        The table of ``predictions.csv``, by ``component``, ``measure`` and ``period``: the
        predictive interval of the ``failures`` and ``hours_down`` of all its assets together. It
        holds both epistemic and aleatory uncertainty.

    Warns
    -----
    TrustWarning
        For each of the posterior's `doubts`.
    """
    length = period_in_days(period, plant.horizon)
    options = Options(seed=seed, probability=probability)
    context = AnalysisContext.of(plant, posterior, options, workers=workers, progress=progress)
    warn_of_result([], context.posterior.doubts)
    return _prediction_table(context, length)


def _prediction_table(context: AnalysisContext, period_length: float) -> pd.DataFrame:
    components = context.plant.components
    edges = period_edges(period_length, context.plant.horizon, context.start_date)
    tables = []
    for name, by_measure in zip(components, simulate_periods(context, edges), strict=True):
        for measure, histories in zip(MEASURES, by_measure, strict=True):
            if measure == "failures" and components[name].lacks_outage_length:
                continue
            labels = {"component": name, "measure": measure, "period": range(1, len(edges))}
            interval = credible_columns(histories, context.options.probability)
            tables.append(pd.DataFrame({**labels, **interval}))
    return pd.concat(tables, ignore_index=True)


def simulate_periods(
    context: AnalysisContext, edges: FloatArray, *, watched: FloatArray | None = None
) -> FloatArray:
    """Return simulated histories, by component, measure, history and period.

    Given the first and last day on which each asset is `watched`, only its failures between those
    count, and only the downtime that failures cause.
    """
    component_count = len(context.plant.components)
    context = context.coarsened(draws_for_histories(context.plant), engine="auto")
    counter = _PeriodCounter(context, edges, watched)
    simulator = counter.simulator
    events = simulator.events_per_history
    events += sum(len(stops.turns.starts) for stops in counter.rarer_stops)
    wanted = max(_USUAL_EVENTS / events, min(_ENOUGH_HISTORIES, _MAX_EVENTS / events))
    allowed = min(
        _MAX_HISTORIES_OF_GROUPS if simulator.groups else _MAX_HISTORIES,
        _MAX_VALUES / component_count / len(edges),
    )
    histories = int(max(min(wanted, allowed), _MIN_HISTORIES))
    affordable_draws = min(histories, simulator.affordable_draws)
    if simulator.varies and affordable_draws < context.draws:
        context = context.coarsened(spanning_count(affordable_draws))
        counter = _PeriodCounter(context, edges, watched)

    # Each draw has the same number of batches.
    draws = context.draws if simulator.varies else 1
    batches_for_memory = min(int(histories * events / MAX_EVENTS_PER_BATCH), histories)
    batches = draws * max(batches_for_memory // draws, 1)
    count_batch = partial(counter.count, math.ceil(histories / batches))
    with progress_display("Predicting", batches, show=context.progress) as progress:
        by_batch = parallel_map(count_batch, range(batches), context.workers)
        return np.concatenate(list(progress.counting(by_batch)), axis=2)


class _PeriodCounter:
    """Simulates the assets, and sums their failures and downtime by component and period."""

    def __init__(
        self, context: AnalysisContext, edges: FloatArray, watched: FloatArray | None
    ) -> None:
        plant, assets = context.plant, context.plant.assets
        derated_states = [
            derated_variable(asset, state)
            for asset, name in assets.items()
            for state in plant.components[name].derated_states
        ]
        variable_of = {name: variable for variable, name in enumerate([*assets, *derated_states])}
        self.simulator = PlantSimulator(context, variable_of)
        stops = self.simulator.stops if watched is None else []
        self.frequent_stops = [each for each in stops if each.turns.task.every < FREQUENT]
        self.rarer_stops = [each for each in stops if each.turns.task.every >= FREQUENT]
        self.seed = context.options.seed
        self.edges = edges
        self.watched = watched
        self.components = list(plant.components)
        self.component_of = pd.Index(self.components).get_indexer(list(assets.values()))
        self.days_added = np.array([context.variant.day_added(asset) for asset in assets])

    def count(self, histories: int, batch: int) -> FloatArray:
        """Return a batch of histories, all of one draw."""
        seed = self.seed, batch
        failures, days_down = self._of_independent_assets(histories, seed)
        self._add_groups(failures, days_down, histories, seed)
        hours_down = np.maximum(days_down, 0) * HOURS_A_DAY
        return np.stack([failures, hours_down], axis=1).astype(np.float32)

    def _of_independent_assets(
        self, histories: int, seed: BatchSeed
    ) -> tuple[FloatArray, FloatArray]:
        rng = np.random.default_rng([*seed, 2])
        intervals = self.simulator.simulate_independent_assets(histories, seed, rng)
        if self.rarer_stops:
            draw = seed[1] % self.simulator.context.draws
            stops = [stops.sample(draw, histories, rng) for stops in self.rarer_stops]
            intervals = DownIntervals.concatenate([np.stack(intervals), *stops])
        # The variables after those of the assets are derated states.
        is_down = intervals.variable < len(self.component_of)
        if self.watched is not None:
            is_down &= intervals.is_failure > 0
        history = intervals.history[is_down].astype(int)
        asset = intervals.variable[is_down].astype(int)
        began, ended = intervals.began[is_down], intervals.ended[is_down]
        first, last = (0.0, self.edges[-1]) if self.watched is None else self.watched[:, asset]

        shape = self.component_of.max() + 1, histories, len(self.edges) - 1
        row = self.component_of[asset] * histories + history
        is_counted = (intervals.is_counted[is_down] > 0) & (began >= first) & (began < last)
        failures = count_by_period(row[is_counted], began[is_counted], self.edges, shape)
        began, ended = np.clip([began, ended], first, last)
        if self.rarer_stops:
            began, ended = without_overlaps(asset * histories + history, began, ended)
        changes = np.repeat([1.0, -1.0], len(row))
        days_down = days_by_period(np.tile(row, 2), np.r_[began, ended], changes, self.edges, shape)
        if self.frequent_stops:
            days_down += self._frequent_stop_days(days_down, seed, rng)
        return failures, days_down

    def _frequent_stop_days(
        self, days_down: FloatArray, seed: BatchSeed, rng: np.random.Generator
    ) -> FloatArray:
        """Return what one sample of them adds. They are spread evenly over the other downtime."""
        draw = seed[1] % self.simulator.context.draws
        stops = DownIntervals.concatenate(
            [each.sample(draw, 1, rng) for each in self.frequent_stops]
        )
        asset = stops.variable.astype(int)
        began, ended = without_overlaps(asset, stops.began, stops.ended)
        components, _, periods = days_down.shape
        days_stopped = days_by_period(
            np.tile(self.component_of[asset], 2),
            np.r_[began, ended],
            np.repeat([1.0, -1.0], len(asset)),
            self.edges,
            (components, 1, periods),
        )
        asset_days = np.zeros((components, 1, periods))
        in_service = np.diff(np.maximum(self.edges, self.days_added[:, None]))
        np.add.at(asset_days[:, 0], self.component_of, in_service)
        return days_stopped * (1 - days_down / np.maximum(asset_days, 1e-9))

    def _add_groups(
        self, failures: FloatArray, days_down: FloatArray, histories: int, seed: BatchSeed
    ) -> None:
        shape = len(days_down), len(self.edges) - 1
        simulated = self.simulator.simulate_groups(histories, seed, self.edges[1:], one_by_one=True)
        for number, (group, counts, state_changes) in enumerate(simulated):
            history = number % histories
            for (component, event), by_period in zip(group.counted_events(), counts, strict=True):
                if event == FAILURE:
                    failures[self.components.index(component), history] += by_period
            _, moments, variable, changes, _ = state_changes
            asset = variable.astype(int)
            # An asset is not down before it is bought.
            moments = np.maximum(moments, self.days_added[asset])
            row = self.component_of[asset]
            days_down[:, history] += days_by_period(row, moments, changes, self.edges, shape)


def _contribute(run: ForecastRun) -> Contribution:
    return Contribution(files={"predictions.csv": _prediction_table(run.context, run.period)})


ANALYSIS = Analysis(
    subject="The predictions",
    files=("predictions.csv",),
    run=_contribute,
    effort=15,
    uses_all_cores=True,
)
