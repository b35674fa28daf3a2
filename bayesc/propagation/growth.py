"""The curves of a landscape's growing pools, added up over strata and through time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayesc.inference.means import MeanCurve
from bayesc.process.curves import Array
from bayesc.process.forms import Curve
from bayesc.propagation.factors import Values

type Part = Literal["stock", "gain", "fuel"]

_KNOTS = np.concatenate([[0, 0.25, 0.5], np.arange(1, 12), np.geomspace(12, 4000, 42)])


@dataclass(frozen=True)
class Grown:
    """A curve whose parameters have keys ``NAME/PARAMETER``, and the `scale` to kg C/m².

    For a fitted one: its `draws` by key, the key of their `index`, and the distributions of any parameters that are
    `spreading` over sites or groups.
    """

    name: str
    curve: Curve
    scale: float = 1.0
    draws: Values = field(default_factory=dict)
    index: str = ""
    spreading: Mapping[str, str] = field(default_factory=dict)


def geometric_mean(parts: list[Array]) -> Array:
    """Of numbers, or of draws."""
    return parts[0] if len(parts) == 1 else np.prod(parts, axis=0) ** (1 / len(parts))


@dataclass(frozen=True, eq=False)
class Growth:
    """The curve whose parameters are the geometric means of those of its `members`.

    If they come from one fit, each sum is taken once for each of that fit's draws, and looked up.
    """

    members: tuple[Grown, ...]
    _kept: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def _index(self) -> str:
        return self.members[0].index if len({each.index for each in self.members}) == 1 else ""

    @cached_property
    def _draws(self) -> Values:
        return {key: x.ravel() for each in self.members for key, x in each.draws.items()}

    @cached_property
    def _links(self) -> dict[str, str]:
        return {parameter: link for each in self.members for parameter, link in each.spreading.items()}

    def _exact(self, part: Part, age: Array, values: Values) -> np.ndarray:
        form, names = self.members[0].curve, [each.name for each in self.members]
        typical = {key: geometric_mean([values[f"{name}/{key}"] for name in names]) for key in form.parameters}
        spread = {
            key: np.sqrt(sum(values.get(f"{n}/{key} SD", 0) ** 2 for n in names) / len(names)) for key in self._links
        }
        curve, scale = (
            MeanCurve(form, typical, spread, self._links),
            geometric_mean([each.scale for each in self.members]),
        )
        pool = np.array(form.pools.index("downed")) if part == "fuel" and form.pools else None
        return scale * (curve.rate(age) if part == "gain" else curve.stock(age, pool))

    def _splined(self, part: Part, age: np.ndarray, index: np.ndarray) -> np.ndarray:
        """A mean over sites or groups is costly, so at many ages it is interpolated."""
        from scipy.interpolate import CubicSpline

        if part not in self._kept:
            table = np.array([self._exact(part, knot, self._draws) for knot in _KNOTS])
            self._kept[part] = CubicSpline(_KNOTS, table).c
        age = np.minimum(age, _KNOTS[-1])
        piece = np.minimum(np.searchsorted(_KNOTS, age, "right"), len(_KNOTS) - 1) - 1
        (a, b, c, d), x = self._kept[part][:, piece, index], age - _KNOTS[piece]
        return ((a * x + b) * x + c) * x + d

    def _sum(self, part: Part, ages: np.ndarray, weights: np.ndarray, times: np.ndarray, values: Values) -> np.ndarray:
        costly = self._links and self._index and (ages.ndim > 1 or len(ages) * len(times) > len(_KNOTS) / 2)
        return sum(  # type: ignore[return-value]
            weight
            * (
                self._splined(part, age + times, values[self._index])
                if costly
                else self._exact(part, age + times, values)
            )
            for age, weight in zip(ages, weights, strict=True)
        )

    def total(self, part: Part, ages: np.ndarray, weights: np.ndarray, times: np.ndarray, values: Values) -> np.ndarray:
        """``Σ weight × curve(age + time)`` as (time, draws…). Ages and weights are (stratum), or with draws."""
        part = "stock" if part == "fuel" and not self.members[0].curve.pools else part
        if ages.ndim == weights.ndim == 1:
            ages, place = np.unique(ages, return_inverse=True)
            weights = np.bincount(place, weights)
            if self._index:
                if (key := (part, ages.tobytes(), weights.tobytes(), times.tobytes())) not in self._kept:
                    if sum(np.size(each) for each in self._kept.values()) > 2e7:
                        self._kept.clear()
                    self._kept[key] = self._sum(part, ages, weights, times[:, None], self._draws)
                return self._kept[key].take(values[self._index], axis=1)
        return self._sum(part, ages, weights, times.reshape(-1, *[1] * np.ndim(values["npp"])), values)
