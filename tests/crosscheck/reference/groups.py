"""Crews, spares, standby, shared loads and opportunistic maintenance."""

import math
from typing import NamedTuple

from crosscheck.reference.agenda import ROUND, SPARE_ARRIVES
from crosscheck.reference.distributions import Distribution, Fixed, distribution_of
from crosscheck.reference.quantities import MOMENT, days, listed
from crosscheck.reference.rules import Work
from crosscheck.reference.structure import assets_in


class Standby(NamedTuple):
    members: list
    duty: int
    ageing: float
    fails_to_start: float


class Trigger(NamedTuple):
    """What a failure of some members sets off."""

    members: list
    mode: str
    induces: list
    level: str | None
    """That of the inspection which is brought forward."""


class Treatment(NamedTuple):
    """What a group's inspections do to an asset."""

    periods: int
    action: str
    life_limit: float
    scrap: Distribution | None


class Alone:
    """The surroundings of an asset that is in no group."""

    def place_of(self, name):
        return 0

    def take_on(self, asset, elapsed=0.0, has_spare=False):
        """See to the work that an asset has gone down for."""
        asset.begin_work(elapsed)

    def release(self, asset):
        """Take back the duty, the crew and the place in a queue that an asset may have."""

    def give_up_duty(self, asset):
        """Take back the duty alone."""

    def hides_failure_of(self, asset):
        """Say whether a `hidden` failure of an asset would go unseen now."""
        return True

    def settle(self):
        """Fill vacant duties, and give each asset that is up its ageing rate."""

    def set_off(self, asset, events):
        """Do what follows from an asset's own failure."""

    def note_new(self, asset, age=0.0):
        """Note that an asset was new so long ago."""


class Couplings:
    """A group's keys in one draw, with the assets that each names."""

    def __init__(self, name, keys, plant, draw):
        def entries(key):
            for n, entry in enumerate(listed(keys.get(key))):
                yield entry, assets_in(plant, entry.get("of", keys["of"])), (name, key, n)

        def chance(entry, key, where):
            return draw.number(entry.get(key, 0), *where, key, domain="fraction")

        self.members = assets_in(plant, keys["of"])
        self.crews = keys.get("crews", math.inf)
        self.stores = [
            (members, entry["stock"], distribution_of(entry["lead_time"], draw, *where))
            for entry, members, where in entries("spares")
        ]
        self.standbys = [
            Standby(
                members=members,
                duty=entry.get("duty", 1),
                ageing=chance(entry, "ageing", where),
                fails_to_start=chance(entry, "fails_to_start", where),
            )
            for entry, members, where in entries("standby")
        ]
        self.loads = [
            (members, entry.get("exponent", 1)) for entry, members, _ in entries("load_sharing")
        ]
        self.triggers = [
            Trigger(
                members=members,
                mode=entry.get("mode", "failure"),
                induces=assets_in(plant, entry.get("induces")),
                level=entry.get("brings_forward"),
            )
            for entry, members, _ in entries("failures")
        ]
        rounds = keys.get("inspections", {})
        self.every = days(rounds.get("every", "0 days"))
        self.levels = rounds.get("levels")
        self.duration = distribution_of(rounds.get("duration", "0 days"), draw, name, "duration")
        self.treatments = {}
        for component, stated in rounds.get("components", {}).items():
            treatment = Treatment(
                periods=self.levels[stated["level"]],
                action=stated.get("action", rounds.get("action", "replace")),
                life_limit=days(stated["life_limit"]) if "life_limit" in stated else math.inf,
                scrap=distribution_of(stated["scrap"], draw, name, component)
                if "scrap" in stated
                else None,
            )
            inspected = [asset for asset in assets_in(plant, component) if asset in self.members]
            self.treatments |= dict.fromkeys(inspected, treatment)


class Store:
    """The spares on the shelf, on order and waited for always add up to the stock."""

    def __init__(self, stock, lead_time, group):
        self.stock = stock
        self.lead_time = lead_time
        self.group = group
        self.on_shelf = stock
        self.on_order = 0
        self.queue = []

    def ask(self, asset):
        self.queue.append(asset)
        self.hand_out()
        if self.on_shelf + self.on_order - len(self.queue) < self.stock:
            self.on_order += 1
            agenda = self.group.agenda
            wait = self.lead_time.draw_residual(0, self.group.rng)
            agenda.add(agenda.now + wait, SPARE_ARRIVES, self.receive)

    def receive(self):
        self.on_order -= 1
        self.on_shelf += 1
        self.hand_out()

    def hand_out(self):
        if self.on_shelf and self.queue:
            self.on_shelf -= 1
            self.group.call_crew(self.queue.pop(0))


class Group(Alone):
    """A group in one history."""

    def __init__(self, couplings, history):
        self.couplings = couplings
        self.history = history
        self.assets = history.assets
        self.agenda = history.agenda
        self.rng = history.rng
        self.with_crew = []
        self.queue = []
        self.store_of = {}
        for members, stock, lead_time in couplings.stores:
            self.store_of |= dict.fromkeys(members, Store(stock, lead_time, self))
        self.on_duty = set()
        self.scrapped_from = {}
        self.periods_done = 0
        self.next_round = None

    def place_of(self, name):
        return self.couplings.members.index(name)

    def begin(self):
        for standby in self.couplings.standbys:
            present = [name for name in standby.members if self.assets[name].is_present]
            self.on_duty |= {name for name in present[: standby.duty] if self.assets[name].is_up}
        if self.couplings.levels:
            self.next_round = self.agenda.add(self.couplings.every, ROUND, self.hold_round)
        self.settle()

    def take_on(self, asset, elapsed=0.0, has_spare=False):
        if not asset.work.needs_crew:
            asset.begin_work(elapsed)
        elif asset.work.after_failure and asset.name in self.store_of and not has_spare:
            self.store_of[asset.name].ask(asset)
        else:
            self.call_crew(asset, elapsed)

    def call_crew(self, asset, elapsed=0.0):
        self.queue.append((asset, elapsed))
        self.send_crew()

    def send_crew(self):
        if self.queue and len(self.with_crew) < self.couplings.crews:
            asset, elapsed = self.queue.pop(0)
            self.with_crew.append(asset)
            asset.begin_work(elapsed)

    def give_up_duty(self, asset):
        self.on_duty.discard(asset.name)

    def hides_failure_of(self, asset):
        return asset.name not in self.on_duty

    def release(self, asset):
        self.give_up_duty(asset)
        self.queue = [entry for entry in self.queue if entry[0] is not asset]
        if (store := self.store_of.get(asset.name)) and asset in store.queue:
            store.queue.remove(asset)
        if asset in self.with_crew:
            self.with_crew.remove(asset)
            self.send_crew()

    def settle(self):
        self.share_the_work()
        task_lists = [self.history.tasks[name] for name in self.couplings.members]
        while any(tasks.begin_one_that_waited() for tasks in task_lists):
            self.share_the_work()

    def call_to_duty(self, asset, standby):
        if asset.is_unseen:
            asset.reveal()
        elif asset.is_up:
            self.on_duty.add(asset.name)
            if self.rng.random() < standby.fails_to_start:
                asset.fail_by("failed_start")

    def share_the_work(self):
        ageing_rates = {}
        for standby in self.couplings.standbys:
            for name in standby.members:
                is_vacant = len(self.on_duty.intersection(standby.members)) < standby.duty
                if is_vacant and not self.assets[name].is_stopped and name not in self.on_duty:
                    self.call_to_duty(self.assets[name], standby)
                ageing_rates[name] = 1.0 if name in self.on_duty else standby.ageing
        for members, exponent in self.couplings.loads:
            present = sum(self.assets[name].is_present for name in members)
            up = [name for name in members if self.assets[name].is_available]
            ageing_rates |= dict.fromkeys(members, 1.0)
            ageing_rates |= {name: (present / len(up)) ** exponent for name in up}
        for name, ageing_rate in ageing_rates.items():
            if self.assets[name].is_up:
                self.assets[name].set_ageing_rate(ageing_rate)

    def set_off(self, asset, events):
        triggers = [
            trigger
            for trigger in self.couplings.triggers
            if asset.name in trigger.members and trigger.mode in events
        ]
        for name in (name for trigger in triggers for name in trigger.induces):
            if self.assets[name].is_up:
                self.assets[name].fail_by("induced")
                self.settle()
        if periods := [
            self.couplings.levels[trigger.level] for trigger in triggers if trigger.level
        ]:
            self.hold_round(max(periods))

    def note_new(self, asset, age=0.0):
        if treatment := self.couplings.treatments.get(asset.name):
            scrap = treatment.scrap.draw_residual(0, self.rng) if treatment.scrap else math.inf
            limit = min(scrap, treatment.life_limit)
            self.scrapped_from[asset.name] = self.agenda.now - age + limit - MOMENT

    def hold_round(self, periods=1):
        """Hold the next inspection of the level with so many periods, and all due before it."""
        before = self.periods_done
        self.periods_done = (before // periods + 1) * periods
        self.agenda.cancel(self.next_round)
        later = self.agenda.now + self.couplings.every
        self.next_round = self.agenda.add(later, ROUND, self.hold_round)
        duration = self.couplings.duration.draw_residual(0, self.rng)
        for name, treatment in self.couplings.treatments.items():
            is_due = self.periods_done // treatment.periods > before // treatment.periods
            if is_due and self.assets[name].is_up:
                self.treat(self.assets[name], treatment.action, duration)
        self.settle()

    def treat(self, asset, action, duration):
        is_replaced = action == "replace" or self.agenda.now >= self.scrapped_from[asset.name]
        self.history.count_in_round(asset, "replacement" if is_replaced else "repair")
        if is_replaced:
            self.note_new(asset)
        if is_replaced or action == "perfect_repair":
            asset.make_new()
        if duration:
            asset.stop(Work("inspection", Fixed(1, duration), ()))
        else:
            asset.come_up()
