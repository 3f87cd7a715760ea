"""The likelihood of a power-law process under imperfect repair.

A repair takes its effect when it ends. Its relief is taken off the age (Kijima, Brown-Proschan)
or off the intensity (ARI), until the next repair.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_wtp.inference.slots import Term
from bayes_wtp.plant.maths import Array
from bayes_wtp.records.failure_log import Runs

BY_CHANCE = "brown_proschan"
ON_INTENSITY = ("ari1", "ari")
WITH_MEMORY = ("kijima2", "ari")
_NEVER = -1e30


class ImperfectRepairs:
    """Runs gathered by model."""

    def __init__(self, observed: Sequence[tuple[str, Runs, Array]]) -> None:
        """Take each model with its runs, and the law of each run."""
        found = defaultdict(list)
        for model, runs, law in observed:
            found[model].append([law, runs.first, runs.last, runs.mode >= 0, runs.is_new])
        self.groups = {model: np.hstack(rows) for model, rows in found.items()}

    def terms(
        self, xp: Any, log_scale: Array, log_shape: Array, efficiency: Array
    ) -> Iterator[Term]:
        """Yield log likelihoods by law."""
        for model, (owner, first, last, failed, is_new) in self.groups.items():
            number = _since_new(is_new > 0)
            index = owner.astype(int)[is_new > 0 if model == BY_CHANCE else slice(None)]
            law = log_scale[index], xp.exp(log_shape[index])
            if model == BY_CHANCE:
                padded = np.zeros((4, number.max() + 1, len(index)))
                padded[:, number, np.cumsum(is_new > 0) - 1] = first, last, failed, 1 + 0 * first
                yield index, _log_sum(xp, last_renewal(xp, *law, efficiency[index], *padded))[:, 0]
                continue
            taken = relief(xp, model, *law, efficiency[index], first, number)
            if model in ON_INTENSITY:
                rate = xp.maximum(_rate(xp, *law, last) - taken, 1e-300)
                exposure = (
                    _hazard(xp, *law, last) - _hazard(xp, *law, first) - taken * (last - first)
                )
                yield index, failed * xp.log(rate) - exposure
            else:
                yield index, _log_run(xp, *law, first - taken, last - taken, failed)


def relief(
    xp: Any,
    model: str,
    log_scale: Array,
    shape: Array,
    efficiency: Array,
    first: Array,
    number: Array,
) -> Array:
    """Return the relief during each run, given its first age and the repairs since it was new."""
    base = _rate(xp, log_scale, shape, first) if model in ON_INTENSITY else first
    taken, kept, stride = efficiency * base * (number > 0), 1 - efficiency, 1
    # Each run also keeps a share of the relief before it: a recurrence, summed by doubling.
    while model in WITH_MEMORY and stride < number.max():
        earlier = np.maximum(np.arange(len(number)) - stride, 0)
        taken = taken + kept * taken[..., earlier] * (number > stride)
        kept, stride = kept**2, 2 * stride
    return taken


def last_renewal(
    xp: Any,
    log_scale: Array,
    shape: Array,
    efficiency: Array,
    first: Array,
    last: Array,
    failed: Array,
    exists: Array,
) -> Array:
    """Return, by history and run, the log chance of the history and of being new at that run.

    The last four arguments go by run and history, and the others by history.
    """
    runs = np.arange(len(first))
    origin = (first * (runs > 0)[:, None]).T
    possible = (runs <= runs[:, None, None]) & (exists[..., None] > 0)
    began, ended = (np.where(possible, age[..., None] - origin, 1.0) for age in (first, last))
    each = possible * _log_run(
        xp, log_scale[:, None], shape[:, None], began, ended, failed[..., None]
    )
    repaired = np.r_[exists[1:], 0 * exists[:1]][..., None]
    perfect, minimal = (
        xp.log(xp.maximum(p, 1e-300))[:, None] for p in (efficiency, 1 - efficiency)
    )

    def advance(own: Array, renews: Array, before: Array) -> Array:
        return xp.where(renews, _log_sum(xp, before + own) + perfect - minimal, before + own)

    renews = (runs == runs[:, None, None] + 1) & (repaired > 0)
    start = np.where(runs == 0, 0.0, _NEVER) + 0 * minimal
    return xp.fold(advance, start, each + repaired * minimal, renews)[-1]


def _since_new(is_new: Array) -> Array:
    return np.arange(len(is_new)) - np.flatnonzero(is_new)[np.cumsum(is_new) - 1]


def _hazard(xp: Any, log_scale: Array, shape: Array, age: Array) -> Array:
    return xp.exp(shape * (xp.log(xp.maximum(age, 1e-30)) - log_scale))


def _rate(xp: Any, log_scale: Array, shape: Array, age: Array) -> Array:
    return shape * _hazard(xp, log_scale, shape, age) / np.maximum(age, 1e-30)


def _log_run(
    xp: Any, log_scale: Array, shape: Array, first: Array, last: Array, failed: Array
) -> Array:
    log_age = xp.log(xp.maximum(last, 1e-9))
    log_hazard = shape * (log_age - log_scale)
    log_rate = xp.log(shape) + log_hazard - log_age
    return failed * log_rate - xp.exp(log_hazard) + _hazard(xp, log_scale, shape, first)


def _log_sum(xp: Any, logs: Array) -> Array:
    top = logs.max(axis=-1, keepdims=True)
    return top + xp.log(xp.exp(logs - top).sum(axis=-1, keepdims=True))
