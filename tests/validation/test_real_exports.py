"""Real files, as they are, reach a forecast through a plant file alone."""

import json

import pandas as pd
import pytest
from helpers.plants import outside

PLANT = """\
horizon: 2 years
components:
  unit:
{}
system: {{series: [unit]}}
"""
AUTO = """
    model: nhpp
    failures: {process: auto, time_unit: years}"""
COMPONENTS = {
    "kitchener_breaks": AUTO
    + """
    start: records
    repair: 8 hours
    records:
      failures:
        file: FIELD/kitchener_breaks.csv
        columns: {failed_at: INCIDENT_DATE}
        where: {BREAK_TYPE: MAIN, STATUS: {not: CANCELLED}}
        ignore: [ASSETID, RETURN_TO_NORMAL]
        overlaps: keep
        outside: leave_out
      observed: {from: 1997-01-01, to: 2022-12-31}""",
    "kitchener_mains": AUTO
    + """
    assets:
      file: FIELD/kitchener_mains.csv
      column: WATMAINID
      installed: INSTALLATION_DATE
      where: {MATERIAL: CI, INSTALLATION_DATE: {not: [""]}}
    exposure: Shape__Length
    start: records
    repair: 8 hours
    records:
      failures:
        file: FIELD/kitchener_breaks.csv
        columns: {asset: ASSETID, failed_at: INCIDENT_DATE}
        where: {BREAK_TYPE: MAIN, STATUS: {not: CANCELLED}}
        other_assets: leave_out
        outside: leave_out
      observed: {from: 1997-01-01, to: 2022-12-31}""",
    "excavators": AUTO
    + """
    assets: {file: FIELD/excavators.csv}
    start: records
    repair: 8 hours
    records:
      failures:
        file: FIELD/excavators.csv
        columns: {failed_at: BscStartDate}
        where: {PMType: PM01}
        duplicates: keep
      observed: {from: first_record, to: last_record}""",
    "lanl": AUTO
    + """
    assets: {file: FIELD/lanl_system_2.csv, column: nodenum, where: {nodenum: {above: 0}}}
    start: records
    repair: {distribution: lognormal, time_unit: hours}
    records:
      failures:
        file: FIELD/lanl_system_2.csv
        columns: {asset: nodenum, failed_at: Prob Started, downtime: Down Time}
        time_unit: minutes
        other_assets: leave_out
        duplicates: keep
        outside: leave_out
      observed: {from: 1997-01-01, to: 2005-09-09}""",
    "transformers": """
    model: renewal
    life: {distribution: weibull, time_unit: years}
    repair: 30 days
    records:
      lifetimes:
        file: PUBLIC/power_transformer.csv
        columns: {duration: time, failed: event}
        time_unit: years""",
    "valve_seats": """
    model: nhpp
    assets: {file: PUBLIC/valve_seats.csv, column: engine}
    failures: {process: power_law, time_unit: days}
    repair: 1 day
    records:
      failures:
        file: PUBLIC/valve_seats.csv
        columns: {asset: engine, failed_at: days}
        where: {event: replacement}
        duplicates: keep
      observed:
        file: PUBLIC/valve_seats.csv
        columns: {asset: engine, to: days}
        where: {event: end}""",
    "wind": """
    model: nhpp
    assets: [21, 22]
    failures: {process: constant, time_unit: days}
    repair: {distribution: lognormal, time_unit: hours}
    records:
      failures:
        file: PUBLIC/wind_turbine_events.csv
        columns: {asset: turbine_num, failed_at: time_on, restored_at: time_off}
        where: {stop_cat: fault*}
        overlaps: merge
      observed: {from: 2015-11-01, to: 2016-12-31}""",
}


@pytest.fixture
def plant_file(tmp_path):
    def written(name):
        text = PLANT.format(COMPONENTS[name].strip("\n"))
        for folder in ("FIELD", "PUBLIC"):
            if f"{folder}/" in text:
                text = text.replace(f"{folder}/", f"{outside(folder, '')}/")
        (tmp_path / "plant.yaml").write_text(text, "utf-8")
        return tmp_path / "plant.yaml"

    return written


@pytest.fixture
def checked(cli, plant_file):
    return lambda name: json.loads(cli("check", plant_file(name), "--json").out)["components"][
        "unit"
    ]


def breaks():
    rows = pd.read_csv(outside("FIELD", "kitchener_breaks.csv"))
    rows["day"] = rows["INCIDENT_DATE"].str[:10]
    return rows.query("BREAK_TYPE == 'MAIN' and STATUS != 'CANCELLED' and '1997' < day < '2023'")


def test_kitchener_as_one_network(checked):
    assert checked("kitchener_breaks")["failures"] == len(breaks())


@pytest.mark.slow
def test_kitchener_by_pipe(checked):
    mains = pd.read_csv(outside("FIELD", "kitchener_mains.csv")).query("MATERIAL == 'CI'")
    joined = breaks().merge(mains.dropna(), left_on="ASSETID", right_on="WATMAINID")
    component = checked("kitchener_mains")
    assert (component["assets"], component["failures"]) == (2177, len(joined))


def test_the_nodes_of_lanl(checked):
    rows = pd.read_csv(outside("FIELD", "lanl_system_2.csv"), parse_dates=["Prob Started"])
    rows = rows.query("nodenum > 0 and `Prob Started` >= '1997'")
    component = checked("lanl")
    assert (component["assets"], component["failures"]) == (48, len(rows))
    assert component["downtime_hours"] == pytest.approx(rows["Down Time"].sum() / 60)


def test_the_transformers_have_the_published_estimates(checked):
    estimates = checked("transformers")["parts"]["life"]["maximum_likelihood"]
    actual = [estimates[key]["estimate"] for key in ("shape", "scale")]
    assert actual == pytest.approx([3.46597, 81.443], rel=1e-4)


def test_the_valve_seats_have_the_computed_trend(checked):
    component = checked("valve_seats")
    assert (component["assets"], component["failures"]) == (41, 48)
    estimates = component["parts"]["failures"]["maximum_likelihood"]
    actual = [estimates[key]["estimate"] for key in ("shape", "scale")]
    assert actual == pytest.approx([1.39958, 553.643], rel=1e-4)


def test_the_wind_log_has_the_computed_outages(checked):
    component = checked("wind")
    assert component["failures"] == 29 + 9
    assert component["downtime_hours"] == pytest.approx(4592.45 + 3602.45, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(COMPONENTS) - {"kitchener_mains"}))
def test_a_forecast(cli, plant_file, tmp_path, name):
    ran = cli("forecast", plant_file(name), "--out", tmp_path / "out", "--draws", 50)
    # A real log may well fail a check of the model, which is status 3.
    assert ran.status in (0, 3), ran.err
    events = pd.read_csv(tmp_path / "out" / "events.csv")
    assert (events.query("event == 'failure'")["mean"] > 0).all()
