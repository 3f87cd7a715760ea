"""One asset of a component as a policy sees it: its laws, its prices and where it stands."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_wtp.decisions import rates
from bayes_wtp.decisions.prices import event_of, prices_of
from bayes_wtp.decisions.rates import Accrued, Rates
from bayes_wtp.engines import lifetimes
from bayes_wtp.engines.grid import Grid
from bayes_wtp.engines.starting import started
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.cohorts import Cohort
from bayes_wtp.plant.behaviour import OVERHAUL, REPAIR, REPLACEMENT, Behaviour
from bayes_wtp.plant.costs import DOWNTIME, RUNNING
from bayes_wtp.plant.laws.fixed import Fixed
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.units import HOURS_A_YEAR, YEAR
from bayes_wtp.records import Start

PLANNED_WORK = ("overhaul", "replace_at", "replacement", "inspection")
"""The keys of a component that a policy sets."""
PLANNED = "\3planned"
INSTANT = Fixed(time_unit="days", value=0)


@dataclass(frozen=True)
class Asset:
    basis: Basis
    name: str
    parts: Mapping[str, Any]
    """The laws with their draws. Where the assets differ, they take turns from draw to draw."""
    prices: Mapping[str, Array]
    """By item and draw, for all bearers together."""
    starts: Mapping[Start, float]
    """Where the assets stand, each with its share of them."""
    known: dict[tuple[Any, Any, float], Rates] = field(default_factory=dict)
    """What has been worked out, by policy, setting and force of discount."""

    @classmethod
    def of(cls, basis: Basis, cohorts: Sequence[Cohort], plant_hour: Array) -> Asset:
        """`plant_hour` is what an hour of one asset costs through the plant's downtime."""
        name = cohorts[0].component
        component, prices = basis.plant.components[name], prices_of(basis, name)
        draws, parts = np.arange(basis.draws), {}
        for key, part in cohorts[0].behaviour.parts.items():
            if key in component.behaviour().parts:
                each = [cohort.behaviour.parts[key].parameters for cohort in cohorts]
                stacks = {k: np.stack([own[k] for own in each]) for k in each[0]}
                values = {k: v[draws % len(v), draws % v.shape[1]] for k, v in stacks.items()}
                parts[key] = part.given(values)
        if modulation := cohorts[0].behaviour.modulation:
            # A setting is proposed at each draw's mean level. Plans have the whole calendar.
            level = modulation.mean_between(np.array([0, basis.plant.horizon]))[:, 0]
            parts["failures"] = parts["failures"].stretched(level ** (-1 / parts["failures"].power))
        stated = {k: own.duration for k, own in component.choices.repairs.items()}
        for key, law in (stated | {PLANNED: component.choices.duration}).items():
            parts |= {key: basis.stated_law(f"{name}.choices.{key}", law)} if law else {}
        totals = {item: sum(price.values()) for item, price in prices.items()}
        totals[DOWNTIME] = totals.get(DOWNTIME, 0.0) + plant_hour + 0.0 * draws
        starts = {k: n / len(cohorts) for k, n in Counter(c.start for c in cohorts).items()}
        asset = cls(basis, name, parts, totals, starts)
        varies = any(np.ptp(v) for part in parts.values() for v in part.parameters.values())
        return asset if varies else replace(asset._each(lambda own: own[:1]), prices=totals)

    @property
    def component(self) -> Any:
        return self.basis.plant.components[self.name]

    @property
    def draws(self) -> int:
        return Behaviour(self.parts).draws

    @property
    def seed(self) -> int:
        return self.basis.options.seed

    def _each(self, change: Callable[[Array], Array]) -> Asset:
        parts = {
            name: part.given({k: change(v) for k, v in part.parameters.items()})
            for name, part in self.parts.items()
        }
        prices = {k: change(v) for k, v in self.prices.items()}
        return replace(self, parts=parts, prices=prices, known={})

    def few(self, draws: int) -> Asset:
        """Keep the first few draws of a rough search."""
        return self._each(lambda own: own[:draws]) if self.draws > draws else self

    @cached_property
    def at_the_estimate(self) -> Asset:
        """The asset with the median of each parameter, and the mean of each price."""
        prices = {item: own.mean(keepdims=True) for item, own in self.prices.items()}
        parts = {name: part.point_estimate() for name, part in self.parts.items()}
        return replace(self, parts=parts, prices=prices, known={})

    def having(self, *kept: str, **changes: Any) -> Behaviour:
        """Return a new asset's behaviour with only some of its planned work, and other keys."""
        gone = [key for key in PLANNED_WORK if key not in kept and hasattr(self.component, key)]
        stated = self.component.model_copy(update=dict.fromkeys(gone) | changes).behaviour()
        fixed = {k: own for k, own in stated.parts.items() if k not in self.parts or k in changes}
        given = replace(stated, parts=fixed).given({}, self.draws).parts
        return replace(stated, parts={k: given.get(k) or self.parts[k] for k in stated.parts})

    def planned(self, event: str) -> Any:
        """Return how long a planned renewal takes, or None if nothing says."""
        # Today's replacement takes as long as a repair unless it has a duration of its own.
        is_done = event == REPLACEMENT and getattr(self.component, "replace_at", None)
        names = [event, *[REPAIR] * bool(is_done), PLANNED, OVERHAUL, REPLACEMENT]
        names += [REPAIR] * (not self.bare.clock)
        return next(filter(None, map(self.parts.get, names)), None)

    def duration(self, event: str) -> Any:
        return self.planned(event) or INSTANT.given({"value": np.zeros(self.draws)})

    @cached_property
    def bare(self) -> Behaviour:
        return self.having()

    @cached_property
    def life(self) -> float:
        """A typical time to the first failure."""
        new = self.at_the_estimate.bare
        return float(min(sum(new.law(k).quantile(0.5)[0] for k in w.holding) for w in new.modes))

    def cost(self, found: Rates) -> Array:
        """Return the cost a year, by draw and setting."""
        numbers = {k: own * YEAR for k, own in found.events.items()}
        numbers |= {RUNNING: 1.0, DOWNTIME: found.down * HOURS_A_YEAR}
        return sum(
            price[:, None] * numbers.get(event_of(item, numbers), 0.0)
            for item, price in self.prices.items()
        )

    def over_the_horizon(self, new: Behaviour, force: float, *, as_due: bool = False) -> Rates:
        """Follow each asset from where it stands. A new overhaul is due by the asset's age."""
        horizon, found = np.array([self.basis.plant.horizon]), []
        for start, share in self._standing(new, as_due).items():
            found.append(Accrued.of(started(new, start), horizon, self.basis).rates(force, share))
        return rates.joined(found, sum)

    def _standing(self, new: Behaviour, as_due: bool) -> dict[Start, float]:
        found: dict[Start, float] = {}
        for start, share in self.starts.items():
            due = {kind: at for kind, at in start.due if getattr(new, kind)}
            if new.overhauls and not as_due:
                due["overhauls"] = max(new.overhauls.every - max(start.age, start.elapsed), 0)
            own = replace(
                start, due=(*due.items(),), step=start.step * (start.step < len(new.steps))
            )
            found[own] = found.get(own, 0.0) + share
        return found

    def steady(self, new: Behaviour, force: float) -> Rates:
        """Follow an asset that settles down, for ever."""
        if force:
            return Accrued.of(new, np.array([12 / force]), self.basis).rates(force)
        seeds = [(self.seed, draw) for draw in range(self.draws)]
        grid = Grid(self.basis.plant.horizon, YEAR)
        down, stops = lifetimes.rates_of(new, grid, partial(rates.solved, seed=self.seed), seeds)
        return Rates.of(((k.events, n[:, None]) for k, n in stops.items()), down[:, None], 1.0)
