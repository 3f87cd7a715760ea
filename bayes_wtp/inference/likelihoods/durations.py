"""The likelihood of censored and left-truncated durations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from bayes_wtp._core.arrays import ArrayNamespace, Tensor
from bayes_wtp._core.maths import log1mexp, logsumexp
from bayes_wtp.distributions.base import ParametricDistribution
from bayes_wtp.inference.submodels.observed import CensoringAndTruncation, PartialCoverage

# Gauss-Legendre nodes in the cube root, since a short repair crosses only a midnight that is near.
_NODES, _WEIGHTS = special.roots_sh_legendre(16)
_REST_OF_DAY = _NODES**3
_LOG_WEIGHTS = np.log(3 * _NODES**2 * _WEIGHTS)

_ZERO = np.zeros(())
"""In double precision. PyTensor would make a Python 0.0 single."""

_LogParameters: TypeAlias = Sequence[Tensor]
"""The threshold, the log of the scale, and the log of each shape, in that order."""


def is_censored(time: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """Say whether a time lies in its record's censoring interval, from `lower` to `upper`."""
    return (lower < upper) & (lower <= time) & (time <= upper)


def log_likelihood(
    xp: ArrayNamespace,
    family: type[ParametricDistribution],
    parameters: Mapping[str, Tensor],
    time: Tensor,
    entry: Tensor,
    lower: Tensor,
    upper: Tensor,
    incomplete: CensoringAndTruncation,
    day: Tensor | None = None,
) -> Tensor:
    """Return the log likelihood of each censored and left-truncated duration.

    With f the density and S the survival function, the likelihood of a record is:

        exact               f(time)
        right-censored      S(lower)
        interval-censored   S(lower) - S(upper)
        k days by dates     the integral of S(k - 1 + u) - S(k + u) over u from 0 to 1
        left-truncated      any of these, divided by S(entry)

    A left-censored record is interval-censored from zero. A duration by dates is doubly
    interval-censored: it began at a uniform time of day, with the share u of that day left.
    All is computed from log S, so that it stays finite where S underflows.

    Source: Jiang (2024); Stan User's Guide, chapter "Truncated or Censored Data". The integral for
    dates is our own.
    """
    terms = _LogLikelihoodTerms(xp, family)
    log_parameters = terms.log_parameters(parameters)
    censored = is_censored(time, lower, upper)
    is_unbounded = xp.isinf(upper)

    if incomplete.right_censored or incomplete.interval_censored:
        total = xp.on_rows(~censored, terms.exact, log_parameters, time)
    else:
        total = terms.exact(log_parameters, time)

    if incomplete.right_censored:
        is_right_censored = censored & is_unbounded
        total = total + xp.on_rows(is_right_censored, terms.right_censored, log_parameters, lower)

    is_interval_censored = censored & ~is_unbounded
    if incomplete.by_dates:
        assert day is not None
        is_by_dates = is_interval_censored & (day > 0)
        total = total + xp.on_rows(is_by_dates, terms.by_dates, log_parameters, upper, day)
        is_interval_censored = is_interval_censored & (day <= 0)

    if incomplete.interval_censored:
        total = total + xp.on_rows(
            is_interval_censored, terms.interval_censored, log_parameters, lower, upper
        )

    if incomplete.left_truncated:
        total = total - xp.on_rows(entry > 0, terms.left_truncation, log_parameters, entry)
    return total


def under_partial_coverage(
    xp: ArrayNamespace,
    family: type[ParametricDistribution],
    parameters: Mapping[str, Tensor],
    log_likelihoods: Tensor,
    *,
    entry: Tensor,
    is_found: Tensor,
    coverage: PartialCoverage,
) -> Tensor:
    """Correct the `log_likelihoods` of lives between tests that find only the share c of failures.

    This is a mixture cure model. A failure that escapes the tests lasts, and the asset then passes
    them all. With L the likelihood under full coverage, a record has the likelihood

        found by a test   q L
        not found         1 - q + q L

    For an asset that is sound at its entry, q = c. If only nothing had been found until then,

        q = c S(entry) / (1 - c + c S(entry)).

    Source: our own.
    """
    log_found, log_missed = xp.log(coverage.share), xp.log1p(-coverage.share)
    if not coverage.is_sound_at_entry:
        terms = _LogLikelihoodTerms(xp, family)
        log_parameters = terms.log_parameters(parameters)
        log_found = log_found + xp.on_rows(entry > 0, terms.left_truncation, log_parameters, entry)
    if_findable = log_found + log_likelihoods
    joint = xp.where(is_found, if_findable, xp.logaddexp(log_missed, if_findable))
    return joint - xp.logaddexp(log_missed, log_found)


@dataclass(frozen=True)
class _LogLikelihoodTerms:
    """The log likelihood of each kind of record, under one family of distributions."""

    xp: ArrayNamespace
    family: type[ParametricDistribution]

    def log_parameters(self, parameters: Mapping[str, Tensor]) -> _LogParameters:
        """Return the parameters as the terms take them, with zero for one that the family lacks."""
        xp, family = self.xp, self.family
        scale = parameters[family.scale_key]
        log_scale = scale if family.scale_is_log else xp.log(scale)
        log_shapes = [xp.log(parameters[key]) for key in family.shape_keys()] or [_ZERO]
        threshold = parameters[family.threshold_key] if family.threshold_key else _ZERO
        return [threshold, log_scale, *log_shapes]

    def exact(self, parameters: _LogParameters, time: Tensor) -> Tensor:
        """Return log f(time)."""
        threshold, log_scale, *log_shapes = parameters
        log_time = self._log_time_past(threshold, time)
        # The family gives the density of the log of the time, and the last term is the Jacobian.
        log_density = self.family.log_density(self.xp, log_time - log_scale, *log_shapes) - log_time
        if self.family.threshold_key:
            return self.xp.where(time < threshold, -np.inf, log_density)
        return log_density

    def right_censored(self, parameters: _LogParameters, lower: Tensor) -> Tensor:
        """Return log S(lower)."""
        return self._log_survival(parameters, lower)

    def interval_censored(self, parameters: _LogParameters, lower: Tensor, upper: Tensor) -> Tensor:
        """Return log(S(lower) - S(upper))."""
        # Zero has no logarithm, so `upper` stands in for it, and the mask then gives log S(0) = 0.
        positive_lower = self.xp.where(lower > 0, lower, upper)
        at_lower = (lower > 0) * self._log_survival(parameters, positive_lower)
        at_upper = self._log_survival(parameters, upper)
        return at_lower + log1mexp(self.xp, at_upper - at_lower)

    def by_dates(self, parameters: _LogParameters, upper: Tensor, day: Tensor) -> Tensor:
        """Return the log probability of crossing k midnights, where `upper` is k + 1/2 days."""
        xp = self.xp
        parameters_by_node = [xp.constant(parameter)[..., None] for parameter in parameters]
        longest = upper[..., None] + day[..., None] * (_REST_OF_DAY - 0.5)
        shortest = xp.maximum(longest - day[..., None], 0.0)
        by_node = self.interval_censored(parameters_by_node, shortest, longest) + _LOG_WEIGHTS
        return logsumexp(xp, by_node)[..., 0]

    def left_truncation(self, parameters: _LogParameters, entry: Tensor) -> Tensor:
        """Return log S(entry), which is subtracted to condition on survival until `entry`."""
        return self._log_survival(parameters, entry)

    def _log_survival(self, parameters: _LogParameters, time: Tensor) -> Tensor:
        threshold, log_scale, *log_shapes = parameters
        log_time = self._log_time_past(threshold, time)
        return self.family.log_survival(self.xp, log_time - log_scale, *log_shapes)

    def _log_time_past(self, threshold: Tensor, time: Tensor) -> Tensor:
        if self.family.threshold_key:
            return self.xp.log(self.xp.maximum(time - threshold, 1e-30))
        return self.xp.log(time)
