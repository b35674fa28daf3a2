"""A slip in a plan or in the strata is refused with its cause, and never changes the answer in silence."""

import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from tests.helpers import CASES

pytestmark = pytest.mark.slow
FOLDER = CASES / "plans"


def run(priors="now.toml", strata="strata.csv", **options):
    priors = FOLDER / priors if isinstance(priors, str) else priors
    usual = {"system": FOLDER / "forest.toml", "years": 12, "sampling_year": 2025, "rank": False, "draws": 100}
    return bayesc.landscape(FOLDER / strata, priors=priors, **usual | options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": "m-after-typo.toml"}, "no disturbance 'insect'. Did you mean 'insects'"),
        ({"priors": "m-areas-late.toml"}, "2300, is after the run ends"),
        ({"priors": "m-becomes-typo.toml"}, "Did you mean 'fir'"),
        ({"priors": "m-scenario.toml"}, "scenarios"),
        ({"strata": "strata-burn.csv"}, "looks like 'burns'"),
        ({"priors": {"disturbances": {"storm": {"live": {"floor": 1}}}}}, "never happens"),
        ({"priors": {"harvest_age": 60, "harvest_max_age": 50}}, "never happens"),
        ({"priors": {"disturbances": {"hravest": {"age": 9, "live": {"air": 1}}}}}, "Call it 'harvest'"),
        ({"scenarios": {"x": {"q10": 3}}}, "warming"),
        ({"scenarios": {"x": {"harvest_age": 80, "ramp_years": 5}}}, "not harvest_age"),
        ({"scenarios": {"x": {"deep_balance": 2}}}, "no effect"),
        ({"scenarios": {f"s{n}": {"warming": n} for n in range(31)}}, "limit of 30"),
        ({"legend": "legend.csv"}, "--legend"),
    ],
)
def test_a_slip_is_refused_with_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        run(**options)


def test_a_follower_that_is_spelt_rightly_takes_its_share():
    assert run("m-after-ok.toml").draws.ecosystem_cleanup_loss.min() > 10


def test_a_scenario_may_set_one_class_and_name_a_table_of_areas():
    result = run("m-scen-dotted.toml", scenarios={"plan": {"harvest_areas": str(FOLDER / "plan-two-row.csv")}})
    areas = result.table("areas").set_index(["scenario", "disturbance", "year"])["median"]
    assert areas["dry", "fire", 2026] > 4 * areas["baseline", "fire", 2026]
    assert areas["plan", "harvest", 2027] == pytest.approx(1.205)


def test_a_prior_that_nothing_uses_is_named():
    assert "paper_share" in run({"paper_share": 0.3}).finding("unused_priors")


def test_many_classes_and_a_very_old_stratum_are_run():
    classes = pd.read_csv(FOLDER / "classes200old.csv")["class"].nunique()
    assert run(strata="classes200old.csv", years=2).table("classes")["class"].nunique() == classes
