"""Do calibrated maps hold the truth? The towers follow curves that are not the model's: python -m benchmarks.towers"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayesc

SITE: dict[str, Any] = {"npp": 300, "npp_age": 74, "cover": "conifer", "temperature": -3.2}
SITE_SD = 35
YEAR_SD = 40
TRUTHS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], int]] = {
    "a sink of 100": (lambda age: 100 + 0 * age, 40),
    "a source of 40": (lambda age: -40 + 0 * age, 40),
    "a source, then a fading sink": (lambda age: 60 + 3.5 * age * np.exp(-age / 40) - 220 * np.exp(-age / 9), 5),
}
"""NEP by age, and the youngest stand."""


def one_study(truth: str, count: int, seed: int, fits: dict[str, Any]) -> dict[str, float]:
    """Calibrate on `count` towers of four years, and map 50 other stands."""
    rng = np.random.default_rng(seed)
    curve, youngest = TRUTHS[truth]
    rows = pd.DataFrame({"tower": np.arange(count).repeat(4), "year": np.tile(range(2001, 2005), count)})
    rows["age"] = rng.integers(youngest, 130, count)[rows.tower] + rows.year - 2004
    errors = rng.normal(0, SITE_SD, count)[rows.tower] + rng.normal(0, YEAR_SD, len(rows))
    rows["nep (g C/m2/yr)"] = curve(rows.age.to_numpy()) + errors
    start = time.process_time()
    calibration = bayesc.towers(rows, seed=seed, **SITE, **fits)
    seconds = time.process_time() - start
    outcome = {"passed": calibration.checks[0].verdict == "pass", "CPU s": seconds}
    outcome["towers held"] = calibration.table("left-out-towers").covered.mean()
    if calibration.ok:
        ages = rng.integers(youngest, 130, 50)
        true_mean = np.mean(curve(ages) + rng.normal(0, SITE_SD, len(ages)))
        stands = pd.DataFrame({"age": ages})
        mapped = bayesc.nbp(stands=stands, year=2004, calibration=calibration, attribute=False, draws=400, **SITE)
        ends = bayesc.Interval().of(mapped.draws.nep[0, -1])
        outcome |= {"region held": ends["lower"] <= true_mean <= ends["upper"], "width": ends["upper"] - ends["lower"]}
        outcome["error"] = ends["median"] - true_mean
    return outcome


if __name__ == "__main__":
    study = bayesc.Study()
    bundled = {"age_curve": study.fit_of("npp_age"), "wood": study.fit_of("wood"), "deep": study.fit_of("fire_cycle")}
    repeats = int(sys.argv[1]) if sys.argv[1:] else 10
    for name in TRUTHS:
        for towers, count in ((8, repeats), (24, repeats), (100, 1)):
            outcomes = pd.DataFrame(one_study(name, towers, seed, bundled) for seed in range(1, count + 1))
            print(f"{name}, {towers} towers:", outcomes.mean().round(2).to_dict(), flush=True)
