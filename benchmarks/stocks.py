"""How long does a large tree list take? python -m benchmarks.stocks [TREES]

The command runs in a process of its own, from the files to the report. The list has the US inventory's columns: nine
trees in ten have some rot, a broken top or decay, which is the slow case of the package nsvb. One in twenty lacks a
height.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import seconds

_TREES_ON_A_PLOT = 40
_SPECIES = (12, 94, 95, 97, 129, 261, 316, 318, 371, 375, 531, 746, 802, 833)


def inventory(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Made-up tables COND and TREE."""
    rng = np.random.default_rng(0)
    plots = 10**14 + np.arange(count // _TREES_ON_A_PLOT)
    conditions = pd.DataFrame(
        {"PLT_CN": plots, "CONDID": 1, "CONDPROP_UNADJ": 1, "STDAGE": rng.integers(5, 120, len(plots))}
    )
    dbh = (5 + rng.gamma(2, 2, count)).round(1)
    height = (4.5 + 90 * (1 - np.exp(-0.1 * dbh)) * rng.lognormal(0, 0.12, count)).round()
    is_dead = rng.random(count) < 0.08
    trees = {
        "CN": 2 * 10**14 + np.arange(count),
        "PLT_CN": np.resize(plots, count),
        "CONDID": 1,
        "STATUSCD": 1 + is_dead,
        "SPCD": rng.choice(_SPECIES, count),
        "DIA": dbh,
        "HT": np.where(rng.random(count) < 0.05, np.nan, height),
        "ACTUALHT": np.where(is_dead, (0.6 * height).round(), np.nan),
        "CR": rng.integers(15, 70, count),
        "CULL": rng.integers(0, 10, count),
        "DECAYCD": np.where(is_dead, rng.integers(1, 6, count), np.nan),
        "TPA_UNADJ": 6.018046,
    }
    return conditions, pd.DataFrame(trees)


def measured(arguments: list[str]) -> tuple[float, float, float]:
    """A command's wall and CPU seconds, and its peak memory in GB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "bayesc", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("The command failed.")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else 500_000
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("cond.csv", "tree.csv")]
        for table, path in zip(inventory(size), paths, strict=True):
            table.to_csv(path, index=False, float_format="%.7g")
        print(f"{size:,} trees; pandas alone reads them in {seconds(lambda: pd.read_csv(paths[1])):.1f} s")
        for equations in ("canada", "nsvb"):
            out = str(Path(folder, equations))
            wall, cpu, memory = measured(
                ["stocks", paths[0], "--trees", paths[1], "--equations", equations, "--out", out]
            )
            print(f"{equations}: {wall:.0f} s, {cpu:.0f} s of CPU, {memory:.2f} GB")
