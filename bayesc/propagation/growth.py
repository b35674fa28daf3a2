"""The curves of a landscape's growing pools, added up over strata and through time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from bayesc.inference.means import MeanCurve
from bayesc.process.curves import Array
from bayesc.process.forms import Curve
from bayesc.propagation.factors import Values

type Part = Literal["stock", "gain", "fuel"]

_KNOTS = np.concatenate([[0, 0.25, 0.5], np.arange(1, 25), np.geomspace(25, 4000, 38)])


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


@cache
def _spline() -> Any:
    """The weights that a cubic spline gives to its values at the knots."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(_KNOTS, np.eye(len(_KNOTS)))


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

    def _table(self, part: Part) -> np.ndarray:
        """The curve at the knots, for each draw. At many ages, it is interpolated from these."""
        if part not in self._kept:
            self._kept[part] = np.array([self._exact(part, knot, self._draws) for knot in _KNOTS])
        return self._kept[part]

    def _splined(self, part: Part, age: np.ndarray, values: Values) -> np.ndarray:
        if (part, "cubics") not in self._kept:
            self._kept[part, "cubics"] = _spline().c @ self._table(part)
        age = np.minimum(age, _KNOTS[-1])
        piece = np.minimum(np.searchsorted(_KNOTS, age, "right"), len(_KNOTS) - 1) - 1
        (a, b, c, d), x = self._kept[part, "cubics"][:, piece, values[self._index]], age - _KNOTS[piece]
        return ((a * x + b) * x + c) * x + d

    def _by_draw(self, part: Part, ages: np.ndarray, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
        if len(times) == 1 and len(ages) < len(_KNOTS):
            return np.sum(
                [w * self._exact(part, a + times[:, None], self._draws) for a, w in zip(ages, weights, strict=True)],
                axis=0,
            )
        mix = sum(
            weight * _spline()(np.minimum(age + times, _KNOTS[-1])) for age, weight in zip(ages, weights, strict=True)
        )
        return np.einsum("tk,kd->td", mix, self._table(part))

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
                    self._kept[key] = self._by_draw(part, ages, weights, times)
                return self._kept[key].take(values[self._index], axis=1)
        curve, times = (
            self._splined if self._index and self._links else self._exact,
            times.reshape(-1, *[1] * np.ndim(values["npp"])),
        )
        return sum(weight * curve(part, age + times, values) for age, weight in zip(ages, weights, strict=True))  # type: ignore[return-value]
