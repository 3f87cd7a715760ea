"""Running costs by condition state, against Markov chains and quadrature."""

import numpy as np
import pytest
from helpers.money import cash_flow_of, costs_of, policies_of, wearing_pump
from helpers.plants import YEAR, around, constant, exponential, fit, fixed, run, single, weibull
from scipy import integrate, linalg

import bayes_wtp as bw

PRICES = {"failure": 0, "rebuild": 0, "running in good": 100, "running in worn": 1000}
# Good, worn and in repair, a year, as in `wearing_pump`.
GENERATOR = np.array([[-0.5, 0.5, 0], [0, -1, 1], [10, 0, -10.0]])
GOOD, WORN, IN_REPAIR = np.eye(3)
EXACT = 1e-3


def years_in(start, years, generator=GENERATOR):
    """The integral of a Markov chain's probabilities, by Van Loan's block exponential."""
    size = len(generator)
    block = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    return start @ linalg.expm(block * years)[:size, size:]


def years_priced(plant):
    costs = costs_of(plant)
    return np.array([costs["running in good"] / 100, costs["running in worn"] / 1000])


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({}, GOOD),
        ({"start": {"state": "worn"}}, WORN),
        ({"start": {"state": "rebuild", "for": "3 days"}}, IN_REPAIR),
        ({"age": "18 months"}, GOOD @ linalg.expm(GENERATOR * 1.5)),
    ],
)
def test_the_years_in_each_state_are_those_of_the_markov_chain(keys, start):
    plant = single(wearing_pump(count=2, costs=PRICES, **keys), "4.5 years")
    assert years_priced(plant) == pytest.approx(2 * years_in(start, 4.5)[:2], rel=EXACT)


def test_an_overhaul_makes_the_asset_good_and_nothing_is_paid_during_it():
    overhaul = {"every": "2 years", "duration": exponential(0.1, "years")}
    plant = single(wearing_pump(costs=PRICES | {"overhaul": 0}, overhaul=overhaul), "5 years")
    # The overhaul lasts as long as a repair.
    expected = years_in(GOOD, 2) + years_in(IN_REPAIR, 2) + years_in(IN_REPAIR, 1)
    assert years_priced(plant) == pytest.approx(expected[:2], rel=EXACT)


def test_a_repair_under_way_takes_only_what_is_left_of_it():
    pump = wearing_pump(costs=PRICES, start={"state": "rebuild", "for": "6 months"})
    pump["repairs"] = {"rebuild": weibull(2, 1, "years")}
    pump["states"]["good"] = fixed(5, "years")
    # Good from the end of the repair, whose survival is exp(-t^2), to the horizon.
    years_good, _ = integrate.quad(lambda time: 1 - np.exp(0.25 - (0.5 + time) ** 2), 0, 2)
    assert years_priced(single(pump, "2 years")) == pytest.approx([years_good, 0], abs=EXACT)


def test_inspections_cut_the_time_worn_short():
    inspection = {"every": "1 year", "act_from": "worn", "repair": "rebuild", "to": "good"}
    plant = single(wearing_pump(costs=PRICES | {"inspection": 0}, inspection=inspection), "3 years")
    expected, state = 0, GOOD
    for _ in range(3):
        expected += years_in(state, 1)
        state = state @ linalg.expm(GENERATOR) @ np.array([GOOD, IN_REPAIR, IN_REPAIR])
    # The standard error is at most a quarter of the tolerance, as a share of the horizon.
    assert years_priced(plant) == pytest.approx(expected[:2], abs=3 * 0.005)


def test_added_and_replaced_assets_count_from_their_day():
    pump = wearing_pump(assets=["P1"], costs=PRICES | {"purchase": 0, "replacement": 0})
    changes = [
        {"add": {"unit": 1}, "after": "1.5 years"},
        {"replace": "P1", "after": "2.25 years", "duration": fixed(0.25, "years")},
    ]
    expected = years_in(GOOD, 2.5) + years_in(GOOD, 2.25) + years_in(GOOD, 1.5)
    plant = single(pump, "4 years", changes=changes)
    assert years_priced(plant) == pytest.approx(expected[:2], rel=EXACT)


def test_each_draw_has_its_own_years():
    pump = wearing_pump(costs=PRICES)
    pump["states"]["good"] = exponential(around(2), "years")
    plant = single(pump, "5 years")
    posterior = fit(plant)
    table = bw.life_cycle_cost(plant, posterior, run(plant, posterior, draws=200))
    row = table.set_index("item").loc["running in worn"]

    def cost(normal_score):
        generator = GENERATOR.copy()
        generator[0] /= np.exp(0.3 * normal_score)
        return 1000 * years_in(GOOD, 5, generator)[1]

    # The standard error of such a quantile of 200 draws is 0.15 in the normal score.
    assert cost(1.645 + 0.6) < row["lower"] < cost(1.645 - 0.6)
    assert cost(-1.645 + 0.6) < row["upper"] < cost(-1.645 - 0.6)


def test_the_cost_follows_the_escalation_of_running_and_is_split_by_bearer():
    prices = {"failure": 0, "running in worn": {"utility": 600, "region": 400}}
    economics = {"escalation": {"running": 0.1}, "compounding": "continuous"}
    plant = single(wearing_pump(costs=prices), "3 years", economics=economics)
    years_worn = np.diff([years_in(GOOD, year)[1] for year in range(4)])
    expected = 400 * years_worn * np.diff(np.exp(0.1 * np.arange(4))) / 0.1
    assert cash_flow_of(plant, bearer="region") == pytest.approx(expected, rel=EXACT)


@pytest.mark.parametrize("rate", [0, 0.08])
def test_policies_count_the_states(rate):
    prices = PRICES | {"running in worn": 5000, "failure": 500, "rebuild": 200, "overhaul": 200}
    economics = {"discount_rate": rate, "compounding": "continuous"}
    choices = {"duration": fixed(0)}
    pump = wearing_pump(costs=prices | {"inspection": 100}, choices=choices)
    table = policies_of(single(pump, economics=economics))
    # The cost a year in each state. A worn pump fails once a year.
    cost_rates = np.array([100, 5000 + 700, 0])
    discounted = GENERATOR - rate * np.eye(3)

    def annuity(years):
        return integrate.quad(lambda time: np.exp(-rate * time), 0, years)[0]

    for_ever = years_in(GOOD, 5000, discounted) @ cost_rates / annuity(5000)
    assert table.loc["run_to_failure", "cost_per_year"] == pytest.approx(for_ever, rel=2e-3)

    def overhauled(years):
        within = years_in(GOOD, years, discounted) @ cost_rates
        return (within + 200 * np.exp(-rate * years)) / annuity(years)

    overhauls = table.loc["periodic_overhaul"]
    least = min(map(overhauled, np.linspace(0.2, 1, 81)))
    assert overhauled(overhauls["interval_days"] / YEAR) == pytest.approx(least, rel=EXACT)
    assert overhauls["cost_per_year"] == pytest.approx(least, rel=2e-3)

    inspections = table.loc["condition_based"]
    years = inspections["interval_days"] / YEAR
    until_next = linalg.expm(discounted * years)
    per_period = years_in(np.eye(3), years, discounted) @ cost_rates + until_next @ [100, 300, 100]
    step = until_next @ np.array([GOOD, IN_REPAIR, IN_REPAIR])
    total = sum(GOOD @ np.linalg.matrix_power(step, n) @ per_period for n in range(2000))
    # The passages are sampled, and a repair after a failure starts at an even phase.
    assert inspections["cost_per_year"] == pytest.approx(total / annuity(2000 * years), rel=0.01)


def test_a_plan_renews_a_pump_for_its_energy_alone():
    prices = {"failure": 0, "overhaul": 200}
    choices = {"duration": fixed(0)}

    def decisions(**energy):
        pump = wearing_pump(costs=prices | energy, choices=choices)
        return bw.optimise(single(pump, "3 years"), progress=False)

    assert decisions().plans["plan"][0] == "as today"
    result = decisions(**{"running in worn": 5000})
    assert set(result.interventions["action"]) == {"overhaul"}
    today = result.plans.set_index("plan")["cost_per_year"]["as today"]
    assert today == pytest.approx(5000 * years_in(GOOD, 3)[1] / 3, rel=EXACT)
    assert result.plans["cost_per_year"][0] < 0.8 * today


def test_states_in_the_place_of_bearers_are_warned_of():
    by_state = {"running": {"good": 1, "worn": 5}}
    message = r"costs.running: .*write costs: \{running in good: ..., running in worn: ...\}"
    with pytest.warns(bw.InputWarning, match=message):
        plant = single(wearing_pump(costs={"failure": 0} | by_state), "1 year")
    assert costs_of(plant)["running"] == pytest.approx(6)
    with pytest.warns(bw.InputWarning, match=message):
        single(wearing_pump(), scenarios={"s": {"components": {"unit": {"costs": by_state}}}})


@pytest.mark.parametrize(
    ("component", "keys", "message"),
    [
        (wearing_pump(costs={"running in wron": 1}), {}, "Did you mean 'running in worn'"),
        (wearing_pump(costs={"worn": 1}), {}, "write 'running in worn'"),
        (constant(9, fixed(1), costs={"running in worn": 1}), {}, "Only model: smp"),
        (
            wearing_pump(count=2, costs=PRICES),
            {"groups": {"crew": {"of": ["unit"], "crews": 1}}},
            "groups.crew.of: .* running cost by condition state",
        ),
    ],
)
def test_a_cost_by_state_that_cannot_be_counted_is_refused(component, keys, message):
    with pytest.raises(bw.InputError, match=message):
        single(component, **keys)
