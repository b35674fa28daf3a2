"""Made-up field sheets from burns of known carbon. python -m benchmarks.field_sheets FOLDER writes the manual's."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SPECIES = {"Picea mariana": 0.7, "Pinus banksiana": 0.2, "Populus tremuloides": 0.1}
AGES = (3, 8, 15, 25, 40, 60, 90, 130)


def _stems(rng: np.random.Generator, plot: str, count: int, mean_dbh: float) -> pd.DataFrame:
    dbh = np.maximum(rng.gamma(12, mean_dbh / 12, count), 1).round(1)
    height = 1.3 + 19 * (1 - np.exp(-0.075 * dbh)) ** 1.2 * rng.lognormal(0, 0.1, count)
    species = rng.choice(list(SPECIES), count, p=list(SPECIES.values()))
    return pd.DataFrame({"plot": plot, "species": species, "dbh (cm)": dbh, "height (m)": height.round(1)})


def _trees(rng: np.random.Generator, plot: str, age: float) -> pd.DataFrame:
    """A plot of 100 m². Every fourth live tree has its height measured, and so has every snag."""
    live = _stems(rng, plot, rng.poisson(22) if age > 5 else 0, 16 * (1 - np.exp(-0.028 * age)) ** 1.2)
    live.loc[live.index % 4 > 0, "height (m)"] = np.nan
    snags = _stems(rng, plot, rng.poisson(20 * np.exp(-0.1 * age) + 2.5 * (1 - np.exp(-0.02 * age)) ** 2), 14)
    snags["decay class"] = rng.integers(1, 3, len(snags)) + (age > 10)
    return pd.concat([live.assign(status="live"), snags.assign(status="dead")])


def _wood(rng: np.random.Generator, plot: str, age: float) -> pd.DataFrame:
    """The logs that cross 60 m of line: fallen snags of the burn, and later deaths."""
    count = rng.poisson(2 + 22 * (np.exp(-0.035 * age) - np.exp(-0.1 * age)) + 3 * (1 - np.exp(-0.015 * age)) ** 2)
    decay = np.clip(rng.poisson(min(age, 40) / 20, count) + 1, 1, 5)
    diameter = rng.gamma(14, 1, count).round(1)
    return pd.DataFrame({"plot": plot, "diameter (cm)": diameter, "decay class": decay})


def _layers(rng: np.random.Generator, plot: str, age: float) -> pd.DataFrame:
    floor = 12 * np.exp(-0.05 * age) + 30 * (1 - np.exp(-0.018 * age))
    return pd.DataFrame(
        {
            "plot": plot,
            "layer": ["LFH", "A", "B"],
            "top (cm)": [np.nan, 0, 10],
            "bottom (cm)": [np.nan, 10, 30],
            "dry mass (g)": [round(floor * 400 / 45 * rng.lognormal(0, 0.15)), np.nan, np.nan],
            "frame area (cm2)": [400, np.nan, np.nan],
            "bulk density (g/cm3)": (np.array([np.nan, 1.0, 1.3]) * rng.lognormal(0, 0.06, 3)).round(2),
            "stones (%)": [np.nan, *rng.integers(0, 20, 2)],
            "carbon (%)": (np.array([45, 2.4, 0.8]) * rng.lognormal(0, [0.03, 0.15, 0.15])).round(2),
        }
    )


def sheets(ages: np.ndarray, seed: int) -> dict[str, pd.DataFrame]:
    """The plots, trees, wood and layers of stands of these ages."""
    rng = np.random.default_rng(seed)
    names = [f"P{number:02}" for number in range(1, len(ages) + 1)]
    plots = pd.DataFrame({"plot": names, "age": ages, "area (m2)": 100, "line length (m)": 60})
    makers = {"trees": _trees, "wood": _wood, "layers": _layers}
    return {"plots": plots} | {
        name: pd.concat([make(rng, plot, age) for plot, age in zip(names, ages, strict=True)], ignore_index=True)
        for name, make in makers.items()
    }


if __name__ == "__main__":
    for name, sheet in sheets(np.repeat(AGES, 3), seed=1).items():
        sheet.to_csv(Path(sys.argv[1], f"made_up_{name}.csv"), index=False, float_format="%g")
