"""Rasters and tables through `bayesc nbp`."""

import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from distributed import LocalCluster
from pyproj import Geod

import bayesc
from bayesc import InputError
from bayesc.propagation import pixels
from tests.helpers import simulated, write_tif

PLACE = rasterio.Affine(250, 0, -1e6, 0, -250, 7e6)
AGES = np.random.default_rng(0).integers(0, 150, (7, 9)).astype(float)
AGES[0, :2] = -1.7e308
EXACT = dict.fromkeys(("npp_sd", "age_sd", "fire_date_sd", "age_bias"), 0) | {"npp": 1}


@pytest.fixture
def tif(tmp_path):
    def tif(name, values, transform=PLACE, crs="EPSG:3978", years=(), scale=1):
        return write_tif(tmp_path / f"{name}.tif", values, transform, crs, -1.7e308, years=years, scale=scale)

    return tif


@pytest.fixture
def nbp(stand_fits):
    usual = {
        "age": 60,
        "npp": 250,
        "cover": "conifer",
        "temperature": -1,
        "year": 1998,
        "draws": 16,
        "attribute": False,
    }
    return lambda **options: bayesc.nbp(**stand_fits | usual | options)


@pytest.mark.slow
def test_the_maps_line_up_and_add_up_to_the_totals(nbp, tif, tmp_path):
    place, zones = rasterio.Affine(0.5, 0, -100, 0, -0.5, 60), np.where(np.arange(9) < 4, 7, 20) + 0 * AGES.clip(0)
    result = nbp(
        age=tif("age", AGES, place, "EPSG:4326"),
        zones=tif("zones", zones, place, "EPSG:4326"),
        out=(out := tmp_path / "out"),
    )
    maps, totals = xr.load_dataset(out / "nbp.nc"), pd.read_csv(out / "totals.csv")
    for name in (out / "p_sink.tif", f"netcdf:{out / 'nbp.nc'}:p_sink"):
        with rasterio.open(name) as file:
            assert file.transform == place and file.crs.to_epsg() == 4326
            assert np.array_equal(file.read(1), maps.p_sink, equal_nan=True)
    assert np.array_equal(maps.nbp_mean.isnull(), AGES < 0)
    area = np.array(
        [
            abs(Geod(ellps="WGS84").polygon_area_perimeter([0, 0.5, 0.5, 0], [y + 0.25] * 2 + [y - 0.25] * 2)[0]) / 1e6
            for y in maps.y.values
        ]
    )
    recent = totals.query("year >= 1989").groupby("zone").nbp_mean.mean()
    assert recent["all"] == pytest.approx(np.nansum(maps.nbp_mean.values * area[:, None]) / 1000, rel=1e-4)
    assert recent["7"] == pytest.approx(np.nansum(maps.nbp_mean.values[:, :4] * area[:, None]) / 1000, rel=1e-4)
    assert "Left out 2 pixels: no age." in result.findings
    assert not list(out.glob(".*"))


@pytest.mark.slow
def test_chunks_workers_and_a_cluster_change_nothing(nbp, tif):
    age = tif("age", np.resize(AGES, (5, 530)))
    whole = nbp(age=age).draws
    xr.testing.assert_allclose(whole, nbp(age=age, chunk=600, workers=1).draws, rtol=1e-10)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        xr.testing.assert_allclose(
            whole, nbp(age=age, chunk=1100, scheduler=cluster.scheduler_address).draws, rtol=1e-10
        )


@pytest.mark.slow
@pytest.mark.parametrize("is_lost", [False, True])
def test_no_workers_or_a_lost_scheduler_gets_one_message(nbp, tif, monkeypatch, is_lost):
    local = {"n_workers": 0, "processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local) as cluster:
        monkeypatch.setattr("bayesc.propagation.chunks.PATIENCE", 30 if is_lost else 1)
        if is_lost:
            monkeypatch.setattr("bayesc.core.progress.say", lambda text: "No worker" in text and cluster.close())
        with pytest.raises(InputError, match="was lost" if is_lost else "has no workers"):
            nbp(age=tif("age", AGES), scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_disk_that_fills_during_the_maps_stops_the_run_and_it_resumes(nbp, tif, tmp_path, monkeypatch):
    options, usage = {"age": tif("age", AGES), "chunk": 9, "out": tmp_path / "out"}, shutil.disk_usage
    with monkeypatch.context() as patch:
        patch.setattr(
            shutil, "disk_usage", lambda path: usage(path)._replace(free=10**9 * (not any(tmp_path.rglob("*.npz"))))
        )
        with pytest.raises(OSError, match="free disk"):
            nbp(**options)
    assert any(tmp_path.rglob("*.npz")) and nbp(**options).ok and not any(tmp_path.rglob("*.npz"))


@pytest.mark.slow
def test_an_interrupted_run_resumes(nbp, tif, tmp_path, monkeypatch):
    options, run, calls = (
        {"age": tif("age", np.resize(AGES, (12, 9))), "chunk": 9, "workers": 1},
        pixels.Job.__call__,
        [],
    )

    def interrupted(job, block):
        calls.append(block.window.row)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return run(job, block)

    expected = nbp(**options).draws
    monkeypatch.setattr(pixels.Job, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        nbp(**options, out=tmp_path / "out")
    assert not (tmp_path / "out" / "nbp.nc").exists()
    xr.testing.assert_equal(nbp(**options, out=tmp_path / "out").draws, expected)
    assert sorted(calls[10:]) == [8, 9, 10, 11]


@pytest.mark.slow
def test_only_shared_errors_survive_in_a_total(nbp, tif):
    def spread(pixels, **priors):
        npp = nbp(age=tif("age", np.full(pixels, 60)), priors=EXACT | priors, draws=100).draws.npp.sel(year=1998)
        return float(npp.std() / npp.mean())

    assert spread((1, 1), npp_sd=0.25) == pytest.approx(0.25, rel=0.25)
    assert spread((20, 20), npp_sd=0.25) == pytest.approx(0.25 / 20, rel=0.25)
    assert spread((20, 20), npp=(0.8, 1.25)) == pytest.approx(0.114, rel=0.25)


def test_a_draw_is_the_plain_model_at_that_draws_values(nbp, stand_fits):
    from bayesc.api.nbp import stand_priors
    from bayesc.propagation.stands import shared_draws

    draws = shared_draws({name: (fit, "population") for name, fit in stand_fits.items()}, stand_priors(EXACT), 16, 1)
    plain = simulated(
        "stand", {name: x[5] for name, x in draws.items() if name not in ("npp", "age_bias")}, temperature=-1
    )
    found = nbp(priors=EXACT, attribute=True).draws.sel(year=1998).isel(zone=0, draw=5)
    for name in ("nbp", "nbp_age_only", "nbp_plus_climate"):
        assert float(found[name]) == pytest.approx(plain[name]), name


@pytest.mark.slow
def test_a_table_a_series_a_stack_and_netcdf_all_agree(nbp, tif, write, tmp_path):
    years = np.arange(1990, 1999)
    warming, same = 0.3 * (years - 1990), {"priors": EXACT | {"cold_delay": 0}, "start": 1990}
    series = write("year,anomaly\n1990,0\n1998,2.4\n")
    expected = nbp(climate=series, **same).draws.nbp.values
    stack = warming[:, None, None] + np.zeros((2, 2))
    coords = {
        "time": pd.to_datetime([f"{year}-07-01" for year in years]),
        "lat": ("lat", [55.0, 56], {"units": "degrees_north"}),
        "lon": ("lon", [-98.0, -97], {"units": "degrees_east"}),
    }
    grids = {"warming": (("time", "lat", "lon"), stack), "age": (("lat", "lon"), np.full((2, 2), 60.0))}
    xr.Dataset(grids, coords).to_netcdf(netcdf := tmp_path / "both.nc", engine="h5netcdf")
    for options in (
        {
            "stands": write("name;age;npp (kg/m2/yr)\nA;60;0,25\n", "stands.csv"),
            "age": None,
            "npp": None,
            "climate": series,
        },
        {
            "climate": tif("warming", stack, years=years),
            "npp": tif("npp", np.full((2, 2), 25), scale=0.01),
            "npp_unit": "kg/m2/yr",
        },
        {"climate": f"{netcdf}:warming", "age": f"{netcdf}:age"},
    ):
        assert np.allclose(nbp(**same | options).draws.nbp.values, expected)
    assert np.allclose(
        nbp(temperature=tif("yearly", stack - 1, years=years), **same).draws.nbp.values,
        nbp(temperature=0.2, climate=write("year,anomaly\n1990,-1.2\n1998,1.2\n"), **same).draws.nbp.values,
    )


def test_tables_take_the_readers_options_and_report_what_they_leave_out(nbp, write):
    stands = write("name,use,age,cover\nA,yes,60,1\nB,no,5,1\nC,yes,999,1\nTotal,yes,65,1\n", "stands.csv")
    covers = write("code,cover\n1,conifer\n2,\n", "covers.csv")
    climate = write("year;anomaly\n1901;0.125\n# estimated\n1998;0.125\n", "climate.csv")
    tables = {"stands": stands, "cover_map": covers, "climate": climate, "age": None, "cover": None}
    with pytest.raises(InputError, match="--decimal"):
        nbp(**tables | {"climate": write("year;anomaly\n1901;1.125\n1998;1.125\n")}, na="999")
    result = nbp(**tables, where="use=yes", na="999", decimal="point", priors=EXACT)
    for line in (
        "stands.csv: Left out 1 row (5): a summary of the rows above.",
        "stands.csv: Left out 1 row (3): not selected by use=yes.",
        "covers.csv: Left out 1 row (3): no cover.",
        "climate.csv: Left out 1 row (3): a comment.",
    ):
        assert line in str(result)
    assert np.allclose(result.draws.nbp.values, nbp(climate=climate, decimal="point", priors=EXACT).draws.nbp.values)
    with pytest.raises(InputError, match="--where would have no effect"):
        nbp(where="use=yes")


def test_a_users_series_replace_the_bundled_ones(nbp, write):
    steady = write("year,anomaly (°C),CO2 (ppm),deposition (g N/m2/yr)\n1901,0,300,0.1\n2030,0,300,0.1\n")
    draws = nbp(climate=steady, year=2030, attribute=True, priors={"nitrogen_uptake": 0}).draws
    assert np.allclose(draws.nbp, draws.nbp_age_only)


def test_other_grids_are_refused_or_aligned_on_request(nbp, tif):
    age, coarse = tif("age", AGES), tif("npp", np.full((4, 5), 250), rasterio.Affine(500, 0, -1e6, 0, -500, 7e6))
    with pytest.raises(InputError, match=r"npp.tif \(4 × 5.*does not line up with age.tif.*--align"):
        nbp(age=age, npp=coarse)
    xr.testing.assert_allclose(nbp(age=age, npp=coarse, align=True).draws, nbp(age=age).draws)


def test_class_codes_need_a_map_and_the_rest_are_counted(nbp, tif):
    cover = tif("cover", [[11, 12], [11, 37]])
    with pytest.raises(InputError, match=r"cover.tif holds class codes.*11, 12, 37.*--cover-map"):
        nbp(cover=cover)
    mapped = nbp(cover=cover, cover_map="11-12=deciduous", priors=EXACT)
    assert np.allclose(mapped.draws.nbp, nbp(cover="deciduous", priors=EXACT).draws.nbp)
    assert "Left out 1 pixel: cover codes that --cover-map does not list (37)." in mapped.findings


def test_bad_input_names_the_pixel(nbp, tif, write):
    for options, message in (
        ({"age": tif("age", [[5, 6], [7, -9999]])}, "age.tif, row 2, column 2: the age -9999 is outside"),
        ({"temperature": 271}, "--temperature: the temperature 271 is outside"),
        ({"age": tif("bare", AGES, crs=None)}, "--crs"),
        ({"age": write("not a raster", "text.tif")}, "not a readable GeoTIFF"),
        ({"cover": "connifer"}, "Did you mean 'conifer'"),
        ({"year": 2030}, "1900 to 2019"),
        ({"draws": 10**6}, "over the limit"),
    ):
        with pytest.raises(InputError, match=message):
            nbp(**options)


def test_a_worker_with_other_code_refuses():
    from bayesc.core import storage
    from bayesc.propagation import chunks

    assert chunks._with_our_code(len, storage.source_hash(), "block") == 5
    with pytest.raises(InputError, match="another bayesc"):
        chunks._with_our_code(len, "another hash", "block")
