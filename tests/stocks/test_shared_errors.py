"""The errors that plots share reach every stock and flux once, and cancel in ratios."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.core.records import Interval
from bayesc.data.shared_errors import with_stated
from bayesc.inference.fit import Fit
from bayesc.models import registry
from tests.helpers import described
from tests.stocks.sheets import made_up, run
from tests.stocks.test_sheets import CONDITIONS, TALLY

AGES = np.array([0.0, 2, 9, 30, 120, 400])[:, None, None]


@pytest.fixture(scope="module")
def stocks():
    return bayesc.stocks(**made_up("trees", "wood", "layers"), equations="canada")


def from_the_prior(model, draws=200):
    """A fit whose draws are its prior's, which is all that a test of scaling needs."""
    fit = Fit(model, None, {"seed": 1, "interval": 0.95})
    fit.values = model.draw_prior(np.random.default_rng(0), (2, draws))
    return fit


def factor_on(fit, pool):
    return np.prod([each.factor(fit.shared_errors[each.name], pool) for each in fit.model.data.shared_errors], axis=0)


@pytest.fixture(scope="module")
def stand(stocks):
    return described("stand", stocks, column="live=live+roots", reference=120)


def with_errors(model, errors):
    return replace(model, data=replace(model.data, shared_errors=errors))


@pytest.mark.parametrize("has_snags", [True, False])
def test_each_pool_of_a_stand_takes_its_own_errors_at_every_age(stocks, stand, has_snags):
    fit = from_the_prior(stand if has_snags else described("stand", stocks, ignore=["snags", "floor", "soil"]))
    scaled, measured = (each.curves.curve("population") for each in (fit, fit.as_measured))
    for place, pool in enumerate(fit.model.curve.pools):
        expected = factor_on(fit, pool) * measured.stock(AGES, np.array(place))
        assert scaled.stock(AGES, np.array(place)) == pytest.approx(expected, rel=1e-9)
    for rate in ("live_k", "dead_wood_k"):
        assert np.array_equal(fit.parameters()[rate], fit.as_measured.parameters()[rate])


def test_nep_stays_the_slope_of_the_scaled_total(stand):
    fit = from_the_prior(stand)
    gaps = []
    for curve in (each.curves.curve("population") for each in (fit, fit.as_measured)):
        gaps.append(np.median(np.abs(curve.curve.at(20.0, curve.typical).nep - curve.rate(20.0))))
    assert gaps[0] < 2 * gaps[1] + 1e-4


def test_one_error_on_all_pools_leaves_the_sink_age_and_scales_the_debt(stand):
    fit = from_the_prior(with_errors(stand, with_stated([], ["20%"], {pool: pool for pool in stand.data.pools})), 50)
    for age in ("sink_age", "recovery_age"):
        assert fit.draws(age) == pytest.approx(fit.as_measured.draws(age))
    assert fit.draws("carbon_debt") == pytest.approx(factor_on(fit, "live") * fit.as_measured.draws("carbon_debt"))


@pytest.mark.parametrize(
    ("model", "form"),
    [(name, form) for name in ("ik", "chapman-richards", "npp-age") for form in registry.forms(name)],
)
def test_every_curve_is_scaled_once(model, form):
    table, options = registry.example(model, form)
    fit = from_the_prior(described(model, table, form, **options, shared_error="10%"), 10)
    for group in ("a", "average", "new group"):
        expected = fit.shared_errors["measurement"] * fit.as_measured.curves.curve(group).stock(AGES)
        assert fit.curves.curve(group).stock(AGES) == pytest.approx(expected, rel=1e-9)


def test_fits_of_one_folder_have_the_same_error_at_the_same_draw(stocks):
    live, snags = (from_the_prior(described("ik", stocks, value=pool), 2000) for pool in ("live", "snags"))
    assert np.array_equal(live.shared_errors["tree_equations"], snags.shared_errors["tree_equations"])
    assert np.log(live.shared_errors["tree_equations"]).std() == pytest.approx(0.10, rel=0.05)
    assert set(snags.shared_errors) - set(live.shared_errors) == {"snag_decay"}


def errors_of(*arguments, **options):
    return {error.name: error for error in described(*arguments, **options).data.shared_errors}


def test_a_sum_takes_its_parts_errors_by_their_size(stocks, stand):
    table = stocks.table("stocks")
    share = table.roots.sum() / (table.live + table.roots).sum()
    errors = {error.name: error for error in stand.data.shared_errors}
    assert errors["root_ratio"].shares == {"live": pytest.approx(share)}
    assert errors["tree_equations"].shares == {"live": pytest.approx(1), "snags": pytest.approx(1)}
    assert errors_of("ik", stocks, value="live+roots")["root_ratio"].shares == {"": pytest.approx(share)}


def test_the_errors_follow_the_table_and_can_be_changed(stocks):
    older = stocks.table("stocks").query("age > 5")
    errors = errors_of("chapman-richards", older, value="live", shared_error=["tree_equations=5%", "height_curves=0"])
    assert {name: error.sd for name, error in errors.items()} == pytest.approx(
        {"tree_equations": 0.05, "carbon_fraction": 0.04}, abs=0.001
    )
    assert errors_of("ik", stocks, value="soil", shared_error="none") == {}
    named = with_stated([], ["allometry:live+snags=0.1", "soil=5%"], {pool: pool for pool in ("live", "snags", "soil")})
    assert {error.name: list(error.shares) for error in named} == {
        "allometry": ["live", "snags"],
        "soil_measurement": ["soil"],
    }


def test_a_prior_replaces_an_error():
    priors = {"tree_equations": (1 / 1.5, 1.5), "carbon_fraction": 1}
    errors = errors_of("ik", bayesc.stocks(**made_up("trees"), equations="canada", priors=priors), value="live")
    assert errors["tree_equations"].sd == pytest.approx(np.log(1.5) / 1.96, rel=1e-4)
    assert "carbon_fraction" not in errors


def test_a_stand_invents_no_snags_where_none_were_found():
    trees = pd.read_csv(bayesc.dataset("made_up_trees")).query("status == 'live'")
    data = described("stand", bayesc.stocks(**made_up(), trees=trees, equations="canada")).data
    assert data.pools == ["live"]


def test_the_inventory_is_fitted_by_its_own_design():
    data = described("chapman-richards", run(CONDITIONS, trees=TALLY, equations="nsvb"), value="live").data
    assert (list(data.rows.age), data.site, data.unit) == ([60, 2], "fia_plot", "Mg C/ha")
    assert data.rows.weight[1] == 2 * data.rows.weight[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared_error": "10"}, "100% or more"),
        ({"shared_error": "ten"}, "must have the form"),
        ({"shared_error": "snag=5%"}, "no stock or error"),
        ({"shared_error": ["5%", "6%"]}, "given twice"),
        ({"unit": "kg/m2"}, "The stocks are in Mg C/ha"),
    ],
)
def test_a_slip_is_refused(stocks, options, message):
    with pytest.raises(InputError, match=message):
        described("ik", stocks, value="live", **options)


def test_a_curve_that_cannot_be_scaled_is_refused(stocks, tmp_path):
    priors = {"curve": {"formula": "a * age"}, "a": (0.1, 10)}
    with pytest.raises(InputError, match="does not double"):
        described("custom", stocks, priors=priors, value="live")
    priors["a"] = {"range": (0.1, 10), "unit": "Mg C/ha/yr"}
    assert errors_of("custom", stocks, priors=priors, value="live")
    with pytest.raises(InputError, match="not one that bayesc stocks wrote"):
        described("ik", tmp_path)


@pytest.fixture(scope="module")
def growth(tmp_path_factory):
    """Two forests of 50 plots, through the folder of their stocks, whose equation is known to 15%."""
    folder, rng = tmp_path_factory.mktemp("growth"), np.random.default_rng(0)
    plots = pd.DataFrame({"plot": range(100), "age": np.tile([5, 15, 30, 60, 100], 20), "area (m2)": 10})
    plots["forest"] = np.repeat(["poor", "rich"], 50)
    mass = np.repeat([120, 180], 50) * (1 - np.exp(-0.03 * plots.age)) ** 2 * rng.gamma(100, 0.01, 100)
    trees = pd.DataFrame({"plot": plots["plot"], "dbh (cm)": np.sqrt(mass)})
    bayesc.stocks(plots, trees=trees, equations=pd.DataFrame({"a": [1], "b": [2]}), out=folder / "stocks")
    bayesc.fit("stand", folder / "stocks", group="forest", refits=0, draws=500, out=folder / "fit")
    return bayesc.load(folder / "fit")


@pytest.mark.slow
@pytest.mark.xdist_group("growth")
def test_a_saved_fit_widens_stocks_by_the_errors_and_leaves_ratios(growth):
    stock, measured = (
        bayesc.predict(fit, [60], group="rich").query("quantity == 'stock'").iloc[0]
        for fit in (growth, growth.as_measured)
    )
    widths = [np.log(row.upper / row.lower) / 3.92 for row in (stock, measured)]
    assert widths[0] == pytest.approx(np.linalg.norm([0.15, 0.04, widths[1]]), rel=0.06)
    ratios = [
        bayesc.contrast(fit, "forest", ages=[60]).query("kind == 'ratio'") for fit in (growth, growth.as_measured)
    ]
    pd.testing.assert_frame_equal(*ratios)
    assert growth.result.finding("shared_errors").numbers["live"] == pytest.approx(np.hypot(0.15, 0.04), rel=0.01)
    summary = growth.summary.set_index(["parameter", "group"]).loc["live_asymptote", "rich"]
    assert summary.upper == pytest.approx(Interval().of(bayesc.draws(growth)["live_asymptote[rich]"])["upper"])


@pytest.mark.slow
@pytest.mark.xdist_group("growth")
def test_a_plan_says_when_more_plots_would_no_longer_help(growth):
    stock = bayesc.plan(growth, plots=500, ages=[60], quantity="stock", age=60, group="rich")
    assert stock.finding("plan.shared_errors").startswith("More plots would no longer help")
    assert stock.table("plan").shrinks_by_percent[0] < 10
    rate = bayesc.plan(growth, plots=500, ages=[15, 100], quantity="live_k", group="rich")
    assert "hardly reach" in rate.finding("plan.shared_errors")
    assert rate.table("plan").shrinks_by_percent.max() > 10


@pytest.mark.slow
@pytest.mark.xdist_group("growth")
def test_a_landscape_carries_the_errors_once_and_ranks_them(growth):
    strata = pd.DataFrame({"class": ["poor", "rich"] * 3, "area (km2)": 10, "age": [20, 20, 50, 50, 90, 90]})
    budget = bayesc.landscape(strata, stand=growth)
    spread = np.log(budget.draws.live_stock).std()
    assert np.hypot(0.15, 0.04) * 0.95 < spread < 0.2
    assert "shared_errors" in {row["factor"] for row in budget.sobol}
    plan = bayesc.plan(growth, plots=500, ages=[60], landscape=budget, quantity="live_stock")
    assert plan.finding("plan.shared_errors").numbers["width"] > 0.8 * plan.table("plan").width_now[0]
