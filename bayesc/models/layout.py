"""Observations as the index arrays that the hierarchy and the likelihood read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.data.observations import NEST, Observations
from bayesc.process.forms import Curve

RANGE_NODES = 9


@dataclass(frozen=True)
class Level:
    """One level of nesting: its column, its members, and each member's place in the level above."""

    name: str
    labels: list[str]
    parent: np.ndarray


@dataclass(frozen=True)
class Block:
    """Rows of one kind ("exact", "range" or "dated"), with the arrays that the likelihood reads.

    The curve is evaluated once for each cell, a distinct set of ``age``, ``group``, ``site``, ``pool``
    and ``covariates``. Exact rows point to theirs by ``cell``; other rows are their own cell, with a row of
    ages and ``log_weight``. ``value``, ``n``, ``df`` and ``squares`` (df × SD²) describe each row.
    """

    kind: str
    rows: np.ndarray
    arrays: dict[str, np.ndarray]


@dataclass(frozen=True)
class Layout:
    """Covariates are standardised by `centre` and `spread`; `group_covariates` holds each group's mean."""

    groups: list[str]
    levels: list[Level]
    sites: list[str]
    centre: np.ndarray
    spread: np.ndarray
    group_covariates: np.ndarray
    rounding: float
    blocks: list[Block]


def _levels(data: Observations) -> list[Level]:
    """The levels that the data can tell apart: one with one member, or one child in each, is skipped."""
    columns = [f"level:{name}" for name in data.levels]
    paths = [data.rows[columns[: depth + 1]].agg(NEST.join, axis=1) for depth in range(len(columns))]
    levels, above = [], np.zeros(len(data.rows), dtype=int)
    for depth, path in enumerate(paths):
        codes, labels = pd.factorize(path, sort=True)
        if len(labels) > 1 and (depth + 1 == len(paths) or paths[depth + 1].nunique() > len(labels)):
            levels.append(Level(data.levels[depth], list(labels), above[np.unique(codes, return_index=True)[1]]))
            above = codes
    return levels


def _rounding(sd: pd.Series, value: pd.Series) -> float:
    """Half the usual last digit of the printed numbers: what a printed SD of 0 is below."""
    if not (sd == 0).any():
        return 0.0
    printed = sd[sd > 0] if (sd > 0).any() else value[value != 0].abs()
    digits = [np.format_float_scientific(x, precision=5, trim="-").split("e") for x in printed]
    places = sorted(int(exponent) - len(mantissa.partition(".")[2]) for mantissa, exponent in digits)
    return 0.5 * 10.0 ** places[len(places) // 2] if places else 0.005


def lay_out(data: Observations, curve: Curve) -> Layout:
    """Index the groups, sites and cells of `data`."""
    rows = data.rows
    group, groups = pd.factorize(rows.group, sort=True)
    site, sites = pd.factorize(rows.site.where(rows.site != ""), sort=True)
    raw = rows[[f"covariate:{name}" for name in data.covariates]].to_numpy(dtype=float)
    centre, spread = raw.mean(axis=0), raw.std(axis=0)
    scaled = (raw - centre) / spread
    group_covariates = pd.DataFrame(scaled).groupby(group).mean().to_numpy().reshape(len(groups), -1)
    rounding = _rounding(rows.sd, rows.value)
    df = np.where(rows.sd.notna(), rows.n - 1, 0).astype(float)
    # Below rounding r, the SD's density rises as s^(df − 1), which makes the mean of s² r² df / (df + 2).
    variance = np.where(rows.sd == 0, rounding**2 * df / (df + 2), rows.sd.fillna(0) ** 2)
    by_row = {"value": rows.value.to_numpy(float), "n": rows.n.to_numpy(float), "df": df, "squares": df * variance}
    by_cell = {
        "age": rows.age.to_numpy(float),
        "group": group,
        "site": np.maximum(site, 0),
        "pool": np.array([curve.pools.index(p) if p in curve.pools else -1 for p in rows.pool]),
        "covariates": scaled - group_covariates[group],
    }
    kinds = np.select([rows.dated, rows.age_high > rows.age_low], ["dated", "range"], "exact")
    blocks = []
    for kind in sorted(set(kinds)):
        chosen = np.flatnonzero(kinds == kind)
        arrays = {name: array[chosen] for name, array in (by_row | by_cell).items()}
        if kind == "exact":
            keys = np.column_stack([arrays[name] for name in by_cell])
            _, first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            arrays |= {name: arrays[name][first] for name in by_cell} | {"cell": cell}
        elif kind == "range":
            nodes, weights = np.polynomial.legendre.leggauss(RANGE_NODES)
            half = (rows.age_high - rows.age_low).to_numpy()[chosen, None] / 2
            arrays["age"] = arrays["age"][:, None] + half * nodes
            arrays["log_weight"] = np.tile(np.log(weights / 2), (len(chosen), 1))
        else:
            arrays |= {"age": data.dating["ages"], "log_weight": np.log(data.dating["weights"])}
        blocks.append(Block(str(kind), chosen, arrays))
    return Layout(list(groups), _levels(data), list(sites), centre, spread, group_covariates, rounding, blocks)
