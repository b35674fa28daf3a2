"""Each scenario's stocks less the baseline's, draw by draw."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesc.core.records import Interval
from bayesc.data.units import CARBON_IN_CO2
from bayesc.process.pools.declarations import PRODUCTS
from bayesc.propagation.landscape.growth.base import ECOSYSTEM
from bayesc.propagation.names import STOCK, Output
from bayesc.propagation.scenarios import BASELINE

TOTAL = "total"
TOTAL_STOCK = Output(TOTAL, "stock")
COMPARED = (Output(ECOSYSTEM, "stock"), Output(PRODUCTS, "stock"), TOTAL_STOCK, Output(TOTAL, "stock", chance=True))
COLUMNS = ["scenario", "reference", "year", "quantity", "unit", "median", "lower", "upper", "p_greater"]
_APART = 1e-9
"""The share of the baseline's stock within which two courses count as level."""


def difference_name(scenario: str) -> str:
    """What ``draws.nc`` calls a scenario's last difference in total stock."""
    return re.sub(r"\W+", "_", f"{scenario} less baseline").strip("_")


def level_years(difference: np.ndarray, scale: float) -> np.ndarray:
    """For each draw of (year, draw), the last year in which it changes sides or comes level; else infinity.

    A draw that never parts from the baseline is level from year 0.
    """
    side = np.sign(difference) * (np.abs(difference) > _APART * scale)
    changes = (side[1:] != side[:-1]) & (side[:-1] != 0)
    last = np.where(changes.any(axis=0), len(changes) - changes[::-1].argmax(axis=0), np.inf)
    return np.where(side.any(axis=0), last, 0.0)


@dataclass(frozen=True)
class Difference:
    """What one scenario changes.

    Attributes
    ----------
    table
        Its rows of ``differences.csv``.
    last, by_pool
        Draws of the last year's difference in total stock, and in that of each pool and of the products.
    level
        Draws of the year in which it last reaches carbon parity with the baseline.
    """

    table: pd.DataFrame
    last: np.ndarray
    by_pool: dict[str, np.ndarray]
    level: np.ndarray

    @classmethod
    def of(
        cls,
        name: str,
        stocks: Mapping[Output, np.ndarray],
        baseline: Mapping[Output, np.ndarray],
        area: np.ndarray,
        year: int,
        interval: Interval,
    ) -> Self:
        """From the `COMPARED` stocks and then each pool's, as (year, draw). The draws of the `area` are in km²."""
        gaps = {key: stocks[key] - baseline[key] for key in stocks}
        total = gaps[TOTAL_STOCK]
        teragrams = total * area / 1000
        quantities = {str(key): (gaps[key], STOCK) for key in COMPARED}
        quantities[f"{TOTAL_STOCK}_per_ha"] = 10 * total, "Mg C/ha"
        quantities[f"{TOTAL_STOCK}_over_area"] = teragrams, "Tg C"
        quantities[f"{TOTAL_STOCK}_over_area_co2e"] = teragrams / CARBON_IN_CO2, "Tg CO2e"
        quantities |= {str(key): (gap, STOCK) for key, gap in gaps.items() if key not in COMPARED}

        about = {"scenario": name, "reference": BASELINE, "year": year + np.arange(len(total))}
        rows = []
        for quantity, (gap, unit) in quantities.items():
            summary = interval.of(gap, axis=1) | {"p_greater": (gap > 0).mean(axis=1)}
            rows.append(pd.DataFrame(about | {"quantity": quantity, "unit": unit} | summary))
        by_pool = {key.subject: gap[-1].copy() for key, gap in gaps.items() if key not in COMPARED}
        by_pool[PRODUCTS] = gaps[Output(PRODUCTS, "stock")][-1].copy()
        level = year + level_years(total, float(np.abs(baseline[TOTAL_STOCK]).max()))
        return cls(pd.concat(rows, ignore_index=True)[COLUMNS], total[-1].copy(), by_pool, level)
