"""The distributions and the kinds of work of one asset, in one draw."""

import math
from typing import NamedTuple

from scipy import special

from crosscheck.reference.distributions import distribution_of
from crosscheck.reference.priors import normal_score
from crosscheck.reference.quantities import days, is_prior, listed, share
from crosscheck.reference.tasks import renews, tasks_of


class Work(NamedTuple):
    """Something that keeps an asset down."""

    part: str
    distribution: object
    events: tuple
    after_failure: bool = False
    needs_crew: bool = False
    renews: bool = False
    leads_to: object = None
    """The state of an `smp` asset afterwards, or states with their chances."""


class Task(NamedTuple):
    work: Work
    efficiency: float
    """The share of the virtual age that a stop takes off."""
    waits_for: list


class Rules:
    def __init__(self, component, keys, draw, like, stretches=()):
        """`like` is the asset whose parameters these are, where assets differ."""
        self.component = component
        self.keys = keys
        self.draw = draw
        self.like = like
        self.stretches = [factors[component] for factors in stretches if component in factors]
        self.model = keys["model"]
        self.work = {}
        self.ages_while_down = keys.get("clock") == "calendar"
        readers = {"smp": self.read_states, "average": self.read_average}
        readers.get(self.model, self.read_modes)()
        self.tasks = {name: self.task(name, stated) for name, stated in tasks_of(keys).items()}
        self.work |= {name: task.work for name, task in self.tasks.items()}
        self.coverage = share(keys["hidden"].get("coverage", 1)) if "hidden" in keys else None

    def duration_of(self, part, stated):
        """Planned work has its own distribution, or names other work whose one it shares."""
        if not (isinstance(stated, str) and stated[0].isalpha()):
            return self.distribution(part, stated)
        if stated in self.work:
            return self.work[stated].distribution
        others = {name: task["duration"] for name, task in tasks_of(self.keys).items()}
        others |= {"replacement": self.keys.get("replacement")} | self.keys.get("repairs", {})
        is_repair = stated in self.keys.get("repairs", ())
        return self.distribution(stated, others.get(stated) or self.keys[stated], is_repair)

    def task(self, name, stated):
        duration, efficiency = stated["duration"], 0.0
        distribution = self.duration_of(name, duration)
        if not (renews(stated) or stated["effect"] == "none"):
            part = self.component, f"{name} effect"
            efficiency = self.draw.number(stated["effect"], *part, domain="fraction")
        work = Work(name, distribution, (name,), renews=renews(stated))
        return Task(work, efficiency, listed(stated.get("waits_for")))

    def distribution(self, part, stated, is_repair=False):
        stretch = 1.0
        asset_factor = 1.0
        name = (self.component, part)
        for factors in self.stretches:
            stretch *= share(factors.get(part, factors.get("repairs", 1) if is_repair else 1))
        pooling = self.keys.get("pooling", "full")
        pooling = pooling.get(part, "full") if isinstance(pooling, dict) else pooling
        if pooling == "none":
            name += (self.like,)
        elif (
            pooling == "partial"
            and isinstance(stated, dict)
            and any(map(is_prior, stated.values()))
        ):
            spread_prior = self.keys.get("spread", {"prior": "half_normal", "sigma": 0.5})
            spread = self.draw.number(spread_prior, *name, "spread")
            asset_factor = math.exp(spread * normal_score(self.draw.rank(*name, self.like)))
        return distribution_of(stated, self.draw, *name, stretch=stretch, asset_factor=asset_factor)

    def read_modes(self):
        """Set `modes`: for each failure mode, the distribution of the time up and the repair."""
        keys, renews = self.keys, self.model == "renewal"
        time_up = "life" if renews else "failures"
        self.modes = []
        for name, mode in keys.get("modes", {time_up: {time_up: keys.get(time_up)}}).items():
            part = f"{name} repair" if "repair" in mode else "repair"
            distribution = self.distribution(
                part, mode.get("repair") or keys["repair"], is_repair=True
            )
            events = ("failure", name) if "modes" in keys else ("failure",)
            repair = Work(
                part, distribution, events, after_failure=True, needs_crew=True, renews=renews
            )
            self.work.setdefault(part, repair)
            self.modes.append((self.distribution(name, mode[time_up]), repair))
        self.replace_at = days(keys["replace_at"]) if "replace_at" in keys else math.inf
        if "replace_at" in keys:
            if "replacement" in keys:
                distribution = self.duration_of("replacement", keys["replacement"])
            else:
                distribution = self.distribution("repair", keys["repair"], is_repair=True)
            self.work["replacement"] = Work(
                "replacement", distribution, ("replacement",), renews=True
            )
        effect = keys.get("repair_effect", {})
        self.effect = effect.get("model")
        stated = effect.get("efficiency", 0)
        self.efficiency = self.draw.number(stated, self.component, "effect", domain="fraction")

    def read_states(self):
        keys = self.keys
        self.states = list(keys["states"])
        self.sojourns = {
            name: self.distribution(name, stated) for name, stated in keys["states"].items()
        }
        self.levels = {name: share(keys.get("derated", {}).get(name, 1)) for name in self.states}
        self.cycle = [
            self.repair(entry, after_failure=True)
            for entry in keys["cycle"]
            for _ in range(entry.get("times", 1))
        ]
        if inspection := keys.get("inspection"):
            self.on_finding = self.repair(inspection, after_failure=False)
            self.calls_for_repair = self.states[self.states.index(inspection["act_from"]) :]
            self.findings = {state: self.findings_in(state, inspection) for state in self.states}

    def repair(self, entry, after_failure):
        name = entry["repair"]
        distribution = self.distribution(name, self.keys["repairs"][name], is_repair=True)
        events = ("failure", name) if after_failure else (name,)
        work = Work(
            name, distribution, events, after_failure, needs_crew=True, leads_to=entry["to"]
        )
        self.work.setdefault(name, work)
        return work

    def findings_in(self, state, inspection):
        """Return the chance of each finding, for an asset that is truly in a state."""
        misjudged = inspection.get("misjudged", 0)
        misjudged = misjudged.get(state, 0) if isinstance(misjudged, dict) else misjudged
        if not isinstance(misjudged, dict):
            position = self.states.index(state)
            neighbours = [name for n, name in enumerate(self.states) if abs(n - position) == 1]
            misjudged = {name: share(misjudged) / len(neighbours) for name in neighbours}
        return misjudged | {state: 1 - sum(map(share, misjudged.values()))}

    def inspection_acts(self, state, rng):
        return draw_outcome(self.findings[state], rng) in self.calls_for_repair

    def read_average(self):
        """Set the `availability`, and the mean length of an `outage`."""
        keys = self.keys
        draw = self.draw
        name = self.component
        if evidence := keys.get("evidence"):
            failures, days_down = evidence["failures"], days(evidence.get("downtime", "0 days"))
            self.outage = days_down / failures if failures else days(evidence["repair_time"])
            expected_failures = special.gammaincinv(failures + 0.5, draw.rank(name, "rate"))
            log_repair_error = normal_score(draw.rank(name, "repair")) / math.sqrt(max(failures, 1))
            odds = (
                expected_failures
                / (days(evidence["observed"]) - days_down)
                * self.outage
                * math.exp(log_repair_error)
            )
            self.availability = 1 / (1 + float(odds))
        else:
            self.availability = draw.number(keys["availability"], name, domain="fraction")
            self.outage = 1.0
        if "repair_time" in keys:
            self.outage = days(keys["repair_time"])


def draw_outcome(outcomes, rng):
    """Draw one of some names with their chances, or return the one name."""
    if isinstance(outcomes, str):
        return outcomes
    uniform = rng.random()
    for name, chance in outcomes.items():
        uniform -= share(chance)
        if uniform < 0:
            return name
    return name
