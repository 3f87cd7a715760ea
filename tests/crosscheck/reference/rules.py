"""The laws and the kinds of work of one asset, in one draw."""

import math
from typing import NamedTuple

from scipy import special

from crosscheck.reference.laws import law_of
from crosscheck.reference.priors import normal_score
from crosscheck.reference.quantities import days, is_prior, share


class Work(NamedTuple):
    """Something that keeps an asset down."""

    part: str
    law: object
    events: tuple
    after_failure: bool = False
    needs_crew: bool = False
    renews: bool = False
    leads_to: object = None
    """The state of an `smp` asset afterwards, or states with their chances."""


class Rules:
    def __init__(self, component, keys, draw, like, stretches=()):
        """`like` is the asset whose parameters these are, where assets differ."""
        self.component, self.keys, self.draw, self.like = component, keys, draw, like
        self.stretches = [own[component] for own in stretches if component in own]
        self.model, self.work = keys["model"], {}
        self.by_calendar = keys.get("clock") == "calendar"
        if "overhaul" in keys:
            law = self.law("overhaul", keys["overhaul"]["duration"])
            self.work["overhaul"] = Work("overhaul", law, ("overhaul",), renews=True)
        readers = {"smp": self.read_states, "average": self.read_average}
        readers.get(self.model, self.read_modes)()

    def law(self, part, given, is_repair=False):
        longer, own_scale, name = 1.0, 1.0, (self.component, part)
        for factors in self.stretches:
            longer *= share(factors.get(part, factors.get("repairs", 1) if is_repair else 1))
        pooling = self.keys.get("pooling", "full")
        pooling = pooling.get(part, "full") if isinstance(pooling, dict) else pooling
        if pooling == "none":
            name += (self.like,)
        elif (
            pooling == "partial" and isinstance(given, dict) and any(map(is_prior, given.values()))
        ):
            stated = self.keys.get("spread", {"prior": "half_normal", "sigma": 0.5})
            spread = self.draw.number(stated, *name, "spread")
            own_scale = math.exp(spread * normal_score(self.draw.rank(*name, self.like)))
        return law_of(given, self.draw, *name, longer=longer, own_scale=own_scale)

    def read_modes(self):
        """Set `modes`: for each way to fail, the law of the time up and the repair."""
        keys, renews = self.keys, self.model == "renewal"
        time_up, self.modes = "life" if renews else "failures", []
        for name, mode in keys.get("modes", {time_up: {time_up: keys.get(time_up)}}).items():
            part = f"{name} repair" if "repair" in mode else "repair"
            law = self.law(part, mode.get("repair") or keys["repair"], is_repair=True)
            events = ("failure", name) if "modes" in keys else ("failure",)
            repair = Work(part, law, events, after_failure=True, needs_crew=True, renews=renews)
            self.work.setdefault(part, repair)
            self.modes.append((self.law(name, mode[time_up]), repair))
        self.replace_at = days(keys["replace_at"]) if "replace_at" in keys else math.inf
        if "replace_at" in keys:
            part = "replacement" if "replacement" in keys else "repair"
            law = self.law(part, keys[part], is_repair=part == "repair")
            self.work["replacement"] = Work("replacement", law, ("replacement",), renews=True)
        effect = keys.get("repair_effect", {})
        self.effect, stated = effect.get("model"), effect.get("efficiency", 0)
        self.efficiency = self.draw.number(stated, self.component, "effect", domain="fraction")

    def read_states(self):
        keys = self.keys
        self.states = list(keys["states"])
        self.stays = {name: self.law(name, law) for name, law in keys["states"].items()}
        self.levels = {name: share(keys.get("derated", {}).get(name, 1)) for name in self.states}
        self.cycle = [
            self.repair(entry, after_failure=True)
            for entry in keys["cycle"]
            for _ in range(entry.get("times", 1))
        ]
        if plan := keys.get("inspection"):
            self.on_finding = self.repair(plan, after_failure=False)
            self.calls_for_repair = self.states[self.states.index(plan["act_from"]) :]
            self.findings = {state: self.findings_in(state, plan) for state in self.states}

    def repair(self, entry, after_failure):
        name = entry["repair"]
        law = self.law(name, self.keys["repairs"][name], is_repair=True)
        events = ("failure", name) if after_failure else (name,)
        work = Work(name, law, events, after_failure, needs_crew=True, leads_to=entry["to"])
        self.work.setdefault(name, work)
        return work

    def findings_in(self, state, plan):
        """Return the chance of each finding, for an asset that is truly in a state."""
        wrong = plan.get("misjudged", 0)
        wrong = wrong.get(state, 0) if isinstance(wrong, dict) else wrong
        if not isinstance(wrong, dict):
            at = self.states.index(state)
            neighbours = [name for n, name in enumerate(self.states) if abs(n - at) == 1]
            wrong = {name: share(wrong) / len(neighbours) for name in neighbours}
        return wrong | {state: 1 - sum(map(share, wrong.values()))}

    def inspection_acts(self, state, rng):
        return chosen(self.findings[state], rng) in self.calls_for_repair

    def read_average(self):
        """Set the `availability`, and the mean length of an `outage`."""
        keys, draw, name = self.keys, self.draw, self.component
        if seen := keys.get("evidence"):
            failures, down = seen["failures"], days(seen.get("downtime", "0 days"))
            self.outage = down / failures if failures else days(seen["repair_time"])
            expected = special.gammaincinv(failures + 0.5, draw.rank(name, "rate"))
            doubt = normal_score(draw.rank(name, "repair")) / math.sqrt(max(failures, 1))
            odds = expected / (days(seen["observed"]) - down) * self.outage * math.exp(doubt)
            self.availability = 1 / (1 + float(odds))
        else:
            self.availability = draw.number(keys["availability"], name, domain="fraction")
            self.outage = 1.0
        if "repair_time" in keys:
            self.outage = days(keys["repair_time"])


def chosen(outcomes, rng):
    """Draw one of some names with their chances, or return the one name."""
    if isinstance(outcomes, str):
        return outcomes
    luck = rng.random()
    for name, chance in outcomes.items():
        if (luck := luck - share(chance)) < 0:
            return name
    return name
