"""A cached kernel follows the files that it imports."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bayesc.core import caches

KERNEL = """from numba import njit
from bayesc.core.caches import cached
from bayesc.rates import RATE

@cached(njit)
def rate():
    return RATE
"""


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_only_an_import_changes(tmp_path):
    package = tmp_path / "bayesc"
    (package / "core").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(Path(caches.__file__), package / "core")
    (package / "kernel.py").write_text(KERNEL)
    for rate in ("1", "22"):
        (package / "rates.py").write_text(f"RATE = {rate}")
        command = [sys.executable, "-c", "from bayesc.kernel import rate; print(rate())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == rate
