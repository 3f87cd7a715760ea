"""What one asset does from event to event. Whatever it shares with others is left to its group."""

import math
from typing import NamedTuple

from crosscheck.reference.agenda import OWN_EVENT
from crosscheck.reference.rules import draw_outcome
from crosscheck.reference.structure import ABSENT, DOWN, UP


class Spell(NamedTuple):
    """A time in which an asset is not fully up."""

    begins: float
    ends: float
    asset: str
    level: float
    after_failure: bool = False


class Asset:
    """An asset has one pending event, drawn anew from its age when its ageing rate changes."""

    def __init__(self, name, rules, history, group):
        self.name = name
        self.rules = rules
        self.history = history
        self.group = group
        self.agenda = history.agenda
        self.rng = history.rng
        self.place = group.place_of(name)
        self.planned_days = set()
        self.is_present = False
        self.is_up = False
        """In itself, whether or not a stop lies over it."""
        self.is_stopped = False
        self.is_unseen = False
        self.can_be_found = False
        self.work = None
        self.pending_event = None
        self.age = 0.0
        self.ageing_rate = 0.0
        self.aged_until = 0.0
        self.level = ABSENT
        self.level_since = 0.0
        self.after_failure = False
        self.make_new()

    @property
    def is_available(self):
        return self.is_up and not self.is_stopped

    @property
    def is_seen_down(self):
        return self.is_present and (self.is_stopped or not (self.is_up or self.is_unseen))

    def set_stopped(self, is_stopped):
        self.is_stopped = is_stopped
        if is_stopped:
            self.group.give_up_duty(self)

    def make_new(self):
        self.advance_age()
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

    def start_from(self, initial_state, age):
        """Begin the forecast at an age, and part-way through any work."""
        self.is_present = True
        self.age = age
        work = initial_state.work
        if work is None:
            return self.come_up()
        if work.renews:
            self.make_new()
            self.age = initial_state.elapsed if self.rules.ages_while_down else 0.0
        distribution = self.rules.work.get(work.part, work).distribution
        self.go_down(work._replace(distribution=distribution))
        if initial_state.is_stated:
            self.note_surely_down(initial_state.elapsed)
        self.group.take_on(self, initial_state.elapsed, has_spare=True)

    def advance_age(self):
        self.age += (self.agenda.now - self.aged_until) * self.ageing_rate
        self.aged_until = self.agenda.now

    def set_ageing_rate(self, ageing_rate):
        if ageing_rate != self.ageing_rate:
            self.advance_age()
            self.ageing_rate = ageing_rate
            self.schedule_next_event()

    def schedule_next_event(self):
        self.advance_age()
        residual, action = self.next_event()
        if self.ageing_rate:
            wait = residual / self.ageing_rate
        elif residual:
            wait = math.inf
        else:
            wait = 0.0
        self.schedule(wait, action)

    def schedule(self, wait, action):
        """An overhaul or a replacement takes the place of what falls due with it."""
        self.agenda.cancel(self.pending_event)
        day = self.agenda.now + wait
        if self.rules.tasks:
            self.history.tasks[self.name].put_renewals_first(day)
        if not (self.planned_days and round(day, 7) in self.planned_days):
            self.pending_event = self.agenda.add(day, OWN_EVENT, action, self.place)

    def plan(self, day, priority, work):
        self.planned_days.add(round(day, 7))
        self.agenda.add(day, priority, lambda: self.stop_as_planned(work), self.place)

    def set_level(self, level, after_failure=False):
        now = self.agenda.now
        if self.level != UP and now > self.level_since:
            spell = Spell(self.level_since, now, self.name, self.level, self.after_failure)
            self.history.spells.append(spell)
        self.level = level
        self.level_since = now
        self.after_failure = after_failure

    def go_down(self, work):
        self.advance_age()
        self.agenda.cancel(self.pending_event)
        self.is_up = False
        self.work = work
        self.ageing_rate = 1.0 if self.rules.ages_while_down else 0.0
        self.set_level(DOWN, work.after_failure)

    def come_up(self):
        self.advance_age()
        self.is_up = True
        self.work = None
        self.ageing_rate = 1.0
        self.set_level(self.level_when_up())
        self.schedule_next_event()

    def stop(self, work):
        """Go down for some work, which ends any that is under way."""
        may_hide = self.rules.coverage is not None and self.group.hides_failure_of(self)
        self.is_unseen = work.after_failure and may_hide
        self.group.release(self)
        self.go_down(work)
        self.history.count(self, work.events, planned=not work.after_failure)
        if work.renews:
            self.make_new()
        if self.is_unseen:
            self.can_be_found = self.rng.random() < self.rules.coverage
        else:
            self.group.take_on(self)

    def reveal(self):
        self.is_unseen = False
        self.group.take_on(self)

    def stop_as_planned(self, work):
        self.planned_days.discard(self.agenda.now)
        if work.part == "delivery":
            self.history.tasks[self.name].end_all()
        self.stop(work)
        self.note_surely_down(0.0)
        self.group.settle()

    def note_surely_down(self, elapsed):
        now = self.agenda.now
        self.history.surely_down[self.name].append(
            (now, now + self.work.distribution.least_residual(elapsed))
        )

    def begin_work(self, elapsed=0.0):
        self.schedule(self.work.distribution.draw_residual(elapsed, self.rng), self.end_work)

    def end_work(self):
        work = self.work
        self.advance_age()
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
        repair_events = [event for event in repair.events if event == repair.part]
        self.stop(repair._replace(events=("failure", cause, *repair_events)))

    def arrive(self):
        self.is_present = True
        self.group.note_new(self)
        self.come_up()
        self.group.settle()


class RenewalAsset(Asset):
    """`renewal`: the age is the time up since it was new."""

    def next_event(self):
        lives = [
            (distribution.draw_residual(self.age, self.rng), repair)
            for distribution, repair in self.rules.modes
        ]
        residual, repair = min(lives, key=lambda life: life[0])
        until_due = max(self.rules.replace_at - self.age, 0.0)
        if until_due < residual or not until_due:
            return until_due, self.replace
        return residual, lambda: self.fail(repair)

    def replace(self):
        self.stop(self.rules.work["replacement"])
        if not self.agenda.now:
            self.note_surely_down(0.0)
        self.group.settle()


class NhppAsset(Asset):
    """`nhpp`: the age is the virtual one. Failures are thinned from a rate that is no lower."""

    def make_new(self):
        super().make_new()
        self.age_after_repair = 0.0
        self.intensity_after_repair = 0.0
        self.intensity_reduction = 0.0

    def next_event(self):
        terms = self.history.terms[self.rules.component]
        power = 1 / terms.highest if terms else 1.0
        candidates = [
            (
                distribution.residual_at((1 - self.rng.random()) ** power, self.age),
                distribution,
                repair,
            )
            for distribution, repair in self.rules.modes
        ]
        residual, distribution, repair = min(candidates, key=lambda candidate: candidate[0])
        return residual, lambda: self.may_fail(distribution, repair, terms)

    def reduce_age(self, efficiency):
        self.advance_age()
        self.age *= 1 - efficiency
        self.age_after_repair *= 1 - efficiency
        if self.is_up:
            self.schedule_next_event()

    def may_fail(self, distribution, repair, terms):
        self.advance_age()
        acceptance = terms.factor_on(self.agenda.now) / terms.highest if terms else 1.0
        if self.intensity_reduction:
            acceptance *= 1 - self.intensity_reduction / distribution.intensity(self.age)
        if self.rng.random() < acceptance:
            self.fail(repair)
        else:
            self.schedule_next_event()

    def after(self, work):
        effect, efficiency = self.rules.effect, self.rules.efficiency
        if not (effect and work.after_failure):
            return
        if effect == "kijima1":
            self.age -= efficiency * (self.age - self.age_after_repair)
        elif effect == "kijima2":
            self.age -= efficiency * self.age
        elif effect == "brown_proschan":
            if self.rng.random() < efficiency:
                self.age = 0.0
        else:
            intensity = self.rules.modes[0][0].intensity(self.age) - self.intensity_reduction
            gained = intensity - self.intensity_after_repair if effect == "ari1" else intensity
            self.intensity_reduction += efficiency * gained
            self.intensity_after_repair = intensity - efficiency * gained
        self.age_after_repair = self.age


class SemiMarkovAsset(Asset):
    """`smp`: the age is the time in the present state."""

    state_when_up = None

    def set_level(self, level, after_failure=False):
        """Every change of state, and the horizon, come through here."""
        if self.state_when_up:
            self.history.count_time_in_state(self, self.state_when_up, self.level_since)
        self.state_when_up = self.state if self.is_up else None
        super().set_level(level, after_failure)

    def make_new(self):
        super().make_new()
        self.state = self.rules.states[0]
        self.repairs_done = 0

    def start_from(self, initial_state, age):
        self.state = initial_state.state or self.state
        self.repairs_done = initial_state.repairs_done
        super().start_from(initial_state, initial_state.elapsed)

    def level_when_up(self):
        return self.rules.levels[self.state]

    def next_event(self):
        return self.rules.sojourns[self.state].draw_residual(self.age, self.rng), self.leave_state

    def leave_state(self):
        states = self.rules.states
        if self.state == states[-1]:
            return self.fail(self.first_repair())
        self.advance_age()
        self.state, self.age = states[states.index(self.state) + 1], 0.0
        self.set_level(self.level_when_up())
        self.schedule_next_event()

    def first_repair(self):
        self.repairs_done += 1
        return self.rules.cycle[(self.repairs_done - 1) % len(self.rules.cycle)]

    def after(self, work):
        if work.leads_to:
            self.state, self.age = draw_outcome(work.leads_to, self.rng), 0.0

    def inspect(self):
        self.history.count_own_inspection(self)
        if self.is_up and self.rules.inspection_acts(self.state, self.rng):
            self.stop(self.rules.on_finding)
            self.group.settle()


class AverageAsset(Asset):
    """`average`: outages come at random, and last an exponential time."""

    def start_from(self, initial_state, age):
        self.arrive()

    def arrive(self):
        self.switch(is_up=self.rng.random() < self.rules.availability)

    def switch(self, is_up):
        availability, mean_sojourn = self.rules.availability, self.rules.outage
        self.set_level(UP if is_up else DOWN, after_failure=True)
        if is_up:
            mean_sojourn *= availability / max(1 - availability, 1e-300)
        self.schedule(mean_sojourn * self.rng.expovariate(1), lambda: self.switch(not is_up))


MODELS = {
    "nhpp": NhppAsset,
    "renewal": RenewalAsset,
    "smp": SemiMarkovAsset,
    "average": AverageAsset,
}
