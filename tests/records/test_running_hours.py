"""With `running`, times up are in running time, and all else is in calendar time."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    around,
    assert_same_posterior,
    constant,
    exponential,
    fit,
    hours,
    law,
    lognormal,
    measures,
    power_law,
    renewal,
    run,
    single,
    weibull,
)

import bayes_wtp as bw
from bayes_wtp.records import read_records

SHARE = 0.25
RUNNING = {"running": SHARE}
READINGS = {"P1": [8200, 21000, 36800, 45100], "P2": [12100, 30500, 44000, 47000, 53500]}
METERS = {"P1": 52000, "P2": 55000}


def data_of(component, **plant):
    return read_records(single(component, **plant))["unit"]


def in_hours(**columns):
    return {"file": pd.DataFrame(columns), "time_unit": "hours"}


def meter_log(downtime=(400, 30, 900, 8, 20, 1500, 3, 70, 200), **keys):
    """Two pumps, with failures by their hour meters and downtimes that are long enough to show."""
    assets = [asset for asset, readings in READINGS.items() for _ in readings]
    failed_at = np.concatenate(list(READINGS.values()))
    records = {
        "failures": in_hours(asset=assets, failed_at=failed_at, downtime=downtime),
        "observed": in_hours(asset=list(METERS), to=list(METERS.values())),
    }
    return {
        "model": "nhpp",
        "assets": list(READINGS),
        "failures": {"process": "power_law", "time_unit": "hours"},
        "repair": "1 day",
        "records": records,
    } | keys


def running_hours(days):
    return np.asarray(days) * 24 * SHARE


@pytest.mark.parametrize(
    "written",
    ["25%", 0.25, "6 hours a day", "42 hours a week", "2191.5 h per year", "3 months/year"],
)
def test_a_share_in_any_spelling(written):
    assert single(constant(9, "1 day", running=written)).components["unit"].running_share == SHARE


@pytest.mark.parametrize("written", [0, 40, "120%", "25 hours a day", "3500 hours", {"P1": 0.4}])
def test_what_is_no_share_is_refused(written):
    with pytest.raises(bw.InputError, match=r"unit\.running: .*no share of the time"):
        single(constant(9, "1 day", running=written))


@pytest.mark.parametrize(
    ("component", "message"),
    [
        ({"model": "average", "availability": 0.99}, "unit.running: a constant availability"),
        (constant(9, "1 day", clock="calendar"), "unit.clock: with 'running'"),
    ],
)
def test_a_model_with_no_running_time_is_refused(component, message):
    with pytest.raises(bw.InputError, match=message):
        single(component | RUNNING)


def test_the_downtime_is_that_of_the_closed_form():
    plant = single(renewal(exponential(90), exponential(10), **RUNNING), "3 years")
    assert hours(run(plant))[-1] == pytest.approx(8766 * 10 / (90 / SHARE + 10), rel=1e-3)


def wearing(factor, **keys):
    return {
        "model": "smp",
        "states": {"good": weibull(2, 60 * factor), "worn": f"{20 * factor} days"},
        "repairs": {"mend": lognormal(1, 0.4)},
        "cycle": [{"repair": "mend", "to": "good"}],
        **keys,
    }


def judged(factor, distribution):
    judgement = {"median": f"{100 * factor} days", "longest": f"{300 * factor} days", "doubt": 1.5}
    return renewal(law(distribution, judgement=judgement), "5 days")


EQUIVALENTS = {
    "age replacement": lambda factor: renewal(
        weibull(3, 100 * factor), "9 days", replace_at="1 year", age="100 days"
    ),
    "modes": lambda factor: {
        "model": "renewal",
        "modes": {
            "seal": {"life": lognormal(np.log(80 * factor), 0.5)},
            "shaft": {"life": law("herz", shape=3, scale=40 * factor, resistance=20 * factor)},
        },
        "repair": "5 days",
    },
    "overhauls": lambda factor: power_law(
        2, 70 * factor, "5 days", overhaul={"every": "1 year", "duration": "3 days"}
    ),
    "states": lambda factor: wearing(factor, age="1 year"),
    "prior": lambda factor: renewal(weibull(2, around(100 * factor)), "5 days"),
    "judgement": lambda factor: judged(factor, "weibull"),
    "auto": lambda factor: judged(factor, "auto"),
    "calendar terms": lambda factor: (
        constant(1, "5 days")
        | {
            "failures": {"process": "constant", "time_unit": "days", "scale": 30 * factor}
            | {"season": [3] * 3 + [1] * 9, "drift": 0.5, "reverts_in": "1 year"}
        }
    ),
}


@pytest.mark.parametrize("name", EQUIVALENTS)
def test_the_forecast_is_that_of_times_up_which_are_as_much_longer(name):
    component = EQUIVALENTS[name]
    result = run(single(component(1) | RUNNING, "2 years"), step="1 year", draws=100)
    expected = run(single(component(1 / SHARE), "2 years"), step="1 year", draws=100)
    np.testing.assert_allclose(result.hours_down, expected.hours_down, rtol=1e-5)


def test_reliability_and_plans_are_in_calendar_time():
    def plant(scale, **keys):
        costs = {"failure": 9000, "replacement": 1000}
        seal = renewal(weibull(3, scale), "5 days", costs=costs, **keys)
        return single(seal, "5 years", economics={"downtime": 10})

    stated, equivalent = plant(100, **RUNNING), plant(100 / SHARE)
    pd.testing.assert_series_equal(
        measures(stated, progress=False), measures(equivalent, progress=False)
    )
    plans, expected = (bw.optimise(each, progress=False).plans for each in (stated, equivalent))
    pd.testing.assert_frame_equal(plans, expected)


def test_the_ages_in_a_log_are_the_meter_readings():
    intervals = data_of(meter_log(**RUNNING)).intervals
    expected = [reading for asset in METERS for reading in (*READINGS[asset], METERS[asset])]
    np.testing.assert_allclose(running_hours(intervals.exit_age), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("window", "entry", "end"),
    [
        ({"to": "5000 hours"}, 0, 3000),
        ({"to": "last_failure"}, 0, 2500),
        ({"to": "3000 hours", "ongoing": True}, 0, 2500),
        ({"installed": "100 hours", "from": "700 hours", "to": "5000 hours"}, 600, 3000),
    ],
)
def test_windows_and_overhauls_by_the_meter(window, entry, end):
    records = {
        "failures": in_hours(failed_at=[4500, 1000, 2600], downtime=[50, 300, 700]),
        "overhauls": in_hours(overhauled_at=[2000], downtime=[500]),
        "observed": window,
    }
    overhaul = {"every": "1 year", "duration": "9 days"}
    data = data_of(power_law(None, None, "1 day", records=records, overhaul=overhaul, **RUNNING))
    new_at = 100 if entry else 0
    expected = [1000 - new_at, 2000 - new_at, 600, 2500, end]
    np.testing.assert_allclose(running_hours(data.intervals.exit_age), expected, rtol=1e-9)
    assert running_hours(data.intervals.entry_age[0]) == pytest.approx(entry)
    np.testing.assert_allclose(data.log.downtime * 24, [300, 700, 50])


@pytest.mark.parametrize(
    ("columns", "downtime", "ages"),
    [
        ({"restored_at": [1000, 3000], "downtime": [40, 8]}, [40, 8], [1000, 3000, 4000]),
        ({"restored_at": [1000, 3000]}, [np.nan, np.nan], [1000, 3000, 4000]),
        ({"restored_at": [1010, 3002]}, [40, 8], [1000, 2990, 3988]),
    ],
)
def test_a_meter_at_the_restoration(columns, downtime, ages):
    records = {
        "failures": in_hours(failed_at=[1000, 3000], **columns),
        "observed": {"to": "4000 hours"},
    }
    data = data_of(power_law(None, None, "1 day", records=records, **RUNNING))
    np.testing.assert_allclose(data.log.downtime * 24, downtime)
    np.testing.assert_allclose(running_hours(data.intervals.exit_age), ages, rtol=1e-9)


def test_each_asset_starts_at_its_own_last_reading():
    states = data_of(meter_log(**RUNNING), start="records").initial_states
    assert [running_hours(state.age) for state in states] == pytest.approx(list(METERS.values()))
    assert [state.lead_time for state in states] == [0, 0]


def estimates(plant, part):
    found = bw.check(plant)["components"]["unit"]["parts"][part]["maximum_likelihood"]
    return {name: estimate["estimate"] for name, estimate in found.items()}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"repair_effect": {"model": "kijima1", "efficiency": 0.3}},
        pytest.param({"pooling": {"failures": "partial"}}, marks=pytest.mark.slow),
        {"covariates": "size"},
        {"exposure": "size"},
    ],
    ids=lambda keys: next(iter(keys), "plain"),
)
def test_the_fit_of_a_meter_log_is_that_of_its_readings_with_no_downtime(keys):
    def plant(**more):
        component = meter_log(**keys, **more)
        component["records"]["observed"]["file"]["size"] = [1.0, 1.5]
        return single(component)

    stated, readings_alone = plant(**RUNNING), plant(downtime=0)
    assert_same_posterior(fit(stated), fit(readings_alone))
    expected = estimates(readings_alone, "failures")
    assert estimates(stated, "failures") == pytest.approx(expected, rel=1e-5)


def dated_log(**keys):
    log = pd.DataFrame({"failed_at": [f"{year}-0{1 + year % 7}-01" for year in range(2010, 2020)]})
    records = {"failures": log, "observed": {"from": "2010-01-01", "to": "2020-01-01"}}
    return single(constant(None, "1 hour", records=records, **keys))


def test_a_dated_log_stays_in_calendar_time():
    assert estimates(dated_log(**RUNNING), "failures")["scale"] == pytest.approx(SHARE * 365.2)


def test_a_rate_with_calendar_terms_is_fitted_to_a_dated_log_in_running_time():
    def forecast(factor, **keys):
        judgement = {"mtbf": f"{100 * factor} days", "doubt": 2}
        failures = {"process": "auto", "time_unit": "days", "judgement": judgement}
        return hours(run(dated_log(failures=failures, **keys), step="1 year", draws=200))

    np.testing.assert_allclose(forecast(1, **RUNNING), forecast(1 / SHARE), rtol=1e-4)


def test_a_posterior_belongs_to_its_share():
    with pytest.raises(bw.InputError, match="does not belong"):
        run(dated_log(running=0.5), fit(dated_log(**RUNNING)))


LIFETIMES = {
    "duration": [3100, 4700, 5200, 6900, 8100, 9400, 2500, 9000, 11000],
    "at_most": [None, 5000, *[None] * 7],
    "entry": [0, 0, 2000, *[0] * 6],
    "censored": [0] * 6 + [1] * 3,
}


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "auto"])
def test_lifetimes_give_the_same_parameters_and_a_longer_life(distribution):
    records = {"lifetimes": in_hours(**LIFETIMES) | {"rounded_to": "1000 hours"}}
    seal = renewal(law(distribution, "hours"), "2 days", records=records)
    stated, always_running = single(seal | RUNNING), single(seal)
    pd.testing.assert_frame_equal(fit(stated).summary(), fit(always_running).summary(), rtol=1e-5)
    mtbf = [
        measures(plant, progress=False)["unit", "mtbf_hours"] for plant in (stated, always_running)
    ]
    assert mtbf[0] == pytest.approx(mtbf[1] / SHARE, rel=1e-3)


def test_a_plot_of_the_fit_is_in_running_time():
    seal = renewal(law("weibull", "hours"), "2 days", records={"lifetimes": in_hours(**LIFETIMES)})
    plant = single(seal | RUNNING)
    ax = bw.plot_law(plant, "unit", "life", fit(plant))
    assert ax.get_xlabel() == "Running hours"
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), [3100, 4850, 5200, 6900, 8100, 9400])


def test_a_judgement_is_given_back_as_it_was_stated():
    def words(**keys):
        inventory = bw.check(single(judged(1, "weibull") | keys))
        return " ".join(inventory["components"]["unit"]["parts"]["life"]["prior"])

    assert words(**RUNNING) == words().replace(
        ": that is variation", " of running: that is variation"
    )


def test_spells_in_states_are_running_time_and_repairs_are_not():
    def data(factor, rounded_to, **keys):
        spells = in_hours(
            state=["good", "worn", "mend", "good"],
            duration=[1000 * factor, 480 * factor, 60, 300 * factor],
            censored=[0, 0, 0, 1],
            ended_at=[1000, 1480, 1480, 1780] if keys else [4000, 5920, 5980, 7180],
        )
        component = wearing(factor, records={"spells": spells | {"rounded_to": rounded_to}}, **keys)
        component["states"]["good"] = weibull(2, None)
        component["repairs"]["mend"] = exponential(None)
        return data_of(component, start="records")

    stated = data(1, "10 hours", **RUNNING)
    states_alike, repairs_alike = data(1 / SHARE, "40 hours"), data(1 / SHARE, "10 hours")
    for part, expected in (("good", states_alike), ("mend", repairs_alike)):
        np.testing.assert_allclose(
            stated.observations[part].columns(), expected.observations[part].columns()
        )
    ended_at = [each.tables["spells"].frame["ended_at"] for each in (stated, states_alike)]
    np.testing.assert_allclose(*ended_at)
    assert stated.initial_states[0].elapsed == pytest.approx(states_alike.initial_states[0].elapsed)


def test_inspections_by_the_meter():
    def data(factor, **keys):
        inspections = in_hours(
            inspected_at=factor * np.array([500, 1500, 2500, 3000, 4000, 7000]),
            state=["good", "good", "mend", "good", "good", "worn"],
        )
        component = wearing(factor, records={"inspections": inspections}, **keys)
        component["states"]["good"] = weibull(2, None)
        return data_of(component)

    np.testing.assert_allclose(data(1, **RUNNING).sojourns, data(1 / SHARE).sojourns)


def test_a_backtest_of_a_meter_log_is_that_of_the_log_in_calendar_time():
    def periods(component):
        component["failures"]["scale"] = around(20000 * (1 if "running" in component else 4))
        with warnings.catch_warnings(action="ignore"):
            return bw.backtest(single(component), "14 years", progress=False).periods

    in_calendar_time = meter_log()
    log, windows = (in_calendar_time["records"][kind]["file"] for kind in ("failures", "observed"))
    downtime = log.groupby("asset")["downtime"]
    log["failed_at"] = log["failed_at"] / SHARE + downtime.cumsum() - log["downtime"]
    windows["to"] = windows["to"] / SHARE + downtime.sum().to_numpy()
    pd.testing.assert_frame_equal(
        periods(meter_log(**RUNNING)), periods(in_calendar_time), rtol=1e-4
    )


def test_a_scenario_may_change_it_for_new_assets_only():
    def plant(**keys):
        scenarios = {"more": {"components": {"unit": {"running": "50%"}}}}
        seal = renewal(weibull(2, around(100)), "5 days", **RUNNING, **keys)
        return single(seal, "2 years", scenarios=scenarios)

    table = bw.compare(plant(), draws=100, progress=False).downtime
    rows = table[(table["scenario"] == "more") & (table["block"] == "system")]
    expected = run(single(renewal(weibull(2, around(200)), "5 days"), "2 years"), draws=100)
    np.testing.assert_allclose(rows["mean"], hours(expected), rtol=1e-3)
    with pytest.raises(bw.InputError, match=r"more\.components\.unit\.running: .*start new"):
        bw.check(plant(age="1 year"))


def test_turns_on_standby_that_would_count_twice_are_warned_of():
    def plant(share, **standby):
        pumps = constant(90, "10 days", count=2, running=share)
        return single(pumps, "2 years", groups={"pair": {"of": "unit", "standby": standby}})

    with pytest.warns(bw.InputWarning, match="count twice. Then write ageing: 1"):
        plant(0.5, duty=1)
    with warnings.catch_warnings(action="error", category=bw.InputWarning):
        plant(SHARE, duty=1)
        remedied = plant(0.5, duty=1, ageing=1)
    downtime = run(remedied).downtime().set_index(["block", "year"]).loc["system", 2]
    assert downtime["mean"] == pytest.approx(
        8766 * (10 / 190) ** 2, rel=1e-3, abs=4 * downtime["mc_error"]
    )
