"""Histories of the whole plant: its outages, through its structure, against its demand."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp.distributions.priors.domains import FRACTION
from bayes_wtp.spec.topology import SYSTEM, assets_in
from bayes_wtp.structure.bdd.builder import within_node_limit
from bayes_wtp.structure.structure_function import StructureFunction
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.plant_histories import DownIntervals, PlantSimulator
from bayes_wtp.system.supply import level_loop
from bayes_wtp.system.supply.demand import DemandCurve, tank_volumes
from bayes_wtp.system.supply.timeline import Timeline

_STEPS_AN_OUTAGE = 10
"""Stepping through so many slots is as much work as simulating an outage."""


class ServiceBatch(NamedTuple):
    """Some histories of one draw."""

    measures: FloatArray
    """By history, year and measure of `level_loop`."""
    work: float
    """Of a history, in outages."""
    outages: DownIntervals
    """All but those on the timeline."""


class _CommonCauseDraws(NamedTuple):
    variable: int
    member_variables: IntArray
    beta: FloatArray
    days_added: list[float]
    """Of the members, in order."""


class ServiceSimulator:
    """Follows the flow through the outages of all assets and groups, `with_tank` or without."""

    def __init__(self, context: AnalysisContext, *, with_tank: bool) -> None:
        plant = context.plant
        self.context = context
        self.demand = DemandCurve.of(context)
        self.volumes = tank_volumes(context.variant) if with_tank else {0.0: 0.0}
        # A tank refills from all the capacity that there is.
        ceiling = math.inf if with_tank else self.demand.highest
        structure = StructureFunction(plant, exact_up_to=self.demand.highest, ceiling=ceiling)
        self.variables = structure.bdd_builder.names

        variable_of = {name: variable for variable, name in enumerate(self.variables)}
        self.assets = PlantSimulator(context, variable_of)

        self.common_causes = []
        for name, cause in plant.common_causes.items():
            members = assets_in(plant, cause.of)
            draws = _CommonCauseDraws(
                variable=variable_of[name],
                member_variables=self.assets.variable_indices(members),
                beta=context.draw_stated(name, cause.beta, FRACTION),
                days_added=sorted(map(context.variant.day_added, members)),
            )
            self.common_causes.append(draws)

        # What is the same in every history goes on the timeline, and is followed only once.
        self._own_stops = [stops for stops in self.assets.stops if not stops.is_certain]
        rng = np.random.default_rng(0)
        certain = [stops.sample(0, 1, rng) for stops in self.assets.stops if stops.is_certain]
        self._shared = DownIntervals.concatenate([np.stack(self.assets.absences(1)), *certain])
        self._usual_timeline = self._timeline(self._shared)
        self.diagram = _flow_diagram(structure, self._usual_timeline.is_down.sum(axis=0) > 0)

    @property
    def varies(self) -> bool:
        """Whether the draws differ."""
        has_uncertain_cause = any(np.ptp(cause.beta) for cause in self.common_causes)
        return self.assets.varies or has_uncertain_cause or self.demand.is_uncertain

    @property
    def events_per_history(self) -> float:
        own_stops = sum(len(stops.turns.starts) for stops in self._own_stops)
        return float(self.assets.events_per_history + own_stops)

    def simulate(self, histories: int, batch: int, *, times_spells: bool = False) -> ServiceBatch:
        """Return a batch, whose number settles its draw and its random numbers."""
        outages = self._outages(histories, batch)
        measures, steps = level_loop.follow_histories(
            self.diagram,
            self._usual_timeline,
            self.growth_factors(batch),
            (outages.history, outages.variable, outages.began, outages.ended),
            histories,
            times_spells,
        )
        # A difference from the baseline can leave a trace of rounding.
        measures[np.abs(measures) < 1e-11] = 0
        return ServiceBatch(
            measures, 1 + (len(outages.began) + steps / _STEPS_AN_OUTAGE) / histories, outages
        )

    def growth_factors(self, batch: int) -> FloatArray:
        return self.demand.growth_factors[batch % self.context.draws]

    def trace(self, outages: DownIntervals, batch: int) -> tuple[Timeline, level_loop.Baseline]:
        """Follow one history of a batch slot by slot, by putting its outages on the timeline."""
        timeline = self._timeline(
            DownIntervals.concatenate([np.stack(self._shared), np.stack(outages)])
        )
        growth = self.growth_factors(batch)
        return timeline, level_loop.follow_baseline(self.diagram, timeline, growth)

    def _timeline(self, shared: DownIntervals) -> Timeline:
        return Timeline.of(self.demand, self.volumes, shared, len(self.variables))

    def _outages(self, histories: int, batch: int) -> DownIntervals:
        context = self.context
        draw, seed = batch % context.draws, (context.options.seed, batch)
        rng = np.random.default_rng([*seed, 1])
        outages = self.assets.simulate_independent_assets(histories, seed, rng)
        further = [stops.sample(draw, histories, rng) for stops in self._own_stops]
        for *_, changes in self.assets.simulate_groups(histories, seed, context.grid.count_times):
            further.append(np.stack(DownIntervals.from_state_changes(changes)))
        if further:
            outages = DownIntervals.concatenate([np.stack(outages), *further])

        _, variable, began, ended, is_failure, _ = outages
        for cause in self.common_causes:
            # The beta-factor model. Each member gives its part of the common outages, and loses
            # all of them from its own.
            may_be_common = np.isin(variable, cause.member_variables) & (is_failure > 0)
            uniform = np.where(may_be_common, rng.random(len(began)), 1)
            members_by_then = np.maximum(np.searchsorted(cause.days_added, began, "right"), 1)
            is_common = uniform < cause.beta[draw] / members_by_then
            is_dropped = ~is_common & (uniform < cause.beta[draw])
            variable[is_common] = cause.variable
            ended[is_dropped] = began[is_dropped]
        return outages


def _flow_diagram(
    structure: StructureFunction, is_on_timeline: BoolArray
) -> level_loop.FlowDiagram:
    with within_node_limit(structure.place(SYSTEM)):
        carries = structure.flow_levels(SYSTEM) if structure.demand else {1.0: structure.up[SYSTEM]}
    diagram = structure.diagram(list(carries.values()))
    is_like_the_last = (
        diagram.interchangeable_neighbours() & ~is_on_timeline[1:] & ~is_on_timeline[:-1]
    )
    kind = np.r_[0, np.cumsum(~is_like_the_last)]
    return level_loop.FlowDiagram(
        levels=np.array([0.0, *carries]),
        roots=diagram.roots.astype(np.int64),
        node_variable=diagram.node_variable,
        if_up=diagram.if_up,
        if_down=diagram.if_down,
        key_of_variable=np.random.default_rng(0).integers(2**48, size=len(kind))[kind],
    )
