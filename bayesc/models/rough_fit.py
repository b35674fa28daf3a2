"""A form fitted to a table in a moment, by robust least squares under its priors. No estimate is taken from it.

It settles what must be known before sampling: which start the rows allow, and which changes of shape the form's own
parameters already make. Values are compared as ``asinh(value / knee)``, which is a log above the knee, with Student-t
residuals. Each pool has its own knee and residual SD, and covariates and the largest groups shift every
parameter.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from bayesc.models.definition import Form
from bayesc.models.design import Design
from bayesc.priors.distributions import Prior, inverse_link

_MOST_ROWS = 600
_MOST_GROUPS = 20
_GROUP_SD = 0.4
"""The SD of a parameter between groups, or for one SD of a covariate, as a share of that of its prior."""
_KNEES = np.array([0.1, 0.001, 0.01, 0.03, 0.3, 3.0])
"""As shares of a pool's larger values. A fit begins with the first."""
_LEAST_KNEE_WITH_ZEROS = 0.01
"""Zeros are the more probable the lower the knee is, whatever the other rows say."""
_TAIL = 4.0
_STARTS = ((0.0, 0.0), (1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0))
"""The standard scores from which the parameters start, in turn."""
_ROUNDS = 3
_ROUGHLY: dict[str, Any] = {"maxfev": 14, "ftol": 1e-3}
_LEAST_SD = 1e-4
_STEP = 1e-6
_FAR = 1e3


@dataclass(frozen=True)
class RoughFit:
    """The typical group's `parameters`, and the log of the form's marginal likelihood, by Laplace's method.

    `knees` has, for each pool, the value below which residuals no longer shrink with the mean.
    """

    parameters: dict[str, float]
    evidence: float
    knees: dict[str, float]


def _rows(design: Design, with_age_zero: bool) -> pd.DataFrame:
    """The rows, thinned evenly if they are many. Those of one site, age and pool `count` as one between them."""
    rows = design.data.rows.assign(precision=design.data.rows.n * design.weight)
    rows = rows[(rows.age_high > 0) | with_age_zero].sort_values(["pool", "age"], kind="stable")
    rows = rows.iloc[:: -(-len(rows) // (_MOST_ROWS * len(design.series)))]
    together = rows.groupby(["site", "group", "pool", "age"]).value.transform("size")
    return rows.assign(count=1 / together.where(rows.site != "", 1))


class _Problem:
    """A point holds standard scores: those of the free parameters, then the covariates' and large groups' shifts."""

    def __init__(self, form: Form, priors: Mapping[str, Prior], design: Design, with_age_zero: bool) -> None:
        rows = _rows(design, with_age_zero)
        self.form = form
        self.priors = priors
        self.free = [name for name, prior in priors.items() if not prior.fixed]
        self.age = rows.age.to_numpy(float)
        self.value = rows.value.to_numpy(float)
        self.count = rows["count"].to_numpy(float)
        self.root_precision = np.sqrt(rows.precision / rows.precision.mean()).to_numpy(float)
        self.pool = pd.Index(form.pools).get_indexer(rows.pool) if form.pools else None
        self.series = {pool: (rows.pool == pool).to_numpy() | (not pool) for pool in design.series}
        values = [np.abs(self.value[of_pool]) for of_pool in self.series.values()]
        self.larger = [np.quantile(of_pool, 0.9) or of_pool.max() or 1.0 for of_pool in values]

        sizes = rows.group.value_counts()
        largest = sizes.index[:_MOST_GROUPS] if len(sizes) > 1 else []
        shifts = np.column_stack([design.matrix[rows.index], *(rows.group == name for name in largest)])
        self.membership = np.column_stack([np.ones(len(rows)), _GROUP_SD * shifts])
        self.size = self.membership.shape[1] * len(self.free)
        self.knee = np.ones(len(rows))
        self.sd = np.ones(len(rows))

    def parameters(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """From the standard scores (…, free parameter)."""
        values = {name: np.array(prior.lower) for name, prior in self.priors.items()}
        for place, name in enumerate(self.free):
            prior = self.priors[name]
            values[name] = inverse_link(prior.distribution, prior.location + prior.scale * scores[..., place])
        return values

    def curve(self, point: np.ndarray, nudges: np.ndarray | float = 0.0) -> np.ndarray:
        """The curve at each row."""
        scores = self.membership @ point.reshape(-1, len(self.free))
        return self.form.stock(self.age, self.parameters(scores + nudges), self.pool)

    def _misfits(self, curve: np.ndarray, knee: np.ndarray) -> np.ndarray:
        misfits = np.arcsinh(curve / knee) - np.arcsinh(self.value / knee)
        return self.root_precision * np.where(np.abs(misfits) < _FAR, misfits, _FAR)

    def _robust(self, curve: np.ndarray) -> np.ndarray:
        """Residuals whose squares are twice the Student-t's negative log density."""
        scaled = self._misfits(curve, self.knee) / self.sd
        return np.sign(scaled) * np.sqrt(self.count * (_TAIL + 1) * np.log1p(scaled**2 / _TAIL))

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """Those of the rows, then those of the priors."""
        return np.append(self._robust(self.curve(point)), point)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """The slopes of the `residuals`."""
        nudges = _STEP * np.eye(len(self.free) + 1)[:, None, 1:]
        here, *nudged = self._robust(self.curve(point, nudges))
        slopes = (np.array(nudged) - here).T / _STEP
        of_rows = (self.membership[:, :, None] * slopes[:, None, :]).reshape(len(here), -1)
        return np.vstack([of_rows, np.eye(self.size)])

    def fit_scatter(self, point: np.ndarray, shares: np.ndarray) -> float:
        """Set each pool's residual SD, and its knee among these `shares`. Returns the log likelihood at `point`."""
        curve = self.curve(point)
        total = 0.0
        for rows, larger in zip(self.series.values(), self.larger, strict=True):
            least = 0.0 if self.value[rows].all() else _LEAST_KNEE_WITH_ZEROS
            knees = larger * np.maximum(shares, least)[:, None]
            squares = self._misfits(curve, knees)[:, rows] ** 2
            count = self.count[rows]
            # The parameters use up some of the rows.
            freedom = max(count.sum() - len(self.free) / len(self.series), count.sum() / 2)
            weighted = squares
            for _ in range(8):
                variance = (weighted @ count)[:, None] / freedom + _LEAST_SD**2
                weighted = (_TAIL + 1) * squares / (_TAIL + squares / variance)
            width = np.hypot(self.value[rows], knees) * np.sqrt(variance)
            likelihoods = -(np.log(width) + (_TAIL + 1) / 2 * np.log1p(squares / variance / _TAIL)) @ count
            best = likelihoods.argmax()
            self.sd[rows] = np.sqrt(variance[best])
            self.knee[rows] = knees[best]
            total += likelihoods[best]
        return total

    def improved(self, point: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Fit the scatter at `point`, and then the curve."""
        self.fit_scatter(point, shares)
        return optimize.leastsq(self.residuals, point, Dfun=self.jacobian, full_output=True, **_ROUGHLY)[0]

    def log_posterior(self, point: np.ndarray) -> float:
        """At the best scatter, which is then the one that is set."""
        return self.fit_scatter(point, _KNEES) - point @ point / 2


def rough_fit(form: Form, priors: Mapping[str, Prior], design: Design, with_age_zero: bool = True) -> RoughFit:
    """Take a step from each of a few starts, and go on from the best. `priors` has those of the form's parameters."""
    problem = _Problem(form, priors, design, with_age_zero)
    free = len(problem.free)
    starts = _STARTS[:2] if design.data.pools else _STARTS  # A stand is slow to work out, and its pools steady it.
    with np.errstate(all="ignore"):
        points = (np.resize(start, problem.size) * (np.arange(problem.size) < free) for start in starts)
        point = max((problem.improved(point, _KNEES[:1]) for point in points), key=problem.log_posterior)
        for _ in range(_ROUNDS):
            point = problem.improved(point, _KNEES)
        log_posterior = problem.log_posterior(point)
        narrowing = np.log(np.linalg.svdvals(problem.jacobian(point))).sum()
    return RoughFit(
        {name: float(value) for name, value in problem.parameters(point[:free]).items()},
        log_posterior - narrowing,
        {pool: float(problem.knee[rows][0]) for pool, rows in problem.series.items()},
    )
