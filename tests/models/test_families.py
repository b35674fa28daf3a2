"""Each family against SciPy and against its own draws; and curves that follow the arithmetic mean."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesc
from bayesc import InputError
from bayesc.models import hierarchy, likelihood
from bayesc.models.families.base import ONE_PLOT, Rows
from bayesc.models.families.beta import Beta
from bayesc.models.families.gamma import Gamma
from bayesc.models.families.normal import Normal
from bayesc.models.families.student import Student
from benchmarks import form_error
from benchmarks.totals import ratios, skewed_plots, truth
from tests.helpers import check_of, described, holds, plots, quick_fit, short_fit

SCATTER = {"scatter_cv": 0.4, "scatter_floor": 0.03, "zero_share": 0.2, "zero_share_young": 0.8}
FAMILIES = [Gamma(), Gamma(zeros=True), Beta(), Normal(), Student(tail=6)]


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_density_distribution_and_draws_agree_and_have_the_curve_as_their_mean(family, n):
    rows, rng, mean = Rows(np.array([n], float), np.array([1.3])), np.random.default_rng(0), np.array([0.3])
    draws = family.draw(np.full(200_000, 0.3), SCATTER, rows, rng)
    assert draws.mean() == pytest.approx(0.3, rel=0.01)
    grid = np.linspace(draws.min(), np.quantile(draws, 0.7), 20_000)
    below = integrate.trapezoid(np.exp(family.log_density(grid, mean, SCATTER, rows)), grid)
    below += family.has_point_mass * np.exp(family.log_density(np.zeros(1), mean, SCATTER, rows)).item()
    assert [below, family.cdf(grid[-1], mean, SCATTER, rows).item()] == pytest.approx([0.7, 0.7], abs=0.005)
    if n > 1:
        sds = family.draw_sd(np.full(200_000, 0.35), mean, SCATTER, rows, rng)
        grid = np.linspace(1e-9, np.median(sds), 5000)
        density = np.exp(family.log_density_of_sd(grid, 0.35, mean, SCATTER, rows))
        assert integrate.trapezoid(density, grid) == pytest.approx(0.5, abs=0.005)


@given(st.floats(0, 50), st.floats(0.01, 50), st.floats(0.05, 1.5), st.floats(0.01, 2))
def test_the_gamma_is_scipys(mean, value, cv, floor):
    expected = stats.gamma(1 / cv**2, loc=-floor / cv, scale=(mean + floor / cv) * cv**2)
    assert expected.std() == pytest.approx(cv * mean + floor)
    ours = Gamma().log_density(value, mean, {"scatter_cv": cv, "scatter_floor": floor}, ONE_PLOT)
    assert ours == pytest.approx(expected.logpdf(value), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES[:4], ids=repr)
def test_a_published_row_is_like_the_mean_and_sd_of_single_plots(family):
    rng, rows = np.random.default_rng(0), Rows(np.array([6.0]), np.ones(1))
    single = family.draw(np.full((100_000, 6), 0.4), SCATTER, ONE_PLOT, rng)
    means = family.draw(np.full(100_000, 0.4), SCATTER, rows, rng)
    variances = family.draw_sd(means, np.array([0.4]), SCATTER, rows, rng) ** 2
    assert means.std() == pytest.approx(single.mean(axis=1).std(), rel=0.02)
    assert variances.mean() == pytest.approx(single.var(axis=1, ddof=1).mean(), rel=0.02)
    assert family.has_point_mass or variances.std() == pytest.approx(single.var(axis=1, ddof=1).std(), rel=0.05)


@pytest.mark.slow
def test_students_rows_have_the_density_that_scipy_gives():
    rows = plots(np.sqrt, [10, 20, 30]).assign(age=["10", "20", "22-40"], sd=[np.nan, 0.7, np.nan], n=[1, 6, 1])
    priors = {"I": (0.2, 0.3), "k": (0.02, 0.04), "scatter_cv": 0.2, "scatter_floor": 0.1}
    model = described("ik", rows, "no-lag", priors, family="student", bare_form=True)
    values = hierarchy.draw_prior(model, np.random.default_rng(1), (1, 1))
    I, k, seen = values["I"].item(), values["k"].item(), model.data.rows.value

    def normal(age):
        mean = I / k * (1 - np.exp(-k * age))
        return mean, np.hypot(0.1, 0.2 * mean)

    def published(precision):
        mean, sd = normal(20)[0], normal(20)[1] / np.sqrt(precision)
        spread = stats.chi(5, scale=sd / np.sqrt(5)).pdf(0.7)
        return stats.norm(mean, sd / np.sqrt(6)).pdf(seen[1]) * spread * stats.gamma(2, scale=0.5).pdf(precision)

    expected = [
        stats.t(4, *normal(10)).pdf(seen[0]),
        integrate.quad(published, 0, 40)[0],
        integrate.quad(lambda age: stats.t(4, *normal(age)).pdf(seen[2]), 22, 40)[0] / 18,
    ]
    assert np.exp(likelihood.log_likelihood(model, values)).ravel() == pytest.approx(expected, rel=1e-4)


def test_the_default_suits_the_table():
    stocks, shares = plots(np.sqrt, range(1, 9)), plots(lambda t: np.exp(-t / 4), range(8), unit="fraction")
    assert described("ik", stocks).family == Gamma(zeros=False)
    assert described("ik", plots(np.sqrt, range(9))).family == Gamma(zeros=True)
    assert described("wood-decay", shares).family.name == "beta"
    assert described("ik", stocks, priors={"tail_df": 7}).family == Student(tail=7)
    negative = plots(lambda t: t - 1.5, range(1, 9))
    assert "--family normal, because some values are negative" in described("ik", negative).data.notes[-1]
    for rows, family, message in (
        (negative, "gamma", "rows 1, column"),
        (stocks, "beta", "per cent"),
        (stocks, "t", "student"),
    ):
        with pytest.raises(InputError, match=message):
            described("ik", rows, family=family)


@given(st.integers(0, 1000))
@settings(max_examples=8)
def test_shares_take_the_beta_only_if_they_scatter_least_when_whole(seed):
    rng = np.random.default_rng(seed)
    age = np.repeat([0.25, 0.5, 1, 2, 3, 5], 12)
    bags = np.exp(-0.5 * rng.lognormal(0, 0.2, 72) * age) + rng.normal(0, 0.01, 72)
    logs = np.exp(-0.5 * age) * rng.lognormal(0, 0.06, 72)
    for shares, family in ((bags, "beta"), (logs, "gamma")):
        assert (
            described("wood-decay", pd.DataFrame({"age": age, "value": shares}), unit="fraction").family.name == family
        )


@pytest.mark.slow
def test_logs_that_scatter_most_when_sound_converge_on_defaults():
    decay = form_error.TRUTHS["quickening decay"]
    fit = quick_fit("wood-decay", form_error.table(decay, True, 0), unit="%", group="group", site="site")
    assert fit.ok and len(fit.settings["attempts"]) == 1 and "scatter most" in check_of(fit, "data").text
    assert holds(fit.curves.curve("a").stock(9.0), decay.mean(9.0))


@pytest.mark.parametrize(("kind", "zeros"), [("lognormal", 0), ("gamma", 0.15)])
@pytest.mark.slow
def test_the_fitted_total_is_the_observed_one_on_very_skewed_plots(kind, zeros):
    to_truth, to_observed = ratios(kind, 0.9, zeros, tables=4, rows=300)
    assert to_observed == pytest.approx(1, abs=0.02) and to_truth == pytest.approx(1, abs=0.08)


@pytest.mark.slow
def test_the_check_of_totals_warns_of_a_curve_below_the_mean():
    rows = skewed_plots("lognormal", 0.9, 0, 400, np.random.default_rng(0))
    default, student = (short_fit("chapman-richards", rows, family=family) for family in (None, "student"))
    assert check_of(default, "totals").verdict == "pass" and check_of(student, "totals").verdict == "warn"
    assert student.result.findings[0].key == "totals"
    table = check_of(default, "totals").table
    assert table.observed[0] == pytest.approx(rows.iloc[:, 1].sum()) == table.observed[1:].sum()
    assert bayesc.predict(default, [60])["median"][0] == pytest.approx(truth(60), rel=0.1)


@pytest.mark.slow
def test_it_warns_of_one_third_that_the_curve_cannot_follow():
    rows = plots(lambda t: 10 * np.exp(-(((t - 50) / 40) ** 2)), np.linspace(5, 100, 90))
    check = check_of(short_fit("chapman-richards", rows, bare_form=True), "totals")
    assert check.verdict == "warn" and check.table.set_index("ages").eval("observed < lower")["oldest"]


@pytest.mark.slow
def test_an_outlier_is_named_with_what_a_fit_without_it_gives(write):
    rows = plots(truth, np.linspace(5, 120, 29))
    rows.iloc[24, 1] *= 10
    fit, without = (
        quick_fit("chapman-richards", write(rows.to_csv(index=False))),
        quick_fit("chapman-richards", rows.drop(24)),
    )
    check = check_of(fit, "outliers")
    assert check.verdict == "warn" and check.table.row.tolist() == [26] and check.text in str(fit)
    assert check.table.curve_without.item() == pytest.approx(
        bayesc.predict(without, [rows.age[24]])["median"][0], rel=0.02
    )
    assert check.table.curve.item() > 1.2 * check.table.curve_without.item() and not check_of(without, "outliers")


@pytest.fixture(scope="module")
def unequal():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(30), 12)
    site = np.arange(360) // 2
    level = rng.lognormal(0, 0.7, 30)[group] * rng.lognormal(0, 0.6, 180)[site]
    rows = plots(lambda t: truth(t) * level, rng.uniform(10, 120, 180)[site], group=group, site=site)
    return quick_fit("chapman-richards", rows, site="site", shared=["k", "shape"], draws=250), level, group


@pytest.mark.xdist_group("unequal")
def test_a_group_is_the_mean_of_its_sites_and_the_average_that_of_the_groups(unequal):
    fit, level, _ = unequal
    stock = bayesc.predict(fit, [60]).query("quantity == 'stock'").set_index("group")
    assert stock["mean"][fit.groups].mean() == pytest.approx(truth(60) * level.mean(), rel=0.08)
    assert stock["median"]["average"] == pytest.approx(truth(60) * level.mean(), rel=0.1)
    assert stock["median"]["population"] < 0.9 * stock["median"]["average"]
    exact = fit.model.curve.stock(60, fit.curves.curve("population").typical) * np.exp(
        fit.values["asymptote_sd_1"] ** 2 / 2
    )
    assert stock["mean"]["average"] == pytest.approx(exact.mean(), rel=1e-4)
    assert (stock.plot_upper > 1.3 * stock.upper)[fit.groups].all()


@pytest.mark.xdist_group("unequal")
def test_a_landscape_takes_the_average_and_warns_of_a_typical_group(unequal):
    fit, strata = unequal[0], pd.DataFrame({"class": ["forest"], "area (ha)": [5], "age": [60]})
    mean, typical = (
        bayesc.landscape(strata, surface={"forest": given}, priors={"npp": 1}, rank=False)
        for given in (fit, (fit, "population"))
    )
    now, next_year = bayesc.predict(fit, [60, 61], group="average").query("quantity == 'stock'")["mean"]
    assert float(mean.draws.surface_stock.mean()) == pytest.approx(now, rel=1e-4)
    assert float(mean.draws.surface_flux.mean()) / 1000 == pytest.approx(next_year - now, rel=0.02)
    assert "not a mean" in str(typical) and "not a mean" not in str(mean)
