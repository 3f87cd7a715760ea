"""The command line as a user meets it."""

import json
import os
import shutil
import signal
import zipfile

import pandas as pd
import pytest
from helpers.plants import DATA, MODELS, ROOT, python

from bayes_wtp.cli import runs
from bayes_wtp.reporting import forecast_results

PLANT = """\
horizon: 3 years
components:
  pump:
    assets: [P1, P2]
    model: nhpp
    failures: {process: constant, time_unit: days}
    repair: {distribution: exponential, time_unit: hours, scale: 20}
    records:
      failures: log.csv
      observed: {from: 2010-01-01, to: 2020-01-01}
blocks:
  station: {parallel: [pump]}
  spare: {series: [P1]}
system: {series: [station]}
"""
LOG = "asset,failed_at\nP1,2012-03-01\nP2,2015-07-14\nP1,2019-11-30\n"
STATED = PLANT.replace("days}", "days, scale: {prior: lognormal, mu: 6, sigma: 0.4}}").replace(
    PLANT[PLANT.index("    records") : PLANT.index("blocks")], ""
)
OUTPUTS = {
    "posterior.nc",
    "parameters.csv",
    "availability.csv",
    "downtime.csv",
    "events.csv",
    "forecast.nc",
    "report.html",
    "influence.csv",
    "survival.csv",
    "states.csv",
    "measures.csv",
    "importance.csv",
    "cut_sets.csv",
    "path_sets.csv",
    "outages.csv",
    "fault_tree.xml",
    "checks.csv",
    "predictions.csv",
    "assets.csv",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"plant.yaml": PLANT, "stated.yaml": STATED, "log.csv": LOG}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def content(folder):
    return {file.name: file.read_bytes() for file in folder.glob("[!.]*")}


@pytest.mark.parametrize(
    ("file", "old", "new", "place", "remedy"),
    [
        ("plant.yaml", "repair:", "repiar:", "plant.yaml, line 7", "Did you mean 'repair'?"),
        ("plant.yaml", "[station]", "[staton]", "plant.yaml, line 14", "Did you mean 'station'?"),
        ("plant.yaml", "[P1]}", "[spare]}", "plant.yaml, line 13", "form a cycle"),
        ("plant.yaml", "scale: 20", "scale: -20", "plant.yaml, line 7", "above zero"),
        ("plant.yaml", "log.csv", "logs.csv", "plant.yaml, line 9", "Did you mean 'log.csv'?"),
        ("plant.yaml", "3 years", "3", "plant.yaml, line 1", "has no unit"),
        ("plant.yaml", ", scale: 20", "", "plant.yaml, line 7", "no value, no prior and no"),
        ("plant.yaml", "[P1, P2]", "[P1, P2", "plant.yaml, line 5", "not valid YAML"),
        ("log.csv", "2015-07-14", "2021-07-14", "log.csv, line 3", "outside the observation"),
    ],
)
def test_bad_input_gets_one_message_with_file_and_line(cli, folder, file, old, new, place, remedy):
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    ran = cli("forecast", "plant.yaml", "--out", "out")
    assert (ran.status, ran.out, ran.err.count("Error:")) == (2, "", 1)
    assert place in ran.err
    assert remedy in ran.err
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    "option",
    ["--draws=0", "--step=3", "--step=1 s", "--probability=90", "--engine=fast", "--workers=0"],
)
def test_a_bad_option_is_named(cli, option):
    ran = cli("forecast", "stated.yaml", option)
    assert ran.status == 2
    assert option[2:].split("=")[0] in ran.err


def test_check_counts_the_records(cli):
    counts = json.loads(cli("check", MODELS / "leiduin.yaml", "--json").out)
    reactor = counts["components"]["reactor"]
    assert [reactor[key] for key in ("assets", "failures", "downtime_hours")] == [4, 61, 14865]


@pytest.mark.slow
def test_a_fit_is_reused_until_a_record_changes(cli, folder, monkeypatch):
    fits = []

    def counted(*arguments, fit=runs.fit_components, **options):
        fits.append(fit(*arguments, **options))
        return fits[-1]

    monkeypatch.setattr(runs, "fit_components", counted)
    assert cli("fit", "plant.yaml", "--out", "out").status == 0
    shutil.copy("out/posterior.nc", "first.nc")
    (folder / "plant.yaml").write_text(PLANT.replace("3 years", "4 years") + "# a remark\n")
    assert cli("forecast", "plant.yaml", "--out", "out", "--draws", 50).status == 0
    assert (len(fits), set(content(folder / "out"))) == (1, OUTPUTS)

    (folder / "log.csv").write_text(LOG + "P2,2018-01-05\n")
    stale = cli("forecast", "plant.yaml", "--out", "out", "--posterior", "first.nc")
    assert stale.status == 2
    assert "first.nc: the posterior does not belong" in stale.err
    assert cli("forecast", "plant.yaml", "--out", "out", "--draws", 50).status == 0
    before, after = (fit.summary()["median"].item() for fit in fits)
    assert pd.read_csv("out/parameters.csv")["median"].item() == pytest.approx(after)
    assert after < 0.9 * before


@pytest.mark.parametrize(
    ("mishap", "status"), [(KeyboardInterrupt(), 130), (OSError(28, "full"), 2)]
)
@pytest.mark.slow
def test_an_interrupted_or_failed_run_leaves_the_results_whole(
    cli, folder, monkeypatch, mishap, status
):
    def fail(*_):
        raise mishap

    cli("forecast", "stated.yaml", "--out", "out", "--draws", 20)
    (folder / "out" / "notes.txt").write_text("mine")
    before = content(folder / "out")
    monkeypatch.setattr(forecast_results, "write_netcdf", fail)
    assert cli("forecast", "stated.yaml", "--out", "out", "--seed", 5).status == status
    assert content(folder / "out") == before


@pytest.mark.skipif(os.name == "nt", reason="there is no SIGKILL")
@pytest.mark.slow
def test_a_killed_run_leaves_the_results_whole(cli, folder):
    cli("forecast", "stated.yaml", "--out", "out", "--draws", 20)
    before = content(folder / "out")
    script = (
        "import os, bayes_wtp.cli, bayes_wtp.analyses.forecast.result as r; first = os.getpid();"
        "r.write_netcdf = lambda *_: os.kill(first, 9); bayes_wtp.cli.main()"
    )
    killed = python("-c", script, "forecast", "stated.yaml", "--out", "out", "--draws", 30)
    assert killed.returncode == -signal.SIGKILL
    assert content(folder / "out") == before
    assert cli("forecast", "stated.yaml", "--out", "out", "--draws", 30).status == 0


@pytest.mark.slow
def test_a_portfolio_gets_a_folder_for_each_plant(cli, folder):
    published = MODELS / "leiduin-published.yaml"
    assert cli("forecast", "stated.yaml", published, "--out", "all", "--draws", 20).status == 0
    cli("forecast", "stated.yaml", "--out", "one", "--draws", 20)
    assert set(content(folder / "all" / published.stem)) == OUTPUTS | {"target.csv"}
    assert content(folder / "all/stated")["downtime.csv"] == content(folder / "one")["downtime.csv"]


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], "pymc pytensor arviz numba matplotlib pandas"),
        (["check", MODELS / "leiduin.yaml"], "pymc pytensor arviz numba matplotlib"),
        (
            [
                "forecast",
                DATA / "format-1/plant.yaml",
                "--posterior",
                DATA / "format-1/posterior.nc",
            ],
            "pymc pytensor arviz",
        ),
    ],
)
@pytest.mark.slow
def test_a_command_imports_only_what_it_needs_and_opens_no_socket(arguments, absent):
    script = """
import atexit, sys
def watch(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.getaddrinfo"):
        print("uses-a-socket")
sys.addaudithook(watch)
atexit.register(lambda: print(*sys.modules))
from bayes_wtp.cli import main
main()
"""
    ran = python("-c", script, *arguments)
    assert ran.returncode == 0, ran.stderr
    assert "bayes_wtp.cli" in ran.stdout.split()
    assert not {*absent.split(), "uses-a-socket"} & set(ran.stdout.split())


@pytest.mark.parametrize("name", sorted(file.stem for file in MODELS.glob("*.yaml")))
def test_every_example_can_be_copied_and_read(cli, name):
    assert name in cli("example").out
    assert cli("example", name, "copy").status == 0
    checked = cli("check", f"copy/{name}.yaml")
    assert (checked.status, checked.err) == (0, "")


def test_an_example_does_not_overwrite_edits(cli, folder):
    (folder / "leiduin.yaml").write_text("mine")
    assert cli("example", "leiduin").status == 2
    assert (folder / "leiduin.yaml").read_text() == "mine"


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(folder):
    built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall("site")
    assert (folder / "site" / "bayes_wtp" / "py.typed").exists()
    options = {"env": os.environ | {"PYTHONPATH": str(folder / "site")}}
    where = python("-c", "import bayes_wtp; print(bayes_wtp.__file__)", **options)
    assert where.stdout.startswith(str(folder))
    for command in (
        "example leiduin mine",
        "check mine/leiduin.yaml",
        "example leiduin-published mine",
        "forecast mine/leiduin-published.yaml --out out",
    ):
        ran = python("-m", "bayes_wtp", *command.split(), **options)
        assert ran.returncode == 0, ran.stderr
    assert set(content(folder / "out")) == OUTPUTS | {"target.csv"}
