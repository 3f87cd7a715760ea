"""Exports as utilities have them, through the whole of `check`."""

import json

import pytest
from helpers.plants import (
    ROOT,
    constant,
    exponential,
    fixed,
    lognormal,
    outside,
    power_law,
    public,
    renewal,
    single,
)

import bayes_wtp as bw
from bayes_wtp.inference.posterior.fingerprints import fingerprints_of
from bayes_wtp.records import read_records

WINDOW = {"from": "1983-05-01", "to": "2017-05-01"}
ORDERS = {
    "asset": "Functional location",
    "failed_at": "Malfunction start",
    "restored_at": "Malfunction end",
}
DUTCH = {"asset": "Object", "failed_at": "Storingsdatum", "downtime": "Stilstand (uur)"}


def reactors(failures):
    records = {"failures": failures, "observed": WINDOW}
    return single(
        power_law(
            None, None, lognormal(None, None), assets=["R1", "R2", "R3", "R4"], records=records
        )
    )


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("dutch-excel.csv", {"columns": DUTCH, "time_unit": "hours"}),
        ("unicode-text.txt", {}),
        (
            "work-orders.xlsx",
            {"sheet": "Orders", "columns": ORDERS, "where": {"Order type": ["PM01"]}},
        ),
    ],
)
def test_a_messy_file_gives_the_fit_the_same_input_as_the_clean_one(name, settings):
    messy = reactors({"file": outside("MESSY", name)} | settings)
    clean = reactors(ROOT / "data/leiduin/reactor_failures.csv")
    inventory = bw.check(messy)["components"]["unit"]
    assert [inventory[key] for key in ("assets", "failures", "downtime_hours")] == [4, 61, 14865]
    assert fingerprints_of(messy, read_records(messy)) == fingerprints_of(
        clean, read_records(clean)
    )


def test_ambiguous_dates_are_refused():
    with pytest.raises(
        bw.InputError, match=r"column 'failed_at'.*dates: day_first or dates: month_first"
    ):
        bw.check(reactors(outside("MESSY", "ambiguous-dates.csv")))


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
@pytest.mark.parametrize(("turbine", "outages", "hours"), [("21", 29, 4592.45), ("22", 9, 3602.45)])
def test_overlapping_alarms_merge_into_outages(turbine, outages, hours):
    table = public("wind_turbine_events.csv")
    faults = [kind for kind in table["stop_cat"].unique() if kind.startswith("fault")]
    failures = {
        "file": outside("PUBLIC", "wind_turbine_events.csv"),
        "columns": {"asset": "turbine_num", "failed_at": "time_on", "restored_at": "time_off"},
        "where": {"stop_cat": faults, "turbine_num": turbine},
        "overlaps": "merge",
    }
    records = {"failures": failures, "observed": {"from": "2015-11-01", "to": "2016-12-31"}}
    plant = single(constant(None, fixed(1), assets=[turbine], records=records))
    inventory = bw.check(plant)["components"]["unit"]
    assert (inventory["failures"], round(inventory["downtime_hours"], 2)) == (outages, hours)
    fates = ("used", "filtered", "merged", "duplicate")
    assert sum(inventory["records"]["failures"][fate] for fate in fates) == len(table)


PLANT = """\
horizon: 1 year
components:
  pump: &pump
    assets: [P1, P2]
    model: nhpp
    failures: {process: constant, time_unit: days}
    repair: {distribution: exponential, time_unit: hours}
    records:
      failures: {file: orders.csv, where: {kind: pump}}
      observed: &window {from: 2020-01-01, to: 2021-01-01}
  fan:
    <<: *pump
    assets: [F1]
    records: {failures: {file: orders.csv, where: {kind: fan}}, observed: *window}
system: {series: [pump, fan]}
"""
EXPORT = """\
kind,asset,failed_at,restored_at
pump,P2,2020-12-22,
fan,F1,2020-03-01,2020-03-03
pump,P1,2020-02-01,2020-02-02
pump,P1,2020-02-01,2020-02-02
"""


@pytest.fixture
def check(cli, tmp_path):
    def checked(export):
        (tmp_path / "plant.yaml").write_text(PLANT)
        (tmp_path / "orders.csv").write_text(export)
        return cli("check", tmp_path / "plant.yaml", "--json")

    return checked


def test_one_export_feeds_several_components_and_every_row_is_accounted_for(check):
    ran = check(EXPORT)
    pump, fan = json.loads(ran.out)["components"].values()
    fates = [
        [component["records"]["failures"][fate] for fate in ("used", "filtered", "duplicate")]
        for component in (pump, fan)
    ]
    assert fates == [[2, 1, 1], [1, 3, 0]]
    assert "orders.csv, line 5: this row repeats" in ran.err
    # The open order has lasted ten days, and is one repair that has not ended.
    assert "orders.csv, line 2: 1 of the orders have no end" in ran.err
    assert pump["parts"]["repair"]["maximum_likelihood"]["scale"]["estimate"] == pytest.approx(
        11 * 24
    )


def test_faults_of_every_kind_are_listed_at_once(check):
    rows = [
        "pump,P9,2020-04-01,",
        "pump,P1,soon,",
        "pump,P1,2020-05-02,2020-05-01",
        "pump,P1,2023-01-01,",
    ]
    ran = check(EXPORT + "\n".join([*rows, "fan,F1,2020-02-30,"]))
    assert ran.status == 2
    for line, message in enumerate(
        ["not a known name", "neither a date", "is before", "outside", "no day"], 6
    ):
        assert any(f"line {line}:" in error and message in error for error in ran.err.splitlines())


def test_a_mapping_is_suggested(check):
    ran = check(EXPORT.replace("asset,failed_at", "Equipment,Start"))
    assert "columns: {asset: Equipment, failed_at: Start}" in ran.err


@pytest.mark.parametrize(
    ("table", "where", "message"),
    [
        ("asset,duration_days,suspended\nP-101,5,yes\n", {}, "'suspended' is not read"),
        (
            "asset,duration_days\nP-101,5\nP-102,6\n",
            {"asset": "P-101"},
            "leaves out all rows of P-102",
        ),
        (
            "asset,duration_days\nP-101,5\nP-102,5\nP1O2,6\n",
            {"asset": ["P-101", "P-102"]},
            "line 4.*nearly one",
        ),
    ],
)
def test_what_would_be_lost_in_silence_is_pointed_out(tmp_path, table, where, message):
    (tmp_path / "lives.csv").write_text(table)
    records = {"lifetimes": {"file": tmp_path / "lives.csv", "where": where}}
    with pytest.warns(bw.InputWarning, match=message):
        bw.check(
            single(renewal(exponential(None), "1 day", assets=["P-101", "P-102"], records=records))
        )
