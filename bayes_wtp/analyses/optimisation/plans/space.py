"""The plans that there are to choose from. The search adds to them as it goes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError
from bayes_wtp._core.units import YEAR
from bayes_wtp.analyses.optimisation.plans.ladders import IntervalLadder, JointProposal
from bayes_wtp.analyses.optimisation.plans.levers import (
    Lever,
    MaintenanceOption,
    by_component,
    todays_options,
)
from bayes_wtp.analyses.optimisation.plans.shared_stops import shared_stop_proposals
from bayes_wtp.analyses.optimisation.policies.base import Proposal
from bayes_wtp.analyses.optimisation.policy_ranking import PolicyRanking
from bayes_wtp.analyses.supply.words import volume_in_words
from bayes_wtp.economics.investments import no_service_life_caution
from bayes_wtp.economics.prices import require_price
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.economics import HOURS_DOWN, PURCHASE, SUPPLY_MEASURES
from bayes_wtp.spec.scenarios import Scenario
from bayes_wtp.spec.supply import Tank
from bayes_wtp.structure.absent_assets import can_be_deferred, series_sets
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.population import Population

_FIRST_RUNGS = (0, -2, 2)
_MAX_PURCHASE_YEARS = 10


class Combination(NamedTuple):
    """The choices that make up a plan. Today's has zeros throughout."""

    options: tuple[int, ...]
    """For each lever, the index of its option."""
    purchases: tuple[int, ...]
    """For each component that may grow, the number of assets added. Last, the tank's number."""
    purchase_time: int
    """An index into the days on which they may be added."""

    @property
    def is_today(self) -> bool:
        return not any(self.options) and not any(self.purchases)

    def canonical(self) -> Combination:
        """Without a purchase, its time makes no difference."""
        return self if any(self.purchases) else self._replace(purchase_time=0)


class PlanSpace:
    """Each component's options, the ladders that they stand on, and the possible purchases."""

    def __init__(self, context: AnalysisContext, rankings: Mapping[str, PolicyRanking]) -> None:
        self._context = context
        plant = context.plant
        self.cautions: list[str] = []
        """On the options that the plant cannot take, and on purchases with no residual value."""
        self.options = todays_options(rankings)

        assets = {name: ranking.asset for name, ranking in rankings.items()}
        ladders = [
            IntervalLadder(proposals, assets, plant.horizon)
            for proposals in _joint_proposals(context, rankings)
        ]
        # Options that read alike count as one, so those whose interval is exact come first.
        self.ladders = sorted(ladders, key=lambda ladder: ladder.has_interval)
        for ladder in self.ladders:
            for rung in _FIRST_RUNGS:
                self.add_rung(ladder, rung)

        self.allows_purchases = False
        self._most_added = {
            name: component.choices.add
            for name, component in plant.components.items()
            if component.choices.add
        }
        self._tanks = self._possible_tanks()
        self._purchase_days = self._possible_purchase_days()
        lifeless = [name for name in self._most_added if not plant.components[name].service_life]
        if any(tank and not tank.service_life for tank in self._tanks):
            lifeless.append("a tank")
        if lifeless:
            self.cautions.append(f"In the plans, {no_service_life_caution(lifeless)}")
        self.today = Combination((0,) * len(self.options), (0,) * len(self._purchase_ranges()), 0)

    def _possible_tanks(self) -> list[Tank | None]:
        """The first is today's."""
        plant = self._context.plant
        choices = plant.storage.choices if plant.storage else ()
        stated = self._context.variant.stated_plant.storage
        if stated and stated.choices and not choices:
            self.cautions.append(
                "The tanks under 'choices' are left out of the plans, since a change has settled "
                "the tank. Remove that change to choose among them."
            )
        if choices and plant.measure_of_loss == HOURS_DOWN:
            self.cautions.append(
                "The tanks are left out of the plans, since none changes the plant's downtime. Put "
                f"the target or a price on one of: {', '.join(SUPPLY_MEASURES)}."
            )
            return [None]
        return [None, *choices]

    def _possible_purchase_days(self) -> FloatArray:
        year_starts: FloatArray = self._context.grid.year_edges[:-1]
        days = year_starts[:: math.ceil(len(year_starts) / _MAX_PURCHASE_YEARS)]
        for name in self._most_added:
            require_price(self._context.plant, name, [PURCHASE])
            if not can_be_deferred(self._changed(f"add {name}", {"add": {name: 1}})):
                days = year_starts[:1]
        return days

    def add_rung(self, ladder: IntervalLadder, rung: float) -> bool:
        """Take in the options on a rung. Return whether that is a new one."""
        if rung in ladder.options or not ladder.has_rung(rung):
            return False
        days = float(f"{ladder.interval_at(rung):.3g}")
        indices = {}
        for name, proposal in ladder.proposals.items():
            index = self._add_option(name, proposal, days)
            if index is None:
                return False
            indices[Lever.of(name, proposal)] = index
        ladder.options[rung] = indices
        return True

    def _add_option(self, name: str, proposal: Proposal, days: float) -> int | None:
        """Return the option's index, or None if the plant cannot take it."""
        words, changes = proposal.stated_at(days)
        escalation_rate = self._context.plant.economics.escalation_rate
        # Only a block replacement changes a price: it is stated as an overhaul.
        if "costs" in changes and escalation_rate(REPLACEMENT) != escalation_rate(OVERHAUL):
            self.cautions.append(
                f"Periodic replacement of {name} is left out of the plans. A plan states it as an "
                "overhaul, so give 'overhaul' and 'replacement' the same rate under 'escalation'."
            )
            return None
        try:
            variant = self._changed(words, {"components": {name: changes}})
            context = self._context.for_variant(variant)
        except InputError as error:
            self.cautions.append(f"'{words}' for {name} is left out. {error}")
            return None
        may_be_overdue = ", first" not in words and not proposal.sets_tests
        if may_be_overdue and 0 in Population(context, name).first_overhauls():
            words += ", first at once"
        options = self.options[Lever.of(name, proposal)]
        for index, option in enumerate(options):
            if option.words == words:
                return index
        options.append(MaintenanceOption(proposal.policy, words, changes))
        return len(options) - 1

    # What a combination stands for

    def options_in(self, combination: Combination) -> dict[str, MaintenanceOption]:
        indices = zip(self.options, combination.options, strict=True)
        return by_component({lever: self.options[lever][index] for lever, index in indices})

    def with_options(self, combination: Combination, indices: Mapping[Lever, int]) -> Combination:
        """Give some levers other options."""
        before = zip(self.options, combination.options, strict=True)
        options = tuple(indices.get(lever, index) for lever, index in before)
        return combination._replace(options=options)

    def variant_of(self, combination: Combination) -> PlantVariant:
        """Return the plant with the one change that a combination makes."""
        options = self.options_in(combination)
        changed = {name: option for name, option in options.items() if option.changes}
        *numbers, tank_number = combination.purchases
        added = {
            name: count for name, count in zip(self._most_added, numbers, strict=True) if count
        }
        tank = self._tanks[tank_number]
        if not (changed or added or tank):
            return self._context.variant

        years = round(self._purchase_days[combination.purchase_time] / YEAR)
        items = [f"{name} ({option.words})" for name, option in changed.items()]
        items += [f"add {number} {name} in year {years + 1}" for name, number in added.items()]
        keys: dict[str, object] = {}
        if changed:
            keys["components"] = {name: option.changes for name, option in changed.items()}
        if added:
            keys["add"] = added
        if tank:
            keys["storage"] = tank
            volume = volume_in_words(tank.volume.value, self._context.plant)
            items.append(f"storage of {volume} in year {years + 1}")
        if years:
            keys["after"] = f"{years} years"
        return self._changed(" + ".join(items), keys)

    def _changed(self, words: str, keys: Mapping[str, object]) -> PlantVariant:
        return self._context.variant.with_change(words, Scenario.model_validate(keys))

    # Moving among combinations

    def combinations(self) -> Iterator[Combination]:
        """Yield every distinct plan. There may be too many to list."""
        for options in product(*self._option_ranges()):
            for purchases in product(*self._purchase_ranges()):
                times = len(self._purchase_days) if any(purchases) else 1
                for time in range(times):
                    yield Combination(options, purchases, time)

    def neighbours(self, combination: Combination) -> list[Combination]:
        """Return a combination, and those that differ from it in one choice."""
        neighbours = [combination]
        for options in _with_one_changed(combination.options, self._option_ranges()):
            neighbours.append(combination._replace(options=options))
        for purchases in _with_one_changed(combination.purchases, self._purchase_ranges()):
            neighbours.append(combination._replace(purchases=purchases))
        for time in range(len(self._purchase_days)):
            neighbours.append(combination._replace(purchase_time=time))
        return neighbours

    def neighbours_with_a_purchase(self, combination: Combination) -> list[Combination]:
        """Return the moves that change a purchase together with its time or another choice."""
        return [
            two_away
            for one_away in self.neighbours(combination)
            if one_away.purchases != combination.purchases
            for two_away in self.neighbours(one_away)
        ]

    def _option_ranges(self) -> list[range]:
        return [range(len(options)) for options in self.options.values()]

    def _purchase_ranges(self) -> list[range]:
        choices = [*(most + 1 for most in self._most_added.values()), len(self._tanks)]
        return [range(number if self.allows_purchases else 1) for number in choices]


def _joint_proposals(
    context: AnalysisContext, rankings: Mapping[str, PolicyRanking]
) -> list[JointProposal]:
    """Return each component's own proposals, and the timings that only the plant gains from."""
    plant = context.plant
    proposals = [
        {name: proposal} for name, ranking in rankings.items() for proposal in ranking.proposals
    ]
    if plant.economics.prices_lost_service or plant.economics.budget or plant.target:
        for assets in series_sets(plant):
            proposals += shared_stop_proposals(context, rankings, assets)
    if plant.target:
        # A target is on the worst year, which a yearly stop keeps from having two.
        proposals += [
            {name: proposal.fixed_at(YEAR) for name, proposal in joint.items()}
            for joint in proposals
            if all(map(_could_be_yearly, joint.values()))
        ]
    return proposals


def _could_be_yearly(proposal: Proposal) -> bool:
    if not proposal.is_periodic:
        return False
    return proposal.shortest_interval < YEAR and proposal.interval / 3 < YEAR


def _with_one_changed(
    choices: tuple[int, ...], ranges: Sequence[range]
) -> Iterator[tuple[int, ...]]:
    for position, values in enumerate(ranges):
        for value in values:
            yield (*choices[:position], value, *choices[position + 1 :])
