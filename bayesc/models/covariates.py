"""Covariates as columns of numbers: standardised measurements, factors and their interactions.

A factor has a column for each of its levels, less that level's share of the rows. So all levels have the same prior,
and no result depends on which is called the reference.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesc.data.observations import CROSS, Observations


@dataclass(frozen=True)
class Coding:
    """How one covariate becomes columns. A factor's `levels` are in the file's order; a measurement has none."""

    levels: list[str]
    centre: np.ndarray
    spread: float = 1.0

    @classmethod
    def of(cls, values: pd.Series) -> Self:
        """The coding that centres `values`."""
        if values.dtype.kind in "fiu":
            return cls([], np.array([values.mean()]), float(values.std(ddof=0)))
        levels = list(dict.fromkeys(values))
        return cls(levels, np.array([(values == level).mean() for level in levels]))

    def columns(self, values: Any) -> np.ndarray:
        """Code some values, as (value, column)."""
        cells = np.asarray(values, dtype=object).reshape(-1, 1)
        raw = cells == np.array(self.levels, dtype=object) if self.levels else cells
        return (raw.astype(float) - self.centre) / self.spread


@dataclass(frozen=True)
class Column:
    """One column of a term. `key` ends its effects' names, and `levels` has one entry for each of `sources`."""

    term: str
    key: str
    sources: tuple[str, ...]
    levels: tuple[str, ...]


@dataclass(frozen=True)
class Covariates:
    """`terms` gives each covariate's or interaction's sources. `coded` holds each source's columns for every row."""

    codings: dict[str, Coding]
    terms: dict[str, tuple[str, ...]]
    coded: dict[str, np.ndarray]

    @classmethod
    def of(cls, data: Observations) -> Self:
        """Code the covariates of `data`. An interaction may also name a column of groups."""
        terms = {name: (name,) for name in data.covariates} | {
            CROSS.join(pair): tuple(pair) for pair in data.interactions
        }
        sources = dict.fromkeys(name for names in terms.values() for name in names)
        values = {name: data.rows[f"{'covariate' if name in data.covariates else 'level'}:{name}"] for name in sources}
        codings = {name: Coding.of(column) for name, column in values.items()}
        return cls(codings, terms, {name: codings[name].columns(column) for name, column in values.items()})

    @property
    def columns(self) -> list[Column]:
        """The columns of `matrix`."""
        columns = []
        for number, (term, sources) in enumerate(self.terms.items(), start=1):
            combinations = list(itertools.product(*(self.codings[name].levels or [""] for name in sources)))
            for place, levels in enumerate(combinations, start=1):
                columns.append(Column(term, f"{number}_{place}" if any(levels) else str(number), sources, levels))
        return columns

    def matrix(self, coded: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
        """All columns, as (row, column), from each source's own."""
        parts = [np.zeros((rows, 0))]
        for sources in self.terms.values():
            product = np.ones((rows, 1))
            for name in sources:
                product = (product[:, :, None] * coded[name][:, None, :]).reshape(rows, -1)
            parts.append(product)
        return np.hstack(parts)
