"""The fire-cycle mass balance of Manies et al. (2005), declared and in closed form. Stocks are kg C/m², times years."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesc.process import curves
from bayesc.process.curves import Array
from bayesc.process.pools.declarations import (
    AIR,
    AgedPool,
    Disturbance,
    Pool,
    PoolSystem,
    Stocks,
    moved,
    net_loss,
)


@dataclass(frozen=True)
class FireCycle:
    """Inputs, turnover times and burnt fractions. `shallow_lag` delays the shallow pool's regrowth."""

    stem_npp: Array
    other_npp: Array
    shallow_turnover: Array
    char_turnover: Array
    wood_turnover: Array
    snag_turnover: Array
    deep_turnover: Array
    fire_interval: Array
    stem_burnt: Array
    other_burnt: Array
    shallow_lag: Array = None

    def growing_years(self, years: Array, xp: Any = np) -> Array:
        """Years in which the shallow pool has had its input."""
        return years if self.shallow_lag is None else curves.after_lag(years, self.shallow_lag, xp)

    def system(self, xp: Any = np) -> PoolSystem:
        """The pools between fires. ``deep_wood`` is the deep carbon that came from stems, and ``deep`` the rest."""

        def shallow(age: Array) -> Array:
            return curves.ik(self.growing_years(age, xp), self.other_npp, 1 / self.shallow_turnover, xp)

        return {
            "stems": Pool(input=self.stem_npp),
            "shallow": AgedPool(shallow),
            "snags": Pool(k=1 / self.snag_turnover, to={"wood": 1.0}),
            "wood": Pool(k=1 / self.wood_turnover),
            "char": Pool(k=1 / self.char_turnover),
            "deep": Pool(k=1 / self.deep_turnover),
            "deep_wood": Pool(k=1 / self.deep_turnover),
        }

    @property
    def fire(self) -> Disturbance:
        """Snags that still stand stay standing."""
        return Disturbance(
            {
                "stems": {AIR: self.stem_burnt, "snags": 1 - self.stem_burnt},
                "shallow": {AIR: self.other_burnt, "char": 1 - self.other_burnt},
                "wood": {AIR: self.other_burnt, "deep_wood": 1 - self.other_burnt},
                "char": {"deep": 1.0},
            }
        )


_DEEP = ("deep", "deep_wood")


def grow(cycle: FireCycle, start: Stocks, years: Array, xp: Any = np) -> Stocks:
    """The system in closed form, `years` after a fire that left `start`."""
    fall = 1 / cycle.snag_turnover
    rot = 1 / cycle.wood_turnover
    snags = start.get("snags", 0.0)
    deep_left = xp.exp(-years / cycle.deep_turnover)
    return {
        "stems": cycle.stem_npp * years,
        "shallow": curves.ik(cycle.growing_years(years, xp), cycle.other_npp, 1 / cycle.shallow_turnover, xp),
        "snags": curves.decay(years, snags, fall, xp),
        "wood": snags * curves.passed_on(years, fall, rot, xp),
        "char": curves.decay(years, start.get("char", 0.0), 1 / cycle.char_turnover, xp),
    } | {name: start.get(name, 0.0) * deep_left for name in _DEEP}


def _left(cycle: FireCycle, before: Stocks) -> Stocks:
    """The pools that hold carbon just after a fire."""
    kept = {name: before[name] for name in ("snags", *_DEEP)} | {"char": 0.0}
    return moved(kept, {("", place): amount for (_, place), amount in cycle.fire.flows(before).items()})


def repeating(cycle: FireCycle, xp: Any = np) -> tuple[Stocks, Stocks]:
    """`linear.repeating` in closed form, which is quicker: the pools just before a fire, and those just after it.

    A pool that gains g at each fire and keeps a share e^(−T/τ) between fires holds g / (1 − e^(−T/τ)).
    """
    years = cycle.fire_interval
    first = _left(cycle, grow(cycle, {}, years, xp))
    snags = first["snags"] / -xp.expm1(-years / cycle.snag_turnover)
    before = grow(cycle, {"snags": snags, "char": first["char"]}, years, xp)
    after = _left(cycle, before)
    lost = -xp.expm1(-years / cycle.deep_turnover)
    after |= {name: after[name] / lost for name in _DEEP}
    return before | {name: after[name] * (1 - lost) for name in _DEEP}, after


OUTPUT_UNITS = {
    "stems": "kg C/m2",
    "shallow": "kg C/m2",
    "deep": "kg C/m2",
    "deep_from_wood": "fraction",
    "npp_burnt": "fraction",
    "emission": "kg C/m2",
}


def outputs(cycle: FireCycle, xp: Any = np, stocks: tuple[Stocks, Stocks] | None = None) -> dict[str, Array]:
    """The paper's Table 2, from the repeating cycle's `stocks`: stems and shallow before a fire, and deep after."""
    before, after = stocks or repeating(cycle, xp)
    deep = after["deep"] + after["deep_wood"]
    emission = net_loss(cycle.fire.flows(before), before)
    produced = before["stems"] + cycle.other_npp * cycle.growing_years(cycle.fire_interval, xp)
    return {
        "stems": before["stems"],
        "shallow": before["shallow"],
        "deep": deep,
        "deep_from_wood": after["deep_wood"] / (deep + 1e-300),
        "npp_burnt": emission / (produced + 1e-300),
        "emission": emission,
    }


def below_char(age: Array, xp: Any = np, **parameters: Array) -> Array:
    """Carbon older than the last fire, `age` years after it: char and deep carbon together."""
    cycle = FireCycle(**parameters)
    now = grow(cycle, repeating(cycle, xp)[1], age, xp)
    return now["char"] + now["deep"] + now["deep_wood"]


def build_up(cycle: FireCycle, at: np.ndarray, size: int, rng: np.random.Generator | None = None) -> np.ndarray:
    """Deep carbon of `size` stands that start bare, at the years `at`; shape (size, years).

    Fires come every `fire_interval` years, or with `rng` at exponential intervals of that mean.
    Parameters are scalars or have shape (size, 1).
    """
    pools = dict.fromkeys(_DEEP, 0.0)
    clock = np.zeros((size, 1))
    deep = np.zeros((size, len(at)))
    while clock.min() <= at.max():
        wait = cycle.fire_interval * (1.0 if rng is None else rng.exponential(size=(size, 1)))
        since = at - clock
        now = curves.decay(np.maximum(since, 0), pools["deep"] + pools["deep_wood"], 1 / cycle.deep_turnover)
        deep = np.where(since >= 0, now, deep)
        pools = _left(cycle, grow(cycle, pools, wait))
        clock = clock + wait
    return deep
