"""The mean follows rows that its form cannot, and no start is imposed that they deny."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesc
from bayesc.inference import course, stand_answers
from bayesc.models import hierarchy, likelihood, site_pools
from bayesc.process.stand import turning_points
from tests.helpers import CASES, check_of, described, holds, keys, plots, quick_fit

FITS = CASES / "fits"
STAND = {"unit": "Mg C/ha"}
JAR = {"time": "day", "time_unit": "days", "value": "remaining", "unit": "percent"}


@pytest.mark.parametrize(
    ("model", "file", "options", "form", "freed"),
    [
        ("chapman-richards", "hump.csv", {}, "growth", None),
        ("chapman-richards", "late.csv", {}, "lag", "lag"),
        ("chapman-richards", "late.csv", {"form": "growth"}, "growth", None),
        ("ik", "floor.csv", {}, "initial", "initial"),
        ("ik", "flat-soil.csv", {"value": "soil"}, "initial", "initial"),
        ("ik", "mineral.csv", {"value": "SOC (Mg C/ha)"}, "initial", "initial"),
        ("wood-decay", "litter.csv", {}, "two-pool", "fast_share"),
        ("wood-decay", "early-drop.csv", {"site": "plot"}, "leaching", "leached"),
        ("wood-decay", "late-fall.csv", {}, "weibull", "shape"),
        ("stand", "survivors.csv", STAND, "constant-soil", "live_initial"),
        ("stand", "salvaged.csv", STAND, "constant-soil", "snags_lag"),
        ("stand", "tradeoff2.csv", STAND, "constant-soil", None),
    ],
)
def test_one_rule_frees_the_start_that_the_rows_deny(model, file, options, form, freed):
    found = described(model, FITS / file, **options)
    assert found.curve.form == form
    assert ("survived" in keys(found.data.notes)) == (freed is not None)
    assert freed is None or freed in found.curve.parameters


def test_rows_of_the_usual_form_seldom_lose_it():
    ages = np.linspace(3, 120, 30)
    tables = (
        pd.DataFrame({"age": ages, "C (kg/m2)": 10 * np.expm1(-0.04 * ages) ** 2 * rng.lognormal(0, 0.25, 30)})
        for rng in map(np.random.default_rng, range(10))
    )
    assert [described("chapman-richards", table).curve.form for table in tables].count("growth") >= 9


def test_rows_that_only_deny_a_lag_get_no_stock_at_age_zero():
    tables = (plots(lambda t: 6 * -np.expm1(-0.013 * t), np.linspace(2, 150, 40), 0.15, seed) for seed in range(10))
    assert [described("ik", table).curve.form for table in tables].count("lag") >= 9


def test_among_many_studies_only_one_with_rows_at_age_zero_has_a_start_of_its_own():
    studies = np.repeat(np.arange(24), 6)
    ages = np.tile([4.0, 10, 20, 35, 60, 90], 24)
    rows = plots(lambda t: 10 * np.expm1(-0.04 * t) ** 2, ages, study=studies)
    old_growth = plots(lambda t: 12 + t, np.zeros(8), study=0)
    table = pd.concat([rows, old_growth], ignore_index=True)
    model = described("chapman-richards", table, "initial", group="study")
    (start,) = (term for term in model.terms if term.name == "initial")
    assert dict(zip(model.groups, start.sd, strict=True)) == dict.fromkeys(model.groups, 0.2) | {"0": 2.5}
    assert model.rough["initial"] < 1
    draws = hierarchy.draw_prior(model, np.random.default_rng(0), (1, 200))
    assert model.estimates(draws, 1).curve("average").spread["initial"].mean() == pytest.approx(0.2, rel=0.05)
    asked = described("chapman-richards", table, "initial", {"between_groups.initial": (0.1, 1)}, group="study")
    assert "initial_sd_1" in asked.free and "initial_sd_1" not in model.free


def test_a_covariate_acts_on_every_rate_of_a_decay():
    model = described("wood-decay", FITS / "incubation.csv", "two-pool", covariate="temperature", **JAR)
    assert [parameter for parameter, _ in model.effects] == ["k", "k_extra"]


def test_the_bare_form_can_be_asked_for_by_option_or_by_prior():
    for options in ({"bare_form": True}, {"priors": {"departure_sd": 0}}):
        model = described("chapman-richards", FITS / "hump.csv", **options)
        assert not model.curve.departures and not any("departure" in name for name in model.dims)


LITTER = described("wood-decay", FITS / "litter.csv", "exponential", priors={"initial": 1})


@given(st.integers(0, 1000), st.floats(0, 60))
def test_mass_remaining_stays_a_share_and_returns_to_its_form(seed, age):
    form = LITTER.curve
    values = {"initial": 100.0, "k": 0.2}
    weights = dict(zip(form.weights, np.random.default_rng(seed).normal(0, 2, len(form.weights)), strict=True))
    assert 0 <= form.stock(age, values | weights) <= 100
    assert form.stock(0.0, values | weights) == pytest.approx(100)
    assert form.stock(30 + age, values | weights) == pytest.approx(100 * np.exp(-0.2 * (30 + age)))


def test_a_departure_holds_nothing_that_the_parameters_could():
    rows = plots(lambda t: 10 * np.exp(-0.03 * t), np.linspace(2, 60, 40), cv=0.05)
    (departure,) = described("wood-decay", rows, "exponential").curve.departures
    ages = rows.age.to_numpy()
    shapes = departure.shapes(ages)
    # On the log scale the form is a straight line, so no shape may have a level or a trend.
    line = np.column_stack([np.ones(40), ages])
    explained = line @ np.linalg.lstsq(line, shapes)[0]
    assert (explained**2).sum() < 0.1 * (shapes**2).sum()


def test_nor_does_a_groups_own_hold_what_its_parameters_could_over_its_own_ages():
    ages = np.concatenate([np.linspace(2, 15, 20), np.linspace(20, 60, 20)])
    rows = plots(lambda t: 10 * np.exp(-0.03 * t), ages, cv=0.05, group=np.repeat(["young", "old"], 20))
    model = described("wood-decay", rows, "exponential")
    (departure,) = model.curve.departures
    for group, to_shapes in zip(model.departing_groups, departure.of_groups, strict=True):
        own_ages = ages[rows.group == group]
        line = np.column_stack([np.ones(20), own_ages])
        shared, own = departure.shapes(own_ages), departure.shapes(own_ages) @ to_shapes
        shared_explained, own_explained = (line @ np.linalg.lstsq(line, shapes)[0] for shapes in (shared, own))
        assert (own_explained**2).sum() < 0.05 * (shared_explained**2).sum()


def test_nep_is_the_slope_of_a_stand_that_departs():
    table = pd.read_csv(FITS / "survivors.csv").assign(floor=10.0, nep=0.5)
    model = described("stand", table, **STAND)
    draws = hierarchy.draw_prior(model, np.random.default_rng(0), (1, 20))
    values = model.estimates(draws, 1).curve("population").typical
    bare = model.curve.without_departure(values)
    for age in (4.0, 30.0, 150.0):
        gap = model.curve.at(age, values).nep - model.curve.at(age, bare).nep
        assert gap == pytest.approx(model.curve.rate(age, values) - model.curve.rate(age, bare), rel=0.03, abs=0.02)
        assert np.abs(gap).max() > 0.1


def test_pools_of_a_site_that_trade_off_keep_their_means():
    model = described("stand", FITS / "tradeoff2.csv", site="site", bare_form=True, **STAND)
    rng = np.random.default_rng(0)
    top = {name: np.full((1, 3000), model.priors[name].quantile(0.5)) for name in model.free}
    top[site_pools.together("soil", "live")] = np.full((1, 3000), -1.0)
    values = hierarchy.unfold(
        model, top, lambda term, sd: sd * rng.standard_normal((1, 3000, len(model.labels[term.dim])))
    )
    sites = likelihood.fitted(model, likelihood.flattened(model, values))
    rows = model.data.rows
    live, soil = (sites[:, (rows.site == "s7") & (rows.pool == pool)][:, 0] for pool in ("live", "soil"))
    assert soil.mean() == pytest.approx(top["soil_initial_population"].mean(), rel=0.02)
    assert np.corrcoef(live, soil)[0, 1] < -0.5


def test_a_turn_before_the_youngest_plots_may_lie_anywhere_before_them():
    turns = turning_points(lambda age: (age - np.full(400, 3.0)) ** 2 + 50, youngest=10)["sink_age"]
    assert np.quantile(turns, [0.05, 0.95]) == pytest.approx([0.5, 9.5], abs=0.2)
    assert turning_points(lambda age: (age - np.full(4, 30.0)) ** 2, youngest=10)["sink_age"] == pytest.approx(30, 0.01)


@pytest.mark.slow
def test_a_late_decline_is_followed_shown_and_saved(tmp_path):
    fit = bayesc.load(quick_fit("chapman-richards", FITS / "hump.csv", draws=250, out=tmp_path).path)
    curve = fit.curves.curve("population")
    assert holds(curve.stock(100.0), 132) and holds(curve.stock(240.0), 90) and holds(curve.rate(150.0), -0.64)
    assert curve.stock(3000.0) == pytest.approx(fit.draws("asymptote"))
    assert bayesc.predict(fit, [240])["median"][0] == pytest.approx(np.median(curve.stock(240.0)))
    assert fit.result.finding("departure").numbers["clear"] and fit.result.figure("departure").main
    assert course.medians_at(fit, "population", "", 240.0)[0] == np.median(curve.stock(240.0))
    assert "Gaussian process" in fit.result.methods[1] and len(fit.settings["attempts"]) == 1


@pytest.mark.slow
def test_a_table_in_days_is_reported_in_days(tmp_path):
    fit = bayesc.load(quick_fit("wood-decay", FITS / "incubation.csv", draws=50, out=tmp_path, **JAR).path)
    last_day = pd.read_csv(FITS / "incubation.csv").day.max()
    assert f"to {last_day} days" in fit.result.finding("net_gain") and "per day" in fit.result.finding("net_gain")
    # On this seed, one search for a mode runs off to where rounding error makes the density look high.
    assert fit.attempt["r_hat"] < 1.3 and np.median(fit.draws("k")) == pytest.approx(0.09, abs=0.025)
    figure = fit.result.figure("curves")
    assert figure.x_label == "age (day)" and figure.points.x.max() == pytest.approx(last_day)
    assert figure.frame.x.max() > last_day > max(mean["x"] for mean in figure.options["means"]) > last_day / 4


@pytest.mark.slow
def test_a_soil_leads_with_its_net_gain():
    fit = quick_fit("ik", FITS / "mineral.csv", value="SOC (Mg C/ha)", draws=200)
    gain = fit.result.answer[0]
    assert gain.key == "net_gain" and gain.numbers["lower"] < 0.3 < gain.numbers["upper"] < 0.7
    assert "not I and k apart" in fit.result.finding("parameters")


@pytest.mark.slow
def test_sites_whose_pools_trade_off_fix_their_total():
    fit = quick_fit("stand", FITS / "tradeoff2.csv", site="site", draws=150, **STAND)
    total = fit.curves.curve("population").stock(100.0)
    assert holds(total, 239) and total.std() < 5
    assert "total" in set(check_of(fit, "plain_means").table.group)


@pytest.mark.slow
def test_trees_alone_have_no_dip():
    rows = plots(lambda t: 10 * np.expm1(-0.04 * t) ** 2, np.linspace(3, 100, 15)).set_axis(["age", "live"], axis=1)
    fit = quick_fit("stand", rows, unit="kg C/m2", draws=100)
    assert stand_answers.answers(fit, "population").p_no_dip > 0.95
    assert "has no dip" in fit.result.finding("sink_age")


@pytest.mark.slow
def test_the_total_of_new_stands_counts_their_own_departures():
    fit = quick_fit("chapman-richards", FITS / "sites.csv", site="site", draws=150)
    total = bayesc.predict(fit, new=FITS / "new.csv").set_index("quantity").loc["total_stock"]
    assert total.upper / total.lower == pytest.approx(15_500 / 8_970, rel=0.15)
