"""What if: a plant's scenarios side by side, as paired differences within each draw."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.cluster import DaskScheduler
from bayes_wtp._core.errors import InputError, warn_of_result
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.command import Command, CommandOutput
from bayes_wtp.analyses.comparison.measures import (
    difference,
    downtime_measures,
    money_measures,
    supply_measures,
)
from bayes_wtp.analyses.comparison.result import Comparison, comparison_page, scenarios_in_brief
from bayes_wtp.economics.investments import early_replacement_caution, late_purchase_caution
from bayes_wtp.economics.ledger import Ledger, ledger_of
from bayes_wtp.economics.prices import has_costs, missing_cost_warnings
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.spec.changes.variants import variants_of
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.economics import HOURS_DOWN
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.scenarios import BASE
from bayes_wtp.structure.absent_assets import can_be_deferred, check_structure
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.variant_forecasts import VariantForecast, forecast_variants
from bayes_wtp.system.options import Options
from bayes_wtp.system.tables import downtime_table, events_table, supply_table, with_dates

_TIMING_DRAWS = 100
_TIMING_TOLERANCE = 0.02
_MAX_TIMING_YEARS = 30


def compare(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    seed: int = defaults.SEED,
    draws: int | None = None,
    probability: float = defaults.PROBABILITY,
    engine: str = defaults.ENGINE,
    tolerance: float = defaults.TOLERANCE,
    workers: int | None = None,
    scheduler: DaskScheduler | None = None,
    progress: bool = True,
) -> Comparison:
    """Forecast each of a plant's scenarios, on the same draws and random numbers.

    Parameters
    ----------
    plant : Plant
        With ``scenarios``.
    posterior : Posterior, optional
        A fit of the plant as it is. Without one, that is fitted first. No scenario is fitted.
    seed, draws, probability, engine, tolerance, workers, scheduler, progress
        As for `forecast`.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If a scenario contradicts the plant, or a cost that it needs is missing.
    """
    _check_scenarios(plant)
    options = Options(
        seed=seed, draws=draws, probability=probability, engine=engine, tolerance=tolerance
    )
    context = AnalysisContext.of(
        plant, posterior, options, workers=workers, scheduler=scheduler, progress=progress
    )
    result = _run_comparison(context)
    warn_of_result(result.cautions, result.doubts)
    return result


def _check_scenarios(plant: Plant) -> None:
    """Refuse, before any fit, a plant with nothing sound to compare."""
    for variant in variants_of(plant):
        check_structure(variant)
    if not plant.scenarios:
        example = f"scenarios: {{one more: {{add: {{{next(iter(plant.components))}: 1}}}}}}"
        message = f"there are no scenarios. Add some, as in {example}."
        raise InputError(message, place_in_file(plant))


def _run_comparison(context: AnalysisContext) -> Comparison:
    plant, probability, start_date = context.plant, context.options.probability, context.start_date
    variants = [
        context.variant.with_change(name, scenario) for name, scenario in plant.scenarios.items()
    ]
    base, *scenarios = forecast_variants([context, *map(context.for_variant, variants)])
    forecasts = {forecast.context.variant.name: forecast for forecast in (base, *scenarios)}
    ledgers = {}
    if has_costs(plant):
        for name, forecast in forecasts.items():
            ledgers[name] = ledger_of(forecast.context, forecast.data)

    summary, downtime, events, differences, timing = {}, {}, {}, {}, {}
    for name, forecast in forecasts.items():
        measures = [*downtime_measures(forecast, base), *supply_measures(forecast, base)]
        if ledgers:
            measures += money_measures(ledgers[name], ledgers[BASE])
        summary[name] = pd.concat(
            _table(draws, probability, gain=gain, measure=measure, bearer=bearer)
            for measure, draws, gain, bearer in measures
        )
        downtime[name] = downtime_table(forecast.data, probability, start_date)
        events[name] = events_table(forecast.data, probability)
        if forecast is base:
            continue
        more_hours = difference(forecast.hours_down, base.hours_down)
        differences[name] = _yearly_table(context, more_hours, gain=-more_hours)
        if ledgers and can_be_deferred(forecast.context.variant):
            timing[name] = _timing(base, forecast)

    cash_flows = {name: _cash_flow(ledger) for name, ledger in ledgers.items()}
    supply = {
        name: _supply(forecast)
        for name, forecast in forecasts.items()
        if forecast.context.plant.demand
    }
    costs = {name: ledger.table() for name, ledger in ledgers.items()}
    doubts = dict.fromkeys(doubt for forecast in forecasts.values() for doubt in forecast.doubts)
    return Comparison(
        summary=_by_scenario(summary),
        downtime=_by_scenario(downtime),
        events=_by_scenario(events),
        differences=_by_scenario(differences),
        cash_flow=_by_scenario(cash_flows),
        costs=_by_scenario(costs),
        timing=_by_scenario(timing),
        supply=_by_scenario(supply),
        doubts=[*context.posterior.doubts, *doubts],
        cautions=_cautions(context, forecasts, timed=timing),
        _context=context,
    )


def _cautions(
    context: AnalysisContext, forecasts: Mapping[str, VariantForecast], *, timed: Collection[str]
) -> list[str]:
    cautions = list(context.posterior.cautions)
    for name, forecast in forecasts.items():
        cautions += [f"In '{name}', {_within_a_sentence(caution)}" for caution in forecast.cautions]
    scenarios = [forecast.context.plant for name, forecast in forecasts.items() if name != BASE]
    if has_costs(context.plant):
        cautions += missing_cost_warnings(context.plant)
        for name in context.plant.scenarios:
            scenario = forecasts[name].context
            biases = [early_replacement_caution(scenario)]
            if name in timed:
                biases.append(late_purchase_caution(scenario.variant))
            cautions += [f"In '{name}', {bias}" for bias in biases if bias]
    elif any(plant.changes[-1].has_a_price or has_costs(plant) for plant in scenarios):
        cautions.append("Money is left out, since the plant as it is has no costs. Add them.")
    return cautions


def _within_a_sentence(caution: str) -> str:
    """Lower an opening article. Any other first word may be a name."""
    return caution[0].lower() + caution[1:] if caution.startswith(("The ", "An ")) else caution


def _by_scenario(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    if not tables:
        return None
    return pd.concat(tables, names=["scenario"]).reset_index(0).reset_index(drop=True)


def _table(
    draws: FloatArray, probability: float, *, gain: FloatArray | None = None, **labels: object
) -> pd.DataFrame:
    """Summarise draws. Given each one's gain on the base, add the probability of a gain."""
    table = pd.DataFrame({**labels, **credible_columns(draws, probability)})
    if gain is not None:
        table["probability_better"] = np.ravel((gain > 0).mean(axis=0))
    return table


def _yearly_table(
    context: AnalysisContext, draws: FloatArray, *, gain: FloatArray | None = None, **labels: object
) -> pd.DataFrame:
    years = np.arange(1, len(context.grid.count_times) + 1)
    table = _table(draws, context.options.probability, gain=gain, **labels, year=years)
    return with_dates(table, context.start_date)


def _supply(forecast: VariantForecast) -> pd.DataFrame:
    context = forecast.context

    return supply_table(
        forecast.data, context.grid.hours_in_year, context.options.probability, context.start_date
    )


def _cash_flow(ledger: Ledger) -> pd.DataFrame:
    return pd.concat(
        _yearly_table(ledger.context, ledger.cash_flow(bearer=bearer), bearer=bearer)
        for bearer in ledger.bearers
    )


def _timing(base: VariantForecast, scenario: VariantForecast) -> pd.DataFrame:
    """Return a scenario's net present value, if it is carried out at the start of each year."""
    variant = scenario.context.variant
    is_supply_priced = bool(variant.plant.economics.prices_of_supply)
    measure = variant.plant.measure_of_loss if is_supply_priced else HOURS_DOWN
    saved = base.in_average_year(measure) - scenario.in_average_year(measure)
    context = base.context.stratified_by(saved, _TIMING_DRAWS, tolerance=_TIMING_TOLERANCE)
    # What is gained is a share of today's downtime, so none that is far less need be resolved.
    context = context.with_options(
        downtime_floor=float(base.hours_down.sum(axis=1).mean()), follows_storage=is_supply_priced
    )
    days = context.grid.year_edges[:-1]
    days = days[:: math.ceil(len(days) / _MAX_TIMING_YEARS)]
    deferred = []
    for day in days:
        change = variant.changes[-1].model_copy(update={"after": float(day)})
        deferred.append(context.for_variant(context.variant.with_change(variant.name, change)))
    base_cost, *deferred_costs = (
        ledger_of(forecast.context, forecast.data).present_value()
        for forecast in forecast_variants([context, *deferred], f"Timing '{variant.name}'")
    )
    gains = np.stack(np.broadcast_arrays(*(base_cost - cost for cost in deferred_costs)), axis=1)
    years = np.rint(days / YEAR).astype(int) + 1
    table = _table(gains, context.options.probability, gain=gains, year=years)
    return with_dates(table, context.start_date)


def _run_command(context: AnalysisContext) -> CommandOutput:
    result = _run_comparison(context)
    return CommandOutput(
        lines=list(scenarios_in_brief(result).values()),
        files={
            "summary.csv": result.summary,
            "downtime.csv": result.downtime,
            "supply.csv": result.supply,
            "events.csv": result.events,
            "differences.csv": result.differences,
            "cash_flow.csv": result.cash_flow,
            "costs.csv": result.costs,
            "timing.csv": result.timing,
            "report.html": comparison_page(result),
        },
        doubts=result.doubts,
        cautions=result.cautions,
    )


COMPARE = Command(check=_check_scenarios, run=_run_command)
