"""Short ways to write plants, and what several test files share."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayes_wtp as bw

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"
DATA = ROOT / "tests" / "data"
YEAR = 365.25
HOURS = YEAR * 24
IDLE_GROUP = {"groups": {"alone": {"of": "unit"}}}


def law(distribution, unit="days", **parameters):
    return {"distribution": distribution, "time_unit": unit, **parameters}


def weibull(shape, scale, unit="days"):
    return law("weibull", unit, shape=shape, scale=scale)


def exponential(scale, unit="days"):
    return law("exponential", unit, scale=scale)


def lognormal(mu, sigma, unit="days"):
    return law("lognormal", unit, mu=mu, sigma=sigma)


def fixed(value, unit="days"):
    return law("fixed", unit, value=value)


def around(median, sigma=0.3):
    return {"prior": "lognormal", "mu": float(np.log(median)), "sigma": sigma}


def alternating(up, down, **more):
    """An asset that is as good as new after each repair."""
    cycle = [{"repair": "down", "to": "up"}]
    return {"model": "smp", "states": {"up": up}, "repairs": {"down": down}, "cycle": cycle, **more}


def power_law(shape, scale, repair, **more):
    failures = {"process": "power_law", "time_unit": "days", "shape": shape, "scale": scale}
    return {"model": "nhpp", "failures": failures, "repair": repair, **more}


def constant(scale, repair, **more):
    failures = {"process": "constant", "time_unit": "days", "scale": scale}
    return {"model": "nhpp", "failures": failures, "repair": repair, **more}


def renewal(life, repair, **more):
    return {"model": "renewal", "life": life, "repair": repair, **more}


def single(component, horizon="10 years", **more):
    """A plant of one component, `unit`. Several assets stand side by side."""
    more.setdefault("system", {"parallel": ["unit"]})
    return bw.Plant(horizon=horizon, components={"unit": component}, **more)


def side_by_side(components, horizon="1 year", **more):
    return bw.Plant(
        horizon=horizon, components=components, system={"parallel": list(components)}, **more
    )


def run(plant, posterior=None, **options):
    return bw.forecast(plant, posterior, progress=False, **options)


def fit(plant, **options):
    return bw.fit(plant, progress=False, **options)


def hours(result, block="system"):
    """The mean hours down in each year."""
    return result.hours_down.sel(block=block).mean("draw").to_numpy()


def curve(result, block="system"):
    """The days, and the mean unavailability on each."""
    down = result.unavailability.sel(block=block)
    return down["day"].to_numpy(), down.astype(float).mean("draw").to_numpy()


def events(result, event="failure", component="unit"):
    return result.events().set_index(["component", "event"]).loc[(component, event), "mean"]


def measures(plant, **options):
    table = bw.reliability(plant, **options).measures
    return table.set_index(["component", "measure"])["mean"]


def draws_of(posterior, name):
    return posterior.data["posterior"][name].to_numpy().ravel()


def assert_posterior(posterior, name, values, log_weights):
    """Hold a parameter's draws against weights on a grid, within four sampling errors."""
    values, log_weights = (array.ravel() for array in np.broadcast_arrays(values, log_weights))
    log_weights = np.where(np.isfinite(log_weights), log_weights, -np.inf)
    nodes, node_index = np.unique(values, return_inverse=True)
    weights = np.bincount(node_index, np.exp(log_weights - log_weights.max()))
    cdf = (weights.cumsum() - weights / 2) / weights.sum()
    draws = draws_of(posterior, name)
    ess = posterior.data["posterior"][name].attrs["ess"]
    for share in (0.05, 0.5, 0.95):
        probability = np.interp(np.quantile(draws, share), nodes, cdf)
        assert probability == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / ess)), name


def python(*arguments, **options):
    """Run Python in a process of its own."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=500, **options)


def outside(kind, name):
    """Return the path of a file that is not the project's to keep, or skip the test."""
    variable = f"BAYES_WTP_{kind}_DATA"
    folder = os.environ.get(variable)
    if not folder:
        pytest.skip(f"{variable} is not set")
    return Path(folder) / name


def public(name, **options):
    return pd.read_csv(outside("PUBLIC", name), **options)


EVERY_KIND = DATA / "format-1" / "every-kind"


def of_every_kind(*names):
    """Some components of the plant that has every kind of record and model."""
    with warnings.catch_warnings(action="ignore"):
        whole = bw.load(EVERY_KIND / "plant.yaml")
        components = {name: whole.components[name] for name in names or whole.components}
        judged = {"experts": whole.experts} if "disputed" in components else {}
        system = {"series": list(components)}
        return bw.Plant(
            whole._origin, horizon="2 years", components=components, system=system, **judged
        )


def assert_same_posterior(first, second):
    """Hold three quantiles of each parameter in one posterior against the other's."""
    errors = []
    for name, values in first.data["posterior"].data_vars.items():
        if "ess" in values.attrs:
            other_values = second.data["posterior"][name]
            variance = 1 / values.attrs["ess"] + 1 / other_values.attrs["ess"]
            for share in (0.05, 0.5, 0.95):
                below = float((values < other_values.quantile(share)).mean())
                errors.append((abs(below - share) / np.sqrt(share * (1 - share) * variance), name))
    # One in a thousand sound runs has so large an error among so many.
    assert max(errors)[0] < special.ndtri(1 - 0.0005 / len(errors)), max(errors)
