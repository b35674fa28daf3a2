import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesc
from bayesc import InputError
from bayesc.models.registry import describe
from bayesc.priors.distributions import Prior
from bayesc.priors.files import layered

TEXT = 'format_version = 1\n[I]\nrange = [30, 150]\nunit = "g C/m2/yr"\nsource = "Région"\n'


def priors_of(given):
    return describe("ik", bayesc.dataset("harden_moss"), None, given)[0].priors


@given(st.sampled_from(["lognormal", "logitnormal", "normal", "beta"]), st.floats(0.02, 0.5), st.floats(0.05, 0.45))
def test_the_range_holds_the_central_95_per_cent(distribution, lower, width):
    assert Prior(distribution, lower, lower + width).quantile(np.array([0.025, 0.975])) == pytest.approx(
        [lower, lower + width], rel=1e-4
    )


def test_the_burnt_fraction_is_beta_9_4():
    prior = layered(["landscape"], None).get("surface_burnt")
    assert prior.quantile(np.array([0.1, 0.5, 0.9])) == pytest.approx(stats.beta(9, 4).ppf([0.1, 0.5, 0.9]), abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_convert_to_the_datas_unit(write, encoding):
    prior = priors_of(write(TEXT.replace("\n", "\r\n"), "priors.toml", encoding))["I_population"]
    assert (prior.lower, prior.upper, prior.source) == (pytest.approx(0.03), pytest.approx(0.15), "Région")


@pytest.mark.parametrize(("encoding", "times"), [("cp1252", 1), ("utf-8", 0)])
def test_a_guessed_code_page_is_shown_once(write, capsys, encoding, times):
    path = write(TEXT, "priors.toml", encoding)
    priors_of([path, path])
    said = capsys.readouterr().err
    assert said.count('priors.toml was read as Windows-1252 text, so that row 5 is: source = "Région"') == times


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lagg]\nrange = [1, 2]", "Did you mean 'lag'"),
        ("[k]\nrnage = [1, 2]", "Did you mean 'range'"),
        ("[k]\nrange = [2, 1]", "lower end first"),
        ("[k]\nrange = [0, 1]", "above 0"),
        ('[k]\nrange = [1, 2]\nunit = "kg"', "1/yr is needed"),
        ("[k\n", "not valid TOML"),
        ("format_version = 99", "Upgrade"),
    ],
)
def test_bad_priors(write, text, message):
    with pytest.raises(InputError, match=f"priors.toml.*{message}"):
        priors_of(write(text, "priors.toml"))


def test_defaults_reach_from_tropical_wood_to_peat():
    wood, peat = layered(["wood-decay"], None).get("k"), layered(["radiocarbon"], None).get("k")
    assert wood.lower < 0.01 < np.log(2) / 2 < wood.upper
    assert peat.lower < 7e-5 < 0.025 < peat.upper
