"""Opportunistic maintenance, solved by each method that applies, side by side.

The coupled simulation is the reference. `engines.dependent` states the methods' equations.

Source: Valenzuela (2014), chapters 4 and 5.
"""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.errors import InputError, warn
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.engines.dependent import compact_model
from bayes_wtp.engines.dependent.group import DependentGroup
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.presentation.html import Cell, Section, footnote, html_table
from bayes_wtp.presentation.words import format_number, spaced
from bayes_wtp.processes.outages import FAILURE, REPAIR, REPLACEMENT
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from bayes_wtp.system.sources.cohorts import cohorts_of
from bayes_wtp.system.sources.dependent_groups import dependent_group_of

_DRAWS = 16
_EVENTS_AT_THE_DEFAULT_TOLERANCE = 4e7
_BATCHES = 4
_COLUMNS = ["group", "component", "event", "method", "count", "error"]


def opportunities(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    seed: int = defaults.SEED,
    tolerance: float = defaults.TOLERANCE,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Count the events under opportunistic maintenance by each of Valenzuela's methods.

    Parameters
    ----------
    plant : Plant
        With a group of new ``renewal`` parts, whose failures bring inspections forward.
    posterior : Posterior, optional
        Without one, the plant is fitted first. The counts are means over 16 of its draws.
    tolerance : float
        Sets the work: half the tolerance takes four times the simulated events.
    seed, workers, progress
        As for `forecast`.

    Returns
    -------
    pandas.DataFrame
        The table of ``opportunities.csv``. By ``group``, ``component``, ``event`` and ``method``,
        the ``count`` over the horizon and its relative ``error`` against the ``coupled``
        simulation. The other methods are ``compact``, ``compact_exponential`` and, if every
        failure and inspection renews every part, ``renewal_equations``.
    """
    options = Options(seed=seed, tolerance=tolerance)
    context = AnalysisContext.of(plant, posterior, options, workers=workers, progress=progress)
    table, obstacles = _compare_methods(context)
    if table.empty:
        reasons = "; ".join(obstacles) or "it has no groups"
        raise InputError(
            f"the compact model cannot take this plant: {reasons}.", place_in_file(plant, "groups")
        )
    return table


def _compare_methods(context: AnalysisContext) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and why groups are left out of it."""
    context = context.coarsened(_DRAWS)
    plant, cohorts = context.plant, cohorts_of(context)
    rows = []
    obstacles = []
    for name, stated_group in plant.groups.items():
        group = dependent_group_of(context, name, assets_in(plant, stated_group.of), cohorts)
        if obstacle := compact_model.obstacle_to_compact(group):
            obstacles.append(f"in {name}, {obstacle}")
            continue
        counts_by_method = _counts_by_method(context, name, group)
        for (component, event), reference in counts_by_method["coupled"].items():
            if event not in (FAILURE, REPAIR, REPLACEMENT) or not reference:
                continue
            for method, counts in counts_by_method.items():
                count = counts.get((component, event), 0.0)
                rows.append((name, component, event, method, count, count / reference - 1))
    return pd.DataFrame(rows, columns=_COLUMNS), obstacles


def _counts_by_method(
    context: AnalysisContext, name: str, group: DependentGroup
) -> dict[str, Mapping[tuple[str, str], float]]:
    """Return each method's counts over the horizon, by component and event."""
    horizon, seed = context.plant.horizon, context.options.seed
    refinement = defaults.TOLERANCE / context.options.tolerance
    events = _EVENTS_AT_THE_DEFAULT_TOLERANCE * refinement**2
    with worker_pool(context.workers) as pool:
        batches = [
            pool.submit(
                compact_model.counts_by_simulation,
                group,
                horizon,
                events / _BATCHES,
                _BATCHES * seed + batch,
            )
            for batch in range(_BATCHES)
        ]
        counts = {"coupled": pd.DataFrame([job.result()[0] for job in batches]).mean().to_dict()}
        if compact_model.renews_as_one(group):
            counts["renewal_equations"] = compact_model.counts_by_renewal_equations(group, horizon)
        for method, exponential in (("compact", False), ("compact_exponential", True)):
            counts[method], has_converged = compact_model.counts_by_compact_model(
                group,
                horizon,
                events / 2 if exponential else events,
                seed,
                pool.map,
                exponential=exponential,
            )
            if not has_converged:
                place = place_in_file(context.plant, "groups", name)
                warn("the compact model did not converge.", place)
    return counts


def _side_by_side(table: pd.DataFrame) -> Markup:
    events = pd.MultiIndex.from_frame(table[["component", "event"]].drop_duplicates())
    wide = table.pivot(index=["component", "event"], columns="method", values=["count", "error"])
    wide = wide.reindex(events)
    columns = {level.capitalize(): events.get_level_values(level) for level in events.names}
    for method in table["method"].unique():
        columns[spaced(method).capitalize()] = [
            Cell(
                "" if pd.isna(count) else format_number(count),
                f"{error:+.1%}" if abs(error) > 0 else "",
            )
            for count, error in zip(wide["count", method], wide["error", method], strict=True)
        ]
    return html_table(columns)


def _contribute(run: ForecastRun) -> Contribution | None:
    if not run.plant.groups:
        return None
    table, _ = _compare_methods(run.context)
    if table.empty:
        return None
    note = "Counts over the horizon, with each method's error against the coupled simulation."
    section = Section(
        "Opportunistic maintenance, by each method", [_side_by_side(table), footnote(note)]
    )
    return Contribution(files={"opportunities.csv": table}, sections=[section])


ANALYSIS = Analysis(
    subject="The other methods for groups",
    files=("opportunities.csv",),
    run=_contribute,
    effort=2,
    uses_all_cores=True,
)
