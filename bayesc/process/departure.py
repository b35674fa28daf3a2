"""A smooth departure of the mean from its form, ``d(t) = Σ weight_j shape_j(t)``.

No form is exactly right, and a slope leans on the form far more than a stock does. `models.departures` chooses the
shapes for a table, and the weights are fitted. With every weight at 0, the mean is the form.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayesc.process.curves import Array, power

FACTOR, LOSS, SUM = "factor", "loss", "sum"
"""How a departure d acts. The mean is ``form × exp(d)``; or for a share that remains, the form with its cumulative
decay ``−ln(form / initial)`` times ``exp(d)``; or for values of either sign, ``form + scale × d``."""
LENGTH = 0.8
"""The length scale of the departure, on the axis ``ln(age + offset)``."""
FADED = 5.0
"""The departure is 0 once ``age + offset`` is this many times that of the oldest row."""
_STEP = 1e-5
_ARRAYS = ("knots", "coefficients", "of_groups")


def matern(distance: Array, xp: Any = np) -> Array:
    """The Matérn 5/2 correlation of two ages that lie `distance` apart in ``ln(age + offset)``."""
    scaled = np.sqrt(5) / LENGTH * xp.abs(distance)
    return (1 + scaled + scaled**2 / 3) * xp.exp(-scaled)


@dataclass(frozen=True, eq=False)
class Departure:
    """The shapes in which one curve, or one `pool` of a stand, may depart from its form.

    Each shape is a sum of Matérn kernels about the `knots`, with `coefficients` (knot, shape). The knots are in
    ``ln(age + offset)``, and the last is at the oldest row. A group with a departure of its own has a few weights more,
    which `of_groups` (group, shape, own weight) turns into weights of the shapes.
    """

    link: str
    offset: float
    knots: np.ndarray
    coefficients: np.ndarray
    pool: str = ""
    scale: float = 1.0
    of_groups: np.ndarray = field(default_factory=lambda: np.zeros((0, 0, 0)))

    @property
    def name(self) -> str:
        """The name of its weights in the posterior."""
        return f"{self.pool}_departure" if self.pool else "departure"

    @property
    def weights(self) -> list[str]:
        """The names under which a curve takes each weight, beside its parameters."""
        return [f"{self.name}_{number}" for number in range(1, self.coefficients.shape[1] + 1)]

    @property
    def ages(self) -> np.ndarray:
        """Ages from 0 to where it has faded, close enough that it turns at most once between any two."""
        return np.geomspace(self.offset, FADED * np.exp(self.knots[-1]), 2 * len(self.knots)) - self.offset

    def shapes(self, age: Array, xp: Any = np) -> Array:
        """Each shape at these ages, on a new last axis."""
        beyond = xp.minimum(xp.log(age + self.offset) - self.knots[-1], np.log(FADED))[..., None]
        faded = xp.maximum(beyond, 0.0) / np.log(FADED)
        kernels = matern(beyond + self.knots[-1] - self.knots, xp) * (1 - faded**2 * (3 - 2 * faded))
        if xp is np:
            return kernels @ self.coefficients
        return (kernels[..., None] * self.coefficients).sum(axis=-2)

    def _weighted(self, shapes: Array, values: Mapping[str, Array]) -> Array:
        return sum(values[name] * shapes[..., place] for place, name in enumerate(self.weights))

    def at(self, age: Array, values: Mapping[str, Array], xp: Any = np) -> Array:
        """The departure d, with the `weights` in `values`."""
        return self._weighted(self.shapes(age, xp), values)

    def slope(self, age: Array, values: Mapping[str, Array], xp: Any = np) -> Array:
        """How fast d changes with age."""
        step = _STEP * self.offset
        return self._weighted((self.shapes(age + step, xp) - self.shapes(age, xp)) / step, values)

    def applied(self, form: Array, size: Array, values: Mapping[str, Array], xp: Any = np) -> Array:
        """The mean where the form's value is `form`, and d is `size`."""
        if self.link == SUM:
            return form + self.scale * size
        if self.link == LOSS:
            return values["initial"] * power(form / values["initial"], xp.exp(size), xp)
        return form * xp.exp(size)

    def stored(self) -> dict[str, Any]:
        """As data for JSON."""
        return vars(self) | {name: getattr(self, name).tolist() for name in _ARRAYS}

    @classmethod
    def restore(cls, stored: dict[str, Any], groups: int) -> Self:
        """The inverse of `stored`. With no `of_groups`, each of so many `groups` has a weight for each shape."""
        shapes = len(stored["coefficients"][0])
        stored = {"of_groups": np.tile(np.eye(shapes), (groups, 1, 1))} | stored
        arrays: dict[str, Any] = {name: np.array(stored[name]) for name in _ARRAYS}
        return cls(**stored | arrays)
