"""Candidate laws, compared by how well each predicts a record that it has not seen.

This is leave-one-out cross-validation (LOO). Each candidate has the default priors and at most two
parameters, so its posterior is summed on a grid, with no sampling.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from scipy import special

from bayes_wtp.inference.likelihoods.durations import by_row
from bayes_wtp.inference.problem import Problem
from bayes_wtp.inference.studies import Study, Unknown
from bayes_wtp.plant.laws import FittedLaw, Laws, Processes
from bayes_wtp.records import Observations

FEWEST_ENDED, MOST_ROWS = 3, 1000
# Close together in the middle, and far out for the posteriors that lack a telling record.
_EVEN = np.linspace(-2.8, 2.8, 25)
_NODES, _LOG_WIDTHS = 1.5 * np.sinh(_EVEN), np.log(np.cosh(_EVEN))


def compare(unknowns: Sequence[Unknown]) -> list[list[dict[str, Any]]]:
    """Return, for each law, the candidates from best to worst."""
    candidates = [_candidates(unknown) for unknown in unknowns]
    if not (flat := [each for own in candidates for each in own]):
        return [[] for _ in unknowns]
    across, along = (each.reshape(-1, 1) for each in np.meshgrid(_NODES, _NODES))
    with np.errstate(all="ignore"):
        grid = Problem([Study((each,)) for each in flat]).on_grid(across, along)
    columns = zip(*(each.T for each in grid), strict=True)
    log_area = np.add.outer(_LOG_WIDTHS, _LOG_WIDTHS).ravel()
    found = []
    for own in candidates:
        scores = {}
        for each, (location, form, log_prior) in zip(own, columns, strict=False):
            at = slice(None) if each.law.form else along[:, 0] == along[len(along) // 2]
            rows = by_row(each.law, each.observations, location[at, None], form[at, None])
            rows = np.maximum(rows, -1e8)
            whole = (log_prior[at] + log_area[at] + rows @ each.observations.count)[:, None]
            scores[str(each.law)] = special.logsumexp(whole) - special.logsumexp(
                whole - rows, axis=0
            )
        found.append(_ranked(scores, own[0].observations) if own else [])
    return found


def _candidates(unknown: Unknown) -> list[Unknown]:
    law, found = unknown.law, unknown.observations
    if found.ended < FEWEST_ENDED or law.delay:
        return []
    found = Observations.of(found.lower, found.upper, found.entry, found.count)
    if len(found) > MOST_ROWS:
        found = found.where(np.random.default_rng(0).choice(len(found), MOST_ROWS, replace=False))
    kinds = get_args(Processes if isinstance(law, Processes) else Laws)
    own = Unknown(law, unknown.is_repair, found, found)
    return [
        replace(own, law=kind(time_unit="days"))
        for kind in kinds
        if issubclass(kind, FittedLaw) and not kind.delay
    ]


def _ranked(scores: dict[str, Any], found: Observations) -> list[dict[str, Any]]:
    count, total = found.count, found.count.sum()
    order = sorted(scores, key=lambda name: -(count @ scores[name]))
    rows = []
    for name in order:
        behind = scores[order[0]] - scores[name]
        error = np.sqrt(count @ (behind - count @ behind / total) ** 2 * total / (total - 1))
        values = {"elpd": count @ scores[name], "behind": count @ behind, "error": error}
        rows.append({"law": name} | {key: float(value) for key, value in values.items()})
    return rows
