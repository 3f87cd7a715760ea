"""Cohorts: the assets of a component that share one curve, with their draws and their engine."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_wtp.engines import exact, lifetimes, simulation
from bayes_wtp.engines.curve import Curve, Level
from bayes_wtp.engines.grid import Grid
from bayes_wtp.engines.mesh import Stint
from bayes_wtp.engines.outline import effort
from bayes_wtp.engines.windows import Placed
from bayes_wtp.errors import InputError
from bayes_wtp.forecasting.assets import Asset, Population
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.derating import between_rounds, simulated_states, solved_states
from bayes_wtp.forecasting.plausibility import refuse_endless, remark_on_overdue
from bayes_wtp.forecasting.sources import Seeds, Solution, Source
from bayes_wtp.plant.behaviour import FAILURE, Behaviour
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Share
from bayes_wtp.plant.plant import assets_in, place
from bayes_wtp.records import Start
from bayes_wtp.structure.walks import conditional

_UNEVENTFUL = Behaviour({"availability": Share(availability=1)})


@dataclass(frozen=True, kw_only=True)
class Cohort(Source):
    """Its curves: down; in each derated state, if in none before; and down after a failure."""

    component: str
    name: str
    """One of its assets, which settles its random numbers whatever changes elsewhere."""
    behaviour: Behaviour
    start: Start
    begins: float = 0.0
    """The day from which its assets exist. Until then they count as down."""
    later: tuple[Stint, ...] = ()
    """What takes over at each replacement."""
    derated: tuple[str, ...] = ()
    edges: Array = ()
    """Days at which the curves of the derated states need the edge of a cell."""
    apart: bool = False
    """Whether the downtime after failures is wanted apart from that which is planned."""

    @property
    def rows(self) -> int:
        return 1 + len(self.derated) + self.apart

    @property
    def _counts_states(self) -> bool:
        """Whether its states are counted in histories, with a curve of their own for outages."""
        return bool(self.derated and self.simulated)

    @property
    def events(self) -> list[tuple[str, str]]:
        names = (event for behaviour, *_ in self.spans() for event in behaviour.events)
        return [(self.component, event) for event in dict.fromkeys(names)]

    @property
    def components(self) -> list[str]:
        return [self.component]

    def spans(self) -> list[tuple[Behaviour, float, float]]:
        """Return each behaviour, in its own time, with the days on which it begins and ends."""
        stints = [Stint(self.behaviour, self.begins), *self.later]
        ends, spans = [*(stint.begins for stint in self.later), np.inf], []
        for (behaviour, begins), end in zip(stints, ends, strict=True):
            if begins and (modulation := behaviour.modulation):
                behaviour = replace(behaviour, modulation=modulation.seen_from(begins))
            spans.append((behaviour, begins, end))
        return spans

    def stints(self) -> list[Stint]:
        # A mesh has an edge wherever a stint begins, even one in which nothing happens.
        edges = (Stint(_UNEVENTFUL, day) for day in self.edges)
        return [Stint(self.behaviour, self.begins), *self.later, *edges]

    def effort(self, horizon: float) -> float:
        return max(effort(each, horizon) if each.steps else 1 for each, *_ in self.spans())

    def take(self, draws: Any) -> Cohort:
        later = tuple(Stint(behaviour.take(draws), begins) for behaviour, begins in self.later)
        return replace(self, behaviour=self.behaviour.take(draws), later=later)

    def seeded(self, seeds: Seeds) -> list[list[int]]:
        return [[zlib.crc32(self.name.encode()), *seed] for seed in seeds]

    def engine(self, seeds: Seeds) -> Callable[[Behaviour, Grid], Curve]:
        """Return the function that gives its curves."""
        if not self.simulated:
            return exact.solve
        return partial(simulation.simulate, histories=self.histories, seeds=seeds)

    def solve(self, grid: Grid, seeds: Seeds) -> Solution:
        seeds, draws = self.seeded(seeds), self.behaviour.draws
        if not (self.later or self.begins):
            curves = list(self._curves(self.behaviour, grid, seeds))
            return self._solution(curves, curves[0].events(self.behaviour), curves[0].unsettled)
        curves = [Curve(draws, grid.count_at) for _ in range(self.rows + self._counts_states)]
        unsettled = 0.0
        absent = Curve(draws, grid.count_at, [Level(np.ones(draws))])
        curves[0].pieces.append(Placed(absent, np.zeros(1), np.array([self.begins])))
        events = np.zeros((len(self.events), draws, len(grid.count_at)))
        for number, (behaviour, begins, ends) in enumerate(self.spans()):
            reached = np.clip(grid.count_at, begins, ends) - begins
            span = Grid(reached[-1], grid.step, tuple(reached))
            pieces = list(
                self._curves(
                    behaviour, span, [[*seed, number] for seed in seeds] if number else seeds
                )
            )
            for whole, piece in zip(curves, pieces, strict=True):
                whole.pieces.append(Placed(piece, np.array([begins]), np.array([ends])))
            if behaviour.steps:
                rows = [self.events.index((self.component, event)) for event in behaviour.events]
                events[rows] += pieces[0].events(behaviour)
            unsettled = np.maximum(unsettled, pieces[0].unsettled)
        return self._solution(curves, events, unsettled)

    def _solution(self, curves: Sequence[Curve], events: Array, unsettled: Array) -> Solution:
        failures = np.full((1, *events.shape[1:]), np.nan)
        if (self.component, FAILURE) in self.events:
            failures = events[[self.events.index((self.component, FAILURE))]]
        return Solution(partial(self._on, curves), events, failures, unsettled)

    def _curves(self, behaviour: Behaviour, grid: Grid, seeds: Seeds) -> Iterator[Curve]:
        if not behaviour.steps:
            yield from [exact.solve(behaviour, grid)] * (self.rows + self._counts_states)
            return
        yield self.engine(seeds)(behaviour, grid)
        if self._counts_states:
            yield from simulated_states(behaviour, self.derated, grid, self.histories, seeds)
        elif self.derated:
            yield from solved_states(behaviour, self.derated, grid)
        if self.apart:
            yield self.engine(seeds)(replace(behaviour, failures_only=True), grid)

    def _on(self, curves: Sequence[Curve], days: Array, edges: Array) -> list[Array]:
        rows = [curve.on(days, edges) for curve in curves]
        if not self.derated:
            return rows
        # Counted states add up to one only with the outages of the same count.
        first = int(self._counts_states)
        end = first + 1 + len(self.derated)
        _, *states = conditional(np.stack(rows[first:end]))
        return [np.clip(rows[0], 0, 1), *states, *rows[end:]]


def cohorts_of(basis: Basis, known: dict[Hashable, Any] | None = None) -> dict[str, Cohort]:
    """Give each asset its cohort. Those in `known` are reused, and new ones join them."""
    known, plant = {} if known is None else known, basis.plant
    in_a_cause = set(assets_in(plant, [n for c in plant.common_causes.values() for n in c.of]))
    cohorts = {}
    for name, component in plant.components.items():
        population = Population(basis, name)
        has_planned = not all(stop.follows_failure for stop in component.behaviour().stops)
        on_record = basis.variant.stated.components.get(name, component)
        was_planned = not all(stop.follows_failure for stop in on_record.behaviour().stops)
        has_derated = bool(plant.demand and component.derated_states)
        for asset, alike in zip(population.assets, population.keys(), strict=True):
            # An asset with a past may begin in planned work that it has no more of.
            is_in_part_planned = (
                has_planned
                or asset.replacements
                or asset.begins
                or (asset.has_past and was_planned)
            )
            apart = bool((population.has_shocks or asset.name in in_a_cause) and is_in_part_planned)
            key = alike, has_derated, apart
            if key not in known:
                known[key] = _cohort(population, asset, key, apart=apart)
            cohorts[asset.name] = known[key]
    return cohorts


def _cohort(population: Population, asset: Asset, key: Hashable, *, apart: bool) -> Cohort:
    basis, name = population.basis, population.name
    plant, grid, engine = basis.plant, basis.grid, basis.options.engine
    (behaviour, begins), *later = stints = population.stints(asset)
    refuse_endless(plant, name, behaviour, grid.horizon)
    if not (asset.has_past or asset.replacements):
        remark_on_overdue(plant, name, [asset.name], behaviour, asset.start)
    derated = tuple(plant.components[name].derated_states) if plant.demand else ()
    simulated = False
    for each in (stint.behaviour for stint in stints if stint.behaviour.steps):
        obstacle = exact.obstacle(each, grid)
        if derated and not lifetimes.is_solvable(each):
            obstacle = obstacle or "it has derated states, and planned work or fixed times"
        if engine == "exact" and obstacle and (each.inspections or each.effect or not each.past):
            message = f"the exact engine cannot take this component: {obstacle}. Use engine auto."
            raise InputError(message, place(plant, "components", name))
        by_choice = engine == "simulate" or (engine == "auto" and not exact.suits(each, grid))
        simulated |= bool(obstacle) or by_choice
    is_replaced_at_once = len(later) < len(asset.replacements)
    return Cohort(
        key=key,
        varies=population.varies,
        simulated=simulated,
        component=name,
        name=asset.name,
        behaviour=behaviour,
        start=Start() if is_replaced_at_once else asset.start,
        begins=begins,
        later=tuple(later),
        derated=derated,
        edges=between_rounds(behaviour, grid.horizon) if derated else (),
        apart=apart,
    )
