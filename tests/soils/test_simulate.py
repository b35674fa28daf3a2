"""A declared system, run at fixed values."""

import numpy as np
import pytest

import bayesc
from tests.helpers import LITTER_AND_HUMUS, simulated

TIMES = ["total_stock", "mean_age", "median_age", "mean_transit_time", "median_transit_time"]
ONE = {"pools": {"live": {"input": 2, "k": 0.02}}}


def pools(system, **settings):
    return simulated("pools", system=system, **settings)


@pytest.mark.parametrize(
    ("name", "checked"),
    [
        ("RothC", [15.8213, 49.682, 30.810, 9.3066, 0.4191]),
        ("yasso07", [225.429, 275.44, 180.81, 22.543, 1.4989]),
        ("icbm", [1.06747, 134.28, 90.697, 18.727, 0.9045]),
        ("harvard-forest", [6642.59, 74.984, 46.531, 16.401, 2.1133]),
    ],
)
def test_the_named_systems_give_the_numbers_of_soilr(name, checked):
    assert pools(name)[TIMES].tolist() == pytest.approx(checked, rel=1e-4)


def test_yasso_in_a_fallow():
    start = {f"{pool}_initial": 100 for pool in ("acid", "water", "ethanol", "insoluble", "humus")}
    for clock in ("years", "age", "year"):
        found = pools("yasso07", acid_input=0, **start, **{clock: 10})
        assert found[:5].tolist() == pytest.approx([17.528, 0.9498, 5.2958, 36.361, 127.52], rel=1e-4)


@pytest.mark.slow
def test_the_radiocarbon_of_harvard_forest():
    steady = pools("harvard-forest").filter(like="delta14c")[:7]
    assert steady.tolist() == pytest.approx([-0.181, -0.181, -0.665, -9.81, -0.544, -9.53, -17.86], rel=0.003)
    course = bayesc.simulate("pools", system="harvard-forest", start=1995.5, year=2009.5, yearly=True)
    respired = course.query("quantity == 'respired_delta14c'").set_index("year").value
    assert respired[[1996.5, 2009.5]].tolist() == pytest.approx([125, 63], abs=1)
    assert pools("harvard-forest", year=1996.5).respired_delta14c == pytest.approx(respired[1996.5], abs=1e-9)


def test_one_pool_reads_as_the_turnover_model_has_it():
    delta = pools(ONE, year=2000.5).live_delta14c
    assert bayesc.turnover(year=2000, delta14c=delta).value.max() == pytest.approx(50, rel=0.005)


def test_a_file_runs_at_its_medians_and_says_so(cli, write):
    done = cli("simulate", "pools", "--system", write(LITTER_AND_HUMUS, "mine.toml"), "--set", "litter_k=0.25")
    found = done.table().set_index("quantity")
    assert found.value[["litter_stock", "humus_stock"]].tolist() == pytest.approx([8, 0.2 / 0.012], rel=1e-5)
    assert found.unit["humus_stock"] == "Mg C/ha" and "litter_input" in done.err and "fire" in done.err


def test_the_long_run_under_a_hazard_and_under_a_rotation():
    fire = pools(ONE | {"disturbances": {"fire": {"live": {"air": 1}}}}, fire_interval=100)
    assert fire[["live_stock", "mean_transit_time", "fire_to_air"]].tolist() == pytest.approx([200 / 3, 100 / 3, 2 / 3])
    cut = ONE | {"disturbances": {"harvest": {"age": 60, "live": {"products": 0.8, "air": 0.2}}}}
    assert pools(cut)[["live_stock", "harvest_to_products"]].tolist() == pytest.approx([41.77, 0.932], rel=5e-4)
    assert pools(cut, live_initial=0, years=100).live_stock == pytest.approx(100 * -np.expm1(-0.02 * 40))


def test_a_rotation_cuts_at_the_moment_its_age_is_reached():
    cut = ONE | {"disturbances": {"harvest": {"age": 12, "live": {"products": 1}}}}
    rows = pools(cut, live_initial=0, years=12)
    assert [rows.live_stock, rows.harvest_to_products] == pytest.approx([0, 100 * -np.expm1(-0.24)], abs=1e-9)


def test_a_pool_that_only_a_disturbance_empties_has_a_long_run_mean():
    trees = {"pools": {"live": {"input": 2, "k": 0}}, "disturbances": {"fire": {"live": {"air": 1}}}}
    assert pools(trees, fire_interval=50).live_stock == pytest.approx(100)
    assert pools(trees, fire_age=50).live_stock == pytest.approx(50)


def test_an_inert_pool_adds_to_the_stock_and_the_radiocarbon_but_not_the_ages():
    found = pools({"pools": ONE["pools"] | {"char": {"k": 0, "initial": 25}}})
    assert found[["total_stock", "mean_age", "char_delta14c"]].tolist() == pytest.approx([125, 50, -1000])
    assert found.total_delta14c == pytest.approx(0.8 * found.live_delta14c - 200)


def test_radiocarbon_from_a_start_decays_with_its_pool():
    jar = {"pools": {"soil": {"k": 0.1, "initial": 10, "initial_delta14c": -200}}}
    found = pools(jar, start=2000, years=8)
    assert found[["soil_stock", "respired_delta14c"]].tolist() == pytest.approx(
        [10 * np.exp(-0.8), 800 * np.exp(-8 / 8267) - 1000]
    )


@pytest.mark.parametrize(
    ("old", "new", "settings", "named"),
    [
        ("humus = 0.1", "humus = 0.7, litter = 0.4", [], "[pools.litter], 'to': the shares add up to 1.1"),
        ("humus = 0.1", "humus = 1.4", [], "[pools.litter], 'to'"),
        ("humus = 0.1", "humus = -0.1", [], "[pools.litter], 'to', 'humus'"),
        ("humus = 0.1", "hummus = 0.1", [], "Did you mean 'humus'"),
        ("humus = 0.1", "humus = { range = [0.2, 0.7] }, air = 0.5", [], "can add up to 1.2"),
        ("air = 0.7", "air = 0.8", [], "[disturbances.fire], 'litter'"),
        ("litter = { air", "leaves = { air", [], "[disturbances.fire], 'leaves'"),
        ("k = 0.012", "k = 0", [], "[pools.humus]: carbon never leaves humus"),
        ("k = 0.012", "k = 0.012\nto = { humus = 1 }", [], "no steady state"),
        ("k = 0.012", "k = -1", [], "[pools.humus], 'k'"),
        ("k = 0.012", 'k = "fast"', [], "[pools.humus], 'k'"),
        ("k = 0.012", "rate = 0.012", [], "'rate'"),
        ("k = 0.012", "", [], "[pools.humus] has no rate"),
        ("pools.humus", "pools.air", [], "[pools.air]"),
        ("", "", ["humus_kk=1"], "Did you mean 'humus_k'"),
        ("", "", ["litter_to_humus=2"], "--set, [litter_to_humus]"),
        ("", "", ["fire_interval=0"], "above 0"),
        ("", "", ["fire_interval=50", "fire_age=60"], "more than one"),
        ("", "", ["year=2500"], "covers the years"),
        ("", "", ["litter_initial=1", "year=1996"], "--set start"),
        ("", "", ["years=-1"], "before it starts"),
    ],
)
def test_a_bad_system_gets_one_error_that_names_the_place(cli, write, old, new, settings, named):
    file = write(LITTER_AND_HUMUS.replace(old, new) if old else LITTER_AND_HUMUS, "mine.toml")
    done = cli("simulate", "pools", "--system", file, *(f"--set={each}" for each in settings))
    assert done.status == 2 and done.out == "" and done.err.count("Error: ") == 1 and named in done.err
