"""What a command does with its folder, its processes and its signals."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest
import yaml
from helpers.plants import around, lognormal, power_law, python

PUMP = power_law(1.5, around(900), lognormal(0, 0.8))


def plant_file(folder, pump=PUMP, **more):
    keys = {"horizon": "30 years", "components": {"pump": pump}, **more}
    (folder / "plant.yaml").write_text(yaml.safe_dump(keys))
    return folder / "plant.yaml"


def pair_file(folder):
    pumps = PUMP | {"assets": ["=P1", "P2"]}
    return plant_file(
        folder, pumps, horizon="2 years", start="2025-01-01", system={"parallel": ["pump"]}
    )


@pytest.mark.parametrize("command", ["fit", "forecast", "backtest"])
@pytest.mark.parametrize("out", ["plant.yaml/results", "x" * 300, "/proc/results"])
def test_an_out_that_cannot_be_written_is_refused_before_the_work(command, out, cli, tmp_path):
    if out.startswith("/") and sys.platform != "linux":
        pytest.skip("only Linux has this folder")
    ran = cli(command, plant_file(tmp_path), "--out", tmp_path / out)
    assert ran.status == 2
    assert ran.err.startswith("Error: ") and "Give --out" in ran.err and ran.err.count("\n") == 1
    assert [file.name for file in tmp_path.iterdir()] == ["plant.yaml"]


OVERHAUL = {"every": "13 hours", "duration": "1 hour"}
FITTED = PUMP | {"records": {"failures": "log.csv", "observed": {"to": "900 days"}}}
ROUNDS = {
    "every": "1 year",
    "duration": "2 years",
    "levels": {"minor": 1},
    "components": {"pump": {"level": "minor"}},
}
REFUSED = {
    "20,000 rounds": (PUMP | {"overhaul": OVERHAUL}, {}),
    "over 20,000 rounds": (FITTED | {"overhaul": OVERHAUL}, {}),
    "lasts until the next": (FITTED | {"overhaul": {"every": "1 year", "duration": "2 years"}}, {}),
    "the prior is too wide": (power_law(around(2, 2), 900, lognormal(0, 0.8)), {}),
    "more than 1,000,000 times": (power_law(5, 2, lognormal(0, 0.8)), {}),
    "after this": (
        PUMP | {"maintenance": [{"name": "paint", "date": "2020-01-01", "duration": "1 day"}]},
        {"start": "2025-01-01"},
    ),
    "an inspection lasts longer": (
        PUMP,
        {"groups": {"all": {"of": "pump", "inspections": ROUNDS}}},
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_check_refuses_what_forecast_would(words, cli, tmp_path):
    (tmp_path / "log.csv").write_text("failed_at_days,downtime_days\n300,1\n700,2\n")
    pump, more = REFUSED[words]
    file = plant_file(tmp_path, pump, **more)
    checked, forecast = cli("check", file), cli("forecast", file, "--out", tmp_path / "out")
    assert checked.status == forecast.status == 2
    assert words in checked.err
    assert checked.err.splitlines()[-1] == forecast.err.splitlines()[-1]


def test_check_does_not_hold_a_wide_prior_against_a_part_with_records(cli, tmp_path):
    days = np.arange(1, 30) * 30
    (tmp_path / "log.csv").write_text(
        "failed_at_days,downtime_days\n" + "".join(f"{day},1\n" for day in days)
    )
    pump = power_law(around(2, 2), 900, lognormal(0, 0.8), records=FITTED["records"])
    assert cli("check", plant_file(tmp_path, pump)).status == 0


def test_the_workbook_has_each_table_with_numbers_and_dates_as_such(cli, tmp_path):
    arguments = "forecast", pair_file(tmp_path), "--out", tmp_path, "--draws", 20
    assert cli(*arguments, "--workbook").status == 0
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets.keys() == {file.stem for file in tmp_path.glob("*.csv")}
    for name in ("downtime", "availability", "importance"):
        expected = pd.read_csv(tmp_path / f"{name}.csv", parse_dates=["date"]).replace(
            "'=P1", "=P1"
        )
        pd.testing.assert_frame_equal(sheets[name], expected, check_dtype=False, rtol=1e-13)
    cells = [
        cell for row in openpyxl.load_workbook(tmp_path / "results.xlsx")["assets"] for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=P1"} == {"s"}
    assert "not renewed: results.xlsx" in cli(*arguments).err


@pytest.mark.slow
def test_processes_give_what_one_thread_does(tmp_path):
    file = pair_file(tmp_path)
    # The last run finds the fit of the one before.
    for workers in (1, 3, 3):
        out = tmp_path / str(workers)
        ran = python("-m", "bayes_wtp", "forecast", file, "--out", out, "--workers", workers)
        assert ran.returncode == 0, ran.stderr
    for alone in (tmp_path / "1").glob("*.[ch]*"):
        assert alone.read_bytes() == (tmp_path / "3" / alone.name).read_bytes(), alone.name


# It stands for compiled code, in which Python cannot raise an exception.
DEAF = """
import ctypes, signal
from bayes_wtp import cli

def deaf(arguments):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    print("Forecasting ...", file=cli.sys.stderr, flush=True)
    ctypes.CDLL(None).sleep(1000)

cli._run = deaf
cli.main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
@pytest.mark.parametrize("program", [("-m", "bayes_wtp"), ("-c", DEAF)], ids=["forecast", "deaf"])
def test_ctrl_c_ends_the_command_and_its_processes(program, tmp_path):
    file = plant_file(tmp_path, horizon="300 years")
    work = "--engine", "simulate", "--tolerance", "0.0001"
    command = [sys.executable, *program, "forecast", file, "--out", tmp_path / "out", *work]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    # If the tests run in the background of a shell, the command would inherit its deafness.
    as_at_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen(command, preexec_fn=as_at_a_terminal, **options) as process:
        try:
            assert process.stderr.readline() == "Forecasting ...\n"
            time.sleep(3)
            os.killpg(process.pid, signal.SIGINT)
            # The work would take many minutes. The pipe closes when the last process has ended.
            _, rest = process.communicate(timeout=60)
        finally:
            if process.poll() is None:
                process.kill()
    assert process.returncode == 130
    assert rest.endswith("Interrupted.\n") and "Traceback" not in rest
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_an_account_without_a_home_can_fit(tmp_path):
    # A file in a folder's place stops even the administrator.
    (home := tmp_path / "home").touch()
    (temporary := tmp_path / "temporary").mkdir()
    (tmp_path / "log.csv").write_text("failed_at_days,downtime_days\n300,1\n700,2\n")
    caches = "PYTENSOR_FLAGS", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"
    inherited = {name: value for name, value in os.environ.items() if name not in caches}
    variables = inherited | {"HOME": str(home), "TMPDIR": str(temporary)}
    arguments = "fit", plant_file(tmp_path, FITTED), "--out", tmp_path / "out"
    ran = python("-m", "bayes_wtp", *arguments, env=variables)
    assert ran.returncode == 0, ran.stderr
    assert not list(temporary.iterdir())
