"""The forecast's own sections of the report: the plant, its blocks and its components."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from markupsafe import Markup

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import footnote, html_table, interval_cells, subheading
from bayes_wtp.spec import diagrams
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.plant import Plant

_MAX_PLOTS = 12
_MAX_SUPPORTS_SHOWN = 12


def plant_pieces(plant: Plant, forecast: Forecast) -> Iterator[Markup]:
    """Draw the plant, say what else decides whether it is up, and plot its forecast."""
    yield _across_the_page(diagrams.block_diagram(plant))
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
            yield _across_the_page(diagrams.block_diagram(plant, support))
    yield plot_images({"Expected hours down in each year": partial(forecast.plot, yearly=True)})
    yield plot_images({"Availability of the plant": forecast.plot})


def block_pieces(plant: Plant, forecast: Forecast) -> Iterator[Markup]:
    return _downtime_pieces(plant, forecast, "Block", list(plant.blocks))


def component_pieces(plant: Plant, forecast: Forecast) -> Iterator[Markup]:
    yield footnote("Each figure is for one asset, on average.")
    yield from _downtime_pieces(plant, forecast, "Component", list(plant.components))
    events = forecast.events()
    if not events.empty:
        yield subheading(f"Events over {duration_in_words(plant.horizon)}, all assets together")
        yield html_table(
            {
                "Component": events["component"],
                "Event": events["event"],
                "Expected number": interval_cells(events),
            }
        )


def _downtime_pieces(
    plant: Plant, forecast: Forecast, heading: str, names: list[str]
) -> Iterator[Markup]:
    downtime = forecast.downtime()
    by_year = downtime.set_index(["year", "block"]).sort_index()
    columns = {
        f"Hours down, year {year}": interval_cells(by_year.loc[year].loc[names])
        for year in sorted({1, last_whole_year(plant)})
    }
    yield html_table({heading: names, **columns})
    worst = downtime.groupby("block")["mean"].sum()[names].nlargest(_MAX_PLOTS).index
    if len(worst) < len(names):
        yield footnote(
            f"The plots show the {len(worst)} that are down the most. "
            "availability.csv has them all."
        )
    yield plot_images(
        {f"Availability of {name}": partial(forecast.plot, name) for name in names if name in worst}
    )


def _across_the_page(svg: str) -> Markup:
    return Markup(f'<div class="wide">{svg}</div>')
