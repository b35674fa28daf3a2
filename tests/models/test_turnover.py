"""Turnover from bulk radiocarbon, against plain yearly sums and known answers."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesc
from bayesc import InputError
from bayesc.data.tables.atmosphere import read_atmosphere
from bayesc.models import rates
from bayesc.models.rates.turnover import Turnover
from bayesc.process import turnover
from bayesc.sampling import density, plain
from tests.helpers import CASES, PLAIN_PYTHON, check_of, holds, read_rate

AIR = read_atmosphere()


def yearly(time, year, arrival=0.0):
    """Each year's input, decayed to the day of sampling."""
    age = np.arange(0.05, 50_000, 0.1)
    weight = np.exp(-age / time) - (np.exp(-age / arrival) if arrival else 0)
    carried = (1000 + np.interp(year + 0.5 - age, AIR.year, AIR.delta)) * np.exp(-age / 8267)
    return np.average(carried, weights=weight) - 1000


@pytest.mark.parametrize("arrival", [0, 15])
@pytest.mark.parametrize("time", [4, 40, 300, 4000])
def test_one_pool_matches_a_plain_sum(time, arrival):
    solutions = bayesc.turnover(year=1998, delta14c=yearly(time, 1998, arrival), arrival_age=arrival).value
    assert min(abs(solutions / time - 1)) < 0.01
    coarse = turnover.Past.of(AIR, np.array([1998]))
    assert coarse.held(np.array([float(time)]))[0] / time - 1000 == pytest.approx(yearly(time, 1998), abs=1)


@pytest.mark.parametrize("name", ["mineral.csv", "israd.xlsx"])
def test_each_samples_own_solutions(cli, name):
    table = cli("turnover", CASES / "cores" / name).table()
    assert list(table)[:5] == ["row", "solution", "median", "lower", "upper"]
    assert table["median"].tolist() == pytest.approx([6, 87, 411, 1515, 2, 119, 565, 2292], rel=0.05, abs=1)


@pytest.mark.slow
def test_an_israd_workbook_is_joined_and_fitted():
    fit = bayesc.fit("turnover", CASES / "cores" / "israd.xlsx", group="pro_land_cover", priors={"arrival_age": 0})
    horizons = fit.result.table("horizons")
    assert fit.ok and (horizons.year == 2005).all()
    assert horizons["median"].tolist() == pytest.approx([87, 411, 1515, 119, 565, 2292], rel=0.05)


@pytest.mark.slow
def test_the_thompson_profiles_with_no_age_on_arrival(tmp_path):
    data, path = bayesc.dataset("thompson_horizons"), tmp_path / "fit.nc"
    bayesc.fit("turnover", data, group="class", priors={"arrival_age": 0}).write(path)
    fit, profiles = bayesc.load(path), pd.read_csv(data).profile.unique()
    expected = [0.0039, 0.0034, 0.0059, 0.0018, 0.0016, 0.00135, 0.00053, 0.00098]
    assert [np.median(fit.draws("k", name)) for name in profiles] == pytest.approx(expected, rel=0.1)
    assert (fit.draws("mean_age", "sphagnum") > fit.draws("transit_time", "sphagnum")).all()
    with pytest.raises(InputError, match="needs a curve against age"):
        bayesc.predict(fit, [10])


@pytest.mark.slow
def test_both_solutions_stay_until_a_second_year_or_a_flux_decides():
    rows = pd.DataFrame({"profile": "a", "top": 0, "bottom": 5, "stock (kg C/m2)": 1.0, "year": [2000, 1975]})
    rows = rows.assign(delta14c=[yearly(8, year) for year in rows.year], error=3)
    options = {"priors": {"arrival_age": 0, "k_typical": (0.002, 0.5)}}
    once = bayesc.fit("turnover", rows[:1], **options)
    assert 0.1 < once.result.table("horizons").p_fast.item() < 0.9 and check_of(once, "two_solutions")
    for more in (rows, rows[:1].assign(**{"flux (g C/m2/yr)": 125})):
        assert bayesc.fit("turnover", more, **options).result.table("horizons")["median"].item() == pytest.approx(
            8, rel=0.15
        )


@pytest.mark.slow
def test_two_pools_need_more_than_one_date_and_part_age_from_transit_time():
    times, inputs = np.array([5, 800]), np.array([0.9, 0.1]) * 0.05
    stocks = times * inputs
    delta = np.average([yearly(time, 2000) for time in times], weights=stocks)
    rows = pd.DataFrame({"profile": list("abcd"), "year": 2000, "delta14c": delta, "stock (kg C/m2)": stocks.sum()})
    with pytest.raises(InputError, match="cannot carry two pools"):
        bayesc.fit("turnover", rows, form="two-pool")
    fit = bayesc.fit("turnover", rows.assign(**{"flux (g C/m2/yr)": 50}), form="two-pool", priors={"arrival_age": 0})
    assert holds(fit.draws("transit_time", "a"), stocks.sum() / 0.05) and holds(
        fit.draws("mean_age", "a"), times @ stocks / stocks.sum()
    )


@pytest.mark.parametrize(
    ("name", "form"), [(name, form) for name, kind in rates.models().items() for form in kind.forms]
)
@pytest.mark.slow
def test_the_sampled_density_is_pymcs(name, form):
    rows, options = rates.models()[name].example(form)
    model = read_rate(name, rows, form, None, options)
    compiled, rng = plain.compiled(model), np.random.default_rng(0)
    start = np.pad([model.priors[name].location for name in model.free], (0, compiled._n_dim - len(model.free)))
    gaps = []
    for point in start + 0.3 * rng.standard_normal((3, len(start))):
        values = plain.values_at(model, point)
        scores = np.concatenate(
            [model.priors[n].score(values[n]) if n in model.free else values[n] for n in (*model.free, *model.scores)]
        )
        plainly = model.log_likelihood(model.observed.value.to_numpy(float), values).sum() - scores @ scores / 2
        value, gradient = density.evaluate(compiled, point)
        step = 1e-6 * rng.standard_normal(len(point))
        assert density.evaluate(compiled, point + step)[0] - value == pytest.approx(gradient @ step, rel=2e-3, abs=1e-9)
        gaps.append(value - plainly)
    assert np.ptp(gaps) < 1e-6


def test_pymc_and_the_process_models_take_the_fit(study, stand_fits):
    fit = study.fit_of("deep_soil")
    prior = pm.sample_prior_predictive(5, fit.pymc_model(), random_seed=1, compile_kwargs={"mode": PLAIN_PYTHON})
    assert prior.prior_predictive.value.shape == (1, 5, 16)
    strata = pd.DataFrame({"class": ["sphagnum", "jack pine + feathermoss"], "area (ha)": 1, "age": None})
    strata = strata.assign(**{"deep_stock (kg/m2)": [10, 4], "surface_stock (kg/m2)": 2, "burns": "no"})
    flux = bayesc.landscape(strata, deep=fit, priors={"deep_balance": 0}, rank=False).draws.deep_flux
    mixed = np.sqrt(fit.draws("k", "jack pine") * fit.draws("k", "feathermoss"))
    years_change = 10 * np.expm1(-fit.draws("k", "sphagnum")) + 4 * np.expm1(-mixed)
    assert float(flux.mean()) == pytest.approx(500 * years_change.mean(), rel=1e-4)
    stand = {"age": 60, "npp": 250, "cover": "conifer", "temperature": 0, "year": 2000, "draws": 20}
    assert "Turnover fit" in bayesc.nbp(**stand | stand_fits | {"deep": (fit, "feathermoss")}).methods[0]


def many_groups():
    rows = pd.DataFrame({"cover": np.repeat(np.arange(12), 3), "profile": np.arange(36), "top": 0, "bottom": 10})
    rows = rows.assign(year=2000, delta14c=np.linspace(-800, -20, 36), **{"stock (kg C/m2)": 1.0})
    return read_rate("turnover", rows, None, None, {"group": "cover"})


def test_the_coordinates_of_many_groups_leave_the_posterior_as_it_is():
    compiled, gaps = plain.compiled(model := many_groups()), []
    assert model.centring

    def scores(points):
        values = plain.values_at(model, points)
        return np.hstack([model.priors[n].score(values[n]) for n in model.free] + [values[n] for n in model.scores])

    for point in np.random.default_rng(0).normal(0, 0.5, (3, compiled._n_dim)):
        point[: len(model.free)] += [model.priors[name].location for name in model.free]
        volume = np.linalg.slogdet((scores(point + 1e-7 * np.eye(len(point))) - scores(point)) / 1e-7)[1]
        data = model.log_likelihood(model.observed.value.to_numpy(), plain.values_at(model, point)).sum()
        gaps.append(density.evaluate(compiled, point)[0] - data + (scores(point) ** 2).sum() / 2 - volume)
    assert np.ptp(gaps) < 1e-4


def test_a_horizon_with_no_chance_spoils_no_other():
    model, rng = many_groups(), np.random.default_rng(0)
    values = {name: 0 * x if name in model.scores else x for name, x in model.draw_prior(rng, (1,)).items()}
    values |= {name: np.array([[x]]) for name, x in (("k_typical", 0.002), ("horizon_sd", 0.05), ("arrival_age", 1))}
    found = model.details(values, rng)
    assert found["wrong"][0, 0] and not found["wrong"][0, -1]
    assert found["rate"][~found["wrong"]] == pytest.approx(0.002, rel=0.3)


def test_a_classs_k_has_a_finite_variance_and_a_users_sd_stays_log_normal():
    table, options = Turnover.example("one-pool")
    model = read_rate("turnover", table, None, None, options)
    assert all(model.priors[f"{name}_sd"].quantile(1.0) < 3 for name in ("group", "profile", "horizon"))
    assert model.priors["group_sd"].quantile(np.array([0.025, 0.975])) == pytest.approx([0.2, 2])
    assert (
        read_rate("turnover", table, None, {"group_sd": (1, 5)}, options).priors["group_sd"].distribution == "lognormal"
    )
