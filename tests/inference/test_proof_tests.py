"""Hidden failures, fitted from what the tests found."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    around,
    assert_posterior,
    constant,
    draws_of,
    fit,
    law,
    power_law,
    renewal,
    single,
    weibull,
)
from scipy import stats

import bayes_wtp as bw
from bayes_wtp.records import read_records

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning", "ignore:.*no task renews")
EVERY = 100
SHAPES = np.geomspace(0.5, 8, 300)[:, None]
SCALES = np.geomspace(100, 4000, 500)
LOG_PRIOR = stats.norm.logpdf(np.log(SHAPES / 2), 0, 0.5) + stats.norm.logpdf(
    np.log(SCALES / 600), 0, 0.5
)
UNKNOWN = around(2, 0.5), around(600, 0.5)


def table(*rows, columns=("tested_at", "result", "downtime")):
    frame = pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows])
    return {"file": frame, "time_unit": "days"}


def results(letters, start=EVERY):
    return table(*((start + EVERY * k, letter) for k, letter in enumerate(letters)))


def plant_of(unit, tests, to=1000, coverage=1, observed=(), plant=(), **records):
    window = {"to": f"{to} days", **dict(observed)}
    keys = {
        "hidden": {"tested_every": f"{EVERY} days", "coverage": coverage},
        "records": {"tests": tests, "observed": window, **records},
    }
    return single(unit | keys, "1 year", **dict(plant))


def ages(plant, part):
    """The rows (entry, lower, upper) that a plant's records give."""
    observed = read_records(plant)["unit"].observations[part]
    rows = np.c_[observed.left_truncated_at, observed.lower, observed.upper]
    return sorted(map(tuple, rows.repeat(observed.count.astype(int), axis=0).round(4)))


def survival(age):
    return np.exp(-((age / SCALES) ** SHAPES))


def simulate_tests(rng, *, assets, days, shape, scale, coverage=1.0, clock=None):
    """Follow the manual's rules, with repairs that take no time."""
    rows = []
    for asset in range(assets):
        now = age = 0.0
        found_at = []
        while now < days:
            life = (
                scale * ((age / scale) ** shape + rng.standard_exponential()) ** (1 / shape) - age
            )
            if rng.random() > coverage:
                break
            now = EVERY * np.ceil((now + life) / EVERY)
            age = {None: 0.0, "calendar": now, "operating": age + life}[clock]
            found_at.append(now)
        for day in range(EVERY, days + 1, EVERY):
            rows.append((f"unit_{asset + 1}", day, "failed" if day in found_at else "passed"))
    return table(*rows, columns=("asset", "tested_at", "result"))


LIFE = renewal(weibull(*UNKNOWN), "1 day")
HISTORY = table(
    (100, "pass"), (200, "fail", 10), (205, "pass"), (300, "pass"), (400, "pass"), (500, "fail", 0),
    (500, "pass"), (600, "pass"), (700, "pass"), (800, "pass"), (900, "pass"),
)  # fmt: skip
OVERHAULS = table((750, 20), columns=("overhauled_at", "downtime"))


@pytest.mark.parametrize(
    ("unit", "part", "expected"),
    [
        (LIFE, "life", [(0, 100, 200), (0, 190, 290), (0, 200, np.inf), (0, 130, np.inf)]),
        (
            power_law(*UNKNOWN, "1 day", clock="calendar"),
            "failures",
            [(0, 100, 200), (210, 400, 500), (500, 700, np.inf), (20, 150, np.inf)],
        ),
        (
            power_law(*UNKNOWN, "1 day"),
            "failures",
            [(0, 100, 200), (150, 340, 440), (390, 590, np.inf), (0, 130, np.inf)],
        ),
    ],
)
def test_a_failure_lies_between_the_last_pass_and_its_finding(unit, part, expected):
    assert ages(plant_of(unit, HISTORY, overhauls=OVERHAULS), part) == sorted(expected)


@pytest.mark.parametrize(
    ("letters", "expected"),
    [("PPF", [(600, 700, 800)]), ("FPF", [(0, 100, 200)]), ("PPP", [(600, 800, np.inf)])],
)
def test_late_records_are_left_truncated_at_their_first_test(letters, expected):
    plant = plant_of(
        LIFE, results(letters, 600), observed={"installed": "0 days", "from": "550 days"}
    )
    with pytest.warns(bw.InputWarning, match="begins after installation"):
        assert ages(plant, "life") == expected


@pytest.mark.parametrize("coverage", [1, 0.6])
def test_a_weibull_life_against_a_grid(coverage):
    late = {"installed": "0 days", "from": "250 days"}
    tests = results("PPPF" + "PPPPPPF" + "PPF" + "PPPPPPPPPPPP", 300)
    plant = plant_of(LIFE, tests, 2800, coverage, late)
    with pytest.warns(bw.InputWarning, match="begins after installation"):
        posterior = fit(plant)

    def nothing_found(age):
        return 1 - coverage + coverage * survival(age)

    likelihood = nothing_found(1200)
    for found in (600, 700, 300):
        likelihood = likelihood * (survival(found - EVERY) - survival(found))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_weights = LOG_PRIOR + np.log(likelihood / nothing_found(300))
    assert_posterior(posterior, "unit.life.shape", SHAPES, log_weights)
    assert_posterior(posterior, "unit.life.scale", SCALES, log_weights)


def test_a_power_law_with_partial_coverage_against_a_grid():
    unit = power_law(*UNKNOWN, "1 day", clock="calendar")
    posterior = fit(plant_of(unit, results("PPPF" + "PPF" + "F" + "PPPPPPP"), 1500, 0.7))

    def lasts(since, until):
        return np.exp((since / SCALES) ** SHAPES - (until / SCALES) ** SHAPES)

    likelihood = 0.3 + 0.7 * lasts(800, 1500)
    for since, found in ((0, 400), (400, 700), (700, 800)):
        likelihood = likelihood * (lasts(since, found - EVERY) - lasts(since, found))
    with np.errstate(divide="ignore"):
        log_weights = LOG_PRIOR + np.log(likelihood)
    assert_posterior(posterior, "unit.failures.shape", SHAPES, log_weights)
    assert_posterior(posterior, "unit.failures.scale", SCALES, log_weights)


def test_the_estimate_of_a_constant_rate_is_that_of_the_share_of_failed_tests():
    plant = plant_of(constant(None, "1 day"), results("PPFPPPFFPP"))
    estimate = bw.check(plant)["components"]["unit"]["parts"]["failures"]["maximum_likelihood"]
    assert estimate["scale"]["estimate"] == pytest.approx(-EVERY / np.log(0.7), rel=1e-4)


@pytest.mark.parametrize("clock", [None, "calendar", "operating"])
def test_the_truth_is_recovered_from_simulated_tests(clock):
    truth = {"shape": 1.8, "scale": 900}
    tests = simulate_tests(
        np.random.default_rng(1), assets=150, days=2500, coverage=0.8, clock=clock, **truth
    )
    unit = power_law(None, None, "0 h", clock=clock) if clock else renewal(law("weibull"), "0 h")
    parts = bw.check(plant_of(unit | {"count": 150}, tests, 2500, 0.8))["components"]["unit"][
        "parts"
    ]
    for name, estimate in parts["failures" if clock else "life"]["maximum_likelihood"].items():
        standard_error = np.log(estimate["upper"] / estimate["lower"]) / 2 / 1.645
        assert abs(np.log(estimate["estimate"] / truth.pop(name))) < 4 * standard_error < 0.25
    assert not truth


def test_a_log_of_failures_holds_the_days_of_their_finding():
    from_tests = plant_of(LIFE, results("PPFPPPFFPP"), 1050)
    log = table([300], [700], [800], columns=("failed_at",))
    with pytest.warns(bw.InputWarning, match=r"taken as found by a test.* every 100 days"):
        assert ages(plant_of(LIFE, None, 1050, failures=log), "life") == ages(from_tests, "life")


def test_assets_start_at_the_age_that_the_tests_give():
    def start(unit, tests):
        return read_records(plant_of(unit | {"start": "records"}, tests))["unit"].initial_states[0]

    assert start(LIFE, HISTORY).elapsed == 500
    assert start(power_law(*UNKNOWN, "1 day"), HISTORY).age == 1000 - 50 - 10 - 50
    in_repair = start(renewal(weibull(*UNKNOWN), "30 days"), table((900, "ok"), (990, "nok", 25)))
    assert (in_repair.state, in_repair.elapsed) == ("repair", 10)


def test_the_downtime_of_a_failed_test_informs_the_repair():
    unit = renewal(weibull(*UNKNOWN), law("exponential"))
    tests = table((100, "pass", 0.1), (200, "fail", 10), (300, "fail", 4))
    assert ages(plant_of(unit, tests), "repair") == [(0, 4, 4), (0, 10, 10)]


@pytest.mark.parametrize(
    ("header", "passed", "failed", "settings"),
    [
        ("Result", "Passed", "FAILED", {}),
        ("result", "OK", "not OK", {}),
        ("result", "i.O.", "n.i.O.", {}),
        ("result", "no fault found", "fault", {}),
        ("passed", "yes", "no", {}),
        ("failed", "0", "1", {}),
        ("failed", "F", "T", {}),
        ("failed", "P", "F", {}),
        (
            "Uitslag",
            "A",
            "B",
            {"columns": {"result": "Uitslag"}, "codes": {"passed": "a", "failed": "B"}},
        ),
        ("result", "pass", "seized", {"codes": {"failed": "seized"}}),
    ],
)
def test_the_words_for_a_result(header, passed, failed, settings):
    tests = table((100, passed), (200, failed), (300, passed), columns=("tested_at", header))
    assert ages(plant_of(LIFE, tests | settings), "life") == [(0, 100, 200), (0, 100, np.inf)]


MODES = {
    "model": "renewal",
    "repair": "1 day",
    "modes": {name: {"life": LIFE["life"]} for name in "ab"},
}


@pytest.mark.parametrize(
    ("unit", "tests", "keys", "message"),
    [
        (LIFE, table((100, "ok"), (200, "not tested")), {}, "'not tested' is neither a pass"),
        (LIFE, table((100, "1"), (200, "0")), {}, "neither a pass nor a failure"),
        (LIFE, table((100, "ok"), (200, "")), {}, "has no value"),
        (LIFE, table([100], [200]), {}, "which tests were passed"),
        (LIFE, table((100, "ok"), (1200, "ok")), {}, "the test at 1200 days is outside"),
        (
            LIFE,
            table((50, "ok"), (100, "fail", 150), (200, "fail")),
            {},
            "before the asset has run",
        ),
        (LIFE, table((0, "fail"), (100, "ok")), {}, "before the asset has run"),
        (MODES, HISTORY, {}, "with 'modes'"),
        (
            power_law(*UNKNOWN, "1 day", repair_effect={"model": "kijima1"}),
            HISTORY,
            {},
            "repair_effect",
        ),
        (
            constant(None, "1 day"),
            HISTORY,
            {"coverage": 0.9, "observed": {"installed": "0 days", "from": "50 days"}},
            "a failure that no test finds",
        ),
        (LIFE, HISTORY, {"failures": "none"}, "'failures' is given too"),
    ],
)
def test_what_cannot_be_fitted_is_refused(unit, tests, keys, message):
    with pytest.raises(bw.InputError, match=message):
        read_records(plant_of(unit, tests, **keys))


def test_tests_need_hidden_failures():
    records = {"tests": HISTORY, "observed": {"to": "1000 days"}}
    with pytest.raises(bw.InputError, match="tested_every"):
        read_records(single(LIFE | {"records": records}))


@pytest.mark.parametrize(
    ("unit", "letters", "message"),
    [
        (LIFE, "FF", "no test here was passed"),
        (power_law(*UNKNOWN, "1 day"), "PFFPF", "clock: calendar"),
    ],
)
def test_doubtful_records_are_warned_of(unit, letters, message):
    with pytest.warns(bw.InputWarning, match=message):
        read_records(plant_of(unit, results(letters)))


def test_a_posterior_belongs_to_its_tests_and_their_coverage():
    plant = plant_of(LIFE, results("PPFPPPFPPP"))
    posterior = fit(plant)
    assert np.isfinite(draws_of(posterior, "unit.life.scale")).all()
    for other in (
        plant_of(LIFE, results("PPFPPPFPP")),
        plant_of(LIFE, results("PPFPPPFPPP"), coverage=0.9),
    ):
        with (
            pytest.raises(bw.InputError, match="does not belong"),
            warnings.catch_warnings(action="ignore"),
        ):
            bw.forecast(other, posterior, progress=False)


def test_a_backtest_says_why_it_cannot_score_hidden_failures():
    with pytest.raises(bw.InputError, match="failures of unit are hidden"):
        bw.backtest(plant_of(LIFE, HISTORY), progress=False)
