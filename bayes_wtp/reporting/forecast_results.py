"""What the `forecast` command works out, writes and prints."""

from __future__ import annotations

from functools import partial

from bayes_wtp.analyses.base import ForecastRun
from bayes_wtp.analyses.catalogue import run_analyses
from bayes_wtp.analyses.command import CommandOutput
from bayes_wtp.analyses.forecast.forecast import run_forecast
from bayes_wtp.analyses.forecast.headlines import downtime_in_words, headlines
from bayes_wtp.analyses.forecast.result import Forecast, write_netcdf
from bayes_wtp.analyses.importance import importance
from bayes_wtp.analyses.predictions.periods import period_in_days
from bayes_wtp.reporting.report import forecast_page
from bayes_wtp.system.context import AnalysisContext


def run_command(period: str, context: AnalysisContext) -> CommandOutput:
    forecast, kept_curves = run_forecast(context, keeps=importance.DEFAULT_DRAWS)
    length = period_in_days(period, context.plant.horizon)
    run = ForecastRun(context=context, forecast=forecast, period=length, kept_curves=kept_curves)
    analyses = run_analyses(run)
    return CommandOutput(
        lines=[
            *map(str, downtime_in_words(context.plant, forecast)),
            *headlines(context.variant, forecast),
            f"Engine: {_engines_in_words(forecast)}.",
        ],
        files={
            "availability.csv": forecast.curves(),
            "downtime.csv": forecast.downtime(),
            "events.csv": forecast.events(),
            **analyses.files,
            "forecast.nc": partial(write_netcdf, forecast),
            "report.html": forecast_page(run, analyses),
        },
        doubts=forecast.doubts,
        cautions=forecast.cautions,
    )


def _engines_in_words(forecast: Forecast) -> str:
    engines = set(forecast.engines.values())
    if len(engines) == 1:
        return engines.pop()
    return ", ".join(f"{name} {engine}" for name, engine in forecast.engines.items())
