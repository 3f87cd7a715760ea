"""Follows the structure and the demand through the spells of a history."""

from collections import defaultdict
from typing import NamedTuple

from crosscheck.reference.demand import demand_steps
from crosscheck.reference.quantities import MOMENT, YEAR, days, target_of
from crosscheck.reference.structure import UP, Snapshot, shortfall

BASE = 64
"""The assets' levels are a number whose digits count the spells under way, by asset and level."""


class State(NamedTuple):
    levels: dict
    shares_down: dict
    flow: float
    demand: float | None
    shortfall: float


class Timeline:
    def __init__(self, plant, years, volumes):
        self.plant = plant
        self.years = years
        self.volumes = volumes
        self.growth = 0.0
        """That of the present draw."""
        self.digits = {}
        self.snapshots = {}
        self.states = {}
        demands = demand_steps(plant, years.horizon) if "demand" in plant else []
        self.shared_steps = [(round(day, 7), 0, None) for day in (*years.ends, *volumes)]
        self.shared_steps += [(day, 0, demand) for day, demand in demands]

    def pieces(self, spells):
        """Yield the beginning, the end, the year and the state of each time without a change."""
        steps = list(self.shared_steps)
        for begins, ends, asset, level, _ in spells:
            digit = self.digits.setdefault((asset, level), BASE ** len(self.digits))
            steps += [(begins, digit, None), (ends, -digit, None)]
        now, number, demand = 0.0, 0, None
        for day, step, new_demand in sorted(steps, key=lambda step: step[0]):
            if day > now + MOMENT:
                year = self.years.holding(now)
                yield now, day, year, (number, demand and demand * (1 + self.growth) ** year)
                now = day
            number += step
            if new_demand is not None:
                demand = new_demand

    def snapshot(self, number):
        if number not in self.snapshots:
            levels = {
                asset: UP for keys in self.plant["components"].values() for asset in keys["assets"]
            }
            for (asset, level), digit in self.digits.items():
                if number // digit % BASE:
                    levels[asset] = min(levels[asset], level)
            self.snapshots[number] = Snapshot(self.plant, levels)
        return self.snapshots[number]

    def state(self, key):
        if key not in self.states:
            snapshot, demand = self.snapshot(key[0]), key[1]
            flow = snapshot.flows.get("system", 0.0)
            missing = shortfall(flow, demand or 0.0)
            shares = snapshot.shares_down(demand)
            self.states[key] = State(snapshot.levels, shares, flow, demand, missing)
        return self.states[key]

    def hours_in_states(self, histories):
        """Return each state and year with its hours, given the pieces of some histories."""
        total_hours = defaultdict(float)
        for pieces in histories:
            for begins, ends, year, key in pieces:
                total_hours[key, year] += (ends - begins) * 24
        return [(self.state(key), year, hours) for (key, year), hours in total_hours.items()]

    def actual_years(self, pieces, supply):
        """Return the measures of `outages.csv`, by name and year. `supply` is after any tank."""
        hours = defaultdict(float)
        outages = []
        previous_end = None
        for begins, ends, year, key in pieces:
            if self.state(key).shares_down["system"]:
                hours[year] += (ends - begins) * 24
                if begins != previous_end:
                    outages.append([year, 0.0])
                outages[-1][1] += (ends - begins) * 24
                previous_end = ends
        measures, has_run_dry = {}, False
        measure, allowed = target_of(self.plant)
        for year, length in enumerate(self.years.lengths):
            lengths = [lasted for begun_in, lasted in outages if begun_in == year]
            measures["hours_down", year] = hours[year]
            measures["outages", year] = len(lengths)
            measures["longest_outage_hours", year] = longest = max(lengths, default=0.0)
            if measure == "hours_down":
                measures["target_met", year] = hours[year] <= allowed * length / YEAR
            if self.volumes:
                runs_dry = ("runs_dry", year) in supply
            elif "reservoir" in self.plant and "demand" not in self.plant:
                runs_dry = longest / 24 > days(self.plant["reservoir"]) + MOMENT
            else:
                continue
            has_run_dry |= runs_dry
            measures["reservoir_runs_dry", year] = runs_dry
            measures["reservoir_has_run_dry", year] = has_run_dry
        return measures
