"""New planned work that borrows its duration keeps that duration's uncertainty, draw by draw."""

import numpy as np
import pandas as pd
import pytest
from helpers.money import wearing_pump
from helpers.plans import draws_in_use, from_its_file, optimise
from helpers.plants import (
    around,
    exponential,
    fit,
    fixed,
    hours,
    law,
    lognormal,
    renewal,
    run,
    single,
    weibull,
)

import bayes_wtp as bw

DRAWS = 8
UNCERTAIN = fixed(around(3, 0.4))
LIFE = weibull(4, 300)
WASH = {"name": "wash", "every": "101 days", "duration": "1 hour", "cost": 1}


def planned(component, policy, tmp_path):
    """Return the fit, and the best plan as it is read from its file."""
    plant = single(component | {"choices": {"policies": policy}}, "2 years")
    posterior = fit(plant)
    decisions = optimise(plant, posterior, draws=DRAWS)
    assert not decisions.cautions
    return posterior, from_its_file(decisions.plan, tmp_path)


def keys_in(plan):
    (change,) = plan.changes
    return change.components["unit"]


def assert_lasts_as(part, plan, posterior):
    """In each draw, the planned hours are the number of jobs times that draw of the part."""
    data = run(plan, posterior, draws=DRAWS, step="1 year")._data
    hours = data["planned_hours"].sel(block="unit").sum("year").to_numpy()
    is_job = data["event"].isin(["overhaul", "replacement"]).to_numpy()
    assert is_job.sum() == 1
    jobs = data["events"].to_numpy()[is_job].sum(axis=(0, 2))
    days = draws_in_use(posterior, f"unit.{part}.value", DRAWS)
    assert np.ptp(days) > days.mean() / 2
    # The horizon cuts short a job that begins in its last days.
    np.testing.assert_allclose(hours / jobs / 24, days, rtol=0.03)


def test_an_overhaul_takes_as_long_as_the_repair(tmp_path):
    unit = renewal(LIFE, UNCERTAIN, costs={"failure": 20_000, "overhaul": 2000})
    posterior, plan = planned(unit, "periodic_overhaul", tmp_path)
    assert keys_in(plan)["overhaul"]["duration"] == "repair"
    assert_lasts_as("repair", plan, posterior)


@pytest.mark.parametrize("repair", [lognormal(1, 1.5), exponential(5)], ids=str)
def test_staggered_overhauls_of_random_length_overlap(repair, tmp_path):
    pair = renewal(LIFE, repair, count=2, costs={"failure": 20_000, "overhaul": 200, "downtime": 2})
    _, plan = planned(pair, "periodic_overhaul", tmp_path)
    overhaul = keys_in(plan)["overhaul"]
    assert overhaul["duration"] == "repair"
    written_out = single(pair | {"overhaul": overhaul | {"duration": repair}}, "2 years")
    assert hours(run(plan)) == pytest.approx(hours(run(written_out)), rel=0.01)


def test_a_replacement_takes_as_long_as_the_longest_repair(tmp_path):
    modes = {
        "wear": {"life": LIFE, "repair": UNCERTAIN},
        "leak": {"life": weibull(1, 900), "repair": "1 hour"},
    }
    unit = {"model": "renewal", "modes": modes, "costs": {"failure": 20_000, "replacement": 2000}}
    posterior, plan = planned(unit, "age_replacement", tmp_path)
    assert keys_in(plan)["replacement"] == "wear repair"
    assert_lasts_as("wear repair", plan, posterior)


def test_an_overhaul_keeps_the_duration_of_the_replacement_that_it_ends(tmp_path):
    costs = {"failure": 20_000, "overhaul": 2000, "replacement": 9000}
    unit = renewal(LIFE, "1 day", replace_at="400 days", replacement=UNCERTAIN, costs=costs)
    posterior, plan = planned(unit, "periodic_overhaul", tmp_path)
    assert keys_in(plan)["replace_at"] is None
    assert_lasts_as("replacement", plan, posterior)


@pytest.mark.parametrize("form", ["overhaul", "maintenance"])
def test_a_replacement_keeps_the_duration_of_the_overhaul_that_it_ends(form, tmp_path):
    overhaul = {"every": "400 days", "duration": UNCERTAIN}
    written = overhaul if form == "overhaul" else [{"name": "overhaul", **overhaul}]
    costs = {"failure": 20_000, "overhaul": 9000, "replacement": 2000}
    unit = renewal(LIFE, "1 day", costs=costs, **{form: written})
    posterior, plan = planned(unit, "age_replacement", tmp_path)
    assert_lasts_as("overhaul", plan, posterior)


def test_assets_with_repairs_of_their_own_keep_them(tmp_path):
    noise = np.random.default_rng(1).lognormal(0, 0.1, 40)
    repairs = pd.DataFrame(
        {
            "asset": np.repeat(["unit_1", "unit_2"], 20),
            "duration_days": np.repeat([1, 8], 20) * noise,
        }
    )
    repairs.to_csv(tmp_path / "repairs.csv", index=False)
    unit = renewal(
        LIFE,
        law("lognormal", sigma=0.1),
        count=2,
        pooling={"repair": "none"},
        records={"repairs": str(tmp_path / "repairs.csv")},
        costs={"failure": 20_000, "overhaul": 2000},
    )
    posterior, plan = planned(unit, "periodic_overhaul", tmp_path)
    result = run(plan, posterior, draws=DRAWS)
    hours = result.assets().set_index("asset").filter(like="hours").iloc[:, -1]
    # Staggering gives one asset a job more than the other.
    assert 5 < hours["unit_2"] / hours["unit_1"] < 12


def test_an_overhaul_keeps_the_repair_of_the_inspections_that_it_ends(tmp_path):
    unit = wearing_pump(
        states={"good": weibull(4, 200), "worn": weibull(4, 100)},
        repairs={"rebuild": "1 day", "refit": UNCERTAIN},
        inspection={"every": "1 year", "act_from": "worn", "repair": "refit", "to": "good"},
        costs={"failure": 20_000, "overhaul": 2000, "refit": 9000, "inspection": 9000},
    )
    posterior, plan = planned(unit, "periodic_overhaul", tmp_path)
    assert keys_in(plan)["inspection"] is None
    assert_lasts_as("refit", plan, posterior)


def test_a_task_keeps_the_duration_of_a_replacement_that_is_given_up(tmp_path):
    unit = renewal(
        weibull(1, 300),
        "1 day",
        replace_at="100 days",
        replacement="2 days",
        maintenance=WASH | {"duration": "replacement"},
        costs={"failure": 100, "replacement": 9000},
    )
    _, plan = planned(unit, "run_to_failure", tmp_path)
    assert keys_in(plan) == {"replace_at": None}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replace_at": "1 year", "replacement": "repiar"}, "name of a repair.*'repair'"),
        ({"replace_at": "1 year", "replacement": "overhaul"}, "none with a duration of its own"),
        ({"overhaul": {"every": "never", "duration": "1 day"}}, "give an interval"),
        ({"maintenance": WASH | {"every": "never"}}, "give an interval"),
        ({"replacement": "1 day"}, "'replace_at' is missing"),
    ],
)
def test_a_duration_that_is_tied_to_nothing_or_serves_nothing_is_refused(keys, message):
    with pytest.raises(bw.InputError, match=message):
        single(renewal(LIFE, "1 day", **keys))
