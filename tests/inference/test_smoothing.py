"""Pareto smoothing of many rows at once, against ArviZ's row by row and against an exact answer."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesc.inference import smoothing


@given(st.integers(0, 999), st.sampled_from([80, 1000, 4000]), st.floats(0.05, 1.5), st.floats(0.01, 6))
def test_the_elpd_and_pareto_k_are_arvizs(seed, draws, efficiency, spread):
    log_likelihood = -((spread * np.random.default_rng(seed).normal(0.5, 1, (5, draws))) ** 2) / 2
    theirs = array_stats.loo(log_likelihood[:, None], r_eff=efficiency)[:2]
    np.testing.assert_allclose(smoothing.left_out(log_likelihood, efficiency), theirs, rtol=1e-7, atol=1e-9)


def test_a_normal_mean_has_its_exact_left_out_density():
    rng = np.random.default_rng(0)
    values = rng.normal(size=30)
    means = rng.normal(values.mean(), 30**-0.5, 20_000)
    elpd, _ = smoothing.left_out(stats.norm.logpdf(values[:, None], means), 1)
    exact = stats.norm.logpdf(values, (values.sum() - values) / 29, np.sqrt(1 + 1 / 29))
    assert elpd == pytest.approx(exact, abs=0.02)


def test_a_row_on_the_floor_of_its_likelihood_is_not_smoothed():
    floored = np.maximum(np.random.default_rng(0).normal(size=(1, 4000)), -0.5)
    elpd, pareto_k = smoothing.left_out(floored, 1)
    assert elpd == pytest.approx(-np.log(np.exp(-floored).mean())) and pareto_k == 0
