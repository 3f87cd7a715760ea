"""The state of a group's simulation, in arrays, since the compiled loop cannot allocate any.

The docstring of `event_loop` has the tables of the statuses, the timers and the jobs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import AnyArray, FloatArray, IntArray
from bayes_wtp.engines.dependent.loop.group_arrays import CAUSES, GroupArrays
from bayes_wtp.engines.dependent.loop.timers import TIMER

# The status of an asset.
UP = 0
QUEUED = 1
IN_REPAIR = 2
IN_PLANNED_OUTAGE = 3
BEING_INSPECTED = 4
ABSENT = 5
UNDETECTED = 6

# The timers of an asset. Among n assets, timer t of asset a has the number t n + a. After them
# comes the timer of the group's inspection, and then one for each spare that can be on order.
STATE_TIMER = 0
STOP_TIMER = 1
TASK_TIMER = 2
INSPECTION_TIMER = 3
PHASE_TIMER = 4
TIMERS_AN_ASSET = 5

# The jobs.
BEGIN_STAGE = 0
FAIL = 1
BEGIN_OUTAGE = 2
CALL_CREW = 3
RESTORE = 4
FILL_DUTY = 5
SHARE_LOAD = 6
INSPECT_GROUP = 7
SCHEDULE_INSPECTION = 8
ENTER_PHASE = 9
BEGIN_TASK = 10
RESUME_TASKS = 11

ABOUT_TO_RESUME = -2
"""In place of a holding time, for an asset that begins within an outage."""

# The columns of a flip, which is a change in whether an asset is down.
FLIP_HISTORY = 0
FLIP_TIME = 1
FLIP_ASSET = 2
FLIP_DOWN = 3
"""+1 as the asset goes down, -1 as it comes up, and 0 as one outage takes over from another."""
FLIP_FAILED = 4
"""The same for being down after a failure."""
FLIP_IS_FAILURE = 5
"""1 if it counts as a failure."""
FLIP_UNPLANNED = 6
"""As `FLIP_FAILED`, but without the time in a stop, which is planned downtime all the same."""
FLIP_COLUMNS = 7

_ASSET_STATE = np.dtype(
    [
        ("phase", "i8"),
        ("status", "i8"),
        ("stage", "i8"),
        ("transition", "i8"),
        ("holding", "i8"),  # Its condition state, as a row of the group's `indices`.
        ("outage", "i8"),
        ("on_duty", "i8"),
        ("inspection_period", "i8"),  # The next whose inspection needs a day.
        ("queue", "i8"),
        ("turn", "i8"),  # The next of the group's `turns` that is its own.
        ("waiting_tasks", "i8"),  # A bit for each task of its phase.
        ("is_stopped", "i8"),
        ("reasons_down", "i8"),  # Its status, a stop, or both.
        ("has_failed", "i8"),  # The sum of its flips in `FLIP_FAILED`.
        ("is_unplanned", "i8"),  # The same for `FLIP_UNPLANNED`.
        ("is_covered", "i8"),  # Whether a test can reveal its hidden failure.
        ("stopped_until", "f8"),
        ("stop_limit", "f8"),  # The latest end of the task that is about to begin.
        ("time_left", "f8"),
        ("since", "f8"),
        ("speed", "f8"),
        ("age", "f8"),
        ("age_reduction", "f8"),
        ("new_at", "f8"),
        ("kept_reduction", "f8"),
        ("scrap_at", "f8"),
        ("first_inspection", "f8"),
        ("reserved_exponential", "f8"),
        ("residual_outage", "f8"),
    ]
)
"""An asset had `time_left` to run at the time `since`, and uses that up at its `speed`."""

_COUNTERS = np.dtype(
    [
        ("timers", "i8"),  # This and the next two are the numbers of rows in use.
        ("jobs", "i8"),
        ("flips", "i8"),
        ("history", "i8"),
        ("count_period", "i8"),
        ("periods_inspected", "i8"),  # How far the schedule of the group's inspections has come.
        ("exponential", "f8"),  # A standard exponential number that nothing has depended on yet.
    ]
)

_JOB = np.dtype([("kind", "i8"), ("subject", "i8"), ("detail", "i8"), ("cause", "i8")])

_QUEUE_NODE = np.dtype(
    [
        ("next", "i8"),
        ("previous", "i8"),
        ("free", "i8"),  # Crews, spares, or duties that no asset of a standby set has taken.
        ("waiting", "i8"),
        ("first_order", "i8"),
        ("on_order", "i8"),
    ]
)


class Workspace(NamedTuple):
    """All that changes as a batch of histories is simulated, and what the batch is given."""

    states: AnyArray
    queues: AnyArray
    """Circular linked lists: a node for each asset, a head for the crews, and one for each set."""
    heap: AnyArray
    jobs: AnyArray
    counters: AnyArray
    """A single record."""
    unused_orders: IntArray
    """For each store, a stack of the orders whose timers are not running."""
    store_of_order: IntArray
    handovers: AnyArray
    """By history and asset with a past, the state that it begins in."""
    count_times: FloatArray
    horizon: float
    counts: FloatArray
    """By outage, cause and period of counting."""
    flips: FloatArray


def allocate_workspace(
    group: GroupArrays, handovers: AnyArray, count_times: FloatArray, flips: FloatArray
) -> Workspace:
    """Return a fresh workspace, which writes into `flips`. The last count time is the horizon."""
    assets, sets = len(group.assets), group.sets
    is_store = sets["lead_time"] >= 0
    most_orders = np.where(is_store, sets["size"] + sets["member_end"] - sets["member"], 0)
    orders = most_orders.sum()
    queues = np.zeros(assets + 1 + len(sets), _QUEUE_NODE)
    queues["first_order"][assets + 1 :] = most_orders.cumsum() - most_orders
    timers = TIMERS_AN_ASSET * assets + 1 + orders
    return Workspace(
        states=np.zeros(assets, _ASSET_STATE),
        queues=queues,
        heap=np.zeros(1 + timers, TIMER),
        jobs=np.zeros(12 * assets + 16, _JOB),
        counters=np.zeros(1, _COUNTERS),
        unused_orders=np.zeros(orders, np.int64),
        store_of_order=np.zeros(orders, np.int64),
        handovers=handovers,
        count_times=count_times,
        horizon=float(count_times[-1]),
        counts=np.zeros((len(group.outages), CAUSES, len(count_times))),
        flips=flips,
    )
