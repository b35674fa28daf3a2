"""A landscape through time, with uncertain strata, and as maps."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import bayesc
from bayesc import InputError
from bayesc.api.landscape_choices import Choices
from bayesc.data.options import StrataOptions
from bayesc.data.tables.strata import read_strata
from bayesc.propagation.fixed import published_rates
from bayesc.propagation.landscape import productivity
from bayesc.propagation.landscape.binding import Inputs
from bayesc.propagation.landscape.parameters import Medians
from bayesc.propagation.landscape.run import DrawBatch
from tests.helpers import simulated, write_tif

THOMPSON = pd.read_csv(bayesc.dataset("rapalee_strata"))
PAPER = [published_rates("I", "k", "deep_input", "deep_k"), {"npp": 1, "fire_interval": 100, "surface_burnt": 0.7}]
ONE = pd.DataFrame({"class": ["sphagnum"], "area (km2)": 10, "age": 40, "deep_stock (kg/m2)": 20})


@pytest.mark.parametrize(
    ("interval", "expected"),
    [
        (50, [-6.0, 0.7, 2.6, 0.0]),
        (100, [7.8, 3.1, 1.9, 3.7]),
        (200, [14.7, 5.9, 2.4, 6.7]),
        ("inf", [21.7, 10.4, 4.4, 11.2]),
    ],
)
@pytest.mark.slow
def test_the_checked_numbers(interval, expected):
    runs = [simulated("landscape", years=years, fire_interval=interval) for years in (1, 50, 100)]
    assert [*(run.soil_nbp_last_year for run in runs), runs[-1].soil_nbp_mean] == pytest.approx(expected, abs=0.1)


def test_warming_at_once_and_in_a_ramp():
    none, ramp, sudden = (
        simulated("landscape", years=100, **more).soil_nbp_mean
        for more in ({}, {"warming": 3, "ramp_years": 100}, {"warming": 3})
    )
    deep_alone = simulated("landscape", years=100, deep_k_factor=2**0.3).soil_nbp_mean
    assert deep_alone == pytest.approx(-0.9, abs=0.1) and sudden < deep_alone - 5
    assert sudden < ramp < (none + sudden) / 2
    with pytest.raises(InputError, match="Give --set years"):
        simulated("landscape", warming=3, ramp_years=100)


def test_chance_fires_average_to_the_expectation_and_the_first_year_is_todays(study):
    fits = {role: study.fit_of(name) for role, name in (("surface", "moss"), ("trees", "trees"), ("wood", "wood"))}
    result = bayesc.landscape(THOMPSON, **fits, priors="thompson-landscape", years=30, rank=False, draws=2000)
    years = result.table("projection").set_index(["quantity", "year"])["median"]
    for budget in ("soil", "ecosystem"):
        gap = result.draws[f"{budget}_nbp_mean_chance"] - result.draws[f"{budget}_nbp_mean"]
        assert abs(gap.mean()) < 3 * gap.std() / np.sqrt(gap.size) and gap.std() > 0.01
        assert years[f"{budget}_nbp", 1] == pytest.approx(float(result.draws[f"{budget}_nbp"].median()))


def test_a_rankings_steps_of_five_years_give_nearly_the_yearly_answer():
    priors = [*PAPER, {"fire_interval": 50}]
    scenarios = {"warm": {"warming": 3, "fire_interval_factor": 0.5, "ramp_years": 40}}
    bound = Choices(priors=priors).bind(read_strata(THOMPSON, StrataOptions()), Inputs(scenarios=scenarios, years=50))
    batches = (DrawBatch(bound, Medians(bound.parameters), bound.clock(50, step)) for step in (1, 5))
    yearly, coarse = (batch.run("warm").mean_gain(bound.pools)[-1] for batch in batches)
    assert coarse == pytest.approx(yearly, abs=0.3)


def test_killed_trees_become_dead_wood_even_with_no_fit_of_it(study):
    priors = {"I": 0.06, "k": 0.008, "npp": 1, "fire_interval": 100, "wood_k": 0.02}
    result = bayesc.landscape(ONE, trees=study.fit_of("trees"), priors=priors, years=1, rank=False)
    stock = result.table("projection").set_index(["quantity", "year"])["median"]
    left = stock["wood_stock", 0] * np.exp(-0.02) * (1 - 0.44 / 100)
    assert stock["wood_stock", 1] - left == pytest.approx(0.75 * stock["trees_stock", 0] / 100, rel=0.05)


@pytest.mark.slow
def test_the_command_writes_the_table_and_ranks_each_horizon(cli, tmp_path):
    options = "--priors thompson-landscape --years 50 --scenario more:fire_interval_factor=0.5,ramp_years=20"
    (priors := tmp_path / "moss.toml").write_text("[I]\nvalue=0.07\nunit='kg/m2/yr'\n[k]\nvalue=0.01\n")
    assert (
        cli(
            "landscape", bayesc.dataset("rapalee_strata"), *options.split(), "--priors", priors, "--out", tmp_path
        ).status
        == 0
    )
    table, ranks = pd.read_csv(tmp_path / "projection.csv"), pd.read_csv(tmp_path / "sobol.csv")
    assert list(table) == ["scenario", "year", "quantity", "unit", "median", "lower", "upper", "p_sink"]
    gap = (
        table.query("quantity == 'soil_nbp'").pivot(index="year", columns="scenario", values="median").diff(axis=1).more
    )
    assert -1 < gap[1] < 0 and gap[20] < -5
    assert set(ranks.target) == {
        "soil_nbp",
        "soil_nbp_10yr",
        "soil_nbp_50yr",
        "soil_nbp_50yr_change",
        *(f"total_stock_{n}yr_difference" for n in (10, 50)),
    }
    assert (tmp_path / "figures" / "projection.csv").is_file()


@pytest.mark.slow
def test_uncertain_strata_are_a_factor():
    paper = [{name: classes["sphagnum"] for name, classes in PAPER[0].items()}, PAPER[1]]
    for more in (
        {"deep_stock_sd": 4},
        {"deep_stock (kg/m2)": "20 ± 4"},
        {"deep_stock_low": 12.16, "deep_stock_high": 27.84},
    ):
        flux = bayesc.landscape(ONE.assign(**more), priors=paper, rank=False).draws.deep_flux
        assert [flux.mean(), flux.std()] == pytest.approx([-14, 2.8], rel=0.04)
    result = bayesc.landscape(ONE.assign(age_sd=4, area_sd=1), priors=[*paper, {"npp": (0.99, 1.01)}], years=10)
    assert result.draws.surface_flux.std() == pytest.approx(60 * 0.008 * np.exp(-0.32) * 4, rel=0.06)
    total = result.table("area-totals").set_index("quantity").loc["deep_stock_total"]
    assert total.sd / total["mean"] == pytest.approx(0.1, rel=0.05)
    assert result.sobol[0]["factor"] == "strata" and result.sobol[0]["evidence"] == "prior"
    with pytest.raises(InputError, match=r"row 1, column 'age'.*outside its own range"):
        bayesc.landscape(ONE.assign(age_low=50, age_high=60), priors=paper)


def test_the_npp_factor_is_the_standard_error_of_the_stands(study):
    fit, rows = study.fit_of("npp_age"), pd.read_csv(bayesc.dataset("thompson_total_npp"))
    npp = rows.iloc[:, 2]
    plain = np.sqrt(((npp - npp.groupby(rows.age).transform("mean")) ** 2).sum() / 7 / 14) / npp.mean()
    assert np.log(productivity.npp_factor(fit)).std() == pytest.approx(plain, rel=0.3)


@pytest.mark.parametrize("deep_map", [False, True])
@pytest.mark.slow
def test_a_raster_of_the_strata_gives_the_tables_totals(tmp_path, deep_map):
    rows, priors = THOMPSON.assign(code=pd.factorize(THOMPSON["class"])[0]), [PAPER[0], {"deep_k": (0.0005, 0.003)}]
    pixels = (
        rows.loc[rows.index.repeat((5 * rows["area (km2)"]).round().astype(int))]
        .reset_index(drop=True)
        .reindex(range(3400))
    )
    place = rasterio.transform.from_origin(0, 6e6, 400, 500), "EPSG:6933", np.nan
    names = {"class": "code", "age": "age", "deep": "deep_stock (kg C/m2)"}
    maps = {
        name: str(write_tif(tmp_path / f"{name}.tif", pixels[column].to_numpy().reshape(50, 68), *place))
        for name, column in names.items()
    }
    more = (
        {"deep_stock": maps["deep"], "unit": "kg/m2", "legend": rows.drop_duplicates("code")}
        if deep_map
        else {"legend": rows}
    )
    mapped = bayesc.landscape(maps["class"], age=maps["age"], priors=priors, rank=False, out=tmp_path / "out", **more)
    totals = [
        each.table("area-totals")["mean"].tolist()
        for each in (mapped, bayesc.landscape(THOMPSON, priors=priors, rank=False))
    ]
    assert totals[0] == pytest.approx(totals[1], rel=1e-3)
    soil, draws = (
        xr.load_dataset(tmp_path / "out" / "soil.nc"),
        mapped.draws.stack(all=("chain", "draw")).isel(all=slice(None, None, 4)),
    )
    assert soil.soil_nbp_mean.mean().item() == pytest.approx(draws.soil_nbp.mean().item(), rel=1e-3)
    assert soil.soil_stock_mean.mean().item() == pytest.approx(
        (draws.surface_stock + draws.deep_stock).mean().item(), rel=1e-3
    )
    assert soil.p_sink.count() == 3361 and (soil.soil_nbp_lower <= soil.soil_nbp_upper).sum() == 3361
