"""Each asset's expected failures and downtime, the worst first."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.presentation.html import folded, html_table, interval_cells
from bayes_wtp.presentation.words import format_hours, format_number, spaced

_MAX_ASSETS_SHOWN = 10


def _worst_assets(assets: pd.DataFrame) -> Iterator[Markup]:
    """Show the assets that are down the most, if they differ within a component."""
    if assets.groupby("component")["hours_down"].nunique().max() < 2:
        return
    rows = assets.head(_MAX_ASSETS_SHOWN)
    columns = {"Asset": rows["asset"], "Component": rows["component"]}
    for measure, write in (("hours_down", format_hours), ("failures", format_number)):
        interval = (measure, f"{measure}_lower", f"{measure}_upper")
        columns[spaced(measure).capitalize()] = interval_cells(rows, write, columns=interval)
    yield folded("The assets that are down the most, over the horizon", [html_table(columns)])


def _contribute(run: ForecastRun) -> Contribution:
    assets = run.forecast.assets()
    return Contribution(files={"assets.csv": assets}, under_components=[*_worst_assets(assets)])


ANALYSIS = Analysis(subject="The outlooks of the assets", files=("assets.csv",), run=_contribute)
