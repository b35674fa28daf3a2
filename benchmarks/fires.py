"""The fire interval against the truth, on landscapes that burn cell by cell: python -m benchmarks.fires [N]"""

import sys
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.models import registry
from bayesc.sampling import attempts

KINDS, REGIMES = ("yearly", "dated", "classes", "last"), {"many small": 0.002, "few large": 0.15}
_CELLS, _YEARS = 2000, 1200


def record(kind: str, size: float, interval: float, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Fires of log-normal extent, with this mean share of a ring of cells, come at random times and places."""
    burnt, fires = np.zeros((_YEARS, _CELLS), bool), rng.poisson(-np.log1p(-1 / interval) / size * _YEARS)
    for year, start, share in zip(
        rng.integers(_YEARS, size=fires),
        rng.integers(_CELLS, size=fires),
        size * rng.lognormal(-0.32, 0.8, fires),
        strict=True,
    ):
        burnt[year, (start + np.arange(int(share * _CELLS + rng.random()))) % _CELLS] = True
    if kind == "yearly":
        return pd.DataFrame({"year": np.arange(1940, 2020), "area burnt (km2)": burnt[-80:].sum(axis=1)}), {
            "area": f"{_CELLS} km2"
        }
    if kind == "classes":
        return pd.DataFrame({"age": burnt[::-1].argmax(axis=0)}), {}
    if kind == "last":  # A fire can be dated only while the trees that followed it still stand.
        age, oldest = burnt[::-1, ::33].argmax(axis=0), rng.uniform(100, 250, 61).round()
        return pd.DataFrame({"last fire": 2020 - np.minimum(age, oldest), "dated": age <= oldest}), {
            "sampling_year": 2020
        }
    year, site = np.nonzero(burnt[-250:, ::50])
    rows = pd.DataFrame({"site": [*site, *range(40)], "fire year": [*(year + 1771), *[np.nan] * 40]})
    return rows.assign(**{"first year": 1770, "sampling year": 2020}), {}


def trial(kind: str, regime: str, seed: int) -> dict[str, float]:
    """Fit one record, whose true interval is from 50 to 150 years."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    rows, options = record(kind, REGIMES[regime], truth := rng.uniform(50, 150), rng)
    try:
        model = registry.describe("fire-interval", rows, given=options)[0]
    except InputError:  # No fire at all, or one that burnt everything.
        return {"refused": True}
    run, tries = attempts.sample(attempts.engine_for(model), model, attempts.SHORT, seed, passes=attempts.roughly)
    lower, median, upper = np.quantile(run.values["fire_interval"], [0.025, 0.5, 0.975])
    return {
        "refused": False,
        "held": lower <= truth <= upper,
        "log_error": np.log(median / truth),
        "upper_over_lower": upper / lower,
        "converged": tries[-1]["passed"],
    }


if __name__ == "__main__":
    for kind in KINDS:
        for regime in REGIMES:
            trials = pd.DataFrame(
                trial(kind, regime, seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)
            )
            print(f"{kind}, {regime}: {trials.astype(float).mean().round(3).to_dict()}", flush=True)
