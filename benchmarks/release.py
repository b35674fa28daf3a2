"""This checkout beside release 0.5.3, in one run and one environment: python -m benchmarks.release [PART…]

The parts are fit, main-job, kernel, core and groa. It needs the git history, and the last needs GROA's table in the
folder that the variable TABLES names. Caches are warmed first, and no saved fit is reused.
"""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

RELEASE, HERE = "485cb5e", Path(__file__).parents[1]
GROA, _UNCONVERGED = Path(os.environ.get("TABLES", "data")).resolve() / "groa_biomass.csv", 3
_KERNEL = "from benchmarks.kernel import compiled_rate; print(1 / compiled_rate(1))"


def plots(groups: int, each: int, seed: int) -> pd.DataFrame:
    """An I–k chronosequence with skewed scatter."""
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(groups), each)
    age = np.tile(np.linspace(5, 150, each).round(), groups)
    inputs, k = (usual * rng.lognormal(0, 0.2, groups)[group] for usual in (0.08, 0.013))
    stock = inputs / k * -np.expm1(-k * age) * rng.gamma(25, 1 / 25, len(age))
    return pd.DataFrame({"group": [f"g{number}" for number in group], "age": age, "carbon (kg C/m2)": stock.round(3)})


def _command(tree: Path, *arguments: object) -> float:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        command = [sys.executable, "-m", "bayesc", *map(str, arguments), "--out", out]
        done = subprocess.run(command, cwd=tree, check=False, capture_output=True)
        if tree == HERE or done.returncode != _UNCONVERGED:
            done.check_returncode()
        return time.perf_counter() - start


def _fit(tree: Path, old: Path, seed: int) -> float:
    plots(5, 12, seed).to_csv(old / "plots.csv", index=False)
    return _command(tree, "fit", "ik", old / "plots.csv", "--group", "group")


def _main_job(tree: Path, old: Path, seed: int) -> float:
    return _command(tree, "run", *["stands", "fen_core"] * (seed == 0))


def _core(tree: Path, old: Path, seed: int) -> float:
    core = HERE / "tests/cases/fits/core-100-dates.csv"
    return _command(tree, "fit", "radiocarbon", core, "--priors", "deep-peat", "--seed", seed)


def _groa(tree: Path, old: Path, seed: int) -> float:
    columns = ["--time", "stand.age", "--value", "mean_ha", "--group", "study.id", "--unit", "Mg/ha"]
    options = [*columns, "--where", "variables.name=aboveground_biomass", "--seed", seed]
    return _command(tree, "fit", "chapman-richards", GROA, *options) if seed else _fit(tree, old, seed)


def _kernel(tree: Path, old: Path, seed: int) -> float:
    return float(subprocess.run([sys.executable, "-c", _KERNEL], cwd=tree, check=True, capture_output=True).stdout)


PARTS: dict[str, tuple[Callable[[Path, Path, int], float], int]] = {
    "fit": (_fit, 9),
    "main-job": (_main_job, 3),
    "kernel": (_kernel, 3),
    "core": (_core, 3),
} | ({"groa": (_groa, 7)} if GROA.exists() else {})

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old := Path(folder), filter="data")
        for tree in (old, HERE):  # As an installer does.
            compileall.compile_dir(tree / "bayesc", quiet=1)
        for name in sys.argv[1:] or PARTS:
            timed, repeats = PARTS[name]
            _, *pairs = ([timed(tree, old, seed) for tree in (old, HERE)] for seed in range(repeats + 1))
            then, now = map(median, zip(*pairs, strict=True))
            ratios = ", ".join(f"{ours / theirs:.2f}" for theirs, ours in pairs)
            print(
                f"{name}: {now:.3g} s against {then:.3g} s, a ratio of {now / then:.2f} (each pair: {ratios})",
                flush=True,
            )
