"""The result of a forecast."""

from __future__ import annotations

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.disk_array import DiskArray
from bayes_wtp._core.errors import InputError, suggest
from bayes_wtp._core.moments import day_number
from bayes_wtp._core.replacing import replacing_files
from bayes_wtp._core.storage import PathLike, open_stored
from bayes_wtp._core.summaries import credible_summary
from bayes_wtp._core.units import HOURS_A_DAY, YEAR, duration_in_words
from bayes_wtp._core.validation import SpecError
from bayes_wtp.analyses.forecast.plots import plot_availability, plot_downtime
from bayes_wtp.analyses.forecast.writing import CURVE_DIMENSIONS, write_forecast
from bayes_wtp.engines.time_grid import steps_up_to
from bayes_wtp.presentation.html import footnote, html_table, interval_cells
from bayes_wtp.presentation.notebook import MAX_ROWS, NotebookDisplay, rows_left_out, with_warnings
from bayes_wtp.presentation.words import format_hours, format_level
from bayes_wtp.spec.economics import HOURS_DOWN
from bayes_wtp.spec.service_levels import read_target
from bayes_wtp.spec.topology import SYSTEM
from bayes_wtp.system.evaluation.delivery import yearly_loss
from bayes_wtp.system.tables import (
    curve_table,
    downtime_table,
    events_table,
    supply_table,
    with_dates,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Forecast(NotebookDisplay):
    """A plant's availability over its horizon, draw by draw. `forecast` makes one.

    A ``block`` is a component (the mean of its assets), a block, or ``"system"``.
    """

    def __init__(self, data: xr.Dataset, curves: DiskArray) -> None:
        self._data = data
        self._curves = curves

    @classmethod
    def load(cls, path: PathLike) -> Forecast:
        """Read a ``forecast.nc``.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Forecast

        Raises
        ------
        InputError
            If the file is damaged, or was written by a newer version.
        """
        with open_stored(path, "forecast") as tree:
            stored_curves = tree.to_dataset()["unavailability"]
            curves = DiskArray(*stored_curves.shape)
            for block in range(len(stored_curves)):
                curves.write(block, 0, stored_curves[block].to_numpy())
            result = cls(tree.to_dataset().drop_vars("unavailability").load(), curves)
            # What a damaged file lacks is found now, while the error can name the file.
            _ = result.curves(), result.downtime(), result.events()
            _ = result.doubts, result.engines, result.cautions
        return result

    def save(self, path: PathLike) -> None:
        """Write the forecast as netCDF. An older file is replaced only by a whole new one.

        Parameters
        ----------
        path : str or path
        """
        with replacing_files(Path(path).parent) as staging:
            write_netcdf(self, staging / Path(path).name)

    @property
    def unavailability(self) -> xr.DataArray:
        """The unavailability, by ``block``, ``draw`` and ``day``, read from disk as it is used."""
        coords = {name: self._data[name] for name in CURVE_DIMENSIONS}
        return xr.DataArray(self._curves.memory_map(), coords, CURVE_DIMENSIONS, "unavailability")

    @property
    def availability(self) -> xr.DataArray:
        """The point availability A(t), by ``block``, ``draw`` and ``day``, all in memory."""
        return (np.float64(1) - self.unavailability).rename("availability")

    @property
    def hours_down(self) -> xr.DataArray:
        """The expected hours down, by ``block``, ``draw`` and ``year``."""
        return self._data["hours_down"]

    @property
    def probability(self) -> float:
        """The probability of the equal-tailed credible interval from ``lower`` to ``upper``."""
        return float(self._data.attrs["probability"])

    @property
    def engines(self) -> dict[str, str]:
        """For each component, ``"exact"`` or ``"simulate"``."""
        return json.loads(self._data.attrs["engines"])

    @property
    def histories(self) -> dict[str, int]:
        """For each simulated component, the number of Monte Carlo histories in a draw."""
        return json.loads(self._data.attrs["histories"])

    @property
    def doubts(self) -> list[str]:
        """The reasons not to trust the forecast. A sound one has none."""
        return json.loads(self._data.attrs["doubts"])

    @property
    def cautions(self) -> list[str]:
        """Where a prior conflicts with the records, or the answer is sensitive to one."""
        return json.loads(self._data.attrs["cautions"])

    @property
    def start(self) -> dt.datetime | None:
        """The date of day 0, if the forecast has one."""
        text = self._data.attrs["start"]
        return dt.datetime.fromisoformat(text) if text else None

    def curves(self) -> pd.DataFrame:
        """Return the availability of each block on each day, with its credible interval.

        Returns
        -------
        pandas.DataFrame
            The table of ``availability.csv``.
        """
        # The upper edge of the unavailability is the lower edge of the availability.
        mirrored = ["mean", "upper", "median", "lower"]
        unavailability = self._data["unavailability_band"].sel(statistic=mirrored)
        availability = 1 - unavailability.to_numpy().swapaxes(0, 1)
        return curve_table(availability, self._data["unavailability_mc_error"], self._start_date)

    def downtime(self) -> pd.DataFrame:
        """Return the expected hours down of each block in each year, with its credible interval.

        Returns
        -------
        pandas.DataFrame
            The table of ``downtime.csv``.
        """
        return downtime_table(self._data, self.probability, self._start_date)

    def downtime_by_cause(self) -> pd.DataFrame:
        """Return each block's expected hours down in each year, split into planned and unplanned.

        Returns
        -------
        pandas.DataFrame
            The table of ``downtime_by_cause.csv``, by ``cause``, ``block`` and ``year``. Downtime
            is ``planned`` if planned work alone would cause it, and ``unplanned`` if it takes a
            failure, even one during a partner's overhaul.
        """
        if "planned_hours" in self._data:
            planned = self._data["planned_hours"]
        elif self._data.attrs.get("splits_downtime"):
            planned = 0 * self.hours_down
        else:
            raise InputError("an earlier version made this forecast. Forecast the plant again.")
        tables = []
        for cause, hours in (("planned", planned), ("unplanned", self.hours_down - planned)):
            data = self._data[["hours_down_mc_error"]].assign(hours_down=hours)
            table = downtime_table(data, self.probability, self._start_date)
            table.insert(0, "cause", cause)
            tables.append(table.drop(columns="mc_error"))
        return pd.concat(tables, ignore_index=True)

    def events(self) -> pd.DataFrame:
        """Return the expected number of each event over the horizon, for all assets together.

        Returns
        -------
        pandas.DataFrame
            The table of ``events.csv``.
        """
        return events_table(self._data, self.probability)

    def assets(self) -> pd.DataFrame:
        """Return each asset's outlook, from the one that is down the most to the least.

        Returns
        -------
        pandas.DataFrame
            The table of ``assets.csv``: the expected ``failures`` and ``hours_down`` over the
            horizon, each with its credible interval, and the same in the first year.
        """
        if "asset_outlook" not in self._data:
            raise InputError("an earlier version made this forecast. Forecast the plant again.")
        outlook = self._data["asset_outlook"]
        mean, lower, _, upper = (statistic.to_pandas() for statistic in outlook.drop_vars("owner"))
        table = mean.rename_axis(columns=None).reset_index()
        table.insert(0, "component", outlook["owner"].to_numpy())
        for measure in ("failures", "hours_down"):
            table[f"{measure}_lower"] = lower[measure].to_numpy()
            table[f"{measure}_upper"] = upper[measure].to_numpy()
        worst_first = ["hours_down", "failures"]
        return table.sort_values(worst_first, ascending=False, kind="stable", ignore_index=True)

    def target(self, target: str | float | Mapping[str, object] | None = None) -> pd.DataFrame:
        """Return the probability that each year's expected loss keeps to a target.

        Parameters
        ----------
        target : str, float or dict, optional
            An availability such as ``"99.9%"``, ``"40 hours"`` a year, or the keys of a target such
            as ``{"hours_short": 2}``; by default the plant's.

        Returns
        -------
        pandas.DataFrame
            The table of ``target.csv``: by ``year``, the ``probability`` of meeting the target,
            and the probability that it is ``first_missed`` then.
        """
        if target is None:
            target = json.loads(specification_of(self)).get("target")
        if target is None:
            raise InputError("the plant has no target. Name one, as in target('99.9%').")
        try:
            stated = read_target(target)
        except ValueError as error:
            fault = error if isinstance(error, SpecError) else f"'{target}' is out of range."
            raise InputError(f"target: {fault}") from None
        if stated.measure != HOURS_DOWN and stated.measure not in self._data:
            raise InputError(
                f"target: the forecast has no {stated.measure}. That needs a 'demand', and "
                "customer minutes need 'connections' too."
            )
        allowed = stated.allowed_a_year * self._days_in_year / YEAR
        is_met = yearly_loss(self._data, stated.measure) <= allowed
        met_so_far = np.minimum.accumulate(is_met, axis=1).mean(axis=0)
        met_before = np.r_[1, met_so_far[:-1]]
        table = pd.DataFrame(
            {
                "year": self._data["year"],
                "probability": is_met.mean(axis=0),
                "first_missed": met_before - met_so_far,
            }
        )
        return with_dates(table, self._start_date)

    def supply(self) -> pd.DataFrame:
        """Return how well the plant meets its demand, year by year.

        Returns
        -------
        pandas.DataFrame
            The table of ``supply.csv``, by ``measure`` and ``year``. ``demand_met`` is the chance
            that the demand is met at a moment. ``shortfall`` is the mean flow that is missing, in
            m3/h or the plant's own unit, and ``volume_short`` that flow times the year's hours.
            ``hours_short`` are those in which any is missing, and ``customer_minutes`` need the
            plant's ``connections``. All are after storage. With a tank, ``runs_dry`` is the chance
            of a dry tank in the year, and each row has its ``mc_error``. A figure that is too rare
            for the simulation to see is NaN.
        """
        if "shortfall" not in self._data:
            raise InputError("the plant has no 'demand'. Add one, and each component's 'capacity'.")
        hours_in_year = self._days_in_year * HOURS_A_DAY
        return supply_table(self._data, hours_in_year, self.probability, self._start_date)

    def plot(self, block: str = SYSTEM, *, yearly: bool = False, ax: Axes | None = None) -> Axes:
        """Plot a block's availability against time, with its credible band.

        Parameters
        ----------
        block : str
            A component, a block or ``"system"``.
        yearly : bool
            Whether to plot the hours down in each year instead.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        blocks = self._data["block"].to_numpy().tolist()
        if block not in blocks:
            raise InputError(f"unknown block '{block}'. {suggest(block, blocks)}")
        data, probability = self._data.sel(block=block), self.probability
        days = data["day"].to_numpy()
        if yearly:
            hours_down = credible_summary(data["hours_down"].to_numpy(), probability)
            return plot_downtime(
                block, float(days[-1]), hours_down, probability=probability, start=self.start, ax=ax
            )
        unavailability = data["unavailability_band"].to_numpy()
        return plot_availability(
            block, days, unavailability, probability=probability, start=self.start, ax=ax
        )

    @property
    def _start_date(self) -> float | None:
        return day_number(self.start) if self.start else None

    @property
    def _days_in_year(self) -> FloatArray:
        return np.diff(steps_up_to(float(self._data["day"][-1]), YEAR))

    def _html_pieces(self) -> Iterator[Markup]:
        return with_warnings(self, self._first_and_last_year())

    def _first_and_last_year(self) -> Iterator[Markup]:
        whole_years = int((self._days_in_year > YEAR - 1e-6).sum())
        if whole_years:
            titles = {1: "year 1", whole_years: f"year {whole_years}"}
        else:
            titles = {1: duration_in_words(self._days_in_year[0])}
        by_year = dict(iter(self.downtime().groupby("year")))
        system_first = {year: by_year[year].iloc[::-1].head(MAX_ROWS) for year in titles}
        columns = {
            f"Hours down, {title}": interval_cells(system_first[year], format_hours)
            for year, title in titles.items()
        }
        yield html_table({"Block": system_first[1]["block"], **columns})
        draws = self.hours_down.sizes["draw"]
        note = "Expected values"
        if draws > 1:
            note += f", with {format_level(self.probability)} bands over {draws:,} draws"
        yield footnote(f"{note}. A component's are for one asset.")
        yield rows_left_out(len(by_year[1]), "downtime()")

    def __repr__(self) -> str:
        sizes = self._data.sizes
        return (
            f"<Forecast: {sizes['block']} blocks, {sizes['year']} years, {sizes['draw']:,} draws>"
        )


def yearly_data(result: Forecast) -> xr.Dataset:
    """Return the yearly results by draw, as a scenario's are laid out."""
    return result._data


def seed_of(result: Forecast) -> int:
    return int(result._data.attrs["seed"])


def specification_of(result: Forecast) -> str:
    """Return the plant that was forecast, as JSON."""
    return result._data.attrs["specification"]


def write_netcdf(result: Forecast, path: Path) -> None:
    """Write the file, with no care for what is there."""
    write_forecast(result._data, result._curves, path)
