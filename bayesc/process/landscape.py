"""The carbon budget of a landscape (Rapalee et al. 1998), with fire. A positive flux is a gain by the land."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesc.process.curves import Array

BUDGETS = {"soil": ("surface", "deep"), "ecosystem": ("surface", "deep", "trees", "wood")}


class Pool(NamedTuple):
    """A pool at an NPP factor of 1.

    `stock`, `gain` and `fuel` (the stock that fire can reach) were built by the stand's own growth and
    scale with NPP. `standing` (a measured stock), `standing_fuel` and `loss` (its decay) do not.
    """

    stock: Array = 0.0
    gain: Array = 0.0
    fuel: Array = 0.0
    standing: Array = 0.0
    standing_fuel: Array = 0.0
    loss: Array = 0.0


def added(parts: Sequence[Pool]) -> Pool:
    """Add up pools, each of which is already weighted by its share of the area."""
    return Pool(*map(sum, zip(*parts, strict=True)))


def deep_pool(stock: Array, deep_input: Array, deep_k: Array) -> Pool:
    """``dC/dt = input − k C`` on a measured stock (eq. 1)."""
    return Pool(gain=deep_input, standing=stock, loss=deep_k * stock)


def budget(pools: Mapping[str, Pool], npp: Array, burnt: Mapping[str, Array], fire_interval: Array) -> dict[str, Array]:
    """Stocks and fluxes by pool, and for each budget ``NBP = NEP − Σ burnt × fuel / fire interval``.

    The ecosystem budget is given only if there are trees or wood.
    """
    result = {}
    for name, pool in pools.items():
        result[f"{name}_stock"] = npp * pool.stock + pool.standing
        result[f"{name}_flux"] = npp * pool.gain - pool.loss
    for name, members in BUDGETS.items():
        present = [member for member in members if member in pools]
        if name == "soil" or len(present) > len(BUDGETS["soil"]):
            nep = sum(result[f"{member}_flux"] for member in present)
            emission = sum(burnt[m] * (npp * pools[m].fuel + pools[m].standing_fuel) for m in present if m in burnt)
            result[f"{name}_nep"] = nep
            result[f"{name}_fire_loss"] = emission / fire_interval
            result[f"{name}_nbp"] = nep - emission / fire_interval
    return result


def break_even_interval(nep: Array, fire_loss: Array, fire_interval: Array) -> np.ndarray:
    """The fire interval at which NBP is 0; infinite where the land loses carbon even without fire."""
    return np.where(nep > 0, fire_loss * fire_interval / np.where(nep > 0, nep, 1), np.inf)


def fire_year(flux: Array, burnt_share: Array, emission: Array) -> Array:
    """The net flux in a year when a share of the land burns."""
    return flux * (1 - burnt_share) - emission * burnt_share


def warmed(k: Array, q10: float, warming: Array) -> Array:
    """A decay rate after `warming` °C."""
    return k * q10 ** (warming / 10)
