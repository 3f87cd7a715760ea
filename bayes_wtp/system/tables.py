"""The tables that summarise a plant's results. `start_date` is a day number, or None."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp._core.arrays import AnyArray, FloatArray, Floats
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_columns, credible_summary
from bayes_wtp.spec.economics import CUSTOMER_MINUTES, HOURS_SHORT, VOLUME_SHORT
from bayes_wtp.system.supply.storage import RUNS_DRY


def downtime_table(data: xr.Dataset, probability: float, start_date: float | None) -> pd.DataFrame:
    """Return the expected hours down by block and year, with their credible interval."""
    by_draw = data["hours_down"].to_numpy().swapaxes(0, 1)
    summary = credible_summary(by_draw, probability)
    return curve_table(summary, data["hours_down_mc_error"], start_date)


def events_table(data: xr.Dataset, probability: float) -> pd.DataFrame:
    """Return the expected number of each event over the horizon, with its credible interval."""
    counts = data["events"]
    labels = {name: counts[name].to_numpy() for name in ("component", "event")}
    totals_by_draw = counts.to_numpy().sum(axis=-1, dtype=float).T
    return pd.DataFrame(labels | credible_columns(totals_by_draw, probability))


def curve_table(
    summary: FloatArray, mc_error: xr.DataArray, start_date: float | None
) -> pd.DataFrame:
    """Return a row for each block and time. `summary` goes by statistic, block and time."""
    table = mc_error.to_dataframe("mc_error").reset_index()
    for name, statistic in zip(SUMMARY_COLUMNS, summary, strict=True):
        table.insert(table.columns.get_loc("mc_error"), name, statistic.ravel())
    return with_dates(table, start_date)


def with_dates(table: pd.DataFrame, start_date: float | None) -> pd.DataFrame:
    """Add the date of each day, or of each year's beginning, if the forecast starts on one."""
    if start_date is None:
        return table
    if "day" in table:
        dates = _dates(start_date + table["day"].to_numpy(float))
    else:
        # The start's anniversary, since 365.25 days can slip into the calendar year before.
        start = _dates(np.array([start_date]))
        first_month = start.astype("datetime64[M]")
        months = first_month + 12 * (table["year"].to_numpy(int) - 1)
        dates = months.astype("datetime64[D]") + (start - first_month)
    return table.assign(date=dates.astype("datetime64[s]"))


def _dates(day_numbers: FloatArray) -> AnyArray:
    """Return the date of each moment. One that rounding puts just before midnight is after it."""
    return np.floor(day_numbers + 1e-6).astype("datetime64[D]")


def supply_table(
    data: xr.Dataset, hours_in_year: FloatArray, probability: float, start_date: float | None
) -> pd.DataFrame:
    """Return each measure of the water delivered by year, with its credible interval."""
    # An earlier version stored only the hours down and the shortfall.
    hours_short = data.get(HOURS_SHORT, data["hours_down"][-1]).to_numpy()
    shortfall = data["shortfall"].to_numpy()
    # Each measure, with the stored one that it follows from and its factor on that one's error.
    measures: dict[str, tuple[FloatArray, str, Floats]] = {
        "demand_met": (1 - hours_short / hours_in_year, HOURS_SHORT, 1 / hours_in_year),
        "shortfall": (shortfall, VOLUME_SHORT, 1 / hours_in_year),
        VOLUME_SHORT: (shortfall * hours_in_year, VOLUME_SHORT, 1.0),
        HOURS_SHORT: (hours_short, HOURS_SHORT, 1.0),
    }
    for name in (CUSTOMER_MINUTES, RUNS_DRY):
        if name in data:
            measures[name] = data[name].to_numpy(), name, 1.0

    tables = []
    for measure, (draws, stored, factor) in measures.items():
        columns = {"measure": measure, "year": data["year"], **credible_columns(draws, probability)}
        if RUNS_DRY in data:
            columns["mc_error"] = data[f"{stored}_mc_error"].to_numpy() * factor
        tables.append(pd.DataFrame(columns))
    return with_dates(pd.concat(tables, ignore_index=True), start_date)
