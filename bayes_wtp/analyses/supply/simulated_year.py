"""A simulated year in pictures: the assets' outages, the flow, and the level of the tank."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.units import HOURS_A_DAY, YEAR
from bayes_wtp.engines.mesh import FREQUENT
from bayes_wtp.presentation.figures import plot_to_svg
from bayes_wtp.presentation.html import footnote, image, subheading
from bayes_wtp.presentation.plots import ACCENT, GREY, INK, WASH, styled_axes
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.plant_histories import DownIntervals
from bayes_wtp.system.supply import level_loop
from bayes_wtp.system.supply.demand import has_tank
from bayes_wtp.system.supply.service import ServiceSimulator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 10
_YEARS = 300
"""About so many are simulated, of which the hardest is shown."""
_MOST_ASSETS = 14
_CLOSE_UP_DAYS = 8
_INCHES = (9.5, 5.4)


@dataclass(frozen=True)
class SimulatedYear:
    """One year of one history. Days count from its beginning."""

    year: int
    years_simulated: int
    outages: dict[str, list[tuple[float, float, bool]]]
    """By asset, each outage's beginning and end, and whether it follows a failure."""
    edges: FloatArray
    capacity: FloatArray
    """By slot, as is the demand. Without a tank, it is followed only up to the highest demand."""
    demand: FloatArray
    level: FloatArray | None
    """At each edge."""
    hardest_day: float
    has_unit: bool


def simulate_year(context: AnalysisContext) -> SimulatedYear:
    """Return the year with the most water short or, with none, with the lowest level."""
    with_tank = has_tank(context.variant)
    simulator = ServiceSimulator(context.coarsened(_DRAWS, engine="auto"), with_tank=with_tank)
    year_edges = context.grid.year_edges
    histories = max(round(_YEARS / _DRAWS / (len(year_edges) - 1)), 1)
    batches = [simulator.simulate(histories, batch) for batch in range(_DRAWS)]
    measures = np.stack([batch.measures for batch in batches])
    by_hardship = [level_loop.DEEPEST_DRAW, level_loop.VOLUME_SHORT]
    hardest = np.lexsort([measures[..., measure].ravel() for measure in by_hardship])[-1]
    batch, history, year = map(int, np.unravel_index(hardest, measures.shape[:-1]))

    rows = np.stack(batches[batch].outages)
    outages = DownIntervals(*rows[:, rows[0] == history])
    timeline, followed = simulator.trace(outages, batch)
    first, end = np.searchsorted(timeline.edges, year_edges[year : year + 2])
    edges = timeline.edges[first : end + 1] - year_edges[year]
    demand = timeline.demand[first:end] * simulator.growth_factors(batch)[year]
    capacity = followed.capacity[timeline.pattern[first:end]]
    capacity = np.where(np.isinf(capacity), 1.5 * demand.max(), capacity)
    level = np.r_[followed.level, followed.level[-1]][first : end + 1] * HOURS_A_DAY
    is_dry = level[1:] <= 0
    short = np.maximum(demand - capacity, 0) * np.diff(edges) * is_dry
    short_by_day = np.bincount(edges[:-1].astype(int), short)
    within_days = np.convolve(short_by_day, [1, 2, 3, 4, 3, 2, 1])[3:-3]
    hardest_day = within_days.argmax() if short.any() else edges[level.argmin()]
    return SimulatedYear(
        year=year + 1,
        years_simulated=measures[..., 0].size,
        outages=_outages_by_asset(simulator, outages, *year_edges[year : year + 2]),
        edges=edges,
        capacity=capacity,
        demand=demand,
        level=level if with_tank else None,
        hardest_day=float(hardest_day),
        has_unit=context.plant.demand.has_unit,
    )


def _outages_by_asset(
    simulator: ServiceSimulator, outages: DownIntervals, begins: float, ends: float
) -> dict[str, list[tuple[float, float, bool]]]:
    """Return those of the assets and common causes that are down the longest, but no backwash."""
    rng = np.random.default_rng(0)
    by_calendar = [
        stops.sample(0, 1, rng)
        for stops in simulator.assets.stops
        if stops.is_certain and stops.turns.task.every >= FREQUENT
    ]
    outages = DownIntervals.concatenate([np.stack(outages), *by_calendar])
    plant = simulator.context.plant
    by_name: dict[str, list[tuple[float, float, bool]]] = {
        name: [] for name in (*plant.assets, *plant.common_causes)
    }
    for _, variable, began, ended, is_failure, _ in zip(*outages, strict=True):
        name = simulator.variables[int(variable)]
        if name in by_name and max(began, begins) < min(ended, ends):
            by_name[name].append((began - begins, ended - begins, bool(is_failure)))
    days_down = {name: sum(end - start for start, end, _ in own) for name, own in by_name.items()}
    shown = sorted(days_down, key=lambda name: -days_down[name])[:_MOST_ASSETS]
    return {name: own for name, own in by_name.items() if name in shown}


def plot_year(year: SimulatedYear, first: float, last: float, *, ax: Axes) -> None:
    """Draw the days from `first` to `last`, in panels that take the place of `ax`."""
    figure, position = ax.figure, ax.get_subplotspec()
    assert position
    ax.remove()
    heights = [max(len(year.outages) / 6, 0.5), 1] + ([1] if year.level is not None else [])
    grid = position.subgridspec(len(heights), 1, height_ratios=heights)
    panels = [figure.add_subplot(grid[row]) for row in range(len(heights))]

    _plot_outages(year, first, last, styled_axes(panels[0], "Outages"))
    _plot_flows(year, first, last, styled_axes(panels[1], "Flow"))
    if year.level is not None:
        tank = styled_axes(panels[2], "Level of the tank")
        days, lowest = _lowest(year.edges, year.level, first, last)
        tank.fill_between(days, lowest, color=WASH, edgecolor=INK, linewidth=0.8)
        tank.set(ylim=(0, 1.05 * year.level.max() or 1), ylabel="m3" if year.has_unit else "")
    for panel in panels:
        panel.set_xlim(first, last)
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[-1].set_xlabel(f"Day of year {year.year}")


def _plot_outages(year: SimulatedYear, first: float, last: float, ax: Axes) -> None:
    # An outage of an hour must still show on the scale of a year.
    least_width = (last - first) / 500
    for row, outages in enumerate(year.outages.values()):
        for colour, follows_failure in ((GREY, False), (ACCENT, True)):
            bars = [
                (began, max(ended - began, least_width))
                for began, ended, is_failure in outages
                if is_failure == follows_failure and began < last and ended > first
            ]
            ax.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0)
    ax.set_yticks(range(len(year.outages)), list(year.outages), parse_math=False, fontsize=8)
    ax.set_ylim(len(year.outages) - 0.5, -0.5)


def _plot_flows(year: SimulatedYear, first: float, last: float, ax: Axes) -> None:
    begins = year.edges[:-1]
    days, lowest_capacity = _lowest(begins, year.capacity, first, last)
    _, negated_peak = _lowest(begins, -year.demand, first, last)
    ax.step(days, lowest_capacity, where="post", color=INK, linewidth=1, label="capacity")
    ax.step(days, -negated_peak, where="post", color=ACCENT, linewidth=1, label="demand")
    ax.set(ylim=(0, None), ylabel="m3/h" if year.has_unit else "")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False, borderpad=0)


def _lowest(
    times: FloatArray, values: FloatArray, first: float, last: float
) -> tuple[FloatArray, FloatArray]:
    """Return a curve between two days as it is or, over more than a month, each day's lowest."""
    begin = max(np.searchsorted(times, first, "right") - 1, 0)
    end = np.searchsorted(times, last) + 1
    times, values = times[begin:end], values[begin:end]
    if len(times) > 2 * (last - first) > 2 * FREQUENT:
        days = np.arange(first, last)
        at_start = np.searchsorted(times, days, "right") - 1
        times, values = days, np.minimum.reduceat(values, at_start)
    return np.append(times, max(last, times[-1])), np.append(values, values[-1])


def simulated_year_pieces(context: AnalysisContext) -> Iterator[Markup]:
    year = simulate_year(context)
    length = min(float(year.edges[-1]), YEAR)
    close_up = min(_CLOSE_UP_DAYS, length)
    first = float(np.clip(np.floor(year.hardest_day - close_up / 2), 0, length - close_up))
    yield subheading(f"The hardest of {year.years_simulated} simulated years")
    for description, days in (
        ("A simulated year", (0.0, length)),
        ("Its hardest days", (first, first + close_up)),
    ):
        svg = plot_to_svg(partial(plot_year, year, *days), *_INCHES)
        yield Markup('<div class="wide">{}</div>').format(image(description, svg))
    yield footnote(
        "Above, the whole year, with each day's lowest capacity and level and its highest demand. "
        "Below, its hardest days. Orange outages follow failures, and grey ones are planned. "
        "Frequent stops of one length show only in the capacity."
    )
