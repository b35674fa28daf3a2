"""Other defensible choices, and forms that are carried together."""

import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.cli import arguments
from bayesc.inference import loo

STRATA = pd.DataFrame({"class": ["feathermoss"], "area (km2)": 1, "age": 40, "deep_stock (kg/m2)": 10})
PRIORS = {"I": 0.08, "k": 0.01, "deep_k": (0.0009, 0.0011), "npp": 1, "surface_burnt": 0.7, "fire_interval": (80, 200)}
PRIORS["deep_input"] = 0
FAST = {"deep_k": (0.003, 0.03)}


def test_each_alternative_is_the_run_with_that_choice():
    others = {"fast": {"priors": FAST}, "older": {"strata": STRATA.assign(age=45)}}
    result = bayesc.landscape(STRATA, priors=PRIORS, alternatives=others)
    table = result.table("alternatives").set_index("choice")
    assert list(table)[:5] == ["median", "lower", "upper", "p_sink", "leading_factor"]
    assert table.leading_factor.to_dict() == {"main": "fire_interval", "fast": "deep_k", "older": "fire_interval"}
    assert table.leading_index_conf.between(0, 0.1).all()
    alone = bayesc.landscape(STRATA, priors=[PRIORS, FAST], rank=False).finding("budget.soil").numbers
    assert table.loc["fast", list(alone)].to_dict() == pytest.approx(alone)
    assert result.finding("alternatives.soil").numbers["held"] == 0
    del others["fast"]
    assert (
        bayesc.landscape(STRATA, priors=PRIORS, alternatives=others).finding("alternatives.soil").numbers["held"] == 3
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [({"a": {"prior": {}}}, "priors"), ({"main": {"deep": None}}, "name"), ({"a": {"priors": {"x": 1}}}, "'a'")],
)
def test_a_bad_alternative_is_named(given, message):
    with pytest.raises(InputError, match=message):
        bayesc.landscape(STRATA, priors=PRIORS, alternatives=given)


def test_the_command_line_reads_fits_for_classes():
    found = arguments.alternatives(["my way:deep=a,deep=bog=a:x,y,fire-range=literature", "surface=b:moss"])
    assert found == {
        "my way": {"deep": ["a", "bog=a:x,y"], "fire_range": "literature"},
        "surface=b:moss": {"surface": "b:moss"},
    }


@pytest.mark.slow
def test_the_command_writes_the_table_and_its_figure(cli, write, tmp_path):
    STRATA.to_csv(strata := tmp_path / "strata.csv", index=False)
    priors, fast = write("I = [0.07, 0.09]\nk = 0.01", "main.toml"), write("deep_k = 0.02", "fast.toml")
    done = cli(
        "landscape",
        strata,
        "--priors",
        priors,
        "--alternative",
        f"fast:priors={fast}",
        "--no-rank",
        "--out",
        tmp_path / "out",
    )
    assert done.status == 0 and pd.read_csv(tmp_path / "out" / "alternatives.csv").choice.tolist() == ["main", "fast"]
    assert (tmp_path / "out" / "figures" / "alternatives.pdf").exists()


@pytest.mark.slow
def test_tied_forms_are_mixed_by_weight_and_ranked(study):
    fits, priors = [study.fit_of("moss"), study.fit_of("moss", form="no-lag")], {"deep_k": 0.001}
    both = bayesc.landscape(STRATA.assign(age=5), surface=fits[0], tied=fits[1], priors=priors)
    each = [bayesc.landscape(STRATA.assign(age=5), surface=fit, priors=priors, rank=False) for fit in fits]
    means = [float(result.draws.surface_flux.mean()) for result in (both, *each)]
    assert means[0] == pytest.approx(loo.weights(fits) @ means[1:], abs=0.05 * abs(means[1] - means[2]))
    total = pd.DataFrame(both.sobol).query("scenario == 'regional'").set_index("factor").ST
    assert total["surface_form"] > 0.05 and "surface_curve_2" not in total
    with pytest.raises(InputError, match="no other form"):
        bayesc.landscape(STRATA, surface=fits[0], tied=study.fit_of("trees"))
