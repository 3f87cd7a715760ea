"""A dependent group for one draw, as the structured arrays that the compiled event loop reads.

An index of -1 means none. A pair `x`, `x_end` is a range of rows in another array.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import AnyArray, FloatArray, IntArray

# The cause of a failure, which is the second axis of the counts.
OWN_FAILURE = 0
INDUCED_FAILURE = 1
FAILED_TO_START = 2
CAUSES = 3

# In the row that counts a group's inspections, that axis says what was done.
NOT_REPLACED = 0
REPLACED = 1

ACTIONS = ("replace", "perfect_repair", "minimal_repair")
"""What a group's inspection does to an asset. The loop knows an action by its index here."""
REPLACE = ACTIONS.index("replace")
MINIMAL_REPAIR = ACTIONS.index("minimal_repair")

PHASE = np.dtype(
    [
        ("first_stage", "i8"),
        ("stage_when_new", "i8"),
        ("on_calendar_clock", "i8"),
        ("repair_effect", "i8"),
        ("age_reduction", "i8"),
        ("age_reduction_end", "i8"),
        ("inspection_outage", "i8"),
        ("inspected_at_random", "i8"),
        ("first_task", "i8"),
        ("turn", "i8"),
        ("turn_end", "i8"),
        ("group_inspection_row", "i8"),  # The row of the outages that counts those inspections.
        ("action", "i8"),
        ("scrap_life", "i8"),
        ("first_outage", "i8"),
        ("opening_outage", "i8"),  # That which it begins with: a replacement, or one under way.
        ("has_past", "i8"),
        ("is_renewal", "i8"),
        ("successor", "i8"),
        ("begins", "f8"),
        ("age", "f8"),
        ("time_in_service", "f8"),
        ("efficiency", "f8"),
        ("first_inspection", "f8"),
        ("inspection_interval", "f8"),
        ("test_coverage", "f8"),  # Zero if failures are seen at once.
        ("life_limit", "f8"),
    ]
)
"""How the assets of a kind behave, from the day that it `begins` until its `successor` does."""

ASSET = np.dtype(
    [
        ("first_phase", "i8"),
        ("store", "i8"),  # This and the next two are the sets that it is a member of.
        ("standby", "i8"),
        ("sharing", "i8"),
        ("on_duty", "i8"),
        ("handover_column", "i8"),
    ]
)

STAGE = np.dtype(
    [
        ("selection_rule", "i8"),
        ("next_stage", "i8"),
        ("next_if_inspected", "i8"),
        ("transition", "i8"),
        ("transition_end", "i8"),
        ("reachable_hazard", "f8"),  # The sum of that of its competing durations.
    ]
)

TRANSITION = np.dtype(
    [
        ("outage", "i8"),
        ("holding", "i8"),
        ("holding_end", "i8"),
        ("probability", "f8"),
        ("scale", "f8"),
        ("shape", "f8"),
    ]
)

OUTAGE = np.dtype(
    [
        ("duration", "i8"),  # If there is none, a handover state gives the residual time.
        ("is_a_failure", "i8"),
        ("follows_failure", "i8"),  # The rest of a repair follows a failure, but is none.
        ("is_planned", "i8"),
        ("resets_clock", "i8"),
        ("brings_forward", "i8"),
        ("induces", "i8"),
        ("induces_end", "i8"),
    ]
)

TASK = np.dtype(
    [
        ("outage", "i8"),
        ("is_a_test", "i8"),
        ("partner", "i8"),  # The assets that it waits for.
        ("partner_end", "i8"),
        ("efficiency", "f8"),  # The share of the age that a stop takes off.
    ]
)

TURN = np.dtype([("task", "i8"), ("day", "f8"), ("next_day", "f8")])
"""When a task falls due, and when that same task does so next."""

DURATION = np.dtype(
    [
        ("is_fixed", "i8"),
        ("value", "f8"),
        ("reachable_hazard", "f8"),
        ("repair_probability", "f8"),  # That an inspection acts on this condition state.
    ]
)
"""A cumulative hazard above `reachable_hazard` gives a time that no asset gets to see."""

ASSET_SET = np.dtype(
    [
        ("member", "i8"),
        ("member_end", "i8"),
        ("size", "i8"),
        ("lead_time", "i8"),
        ("vacant_duties", "i8"),
        ("factor", "f8"),
        ("probability", "f8"),
    ]
)
"""Assets that are coupled in one of four ways.

    set               size                     factor         probability
    store             its stock
    standby           the number on duty       ageing speed   of failing to start
    load sharing                               exponent
    inspection level  its interval in periods
"""


class GroupArrays(NamedTuple):
    """The rows of each kind of record. None changes during a simulation."""

    phases: AnyArray
    assets: AnyArray
    stages: AnyArray
    transitions: AnyArray
    outages: AnyArray
    tasks: AnyArray
    turns: AnyArray
    durations: AnyArray
    log_times: FloatArray
    """The inversion table of each duration."""
    sets: AnyArray
    indices: IntArray
    """The rows that `holding`, `induces`, `partner` and `member` range over."""
    age_reductions: FloatArray
    """The values that a phase may begin with, and under them their probabilities."""
    has_waiting_tasks: bool
    crews: int
    first_inspection_level: int
    """The levels of inspection are the last of the sets."""
    inspection_interval: float
    inspection_duration: int
