"""Warns of parameters that are valid, but look as if they were meant as others."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bayes_wtp._core.units import DAYS_IN, YEAR, duration_in_words
from bayes_wtp._core.validation import KeyPath, Spec
from bayes_wtp.distributions import Distribution, ParametricDistribution
from bayes_wtp.distributions.families.lognormal import Lognormal
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.description import PlantDescription

_USUAL_SHAPES = (0.2, 8.0)
_NARROWEST_DURATION = 0.08
"""A spread, as a share of the median, below which a duration is all but fixed.

A Weibull distribution has it at a shape of about 15, and a gamma distribution at about 150.
"""
_NARROWEST_PROCESS = 0.15
"""The same for the first failure of a process, at a shape of about 8."""

_LONGEST_MEAN_REPAIR = 2 * YEAR
_LONGEST_MEAN_UPTIME = 1000 * YEAR
_SHORTEST_MEAN_UPTIME = 7.0


def parameter_warnings(plant: PlantDescription) -> Iterator[tuple[str, KeyPath]]:
    """Yield each warning, with the keys of the distribution that it is about."""
    for name, component in plant.components.items():
        process = component.asset_process()
        for key, part in process.parts.items():
            keys = component.keys_of_part(key)
            warning = None
            if isinstance(part, Lognormal):
                warning = _plain_moments(part, is_repair=process.is_repair(key))
            elif isinstance(part, ParametricDistribution) and _looks_swapped(part):
                warning = _swap_in_words(part, _as_written(component, keys))
            if warning:
                yield warning, ("components", name, *keys)


def _median_of(distribution: Distribution, parameter: str) -> float | None:
    """Return a parameter that is a number, or the median of its stated prior."""
    stated = distribution.parameters.get(parameter)
    if isinstance(stated, Prior):
        return float(distribution.domains()[parameter].quantile(stated, np.array([0.5]))[0])
    return stated


def _looks_swapped(distribution: ParametricDistribution) -> bool:
    """Say whether the shape leaves next to no variation, while the scale would be a usual shape."""
    shape, scale = _median_of(distribution, "shape"), _median_of(distribution, "scale")
    if not shape or not scale or not _USUAL_SHAPES[0] <= scale <= _USUAL_SHAPES[1] < shape:
        return False
    values = {key: _median_of(distribution, key) for key in distribution.parameters}
    if distribution.threshold_key:
        values[distribution.threshold_key] = 0.0
    if None in values.values():
        return False
    typical = distribution.with_values({key: np.array([value]) for key, value in values.items()})
    with np.errstate(all="ignore"):
        spread = (typical.bulk_width() / typical.quantile(0.5)).item()
    return spread < (_NARROWEST_PROCESS if distribution.is_failure_process else _NARROWEST_DURATION)


def _swap_in_words(distribution: ParametricDistribution, written: Mapping[str, object]) -> str:
    shape, scale = _median_of(distribution, "shape"), _median_of(distribution, "scale")
    line = f"shape: {_as_yaml(written.get('scale'))}, scale: {_as_yaml(written.get('shape'))}"
    return (
        f"a shape of {shape:,.6g} with a scale of {scale:.3g} {distribution.unit} leaves next to "
        f"no variation, so the two look swapped. If they are, write {line}. If they are not, "
        "state the scale in a shorter time_unit."
    )


def _plain_moments(lognormal: Lognormal, *, is_repair: bool) -> str | None:
    """Warn of a mu and a sigma that are absurd as they are, but sound as the duration's own."""
    mean, deviation = lognormal.mu, lognormal.sigma
    if not (isinstance(mean, float) and isinstance(deviation, float) and deviation <= 2 * mean):
        return None
    days_per_unit = DAYS_IN[lognormal.time_unit]
    mean_as_stated = math.exp(mean + deviation**2 / 2) * days_per_unit
    if mean_as_stated < (_LONGEST_MEAN_REPAIR if is_repair else _LONGEST_MEAN_UPTIME):
        return None
    if not is_repair and mean * days_per_unit < _SHORTEST_MEAN_UPTIME:
        return None
    variance_of_log = math.log1p((deviation / mean) ** 2)
    mu, sigma = math.log(mean) - variance_of_log / 2, math.sqrt(variance_of_log)
    return (
        "mu and sigma are those of the duration's natural logarithm, so its mean is "
        f"{duration_in_words(mean_as_stated)}. For a mean of {mean:g} {lognormal.unit} and a "
        f"standard deviation of {deviation:g}, write mu: {mu:.4g}, sigma: {sigma:.4g}."
    )


def _as_written(component: Component, keys: KeyPath) -> Mapping[str, object]:
    """Return the keys of one of a component's distributions, as the user gave them."""
    written: object = component.as_written()
    for key in keys:
        written = _as_mapping(written).get(str(key))
    return _as_mapping(written)


def _as_mapping(written: object) -> Mapping[str, object]:
    if isinstance(written, Mapping):
        return {str(key): value for key, value in written.items()}
    return dict(written) if isinstance(written, Spec) else {}


def _as_yaml(written: object) -> str:
    if isinstance(written, Mapping | Spec):
        entries = _as_mapping(written).items()
        pairs = [f"{key}: {_as_yaml(value)}" for key, value in entries if value is not None]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(written, list | tuple):
        return "[" + ", ".join(map(_as_yaml, written)) + "]"
    return str(written)
