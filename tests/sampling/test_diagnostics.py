"""The diagnostics, on chains whose answers are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from bayesc import Interval
from bayesc.inference.summaries import summarise
from bayesc.sampling.diagnostics import Convergence, mixing


def test_each_quantity_has_the_effective_size_of_its_own_autocorrelation():
    noise = np.random.default_rng(1).normal(size=(4, 5000))
    memories = np.array([0.0, 0.5, 0.8])
    draws = np.stack([lfilter([1], [1, -memory], noise) for memory in memories], axis=-1)
    assert mixing(draws)["ess_bulk"] == pytest.approx(noise.size * (1 - memories) / (1 + memories), rel=0.15)


def test_the_errors_of_a_normal_mean_and_median_are_the_textbook_ones():
    summary = summarise(np.random.default_rng(1).normal(size=(4, 2500)), Interval())
    assert [summary["mcse"], summary["mcse_median"]] == pytest.approx([0.01, 0.01253], rel=0.2)


def test_a_time_that_is_often_never_reached_can_pass():
    draws = np.random.default_rng(1).normal(size=(4, 1000))
    assert Convergence.worst(mixing(np.where(draws > 1, np.inf, draws))).ok


@pytest.mark.parametrize("draws", [np.ones((2, 500)), np.eye(3), np.where(np.eye(8), np.nan, 1.0)])
def test_stuck_short_and_broken_chains_fail(draws):
    assert not Convergence.worst(mixing(draws)).ok
