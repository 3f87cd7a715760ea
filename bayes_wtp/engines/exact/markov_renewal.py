"""The Markov renewal equation of an asset that goes round a cycle of stages, solved by transforms.

The expected number M of cycles begun by each time satisfies the delayed renewal equation

    M(t) = G(t) + integral from 0 to t of M(t - x) dF(x)

where G is the distribution of the time to the first cycle, and F that of a cycle's length. Each is
a convolution of the stages' semi-Markov kernels: a time up that ends in a transition, and then that
transition's outage. In transforms, the equation is M = G / (1 - F). An outage begins at the
convolution of M with the time from the beginning of a cycle to that outage.

Source: ReLife, `renewal_equation_solver` and `delayed_renewal`, for the equation; van de Loo and
Smit (2018), section 3.2.1.2, for the kernel.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice

from bayes_wtp.engines import outline
from bayes_wtp.engines.exact.lattice import Lattice, OutageStarts, Transform, added, convolved
from bayes_wtp.processes.asset_process import Stage, Transition


def solve_markov_renewal(lattice: Lattice) -> OutageStarts:
    """Return when each outage begins, from the first uncertain stage on."""
    return _solve_along(lattice, lambda stage: stage.transitions)


def solve_off_the_timetable(lattice: Lattice) -> OutageStarts:
    """Leave out the histories that have kept to fixed transitions, which `timetable` solves."""

    def only_fixed(stage: Stage) -> list[Transition]:
        transition = outline.fixed_transition(lattice.process, stage)
        return [transition] if transition else []

    on_timetable = _solve_along(lattice, only_fixed)
    in_all = solve_markov_renewal(lattice)
    return {outage: starts - on_timetable.get(outage, 0.0) for outage, starts in in_all.items()}


def convolve_stage(
    lattice: Lattice,
    stage: Stage,
    transitions: Sequence[Transition],
    begins: Transform,
    starts: OutageStarts,
    *,
    skip: tuple[str, ...] = (),
) -> Transform:
    """Add to `starts` the outages of a stage, given when it begins. Return when it ends."""
    ends: Transform = 0.0
    for transition in transitions:
        outage = transition.outage
        goes_down = convolved(begins, lattice.time_up(stage, transition, skip))
        starts[outage] = added(starts.get(outage, 0.0), goes_down)
        ends = added(ends, goes_down * lattice.duration([outage.repair]))
    return ends


def convolve_first_stage(
    lattice: Lattice, starts: OutageStarts, transitions: Sequence[Transition] | None = None
) -> Transform:
    """Do so for the first uncertain stage. What is fixed before its end is in the origin."""
    process = lattice.process
    stage = outline.first_uncertain_stage(process)
    if transitions is None:
        transitions = stage.transitions
    begins = lattice.duration(outline.random_repairs(process))
    in_origin = outline.common_fixed_times(process)
    return convolve_stage(lattice, stage, transitions, begins, starts, skip=in_origin)


def _solve_along(
    lattice: Lattice, transitions_of: Callable[[Stage], Sequence[Transition]]
) -> OutageStarts:
    process = lattice.process
    transient, recurrent = map(len, process.route)
    certain = len(outline.certain_stages(process))
    cycle_begins = max(certain + 1, transient)
    stages = list(islice(outline.stages_in_turn(process), cycle_begins + recurrent))

    before_cycles: OutageStarts = {}
    delay = convolve_first_stage(lattice, before_cycles, transitions_of(stages[certain]))
    for stage in stages[certain + 1 : cycle_begins]:
        delay = convolve_stage(lattice, stage, transitions_of(stage), delay, before_cycles)

    within_cycle: OutageStarts = {}
    cycle: Transform = 1.0
    for stage in stages[cycle_begins:]:
        cycle = convolve_stage(lattice, stage, transitions_of(stage), cycle, within_cycle)

    renewals = delay / (1 - cycle)
    return {
        outage: added(before_cycles.get(outage, 0.0), renewals * within_cycle.get(outage, 0.0))
        for outage in before_cycles | within_cycle
    }
