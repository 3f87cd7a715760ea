"""The whole `forecast` command, report included: against the first release, and for fleets."""

import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from benchmarks.measuring import MODELS, caching_in, first_release, in_a_process, show

REPEATS = 3


def forecast(plant, out, **options):
    """Return the seconds and the peak GB of the command."""
    return in_a_process("-m", "bayes_wtp", "forecast", plant, "--out", out, **options)[:2]


class Trial:
    """One release, with a copy of the examples and empty compiler caches."""

    def __init__(self, source, folder):
        for name in ("models", "data"):
            shutil.copytree(Path(source, name), folder / name)
        self.plant = folder / "models" / "leiduin.yaml"
        self.out = folder / "results"
        self.options = {"cwd": source, "env": caching_in(str(folder / "caches"))}

    def afresh(self):
        shutil.rmtree(self.out, ignore_errors=True)
        return forecast(self.plant, self.out, **self.options)[0]

    def with_another_diagram(self, filters_needed):
        """Run into the last folder, whose fit still serves."""
        text = self.plant.read_text()
        changed = text.replace("{at_least: 4, of: [f", f"{{at_least: {filters_needed}, of: [f")
        assert changed != text
        (plant := self.plant.with_name("changed.yaml")).write_text(changed)
        return forecast(plant, self.out, **self.options)[0]

    def hours_in_year_30(self):
        downtime = pd.read_csv(self.out / "downtime.csv").query("block == 'system' and year == 30")
        return "{mean:.1f} ({lower:.1f} to {upper:.1f})".format(**downtime.iloc[0])


def against_the_release(folder):
    """Time both releases turn about, so that they meet the same load. Return our warm time."""

    def compare(what, runs, most):
        theirs, ours = np.median(runs, axis=0)
        show(
            what,
            f"{ours:.1f} s against the first release's {theirs:.1f} s",
            ours / theirs,
            most=most,
        )
        return ours

    with first_release() as release:
        trials = Trial(release, folder / "release"), Trial(MODELS.parent, folder / "ours")
        compare("Leiduin, cold", [[trial.afresh() for trial in trials]], most=0.5)
        runs = [[trial.afresh() for trial in trials] for _ in range(REPEATS)]
        warm = compare("Leiduin, warm", runs, most=0.333)
        theirs, ours = (trial.hours_in_year_30() for trial in trials)
        print(f"  hours down in year 30: {ours} against {theirs}")
        theirs, ours = ((trial.out / "forecast.nc").stat().st_size / 1e6 for trial in trials)
        print(f"  forecast.nc: {ours:.0f} MB against {theirs:.0f} MB")
        runs = [[trial.with_another_diagram(needed) for trial in trials] for needed in (3, 5, 6)]
        compare("another diagram, with the fit reused", runs, most=0.25)
    return warm


def fleet(size, folder):
    """Write a plant of pumps that wear, each installed on a day of its own in the last 40 years."""
    start = date(2025, 1, 1)
    ages = np.random.default_rng(size).choice(40 * 365, size, replace=False)
    installed = {f"P{n}": start - timedelta(days=int(age)) for n, age in enumerate(ages)}
    wear = {"process": "power_law", "time_unit": "years", "shape": 1.5}
    pump = {
        "model": "nhpp",
        "failures": wear | {"scale": {"between": [2, 4]}},
        "repair": {"distribution": "lognormal", "time_unit": "hours", "mu": 3, "sigma": 0.8},
        "assets": list(installed),
        "installed": installed,
    }
    plant = {
        "horizon": "30 years",
        "start": start,
        "components": {"pump": pump},
        "system": {"at_least": size * 99 // 100, "of": ["pump"]},
    }
    YAML(typ="safe").dump(plant, file := folder / f"fleet-{size}.yaml")
    return file


def fleets(leiduin, folder):
    # The first run fills the caches.
    forecast(fleet(20, folder), folder / "first")
    seconds = {20: forecast(fleet(20, folder), folder / "20")[0]}
    for size, most in ((200, 3), (2000, 15)):
        seconds[size], memory = forecast(fleet(size, folder), folder / str(size))
        what = f"{size:,} pumps of their own ages"
        detail = f"{seconds[size]:.1f} s against Leiduin's {leiduin:.1f} s"
        show(what, detail, seconds[size] / leiduin, most=most)
        show(what, "peak GB", memory, most=2)
        fewer = size // 10
        detail = f"{seconds[fewer]:.1f} s to {seconds[size]:.1f} s"
        show(f"{fewer} to {size:,} pumps", detail, seconds[size] / seconds[fewer], most=10)


def main():
    with tempfile.TemporaryDirectory() as name:
        leiduin = against_the_release(Path(name))
        fleets(leiduin, Path(name))
