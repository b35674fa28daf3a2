"""Turnover time, half-life, steady state and the like, draw by draw. Each model picks those that suit it."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from bayesc.process.forms import RATE, VALUE, YEARS, Curve

type Parameters = Mapping[str, np.ndarray]
type Milestones = dict[str, tuple[np.ndarray, str]]
"""Derived quantities by name, each with its unit."""

_YOUNGEST = 1e-4
_OLDEST = 1e7


def first_age(
    reached: Callable[[np.ndarray], np.ndarray], values: Parameters, stops: Iterable[float] = ()
) -> np.ndarray:
    """Bisect on log age for where a condition first becomes true. It is infinite if that never happens.

    The condition may change only once between any two of the ages `stops`, and once after the last.
    """
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    low = np.full(shape, np.log(_YOUNGEST))
    high = np.full(shape, np.log(_OLDEST))
    for stop in (np.log(age) for age in stops if age > _YOUNGEST):
        high = np.where(reached(np.exp(stop)), np.minimum(high, stop), high)
        low = np.where(stop < high, stop, low)
    for _ in range(24):
        middle = (low + high) / 2
        is_reached = reached(np.exp(middle))
        low = np.where(is_reached, low, middle)
        high = np.where(is_reached, middle, high)
    return np.where(high < np.log(_OLDEST), np.exp((low + high) / 2), np.inf)


def turns(curve: Curve, values: Parameters) -> list[float]:
    """Ages between which the curve's departure from its form turns at most once."""
    return [age for departure in curve.acting(values) for age in departure.ages]


def turnover(curve: Curve, values: Parameters) -> Milestones:
    """The turnover time and half-life of a pool that decays at the rate k."""
    if curve.parameters.get("k") != RATE:
        return {}
    return {"turnover_time": (1 / values["k"], YEARS), "half_life": (np.log(2) / values["k"], YEARS)}


def steady_state(curve: Curve, values: Parameters) -> Milestones:
    """The stock at which the curve levels off, if it does so above 0."""
    with np.errstate(all="ignore"):
        start, steady, later = (curve.stock(np.float64(age), values) for age in (0, 1e12, 1e13))
        settles = np.allclose(steady, later, rtol=1e-4) and (steady > 1e-6 * np.abs(start)).all()
    return {"steady_state": (steady, VALUE)} if settles else {}


def approach(curve: Curve, values: Parameters) -> Milestones:
    """The steady state, and the age at which a monotone form has gone 90% of the way to it."""
    values = curve.without_departure(values)
    derived = steady_state(curve, values)
    if not derived or curve.axis[1] != YEARS:
        return derived
    steady = derived["steady_state"][0]
    way = np.abs(steady - curve.stock(np.float64(0), values))
    age = first_age(lambda age: np.abs(steady - curve.stock(age, values)) <= way / 10, values)
    return derived | {"age_at_90": (age, YEARS)}


def sigmoid_approach(curve: Curve, values: Parameters) -> Milestones:
    """`approach` in closed form, for a curve that rises as ``(1 − e^(−k t))^shape``."""
    derived = steady_state(curve, values)
    if not derived:
        return derived
    still_to_come = -np.expm1(np.log(0.9) / values["shape"])
    age = np.broadcast_to(-np.log(still_to_come) / values["k"], np.shape(derived["steady_state"][0]))
    return derived | {"age_at_90": (age, YEARS)}


def losses(curve: Curve, values: Parameters) -> Milestones:
    """The ages at which half, and 95%, of the starting stock has been lost."""
    start = curve.stock(np.float64(0), values)

    def age_at(left: float) -> tuple[np.ndarray, str]:
        return first_age(lambda age: curve.stock(age, values) <= left * start, values, turns(curve, values)), YEARS

    return {"age_at_half": age_at(0.5), "age_at_95": age_at(0.05)}
