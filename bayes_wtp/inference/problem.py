"""The joint posterior of every study, as one function of one vector."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_wtp.inference.likelihoods.durations import Durations, totals
from bayes_wtp.inference.likelihoods.repairs import ImperfectRepairs
from bayes_wtp.inference.likelihoods.stays import Transitions
from bayes_wtp.inference.pooling import Pooling
from bayes_wtp.inference.slots import Slot, Slots, Term
from bayes_wtp.inference.studies import EFFICIENCY, SPREAD, Study
from bayes_wtp.inference.transport import Shear, measure
from bayes_wtp.plant import maths
from bayes_wtp.plant.beliefs import look_up
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.priors import REAL, Prior

Parameters = dict[tuple[str, int | None], Array]
"""A law's draws in its own unit, by parameter and asset. None stands for all the assets."""


class _Point(NamedTuple):
    values: Array
    logs: Array
    extras: Array
    offsets: Array
    log_prior: list[Array]


class Problem:
    """The vector holds the laws' locations and forms, their extras, and then what is hidden.

    The likelihoods go by member: an asset where assets differ, and otherwise a whole law.
    """

    def __init__(self, studies: Sequence[Study]) -> None:
        unknowns = self.unknowns = [unknown for study in studies for unknown in study.unknowns]
        self.laws, own = len(unknowns), [list(unknown.slots().items()) for unknown in unknowns]
        self.slots = Slots([each[0][1] for each in own] + [each[1][1] for each in own])
        self.is_log = np.r_[
            [unknown.law.location_is_log for unknown in unknowns], [False] * len(own)
        ]
        extras = {(at, name): slot for at, each in enumerate(own) for name, slot in each[2:]}
        # Extra 0 is a zero, for the laws that lack one.
        self.extras = Slots([Slot(0.0, REAL), *extras.values()])
        self.extra_of = {key: index for index, key in enumerate(extras, 1)}
        self.extras_near = self.extras.rough_prior()
        self.believed = np.flatnonzero([bool(unknown.belief) for unknown in unknowns])

        self.law_of = np.repeat(np.arange(self.laws), [unknown.assets for unknown in unknowns])
        self.first_member = np.searchsorted(self.law_of, np.arange(self.laws))
        self.durations = self._by_member("observations")
        self.transitions = Transitions(list(self._stays(studies)))
        self.repairs = ImperfectRepairs(
            [
                (each.effect.model, each.runs, first + each.runs.asset * (each.assets > 1))
                for each, first in zip(unknowns, self.first_member, strict=True)
                if each.effect and each.runs
            ]
        )
        self._measure()
        pooled = int(self.pooling.is_pooled.sum()) if self.pooling else 0
        self.ends = np.cumsum([self.slots.size, self.extras.size, pooled]).tolist()
        self.size = self.ends[-1] + self.transitions.size

    def log_density(self, xp: Any, free: Array) -> Array:
        """Return the log posterior, up to a constant, at one point of the sampler's space."""
        point = self._point(xp, free)
        location, form = point.logs[: self.laws], point.logs[self.laws :]
        if len(self.law_of) > self.laws:
            shift = point.offsets - self._covariates(point.extras)
            location, form = location[self.law_of] + shift, form[self.law_of]
        delay, efficiency = (self._extra(point.extras, k, self.law_of) for k in (None, EFFICIENCY))
        terms = [
            *self.durations.terms(xp, location, form, delay),
            *self.transitions.terms(xp, location, form, free[self.ends[-1] :]),
            *self.repairs.terms(xp, location, form, efficiency),
        ]
        return sum(values.sum() for values in [*point.log_prior, *(values for _, values in terms)])

    def parameters(self, xp: Any, free: Array) -> list[Parameters]:
        """Return each law's uncertain parameters, from the sampler's draws."""
        point, found = self._point(xp, free), []
        for at, unknown in enumerate(self.unknowns):
            own: Parameters = {}
            for index, (name, slot) in enumerate(unknown.slots().items()):
                if slot.stated is None or isinstance(slot.stated, Prior):
                    where = at + index * self.laws if index < 2 else self.extra_of[at, name]
                    values = (point.values if index < 2 else point.extras)[..., where]
                    own[name, None] = (values - slot.to_days[0]) / slot.to_days[1]
            for asset in range(unknown.assets * (unknown.spread is not None)):
                logs = point.logs[..., at] + point.offsets[..., self.first_member[at] + asset]
                own[unknown.law.location, asset] = unknown.law.stated_location(logs)
            found.append(own)
        return found

    def logs(self, xp: Any, free: Array) -> Array:
        """Return the log of each law's location in days, and then of each law's form."""
        return self._point(xp, free).logs

    def on_grid(self, across: Array, along: Array) -> tuple[Array, Array, Array]:
        """Return the log locations, log forms and log prior, by law, at some standard points."""
        location, form, log_jacobian = self.transport.apply(maths, across, along)
        _, logs, terms = self._laws(maths, np.concatenate([location, form], axis=-1))
        log_prior = totals([(index % self.laws, values) for index, values in terms], self.laws)
        return logs[..., : self.laws], logs[..., self.laws :], log_prior + log_jacobian

    def _point(self, xp: Any, free: Array) -> _Point:
        standard = self.slots.spread_out(free[..., : self.ends[0]])
        across, along = standard[..., : self.laws], standard[..., self.laws :]
        centre, width = self.extras_near
        coordinates, extras = xp.constant(centre), xp.constant(self.extras.origin)
        extra_terms: list[Term] = []
        if self.extras.size:
            coordinates = centre + width * self.extras.spread_out(free[..., slice(*self.ends[:2])])
            extras, extra_terms = self.extras.values(xp, coordinates)
        log_prior, offsets = [values for _, values in extra_terms], 0.0
        if self.pooling:
            spread = self._extra(extras, SPREAD, np.arange(self.laws))
            widening = self.pooling.widening(xp, spread)
            across = across * widening
        location, form, log_jacobian = self.transport.apply(xp, across, along)
        shifted = location
        if self.shear:
            third = self._extra(coordinates, EFFICIENCY, np.arange(self.laws))
            shifted = location + self.shear.shift(xp, along, third)
        values, logs, terms = self._laws(xp, xp.concatenate([shifted, form], axis=-1))
        if self.pooling:
            moved = (location - self.transport.ridge(xp, along)[0]) * self.log_slope
            offsets, prior = self.pooling.offsets(
                xp, free[..., slice(*self.ends[1:])], spread, moved
            )
            log_prior += [prior, xp.log(widening) * self.slots.is_free[: self.laws]]
        return _Point(
            values, logs, extras, offsets, [*log_prior, log_jacobian, *(v for _, v in terms)]
        )

    def _laws(self, xp: Any, coordinates: Array) -> tuple[Array, Array, list[Term]]:
        """Return the locations and forms, their logarithms, and their log priors."""
        values, terms = self.slots.values(xp, coordinates)
        logs = xp.where(self.is_log, values, xp.log(xp.where(self.is_log, 1.0, values)))
        if len(at := self.believed):
            tables = np.stack([each.belief.table for each in self.unknowns if each.belief], axis=1)
            mean, log_sigma = look_up(xp, tables, np.arange(len(at)), logs[..., at + self.laws])
            terms.append(
                (at, -0.5 * ((logs[..., at] - mean) * xp.exp(-log_sigma)) ** 2 - log_sigma)
            )
        return values, logs, terms

    def _extra(self, extras: Array, name: str | None, laws: Array) -> Array:
        """Return an extra parameter of some laws. None names their delay."""
        index = [
            self.extra_of.get((at, name or self.unknowns[at].law.delay or ""), 0) for at in laws
        ]
        return extras[..., np.array(index)]

    def _covariates(self, extras: Array) -> Array:
        """Return what the covariates take off each member's log location."""
        most = max(len(unknown.covariates) for unknown in self.unknowns)
        index, values = np.zeros((most, len(self.law_of)), int), np.zeros((most, len(self.law_of)))
        for at, unknown in enumerate(self.unknowns):
            for row, (name, (own, _)) in enumerate(unknown.covariates.items()):
                index[row, self.law_of == at] = self.extra_of[at, name]
                values[row, self.law_of == at] = own
        return sum(extras[where] * own for where, own in zip(index, values, strict=True))

    def _by_member(self, records: str) -> Durations:
        return Durations(
            (each.law, found.of_asset(asset) if each.assets > 1 else found)
            for each in self.unknowns
            for found in [getattr(each, records)]
            for asset in range(each.assets)
        )

    def _stays(self, studies: Sequence[Study]) -> Iterator[Any]:
        first = 0
        for study in studies:
            if (stays := study.stays) and len(stays.state):
                kinds = [(each.assets > 1, bool(each.law.form)) for each in study.unknowns]
                by_asset, has_shape = np.array(kinds)[stays.state].T
                yield (
                    stays,
                    self.first_member[first + stays.state] + by_asset * stays.asset,
                    has_shape,
                )
            first += len(study.unknowns)

    def _measure(self) -> None:
        """Find the changes of variables that make the posterior easy to sample."""
        laws, rough = self.laws, Durations((each.law, each.rough) for each in self.unknowns)
        extras = self.extras.values(maths, self.extras_near[0])[0]
        delay = self._extra(extras, None, np.arange(laws))

        def by_law(location: Array, form: Array) -> Array:
            _, logs, terms = self._laws(maths, np.concatenate([location, form], axis=-1))
            terms += rough.terms(maths, logs[..., :laws], logs[..., laws:], delay)
            return totals([(index % laws, values) for index, values in terms], laws)

        centre, width = (values[laws:] for values in self.slots.rough_prior())
        self.transport = measure(by_law, centre, width, self.slots.is_free.reshape(2, laws))
        self.shear, self.pooling = self._shear(), self._pooling(delay)

    def _shear(self) -> Shear | None:
        """Measure what imperfect repair does to the ridge, which the rough records leave out."""
        laws, law_of = self.laws, self.law_of
        moves = np.array([each.effect is not None for each in self.unknowns])
        if not (moves & self.slots.is_free[:laws]).any():
            return None

        def by_law(location: Array, form: Array, third: Array) -> Array:
            _, logs, terms = self._laws(maths, np.r_[location, form])
            extras = self.extras.values(maths, np.full(len(self.extras.slots), third))[0]
            own = logs[law_of], logs[laws + law_of], self._extra(extras, EFFICIENCY, law_of)
            terms += [(law_of[index], values) for index, values in self.repairs.terms(maths, *own)]
            return totals([(index % laws, values) for index, values in terms], laws)

        return Shear.measure(by_law, self.transport, moves & self.slots.is_free[:laws])

    def _pooling(self, delay: Array) -> Pooling | None:
        laws = self.laws
        is_pooled = np.array([each.spread is not None for each in self.unknowns])[self.law_of]
        if not is_pooled.any():
            return None
        around = np.r_[self.transport.ridge(maths, 0.0)[0], self.transport.centre]
        around = around + np.array([-0.01, 0, 0.01])[:, None] * (np.arange(2 * laws) < laws)
        _, logs, terms = self._laws(maths, around)
        self.log_slope = ((logs[2] - logs[0])[:laws] / 0.02).round(6)
        below, at, above = totals([(index % laws, values) for index, values in terms], laws)
        prior = np.clip((2 * at - below - above) / (1e-4 * self.log_slope**2 + 1e-20), 0.01, 1e9)
        members, law = self._by_member("rough"), self.law_of
        fixed = logs[1, laws:][law], delay[law]
        return Pooling.measure(
            lambda offset: totals(members.terms(maths, logs[1, law] + offset, *fixed), len(law)),
            law,
            is_pooled,
            np.where(self.slots.is_free[:laws], prior, 1e9).round(4),
        )
