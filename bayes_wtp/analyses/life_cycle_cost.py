"""The life-cycle cost: the present value of all that a plant costs over its horizon."""

from __future__ import annotations

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.errors import InputError, warn_of_result
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.forecast.forecast import context_of
from bayes_wtp.analyses.forecast.result import Forecast, yearly_data
from bayes_wtp.economics.ledger import ledger_of
from bayes_wtp.economics.prices import has_costs, missing_cost_warnings
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.presentation.html import Section, footnote, html_table, interval_cells, paragraph
from bayes_wtp.presentation.words import format_money
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.economics import DEFAULT
from bayes_wtp.spec.plant import Plant

_MAX_ITEMS_SHOWN = 20


def life_cycle_cost(plant: Plant, posterior: Posterior, result: Forecast) -> pd.DataFrame:
    """Return what a plant will cost over its horizon, discounted to the start.

    Parameters
    ----------
    plant : Plant
        With ``costs`` on its components, or a price of downtime under ``economics``.
    posterior : Posterior
    result : Forecast
        The forecast of this plant from this posterior.

    Returns
    -------
    pandas.DataFrame
        The table of ``costs.csv``: by ``component``, ``item`` and ``bearer``, the credible interval
        of the present cost of all assets together. The last rows have the ``total``.
    """
    context = context_of(plant, posterior, result)
    if not has_costs(context.plant):
        raise InputError("no component has 'costs'. Add them.", place_in_file(plant, "components"))
    warn_of_result(missing_cost_warnings(context.plant), [])
    return ledger_of(context, yearly_data(result)).table()


def money_terms(plant: Plant) -> str:
    """Say how money is counted."""
    rate, currency = plant.economics.discount_rate, plant.economics.currency
    in_currency = f"in {currency}, " if currency else ""
    discounted = f"discounted at {100 * rate:g}% a year" if rate else "not discounted"
    return f"Money is {in_currency}{discounted}.{_escalation_in_words(plant)}"


def _escalation_in_words(plant: Plant) -> str:
    rates = dict(plant.economics.escalation or {})
    default = rates.pop(DEFAULT, None)
    changes = [f"{100 * rate:+g}% for {item}" for item, rate in rates.items()]
    if default is not None:
        changes.append(f"{100 * default:+g}%" + (" for the rest" if rates else ""))
    return f" Each year, prices change by {', '.join(changes)}." if changes else ""


def _largest_items(plant: Plant, costs: pd.DataFrame) -> Markup:
    """Show the largest items of the life-cycle cost, and the totals."""
    is_total = costs["item"] == "total"
    rows = pd.concat([costs[~is_total].nlargest(_MAX_ITEMS_SHOWN, "mean"), costs[is_total]])
    columns = {"Component": rows["component"], "Item": rows["item"]}
    if is_total.sum() > 1:
        columns["Borne by"] = rows["bearer"]
    title = f"Present cost over {duration_in_words(plant.horizon)}"
    columns[title] = interval_cells(rows, format_money)
    return html_table(columns)


def _contribute(run: ForecastRun) -> Contribution | None:
    if not has_costs(run.plant):
        return None
    costs = ledger_of(run.context, yearly_data(run.forecast)).table()
    pieces = [
        _largest_items(run.plant, costs),
        footnote(money_terms(run.plant)),
        paragraph(" ".join(missing_cost_warnings(run.plant)), "caution"),
    ]
    return Contribution(
        files={"costs.csv": costs}, sections=[Section("What will it cost?", pieces)]
    )


ANALYSIS = Analysis(subject="The costs", files=("costs.csv",), run=_contribute)
