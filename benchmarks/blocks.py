"""How often the interval of a treatment's k ratio misses the truth, in experiments with three blocks an arm."""

import sys

import numpy as np
import pandas as pd

from bayesc.core.records import Interval
from benchmarks.refitting import short_fits


def experiment(ratio: float, block_sd: float, rng: np.random.Generator) -> pd.DataFrame:
    """Three bags in each block at each of four times, with normal scatter of three points."""
    block, years = np.repeat(np.arange(6), 12), np.tile([0.25, 0.5, 1, 2], 18)
    k = 0.5 * np.where(block < 3, 1, ratio) * rng.lognormal(0, block_sd, 6)[block]
    left = 100 * np.exp(-k * years) + rng.normal(0, 3, len(block))
    return pd.DataFrame({"treatment": block // 3, "block": block, "years": years, "remaining (%)": left})


def missed(ratio: float, block_sd: float, experiments: int = 200) -> float:
    """The share of 95% intervals that exclude the true ratio."""
    rng = np.random.default_rng([int(100 * ratio), int(100 * block_sd)])
    tables = (experiment(ratio, block_sd, rng) for _ in range(experiments))
    fits = short_fits("wood-decay", tables, group="treatment", site="block")
    return float(np.mean([Interval().excludes(fit.draws("k", "1") / fit.draws("k", "0"), ratio) for fit in fits]))


if __name__ == "__main__":
    block_sd = float(sys.argv[1]) if len(sys.argv) > 1 else 0.35
    for ratio in (1, 2):
        print(f"True ratio {ratio}, blocks with a log SD of {block_sd}: {missed(ratio, block_sd):.1%} miss it")
