"""Simulated histories of one asset, event by event.

NumPy draws the durations in bulk, which is quick and lets any distribution take part. The compiled
loop takes them from these pools, and pauses when one runs dry.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_wtp._core.arrays import AnyArray, IntArray
from bayes_wtp.engines import outline
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.initial_state import is_residual
from bayes_wtp.engines.monte_carlo.asset_loop import (
    PROGRESS,
    DurationPools,
    OutageBatch,
    advance_histories,
)
from bayes_wtp.engines.monte_carlo.event_rules import HANDOVER_STATE, NONE
from bayes_wtp.engines.monte_carlo.handover import carry_over
from bayes_wtp.engines.monte_carlo.process_arrays import (
    AssetDifferences,
    pack_process,
    sampled_parts,
)
from bayes_wtp.processes.asset_process import AssetProcess

_BATCH_SIZE = 16_384
_SMALLEST_POOL = 256


def simulate_outages(
    process: AssetProcess,
    horizon: float,
    histories: int,
    expected_outages: float,
    rng: np.random.Generator,
    *,
    spells: bool = False,
    until_failure: bool = False,
    most_outages: float = np.inf,
    fleet: AssetDifferences | None = None,
    final_states: AnyArray | None = None,
) -> Iterator[OutageBatch]:
    """Yield batches of the outages up to the horizon, for a process with plain numbers.

    `expected_outages` is their rough number in a history. A batch is overwritten by the next.
    With `spells`, each time in a state is a row too, whose outage is -1 less the state's index in
    `sampled_parts`. `final_states` is filled with the state of each history at the horizon.
    """
    if fleet is None:
        shock_seed = int(rng.integers(2**62)) if process.modulation else 0
        fleet = AssetDifferences(np.ones(1), np.zeros(1), shock_seed)
    arrays = pack_process(
        process,
        horizon,
        histories,
        fleet,
        spells=spells,
        until_failure=until_failure,
        most_outages=most_outages,
        final_states=final_states,
    )
    parts = sampled_parts(process)
    # A residual life is needed once in a history.
    recurs = np.array([not (is_residual(name) or until_failure) for name in parts])
    uses = histories * (min(expected_outages, most_outages) * recurs + 1)
    pool_sizes = (uses / 2).clip(_SMALLEST_POOL, _BATCH_SIZE).astype(int)
    ends = np.cumsum(pool_sizes)
    pools = DurationPools(np.empty(ends[-1]), cursors=ends.copy(), ends=ends)
    batch = _empty_batch(_BATCH_SIZE + len(parts))

    progress = np.zeros(1, PROGRESS)
    state = progress[0]
    state["histories_left"] = histories
    state["stage"] = NONE
    while state["histories_left"]:
        if process.past and state["initial_states_used"] == len(arrays.initial_states):
            count = min(state["histories_left"], _BATCH_SIZE)
            arrays = arrays._replace(initial_states=simulate_past(process, count, rng))
            state["initial_states_used"] = 0
        _refill(pools, pool_sizes, process, parts, rng)
        if advance_histories(arrays, pools, progress, rng, batch):
            rows = state["rows"]
            yield OutageBatch._make(column[:rows] for column in batch)
            state["rows"] = 0


def simulate_past(process: AssetProcess, histories: int, rng: np.random.Generator) -> AnyArray:
    """Simulate a process's past, and return the handover state that each history begins in."""
    assert process.past
    past = process.past.process
    final_states = np.zeros(histories, HANDOVER_STATE)
    expected_outages = float(outline.rough_outage_count(past.take(np.newaxis), 0.0)[0])
    for _ in simulate_outages(
        past, -SAME_MOMENT, histories, expected_outages, rng, final_states=final_states
    ):
        pass
    return carry_over(process, final_states, rng)


def _empty_batch(rows: int) -> OutageBatch:
    return OutageBatch(
        began=np.empty(rows),
        ended=np.empty(rows),
        age=np.empty(rows),
        outage=np.empty(rows, np.int64),
        next_stage=np.empty(rows, np.int64),
        number=np.empty(rows, np.int64),
        history=np.empty(rows, np.int64),
    )


def _refill(
    pools: DurationPools,
    sizes: IntArray,
    process: AssetProcess,
    parts: list[str],
    rng: np.random.Generator,
) -> None:
    # A call of the loop has its cost, so a pool that is nearly dry is filled up too.
    for pool in np.flatnonzero(pools.ends - pools.cursors < sizes / 4):
        start, cursor = pools.ends[pool] - sizes[pool], pools.cursors[pool]
        pools.durations[start:cursor] = process.distribution(parts[pool]).sample(
            rng, cursor - start
        )
        pools.cursors[pool] = start
