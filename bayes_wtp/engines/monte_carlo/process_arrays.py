"""An asset process for one draw, as the plain arrays that the compiled loop reads."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from bayes_wtp.engines.initial_state import part_of
from bayes_wtp.engines.monte_carlo.event_rules import (
    HANDOVER_STATE,
    NONE,
    CalendarTerms,
    selection_rule,
)
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.calendar_terms import Modulation, lognormal_sigma
from bayes_wtp.processes.imperfect_repair import repair_model_code
from bayes_wtp.processes.outages import FAILURE
from bayes_wtp.processes.schedules import Turns


class AssetDifferences(NamedTuple):
    """Assets that differ from a process only in scale and age. Each has as many histories."""

    scale_factors: FloatArray
    extra_ages: FloatArray
    shock_seed: int
    """The shocks are the same in each asset's first history, in its second, and so on."""


class ProcessArrays(NamedTuple):
    """An asset process, and what to simulate of it. A pool holds sampled durations of one part."""

    # By stage. Its transitions end where those of the next stage begin.
    selection_rule: IntArray
    next_stage: IntArray
    next_if_inspected: IntArray
    first_transition: IntArray
    # By transition. Its holding times end where those of the next transition begin.
    probability: FloatArray
    outage: IntArray
    first_holding: IntArray
    # By holding time.
    holding_pool: IntArray
    # By outage.
    repair_pool: IntArray
    ends_history: BoolArray
    resets_clock: BoolArray
    follows_failure: BoolArray
    is_a_failure: BoolArray
    # By pool: the probability that an inspection acts on this condition state.
    repair_probability: FloatArray
    # By failure mode, if there is a clock.
    scale: FloatArray
    shape: FloatArray
    # What earlier repairs may have taken off.
    age_reductions: FloatArray
    age_reduction_weights: FloatArray

    first_stage: int
    age: float
    begins: float
    horizon: float
    on_calendar_clock: bool
    repair_effect: int
    efficiency: float
    inspection_outage: int
    first_inspection: float
    inspection_interval: float
    inspected_at_random: bool
    # The turns of the tasks, in order of time. Each list of days ends with infinity.
    renewal_days: FloatArray
    renewal_outage: IntArray
    partial_renewal_days: FloatArray
    share_of_age_kept: FloatArray
    test_days: FloatArray
    test_coverage: float
    """Zero if failures are seen at once."""
    calendar_terms: CalendarTerms

    records_spells: bool
    most_outages: float
    """A history ends after so many."""
    scale_factors: FloatArray
    extra_ages: FloatArray
    histories_an_asset: int
    initial_states: AnyArray
    """If the asset has a past, a pool of handover states for the histories to begin with."""
    final_states: AnyArray
    """If this is a past, room for the handover state of each history at the horizon."""


def sampled_parts(process: AssetProcess) -> list[str]:
    """Return the parts whose durations are drawn. Hazards on a clock are inverted instead."""
    stages = process.stages[1:] if process.clock else process.stages
    transitions = [transition for stage in stages for transition in stage.transitions]
    holding_times = [name for transition in transitions for name in transition.holding_times]
    repairs = [outage.repair for outage in process.outages]
    return list(dict.fromkeys(holding_times + repairs))


def pack_process(
    process: AssetProcess,
    horizon: float,
    histories: int,
    fleet: AssetDifferences,
    *,
    spells: bool,
    until_failure: bool,
    most_outages: float,
    final_states: AnyArray | None,
) -> ProcessArrays:
    """Pack a process that has plain numbers. `simulate_outages` says what the options mean."""
    stages, outages = process.stages, process.outages
    inspections = process.inspections
    pools = sampled_parts(process)
    transitions = [transition for stage in stages for transition in stage.transitions]
    hazards_on_clock = len(stages[0].transitions) if process.clock else 0
    holding_times = [
        () if index < hazards_on_clock else transition.holding_times
        for index, transition in enumerate(transitions)
    ]
    hazards = process.failure_processes if process.clock else []
    repair_probabilities = inspections.repair_probabilities if inspections else {}
    reduction = process.age_reduction
    efficiency = process.repair_efficiency if process.repair_effect else 0.0
    no_states = np.zeros(0, HANDOVER_STATE)
    renewals = Turns.of(process.renewals, horizon)
    renewal_outages = _integers([outages.index(task.outage) for task in process.renewals])
    partial_renewals = Turns.of(process.partial_renewals, horizon)
    efficiencies = _reals([process.efficiency_of(task) for task in process.partial_renewals])
    test_days = process.tests.times(horizon) if process.tests else np.empty(0)
    return ProcessArrays(
        selection_rule=_integers([selection_rule(process, stage) for stage in stages]),
        next_stage=_integers([stage.next_stage for stage in stages]),
        next_if_inspected=_integers([stage.next_if_inspected for stage in stages]),
        first_transition=_offsets([len(stage.transitions) for stage in stages]),
        probability=_reals(list(map(process.transition_probability, transitions))),
        outage=_integers([outages.index(transition.outage) for transition in transitions]),
        first_holding=_offsets([len(names) for names in holding_times]),
        holding_pool=_integers([pools.index(name) for names in holding_times for name in names]),
        repair_pool=_integers([pools.index(outage.repair) for outage in outages]),
        ends_history=np.array([until_failure and FAILURE in outage.events for outage in outages]),
        resets_clock=np.array([outage.resets_clock for outage in outages]),
        follows_failure=np.array([outage.follows_failure for outage in outages]),
        is_a_failure=np.array([FAILURE in outage.events for outage in outages]),
        repair_probability=_reals([repair_probabilities.get(part_of(name), 0) for name in pools]),
        scale=_reals([hazard.scale for hazard in hazards]),
        shape=_reals([hazard.weibull_shape for hazard in hazards]),
        age_reductions=_reals(reduction.values if reduction else [0]),
        age_reduction_weights=_reals(reduction.weights if reduction else [1]),
        first_stage=process.first_stage,
        age=float(process.age),
        begins=-float(process.lead_time),
        horizon=float(horizon),
        on_calendar_clock=process.clock == "calendar",
        repair_effect=repair_model_code(process.repair_effect),
        efficiency=float(efficiency),
        inspection_outage=outages.index(inspections.outage) if inspections else NONE,
        first_inspection=float(inspections.first) if inspections else 0.0,
        inspection_interval=float(inspections.every) if inspections else 1.0,
        inspected_at_random=bool(inspections and inspections.at_random),
        renewal_days=np.append(renewals.days, np.inf),
        renewal_outage=np.append(renewal_outages[renewals.task], NONE),
        partial_renewal_days=np.append(partial_renewals.days, np.inf),
        share_of_age_kept=1 - efficiencies[partial_renewals.task],
        test_days=np.append(test_days, np.inf),
        test_coverage=float(process.test_coverage or 0),
        calendar_terms=_calendar_terms(process.modulation, fleet.shock_seed),
        records_spells=spells,
        most_outages=float(most_outages),
        scale_factors=_reals(fleet.scale_factors),
        extra_ages=_reals(fleet.extra_ages),
        histories_an_asset=histories // len(fleet.scale_factors),
        initial_states=no_states,
        final_states=no_states if final_states is None else final_states,
    )


# Each field always has one type, so that the loop is compiled once.
def _integers(values: list[int]) -> IntArray:
    return np.array(values, np.int64)


def _reals(values: object) -> FloatArray:
    return np.array(values, float)


def _offsets(lengths: list[int]) -> IntArray:
    return _integers([0, *accumulate(lengths)])


def _calendar_terms(modulation: Modulation | None, shock_seed: int) -> CalendarTerms:
    if not modulation:
        return CalendarTerms(np.zeros(0), 0.0, 0.0, shock_seed)
    sigma = float(lognormal_sigma(maths, modulation.shocks)) if modulation.shocks else 0.0
    return CalendarTerms(np.array(modulation.factors), float(modulation.origin), sigma, shock_seed)
