"""The `forecast` command. The engines and the plots are loaded only as the fit goes on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import xarray as xr

from bayes_wtp.analyses.command import Command, CommandOutput
from bayes_wtp.analyses.predictions.periods import period_in_days
from bayes_wtp.presentation.figures import load_matplotlib
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.plant import Plant
from bayes_wtp.structure.absent_assets import check_structure
from bayes_wtp.system.context import AnalysisContext


def forecast_command(period: str) -> Command:
    """Return the command, with predictions for periods of some length."""
    return Command(
        check=partial(_check, period),
        run=lambda context: _load_analyses()(period, context),
        preparations=(_load_analyses, _load_compiler, load_matplotlib, _load_xarray),
    )


def _check(period: str, plant: Plant) -> None:
    period_in_days(period, plant.horizon)
    check_structure(PlantVariant.of(plant))


def _load_analyses() -> Callable[[str, AnalysisContext], CommandOutput]:
    from bayes_wtp.reporting.forecast_results import run_command

    return run_command


def _load_compiler() -> None:
    """Do what Numba would otherwise do, for a third of a second, before it loads a first kernel."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def _load_xarray() -> None:
    """Its first array has it look for Dask, and import that."""
    xr.DataArray([0.0]).to_numpy()
