"""A declared system, fitted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesc
from bayesc import InputError
from bayesc.api.validation import design
from bayesc.sampling import plain
from bayesc.sampling.density import evaluate
from tests.helpers import check_of, described, holds, simulated

JAR = {
    "unit": "ug C/g soil",
    "pools": {
        "fast": {"initial": (100, 5000), "k": (3, 100), "to": {"slow": (0.02, 0.6)}},
        "slow": {"initial": 45000, "k": (0.01, 1), "to": {"fast": (0.02, 0.6)}},
    },
}
KINDS = {"a_stock": ("a", "stock"), "total_stock": ("all", "stock"), "respiration": ("all", "respiration")}
KINDS |= {
    "b_delta14c": ("b", "delta14c"),
    "total_delta14c": ("all", "delta14c"),
    "respired_delta14c": ("all", "respired_delta14c"),
}


def at_medians(model):
    return model.expected(model.centres)


@settings(max_examples=8)
@given(st.floats(0.02, 3), st.floats(0.0005, 0.02), st.floats(0.05, 0.9), st.booleans(), st.booleans())
def test_the_rows_are_what_simulate_gives(fast, slow, share, starts, equal):
    pools = {
        "a": {"input": (1, 4), "k": fast, "to": {"b": share}},
        "b": {"k": fast if equal else slow, "to": {"a": 0.1}},
    }
    pools["char"] = {"k": 0, "initial": 3}
    pools["b"] |= {"initial": 40, "initial_delta14c": -80} if starts else {}
    system, years, start = {"unit": "Mg C/ha", "pools": pools}, [1975.5, 2003.25], {"start": 1958} if starts else {}
    rows = pd.DataFrame(
        [(year, *kind, 5.0) for year in years for kind in KINDS.values()], columns=["year", "pool", "quantity", "value"]
    )
    exact = [simulated("pools", {"year": year} | start, system=system)[list(KINDS)] for year in years]
    ours, exact = at_medians(described("pools", rows, system=system, **start)), pd.concat(exact).to_numpy()
    is_delta = rows.quantity.str.endswith("delta14c").to_numpy()
    assert ours[~is_delta] == pytest.approx(exact[~is_delta], rel=1e-4) and ours[is_delta] == pytest.approx(
        exact[is_delta], abs=1
    )


@pytest.mark.slow
def test_the_tape_gives_the_density_and_its_gradient():
    model = design("pools")
    compiled, rng = plain.compiled(model), np.random.default_rng(0)
    centre = np.array([model.priors[name].location for name in model.free])

    def by_numpy(point):
        values = plain.values_at(model, point)
        return (
            model.log_likelihood(model.observed.value.to_numpy(), values).sum()
            - (model.prior_scores(values) ** 2).sum() / 2
        )

    first, second = centre + rng.normal(0, 0.3, (2, len(centre)))
    assert evaluate(compiled, first)[0] - evaluate(compiled, second)[0] == pytest.approx(
        by_numpy(first) - by_numpy(second)
    )
    slopes = [(by_numpy(first + step) - by_numpy(first - step)) / 2e-6 for step in 1e-6 * np.eye(len(centre))]
    assert evaluate(compiled, first)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-4)


DAYS = pd.DataFrame({"days": [1, 3, 7, 14, 35], "quantity": "respiration", "value": [35, 30, 21, 17, 12.0]})


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (DAYS, {"system": None}, "needs its system"),
        (DAYS, {}, "what respiration is per"),
        (DAYS.assign(pool="fast + sow"), {}, r"row 1, column 'pool'.*slow"),
        (DAYS.assign(quantity="flux"), {}, r"row 1, column 'quantity'"),
        (DAYS.assign(quantity="respired_delta14c"), {}, "calendar year"),
        (DAYS, {"unit": "kg/m2"}, "the system needs"),
        (DAYS, {"system": "rothc", "unit": "Mg C/ha/day"}, "--free rates"),
        (DAYS.rename(columns={"days": "year"}).assign(year=2000), {}, "--start"),
    ],
)
def test_a_bad_table_gets_one_clear_error(rows, options, message):
    with pytest.raises(InputError, match=message):
        described("pools", rows, **{"system": JAR} | options)


def test_respiration_per_day_is_converted():
    rows = described("pools", DAYS, system=JAR, unit="ug C/g soil/day").data.rows
    assert rows.value[0] == pytest.approx(35 * 365.25) and rows.age[0] == pytest.approx(1 / 365.25)


@pytest.mark.slow
def test_groups_recover_their_rates_and_go_on_to_a_landscape(tmp_path):
    rng, rates, rows = np.random.default_rng(1), {"a": 0.2, "b": 0.4, "c": 0.3}, []
    for (group, k), age in ((pair, age) for pair in rates.items() for age in (0, 1, 2, 4, 8, 12, 20)):
        litter = 5 * np.exp(-k * age)
        humus = 10 * np.exp(-0.01 * age) + 0.2 * k * (5 * np.exp(-0.01 * age) - litter) / (k - 0.01)
        rows += [
            (group, age, "litter", litter * rng.lognormal(0, 0.08)),
            (group, age, "litter + humus", (litter + humus) * rng.lognormal(0, 0.03)),
        ]
    table = pd.DataFrame(rows, columns=["group", "age", "pool", "value"]).assign(quantity="stock")
    pools = {
        "litter": {"initial": 5, "k": (0.05, 1), "to": {"humus": (0.05, 0.5)}},
        "humus": {"initial": 10, "k": (0.002, 0.05)},
    }
    fit = bayesc.load(
        bayesc.fit(
            "pools", table, system={"unit": "kg/m2", "pools": pools}, varies="litter_k", out=tmp_path / "fit"
        ).path
    )
    assert fit.ok and all(holds(fit.draws("litter_k", group), k) for group, k in rates.items())
    own = fit.parameters("a")
    transit = (5 / own["litter_k"] + (10 + 5 * own["litter_to_humus"]) / own["humus_k"]) / 15
    assert own["mean_transit_time"] == pytest.approx(transit)
    budget = bayesc.landscape(pd.DataFrame({"class": ["b"], "area (ha)": 1, "age": 3}), system=fit.path, rank=False)
    assert budget.draws.litter_stock.values[0] == pytest.approx(
        np.roll(5 * np.exp(-3 * fit.draws("litter_k", "b")), (1, 37), (0, 1))
    )


@pytest.mark.slow
def test_a_steady_pool_fixes_only_its_input_over_its_rate():
    rows = pd.DataFrame({"year": 2000, "quantity": "stock", "value": [48, 52, 50, 47, 53, 50.5]})
    fit = bayesc.fit(
        "pools", rows, system={"unit": "Mg C/ha", "pools": {"soil": {"input": (0.2, 5), "k": (0.004, 0.1)}}}
    )
    found = check_of(fit, "identifiability").table
    assert found.identified.tolist() == [False, False, True] and found.quantity[2] == "soil_input and soil_k"
    assert fit.draws("median_age") == pytest.approx(np.log(2) / fit.draws("soil_k"), rel=1e-3)


@pytest.mark.slow
def test_harvard_forest_converges_and_misses_no_more_than_unfitted(real):
    options = {"time": "Year", "value": "D14C", "quantity": "respired_delta14c", "where": "Site=NWN"}
    fit = bayesc.fit("pools", real / "harvard_forest_14co2.csv", system="harvard-forest", free="rates", **options)
    row = fit.result.table("beside-observed").iloc[0]
    assert fit.ok and row.miss <= row.miss_unfitted == pytest.approx(18.4, abs=0.05)


@pytest.mark.slow
def test_a_short_incubation_does_not_identify_a_feedback(real):
    options = {
        "time": "Days",
        "value": "eCO2mean",
        "sd": "eCO2sd",
        "quantity": "respiration",
        "unit": "ug C/g soil/day",
    }
    fit = bayesc.fit("pools", real / "incubation_flux.csv", system=JAR, **options)
    identified = check_of(fit, "identifiability").table.set_index("quantity").identified
    assert not identified[["fast_to_slow", "slow_to_fast"]].any() and fit.result.finding("identifiability")
