"""The joint posterior of every law that has records, as one function of one vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_wtp.inference.likelihood import Durations, totals
from bayes_wtp.inference.slots import Slot, Slots, Term
from bayes_wtp.inference.transport import measure
from bayes_wtp.plant import maths
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.priors import POSITIVE
from bayes_wtp.records import Observations


@dataclass(frozen=True)
class Unknown:
    """A law to be fitted."""

    law: FittedLaw
    is_repair: bool
    observations: Observations

    def slot(self, parameter: str | None) -> Slot:
        """Describe a parameter. A law without a form has a form of 1."""
        if parameter is None:
            return Slot(1.0, POSITIVE)
        law, stated = self.law, getattr(self.law, parameter)
        if parameter in law.uncertain:
            stated = law.prior(parameter, repair=self.is_repair)
        return Slot(stated, law.domains()[parameter], law.to_days(parameter))


class Problem:
    """The slots hold every law's location, and then every law's form."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns, laws = unknowns, len(unknowns)
        locations = [unknown.slot(unknown.law.location) for unknown in unknowns]
        self.slots = Slots(locations + [unknown.slot(unknown.law.form) for unknown in unknowns])
        self.is_log = np.r_[[unknown.law.location_is_log for unknown in unknowns], [False] * laws]
        self.durations = Durations([(unknown.law, unknown.observations) for unknown in unknowns])
        self.size = int(self.slots.is_free.sum())

        def by_law(location: Array, form: Array) -> Array:
            _, terms = self._terms(maths, np.concatenate([location, form], axis=-1))
            return totals([(index % laws, values) for index, values in terms], laws)

        centre, width = (values[laws:] for values in self.slots.rough_prior())
        self.transport = measure(by_law, centre, width, self.slots.is_free.reshape(2, laws))

    def log_density(self, xp: Any, free: Array) -> Array:
        """Return the log posterior, up to a constant, at one point of the sampler's space."""
        coordinates, log_jacobian = self._coordinates(xp, free)
        _, terms = self._terms(xp, coordinates)
        return log_jacobian.sum() + sum(values.sum() for _, values in terms)

    def parameters(self, free: Array) -> list[dict[str, Array]]:
        """Return each law's uncertain parameters in its own unit, from the sampler's draws."""
        values, _ = self.slots.values(maths, self._coordinates(maths, free)[0])
        found = []
        for index, unknown in enumerate(self.unknowns):
            own = {}
            for name in unknown.law.uncertain:
                at = index + (name != unknown.law.location) * len(self.unknowns)
                shift, factor = unknown.law.to_days(name)
                own[name] = (values[..., at] - shift) / factor
            found.append(own)
        return found

    def _coordinates(self, xp: Any, free: Array) -> tuple[Array, Array]:
        is_free, laws = self.slots.is_free, len(self.unknowns)
        spread = free[..., np.maximum(np.cumsum(is_free) - 1, 0)] * is_free
        location, form, log_jacobian = self.transport.apply(
            xp, spread[..., :laws], spread[..., laws:]
        )
        return xp.concatenate([location, form], axis=-1), log_jacobian

    def _terms(self, xp: Any, coordinates: Array) -> tuple[Array, list[Term]]:
        laws = len(self.unknowns)
        values, terms = self.slots.values(xp, coordinates)
        logs = xp.where(self.is_log, values, xp.log(xp.where(self.is_log, 1.0, values)))
        return values, [*terms, *self.durations.terms(xp, logs[..., :laws], logs[..., laws:])]
