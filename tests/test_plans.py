"""The plan for a whole plant."""

import pytest
from plants import YEAR, around, constant, exponential, fit, fixed, hours, power_law, run, single
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.decisions.plans import Search

TAKES = {"duration": fixed(2), "policies": "periodic_overhaul"}
COSTS = {"failure": 900, "overhaul": 1500, "purchase": 9000}


def station(**more):
    components = {
        "pump": power_law(2.5, 500, exponential(6), costs=COSTS, choices=TAKES | {"add": 1}),
        "screen": power_law(2, 700, exponential(3), costs=COSTS, choices=TAKES),
    }
    system = {"series": ["pump", "screen"]}
    return bw.Plant(horizon="3 years", components=components, system=system, **more)


def optimise(plant, **options):
    return bw.optimise(plant, progress=False, **options)


@pytest.mark.parametrize(
    "terms",
    [
        {"economics": {"downtime": 40}},
        {"target": "150 hours a year"},
        {"economics": {"budget": 4500}},
    ],
)
def test_the_local_search_finds_what_trying_all_finds(terms, monkeypatch):
    found, search = [], Search.run
    for most in (10_000, 0):
        monkeypatch.setattr(Search, "run", lambda self, most=most: search(self, most))
        found.append(optimise(station(**terms)).plans)
    everything, climbed = found
    assert climbed["plan"][0] == everything["plan"][0] != "as today"
    feasible = everything[everything["feasible"]]
    aim = "hours_down" if "budget" in str(terms) else "cost_per_year"
    assert everything[aim][0] == feasible[aim].min()
    for plan in everything[everything["on_frontier"]].itertuples():
        cheaper = everything[everything["spending_per_year"] < plan.spending_per_year]
        assert (cheaper["hours_down"] > plan.hours_down).all()


def test_a_plan_costs_what_its_own_forecast_costs():
    pump = power_law(2.5, around(300, 0.2), exponential(6), costs=COSTS, choices=TAKES)
    plant = single(pump, "4 years", economics={"downtime": 5, "discount_rate": "6%"})
    found = optimise(plant, draws=100)
    days = float(found.plans["plan"][0].split()[-2])
    overhaul = {"every": f"{days} days", "duration": fixed(2)}
    chosen = single(pump | {"overhaul": overhaul}, "4 years", economics=plant.economics)
    posterior = fit(chosen)
    result = run(chosen, posterior, draws=100)
    costs = bw.life_cycle_cost(chosen, posterior, result).set_index("item")["mean"]
    annuity = (1 - 1.06**-4) / 0.0582689
    assert found.plans["cost_per_year"][0] == pytest.approx(costs["total"] / annuity, rel=1e-3)
    assert found.plans["hours_down"][0] == pytest.approx(hours(result).mean(), rel=1e-3)
    assert found.interventions["number"].sum() == pytest.approx(4 * YEAR // days)


def test_the_target_is_met_with_the_stated_probability():
    unit = constant(around(200, 0.5), exponential(4), costs={"failure": 1, "purchase": 900})
    unit |= {"choices": {"add": 2}}
    # One asset has 172 hours down at the median; two have 3.4, and 12 at the 90% quantile.
    for probability, plan in [(0.5, "add 1 unit in year 1"), (0.9, "add 2 unit in year 1")]:
        target = {"hours": 6, "probability": probability}
        assert optimise(single(unit, "2 years", target=target)).plans["plan"][0] == plan


def with_a_weak_screen(hours_a_year):
    """Today's downtime is the pump's. Once that has a spare, the screen decides on the target."""
    pump = constant(around(50, 0.5), exponential(0.005), costs={"failure": 1, "purchase": 900})
    screen = constant(around(1000, 0.5), fixed(0.01), costs={"failure": 1, "purchase": 90_000})
    return bw.Plant(
        horizon="1 year",
        components={
            "pump": pump | {"choices": {"add": 1}},
            "screen": screen | {"choices": {"add": 1}},
        },
        system={"series": ["pump", "screen"]},
        target={"hours": hours_a_year, "probability": 0.9},
    )


def screen_hours(probability):
    return 0.24 * YEAR / (0.01 + stats.lognorm(0.5, scale=1000).ppf(1 - probability))


@pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")
@pytest.mark.parametrize("probability", [0.87, 0.93])
def test_a_close_call_is_judged_on_all_the_draws(probability):
    plans = optimise(with_a_weak_screen(screen_hours(probability)), draws=4000).plans
    row = plans.set_index("plan").loc["add 1 pump in year 1"]
    # Three standard errors of 4,000 draws. One of 100 draws is 0.03.
    assert row["target_met"] == pytest.approx(probability, abs=0.016)
    assert ("screen" in plans["plan"][0]) == (probability < 0.9)


def test_the_best_plan_is_confirmed_however_many_others_were(monkeypatch):
    monkeypatch.setattr("bayes_wtp.decisions.plans._MOST_CONFIRMED", 0)
    # With this seed, the few draws say that the spare pump is enough.
    plans = optimise(with_a_weak_screen(screen_hours(0.87)), draws=4000, seed=14).plans
    met = plans.set_index("plan")["target_met"]["add 1 pump in year 1"]
    assert met == pytest.approx(0.87, abs=0.016) and "screen" in plans["plan"][0]


def test_a_call_that_the_draws_cannot_settle_is_named(tmp_path):
    with pytest.warns(bw.InputWarning, match="'add 1 pump in year 1', at .* close call.*1,000 d"):
        found = optimise(with_a_weak_screen(screen_hours(0.9)))
    assert [*found.plans.query("close_call")["plan"]] == ["add 1 pump in year 1"]
    found.report(page := tmp_path / "report.html")
    assert page.read_text().count(">a close call<") == 1
    assert "the first, and add 1 screen" in page.read_text()


def test_a_doubt_about_the_confirming_forecast_is_passed_on(monkeypatch):
    monkeypatch.setattr(
        "bayes_wtp.forecasting.scenarios.doubts_on",
        lambda whole, *_: ["Too rough."] * (len(whole.draws) > 100),
    )
    with pytest.warns(UserWarning, match="Too rough"):
        found = optimise(with_a_weak_screen(screen_hours(0.93)))
    assert found.doubts == ["Too rough."]


def test_a_target_that_nothing_meets_is_reported_with_the_nearest():
    with pytest.warns(bw.InputWarning, match="No plan meets the target of 1 hours.*The nearest"):
        plans = optimise(station(target="1 hour a year")).plans
    assert not plans["feasible"].any()
    assert "add 1 pump in year 1" in plans["plan"][0]


def test_spares_follow_the_poisson_law():
    choices = {"spares": {"lead_time": "100 days", "service_level": 0.97}}
    unit = constant(200, fixed(0), count=6, costs={"failure": 1}, choices=choices)
    row = optimise(single(unit, "1 year")).spares.iloc[0]
    stock = stats.poisson(3).ppf(0.97) + 1
    expected = 3, stock, stats.poisson(3).cdf(stock - 1)
    assert row[["failures_in_lead_time", "stock", "service_level"]].tolist() == pytest.approx(
        expected, rel=1e-3
    )


def test_a_plan_keeps_to_the_limit_on_failures():
    costs, choices = {"failure": 1, "overhaul": 9}, {"most_failures_a_year": 0.5}
    plans = optimise(single(power_law(2, 1000, fixed(0), costs=costs, choices=choices))).plans
    assert plans["feasible"][0] and plans["plan"][0] != "as today"
    with pytest.warns(bw.InputWarning, match="No plan meets the limit of 0.5 failures a year"):
        optimise(single(constant(100, fixed(0), costs={"failure": 1}, choices=choices)))


def test_a_block_replacement_has_its_own_price_and_name():
    costs = {"failure": 90, "overhaul": {"insurer": 500}, "replacement": {"owner": 70}}
    choices = {"policies": "block_replacement"}
    unit = power_law(2, 300, fixed(0), costs=costs, choices=choices)
    work = optimise(single(unit, "2 years")).interventions
    assert set(work["action"]) == {"replacement"}
    assert [*work["cost"] / work["number"]] == pytest.approx([70] * len(work))


def test_the_few_draws_of_a_plan_keep_its_cost_where_nothing_is_down():
    unit = constant(around(100, 0.8), fixed(0), costs={"failure": 1})
    found = optimise(single(unit, "1 year"))
    assert found.plans["cost_per_year"][0] == pytest.approx(
        found.policies["cost_per_year"][0], 3e-3
    )
