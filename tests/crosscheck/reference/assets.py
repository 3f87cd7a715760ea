"""What one asset does from event to event. Whatever it shares with others is left to its group."""

import math
from typing import NamedTuple

from crosscheck.reference.agenda import OWN_EVENT
from crosscheck.reference.rules import chosen
from crosscheck.reference.structure import ABSENT, DOWN, UP


class Spell(NamedTuple):
    """A time in which an asset is not fully up."""

    begins: float
    ends: float
    asset: str
    level: float
    after_failure: bool = False


class Asset:
    """An asset has one event ahead, which is drawn anew from its age whenever its pace changes."""

    def __init__(self, name, rules, history, group):
        self.name, self.rules, self.history, self.group = name, rules, history, group
        self.agenda, self.rng = history.agenda, history.rng
        self.is_present, self.is_up, self.work, self.ahead = False, False, None, None
        self.place, self.planned_days = group.place_of(name), set()
        self.age = self.pace = self.worn_until = 0.0
        self.level, self.level_since, self.after_failure = ABSENT, 0.0, False
        self.make_new()

    def make_new(self):
        self.wear()
        self.age = 0.0

    def next_event(self):
        """Return the ageing that is left until something happens, and the function that does it."""
        raise NotImplementedError

    def first_repair(self):
        """Return the repair of a failure that has no mode of its own."""
        return self.rules.modes[0][1]

    def after(self, work):
        """Take the effect of some work that has just ended."""

    def level_when_up(self):
        return UP

    def take_up(self, standing, age):
        """Begin the forecast at an age, and part-way through any work."""
        self.is_present, self.age = True, age
        if (work := standing.work) is None:
            return self.come_up()
        if work.renews:
            self.make_new()
            self.age = standing.spent * self.rules.by_calendar
        law = self.rules.work.get(work.part, work).law
        self.go_down(work._replace(law=law))
        if standing.is_stated:
            self.note_surely_down(standing.spent)
        self.group.take_on(self, standing.spent, has_spare=True)

    def wear(self):
        self.age += (self.agenda.now - self.worn_until) * self.pace
        self.worn_until = self.agenda.now

    def set_pace(self, pace):
        if pace != self.pace:
            self.wear()
            self.pace = pace
            self.look_ahead()

    def look_ahead(self):
        self.wear()
        left, action = self.next_event()
        wait = left / self.pace if self.pace else math.inf if left else 0.0
        self.expect(wait, action)

    def expect(self, wait, action):
        """An overhaul or a replacement takes the place of what falls due with it."""
        self.agenda.cancel(self.ahead)
        day = self.agenda.now + wait
        if not (self.planned_days and round(day, 7) in self.planned_days):
            self.ahead = self.agenda.add(day, OWN_EVENT, action, self.place)

    def plan(self, day, rank, work):
        self.planned_days.add(round(day, 7))
        self.agenda.add(day, rank, lambda: self.stop_as_planned(work), self.place)

    def set_level(self, level, after_failure=False):
        now = self.agenda.now
        if self.level != UP and now > self.level_since:
            spell = Spell(self.level_since, now, self.name, self.level, self.after_failure)
            self.history.spells.append(spell)
        self.level, self.level_since, self.after_failure = level, now, after_failure

    def go_down(self, work):
        self.wear()
        self.agenda.cancel(self.ahead)
        self.is_up, self.work, self.pace = False, work, float(self.rules.by_calendar)
        self.set_level(DOWN, work.after_failure)

    def come_up(self):
        self.wear()
        self.is_up, self.work, self.pace = True, None, 1.0
        self.set_level(self.level_when_up())
        self.look_ahead()

    def stop(self, work):
        """Go down for some work, which ends any that is under way."""
        self.group.release(self)
        self.go_down(work)
        self.history.count(self, work.events, planned=not work.after_failure)
        if work.renews:
            self.make_new()
        self.group.take_on(self)

    def stop_as_planned(self, work):
        self.planned_days.remove(self.agenda.now)
        self.stop(work)
        self.note_surely_down(0.0)
        self.group.settle()

    def note_surely_down(self, spent):
        now = self.agenda.now
        self.history.surely_down[self.name].append((now, now + self.work.law.surely_left(spent)))

    def begin_work(self, spent=0.0):
        self.expect(self.work.law.remaining(spent, self.rng), self.end_work)

    def end_work(self):
        work = self.work
        self.wear()
        self.after(work)
        self.group.release(self)
        if work.renews:
            self.group.note_new(self)
        self.come_up()
        self.group.settle()

    def fail(self, repair):
        self.stop(repair)
        self.group.settle()
        self.group.set_off(self, repair.events)

    def fail_by(self, cause):
        """Fail by an induced failure or a failed start, which has no mode and sets nothing off."""
        repair = self.first_repair()
        named = [event for event in repair.events if event == repair.part]
        self.stop(repair._replace(events=("failure", cause, *named)))

    def arrive(self):
        self.is_present = True
        self.group.note_new(self)
        self.come_up()
        self.group.settle()


class Exchanged(Asset):
    """`renewal`: the age is the time up since it was new."""

    def next_event(self):
        lives = [(law.remaining(self.age, self.rng), repair) for law, repair in self.rules.modes]
        left, repair = min(lives, key=lambda each: each[0])
        if (until_due := max(self.rules.replace_at - self.age, 0.0)) < left or not until_due:
            return until_due, self.replace
        return left, lambda: self.fail(repair)

    def replace(self):
        self.stop(self.rules.work["replacement"])
        if not self.agenda.now:
            self.note_surely_down(0.0)
        self.group.settle()


class Mended(Asset):
    """`nhpp`: the age is the virtual one. Failures are thinned from a rate that is no lower."""

    def make_new(self):
        super().make_new()
        self.age_after_repair = self.intensity_after_repair = self.intensity_taken_off = 0.0

    def next_event(self):
        terms = self.history.terms[self.rules.component]
        power = 1 / terms.highest if terms else 1.0
        times = [
            (law.left_at((1 - self.rng.random()) ** power, self.age), law, repair)
            for law, repair in self.rules.modes
        ]
        left, law, repair = min(times, key=lambda each: each[0])
        return left, lambda: self.may_fail(law, repair, terms)

    def may_fail(self, law, repair, terms):
        self.wear()
        chance = terms.factor_on(self.agenda.now) / terms.highest if terms else 1.0
        if self.intensity_taken_off:
            chance *= 1 - self.intensity_taken_off / law.intensity(self.age)
        if self.rng.random() < chance:
            self.fail(repair)
        else:
            self.look_ahead()

    def after(self, work):
        effect, efficiency = self.rules.effect, self.rules.efficiency
        if not (effect and work.after_failure):
            return
        if effect == "kijima1":
            self.age -= efficiency * (self.age - self.age_after_repair)
        elif effect == "kijima2":
            self.age -= efficiency * self.age
        elif effect == "brown_proschan":
            self.age *= self.rng.random() >= efficiency
        else:
            intensity = self.rules.modes[0][0].intensity(self.age) - self.intensity_taken_off
            gained = intensity - self.intensity_after_repair if effect == "ari1" else intensity
            self.intensity_taken_off += efficiency * gained
            self.intensity_after_repair = intensity - efficiency * gained
        self.age_after_repair = self.age


class Wearing(Asset):
    """`smp`: the age is the time in the present state."""

    def make_new(self):
        super().make_new()
        self.state, self.repairs_done = self.rules.states[0], 0

    def take_up(self, standing, age):
        self.state, self.repairs_done = standing.state or self.state, standing.repairs_done
        super().take_up(standing, standing.spent)

    def level_when_up(self):
        return self.rules.levels[self.state]

    def next_event(self):
        return self.rules.stays[self.state].remaining(self.age, self.rng), self.leave_state

    def leave_state(self):
        states = self.rules.states
        if self.state == states[-1]:
            return self.fail(self.first_repair())
        self.wear()
        self.state, self.age = states[states.index(self.state) + 1], 0.0
        self.set_level(self.level_when_up())
        self.look_ahead()

    def first_repair(self):
        self.repairs_done += 1
        return self.rules.cycle[(self.repairs_done - 1) % len(self.rules.cycle)]

    def after(self, work):
        if work.leads_to:
            self.state, self.age = chosen(work.leads_to, self.rng), 0.0

    def inspect(self):
        self.history.count_own_inspection(self)
        if self.is_up and self.rules.inspection_acts(self.state, self.rng):
            self.stop(self.rules.on_finding)
            self.group.settle()


class Average(Asset):
    """`average`: outages come at random, and last an exponential time."""

    def take_up(self, standing, age):
        self.arrive()

    def arrive(self):
        self.switch(is_up=self.rng.random() < self.rules.availability)

    def switch(self, is_up):
        availability, mean = self.rules.availability, self.rules.outage
        self.set_level(UP if is_up else DOWN, after_failure=True)
        if is_up:
            mean *= availability / max(1 - availability, 1e-300)
        self.expect(mean * self.rng.expovariate(1), lambda: self.switch(not is_up))


MODELS = {"nhpp": Mended, "renewal": Exchanged, "smp": Wearing, "average": Average}
