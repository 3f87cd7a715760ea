"""An asset's survival, state probabilities and mean residual life, by crude Monte Carlo."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import BoolArray, FloatArray
from bayes_wtp._core.units import YEAR
from bayes_wtp.engines.curve import SAME_MOMENT
from bayes_wtp.engines.initial_state import part_of
from bayes_wtp.engines.monte_carlo.process_arrays import sampled_parts
from bayes_wtp.engines.monte_carlo.simulation import Seeds, simulate_histories
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.processes.asset_process import AssetProcess
from bayes_wtp.processes.outages import FAILURE

_LONGEST_LIFE = 2000 * YEAR


def simulate_survival_and_states(
    process: AssetProcess,
    grid: TimeGrid,
    seeds: Seeds,
    *,
    failures: int,
    states: tuple[str, ...],
    histories: int,
) -> tuple[FloatArray, FloatArray]:
    """Return the survival to each of the first failures, and the probability of each state.

    Both are then by draw and day.
    """
    days = grid.days + SAME_MOMENT
    is_failure = _is_failure(process)
    index_of = {state: index for index, state in enumerate(states)}
    state_of_pool = np.array(
        [index_of.get(part_of(name), len(states)) for name in sampled_parts(process)]
    )
    # The first rows are for the failures, and the others for the states.
    changes = np.zeros((failures + len(states), process.draws, len(days) + 1))
    # Going through the calendar is slow, and what follows the last failure is of no interest.
    has_other_outages = process.renewals or process.lead_time or process.past
    most_outages = failures + 1 if process.modulation and not has_other_outages else np.inf
    batches_by_draw = simulate_histories(
        process, days[-1], histories, seeds, spells=bool(states), most_outages=most_outages
    )
    for draw, batches in enumerate(batches_by_draw):
        # A history can go on from one batch into the next.
        failures_carried = 0
        for batch in batches:
            is_spell = batch.outage < 0
            rows = failures + state_of_pool[-1 - batch.outage[is_spell]]
            for change, moments in ((1, batch.began), (-1, batch.ended)):
                day = np.searchsorted(days, moments[is_spell])
                np.add.at(changes[:, draw], (rows, day), change)

            began = batch.began[~is_spell]
            failed = is_failure[batch.outage[~is_spell]] & (began >= 0)
            begins_history = batch.number[~is_spell] == 0
            ordinal = failures_carried + failed.cumsum()
            ordinal -= np.maximum.accumulate(np.where(begins_history, ordinal - failed, 0))
            if len(ordinal):
                failures_carried = ordinal[-1]
            is_wanted = failed & (ordinal <= failures)
            day = np.searchsorted(days, began[is_wanted])
            np.add.at(changes[:, draw], (ordinal[is_wanted] - 1, day), 1)
    shares = changes.cumsum(axis=-1)[..., :-1] / histories
    return 1 - shares[:failures], shares[failures:]


def simulate_mean_residual_life(process: AssetProcess, seeds: Seeds, histories: int) -> FloatArray:
    """Return the mean time to the next failure by draw, each time cut off at 2000 years."""
    is_failure = _is_failure(process)
    mean_life = np.full(process.draws, _LONGEST_LIFE)
    batches_by_draw = simulate_histories(
        process, _LONGEST_LIFE, histories, seeds, until_failure=True
    )
    for draw, batches in enumerate(batches_by_draw):
        for batch in batches:
            failed = is_failure[batch.outage] & (batch.began >= 0)
            mean_life[draw] -= (_LONGEST_LIFE - batch.began[failed]).sum() / histories
    return mean_life


def _is_failure(process: AssetProcess) -> BoolArray:
    return np.array([FAILURE in outage.events for outage in process.outages])
