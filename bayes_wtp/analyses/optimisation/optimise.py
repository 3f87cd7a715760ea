"""What to do: each component's best policy, and the best plan for the plant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray, Floats, FloatScalar
from bayes_wtp._core.cluster import DaskScheduler
from bayes_wtp._core.errors import InputError, warn_of_result
from bayes_wtp._core.parallel import thread_count, worker_pool
from bayes_wtp._core.progress import progress_display
from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.command import Command, CommandOutput
from bayes_wtp.analyses.fmea import fmea_table
from bayes_wtp.analyses.optimisation.plans.evaluation import EvaluatedPlan
from bayes_wtp.analyses.optimisation.plans.findings import cautions_on_the_choice, plans_table
from bayes_wtp.analyses.optimisation.plans.search import PlanSearch
from bayes_wtp.analyses.optimisation.plans.space import PlanSpace
from bayes_wtp.analyses.optimisation.plans.workload import interventions_table, spares_table
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policies.heavy_tails import refuse_heavy_tails
from bayes_wtp.analyses.optimisation.policies.kept_tasks import has_steady_tasks
from bayes_wtp.analyses.optimisation.policy_ranking import (
    COST_CURVE_COLUMNS,
    POLICY_COLUMNS,
    PolicyRanking,
    rank_policies,
)
from bayes_wtp.analyses.optimisation.result import (
    Decisions,
    decisions_page,
    plan_headline,
    policy_headlines,
)
from bayes_wtp.economics.prices import draw_price, missing_cost_warnings, require_all_prices
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.economics import DOWNTIME, HOURS_DOWN, PURCHASE
from bayes_wtp.spec.plant import Plant
from bayes_wtp.structure.absent_assets import check_structure
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.variant_forecasts import forecast_variants
from bayes_wtp.system.evaluation.weighted_birnbaum import weighted_birnbaum_importance
from bayes_wtp.system.options import Options

_SLOW_POLICY_DRAWS = 200
"""For policies that are simulated, or forecast over the horizon."""

# Plans are ranked on rough forecasts. A constraint needs more draws than a mean does.
_ROUGH_TOLERANCE = 0.02
_ROUGH_DRAWS = 100
_ROUGH_DRAWS_FOR_MEANS = 50
_MIN_CONFIRMING_DRAWS = 250


def optimise(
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
) -> Decisions:
    """Choose the maintenance that has the least expected cost over the posterior.

    Parameters
    ----------
    plant : Plant
        With ``costs`` on its components. Its ``target``, ``economics`` and each component's
        ``choices`` set the terms.
    posterior : Posterior, optional
        Without one, the plant is fitted first.
    draws : int, optional
        The number of posterior draws. By default 1,000, and 200 for policies that are simulated or
        counted over the horizon. Plans are ranked on up to 100 that span the plant's downtime. The
        best is forecast again on 250, more under wide priors, or all with a target or a limit.
    seed, probability, engine, tolerance, workers, scheduler, progress
        As for `forecast`. Plans are ranked at a tolerance of 0.02 at the finest.

    Returns
    -------
    Decisions

    Raises
    ------
    InputError
        If a cost is missing.

    Warns
    -----
    InputWarning
        If no plan meets the target or the budget.
    """
    check_costs(plant)
    options = Options(
        seed=seed,
        draws=draws,
        probability=probability,
        engine=engine,
        tolerance=tolerance,
        default_draws=defaults.OPTIMISE_DRAWS,
    )
    context = AnalysisContext.of(
        plant, posterior, options, workers=workers, scheduler=scheduler, progress=progress
    )
    decisions = optimise_with(context)
    warn_of_result(decisions.cautions, decisions.doubts)
    return decisions


def check_costs(plant: Plant) -> None:
    """Refuse, before any fit, a plant whose costs are plainly missing."""
    variant = PlantVariant.of(plant)
    check_structure(variant)
    components = variant.plant.components
    has_tanks_to_choose = variant.plant.storage and variant.plant.storage.choices
    if not (has_tanks_to_choose or any(component.costs for component in components.values())):
        repairable = [
            name for name, component in components.items() if component.asset_process().stages
        ]
        raise InputError(
            "'costs' is missing. Add them, as in costs: {failure: 50000, overhaul: 10000}.",
            place_in_file(variant.plant, "components", *repairable[:1]),
        )
    for name in _components_with_policies(variant.plant):
        require_all_prices(variant.plant, name)


def optimise_with(context: AnalysisContext) -> Decisions:
    """Do the work of `optimise`: rank each component's policies, and then search the plans."""
    follows_storage = context.plant.measure_of_loss != HOURS_DOWN
    precise = _with_tolerance_on_totals(context.with_options(follows_storage=follows_storage))
    (todays_forecast,) = forecast_variants([precise])
    today = EvaluatedPlan.of(todays_forecast)
    rankings = _rank_policies_by_component(precise, today)
    search, tried_all_plans = _search_plans(precise, rankings, today)

    best = search.plans[search.best]
    chosen = search.space.options_in(search.best)
    policies = [ranking.table_given_plan(chosen[name].policy) for name, ranking in rankings.items()]
    cost_curves = [curve for ranking in rankings.values() for curve in ranking.cost_curves]
    # Only a block replacement changes a price: it is stated as an overhaul.
    block_replaced = [name for name, option in chosen.items() if "costs" in option.changes]
    cautions_on_the_plant = [
        *missing_cost_warnings(context.plant),
        *search.space.cautions,
        *todays_forecast.cautions,
    ]
    return Decisions(
        policies=_stacked(policies, POLICY_COLUMNS),
        cost_curves=_stacked(cost_curves, COST_CURVE_COLUMNS),
        plans=plans_table(search),
        interventions=interventions_table(best, block_replaced=block_replaced),
        spares=spares_table(best),
        fmea=fmea_table(context, todays_forecast.data),
        doubts=[*context.posterior.doubts, *best.forecast.doubts],
        cautions=[
            *cautions_on_the_choice(search),
            *context.posterior.cautions,
            *dict.fromkeys(cautions_on_the_plant),
        ],
        plan=best.forecast.context.variant.stated_plant.model_copy(update={"scenarios": {}}),
        _context=context,
        _tried_all_plans=tried_all_plans,
    )


def _components_with_policies(plant: Plant) -> list[str]:
    """Return those that can fail, and have a price for more than their purchase."""
    return [
        name
        for name, component in plant.components.items()
        if set(component.costs) - {PURCHASE} and component.asset_process().stages
    ]


def _with_tolerance_on_totals(context: AnalysisContext) -> AnalysisContext:
    """The tolerance is on each year, and a plan's figures are sums of the years."""
    if context.posterior.draws <= 1 or context.plant.groups:
        return context
    looser = context.options.tolerance * np.sqrt(context.plant.horizon / YEAR)
    return context.coarsened(context.draws, tolerance=min(looser, _ROUGH_TOLERANCE))


def _stacked(tables: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(tables or [pd.DataFrame(columns=columns)], ignore_index=True)


def _rank_policies_by_component(
    context: AnalysisContext, today: EvaluatedPlan
) -> dict[str, PolicyRanking]:
    names = _components_with_policies(context.plant)
    with progress_display("Weighing policies", len(names), show=context.progress) as progress:
        workers_each = max(thread_count(context.workers) // max(len(names), 1), 1)
        shared = replace(context, workers=workers_each, progress=False)
        with worker_pool(context.workers) as pool:
            rankings = pool.map(rank_policies, _representative_assets(shared, names, today))
            return dict(zip(names, progress.counting(rankings), strict=True))


def _representative_assets(
    context: AnalysisContext, names: list[str], today: EvaluatedPlan
) -> Iterator[RepresentativeAsset]:
    plant = context.plant
    plant_hours = _plant_hours_per_hour_down(context, names)
    for name in names:
        process = plant.components[name].asset_process()
        is_forecast = plant.economics.over == "horizon" or not has_steady_tasks(context, name)
        is_slow = is_forecast or process.has_cycle or process.repair_effect
        asset_context = context
        if is_slow and not context.options.draws and context.draws > _SLOW_POLICY_DRAWS:
            evenly_spaced = np.arange(_SLOW_POLICY_DRAWS) * context.draws // _SLOW_POLICY_DRAWS
            asset_context = replace(context, kept_draws=evenly_spaced)
        stated = draw_price(asset_context, DOWNTIME, plant.economics.downtime)
        price = sum(stated.values()) + _cost_of_supply_per_hour_down(today)
        asset = RepresentativeAsset.of(
            asset_context, name, plant_downtime_price=price * plant_hours[name]
        )
        refuse_heavy_tails(asset)
        if asset_context is context and not asset.left_out:
            asset.remember_forecast({}, today.forecast)
        yield asset


def _cost_of_supply_per_hour_down(today: EvaluatedPlan) -> float:
    """Return what the water short costs on average, at today's prices, for an hour of downtime.

    A tank covers short outages and not long ones. This mean only guides the policies: a plan's
    own forecast follows the tank.
    """
    costs = (
        (entry.quantity.sum(axis=1) * amount[: today.ledger.draws]).mean()
        for entry in today.ledger.entries
        if entry.is_lost_service and entry.item != DOWNTIME
        for amount in entry.price.values()
    )
    return float(sum(costs) / (today.forecast.hours_down.sum(axis=1).mean() or math.inf))


def _plant_hours_per_hour_down(context: AnalysisContext, names: list[str]) -> Mapping[str, Floats]:
    """Return, by component, the plant's downtime that one more hour of an asset's causes."""
    plant = context.plant
    if not (plant.economics.prices_lost_service and len(plant.assets) > 1 and names):
        return dict.fromkeys(names, 1.0)
    without_groups = context.variant.without_groups()
    rough = context.for_variant(without_groups).coarsened(_ROUGH_DRAWS, tolerance=_ROUGH_TOLERANCE)
    return weighted_birnbaum_importance(rough, names)


def _search_plans(
    context: AnalysisContext, rankings: Mapping[str, PolicyRanking], today: EvaluatedPlan
) -> tuple[PlanSearch, bool]:
    """Rank plans on a few stratified draws, and confirm the best. Say if all plans were tried."""
    plant = context.plant
    precise = replace(
        context.with_options(downtime_floor=_negligible_downtime(today)), progress=False
    )
    stratifier = _stratifying_result(today)
    has_constraints = bool(plant.target or plant.economics.budget or today.failure_limits)

    rough_draws = _ROUGH_DRAWS if has_constraints else _ROUGH_DRAWS_FOR_MEANS
    rough = precise.stratified_by(stratifier, rough_draws, tolerance=_ROUGH_TOLERANCE)
    rough = replace(rough, progress=context.progress)
    search = PlanSearch(rough, PlanSpace(rough, rankings))
    tried_all_plans = search.run()

    if has_constraints:
        draws_needed = precise.draws
    else:
        draws_needed = rough.strata_needed(stratifier, search.rough[search.best].cost)
    confirming_draws = max(draws_needed, _MIN_CONFIRMING_DRAWS)
    search.confirm(today, precise.stratified_by(stratifier, confirming_draws, tolerance=0))
    return search, tried_all_plans


def _stratifying_result(today: EvaluatedPlan) -> FloatArray:
    """Return what a few draws should span: the loss and, unless a target is set, the cost."""
    if today.plant.target and np.ptp(today.loss):
        return today.loss
    cost_at_mean_prices: Floats = 0.0
    for entry in today.ledger.entries:
        mean_price = sum(entry.price.values(), np.zeros(1)).mean()
        cost_at_mean_prices = cost_at_mean_prices + entry.quantity.sum(axis=1) * mean_price
    relative_loss: FloatArray = today.loss / (np.mean(today.loss) or 1.0)
    return relative_loss + cost_at_mean_prices / (np.mean(cost_at_mean_prices) or 1.0)


def _negligible_downtime(today: EvaluatedPlan) -> float:
    """Return a downtime so small that a plan with less need not have its own to the tolerance."""
    plant = today.plant
    todays_hours = today.forecast.in_average_year(HOURS_DOWN).mean()
    yearly_hours: list[FloatScalar] = [
        _hours_allowed(today) if plant.target else todays_hours,
        todays_hours / 10 if plant.economics.budget else todays_hours,
    ]
    ledger = today.ledger
    paid = ledger.present_value(ledger.payments) / ledger.annuity_factor
    cost_of_downtime = paid.mean() - today.spending
    if cost_of_downtime > 0:
        # The downtime that costs as much as is spent.
        yearly_hours.append(todays_hours * today.spending / cost_of_downtime)
    return cast(float, min(yearly_hours) * plant.horizon / YEAR)


def _hours_allowed(today: EvaluatedPlan) -> FloatScalar:
    """Return the downtime of a year that the target allows, if the loss goes with the downtime."""
    target = today.plant.target
    assert target
    if not target.is_on_supply:
        return target.hours_a_year
    todays_hours: FloatScalar = today.forecast.in_average_year(HOURS_DOWN).mean()
    todays_loss = float(today.loss.mean())
    return todays_hours * target.allowed_a_year / max(todays_loss, target.allowed_a_year)


def _run_command(context: AnalysisContext) -> CommandOutput:
    decisions = optimise_with(context.with_options(default_draws=defaults.OPTIMISE_DRAWS))
    return CommandOutput(
        lines=[
            plan_headline(decisions),
            "For one asset by itself, which may be from new and far beyond the horizon:",
            *(f"  {line}" for line in policy_headlines(decisions.policies)),
        ],
        files={
            "policies.csv": decisions.policies,
            "cost_curves.csv": decisions.cost_curves,
            "plans.csv": decisions.plans,
            "interventions.csv": decisions.interventions,
            "spares.csv": decisions.spares,
            "fmea.csv": decisions.fmea,
            "plan.yaml": decisions.plan,
            "report.html": decisions_page(decisions),
        },
        doubts=decisions.doubts,
        cautions=decisions.cautions,
    )


OPTIMISE = Command(check=check_costs, run=_run_command)
