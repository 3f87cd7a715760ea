"""The report's folded entry on each component: its records, its parameters and its plots."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from bayes_wtp.analyses.base import Contribution, ForecastRun
from bayes_wtp.analyses.check import classical_words
from bayes_wtp.analyses.check.classical_words import Json
from bayes_wtp.analyses.distribution_plots.plot_law import PLOTTED_DRAWS, plots_by_part
from bayes_wtp.analyses.forecast.shares import DowntimeShares
from bayes_wtp.inference.checks.verdicts import FAILED
from bayes_wtp.inference.posterior.stored import thinned_draws
from bayes_wtp.presentation.figures import Plot, plot_to_svg
from bayes_wtp.presentation.html import (
    MOST_UNFOLDED,
    SHOWN_IF_FOLDED,
    folded,
    footnote,
    image,
    paragraph,
    render_template,
)
from bayes_wtp.presentation.words import format_level, format_number

_TEMPLATE = Path(__file__).parent / "templates" / "component.html"
_MAX_COMPONENTS_WITH_PLOTS = 4
_MAX_PLOTS_OF_A_COMPONENT = 12
_PLOT_INCHES = (5.0, 2.8)
_HOW_TO_READ = (
    "A band marked as predicted holds records simulated from the fit; real records that leave it "
    "for long speak against the law. LOO scores how well each law predicts a record that it has "
    "not seen; a gap of less than twice its error means little."
)


def component_details(
    run: ForecastRun,
    as_read: Json,
    ranked: Sequence[str],
    shares: DowntimeShares,
    parameters: pd.DataFrame,
    plots_of: Mapping[str, Sequence[Markup]],
) -> list[Markup]:
    """Return what holds for all of them, and an entry for each of those that are `ranked`."""
    rows_of: dict[tuple[str, str], list[Json]] = {}
    for row in parameters.to_dict("records"):
        rows_of.setdefault((row["component"], row["part"]), []).append(row)

    engines, misfits = run.forecast.engines, _misfits(run)
    entries = [
        render_template(
            _TEMPLATE,
            name=name,
            component=as_read["components"][name],
            engine=engines[name],
            share=shares.over_horizon.get(name),
            is_misfit=name in misfits,
            level=format_level(run.forecast.probability),
            rows_of=rows_of,
            classical=classical_words,
            plots=plots_of.get(name, []),
        )
        for name in ranked
    ]
    if len(entries) > MOST_UNFOLDED:
        rest = entries[SHOWN_IF_FOLDED:]
        entries = [*entries[:SHOWN_IF_FOLDED], folded(f"{len(rest):,} more", rest)]

    note = "Open one for its records, its parameters and advice on its model."
    if len(plots_of) < len(ranked):
        note += " Those that matter most have plots; in Python, plot_law draws any other."
    if not run.context.posterior.checks().empty:
        note += f" {_HOW_TO_READ}"
    return [footnote(note), _experts(as_read), *map(paragraph, as_read["failed_starts"]), *entries]


def _experts(as_read: Json) -> Markup:
    weights = [
        f"{name} {format_number(100 * scores['weight'], 2)}%"
        for name, scores in as_read["experts"].items()
    ]
    return paragraph(f"The experts count as follows: {', '.join(weights)}." if weights else "")


def _misfits(run: ForecastRun) -> list[str]:
    checks = run.context.posterior.checks()
    failed = checks["component"][checks["verdict"] == FAILED].unique()
    return [name for name in failed if name in run.plant.components]


def component_plots(
    run: ForecastRun, contributions: Sequence[Contribution], shares: DowntimeShares
) -> dict[str, list[Callable[[], list[Markup]]]]:
    """Return the plots, yet to be drawn, of the components that matter or do not fit."""
    stated_plant = run.context.variant.stated_plant
    names = [name for name in run.plant.components if name in stated_plant.components]
    plotted = [
        *shares.worth_a_plot(names, _MAX_COMPONENTS_WITH_PLOTS),
        *_misfits(run)[:_MAX_COMPONENTS_WITH_PLOTS],
    ]
    return {
        name: [partial(_image, name, plot) for plot in _plots_of(name, run, contributions)]
        for name in plotted
    }


def _plots_of(name: str, run: ForecastRun, contributions: Sequence[Contribution]) -> list[Plot]:
    context = run.context
    plots: list[Plot] = []
    for contribution in contributions:
        if contribution.component_plots:
            plots += contribution.component_plots(name)

    draws = thinned_draws(context.posterior, PLOTTED_DRAWS)
    by_part = plots_by_part(context.variant.stated_plant, name, context.component_data[name], draws)
    for by_kind in by_part.values():
        # Weibull paper shows the same misfits.
        plots += [plot for kind, plot in by_kind.items() if kind != "time_on_test"]
    return plots[:_MAX_PLOTS_OF_A_COMPONENT]


def _image(name: str, plot: Plot) -> list[Markup]:
    return [image(f"A plot of {name}", plot_to_svg(plot, *_PLOT_INCHES))]
