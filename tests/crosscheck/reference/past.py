"""How an asset stands at the start, after a past under the keys as they were."""

from typing import NamedTuple

from crosscheck.reference.quantities import days
from crosscheck.reference.rules import chosen


class Standing(NamedTuple):
    state: str | None = None
    work: object = None
    """What is under way, if the asset is down."""
    spent: float = 0.0
    """The time in that state or work."""
    repairs_done: int = 0
    is_stated: bool = False


def as_stated(condition, rules):
    name, done = condition.get("state"), condition.get("repairs_done", 0)
    spent = days(condition.get("for", "0 days"))
    if rules.model == "smp":
        done %= len(rules.cycle)
    if name not in rules.work:
        return Standing(name, None, spent, done, is_stated=True)
    work = rules.work[name]
    if rules.model == "smp" and name != "overhaul":
        # The repair under way is the cycle's next, or an inspection's, or else a later one.
        count = len(rules.cycle)
        turns = [n for n in range(done, done + count) if rules.cycle[n % count].part == name]
        if done not in turns and rules.keys.get("inspection", {}).get("repair") == name:
            work = rules.on_finding
        else:
            work, done = rules.cycle[turns[0] % count], (turns[0] + 1) % count
    return Standing(None, work, spent, done, is_stated=True)


def lived_through(age, rules, looks, rng):
    """Follow an `smp` asset that was new so long ago. `looks` are the days of its inspections."""
    now, state, done = -age, rules.states[0], 0
    while True:
        leaves = now + rules.stays[state].remaining(0, rng)
        seen = (day for day in looks if now <= day < min(leaves, 0))
        caught = next((day for day in seen if rules.inspection_acts(state, rng)), None)
        if caught is not None:
            now, work, looks = caught, rules.on_finding, [day for day in looks if day > caught]
        elif leaves >= 0:
            return Standing(state, None, -now, done)
        elif state != rules.states[-1]:
            now, state = leaves, rules.states[rules.states.index(state) + 1]
            continue
        else:
            now, work, done = leaves, rules.cycle[done], (done + 1) % len(rules.cycle)
        ends = now + work.law.remaining(0, rng)
        if ends > 0:
            return Standing(None, work, -now, done)
        now, state = ends, chosen(work.leads_to, rng)
