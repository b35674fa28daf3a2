"""RothC, Yasso and ICBM under weather, against their own codes and equations.

The values for RothC come from the functions of Rothamsted-Models/RothC_Py, run on a made-up site.
"""

import numpy as np
import pandas as pd
import pytest

import bayesc
from tests.helpers import CASES, simulated

WEATHER = CASES / "soils" / "rothc-weather.csv"
TYPICAL = pd.read_csv(WEATHER).rename(columns=lambda name: name.partition(" (")[0])
SITE = {"clay": 30, "depth": 20, "inert_initial": 2.5}
ACTIVE = ["dpm_stock", "rpm_stock", "bio_stock", "hum_stock"]
YEARS = TYPICAL.merge(pd.DataFrame({"year": range(1, 51)}), how="cross")
MARCH = 3.0 * (YEARS.month == 3)
HALF_IN_ODD_YEARS = np.where(YEARS.year % 2, 0.5, 1)
SCENARIOS = {
    "A": ({"plant_input": 1.5 * YEARS.plant_input}, [56.85295, 60.14635, 62.26165, 66.13061]),
    "B": ({"manure_input": MARCH}, [58.05082, 69.11436, 76.27480, 89.33024]),
    "C": ({"manure_input": MARCH * (YEARS.year <= 20)}, [58.05082, 69.11436, 76.27480, 64.25163]),
    "D": ({"plant_input": 0, "cover": 0}, [53.53898, 42.17945, 35.79520, 22.71702]),
    "E": ({"plant_input": 0.25, "cover": 1, "dpm_rpm": 0.25}, [57.99670, 68.92034, 75.72491, 84.73895]),
    "F": ({"temperature": YEARS.temperature + 2}, [55.90246, 54.06757, 52.97492, 50.88080]),
    "G": (
        {name: YEARS[name] * HALF_IN_ODD_YEARS for name in ("precipitation", "plant_input")},
        [56.03056, 55.44546, 54.95590, 54.06187],
    ),
}


def rothc(drivers=WEATHER, **settings):
    return simulated("pools", system="rothc", drivers=drivers, **settings)


def test_rothc_reaches_the_equilibrium_of_the_official_code():
    state = rothc(**SITE)
    assert state[[*ACTIVE, "total_stock"]].tolist() == pytest.approx(
        [0.151789, 7.513257, 1.184282, 44.923986, 56.27331], abs=1e-3
    )
    # The official code decays radiocarbon by the conventional half-life, which is 3% too short.
    assert state.total_delta14c == pytest.approx(-60.708, abs=0.6)
    assert state.respiration == pytest.approx(2)


def test_rothc_follows_the_official_code_through_seven_changes():
    drivers = pd.concat([TYPICAL, *(YEARS.assign(group=name, **change) for name, (change, _) in SCENARIOS.items())])
    course = bayesc.simulate("pools", SITE, system="rothc", drivers=drivers, yearly=True)
    totals = course.query("quantity == 'total_stock'").set_index(["group", "year"]).value
    for name, (_, official) in SCENARIOS.items():
        assert totals[name][[2, 11, 21, 51]].tolist() == pytest.approx(official, abs=1e-3)


def test_a_setting_is_a_change_from_the_start_but_the_soil_is_the_same_before_it():
    assert rothc(**SITE, plant_input=3, years=50).total_stock == pytest.approx(66.13061, abs=1e-3)
    assert rothc(**SITE, plant_input_factor=1.5, years=10).total_stock == pytest.approx(60.14635, abs=1e-3)
    dated_weather = YEARS.drop(columns="plant_input")
    assert rothc(dated_weather, plant_input=0, years=0).total_stock == rothc(dated_weather, years=0).total_stock
    assert rothc(None, dpm_input=0, rpm_input=0, years=10).total_stock == pytest.approx(11.45, abs=0.005)


def test_rothc_starts_from_a_measured_total():
    state = rothc(clay=30, depth=20, total_initial=50, years=30)
    assert state[[*ACTIVE, "inert_stock", "input"]].tolist() == pytest.approx(
        [0.12923, 6.39641, 1.00824, 38.24602, 4.22010, 1.70270], abs=1e-4
    )


def test_pet_and_yearly_inputs_give_the_same_soil():
    pet = TYPICAL.assign(pet=0.75 * TYPICAL.evaporation).drop(columns="evaporation")
    drivers = pd.concat([pet, pd.DataFrame({"year": ["1991-2000"], "plant_input": 3})])
    assert rothc(drivers, **SITE).total_stock == pytest.approx(60.14635, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "steady", "needles", "log"),
    [
        ("yasso07", [2.09770, 0.28996, 0.31168, 9.62217, 9.53409], [0.74634, 0.27513, 0.08464], [0.67612, 0.29029]),
        ("yasso15", [2.39441, 0.26046, 0.30996, 6.92213, 12.76177], [0.76330, 0.30422, 0.04960], [0.66353, 0.30766]),
        ("yasso20", [2.16384, 0.23351, 0.27892, 3.96628, 9.47611], [0.75944, 0.24555, 0.02713], [0.63378, 0.23743]),
    ],
)
def test_yasso_under_a_climate(name, steady, needles, log):
    climate = TYPICAL[["month", "temperature", "precipitation"]]

    def left(shares, years, **settings):
        names = [f"{pool}_initial" for pool in ("acid", "water", "ethanol", "insoluble")]
        settings |= dict(zip(names, np.divide(shares, sum(shares)), strict=True))
        return [
            simulated("pools", settings, system=name, drivers=climate, plant_input=0, years=n).total_stock
            for n in years
        ]

    assert simulated("pools", system=name, drivers=climate)[:5].tolist() == pytest.approx(steady, rel=1e-4)
    assert left([0.5180, 0.1773, 0.0887, 0.2160], [1, 10, 50]) == pytest.approx(needles, rel=3e-4)
    assert left([0.67, 0.0225, 0.0075, 0.285], [10, 50], diameter=20) == pytest.approx(log, rel=3e-4)


def test_yasso07_takes_a_mean_temperature_with_its_amplitude():
    tropics = pd.DataFrame({"temperature": [26], "temperature_amplitude": 0, "precipitation": 2000})
    boreal = pd.DataFrame(
        {"temperature": [TYPICAL.temperature.mean()], "temperature_amplitude": 13, "precipitation": 615}
    )
    totals = [simulated("pools", system="yasso07", drivers=table).total_stock for table in (tropics, boreal)]
    assert totals == pytest.approx([5.548, 21.8556], rel=1e-4)


def test_twigs_decay_as_leaves_where_the_size_polynomial_is_negative():
    totals = [simulated("pools", system="yasso20", drivers=WEATHER, diameter=d).total_stock for d in (0, 1)]
    assert totals[0] == totals[1]


def test_icbm_takes_its_rate_factor_as_a_setting_or_a_column():
    start = {"young_initial": 0.3, "old_initial": 3.99, "years": 30}
    assert simulated("pools", start, system="icbm")[:2].tolist() == pytest.approx([0.06090, 3.44356], abs=1e-5)
    steady = 0.057 / 1.32 * (1 / 0.8 + 0.125 / 0.00605)
    assert simulated("pools", system="icbm", rate_factor=1.32).total_stock == pytest.approx(steady)
    column = pd.DataFrame({"rate_factor": [1.32]})
    assert simulated("pools", system="icbm", drivers=column).total_stock == pytest.approx(steady)


def test_initial_stocks_take_the_radiocarbon_of_the_steady_state():
    stocks = rothc(None)[ACTIVE].rename(lambda name: name.replace("stock", "initial")).to_dict()
    steady = rothc(None, start=1965, year=2000)
    assert steady.total_delta14c == pytest.approx(132, abs=1)
    assert rothc(None, **stocks, start=1965, year=2000).total_delta14c == pytest.approx(steady.total_delta14c, abs=0.2)
