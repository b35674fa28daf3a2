"""Blocks, crossed factors, gradients and remeasured plots, each with a known answer."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.inference.contrasts import COLUMNS
from tests.helpers import CASES, check_of, described, holds, plots, quick_fit, short_fit

BLOCKS = {"group": "treatment", "site": "block"}


def k_ratio(fit, by, **options):
    return bayesc.contrast(fit, by, **options).query("quantity == 'k' and kind == 'ratio'").set_index("level")


@pytest.fixture(scope="module")
def crossed():
    return quick_fit("wood-decay", CASES / "crossed.csv", group="species", covariate="mesh")


@pytest.fixture(scope="module")
def gradient():
    return short_fit("wood-decay", CASES / "gradient.csv", covariate="temperature:k")


@pytest.mark.slow
def test_a_treatment_is_judged_against_its_blocks(cli, tmp_path):
    design = "--group", "treatment", "--site", "block"
    done = cli("fit", "wood-decay", CASES / "blocks.csv", *design, "--refits", 0, "--out", tmp_path)
    assert done.status == 0 and "show no difference" in done.out
    done = cli("contrast", tmp_path, "--by", "treatment", "--ages", "0,2", "--out", tmp_path / "contrast")
    table = done.table()
    assert done.status == 0 and list(table) == COLUMNS and set(table.quantity) == {"k", "stock", "rate"}
    assert table.lower[0] < 1 < table.upper[0] and table["median"][0] == pytest.approx(1.26, abs=0.1)
    fit = bayesc.load(tmp_path)
    ambient, elevated = (fit.draws("k", group) for group in fit.groups)
    assert table.p_greater[0] == pytest.approx((elevated > ambient).mean(), abs=1e-5)
    assert table.upper[1] == pytest.approx(np.quantile(elevated - ambient, 0.975), rel=1e-4)
    # The group's curve is the mean over blocks whose rates differ.
    rates = ambient.ravel()[:, None] * np.exp(
        fit.values["k_site_sd"].reshape(-1, 1) * np.random.default_rng(0).normal(size=(ambient.size, 200))
    )
    assert bayesc.predict(fit, [4])["mean"][0] == pytest.approx(100 * np.exp(-4 * rates).mean(), rel=0.01)


@pytest.mark.slow
def test_names_that_restart_are_read_either_way_and_it_says_which():
    path = CASES / "restarted-blocks.csv"
    shared, apart = (quick_fit("wood-decay", path, **BLOCKS, site_within=within) for within in ((), "treatment"))
    assert shared.ok and "read as one site" in str(shared) and "--site-within treatment" in str(shared)
    assert apart.ok and "read as one site" not in str(apart)
    paired, unpaired = (k_ratio(fit, "treatment").iloc[0] for fit in (shared, apart))
    assert paired["median"] == pytest.approx(1.26, abs=0.05) and unpaired.lower < 1 < unpaired.upper
    assert paired.upper - paired.lower < 0.7 * (unpaired.upper - unpaired.lower)


@pytest.mark.slow
def test_nested_groups_are_predicted_and_contrasted_at_each_level():
    fit = quick_fit("wood-decay", CASES / "blocks.csv", group=["treatment", "block"], draws=250)
    assert {"ambient", "ambient / A1", "average"} <= set(bayesc.predict(fit, [1]).group)
    assert k_ratio(fit, "treatment").lower.item() < 1
    assert k_ratio(fit, "block", reference="a2")["median"]["A3"] == pytest.approx(0.8 / 0.5, rel=0.1)


@pytest.mark.xdist_group("designs")
def test_a_text_covariate_is_a_crossed_factor(crossed):
    fine = bayesc.predict(crossed, at={"mesh": "fine"}).query("quantity == 'k'").set_index("group")["median"]
    assert crossed.ok and fine[["aspen", "pine", "oak"]].tolist() == pytest.approx([0.3, 0.15, 0.1], rel=0.07)
    ratio = k_ratio(crossed, "mesh")["median"]["coarse"]
    assert ratio == pytest.approx(1.5, rel=0.07) and crossed.result.table("effects")["median"].item() == pytest.approx(
        ratio
    )
    assert k_ratio(crossed, "mesh", reference="coarse")["median"]["fine"] == pytest.approx(1 / ratio, rel=1e-3)
    assert k_ratio(crossed, "species", reference="oak")["median"]["aspen"] == pytest.approx(3, rel=0.07)


@pytest.mark.parametrize("options", [{"group": "species"}, {}])
@pytest.mark.slow
def test_an_interaction_gives_each_species_its_own_effect(options):
    species, coarse = np.repeat(["a", "b"], 24), np.tile(np.repeat([0, 1], 12), 2)
    k = np.where(species == "a", 0.3 * 2.0**coarse, 0.1)
    rows = plots(lambda t: np.exp(-k * t), np.tile([1, 2, 4], 16), 0.02, unit="fraction", species=species, mesh=coarse)
    fit = short_fit("wood-decay", rows, covariate="species*mesh", factor="mesh", **options)
    assert k_ratio(fit, "mesh")["median"][["a / 1", "b / 1"]].tolist() == pytest.approx([2, 1], rel=0.1)
    assert fit.result.table("effects")["median"].iloc[-1] == pytest.approx(0.5, rel=0.1)


@pytest.mark.xdist_group("designs")
def test_a_gradient_is_reported_and_predicted_in_natural_units(gradient, capsys):
    effect = gradient.result.table("effects").iloc[0]
    assert effect.lower < 1.072 < effect.upper and "%) per unit of temperature" in str(gradient)
    stock = bayesc.predict(gradient, [5], at={"temperature": [20, 90]}).query("quantity == 'stock'").iloc[0]
    assert stock["median"] == pytest.approx(37, abs=2) and stock.plot_lower < stock.lower - 2
    assert "temperature = 90 is outside" in capsys.readouterr().err


def test_new_stands_add_up_draw_by_draw(study, cli, write, tmp_path):
    moss, path = (
        study.fit_of("moss"),
        write("moss,age,area (km2)\nSphagnum,50,3\nfeathermoss,20-40,1\nlichen,50,0\n,50,0\n"),
    )
    table = bayesc.predict(moss, new=path).set_index("quantity")
    one, other = (moss.curves.curve(group) for group in ("sphagnum", "feathermoss"))
    mean = 0.75 * one.stock(50.0) + 0.25 * np.mean([other.stock(t) for t in np.arange(20.25, 40, 0.5)], 0)
    # The stands' own departures widen the interval of the expected mean, and leave its centre.
    assert table.upper["mean_stock"] > 1.02 * np.quantile(mean, 0.975)
    assert table.unit["total_stock"] == "Mg C"
    assert table["mean"]["total_stock"] == pytest.approx(4000 * mean.mean(), rel=0.02)
    assert table.group["stock"].tolist() == ["Sphagnum", "feathermoss", "lichen", "average"]
    moss.write(tmp_path / "posterior.nc")
    assert "drawn as new ones: lichen" in cli("predict", tmp_path, "--new", path).err


@pytest.mark.xdist_group("designs")
def test_bad_questions_name_their_remedy(crossed, gradient):
    stands = pd.DataFrame({"age": [1, 2], "mesh": ["fine", "medium"]})
    for question, message in [
        (lambda: bayesc.contrast(crossed, "specie"), "Did you mean 'species'"),
        (lambda: bayesc.contrast(crossed, "mesh", reference="fin"), "Did you mean 'fine'"),
        (lambda: bayesc.contrast(gradient, "temperature"), "not a --group or a text --covariate"),
        (lambda: bayesc.predict(gradient, [1], at="temperature=hot"), "Give a number"),
        (lambda: bayesc.predict(gradient, new=stands), "no column for the covariate temperature"),
        (lambda: bayesc.predict(crossed, new=stands), "row 2: Unknown level of mesh 'medium'"),
        (lambda: bayesc.predict(crossed, new=stands.assign(age=[1, None])), "row 2 has no age"),
        (lambda: bayesc.plan(gradient, quantity="stock"), "Give --age"),
        (
            lambda: described("ik", plots(np.sqrt, range(4), rain=[1, 2, 3, "l0"]), covariate="rain"),
            "row 4, column 'rain'",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            question()


@pytest.mark.slow
def test_the_default_finds_leaching_and_gives_the_truth():
    fit = quick_fit("wood-decay", CASES / "leaching.csv")
    assert fit.ok and fit.model.curve.form == "leaching" and not check_of(fit, "form")
    assert holds(fit.draws("leached"), 0.28) and holds(fit.draws("k"), 0.6) and holds(fit.draws("age_at_half"), 0.61)


@pytest.mark.slow
def test_remeasured_plots_give_the_true_growth_which_the_chronosequence_misses():
    followed, pooled = (
        quick_fit("chapman-richards", CASES / "remeasured.csv", time="age", site=s) for s in ("plot", None)
    )
    assert followed.ok and all(
        holds(followed.draws(n), x) for n, x in {"asymptote": 15, "k": 0.02, "shape": 1.8}.items()
    )
    check = check_of(followed, "growth_within_plots")
    rows = pd.read_csv(CASES / "remeasured.csv").set_axis(["plot", "year", "age", "C"], axis=1)
    assert check.verdict == "warn" and check.text in str(followed)
    assert check.table["median"][0] == pytest.approx(rows.groupby("plot").C.diff().mean() / 10, rel=0.02)
    assert pooled.ok and np.median(pooled.draws("k")) > 1.5 * 0.02 and "--site plot" in check_of(pooled, "data").text


@pytest.mark.slow
def test_plots_that_are_alike_at_all_ages_pass_that_check():
    rng, plot = np.random.default_rng(0), np.repeat(np.arange(30), 3)
    level, age = rng.lognormal(0, 0.15, 30)[plot], 10 + 3 * plot + np.tile([0, 10, 20], 30)
    rows = plots(lambda t: 15 * level * (1 - np.exp(-0.02 * t)) ** 1.8, age, 0.03, plot=plot)
    assert (
        check_of(quick_fit("chapman-richards", rows, site="plot", draws=250), "growth_within_plots").verdict == "pass"
    )


def test_ages_follow_the_years_of_the_visits_and_a_cut_plot_is_split():
    rows = plots(np.sqrt, [50, 62, 60, 80, 85, 2], plot=list("aaabbb"), year=[2000, 2005, 2010] * 2)
    table = bayesc.check("chapman-richards", rows, site="plot", sampling_year="year")
    assert table.age.tolist() == [50, 55, 60, 80, 85, 2] and table.site.tolist() == [*"aaabb", "b / stand 2"]
    assert "1 row by up to 7 years" in " ".join(table.attrs["notes"])
    rough = bayesc.check("chapman-richards", rows, age_error=5)
    assert (rough.age_high - rough.age_low)[0] / np.sqrt(12) == pytest.approx(5)


@pytest.mark.slow
def test_a_plot_of_four_times_the_area_counts_as_four_plots():
    rows = plots(lambda t: 3 * np.exp(-0.03 * t), np.tile([5, 20, 50], 3), 0.3, area=np.repeat([1, 4], [3, 6]))
    rows.iloc[3:, 1] *= 1.5
    weighted, repeated = (
        short_fit("wood-decay", rows, weight="area"),
        short_fit("wood-decay", rows.loc[rows.index.repeat(rows.area)]),
    )
    assert np.median(weighted.draws("initial")) == pytest.approx(np.median(repeated.draws("initial")), rel=0.03)
