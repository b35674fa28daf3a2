"""What goes into a manuscript: digits, formats, and users' text as text."""

import json
import socket
import threading

import docx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import bayesc
from bayesc.core import wording
from bayesc.reporting import cells
from tests import helpers

pytestmark = pytest.mark.xdist_group("reports")
NAMES = ["<b>x</b>", "50% & more_", "=1+1", "a/b", "Épinette", r"../../$\x{"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    rows = helpers.plots(
        lambda t: np.exp(-0.1 * t), np.tile([1, 3, 6, 10, 15], 6), unit="fraction", group=np.repeat(NAMES, 5)
    )
    return bayesc.fit(
        "wood-decay", rows, refits=0, interval=0.9, out=tmp_path_factory.mktemp("names") / "deep" / "fit"
    ).path


def test_names_steer_no_path_and_stay_text(out):
    assert [path.name for path in out.parents[1].rglob("*") if path.is_dir()] in (
        ["deep", "fit", "tables", "figures"],
        ["deep", "fit", "figures", "tables"],
    )
    assert set(pd.read_csv(out / "summary.csv").group) >= {"'=1+1", *NAMES} - {"=1+1"}
    assert "&lt;b&gt;x&lt;/b&gt;" in (out / "tables" / "parameters.md").read_text(encoding="utf-8")
    assert {cell.text for cell in docx.Document(out / "tables" / "parameters.docx").tables[0].column_cells(1)} >= set(
        NAMES
    )


def test_latex_compiles(out, tmp_path):
    text = helpers.latex_text(sorted(out.glob("tables/*.tex")), tmp_path)
    assert all(name in text for name in NAMES[:5]) and "90% equal-tailed" in text


def test_word_opens_in_libreoffice(out, tmp_path):
    text = helpers.word_text(out / "tables" / "parameters.docx", tmp_path)
    assert all(name in text for name in NAMES)


def test_the_page_loads_with_no_errors_and_no_requests(out, tmp_path):
    dom, console, requests = helpers.browse(out / "report.html", tmp_path)
    assert "<b>x</b>" not in dom.replace('alt="', "") and "&lt;b&gt;x&lt;/b&gt;" in dom
    assert console == requests == []


@pytest.mark.slow
def test_the_browser_check_sees_an_error_and_a_request(write, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/x.png"
        threading.Thread(target=lambda: (server.accept()[0].close(), server.close()), daemon=True).start()
        _, console, requests = helpers.browse(
            write(f'<img src="{address}"><script>boom()</script>', "bad.html"), tmp_path
        )
    assert console and address in requests


def test_figures_have_journal_widths(out):
    assert {path.stem for path in out.glob("figures/*.pdf")} >= {
        "curves",
        "rank",
        "energy",
        "prior-posterior",
        "posterior-predictive",
        "prior-predictive",
        "pareto-k",
    }
    for path in out.glob("figures/*.png"):
        with Image.open(path) as image:
            assert image.info["dpi"][0] == pytest.approx(300, abs=0.1)
            assert round(image.width / 300 * 25.4) in (85, 174)


def test_plain_arviz_opens_the_draws_and_agrees_with_the_summary(out):
    import arviz as az

    tree = xr.load_datatree(out / "posterior.nc")
    row = pd.read_csv(out / "summary.csv").query("parameter == 'k' and group == 'population'").iloc[0]
    k = tree.posterior.k_population
    assert [row.lower, row.upper] == pytest.approx(az.eti(k, prob=0.9).values, rel=1e-4)
    assert [row.r_hat, row.ess_bulk] == pytest.approx([float(az.rhat(k)), float(az.ess(k))], rel=1e-4)
    assert az.loo(tree).elpd == pytest.approx(float(tree["loo"].elpd.sum()), abs=0.1)


def test_the_methods_and_manifest_say_what_was_run(out):
    manifest, methods = (
        json.loads((out / "manifest.json").read_text()),
        (out / "methods.md").read_text(encoding="utf-8"),
    )
    assert f"4 chains of {manifest['attempts'][-1]['draws']:,} draws" in methods and "30 observations" in methods
    assert {"format_version", "versions", "seed", "priors", "data"} <= set(manifest)
    assert "@article{vehtari2021" in (out / "references.bib").read_text(encoding="utf-8")


def test_report_rebuilds_the_same_files(out, cli):
    before = {
        path: path.read_bytes() for path in (out / "report.html", out / "summary.csv", out / "tables" / "summary.tex")
    }
    for path in before:
        path.unlink()
    assert cli("report", out).status == 0
    assert {path: path.read_bytes() for path in before} == before


def test_digits_follow_the_monte_carlo_error():
    shown = cells.rounded(pd.DataFrame({"mean": 12.3456, "mcse": [0.002, 0.03, 0.9]}))
    assert shown["mean"].tolist() == ["12.346", "12.35", "12"]
    assert [wording.percent(0.9999, 10**4), wording.percent(0, 50)] == ["over 99%", "under 6%"]
