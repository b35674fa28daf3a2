"""Results in a notebook, on a user's axes, in R, and in the manual's site."""

import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.core import wording
from tests import helpers

CELLS = [
    "import bayesc\nmoss = bayesc.fit('ik', bayesc.dataset('harden_moss'), group='moss', refits=0)\nmoss",
    "figure = moss.plot()",
    "budget = bayesc.landscape(bayesc.dataset('rapalee_strata'), surface=moss, priors='thompson-landscape', years=20,"
    " rank=False)\nbudget",
    "figure = budget.plot('projection')",
    "moss.plot('rank')",
]


@pytest.mark.slow
def test_a_notebook_fits_displays_plots_and_propagates(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook, updates = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS))), []
    client = nbclient.NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}})
    update = client._update_display_id
    client._update_display_id = lambda key, message: (updates.append(str(message["content"])), update(key, message))
    client.execute()
    fit, curves, budget, fan, rank = (cell.outputs[-1]["data"] for cell in notebook.cells)
    assert (
        "<table>" in fit["text/html"]
        and "For the group 'sphagnum'" in fit["text/plain"]
        and "NBP" in budget["text/html"]
    )
    assert all("image/png" in each for each in (curves, fan, rank))
    assert any('<progress value="1.00">' in text for text in updates)


def test_plots_go_on_a_users_axes(study):
    fit, (figure, axes) = study.fit_of("moss"), plt.subplots(1, 2)
    assert fit.plot(ax=axes) is figure and axes[1].get_title("left") == "(b) sphagnum"
    assert axes[0].get_ylabel() == "carbon (kg C m⁻²)" and wording.typeset("k (1/yr)") == "k (yr⁻¹)"
    with pytest.raises(InputError, match="2 panels"):
        fit.plot(ax=axes[0])
    own = fit.plot().axes
    assert own[0].get_ylim() == own[1].get_ylim()
    plt.close("all")
    assert "&lt;b&gt;" in bayesc.Result("<b>")._repr_html_()


def test_a_factor_that_cannot_act_has_no_bar():
    result = bayesc.sensitivity(lambda a, b, idle: a * b, factors={"a": (1, 2), "b": (1, 3), "idle": (1, 2)})
    assert [label.get_text() for label in result.plot().axes[0].get_yticklabels()] == ["b *", "a *"]
    plt.close("all")


def test_r_reads_the_draws_to_the_same_r_hat(cli, study, tmp_path):
    (fit := study.fit_of("moss")).write(tmp_path / "fit.nc")
    (tmp_path / "draws.csv").write_text((done := cli("draws", tmp_path / "fit.nc")).out, encoding="utf-8")
    assert list(done.table())[:3] == [".chain", ".iteration", ".draw"]
    assert done.table()["k[sphagnum]"].to_numpy() == pytest.approx(fit.draws("k", "sphagnum").ravel(), rel=1e-12)
    code = "if (!require(posterior)) quit(status = 9); d <- as_draws_df(read.csv('draws.csv', check.names = FALSE))"
    code += "; s <- summarise_draws(d, 'rhat'); write.csv(data.frame(variable = s$variable, rhat = as.numeric(s$rhat)))"
    ran = subprocess.run([helpers.program("Rscript"), "-e", code], cwd=tmp_path, capture_output=True, text=True)
    if ran.returncode == 9:
        pytest.skip("R has no package posterior")
    theirs, ours = (
        pd.read_csv(io.StringIO(ran.stdout), index_col="variable").rhat,
        fit.summary.query("group in @fit.groups"),
    )
    assert theirs[ours.parameter + "[" + ours.group + "]"].tolist() == pytest.approx(ours.r_hat.tolist(), abs=1e-5)


@pytest.mark.slow
@pytest.mark.built
def test_the_site_shows_its_examples_and_needs_no_network(tmp_path):
    site = Path(__file__).parents[2] / "build" / "site"
    assert "Fit a hierarchical model to a table" in (site / "reference.html").read_text(encoding="utf-8")
    dom, _, requests = helpers.browse(site / "examples" / "moss.html", tmp_path)
    assert "<blockquote>" in dom and "data:image/png" in dom and not [url for url in requests if url.startswith("http")]
