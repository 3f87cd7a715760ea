"""From studies, sampled or left to their priors, to the draws of each parameter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_wtp.inference.opinions import Opinions, log_evidence
from bayes_wtp.inference.problem import Parameters
from bayes_wtp.inference.studies import EFFICIENCY, SPREAD, Study, Unknown
from bayes_wtp.plant import maths
from bayes_wtp.plant.behaviour import EFFECT
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.parts import Chances, Part
from bayes_wtp.plant.priors import Domain, Prior

Health = dict[tuple[str, int | None], tuple[float, float]]
"""The R-hat and the effective size of each of a law's parameters."""

Key = tuple[str, str, int | None]
"""A parameter of a component: its part, its name, and its asset if it does not hold for all."""


class Estimate(NamedTuple):
    """The draws of one parameter, by chain."""

    part: str
    parameter: str
    asset: int | None
    values: Array
    scores: Array | None
    """Where the draws lie in the parameter's own prior, if it has one."""
    health: tuple[float, float] | None = None
    """None for independent draws, which need no check."""


@dataclass(frozen=True)
class Inquiry:
    """A study, with the experts' opinions on each of its laws."""

    study: Study
    opinions: Sequence[Opinions | None]

    @classmethod
    def of(cls, study: Study, experts: pd.DataFrame) -> Inquiry:
        domains = ([*each.slots().values()][1].domain for each in study.unknowns)
        pairs = zip(study.unknowns, domains, strict=True)
        return cls(study, [Opinions.on(each.law, experts, domain) for each, domain in pairs])

    @property
    def disputed(self) -> dict[int, Opinions]:
        """The laws that have several experts. Those of one study have the same ones."""
        return {at: own for at, own in enumerate(self.opinions) if own and len(own.beliefs) > 1}

    def key(self, unknown: Unknown, name: str, asset: int | None) -> Key:
        """Say which of the component's parameters one of a law's is."""
        part = EFFECT if name == EFFICIENCY else unknown.part
        return part, name, self.study.asset if asset is None else asset

    def domains(self) -> Iterator[tuple[Key, Domain]]:
        """Yield each uncertain parameter, with the values that it can take."""
        for unknown in self.study.unknowns:
            slots, location = unknown.slots(), unknown.law.location
            for name, slot in slots.items():
                if isinstance(slot.stated, Prior):
                    yield self.key(unknown, name, None), slot.domain
            for asset in range(unknown.assets * (unknown.spread is not None)):
                yield self.key(unknown, location, asset), slots[location].domain

    def to_sample(self) -> list[Study]:
        """Return the studies that need a sampler: none if there are no records."""
        return self.under_beliefs() if self.study.has_records else []

    def under_beliefs(self) -> list[Study]:
        """Return the study under each expert's beliefs and, if several, their envelope."""
        count = max([1, *(len(own.beliefs) + 1 for own in self.disputed.values())])
        by_law = [
            [replace(unknown, belief=belief) for belief in [*own.beliefs, own.envelope()]]
            if at in self.disputed and own
            else [replace(unknown, belief=own.beliefs[0] if own else None)] * count
            for at, (unknown, own) in enumerate(
                zip(self.study.unknowns, self.opinions, strict=True)
            )
        ]
        return [replace(self.study, unknowns=each) for each in zip(*by_law, strict=True)]

    def estimates(
        self, sampled: Iterator[tuple[Parameters, Health]], rng: np.random.Generator, size: Any
    ) -> Iterator[Estimate]:
        """Yield the draws, taking from `sampled` the laws of the studies in `to_sample`."""
        unknowns = self.study.unknowns
        fits = [[next(sampled) for _ in unknowns] for _ in self.to_sample()]
        weights, overlap = self._weigh(fits) if fits and self.disputed else (np.ones(1), np.inf)
        whose = rng.choice(len(weights), size, p=weights)
        for at, (unknown, opinions) in enumerate(zip(unknowns, self.opinions, strict=True)):
            own = [fit[at] for fit in fits]
            values = own[0][0] if own else _from_priors(unknown, opinions, rng, size)
            for index, (other, _) in enumerate(own[1:], 1):
                values = {key: np.where(whose == index, other[key], values[key]) for key in values}
            scores = _scores(unknown, opinions, values)
            for (name, asset), draws in values.items():
                health = None
                if own:
                    r_hat, ess = np.array([own[i][1][name, asset] for i in np.unique(whose)]).T
                    health = r_hat.max(), min(ess.min(), 4 * overlap)
                score = scores[name] if asset is None else None
                yield Estimate(*self.key(unknown, name, asset), draws, score, health)

    def _weigh(self, fits: list[list[tuple[Parameters, Health]]]) -> tuple[Array, float]:
        log_priors: Array = 0.0
        for at, own in self.disputed.items():
            draws = np.hstack([_logs(self.study.unknowns[at], fit[at][0]) for fit in fits])
            beliefs = [*own.beliefs, own.envelope()]
            log_priors += np.array(
                [own.log_density(maths, each, *draws).ravel() for each in beliefs]
            )
        evidence, overlap = log_evidence(log_priors)
        weights = special.softmax(evidence[:-1] + np.log(own.weights))
        in_doubt = weights * (1 - weights) > 0.01
        return weights, overlap[:-1][in_doubt].min(initial=np.inf)


def _logs(unknown: Unknown, values: Parameters) -> Array:
    law = unknown.law
    form = values.get((law.form or "", None), getattr(law, law.form or "", 1.0))
    return np.broadcast_arrays(law.log_location(values[law.location, None]), np.log(form))


def _scores(unknown: Unknown, opinions: Opinions | None, values: Parameters) -> dict[str, Array]:
    found = {
        name: slot.domain.score(slot.stated, values[name, None])
        for name, slot in unknown.slots().items()
        if isinstance(slot.stated, Prior)
    }
    if opinions:
        names = unknown.law.location, unknown.law.form or ""
        found |= zip(names, opinions.scores(*_logs(unknown, values)), strict=True)
    return found


def _from_priors(
    unknown: Unknown, opinions: Opinions | None, rng: np.random.Generator, size: Any
) -> Parameters:
    law = unknown.law
    values: Parameters = {
        (name, None): slot.domain.quantile(slot.stated, rng.random(size))
        for name, slot in unknown.slots().items()
        if isinstance(slot.stated, Prior)
    }
    if opinions:
        location, form = opinions.draw(rng, size)
        values[law.location, None] = law.stated_location(location)
        values |= {(law.form, None): np.exp(form)} if law.form in law.uncertain and law.form else {}
    centre = law.log_location(values.get((law.location, None), getattr(law, law.location)))
    for asset in range(unknown.assets * (unknown.spread is not None)):
        offset = values.get((SPREAD, None), unknown.spread) * rng.standard_normal(size)
        values[law.location, asset] = law.stated_location(centre + offset)
    return values


def without_sampling(
    name: str, part: Part, outcomes: dict[str, int], rng: np.random.Generator, size: Any
) -> Iterator[Estimate]:
    """Yield the draws of a part that is no law to be fitted."""
    if isinstance(part, Chances):
        draws = rng.dirichlet([1 + outcomes.get(outcome, 0) for outcome in part.of], size)
        for outcome, values in zip(part.of, np.moveaxis(draws, -1, 0), strict=True):
            scores = special.ndtri(special.betainc(1, len(part.of) - 1, values))
            yield Estimate(name, outcome, None, values, scores)
        return
    for parameter, values in part.draw(rng, size).items():
        prior = part.prior(parameter)
        scores = prior and part.domains()[parameter].score(prior, values)
        yield Estimate(name, parameter, None, values, scores)
