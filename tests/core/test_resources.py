"""Cores, memory and folders change how the work is done, and never its results."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesc
from bayesc.core import storage
from bayesc.inference import pointwise
from tests.helpers import quick_fit


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs to choose cores")
@pytest.mark.slow
def test_one_core_and_two_give_the_same_tables(tmp_path):
    tables = []
    for count in (1, 2):
        start = (
            f"import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{count}]); "
            "from bayesc.reporting import figure_files; from tests.blank_figures import FIGURES; "
            "figure_files.figures = FIGURES; import bayesc.cli.main as m; m.entry()"
        )
        out = tmp_path / str(count)
        subprocess.run(
            [sys.executable, "-c", start, "run", "moss_spread", "npp_age", "--draws", "600", "--out", out],
            check=True,
            capture_output=True,
            cwd=Path(__file__).parents[2],
        )
        tables.append({path.relative_to(out): path.read_bytes() for path in out.rglob("*.csv")})
    assert len(tables[0]) > 20 and tables[0] == tables[1]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /dev/fd")
def test_a_table_from_a_pipe_is_read_once(cli):
    reading, writing = os.pipe()
    os.write(writing, b"age,carbon (kg/m2)\n1,2\n5,x\n9,4\n12,5\n")
    os.close(writing)
    refused = cli("check", "ik", f"/dev/fd/{reading}")
    os.close(reading)
    assert refused.status == 2 and "row 3, column 'carbon (kg/m2)'" in refused.err


def test_dates_with_no_carbon_are_sent_to_the_command_for_ages(cli, write, tmp_path):
    dates = write("labID,age,error,depth\na,500,30,10\nb,1500,30,40\nc,2500,30,80\n")
    refused = cli("fit", "radiocarbon", dates, "--sampling-year", "2010", "--out", tmp_path / "fit")
    assert refused.status == 2 and "run 'bayesc ages'" in refused.err


def test_rows_kept_on_disk_give_the_same_fit(study, monkeypatch, tmp_path):
    usual = study.fit_of("moss")
    for module, name, value in ((pointwise, "IN_MEMORY", 1000), (pointwise, "_PIECE", 9000), (storage, "_LARGE", 7000)):
        monkeypatch.setattr(module, name, value)
    options = {"group": "moss", "site": "burn_year", "priors": "boreal-moss"}
    large = quick_fit("ik", bayesc.dataset("harden_moss"), **options)
    assert not large.idata.log_likelihood.value.variable._in_memory
    large.write(tmp_path / "fit.nc")
    for fit in (large, bayesc.load(tmp_path / "fit.nc")):
        pd.testing.assert_frame_equal(fit.summary, usual.summary)
        for group in ("log_likelihood", "loo", "posterior"):
            xr.testing.assert_allclose(fit.idata[group].to_dataset(), usual.idata[group].to_dataset())
        assert [check.verdict for check in fit.result.checks] == [check.verdict for check in usual.result.checks]
        assert fit.idata["posterior_predictive_sd"].sd.shape == usual.idata["posterior_predictive_sd"].sd.shape


def test_large_flags_are_stored_in_pieces_too(monkeypatch, tmp_path):
    monkeypatch.setattr(storage, "_LARGE", 10)
    flags = xr.DataArray(
        np.arange(60).reshape(2, 6, 5) % 3 == 0, {"chain": range(2), "draw": range(6), "row": range(5)}
    )
    storage.write_netcdf(xr.DataTree.from_dict({"details": flags.to_dataset(name="wrong")}), tmp_path / "fit.nc")
    found = xr.load_dataset(tmp_path / "fit.nc", group="details").wrong
    assert found.dtype == bool and found.equals(flags)


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    package = shutil.copytree(
        Path(bayesc.__file__).parent, tmp_path / "bayesc", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the place of each cache folder stops even the superuser.
    for folder in (package, *(path for path in package.rglob("*") if path.is_dir())):
        (folder / "__pycache__").touch()
    code = (
        "import numpy as np; from bayesc.core import caches; from bayesc.sampling import vector_math as m; "
        "x = np.ones(1)"
    )
    code += "; m.exp(x.copy(), x, 0.0); print(caches.numba_can_cache(), round(x[0], 3))"
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(package / "__pycache__"))
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | blocked, capture_output=True, text=True
    )
    assert done.stdout.split() == ["False", "2.718"], done.stderr
