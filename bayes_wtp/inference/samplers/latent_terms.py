"""Proposes a failure rate's season, shocks and drift, given their sizes.

They are a latent Gaussian field x. About a reference fit, the Poisson likelihood is nearly that of
Gaussian pseudo-observations y = B x + noise, as in iteratively reweighted least squares. Under
those the field is drawn exactly, by Matheron's rule, and integrated out exactly:

    x = x0 + K B' (B K B' + N)^-1 (y - B x0 - noise0),   x0 and noise0 from their priors

The caller weighs each draw by its true likelihood, so the approximation costs only efficiency.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from bayes_wtp.inference.submodel import (
    DRIFT_SCORES,
    SEASON_SCORES,
    SHOCK_SCORES,
    Draws,
    RateModel,
)
from bayes_wtp.plant import calendar, maths
from bayes_wtp.plant.laws.processes import DRIFT, REVERTS_IN, SEASON, SHOCKS
from bayes_wtp.plant.maths import Array


class LatentTerms:
    """The pseudo-observations of one log, given its failures by month."""

    def __init__(self, model: RateModel, failures: Array) -> None:
        self.model, self.failures = model, failures
        month = np.arange(len(failures))
        self.design = np.column_stack(
            [model.harmonics[month % 12], month[:, None] // 3 == model.quarters]
        )

    def linearise(
        self, mean: Array, mean_of_log: Array, log_factors: Array, absorbed: Array = 0.0
    ) -> None:
        """Take the reference fit: each month's expected failures, their expected log, its factor.

        `absorbed` is the part of the months' precision matrix that the frailties take away.
        """
        self.is_watched, self.log_factors = mean > 1e-200, log_factors
        mean = mean * self.is_watched
        self.working_response = mean_of_log + (self.failures - mean) / np.maximum(mean, 1e-200)
        of_quarter = mean[:, None] * self.design[:, -len(self.model.quarters) :]
        of_totals = (of_quarter / np.maximum(of_quarter.sum(axis=0), 1e-200)) @ of_quarter.T
        detail = self.model.detail_weight or 1.0
        precision = detail * np.diag(mean) + (1 - detail) * of_totals
        strengths, directions = np.linalg.eigh(self.design.T @ (precision - absorbed) @ self.design)
        kept = strengths > 1e-10 * strengths.max()
        roots, directions = np.sqrt(strengths[kept]), directions[:, kept]
        self.loadings = (directions * roots).T
        self.of_constant = self.loadings[:, -len(self.model.quarters) :].sum(axis=1)
        self.of_misfit = precision @ self.design @ (directions / roots)
        self.of_reference = (precision - absorbed) @ self.design @ (directions / roots)

    def draw(
        self,
        values: Mapping[str, Array],
        log_mean: Array,
        log_constant: Array,
        doubt_on_constant: Array,
        rng: np.random.Generator | None,
    ) -> tuple[Draws, Array]:
        """Return the scores, and the log of their prior over their proposal.

        `log_mean` is the log of each month's expected failures under the reference's factors, and
        a constant factor. That is normal in logs, about zero. Without `rng`, the scores are the
        likeliest.
        """
        loadings, prior_mean = self._loadings(values)
        if not loadings:
            return {}, np.zeros(len(log_mean))
        misfit = np.where(self.is_watched, self.working_response - log_mean, 0.0)
        reference = self.log_factors + log_constant[:, None] - prior_mean
        observed = np.nan_to_num(misfit, posinf=0.0, neginf=0.0) @ self.of_misfit
        observed += np.nan_to_num(reference, posinf=0.0, neginf=0.0) @ self.of_reference
        constant = doubt_on_constant[:, None] * self.of_constant
        together = np.concatenate([*loadings.values(), constant[..., None]], axis=-1)
        draws, rows, columns = together.shape
        scores, noise = np.zeros((draws, columns)), np.zeros((draws, rows))
        if rng:
            scores, noise = rng.standard_normal(scores.shape), rng.standard_normal(noise.shape)

        missed = observed - _times(together, scores) - noise
        solved, log_marginal = np.empty((draws, rows)), np.empty(draws)
        for draw, matrix in enumerate(together):
            root, _ = linalg.lapack.dpotrf(matrix @ matrix.T + np.eye(rows), lower=True)
            both = np.column_stack([missed[draw], observed[draw]])
            solved[draw], for_observed = linalg.lapack.dpotrs(root, both, lower=True)[0].T
            log_marginal[draw] = -observed[draw] @ for_observed / 2 - np.log(root.diagonal()).sum()
        scores = (scores + _times(np.swapaxes(together, 1, 2), solved))[:, :-1]

        # The likelihood of the pseudo-observations, with the constant integrated out.
        left, stretch = observed - _times(together[..., :-1], scores), 1 + (constant**2).sum(-1)
        misfit = (left**2).sum(axis=-1) - (left * constant).sum(axis=-1) ** 2 / stretch
        log_ratio = log_marginal + (misfit + np.log(stretch)) / 2
        ends = np.cumsum([matrix.shape[-1] for matrix in loadings.values()])
        return dict(zip(loadings, np.split(scores, ends[:-1], axis=1), strict=True)), log_ratio

    def _loadings(self, values: Mapping[str, Array]) -> tuple[Draws, Array]:
        """Return how each term's scores enter y, and the prior mean of each month's log factor."""
        model, loadings = self.model, {}
        of_harmonics, of_quarters = np.split(self.loadings, [model.harmonics.shape[1]], axis=1)
        prior_mean = model.log_stated_season[np.arange(len(self.failures)) % 12]
        if SEASON in model.parameters:
            loadings[SEASON_SCORES] = values[SEASON][:, None, None] * of_harmonics
            prior_mean = prior_mean - values[SEASON][:, None] ** 2 / 2
        for term, key in ((SHOCKS, SHOCK_SCORES), (DRIFT, DRIFT_SCORES)):
            if term in model.parameters:
                sigma = calendar.log_deviation(maths, values[term])
                loadings[key] = sigma[:, None, None] * of_quarters
                prior_mean = prior_mean - sigma[:, None] ** 2 / 2
        if DRIFT in model.parameters:
            reverts_in = values[REVERTS_IN][:, None, None] * model.days_per_unit
            quarters = model.quarters
            lags = quarters[:, None] - quarters
            # What each score adds to the series, as in `calendar.autoregressive`.
            kept = np.exp(-calendar.QUARTER / reverts_in)
            fading = np.c_[kept[:, 0] ** quarters, np.zeros(len(kept))][:, np.maximum(lags, -1)]
            fresh = np.where(quarters > 0, np.sqrt(1 - kept**2), 1.0)
            loadings[DRIFT_SCORES] = loadings[DRIFT_SCORES] @ (fading * fresh)
        return loadings, prior_mean


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
