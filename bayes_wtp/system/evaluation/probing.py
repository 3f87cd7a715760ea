"""Puts a question about the structure to the assets' curves, without a whole forecast."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from bayes_wtp._core.arrays import IntArray
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp.structure.bdd.builder import Bdd
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.chunks import Chunk
from bayes_wtp.system.evaluation.monte_carlo_error import size_and_presolve
from bayes_wtp.system.evaluation.source_curves import KeptCurves, SourceCurves
from bayes_wtp.system.supply.bands import DemandBand
from bayes_wtp.system.system_model import SystemBuilder, SystemModel

Answer = TypeVar("Answer")


class Probe(NamedTuple, Generic[Answer]):
    """A question for one band of the demand. It gets a model, some draws' curves, and the draws."""

    band: DemandBand
    question: Callable[[SystemModel, SourceCurves, IntArray], Answer]
    extra_roots: Sequence[Bdd] = ()
    """Of the band's structure. The model's roots are the system, and then these."""


def probe_system(
    context: AnalysisContext, probes: Sequence[Probe[Answer]], kept: KeptCurves | None = None
) -> list[list[Answer]]:
    """Return the answers by probe, and by part of the draws.

    The curves that a question gets count only the hours in which the demand is in its band. They
    come from those that a forecast of the same plant has `kept`, if it has them all.
    """
    kept_parts = kept.thinned_to(context.draws) if kept else None
    if kept_parts:
        context = context.with_options(splits_downtime=True)

    builder = SystemBuilder()
    models = [
        builder.build(context, structure=probe.band.structure, extra_roots=probe.extra_roots)
        for probe in probes
    ]
    demand = probes[0].band.demand
    if demand and demand.is_uncertain:
        models = [replace(model, varies=True) for model in models]

    def answers_for(curves: SourceCurves, draws: IntArray) -> list[Answer]:
        answers = []
        for probe, model in zip(probes, models, strict=True):
            share = probe.band.share_of_time(draws, curves.cells)
            answers.append(probe.question(model, replace(curves, share_counted=share), draws))
        return answers

    def solve_and_ask(whole: Chunk) -> list[list[Answer]]:
        return [answers_for(curves, chunk.draws) for chunk, curves, _ in whole.solve_in_parts()]

    with worker_pool(context.workers) as pool:
        if kept and kept_parts and kept.source_keys == [source.key for source in builder.sources]:
            by_part = list(pool.map(lambda part: answers_for(part.curves, part.draws), kept_parts))
        else:
            all_draws = Chunk.of(context, builder, models, daily=False)
            all_draws, _ = size_and_presolve(all_draws, context.options, pool)
            # The engines are fastest on many draws at once, so the chunks are sized without the
            # models' roots, of which they would not hold so many.
            chunks = replace(all_draws, models=()).split(smaller_by=4)
            by_part = [
                answers for of_chunk in pool.map(solve_and_ask, chunks) for answers in of_chunk
            ]

    return [list(of_probe) for of_probe in zip(*by_part, strict=True)]
