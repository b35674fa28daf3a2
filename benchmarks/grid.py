"""``bayesc nbp`` on generated grids of half a million and five million pixels, for 98 years and 100 draws."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio


def write_grid(folder: Path, height: int, width: int) -> list[str]:
    """Write rasters of 1 km pixels that all differ, and return the options that name them."""
    rng, size = np.random.default_rng(1), (height, width)
    layers = {
        "age": np.minimum(rng.exponential(70, size), 250).round(),
        "npp": rng.lognormal(np.log(250), 0.4, size),
        "cover": rng.integers(1, 5, size),
        "temperature": np.linspace(-7, 7, height)[:, None] + rng.normal(0, 0.5, size),
    }
    place = {"crs": "EPSG:3978", "transform": rasterio.Affine(1000, 0, -1.5e6, 0, -1000, 2e6)}
    for name, values in layers.items():
        with rasterio.open(
            folder / f"{name}.tif", "w", height=height, width=width, count=1, dtype="float32", **place
        ) as file:
            file.write(values.astype(np.float32), 1)
    return [f"--{name}={folder / name}.tif" for name in layers]


def measure(height: int, width: int) -> tuple[float, float]:
    """The whole command's seconds and peak gigabytes. The default fits are part of it."""
    with tempfile.TemporaryDirectory() as folder:
        options = [*write_grid(Path(folder), height, width), "--year=1998", "--draws=100", f"--out={folder}/out"]
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "bayesc", "nbp", *options], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("bayesc nbp failed")
        return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    (short, little), (long, much) = measure(625, 800), measure(2000, 2500)
    print(f"500,000 pixels: {short:.0f} s and {little:.2f} GB. 5,000,000 pixels: {long:.0f} s and {much:.2f} GB.")
    print(f"Ten times the pixels take {long / short:.1f} times as long, and {much / little:.2f} times the memory.")


if __name__ == "__main__":
    main()
