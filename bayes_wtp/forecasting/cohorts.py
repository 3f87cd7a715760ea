"""Cohorts: the assets of a component that share one curve, with their draws and their engine."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_wtp.engines import exact, lifetimes, simulation
from bayes_wtp.engines.curve import Curve
from bayes_wtp.engines.grid import Grid
from bayes_wtp.engines.mesh import Stint
from bayes_wtp.engines.outline import effort
from bayes_wtp.engines.starting import opening_with, started
from bayes_wtp.engines.windows import Placed
from bayes_wtp.errors import InputError
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.derating import between_rounds, simulated_states, solved_states
from bayes_wtp.forecasting.future import modulation_of
from bayes_wtp.forecasting.plausibility import refuse_endless, remark_on_overdue
from bayes_wtp.forecasting.sources import Seeds, Solution, Source
from bayes_wtp.inference.asset_draws import AssetDraws
from bayes_wtp.plant.behaviour import FAILURE, REPLACEMENT, Behaviour, Stop
from bayes_wtp.plant.calendar import Modulation
from bayes_wtp.plant.laws.fixed import Fixed
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Share
from bayes_wtp.plant.plant import assets_in, assets_of, place
from bayes_wtp.plant.priors import holds_prior
from bayes_wtp.records import Start
from bayes_wtp.structure.walks import conditional

_FITTING = "\2fitting"
_ABSENT = Behaviour({"absent": Share(availability=0)})
_NO_BEARING_ON_CURVES = {"assets", "count", "records", "capacity", "needs"}
_NO_BEARING_ON_CURVES |= {"costs", "damage", "consequence", "choices"}


@dataclass(frozen=True, kw_only=True)
class Cohort(Source):
    """Its curves: down; in each derated state, if in none before; and down after a failure."""

    component: str
    name: str
    """One of its assets, which settles its random numbers whatever changes elsewhere."""
    behaviour: Behaviour
    start: Start
    later: Stint | None = None
    """What takes over if the asset is bought or replaced within the horizon."""
    derated: tuple[str, ...] = ()
    edges: Array = ()
    """Days at which the curves of the derated states need the edge of a cell."""
    apart: bool = False
    """Whether the downtime after failures is wanted apart from that which is planned."""

    @property
    def rows(self) -> int:
        return 1 + len(self.derated) + self.apart

    @property
    def events(self) -> list[tuple[str, str]]:
        names = (event for stint in self._stints for event in stint.behaviour.events)
        return [(self.component, event) for event in dict.fromkeys(names)]

    @property
    def components(self) -> list[str]:
        return [self.component]

    @property
    def _stints(self) -> list[Stint]:
        return [Stint(self.behaviour), *filter(None, [self.later])]

    def stints(self) -> list[Stint]:
        # A mesh has an edge wherever a stint begins, even one in which nothing happens.
        return [*self._stints, *(Stint(_ABSENT, day) for day in self.edges)]

    def effort(self, horizon: float) -> float:
        return max(effort(each, horizon) if each.steps else 1 for each, _ in self._stints)

    def take(self, draws: Any) -> Cohort:
        later = self.later and Stint(self.later.behaviour.take(draws), self.later.begins)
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
        if not self.later:
            curves = list(self._curves(self.behaviour, grid, seeds))
            return Solution(
                partial(self._on, curves), curves[0].events(self.behaviour), curves[0].unsettled
            )
        curves, unsettled = [Curve(draws, grid.count_at) for _ in range(self.rows)], 0.0
        events = np.zeros((len(self.events), draws, len(grid.count_at)))
        for (behaviour, begins), ends in zip(
            self._stints, (self.later.begins, np.inf), strict=True
        ):
            reached = np.clip(grid.count_at, begins, ends) - begins
            if modulation := behaviour.modulation:
                behaviour = replace(behaviour, modulation=modulation.seen_from(begins))
            own = list(self._curves(behaviour, Grid(reached[-1], grid.step, tuple(reached)), seeds))
            for whole, piece in zip(curves, own, strict=True):
                whole.pieces.append(Placed(piece, np.array([begins]), np.array([ends])))
            rows = [self.events.index((self.component, event)) for event in behaviour.events]
            events[rows] += own[0].events(behaviour)
            unsettled = np.maximum(unsettled, own[0].unsettled)
        return Solution(partial(self._on, curves), events, unsettled)

    def _curves(self, behaviour: Behaviour, grid: Grid, seeds: Seeds) -> Iterator[Curve]:
        if not behaviour.steps:
            yield exact.solve(behaviour, grid)
            yield from [Curve(behaviour.draws, grid.count_at)] * (self.rows - 1)
            return
        yield self.engine(seeds)(behaviour, grid)
        if self.derated and self.simulated:
            yield from simulated_states(behaviour, self.derated, grid, self.histories, seeds)
        elif self.derated:
            yield from solved_states(behaviour, self.derated, grid)
        if self.apart:
            yield self.engine(seeds)(behaviour.without_planned_downtime(), grid)

    def _on(self, curves: Sequence[Curve], days: Array, edges: Array) -> list[Array]:
        rows, states = [curve.on(days, edges) for curve in curves], 1 + len(self.derated)
        return [*conditional(np.stack(rows[:states])), *rows[states:]] if self.derated else rows


def cohorts_of(basis: Basis, known: dict[Hashable, Any] | None = None) -> dict[str, Cohort]:
    """Give each asset its cohort. Those in `known` are reused, and new ones join them."""
    known, variant, plant = {} if known is None else known, basis.variant, basis.plant
    in_a_cause = set(assets_in(plant, [n for c in plant.common_causes.values() for n in c.of]))
    replaced, found = set(variant.replaced), {}
    for name, component in plant.components.items():
        evidence, stated = basis.evidence[name], component.behaviour()
        on_record = {asset: at for at, asset in enumerate(assets_of(variant.recorded, name))}
        alike = name, component.model_dump_json(exclude=_NO_BEARING_ON_CURVES), bool(plant.demand)
        alike += (*sorted(variant.stretch(name).items()),)  # type: ignore[assignment]
        has_planned = any(FAILURE not in stop.events for stop in stated.stops)
        places = {
            a: on_record.get(variant.formerly.get(a, a) or "") for a in assets_of(plant, name)
        }
        starts = {a: evidence.starts[at] for a, at in places.items() if at is not None}
        staying = [start for asset, start in starts.items() if asset not in replaced]
        new = [asset for asset in places if asset in replaced or asset not in starts]
        anew = _new_starts(basis, name, staying, new)
        draws = basis.draws_of(name, basis.draws if _varies(basis, name) else 1)
        modulation = modulation_of(basis, draws)
        has_shocks = bool(modulation and modulation.shocks.any())
        for asset, index in places.items():
            start = starts[asset] if asset in starts else anew[asset]
            own = None if index is None or not evidence.pooling else draws.assets[index]
            traits = {k: 0.0 if index is None else v[index] for k, v in evidence.covariates.items()}
            if evidence.exposure is not None:
                traits[""] = 1.0 if index is None else evidence.exposure[index]
            change: Any = variant.scenario.after if index is None else None
            change = (
                (variant.scenario.after, repr(variant.scenario.duration), anew[asset])
                if asset in replaced
                else change
            )
            apart = (has_shocks or asset in in_a_cause) and (has_planned or asset in replaced)
            key = alike, start, own, tuple(traits.values()), change or None, apart
            if key not in known:
                behaviour = _given(basis, draws, index, modulation)
                both = start, anew.get(asset, start)
                known[key] = _cohort(basis, name, asset, key, behaviour, both, apart)
            found[asset] = known[key]
    return found


def _new_starts(basis: Basis, name: str, staying: list[Start], new: list[str]) -> dict[str, Start]:
    """Start the assets that are added or replaced. Their turns count from that moment."""
    due, after = {}, basis.variant.scenario.after
    for kind, plan in basis.plant.components[name].schedules.items() if new else ():
        due[kind] = plan.turns_among([dict(own.due)[kind] - after for own in staying], len(new))
    return {a: Start(due=tuple((k, due[k][at]) for k in due)) for at, a in enumerate(new)}


def _given(
    basis: Basis, draws: AssetDraws, asset: int | None, modulation: Modulation | None
) -> Behaviour:
    """Return a new asset's behaviour with its draws, which are an asset's own if it has some."""
    parts = {key: draws.part(key, asset) for key in draws.stated.parts}
    longer = {
        key: parts[key].stretched(by) for key, by in basis.variant.stretch(draws.name).items()
    }
    return replace(draws.stated, parts=parts | longer, modulation=modulation)


def _varies(basis: Basis, name: str) -> bool:
    parts = basis.plant.components[name].behaviour().parts.values()
    return any(part.uncertain for part in parts) or holds_prior(basis.variant.scenario.duration)


def _cohort(
    basis: Basis,
    name: str,
    asset: str,
    key: Hashable,
    new: Behaviour,
    starts: tuple[Start, Start],
    apart: bool,
) -> Cohort:
    """`starts` holds how the asset begins, and how it does once bought or replaced."""
    start, anew = starts
    plant, scenario, grid, engine = (
        basis.plant,
        basis.variant.scenario,
        basis.grid,
        basis.options.engine,
    )
    behaviour, later = started(new, start), None
    refuse_endless(plant, name, behaviour, grid.horizon)
    remark_on_overdue(plant, name, [asset], behaviour, start)
    if asset in basis.variant.replaced:
        if not new.steps:
            message = (
                "a constant availability is not changed by a replacement. Change that instead."
            )
            raise InputError(message, place(plant, "replace"))
        takes = basis.stated_law(
            "replacement", scenario.duration or Fixed(time_unit="days", value=0)
        )
        fitted = replace(
            started(new, anew), parts={**new.parts, _FITTING: takes.take(slice(new.draws))}
        )
        later = Stint(opening_with(fitted, Stop(_FITTING, (REPLACEMENT,)), 0), scenario.after)
    elif asset in basis.variant.added and scenario.after:
        behaviour, later = _ABSENT.given({}, new.draws), Stint(behaviour, scenario.after)
    if later and not later.begins:
        behaviour, later = later.behaviour, None
    derated = tuple(plant.components[name].derated_states) if plant.demand else ()
    simulated = False
    for each in filter(lambda each: each.steps, [behaviour, *([later.behaviour] if later else [])]):
        obstacle = exact.obstacle(each, grid)
        if derated and not lifetimes.is_solvable(each):
            obstacle = obstacle or "it has derated states, and planned work or fixed times"
        if engine == "exact" and obstacle:
            message = f"the exact engine cannot take this component: {obstacle}. Use engine auto."
            raise InputError(message, place(plant, "components", name))
        by_choice = engine == "simulate" or (engine == "auto" and not exact.suits(each, grid))
        simulated |= bool(obstacle) or by_choice
    return Cohort(
        key=key,
        varies=_varies(basis, name),
        simulated=simulated,
        component=name,
        name=asset,
        behaviour=behaviour,
        start=start,
        later=later,
        derated=derated,
        edges=between_rounds(new, grid.horizon) if derated else (),
        apart=apart,
    )
