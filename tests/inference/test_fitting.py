"""Fits recover simulated truth, and say when they have not converged."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import bayesc
from bayesc import InputError
from bayesc.sampling import diagnostics
from tests.helpers import check_of, holds, plots, short_fit
from tests.helpers import quick_fit as fit

AGES = np.tile([2, 5, 9, 15, 25, 40, 60, 90, 130, 180], 3)
TRUTHS = {
    "ik": (lambda t: 0.1 / 0.02 * (1 - np.exp(-0.02 * np.maximum(t - 7, 0))), {"I": 0.1, "k": 0.02, "lag": 7}),
    "chapman-richards": (lambda t: 12 * (1 - np.exp(-0.03 * t)) ** 1.8, {"asymptote": 12, "k": 0.03, "shape": 1.8}),
    "wood-decay": (lambda t: 3 * np.exp(-0.025 * t), {"initial": 3, "k": 0.025}),
    "npp-age": (
        lambda t: 0.2 * (1 + (2 * (t / 20) ** 2 - 1) * np.exp(-t / 20)),
        {"plateau": 0.2, "peak": 2, "timescale": 20},
    ),
}


@pytest.mark.parametrize("model", TRUTHS)
@pytest.mark.slow
def test_each_model_recovers_the_truth(model):
    curve, truth = TRUTHS[model]
    rows = plots(curve, AGES, unit="kg C/m2/yr" if model == "npp-age" else "kg C/m2")
    rows.iloc[:, 1] += np.random.default_rng(1).normal(0, 0.004, len(rows))
    found = fit(model, rows)
    assert found.ok
    for name, value in truth.items():
        assert holds(found.draws(name), value), name
        assert found.draws(name).std() < 0.3 * value, name


@pytest.mark.slow
def test_nested_groups_a_covariate_a_lone_row_and_an_outlier():
    rng, stand = np.random.default_rng(3), np.append(np.repeat(np.arange(12), 8), 12)
    rain = rng.normal(size=13)[stand]
    k = 0.1 * np.exp(0.5 * rain + rng.normal(0, 0.1, 13)[stand])
    rows = plots(
        lambda t: np.exp(-k * t),
        rng.uniform(1, 15, len(stand)),
        0.05,
        unit="fraction",
        region=stand % 3,
        stand=stand,
        rain=rain,
    )
    rows.iloc[0, 1] = 9
    found = fit("wood-decay", rows, group=["region", "stand"], covariate="rain:k", family="student")
    assert found.ok
    assert holds(found.values["k_effect_1"], 0.5 * rain.std())
    assert holds(found.draws("k", "0 / 12"), k[-1])
    assert holds(found.draws("k", "0 / 0"), k[0])
    assert check_of(found, "outliers").table.row.tolist() == [1]


@pytest.mark.slow
def test_many_groups_with_sites_recover_their_spread():
    rng, group = np.random.default_rng(2), np.repeat(np.arange(25), 8)
    asymptote, site = 12 * rng.lognormal(0, 0.4, 25), np.arange(200) // 4
    curve = lambda t: asymptote[group] * rng.lognormal(0, 0.1, 50)[site] * (1 - np.exp(-0.03 * t)) ** 1.8  # noqa: E731
    found = fit("chapman-richards", plots(curve, rng.integers(3, 150, 200), group=group, site=site), site="site")
    assert found.ok and found.settings["attempts"][-1]["adaptation"] == "diag"
    assert (
        holds(found.values["asymptote_sd_1"], 0.4)
        and holds(found.values["site_sd"], 0.1)
        and holds(found.draws("k"), 0.03)
    )


@pytest.mark.slow
def test_the_unit_does_not_change_the_rates():
    rows = plots(TRUTHS["ik"][0], AGES[2:20]).set_axis(["age", "value"], axis=1)
    fits = [
        fit("ik", rows.assign(value=rows.value * scale), unit=unit)
        for unit, scale in (("kg/m2", 1), ("g/m2", 1000), ("Mg/ha", 10))
    ]
    k = [found.summary.set_index("parameter").loc["k"] for found in fits]
    assert max(abs(row["mean"] - k[0]["mean"]) for row in k) < 5 * k[0].mcse
    assert np.median(fits[1].draws("I")) == pytest.approx(1000 * np.median(fits[0].draws("I")), rel=0.02)


@pytest.mark.slow
def test_the_seed_decides_the_draws():
    rows = plots(TRUTHS["wood-decay"][0], AGES[:12], group=list("ab") * 6)
    first, again, other = (short_fit("wood-decay", rows, seed=seed).summary for seed in (0, 0, 2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_harden_values_lie_in_the_intervals(study):
    moss = study.fit_of("moss")
    for group, I, k in (("feathermoss", 0.08, 0.013), ("sphagnum", 0.06, 0.008)):
        assert holds(moss.draws("I", group), I, 0.95) and holds(moss.draws("k", group), k, 0.95)
    assert {"Plateau", "Few groups", "Prior sensitivity", "Energy", "Prior predictive"} <= {
        check.name for check in moss.result.checks
    }


def test_predictions_follow_the_fitted_curve_and_a_new_group_is_wider(study):
    moss = study.fit_of("moss")
    table = bayesc.predict(moss, [50]).set_index(["quantity", "group"])
    p = moss.parameters("sphagnum")
    curve = moss.curves.curve("sphagnum")
    assert table["median"]["stock", "sphagnum"] == pytest.approx(np.median(curve.stock(50.0)), rel=1e-6)
    slope = (curve.stock(50.01) - curve.stock(49.99)) / 0.02
    assert table["median"]["rate", "sphagnum"] == pytest.approx(np.median(slope), rel=1e-3)
    far = bayesc.predict(moss, [900]).set_index(["quantity", "group"])["median"]["stock", "sphagnum"]
    assert far == pytest.approx(np.median(p["I"] / p["k"] * -np.expm1(-p["k"] * (900 - p["lag"]))), rel=1e-3)
    assert table.upper["half_life", "sphagnum"] == pytest.approx(np.quantile(np.log(2) / p["k"], 0.975))
    assert table.sd["stock", "new group"] > table.sd["stock", "sphagnum"]


@pytest.mark.slow
def test_a_users_curve_works_with_everything(tmp_path):
    def saturating(age, most, half):
        return most * age / (half + age)

    rows = plots(lambda t: saturating(t, 6, 30), AGES)
    priors = {"most": {"range": (10, 300), "unit": "Mg/ha"}, "half": {"range": (5, 200), "unit": "years"}}
    short_fit(saturating, rows, priors=priors).write(tmp_path / "posterior.nc")
    own = bayesc.load(tmp_path)
    assert holds(own.draws("steady_state"), 6)
    assert bayesc.compare([own, short_fit("wood-decay", rows)]).table("comparison").verdict.tolist() == [
        "best",
        "worse",
    ]
    strata = pd.DataFrame({"class": ["a"], "area (ha)": [5], "age": [30]})
    assert holds(bayesc.landscape(strata, surface=own, priors={"npp": 1}, rank=False).draws.surface_stock, 3)


@pytest.mark.slow
def test_loo_matches_a_refit_and_close_forms_tie():
    rows = plots(TRUTHS["wood-decay"][0], AGES[:16])
    whole, without = fit("wood-decay", rows), fit("wood-decay", rows.drop(index=4))
    from bayesc.models import likelihood

    exact = likelihood.log_likelihood(whole.model, without.values)[..., 4]
    assert whole.idata["loo"].elpd[4] == pytest.approx(logsumexp(exact) - np.log(exact.size), abs=0.05)
    assert bayesc.compare([whole, fit("wood-decay", rows, form="two-pool")]).findings[0].key == "tie"
    with pytest.raises(InputError, match="different rows"):
        bayesc.compare([whole, without])


def test_a_stuck_variable_fails():
    draws = np.random.default_rng(0).normal(size=(4, 1000, 2))
    assert diagnostics.Convergence.worst(diagnostics.mixing(draws)).ok
    draws[..., 1] = 3
    assert not diagnostics.Convergence.worst(diagnostics.mixing(draws)).ok
