"""The experts' beliefs about a law, pooled as a mixture.

A mixture can have several peaks, which a sampler does not find its way between. Each expert's
prior is therefore fitted apart, and the fits are mixed by how well each foretold the records.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_wtp.plant.beliefs import Belief, look_up
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.priors import POSITIVE, Domain, LognormalPrior, Prior


@dataclass(frozen=True)
class Opinions:
    """Beliefs with their weights. Locations and forms are logarithms, of days where timed."""

    beliefs: Sequence[Belief]
    weights: Array
    domain: Domain = POSITIVE

    @classmethod
    def on(
        cls, law: FittedLaw, experts: pd.DataFrame, domain: Domain = POSITIVE
    ) -> Opinions | None:
        """Return the opinions on a law, if there are any."""
        beliefs = [replace(each, form=each.form or law.default_form) for each in law.beliefs()]
        if len(beliefs) < 2:
            return cls(beliefs, np.ones(1), domain) if beliefs else None
        beliefs = [each for each in beliefs if experts["weight"][each.expert] > 0]
        beliefs.sort(key=lambda each: str(each.expert))
        weights = experts["weight"][[each.expert for each in beliefs]].to_numpy()
        return cls(beliefs, weights / weights.sum(), domain)

    def draw(self, rng: np.random.Generator, size: Any) -> tuple[Array, Array]:
        """Draw locations and forms."""
        whose, shares = rng.choice(len(self.beliefs), size, p=self.weights), rng.random(size)
        location, form = rng.standard_normal(size), np.zeros(size)
        for index, belief in enumerate(self.beliefs):
            own, stated = whose == index, belief.form
            drawn: Array = (
                self.domain.quantile(stated, shares[own]) if isinstance(stated, Prior) else stated
            )
            form[own] = np.log(drawn)
            mean, sigma = belief.location(form[own])
            location[own] = mean + sigma * location[own]
        return location, form

    def envelope(self) -> Belief:
        """Return a belief that overlaps with all the others."""
        means, log_sigmas = np.stack([each.table for each in self.beliefs], axis=1)
        width = np.sqrt(means.var(axis=0) + np.exp(2 * log_sigmas).mean(axis=0))
        form = self.beliefs[0].form
        if own := self._own_forms():
            mu, sigma = np.array([(each.mu, each.sigma) for each in own]).T
            form = LognormalPrior(mu=mu.mean(), sigma=np.sqrt(mu.var() + (sigma**2).mean()))
        return Belief(None, form, np.stack([means.mean(axis=0), np.log(width)]))

    def log_density(self, xp: Any, belief: Belief, location: Array, form: Array) -> Array:
        """Return one belief's log density, less what all the beliefs have in common."""
        mean, log_sigma = look_up(xp, belief.table[:, None], 0, form)
        score = (location - mean) * xp.exp(-log_sigma)
        return self._log_form(belief, form) - 0.5 * score**2 - log_sigma

    def scores(self, location: Array, form: Array) -> tuple[Array, Array]:
        """Return where draws lie in the prior, as independent standard normal scores."""
        logs = np.stack([self._log_form(each, form) + 0 * form for each in self.beliefs], axis=-1)
        given_form = special.softmax(logs + np.log(self.weights), axis=-1)
        across, along = [], []
        for belief in self.beliefs:
            mean, sigma = belief.location(form)
            across.append((location - mean) / sigma)
            own = belief.form
            along.append(
                self.domain.score(own, np.exp(form)) if isinstance(own, Prior) else 0 * form
            )
        shares = (
            (weights * special.ndtr(np.stack(scores, axis=-1))).sum(axis=-1)
            for weights, scores in ((given_form, across), (self.weights, along))
        )
        return tuple(special.ndtri(np.clip(share, 1e-15, 1 - 1e-15)) for share in shares)

    def _own_forms(self) -> list[Any]:
        """Return the priors on the form if the experts differ on it. They are then lognormal."""
        forms = [each.form for each in self.beliefs]
        return forms if len(set(forms)) > 1 else []

    def _log_form(self, belief: Any, form: Array) -> Array:
        if not self._own_forms():
            return 0.0
        prior = belief.form
        kept = 1 - prior.cdf(self.domain.low)
        return -0.5 * ((form - prior.mu) / prior.sigma) ** 2 - np.log(prior.sigma * kept)


def log_evidence(log_priors: Array) -> tuple[Array, Array]:
    """Return how well each prior foretold the records, and how many draws bear that out.

    `log_priors` goes by prior, and by the draws of all the fits, which are equal in number. The
    fits share their likelihood, so it cancels in the multistate Bennett estimator used here.
    """
    from scipy.optimize import minimize

    def misfit(evidence: Array) -> tuple[float, Array]:
        logs = log_priors - evidence[:, None]
        total = special.logsumexp(logs, axis=0)
        return total.mean() + evidence.mean(), 1 / len(logs) - np.exp(logs - total).mean(axis=1)

    found = minimize(misfit, np.zeros(len(log_priors)), jac=True, options={"gtol": 1e-8}).x
    shares = special.softmax(log_priors - found[:, None], axis=0)
    return found, (shares * (1 - shares)).sum(axis=1)
