"""A managed landscape beside libcbm, in one run: python -m benchmarks.managed

First one stand through a fire and a clear-cut, in both models, and the stocks that each spins up. Then 3,000 strata ×
1,000 draws × 100 years × 2 scenarios on libcbm's fourteen pools, against libcbm on the same strata. Ours is the whole
call, with its spin-up, chance histories and summaries. libcbm's time is of its steps alone, for one draw and one
scenario. Last, what ten times the classes, years or scenarios cost, and one very old stratum.
"""

import resource
import time
from typing import Any

import numpy as np
import pandas as pd

import bayesc
from benchmarks import cbm

EVENTS, YEARS = {60: ("fire", cbm.FIRE), 140: ("harvest", cbm.CLEAR_CUT)}, 200


def one_stand(system: dict[str, Any], start: dict[str, float]) -> pd.DataFrame:
    """The total carbon of both models in each year, in Mg C/ha."""
    with cbm.stands(1, start) as year:
        theirs = [year(EVENTS.get(number, ("", 0))[1])[cbm.POOLS].to_numpy().sum() for number in range(YEARS)]
    timings = {"disturbances": {name: {"years": [number]} for number, (name, _) in EVENTS.items()}}
    stand = pd.DataFrame({"class": ["spruce"], "area (ha)": [1], "age": [0]})
    table = bayesc.landscape(stand, system=system, priors=timings, years=YEARS, rank=False, draws=100).table(
        "projection"
    )
    return pd.DataFrame(
        {"libcbm": theirs, "ours": 10 * table["median"][table.quantity == "ecosystem_stock"].to_numpy()[1:]}
    )


def spin_ups(ages: tuple[int, ...] = (5, 10, 30, 60, 95), fire_interval: int = 100) -> pd.DataFrame:
    """Our spun-up stocks over libcbm's, less 1: for each age, the total and the four pools of a stand."""
    theirs, system, misses = cbm.spun_up(list(ages), fire_interval), cbm.system(), {}
    history = {"disturbances": {"fire": {"age": fire_interval}}}
    for age in ages:
        stand = pd.DataFrame({"class": ["spruce"], "area (ha)": [1], "age": [age]})
        draws = bayesc.landscape(stand, system=system, priors=history, rank=False, draws=100).draws
        ours = pd.Series({pool: 10 * float(draws[f"{pool}_stock"].mean()) for pool in cbm.POOLS})
        sums = cbm.STAND | {"total": cbm.POOLS}
        misses[age] = {name: ours[pools].sum() / theirs.loc[age, pools].sum() - 1 for name, pools in sums.items()}
    return pd.DataFrame(misses).T


def seconds(system: dict[str, Any], classes: int = 3, years: int = 30, scenarios: int = 2, oldest: int = 120) -> float:
    """The time of a landscape in which each class has its own fire interval, and so is a kind of land of its own."""
    names = [f"class{number}" for number in range(classes)]
    land = pd.DataFrame({"class": np.repeat(names, 20), "age": np.tile(np.arange(0, 120, 6), classes), "area (ha)": 50})
    land.loc[0, "age"] = oldest
    intervals = {name: {"range": [80 + number, 250]} for number, name in enumerate(names)}
    priors = {"disturbances": {"fire": {"interval": intervals}, "harvest": {"age": 80}}, "MediumSoil_k": (0.01, 0.03)}
    others = {f"plan{number}": {"harvest_age": 81 + number} for number in range(scenarios - 1)}
    began = time.perf_counter()
    bayesc.landscape(land, system=system, priors=priors, scenarios=others, years=years, rank=False, draws=500)
    return time.perf_counter() - began


def scaling(system: dict[str, Any]) -> None:
    """Print the time of larger jobs over that of a small one."""
    small = min(seconds(system) for _ in range(3))
    for name, size in {"classes": 30, "years": 300, "scenarios": 20, "oldest": 2000}.items():
        print(f"With {name} = {size}, the time is {seconds(system, **{name: size}) / small:.1f} times as long.")


def speeds(
    system: dict[str, Any], start: dict[str, float], strata: int = 3000, draws: int = 1000, years: int = 100
) -> None:
    """Print both models' stand-years a second."""
    rng = np.random.default_rng(1)
    land = pd.DataFrame({"class": rng.choice(["a", "b", "c"], strata), "age": rng.integers(0, 200, strata)})
    land["area (ha)"] = rng.uniform(5, 500, strata)
    priors = {"fire_interval": (80, 250), "harvest_age": 80, "MediumSoil_k": (0.01, 0.03), "Merch_input": (0.8, 1.25)}
    options: dict[str, Any] = {"system": system, "priors": priors, "years": years, "rank": False, "draws": draws}
    began = time.perf_counter()
    bayesc.landscape(land, scenarios={"longer": {"harvest_age": 110}}, **options)
    ours = time.perf_counter() - began
    with cbm.stands(strata, start) as year:
        year()
        began = time.perf_counter()
        for _ in range(years):
            year(np.where(rng.random(strata) < 0.01, cbm.FIRE, 0))
        theirs = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    rates = 2 * strata * draws * years / ours, strata * years / theirs
    print(f"Ours takes {ours:.1f} s, and the process {peak:.2f} GB at most.")
    print(
        f"Stand-years a second: {rates[0]:.3g} against libcbm's {rates[1]:.3g}, a ratio of {rates[0] / rates[1]:.0f}."
    )


if __name__ == "__main__":
    dead = {str(pool): stock * (pool not in cbm.LIVE) for pool, stock in cbm.after_fire().iloc[0].items()}
    declared = cbm.system(dead)
    miss = (both := one_stand(declared, dead)).ours / both.libcbm - 1
    print(
        f"Over {YEARS} years, our total is from {miss.min():+.2%} to {miss.max():+.2%} of libcbm's; the "
        f"furthest is in year {miss.abs().idxmax() + 1}."
    )
    print("Our spun-up stocks beside libcbm's, by stand age:", spin_ups().map("{:+.2%}".format), sep="\n")
    speeds(cbm.system(), dead)
    scaling(cbm.system())
