"""The model as a PyMC user meets it, its draws as ArviZ does, and a new model in one file."""

import re
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot

import bayesc
from bayesc.core import resources
from bayesc.models import catalogue
from tests.helpers import PLAIN_PYTHON, holds, plots, quick_fit

UNCOMPILED = {"mode": PLAIN_PYTHON}
QUIET = {"random_seed": 1, "compile_kwargs": UNCOMPILED}


@pytest.fixture(params=["moss", "trees", "wood", "npp_age", "fire_cycle", "core", "custom"])
def fit(request, study):
    if request.param == "core":
        return study.fit("core", "radiocarbon", bayesc.dataset("harden_fen_core"), to_depth=36, priors="surface-moss")
    if request.param == "custom":
        options = {"priors": "necromass-share", "value": "share", "sd": "share_sd", "group": "site"}
        return study.fit("share", "custom", bayesc.dataset("sun_stages"), **options)
    return study.fit_of(request.param)


@pytest.mark.slow
def test_pymcs_own_functions_give_our_priors_predictions_and_likelihood(fit):
    model, few = fit.pymc_model(), fit.idata.isel(draw=slice(0, None, 20))
    assert {variable.name for variable in model.free_RVs} <= set(fit.idata.posterior.data_vars)
    assert model["value"] in model.observed_RVs and model.named_vars_to_dims["value"] == ("row",)
    assert "value" in pm.model_to_graphviz(model).source
    prior = pm.sample_prior_predictive(200, model=model, **QUIET).prior
    new = pm.sample_posterior_predictive(few, model=model, progressbar=False, **QUIET).posterior_predictive
    for theirs, ours in [
        (new.value, fit.idata.posterior_predictive.value),
        *((x, fit.idata.prior[n]) for n, x in prior.items()),
    ]:
        low, high = ours.quantile([0.3, 0.7], ["chain", "draw"])
        assert ((low <= (median := theirs.median(["chain", "draw"]))) & (median <= high)).all(), theirs.name
    terms = pm.stats.compute_log_likelihood(
        few, model=model, extend_inferencedata=False, progressbar=False, compile_kwargs=UNCOMPILED
    )
    whole = terms.value.sum("row") + (terms["sd"].sum("published_row") if "sd" in terms else 0)
    assert whole.values == pytest.approx(few.log_likelihood.value.sum("row").values)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter", "ignore::FutureWarning")
def test_arviz_takes_the_draws_as_they_are(study):
    fit = study.fit_of("moss")
    assert az.loo(fit.idata).elpd == pytest.approx(fit.idata["loo"].elpd.sum(), abs=1)
    assert len(az.loo_pit(fit.idata).value) == 12
    for plot in az.plot_prior_posterior, az.plot_ppc_dist, az.plot_ppc_interval, az.plot_loo_pit:
        assert plot(fit.idata, backend="matplotlib").viz["figure"].item().axes
    pyplot.close("all")


@pytest.mark.slow
def test_stock_sampling_gives_our_posterior():
    rows = plots(lambda t: 3 * np.exp(-0.03 * t), np.tile([5, 15, 30, 60], 3), 0.2, group=np.repeat(list("abc"), 4))
    fit = quick_fit("wood-decay", rows)
    theirs = pm.sample(
        model=fit.pymc_model(), random_seed=1, progressbar=False, cores=1, chains=4, draws=500, tune=500
    ).posterior.dataset
    ours = fit.idata.posterior.dataset
    gap = (theirs.mean(["chain", "draw"]) - ours.mean(["chain", "draw"])) / np.hypot(az.mcse(theirs), az.mcse(ours))
    assert set(gap) == set(ours) and max(float(abs(x).max()) for x in gap.values()) < 4


@pytest.mark.slow
def test_the_manuals_new_model_is_one_file_and_a_prior_file(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    for language, name in ("python", "gompertz.py"), ("toml", "gompertz.toml"):
        (tmp_path / name).write_text(re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    (tmp_path / "hierarchy.toml").write_bytes(resources.bundled("priors", "hierarchy").read_bytes())
    monkeypatch.setattr(catalogue, "__path__", [*catalogue.__path__, str(tmp_path)])
    monkeypatch.setattr(catalogue, "definitions", catalogue.definitions.__wrapped__)
    monkeypatch.setattr(resources, "folder", lambda kind: tmp_path)
    rows = plots(
        lambda t: 12 * np.exp(-4 * np.exp(-0.05 * t)), np.tile([5, 15, 30, 50, 80, 120], 4), group=np.arange(24) // 12
    )
    quick_fit("gompertz", rows).write(tmp_path / "posterior.nc")
    fit = bayesc.load(tmp_path)
    assert fit.ok and fit.result.title.startswith("Gompertz") and holds(fit.draws("steady_state", "0"), 12)
