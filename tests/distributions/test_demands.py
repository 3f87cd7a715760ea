"""The probability of failing to start, from counts of demands."""

import numpy as np
import pytest
from helpers.plants import events, exponential, renewal, run, single
from scipy import integrate, stats

import bayes_wtp as bw

LEVELS = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


def station(fails_to_start):
    groups = {"station": {"of": "unit", "standby": {"fails_to_start": fails_to_start}}}
    return single(renewal(exponential(30), "2 days", count=2), "1 year", groups=groups)


def posterior_of(**counts):
    return station(counts).groups["station"].standby[0].fails_to_start


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"demands": 120, "failures": 2}, (2.5, 118.5)),
        ({"demands": 120, "failures": 0}, (0.5, 120.5)),
        ({"demands": 3, "failures": 3, "prior": {"prior": "beta", "a": 1, "b": 40}}, (4, 40)),
    ],
)
def test_a_beta_prior_is_conjugate(counts, expected):
    np.testing.assert_allclose(
        posterior_of(**counts).quantile(LEVELS), stats.beta.ppf(LEVELS, *expected)
    )


@pytest.mark.parametrize(("demands", "failures"), [(5, 0), (120, 2), (10**7, 3), (10**6, 400_000)])
def test_quadrature_of_a_uniform_prior_gives_the_beta_distribution(demands, failures):
    uniform = {"prior": "uniform", "lower": 0, "upper": 1}
    posterior = posterior_of(demands=demands, failures=failures, prior=uniform)
    exact = stats.beta(1 + failures, 1 + demands - failures)
    np.testing.assert_allclose(exact.cdf(posterior.quantile(LEVELS)), LEVELS, atol=1e-5)
    np.testing.assert_allclose(posterior.cdf(exact.ppf(LEVELS)), LEVELS, atol=1e-5)


def test_a_lognormal_prior_against_adaptive_quadrature():
    posterior = posterior_of(
        demands=60, failures=4, prior={"prior": "lognormal", "mu": -5, "sigma": 1}
    )

    def density(p):
        return stats.lognorm.pdf(p, 1, scale=np.exp(-5)) * stats.binom.pmf(4, 60, p)

    *below, total = (integrate.quad(density, 0, p)[0] for p in [*posterior.quantile(LEVELS), 1])
    np.testing.assert_allclose(np.divide(below, total), LEVELS, atol=1e-5)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ("{demands: 3, failures: 4}", "4 failures cannot come of 3 demands"),
        ("{demands: 0, failures: 0}", "no demand says nothing"),
        ("{demands: 10, failures: -1}", "failures"),
        ("{demands: 10.5, failures: 1}", "demands"),
        ("{demands: 10}", "failures"),
        ("{demands: 10, failures: 1, prior: 0.02}", "expected a prior"),
        ("{demands: 900, failures: 800, prior: {prior: half_normal, sigma: 0.001}}", "rules out"),
    ],
)
def test_impossible_counts_are_refused_with_their_line(tmp_path, counts, message):
    file = tmp_path / "plant.yaml"
    file.write_text(
        "horizon: 1 year\nsystem: {parallel: [pump]}\n"
        "components: {pump: {model: renewal, count: 2, life: 30 days, repair: 1 day}}\n"
        f"groups:\n  station:\n    of: pump\n    standby:\n      fails_to_start: {counts}\n"
    )
    with pytest.raises(bw.InputError, match=f"(?s)line 8.*{message}"):
        bw.load(file)


def test_check_shows_the_counts_and_what_they_say():
    (sentence,) = bw.check(station({"demands": 120, "failures": 2}))["failed_starts"]
    assert "2 of 120 demands failed" in sentence
    assert f"about {stats.beta.median(2.5, 118.5):.2g}" in sentence


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_wtp.TrustWarning")
def test_a_forecast_draws_from_the_posterior():
    stated = [{"demands": 20, "failures": 4}, {"prior": "beta", "a": 4.5, "b": 16.5}]
    counted, as_prior = (events(run(station(it), draws=20), "failed_start") for it in stated)
    assert counted == as_prior > 0
