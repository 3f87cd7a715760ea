"""The plots of one distribution of a plant: its prior, and its fit to the records."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from bayes_wtp._core.errors import InputError, suggest
from bayes_wtp.analyses.check.prior_words import has_stated_prior
from bayes_wtp.analyses.distribution_plots.goodness_of_fit import plot_fit, plot_kinds_for
from bayes_wtp.analyses.distribution_plots.prior_predictive import plot_prior
from bayes_wtp.distributions import AutoDistribution, ParametricDistribution
from bayes_wtp.inference.component_draws import ComponentDraws, DrawsByPart, PartKey
from bayes_wtp.inference.posterior.fingerprints import check_posterior_matches
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import thinned_draws
from bayes_wtp.records import ComponentData, read_records
from bayes_wtp.spec.plant import Plant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTTED_DRAWS = 200


def plot_law(
    plant: Plant,
    component: str,
    part: str,
    posterior: Posterior | None = None,
    *,
    kind: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot what a distribution's prior predicts or, given a posterior, how it fits its records.

    Parameters
    ----------
    plant : Plant
    component : str
    part : str
        A state, a repair, a mode, ``"life"`` or ``"failures"``.
    posterior : Posterior, optional
    kind : {"prior", "weibull", "time_on_test", "mean_failures"}, optional
        By default the prior if there is no posterior, and otherwise the first that suits the
        distribution.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if component not in plant.components:
        raise InputError(f"unknown component '{component}'. {suggest(component, plant.components)}")
    component_data = read_records(plant)
    draws: DrawsByPart = {}
    if posterior:
        check_posterior_matches(posterior, plant, component_data)
        draws = thinned_draws(posterior, PLOTTED_DRAWS)
    by_part = plots_by_part(plant, component, component_data[component], draws, all_priors=True)
    plots = by_part.get(str(part))
    if not plots:
        raise InputError(f"'{part}' is no uncertain law of {component}. {suggest(part, by_part)}")
    if posterior and not kind and list(plots) == ["prior"]:
        raise InputError(
            "this law has no durations or log to plot a fit against. Ask for kind='prior'."
        )
    kind = kind or next(iter(plots))
    if kind not in plots:
        raise InputError(f"there is no plot '{kind}' of this law. {suggest(kind, plots)}")
    return plots[kind](ax=ax)


def plots_by_part(
    plant: Plant, name: str, data: ComponentData, draws: DrawsByPart, *, all_priors: bool = False
) -> dict[str, dict[str, Callable[..., Axes]]]:
    """Return a component's plots by part and kind, given `PLOTTED_DRAWS` draws or none."""
    component = plant.components[name]
    process = component.asset_process()
    # The plots of a fit take the assets as alike, and the hazard as a function of the age alone.
    assets_differ = (data.covariates and not data.sojourns) or data.exposure is not None
    are_ages_unknown = process.repair_effect or data.age_reductions or data.test_coverage
    is_plain = not (are_ages_unknown or assets_differ or component.calendar_process)
    by_part = {}
    for part, distribution in process.parts.items():
        if not (isinstance(distribution, ParametricDistribution) and distribution.uncertain):
            continue
        title = f"{name}, state {part}" if part.isdigit() else f"{name}, {part}"
        observations, is_repair = data.observations[part], process.is_repair(part)
        plots: dict[str, Callable[..., Axes]] = {}
        is_fitted = draws.get(PartKey(name, None, part)) and observations.event_count > 1
        if is_fitted and (is_repair or is_plain):
            baseline = replace(data, covariates={})
            of_any_asset = ComponentDraws(
                name, component, ("",), baseline, draws, {}, PLOTTED_DRAWS
            )
            fitted = of_any_asset.distribution(part, 0)
            for kind in plot_kinds_for(distribution):
                plots[kind] = partial(plot_fit, kind, title, fitted, observations, distribution)
        wants_prior = all_priors or has_stated_prior(distribution)
        if wants_prior and not isinstance(distribution, AutoDistribution):
            plots["prior"] = partial(
                plot_prior, f"{title}: prior", distribution, data.expert_weights, repair=is_repair
            )
        by_part[part] = plots
    return by_part
