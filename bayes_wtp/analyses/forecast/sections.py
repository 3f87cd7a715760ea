"""The forecast's own sections of the report: the plant, its blocks and its components."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.analyses.forecast.shares import DowntimeShares
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import folded, footnote, html_table, interval_cells
from bayes_wtp.presentation.words import format_hours
from bayes_wtp.spec import diagrams
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.plant import Plant

_MAX_PLOTS = 4
_MAX_SUPPORTS_SHOWN = 12


def plant_pieces(plant: Plant, forecast: Forecast, shares: DowntimeShares) -> Iterator[Markup]:
    """Draw the plant, say what else decides whether it is up, and plot its forecast."""
    yield _across_the_page(diagrams.block_diagram(plant, shares=shares.over_horizon))
    if shares.over_horizon:
        yield footnote(
            "The colours and the figures show the share of the plant's downtime, over the horizon, "
            "that would go if an item never failed. Items that back each other up share the same "
            "hours, so the figures can add up to more than 100%."
        )
    if plant.changes:
        yield footnote(
            "The plant is forecast with its changes made. What this report says of the records, "
            "the parameters and the start is of the plant before them."
        )
    if plant.demand:
        demand = (
            "the demand of the hour" if plant.demand.varies else f"the demand of {plant.demand}"
        )
        before_tank = " That is before its tank." if plant.storage or plant.reservoir else ""
        yield footnote(f"The plant is up only while it can carry {demand}.{before_tank}")
    if diagrams.has_gates(plant):
        yield footnote("The same as a fault tree. A gate k/n fails when k of its n members have.")
        yield _across_the_page(diagrams.fault_tree_diagram(plant))
    for support, users in list(diagrams.supports(plant).items())[:_MAX_SUPPORTS_SHOWN]:
        yield footnote(f"While {support} is down, so is what needs it: {comma_list(users)}.")
        if support in plant.blocks:
            yield _across_the_page(diagrams.block_diagram(plant, support, shares.over_horizon))
    yield plot_images({"Expected hours down in each year": partial(forecast.plot, yearly=True)})
    yield plot_images({"Availability of the plant": forecast.plot})


def block_pieces(plant: Plant, forecast: Forecast, shares: DowntimeShares) -> Iterator[Markup]:
    yield _downtime_table(plant, forecast, "Block", shares.largest_first(plant.blocks))
    yield from _plots(forecast, shares, list(plant.blocks))


def component_pieces(plant: Plant, forecast: Forecast, shares: DowntimeShares) -> Iterator[Markup]:
    names = shares.largest_first(plant.components)
    yield footnote("Each figure is for one asset, on average.")
    yield _downtime_table(plant, forecast, "Component", names)
    if len(plant.assets) > 1:
        yield from _plots(forecast, shares, names)

    events = forecast.events()
    if not events.empty:
        rank = {name: position for position, name in enumerate(names)}
        events = events.sort_values("component", key=lambda column: column.map(rank), kind="stable")
        columns = {
            "Component": events["component"],
            "Event": events["event"],
            "Expected number": interval_cells(events),
        }
        title = f"Events over {duration_in_words(plant.horizon)}, all assets together"
        yield folded(title, [html_table(columns)])


def _downtime_table(plant: Plant, forecast: Forecast, heading: str, names: list[str]) -> Markup:
    columns: dict[str, Iterable[object]] = {heading: names}
    for year in sorted({1, last_whole_year(plant)}):
        draws = forecast.hours_down.sel(block=names, year=year).to_numpy().T
        rows = pd.DataFrame(credible_columns(draws, forecast.probability))
        columns[f"Hours down, year {year}"] = interval_cells(rows, format_hours)
    return html_table(columns, folds=True)


def _plots(forecast: Forecast, shares: DowntimeShares, names: list[str]) -> Iterator[Markup]:
    plotted = shares.worth_a_plot(names, _MAX_PLOTS)
    yield plot_images({f"Availability of {name}": partial(forecast.plot, name) for name in plotted})
    if len(plotted) < len(names):
        yield footnote("The plots show those that matter most. availability.csv has them all.")


def _across_the_page(svg: str) -> Markup:
    return Markup(f'<div class="wide">{svg}</div>')
