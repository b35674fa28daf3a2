"""Pools and disturbances that users add to a landscape."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayesc
from bayesc import InputError
from tests.helpers import LITTER_AND_HUMUS

STRATA = pd.DataFrame({"class": "moss", "area (km2)": [1, 3], "age": [30, 80], "deep_stock (kg/m2)": [10, 20]})
FIXED = {"I": 0.06, "k": 0.01, "deep_k": 0.001, "deep_input": 0, "npp": 1, "fire_interval": 100, "surface_burnt": 0.7}
ADDED = {
    "pools": {"roots": {"input": 0.02, "k": 0.05, "initial": 0, "to": {"deep": 0.2}}},
    "disturbances": {
        "slump": {"interval": 400, "surface": {"deep": "rest"}, "deep": {"air": 0.1}, "roots": {"air": 1}}
    },
}


@pytest.mark.slow
def test_a_declared_pool_and_disturbance_give_the_budget_and_the_course_of_the_plain_equations():
    result = bayesc.landscape(STRATA, priors=[FIXED, ADDED], years=50, rank=False)
    ages, shares = STRATA.age.to_numpy(), np.array([0.25, 0.75])
    start = np.array([shares @ (6 * -np.expm1(-0.01 * ages)), 17.5, shares @ (0.4 * -np.expm1(-0.05 * ages)), 1])
    quiet = np.array([[-0.01, 0, 0, 0.06], [0, -0.001, 0.01, 0], [0, 0, -0.05, 0.02], [0, 0, 0, 0]])
    fire, slump = np.zeros((2, 4, 4))
    fire[:2, 0], slump[:2, 0], slump[1, 1], slump[2, 2] = [-1, 0.3], [-1, 1], -0.1, -1
    rates, today = quiet + fire / 100 + slump / 400, result.table("budget").set_index("quantity")["median"]
    middle = expm(rates / 2) @ start
    expected = [start[2], 1000 * (quiet @ middle)[2], -2.5 * (slump @ middle).sum(), 1000 * (rates @ middle).sum()]
    shown = today[["roots_stock", "roots_flux", "soil_slump_loss", "soil_nbp"]]
    assert shown.tolist() == pytest.approx(expected, abs=0.06)
    later = result.table("projection").query("year == 50").set_index("quantity")["median"]
    stocks = later[["surface_stock", "deep_stock", "roots_stock"]].tolist()
    assert stocks == pytest.approx((expm(50 * rates) @ start)[:3], rel=0.003)


@pytest.mark.slow
def test_they_reach_the_ranking_and_the_report_by_declaration_alone(cli, write, tmp_path):
    text = "".join(f"{name} = {value}\n" for name, value in FIXED.items())
    text += '[pools.char]\nk = { range = [0.005, 0.02] }\ninitial = 0.5\nbudget = "ecosystem"\n'
    text += "[disturbances.slump]\ninterval = { range = [200, 800] }\nresets_age = false\n"
    text += "deep = { air = 0.1, char = 0.01 }\n"
    strata, out = write(STRATA.to_csv(index=False)), tmp_path / "out"
    assert cli("landscape", strata, "--priors", write(text, "more.toml"), "--years", 10, "--out", out).status == 0
    total = pd.read_csv(out / "sobol.csv").set_index(["target", "factor"]).ST
    assert total["soil_nbp", "slump_interval"] == pytest.approx(1, abs=0.02) and total["soil_nbp", "char_k"] == 0
    assert total["ecosystem_nbp", "char_k"] > 0.02 < total["ecosystem_nbp_10yr", "char_k"]
    assert {"char_stock", "soil_slump_loss"} <= set(pd.read_csv(out / "projection.csv").quantity)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("char stock", "ecosystem slump loss", "slump interval"))


@pytest.mark.parametrize(
    ("added", "named"),
    [
        ({"disturbances": {"wind": {"interval": 50, "deep": {"air": 0.1}}}}, "'surface' starts its curve again"),
        ({"disturbances": {"wind": {"resets_age": False, "deep": {"air": 0.1}}}}, "Give it an interval"),
        ({"pools": {"deep": {"k": 1}}}, "a pool 'deep' already"),
        ({"pools": {"roots": {"k": 1, "to": {"surface": 0.1}}}}, "takes no carbon"),
        ({"pools": {"char": {"k": 0, "input": 1}}}, "no steady state"),
    ],
)
def test_a_landscape_refuses_what_would_not_balance(added, named):
    with pytest.raises(InputError, match=named):
        bayesc.landscape(STRATA, priors=[FIXED, added])


def test_a_fit_refuses_a_file_of_pools(write):
    with pytest.raises(InputError, match=r"pools\.litter.*not a prior of this model"):
        bayesc.check("ik", bayesc.dataset("harden_moss"), priors=write(LITTER_AND_HUMUS, "mine.toml"))
