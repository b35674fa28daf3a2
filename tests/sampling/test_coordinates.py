"""The sampler's coordinates suit the data, and a run that is plainly failing stops."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc.api.validation import design
from bayesc.models import hierarchy, likelihood
from bayesc.sampling import linearise, nuts, sampler, spread_coordinates
from bayesc.sampling.attempts import SHORT, engine_for, roughly, sample
from bayesc.sampling.density import Density, evaluate
from bayesc.sampling.structure import Structure
from tests.helpers import CASES, described, plots, quick_fit


def test_for_a_normal_linear_model_the_coordinates_are_exactly_standard_normal():
    rng, stand = np.random.default_rng(0), np.repeat(list("abcd"), [1, 3, 8, 16])
    design = {"stand": stand, "region": stand > "b", "rain": rng.normal(size=28)}
    rows = plots(lambda t: 1 + t / 10, rng.uniform(0, 3, 28), **design)
    signed = {"distribution": "normal", "range": [-3, 3]}
    priors = {"curve": {"formula": "a + b * age + c * age ** 2"}, "a": signed, "b": signed, "c": signed}
    priors |= {"between_groups.a": (0.1, 1), "between_groups.b": (0.1, 1), "scatter_cv": 0, "scatter_floor": (2, 8)}
    model = described(
        "custom", rows, priors=priors, shared=["c"], group=["region", "stand"], covariate="rain", bare_form=True
    )
    structure, weights = Structure(model), np.ones(28)
    draw = likelihood.flattened(model, hierarchy.draw_prior(model, rng, (1, 1)))
    compiled = Density(model).compiled(model, linearise.factor_at(structure, draw, weights) | {"weights": weights})
    placed = np.array([not ("_sd" in name or "scatter" in name) for name in model.free] + [True] * 12)
    for point in rng.standard_normal((3, structure.size)):
        assert evaluate(compiled, point)[1][placed] == pytest.approx(-point[placed], abs=0.01)


@pytest.mark.parametrize("family", [None, "student"])
@pytest.mark.slow
def test_true_zeros_do_not_collapse_the_scatter(family):
    rng, group = np.random.default_rng(0), np.repeat(np.arange(15), 8)
    age = np.tile([1, 1, 8, 15, 25, 40, 60, 90], 15)
    value = (12 * (1 - np.exp(-0.04 * age)) ** 2 * rng.lognormal(0, 0.3, 120)).round(2) * (age > 1)
    fit = quick_fit("chapman-richards", pd.DataFrame({"group": group, "age": age, "C (kg/m2)": value}), family=family)
    assert fit.ok and np.median(fit.values["scatter_floor"]) > 1e-4


@pytest.mark.slow
def test_a_run_that_keeps_diverging_stops_early_and_still_gives_draws():
    model = described("ik", plots(np.sqrt, range(1, 13)))
    engine, reckless = sampler.Sampler(model), nuts.Settings(draws=500, tune=200, target_accept=0.01)
    run, attempts = sample(engine, model, reckless, 1)
    assert "diverged" in attempts[0]["stopped"] and "r_hat" not in attempts[0]
    assert attempts[1]["target_accept"] == 0.9 and run.values["k"].shape[1] >= 500


@pytest.mark.slow
def test_rich_and_sparse_groups_together_pass_at_the_first_attempt():
    rng = np.random.default_rng(0)
    stand = np.repeat(np.arange(40), np.tile([1, 3, 10, 40], 10))
    age, (asymptote, k) = rng.uniform(2, 50, len(stand)), rng.lognormal(np.log([[15], [0.03]]), 0.4, (2, 40))[:, stand]
    value = asymptote * (1 - np.exp(-k * age)) ** 1.5 * (1 + 0.1 * rng.standard_normal(len(age)))
    found = bayesc.fit("chapman-richards", pd.DataFrame({"group": stand, "age": age, "C (kg/m2)": value}), refits=0)
    [attempt] = found.settings["attempts"]
    assert attempt["passed"] and attempt["ess_bulk"] > 1000


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.slow
def test_scatter_that_either_part_could_explain_passes_at_the_first_attempt(seed):
    rows = plots(lambda t: np.exp(-0.4 * np.maximum(t - 2, 0)), np.linspace(0.3, 5, 90), 0.03, unit="fraction")
    [attempt] = quick_fit("wood-decay", rows, family="student", seed=seed).settings["attempts"]
    assert attempt["passed"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ik", "fire-interval"])
def test_a_run_that_only_lacks_draws_keeps_them_and_goes_on(name):
    model = described("ik", plots(np.sqrt, range(1, 13)), "no-lag") if name == "ik" else design(name, "weibull")
    engine, settings = engine_for(model), nuts.Settings(draws=300, tune=200, target_accept=0.98)
    first, [record] = sample(engine, model, settings, 1, passes=lambda found: True)
    longer, attempts = sample(engine, model, settings, 1, passes=lambda found: found.ess_bulk > record["ess_bulk"])
    assert [(each["draws"], each["continued"]) for each in attempts] == [(300, False), (600, True)]
    draws = longer.values[model.free[0]]
    assert draws.shape[:2] == longer.stats.diverging.shape == (4, 600)
    assert (draws[:, :300] == first.values[model.free[0]]).all()


def test_a_ridge_of_rival_sds_is_straight():
    model = described("ik", plots(np.sqrt, [5, 40, 90] * 3, group=np.repeat(list("abc"), 3)), "no-lag")
    angles = np.linspace(0.01, 1.56, 20)
    offsets = {"I_sd_1": np.log(0.7 * np.cos(angles)), "k_sd_1": np.log(0.7 * np.sin(angles) / 2)}
    seen = spread_coordinates.sheared(Structure(model), offsets, {"corner_k_sd_1": np.log(1 / 2)}, 1)
    assert seen["I_sd_1"] == pytest.approx(np.full(20, np.log(0.7)))


def test_the_corner_is_where_a_rate_does_as_much_to_the_stocks_as_the_input():
    """On the plateau a stock is I/k, so the two SDs count alike."""
    priors = {"I": (0.9, 1.1), "k": (0.45, 0.55), "between_groups.I": (0.05, 0.1), "between_groups.k": (0.1, 0.2)}
    rows = plots(lambda age: 2 + 0 * age, [100, 200, 300] * 3, group=np.repeat(list("abc"), 3))
    model = described("ik", rows, "no-lag", priors=priors)
    draws = likelihood.flattened(model, hierarchy.draw_prior(model, np.random.default_rng(0), (1, 20)))
    factor = linearise.factor_at(Structure(model), draws, np.ones(9))
    assert factor["corner_k_sd_1"] == pytest.approx(np.log(1 / 2), abs=0.01)


def test_a_vague_age_does_not_stand_for_a_group_that_has_firm_ones():
    rows = pd.DataFrame({"group": list("aaab"), "age": ["1-30", "100", "200", "1-30"], "C (kg/m2)": [1, 5, 6, 1]})
    assert Structure(described("ik", rows)).typical_ages[0].tolist() == [[100, 15.5], [200, 15.5]]


@pytest.mark.slow
def test_paths_are_longer_after_a_slow_pilot_and_the_methods_say_so(monkeypatch):
    monkeypatch.setattr(sampler, "_SMALL", 0)
    monkeypatch.setattr("bayesc.sampling.paths._SLOW", -1)
    fit = quick_fit("ik", plots(np.sqrt, range(1, 13)), form="no-lag")
    [attempt] = fit.settings["attempts"]
    steps = 2 ** attempt["mindepth"] - 1
    assert fit.ok and steps >= 15 and (fit.idata.sample_stats.n_steps == steps).all()
    assert f"fixed at {steps} steps" in " ".join(fit.result.methods)


@pytest.mark.slow
def test_no_chain_starts_where_a_curve_passes_through_every_single_plot():
    """Its true scatter_cv is 0.09. Bare plots can explain the SDs of its means, and the rest can be met exactly."""
    table = CASES / "fits" / "few-rows-with-zeros.csv"
    model = described("chapman-richards", table, "initial", group="group", unit="kg C/m2")
    engine, weights = sampler.Sampler(model), np.ones(24)
    with np.errstate(all="ignore"):
        assert all(values["scatter_cv"] < 0.01 for _, values in engine._climbs(Structure(model), weights, 1))
    assert all(values["scatter_cv"] > 0.03 for values in engine.modes(model, weights, 1))


@pytest.mark.slow
def test_a_few_very_precise_rows_still_give_their_small_error():
    ages = np.geomspace(3, 150, 12)
    errors = np.random.default_rng(1).normal(1, 0.001, 12)
    model = described("ik", pd.DataFrame({"age": ages, "C (kg/m2)": -5 * np.expm1(-0.02 * ages) * errors}), "no-lag")
    run, tries = sample(engine_for(model), model, SHORT, 1, passes=roughly)
    assert tries[-1]["passed"] and np.median(run.values["scatter_cv"]) < 0.01
    assert np.median(run.values["k_population"]) == pytest.approx(0.02, rel=0.05)
