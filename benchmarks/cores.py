"""Layer ages against the truth, on cores that the age–depth model did not simulate: python -m benchmarks.cores [N]"""

import sys

import numpy as np
import pandas as pd

from bayesc.data.tables.atmosphere import read_atmosphere
from bayesc.models.age_depth import Core
from bayesc.process import radiocarbon
from bayesc.process.dates import MEASURED, Date
from bayesc.sampling import tempering

SHAPES = ("step", "ramp", "wave")


def trial(shape: str, seed: int, draws: int = 500) -> dict[str, float]:
    """A core of 40 layers and 8 dates, each ± 30 ¹⁴C years, whose accumulation changes twofold."""
    rng, air, depth = np.random.default_rng([seed, SHAPES.index(shape)]), read_atmosphere(), np.arange(400) / 400
    change = {
        "step": depth > rng.uniform(0.2, 0.8),
        "ramp": depth,
        "wave": np.sin(np.pi * (2 * depth + rng.random())) ** 2,
    }
    pace = rng.uniform(15, 35) * 2.0 ** (rng.choice([-1, 1]) * (change[shape] - 0.5))
    carbon, truth = 0.5 * np.arange(5, 400, 10), np.cumsum(0.5 * pace)[4::10]
    dated = np.arange(4, 40, 5)
    delta, error = air.reading(truth[dated], 2010)
    lab = (1000 + delta) * 30 / radiocarbon.LIBBY_MEAN_LIFE
    dates = [Date(MEASURED, *pair, 2010) for pair in zip(rng.normal(delta, np.hypot(lab, error)), lab, strict=True)]
    core = Core(air, dates, carbon[dated], carbon)
    levels, volatility, worst = tempering.sample(core, draws, seed)
    ages = core.fill(levels.reshape(volatility.size, -1), volatility.ravel(), rng)[
        :, np.searchsorted(core.points, carbon)
    ]
    lower, upper = np.quantile(ages, [0.025, 0.975], axis=0)
    held, own = (
        (lower <= truth) & (truth <= upper),
        np.array([np.ptp(date.quantiles(air, [0.025, 0.975])) for date in dates]),
    )
    ratio = (upper - lower)[dated] / own
    return {
        "all": held.mean(),
        "dated": held[dated].mean(),
        "width": ratio.mean(),
        "over_1.5": (ratio > 1.5).mean(),
        "widest": ratio.max(),
        "converged": worst.ok,
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 40
    trials = pd.DataFrame({"shape": shape} | trial(shape, seed) for shape in SHAPES for seed in range(count))
    print(trials.groupby("shape").agg(dict.fromkeys(trials.columns[1:], "mean") | {"widest": "max"}).round(3))
