"""The fire interval from each kind of record."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import stats

import bayesc
from bayesc import InputError
from benchmarks import fires
from tests.helpers import holds, read_rate, write_tif

SCARS = pd.DataFrame({"site": list("aaabb"), "fire year": [1800, 1850, 1930, 1810, 1905], "sampling year": 2000})


def read(rows, form=None, **options):
    return read_rate("fire-interval", rows, form, None, options)


@pytest.mark.parametrize("kind", fires.KINDS)
@pytest.mark.slow
def test_each_record_recovers_the_truth_and_a_few_large_fires_say_little(kind):
    small, large = (fires.trial(kind, regime, 1) for regime in fires.REGIMES)
    assert abs(small["log_error"]) < 0.25
    assert abs(large["log_error"]) < np.log(large["upper_over_lower"])  # The benchmark counts how often it is held.
    assert np.log(large["upper_over_lower"]) > 2 * np.log(small["upper_over_lower"])


def test_open_intervals_give_the_conjugate_answer():
    fit = bayesc.fit("fire-interval", SCARS[SCARS.site == "a"], priors={"fire_interval": (1e-3, 1e7)})
    assert np.median(fit.draws("fire_interval")) == pytest.approx(stats.invgamma(2, scale=200).median(), rel=0.08)


def test_sites_that_burn_together_count_once():
    copies = pd.concat(SCARS[:3].assign(site=name) for name in range(30))
    assert read(copies).events == pytest.approx(2, abs=0.3)


@pytest.mark.slow
def test_the_weibull_shape_is_recovered():
    rng = np.random.default_rng(0)
    length, watched = 50 * rng.weibull(3, 150), rng.uniform(20, 150, 150)
    rows = pd.DataFrame({"interval": np.minimum(length, watched), "censored": np.where(length > watched, "yes", "no")})
    fit = bayesc.fit("fire-interval", rows, form="weibull")
    assert (
        fit.ok
        and holds(fit.draws("shape"), 3)
        and holds(fit.draws("fire_interval"), stats.weibull_min(3, scale=50).mean())
    )


def test_a_steady_weibull_landscape_has_the_analytic_ages():
    model, ages = read(SCARS, "weibull"), np.array([0, 20, 60, 150.0])
    older = np.exp(model._log_older(ages, {"fire_interval": np.array([60.0]), "shape": np.array([2.0])}, np))
    assert older == pytest.approx(2 * stats.halfnorm(scale=60 / np.sqrt(np.pi / 2)).sf(ages) / 2, rel=2e-3)


def test_a_map_and_its_table_give_the_same_record(tmp_path):
    ages = np.repeat([13, 32, 60, 70, 100], [24, 12, 40, 8, 16]).reshape(10, 10)
    place = rasterio.transform.from_origin(0, 0, 100, 100), "EPSG:6933", -1
    table = read(pd.DataFrame({"age": ages.ravel()})).data.rows.value
    assert table[table > 0].tolist() == pytest.approx([24 / 100, 12 / 76, 40 / 64, 8 / 24])
    assert read(write_tif(tmp_path / "age.tif", ages, *place)).data.rows.value.tolist() == pytest.approx(
        table.tolist(), abs=1e-4
    )
    years = write_tif(tmp_path / "year.tif", 1994 - ages, *place)
    assert read(years, sampling_year=1994).data.rows.value.tolist() == pytest.approx(table.tolist(), abs=1e-4)
    with pytest.raises(InputError, match=r"row 1, column 1: 1981.*--sampling-year"):
        read(years)


def test_years_that_a_record_lacks_must_be_explained():
    rows = pd.DataFrame({"year": [1990, 1995, 1999], "area burnt (ha)": [400, 500, 100]})
    with pytest.raises(InputError, match="--area"):
        read(rows)
    with pytest.raises(InputError, match=r"lacks 7 years.*--missing-years"):
        read(rows, area="100 km2")
    assert read(rows, area="100 km2", missing_years="no-fire").plain == pytest.approx(100)
    assert read(rows, area="10000 ha", missing_years="unknown").plain == pytest.approx(30)
    with pytest.raises(InputError, match=r"row 1.*not a share"):
        read(rows, area="1 km2")
    with pytest.raises(InputError, match="--sampling-year"):
        read(SCARS.drop(columns="sampling year"))


def test_the_fit_feeds_the_fire_cycle_and_the_rankings(study):
    fit = study.fit_of("fire_interval")
    for result in (
        bayesc.fire_cycle(fire=fit),
        bayesc.sensitivity("published-landscape", factors={"fire_interval": fit}),
    ):
        evidence = pd.DataFrame(result.sobol).set_index("factor").evidence
        assert set(evidence[["fire_interval"]]) == {"data"} and set(evidence.drop("fire_interval")) == {"prior"}
    with pytest.raises(InputError, match="Leave one out"):
        bayesc.fire_cycle(fire=fit, fire_range="literature")
