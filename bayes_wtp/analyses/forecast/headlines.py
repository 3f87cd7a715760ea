"""The forecast in plain words."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.summaries import credible_summary
from bayes_wtp._core.units import HOURS_A_DAY, YEAR, duration_in_words
from bayes_wtp.analyses.forecast.result import Forecast, yearly_data
from bayes_wtp.presentation.words import (
    UNDER_A_MINUTE,
    format_availability,
    format_hours,
    format_level,
    format_probability,
    format_rare_probability,
    hours_in_words,
)
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.description import last_whole_year
from bayes_wtp.spec.economics import HOURS_SHORT
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import SYSTEM, all_blocks, all_dependencies, expanded_members
from bayes_wtp.system.evaluation.delivery import yearly_loss
from bayes_wtp.system.supply.storage import RUNS_DRY


@dataclass(frozen=True)
class DowntimeInWords:
    """The plant's downtime in one year."""

    when: str
    hours: str
    interval: str
    availability: str

    def __str__(self) -> str:
        within = f" ({self.interval})" if self.interval else ""
        return f"{self.when} the plant is expected to be down for {self.hours}{within}."


def downtime_in_words(plant: Plant, forecast: Forecast) -> list[DowntimeInWords]:
    """Return the first year, the last, and the average."""
    hours_down = forecast.hours_down.sel(block=SYSTEM)
    days = min(plant.horizon, YEAR)
    statements = []
    for year in sorted({1, last_whole_year(plant)}):
        when = (
            _year_in_words(forecast, year) if days == YEAR else f"these {duration_in_words(days)}"
        )
        draws = hours_down.sel(year=year).to_numpy()
        statements.append(_statement(f"In {when}", draws, days, forecast.probability))
    if last_whole_year(plant) > 2:
        draws = hours_down.sum("year").to_numpy() / (plant.horizon / YEAR)
        statements.append(_statement("In an average year", draws, YEAR, forecast.probability))
    return statements


def headlines(variant: PlantVariant, forecast: Forecast) -> list[str]:
    lines = (
        cause(variant, forecast),
        _supply_in_words(variant.plant, forecast),
        _target_in_words(variant.plant, forecast),
    )
    return [line for line in lines if line]


def cause(variant: PlantVariant, forecast: Forecast) -> str:
    """Say which of the system's members is down the most, in the first year and the last."""
    plant = variant.plant
    if len(expanded_members(plant, all_blocks(plant)[SYSTEM])) < 2:
        return ""
    sentences = []
    for year in sorted({1, last_whole_year(plant)}):
        if words := _cause_in_year(variant, forecast, year):
            sentences.append(f"In {_year_in_words(forecast, year)}, {words}.")
    return " ".join(sentences)


def _statement(when: str, draws: FloatArray, days: float, probability: float) -> DowntimeInWords:
    mean, lower, _, upper = credible_summary(draws, probability)
    interval = ""
    if len(draws) > 1:
        edges = [format_hours(edge, digits=2) for edge in (lower, upper)]
        if edges[1] != UNDER_A_MINUTE:
            interval = f"{format_level(probability)} band {' to '.join(edges)}"
            if UNDER_A_MINUTE in (edges[0], hours_in_words(mean)):
                interval += " hours"
    availability = format_availability(mean / (days * HOURS_A_DAY))
    return DowntimeInWords(when, hours_in_words(mean), interval, availability)


def _cause_in_year(variant: PlantVariant, forecast: Forecast, year: int) -> str:
    plant = variant.plant
    system, component_of = all_blocks(plant)[SYSTEM], plant.assets
    # An asset's curve is its component's: the mean of those that it has by then.
    shares_of_year: dict[str, list[float]] = {}
    for member in expanded_members(plant, system):
        if isinstance(member, str) and (share := _share_of_year(variant, member, year)):
            shares_of_year.setdefault(component_of.get(member, member), []).append(share)
    mean_hours = forecast.hours_down.sel(year=year).mean("draw").to_series()
    if not shares_of_year or not mean_hours[SYSTEM] > 0:
        return ""
    hours_of = {
        name: mean_hours[name] * sum(shares) / max(shares)
        for name, shares in shares_of_year.items()
    }
    worst = max(hours_of, key=lambda name: hours_of[name])

    if not system.in_series:
        hours = hours_in_words(hours_of[worst])
        asset_count = len(shares_of_year[worst])
        among = f" among its {asset_count} assets" if asset_count > 1 else ""
        return f"the member that is down most is {worst}, for {hours}{among}"
    # Blocks without a name have no curve of their own, and make up the rest.
    of_named = sum(hours_of.values())
    total = max(of_named, mean_hours[SYSTEM])
    if total - of_named > hours_of[worst]:
        return "most of the downtime comes from blocks that have no name"
    share = hours_of[worst] / total
    how_much = f"{share:.0%}" if share < 0.995 else "nearly all"
    return f"{worst} causes {how_much} of the downtime"


def _share_of_year(variant: PlantVariant, member: str, year: int) -> float:
    """Return for how much of a year a member exists. A block counts as down until it is bought."""
    plant = variant.plant
    if member in plant.assets:
        return min(max(year - variant.day_added(member) / YEAR, 0.0), 1.0)
    assets = [name for name in all_dependencies(plant, member) if name in plant.assets]
    first_day = min(map(variant.day_added, assets), default=0.0)
    return 1.0 if first_day <= (year - 1) * YEAR else 0.0


def _supply_in_words(plant: Plant, forecast: Forecast) -> str:
    """Say how much of the downtime gets past the tank."""
    data = yearly_data(forecast)
    if RUNS_DRY not in data:
        return ""
    if data[HOURS_SHORT].isnull().all():
        return "After the tank, a shortage is too rare to measure."
    hours = yearly_loss(data, HOURS_SHORT).sum(axis=1) / max(plant.horizon / YEAR, 1)
    statement = _statement("", hours, YEAR, forecast.probability)
    within = f" ({statement.interval})" if statement.interval else ""
    chance = format_rare_probability(float(yearly_loss(data, RUNS_DRY).mean()))
    return (
        f"After the tank, customers are short of water for {statement.hours} in an average "
        f"year{within}. The chance that it runs dry in such a year is {chance}."
    )


def _target_in_words(plant: Plant, forecast: Forecast) -> str:
    """Say how likely the plant is to keep to its target, and when it may first miss it."""
    if not plant.target:
        return ""
    missed_by = forecast.target().set_index("year")["first_missed"].cumsum()
    target = f"{round(plant.target.allowed_a_year, 3):,.10g} {plant.target.unit} a year"
    if plant.target.availability is not None:
        target += f" ({100 * plant.target.availability:.10g}% available)"
    probability = format_probability(1 - missed_by.iloc[-1])
    words = f"The target of {target} is met in every year with a probability of {probability}."
    if missed_by.iloc[-1] >= 0.5:
        year = _year_in_words(forecast, (missed_by >= 0.5).idxmax())
        words += f" It is more likely than not missed by {year}."
    return f"{words} That is for what is expected of a year; an actual one can miss it by bad luck."


def _year_in_words(forecast: Forecast, year: int) -> str:
    if forecast.start is None:
        return f"year {year}"
    # Years of 365.25 days drift by a day against the calendar, which must not change the month.
    begins = forecast.start + dt.timedelta(days=1 + (year - 1) * YEAR + 0.75)
    return f"year {year} (from {begins:%B %Y})"
