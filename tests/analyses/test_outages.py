"""Simulated histories of the whole plant, against the curves and against Markov chains."""

import numpy as np
import pytest
from helpers.plants import (
    MODELS,
    YEAR,
    alternating,
    around,
    exponential,
    fit,
    hours,
    lognormal,
    power_law,
    run,
    single,
    weibull,
)
from helpers.structures import average, in_a_year, wearing
from scipy import integrate, linalg, stats

import bayes_wtp as bw


def assert_mean(table, measure, expected, other_error=0.0):
    """Hold a measure to four sampling errors, which must be small enough to tell."""
    rows = table[table["measure"] == measure]
    error = np.hypot(rows["mc_error"], other_error)
    assert (error < 0.04 * np.asarray(expected)).all()
    assert (abs(rows["mean"] - expected) < 4 * error).all(), (rows, expected)


INSPECTED = {"every": "45 days", "act_from": "bad", "repair": "down", "to": "up"}
OVERHAULED = {"every": "200 days", "duration": "15 days"}
PAIR = alternating(exponential(50), exponential(5), count=2)
CASES = {
    "a bridge of every model": {
        "components": {
            "A": power_law(2, 200, lognormal(2, 0.5), age="1 year"),
            "B": alternating(weibull(3, 80), lognormal(2.5, 0.3), overhaul=OVERHAULED),
            "C": average(0.1, repair_time="3 days"),
            "D": alternating(exponential(30), exponential(5), count=2, needs="C"),
            "E": alternating(exponential(60), exponential(9), start={"state": "down"}),
        },
        "system": {
            "network": {"in": ["A", "B"], "A": ["C", "D"], "B": ["C", "E"], "C": ["D", "E"]}
            | {"D": ["out"], "E": ["out"]}
        },
    },
    "derated": {"components": {"unit": wearing(count=3)}, "demand": 190},
    "derated, with planned work": {
        "components": {"unit": wearing(count=2, inspection=INSPECTED, overhaul=OVERHAULED)},
        "demand": 130,
    },
    "a common cause": {
        "components": {"unit": alternating(exponential(50), exponential(0.2), count=3)},
        "common_causes": {"flood": {"of": "unit", "beta": 0.3}},
    },
    "one crew": {"components": {"unit": PAIR}, "groups": {"crew": {"of": "unit", "crews": 1}}},
    "uncertain": {
        "components": {"unit": alternating(exponential(around(50)), exponential(5), count=2)}
    },
}


@pytest.mark.parametrize("case", CASES)
def test_histories_agree_with_the_curves(case):
    plant = bw.Plant(**{"horizon": "18 months", "system": {"parallel": ["unit"]}} | CASES[case])
    posterior = fit(plant, seed=1)
    curves = run(plant, posterior, draws=400, tolerance=0.01).downtime().query("block == 'system'")
    outages = bw.outages(plant, posterior, histories=4000, seed=2, workers=1)
    assert_mean(outages, "hours_down", curves["mean"].to_numpy(), curves["mc_error"].to_numpy())


def test_the_outages_of_a_pair_against_its_markov_chain():
    plant = single(PAIR, "2 years", reservoir="4 days")
    outages = bw.outages(plant, histories=20_000, seed=1)
    generator = np.array(
        [[-2 / 50, 2 / 50, 0], [1 / 5, -1 / 5 - 1 / 50, 1 / 50], [0, 2 / 5, -2 / 5]]
    )
    begun = [
        in_a_year(lambda day: linalg.expm(generator * day)[0, 1] / 50, year) * YEAR
        for year in (1, 2)
    ]
    assert_mean(outages, "outages", begun)

    # Four days as 300 short stages, whose end is absorbing. That is off by less than 0.3%.
    stages = 300
    staged_generator = np.zeros((stages + 3,) * 2)
    staged_generator[:2, :3] = generator[:2]
    for stage in range(2, stages + 2):
        staged_generator[stage, [1, stage, stage + 1]] = 2 / 5, -2 / 5 - stages / 4, stages / 4
    # An outage belongs to the year in which it begins, and is cut off at the horizon.
    dry = [linalg.expm(staged_generator * day)[0, -1] for day in (YEAR + 4, 2 * YEAR)]
    assert_mean(outages, "reservoir_has_run_dry", dry)


def test_the_spread_of_an_actual_year():
    """Short outages, five a year: the downtime is a Poisson sum of exponential times."""
    component = alternating(exponential(YEAR / 5), exponential(1, "hours"))
    plant = single(component, "1 year", target="6 hours", reservoir="2 hours")
    outages = bw.outages(plant, histories=20_000, seed=1)
    count = np.arange(1, 40)

    def downtime_cdf(hours):
        return np.exp(-5) + stats.poisson.pmf(count, 5) @ stats.gamma.cdf(hours, count)

    assert_mean(outages, "target_met", downtime_cdf(6))
    assert_mean(outages, "reservoir_runs_dry", -np.expm1(-5 * np.exp(-2)))
    longest = integrate.quad(lambda hours: -np.expm1(-5 * np.exp(-hours)), 0, 50)[0]
    assert_mean(outages, "longest_outage_hours", longest)
    quantiles = outages.set_index("measure").loc["hours_down"]
    for column, share in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        error = np.sqrt(share * (1 - share) / 20_000)
        assert downtime_cdf(quantiles[column]) == pytest.approx(share, abs=4 * error)


def test_an_outage_over_new_year_is_one_outage():
    overhaul = {"every": "5 years", "first": "360 days", "duration": "400 days"}
    plant = single(alternating(exponential(1e12), exponential(1), overhaul=overhaul), "3 years")
    means = bw.outages(plant, histories=100).groupby("measure")["mean"].apply(list)
    assert means["hours_down"] == pytest.approx(hours(run(plant)))
    assert means["outages"] == [1, 0, 0]
    assert means["longest_outage_hours"] == pytest.approx([400 * 24, 0, 0])


def test_an_outage_that_runs_into_a_year_of_too_much_demand_belongs_to_the_year_before():
    """The second year is one outage of its own only if the unit is up as it begins."""
    unit = alternating(exponential(30), exponential(10), capacity=100)
    plant = single(unit, "2 years", demand={"flow": 90, "growth": 0.2})
    second_year = bw.outages(plant, histories=4000).query("year == 2")
    assert_mean(second_year, "outages", 0.75)
    assert_mean(second_year, "longest_outage_hours", 0.75 * YEAR * 24)


def test_an_assumed_length_of_outage_is_told():
    with pytest.warns(bw.InputWarning, match="unit is taken to last a day"):
        outages = bw.outages(single(average(0.01), "1 year"), histories=2000)
    assert_mean(outages, "outages", 0.01 * YEAR)


def test_the_workers_do_not_change_the_histories():
    serial, parallel = (
        bw.outages(single(PAIR, "1 year"), histories=200, workers=n) for n in (1, 2)
    )
    assert serial.equals(parallel)


def test_outages_too_frequent_to_simulate_are_refused():
    with pytest.raises(bw.InputError, match="1,000,000 outages"):
        bw.outages(single(average(0.5, repair_time="1 second"), "30 years"))


@pytest.mark.filterwarnings("ignore:An outage of valve")
def test_histories_of_leiduin_agree_with_its_curves():
    plant = bw.load(MODELS / "leiduin-published.yaml")
    last = bw.outages(plant, histories=20_000, seed=1).query("measure == 'hours_down'").iloc[-1]
    assert last["mc_error"] < 2.5
    assert last["mean"] == pytest.approx(44.43, abs=4 * last["mc_error"])
