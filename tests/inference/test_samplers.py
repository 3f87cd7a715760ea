"""The grid and NUTS against closed forms, each other and the first release; reuse; failures."""

import json
import os
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers.plants import (
    EVERY_KIND,
    MODELS,
    around,
    assert_posterior,
    assert_same_posterior,
    constant,
    draws_of,
    exponential,
    fit,
    fixed,
    of_every_kind,
    python,
    renewal,
    side_by_side,
    single,
    weibull,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayes_wtp as bw
from bayes_wtp.inference.posterior import reuse
from bayes_wtp.inference.samplers import density, dispatch, nuts
from bayes_wtp.inference.samplers.grid import AdaptiveGrid
from bayes_wtp.inference.samplers.sample import SubmodelSample

CONTRIVED = pytest.mark.usefixtures("contrived_records")
pytestmark = [
    pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning"),
    pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning"),
]
ON_A_GRID = (
    "weibull",
    "gamma",
    "herz",
    "modes",
    "judged",
    "disputed",
    "constant",
    "overhauled",
    "renewed",
    "kijima1",
    "kijima2",
    "ari1",
    "ari",
    "brown_proschan",
    "apart",
    "spells",
    "stated",
    "seen",
)


@pytest.fixture(autouse=True)
def afresh():
    reuse.forget()


@pytest.fixture
def sampled(monkeypatch):
    """The names of the submodels that go to a sampler."""
    names = []
    sample_posterior = dispatch.sample_posterior

    def noted(submodel, *arguments, **options):
        names.append(str(submodel))
        return sample_posterior(submodel, *arguments, **options)

    monkeypatch.setattr(dispatch, "sample_posterior", noted)
    return names


def methods(posterior):
    return {submodel["method"] for submodel in json.loads(posterior.data.attrs["submodels"])}


def lives(days, **more):
    return {"lifetimes": pd.DataFrame({"duration_days": days, **more})}


@settings(max_examples=30)
@given(
    st.integers(1, 3), st.floats(-200, 200), st.floats(-8, 3), st.floats(-3, 3), st.floats(0, 0.5)
)
def test_the_grid_finds_a_curved_funnel_anywhere(dimensions, centre, log_width, bend, narrowing):
    """Each coordinate is normal given the one before, so the integral and the scores are known."""
    width = np.exp(log_width)

    def scores(points):
        score, by_axis, log_volume = 0.0, [], 0.0
        for values in points.T:
            sigma = width * np.exp(narrowing * np.tanh(score / 3) * 3)
            score = (values - centre - bend * width * np.hypot(score, 1)) / sigma
            by_axis, log_volume = [*by_axis, score], log_volume + np.log(sigma)
        return np.array(by_axis), log_volume

    def log_density(points):
        by_axis, log_volume = scores(points)
        return stats.norm.logpdf(by_axis).sum(axis=0) - log_volume

    for fineness in (1, 2):
        reach = np.full(dimensions, 3.0)
        grid = AdaptiveGrid.covering(log_density, -reach, reach, fineness=fineness)
        drawn = None
        if grid.holds_the_mass(log_density):
            drawn = grid.draw(log_density, 4000, np.random.default_rng(0))
        if drawn:
            break
    # A grid may decline, which leaves the work to NUTS, but only a hard case.
    if not drawn:
        assert abs(bend) > 1
        return
    points, log_integral = drawn
    assert log_integral == pytest.approx(0, abs=4 * np.sqrt(1 / 4000))
    assert min(stats.kstest(axis_scores, "norm").pvalue for axis_scores in scores(points)[0]) > 1e-5


def test_a_grid_that_cuts_off_mass_says_so():
    def normal(points):
        return -(points**2).sum(axis=-1) / 2

    reach = np.full(2, 3.0)
    assert AdaptiveGrid.covering(normal, -reach, reach).holds_the_mass(normal)
    assert not AdaptiveGrid.covering(normal, -reach, reach, depth=4).holds_the_mass(normal)


@CONTRIVED
def test_a_billion_records_far_from_the_prior():
    prior = {"prior": "inverse_gamma", "shape": 3, "rate": 4}
    plant = single(renewal(exponential(prior), fixed(1), records=lives([5000.0, 7000], count=5e8)))
    scales = draws_of(fit(plant), "unit.life.scale")
    assert stats.kstest(scales, stats.invgamma(3 + 1e9, scale=4 + 6e12).cdf).pvalue > 1e-3


def test_one_wide_interval_is_fitted_without_a_divergence():
    gland = renewal(
        weibull(None, None, "years"), fixed(2), records=lives([2 / 24], at_most_days=15 / 24)
    )
    posterior = fit(single(gland))
    shape, scale = np.geomspace(0.01, 200, 500)[:, None], np.geomspace(1e-9, 1e7, 3000)
    life, years = stats.weibull_min(shape, scale=scale), np.array([2, 15]) / 8766
    with np.errstate(all="ignore"):
        log_posterior = np.log(life.cdf(years[1]) - life.cdf(years[0]))
    log_posterior += stats.norm.logpdf(np.log(shape / 2), 0, 0.9) + stats.norm.logpdf(
        np.log(scale / 5), 0, 3
    )
    assert_posterior(posterior, "unit.life.shape", shape, log_posterior)
    assert_posterior(posterior, "unit.life.scale", scale, log_posterior)


def test_the_grid_against_the_nuts_of_the_first_release():
    posterior = fit(of_every_kind(*ON_A_GRID), arviz_groups=False)
    assert methods(posterior) == {"grid"}
    stored = bw.Posterior.load(EVERY_KIND / "posterior.nc")
    assert_same_posterior(posterior, stored)
    # These come straight from their distributions: ours stratified, the stored ones independent.
    for name in ("gamma.repair.value", "herz.repair.scale", "seen.availability.availability"):
        samples = (np.ravel(draws_of(each, name)) for each in (posterior, stored))
        assert stats.ks_2samp(*samples).pvalue > 0.001

    ours = posterior.summary()
    theirs = stored.summary().query("component in @ON_A_GRID").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours.iloc[:, :4], theirs.iloc[:, :4])


@pytest.mark.slow
@pytest.mark.parametrize("component", ["partial", "markov", "wearing"])
def test_nuts_against_that_of_the_first_release(component):
    posterior = fit(of_every_kind(component))
    assert methods(posterior) == {"nuts"}
    assert_same_posterior(posterior, bw.Posterior.load(EVERY_KIND / "posterior.nc"))


@pytest.mark.slow
@pytest.mark.parametrize("component", ["disputed", "herz", "kijima2", "brown_proschan", "spells"])
def test_nuts_against_the_grid(component):
    plant = of_every_kind(component)
    by_nuts = fit(plant, sampler="nuts")
    assert methods(by_nuts) == {"nuts"}
    assert_same_posterior(by_nuts, fit(plant))


@pytest.fixture
def contrived_records():
    warnings.filterwarnings("ignore", "The model of .* does not fit")


def counted(*failures):
    """Components with a constant rate, each with so many failures."""
    logs = [pd.DataFrame({"failed_at_days": 10.0 * np.arange(1, count + 1)}) for count in failures]
    window = {"to": "1000 days"}
    return side_by_side(
        {
            f"c{number}": constant(
                around(100 + number), fixed(1), records={"failures": log, "observed": window}
            )
            for number, log in enumerate(logs)
        }
    )


@CONTRIVED
def test_a_template_is_built_and_compiled_once():
    plant = counted(1, 3, 20)
    fit(counted(5), sampler="nuts")
    built, compiled = len(density._templates), len(nuts._compiled)
    by_nuts = fit(plant, sampler="nuts", workers=1)
    assert (len(density._templates), len(nuts._compiled)) == (built, compiled)
    assert_same_posterior(by_nuts, fit(plant))


@CONTRIVED
def test_threads_do_not_change_the_draws_of_nuts(monkeypatch):
    monkeypatch.setattr(nuts, "_MIN_VALUES_FOR_THREADS", 0)
    on_one_thread = fit(counted(5), sampler="nuts", workers=1)
    reuse.forget()
    on_two_threads = fit(counted(5), sampler="nuts", workers=2)
    pd.testing.assert_frame_equal(
        on_one_thread.summary(), on_two_threads.summary(), check_exact=True
    )


def test_only_what_changed_is_fitted_again(sampled):
    fit(counted(3, 4, 5))
    sampled.clear()
    changed = fit(counted(3, 6, 5))
    assert sampled == ["c1, failures"]
    changed.data["posterior"]["c0.failures.scale"].data[:] = -1
    again = fit(counted(3, 6, 5))
    reuse.forget()
    pd.testing.assert_frame_equal(
        again.summary(), fit(counted(3, 6, 5)).summary(), check_exact=True
    )
    for options in ({"seed": 1}, {"draws": 5000}):
        sampled.clear()
        fit(counted(3, 6, 5), **options)
        assert len(sampled) == 3


def test_components_with_the_same_records_have_draws_of_their_own():
    component = renewal(exponential(None), fixed(1), records=lives([3.0, 5, 9]))
    posterior = fit(side_by_side({"a": component, "b": component}))
    correlation = stats.spearmanr(*(draws_of(posterior, f"{name}.life.scale") for name in "ab"))
    assert correlation.pvalue > 1e-3


TWO = """
horizon: 2 years
components:
  gland: &unit
    model: nhpp
    failures: {process: constant, time_unit: days}
    repair: 1 day
    records: {failures: gland.csv, observed: {to: 1000 days}}
  meter: {<<: *unit, records: {failures: meter.csv, observed: {to: 1000 days}}}
system: {series: [gland, meter]}
"""


@pytest.fixture
def two(tmp_path):
    (tmp_path / "plant.yaml").write_text(TWO)
    (tmp_path / "gland.csv").write_text("failed_at_days\n100\n")
    (tmp_path / "meter.csv").write_text("failed_at_days\n100\n400\n700\n")
    return tmp_path / "plant.yaml"


@pytest.mark.parametrize("sampler", ["auto", "nuts"])
@pytest.mark.slow
def test_the_command_keeps_what_it_can_of_the_fit_in_its_folder(cli, two, sampled, sampler):
    def fitted(folder):
        reuse.forget()
        sampled.clear()
        assert cli("fit", two, "--out", two.parent / folder, "--sampler", sampler).status == 0
        return bw.Posterior.load(two.parent / folder / "posterior.nc")._tree

    fitted("kept")
    (two.parent / "gland.csv").write_text("failed_at_days\n100\n900\n")
    kept = fitted("kept")
    assert sampled == ["gland, failures"]
    assert kept.identical(fitted("new"))


@pytest.mark.slow
def test_a_failed_fit_is_tried_again_and_then_named(monkeypatch, cli, two):
    hasty, careful = nuts.SamplerSettings(tune=30, target_accept=0.01), nuts.ATTEMPTS[1]
    monkeypatch.setattr(nuts, "ATTEMPTS", (hasty, careful))
    mended = fit(bw.load(two), sampler="nuts")
    assert (mended.data.attrs["attempts"], mended.doubts) == (2, [])

    reuse.forget()
    monkeypatch.setattr(nuts, "ATTEMPTS", (hasty, hasty))
    ran = cli("forecast", two, "--out", two.parent, "--draws", 10, "--sampler", "nuts")
    assert ran.status == 3
    assert "Not to be trusted: The fit did not converge" in ran.err
    assert "diverged in gland, failures and in meter, failures" in ran.err
    page = (two.parent / "report.html").read_text("utf-8")
    assert page.index("The fit did not converge") < page.index("<h1>")


@pytest.mark.parametrize("peak", [0, 1])
def test_draws_that_miss_one_of_two_peaks_are_found_out(monkeypatch, peak):
    lives = pd.DataFrame({"duration_days": [100, 120, 140.0], "count": 2})
    shape, scale = np.ix_(np.geomspace(0.02, 40, 300), np.geomspace(1, 400, 3000))
    prior = stats.t(3, 2, 0.05)
    log_posterior = (
        stats.norm.logpdf(np.log(shape / 2), 0, 0.9) + prior.logpdf(scale) + np.log(scale)
    )
    log_posterior += 2 * sum(
        stats.weibull_min.logpdf(t, shape, scale=scale) for t in (100, 120, 140)
    )
    mass, is_far = special.softmax(log_posterior), np.broadcast_to(scale > 10, log_posterior.shape)
    assert 0.4 < mass[is_far].sum() < 0.6

    def fitted_from(mass):
        cells = np.random.default_rng(1).choice(mass.size, 4000, p=(mass / mass.sum()).ravel())
        rows, columns = np.unravel_index(cells, mass.shape)
        draws = {"unit.life.shape": shape[rows, 0], "unit.life.scale": scale[0, columns]}
        monkeypatch.setattr(nuts, "sample_nuts", lambda *_, **__: SubmodelSample(draws, "grid"))
        reuse.forget()
        plant = single(
            renewal(weibull(around(2, 0.9), prior), fixed(1), records={"lifetimes": lives})
        )
        with warnings.catch_warnings(action="ignore"):
            return fit(plant, sampler="nuts")

    assert fitted_from(mass).doubts == []
    (doubt,) = fitted_from(mass * (is_far == peak)).doubts
    assert "unit, life missed a second answer" in doubt


def test_a_fault_of_ours_is_not_blamed_on_the_records(monkeypatch, two):
    def broken(*_):
        raise RuntimeError("the disk is full")

    monkeypatch.setattr(density.PosteriorDensity, "log_posterior", broken)
    with pytest.raises(RuntimeError, match="disk is full") as raised:
        fit(bw.load(two))
    assert "gland, failures" in raised.value.__notes__[0]


@pytest.mark.parametrize("sampler", ["auto", "nuts"])
def test_impossible_records_are_named(sampler):
    brief = weibull(60, {"prior": "uniform", "lower": 1, "upper": 2})
    plant = single(renewal(brief, fixed(1), records=lives([900.0, 1000])))
    with pytest.raises(bw.InputError, match="records of unit, life are impossible"):
        fit(plant, sampler=sampler)


def test_an_unknown_sampler_is_refused(cli, two):
    ran = cli("fit", two, "--out", two.parent, "--sampler", "nut")
    assert (ran.status, "Did you mean 'nuts'" in ran.err) == (2, True)


def fitted_in_a_process(cache, **options):
    code = f"""
import sys, bayes_wtp as bw
plant = bw.load({str(MODELS / "tutorial.yaml")!r})
print(bw.fit(plant, progress=False, **{options}).summary()["mean"].tolist())
"""
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    return python("-c", code, env=environment, check=True).stdout


def test_a_small_fit_compiles_nothing(tmp_path):
    assert fitted_in_a_process(tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".so", ".pyd", ".nbc")]


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_draws_as_the_next(tmp_path):
    first, second = (fitted_in_a_process(tmp_path, sampler="nuts") for _ in range(2))
    assert first == second != ""
