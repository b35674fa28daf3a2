"""Saved results survive kills, full disks and later releases."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesc
from bayesc import InputError
from bayesc.core import storage
from bayesc.inference import fitting
from bayesc.models import likelihood
from bayesc.sampling import sampler
from tests.helpers import plots

pytestmark = pytest.mark.xdist_group("storage")
VERSION_1 = (Path(__file__).parents[1] / "fixtures") / "format-1"
KILL_WHILE_WRITING = """
import os, signal
from bayesc.reporting import tables
tables.write = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
"""
FILL_THE_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "/." not in f"/{path.relative_to(folder).as_posix()}"
    }


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    plots(lambda t: np.exp(-0.1 * t), range(1, 13), unit="fraction").to_csv(folder / "data.csv", index=False)
    bayesc.fit("wood-decay", folder / "data.csv", out=folder / "fit")
    (folder / "fit" / "my notes.txt").write_text("mine")
    return folder


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize(
    ("mishap", "status"), [(KILL_WHILE_WRITING, -9), (FILL_THE_DISK, 2)], ids=["kill", "full disk"]
)
def test_a_mishap_leaves_earlier_results_whole(saved, mishap, status):
    before = contents(saved)
    command = [sys.executable, "-c", f"{mishap}\nfrom bayesc.cli.main import entry; entry()"]
    done = subprocess.run(
        [*command, "fit", "wood-decay", "data.csv", "--seed", "2", "--draws", "100", "--out", "fit"],
        cwd=saved,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status and "Traceback" not in done.stderr
    assert status < 0 or "Free some space" in done.stderr
    assert contents(saved) == before


def test_a_finished_fit_is_reused_unless_something_changed(saved, monkeypatch, tmp_path):
    monkeypatch.setattr(fitting, "run", lambda *_: 1 / 0)
    data, out = saved / "data.csv", shutil.copytree(saved / "fit", tmp_path / "fit")
    assert bayesc.fit("wood-decay", data, out=out).summary.equals(bayesc.load(out).summary)
    edited = tmp_path / "data.csv"
    edited.write_text(data.read_text() + "13,0.3\n")
    for source, options in (
        (edited, {}),
        (data, {"seed": 2}),
        (data, {"priors": {"k": (0.01, 1)}}),
        (data, {"draws": 1200}),
    ):
        with pytest.raises(ZeroDivisionError):
            bayesc.fit("wood-decay", source, out=out, **options)
    (out / "posterior.nc").write_bytes((out / "posterior.nc").read_bytes()[:5000])
    with pytest.raises(ZeroDivisionError):
        bayesc.fit("wood-decay", data, out=out)
    with pytest.raises(InputError, match="damaged"):
        bayesc.load(out)


def test_a_divergent_fit_is_retried_saved_and_exits_3(saved, cli, monkeypatch, tmp_path):
    run = sampler.Sampler.run

    def diverging(*arguments):
        found = run(*arguments)
        found.stats.diverging.values[0, 0] = True
        return found

    monkeypatch.setattr(sampler.Sampler, "run", diverging)
    done = cli("fit", "wood-decay", saved / "data.csv", "--out", tmp_path)
    attempts = json.loads((tmp_path / "manifest.json").read_text())["attempts"]
    assert done.status == 3 and "1 divergence" in done.out
    assert [attempt["target_accept"] for attempt in attempts] == [0.97, 0.98, 0.995, 0.999]
    assert not bayesc.load(tmp_path).ok and "A diagnostic failed" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    expected = pd.read_csv(folder / "fit" / "summary.csv")
    (folder / "fit" / "result.json").rename(folder / "kept.json")
    # Without its saved tables, the fit is summarised afresh from its draws.
    assert bayesc.load(folder / "fit").summary["median"].tolist() == pytest.approx(expected["median"], rel=1e-5)
    (folder / "kept.json").rename(folder / "fit" / "result.json")
    for part in ("fit", "landscape"):
        assert bayesc.report(folder / part).findings[0] in (folder / part / "report.html").read_text(encoding="utf-8")
    assert len(bayesc.predict(folder / "fit", [10]))
    assert len(bayesc.check("ik", bayesc.dataset("harden_moss"), priors=folder / "priors.toml")) == 12


@pytest.mark.slow
def test_format_2_opens_whole(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("format-2"), tmp_path / "old")
    assert bayesc.report(folder).findings[0] in (folder / "report.html").read_text(encoding="utf-8")
    (folder / "result.json").unlink()
    old, expected = bayesc.load(folder), pd.read_csv(VERSION_1.with_name("format-2") / "summary.csv")
    assert old.summary["median"].tolist() == pytest.approx(expected["median"], rel=1e-5)
    assert likelihood.log_likelihood(old.model, old.values) == pytest.approx(old.idata.log_likelihood.value.values)
    saved = pd.read_csv(folder / "predicted.csv")
    assert bayesc.predict(old, [30], at={"soil": "wet"})["median"].tolist() == pytest.approx(saved["median"])


@pytest.mark.parametrize("name", ["turnover", "fire-interval", "radiocarbon"])
@pytest.mark.slow
def test_format_3_opens_whole(name):
    folder = VERSION_1.with_name("format-3") / name
    old, expected = bayesc.load(folder / "posterior.nc"), pd.read_csv(folder / "summary.csv")
    assert old.summary["median"].tolist() == pytest.approx(expected["median"], rel=1e-5)
    if name == "radiocarbon":
        assert bayesc.accumulation(old)["median"].tolist() == pytest.approx(pd.read_csv(folder / "rates.csv")["median"])
    else:
        computed = old.model.log_likelihood(old.model.observed.value.to_numpy(), old.values)
        assert computed == pytest.approx(old.idata.log_likelihood.value.values)


@pytest.mark.slow
def test_format_4_opens_whole(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("format-4"), tmp_path / "old")
    old, expected = bayesc.load(folder / "fit"), pd.read_csv(folder / "fit" / "summary.csv")
    medians = [np.median(old.draws(*name)) for name in zip(expected.parameter, expected.group, strict=True)]
    assert (
        medians == pytest.approx(expected["median"], rel=1e-5) and old.model.priors["group_sd"].distribution == "capped"
    )
    assert old.model.pointwise(old.values) == pytest.approx(old.idata.log_likelihood.value.values)
    assert bayesc.report(folder / "landscape").finding("budget.soil").numbers["p_sink"] > 0
    assert bayesc.simulate("pools", system=folder / "system.toml").value[2] == pytest.approx(6)


@pytest.mark.slow
def test_a_format_1_fit_keeps_its_model():
    old = bayesc.load(VERSION_1 / "fit")
    assert old.model.family.name == "student"
    saved = old.idata.log_likelihood.value.values
    assert likelihood.log_likelihood(old.model, old.values) == pytest.approx(saved, rel=1e-9)
    assert {variable.name for variable in old.pymc_model().free_RVs} == set(old.idata.posterior.data_vars)


def test_large_draws_take_no_more_room_than_their_values(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_LARGE", 70_000)
    draws = xr.DataArray(np.ones((2, 300, 260)), {"chain": [0, 1], "draw": range(300), "row": range(260)})
    storage.write_netcdf(xr.DataTree.from_dict({"group": xr.Dataset({"value": draws})}), tmp_path / "draws.nc")
    assert (tmp_path / "draws.nc").stat().st_size < 1.1 * draws.nbytes
    assert xr.load_datatree(tmp_path / "draws.nc", engine="h5netcdf")["group"].dataset["value"].equals(draws)
