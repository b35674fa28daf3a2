"""A reparametrisation that straightens a curved ridge, such as that of inputs against a shared rate factor.

One coordinate leads. Each other is sampled as its distance from the crest, in units of the ridge's width there. The
crest and the width are found by optimisation, and only guide the sampler: any choice leaves the posterior as it is.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import optimize

from bayesc.process.curves import Array
from bayesc.sampling.density import evaluate

_DEGREE, _DEPTH, _MOST_POINTS, _NUDGE = 4, 6.0, 12, 1e-4
"""The crest is a polynomial through up to so many points each way, until the log density has fallen by the depth."""


def _climb(compiled: Any, start: np.ndarray, moves: np.ndarray) -> tuple[float, np.ndarray]:
    """The highest log density that can be reached along some coordinates, and its point."""

    def downhill(point: np.ndarray) -> tuple[float, np.ndarray]:
        density, gradient = evaluate(compiled, point)
        return (-density, -gradient * moves) if np.isfinite(density) else (1e12, 0 * point)

    best = optimize.minimize(downhill, start, jac=True, method="L-BFGS-B", options={"maxiter": 200})
    return -best.fun, best.x


def _log_widths(compiled: Any, point: np.ndarray) -> np.ndarray:
    """Each coordinate's log SD while the others are held."""
    gradient = evaluate(compiled, point)[1]
    nudges = _NUDGE * np.eye(len(point))
    curvatures = [(gradient - evaluate(compiled, point + nudge)[1])[i] / _NUDGE for i, nudge in enumerate(nudges)]
    return -0.5 * np.log(np.maximum(np.nan_to_num(curvatures), 0.25))


@dataclass(frozen=True)
class Ridge:
    """The `crest` and the `log_width` of each coordinate, as polynomials (power, coordinate) along the `leader`."""

    leader: int
    middle: float
    reach: float
    crest: np.ndarray
    log_width: np.ndarray

    @classmethod
    def along(cls, compiled: Any, start: np.ndarray, leader: int, prior_sd: float) -> Self | None:
        """Follow the ridge of a density both ways from its mode. One that is short needs no straightening."""
        others = np.arange(len(start)) != leader
        top, mode = _climb(compiled, start, np.ones(len(start)))
        points = [mode]
        for step in (-prior_sd / 4, prior_sd / 4):
            point = mode
            for _ in range(_MOST_POINTS):
                density, point = _climb(compiled, point + step * ~others, others)
                if not density > top - _DEPTH:
                    break
                points.append(point)
        if len(points) < _DEGREE + 2:
            return None
        crest = np.array(points)
        middle = (crest[:, leader].min() + crest[:, leader].max()) / 2
        reach = float(np.ptp(crest[:, leader]))
        position = np.tanh((crest[:, leader] - middle) / reach)
        log_widths = np.array([_log_widths(compiled, point) for point in points])
        crest, log_widths = (np.polyfit(position, x * others, _DEGREE) for x in (crest, log_widths))
        return cls(leader, middle, reach, crest, log_widths)

    def bent(self, points: Array, xp: Any = np) -> tuple[Array, Array]:
        """The density's own coordinates of straightened points, and the log Jacobian."""
        # Beyond the ends, the tanh keeps the polynomials from running away.
        position = xp.tanh((points[..., self.leader, None] - self.middle) / self.reach)
        crest = log_width = 0.0
        for crest_term, width_term in zip(self.crest, self.log_width, strict=True):
            crest = crest * position + crest_term
            log_width = log_width * position + width_term
        return crest + xp.exp(log_width) * points, xp.sum(log_width, axis=-1)
