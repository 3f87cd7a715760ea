"""The HTML report: one file, with nothing fetched."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from bayes_wtp.files import replacing
from bayes_wtp.forecasting.forecast import basis_of
from bayes_wtp.forecasting.reliability import USUAL_DRAWS, Reliability, reliability_with
from bayes_wtp.forecasting.result import Forecast
from bayes_wtp.inference.posterior import (
    LEAST_ESS,
    MOST_R_HAT,
    Posterior,
    divergences,
    note,
    thinned,
)
from bayes_wtp.plant.plant import SYSTEM, Plant, last_year, place
from bayes_wtp.plant.units import YEAR, in_words
from bayes_wtp.records import Evidence
from bayes_wtp.reporting import answer, classical, diagram
from bayes_wtp.reporting.inventory import inventory
from bayes_wtp.reporting.part_plots import DRAWS, plots_of
from bayes_wtp.reporting.plots import plot_chances
from bayes_wtp.reporting.words import figure, precise
from bayes_wtp.storage import PathLike

MOST_PLOTS, MOST_DETAILED = 12, 6
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "font.size": 10,
    "text.usetex": False,
}


def report(plant: Plant, posterior: Posterior, result: Forecast, path: PathLike) -> None:
    """Write the HTML report of a forecast.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior
    result : Forecast
        The forecast of this plant from this posterior.
    path : str or path
        The file to write.
    """
    basis = basis_of(plant, posterior, result)
    lives = reliability_with(basis.lighter(USUAL_DRAWS, step="1 month"))
    page = render(plant, basis.evidence, posterior, result, lives)
    with replacing(Path(path).parent) as staging:
        (staging / Path(path).name).write_text(page, encoding="utf-8")


def render(
    plant: Plant,
    evidence: Mapping[str, Evidence],
    posterior: Posterior,
    result: Forecast,
    lives: Reliability,
) -> str:
    """Return the report."""
    downtime = result.downtime().set_index(["block", "year"])
    last = last_year(plant)

    def section(names: list[str]) -> dict[str, Any]:
        worst = set(downtime["mean"].groupby("block").sum()[names].nlargest(MOST_PLOTS).index)
        plots = {n: picture(partial(result.plot, n), 5.4, 2.9) for n in names if n in worst}
        rows = {name: [downtime.loc[name, year] for year in sorted({1, last})] for name in names}
        return {"plots": plots, "rows": rows}

    # Plots are slow to draw, so a large plant has them for the components that are down the most.
    total = downtime["mean"].groupby("block").sum()
    values, own_plots = thinned(posterior, DRAWS), {}
    for name in total[list(plant.components)].nlargest(MOST_DETAILED).index:
        by_part = plots_of(plant, name, evidence[name], values).values()
        plots = [
            *_life_plots(name, lives, result),
            *(plot for own in by_part for plot in own.values()),
        ]
        own_plots[name] = [picture(plot, 4.3, 2.7) for plot in plots[: MOST_PLOTS + 4]]
    read, influence = inventory(plant, evidence), posterior.influence()
    parameters = (
        posterior.summary(result.probability)
        .merge(influence, how="left")
        .fillna({"decided_by": ""})
    )

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_wtp.reporting", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"figure": figure, "precise": precise}
    templates.tests["is_number"] = lambda stated: stated.lstrip("-")[:1].isdigit()
    return templates.get_template("report.html").render(
        plant=plant,
        source=Path(place(plant).source).name,
        horizon=in_words(plant.horizon),
        result=result,
        draws=result.hours_down.sizes["draw"],
        level=f"{100 * result.probability:g}%",
        periods=answer.periods(plant, result),
        cause=answer.cause(plant, result),
        years=sorted({1, last}),
        diagram=diagram.draw(plant),
        yearly=picture(partial(result.plot, SYSTEM, yearly=True), 9.5, 3.3),
        curve=picture(partial(result.plot, SYSTEM), 9.5, 3.3),
        blocks=section(list(plant.blocks)),
        components=section(list(plant.components)),
        noise=(downtime["mc_error"] / downtime["mean"])[SYSTEM][last],
        events=result.events().to_dict("records"),
        parameters=parameters,
        rows_of={
            key: rows.to_dict("records") for key, rows in parameters.groupby(["component", "part"])
        },
        measures={
            k: rows.set_index("measure")
            for k, rows in lives.measures.groupby("component", sort=False)
        },
        own_plots=own_plots,
        inventory=read["components"],
        experts=read["experts"],
        start=read["start"],
        classical=classical,
        fit={
            "attempts": note(posterior, "attempts"),
            "seed": note(posterior, "seed"),
            "hash": note(posterior, "input_hash"),
            "draws": posterior.draws,
            "divergences": divergences(posterior),
            "healthy": not posterior.doubts,
            "most_r_hat": MOST_R_HAT,
            "least_ess": LEAST_ESS,
        },
        version=metadata.version("bayes-wtp"),
    )


def _life_plots(name: str, lives: Reliability, result: Forecast) -> Iterator[Callable[..., Any]]:
    for table, key, title, label in (
        (lives.survival, "failure", "Survival to failure", "Chance, %"),
        (lives.states, "state", "State", "Chance, %"),
    ):
        own = table[table["component"] == name]
        if key == "failure":
            # Past the last failure of interest the plot would be empty.
            own = own[own["day"] <= max(own["day"][own["upper"] > 0.01].max() * 1.1, YEAR)]
        if curves := {str(each): rows for each, rows in own.groupby(key, sort=False)}:
            yield partial(plot_chances, title, label, curves, result.start)


def picture(plot: Callable[..., Any], width: float, height: float) -> str:
    """Draw a plot, sized in inches, and return it as the address of an embedded image."""
    # The browser sets the text, so a letter that Matplotlib's font lacks is no loss.
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        canvas = Figure((width, height), layout="constrained")
        plot(ax=canvas.subplots())
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
