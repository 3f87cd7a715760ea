"""The outages of the histories that keep to fixed times up.

They come at known moments, or at those plus a sum of random repairs. A lattice over the whole
horizon would blur them, so each is solved by itself.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.engines import outline
from bayes_wtp.engines.curve import SAME_MOMENT, Curve
from bayes_wtp.engines.exact.lattice import Lattice, OutageStarts, probability_of_transition
from bayes_wtp.engines.exact.refinement import plan_lattices, refine
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import Outage

_NEGLIGIBLE_PROBABILITY = 1e-9


def solve_timetable(process: AssetProcess, grid: TimeGrid) -> Curve:
    """Return the curve of these outages alone."""
    curve = Curve(process.draws, grid.count_times)
    earliest: FloatArray = np.zeros(curve.draws)
    probability: FloatArray = np.ones(curve.draws)
    random_repairs: Counter[str] = Counter()
    for stage in outline.stages_in_turn(process):
        transition = outline.fixed_transition(process, stage)
        if not transition:
            break
        outage = transition.outage
        earliest = earliest + outline.fixed_time(process, transition.holding_times)
        probability = probability * probability_of_transition(process, stage, transition)
        cluster = _cluster_after(process, earliest, random_repairs)
        is_past_horizon = (cluster.centre - 8 * cluster.width).min() > grid.horizon + SAME_MOMENT
        if is_past_horizon or probability.max() < _NEGLIGIBLE_PROBABILITY:
            break
        if random_repairs:
            plan = plan_lattices(process, grid, earliest, cluster)
            refine(
                curve, process, plan, partial(_starts_after, random_repairs, outage, probability)
            )
        else:
            curve.add_known_outage(earliest, outage, process, probability)
        if process.distribution(outage.repair).is_random:
            random_repairs[outage.repair] += 1
        earliest = earliest + outline.fixed_time(process, (outage.repair,))
    return curve


def _cluster_after(
    process: AssetProcess, earliest: FloatArray, random_repairs: Mapping[str, int]
) -> outline.OutageClusters:
    repairs = [(process.distribution(name), count) for name, count in random_repairs.items()]
    delay = sum(count * outline.typical_duration(repair) for repair, count in repairs)
    variances = (count * repair.bulk_width() ** 2 for repair, count in repairs)
    return outline.OutageClusters(
        centre=(earliest + delay)[:, None],
        width=np.sqrt(sum(variances, np.zeros_like(earliest)))[:, None],
        terms=sum(random_repairs.values()),
        is_distinct=np.ones((len(earliest), 1), bool),
    )


def _starts_after(
    random_repairs: Mapping[str, int], outage: Outage, probability: FloatArray, lattice: Lattice
) -> OutageStarts:
    sums = np.array([lattice.duration([name]) ** count for name, count in random_repairs.items()])
    return {outage: probability[lattice.draw, None] * sums.prod(axis=0)}
