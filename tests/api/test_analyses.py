"""What `make results` wrote."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayesc
from bayesc.inference import fitting
from tests import helpers

pytestmark = [pytest.mark.slow, pytest.mark.built]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return shutil.copytree(Path(__file__).parents[2] / "results", tmp_path_factory.mktemp("job") / "results")


def test_every_fit_has_clean_diagnostics(out):
    fits = [path.parent for path in out.rglob("posterior.nc")]
    assert len(fits) == 20 and bayesc.Result.read(out / "result.json").ok
    for folder in fits:
        summary = pd.read_csv(folder / "summary.csv").query("sd > 0")
        assert summary.r_hat.max() <= 1.01 and summary[["ess_bulk", "ess_tail"]].min(axis=None) >= 400, folder
        assert json.loads((folder / "manifest.json").read_text())["attempts"][-1]["divergences"] == 0


def test_published_numbers_show_agreement_and_the_misprint(out):
    table = pd.read_csv(out / "published.csv").set_index("quantity")
    assert list(table) == ["source", "unit", "published", "reproduced", "lower", "upper", "agrees", "note"]
    at_the_papers = table.filter(like="paper's parameters", axis=0)
    fire = "soil_nbp, the 1981 fire, at the paper's parameters"
    assert at_the_papers.agrees.drop(fire).all() and table.reproduced[fire] == pytest.approx(-317.6, abs=0.05)
    assert table.agrees[["feathermoss I", "feathermoss k", "sphagnum I", "sphagnum k", "fen I", "fen k"]].all()
    assert not table.agrees["shallow, default as printed (other_npp 0.069)"]
    assert table.agrees["shallow, default corrected (other_npp 0.101)"]
    assert len(table.filter(like="mean NEP", axis=0)) == 4


def test_sobol_ranks_the_three_factors_for_every_target(out):
    table = pd.read_csv(out / "sobol.csv")
    assert table.ST_conf.quantile(0.9) <= 0.03 and table[["distribution", "variance", "prior_share"]].notna().all(
        axis=None
    )
    total = table.set_index(["target", "scenario", "factor"]).ST.sort_index()
    for target in ("soil_nbp", "ecosystem_nbp", "deep_carbon", "expected_nbp"):
        assert {"deep_k", "fire_interval", "npp"} <= set(total[target, "regional"].index) & set(
            total[target, "literature"].index
        )
    assert (total["ecosystem_nbp", "regional"][["surface_curve", "tree_curve", "wood_decay"]] > 0.01).all()
    assert total["soil_nbp", "calibrated", "calibration"] > 0.1


def test_the_headline_ranking_rests_on_data_at_every_horizon(out):
    table = pd.read_csv(out / "sobol.csv").query("scenario == 'measured'").set_index(["target", "factor"]).evidence
    for target in ("soil_nbp", "soil_nbp_10yr", "soil_nbp_50yr", "soil_nbp_100yr"):
        assert table[target][["deep_k", "fire_interval", "npp"]].tolist() == ["mixed", "data", "data"]
    basis = pd.read_csv(out / "thompson" / "tables" / "basis.csv").query("pool == 'deep'").set_index("class").basis
    assert basis[["jack pine", "feathermoss", "mixed mosses", "sphagnum"]].str.startswith("Turnover fit").all()


def test_the_headline_is_set_beside_its_alternatives(out):
    table, top = pd.read_csv(out / "thompson" / "alternatives.csv"), bayesc.Result.read(out / "result.json")
    assert len(table) == 13 and table["median"].is_unique and table.leading_factor.notna().all()
    assert {"alternatives.soil", "ranking.inputs", "responses.soil_nbp"} <= set(helpers.keys(top.findings))
    warming = pd.DataFrame(top.sobol).query("target == 'soil_nbp_100yr_change' and scenario.str.contains('warmer')")
    assert warming.factor.iloc[0] == "deep_k"


def test_every_finding_has_a_key(out):
    findings = [text for path in out.rglob("result.json") for text in bayesc.Result.read(path).findings]
    assert len(findings) > 100 and [text for text in findings if not text.key] == []


def test_findings_of_the_catalogues_fits_call_parameters_by_words(out):
    for path in out.rglob("posterior.nc"):
        fit = bayesc.load(path.parent)
        if fit.model.identity[0] != "custom":
            said = " ".join(fit.result.findings)
            bare = [name for name in fit.parameters(fit.groups[0]) if "_" in name and name in said]
            assert set(bare) <= {"k_extra"}, path.parent  # Its words are followed by its symbol, as those of k are.


def test_the_report_says_each_finding_once(out):
    findings = re.findall(r"<li>(.*?)</li>", (out / "report.html").read_text(encoding="utf-8"))
    assert len(findings) == len(set(findings)) > 20


def test_the_report_opens_with_the_computed_findings(out, tmp_path):
    dom, console, requests = helpers.browse(out / "report.html", tmp_path)
    median = pd.read_csv(out / "thompson" / "tables" / "budget.csv", index_col=0)["median"]["soil_nbp"]
    headline = bayesc.Result.read(out / "result.json").findings[0]
    assert headline.key == "budget.soil" and headline.numbers["median"] == pytest.approx(median, abs=0.5)
    assert headline in dom[: dom.index("<h2")]
    assert console == requests == []


def test_every_latex_table_compiles(out, tmp_path):
    assert "Published numbers" in helpers.latex_text(sorted(out.rglob("*.tex")), tmp_path)


def test_a_rerun_samples_nothing_and_gives_the_same_tables(out, monkeypatch):
    before = (out / "moss" / "published.csv").read_bytes()
    (out / "moss" / "published.csv").unlink()
    monkeypatch.setattr(fitting, "run", None)
    bayesc.run(["moss", "wood"], out=out, workers=1)
    assert (out / "moss" / "published.csv").read_bytes() == before
