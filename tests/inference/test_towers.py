"""The stand model against flux towers."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError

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
    # These towers have no errors of their own, so a free site_sd would run to its tail, where few draws lie.
    errors = {"site_sd": 30, "year_sd": 6}
    result = bayesc.towers(rows, **SITE, **stand_fits, priors=errors, out=tmp_path)
    assert result.ok and 1.05 < result.draws.npp.median() < 1.3
    plain, calibrated = (
        bayesc.nbp(age=74, year=2004, **SITE, **more).draws.npp[0, -1].mean()
        for more in (stand_fits, {"calibration": tmp_path})
    )
    assert calibrated > 1.04 * plain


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
