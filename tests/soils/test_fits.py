"""Fits of trials and incubations, and what is asked of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesc
from bayesc import InputError
from bayesc.sampling import plain
from bayesc.sampling.density import evaluate
from bayesc.sampling.ridges import Ridge
from benchmarks import soil_trial
from tests.helpers import CASES, check_of, described, holds

SOILS = CASES / "soils"
STOCKS = {"quantity": "stock", "value": "SOC (Mg C/ha)"}
JARS = {"system": SOILS / "incubation.toml", "time": "day", "time_unit": "days"}
MANURE = {"system": SOILS / "manure-stops.toml", "start": 1900} | STOCKS
WEATHER = SOILS / "rothc-weather.csv"


def at(model, **numbers):
    return model.centres | {name: np.atleast_1d(value) for name, value in numbers.items()}


def test_a_falling_stock_is_never_fitted_by_a_steady_state():
    for more in ({}, {"drivers": WEATHER}):
        with pytest.raises(InputError, match=r"falls from 49 to 23.*--free total_initial"):
            described("pools", SOILS / "fallow.csv", system="rothc", free="inputs", **STOCKS, **more)


def test_a_named_system_needs_its_climate_unless_that_is_fitted():
    options = {"system": "rothc", "quantity": "stock", "value": "stock (Mg C/ha)"}
    with pytest.raises(InputError, match="needs the climate"):
        bayesc.fit("pools", SOILS / "stock-header.csv", free="inputs", **options)
    assert len(bayesc.check("pools", SOILS / "stock-header.csv", free="inputs", **options)) == 3
    assert described("pools", SOILS / "stock-header.csv", free="rate_factor", **options).obstacle is None


def test_calendar_years_and_standard_errors_are_read_and_a_misspelt_column_is_refused():
    options = {"system": SOILS / "calendar.toml", "time": "sample_year", "start": 1980}
    assert described("pools", SOILS / "calendar.csv", **options, **STOCKS).data.rows.age.max() == 40
    assert described("pools", SOILS / "soil-se.csv", system=SOILS / "soil.toml").data.rows.error[0] == 1.5
    with pytest.raises(InputError, match="looks like 'pool'"):
        described("pools", SOILS / "soil-pools.csv", system=SOILS / "soil.toml")


def test_running_totals_are_never_fitted_as_rates():
    options = {"system": SOILS / "running-total.toml", "value": "evolved"}
    assert set(described("pools", SOILS / "running-total.csv", **options).data.rows.quantity) == {"cumulative"}
    with pytest.raises(InputError, match="--quantity cumulative"):
        described("pools", SOILS / "running-total.csv", quantity="respiration", unit="mg C/g soil/day", **options)


def test_running_totals_have_the_density_of_a_random_walk_with_noise():
    table = pd.read_csv(SOILS / "running-total.csv")
    model = described("pools", table, system=SOILS / "running-total.toml", value="evolved")
    values = at(model, fast_initial=1.2, fast_k=25.6, slow_k=0.11, scatter_increments=0.1, scatter_all_cumulative=0.02)
    years = table.days.to_numpy() / 365.25
    mean = -1.2 * np.expm1(-25.6 * years) - 28.8 * np.expm1(-0.11 * years)
    walked = np.cumsum((0.1 * np.diff(mean, prepend=0)) ** 2)
    covariance = np.minimum.outer(walked, walked) + np.diag(0.02**2 * (mean**2 + model.data.rows.floor**2))
    exact = stats.multivariate_normal(mean, covariance).logpdf(table.evolved)
    assert model.log_likelihood(table.evolved.to_numpy(), values).sum() == pytest.approx(exact, abs=1e-2)


def test_values_for_each_gram_of_carbon_are_shares_of_the_initial_stocks():
    table = pd.DataFrame({"days": [10, 100], "cumulative (mg CO2-C/g SOC)": [10, 60]})
    model = described("pools", table, system=SOILS / "running-total.toml")
    years = table.days.to_numpy() / 365.25
    respired = -1.2 * np.expm1(-25.6 * years) - 28.8 * np.expm1(-0.11 * years)
    assert model.expected(at(model, fast_initial=1.2, fast_k=25.6, slow_k=0.11)) == pytest.approx(
        respired / 0.03, rel=1e-4
    )


def test_drivers_must_answer_to_the_groups_of_the_data():
    rows = pd.read_csv(SOILS / "manure-stops.csv").assign(group=["a", "b"] * 8)
    for groups, message in (("abc", "a group 'c' that the data lack"), ("a", "no soil_input_factor for the group 'b'")):
        drivers = pd.DataFrame({"group": list(groups), "year": "1900-1999", "soil_input_factor": 1})
        with pytest.raises(InputError, match=message):
            described("pools", rows, drivers=drivers, **MANURE)


def test_the_rows_of_a_trial_are_what_simulate_gives_and_the_tape_agrees():
    _, drivers = soil_trial.trial(10)
    drivers["year"] -= 15
    kinds = {"total_stock": "stock", "respiration": "respiration", "total_delta14c": "delta14c"}
    kinds["respired_delta14c"] = "respired_delta14c"
    rows = pd.DataFrame(
        [(year, kind, 50.0) for year in (1975, 1983) for kind in kinds.values()], columns=["year", "quantity", "value"]
    )
    model = described("pools", rows, drivers=drivers, **soil_trial.OPTIONS | {"varies": ()})
    numbers = {"plant_input": 3, "rate_factor": 1.3}
    site = soil_trial.OPTIONS["priors"]
    table = drivers.assign(rate_factor=1.3)
    course = bayesc.simulate("pools", site, system="rothc", drivers=table, plant_input=3, yearly=True)
    course = course.set_index(["year", "quantity"]).value
    exact = [course[year, name] for year in (1975, 1983) for name in kinds]
    assert model.expected(at(model, **numbers)) == pytest.approx(exact)

    def by_numpy(point):
        values = plain.values_at(model, point)
        return model.log_likelihood(rows.value.to_numpy(), values).sum() - (model.prior_scores(values) ** 2).sum() / 2

    point = np.array([model.priors[name].location for name in model.free])
    slopes = [(by_numpy(point + step) - by_numpy(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert evaluate(plain.compiled(model), point)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_a_fit_of_rothc_expects_what_a_plain_loop_gives():
    stocks, drivers = soil_trial.trial(30)
    model = described("pools", stocks, drivers=drivers, **soil_trial.OPTIONS)
    scores = np.log([soil_trial.INPUTS[group] for group in model.groups])
    expected = model.expected(at(model, plant_input=1, plant_input_sd=1, plant_input_score=scores, rate_factor=1.3))
    assert np.std(stocks.value / expected) == pytest.approx(0.03, abs=0.008)
    assert np.mean(stocks.value / expected) == pytest.approx(1, abs=0.015)


@pytest.mark.slow
def test_a_course_that_the_system_cannot_follow_fails_the_fit():
    fit = bayesc.fit("pools", SOILS / "manure-stops.csv", draws=300, **MANURE)
    assert not fit.ok and check_of(fit, "course").verdict == "fail"


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """Manure that stops, beside a control that never had any, in two blocks."""
    manured = pd.read_csv(SOILS / "manure-stops.csv").assign(treatment="manure")
    noise = np.random.default_rng(0).normal(1, 0.01, len(manured))
    rows = pd.concat([manured, manured.assign(treatment="none", **{STOCKS["value"]: 40 * noise})])
    drivers = [("manure", "1900-1919", 1), ("manure", "1920-1999", 0.3), ("none", "1900-1999", 1)]
    drivers = pd.DataFrame(drivers, columns=["treatment", "year", "soil_input_factor"])
    out = tmp_path_factory.mktemp("trial") / "fit"
    return bayesc.load(bayesc.fit("pools", rows, drivers=drivers, group="treatment", out=out, **MANURE).path)


def test_drivers_give_back_the_input_and_the_report_leads_with_the_change(trial):
    assert trial.ok and holds(trial.draws("soil_input", "manure"), 4) and holds(trial.draws("soil_input", "none"), 1.2)
    assert trial.result.answer[0].key == "stock_change"
    assert {"soil_input[manure]", "stock_change[none]"} <= set(bayesc.draws(trial))


def test_a_fit_is_projected_under_its_own_and_other_drivers(trial):
    def total(table):
        return table.query("quantity == 'total_stock'")["median"].item()

    full = np.median(trial.draws("soil_input", "manure")) / 0.03
    in_2000 = total(bayesc.predict(trial, years=[2000], group="manure"))
    again = pd.DataFrame({"year": [2010], "soil_input_factor": 1})
    in_2010 = 0.3 * full + (in_2000 - 0.3 * full) * np.exp(-0.3)
    assert total(bayesc.predict(trial, years=["2010"], group="manure")) == pytest.approx(in_2010, rel=1e-4)
    renewed = bayesc.predict(trial, years=[2030], group="manure", drivers=again)
    assert total(renewed) == pytest.approx(full + (in_2010 - full) * np.exp(-0.6), rel=1e-4)
    fallow = bayesc.predict(trial, years=[2030], group="manure", at={"soil_input": 0})
    assert total(fallow) == pytest.approx(in_2000 * np.exp(-0.9), rel=1e-4)


def test_treatments_are_contrasted_draw_by_draw(trial, cli, tmp_path):
    table = cli(
        "contrast", trial.path, "--by", "treatment", "--reference", "none", "--years", "1920", "--out", tmp_path
    ).table()
    rows = table.query("kind == 'difference'").set_index("quantity")
    gap = trial.draws("soil_input", "manure") - trial.draws("soil_input", "none")
    assert rows["median"]["total_stock"] == pytest.approx(np.median(gap) / 0.03 * -np.expm1(-0.6), rel=1e-4)
    assert "stock_change" in rows.index and (tmp_path / "report.html").is_file()


@pytest.mark.slow
def test_jars_at_three_temperatures_give_a_q10_for_each_pool():
    fit = bayesc.fit("pools", SOILS / "incubation.csv", value="cumulative", group="temperature", **JARS)
    assert fit.ok and holds(fit.draws("fast_q10"), 2) and holds(fit.draws("slow_q10"), 3)
    assert holds(fit.draws("fast_initial"), 10)
    assert fit.draws("slow_k", "25") / fit.draws("slow_k", "15") == pytest.approx(fit.draws("slow_q10"))
    warm = bayesc.predict(fit, [0.1], group="5", at={"temperature": 25}).set_index("quantity")["median"]
    assert warm.cumulative == pytest.approx(
        bayesc.predict(fit, [0.1], group="25").set_index("quantity")["median"].cumulative
    )


def test_a_straightened_ridge_keeps_the_volume_that_its_jacobian_states():
    rng = np.random.default_rng(0)
    crest, log_width = rng.normal(0, 0.5, (2, 5, 3)) * [1, 0, 1]
    ridge = Ridge(1, 0.2, 1.5, crest, log_width)
    point = rng.normal(size=3)
    slopes = [(ridge.bent(point + step)[0] - ridge.bent(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert np.log(np.linalg.det(slopes)) == pytest.approx(ridge.bent(point)[1], abs=1e-6)
