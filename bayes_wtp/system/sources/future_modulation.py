"""The season and the drifting level of a failure intensity over the horizon, in each draw."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayes_wtp._core import maths
from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.inference.component_draws import ComponentDraws
from bayes_wtp.inference.submodels.parameters import SEASON_SCORES
from bayes_wtp.processes import calendar_terms
from bayes_wtp.processes.calendar_terms import QUARTER, Modulation
from bayes_wtp.processes.failure_process import DRIFT, LEVEL, REVERTS_IN, SEASON, SHOCKS
from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.system.context import AnalysisContext, seed_from_name

_MONTHS_IN_QUARTER = 3
_MONTHS_IN_YEAR = 12


def future_modulation(context: AnalysisContext, draws: ComponentDraws) -> Modulation | None:
    """Return the monthly factor on a component's failure intensity, if it has calendar terms.

    Each draw gets one path of the level, which so counts as epistemic uncertainty.
    """
    process = draws.component.calendar_process
    if not process:
        return None
    parameters = draws.process_draws()
    log = draws.data.log
    start = _start_on_calendar(context, log)
    # A stated season has steps, which months that count from the start would blur.
    origin = -((start or 0.0) % QUARTER) if process.stated_season else 0.0
    quarters = math.ceil((context.plant.horizon - origin) / QUARTER) + 1
    months = _MONTHS_IN_QUARTER * quarters

    phases = calendar_terms.month_phases((start or 0.0) + origin)
    if SEASON in parameters:
        size, scores = parameters[SEASON][:, None], parameters[SEASON_SCORES]
        harmonics = calendar_terms.harmonics(phases)
        log_season = calendar_terms.log_season(maths, size, scores, harmonics)
    else:
        log_season = calendar_terms.log_stated_season(process.stated_season, phases)
    month_of_year = np.arange(months) % _MONTHS_IN_YEAR
    log_factors = np.zeros((draws.count, months)) + log_season[..., month_of_year]

    if DRIFT in parameters:
        days_since_log = max(start - _end_of(log), 0.0) if log and start is not None else 0.0
        log_levels = _future_log_levels(
            drift=parameters[DRIFT],
            last_level=parameters[LEVEL],
            reversion_days=parameters[REVERTS_IN] * process.days_per_unit,
            gap=days_since_log + origin,
            innovations=_innovations(context, draws.name, quarters),
        )
        log_factors += log_levels.repeat(_MONTHS_IN_QUARTER, axis=1)
    shocks = np.array(parameters.get(SHOCKS, np.zeros(draws.count)))
    return Modulation(np.exp(log_factors), shocks, origin)


def _end_of(log: FailureLog) -> float:
    return float(np.nanmax(log.windows.end))


def _start_on_calendar(context: AnalysisContext, log: FailureLog | None) -> float | None:
    """Return day 0 on the calendar of a component's log. With no start date, it is as logs end."""
    if log and not log.windows.dated:
        return _end_of(log)
    if context.start_date is not None:
        return context.start_date
    all_logs = [data.log for data in context.component_data.values() if data.log]
    return max((_end_of(other) for other in all_logs if other.windows.dated), default=None)


def _innovations(context: AnalysisContext, component: str, quarters: int) -> FloatArray:
    """Return standard normal scores by quarter and draw, by Latin hypercube sampling.

    Each quarter has one score from each of equally likely strata, which steadies the mean over
    the draws. A draw has the same scores whichever other draws are kept.

    Source: SciPy, `scipy.stats.qmc.LatinHypercube`.
    """
    rng = np.random.default_rng([context.options.seed, seed_from_name(f"{component}.drift")])
    draws = context.all_draws
    ranks = np.array([rng.permutation(draws) + rng.random(draws) for _ in range(quarters)])
    scores = special.ndtri(ranks / draws)
    return scores if context.kept_draws is None else scores[:, context.kept_draws]


def _future_log_levels(
    *,
    drift: FloatArray,
    last_level: FloatArray,
    reversion_days: FloatArray,
    gap: float,
    innovations: FloatArray,
) -> FloatArray:
    """Continue the level from the log's last quarter. Return its logarithm, by draw and quarter.

    The level is lognormal with mean 1, and `drift` is its coefficient of variation. Its normal
    score z is a stationary AR(1) series, which is an Ornstein-Uhlenbeck process seen once a step:

        z[k] = phi z[k - 1] + sqrt(1 - phi^2) e[k],   phi = exp(-dt / tau)
        log level[k] = sigma z[k] - sigma^2 / 2

    e[k] is the innovation, and tau the time of reversion. The step dt is a quarter, and the first
    is `gap` days longer.

    Source: Mathematics Stack Exchange, question 345773.
    """
    sigma = calendar_terms.lognormal_sigma(maths, drift)
    score = np.where(drift > 1e-9, np.log(last_level) / sigma + sigma / 2, 0.0)
    scores = []
    for quarter, innovation in enumerate(innovations):
        dt = QUARTER + gap if quarter == 0 else QUARTER
        phi = np.exp(-dt / reversion_days)
        score = phi * score + np.sqrt(1 - phi**2) * innovation
        scores.append(score)
    return calendar_terms.log_factor(maths, drift[:, None], np.transpose(scores))
