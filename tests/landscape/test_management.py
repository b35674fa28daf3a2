"""A landscape of a declared system under harvest, fire and insects, and the difference that a choice makes."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from distributed import LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import bayesc
from bayesc import InputError
from tests.helpers import keys, write_tif

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("stand")]
ONE_POOL = {
    "unit": "kg C/m2",
    "pools": {"live": {"input": 2, "k": 0.02, "initial": 0}},
    "disturbances": {"fire": {"live": {"air": 1}}, "harvest": {"live": {"products": 0.8, "air": 0.2}}},
}
SAWN = {"sawnwood_share": 1}
EVEN = pd.DataFrame({"class": "pine", "area (ha)": 100, "age": np.arange(60)})


def run(strata=EVEN, system=ONE_POOL, **options):
    return bayesc.landscape(strata, system=system, **{"rank": False, "draws": 100} | options)


def course(result, scenario="baseline"):
    return (
        result.table("projection")
        .query("scenario == @scenario")
        .pivot(index="year", columns="quantity", values="median")
    )


def stock(age):
    return 100 * -np.expm1(-0.02 * np.asarray(age))


def test_the_long_run_means_of_a_hazard_and_of_a_rotation():
    burnt, cut = (
        course(run(priors=priors, years=600)).iloc[-1]
        for priors in ({"fire_interval": 100}, {"harvest_age": 60} | SAWN)
    )
    assert [burnt.ecosystem_mean_stock, cut.ecosystem_mean_stock] == pytest.approx([66.67, 41.77], rel=1e-3)
    assert [cut.products_inflow / 1000, cut.products_stock] == pytest.approx([0.932, 47.05], rel=1e-3)


def test_a_steady_inflow_to_products():
    found = course(run(priors={"harvest_age": 60} | SAWN, years=100))
    for_each_unit = found.products_stock[[10, 100]] / (found.products_inflow[1] / 1000)
    assert for_each_unit.tolist() == pytest.approx([9.072, 43.526], rel=1e-4)
    assert found.total_nbp[5] - found.ecosystem_nbp[5] == pytest.approx(1000 * found.products_stock.diff()[5])
    paper = course(run(priors={"harvest_age": 60, "paper_share": 0.5, "fuel_share": 0.5}, years=100))
    assert paper.products_stock[100] == pytest.approx(0.5 * 0.9317 * 2 / np.log(2), rel=1e-3)


def test_sawnwood_takes_what_the_three_other_shares_leave_and_open_shares_are_wide():
    def last(**shares):
        table = run(priors={"harvest_age": 60} | shares, years=30, draws=400).table("projection")
        return table.query("year == 30 and quantity == 'products_stock'").iloc[0]

    sawn = last(**SAWN)["median"]
    assert last(panels_share=0, paper_share=0, fuel_share=0.4)["median"] == pytest.approx(0.6 * sawn)
    unknown = last()
    assert unknown.lower < 0.3 * sawn and 0.75 * sawn < unknown.upper < sawn


def in_small_steps(land, rates, inputs, fire, harvest, years, ticks=24):
    """The stocks (year, pool) and the harvest of each year, with every tick of time taken on its own."""
    whole = np.zeros((3, 3))
    whole[:2, :2] = rates
    whole[:2, 2] = inputs
    tick = expm(whole / ticks)
    state = np.zeros((ticks * (land.age.max() + years + 1), 3))
    for _, area, age in land.to_numpy():
        state[ticks * age] = area / land["area (ha)"].sum() * expm(whole * age)[:, 2]

    def disturb(shares, matrix, resets):
        taken = shares[:, None] * state
        left = taken @ matrix.T
        state[:] -= taken
        state[0 if resets else slice(None)] += left.sum(axis=0) if resets else left
        return taken[:, 0].sum()

    stocks, hauled = [], np.zeros(years)
    for step in range(years * ticks):
        for is_before in (True, False):
            shares = harvest["due"](np.arange(len(state)) / ticks, state[:, 2], is_before, step == 0)
            hauled[step // ticks] += harvest["cut"] * disturb(shares, harvest["matrix"], harvest["resets"])
            if is_before:
                state[:] = np.roll(state @ tick.T, 1, axis=0)
                disturb(np.full(len(state), -np.expm1(-1 / 40 / ticks)), fire, True)
        if (step + 1) % ticks == 0:
            stocks.append(state[:, :2].sum(axis=0))
    return np.array(stocks), hauled


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["age", "area", "interval"]), st.booleans())
def test_yearly_steps_follow_land_that_is_stepped_twice_a_month(seed, timing, resets):
    rng = np.random.default_rng(seed)
    land = pd.DataFrame({"class": "a", "area (ha)": rng.uniform(4, 9, 3), "age": 1 + rng.choice(12, 3, replace=False)})
    k, rot = rng.choice([0, 0.03, 0.2], 2)
    fall, burnt, cut, left = rng.uniform(0.05, 0.5, 4)
    when = float(rng.integers(5, 9)) * (5 if timing == "interval" else 0.25 if timing == "area" else 1)

    def due(ages, areas, is_before, is_first):
        if timing == "interval":
            return np.full(len(ages), is_before / when / 24)
        if timing == "age":
            return (is_first or not is_before) * np.where(resets, ages >= when, ages == when)
        wanted = is_before * when / 24 / land["area (ha)"].sum()
        older = areas[::-1].cumsum()[::-1] - areas
        return np.clip((wanted - older) / (areas + 1e-300), 0, 1) if resets else np.full(len(ages), wanted)

    matrix = np.array([[1 - cut - left, 0, 0], [left, 1, 0], [0, 0, 1]])
    harvest = {"due": due, "cut": cut, "resets": resets, "matrix": matrix}
    fire = np.array([[0, 0, 0], [1 - burnt, 1 - burnt, 0], [0, 0, 1]])
    stocks, hauled = in_small_steps(land, np.array([[-k, 0], [fall * k, -rot]]), [2.0, 0], fire, harvest, 3)

    pools = {"live": {"input": 2, "k": k, "to": {"dead": fall}, "initial": 0}, "dead": {"k": rot, "initial": 0}}
    disturbances = {
        "fire": {"interval": 40, "live": {"air": burnt, "dead": "rest"}, "dead": {"air": burnt}},
        "harvest": {timing: when, "resets_age": resets, "live": {"products": cut, "dead": left}},
    }
    # The plan is a scenario's, so that the land starts with no history of it.
    system = {"unit": "kg C/m2", "pools": pools}
    found = course(run(land, system, scenarios={"plan": {"disturbances": disturbances}}, years=3), "plan")[1:]
    assert found[["live_stock", "dead_stock"]].to_numpy() == pytest.approx(stocks, abs=0.01 * stocks.max())
    assert (found.products_inflow / 1000).tolist() == pytest.approx(hauled, abs=0.01 * stocks.max())
    budget = found.ecosystem_nep - found.ecosystem_fire_loss - found.ecosystem_harvest_loss
    assert budget.tolist() == pytest.approx(found.ecosystem_nbp.tolist())


def test_a_scenario_equal_to_the_baseline_differs_by_exactly_nothing():
    priors = {"fire_interval": (60, 200), "harvest_age": 60, "live_k": (0.01, 0.04)}
    scenarios = {"same": {"harvest_age": 60, "fire_interval_factor": 1}, "idle": {"harvest_age": "none"}}
    result = run(priors=priors, scenarios=scenarios, years=30, sampling_year=2025)
    table = result.table("differences")
    assert not table.query("scenario == 'same'")[["median", "lower", "upper", "p_greater"]].to_numpy().any()
    assert not result.draws.same_less_baseline.any() and (table.year.min(), table.year.max()) == (2025, 2055)
    last = table.query("scenario == 'idle' and year == 2055").set_index("quantity")["median"]
    sizes = last[["total_stock_per_ha", "total_stock_over_area", "total_stock_over_area_co2e"]] / last.total_stock
    assert sizes.tolist() == pytest.approx([10, 0.06, 0.22]) and last.products_stock < 0 < last.ecosystem_stock


def test_a_factor_that_acts_alike_on_both_sides_does_not_drive_the_difference():
    system = ONE_POOL | {"pools": ONE_POOL["pools"] | {"peat": {"input": (0.5, 5), "k": 0.001, "initial": 0}}}
    priors = {"harvest_age": 60, "live_k": (0.01, 0.04), "live_input": (1.5, 2.5)}
    result = run(
        system=system, priors=priors, scenarios={"longer": {"harvest_age": 80}}, years=20, rank=True, draws=None
    )
    total = pd.DataFrame(result.sobol).set_index(["target", "factor"]).ST
    assert total["ecosystem_nbp_20yr", "peat_input"] > 0.5 and total["total_stock_20yr_difference", "peat_input"] < 1e-9
    assert (
        result.ok
        and "total_stock_10yr_difference" in total
        and keys(result.answer) == ["difference.longer", "measure_next.longer"]
    )


def test_the_year_of_drawing_level():
    one, burnt = EVEN[:1].assign(age=50), {"disturbances": {"fire": {"years": [0]}}}
    result = run(one, scenarios={"better": burnt | {"live_input": 4}}, years=40)
    years = np.arange(1, 41)
    assert result.table("level-years")["median"][0] == years[(2 * stock(years) >= stock(50 + years)).argmax()]


def test_an_area_is_taken_oldest_first_and_what_is_lacking_is_reported(write):
    plan = write("year,area (km2)\n2026,1.5\n2028,90\n", "plan.csv")
    harvest = {"areas": str(plan), "min_age": 50}
    result = run(priors={"disturbances": {"harvest": harvest}}, years=3, sampling_year=2025)
    areas = result.table("areas").set_index("year")
    assert areas["median"].tolist() == pytest.approx([1.5, 0, 10.5]) and areas.not_found.tolist() == pytest.approx(
        [0, 0, 79.5]
    )
    assert course(result).ecosystem_harvest_loss[1] == pytest.approx(
        1000 * (0.75 * stock(59) + 0.25 * stock(60) + 0.5 * stock(59)) / 60
    )
    assert result.finding("area_not_found").severity == "warn"


def test_hazards_by_class_and_age_and_land_that_cannot_burn():
    land = pd.DataFrame(
        {"class": ["pine", "fir", "fir", "pine"], "area (ha)": 1, "age": [50, 50, 5, 50], "burns": ["yes"] * 3 + ["no"]}
    )
    fire = {"interval": {"pine": 20, "fir": 200}, "min_age": 10}
    found = (
        run(land, priors={"disturbances": {"fire": fire}}).table("classes").set_index(["quantity", "class"])["median"]
    )
    assert found["ecosystem_fire_loss"].tolist() == pytest.approx(
        500 * stock(50.5) * -np.expm1([-1 / 20, -1 / 200]), rel=1e-4
    )
    areas = run(EVEN[:1], priors={"fire_interval": 40, "fire_shape": 3}, years=400).table("areas")
    assert areas["median"].iloc[[0, -1]].tolist() == pytest.approx([0, 1 / 40], abs=4e-4)


def test_planting_changes_the_class_and_salvage_follows_fire():
    pools = {"live": {"input": 2, "k": 0.02, "initial": 0}, "snags": {"k": 0}}
    system, one = {"unit": "kg C/m2", "pools": pools}, EVEN[:1].assign(age=50)
    priors = {"disturbances": {"fire": {"years": [0], "becomes": "planted"}}, "live_input.planted": 3}
    priors |= {"fire_live_to_air": 0.2, "salvage_snags_to_products": 0.5}
    result = run(one, system, priors=priors, scenarios={"salvage": {"salvage_share": 0.6}}, years=10)
    left, taken = course(result), course(result, "salvage")
    assert [left.live_stock[10], left.snags_stock[10]] == pytest.approx([1.5 * stock(10), 0.8 * stock(50)])
    assert taken.ecosystem_salvage_loss[1] == taken.products_inflow[1] == pytest.approx(1000 * 0.3 * 0.8 * stock(50))


def test_chance_fires_average_to_the_expectation_and_an_input_may_follow_age():
    system = ONE_POOL | {"pools": {"live": {"input": 2, "k": 0, "input_by_age": {0: 0, 10: 1}}}}
    result = run(EVEN[:1].assign(age=20), system, priors={"fire_interval": 30}, years=15, draws=4000)
    assert course(result).ecosystem_stock[0] == pytest.approx(30)
    chance = result.draws.ecosystem_nbp_mean_chance.values
    assert chance.mean() == pytest.approx(result.draws.ecosystem_nbp_mean.values.mean(), abs=4 * chance.std() / 63)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surface": "moss"}, "--surface has no place"),
        ({"scenarios": {"x": {"harvst_age": 80}}}, "harvest_age"),
        ({"scenarios": {"x": {"harvest_live_to_air": 0.1}}}, "never happens"),
        ({"scenarios": {"x": {"fire_interval_factor": 0.5}}}, "never happens"),
        ({"priors": {"harvest_age": 60, "harvest_interval": 50}}, "Keep one"),
        ({"priors": {"harvest_age": 60, "harvest_live_to_air": 0.5}}, "above 1"),
        ({"priors": {"disturbances": {"harvest": {"age": 60, "classes": ["pin"]}}}}, "pine"),
        ({"priors": {"disturbances": {"harvest": {"areas": {2030: 5}}}}}, "--sampling-year"),
        (
            {
                "priors": {"salvage_share": 0.5},
                "system": {"unit": "kg/m2", "pools": {"live": {"k": 1}, "snags": {"k": 1}}},
            },
            "follows fire",
        ),
        ({"system": "icbm", "priors": {"fire_interval": 50}}, "no shares for the pools"),
        ({"system": {"pools": {"live": {"input": 1, "k": 1}}}}, "unit"),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_the_command_takes_scenarios_from_a_file_and_the_line(cli, write, tmp_path):
    system = write(
        'unit = "Mg C/ha"\n[pools.live]\ninput = { range = [1, 3] }\nk = 0.02\ninitial = 0\n'
        "[disturbances.harvest]\nage = 60\nlive = { products = 0.8, air = 0.2 "
        "}\n[scenarios.longer]\nharvest_age = 80\n",
        "forest.toml",
    )
    strata, out = write(EVEN.to_csv(index=False)), tmp_path / "out"
    done = cli(
        "landscape", strata, "--system", system, "--scenario", "quota:harvest_area=0.5km2", "--years", 20, "--out", out
    )
    table, areas = pd.read_csv(out / "differences.csv"), pd.read_csv(out / "areas.csv")
    assert done.status == 0 and set(table.scenario) == {"longer", "quota"}
    assert list(table) == ["scenario", "reference", "year", "quantity", "unit", "median", "lower", "upper", "p_greater"]
    assert (areas.query("scenario == 'quota'")["median"] == 0.5).all()


def test_a_map_gives_the_tables_totals_on_threads_and_on_a_cluster(tmp_path):
    place = rasterio.transform.from_origin(0, 6e6, 100, 100), "EPSG:6933", np.nan
    codes, ages = np.resize([1, 2, 2], (6, 10)), np.arange(60).reshape(6, 10) * 2
    maps = {name: str(write_tif(tmp_path / f"{name}.tif", x, *place)) for name, x in (("class", codes), ("age", ages))}
    options = {"priors": {"fire_interval": (50, 200), "harvest_age": 100, "live_input.fir": (2, 4)}, "draws": 400}
    table = run(
        pd.DataFrame({"class": np.where(codes == 1, "pine", "fir").ravel(), "area (ha)": 1, "age": ages.ravel()}),
        **options,
    )
    options |= {"age": maps["age"], "legend": pd.DataFrame({"code": [1, 2], "class": ["pine", "fir"]})}
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        for name, more in {"threads": {}, "cluster": {"scheduler": cluster.scheduler_address}}.items():
            mapped = run(maps["class"], out=tmp_path / name, **options, **more)
            assert mapped.table("area-totals")["mean"].tolist() == pytest.approx(
                table.table("area-totals")["mean"].tolist(), rel=1e-3
            )
            found = xr.load_dataset(tmp_path / name / "ecosystem.nc")
            for kind in ("stock", "nbp"):
                assert found[f"ecosystem_{kind}_mean"].values.mean() == pytest.approx(
                    table.draws[f"ecosystem_{kind}"].values.mean(), rel=1e-4
                )


def test_a_landscape_of_separate_curves_gives_differences_too():
    strata = pd.DataFrame({"class": ["bog"], "area (km2)": 2, "age": 40, "deep_stock (kg/m2)": 10})
    scenarios = {"same": {"npp_factor": 1}, "fires": {"fire_interval_factor": 0.5}}
    result = bayesc.landscape(strata, priors={"I": 0.08, "k": 0.01}, scenarios=scenarios, years=20, rank=False)
    last = result.table("differences").query("year == 20 and quantity == 'total_stock'").set_index("scenario")["median"]
    change = result.table("scenario-means").set_index("scenario")["median"]
    assert last.same == 0 and last.fires == pytest.approx(20 * change.fires / 1000)
