"""A whole stand since its disturbance: live trees feed the dead pools, which start with what the disturbance left.

    live      L = live_initial + live_asymptote (1 − e^(−live_k t))^live_shape
    snags     dS/dt = mortality L − fall_rate S
    dead wood dW/dt = fall_rate (S + debris_initial e^(−fall_rate t)) − dead_wood_k W
              or with no snags, mortality L − dead_wood_k W
    floor     dF/dt = litterfall L + other_npp − floor_k F
    soil      soil_initial exp(soil_change (1 − e^(−t/100)))

NEP is the slope of the total, NPP is ``dL/dt + (mortality + litterfall) L + other_npp``, and heterotrophic respiration
is their difference. With no live_initial, debris_initial or soil_change, each is 0.
 As a system of pools, it is `as_pools`.

A fitted stand is a `DepartingStand`: each stock, and NPP, is that of these equations times a smooth factor.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesc.process import curves
from bayesc.process.curves import Array
from bayesc.process.departure import Departure
from bayesc.process.pools.declarations import Pool

STOCKS = LIVE, SNAGS, DEAD_WOOD, FLOOR, SOIL = "live", "snags", "dead_wood", "floor", "soil"
FLUXES = NPP, NEP, RH = "npp", "nep", "rh"
DEBRIS = "debris_initial"
"""Dead wood that no pool measures, such as stumps and lodged stems. It joins the logs as fast as snags do."""
SNAGS_LAG = "snags_lag"
"""The age about which the first snags appear, where they are trees that died some years after the disturbance."""
HORIZON, SOIL_YEARS = 500.0, 100.0
"""The oldest age at which a turn or a recovery is sought, and the time scale of any change in the soil."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_BEFORE = (1 - _NODES) / 2
"""How long before now each node of a convolution lies, as a share of the age."""
_AGES = np.append(0, np.geomspace(0.25, HORIZON, 36))
_HALVINGS = 9
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Stand:
    """The stand at some ages, of which the pools that are `counted` make up the total."""

    age: Array
    values: Mapping[str, Array]
    counted: Sequence[str]
    xp: Any = np

    def _live(self, age: Array, expand: Callable[[Array], Array]) -> Array:
        asymptote, k, shape = (expand(self.values[f"live_{name}"]) for name in ("asymptote", "k", "shape"))
        grown = curves.chapman_richards(age, asymptote, k, shape, self.xp)
        return grown + expand(self.values["live_initial"]) if "live_initial" in self.values else grown

    @cached_property
    def live(self) -> Array:
        """Live carbon."""
        return self._live(self.age, lambda value: value)

    @cached_property
    def _past(self) -> tuple[Array, Array]:
        """The years since each node, and the live carbon then."""
        age = _with_axis(self.age)
        return age * _BEFORE, self._live(age * (1 - _BEFORE), _with_axis)

    def _remembered(self, kept: Array) -> Array:
        """The mean of past live carbon, weighted by what is `kept` of a gift made at each node.

        Times the exact integral of those weights, it is their convolution, and stays right where they fall steeply.
        """
        weights = kept * _WEIGHTS + 1e-300
        return (weights * self._past[1]).sum(axis=-1) / weights.sum(axis=-1)

    def _fed(self, initial: Array, share: Array, k: Array) -> Array:
        """A pool that decays at `k`, and gains a `share` of the live carbon each year."""
        kept = self.xp.exp(-_with_axis(k) * (self._past[0] - self._past[0][..., -1:]))
        return curves.ik_initial(self.age, share * self._remembered(kept), k, initial, self.xp)

    @cached_property
    def snags(self) -> Array:
        """Standing dead wood."""
        initial, mortality, fall = (self.values[name] for name in ("snags_initial", "mortality", "fall_rate"))
        if SNAGS_LAG not in self.values:
            return self._fed(initial, mortality, fall)
        appeared = 1 / (1 + self.xp.exp(curves.HINGE_SHARPNESS * (1 - self.age / self.values[SNAGS_LAG])))
        return self._fed(0.0, mortality, fall) + appeared * curves.decay(self._years_standing, initial, fall, self.xp)

    @cached_property
    def _years_standing(self) -> Array:
        """How long ago the first snags appeared."""
        return curves.after_lag(self.age, self.values[SNAGS_LAG], self.xp) if SNAGS_LAG in self.values else self.age

    @cached_property
    def dead_wood(self) -> Array:
        """Downed wood; or all dead wood, where there is no pool of snags."""
        initial, mortality, k = (self.values[name] for name in ("dead_wood_initial", "mortality", "dead_wood_k"))
        if "fall_rate" not in self.values:
            return self._fed(initial, mortality, k)
        fall = self.values["fall_rate"]
        xp = self.xp
        fallen = curves.passed_on(self.age, fall, k, xp)
        kept = curves.passed_on(self._past[0], _with_axis(fall), _with_axis(k), xp)
        years = (-xp.expm1(-fall * self.age) - fallen) / k
        of_first_snags = self.values["snags_initial"] * curves.passed_on(self._years_standing, fall, k, xp)
        left = curves.decay(self.age, initial, k, xp) + of_first_snags + self.values.get(DEBRIS, 0.0) * fallen
        return left + mortality * self._remembered(kept) * years

    @cached_property
    def floor(self) -> Array:
        """The forest floor."""
        fed = self._fed(*(self.values[name] for name in ("floor_initial", "litterfall", "floor_k")))
        return fed + curves.ik(self.age, self.values["other_npp"], self.values["floor_k"], self.xp)

    @cached_property
    def soil(self) -> Array:
        """Mineral soil."""
        if "soil_change" not in self.values:
            return self.values["soil_initial"] + 0 * self.age
        done = -self.xp.expm1(-self.age / SOIL_YEARS)
        return self.values["soil_initial"] * self.xp.exp(self.values["soil_change"] * done)

    @cached_property
    def total(self) -> Array:
        """All the pools that are counted."""
        return sum(getattr(self, pool) for pool in self.counted)

    @cached_property
    def _growth(self) -> Array:
        asymptote, k, shape = (self.values[f"live_{name}"] for name in ("asymptote", "k", "shape"))
        done = -self.xp.expm1(-k * self.age)
        return asymptote * shape * k * (1 - done) * curves.power(done, shape - 1, self.xp)

    def gain(self, pool: str) -> Array:
        """The slope of one stock. A stand whose fluxes are fitted has no `DEBRIS` and no `SNAGS_LAG`."""
        values = self.values
        if pool == LIVE:
            return self._growth
        if pool == SNAGS:
            return values["mortality"] * self.live - values["fall_rate"] * self.snags
        if pool == DEAD_WOOD:
            inflow = values["fall_rate"] * self.snags if "fall_rate" in values else values["mortality"] * self.live
            return inflow - values["dead_wood_k"] * self.dead_wood
        if pool == FLOOR:
            return values["litterfall"] * self.live + values["other_npp"] - values["floor_k"] * self.floor
        if "soil_change" not in values:
            return 0 * self.age
        return self.soil * values["soil_change"] * self.xp.exp(-self.age / SOIL_YEARS) / SOIL_YEARS

    @cached_property
    def npp(self) -> Array:
        """Net primary productivity."""
        turnover = self.values["mortality"] + self.values["litterfall"]
        return self._growth + turnover * self.live + self.values["other_npp"]

    @cached_property
    def rh(self) -> Array:
        """Heterotrophic respiration. What the soil gains is not respired."""
        decay = self.values["dead_wood_k"] * self.dead_wood + self.values["floor_k"] * self.floor
        return decay - self.gain(SOIL)

    @property
    def nep(self) -> Array:
        """Net ecosystem productivity."""
        return self.npp - self.rh


@dataclass(frozen=True)
class DepartingStand:
    """A stand whose stocks and NPP depart from those of its `form`. The `departures` are by pool.

    The flows between the pools are those of the form. NEP is still the slope of the total, and respiration is what NPP
    leaves over. A stock may also have one of the constant `factors`.
    """

    form: Stand
    departures: Mapping[str, Departure]
    factors: Mapping[str, Array] = field(default_factory=dict)

    def _factor(self, pool: str) -> Array:
        if pool not in self.departures:
            return self.factors.get(pool, 1.0)
        departure = self.departures[pool].at(self.form.age, self.form.values, self.form.xp)
        return self.factors.get(pool, 1.0) * self.form.xp.exp(departure)

    def __getattr__(self, pool: str) -> Array:
        """Any of the `STOCKS`, or NPP."""
        if pool not in (*STOCKS, NPP):
            raise AttributeError(pool)
        return getattr(self.form, pool) * self._factor(pool)

    @property
    def total(self) -> Array:
        """All the pools that are counted."""
        return sum(getattr(self, pool) for pool in self.form.counted)

    @cached_property
    def nep(self) -> Array:
        """Net ecosystem productivity."""
        form = self.form
        nep = form.nep
        for pool in (pool for pool in form.counted if pool in self.departures or pool in self.factors):
            factor = self._factor(pool)
            slope = self.departures[pool].slope(form.age, form.values, form.xp) if pool in self.departures else 0.0
            nep = nep + (factor - 1) * form.gain(pool) + factor * slope * getattr(form, pool)
        return nep

    @property
    def rh(self) -> Array:
        """Heterotrophic respiration."""
        return self.npp - self.nep


def _with_axis(value: Array) -> Array:
    return value[..., None] if hasattr(value, "ndim") else np.asarray(value)[..., None]


def as_pools(values: Mapping[str, Array], counted: Sequence[str]) -> dict[str, Pool]:
    """The rates and shares by which the `counted` pools carry anything that is added to them, or taken."""
    pools = {}
    if LIVE in counted:
        dead = next((pool for pool in (SNAGS, DEAD_WOOD) if pool in counted), "")
        losses = {dead: values["mortality"], FLOOR: values["litterfall"]}
        k = sum(losses.values())
        pools[LIVE] = Pool(k=k, to={pool: loss / k for pool, loss in losses.items() if pool in counted})
    if SNAGS in counted:
        pools[SNAGS] = Pool(k=values["fall_rate"], to={DEAD_WOOD: 1.0} if DEAD_WOOD in counted else {})
    pools |= {pool: Pool(k=values[f"{pool}_k"]) for pool in (DEAD_WOOD, FLOOR) if pool in counted}
    return pools | ({SOIL: Pool()} if SOIL in counted else {})


def _bisected(low: np.ndarray, high: np.ndarray, reached: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        done = reached(middle)
        low = np.where(done, low, middle)
        high = np.where(done, middle, high)
    return (low + high) / 2


def turning_points(
    total: Callable[[Array], np.ndarray], reference: Array = None, youngest: float = 0.0
) -> dict[str, np.ndarray]:
    """The age of the least total, the loss until then, the age at which it regains a reference, and its peak slope.

    With no `reference` it is the total at age 0. An age that lies beyond `HORIZON` is infinite. Of a turn before
    the `youngest` plots, they say only that it lay between 0 and their age, so such draws are spread evenly over that.
    """
    course = np.stack([total(age) for age in _AGES])
    lowest = course.argmin(axis=0)
    last = len(_AGES) - 1
    around = _AGES[np.maximum(lowest - 1, 0)], _AGES[np.minimum(lowest + 1, last)]
    turn = _bisected(*around, lambda age: total(age * 1.001) >= total(age))
    least = np.minimum(total(turn), course.min(axis=0))
    turn = np.where(least < course[0], turn, 0.0)
    reference = course[0] if reference is None else reference
    regained = (course >= reference) & (np.multiply.outer(_AGES, np.ones(turn.shape)) >= turn)
    first = regained.argmax(axis=0)
    recovery = _bisected(
        np.maximum(_AGES[np.maximum(first - 1, 0)], turn), _AGES[first], lambda x: total(x) >= reference
    )
    recovery = np.where(least >= reference, 0.0, np.where(regained.any(axis=0), recovery, np.inf))
    evenly = (np.arange(1, turn.size + 1).reshape(turn.shape) * _GOLDEN) % 1
    turn = np.where((turn > 0) & (turn < youngest), youngest * evenly, turn)
    recovery = np.where(recovery > 0, np.maximum(recovery, turn), 0.0)
    slopes = (np.diff(course, axis=0).T / np.diff(_AGES)).T
    return {
        "sink_age": np.where(lowest == last, np.inf, turn),
        "carbon_debt": course[0] - least,
        "recovery_age": recovery,
        "peak_nep": slopes[_AGES[1:] > 1].max(axis=0),
    }
