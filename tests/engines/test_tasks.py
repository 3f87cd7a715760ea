"""Planned tasks against closed forms, and in each engine."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from helpers import plants
from helpers.plants import (
    HOURS,
    IDLE_GROUP,
    YEAR,
    around,
    constant,
    curve,
    events,
    exponential,
    fit,
    fixed,
    hours,
    lognormal,
    power_law,
    renewal,
    single,
    weibull,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import bayes_wtp as bw
from bayes_wtp.processes.schedules import Season

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning")
TOLERANCE = 0.01
EXACT, NOISE = 2e-3, 4 * TOLERANCE
run = partial(plants.run, tolerance=TOLERANCE)
NEVER_FAILS = constant(1e12, "1 h")


def task(name, every, duration, **more):
    return {"name": name, "every": every, "duration": duration, **more}


def by_cause(result, block="system"):
    table = result.downtime_by_cause().query("block == @block")
    return {cause: rows["mean"].to_numpy() for cause, rows in table.groupby("cause")}


@pytest.mark.parametrize("engine", ["exact", "simulate"])
def test_an_overhaul_is_the_short_form_of_a_task(engine):
    unit = power_law(2, 300, lognormal(1, 0.5), count=2, age="200 days")
    schedule = {"every": "1 year", "duration": "10 days"}
    short = run(single(unit | {"overhaul": schedule}, "3 years"), engine=engine, tolerance=0.05)
    for keys in ({"name": "overhaul"}, {"name": "refit", "effect": "as_good_as_new"}):
        plant = single(unit | {"maintenance": [schedule | keys]}, "3 years")
        long = run(plant, engine=engine, tolerance=0.05)
        np.testing.assert_array_equal(long.hours_down, short.hours_down)
        assert events(long, keys["name"]) == events(short, "overhaul")


@pytest.mark.parametrize("duration", [fixed(30, "minutes"), exponential(30, "minutes")])
def test_filters_that_take_turns_to_backwash(duration):
    down, washing = 0.02, 0.5 / 48
    unit = constant(49, exponential(1), count=4, maintenance=[task("backwash", "2 days", duration)])
    result = run(single(unit, "2 years", system={"at_least": 3, "of": ["unit"]}))
    up = 1 - down
    while_one_washes, otherwise = 1 - up**3, 1 - up**4 - 4 * up**3 * down
    expected = 4 * washing * while_one_washes + (1 - 4 * washing) * otherwise
    assert hours(result)[1] == pytest.approx(HOURS * expected, rel=EXACT)
    assert hours(result, "unit")[1] == pytest.approx(HOURS * (down + up * washing), rel=0.003)
    assert events(result, "backwash") == 1460
    assert by_cause(result)["planned"][1] < 1e-6
    unplanned = HOURS * down * (1 - washing)
    assert by_cause(result, "unit")["unplanned"][1] == pytest.approx(unplanned, rel=EXACT)
    # The curve has the average, though every week's point falls on the start of a backwash.
    # An interval of the mesh, of a week or more, may hold one turn more or less than its share.
    np.testing.assert_allclose(curve(result)[1][30:], expected, rtol=1 / 14)


def test_stops_that_begin_together_end_with_the_shorter():
    stops = task("clean", "1 week", exponential(2, "hours"), stagger=False)
    result = run(single(NEVER_FAILS | {"count": 2, "maintenance": stops}, "1 year"))
    assert hours(result)[0] == pytest.approx(52 * 1.0, rel=0.02)
    assert by_cause(result)["planned"][0] == pytest.approx(hours(result)[0])


def test_a_failure_during_a_partners_overhaul_is_unplanned():
    overhaul = {"every": "1 year", "duration": "10 days", "first": "100 days"}
    unit = constant(99, exponential(1), count=2, overhaul=overhaul)
    for keys in ({}, IDLE_GROUP):
        result = run(single(unit, "1 year", **keys))
        assert by_cause(result)["planned"][0] == pytest.approx(0, abs=1e-6)
        assert by_cause(result, "unit")["planned"][0] == pytest.approx(240, rel=EXACT)
        in_series = run(single(unit, "1 year", system={"series": ["unit"]}, **keys))
        assert by_cause(in_series)["planned"][0] == pytest.approx(480, rel=EXACT)
        assert by_cause(in_series)["unplanned"][0] == pytest.approx(
            hours(in_series)[0] - 480, rel=0.01
        )


@pytest.mark.parametrize("keys", [{}, IDLE_GROUP])
@pytest.mark.parametrize("clock", ["operating", "calendar"])
def test_a_partial_renewal_takes_off_its_share_of_the_age(keys, clock):
    service = task("service", "200 days", "0 h", effect="40%")
    overhaul = {"every": "2 years", "duration": "0 h", "first": "700 days"}
    unit = power_law(2.5, 300, "1 minute", age="100 days", clock=clock, overhaul=overhaul)
    age, failures = 100.0, 0.0
    days = [0, 200, 400, 600, 700, 800, 1000, 3 * YEAR]
    for begins, ends in pairwise(days):
        failures += ((age + ends - begins) / 300) ** 2.5 - (age / 300) ** 2.5
        age = 0.0 if ends == 700 else 0.6 * (age + ends - begins)
    result = run(single(unit | {"maintenance": [service]}, "3 years", **keys))
    assert events(result) == pytest.approx(failures, rel=NOISE)
    assert hours(result).sum() == pytest.approx(failures / 60, rel=NOISE)


def test_the_engines_agree_on_partial_renewals_with_long_and_imperfect_repairs():
    unit = power_law(
        2.2,
        100,
        lognormal(3, 0.5),
        clock="calendar",
        repair_effect={"model": "kijima1", "efficiency": 0.4},
        maintenance=[task("service", "90 days", "5 days", effect=0.5)],
    )
    alone, grouped = (run(single(unit, "2 years", **keys)) for keys in ({}, IDLE_GROUP))
    np.testing.assert_allclose(hours(grouped), hours(alone), rtol=NOISE)
    assert events(grouped) == pytest.approx(events(alone), rel=NOISE)


def test_a_renewal_on_a_date_for_one_asset():
    refit = {"name": "refit", "date": {"A": "2028-01-01"}, "duration": "0 h", "effect": "100%"}
    unit = power_law(2, 500, "0 h", assets=["A", "B"], age="1 day", maintenance=[refit])
    result = run(single(unit, "1000 days", start="2027-01-01"))
    failures = result.assets().set_index("asset")["failures"]
    assert failures["A"] == pytest.approx((366**2 - 1 + 635**2) / 500**2, rel=EXACT)
    assert failures["B"] == pytest.approx((1001**2 - 1) / 500**2, rel=EXACT)
    assert events(result, "refit") == pytest.approx(1)


def days_down(plant, block="unit"):
    days, unavailability = curve(run(plant, step="1 day"), block)
    return days[unavailability > 0.1]


@pytest.mark.parametrize("effect", ["none", "as_good_as_new"])
def test_a_yearly_task_waits_for_its_season(effect):
    winter = task("clean", "1 year", "1 day", effect=effect, season={"from": "Nov", "to": "Feb"})
    plant = single(NEVER_FAILS | {"maintenance": winter}, "3 years", start="2027-06-01")
    dates = np.datetime64("2027-06-01") + days_down(plant).astype(int)
    assert list(dates.astype("datetime64[M]").astype(str)) == ["2028-11", "2029-11"]


def test_assets_still_take_turns_within_a_season():
    winter = task("clean", "1 year", "10 days", season={"from": "January", "to": "June"})
    result = run(single(NEVER_FAILS | {"count": 2, "maintenance": winter}, "4 years"))
    assert events(result, "clean") >= 6
    assert hours(result).sum() < 1e-6


def test_frequent_work_pauses_outside_its_season():
    summer = task("rake", "1 week", "2 hours", season={"from": "June", "to": "August"})
    assert hours(run(single(NEVER_FAILS | {"maintenance": summer}, "1 year")))[0] == pytest.approx(
        26
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 11), st.integers(1, 12), st.floats(0, 800), st.floats(1, 3), st.booleans())
def test_a_season_only_postpones_and_keeps_every_turn(month, months, first, years, is_shared):
    season = Season(month * YEAR / 12, months * YEAR / 12, is_shared)
    due = first + years * YEAR * np.arange(8)
    done = season.kept_to(due, years * YEAR)
    assert ((done >= due - 1e-5) & (done < due + YEAR)).all()
    assert ((done - season.opens + 1e-5) % YEAR <= season.length + 2e-5).all()
    assert (np.diff(done) > 0).all()


@pytest.mark.parametrize("effect", ["none", "as_good_as_new"])
def test_a_task_waits_while_its_partner_is_down(effect):
    # The partner is down with the probability 0.2, and then for a further 5 days on average.
    clean = task("clean", "1000 days", "4 days", first="100 days", effect=effect)
    unavailability = {}
    for waits in ([], ["partner"]):
        components = {
            "unit": NEVER_FAILS | {"maintenance": clean | {"waits_for": waits}},
            "partner": constant(20, exponential(5)),
        }
        plant = bw.Plant(
            horizon="1 year",
            components=components,
            system={"parallel": list(components)},
            groups={"pair": {"of": list(components)}},
        )
        result = run(plant)
        unavailability[bool(waits)] = hours(result)[0]
        assert events(result, "clean") == pytest.approx(1)
    from_up = integrate.quad(lambda t: -0.2 * np.expm1(-t / 4), 0, 4)[0]
    assert unavailability[False] == pytest.approx(24 * 4 * 0.2, rel=NOISE)
    assert unavailability[True] == pytest.approx(24 * from_up, rel=NOISE)


def test_tasks_that_wait_for_each_other_are_done_in_turn():
    clean = task("clean", "100 days", "3 days", stagger=False, waits_for="unit")
    unit = NEVER_FAILS | {"count": 3, "maintenance": clean}
    result = run(single(unit, "1 year", system={"series": ["unit"]}, **IDLE_GROUP))
    assert hours(result)[0] == pytest.approx(3 * 3 * 3 * 24)


def test_a_task_can_share_the_duration_of_the_repair_draw_by_draw():
    repair = fixed(around(2, 0.5))
    unit = renewal(weibull(9, 1e5), repair, overhaul={"every": "100 days", "duration": "repair"})
    plant = single(unit, "1 year")
    posterior = fit(plant)
    by_draw = run(plant, posterior, draws=posterior.draws, step="1 year").hours_down.sel(
        block="system", year=1
    )
    repairs = posterior.data["posterior"]["unit.repair.value"].to_numpy().ravel()
    np.testing.assert_allclose(np.sort(by_draw), 3 * 24 * np.sort(repairs), rtol=EXACT)


def test_a_tasks_cost_is_paid_on_its_day():
    unit = NEVER_FAILS | {
        "costs": {"failure": 0},
        "maintenance": task("paint", "400 days", "0 h", cost=100),
    }
    plant = single(unit, "3 years", economics={"discount_rate": "10%"})
    posterior = fit(plant)
    costs = bw.life_cycle_cost(plant, posterior, run(plant, posterior)).set_index("item")["mean"]
    assert costs["paint"] == pytest.approx(100 * (1.1 ** (-400 / YEAR) + 1.1 ** (-800 / YEAR)))


@pytest.mark.parametrize("more", [{}, IDLE_GROUP])
def test_a_stop_is_planned_downtime_even_if_the_asset_has_failed(more):
    unit = constant(20, exponential(20), maintenance=task("flush", "100 days", "5 days"))
    result = run(single(unit, "1 year", **more), tolerance=0.05)
    for block in ("unit", "system"):
        assert by_cause(result, block)["planned"] == pytest.approx([3 * 5 * 24], rel=EXACT)


@pytest.mark.parametrize("more", [{}, {"groups": {"all": {"of": "unit"}}}])
def test_a_demand_beyond_the_assets_bought_so_far_is_unplanned(more):
    plant = single(
        NEVER_FAILS | {"count": 2, "capacity": 50},
        "2 years",
        demand={"flow": 90, "growth": 0.3},
        changes={"add": {"unit": 1}, "after": "400 days"},
        **more,
    )
    causes = by_cause(run(plant, tolerance=0.05))
    assert causes["planned"] == pytest.approx([0, 0], abs=1e-3)
    assert causes["unplanned"] == pytest.approx([0, (400 - YEAR) * 24], abs=1e-3)


@pytest.mark.parametrize(
    ("engine", "more"), [("exact", {}), ("simulate", {}), ("simulate", IDLE_GROUP)]
)
def test_of_two_renewals_on_one_day_both_count_and_the_rarer_lasts(engine, more):
    unit = NEVER_FAILS | {
        "overhaul": {"every": "200 days", "duration": "20 days"},
        "maintenance": task("reline", "100 days", "1 day", effect="as_good_as_new"),
    }
    result = run(single(unit, "1 year", **more), engine=engine, tolerance=0.05)
    assert hours(result) == pytest.approx([(1 + 20 + 1) * 24], rel=EXACT)
    assert (events(result, "overhaul"), events(result, "reline")) == pytest.approx((1, 3))


def test_a_stop_that_has_waited_ends_when_its_task_is_next_due():
    """It waits from day 100 to 195, and its next turn waits from day 200 until the horizon."""
    partner = [
        {"name": "flush", "date": "95 days", "duration": "100 days"},
        {"name": "tune", "date": "198 days", "duration": "100 days"},
    ]
    components = {
        "unit": NEVER_FAILS | {"maintenance": task("wash", "100 d", "20 d", waits_for="partner")},
        "partner": NEVER_FAILS | {"maintenance": partner},
    }
    plant = plants.side_by_side(components, "250 days", groups={"both": {"of": list(components)}})
    assert hours(run(plant, tolerance=0.05), "unit") == pytest.approx([5 * 24], rel=EXACT)
