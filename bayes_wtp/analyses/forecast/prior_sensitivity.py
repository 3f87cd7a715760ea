"""Prior sensitivity of the plant's downtime, by exponential tilting of the draws.

Moving a prior by one standard deviation tilts the draws by their normal score z in that prior. To
first order, that moves the mean log downtime by

    Cov(log downtime, z)

Source: our own, after the power-scaling of priors in arviz-stats, which also reweights the draws.
"""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import (
    parameter_labels,
    parameter_variables,
    stored_prior_scores,
    thinning_indices,
)

_MIN_DRAWS = 100
_MAX_PRIORS_NAMED = 3
_MIN_LOG_SHIFT = 0.1
_MIN_SHIFT_IN_POSTERIOR_SDS = 0.4


def prior_sensitivity_cautions(
    posterior: Posterior, hours_down: FloatArray, year: int
) -> list[str]:
    """Name the priors to which the plant's downtime in a year is sensitive, given its draws."""
    if len(hours_down) < _MIN_DRAWS or not np.median(hours_down) > 0:
        return []
    log_hours = np.log(np.maximum(hours_down, 1e-6 * np.median(hours_down)))
    shift_that_matters = max(_MIN_LOG_SHIFT, _MIN_SHIFT_IN_POSTERIOR_SDS * log_hours.std())
    scores_of = stored_prior_scores(posterior)
    draws = thinning_indices(posterior, len(hours_down))
    shifts = []
    for variable in parameter_variables(posterior):
        scores = scores_of.get(str(variable.name))
        if scores is None:
            continue
        shift = abs(np.cov(log_hours, scores[draws])[0, 1])
        if shift > shift_that_matters:
            shifts.append((shift, parameter_labels(variable)))
    return [
        f"The answer is sensitive to the prior on {parameter} of {component}, {part}: moving it by "
        f"one standard deviation changes the downtime in year {year} by a factor of "
        f"{np.exp(shift):.2g}. Make sure of that prior, or state one if it is the default, or "
        "gather records."
        for shift, (component, part, parameter) in sorted(shifts, reverse=True)[:_MAX_PRIORS_NAMED]
    ]
