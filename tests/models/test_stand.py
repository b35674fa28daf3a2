"""The whole stand: reading its tables, fitting it, and asking it the paper's questions."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.api import scripts
from bayesc.core import resources
from bayesc.inference import loo
from bayesc.models import likelihood
from tests.blank_figures import FIGURES
from tests.helpers import check_of, described, holds, keys

POOLS = ["live", "dead_wood", "floor", "soil"]


def means(age, debris=50):
    """Curves that are not the model's."""
    live = 110 * age**2.2 / (age**2.2 + 35**2.2)
    return np.array([live, debris * np.exp(-age / 14) + 0.12 * live, 6 + 14 * age / (age + 30), 60 + 0 * age]).T


def wide(ages, debris=50, cv=0.15, seed=0, **columns):
    ages = np.asarray(ages, float)
    stocks = means(ages, debris) * np.random.default_rng(seed).gamma(cv**-2, cv**2, (len(ages), 4))
    return pd.DataFrame(stocks.round(3), columns=POOLS).assign(age=ages, **columns)


def read(table, **options):
    return described("stand", table, **{"unit": "Mg C/ha"} | options)


SMALL = wide([2, 5, 9, 14, 22, 35, 50, 80, 120])


def test_wide_and_long_tables_with_gaps_give_the_same_rows():
    gaps = SMALL.assign(floor=SMALL.floor.where(SMALL.age > 5), plot=list("abcdefghi"))
    long = gaps.melt(["age", "plot"], var_name="part").replace({"part": {"live": "AGB"}})
    models = read(gaps.rename(columns={"live": "AGB"}), column="live=AGB"), read(long, pool="part", column="live=AGB")
    for model in models:
        assert model.data.rows.value.tolist() == long.value.dropna().tolist() and model.data.pools == POOLS
        assert model.design.partners["live"][-9:].tolist() == list(range(9)) and len(model.data.left_out) == 2


def test_each_column_keeps_its_own_unit_and_spread():
    table = pd.DataFrame({"age": [5, 50], "live (Mg C/ha)": [4, 60], "soil (kg C/m2)": [6, 7], "soil_se": 0.5, "n": 4})
    rows = described("stand", table.assign(**{"npp (g C/m2/yr)": [150, 400]})).data.rows.set_index("pool")
    assert rows.value.to_list() == pytest.approx([4, 60, 60, 70, 1.5, 4])
    assert rows.sd["soil"].tolist() == [10, 10] and rows.sd["live"].isna().all()


def test_any_subset_has_only_its_own_parameters_and_fluxes_bring_in_their_pools():
    assert list(read(SMALL[["age", "soil"]]).curve.parameters) == ["soil_initial"]
    assert read(SMALL[["age", "dead_wood"]]).curve.counted == ["dead_wood"]
    model = read(SMALL[["age", "live"]].assign(nep=np.linspace(-1, 2, 9)))
    assert model.curve.counted == POOLS[:3] and "unmeasured_pools" in keys(model.data.notes)
    assert model.pool_families["nep"].name == "normal"


def test_undisturbed_plots_set_the_reference():
    from scipy import stats

    old = wide([400] * 5, seed=3)
    totals = old[POOLS].sum(axis=1)
    by_word = read(pd.concat([SMALL, old.assign(age="undisturbed")]))
    by_column = read(pd.concat([SMALL.assign(kind="cut"), old.assign(kind="old")]), undisturbed="kind=old")
    for model in (by_word, by_column):
        prior = model.prior_of("reference")
        assert len(model.data.rows) == 36 and "reference_population" not in model.main
        assert [prior.lower, prior.upper] == pytest.approx(
            stats.t.interval(0.95, 4, totals.mean(), totals.sem()), rel=0.01
        )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SMALL[["age"]].assign(x=1), {}, "no column named live"),
        (SMALL.assign(sd=1), {}, "whose spread"),
        (SMALL, {"column": "trunk=live"}, "pool in --column"),
        (SMALL.melt("age", var_name="pool").replace("soil", "sol"), {}, r"row 28, column 'pool'"),
        (SMALL.assign(**{"npp (kg/m2)": 1}), {}, "needs a unit like Mg C/ha/yr"),
        (SMALL.drop(columns="soil"), {"form": "soil-trend"}, "needs rows of soil"),
        (SMALL.assign(live=-SMALL.live), {"family": "gamma"}, "negative"),
    ],
)
def test_a_bad_table_gets_one_clear_error(table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


def test_pools_that_vary_together_keep_their_means():
    model = read(SMALL, bare_form=True)
    values = {name: np.full((1, 4000), prior.quantile(0.5)) for name, prior in model.priors.items()}
    values = model.completed(values | {"dead_wood_with_live": np.full((1, 4000), -0.6)})
    new, curve = (
        model.predictive(values, np.random.default_rng(0))["value"][0],
        likelihood.fitted(model, likelihood.flattened(model, values, 1)),
    )
    assert (np.abs(new.mean(axis=0) - curve[0]) < 4 * new.std(axis=0) / np.sqrt(len(new))).all()
    assert np.corrcoef(new[:, 7], new[:, 16])[0, 1] < -0.4


@pytest.mark.xdist_group("stand")
class TestTwoTreatments:
    @pytest.fixture(scope="class")
    @classmethod
    def fit(cls, tmp_path_factory):
        ages = np.repeat([2, 6, 12, 25, 50, 100], 2)
        table = pd.concat([wide(ages, 60, treatment="burnt"), wide(ages, 25, seed=1, treatment="salvaged")])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("bayesc.reporting.figure_files.figures", FIGURES)
            options = {"group": "treatment", "unit": "Mg C/ha", "reference": 160, "refits": 0}
            return bayesc.load(bayesc.fit("stand", table, out=tmp_path_factory.mktemp("stand"), **options).path)

    def test_it_gives_the_dip_and_the_recovery_of_another_model(self, fit):
        ages = np.linspace(0, 200, 2001)
        for group, debris in (("burnt", 60), ("salvaged", 25)):
            total = means(ages, debris).sum(axis=1)
            assert holds(fit.draws("sink_age", group), ages[total.argmin()])
            assert holds(fit.draws("carbon_debt", group), total[0] - total.min())
            assert holds(fit.draws("recovery_age", group), ages[(total >= 160).argmax()])
        assert fit.ok and {"sink_age", "carbon_debt", "recovery_age"} <= set(fit.summary.parameter)
        assert check_of(fit, "totals").table.query("ages == 'all'").ratio.tolist() == pytest.approx([1] * 4, abs=0.06)

    def test_an_influential_value_goes_by_its_row_in_the_file_and_its_pool(self, fit, monkeypatch):
        monkeypatch.setattr(loo, "max_pareto_k", lambda _: np.sort(fit.idata["loo"].pareto_k)[-2])
        worst = fit.model.data.rows.iloc[fit.idata["loo"].pareto_k.argmax("row").item()]
        assert f"({worst.row} {worst.pool})" in loo.check(fit).text

    def test_predictions_add_up_and_answers_are_contrasted(self, fit):
        table = bayesc.predict(fit, [30], group="burnt").set_index("quantity")
        assert table["mean"][[f"{pool}_stock" for pool in POOLS]].sum() == pytest.approx(table["mean"]["stock"])
        assert table.plot_lower["stock"] < table.lower["stock"] < means(np.array(30.0), 60).sum() < table.upper["stock"]
        debt = bayesc.contrast(fit, "treatment").query("quantity == 'carbon_debt' and kind == 'difference'").iloc[0]
        assert debt["median"] < 0 and debt.p_greater < 0.05

    def test_young_plots_buy_most_for_the_debt(self, fit):
        table = bayesc.plan(fit, quantity="carbon_debt", group="burnt", ages=[1, 100]).table("plan")
        assert table.width[0] < 0.85 * table.width[1]

    def test_the_figure_and_the_table_show_pool_by_age_by_treatment(self, fit):
        frame = fit.result.figure("stand").frame
        assert (frame.panel.nunique(), frame.series.nunique()) == (6, 2)
        assert list(fit.result.table("stand")) == ["group", "age", *POOLS, "total", "nep"]
        assert "litterfall" in check_of(fit, "identifiability").table.query("not identified").quantity.tolist()

    def test_an_undisturbed_landscape_follows_the_fit(self, fit):
        strata = pd.DataFrame({"class": ["burnt", "salvaged"], "area (ha)": [1, 3], "age": [7, 40]})
        table = bayesc.landscape(strata, stand=fit, years=30, rank=False).table("projection")
        stocks = [
            fit.curves.curve(name).stock(age + 30.0) for name, age in zip(strata["class"], strata.age, strict=True)
        ]
        last = table.query("year == 30 and quantity == 'ecosystem_stock'").iloc[0]
        expected = bayesc.Interval().of((stocks[0] + 3 * stocks[1]) / 40)
        assert last[["median", "lower", "upper"]].tolist() == pytest.approx(list(expected.values()), rel=1e-4)

    def test_a_longer_rotation_is_ranked_and_plots_are_planned_for_it(self, fit):
        strata = pd.DataFrame({"class": ["burnt"], "area (ha)": 100, "age": "0-50"})
        scenarios = {"longer": {"harvest_age": 80}, "replant": {"harvest_becomes": "salvaged"}}
        result = bayesc.landscape(
            strata, stand=fit, priors={"harvest_age": 50}, scenarios=scenarios, years=20, draws=2000
        )
        assert result.finding("difference.longer").numbers["p_greater"] > 0.95
        assert "stand_fit" in result.finding("drivers.longer").numbers
        plan = bayesc.plan(fit, landscape=result, group="burnt", ages=[70]).table("plan").iloc[0]
        assert plan.quantity == "longer_less_baseline" and plan.width < plan.width_now


@pytest.mark.slow
def test_pools_that_trade_off_give_the_interval_of_the_plots_totals(one_attempt):
    rng, ages = np.random.default_rng(0), np.repeat([40.0, 60, 90, 130], 7)
    moved = rng.normal(0, 12, len(ages))
    table = pd.DataFrame({"age": ages, "live": 100 + moved, "soil": 60 - moved + rng.normal(0, 2, len(ages))})
    priors = {"live_k": 0.5, "live_shape": 1}
    fits = (
        bayesc.fit("stand", table, unit="Mg C/ha", priors=priors | more, refits=0, draws=400, bare_form=True)
        for more in ({"pools_together": (-3, 3)}, {"pools_together": 0})
    )
    joint, apart = (fit.curves.curve("population").stock(80.0).std() for fit in fits)
    assert joint == pytest.approx((table.live + table.soil).sem(), rel=0.5) and apart > 3 * joint


@pytest.mark.slow
def test_halving_the_npp_moves_the_fluxes_or_is_a_conflict():
    rows = scripts.load(resources.bundled("analyses", "whole_stand")).table()
    halved_rows = rows.assign(value=rows.value.where(rows.pool != "npp", rows.value / 2))
    whole, halved = (bayesc.fit("stand", table, refits=0, draws=100) for table in (rows, halved_rows))
    before, after = (bayesc.predict(fit, [40]).set_index("quantity")["median"] for fit in (whole, halved))
    assert after.npp < 0.7 * before.npp and after.rh < 0.7 * before.rh


@pytest.mark.slow
def test_a_flux_that_the_stocks_cannot_give_opens_the_findings(one_attempt):
    rows = wide(np.repeat([15, 25, 40, 60], 3), cv=0.05).assign(nep=np.resize([-2.1, -1.9, -2], 12))
    fit = bayesc.fit("stand", rows, unit="Mg C/ha", refits=0, draws=200)
    assert fit.result.findings[0].key == "fluxes_beside_stocks"


@pytest.mark.slow
@pytest.mark.parametrize("paper", ["Rothstein_2004_laro", "Hooker_2003_feca", "Powers_2012_csaa"])
def test_three_published_chronosequences(real, paper):
    rows = pd.read_csv(real / "forc_extratropical.csv", encoding="latin-1", low_memory=False)
    rows = rows[rows["citation.ID"] == paper]
    names = {"biomass_ag": "live", "biomass": "live", "deadwood": "dead_wood", "organic.layer": "floor", "soil": "soil"}
    columns = [f"{pool}={name}" for name, pool in names.items() if name in set(rows["variable.name"])]
    fit = bayesc.fit("stand", rows, pool="variable.name", column=columns, time="stand.age", unit="Mg C/ha", refits=0)
    assert fit.ok and check_of(fit, "totals").table.query("ages == 'all'").ratio.between(0.9, 1.1).all()
    curve, answers = fit.curves.curve("population"), fit.result.table("answers").set_index("quantity")
    if paper.startswith("Rothstein"):
        assert holds(fit.draws("sink_age"), 6, 0.95)
    if paper.startswith("Hooker"):
        assert holds((curve.stock(103.0) - curve.stock(12.0)) / 91, 2.10, 0.95)
        assert answers.unsampled["sink_age"] == "before" and "source" not in fit.result.finding("sink_age")
