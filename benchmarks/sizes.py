"""The time and peak memory of large jobs, each in a process of its own: python -m benchmarks.sizes [JOB…]"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayesc
from benchmarks.release import plots

_SIDE = 2237


def _fit(folder: Path) -> list[object]:
    plots(1300, 20, 1).to_csv(folder / "plots.csv", index=False)
    return ["fit", "ik", folder / "plots.csv", "--group", "group"]


def _landscape(folder: Path) -> list[object]:
    study, options = bayesc.Study(folder), list[object]()
    for role, analysis in (("surface", "moss"), ("trees", "trees"), ("wood", "wood")):
        options += [f"--{role}", study.fit_of(analysis).path]
    return ["--priors", "thompson-landscape", "--no-rank", *options]


def _projection(folder: Path) -> list[object]:
    return ["landscape", bayesc.dataset("rapalee_strata"), "--years", 100, *_landscape(folder)]


def _map(folder: Path) -> list[object]:
    """Five million pixels, each with a deep stock of its own, so that no two share their draws."""
    import rasterio

    rng, legend = np.random.default_rng(1), pd.read_csv(bayesc.dataset("rapalee_strata")).drop_duplicates("class")
    legend.assign(code=range(len(legend))).to_csv(folder / "legend.csv", index=False)
    size, transform = (_SIDE, _SIDE), rasterio.transform.from_origin(500_000, 6_200_000, 30, 30)
    layers = {
        "class": rng.integers(len(legend), size=size),
        "age": rng.integers(150, size=size),
        "deep": rng.gamma(4, 5, size),
    }
    for name, values in layers.items():
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", *size, 1, "EPSG:32614", transform, "float32") as file:
            file.write(values.astype(np.float32), 1)
    maps = ["--age", folder / "age.tif", "--legend", folder / "legend.csv", "--deep-stock", folder / "deep.tif"]
    return ["landscape", folder / "class.tif", *maps, "--unit", "kg/m2", *_landscape(folder)]


JOBS: dict[str, Callable[[Path], list[object]]] = {"projection": _projection, "map": _map, "fit": _fit}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or JOBS:
            command = [sys.executable, "-m", "bayesc", *map(str, JOBS[name](Path(folder))), "--out", f"{folder}/{name}"]
            start = time.perf_counter()
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
            seconds, gigabytes = (
                time.perf_counter() - start,
                usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
            )
            print(f"{name}: exit {os.waitstatus_to_exitcode(status)}, {seconds:.0f} s, {gigabytes:.2f} GB", flush=True)
