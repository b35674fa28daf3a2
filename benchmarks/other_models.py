"""Group means and contrasts on tables from models that are not ours: python -m benchmarks.other_models [N]

Each table has two groups of 36 plots at six ages, with log-normal scatter. A third of the tables have scatter that
differs by group and falls with age, a third have a stock at age 0, and a third are litter bags that lost mass in
handling. An interval counts if it holds the truth, or if the check against sample means warns of its table.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.records import Interval
from bayesc.inference import sample_means
from benchmarks.refitting import short_fits

type Truth = Callable[[np.ndarray, int], np.ndarray]

STAND_AGES, BAG_AGES = np.array([5, 10, 18, 30, 45, 70.0]), np.array([0, 0.1, 0.3, 0.6, 1, 2.0])


def _table(rng: np.random.Generator, ages: np.ndarray, truth: Truth, cv: Truth) -> pd.DataFrame:
    age, parts = ages.repeat(6), []
    for group in (0, 1):
        sd = np.sqrt(np.log1p(cv(age, group) ** 2))
        value = truth(age, group) * rng.lognormal(-(sd**2) / 2, sd)
        parts.append(pd.DataFrame({"group": "ab"[group], "age": age, "value": value.round(3)}))
    return pd.concat(parts, ignore_index=True)


def _trees(rng: np.random.Generator, start: float) -> Truth:
    size, half, power = rng.uniform(60, 160, 2), rng.uniform(20, 45, 2), rng.uniform(1.6, 3)
    return lambda age, group: size[group] * (start + age**power / (age**power + half[group] ** power))


def uneven(rng: np.random.Generator) -> tuple[pd.DataFrame, Truth]:
    """Hossfeld growth, patchy while it is young."""
    truth, young, old = _trees(rng, 0), rng.uniform(0.5, 1.2, 2), rng.uniform(0.08, 0.3, 2)
    return _table(rng, STAND_AGES, truth, lambda age, group: old[group] + young[group] * np.exp(-age / 15)), truth


def survivors(rng: np.random.Generator) -> tuple[pd.DataFrame, Truth]:
    """Hossfeld growth on a stock that survived."""
    truth, cv = _trees(rng, rng.uniform(0.1, 0.5)), rng.uniform(0.1, 0.35)
    return _table(rng, STAND_AGES, truth, lambda age, group: cv + 0 * age), truth


def handled(rng: np.random.Generator) -> tuple[pd.DataFrame, Truth]:
    """Exponential decay from what handling left."""
    start, k, cv = rng.uniform(0.75, 0.95), rng.uniform(0.3, 1.6, 2), rng.uniform(0.03, 0.1)

    def truth(age: np.ndarray, group: int) -> np.ndarray:
        return start * np.exp(-k[group] * age)

    return _table(rng, BAG_AGES, truth, lambda age, group: cv * (1 + age)), truth


KINDS: dict[Any, tuple[str, str, np.ndarray]] = {
    uneven: ("chapman-richards", "Mg C/ha", STAND_AGES),
    survivors: ("chapman-richards", "Mg C/ha", STAND_AGES),
    handled: ("wood-decay", "fraction", BAG_AGES[1:]),
}

if __name__ == "__main__":
    count = (int(sys.argv[1]) if sys.argv[1:] else 201) // len(KINDS)
    for make, (model, unit, ages) in KINDS.items():
        made, rows = [make(np.random.default_rng(seed)) for seed in range(count)], []
        for (_, truth), fit in zip(made, short_fits(model, (table for table, _ in made), unit=unit), strict=True):
            warned = sample_means.table(fit).misses.any()
            for age in ages:
                draws, true = [fit.curves.curve(name).stock(age) for name in "ab"], [truth(age, g) for g in (0, 1)]
                pairs = [
                    *(("mean", *pair) for pair in zip(draws, true, strict=True)),
                    ("contrast", draws[1] / draws[0], true[1] / true[0]),
                ]
                rows += [(kind, not Interval().excludes(x, float(y)), warned) for kind, x, y in pairs]
        found = pd.DataFrame(rows, columns=["kind", "held", "warned"]).eval("either = held | warned")
        print(f"{make.__name__}, {count} tables:", found.groupby("kind").mean().round(3).to_dict("index"), flush=True)
