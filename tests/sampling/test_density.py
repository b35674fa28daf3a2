"""The fast density against the plain PyMC model's own evaluation, and calibration by simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special

import bayesc
from bayesc.api.validation import design
from bayesc.models import catalogue, graph, hierarchy, likelihood
from bayesc.priors.distributions import link
from bayesc.sampling import coordinates, vector_math
from bayesc.sampling.density import Density, evaluate
from bayesc.sampling.structure import Structure
from tests.helpers import CASES, PLAIN_PYTHON, any_factor, described, holds, plots, quick_fit

MODELS = [each for each in catalogue.definitions().values() if each.command == "fit" and each.forms]
ROWS = plots(
    np.sqrt,
    np.tile([0, 5, 20, 60], 4),
    region=np.repeat(list("ab"), 8),
    stand=np.repeat(list("wxyz"), 4),
    burn=list("pqrs") * 4,
    block=np.arange(16) // 2,
    soil=list("mmnnn") * 3 + ["m"],
    rain=np.arange(16),
    area=np.tile([1, 2.5], 8),
)
NESTED = {"group": ["region", "stand"]}


def assert_agrees_with_pymc(model):
    """The fast density is PyMC's at the point's values, times the Jacobian that finite differences give."""
    rng, structure, plain, density = np.random.default_rng(0), Structure(model), graph.build(model), Density(model)
    factor, parts = any_factor(model, rng), plain.compile_logp(sum=False, mode=PLAIN_PYTHON)
    compiled = density.compiled(model, factor | {"weights": np.ones(len(model.data.rows))})
    links = {name: model.priors[name].distribution for name in model.free}
    links |= {term.name: hierarchy.distribution_of(model, term) for term in model.terms}

    def linked(points):
        values = coordinates.to_values(structure, points, factor)[0]
        return {plain.rvs_to_values[plain[name]].name: link(kind, values[name]) for name, kind in links.items()}

    gaps, steps = [], 1e-6 * np.eye(structure.size)
    for point in rng.uniform(-0.7, 0.7, (3, structure.size)):
        up, down = (np.column_stack(list(linked(point + sign * steps).values())) for sign in (1, -1))
        value, gradient = evaluate(compiled, point)
        gaps.append(value - sum(map(np.sum, parts(linked(point)))) - np.linalg.slogdet((up - down) / 2e-6)[1])
        slopes = [(evaluate(compiled, point + step)[0] - evaluate(compiled, point - step)[0]) / 2e-6 for step in steps]
        assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-8 * (1e3 + abs(value)))
        values = coordinates.to_values(structure, point[None], factor)[0]
        assert coordinates.to_points(structure, values, factor)[0] == pytest.approx(point)
    assert np.ptp(gaps) < 1e-5 and density.backend == "tape"


@pytest.mark.parametrize("form", [form for each in MODELS for form in each.forms], ids=lambda f: f"{f.model} {f.form}")
@pytest.mark.slow
def test_the_fast_density_is_pymcs_for_every_form(form):
    assert_agrees_with_pymc(design(form.model, form.form))


@pytest.mark.parametrize("long", [2, 8])
@pytest.mark.slow
def test_and_where_arrays_lend_their_places_and_are_taken_row_by_row(long, monkeypatch):
    monkeypatch.setattr("bayesc.sampling.tape._LONG_ROW", long // 2 + 1)
    monkeypatch.setattr("bayesc.sampling.tape_memory.LONG", long)
    assert_agrees_with_pymc(described("chapman-richards", ROWS, site="burn", covariate="rain", **NESTED))


def test_the_coordinates_do_not_depend_on_how_the_draws_are_batched(monkeypatch):
    model = described("chapman-richards", ROWS, site="burn", covariate="rain", **NESTED)
    at_once = any_factor(model, np.random.default_rng(0))
    monkeypatch.setattr("bayesc.models.likelihood._BATCH", 2 * len(ROWS))
    for name, array in any_factor(model, np.random.default_rng(0)).items():
        assert array == pytest.approx(at_once[name], rel=1e-6, abs=1e-9), name


@pytest.mark.parametrize("family", ["gamma", "beta", "normal", "student"])
@pytest.mark.slow
def test_and_for_every_family_with_zeros_means_and_ranges(family):
    rows, _ = catalogue.find("wood-decay").example(catalogue.find("wood-decay").form())
    rows = rows.assign(
        value=np.resize([0.9, 0, 0.3, 0.5, 1.02], len(rows)), sd=rows.sd * np.resize([0.2, 0], len(rows))
    )
    assert_agrees_with_pymc(described("wood-decay", rows, "lag", unit="fraction", family=family))


@pytest.mark.parametrize(
    "options",
    [
        NESTED | {"site": "burn", "covariate": "rain", "priors": {"shape": (0.3, 0.6)}},
        NESTED | {"site": "block", "site_varies": ["level", "k"], "shared": ["k", "shape"], "age_error": 3},
        {"site": "burn", "covariate": "soil*rain:k", "weight": "area", "family": "normal"},
        {"group": "region", "covariate": "region*soil", "shared": ["asymptote"]},
    ],
)
@pytest.mark.slow
def test_and_for_nested_and_crossed_designs_with_age_zero(options):
    assert_agrees_with_pymc(described("chapman-richards", ROWS, **options))


@pytest.mark.slow
def test_and_for_blocks_that_cross_the_treatments():
    assert_agrees_with_pymc(described("wood-decay", CASES / "restarted-blocks.csv", group="treatment", site="block"))


@pytest.mark.slow
def test_and_for_scatter_that_differs_by_age_and_group():
    rows = plots(np.sqrt, np.tile(np.repeat([4, 30], 8), 2), group=np.repeat(list("ab"), 16))
    model = described("ik", rows.assign(sd=np.resize([np.nan, 0.4], 32), n=np.resize([1, 4], 32)), "no-lag")
    assert {"scatter_group_age_shift", "departure_group"} <= set(model.dims)
    assert_agrees_with_pymc(model)


@pytest.mark.slow
def test_and_for_the_straightened_pools_of_nested_groups_of_stands():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.uniform(1, 3, (12, 3)), columns=["live", "dead_wood", "floor"])
    rows = rows.assign(age=np.tile([3, 20, 90], 4), region=np.repeat(list("ab"), 6), stand=np.repeat(list("wxyz"), 3))
    model = described("stand", rows, shared=["litterfall", "live_shape"], unit="kg C/m2", bare_form=True, **NESTED)
    factor = any_factor(model, rng)
    assert factor["straightened_floor"] and max(factor[name] for name in factor if "arm_stretch" in name) > 1.2
    assert_agrees_with_pymc(model)


@pytest.mark.slow
def test_and_for_a_stand_with_snags_sites_and_fluxes():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.uniform(1, 3, (10, 4)), columns=["live", "snags", "dead_wood", "nep"])
    rows = rows.assign(age=np.repeat([0, 9, 20, 40, 90], 2), site=np.repeat(list("vwxyz"), 2))
    model = described("stand", rows, unit="kg C/m2", site="site")
    assert {"site_pool_effect", "dead_wood_with_snags", "snags_site_with_live", "live_departure"} <= set(model.dims)
    assert_agrees_with_pymc(model)


def test_the_vectorised_log_gamma_and_its_slope_match_scipy():
    x = np.append(np.geomspace(1e-8, 1e12, 500), [1, 2, 1e200])
    vector_math.log_gamma(x, found := np.empty(len(x)))
    vector_math.add_digamma(x[:-1], np.ones(len(x) - 1), slope := np.zeros(len(x) - 1))
    np.testing.assert_allclose(found, special.gammaln(x), rtol=1e-14, atol=1e-13)
    np.testing.assert_allclose(slope, special.digamma(x[:-1]), rtol=1e-13, atol=1e-13)


def test_the_vectorised_log_add_exp_and_its_slope_match_scipy():
    ends = np.array([-np.inf, -900, -40, -1, 0, 1e-9, 2, 650, 1e4])
    x, y = (each.ravel() for each in np.meshgrid(ends, ends[1:]))
    vector_math.log_add_exp(x, y, found := np.empty(len(x)))
    vector_math.add_share(x, y, np.ones(len(x)), slope := np.zeros(len(x)))
    np.testing.assert_allclose(found, np.logaddexp(x, y), rtol=1e-14, atol=1e-300)
    np.testing.assert_allclose(slope, special.expit(x - y), rtol=1e-13, atol=1e-300)


def test_and_for_the_calibration_and_the_usual_functions_of_a_formula(study):
    assert_agrees_with_pymc(study.fit_of("fire_cycle").model)
    text = "a * tanh(b * age) + sqrt(a) * log1p(age) ** b - minimum(a, age) + maximum(log(b), expm1(-age)) / a ** 3"
    priors = {"curve": {"formula": text}, "a": (1, 5), "b": (0.1, 0.5)}
    assert_agrees_with_pymc(described("custom", plots(np.sqrt, range(6)), priors=priors))


@pytest.mark.slow
def test_a_curve_that_the_tape_cannot_run_goes_to_nutpies_compiler():
    def curve(age, gamma):
        return 5 * special.erf(gamma * age)

    fit = quick_fit(curve, plots(lambda t: curve(t, 0.02), np.linspace(5, 90, 20)), priors={"gamma": (0.002, 0.2)})
    assert fit.ok and fit.settings["attempts"][-1]["backend"] == "nutpie" and holds(fit.draws("gamma"), 0.02)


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


@pytest.mark.slow
def test_validation_passes_a_right_model_and_catches_a_wrong_likelihood(monkeypatch):
    from bayesc.inference import calibration

    rows = plots(lambda t: np.exp(-0.1 * t), range(1, 13), unit="fraction").assign(sd=0.1, n=16)
    model = described("wood-decay", rows, priors={"k": (0.05, 0.3), "scatter_floor": 0.001})

    def forgets_n(model, truth, rng, simulate=likelihood.simulate):
        single = replace(model, data=replace(model.data, rows=model.data.rows.assign(n=1, sd=np.nan)))
        return simulate(single, truth, rng)[0], simulate(model, truth, rng)[1]

    assert calibration.validate(model, 16, 1).ok
    monkeypatch.setattr(likelihood, "simulate", forgets_n)
    assert not calibration.validate(model, 16, 1).ok


@pytest.mark.slow
def test_a_short_validation_of_dated_layers():
    result = bayesc.validate("radiocarbon", simulations=10)
    assert result.ok
    assert result.table("calibration").coverage.mean() > 0.85
