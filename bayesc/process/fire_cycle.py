"""The fire-cycle mass balance of Manies et al. (2005) in closed form. Stocks are kg C/m², times years."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesc.process import curves
from bayesc.process.curves import Array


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


class Pools(NamedTuple):
    """What the ground holds at one moment. `deep_wood` is the part of `deep` that came from stems."""

    stems: Array = 0.0
    shallow: Array = 0.0
    snags: Array = 0.0
    wood: Array = 0.0
    char: Array = 0.0
    deep: Array = 0.0
    deep_wood: Array = 0.0


def grow(cycle: FireCycle, start: Pools, years: Array, xp: Any = np) -> Pools:
    """Advance `years` without fire from just after one, when stems, shallow carbon and wood are 0."""
    deep_left = xp.exp(-years / cycle.deep_turnover)
    fall, rot = 1 / cycle.snag_turnover, 1 / cycle.wood_turnover
    return Pools(
        stems=cycle.stem_npp * years,
        shallow=curves.ik(cycle.growing_years(years, xp), cycle.other_npp, 1 / cycle.shallow_turnover, xp),
        snags=curves.decay(years, start.snags, fall, xp),
        wood=start.snags * curves.passed_on(years, fall, rot, xp),
        char=curves.decay(years, start.char, 1 / cycle.char_turnover, xp),
        deep=start.deep * deep_left,
        deep_wood=start.deep_wood * deep_left,
    )


def burn(cycle: FireCycle, before: Pools) -> tuple[Pools, Array]:
    """Apply a fire, and return the pools and the emission. Snags that still stand stay standing."""
    buried = (1 - cycle.other_burnt) * before.wood
    after = Pools(
        snags=before.snags + (1 - cycle.stem_burnt) * before.stems,
        char=(1 - cycle.other_burnt) * before.shallow,
        deep=before.deep + before.char + buried,
        deep_wood=before.deep_wood + buried,
    )
    return after, cycle.stem_burnt * before.stems + cycle.other_burnt * (before.shallow + before.wood)


def repeating(cycle: FireCycle, xp: Any = np) -> tuple[Pools, Pools, Array]:
    """The cycle that repeats for ever: pools just before a fire, just after it, and the emission.

    A pool that gains g at each fire and keeps a share e^(−T/τ) between fires holds g / (1 − e^(−T/τ)).
    """
    years = cycle.fire_interval
    first, _ = burn(cycle, grow(cycle, Pools(), years, xp))
    snags = first.snags / -xp.expm1(-years / cycle.snag_turnover)
    before = grow(cycle, Pools(snags=snags, char=first.char), years, xp)
    gains, emission = burn(cycle, before)
    lost = -xp.expm1(-years / cycle.deep_turnover)
    after = gains._replace(deep=gains.deep / lost, deep_wood=gains.deep_wood / lost)
    before = before._replace(deep=after.deep * (1 - lost), deep_wood=after.deep_wood * (1 - lost))
    return before, after, emission


OUTPUT_UNITS = {
    "stems": "kg C/m2",
    "shallow": "kg C/m2",
    "deep": "kg C/m2",
    "deep_from_wood": "fraction",
    "npp_burnt": "fraction",
    "emission": "kg C/m2",
}


def outputs(cycle: FireCycle, xp: Any = np) -> dict[str, Array]:
    """The paper's Table 2: stems and shallow carbon just before a fire, deep carbon just after."""
    before, after, emission = repeating(cycle, xp)
    produced = before.stems + cycle.other_npp * cycle.growing_years(cycle.fire_interval, xp)
    return {
        "stems": before.stems,
        "shallow": before.shallow,
        "deep": after.deep,
        "deep_from_wood": after.deep_wood / (after.deep + 1e-300),
        "npp_burnt": emission / (produced + 1e-300),
        "emission": emission,
    }


def below_char(age: Array, xp: Any = np, **parameters: Array) -> Array:
    """Carbon older than the last fire, `age` years after it: char and deep carbon together."""
    cycle = FireCycle(**parameters)
    now = grow(cycle, repeating(cycle, xp)[1], age, xp)
    return now.char + now.deep


def build_up(cycle: FireCycle, at: np.ndarray, size: int, rng: np.random.Generator | None = None) -> np.ndarray:
    """Deep carbon of `size` stands that start bare, at the years `at`; shape (size, years).

    Fires come every `fire_interval` years, or with `rng` at exponential intervals of that mean.
    Parameters are scalars or have shape (size, 1).
    """
    pools, clock = Pools(), np.zeros((size, 1))
    deep = np.zeros((size, len(at)))
    while clock.min() <= at.max():
        wait = cycle.fire_interval * (1.0 if rng is None else rng.exponential(size=(size, 1)))
        since = at - clock
        now = curves.decay(np.maximum(since, 0), pools.deep, 1 / cycle.deep_turnover)
        deep = np.where(since >= 0, now, deep)
        pools, _ = burn(cycle, grow(cycle, pools, wait))
        clock = clock + wait
    return deep
