"""A landscape's budget this year, as one function of joint draws."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesc.inference.fit import Fit
from bayesc.process import landscape as process
from bayesc.process.landscape import Pool
from bayesc.propagation.factors import Factor, Target, Values
from bayesc.propagation.growth import Growth, Part

FLUX, STOCK = "g C/m2/yr", "kg C/m2"
GROWN: tuple[str, ...] = ("surface", "trees", "wood")
STRATA = "strata"
_NOW, _PARTS = np.zeros(1), tuple[Part, ...](("stock", "gain", "fuel"))


def index_key(fit: Fit) -> str:
    """The key under which joint draws record which of a fit's draws they hold."""
    return f"draw_of_{fit.settings['fingerprint'][:12]}"


class State(NamedTuple):
    """Each stratum's share of the area, age and deep stock: (stratum), or (stratum, draws…) if uncertain."""

    share: np.ndarray
    age: np.ndarray
    deep_stock: np.ndarray


def weigh(share: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """The product of two things of each stratum, either of which may have draws."""
    return (share.T * amount.T).T


@dataclass
class Landscape:
    """`strata` gains, for each grown pool, its `Growth` or None. `uncertain` has its columns as (stratum, draw).

    A value's key is ``CURVE/PARAMETER``, ``deep_k/CLASS``, ``deep_input/CLASS``, ``strata`` or a prior's name. `stocks`
    are those of the `fits` that give stocks, and `typical` the classes that were given a typical group, not a mean.
    """

    strata: pd.DataFrame
    uncertain: Values = field(default_factory=dict)
    factors: list[Factor] = field(default_factory=list)
    basis: list[tuple[str, str, str]] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)
    stocks: list[Fit] = field(default_factory=list)
    typical: list[str] = field(default_factory=list)

    @property
    def target(self) -> Target:
        """The whole area's budget as a function of the factors."""
        return Target(self.factors, self.evaluate)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The strata, column by column."""
        return {str(name): column.to_numpy() for name, column in self.strata.items()}

    def column(self, name: str, values: Values) -> np.ndarray:
        """A column, with draws if it is uncertain."""
        return self.uncertain[name][:, values[STRATA]] if name in self.uncertain else self.columns[name]

    def state(self, values: Values, rows: np.ndarray) -> State:
        """The strata as these values have them, with shares of the area of `rows`."""
        area, age = self.column("area", values), self.column("age", values)
        age = np.full(len(age), float(values["age"])) if "age" in values else age
        age = np.maximum(age - float(values.get("years_ago", 0)), 0.0)
        return State(area / area[rows].sum(axis=0), age, self.column("deep_stock", values))

    def split(self, rows: np.ndarray, *names: str) -> Iterator[tuple[Any, np.ndarray]]:
        """The `rows` that agree in some columns, each lot with its values of those."""
        lots: dict[tuple[Any, ...], list[int]] = {}
        for row, *key in zip(rows, *(self.columns[name][rows] for name in names), strict=True):
            lots.setdefault(tuple(key), []).append(row)
        return ((key, np.array(own)) for key, own in lots.items())

    def grown(
        self,
        pool: str,
        growth: Growth,
        rows: np.ndarray,
        state: State,
        times: np.ndarray,
        values: Values,
        part: Part = "stock",
    ) -> np.ndarray:
        """What these strata add to a pool at each of the `times`, if they do not burn, at an NPP factor of 1."""
        share = state.share[rows] if pool == "surface" else weigh(state.share[rows], self.columns["tree_share"][rows])
        return growth.total(part, state.age[rows], share, times, values)

    def steady(self, rows: np.ndarray, state: State) -> np.ndarray:
        """The stock of those surface layers that neither grow nor shrink."""
        return weigh(state.share[rows], np.nan_to_num(self.columns["surface_stock"][rows])).sum(axis=0)

    def evaluate(self, values: Values, rows: np.ndarray | None = None) -> Values:
        """Stocks (kg C/m²) and fluxes (g C/m²/yr) over the whole area, or over some strata."""
        rows = np.arange(len(self.strata)) if rows is None else rows
        state = self.state(values, rows)
        parts: dict[str, list[Pool]] = {name: [Pool()] for name in process.BUDGETS["ecosystem"] if name in self.columns}
        for name in (name for name in GROWN if name in parts):
            for (growth, burns), own in self.split(rows, name, "burns"):
                if growth:
                    stock, gain, fuel = (self.grown(name, growth, own, state, _NOW, values, part)[0] for part in _PARTS)
                    parts[name].append(Pool(stock, gain, fuel * burns))
                elif name == "surface":
                    parts[name].append(Pool(standing=(stock := self.steady(own, state)), standing_fuel=stock * burns))
        for (label,), own in self.split(rows, "deep"):
            stock, share = weigh(state.share[own], state.deep_stock[own]).sum(axis=0), state.share[own].sum(axis=0)
            parts["deep"].append(
                process.deep_pool(stock, share * values[f"deep_input/{label}"], values[f"deep_k/{label}"])
            )
        pools = {name: process.added(own) for name, own in parts.items()}
        burnt = {name: values[f"{name}_burnt"] for name in GROWN if name in pools}
        found = process.budget(pools, values["npp"], burnt, values["fire_interval"])
        found = {name: value * (1 if name.endswith("_stock") else 1000) for name, value in found.items()}
        for name in (name for name in process.BUDGETS if f"{name}_nep" in found and "burnt_share" in values):
            found[f"{name}_nbp"] = process.fire_year(
                found[f"{name}_nep"], values["burnt_share"], values["fire_emission"]
            )
        return found
