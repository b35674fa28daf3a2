import subprocess
import sys

import pytest

HIDDEN_THEN_FOUND = """
import sys
from bayesc.cli.imports import without_dask
with without_dask():
    import pint, xarray
    assert xarray.DataArray([1, 2], coords={"x": [0, 1]}).sum() == 3
    assert "dask" not in sys.modules
import dask.threaded
assert dask.threaded.get({"sum": (sum, [1, 2])}, "sum") == 3
"""


def test_dask_is_not_loaded_for_a_fit_and_can_be_afterwards():
    pytest.importorskip("dask")
    subprocess.run([sys.executable, "-c", HIDDEN_THEN_FOUND], check=True)
