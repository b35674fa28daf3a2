"""A curve with its parameters and their units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesc.process.curves import Array
from bayesc.process.departure import Departure

VALUE = "value"
INPUT = "value/yr"
RATE = "1/yr"
YEARS = "yr"
NUMBER = "1"
FRACTION = "fraction"
_STEP, _STEEPER = 1e-5, 1.01
"""A slope that is this much steeper over a step than over ten has no limit."""


@dataclass(frozen=True)
class Curve:
    """One form of one model.

    `parameters` gives each one's unit, where "value" stands for the data's unit. A `function` with
    `pools` returns one stock for each. `axis` names what the curve runs along, and its unit. `direction` is 1 for a
    curve that can only rise, and −1 for one that can only fall.

    A fitted curve has `departures` from its form. They act wherever their weights are given beside the parameters.
    """

    model: str
    form: str
    function: Callable[..., Array]
    parameters: Mapping[str, str]
    equation: str
    pools: tuple[str, ...] = ()
    axis: tuple[str, str] = ("age", "yr")
    direction: int = 0
    departures: tuple[Departure, ...] = ()

    @property
    def weights(self) -> list[str]:
        """The names of the weights of all its departures."""
        return [name for departure in self.departures for name in departure.weights]

    def acting(self, values: Mapping[str, Array]) -> list[Departure]:
        """The departures whose weights are among `values`."""
        return [departure for departure in self.departures if departure.weights[0] in values]

    def without_departure(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The parameters alone, which give the bare form."""
        return {name: values[name] for name in self.parameters}

    def stock(self, age: Array, values: Mapping[str, Array], pool: Array = None, xp: Any = np) -> Array:
        """Evaluate the curve. `pool` is an index into `pools`; None or −1 means their sum."""
        result = self.function(age, **self.without_departure(values), xp=xp)
        if self.pools and pool is None:
            result = sum(result)
        elif self.pools:
            result = sum(xp.where(xp.equal(pool, i) | (pool < 0), part, 0.0) for i, part in enumerate(result))
        for departure in self.acting(values):
            result = departure.applied(result, departure.at(age, values, xp), values, xp)
        return result

    def rate(self, age: Array, values: Mapping[str, Array]) -> np.ndarray:
        """The curve's slope, by a central difference. At age 0 it is the slope just after, past any step.

        A shape below 1 makes that infinite, and the change over the first year then stands for it.
        """

        def slope(at: Array, step: Array) -> np.ndarray:
            low = np.maximum(at - step, 1e-300)
            return (self.stock(at + step, values) - self.stock(low, values)) / (at + step - low)

        slopes = slope(age, _STEP * np.maximum(age, 1.0))
        if np.all(age):
            return slopes
        start = np.zeros((1,) * np.ndim(age))
        is_infinite = np.equal(age, 0) & (np.abs(slopes) > _STEEPER * np.abs(slope(start, 10 * _STEP)))
        return np.where(is_infinite, slope(start, 1.0), slopes)


def unit_of(unit: str, data_unit: str) -> str:
    """Spell out a curve's unit for data in `data_unit`."""
    return unit.replace(VALUE, data_unit)
