"""The compiled loop that follows a plant's flow and its tank's level through simulated outages.

The tank is a fluid queue. With c the capacity, d the demand and V the volume, its level x follows

    dx/dt = c - d,    0 <= x <= V

and customers are short of d - c while x = 0 and c < d. With V = 0, that is the plant's downtime.

Hour by hour, a history would be slow. So the loop first follows the baseline, in which only what
is on the timeline happens. A history is the baseline until a failure makes a difference, and
again from when their levels meet. Only in between are both followed, and their difference added.

Source: our own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray, IntArray
from bayes_wtp._core.compilation import compiled
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.monte_carlo.numba_support import inlined
from bayes_wtp.structure.bdd.terminals import FIRST_INNER_NODE, UP
from bayes_wtp.structure.flows import DEMAND_TOLERANCE
from bayes_wtp.system.supply.timeline import Timeline

# The measures of a year. Times are in days, and volumes in flow times days.
TIME_SHORT = 0
VOLUME_SHORT = 1
SHARE_SHORT = 2
"""The integral of the share of the demand that is not met."""
SPELLS = 3
"""The spells of shortage that begin in it."""
LONGEST_SPELL = 4
DEEPEST_DRAW = 5
"""The most by which the level is below full."""
MEASURES = 6

_NO_SPELL = -1.0
_CACHED_STATES = 512
_NO_TIME = SAME_MOMENT / 100


class FlowDiagram(NamedTuple):
    """A decision diagram whose k-th root is up while the plant can carry `levels[k + 1]`."""

    levels: FloatArray
    roots: IntArray
    node_variable: IntArray
    if_up: IntArray
    if_down: IntArray
    key_of_variable: IntArray
    """Random bits, which interchangeable variables share. A state's key is their sum."""


class Baseline(NamedTuple):
    """The history in which nothing fails."""

    capacity: FloatArray
    """By pattern."""
    level: FloatArray
    spell_began: FloatArray
    """By slot, as it begins, as is the level. One more is for the horizon."""
    measures: FloatArray
    """By year and measure."""


class _Tank(NamedTuple):
    level: float
    spell_began: float


class _States(NamedTuple):
    """The state of the variables, and a cache of what it and earlier states carry."""

    outages_under_way: IntArray
    """By variable."""

    keys: IntArray
    capacity: FloatArray
    """By entry and pattern."""
    lowest: FloatArray
    is_as_baseline: BoolArray


@inlined
def _capacity(diagram: FlowDiagram, outages: IntArray, is_stopped: BoolArray) -> float:
    """Return what the plant carries, by bisection of the levels."""
    low, high = 0, len(diagram.roots)
    while low < high:
        middle = (low + high) // 2
        node = diagram.roots[middle]
        while node >= FIRST_INNER_NODE:
            variable = diagram.node_variable[node]
            is_down = outages[variable] > 0 or is_stopped[variable]
            node = diagram.if_down[node] if is_down else diagram.if_up[node]
        if node == UP:
            low = middle + 1
        else:
            high = middle
    return diagram.levels[low]


@inlined
def _flow(
    tank: _Tank,
    capacity: float,
    demand: float,
    volume: float,
    now: float,
    until: float,
    measures: FloatArray,
    year: int,
    sign: float,
    timeline: Timeline,
) -> _Tank:
    """Let constant flows run until a time, and add what is short to the measures with a sign."""
    length = until - now
    if length < _NO_TIME:
        return tank
    level = min(tank.level, volume)
    deficit = demand - capacity
    if deficit <= DEMAND_TOLERANCE * capacity:
        if tank.spell_began != _NO_SPELL and sign > 0:
            _end_spell(tank.spell_began, now, measures, timeline)
        return _Tank(min(level + max(-deficit, 0.0) * length, volume), _NO_SPELL)

    time_short = length - level / deficit
    level = max(level - deficit * length, 0.0)
    if sign > 0:
        measures[year, DEEPEST_DRAW] = max(measures[year, DEEPEST_DRAW], volume - level)
    spell_began = tank.spell_began
    if spell_began == _NO_SPELL:
        if time_short < (SAME_MOMENT if volume else 0.0):
            return _Tank(level, _NO_SPELL)
        spell_began = until - time_short
        measures[year, SPELLS] += sign
    measures[year, TIME_SHORT] += sign * time_short
    measures[year, VOLUME_SHORT] += sign * time_short * deficit
    measures[year, SHARE_SHORT] += sign * time_short * deficit / demand
    return _Tank(level, spell_began)


@inlined
def _end_spell(began: float, ended: float, measures: FloatArray, timeline: Timeline) -> None:
    year = _year_of(timeline, began)
    measures[year, LONGEST_SPELL] = max(measures[year, LONGEST_SPELL], ended - began)


@inlined
def _year_of(timeline: Timeline, time: float) -> int:
    period = _index_of(timeline.period_edges, time + _NO_TIME, 0, len(timeline.year))
    return int(timeline.year[period])


@inlined
def _index_of(edges: FloatArray, time: float, first: int, end: int) -> int:
    """Return which of the intervals from `first` up to `end` holds a time."""
    while end - first > 1:
        middle = (first + end) // 2
        if edges[middle] <= time:
            first = middle
        else:
            end = middle
    return first


def follow_baseline(diagram: FlowDiagram, timeline: Timeline, growth: FloatArray) -> Baseline:
    """`growth` has the factor on the demand in each year."""
    patterns, variables = timeline.is_down.shape
    slots = len(timeline.demand)
    baseline = Baseline(
        np.empty(patterns), np.empty(slots), np.empty(slots + 1), np.zeros((len(growth), MEASURES))
    )
    _fill_baseline(baseline, diagram, timeline, growth, np.zeros(variables, np.int64))
    return baseline


@compiled(nogil=True, error_model="numpy", _nrt=False)
def _fill_baseline(
    baseline: Baseline,
    diagram: FlowDiagram,
    timeline: Timeline,
    growth: FloatArray,
    nothing_down: IntArray,
) -> None:
    for pattern in range(len(baseline.capacity)):
        baseline.capacity[pattern] = _capacity(diagram, nothing_down, timeline.is_down[pattern])
    tank = _Tank(timeline.volume[0], _NO_SPELL)
    for period in range(len(timeline.year)):
        year, volume = timeline.year[period], timeline.volume[period]
        for slot in range(timeline.first_slot[period], timeline.first_slot[period + 1]):
            baseline.level[slot], baseline.spell_began[slot] = tank
            tank = _flow(
                tank,
                baseline.capacity[timeline.pattern[slot]],
                timeline.demand[slot] * growth[year],
                volume,
                timeline.edges[slot],
                timeline.edges[slot + 1],
                baseline.measures,
                year,
                1.0,
                timeline,
            )
    baseline.spell_began[-1] = tank.spell_began
    if tank.spell_began != _NO_SPELL:
        _end_spell(tank.spell_began, timeline.edges[-1], baseline.measures, timeline)


def follow_histories(
    diagram: FlowDiagram,
    timeline: Timeline,
    growth: FloatArray,
    outages: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    histories: int,
    times_spells: bool,
) -> tuple[FloatArray, int]:
    """Return the measures by history, year and measure, and the slots that were stepped through.

    `outages` are the history, the variable, the beginning and the end of each. Unless
    `times_spells`, the longest spell is not to be relied on.
    """
    history, variable, began, ended = outages
    baseline = follow_baseline(diagram, timeline, growth)
    states = _States(
        np.zeros(timeline.is_down.shape[1], np.int64),
        np.full(_CACHED_STATES, -1, np.int64),
        np.empty((_CACHED_STATES, len(baseline.capacity))),
        np.empty(_CACHED_STATES),
        np.empty(_CACHED_STATES, np.bool_),
    )
    in_order = _by_history_and_time(history, began)
    first_row = np.r_[0, np.bincount(history.astype(np.int64), minlength=histories).cumsum()]
    under_way = np.empty(np.diff(first_row).max(), np.int64)

    measures = np.tile(baseline.measures, (histories, 1, 1))
    rows = in_order, under_way, variable, began, ended
    steps = _follow_each(
        diagram, timeline, growth, baseline, states, rows, first_row, measures, times_spells
    )
    return measures, steps


def _by_history_and_time(history: FloatArray, began: FloatArray) -> IntArray:
    """Return the order of the outages."""
    # With this added, the histories follow each other in time.
    offset = history * (1 + np.ptp(began)) if len(began) else 0.0
    return np.argsort(began + offset)


@compiled(nogil=True, error_model="numpy", _nrt=False)
def _follow_each(
    diagram: FlowDiagram,
    timeline: Timeline,
    growth: FloatArray,
    baseline: Baseline,
    states: _States,
    outages: tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray],
    first_row: IntArray,
    measures: FloatArray,
    times_spells: bool,
) -> int:
    in_order, under_way, variable, began, ended = outages
    steps = 0
    for history in range(len(measures)):
        rows = in_order[first_row[history] : first_row[history + 1]]
        steps += _follow_history(
            diagram,
            timeline,
            growth,
            baseline,
            states,
            (rows, under_way, variable, began, ended),
            measures[history],
            times_spells,
        )
    return steps


@inlined
def _look_up(
    diagram: FlowDiagram, timeline: Timeline, baseline: Baseline, states: _States, key: int
) -> int:
    """Return the entry of the present state in the cache."""
    entry = key % _CACHED_STATES
    if states.keys[entry] != key:
        states.keys[entry] = key
        states.lowest[entry] = np.inf
        states.is_as_baseline[entry] = True
        for pattern in range(len(baseline.capacity)):
            capacity = _capacity(diagram, states.outages_under_way, timeline.is_down[pattern])
            states.capacity[entry, pattern] = capacity
            states.lowest[entry] = min(states.lowest[entry], capacity)
            states.is_as_baseline[entry] &= capacity == baseline.capacity[pattern]
    return entry


@compiled(nogil=True, error_model="numpy", _nrt=False)
def _follow_history(
    diagram: FlowDiagram,
    timeline: Timeline,
    growth: FloatArray,
    baseline: Baseline,
    states: _States,
    outages: tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray],
    measures: FloatArray,
    times_spells: bool,
) -> int:
    """Add to the baseline's measures what one history's outages change. Return the steps taken."""
    rows, under_way, variable, began, ended = outages
    horizon = timeline.edges[-1]
    now, key, begun, open_count, period, slot, steps = 0.0, 0, 0, 0, 0, 0, 0
    # The two tanks are followed only while they differ.
    differs = False
    tank = usual = _Tank(0.0, _NO_SPELL)
    while now < horizon:
        next_start = began[rows[begun]] if begun < len(rows) else np.inf
        next_end, first_to_end = np.inf, 0
        for index in range(open_count):
            if ended[under_way[index]] < next_end:
                next_end, first_to_end = ended[under_way[index]], index
        until = min(next_start, next_end, horizon)

        entry = _look_up(diagram, timeline, baseline, states, key) if now < until else 0
        while now < until and (differs or not states.is_as_baseline[entry]):
            while timeline.period_edges[period + 1] <= now:
                period += 1
            year, volume = timeline.year[period], timeline.volume[period]
            has_no_deficit = states.lowest[entry] >= timeline.peak[period] * growth[year]
            if not differs:
                first_slot = timeline.first_slot[period]
                is_full = baseline.level[first_slot] >= volume
                if has_no_deficit and is_full and baseline.spell_began[first_slot] == _NO_SPELL:
                    now = min(until, timeline.period_edges[period + 1])
                    continue
                slot = _index_of(timeline.edges, now, first_slot, timeline.first_slot[period + 1])
                tank = usual = _baseline_at(timeline, growth, baseline, period, slot, now, measures)

            end = min(until, timeline.edges[slot + 1])
            pattern, demand = timeline.pattern[slot], timeline.demand[slot] * growth[year]
            capacity, as_usual = states.capacity[entry, pattern], baseline.capacity[pattern]
            spell_began = tank.spell_began
            tank = _flow(tank, capacity, demand, volume, now, end, measures, year, 1.0, timeline)
            if times_spells and spell_began != _NO_SPELL and tank.spell_began == _NO_SPELL:
                _drop_swallowed_spells(timeline, baseline, spell_began, slot, measures)
            usual = _flow(usual, as_usual, demand, volume, now, end, measures, year, -1.0, timeline)
            now = end
            slot += now >= timeline.edges[slot + 1]
            steps += 1
            can_skip = has_no_deficit or states.is_as_baseline[entry]
            differs = not (can_skip and _are_alike(tank, usual, times_spells))

        now = max(now, until)
        if next_end <= next_start and open_count:
            row, change = under_way[first_to_end], -1
            open_count -= 1
            under_way[first_to_end] = under_way[open_count]
        elif begun < len(rows):
            row, change = rows[begun], 1
            begun += 1
            under_way[open_count] = row
            open_count += 1
        else:
            break
        changed = int(variable[row])
        was_down = states.outages_under_way[changed] > 0
        states.outages_under_way[changed] += change
        if was_down != (states.outages_under_way[changed] > 0):
            key += change * diagram.key_of_variable[changed]

    if differs and tank.spell_began != _NO_SPELL:
        _end_spell(tank.spell_began, horizon, measures, timeline)
        for year in range(_year_of(timeline, tank.spell_began) + 1, len(measures)):
            measures[year, LONGEST_SPELL] = 0.0
    for index in range(open_count):
        states.outages_under_way[int(variable[under_way[index]])] = 0
    return steps


@inlined
def _drop_swallowed_spells(
    timeline: Timeline, baseline: Baseline, began: float, slot: int, measures: FloatArray
) -> None:
    """Where a spell has run on into later years, take theirs only from after the slot of its end.

    Until then each has the baseline's longest spell, which may have been part of this one.
    """
    first_year, year = _year_of(timeline, began), _year_of(timeline, timeline.edges[slot])
    if year == first_year:
        return
    for later_year in range(first_year + 1, year + 1):
        measures[later_year, LONGEST_SPELL] = 0.0
    for edge in range(slot + 1, len(timeline.edges)):
        since = baseline.spell_began[edge]
        if _year_of(timeline, timeline.edges[edge] if since == _NO_SPELL else since) > year:
            break
        if since != _NO_SPELL:
            _end_spell(since, timeline.edges[edge], measures, timeline)


@inlined
def _baseline_at(
    timeline: Timeline,
    growth: FloatArray,
    baseline: Baseline,
    period: int,
    slot: int,
    now: float,
    measures: FloatArray,
) -> _Tank:
    """Return the baseline's tank at a time within a slot. The sign of 0 adds to no measure."""
    year = timeline.year[period]
    return _flow(
        _Tank(baseline.level[slot], baseline.spell_began[slot]),
        baseline.capacity[timeline.pattern[slot]],
        timeline.demand[slot] * growth[year],
        timeline.volume[period],
        timeline.edges[slot],
        now,
        measures,
        year,
        0.0,
        timeline,
    )


@inlined
def _are_alike(tank: _Tank, usual: _Tank, times_spells: bool) -> bool:
    if tank.level != usual.level:
        return False
    if times_spells:
        return abs(tank.spell_began - usual.spell_began) < SAME_MOMENT
    return (tank.spell_began == _NO_SPELL) == (usual.spell_began == _NO_SPELL)
