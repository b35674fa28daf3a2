"""Which family suits a table."""

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, listing, require_choice
from bayesc.data import numbers, units
from bayesc.data.observations import Observations
from bayesc.models.families import CHOICES
from bayesc.models.families.base import Family
from bayesc.models.families.beta import Beta
from bayesc.models.families.gamma import Gamma
from bayesc.models.families.normal import Normal
from bayesc.models.families.student import Dated, Student
from bayesc.priors.files import Priors

_OVER = 1.05
_MANY_OVER = 0.1
_FEWEST_TO_JUDGE = 12
_ODDS = 20
"""How many times as likely the residuals must be under the gamma's law of scatter, for it to replace the beta's."""
_FLOORS = np.geomspace(0.003, 3, 13)[:, None]
"""The floors of the scatter that are tried, over its coefficient of variation and as shares of the whole."""


def whole_of(data: Observations) -> float | None:
    """The whole, if the values are shares of one. They are not if many lie well above it, as bags with ingrowth do."""
    whole = units.factor("fraction", data.unit)
    return whole if whole and (data.rows.value > _OVER * whole).mean() < _MANY_OVER else None


def _local_residuals(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's ``residual`` from the line between its neighbours in age (Gasser et al. 1986), and their ``mean``.

    No form enters, so every form of one table gets the same family.
    """
    rows = rows[rows.age > 0].sort_values("age", kind="stable")
    by_series = rows.groupby(["group", "pool"])[["age", "value"]]
    before = by_series.shift(1)
    after = by_series.shift(-1)
    weight = ((after.age - rows.age) / (after.age - before.age)).fillna(0.5)
    on_line = weight * before.value + (1 - weight) * after.value
    residual = (rows.value - on_line) / np.sqrt(1 + weight**2 + (1 - weight) ** 2)
    return pd.DataFrame({"residual": residual, "mean": (rows.value + on_line) / 2}).dropna()


def _best_likelihood(residuals: np.ndarray, spreads: np.ndarray) -> float:
    """The log likelihood of Laplace residuals, scaled in proportion to the best of some `spreads` (law, row)."""
    scales = spreads * np.mean(np.abs(residuals) / spreads, axis=1, keepdims=True)
    return float(-np.log(scales + 1e-12).sum(axis=1).min())


def _scatters_in_proportion(rows: pd.DataFrame, whole: float) -> bool:
    """Whether shares scatter most when they are whole, as densities of logs do. Weighed bags then scatter least."""
    local = _local_residuals(rows) / whole
    if len(local) < _FEWEST_TO_JUDGE:
        return False
    residuals = local.residual.to_numpy()
    share = local["mean"].clip(0, 1).to_numpy()
    as_gamma = _best_likelihood(residuals, _FLOORS + share)
    as_beta = _best_likelihood(residuals, np.hypot(_FLOORS, share * (1 - share)))
    return as_gamma - as_beta > np.log(_ODDS)


def _default(plots: pd.DataFrame, curves: np.ndarray, whole: float | None, priors: Priors) -> tuple[str, str]:
    """A family's name, and the reason if the user might not expect it."""
    values = plots.value
    if priors.given.find("tail_df"):
        return Student.name, "the priors set tail_df"
    if whole and curves.min() >= 0 and curves.max() <= whole * (1 + 1e-9) and values.max() > whole / 4:
        may_be_gamma = values.min() >= 0 and priors.get("scatter_cv").upper > 0
        if may_be_gamma and _scatters_in_proportion(plots, whole):
            return Gamma.name, "the values scatter most where they are largest"
        return Beta.name, ""
    if values.min() < 0:
        return Normal.name, "some values are negative"
    if curves.min() < 0:
        return Normal.name, "the priors let the curve go below 0"
    if priors.get("scatter_cv").upper == 0:
        return Normal.name, "scatter_cv is fixed at 0"
    return Gamma.name, ""


def choose(name: str | None, data: Observations, curves: np.ndarray, priors: Priors) -> tuple[Family, list[str]]:
    """The family of that name, or else the default, set up for `data`; and notes for the user.

    `curves` holds values that the curve takes at the data's ages, under the priors.
    """
    tail = priors.get("tail_df")
    if not tail.fixed or tail.lower <= 2:
        raise InputError("The prior 'tail_df' must be one value above 2, as in value = 4.")
    plots = data.rows[~data.rows.dated]
    whole = units.factor("fraction", data.unit)
    notes = []
    if name is not None:
        require_choice("--family", name, CHOICES)
    if plots.empty:
        if name not in (None, Student.name):
            raise InputError(f"--family {name} is for plots, and {data.source} holds only dated layers. Leave it out.")
        return Dated(tail.lower), []
    values = plots.value.to_numpy(float)
    if name is None:
        name, reason = _default(plots, curves[np.isfinite(curves)], whole_of(data), priors)
        notes = [f"The scatter is that of --family {name}, because {reason}."] if reason else []
    elif name != Student.name and priors.given.find("tail_df") and not data.dating:
        notes = [f"The prior 'tail_df' is not used under --family {name}."]
    if name == Beta.name:
        if not whole:
            raise InputError(f"--family beta is for per cent or fractions, and {data.source} is in {data.unit}.")
        return Beta.around(values, whole), notes
    if name == Gamma.name:
        if (values < 0).any():
            raise InputError(
                f"{data.source}, rows {listing(plots.row[values < 0])}, column '{data.label}': --family gamma cannot "
                "hold negative values. Correct them, or give --family normal."
            )
        if priors.get("scatter_cv").upper == 0:
            raise InputError("--family gamma needs a scatter_cv above 0. Give it a range, or give --family normal.")
        return Gamma(zeros=bool((values == 0).any())), notes
    resolution = numbers.rounding(np.abs(values[values != 0])) if (values == 0).any() else 0.0
    return Student(resolution, tail.lower) if name == Student.name else Normal(resolution), notes
