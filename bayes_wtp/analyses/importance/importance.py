"""What causes the downtime: the function `importance`, its result and its section."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp._core.units import HOURS_A_DAY, YEAR
from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.analyses.importance.measures import (
    BandQuestions,
    conditional_hours_down,
    measure_table,
    removable_hours,
)
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.samplers.stratification import spanning_count
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import (
    Cell,
    Section,
    footnote,
    html_table,
    interval_cells,
    number_cells,
)
from bayes_wtp.presentation.notebook import NotebookDisplay
from bayes_wtp.presentation.plots import plot_yearly_probabilities
from bayes_wtp.presentation.words import (
    counted,
    format_hours,
    format_percent,
    format_probability,
    spaced,
)
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import SYSTEM
from bayes_wtp.structure.bdd.builder import within_node_limit
from bayes_wtp.structure.bdd.minimal_sets import MinimalSets
from bayes_wtp.structure.fault_trees.export import to_open_psa
from bayes_wtp.structure.importance_functions import ImportanceFunctions, importance_functions_of
from bayes_wtp.structure.structure_function import StructureFunction
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.source_curves import KeptCurves
from bayes_wtp.system.options import Options
from bayes_wtp.system.supply.bands import DemandBand, demand_bands
from bayes_wtp.system.tables import with_dates

DEFAULT_DRAWS = 400
_MIN_DRAWS = 40
_MAX_DRAWS_TIMES_NODES = 2e6
"""A large structure has fewer draws."""
_PILOT_DRAWS = 8
_TOLERANCE = 0.02
_MAX_SETS_LISTED = 100
_MAX_SETS_SHOWN = 8
_MAX_ITEMS_SHOWN = 12
_NO_MEMBERS = "(a demand above all the capacity)"


@dataclass(frozen=True)
class Importance(NotebookDisplay):
    """What a plant's downtime comes from. `importance` makes one.

    Attributes
    ----------
    measures : pandas.DataFrame
        By ``kind`` (``asset``, ``component``, ``block``, ``common_cause``), ``item``, ``measure``
        and ``year``, with the credible interval: ``birnbaum``, ``criticality``, ``fussell_vesely``,
        ``risk_achievement`` and ``risk_reduction``. ``largest_cause`` is the probability that the
        item has the highest criticality of its kind.
    cut_sets : pandas.DataFrame
        The 100 likeliest minimal cut sets: ``members``, ``order``, and the credible interval of the
        hours in an average year for which all of them are down. Under a demand that varies, the
        hours are those in which they are a minimal cut set.
    path_sets : pandas.DataFrame
        The 100 smallest minimal path sets: ``members`` and ``order``.
    counts : dict
        The number of all ``cut_sets`` and of all ``path_sets``. These, the path sets and the fault
        tree are for the first year's peak demand.
    open_psa : str or None
        The plant as an Open-PSA fault tree, with the mean unavailabilities of the last year. A
        plant with groups has none, since a fault tree takes its events as independent.
    """

    measures: pd.DataFrame
    cut_sets: pd.DataFrame
    path_sets: pd.DataFrame
    counts: dict[str, int]
    open_psa: str | None

    def _html_pieces(self) -> Iterator[Markup]:
        yield from _measure_pieces(self.measures)
        yield from _cut_set_pieces(self)


def importance(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    seed: int = defaults.SEED,
    draws: int | None = None,
    probability: float = defaults.PROBABILITY,
    engine: str = defaults.ENGINE,
    workers: int | None = None,
    progress: bool = True,
) -> Importance:
    """Say how much each asset, component and block matters to the plant's downtime, year by year.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        Without one, the plant is fitted first.
    draws : int, optional
        The number of posterior draws; by default 400, and fewer for a large structure.
    seed, probability, engine, workers, progress
        As for `forecast`.

    Returns
    -------
    Importance

    Raises
    ------
    InputError
        If the structure is too large for this question.
    """
    options = Options(seed=seed, draws=draws, probability=probability, engine=engine)
    context = AnalysisContext.of(plant, posterior, options, workers=workers, progress=progress)
    return _run_importance(context, draws).importance


class _Findings(NamedTuple):
    importance: Importance
    removable_hours: dict[str, FloatArray]


def _run_importance(
    context: AnalysisContext, draws: int | None, kept: KeptCurves | None = None
) -> _Findings:
    bands = demand_bands(context)
    at_peak = StructureFunction(context.plant) if bands[0].demand else bands[0].structure
    with within_node_limit(at_peak.place(SYSTEM)):
        return _importance_of(context, bands, at_peak, draws, kept)


def _importance_of(
    context: AnalysisContext,
    bands: Sequence[DemandBand],
    structure: StructureFunction,
    draws: int | None,
    kept: KeptCurves | None,
) -> _Findings:
    """`structure` is that at the first year's peak, of which the sets are counted."""
    plant, probability = context.plant, context.options.probability
    functions_by_band = [importance_functions_of(band.structure) for band in bands]
    builder = structure.bdd_builder
    path_sets = MinimalSets(builder, structure.meets_demand(SYSTEM), paths=True)
    likeliest = _likeliest_cut_sets(context, bands, kept)

    if not draws:
        nodes = sum(
            sum(root.node_count() for root in functions.roots) / 2 + 10 * len(functions.items)
            for functions in functions_by_band
        )
        draws = spanning_count(np.clip(_MAX_DRAWS_TIMES_NODES / nodes, _MIN_DRAWS, DEFAULT_DRAWS))
    coarse = context.coarsened(draws, tolerance=_TOLERANCE)
    questions = list(map(BandQuestions, bands, functions_by_band, likeliest))
    hours_down = conditional_hours_down(coarse, questions, kept)

    hours_in_year = context.grid.hours_in_year
    measures = measure_table(functions_by_band[0], hours_down, hours_in_year, probability)
    in_average_year: dict[tuple[str, ...], FloatArray] = {}
    for members, hours in zip(chain(*likeliest), hours_down.cut_sets.sum(axis=-1), strict=True):
        in_average_year[members] = in_average_year.get(members, 0) + hours * YEAR / plant.horizon
    by_draw = np.reshape(list(in_average_year.values()), (-1, len(hours_down.plant))).T
    cut_set_table = _set_table(list(in_average_year)).assign(
        **credible_columns(by_draw, probability)
    )

    open_psa = None
    if not plant.groups:
        year = last_whole_year(plant)
        unavailability = hours_down.variables[..., year - 1].mean(axis=1) / hours_in_year[year - 1]
        note = f"Each probability is a mean unavailability in year {year}."
        open_psa = to_open_psa(
            structure, dict(zip(builder.names, unavailability, strict=True)), note
        )
    result = Importance(
        measures=with_dates(measures, context.start_date),
        cut_sets=cut_set_table.sort_values(
            "mean", ascending=False, kind="stable", ignore_index=True
        ).head(_MAX_SETS_LISTED),
        path_sets=_set_table(path_sets.lightest(_MAX_SETS_LISTED)),
        counts={"cut_sets": _cut_sets_of(structure).count, "path_sets": path_sets.count},
        open_psa=open_psa,
    )
    return _Findings(result, removable_hours(functions_by_band[0], hours_down))


def _cut_sets_of(structure: StructureFunction) -> MinimalSets:
    return MinimalSets(structure.bdd_builder, structure.meets_demand(SYSTEM), paths=False)


def _likeliest_cut_sets(
    context: AnalysisContext, bands: Sequence[DemandBand], kept: KeptCurves | None
) -> list[list[tuple[str, ...]]]:
    """Choose each band's by the product of their members' mean unavailabilities in a pilot run."""
    pilot = context.coarsened(_PILOT_DRAWS, tolerance=10 * _TOLERANCE)
    only_variables = BandQuestions(bands[0], ImportanceFunctions([], [], 0, {}), [])
    hours_down = conditional_hours_down(pilot, [only_variables], kept)
    hours_in_all = context.plant.horizon * HOURS_A_DAY
    unavailability = hours_down.variables.sum(axis=-1).mean(axis=1) / hours_in_all
    weights = -np.log(np.maximum(unavailability, 1e-30))
    weight_of = dict(zip(bands[0].structure.bdd_builder.names, weights, strict=True))
    return [_cut_sets_of(band.structure).lightest(_MAX_SETS_LISTED, weight_of) for band in bands]


def _set_table(sets: Sequence[tuple[str, ...]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "members": [" + ".join(members) or _NO_MEMBERS for members in sets],
            "order": [len(members) for members in sets],
        }
    )


def _measure_pieces(measures: pd.DataFrame) -> Iterator[Markup]:
    """Show the importance measures of the last year."""
    year = measures["year"].max()
    last_year = measures[measures["year"] == year].set_index(["kind", "item"])
    by_measure = dict(iter(last_year.groupby("measure")))
    criticality = by_measure["criticality"].sort_values("mean", ascending=False, kind="stable")
    kinds = criticality.index.get_level_values("kind")
    # Assets are shown only where they tell more than their components do.
    if sum(kinds == "component") > 2:
        criticality = criticality[kinds != "asset"]
    shown = criticality.index[:_MAX_ITEMS_SHOWN]
    yield html_table(
        {
            f"In year {year}": [Cell(item, spaced(kind), style="") for kind, item in shown],
            "Criticality": interval_cells(criticality.loc[shown], format_percent),
            "Largest of its kind": number_cells(
                by_measure["largest_cause"]["mean"].reindex(shown), format_probability
            ),
            "Fussell-Vesely": interval_cells(
                by_measure["fussell_vesely"].loc[shown], format_percent
            ),
            "Birnbaum": interval_cells(by_measure["birnbaum"].loc[shown]),
            "Risk achievement": interval_cells(by_measure["risk_achievement"].loc[shown]),
            "Risk reduction": interval_cells(by_measure["risk_reduction"].loc[shown]),
        }
    )
    yield footnote(
        "Criticality is the share of the plant's downtime that would go if the item never failed. "
        "It is averaged over the draws, so it can differ from the share of the expected hours at "
        "the top of this page, in which the bad draws weigh more. "
        "Birnbaum is the share of the time in which the item decides whether the plant is up. "
        "Risk achievement multiplies the downtime if the item is always down, and risk reduction "
        "divides it if the item is always up."
    )


def _criticality_plot(measures: pd.DataFrame, forecast: Forecast) -> Markup:
    """Plot the criticality of the main components, if there are several, and several years."""
    rows = measures[(measures["kind"] == "component") & (measures["measure"] == "criticality")]
    peaks = rows.groupby("item")["mean"].max().nlargest(4)
    main_components = peaks[peaks > 0.02].index
    if measures["year"].max() < 2 or len(main_components) < 2:
        return Markup()
    curves = {name: rows[rows["item"] == name] for name in main_components}
    plot = partial(plot_yearly_probabilities, "Criticality", "Share, %", curves, forecast.start)
    return plot_images({"The criticality of the main components in each year": plot})


def _cut_set_pieces(result: Importance) -> Iterator[Markup]:
    likeliest = result.cut_sets.head(_MAX_SETS_SHOWN)
    yield html_table(
        {
            "Likeliest minimal cut sets": likeliest["members"],
            "Hours in an average year": interval_cells(likeliest, format_hours),
        }
    )
    yield footnote(
        f"The plant has {counted(result.counts['cut_sets'], 'minimal cut set')} and "
        f"{counted(result.counts['path_sets'], 'minimal path set')}."
    )


def _contribute(run: ForecastRun) -> Contribution | None:
    if not run.is_ever_down or len(run.plant.assets) < 2:
        return None
    result, hours_by_item = _run_importance(run.context, draws=None, kept=run.kept_curves)
    pieces = [
        *_measure_pieces(result.measures),
        _criticality_plot(result.measures, run.forecast),
        *_cut_set_pieces(result),
    ]
    files = {
        "importance.csv": result.measures,
        "cut_sets.csv": result.cut_sets,
        "path_sets.csv": result.path_sets,
        "fault_tree.xml": result.open_psa,
    }
    return Contribution(
        files=files,
        removable_hours=hours_by_item,
        sections=[Section("What causes the downtime?", pieces)],
    )


ANALYSIS = Analysis(
    subject="The causes of downtime",
    files=("importance.csv", "cut_sets.csv", "path_sets.csv", "fault_tree.xml"),
    run=_contribute,
    effort=6,
)
