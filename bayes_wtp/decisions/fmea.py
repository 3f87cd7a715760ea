"""Ranks a plant's failure modes on the risk matrix."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from bayes_wtp.bands import COLUMNS, banded
from bayes_wtp.decisions.prices import event_of, prices_of
from bayes_wtp.decisions.upkeep import counts_of
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.forecast import basis_of
from bayes_wtp.forecasting.result import Forecast, data_of
from bayes_wtp.inference.posterior import Posterior
from bayes_wtp.plant.behaviour import FAILURE
from bayes_wtp.plant.plant import Plant
from bayes_wtp.plant.risk import LEVELS, Consequence
from bayes_wtp.plant.units import YEAR

_COLUMNS = ["component", "mode", *COLUMNS, "cost_of_one", "likelihood", "cost", "safety"]
_COLUMNS += ["environment", "score", "level", "probability_high", "stated"]


def fmea(plant: Plant, posterior: Posterior, result: Forecast) -> pd.DataFrame:
    """Rank each way in which a component fails by its risk.

    Parameters
    ----------
    plant : Plant
        Its ``consequence`` and ``costs`` keys give the classes, on its ``risk_matrix``.
    posterior : Posterior
    result : Forecast
        The forecast of this plant from this posterior.

    Returns
    -------
    pandas.DataFrame
        The table of ``fmea.csv``, the highest risk first. By ``component`` and ``mode``: the band
        of the failures in an average year, all assets together; the classes from 1 to 5 for
        ``likelihood``, ``cost``, ``safety`` and ``environment``; the ``score``, which is the
        likelihood times the worst of the others; its ``level``; and the probability that the level
        is high. Where no consequence is ``stated``, it is taken as moderate.
    """
    return fmea_with(basis_of(plant, posterior, result), data_of(result))


def fmea_with(basis: Basis, data: xr.Dataset) -> pd.DataFrame:
    """Do the work of `fmea`."""
    plant, matrix, rows = basis.plant, basis.plant.risk_matrix, []
    for name, component in plant.components.items():
        behaviour, prices = component.behaviour(), prices_of(basis, name)
        modes = [way.stop.events for way in behaviour.modes] if behaviour.steps else []
        for events in modes:
            mode = events[-1] if len(set(modes)) > 1 else FAILURE
            rate = counts_of(data, name, mode).sum(axis=1) * YEAR / plant.horizon
            paid = [v for k, v in prices.items() if event_of(k, behaviour.events) in events]
            cost = sum(amount.mean() for own in paid for amount in own.values()) if paid else None
            stated = component.consequence_of(mode)
            classes = matrix.severities(stated or Consequence(), cost)
            likelihood, worst = matrix.likelihood(rate.mean()), max(classes.values())
            high = matrix.level(matrix.likelihood(rate) * worst) == len(LEVELS) - 1
            rows.append(
                {k: v[0] for k, v in banded(rate, basis.options.probability).items()}
                | {"component": name, "mode": mode, "cost_of_one": np.nan if cost is None else cost}
                | {"likelihood": likelihood, **classes, "score": likelihood * worst}
                | {"level": LEVELS[matrix.level(likelihood * worst)], "stated": bool(stated)}
                | {"probability_high": high.mean()}
            )
    table = pd.DataFrame(rows, columns=_COLUMNS).drop_duplicates(["component", "mode"])
    return table.sort_values(["score", "mean"], ascending=False, ignore_index=True)
