"""Leave-one-out densities against exact answers."""

import numpy as np
import pytest
from scipy import stats

from bayesc.inference import loo


def test_a_normal_mean_has_its_exact_left_out_density():
    rng = np.random.default_rng(0)
    values = rng.normal(size=30)
    means = rng.normal(values.mean(), 30**-0.5, 20_000)
    elpd, _ = loo.left_out(stats.norm.logpdf(values, means.reshape(4, -1, 1)), 1)
    exact = stats.norm.logpdf(values, (values.sum() - values) / 29, np.sqrt(1 + 1 / 29))
    assert elpd == pytest.approx(exact, abs=0.02)


def test_a_row_on_the_floor_of_its_likelihood_is_not_smoothed():
    floored = np.maximum(np.random.default_rng(0).normal(size=(4, 1000, 1)), -0.5)
    elpd, pareto_k = loo.left_out(floored, 1)
    assert elpd == pytest.approx(-np.log(np.exp(-floored).mean())) and pareto_k == 0


def test_a_row_that_some_draws_deny_is_unreliable_and_leaves_the_others_alone():
    log_likelihood = -(np.random.default_rng(0).normal(size=(4, 100, 2)) ** 2) / 8
    log_likelihood[0, :3, 0] = -np.inf
    elpd, pareto_k = loo.left_out(log_likelihood, 1)
    assert not pareto_k[0] < 0.7 and pareto_k[1] < 0.7 and np.isfinite(elpd[1])
