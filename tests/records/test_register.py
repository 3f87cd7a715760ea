"""A component that takes its assets from a register is the one that a file would spell out."""

import pandas as pd
import pytest
from helpers.plants import (
    constant,
    events,
    exponential,
    fixed,
    hours,
    power_law,
    renewal,
    run,
    single,
    weibull,
)
from helpers.remedies import log_of, saved
from helpers.tables import day, refused

import bayes_wtp as bw
from bayes_wtp.inference.posterior.fingerprints import fingerprints_of
from bayes_wtp.records import read_records
from bayes_wtp.spec.plant_file.yaml_writer import plant_to_yaml

REGISTER = """Tag;Kind;Built;Scrapped;Flow (l/s);Length
P1;pump;1995;;100;2,5
P2;pump;15.02.2008;30.06.2022;100;1
P3;pump;01.07.2022;31.12.9999;50;4
V1;valve;2001;;;"""
KEYS = {"column": "Tag", "installed": "Built", "retired": "Scrapped", "where": {"Kind": "pump"}}
LOG = "asset,failed_at\nP1,2012-03-14\nP2,2013-07-21\nP3,2023-10-02"
WINDOWS = """asset,installed,from,to,Length
P1,1995-01-01,2010-01-01,2025-01-01,2.5
P2,2008-02-15,2010-01-01,2022-06-30,1
P3,2022-07-01,2022-07-01,2025-01-01,4"""


@pytest.fixture
def register(tmp_path):
    return {"file": str(tmp_path / saved(tmp_path, REGISTER, "register.csv")), **KEYS}


def test_the_fit_gets_the_records_of_the_plant_that_is_spelt_out(tmp_path, register):
    by_register = log_of(
        tmp_path, LOG, assets=register, more={"exposure": "Length", "start": "records"}
    )
    spelt_out = log_of(
        tmp_path,
        LOG,
        assets=("P1", "P2", "P3"),
        observed=saved(tmp_path, WINDOWS, "windows"),
        more={"exposure": "Length", "start": "records", "retired": {"P2": "2022-06-30"}},
    )
    assert by_register.messages == spelt_out.messages == ""
    one, other = (
        fingerprints_of(each.plant, {"pump": each.data}) for each in (by_register, spelt_out)
    )
    assert one == other
    assert by_register.plant.components["pump"].retirements.keys() == {"P2"}


def test_without_a_log_the_ages_are_those_at_the_start(register):
    plant = single(power_law(2, 1000, fixed(0), assets=register), "100 days", start="2025-01-01")
    ages = [day("2025-01-01") - day(date) for date in ("1995-01-01", "2022-07-01")]
    expected = sum(((age + 100) / 1000) ** 2 - (age / 1000) ** 2 for age in ages)
    assert events(run(plant)) == pytest.approx(expected, rel=1e-3)


def test_dates_that_cannot_give_an_age_are_pointed_out(register):
    with pytest.warns(bw.InputWarning, match="has no date, so they begin as new"):
        bw.check(single(power_law(2, 1000, fixed(0), assets=register)))


def test_capacities_come_in_the_unit_of_their_header(register):
    component = constant(99, fixed(1), assets=register | {"capacity": "Flow (l/s)"}, start="new")
    # P1 gives 360 m3/h and P3 180, so the plant is down just when P1 is.
    down = hours(run(single(component, "3 years", demand="300 m3/h")))
    assert down[-1] == pytest.approx(8766 / 100, rel=1e-3)


def test_a_component_in_python_takes_a_dataframe():
    frame = pd.DataFrame(
        {"asset": [7, 8, 8], "retired": pd.to_datetime([None, "2020-01-01", None])}
    )
    keys = constant(99, fixed(1), assets={"file": frame})
    plant = single(bw.MinimalRepair(**keys))
    assert (list(plant.assets), list(plant.components["unit"].retirements)) == (["7", "8"], ["8"])


def test_a_written_plant_finds_its_register_from_another_folder(tmp_path, register):
    plant = log_of(tmp_path, LOG, assets=register | {"file": "register.csv"}).plant
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "plan.yaml").write_text(plant_to_yaml(plant, tmp_path / "out"))
    assert bw.load(tmp_path / "out" / "plan.yaml").assets == plant.assets


def test_unread_dates_of_a_register_are_named(tmp_path, register):
    bare = {key: register[key] for key in ("file", "column", "where")}
    reading = log_of(tmp_path, LOG, assets=bare, more={"start": "records"}).following(
        "columns", within="assets"
    )
    assert reading.messages == ""
    assert reading.data.windows.end[1] == day("2022-06-30")
    assert reading.data.windows.installed[0] == day("1995-01-01")


def test_an_unknown_installation(tmp_path, register):
    saved(tmp_path, REGISTER.replace("1995", ""), "register.csv")
    reading = log_of(tmp_path, LOG, assets=register, other_assets="leave_out")
    assert "P1, so the median is taken" in reading.messages
    assert list(reading.following("where", within="assets").plant.assets) == ["P2", "P3"]
    window = {"installed": "1980-01-01", "from": "2010-01-01", "to": "2025-01-01"}
    stated = log_of(tmp_path, LOG, assets=register, observed=window, more={"start": "records"})
    assert (stated.data.windows.installed[0], stated.messages) == (day("1980-01-01"), "")


def test_a_failure_out_of_service_is_refused(tmp_path, register):
    reading = log_of(tmp_path, f"{LOG}\nP2,2023-01-01\nP3,2020-01-01", assets=register)
    assert "line 5" in reading.error
    assert reading.following("outside").totals == (3, 0)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("P1;pump;1996;;1;1", "differs"),
        ("P4;pump;2000;1999;1;1", "retired before"),
        (";pump;2000;;1;1", "no value"),
    ],
)
def test_a_faulty_register(tmp_path, register, row, cause):
    saved(tmp_path, f"{REGISTER}\n{row}", "register.csv")
    with refused("register.csv, line 6", cause):
        single(constant(99, fixed(1), assets=register))


def test_an_asset_may_be_called_as_a_unit_is(tmp_path):
    saved(tmp_path, "asset,retired\nD,\nX,2014-01-01", "register.csv")
    plant = single(constant(99, fixed(1), assets={"file": str(tmp_path / "register.csv")}))
    assert list(plant.assets) == ["D", "X"]


def test_inspections_count_from_the_installation_in_the_register(register):
    inspections = pd.DataFrame(
        {"asset": ["P1", "P3"], "inspected_at": "2024-01-01", "state": ["worn", "good"]}
    )
    windows = pd.DataFrame(
        {"asset": ["P1", "P3"], "installed": ["1995-01-01", "2022-07-01"], "to": "2024-01-01"}
    )
    wearing = {
        "model": "smp",
        "states": {"good": exponential(None), "worn": fixed(1000)},
        "repairs": {"mend": fixed(1)},
        "cycle": [{"repair": "mend", "to": "good"}],
        "overhaul": {"every": "40 years", "duration": "1 day"},
    }
    in_service = register | {"where": {"Tag": ["P1", "P3"]}, "ignore": "Kind"}
    plants = [
        single(wearing | keys, start="records")
        for keys in (
            {"assets": in_service, "records": {"inspections": inspections}},
            {"assets": ["P1", "P3"], "records": {"inspections": inspections, "observed": windows}},
        )
    ]
    one, other = map(read_records, plants)
    assert fingerprints_of(plants[0], one) == fingerprints_of(plants[1], other)
    assert one["unit"].initial_states == other["unit"].initial_states


def test_lives_end_with_a_retirement_and_give_the_age_at_the_start(register):
    lives = pd.DataFrame(
        {
            "asset": ["P1", "P1", "P2"],
            "installed": ["1995-01-01", "2022-01-01", "2008-02-15"],
            "removed": ["2022-01-01", "", ""],
        }
    )
    records = {"lifetimes": {"file": lives, "until": "2024-01-01"}}
    component = renewal(weibull(None, None), fixed(1), assets=register, records=records)
    data = read_records(single(component, start="2024-01-01"))["unit"]
    assert data.observations["life"].of_asset(1).lower == [day("2022-06-30") - day("2008-02-15")]
    assert [state.elapsed for state in data.initial_states] == [
        730,
        0,
        day("2024-01-01") - day("2022-07-01"),
    ]


def test_a_status_by_which_assets_have_left_service(tmp_path):
    file = saved(tmp_path, "asset,Status\nP1,In service\nP2,In service\nP3,Decommissioned", "r")
    reading = log_of(tmp_path, LOG.rpartition("\n")[0], assets={"file": file})
    assert list(reading.following("where", within="assets").plant.assets) == ["P1", "P2"]


def test_an_asset_that_where_loses_to_a_slip_is_named(tmp_path, register):
    saved(tmp_path, REGISTER.replace("P3;pump", "P3;pump."), "register.csv")
    reading = log_of(tmp_path, "asset,failed_at\nP1,2012-03-14", assets=register)
    assert "nearly one of its list" in reading.messages
