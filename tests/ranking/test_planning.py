"""Plans against refitting on simulated plots."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from benchmarks.planning import refitted_width
from tests.helpers import plots, quick_fit

ROWS = plots(lambda t: 3 * np.exp(-0.03 * t), np.tile([5, 10, 20], 5), 0.25)


@pytest.mark.slow
def test_a_plan_gives_the_width_that_refitting_does_and_old_plots_buy_most():
    fit = quick_fit("wood-decay", ROWS)
    result = bayesc.plan(fit, plots=10, ages=[12, 60])
    table = result.table("plan").set_index("ages")
    assert table.width["60"] == pytest.approx(refitted_width(fit, ROWS, [60] * 10, "k", 12), rel=0.15)
    assert table.width["12"] > 0.8 * table.width_now["12"] > 1.5 * table.width["60"] and "60" in result.findings[0]


@pytest.mark.slow
def test_very_many_plots_give_the_standard_error_of_their_mean():
    fit = quick_fit("wood-decay", ROWS)
    width = bayesc.plan(fit, plots=20_000, ages=[20], age=20).table("plan").width.item()
    sd = np.median(fit.values["scatter_cv"] * fit.model.curve.stock(20, fit.parameters()) + fit.values["scatter_floor"])
    assert width == pytest.approx(2 * 1.96 * sd / np.sqrt(20_000), rel=0.1)


def test_a_landscape_narrows_only_by_what_the_fit_adds_to_it(study, cli, tmp_path):
    moss, strata = study.fit_of("moss"), pd.DataFrame({"class": ["sphagnum"], "area (ha)": [5], "age": [60]})
    fixed = {"npp": 1, "fire_interval": 100, "surface_burnt": 0.7, "deep_input": 0}
    alone = bayesc.landscape(strata, surface=moss, priors=fixed, rank=False, out=tmp_path / "alone")
    options = {"plots": 30, "ages": [60], "group": "sphagnum"}
    direct = bayesc.plan(moss, age=60, **options).table("plan")
    carried = bayesc.plan(moss, landscape=alone, quantity="surface_stock", **options).table("plan")
    assert carried.width.item() == pytest.approx(direct.width.item(), rel=0.02)
    blurred = bayesc.landscape(strata, surface=moss, priors=fixed | {"fire_interval": (10, 500)}, rank=False)
    assert bayesc.plan(moss, landscape=blurred, **options).table("plan").shrinks_by_percent.item() < 10
    moss.write(tmp_path / "posterior.nc")
    done = cli("plan", tmp_path, "--landscape", tmp_path / "alone", "--group", "sphagnum", "--out", tmp_path / "plan")
    assert done.status == 0 and set(done.table().quantity) == {"soil_nbp"} and "helps most" in done.err
    with pytest.raises(InputError, match="did not go into that landscape"):
        bayesc.plan(study.fit_of("trees"), landscape=alone)
