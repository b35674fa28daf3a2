"""The sampled density against PyMC's own evaluation, and the likelihood against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytensor.compile.mode import Mode
from scipy import integrate, stats

import bayesc
from bayesc.api.reading import read_model
from bayesc.api.validation import design
from bayesc.inference import vector_math
from bayesc.inference.tape import Density, evaluate
from bayesc.models import graph, hierarchy, likelihood
from bayesc.process import forms
from tests.helpers import any_coordinates, plots

PLAIN_PYTHON = Mode(linker="py", optimizer=None)


def assert_agrees_with_pymc(model):
    rng = np.random.default_rng(0)
    coordinates = any_coordinates(model, rng)
    built = graph.build(model, coordinates)
    density, logp = Density(built), built.compile_logp(mode=PLAIN_PYTHON)
    tape, point = density.record(graph.data_of(model, coordinates)), rng.uniform(-0.7, 0.7, density.size)
    value, gradient = evaluate(tape, point)
    assert value == pytest.approx(logp(density.split(point)), rel=1e-9)
    for step in 1e-6 * rng.standard_normal((3, density.size)):
        slope = (logp(density.split(point + step)) - logp(density.split(point - step))) / 2
        assert gradient @ step == pytest.approx(slope, rel=1e-4, abs=1e-10)


@pytest.mark.parametrize(
    "curve", [c for c in forms.CURVES if c.model in forms.MODELS], ids=lambda c: f"{c.model} {c.form}"
)
def test_the_tape_gives_pymcs_density_and_gradient(curve):
    assert_agrees_with_pymc(design(curve.model, curve.form))


def test_so_it_does_with_nesting_sites_covariates_age_zero_and_a_shape_below_one():
    rows = plots(
        np.sqrt,
        np.tile([0, 5, 20, 60], 4),
        region=np.repeat(list("ab"), 8),
        stand=np.repeat(list("wxyz"), 4),
        burn=list("pqrs") * 4,
        rain=np.arange(16),
    )
    options = {"group": ["region", "stand"], "site": "burn", "covariate": "rain"}
    assert_agrees_with_pymc(read_model("chapman-richards", rows, None, {"shape": (0.3, 0.6)}, (), options))


def test_so_it_does_for_the_calibration_and_for_every_function_of_a_formula(study):
    assert_agrees_with_pymc(study.fit_of("fire_cycle").model)
    text = "a * tanh(b * age) + sqrt(a) * log1p(age) ** b - minimum(a, age) + maximum(log(b), expm1(-age)) / a ** 3"
    priors = {"curve": {"formula": text}, "a": (1, 5), "b": (0.1, 0.5)}
    assert_agrees_with_pymc(read_model("custom", plots(np.sqrt, range(6)), None, priors, (), {}))


@given(st.lists(st.floats() | st.floats(-750, 750) | st.floats(-2, 2), min_size=1, max_size=40))
@example([0.0, -1.0, 1.0, 5e-324, 1e-20, 709.7, -745.0, np.inf, -np.inf, np.nan] * 4)
@example(np.random.default_rng(0).laplace(0, 2, 10_000))
def test_the_vectorised_functions_match_numpy(numbers):
    x = np.array(numbers)
    for ours, offset, theirs in (
        (vector_math.exp, 0.0, np.exp),
        (vector_math.exp, 1.0, np.expm1),
        (vector_math.log, 0.0, np.log),
        (vector_math.log, 1.0, np.log1p),
    ):
        ours(x, found := np.empty(len(x)), offset)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(found, theirs(x), rtol=1e-15, atol=1e-322)


def test_each_kind_of_row_has_the_density_that_scipy_gives():
    rows = plots(np.sqrt, [10, 20, 30]).assign(age=["10", "20", "22-40"], sd=[np.nan, 0.7, np.nan], n=[1, 6, 1])
    model = read_model(
        "ik", rows, "no-lag", {"I": (0.2, 0.3), "k": (0.02, 0.04), "scatter_cv": 0.2, "scatter_floor": 0.1}, (), {}
    )
    values = hierarchy.draw_prior(model, np.random.default_rng(1), (1, 1))
    I, k, seen = values["I"].item(), values["k"].item(), model.data.rows.value

    def normal(age):
        mean = I / k * (1 - np.exp(-k * age))
        return mean, np.hypot(0.1, 0.2 * mean)

    def published(precision):
        mean, sd = normal(20)[0], normal(20)[1] / np.sqrt(precision)
        spread = stats.chi(5, scale=sd / np.sqrt(5)).pdf(0.7)
        return stats.norm(mean, sd / np.sqrt(6)).pdf(seen[1]) * spread * stats.gamma(2, scale=0.5).pdf(precision)

    expected = [
        stats.t(4, *normal(10)).pdf(seen[0]),
        integrate.quad(published, 0, 40)[0],
        integrate.quad(lambda age: stats.t(4, *normal(age)).pdf(seen[2]), 22, 40)[0] / 18,
    ]
    assert np.exp(likelihood.log_likelihood(model, values)).ravel() == pytest.approx(expected, rel=1e-4)


def test_validation_passes_a_right_model_and_catches_a_wrong_likelihood():
    from bayesc.inference import calibration

    rows = plots(np.sqrt, range(1, 13), unit="fraction").assign(sd=0.1, n=16)
    model = read_model("wood-decay", rows, None, {"k": (0.05, 0.3), "scatter_floor": 0.001}, (), {})

    def forgets_n(model, truth, rng):
        single = replace(model, data=replace(model.data, rows=model.data.rows.assign(n=1, sd=np.nan)))
        return likelihood.simulate(single, truth, rng)[0], likelihood.simulate(model, truth, rng)[1]

    assert calibration.validate(model, 30, 1).ok
    assert not calibration.validate(model, 30, 1, forgets_n).ok


@pytest.mark.parametrize("model", forms.MODELS)
def test_a_short_validation_of_each_model(model):
    result = bayesc.validate(model, simulations=10)
    assert result.ok
    assert result.table("calibration").coverage.mean() > 0.85
