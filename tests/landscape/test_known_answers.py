"""Made-up landscapes whose answers are known.

In Mg C/ha, the trees are 150 (1 − exp(−0.035 t))^2.5. Dead wood starts at 45, gains 0.01 of them and decays at 0.05.
The floor starts at 25, gains 0.02 of them and 0.5, and decays at 0.1. The soil holds 90, or on old fields
50 exp(0.5 (1 − exp(−t/100))). Moss has I = 0.08 kg C/m²/yr and k = 0.015.
"""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from tests.helpers import CASES, holds, keys

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("landscape fits")]
FOLDER = CASES / "landscapes"


def run(strata, **options):
    files = {name: FOLDER / options[name] for name in ("system", "priors") if str(options.get(name)).endswith(".toml")}
    return bayesc.landscape(FOLDER / strata, **{"rank": False} | options | files)


def medians(result, scenario="baseline"):
    return pd.Series({name: float(x.median()) for name, x in result.draws.sel(scenario=scenario).items()})


def rows(result, table, **where):
    frame = result.table(table)
    return frame[(frame[list(where)] == pd.Series(where)).all(axis=1)]


def test_land_that_falls_due_within_the_year_is_cut_within_it():
    result = run("even12.csv", system="system-harvest.toml")
    assert result.draws.ecosystem_nbp.max() == 0 and "in balance" in result.answer[0]
    assert result.draws.ecosystem_harvest_loss.median() == pytest.approx(100 * 150 * -np.expm1(-0.48) / 12, rel=1e-3)


def test_a_residue_that_the_user_wrote_is_kept_though_the_plots_began_with_less(fitted):
    clear_cut = {"age": 60, "live": {"products": 0.51, "floor": 0.1, "dead_wood": "rest"}}
    result = run("even60.csv", stand=fitted("stand"), priors={"disturbances": {"harvest": clear_cut}})
    # At 60 years the trees hold 108, and this cut leaves 49% of that beside 41 of dead carbon. Stands began with 70.
    assert holds(result.draws.ecosystem_nbp, 100 * (0.49 * 108 + 41 - 70) / 60, 0.95)
    assert result.finding("legacy_carbon").severity == "warn" and "residue" not in keys(result.checks)


def test_a_stand_under_its_rotation_is_in_balance(fitted):
    scenarios = {"nocut": {"harvest_age": "none"}}
    result = run("even60.csv", stand=fitted("stand"), priors="harvest60.toml", years=100, scenarios=scenarios)
    usual = result.draws.sel(scenario="baseline")
    assert abs(usual.ecosystem_nbp.median()) < 0.02 * usual.ecosystem_harvest_loss.median()
    assert holds(usual.ecosystem_nbp, 0, 0.5)
    assert holds(usual.ecosystem_harvest_loss, 100 * (108 + 41 - 70) / 60, 0.95)
    assert holds(usual.products_inflow, 100 * 0.51 * 108 / 60, 0.5)
    assert "multiplied by about 0." in result.finding("residue") and "legacy_carbon" not in keys(result.checks)
    assert "began with the fitted stock at age 0" in " ".join(result.methods)
    assert abs(result.finding("projection.ecosystem").numbers["median"]) < 2
    assert holds(result.draws.nocut_less_baseline, 10, 0.95)

    by_pool = result.finding("difference_by_pool.nocut").numbers
    assert list(by_pool) == ["live", "dead_wood", "floor", "soil", "products"]
    assert sum(by_pool.values()) == pytest.approx(result.finding("difference.nocut").numbers["median"], rel=0.03)


@pytest.mark.parametrize("system", ["system.toml", "system-initial.toml"])
def test_a_system_under_fire_is_spun_up(system):
    result = run("steady-ages.csv", system=system, draws=100)
    assert result.draws.ecosystem_stock.median() == pytest.approx(25.0, abs=0.1)
    assert abs(result.draws.ecosystem_nbp.median()) < 0.5 and result.answer[0].numbers["p_sink"] == 0.5


def test_killed_trees_decay_dry_biomass_is_half_carbon_and_the_moss_warms(fitted):
    fits = {"surface": fitted("moss"), "trees": fitted("biomass")}
    result = run("steady-strata.csv", **fits, priors="closed.toml", scenarios={"warm": {"warming": 3}})
    usual, warm = (result.draws.sel(scenario=name) for name in ("baseline", "warm"))
    assert abs(usual.ecosystem_nbp).max() < 1.5 and usual.trees_stock.median() == pytest.approx(9.7, rel=0.06)
    assert (warm.soil_nbp - usual.soil_nbp).median() == pytest.approx(-18.0, abs=1)


def test_a_deep_k_from_priors_gets_the_input_that_matches_it(fitted):
    upland = run("steady-strata.csv", surface=fitted("moss"), priors="fire100.toml")
    for result in (upland, run("peat.csv")):
        numbers = result.finding("budget.soil").numbers
        assert abs(numbers["median"]) < 2 and 0.35 < numbers["p_sink"] < 0.7


def test_rounding_is_not_read_as_a_sign():
    answer = run("old.csv", system="yasso07-2009").finding("budget.ecosystem")
    assert answer.numbers["median"] == 0 and answer.numbers["p_sink"] == 0.5 and "in balance" in answer


def test_warming_takes_from_a_stands_soil_too(fitted):
    warm = {"stand": fitted("stand"), "years": 100, "scenarios": {"warm": {"warming": 3}}}
    assert -2.4 < run("old.csv", **warm).draws.warm_less_baseline.median() < -1.7
    for soil_k, expected in ((0.003, -1.7), (0.01, -2.4)):
        lost = run("old.csv", priors={"soil_k": soil_k, "humified_share": 0}, **warm).draws.warm_less_baseline
        assert lost.median() == pytest.approx(expected, abs=0.15)


def test_a_soils_trend_runs_on_through_harvests(fitted):
    scenarios = {"uncut": {"harvest_age": "none"}}
    result = run("bare.csv", stand=fitted("afforest"), priors="harvest40.toml", years=200, scenarios=scenarios)
    cut, uncut = (rows(result, "projection", scenario=name, quantity="soil_stock") for name in ("baseline", "uncut"))
    assert cut["median"].max() < 8.2 and cut["median"].to_numpy() == pytest.approx(uncut["median"].to_numpy())


@pytest.mark.parametrize("name", ["stand", "stand-live-wood", "stand-live"])
def test_a_thinnings_gap_closes_at_the_trees_turnover_whichever_pools_were_measured(fitted, name):
    scenarios = {"thin": {"disturbances": {"thinning": {"years": [0]}}}}
    result = run("age40.csv", stand=fitted(name), years=50, scenarios=scenarios)
    gap = rows(result, "differences", year=50, quantity="live_stock").iloc[0]
    assert gap.lower < -0.49 < gap.upper and -0.9 < gap["median"] < -0.3


def test_the_errors_of_area_and_age_reach_a_stands_total(fitted):
    total = rows(run("errors.csv", stand=fitted("stand")), "area-totals", quantity="ecosystem_stock_total").iloc[0]
    assert [total.lower, total.upper] == pytest.approx([0.100, 0.241], rel=0.1)


def test_frequent_fires_need_a_severity(fitted):
    with pytest.raises(InputError, match="fire_severity"):
        run("old.csv", stand=fitted("stand"), priors={"fire_interval": 12})
    shares = {"fire_interval": 12, "fire_live_to_air": 0.2, "fire_dead_wood_to_air": 0, "fire_floor_to_air": 0.4}
    mild = medians(run("old.csv", stand=fitted("stand"), priors=shares | {"fire_severity": 0}))
    assert mild.ecosystem_fire_loss == pytest.approx(1000 * 0.4 * mild.floor_stock / 12, rel=0.03)
    mixed = medians(run("old.csv", stand=fitted("stand"), priors=shares | {"fire_severity": 0.1}))
    trees_burnt = 1000 * 0.1 * 0.2 * mild.live_stock / 12
    assert mixed.ecosystem_fire_loss - mild.ecosystem_fire_loss == pytest.approx(trees_burnt, rel=0.15)


def test_the_advice_names_the_process_to_measure(fitted):
    young = pd.DataFrame({"class": ["forest"], "area (ha)": 1, "age": 70})
    result = bayesc.landscape(young, stand=fitted("stand"))
    gains = result.finding("measure_next").numbers
    assert set(gains) >= {"growth", "mortality", "wood decay", "the floor", "the soil"} and "stand_fit" not in gains
    assert gains["growth"] > 25 and gains["the soil"] < 10 and keys(result.answer)[-1] == "measure_next"


class TestEveryOptionWithEverySource:
    def test_harvest_and_insects_on_curves(self, fitted):
        fits = {"surface": fitted("moss"), "trees": fitted("biomass")}
        scenarios = {"cut": {"harvest_age": 100}, "killed": {"disturbances": {"insects": {"years": [0]}}}}
        result = run("old.csv", **fits, scenarios=scenarios, years=10, draws=200)
        usual, cut, killed = (medians(result, name) for name in ("baseline", *scenarios))
        assert cut.products_inflow == pytest.approx(1000 * 0.51 * usual.trees_stock, rel=0.05)
        assert killed.ecosystem_insects_loss == 0 and killed.soil_insects_loss > 900 * usual.surface_stock

    @pytest.mark.xdist_group("bundled fits")
    def test_fire_and_deep_fits_on_a_system(self, study):
        fire, deep = study.fit_of("fire_interval"), study.fit_of("deep_soil")
        system = {"unit": "kg C/m2", "pools": {"live": {"input": 0.3, "k": 0.02}, "humus": {"input": 0.02, "k": 0.01}}}
        result = run("old.csv", system=system, fire=fire, deep={"forest": (deep, "sphagnum")})
        assert result.draws.humus_stock.median() == pytest.approx(
            0.02 / np.median(deep.draws("k", "sphagnum")), rel=0.03
        )
        lost = result.draws.ecosystem_fire_loss / result.draws.live_stock
        assert lost.median() == pytest.approx(1000 / np.median(fire.draws("fire_interval")), rel=0.03)

    def test_alternatives_and_ramps_on_a_stand(self, fitted):
        scenarios = {"sudden": {"warming": 3}, "slow": {"warming": 3, "ramp_years": 20}}
        alternatives = {"burning": {"fire_range": "regional"}}
        result = run("old.csv", stand=fitted("stand"), scenarios=scenarios, alternatives=alternatives, years=20)
        sudden, slow = (result.draws[f"{name}_less_baseline"].median() for name in scenarios)
        assert 0.5 < slow / sudden < 0.75
        usual, burning = result.table("alternatives")["median"]
        assert usual > 0 > burning

    def test_a_system_says_which_pools_warm(self):
        pools = {name: {"input": 1, "k": 0.01} for name in ("live", "litter", "char")}
        pools["char"]["warms"] = False
        result = run("old.csv", system={"unit": "kg C/m2", "pools": pools}, scenarios={"warm": {"warming": 10}})
        warm = result.draws.sel(scenario="warm").median()
        assert [warm.live_flux, warm.litter_flux, warm.char_flux] == pytest.approx(
            [0, -1000 * 50 * -np.expm1(-0.02), 0]
        )


def test_an_error_that_plots_share_counts_once_and_is_ranked():
    fit = bayesc.fit("ik", FOLDER / "moss.csv", shared_error="20%", refits=0, draws=200)
    fixed = {"npp": 1, "fire_interval": 100, "surface_burnt": 0.7, "deep_k": 0.002}
    result = run("age40.csv", surface=fit, priors=fixed, rank=True)
    assert np.log(result.draws.surface_stock).std() == pytest.approx(0.2, abs=0.02)
    assert result.sobol[0]["factor"] == "shared_errors"
