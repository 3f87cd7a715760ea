"""The likelihood of observed durations, for many laws at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bayes_wtp.inference.slots import Term
from bayes_wtp.plant import maths
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.maths import Array
from bayes_wtp.records import Observations


class Durations:
    """Observations gathered by formula, so that the graph does not grow with the plant."""

    def __init__(self, observed: Iterable[tuple[FittedLaw, Observations]]) -> None:
        found: dict[tuple[Any, ...], list[Array]] = defaultdict(list)
        for index, (law, observations) in enumerate(observed):
            for formula, columns in _rows(observations) if len(observations) else ():
                if len(columns[0]):
                    key = formula, law.log_density, law.log_survival, bool(law.delay)
                    found[key].append(np.stack([np.full(len(columns[0]), index), *columns]))
        self.groups = {key: np.hstack(rows) for key, rows in found.items()}

    def terms(self, xp: Any, log_location: Array, log_form: Array, delay: Array) -> Iterator[Term]:
        """Yield log likelihoods by law, given each law's parameters in days."""
        for (formula, density, survival, delayed), (owner, count, *columns) in self.groups.items():
            index, log_times = owner.astype(int), columns[:2]
            if delayed:
                since = (np.exp(time) - delay[..., index] for time in log_times)
                log_times = [xp.log(xp.maximum(time, 1e-30)) for time in since]
            location, form = log_location[..., index], log_form[..., index]
            ratios = [time - location for time in log_times]
            if formula == "between":
                lower, upper = (survival(xp, ratio, form) for ratio in ratios)
                yield index, count * log_difference(xp, columns[2] * lower, upper)
            elif formula == "beyond":
                yield index, count * survival(xp, ratios[0], form)
            else:
                stretch = columns[0] - log_times[0] if delayed else 0.0
                yield index, count * (density(xp, ratios[0], form) + stretch)


def by_row(law: FittedLaw, found: Observations, log_location: Array, log_form: Array) -> Array:
    """Return the log likelihood of each row, counted once, for a column of parameters."""

    def at(formula: Any, time: Array, needed: Array) -> Array:
        values = np.zeros((len(log_location), len(time)))
        ratio = np.log(time[needed]) - log_location
        values[:, needed] = formula(maths, *np.broadcast_arrays(ratio, log_form))
        return values

    known, is_open = found.lower == found.upper, np.isinf(found.upper)
    with np.errstate(all="ignore"):
        lower = at(law.log_survival, found.lower, ~known & (found.lower > 0))
        upper = np.where(is_open, -np.inf, at(law.log_survival, found.upper, ~known & ~is_open))
        density = at(law.log_density, found.lower, known)
        rows = np.where(known, density, log_difference(maths, lower, upper))
        rows -= at(law.log_survival, found.entry, found.entry > 0)
    return np.where(np.isfinite(rows), rows, -np.inf)


def log_difference(xp: Any, larger: Array, smaller: Array) -> Array:
    """Return log(exp(larger) - exp(smaller))."""
    return larger + xp.log(1e-300 - xp.expm1(xp.minimum(smaller - larger, 0.0)))


def _rows(found: Observations) -> Iterator[tuple[str, list[Array]]]:
    known, censored = found.lower == found.upper, np.isinf(found.upper)
    yield "at", _merged(found.lower[known], found.count[known])
    # Having lasted until the entry is given, so its chance is divided out.
    times = np.r_[found.lower[censored], found.entry]
    yield "beyond", _merged(times, np.r_[found.count[censored], -found.count])
    between = found.where(~known & ~censored)
    after_zero = between.lower > 0
    lower = np.where(after_zero, between.lower, between.upper)
    yield "between", [between.count, np.log(lower), np.log(between.upper), 1.0 * after_zero]


def _merged(times: Array, counts: Array) -> list[Array]:
    times, where = np.unique(times, return_inverse=True)
    counts = np.bincount(where, counts)
    keep = (times > 0) & (counts != 0)
    return [counts[keep], np.log(times[keep])]


def totals(terms: Iterable[Term], size: int) -> Array:
    """Add up NumPy terms by what they belong to. What cannot be computed is impossible."""
    total: Array = 0.0
    for index, values in terms:
        cases = values.size // len(index)
        places = (np.arange(cases)[:, None] * size + index).ravel()
        sums = np.bincount(places, values.ravel(), cases * size)
        total = total + sums.reshape(*values.shape[:-1], size)
    return np.where(np.isfinite(total), total, -np.inf)
