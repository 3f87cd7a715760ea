"""The importance measures of each asset, component, block and common cause.

With Q the plant's unavailability, and Q1 and Q0 the same with an item always down and always up:

    Birnbaum                Q1 - Q0
    criticality             1 - Q0 / Q
    Fussell-Vesely          P(a minimal cut set that holds the item is down) / Q
    risk achievement worth  Q1 / Q
    risk reduction worth    Q / Q0

Each unavailability is the mean over a year, for one draw, and over the bands of a varying demand.

Source: SCRAM, "Probability Analysis", section "Importance Analysis".
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.summaries import credible_columns
from bayes_wtp.spec.topology import SYSTEM
from bayes_wtp.structure.importance_functions import ImportanceFunctions
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.probing import Probe, probe_system
from bayes_wtp.system.evaluation.source_curves import KeptCurves, SourceCurves
from bayes_wtp.system.supply.bands import DemandBand
from bayes_wtp.system.system_model import SystemModel

_ROOT_VALUES_AT_ONCE = 1e7


class HoursDown(NamedTuple):
    """Hours down, with the draw and the year on the last two axes."""

    plant: FloatArray
    if_item_up: FloatArray
    if_item_down: FloatArray
    through_item: FloatArray
    """For which a minimal cut set that holds the item is down."""
    cut_sets: FloatArray
    variables: FloatArray


class BandQuestions(NamedTuple):
    """What is asked of the structure in one band of the demand."""

    band: DemandBand
    functions: ImportanceFunctions
    cut_sets: Sequence[tuple[str, ...]]


def conditional_hours_down(
    context: AnalysisContext, by_band: Sequence[BandQuestions], kept: KeptCurves | None
) -> HoursDown:
    """Return the sums over the bands. The cut sets are those of one band after another."""
    answers = probe_system(context, [_probe(questions) for questions in by_band], kept)
    of_bands = []
    for by_part in answers:
        batches = [batch for part_batches in by_part for batch in part_batches]
        joined = (np.concatenate(arrays, axis=-2) for arrays in zip(*batches, strict=True))
        of_bands.append(HoursDown(*joined))
    *to_add, cut_sets, variables = zip(*of_bands, strict=True)
    plant, if_up, if_down, through = (np.sum(arrays, axis=0) for arrays in to_add)
    return HoursDown(plant, if_up, if_down, through, np.concatenate(cut_sets), variables[0])


def _probe(questions: BandQuestions) -> Probe[list[HoursDown]]:
    band, functions, cut_sets = questions
    builder = band.structure.bdd_builder
    any_member_up = [
        band.structure.with_exclusive_states(
            builder.at_least(1, [builder.variables[name] for name in members]), members
        )
        for members in cut_sets
    ]
    question = partial(_hours_down_in_batches, functions)
    return Probe(band, question, [*functions.roots, *any_member_up])


def _hours_down_in_batches(
    functions: ImportanceFunctions, model: SystemModel, curves: SourceCurves, draws: IntArray
) -> list[HoursDown]:
    """Evaluate some draws, in batches that are small enough to hold every root."""
    size = max(int(_ROOT_VALUES_AT_ONCE / len(model.diagram.roots) / len(curves.times)), 1)
    batches = (slice(first, first + size) for first in range(0, len(draws), size))
    return [
        _hours_down_in_batch(functions, model, curves.take(batch), draws[batch])
        for batch in batches
    ]


def _hours_down_in_batch(
    functions: ImportanceFunctions, model: SystemModel, curves: SourceCurves, draws: IntArray
) -> HoursDown:
    system, *roots = model.root_unavailability(curves.values, draws)
    item_roots, cut_set_roots = roots[: len(functions.roots)], roots[len(functions.roots) :]
    others = _OtherModules(item_roots[: functions.module_count])

    by_item = []
    for _, name in functions.items:
        modules, *indices = zip(*functions.roots_by_item[name], strict=True)
        if_up, if_down, through = (
            _in_series([item_roots[root] for root in roots]) for roots in indices
        )
        of_others = others.without(modules)
        conditional = _in_series([of_others, if_up]), _in_series([of_others, if_down]), through
        by_item.append([curves.hours_by_year(curve) for curve in conditional])

    plant = curves.hours_by_year(system)
    if_item_up, if_item_down, through_item = np.reshape(by_item, (-1, 3, *plant.shape)).swapaxes(
        0, 1
    )
    cut_sets = np.reshape(
        [curves.hours_by_year(root) for root in cut_set_roots], (-1, *plant.shape)
    )
    rows, row_of_variable = model.variable_rows(curves.values, draws)
    # The bands' shares leave out any time with no demand, so the variables are not weighted.
    variables = replace(curves, share_counted=None).hours_by_year(rows)[
        row_of_variable[: len(model.diagram.variables)]
    ]
    return HoursDown(plant, if_item_up, if_item_down, through_item, cut_sets, variables)


def _in_series(unavailabilities: Sequence[FloatArray]) -> FloatArray:
    """Return the unavailability of independent parts in series, with no digits lost."""
    return reduce(lambda so_far, part: so_far + (1 - so_far) * part, unavailabilities)


class _OtherModules:
    """The unavailability of all the modules but some."""

    def __init__(self, modules: Sequence[FloatArray]) -> None:
        self._modules = modules
        never_down: FloatArray = np.zeros(modules[0].shape if modules else ())

        def accumulated(in_turn: Iterable[FloatArray]) -> list[FloatArray]:
            return list(accumulate(in_turn, lambda *two: _in_series(two), initial=never_down))

        self._before = accumulated(modules)
        self._from = accumulated(reversed(modules))[::-1]
        self._latest: dict[tuple[int, ...], FloatArray] = {}

    def without(self, left_out: tuple[int, ...]) -> FloatArray:
        if left_out not in self._latest:
            first, last = min(left_out), max(left_out)
            between = [
                self._modules[index] for index in range(first, last) if index not in left_out
            ]
            self._latest = {
                left_out: _in_series([self._before[first], *between, self._from[last + 1]])
            }
        return self._latest[left_out]


def removable_hours(functions: ImportanceFunctions, hours_down: HoursDown) -> dict[str, FloatArray]:
    """Return, by item and year, the mean of Q - Q0 in hours. The system has that of Q."""
    by_item = np.maximum(hours_down.plant - hours_down.if_item_up, 0).mean(axis=1)
    names = (name for _, name in functions.items)
    return {**dict(zip(names, by_item, strict=True)), SYSTEM: hours_down.plant.mean(axis=0)}


def measure_table(
    functions: ImportanceFunctions,
    hours_down: HoursDown,
    hours_in_year: FloatArray,
    probability: float,
) -> pd.DataFrame:
    plant = np.where(hours_down.plant > 0, hours_down.plant, math.nan)
    # Rounding may leave a trace of downtime, or more than the plant has with the item as it is.
    is_ever_down = hours_down.if_item_up > 1e-12 * plant
    if_up = np.where(is_ever_down, np.minimum(hours_down.if_item_up, plant), 0)
    with np.errstate(divide="ignore"):
        draws_of = {
            "birnbaum": np.maximum(hours_down.if_item_down - hours_down.if_item_up, 0)
            / hours_in_year,
            "criticality": 1 - if_up / plant,
            "fussell_vesely": np.minimum(hours_down.through_item / plant, 1),
            "risk_achievement": hours_down.if_item_down / plant,
            "risk_reduction": plant / if_up,
        }
    columns_of = {
        measure: credible_columns(draws.swapaxes(0, 1), probability)
        for measure, draws in draws_of.items()
    }

    kinds = np.array([kind for kind, _ in functions.items])
    names = np.array([name for _, name in functions.items])
    criticality = np.nan_to_num(draws_of["criticality"])
    is_largest = np.zeros(criticality.shape)
    for kind in set(kinds):
        rivals = criticality[kinds == kind]
        # Like assets tie and share the probability, even if one is a few days older.
        is_tied = (rivals >= 0.99 * rivals.max(axis=0)) & (rivals > 0)
        is_largest[kinds == kind] = is_tied / np.maximum(is_tied.sum(axis=0), 1)
    columns_of["largest_cause"] = {"mean": is_largest.mean(axis=1).ravel()}

    years = np.arange(1, len(hours_in_year) + 1)
    items = {"kind": kinds.repeat(len(years)), "item": names.repeat(len(years))}
    tables = [
        pd.DataFrame({**items, "measure": measure, "year": np.tile(years, len(names)), **columns})
        for measure, columns in columns_of.items()
    ]
    return pd.concat(tables, ignore_index=True)
