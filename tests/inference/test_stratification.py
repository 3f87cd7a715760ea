"""Draws that span the posterior."""

import numpy as np
import pandas as pd
import pytest
from helpers.plants import around, constant, draws_of, fit, fixed, hours, law, renewal, run, single
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayes_wtp.inference.samplers.stratification import spanning_count, stratified_order


@given(st.integers(1, 500), st.integers(0, 10**6))
def test_each_stratum_is_taken_once(count, seed):
    assert sorted(stratified_order(count, np.random.default_rng(seed))) == list(range(count))


@given(st.integers(50, 3999), st.integers(0, 10**6))
def test_the_draws_that_an_analysis_takes_are_one_to_a_stratum(most, seed):
    count = spanning_count(most)
    stride = 4000 // count
    taken = stratified_order(4000, np.random.default_rng(seed))[::stride]
    assert count <= most and sorted(taken // stride) == list(range(count))


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_under_a_prior_hardly_moves_with_the_seed(seed):
    plant = single(constant(around(1e5, 0.5), fixed(1)), "2 years")
    expected = 365.25 * 24 / 1e5 * np.exp(0.5**2 / 2)
    # Independent draws would have an error of 1.2%. Here it is that of the last stratum, 0.05%.
    assert hours(run(plant, seed=seed))[1] == pytest.approx(expected, rel=0.002)


def test_a_grid_spans_its_posterior_and_its_draws_follow_no_pattern():
    days = np.array([3.0, 9, 14, 30, 41, 77])
    prior = {"prior": "lognormal", "mu": 3, "sigma": 1}
    records = {"lifetimes": pd.DataFrame({"duration_days": days})}
    life = law("lognormal", mu={"prior": "normal", "mu": 3, "sigma": 1}, sigma=1)
    plant = single(renewal(life, fixed(prior), records=records))
    posterior = fit(plant)

    mu = draws_of(posterior, "unit.life.mu")
    scores = (mu - (3 + np.log(days).sum()) / 7) * np.sqrt(7)
    for stride in (1, 2, 10):
        # Independent draws would be about 0.87 / sqrt(n) off, and less than 0.4 in 0.3% of fits.
        distance = stats.kstest(special.ndtr(scores[::stride]), "uniform").statistic
        assert distance < 0.3 / np.sqrt(len(mu) / stride)

    other = np.log(draws_of(posterior, "unit.repair.value"))
    # Neighbours are dealt from the same strata, and so are no more alike than others.
    for first, second in ((mu, other), (mu[1:], mu[:-1]), (mu[2:], mu[:-2])):
        assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(len(mu))
