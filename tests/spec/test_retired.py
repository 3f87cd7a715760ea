"""A retired asset informs the fit, and the forecast is that of a plant which never listed it."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers.plants import (
    constant,
    exponential,
    fit,
    hours,
    lognormal,
    power_law,
    renewal,
    run,
    single,
    weibull,
)

import bayes_wtp as bw

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")

RETIRED = {"assets": ["P1", "P2", "P3"], "retired": {"P2": "2022-06-30"}}
NEVER_LISTED = {"assets": ["P1", "P3"]}
PUMP = power_law(1.5, 300, lognormal(1, 0.5))
OVERHAUL = {"every": "2 years", "duration": "10 days"}


def assert_same_forecast(plant, other):
    result, expected = run(plant, step="1 year"), run(other, step="1 year")
    assert result.engines == expected.engines
    for table in ("downtime", "events", "assets"):
        pd.testing.assert_frame_equal(getattr(result, table)(), getattr(expected, table)())


@pytest.mark.parametrize(
    ("component", "plant"),
    [
        ({}, {}),
        ({}, {"system": {"vote": 2, "of": ["unit"]}}),
        ({"age": "1 year", "overhaul": OVERHAUL}, {}),
        ({"age": "9 years", "repair_effect": {"model": "kijima1", "efficiency": 0.5}}, {}),
        ({"capacity": {"P1": 60, "P3": 70}}, {"demand": 100}),
        ({}, {"common_causes": {"power": {"of": "unit", "beta": 0.2}}}),
        ({}, {"groups": {"crew": {"of": "unit", "crews": 1, "standby": {"duty": 1}}}}),
        ({"overhaul": OVERHAUL}, {"changes": {"add": {"unit": 1}, "replace": "P3"}}),
    ],
)
def test_the_forecast_is_that_of_the_plant_without_the_asset(component, plant):
    assert_same_forecast(
        single(PUMP | component | RETIRED, "3 years", **plant),
        single(PUMP | component | NEVER_LISTED, "3 years", **plant),
    )


@pytest.mark.slow
def test_a_retired_asset_may_stay_in_blocks_groups_and_causes():
    def plant(assets, old):
        group = {"of": assets["assets"], "spares": {"of": ["P1", *old], "stock": 0}}
        group["spares"]["lead_time"] = "5 days"
        if old:
            group["load_sharing"] = {"of": ["old"]}
            group["of"] = [*group["of"], "old"]
        old_component = PUMP | {
            "count": 2,
            "retired": dict.fromkeys(["old_1", "old_2"], "2001-01-01"),
        }
        return bw.Plant(
            horizon="2 years",
            components={"unit": PUMP | assets} | ({"old": old_component} if old else {}),
            system={"series": [{"parallel": assets["assets"]}, *(["old"] if old else [])]},
            groups={"store": group},
            common_causes={"power": {"of": ["P1", "P2"], "beta": 0.5}} if old else {},
        )

    assert_same_forecast(plant(RETIRED, ["P2"]), plant(NEVER_LISTED, []))


def test_two_in_service_are_down_together_as_the_closed_form_says():
    result = run(single(renewal(exponential(90), exponential(10)) | RETIRED, "3 years"))
    assert hours(result)[-1] == pytest.approx(0.1**2 * 8766, rel=1e-3)


@pytest.mark.parametrize("word", ["no", "No", "false", False, None])
def test_an_asset_may_be_said_to_be_in_service(word):
    plant = single(PUMP | RETIRED | {"retired": {"P1": word, "P2": dt.date(2022, 6, 30)}})
    assert plant.components["unit"].retirements == {"P2": dt.datetime(2022, 6, 30)}


def logged(**keys):
    """Three pumps, of which P2 has had most of the failures."""
    log = pd.DataFrame(
        {
            "asset": ["P1", "P3", *["P2"] * 6],
            "failed_at": ["2016-03-01", "2023-05-01", *(f"{y}-02-01" for y in range(2016, 2022))],
        }
    )
    observed = pd.DataFrame(
        {
            "asset": ["P1", "P2", "P3"],
            "from": "2015-01-01",
            "to": ["2025-01-01", "2022-06-30", "2025-01-01"],
        }
    )
    return {
        "model": "nhpp",
        "assets": ["P1", "P2", "P3"],
        "failures": {"process": "constant", "time_unit": "years"},
        "repair": "2 days",
        "records": {"failures": log, "observed": observed},
        **keys,
    }


def test_its_records_inform_the_fit_and_it_has_no_start():
    plant = single(logged(**RETIRED, overhaul=OVERHAUL), start="records")
    in_service = single(logged(overhaul=OVERHAUL), start="records")
    with pytest.warns(bw.InputWarning, match="window of P2 ends long before"):
        as_if_in_service = fit(in_service).summary()
    pd.testing.assert_frame_equal(fit(plant).summary(), as_if_in_service)
    unit = bw.check(plant)["components"]["unit"]
    assert (unit["failures"], unit["retired"], list(unit["starts"])) == (8, ["P2"], ["P1", "P3"])


def test_nothing_is_said_of_the_start_of_a_retired_asset_with_no_records():
    ages = {"age": {"P1": "1 year", "P3": "2 years"}}
    assert bw.check(single(PUMP | RETIRED | ages, start="2025-01-01"))
    with pytest.warns(bw.InputWarning, match="condition of P2"):
        bw.check(single(PUMP | {"assets": RETIRED["assets"]} | ages, start="2025-01-01"))


def test_a_backtest_scores_it_while_it_was_watched():
    options = {"cuts": "2019-01-01", "progress": False}
    with warnings.catch_warnings(action="ignore"):
        periods = bw.backtest(single(logged(**RETIRED)), **options).periods
        expected = bw.backtest(single(logged()), **options).periods
    assert periods["actual"].sum() == 4
    pd.testing.assert_frame_equal(periods, expected)


def test_a_retirement_after_the_start_is_warned_of_with_its_remedy():
    component = constant(90, exponential(10)) | RETIRED
    with pytest.warns(bw.InputWarning, match="before the retirement of P2") as caught:
        bw.check(single(component, start="2020-01-01"))
    remedy = yaml.safe_load(str(caught[0].message).split("write ")[-1].rstrip("."))
    result = run(single(component | remedy, "3 years", start="2020-01-01"))
    assert hours(result)[-1] == pytest.approx(0.1**3 * 8766, rel=1e-3)


def test_an_added_asset_does_not_take_its_name():
    last_retired = RETIRED | {"retired": {"P3": "2022-06-30"}}
    result = run(single(PUMP | last_retired, "1 year", changes={"add": {"unit": 1}}))
    assert sorted(result.assets()["asset"]) == ["P1", "P2", "P4"]


def test_a_fleet_with_exposure_has_its_draws_by_the_assets_in_service():
    from bayes_wtp.system.context import AnalysisContext
    from bayes_wtp.system.options import Options

    def draws(count, **keys):
        names = [f"unit_{number + 1}" for number in range(count)]
        register = pd.DataFrame({"asset": names, "to_days": 100, "length": np.arange(count) + 1})
        records = {"failures": "none", "observed": register}
        # With overhauls in turn, its assets share no work.
        keys["overhaul"] = {"every": "1 year", "duration": "1 hour"}
        fleet = constant(90, "1 day", count=count, exposure="length", records=records, **keys)
        return AnalysisContext.of(single(fleet), None, Options()).all_draws

    half = {f"unit_{number + 1}": "2020-01-01" for number in range(300)}
    assert draws(600, retired=half) == draws(300) > draws(600)


FILE = """\
horizon: 4 years
components:
  pump:
    model: renewal
    assets: [P1, P2, P3]
    life: {distribution: weibull, time_unit: years, shape: 3, scale: 2}
    repair: 5 days
    replacement: 1 day
    replace_at: 3 years
    costs: {failure: 9000, replacement: 1000}
    retired: {P2: 2022-06-30}
system: {parallel: [pump]}
"""


def test_the_commands_leave_it_out_of_every_file(cli, tmp_path):
    (tmp_path / "plant.yaml").write_text(FILE + "economics: {downtime: 10}\n")
    assert cli("forecast", tmp_path / "plant.yaml", "--out", tmp_path / "out").status == 0
    for file in (tmp_path / "out").iterdir():
        if file.suffix in (".csv", ".xml"):
            assert "P2" not in file.read_text("utf-8"), file.name
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "2 assets in service and 1 retired" in report

    assert cli("optimise", tmp_path / "plant.yaml", "--out", tmp_path / "plan").status == 0
    assert set(run(bw.load(tmp_path / "plan" / "plan.yaml")).assets()["asset"]) == {"P1", "P3"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("P2: 2022", "P7: 2022", "line 11, .*'P7' is no asset of pump"),
        ("2022-06-30", "yes", "line 11, .*is no date"),
        ("2022-06-30", "5 years", "line 11, .*is no date"),
        ("{P2: 2022-06-30}", "[P2]", "line 11, .*with its date"),
        ("{P2:", "{P1: 2020-01-01, P3: 2020-01-01, P2:", "line 11, .*every asset is retired"),
        ("{parallel: [pump]}", "{at_least: 3, of: [pump]}", "line 12, .*with P2 retired, at_least"),
        ("[pump]}", "[P1, P3, {series: [P2]}]}", "line 12, .*nothing is left of this block"),
        (
            "{parallel: [pump]}",
            "{network: {in: [P1, P2, P3], P1: out, P2: out, P3: out}}",
            "line 12, .*P2 is retired. Write this network without it",
        ),
        ("    retired", "    needs: {P1: P2}\n    retired", "line 11, .*P2 is retired"),
        (
            "system:",
            "scenarios: {less: {components: {pump: {retired: {P1: 2030-01-01}}}}}\nsystem:",
            "line 12, .*under 'without'",
        ),
        ("system:", "scenarios: {new: {replace: P2}}\nsystem:", "line 12, .*P2 is retired"),
        (
            "system:",
            "changes: {components: {pump: {assets: [P1, P2]}}}\nsystem:",
            "line 12, .*P2 is retired",
        ),
    ],
)
def test_a_contradiction_is_refused_at_its_line(tmp_path, old, new, message):
    (tmp_path / "plant.yaml").write_text(FILE.replace(old, new))
    with pytest.raises(bw.InputError, match=f"plant.yaml, {message}"):
        bw.check(bw.load(tmp_path / "plant.yaml"))


def test_the_system_need_not_name_it_and_the_notebook_does_not_draw_it():
    system = {"parallel": ["P1", "P3"]}
    life = renewal(weibull(2, 100), "1 day")
    plant = single(life | RETIRED, system=system)
    assert plant._repr_html_() == single(life | NEVER_LISTED, system=system)._repr_html_()
