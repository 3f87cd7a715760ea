"""Opportunistic maintenance against Valenzuela (2014), and against a plain simulation."""

import random
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.grouped import assert_near, group_of, grouped, part, plain_life, simulated
from helpers.plants import (
    MODELS,
    YEAR,
    events,
    exponential,
    hours,
    lognormal,
    power_law,
    renewal,
    run,
    weibull,
)
from helpers.turbine import TABLE_7, TABLE_8, TURBINE, uncoupled
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.engines.dependent import compact_model
from bayes_wtp.spec.changes.variants import variants_of

pytestmark = pytest.mark.filterwarnings("error")
MACHINE = bw.load(MODELS / "four-part-machine.yaml")
MID_SIZE = np.array([0.284, 0.425, 0.236, 0.445, 40.75, 19.81])


def mid_size(count):
    """Return the figures of the dissertation's Figure 24."""
    failures, replaced = (
        [count(f"type{number}", event) for number in (1, 2, 3, 4)]
        for event in ("failure", "replacement")
    )
    return np.array([*failures, sum(replaced[:2]), sum(replaced[2:])])


@pytest.mark.slow
def test_the_mid_size_model_with_default_options():
    result = run(MACHINE)
    assert mid_size(lambda name, event: events(result, event, name)) == pytest.approx(
        MID_SIZE, rel=0.01
    )
    # The rarest count is near enough Poisson. Whatever the seed, 1% is four of its errors.
    assert 4 / np.sqrt(MID_SIZE.min() * result.histories["type1"]) < 0.01


@pytest.mark.slow
def test_the_compact_model_of_it_beats_its_exponential_rival():
    table = (
        bw.opportunities(MACHINE, tolerance=0.007)
        .set_index(["method", "component", "event"])
        .sort_index()
    )
    matched, rival = (
        mid_size(lambda *key, method=method: table.loc[(method, *key), "count"]) / MID_SIZE - 1
        for method in ("compact", "compact_exponential")
    )
    assert np.abs(matched).max() < 0.02
    assert np.abs(rival).max() > 0.1
    by_method = table["count"].unstack("method")
    errors = by_method["compact"] / by_method["coupled"] - 1
    assert table.loc["compact", "error"].to_numpy() == pytest.approx(errors.to_numpy())


def test_the_compact_model_of_the_turbine():
    table = bw.opportunities(TURBINE, tolerance=0.015).query("event != 'failure' and count > 10")
    errors = table["error"].abs().groupby(table["method"]).max()
    # The noisiest of these counts, the repairs of C13, has a standard error of about 0.7%.
    assert errors["compact"] < 0.03
    assert errors["compact_exponential"] > 0.1


def rounds(names, every="1 year", **keys):
    levels = {name: {"level": "only"} for name in names}
    return {"every": every, "levels": {"only": 1}, "components": levels, **keys}


def as_one(parts, years, every=1.0):
    failures = {"of": list(parts), "brings_forward": "only"}
    inspections = rounds(parts, f"{every} years")
    return grouped(parts, f"{years} years", inspections=inspections, failures=failures)


EXAMPLES = {
    "1": ({"a": part(3, 1, count=3)}, 4),
    "2": ({"a": part(4, 3, count=2), "b": part(2, 5)}, 5),
    "3": ({"a": part(3, 4), "b": part(2, 5), "c": part(4, 3)}, 5),
    "4": (
        {
            name: renewal(lognormal(np.log(median), sigma, "years"), "0 days")
            for name, median, sigma in (("a", 2.5, 0.4), ("b", 4, 0.6), ("c", 5, 0.8))
        },
        4,
    ),
}


@pytest.mark.parametrize("every", [0.7, 1, 4])
@pytest.mark.parametrize(("parts", "years"), EXAMPLES.values(), ids=EXAMPLES)
def test_the_renewal_equations_against_simulation(parts, years, every):
    plant = as_one(parts, years, every)
    batches = simulated(plant, 100_000)
    for key, count in compact_model.counts_by_renewal_equations(
        group_of(plant), plant.horizon
    ).items():
        assert_near(batches[key], count, what=key)


@pytest.mark.parametrize(("years", "every"), [(3.5, 1), (3, 1), (0.5, 1), (200, 0.3)])
def test_the_renewal_equations_for_a_constant_hazard(years, every):
    plant = as_one({"a": part(1, 4, count=2)}, years, every)
    counts = compact_model.counts_by_renewal_equations(group_of(plant), plant.horizon)
    # The kth inspection in a row follows the start or a failure.
    k = np.arange(1, int(years / every + 1e-9) + 1)
    planned = np.exp(-k * every / 2) @ (1 + (years - k * every) / 2)
    assert counts["a", "failure"] == pytest.approx(years / 2, rel=1e-4)
    assert counts["a", "replacement"] == pytest.approx(2 * planned + years / 2, rel=1e-4)


@pytest.mark.parametrize("number", EXAMPLES)
def test_the_winning_ratio_on_the_examples(number):
    table = bw.opportunities(as_one(*EXAMPLES[number]), tolerance=0.1)
    counts = table.pivot(index=["component", "event"], columns="method", values="count")
    error = (counts.div(counts["renewal_equations"], axis=0) - 1).abs().max()
    # Like Weibull parts race as one Weibull, so the first example is exact.
    assert error["compact"] < (1e-4 if number == "1" else error["compact_exponential"] / 5)


@pytest.mark.parametrize("action", ["perfect_repair", "minimal_repair"])
def test_levels_limits_scrap_and_induced_failures_against_a_plain_simulation(action):
    levels = {"one": 1, "two": 2, "three": 3, "four": 4}
    rows = [
        ("a", 2, "one", 3, (4, 1.5), [(5, 2, "one", ""), (14, 1, "four", "cd")]),
        ("b", 2, "two", 4, (3, 2), [(7, 3, "two", ""), (9, 1.5, "", "b")]),
        ("c", 2, "four", 8, (9, 1), [(6, 2, "", ""), (30, 1, "one", "a")]),
        ("d", 1, "three", 4, (20, 1), [(8, 4, "", ""), (12, 2, "three", "")]),
    ]
    components, treated, failures, parts = {}, {}, [], []
    for name, count, level, limit, scrap, modes in rows:
        by_mode = {
            f"m{number}": {"life": weibull(mode[1], mode[0], "years")}
            for number, mode in enumerate(modes)
        }
        components[name] = {
            "model": "renewal",
            "count": count,
            "modes": by_mode,
            "repair": "0 days",
        }
        scrap_life = weibull(*scrap[::-1], "years")
        treated[name] = {"level": level, "life_limit": f"{limit} years", "scrap": scrap_life}
        failures += [
            {"of": name, "mode": mode, "brings_forward": forward or None, "induces": [*induces]}
            for mode, (_, _, forward, induces) in zip(by_mode, modes, strict=True)
            if forward or induces
        ]
        modes = [(*mode[:2], levels.get(mode[2], 0), mode[3]) for mode in modes]
        plain_part = {
            "name": name,
            "level": levels[level],
            "limit": limit,
            "scrap": scrap,
            "modes": modes,
        }
        parts += [plain_part] * count
    plan = {"every": "1 year", "levels": levels, "action": action, "components": treated}
    batches = simulated(
        grouped(components, "8 years", inspections=plan, failures=failures), 100_000
    )
    rng = random.Random(0)
    lives = [plain_life(parts, 8, action == "minimal_repair", rng) for _ in range(6000)]
    for key, counts in pd.DataFrame(lives).fillna(0).items():
        assert_near(batches.get(key, [0, 0]), counts.mean(), 4 * stats.sem(counts), key)


def test_an_inspection_that_takes_time_stops_the_ageing():
    plan = rounds("a", "100 days", action="minimal_repair", duration="10 days")
    result = run(
        grouped({"a": renewal("340 days", "5 days")}, "2 years", inspections=plan), tolerance=0.2
    )
    # Three inspections put the failure off from day 340 to day 370. The next falls after the end.
    assert hours(result) / 24 == pytest.approx([30, 5 + 40])
    assert events(result, "repair", "a") == 7


@pytest.mark.parametrize(
    ("action", "clock", "expected"),
    [
        ("perfect_repair", "operating", 100**2 + 2 * 60**2),
        ("minimal_repair", "operating", 220**2),
        ("minimal_repair", "calendar", 100**2 + 200**2 - 140**2 + 300**2 - 240**2),
    ],
)
def test_what_an_inspection_does_to_a_power_law(action, clock, expected):
    plan = rounds("a", "100 days", action=action, duration="40 days")
    plant = grouped({"a": power_law(2, 200, "0 days", clock=clock)}, "300 days", inspections=plan)
    assert_near(simulated(plant, 40_000)["a", "failure"], expected / 200**2)


def test_a_state_chosen_by_chance_leaves_other_draws_alone():
    states = {"good": exponential(4000), "worn": exponential(300)}
    cycle = [{"repair": "mend", "to": {"good": 0.5, "worn": 0.5}}]
    a = {"model": "smp", "states": states, "repairs": {"mend": "0 days"}, "cycle": cycle}
    plant = grouped({"a": a, "b": part(1, 2)}, inspections=rounds("ab"))
    assert_near(simulated(plant, 100_000)["b", "failure"], 2)


def test_the_compact_model_refuses_what_it_cannot_take():
    states = {"good": exponential(400), "worn": exponential(300)}
    cycle = [{"repair": "mend", "to": "good"}]
    staged = {"model": "smp", "states": states, "repairs": {"mend": "0 days"}, "cycle": cycle}
    with pytest.raises(bw.InputError, match="in all, b is not a new renewal part"):
        bw.opportunities(as_one({"a": part(2, 3), "b": staged}, 4))
    with pytest.raises(bw.InputError, match="no failure brings an inspection forward"):
        bw.opportunities(grouped({"a": part(2, 3, count=2)}, crews=1))


both_tables = pytest.mark.parametrize(
    ("action", "table"), [("perfect_repair", TABLE_7), ("minimal_repair", TABLE_8)], ids=["7", "8"]
)


@both_tables
@pytest.mark.parametrize("name", TABLE_7)
def test_the_turbine_s_parts_alone_against_the_tables(name, action, table):
    # For a part that is inspected every period, the two readings of the scales are one.
    lives = 100_000
    row, printed = uncoupled(name, action, lives, divided=True), np.array(table[name])
    # Failures are near enough Poisson, and repairs and replacements vary less than that.
    assert (np.abs(row - printed) <= 0.02 * printed + 4 * np.sqrt(printed / lives) + 1e-4).all()


@both_tables
@pytest.mark.parametrize("name", ["C7", "C8", "C9", "C10", "C11", "C13"])
def test_the_other_rows_do_not_follow_from_the_scales_as_printed(name, action, table):
    row, printed = uncoupled(name, action, 20_000, divided=False), np.array(table[name])
    assert (np.abs(row - printed) > 0.5 * printed + 5 * np.sqrt(printed / 20_000)).any()


@pytest.mark.parametrize(("action", "gap"), [("perfect_repair", 0.07), ("minimal_repair", 0.04)])
def test_two_readings_explain_most_of_the_gap_to_table_10(action, gap):
    # What is left is the table's own approximation, which the benchmark's last step repeats.
    steps = runpy.run_path(MODELS.parent / "benchmarks" / "table_10.py")
    turbine, printed = group_of(TURBINE), np.array(steps["PRINTED"][action])
    shipped = [replace(kind, action=action) for kind in turbine.kinds]
    read = [steps["looking_ahead"](steps["divided"](kind)) for kind in shipped]

    def total(machine, horizon, lives):
        totals = sum(
            counts[:, 0] for _, counts, _ in machine.simulate(np.array([horizon]), lives, [[0]])
        )
        return dict(zip(machine.counted_events(), totals, strict=True))

    before, after = (
        np.abs(steps["coupled"](replace(turbine, kinds=kinds), total, 2000) - printed).sum()
        for kinds in (shipped, read)
    )
    assert after / printed.sum() < gap < 0.15 < before / printed.sum()


@pytest.mark.parametrize("minimal", [False, True], ids=["perfect repair", "minimal repair"])
def test_the_shipped_turbine_against_a_plain_simulation(minimal):
    plant = variants_of(TURBINE)[minimal].plant
    group, parts = plant.groups["turbine"], []
    assert len(plant.assets) == 484
    for name, treatment in group.inspections.components.items():
        process, modes = TURBINE.components[name].asset_process(), []
        for transition in process.modes:
            parameters = process.distribution(transition.holding_times[0]).parameters
            sets_off = [
                (group.inspections.levels[trigger.brings_forward], trigger.induces)
                for trigger in group.failures
                if name in trigger.of and trigger.mode in (None, *transition.outage.events)
            ]
            modes.append(
                (parameters.get("scale", 1e9), parameters.get("shape", 1), *[*sets_off, (0, ())][0])
            )
        plain_part = {
            "name": name,
            "level": group.inspections.levels[treatment.level],
            "limit": treatment.life_limit / YEAR,
            "scrap": (treatment.scrap.scale, treatment.scrap.shape),
            "modes": modes,
        }
        parts += [plain_part] * TURBINE.components[name].count
    batches, rng = simulated(plant, 2000), random.Random(0)
    lives = pd.DataFrame([plain_life(parts, 8, minimal, rng) for _ in range(150)]).fillna(0)
    for key, counts in lives.items():
        # An event that few of these lives see has no standard error to speak of.
        if (counts > 0).sum() > 30:
            assert_near(batches[key], counts.mean(), 4 * stats.sem(counts), key)
