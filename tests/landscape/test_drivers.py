"""A landscape under a table of drivers."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from tests.helpers import CASES, simulated

pytestmark = pytest.mark.slow
FIELD = pd.DataFrame({"class": ["arable"], "area (ha)": 10, "age": 50})
TYPICAL = pd.read_csv(CASES / "soils" / "rothc-weather.csv")
TYPICAL = TYPICAL.rename(columns={"temperature (°C)": "temperature"})
WEATHER = pd.concat([TYPICAL, *(TYPICAL.assign(year=2000 + n, temperature=TYPICAL.temperature + n) for n in range(4))])
SITE = {"clay": 30, "depth": 20}
BOG = {"I": 0.08, "k": 0.01, "deep_k": 0.002, "deep_balance": 1, "npp": 1, "fire_interval": 100, "surface_burnt": 0.7}


def stocks(result, scenario="baseline", quantity="ecosystem_stock"):
    table = result.table("projection")
    return 10 * table[(table.scenario == scenario) & (table.quantity == quantity)]["median"].to_numpy()


def run(strata=FIELD, **options):
    return bayesc.landscape(strata, rank=False, draws=100, **options)


@pytest.mark.parametrize("more", [{}, {"total_initial": 40}])
def test_rothc_under_weather_runs_as_simulate_does(more):
    result = run(system="rothc", drivers=WEATHER, priors=SITE | more, years=6)
    alone = [simulated("pools", SITE | more, system="rothc", drivers=WEATHER, year=year) for year in (2000, 2006)]
    assert stocks(result)[[0, 6]] == pytest.approx([each.total_stock for each in alone], rel=1e-6)


def test_the_years_before_the_sampling_year_are_part_of_the_start():
    whole = run(system="rothc", drivers=WEATHER, priors=SITE, years=6)
    later = run(system="rothc", drivers=WEATHER, priors=SITE, years=3, sampling_year=2002)
    assert stocks(later) == pytest.approx(stocks(whole)[3:], rel=1e-6)


def test_scenarios_act_on_a_driven_system_from_the_start_on():
    scenarios = {"warm": {"warming": 10}, "fast": {"rate_factor": 2}, "slow": {"warming": 10, "ramp_years": 4}}
    result = run(system="rothc", drivers=TYPICAL, priors=SITE | {"total_initial": 40}, scenarios=scenarios, years=4)
    usual, warm, fast, ramp = (stocks(result, name) for name in ("baseline", *scenarios))
    assert usual == pytest.approx(40) and warm == pytest.approx(fast) and warm[-1] < ramp[-1] < 39


def test_a_named_system_asks_for_its_climate():
    with pytest.raises(InputError, match="needs the climate"):
        run(system="yasso07")
    assert run(system="icbm", priors={"rate_factor": 1.17}).finding("budget.ecosystem").numbers["median"] == 0


def test_columns_of_factors_do_to_curves_what_scenarios_do():
    strata = FIELD.assign(**{"deep_stock (kg/m2)": 10})
    table = pd.DataFrame({"year": [2026], "rate_factor": 2, "npp_factor": 1.2, "fire_interval_factor": 0.5})
    scenario = {"warming": 10, "npp_factor": 1.2, "fire_interval_factor": 0.5}
    driven = run(strata, priors=BOG, drivers=table, years=20, sampling_year=2025)
    changed = run(strata, priors=BOG, scenarios={"all": scenario}, years=20)
    assert stocks(driven, quantity="soil_stock") == pytest.approx(stocks(changed, "all", "soil_stock"))


def test_a_hazard_follows_its_column_by_year_and_class():
    strata = pd.concat([FIELD, FIELD.assign(**{"class": "wet"})])
    table = pd.DataFrame({"class": ["arable", "arable", "wet", "wet"], "year": [1, 2] * 2})
    table["fire_interval_factor"] = [1, 0.1, 1, 1]
    areas = run(strata, priors=BOG, drivers=table, years=2).table("areas")["median"]
    assert areas.tolist() == pytest.approx(-0.1 * (np.expm1([-0.01, -0.1]) + np.expm1(-0.01)))
    with pytest.raises(InputError, match="group 'wet'"):
        run(priors=BOG, drivers=table)
