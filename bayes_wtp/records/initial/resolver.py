"""How each asset begins the forecast: new, as stated, or as its records leave it."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from bayes_wtp._core.errors import InputError, Place, comma_list, suggest, warn
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.processes.outages import OVERHAUL, REPLACEMENT, TEST
from bayes_wtp.records.component_data import ComponentData, InitialState
from bayes_wtp.records.condition.condition_histories import InspectionRow
from bayes_wtp.records.initial.from_condition import ConditionRecords
from bayes_wtp.records.initial.from_log import state_from_log
from bayes_wtp.spec.components.base import Component
from bayes_wtp.spec.components.initial_conditions import InitialCondition
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_of

TimesSinceWork = Mapping[str, float]
"""The days since an asset last had `overhauls` (any task that renews), `inspections`, and each
lesser task on record."""


class StatedStart(NamedTuple):
    """What the plant file says of one asset's start."""

    age: float | None
    installed: dt.datetime | float | None
    start: Literal["records", "new"] | InitialCondition | None

    @classmethod
    def of(cls, component: Component, asset: str) -> StatedStart:
        return cls._make(component.value_for_asset(key, asset) for key in cls._fields)


class InitialStateResolver:
    """Works out the initial states of one component's assets, which go by their index.

    `restated` replaces what the plant file says of some assets. `exists_from` is the day of the
    forecast on which the assets are bought, and from which their periodic work counts.
    """

    def __init__(
        self,
        plant: Plant,
        name: str,
        data: ComponentData,
        *,
        restated: Mapping[int, StatedStart] | None = None,
        exists_from: float = 0.0,
    ) -> None:
        self.plant = plant
        self.name = name
        self.data = data
        self.exists_from = exists_from
        self.component = plant.components[name]
        self.assets = assets_of(plant, name)
        self.process = self.component.asset_process()
        self._restated = restated or {}
        self._condition_records = ConditionRecords(self.process, data, self.assets)
        self._started_from_records: set[int] = set()

    def initial_states(self) -> list[InitialState]:
        """Return the initial state of every asset, with the first times of its periodic work.

        A retired asset has no start, and takes no turn in a schedule. It is listed as new.
        """
        if not self.process.stages:
            return [InitialState()] * len(self.assets)
        self.check_asset_names()
        retirements = self.component.retirements
        in_service = [index for index, name in enumerate(self.assets) if name not in retirements]
        by_index = dict(zip(in_service, self._initial_states_of(in_service), strict=True))
        return [by_index.get(index, InitialState()) for index in range(len(self.assets))]

    def _initial_states_of(self, assets: Sequence[int]) -> list[InitialState]:
        if not assets:
            return []
        resolved = {asset: self.resolve(asset) for asset in assets}
        past_matters = self.process.is_ageing or not self.process.clock
        unresolved = [self.assets[asset] for asset, state in resolved.items() if not state]
        if past_matters and unresolved:
            self._report_unresolved(unresolved, are_all=len(unresolved) == len(assets))
        for asset in assets:
            self._warn_of_stops_under_way(asset)
        states = [state or InitialState() for state in resolved.values()]
        times_since = list(map(self.times_since_work, assets, states))
        return self.with_first_due(states, times_since)

    def check_asset_names(self) -> None:
        """Refuse an age, a date of installation or a start for an asset that does not exist."""
        component = self.component
        keys = {"age": component.age, "installed": component.installed, "start": component.start}
        for key, value in keys.items():
            if not isinstance(value, dict):
                continue
            for asset in set(value) - set(self.assets):
                message = f"unknown asset '{asset}'. {suggest(asset, self.assets)}"
                raise InputError(message, self._place(key, asset))

    def resolve(self, asset: int) -> InitialState | None:
        """Return one asset's initial state, or None if its records were to give it and do not."""
        stated = self._restated.get(asset) or StatedStart.of(self.component, self.assets[asset])
        start = stated.start
        age = self._stated_age(asset, stated)
        excludes_age = start in ("records", "new") or (start and self.process.has_cycle)
        if age is not None and excludes_age:
            raise InputError("an age is given too. Keep one of them.", self._place("start"))
        if isinstance(start, InitialCondition):
            return self._from_stated_condition(start, asset, age or 0.0)
        # A date of installation says less than records do, whereas an age is meant as it stands.
        follows_plant = self.plant.start and not start and stated.age is None
        if start == "records" or follows_plant:
            if state := self._from_records(asset):
                self._started_from_records.add(asset)
                return state
            if age is None:
                return None
        return self.at_age(age or 0.0)

    def at_age(self, age: float) -> InitialState:
        """Return the initial state of an asset of which only the age is known."""
        if self.process.has_cycle:
            # It was new so long ago, and has gone through its cycle unobserved.
            return InitialState(lead_time=age)
        if self.process.clock:
            return InitialState(age=age)
        return InitialState(elapsed=age)

    def age_of(self, state: InitialState, times_since: TimesSinceWork) -> float:
        """Return how old an asset is at the start."""
        if self.process.has_cycle:
            return times_since["overhauls"]
        return self._time_since_new(state)

    def is_known_condition(self, start: object) -> bool:
        """Say whether a stated start is a condition that an asset of this component can be in."""
        return isinstance(start, InitialCondition) and start.state in self._condition_names()

    def times_since_work(self, asset: int, state: InitialState) -> TimesSinceWork:
        """Return the time since each kind of periodic work, as far as is known."""
        if asset in self._started_from_records:
            return {
                **self._recorded_times_since_tasks(asset),
                "overhauls": self._recorded_time_since_overhaul(asset),
                "inspections": self._recorded_time_since_inspection(asset),
            }
        if self._is_renewal_task(state.state):
            return {"overhauls": state.elapsed, "inspections": state.elapsed}
        return {"overhauls": self._time_since_new(state), "inspections": 0.0}

    def with_first_due(
        self,
        states: Sequence[InitialState],
        times_since: Sequence[TimesSinceWork],
        *,
        inspected_before: bool = True,
    ) -> list[InitialState]:
        """Give some assets the times at which their periodic work is first due."""
        first_due: list[list[tuple[str, float]]] = [[] for _ in states]
        renewals = [task.name for task in self.process.renewals]
        for work, schedule in self.component.schedules.items():
            # A task counts from its last turn on record. Without one, it counts from the start,
            # or from when the asset was new if it renews.
            since = [
                times.get(work, times["overhauls"] if work in renewals else 0.0)
                for times in times_since
            ]
            due_times = schedule.first_due_times(since, self._stated_first(work, schedule.first))
            counts_back = work == "inspections" and inspected_before and schedule.first is None
            for state, of_asset, due_time in zip(states, first_due, due_times, strict=True):
                # A calendar that counts back through the lead time has a turn on day 0.
                is_day_0 = (
                    counts_back and state.lead_time and math.isclose(due_time, schedule.every)
                )
                of_asset.append((work, 0.0 if is_day_0 else due_time))
        # A clock that changes nothing would only keep like assets apart.
        is_ageing = self.process.is_ageing
        return [
            replace(
                state,
                age=state.age if is_ageing else 0.0,
                nominal_age=0.0 if is_ageing else state.age,
                first_due=tuple(of_asset),
                first_due_unchanged=tuple(of_asset),
            )
            for state, of_asset in zip(states, first_due, strict=True)
        ]

    def _report_unresolved(self, names: list[str], *, are_all: bool) -> None:
        finding = f"no dated record gives the condition of {comma_list(names)}"
        remedy = "Give the component an 'age', or write start: new."
        if self.component.start == "records" and are_all:
            raise InputError(f"{finding}. {remedy}", self._place("start"))
        warn(f"{finding}, so it is taken as new. {remedy}", self._place())

    def _from_records(self, asset: int) -> InitialState | None:
        if self.process.has_cycle:
            return self._condition_records.initial_state(asset)
        return state_from_log(self.process, self.data, asset)

    def _stated_age(self, asset: int, stated: StatedStart) -> float | None:
        """Return the stated age, or that which follows from a date of installation."""
        if stated.installed is None:
            is_left_open = stated.age is None and stated.start is None
            return self._age_by_dates(asset) if is_left_open else stated.age
        place = self._place("installed", self.assets[asset])
        start_date = self.data.start_date
        if start_date is None or isinstance(stated.installed, float):
            message = "this needs a date here, and one for the plant's 'start'. Else give an 'age'."
            raise InputError(message, place)
        installed = day_number(stated.installed)
        if installed > start_date:
            raise InputError(
                f"the forecast starts on {format_day(start_date)}, before this. Correct one of "
                "them.",
                place,
            )
        return start_date - installed

    def _age_by_dates(self, asset: int) -> float | None:
        """Return the age by the asset's last renewal in its lifetimes, or else by the register."""
        data = self.data
        dates = [days[asset] for days in (data.installed, data.renewed_at) if days is not None]
        new_at = max((day for day in dates if not math.isnan(day)), default=None)
        if new_at is None or data.start_date is None or not self.plant.start:
            return None
        return max(data.start_date - float(new_at), 0.0)

    def _from_stated_condition(
        self, condition: InitialCondition, asset: int, age: float
    ) -> InitialState:
        self._check_condition(condition, asset)
        process = self.process
        stage = 0
        if condition.repairs_done and process.has_cycle:
            _, cycle = process.route
            stage = 1 + (condition.repairs_done - 1) % len(cycle)
        if self._is_renewal_task(condition.state):
            # The clocks count from the day on which the overhaul began.
            age = condition.elapsed if process.clock == "calendar" else 0.0
        return InitialState(stage, condition.state, condition.elapsed, age=age)

    def _check_condition(self, condition: InitialCondition, asset: int) -> None:
        keys = ["start"]
        if isinstance(self.component.start, dict):
            keys.append(self.assets[asset])
        state = condition.state
        known = self._condition_names()
        if state is None:
            if condition.elapsed or not self.process.has_cycle:
                raise InputError(f"'state' is missing. {suggest('', known)}", self._place(*keys))
            return
        if state not in known:
            message = f"unknown state '{state}'. {suggest(state, known)}"
            raise InputError(message, self._place(*keys, "state"))
        distribution = self.process.distribution(state)
        is_fixed = isinstance(distribution.parameters.get("value"), float)
        if is_fixed and condition.elapsed > 1e-9 + distribution.with_values({}).mean():
            message = f"'{state}' never lasts this long. Shorten it."
            raise InputError(message, self._place(*keys, "for"))

    def _condition_names(self) -> list[str]:
        """Return the states and the repairs that a stated start may name."""
        states = self.process.states if self.process.has_cycle else ()
        repairs = dict.fromkeys(outage.repair for outage in self.process.outages)
        return [*states, *repairs]

    def _stated_first(self, work: str, first: dt.datetime | float | None) -> float | None:
        """Return a schedule's `first` in days from when the assets exist."""
        if not isinstance(first, dt.datetime):
            return first
        first_date = day_number(first)
        start_date = self.data.start_date
        keys_of_task = {task.name: keys for keys, task in self.component.tasks.items()}
        place = self._place(*keys_of_task.get(work, ("inspection",)), "first")
        if start_date is None or first_date < math.floor(start_date):
            message = "a date needs a plant that starts on it or before. Else give a duration."
            raise InputError(message, place)
        bought_on = start_date + self.exists_from
        if first_date < math.floor(bought_on):
            message = f"this is before the assets are bought, on {format_day(bought_on)}. Move it."
            raise InputError(message, place)
        return max(first_date - start_date - self.exists_from, 0.0)

    def _time_since_new(self, state: InitialState) -> float:
        if self.process.clock:
            return state.lead_time + state.age
        if state.state:
            # A renewal under way makes the asset new.
            return state.lead_time
        return state.lead_time + state.elapsed

    def _recorded_time_since_inspection(self, asset: int) -> float:
        """Return the time since the last inspection, installation or overhaul, if inspected."""
        rows = self._inspection_rows(asset)
        times = self._installation_and_inspected_overhauls(asset)
        times += [row.time for row in rows if not self.process.is_repair(row.name)]
        return self.data.start_time_of(asset) - max(times) if rows and times else 0.0

    def _recorded_times_since_tasks(self, asset: int) -> dict[str, float]:
        """Return the time since each task on record.

        Tests count from the start, since an asset that works then is as if it had just passed one.
        """
        if not self.data.log:
            return {}
        now = self.data.start_time_of(asset)
        since = {}
        for work in (self.data.log.planned_outages, self.data.log.stops):
            own = work.where(work.asset == asset)
            for task in set(own.kind.tolist()) - ({TEST} if self.process.tests else set()):
                since[task] = now - float(own.began_at[own.kind == task].max())
        return since

    def _warn_of_stops_under_way(self, asset: int) -> None:
        if not (self.data.log and asset in self._started_from_records):
            return
        stops = self.data.log.stops.where(self.data.log.stops.asset == asset)
        days_left = stops.began_at + stops.downtime - self.data.start_time_of(asset)
        for task, days in zip(stops.kind, days_left, strict=True):
            if days > 0:
                warn(
                    f"{self.assets[asset]} is in its {task} at the start, and the last "
                    f"{duration_in_words(days)} of that are left out. To count them, add a task "
                    "with date: 0 days.",
                    self._place("records", "overhauls"),
                )

    def _recorded_time_since_overhaul(self, asset: int) -> float:
        """Return the time since the installation, or the last overhaul in any kind of record."""
        times = self._installation_and_inspected_overhauls(asset)
        if self.data.log:
            planned = self.data.log.planned_outages
            times.extend(planned.began_at[(planned.asset == asset) & (planned.kind != REPLACEMENT)])
        spells = self._condition_records.spells.get(asset) if self.process.has_cycle else None
        if spells is not None:
            overhauls = spells[spells["state"] == OVERHAUL]
            times.extend(overhauls["ended_at"] - overhauls["duration"])
        now = self.data.start_time_of(asset)
        return now - max((time for time in times if not math.isnan(time)), default=now)

    def _installation_and_inspected_overhauls(self, asset: int) -> list[float]:
        """Return when an asset was new, by its observation window and its table of inspections."""
        times = [self.data.windows.installed[asset]] if self.data.windows else []
        if self.data.installed is not None and self.data.last_record_date is not None:
            times = [self.data.installed[asset]]
        return times + [row.time for row in self._inspection_rows(asset) if row.name == OVERHAUL]

    def _inspection_rows(self, asset: int) -> list[InspectionRow]:
        inspections = self.data.panel_data.get(asset)
        return inspections.rows if inspections else []

    def _is_renewal_task(self, state: str | None) -> bool:
        return any(state == task.name == task.outage.repair for task in self.process.renewals)

    def _place(self, *keys: str | int) -> Place:
        return place_in_file(self.plant, "components", self.name, *keys)
