"""Simulates a plant in batches, each of which has one draw, and returns the package's measures.

A measure is named by a tuple: the table, and then the labels of its row.
"""

import math
import random
from collections import defaultdict
from typing import NamedTuple

from crosscheck.reference import causes as common
from crosscheck.reference.changes import ChangedPlant
from crosscheck.reference.demand import growth_of, mean_demand
from crosscheck.reference.diary import diaries_of
from crosscheck.reference.history import DrawnPlant, History
from crosscheck.reference.ledger import Ledger, mean_discount_factor
from crosscheck.reference.priors import Draw
from crosscheck.reference.quantities import SUPPLY_MEASURES, YEAR, Years, days
from crosscheck.reference.structure import ABSENT, DOWN
from crosscheck.reference.tank import after_storage, shortage, volumes_of
from crosscheck.reference.timeline import Timeline

BATCH = 8
"""The histories that share one draw."""
FEWEST_BATCHES = 40
LONG_OUTAGE = 400.0
"""Hours: about the most that one rare event adds to a downtime."""
STEPS_AN_EVENT = 8
"""So many changes of the demand take as long to follow as one event."""
COUNTED_AS = {
    "repair in round": "repair",
    "replacement in round": "replacement",
    "delivered": "replacement",
}
LISTED_AS = {
    "own inspection": "inspection",
    "repair in round": "repair",
    "overhaul": "renewal",
    "replacement": "renewal",
    "replacement in round": "renewal",
}
"""A plan's block replacement is an overhaul in its file, so the two are taken together."""


class Estimate(NamedTuple):
    mean: float
    error: float
    event_size: float
    """What one event in one history adds to that history's value."""


class Result(NamedTuple):
    estimates: dict
    histories: int


class Tally:
    """Sums over the histories of one batch."""

    def __init__(self):
        self.events = defaultdict(float)
        self.planned = defaultdict(float)
        self.on_their_day = defaultdict(float)
        self.hours = defaultdict(float)
        self.hours_of_assets = defaultdict(float)
        self.years_in_state = defaultdict(float)
        self.planned_hours = defaultdict(float)
        self.supply = defaultdict(float)
        self.actual = defaultdict(float)

    def add(self, asset, event, year, planned):
        self.events[asset, event, year] += 1
        if planned:
            self.planned[asset, event, year] += 1

    def take_means(self):
        for sums in vars(self).values():
            for key in sums:
                sums[key] /= BATCH


def simulate(plant, *further_changes, events, seed):
    """Simulate until so many events have been scheduled, which takes a time in proportion."""
    simulation = Simulation(
        ChangedPlant(plant, *further_changes), random.Random(f"reference {seed}")
    )
    batches = []
    while simulation.events < events or len(batches) < FEWEST_BATCHES:
        batches.append(simulation.batch())
    estimates = {}
    for key, event_size in simulation.event_sizes.items():
        values = [batch.get(key, 0.0) for batch in batches]
        mean = math.fsum(values) / len(values)
        variance = math.fsum((value - mean) ** 2 for value in values) / (len(values) - 1)
        estimates[key] = Estimate(mean, math.sqrt(variance / len(values)), event_size)
    return Result(estimates, BATCH * len(batches))


class Simulation:
    def __init__(self, changed, rng):
        self.changed = changed
        self.plant = changed.plant
        self.rng = rng
        self.years = Years(days(self.plant["horizon"]))
        self.diaries = diaries_of(changed)
        self.timeline = Timeline(self.plant, self.years, volumes_of(changed))
        self.long_shortage = {}
        """What one rare event adds to each measure of the supply."""
        if "demand" in self.plant:
            self.long_shortage = {
                "hours_short": LONG_OUTAGE,
                "volume_short": LONG_OUTAGE * mean_demand(self.plant),
                "customer_minutes": LONG_OUTAGE * 60 * self.plant.get("connections", 0),
            }
        self.events = 0
        self.event_sizes = defaultdict(float)

    def batch(self):
        draw = Draw(self.rng)
        tally = Tally()
        measures = defaultdict(float)
        drawn = DrawnPlant(self.changed, self.diaries, self.years, draw)
        histories = [History(drawn, tally) for _ in range(BATCH)]
        self.events += sum(history.agenda.added + 20 for history in histories)
        self.events += BATCH * len(self.timeline.shared_steps) // STEPS_AN_EVENT
        self.timeline.growth = growth_of(self.plant, draw)
        self.follow(histories, common.causes_of(self.plant, draw), tally)
        self.follow_planned_work(histories, tally)
        tally.take_means()
        ledger = Ledger(self.changed, self.years, draw, tally)
        for key, value, event_size in [
            *self.of_time(tally),
            *self.of_supply(tally),
            *self.of_work(tally),
            *self.of_money(ledger),
        ]:
            measures[key] += value
            self.event_sizes[key] = max(self.event_sizes[key], event_size)
        return measures

    def follow(self, histories, causes, tally):
        """A common cause shows in the blocks, and not in a component's own curve."""
        timeline, components = self.timeline, self.plant["components"]
        actual = [list(timeline.pieces(history.spells)) for history in histories]
        independent = joint = timeline.hours_in_states(actual)
        if causes:
            spells = common.as_in_the_curves(histories, causes, self.rng)
            joint = timeline.hours_in_states(map(timeline.pieces, spells))
            spells = (common.as_in_actual_years(history, causes, self.rng) for history in histories)
            actual = [list(timeline.pieces(actual_spells)) for actual_spells in spells]
        for state, year, hours in independent:
            for name in components:
                tally.hours[name, year] += hours * state.shares_down[name]
            for asset, level in state.levels.items():
                tally.hours_of_assets[asset, year] += hours * (level == DOWN)
        for state, year, hours in joint:
            for name in [*self.plant["blocks"], "system"]:
                tally.hours[name, year] += hours * state.shares_down[name]
            if state.shortfall and not timeline.volumes:
                for measure, value in shortage(hours, state).items():
                    self.add_supply(tally, measure, year, value)
        for pieces in actual:
            supply = after_storage(pieces, timeline) if timeline.volumes else {}
            for (measure, year), value in supply.items():
                self.add_supply(tally, measure, year, value)
            for key, value in timeline.actual_years(pieces, supply).items():
                tally.actual[key] += value

    def add_supply(self, tally, measure, year, value):
        customers = self.plant.get("connections", 0) if measure == "customer_minutes" else 1
        tally.supply[measure, year] += value * customers

    def follow_planned_work(self, histories, tally):
        """Hours in which the plant is too small with every asset up are not planned ones."""
        timeline = self.timeline
        absences = [spell for spell in histories[0].spells if spell.level == ABSENT]
        with_planned_work = (
            [spell for spell in history.spells if spell.level <= DOWN and not spell.after_failure]
            for history in histories
        )
        for all_spells, weight in ((with_planned_work, 1), ([absences], -BATCH)):
            for state, year, hours in timeline.hours_in_states(map(timeline.pieces, all_spells)):
                for name, share_down in state.shares_down.items():
                    tally.planned_hours[name, year] += weight * hours * share_down

    def of_time(self, tally):
        """Yield the measures of downtime and events, as a key, a summand and an event size."""
        owner, per_year = self.changed.owner, YEAR / self.years.horizon
        for (block, year), hours in tally.hours.items():
            yield ("downtime", block, year + 1), hours, LONG_OUTAGE
            yield ("downtime", block, "all years"), hours, LONG_OUTAGE
            planned = tally.planned_hours[block, year]
            yield ("causes", "planned", block, year + 1), planned, LONG_OUTAGE
            yield ("causes", "unplanned", block, year + 1), hours - planned, LONG_OUTAGE
            if block == "system":
                yield ("summary", "hours_down"), hours * per_year, LONG_OUTAGE * per_year
        for (asset, _), hours in tally.hours_of_assets.items():
            yield ("assets", asset, "hours_down"), hours, LONG_OUTAGE
        for (asset, event, year), number in tally.events.items():
            if event != "own inspection":
                yield ("events", owner[asset], COUNTED_AS.get(event, event)), number, 1.0
            if event == "failure":
                yield ("assets", asset, "failures"), number, 1.0
                yield ("failures", asset, year + 1), number, 1.0
        for (measure, year), value in tally.actual.items():
            yield ("outages", measure, year + 1), value, LONG_OUTAGE if "hours" in measure else 1.0

    def of_supply(self, tally):
        if "demand" not in self.plant:
            return
        sizes, per_year = self.long_shortage, YEAR / self.years.horizon
        for year, hours in enumerate(24 * length for length in self.years.lengths):
            for measure in filter(sizes.get, SUPPLY_MEASURES):
                value = tally.supply[measure, year]
                yield ("supply", measure, year + 1), value, sizes[measure]
                yield ("summary", measure), value * per_year, sizes[measure] * per_year
            shortfall = tally.supply["volume_short", year] / hours
            yield ("supply", "shortfall", year + 1), shortfall, sizes["volume_short"] / hours
            met = 1 - tally.supply["hours_short", year] / hours
            yield ("supply", "demand_met", year + 1), met, LONG_OUTAGE / hours
            if self.timeline.volumes:
                yield ("supply", "runs_dry", year + 1), tally.supply["runs_dry", year], 1.0

    def of_work(self, tally):
        """Yield the planned work of each year. An `investment` stands for all that it pays for."""
        owner = self.changed.owner
        for (asset, event, year), number in tally.planned.items():
            if event != "delivered":
                yield (
                    ("interventions", owner[asset], LISTED_AS.get(event, event), year + 1),
                    number,
                    1.0,
                )
        for delivery in self.changed.deliveries:
            year = self.years.holding(delivery.day) + 1
            if delivery.tank:
                yield ("interventions", "system", "storage", year), 1.0, 1.0
            if delivery.investment is not None:
                yield ("interventions", "system", "investment", year), 1.0, 1.0
                continue
            for action, assets in (("purchase", delivery.added), ("renewal", delivery.replaced)):
                for name in filter(None, map(owner.get, assets)):
                    yield ("interventions", name, action, year), 1.0, 1.0

    def of_money(self, ledger):
        horizon = self.years.horizon
        annuity_factor = mean_discount_factor(0, horizon, ledger.discount_rate) * horizon / YEAR
        for component, item, bearer, year, number, price, discount_factor in ledger.payments:
            paid = number * price
            event_size = price * (
                LONG_OUTAGE if item == "downtime" else self.long_shortage.get(item, 1)
            )
            yield ("costs", component, item, bearer), paid * discount_factor, event_size
            for payer in (bearer, "all"):
                yield ("costs", "system", "total", payer), paid * discount_factor, event_size
                yield ("cash_flow", payer, year + 1), paid, event_size
            yield (
                ("summary", "equivalent_annual_cost"),
                paid * discount_factor / annuity_factor,
                event_size / annuity_factor,
            )
            is_a_loss = component == "system" and item in ("downtime", *SUPPLY_MEASURES)
            if not is_a_loss and item != "residual_value":
                yield (
                    ("summary", "spending"),
                    paid * discount_factor / annuity_factor,
                    event_size / annuity_factor,
                )
