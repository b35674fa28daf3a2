import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.api.landscape_choices import Choices
from bayesc.data.options import StrataOptions
from bayesc.data.tables.strata import read_strata
from bayesc.propagation import factors
from bayesc.propagation.landscape.binding import Inputs
from bayesc.propagation.landscape.run import DrawBatch
from tests.helpers import simulated

STRATA = pd.DataFrame(
    {"class": ["feathermoss", "sphagnum"], "area (km2)": [1, 3], "age": [30, 80], "deep_stock (kg/m2)": [10, 20]}
)
FIXED = {"npp": 1.1, "fire_interval": 100, "surface_burnt": 0.7, "deep_k": 0.001, "deep_input": 0}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"surface_flux": 30.9, "deep_flux": -9.1, "soil_nep": 21.8, "soil_nep_over_study_area": 20.0}),
        ({}, {"surface_stock": 4.7, "deep_stock": 37.3}),
        ({"deep_k": "low"}, {"deep_flux": 4.9}),
        ({"deep_k": "high"}, {"deep_flux": -21.5}),
        *(({"age": age}, {"surface_flux": flux}) for age, flux in ((13, 46.4), (30, 37.9), (60, 26.8), (120, 13.9))),
    ],
)
def test_rapalees_numbers(settings, expected):
    assert simulated("landscape", settings)[list(expected)].to_dict() == pytest.approx(expected, abs=0.5)


def test_the_fire_of_1981_is_the_papers_to_within_a_gram():
    """The paper's −317 is of slopes on one day. A year's change is a little less, as young moss slows down."""
    known = simulated("landscape", years_ago=13, burnt_share=0.17, fire_emission=2000)
    assert known.soil_nbp == pytest.approx(0.83 * known.soil_nep - 340) and known.soil_nbp == pytest.approx(-317, abs=1)


@pytest.mark.slow
def test_the_checked_sobol_rows():
    result = bayesc.sensitivity("published-landscape")
    total = pd.DataFrame(result.sobol).set_index(["scenario", "factor"]).ST
    names = ["deep_k", "fire_interval", "npp", "surface_burnt"]
    assert total["regional"][names].tolist() == pytest.approx([0.38, 0.18, 0.31, 0.15], abs=0.04)
    assert total["literature"][names].tolist() == pytest.approx([0.28, 0.36, 0.32, 0.05], abs=0.04)
    assert [result.draws.soil_nbp.mean(), result.draws.soil_nbp.std()] == pytest.approx([13.0, 6.6], abs=0.5)
    gains = result.table("measure-next").set_index("factor").shrinks_by_percent
    assert gains["deep_k"] > gains["npp"] > gains["surface_burnt"] > 0


def test_the_budget_matches_plain_arithmetic_on_the_draws(study):
    moss, trees, wood = (study.fit_of(name) for name in ("moss", "trees", "wood"))
    priors = FIXED | {"trees_burnt": 0.25}
    found = bayesc.landscape(STRATA, surface=moss, trees=trees, wood=wood, priors=priors, rank=False).draws
    soil = live_and_dead = 0
    for group, area, age, deep in STRATA.to_numpy():
        curves = moss.curves.curve(group), trees.curves.curve(trees.whole), wood.curves.curve(wood.whole)
        middle = age + 0.5
        surface, live, dead = (curve.rate(middle) for curve in curves)
        surface += (curves[0].rate(0.25) - surface) / 200 - 0.007 * curves[0].stock(middle)
        soil += 1000 * area / 4 * (1.1 * surface - 0.001 * deep)
        burnt = 0.0025 * curves[1].stock(middle).mean() / 10 + 0.0044 * curves[2].stock(middle, np.array(1)).mean()
        live_and_dead += 1100 * area / 4 * (live.mean() / 10 + dead.mean() - burnt)
    assert [found.soil_nbp.mean(), found.soil_nbp.std()] == pytest.approx([soil.mean(), soil.std()], abs=0.25)
    assert (found.ecosystem_nbp - found.soil_nbp).mean() == pytest.approx(live_and_dead, rel=0.05)


def test_scenarios_are_taken_draw_by_draw_and_break_even_gives_zero(study):
    scenarios = {"warm": {"warming": 10, "q10": 2}, "fire": {"fire_interval_factor": 0.5}}
    priors = {"deep_input": 0}
    result = bayesc.landscape(STRATA, surface=study.fit_of("moss"), priors=priors, scenarios=scenarios, rank=False)
    base, warm, fire = (result.draws.sel(scenario=name) for name in ("baseline", *scenarios))
    assert (warm.deep_flux / base.deep_flux).quantile([0.01, 0.99]).values == pytest.approx(2, rel=0.03)
    assert np.allclose(fire.soil_nbp - base.soil_nbp, -base.soil_fire_loss, rtol=0.05)
    published = simulated("landscape")
    at_break_even = simulated("landscape", fire_interval=100 * published.soil_fire_loss / published.soil_nep)
    assert at_break_even.soil_nbp == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda s: s.assign(**{"class": ["feathermoss", "lichen"]}),
            "row 2, column 'class': 'lichen' has no surface curve",
        ),
        (lambda s: s.assign(**{"area (km2)": [1, -3]}), "row 2, column 'area.*negative"),
        (lambda s: s.rename(columns={"area (km2)": "area"}), "--area-unit"),
        (lambda s: s.assign(age=[30, None]), "row 2, column 'age'.*missing"),
    ],
)
def test_bad_strata(study, change, message):
    with pytest.raises(InputError, match=message):
        bayesc.landscape(change(STRATA), surface=study.fit_of("moss"))


@pytest.mark.slow
def test_dead_wood_cannot_grow_where_its_fitted_curve_rises(study):
    wood, ages = study.fit_of("wood"), np.arange(150.0)
    fitted = np.array([wood.curves.curve(wood.whole).stock(age).ravel() for age in ages])
    assert (np.diff(fitted, axis=0) > 0).any()
    landscape = Choices(surface=study.fit_of("moss"), wood=wood).bind(read_strata(STRATA, StrataOptions()), Inputs())
    values = {key: draws.ravel() for key, draws in factors.joint_draws(landscape.factors, 1).items()}
    decay = DrawBatch(landscape, values, landscape.clock(1)).growth.ageing.decay
    assert np.diff(decay).min() >= 0 < np.diff(decay).max()
