"""The settings of a forecast, checked before any work begins."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

from bayes_wtp._core import defaults
from bayes_wtp._core.errors import InputError, check_range, suggest
from bayes_wtp._core.summaries import check_probability
from bayes_wtp._core.units import duration_in_words, read_duration
from bayes_wtp._core.validation import SpecError
from bayes_wtp.inference.fitting import MAX_DRAWS, MAX_SEED

MAX_POINTS = 500_000
"""The most points that a curve may have over the horizon."""
ENGINES = ("auto", "exact", "simulate")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that decide what an analysis gives. `forecast` describes the public ones."""

    seed: int = defaults.SEED
    draws: int | None = None
    step: str | dt.timedelta = defaults.STEP
    probability: float = defaults.PROBABILITY
    engine: str = defaults.ENGINE
    tolerance: float = defaults.TOLERANCE
    default_draws: int = defaults.FORECAST_DRAWS
    """The number of draws to take if `draws` is None, and the posterior has that many."""
    downtime_floor: float = 0.0
    """In hours over the horizon. The tolerance of a plant that is down less is relative to this."""

    follows_storage: bool = True
    """Whether the water short is wanted after the tank, which takes a simulation."""
    splits_downtime: bool = False
    """Whether the downtime that planned work causes is wanted apart from the rest."""

    def __post_init__(self) -> None:
        check_range("seed", self.seed, 0, MAX_SEED)
        if self.draws is not None:
            check_range("draws", self.draws, 1, MAX_DRAWS)
        check_probability(self.probability)
        check_range("tolerance", self.tolerance, 0.0001, 0.5)
        if self.engine not in ENGINES:
            raise InputError(f"unknown engine '{self.engine}'. {suggest(self.engine, ENGINES)}")

    def step_in_days(self, horizon: float) -> float:
        """Return the step, or refuse one that is unreadable or too short for the horizon."""
        try:
            step = read_duration(self.step)
        except SpecError as error:
            raise InputError(f"step: {error}") from None
        if horizon / step > MAX_POINTS:
            raise InputError(
                f"a step of {duration_in_words(step)} gives more than {MAX_POINTS:,} points over "
                f"{duration_in_words(horizon)}. Choose a longer one: yearly downtime does not "
                "depend on it."
            )
        return step
