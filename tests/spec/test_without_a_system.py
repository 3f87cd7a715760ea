"""Records are checked and fitted before anyone has said how the assets combine."""

import pandas as pd
import pytest
from helpers.plants import exponential, fit, hours, renewal, run

import bayes_wtp as bw

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")

FILE = """\
horizon: 2 years
components:
  pump:
    model: nhpp
    assets: [P1, P2]
    failures: {process: constant, time_unit: years}
    repair: 1 day
    costs: {failure: 100}
    records: {failures: log.csv, observed: {from: 2010-01-01, to: 2020-01-01}}
scenarios: {more: {add: {pump: 1}}}
"""
MISSING = r"plant.yaml, line 1: 'system' is missing. Say how the assets combine"


@pytest.fixture
def file(tmp_path):
    rows = [f"P{1 + year % 2},{year}-0{1 + year % 7}-01" for year in range(2010, 2020)]
    (tmp_path / "log.csv").write_text("\n".join(["asset,failed_at", *rows]))
    (tmp_path / "plant.yaml").write_text(FILE)
    return tmp_path / "plant.yaml"


def test_the_fit_serves_the_plant_once_it_has_a_system(file):
    plant = bw.load(file)
    posterior = fit(plant)
    assert bw.check(plant)["components"]["pump"]["failures"] == 10
    assert bw.plot_law(plant, "pump", "failures", posterior).lines
    assert bw.pymc_model(plant).free_RVs
    assert len(bw.backtest(plant, progress=False).periods)
    file.write_text(FILE + "system: {parallel: [pump]}\n")
    whole = bw.load(file)
    pd.testing.assert_frame_equal(run(whole, posterior).downtime(), run(whole).downtime())


@pytest.fixture
def no_fit(monkeypatch):
    def fail(*_, **__):
        pytest.fail("the fit came before the refusal")

    monkeypatch.setattr("bayes_wtp.system.context.fit_components", fail)
    monkeypatch.setattr("bayes_wtp.cli.runs.fit_components", fail)


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize("further", ["", "changes: {without: P2}\n"])
@pytest.mark.parametrize(
    "name",
    [
        "forecast",
        "compare",
        "optimise",
        "importance",
        "outages",
        "reliability",
        "predictions",
        "opportunities",
    ],
)
def test_what_needs_the_structure_is_refused_before_the_fit(file, name, further):
    file.write_text(FILE + further)
    with pytest.raises(bw.InputError, match=MISSING):
        getattr(bw, name)(bw.load(file))


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize("command", ["forecast", "compare", "optimise"])
def test_a_command_that_needs_it_is_refused_before_the_fit(cli, file, command):
    result = cli(command, file, "--out", file.parent / "out")
    assert result.status == 2
    assert "'system' is missing" in result.err


def test_the_commands_that_need_none(cli, file):
    assert cli("check", file).status == 0
    assert cli("fit", file, "--out", file.parent / "out").status == 0


def test_a_notebook_draws_no_series(file):
    assert "Block diagram" not in bw.load(file)._repr_html_()
    file.write_text(FILE + "system: {parallel: [pump]}\n")
    assert "Block diagram" in bw.load(file)._repr_html_()


def test_one_asset_in_service_needs_none_but_two_do():
    def plant(*retired):
        keys = {"count": 3, "retired": dict.fromkeys(retired, "2020-01-01")}
        unit = renewal(exponential(90), exponential(10), **keys)
        return bw.Plant(horizon="3 years", components={"unit": unit})

    assert hours(run(plant("unit_1", "unit_3")))[-1] == pytest.approx(0.1 * 8766, rel=1e-3)
    with pytest.raises(bw.InputError, match="'system' is missing"):
        run(plant("unit_1"))
