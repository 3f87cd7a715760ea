"""One life of the whole plant."""

from collections import defaultdict

from crosscheck.reference import past
from crosscheck.reference.agenda import DELIVERY, INSPECTION, Agenda
from crosscheck.reference.assets import MODELS
from crosscheck.reference.diary import age_of, days_drawn, inspection_windows
from crosscheck.reference.distributions import distribution_of
from crosscheck.reference.groups import Alone, Couplings, Group
from crosscheck.reference.quantities import MOMENT, YEAR
from crosscheck.reference.rules import Rules, Work
from crosscheck.reference.stops import TaskList
from crosscheck.reference.structure import UP
from crosscheck.reference.tasks import in_order_of_turns, tasks_of
from crosscheck.reference.terms import terms_of


class DrawnPlant:
    """A plant with a number for each uncertain parameter."""

    def __init__(self, changed, diaries, years, draw):
        self.changed = changed
        self.diaries = diaries
        self.years = years
        self.draw = draw
        self.rules = {}
        self.past_rules = {}
        self.ages = {}
        plant = changed.plant
        for asset, name in changed.owner.items():
            keys, past_keys = plant["components"][name], changed.past.get(name)
            is_added = asset in changed.bought
            like = draw.rng.choice(past_keys["assets"]) if is_added and past_keys else asset
            self.rules[asset] = Rules(name, keys, draw, like, changed.stretches)
            if not is_added:
                self.past_rules[asset] = Rules(name, past_keys, draw, like)
                self.ages[asset] = age_of(asset, keys, plant)
        self.terms = {name: terms_of(name, plant, draw) for name in plant["components"]}
        self.groups = [Couplings(name, keys, plant, draw) for name, keys in plant["groups"].items()]
        self.replacements = [
            (delivery.day, asset, distribution_of(delivery.duration, draw, "replacement", number))
            for number, delivery in enumerate(changed.deliveries)
            for asset in delivery.replaced
            if asset in changed.owner
        ]


class History:
    """Gives the `spells` of all assets, and adds what was done to a tally."""

    def __init__(self, drawn, tally):
        self.drawn = drawn
        self.tally = tally
        self.terms = drawn.terms
        self.rng = drawn.draw.rng
        self.agenda = Agenda(round(drawn.years.horizon, 7))
        self.assets = {}
        self.spells = []
        self.stopped = defaultdict(list)
        self.inspections = defaultdict(list)
        self.surely_down = defaultdict(list)
        for terms in filter(None, self.terms.values()):
            terms.begin_history()
        groups = [Group(couplings, self) for couplings in drawn.groups]
        group_of = {name: group for group in groups for name in group.couplings.members}
        for name, rules in drawn.rules.items():
            self.assets[name] = MODELS[rules.model](name, rules, self, group_of.get(name, Alone()))
        self.tasks = {name: TaskList(asset) for name, asset in self.assets.items()}
        initial_states = {name: self.prepare(asset) for name, asset in self.assets.items()}
        for name in sorted(drawn.ages, key=lambda name: self.assets[name].place):
            self.assets[name].group.note_new(self.assets[name], drawn.ages[name])
            self.assets[name].start_from(initial_states[name], drawn.ages[name])
        for name, day in drawn.changed.bought.items():
            if name in self.assets and not day:
                self.assets[name].group.note_new(self.assets[name])
                self.assets[name].start_from(past.InitialState(), 0.0)
            elif name in self.assets:
                self.surely_down[name].append((0.0, day))
                self.agenda.add(day, DELIVERY, self.assets[name].arrive, self.assets[name].place)
        for group in groups:
            group.begin()
        self.agenda.run()
        for asset in self.assets.values():
            self.tasks[asset.name].end_all()
            asset.set_level(UP)

    def prepare(self, asset):
        """Enter an asset's planned work in the agenda, and return how its past leaves it."""
        diary, rules = self.drawn.diaries[asset.name], asset.rules
        for name in in_order_of_turns(tasks_of(rules.keys)):
            self.tasks[asset.name].plan(rules.tasks[name], diary.turns[name])
        for day, name, distribution in self.drawn.replacements:
            if name == asset.name:
                asset.plan(
                    day, DELIVERY, Work("delivery", distribution, ("delivered",), renews=True)
                )
        inspection_days = days_drawn(diary.inspections, self.rng)
        self.plan_inspections(asset, [day for day in inspection_days if day >= 0])
        past_rules = self.drawn.past_rules.get(asset.name)
        if past_rules is None or past_rules.model != rules.model:
            return past.InitialState()
        if isinstance(condition := rules.keys["start"].get(asset.name), dict):
            is_as_before = condition == past_rules.keys["start"].get(asset.name)
            return past.as_stated(condition, past_rules if is_as_before else rules)
        if rules.model == "smp" and (age := self.drawn.ages[asset.name]):
            if diary.past_inspections is not diary.inspections:
                inspection_days = days_drawn(diary.past_inspections, self.rng)
            return past.lived_through(age, past_rules, inspection_days, self.rng)
        return past.InitialState()

    def plan_inspections(self, asset, inspection_days):
        for entry in self.inspections[asset.name]:
            self.agenda.cancel(entry)
        self.inspections[asset.name] = [
            self.agenda.add(day, INSPECTION, asset.inspect, asset.place) for day in inspection_days
        ]

    def inspect_anew(self, asset):
        """Count inspections from a renewal that begins now, on a day that no diary has."""
        if schedule := asset.rules.keys.get("inspection"):
            diary, now = self.drawn.diaries[asset.name], self.agenda.now
            windows = inspection_windows(
                schedule, diary.inspection_lives, [*diary.renewals, now], self.agenda.horizon, 0.0
            )
            self.plan_inspections(
                asset, [day for day in days_drawn(windows, self.rng) if day > now]
            )

    def count(self, asset, events, planned):
        year = self.drawn.years.holding(self.agenda.now)
        for event in events:
            self.tally.add(asset.name, event, year, planned)
        task = asset.rules.tasks.get(events[0]) if events else None
        if task and not task.waits_for:
            self.tally.on_their_day[asset.name, task.work.part, self.agenda.now] += 1

    def count_time_in_state(self, asset, state, since):
        years = self.drawn.years
        for year, (begins, ends) in enumerate(zip(years.begins, years.ends, strict=True)):
            days_in_year = max(min(self.agenda.now, ends) - max(since, begins), 0.0)
            self.tally.years_in_state[asset.name, state, year] += days_in_year / YEAR

    def count_own_inspection(self, asset):
        year = self.drawn.years.holding(self.agenda.now)
        self.tally.add(asset.name, "own inspection", year, planned=True)
        self.tally.on_their_day[asset.name, "own inspection", self.agenda.now] += 1

    def count_in_round(self, asset, action):
        """A group's inspection on the edge of a year belongs to the year that it ends."""
        year = max(self.drawn.years.holding(self.agenda.now - 2 * MOMENT), 0)
        self.tally.add(asset.name, "inspection", year, planned=True)
        self.tally.add(asset.name, f"{action} in round", year, planned=True)
