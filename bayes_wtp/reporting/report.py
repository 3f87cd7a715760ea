"""The HTML report of a forecast: one file, with nothing fetched."""

from __future__ import annotations

import operator
from collections import ChainMap
from collections.abc import Callable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.parallel import map_in_processes
from bayes_wtp._core.progress import Progress, progress_display
from bayes_wtp._core.storage import PathLike
from bayes_wtp.analyses.base import Contribution, ForecastRun
from bayes_wtp.analyses.catalogue import AnalysisResults, run_analyses
from bayes_wtp.analyses.check.classical_words import Json
from bayes_wtp.analyses.check.inventory import inventory
from bayes_wtp.analyses.forecast.forecast import context_of
from bayes_wtp.analyses.forecast.headlines import downtime_in_words, headlines
from bayes_wtp.analyses.forecast.result import Forecast, yearly_data
from bayes_wtp.analyses.forecast.sections import block_pieces, component_pieces, plant_pieces
from bayes_wtp.analyses.forecast.shares import DowntimeShares
from bayes_wtp.analyses.page import report_page
from bayes_wtp.analyses.predictions.periods import period_in_days
from bayes_wtp.inference.classical.advice import Remark
from bayes_wtp.inference.posterior.convergence import convergence_doubts
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import (
    divergence_count,
    fitted_submodels,
    is_supplied,
    stored_attribute,
)
from bayes_wtp.inference.samplers.sample import GRID, IMPORTANCE, MAX_R_HAT, MIN_ESS
from bayes_wtp.presentation.html import Section, paragraph, render_template, save_html
from bayes_wtp.presentation.words import format_share
from bayes_wtp.reporting.components import component_details, component_plots
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import SYSTEM

_TEMPLATES = Path(__file__).parent / "templates"
_LEAST_SHARE_TO_BEGIN_WITH = 0.005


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
    contributions = analyses.contributions
    removable_hours = ChainMap(*(dict(each.removable_hours) for each in contributions))
    shares = DowntimeShares.of(forecast, removable_hours)
    with progress_display("Drawing", None, show=context.progress) as progress:
        as_read = inventory(context.variant.stated_plant, context.component_data, context.workers)
        drawn = _draw(run, contributions, shares, progress)

    parameters = (
        context.posterior.summary(forecast.probability)
        .merge(context.posterior.influence(), how="left")
        .fillna({"decided_by": ""})
    )
    ranked = [
        name for name in shares.largest_first(plant.components) if name in as_read["components"]
    ]
    details = component_details(run, as_read, ranked, shares, parameters, drawn.plots_by_component)
    return report_page(
        context,
        "Availability",
        forecast,
        template=_TEMPLATES / "report.html",
        start=as_read["start"],
        draws=forecast.hours_down.sizes["draw"],
        periods=downtime_in_words(plant, forecast),
        headlines=headlines(context.variant, forecast),
        verdict=_verdict(run, contributions),
        advice=_advice(ranked, shares, as_read, contributions),
        sections=[
            *_sections(run, analyses, drawn),
            Section("Each component", details),
            Section("Health of the fit and the calculation", [_health(run, parameters)]),
        ],
    )


class _Drawn(NamedTuple):
    """The pieces that the report makes itself, most of which hold plots."""

    of_plant: list[Markup]
    of_blocks: list[Markup]
    of_components: list[Markup]
    plots_by_component: dict[str, list[Markup]]


def _draw(
    run: ForecastRun,
    contributions: Sequence[Contribution],
    shares: DowntimeShares,
    progress: Progress,
) -> _Drawn:
    plant, forecast = run.plant, run.forecast
    plots_of = component_plots(run, contributions, shares)
    jobs: list[Callable[[], list[Markup]]] = [
        lambda: list(plant_pieces(plant, forecast, shares)),
        lambda: list(block_pieces(plant, forecast, shares)) if plant.blocks else [],
        lambda: list(component_pieces(plant, forecast, shares)),
        *chain.from_iterable(plots_of.values()),
    ]
    progress.begin(total=len(jobs))
    drawn = progress.counting(map_in_processes(operator.call, jobs, run.context.workers))
    of_plant, of_blocks, of_components, *small_plots = drawn
    images = chain.from_iterable(small_plots)
    by_component = {name: list(islice(images, len(plots))) for name, plots in plots_of.items()}
    return _Drawn(of_plant, of_blocks, of_components, by_component)


def _sections(run: ForecastRun, analyses: AnalysisResults, drawn: _Drawn) -> list[Section]:
    sections = [Section("The plant", drawn.of_plant)]
    under_components = list(drawn.of_components)
    for contribution in analyses.contributions:
        sections += contribution.sections
        under_components += contribution.under_components

    if analyses.refusals:
        remarks = [paragraph(refusal) for refusal in analyses.refusals]
        sections.append(Section("What could not be worked out", remarks))
    if run.plant.blocks:
        sections.append(Section("Blocks", drawn.of_blocks))
    sections.append(Section("Components", under_components))
    return sections


def _verdict(run: ForecastRun, contributions: Sequence[Contribution]) -> list[str]:
    """Say how far the model has been held against records."""
    sentences = [contribution.verdict for contribution in contributions if contribution.verdict]
    if not sentences:
        return [
            "No check against records was possible, so the answer is only as good as the values "
            "and priors that were stated."
        ]

    checked = set(run.context.posterior.checks()["component"])
    if unchecked := [name for name in run.plant.components if name not in checked]:
        sentences.append(f"There was nothing to check for {comma_list(unchecked, limit=3)}.")
    return sentences


def _advice(
    ranked: Sequence[str],
    shares: DowntimeShares,
    as_read: Json,
    contributions: Sequence[Contribution],
) -> list[str]:
    """Say where to begin, what the analyses advise, and what the records of that component ask."""
    advice = []
    share = shares.over_horizon.get(ranked[0], 0.0) if ranked else 0.0
    if len(ranked) > 1 and share >= _LEAST_SHARE_TO_BEGIN_WITH:
        advice.append(
            f"Begin with {ranked[0]}. Without its outages, {format_share(share)} of the downtime "
            "over the horizon would go."
        )
    advice += [contribution.advice for contribution in contributions if contribution.advice]
    on_model = as_read["components"][ranked[0]]["advice"] if ranked else []
    if to_do := [sentences for sentences in on_model if not isinstance(sentences, Remark)]:
        advice.append(f"On the model of {ranked[0]}: {to_do[0]}")
    return advice


def _health(run: ForecastRun, parameters: pd.DataFrame) -> Markup:
    return render_template(
        _TEMPLATES / "health.html",
        plant=run.plant,
        result=run.forecast,
        draws=run.forecast.hours_down.sizes["draw"],
        parameters=parameters,
        fit=_fit_diagnostics(run.context.posterior),
        errors=_relative_errors(run.plant, run.forecast),
    )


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
    by_draw = forecast.hours_down.sel(block=SYSTEM, year=year).to_numpy()
    mc_error = float(yearly_data(forecast)["hours_down_mc_error"].sel(block=SYSTEM, year=year))
    return {
        "year": year,
        "of_histories": mc_error / (by_draw.mean() or 1),
        "of_draws": by_draw.std() / (by_draw.mean() or 1) / len(by_draw) ** 0.5,
    }
