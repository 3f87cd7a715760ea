"""The share of the age that a task takes off, fitted from a log and the task's past turns."""

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    around,
    assert_posterior,
    draws_of,
    events,
    fit,
    law,
    power_law,
    run,
    single,
)
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.inference.checks.compensator import Compensator
from bayes_wtp.inference.posterior.checking import draws_by_component
from bayes_wtp.records import read_records

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")
EFFICIENCY = "unit.service effect.efficiency"
END = 1000
FAILURES = [(180, 10), (290, 30), (420, 0), (560, 5), (585, 5), (790, 2), (960, 10)]
WORK = [(50, "service", 1), (300, "service", 2), (450, "wash", 0.5), (600, "service", 3)]
WORK += [(650, "rebuild", 20), (850, "service", 1), (900, "clean", 1)]


def table(rows, *columns):
    return {"file": pd.DataFrame(rows, columns=columns), "time_unit": "days"}


def task(name, effect=None, every="300 days", duration="0 h"):
    return {"name": name, "every": every, "duration": duration, "effect": effect}


def plant_of(
    effect, shape=2.5, scale=200, *, work=WORK, failures=FAILURES, observed=(), plant=(), **keys
):
    tasks = [task("service", effect), task("wash"), task("clean", 0.2, "30 years")]
    tasks.append(task("rebuild", "as_good_as_new", "40 years"))
    records = {
        "failures": table(failures, "failed_at", "downtime"),
        "overhauls": table(work, "overhauled_at", "kind", "downtime"),
        "observed": {"to": f"{END} days", **dict(observed)},
    }
    keys = {"maintenance": tasks, "records": records} | keys
    return single(power_law(shape, scale, "0 h", **keys), "100 days", **dict(plant))


def follow(shape, scale, service, *, clock="operating", repair=0.0, watched_from=0):
    """Step through the records. Return the log likelihood, the compensator and the last age."""
    happenings = [(day, "failure") for day, _ in FAILURES] + [
        (day + down, "repair") for day, down in FAILURES
    ]
    happenings += [(day, kind) for day, kind, _ in WORK] + [
        (670, "back"),
        (watched_from, "from"),
        (END, "to"),
    ]
    kept = {"service": 1 - service, "clean": 0.8, "rebuild": 0.0, "repair": 1 - repair}
    age = log_intensities = expected = before = 0.0
    is_up = True
    for day, what in sorted(happenings):
        later = age + (day - before) * (is_up or clock == "calendar")
        if is_up and before >= watched_from:
            expected = expected + (later / scale) ** shape - (age / scale) ** shape
        if what == "failure":
            log_intensities = log_intensities + np.log(
                shape / scale * (later / scale) ** (shape - 1)
            )
        is_up = (is_up or what in ("repair", "back")) and what not in ("failure", "rebuild")
        age, before = later * kept.get(what, 1.0), day
    return log_intensities - expected, expected, age


@pytest.mark.parametrize(
    ("keys", "rules"),
    [
        ({}, {}),
        ({"clock": "calendar"}, {"clock": "calendar"}),
        ({"observed": {"installed": "0 days", "from": "100 days"}}, {"watched_from": 100}),
        (
            {"clock": "calendar", "repair_effect": {"model": "kijima2", "efficiency": 0.3}},
            {"clock": "calendar", "repair": 0.3},
        ),
    ],
)
def test_an_efficiency_and_a_scale_against_a_grid(keys, rules):
    plant = plant_of("fitted", scale=around(200, 0.5), **keys)
    posterior = fit(plant)
    efficiencies, scales = np.linspace(0.001, 0.999, 500)[:, None], np.geomspace(30, 1500, 500)
    log_weights = follow(2.5, scales, efficiencies, **rules)[0]
    log_weights += stats.norm.logpdf(np.log(scales / 200), 0, 0.5)
    assert_posterior(posterior, EFFICIENCY, efficiencies, log_weights)
    assert_posterior(posterior, "unit.failures.scale", scales, log_weights)

    (draws,) = draws_by_component(posterior, plant, read_records(plant))
    drawn = draws.part("failures", 0).scale, draws.part("service effect", 0).efficiency
    expected = Compensator.of(plant, draws).expected_by_asset[:, 0]
    np.testing.assert_allclose(expected, follow(2.5, *drawn, **rules)[1], rtol=1e-6)


def test_a_stated_effect_is_used_and_belongs_to_the_posterior():
    posterior = fit(plant_of(0.6, scale=around(200, 0.5)))
    scales = np.geomspace(30, 1500, 2000)
    log_weights = follow(2.5, scales, 0.6)[0] + stats.norm.logpdf(np.log(scales / 200), 0, 0.5)
    assert_posterior(posterior, "unit.failures.scale", scales, log_weights)
    for other in ({"effect": 0.5}, {"effect": 0.6, "work": WORK[1:]}):
        with pytest.raises(bw.InputError, match="does not belong"):
            run(plant_of(scale=around(200, 0.5), **other), posterior)


def test_the_truth_is_recovered_from_a_simulated_log():
    rng = np.random.default_rng(2)
    shape, scale, efficiency, count = 2.2, 150, 0.6, 30
    failures, work = [], []
    for asset in (f"unit_{number + 1}" for number in range(count)):
        age = 0.0
        for day in range(0, END, 200):
            low, high = (age / scale) ** shape, ((age + 200) / scale) ** shape
            ages = scale * rng.uniform(low, high, rng.poisson(high - low)) ** (1 / shape)
            failures += [(asset, day + at - age) for at in ages]
            work.append((asset, day + 200, "service"))
            age = (age + 200) * (1 - efficiency)
    records = {
        "failures": table(failures, "asset", "failed_at"),
        "overhauls": table(work, "asset", "overhauled_at", "kind"),
        "observed": {"to": f"{END} days"},
    }
    plant = plant_of("fitted", None, None, count=count, records=records)
    parts = bw.check(plant)["components"]["unit"]["parts"]
    estimates = (
        parts["failures"]["maximum_likelihood"] | parts["service effect"]["maximum_likelihood"]
    )
    for name, truth in {"shape": shape, "scale": scale, "efficiency": efficiency}.items():
        standard_error = (estimates[name]["upper"] - estimates[name]["lower"]) / 2 / 1.645
        assert abs(estimates[name]["estimate"] - truth) < 4 * standard_error < truth / 2


@pytest.mark.parametrize("change", [{}, {"maintenance": []}])
def test_each_draw_starts_at_its_own_virtual_age(change):
    changes = [{"components": {"unit": change}}] if change else []
    plant = plant_of("fitted", start="records", plant={"changes": changes})
    posterior = fit(plant)
    age = follow(2.5, 200, draws_of(posterior, EFFICIENCY))[2]
    expected = ((age + 100) / 200) ** 2.5 - (age / 200) ** 2.5
    failures = run(plant, posterior, draws=200).events().set_index("event").loc["failure"]
    assert failures["mean"] == pytest.approx(expected.mean(), abs=4 * expected.std() / 200**0.5)
    assert failures["upper"] - failures["lower"] > expected.std()


def test_a_task_falls_due_an_interval_after_its_last_turn_on_record():
    (start,) = read_records(plant_of(0.5, start="records"))["unit"].initial_states
    assert dict(start.first_due)["service"] == 850 + 300 - END


def test_durations_inform_the_part_of_their_own_task():
    unknown = law("exponential")
    tasks = [task("service", duration=unknown), task("wash"), task("clean")]
    tasks.append(task("rebuild", "as_good_as_new", duration=unknown))
    data = read_records(plant_of(None, maintenance=tasks))["unit"]
    service = data.observations["service"]
    assert service.lower.repeat(service.count.astype(int)).tolist() == [1, 1, 2, 3]
    assert data.observations["rebuild"].lower.tolist() == [20]
    assert data.intervals.starts_as_new.sum() == 2


def test_a_table_of_overhauls_needs_no_kind_when_tasks_are_added():
    records = {
        "failures": table(FAILURES, "failed_at", "downtime"),
        "overhauls": table([650], "overhauled_at"),
        "observed": {"to": f"{END} days"},
    }
    keys = {"records": records, "overhaul": {"every": "5 years", "duration": "1 day"}}
    with_tasks, without = (
        read_records(plant_of(0.5, **keys, **more))["unit"] for more in ({}, {"maintenance": []})
    )
    np.testing.assert_array_equal(with_tasks.intervals, without.intervals)
    with pytest.warns(bw.InputWarning, match="no column says which task"):
        read_records(plant_of(0.5, records=records))


def test_a_column_of_tasks_under_another_header_is_not_passed_over():
    def plant(**settings):
        work = table([(300, "Service"), (650, "Overhaul")], "overhauled_at", "Job") | settings
        records = {"failures": "none", "overhauls": work, "observed": {"to": f"{END} days"}}
        return plant_of(0.5, records=records, overhaul={"every": "5 years", "duration": "1 day"})

    with pytest.raises(bw.InputError, match=r"columns: \{kind: Job\}"):
        read_records(plant())
    log = read_records(plant(columns={"kind": "Job"}))["unit"].log
    assert (log.stops.began_at.tolist(), log.planned_outages.began_at.tolist()) == ([300], [650])


def test_a_prior_on_an_effect_needs_no_records_even_in_a_scenario():
    def tasks(a, b):
        return [task("service", {"prior": "beta", "a": a, "b": b}, "40 days")]

    def plant(*prior, **keys):
        return single(power_law(2.5, 50, "0 h", maintenance=tasks(*prior)), "100 days", **keys)

    changed = plant(2, 20, changes=[{"components": {"unit": {"maintenance": tasks(200, 20)}}}])
    posterior = fit(changed)
    assert stats.kstest(draws_of(posterior, EFFICIENCY), stats.beta(2, 20).cdf).pvalue > 1e-4
    kept = 20 / 220
    starts = np.array([0, 40 * kept, 40 * (kept + 1) * kept])
    expected = (((starts + np.array([40, 40, 20])) / 50) ** 2.5 - (starts / 50) ** 2.5).sum()
    assert events(run(changed, posterior, draws=50, tolerance=0.01)) == pytest.approx(
        expected, rel=0.04
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"work": [(450, "wash", 1)]}, "nothing informs this effect"),
        ({"work": [(END, "service", 1)]}, "nothing informs this effect"),
        ({"records": {}}, "nothing informs this effect"),
        ({"work": [(450, "servise", 1)]}, "service"),
        ({"repair_effect": {"model": "kijima1"}}, "repair_effect kijima1"),
        ({"repair_effect": {"model": "brown_proschan"}}, "repair_effect brown_proschan"),
    ],
)
def test_what_cannot_be_fitted_is_refused(keys, message):
    with pytest.raises(bw.InputError, match=message):
        read_records(plant_of("fitted", **keys))


def test_a_backtest_needs_a_turn_of_the_task_before_its_cut():
    with pytest.raises(bw.InputError, match="No 'service' of unit is on record before 500 days"):
        bw.backtest(
            plant_of("fitted", work=WORK[3:]), "500 days", period="100 days", progress=False
        )
