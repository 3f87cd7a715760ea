"""The maintenance policies. Each finds its own best setting for an asset."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, ClassVar

import numpy as np

from bayes_wtp.decisions import rates
from bayes_wtp.decisions.asset import INSTANT, PLANNED_WORK, Asset
from bayes_wtp.decisions.rates import Rates
from bayes_wtp.decisions.search import Range, interpolated
from bayes_wtp.engines import lifetimes
from bayes_wtp.plant.behaviour import OVERHAUL, REPLACEMENT, Behaviour, Schedule, Stop
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import LONGEST_HORIZON
from bayes_wtp.plant.priors import holds_prior
from bayes_wtp.plant.units import YEAR, in_words

ROUGH_DRAWS = 48
# A gain below these shares is within the error of the calculation.
LEAST_GAIN, LEAST_SIMULATED_GAIN = 1e-4, 3e-3
_LOWER = 0.7 ** np.arange(7)
NEVER = "No finite interval pays."
ALWAYS = "The shorter the interval, the better, so none is best. Check the cost and the duration."
Changes = dict[str, Any]


@dataclass(frozen=True)
class Found:
    """A policy's best setting, and what was tried on the way."""

    setting: Any
    interval: float
    """In days: infinite if never is best, and NaN if the policy has none."""
    rates: Callable[[Any, float], Rates]
    """Of any setting, at a force of discount."""
    words: str = ""
    note: str = ""
    intervals: Array = None
    costs: Array = None
    """By draw and each of `intervals`, or each setting that was tried."""
    options: dict[str, Changes] = field(default_factory=dict)
    """Settings worth trying in the plant as a whole, as changes to the component's keys."""
    beyond: dict[str, str] = field(default_factory=dict)
    """The options that are tried only if the best plan has another, with the words of that."""


@dataclass(frozen=True)
class Policy(ABC):
    name: str

    @abstractmethod
    def best(self, asset: Asset, force: float) -> Found: ...

    def over(self, asset: Asset) -> str:
        return "for_ever"


def on_the_horizon(asset: Asset) -> bool:
    """The policies for condition states are counted for ever, and so must be their rivals."""
    return asset.basis.plant.economics.over == "horizon" and not hasattr(asset.component, "cycle")


def without_planned_work(asset: Asset) -> Changes:
    return {key: None for key in PLANNED_WORK if getattr(asset.component, key, None)}


@dataclass(frozen=True)
class RunToFailure(Policy):
    name: str = "run_to_failure"

    def over(self, asset: Asset) -> str:
        ages = not lifetimes.has_long_run(asset.bare)
        return "horizon" if ages or on_the_horizon(asset) else "for_ever"

    def rates(self, asset: Asset, _: Any, force: float) -> Rates:
        if (key := (self, None, force)) not in asset.known:
            asset.known[key] = self._rates(asset, force)
        return asset.known[key]

    def _rates(self, asset: Asset, force: float) -> Rates:
        new = asset.bare
        if self.over(asset) == "horizon":
            return asset.over_the_horizon(new, force)
        if not is_renewal(asset):
            return asset.steady(new, force)
        ends = np.min([law.quantile(1 - 1e-12) for law in new.hazards], axis=0)
        ages = np.array([asset.life / 16, min(max(ends.max(), asset.life), 1e12)])
        found = rates.at_an_age(new, REPLACEMENT, asset.duration(REPLACEMENT), ages, force)
        return found.map(lambda own: own[:, 1:])

    def best(self, asset: Asset, force: float) -> Found:
        options = {"run to failure": own} if (own := without_planned_work(asset)) else {}
        return Found(None, math.nan, partial(self.rates, asset), "run to failure", options=options)


def is_renewal(asset: Asset) -> bool:
    return hasattr(asset.component, "replace_at") and all(h.is_random for h in asset.bare.hazards)


@dataclass(frozen=True)
class ByNumber(Policy):
    """A policy whose one setting is a number."""

    event: str = OVERHAUL
    for_availability: bool = False

    @abstractmethod
    def table(self, asset: Asset, values: Array, force: float) -> Rates: ...

    @abstractmethod
    def range(self, asset: Asset) -> Range: ...

    @abstractmethod
    def words(self, value: float) -> str: ...

    def best(self, asset: Asset, force: float) -> Found:
        where, tables = self.range(asset), []
        aim = 0.0 if self.for_availability else force

        def score(own: Asset, found: Rates) -> Array:
            return (found.down if self.for_availability else own.cost(found)).mean(axis=0)

        def objective(own: Asset, values: Array) -> Array:
            tables.append(self.table(own, values, aim))
            return score(own, tables[-1])

        if asset.draws > ROUGH_DRAWS and where.scale != "ragged":
            where = where.near(where.minimum(partial(objective, asset.few(ROUGH_DRAWS)))[0])
        value, values = where.minimum(partial(objective, asset))
        table, scores, never = tables[-1], score(asset, tables[-1]), RunToFailure()

        def at(setting: float, own_force: float) -> Rates:
            if not 0 < setting < math.inf:
                return never.rates(asset, None, own_force)
            one, known = np.array([setting]), {0.0: table.plain, aim: table}.get(own_force)
            if known and setting in values:
                return known.map(lambda own: own[:, values == setting])
            if known and where.interpolates(values, scores, setting):
                return known.map(lambda own: interpolated(values, own, one))
            return self.table(asset, one, own_force)

        if 0 < value < math.inf:
            rival = scores[-1]
            if never.over(asset) == self.over(asset):
                rival = min(rival, score(asset, at(math.inf, aim))[0])
            least = LEAST_SIMULATED_GAIN if asset.bare.effect else LEAST_GAIN
            value = value if score(asset, at(value, aim))[0] < rival * (1 - least) else math.inf
        note = {0.0: ALWAYS, math.inf: NEVER}.get(value, "")
        if not note and asset.planned(self.event) is None and _takes_time(asset):
            note = f"The {self.event} is taken to need no time. Give 'duration' under 'choices'."
        words = self.words(value) if 0 < value < math.inf else ""
        curve = (None, None) if self.for_availability else (values, asset.cost(table))
        return Found(value, value or math.nan, at, words, note, *curve)


@dataclass(frozen=True)
class ByInterval(ByNumber):
    """A policy whose setting is a time, which a plant file can state."""

    what: ClassVar[str]

    @abstractmethod
    def for_ever(self, asset: Asset, values: Array, force: float) -> Rates: ...

    @abstractmethod
    def applied(self, asset: Asset, value: float) -> Behaviour: ...

    @abstractmethod
    def changes(self, asset: Asset, value: float) -> Changes: ...

    def over(self, asset: Asset) -> str:
        return "horizon" if on_the_horizon(asset) and not self.for_availability else "for_ever"

    def range(self, asset: Asset) -> Range:
        life, new = asset.life, asset.at_the_estimate.bare
        highest = 32 * life
        if new.clock:
            most = min(law.time_at(300.0 if new.effect else 3000.0)[0] for law in new.hazards)
            highest = max(highest, min(most, LONGEST_HORIZON))
        where = Range(4 * life, life / 1e4, highest, scale="noisy" if new.effect else "smooth")
        if self.over(asset) != "horizon":
            return where
        plant, few = asset.basis.plant, asset.few(ROUGH_DRAWS)
        force = plant.economics.force / YEAR
        guess, _ = where.minimum(lambda at: few.cost(self.for_ever(few, at, force)).mean(axis=0))
        # The cost drops wherever one more job is put off beyond the horizon.
        spans = plant.horizon + np.unique([0, *(max(s.age, s.elapsed) for s in asset.starts)])
        marks, reach = np.ravel(spans[:, None] / np.arange(1, 200)), spans[-1]
        lowest = max(min(life, reach) / 1000, reach / 4000)
        return Range(reach, lowest, reach * 1.01, 25, "ragged", 4, marks).near(guess)

    def table(self, asset: Asset, values: Array, force: float) -> Rates:
        if self.over(asset) != "horizon":
            return self.for_ever(asset, values, force)

        def follow(value: float) -> Rates:
            if (key := (self, value, force)) not in asset.known:
                asset.known[key] = asset.over_the_horizon(self.applied(asset, value), force)
            return asset.known[key]

        return rates.joined([*map(follow, values)])

    def words(self, value: float) -> str:
        return f"{self.what.format(self.event)} {in_words(value)}"

    def best(self, asset: Asset, force: float) -> Found:
        found, plant = super().best(asset, force), asset.basis.plant
        middle = found.setting if 0 < found.setting < math.inf else asset.life
        factors = self._factors(asset, found.setting)
        outwards = [factors[0] * _LOWER, factors[-1] / _LOWER] if len(factors) > 1 else []
        reach = plant.horizon + max(max(start.age, start.elapsed) for start in asset.starts)

        def options(own: Iterable[float]) -> dict[str, Changes]:
            days, gone = (float(f"{middle * by:.3g}") for by in own), without_planned_work(asset)
            return {self.words(d): gone | self.changes(asset, d) for d in days if d < reach}

        beyond = {far: near for own in outwards for near, far in pairwise(options(own))}
        return replace(found, options=options(chain(factors, *outwards)), beyond=beyond)

    def _factors(self, asset: Asset, best: float) -> tuple[float, ...]:
        """Return the multiples of the best interval, or else of a life, that plans begin with."""
        plant, choices = asset.basis.plant, asset.component.choices
        # A target, a budget or a limit can call for work that does not pay by itself.
        is_pressed = bool(plant.target or plant.economics.budget or choices.most_failures_a_year)
        pays = 0 < best < math.inf
        if self.for_availability:
            return (1,) * (is_pressed and pays)
        if is_pressed:
            return 0.35, 0.5, 0.7, 1, 1.4, 2
        # With no other asset to stand in, the best interval by itself is the best for the plant.
        if len(plant.assets) == 1 and not choices.add:
            return (1,) * pays
        return (0.7, 1, 1.4) * pays

    def stated_duration(self, asset: Asset) -> Any:
        """Return the duration as a scenario can take it, which is with nothing to fit."""
        law = asset.duration(self.event)
        if np.ptp(law.mean()) or holds_prior(asset.component.choices.duration):
            return f"{law.mean().mean():.6g} days"
        return law.model_copy(update={k: float(v[0]) for k, v in law.parameters.items()})


def _takes_time(asset: Asset) -> bool:
    return any(asset.bare.law(name).mean().any() for name in asset.bare.repairs)


@dataclass(frozen=True)
class Periodic(ByInterval):
    """Renew by the calendar, whatever has happened since."""

    what: ClassVar[str] = "{} every"

    def for_ever(self, asset: Asset, values: Array, force: float) -> Rates:
        duration = asset.duration(self.event)
        return rates.periodic(asset.bare, self.event, duration, asset.basis, values, force)

    def applied(self, asset: Asset, value: float) -> Behaviour:
        parts = {**asset.bare.parts, OVERHAUL: asset.duration(self.event)}
        plan = Schedule(Stop(OVERHAUL, (self.event,)), value, value)
        return replace(asset.bare, parts=parts, overhauls=plan)

    def changes(self, asset: Asset, value: float) -> Changes:
        plan: Changes = {"every": f"{value} days", "first": None, "stagger": True}
        if asset.duration(self.event) is not asset.parts.get(OVERHAUL):
            plan["duration"] = self.stated_duration(asset)
        if self.event == OVERHAUL:
            return {OVERHAUL: plan}
        # The plant file has one kind of periodic renewal, so a replacement goes by that name.
        costs = asset.component.costs
        price = dict.fromkeys(costs.get(OVERHAUL, ())) | costs[self.event]
        return {OVERHAUL: plan, "costs": {OVERHAUL: price}}


@dataclass(frozen=True)
class AtAnAge(ByInterval):
    """Replace on failure or at an age."""

    event: str = REPLACEMENT
    what: ClassVar[str] = "{} at an age of"

    def for_ever(self, asset: Asset, values: Array, force: float) -> Rates:
        return rates.at_an_age(asset.bare, self.event, asset.duration(self.event), values, force)

    def applied(self, asset: Asset, value: float) -> Behaviour:
        new = asset.having(replace_at=value, replacement=INSTANT)
        return replace(new, parts={**new.parts, REPLACEMENT: asset.duration(self.event)})

    def changes(self, asset: Asset, value: float) -> Changes:
        own = asset.component.replacement
        shared = asset.planned(self.event) is asset.parts.get("repair")
        duration = own or (None if shared else self.stated_duration(asset))
        return {"replace_at": f"{value} days", REPLACEMENT: duration}


@dataclass(frozen=True)
class AtACount(ByNumber):
    """Overhaul in place of a repair, at a given failure since the last overhaul."""

    def range(self, asset: Asset) -> Range:
        return Range(32, 1, 4096, scale="whole")

    def table(self, asset: Asset, values: Array, force: float) -> Rates:
        return rates.at_a_count(asset.bare, self.event, asset.duration(self.event), values, force)

    def words(self, value: float) -> str:
        return f"{self.event} at failure {value:.0f}"

    def best(self, asset: Asset, force: float) -> Found:
        found = super().best(asset, force)
        note = found.note.replace("interval", "count")
        return replace(found, interval=math.nan, intervals=None, note=note)


@dataclass(frozen=True)
class AtARate(Periodic):
    """Overhaul when the expected rate of failures reaches a limit."""

    def best(self, asset: Asset, force: float) -> Found:
        limit, laws = asset.component.choices.most_failures_a_year, asset.bare.take((..., None))
        ages = np.geomspace(asset.life / 1e4, LONGEST_HORIZON, 1000)
        with np.errstate(over="ignore", invalid="ignore"):
            rate = sum(h.power * h.cumulative_hazard(ages) for h in laws.hazards) / ages
        rate = np.nan_to_num(rate.mean(axis=0), nan=1e300) * YEAR
        rising = slice(rate.argmin(), None)
        logs = np.log(limit), np.log(rate[rising]), np.log(ages[rising])
        value = float(np.exp(np.interp(*logs, left=-math.inf, right=math.inf)))

        def at(setting: float, own_force: float) -> Rates:
            if 0 < setting < math.inf:
                return self.table(asset, np.array([setting]), own_force)
            return RunToFailure().rates(asset, None, own_force)

        note = {0.0: "No interval keeps to the limit.", math.inf: "The limit is never reached."}
        if value in note:
            return Found(value, value or math.nan, at, note=note[value])
        words = f"{self.words(value)}, at {limit:g} failures a year"
        changes = without_planned_work(asset) | self.changes(asset, value)
        return Found(value, value, at, words, options={self.words(value): changes})


def by_number(asset: Asset) -> Iterator[ByNumber]:
    """Yield the policies with one setting that suit an asset, with their prices or not."""
    new, has = asset.bare, asset.component.costs
    event = REPLACEMENT if REPLACEMENT in has and OVERHAUL not in has else OVERHAUL
    yield Periodic("periodic_overhaul")
    yield Periodic("block_replacement", REPLACEMENT)
    if is_renewal(asset):
        yield AtAnAge("age_replacement")
        if _takes_time(asset):
            yield AtAnAge("age_replacement_for_availability", for_availability=True)
    if new.ages and not new.effect:
        if asset.component.choices.most_failures_a_year:
            yield AtARate("failure_rate_limit", event)
        if len(new.modes) == 1 and (new.clock == "operating" or not _takes_time(asset)):
            yield AtACount("failure_count", event)
