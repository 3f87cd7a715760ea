"""Maximum likelihood, with intervals from the curvature on the logarithmic or logit scale."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from bayes_wtp.inference.likelihoods.durations import Durations
from bayes_wtp.inference.likelihoods.repairs import ImperfectRepairs
from bayes_wtp.inference.studies import EFFICIENCY, Unknown
from bayes_wtp.plant import maths
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.laws.weibull import Weibull
from bayes_wtp.plant.maths import Array
from bayes_wtp.records import Observations

LEVEL = 0.9
Estimates = dict[str, dict[str, float]]


def of_law(unknown: Unknown) -> Estimates:
    """Return the estimate and interval of each uncertain parameter, or nothing if there is none."""
    law, found, slots = unknown.law, unknown.rough, unknown.slots()
    if found.ended < max(len(law.uncertain), 1) or not (len(unknown.observations) or unknown.runs):
        return {}
    durations, runs, effect = Durations([(law, unknown.observations)]), unknown.runs, unknown.effect
    repairs = ImperfectRepairs([(effect.model, runs, 0 * runs.asset)] if effect and runs else [])
    third = law.delay or (EFFICIENCY if effect else "")
    names, most = [law.location, law.form or "", third], found.upper.min() if law.delay else 1.0
    is_free = np.array([name in law.uncertain for name in names])
    is_free[2] |= bool(effect and effect.uncertain)

    def written(point: Array) -> list[Array]:
        extra = most * special.expit(point[2]) / law.to_days(third)[1]
        return [law.stated_location(point[0]), np.exp(point[1]), extra]

    point = np.array([np.log(found.count @ (found.middle - found.entry) / found.ended), 0.3, 0.0])
    stated: list[Any] = [slots[name].stated if name in slots else 0.0 for name in names]
    undo = (
        law.log_location,
        np.log,
        lambda value: special.logit(value * law.to_days(third)[1] / most),
    )
    for at in np.flatnonzero(~is_free):
        point[at] = undo[at](stated[at])

    def log_likelihood(free: Array) -> float:
        point[is_free] = free
        own = point[:1], point[1:2], most * special.expit(point[2:])
        return sum(v.sum() for _, v in (*durations.terms(maths, *own), *repairs.terms(maths, *own)))

    starts = [point[is_free]]
    if is_free[2]:
        starts = [
            np.array([point[0], form, odds])[is_free] for form in (0.3, 1.2) for odds in (-2, 2)
        ]
    if not (best := _maximise(log_likelihood, starts)):
        return {}
    rows = np.tile(point, (3, 1))
    rows[:, is_free] = best
    estimates = {
        name: _interval(values)
        for name, values, free in zip(names, written(rows.T), is_free, strict=True)
        if free
    }
    if isinstance(law, Weibull) and is_free[:2].all() and not found.entry.any():
        estimates["shape"] |= _less_bias(
            estimates["shape"]["estimate"], found.ended, found.censored
        )
    return dict(sorted(estimates.items(), key=lambda item: item[0] != "shape"))


def on_calendar(unknown: Unknown, ages: Observations) -> Estimates:
    """Return the estimates of a process as textbooks do: by calendar age, with no time down."""
    plain = replace(unknown, observations=ages, rough=ages, effect=None, runs=None)
    return of_law(plain) if unknown.law.uncertain else {}


def of_states(laws: Sequence[FittedLaw], moves: Array) -> list[Estimates]:
    """Return each state's scale as if all were exponential, from moves between inspections."""
    rows, counts = np.unique(moves, axis=1, return_counts=True)
    before, after = rows[:2].astype(int)
    left = [((before <= at) & (after > at)).any() for at in range(len(laws))]
    if not any(left):
        return [{} for _ in laws]
    gaps, gap_of = np.unique(rows[2], return_inverse=True)

    def log_likelihood(log_scales: Array) -> float:
        rates = np.zeros(len(laws) + 1)
        rates[np.flatnonzero(left)] = np.exp(-np.clip(log_scales, -10, 30))
        chances = linalg.expm(gaps[:, None, None] * (np.diag(rates[:-1], 1) - np.diag(rates)))
        return counts @ np.log(chances[gap_of, before, after])

    if not (best := _maximise(log_likelihood, [np.full(sum(left), np.log(3 * gaps.mean()))])):
        return [{} for _ in laws]
    found = iter(np.array(best).T)
    return [
        {"scale": _interval(law.stated_location(next(found)))} if is_left else {}
        for law, is_left in zip(laws, left, strict=True)
    ]


def _maximise(log_likelihood: Callable[[Array], float], starts: Sequence[Array]) -> list[Array]:
    """Return the highest point and the ends of its intervals, or nothing if it is at an edge."""

    def loss(point: Array) -> float:
        return float(np.nan_to_num(-log_likelihood(point), nan=1e300, posinf=1e300))

    with np.errstate(all="ignore"):
        options = {"xatol": 1e-3, "fatol": 1e-3}
        tried = (
            optimize.minimize(
                loss,
                start,
                method="Nelder-Mead",
                options=options
                | {"initial_simplex": start + np.eye(len(start) + 1, len(start)) / 2},
            )
            for start in starts
        )
        best, steps = min(tried, key=lambda result: result.fun).x, 1e-4 * np.eye(len(starts[0]))
        for _ in range(3):
            slope = np.array([loss(best + step) - loss(best - step) for step in steps]) / 2e-4
            curvature = (
                np.array(
                    [
                        [
                            sum(
                                i * j * loss(best + i * a + j * b) for i in (1, -1) for j in (1, -1)
                            )
                            for a in steps
                        ]
                        for b in steps
                    ]
                )
                / 4e-8
            )
            if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] < 0.01:
                return []
            best = best - np.linalg.solve(curvature, slope)
    margin = special.ndtri((1 + LEVEL) / 2) * np.sqrt(np.diag(np.linalg.inv(curvature)))
    return [best, best - margin, best + margin]


def _interval(values: Array) -> dict[str, float]:
    return dict(zip(("estimate", "lower", "upper"), map(float, values), strict=True))


def _less_bias(shape: float, ended: int, censored: int) -> dict[str, float]:
    """Return the corrections of Ross (1996) and, for complete samples, Hirose (1999)."""
    if (r := ended) < 3:
        return {}
    found = {"ross": shape / (1 + 1.37 / (r - 1.92) * ((r + censored) / r) ** 0.5)}
    hirose = shape / (1.0115 + 1.278 / r + 2.001 / r**2 + 20.35 / r**3 - 46.98 / r**4)
    return found if censored else found | {"hirose": hirose}
