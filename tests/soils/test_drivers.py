"""Tables of drivers: what they mean, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import bayesc
from bayesc import InputError
from bayesc.models.systems import annual, binding
from bayesc.priors.files import PriorFile, Priors
from bayesc.priors.systems import Declaration, read_system, system_table
from tests.helpers import simulated
from tests.soils.test_named_systems import SITE, TYPICAL, YEARS

TWO = {"unit": "Mg C/ha", "pools": {"a": {"input": 2, "k": 0.8, "to": {"b": 0.2}}, "b": {"k": 0.02}}}
ONE = {"unit": "Mg C/ha", "pools": {"soil": {"input": 2, "k": 0.1, "q10": 2}}, "reference_temperature": 10}


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_monthly_drivers_give_the_product_of_the_months_exponentials(seed, years):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        [(2001 + month // 12, month % 12 + 1) for month in range(12 * years)], columns=["year", "month"]
    )
    table = table.assign(a_input=rng.random(len(table)), rate_factor=3 * rng.random(len(table)))
    table["b_k_factor"] = rng.random(len(table))
    state = np.array([2.5, 20, 1])
    for row in table.itertuples():
        a, b = 0.8 * row.rate_factor, 0.02 * row.rate_factor * row.b_k_factor
        state = expm(np.array([[-a, 0, 12 * row.a_input], [0.2 * a, -b, 0], [0, 0, 0]]) / 12) @ state
    shuffled = table.sample(frac=1, random_state=seed)
    assert simulated("pools", system=TWO, drivers=shuffled)[:2].tolist() == pytest.approx(state[:2], rel=1e-8)


def test_drivers_that_change_nothing_keep_the_radiocarbon_of_the_steady_state():
    drivers = pd.DataFrame({"year": ["1960-1989"], "rate_factor": 1})
    driven = simulated("pools", system=TWO, drivers=drivers)
    steady = simulated("pools", system=TWO, year=1990)
    names = ["a_delta14c", "b_delta14c", "total_delta14c"]
    assert driven[names].tolist() == pytest.approx(steady[names].tolist(), abs=0.2)


def test_ages_go_on_from_the_steady_state_after_a_change():
    fallow = simulated("pools", system=ONE, soil_input=0, years=7)
    assert fallow[["mean_age", "median_age"]].tolist() == pytest.approx([17, 7 + 10 * np.log(2)])
    assert fallow.stock_change == pytest.approx(20 * np.expm1(-0.7) / 7)


def test_after_the_last_year_inputs_stay_and_the_weather_repeats(capsys):
    drivers = pd.DataFrame({"year": [2001, 2002], "temperature": [10, 20], "soil_input": [4, 0]})
    drivers = pd.concat([drivers, pd.DataFrame({"temperature": [10]})])
    after_two = (40 - 20 * np.exp(-0.1)) * np.exp(-0.2)
    assert simulated("pools", system=ONE, drivers=drivers, year=2006).soil_stock == pytest.approx(
        after_two * np.exp(-0.4)
    )
    assert "of drivers, the weather of its last 2 years is repeated, and soil_input stays" in capsys.readouterr().err


def test_a_unit_in_the_heading_is_converted():
    tables = [pd.DataFrame({name: [value]}) for name, value in (("a_input (g C/m2)", 400), ("a_input (t/ha/yr)", 4))]
    assert [simulated("pools", system=TWO, drivers=table).a_stock for table in tables] == pytest.approx([5, 5])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (YEARS[YEARS.year != 7], "no value for 7"),
        (YEARS.drop(index=30), "no value for January of 31"),
        (TYPICAL[:11], "no value for December of the typical year"),
        (pd.concat([TYPICAL, TYPICAL[2:3]]), "row 13.*March of the typical year a second time"),
        (TYPICAL.assign(temperature=TYPICAL.temperature + 273), "row 1.*kelvin"),
        (TYPICAL.assign(precipitation=TYPICAL.precipitation / 1000), "does not look like mm"),
        (TYPICAL.assign(plant_input=1000 * TYPICAL.plant_input), "more than any soil gets"),
        (TYPICAL.rename(columns={"precipitation": "precipitation (kg/m2)"}), "is in kg/m2"),
        (TYPICAL.rename(columns={"manure_input": "manure_inputs"}), "looks like 'manure_input'"),
        (TYPICAL.drop(columns="cover"), "lacks cover"),
        (TYPICAL.assign(cover=0.6), "1 under plants"),
        (TYPICAL.assign(month=TYPICAL.month + 1), "'13' is not a month"),
        (TYPICAL.assign(temperature=-10), "does not decay in any month"),
        (TYPICAL.drop(columns="month")[:1], "Give each month"),
        (TYPICAL.assign(clay=20), "clay is a column"),
        (TYPICAL.assign(dpm_to_bio_factor=20), "shares reach 2.2"),
    ],
)
def test_bad_drivers_get_one_clear_error(table, message):
    with pytest.raises(InputError, match=message):
        simulated("pools", SITE, system="rothc", drivers=table)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clay": 0.3}, "Give it in percent"),
        ({"depth": 20}, "depth would have no effect"),
        ({"plant_input": 2, "dpm_input": 1, "rpm_input": 1}, "plant_input would have no effect"),
        ({"total_initial": 2, "inert_initial": 3}, "no more than the inert stock"),
        ({"total_initial": 50, "hum_initial": 3}, "Keep one"),
    ],
)
def test_a_setting_that_cannot_be_used_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        simulated("pools", given, system="rothc")


def test_a_landscape_gets_the_years_that_simulate_runs():
    declaration = Declaration(Priors(read_system(*system_table("rothc")), PriorFile()), "Mg C/ha")
    table = pd.concat([TYPICAL, YEARS[YEARS.year < 4].assign(temperature=lambda rows: rows.temperature + rows.year)])
    system = annual.of_group(declaration, binding.drivers_for(declaration, table), "pine")
    steps = annual.annual(system, {"clay": np.array([10, 30])}, 1, 5)
    stocks = steps.start
    assert steps.typical.after(stocks) == pytest.approx(stocks)
    for year in range(5):
        stocks = steps.years.at(year).after(stocks)
    for clay, draw in zip((10, 30), stocks, strict=True):
        assert draw == pytest.approx(
            bayesc.simulate("pools", system="rothc", drivers=table, clay=clay, years=5).value[:5]
        )
