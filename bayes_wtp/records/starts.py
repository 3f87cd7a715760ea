"""How each asset begins the forecast: new, as stated, or as its records leave it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_wtp.errors import InputError, Place, listed, suggest, warn
from bayes_wtp.plant.behaviour import FAILURE, Behaviour
from bayes_wtp.plant.components.base import Condition
from bayes_wtp.plant.components.semi_markov import FAILED
from bayes_wtp.plant.plant import Plant, assets_of, place
from bayes_wtp.plant.sources import as_date, day_number
from bayes_wtp.records.durations import asset_index
from bayes_wtp.records.evidence import Evidence, Start
from bayes_wtp.records.failure_log import Windows
from bayes_wtp.records.inspections import Inspected, state_after

Reach = tuple[Windows | None, float]
"""A component's windows, and the last moment in its records."""


def set_starts(plant: Plant, evidence: Mapping[str, Evidence], reach: Mapping[str, Reach]) -> None:
    """Give each component the start of each asset, and the date of the start."""
    ends, dated = {}, []
    for name, (windows, latest) in reach.items():
        known = windows.end[np.isfinite(windows.end)] if windows else []
        ends[name] = max([latest, *known])
        tables = evidence[name].tables.values()
        dated += [name] * bool((windows and windows.dated) or any(each.dated for each in tables))
    today = _today(plant, max((ends[name] for name in dated), default=None), reach)
    for name, own in evidence.items():
        own.today = today
        now = today if name in dated and today is not None else ends[name]
        own.starts = _Starter(plant, name, own, now).starts()


def _today(plant: Plant, last_record: float | None, reach: Mapping[str, Reach]) -> float | None:
    if plant.start in (None, "records"):
        asked = plant.start or any(each.start == "records" for each in plant.components.values())
        return last_record if asked else None
    today = day_number(plant.start)
    for name, (windows, _) in reach.items():
        if windows and windows.dated and today < (born := np.nanmax(windows.installed)):
            message = (
                f"this is before {name} was installed, on {as_date(born)}. Choose a later date."
            )
            raise InputError(message, place(plant, "start"))
    if last_record is not None and today < math.floor(last_record):
        raise InputError(
            f"the records reach to {as_date(last_record)}. Start then or later, or write "
            "start: records.",
            place(plant, "start"),
        )
    return max(today, last_record or today)


class _Starter:
    def __init__(self, plant: Plant, name: str, evidence: Evidence, now: float) -> None:
        self.plant, self.name, self.evidence, self.now = plant, name, evidence, now
        self.component, self.assets = plant.components[name], assets_of(plant, name)
        self.behaviour = self.component.behaviour()
        self.by_state = bool(getattr(self.component, "states", None))
        self.spells: dict[int, pd.DataFrame] | None = None

    def starts(self) -> list[Start]:
        if not self.behaviour.steps:
            return [Start()] * len(self.assets)
        for key in ("age", "installed", "start"):
            stated = getattr(self.component, key)
            for asset in set(stated if isinstance(stated, dict) else ()) - set(self.assets):
                message = f"unknown asset '{asset}'. {suggest(asset, self.assets)}"
                raise InputError(message, self._place(key, asset))
        found = [self._start(index) for index in range(len(self.assets))]
        remembers = self.behaviour.ages or not self.behaviour.clock
        if remembers and (
            new := [a for a, start in zip(self.assets, found, strict=True) if not start]
        ):
            message = (
                f"no dated record says how {listed(new)} stand, so they begin as new. "
                "Give the component an 'age', or write start: new."
            )
            if self.component.start == "records" and len(new) == len(found):
                raise InputError(
                    message.replace(", so they begin as new", ""), self._place("start")
                )
            warn(message, self._place())
        starts = [start or Start() for start in found]
        for kind, plan in self.component.schedules.items():
            since = max(self._since(kind, index, start) for index, start in enumerate(starts))
            starts = [
                replace(start, due=(*start.due, (kind, plan.due(since, index, len(starts)))))
                for index, start in enumerate(starts)
            ]
        # A clock that changes nothing would only keep like assets apart.
        return [start if self.behaviour.ages else replace(start, age=0.0) for start in starts]

    def _since(self, kind: str, index: int, start: Start) -> float:
        """Return the time since an asset last had some periodic work, as far as is known."""
        own = self.evidence.inspected.get(index)
        if kind == "inspections":
            return self.now - own.events[-1][0] if own and start != Start() else 0.0
        if (log := self.evidence.log) and self._stated("start", index) == "records":
            done = log.overhauls[1, log.overhauls[0] == index]
            return float(np.nan_to_num(self.now - max([log.windows.installed[index], *done])))
        return start.lead + (start.age if self.behaviour.clock else start.elapsed)

    def _stated(self, key: str, index: int) -> Any:
        stated = getattr(self.component, key)
        stated = stated.get(self.assets[index]) if isinstance(stated, dict) else stated
        if key == "start" and stated is None and self.plant.start and self._age(index) is None:
            return "records"
        return stated

    def _age(self, index: int) -> float | None:
        if (installed := self._stated("installed", index)) is None:
            return self._stated("age", index)
        where, today = self._place("installed", self.assets[index]), self.evidence.today
        if today is None or isinstance(installed, float):
            message = "this needs a date here, and one for the plant's 'start'. Else give an 'age'."
            raise InputError(message, where)
        if day_number(installed) > today:
            message = f"the forecast starts on {as_date(today)}, before this. Correct one of them."
            raise InputError(message, where)
        return today - day_number(installed)

    def _start(self, index: int) -> Start | None:
        """Return None where the records were to say, and do not."""
        stated, age = self._stated("start", index), self._age(index)
        if age is not None and (stated in ("records", "new") or (stated and self.by_state)):
            raise InputError("an age is given too. Keep one of them.", self._place("start"))
        if stated == "records":
            return self._from_states(index) if self.by_state else self._from_log(index)
        if isinstance(stated, Condition):
            return self._as_stated(stated, index, age or 0.0)
        if self.by_state:
            return Start(lead=age or 0.0)
        return Start(age=age or 0.0) if self.behaviour.clock else Start(elapsed=age or 0.0)

    def _as_stated(self, stated: Condition, index: int, age: float) -> Start:
        behaviour, state = self.behaviour, stated.state
        keys = (
            ("start", self.assets[index]) if isinstance(self.component.start, dict) else ("start",)
        )
        known = [*(behaviour.steps[0].ways[0].holding if self.by_state else ())]
        known += dict.fromkeys(stop.repair for stop in behaviour.stops)
        if state is None and (stated.elapsed or not self.by_state):
            raise InputError(f"'state' is missing. {suggest('', known)}", self._place(*keys))
        if state is not None and state not in known:
            message = f"unknown state '{state}'. {suggest(state, known)}"
            raise InputError(message, self._place(*keys, "state"))
        length = behaviour.parts[state].parameters.get("value") if state else None
        if (
            state
            and isinstance(length, float)
            and stated.elapsed > 1e-9 + behaviour.law(state).given({}).mean()
        ):
            message = f"'{state}' never lasts this long. Shorten it."
            raise InputError(message, self._place(*keys, "for"))
        step, rounds = 0, len(behaviour.route[1])
        if stated.repairs_done and self.by_state:
            step = 1 + (stated.repairs_done - 1) % rounds
        return Start(step, state, stated.elapsed, age=age)

    def _from_log(self, index: int) -> Start | None:
        log, runs = self.evidence.log, self.evidence.runs
        if not log or not runs or math.isnan(end := log.windows.end[index]):
            return None
        first, last = np.searchsorted(runs.asset, [index, index + 1])
        renewed = first + np.flatnonzero(runs.is_new[first:last])[-1]
        start = Start(age=runs.last[last - 1], lead=self.now - end)
        if not self.behaviour.clock:
            start = Start(elapsed=start.age, lead=start.lead)
        own = slice(renewed, last if self.behaviour.effect else renewed)
        past = tuple(zip(runs.first[own], runs.last[own], strict=True))
        row = np.searchsorted(log.asset, index, "right") - 1
        if renewed < last - 1 and (
            log.still_open[row] or log.failed_at[row] + log.downtime[row] > end
        ):
            repair = self.behaviour.modes[log.mode[row]].stop.repair
            return replace(start, state=repair, elapsed=end - log.failed_at[row], runs=past[:-1])
        return replace(start, runs=past)

    def _from_states(self, index: int) -> Start | None:
        if self.spells is None:
            table, self.spells = self.evidence.tables.get("spells"), {}
            if table and "ended_at" in table.frame:
                frame = table.frame.sort_values("ended_at", kind="stable")
                self.spells = dict(iter(frame.groupby(asset_index(frame, self.assets))))
        spells, inspected = self.spells.get(index), self.evidence.inspected.get(index)
        if inspected and (spells is None or inspected.events[-1][0] > spells["ended_at"].max()):
            return self._from_inspections(inspected)
        return None if spells is None else self._from_spells(spells)

    def _from_spells(self, spells: pd.DataFrame) -> Start | None:
        last, names = spells.iloc[-1], list(spells["state"])
        if last.get("censored", False):
            since = np.nan_to_num(self.now - last["ended_at"]) + last["duration"]
            return Start(self._step(names[:-1]), names[-1], since)
        if math.isnan(since := self.now - last["ended_at"]):
            return None
        step = self._step(names)
        ways = self.behaviour.steps[step].ways
        if self.behaviour.is_repair(names[-1]):
            return (
                Start(step, lead=since) if len(ways) > 1 else Start(step, ways[0].holding[0], since)
            )
        following = (*self.behaviour.steps[0].ways[0].holding, ways[0].stop.repair)
        return Start(step, following[following.index(names[-1]) + 1], since)

    def _from_inspections(self, inspected: Inspected) -> Start:
        (time, name), names = inspected.events[-1], [name for _, name in inspected.events]
        states, step = self.behaviour.steps[0].ways[0].holding, self._step(names, exact=False)
        if name == FAILED:
            return Start(step, self.behaviour.steps[step].ways[0].stop.repair, lead=self.now - time)
        if self.behaviour.is_repair(name) and not state_after(self.behaviour, name):
            return Start(step, lead=self.now - time)
        history = inspected.histories[-1]
        entries = [(-math.inf if history.under_way else history.origin, history.origin)]
        sightings = tuple(
            (states[history.state + depth], low - self.now, high - self.now)
            for depth, (low, high) in enumerate(entries + history.exits)
        )
        return Start(step, sightings=sightings, seen_at=time - self.now)

    def _step(self, names: Sequence[str], *, exact: bool = True) -> int:
        """Return the step after some states and repairs, which may begin anywhere in the cycle."""
        tried = [
            _follow(self.behaviour, at, names, exact) for at in range(len(self.behaviour.route[1]))
        ]
        misfits, step = min(tried, key=lambda each: each[0])
        if misfits:
            note = (
                "Some assets' records do not follow the cycle. Each starts where they fit it best."
            )
            self.evidence.notes += [note] * (note not in self.evidence.notes)
        return step

    def _place(self, *keys: str) -> Place:
        return place(self.plant, "components", self.name, *keys)


def _follow(behaviour: Behaviour, at: int, names: Sequence[str], exact: bool) -> tuple[int, int]:
    """Walk the steps along a record. Return how often it does not fit, and the step it ends in."""
    misfits, last = 0, behaviour.steps[0].ways[0].holding[-1]
    for before, name, after in zip([last, *names], names, [*names[1:], None], strict=False):
        step, plan = behaviour.steps[at], behaviour.inspections
        if not behaviour.is_repair(name):
            continue
        called_for = plan and name == plan.stop.repair and before != FAILED
        if called_for and (name != step.ways[0].stop.repair or not exact or before != last):
            at = step.if_inspected
        elif any(stop.repair == name and FAILURE in stop.events for stop in behaviour.stops):
            misfits, at = misfits + (name != step.ways[0].stop.repair), step.then
        else:
            at = 0
        entries = [way.holding[0] for way in behaviour.steps[at].ways]
        misfits += exact and after is not None and after not in entries
    return misfits, at
