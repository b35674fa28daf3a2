"""Each result's methods say what was run and nothing else, and its report can be read."""

import re

import pandas as pd
import pytest

import bayesc
from bayesc.api.fitting import saved
from bayesc.inference.calibration import of_trials
from tests.helpers import quick_fit
from tests.reports import assert_readable


@pytest.fixture
def methods_of(tmp_path_factory):
    def methods_of(result):
        fit = result if isinstance(result, bayesc.Fit) else None
        folder = tmp_path_factory.mktemp("report")
        saved(fit.result if fit else result, folder, fit)
        assert_readable(folder)
        return (folder / "methods.md").read_text(encoding="utf-8")

    return methods_of


def test_a_curve(study, methods_of):
    moss = methods_of(study.fit_of("moss"))
    said = ["11 published means (harden", "C = I/k", "the decay rate k", "moss (2 groups)", "burn\\_year (6 levels)"]
    said += ["Gaussian process", "hurdle", "4 chains of 1,000 draws", "no divergences"]
    assert [words for words in said if words not in moss] == []
    assert [words for words in ("ovariate", "left out", "fails", "again without", "outlier") if words in moss] == []

    rows = pd.DataFrame({"rain": [4, 6, 9, 12, 15, 20], "value (kg/m2)": [2.1, 2.4, 3.1, 3.4, 3.8, 4.6]})
    curve = {"formula": "a * rain ** b", "axis": "rain", "axis_unit": "cm"}
    fit = quick_fit("custom", rows, priors={"curve": curve, "a": (0.2, 5), "b": (0.1, 1)}, draws=50)
    methods = methods_of(fit)
    assert all(words in methods for words in ("We used 6 observations.", "a × rain^b", "sampled rain", "fails their"))
    assert not re.search(r"\bage\b|DataFrame|published|andom effect", methods + fit.result.title)


def test_a_stand_names_its_model_and_its_factors(stand_fits, methods_of):
    methods = methods_of(bayesc.sensitivity("stand", factors=stand_fits, priors={"fire_interval": (70, 150)}))
    assert all(words in methods for words in ("InTEC-type", "expected NBP", "the curve of NPP with age"))
    assert "priors of the fire interval" not in methods


def test_turnover(study, methods_of):
    whole = study.fit_of("deep_soil")
    methods = methods_of(whole)
    assert (
        f"{len(whole.result.table('horizons'))} horizons" in methods
        and f"group ({len(whole.groups)} levels)" in methods
    )
    assert all(words in methods for words in ("IntCal20", "trend with", "exponentially distributed ages"))
    assert "fluxes" not in methods and "a fast and a slow well" not in methods

    rows = pd.DataFrame({"profile": "a", "top": [0], "bottom": 10, "delta14c": -80, "year": 1950})
    plain = quick_fit("turnover", rows, curve="shcal20", priors={"arrival_age": 0, "wrong_share": 0}, draws=100)
    methods = methods_of(plain)
    assert "SHCal20" in methods and "about one mean" in methods
    assert not any(words in methods for words in ("Reimer", "random effect", "distributed ages", "prior chance"))


def test_the_fire_cycle(study, methods_of):
    methods = methods_of(bayesc.fire_cycle(scenarios={"richer": {"npp_factor": 1.2}}, rank=False))
    assert "4,000 draws of the priors" in methods and "'richer'" in methods and "Sobol" not in methods
    methods = methods_of(bayesc.fire_cycle(study.fit_of("fire_cycle"), rank=False))
    assert "of the calibrated model" in methods and "baseline" not in methods


def test_nbp(stand_fits, methods_of):
    stand = {"age": 40, "npp": 250, "cover": "conifer", "temperature": -3, "year": 2000, "draws": 20} | stand_fits
    methods = methods_of(bayesc.nbp(**stand, start=1950, priors={"age_sd": 3}, attribute=False))
    assert all(words in methods for words in ("1 stand", "1950 to 2000", "20 Monte Carlo draws", "SD 3 years"))
    assert "tower" not in methods and "constant climate" not in methods
    assert "constant climate" in methods_of(bayesc.nbp(**stand))


@pytest.mark.slow
def test_the_bands(methods_of):
    moss = bayesc.moss_spread()
    assert f"{moss.draws.site.isel(age=0).size:,} draws" in methods_of(moss)
    assert "from the tabulated priors" in methods_of(bayesc.legacy_carbon())


def test_a_comparison(study, methods_of):
    fits = [study.fit_of("moss"), study.fit_of("moss", form="no-lag")]
    comparison = bayesc.compare(fits)
    methods = methods_of(comparison)
    assert "2 fits to the same 12 rows" in methods and all(
        name in methods for name in comparison.table("comparison").fit
    )


@pytest.mark.slow
def test_a_ranking(methods_of):
    methods = methods_of(bayesc.sensitivity(lambda a, b: a * b, factors={"a": (1, 2), "b": (1, 9)}))
    assert "Sobol" in methods


def test_a_validation(methods_of):
    def trial(rng, seed):
        return {"k": rng.normal(size=1)}, {"k": rng.normal(size=400)}, True

    methods = methods_of(of_trials(trial, "a normal mean", 30, 1))
    assert "30 simulations" in methods and "a normal mean" in methods


@pytest.mark.slow
def test_a_dated_core(methods_of):
    core = quick_fit("radiocarbon", bayesc.dataset("harden_fen_core"), to_depth=36, priors="surface-moss", draws=100)
    methods = methods_of(core)
    assert "IntCal20 (Reimer" in methods and "parallel tempering" in methods and "SHCal" not in methods
    assert "kg C/m²/yr" in core.result.finding("accumulation")


def test_a_plan(study, methods_of):
    methods = methods_of(bayesc.plan(study.fit_of("moss"), plots=7, ages=[40], quantity="I", group="sphagnum"))
    assert all(words in methods for words in ("7 more plots", "interval of I", "placed at age 40."))


def test_predictions(study, tmp_path):
    table = bayesc.predict(study.fit_of("moss"), [50], group="sphagnum", out=tmp_path)
    assert_readable(tmp_path)
    assert bayesc.report(tmp_path).answer[0].numbers["median"] == pytest.approx(table["median"][0])
