"""A simulated long-term trial under RothC: what a fit recovers, how its time grows with the years, and its calibration.

python -m benchmarks.soil_trial [YEARS…]
python -m benchmarks.soil_trial calibrate [SIMULATIONS]
"""

import math
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

import bayesc

INPUTS, RATE_FACTOR, TOTAL, CLAY, DEPTH = {"low": 0.8, "usual": 2.0, "high": 4.0}, 1.3, 50.0, 30, 20
TYPICAL = pd.DataFrame(
    {
        "month": range(1, 13),
        "temperature": [-6, -4, 1, 7, 12, 17, 20, 19, 14, 8, 3, -2],
        "precipitation": [45, 40, 45, 50, 55, 50, 35, 40, 55, 70, 70, 60],
        "evaporation": [5, 10, 30, 60, 100, 130, 150, 120, 70, 35, 12, 6],
        "cover": [0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0],
        "plant_input": [0, 0, 0, 0.2, 0.3, 0.5, 1.0, 0, 0, 0, 0, 0],
    }
)
OPTIONS: dict[str, Any] = {
    "system": "rothc",
    "priors": {"clay": CLAY, "depth": DEPTH, "total_initial": TOTAL},
    "free": ["plant_input", "rate_factor"],
    "varies": "plant_input",
}


def plain_rothc(months: list[tuple[float, ...]], pools: list[float], deficit: float, rate_factor: float) -> float:
    """RothC month by month, with nothing of bayesc's. It changes the `pools`, and returns the moisture deficit."""
    deepest = -(20 + 1.3 * CLAY - 0.01 * CLAY**2) * DEPTH / 23
    kept = 1 / (1 + 1.67 * (1.85 + 1.6 * math.exp(-0.0786 * CLAY)))
    for temperature, rain, evaporation, cover, plants in months:
        wanted = min(0, deficit + rain - 0.75 * evaporation)
        deficit = max(deepest if cover else min(0.556 * deepest, deficit), wanted)
        warmth = 0 if temperature < -5 else 47.91 / (1 + math.exp(106.06 / (temperature + 18.27)))
        moisture = 1 if deficit > 0.444 * deepest else 0.2 + 0.8 * (deepest - deficit) / (0.556 * deepest)
        modifier = rate_factor * warmth * moisture * (0.6 if cover else 1)
        lost = [x * (1 - math.exp(-modifier * k / 12)) for x, k in zip(pools, (10, 0.3, 0.66, 0.02), strict=True)]
        gained = (plants * 1.44 / 2.44, plants / 2.44, 0.46 * kept * sum(lost), 0.54 * kept * sum(lost))
        pools[:] = [x - loss + gain for x, loss, gain in zip(pools, lost, gained, strict=True)]
    return deficit


def trial(years: int, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stocks of three plots of each treatment in every tenth year, with an error of 3%; and the drivers."""
    rng = np.random.default_rng(seed)
    first = 2000 - years
    weather = pd.DataFrame({"year": range(first, 2000)}).merge(TYPICAL, how="cross")
    weather["temperature"] += rng.normal(0, 1.5, len(weather))
    weather["precipitation"] *= rng.gamma(6, 1 / 6, len(weather))
    columns = list(TYPICAL.columns[1:])
    steady = [0.0] * 4
    start_deficit = plain_rothc(list(map(tuple, TYPICAL[columns].to_numpy())) * 3000, steady, 0.0, RATE_FACTOR)
    inert = 0.049 * TOTAL**1.139
    rows = []
    for name, amount in INPUTS.items():
        pools = [x * (TOTAL - inert) / sum(steady) for x in steady]
        deficit = start_deficit
        months = list(map(tuple, weather.assign(plant_input=weather.plant_input * amount / 2)[columns].to_numpy()))
        for year in range(0, years + 1, 10):
            rows += [(name, first + year, (sum(pools) + inert) * rng.normal(1, 0.03)) for _ in range(3)]
            deficit = plain_rothc(months[12 * year : 12 * year + 120], pools, deficit, RATE_FACTOR)
    stocks = pd.DataFrame(rows, columns=["group", "year", "value"]).assign(quantity="stock")
    return stocks, pd.concat([TYPICAL, weather.drop(columns="plant_input")])


if __name__ == "__main__":
    if sys.argv[1:2] == ["calibrate"]:
        stocks, drivers = trial(100)
        count = int(sys.argv[2]) if sys.argv[2:] else 100
        result = bayesc.validate("pools", data=stocks, drivers=drivers, simulations=count, **OPTIONS)
        print(result, result.table("calibration"), result.settings, sep="\n")
        sys.exit()
    for length in map(int, sys.argv[1:] or (100, 1000)):
        stocks, drivers = trial(length)
        started = time.perf_counter(), time.process_time()
        fit = bayesc.fit("pools", stocks, drivers=drivers, **OPTIONS)
        print(
            f"{length} years: {time.perf_counter() - started[0]:.0f} s, {time.process_time() - started[1]:.0f} s of CPU"
        )
        print(f"  converged: {fit.ok}, in {len(fit.settings['attempts'])} attempts")
        print(f"  rate factor {fit.interval.words(fit.draws('rate_factor'))}, for a true {RATE_FACTOR}")
        for group, truth in INPUTS.items():
            print(f"  input of {group} {fit.interval.words(fit.draws('plant_input', group))}, for a true {truth}")
