import numpy as np
import pandas as pd
import pytest
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design

import bayesc
from bayesc import InputError
from bayesc.priors.distributions import Prior
from bayesc.propagation.factors import Factor, Target, from_priors
from bayesc.ranking import conditional, sobol
from bayesc.reporting import ranking_result

ANGLE = {"distribution": "uniform", "range": (-np.pi, np.pi)}


def indices(function, factors, **options):
    result = bayesc.sensitivity(function, factors=factors, **options)
    return result.table("sobol").set_index("factor").sort_index(), result


def ishigami(x, y, z):
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_ishigami():
    table, result = indices(ishigami, dict.fromkeys("xyz", ANGLE))
    assert table.S1.tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.02)
    assert table.ST.tolist() == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.02)
    assert result.table("sobol-pairs").S2.tolist() == pytest.approx([0, 0.2437, 0], abs=0.03)
    assert 0 < table[["S1_conf", "ST_conf"]].max(axis=None) <= 0.02


def test_correlated_inputs_as_one_group():
    joint = pd.DataFrame(
        np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 20_000), columns=["a", "b"]
    )
    table, _ = indices(lambda pair, c: pair["a"] + pair["b"] + c, {"pair": joint, "c": (-1.96, 1.96)})
    # Shuffling the two columns apart would give the pair 2/3.
    assert table.ST.tolist() == pytest.approx([1 / 1.4, 0.4 / 1.4], abs=0.02)


def test_a_lognormal_range_is_in_natural_units():
    table, _ = indices(lambda a, b: np.log(a) + np.log(b), {"a": (1, 100), "b": (1, 10)})
    assert table.S1.tolist() == pytest.approx([0.8, 0.2], abs=0.01)


def test_the_design_and_the_estimates_are_salibs():
    problem = {"num_vars": 4, "names": list("wxyz"), "bounds": [[0, 1]] * 4, "groups": list("aabc")}
    unit = Prior("uniform", 0, 1)
    factors = [Factor(keys, "", dict.fromkeys(keys, unit)) for keys in ("wx", "y", "z")]
    points = np.column_stack(list(sobol.design(Target(factors, dict), 64, 5).values()))
    assert points == pytest.approx(salib_design.sample(problem, 64, seed=5), abs=1 / 64)
    first, *_, second = np.swapaxes(points.reshape(64, -1, 4), 0, 1)
    assert np.array_equal(np.sort(first, axis=0), np.sort(second, axis=0))
    output = points[:, 0] * points[:, 2] + points[:, 1] + points[:, 3] ** 2
    theirs = salib_analysis.analyze(problem, output, seed=1)
    found = sobol.partial_variances(output - output.mean(), 3)
    assert found[1:] / output.reshape(64, -1)[:, [0, -1]].var() == pytest.approx(
        [*theirs["S1"], *theirs["ST"], *theirs["S2"][np.triu_indices(3, 1)]]
    )


def test_a_long_tail_gives_no_index_above_one_and_intervals_hold_the_exact_values():
    """For a sum of independent terms, each index is that term's share of the variance."""
    held = []
    for seed in range(10):
        draws = np.random.default_rng(seed).lognormal(0, 1.2, (4, 1000))
        factors = [Factor("fit", "", draws={"x": draws}), from_priors("other", Prior("normal", -1.5, 1.5))]
        found = sobol.indices(Target(factors, lambda x: {"y": x["x"] + x["other"]}), None, seed)["y"].factors
        variances = np.array([draws.var(), (1.5 / 1.96) ** 2])
        exact = variances / variances.sum()
        assert found.S1.max() < 1.02
        held += [*(abs(found.S1 - exact) <= found.S1_conf), *(abs(found.ST - exact) <= found.ST_conf)]
    assert np.mean(held) >= 0.95


def test_seed_zero_is_a_seed():
    first, again = (indices(ishigami, dict.fromkeys("xyz", ANGLE), seed=0)[0] for _ in range(2))
    assert first.equals(again)


def test_nan_is_refused_and_a_constant_is_undefined():
    with pytest.raises(InputError, match=r"nan at a=-\S+, b="):
        indices(lambda a, b: np.log(a) + b, {"a": (-1, 3), "b": (1, 2)})
    table, result = indices(lambda a, b: 0 * a + 1, {"a": (1, 3), "b": (1, 2)})
    assert table.ST.isna().all() and "undefined" in result.findings[0]


def test_a_function_of_a_fit_from_the_command_line(cli, write, study, tmp_path):
    study.fit_of("moss").write(saved := tmp_path / "moss.nc")
    script = write("def steady(moss, area):\n    return moss['I'] * area\n", "own.py")
    done = cli(
        "sensitivity",
        f"{script}:steady",
        "--factor",
        f"moss={saved}:sphagnum",
        "--factor",
        "area=9.9,10.1",
        "--out",
        tmp_path / "out",
    )
    assert done.status == 0
    assert pd.read_csv(tmp_path / "out" / "sobol.csv").set_index("factor").ST["moss"] > 0.97


def test_pawn_tells_an_input_from_noise():
    a, b = np.random.default_rng(0).normal(size=(2, 4000))
    found = conditional.pawn({"a": a, "b": b}, {"y": a}, 1).set_index("parameter").y
    assert found["a"] > 5 * max(found["b"], found["(dummy)"])


def test_a_swap_between_tied_factors_is_no_change_of_ranking():
    def finding(*totals):
        tables = (
            pd.DataFrame(
                {"factor": list("abc"), "S1": each, "ST": each, "ST_conf": 0.01, "variance": 1, "prior_share": 0}
            ).assign(evidence="data")
            for each in totals
        )
        found = (sobol.Indices(table, pd.DataFrame(columns=["factor", "with", "S2"]), 1024) for table in tables)
        by_range = dict(zip(("regional", "literature"), found, strict=True))
        return " ".join(ranking_result._described("y", by_range).findings)

    assert "a (60% of its variance). Next come b (20%) and c (20%), in no clear order." in finding(
        *[[0.6, 0.204, 0.2]] * 2
    )
    assert "rises" not in finding([0.6, 0.205, 0.2], [0.6, 0.2, 0.205])
    assert "c rises to first place" in finding([0.6, 0.205, 0.2], [0.3, 0.1, 0.6])
    assert "c rises to a shared first place" in finding([0.6, 0.3, 0.1], [0.45, 0.1, 0.45])


@pytest.mark.parametrize(
    ("totals", "said", "unsaid"),
    [
        (
            [0.5, 0.25, 0.13, 0.07, 0.04],
            "then c (13%). The smaller sources include d (7%) and the land's NPP (4%).",
            "overlap",
        ),
        ([0.8, 0.4, 0.0, 0.0, 0.0], "The shares overlap", "c ("),
    ],
)
def test_a_rankings_sentence_gives_no_factor_a_place_that_it_does_not_have(totals, said, unsaid):
    table = pd.DataFrame({"factor": [*"abcd", "npp"], "ST": totals, "ST_conf": 0.001})
    text = ranking_result._ranking(sobol.Indices(table, pd.DataFrame(), 1024))
    assert said in text and unsaid not in text


def test_one_far_copy_does_not_make_an_interval_of_any_width():
    copies = np.append(np.random.default_rng(0).normal(0, 1e-3, 11), 1.0)[:, None]
    error = copies.std(ddof=1) / np.sqrt(12)
    width = sobol._half_widths(copies - copies.mean(), is_skewed=True)
    assert width == pytest.approx(error / np.sqrt(0.05))


def test_intervals_cover_the_mean_of_skewed_copies():
    copies = np.random.default_rng(0).exponential(size=(12, 600))
    widths = sobol._half_widths(copies - copies.mean(axis=0), is_skewed=True)
    assert np.mean(np.abs(copies.mean(axis=0) - 1) <= widths) == pytest.approx(0.95, abs=0.03)


def test_a_loguniform_factor_stays_between_its_ends():
    prior = Prior("loguniform", 0.001, 0.1)
    assert prior.quantile(np.array([0, 0.25, 0.5, 1])) == pytest.approx([0.001, 0.1**2.5, 0.01, 0.1])
