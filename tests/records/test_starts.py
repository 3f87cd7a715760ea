"""Forecasts that begin where the assets stand."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    ROOT,
    YEAR,
    curve,
    exponential,
    fixed,
    hours,
    lognormal,
    power_law,
    renewal,
    run,
    single,
    weibull,
)
from scipy import integrate, stats

import bayes_wtp as bw
from bayes_wtp.records import read_records

WINDOW = {"from": "2000-01-01", "to": "2010-01-01"}
WORN = {
    "model": "smp",
    "states": {"good": weibull(3, 400), "worn": weibull(2, 200)},
    "repairs": {"patch": lognormal(1, 0.5), "rebuild": lognormal(3, 0.3)},
    "cycle": [{"repair": "patch", "to": "worn", "times": 2}, {"repair": "rebuild", "to": "good"}],
}


def assert_same(from_records, as_stated):
    result = run(single(from_records, "3 years", start="records"))
    assert result.start == dt.datetime(2010, 1, 1)
    np.testing.assert_allclose(
        curve(result)[1], curve(run(single(as_stated, "3 years")))[1], rtol=1e-4, atol=1e-12
    )


def log(*rows, end="downtime_days"):
    return {"failures": pd.DataFrame(rows, columns=["failed_at", end]), "observed": WINDOW}


@pytest.mark.parametrize(("clock", "age"), [("operating", 3653 - 50), ("calendar", 3653)])
def test_a_log_gives_the_age(clock, age):
    pump = power_law(2, 900, lognormal(1, 1), clock=clock)
    assert_same(
        pump | {"records": log(("2004-01-01", 20), ("2008-06-01", 30))},
        pump | {"age": f"{age} days"},
    )


def test_a_log_gives_the_time_since_renewal_or_overhaul():
    pipe = renewal(weibull(3, 900), fixed(3))
    assert_same(
        pipe | {"records": log(("2004-01-01", 20), ("2009-01-01", 5))}, pipe | {"age": "360 days"}
    )
    pump = power_law(2, 900, lognormal(1, 1), overhaul={"every": "2 years", "duration": fixed(4)})
    records = log(("2004-01-01", 20)) | {
        "overhauls": pd.DataFrame({"overhauled_at": ["2009-01-01"]})
    }
    assert_same(pump | {"records": records}, pump | {"age": "365 days"})


@pytest.mark.filterwarnings("ignore:.*still under way")
def test_an_open_order_starts_part_way_through_the_repair():
    pump = power_law(
        1, 1e9, lognormal(3, 0.5), records=log(("2009-12-22", None), end="restored_at")
    )
    days, unavailability = curve(run(single(pump, "1 year", start="records"), step="1 day"))
    repair = stats.lognorm(0.5, scale=np.exp(3))
    np.testing.assert_allclose(
        unavailability, repair.sf(10 + days) / repair.sf(10), rtol=2e-3, atol=1e-7
    )


def spells(*rows):
    table = pd.DataFrame(rows, columns=["state", "duration_days", "ended_at"])
    return WORN | {"records": {"spells": table, "observed": WINDOW}}


def test_spells_give_the_state_its_time_and_the_place_in_the_cycle():
    rows = [
        ("worn", 150, "2009-01-01"),
        ("patch", 3, "2009-01-04"),
        ("worn", 200, "2009-07-23"),
        ("patch", 2, "2009-07-25"),
    ]
    assert_same(
        spells(*rows), WORN | {"start": {"state": "worn", "for": "160 days", "repairs_done": 2}}
    )
    # These begin in the middle of the cycle.
    rows = [("worn", 150, "2009-01-01"), ("rebuild", 20, "2009-01-21"), ("good", 300, "2009-11-17")]
    assert_same(spells(*rows), WORN | {"start": {"state": "worn", "for": "45 days"}})


def test_time_in_a_state_against_quadrature():
    plant = single(WORN | {"start": {"state": "good", "for": "350 days"}}, "2 years")
    first = bw.reliability(plant).survival.query("failure == 1")
    good, worn = stats.weibull_min(3, scale=400), stats.weibull_min(2, scale=200)
    expected = [
        good.sf(350 + t)
        + integrate.quad(lambda x, t=t: good.pdf(350 + x) * worn.sf(t - x), 0, t)[0]
        for t in first["day"]
    ]
    np.testing.assert_allclose(first["mean"], expected / good.sf(350), atol=1e-4)


def test_an_age_alone_lets_the_cycle_run_that_long():
    later = hours(run(single(WORN | {"age": "3 years"}, "2 years")))
    np.testing.assert_allclose(later, hours(run(single(WORN, "5 years")))[3:], rtol=2e-3)


def test_a_state_last_seen_at_an_inspection_is_uncertain():
    table = pd.DataFrame({"inspected_at_days": [100, 300], "state": ["new", "good"]})
    records = {"inspections": table, "observed": {"installed": "0 days", "to": "600 days"}}
    component = WORN | {"states": {"new": weibull(2, 250)} | WORN["states"], "records": records}
    result = bw.reliability(single(component, "1 year", start="records"), step="100 days")
    rng = np.random.default_rng(0)
    left = np.cumsum(
        [scale * rng.weibull(shape, 10**6) for shape, scale in ((2, 250), (3, 400), (2, 200))],
        axis=0,
    )
    left = left[:, (left[0] > 100) & (left[0] < 300) & (left[1] > 300) & (left[2] > 600)]
    now = result.states.query("day == 0")["mean"]
    np.testing.assert_allclose(now, [0, np.mean(left[1] > 600), np.mean(left[1] < 600)], atol=0.004)
    first = result.survival.query("failure == 1")
    np.testing.assert_allclose(
        first["mean"], [np.mean(left[2] > 600 + t) for t in first["day"]], atol=0.004
    )


def test_each_asset_has_its_own_age_and_the_results_have_dates():
    pump = power_law(
        2,
        900,
        fixed(1e-3),
        assets=["old", "young"],
        installed={"old": "1990-01-01", "young": "2019-01-01"},
    )
    result = run(single(pump, "2 years", start="2020-01-01"))
    ages = np.array([10957, 365])
    expected = (((ages + 2 * YEAR) / 900) ** 2 - (ages / 900) ** 2).sum()
    assert result.events()["mean"].item() == pytest.approx(expected, rel=2e-3)
    assert list(result.downtime()["date"][:2].astype(str)) == ["2020-01-01", "2021-01-01"]
    assert str(result.curves()["date"][1].date()) == "2020-01-08"
    assert result.plot().get_xlim() == pytest.approx((2020, 2022))


def test_appending_to_a_log_is_all_that_an_update_needs(tmp_path):
    for folder in ("models", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    file = tmp_path / "models" / "leiduin-2017.yaml"
    assert bw.check(bw.load(file))["start"] == "2017-05-01"
    with (tmp_path / "data/leiduin/reactor_failures.csv").open("a") as reactors:
        reactors.write("R2,2018-04-02,40\n")
    inventory = bw.check(bw.load(file))
    reactor = inventory["components"]["reactor"]
    assert (inventory["start"], reactor["failures"]) == ("2018-04-02", 62)
    assert reactor["starts"]["R2"].startswith("in 'repair'")
    filter_failures = inventory["components"]["filter"]["parts"]["failures"]
    scale = filter_failures["by_calendar_age"]["scale"]["estimate"]
    assert scale == pytest.approx(6 * (12419 + 336) / 109)


PLANT = """\
horizon: 3 years
start: 2020-01-01
components:
  pump:
    model: smp
    states: {good: {distribution: exponential, time_unit: days, scale: 100}}
    repairs: {mend: {distribution: fixed, time_unit: days, value: 2}}
    cycle: [{repair: mend, to: good}]
    {}
"""


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        ("start: {state: god}", 9, "unknown state 'god'. Did you mean 'good'?"),
        ("start: {state: mend, for: 3 days}", 9, "never lasts this long"),
        ("installed: 2021-01-01", 9, "starts on 2020-01-01, before this"),
        ("age: {pomp: 3 years}", 9, "unknown asset 'pomp'"),
        ("age: -3 years", 9, "above zero"),
        ("start: records", 9, "no dated record"),
        (
            "records: {observed: {installed: 2021-01-01, to: 2022-01-01}}",
            2,
            "before pump was installed",
        ),
        (
            "records: {observed: {installed: 2011-01-01, to: 2022-01-01}}",
            2,
            "records of pump reach to 2022-01-01",
        ),
    ],
)
def test_a_start_that_cannot_be_is_refused_with_its_line(cli, tmp_path, keys, line, message):
    (tmp_path / "plant.yaml").write_text(PLANT.replace("{}", keys))
    ran = cli("check", tmp_path / "plant.yaml")
    assert ran.status == 2
    assert f"plant.yaml, line {line}" in ran.err
    assert message in ran.err


@pytest.mark.parametrize(
    ("ages", "overhaul_keys", "turns"),
    [
        ([0, 0, 0], {}, [3, 6, 9]),
        ([2, 8, 5], {}, [7, 1, 4]),
        ([6, 6, 6], {}, [1, 2, 3]),
        ([10, 12, 1], {}, [0.25, 0, 8]),
        ([0, 4, 0], {"first": "2021-01-01"}, [4, 1, 7]),
        ([6, 6, 1], {"stagger": False}, [3, 3, 8]),
    ],
)
def test_no_overhaul_comes_later_than_it_must(ages, overhaul_keys, turns):
    age = {name: f"{years} years" for name, years in zip("ABC", ages, strict=True)}
    plan = {"every": "9 years", "duration": "10 days"} | overhaul_keys
    plant = single(
        power_law(2, 900, fixed(1), assets=list(age), age=age, overhaul=plan), start="2020-01-01"
    )
    first_due_years = [
        start.first_due[0][1] / YEAR for start in read_records(plant)["unit"].initial_states
    ]
    np.testing.assert_allclose(first_due_years, turns, atol=0.003)


def start_of(component):
    return read_records(single(component, start="records"))["unit"].initial_states[0]


def test_a_repair_that_has_ended_is_not_under_way():
    for minute in range(30):
        rows = log(("2010-03-27 08:32", f"2010-03-29 17:{minute:02}"), end="restored_at")
        assert not start_of(
            power_law(2, 900, fixed(1), records=rows | {"observed": WINDOW | {"ongoing": True}})
        ).state
    assert not start_of(
        power_law(2, 900, fixed(1), records=log(("2009-12-25", "2010-01-05"), end="restored_at"))
    ).state


def test_recorded_overhauls_set_the_start_and_the_next_turn():
    plan = {"every": "8 years", "duration": "60 days"}
    done = pd.DataFrame({"overhauled_at": ["2009-12-27"], "downtime_days": 60})
    pump = power_law(
        2, 1e6, fixed(1), overhaul=plan, installed="2000-01-01", records=log() | {"overhauls": done}
    )
    assert hours(run(single(pump, "1 year", start="records"))).item() == pytest.approx(55 * 24)
    start = start_of(
        spells(("overhaul", 60, "2003-03-02"), ("good", 300, "2009-11-17")) | {"overhaul": plan}
    )
    assert start.first_due == (("overhaul", pytest.approx(8 * YEAR - 2557)),)


@pytest.mark.parametrize("kind", ["spells", "inspections"])
def test_an_uncertain_outcome_has_also_lasted_until_the_start(kind):
    table = pd.DataFrame(
        {
            "state": ["rebuild"],
            "duration_days": 20,
            "ended_at": "2008-10-01",
            "inspected_at": "2008-10-01",
        }
    )
    sure = WORN | {
        "cycle": [{"repair": "rebuild", "to": "good"}],
        "repairs": {"rebuild": fixed(20)},
    }
    sure |= {"records": {kind: table, "observed": WINDOW}}
    nearly = sure | {"cycle": [{"repair": "rebuild", "to": {"good": 0.999, "worn": 0.001}}]}
    hours_if_sure, hours_if_nearly = (
        hours(run(single(component, "2 years", start="records"))) for component in (sure, nearly)
    )
    np.testing.assert_allclose(hours_if_sure, hours_if_nearly, rtol=2e-3)


def test_a_fixed_last_state_may_have_begun_since_the_inspection():
    records = {
        "inspections": pd.DataFrame({"inspected_at_days": [0], "state": "good"}),
        "observed": {"to": "600 days"},
    }
    component = WORN | {
        "states": {"good": exponential(500), "worn": fixed(400)},
        "records": records,
    }
    now = bw.reliability(single(component, "1 year", start="records")).states.query("day == 0")
    assert now["mean"].iloc[0] == pytest.approx(np.exp(-600 / 500) / np.exp(-200 / 500), abs=0.003)


def test_stale_records_are_pointed_out():
    with pytest.warns(bw.InputWarning, match="has been in 'patch' for 5 years"):
        run(
            single(
                spells(("worn", 100, "2005-01-01"))
                | {"repairs": WORN["repairs"] | {"patch": fixed(3)}},
                start="records",
            )
        )


@pytest.mark.parametrize(
    ("first", "days"),
    [
        ({}, [0, 100, 200, 300]),
        ({"first": "100 days"}, [100, 200, 300]),
        ({"first": "200 days"}, [200, 300]),
    ],
)
@pytest.mark.slow
def test_an_aged_asset_is_inspected_on_day_0_unless_a_first_turn_is_stated(first, days):
    inspection = {"every": "100 days", "act_from": "worn", "repair": "fix", "to": "good", **first}
    unit = {
        "model": "smp",
        "age": "450 days",
        "states": {"good": exponential(200), "worn": exponential(200)},
        "repairs": {"fix": "1 day"},
        "cycle": [{"repair": "fix", "to": "good"}],
        "inspection": inspection,
        "costs": {"failure": 0, "fix": 0, "inspection": 1},
    }
    plant = single(unit, "1 year", economics={"discount_rate": 0})
    posterior = bw.fit(plant, progress=False)
    paid = bw.life_cycle_cost(plant, posterior, run(plant, posterior)).set_index("item")["mean"]
    assert paid["inspection"] == pytest.approx(len(days))


@pytest.mark.parametrize(
    ("start", "meant"), [("records", "2000-01-01"), ("2013-03-01", "2013-03-01")]
)
def test_a_window_to_the_last_failure_of_no_log_ends_as_it_begins(start, meant):
    records = {"observed": {"from": "2000-01-01", "to": "last_failure"}}
    with pytest.warns(bw.InputWarning, match="taken as new"):
        result = run(single(WORN | {"records": records}, "3 years", start=start))
    assert result.start == dt.datetime.fromisoformat(meant)
    np.testing.assert_allclose(hours(result), hours(run(single(WORN, "3 years"))))
