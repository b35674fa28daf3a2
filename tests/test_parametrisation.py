"""The sampler's coordinates change no posterior, and suit the groups' data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesc
from bayesc.api.reading import read_model
from bayesc.inference.tape import Density, evaluate
from bayesc.models import graph, hierarchy, likelihood, parametrisation
from tests.helpers import any_coordinates, plots

ROWS = plots(
    np.sqrt,
    np.tile([0, 5, 20, 60], 4),
    region=np.repeat(list("ab"), 8),
    stand=np.repeat(list("wxyz"), 4),
    burn=list("pqrs") * 4,
    rain=np.arange(16),
)
EVERYTHING = {"group": ["region", "stand"], "site": "burn", "covariate": "rain"}


@pytest.mark.parametrize(
    ("name", "form", "shared", "options"),
    [
        ("chapman-richards", None, (), EVERYTHING),
        ("chapman-richards", None, ["k", "shape"], EVERYTHING),
        ("ik", "lag", ["I"], {"group": "stand"}),
        ("wood-decay", "two-pool", (), {"group": "stand"}),
    ],
)
def test_any_coordinates_give_the_textbook_density_times_their_jacobian(name, form, shared, options):
    rng, model = np.random.default_rng(0), read_model(name, ROWS, form, None, shared, options)
    density, data = Density(graph.build(model)), graph.data_of(model, any_coordinates(model, rng))
    tape = density.record(data)

    def textbook(point):
        free = density.split(point)
        values = parametrisation.unfold(model, free, data)
        levels = hierarchy.pooled(model, values).values()
        standard = parametrisation.to_standard(model, free["standard"], data)
        prior = stats.norm.logpdf(standard).sum() + sum(stats.norm.logpdf(*each).sum() for each in levels)
        rows = likelihood.log_likelihood(model, {key: np.asarray(x)[None, None] for key, x in values.items()})
        return prior + rows.sum(), np.concatenate([standard, *(each[0].ravel() for each in levels)])

    gaps = []
    for point in rng.uniform(-1, 1, (3, density.size)):
        steps = 1e-6 * np.eye(density.size)
        jacobian = [(textbook(point + step)[1] - textbook(point - step)[1]) / 2e-6 for step in steps]
        gaps.append(evaluate(tape, point)[0] - textbook(point)[0] - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-5


def test_for_a_normal_linear_model_the_learnt_coordinates_are_exactly_standard_normal():
    rng, stand = np.random.default_rng(0), np.repeat(list("abc"), [1, 4, 30])
    rows = plots(lambda t: 1 + t / 10, rng.uniform(0, 3, len(stand)), stand=stand)
    signed = {"distribution": "normal", "range": [-3, 3]}
    priors = {"curve": {"formula": "a + b * age + c * age ** 2"}, "a": signed, "b": signed, "c": signed}
    priors |= {"between_groups.a": (0.1, 1), "between_groups.b": (0.1, 1), "scatter_cv": 0, "tail_df": 1e6}
    priors |= {"scatter_floor": (2, 8)}
    model = read_model("custom", rows, None, priors, ["c"], {"group": "stand"})
    coordinates = parametrisation.learn(model, hierarchy.draw_prior(model, rng, (1, 50)), graph.data_of(model))
    density = Density(graph.build(model))
    tape = density.record(graph.data_of(model, coordinates))
    for point in rng.standard_normal((3, density.size)):
        gradient = evaluate(tape, point)[1]
        assert density.split(gradient)["level_1"] == pytest.approx(-density.split(point)["level_1"], abs=0.01)


def test_rich_and_sparse_groups_together_pass_at_the_first_attempt():
    rng = np.random.default_rng(0)
    stand = np.repeat(np.arange(40), np.tile([1, 3, 10, 40], 10))
    age, (asymptote, k) = rng.uniform(2, 50, len(stand)), rng.lognormal(np.log([[15], [0.03]]), 0.4, (2, 40))[:, stand]
    value = asymptote * (1 - np.exp(-k * age)) ** 1.5 * (1 + 0.1 * rng.standard_normal(len(age)))
    found = bayesc.fit("chapman-richards", pd.DataFrame({"group": stand, "age": age, "C (kg/m2)": value}), refits=0)
    [attempt] = found.settings["attempts"]
    assert attempt["passed"] and attempt["ess_bulk"] > 1000


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_scatter_that_either_part_could_explain_passes_at_the_first_attempt(seed):
    rows = plots(lambda t: np.exp(-0.4 * np.maximum(t - 2, 0)), np.linspace(0.3, 5, 90), 0.03, unit="fraction")
    [attempt] = bayesc.fit("wood-decay", rows, refits=0, seed=seed).settings["attempts"]
    assert attempt["passed"]
