"""Takes a forecast's draws through the engines, and stores their curves as they come."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.disk_array import DiskArray
from bayes_wtp._core.parallel import parallel_map
from bayes_wtp._core.progress import Progress
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.chunks import Chunk, PlantResults, concatenate_results
from bayes_wtp.system.evaluation.source_curves import KeptCurves, KeptPart

_BITS_OF_A_DRAW = 12
"""Of the mantissa: 0.005% as a root mean square, which is a quarter of the exact engine's error.
The bits beyond do not compress, and would make `forecast.nc` half as large again."""
_FINE_BITS = 16
"""For a curve that is certain, or so high that a small availability is what is left of it."""
_SINGLE_PRECISION_BITS = 24
_MOST_VALUES_KEPT = 2e7


class AllDraws(NamedTuple):
    results: PlantResults
    """Without the daily curves."""
    curves: DiskArray
    kept: KeptCurves


class _ChunkOutput(NamedTuple):
    results: PlantResults
    kept: list[KeptPart]


def run_all_draws(
    context: AnalysisContext, whole: Chunk, progress: Progress, *, keeps: int
) -> AllDraws:
    """The curves go to disk, so that memory does not follow the number of draws."""
    (model,) = whole.models
    draw_count = len(whole.draws)
    curves = DiskArray(len(model.curve_names), draw_count, len(whole.days))
    can_keep = keeps and draw_count == context.draws and not context.plant.groups
    stride = max(draw_count // keeps, 1) if can_keep else 0

    # A cluster cannot reach this machine's disk, and sends its curves back.
    job = partial(_run_chunk, None if context.scheduler else curves, stride, draw_count)
    by_chunk, kept = [], []
    progress.begin(total=draw_count)
    for results, kept_parts in parallel_map(job, whole.split(), context.workers, context.scheduler):
        by_chunk.append(_stored(curves, int(progress.done), results))
        kept += kept_parts
        progress.advance(results.hours_down.shape[1])

    keys = [source.key for source in whole.sources]
    return AllDraws(concatenate_results(by_chunk), curves, KeptCurves(keys, draw_count, kept))


def _run_chunk(curves: DiskArray | None, stride: int, all_draws: int, chunk: Chunk) -> _ChunkOutput:
    """With a `stride`, keep the sources' curves of each draw whose number is a multiple of it."""
    by_part, kept = [], []
    for part in chunk.solve_in_parts():
        by_part.append(part.results_of(chunk.models[0]))
        if not stride:
            continue

        in_cells = part.curves.only_in_cells()
        if in_cells.values[:, 0].size * all_draws / stride <= _MOST_VALUES_KEPT:
            wanted = np.flatnonzero(part.chunk.draws % stride == 0)
            kept.append(KeptPart(part.chunk.draws[wanted], in_cells.take(wanted)))

    results = by_part[0] if len(by_part) == 1 else concatenate_results(by_part)
    return _ChunkOutput(_stored(curves, chunk.draws[0], results) if curves else results, kept)


def _stored(curves: DiskArray, first_draw: int, results: PlantResults) -> PlantResults:
    """Write the daily curves, and return the results without them."""
    for block, by_draw in enumerate(results.unavailability):
        is_certain = (by_draw[0] == by_draw[-1]).all()
        bits = _FINE_BITS if is_certain or by_draw.max() > 0.5 else _BITS_OF_A_DRAW
        curves.write(block, first_draw, _rounded(by_draw, bits))
    return results._replace(unavailability=np.empty((0, 0)))


def _rounded(values: FloatArray, bits: int) -> FloatArray:
    """Round single-precision numbers to so many significant bits."""
    unit = np.uint32(1 << (_SINGLE_PRECISION_BITS - bits))
    rounded = (values.view(np.uint32) + unit // 2) & ~(unit - 1)
    return rounded.view(np.float32)
