"""Each posterior predictive check finds its misfit, and the line that it gives mends it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers.plants import around, exponential, fit, law, renewal, single

import bayes_wtp as bw
from benchmarks.model_checks import false_alarms
from benchmarks.simulated_rates import START, factors, log_of, logged

pytestmark = pytest.mark.filterwarnings("ignore::bayes_wtp.TrustWarning")
ASSETS, YEARS = [*"abc"], 6
CONSTANT = {"process": "constant"}
SERIES = {"system": {"series": ["unit"]}}


def failed(component, **plant):
    """Return each failed check with its remedy."""
    posterior = fit(single(component, **plant), arviz_groups=False)
    rows = posterior.checks().query("verdict == 'failed'")
    assert bool(posterior.doubts) == bool(len(rows))
    return dict(zip(rows["check"], rows["remedy"], strict=True))


def simulated(rates=(10, 10, 10), shape=1.0, **terms):
    rng = np.random.default_rng(0)
    by_month = np.prod(factors(rng, YEARS, **terms), axis=0)
    return log_of(rng, dict(zip(ASSETS, rates, strict=True)), by_month, shape)


@pytest.mark.parametrize(
    ("check", "truth"),
    [
        ("dispersion", {"shocks": 0.8}),
        ("season", {"season": 0.7, "weights": np.array([1.0, 0, 0, 0])}),
        ("trend", {"shape": 1.6, "rates": (4, 4, 4)}),
    ],
)
def test_a_missing_term_is_found_and_auto_mends_it(check, truth):
    log = simulated(**truth)
    assert "process: auto" in failed(logged(CONSTANT, log, ASSETS, YEARS))[check]
    assert not failed(logged({"process": "auto"}, log, ASSETS, YEARS))


def test_assets_that_differ_are_found_and_a_frailty_mends_it():
    component = logged({"process": "auto"}, simulated((2, 6, 20)), ASSETS, YEARS)
    assert "pooling: {failures: partial}" in failed(component)["between_assets"]
    assert not failed(component | {"pooling": {"failures": "partial"}})


def test_failures_on_one_day_matter_to_redundant_assets():
    log = simulated((5, 0, 5))
    log = pd.concat([log, log.query("asset == 'a'").assign(asset="b")])
    component = logged(CONSTANT | {"shocks": True}, log, ASSETS, YEARS)
    assert "{of: [a, b], beta: 0.9}" in failed(component)["same_day"]
    assert not failed(component, common_causes={"shared": {"of": [*"ab"], "beta": 0.9}})
    assert not failed(component, **SERIES)


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
def test_a_prior_that_holds_the_fit_from_the_records_is_found():
    component = logged(CONSTANT | {"scale": around(1, 0.02)}, simulated(), ASSETS, YEARS)
    assert "widen them" in failed(component)["failures"]


def test_wear_under_a_constant_hazard_is_found_and_auto_mends_it():
    records = {
        "lifetimes": pd.DataFrame({"duration_days": np.random.default_rng(0).weibull(3, 60)})
    }
    remedies = failed(renewal(exponential(None), "1 hour", records=records))
    assert "distribution: auto" in remedies["age_at_failure"]
    assert not failed(renewal(law("auto"), "1 hour", records=records))


def test_a_bathtub_is_found_whatever_the_distribution():
    rng = np.random.default_rng(0)
    lives = np.r_[0.2 * rng.exponential(size=60), 10 * rng.weibull(6, 140)]
    records = {"lifetimes": pd.DataFrame({"duration_days": lives})}
    assert "modes" in failed(renewal(law("auto"), "1 hour", records=records))["hazard_shape"]


def test_a_long_tail_of_repairs_is_found():
    records = {
        "repairs": pd.DataFrame({"duration_days": np.random.default_rng(0).lognormal(0, 2, 200)})
    }
    remedies = failed(renewal(exponential(1000), law("gamma", shape=2), records=records))
    assert {"longest_repair", "repair_tail"} <= set(remedies)


def test_zeros_among_whole_hours_fail_a_lognormal():
    rng = np.random.default_rng(2)
    taken = np.where(rng.random(60) < 0.25, 0, np.ceil(rng.lognormal(2, 0.9, 60)))
    records = {"repairs": {"file": pd.DataFrame({"duration_hours": taken}), "rounded_to": "1 hour"}}
    remedies = failed(renewal(exponential(1000), law("lognormal"), records=records))
    assert "distribution: auto" in remedies["repair_shape"]
    assert not failed(renewal(exponential(1000), law("auto"), records=records))


def test_very_many_records_with_ties_raise_no_alarm():
    rng = np.random.default_rng(1)
    lives, repairs = 10 * rng.weibull(2, 8000), rng.exponential(size=5000)
    records = {
        "lifetimes": pd.DataFrame({"duration_days": np.minimum(lives, 8), "censored": lives > 8}),
        "repairs": pd.DataFrame({"duration_days": np.maximum(repairs, 0.3)}),
    }
    posterior = fit(single(renewal(law("weibull"), exponential(None), records=records)))
    checks = posterior.checks().set_index("check")
    assert {*checks.query("part == 'life'")["verdict"]} == {"passed"}
    assert checks.loc["failures", "observed"] == (lives <= 8).sum()
    # The mean of a sample of 3,000 has an error of 1.1%.
    sampled = checks.loc["downtime", "observed"] / 3000 / 24
    assert sampled == pytest.approx(np.maximum(repairs, 0.3).mean(), rel=0.044)


def test_auto_does_not_hide_a_bathtub():
    rng, assets = np.random.default_rng(0), [*"abcdefghijkl"]
    installed = pd.Timestamp("2000") + pd.to_timedelta(365 * np.arange(12), unit="D")
    rows = []
    for asset, day in zip(assets, installed, strict=True):
        years = 3 * np.r_[rng.random(rng.poisson(8)) ** 3, rng.random(rng.poisson(12)) ** 0.125]
        rows += [(asset, day + pd.Timedelta(days=365 * age)) for age in years]
    windows = {"asset": assets, "from": installed, "to": installed + pd.Timedelta(days=3 * 365)}
    component = logged({"process": "auto"}, None, assets, 3)
    component["records"] = {
        "failures": {"file": pd.DataFrame(rows, columns=["asset", "failed_at"])}
        | {"duplicates": "keep"},
        "observed": pd.DataFrame(windows),
    }
    with warnings.catch_warnings(action="ignore"):
        assert "a mode each" in failed(component, **SERIES)["hazard_shape"]


@pytest.mark.parametrize("beta", [0.3, {"between": [0.25, 0.35]}])
def test_a_common_cause_is_advised_at_its_size_and_then_raises_no_alarm(beta):
    rng, assets, by_month = np.random.default_rng(0), [*"abcdef"], np.ones(12 * 30)
    together = log_of(rng, {"a": 0.3 * 6}, by_month)
    singly = log_of(rng, dict.fromkeys(assets, 0.7 * 6), by_month)
    log = pd.concat([singly, *(together.assign(asset=asset) for asset in assets)])
    component = logged(CONSTANT, log, assets, 30)
    advised = float(re.search(r"beta: ([\d.]+)", failed(component)["same_day"])[1])
    assert advised == pytest.approx(6 * len(together) / len(log), rel=0.2)
    assert not failed(component, common_causes={"shared": {"of": ["unit"], "beta": beta}})


def unfinished(durations, rng):
    watched = rng.uniform(0, 1.5, len(durations))
    table = {"duration_days": np.minimum(durations, watched), "censored": watched < durations}
    return {"repairs": pd.DataFrame(table)}


def test_repairs_are_checked_though_many_are_unfinished():
    rng = np.random.default_rng(0)
    repairs, resets = rng.lognormal(-1, 0.5, 200), rng.lognormal(-7, 0.3, 80)
    component = renewal(exponential(1000), law("lognormal"))
    assert not failed(component | {"records": unfinished(repairs, rng)})
    remedies = failed(component | {"records": unfinished(np.r_[repairs, resets], rng)})
    assert "distribution: auto" in remedies["longest_repair"]


def test_early_failures_on_the_day_of_a_repair_are_no_cluster():
    days = (2 * np.random.default_rng(0).weibull(0.5, 400)).cumsum()
    log = pd.DataFrame({"failed_at": pd.Timestamp("2000") + pd.to_timedelta(days, unit="D")})
    log = log[log["failed_at"] < "2005"]
    records = {"failures": log, "observed": {"from": "2000-01-01", "to": "2005-01-01"}}
    assert not failed(renewal(law("weibull"), "0 days", records=records))


def test_a_remedy_names_the_pooling_that_it_needs():
    log = simulated(shocks=0.8)
    remedy = failed(logged(CONSTANT, log, ASSETS, YEARS) | {"pooling": "none"})["dispersion"]
    assert "process: auto under 'failures', and pooling: {failures: partial}" in remedy
    mended = logged({"process": "auto"}, log, ASSETS, YEARS) | {"pooling": {"failures": "partial"}}
    assert not failed(mended)


def test_records_from_the_model_raise_no_alarm():
    assert not failed(logged(CONSTANT, simulated(), ASSETS, YEARS))


@pytest.mark.slow
def test_false_alarms_are_rare():
    assert false_alarms(plants=18)


def test_the_commands_write_the_checks_and_give_status_3(cli, tmp_path):
    simulated(shocks=0.8).to_csv(tmp_path / "orders.csv", index=False)
    (tmp_path / "plant.yaml").write_text(
        """
        horizon: 2 years
        start: records
        components:
          pump:
            model: nhpp
            assets: [a, b, c]
            failures: {process: power_law, time_unit: years}
            repair: 1 hour
            records: {failures: orders.csv, observed: {from: 2000-01-01, to: 2006-01-01}}
        system: {series: [pump]}
        """.replace("\n        ", "\n")
    )
    plant, out = tmp_path / "plant.yaml", tmp_path / "out"
    assert "Write process: auto" in cli("check", plant).out.replace("\n      ", " ")
    ran = cli("fit", plant, "--out", out)
    assert ran.status == 3
    assert "The model of pump does not fit its records" in ran.err
    assert cli("forecast", plant, "--out", out, "--draws", 50, "--period", "3 months").status == 3
    assert "failed" in {*pd.read_csv(out / "checks.csv")["verdict"]}
    assert "Does the model fit its records?" in (out / "report.html").read_text("utf-8")
    predictions = pd.read_csv(out / "predictions.csv")
    assert " ".join(predictions) == "component measure period mean lower median upper"
    assert [*predictions["period"]] == [*range(1, 9)] * 2
    assert len(pd.read_csv(out / "assets.csv")) == 3
    assert bw.Posterior.load(out / "posterior.nc").doubts
    refused = cli("forecast", plant, "--out", out, "--period", "soon")
    assert (refused.status, "period" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("brief", "real", "check"),
    [
        ([0, 0], [3.96, 3.39, 5.39, 3.91, 2.66, 4.56, 8.02], "zeros"),
        ([0, 0, 0, 0], [3.16, 4.72, 7.25, 3.92, 2.63], "zeros"),
        ([0.017, 0.021], [3.96, 3.39, 5.39, 3.91, 2.66, 4.56, 8.02], "brief_repairs"),
        (np.linspace(0.012, 0.03, 12), [3.96, 3.39, 5.39, 2.66, 4.56, 8.02], "brief_repairs"),
    ],
)
@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
def test_zeros_or_resets_among_few_repairs_fail_a_lognormal(brief, real, check):
    records = {"repairs": pd.DataFrame({"duration_hours": np.r_[brief, real]})}
    remedies = failed(renewal(exponential(1000), law("lognormal"), records=records))
    assert "distribution: auto" in remedies[check]
    assert not failed(renewal(exponential(1000), law("auto"), records=records))


def test_rounded_repairs_that_are_watched_for_one_shift_raise_no_alarm():
    taken = np.random.default_rng(0).lognormal(1.5, 1, 1000)
    table = pd.DataFrame({"duration_hours": np.minimum(taken, 8).round(), "censored": taken > 8})
    records = {"repairs": {"file": table, "rounded_to": "1 hour"}}
    assert not failed(renewal(exponential(1000), law("lognormal"), records=records))


def bathtub(first_years):
    """Return assets with early failures and wear, installed some years into a log of 15."""
    rng, logs = np.random.default_rng(0), []
    assets = [f"a{number}" for number in range(len(first_years))]
    for asset, year in zip(assets, first_years, strict=True):
        for shape, scale in ((0.3, 1 / 300), (5, 8)):
            log = log_of(rng, {asset: 1}, np.ones(12 * (15 - year)), shape, scale)
            logs += [log.assign(failed_at=log["failed_at"] + pd.Timedelta(days=365.25 * year))]
    installed = START + pd.to_timedelta(365.25 * np.array(first_years), unit="D")
    log = pd.concat([log for log in logs if len(log)])
    return logged({"process": "auto"}, log, assets, 15, {"from": installed})


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
def test_wear_that_auto_takes_for_clusters_or_for_drift_is_found():
    assert "a mode each" in failed(bathtub(range(10)), **SERIES)["hazard_shape"]
    together = bathtub([0] * 8)
    assert "drift: true" in failed(together, **SERIES)["late_rise"]
    together["failures"]["drift"] = True
    assert not failed(together, **SERIES)


def test_wear_on_top_of_a_constant_rate_is_found():
    rng, assets, by_month = np.random.default_rng(0), [*"abcd"], np.ones(12 * 15)
    by_chance = log_of(rng, dict.fromkeys(assets, 2), by_month)
    by_wear = log_of(rng, dict.fromkeys(assets, 1), by_month, shape=6, scale=8)
    component = logged({"process": "auto"}, pd.concat([by_chance, by_wear]), assets, 15)
    assert "a mode each" in failed(component, **SERIES)["late_rise"]


def in_common(rng, assets, beta, years=20):
    """Return the log of assets that fail three times a year, a share of that all at once."""
    by_month = np.ones(12 * years)
    together = log_of(rng, {"any": beta * 3}, by_month)
    singly = log_of(rng, dict.fromkeys(assets, (1 - beta) * 3), by_month)
    return pd.concat([singly, *(together.assign(asset=asset) for asset in assets)])


def in_a_group(**keys):
    return {"groups": {"g": {"of": ["unit"], **keys}}}


def with_beta(beta, of=("unit",)):
    return {"common_causes": {"floods": {"of": [*of], "beta": beta}}}


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        (with_beta(0.4), None),
        (in_a_group(crews=1), "take those assets out of the group 'g'"),
        (in_a_group(standby={"duty": 1}), r"fails_to_start: 0\."),
        (in_a_group(standby={"fails_to_start": 0.001}), r"fails_to_start: 0\."),
        (in_a_group(standby={"fails_to_start": 0.2}), None),
        (in_a_group(load_sharing={"exponent": 3}), "common_causes"),
    ],
)
def test_failures_in_common_pass_only_if_the_plant_gives_as_many(keys, remedy):
    log = in_common(np.random.default_rng(0), "ab", 0.4)
    remedies = failed(logged(CONSTANT, log, [*"ab"], 20), **keys)
    assert re.search(remedy, remedies["same_day"]) if remedy else not remedies


@pytest.mark.parametrize("stated", [0.01, 0.9])
def test_a_beta_that_the_log_contradicts_is_corrected(stated):
    log = in_common(np.random.default_rng(0), "ab", 0.2)
    remedy = failed(logged(CONSTANT, log, [*"ab"], 20), **with_beta(stated))["common_cause"]
    advised = float(re.search(r"beta: ([\d.]+) for 'floods'", remedy)[1])
    # Chance gives about one repeat more or less, which is worth 2 failures.
    share = log["failed_at"].duplicated(keep=False).mean()
    assert advised == pytest.approx(share, abs=3 * 2 / len(log))


def test_a_common_cause_of_some_assets_does_not_excuse_the_others():
    component = logged(CONSTANT, in_common(np.random.default_rng(0), "abcd", 0.4), [*"abcd"], 20)
    remedy = failed(component, **with_beta(0.4, of="ab"))["same_day"]
    assert re.search(r"of: \[unit\].*in place of 'floods'", remedy)


def test_two_pairs_with_a_common_cause_each_raise_no_alarm():
    rng = np.random.default_rng(0)
    log = pd.concat([in_common(rng, pair, 0.4) for pair in ("ab", "cd")])
    causes = {pair: {"of": [*pair], "beta": 0.4} for pair in ("ab", "cd")}
    assert not failed(logged(CONSTANT, log, [*"abcd"], 20), common_causes=causes)


def test_a_common_cause_raises_no_alarm_where_the_assets_are_watched_at_other_times():
    log, later = in_common(np.random.default_rng(0), "ab", 0.4, 30), pd.Timestamp("2022")
    log = log[(log["asset"] == "a") | (log["failed_at"] > later)]
    component = logged(CONSTANT, log, [*"ab"], 30, {"from": [START, later]})
    assert not failed(component, **with_beta(0.4))


def test_a_common_cause_is_advised_for_the_assets_that_share_it():
    rng = np.random.default_rng(0)
    log = pd.concat([in_common(rng, "ab", 0.4), in_common(rng, "cd", 0)])
    component = logged(CONSTANT, log, [*"abcd"], 20)
    assert "write a_together: {of: [a, b], beta" in failed(component)["same_day"]
    assert "for 'floods'" in failed(component, **with_beta(0.4, of="cd"))["common_cause"]
    assert not failed(component, **with_beta(0.4, of="ab"))


def test_a_small_common_cause_among_many_renewals_raises_no_alarm():
    rng, by_month = np.random.default_rng(0), np.ones(12 * 20)
    together = log_of(rng, {"a": 0.02 * 40}, by_month)
    log = [log_of(rng, dict.fromkeys("ab", 0.98 * 40), by_month), together]
    log = pd.concat([*log, together.assign(asset="b")])
    records = logged(CONSTANT, log, [*"ab"], 20)["records"]
    component = renewal(law("weibull"), "0 days", assets=[*"ab"], records=records)
    assert not failed(component, **with_beta(0.02))


def on_standby(rng, assets, fails_to_start):
    """Return 30 years of one duty asset, where each failure calls on the standbys in turn."""
    rows, turn = [], 0
    for moment in log_of(rng, {"duty": 12}, np.ones(12 * 30))["failed_at"]:
        for _ in range(min(rng.geometric(1 - fails_to_start), len(assets))):
            rows.append((assets[turn % len(assets)], moment))
            turn += 1
    return logged(CONSTANT, pd.DataFrame(rows, columns=["asset", "failed_at"]), [*assets], 30)


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
@pytest.mark.parametrize("assets", ["ab", "abcd"])
def test_failed_starts_are_advised_at_their_chance_and_then_raise_no_alarm(assets):
    component = on_standby(np.random.default_rng(0), assets, 0.4)
    remedy = failed(component, **in_a_group(standby={"duty": 1}))["same_day"]
    advised = float(re.search(r"fails_to_start: ([\d.]+)", remedy)[1])
    # There are at least 360 starts.
    assert advised == pytest.approx(0.4, abs=3 * np.sqrt(0.4 * 0.6 / 360))
    assert not failed(component, **in_a_group(standby={"fails_to_start": 0.4}))


def test_a_log_of_assets_on_cold_standby_is_warned_of():
    component = on_standby(np.random.default_rng(0), "abc", 0)
    with pytest.warns(bw.InputWarning, match="only 1 of 3 run.*too few failures"):
        failed(component, **in_a_group(standby={"duty": 1}))
    with warnings.catch_warnings(action="ignore", category=bw.InputWarning):
        warnings.filterwarnings("error", ".*too few failures")
        failed(component, **in_a_group(standby={"ageing": 1}))


def test_a_cause_that_strikes_a_fleet_is_advised_at_its_size_and_then_raises_no_alarm():
    assets = [f"a{number}" for number in range(60)]
    log = in_common(np.random.default_rng(0), assets, 0.2, years=10)
    component = logged(CONSTANT, log, assets, 10)
    advised = float(re.search(r"beta: ([\d.]+)", failed(component)["same_day"])[1])
    # The 12 events of a month are told from its filled days to within 2: 22 of 1,800 in all.
    share = log["failed_at"].duplicated(keep=False).mean()
    assert advised == pytest.approx(share, abs=3 * 22 / 1800)
    assert not failed(component, **with_beta(advised))


def test_one_pair_among_many_gets_a_cause_and_the_rest_of_the_plant_is_kept():
    rng, others = np.random.default_rng(0), [*"cdefgh"]
    log = pd.concat([in_common(rng, ["P #1", "b"], 0.3), in_common(rng, others, 0)])
    component = logged(CONSTANT, log, ["P #1", "b", *others], 20)
    kept = with_beta(0.001, of="cd") | {"groups": {"g": {"of": [*"ef"], "crews": 1}}}
    remedy = failed(component, **kept)["same_day"]
    written = yaml.safe_load(remedy.removeprefix("Under common_causes, write ").removesuffix("."))
    assert [cause["of"] for cause in written.values()] == [["P #1", "b"]]
    kept["common_causes"] |= written
    assert not failed(component, **kept)


def test_the_one_instant_of_a_common_cause_is_no_misfit_in_age():
    rng, assets, by_month = np.random.default_rng(0), [f"a{at}" for at in range(100)], np.ones(120)
    struck = pd.DataFrame({"asset": assets, "failed_at": pd.Timestamp("2004-10-05")})
    log = pd.concat([log_of(rng, dict.fromkeys(assets, 0.3), by_month), struck])
    assert not failed(logged(CONSTANT, log, assets, 10), **with_beta(0.25))
