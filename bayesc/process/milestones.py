"""Turnover time, half-life, steady state and the like, draw by draw."""

from collections.abc import Callable, Mapping

import numpy as np

from bayesc.process import fire_cycle
from bayesc.process.curves import Array
from bayesc.process.forms import RATE, VALUE, YEARS, Curve

_OLDEST = 1e7


def _first_age(reached: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Bisect on log age for where a monotone condition becomes true."""
    low, high = np.full(shape, np.log(1e-4)), np.full(shape, np.log(_OLDEST))
    for _ in range(24):
        middle = (low + high) / 2
        done = reached(np.exp(middle))
        low, high = np.where(done, low, middle), np.where(done, middle, high)
    return np.exp((low + high) / 2)


def milestones(curve: Curve, values: Mapping[str, Array]) -> dict[str, tuple[np.ndarray, str]]:
    """Derive the quantities that mean something for this curve, each with its unit."""
    values = {name: np.asarray(values[name]) for name in curve.parameters}
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))

    def stock(age: Array) -> np.ndarray:
        return curve.stock(np.broadcast_to(age, shape), values)

    if curve.model == "fire-cycle":
        found = fire_cycle.outputs(fire_cycle.FireCycle(**values))
        derived = {name: (found[name], unit) for name, unit in fire_cycle.OUTPUT_UNITS.items()}
        return {"deep_k": (1 / values["deep_turnover"], RATE)} | derived
    if curve.model == "npp-age":
        age = _first_age(lambda age: ~(curve.rate(age, values) > 0), shape)
        return {"age_at_peak": (age, YEARS), "peak_npp": (stock(age), VALUE)}
    if curve.form.startswith("declining"):
        return {}  # Its decay rate falls towards 0, so it has no turnover time and no steady state.
    derived = {}
    if curve.model != "chapman-richards" and curve.parameters.get("k") == RATE:
        derived = {"turnover_time": (1 / values["k"], YEARS), "half_life": (np.log(2) / values["k"], YEARS)}
    start = stock(0.0)
    if curve.model == "wood-decay":
        if curve.form != "exponential":
            derived["age_at_half"] = _first_age(lambda age: stock(age) <= start / 2, shape), YEARS
        return derived
    with np.errstate(all="ignore"):
        steady = stock(1e12)
        if not (np.allclose(steady, stock(1e13), rtol=1e-4) and (steady > 1e-6 * np.abs(start)).all()):
            return derived
    derived["steady_state"] = steady, VALUE
    if curve.form != "legacy" and curve.axis[1] == YEARS:
        way = np.abs(steady - start)
        derived["age_at_90"] = _first_age(lambda age: np.abs(steady - stock(age)) <= way / 10, shape), YEARS
    return derived
