"""The curve that is printed is set beside the rows, and is not forced through a start that they deny."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc.sampling.nuts import Settings
from bayesc.sampling.sampler import Sampler
from tests.helpers import CASES, check_of, described, holds, keys, plots, quick_fit

FITS = CASES / "fits"
ARMS = {"value": "trees", "unit": "Mg C/ha", "group": "arm", "refits": 0}
CUTOVER = {"group": "care", "site": "plot"}
BAGS = {
    "time": "months",
    "time_unit": "months",
    "value": "remaining",
    "unit": "fraction",
    "group": "ground",
    "site": "site",
}


@pytest.mark.slow
def test_patchy_young_plots_do_not_blur_even_old_ones():
    fit = bayesc.fit("chapman-richards", FITS / "arms.csv", **ARMS)
    stocks = bayesc.predict(fit, [30], group=["wild", "sown"]).query("quantity == 'stock'")
    assert stocks["median"].tolist() == pytest.approx([29.7, 59.8], abs=3.2)
    ratio = bayesc.contrast(fit, "arm", ages=[30]).query("quantity == 'stock' and kind == 'ratio'").iloc[0]
    assert ratio.lower < 0.5 < ratio.upper < 0.7 and fit.ok and check_of(fit, "plain_means").verdict == "pass"
    assert {"scatter_cv", "scatter_floor", "scatter_age_sd"} <= set(fit.summary.parameter)
    together = fit.result.figure("curves-together")
    assert together.frame.panel.nunique() == 1 and {mean["series"] for mean in together.options["means"]} == {
        "sown",
        "wild",
    }


@pytest.mark.slow
def test_a_curve_that_misses_a_group_opens_the_findings(one_attempt):
    one_law = {"scatter_age_sd": 0, "scatter_group_sd": 0}
    fit = bayesc.fit("chapman-richards", FITS / "arms.csv", priors=one_law, draws=300, bare_form=True, **ARMS)
    wild = check_of(fit, "plain_means").table.query("group == 'wild' and youngest == 30").iloc[0]
    assert fit.result.findings[0].key == "plain_means" and wild.misses
    assert (wild.plain, wild.se) == pytest.approx((29.7, 1.0), abs=0.05)
    assert wild.fitted == pytest.approx(bayesc.predict(fit, [30], group="wild")["mean"][0], rel=0.03)


@pytest.mark.slow
def test_groups_of_uneven_scatter_converge():
    fit = bayesc.fit("chapman-richards", FITS / "uneven-scatter.csv", group="drainage")
    rows = fit.model.data.rows.groupby("group").value
    shifts = fit.idata.posterior.scatter_group_shift.mean(["chain", "draw"])
    assert fit.ok and np.corrcoef(np.log(rows.std() / rows.mean()), shifts)[0, 1] > 0.9


@pytest.mark.slow
def test_a_stock_that_survived_is_named_and_then_followed(one_attempt):
    rows = plots(lambda t: 5 + 10 * (1 - np.exp(-0.05 * t)) ** 4, np.repeat([0, 4, 10, 25, 45, 90], 4), cv=0.06)
    from_zero = bayesc.fit("chapman-richards", rows, form="growth", refits=0, draws=200)
    assert "--form initial" in from_zero.result.finding("plain_means")
    fit = bayesc.fit("chapman-richards", rows, form="initial", refits=0, draws=300)
    assert np.median(fit.draws("initial")) == pytest.approx(5, rel=0.08)


@pytest.mark.parametrize(
    ("file", "options", "form"),
    [
        ("cutover-remeasured.csv", CUTOVER, "initial"),
        ("cutover-diverges.csv", CUTOVER, "initial"),
        ("cutover-diverges.csv", CUTOVER | {"form": "growth"}, "growth"),
        ("arms.csv", {"value": "trees", "unit": "Mg C/ha"}, "growth"),
    ],
)
def test_growth_starts_from_a_stock_only_where_the_rows_deny_zero_and_no_form_is_named(file, options, form):
    model = described("chapman-richards", FITS / file, **options)
    assert model.curve.form == form and ("survived" in keys(model.data.notes)) == (form == "initial")


@pytest.mark.parametrize(("start", "form"), [(0, "growth"), (2, "initial")])
def test_and_with_no_young_plots_an_upward_bend_on_log_axes_denies_it(start, form):
    rows = plots(lambda t: start + 10 * (1 - np.exp(-0.04 * t)) ** 3, np.repeat([6, 10, 18, 30, 50, 90], 6), cv=0.1)
    assert described("chapman-richards", rows).curve.form == form


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "group", "plain", "se"),
    [("cutover-remeasured.csv", "left", 3.1, 0.8), ("cutover-diverges.csv", "planted", 4.4, 0.25)],
)
def test_logged_plots_grow_as_they_do_between_visits(file, group, plain, se, one_attempt, monkeypatch):
    monkeypatch.setattr(Sampler, "first_settings", lambda _, draws: Settings(draws, tune=200))
    fit = bayesc.fit("chapman-richards", FITS / file, refits=0, draws=150, **CUTOVER)
    rate = bayesc.predict(fit, [20], group=group).set_index("quantity").loc["rate"]
    assert rate["median"] == pytest.approx(plain, abs=3 * se) and rate.lower < plain < rate.upper
    assert check_of(fit, "plain_means").verdict == "pass"


@pytest.mark.slow
def test_a_curve_near_zero_does_not_miss_a_group_of_zeros():
    rows = plots(lambda t: 10 * -np.expm1(-0.05 * t), np.tile(np.linspace(5, 90, 8), 3), group=np.repeat([*"abc"], 8))
    rows.iloc[16:, 1] = 0.0
    means = check_of(quick_fit("ik", rows, form="no-lag", draws=100), "plain_means").table.set_index("group")
    assert means.plain["c"] == 0 < means.fitted["c"] < 0.2 and not means.misses["c"]


def test_only_groups_with_rows_enough_have_their_own_scatter():
    rows = plots(lambda t: 10 * (1 - np.exp(-0.05 * t)), np.linspace(2, 90, 49)).assign(
        group=np.resize([*"abcabab"], 49)
    )
    model = described("ik", rows, group="group")
    assert rows.group.value_counts()["c"] < 15
    assert model.design.groupings[model.dims["scatter_group_shift"][0]].labels == ["a", "b"]


@pytest.mark.slow
def test_site_effects_on_one_side_of_zero_are_noticed(one_attempt):
    fit = bayesc.fit(
        "wood-decay",
        FITS / "handling-loss.csv",
        form="exponential",
        priors={"initial": 1},
        refits=0,
        draws=200,
        bare_form=True,
        **BAGS,
    )
    assert {"plain_means", "site_and_group_effects"} <= set(keys(fit.result.findings))


@pytest.mark.slow
def test_the_plain_forms_give_the_mean_and_the_least_squares_slope():
    rows = plots(lambda t: 8 + 0.03 * t, np.linspace(2, 120, 25), cv=0.05)
    level, line = (
        bayesc.fit("ik", rows, form=form, refits=0, draws=500, bare_form=True) for form in ("constant", "linear")
    )
    assert level.draws("initial").mean() == pytest.approx(rows.iloc[:, 1].mean(), rel=0.01)
    assert line.draws("slope").mean() == pytest.approx(np.polyfit(rows.age, rows.iloc[:, 1], 1)[0], rel=0.07)


@pytest.mark.slow
def test_a_core_with_an_old_top_is_taken_as_buried():
    fit = bayesc.fit("radiocarbon", FITS / "cut-top.csv", refits=0)
    rate = bayesc.accumulation(fit, [3300, 4800]).iloc[0]
    assert fit.ok and fit.model.identity[1] == "buried" and holds(fit.draws("lag"), 3200, 0.95)
    assert rate["median"] == pytest.approx(25.7, rel=0.08)


def test_rounding_leaves_a_digit_of_what_is_not_zero():
    assert bayesc.Interval.ends_in_words(3.2, -4.1, 640) == "3 (−4 to 640)"
    assert bayesc.Interval.ends_in_words(0.0004, -4.4, 4.4) == "0.0 (−4.4 to 4.4)"


@pytest.mark.slow
def test_bags_at_time_0_set_the_starting_mass():
    fit = bayesc.fit("wood-decay", FITS / "handling-loss.csv", refits=0, **BAGS)
    stocks = bayesc.predict(fit, [1 / 12], group=["hollow", "ridge"]).query("quantity == 'stock'")
    assert stocks["median"].tolist() == pytest.approx([0.80, 0.73], abs=0.01)
    means = check_of(fit, "plain_means")
    assert fit.ok and means.verdict == "pass" and (means.table.sites == 5).all()


def test_a_start_that_the_rows_or_the_user_give_stays_fixed():
    bags = pd.read_csv(FITS / "handling-loss.csv")
    whole = bags.assign(remaining=np.where(bags.months == 0, 1, bags.remaining))
    for table, priors in ((whole, None), (bags.query("months > 0"), None), (bags, {"initial": 1})):
        assert described("wood-decay", table, priors=priors, **BAGS).prior_of("initial").fixed


@pytest.mark.slow
def test_the_clearest_effect_leads_and_the_rest_are_counted():
    covariates = ["x1", "x2", "x3", "logged"]
    fit = bayesc.fit(
        "wood-decay", FITS / "fourth.csv", value="wood", unit="Mg C/ha", covariate=covariates, refits=0, draws=250
    )
    first = next(finding for finding in fit.result.findings if finding.key.startswith("effect."))
    assert "logged" in first and fit.result.finding("more_effects").numbers["more"] == 2


def test_only_a_core_with_an_old_top_is_remarked_on():
    for path, is_cut in ((FITS / "cut-top.csv", True), (CASES / "files" / "age-only.csv", False)):
        assert ("old_top" in keys(bayesc.check("radiocarbon", path).attrs["notes"])) == is_cut


@pytest.mark.slow
def test_a_root_of_age_0_has_a_gradient():
    assert bayesc.fit("custom", FITS / "sqrt.csv", unit="kg/m2", priors=FITS / "sqrt.toml", refits=0).ok


@pytest.mark.slow
def test_bags_that_all_read_their_starting_mass_do_not_collapse_the_scatter():
    age, group = np.repeat([0, 0.25, 0.5, 1, 2], 12), np.tile(np.repeat(list("ab"), 6), 5)
    noise = np.random.default_rng(0).lognormal(0, 0.1, 60) ** (age > 0)
    mass = (np.where(group == "a", 5, 8) * np.exp(-0.5 * age) * noise).round(2)
    fit = quick_fit("wood-decay", pd.DataFrame({"age": age, "group": group, "C (kg/m2)": mass}))
    assert fit.ok and np.median(fit.draws("k", "a")) == pytest.approx(0.5, rel=0.15)
