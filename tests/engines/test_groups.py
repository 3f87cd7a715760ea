"""Crews, standby, spares and shared loads against Markov chains, and groups that couple nothing."""

import numpy as np
import pytest
from helpers.grouped import assert_near, group_of, grouped, markov, simulated
from helpers.plants import (
    YEAR,
    alternating,
    around,
    constant,
    curve,
    events,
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

import bayes_wtp as bw
from bayes_wtp.engines.monte_carlo import simulation
from bayes_wtp.system.evaluation import monte_carlo_error

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning")
FAILURE_RATE, REPAIR_RATE, DELIVERY_RATE = 1 / 100, 1 / 20, 1 / 60
UNIT = renewal(exponential(1 / FAILURE_RATE), exponential(1 / REPAIR_RATE))


def assert_hours(result, expected, block="system", slack=0.0):
    downtime = result.downtime().query("block == @block")
    assert (downtime["mc_error"] < 0.03 * expected).all()
    assert (
        np.abs(downtime["mean"] - expected) <= 5 * downtime["mc_error"] + slack * expected
    ).all()


def queueing(n, crews=9, duty=9, ageing=0.0, fails_to_start=0.0, exponent=0):
    """The moves of the number that are down, among `n` alike."""

    def starting(down, waiting, rate):
        """One more is needed on duty, and those that wait are tried in turn."""
        for tried in range(waiting):
            yield down + tried, rate * fails_to_start**tried * (1 - fails_to_start)
        yield down + waiting, rate * fails_to_start**waiting

    def moves(down):
        running, mending = min(n - down, duty), min(down, crews) * REPAIR_RATE
        waiting, load = n - down - running, (n / max(running, 1)) ** exponent
        yield from starting(down + 1, waiting, running * load * FAILURE_RATE)
        yield down + 1, waiting * ageing * FAILURE_RATE
        yield from starting(down - 1, int(running < duty), mending)

    return moves


CHAINS = {
    "one crew": (3, {"crews": 1}, {"crews": 1}),
    "two crews": (4, {"crews": 2}, {"crews": 2}),
    "crews to spare": (2, {"crews": 10**30}, {}),
    "cold standby": (2, {"standby": {}}, {"duty": 1}),
    "cold standby, one crew": (2, {"standby": {}, "crews": 1}, {"duty": 1, "crews": 1}),
    "cold, fails to start": (
        2,
        {"standby": {"fails_to_start": 0.2}},
        {"duty": 1, "fails_to_start": 0.2},
    ),
    "warm, two on duty": (
        4,
        {"standby": (warm := {"duty": 2, "ageing": 0.4, "fails_to_start": 0.2}), "crews": 1},
        warm | {"crews": 1},
    ),
    "shared load": (3, {"load_sharing": {"exponent": 2}}, {"exponent": 2}),
}


@pytest.mark.parametrize(("n", "group", "chain"), CHAINS.values(), ids=CHAINS)
def test_blocks_follow_the_joint_state_of_a_markov_chain(n, group, chain):
    blocks = {"most": {"at_least": n - 1, "of": ["unit"]}, "every": {"parallel": ["unit"]}}
    system = {"parallel": ["most", "every"]}
    plant = grouped({"unit": UNIT | {"count": n}}, "2 years", system, blocks, **group)
    rewards = [lambda down: down / n, lambda down: down > 1, lambda down: down == n]
    result, exact = run(plant, tolerance=0.02), 24 * markov(0, queueing(n, **chain), rewards, 2)
    for block, expected in zip(("unit", "most", "system"), exact, strict=True):
        assert_hours(result, expected, block)


def test_failed_starts_are_counted_as_failures():
    plant = grouped({"unit": UNIT | {"count": 2}}, "2 years", standby={"fails_to_start": 0.2})
    rewards = [
        lambda down: FAILURE_RATE * (down < 2),
        lambda down: 0.2 * [FAILURE_RATE, 0, 2 * REPAIR_RATE][down],
    ]
    spontaneous, failed_starts = markov(0, queueing(2, duty=1, fails_to_start=0.2), rewards, 2).sum(
        axis=1
    )
    batches = simulated(plant, 40_000)
    assert_near(batches["unit", "failed_start"], failed_starts)
    assert_near(batches["unit", "failure"], spontaneous + failed_starts)


@pytest.mark.slow
def test_an_asset_on_duty_fails_more_than_its_cold_standby():
    """They take turns, so the first has the odd one of a Poisson number of failures."""
    unit = renewal(exponential(YEAR), "1 hour", count=2)
    outlook = run(grouped({"unit": unit}, "1 year", standby={}), tolerance=0.005).assets()
    is_odd = (1 - np.exp(-2)) / 2
    np.testing.assert_allclose(outlook["failures"], [0.5 + is_odd / 2, 0.5 - is_odd / 2], rtol=0.04)
    assert [*outlook["asset"]] == ["unit_1", "unit_2"]


def test_a_crew_takes_unlike_assets_in_the_order_that_they_failed():
    failure_rates, repair_rates = (1 / 50, 1 / 100, 1 / 200), (1 / 5, 1 / 20, 1 / 80)

    def moves(queue):
        yield from (
            ((*queue, asset), failure_rates[asset]) for asset in range(3) if asset not in queue
        )
        yield from [(queue[1:], repair_rates[queue[0]])] if queue else []

    components = {
        name: constant(1 / failure_rate, exponential(1 / repair_rate))
        for name, failure_rate, repair_rate in zip("abc", failure_rates, repair_rates, strict=True)
    }
    # The valve is outside the group, and the pair spans both.
    plant = bw.Plant(
        horizon="2 years",
        components=components | {"valve": {"model": "average", "availability": 0.9}},
        system={"parallel": ["a", {"series": ["b", "valve"]}, "c"]},
        groups={"all": {"of": list("abc"), "crews": 1}},
    )
    rewards = [
        lambda queue: 0 in queue,
        lambda queue: (0 in queue and 2 in queue) * (1 if 1 in queue else 0.1),
    ]
    result, (first, system) = run(plant, tolerance=0.02), 24 * markov((), moves, rewards, 2)
    assert_hours(result, first, "a")
    assert_hours(result, system)


@pytest.mark.parametrize(("stock", "crews"), [(0, 2), (1, 1), (2, 2)])
def test_spares_with_a_lead_time(stock, crews):
    def moves(state):
        ordered, mending = state
        yield (ordered + 1, mending + (ordered < stock)), (2 - down(state)) * FAILURE_RATE
        yield (ordered - 1, mending + (ordered > stock)), ordered * DELIVERY_RATE
        yield (ordered, mending - 1), min(mending, crews) * REPAIR_RATE

    def down(state):
        return max(state[0] - stock, 0) + state[1]

    spares = {"stock": stock, "lead_time": exponential(1 / DELIVERY_RATE)}
    plant = grouped({"unit": UNIT | {"count": 2}}, "2 years", spares=spares, crews=crews)
    (expected,) = 24 * markov((0, 0), moves, [lambda state: down(state) == 2], 2)
    assert_hours(run(plant, tolerance=0.02), expected)


def test_an_induced_failure_takes_its_asset_down_one_way_only():
    def moves(state):
        a, b = state
        yield ((0, b), REPAIR_RATE) if a else ((1, 1), FAILURE_RATE)
        yield (a, 1 - b), REPAIR_RATE if b else FAILURE_RATE

    plant = grouped({"a": UNIT, "b": UNIT}, "2 years", failures={"of": "a", "induces": "b"})
    rewards = [all, lambda state: state[0], lambda state: FAILURE_RATE * (not any(state))]
    (both, first, induced), result = markov((0, 0), moves, rewards, 2), run(plant, tolerance=0.02)
    assert_hours(result, 24 * both)
    assert_hours(result, 24 * first, "a")
    assert_near(simulated(plant, 40_000)["b", "induced"], induced.sum())


@pytest.mark.parametrize(
    ("group", "fails_at"),
    [({"standby": {}}, 400), ({"standby": {"ageing": 0.5}}, 350), ({"load_sharing": {}}, 200)],
    ids=["cold", "warm", "shared load"],
)
def test_age_carries_over_a_change_of_pace(group, fails_at):
    components = {"a": renewal("100 days", "9 years"), "b": renewal("300 days", "9 years")}
    down = simulated(grouped(components, "2 years", **group), 20)["down"].mean(axis=0).sum()
    assert down / 24 == pytest.approx(4 * YEAR - 100 - fails_at)


REPAIR, OVERHAUL = lognormal(2, 0.6), {"every": "400 days", "duration": weibull(2, 9)}
WEARING, AGEING = renewal(weibull(2.5, 400), REPAIR), power_law(2.2, 300, REPAIR)
STAGES = {
    "model": "smp",
    "states": {"good": weibull(2, 200), "worn": weibull(3, 150)},
    "repairs": {"mend": REPAIR},
    "cycle": [{"repair": "mend", "to": "worn", "times": 2}, {"repair": "mend", "to": "good"}],
}
INSPECTION = {"every": "100 days", "act_from": "worn", "repair": "service", "to": "good"}
INSPECTED = STAGES | {"repairs": {"mend": REPAIR, "service": fixed(3)}, "inspection": INSPECTION}
ALONE = {
    "smp": STAGES,
    "smp, aged": STAGES | {"age": "500 days"},
    "smp, worn": STAGES | {"start": {"state": "worn", "for": "60 days"}},
    "smp, by chance": STAGES | {"cycle": [{"repair": "mend", "to": {"good": 0.6, "worn": 0.4}}]},
    "nhpp": AGEING,
    "nhpp, calendar": AGEING | {"clock": "calendar", "overhaul": OVERHAUL},
    "nhpp, aged": AGEING | {"age": "300 days", "overhaul": OVERHAUL},
    "nhpp, in repair": AGEING | {"age": "300 days", "start": {"state": "repair"}},
    "renewal, rare": renewal(lognormal(8, 1), REPAIR),
    "renewal, aged": WEARING | {"age": "300 days", "replace_at": "350 days"},
    "renewal, due at an overhaul": WEARING | {"replace_at": "400 days", "overhaul": OVERHAUL},
    "renewal, modes": {
        "model": "renewal",
        "repair": REPAIR,
        "modes": {
            "a": {"life": weibull(3, 3000)},
            "b": {"life": weibull(0.7, 9000), "repair": "1 day"},
        },
    },
}
SIMULATED = {
    "smp, at random": INSPECTED
    | {"inspection": INSPECTION | {"timing": "random", "misjudged": 0.2}},
    "smp, inspected and aged": INSPECTED | {"age": "430 days"},
    "smp, inspection at an overhaul": INSPECTED | {"overhaul": OVERHAUL},
    **{
        model: AGEING | {"repair_effect": {"model": model, "efficiency": 0.6}, "age": "200 days"}
        for model in ("kijima1", "kijima2", "ari1", "brown_proschan")
    },
}


@pytest.mark.parametrize("component", SIMULATED.values(), ids=SIMULATED)
def test_a_group_that_couples_nothing_is_like_the_histories_of_one_asset(component):
    plant = grouped({"unit": component | {"count": 3}})
    kinds, batches = group_of(plant).kinds, simulated(plant, 20_000)
    down, counts = np.zeros((20, 4)), np.zeros((20, len(kinds[0].process.outages)))
    # Overhauls are staggered, which makes each asset a kind of its own.
    for number, kind in enumerate(kinds):
        process = kind.process.take([0] * 20)
        seeds = [[number, draw] for draw in range(20)]
        for draw, outage_batches in enumerate(
            simulation.simulate_histories(process, 4 * YEAR, 3000 // len(kinds), seeds)
        ):
            for batch in outage_batches:
                within = np.clip(YEAR * np.arange(5), batch.began[:, None], batch.ended[:, None])
                down[draw] += 24 * np.diff(within).sum(axis=0) / 1000
                outages = batch.outage[batch.began >= 0]
                counts[draw] += np.bincount(outages, None, counts.shape[1]) / 1000
    assert_near(batches["down"] - down, 0)
    for event in process.events:
        alone = counts @ [event in outage.events for outage in process.outages]
        assert_near(batches["unit", event] - alone, 0, what=event)


@pytest.mark.parametrize("component", ALONE.values(), ids=ALONE)
def test_a_group_that_couples_nothing_is_independent_assets(component):
    component = component | {"count": 3}
    apart = run(single(component, "4 years"), step="1 year", engine="exact")
    batches = simulated(grouped({"unit": component}), 20_000)
    downtime = apart.downtime().query("block == 'unit'")
    assert_near(batches["down"] / 3, downtime["mean"], 0.002 * downtime["mean"])
    for row in apart.events().itertuples():
        assert_near(batches["unit", row.event], row.mean, 0.002 * row.mean, row.event)


def test_a_group_shares_each_draw_with_the_assets_outside_it():
    component = alternating(weibull(2, around(100, 0.5)), exponential(around(30)), count=3)
    apart = single(component, "2 years")
    posterior = bw.fit(apart, progress=False)
    together = single(component, "2 years", groups={"two": {"of": list(apart.assets)[:2]}})
    expected, estimated = (
        run(plant, posterior, draws=32, tolerance=0.02) for plant in (apart, together)
    )
    assert_hours(estimated, hours(expected), slack=0.002)
    by_draw = [
        result.hours_down.sel(block="system").sum("year").to_numpy()
        for result in (expected, estimated)
    ]
    assert np.corrcoef(by_draw)[0, 1] > 0.99


def test_a_prior_in_a_group_gives_a_credible_interval():
    prior = {"prior": "uniform", "lower": 0.0, "upper": 0.5}
    plant = grouped({"unit": UNIT | {"count": 2}}, "1 year", standby={"fails_to_start": prior})
    downtime = run(plant, draws=100, tolerance=0.01).downtime().set_index("block").loc["system"]
    # One draw has the Monte Carlo error of the mean times the root of the draws.
    for bound, probability in (("lower", 0.025), ("upper", 0.475)):
        exact = 24 * markov(0, queueing(2, duty=1, fails_to_start=probability), [(2).__eq__], 1)
        assert downtime[bound] == pytest.approx(exact.item(), abs=3 * 10 * downtime["mc_error"])


STOPS_ON_TIME = {
    "rounds": (
        renewal("99 years", "1 day"),
        {
            "inspections": {
                "every": "300 days",
                "duration": "2 days",
                "levels": {"all": 1},
                "components": {"inside": {"level": "all"}},
            }
        },
    ),
    "fixed life": (renewal("300 days", "2 days"), {}),
}


@pytest.mark.parametrize(("inside", "group"), STOPS_ON_TIME.values(), ids=STOPS_ON_TIME)
def test_a_group_that_stops_on_the_same_days_as_another_asset(inside, group):
    outside = renewal("99 years", "1 day", overhaul={"every": "300 days", "duration": "3 days"})
    plant = bw.Plant(
        horizon="1 year",
        components={"inside": inside, "outside": outside},
        system={"parallel": ["inside", "outside"]},
        groups={"all": {"of": "inside", **group}},
    )
    result = run(plant, step="1 day", tolerance=0.2)
    assert hours(result) == pytest.approx([48])
    assert curve(result)[1][[299, 301, 303]] == pytest.approx([0, 1, 0])
    assert events(result, component="inside") == ("inspections" not in group)


def test_the_stated_monte_carlo_error_is_the_scatter_between_seeds():
    plant = grouped({"unit": UNIT | {"count": 2}}, "8 years", crews=1)
    (exact,) = 24 * markov(0, queueing(2, crews=1), [(2).__eq__], 8)
    tables = [run(plant, seed=seed, tolerance=0.05).downtime() for seed in range(5)]
    scores = [(table["mean"][-8:] - exact) / table["mc_error"][-8:] for table in tables]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=4 / np.sqrt(2 * 40))


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
def test_an_outage_too_rare_to_count_is_a_doubt(monkeypatch):
    monkeypatch.setattr(monte_carlo_error, "MAX_EVENTS", 1e7)
    monkeypatch.setattr(monte_carlo_error, "_PILOT_EVENTS_OF_A_GROUP", 5000)
    plant = grouped({"unit": renewal(exponential(300), "2 hours", count=3)}, crews=1)
    with pytest.warns(bw.TrustWarning, match="limit on events"):
        run(plant)


@pytest.mark.parametrize(
    ("component", "group"),
    [
        (renewal(exponential(100), "0 days", count=2), {"standby": {"fails_to_start": 1}}),
        (renewal(exponential(100), "1e-9 days", count=2), {"standby": {"fails_to_start": 1}}),
    ],
    ids=["no time", "next to none"],
)
def test_a_loop_of_instant_events_is_refused(component, group):
    with pytest.raises(bw.InputError, match=r"groups\.all.*without end"):
        run(grouped({"unit": component}, **group))


def test_failures_that_induce_each_other_come_to_an_end():
    unit = renewal(exponential(100), "0 days")
    failures = [{"of": "a", "induces": "b"}, {"of": "b", "induces": ["a", "b"]}]
    batches = simulated(grouped({"a": unit, "b": unit}, failures=failures), 4000)
    assert_near(batches["a", "failure"], 2 * 4 * YEAR / 100)


def rounds(**keys):
    schedule = {"every": "1 year", "levels": {"minor": 1, "major": 2}}
    return schedule | {"components": {"pump": {"level": "minor"}}} | keys


REFUSED = [
    ({"of": ["pomp"]}, "'pomp' is no component or asset. Did you mean 'pump'"),
    ({"of": ["pump", "valve"]}, "'valve' has a constant availability"),
    ({"of": "pump, motor"}, r"Write a list as \[pump, motor\]"),
    ({"of": ["pump_1", "motor"], "standby": {"of": "pump"}}, "only some assets of 'pump'"),
    ({"crews": 0}, "crews"),
    ({"standby": "cold"}, "for cold standby"),
    ({"failures": {"of": [], "induces": "motor"}}, "this is empty"),
    ({"failures": {"of": "pump_1", "induces": "motor"}}, "'pump_1' is an asset.*Write 'pump'"),
    ({"inspections": rounds(levels={"minor": "1 year"})}, "number of periods, with no unit"),
    ({"standby": {"duty": 3}}, "none stands by"),
    ({"standby": {"of": ["motor"]}, "of": ["pump"]}, "'motor' is no member of this group"),
    ({"standby": [{"of": ["pump"]}, {}]}, "under 'standby' twice"),
    ({"standby": {}, "load_sharing": {}}, "cannot both stand by and share"),
    ({"load_sharing": {"of": ["motor"]}}, "'motor' has none to share"),
    ({"failures": {"of": "pump"}}, "sets nothing off"),
    ({"failures": {"of": "pump", "brings_forward": "minor"}}, "no 'inspections'"),
    ({"failures": {"of": "pump", "mode": "leak", "induces": "motor"}}, "'leak' is no mode of pump"),
    ({"inspections": rounds(components={"pump": {"level": "mayor"}})}, "Did you mean 'major'"),
    ({"inspections": rounds(components={"valve": {"level": "minor"}})}, "'valve' is no component"),
    ({"inspections": rounds(duration="2 years")}, "longer than the time between"),
    (
        {"inspections": rounds(components={"pump": {"level": "minor", "life_limit": "2 years"}})},
        "'pump' is replaced at every inspection",
    ),
    (
        {
            "inspections": rounds(),
            "failures": [{"of": "pump", "brings_forward": level} for level in ("minor", "major")],
        },
        "this failure of pump also brings 'minor' forward",
    ),
]


def with_groups(**groups):
    valve = {"model": "average", "availability": 0.99}
    components = {"pump": UNIT | {"count": 2}, "motor": UNIT, "valve": valve}
    system = {"series": list(components)}
    return bw.Plant(horizon="4 years", components=components, system=system, groups=groups)


@pytest.mark.parametrize(("group", "message"), REFUSED)
def test_a_contradictory_group_is_refused_by_name(group, message):
    with pytest.raises(bw.InputError, match=rf"(?s)groups\.station.*{message}"):
        run(with_groups(station={"of": ["pump", "motor"]} | group))


def test_an_asset_is_in_one_group_only():
    with pytest.raises(bw.InputError, match=r"groups\.two.*'motor' is in groups\.one too"):
        with_groups(one={"of": ["pump", "motor"]}, two={"of": "motor"})


def test_the_exact_engine_refuses_a_group():
    with pytest.raises(bw.InputError, match=r"groups\.one.*Use engine auto"):
        run(with_groups(one={"of": "pump"}), engine="exact")
