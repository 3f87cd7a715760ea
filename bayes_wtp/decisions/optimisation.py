"""What to do: each component's best policy, and the best plan for the plant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp.bands import COLUMNS
from bayes_wtp.decisions import advice, upkeep
from bayes_wtp.decisions.asset import Asset
from bayes_wtp.decisions.cash import ledger_of
from bayes_wtp.decisions.fmea import fmea_with
from bayes_wtp.decisions.plans import ERRORS_TO_WARN, Plan, Search
from bayes_wtp.decisions.policies import RunToFailure, without_planned_work
from bayes_wtp.decisions.prices import drawn, require_all, uncosted
from bayes_wtp.decisions.rates import Rates
from bayes_wtp.errors import InputError, listed, speak_up
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.cohorts import cohorts_of
from bayes_wtp.forecasting.leverage import leverage
from bayes_wtp.forecasting.options import Options
from bayes_wtp.forecasting.scenarios import Outlook, outlooks
from bayes_wtp.inference.posterior import Posterior
from bayes_wtp.notebook import Shown
from bayes_wtp.plant.costs import DOWNTIME, PURCHASE
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, assets_in, assets_of, place
from bayes_wtp.plant.units import HOURS_A_DAY
from bayes_wtp.progress import working
from bayes_wtp.storage import PathLike
from bayes_wtp.structure.logic import check_size
from bayes_wtp.workers import pool

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_DRAWS, _DEAR_DRAWS, _PLAN_DRAWS, _PLAN_TOLERANCE = 1000, 200, 100, 0.02


@dataclass(frozen=True, repr=False)
class Decisions(Shown):
    """What to do with each component, and with the plant. `optimise` makes one.

    Attributes
    ----------
    policies : pandas.DataFrame
        By ``component`` and ``policy``, at its best setting and for one asset: ``interval_days``
        (infinite if none pays), ``cost_per_year`` with its band, and ``availability``. ``today`` is
        what the plant file says. ``point_interval_days`` is the best at the point estimate, and
        ``point_cost_per_year`` what that is expected to cost. The ``best`` row has the
        ``value_of_information``: what knowing the parameters would save a year.
    cost_curves : pandas.DataFrame
        By ``component``, ``policy`` and ``interval_days``, the band of the cost a year.
    plans : pandas.DataFrame
        The combinations of policies and added assets that were tried over the horizon, the
        ``best`` first. If none is ``feasible`` under the target and budget, that is the nearest.
        A ``close_call`` has too few draws to tell whether it meets the target.
    interventions : pandas.DataFrame
        By ``year``, the best plan's planned work, with its expected ``number`` and ``cost``.
    spares : pandas.DataFrame
        By ``component`` and ``year``, the ``stock`` to hold under the best plan.
    fmea : pandas.DataFrame
        As from `fmea`, for the plant as it is.
    doubts, cautions : list of str
        As in a `Forecast`.
    """

    policies: pd.DataFrame
    cost_curves: pd.DataFrame
    plans: pd.DataFrame
    interventions: pd.DataFrame
    spares: pd.DataFrame
    fmea: pd.DataFrame
    doubts: list[str]
    cautions: list[str]
    _basis: Basis = field(compare=False)
    _tried_all: bool = True

    def plot(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Plot a component's cost against the interval, or the plans' cost against downtime.

        Parameters
        ----------
        component : str, optional
            Without one, the plans are plotted.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_wtp.reporting.decision_plots import plot_costs, plot_plans

        plant = self._basis.plant
        if component is None:
            return plot_plans(self.plans, plant, ax)
        if component not in (known := [*self.cost_curves["component"].unique()]):
            raise InputError(
                f"'{component}' has no cost curve. These do: {listed(known) or 'none'}."
            )
        return plot_costs(component, self.policies, self.cost_curves, plant, ax)

    def report(self, path: PathLike) -> None:
        """Write the HTML report to a file."""
        from bayes_wtp.reporting.decisions import decisions_page
        from bayes_wtp.reporting.page import save

        save(decisions_page(self), path)


def optimise(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    seed: int = 0,
    draws: int | None = None,
    probability: float = 0.9,
    engine: str = "auto",
    tolerance: float = 0.005,
    workers: int | None = None,
    scheduler: Any = None,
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
        counted over the horizon. Plans are ranked on 100 that span the plant's downtime, and one
        that is close to the target's probability is judged on all.
    seed, probability, engine, tolerance, workers, scheduler, progress
        As for `forecast`. The engine and the tolerance, of 0.02 at the finest, hold for the plans.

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
    settings: Any = {"probability": probability, "engine": engine, "tolerance": tolerance}
    options = Options(seed, draws, usual_draws=USUAL_DRAWS, **settings)
    found = optimise_with(Basis.of(plant, posterior, options, workers, scheduler, progress))
    speak_up(found.cautions, found.doubts)
    return found


def check_costs(plant: Plant) -> None:
    """Refuse, before any fit, a plant whose costs are plainly missing."""
    if not any(own.costs for own in plant.components.values()):
        name = next((k for k, own in plant.components.items() if own.behaviour().steps), "")
        message = "'costs' is missing. Add them, as in costs: {failure: 50000, overhaul: 10000}."
        raise InputError(message, place(plant, "components", *filter(None, [name])))
    for name in _costed(plant):
        require_all(plant, name)
    check_size(plant)


def _costed(plant: Plant) -> list[str]:
    components = plant.components.items()
    return [k for k, own in components if set(own.costs) - {PURCHASE} and own.behaviour().steps]


def optimise_with(basis: Basis) -> Decisions:
    """Do the work of `optimise`."""
    plant = basis.plant
    grouped = {plant.assets[a] for own in plant.groups.values() for a in assets_in(plant, own.of)}
    names, cautions = [name for name in _costed(plant) if name not in grouped], uncosted(plant)
    if left := [name for name in _costed(plant) if name in grouped]:
        cautions.append(f"Members of a group keep today's policy: {listed(left)}. Try scenarios.")
    full = basis.lighter(basis.draws, _PLAN_TOLERANCE)
    (today,) = outlooks([full])
    with pool(basis.workers) as team, working("Weighing policies", None, show=basis.progress):
        each = replace(basis, workers=max(team.size // max(len(names), 1), 1))
        weighed = team.map(advice.advice_on, _assets(each, names, today.data))
        found = dict(zip(names, weighed, strict=True))
    lighter = basis.spanning(_stakes(today), _PLAN_DRAWS, _PLAN_TOLERANCE)
    options = {name: own.options for name, own in found.items()}
    search = Search(lighter, options, cautions, {name: own.beyond for name, own in found.items()})
    tried_all = search.run()
    search.confirm(full)
    best = search.tried[search.best]
    cautions += today.cautions
    curves = [curve for own in found.values() for curve in own.curves]
    return Decisions(
        _joined([own.policies for own in found.values()], advice.COLUMNS),
        _joined(curves, ["component", "policy", "interval_days", *COLUMNS]),
        search.table(),
        upkeep.interventions(best.ledger),
        upkeep.spares(lighter, best.outlook.data),
        fmea_with(basis, today.data),
        [*basis.posterior.doubts, *best.outlook.doubts],
        [*_shortfall(best), *_close_call(search), *basis.posterior.cautions, *cautions],
        basis,
        tried_all,
    )


def _joined(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def _stakes(today: Outlook) -> Array:
    """Return what a few draws should span: the downtime and, unless a target is set, the cost."""
    hours, entries = today.hours.sum(axis=1), ledger_of(today.basis, today.data).entries
    cost = sum(e.number.sum(axis=1) * sum(e.price.values(), np.zeros(1)).mean() for e in entries)
    if today.basis.plant.target and np.ptp(hours):
        return hours
    return sum(own / (np.mean(own) or 1.0) for own in (hours, cost))


def _assets(basis: Basis, names: list[str], today: xr.Dataset) -> Iterator[Asset]:
    plant, share = basis.plant, dict.fromkeys(names, 1.0)
    if plant.economics.downtime and len(plant.assets) > 1 and names:
        share = leverage(basis.lighter(_PLAN_DRAWS, _PLAN_TOLERANCE), names)
    for name in names:
        component, assets = plant.components[name], assets_of(plant, name)
        is_dear = plant.economics.over == "horizon" or hasattr(component, "cycle")
        is_dear |= bool(component.behaviour().effect)
        lighter = basis.lighter(_DEAR_DRAWS) if is_dear and not basis.options.draws else basis
        hour = sum(drawn(lighter, DOWNTIME, plant.economics.downtime).values())
        cohorts = cohorts_of(lighter)
        asset, first = (
            Asset.of(lighter, [cohorts[a] for a in assets], hour * share[name]),
            cohorts[assets[0]],
        )
        is_alike = lighter is basis and all(cohorts[a] is first for a in assets)
        is_bare = not without_planned_work(asset) and RunToFailure().over(asset) == "horizon"
        if is_alike and is_bare and not (first.simulated or first.behaviour.modulation):
            asset.known[RunToFailure(), None, 0.0] = _as_forecast(asset, today, len(assets))
        yield asset


def _as_forecast(asset: Asset, data: xr.Dataset, count: int) -> Rates:
    """Return one asset's rates over the horizon, which today's forecast has already found."""
    name, draws = asset.name, slice(asset.draws)
    counts = [
        ((event,), upkeep.counts_of(data, name, event)[draws].sum(axis=1, keepdims=True) / count)
        for event in asset.bare.events
    ]
    hours = data["hours_down"].sel(block=name).to_numpy()[draws].sum(axis=1, keepdims=True)
    return Rates.of(counts, hours / HOURS_A_DAY, asset.basis.plant.horizon)


def _close_call(search: Search) -> Iterator[str]:
    if (target := search.basis.plant.target) and (close := search.close_calls(ERRORS_TO_WARN)):
        plan = min((search.tried[own] for own in close), key=lambda own: own.rank[1])
        yield (
            f"'{plan.words}', at {plan.cost.mean():,.0f} a year, is a close call. It meets the "
            f"target with a probability of {plan.target_met:.1%}, which {len(plan.worst):,} draws "
            f"cannot tell from the {target.probability:.1%} asked for. Accept that, or try it as a "
            "scenario with more draws."
        )


def _shortfall(best: Plan) -> Iterator[str]:
    if not best.miss:
        return
    plant, aims, has = best.outlook.basis.plant, [], []
    if target := plant.target:
        aims.append(f"the target of {target.hours_a_year:.3g} hours a year")
        hours = best.over_target * target.hours_a_year
        has.append(f"keeps to {hours:.3g} hours with a probability of {target.probability:.0%}")
    if budget := plant.economics.budget:
        aims.append(f"the budget of {budget:,.0f}")
        has.append(f"spends {best.spending:,.0f} a year")
    for name, rate in best.failures.items():
        if rate > (limit := plant.components[name].choices.most_failures_a_year or 0):
            aims.append(f"the limit of {limit:g} failures a year for {name}")
            has.append(f"has {rate:.3g} failures of each {name} in the worst year")
    yield f"No plan meets {' and '.join(aims)}. The nearest, '{best.words}', {' and '.join(has)}."
