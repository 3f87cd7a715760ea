"""The HTML report: one file, with nothing fetched."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from bayes_wtp.files import replacing
from bayes_wtp.forecasting.result import Forecast
from bayes_wtp.inference.fingerprints import check_match
from bayes_wtp.inference.posterior import LEAST_ESS, MOST_R_HAT, Posterior, divergences, note
from bayes_wtp.plant.plant import SYSTEM, Plant, last_year, place
from bayes_wtp.plant.units import in_words
from bayes_wtp.records import Evidence, gather
from bayes_wtp.reporting import answer, diagram
from bayes_wtp.reporting.inventory import inventory
from bayes_wtp.reporting.words import figure
from bayes_wtp.storage import PathLike

MOST_PLOTS = 12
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
    evidence = gather(plant)
    check_match(posterior, plant, evidence)
    page = render(plant, evidence, posterior, result)
    with replacing(Path(path).parent) as staging:
        (staging / Path(path).name).write_text(page, encoding="utf-8")


def render(
    plant: Plant, evidence: Mapping[str, Evidence], posterior: Posterior, result: Forecast
) -> str:
    """Return the report."""
    downtime = result.downtime().set_index(["block", "year"])
    last = last_year(plant)

    def section(names: list[str]) -> dict[str, Any]:
        worst = set(downtime["mean"].groupby("block").sum()[names].nlargest(MOST_PLOTS).index)
        plots = {n: picture(partial(result.plot, n), 5.4, 2.9) for n in names if n in worst}
        rows = {name: [downtime.loc[name, year] for year in sorted({1, last})] for name in names}
        return {"plots": plots, "rows": rows}

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_wtp.reporting", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = figure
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
        parameters=posterior.summary(result.probability).set_index(
            ["component", "part", "parameter"]
        ),
        inventory=inventory(plant, evidence)["components"],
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


def picture(plot: Callable[..., Any], width: float, height: float) -> str:
    """Draw a plot, sized in inches, and return it as the address of an embedded image."""
    # The browser sets the text, so a letter that Matplotlib's font lacks is no loss.
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        canvas = Figure((width, height), layout="constrained")
        plot(ax=canvas.subplots())
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
