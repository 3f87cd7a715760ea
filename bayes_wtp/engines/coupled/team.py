"""A group with its draws, and its simulated lives."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_wtp.engines import outline
from bayes_wtp.engines.coupled import kernel, layout
from bayes_wtp.engines.coupled.tables import KNOTS, log_times
from bayes_wtp.engines.coupled.workspace import workspace
from bayes_wtp.engines.histories import kind_of, timed
from bayes_wtp.engines.kernel import EFFECTS
from bayes_wtp.engines.starting import part_of
from bayes_wtp.errors import InputError, Place
from bayes_wtp.plant.behaviour import (
    EFFECT,
    FAILED_START,
    FAILURE,
    INDUCED,
    INSPECTION,
    OVERHAUL,
    REPAIR,
    REPLACEMENT,
    Behaviour,
    Stop,
)
from bayes_wtp.plant.maths import Array

_FLIPS_AT_ONCE, _MOST_FLIPS = 60_000, 10_000_000


@dataclass(frozen=True)
class Effect:
    """What a failure sets off: an inspection of so many periods, and the failure of assets."""

    mode: str | None
    brings_forward: int = 0
    induces: tuple[int, ...] = ()


@dataclass(frozen=True)
class Kind:
    """Assets of a group that behave alike, and are treated alike."""

    name: str
    behaviour: Behaviour
    assets: tuple[int, ...]
    service: float = 0.0
    """The days since they were new, at the start."""
    period: int = 0
    """They are inspected once in so many periods, or never."""
    action: str = "replace"
    life_limit: float = np.inf
    scrap: Any = None
    effects: tuple[Effect, ...] = ()


@dataclass(frozen=True)
class Subset:
    """A store, a standby set or a set that shares its load. See `layout.SET`."""

    role: str
    assets: tuple[int, ...]
    size: int = 0
    factor: Array = 0.0
    chance: Array = 0.0
    law: Any = None


@dataclass(frozen=True)
class Team:
    """Assets, by number, and all that couples them. Whatever varies is an array of draws."""

    kinds: tuple[Kind, ...]
    subsets: tuple[Subset, ...] = ()
    crews: int | None = None
    every: float = np.inf
    duration: Any = None
    place: Place | None = None

    @property
    def size(self) -> int:
        return sum(len(kind.assets) for kind in self.kinds)

    @property
    def draws(self) -> int:
        return self.kinds[0].behaviour.draws

    def take(self, index: Any) -> Team:
        def some(value: Any) -> Any:
            is_array = isinstance(value, np.ndarray)
            return value[index] if is_array else value and value.take(index)

        kinds = (replace(k, behaviour=some(k.behaviour), scrap=some(k.scrap)) for k in self.kinds)
        subsets = (
            replace(s, factor=some(s.factor), chance=some(s.chance), law=some(s.law))
            for s in self.subsets
        )
        return replace(self, kinds=(*kinds,), subsets=(*subsets,), duration=some(self.duration))

    def events_in(self, horizon: float) -> float:
        """Estimate the outages in one history, an inspection of an asset counting as a third."""
        return sum(
            len(kind.assets)
            * (
                outline.outages(kind.behaviour, horizon).mean()
                + (
                    horizon / self.every / kind.period * (1 if self.duration else 0.3)
                    if kind.period
                    else 0
                )
                + 0.1
            )
            for kind in self.kinds
        )

    def interchangeable(self) -> list[tuple[Kind, list[int]]]:
        """Return each kind's assets in sets that share their part in the group, and so a curve."""
        induced = [effect.induces for kind in self.kinds for effect in kind.effects]
        sets = [*induced, *(subset.assets for subset in self.subsets)]
        in_turn = {a for each in self.subsets if each.role == "standby" for a in each.assets}
        alike: dict[Hashable, tuple[Kind, list[int]]] = {}
        for index, kind in enumerate(self.kinds):
            for asset in kind.assets:
                # Assets in standby are called on in their order, so no two of them fare alike.
                part = asset if asset in in_turn else tuple(asset in each for each in sets)
                alike.setdefault((index, part), (kind, []))[1].append(asset)
        return [*alike.values()]

    def counted(self) -> dict[tuple[str, str], list[tuple[int, int]]]:
        """Return, for each component and event, the stops and causes that count as it."""
        induced = {a for kind in self.kinds for effect in kind.effects for a in effect.induces}
        starting = {a for each in self.subsets if np.any(each.chance) for a in each.assets}
        found: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for row, (kind, stop) in enumerate(self._stops()):
            causes = {layout.OWN: stop.events} if stop else {}
            if not stop and kind.period:
                causes = {0: (INSPECTION, REPAIR)} if kind.action != "replace" else {}
                causes[1] = (INSPECTION, REPLACEMENT)
            for cause, name, assets in (
                (layout.INDUCED, INDUCED, induced),
                (layout.FAILED_START, FAILED_START, starting),
            ):
                if stop and FAILURE in stop.events and assets & set(kind.assets):
                    causes[cause] = (FAILURE, name, *{stop.repair} & set(stop.events))
            for cause, events in causes.items():
                for event in events:
                    found.setdefault((kind.name, event), []).append((row, cause))
        return found

    def lives(
        self,
        count_at: Array,
        histories: int,
        seeds: Sequence[Sequence[int]],
        *,
        one_by_one: bool = False,
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield batches of histories: the draw, the events by period, and the flips."""
        counted, horizon = self.counted(), float(count_at[-1])
        batch = 1 if one_by_one else max(1, int(_FLIPS_AT_ONCE / self.events_in(horizon)))
        flips = np.empty((4 * _FLIPS_AT_ONCE + 4 * self.size, 4))
        rows_of, causes = np.array([cell for own in counted.values() for cell in own]).T
        starts = np.cumsum([0, *map(len, counted.values())])[:-1]
        for draw, own in enumerate(_Layouts(self, horizon)):
            for first in range(0, histories, batch):
                size = min(batch, histories - first)
                while True:
                    counts = np.zeros((len(own.stops), 3, len(count_at)))
                    rng = np.random.Generator(np.random.SFC64([*seeds[draw], first]))
                    rows = kernel.run(own, workspace(own), size, count_at, rng, counts, flips)
                    if rows != kernel.FULL or len(flips) > _MOST_FLIPS:
                        break
                    flips = np.empty((4 * len(flips), 4))
                if rows < 0:
                    raise InputError(
                        "its events set each other off without end, or with next to no time "
                        "between them. Look for a repair that takes no time, and an asset that "
                        "always fails to start.",
                        self.place,
                    )
                flips[:rows, 0] += first
                yield draw, np.add.reduceat(counts[rows_of, causes], starts), flips[:rows]

    def _stops(self) -> list[tuple[Kind, Stop | None]]:
        """Each kind's stops, and one more for the group's inspections."""
        return [(kind, stop) for kind in self.kinds for stop in (*kind.behaviour.stops, None)]


class _Layouts:
    """Builds the records of all draws at once. Each row is a dict of numbers or arrays."""

    def __init__(self, team: Team, horizon: float) -> None:
        self.team, self.horizon = team, horizon
        self.rows: dict[str, list[dict[str, Any]]] = {
            name: [] for name in ("KIND", "STEP", "WAY", "STOP", "LAW", "SET")
        }
        self.tables: list[Array] = []
        self.indices: list[int] = []
        self.reliefs: list[Array] = []
        self.assets = np.full(team.size, -1, layout.ASSET)
        for subset in team.subsets:
            own = {key: getattr(subset, key) for key in ("size", "factor", "chance")}
            law = self._law(subset.law)
            at = self._add("SET", **self._range("member", subset.assets), **own, law=law)
            self.assets[subset.role][[*subset.assets]] = at
            if subset.role == "standby":
                self.assets["on_duty"][[*subset.assets]] = (
                    np.arange(len(subset.assets)) < subset.size
                )
        for kind in team.kinds:
            self._kind(kind)
        for period in sorted({kind.period for kind in team.kinds} - {0}):
            members = [a for kind in team.kinds if kind.period == period for a in kind.assets]
            self._add("SET", **self._range("member", members), size=period, law=-1)
        self.duration = self._law(team.duration)

    def __iter__(self) -> Iterator[layout.Layout]:
        team, arrays = self.team, {}
        for name, rows in self.rows.items():
            arrays[name] = np.zeros((team.draws, len(rows)), getattr(layout, name))
            for at, row in enumerate(rows):
                for key, value in row.items():
                    arrays[name][key][:, at] = value
        tables, reliefs = np.stack(self.tables, axis=1), np.concatenate(self.reliefs, axis=-1)
        for draw in range(team.draws):
            yield layout.Layout(
                **{f"{name.lower()}s": each[draw] for name, each in arrays.items()},
                assets=self.assets,
                tables=tables[draw],
                indices=np.array(self.indices, np.int64),
                reliefs=reliefs[draw],
                crews=min(team.crews or team.size, team.size),
                rounds=len(team.subsets),
                every=float(team.every),
                duration=self.duration,
            )

    def _add(self, name: str, **row: Any) -> int:
        self.rows[name].append(row)
        return len(self.rows[name]) - 1

    def _range(self, name: str, indices: Sequence[int]) -> dict[str, int]:
        self.indices += indices
        return {name: len(self.indices) - len(indices), f"{name}_end": len(self.indices)}

    def _law(self, law: Any, reach: float = np.inf, acts: float = 0.0) -> int:
        if law is None:
            return -1
        if not law.is_random:
            self.tables.append(np.zeros((self.team.draws, KNOTS)))
            beyond: Array = np.where(law.mean() > reach, 0, np.inf)
            return self._add("LAW", is_fixed=beyond > 0, value=law.mean(), beyond=beyond, acts=acts)
        self.tables.append(log_times(law))
        beyond = law.cumulative_hazard(np.full(self.team.draws, reach)) if reach < np.inf else reach
        return self._add("LAW", beyond=beyond, acts=acts)

    def _reach(self, kind: Kind) -> float:
        """Return a time up that an asset of this kind cannot get through."""
        behaviour, interval = kind.behaviour, kind.period * self.team.every
        if (self.assets["sharing"][[*kind.assets]] >= 0).any():
            return np.inf
        reach = self.horizon
        if kind.period and not behaviour.clock and behaviour.steps[0].then == 0:
            reach = min(
                reach, interval + (kind.life_limit if kind.action == "minimal_repair" else 0)
            )
        return (reach + behaviour.lead) * 1.001

    def _kind(self, kind: Kind) -> None:
        behaviour, rows = kind.behaviour, self.rows
        looks, overhauls, stops = behaviour.inspections, behaviour.overhauls, behaviour.stops
        home, first_stop, reach = len(rows["STEP"]), len(rows["STOP"]), self._reach(kind)
        laws = {
            name: self._law(
                behaviour.law(name),
                np.inf if behaviour.is_repair(name) else reach,
                looks.acts.get(part_of(name), 0.0) if looks else 0.0,
            )
            for name in timed(behaviour)
        }
        is_renewal = not behaviour.clock and behaviour.steps[0].then == 0
        for stop in stops:
            is_failure = FAILURE in stop.events
            effects = [e for e in kind.effects if is_failure and (e.mode or FAILURE) in stop.events]
            is_planned = stop.events in ((OVERHAUL,), (REPLACEMENT,)) and not (
                looks and looks.stop == stop
            )
            self._add(
                "STOP",
                law=laws[stop.repair],
                is_failure=is_failure,
                is_planned=is_planned,
                renews=is_planned or is_renewal,
                brings_forward=max((effect.brings_forward for effect in effects), default=0),
                **self._range("induces", sorted({a for e in effects for a in e.induces})),
            )
        for step in behaviour.steps:
            first_way, on_clock = len(rows["WAY"]), behaviour.clock and step is behaviour.steps[0]
            for way in step.ways:
                hazard: Any = on_clock and behaviour.law(way.holding[0])
                self._add(
                    "WAY",
                    stop=first_stop + stops.index(way.stop),
                    chance=behaviour.chance(way),
                    **self._range("holding", [] if on_clock else [laws[n] for n in way.holding]),
                    **({"scale": hazard.scale, "shape": hazard.power} if on_clock else {}),
                )
            following = {"then": home + step.then, "if_inspected": home + step.if_inspected}
            own: Any = {
                "kind": kind_of(behaviour, step),
                "way": first_way,
                "way_end": len(rows["WAY"]),
            }
            # One draw can rule out every way of a race, but not of ways that are chosen among.
            is_plain = is_renewal and step is behaviour.steps[0] and not looks
            is_plain &= step.is_race or len(step.ways) == 1
            own["beyond"] = (
                sum(rows["LAW"][laws[way.holding[0]]]["beyond"] for way in step.ways)
                if is_plain
                else np.inf
            )
            self._add("STEP", **own, **following)
        none, first_relief = np.zeros((self.team.draws, 1)), sum(r.shape[-1] for r in self.reliefs)
        relief = behaviour.relief
        self.reliefs.append(np.stack([relief.values, relief.weights] if relief else [none] * 2, 1))
        self.assets["kind"][[*kind.assets]] = self._add(
            "KIND",
            first=home + behaviour.first,
            home=home,
            calendar=behaviour.clock == "calendar",
            effect=EFFECTS.index(behaviour.effect),
            efficiency=behaviour.parts[EFFECT].efficiency if behaviour.effect else 0.0,
            relief=first_relief,
            relief_end=first_relief + self.reliefs[-1].shape[-1],
            begins=-behaviour.lead,
            age=behaviour.age,
            service=kind.service,
            inspection=first_stop + stops.index(looks.stop) if looks else -1,
            inspect_first=looks.first if looks else 0,
            inspect_every=looks.every if looks else 0,
            at_random=bool(looks and looks.at_random),
            overhaul=first_stop + stops.index(overhauls.stop) if overhauls else -1,
            overhaul_first=overhauls.first if overhauls else 0,
            overhaul_every=overhauls.every if overhauls else 0,
            round=self._add("STOP"),
            action=layout.ACTIONS.index(kind.action),
            life_limit=kind.life_limit,
            scrap=self._law(kind.scrap, (kind.life_limit + kind.period * self.team.every) * 1.001),
        )
