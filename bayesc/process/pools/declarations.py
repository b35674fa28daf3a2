"""Pool systems, disturbances and regimes. Their numbers may be arrays of draws, and times are in years."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from bayesc.process.curves import Array

AIR = "air"
PRODUCTS = "products"

type Stocks = dict[str, Array]
type Flows = dict[tuple[str, str], Array]
"""Amounts of carbon, by the pool that they leave and the place that they go to."""
type Varying = Array | Callable[[Array], Array]


def at(value: Varying, time: Array) -> Array:
    """A constant, or a function's value at this time."""
    return value(time) if callable(value) else value


@dataclass(frozen=True)
class Pool:
    """``dx/dt = input − k x``, plus what other pools pass on.

    `to` has the shares of its loss that go to other pools; the rest is respired. The `input` may be a function of the
    stand's age.
    """

    input: Varying = 0.0
    k: Array = 0.0
    to: Mapping[str, Array] = field(default_factory=dict)
    initial: Array = 0.0


@dataclass(frozen=True)
class AgedPool:
    """A pool whose stock is a `curve` of age, such as Chapman–Richards.

    After a disturbance it starts its curve again.
    """

    curve: Callable[[Array], Array]


type PoolSystem = Mapping[str, Pool | AgedPool]


@dataclass(frozen=True)
class Disturbance:
    """For each pool, the `shares` that go to other pools, the air or products. The rest stays.

    If it `resets_age`, it must empty each `AgedPool`. If not, it cannot touch one.
    """

    shares: Mapping[str, Mapping[str, Array]]
    resets_age: bool = True

    def flows(self, exposed: Stocks, regrown: Stocks | None = None) -> Flows:
        """What it moves out of these stocks.

        A curve that starts above 0 starts with carbon that the disturbance left. That `regrown` stock is kept back from
        the last place that its pool's shares name.
        """
        flows = {
            (pool, place): share * stock
            for pool, stock in exposed.items()
            for place, share in self.shares.get(pool, {}).items()
        }
        for pool, stock in (regrown or {}).items():
            last = list(self.shares[pool])[-1]
            flows[pool, last] = flows[pool, last] - stock
        return flows


def moved(stocks: Stocks, flows: Flows) -> Stocks:
    """The stocks after these flows."""
    after = dict(stocks)
    for (pool, place), amount in flows.items():
        if pool in after:
            after[pool] = after[pool] - amount
        if place in after:
            after[place] = after[place] + amount
    return after


def net_loss(flows: Flows, pools: Iterable[str]) -> Array:
    """What leaves a set of pools, less what enters it."""
    inside = set(pools)
    leaving = sum(amount for (pool, place), amount in flows.items() if pool in inside and place not in inside)
    return leaving - sum(amount for (pool, place), amount in flows.items() if place in inside and pool not in inside)


@dataclass(frozen=True)
class Hazard:
    """Comes by chance, with a mean `interval`, whatever the stand's age."""

    disturbance: Disturbance
    interval: Array


@dataclass(frozen=True)
class Rotation:
    """Comes to each stand as it reaches an `age`; and if it resets the age, to any stand that is older."""

    disturbance: Disturbance
    age: Array


@dataclass(frozen=True)
class Schedule:
    """Comes to `shares` of the land, each in its year since the start. The first year is 0."""

    disturbance: Disturbance
    shares: Mapping[float, Array]


type Regime = Hazard | Rotation | Schedule
