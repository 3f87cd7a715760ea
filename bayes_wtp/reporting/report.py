"""The HTML report of a forecast: one file, with nothing fetched."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.storage import PathLike
from bayes_wtp.analyses.base import Contribution, ForecastRun
from bayes_wtp.analyses.catalogue import AnalysisResults, run_analyses
from bayes_wtp.analyses.check import classical_words
from bayes_wtp.analyses.check.inventory import inventory
from bayes_wtp.analyses.distribution_plots.plot_law import PLOTTED_DRAWS, plots_by_part
from bayes_wtp.analyses.forecast.forecast import context_of
from bayes_wtp.analyses.forecast.headlines import downtime_in_words, headlines
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.analyses.forecast.sections import block_pieces, component_pieces, plant_pieces
from bayes_wtp.analyses.page import report_page
from bayes_wtp.analyses.predictions.periods import period_in_days
from bayes_wtp.inference.posterior.convergence import convergence_doubts
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import (
    divergence_count,
    fitted_submodels,
    is_supplied,
    stored_attribute,
    thinned_draws,
)
from bayes_wtp.inference.samplers.sample import GRID, IMPORTANCE, MAX_R_HAT, MIN_ESS
from bayes_wtp.presentation.figures import Plot, plot_to_svg
from bayes_wtp.presentation.html import Section, image, paragraph, save_html
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import SYSTEM

_TEMPLATE = Path(__file__).parent / "templates" / "report.html"
_MAX_COMPONENTS_WITH_PLOTS = 6
_MAX_PLOTS_OF_A_COMPONENT = 16
_SMALL_PLOT_INCHES = (4.3, 2.7)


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
    context = context_of(plant, posterior, result)
    period = period_in_days(defaults.PERIOD, plant.horizon)
    run = ForecastRun(context=context, forecast=result, period=period)
    save_html(forecast_page(run, run_analyses(run)), path)


def forecast_page(run: ForecastRun, analyses: AnalysisResults) -> str:
    """Return the report."""
    context, forecast, plant = run.context, run.forecast, run.plant
    posterior = context.posterior
    plots_of = _component_plots(run, analyses.contributions)
    as_read = inventory(context.variant.stated_plant, context.component_data)
    parameters = (
        posterior.summary(forecast.probability)
        .merge(posterior.influence(), how="left")
        .fillna({"decided_by": ""})
    )
    by_part = parameters.groupby(["component", "part"])
    return report_page(
        context,
        "Availability",
        forecast,
        template=_TEMPLATE,
        start=as_read["start"],
        draws=forecast.hours_down.sizes["draw"],
        periods=downtime_in_words(plant, forecast),
        headlines=headlines(context.variant, forecast),
        sections=_sections(run, analyses),
        experts=as_read["experts"],
        failed_starts=as_read["failed_starts"],
        inventory={
            name: component
            for name, component in as_read["components"].items()
            if name in plant.components
        },
        parameters=parameters,
        rows_of={key: rows.to_dict("records") for key, rows in by_part},
        classical=classical_words,
        plots_of=plots_of,
        fit=_fit_diagnostics(posterior),
        errors=_relative_errors(plant, forecast),
    )


def _sections(run: ForecastRun, analyses: AnalysisResults) -> list[Section]:
    plant, forecast = run.plant, run.forecast
    sections = [Section("The plant", list(plant_pieces(plant, forecast)))]
    under_components = list(component_pieces(plant, forecast))
    for contribution in analyses.contributions:
        sections += contribution.sections
        under_components += contribution.under_components
    if analyses.refusals:
        remarks = [paragraph(refusal) for refusal in analyses.refusals]
        sections.append(Section("What could not be worked out", remarks))
    if plant.blocks:
        sections.append(Section("Blocks", list(block_pieces(plant, forecast))))
    sections.append(Section("Components", under_components))
    return sections


def _component_plots(
    run: ForecastRun, contributions: Sequence[Contribution]
) -> dict[str, list[Markup]]:
    """Plots are slow to draw, so a large plant has them for the components that are down most."""
    context = run.context
    stated_plant = context.variant.stated_plant
    names = [name for name in run.plant.components if name in stated_plant.components]
    hours_down = run.forecast.downtime().groupby("block")["mean"].sum()[names]
    draws = thinned_draws(context.posterior, PLOTTED_DRAWS)
    images = {}
    for name in hours_down.nlargest(_MAX_COMPONENTS_WITH_PLOTS).index:
        plots: list[Plot] = []
        for contribution in contributions:
            if contribution.component_plots:
                plots += contribution.component_plots(name)
        for by_kind in plots_by_part(
            stated_plant, name, context.component_data[name], draws
        ).values():
            plots += by_kind.values()
        images[name] = [
            image(f"A plot of {name}", plot_to_svg(plot, *_SMALL_PLOT_INCHES))
            for plot in plots[:_MAX_PLOTS_OF_A_COMPONENT]
        ]
    return images


def _fit_diagnostics(posterior: Posterior) -> dict[str, object]:
    methods = {submodel["method"] for submodel in fitted_submodels(posterior)}
    return {
        "attempts": stored_attribute(posterior, "attempts"),
        "supplied": is_supplied(posterior),
        "draws": posterior.draws,
        "exact": methods == {GRID},
        "by_weights": methods - {GRID} == {IMPORTANCE},
        "divergences": divergence_count(posterior),
        "converged": not convergence_doubts(posterior),
        "max_r_hat": MAX_R_HAT,
        "min_ess": MIN_ESS,
    }


def _relative_errors(plant: Plant, forecast: Forecast) -> dict[str, float]:
    """Return the standard errors of the plant's mean downtime in the last year, as shares of it."""
    year = last_whole_year(plant)
    row = forecast.downtime().set_index(["block", "year"]).loc[SYSTEM, year]
    by_draw = forecast.hours_down.sel(block=SYSTEM, year=year).to_numpy()
    return {
        "year": year,
        "of_histories": row["mc_error"] / row["mean"] if row["mean"] else 0,
        "of_draws": by_draw.std() / (by_draw.mean() or 1) / len(by_draw) ** 0.5,
    }
