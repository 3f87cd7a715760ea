"""The exact engine: curves by transforms on a lattice, with no sampling noise."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import chain, cycle

import numpy as np

from bayes_wtp.engines import minimal_repair
from bayes_wtp.engines.curve import SAME_MOMENT, Curve, Level, Outage
from bayes_wtp.engines.lattice import Lattice
from bayes_wtp.engines.mesh import Grid
from bayes_wtp.engines.outline import Clusters, clusters, fixed_time, outages, typical
from bayes_wtp.engines.refinement import plan, refine
from bayes_wtp.plant.behaviour import Behaviour, Step
from bayes_wtp.plant.maths import Array

MOST_DRIFTING_OUTAGES = 2000


def obstacle(behaviour: Behaviour, grid: Grid) -> str | None:
    """Say what, if anything, keeps this engine from a behaviour."""
    if _drifts(behaviour) and outages(behaviour, grid.horizon).max() > MOST_DRIFTING_OUTAGES:
        return f"it has fixed times up, random repairs and over {MOST_DRIFTING_OUTAGES:,} outages"
    return None


def suits(behaviour: Behaviour, grid: Grid) -> bool:
    """Say whether this engine can take a behaviour, and in reasonable time."""
    slow = _drifts(behaviour) and (outages(behaviour, grid.horizon) ** 2).sum() > 4e6
    return not slow and not obstacle(behaviour, grid)


def _drifts(behaviour: Behaviour) -> bool:
    """Say whether random repairs shift a timetable, whose outages are then solved one by one."""
    return behaviour.on_timetable and any(behaviour.law(n).is_random for n in behaviour.parts)


def solve(behaviour: Behaviour, grid: Grid) -> Curve:
    """Return the curve of a behaviour that has been given its draws."""
    curve = Curve(behaviour.draws)
    if not behaviour.steps:
        curve.pieces.append(Level(behaviour.constant_unavailability()))
    elif behaviour.on_timetable:
        _add_timetable(curve, behaviour, grid)
    elif behaviour.clock and behaviour.hazard.form:
        operating = behaviour.clock == "operating"
        method = (
            minimal_repair.on_operating_clock if operating else minimal_repair.on_calendar_clock
        )
        rows = plan(behaviour, grid, np.zeros(curve.draws), None)
        refine(curve, behaviour, rows, method, most=minimal_repair.MOST_CELLS)
    else:
        # A constant hazard has no memory, so on either clock it makes a cycle of one step.
        origin = fixed_time(behaviour, behaviour.steps[0].holding)
        rows = plan(behaviour, grid, origin, clusters(behaviour, grid.horizon))
        refine(curve, behaviour, rows, _round_the_cycle)
    return curve


def first_failure(lattice: Lattice) -> Array:
    """Return the transform of the first time up. Its fixed part is in the lattice's origin."""
    behaviour = lattice.behaviour
    return lattice.duration(n for n in behaviour.steps[0].holding if behaviour.law(n).is_random)


def _round_the_cycle(lattice: Lattice) -> dict[Step, Array]:
    first, *repeating = lattice.behaviour.steps
    within: dict[Step, Array] = {}
    elapsed: Array = 1.0
    for step in repeating:
        elapsed = elapsed * lattice.duration(step.holding)
        within[step] = within.get(step, 0.0) + elapsed
        elapsed = elapsed * lattice.duration([step.repair])
    failure = first_failure(lattice)
    rounds = failure * lattice.duration([first.repair]) / (1 - elapsed)
    starts = {step: rounds * start for step, start in within.items()}
    return starts | {first: starts.get(first, 0.0) + failure}


def _add_timetable(curve: Curve, behaviour: Behaviour, grid: Grid) -> None:
    """Add the outages one by one, each on lattices that begin at its earliest moment."""
    earliest = np.zeros(curve.draws)
    before: Counter[str] = Counter()
    for step in chain(behaviour.steps[:1], cycle(behaviour.steps[1:])):
        earliest = earliest + fixed_time(behaviour, step.holding)
        if not before:
            if earliest.min() > grid.horizon + SAME_MOMENT:
                return
            curve.pieces.append(Outage(earliest, behaviour.law(step.repair)))
            curve.count({step: 1.0 * (earliest < grid.horizon - SAME_MOMENT)})
        else:
            found = _drift(behaviour, earliest, before)
            rows = plan(behaviour, grid, earliest, found)
            counted: Array = sum(curve.starts.values())
            refine(curve, behaviour, rows, partial(_after, before, step))
            if (sum(curve.starts.values()) - counted).max() < 1e-9:
                return
        if behaviour.law(step.repair).is_random:
            before[step.repair] += 1
        earliest = earliest + fixed_time(behaviour, (step.repair,))


def _drift(behaviour: Behaviour, earliest: Array, before: Mapping[str, int]) -> Clusters:
    laws = [(behaviour.law(name), times) for name, times in before.items()]
    centre = (earliest + sum(times * typical(law) for law, times in laws))[:, None]
    width = np.sqrt(sum(times * law.spread() ** 2 for law, times in laws))[:, None]
    return Clusters(centre, width, sum(before.values()), np.ones(centre.shape, bool))


def _after(before: Mapping[str, int], step: Step, lattice: Lattice) -> dict[Step, Array]:
    powers = [lattice.duration([name]) ** times for name, times in before.items()]
    return {step: np.prod(powers, axis=0)}
