"""The result of a comparison of scenarios, and its report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.storage import PathLike
from bayes_wtp.analyses.comparison.plots import (
    plot_by_scenario,
    plot_scenario_downtime,
    plot_scenario_supply,
)
from bayes_wtp.analyses.life_cycle_cost import money_terms
from bayes_wtp.analyses.page import report_page
from bayes_wtp.analyses.supply.words import loss_cells, loss_title, measure_in_words
from bayes_wtp.economics.ledger import ALL_BEARERS
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import (
    Cell,
    Section,
    footnote,
    html_table,
    interval_cells,
    number_cells,
    save_html,
)
from bayes_wtp.presentation.notebook import NotebookDisplay, with_warnings
from bayes_wtp.presentation.words import (
    format_hours,
    format_money,
    format_number,
    format_probability,
)
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.economics import (
    DOWNTIME,
    HOURS_DOWN,
    HOURS_SHORT,
    RESIDUAL_VALUE,
    SUPPLY_MEASURES,
)
from bayes_wtp.spec.scenarios import BASE
from bayes_wtp.system.context import AnalysisContext

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Comparison(NotebookDisplay):
    """Scenarios beside the plant as it is, which is ``base``. `compare` makes one.

    Each table has a ``scenario`` column and a credible interval. Those of money are None without
    costs.

    Attributes
    ----------
    summary : pandas.DataFrame
        By ``measure``, with the ``probability_better`` than the base: ``hours_down`` and
        ``hours_saved`` in an average year, ``hours_down_last_year``, ``target_met`` in every year,
        ``present_cost``, ``equivalent_annual_cost``, ``net_present_value``, ``payback_years`` and
        ``return_on_investment``. Money is by ``bearer``, and counted over the horizon. With a
        demand, an average year's ``hours_short``, ``volume_short`` and ``customer_minutes``, and
        what is saved of each, as ``hours_short_saved`` and so on.
    downtime, events : pandas.DataFrame
        As in a `Forecast`.
    supply : pandas.DataFrame or None
        As in a `Forecast`, for the scenarios that have a demand.
    differences : pandas.DataFrame
        By ``year``, the plant's hours down less those of the base, and ``probability_better``.
    cash_flow : pandas.DataFrame or None
        By ``bearer`` and ``year``, the undiscounted cost.
    costs : pandas.DataFrame or None
        As from `life_cycle_cost`.
    timing : pandas.DataFrame or None
        For a scenario that adds or replaces assets or builds a tank, its net present value if that
        is done at the start of each ``year``.
    doubts, cautions : list of str
        As in a `Forecast`.
    """

    summary: pd.DataFrame
    downtime: pd.DataFrame
    events: pd.DataFrame
    differences: pd.DataFrame
    cash_flow: pd.DataFrame | None
    costs: pd.DataFrame | None
    timing: pd.DataFrame | None
    doubts: list[str]
    cautions: list[str]
    _context: AnalysisContext = field(compare=False)
    supply: pd.DataFrame | None = field(default=None, kw_only=True)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Plot the plant's expected hours down in each year, under each scenario.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_scenario_downtime(self.downtime, self._context.plant, ax)

    def report(self, path: PathLike) -> None:
        """Write the HTML report to a file."""
        save_html(comparison_page(self), path)

    def _html_pieces(self) -> Iterator[Markup]:
        return with_warnings(
            self, [*_supply_pieces(self), _downtime_table(self), *_money_pieces(self)]
        )


def comparison_page(result: Comparison) -> str:
    """Return the report."""
    plant = result._context.plant
    downtime = [_downtime_table(result), plot_images({"Hours down": result.plot})]
    sections = [Section("Downtime", downtime)]
    if result.supply is not None and plant.demand:
        plot_supply = partial(
            plot_scenario_supply, result.supply, _measure_of_supply(result), plant
        )
        supply = [*_supply_pieces(result), plot_images({"Water short": plot_supply})]
        is_first = _measure_of_loss(result) != HOURS_DOWN
        sections.insert(0 if is_first else 1, Section("Water delivered", supply))
    if result.cash_flow is not None:
        flows = result.cash_flow[result.cash_flow["bearer"] == ALL_BEARERS]
        label = "Cost in the year, undiscounted"
        plot = partial(plot_by_scenario, "Cash flow", label, flows, plant)
        money = [*_money_pieces(result), plot_images({"Cost in each year": plot})]
        sections.append(Section("Money", money))
    if result.timing is not None:
        label = "Net present value if done then"
        plot = partial(plot_by_scenario, "The year of the investment", label, result.timing, plant)
        timing = [_best_years(result.timing), plot_images({label: plot})]
        sections.append(Section("When to do it", timing))
    return report_page(
        result._context, "Scenarios", result, headlines=[_verdict(result)], sections=sections
    )


def scenarios_in_brief(result: Comparison) -> dict[str, str]:
    """Say in a line what each scenario does."""
    net_present_values = _measure(result, "net_present_value", ALL_BEARERS)
    currency = result._context.plant.economics.currency
    unit = measure_in_words(_measure_of_loss(result), result._context.plant)
    lines = {}
    for name, saved in _saved(result).drop(BASE).iterrows():
        line = f"{name}: {_saving_in_words(saved, unit)}"
        if result.cash_flow is not None:
            value = net_present_values.loc[name]
            line += f"; net present value {format_money(value['mean'])} {currency}".rstrip()
            if value["lower"] != value["upper"]:
                probability = format_probability(value["probability_better"])
                line += f", positive with a probability of {probability}"
        lines[str(name)] = f"{line}."
    return lines


def _saving_in_words(saved: pd.Series, unit: str) -> str:
    if math.isnan(saved["mean"]):
        return "a shortage is too rare to measure, with it or without"
    sign, direction = (1, "fewer") if saved["mean"] >= 0 else (-1, "more")
    edges = sorted(sign * saved[["lower", "upper"]])
    lower, upper = (format_number(edge, digits=2) for edge in edges)
    words = f"{format_number(sign * saved['mean'], digits=2)} {direction} {unit} a year"
    if lower != upper:
        probability = format_probability(saved["probability_better"])
        words += f" ({lower} to {upper}), better with a probability of {probability}"
    return words


def _verdict(result: Comparison) -> str:
    """Name the best scenario: by money if there are costs, and never one that does harm."""
    plant, lines = result._context.plant, scenarios_in_brief(result)
    is_on_supply = _measure_of_loss(result) != HOURS_DOWN
    loss = "shortage" if is_on_supply else "downtime"
    saved = _saved(result)["mean"].drop(BASE)
    by_loss = f"The best by {loss} is {lines[saved.idxmax()]}" if saved.max() > 0 else ""
    if result.cash_flow is None:
        return by_loss or f"No scenario has less {loss} than the plant as it is."
    values = _measure(result, "net_present_value", ALL_BEARERS)["mean"].drop(BASE)
    if values.max() <= 0:
        verdict = f"No scenario is expected to pay within the horizon. {by_loss}".strip()
    else:
        verdict = f"The best by net present value is {lines[values.idxmax()]}"
    downtime_has_a_price = plant.economics.downtime or any(
        DOWNTIME in component.costs for component in plant.components.values()
    )
    if saved.any() and not (
        plant.economics.prices_of_supply or (downtime_has_a_price and not is_on_supply)
    ):
        verdict += f" {loss.capitalize()} has no price in this."
    return verdict


def _measure_of_loss(result: Comparison) -> str:
    """Return the plant's own, unless that is blind to what a scenario does to the tank."""
    plant = result._context.plant
    changes_tank = plant.demand and any(change.storage for change in plant.scenarios.values())
    return _measure_of_supply(result) if changes_tank else plant.measure_of_loss


def _measure_of_supply(result: Comparison) -> str:
    measure = result._context.plant.measure_of_loss
    return HOURS_SHORT if measure == HOURS_DOWN else measure


def _saved(result: Comparison) -> pd.DataFrame:
    measure = _measure_of_loss(result)
    return _measure(result, "hours_saved" if measure == HOURS_DOWN else f"{measure}_saved")


def _measure(result: Comparison, measure: str, bearer: str = "") -> pd.DataFrame:
    """Return a measure for every scenario, which is blank where it has none."""
    summary = result.summary
    rows = summary[(summary["measure"] == measure) & (summary["bearer"] == bearer)]
    return rows.set_index("scenario").reindex(summary["scenario"].unique())


def _downtime_table(result: Comparison) -> Markup:
    hours_saved = _measure(result, "hours_saved")
    year, target = last_whole_year(result._context.plant), result._context.plant.target
    return html_table(
        {
            "Scenario": hours_saved.index,
            "Hours down, average year": interval_cells(
                _measure(result, "hours_down"), format_hours
            ),
            f"Hours down, year {year}": interval_cells(
                _measure(result, "hours_down_last_year"), format_hours
            ),
            "Hours saved, average year": interval_cells(hours_saved, format_hours),
            "Probability that it is better": number_cells(
                hours_saved["probability_better"], format_probability
            ),
            **({} if target and target.is_on_supply else _target_column(result)),
        }
    )


def _supply_pieces(result: Comparison) -> Iterator[Markup]:
    plant = result._context.plant
    if not plant.demand:
        return
    saved = _measure(result, f"{_measure_of_supply(result)}_saved")
    losses = {
        loss_title(measure, plant): loss_cells(_measure(result, measure))
        for measure in SUPPLY_MEASURES
        if (result.summary["measure"] == measure).any()
    }
    better = number_cells(saved["probability_better"], format_probability)
    target = _target_column(result) if plant.target and plant.target.is_on_supply else {}
    yield html_table(
        {"Scenario": saved.index, **losses, "Probability that it is better": better, **target}
    )
    yield footnote("These are expected values for an average year, after any storage.")


def _target_column(result: Comparison) -> dict[str, list[Cell]]:
    met = _measure(result, "target_met")["mean"]
    return {"Target met in every year": number_cells(met, format_probability)}


def _money_pieces(result: Comparison) -> Iterator[Markup]:
    """Show each scenario's money, for all together and for each who bears some."""
    if result.cash_flow is None:
        return
    of_all = partial(_measure, result, bearer=ALL_BEARERS)
    values = of_all("net_present_value")
    yield html_table(
        {
            "Scenario": values.index,
            "Equivalent annual cost": interval_cells(
                of_all("equivalent_annual_cost"), format_money
            ),
            "Net present value": interval_cells(values, format_money),
            "Probability that it pays": number_cells(
                values["probability_better"], format_probability
            ),
            "Median payback, years": interval_cells(
                of_all("payback_years"), _format_payback, columns=("median", "lower", "upper")
            ),
            "Return on investment": interval_cells(of_all("return_on_investment"), "{:.0%}".format),
        }
    )
    by_bearer = {
        f"Net present value to {bearer}": interval_cells(
            _measure(result, "net_present_value", bearer).drop(BASE), format_money
        )
        for bearer in result.cash_flow["bearer"].unique()
        if bearer != ALL_BEARERS
    }
    if by_bearer:
        yield html_table({"Scenario": values.index.drop(BASE), **by_bearer})
    terms = money_terms(result._context.plant)
    beyond = "Nothing counts, and nothing pays back, beyond the horizon."
    if result.costs is not None and (result.costs["item"] == RESIDUAL_VALUE).any():
        beyond = "The residual value at the horizon counts in all but the payback."
    yield footnote(f"{terms} {beyond}")


def _format_payback(years: float) -> str:
    return format_number(years, digits=2) if years < math.inf else "never"


def _best_years(timing: pd.DataFrame) -> Markup:
    best = timing.loc[timing.groupby("scenario", sort=False)["mean"].idxmax()]
    return html_table(
        {
            "Scenario": best["scenario"],
            "Best year": [
                f"{row.year} (it pays in none)" if row.mean <= 0 else row.year
                for row in best.itertuples()
            ],
            "Net present value": interval_cells(best, format_money),
            "Probability that it pays": number_cells(
                best["probability_better"], format_probability
            ),
        }
    )
