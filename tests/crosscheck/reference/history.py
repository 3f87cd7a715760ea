"""One life of the whole plant."""

from collections import defaultdict

from crosscheck.reference import past
from crosscheck.reference.agenda import DELIVERY, INSPECTION, OVERHAUL, Agenda
from crosscheck.reference.assets import MODELS
from crosscheck.reference.diary import age_of, days_drawn
from crosscheck.reference.groups import Alone, Couplings, Group
from crosscheck.reference.laws import law_of
from crosscheck.reference.quantities import MOMENT
from crosscheck.reference.rules import Rules, Work
from crosscheck.reference.structure import UP
from crosscheck.reference.terms import terms_of


class Drawn:
    """A plant with a number for everything that is in doubt."""

    def __init__(self, changed, diaries, years, draw):
        self.changed, self.diaries, self.years, self.draw = changed, diaries, years, draw
        plant, self.rules, self.past_rules, self.ages = changed.plant, {}, {}, {}
        for asset, name in changed.owner.items():
            keys, before = plant["components"][name], changed.past.get(name)
            is_added = asset in changed.bought
            like = draw.rng.choice(before["assets"]) if is_added and before else asset
            self.rules[asset] = Rules(name, keys, draw, like, changed.stretches)
            if not is_added:
                self.past_rules[asset] = Rules(name, before, draw, like)
                self.ages[asset] = age_of(asset, keys, plant)
        self.terms = {name: terms_of(name, plant, draw) for name in plant["components"]}
        self.groups = [Couplings(k, keys, plant, draw) for k, keys in plant["groups"].items()]
        self.replacements = [
            (each.day, asset, law_of(each.duration, draw, "replacement", n))
            for n, each in enumerate(changed.deliveries)
            for asset in each.replaced
            if asset in changed.owner
        ]


class History:
    """Gives the `spells` of all assets, and adds what was done to a tally."""

    def __init__(self, drawn, tally):
        self.drawn, self.tally, self.terms, self.rng = drawn, tally, drawn.terms, drawn.draw.rng
        self.agenda, self.assets = Agenda(round(drawn.years.horizon, 7)), {}
        self.spells, self.surely_down = [], defaultdict(list)
        for terms in filter(None, self.terms.values()):
            terms.begin_history()
        groups = [Group(couplings, self) for couplings in drawn.groups]
        group_of = {name: group for group in groups for name in group.couplings.members}
        for name, rules in drawn.rules.items():
            self.assets[name] = MODELS[rules.model](name, rules, self, group_of.get(name, Alone()))
        standings = {name: self.prepare(asset) for name, asset in self.assets.items()}
        for name in sorted(drawn.ages, key=lambda name: self.assets[name].place):
            self.assets[name].group.note_new(self.assets[name], drawn.ages[name])
            self.assets[name].take_up(standings[name], drawn.ages[name])
        for name, day in drawn.changed.bought.items():
            if name in self.assets and not day:
                self.assets[name].group.note_new(self.assets[name])
                self.assets[name].take_up(past.Standing(), 0.0)
            elif name in self.assets:
                self.surely_down[name].append((0.0, day))
                self.agenda.add(day, DELIVERY, self.assets[name].arrive, self.assets[name].place)
        for group in groups:
            group.begin()
        self.agenda.run()
        for asset in self.assets.values():
            asset.set_level(UP)

    def prepare(self, asset):
        """Enter an asset's planned work in the agenda, and return how its past leaves it."""
        diary, rules = self.drawn.diaries[asset.name], asset.rules
        for day in diary.overhauls:
            asset.plan(day, OVERHAUL, rules.work["overhaul"])
        for day, name, law in self.drawn.replacements:
            if name == asset.name:
                asset.plan(day, DELIVERY, Work("delivery", law, ("delivered",), renews=True))
        looks = days_drawn(diary.looks, self.rng)
        for day in looks:
            if day >= 0:
                self.agenda.add(day, INSPECTION, asset.inspect, asset.place)
        before = self.drawn.past_rules.get(asset.name)
        if before is None or before.model != rules.model:
            return past.Standing()
        if isinstance(condition := rules.keys["start"].get(asset.name), dict):
            is_as_before = condition == before.keys["start"].get(asset.name)
            return past.as_stated(condition, before if is_as_before else rules)
        if rules.model == "smp" and (age := self.drawn.ages[asset.name]):
            if diary.looks_in_the_past is not diary.looks:
                looks = days_drawn(diary.looks_in_the_past, self.rng)
            return past.lived_through(age, before, looks, self.rng)
        return past.Standing()

    def count(self, asset, events, planned):
        year = self.drawn.years.holding(self.agenda.now)
        for event in events:
            self.tally.add(asset.name, event, year, planned)
        if events == ("overhaul",):
            self.tally.on_their_day[asset.name, "overhaul", self.agenda.now] += 1

    def count_own_inspection(self, asset):
        year = self.drawn.years.holding(self.agenda.now)
        self.tally.add(asset.name, "own inspection", year, planned=True)
        self.tally.on_their_day[asset.name, "own inspection", self.agenda.now] += 1

    def count_in_round(self, asset, action):
        """A group's inspection on the edge of a year belongs to the year that it ends."""
        year = max(self.drawn.years.holding(self.agenda.now - 2 * MOMENT), 0)
        self.tally.add(asset.name, "inspection", year, planned=True)
        self.tally.add(asset.name, f"{action} in round", year, planned=True)
