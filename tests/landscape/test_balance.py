"""Land whose ages are those that its own regime would give has an NBP of 0, whatever its pools come from."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesc
from tests.helpers import simulated

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("landscape fits")]
REGIMES = ["fire", "rotation", "both"]
SEEDS = st.integers(0, 10**6)


def in_balance(regime, rng, oldest=700, shortest=15):
    """Strata of each year of age, and the priors that time their disturbances."""
    interval = rng.uniform(max(shortest, 30), 90) if regime != "rotation" else np.inf
    rotation = int(rng.integers(shortest, 90)) if regime != "fire" else oldest
    ages = np.arange(rotation) + 0.5
    strata = pd.DataFrame({"class": "forest", "area (km2)": np.exp(-ages / interval), "age": ages})
    timings = {"fire_interval": interval} if regime != "rotation" else {}
    return strata, timings | ({"harvest_age": rotation} if regime != "fire" else {})


def assert_stays_at_zero(strata, priors, ends=("median", "lower", "upper"), **source):
    result = bayesc.landscape(strata, priors=priors, years=30, draws=100, rank=False, **source)
    years = result.table("projection").pivot(index="year", columns="quantity", values=list(ends))
    gross = years["median"].filter(regex="^ecosystem_.*_loss").sum(axis=1)[1]
    nbp = years.xs("ecosystem_nbp", axis=1, level="quantity")[1:]
    assert gross > 10 and nbp.abs().max(axis=None) < 0.02 * gross

    means = result.draws.sel(scenario="baseline")
    losses = sum(means[name] for name in means if name.startswith("ecosystem") and name.endswith("_loss"))
    assert np.allclose(means.ecosystem_nep - losses, means.ecosystem_nbp)
    return years["median"]


def random_system(rng):
    live, litter, soil = rng.uniform([0.01, 0.03, 0.002], [0.06, 0.4, 0.02])
    burnt, cut, humified = rng.uniform(0.1, 0.6, 3)
    return {
        "unit": "Mg C/ha",
        "pools": {
            "live": {"input": 3, "k": live, "to": {"litter": 1}, "input_by_age": {0: 0.2, 25: 1}},
            "litter": {"k": litter, "to": {"soil": humified}},
            "soil": {"k": soil},
        },
        "disturbances": {
            "fire": {"live": {"air": burnt, "litter": "rest"}, "litter": {"air": 0.5}},
            "harvest": {"live": {"products": cut, "litter": "rest"}},
        },
    }


@pytest.mark.parametrize("regime", REGIMES)
@settings(max_examples=4)
@given(SEEDS)
def test_a_system(regime, seed):
    rng = np.random.default_rng(seed)
    years = assert_stays_at_zero(*in_balance(regime, rng), system=random_system(rng))
    assert 1000 * years.ecosystem_stock.diff()[1:].to_numpy() == pytest.approx(years.ecosystem_nbp[1:], abs=1e-6)


@pytest.mark.parametrize("regime", REGIMES)
@settings(max_examples=3)
@given(SEEDS, st.booleans())
def test_separate_curves(fitted, regime, seed, has_deep_stock):
    strata, timings = in_balance(regime, np.random.default_rng(seed))
    strata = strata.assign(burns="no" if regime == "rotation" else "yes")
    if has_deep_stock:
        strata["deep_stock (kg/m2)"] = 20
    priors = timings | {"deep_balance": 1, "deep_k": (0.003, 0.01)}
    assert_stays_at_zero(strata, priors, surface=fitted("moss"), trees=fitted("biomass"))


@pytest.mark.parametrize("regime", REGIMES)
@settings(max_examples=3)
@given(SEEDS)
def test_a_stand(fitted, regime, seed):
    assert_stays_at_zero(*in_balance(regime, np.random.default_rng(seed)), stand=fitted("stand-live"))


@pytest.mark.parametrize("regime", REGIMES)
@settings(max_examples=2)
@given(SEEDS)
def test_a_stand_with_dead_pools(fitted, regime, seed):
    """The default residue agrees with the plots. A single draw is off by the trend that it gives the soil."""
    strata, timings = in_balance(regime, np.random.default_rng(seed), shortest=55)
    assert_stays_at_zero(strata, timings, ["median"], stand=fitted("stand"))


def test_a_stand_whose_harvest_leaves_what_its_plots_began_with(fitted):
    fit = fitted("stand")
    curve = fit.curves.curve(fit.whole)
    pools = {name: curve.curve.pools.index(name) for name in ("live", "dead_wood", "floor")}
    young, old = ({name: np.median(curve.stock(age, np.array(i))) for name, i in pools.items()} for age in (0.0, 60.0))
    left = {name: (young[name] - old[name]) / old["live"] for name in ("dead_wood", "floor")}
    rows = {"live": {name: max(share, 0) for name, share in left.items()} | {"products": "rest"}}
    rows |= {name: {"air": -share * old["live"] / old[name]} for name, share in left.items() if share < 0}
    strata = pd.DataFrame({"class": ["forest"], "area (km2)": 1, "age": "0-60"})
    result = bayesc.landscape(strata, stand=fit, priors={"disturbances": {"harvest": rows | {"age": 60}}}, rank=False)
    budget = result.draws.median()
    assert abs(budget.ecosystem_nbp) < 0.02 * budget.ecosystem_harvest_loss
    assert "legacy_carbon" not in [check.key for check in result.checks]


@pytest.mark.parametrize(
    "plan",
    [
        {"harvest": {"area": "1 km2"}},
        {
            "harvest": {"age": 40},
            "thinning": {"age": 20, "live": {"products": 0.5, "litter": "rest"}, "resets_age": False},
        },
        {"harvest": {"age": 40}, "grazing": {"interval": 12, "litter": {"air": 0.3}, "resets_age": False}},
    ],
)
def test_an_area_each_year_a_thinning_and_a_mild_hazard_are_spun_up_too(plan):
    strata = pd.DataFrame({"class": ["forest"], "area (km2)": 40, "age": "0-40"})
    assert_stays_at_zero(strata, {"disturbances": plan}, system=random_system(np.random.default_rng(1)))


@settings(max_examples=4)
@given(SEEDS)
def test_simulate_and_the_landscape_agree_on_one_system(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    del system["pools"]["live"]["input_by_age"]
    for regime in ("fire", "rotation"):
        strata, timings = in_balance(regime, rng)
        budget = bayesc.landscape(strata, system=system, priors=timings, rank=False, draws=100).draws.median()
        alone = simulated("pools", timings, system=system)
        for pool in system["pools"]:
            assert 10 * float(budget[f"{pool}_stock"]) == pytest.approx(alone[f"{pool}_stock"], rel=0.01)

    for pool in system["pools"].values():
        pool["initial"] = 5
    new = pd.DataFrame({"class": ["forest"], "area (km2)": 1, "age": 0})
    years = bayesc.landscape(new, system=system, priors={"harvest_age": 12}, years=13, rank=False, draws=100)
    last = years.table("projection").query("year == 13 and quantity == 'ecosystem_stock'")["median"].item()
    assert 10 * last == pytest.approx(simulated("pools", system=system, harvest_age=12, years=13).total_stock)
