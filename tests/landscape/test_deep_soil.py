"""A fit hands on a whole balance."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesc
from bayesc import InputError
from bayesc.api import scripts
from tests.helpers import CASES, keys, simulated

STRATA = pd.read_csv(bayesc.dataset("rapalee_strata"))
UPLAND = STRATA.assign(**{"area (km2)": STRATA["area (km2)"] * ~STRATA.deep.isin(["palsa", "wetland"])})
ONE = pd.DataFrame({"class": ["bog"], "area (km2)": 1, "age": 40, "deep_stock (kg/m2)": 10})
EXACT = {"I": 0.08, "k": 0.01, "deep_k": 0.003, "npp": 1, "fire_interval": 100, "surface_burnt": 0.7}


def budget(strata=ONE, balance=1, more=None, **options):
    priors = [EXACT | {"deep_balance.bog": balance}, more]
    return bayesc.landscape(strata, priors=priors, rank=False, **options)


def medians(result, quantity):
    return result.draws[quantity].median(["chain", "draw"]).values.tolist()


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({"deep_balance": 1, "fire_interval": 50}, [1.8, 7.3, 8.3, 6.6]),
        ({"deep_balance": 1}, [17.0, 11.0, 8.7, 11.6]),
        ({"deep_balance": 1.25}, [20.7, 14.1, 11.4, 14.8]),
    ],
)
def test_the_checked_balances(chosen, expected):
    runs = [simulated("landscape", chosen, years=years) for years in (1, 50, 100)]
    assert [*(run.soil_nbp_last_year for run in runs), runs[-1].soil_nbp_mean] == pytest.approx(expected, abs=0.3)


def test_warming_leaves_the_input_alone():
    assert simulated("landscape", deep_balance=1, deep_k_factor=2**0.3, years=100).soil_nbp_mean == pytest.approx(
        6.8, abs=0.3
    )


def test_the_rest_is_the_loss_less_what_fires_leave_and_no_scenario_moves_it():
    scenarios = {"warm": {"warming": 10}, "fires": {"fire_interval": 20}, "lush": {"npp_factor": 2}}
    from_fires = 0.3 * 80 / (0.01 + 0.01) / 100
    expected = [-from_fires, -from_fires - 30, -from_fires, 2 * (30 - from_fires) - 30]
    assert medians(budget(scenarios=scenarios), "deep_flux") == pytest.approx(expected, abs=0.25)


def test_land_that_does_not_burn_gets_all_its_input_between_fires():
    assert medians(budget(ONE.assign(burns="no"), 1.2), "deep_flux") == pytest.approx([6], rel=2e-3)


@pytest.mark.parametrize(("balance", "stock", "ratio"), [(0.5, 10, "50%"), (1, 3, "133%")])
def test_inputs_that_would_drain_or_swell_a_steady_soil_are_warned_of(balance, stock, ratio):
    found = budget(ONE.assign(**{"deep_stock (kg/m2)": stock}), balance).finding("unsteady_deep_soil")
    assert found.severity == "warn" and ratio in found
    assert "unsteady_deep_soil" not in keys(budget().findings)


def test_what_another_pool_passes_down_comes_off_the_rest():
    roots = {"pools": {"roots": {"input": 0.02, "k": 0.1, "to": {"deep": 0.5}}}}
    assert medians(budget(more=roots), "deep_flux") == pytest.approx(medians(budget(), "deep_flux"))


@settings(max_examples=8)
@given(st.floats(20, 40), st.floats(0.01, 0.1), st.floats(0.1, 0.9), st.floats(0, 0.5))
def test_a_balanced_soil_keeps_its_stock_whatever_else_feeds_it(interval, k, burnt, buried):
    roots = {"input": 0.02, "k": 0.2, "to": {"deep": 0.3}}
    fire = {"roots": {"deep": buried}, "deep": {"air": 0.01}}
    more = {"k": k, "deep_k": 0.01, "surface_burnt": burnt, "fire_interval": interval, "pools": {"roots": roots}}
    result = budget(more=more | {"disturbances": {"fire": fire}}, years=500, draws=100)
    stocks = result.table("projection").query("quantity == 'deep_stock'")["median"]
    assert stocks.iloc[-1] == pytest.approx(10, rel=0.005)


@pytest.mark.slow
class TestTheThompsonUplands:
    @pytest.fixture
    def inputs(self, study):
        deep = scripts.load("thompson").by_class(study.fit_of("deep_soil"))
        priors = ["thompson-landscape", "thompson-errors", {"deep_balance": 1}]
        fits = {"surface": study.fit_of("moss"), "deep": deep, "fire": study.fit_of("fire_interval")}
        return fits | {"priors": priors, "rank": False}

    def test_their_deep_stocks_last_a_thousand_years(self, inputs):
        table = bayesc.landscape(UPLAND, years=1000, draws=100, **inputs).table("projection")
        stocks = table.query("quantity == 'deep_stock'")["median"]
        assert (stocks / stocks.iloc[0]).between(0.9, 1.1).all()

    def test_doubling_their_k_hardly_moves_this_year(self, inputs, monkeypatch):
        usual, rates = bayesc.landscape(STRATA, **inputs), bayesc.propagation.sources.deep_rates
        monkeypatch.setattr("bayesc.propagation.sources.deep_rates", lambda *fit: {"deep_k": 2 * rates(*fit)["deep_k"]})
        doubled = bayesc.landscape(STRATA, **inputs)
        assert 0 < abs(medians(doubled, "soil_nbp")[0] - medians(usual, "soil_nbp")[0]) < 1

    def test_the_classes_add_up_and_the_fixed_inputs_are_listed(self, inputs):
        result = bayesc.landscape(STRATA, sampling_year=1994, **inputs)
        assert sum(result.finding("contributions").numbers.values()) == pytest.approx(
            float(result.draws.soil_nbp.mean())
        )
        assert set(result.table("held-fixed").input) == {
            "deep_input palsa",
            "deep_balance",
            "area",
            "age",
            "surface_stock",
        }
        assert result.findings[0].startswith("In 1994, over 672.2 km²")

    def test_the_scatter_of_forest_plots_does_not_act_on_peat(self, study):
        priors = ["thompson-landscape", {"deep_k.wetland": 0.0004}]
        result = bayesc.landscape(
            STRATA, surface=study.fit_of("moss"), npp=study.fit_of("npp_age"), priors=priors, rank=False
        )
        assert result.table("classes").set_index(["class", "quantity"]).sd["fen", "soil_nbp"] < 1e-9


@pytest.mark.slow
@pytest.mark.xdist_group("misleading landscapes")
class TestMisleadingLandscapes:
    folder = CASES / "landscapes"

    @pytest.fixture(scope="class")
    @classmethod
    def fits(cls):
        def fit(model, value, **options):
            return bayesc.fit(model, cls.folder / "stands.csv", value=value, unit="Mg C/ha", refits=0, **options)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("bayesc.sampling.attempts.ATTEMPTS", 1)
            found = {name: fit("ik", name, form="initial") for name in ("floor", "soil")}
            found["wood"] = fit("wood-decay", "wood", covariate="treatment")
            return found | {"trees": fit("chapman-richards", "trees")}

    @pytest.mark.parametrize("renamed", [False, True])
    def test_a_covariate_comes_from_the_class_or_its_own_column(self, fits, renamed):
        strata = pd.read_csv(self.folder / "two.csv")
        strata = strata.assign(treatment=strata["class"], **{"class": ["a", "b"]}) if renamed else strata
        table = bayesc.landscape(strata, surface=fits["floor"], wood=fits["wood"], rank=False).table("classes")
        assert table.query("quantity == 'wood_stock'")["median"].tolist() == pytest.approx([5.6, 0.56], rel=0.1)

    def test_a_covariate_that_the_strata_lack_is_warned_of(self, fits):
        result = bayesc.landscape(ONE, surface=fits["floor"], wood=fits["wood"], rank=False)
        assert result.finding("covariates").severity == "warn"
        with pytest.raises(InputError, match=r"row 1.*treatment"):
            bayesc.landscape(ONE.assign(treatment="burnt"), surface=fits["floor"], wood=fits["wood"])

    def test_salvage_goes_on_as_a_share_or_as_the_plots_show_it(self, fits):
        given = {name: fits[name] for name in ("trees", "wood")} | {
            "surface": fits["floor"],
            "rank": False,
            "draws": 200,
        }
        given |= {"years": 80, "priors": {"fire_interval": 100}}
        old = ONE.assign(age=130, **{"class": "salvaged"})
        written = given | {"priors": {"fire_interval": 100, "trees_burnt": 0.25}}
        stopped = bayesc.landscape(old, **written)
        as_fitted, hauled = (bayesc.landscape(strata, **given) for strata in (old, old.assign(salvage=0.9)))
        assert stopped.finding("legacy_carbon").severity == "warn"
        assert "column 'salvage'" in as_fitted.finding("residue") and "residue" not in keys(hauled.findings)
        usual, as_fitted, hauled = (
            each.table("projection").query("year == 80").set_index("quantity")["median"]
            for each in (stopped, as_fitted, hauled)
        )
        assert hauled.wood_stock / usual.wood_stock == pytest.approx(0.1, abs=0.03) and hauled.products_stock > 0
        assert as_fitted.wood_stock / usual.wood_stock == pytest.approx(0.1, abs=0.03)

    def test_a_soil_chronosequence_keeps_its_own_stock_and_slope(self, fits):
        result = bayesc.landscape(self.folder / "at_mean.csv", surface=fits["floor"], deep=fits["soil"], rank=False)
        curve = fits["soil"].curves.curve(fits["soil"].whole)
        gain = 100 * (curve.stock(131.0) - curve.stock(130.0))
        assert np.sort(result.draws.deep_flux.values, axis=None) == pytest.approx(
            np.sort(gain, axis=None), abs=0.4, rel=0.05
        )

    def test_extrapolation_is_warned_of_and_the_difference_leads(self, fits):
        given = {"surface": fits["floor"], "trees": fits["trees"], "wood": fits["wood"], "years": 10}
        result = bayesc.landscape(
            self.folder / "ancient.csv", scenarios={"burn": {"fire_interval_factor": 0.5}}, **given
        )
        assert result.finding("extrapolation").severity == "warn" and result.answer[0].key == "difference.burn"
        change = result.finding("projection.scenarios").numbers["ecosystem.burn"]
        assert 100 * result.finding("difference.burn").numbers["median"] == pytest.approx(change) and change < -20
        assert not [check for check in result.checks if check.verdict == "fail" and check.key != "input_fit"]
        responses = pd.DataFrame(result.sobol).query("target == 'ecosystem_nbp_10yr_change'")
        assert responses.factor.iloc[0] == "fire_interval" and set(responses.scenario) == {"burn"}

    def test_a_clear_ranking_passes_though_its_intervals_are_wide(self, fits, monkeypatch):
        monkeypatch.setattr("bayesc.ranking.sobol._SIZES", [256])
        long_tail = {"deep_input": 0, "deep_k": (0.0002, 0.012)}
        result = bayesc.landscape(self.folder / "strata-30.csv", surface=fits["floor"], priors=long_tail)
        assert result.ok and result.sobol[0]["factor"] == "deep_k" and result.sobol[0]["S1_conf"] > 0.02

    def test_two_fits_for_one_pool_are_refused(self, fits):
        for second in (fits["wood"], fits["trees"]):
            with pytest.raises(InputError, match=r"twice|one curve"):
                bayesc.landscape(self.folder / "two.csv", surface=fits["floor"], wood=[fits["wood"], second])
