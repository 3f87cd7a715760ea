"""Time a forecast with a tank and a varying demand against one of the same plant without."""

import tempfile
from pathlib import Path

import yaml

import bayes_wtp as bw
from benchmarks.measuring import MODELS, in_a_process, show, timed

COMMAND = "-c", "from bayes_wtp.cli import main; main()"


def without_tank(keys):
    """Return the keys with a constant demand, and with no tank."""
    kept = {key: value for key, value in keys.items() if key not in ("storage", "scenarios")}
    return kept | {"demand": keys["demand"]["flow"]}


def in_python(file):
    plant = bw.load(file)
    posterior = bw.fit(plant, progress=False)
    bw.forecast(plant, posterior, draws=20, tolerance=0.2, progress=False)
    return timed(lambda: bw.forecast(plant, posterior, progress=False), repeats=2)[0]


def as_a_command(file):
    with tempfile.TemporaryDirectory() as out:
        runs = [in_a_process(*COMMAND, "forecast", file, "--out", out) for _ in range(2)]
    return min(seconds for seconds, *_ in runs)


def main():
    station = MODELS / "station.yaml"
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch) / "plain.yaml"
        plain.write_text(yaml.safe_dump(without_tank(yaml.safe_load(station.read_text()))))
        for what, measure in (("bw.forecast", in_python), ("the command", as_a_command)):
            with_tank, without = measure(station), measure(plain)
            detail = f"{with_tank:.1f} s against {without:.1f} s"
            show(f"the station's tank and demand, in {what}", detail, with_tank / without, most=3)
