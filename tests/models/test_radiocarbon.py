import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesc
from bayesc import InputError
from bayesc.data.tables.atmosphere import read_atmosphere
from bayesc.process import radiocarbon as rc
from bayesc.process import turnover
from tests.helpers import core, holds, keys, plots


@pytest.fixture
def layers():
    return core(0.1, 0.012, 2, 8)[0]


def check(rows, **options):
    return bayesc.check("radiocarbon", rows, **options)


@given(st.floats(-990, 900), st.integers(1900, 2030))
def test_conversions_round_trip(delta, year):
    age = rc.age_from_fraction(rc.fraction_from_delta(delta, year))
    assert rc.delta_from_fraction(rc.fraction_from_age(age), year) == pytest.approx(delta, abs=1e-8)


def test_a_thousand_year_turnover_reads_minus_108():
    constant = rc.Atmosphere("constant", np.array([-50_000.0, 2030]), np.zeros(2), np.zeros(2))
    assert turnover.pool_reading(constant, np.array([1000.0]), 2000) == pytest.approx(-108, abs=0.2)


def test_turnover_gives_both_solutions_that_annual_steps_confirm(cli):
    found, air = cli("turnover", "--delta14c", 150, "--year", 1996).table(), read_atmosphere()
    assert len(found) == 2
    for years in found.value:
        pool = 1.0
        for inflow in 1 + np.interp(np.arange(1000, 1996.5, 0.02), air.year, air.delta) / 1000:
            pool += 0.02 * ((inflow - pool) / years - pool / 8267)
        assert 1000 * (pool - 1) == pytest.approx(150, abs=1)


@pytest.mark.parametrize("date", [1200, 4500, 9000])
def test_single_dates_agree_with_iosacal(date):
    from iosacal import R

    theirs = np.asarray(R(date, 40, "test").calibrate("intcal20"))
    mean = np.average(theirs[:, 0], weights=theirs[:, 1])
    sd = np.average((theirs[:, 0] - mean) ** 2, weights=theirs[:, 1]) ** 0.5
    delta = rc.delta_from_fraction(rc.fraction_from_age(date), 2000)
    ages, weights = rc.age_weights(read_atmosphere(), delta, (1000 + delta) * 40 / 8033, 2000)
    assert weights @ ages - 50.5 == pytest.approx(mean, abs=0.15 * sd)
    assert np.sqrt(weights @ (ages - weights @ ages) ** 2) == pytest.approx(sd, rel=0.1)


def test_both_limbs_keep_weight():
    ages, weights = rc.age_weights(read_atmosphere(), 250, 25, 1994)
    assert weights[ages < 20].sum() > 0.3 and weights[ages > 30].sum() > 0.02
    assert weights[(ages > 24) & (ages < 31)].sum() < 1e-6


@pytest.mark.parametrize(("I", "k", "thickness"), [(0.1, 0.012, 1.5), (0.025, 0.0001, 40)], ids=["bomb", "Holocene"])
@pytest.mark.slow
def test_simulated_cores_give_back_their_rates_and_ages(I, k, thickness):
    rows, ages = core(I, k, thickness, 12)
    found = bayesc.fit("radiocarbon", rows, refits=0)
    assert found.ok and holds(found.draws("I"), I) and holds(found.draws("k"), k)
    assert found.draws("I").std() < 0.2 * I
    assert found.result.table("layer-ages")["median"].to_numpy() == pytest.approx(ages, rel=0.25)


@pytest.mark.slow
def test_a_date_out_of_sequence_is_listed_and_does_not_steer():
    rows, _ = core(0.025, 0.0001, 40, 12)
    rows.loc[8, "delta14c"] = 90
    found = bayesc.fit("radiocarbon", rows, refits=0)
    assert holds(found.draws("I"), 0.025)
    assert next(c.table for c in found.result.checks if c.name == "Dates out of sequence").row.tolist() == [9]


@pytest.mark.slow
def test_a_chronosequence_joins_the_profiles(layers):
    stands = plots(lambda t: 0.1 / 0.012 * (1 - np.exp(-0.012 * (t - 5))), [10, 20, 40, 80, 120, 160, 200, 260], 0.05)
    alone, joined = (
        bayesc.fit("radiocarbon", layers.drop(columns="profile"), refits=0, **more)
        for more in ({}, {"chronosequence": stands})
    )
    assert holds(joined.draws("k"), 0.012)
    assert np.log(joined.draws("k")).std() < np.log(alone.draws("k")).std() / 2


@pytest.mark.slow
def test_a_deep_section_supplies_a_landscapes_deep_rates():
    deep = bayesc.fit("radiocarbon", core(0.025, 0.0001, 40, 6)[0], from_depth=40, refits=0)
    strata = pd.DataFrame(
        {"class": ["bog"], "area (ha)": [5], "age": [None], "deep_stock (kg/m2)": [90], "surface_stock (kg/m2)": [9]}
    )
    flux = bayesc.landscape(
        strata.assign(burns="no"), deep={"bog": deep}, priors={"npp": 1}, rank=False
    ).draws.deep_flux
    years_change = (deep.draws("I") / deep.draws("k") - 90) * -np.expm1(-deep.draws("k"))
    assert float(flux.mean()) == pytest.approx(1000 * years_change.mean(), rel=1e-5)
    assert holds(flux, 25 - 0.1 * 99)


@pytest.mark.slow
def test_every_way_of_writing_a_core_gives_the_same_rows(layers):
    expected, fraction = check(layers), rc.fraction_from_delta(layers.delta14c, 2000)
    assert expected.value.to_numpy() == pytest.approx((layers.top + 1) * 0.225)
    bare = layers.drop(columns="delta14c")
    israd = {
        "profile": "pro_name",
        "top": "lyr_top",
        "bottom": "lyr_bot",
        "density": "lyr_bd_samp",
        "carbon": "lyr_c_org",
        "delta14c": "lyr_14c",
        "year": "lyr_obs_date_y",
    }
    for rows in (
        bare.assign(fraction_modern=fraction),
        bare.assign(pMC=100 * fraction),
        bare.assign(c14_age=rc.age_from_fraction(fraction)),
        layers.assign(top=layers.top - 16, bottom=layers.bottom - 16).rename(columns=israd),
        layers.assign(top=-layers.top, bottom=-layers.bottom),
        layers.assign(depth=layers.top + 1).drop(columns=["top", "bottom"]),
        layers.drop(columns="carbon").assign(loi=90),
    ):
        assert check(rows)[["value", "delta14c"]].to_numpy() == pytest.approx(
            expected[["value", "delta14c"]].to_numpy()
        )


def test_a_missing_density_is_filled_and_flagged(layers):
    layers.loc[0, "density"] = np.nan
    table = check(layers)
    assert table.value[0] == pytest.approx(np.exp(0.271 - 0.066 * 45) * 4.5)
    assert "Gaps were filled in 1 layer" in " ".join(table.attrs["notes"])


@pytest.mark.slow
def test_wrong_tops_lead_to_an_option_that_works(layers):
    broken = layers.assign(top=0)
    with pytest.raises(InputError, match=r"profile A.*rows 1, 2.*overlap.*--tops-from-bottoms"):
        check(broken)
    assert check(broken, tops_from_bottoms=True).value.to_numpy() == pytest.approx(check(layers).value)
    assert "profile B is set aside" in " ".join(check(pd.concat([layers, broken.assign(profile="B")])).attrs["notes"])


def test_clear_errors_and_warnings(layers):
    with pytest.raises(InputError, match=r"row 1: the sampling year 2050 is outside.*2030"):
        check(layers.assign(year=2050))
    with pytest.raises(InputError, match=r"column 'delta14c'.*looks like fraction modern"):
        check(layers.assign(delta14c=1 + layers.delta14c / 1000))
    assert "southern_site" in keys(check(layers.assign(latitude=-42)).attrs["notes"])
    assert "projected_atmosphere" in keys(check(layers.assign(year=2022)).attrs["notes"])


def test_a_gap_in_a_users_curve_is_reported(layers, write):
    air = write("year,delta14c\n1990,150\n1995,NA\n2005,60\n", "air.csv")
    assert "air.csv: Left out 1 row (3): no year or no value." in check(layers, curve=str(air)).attrs["notes"]


@pytest.mark.slow
def test_a_users_curve_takes_the_options_that_its_errors_name(layers, write):
    clear = str(write("year,delta14c\n1990,150.125\n2005,60.125\n", "clear.csv"))
    unclear = str(write("year;delta14c\n1990;150.125\n1995;777\n2005;60.125\n", "air.csv"))
    sample = {"year": 2000, "delta14c": -50}
    with pytest.raises(InputError, match=r"air.csv, row 2.*--decimal"):
        bayesc.turnover(**sample, curve=unclear)
    found = bayesc.turnover(**sample, curve=unclear, decimal="point", na="777")
    pd.testing.assert_frame_equal(found, bayesc.turnover(**sample, curve=clear))
    expected = check(layers, curve=clear)
    pd.testing.assert_frame_equal(check(layers, curve=unclear, decimal="point", na="777"), expected)
    pd.testing.assert_frame_equal(check(layers, curve=clear, decimal="comma", encoding="utf-16"), expected)


def test_a_users_curve_in_either_format(write):
    years, deltas = np.array([1950.5, 1965.5, 2010.5]), np.array([-20, 600, 50])
    ages = rc.age_from_fraction(rc.fraction_from_delta(deltas, years))
    table = write("year,delta14c\n" + "".join(f"{y},{d}\n" for y, d in zip(years, deltas, strict=True)))
    program = write("".join(f"{1950 - y}\t{age}\t20\n" for y, age in zip(years, ages, strict=True)), "own.14C")
    for path in (table, program):
        air = read_atmosphere(["shcal20", str(path)])
        assert air.delta[-3:] == pytest.approx(deltas)
        assert air.year[0] < -40_000
