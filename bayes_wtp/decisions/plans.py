"""The best combination of policies and added assets for the plant as a whole."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, product

import numpy as np
import pandas as pd

from bayes_wtp.bands import band
from bayes_wtp.decisions.cash import Ledger, days_owned, ledger_of
from bayes_wtp.decisions.policies import Changes
from bayes_wtp.decisions.prices import require
from bayes_wtp.decisions.upkeep import counts_of
from bayes_wtp.errors import InputError, InputWarning
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.cohorts import Cohort
from bayes_wtp.forecasting.scenarios import Outlook, Remembering, outlooks
from bayes_wtp.plant.behaviour import FAILURE
from bayes_wtp.plant.costs import DOWNTIME, PURCHASE
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import SYSTEM
from bayes_wtp.plant.scenarios import Scenario
from bayes_wtp.plant.units import YEAR
from bayes_wtp.plant.variants import varied
from bayes_wtp.progress import working
from bayes_wtp.structure.absence import can_wait

MOST_FOR_ALL, _FOR_THE_FRONTIER, _PURCHASE_YEARS, _MOST_CONFIRMED = 150, 40, 10, 20
ERRORS_TO_CONFIRM, ERRORS_TO_WARN = 3, 2
"""The standard errors from the target's probability within which a plan is a close call."""
AS_TODAY = "as today"
Combination = tuple[int, ...]
"""The index of each component's policy, the number of each that is added, and the year's index."""


@dataclass(frozen=True)
class Plan:
    words: str
    outlook: Outlook
    ledger: Ledger
    cost: Array
    """By draw, the equivalent annual cost."""
    spending: float
    """The mean of that, without the price of downtime."""
    hours: Array
    """By draw, the plant's hours down in an average year."""
    worst: Array
    """By draw, the worst year as a multiple of the target. A close call has more draws of it."""

    def judged_on(self, more: Outlook) -> Plan:
        """Take the worst years, and the doubts about them, from a forecast with more draws."""
        doubts = [*dict.fromkeys(self.outlook.doubts + more.doubts)]
        return replace(self, outlook=replace(self.outlook, doubts=doubts), worst=more.over_target)

    @property
    def target_met(self) -> float:
        return float(np.mean(self.worst <= 1)) if self.outlook.basis.plant.target else math.nan

    def is_close(self, errors: float) -> bool:
        """Whether so many standard errors of `target_met` would make or break the plan."""
        target, draws = self.outlook.basis.plant.target, len(self.worst)
        if not target or not np.ptp(self.worst) or self._miss_of_limits:
            return False
        error = math.sqrt(target.probability * (1 - target.probability) / draws)
        return abs(self.target_met - target.probability) <= errors * error

    @property
    def over_target(self) -> float:
        """The multiple of the target that the plan keeps to, with the target's probability."""
        target = self.outlook.basis.plant.target
        share = target.probability if target else 1.0
        return float(np.quantile(self.worst, share, method="inverted_cdf"))

    @cached_property
    def failures(self) -> dict[str, float]:
        """Where they have a limit, the expected failures of the worst asset in its worst year."""
        basis, found = self.outlook.basis, {}
        days = np.diff(basis.grid.year_edges)
        for name, component in basis.plant.components.items():
            if component.choices.most_failures_a_year:
                counts = counts_of(self.outlook.data, name, FAILURE).mean(axis=0)
                rates = [counts / days_owned(basis, name)]
                # Assets of other ages or turns have other worst years than their mean has.
                rates += [
                    own.solved.events[own.events.index((name, FAILURE))].mean(axis=0) / days
                    for own in self.outlook.sources
                    if isinstance(own, Cohort) and own.solved and (name, FAILURE) in own.events
                ]
                found[name] = float(np.max(rates) * YEAR)
        return found

    @property
    def miss(self) -> float:
        """By what share the plan exceeds the target, the budget or a limit; 0 if none."""
        return max(self.over_target - 1, self._miss_of_limits)

    @property
    def _miss_of_limits(self) -> float:
        plant, excess = self.outlook.basis.plant, [0.0]
        for name, rate in self.failures.items():
            excess.append(rate / (plant.components[name].choices.most_failures_a_year or rate) - 1)
        if plant.economics.budget:
            excess.append(self.spending / plant.economics.budget - 1)
        return max(excess)

    @property
    def rank(self) -> tuple[float, float]:
        """With only a budget the aim is the least downtime, and otherwise the least cost."""
        plant = self.outlook.basis.plant
        aim = self.hours if plant.economics.budget and not plant.target else self.cost
        return float(f"{self.miss:.6g}"), float(f"{aim.mean():.9g}")


@dataclass
class Search:
    basis: Basis
    options: Mapping[str, Mapping[str, Changes]]
    """By component, and by their words."""
    cautions: list[str] = field(default_factory=list)
    beyond: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By component, the options that wait until the best plan has another, with that one."""
    tried: dict[Combination, Plan] = field(default_factory=dict)
    curves: Remembering = field(default_factory=Remembering)

    def __post_init__(self) -> None:
        plant = self.basis.plant
        self.policies = {name: [(AS_TODAY, self.basis)] for name in self.options}
        self.waiting = {name: [*own] for name, own in self.options.items()}
        self._admit(dict.fromkeys(self.options))
        self.adds = {k: own.choices.add for k, own in plant.components.items() if own.choices.add}
        starts = self.basis.grid.year_edges[:-1]
        self.days = starts[:: -(-len(starts) // _PURCHASE_YEARS)]
        for name in self.adds:
            require(plant, name, [PURCHASE])
            if not can_wait(varied(plant, f"add {name}", Scenario(add={name: 1}))):
                self.days = starts[:1]

    @property
    def sizes(self) -> tuple[int, ...]:
        adds = (count + 1 for count in self.adds.values())
        return *map(len, self.policies.values()), *adds, len(self.days)

    def _admit(self, chosen: Mapping[str, str | None]) -> bool:
        """Take in the options that lie beyond some, or beyond none. Return whether any do."""
        before = sum(map(len, self.policies.values()))
        for name, words in chosen.items():
            new = [k for k in self.waiting[name] if self.beyond.get(name, {}).get(k) == words]
            self.waiting[name] = [k for k in self.waiting[name] if k not in new]
            self.policies[name] += self._usable(name, new)
        return sum(map(len, self.policies.values())) > before

    def _usable(self, name: str, options: Sequence[str]) -> Iterator[tuple[str, Basis]]:
        for words in options:
            changes = self.options[name][words]
            try:
                variant = varied(self.basis.plant, words, Scenario(components={name: changes}))
                # The records are read again, and have had their warnings.
                with warnings.catch_warnings(action="ignore", category=InputWarning):
                    basis = self.basis.under(variant)
                yield words, basis
            except InputError:
                self.cautions.append(
                    f"'{words}' for {name} is not among the plans, since its records could not be "
                    "read under that policy. Try it as a scenario, which says why."
                )

    def _tidy(self, own: Sequence[int]) -> Combination:
        """Without a purchase, its year makes no difference."""
        return (*own[:-1], own[-1] * any(own[len(self.policies) : -1]))

    def _described(self, own: Combination) -> tuple[str, Basis]:
        chosen = {k: v[at] for (k, v), at in zip(self.policies.items(), own, strict=False) if at}
        add = {k: n for k, n in zip(self.adds, own[len(self.policies) :], strict=False) if n}
        after = float(self.days[own[-1]])
        told = [f"{name} ({words})" for name, (words, _) in chosen.items()]
        told += [f"add {n} {name} in year {after / YEAR + 1:.0f}" for name, n in add.items()]
        changes = {name: self.options[name][words] for name, (words, _) in chosen.items()}
        scenario = Scenario(components=changes, add=add).model_copy(update={"after": after})
        words = " + ".join(told)
        return words or AS_TODAY, replace(
            self.basis,
            variant=varied(self.basis.plant, words, scenario),
            evidence={**self.basis.evidence, **{k: b.evidence[k] for k, (_, b) in chosen.items()}},
            unfitted={k: v for _, each in chosen.values() for k, v in each.unfitted.items()},
        )

    def evaluate(self, combinations: Sequence[Sequence[int]]) -> None:
        new = [own for own in dict.fromkeys(map(self._tidy, combinations)) if own not in self.tried]
        if new:
            words, bases = zip(*map(self._described, new), strict=True)
            self.tried |= zip(new, map(_plan, words, self.curves.outlooks(bases)), strict=True)

    def _neighbours(self, own: Combination) -> list[Combination]:
        changed = (
            (*own[:at], value, *own[at + 1 :])
            for at, size in enumerate(self.sizes)
            for value in range(size)
        )
        return [own, *changed]

    def _pairs(self, own: Combination) -> list[Combination]:
        """Return the moves that change an added asset together with its year or a policy."""
        at = range(len(self.policies), len(self.sizes) - 1)
        adds = [each for each in self._neighbours(own) if any(each[i] != own[i] for i in at)]
        return [each for add in adds for each in self._neighbours(add)]

    def run(self, most_for_all: int = MOST_FOR_ALL) -> bool:
        """Search until the best plan is at no edge of the intervals. Return if all were tried."""
        while True:
            tried_all, best = self._search(most_for_all), self.best
            at = zip(self.policies.items(), best, strict=False)
            if not self._admit({name: own[index][0] for (name, own), index in at}):
                return tried_all

    def _search(self, most_for_all: int) -> bool:
        """Try every combination if they are few, and else climb."""
        with_adds = math.prod(n + 1 for n in self.adds.values())
        plans = math.prod(map(len, self.policies.values())) * (1 + (with_adds - 1) * len(self.days))
        with working("Planning", None, show=self.basis.progress):
            if plans <= most_for_all:
                self.evaluate([*product(*map(range, self.sizes))])
                return True
            self.evaluate([(0,) * len(self.sizes)])
            self._climb()
            # The curve of cost against downtime is filled in around its own points.
            room = len(self.tried) + _FOR_THE_FRONTIER
            while len(self.tried) < room and (new := self._around_the_frontier()):
                self.evaluate(new[:: -(-len(new) // (_FOR_THE_FRONTIER // 2))])
            self._climb()
        return False

    def close_calls(self, errors: float) -> list[Combination]:
        """Return the plans whose sampling error could change the choice, the best one first."""
        best = self.best
        miss, aim = self.tried[best].rank
        rivals = (k for k, own in self.tried.items() if miss or k == best or own.rank[1] < aim)
        close = (own for own in rivals if self.tried[own].is_close(errors))
        return sorted(close, key=lambda own: (own != best, self.tried[own].rank[1]))

    def confirm(self, full: Basis) -> None:
        """Judge the close calls on all the draws. Costs stay on the few that all plans share."""
        if full.draws <= self.basis.draws or not self.close_calls(ERRORS_TO_CONFIRM):
            return
        taken = {k: {w: self.options[k][w] for w, _ in v[1:]} for k, v in self.policies.items()}
        again = Search(replace(full, progress=False), taken)
        with working("Confirming close calls", None, show=self.basis.progress):
            for done in count():
                close = self.close_calls(ERRORS_TO_CONFIRM)
                own = next((k for k in close if len(self.tried[k].worst) < full.draws), None)
                if own is None or (done >= _MOST_CONFIRMED and own != self.best):
                    break
                (outlook,) = outlooks([again._described(own)[1]])
                self.tried[own] = self.tried[own].judged_on(outlook)
                self._climb()

    def _climb(self) -> None:
        best = None
        while best != self.best:
            best = self.best
            self.evaluate(self._neighbours(best))
            if self.best == best:
                self.evaluate(self._pairs(best))

    def _around_the_frontier(self) -> list[Combination]:
        near = (self._tidy(each) for own in self.frontier for each in self._neighbours(own))
        return [own for own in dict.fromkeys(near) if own not in self.tried]

    @property
    def best(self) -> Combination:
        return min(self.tried, key=lambda own: self.tried[own].rank)

    @property
    def frontier(self) -> list[Combination]:
        """The plans that no other beats in both spending and downtime, the cheapest first."""
        points = {k: (own.spending, own.hours.mean()) for k, own in self.tried.items()}
        found, least = list[Combination](), math.inf
        for own in sorted(points, key=points.__getitem__):
            if points[own][1] < least * (1 - 1e-9):
                found, least = [*found, own], points[own][1]
        return found

    def table(self) -> pd.DataFrame:
        """Return the plans that were tried, the best first."""
        rows, best, frontier = [], self.best, set(self.frontier)
        probability = self.basis.options.probability
        for key, own in sorted(self.tried.items(), key=lambda item: item[1].rank):
            (cost, lower, _, upper), hours = (band(e, probability) for e in (own.cost, own.hours))
            rows.append(
                {"plan": own.words, "cost_per_year": cost, "lower": lower, "upper": upper}
                | {"spending_per_year": own.spending, "hours_down": hours[0]}
                | {"hours_down_lower": hours[1], "hours_down_upper": hours[3]}
                | {"target_met": own.target_met, "close_call": own.is_close(ERRORS_TO_WARN)}
                | {"feasible": not own.miss, "on_frontier": key in frontier, "best": key == best}
            )
        return pd.DataFrame(rows)


def _plan(words: str, outlook: Outlook) -> Plan:
    ledger = ledger_of(outlook.basis, outlook.data)
    paid = [entry for entry in ledger.entries if entry[:2] != (SYSTEM, DOWNTIME)]
    cost, spending = (ledger.present(own) / ledger.annuity for own in (ledger.entries, paid))
    hours = outlook.hours.sum(axis=1) * YEAR / outlook.basis.plant.horizon
    return Plan(words, outlook, ledger, cost, float(spending.mean()), hours, outlook.over_target)
