"""Draws to medians and intervals, each with its Monte Carlo error (Vehtari et al. 2021)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from bayesc.core.records import Interval
from bayesc.models.base import Quantity
from bayesc.sampling import diagnostics

type Row = dict[str, str | float]

SUMMARY_COLUMNS = ["parameter", "group", "unit", "mean", "sd", "median", "lower", "upper"]
SUMMARY_COLUMNS += ["mcse", "ess_bulk", "ess_tail", "r_hat"]
_QUANTILE_ERRORS = ("mcse_median", "mcse_lower", "mcse_upper")


def is_constant(draws: np.ndarray) -> bool:
    """Whether all draws are one value, but for rounding."""
    return bool(np.allclose(draws, draws.flat[0], rtol=1e-12, atol=0))


@np.errstate(all="ignore")
def summarise(draws: np.ndarray, interval: Interval) -> dict[str, float]:
    """Summarise one quantity's draws (chain, draw), with the Monte Carlo error of each figure."""
    summary = interval.of(draws)
    if is_constant(draws):
        return summary | {"mean": summary["median"], "sd": 0.0, "mcse": 0.0}
    summary |= {name: float(value) for name, value in diagnostics.mixing(draws).items()}
    if np.isfinite(draws).all():
        summary |= {"mean": draws.mean(), "sd": draws.std(ddof=1), "mcse": float(array_stats.mcse(draws))}
        for name, probability in zip(_QUANTILE_ERRORS, (0.5, *interval.tails), strict=True):
            summary[name] = float(array_stats.mcse(draws, method="quantile", prob=probability))
    return summary


def summary_rows(quantities: Iterable[Quantity], interval: Interval) -> list[Row]:
    """Summarise quantities, one to a row."""
    return [
        {"parameter": name, "group": group, "unit": unit} | summarise(draws, interval)
        for name, group, unit, draws in quantities
    ]


def table_of(rows: Iterable[Row]) -> pd.DataFrame:
    """Rows of summaries as a table, with every column."""
    return pd.DataFrame(list(rows), columns=[*SUMMARY_COLUMNS, *_QUANTILE_ERRORS])


def summary_table(quantities: Iterable[Quantity], interval: Interval) -> pd.DataFrame:
    """Summarise quantities as a table."""
    return table_of(summary_rows(quantities, interval))
