"""The stand model against flux towers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesc
from bayesc import InputError
from bayesc.inference import towers
from bayesc.priors.distributions import Prior
from tests.helpers import CASES
from tests.reports import assert_readable

TOWERS = pd.read_csv(bayesc.dataset("thompson_towers"))
SITE = {"npp": 300, "npp_age": 74, "cover": "conifer", "temperature": -3.2}
NEP = "nep (g C/m2/yr)"


@pytest.fixture(scope="module")
def calibration(stand_fits):
    return bayesc.towers(TOWERS, **SITE, **stand_fits)


@pytest.mark.parametrize("settings", [{}, {"npp": 300, "age": 74}])
@pytest.mark.slow
def test_the_uncalibrated_stand_turns_sink_when_the_towers_do(settings):
    years = bayesc.simulate("stand", settings, yearly=True).query("case == 'all effects'").set_index("year")
    fire = years.disturbance.idxmax()
    assert 9 <= (years.nep[years.index > fire] > 0).idxmax() - fire <= 15


def test_a_tower_has_no_say_in_its_own_prediction(calibration, stand_fits):
    moved = TOWERS.assign(**{NEP: TOWERS[NEP] + 150 * (TOWERS.age == 23)})
    before, after = (
        each.table("left-out-towers").set_index("tower")
        for each in (calibration, bayesc.towers(moved, **SITE, **stand_fits))
    )
    assert after.predicted["23 years"] == pytest.approx(before.predicted["23 years"], abs=5)
    assert (after.upper - after.lower).drop("23 years").mean() > (before.upper - before.lower).drop("23 years").mean()
    assert calibration.ok and before.covered.sum() >= 6


def test_a_bias_of_npp_is_recovered_and_carried_to_a_map(stand_fits, tmp_path):
    stands = pd.DataFrame({"zone": list("abcdef"), "age": [8, 18, 25, 35, 50, 90]})
    exact = {"npp": 1.2, "npp_sd": 0, "age_sd": 0, "fire_date_sd": 0, "age_bias": 0}
    nep = bayesc.nbp(stands=stands, year=2004, priors=exact, attribute=False, **SITE, **stand_fits).draws.nep
    rows = (
        nep.sel(zone=list("abcdef"), year=slice(1999, None)).median("draw").to_dataframe().reset_index().merge(stands)
    )
    noise = np.random.default_rng(0).normal(0, 6, len(rows))
    rows = pd.DataFrame(
        {
            "tower": rows.zone,
            "year": rows.year,
            "burn year": 2004 - rows.age,
            "nee (t C/ha/yr)": -(rows.nep + noise) / 100,
        }
    )
    errors = {"site_sd": 30, "year_sd": 6, "respiration_factor": 1}
    result = bayesc.towers(rows, **SITE, **stand_fits, priors=errors, out=tmp_path)
    assert result.ok and 1.05 < result.draws.npp.median() < 1.3
    plain, calibrated = (
        bayesc.nbp(age=74, year=2004, **SITE, **more).draws.npp[0, -1].mean()
        for more in (stand_fits, {"calibration": tmp_path})
    )
    assert calibrated > 1.04 * plain


def test_the_likelihood_with_the_factor_integrated_out_is_that_of_one_multivariate_normal():
    rng = np.random.default_rng(1)
    tower = np.array([0, 0, 0, 1, 2, 2])
    nep, npp, respiration = rng.normal([[80], [300], [250]], 30, (3, 6))
    prior = Prior("normal", 0.2, 1.8)
    records = [towers._record(nep[rows], npp[rows, None], respiration[rows, None]) for rows in tower == np.c_[:3]]
    ours = towers._integrated(sum(towers._terms(each, np.array(35.0), np.array(20.0)) for each in records), prior)
    covariance = 35**2 * (tower == tower[:, None]) + 20**2 * np.eye(6) + prior.scale**2 * np.outer(*[respiration] * 2)
    exact = stats.multivariate_normal(npp - respiration, covariance).logpdf(nep)
    # Ours leaves out the constants of the six normal densities, and of taking each tower's mean.
    assert ours.log_likelihood.item() - 3 * np.log(2 * np.pi) - np.log(3 * 2) / 2 == pytest.approx(exact)
    pull = prior.scale**2 * respiration @ np.linalg.solve(covariance, nep - npp + respiration)
    assert ours.mean.item() == pytest.approx(1 - pull)


@pytest.mark.parametrize("name", ["towers8.csv", "towers.csv"])
def test_a_map_carries_the_bias_that_the_towers_share(name, stand_fits, tmp_path):
    calibration = bayesc.towers(CASES / "fits" / name, **SITE, **stand_fits, out=tmp_path / "towers")
    assert calibration.checks[0].verdict == "pass"
    stands = CASES / "fits" / "tower-stands8.csv"
    result = bayesc.nbp(stands=stands, year=2004, calibration=tmp_path / "towers", **SITE, out=tmp_path / "nbp")
    nbp = result.finding("nbp").numbers
    assert nbp["median"] == pytest.approx(100, abs=10) and 60 < nbp["lower"] < 90
    assert result.table("stands").nbp_mean.mean() == pytest.approx(result.draws.nbp.values[0, -10:].mean(), rel=1e-4)
    assert result.table("attribution")["mean"].sum() == pytest.approx(result.table("stands").nbp_mean.mean(), rel=1e-4)
    rows = pd.read_csv(CASES / "fits" / name)
    assert f"{len(rows)} annual values" in calibration.methods[0] and "2001 to 2004" in calibration.methods[0]
    assert "8 stands (8 km²)" in result.methods[0] and "multiplied respiration" in result.methods[-1]
    assert_readable(tmp_path / "towers")
    assert_readable(tmp_path / "nbp")


def test_a_stand_is_as_uncertain_as_a_tower_that_was_not_measured(calibration):
    exact = dict.fromkeys(("npp_sd", "age_sd", "fire_date_sd"), 0)
    stands = pd.DataFrame({"age": [74, 74], "zone": ["a", "b"]})
    nep = bayesc.nbp(stands=stands, year=2004, calibration=calibration, priors=exact, draws=1000, **SITE).draws.nep
    difference = (nep.sel(zone="a") - nep.sel(zone="b"))[-1]
    assert (difference**2).mean() == pytest.approx(2 * (calibration.draws.site_sd**2).mean(), rel=0.25)


def test_a_calibration_saved_without_the_factor_still_maps_and_is_named(calibration):
    earlier = bayesc.Result("", draws=calibration.draws.drop_vars("respiration_factor"))
    result = bayesc.nbp(age=74, year=2004, calibration=earlier, draws=20, **SITE)
    assert [check.verdict for check in result.checks if check.key == "calibration"] == ["warn"]
    assert "multiplied" not in " ".join(result.methods)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (TOWERS[:2], "give 3 or more"),
        (TOWERS.rename(columns={NEP: "nep"}), "--unit"),
        (pd.concat([TOWERS, TOWERS[:1]], ignore_index=True), "row 8, column 'year'.*twice"),
        (pd.concat([TOWERS, TOWERS[-1:].assign(year=1996)], ignore_index=True), "does not keep step"),
    ],
)
def test_bad_towers(rows, message):
    with pytest.raises(InputError, match=message):
        bayesc.towers(rows, **SITE)
