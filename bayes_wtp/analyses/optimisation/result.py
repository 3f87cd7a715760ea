"""The result of `optimise`, with its report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.errors import InputError, comma_list
from bayes_wtp._core.storage import PathLike
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.fmea import fmea_pieces
from bayes_wtp.analyses.life_cycle_cost import money_terms
from bayes_wtp.analyses.optimisation.plans.evaluation import AS_TODAY
from bayes_wtp.analyses.optimisation.plots import plot_cost_curves, plot_plans
from bayes_wtp.analyses.optimisation.policies.candidates import TODAY
from bayes_wtp.analyses.optimisation.policy_ranking import LEFT_OUT_NOTE
from bayes_wtp.analyses.page import report_page
from bayes_wtp.analyses.supply.words import loss_cells, loss_in_words, loss_title
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import (
    Cell,
    Section,
    footnote,
    html_table,
    interval_cells,
    number_cells,
    paragraph,
    save_html,
    subheading,
)
from bayes_wtp.presentation.notebook import NotebookDisplay, with_warnings
from bayes_wtp.presentation.words import (
    format_availability,
    format_money,
    format_probability,
    spaced,
)
from bayes_wtp.spec.economics import HOURS_DOWN
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PLANS_SHOWN = 10
_MAX_COST_CURVES = 12
_COST_COLUMNS = ("cost_per_year", "lower", "upper")


@dataclass(frozen=True, repr=False)
class Decisions(NotebookDisplay):
    """What to do with each component, and with the plant. `optimise` makes one.

    Attributes
    ----------
    policies : pandas.DataFrame
        By ``component`` and ``policy``, at its best setting and for one asset: ``interval_days``
        (infinite if none pays), ``cost_per_year`` with its credible interval, and
        ``availability``. ``today`` is what the plant file says. ``point_interval_days`` is the best
        at the point estimate, and ``point_cost_per_year`` what that is expected to cost. The
        ``best`` row has the ``value_of_information``: what knowing the parameters would save a
        year (the expected value of perfect information).
    cost_curves : pandas.DataFrame
        By ``component``, ``policy`` and ``interval_days``, the cost a year with its credible
        interval.
    plans : pandas.DataFrame
        The combinations of policies and purchases that were tried over the horizon, the
        ``best`` first. If none is ``feasible`` under the target and budget, that is the nearest.
        A ``close_call`` has too few draws to tell whether it meets the target. If plans are judged
        by a measure of supply, that has three columns beside those of ``hours_down``.
    interventions : pandas.DataFrame
        By ``year``, the best plan's planned work, with its expected ``number`` and ``cost``.
    spares : pandas.DataFrame
        By ``component`` and ``year``, the ``stock`` to hold under the best plan.
    fmea : pandas.DataFrame
        As from `fmea`, for the plant as it is.
    doubts, cautions : list of str
        As in a `Forecast`.
    plan : Plant
        The best plan, to forecast with the same posterior: the plant with one more of `changes`.
    """

    policies: pd.DataFrame
    cost_curves: pd.DataFrame
    plans: pd.DataFrame
    interventions: pd.DataFrame
    spares: pd.DataFrame
    fmea: pd.DataFrame
    doubts: list[str]
    cautions: list[str]
    _context: AnalysisContext = field(compare=False)
    _tried_all_plans: bool = True
    plan: Plant = field(compare=False, kw_only=True)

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
        economics = self._context.plant.economics
        if component is None:
            return plot_plans(self.plans, self._context.plant, ax)
        with_curves = list(self.cost_curves["component"].unique())
        if component not in with_curves:
            raise InputError(
                f"'{component}' has no cost curve. These do: {comma_list(with_curves) or 'none'}."
            )
        return plot_cost_curves(
            component, self.policies, self.cost_curves, currency=economics.currency, ax=ax
        )

    def report(self, path: PathLike) -> None:
        """Write the HTML report to a file."""
        save_html(decisions_page(self), path)

    def _html_pieces(self) -> Iterator[Markup]:
        pieces = [paragraph(plan_headline(self)), *_policy_tables(self.policies)]
        return with_warnings(self, pieces)


def decisions_page(decisions: Decisions) -> str:
    """Return the report."""
    sections = []
    if len(decisions.plans) > 1:
        sections.append(_plans_section(decisions))
    if len(decisions.policies):
        sections.append(_policies_section(decisions))
    sections.append(Section("The work in each year", [_work_table(decisions.interventions)]))
    if len(decisions.spares):
        sections.append(Section("Spare parts", [_spares_table(decisions.spares)]))
    failure_modes = fmea_pieces(decisions._context.plant.risk_matrix, decisions.fmea)
    sections.append(Section("Today's failure modes by risk", list(failure_modes)))

    headlines = [plan_headline(decisions)]
    if first_due := _first_work_due(decisions.interventions):
        headlines.append(f"First due: {comma_list(first_due)}.")
    return report_page(
        decisions._context,
        "Maintenance decisions",
        decisions,
        headlines=headlines,
        sections=sections,
    )


def plan_headline(decisions: Decisions) -> str:
    """Say which plan is chosen."""
    best = decisions.plans.iloc[0]
    plant = decisions._context.plant
    horizon, measure = duration_in_words(plant.horizon), plant.measure_of_loss
    sentence = (
        f"The {'best' if best['feasible'] else 'nearest'} plan over {horizon} is: {best['plan']}. "
        f"It costs {format_money(best['cost_per_year'])} a year, "
        f"with {loss_in_words(best[measure], measure, plant)}"
    )
    if best["plan"] != AS_TODAY:
        today = decisions.plans.set_index("plan").loc[AS_TODAY]
        todays_loss = loss_in_words(today[measure], measure, plant).removesuffix(" down")
        sentence += f", against {format_money(today['cost_per_year'])} and {todays_loss} as today"
    return f"{sentence}."


def policy_headlines(policies: pd.DataFrame) -> list[str]:
    """Say in a line what is best for each component."""
    by_component = policies.groupby("component", sort=False)
    return [f"{name}: {_best_policy_in_words(rows)}" for name, rows in by_component]


def _best_policy_in_words(policies: pd.DataFrame) -> str:
    """Describe the best of one component's policies, of which today's is the first."""
    best = policies[policies["best"]].iloc[0]
    if best["note"].startswith(LEFT_OUT_NOTE) or not best["setting"]:
        return "as the plan has it."
    cost = format_money(best["cost_per_year"])
    if best["policy"] == TODAY:
        return f"{best['setting']}, as today, for {cost} a year."
    todays_cost = format_money(policies.iloc[0]["cost_per_year"])
    sentence = f"{best['setting']}, for {cost} a year against {todays_cost} today"
    if best["lower"] != best["upper"]:
        probability = format_probability(best["probability_better"])
        sentence += f"; better with a probability of {probability}"
    return f"{sentence}."


def _first_work_due(interventions: pd.DataFrame) -> list[str]:
    """Say when the plan's overhauls and replacements begin, which an interval does not."""
    is_renewal = interventions["action"].isin(["overhaul", "replacement"])
    renewals = interventions[is_renewal & (interventions["number"] >= 0.5)]
    first = renewals.sort_values("year", kind="stable").drop_duplicates(["component", "action"])
    return [f"{row.component} {row.action} in year {row.year}" for row in first.itertuples()]


def _policies_section(decisions: Decisions) -> Section:
    explanation = footnote(
        "Each cost is for one asset, with the downtime that it causes, and holds in the long "
        f"run unless it is marked as over the horizon. {money_terms(decisions._context.plant)}"
    )
    plotted = decisions.cost_curves["component"].unique()[:_MAX_COST_CURVES]
    plots = {f"The cost curve of {name}": partial(decisions.plot, name) for name in plotted}
    pieces = [explanation, *_policy_tables(decisions.policies), plot_images(plots)]
    return Section("Each component by itself", pieces)


def _policy_tables(policies: pd.DataFrame) -> Iterator[Markup]:
    """Show each component's policies, each at its best setting."""
    for name, rows in policies.groupby("component", sort=False):
        best = rows[rows["best"]].iloc[0]
        is_uncertain = bool((rows["lower"] != rows["upper"]).any())
        advice = f"Best: {_best_policy_in_words(rows)}"
        if is_uncertain and best["value_of_information"] > 1e-5 * best["cost_per_year"]:
            saving = format_money(best["value_of_information"])
            advice += f" Knowing the parameters exactly would save a further {saving} a year."
        # A policy that comes down to today's says nothing new.
        costs = rows["cost_per_year"]
        repeats_today = (costs == costs.iloc[0]) & (rows["note"] == "") & (rows["policy"] != TODAY)
        yield subheading(str(name))
        yield paragraph(advice, "advice")
        yield _policy_table(rows[~repeats_today], is_uncertain=is_uncertain)


def _policy_table(policies: pd.DataFrame, *, is_uncertain: bool) -> Markup:
    names = []
    settings = []
    for policy in policies.to_dict("records"):
        remark = "over the horizon" if policy["over"] == "horizon" else ""
        names.append(Cell(spaced(policy["policy"]), remark, style="best" if policy["best"] else ""))
        settings.append(Cell(policy["setting"] or "none", policy["note"], style=""))
    columns = {
        "Policy": names,
        "Setting": settings,
        "Cost a year": interval_cells(policies, format_money, columns=_COST_COLUMNS),
        "Availability": number_cells(1 - policies["availability"], format_availability),
    }
    if is_uncertain:
        columns["Beats today"] = number_cells(policies["probability_better"], format_probability)
        point_optima = policies[["point_interval_days", "point_cost_per_year"]].to_numpy()
        columns["Best at the point estimate"] = [
            _point_optimum_cell(days, cost) for days, cost in point_optima
        ]
    return html_table(columns)


def _point_optimum_cell(interval_days: float, cost: float) -> Cell:
    if 0 < interval_days < math.inf:
        return Cell(duration_in_words(interval_days), f"for {format_money(cost)}")
    return Cell("")


def _plans_section(decisions: Decisions) -> Section:
    """Show the best plans, the cheapest and today's."""
    plans = decisions.plans
    is_cheapest = plans.index == plans["cost_per_year"].idxmin()
    shown = plans[(plans.index < _MAX_PLANS_SHOWN) | is_cheapest | (plans["plan"] == AS_TODAY)]

    if decisions._tried_all_plans:
        extent = "all that there are"
    else:
        extent = "by a local search, which may miss a better one"
    explanation = (
        f"{len(plans):,} plans were tried, {extent}. Plans are counted over the horizon with "
        "the whole structure, so they can differ from what is best for one asset for ever. "
        "The cost adds the price of downtime to the spending, and takes off any residual value."
    )
    if shown["close_call"].any():
        explanation += (
            " In a close call, the draws are too few to tell whether the plan meets the target."
        )
    pieces = [
        _plans_table(shown, decisions._context.plant),
        footnote(explanation),
        plot_images({"Cost against downtime": decisions.plot}),
    ]

    chosen = plans.iloc[0]
    cheaper = plans[plans["cost_per_year"] < chosen["cost_per_year"]]
    if len(cheaper) and not cheaper["feasible"].any() and chosen["feasible"]:
        pieces.append(
            footnote(
                "Each plan that costs less than the chosen one misses the target, the budget or a "
                "limit. One bad year is enough to miss a target."
            )
        )
    return Section("The plan for the plant", pieces)


def _plans_table(plans: pd.DataFrame, plant: Plant) -> Markup:
    names = []
    for plan in plans.to_dict("records"):
        name = _difference_from_best(plan["plan"], plans["plan"].iloc[0])
        remark = "" if plan["feasible"] else "misses the target, the budget or a limit"
        names.append(Cell(name, remark, style="best" if plan["best"] else ""))
    probabilities = number_cells(plans["target_met"], format_probability)
    target_met = [
        cell._replace(below="a close call") if is_close_call else cell
        for cell, is_close_call in zip(probabilities, plans["close_call"], strict=True)
    ]
    losses = {
        f"{loss_title(measure, plant)} a year": loss_cells(
            plans, columns=(measure, f"{measure}_lower", f"{measure}_upper")
        )
        for measure in (HOURS_DOWN, plant.measure_of_loss)
    }
    return html_table(
        {
            "Plan": names,
            "Cost a year": interval_cells(plans, format_money, columns=_COST_COLUMNS),
            "Spending a year": number_cells(plans["spending_per_year"], format_money),
            **losses,
            "Target met in every year": target_met,
        }
    )


def _difference_from_best(plan: str, best: str) -> str:
    """Say only how a plan differs from the best, if they have anything in common.

    A plan reads as "pump (overhaul every 2 years) + add 1 screen in year 3".
    """
    items = plan.split(" + ")
    best_items = best.split(" + ")
    added = [item for item in items if item not in best_items]
    dropped = [item for item in best_items if item not in items]
    if plan == best or len(added) == len(items):
        return plan
    changed_components = {item.split(" (")[0] for item in added}
    if any(item.split(" (")[0] not in changed_components for item in dropped):
        return plan
    return f"the first, {'but' if dropped else 'and'} {' + '.join(added)}"


def _work_table(interventions: pd.DataFrame) -> Markup:
    if not len(interventions):
        return paragraph("The plan has no planned work. Assets are repaired as they fail.")
    jobs = interventions["component"] + " " + interventions["action"]
    with_work = interventions.assign(work=jobs + interventions["number"].map(_times))
    years = with_work.groupby("year").agg({"work": "; ".join, "cost": "sum"})
    costs = number_cells(years["cost"], format_money)
    return html_table({"Year": years.index, "Expected work": years["work"], "Cost": costs})


def _times(number: float) -> str:
    decimals = 0 if number >= 10 else 2
    return f" \N{MULTIPLICATION SIGN} {number:,.{decimals}f}".removesuffix(".00")


def _spares_table(spares: pd.DataFrame) -> Markup:
    """Show each component's stock in the years in which it changes."""
    stock_the_year_before = spares.groupby("component")["stock"].shift()
    changes = spares[spares["stock"] != stock_the_year_before]
    served_at_once = number_cells(1 - changes["service_level"], format_availability)
    return html_table(
        {
            "Component": changes["component"],
            "From year": number_cells(changes["year"], str),
            "Stock": number_cells(changes["stock"], str),
            "Failures served at once": served_at_once,
        }
    )
